"""Expected values are worked by hand, or come from the extensive form and from `trade_day`."""

import math
from dataclasses import asdict, replace

import numpy as np
import pyomo.environ as pyo
import pytest
from random_cases import random_case, random_tree

from chargco_lib import (
    Battery,
    Case,
    InfeasibleError,
    InputError,
    Market,
    PriceDays,
    PriceGAN,
    Scenarios,
    ScenarioTree,
    Segment,
    Tank,
    compare,
    evaluate,
    optimality_gap,
    read_result,
    sample_trees,
    solve,
    value_of_information,
    write_result,
)
from chargco_lib.trading.day import trade_day


def tree(day_ahead, intraday, probability=None):
    return ScenarioTree(Scenarios(np.c_[day_ahead], probability), Scenarios(np.c_[intraday].repeat(4, axis=1)))


def station(scenarios, **market):
    """One hour in which drivers take 400 kWh for 200 EUR. So each EUR/MWh costs 0.40 EUR."""
    demand = [Segment("electricity", t, 0.3, 0.5, 0, 100) for t in (1, 2, 3, 4)]
    return Case(scenarios, demand, Market(grid_limit_kw=1000, **market), Battery(capacity_kwh=0), Tank(capacity_kg=0))


CASE = station(tree([20, 70], [40, 80]))


@pytest.fixture(scope="module")
def plan():
    """It buys everything day-ahead up to 20 EUR/MWh, and nothing from 70."""
    return solve(station(CASE.scenarios, price_steps_eur_mwh=(20, 70)), gap=0).plan


def leaves(scenarios):
    first, second = scenarios.leaf_rows
    return zip(scenarios.day_ahead.eur_mwh[first], scenarios.intraday.eur_mwh[second], strict=True)


def test_a_stored_plan_on_other_steps_and_fresh_prices_by_hand(plan, tmp_path):
    write_result(replace(solve(CASE), plan=plan), tmp_path / "out")
    scored = evaluate(CASE, read_result(tmp_path / "out").plan, tree([30, 100], [50, 90], [0.25, 0.75]))
    table = scored.by_scenario
    assert table.day_ahead_kwh.tolist() == pytest.approx([320, 320, 0, 0])
    assert table.profit_eur.tolist() == pytest.approx([186.4, 183.2, 180, 164])
    assert table.probability.tolist() == [0.125, 0.125, 0.375, 0.375]
    assert (table.day_ahead_scenario + table.intraday_scenario).tolist() == ["s1s1", "s1s2", "s2s1", "s2s2"]
    assert scored.profit_eur == pytest.approx(175.2)


@pytest.mark.parametrize("seed", range(8))
def test_each_scenario_is_the_back_test_s_day_which_never_sees_the_intraday_prices(seed):
    case, fresh = random_case(seed), random_tree(np.random.default_rng(100 + seed), 1)
    if fresh.periods != case.scenarios.periods:
        prices = np.resize(fresh.day_ahead.eur_mwh, (len(fresh.day_ahead), case.scenarios.periods))
        fresh = replace(fresh, day_ahead=Scenarios(prices, names=fresh.day_ahead.names))
    plan = solve(case).plan
    table = evaluate(case, plan, fresh, margin_eur_mwh=7).by_scenario
    for row, prices in enumerate(leaves(fresh)):
        expected = asdict(trade_day(case, plan, *prices, 7))
        assert table.loc[row, list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(12))
def test_in_sample_it_lies_between_the_solver_s_bounds_unless_imbalance_pays(seed):
    case = random_case(seed)
    case = replace(case, market=replace(case.market, surplus_eur_mwh=0))  # so that Lemma 1 holds
    result = solve(case, gap=1e-3)
    strict = evaluate(case, result.plan, margin_eur_mwh=1e4).profit_eur
    assert result.profit_eur - 1e-3 <= strict <= result.upper_bound_eur + 1e-3
    assert evaluate(case, result.plan).profit_eur >= strict - 1e-3


@pytest.mark.parametrize(("delivery", "surplus"), [("flat", math.inf), ("free", 0), ("flat", 60)])
def test_the_first_order_curves_of_a_wide_tree_earn_nearly_what_the_lp_s_do(delivery, surplus, monkeypatch):
    rng, case = np.random.default_rng(0), random_case(3, hours=2)
    wide = ScenarioTree(Scenarios(rng.normal(50, 30, (2, 2))), Scenarios(rng.normal(50, 35, (12, 8))))
    market = Market(day_ahead_delivery=delivery, surplus_eur_mwh=surplus)
    case = replace(case, scenarios=wide, market=market, battery=Battery(initial_kwh=10), tank=Tank())
    plan = solve(case).plan
    exact = evaluate(case, plan).profit_eur
    monkeypatch.setattr("chargco_lib.trading.day._MOST_CELLS_FOR_LP", 0)
    assert evaluate(case, plan).profit_eur == pytest.approx(exact, abs=0.05)


