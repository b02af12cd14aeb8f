"""Charging logs. The files in ``files/`` are made up, in the layouts of the public logs that they are named after."""

import datetime as dt
import json
import re
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from chargco_lib.cli import main
from chargco_lib.demand.fit import fit_demand
from chargco_lib.demand.merge import demand_at
from chargco_lib.errors import InputError
from chargco_lib.logs.observations import tidy_observations
from chargco_lib.shipped.demand import modelled_charging_log, true_demand

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("flags")]
FILES = Path(__file__).with_name("files")

# Nearly every log here holds the same three charges: 6 kWh from 08:10 to 08:40, 8 kWh from 23:30 to 00:30, and on the
# second day 10 kWh from 08:00 to 08:30. By hand, summed over both days:
BY_INTERVAL = {1: 2, 2: 2, 33: 1 + 5, 34: 3 + 5, 35: 2, 95: 2, 96: 2}
PLAIN = """Start Time;End Time;Energy (kWh);Price (EUR/kWh);Card
13.07.2024 08:10;13.07.2024 08:40;6,0;0,40;SECRET-1
13.07.2024 23:30;14.07.2024 00:30;8,0;0,40;SECRET-2
14.07.2024 08:00;14.07.2024 08:30;10,0;0,40;SECRET-3
"""
STARTS = ["2024-07-13 08:10", "2024-07-13 23:30", "2024-07-14 08:00"]
ENDS = ["2024-07-13 08:40", "2024-07-14 00:30", "2024-07-14 08:30"]
TIMES, KWH, TARIFF = {"Start": STARTS, "End": ENDS}, {"kWh": [6, 8, 10]}, {"Tariff": 0.4}


def assert_three_charges(source, product="electricity", price=0.4, **options):
    tidy = tidy_observations(source, **options)
    totals = tidy.groupby("interval").load.sum()
    assert totals[totals > 0].to_dict() == pytest.approx(BY_INTERVAL)
    assert (len(tidy), set(tidy["product"]), set(tidy.price)) == (192, {product}, {price})


def saved(tmp_path, content):
    path = tmp_path / "log.csv"
    path.write_text(content if isinstance(content, str) else pd.DataFrame(content).to_csv(index=False), "utf-8")
    return path


@pytest.mark.parametrize("expected", json.loads((FILES / "expected_demand.json").read_text()), ids=lambda e: e["file"])
def test_files_that_users_have_give_their_known_daily_energy(expected):
    tidy = tidy_observations(FILES / expected["file"])
    assert tidy.groupby("interval").load.mean().sum() == pytest.approx(expected["true_kwh_a_day"], abs=0.06)
    assert set(tidy["product"]) == {"electricity"} and set(tidy.price) == {0.39, 0.49, 0.59}


def test_the_fitted_curves_keep_a_logs_daily_energy():
    segments = fit_demand(FILES / "charging_log-a.csv").segments
    at_mean_tariff = sum(demand_at([s for s in segments if s.interval == q], 0.49) for q in range(1, 97))
    assert at_mean_tariff == pytest.approx(555.6, rel=0.02)


@pytest.mark.parametrize("name", ["dundee.csv", "boulder.csv", "palo_alto.csv", "desl.csv", "acn.json"])
def test_public_layouts_need_only_a_tariff_in_euros(name):
    assert_three_charges(FILES / name, tariff=0.4)
    with pytest.raises(InputError, match="in USD.*--tariff" if "palo" in name else "no tariff.*--tariff.*--elasticity"):
        tidy_observations(FILES / name)


def test_ocpi_records_lose_their_parking_time_tax_and_credits():
    assert_three_charges(FILES / "ocpi.json")
    flat = pd.json_normalize(json.loads((FILES / "ocpi.json").read_text())["data"])
    assert_three_charges(flat)


def test_a_workbook_with_typed_cells_a_title_and_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Exported", "today"])
    page = book.create_sheet("Sessions")
    page.append(["Sessions of July"])
    page.append(["Date", "Start", "Charging time", "Energy (Wh)", "Total cost (€)"])
    page.append([dt.date(2024, 7, 13), dt.time(8, 10), dt.timedelta(minutes=30), 6000, 2.4])
    page.append([dt.date(2024, 7, 13), dt.time(23, 30), dt.time(1), 8000, 3.2])
    page.append([dt.date(2024, 7, 14), dt.time(8), dt.timedelta(minutes=30), 10000, 4])
    page.append(["Total", None, None, 24000, 9.6])
    book.save(tmp_path / "log.xlsx")
    assert_three_charges(tmp_path / "log.xlsx")


