from dataclasses import replace

import numpy as np
import pytest
from random_cases import random_case

from chargco_lib.case.case import Case
from chargco_lib.case.curves import clear
from chargco_lib.case.segments import Segment
from chargco_lib.case.station import Battery, Market, Tank
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.shipped.cases import shipped_case
from chargco_lib.solvers.api import solve
from chargco_lib.solvers.highs import Program
from chargco_lib.trading import settlement
from chargco_lib.trading.day import after_day_ahead, first_stage, planned_flows, trade_day
from chargco_lib.trading.fixed import plan_fixed
from chargco_lib.trading.settlement import imbalance_prices, settle
from chargco_lib.trading.strategies import Game, play_strategies

LOADS = np.array([[100.0] * 4, [0.0] * 4])


def one_hour(battery_kwh=0, **market):
    """Drivers take 100 kWh a quarter-hour at 0.50 EUR/kWh, so revenue is 200 EUR."""
    return Case(
        ScenarioTree(Scenarios([[50]]), Scenarios([[60] * 4])),
        [Segment("electricity", t, 0.5, 0.5, 0, 100) for t in (1, 2, 3, 4)],
        Market(grid_limit_kw=1000, **market),
        Battery(capacity_kwh=battery_kwh, efficiency=0.5, charge_kw=160, discharge_kw=160),
        Tank(capacity_kg=0),
    )


def settle_hour(case, intraday_kwh, day_ahead=50, intraday=(80, 20, 60, 60)):
    prices = np.array([day_ahead]), np.array(intraday)
    return settle(case, LOADS, np.full(4, 60.0), np.array(intraday_kwh, dtype=float), *prices, 10)


def test_accounts_worked_by_hand():
    accounts = settle_hour(one_hour(), [0, 80, 40, 40])
    assert accounts.revenue_eur == pytest.approx(200)
    assert accounts.day_ahead_cost_eur == pytest.approx(240 * 0.05)
    assert accounts.intraday_cost_eur == pytest.approx(80 * 0.02 + 80 * 0.06)
    assert (accounts.shortfall_kwh, accounts.surplus_kwh) == pytest.approx((40, 40))
    assert accounts.imbalance_cost_eur == pytest.approx(40 * 0.09 - 40 * 0.01)
    assert accounts.profit_eur == pytest.approx(200 - 12 - 6.4 - 3.2)


def test_the_battery_carries_a_surplus_to_a_later_shortfall():
    accounts = settle_hour(one_hour(battery_kwh=100), [40, 80, 30, 40])
    assert accounts.imbalance_cost_eur == pytest.approx(0, abs=1e-9)  # 40 kWh in, 10 out


def test_a_store_may_not_burn_a_surplus_by_cycling():
    case = one_hour(battery_kwh=1)
    full = replace(case, battery=replace(case.battery, initial_kwh=1))
    accounts = settle_hour(full, [70, 40, 40, 40], -100, [-100] * 4)
    assert accounts.surplus_kwh >= 30 - 1e-6


@pytest.mark.parametrize(("surplus_eur_mwh", "cost_eur"), [(np.inf, 3.3), (200, 3.3), (100, 3.0)])
def test_surplus_is_dumped_only_where_the_case_allows_it_and_it_is_cheaper(surplus_eur_mwh, cost_eur):
    accounts = settle_hour(one_hour(surplus_eur_mwh=surplus_eur_mwh), [70, 40, 40, 40], -100, [-100] * 4)
    assert accounts.imbalance_cost_eur == pytest.approx(cost_eur)


def test_imbalance_is_worse_than_both_auctions_at_any_sign():
    rng = np.random.default_rng(0)
    day_ahead, intraday = rng.normal(0, 200, 25), rng.normal(0, 200, 100)
    shortfall, surplus = imbalance_prices(day_ahead, intraday, 0.01)
    for auction in day_ahead.repeat(4), intraday:
        assert (surplus < auction).all() and (auction < shortfall).all()


@pytest.mark.parametrize("seed", range(25))
def test_a_scenario_of_the_tree_earns_at_least_its_planned_profit(seed):
    case = random_case(seed, hours=2)
    plan, tree = solve(case, gap=0.02, max_iterations=5).plan, case.scenarios
    sales, loads = plan.tariffs, first_stage(case, plan)[0]
    revenue = sales.electricity_kwh @ sales.electricity_eur_kwh + sales.hydrogen_kg @ sales.hydrogen_eur_kg
    curves = plan.intraday_bids.kwh.to_numpy().reshape(len(tree.day_ahead), 8, -1)
    for leaf, (parent, row) in enumerate(zip(*tree.leaf_rows, strict=True)):
        run = plan.dispatch.iloc[8 * leaf : 8 * leaf + 8]
        day_ahead, intraday = tree.day_ahead.eur_mwh[parent], tree.intraday.eur_mwh[row]
        cost = run.day_ahead_kwh @ day_ahead.repeat(tree.quarters_per_period) + run.intraday_kwh @ intraday
        cost += run.surplus_kwh.sum() * min(case.market.surplus_eur_mwh, 1e6)
        bought = run.day_ahead_kwh.to_numpy(), clear(case.price_steps_eur_mwh, curves[parent], intraday)
        accounts = settle(case, loads, *bought, day_ahead, intraday, 25, planned_flows(case, plan)[:, leaf])
        assert accounts.profit_eur >= revenue - cost / 1000 - 1e-4


