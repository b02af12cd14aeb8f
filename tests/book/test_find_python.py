"""``make`` finds a Python by itself, and says in one line what to do when none will do."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no make")

SCRIPT = Path(__file__).resolve().parents[2] / "book/_tools/find_python.sh"


def find(folder, minors, *given):
    """Run the script on a PATH that holds only the named programs, each posing as Python 3.minor."""
    for name, minor in minors.items():
        (folder / name).write_text(
            f'#!/bin/sh\n[ "$1" = --version ] && echo Python 3.{minor} && exit\n'
            f'exec "{sys.executable}" -S -c "import sys; sys.version_info = (3, {minor}); $2"\n'
        )
        (folder / name).chmod(0o755)
    return subprocess.run([shutil.which("sh"), SCRIPT, *given], env={"PATH": folder}, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("minors", "found"),
    [
        ({"python3": 11}, "python3"),
        ({"python3": 13, "python3.11": 11}, "python3"),
        ({"python3": 14, "python3.12": 12}, "python3"),
        ({"python3": 15, "python3.14": 14}, "python3.14"),
        ({"python3": 10, "python": 12}, "python"),
    ],
)
def test_finds_one_that_will_do(tmp_path, minors, found):
    assert find(tmp_path, minors).stdout == f"{found}\n"


@pytest.mark.parametrize(
    ("minors", "given", "cause"),
    [
        ({"python3": 15}, [], "Python 3.15"),
        ({}, [], "no python3"),
        ({"python3": 12, "old": 10}, ["old"], "Python 3.10"),
    ],
)
def test_says_in_one_line_what_to_do(tmp_path, minors, given, cause):
    done = find(tmp_path, minors, *given)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert f"found {cause}: install one" in line
