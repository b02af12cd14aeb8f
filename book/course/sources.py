"""The assignments' scripts, as the notebooks that nbgrader takes."""

import re
from pathlib import Path

import jupytext
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

HERE = Path(__file__).resolve().parent
ASSIGNMENTS = ("1_bidding", "2_linearise", "3_lshaped", "4_forecast")
SETUP_ID = "setup"  # of the cell that starts a notebook as it is graded
EDITION = re.compile(r"# Edition ([0-9a-f]{8})\b")
_HEADING = re.compile(r"^## (?:Task|Question) \d+.* \((\d+) points\)$", re.MULTILINE)
_HIDDEN_TEST = """\
# BEGIN HIDDEN TESTS
from hidden_tests.hidden import hidden_test

hidden_test({topic!r}, {task!r}, globals(), points={points})
# END HIDDEN TESTS"""


def topic(assignment: str) -> str:
    """The name of the assignment's modules in ``coursework`` and ``answers``."""
    return assignment.partition("_")[2]


def tagged(cell: NotebookNode, *tags: str) -> bool:
    return bool(set(tags) & set(cell.metadata.get("tags", ())))


def is_hidden_test(cell: NotebookNode) -> bool:
    return cell.cell_type == "code" and cell.metadata.get("nbgrader", {}).get("grade", False)


def _role(grade_id: str, *, solution: bool = False, points: int = 0) -> dict[str, object]:
    role = {"grade_id": grade_id, "grade": bool(points), "solution": solution, "locked": not solution}
    return role | {"schema_version": 3, "task": False} | ({"points": points} if points else {})


def source_notebook(assignment: str, edition: str) -> NotebookNode:
    """The solved notebook, followed by a hidden test for each public check. The headings give the points."""
    notebook = jupytext.read(HERE / "assignments" / f"{assignment}.py")
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    points, tests = 0, []
    for index, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{index}", {"tags": cell.metadata.get("tags", [])}
        if heading := _HEADING.search(cell.source):
            points = int(heading[1])
        if tagged(cell, "setup"):
            cell.source = f"# Edition {edition}\n{cell.source}"
        elif tagged(cell, "written"):
            cell.metadata.nbgrader = _role(cell.id, solution=True, points=points)
        elif "# BEGIN SOLUTION" in cell.source:
            cell.metadata.nbgrader = _role(cell.id, solution=True)
        elif call := re.fullmatch(r'check\("(\w+)"\)', cell.source):
            source = _HIDDEN_TEST.format(topic=topic(assignment), task=call[1], points=points)
            tests.append(new_code_cell(source, id=call[1], metadata={"nbgrader": _role(call[1], points=points)}))
    notebook.cells += tests
    return notebook
