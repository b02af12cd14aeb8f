"""The tidy series: choosing one series, putting it in order, joining the files of a history, and writing it."""

import datetime as dt
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.advice import warn
from chargco_lib.files.atomic import staged_folder
from chargco_lib.files.clock import MARKET_TIMEZONE, QUARTER_S, utc_index
from chargco_lib.files.intervals import lengths_s
from chargco_lib.files.tables import Place, write_csv
from chargco_lib.prices.days import count_days, incomplete_days, list_days, sorted_arrays

COARSE = "daily or monthly means cannot be used: download hourly or quarter-hourly prices"
_NO_PRICES = "holds no prices: they are absent or all marked as missing"
_MISSING_MARKS = [-99999, -9999, -999.99, -999.9, -999, 9999, 99999]
_SAME_EUR_MWH = 1e-9  # A workbook may hold 76.29 as 76.29000000000001.


@dataclass(frozen=True)
class Reading:
    """The prices of one file, sorted, with each time once."""

    source: str
    name: str
    unix_s: Floats
    eur_mwh: Floats
    span_s: tuple[float, float]
    """The first and last time that the file lists, with or without a price."""
    doubts: Sequence[str] = ()
    licence: str = ""
    clock: str = "UTC"


def choice_error(found: Collection[str], names: Collection[str], wanted: str | None, source: Path | str) -> InputError:
    """The refusal when ``wanted`` has found none of a file's series, or several."""
    if not names:
        return InputError(f"{source}: {_NO_PRICES}")
    problem = f"holds {len(found)} price series" if found else "holds no prices in a series"
    problem += f" matching {wanted!r}" if wanted else ""
    listing = "".join(f"\n  {name!r}" for name in found or names)
    return InputError(f"{source}: {problem}. Choose one by part of its name with --series:{listing}")


def matching_series(names: Iterable[str], wanted: str | None) -> list[str]:
    """The names that contain ``wanted``, in any case. A whole name beats a part of a longer one."""
    parts = [_plain(part) for part in (wanted or "").split(":")]  # "sheet: column"
    found = [name for name in names if all(part in _plain(name) for part in parts)]
    for part in filter(None, parts):
        for divider in (r"[\[(,:]", r"[\[(,:.]"):
            found = [name for name in found if part in map(_plain, [name, *re.split(divider, name)])] or found
    return found


def tidy(unix_s: Floats, eur_mwh: Floats, source: Path | str, place: Place, *, name: str) -> Reading:
    """Sort the rows, and drop exact repeats and missing prices."""
    rows = np.flatnonzero(~np.isnan(unix_s) & ~np.isnan(eur_mwh))
    if not len(rows):
        raise InputError(f"{source}: {_NO_PRICES}")
    rows = rows[np.argsort(unix_s[rows], kind="stable")]
    steps_s = np.diff(unix_s[rows])
    if not steps_s.any() or steps_s[steps_s > 0].min() > 3600:
        raise InputError(f"{source}: no two prices follow each other within an hour; {COARSE}")
    for at in np.flatnonzero((steps_s == 0) & (np.diff(eur_mwh[rows]) != 0)).tolist():
        raise InputError(
            f"{place(rows[at + 1])}: two prices for one time: {_utc(unix_s[rows[at]])} has "
            f"{eur_mwh[rows[at + 1]]} here and {eur_mwh[rows[at]]} before"
        )
    for row in rows[unix_s[rows] % QUARTER_S != 0].tolist():
        raise InputError(
            f"{place(row)}: {_utc(unix_s[row])} is not the start of a quarter-hour; "
            "prices must come at steps of 15, 30 or 60 minutes"
        )
    rows = rows[np.append(True, steps_s > 0)]
    span_s = float(np.nanmin(unix_s)), float(np.nanmax(unix_s))
    return Reading(str(source), name, unix_s[rows], eur_mwh[rows], span_s)


