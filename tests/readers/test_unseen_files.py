"""Made-up copies of files that once failed. Each is read right, at once or by doing what the message says."""

import json
import shlex
import warnings
from pathlib import Path

import pandas as pd
import pytest

from chargco_lib import InputError, fit_demand, read_prices
from chargco_lib.cli import main

INPUTS = Path(__file__).with_name("inputs")
EXPECTED = {entry["file"]: entry for entry in json.loads((INPUTS / "expected.json").read_text(encoding="utf-8"))}


@pytest.fixture
def run(tmp_path, capsys):
    def run(name, *more):
        entry = EXPECTED[name]
        series = ["--series", entry["series"]] if entry.get("series") else []
        with warnings.catch_warnings(action="always"):
            out = ["--out", str(tmp_path / "out.csv")]
            status = main([entry["command"], str(INPUTS / name), *out, *entry["args"], *series, *more])
        return status, capsys.readouterr().err

    return run


def assert_right(name, path):
    entry, table = EXPECTED[name], pd.read_csv(path)
    if entry["command"] == "prices":
        assert len(table) == entry["rows"]
        assert list(table.start_utc.iloc[[0, -1]]) == [entry["first_start_utc"], entry["last_start_utc"]]
        assert set(pd.to_datetime(table.start_utc).diff()[1:]) == {pd.Timedelta(minutes=entry["minutes"])}
        assert table.eur_mwh.mean() == pytest.approx(entry["mean_eur_mwh"], abs=1e-4)
    else:
        assert table.intercept.sum() == pytest.approx(entry["true_kwh_a_day"], abs=0.06)
        assert list(table.intercept.groupby(table.index // 4).sum()) == pytest.approx(entry["kwh_by_hour"], abs=0.011)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("days_without_year-a.xlsx", "168 prices"),
        ("volumes_below-a.xlsx", "Prices (EUR/MWh)"),
        ("label_in_two_sections-a.xlsx", "Market Clearing Price, Greece Mainland"),
        ("one_bad_time_column-a.json", "25 prices"),
        ("parquet-a.parquet", "72 prices"),
        ("idle_time_french-a.csv", "'Duree inactivite totale (s)'"),
        ("hour_of_day_as_duration-a.csv", "with no readable end or duration"),
        ("swapped_dates-a.csv", "day and month look swapped"),
        ("steve-a.csv", "(taken as Wh)"),
    ],
)
def test_read_right_at_once(run, tmp_path, name, said):
    if "parquet" in name:
        pytest.importorskip("pyarrow")
    status, message = run(name)
    assert status == 0 and said in message and "outage" not in message and "was not used" not in message
    assert_right(name, tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("name", "first_status", "advice", "value"),
    [
        ("always_24_hours-a.csv", 2, "--wall-clock", ""),
        ("per_kwh-a.csv", 2, "--unit EUR/kWh", ""),
        ("per_kwh_json-a.json", 2, "--unit EUR/kWh", ""),
        ("arrow_range-a.csv", 2, "--date-order day-first", ""),
        ("utc_far_away-a.csv", 0, "--timezone", "America/New_York"),
        ("energy_against_meter-a.csv", 0, '--column "energy="', ""),
    ],
)
def test_read_right_by_following_the_advice(run, tmp_path, name, first_status, advice, value):
    status, message = run(name)
    assert status == first_status and advice in message and (tmp_path / "out.csv").exists() == (status == 0)
    status, message = run(name, *shlex.split(f"{advice} {value}"))
    assert status == 0 and advice not in message
    assert_right(name, tmp_path / "out.csv")


def test_mixed_separators_are_named(run):
    status, message = run("mixed_separators-a.csv")
    assert status == 2 and "line 2: the rows mix commas and semicolons" in message


def test_a_meter_is_not_taken_for_an_energy(run, tmp_path):
    status, message = run("steve-a.csv", "--column", "energy_wh=stop_value")
    assert status == 2 and "only rises" in message
    assert run("steve-a.csv", *shlex.split(message.split("both ends: ")[1]))[0] == 0
    assert_right("steve-a.csv", tmp_path / "out.csv")


def test_a_bad_column_of_times_names_the_others(run, tmp_path):
    name = "one_bad_time_column-a.json"
    for heading in ("datetime_utc", "absent"):
        status, message = run(name, "--time-column", heading)
        assert status == 2 and '--time-column "tz_time"' in message
    assert run(name, "--time-column", "tz_time")[0] == 0
    assert_right(name, tmp_path / "out.csv")


def test_no_choice_of_series_gives_a_wrong_day_or_volumes(run):
    assert run("days_without_year-a.xlsx", "--series", "EUR/MWh, Tue 06/06")[0] == 2
    assert run("volumes_below-a.xlsx", "--series", "Volumes")[0] == 2
    assert read_prices(INPUTS / "volumes_below-a.xlsx", series="January", timezone="CET").max() < 300
    status, message = run("label_in_two_sections-a.xlsx", "--series", "Greece Mainland")
    assert status == 2 and "'Total SELL Trades, Greece Mainland'\n  'Market Clearing Price, Greece Mainland'" in message


def test_python_callers_get_the_parameter_s_name():
    for name, series, advice in [
        ("always_24_hours-a.csv", "Price", "wall_clock=True"),
        ("per_kwh-a.csv", None, "unit='EUR/kWh'"),
        ("arrow_range-a.csv", "POS", "date_order='day-first'"),
        ("arrow_range-a.csv", None, "with series=:"),
    ]:
        with pytest.raises(InputError, match=advice) as refusal:
            read_prices(INPUTS / name, series=series)
        assert "--" not in str(refusal.value)
    with pytest.warns(UserWarning) as caught:
        fit_demand(INPUTS / "energy_against_meter-a.csv")
    said = " ".join(str(warning.message) for warning in caught)
    assert "columns={'energy': ''}" in said and "elasticity=" in said and "--" not in said


def test_the_good_column_of_times_is_found_with_any_spelling_of_utc(tmp_path):
    original = INPUTS / "one_bad_time_column-a.json"
    (tmp_path / "a.json").write_text(original.read_text().replace('Z"', '+00:00"'))
    assert read_prices(tmp_path / "a.json").equals(read_prices(original))
