"""Run a student's function on stored cases, and say what a wrong answer suggests."""

import json
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

Function = Callable[..., Any]
Case = dict[str, Any]
Names = Mapping[str, Any]
# A check takes the function, one case, and the functions that it may trust, by name. It raises a Mistake.
Check = Callable[[Function, Case, Names], None]

TOLERANCE = 0.006  # so that rounding to cents does no harm
CASES = Path(__file__).with_name("cases")


class Mistake(AssertionError):
    """A wrong answer. The hint names its likely cause, and the detail gives the numbers of this case."""

    def __init__(self, hint: str, detail: str = "") -> None:
        super().__init__(f"{hint}\n{detail}".strip())
        self.hint = hint

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback, which would only lead through the check."""
        return [f"Not yet. {self}"]


def require(holds: object, hint: str, detail: str = "") -> None:
    if not holds:
        raise Mistake(hint, detail)


def close(value: Any, expected: Any) -> bool:
    return np.shape(value) == np.shape(expected) and bool(np.allclose(value, expected, rtol=1e-6, atol=TOLERANCE))


def numbers(value: object, shape: tuple[int | None, ...], what: str) -> Any:
    """``value`` as an array of that shape, in which None stands for any length. The shape () is one number."""
    require(value is not None, f"Got None for {what}. Is a `return` missing?")
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise Mistake(f"Expected plain numbers for {what}. Read a Pyomo variable with pyo.value().") from None
    fits = array.ndim == len(shape) and all(n in (None, got) for n, got in zip(shape, array.shape, strict=True))
    wanted = f"the shape {shape}".replace("None", "any") if shape else "one number"
    require(fits, f"Wrong shape for {what}.", f"Expected {wanted}, but got the shape {array.shape}.")
    require(np.isfinite(array).all(), f"Found NaN, None or infinity in {what}.")
    return array


def parts(value: Any, count: int, what: str) -> Any:
    require(isinstance(value, tuple | list) and len(value) == count, f"Return {what}.")
    return value


def compare(value: Any, case: Case, hints: Mapping[str, str], otherwise: str) -> None:
    """Require the case's answer. A case also stores what some typical mistakes give, under the keys of ``hints``."""
    answer = case["answer"]
    if close(value, answer):
        return
    with np.printoptions(precision=3, suppress=True, threshold=12):
        detail = f"Expected {np.round(answer, 3)}, but got {np.round(value, 3)}."
    for name, wrong in case["wrong"].items():
        require(not close(value, wrong), hints[name], detail)
    require(not close(-value, answer), "The sign is wrong.", detail)
    require(not close(value / 1000, answer), "That is 1,000 times too much: prices are per MWh, not kWh.", detail)
    raise Mistake(otherwise, detail)


def defined(name: str, names: Names) -> Function:
    require(callable(names.get(name)), f"There is no function `{name}`. Run its cell, and do not reuse its name.")
    return names[name]


@dataclass(frozen=True)
class Checker:
    """The checks of one assignment. ``records`` are the classes that its cases hold."""

    assignment: str
    checks: Mapping[str, Check]
    records: tuple[type, ...] = ()

    def __call__(self, task: str) -> None:
        """Check the function of that name."""
        names = sys._getframe(1).f_globals
        self.run(task, names, names)
        print(f"Correct: {task} passes the public checks.")

    def everything(self) -> None:
        """Check every task, with the functions as they now stand."""
        names = sys._getframe(1).f_globals
        for task in self.checks:
            try:
                self.run(task, names, names)
                print(f"Correct  {task}")
            except Exception as error:
                print(f"Not yet  {task}: {error.hint if isinstance(error, Mistake) else repr(error)}")

    def arguments(self, task: str, number: int = 1) -> list[Any]:
        """What the public check passes to that task's function, for you to try it by hand."""
        return self.stored()[task][number - 1]["arguments"]

    def run(self, task: str, names: Names, trusted: Names) -> None:
        function = defined(task, names)
        for number, case in enumerate(self.stored()[task], 1):
            try:
                self.checks[task](function, case, trusted)
            except NotImplementedError:
                raise Mistake(f"`{task}`, or a function that it needs, is not written yet.") from None
            except Mistake as mistake:
                if "arguments" in case:
                    mistake.args = (f'{mistake}\nTo see this case: check.arguments("{task}", {number})',)
                raise

    def stored(self) -> dict[str, Any]:
        """The example and each task's cases. They are read afresh, since a function may change its arguments."""
        records = {record.__name__: record for record in self.records}

        def rebuild(item: dict[str, Any]) -> object:
            if "array" in item:
                return np.array(item["array"], dtype=float)
            return records[item["record"]](**item["fields"]) if "record" in item else item

        return json.loads((CASES / f"{self.assignment}.json").read_text(encoding="utf-8"), object_hook=rebuild)
