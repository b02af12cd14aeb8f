"""Every layout, written afresh with made-up prices, through both clock changes."""

import datetime as dt
import json
import re
import warnings
from zoneinfo import ZoneInfo

import pytest
from made_up_prices import BERLIN, SEASONS, assert_same, german, intervals, made_up, save_workbook

from chargco_lib.errors import InputError
from chargco_lib.prices.read import read_prices

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("flags")]


def entsoe_old(prices, clock="CET/CEST", zone=BERLIN):
    rows = [f'"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}","{p:.2f}","EUR"' for a, b, p in intervals(prices, zone)]
    return [f'"MTU ({clock})","Day-ahead Price [EUR/MWh]","Currency","BZN|AT"', *rows]


def entsoe_new(prices, clock="CET/CEST", zone=BERLIN):
    def stamp(moment):
        repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
        return f"{moment:%d/%m/%Y %H:%M:%S}" + (f" ({moment.tzname()})" if repeated else "")

    header = (
        f'"MTU ({clock})","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period ({clock})","Intraday Price"'
    )
    return [header] + [
        f'"{stamp(a)} - {stamp(b)}","BZN|AT","Sequence Sequence {number}","{price:.2f}","",""'
        for a, b, p in intervals(prices, zone)
        for number, price in ((1, p + 1), (2, p))
    ]


def smard_german(prices):
    rows = [f"{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M};-;{german(p)}" for a, b, p in intervals(prices)]
    return ["\ufeffDatum von;Datum bis;DE/AT/LU [€/MWh];Deutschland/Luxemburg [€/MWh]", *rows]


def smard_old(prices):
    rows = [f"{a:%d.%m.%Y;%H:%M};{german(p)}" for a, _, p in intervals(prices)]
    return ["Datum;Uhrzeit;Deutschland/Luxemburg[Euro/MWh]", *rows]


def smard_english(prices):
    rows = [f"{a:%b %d, %Y %I:%M %p};{b:%b %d, %Y %I:%M %p};{p:,.2f}" for a, b, p in intervals(prices)]
    return ["Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions", *rows]


def energy_charts_csv(prices):
    rows = [f"{a.isoformat(timespec='minutes')},41000.5,{p}" for a, _, p in intervals(prices)]
    return ["Date (GMT+1),Load,Day Ahead Auction (DE-LU)", ',Power (MW),"Price (EUR/MWh, EUR/tCO2)"', *rows]


def energy_charts_json(prices):
    seconds = [int(start.timestamp()) for start in prices.index]
    return [json.dumps({"unix_seconds": seconds, "price": prices.tolist(), "unit": "EUR / MWh"})]


def epex(prices):
    quarters = [""] if len(prices) < 100 else [" Q1", " Q2", " Q3", " Q4"]
    columns = [f"Hour {hour}{quarter}" for hour in (1, 2, "3A", "3B", *range(4, 25)) for quarter in quarters]
    days = {}
    for start, _, price in intervals(prices):
        hour = "3" + "AB"[start.fold] if start.hour == 2 else start.hour + 1
        days.setdefault(start.date(), {})[f"Hour {hour}{quarters[start.minute // 15]}"] = f"{price:.2f}"
    rows = [",".join([f"{day:%d/%m/%Y}", *(days[day].get(c, "") for c in columns), "9.99"]) for day in reversed(days)]
    return ["# 05/11/2024 01:02:03 PM : Prices - Austria", ",".join(["Delivery day", *columns, "Baseload"]), *rows]


def pandas_csv(prices):
    return prices.tz_convert(BERLIN).to_csv().splitlines()


def unix_times(prices):
    return [f"{int(start.timestamp())}\t{price}" for start, price in prices.items()]


TABLES = [entsoe_old, entsoe_new, smard_german, smard_old, smard_english, energy_charts_csv, epex, pandas_csv]


def read(tmp_path, lines, layout=None, **options):
    path = tmp_path / "download.dat"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return read_prices(path, series="sequence 2" if layout is entsoe_new else None, **options)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize("layout", [*TABLES, energy_charts_json, unix_times])
def test_each_layout_through_each_clock_change(tmp_path, layout, season, minutes):
    prices = made_up(season, minutes)
    assert_same(read(tmp_path, layout(prices), layout), prices)


@pytest.mark.parametrize("layout", [entsoe_old, entsoe_new])
@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize(("clock", "zone"), [("UTC", "UTC"), ("EET/EEST", "Europe/Helsinki"), ("WET", "Europe/Lisbon")])
def test_the_heading_names_the_clock(tmp_path, layout, season, clock, zone):
    prices = made_up(season, 15)
    assert_same(read(tmp_path, layout(prices, clock, ZoneInfo(zone)), layout), prices)


@pytest.mark.parametrize("layout", [entsoe_old, entsoe_new, smard_german, smard_old, smard_english, pandas_csv])
@pytest.mark.parametrize(
    "rearrange",
    [
        lambda header, rows: [header, *reversed(rows)],
        lambda header, rows: [header, *(row for row in rows for _ in range(2))],
        lambda header, rows: [header, *rows, header, *rows],
        lambda header, rows: ["Prices for the thesis", "", header, *rows, "", "Source: made up"],
    ],
    ids=["reversed", "rows doubled", "file doubled", "title and note"],
)
def test_the_autumn_hour_survives_rearranging(tmp_path, layout, rearrange):
    prices = made_up("autumn", 15)
    header, *rows = layout(prices)
    assert_same(read(tmp_path, rearrange(header, rows), layout), prices)