def join(readings: Sequence[Reading]) -> pd.Series:
    """One history from its files. Each doubt is told once, and so are the days with gaps or with one price only."""
    flat = _flat_days(*_agreed_quarters(readings))
    unix_s, first = np.unique(np.concatenate([reading.unix_s for reading in readings]), return_index=True)
    eur_mwh = np.concatenate([reading.eur_mwh for reading in readings])[first]
    prices = pd.Series(eur_mwh, index=utc_index(unix_s), name="eur_mwh")

    doubts = []
    first_s, last_s = min(reading.span_s[0] for reading in readings), max(reading.span_s[1] for reading in readings)
    if gaps := incomplete_days(prices, first_s, last_s):
        doubts.append(f"prices are missing on {count_days(gaps)}, which scenarios will leave out: {list_days(gaps)}")
    if days := list(flat):
        constant = f"one constant price, such as {flat[days[0]]:g}, fills {count_days(days)}"
        doubts.append(f"{constant}. It may be a placeholder, but is kept: {list_days(days)}")
    for mark in np.setdiff1d(prices[prices.isin(_MISSING_MARKS)], list(flat.values())):
        doubts.append(f"the price {mark:g} is kept, but may mark a missing one; if so, empty those cells")
    # A series stays the same when its resolution changes.
    names = {re.sub(r", PT\w+| to .*", "", reading.name).casefold(): reading for reading in reversed(readings)}
    if len(names) > 1:
        listing = ", ".join(f"{reading.name!r} in {Path(reading.source).name}" for reading in list(names.values())[:5])
        doubts.append(f"joined series of different names; check that they are one market: {listing}")
    sources = {doubt: list(readings) for doubt in doubts}
    for reading in readings:
        for doubt in reading.doubts:
            sources.setdefault(doubt, []).append(reading)
    for doubt, (reading, *others) in sources.items():
        warn(f"{reading.source}{f' and {len(others)} more' * bool(others)}: {doubt}")

    prices.attrs = {"series": readings[0].name, "clock": " and ".join(dict.fromkeys(one.clock for one in readings))}
    if licences := dict.fromkeys(reading.licence for reading in readings if reading.licence):
        prices.attrs["licence"] = "; ".join(licences)
    return prices


def _agreed_quarters(readings: Sequence[Reading]) -> tuple[Floats, Floats]:
    """The price in each quarter-hour. Comparing these finds a conflict between hours and quarter-hours too."""
    parts = []
    for number, reading in enumerate(readings):
        length_s = lengths_s(reading.unix_s)
        for shift_s in range(0, 3600, QUARTER_S):
            rows = shift_s < length_s
            parts.append([reading.unix_s[rows] + shift_s, reading.eur_mwh[rows], np.full(rows.sum(), number)])
    quarters = np.concatenate(parts, axis=1)
    unix_s, eur_mwh, numbers = quarters[:, np.argsort(quarters[0], kind="stable")]
    repeats = np.diff(unix_s) == 0
    for at in np.flatnonzero(repeats & (abs(np.diff(eur_mwh)) > _SAME_EUR_MWH)).tolist():
        one, other = (readings[int(number)].source for number in numbers[at : at + 2])
        raise InputError(
            f"{one} and {other}: two prices for one time: {_utc(unix_s[at])} has {eur_mwh[at]} in the first "
            f"and {eur_mwh[at + 1]} in the second"
        )
    return unix_s[np.append(True, ~repeats)], eur_mwh[np.append(True, ~repeats)]


def _flat_days(quarters_s: Floats, eur_mwh: Floats) -> dict[dt.date, float]:
    """The delivery days that lie mostly in 23 hours or more of one price. A file's days may follow another clock."""
    run = np.append(0, np.cumsum((np.diff(eur_mwh) != 0) | (np.diff(quarters_s) > QUARTER_S)))
    flat = np.bincount(run)[run] >= 92
    dates = utc_index(quarters_s[flat]).tz_convert(MARKET_TIMEZONE).date
    days, first, counts = np.unique(dates, return_index=True, return_counts=True)
    return dict(zip(days[counts >= 46], eur_mwh[flat][first[counts >= 46]].tolist(), strict=True))


def _utc(unix_s: float) -> str:
    return f"{dt.datetime.fromtimestamp(unix_s, dt.UTC):%Y-%m-%dT%H:%M:%SZ}"


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def write_prices(prices: pd.Series, path: Path | str) -> None:
    """Write ``start_utc,eur_mwh`` in time order and full precision. A missing price is a missing row."""
    path = Path(path)
    unix_s, eur_mwh = sorted_arrays(prices)
    stamps = np.datetime_as_string(unix_s.astype("datetime64[s]"), timezone="UTC")
    with staged_folder(path.parent) as folder:
        write_csv(folder / path.name, ["start_utc", "eur_mwh"], zip(stamps.tolist(), eur_mwh.tolist(), strict=True))
