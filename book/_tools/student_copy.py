"""Write the handout, without solutions, as FOLDER and FOLDER.zip: ``python book/_tools/student_copy.py FOLDER``."""

import shutil
import sys
from itertools import groupby
from pathlib import Path

import jupytext
from hatchling.builders.wheel import WheelBuilder
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from repository import repository
from standalone import relink_notebook, with_install_cell, write_folder
from sync_notebooks import ROOT, chapters, tidy

# In the checks cell, what follows this line needs the solutions' results.
SOLUTION_CHECKS = "\n    # The solutions\n"
ANSWER_CHECK = ".check(None)"
HOW_TO_RUN = """\
# Getting started

These are the notebooks of *Trading for a charging station*, with an empty cell for your answer to each exercise.
You need Python 3.11 to 3.14. In the folder that holds the notebooks:

```bash
python3 -m venv .venv          # on Windows: py -m venv .venv
source .venv/bin/activate      # on Windows: .venv\\Scripts\\activate
pip install jupyterlab
jupyter lab
```

Open a notebook and run all its cells. The first time, its first cell takes a few minutes to install the book's library
from {origin}.
On Colab, upload {uploads} and run it in the same way.

The next code cell holds a few parameters for you to change. The last cell checks the results against the book's. If you
changed a parameter, it says so and skips the checks.

Where an exercise asks for a number, put yours in place of `None` in the cell below it, which tells you if it is right.
Those numbers hold for the parameters as printed.
"""


def without_solutions(script: Path) -> NotebookNode:
    """The chapter with an empty cell in place of each solution. An exercise's own check stays, below that cell."""
    notebook = jupytext.read(script)
    cells = []
    for is_solution, run in groupby(notebook.cells, lambda cell: "solution" in cell.metadata.get("tags", ())):
        if is_solution:
            cells.insert(len(cells) - (ANSWER_CHECK in cells[-1].source), new_code_cell("# Your solution"))
        else:
            cells += run
    cells[-1].source = cells[-1].source.partition(SOLUTION_CHECKS)[0].rstrip()
    notebook.cells = cells
    return tidy(notebook)


def write_wheel(folder: Path) -> str:
    return Path(next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"]))).name


def write_student_copy(folder: Path) -> None:
    """Write the handout. Without a repository's address to install the library from, it carries the wheel."""
    address = repository()
    source = address.pip_url if address else write_wheel(folder)
    notebooks = {
        script.stem: with_install_cell(relink_notebook(without_solutions(script)), source) for script in chapters()
    }
    origin = f"<{address.url}>, which needs git" if address else f"`{source}`, which must lie beside the notebook"
    uploads = "a notebook" if address else "a notebook, and then that file into the session's files,"
    write_folder(folder, notebooks, HOW_TO_RUN.format(origin=origin, uploads=uploads))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    handout = Path(sys.argv[1]).resolve()
    try:
        write_student_copy(handout)
    except ValueError as error:
        sys.exit(str(error))
    shutil.make_archive(str(handout), "zip", handout.parent, handout.name)
    print(f"Wrote {Path(sys.argv[1])} and {Path(sys.argv[1])}.zip")
