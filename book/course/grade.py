"""Grade a folder of hand-ins. This runs the students' code with your rights."""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import psutil
from joblib import cpu_count
from nbformat import NotebookNode

from chargco_lib import solve

from .autograde import STUDENT
from .build import ROOT, build, built_seed, marking_notebook
from .contest import station
from .editions import edition
from .hand_ins import HandIn, find_hand_ins, is_clutter, missing, notebook_to_grade, written_answers
from .reports import Marks, Task, write_answers, write_feedback, write_tables
from .sources import ASSIGNMENTS, HERE, is_hidden_test

LIMIT_S = 30
_LIMITS_PER_HAND_IN = 20


class NotGraded(Exception):
    """nbgrader did not finish a hand-in."""


def _end(process: psutil.Popen) -> None:
    """End nbgrader, and the kernel under it."""
    with suppress(psutil.Error):
        for each in [*process.children(recursive=True), process]:
            with suppress(psutil.Error):
                each.kill()
    process.wait()


@dataclass(frozen=True)
class Grading:
    """One run over the course that was built in ``out``."""

    out: Path
    limit_s: int
    cancelled: threading.Event = field(default_factory=threading.Event)

    def marks(self, student: str, assignment: str, hand_in: HandIn) -> Marks:
        release = marking_notebook(self.out / "marking", "release", assignment)
        notes, result = list(hand_in.notes), dict[str, Any](tasks={}, errors=[])
        ours = edition(built_seed(self.out) or "")
        if hand_in.edition not in (None, ours):
            notes.append(f"Made for another seed: its edition is {hand_in.edition}, not {ours}. Graded with {ours}.")
        if hand_in.cells is not None:
            try:
                result = self._remembered(assignment, notebook_to_grade(hand_in.cells, release))
            except NotGraded as error:
                notes.append(str(error))
        if result.get("stopped"):
            notes.append("A cell or a test crashed Python, or ran out of time. The rest was graded.")
        tasks = []
        for cell in filter(is_hidden_test, release.cells):
            points, hint = result["tasks"].get(cell.id, (0, ""))
            tasks.append(Task(cell.id, round(points), cell.metadata.nbgrader.points, hint))
        errors = [f"- `{text.strip().splitlines()[0][:70]}` ... {error}" for text, error in result["errors"]]
        return Marks(student, assignment, tasks, notes, errors, written_answers(hand_in.cells or [], release))

    def _remembered(self, assignment: str, notebook: NotebookNode) -> dict[str, Any]:
        """Code that was graded since the last build is not run again, unless it was stopped."""
        code = json.dumps([assignment, *(cell.source for cell in notebook.cells)])
        path = self.out / "marking/graded" / f"{hashlib.sha256(code.encode()).hexdigest()}.json"
        with suppress(OSError, ValueError):
            return json.loads(path.read_text(encoding="utf-8"))
        with tempfile.TemporaryDirectory(prefix="grading-", ignore_cleanup_errors=True) as scratch:
            result = self._run(Path(scratch).resolve(), assignment, notebook)
        if not result["stopped"]:
            path.parent.mkdir(exist_ok=True)
            path.write_text(json.dumps(result), encoding="utf-8")
        return result

    def _run(self, scratch: Path, assignment: str, notebook: NotebookNode) -> dict[str, Any]:
        """Everything is a copy, so that what one notebook does to its files reaches no other."""
        marking, submitted = self.out / "marking", scratch / "submitted" / STUDENT / assignment
        shutil.copytree(marking / "hidden_tests", scratch / "packages/hidden_tests")
        shutil.copy(marking / "gradebook.db", scratch)
        for package in ("coursework", "contest"):
            shutil.copytree(self.out / "solutions" / package, scratch / "source" / assignment / package)
        submitted.mkdir(parents=True)
        nbformat.write(notebook, submitted / f"{assignment}.ipynb")

        paths = os.pathsep.join(map(str, [scratch / "packages", HERE.parent, ROOT]))
        settings = {"PYTHONPATH": paths, "MPLBACKEND": "agg", "IPYTHONDIR": str(scratch / "ipython")}
        settings |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "CHARGCO_PROGRESS": "0", "PIP_NO_INDEX": "1"}
        command = [sys.executable, "-m", "course.autograde", str(scratch), assignment, str(self.limit_s)]
        most_s = _LIMITS_PER_HAND_IN * self.limit_s + 120
        with (scratch / "log.txt").open("wb") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": log}
            process = psutil.Popen(command, cwd=scratch, env=os.environ | settings, **streams)
        try:
            for _ in range(5 * most_s):
                if process.poll() is not None or self.cancelled.wait(0.2):
                    break
            else:
                raise NotGraded(f"The notebook was stopped after {most_s} seconds in all.")
        finally:
            _end(process)
        try:
            return json.loads((scratch / "marks.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            log_lines = (scratch / "log.txt").read_text(encoding="utf-8", errors="replace").splitlines()
            cause = next(
                (line for line in log_lines if "Error" in line and not line.startswith(" ")), "it gave no cause"
            )
            raise NotGraded(f"nbgrader could not run the notebook: {cause[:200]}") from None


def _hand_ins(submissions: Path) -> list[tuple[str, str, HandIn]]:
    """Each student's hand-in for every assignment that anyone handed in."""
    entries = sorted(path for path in submissions.iterdir() if not is_clutter(path.name))
    for path in entries:
        if not path.is_dir():
            print(f"Left out {path.name!r}, which is in no student's folder.")
    found = {folder: find_hand_ins(folder) for folder in entries if folder.is_dir()}
    due = [assignment for assignment in ASSIGNMENTS if any(assignment in own for own in found.values())]
    return [(folder.name, name, own.get(name) or missing(folder)) for folder, own in found.items() for name in due]


def grade(submissions: Path, out: Path, limit_s: int = LIMIT_S, jobs: int | None = None) -> list[Marks]:
    grading, marks = Grading(out, limit_s), []
    hand_ins = _hand_ins(submissions)
    if not hand_ins:
        sys.exit(f"{submissions} holds no hand-in. It needs a folder for each student, as in Ada/1_bidding.ipynb.")
    if any(assignment == ASSIGNMENTS[-1] for _, assignment, _ in hand_ins):
        solve(station(), progress=False)  # the first solve compiles the solver, which must not use up a student's time
    with ThreadPoolExecutor(jobs or cpu_count()) as pool:
        try:
            for each in pool.map(lambda hand_in: grading.marks(*hand_in), hand_ins):
                marks.append(each)
                write_feedback(out, each)
                score = f"{each.points} of {each.possible}."
                print(
                    f"{len(marks)}/{len(hand_ins)} {each.student!r} {each.assignment}:", score, *each.notes, flush=True
                )
        except BaseException:
            grading.cancelled.set()
            pool.shutdown(cancel_futures=True)
            raise
    for assignment in {each.assignment for each in marks}:
        solved = marking_notebook(out / "marking", "source", assignment)
        write_answers(out, assignment, solved, [each for each in marks if each.assignment == assignment])
    if kept := write_tables(out, marks):
        print(f"The earlier table had rows that this one lacks, so it is kept as {kept}.")
    return marks


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(prog="make grade", description=__doc__)
    parser.add_argument("submissions", type=Path, help="holds a folder for each student")
    parser.add_argument("--seed", default="", help="default: that of `make course`")
    parser.add_argument("--limit", type=_positive, default=LIMIT_S, help="seconds for each cell and each test")
    parser.add_argument("--jobs", type=_positive, help="hand-ins to grade at once; default: one for each core")
    parser.add_argument("--out", type=Path, default=Path("_build/course"))
    arguments = parser.parse_args()
    out, submissions, asked = arguments.out, arguments.submissions.expanduser(), arguments.seed.strip()
    if not submissions.is_dir():
        sys.exit(f"{submissions} is not a folder. It should hold a folder for each student; unpack a zip file first.")
    if (seed := built_seed(out)) is None:
        if not asked:
            sys.exit(f"There is no course in {out}. Run `make course SEED=...` with the seed that you handed out.")
        build(out, seed := asked)
    if asked not in ("", seed):
        sys.exit(f"{out} was built for the seed {seed}. To grade with another, run `make course SEED={asked}` first.")
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    print(f"Grading with the seed {seed}. This runs the students' code with your rights.", flush=True)
    try:
        grade(submissions, out, arguments.limit, arguments.jobs)
    except KeyboardInterrupt:
        print("Stopped. Run it again to go on: what was graded is remembered.", file=sys.stderr)
        sys.exit(130)
    except OSError as error:
        sys.exit(f"Cannot finish: {error}. What was graded is remembered for the next run.")
    print(f"Wrote grades.csv, notes.csv, feedback/ and written/ in {out}.")


if __name__ == "__main__":
    main()