@pytest.mark.parametrize("seed", range(25))
def test_no_strategy_beats_the_bound_of_perfect_foresight_even_far_outside_the_scenarios(seed):
    case, rng = random_case(seed, hours=2), np.random.default_rng(seed)
    level, spread = [(70, 30), (-400, 100), (2500, 500), (0, 1000)][seed % 4]
    day_ahead, intraday = rng.normal(level, spread, case.scenarios.periods), rng.normal(level, spread, 8)
    outcomes = play_strategies(case, Game((day_ahead, intraday), 0.02, rng.choice([1, 25])))
    foresight, slack_eur = outcomes["perfect_foresight"]
    assert slack_eur >= -1e-6
    assert max(accounts.profit_eur for accounts, _ in outcomes.values()) <= foresight.profit_eur + slack_eur + 1e-5
    assert outcomes["day_ahead_only"][0].intraday_kwh + outcomes["intraday_only"][0].day_ahead_kwh < 1e-9


@pytest.mark.parametrize(("day_ahead", "kwh", "profit_eur"), [(-500, 400, 400), (3000, 0, 200 - 400 * 0.07)])
def test_a_price_beyond_the_steps_clears_at_the_curves_end(day_ahead, kwh, profit_eur):
    case = replace(one_hour(), scenarios=ScenarioTree(Scenarios([[20], [90]]), Scenarios([[60] * 4])))
    accounts = trade_day(case, solve(case, gap=1e-6).plan, np.array([day_ahead]), np.full(4, 70.0))
    assert (accounts.day_ahead_kwh, accounts.profit_eur) == pytest.approx((kwh, profit_eur))


def test_a_conditional_tree_moves_the_nearest_spreads_to_the_real_prices():
    intraday = Scenarios([[21, 22, 23, 24], [80, 90, 90, 100]], parents=["s1", "s2"])
    case = replace(one_hour(), scenarios=ScenarioTree(Scenarios([[20], [90]]), intraday))
    assert after_day_ahead(case, np.array([200.0])).scenarios.intraday.eur_mwh.tolist() == [[190, 200, 200, 210]]


def test_many_intraday_scenarios_still_give_curves_that_buy_the_load():
    prices = np.random.default_rng(0).normal(30, 5, (12, 4))
    case = replace(one_hour(), scenarios=ScenarioTree(Scenarios([[90]]), Scenarios(prices)))
    accounts = trade_day(case, solve(case).plan, np.array([90.0]), np.full(4, 30.0))
    assert accounts.profit_eur == pytest.approx(200 - 400 * 0.03)


def test_a_simplex_solve_that_goes_on_too_long_gives_way_to_another_method(monkeypatch):
    case = shipped_case("small-physical")
    plan, prices = solve(case).plan, (case.scenarios.day_ahead.eur_mwh[0], case.scenarios.intraday.eur_mwh[0])
    purchases = first_stage(case, plan)[0], np.full(8, 200.0), np.full(8, 50.0)
    expected_eur = settle(case, *purchases, *prices).profit_eur
    monkeypatch.setattr(settlement, "_PIVOTS_PER_COLUMN", 0)
    solvers, run = [], Program._run
    monkeypatch.setattr(Program, "_run", lambda self: solvers.append(self.highs.getOptions().solver) or run(self))
    assert settle(case, *purchases, *prices).profit_eur == pytest.approx(expected_eur)
    assert "ipm" in solvers


@pytest.mark.parametrize(
    ("products", "day_ahead", "kwh", "profit_eur"),
    [
        (1, [10, 10, 90, 90], [0] * 4, 200 - 400 * 0.04),  # the hour costs 50, and cannot be bought in part
        (4, [10, 10, 90, 90], [100, 100, 0, 0], 200 - 200 * 0.01 - 200 * 0.04),
        (4, [30], [100] * 4, 200 - 400 * 0.03),
    ],
)
def test_a_fixed_plan_buys_the_case_s_products_however_the_prices_are_given(products, day_ahead, kwh, profit_eur):
    tree = ScenarioTree(Scenarios([[50] * products]), Scenarios([[60] * 4]))
    case, prices = replace(one_hour(day_ahead_delivery="flat"), scenarios=tree), (np.array(day_ahead), np.full(4, 40))
    plan = plan_fixed(case, prices, 25)
    assert [*plan.day_ahead_kwh, plan.upper_bound_eur] == pytest.approx([*kwh, profit_eur])
    again = plan_fixed(case, prices, 25, volumes_kwh=np.reshape(kwh, (products, -1)).sum(axis=1))
    assert again.day_ahead_kwh == pytest.approx(kwh)
