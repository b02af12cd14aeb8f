"""The build runs its chapters afresh and side by side, and fails if one does."""

import os
import subprocess
import sys

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from sync_notebooks import ROOT

# Each chapter ends only once the other has started.
MEET = """
import pathlib, time
folder = pathlib.Path({folder!r})
(folder / "{name}.started").touch()
while len(list(folder.glob("*.started"))) < 2:
    time.sleep(0.05)
print("fresh", 6 * 7)
"""


def build(folder, chapters):
    (folder / "notebooks").mkdir()
    (folder / "conf.py").write_text('extensions = ["myst_nb", "chargco_execute"]\nnb_execution_mode = "force"')
    (folder / "index.md").write_text("# Book\n```{toctree}\n:glob:\nnotebooks/*\n```")
    for name, code in chapters.items():
        stale = new_code_cell(code, outputs=[new_output("stream", text="stale 41")])
        kernel = {"name": "python3", "display_name": "Python", "language": "python"}
        notebook = new_notebook(cells=[new_markdown_cell(f"# {name}"), stale], metadata={"kernelspec": kernel})
        nbformat.write(notebook, folder / f"notebooks/{name}.ipynb")
    path = os.pathsep.join([str(ROOT), str(ROOT / "book/_ext")])
    environment = os.environ | {"PYTHONPATH": path, "CHARGCO_JOBS": "2", "CHARGCO_CHAPTER": ""}
    command = [sys.executable, "-m", "sphinx", "-b", "text", folder, folder / "_build/text"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)


def test_chapters_run_at_the_same_time_and_their_stored_outputs_are_not_used(tmp_path):
    done = build(tmp_path, {name: MEET.format(folder=str(tmp_path), name=name) for name in "ab"})
    assert done.returncode == 0, done.stdout + done.stderr
    for name in "ab":
        page = (tmp_path / f"_build/text/notebooks/{name}.txt").read_text(encoding="utf-8")
        assert "fresh 42" in page and "stale" not in page


def test_a_failed_cell_or_a_dead_kernel_fails_the_build_and_each_is_named(tmp_path):
    done = build(tmp_path, {"a": "assert 6 * 7 == 41, 'it drifted'", "b": "import os; os._exit(1)", "c": "pass"})
    assert done.returncode != 0
    assert "notebooks/a, notebooks/b. The cause" in done.stderr
    assert "AssertionError" in done.stdout and "DeadKernelError" in done.stdout
    assert "Executed notebooks/c" in done.stdout
