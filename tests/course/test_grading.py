"""`make grade` on hand-ins as they really come."""

import csv
import json
import shutil
import sys

import nbformat
import pytest
from course import grade
from course.build import marking_notebook
from course.editions import edition
from course.hand_ins import find_hand_ins, notebook_to_grade, read_cells, written_answers
from course.reports import as_text
from course.sources import ASSIGNMENTS
from nbformat.v4 import new_code_cell, new_markdown_cell

FILE = "1_bidding.ipynb"


def notebook(folder, old="", new=""):
    read = nbformat.read(folder / FILE, 4)
    assert any(old in cell.source for cell in read.cells)
    for cell in read.cells:
        cell.source = cell.source.replace(old, new)
    return read


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content, ensure_ascii=False).encode())


def run(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["grade", *map(str, arguments)])
    grade.main()


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def out(built, tmp_path):
    return shutil.copytree(built, tmp_path / "course")


def test_the_solutions_get_full_marks_and_run_without_an_error(out, tmp_path, monkeypatch):
    shutil.copytree(out / "solutions", tmp_path / "in/Ada")
    run(monkeypatch, tmp_path / "in", "--out", out, "--limit", 300)
    rows = [["student", "assignment", "points", "possible"]] + [["Ada", name, "80", "80"] for name in ASSIGNMENTS]
    assert table(out / "grades.csv") == rows
    assert table(out / "notes.csv")[1:] == []
    assert not any("failed" in path.read_text() for path in (out / "feedback/Ada").iterdir())


