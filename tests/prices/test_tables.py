"""Ordinary tables of time and price: what is read, what is reported and what is refused."""

import warnings

import pandas as pd
import pytest

from chargco_lib.cli import main
from chargco_lib.errors import InputError
from chargco_lib.prices.read import read_prices

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("flags")]


@pytest.fixture
def table(tmp_path):
    def write(header, rows, end="\n"):
        path = tmp_path / "prices.csv"
        path.write_text("\n".join([header, *rows]) + end, encoding="utf-8")
        return path

    return write


def day(date="2024-01-15", cells="{price}"):
    return [f"{date} {hour:02}:00," + cells.format(price=f"{hour + 10.25}") for hour in range(24)]


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-01-15T13:00:00.000+01:00",
        "2024-01-15 12:00:00 UTC",
        "2024/1/15 13:00",
        "20240115T1300",
        "15.01.24 13:00 Uhr",
        "15-Jan-2024 1:00 pm",
        "Mon 15 January 2024 13:00 CET",
        "1/15/2024 1:00:00 PM",
        "2024-01-15T07:00-05:00",
        "1705320000000",
        "Jan\xa015\xa02024\xa01:00\u202fPM",
    ],
)
def test_spellings_of_one_instant(table, stamp):
    rows = day()
    rows[13] = f"{stamp},99"
    assert read_prices(table("time (CET),price", rows))[pd.Timestamp("2024-01-15T12:00Z")] == 99


def test_an_assumed_zone_is_announced(table):
    with pytest.warns(UserWarning, match="read as Europe/Berlin; --timezone"):
        assert read_prices(table("time,price", day())).index[0] == pd.Timestamp("2024-01-14T23:00Z")


@pytest.mark.parametrize(("zone", "hour"), [("UTC", 12), ("utc+1", 11), ("CET", 10), ("Europe/Helsinki", 9)])
def test_the_timezone_option(table, zone, hour):
    warnings.filterwarnings("ignore", ".*prices are missing")  # Another zone's day is not a whole market day.
    assert read_prices(table("time,price", day("2024-07-15")), timezone=zone).index[12].hour == hour


def test_an_unknown_zone_is_refused(table):
    with pytest.raises(InputError, match="unknown time zone 'Berlin'"):
        read_prices(table("time,price", day()), timezone="Berlin")


@pytest.mark.parametrize("dates", [("01/02/2024", "02/02/2024"), ("02/01/2024", "02/02/2024")])
def test_consecutive_days_settle_the_order_of_day_and_month(table, dates):
    prices = read_prices(table("time (CET),price", day(dates[0]) + day(dates[1])))
    assert prices.index[0] == pd.Timestamp("2024-01-31T23:00Z")


def test_entsoe_puts_the_day_first(table):
    assert read_prices(table("MTU (CET),price", day("01/02/2024"))).index[-1] == pd.Timestamp("2024-02-01T22:00Z")


@pytest.mark.parametrize("row", [[], ["2024-01-16 05:00,n/e"], ["2024-01-16 05:00,"]])
def test_a_gap_is_reported_and_not_filled(table, row):
    rows = day() + day("2024-01-16") + day("2024-01-17")
    rows[29:30] = row
    with pytest.warns(UserWarning, match="missing on 1 day.*: 2024-01-16$"):
        assert len(read_prices(table("time (CET),price", rows))) == 71


def test_a_repeated_hour_given_once_is_a_gap_if_the_zone_is_known(table):
    with pytest.warns(UserWarning, match="missing on 1 day.*2024-10-27"):
        assert len(read_prices(table("time (CET),price", day("2024-10-27")))) == 23


def test_prices_that_look_like_eur_per_kwh_are_refused(table):
    with pytest.raises(InputError, match="states no unit.*--unit EUR/kWh"):
        read_prices(table("time (CET),price", [f"{row[:17]}0.0{row[11:13]}" for row in day()]))


def test_a_short_last_number_that_may_be_whole_is_queried(table):
    rows = ["2024-01-15 00:00,7", *day()[1:-1], "2024-01-15 23:00,3"]
    with pytest.warns(UserWarning, match="line 25: no line break follows '3'"):
        read_prices(table("time (CET),price", rows, end=""))


def test_a_repeated_price_that_stops_short_is_a_cut(table):
    rows = ["2024-01-15 00:00,7", *day(cells="31.25")[1:-1], "2024-01-15 23:00,31.2"]
    with pytest.raises(InputError, match="line 25: the file is cut off"):
        read_prices(table("time (CET),price", rows, end=""))


def test_a_zone_at_the_end_of_a_camel_case_heading(table):
    with pytest.warns(UserWarning, match="prices are missing"):
        assert read_prices(table("HourUTC,SpotPriceEUR", day())).index[0] == pd.Timestamp("2024-01-15T00:00Z")


def test_columns_that_are_not_prices_are_passed_over(table):
    rows = [f"{number},{row}" for number, row in enumerate(day(cells="400,{price} €,ok"))]
    assert read_prices(table(",time (CET),load_kwh,spot,status", rows)).iloc[0] == 10.25


