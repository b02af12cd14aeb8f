"""A bid's folder. The second call reads from it what was sent, and adds only the intraday orders."""

import datetime as dt
import hashlib
import json
import warnings
from collections.abc import Collection
from dataclasses import astuple
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from chargco_lib.bidding.record import Bid
from chargco_lib.case.case import SETTINGS, Case
from chargco_lib.case.station import stated
from chargco_lib.errors import InputError
from chargco_lib.files.atomic import staged_folder
from chargco_lib.files.clock import named_zone
from chargco_lib.files.tables import decode, read_bytes, read_table, write_csv_text
from chargco_lib.orders.rules import Rules, check_orders
from chargco_lib.plan.files import write_result
from chargco_lib.trading.delivery_day import local_times

FORMAT_VERSION = 1
DAY_AHEAD_ORDERS, INTRADAY_ORDERS = "day_ahead_orders.csv", "intraday_orders.csv"
BATTERY_RULE = "battery_rule.csv"
OUTPUTS = (DAY_AHEAD_ORDERS, INTRADAY_ORDERS, BATTERY_RULE, "forecast.csv", "bid.json", "bid.html")
_PLAN_TABLES = ("day_ahead_bids.csv", "intraday_bids.csv", "dispatch.csv", "convergence.csv")
_PLAN_FILES = ("summary.json", "variables.json", *_PLAN_TABLES)
_TARIFF_COLUMNS = ["interval", "electricity_eur_kwh", "electricity_kwh", "hydrogen_eur_kg", "hydrogen_kg"]


def holds_a_bid(folder: Path) -> bool:
    """Even a part of one: what was sent may have been moved away, and new orders need not match it."""
    return any((folder / name).exists() for name in (DAY_AHEAD_ORDERS, "bid.json"))


def require_no_intraday_orders(folder: Path, date: dt.date) -> None:
    if (path := folder / INTRADAY_ORDERS).exists() and _date_of(folder) in (None, date):
        raise InputError(f"{path}: would not match new day-ahead orders; remove it, or use a folder for each day")


def keep_bid_aside(folder: Path, unless_for: dt.date | None = None) -> None:
    """Move a bid, which may have been sent, into a new folder within its own, before other files take its place."""
    date = _date_of(folder)
    if not (folder / "bid.json").exists() or (date and date == unless_for):
        return
    names = (f"earlier-{date or 'bid'}" + f"-{number}" * (number > 1) for number in count(1))
    (aside := next(folder / name for name in names if not (folder / name).exists())).mkdir()
    for name in (*OUTPUTS, *_PLAN_FILES, "tariffs.csv"):
        if (folder / name).is_file():
            (folder / name).replace(aside / name)
    warnings.warn(f"{folder} held a bid{f' for {date}' if date else ''}, which was moved to {aside}", stacklevel=3)


def _date_of(folder: Path) -> dt.date | None:
    try:
        return dt.date.fromisoformat(_read_report(folder / "bid.json")["date"])
    except (InputError, KeyError, TypeError, ValueError):
        return None


def describe_station(case: Case, histories: Collection[str]) -> dict[str, str]:
    """What both calls of a day should share, by its name in ``case.toml`` or on the command line."""
    records = {section: record for section in (*SETTINGS, "load") if (record := getattr(case, section))}
    settings = {f"{name}.{key}": value for name, record in records.items() for key, value in stated(record).items()}
    settings |= {"[solar]": case.solar or None} | {f"--{name}": True for name in histories}
    # Rounded, so that a spreadsheet may save the demand again.
    demand = sorted((s.product, *(f"{number:z.6g}" for number in astuple(s)[1:])) for s in case.demand)
    settings["[demand]"] = hashlib.sha256(repr(demand).encode()).hexdigest()[:12]
    return {key: str(value).removesuffix(".0") for key, value in settings.items() if value is not None}