def test_a_workbook_with_a_cell_in_its_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "Start", 1
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="too many"):
        tidy_observations(tmp_path / "log.xlsx")


@pytest.mark.parametrize(
    "times",
    [
        {"Sitzungsbeginn": STARTS, "Sitzungsende": ENDS, "Start SOC": 0.45, "Ended By": "Driver"},
        {"Beginn": STARTS, "Ende": "2024-07-14 12:00", "Ladezeit": ["0:30", "1:00", "0:30"]},
        {"Beginn": STARTS, "Dauer (min)": 90, "Ladedauer (min)": [30, 60, 30]},
        {"Ladebeginn": STARTS, "Ladeende": ENDS},
        {"Début de la recharge": STARTS, "Durée (min)": [30, 60, 30]},
        {"session_started_at": STARTS, "duration_seconds": [1800, 3600, 1800]},
        {"Plug-in time": STARTS, "Duration": ["30m", "1h 0m", "PT30M"]},
        {"Début": STARTS, "Temps de charge": ["0h30", "1h00", "0h30"]},
        {"Starttijd": STARTS, "Laadtijd (uren)": [0.5, 1, 0.5]},
        {"Začátek": STARTS, "Trvání (hod)": [0.5, 1, 0.5]},
        {"Start": STARTS, "Minutes": [30, 60, 30], "Hour": [8, 23, 8]},
        {"Timestamp": STARTS, "Duration [h]": [0.5, 1, 0.5]},
        {"Start": STARTS, "Duration (mm:ss)": ["30:00", "60:00", "30:00"]},
        {
            "Datum": ["13.07.24", "13.07.24", "14.07.24"],
            "Von": ["8:10", "23:30", "8:00"],
            "Bis": ["8:40", "0:30", "8:30"],
        },
        {"Start date": [45486, 45486, 45487], "Start time": [49 / 144, 47 / 48, 1 / 3], "End": ENDS},
        {
            "Start date": ["7/13/2024", "7/13/2024", "7/14/2024"],
            "Start time": ["8:10 AM", "11:30 PM", "8:00 AM"],
            "End": ENDS,
        },
        {"Start (UTC)": ["2024-07-13 06:10", "2024-07-13 21:30", "2024-07-14 06:00"], "Stay (min)": [30, 60, 30]},
        {
            "Start": ["2024-07-13 06:10", "2024-07-13 21:30", "2024-07-14 06:00"],
            "Time zone": "UTC",
            "Stay (min)": [30, 60, 30],
        },
        {"Start": [f"{start} EDT" for start in STARTS], "End": [f"{end} EDT" for end in ENDS]},
        {"startTime": [1720851000, 1720906200, 1720936800], "stopTime": [1720852800, 1720909800, 1720938600]},
        {"Start": STARTS, "End": ["2024-07-14 12:00"] * 3, "ChargeTime": [0.5, 1, 0.5]},
        {"Start": STARTS, "Duration (min)": [90, 60, 45], "Idle time (min)": [60, 0, 15]},
        {"Plug Connect Time": "2024-07-13 07:00", "Power Start Time": STARTS, "Power End Time": ENDS},
        {"Start": STARTS, "End": [ENDS[0], "", "1970-01-01 00:00"], "Duration": ["0:30", "1:00", "0:30"]},
    ],
    ids=lambda times: ";".join(times),
)
def test_ways_to_write_the_times(tmp_path, times):
    assert_three_charges(saved(tmp_path, times | KWH | TARIFF))


