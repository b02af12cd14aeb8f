"""Find a student's notebooks and read them, however they were saved. Nothing here writes to a hand-in."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

from .sources import ASSIGNMENTS, EDITION, SETUP_ID, is_hidden_test, tagged, topic

_MOST_BYTES = 200_000_000
_NOT_WORK = {"__MACOSX", "__pycache__", "site-packages"}
_INSTALL = re.compile(r"^([ \t]*)(?:[!%].*\b(?:pip3?|conda|mamba|apt|apt-get)|pip3?)\s+install\b.*$", re.MULTILINE)
_QUESTION = re.compile(r"^## (Question \d+)", re.MULTILINE)
_BLANK = "YOUR ANSWER HERE"


@dataclass(frozen=True)
class Cell:
    kind: str
    text: str
    grade_id: str | None


@dataclass(frozen=True)
class HandIn:
    """One student's work on one assignment. ``cells`` is None if there is no notebook to grade."""

    cells: list[Cell] | None
    notes: list[str] = field(default_factory=list)

    @property
    def edition(self) -> str | None:
        return next((found[1] for cell in self.cells or [] if (found := EDITION.search(cell.text))), None)


def is_clutter(name: str) -> bool:
    return name.startswith(".") or name in _NOT_WORK


def read_cells(path: Path) -> list[Cell]:
    """Take only each cell's kind and text, since editors differ in all the rest. Raises ValueError or OSError."""
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"it is larger than {_MOST_BYTES // 10**6} MB")
    data = path.read_bytes()
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    try:
        cells = []
        for cell in json.loads(text, strict=False)["cells"]:
            source = "".join(cell.get("source") or "").replace("\r\n", "\n").encode(errors="replace").decode()
            grade_id = ((cell.get("metadata") or {}).get("nbgrader") or {}).get("grade_id")
            cells.append(Cell(cell["cell_type"], source, grade_id))
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON, or it is cut short at line {error.lineno}") from None
    except (AttributeError, KeyError, TypeError, RecursionError):
        raise ValueError("it holds no list of cells") from None
    return cells


def _recognised(cells: list[Cell]) -> str | None:
    code = "\n".join(cell.text for cell in cells if cell.kind == "code")
    return next((name for name in ASSIGNMENTS if f"coursework.{topic(name)} import" in code), None)


def find_hand_ins(folder: Path) -> dict[str, HandIn]:
    """A student's hand-ins by assignment. A notebook is known by what it imports, or else by its name."""
    files = [path for path in sorted(folder.rglob("*")) if not any(map(is_clutter, path.relative_to(folder).parts))]
    found: dict[str, list[tuple[Path, list[Cell]]]] = {}
    notes: dict[str, list[str]] = {}
    for path in (path for path in files if ".ipynb" in path.name.lower() and path.is_file()):
        named = next((name for name in ASSIGNMENTS if path.name.lower().startswith(name)), None)
        try:
            cells = read_cells(path)
        except (ValueError, OSError) as error:
            if named:
                cause = error.strerror if isinstance(error, OSError) else error
                notes.setdefault(named, []).append(f"{path.relative_to(folder)} is no notebook: {cause}.")
            continue
        if assignment := _recognised(cells) or named:
            found.setdefault(assignment, []).append((path, cells))

    hand_ins = {assignment: HandIn(None, notes[assignment]) for assignment in notes}
    for assignment, copies in found.items():
        path, cells = min(copies, key=lambda copy: _preference(copy[0], copy[1], f"{assignment}.ipynb"))
        own = notes.get(assignment, [])
        if len(copies) > 1:
            own.append(f"There are {len(copies)} notebooks for this assignment. Graded {path.relative_to(folder)}.")
        elif path.name != f"{assignment}.ipynb":
            own.append(f"The notebook was renamed. Graded {path.relative_to(folder)}.")
        hand_ins[assignment] = HandIn(cells, own)
    return hand_ins


def _preference(path: Path, cells: list[Cell], given_name: str) -> tuple[int, bool, float]:
    """The copy with the fewest tasks left blank, then the one with the given name, then the newest."""
    blanks = sum("raise NotImplementedError" in cell.text for cell in cells)
    return blanks, path.name != given_name, -path.stat().st_mtime


def missing(folder: Path) -> HandIn:
    others = sorted(path.name for path in folder.glob("*") if not is_clutter(path.name))
    return HandIn(None, ["No notebook was handed in." + f" The folder holds: {', '.join(others[:6])}." * bool(others)])


def _words(text: str) -> str:
    return " ".join(text.split())


def notebook_to_grade(cells: list[Cell], release: NotebookNode) -> NotebookNode:
    """Our set-up, then the student's code, then our tests. So no edit to our cells can change what is tested."""
    setup = next(cell.source for cell in release.cells if tagged(cell, "setup"))
    skipped = {_words(cell.source) for cell in release.cells if tagged(cell, "setup", "check", "slow")}
    code = [cell.text for cell in cells if cell.kind == "code" and _words(cell.text) not in skipped]
    # A line that installs packages would install them into the lecturer's environment.
    own = [new_code_cell(setup, id=SETUP_ID)]
    own += [new_code_cell(_INSTALL.sub(r"\1pass", text), id=f"own-{n}") for n, text in enumerate(code)]
    return new_notebook(cells=own + [cell for cell in release.cells if is_hidden_test(cell)], metadata=release.metadata)


def written_answers(cells: list[Cell], release: NotebookNode) -> dict[str, str]:
    """The text under each question, up to the next cell of ours. Failing that, the answer cell wherever it is."""
    ours = {_words(cell.source) for cell in release.cells if not tagged(cell, "written")}
    answers = {}
    for question, blank in zip(release.cells, release.cells[1:], strict=False):
        if not tagged(blank, "written"):
            continue
        title = _QUESTION.findall(question.source)[0]
        start = next((n for n, cell in enumerate(cells) if title in _QUESTION.findall(cell.text)), len(cells))
        texts = [cell.text.replace(question.source, "") for cell in cells[start : start + 1]]
        for cell in cells[start + 1 :]:
            if _words(cell.text) in ours:
                break
            texts.append(cell.text)
        texts += [cell.text for cell in cells if cell.grade_id == blank.id and cell.text not in texts]
        answers[title] = "\n\n".join(texts).replace(_BLANK, "").strip()
    return answers
