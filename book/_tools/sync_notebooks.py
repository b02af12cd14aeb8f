"""Rewrite notebooks from their scripts, keeping the stored outputs or, with --execute, making them afresh."""

import argparse
import os
import tempfile
from pathlib import Path

import jupytext
import nbformat
from jupytext.combine import combine_inputs_with_outputs
from nbclient import NotebookClient
from nbformat import NotebookNode
from traitlets.config import Config

ROOT = Path(__file__).resolve().parents[2]
FOLDING_TAGS = {"hide-input", "remove-input", "hide-cell", "solution"}


def chapters() -> list[Path]:
    return sorted(ROOT.glob("notebooks/*.py"))


def execute(notebook: NotebookNode) -> None:
    """Run every cell in an empty folder. The first error stops the run, and is raised."""
    environment = os.environ | {"CHARGCO_PROGRESS": "0"}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as sockets:
        # Kernels that start together can pick the same port, so use socket files where the system has them.
        config = Config(KernelManager={} if os.name == "nt" else {"transport": "ipc", "ip": f"{sockets}/k"})
        client = NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True, config=config)
        client.execute(cwd=folder, env=environment)


def tidy(notebook: NotebookNode) -> NotebookNode:
    """Fold for JupyterLab what the tags fold in the book, and drop whatever would change from run to run."""
    notebook.metadata = {"kernelspec": notebook.metadata["kernelspec"], "language_info": {"name": "python"}}
    for index, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags", [])
        cell.id, cell.metadata = f"cell-{index}", {"tags": tags} if tags else {}
        if FOLDING_TAGS.intersection(tags):
            cell.metadata["jupyter"] = {"source_hidden": True}
        if "solution" in tags and cell.cell_type == "code":
            cell.metadata["jupyter"]["outputs_hidden"] = True
    return notebook


def sync(script: Path, *, afresh: bool) -> None:
    notebook, stored = jupytext.read(script), script.with_suffix(".ipynb")
    if afresh:
        execute(notebook)
    elif stored.exists():
        notebook = combine_inputs_with_outputs(notebook, nbformat.read(stored, as_version=4))
    stored.write_text(nbformat.writes(tidy(notebook)) + "\n", encoding="utf-8", newline="\n")
    script.touch()  # JupyterLab refuses to open a pair whose notebook is the newer file


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*", type=Path, help="default: every chapter")
    parser.add_argument("--execute", action="store_true")
    arguments = parser.parse_args()
    os.environ["CHARGCO_CHECKS"] = "always"
    for script in arguments.scripts or chapters():
        if arguments.execute:
            print(f"Executing {script.name}", flush=True)
        sync(script, afresh=arguments.execute)
