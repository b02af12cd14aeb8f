"""The library's shape: imports run one way, and the public names are the documented ones."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import chargco_lib
from chargco_lib.moved import MOVED

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = ROOT / "chargco_lib"


def map_section(heading):
    return (ROOT / "book/code_map.md").read_text(encoding="utf-8").split(f"\n## {heading}")[1].split("\n## ")[0]


def test_the_map_gives_the_size_of_the_paper_s_files():
    rows = re.findall(r"^\| `(.+\.py)` \|.* (\d+) \|$", map_section("The paper"), re.MULTILINE)
    assert len(rows) == 12
    for name, lines in rows:
        assert 0.8 < (LIBRARY / name).read_text(encoding="utf-8").count("\n") / int(lines) < 1.25, name


def test_imports_run_down_the_map_of_the_code():
    order = re.findall(r"^\| `(\w+)` \|", map_section("The folders"), re.MULTILINE)
    assert sorted(order) == sorted(path.parent.name for path in LIBRARY.glob("*/__init__.py"))
    for position, folder in enumerate(order):
        for path in (LIBRARY / folder).rglob("*.py"):
            text = path.read_text(encoding="utf-8")
            assert not set(re.findall(r"from chargco_lib\.(\w+)", text)) & set(order[position + 1 :]), path


@pytest.mark.parametrize("old", MOVED)
def test_an_old_import_path_gives_the_very_things_of_its_new_home(old):
    assert not (LIBRARY / f"{old.replace('.', '/')}.py").exists()
    then, now = import_module(f"chargco_lib.{old}"), import_module(f"chargco_lib.{MOVED[old][-1]}")
    assert all(getattr(then, name) is thing for name, thing in vars(now).items() if not name.startswith("__"))


def test_the_library_and_the_chapters_use_no_old_path():
    for path in [*LIBRARY.rglob("*.py"), *ROOT.glob("notebooks/*.py")]:
        assert not set(re.findall(r"from chargco_lib\.([\w.]+)", path.read_text(encoding="utf-8"))) & set(MOVED), path


def test_the_reference_lists_every_public_name():
    page = (ROOT / "book/api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r":: chargco_lib\.(\w+)", page)) == sorted(chargco_lib.__all__)
    for name in chargco_lib.__all__:
        assert callable(getattr(chargco_lib, name)) and getattr(chargco_lib, name).__doc__, name


def test_help_imports_nothing_heavy():
    program = "import sys, chargco_lib.cli as c\ntry: c.main(['--help'])\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert "chargco_lib.cli.solve" in done.stdout.split()
    assert not {"numpy", "pandas", "pyomo", "numba", "tensorflow"} & set(done.stdout.split())
