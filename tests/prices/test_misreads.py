"""Files that invite a wrong reading: each is read right, queried or refused."""

import json
import warnings
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from made_up_prices import assert_same, intervals, made_up, save_workbook

from chargco_lib.cli import main
from chargco_lib.errors import InputError
from chargco_lib.prices.read import read_prices

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("flags")]
WINTER, SUMMER = made_up("winter", 60), made_up("summer", 60)


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "prices.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_prices(tmp_path / "prices.csv", **options)

    return read


def rows(cells="{}", prices=WINTER):
    return [f"{start.isoformat()};{cells.format(price)}" for start, price in prices.items()]


def local_rows(cells="{}", prices=SUMMER):
    return [f"{start:%F %R};{cells.format(price)}" for start, _, price in intervals(prices)]


def numbered(day, numbers):
    return [f"{day};{number};{number}.5" for number in numbers]


@pytest.mark.parametrize(
    "heading",
    [
        *("Ár (Ft/MWh)", "Цена (лв./МВтч)", "Preț [lei / MWh]", "Cena [zł/MWh]", "Hinta (snt/kWh)", "PTF (TL/MWh)"),
        *("Preis in Kronen pro MWh", "Price (quid per MWh)", "Cena (Kč)", "Cena v Kč", "price_isk", "Verð (din)"),
        *("Price ₴", "Prix (c€/kWh)", "Price (kEUR/MWh)", "Eurocent/MWh", "Preis [€/MW]", "EUR/GWh", "Price (XYZ/MWh)"),
        *("Cena (PLN/MWh, from EUR)", "price_czk_per_mwh", "PriceEURkWh", "nokmwh", "EUR/GJ", "Цена (EUR/кВтч)"),
    ],
)
def test_a_stated_unit_must_be_eur_per_mwh(read, heading):
    with pytest.raises(InputError, match="another currency or unit"):
        read(f"time;{heading}", *rows())


@pytest.mark.parametrize(
    "heading",
    [
        *("Cena (EUR/MWh)", "Prix en € / MWh", "Euros per megawatt hour", "Цена (евро/МВтч)", "price_eur_per_mwh"),
        *("Price/MWh", "Price (DE-LU)", "Price (NL)", "Preis (net)", "PriceEUR", "Preis [â‚¬/MWh]", "Europe spot"),
        *("DÃ¤nemark [Euro/MWh]", "Day-ahead-EUR/MWh", "Price [MWh]"),
    ],
)
def test_spellings_of_eur_per_mwh(read, heading):
    assert_same(read(f"time;{heading}", *rows()), WINTER)


@pytest.mark.parametrize(
    "lines",
    [
        ["time;price;Měna", *rows("{};Kč")],
        ["time;price;Egység", *rows("{};Ft/MWh")],
        ["time;price;Valuta", *rows("{};ALL")],
        ["time;price", *rows("{} Kč")],
        ["time;price", *rows("{} din")],
        ["time;price", *rows()[:30], *rows("{} zł")[30:]],
        ["time;price;currency", *rows("{};EUR")[:30], *rows("{};SEK")[30:]],
        ["time;price", ";Kč/MWh", *rows()],
        ["Ceny;;v Kč/MWh", "time;a;b", *rows("{};")],
        ["Currency:;Dinar", "time;price", *rows()],
        ["time;price", *rows(), "All prices are in NOK"],
        ["# unit: öre/kWh", "time;price EUR", "", *rows()],
        [json.dumps({"currency": "NOK", "data": [{"time": row[:25], "NO1": row[26:]} for row in rows()]})],
        [json.dumps({"unit": "ct/kWh", "time": [row[:25] for row in rows()], "price": WINTER.tolist()})],
    ],
    ids=range(14),
)
def test_another_unit_counts_wherever_it_stands(read, lines):
    with pytest.raises(InputError, match="another currency or unit|zł' is not a finite number"):
        read(*lines)


def test_high_prices_without_a_currency_are_queried(read):
    with pytest.warns(UserWarning, match="names no currency.*check that they are EUR/MWh"):
        read("time;cena", *rows(prices=WINTER * 25))
    assert_same(read("time;cena EUR", *rows(prices=WINTER * 25)), WINTER * 25)


