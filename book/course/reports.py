"""Write the marks: a table for the lecturer, feedback for each student, and the written answers by question."""

import csv
import html
import io
import re
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode

from .sources import tagged

# What a spreadsheet would take for a formula, or change: 007, 1e5, 3-4, or more digits than it keeps.
_NOT_KEPT = re.compile(r"\s*[=+\-@'].*|(?![1-9]\d{0,10}$)\s*\d[\d\s.,:/eE%-]*|true|false", re.DOTALL | re.IGNORECASE)


@dataclass(frozen=True)
class Task:
    name: str
    points: int
    possible: int
    hint: str


@dataclass(frozen=True)
class Marks:
    """One student's result in one assignment. ``errors`` are from the student's own cells."""

    student: str
    assignment: str
    tasks: list[Task]
    notes: list[str]
    errors: list[str]
    answers: dict[str, str]

    @property
    def points(self) -> int:
        return sum(task.points for task in self.tasks)

    @property
    def possible(self) -> int:
        return sum(task.possible for task in self.tasks)


def as_text(name: str) -> str:
    return f"'{name}" if _NOT_KEPT.fullmatch(name) else name


def _write(path: Path, text: str, encoding: str = "utf-8") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding, errors="replace"))


def _write_csv(path: Path, rows: list[list[object]]) -> None:
    table = io.StringIO()
    csv.writer(table).writerows(rows[:1])
    csv.writer(table, quoting=csv.QUOTE_NONNUMERIC).writerows(rows[1:])
    # Excel reads accents only after a byte-order mark.
    _write(path, table.getvalue(), "utf-8" if table.getvalue().isascii() else "utf-8-sig")


def _keys(path: Path) -> set[tuple[str, ...]]:
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    return {tuple(row[:2]) for row in csv.reader(io.StringIO(text))}


def write_tables(out: Path, marks: list[Marks]) -> Path | None:
    """Write grades.csv and notes.csv. If an earlier grades.csv had rows that this one lacks, say where it is kept."""
    grades, kept = out / "grades.csv", None
    rows: list[list[object]] = [["student", "assignment", "points", "possible"]]
    rows += [[as_text(each.student), each.assignment, each.points, each.possible] for each in marks]
    if grades.is_file() and _keys(grades) - {tuple(row[:2]) for row in rows}:
        names = (out / f"grades.earlier-{number}.csv" for number in range(1, 10**6))
        kept = grades.rename(next(name for name in names if not name.exists()))
    _write_csv(grades, rows)
    notes: list[list[object]] = [["student", "assignment", "note"]]
    notes += [[as_text(each.student), each.assignment, as_text(note)] for each in marks for note in each.notes]
    _write_csv(out / "notes.csv", notes)
    return kept


def write_feedback(out: Path, marks: Marks) -> None:
    """Plain text, with the hints but nothing of the hidden tests' code or cases."""
    lines = [f"Student: {marks.student}", f"Assignment: {marks.assignment}"]
    lines += [f"Points: {marks.points} of {marks.possible}. The written answers are marked apart from these.", ""]
    lines += [f"{note}\n" for note in marks.notes]
    for task in marks.tasks:
        lines.append(f"{task.points:2} of {task.possible}  {task.name}" + f": {task.hint}" * bool(task.hint))
    if marks.errors:
        lines += ["", "These cells of yours failed. That costs points only if a task needed them.", *marks.errors]
    _write(out / "feedback" / marks.student / f"{marks.assignment}.txt", "\n".join(lines) + "\n")


def write_answers(out: Path, assignment: str, solved: NotebookNode, marks: list[Marks]) -> None:
    """One page to mark from: each question, its model answer, and then everyone's answer."""
    page = [
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{assignment}: written answers</title>',
        "<style>body {font: 1rem/1.5 sans-serif; max-width: 60rem; margin: auto} p {white-space: pre-wrap}</style>",
    ]

    def add(tag: str, heading: str, text: str) -> None:
        page.append(f"<{tag}>{html.escape(heading)}</{tag}><p>{html.escape(text)}</p>")

    for question, model in zip(solved.cells, solved.cells[1:], strict=False):
        if tagged(model, "written"):
            heading, _, text = question.source.removeprefix("## ").partition("\n\n")
            add("h1", heading, text)
            add("h2", "Model answer", model.source)
            for each in marks:
                add("h3", each.student, each.answers.get(heading.partition(" (")[0]) or "(No answer)")
    _write(out / "written" / f"{assignment}.html", "\n".join(page) + "\n")
