import datetime as dt
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from made_up_market import PRICES, SMALL

from chargco_lib import InputError, Segment, backtest, bid, read_result, write_case, write_prices
from chargco_lib.case.station import Battery
from chargco_lib.cli import main
from chargco_lib.orders.rules import SHIPPED_RULES, check_orders, read_rules
from chargco_lib.trading.delivery_day import case_quarters, on_quarters
from chargco_lib.trading.settlement import settle

DATE, ZONE, QUICK = "2018-04-20", "Europe/Berlin", {"count": (2, 2)}
COMMAND = f"bid case.toml --day-ahead a.csv --intraday b.csv --count 2x2 --out out --date {DATE}".split()
pytestmark = pytest.mark.filterwarnings("ignore:.*history is short")


def before(date, prices):
    return prices[prices.index < pd.Timestamp(date, tz=ZONE)]


def bought_kwh(orders, prices, quarters):
    """What the orders buy in each quarter-hour, worked out from their table alone."""
    curves = orders.groupby("delivery_start", sort=False)
    mw = [np.interp(prices[pd.Timestamp(start)], curve.eur_mwh, curve.mw) for start, curve in curves]
    return 250 * np.repeat(mw, quarters // len(mw))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def first_call(whole_day, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bid")
    write_case(whole_day, folder)
    for name, prices in zip(("a.csv", "b.csv"), PRICES, strict=True):
        write_prices(before(DATE, prices), folder / name)
    write_prices(PRICES[0]["2018-04-19 22:00":"2018-04-20 21:00"], folder / "cleared.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main([*COMMAND, "--battery-kwh", "40"]) == 0
    return folder


@pytest.fixture
def here(first_call, tmp_path, monkeypatch):
    shutil.copytree(first_call, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("date", "minutes"), [(DATE, 60), ("2018-03-25", 60), ("2018-10-28", 15)])
def test_on_fine_ticks_the_orders_earn_what_the_backtest_says(whole_day, tmp_path, date, minutes):
    rules = SHIPPED_RULES.read_text().replace("tick_mw = 0.1", "tick_mw = 0.000001")
    rules = rules.replace("tick_eur_mwh = 0.1", "tick_eur_mwh = 0.01").replace("minutes = 60", f"minutes = {minutes}")
    (tmp_path / "rules.toml").write_text(rules)
    prices = PRICES if minutes == 60 else (pd.Series(PRICES[1].to_numpy()[::-1], PRICES[1].index), PRICES[1])
    # With more steps than scenarios, many curves are equally good, and the last digit of a volume picks among them.
    case = replace(whole_day, market=replace(whole_day.market, price_steps_eur_mwh=(-150, 250)))
    made = bid(case, *prices, date, cleared=prices[0], rules=tmp_path / "rules.toml", **QUICK)

    quarters = case_quarters(whole_day, dt.date.fromisoformat(date), ZONE)
    real = [p.reindex(pd.to_datetime(made.tariffs.delivery_start, utc=True), method="ffill").to_numpy() for p in prices]
    kwh = [
        bought_kwh(orders, p, len(quarters)) for orders, p in zip((made.day_ahead, made.intraday), prices, strict=True)
    ]
    loads = made.tariffs[["electricity_kwh", "hydrogen_kg"]].to_numpy().T
    accounts = settle(on_quarters(whole_day, quarters), loads, *kwh, *real)
    row = backtest(case, *prices, date, date, strategies=["forecast_curves"], **SMALL).iloc[0]
    assert min(row.day_ahead_kwh, row.intraday_kwh) > 500
    for figure in "profit_eur", "day_ahead_cost_eur", "intraday_cost_eur":
        assert getattr(accounts, figure) == pytest.approx(row[figure], abs=0.01)


def test_prices_from_the_date_on_move_nothing(whole_day, first_call, tmp_path):
    wild = [pd.concat([before(DATE, prices), 900 - 7 * prices[len(before(DATE, prices)) :]]) for prices in PRICES]
    bid(whole_day, *wild, DATE, out=tmp_path, battery_kwh=40.0, **QUICK)
    ours, theirs = contents(tmp_path), contents(first_call / "out")
    assert {name for name in theirs if ours[name] != theirs[name]} <= {"summary.json", "convergence.csv"}  # seconds


def test_the_folder_holds_valid_orders_and_a_plan_from_the_opening_level(first_call):
    day = dt.date.fromisoformat(DATE)
    orders = pd.read_csv(first_call / "out/day_ahead_orders.csv")
    assert check_orders(orders, read_rules(SHIPPED_RULES, day)[0], day, ZONE) == []
    start = read_result(first_call / "out").plan.dispatch.iloc[0]
    flow_kwh = 0.85 * start.battery_charge_kwh - start.battery_discharge_kwh / 0.85
    assert start.battery_level_kwh == pytest.approx(40 + flow_kwh)


def test_the_page_stands_alone_and_shows_what_the_station_has(first_call):
    page = (first_call / "out/bid.html").read_text(encoding="utf-8")
    assert not re.search(r"src=|href=|url\(|<script|nan|inf\b", page)
    titles = [ElementTree.fromstring(svg).get("aria-label") for svg in re.findall("<svg.*?</svg>", page)]
    subjects = ["Day-ahead price", "Intraday price", "Purchases", "Battery level", "Charging tariff"]
    assert [title.split(",")[0] for title in titles] == [*subjects, *(f"{hour:02}:00" for hour in range(24))]


def test_the_second_call_only_adds_intraday_orders_and_remembers_the_opening_level(whole_day, here):
    sent = contents("out")
    assert main([*COMMAND, "--cleared", "cleared.csv"]) == 0
    now = contents("out")
    assert now.pop("intraday_orders.csv") and now == sent
    with pytest.warns(UserWarning, match="holds no day-ahead orders"):
        bid(whole_day, *PRICES, DATE, out="fresh", cleared=PRICES[0], battery_kwh=40, **QUICK)
    assert contents("fresh")["intraday_orders.csv"] == contents("out")["intraday_orders.csv"]
    assert main(COMMAND) == 2 and contents("out").items() >= sent.items()


def test_intraday_orders_follow_the_day_ahead_orders_as_they_were_sent(whole_day, here):
    orders = pd.read_csv("out/day_ahead_orders.csv").assign(mw=0.1)
    orders["delivery_start"] = pd.to_datetime(orders.delivery_start, utc=True)
    orders.to_csv("out/day_ahead_orders.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    case = replace(whole_day, battery=Battery(capacity_kwh=0))
    made = bid(case, *PRICES, DATE, out="out", cleared=PRICES[0], battery_kwh=0, **QUICK)
    rest_kwh = 40 + 4 * (np.arange(96) // 4) - 25
    assert np.abs(bought_kwh(made.intraday, PRICES[1], 96) - rest_kwh).max() < 25


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--date 2018-05-20", "last whole day of day-ahead prices before 2018-05-20 is 2018-04-19"),
        ("--date 2018-03-12", "needs 7 earlier days"),
        ("--battery-kwh 61", r"opening level.*\(61\) is above"),
        ("--tank-kg nan", "opening level"),
        ("--cleared a.csv", "cleared day-ahead prices: prices are missing on 2018-04-20"),
        ("--cleared a.csv --date 2018-04-19", "do not cover.*2018-04-19.*start at '2018-04-20"),
        ("--rules out/forecast.csv", "would replace an input"),
        ("--intraday out", "would replace an input"),
    ],
)
def test_bad_input_changes_nothing(here, capsys, more, message):
    sent = contents("out")
    assert main([*COMMAND, *more.split()]) == 2
    assert re.search(message, capsys.readouterr().err) and contents("out") == sent


@pytest.mark.parametrize("name", ["day_ahead_orders.csv", "tariffs.csv", "bid.json"])
def test_a_folder_that_lacks_a_file_of_the_first_call_is_not_bid_again(here, capsys, name):
    Path("out", name).unlink()
    sent = contents("out")
    assert main([*COMMAND, "--cleared", "cleared.csv"]) == 2
    assert f"{name}: is missing" in capsys.readouterr().err and contents("out") == sent


@pytest.mark.parametrize(
    ("more", "day"), [("--cleared late.csv", DATE), ("--cleared cleared.csv --day-ahead b.csv", "2018-04-19")]
)
def test_intraday_prices_given_as_day_ahead_ones_get_a_warning(here, capsys, more, day):
    write_prices(PRICES[1]["2018-04-19 22:00":"2018-04-20 21:45"], "late.csv")
    command = [word for word in COMMAND if "--day-ahead" not in more or word not in ("--day-ahead", "a.csv")]
    assert main([*command, *more.split()]) == 0
    assert re.findall(r"prices of (\S+) move within the hour", capsys.readouterr().err) == [day]


def test_tariffs_of_another_station_are_refused(whole_day, here):
    smaller = replace(whole_day, demand=[replace(segment, intercept=10) for segment in whole_day.demand])
    with pytest.raises(InputError, match="do not fit the case's demand"):
        bid(smaller, *PRICES, DATE, out="out", cleared=PRICES[0], **QUICK)


def test_a_bid_for_another_day_is_kept_aside(here, capsys):
    assert main([*COMMAND, "--cleared", "cleared.csv"]) == 0
    sent = contents("out")
    Path("out/notes.txt").write_text("mine")
    Path("out/earlier-2018-04-20").mkdir()
    assert main([*COMMAND, "--date", "2018-04-19"]) == 0
    assert re.search(r"held a bid for 2018-04-20, which was moved to out.earlier-2018-04-20-2", capsys.readouterr().err)
    assert contents("out/earlier-2018-04-20-2") == sent
    assert set(contents("out")) == sent.keys() - {"intraday_orders.csv"} | {"notes.txt"}


@pytest.mark.parametrize("command", ["solve case.toml --out out", f"orders case.toml plan --out out --date {DATE}"])
def test_other_commands_keep_a_bid_aside(here, capsys, command):
    sent = contents("out")
    assert main(["solve", "case.toml", "--out", "plan"]) == main(command.split()) == 0
    assert "held a bid for 2018-04-20" in capsys.readouterr().err
    assert contents("out/earlier-2018-04-20") == sent and "bid.json" not in contents("out")


@pytest.mark.parametrize("released", [False, True])
def test_the_second_call_names_what_changed_and_needs_no_scenario_files(here, capsys, released):
    text = Path("case.toml").read_text()
    Path("case.toml").write_text(text.replace("charge_kw = 15\n", "charge_kw = 20\n", 1).replace("= 60", "= 60.0"))
    Path("day_ahead.csv").unlink()
    Path("intraday.csv").write_text("nonsense")
    if released:
        report = json.loads(Path("out/bid.json").read_text())
        del report["station"]
        Path("out/bid.json").write_text(json.dumps(report))
    assert main([*COMMAND, "--cleared", "cleared.csv"]) == 0
    told = re.findall("different station: (.*)", capsys.readouterr().err)
    assert told == ["battery.charge_kw (15, now 20)"] * (not released)


def test_the_papers_limits_are_told_in_both_calls_and_on_the_page(here, capsys):
    text = Path("case.toml").read_text()
    Path("case.toml").write_text(text.replace("per_hour", "per_interval").replace("= 1000\n", "= 600\n", 1))
    warning = "orders may reach 2,400 kW on a connection of 600 kW"
    for more in [], ["--cleared", "cleared.csv"]:
        assert main([*COMMAND, *more]) == 0
        assert warning in capsys.readouterr().err
    assert warning in Path("out/bid.html").read_text(encoding="utf-8")


def test_drivers_who_are_turned_away_are_told(whole_day):
    demand = [Segment("electricity", t + 1, 0.5, 0.5, 0, 260 if t in (7, 70) else 100) for t in range(96)]
    with pytest.warns(UserWarning, match=r"want 20\.0 kWh more than it sells, in 2 quarter-hours"):
        made = bid(replace(whole_day, demand=demand, battery=Battery(capacity_kwh=0)), *PRICES, DATE, **QUICK)
    assert "turns drivers away" in made.page


OWN = """
def mine(day):
    return day.bids({0: 100, 50: 25}, lambda prices, bought_kwh: 25 * (bought_kwh < 30))

def rising(day):
    return day.bids({0: 25, 50: 100})
"""


def test_the_command_bids_by_a_function_in_both_auctions(here, capsys):
    Path("s.py").write_text(OWN)
    built_in = contents("out")
    assert main([*COMMAND, "--strategy", "s.py:rising"]) == 2
    assert "the plan's day-ahead bids for period 1 rise" in capsys.readouterr().err
    assert contents("out") == built_in

    assert main([*COMMAND, "--strategy", "s.py:mine"]) == 0
    assert set(contents("out")) == {"day_ahead_orders.csv", "tariffs.csv", "forecast.csv", "bid.json", "bid.html"}
    orders = pd.read_csv("out/day_ahead_orders.csv")
    for eur_mwh, kwh in (-20, 100), (25, 62.5), (70, 25):
        assert bought_kwh(orders, 0 * PRICES[0] + eur_mwh, 96) == pytest.approx(kwh)

    for other in [], ["--strategy", "s.py:rising"]:
        assert main([*COMMAND, "--cleared", "cleared.csv", *other]) == 2
        assert "come from the strategy 'mine'" in capsys.readouterr().err
    assert main([*COMMAND, "--cleared", "cleared.csv", "--strategy", "s.py:mine"]) == 0
    dear = PRICES[0].tz_convert(ZONE)[DATE].to_numpy().repeat(4) >= 42  # where the curve, to the tick, buys 25 kWh
    assert bought_kwh(pd.read_csv("out/intraday_orders.csv"), PRICES[1], 96) == pytest.approx(25 * dear)


@pytest.mark.parametrize("date", [DATE, "2018-03-25"])
def test_a_function_gets_the_day_that_the_backtest_gives_it(whole_day, date):
    days = []

    def mine(day):
        days.append(day)
        return day.bids(day.need_kwh())

    bid(whole_day, *PRICES, date, strategy=mine, window=4, **QUICK)
    backtest(whole_day, *PRICES, date, date, strategies=[mine], **SMALL)
    for auction in "day_ahead", "intraday":
        pd.testing.assert_series_equal(*(getattr(day, auction) for day in days))
        assert np.array_equal(*(getattr(day.case.scenarios, auction).eur_mwh for day in days))


def test_ctrl_c_leaves_the_earlier_orders(here, ctrl_c_in_a_solve):
    good = contents("out")
    ctrl_c_in_a_solve()
    assert main(COMMAND) == 130
    assert contents("out") == good
