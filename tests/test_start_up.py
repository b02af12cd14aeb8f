"""A solve does not wait for packages that it never uses."""

import subprocess
import sys

from chargco_lib import shipped_case, write_case

PROGRAM = """
import sys
from chargco_lib.cli import main
assert main(["solve", "case.toml", "--out", "out"]) == 0
print(*sys.modules)
"""


def test_a_solve_imports_no_slow_package_of_the_other_commands(tmp_path):
    write_case(shipped_case("small-physical"), tmp_path)
    run = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not {"scipy.signal", "scipy.stats", "sklearn", "matplotlib", "keras"} & set(run.stdout.split())
