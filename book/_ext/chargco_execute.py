"""Execute the chapters side by side before Sphinx reads them. MyST-NB would take them one after another."""

import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import nbformat
from joblib import cpu_count
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import ConfigError, SphinxError
from sphinx.util import logging

sys.path.append(str(Path(__file__).resolve().parents[1] / "_tools"))

from compile_solver import compile_solver
from sync_notebooks import execute

MOST_JOBS_BY_DEFAULT = 4  # a chapter can take a gigabyte
logger = logging.getLogger(__name__)
wanted: set[str] = set()
executed: dict[str, str] = {}


class ChapterError(SphinxError):
    category = "A chapter failed"


def choose_chapters(app: Sphinx, config: Config) -> None:
    """Every notebook, or the one that CHARGCO_CHAPTER names, or ``none``. The others show their stored outputs."""
    chapters = sorted(path.stem for path in Path(app.srcdir).glob("notebooks/*.ipynb"))
    only = os.environ.get("CHARGCO_CHAPTER")
    if only and only not in (*chapters, "none"):
        raise ConfigError(f"there is no chapter {only!r}; choose from {', '.join(chapters)}")
    if config.nb_execution_mode != "off":
        wanted.update(f"notebooks/{name}" for name in chapters if not only or name == only)
    config.nb_execution_mode = "off"


def job_count() -> int:
    jobs = os.environ.get("CHARGCO_JOBS") or str(min(cpu_count(), MOST_JOBS_BY_DEFAULT))
    if not jobs.isdecimal() or int(jobs) < 1:
        raise ConfigError(f"CHARGCO_JOBS must be a whole number from 1 up, not {jobs!r}")
    return int(jobs)


def execute_file(path: Path) -> tuple[str, float]:
    """The notebook with fresh outputs, and the seconds that it took."""
    notebook, start = nbformat.read(path, as_version=4), time.monotonic()
    execute(notebook)
    return nbformat.writes(notebook), time.monotonic() - start


def execute_chapters(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    """Run every chapter, even after one has failed, so that one build names all that fail."""
    names = sorted(wanted & env.found_docs)
    if not names:
        return
    docnames += [name for name in names if name not in docnames]  # Sphinx cannot see a change in the library
    jobs, failed = min(job_count(), len(names)), []
    if jobs > 1:
        logger.info(f"Compiling the solver, then executing {len(names)} notebooks, {jobs} at a time")
        compile_solver()
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # idle threads spin on the cores of the other chapters
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        runs = {pool.submit(execute_file, Path(env.doc2path(name))): name for name in names}
        for run in as_completed(runs):
            name = runs[run]
            if error := run.exception():
                logger.info(f"{name} failed: {type(error).__name__}: {error}")
                failed.append(name)
            else:
                executed[name], seconds = run.result()
                logger.info(f"Executed {name} in {seconds:.0f} s")
    finally:
        pool.shutdown(cancel_futures=True)
    if failed:
        raise ChapterError(f"{', '.join(sorted(failed))}. The cause stands above.")


def use_fresh_outputs(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname in wanted:
        source[0] = executed[docname]


def setup(app: Sphinx) -> dict[str, bool]:
    os.environ.update(CHARGCO_PROGRESS="0", CHARGCO_CHECKS="always")  # the chapters' kernels inherit these
    app.connect("config-inited", choose_chapters)
    app.connect("env-before-read-docs", execute_chapters)
    app.connect("source-read", use_fresh_outputs, priority=100)  # before anything rewrites the cells
    return {"parallel_read_safe": True}