def test_choosing_a_series(table):
    path = table("time (CET),Austria [€/MWh],Germany/Austria [€/MWh],Poland [PLN/MWh]", day(cells="{price},2{price},3"))
    assert read_prices(path, series="AUSTRIA").iloc[0] == 10.25
    assert read_prices(path, series="germ").iloc[0] == 210.25
    for series, cause in [(None, "3 price series"), ("aus", "2 price series"), ("Spain", "Spain"), ("Pol", "currency")]:
        with pytest.raises(InputError, match=cause):
            read_prices(path, series=series)


AUTUMN = [*day("2024-10-27")[:3], "2024-10-27 02:00,5", *day("2024-10-27")[3:]]


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        *(
            (f"time,{unit}", day(), "another currency or unit")
            for unit in ("ct/kWh", "eur_kwh", "£/MWh", "price_pln", "SpotPriceDKK")
        ),
        ("time,price,Currency", day(cells="1.5,GBP"), "line 2: 'GBP' is in another currency"),
        ("time,price,Currency", day(cells="1.5,MKD"), "line 2: 'MKD' is in another currency"),
        ("MTU (CET),Day-ahead Price [Currency/MWh]", day(cells="1.5 PLN"), "'1.5 PLN' is in another currency"),
        ("MTU (CET),Day-ahead Price [Currency/MWh]", day(), "does not name its currency"),
        ("Prices in Cent\ntime,price", day(), "line 1: .* another currency"),
        ("time,Load [MW]", day(), r"no prices in EUR/MWh, only 'Load \[MW\]'"),
        ("date,price", ["2024-01-01,5", "2024-01-02,6"], "daily or monthly means"),
        ("month,price", ["2024-01,5", "2024-02,6"], "daily or monthly means"),
        ("start_utc,eur_mwh", ["2024-01-01T23:00Z,5", "2024-01-02T23:00Z,6"], "daily or monthly means"),
        ("time,price", ["2024-01-15 00:00,5", "2024-01-15 00:05,6"], "line 3: .* not the start of a quarter-hour"),
        ("time,price", [*day(), "2024-01-15 03:00,7"], "line 26: two prices for one time.* 7.0 here and 13.25"),
        ("time,price", [*AUTUMN, "2024-10-27 02:00,6"], "two prices for one time"),
        ("time,price", AUTUMN[::2] + AUTUMN[1::2][::-1], "not in time order"),
        ("time,price", day("2024-03-31"), "line 4: .* does not exist in Europe/Berlin.*--wall-clock"),
        ("time,price", day("2024-10-27"), "line 4: .* is here once.*--timezone"),
        ("time,price", day("01/02/2024"), "line 2: '01/02/2024' is ambiguous"),
        ("time,price", day("13/02/2024") + day("02/14/2024"), "another order"),
        ("time,price", day("2024-02-30"), "'2024-02-30' is not a date"),
        ("time,price", ["noon,1.5", *day()[1:]], "line 2: 'noon' is not a date"),
        ("time,DE,FR", ["2024-01-15 00:00,oops,1", *day(cells="1,2")[1:]], "2 price series"),
        ("time,price", [*day()[:5], "2024-01-15 05:00,inf"], "line 7, 'price': 'inf' is not a finite number"),
        ("time,price", day(cells="12,5"), "line 2: .* more cells"),
        ("time,price", day(cells="-"), "holds no prices"),
        ("", [], "empty"),
    ],
)
def test_refusals_name_the_file_and_the_cause(table, header, rows, cause):
    with pytest.raises(InputError, match=rf"prices\.csv.*{cause}"):
        read_prices(table(header, rows))


def test_the_command_writes_a_tidy_file_that_reads_back(table, tmp_path, capsys):
    out = tmp_path / "new" / "tidy.csv"
    source = table("time,=1+1,other", day(cells="0.30000000000000004,1")[:1] + day(cells="{price},1")[1:])
    assert main(["prices", str(source), "--out", str(out), "--series", "=1", "--timezone", "CET"]) == 0
    lines = out.read_text().splitlines()
    assert lines[:3] == ["start_utc,eur_mwh", "2024-01-14T23:00:00Z,0.30000000000000004", "2024-01-15T00:00:00Z,11.25"]
    assert read_prices(out).equals(read_prices(source, series="=1", timezone="CET"))
    assert "24 prices of '=1+1'" in capsys.readouterr().err


def test_the_command_leaves_files_alone_when_it_refuses(table, tmp_path, capsys):
    source, out = table("time (CET),DE,FR", day(cells="1,2")), tmp_path / "tidy.csv"
    before = source.read_bytes()
    assert main(["prices", str(source), "--out", str(out)]) == 2
    assert "--series:\n  'DE'\n  'FR'" in capsys.readouterr().err
    assert main(["prices", str(source), "--out", str(source), "--series", "DE"]) == 2
    assert not out.exists()
    assert source.read_bytes() == before
