"""Find figures, tables and headline numbers in the chapters' stored outputs."""

import ast
import base64
import re
from dataclasses import dataclass
from pathlib import Path

import lxml.html
import nbformat


class SlideError(ValueError):
    """A lecture's source cannot be turned into slides."""


@dataclass(frozen=True)
class Figure:
    png: bytes
    alt: str


@dataclass(frozen=True)
class Table:
    rows: list[list[str]]


def _with_minus_signs(text: str) -> str:
    return re.sub(r"(?<!\w)-(?=\d)", "−", text)


def _table(html: str) -> Table:
    table = lxml.html.fromstring(html)
    rows = [[_with_minus_signs(cell.text_content().strip()) for cell in row] for row in table.iter("tr")]
    if len(rows) > 1 and not any(rows[1][1:]):  # pandas gives the index's name a row of its own
        rows[0][0] = rows.pop(1)[0]
    return Table(rows)


class Chapters:
    def __init__(self, folder: Path) -> None:
        self._outputs = {
            path.stem: [out for cell in nbformat.read(path, as_version=4).cells for out in cell.get("outputs", [])]
            for path in sorted(folder.glob("[!.]*.ipynb"))
        }

    def exhibit(self, chapter: str, words: str) -> Figure | Table:
        """The chapter's one figure with these words in its alternative text, or its one table that holds them."""
        if chapter not in self._outputs:
            raise SlideError(f"there is no chapter {chapter}")
        if not self._outputs[chapter]:
            raise SlideError(f"{chapter} has no stored outputs. Run `make outputs NAME={chapter}`")
        found: list[Figure | Table] = []
        for output in self._outputs[chapter]:
            data = output.get("data", {})
            if "image/png" in data:
                alt = output.metadata.get("image/png", {}).get("alt", "")
                if words in alt:
                    found.append(Figure(base64.b64decode(data["image/png"]), alt))
            elif "<table" in data.get("text/html", ""):
                table = _table(data["text/html"])
                if any(words in cell for row in table.rows for cell in row):
                    found.append(table)
        if len(found) != 1:
            raise SlideError(f'"{words}" must match one stored figure or table of {chapter}, and matches {len(found)}')
        return found[0]

    def headline(self, name: str) -> str:
        """The number that a chapter stored under this name, as it formatted it."""
        found = [
            text
            for outputs in self._outputs.values()
            for output in outputs
            if output.get("metadata", {}).get("scrapbook", {}).get("name") == name
            for text in output.data.values()
        ]
        if len(found) != 1:
            raise SlideError(f'"{name}" must match one stored headline of the chapters, and matches {len(found)}')
        return _with_minus_signs(ast.literal_eval(found[0]))
