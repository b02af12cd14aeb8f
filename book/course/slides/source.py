"""Read a lecture's Markdown into slides."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode
from mdit_py_plugins.dollarmath import dollarmath_plugin

from .chapters import Chapters, Figure, SlideError, Table
from .equations import Equation, typeset

MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table").use(dollarmath_plugin, allow_space=False)


@dataclass(frozen=True)
class Code:
    text: str


Exhibit = Figure | Table | Equation | Code


@dataclass(frozen=True)
class Slide:
    """The headline, the lines and a table's cells are inline Markdown. The source and the notes are plain text."""

    headline: str
    exhibit: Exhibit | None
    lines: list[str]
    source: str
    notes: str


def _texts(block: SyntaxTreeNode) -> list[str]:
    return [node.content.replace("\n", " ") for node in block.walk() if node.type == "inline"]


def _slide(blocks: list[SyntaxTreeNode], chapters: Chapters) -> Slide:
    exhibits: list[Exhibit] = []
    lines, notes, source = [], [], ""
    for block in blocks[1:]:
        texts = _texts(block)
        images = [node for node in block.walk() if node.type == "image"]
        if block.type == "blockquote":
            notes += texts
        elif images and block.type == "paragraph" and len(block.children[0].children) == 1:
            exhibits.append(chapters.exhibit(unquote(str(images[0].attrs["src"])), images[0].content))
        elif images:
            raise SlideError("a figure needs an empty line above it and below it")
        elif block.type == "table":
            exhibits.append(Table([_texts(row) for row in block.walk() if row.type == "tr"]))
        elif block.type == "math_block":
            exhibits.append(typeset(block.content))
        elif block.type in ("fence", "code_block"):
            exhibits.append(Code(block.content.rstrip()))
        elif block.type == "paragraph" and texts[0].startswith("Source: "):
            source = texts[0].removeprefix("Source: ")
        else:
            lines += texts
    if len(exhibits) > 1:
        raise SlideError("a slide has room for one figure, table, equation or piece of code")
    return Slide(_texts(blocks[0])[0], next(iter(exhibits), None), lines, source, "\n".join(notes))


def read_lecture(path: Path, chapters: Chapters) -> list[Slide]:
    """A slide for each heading. The first is the title slide."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        text = re.sub(r"\{\{\s*(\w+)\s*\}\}", lambda match: chapters.headline(match[1]), text)
    except UnicodeDecodeError:
        raise SlideError(f"{path.name}: save it as UTF-8") from None
    except SlideError as error:
        raise SlideError(f"{path.name}: {error}") from None
    blocks = SyntaxTreeNode(MARKDOWN.parse(text)).children
    starts = [index for index, block in enumerate(blocks) if block.type == "heading"]
    if starts[:1] != [0]:
        raise SlideError(f"{path.name}: it must begin with a heading, the lecture's title")
    slides = []
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        try:
            slides.append(_slide(blocks[start:end], chapters))
        except SlideError as error:
            raise SlideError(f'{path.name}, slide "{_texts(blocks[start])[0]}": {error}') from None
    return slides
