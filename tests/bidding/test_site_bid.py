import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from chargco_lib import InputError, backtest, bid, copy_shipped_case, read_energy, read_result, shipped_case
from chargco_lib.bidding.folder import keep_bid_aside
from chargco_lib.cli import main
from chargco_lib.orders.rules import SHIPPED_RULES
from chargco_lib.shipped.prices import modelled_intraday_prices, shipped_day_ahead_prices
from chargco_lib.shipped.site import modelled_site_load
from chargco_lib.trading import control

DATE, ZONE, QUICK = "2018-02-20", "Europe/Berlin", {"count": (2, 2), "window": 5, "gap": 0.01}
PRICES = shipped_day_ahead_prices()[:"2018-03-31"], modelled_intraday_prices()[:"2018-03-31"]
LOAD = modelled_site_load()[:"2018-03-31"]
COMMAND = (
    "bid case.toml --day-ahead day_ahead_prices.csv --intraday modelled_intraday_prices.csv --load modelled_load.csv "
    f"--count 2x2 --window 5 --gap 0.01 --date {DATE} --out out"
).split()
pytestmark = pytest.mark.filterwarnings("ignore:.*(history is short|small against|turns drivers away)")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def bought_mw(orders, prices):
    curves = orders.groupby("delivery_start", sort=False)
    mw = [np.interp(prices[pd.Timestamp(start)], curve.eur_mwh, curve.mw) for start, curve in curves]
    return np.repeat(mw, 4 if len(mw) < 26 else 1).round(1)