def write_bid(made: Bid, folder: Path, station: dict[str, str]) -> None:
    tables = {INTRADAY_ORDERS: made.intraday, BATTERY_RULE: made.battery_rule}
    if made.page:
        keep_bid_aside(folder, unless_for=made.date)
    with staged_folder(folder) as stage:
        if made.result:
            write_result(made.result, stage)
        if made.page:
            tables |= {DAY_AHEAD_ORDERS: made.day_ahead, "tariffs.csv": made.tariffs, "forecast.csv": made.forecast}
            report = {
                "format_version": FORMAT_VERSION,
                "date": str(made.date),
                "opening_levels": made.opening_levels,
                "planned_profit_eur": made.result and made.result.profit_eur,
                "strategy": made.strategy,
                "rounding_loss_eur": made.rounding_loss_eur,
                "rounding_saving_eur": made.rounding_saving_eur,
                "station": station,
            }
            (stage / "bid.json").write_text(json.dumps(report, indent=2, default=float) + "\n", encoding="utf-8")
            (stage / "bid.html").write_text(str(made.page), encoding="utf-8")
        for name, table in tables.items():
            if table is not None:
                write_csv_text(stage / name, table.to_csv(index=False, lineterminator="\n"))
    for name in (*_PLAN_FILES * (not made.result), *[BATTERY_RULE] * (made.battery_rule is None)) if made.page else ():
        (folder / name).unlink(missing_ok=True)  # an earlier call's plan is not that of these orders


def read_sent(folder: Path, rules: Rules, date: dt.date, timezone: str, station: dict[str, str]) -> Bid:
    """The day-ahead orders and the tariffs as they stand in the folder, edited or not."""
    for name in DAY_AHEAD_ORDERS, "tariffs.csv", "bid.json":
        if not (folder / name).exists():
            raise InputError(f"{folder / name}: is missing; put back the first call's file, or use an empty folder")
    orders = read_orders(folder / DAY_AHEAD_ORDERS, rules, date, timezone, sells="market.export_limit_kw" in station)
    tariffs = _read(folder / "tariffs.csv", ["delivery_start"], _TARIFF_COLUMNS, timezone)
    if tariffs["delivery_start"].tolist() != [time.isoformat() for time in local_times(date, timezone)[:-1]]:
        raise InputError(f"{folder / 'tariffs.csv'}: does not cover each quarter-hour of {date} in turn")
    report, tariffs = _read_report(folder / "bid.json"), tariffs.astype({"interval": int})
    first = report["station"] or station  # Earlier releases did not store it.
    if changed := [key for key in first | station if first.get(key) != station.get(key)]:
        changes = ", ".join(f"{key} ({first.get(key, 'absent')}, now {station.get(key, 'absent')})" for key in changed)
        warnings.warn(f"{folder}: its day-ahead orders were made for a different station: {changes}", stacklevel=3)
    levels, strategy = report["opening_levels"], report.get("strategy")
    return Bid(date=date, day_ahead=orders, tariffs=tariffs, opening_levels=levels, strategy=strategy)


def read_orders(path: Path, rules: Rules, date: dt.date, timezone: str, *, sells: bool) -> pd.DataFrame:
    orders = _read(path, ["delivery_start", "delivery_end"], ["eur_mwh", "mw"], timezone)
    if faults := check_orders(orders, rules, date, timezone, sells=sells):
        raise InputError(
            f"{path}: {faults[0]}. They start at {orders['delivery_start'][0][:30]!r}; "
            "give the case, date, time zone and rules of the first call"
        )
    return orders


def _read(path: Path, times: list[str], numbers: list[str], timezone: str) -> pd.DataFrame:
    table = read_table(path, [*times, *numbers])
    figures = dict(zip(numbers, table.numbers(numbers).T, strict=True))
    return pd.DataFrame({name: [_as_written(text, timezone) for text in table.text(name)] for name in times} | figures)


def _as_written(text: str, timezone: str) -> str:
    """A time with an offset, however another program has spelled it. Anything else is left for the checks."""
    try:
        time = dt.datetime.fromisoformat(text)
        return time.astimezone(named_zone(timezone)).isoformat() if time.tzinfo else text
    except (ValueError, OverflowError):
        return text


def _read_report(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), path)
    try:
        report = json.loads(text)
        if report["format_version"] != FORMAT_VERSION:
            raise ValueError(f"format_version is {report['format_version']!r}, and this release reads {FORMAT_VERSION}")
        given = {key: report["opening_levels"].get(key) for key in ("battery_kwh", "tank_kg")}
        levels = {key: float(level) for key, level in given.items() if level is not None}
        return dict(report, opening_levels=levels, station=dict(report.get("station", {})))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is damaged, or is not a bid's file: {error}") from error
