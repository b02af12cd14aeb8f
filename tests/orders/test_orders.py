import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from chargco_lib.case.case import Case
from chargco_lib.case.segments import Segment
from chargco_lib.case.station import Battery, Load, Market
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.case.write import write_case
from chargco_lib.cli import main
from chargco_lib.errors import InputError
from chargco_lib.orders.make import make_orders
from chargco_lib.orders.rules import check_orders, read_rules
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.solvers.api import solve

RULES = DATA_FOLDER / "exchange_rules.toml"
JUNE = dt.date(2025, 6, 2)
LOAD_KWH = 40 + 4 * np.arange(24)
ROUNDED_KWH = np.array([25 * ((kwh + 12) // 25) for kwh in LOAD_KWH])


@pytest.fixture(scope="module")
def solved(whole_day):
    case = replace(whole_day, battery=Battery(capacity_kwh=0))
    return case, solve(case, gap=1e-6).plan


def edited_rules(tmp_path, old, new):
    assert old in RULES.read_text()
    (tmp_path / "rules.toml").write_text(RULES.read_text().replace(old, new))
    return tmp_path / "rules.toml"


def test_an_hours_curve_in_megawatts_between_the_price_limits(solved):
    orders = make_orders(*solved, JUNE).day_ahead
    noon = orders[orders.delivery_start == "2025-06-02T12:00:00+02:00"]
    assert set(noon.delivery_end) == {"2025-06-02T13:00:00+02:00"}
    # 88 kWh a quarter-hour is 0.352 MW, bought day-ahead at 20.04 and not at 90.
    assert noon[["eur_mwh", "mw"]].to_numpy()[[0, 1, -1]].tolist() == [[-500, 0.4], [20, 0.4], [4000, 0]]


def test_the_rounding_loss_worked_by_hand(solved, tmp_path):
    over, short = (4 * np.maximum(sign * (ROUNDED_KWH - LOAD_KWH), 0).sum() for sign in (1, -1))
    cheap_day_ahead, dear_day_ahead = over * 25 + short * (85 - 20.04), over * 25 + short * (115 - 60)
    assert make_orders(*solved, JUNE).rounding_loss_eur == pytest.approx((cheap_day_ahead + dear_day_ahead) / 2000)
    fine = edited_rules(tmp_path, "tick_mw = 0.1", "tick_mw = 0.001")
    assert make_orders(*solved, JUNE, rules=fine).rounding_loss_eur == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(
    ("date", "minutes", "clock_hours"),
    [
        ("2025-03-30", 60, [0, 1, *range(3, 24)]),
        ("2024-10-27", 60, [0, 1, 2, *range(2, 24)]),
        ("2025-10-26", 15, [0, 1, 2, *range(2, 24)]),
    ],
)
def test_clock_changes_and_quarter_hour_products(solved, date, minutes, clock_hours):
    prices = pd.Series(10.0, pd.date_range("2024-10-01", "2025-11-01", freq="h", tz="UTC"))
    with pytest.warns(UserWarning, match=f"{len(clock_hours)} hours"):
        orders = make_orders(*solved, date, day_ahead=prices)
    tops = orders.day_ahead.groupby("delivery_start", sort=False).mw.max()
    assert tops.to_numpy() == pytest.approx(ROUNDED_KWH[clock_hours].repeat(60 // minutes) / 250)
    assert orders.intraday.delivery_start.nunique() == 4 * len(clock_hours)


def test_intraday_orders_buy_what_the_day_ahead_auction_did_not(solved):
    prices = pd.Series(
        [10.0] * 12 + [500.0] * 12, pd.date_range("2025-06-02", periods=24, freq="h", tz="Europe/Berlin")
    )
    tops = make_orders(*solved, JUNE, day_ahead=prices).intraday.groupby("delivery_start").mw.max()
    assert tops.to_numpy() == pytest.approx(np.r_[np.zeros(12), ROUNDED_KWH[12:]].repeat(4) / 250)


@pytest.mark.parametrize("rounding", ["nearest", "stores"])
def test_rounding_never_passes_the_grid_limit(solved, rounding):
    case = replace(solved[0], market=Market(grid_limit_kw=470))
    assert make_orders(case, solve(case).plan, JUNE, rounding=rounding).day_ahead.mw.max() == 0.4


@pytest.mark.parametrize(
    ("row", "column", "value", "fault"),
    [
        (0, "mw", 0.25, "volume off the tick"),
        (1, "eur_mwh", 20.04, "price off the tick"),
        (0, "eur_mwh", -499, "price limit"),
        (1, "eur_mwh", 4000, "do not rise"),
        (0, "mw", 0, "buys more"),
        (0, "mw", -0.1, "negative"),
        (0, "delivery_start", "2025-06-02T00:00:00+01:00", "do not cover"),
    ],
)
def test_the_check_names_each_fault(solved, row, column, value, fault):
    orders, rules = make_orders(*solved, JUNE).day_ahead, read_rules(RULES, JUNE)[0]
    assert check_orders(orders, rules, JUNE, "Europe/Berlin") == []
    orders.loc[row, column] = value
    assert any(fault in text for text in check_orders(orders, rules, JUNE, "Europe/Berlin"))


def test_a_station_under_half_a_tick_is_told_why_it_orders_nothing(solved, tmp_path):
    # The peak is 132 kWh a quarter-hour.
    with pytest.warns(UserWarning, match="at most 0.53 MW, under half the tick of 1.1 MW"):
        orders = make_orders(*solved, JUNE, rules=edited_rules(tmp_path, "tick_mw = 0.1", "tick_mw = 1.1"))
    assert not orders.day_ahead.mw.any()


def test_rules_change_on_their_dates():
    assert [read_rules(RULES, dt.date(2026, 5, day))[0].min_eur_mwh for day in (28, 29)] == [-500, -600]
    assert [read_rules(RULES, day)[0].minutes for day in (dt.date(2025, 9, 30), dt.date(2025, 10, 1))] == [60, 15]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_points = 200", "max_points = 2", "would refuse.*limit is 2"),
        ("tick_mw = 0.1", "tick_mw = 0", "rules.toml.*tick_mw"),
        ("tick_mw", "tick_kw", "unknown key 'tick_kw'"),
        ("from = 2018-01-01", "from = 2030-01-01", "no entry from 2025-06-02"),
        ("from = 2018-01-01", 'from = "2018-01-01"', "without quotes"),
        ("min_eur_mwh = -500", "min_eur_mwh = -500.05", "multiples"),
        ("format_version = 1", "format_version = 2", "reads 1"),
        ("minutes = 60", "minutes = ", "line"),
    ],
)
def test_bad_rules_are_refused(solved, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        make_orders(*solved, JUNE, rules=edited_rules(tmp_path, old, new))


def test_plans_that_cannot_become_orders(solved):
    case, plan = solved
    with pytest.raises(InputError, match="does not fit"):
        make_orders(replace(case, market=Market(grid_limit_kw=100)), plan, JUNE)
    quarterly = replace(case, scenarios=ScenarioTree(Scenarios([[20] * 96]), case.scenarios.intraday))
    with pytest.raises(InputError, match="trades hours"):
        make_orders(quarterly, solve(quarterly).plan, JUNE)


@pytest.mark.parametrize(("day_ahead_eur_mwh", "auction"), [(50, "day_ahead"), (70, "intraday")])
def test_a_store_carries_one_orders_excess_to_the_next(whole_day, day_ahead_eur_mwh, auction):
    # Drivers take 35 kWh a quarter-hour, and a tick is 25. The battery loses just enough to stay idle in the plan.
    case = replace(
        whole_day,
        scenarios=ScenarioTree(Scenarios([[day_ahead_eur_mwh] * 24]), Scenarios([[60] * 96])),
        demand=[Segment("electricity", t + 1, 0.5, 0.5, 0, 35) for t in range(96)],
        battery=Battery(efficiency=0.999, capacity_kwh=200, charge_kw=100, discharge_kw=100),
    )
    prices = pd.Series(float(day_ahead_eur_mwh), pd.date_range("2025-06-01", "2025-06-04", freq="h", tz="UTC"))
    plan = solve(case, method="extensive", gap=1e-7).plan
    plain, better = (make_orders(case, plan, JUNE, day_ahead=prices, rounding=way) for way in ("nearest", "stores"))
    shortfall_eur_mwh, planned_eur_mwh = max(day_ahead_eur_mwh, 60) + 25, min(day_ahead_eur_mwh, 60)
    assert plain.rounding_loss_eur == pytest.approx(96 * 10 * (shortfall_eur_mwh - planned_eur_mwh) / 1000)
    assert 0 < better.rounding_loss_eur < 0.2 * plain.rounding_loss_eur
    assert better.rounding_loss_eur + better.rounding_saving_eur == pytest.approx(plain.rounding_loss_eur)
    assert set(getattr(plain, auction).mw) == {0.1} and set(getattr(better, auction).mw) == {0.1, 0.2}


def test_an_extended_plan_gives_only_day_ahead_orders_on_the_nearest_ticks(solved):
    case, plan = solved
    extended = replace(plan, dispatch=plan.dispatch.assign(extra_cost_eur=1.0))
    with pytest.warns(UserWarning, match="rounding loss leaves it out"):
        assert make_orders(case, extended, JUNE).day_ahead.equals(make_orders(case, plan, JUNE).day_ahead)
    for options in {"rounding": "stores"}, {"day_ahead": pd.Series()}:
        with pytest.raises(InputError, match="only day-ahead orders"):
            make_orders(case, extended, JUNE, **options)


def test_the_first_releases_import_paths_still_work():
    from chargco_lib.trading import orders, rules

    assert (orders.make_orders, rules.read_rules, rules.check_orders) == (make_orders, read_rules, check_orders)


def test_the_command(whole_day, tmp_path, capsys):
    write_case(whole_day, tmp_path)
    assert main(["solve", str(tmp_path), "--out", str(tmp_path / "plan")]) == 0
    command = ["orders", str(tmp_path), str(tmp_path / "plan"), "--out", str(tmp_path / "orders"), "--date"]
    assert main([*command, "2025-02-30"]) == 2
    assert "2025-02-30" in capsys.readouterr().err and not (tmp_path / "orders").exists()
    assert main([*command, "2025-06-02"]) == 0
    written = pd.read_csv(tmp_path / "orders/day_ahead_orders.csv")
    assert check_orders(written, read_rules(RULES, JUNE)[0], JUNE, "Europe/Berlin") == []
    assert json.loads((tmp_path / "orders/orders.json").read_text())["rounding_loss_eur"] > 0
    prices = (tmp_path / "orders/day_ahead_orders.csv").read_bytes()
    assert main([*command, "2025-06-02", "--day-ahead", str(tmp_path / "orders")]) == 2
    assert "would replace an input" in capsys.readouterr().err
    assert (tmp_path / "orders/day_ahead_orders.csv").read_bytes() == prices


@pytest.mark.parametrize(("own", "flag", "margin"), [(None, [], 25), (10, [], 10), (10, ["--margin", "5"], 5)])
def test_sales_are_rounded_within_the_export_limit(tmp_path, capsys, own, flag, margin):
    tree = ScenarioTree(Scenarios([[50] * 24]), Scenarios([[40] * 96]), [0] * 96, [100] * 96)
    market = Market(grid_limit_kw=100, export_limit_kw=380, fee_eur_mwh=80, imbalance_margin_eur_mwh=own)
    write_case(Case(tree, market=market, load=Load(tariff_eur_kwh=0.5), solar=True), tmp_path)
    folder, plan = str(tmp_path), str(tmp_path / "plan")
    assert main(["solve", folder, "--out", plan, "--gap", "1e-7"]) == 0
    assert main(["orders", folder, plan, "--date", str(JUNE), "--out", folder, *flag]) == 0
    assert "by 12:00 on 2025-06-01 (Europe/Berlin). It holds 24 orders, of which 24 may sell" in capsys.readouterr().out
    assert set(pd.read_csv(tmp_path / "day_ahead_orders.csv").mw) == {-0.3}
    # The last 20 kWh of each quarter-hour are spilt at the intraday price less the margin, and not sold at 50.
    report = json.loads((tmp_path / "orders.json").read_text())
    assert report["margin_eur_mwh"] == margin
    assert report["rounding_loss_eur"] == pytest.approx(96 * 20 * (50 - 40 + margin) / 1000, abs=0.01)


def test_closing_times_follow_the_clock_of_delivery_and_have_defaults(tmp_path):
    first, second = read_rules(edited_rules(tmp_path, "closes = ", "# "), JUNE)
    assert first.closing(dt.date(2025, 3, 31), "Europe/Lisbon") == "11:00 on 2025-03-30 (Europe/Lisbon)"
    assert second.closing(JUNE, "UTC") == "13:00 on 2025-06-01 (UTC)"
    with pytest.raises(InputError, match="closes must be a time without quotes"):
        read_rules(edited_rules(tmp_path, "12:00:00", '"12:00"'), JUNE)
