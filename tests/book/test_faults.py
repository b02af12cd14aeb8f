"""The book is a regression test: a fault planted in a copy of the library must fail the build of a chapter."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FAULTS = {
    "store efficiency": ("02_formulation", "model/devices.py", "] / store.efficiency", "]"),
    "electrolyser efficiency": ("02_formulation", "case/station.py", "/ self.efficiency", "/ self.efficiency / 1.01"),
    "monotonicity": ("02_formulation", "model/bids.py", "b.bid_kwh[p, j - 1] if j", "b.bid_kwh[p, j - 1] if False"),
    "cut sign": ("07_lshaped", "solvers/lshaped/master.py", "[cut.delivery_slope for", "[-cut.delivery_slope for"),
}


def build_chapter(folder, chapter):
    environment = os.environ | {"CHARGCO_CHAPTER": chapter, "PYTHONPATH": str(folder)}
    command = [Path(sys.executable).with_name("jupyter-book"), "build", folder, "--warningiserror", "--keep-going"]
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(ROOT, tmp_path / "book", ignore=shutil.ignore_patterns(".*", "_build", "tests"))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_still_has_its_chapter_and_its_line(fault):
    chapter, name, right, _ = FAULTS[fault]
    assert (ROOT / f"notebooks/{chapter}.py").exists()
    assert (ROOT / "chargco_lib" / name).read_text(encoding="utf-8").count(right) == 1


@pytest.mark.faults
@pytest.mark.parametrize("chapter", sorted({chapter for chapter, *_ in FAULTS.values()}))
def test_the_chapter_builds_without_a_fault(copy, chapter):
    built = build_chapter(copy, chapter)
    assert built.returncode == 0, built.stdout


@pytest.mark.faults
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_fails_the_build(copy, fault):
    chapter, name, right, wrong = FAULTS[fault]
    path = copy / "chargco_lib" / name
    path.write_text(path.read_text().replace(right, wrong))
    built = build_chapter(copy, chapter)
    assert built.returncode != 0
    causes = [line for line in built.stdout.splitlines() if "AssertionError" in line or "SolverError" in line]
    assert causes, built.stdout
    print(fault, causes[-1])
