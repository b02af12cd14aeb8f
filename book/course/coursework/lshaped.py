"""Assignment 3: a two-stage program in matrices, and the checks."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from .checking import (
    TOLERANCE,
    Case,
    Checker,
    Function,
    Mistake,
    Names,
    close,
    compare,
    defined,
    numbers,
    parts,
    require,
)


@dataclass(frozen=True)
class Problem:
    """Minimise c x + sum of p[s] q[s] y[s], where 0 <= x <= upper, W y[s] = h[s] - T x, and y[s] >= 0."""

    c: np.ndarray
    upper: np.ndarray
    p: np.ndarray
    q: np.ndarray
    W: np.ndarray
    T: np.ndarray
    h: np.ndarray


class Cut(NamedTuple):
    """The linear function intercept + slope @ x."""

    intercept: float
    slope: np.ndarray


def example() -> Problem:
    """The problem that the notebook works with."""
    return check.stored()["example"]


HINTS = {
    "plain_mean": "The scenarios are not equally likely. Weight each by its probability.",
    "plain_sum": "The scenarios' costs are added up without their probabilities.",
    "no_fences": "The feasibility cuts are missing from the master.",
    "no_theta": "The optimality cuts have no effect. Is theta in the objective, and on the right side of each cut?",
    "no_upper": "The bounds on x are missing. Without `bounds`, linprog only keeps variables at 0 or more.",
    "sign": "The cut has the wrong sign. The right-hand side is h - T x, so a larger x lowers it.",
}


def _cut(value: object, problem: Problem) -> Cut:
    intercept, slope = parts(value, 2, "a Cut(intercept, slope)")
    return Cut(numbers(intercept, (), "the intercept"), numbers(slope, problem.c.shape, "the slope"))


def _solve_scenario(function: Function, case: Case, trusted: Names) -> None:
    problem, s, x = case["arguments"]
    result = function(problem, s, x)
    if case["cost"] is None:
        require(result is None, "This x is infeasible for the scenario, so return None. Look at result.status.")
        return
    require(result is not None, "You return None for a feasible x. The right-hand side is h[s] - T @ x.")
    cost, duals = parts(result, 2, "a pair: the cost, and the dual values")
    cost, duals = numbers(cost, (), "the cost"), numbers(duals, problem.h[s].shape, "the dual values")
    detail = f"Expected {case['cost']:.3f}, but got {cost:.3f}."
    require(not close(cost, problem.p[s] * case["cost"]), "Leave the probability out of a scenario's own cost.", detail)
    require(close(cost, case["cost"]), "That is not the scenario's least cost. Leave out c @ x.", detail)

    def optimal(duals: np.ndarray) -> bool:
        return close(duals @ (problem.h[s] - problem.T @ x), cost) and (duals @ problem.W < problem.q[s] + 1e-6).all()

    require(optimal(duals) or not optimal(-duals), "The dual values have the wrong sign.")
    require(optimal(duals), "These are not optimal dual values. Take result.eqlin.marginals.")


def _optimality_cut(function: Function, case: Case, trusted: Names) -> None:
    problem, x = case["arguments"]
    intercept, slope = _cut(function(problem, x), problem)
    height = intercept + slope @ x

    def stays_below(slope: np.ndarray) -> bool:
        """Whether the plane with this slope through the true cost at x stays below the true cost elsewhere."""
        return (case["answer"] + (case["points"] - x) @ slope < case["costs"] + 1e-4).all()

    require(stays_below(slope) or not stays_below(-slope), HINTS["sign"])
    if not close(height, case["answer"]):
        require(not close(intercept, case["answer"]), "The intercept is the cut's value at 0, not at the proposal.")
    compare(height, case, HINTS, "At the proposal, the cut must equal the expected second-stage cost.")
    require(stays_below(slope), "The cut rises above the true cost at another x. Check the slope and its weights.")


def _feasibility_cut(function: Function, case: Case, trusted: Names) -> None:
    problem, s, x = case["arguments"]
    try:
        intercept, slope = _cut(function(problem, s, x), problem)
    except (TypeError, ValueError) as error:
        if "NoneType" not in str(error) and "operand 0 does not have enough" not in str(error):
            raise
        raise Mistake("Your LP seems to have no solution. Each row must be free to miss in both directions.") from error
    scale = max(np.abs(slope).max(), 1e-12)
    here, elsewhere = (intercept + slope @ x) / scale, (intercept + case["points"] @ slope) / scale
    require(here > 0 or elsewhere.min() < -1e-4, "The whole cut has the wrong sign. It must be positive at a bad x.")
    flipped = (intercept - slope @ x) / scale, (intercept - case["points"] @ slope) / scale
    if here < 1e-4 or elsewhere.max() > 1e-4:
        turned = here + (x - case["points"]) @ slope / scale
        require(not (flipped[0] > 1e-4 >= flipped[1].max() or here > 1e-4 >= turned.max()), HINTS["sign"])
    require(here > 1e-4, "The cut does not cut off the proposal. There it should equal the total miss.")
    hint = "The cut also cuts off a feasible x. Do only the misses have a cost? Is the intercept its value at x = 0?"
    require(elsewhere.max() <= 1e-4, hint)


def _solve_master(function: Function, case: Case, trusted: Names) -> None:
    problem, *lists = case["arguments"]
    cuts, fences = ([Cut(*cut) for cut in each] for each in lists)
    signs = "Check the signs as you bring a cut into A_ub, b_ub."
    try:
        x, bound = parts(function(problem, list(cuts), list(fences)), 2, "a pair: the proposal x, and the bound")
    except TypeError as error:
        if "NoneType" not in str(error):
            raise
        raise Mistake(f"Your master seems to have no solution. {signs} Is theta at least 0?") from error
    x, bound = numbers(x, problem.c.shape, "x, which should not include theta"), numbers(bound, (), "the bound")
    compare(bound, case, HINTS, f"That is not the master's optimum. {signs}")
    theta = max([0, *(cut.intercept + cut.slope @ x for cut in cuts)])
    allowed = all(cut.intercept + cut.slope @ x < 1e-4 for cut in fences) and close(x, x.clip(0, problem.upper))
    require(allowed and close(problem.c @ x + theta, bound), "The bound is right, but your x does not achieve it.")


@contextmanager
def _watching(function: Function, problem: Problem) -> Iterator[None]:
    """Stop a loop that goes round in circles, or that solves all scenarios in one LP."""
    names, seen = getattr(function, "__globals__", {}), Counter[bytes]()

    def watched(c: Any, *args: Any, **options: Any) -> Any:
        require(len(c) < problem.q.size, "That LP holds every scenario at once. Solve them one at a time.")
        if options.get("b_eq") is not None:
            key = np.r_[c, options["b_eq"]].round(9).tobytes()
            seen[key] += 1
            hint = "The master proposes the same x again and again. Does it get each new cut, weighted only once?"
            require(seen[key] < 12, hint)
        return linprog(c, *args, **options)

    original, names["linprog"] = names.get("linprog", linprog), watched
    try:
        yield
    finally:
        names["linprog"] = original


def _loop(function: Function, case: Case, trusted: Names) -> np.ndarray:
    problem, best = case["arguments"][0], case["cost"]
    with _watching(function, problem):
        x, cost, bounds = parts(function(problem), 3, "three things: the best x, its cost, and the list of bounds")
    x, cost = numbers(x, problem.c.shape, "x"), numbers(cost, (), "the cost")
    bounds = numbers(bounds, (None,), "the bounds")
    detail = f"The optimum is {best:.3f}, and you report {cost:.3f}."
    require(len(bounds) > 2 and close(bounds[0], 0), "List every master's bound, from the first, which has no cuts.")
    require(bounds.max() < best + TOLERANCE, "A bound exceeds the optimum. Check the cuts and their weights.", detail)
    require(np.diff(bounds).min() > -TOLERANCE, "The bound falls. Keep all the earlier cuts in the master.")
    require(cost > best - TOLERANCE, "No plan is that cheap. A plan costs c @ x plus its true expected cost.", detail)
    require(close(cost, best) and close(bounds[-1], best), "The loop stops before its two bounds meet.", detail)
    answers = [defined("solve_scenario", trusted)(problem, s, x) for s in range(len(problem.p))]
    require(all(answer is not None for answer in answers), "Your x is infeasible in a scenario. Do not round it.")
    achieved = problem.c @ x + problem.p @ [answer[0] for answer in answers]
    require(close(achieved, best), "The cost is right, but your x does not achieve it. Return the best x.")
    return bounds


def _l_shaped(function: Function, case: Case, trusted: Names) -> None:
    _loop(function, case, trusted)


def _multi_cut(function: Function, case: Case, trusted: Names) -> None:
    rounds = len(_loop(function, case, trusted))
    hint = "That takes as many rounds as single cuts do. Give each scenario its own theta, and its own cut each round."
    require(rounds <= case["most_rounds"], hint, f"You take {rounds} rounds; {case['most_rounds']} are plenty.")


check = Checker(
    "lshaped",
    {
        "solve_scenario": _solve_scenario,
        "optimality_cut": _optimality_cut,
        "feasibility_cut": _feasibility_cut,
        "solve_master": _solve_master,
        "l_shaped": _l_shaped,
        "multi_cut": _multi_cut,
    },
    (Problem,),
)
