import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from chargco_lib.errors import InputError
from chargco_lib.logs.energy import read_energy

BERLIN = "Europe/Berlin"


def truth(first="2025-06-01", days=2, minutes=15):
    """Whole Wh in each interval of some local days."""
    end = pd.Timestamp(first) + pd.Timedelta(days=days)
    starts = pd.date_range(first, end, freq=f"{minutes}min", tz=BERLIN)[:-1]
    return pd.Series(np.random.default_rng(1).integers(0, 4000, len(starts)) / 100, starts)


def write(tmp_path, heading, series, *, stamp="%Y-%m-%d %H:%M", sep=","):
    rows = [f"{time:{stamp}}{sep}{value}" for time, value in series.items()]
    (path := tmp_path / "meter.csv").write_text("\n".join([heading, *rows, ""]), encoding="utf-8")
    return path


def same(read, expected):
    assert read.name == "kwh"
    assert read.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(read, expected, atol=1e-8)


@pytest.mark.parametrize("minutes", [1, 5, 10, 15, 20, 30, 60])
@pytest.mark.parametrize("unit", ["kWh", "Wh", "MWh", "kW", "W", "MW"])
def test_any_step_and_unit(tmp_path, minutes, unit):
    kwh = truth(days=1, minutes=minutes)
    factor = {"k": 1, "W": 1000, "M": 0.001}[unit[0]] * (1 if unit.endswith("h") else 60 / minutes)
    by_minute = (kwh / minutes).to_numpy().repeat(minutes)
    expected = pd.Series(by_minute.reshape(-1, 15).sum(axis=1), truth(days=1).index)
    same(read_energy(write(tmp_path, f"start_local,Load ({unit})", kwh * factor)), expected)


@pytest.mark.parametrize("first", ["2025-03-29", "2025-10-25"])
@pytest.mark.parametrize("edge", ["start", "end"])
def test_clock_changes(tmp_path, first, edge):
    kwh = truth(first, days=3)
    written = kwh.shift(freq="15min") if edge == "end" else kwh
    same(read_energy(write(tmp_path, f"{edge},energy_kwh", written), timezone=BERLIN), kwh)


def test_ends_under_a_bare_heading_are_found(tmp_path):
    with pytest.warns(UserWarning, match="read as ends"):
        same(read_energy(write(tmp_path, "time,kWh", truth().shift(freq="15min")), timezone=BERLIN), truth())


def test_the_files_clock_comes_before_the_sites(tmp_path):
    same(read_energy(write(tmp_path, "start_utc,kwh", truth().tz_convert("UTC")), timezone="Europe/Lisbon"), truth())


def test_what_it_returns_can_be_saved_and_read_again(tmp_path):
    read_energy(write(tmp_path, "start_local,kwh", truth())).to_csv(tmp_path / "saved.csv")
    same(read_energy(tmp_path / "saved.csv"), truth())


@pytest.mark.parametrize("unit", ["kW", "kWh"])
def test_a_german_export_with_both_edges(tmp_path, unit):
    factor = 4 if unit == "kW" else 1
    rows = [
        f"{t:%d.%m.%Y};{t:%H:%M};{t + pd.Timedelta('15min'):%H:%M};{f'{factor * v:.2f}'.replace('.', ',')};0,3"
        for t, v in truth().items()
    ]
    (path := tmp_path / "a.csv").write_text("\n".join(["Lastgang", f"Datum;von;bis;Bezug [{unit}];kvar", *rows, ""]))
    same(read_energy(path, timezone=BERLIN), truth())


def test_a_row_for_each_day(tmp_path):
    kwh = truth(days=5)
    table = pd.DataFrame(kwh.to_numpy().reshape(5, 96), kwh.index[::96].date, kwh.index[:96].strftime("%H:%M"))
    (path := tmp_path / "a.csv").write_text("Load in kWh\n" + table.rename_axis("date").to_csv())
    same(read_energy(path, timezone=BERLIN), kwh)


def test_a_gap_is_no_zero(tmp_path):
    kwh = truth(minutes=5)
    written = kwh.astype(object).drop(kwh.index[[4, 6, 8]])
    written.iloc[-2] = "n/a"
    expected = kwh.resample("15min").sum()
    with pytest.warns(UserWarning, match="missing on 2 days.*missing='zero'"):
        read = read_energy(path := write(tmp_path, "start_local,kwh", written))
    same(read, expected.drop(expected.index[[1, 2, -1]]))
    filled = read_energy(path, missing="zero")
    assert (len(filled), filled.iloc[1]) == (192, pytest.approx(kwh.iloc[3] + kwh.iloc[5]))


