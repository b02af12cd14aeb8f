"""The bound by quarter-hours holds at any prices, and sees limits that the master's relaxation averages away."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from random_cases import crowded_case

from chargco_lib import Battery, Case, Electrolyser, Market, Scenarios, ScenarioTree, Segment, Status, Tank, solve
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.first_order import quarters
from chargco_lib.solvers.first_order.quarters import Prices, Quarters
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.messages import Point
from chargco_lib.solvers.problem import build_problem


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_holds_at_the_kernels_prices_and_at_spoilt_ones(seed, monkeypatch):
    monkeypatch.setattr(quarters, "_PAIRS_TRIED", 1 if seed % 4 == 0 else 16)
    case, rng = crowded_case(seed), np.random.default_rng(seed)
    problem, best_plan_eur = build_problem(case), solve(case, method="extensive", gap=1e-5).profit_eur
    start = Point(0 * problem.max_load, 0 * problem.day_ahead_eur_kwh)
    with ThreadPoolExecutor(1) as pool:
        kernel = FirstOrderSubproblems(problem, Clock(), pool, drift=True)
        for _ in range(3):
            kernel.advance(start, problem.surplus_eur_kwh)

    def spoilt(at, noise):
        energy, stores, clearing, headroom, _ = (rng.normal(part, noise) for part in vars(at).values())
        stores[-1] = abs(stores[-1])
        energy = np.maximum(energy, -problem.surplus_eur_kwh)
        return Prices(energy, stores, clearing, abs(headroom), energy)

    for noise in (0, 1e-4, 1e-3, 0.1):
        by_quarter = Quarters(problem)
        margins = by_quarter.solve([spoilt(at, noise) for at in kernel.prices()], start.loads)
        segments = by_quarter.segments(margins.nearest)
        assert margins.bound_eur >= best_plan_eur - 1e-5
        assert [(s.product, s.interval - 1) for s in segments] == list(case.offers)


def two_tariff_case(product, tariffs, loads, **station):
    """One hour at 100 EUR/MWh with no stores, and two tariffs to choose from."""
    demand = [Segment(product, t, p, p, 0, load) for t in range(1, 5) for p, load in zip(tariffs, loads, strict=True)]
    tree = ScenarioTree(Scenarios([[100]]), Scenarios([[100] * 4]))
    return Case(scenarios=tree, demand=demand, battery=Battery(capacity_kwh=0), tank=Tank(capacity_kg=0), **station)


def test_a_full_grid_allows_no_mixture_of_tariffs():
    # 40 kWh at 0.60 earn 20 EUR, and 100 at 0.40 earn 30. The grid carries 70: a mixture promises 25, the truth is 21.
    case = two_tariff_case("electricity", (0.6, 0.4), (40, 100), market=Market(grid_limit_kw=280))
    result = solve(case, gap=1e-3, max_iterations=3)
    assert result.status is Status.OPTIMAL
    assert result.upper_bound_eur == pytest.approx(4 * 21, rel=1e-3)


def test_two_products_share_the_grid():
    # Hydrogen earns 0.25 EUR on each of 50 kWh, so electricity does better at its high tariff: 20 + 12.5 EUR.
    # At the low one it would fill the grid and earn 30. A mixture of 50 kWh promises 21.67 + 12.5.
    case = two_tariff_case("electricity", (0.6, 0.4), (40, 100), market=Market(grid_limit_kw=400))
    unit = case.electrolyser.kwh_per_kg
    hydrogen = [Segment("hydrogen", t, 0.35 * unit, 0.35 * unit, 0, 50 / unit) for t in range(1, 5)]
    result = solve(replace(case, demand=[*case.demand, *hydrogen]), gap=1e-3, max_iterations=3)
    assert result.status is Status.OPTIMAL
    assert result.upper_bound_eur == pytest.approx(4 * 32.5, rel=1e-3)


def test_a_full_electrolyser_allows_no_mixture_either():
    unit = Electrolyser().kwh_per_kg
    station = {"electrolyser": Electrolyser(max_kw=280), "market": Market(grid_limit_kw=4000, surplus_eur_mwh=math.inf)}
    case = two_tariff_case("hydrogen", (0.6 * unit, 0.4 * unit), (40 / unit, 100 / unit), **station)
    result = solve(case, gap=1e-3, max_iterations=3)
    assert result.status is Status.OPTIMAL
    assert result.upper_bound_eur == pytest.approx(4 * 21, rel=1e-3)


def test_a_tariff_that_just_covers_the_cost_keeps_its_load():
    # At a cost of 0.10 no tariff earns anything. Only the dearer one sells the iterate's 50 kWh without a loss.
    problem = build_problem(two_tariff_case("electricity", (0.05, 0.1), (100, 80)))
    energy, none = np.full((1, 4), 0.1), np.zeros(4)
    prices = Prices(energy, np.zeros((3, 2, 1, 4)), none, none, energy)
    by_quarter = Quarters(problem)
    segments = by_quarter.segments(by_quarter.solve([prices], np.array([[50.0] * 4, [0.0] * 4])).nearest)
    assert [segment.price_max for segment in segments] == [0.1] * 4
