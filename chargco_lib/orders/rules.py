"""An exchange's rules for one auction on one day, and the check of orders against them."""

import datetime as dt
import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chargco_lib.case.station import MAX_PRICE_EUR_MWH, require_number
from chargco_lib.errors import InputError
from chargco_lib.files.clock import MARKET_TIMEZONE, named_zone
from chargco_lib.files.tables import decode, read_bytes, suggest
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.trading.delivery_day import local_times

FORMAT_VERSION = 1
SHIPPED_RULES = DATA_FOLDER / "exchange_rules.toml"
AUCTIONS = ("day_ahead", "intraday")
_USUAL_CLOSING = {"day_ahead": dt.time(12), "intraday": dt.time(15)}


def _off_tick(values: Any, tick: float) -> Any:
    return ~(np.abs(values / tick - np.round(values / tick)) < 1e-6)


@dataclass(frozen=True)
class Rules:
    """What one auction accepts."""

    minutes: int
    min_eur_mwh: float
    max_eur_mwh: float
    tick_eur_mwh: float
    tick_mw: float
    max_points: int
    closes: dt.time = dt.time(12)

    def closing(self, date: dt.date, timezone: str) -> str:
        """When orders for delivery on ``date`` are due, on the clock of ``timezone``."""
        due = dt.datetime.combine(date - dt.timedelta(1), self.closes, named_zone(MARKET_TIMEZONE))
        return f"{due.astimezone(named_zone(timezone)):%H:%M on %Y-%m-%d} ({timezone})"

    def __post_init__(self) -> None:
        if type(self.closes) is not dt.time:
            raise InputError(f"closes must be a time without quotes, such as 12:00:00, not {self.closes!r}")
        if self.minutes not in (15, 60) or type(self.minutes) is not int:
            raise InputError(f"minutes must be 15 or 60, not {self.minutes!r}")
        require_number("tick_eur_mwh", self.tick_eur_mwh, 1e-3)
        require_number("tick_mw", self.tick_mw, 1e-6)
        require_number("max_points", self.max_points, 2)
        require_number("min_eur_mwh", self.min_eur_mwh, -MAX_PRICE_EUR_MWH, MAX_PRICE_EUR_MWH)
        require_number("max_eur_mwh", self.max_eur_mwh, self.min_eur_mwh + self.tick_eur_mwh, MAX_PRICE_EUR_MWH)
        if _off_tick(np.array([self.min_eur_mwh, self.max_eur_mwh]), self.tick_eur_mwh).any():
            raise InputError("min_eur_mwh and max_eur_mwh must be multiples of tick_eur_mwh")


def read_rules(path: Path, date: dt.date) -> tuple[Rules, Rules]:
    """The day-ahead and the intraday rules for delivery on ``date``. Each dated entry amends those before it."""
    text = decode(read_bytes(path), path)
    try:
        document = tomllib.loads("\n".join(text.splitlines()))
        if (version := document.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(f"format_version is {version!r}, and this release reads {FORMAT_VERSION}, unquoted")
        for name in document.keys() - AUCTIONS:
            raise InputError(f"unknown table or key {name!r}; {suggest(name, AUCTIONS)}")
        day_ahead, intraday = (_in_force(document.get(auction), auction, date) for auction in AUCTIONS)
        if intraday.minutes != 15:
            raise InputError("[[intraday]]: minutes must be 15")
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: {error}") from None
    return day_ahead, intraday


def _in_force(entries: Any, auction: str, date: dt.date) -> Rules:
    keys = [field.name for field in fields(Rules)]
    try:
        if not isinstance(entries, list) or not all(
            isinstance(entry, dict) and type(entry.get("from")) is dt.date for entry in entries
        ):
            raise InputError("needs one or more entries, each with a date without quotes, such as from = 2025-10-01")
        settings: dict[str, Any] = {"closes": _USUAL_CLOSING[auction]}
        for entry in sorted(entries, key=lambda entry: entry["from"]):
            for key in entry.keys() - {"from", *keys}:
                raise InputError(f"unknown key {key!r}; {suggest(key, keys)}")
            if entry.pop("from") <= date:
                settings |= entry
        if missing := [key for key in keys if key not in settings]:
            raise InputError(f"no entry from {date} or earlier gives {', '.join(missing)}")
        return Rules(**settings)
    except InputError as error:
        raise InputError(f"[[{auction}]]: {error}") from None


def how_to_send(path: Path, orders: pd.DataFrame, rules: Rules, date: dt.date, timezone: str) -> str:
    lowest_mw = orders.groupby("delivery_start")["mw"].min()
    sales = f", of which {(lowest_mw < 0).sum()} may sell (where mw is below 0)" * bool(lowest_mw.min() < 0)
    return f"Send {path} by {rules.closing(date, timezone)}. It holds {len(lowest_mw)} orders{sales}."


def check_orders(orders: pd.DataFrame, rules: Rules, date: dt.date, timezone: str, *, sells: bool = False) -> list[str]:
    """Every rule that a table of orders breaks. An exchange with these rules takes it if the list is empty."""
    times = [time.isoformat() for time in local_times(date, timezone, rules.minutes)]
    curves = orders.groupby(["delivery_start", "delivery_end"], sort=False)
    faults = []
    if [period for period, _ in curves] != list(zip(times, times[1:], strict=False)):
        faults.append(f"the orders do not cover each {rules.minutes}-minute period of {date} in turn")
    for (start, _), curve in curves:
        eur_mwh, mw = curve["eur_mwh"].to_numpy(), curve["mw"].to_numpy()
        broken = {
            f"has {len(curve)} points, and the limit is {rules.max_points}": len(curve) > rules.max_points,
            "does not run from one price limit to the other": (eur_mwh[0], eur_mwh[-1])
            != (rules.min_eur_mwh, rules.max_eur_mwh),
            "has prices that do not rise": (np.diff(eur_mwh) <= 0).any(),
            "buys more at a higher price": (np.diff(mw) > 0).any(),
            "has a negative volume, and the case may not sell": (mw < 0).any() and not sells,
            "has a price off the tick": _off_tick(eur_mwh, rules.tick_eur_mwh).any(),
            "has a volume off the tick": _off_tick(mw, rules.tick_mw).any(),
        }
        faults += [f"the curve for {start} {fault}" for fault, is_broken in broken.items() if is_broken]
    return faults
