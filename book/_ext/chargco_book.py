"""What this book adds to Sphinx: folded solutions, figures, the paper's equation numbers, command help."""

import os
from contextlib import redirect_stdout, suppress
from io import StringIO
from itertools import groupby
from unittest.mock import patch

# On a new machine the first import builds a font cache and says so, which would count as a chapter's warning.
import matplotlib.font_manager  # noqa: F401
import nbformat
from docutils import nodes
from nbformat.v4 import new_markdown_cell
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ExtensionError
from sphinx.util.docutils import SphinxDirective

from chargco_lib.cli import main


class CommandHelp(SphinxDirective):
    """Shows what ``chargco COMMAND --help`` prints, so that the page cannot fall behind the program."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        with redirect_stdout(StringIO()) as text, patch.dict(os.environ, COLUMNS="80"), suppress(SystemExit):
            main([self.arguments[0], "--help"])
        if not text.getvalue():
            raise self.error(f"there is no command {self.arguments[0]!r}")
        return [nodes.literal_block(text.getvalue(), text.getvalue(), language="text")]


def fold_solutions(app: Sphinx, docname: str, source: list[str]) -> None:
    """Put each run of cells tagged ``solution``, prose and code alike, into one fold."""
    if not docname.startswith("notebooks/"):
        return
    notebook = nbformat.reads(source[0], as_version=4)
    cells = []
    for is_solution, run in groupby(notebook.cells, lambda cell: "solution" in cell.metadata.get("tags", ())):
        if is_solution:
            opening = new_markdown_cell('<details class="solution"><summary>Solution</summary>')
            cells += [opening, *run, new_markdown_cell("</details>")]
        else:
            cells += run
    notebook.cells = cells
    source[0] = nbformat.writes(notebook)


def number_figures(app: Sphinx, doctree: nodes.document) -> None:
    """Join the two outputs of ``show``, a PNG and its caption, into a figure that Sphinx numbers."""

    def text(output: nodes.Element) -> str:
        return next(child for child in output.children if child["mime_type"] == "text/plain").astext()

    pictures = doctree.findall(lambda node: isinstance(node, nodes.container) and node.get("mime_type") == "image/png")
    for number, picture in enumerate(list(pictures), 1):
        output, (image,) = picture.parent, picture.children
        caption = output.next_node(descend=False, siblings=True)
        if caption is None:
            raise ExtensionError(f"{app.env.docname}: figure {number} has no caption; display it with show()")
        image["alt"] = text(output)
        label = nodes.caption("", text(caption))
        output.replace_self(nodes.figure("", image, label, ids=[f"figure-{number}"], classes=["chargco-figure"]))
        caption.parent.remove(caption)


def letter_appendices(app: Sphinx, doctree: nodes.document) -> None:
    """Give the appendices letters, so that their figures read "Fig. A.1", which no figure of the paper does."""
    for part in doctree.findall(addnodes.toctree):
        if part["caption"] == "Appendices":
            part.attributes.update(numbered=1, style="alphaupper", restart_numbering=True)


def allow_equation_tags(app: Sphinx, doctree: nodes.document) -> None:
    """Keep Sphinx from wrapping a tagged formula of several lines in ``split``, where TeX forbids a tag."""
    for formula in doctree.findall(nodes.math_block):
        if r"\tag" in formula.astext() and not formula["nowrap"]:
            formula["nowrap"] = True
            formula[:] = [nodes.Text(rf"\[{formula.astext()}\]")]


def drop_thebe(app: Sphinx, config: Config) -> None:
    """Jupyter Book always loads Thebe, which this book does not use, and whose script throws an error on each page."""
    for listener in [listener for listeners in app.events.listeners.values() for listener in listeners]:
        if getattr(listener.handler, "__module__", None) == "sphinx_thebe":
            app.disconnect(listener.id)
    app.registry.css_files[:] = [entry for entry in app.registry.css_files if entry[0] != "sphinx-thebe.css"]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("command-help", CommandHelp)
    app.connect("config-inited", drop_thebe)
    app.connect("source-read", fold_solutions)
    app.connect("doctree-read", number_figures)
    app.connect("doctree-read", letter_appendices)
    app.connect("doctree-read", allow_equation_tags)
    return {"parallel_read_safe": True}