@pytest.mark.parametrize(
    "amounts",
    [
        {"Energiemenge [Wh]": [6000, 8000, 10000], "Preis [ct/kWh]": 40},
        {"Energy (K Wh)": [6, 8, 10], "Retail price (EUR/kW·h)": 0.4},
        {"Meter Total(Wh)": [6000, 8000, 10000], "VAT amount": [0.4, 0.5, 0.6], "Amount": [2.4, 3.2, 4]},
        {"Energy": [6000, 8000, 10000], "Price": [2.4, 3.2, 4]},
        {"Consumption": ["6 kWh", "8000 Wh", "10kWh"], "Amount": ["€2.40", "3.20 €", "EUR 4.00"]},
        {"Consum(kWh)": [6, 8, 10], "Price": 0.4, "Max power (kW)": 50, "Energy capacity (kWh)": 60},
        {"Energy fed to the vehicle (kWh)": [6, 8, 10], "Tariff": "Standard", "Revenue": [2.4, 3.2, 4]},
        {"Verbrauch": [6, 8, 10], "Tarif": 2, "Kosten": [2.4, 3.2, 4]},
        {"kWh": [6, 8, 10], "Cena za kWh s DPH": 0.5, "Cena za kWh bez DPH": 0.4},
        {"meterStart": [1000, 7000, 15000], "meterStop": [7000, 15000, 25000], "EUR/MWh": 400},
        {"Energy (kWh)": ["6,000", "8,000", "10,000"], "Kosten brutto": [3, 4, 5], "Kosten netto": [2.4, 3.2, 4]},
        {"Energy (Wh)": ["6,000", "8,000", "10,000"], "Rate (EUR/min)": 0.1, "Rate (EUR/kWh)": 0.4},
    ],
    ids=lambda amounts: ";".join(amounts),
)
def test_ways_to_write_the_energy_and_the_money(tmp_path, amounts):
    assert_three_charges(saved(tmp_path, TIMES | amounts))


@pytest.mark.parametrize(("title", "hours"), [("All times in UTC", 2), ("Exported 2024-08-01 10:00 UTC", 0)])
def test_a_title_may_state_the_clock(tmp_path, title, hours):
    times = {heading: pd.to_datetime(stamps) - pd.Timedelta(hours=hours) for heading, stamps in TIMES.items()}
    assert_three_charges(saved(tmp_path, f"{title}\n{pd.DataFrame(times | KWH | TARIFF).to_csv(index=False)}"))


def test_units_may_have_a_row_of_their_own(tmp_path):
    rows = [
        f"{start},{length},{wh},40" for start, length, wh in zip(STARTS, (30, 60, 30), (6e3, 8e3, 1e4), strict=True)
    ]
    assert_three_charges(saved(tmp_path, "\n".join(["Start,Duration,Energy,Price", ",min,Wh,ct/kWh", *rows])))


def test_hydrogen_alone_and_beside_electricity():
    assert_three_charges(pd.DataFrame(TIMES | {"Dispensed (kg)": [6, 8, 10], "Price (EUR/kg)": 12}), "hydrogen", 12)
    wide = {"Energy (kWh)": [6, None, 10], "H2 (kg)": [None, 8, None], "Cost": [2.4, 96, 4]}
    long = {"Quantity": [6, 8, 10], "Unit": ["kWh", "kg", "kWh"], "Unit price": [0.4, 12, 0.4]}
    for amounts in (wide, long):
        log = pd.DataFrame(TIMES | amounts)
        sold = tidy_observations(log).groupby(["product", "price"]).load.sum()
        assert sold.to_dict() == pytest.approx({("electricity", 0.4): 16, ("hydrogen", 12): 8})
    assert set(tidy_observations(log, tariff={"hydrogen": 9}).price) == {0.4, 9}
    with pytest.raises(InputError, match="sells both products"):
        tidy_observations(log, tariff=0.4)