def test_a_workbook_s_notes_and_titles_count(tmp_path):
    table = [["time", "price"], *([f"{start:%F %R}", price] for start, price in WINTER.items())]
    assert_same(read_prices(save_workbook(tmp_path / "a.xlsx", About=[["Time zone", "UTC"]], Data=table)), WINTER)
    assert_same(read_prices(save_workbook(tmp_path / "b.xlsx", **{"Spot (UTC)": table}), series="spot"), WINTER)
    with pytest.raises(InputError, match="another currency"):
        read_prices(save_workbook(tmp_path / "c.xlsx", CZK=table))


def test_a_broken_sheet_is_not_passed_over_for_another(tmp_path):
    other = [["time", "wind"], *(row.split(";") for row in rows())]
    broken = [["hour", "price"], *([hour, 1.5] for hour in range(1, 25))]
    path = save_workbook(tmp_path / "book.xlsx", Spot=broken, Weather=other)
    with pytest.raises(InputError, match="2 price series"):
        read_prices(path)
    with pytest.raises(InputError, match="needs a delivery date"):
        read_prices(path, series="spot")


def test_an_option_that_contradicts_the_file_is_followed_and_queried(read):
    with pytest.warns(UserWarning, match="says that its times are in UTC, but they were read as CET"):
        assert_same(read("time;price;tz", *local_rows("{};UTC"), timezone="CET"), SUMMER)


def test_winter_time_in_summer_is_queried(read):
    with pytest.warns(UserWarning, match=r"summer rows say CET.*UTC\+1"):
        assert_same(read("time;price;Zeitzone", *local_rows("{};CET")), SUMMER)


