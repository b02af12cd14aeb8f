"""What the readers check, and what the user may state. Each piece of advice is followed, and must give the truth."""

import json
import re
import shlex
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from made_up_prices import assert_same, intervals, made_up, save_workbook

from chargco_lib import InputError, fit_demand, read_prices
from chargco_lib.cli import main
from chargco_lib.cli.histories import read_history
from chargco_lib.logs.observations import tidy_observations

WINTER = made_up("winter", 60).clip(-500, 500)


@pytest.fixture
def saved(tmp_path):
    def saved(*lines):
        (tmp_path / "in.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "in.csv"

    return saved


def heard(function, *arguments, **options):
    """The result, and all the warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return function(*arguments, **options), "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("heading", "cell", "unit"),
    [
        ("Price (EUR/kWh)", "{}", "EUR/kWh"),
        ("price_eur_kwh", "{}", "EUR/kWh"),
        ("price EUR", "{}", "EUR/kWh"),
        ("price;unit", "{};€/kWh", "EUR/kWh"),
        ("Preis [ct/kWh]", "{}", "ct/kWh"),
        ("Prix (c€/kWh)", "{}", "ct/kWh"),
        ("Hinta (snt/kWh)", "{}", "ct/kWh"),
        ("price", "{} ct/kWh", "ct/kWh"),
    ],
)
def test_a_unit_per_kwh_is_converted_once_it_is_given(saved, heading, cell, unit):
    divisor = {"EUR/kWh": 1000, "ct/kWh": 10}[unit]
    path = saved(f"time;{heading}", *(f"{t};{cell.format(f'{p / divisor:.5f}')}" for t, p in WINTER.items()))
    with pytest.raises(InputError) as refusal:
        read_prices(path)
    assert re.findall("unit='(.*?)'", str(refusal.value))[0] == unit
    assert_same(read_prices(path, unit=unit), WINTER)


@pytest.mark.parametrize("unit", ["EUR/kWh", "ct/kWh"])
@pytest.mark.parametrize("heading", ["EUR/MWh", "eur_mwh", "öre/kWh", "p/kWh", "SEK per kWh", "US cents/kWh ($)"])
def test_a_unit_does_not_overrule_the_file(saved, heading, unit):
    with pytest.raises(InputError, match="another currency or unit"):
        read_prices(saved(f"time;{heading}", *(f"{t};{p}" for t, p in WINTER.items())), unit=unit)


def test_low_prices_pass_once_the_file_or_the_user_says_per_mwh(saved):
    rows = [f"{t};{p}" for t, p in (WINTER / 1024).items()]
    assert heard(read_prices, saved("time;price", *rows), unit="EUR/MWh")[1] == ""
    assert "as the file says" in heard(read_prices, saved("time;EUR/MWh", *rows))[1]
    rows[7] = f"{WINTER.index[7]};1.9"
    assert "most prices are below 1" in heard(read_prices, saved("time;price", *rows))[1]


@pytest.mark.parametrize("pattern", ["{0:%F %R}", "{0:%F};{1}", "{0:%F};{1}:00"], ids=["starts", "numbers", "ends"])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_a_wall_clock_with_24_hours_every_day(saved, day, pattern):
    wall = pd.date_range(day, periods=48, freq="h")
    rows = [f"{pattern.format(t, t.hour + 1)};{at}.5" for at, t in enumerate(wall)]
    path = saved("date;hour;price" if ";" in pattern else "date;price", *rows)
    prices, _ = heard(read_prices, path, wall_clock=True)
    local = prices.index.tz_convert("Europe/Berlin").tz_localize(None)
    assert len(prices) == (47 if "03" in day else 49) and list(prices) == list(wall.get_indexer(local) + 0.5)
    with pytest.raises(InputError, match="wall_clock=True"):
        read_prices(path)


def test_a_price_made_from_its_neighbours_is_not_blamed_on_a_fixed_clock(saved):
    path = saved("date;price", *(f"2024-03-31 {hour:02}:00;{hour}.5" for hour in range(24)))
    with pytest.raises(InputError, match="wall_clock=True$"):
        read_prices(path)
    path = saved("date;price", *(f"2024-03-31 {hour:02}:00;{max(hour, 5)}.5" for hour in range(24)))
    with pytest.raises(InputError, match=r"wall_clock=True.*UTC\+1"):
        read_prices(path)


def test_the_order_of_day_and_month_may_be_stated(saved):
    path = saved("MTU (CET);price", *(f"01/02/2024 {hour:02}:00;{hour}.5" for hour in range(24)))
    assert str(read_prices(path, date_order="month-first").index[1].date()) == "2024-01-02"
    assert str(read_prices(path, date_order="day-first").index[1].date()) == "2024-02-01"
    with pytest.raises(InputError, match="another order than month-first"):
        read_prices(saved(path.read_text().replace("01/02", "13/02")), date_order="month-first")


@pytest.mark.parametrize("days", [10, 20])
def test_swapped_dates_in_prices(saved, days):
    truth = pd.date_range("2024-05-01", periods=24 * days, freq="h")
    rows = [f"{t:{'%Y-%d-%m' if t.day <= 12 else '%F'}} {t:%R};{at}.5" for at, t in enumerate(truth)]
    path = saved("start (CET/CEST);price EUR", *rows)
    prices, said = heard(read_prices, path)
    assert "look swapped" in said and ("swapped back" if days > 12 else "date_order='swapped'") in said
    prices = prices if days > 12 else read_prices(path, date_order="swapped")
    assert list(prices.index) == list(truth.tz_localize("Europe/Berlin"))
    assert heard(read_prices, path, date_order="day-first")[0].index[0] == pd.Timestamp("2024-01-04T23:00Z")


def test_a_date_or_a_time_of_day_may_be_named(saved):
    rows = [f"{a - pd.Timedelta(days=1):%F};{a:%F};{a:%R};{p}" for a, _, p in intervals(WINTER)]
    path = saved("Auction day;Delivery day;Time (CET);price", *rows)
    assert_same(read_prices(path, time_column="delivery day"), WINTER)


def week(title, headings):
    return [title, ";".join(["Hour", *headings]), *(f"{n}" + f";{n}.5" * len(headings) for n in range(1, 25))]


@pytest.mark.parametrize(
    "headings", [["31/12", "01/01"], ["Sun 12/31", "Mon 1/1"], ["31.12.", "1.1."], ["31 Dec", "1 Jan"]]
)
def test_days_without_a_year_cross_the_new_year(saved, headings):
    prices = read_prices(saved(*week("2024-01-01", headings)), timezone="CET")
    assert list(prices.index) == list(pd.date_range("2023-12-30T23:00Z", periods=48, freq="h"))


@pytest.mark.parametrize("headings", [["Tue 06/06"], ["6 June"], ["20/01", "21/01"]])
def test_a_heading_that_contradicts_the_title_is_refused(saved, headings):
    with pytest.raises(InputError, match="contradicts? the date 2023-06-12"):
        read_prices(saved(*week("2023-06-12", headings)), timezone="CET")


def test_blocks_one_below_another_are_named_as_such(saved, tmp_path):
    stamps = [f"{t};{p}" for t, p in WINTER.items()]
    hours = [[n, n + 0.5] for n in range(1, 25)]
    sheet = [["2024-01-15"], ["Hour", "Price"], *hours, ["Volumes"], ["Hour", "MWh"], *([n, 900] for n, _ in hours)]
    for path in (saved("time;price", *stamps, "time;volume", *stamps), save_workbook(tmp_path / "b.xlsx", A=sheet)):
        with pytest.raises(InputError, match="has several blocks"):
            read_prices(path)


def test_parquet_is_named_if_it_cannot_be_read(tmp_path, monkeypatch):
    (path := tmp_path / "prices.parquet").write_bytes(b"PAR1\x15\x04\0\0")
    with pytest.raises(InputError, match="is a Parquet file"):
        read_prices(path)
    monkeypatch.setattr(pd, "read_parquet", lambda *_: __import__("absent_pyarrow"))
    for read in (read_prices, fit_demand):
        with pytest.raises(InputError, match="Parquet file, which needs pyarrow"):
            read(path)


def test_other_commands_name_their_own_flags(saved):
    path = saved("time;a;b", *(f"{a:%F %R};0.1;0.2" for a, _, _ in intervals(WINTER)))
    with pytest.raises(InputError, match="with --intraday-series:"):
        read_history([path], None, None, "--intraday-series")
    with pytest.raises(InputError, match=r"\(chargco prices has --unit, and"):
        read_history([path], "a", None, "--intraday-series")


@pytest.mark.parametrize("numbers", [range(1, 24), [1, 2, *range(4, 25)], [0, 1, *range(3, 24)]])
def test_a_numbered_hour_starts_at_the_same_time_as_a_price_and_as_a_load(saved, numbers):
    days = [("2024-03-30", range(min(numbers), min(numbers) + 24)), ("2024-03-31", numbers)]
    rows = [f"{day};{n};{1 + (100 * at + n) * 37 % 211}" for at, (day, hours) in enumerate(days) for n in hours]
    prices = read_prices(saved("date;hour;price", *rows), timezone="Europe/Berlin")
    tidy = tidy_observations(saved("date;hour;kWh", *rows), tariff=0.4)
    as_load = {4 * load: (interval - 1) // 4 for interval, load in zip(tidy.interval, tidy.load, strict=True)}
    assert as_load == dict(zip(prices, prices.index.tz_convert("Europe/Berlin").hour, strict=True))
    assert as_load[1 + 118 * 37 % 211] == (17 if 24 in numbers else 18)


def log(**more):
    """Forty charges that stay for an hour from 08:00, one a day, and draw their energy in the first half."""
    start = pd.date_range("2024-05-01 08:00", periods=40)
    kwh = np.random.default_rng(0).uniform(5, 30, 40).round(2)
    return pd.DataFrame({"Start": start, "End": start + pd.Timedelta(hours=1), "kWh": kwh, "Tariff": 0.4} | more)


def busy(tidy):
    return sorted(set(tidy.interval[tidy.load > 0]))


@pytest.mark.parametrize(
    ("more", "role"),
    [
        ({"Blocking after full, idle (min)": 30}, "idle_time"),
        ({"Netto-Dauer Stromfluss (s)": 1800, "Duration (min)": 60}, "charging_time"),
        ({"Duration (min)": 30}, "charging_time"),
    ],
)
def test_a_length_that_was_not_used_is_named_with_its_flag(flags, more, role):
    tidy, said = heard(tidy_observations, log(**more))
    assert busy(tidy) == [33, 34, 35, 36]
    _, named = shlex.split(re.search(f'--column "{role}=.*?"', said)[0])
    tidy, said = heard(tidy_observations, log(**more), columns=dict([named.split("=")]))
    assert busy(tidy) == [33, 34] and said == ""


def test_a_duration_is_checked_against_the_ends():
    wrong = log(**{"Duration (min)": 120})
    assert "in 40 of 40 rows (first: row 0)" in (said := heard(tidy_observations, wrong)[1])
    assert "columns={'end': ''}" in said and "charging_time" not in said
    assert busy(tidy_observations(wrong, columns={"end": ""})) == list(range(33, 41))
    quiet = log(**{"Duration (min)": 60, "Idle fee (EUR/min)": 0.1, "Start hour": 8, "Hour of week": 8})
    assert heard(tidy_observations, quiet)[1] == ""


@pytest.mark.parametrize("meters", [1, 3])
def test_readings_of_several_meters_are_no_energies(meters):
    charges, meter = log(), np.arange(40) % meters
    with pytest.raises(InputError, match="'kWh' only rises"):
        tidy_observations(charges.assign(kWh=charges.kWh.groupby(meter).cumsum() + 100 * meter))


def test_utc_in_a_table_is_moved_with_a_warning_unless_the_zone_is_given():
    table = pd.DataFrame({"timestamp": pd.date_range("2024-05-01", periods=48, freq="h", tz="UTC"), "kWh": 4})
    assert "timezone=" in heard(tidy_observations, table, tariff=0.4)[1]
    assert heard(tidy_observations, table, timezone="Europe/Berlin", tariff=0.4)[1] == ""


def test_a_table_s_stamps_may_be_stated_to_be_starts():
    stamps = pd.date_range("2024-05-01 01:00", periods=48, freq="h")
    table = pd.DataFrame({"timestamp": stamps, "kWh": 4 * (stamps.hour == 8)})
    assert "stamps='start'" in heard(tidy_observations, table, tariff=0.4)[1]
    assert busy(tidy_observations(table, tariff=0.4, stamps="start")) == [33, 34, 35, 36]


def record(party, number, kwh, **more):
    times = {"start_date_time": "2024-07-13T06:00:00", "end_date_time": "2024-07-13T06:15:00"}
    periods = [{"start_date_time": "2024-07-13T06:00:00", "dimensions": [{"type": "ENERGY", "volume": 1}]}] * 2
    ids = {"country_code": "DE", "party_id": party, "id": number}
    return ids | times | {"total_energy": kwh, "charging_periods": periods} | more


@pytest.mark.parametrize(
    "data",
    [
        record("XYZ", "c1", 7),
        [record("ABC", "c1", 5), record("XYZ", "c1", 7), record("abc", "c1-C", 5, credit_reference_id="C1")],
    ],
)
def test_ocpi_times_are_utc_and_a_credit_cancels_only_its_own_operator_s_record(saved, data):
    tidy, _ = heard(tidy_observations, saved(json.dumps({"data": data})), timezone="Europe/Berlin", tariff=0.4)
    assert busy(tidy) == [33] and tidy.load.sum() == pytest.approx(7)


def test_the_pictures_show_the_zone_the_unit_and_the_hour(saved):
    pytest.importorskip("matplotlib")
    from chargco_lib.plots.readings import plot_demand_read, plot_prices_read

    path = saved("time;price", *(f"2024-07-01 {hour:02}:00;{0.9 if hour == 6 else 0.1}" for hour in range(24)))
    fig = plot_prices_read(heard(read_prices, path, timezone="UTC", unit="EUR/kWh")[0], "EUR/kWh")
    assert fig.get_suptitle() == "price: read in EUR/kWh, with times in UTC"
    mean, day = fig.axes[1].patches[1].get_data().values, fig.axes[1]
    assert (mean.argmax(), mean.max(), day.get_ylabel()) == (8, 900, "EUR/MWh") and "Berlin" in day.get_xlabel()
    [ax] = plot_demand_read(fit_demand(log(), timezone="Asia/Tokyo", elasticity=-1)).axes
    assert list(np.flatnonzero(ax.patches[0].get_data().values)) == [32, 33, 34, 35]
    assert "Asia/Tokyo" in ax.get_xlabel() and "kWh" in ax.get_ylabel()


@pytest.mark.parametrize("command", ["prices", "demand"])
def test_the_commands_draw_or_say_why_not(saved, tmp_path, capsys, monkeypatch, command):
    pytest.importorskip("matplotlib")
    path = saved((WINTER.to_csv() if command == "prices" else log().to_csv(index=False)).strip())
    arguments = [command, str(path), "--out", str(tmp_path / "out.png"), "--plot"]
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib", None)
        patch.delitem(sys.modules, "chargco_lib.plots", raising=False)
        assert main([*arguments, str(tmp_path / "a.png")]) == 2
    assert "pip install matplotlib" in capsys.readouterr().err
    assert [main([*arguments, str(tmp_path / name)]) for name in ("a.txt", "out.png", "in.csv")] == [2, 2, 2]
    assert list(tmp_path.iterdir()) == [path]
    assert main([*arguments, str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
