"""What a hidden test cell calls. The build copies it into the package ``hidden_tests``, beside the hidden cases."""

import os
import traceback
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

from .coursework.checking import Mistake, Names


def hidden_test(topic: str, task: str, names: Names, points: int) -> int:
    """Return the points, or raise the hint. Neither a case's numbers nor the student's printing leaves here."""
    check = import_module(f"{__package__}.coursework.{topic}").check
    trusted = vars(import_module(f"{__package__}.answers.{topic}"))
    try:
        # nbgrader fails a test that writes to stderr, as a harmless warning does.
        with Path(os.devnull).open("w", encoding="utf-8") as sink, redirect_stdout(sink), redirect_stderr(sink):
            check.run(task, names, trusted)
    except Mistake as mistake:
        raise Mistake(mistake.hint) from None
    except (Exception, SystemExit) as error:
        own = [frame for frame, _ in traceback.walk_tb(error.__traceback__) if frame.f_globals is names]
        place = f" in `{own[-1].f_code.co_name}`" if own else ""
        raise Mistake(f"{type(error).__name__}{place}: {str(error)[:160]}") from None
    return points
