"""The studies still run, their results name a commit, the book lists them, and the wheel leaves them out."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import speed
from common.command import main, study_names
from common.folders import CHECKOUT, RESULTS
from common.run import git
from common.series import manifest

STORED = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(RESULTS.glob("*.json"))}
# A small run has fewer days and trees, so it may lack these keys of a stored result.
NOT_IN_A_QUICK_RUN = {"commit_note", "2022"}


def copy_of(names, folder):
    """Part of the checkout as a clone has it: without the series and unfinished runs that git ignores."""
    for name in names:
        if (CHECKOUT / name).is_dir():
            shutil.copytree(CHECKOUT / name, folder / name, ignore=shutil.ignore_patterns("series", "work", "__py*"))
        else:
            shutil.copy(CHECKOUT / name, folder)
    return folder


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("make"), reason="needs Linux and make")
def test_every_study_runs_small_without_outside_data_and_spares_the_stored_results(tmp_path):
    clone = copy_of(["data", "Makefile"], tmp_path)
    before = contents(clone / "data")
    command = ["make", "studies", "QUICK=1", f"BIN={Path(sys.executable).parent}", "READY="]
    done = subprocess.run(command, cwd=clone, capture_output=True, text=True, env=os.environ | {"MAKEFLAGS": ""})
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    assert contents(clone / "data") == before
    for name in study_names():
        result = json.loads((clone / f"_build/studies/{name}.json").read_text("utf-8"))
        assert (result["command"], result["series"]) == (f"make study NAME={name} QUICK=1", {})
        assert set(STORED.get(name, {})) - set(result) <= NOT_IN_A_QUICK_RUN, name
    assert ("Skipped mpi-sppy" in done.stdout) == (find_spec("mpisppy") is None)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_a_timed_command_s_peak_memory_is_its_own():
    ballast = b"x" * 200 * 2**20
    line, _, peak_mib = speed.timed([sys.executable, "-c", "print(len(b'x' * 50 * 2**20))"], 600)
    assert line == str(len(ballast) // 4) and 50 < peak_mib < 100


def test_all_the_full_studies_are_not_started_by_accident(capsys):
    with pytest.raises(SystemExit, match="2"):
        main([])
    assert "QUICK=1" in capsys.readouterr().err


@pytest.mark.parametrize("name", STORED)
def test_a_stored_result_names_its_study_and_a_commit_of_this_history(name):
    result = STORED[name]
    assert name in study_names() and result["command"].split()[:3] == ["make", "study", f"NAME={name}"]
    assert re.fullmatch("[0-9a-f]{40}", result["commit"])
    assert result.get("dirty") is False or result["commit_note"]
    if git("rev-parse", "--is-shallow-repository") == b"false\n":
        assert git("merge-base", "--is-ancestor", result["commit"], "HEAD") is not None


def test_the_page_lists_every_study_and_series():
    page = (CHECKOUT / "book/studies.md").read_text("utf-8")
    studies, series = (
        re.findall(r"^\| `(\w+)` \|(.*)\|$", page.split(f"\n## {heading}\n")[1].split("\n#")[0], re.MULTILINE)
        for heading in ("The studies", "The outside series")
    )
    assert sorted(name for name, _ in studies) == study_names()
    assert sorted(name for name, _ in series) == sorted(manifest())
    for name, row in studies:
        question, data, time = row.split("|")
        assert question.strip() and data.strip() and re.search(r"\d (s|min|h)\b", time), name


def test_the_wheel_holds_the_shipped_data_and_nothing_of_the_studies(tmp_path):
    project = copy_of(["data", "chargco_lib", "pyproject.toml", "README.md"], tmp_path)
    (project / "data/studies/series").mkdir()
    (project / "data/studies/series/private.csv").write_text("not to be passed on")
    (wheel,) = WheelBuilder(str(project)).build(directory=str(tmp_path / "dist"), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    shipped = {name for name in contents(project / "data") if not name.startswith(("studies/", "rebuild_cases.py"))}
    assert {name.split("/", 2)[2] for name in names if name.startswith("chargco_lib/data/")} == shipped
    assert not [name for name in names if "studies" in name]