def test_a_tariff_below_the_best_is_kept(plan):
    """400 kWh sell at 0.40 EUR, and cost 40 EUR/MWh on average."""
    cheap = replace(plan, tariffs=plan.tariffs.assign(electricity_eur_kwh=0.4))
    assert evaluate(CASE, cheap).profit_eur == pytest.approx(160 - 16)


@pytest.mark.parametrize("extra", ["extra_supply_kwh", "extra_use_kwh", "extra_cost_eur"])
def test_a_plan_that_rests_on_an_extension_is_refused_even_once_stored(extra, tmp_path):
    def extend(m):
        for index in m.component(extra):
            m.component(extra)[index] += 3

    result = solve(CASE, method="extensive", extend=extend)
    write_result(result, tmp_path / "out")
    with pytest.raises(InputError, match=extra):
        evaluate(CASE, result.plan)
    with pytest.raises(InputError, match=extra):
        optimality_gap(CASE, read_result(tmp_path / "out").plan, sample_trees(CASE.scenarios, 2))


def test_bad_input_is_named(plan):
    longer = ScenarioTree(Scenarios([[1, 2]]), Scenarios([[1] * 8]))
    for call, cause in [
        (lambda: evaluate(CASE, plan, longer), "2 day-ahead and 8 intraday"),
        (lambda: evaluate(CASE, plan, CASE), "ScenarioTree, not a Case"),
        (lambda: evaluate(CASE, solve(CASE)), "result.plan"),
        (lambda: evaluate(CASE, plan, margin_eur_mwh=-1), "margin"),
        (lambda: optimality_gap(CASE, plan, CASE.scenarios), "two or more"),
        (lambda: optimality_gap(CASE, plan, [CASE.scenarios, tree([1], [2])]), "case's own"),
        (lambda: optimality_gap(CASE, plan, [tree([1], [2])] * 3), "afresh"),
        (lambda: sample_trees(CASE, 2), "not a Case"),
        (lambda: sample_trees(CASE.scenarios, 0), "whole number"),
        (lambda: sample_trees(CASE.scenarios, 2, tree="conditional"), "independent like itself"),
        (lambda: compare({"one": CASE}), "two or more"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


def test_the_value_of_information_by_hand():
    """The mean plan pays 45 EUR/MWh, the stochastic one (20 + 60) / 2, and foresight (20 + 55) / 2."""
    value = value_of_information(CASE, gap_eur=1e-4)
    assert value.vss_eur == pytest.approx((2, 2), abs=1e-3)
    assert value.evpi_eur == pytest.approx((1, 1), abs=1e-3)
    assert evaluate(CASE, value.mean_price_plan, tree([-50, 500], [60])).by_scenario.day_ahead_kwh.tolist() == [400] * 2


@pytest.mark.parametrize(("seed", "gap_eur"), [(0, 0.01), (2, 0.01), (3, 0.01), (5, 5)])
def test_the_value_of_information_holds_the_extensive_form_s(seed, gap_eur):
    case = random_case(seed)
    value = value_of_information(case, gap_eur=gap_eur)
    mean = value.mean_price_plan

    def exactly(case, extend=None):
        return solve(case, method="extensive", gap_eur=2e-3, extend=extend).profit_eur

    def keep_first_stage(m):
        m.kept = pyo.ConstraintList()
        for (product, t), block in m.demand.items():
            m.kept.add(block.served == mean.tariffs[f"{product}_{'kg' if product == 'hydrogen' else 'kwh'}"][t])
        for bid, kwh in zip(m.day_ahead.bid_kwh.values(), mean.day_ahead_bids.kwh, strict=True):
            bid.fix(kwh)

    best = exactly(case)
    certain = (ScenarioTree(Scenarios([first]), Scenarios([second])) for first, second in leaves(case.scenarios))
    foresight = case.scenarios.leaf_probability @ [exactly(replace(case, scenarios=one)) for one in certain]
    for (low, high), exact in (
        (value.vss_eur, best - exactly(case, keep_first_stage)),
        (value.evpi_eur, foresight - best),
    ):
        assert low - 5e-3 <= exact <= high + 5e-3
        assert high - low <= 2.1 * gap_eur + 0.1


def test_compare_by_hand():
    cases = {"a": CASE, "dearer": station(tree([21, 70], [40, 80])), "cheaper": station(tree([20, 70], [39.9, 80]))}
    table = compare(cases | {"same": CASE})
    assert table.case.tolist() == [*cases, "same"]
    assert table.verdict.tolist() == ["", "earns less", "earns more", "unresolved"]
    exact = np.array([0, -0.2, 0.01, 0])
    assert (table.low_eur <= exact + 1e-6).all() and (exact - 1e-6 <= table.high_eur).all()
    with pytest.raises(InfeasibleError, match="the case 'stuck'"):
        compare({"a": CASE, "stuck": replace(CASE, electrolyser=replace(CASE.electrolyser, min_kw=10))})


def test_compare_tightens_the_gap_until_the_sign_is_certain_or_time_is_up():
    case = replace(random_case(3, hours=2), battery=Battery(capacity_kwh=0))
    cases = {"none": case, "small": replace(case, battery=Battery(capacity_kwh=2, initial_kwh=1))}
    exact = np.diff([solve(c, method="extensive", gap_eur=1e-3).profit_eur for c in cases.values()])[0]
    for limit_s, verdict in (0, "unresolved"), (None, "earns more"):
        row = compare(cases, gap_eur=100, time_limit_s=limit_s).iloc[1]
        assert row.verdict == verdict and row.low_eur - 2e-3 <= exact <= row.high_eur + 2e-3


def joint_odds(trees):
    odds = {}
    for sample in trees:
        for (first, second), probability in zip(leaves(sample), sample.leaf_probability, strict=True):
            odds[first[0], second[0]] = odds.get((first[0], second[0]), 0) + probability / len(trees)
    return odds


def test_samples_have_the_source_s_odds_and_repeat_with_the_seed():
    following = Scenarios(np.c_[[1, 2, 3]].repeat(4, axis=1), [0.2, 0.8, 1], parents=["s1", "s1", "s2"])
    conditional = ScenarioTree(Scenarios([[10], [20]], [0.7, 0.3]), following)
    levels, spreads = np.array([[0.0], [1], [10], [11]]), np.array([[1], [2], [4], [8]])
    days = PriceDays(levels.repeat(24, axis=1), (levels + spreads).repeat(96, axis=1))
    nearby = [(0, 1), (0, 2), (1, 2), (1, 3), (10, 14), (10, 18), (11, 15), (11, 19)]
    for source, kind, expected in [
        (conditional, None, {(10, 1): 0.14, (10, 2): 0.56, (20, 3): 0.3}),
        (tree([1, 2], [3], [0.9, 0.1]), None, {(1, 3): 0.9, (2, 3): 0.1}),
        (days, None, {(first, second): 1 / 16 for first in (0, 1, 10, 11) for second in (1, 3, 14, 19)}),
        (days, "conditional", dict.fromkeys(nearby, 1 / 8)),
    ]:
        assert joint_odds(sample_trees(source, 200, count=(9, 5), tree=kind)) == pytest.approx(expected, abs=0.03)
    once, again, other = (joint_odds(sample_trees(days, 2, seed=seed)) for seed in (1, 1, 2))
    assert once == again != other


def test_each_tree_from_a_gan_has_freshly_generated_days():
    class Noise(PriceGAN):
        def sample(self, count, seed):
            levels = np.random.default_rng(seed).normal(50, 10, (count, 1))
            return PriceDays(levels.repeat(24, axis=1), levels.repeat(96, axis=1))

    first, second = (set(drawn.day_ahead.eur_mwh[:, 0]) for drawn in sample_trees(Noise(), 2, count=(300, 1)))
    assert len(first) > 250 and not first & second


def test_the_interval_by_hand(plan):
    """At 30 EUR/MWh the plan leaves 80 kWh to the intraday auction."""
    found = optimality_gap(CASE, plan, [tree([30], [price]) for price in (40, 50, 60)], gap_eur=0)
    assert found.by_tree.gap_eur.tolist() == pytest.approx([0.8, 1.6, 2.4])
    assert found.interval_eur == pytest.approx((0, 1.6 + 2.920 * 0.8 / 3**0.5), abs=1e-3)


def test_the_interval_covers_a_known_gap_about_as_often_as_it_says(plan):
    """The plan pays 20, 36, 48, 56 and 60 EUR/MWh where the best pays 20, 30, 40, 50 and 60: 1.60 EUR more."""
    truth = tree([20, 30, 40, 50, 60], [60])
    case = station(CASE.scenarios, price_steps_eur_mwh=(20, 70))
    highs = [
        optimality_gap(case, plan, sample_trees(truth, 3, count=(3, 1), seed=seed), confidence=0.8).interval_eur[1]
        for seed in range(30)
    ]
    assert 20 <= sum(high >= 1.6 for high in highs) <= 28  # 24 expected, give or take 2.2
