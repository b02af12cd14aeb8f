"""Every method honours a site's keys: it brackets the Pyomo model's optimum, with a plan that passes the checker."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from optima import METHODS, assert_brackets, pyomo_optimum_eur
from random_cases import random_case
from site_cases import OPTIMA_EUR, site_case

from chargco_lib import (
    Battery,
    Case,
    Electrolyser,
    Ingredients,
    Load,
    Market,
    PaperRevenue,
    Scenarios,
    ScenarioTree,
    Status,
    Tank,
    solve,
)
from chargco_lib.errors import InfeasibleError, InputError
from chargco_lib.solvers.lshaped import loop
from chargco_lib.solvers.recovery import serving

WITH_MANY_KEYS = 94  # a seed


@cache
def random_optimum_eur(seed):
    return pyomo_optimum_eur(random_case(seed, site=True))


@pytest.mark.parametrize("name", OPTIMA_EUR)
@pytest.mark.parametrize("method", ["ilsd", "extensive"])
def test_the_exact_optima_are_reached(name, method):
    result = solve(site_case(name), method=method, gap=1e-5)
    assert result.status is Status.OPTIMAL
    assert [result.profit_eur, result.upper_bound_eur] == pytest.approx([OPTIMA_EUR[name]] * 2, rel=1e-5, abs=5e-4)


@pytest.mark.parametrize(
    ("method", "seed"), [(method, seed) for method in METHODS for seed in range(40 if method == "ilsd" else 8)]
)
def test_random_sites_close_wherever_lemma_1_holds(method, seed):
    case, best_eur = random_case(seed, site=True), random_optimum_eur(seed)
    if best_eur is None:
        with pytest.raises(InfeasibleError, match="final_k"):
            solve(case, **METHODS[method])
        return
    result = solve(case, gap=1e-3, **METHODS[method])
    assert_brackets(case, result, best_eur)
    if result.status is not Status.OPTIMAL:
        relaxed_eur = pyomo_optimum_eur(case, mode_binaries=False)
        assert "Lemma 1 fails" in result.reason and relaxed_eur > best_eur + 1e-3
        assert result.upper_bound_eur <= relaxed_eur + 1e-3 * abs(relaxed_eur)


def test_the_random_sites_draw_every_key():
    cases = [random_case(seed, site=True) for seed in range(40) if random_optimum_eur(seed) is not None]
    assert len({key for case in cases for key in case.site_keys}) == 8
    assert any(case.market.export_limit_kw == 0 for case in cases) and any(not case.demand for case in cases)


@pytest.mark.parametrize("seed", range(12))
def test_the_path_for_large_trees_and_a_solve_without_time(seed, monkeypatch):
    monkeypatch.setattr(loop, "_EXACT_CELLS", 0)
    monkeypatch.setattr(serving, "_MOST_CELLS", 0)
    if (best_eur := random_optimum_eur(seed)) is not None:
        case = random_case(seed, site=True)
        for settings in ({"max_iterations": 12}, {"time_limit_s": 0}):
            assert_brackets(case, solve(case, gap=1e-3, **settings), best_eur)


@pytest.mark.parametrize(
    "settings",
    [
        {"ingredients": replace(Ingredients.all(), drift=False)},
        {"revenue": PaperRevenue(points=33)},
        {"method": "extensive", "revenue": PaperRevenue(points=33)},
        {"method": "extensive", "extend": lambda m: None},
    ],
)
def test_the_other_settings_honour_the_keys_too(settings):
    case = random_case(WITH_MANY_KEYS, site=True)
    assert case.demand and case.load and case.sells and case.market.fee_eur_mwh
    result, best_eur = solve(case, **settings), random_optimum_eur(WITH_MANY_KEYS)
    assert result.status is Status.OPTIMAL
    assert result.profit_eur - 1e-3 <= best_eur <= result.upper_bound_eur + 1e-3


def hour(solar_kwh=None, **station):
    """One hour at 100 EUR/MWh in two scenarios, with drivers who want 5 kWh a quarter."""
    tree = ScenarioTree(Scenarios([[100]]), Scenarios([[100] * 4] * 2), [5] * 4, solar_kwh)
    return Case(tree, load=Load(tariff_eur_kwh=0.5), solar=solar_kwh is not None, **station)


FILLING = Battery(efficiency=1, capacity_kwh=100, charge_kw=80, final_kwh=40)


@pytest.mark.parametrize(
    ("station", "message"),
    [
        ({"battery": replace(FILLING, final_kwh=90)}, r"battery.final_kwh \(90\) .* battery.charge_kw allows only 80 "),
        ({"battery": FILLING, "market": Market(grid_limit_kw=30)}, r"battery.final_kwh \(40\) .*grid_limit_kw \(30\)"),
        ({"tank": Tank(final_kg=1), "electrolyser": Electrolyser(max_kw=0)}, r"tank.final_kg \(1\) .* only 0 "),
    ],
)
def test_a_closing_level_out_of_reach_is_named(station, message):
    with pytest.raises(InfeasibleError, match=message):
        solve(hour(**station))


@pytest.mark.parametrize("most_cells", [0, 100])
def test_a_closing_level_may_rest_on_sunshine_whose_time_is_uncertain(most_cells, monkeypatch):
    monkeypatch.setattr(serving, "_MOST_CELLS", most_cells)
    # The battery needs all 40 kWh of either day, and no quarter is sunny in both.
    case = hour([[20, 20, 0, 0], [0, 0, 20, 20]], battery=FILLING, market=Market(grid_limit_kw=0))
    result = solve(case, gap_eur=1e-3)
    assert result.status is Status.OPTIMAL
    assert result.plan.dispatch.unserved_kwh.to_numpy() == pytest.approx(np.full(8, 5), abs=1e-5)


@pytest.mark.parametrize("method", ["ilsd", "benders"])
def test_the_paper_s_revenue_needs_demand_segments(method):
    with pytest.raises(InputError, match="the case has no demand segments"):
        solve(site_case("site-solar"), method=method, revenue=PaperRevenue())