def test_equal_prices_in_the_repeated_hour_are_both_kept(tmp_path):
    prices = made_up("autumn", 60)
    prices.iloc[24:30] = 12.5
    assert_same(read(tmp_path, smard_german(prices)), prices)


@pytest.mark.parametrize("layout", TABLES)
def test_a_file_cut_inside_a_row_never_gives_a_wrong_price(tmp_path, layout):
    prices = made_up("spring", 60)
    lines = layout(prices)
    kept = -1 if layout is epex else -5
    path, refusals = tmp_path / "cut.csv", 0
    lengths = range(1, len(lines[kept]), 1 + len(lines[kept]) // 50)
    for length in lengths:
        path.write_text("\n".join([*lines[:kept], lines[kept][:length]]), encoding="utf-8")
        try:
            with warnings.catch_warnings(action="ignore"):
                found = read_prices(path, series="sequence 2" if layout is entsoe_new else None)
        except InputError as error:
            assert "cut off" in str(error)
            refusals += 1
        else:
            assert_same(found, prices[: len(found)])
    # A cut can pass only in a last column that is not read: a block price, a currency or an empty cell.
    assert refusals >= len(lengths) - (2 if layout in (epex, entsoe_old, entsoe_new) else 0)


@pytest.mark.parametrize("layout", TABLES)
def test_a_whole_file_needs_no_final_line_break(tmp_path, layout):
    prices, path = made_up("autumn", 15), tmp_path / "prices.csv"
    path.write_text("\r\n".join(layout(prices)), encoding="utf-8", newline="")
    assert_same(read_prices(path, series="sequence 2" if layout is entsoe_new else None), prices)


def naive(moment):
    return moment.to_pydatetime().replace(tzinfo=None)


@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize(
    "cells",
    [
        lambda start: [naive(start) - dt.timedelta(milliseconds=3)],
        lambda start: [naive(start).date(), naive(start).time()],
        lambda start: [(naive(start) - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1)],
        lambda start: [f"{start.month}/{start.day}/{start:%y} {start.hour}:{start:%M}"],
    ],
    ids=["date cells", "date and time cells", "day counts", "American text"],
)
def test_workbooks(tmp_path, season, cells):
    prices = made_up(season, 15)
    rows = [[*cells(start), price] for start, _, price in intervals(prices)]
    header = [*["Date (CET)", "Time"][: len(rows[0]) - 1], "Price"]
    assert_same(read_prices(save_workbook(tmp_path / "book.xlsx", Data=[["A title"], [], header, *rows])), prices)


@pytest.mark.parametrize("separator", [";", "never"])
def test_a_download_opened_and_saved_by_excel(tmp_path, separator):
    prices = made_up("autumn", 15)
    rows = [line.lstrip("\ufeff").split(separator) for line in smard_german(prices)]
    assert_same(read_prices(save_workbook(tmp_path / "book.xlsx", Data=rows)), prices)


def test_several_worksheets_are_chosen_by_title(tmp_path):
    spring, autumn = (made_up(season, 60) for season in SEASONS)
    pages = {name: [row.split(";") for row in smard_old(p)] for name, p in (("March", spring), ("October", autumn))}
    path = save_workbook(tmp_path / "book.xlsx", **pages)
    with pytest.raises(InputError, match=r"(?s)--series.*March.*October"):
        read_prices(path)
    assert_same(read_prices(path, series="oct: deutschland"), autumn)


def test_entsoe_s_empty_row_for_the_missing_spring_hour_is_dropped(tmp_path):
    prices = made_up("spring", 60)
    lines = entsoe_old(prices)
    lines.insert(27, '"31.03.2024 02:00 - 31.03.2024 03:00","",""')
    assert_same(read(tmp_path, lines), prices)


def test_entsoe_s_intraday_prices_keep_their_own_times(tmp_path):
    prices = made_up("spring", 15)
    rows = [f"{a:%d/%m/%Y %H}:00:00,{a.hour}.00,{a:%d/%m/%Y %H:%M:%S},{p}" for a, _, p in intervals(prices)]
    path = tmp_path / "prices.csv"
    path.write_text("\n".join(["MTU (CET),Day-ahead Price,Intraday Period (CET),Intraday Price", *rows, ""]))
    assert_same(read_prices(path, series="intraday"), prices)
    assert read_prices(path, series="day-ahead").tolist() == list(prices.index[::4].tz_convert(BERLIN).hour)


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        (": Prices", ": Volumes", "volumes, not prices"),
        ("Austria", "GB", "GBP"),
        (r"(?m)^(30/03/2024,[^,]*,[^,]*,[^,]*,)", r"\g<1>1.00", "column 'Hour 3B': two prices for one time"),
        (r"(?m)^(31/03/2024,[^,]*,[^,]*,)", r"\g<1>1.00", "column 'Hour 3A': .* does not exist"),
        (r"(?m)^(31/03/2024,)", r"\g<1>1,", "line 4: has 28 cells"),
    ],
)
def test_epex_refusals(tmp_path, pattern, replacement, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, [re.sub(pattern, replacement, "\n".join(epex(made_up("spring", 60))))])
