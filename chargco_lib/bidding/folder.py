"""A bid's folder. The second call reads from it what was sent, and adds only the intraday orders."""

import datetime as dt
import json
from pathlib import Path

import pandas as pd

from chargco_lib.bidding.record import Bid
from chargco_lib.errors import InputError
from chargco_lib.files.atomic import staged_folder
from chargco_lib.files.clock import named_zone
from chargco_lib.files.tables import decode, read_bytes, read_table, write_csv_text
from chargco_lib.orders.rules import Rules, check_orders
from chargco_lib.plan.files import write_result
from chargco_lib.trading.delivery_day import local_times

FORMAT_VERSION = 1
DAY_AHEAD_ORDERS, INTRADAY_ORDERS = "day_ahead_orders.csv", "intraday_orders.csv"
OUTPUTS = (DAY_AHEAD_ORDERS, INTRADAY_ORDERS, "forecast.csv", "bid.json", "bid.html")
_PLAN_FILES = ("summary.json", "day_ahead_bids.csv", "intraday_bids.csv", "dispatch.csv", "convergence.csv")
_TARIFF_COLUMNS = ["interval", "electricity_eur_kwh", "electricity_kwh", "hydrogen_eur_kg", "hydrogen_kg"]


def holds_a_bid(folder: Path) -> bool:
    """Even a part of one: what was sent may have been moved away, and new orders need not match it."""
    return any((folder / name).exists() for name in (DAY_AHEAD_ORDERS, "bid.json"))


def require_no_intraday_orders(folder: Path) -> None:
    if (path := folder / INTRADAY_ORDERS).exists():
        raise InputError(f"{path}: would not match new day-ahead orders; remove it, or use a folder for each day")


def write_bid(made: Bid, folder: Path) -> None:
    tables = {INTRADAY_ORDERS: made.intraday}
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
            }
            (stage / "bid.json").write_text(json.dumps(report, indent=2, default=float) + "\n", encoding="utf-8")
            (stage / "bid.html").write_text(str(made.page), encoding="utf-8")
        for name, table in tables.items():
            if table is not None:
                write_csv_text(stage / name, table.to_csv(index=False, lineterminator="\n"))
    for name in _PLAN_FILES if made.page and not made.result else ():
        (folder / name).unlink(missing_ok=True)  # an earlier call's plan is not that of these orders


def read_sent(folder: Path, rules: Rules, date: dt.date, timezone: str) -> Bid:
    """The day-ahead orders and the tariffs as they stand in the folder, edited or not."""
    for name in DAY_AHEAD_ORDERS, "tariffs.csv", "bid.json":
        if not (folder / name).exists():
            raise InputError(f"{folder / name}: is missing; put back the first call's file, or use an empty folder")
    orders = _read(folder / DAY_AHEAD_ORDERS, ["delivery_start", "delivery_end"], ["eur_mwh", "mw"], timezone)
    if faults := check_orders(orders, rules, date, timezone):
        raise InputError(
            f"{folder / DAY_AHEAD_ORDERS}: {faults[0]}. They start at {orders['delivery_start'][0][:30]!r}; "
            "give the date, time zone and rules of the first call"
        )
    tariffs = _read(folder / "tariffs.csv", ["delivery_start"], _TARIFF_COLUMNS, timezone)
    if tariffs["delivery_start"].tolist() != [time.isoformat() for time in local_times(date, timezone)[:-1]]:
        raise InputError(f"{folder / 'tariffs.csv'}: does not cover each quarter-hour of {date} in turn")
    levels, strategy = _read_report(folder / "bid.json")
    tariffs = tariffs.astype({"interval": int})
    return Bid(date=date, day_ahead=orders, tariffs=tariffs, opening_levels=levels, strategy=strategy)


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


def _read_report(path: Path) -> tuple[dict[str, float], str | None]:
    """The opening levels, and the name of the user's strategy, if there was one."""
    text = decode(read_bytes(path), path)
    try:
        report = json.loads(text)
        if report["format_version"] != FORMAT_VERSION:
            raise ValueError(f"format_version is {report['format_version']!r}, and this release reads {FORMAT_VERSION}")
        return {
            key: float(level)
            for key in ("battery_kwh", "tank_kg")
            if (level := report["opening_levels"].get(key)) is not None
        }, report.get("strategy")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is damaged, or is not a bid's file: {error}") from error
