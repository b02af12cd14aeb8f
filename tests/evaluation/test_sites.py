"""A site's plans are scored as the extensive form and the five known optima say."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from random_cases import random_case
from site_cases import OPTIMA_EUR, site_case

from chargco_lib import (
    Case,
    InputError,
    Load,
    Market,
    Scenarios,
    ScenarioTree,
    compare,
    evaluate,
    optimality_gap,
    sample_trees,
    solve,
    value_of_information,
)
from chargco_lib.trading import day


def newsvendor(load_kwh, day_ahead=(100,)):
    """One hour at 100 EUR/MWh. Each kWh that misses the purchase costs 0.025 EUR."""
    intraday = Scenarios(np.full((len(load_kwh), 4), 100))
    tree = ScenarioTree(Scenarios(np.c_[list(day_ahead)]), intraday, np.c_[load_kwh].repeat(4, axis=1))
    return Case(tree, market=Market(grid_limit_kw=1000, fee_eur_mwh=50), load=Load(tariff_eur_kwh=0.5))


HUB = newsvendor([10, 10, 70])


def exactly(case, extend=None):
    return solve(case, method="extensive", gap_eur=1e-3, extend=extend)


@pytest.mark.parametrize("name", sorted(OPTIMA_EUR.keys() - {"site-everything"}))  # which takes long to solve
def test_the_best_plan_of_a_known_site_earns_its_optimum(name):
    case = site_case(name)
    strict = {} if np.isfinite(case.margin_eur_mwh) else {"margin_eur_mwh": 1e4}
    assert evaluate(case, exactly(case).plan, **strict).profit_eur == pytest.approx(OPTIMA_EUR[name], abs=0.02)


@pytest.mark.parametrize("seed", sorted(set(range(20)) - {6, 11}))  # those two cannot reach their final levels
def test_in_sample_a_random_site_lies_between_the_solver_s_bounds(seed):
    case = random_case(seed, site=True)
    case = replace(case, market=replace(case.market, surplus_eur_mwh=0))  # so that Lemma 1 holds
    result, strict = exactly(case), {} if np.isfinite(case.margin_eur_mwh) else {"margin_eur_mwh": 1e4}
    assert result.profit_eur - 2e-3 <= evaluate(case, result.plan, **strict).profit_eur <= result.upper_bound_eur + 2e-3


def test_fresh_loads_by_hand():
    """The plan buys the median, 40 kWh. Each kWh served leaves 0.35 EUR, and the connection gives 1,000."""
    plan = exactly(HUB).plan
    table = evaluate(HUB, plan, newsvendor([0, 300]).scenarios).by_scenario
    assert table.profit_eur.tolist() == pytest.approx([-40 * 0.025, 1000 * 0.35 - 960 * 0.025])
    assert table.unserved_kwh.tolist() == pytest.approx([0, 200])
    unlimited = replace(HUB, market=Market())
    assert evaluate(unlimited, exactly(unlimited).plan, newsvendor([300]).scenarios).by_scenario.unserved_kwh[0] == 0
    with pytest.raises(InputError, match="needs load_kwh"):
        evaluate(HUB, plan, replace(HUB.scenarios, load_kwh=None))


def test_the_value_of_information_by_hand():
    """Buying the mean day-ahead misses by 80, 80 and 160 kWh; the median by 0, 0 and 240; foresight by nothing."""
    case = newsvendor([10, 10, 70], [99.999])
    value = value_of_information(case, gap_eur=1e-4)
    assert value.vss_eur == pytest.approx((0.025 * 80 / 3,) * 2, abs=2e-3)
    assert value.evpi_eur == pytest.approx((0.025 * 80,) * 2, abs=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_vss_of_a_random_site_holds_the_extensive_form_s(seed):
    case = random_case(seed, site=True)
    value = value_of_information(case, gap_eur=0.01)
    mean = value.mean_price_plan

    def keep_first_stage(m):
        m.kept = pyo.ConstraintList()
        for (product, t), block in m.demand.items():
            m.kept.add(block.served == mean.tariffs[f"{product}_{'kg' if product == 'hydrogen' else 'kwh'}"][t])
        for bid, kwh in zip(m.day_ahead.bid_kwh.values(), mean.day_ahead_bids.kwh, strict=True):
            bid.fix(kwh)

    low, high = value.vss_eur
    assert low - 5e-3 <= exactly(case).profit_eur - exactly(case, keep_first_stage).profit_eur <= high + 5e-3
    assert high - low < 0.5


def test_a_sampled_scenario_keeps_its_own_load():
    intraday = Scenarios(np.c_[[1, 2, 3]].repeat(4, axis=1), [0.2, 0.8, 1], parents=["s1", "s1", "s2"])
    conditional = ScenarioTree(Scenarios([[10], [20]]), intraday, 2 * intraday.eur_mwh, 3 * intraday.eur_mwh)
    for source in conditional, replace(conditional, intraday=Scenarios(intraday.eur_mwh)):
        for tree in sample_trees(source, 5, count=(2, 2)):
            assert np.array_equal([tree.load_kwh, tree.solar_kwh], np.multiply.outer([2, 3], tree.intraday.eur_mwh))


def test_the_optimality_gap_by_hand_plans_for_each_day_ahead_price_once(monkeypatch):
    calls, best = [], day.best_intraday
    monkeypatch.setattr(day, "best_intraday", lambda *given: calls.append(1) or best(*given))
    trees = [newsvendor([kwh]).scenarios for kwh in (10, 20, 40)]
    found = optimality_gap(HUB, exactly(HUB).plan, trees, gap_eur=1e-4, margin_eur_mwh=50)
    assert found.by_tree.gap_eur.tolist() == pytest.approx([0, 2, 6], abs=1e-3) and len(calls) == 1


def test_compare_sees_a_fee():
    row = compare({"now": HUB, "dearer": replace(HUB, market=replace(HUB.market, fee_eur_mwh=51))}).iloc[1]
    assert row.verdict == "earns less" and row.low_eur - 1e-6 <= -0.12 <= row.high_eur + 1e-6