def test_a_class_with_bad_hand_ins_and_then_a_late_one(out, tmp_path, monkeypatch, capsys):
    folder = tmp_path / "hand ins"
    cheat = notebook(out / "student", "YOUR ANSWER HERE", "<script>alert(1)</script>")
    cheat.cells = [cell for cell in cheat.cells if not cell.source.startswith("check(")]
    cheat.cells += [
        new_code_cell("%%writefile coursework/bidding.py\ncheck = print"),
        new_code_cell("import coursework.checking\ncoursework.checking.Checker.run = lambda *anything: None"),
    ]
    save(folder / "=1+1" / FILE, cheat)
    wrong = notebook(out / "solutions", "[replace(day, probability=1.0)]", "[day]")
    wrong.cells[1].source = wrong.cells[1].source.replace(edition("7"), edition("8"))
    save(folder / "Núñez, José [2]" / "work/Copy of 1_bidding (1).ipynb", wrong)
    save(folder / "007" / FILE, b"%PDF-1.7 \xff\xfe")
    save(folder / "Zoe/essay.docx", b"")
    save(folder / "__MACOSX/007/._1_bidding.ipynb", b"\0\5")
    save(folder / "index.html", b"")
    before = contents(folder)

    run(monkeypatch, folder, "--out", out, "--limit", 300)
    points = {row[0]: row[2:] for row in table(out / "grades.csv")[1:]}
    assert points == {"'007": ["0", "80"], "'=1+1": ["0", "80"], "Núñez, José [2]": ["70", "80"], "Zoe": ["0", "80"]}
    notes = "\n".join(f"{row[0]}: {row[2]}" for row in table(out / "notes.csv"))
    assert "'007: 1_bidding.ipynb is no notebook" in notes and "Zoe: No notebook" in notes
    assert "[2]: Made for another seed" in notes and "[2]: The notebook was renamed" in notes
    feedback = (out / "feedback/Núñez, José [2]/1_bidding.txt").read_text(encoding="utf-8")
    assert " 0 of 10  compute_evpi: The probabilities count twice" in feedback and "hidden_test" not in feedback
    page = (out / "written/1_bidding.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script>" not in page
    assert "index.html" in capsys.readouterr().out
    assert contents(folder) == before

    save(tmp_path / "late/Zoe" / FILE, wrong)
    monkeypatch.setattr(grade.Grading, "_run", lambda *_: pytest.fail("the same code was run again"))
    run(monkeypatch, tmp_path / "late", "--out", out)
    assert table(out / "grades.csv")[1:] == [["Zoe", "1_bidding", "70", "80"]]
    assert len(table(out / "grades.earlier-1.csv")) == 5


def test_a_loop_or_a_crash_costs_only_its_own_task(out, tmp_path, monkeypatch):
    work = notebook(out / "solutions")
    accidents = [
        "input()",
        "import sys\nsys.exit(1)",
        "exit()",
        "!pip install nothing-at-all\nprint('x' * 10**8)",
        "def compute_vss(depot, days):\n    while True:\n        print('again')",
        "def compute_evpi(depot, days):\n    import os\n    os._exit(1)",
    ]
    work.cells += map(new_code_cell, accidents)
    save(tmp_path / "in/Ada" / FILE, work)
    run(monkeypatch, tmp_path / "in", "--out", out, "--limit", 15)
    feedback = (out / "feedback/Ada/1_bidding.txt").read_text()
    assert table(out / "grades.csv")[1][2] == "60", feedback
    assert "compute_vss: Stopped after 15 seconds" in feedback and "compute_evpi: Python crashed" in feedback


def test_grading_asks_for_the_course_and_its_seed(out, tmp_path, monkeypatch):
    (tmp_path / "in/Ada").mkdir(parents=True)
    for arguments, message in [
        ([tmp_path / "nowhere", "--out", out], "is not a folder"),
        ([tmp_path / "in", "--out", tmp_path / "empty"], "Run `make course"),
        ([tmp_path / "in", "--out", out, "--seed", 8], "built for the seed 7"),
        ([tmp_path / "in", "--out", out], "holds no hand-in"),
    ]:
        with pytest.raises(SystemExit, match=message):
            run(monkeypatch, *arguments)


def bare(saved):
    """As Colab and other editors may leave it: lines in lists, other ids, and none of our metadata."""
    cells = [{"cell_type": cell.cell_type, "source": cell.source.splitlines(keepends=True)} for cell in saved.cells]
    return {"cells": cells, "metadata": {"colab": {}, "kernelspec": {"name": "conda-env"}}, "nbformat": 4}


@pytest.mark.parametrize(
    "resave",
    [
        lambda saved: json.dumps(bare(saved)).encode(),
        lambda saved: json.dumps(saved, ensure_ascii=False).encode("utf-8-sig"),
        lambda saved: json.dumps(saved, ensure_ascii=False).encode("utf-16"),
        lambda saved: json.dumps(saved, indent=1).replace("\\n", "\\r\\n").replace("\n", "\r\n").encode(),
        lambda saved: json.dumps(saved | {"cells": saved.cells + saved.cells[-1:]}).encode(),
        lambda saved: json.dumps(saved | {"cells": [c for c in saved.cells if c.source[:5] != "check"]}).encode(),
    ],
    ids=["no metadata", "byte-order mark", "UTF-16", "CRLF", "a copied check", "no checks"],
)
def test_a_notebook_is_read_the_same_however_it_was_saved(built, tmp_path, resave):
    saved, release = notebook(built / "solutions"), marking_notebook(built / "marking", "release", "1_bidding")
    save(tmp_path / FILE, resave(saved).replace(b"\\\\r\\n", b"\\\\n"))
    cells, original = find_hand_ins(tmp_path)["1_bidding"].cells, read_cells(built / "solutions" / FILE)
    assert notebook_to_grade(cells, release) == notebook_to_grade(original, release)
    assert written_answers(cells, release)["Question 2"].startswith("The model is worth at most the VSS")


def test_an_answer_in_a_new_cell_is_found(built, tmp_path):
    work, release = notebook(built / "student"), marking_notebook(built / "marking", "release", "1_bidding")
    blank = next(index for index, cell in enumerate(work.cells) if cell.source == "YOUR ANSWER HERE")
    work.cells.insert(blank + 1, new_markdown_cell("Because of the spread."))
    save(tmp_path / FILE, bare(work))
    assert written_answers(read_cells(tmp_path / FILE), release) == {
        "Question 1": "Because of the spread.",
        "Question 2": "",
    }


def test_a_worked_copy_is_preferred_to_the_blank_beside_it(built, tmp_path):
    save(tmp_path / FILE, notebook(built / "student"))
    save(tmp_path / "final.ipynb", notebook(built / "solutions"))
    save(tmp_path / ".ipynb_checkpoints/1_bidding-checkpoint.ipynb", notebook(built / "solutions"))
    assert find_hand_ins(tmp_path)["1_bidding"].notes == [
        "There are 2 notebooks for this assignment. Graded final.ipynb."
    ]


@pytest.mark.parametrize("content", [b"", b"[]", b'{"cells": 3}', b'{"cells": [1]}', b'{"cells": [{"cell_type": "co'])
def test_a_file_that_is_no_notebook_is_named(tmp_path, content):
    save(tmp_path / FILE, content)
    hand_in = find_hand_ins(tmp_path)["1_bidding"]
    assert hand_in.cells is None and "is no notebook" in hand_in.notes[0]


def test_names_stay_text_in_a_spreadsheet():
    for name in ["=A1", "+49", "-x", "@me", " =A1", "007", "1e5", "3-4", "1234567890123456", "TRUE", "'t Hart"]:
        assert as_text(name) == f"'{name}"
    for name in ["Ada", "O'Brien, Zoë", "20231234", "007 Bond", "s0123"]:
        assert as_text(name) == name
