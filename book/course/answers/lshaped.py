"""Assignment 3. The optimum and the feasible points come from the deterministic equivalent, and not from cuts."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..coursework.checking import Case
from ..coursework.lshaped import Cut, Problem
from .drawing import by_task, case, telling


def solve_scenario(problem: Problem, s: int, x: np.ndarray) -> tuple[float, np.ndarray] | None:
    result = linprog(problem.q[s], A_eq=problem.W, b_eq=problem.h[s] - problem.T @ x)
    return (result.fun, result.eqlin.marginals) if result.success else None


def _whole(problem: Problem, scenarios: list[int], direction: np.ndarray | None = None) -> Any:
    """The deterministic equivalent on these scenarios, or its furthest feasible x in a direction."""
    second = (problem.p[:, None] * problem.q)[scenarios].ravel()
    costs = np.r_[problem.c, second] if direction is None else np.r_[-direction, 0 * second]
    blocks = sparse.block_diag([sparse.coo_array(problem.W)] * len(scenarios))
    rows = sparse.hstack([sparse.coo_array(np.tile(problem.T, (len(scenarios), 1))), blocks])
    bounds = [(0, most) for most in problem.upper] + [(0, None)] * len(second)
    return linprog(costs, A_eq=rows, b_eq=problem.h[scenarios].ravel(), bounds=bounds)


def _corners(problem: Problem, scenarios: list[int], directions: np.ndarray) -> np.ndarray:
    return np.array([_whole(problem, scenarios, direction).x[: len(problem.c)] for direction in directions])


def _fence(problem: Problem, s: int, x: np.ndarray) -> Cut:
    """The dual of the least-miss LP, solved directly."""
    gap = problem.h[s] - problem.T @ x
    ray = linprog(-gap, A_ub=problem.W.T, b_ub=np.zeros(problem.W.shape[1]), bounds=(-1, 1)).x
    return Cut(ray @ problem.h[s], -ray @ problem.T)


def _master(problem: Problem, cuts: list[list[Cut]], fences: list[Cut]) -> Any:
    """``cuts`` has a list for each theta, with the probabilities already in the cuts."""
    thetas = np.eye(len(cuts))
    rows = [np.r_[cut.slope, -theta, -cut.intercept] for theta, own in zip(thetas, cuts, strict=True) for cut in own]
    rows += [np.r_[cut.slope, 0 * thetas[0], -cut.intercept] for cut in fences]
    table = np.reshape(rows, (len(rows), len(problem.c) + len(cuts) + 1))
    bounds = [(0, most) for most in problem.upper] + [(0, None)] * len(cuts)
    return linprog(np.r_[problem.c, np.ones(len(cuts))], table[:, :-1], table[:, -1], bounds=bounds)


def _decompose(problem: Problem, groups: np.ndarray) -> tuple[int, list[list[Cut]], list[Cut]]:
    """The rounds and the cuts of the L-shaped method. Row g of ``groups`` weights the scenarios of theta g."""
    cuts: list[list[Cut]] = [[] for _ in groups]
    fences: list[Cut] = []
    best = np.inf
    for rounds in range(1, 500):
        master = _master(problem, cuts, fences)
        x = master.x[: len(problem.c)]
        answers = [solve_scenario(problem, s, x) for s in range(len(problem.p))]
        fences += [_fence(problem, s, x) for s, answer in enumerate(answers) if answer is None]
        if all(answers):
            costs, duals = (np.array(each) for each in zip(*filter(None, answers), strict=True))
            best = min(best, problem.c @ x + problem.p @ costs)
            for own, weights in zip(cuts, groups, strict=True):
                own.append(Cut(weights @ (duals * problem.h).sum(axis=1), -weights @ duals @ problem.T))
        if best - master.fun < 1e-3:
            return rounds, cuts, fences
    raise RuntimeError("the L-shaped method did not converge")


def _draw_problem(rng: np.random.Generator, hours: int, count: int) -> Problem:
    """The columns are purchases, charges, discharges and levels, and then the slacks of the three limits."""
    one, none = np.eye(hours), np.zeros((hours, hours))
    recourse = np.block(
        [
            [one, -one, one, none, none, none, none],
            [none, -0.9 * one, one, one - np.eye(hours, k=-1), none, none, none],
            [one, none, none, none, one, none, none],
            [none, one, none, none, none, one, none],
            [none, none, none, one, none, none, one],
        ]
    )
    loads = (rng.uniform(500, 750, hours) + rng.uniform(-150, 150, (count, hours))).round()
    limits = np.repeat(10.0 * rng.integers([38, 22, 60], [44, 26, 70]), hours)
    day_ahead = rng.uniform(60, 110, hours).round()
    intraday = (day_ahead * rng.uniform(1.5, 3.5, (count, hours))).round()
    return Problem(
        c=day_ahead / 1000,
        upper=np.full(hours, 1300.0),
        p=(4 + rng.multinomial(100 - 4 * count, rng.dirichlet(np.full(count, 3)))) / 100,
        q=np.hstack([intraday / 1000, np.zeros((count, 6 * hours))]),
        W=recourse + 0.0,
        T=np.eye(5 * hours, hours),
        h=np.hstack([loads, np.zeros((count, hours)), np.tile(limits, (count, 1))]),
    )


def _draw_loops(rng: np.random.Generator, hours: int, count: int) -> dict[str, Case] | None:
    problem = _draw_problem(rng, hours, count)
    whole = _whole(problem, list(range(count)))
    extremes = (solve_scenario(problem, s, share * problem.upper) for s in range(count) for share in (0.07, 0.96))
    if not whole.success or any(extremes):
        return None
    multi = _decompose(problem, np.diag(problem.p))[0]
    single, (cuts,), fences = _decompose(problem, problem.p[None])
    if single < 1.7 * multi:
        return None
    # Early cuts, and a cap that binds, so that each part of the master matters.
    cuts = cuts[:2]
    with_cuts, without = (_master(problem, [each], fences).x[:hours] for each in (cuts, []))
    raised = np.arange(hours) == np.argmax(with_cuts - without)
    capped = replace(problem, upper=np.where(raised, ((with_cuts + without) / 2).round(), problem.upper))
    if not (master := _master(capped, [cuts], fences)).success:
        return None
    loop = {"arguments": [problem], "cost": whole.fun, "most_rounds": (single + multi) // 2}
    wrong = {
        "no_fences": _master(capped, [cuts], []).fun,
        "no_theta": _master(capped, [[]], fences).fun,
        "no_upper": _master(problem, [cuts], fences).fun,
    }
    return {"l_shaped": loop, "multi_cut": loop, "solve_master": case([capped, cuts, fences], master.fun, **wrong)}


def _costs(problem: Problem, x: np.ndarray) -> np.ndarray:
    pairs = zip(problem.q, problem.h, strict=True)
    return np.array([linprog(q, A_eq=problem.W, b_eq=h - problem.T @ x).fun for q, h in pairs])


def _draw_cut(rng: np.random.Generator, problem: Problem) -> dict[str, Case]:
    hours = len(problem.c)
    corners = _corners(problem, list(range(len(problem.p))), np.vstack([np.eye(hours), -np.eye(hours)]))
    x = rng.dirichlet(np.ones(len(corners))) @ corners
    points = x + 0.05 * (corners - x)  # near x, where a wrong slope shows first
    costs = _costs(problem, x)
    cut = case([problem, x], problem.p @ costs, plain_mean=costs.mean(), plain_sum=costs.sum())
    s = int(rng.integers(len(costs)))
    return {
        "optimality_cut": cut | {"points": points, "costs": np.array([problem.p @ _costs(problem, y) for y in points])},
        "solve_scenario": {"arguments": [problem, s, x], "cost": costs[s]},
    }


def _infeasible_cases(rng: np.random.Generator, problem: Problem) -> list[dict[str, Case]]:
    """An order that is too small, and one that is too large."""
    draws: list[dict[str, Case]] = []
    hours = len(problem.c)
    for share in (0.05, 0.98):
        s, x = int(rng.integers(len(problem.p))), (share * problem.upper + rng.uniform(-15, 15, hours)).round()
        points = _corners(problem, [s], np.vstack([_fence(problem, s, x).slope, rng.normal(size=(15, hours))]))
        arguments = [problem, s, x]
        draws.append(
            {
                "feasibility_cut": {"arguments": arguments, "points": points},
                "solve_scenario": {"arguments": arguments, "cost": None},
            }
        )
    return draws


def draw(rng: np.random.Generator, hidden: bool) -> dict[str, Any]:
    draws = []
    for size in [(4, 8), (5, 6)] if hidden else [(6, 7)]:
        draws.append(telling(partial(_draw_loops, rng, *size)))
        problem = draws[-1]["l_shaped"]["arguments"][0]
        draws += [telling(partial(_draw_cut, rng, problem)), *_infeasible_cases(rng, problem)]
    cases = by_task(draws)
    cases["solve_master"].append(case([problem, [], []], 0.0))
    return cases | {"example": problem}
