"""Have nbgrader grade one prepared notebook, and write its marks as JSON. Each hand-in gets a process of its own."""

import json
import re
import sys
from pathlib import Path
from typing import Any

import nbformat
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook, new_output
from nbgrader.api import Gradebook
from nbgrader.converters import Autograde
from nbgrader.coursedir import CourseDirectory
from nbgrader.preprocessors import CheckCellMetadata, Execute, SaveAutoGrades
from traitlets.config import Config

from .sources import SETUP_ID, is_hidden_test

STUDENT = "student"  # nbgrader puts names into patterns and paths, so it never sees the real one
TOO_SLOW = "TooSlow"
# Runs before the student's code. exit() would end the kernel a moment later, during an innocent cell.
_PRELUDE = """\
import contextlib, os, sys
import hidden_tests.hidden
exit = quit = sys.exit
sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")
with contextlib.suppress(ImportError, ValueError, OSError):
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**30, 3 * 2**30))"""


def _fail(cell: NotebookNode, name: str, message: str) -> None:
    cell.outputs = [new_output("error", ename=name, evalue=message, traceback=[])]


class ExecuteAndRecover(Execute):
    """nbgrader's executor, but a cell that kills or blocks the kernel is left out, and the rest run in a new one."""

    def preprocess(self, nb: NotebookNode, resources: Any = None, km: Any = None) -> tuple[NotebookNode, Any]:
        cells = list(nb.cells)
        while True:
            self.running = prelude = new_code_cell(_PRELUDE, id="prelude")
            try:
                super().preprocess(new_notebook(cells=[prelude, *cells], metadata=nb.metadata), resources)
                break
            except (DeadKernelError, CellTimeoutError) as error:
                if self.running is prelude:
                    raise
                if isinstance(error, DeadKernelError):
                    _fail(self.running, "DeadKernel", "Python crashed, or was made to quit.")
                else:
                    _fail(self.running, TOO_SLOW, self.error_on_timeout["evalue"])
                at = cells.index(self.running)
                cells = [cell for cell in cells[:at] if not is_hidden_test(cell)] + cells[at + 1 :]
        for cell in filter(is_hidden_test, nb.cells):
            if not cell.outputs:  # nbgrader gives full marks to a silent cell
                _fail(cell, "NoResult", "The test gave no result.")
        return nb, resources

    def preprocess_cell(self, cell: NotebookNode, resources: Any, index: int) -> tuple[NotebookNode, Any]:
        self.running = cell
        return super().preprocess_cell(cell, resources, index)

    def output(self, outs: list[NotebookNode], msg: dict[str, Any], display_id: str | None, cell_index: int) -> Any:
        """Keep only errors and the tests' results, so that no flood of output fills the memory."""
        kept = msg["msg_type"] == "error" or (msg["msg_type"] == "execute_result" and is_hidden_test(self.running))
        return super().output(outs, msg, None, cell_index) if kept and len(outs) < 5 else None


def _trouble(cell: NotebookNode) -> str:
    """The cell's last error in a line. A hint stands alone."""
    errors = [output for output in cell.outputs if output.output_type == "error"]
    if not errors:
        return ""
    name, message = errors[-1].ename, " ".join(re.sub(r"\x1b\[[\d;]*m", "", errors[-1].evalue).split())[:300]
    return message if name in ("Mistake", TOO_SLOW, "DeadKernel", "NoResult") else f"{name}: {message}"


def autograde(root: Path, assignment: str, limit_s: int) -> dict[str, Any]:
    """Grade ``root/submitted/student/ASSIGNMENT``. ``root`` is a scratch copy of the nbgrader course."""
    config = Config()
    config.Autograde.autograde_preprocessors = [ExecuteAndRecover, SaveAutoGrades, CheckCellMetadata]
    config.Autograde.permissions = 644
    # Our own first cells import large packages, which a busy machine must not charge to the student.
    config.Execute.timeout_func = lambda cell: limit_s + 120 * (cell.id in ("prelude", SETUP_ID))
    config.Execute.startup_timeout = 4 * limit_s + 60
    config.Execute.iopub_timeout = 10
    config.Execute.shutdown_kernel = "immediate"
    message = f"Stopped after {limit_s} seconds. Is there an endless loop?"
    config.Execute.error_on_timeout = {"ename": TOO_SLOW, "evalue": message, "traceback": [message]}
    course = CourseDirectory(root=str(root), assignment_id=assignment, student_id=STUDENT)
    Autograde(coursedir=course, config=config).start()

    cells = nbformat.read(root / "autograded" / STUDENT / assignment / f"{assignment}.ipynb", as_version=4).cells
    with Gradebook(course.db_url) as gradebook:
        grades = gradebook.find_submission_notebook(assignment, assignment, STUDENT).grades
        points = {grade.name: grade.score for grade in grades}
    return {
        "tasks": {cell.id: [points[cell.id], _trouble(cell)] for cell in cells if is_hidden_test(cell)},
        "errors": [[cell.source, _trouble(cell)] for cell in cells if not is_hidden_test(cell) and _trouble(cell)],
        "stopped": any(out.get("ename") in (TOO_SLOW, "DeadKernel") for cell in cells for out in cell.outputs),
    }


if __name__ == "__main__":
    scratch = Path(sys.argv[1])
    (scratch / "marks.json").write_text(json.dumps(autograde(scratch, sys.argv[2], int(sys.argv[3]))), encoding="utf-8")
