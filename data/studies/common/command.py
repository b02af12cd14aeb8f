"""``python data/studies [--quick] [NAME] [its own arguments]``.

A study is any script of ``data/studies`` that defines ``measure(run: Run) -> dict``. Its docstring opens with its
question. It may define ``add_arguments(parser)``, and ``PACKAGES``: those whose versions matter beside the usual ones.
"""

import argparse
import json
import re
import shlex
import sys
import tempfile
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from chargco_lib import InputError
from common.folders import QUICK_RESULTS, RESULTS, STUDIES, WORK
from common.run import Run


def study_names() -> list[str]:
    scripts = sorted(STUDIES.glob("*.py"))
    return [path.stem for path in scripts if re.search(r"^def measure\(", path.read_text("utf-8"), re.MULTILINE)]


def run_study(name: str, arguments: Sequence[str], quick: bool) -> Path:
    """Run a study, and return the file of its result."""
    study = import_module(name)
    parser = argparse.ArgumentParser(
        f"make study NAME={name} ARGS=", description=study.__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    getattr(study, "add_arguments", lambda _: None)(parser)
    command = f"make study NAME={name}" + " QUICK=1" * quick
    if arguments:
        command += f" ARGS={shlex.quote(shlex.join(arguments))}"
    path = (QUICK_RESULTS if quick else RESULTS) / f"{name}.json"
    stored = json.loads(path.read_text("utf-8")) if path.exists() and not quick else {}
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"(?!\S+ failed).*left out")  # as days of 23 and 25 hours are
        work = Path(scratch) if quick else WORK / name
        run = Run(command, parser.parse_args(arguments), quick, work, stored, getattr(study, "PACKAGES", ()))
        if run.resumed:
            print(f"Resuming from {work}. Delete that folder to start afresh.", flush=True)
        figures = study.measure(run)
    text = getattr(study, "as_text", lambda result: json.dumps(result, indent=1))(run.provenance() | figures)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text + "\n", "utf-8")
    return path


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python data/studies", description="Run a study of book/studies.md.")
    parser.add_argument("--quick", action="store_true", help="a small version on shipped data; by default, of all")
    parser.add_argument("name", nargs="?", choices=study_names())
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="the study's own")
    options = parser.parse_args(argv)
    if not options.name and not options.quick:
        parser.error(f"together the studies take many hours, so add QUICK=1 or name one: {', '.join(study_names())}")
    try:
        for name in [options.name] if options.name else study_names():
            print(f"Running {name}", flush=True)
            print(f"Wrote {run_study(name, options.arguments, options.quick)}", flush=True)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0
