"""The process in which an entry runs. It is sent one day at a time, and never holds a later price.

Questions arrive as pickles. Answers leave as lines of JSON, so that none of the entry's code runs in the referee.
"""

import ast
import inspect
import json
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from chargco_lib import Day, InputError, Plan, Result


def choose_function(names: Mapping[str, Any], source: str) -> str:
    """``strategy``, or else the one function of one argument that is no other's helper."""
    if callable(names.get("strategy")):
        return "strategy"
    defined = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    fitting = {node.name for node in defined if _takes_one(names.get(node.name))}
    callers = [node for node in defined if node.args.args]  # a main() that tries the strategy makes it no helper
    helpers = {n.id for node in callers for n in ast.walk(node) if isinstance(n, ast.Name) and n.id != node.name}
    found = sorted(fitting - helpers)
    of_a_day = [name for name in found if list(inspect.signature(names[name]).parameters)[0] == "day"]
    if len(of_a_day or found) != 1:
        doubt = f", and it could be any of {', '.join(of_a_day or found)}" if found else ""
        raise InputError(f"the file defines no function strategy(day){doubt}")
    return (of_a_day or found)[0]


def _takes_one(function: Any) -> bool:
    with suppress(TypeError, ValueError):
        return bool(inspect.signature(function).bind(None))
    return False


class Player:
    """Each method answers one kind of question."""

    function: Callable[[Day], Any]

    def load(self, source: str) -> None:
        self.file = Path("entry.py").resolve()
        self.file.write_text(source, encoding="utf-8")
        module = sys.modules["entry"] = ModuleType("entry")
        module.__file__, sys.argv = str(self.file), [self.file.name]
        exec(compile(source, self.file, "exec", dont_inherit=True), vars(module))
        self.name = choose_function(vars(module), source)
        self.function = getattr(module, self.name)

    def bid(self, day: Day) -> dict[str, Any]:
        answer = self.function(day)
        has_plan = isinstance(answer, Result) or hasattr(answer, "intraday_kwh")
        if not isinstance(plan := getattr(answer, "plan", None) if has_plan else answer, Plan):
            found = "None" if answer is None else f"a {type(answer).__name__}"
            raise InputError(f"{self.name} returned {found}; return day.bids(...), or solve's result or plan")
        self.intraday: Any = getattr(answer, "intraday_kwh", None)
        tables = {field.name: getattr(plan, field.name).to_dict("list") for field in fields(plan)}
        later = callable(self.intraday)
        return {"plan": tables, "later": later} | ({} if later else _quantities(self.intraday))

    def bid_intraday(self, day_ahead_eur_mwh: np.ndarray, bought_kwh: np.ndarray) -> dict[str, Any]:
        return _quantities(self.intraday(day_ahead_eur_mwh, bought_kwh))

    def cause_of(self, error: BaseException) -> str:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [f" (line {line})" for frame, line in frames if frame.f_code.co_filename == str(self.file)]
        if isinstance(error, SystemExit):
            cause = f"it called exit({error.code!r})"
        else:
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return cause[:400] + "".join(lines[-1:])


def _quantities(kwh: Any) -> dict[str, Any]:
    return {"curve": list(kwh.items())} if isinstance(kwh, Mapping) else {"kwh": kwh}


def _plain(value: Any) -> Any:
    """What is no number travels as text, for the back-test to refuse in its own words."""
    try:
        return np.asarray(value, dtype=float).tolist()
    except (TypeError, ValueError):
        return f"{value!r:.60}"


def _end_with(referee: int) -> None:
    while os.getppid() == referee:
        time.sleep(0.5)
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    # The pipes move aside, so that the entry's print and input cannot reach them.
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    player = Player()
    while questions.peek(1):
        method, arguments = pickle.load(questions)
        try:
            line = json.dumps({"answer": method and getattr(player, method)(*arguments)}, default=_plain)
        except BaseException as error:
            traceback.print_exc()
            line = json.dumps({"failure": player.cause_of(error)})
        print(line, file=answers, flush=True)


if __name__ == "__main__":
    main()