def test_options_name_the_columns(tmp_path, capsys):
    log = pd.DataFrame({"A": STARTS, "B": [30, 60, 30], "C": [6000, 8000, 10000], "D": [240, 320, 400], "kWh": 1})
    assert_three_charges(log, columns={"start": "a", "duration_min": "B", "energy_wh": "C", "cost_ct": "D"})
    command = ["demand", str(saved(tmp_path, log)), "--out", str(tmp_path / "demand.csv"), "--tariff", "0,4"]
    assert main(command) == 2
    assert "no heading for the start" in capsys.readouterr().err
    assert main([*command, "--column", "start=A", "--column", "duration_min=B", "--column", "energy_wh=C"]) == 0
    assert "24.0 kWh, or 12.0 a day" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ({"Start": STARTS} | KWH | TARIFF, "no end or duration"),
        ({"Start": STARTS, "Duration": [30, 60, 30]} | KWH | TARIFF, 'no unit.*--column "duration_min=Duration"'),
        ({"Start": ["2024-07-13", "2024-07-14", "2024-07-15"], "End": ENDS} | KWH | TARIFF, "midnight"),
        (TIMES | KWH | {"Cena (Kč/kWh)": 2}, "in CZK"),
        (TIMES | KWH | {"Cost": ["£2.40", "£3.20", "£4.00"]}, "in GBP"),
        (TIMES | KWH | {"Tariff": 40}, "over 3 EUR a kWh"),
        (TIMES | KWH | TARIFF | {"Time zone": "Mars"}, "time zone is unknown"),
        (TIMES | TARIFF | {"GHG Savings (kg)": 3}, "no heading for the energy"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(log, cause):
    with pytest.raises(InputError, match=cause):
        tidy_observations(pd.DataFrame(log))


def test_rows_left_out_are_counted_by_cause(tmp_path):
    bad = [
        "soon;14.07.2024 09:00;5,0;0,40;x",
        "14.07.2024 09:00;;5,0;0,40;x",
        "14.07.2024 09:00;14.07.2024 08:00;5,0;0,40;x",
        "14.07.2024 09:00;14.07.2025 08:00;5,0;0,40;x",
        "14.07.2024 09:00;14.07.2024 10:00;0;0,40;x",
        "14.07.2024 09:00;14.07.2024 10:00;-5,0;0,40;x",
        "14.07.2024 09:00;14.07.2024 10:00;5. Mai;0,40;x",
        "14.07.2024 09:00;14.07.2024 10:00;;0,40;x",
        "14.07.2024 09:00;14.07.2024 10:00;99999,0;0,40;x",
        "14.07.2024 09:00;14.07.2024 10:00;5;0;0,40;x",
        "14.07.2024 09:00;14.07.2024 10:00;1",
    ]
    with pytest.warns(UserWarning, match="left out 11 of 14 rows") as caught:
        assert_three_charges(saved(tmp_path, PLAIN + "\n".join(bad)))
    assert str(caught[0].message).split("rows: ")[1].split("; ") == [
        "2 with too many or too few cells (first: line 14)",
        "1 with no readable start (first: line 5)",
        "2 with no readable energy (first: line 11)",
        "1 with negative energy (first: line 10)",
        "1 with no energy (first: line 9)",
        "1 with no readable end or duration (first: line 6)",
        "1 with an end before the start (first: line 7)",
        "1 with a length of over 7 days (first: line 8)",
        "1 with over 500 kWh or kg (first: line 13)",
    ]


def test_equal_rows_are_one_charge_only_if_the_log_numbers_its_charges_or_meters_them_finely():
    log = pd.DataFrame(TIMES | KWH | TARIFF)
    assert_three_charges(log.assign(session_id=[1, 2, 3]).iloc[[0, 1, 2, 2]])
    with pytest.warns(UserWarning, match="counted 1 row with the same cells"):
        assert tidy_observations(log.iloc[[0, 1, 2, 2]]).load.sum() == pytest.approx(34)
    assert tidy_observations(log.assign(kWh=[6, 8, 10.237]).iloc[[0, 1, 2, 2]]).load.sum() == pytest.approx(24.237)


@pytest.mark.parametrize(
    ("start", "kwh", "cause"),
    [("2000-01-01", 5, "a date over a year from the rest"), ("2024-05-02", 999.9, "over 500")],
)
def test_a_reset_clock_or_a_meter_fault_does_not_move_the_daily_energy(start, kwh, cause):
    log = random_log(days=10)
    stray = pd.DataFrame({"start": [pd.Timestamp(start)], "duration_min": 20, "kwh": kwh})
    with pytest.warns(UserWarning, match=f"1 with {cause}"):
        assert tidy_observations(pd.concat([log, stray]), tariff=0.4).equals(tidy_observations(log, tariff=0.4))
    trucks = log.assign(kwh=20 * log.kwh)
    assert tidy_observations(trucks, tariff=0.4).load.sum() == pytest.approx(trucks.kwh.sum())


@pytest.mark.parametrize(
    "headings",
    [
        "Gestart op;Beëindigd op;Geladen kWh;Totale kosten",
        "Zahájení;Ukončení;Spotřeba [kWh];Částka (EUR)",
        "Od;Do;Množství (kWh);Cena celkem (EUR)",
        "Eingesteckt;Ausgesteckt;Lademenge;Gesamtpreis",
        "Arrivée;Départ;Énergie délivrée;Montant TTC",
        "Check-in;Check-out;Usage;Amount",
    ],
)
def test_headings_in_other_languages(headings):
    assert_three_charges(
        pd.DataFrame(dict(zip(headings.split(";"), [STARTS, ENDS, [6, 8, 10], [2.4, 3.2, 4]], strict=True)))
    )


def test_a_station_called_total_is_no_row_of_totals(tmp_path):
    assert_three_charges(saved(tmp_path, {"Operator": "Total", "Note": ""} | TIMES | KWH | TARIFF))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PLAIN, []),
        (PLAIN.split("\n", 1)[1], []),
        (PLAIN + "SECRET-4;SECRET-4;SECRET-4;SECRET-4\nx;y;z;SECRET-5;SECRET-5;SECRET-5\n", []),
        (PLAIN.replace("Energy (kWh)", "Other"), []),
        (PLAIN.replace("6,0", '"6,0'), []),
        *(
            (PLAIN, ["--column", f"{role}=Card"])
            for role in ("start", "end", "energy", "cost", "time_zone", "currency")
        ),
    ],
)
def test_no_card_reaches_an_output_or_a_message(tmp_path, capsys, text, options):
    out = tmp_path / "demand.csv"
    status = main(["demand", str(saved(tmp_path, text)), "--out", str(out), *options])
    said = "".join(capsys.readouterr())
    assert status in (0, 2) and said and "SECRET" not in (said + (out.read_text() if status == 0 else "")).upper()


