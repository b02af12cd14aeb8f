"""Every decomposition brackets the optimum, which comes from the stored values or from the Pyomo model."""

import json
import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from optima import METHODS, ROUNDING_EUR, assert_brackets, pyomo_optimum_eur
from random_cases import random_case

from chargco_lib import Electrolyser, Ingredients, PaperRevenue, SolverError, Status, shipped_case
from chargco_lib.model.revenue import linearisation_error_eur
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.solvers import tracker
from chargco_lib.solvers.api import solve
from chargco_lib.solvers.first_order import subproblems as first_order
from chargco_lib.solvers.lshaped import loop
from chargco_lib.solvers.tracker import Tracker

EXPECTED = json.loads((DATA_FOLDER / "cases/expected.json").read_text())


@cache
def random_optima_eur(seed):
    return pyomo_optimum_eur(random_case(seed), True), pyomo_optimum_eur(random_case(seed), False)


@pytest.mark.parametrize("method", ["ilsd", "paper"])
@pytest.mark.parametrize("name", sorted(set(EXPECTED) - {"lemma1-negative"}))
def test_reference_cases_close(name, method):
    case = shipped_case(name)
    result = solve(case, gap=1e-3, **METHODS[method])
    assert_brackets(case, result, EXPECTED[name]["profit_eur"])
    assert result.status is Status.OPTIMAL


@pytest.mark.parametrize("name", ["table3-flat", "lemma2-negative", "lemma2-positive"])
def test_benders_reaches_the_same_optimum(name):
    case = shipped_case(name)
    result = solve(case, method="benders", gap=1e-3)
    assert_brackets(case, result, EXPECTED[name]["profit_eur"])
    assert result.status is Status.OPTIMAL


@pytest.mark.parametrize("name", [name for name in EXPECTED if "with_surplus_forbidden_eur" in EXPECTED[name]])
def test_reference_cases_close_with_surplus_forbidden(name):
    case = shipped_case(name)
    case = replace(case, market=replace(case.market, surplus_eur_mwh=math.inf))
    result = solve(case, gap=1e-3)
    assert_brackets(case, result, EXPECTED[name]["with_surplus_forbidden_eur"])
    assert result.status is Status.OPTIMAL
    assert result.expected_surplus_kwh == 0


def test_sharing_each_quarter_between_the_modes_narrows_the_case_where_lemma_1_fails():
    case = shipped_case("lemma1-negative")
    result = solve(case, gap=1e-3)
    assert_brackets(case, result, EXPECTED["lemma1-negative"]["profit_eur"])
    assert result.status is Status.OPTIMAL
    finer = solve(case, gap=1e-5)
    assert finer.status is Status.STALLED and "Lemma 1 fails" in finer.reason
    assert re.search(r"first-order method did the work up to iteration \d+, and the L-shaped", finer.reason)


@pytest.mark.parametrize("method", ["paper", "benders"])
def test_stalls_and_says_why_where_lemma_1_fails(method):
    case, expected = shipped_case("lemma1-negative"), EXPECTED["lemma1-negative"]
    result = solve(case, gap=1e-3, **METHODS[method])
    assert_brackets(case, result, expected["profit_eur"])
    assert result.status is Status.STALLED
    assert "Lemma 1 fails" in result.reason
    assert result.profit_eur == pytest.approx(expected["profit_eur"], abs=0.1)
    assert result.upper_bound_eur == pytest.approx(expected["without_mode_binaries_eur"], abs=0.5)


@pytest.mark.parametrize(
    ("method", "seed"), [(method, seed) for method in METHODS for seed in range(60 if method == "ilsd" else 20)]
)
def test_random_cases_close_wherever_lemma_1_holds(method, seed):
    case, (optimum_eur, relaxed_eur) = random_case(seed), random_optima_eur(seed)
    result = solve(case, gap=1e-3, **METHODS[method])
    assert_brackets(case, result, optimum_eur)
    if relaxed_eur - optimum_eur < 1e-5 * abs(optimum_eur) + 1e-6:
        assert result.status is Status.OPTIMAL
    elif result.status is not Status.OPTIMAL:
        # Beyond the requested gap, only what the mode binaries are worth may stay open.
        assert "Lemma 1 fails" in result.reason
        assert result.upper_bound_eur <= relaxed_eur + 1e-3 * abs(relaxed_eur)
        assert result.profit_eur >= optimum_eur - (relaxed_eur - optimum_eur) - 1e-3 * abs(optimum_eur)


def test_the_bound_stays_true_where_the_multipliers_are_all_but_exact(monkeypatch):
    """The bounds as the method offers them: the tracker would lift a low one to the plan's profit, or refuse it."""
    case = random_case(3)
    case = replace(case, market=replace(case.market, surplus_eur_mwh=0))
    reference = solve(case, method="extensive", gap=1e-8)
    offered_eur = []
    monkeypatch.setattr(Tracker, "offer_bound", lambda _, bound_eur: offered_eur.append(bound_eur))
    solve(case, gap=1e-3, max_iterations=3)
    assert min(offered_eur) >= reference.profit_eur - 1e-6


