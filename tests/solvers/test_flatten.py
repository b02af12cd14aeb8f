"""Flattening changes no scenario's purchase, and leaves no slope that the scenarios do not ask for."""

from dataclasses import replace

import numpy as np
import pytest
from random_cases import random_case
from scipy.optimize import linprog

from chargco_lib import Ingredients, PaperRevenue, Scenarios, ScenarioTree, shipped_case, solve
from chargco_lib.solvers.recovery.flatten import flatten_curves

STEPS = (0, 50, 100, 150)


def flattened(curve, prices, limit_kwh=1000, steps=STEPS):
    return flatten_curves(steps, np.array([[curve]], float), [np.array(prices, float)[:, None]], limit_kwh)[0, 0]


@pytest.mark.parametrize(
    ("curve", "prices", "expected"),
    [
        ([400, 400, 0, 0], [90], [80, 80, 80, 80]),
        ([400, 400, 0, 0], [90, 90], [80, 80, 80, 80]),
        ([400, 400, 0, 0], [60, 90], [400, 400, 0, 0]),  # two prices fix the line
        ([200, 0, 0, 0], [25, 125], [100, 100, 0, 0]),
        ([100, 100, 0, 0], [25, 75], [125, 75, 25, 25]),  # every tilt falls by 100, so the line is straight
        ([300, 100, 20, 0], [-30, 25, 170], [300, 100, 50, 0]),  # a price beyond the steps fixes the end
    ],
)
def test_by_hand(curve, prices, expected):
    assert flattened(curve, prices) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_the_fall_is_the_least_that_buys_the_same(seed):
    rng = np.random.default_rng(seed)
    steps = tuple(np.sort(rng.choice(200, 8, replace=False)).tolist())
    prices = rng.integers(-10, 210, rng.integers(1, 7))
    curve = np.sort(rng.uniform(-100, 400, 8).clip(0, 300))[::-1]
    clearing = np.array([np.interp(prices, steps, unit) for unit in np.eye(8)]).T
    ends = np.eye(8)[0] - np.eye(8)[-1]
    least = linprog(ends, np.diff(np.eye(8), axis=0), np.zeros(7), clearing, clearing @ curve, bounds=(0, 300))
    flat = flattened(curve, prices, 300, steps)
    assert clearing @ flat == pytest.approx(clearing @ curve, abs=1e-6)
    assert (np.diff(flat) <= 0).all() and 0 <= flat[-1] <= flat[0] <= 300 + 1e-6
    assert ends @ flat == pytest.approx(least.fun, abs=1e-4)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"ingredients": Ingredients.paper()},
        {"method": "benders"},
        {"method": "extensive"},
        {"method": "extensive", "revenue": PaperRevenue()},
        {"method": "extensive", "extend": lambda m: None},
        {"time_limit_s": 0},
    ],
)
@pytest.mark.parametrize("case", [shipped_case("small-physical"), random_case(3)], ids=["shipped", "random"])
def test_with_one_scenario_every_curve_is_flat(case, settings):
    tree = case.scenarios
    alone = ScenarioTree(Scenarios(tree.day_ahead.eur_mwh[:1]), Scenarios(tree.intraday.eur_mwh[:1]))
    plan = solve(replace(case, scenarios=alone), **settings).plan
    for curves in plan.day_ahead_bids.groupby("period"), plan.intraday_bids.groupby("interval"):
        assert (curves.kwh.max() - curves.kwh.min()).max() < 1e-5
    assert plan.day_ahead_bids.kwh.sum() + plan.intraday_bids.kwh.sum() > 0
