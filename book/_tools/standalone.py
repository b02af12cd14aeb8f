"""Chapters that work outside the book: a first cell that installs the library, and plain pages to link to."""

import re
from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from plain_pages import plain_page
from sync_notebooks import ROOT

# These quote the chapters' results, the solutions' among them, or are written by the book's build.
BOOK_ONLY = {"api", "commands", "course", "errata", "instructors", "intro", "scorecard"}
LINK = re.compile(r"\[([^][]+)\]\((?!https?:|#)([\w./-]+)(#[^)\s]*)?\)")
INSTALL = """\
# Installs the book's library if it is missing, as on Colab.
import importlib.util
import subprocess
import sys

if not all(map(importlib.util.find_spec, {modules!r})):
    wanted = {requirement!r}
    pip = subprocess.run([sys.executable, "-m", "pip", "install", wanted], capture_output=True, text=True)
    if pip.returncode:
        raise RuntimeError(f"Could not install {{wanted}}:\\n{{pip.stderr}}")
    importlib.invalidate_caches()"""


def with_install_cell(notebook: NotebookNode, source: str) -> NotebookNode:
    """Put the cell under the title, as the first code. ``source`` is a git URL as pip takes it, or a wheel's name."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    extras, modules = "notebooks", ["chargco_lib", "seaborn"]
    if re.search(r"\bPriceGAN\b|method.{1,4}gan\b", code):
        extras, modules = "notebooks,gan", [*modules, "keras", "tensorflow"]
    requirement = f"chargco[{extras}] @ {source}" if source.startswith("git+") else f"./{source}[{extras}]"
    cell = new_code_cell(INSTALL.format(modules=modules, requirement=requirement), id="install")
    notebook.cells.insert(1, cell)
    return notebook


def relink(markdown: str, folder: str, prefix: str) -> str:
    """Point a text's links, as written in ``folder``, at the copies under ``prefix``. Others become plain words."""

    def replace(link: re.Match[str]) -> str:
        target = (ROOT / folder / link[2]).resolve()
        if target.parent == ROOT / "notebooks":
            return f"[{link[1]}]({prefix}{target.stem}.ipynb)"
        if target.parent == ROOT / "book" and target.suffix in ("", ".md") and target.stem not in BOOK_ONLY:
            anchor = "" if target.stem == "start" else link[3] or ""
            return f"[{link[1]}]({prefix}book/{target.stem}.md{anchor})"
        return link[1]

    return LINK.sub(replace, markdown)


def relink_notebook(notebook: NotebookNode, prefix: str = "") -> NotebookNode:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = relink(cell.source, "notebooks", prefix)
    return notebook


def write_folder(folder: Path, notebooks: Mapping[str, NotebookNode], how_to_run: str) -> None:
    """Write the notebooks, and under ``book`` the pages that they link to. ``how_to_run`` is the getting started."""
    (folder / "book").mkdir(parents=True, exist_ok=True)
    for name, notebook in notebooks.items():
        nbformat.write(notebook, folder / f"{name}.ipynb")
    for page in ROOT.glob("book/*.md"):
        if page.stem not in BOOK_ONLY:
            text = how_to_run if page.stem == "start" else relink(plain_page(page), "book", "../")
            (folder / "book" / page.name).write_text(text, encoding="utf-8")
    titles = {name: notebook.cells[0].source.splitlines()[0].lstrip("# ") for name, notebook in notebooks.items()}
    contents = "".join(f"| [`{name}`]({name}.ipynb) | {title} |\n" for name, title in titles.items())
    readme = f"{how_to_run}\n## The notebooks\n\n| Notebook | Question |\n|---|---|\n{contents}\n"
    readme += "Day-ahead prices: Bundesnetzagentur | SMARD.de, CC BY 4.0. Intraday prices and demand are modelled.\n"
    (folder / "README.md").write_text(readme, encoding="utf-8")
    (folder / "LICENSE").write_bytes((ROOT / "LICENSE").read_bytes())