def test_a_bound_below_the_plan_is_refused(monkeypatch):
    monkeypatch.setattr(Tracker, "offer_bound", lambda self, _: setattr(self, "bound_eur", -1e6))
    with pytest.raises(SolverError, match="the checker finds a profit"):
        solve(random_case(3))


def test_a_plan_that_breaks_the_model_is_refused(monkeypatch):
    monkeypatch.setattr(tracker, "flatten_bids", lambda _, day_ahead, intraday, __: (day_ahead + 1e6, intraday))
    with pytest.raises(SolverError, match="failed the checker"):
        solve(random_case(3))


@pytest.mark.parametrize("seed", [6, 13, 14])  # surplus is free, has a price, and is forbidden
def test_the_first_order_method_alone_closes_a_whole_day(seed):
    case = random_case(seed, hours=24)
    assert case.scenarios.quarters == 96 and len(case.scenarios.day_ahead) > 1
    reference = solve(case, method="extensive", gap=1e-4)
    result = solve(case, gap=1e-3)
    assert reference.status is Status.OPTIMAL
    assert result.reason == "the requested gap was reached (the first-order method did the work)"
    assert result.profit_eur <= reference.upper_bound_eur + ROUNDING_EUR
    assert result.convergence.upper_bound_eur.min() >= reference.profit_eur - ROUNDING_EUR


@pytest.mark.parametrize("switch", list(Ingredients.__dataclass_fields__))
def test_each_ingredient_works_alone_and_can_be_left_out(switch):
    for seed, ingredients in enumerate([Ingredients(**{switch: True}), replace(Ingredients.all(), **{switch: False})]):
        result = solve(random_case(seed), gap=1e-3, ingredients=ingredients)
        assert_brackets(random_case(seed), result, random_optima_eur(seed)[0])
        assert result.upper_bound_eur <= random_optima_eur(seed)[1] * 1.002
        assert result.gap < 0.01


@pytest.mark.parametrize("seed", range(8))
def test_the_relaxation_without_31_still_brackets_the_optimum_under_6a(seed):
    case = random_case(seed)
    case = replace(case, market=replace(case.market, surplus_eur_mwh=math.inf))
    result = solve(case, gap=1e-3, ingredients=replace(Ingredients.paper(), valid_inequality=False))
    assert_brackets(case, result, pyomo_optimum_eur(case, True))
    assert result.upper_bound_eur <= pyomo_optimum_eur(case, False) * 1.002


@pytest.mark.parametrize("seed", range(12))
def test_the_path_for_large_trees_brackets_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(first_order, "_CELLS_PER_THREAD", 1 if seed < 3 else 1_000)
    monkeypatch.setattr(loop, "_EXACT_CELLS", 0)
    result = solve(random_case(seed), gap=1e-3)
    optimum_eur, relaxed_eur = random_optima_eur(seed)
    assert_brackets(random_case(seed), result, optimum_eur)
    assert result.upper_bound_eur <= relaxed_eur + 0.002 * abs(relaxed_eur) + ROUNDING_EUR


@pytest.mark.parametrize("method", METHODS)
def test_an_electrolyser_that_must_run(method):
    case = shipped_case("lemma2-positive")
    forced_kwh = 0.8 * case.max_load[1].max() * case.electrolyser.kwh_per_kg
    case = replace(case, electrolyser=Electrolyser(min_kw=forced_kwh))
    optimum_eur = pyomo_optimum_eur(case, True)
    assert optimum_eur < EXPECTED["lemma2-positive"]["profit_eur"] - 0.1
    result = solve(case, gap=1e-3, **METHODS[method])
    assert_brackets(case, result, optimum_eur)
    assert result.gap < 0.01


@pytest.mark.parametrize("method", METHODS)
def test_the_bound_includes_the_papers_linearisation_error(method):
    case, revenue = random_case(1), PaperRevenue(points=5)
    optimum_eur, error_eur = random_optima_eur(1)[0], linearisation_error_eur(case, revenue)
    result = solve(case, gap=1e-3, revenue=revenue, **METHODS[method])
    assert_brackets(case, result, optimum_eur)
    assert result.status is Status.STALLED
    assert "linearisation" in result.reason
    assert result.upper_bound_eur - result.profit_eur <= 2.1 * error_eur
    finer = solve(case, gap=0.01, revenue=PaperRevenue(points=33), **METHODS[method])
    assert finer.status is Status.OPTIMAL
    assert finer.profit_eur - ROUNDING_EUR <= optimum_eur <= finer.upper_bound_eur + ROUNDING_EUR


def test_bounds_only_improve():
    history = solve(shipped_case("table3-flat"), method="benders", gap=1e-3).convergence
    assert history.upper_bound_eur.nunique() > 2 and history.profit_eur.nunique() > 2
    assert (np.diff(history.upper_bound_eur) <= 1e-9).all()
    assert (np.diff(history.profit_eur.dropna()) >= -1e-6).all()