@pytest.fixture(scope="module")
def first_call(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    copy_shipped_case(folder, name="site")
    for name in "day_ahead.csv", "intraday.csv", "load.csv":
        (folder / name).unlink()
    for path in folder.glob("*.csv"):  # a shorter history is quicker to read
        path.write_text("\n".join(line for line in path.read_text().splitlines() if not "2018-04" < line < "3") + "\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(COMMAND) == 0
    return folder


@pytest.fixture
def here(first_call, tmp_path, monkeypatch):
    shutil.copytree(first_call, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_load_from_the_eve_on_moves_nothing(first_call, tmp_path):
    wild = LOAD.mask(LOAD.index >= pd.Timestamp("2018-02-19", tz=ZONE), 500.0)
    with pytest.warns(UserWarning, match="small against the tick of 0.1 MW"):
        bid(shipped_case("site"), *PRICES, DATE, out=tmp_path, load=wild, **QUICK)
    ours, theirs = contents(tmp_path), contents(first_call / "out")
    assert {name for name in theirs if ours[name] != theirs[name]} <= {"summary.json", "convergence.csv"}  # seconds

    run = read_result(tmp_path).plan.dispatch
    run["load"] = run.eval(
        "day_ahead_kwh + intraday_kwh + shortfall_kwh - spill_kwh + unserved_kwh - battery_charge_kwh "
        "+ battery_discharge_kwh"
    )
    days_kwh = run.groupby(["day_ahead_scenario", "intraday_scenario"]).load.sum()
    expected = LOAD.tz_convert(ZONE)["2018-02-14":"2018-02-18"].resample("D").sum()
    assert np.unique(days_kwh.round(1)) == pytest.approx(np.sort(expected))


def test_the_third_call_changes_only_the_rule_and_fits_it_to_what_was_bought(here, capsys):
    second = [*COMMAND, "--cleared", "day_ahead_prices.csv"]
    third = [*second, "--cleared-intraday", "modelled_intraday_prices.csv"]
    assert main(third) == 2 and "intraday_orders.csv: cannot read" in capsys.readouterr().err
    assert main(second) == 0 and "different station" not in capsys.readouterr().err
    edited = pd.read_csv("out/intraday_orders.csv").assign(mw=0.0)
    edited.to_csv("out/intraday_orders.csv", sep=";", index=False)
    sent = contents("out")
    assert main(third) == 0
    assert {name for name, now in contents("out").items() if now != sent[name]} == {"battery_rule.csv"}

    rule = pd.read_csv("out/battery_rule.csv")
    kwh = rule[rule.source == "bought"].set_index("interval").kwh.reindex(range(1, 97), fill_value=0)
    assert kwh.to_numpy() == pytest.approx(250 * bought_mw(pd.read_csv("out/day_ahead_orders.csv"), PRICES[0]))
    short = rule[rule.source == "shortfall"]
    real = np.max([prices.reindex(pd.to_datetime(short.delivery_start), method="ffill") for prices in PRICES], axis=0)
    assert short.eur_mwh.to_numpy() == pytest.approx(real + 25 + 80)


@pytest.mark.parametrize("date", [DATE, "2018-03-25"])
def test_on_fine_ticks_the_rule_is_the_backtests(tmp_path, monkeypatch, date):
    rules = SHIPPED_RULES.read_text().replace("tick_mw = 0.1", "tick_mw = 0.000001")
    (tmp_path / "rules.toml").write_text(rules.replace("tick_eur_mwh = 0.1", "tick_eur_mwh = 0.01"))
    site = shipped_case("site")
    site = replace(site, market=replace(site.market, price_steps_eur_mwh=(-150, 250)))
    cleared = {"cleared": PRICES[0], "cleared_intraday": PRICES[1], "rules": tmp_path / "rules.toml"}
    ours = bid(site, *PRICES, date, load=LOAD, **cleared, **QUICK).battery_rule

    followed, make = [], control.battery_rule
    monkeypatch.setattr(control, "battery_rule", lambda *given: followed.append(make(*given)) or followed[-1])
    backtest(site, *PRICES, date, date, load=LOAD, strategies=["forecast_curves"], jobs=1, **QUICK)
    both = ours.merge(followed[0].table(), on=["interval", "source"])
    assert set(both.interval) == set(range(1, 97 if date == DATE else 93))
    assert both.eur_mwh_x.to_numpy() == pytest.approx(both.eur_mwh_y)
    assert (both.kwh_x - both.kwh_y).abs().max() < 0.5
    for level in "charge_to_kwh", "discharge_to_kwh":  # in steps of 10 kWh
        assert (both[f"{level}_x"] - both[f"{level}_y"]).abs().mean() < 0.5


def test_a_site_that_sells_keeps_within_both_limits_on_whole_ticks():
    site = shipped_case("site")
    market = replace(site.market, grid_limit_kw=650, export_limit_kw=450, fee_eur_mwh=0)
    battery = replace(site.battery, capacity_kwh=3000, charge_kw=900, discharge_kw=900, wear_eur_mwh=0)
    site = replace(site, market=market, battery=battery)
    made = bid(site, *PRICES, DATE, load=LOAD / 10, cleared=PRICES[0], **QUICK)
    assert (made.day_ahead.mw.min(), made.day_ahead.mw.max()) == (-0.4, 0.6)
    ends = made.intraday.groupby("delivery_start", sort=False).mw.agg(["min", "max"]).to_numpy()
    total_mw = (bought_mw(made.day_ahead, PRICES[0])[:, None] + ends).round(9)
    assert (total_mw.min(), total_mw.max()) == (-0.4, 0.6) and ends.min() < 0
    assert "<em>sell 0.4</em>" in made.page and re.search(r"and sell \d", made.page)


def test_the_fee_is_in_no_orders_price():
    site = shipped_case("site")
    site = replace(site, market=replace(site.market, price_steps_eur_mwh=(20, 35, 50), fee_eur_mwh=77.7))
    made = bid(site, *PRICES, DATE, load=LOAD, cleared=PRICES[0], **QUICK)
    inner = {*made.day_ahead.eur_mwh, *made.intraday.eur_mwh} - {-500, -3000, 3000}
    assert inner and inner <= {20, 35, 50}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--solar modelled_load.csv", r"no \[solar\] table"),
        ("--date 2018-01-03", "the window needs"),
        ("--load out/forecast.csv", "would replace an input"),
        ("--load-option stamps", "takes KEY=VALUE"),
        ("--load-option series=plug", r"--load-option series=\.\.\.: 'kwh'"),
        ("--cleared-intraday modelled_intraday_prices.csv", "need the cleared day-ahead"),
    ],
)
def test_bad_input_changes_nothing(here, capsys, more, message):
    sent = contents("out")
    assert main([*COMMAND, *more.split()]) == 2
    assert re.search(message, capsys.readouterr().err) and contents("out") == sent


def test_a_forgotten_or_old_history_is_told(here):
    site, given = shipped_case("site"), {"out": "out", "cleared": PRICES[0]} | QUICK
    with pytest.warns(UserWarning, match=r"different station: --load \(True, now absent\)"):
        bid(site, *PRICES, DATE, **given)
    with pytest.warns(UserWarning, match="scenarios are old: the last whole day before 2018-02-20 is 2018-01-31"):
        bid(site, *PRICES, DATE, load=read_energy("modelled_load.csv")[:"2018-01-31"], **given)


def test_a_station_without_a_load_has_no_use_for_cleared_intraday_prices(whole_day):
    with pytest.raises(InputError, match=r"a case with \[load\]"):
        bid(whole_day, *PRICES, DATE, cleared=PRICES[0], cleared_intraday=PRICES[1])


def test_a_function_gets_the_sites_past_and_its_orders_get_a_rule():
    days = []

    def mine(day):
        days.append(day)
        return day.bids(25)

    site = shipped_case("site")
    site = replace(site, scenarios=replace(site.scenarios, solar_kwh=np.zeros(96)), solar=True)
    made = bid(site, *PRICES, DATE, load=LOAD, solar=LOAD / 2, strategy=mine, cleared=PRICES[0], **QUICK)
    assert days[0].load.index[-1] == pd.Timestamp("2018-02-18 23:45", tz=ZONE)
    assert np.array_equal(days[0].case.solar_kwh, days[0].case.load_kwh / 2)
    assert set(made.day_ahead.mw) == {0.1} and {"solar", "throttling"} < set(made.battery_rule.source)


def test_a_bid_that_is_moved_aside_opens_whole(here):
    sent = contents("out")
    with pytest.warns(UserWarning, match="held a bid"):
        keep_bid_aside(Path("out"))
    assert contents(f"out/earlier-{DATE}") == sent
    assert len(read_result(f"out/earlier-{DATE}").plan.dispatch)