@pytest.mark.parametrize("seed", range(6))
def test_energy_is_conserved_and_agrees_with_a_count_by_the_minute(seed):
    generator = np.random.default_rng(seed)
    first = pd.Timestamp(["2024-03-29", "2024-10-25", "2024-12-29"][seed % 3], tz="Europe/Berlin")
    starts = first + pd.to_timedelta(generator.integers(0, 4 * 1440, 60), unit="min")
    minutes, kwh = generator.choice([0, 1, 15, 40, 200, 1700], 60), generator.uniform(0.1, 80, 60)
    ends = starts + pd.to_timedelta(minutes, unit="min")
    layout = "%Y-%m-%dT%H:%M%z" if seed < 3 else "%d.%m.%Y %H:%M %Z"
    tidy = tidy_observations(
        pd.DataFrame({"Start": starts.strftime(layout), "End": ends.strftime(layout), "kWh": kwh} | TARIFF)
    )
    counted = np.zeros(96)
    for start, length, energy in zip(starts, minutes.clip(1), kwh, strict=True):
        clock = pd.date_range(start, periods=length, freq="min")
        counted += np.bincount(4 * clock.hour + clock.minute // 15, minlength=96) * energy / length
    assert tidy.load.sum() == pytest.approx(kwh.sum(), rel=1e-12) and tidy.load.min() >= 0
    assert tidy.groupby("interval").load.sum().to_numpy() == pytest.approx(counted)


@pytest.mark.parametrize(
    ("start", "end", "quarters", "by_interval"),
    [
        ("2024-03-31 01:30", "2024-03-31 03:30", 92, {7: 3, 8: 3, 13: 3, 14: 3}),
        ("2024-03-31 02:45", "2024-03-31 03:15", 92, {16: 6, 17: 6}),
        ("2024-10-27 02:45", "2024-10-27 02:15", 100, {9: 6, 12: 6}),
        ("2024-10-27 01:30", "2024-10-27 03:30", 100, {7: 1, 8: 1, 9: 2, 10: 2, 11: 2, 12: 2, 13: 1, 14: 1}),
        ("2024-05-01 23:30", "2024-05-01 24:00", 96, {95: 6, 96: 6}),
    ],
)
def test_local_times_across_a_clock_change(start, end, quarters, by_interval):
    eve = f"{pd.Timestamp(start) - pd.Timedelta(days=1):%Y-%m-%d} 12:00"
    tidy = tidy_observations(pd.DataFrame({"Start": [eve, start], "End": [eve, end], "kWh": [1, 12]} | TARIFF))
    totals = tidy.groupby("interval").load.sum()
    assert len(tidy) == 96 + quarters and totals[totals > 0].to_dict() == pytest.approx(by_interval | {49: 1})


def random_log(days=56, a_day=12, seed=0):
    generator = np.random.default_rng(seed)
    start = pd.Timestamp("2024-05-01") + pd.to_timedelta(generator.integers(0, days * 1440, days * a_day), unit="min")
    kwh = generator.uniform(1, 50, len(start)).round(3)
    return pd.DataFrame({"start": start, "duration_min": generator.integers(5, 120, len(start)), "kwh": kwh})


@pytest.mark.parametrize(
    "schedule",
    [
        lambda t: 0.4118 + 0 * t.day,
        lambda t: 0.39 + 0.1 * (t.day % 3),
        lambda t: np.where(t.hour < 6, 0.29, 0.49),
        lambda t: np.where((t.hour >= 17) & (t.day_of_week < 5), 0.59, 0.49) + 0.1 * (t.month == 6),
    ],
    ids=["one", "daily", "night", "weekday evenings, raised in June"],
)
def test_every_quarter_has_the_tariff_then_in_force_despite_rounded_bills_and_a_few_fines(schedule):
    log = random_log(a_day=60)
    fines = 10.0 * (np.arange(len(log)) % 200 == 0)
    tidy = tidy_observations(log.assign(cost=(schedule(pd.DatetimeIndex(log.start)) * log.kwh + fines).round(2)))
    expected = np.asarray(schedule(pd.date_range("2024-05-01", periods=56 * 96, freq="15min")))
    assert (tidy.load == 0).any() and np.isclose(tidy.price, expected, atol=0.001).mean() > 0.995


def test_a_fee_for_each_charge_is_not_taken_for_an_answer_to_price():
    log = random_log()
    with pytest.warns(UserWarning, match="pay different tariffs"):
        tidy = tidy_observations(log.assign(cost=1.5 + 0.39 * log.kwh))
    assert tidy.price.unique() == pytest.approx([0.39 + 1.5 / log.kwh.mean()], abs=1e-4)


@pytest.mark.parametrize(
    ("a_day", "missing", "days", "verdict"),
    [(12, None, 53, "3 days.* outage"), (12, "zero", 56, None), (1, None, 56, "counted as 0")],
)
def test_empty_days_are_an_outage_only_where_chance_cannot_explain_them(a_day, missing, days, verdict):
    log = random_log(a_day=a_day).assign(tariff=0.4)
    log.loc[[0, 1], "start"] = pd.to_datetime(["2024-05-01 10:00", "2024-06-25 10:00"])
    if a_day > 1:
        log = log[~log.start.between("2024-05-10", "2024-05-13")]
    with warnings.catch_warnings(record=True, action="always") as caught:
        tidy = tidy_observations(log, missing=missing)
    assert len(tidy) == 96 * days and tidy.load.sum() == pytest.approx(log.kwh.sum())
    assert [bool(re.search(verdict, str(w.message))) for w in caught] == [True] * bool(verdict)


def test_one_tariff_is_said_to_show_nothing_and_an_assumed_curve_is_labelled(tmp_path, capsys):
    out = tmp_path / "demand.csv"
    command = ["demand", str(saved(tmp_path, PLAIN)), "--out", str(out)]
    with warnings.catch_warnings(action="always"):
        assert main(command) == 0
    assert "cannot show how demand answers to price" in capsys.readouterr().err
    assert pd.read_csv(out).iloc[33].tolist() == ["electricity", 34, 0.4, 0.4, 0, pytest.approx(4)]
    assert main([*command, "--tariff", "0.5", "--elasticity", "-0.75"]) == 0
    assert "assumed, not measured" in capsys.readouterr().err
    # 4 kWh at 0.50 EUR, and 0.75% less for each 1% more: a slope of -6.
    assert pd.read_csv(out).iloc[33].tolist() == pytest.approx(
        ["electricity", 34, 0.25, 0.75, -6, 7, "assumed elasticity -0.75"]
    )
    steep = fit_demand(saved(tmp_path, PLAIN), elasticity=-4).segments[33]
    assert (steep.price_max, steep.slope * steep.price_max + steep.intercept) == pytest.approx((0.5, 0))
    for bad in (
        ["--elasticity", "0.76"],
        ["--elasticity", "nan"],
        ["--tariff", "0"],
        ["--tariff", "gas=1"],
        ["--column", "x"],
    ):
        assert main([*command, *bad]) == 2


def test_the_modelled_log_gives_back_the_demand_that_it_was_drawn_from():
    by_interval = tidy_observations(modelled_charging_log("2018-06-01", 60)).groupby("interval").load.mean()
    wanted = true_demand("electricity", np.arange(1, 97), 0.39)
    assert by_interval.sum() == pytest.approx(wanted.sum(), rel=0.03)
    assert np.corrcoef(by_interval, wanted)[0, 1] > 0.97
