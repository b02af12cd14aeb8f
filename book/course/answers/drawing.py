"""Draw cases on which every typical mistake shows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..coursework.checking import TOLERANCE, Case


def case(arguments: list[Any], answer: Any, **wrong: Any) -> Case:
    return {"arguments": arguments, "answer": answer, "wrong": wrong}


def tells_apart(case: Case) -> bool:
    """Whether the answer and all the wrong answers differ clearly from one another."""
    values = [case["answer"], *case["wrong"].values()] if "wrong" in case else []
    return all(np.abs(np.subtract(a, b)).max() > 5 * TOLERANCE for i, a in enumerate(values) for b in values[:i])


def telling(draw: Callable[[], dict[str, Case] | None]) -> dict[str, Case]:
    """Draw a case for each of some tasks, again and again until all of them tell the mistakes apart."""
    for _ in range(200):
        cases = draw()
        if cases and all(map(tells_apart, cases.values())):
            return cases
    raise RuntimeError("found no case that tells the typical mistakes apart; try another seed")


def by_task(draws: list[dict[str, Case]]) -> dict[str, Any]:
    tasks = dict.fromkeys(task for draw in draws for task in draw)
    return {task: [draw[task] for draw in draws if task in draw] for task in tasks}
