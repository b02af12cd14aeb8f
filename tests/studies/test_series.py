"""`make series`, on made-up series and against a server on this machine."""

import hashlib
import json
import struct
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

import get_series
from chargco_lib import InputError, write_prices
from chargco_lib.prices import download
from common import folders, series

pytestmark = pytest.mark.filterwarnings("always")
REAL = dict(series.manifest())


def made_up(first_utc, count, minutes):
    starts = pd.date_range(first_utc, periods=count, freq=f"{minutes}min", tz="UTC", name="start_utc")
    return pd.Series([20 + (7 * row % 31) * 1.25 for row in range(count)], starts, name="eur_mwh")


def sum_of(*columns):
    """The manifest's checksum, worked out without the code under test."""
    return hashlib.sha256(b"".join(struct.pack("<q", round(x)) for column in columns for x in column)).hexdigest()


def sum_of_prices(prices):
    return sum_of([start.timestamp() for start in prices.index], 1000 * prices)


def entry(like, name, prices, **fields):
    years = prices.groupby(prices.index.tz_convert("Europe/Berlin").year)
    sums = {"sha256": sum_of_prices(prices), "sha256_by_year": {str(y): sum_of_prices(p)[:8] for y, p in years}}
    return replace(REAL[like], name=name, rows=len(prices), **sums, **fields)


HOURS = made_up("2020-12-29 23:00", 96, 60)
QUARTERS = made_up("2025-04-18 22:00", 3 * 96, 15)
SOURCES = {
    "hours": entry("de_day_ahead_60min", "hours", HOURS, first_day="2020-12-30", last_day="2021-01-02"),
    "quarters": entry(  # 20 April is left out, as in the real series
        "es_intraday_auction_15min",
        "quarters",
        QUARTERS.drop(QUARTERS.index[96:192]),
        first_day="2025-04-19",
        last_day="2025-04-21",
    ),
    "charging": replace(
        REAL["ev_shenzhen_price_volume_60min"],
        name="charging",
        last_day="2022-09-01",
        traffic_zones=[7, 12],
        rows=48,
        sha256=sum_of(
            2 * [1_661_990_400 + 3600 * hour for hour in range(24)],
            24 * [7000] + 24 * [12000],
            24 * [1625] + 24 * [1750],
            [1000 * hour + 500 for hour in range(24)] + 24 * [40300],
        ),
    ),
}


