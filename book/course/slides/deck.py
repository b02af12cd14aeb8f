"""Lay slides out, and write them as a PowerPoint file."""

import copy
import io
import re
from datetime import UTC, datetime
from pathlib import Path

from pptx.enum.dml import MSO_THEME_COLOR
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.presentation import Presentation
from pptx.shapes.base import BaseShape
from pptx.slide import Slide as Page
from pptx.text.text import TextFrame, _Paragraph, _Run
from pptx.util import Inches, Pt

from .chapters import Figure, Table
from .equations import Equation
from .source import MARKDOWN, Code, Exhibit, Slide
from .theme import BODY, FIGURE, FOOTER, NUMBER, SOURCE, Box, new_deck, place

_CODE_FONT, _MATHS_FONT = "Consolas", "Times New Roman"
_ROW_INCHES, _LINE_INCHES, _GAP_INCHES = 0.56, 0.62, 0.3
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=EUR|[kM]Wh|kg)")
_NUMERIC = re.compile(r"[−+]?[\d.,/]+%?( \(.*\))?|")


def _add_run(paragraph: _Paragraph, text: str, font: str | None = None) -> _Run:
    run = paragraph.add_run()
    run.text, run.font.name = text, font
    return run


def _add_maths(paragraph: _Paragraph, maths: str) -> None:
    """Symbols within a line stay text: italic letters, with subscripts and superscripts."""
    for script, group, single in re.findall(r"([_^]?)(?:\{(.*?)\}|(.))", maths):
        run = _add_run(paragraph, group or single, _MATHS_FONT)
        run.font.italic = run.text.isalpha()
        if script:
            run.font._element.set("baseline", "30000" if script == "^" else "-25000")


