"""Assignment 4, with SciPy's distances and tests, on the contest's modelled markets."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from ..coursework.checking import Case
from ..coursework.forecast import TEST_DAYS, gain_over_buying_on_time
from .drawing import by_task, case, telling

# The most that a student's score may be, as a share of ten similar days'. The hidden goal allows for luck.
PUBLIC_GOAL, HIDDEN_GOAL = 0.9, 0.93


def energy_score(scenarios: np.ndarray, real: np.ndarray) -> float:
    return cdist(scenarios, [real]).mean() - cdist(scenarios, scenarios).mean() / 2


def _similar(history: np.ndarray, count: int, later: int = 1, shift: int = 1, order: int = 1) -> np.ndarray:
    days = np.argsort(order * cdist(history[:-1], history[-1:])[:, 0])[:count]
    scenarios = history[days + later] + shift * (history[-1] - history[days]).mean(axis=1, keepdims=True)
    return scenarios[np.argsort(scenarios[:, 0])]


def _regression(history: np.ndarray) -> np.ndarray:
    inputs = np.hstack([history[6:], history[:-6], np.full((len(history) - 6, 1), 1000)])
    known, outputs = inputs[:-1], history[7:]
    weights = np.linalg.solve(known.T @ known + 3000 * np.eye(inputs.shape[1]), known.T @ outputs)
    return inputs[-1] @ weights + (outputs - known @ weights)[-40:]


def _mean_score(method: Callable[[np.ndarray], np.ndarray], prices: np.ndarray) -> float:
    return float(np.mean([energy_score(method(prices[:day]), prices[day]) for day in range(-TEST_DAYS, 0)]))


def _prices(rng: np.random.Generator) -> np.ndarray:
    """Long enough that no day is missing among those scored, so that a week is always seven rows."""
    from contest import practice_prices

    return practice_prices(int(rng.integers(2**62)), 150).day_ahead.to_numpy().reshape(-1, 24)


def _draw_market(rng: np.random.Generator, goal: float) -> dict[str, Case] | None:
    """A market in which a plain regression meets the goal with ease, and more similar days do not."""
    prices = _prices(rng)
    rival = _mean_score(partial(_similar, count=10), prices)
    more = min(_mean_score(partial(_similar, count=count), prices) for count in (25, 50))
    if _mean_score(_regression, prices) > 0.8 * rival or more < (goal + 0.01) * rival:
        return None
    return {"my_scenarios": {"prices": prices, "rival": rival, "goal": goal * rival}}


def _interval(mean: float, half: float) -> np.ndarray:
    return np.array([mean, mean - half, mean + half])


def _draw_small(rng: np.random.Generator, count: int, hours: int) -> dict[str, Case]:
    history = _prices(rng)[:40, :hours]
    scenarios, real = history[:count], history[-1]
    miss, spread = cdist(scenarios, [real]), cdist(scenarios, scenarios)
    second = rng.normal(900, 400, 2 * count).round()
    first = second + rng.normal(15, 12, 2 * count).round()
    low, high = stats.ttest_rel(first, second).confidence_interval()
    mean, half, days = (low + high) / 2, (high - low) / 2, len(first)
    return {
        "similar_days": case(
            [history, count],
            _similar(history, count),
            no_shift=_similar(history, count, shift=0),
            same_days=_similar(history, count, later=0),
            least_similar=_similar(history, count, order=-1),
        ),
        "energy_score": case(
            [scenarios, real],
            energy_score(scenarios, real),
            no_half=miss.mean() - spread.mean(),
            no_spread=miss.mean(),
            squared=(miss**2).mean() - (spread**2).mean() / 2,
            other_pairs=miss.mean() - spread.sum() / (2 * count * (count - 1)),
        ),
        "walk_forward": {"prices": history[: 3 * count], "days": count},
        "paired_interval": case(
            [first, second],
            _interval(mean, half),
            one_day=_interval(mean, half * days**0.5),
            normal=_interval(mean, half * 1.96 / stats.t.ppf(0.975, days - 1)),
            biased=_interval(mean, half * (1 - 1 / days) ** 0.5),
            swapped=_interval(-mean, half),
        ),
    }


def _plain_strategy(day: Any) -> Any:
    from chargco_lib import Scenarios, ScenarioTree, solve

    hourly = _regression(day.day_ahead.to_numpy().reshape(-1, 24)).mean(axis=0)
    tree = ScenarioTree(Scenarios([hourly]), Scenarios([hourly.repeat(4) + 1]))
    plan = solve(replace(day.case, scenarios=tree), gap=0.001, progress=False).plan
    return day.bids(plan.dispatch["day_ahead_kwh"], 0)


def _draw_entry(rng: np.random.Generator) -> dict[str, Case] | None:
    """Days on which a forecast clearly pays. The goal is a third of that gain, so that luck does not decide."""
    market = int(rng.integers(2**62))
    gain = gain_over_buying_on_time(_plain_strategy, market)
    return {"strategy": {"market": market, "goal": gain / 3}} if gain > 100 else None


def draw(rng: np.random.Generator, hidden: bool) -> dict[str, Any]:
    draws = [telling(partial(_draw_small, rng, *size)) for size in ([(7, 24), (4, 12)] if hidden else [(5, 24)])]
    draws += [telling(partial(_draw_market, rng, HIDDEN_GOAL if hidden else PUBLIC_GOAL)) for _ in range(2)]
    return by_task([*draws, telling(partial(_draw_entry, rng))])
