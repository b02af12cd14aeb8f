"""Write the course for one seed: what students get, the solutions, the slides, and what grading needs."""

import argparse
import json
import re
import secrets
import shutil
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import nbformat
from hatchling.builders.wheel import WheelBuilder
from nbformat import NotebookNode
from nbgrader.converters import GenerateAssignment
from nbgrader.coursedir import CourseDirectory

from .contest import write_practice
from .editions import edition, write_coursework, write_hidden_tests
from .slides import SlideError, set_aside_edited, write_slides
from .sources import ASSIGNMENTS, HERE, is_hidden_test, source_notebook, topic

ROOT = HERE.parents[1]
TOPICS = [topic(assignment) for assignment in ASSIGNMENTS]
MANUALS = {"contest.md": "CONTEST.md", "backtest.md": "BACKTEST.md"}


def built_seed(out: Path) -> str | None:
    path = out / "marking/seed.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else None


def write_marking(folder: Path, seed: str) -> None:
    """An nbgrader course, with its sources, releases and gradebook, and the hidden tests."""
    write_hidden_tests(folder, seed, TOPICS)
    for assignment in ASSIGNMENTS:
        source = folder / "source" / assignment
        source.mkdir(parents=True)
        nbformat.write(source_notebook(assignment, edition(seed)), source / f"{assignment}.ipynb")
        GenerateAssignment(coursedir=CourseDirectory(root=str(folder), assignment_id=assignment)).start()
    (folder / "seed.json").write_text(json.dumps(seed), encoding="utf-8")


def marking_notebook(marking: Path, stage: str, assignment: str) -> NotebookNode:
    """The solved notebook for the stage ``source``, and the blank one for ``release``."""
    return nbformat.read(marking / stage / assignment / f"{assignment}.ipynb", as_version=4)


def _write_notebooks(folder: Path, marking: Path, stage: str) -> None:
    for assignment in ASSIGNMENTS:
        notebook = marking_notebook(marking, stage, assignment)
        notebook.cells = [cell for cell in notebook.cells if not is_hidden_test(cell)]
        for cell in notebook.cells:
            cell.source = re.sub(r"\n *# (BEGIN|END) SOLUTION", "", cell.source)
        nbformat.write(notebook, folder / f"{assignment}.ipynb")


def _write_manuals(folder: Path) -> None:
    """Pages of the book. A link to a page that is not handed out becomes plain words."""

    def relink(link: re.Match[str]) -> str:
        return f"[{link[1]}]({MANUALS[link[2]]}{link[3]})" if link[2] in MANUALS else link[1]

    shutil.copy(HERE / "student_readme.md", folder / "README.md")
    shutil.copy(ROOT / "LICENSE", folder)
    for page, name in MANUALS.items():
        text = (ROOT / "book" / page).read_text(encoding="utf-8")
        (folder / name).write_text(re.sub(r"\[([^][]+)\]\((?!https?:|#)([^)#]+)([^)]*)\)", relink, text), "utf-8")


def write_student(folder: Path, seed: str, marking: Path) -> None:
    write_coursework(folder, seed, TOPICS, hidden=False)
    write_practice(folder)
    _write_notebooks(folder, marking, "release")
    _write_manuals(folder)
    wheel = Path(next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])))
    # The solver and the modelling layer are those that will grade the work.
    lines = [f"./{wheel.name}[lab]", *(f"{name}=={version(name)}" for name in ("highspy", "pyomo")), "jinja2", "psutil"]
    (folder / "requirements.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")


def build(out: Path, seed: str) -> None:
    """Replace the folders that this writes, once all are ready. Grades and feedback stay."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".building-") as scratch:
        new = Path(scratch).resolve()
        write_slides(new / "slides")
        write_marking(new / "marking", seed)
        write_student(new / "student", seed, new / "marking")
        shutil.copytree(new / "student", new / "solutions")
        _write_notebooks(new / "solutions", new / "marking", "source")
        set_aside_edited(out / "slides")
        # Every folder that is written into `new` above this line becomes a part of the course.
        for part in list(new.iterdir()):
            shutil.rmtree(out / part.name, ignore_errors=True)
            shutil.copytree(part, out / part.name)  # not moved: on Windows it would keep the scratch folder's rights


def main() -> None:
    parser = argparse.ArgumentParser(prog="make course", description=__doc__)
    parser.add_argument("--seed", default="", help="a number or a phrase; default: the last build's, else a new one")
    parser.add_argument("--out", type=Path, default=Path("_build/course"))
    arguments = parser.parse_args()
    before = built_seed(arguments.out)
    seed = arguments.seed.strip() or before or secrets.token_hex(8)
    try:
        build(arguments.out, seed)
    except (OSError, SlideError) as error:
        sys.exit(f"Cannot write the course: {error}")
    print(f"Wrote {arguments.out} for the seed {seed} (edition {edition(seed)}). Hand out only student/.")
    if before not in (None, seed):
        print(f"It replaces the course for the seed {before}. Build that one again before you grade its hand-ins.")


if __name__ == "__main__":
    main()
