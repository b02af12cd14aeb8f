import base64
import io
import json
import re
import shutil
from pathlib import Path

import nbformat
import pptx
import pytest
from course.slides import SlideError, set_aside_edited, write_slides
from course.slides.equations import typeset
from course.sources import ASSIGNMENTS
from nbformat.v4 import new_code_cell, new_notebook, new_output
from PIL import Image
from pptx.shapes.picture import Picture

ROOT = Path(__file__).resolve().parents[2]


def outputs(chapter):
    cells = json.loads((ROOT / f"notebooks/{chapter}.ipynb").read_text(encoding="utf-8"))["cells"]
    return [output for cell in cells for output in cell.get("outputs", [])]


def pictures(slide):
    return [(s.image.blob, s.element.nvPicPr.cNvPr.get("descr")) for s in slide.shapes if isinstance(s, Picture)]


def placeholder(slide, kind):
    return next((shape for shape in slide.placeholders if shape.placeholder_format.type.name == kind), None)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slides")
    write_slides(folder)
    return folder


@pytest.fixture(scope="module")
def decks(written):
    return {path.stem: pptx.Presentation(path) for path in sorted(written.glob("*.pptx"))}


def test_each_assignment_has_a_lecture_that_ends_in_it(decks):
    assert list(decks) == list(ASSIGNMENTS)
    for number, deck in enumerate(decks.values(), 1):
        headlines = [slide.shapes.title.text for slide in deck.slides]
        assert 23 <= len(headlines) <= 28
        assert headlines[-1].startswith(f"Assignment {number}")
        assert sum(headline.endswith("?") for headline in headlines) >= 3


@pytest.mark.parametrize("lecture", ASSIGNMENTS)
def test_every_slide_has_notes_and_few_lines_and_its_shapes_keep_apart(decks, lecture):
    deck = decks[lecture]
    for slide in deck.slides:
        headline, notes = slide.shapes.title.text, slide.notes_slide.notes_text_frame.text
        assert len(notes.split()) >= 20 and "{{" not in notes, headline
        for shape in slide.placeholders:
            assert shape.text and len(shape.text_frame.paragraphs) <= 4, headline
            assert not re.search(r"[$*\\{]", shape.text), headline
        boxes = [(s.left, s.top, s.left + s.width, s.top + s.height) for s in slide.shapes]
        for index, (left, top, right, bottom) in enumerate(boxes):
            assert 0 <= left < right <= deck.slide_width and 0 <= top < bottom <= deck.slide_height, headline
            for other in boxes[:index]:
                assert min(right, other[2]) <= max(left, other[0]) or min(bottom, other[3]) <= max(top, other[1]), (
                    headline
                )


def test_a_figure_is_the_very_picture_of_the_chapter_that_its_slide_names(decks):
    stored = {
        base64.b64decode("".join(output["data"]["image/png"])): (int(path.name[:2]), output["metadata"]["image/png"])
        for path in ROOT.glob("notebooks/[0-9]*.ipynb")
        for output in outputs(path.stem)
        if "image/png" in output.get("data", {})
    }
    figures = 0
    for slide in (slide for deck in decks.values() for slide in deck.slides):
        for png, alt in pictures(slide):
            if not alt.startswith("Equation: "):
                chapter, about = stored[png]
                assert alt == about["alt"] and re.match(rf"Chapter {chapter}\b", placeholder(slide, "FOOTER").text)
                figures += 1
    assert figures >= 30


@pytest.mark.parametrize(
    ("lecture", "chapter", "numbers"),
    [
        ("2_linearise", "03_linearisation", ["11.28", "10.78"]),
        ("3_lshaped", "07_lshaped", ["3.741", "1.336", "2.315", "45.259", "37.7", "108.4"]),
    ],
)
def test_results_that_have_no_headline_are_still_the_chapters(lecture, chapter, numbers):
    source = (ROOT / f"book/course/slides/{lecture}.md").read_text(encoding="utf-8")
    printed = "".join("".join(out.get("text") or out["data"].get("text/plain", "")) for out in outputs(chapter))
    assert [number for number in numbers if number not in source or number not in printed] == []


