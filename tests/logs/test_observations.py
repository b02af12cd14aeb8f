import numpy as np
import pandas as pd
import pytest

from chargco_lib.case.read import read_case
from chargco_lib.case.write import write_case
from chargco_lib.cli import main
from chargco_lib.demand.fit import fit_demand
from chargco_lib.errors import InputError
from chargco_lib.logs.observations import tidy_observations
from chargco_lib.shipped.cases import shipped_case


def tidy(source, timezone="Europe/Berlin", interval_minutes=None):
    return tidy_observations(source, timezone=timezone, interval_minutes=interval_minutes)


def stamped(stamps, column="timestamp"):
    return pd.DataFrame({"product": "electricity", column: stamps, "price": 0.3, "load": np.arange(len(stamps)) * 4.0})


def write_observations(path, quarters, slope=-100):
    rows = [f"electricity,{q},{p},{60 + q + slope * p}" for q in range(1, quarters + 1) for p in (0.2, 0.3, 0.5)]
    path.write_text("\n".join(["product,interval,price,load", *rows]))
    return str(path)


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.000",
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%H:%M",
        "%b %d, %Y %I:%M %p",
    ],
)
def test_local_stamps_are_taken_as_written(layout):
    stamps = pd.date_range("2024-05-01", periods=96, freq="15min").strftime(layout)
    assert tidy(stamped(stamps)).interval.tolist() == list(range(1, 97))


def test_excel_day_counts_and_unix_times():
    assert tidy(stamped(45425 + np.arange(96) / 96)).interval.tolist() == list(range(1, 97))
    assert tidy(stamped(1704067200 + 900 * np.arange(96))).interval[0] == 5  # 1 January 2024, 00:00 UTC


@pytest.mark.parametrize(
    ("day", "timezone", "first"), [("01-10", "Europe/Berlin", 5), ("07-10", "Europe/Berlin", 9), ("07-10", "UTC", 1)]
)
def test_utc_stamps_move_to_the_stations_clock(day, timezone, first):
    stamps = pd.date_range(f"2024-{day}", periods=96, freq="15min", tz="UTC")
    for frame in (stamped(stamps), stamped(stamps.strftime("%FT%TZ")), stamped(stamps.tz_localize(None), "start_utc")):
        assert tidy(frame, timezone).interval[0] == first


def test_the_repeated_autumn_hour_is_observed_twice():
    stamps = pd.date_range("2024-10-27", periods=100, freq="15min", tz="Europe/Berlin")
    counts = tidy(stamped(stamps)).interval.value_counts()
    assert (len(counts), sorted(counts.index[counts == 2])) == (96, [9, 10, 11, 12])


def test_an_hours_load_is_shared_among_its_quarters():
    by_stamp = tidy(stamped(pd.date_range("2024-05-01", periods=24, freq="h")))
    assert by_stamp.interval.tolist() == list(range(1, 97))
    assert by_stamp.load.tolist() == np.repeat(range(24), 4).tolist()
    numbered = stamped(range(1, 25), "interval")
    assert tidy(numbered, interval_minutes=60).equals(by_stamp)
    with pytest.warns(UserWarning, match="if its intervals are hours"):
        assert len(tidy(numbered)) == 24


def test_each_product_has_its_own_step():
    hourly, halves = (stamped(pd.date_range("2024-05-01", "2024-05-01 23:59", freq=f)) for f in ("h", "30min"))
    loads = tidy(pd.concat([hourly, halves.assign(product="Hydrogen ")])).groupby("product").load
    assert loads.size().tolist() == [96, 96]
    assert loads.sum().tolist() == [hourly.load.sum(), halves.load.sum()]


@pytest.mark.filterwarnings("ignore:.*suit only a case of that length")
def test_a_german_spreadsheet(tmp_path):
    path = tmp_path / "observed.csv"
    path.write_text("Säule 3\nLoad;Product;Interval;Price\n1.234,5;Electricity;1;0,35\n;;;\n", encoding="utf-16")
    assert tidy(path).to_numpy().tolist() == [["electricity", 1, 0.35, 1234.5]]