class Handler(BaseHTTPRequestHandler):
    """Answers as Energy-Charts does, with the server's prices of the zone, until its ``answers`` are used up."""

    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.asked.append((query["bzn"], query["start"], query["end"]))
        prices = self.server.prices[query["bzn"]][pd.Timestamp(query["start"]) : pd.Timestamp(query["end"])]
        answer = {"unix_seconds": prices.index.as_unit("s").astype("int64").tolist(), "price": prices.tolist()}
        self.send_response(200 if len(self.server.asked) <= self.server.answers else 503)
        self.end_headers()
        self.wfile.write(json.dumps(answer | {"unit": "EUR / MWh", "license_info": "Made up"}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.prices, server.asked, server.answers = {"DE-LU": HOURS.copy()}, [], 100
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "sleep", lambda _: None)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def make(server, tmp_path, monkeypatch, capsys):
    """Runs the command on the made-up manifest, and returns its status and all that it printed."""
    monkeypatch.setattr(folders, "SERIES", tmp_path / "series")
    for module in series, get_series:
        monkeypatch.setattr(module, "manifest", lambda: SOURCES)

    def run(*words):
        status = get_series.main([*map(str, words), "--base-url", f"http://127.0.0.1:{server.server_port}"])
        return status, "".join(capsys.readouterr())

    return run


def tidy(folder, prices):
    write_prices(prices, folder / "mine.csv")
    return folder / "mine.csv"


def test_it_downloads_what_it_can_once_and_says_how_to_get_the_rest(make, server):
    status, text = make()
    assert status == 1 and "hours: matches\n" in text and "Licence: Made up" in text
    assert "quarters: missing" in text and "marginalpibc" in text and "make series NAME=quarters FROM=" in text
    assert "charging: missing" in text
    assert series.load("hours")["eur_mwh"].tolist() == HOURS.tolist()
    assert make("hours") == (0, "hours: matches\n")
    assert server.asked == [
        ("DE-LU", "2020-12-29T23:00Z", "2020-12-31T22:59Z"),
        ("DE-LU", "2020-12-31T23:00Z", "2021-01-02T22:59Z"),
    ]


def test_a_check_downloads_nothing(make, server):
    status, text = make("--check")
    assert (status, text.count(": missing"), server.asked) == (1, 3, [])
    with pytest.raises(InputError, match="needs the series hours. Run `make series`"):
        series.load("hours")


def test_a_failed_download_keeps_what_came_and_goes_on_from_there(make, server):
    server.answers = 1
    status, text = make("hours")
    assert status == 1 and "could not download hours" in text and "HTTP 503" in text
    assert "hours: lacks 48 of 96 values, on 2021-01-01 to 2021-01-02; matches in 2020\n" in text
    server.answers, server.asked = 100, []
    assert make("hours")[0] == 0 and len(server.asked) == 1


def test_one_revised_cent_is_traced_to_its_year_and_a_study_is_warned(make, server):
    server.prices["DE-LU"].iloc[48] += 0.01  # the first hour of 2021, which is still 2020 in UTC
    status, text = make("hours")
    assert status == 1 and "hours: differs in 2021; matches in 2020\n" in text and "Our copy:" in text
    with pytest.warns(UserWarning, match="hours differs"):
        series.load("hours")


def test_own_downloads_add_up_and_mend_a_series_but_never_spoil_one(make, server, tmp_path):
    text = make("hours", "--from", tidy(tmp_path, HOURS[:72] + 1))[1]
    assert "lacks 24 of 96 values, on 2021-01-02; differs in 2020\n" in text
    assert "differs in 2020, 2021\n" in make("hours", "--from", tidy(tmp_path, HOURS[72:]))[1]
    assert make("hours", "--from", tidy(tmp_path, HOURS[:72]))[0] == 0
    status, text = make("hours", "--from", tidy(tmp_path, HOURS + 1))
    assert status == 0 and "complete already" in text and not server.asked


@pytest.mark.parametrize("second_day", ["whole", "empty"])
def test_omie_s_daily_files_give_spain_without_the_days_that_our_copy_lacks(make, tmp_path, second_day):
    (folder := tmp_path / "my files").mkdir()
    for day, prices in zip((19, 20, 21), QUARTERS.to_numpy().reshape(3, 96), strict=True):
        rows = [f"2025;04;{day};{period};{eur + 3:.2f};{eur:.2f};" for period, eur in enumerate(prices, 1)]
        rows = [] if (day, second_day) == (20, "empty") else rows
        (folder / f"marginalpibc_202504{day}01.1").write_text("\n".join(["MARGINALPIBC;", *rows, "*\n"]))
    status, text = make("quarters", "--from", folder)
    assert status == 0, text


def test_hours_repeated_by_quarter_are_read_on_the_clock_that_the_user_names(make, tmp_path):
    quarters = HOURS.reindex(made_up(HOURS.index[0].tz_localize(None), 384, 15).index, method="ffill")
    quarters.tz_convert("Europe/Helsinki").tz_localize(None).rename_axis("time").to_csv(path := tmp_path / "mine.csv")
    assert make("hours", "--from", path)[0] == 1
    assert make("hours", "--from", path, "--timezone", "Europe/Helsinki")[0] == 0


@pytest.mark.parametrize(
    "name, prices, cause",
    [
        ("hours", made_up("2020-12-29 23:00", 384, 15), "not the hourly auction"),
        ("quarters", made_up("2025-04-18 22:00", 72, 60), "not a quarter-hour auction"),
        ("hours", made_up("2019-12-29 23:00", 96, 60), "holds nothing of the period 2020-12-30 to 2021-01-02"),
    ],
)
def test_another_auction_or_period_is_refused(make, tmp_path, name, prices, cause):
    status, text = make(name, "--from", tidy(tmp_path, prices))
    assert status == 2 and cause in text and not folders.SERIES.exists()


def urban_ev(folder, minute=0):
    cells = {"e_price": "9,0.9,1.05", "s_price": "9,0.725,0.7", "volume": "9,{}.5,40.2871"}
    for name, row in cells.items():
        rows = "".join(f"2022/9/1 {hour}:{minute:02},{row.format(hour)}\n" for hour in range(24))
        (folder / f"{name}.csv").write_text("time,5,7,12\n" + rows)
    return folder


def test_urban_ev_s_tables_give_the_sum_of_both_prices_in_our_zones(make, tmp_path):
    assert make("charging", "--from", urban_ev(tmp_path)) == (0, "charging: matches\n")
    assert SOURCES["charging"].path.read_text().splitlines()[1] == "2022-09-01 00:00,7,1.625,0.5"


def test_urban_ev_s_five_minute_tables_or_a_missing_one_are_refused(make, tmp_path):
    status, text = make("charging", "--from", urban_ev(tmp_path, minute=5))
    assert status == 2 and "e_price.csv, line 2: '2022/9/1 0:05' is not a full hour" in text
    (urban_ev(tmp_path) / "volume.csv").unlink()
    status, text = make("charging", "--from", tmp_path)
    assert status == 2 and "volume.csv" in text


@pytest.mark.parametrize("words", ["--from x", "hours --timezone UTC", "hours --from x --check", "nonsense"])
def test_arguments_that_make_no_sense_are_refused(make, words):
    with pytest.raises(SystemExit, match="2"):
        make(*words.split())


@pytest.mark.parametrize("source", REAL.values(), ids=REAL)
def test_each_period_less_its_gaps_has_the_stated_rows_and_years(source):
    assert len(source.keys) == source.rows
    assert set(map(str, source.local_times(source.keys).dt.year.unique())) == set(source.sha256_by_year)


def test_the_real_values_match_the_real_manifest(shared, make, server, monkeypatch):
    monkeypatch.setattr(get_series, "manifest", lambda: REAL)
    for name, source in REAL.items():
        (path,) = shared.glob(f"data/*/{name}.csv")
        if source.bidding_zone:
            server.prices[source.bidding_zone] = pd.read_csv(path, index_col=0, parse_dates=True)["eur_mwh"]
        assert make(name, *([] if source.bidding_zone else ["--from", path]))[0] == 0
        assert series.checksums_by_year(source, source.stored()) == source.sha256_by_year