def test_an_equation_fills_its_picture():
    one, two = (Image.open(io.BytesIO(typeset(latex).png)) for latex in ("x = 1", "x &= 1\ny &= 2"))
    left, top, right, bottom = two.getchannel("A").getbbox()
    assert right - left > 0.8 * two.width and bottom - top > 0.7 * two.height
    assert two.height > 1.8 * one.height


@pytest.fixture
def lecture(tmp_path):
    """Build one slide from a chapter with two figures, a table and a headline."""
    png = base64.b64encode(typeset("x").png).decode()
    table = (
        "<table><tr><th></th><th>Lead</th></tr><tr><th>Day</th><th></th></tr><tr><th>1</th><td>-2.50</td></tr></table>"
    )
    shown = [({"image/png": png}, {"image/png": {"alt": alt}}) for alt in ("A rising line", "A falling line")]
    shown += [({"text/html": table}, {}), ({"glued/text/plain": "'-1,234.5'"}, {"scrapbook": {"name": "gain"}})]
    cell = new_code_cell(outputs=[new_output("display_data", data, metadata=about) for data, about in shown])
    nbformat.write(new_notebook(cells=[cell]), tmp_path / "chapter.ipynb")
    nbformat.write(new_notebook(), tmp_path / "cleared.ipynb")

    def build(text, encoding="utf-8", newline="\n"):
        (tmp_path / "talk.md").write_text(f"# Title\n\n## Idea\n\n{text}\n", encoding=encoding, newline=newline)
        write_slides(tmp_path / "slides", sources=tmp_path, notebooks=tmp_path)
        return pptx.Presentation(tmp_path / "slides/talk.pptx").slides[1]

    return build


@pytest.mark.parametrize("saved", [{}, {"encoding": "utf-8-sig", "newline": "\r\n"}])
def test_a_slide_holds_what_its_source_says(lecture, saved):
    slide = lecture("![Lead](chapter)\n\n- **Gain** {{gain}} <b> $λ_t$\n\nSource: Ours\n\n> Say\n> this.", **saved)
    (table,) = (shape.table for shape in slide.shapes if shape.has_table)
    assert [[cell.text for cell in row.cells] for row in table.rows] == [["Day", "Lead"], ["1", "−2.50"]]
    runs = slide.placeholders[1].text_frame.paragraphs[0].runs
    assert [(run.text, run.font.bold) for run in runs[:2]] == [("Gain", True), (" −1,234.5 <b> ", None)]
    assert [(run.text, run.font._element.get("baseline")) for run in runs[2:]] == [("λ", None), ("t", "-25000")]
    assert (placeholder(slide, "FOOTER").text, slide.notes_slide.notes_text_frame.text) == ("Ours", "Say this.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("![A flat line](chapter)", 'slide "Idea": "A flat line" .* of chapter, and matches 0'),
        ("![line](chapter)", '"line" .* matches 2'),
        ("![line](gone)", "no chapter gone"),
        ("![line](cleared)", "make outputs NAME=cleared"),
        ("{{loss}}", '"loss" .* matches 0'),
        ("![rising](chapter)\n\n![falling](chapter)", "room for one"),
        ("- ![rising](chapter)", "empty line"),
        ("$$\n\\nonsense\n$$", "nonsense"),
    ],
)
def test_a_fault_stops_the_build_and_is_named(lecture, tmp_path, text, message):
    with pytest.raises(SlideError, match=f"(?s)^talk.md.*{message}"):
        lecture(text)
    assert not (tmp_path / "slides").exists()


def test_only_edited_slides_are_set_aside(written, tmp_path):
    for number in 1, 2:
        folder = shutil.copytree(written, tmp_path / "slides")
        set_aside_edited(folder)
        assert folder.is_dir()
        (folder / "1_bidding.pptx").write_text(f"edit {number}")
        set_aside_edited(folder)
        assert not folder.exists()
    assert [path.read_text() for path in sorted(tmp_path.glob("slides.earlier-*/1_*"))] == ["edit 1", "edit 2"]


def test_the_whole_course_holds_the_slides(built):
    assert sorted(built.rglob("*.pptx")) == [built / f"slides/{name}.pptx" for name in ASSIGNMENTS]