def test_96_rows_on_every_day(tmp_path):
    kwh = truth().set_axis(pd.date_range("2025-03-29", periods=192, freq="15min"))
    with pytest.warns(UserWarning, match="run evenly through a clock change"):
        read = read_energy(write(tmp_path, "start_local,kwh", kwh))
    same(read, kwh.drop(kwh.index[104:108]).tz_localize(BERLIN))


def test_each_kind_finds_its_column(tmp_path):
    both = truth().map(lambda value: f"{value},{value / 2},0.39")
    path = write(tmp_path, "start_local,load_kwh,pv_kwh,price_eur_kwh", both)
    same(read_energy(path), truth())
    same(read_energy(path, kind="solar"), truth() / 2)
    path = write(tmp_path, "start_local,plug 1 kW,plug 2 kW,x", both)
    with pytest.raises(InputError, match=r"series=.*'plug 1 kW', 'plug 2 kW'"):
        read_energy(path)
    same(read_energy(path, series="plug 2"), truth() / 8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda kwh: kwh.cumsum() + 5000, "running total"),
        (lambda kwh: kwh - 10, r"line \d+.* is negative"),
        (lambda kwh: pd.concat([kwh, kwh + 1]).sort_index(), "second value for one time"),
        (lambda kwh: kwh.set_axis(kwh.index + pd.to_timedelta(kwh.to_numpy() // 3, "min")), "keep no step"),
        (lambda kwh: kwh.map(lambda _: "n/a"), "found neither"),
    ],
)
def test_refusals(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read_energy(write(tmp_path, "start_local,kwh", change(truth())))


@pytest.mark.parametrize(
    ("heading", "change", "factor", "message"),
    [
        ("kwh", lambda kwh: -kwh, 1, "without their sign"),
        ("value", lambda kwh: kwh, 1, "read as kWh;"),
        ("power", lambda kwh: kwh, 0.25, "read as kW;"),
    ],
)
def test_guesses_are_told(tmp_path, heading, change, factor, message):
    with pytest.warns(UserWarning, match=message):
        same(read_energy(write(tmp_path, f"start_local,{heading}", change(truth()))), factor * truth())


def test_a_daily_total_and_an_inverters_standby_are_told(tmp_path):
    with pytest.warns(UserWarning, match="restarts each day"):
        read_energy(write(tmp_path, "start_local,kwh", truth().groupby(lambda time: time.day).cumsum()))
    with pytest.warns(UserWarning, match="just below 0"):
        read = read_energy(write(tmp_path, "start_local,kwh", truth().mask(truth() < 5, -0.01)), kind="solar")
    same(read, truth().mask(truth() < 5, 0))


def test_a_log_is_spread_over_its_charges(tmp_path):
    (path := tmp_path / "log.csv").write_text(
        "Start Time;End Time;Energy (kWh)\n13.07.2024 08:10;13.07.2024 08:40;6,0\n"
        "13.07.2024 23:30;14.07.2024 00:30;8,0\n14.07.2024 12:00;14.07.2024 12:10;5,0\n"
    )
    expected = 0 * truth("2024-07-13")
    expected.iloc[[32, 33, 34, 94, 95, 96, 97, 144]] = [1, 3, 2, 2, 2, 2, 2, 5]
    same(read_energy(path), expected)


def test_a_busy_logs_outage_and_unfinished_day_are_gaps(tmp_path):
    starts = pd.date_range("2025-06-01 00:07", "2025-06-20 11:00", freq="47min")
    starts = starts[starts.day != 10]
    pd.DataFrame({"start": starts, "duration_min": 21, "kwh": 10}).to_csv(tmp_path / "log.csv", index=False)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        counts = read_energy(tmp_path / "log.csv").tz_convert(BERLIN).groupby(lambda time: time.day).size()
    assert "outage" in str(told[0].message)
    assert "only a part of 2025-06-20" in str(told[1].message)
    assert counts.index[counts == 96].tolist() == [day for day in range(1, 20) if day != 10]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["acn.json", "boulder.csv", "desl.csv", "dundee.csv", "ocpi.json", "palo_alto.csv"])
def test_the_public_layouts_of_logs_keep_their_energy(name):
    assert read_energy(Path(__file__).parent / "files" / name).sum() == pytest.approx(6 + 8 + 10)