@pytest.mark.parametrize(
    ("heading", "zone"),
    [
        *(("UTCTime", "UTC"), ("Time (UK time)", "Europe/London"), ("time_helsinki", "Europe/Helsinki")),
        *(("Time (CET no DST)", "Etc/GMT-1"), ("Zeit (Winterzeit)", "Etc/GMT-1"), ("Time (EET all year)", "Etc/GMT-2")),
        *(("Zeit (MEZ, Sommer- und Winterzeit)", "Europe/Berlin"), ("Time (UTC+01:00) Amsterdam", "Europe/Berlin")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(may be ends|see --stamps)")
def test_a_clock_named_in_words(read, heading, zone):
    prices = made_up("autumn", 15)
    assert_same(read(f"{heading};price", *(f"{a:%F %R};{p}" for a, _, p in intervals(prices, ZoneInfo(zone)))), prices)


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize(("zone", "tag"), [("Etc/GMT-1", "MEZ"), ("Europe/London", "%Z")])
def test_rows_that_name_their_clock_across_a_clock_change(read, season, zone, tag):
    prices = made_up(season, 15)
    assert_same(
        read("time;tz;price", *(f"{a:%F %R;{tag}};{p}" for a, _, p in intervals(prices, ZoneInfo(zone)))), prices
    )


@pytest.mark.parametrize("heading", ["Zeit (MEZ)", "Time (CET, UTC+1)"])
def test_a_heading_that_may_mean_winter_time_all_year_is_queried(read, heading):
    with pytest.warns(UserWarning, match=r"summer rows say.*UTC\+1"):
        assert_same(read(f"{heading};price", *local_rows()), SUMMER)
    spring = made_up("spring", 60)  # Its day of 23 hours settles the matter.
    assert_same(read(f"{heading};price", *local_rows(prices=spring)), spring)


@pytest.mark.parametrize("title", ["UTC offset: +02:00", "utc_offset_seconds;7200", "utcOffset (hours) = 2"])
def test_an_offset_in_a_title_is_not_utc(read, title):
    assert_same(read(title, "time;price", *local_rows()), SUMMER)


def test_a_price_that_may_mark_a_missing_one_is_queried(read):
    prices = WINTER.mask(WINTER.index == WINTER.index[5], -999)
    with pytest.warns(UserWarning, match="-999 is kept"):
        assert_same(read("time;price", *rows(prices=prices)), prices)


@pytest.mark.parametrize("mark", ["..", "?", "n. a.", "\\N"])
def test_a_mark_for_a_missing_price_is_a_gap(read, mark):
    lines = rows()
    lines[5] = f"{WINTER.index[5].isoformat()};{mark}"
    with pytest.warns(UserWarning, match="missing on 1 day"):
        assert_same(read("time;price", *lines), WINTER.drop(WINTER.index[5]))


def test_euros_are_not_preferred_to_a_series_without_a_unit(read):
    with pytest.raises(InputError, match="3 price series"):
        read("time;Spot;Fee (EUR/MWh);Spot (CZK/MWh)", *rows("{0};1.5;{0}"))


def test_the_zone_of_an_export_or_a_region_is_not_the_clock(read):
    with pytest.warns(UserWarning, match="read as Europe/Berlin"):
        assert_same(read("Created 2025-08-01 09:12 UTC", "time;price;region", *local_rows("{};WEST")), SUMMER)


def test_hours_in_utc_up_to_midnight_need_the_option(read, tmp_path):
    lines = ["time;price", *rows(prices=SUMMER.shift(freq="h"))]
    with pytest.raises(InputError, match="--stamps start or --stamps end"):
        read(*lines)
    assert_same(read(*lines, stamps="end"), SUMMER)
    assert main(["prices", str(tmp_path / "prices.csv"), "--stamps", "end", "--out", str(tmp_path / "tidy.csv")]) == 0
    assert_same(read_prices(tmp_path / "tidy.csv"), SUMMER)
    with pytest.warns(UserWarning, match="prices are missing"):
        assert_same(read(*lines, stamps="start"), SUMMER.shift(freq="h"))
    with pytest.raises(InputError, match="stamps must be"):
        read(*lines, stamps="middle")


@pytest.mark.parametrize(("part", "queried"), [(slice(1, 30), True), (slice(5, 49), True), (slice(0, 49), False)])
def test_one_edge_that_looks_like_an_end(read, part, queried):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_same(read("time (CET);price", *local_rows()[part]), SUMMER.iloc[part])
    assert any("--stamps" in str(warning.message) for warning in caught) == queried


def test_ends_in_utc_beside_local_ranges(read):
    def lines(prices):
        return [
            "time_utc;period;price",
            *(f"{b.tz_convert('UTC'):%F %R};{a:%R}-{b:%R};{p}" for a, b, p in intervals(prices)),
        ]

    assert_same(read(*lines(SUMMER)), SUMMER)
    with pytest.raises(InputError, match="--stamps"):  # In winter, an hour's end in UTC is its local start.
        read(*lines(WINTER))


def test_whole_utc_days_in_winter_may_be_ends(read):
    lines = ["time;price", *rows(prices=WINTER.shift(freq="h"))]
    with pytest.warns(UserWarning, match="prices are missing") as caught:
        read(*lines)
    assert "--stamps" in str(caught[-1].message)
    assert_same(read(*lines, stamps="end"), WINTER)


def test_a_title_that_says_hour_ending(read):
    assert_same(read("Hour ending, CET", "time;price", *local_rows(prices=SUMMER.shift(freq="h"))), SUMMER)


def test_market_days_on_a_finnish_clock_are_not_ends(read):
    lines = [f"{start.tz_convert('Europe/Helsinki'):%F %R};{price}" for start, price in WINTER.items()]
    with pytest.warns(UserWarning, match="read as starts of intervals, but may be ends"):
        assert_same(read("time (EET);price", *lines), WINTER)
    assert_same(read("start (EET);price", *lines), WINTER)


def test_a_file_that_only_resembles_smard_s_has_no_known_clock(read):
    with pytest.warns(UserWarning, match="read as Europe/Berlin"):
        read("Datum;von;reBAP", *(row.replace(" ", ";") for row in local_rows()))


def test_times_in_utc_are_not_shifted_by_what_describes_the_local_ones(read):
    lines = [
        f"{a:%F %R};{a.tz_convert('UTC'):%F %R};{a.utcoffset().seconds // 3600};{p}"
        for a, _, p in intervals(made_up("spring", 60))
    ]
    assert_same(read("local;utc;utc_offset;price", *lines, timezone="Europe/Oslo"), made_up("spring", 60))


def test_ends_across_a_change_of_resolution(read):
    prices = pd.concat([SUMMER[:24], made_up("summer", 15)[96:]])
    ends = [*prices.index[1:], prices.index[-1] + pd.Timedelta(minutes=15)]
    assert_same(read("end;price", *rows(prices=prices.set_axis(ends))), prices)


def test_numbered_periods_across_a_change_of_resolution(read):
    prices = read(
        "date (CET);period;price", *numbered("2025-09-30", range(1, 25)), *numbered("2025-10-01", range(1, 97))
    )
    assert prices["2025-09-30T21:00Z":"2025-09-30T22:15Z"].tolist() == [24.5, 1.5, 2.5]


def test_an_afternoon_auction_keeps_its_periods(read):
    with pytest.warns(UserWarning, match="prices are missing"):
        prices = read("date (CET);period;price", *numbered("2025-01-15", range(49, 97)))
    assert prices.index[0] == pd.Timestamp("2025-01-15T11:00Z")


@pytest.mark.parametrize(("shift", "minutes", "price"), [(0, 15, 0), (1, 60, 0), (0, 30, -9999), (0, 60, 55.5)])
def test_a_day_at_one_price_is_named(read, shift, minutes, price):
    prices, per_hour = made_up("winter", minutes), 60 // minutes
    prices.iloc[(24 + shift) * per_hour : (48 + shift) * per_hour] = price
    with pytest.warns(UserWarning, match=f"such as {price}, fills 1 day.*: 2025-01-03$"):
        assert_same(read("time;price", *rows(prices=prices)), prices)


def test_a_short_day_at_one_price_is_named(read):
    prices = made_up("spring", 60)
    prices.iloc[24:47] = 0
    with pytest.warns(UserWarning, match="fills 1 day.*: 2024-03-31$"):
        read("time;price", *rows(prices=prices))


def test_a_lone_second_auction_in_a_table_is_named(read):
    with pytest.warns(UserWarning, match="Sequence 2.*EXAA"):
        read("MTU;Sequence;Day-ahead Price", *rows("Sequence Sequence 2;{}"), series="day-ahead")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["date;hour;price", *numbered("2025-01-15", range(1, 20))], "length is unknown"),
        (["date;hour;price", *numbered("2025-01-15", range(1, 26))], "line 26: period '25' lies beyond the end"),
        (["date;hour;price", *numbered("2025-01-14", range(1, 25)), *numbered("2025-01-15", range(25))], "beyond"),
        (["date;hour;price", *numbered("2025-03-30", range(1, 25))], "line 4: .* does not exist.*--wall-clock"),
        (["date;hour;price", *numbered("2025-10-26", range(1, 25))], "is here once.*--timezone"),
        (["date;n;price", *numbered("2025-01-14", range(1, 97)), *numbered("2025-01-15", range(1, 25))], "cut off"),
        (["date;hour;price", *numbered("01/02/2025", range(1, 25))], "ambiguous"),
        (["date;hour;price", *numbered("2025-01-14T23:00Z", range(1, 25))], "no time of day"),
        (
            ["date;hour;price", *numbered("2025-01-15", range(1, 25)), "2025-01-15;x;1.5"],
            "line 26: 'x' is not the number",
        ),
        (["Exported 2025-01-14", "hour;price", *(f"{n};1.5" for n in range(1, 25))], "there is none"),
        (["2025-01-14;2025-01-15", "hour;price", *(f"{n};1.5" for n in range(1, 25))], "any of 2025-01-14, 2025-01-15"),
        (["time;price;timezone", *local_rows("{};local")], "line 2: unknown time zone 'local'.*--timezone"),
        (["Times: UTC", "Times: EET", "time;price", *local_rows()], "UTC and EET; choose with --timezone"),
        (["time;price;tz", *local_rows("{};CET")[:9], *local_rows("{};EET")[9:]], "different time zones"),
        (["time;Menge", *rows()], "volumes, not prices"),
        (['{"a": ' * 2000 + "1" + "}" * 2000], "nested too deeply|not valid JSON"),
        (["<a>" * 2000 + "</a>" * 2000], "nested too deeply"),
        (['{"error": "no data"}'], "found no column of times"),
    ],
    ids=range(18),
)
def test_what_cannot_be_settled_is_refused(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(*lines)


@pytest.mark.parametrize("negative", ["({})", "{}-", "−{}"])
def test_negative_prices_as_accountants_write_them(read, negative):
    lines = [f"{start};{negative.format(-price) if price < 0 else price}" for start, price in WINTER.items()]
    assert_same(read("time;price", *lines), WINTER)
