"""A back-test on histories of load and sun."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up_market import PRICES, SMALL, SPRING, command_line

from chargco_lib import (
    Battery,
    Case,
    InputError,
    Load,
    Market,
    Scenarios,
    ScenarioTree,
    Segment,
    backtest,
    modelled_intraday_prices,
    shipped_day_ahead_prices,
    solve,
)
from chargco_lib.cli import main
from chargco_lib.trading.site_days import SiteDays, SiteHistory, distinct_prices
from chargco_lib.trading.strategies import FORECAST_STRATEGIES
from chargco_lib.trading.summary import split_gain

TIMES = PRICES[1].index
LOAD = pd.Series((np.arange(len(TIMES)) ** 2 * 13 % 97).astype(float), TIMES, name="kwh")
SUN = pd.Series(40.0 * (abs(TIMES.hour - 11) < 4) * (1 + TIMES.day % 3), TIMES, name="kwh")
DAY = SPRING[0], SPRING[0]
FIXED = SMALL | {"strategies": ["mean_price"]}
BATTERY = Battery(efficiency=0.95, capacity_kwh=200, charge_kw=150, discharge_kw=150, initial_kwh=100, final_kwh=100)
HUB = Case(
    ScenarioTree(Scenarios([[50] * 24]), Scenarios([[50] * 96] * 2), [[10] * 96, [30] * 96]),
    market=Market(grid_limit_kw=250, fee_eur_mwh=80),
    battery=replace(BATTERY, wear_eur_mwh=10),
    load=Load(tariff_eur_kwh=0.59, unserved_eur_kwh=0.3),
)
SUNNY = replace(HUB, scenarios=replace(HUB.scenarios, solar_kwh=[5] * 96), solar=True)


def on(date, series=LOAD):
    return series.tz_convert("Europe/Berlin")[date].to_numpy()


def changed_from(time):
    return LOAD.where(LOAD.index < pd.Timestamp(time, tz="Europe/Berlin"), 2 * LOAD + 5)


def assert_sound(days, case):
    costs = days.filter(like="_cost_eur").sum(axis=1) - days.closing_value_eur
    assert days.profit_eur.to_numpy() == pytest.approx(days.revenue_eur - costs, abs=1e-4)
    assert (days.profit_eur <= days.upper_bound_eur + 1e-4).all()
    assert (days.peak_kw <= case.market.grid_limit_kw + 1e-3).all()


@pytest.fixture(scope="module")
def spring():
    return backtest(HUB, *PRICES, *SPRING[:1], "2018-03-25", load=LOAD, **SMALL)


def test_every_strategy_is_paid_for_the_real_load_that_it_serves(spring):
    assert_sound(spring, HUB)
    assert len(spring) == 2 * 8 and len(on("2018-03-25")) == 92
    served_kwh = spring.date.map(lambda date: on(date).sum()) - spring.unserved_kwh
    assert spring.revenue_eur.to_numpy() == pytest.approx(0.59 * served_kwh)
    drawn_kwh = spring.day_ahead_kwh + spring.intraday_kwh + spring.shortfall_kwh - spring.surplus_kwh
    assert spring.fee_cost_eur.to_numpy() == pytest.approx(0.08 * drawn_kwh)
    bare = spring[spring.strategy == "no_storage"]
    assert bare.unserved_kwh.tolist() == pytest.approx([(on(date) - 62.5).clip(0).sum() for date in bare.date])
    assert (spring.wear_cost_eur > 0).equals(spring.strategy != "no_storage")


def test_the_gain_over_the_mean_load_is_split_between_control_and_purchases(spring):
    by_strategy, split = spring.set_index(["strategy", "date"]), split_gain(spring).set_index("part").gain_eur
    bought = ["day_ahead_cost_eur", "intraday_cost_eur"]
    assert by_strategy.loc["mean_load", bought].equals(by_strategy.loc["mean_load_reacting", bought])
    assert split["control"] > 0 and split["control"] + split["purchases"] == pytest.approx(split["site"])


def test_the_long_day_repeats_an_hour_of_the_earlier_days():
    history, date = SiteHistory(HUB, LOAD, None, "Europe/Berlin"), dt.date(2018, 10, 28)
    rows, usual = history.before(date, 4).rows["load_kwh"], on("2018-10-26")
    assert rows.shape == (4, 100) and rows[-1].tolist() == [*usual[:12], *usual[8:]]
    day = backtest(HUB, *PRICES, date, date, load=LOAD, **FIXED).iloc[0]
    assert day.revenue_eur == pytest.approx(0.59 * (on("2018-10-28").sum() - day.unserved_kwh))


def test_no_load_from_the_day_of_the_auction_on_reaches_an_order(spring):
    bought = ["day_ahead_kwh", "day_ahead_cost_eur", "intraday_kwh", "intraday_cost_eur"]
    days = backtest(HUB, *PRICES, *DAY, load=changed_from("2018-03-23"), **SMALL)
    same = (days[bought] == spring[bought][:8]).all(axis=1)
    assert days.strategy[~same].tolist() == ["perfect_foresight"]
    earlier = backtest(HUB, *PRICES, *DAY, load=changed_from("2018-03-22 12:00"), **FIXED)
    assert earlier.intraday_cost_eur[0] != spring.set_index("strategy").intraday_cost_eur["mean_price"].iloc[0]


def test_an_own_strategy_sees_only_what_was_over_before_the_auction(spring):
    seen = []

    def mine(day):
        seen.append(day)
        return solve(day.case, gap=0.001, max_iterations=30, progress=False)

    days = backtest(HUB, *PRICES, *DAY, load=LOAD, strategies=[mine], **SMALL)
    assert days.profit_eur[0] == spring.profit_eur[0]
    (day,) = seen
    assert str(day.load.index[-1]) == "2018-03-22 23:45:00+01:00" and day.solar is None
    assert day.load.to_numpy().base is None or day.load.to_numpy().base.size == len(day.load)
    earlier = [on(f"2018-03-{number}") for number in (19, 20, 21, 22)]
    assert np.array_equal(np.unique(day.case.load_kwh, axis=0), np.unique(earlier, axis=0))
    assert day.need_kwh() == pytest.approx(np.mean(earlier, axis=0).clip(max=62.5))


def test_an_own_strategy_may_sell_only_where_the_case_does():
    def seller(day):
        return day.bids(np.full(24, -40.0), {0: 15, 50: -5})

    selling = replace(SUNNY, market=replace(HUB.market, export_limit_kw=60))
    days = backtest(selling, *PRICES, *DAY, load=LOAD, solar=SUN, strategies=[seller, "mean_price"], **SMALL)
    assert days.day_ahead_kwh[0] == -960
    assert days.day_ahead_cost_eur[0] == pytest.approx(-0.04 * on(DAY[0], PRICES[0]).sum())
    assert_sound(days, selling)
    for limit_kw, cause in (None, "day-ahead bids for period 1 are below 0"), (50, "intraday bids .* below -2.5"):
        case = replace(SUNNY, market=replace(HUB.market, export_limit_kw=limit_kw))
        with pytest.warns(UserWarning, match=cause):
            backtest(case, *PRICES, *DAY, load=LOAD, solar=SUN, strategies=[seller], **SMALL)


def test_hydrogen_tariffs_sun_and_random_load_together():
    demand = [Segment("hydrogen", t + 1, 8, 12, -0.05, 1.1) for t in range(96)]
    demand += [Segment("electricity", t + 1, 0.3, 0.6, -20, 20) for t in range(96)]
    market = Market(grid_limit_kw=400, fee_eur_mwh=30, export_limit_kw=100, surplus_eur_mwh=5)
    case = Case(SUNNY.scenarios, demand, market, BATTERY, load=HUB.load, solar=True)
    names = ["stochastic", "mean_load", "mean_price", "perfect_foresight"]
    days = backtest(case, *PRICES, *DAY, load=LOAD, solar=SUN, strategies=names, **SMALL | {"count": (1, 2)})
    assert_sound(days, case)
    assert (days.revenue_eur > 0.59 * on(DAY[0]).sum() + 400).all() and days.solver_gap_eur[3] < 1


def test_the_forecast_s_strategies_run_a_site_on_the_short_day():
    options = SMALL | {"strategies": FORECAST_STRATEGIES, "count": (1, 2)}
    prices = shipped_day_ahead_prices(), modelled_intraday_prices()
    days = backtest(SUNNY, *prices, "2018-03-25", "2018-03-25", load=LOAD, solar=SUN, **options)
    assert_sound(days, SUNNY)
    assert days.revenue_eur.tolist() == pytest.approx(0.59 * (on("2018-03-25").sum() - days.unserved_kwh))
    assert len(days) == 4 and (days.profit_eur > 0.9 * days.upper_bound_eur).all()


def test_costs_and_closing_levels_hold_without_a_load(whole_day):
    plain = replace(whole_day, battery=replace(BATTERY, final_kwh=None))
    costly = replace(plain, market=replace(plain.market, fee_eur_mwh=80), battery=replace(HUB.battery, final_kwh=150))
    before, days = (backtest(case, *PRICES, *DAY, **SMALL) for case in (plain, costly))
    assert_sound(days, costly)
    assert list(days.columns[:12]) == list(before.columns[:12]) and len(before.columns) == 14
    stored = days[days.strategy != "no_storage"]
    assert (stored.closing_kwh >= 150 - 1e-6).all() and (stored.wear_cost_eur > 0).all()
    assert (days.fee_cost_eur >= 0.08 * 4 * sum(40 + 4 * h for h in range(24)) - 1e-3).all()


def test_the_case_s_margin_holds_unless_another_is_given():
    def profit_eur(own=None, **given):
        case = replace(HUB, market=replace(HUB.market, imbalance_margin_eur_mwh=own))
        return backtest(case, *PRICES, *DAY, load=LOAD, **FIXED, **given).profit_eur[0]

    assert (
        profit_eur(0) > profit_eur(5) == profit_eur(margin_eur_mwh=5) > profit_eur() == profit_eur(5, margin_eur_mwh=25)
    )


def test_a_day_with_a_gap_is_neither_played_nor_a_scenario():
    load = LOAD.drop(pd.Timestamp("2018-03-21 12:00", tz="UTC"))
    with pytest.warns(UserWarning, match="skipped 1 day not whole in the load history.*: 2018-03-21"):
        days = backtest(HUB, *PRICES, "2018-03-21", "2018-03-22", load=load, **FIXED)
    assert days.date.tolist() == ["2018-03-22"]
    rows = SiteHistory(HUB, load[::-1], None, "Europe/Berlin").before(dt.date(2018, 3, 24), 2).rows["load_kwh"]
    assert np.array_equal(rows, [on("2018-03-20"), on("2018-03-22")])


def test_a_part_with_one_row_needs_no_history():
    lit, dark = (backtest(case, *PRICES, *DAY, load=LOAD, **FIXED) for case in (SUNNY, HUB))
    given = backtest(SUNNY, *PRICES, *DAY, load=LOAD, solar=0 * SUN + 5, **FIXED)
    assert lit.profit_eur[0] == given.profit_eur[0] > dark.profit_eur[0] + 40
    steady = replace(HUB, scenarios=replace(HUB.scenarios, load_kwh=[10] * 96))
    with pytest.warns(UserWarning, match="one row comes on every day"):
        assert backtest(steady, *PRICES, *DAY, **FIXED).revenue_eur[0] == pytest.approx(0.59 * 960)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs its history: give --load"),
        ({"load": LOAD, "solar": SUN}, r"no \[solar\] table"),
        ({"load": LOAD.shift(400, freq="D")}, r"no day from 2018-03-24 .* load history \(2019-04-14 to"),
        ({"load": LOAD["2018-03-20":]}, "needs 3 whole days .* not 2; start on 2018-03-25 or later"),
        ({"load": LOAD[::4]}, "no day has all its quarter-hours"),
        ({"load": LOAD.shift(5, freq="min")}, "must be by quarter-hour"),
        ({"load": LOAD.tz_localize(None)}, "with a time zone"),
        ({"load": LOAD - 1}, "negative"),
        ({"load": pd.concat([LOAD, LOAD[:1]])}, "two values"),
        ({"load": LOAD * np.nan}, "empty"),
        ({"load": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_history_that_cannot_serve_is_named_and_nothing_is_written(options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        backtest(HUB, *PRICES, *DAY, out=tmp_path / "out", **SMALL, **options)
    assert not (tmp_path / "out").exists()


def test_a_case_without_a_load_refuses_its_history_and_its_strategies(whole_day):
    for options, cause in ({"load": LOAD}, r"no \[load\] table"), ({"strategies": ["mean_load"]}, r"with \[load\]"):
        with pytest.raises(InputError, match=cause):
            backtest(whole_day, *PRICES, *DAY, **SMALL, **options)


def test_the_command_resumes_on_a_longer_file_and_refuses_a_changed_one(spring, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = [*command_line(HUB, tmp_path), "--load", "meter.csv", "--out", "out", "--end", "2018-03-25"]
    LOAD[:"2018-03-26"].to_csv("meter.csv")
    assert main(command) == 0
    written, expected = Path("out/days.csv").read_text(), spring[spring.strategy == "mean_price"]
    pd.testing.assert_frame_equal(pd.read_csv("out/days.csv"), expected.reset_index(drop=True))
    changed_from("2018-03-26")[:"2018-04-10"].to_csv("meter.csv")
    assert main(command) == 0
    for time in "2018-03-21 09:00", "2018-03-25 09:00":
        LOAD.where(LOAD.index != pd.Timestamp(time, tz="UTC"), 200)[:"2018-03-26"].to_csv("meter.csv")
        assert main(command) == 2 and "another load or solar history" in capsys.readouterr().err
    assert Path("out/days.csv").read_text() == written


@pytest.mark.parametrize("crossed", [False, True])
def test_each_family_keeps_the_odds_of_its_prices_and_of_the_days(crossed):
    following = Scenarios(np.c_[[1, 2, 3]].repeat(4, axis=1), [0.2, 0.8, 1], parents=["s1", "s1", "s2"])
    prices = ScenarioTree(Scenarios([[10], [20]], [0.7, 0.3]), following)
    site = SiteDays({"load_kwh": np.c_[[0, 5, 9]].repeat(4, axis=1)}, np.array([0.5, 0.25, 0.25]))
    tree = site.on(HUB, prices, crossed=crossed).scenarios
    assert [len(rows) for rows in tree.children] == [6 if crossed else 4, 3]
    for rows in tree.children:
        assert np.bincount(tree.load_kwh[rows, 0].astype(int), tree.intraday.probability[rows])[[0, 5, 9]] == (
            pytest.approx(site.probability)
        )
    again = distinct_prices(tree).intraday
    assert again.eur_mwh[:, 0].tolist() == [1, 2, 3] and again.probability == pytest.approx([0.2, 0.8, 1])