def _write(frame: TextFrame, lines: list[str], size_pt: int | None = None) -> None:
    for number, line in enumerate(lines):
        paragraph = frame.add_paragraph() if number else frame.paragraphs[0]
        depth = {"strong": 0, "em": 0}
        for token in MARKDOWN.parseInline(_BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", line))[0].children or []:
            if token.type == "math_inline":
                _add_maths(paragraph, token.content)
            elif token.tag in depth:
                depth[token.tag] += token.nesting
            elif token.content:
                font = _add_run(paragraph, token.content, _CODE_FONT if token.type == "code_inline" else None).font
                font.bold, font.italic = bool(depth["strong"]) or None, bool(depth["em"]) or None
        for run in paragraph.runs if size_pt else ():
            run.font.size = Pt(size_pt)


def _add_picture(page: Page, png: bytes, alt: str, box: Box, largest_scale: float) -> BaseShape:
    picture = page.shapes.add_picture(io.BytesIO(png), 0, 0)
    picture.element.nvPicPr.cNvPr.set("descr", alt)
    left, top, width, height = box
    scale = min(largest_scale, width / picture.width.inches, height / picture.height.inches)
    across, down = scale * picture.width.inches, scale * picture.height.inches
    place(picture, (left + (width - across) / 2, top + (height - down) / 2, across, down))
    return picture


def _add_table(page: Page, rows: list[list[str]]) -> BaseShape:
    columns = list(zip(*rows, strict=True))
    wanted_inches = [0.5 + 0.14 * max(map(len, column)) for column in columns]
    scale = min(1.25, BODY[2] / sum(wanted_inches))
    frame = page.shapes.add_table(len(rows), len(columns), 0, 0, 0, Inches(_ROW_INCHES * len(rows)))
    for index, column in enumerate(columns):
        frame.table.columns[index].width = Inches(scale * wanted_inches[index])
        numeric = all(_NUMERIC.fullmatch(text) for text in column[1:])
        for row, text in enumerate(column):
            cell = frame.table.cell(row, index)
            _write(cell.text_frame, [text or " "], size_pt=min(20, int(22 * scale)))
            cell.vertical_anchor, cell.margin_left, cell.margin_right = MSO_ANCHOR.MIDDLE, Inches(0.15), Inches(0.15)
            cell.text_frame.paragraphs[0].alignment = PP_ALIGN.RIGHT if numeric else PP_ALIGN.LEFT
    return frame


def _add_code(page: Page, code: str) -> BaseShape:
    lines = code.splitlines()
    box = page.shapes.add_textbox(0, 0, Inches(BODY[2]), Inches(0.3 + 0.34 * len(lines)))
    box.fill.solid()
    box.fill.fore_color.theme_color, box.fill.fore_color.brightness = MSO_THEME_COLOR.BACKGROUND_1, -0.05
    frame = box.text_frame
    frame.text, frame.word_wrap, frame.vertical_anchor = code, True, MSO_ANCHOR.MIDDLE
    for paragraph in frame.paragraphs:
        for font in paragraph.font, *(run.font for run in paragraph.runs):
            font.name, font.size = _CODE_FONT, Pt(20)
    return box


def _stack(page: Page, exhibit: Exhibit, lines: list[str]) -> None:
    """The exhibit, with the lines below it."""
    left, top, width, height = BODY
    room = height - _LINE_INCHES * len(lines) - _GAP_INCHES * bool(lines)
    match exhibit:
        case Figure(png, alt):
            shape = _add_picture(page, png, alt, (left, top, width, room), largest_scale=2)
        case Equation(png, latex):
            shape = _add_picture(page, png, f"Equation: {latex}", (left, top, width, room), largest_scale=1)
        case Table(rows):
            shape = _add_table(page, rows)
        case Code(text):
            shape = _add_code(page, text)
    spare = max(0, room - shape.height.inches)
    shape.left, shape.top = Inches(left + (width - shape.width.inches) / 2), Inches(top + spare / 3)
    if lines:
        below = shape.top.inches + shape.height.inches + _GAP_INCHES + spare / 6
        place(page.placeholders[1], (left, below, width, top + height - below))
        _write(page.placeholders[1].text_frame, lines)


def _add_margins(page: Page, source: str) -> None:
    """python-pptx does not give a new slide its layout's footer and number."""
    for model in page.slide_layout.placeholders:
        kind = model.element.ph.get("type")
        if kind == NUMBER or (kind == FOOTER and source):
            page.shapes.clone_placeholder(model)
            shape = page.shapes[-1]
            shape.element.replace(shape.text_frame._txBody, copy.deepcopy(model.element.txBody))
            if kind == FOOTER:
                shape.text_frame.text = source
                place(shape, SOURCE)  # or LibreOffice draws it in a style of its own


def _add_slide(deck: Presentation, slide: Slide) -> None:
    def new(layout: str) -> Page:
        return deck.slides.add_slide(deck.slide_layouts.get_by_name(layout))

    exhibit, is_first = slide.exhibit, not deck.slides
    if exhibit is None:
        page = new("Title Slide" if is_first else "Title and Content")
        _write(page.placeholders[1].text_frame, slide.lines)
        if not is_first:
            page.placeholders[1].text_frame.margin_top = Inches(0.9)
    elif isinstance(exhibit, Figure) and slide.lines:
        page = new("Two Content")
        page.shapes.element.remove(page.placeholders[1].element)
        _add_picture(page, exhibit.png, exhibit.alt, FIGURE, largest_scale=2)
        _write(page.placeholders[2].text_frame, slide.lines)
    else:
        page = new("Title and Content" if slide.lines else "Title Only")
        _stack(page, exhibit, slide.lines)
    _write(page.shapes.title.text_frame, [slide.headline], size_pt=44 if is_first else None)
    if slide.headline.endswith("?") and not is_first:  # a question to the class
        page.background.fill.solid()
        page.background.fill.fore_color.theme_color = MSO_THEME_COLOR.BACKGROUND_2
    _add_margins(page, slide.source)
    page.notes_slide.notes_text_frame.text = slide.notes


def write_deck(slides: list[Slide], path: Path) -> None:
    deck = new_deck()
    for slide in slides:
        _add_slide(deck, slide)
    about = deck.core_properties  # or it would credit the template's author
    about.title, about.author, about.last_modified_by = slides[0].headline, "the Chargco contributors", ""
    about.comments, about.created, about.modified = "", datetime.now(UTC), datetime.now(UTC)
    deck.save(str(path))
