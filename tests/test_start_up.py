"""A solve does not wait for packages that it never uses."""

import subprocess
import sys

PROGRAM = """
import sys
from chargco_lib.cli import main
assert main(["init", "case", "--case", "small-physical"]) == main(["solve", "case/case.toml", "--out", "out"]) == 0
print(*sys.modules)
"""


def test_a_solve_imports_no_slow_package_of_the_other_commands(tmp_path):
    run = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not {"scipy.signal", "scipy.stats", "sklearn", "matplotlib", "keras"} & set(run.stdout.split())