@pytest.mark.parametrize(
    ("when", "row", "cause"),
    [
        ("interval", "electrcity,1,0.3,5", "line 2: product .* did you mean 'electricity'"),
        ("interval", "hydrogen,0,12,5", "line 2: interval .* whole number"),
        ("interval", "hydrogen,1.5,12,5", "line 2: interval .* whole number"),
        ("interval", "hydrogen,1,-12,5", "line 2: price"),
        ("interval", "hydrogen,1,12,-5", "line 2: load"),
        ("interval", "hydrogen,1,12,", "line 2, column 'load'.* empty"),
        ("interval", "hydrogen,3,12,5", r"hydrogen has no observation in 2 of 3 .* interval 1 \(00:00\)"),
        ("interval", "hydrogen,1,12,5\nelectricity,1,1,5\nelectricity,2,1,5", "hydrogen has no observation in 1 of 2"),
        ("timestamp", "hydrogen,soon,12,5", "line 2: timestamp is not a date"),
        ("timestamp", "hydrogen,,12,5", "line 2: timestamp is not a date"),
        ("timestamp", "hydrogen,2024-05-01 25:00,12,5", "line 2: timestamp is not a date"),
        ("timestamp", "hydrogen,2024-05-01 10:07,12,5", "line 2: .* sum the loads"),
        ("timestamp", "hydrogen,2024-05-01,12,5", "midnight"),
        ("weekday", "hydrogen,1,12,5", "line 1: a column 'interval' is needed"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(tmp_path, when, row, cause):
    path = tmp_path / "observed.csv"
    path.write_text(f"product,{when},price,load\n{row}\n")
    with pytest.raises(InputError, match=f"observed.csv.*{cause}"):
        tidy(path)


def test_bad_frames():
    frame = stamped([1, 2], "interval").set_axis(["a", "b"])
    with pytest.raises(InputError, match="row b: price is 'nan'"):
        tidy(frame.assign(price=[0.3, None]))
    for broken in (frame.drop(columns="load"), frame[:0]):
        with pytest.raises(InputError, match="need rows, and one column each"):
            tidy(broken)


def test_the_command_writes_a_cases_demand_file(tmp_path, capsys):
    case = shipped_case("table3")
    write_case(case, tmp_path)
    observed = write_observations(tmp_path / "observed.csv", 8)
    assert main(["demand", observed, "--out", str(tmp_path / "demand.csv")]) == 0
    rows = [
        (s.interval, s.price_min, s.price_max, s.slope, s.intercept) for s in read_case(tmp_path / "case.toml").demand
    ]
    assert rows == [pytest.approx((q, 0.2, 0.5, -100, 60 + q)) for q in range(1, 9)]
    assert "merging" in capsys.readouterr().err


@pytest.mark.parametrize("setting", ["0", "1"])
def test_the_progress_bar_shows_only_if_someone_is_watching(tmp_path, capsys, monkeypatch, setting):
    monkeypatch.setenv("CHARGCO_PROGRESS", setting)
    assert main(["demand", write_observations(tmp_path / "o.csv", 4), "--out", str(tmp_path / "d.csv")]) == 0
    assert ("Fitting demand" in capsys.readouterr().err) == (setting == "1")


def test_the_command_warns_of_rising_demand(tmp_path, capsys):
    assert main(["demand", write_observations(tmp_path / "o.csv", 4, slope=50), "--out", str(tmp_path / "d.csv")]) == 0
    assert "warning: demand rises with price in 4 of 4" in capsys.readouterr().err


def test_the_command_writes_nothing_on_bad_input(tmp_path):
    observed = write_observations(tmp_path / "o.csv", 4)
    before = (tmp_path / "o.csv").read_text()
    assert main(["demand", observed, "--out", observed]) == 2
    assert main(["demand", observed, "--out", str(tmp_path / "d.csv"), "--segments", "0"]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]


@pytest.mark.filterwarnings("ignore:demand rises", "ignore:only one price")
def test_real_hourly_observations_from_shenzhen(shared):
    zones = pd.read_csv(shared / "data/open/ev_shenzhen_price_volume_60min.csv")
    zone = zones[zones.zone == zones.zone[0]].rename(columns={"price_cny_per_kwh": "price", "energy_kwh": "load"})
    fit = fit_demand(zone.assign(product="electricity"))
    by_hour = zone.groupby(pd.to_datetime(zone.start_local).dt.hour)
    for interval in range(1, 97):
        hour = by_hour.get_group((interval - 1) // 4)
        segments = [s for s in fit.segments if s.interval == interval]
        assert (segments[0].price_min, segments[-1].price_max) == (hour.price.min(), hour.price.max())
        report = fit.report.loc["electricity", interval]
        assert 4 * report["mean_load"] == pytest.approx(hour.load.mean())
        assert 4 * report["fit_rmse"] <= 1.01 * hour.load.std()
