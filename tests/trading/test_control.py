"""The live battery: by hand, against the model's own optimum, and against a plain reading of its table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_cases import random_case

from chargco_lib import Battery, Case, InputError, Load, Market, Scenarios, ScenarioTree, Segment, solve
from chargco_lib.trading.accounts import Purchases, closing_rates, with_margin
from chargco_lib.trading.control import battery_rule, settle_live
from chargco_lib.trading.day import trade_day
from chargco_lib.trading.fixed import plan_fixed
from chargco_lib.trading.settlement import mean_prices, on_one_day, settle

FLAT = np.array([100.0]), np.full(4, 100.0)
NO_LOADS = np.zeros((2, 4))
LIVE_SEEDS = [seed for seed in range(60) if random_case(seed, site=True).scenarios.site_kwh][:30]


def hub(load_kwh, **battery):
    """One hour at 100 EUR/MWh. The connection gives 50 kWh a quarter-hour, and a kWh turned away costs 0.80 EUR."""
    tree = ScenarioTree(Scenarios([FLAT[0]]), Scenarios([FLAT[1]] * len(load_kwh)), load_kwh)
    store = {"efficiency": 1, "capacity_kwh": 50, "charge_kw": 200, "discharge_kw": 200, "initial_kwh": 20} | battery
    market = Market(grid_limit_kw=200, fee_eur_mwh=50)
    return Case(tree, (), market, Battery(**store), load=Load(tariff_eur_kwh=0.5, unserved_eur_kwh=0.3))


def live(case, kwh, load_kwh, **options):
    bought = Purchases(NO_LOADS, np.zeros(4), np.array(kwh, float))
    return settle_live(case, bought, FLAT, 25, {"load_kwh": load_kwh}, **options)


def test_a_peak_beyond_the_connection_and_the_battery_is_throttled():
    """In the last quarter 120 kWh are wanted. The grid gives 50, and the battery the 50 that it can hold."""
    day = live(hub([[0, 0, 0, 120]], wear_eur_mwh=10), [10, 10, 10, 50], [0, 0, 0, 120])
    assert (day.unserved_kwh, day.peak_kw, day.closing_kwh, day.shortfall_kwh) == pytest.approx((20, 200, 0, 0))
    costs = day.intraday_cost_eur, day.fee_cost_eur, day.wear_cost_eur, day.unserved_cost_eur, day.closing_value_eur
    assert costs == pytest.approx((8, 4, 0.5, 6, -20 * 0.15))
    assert day.profit_eur == pytest.approx(100 * 0.5 - 8 - 4 - 0.5 - 6 - 3)


@pytest.mark.parametrize(("peaks", "level_kwh"), [(1, 20), (5, 50)])
def test_the_battery_fills_for_a_peak_only_if_that_is_likely_enough(peaks, level_kwh):
    """A kWh costs 0.175 EUR, and is worth 0.15 at midnight and 0.80 in a peak. So odds of 1 in 26 repay it."""
    case = hub([[0, 0, 0, 100]] * peaks + [[0, 0, 0, 0]] * (40 - peaks))
    assert live(case, [0] * 4, [0] * 4).closing_kwh == pytest.approx(level_kwh)


def test_the_final_level_is_restored_but_not_at_a_driver_s_cost():
    case = hub([[70, 0, 0, 0], [0, 0, 0, 70]], capacity_kwh=20, final_kwh=20)
    for scheduled in False, True:
        early, late = (live(case, [0] * 4, kwh, scheduled=scheduled) for kwh in ([70, 0, 0, 0], [0, 0, 0, 70]))
        assert (early.closing_kwh, early.closing_value_eur, early.unserved_kwh) == pytest.approx((20, 0, 0))
        assert (late.closing_kwh, late.closing_value_eur, late.unserved_kwh) == pytest.approx((0, -20 * 0.175, 0))


def test_on_schedule_the_battery_lets_unused_energy_spill():
    case = hub([[10] * 4], wear_eur_mwh=40, final_kwh=20)
    scheduled, reacting = (live(case, [10] * 4, [0, 10, 10, 10], scheduled=fixed) for fixed in (True, False))
    assert (scheduled.surplus_kwh, scheduled.closing_kwh) == pytest.approx((10, 20))
    assert (reacting.surplus_kwh, reacting.closing_kwh) == pytest.approx((0, 30))


def test_without_a_stated_connection_nobody_is_throttled():
    case = hub([[10] * 4])
    assert live(replace(case, market=Market()), [10] * 4, [900, 0, 0, 0]).unserved_kwh == 0


def test_a_load_sold_on_a_tariff_that_the_sun_fails_is_charged_for():
    tree = ScenarioTree(Scenarios([FLAT[0]]), Scenarios([FLAT[1]]), solar_kwh=[30] * 4)
    demand = [Segment("electricity", t, 0.6, 0.6, 0, 70) for t in (1, 2, 3, 4)]
    case = Case(tree, demand, Market(grid_limit_kw=200), Battery(capacity_kwh=0), solar=True)
    day = trade_day(case, solve(case, method="extensive").plan, *FLAT, solar_kwh=[30, 30, 5, 30])
    assert (day.unserved_kwh, day.unserved_cost_eur, day.peak_kw) == pytest.approx((15, 15 * 0.6, 200))


def test_trade_day_asks_for_the_load_that_it_cannot_know():
    case = hub([[0] * 4, [10] * 4])
    plan = solve(case, method="extensive").plan
    for given, cause in [
        ({}, "give the day's own"),
        ({"load_kwh": [1, 2]}, "4 quarter-hours"),
        ({"load_kwh": [1, 2, 3, -4]}, "quarter-hour 4"),
        ({"load_kwh": [1] * 4, "solar_kwh": [1] * 4}, "without solar"),
    ]:
        with pytest.raises(InputError, match=cause):
            trade_day(case, plan, *FLAT, **given)


def follow(rule, **real_kwh):
    """What flows in each quarter-hour of a day with this load and sun."""
    real = on_one_day(rule.supply.case, mean_prices(rule.supply.case), real_kwh)
    return pd.DataFrame(rule.supply.run(rule.levels, real.load_kwh[0], real.solar_kwh[0]))


def random_day(seed):
    """A site with any keys, fixed purchases for its mean, and a load and sun that it does not expect."""
    case, margin = with_margin(random_case(seed, hours=2, site=True), None)
    if case.solar:  # no one schedule for the tank can count on the sun
        case = replace(case, tank=replace(case.tank, final_kg=None))
    prices, rng = mean_prices(case), np.random.default_rng(seed)
    real = {name: rng.permutation(kwh[0]) for name, kwh in case.scenarios.site_kwh.items()}
    return case, plan_fixed(case, prices, margin), prices, margin, real


@pytest.mark.parametrize("seed", LIVE_SEEDS)
def test_the_flows_are_feasible_and_the_later_load_changes_no_earlier_one(seed):
    case, bought, prices, margin, real = random_day(seed)
    rule, battery = battery_rule(case, bought, prices, margin), case.limits.battery
    run = follow(rule, **real)
    change = np.diff(run.level_kwh, prepend=battery.initial)
    charge = (change + run.discharge_kwh / battery.efficiency) / battery.efficiency
    vehicles = bought.loads[0] + run.load_kwh - run.throttled_kwh
    used = vehicles + charge - run.discharge_kwh + run.electrolyser_kwh + run.dumped_kwh - run.solar_kwh - run.shed_kwh
    excess = [
        abs(used - run.draw_kwh),
        np.minimum(charge, run.discharge_kwh),
        *(-charge, charge - battery.charge, run.discharge_kwh - battery.discharge),
        *(battery.min_level - run.level_kwh, run.level_kwh - battery.capacity),
        *(run.draw_kwh - case.limits.grid_kwh, -run.draw_kwh - case.limits.export_kwh),
        *(run.solar_kwh - real.get("solar_kwh", 0), run.throttled_kwh - run.load_kwh),
        (run.discharge_kwh - vehicles) * (not case.sells),
    ]
    assert np.max(excess) < 1e-6
    later = follow(rule, **{name: np.r_[kwh[:5], 3 * kwh[5:] + 7] for name, kwh in real.items()})
    assert later[:5].equals(run[:5]) and not later[5:].equals(run[5:])


@pytest.mark.parametrize("seed", LIVE_SEEDS)
def test_a_rule_that_knows_the_load_nearly_reaches_the_lp_and_no_rule_beats_hindsight(seed):
    case, bought, prices, margin, real = random_day(seed)
    day, closing = on_one_day(case, prices, real), closing_rates(case, prices, margin)
    bound_eur = plan_fixed(day, prices, margin, closing=closing).upper_bound_eur
    for scheduled in False, True:
        assert settle_live(case, bought, prices, margin, real, scheduled=scheduled).profit_eur <= bound_eur + 1e-3
    bought = plan_fixed(day, prices, margin)
    best = settle(day, bought.loads, bought.day_ahead_kwh, bought.intraday_kwh, *prices, margin, closing=closing)
    assert settle_live(day, bought, prices, margin, real).profit_eur == pytest.approx(best.profit_eur, abs=0.25)


def follow_by_the_book(table, battery, load_kwh):
    """The steps of the book's page, a tenth of a kWh at a time, for a site that only buys."""
    level, levels, bit = battery.initial_kwh, [], 0.1
    for (_, rows), need in zip(table.groupby("interval"), load_kwh, strict=True):
        sources = [row for row in rows.itertuples() for _ in range(round(np.nan_to_num(row.kwh, nan=need) / bit))]
        start = taken = round(need / bit)
        while (taken - start) * bit < battery.charge_kw / 4 and level < sources[taken].charge_to_kwh - 1e-9:
            level, taken = level + bit * battery.efficiency, taken + 1
        while 0 < taken <= start and (start - taken) * bit < battery.discharge_kw / 4:
            if level <= sources[taken - 1].discharge_to_kwh + 1e-9:
                break
            level, taken = level - bit / battery.efficiency, taken - 1
        levels.append(level)
    return levels


def test_the_table_is_the_rule():
    rng = np.random.default_rng(0)
    prices, load_kwh = (rng.normal(90, 50, 6), rng.normal(90, 60, 24)), rng.exponential(30, (9, 24)).round() + 1
    tree = ScenarioTree(Scenarios([prices[0]]), Scenarios([prices[1]] * 8), load_kwh[1:])
    case = replace(hub([[0] * 4], efficiency=0.9, capacity_kwh=100, wear_eur_mwh=10), scenarios=tree)
    rule = battery_rule(case, Purchases(np.zeros((2, 24)), np.full(24, 30.0), np.zeros(24)), prices, 25)
    table, levels = rule.table(), follow(rule, load_kwh=load_kwh[0]).level_kwh
    assert set(table.source) == {"bought", "shortfall", "throttling"} and np.ptp(levels) > 50
    assert levels.tolist() == pytest.approx(follow_by_the_book(table, case.battery, load_kwh[0]), abs=0.5)
