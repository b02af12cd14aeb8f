import datetime as dt
import sys
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from made_up_market import PRICES, SMALL, SPRING

from chargco_lib import Battery, Electrolyser, InputError, Segment, Tank, backtest, draw_tree, solve, summarise
from chargco_lib.scenarios.days import PriceDays

DATE = SPRING[0]
NEED_KWH = 40.0 + 4 * (np.arange(96) // 4)
DAY_AHEAD, INTRADAY = (prices.tz_convert("Europe/Berlin")[DATE].to_numpy() for prices in PRICES)


def mine(day):
    return solve(day.case, gap=0.001, max_iterations=30, progress=False).plan


def simple(day, share=1.0):
    return day.bids(share * day.need_kwh())


@pytest.fixture(scope="module")
def no_battery(whole_day):
    return replace(whole_day, battery=Battery(capacity_kwh=0))


def one_day(case, *strategies, date=DATE):
    return backtest(case, *PRICES, date, date, strategies=strategies, **SMALL)


def test_the_paper_s_curves_as_a_function_earn_what_the_built_in_ones_do(whole_day):
    def whole_result(day):
        return solve(day.case, gap=0.001, max_iterations=30, progress=False)

    days = backtest(whole_day, *PRICES, DATE, "2018-03-25", strategies=["stochastic", mine, whole_result], **SMALL)
    assert days.strategy.tolist() == ["stochastic", "mine", "whole_result"] * 2
    built_in, plan, result = (days[row::3].drop(columns="strategy").reset_index(drop=True) for row in range(3))
    pd.testing.assert_frame_equal(result, built_in, check_exact=True)
    pd.testing.assert_frame_equal(plan, built_in.assign(solver_gap_eur=0.0), check_exact=True)


def test_quantities_and_curves_by_hand(no_battery):
    def rest(day_ahead_eur_mwh, bought_kwh):
        assert day_ahead_eur_mwh.tolist() == DAY_AHEAD.repeat(4).tolist()
        return (NEED_KWH - bought_kwh).clip(0)

    named = {
        "all": lambda day: day.bids(day.need_kwh(), 0),
        "hourly": lambda day: day.bids(4 * NEED_KWH[::4], 0),
        "short": lambda day: day.bids(30, 0),
        "curve": lambda day: day.bids({60: 0, 20: day.need_kwh()}, rest),
    }
    profit_eur = one_day(no_battery, named).set_index("strategy").profit_eur
    first, revenue_eur = DAY_AHEAD.repeat(4), 0.5 * NEED_KWH.sum()
    assert profit_eur["all"] == profit_eur["hourly"] == pytest.approx(revenue_eur - NEED_KWH @ first / 1000)
    shortfall_eur = (NEED_KWH - 30) @ (np.maximum(first, INTRADAY) + 25) / 1000
    assert profit_eur["short"] == pytest.approx(revenue_eur - 30 * first.sum() / 1000 - shortfall_eur)
    share = ((60 - first) / 40).clip(0, 1)
    assert profit_eur["curve"] == pytest.approx(
        revenue_eur - NEED_KWH @ (share * first + (1 - share) * INTRADAY) / 1000
    )


def test_tariffs_by_hand_set_the_sales_and_are_charged_as_given(no_battery):
    demand = [Segment("electricity", t, 0.2, 0.8, -100, 100) for t in range(1, 97)]
    demand += [Segment("hydrogen", t, 5, 12, 0, 1) for t in range(1, 97)]
    case = replace(no_battery, demand=demand, electrolyser=Electrolyser(heating_value_kwh_per_kg=40))

    def priced(day):
        tariffs = {"electricity_eur_kwh": 0.3, "hydrogen_eur_kg": 9}
        return day.bids(day.need_kwh(**tariffs), 0, **tariffs)

    days = one_day(case, priced, simple, "mean_price").set_index("strategy")
    assert days.revenue_eur["priced"] == pytest.approx(96 * (0.3 * 70 + 9))
    assert days.day_ahead_kwh["priced"] == pytest.approx(96 * (70 + 50))
    assert days.revenue_eur["simple"] == days.revenue_eur["mean_price"]


def test_the_need_stops_at_the_electrolyser_s_power_and_the_grid_limit(whole_day):
    demand = [Segment("electricity", t, 0.5, 0.5, 0, 251 if t == 90 else 40) for t in range(1, 97)]
    demand += [Segment("hydrogen", t, 9, 9, 0, 3 * (t == 80)) for t in range(1, 97)]  # 150 kWh, at 50 kWh/kg
    electrolyser = Electrolyser(max_kw=400, heating_value_kwh_per_kg=40)
    seen = []
    case = replace(whole_day, demand=demand, electrolyser=electrolyser, tank=Tank())
    assert len(one_day(case, lambda day: seen.append(day.need_kwh()) or simple(day))) == 1
    assert seen[0][[0, 79, 89]] == pytest.approx([40, 40 + 100, 250])


@pytest.mark.parametrize(("date", "hours_sum"), [("2018-03-25", 276 - 2), ("2018-10-28", 276 + 2)])
def test_24_values_are_matched_to_a_short_or_long_day_by_the_clock(no_battery, date, hours_sum):
    named = {"usual": lambda day: day.bids(range(24)), "own": lambda day: day.bids(day.times.hour / 4)}
    assert one_day(no_battery, named, date=date).day_ahead_kwh.tolist() == pytest.approx([hours_sum] * 2)


def test_no_later_price_can_be_reached_from_the_day(whole_day):
    seen = []
    marked = [p.mask(p.index >= pd.Timestamp(DATE, tz="Europe/Berlin"), 777.0) for p in PRICES]
    backtest(whole_day, *marked, DATE, DATE, strategies=lambda day: seen.append(day) or simple(day), **SMALL)
    (day,) = seen
    assert day.date == dt.date(2018, 3, 24) and day.day_ahead.index[0] == PRICES[0].index[0]
    assert [f"{prices.index[-1]:%d %H:%M}" for prices in (day.day_ahead, day.intraday)] == ["23 23:00", "23 23:45"]
    tree = day.case.scenarios
    for array in day.day_ahead.to_numpy(), day.intraday.to_numpy(), tree.day_ahead.eur_mwh, tree.intraday.eur_mwh:
        while isinstance(array.base, np.ndarray):
            array = array.base
        assert np.float64(777).tobytes() not in bytes(array.base or array.tobytes())


def test_a_strategy_that_changes_its_day_changes_nothing_else(whole_day):
    def vandal(day):
        answer = simple(day)
        day.day_ahead.iloc[:] = 0
        object.__setattr__(day.case, "battery", Battery(capacity_kwh=1e6))
        object.__setattr__(day.case.scenarios.intraday, "eur_mwh", 0 * day.case.scenarios.intraday.eur_mwh)
        return answer

    def follower(day):
        return simple(day, day.day_ahead.mean() / 50)

    days = backtest(whole_day, *PRICES, DATE, "2018-03-25", strategies=[vandal, follower], **SMALL)
    alone = backtest(whole_day, *PRICES, DATE, "2018-03-25", strategies=[simple, follower], **SMALL)
    assert days.profit_eur.tolist() == alone.profit_eur.tolist()


def solar(day):
    def panels(m):
        for index in m.extra_supply_kwh:
            m.extra_supply_kwh[index] = 5

    return solve(day.case, method="extensive", extend=panels, progress=False)


def solved_with(day, **changes):
    return solve(replace(day.case, **changes), progress=False)


FAULTS = {
    r"ZeroDivisionError.*line \d+ of test_own_strategies.py": lambda day: 1 / 0,
    r"SystemExit\(0\)": lambda day: sys.exit(0),
    "returned None": lambda day: None,
    "returned a float": lambda day: np.nan,
    "day_ahead_kwh must be finite": lambda day: day.bids(np.nan),
    "intraday_kwh must be finite": lambda day: day.bids(0, lambda prices, bought: None),
    r"SystemExit\('late'\)": lambda day: day.bids(0, lambda prices, bought: sys.exit("late")),
    "must be 1, 24 or 96 numbers": lambda day: day.bids([1, 2, 3]),
    "must be numbers": lambda day: day.bids({}),
    "each price of day_ahead_kwh": lambda day: day.bids({"low": 3}),
    "day-ahead bids for period 1 rise": lambda day: day.bids({0: 10, 50: 20}),
    "intraday bids for interval 1 rise": lambda day: day.bids(0, {0: 10, 50: 20}),
    "below 0": lambda day: day.bids(-1),
    "reach 1004 kWh, and the grid limit": lambda day: day.bids(251),
    "grid limit leaves room for 50": lambda day: day.bids(200, 51),
    "no demand for electricity at a tariff of 50;": lambda day: day.bids(0, electricity_eur_kwh=50),
    "extension's extra_supply_kwh": solar,
    "does not fit the battery": partial(solved_with, battery=Battery(capacity_kwh=600, charge_kw=150)),
    "does not fit the tank": partial(solved_with, tank=Tank(initial_kg=5)),
    "demand allows": partial(solved_with, demand=[Segment("electricity", t, 0.5, 0.5, 0, 99) for t in range(1, 97)]),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_answer_fails_with_its_cause(whole_day, cause):
    with pytest.warns(UserWarning, match=f"on {DATE}, bad failed: .*{cause}"):
        days = one_day(whole_day, {"bad": FAULTS[cause]})
    assert days.empty and list(days.attrs["failed_days"]) == [DATE]


def test_a_plan_on_its_own_tree_or_with_a_rule_of_its_own_is_settled(no_battery):
    def elsewhere(day):
        return solved_with(day, scenarios=draw_tree(PriceDays(np.full((1, 24), 5), np.full((1, 96), 9)), count=(1, 1)))

    def ruled(day):
        def no_day_ahead(m):
            m.day_ahead.bid_kwh.fix(0)

        plan = solve(day.case, method="extensive", extend=no_day_ahead, progress=False).plan
        return day.bids(plan, intraday_kwh=day.need_kwh())

    cost_eur = 0.5 * NEED_KWH.sum() - one_day(no_battery, elsewhere, ruled).profit_eur
    assert cost_eur.tolist() == pytest.approx([NEED_KWH @ DAY_AHEAD.repeat(4) / 1000, NEED_KWH @ INTRADAY / 1000])


def test_a_failure_leaves_the_other_strategies_their_days_and_their_statistics(whole_day, tmp_path):
    def moody(day):
        assert day.date.day != 25, "not on Sundays"
        return simple(day, 0.5)

    others = ["mean_price", simple]
    with pytest.warns(UserWarning, match="on 2018-03-25, moody failed: .*not on Sundays"):
        days = backtest(whole_day, *PRICES, *SPRING, strategies=[moody, *others], out=tmp_path, **SMALL)
    summary = summarise(days).set_index("strategy")
    without = summarise(backtest(whole_day, *PRICES, *SPRING, strategies=others, **SMALL)).set_index("strategy")
    pd.testing.assert_frame_equal(summary.drop("moody"), without)
    profit = days.pivot(index="date", columns="strategy", values="profit_eur").drop("2018-03-25")
    assert summary.days["moody"] == 2
    assert summary.advantage_eur["moody"] == pytest.approx((profit.mean_price - profit.moody).mean())

    with pytest.warns(UserWarning, match="moody failed"):
        only = {"strategies": [moody, *others], "reference": "moody", "out": tmp_path}
        backtest(whole_day, *PRICES, "2018-03-25", "2018-03-25", **only, **SMALL)
    assert pd.read_csv(tmp_path / "summary.csv").strategy.tolist() == ["mean_price", "simple"]


@dataclass
class Share:
    share: np.ndarray

    def __call__(self, day):
        return simple(day, self.share)


def test_any_callable_plays_under_a_name(no_battery):
    halves = {"a": Share(np.full(96, 0.5)), "b": Share(np.full(96, 0.5)).__call__}
    days = one_day(no_battery, lambda day: simple(day), partial(simple, share=0.5), Share(np.ones(96)), halves)
    assert days.strategy.tolist() == ["lambda", "simple", "Share", "a", "b"]
    assert (days.day_ahead_kwh / NEED_KWH.sum()).tolist() == [1, 0.5, 1, 0.5, 0.5]
    assert one_day(no_battery, simple, simple).strategy.tolist() == ["simple"]


@pytest.mark.parametrize(
    ("strategies", "message"),
    [
        ([{"stochastic": simple}], "name of a built-in strategy"),
        ([simple, partial(simple, share=2)], "'simple' is the name of two strategies"),
        ([{"=1+1": simple}], "must be plain words"),
        ([3], "is a function, or FILE.py:FUNCTION"),
        ("mean_price,mine.py", "name a function in it"),
        (r"C:\course\mine.py:mine", r"C:\\course\\mine.py: cannot read the file"),
    ],
)
def test_a_bad_list_is_refused_before_anything_is_written(whole_day, tmp_path, strategies, message):
    with pytest.raises(InputError, match=message):
        backtest(whole_day, *PRICES, *SPRING, strategies=strategies, out=tmp_path / "out", **SMALL)
    assert not (tmp_path / "out").exists()
