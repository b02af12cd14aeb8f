"""A log's cells as numbers, durations and instants. What cannot be read becomes NaN, and is never quoted."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.clock import DAY_S, named_zone
from chargco_lib.files.stamps import parse_stamps
from chargco_lib.files.tables import parse_numbers

_QUANTITY = re.compile(
    r"([^\d.,+−-]{0,5}?)\s*([+−-]?(?:\d+(?:[.,'’\s]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(\D{0,12})"
)
_CLOCK_LENGTH = re.compile(
    r"(?:(\d+)(?:\s*(?:d|days?),?\s*|[.:](?=\d+:\d+:)))?(\d+)(?::| ?h ?)(\d\d?)(?::(\d\d?(?:\.\d+)?))?\s*h?"
)
_WORD_LENGTH = re.compile(r"(\d+(?:[.,]\d+)?)\s*(d|h|std|m|s)[a-z.]*[\s,]*")
_AMERICAN = {"P": "Los_Angeles", "M": "Denver", "C": "Chicago", "E": "New_York"}
_TAG = re.compile(r"\s\(?(?!GMT)([A-Z]{1,2}[SD]?T|[A-Z]ES?Z|[A-Z][a-z]+/[\w/]+)\)?$")


def distinct(cells: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Each cell's index in the list of distinct cells, and that list."""
    codes, values = pd.factorize(np.array(cells, dtype=object))
    return codes, values.tolist()


def quantities(
    cells: Sequence[str], place: str, delimiter: str, *, large: bool = False
) -> tuple[Floats, pd.Categorical]:
    """The numbers, and any unit written beside them. If nothing else settles 1,234, it is over 1000 if ``large``."""
    codes, values = distinct(cells)
    parts = [match.groups() if (match := _QUANTITY.fullmatch(value)) else ("", "", "") for value in values]
    numbers = [number for _, number, _ in parts]
    settled = (re.sub(r"^(-?\d{1,3})([.,])(\d{3})$", r"\1\3" if large else r"\1\2\g<3>0", text) for text in numbers)
    for attempt in (numbers, settled):
        with suppress(InputError):
            parsed = parse_numbers(list(attempt), str, delimiter=delimiter, missing={""})
            return parsed[codes], pd.Categorical([(before + after).strip() for before, _, after in parts])[codes]
    raise InputError(f"{place}: the numbers mix decimal points and commas; use one of them throughout")


def written_lengths_s(cells: Sequence[str], *, minutes_first: bool = False) -> Floats:
    """Durations that show their own unit: 1:05, 26:05:30, "1 day, 2:00:00", "1h 5m" or PT1H5M."""

    def seconds(text: str) -> float:
        if match := _CLOCK_LENGTH.fullmatch(text):
            days, hours, minutes, rest = (float(part or 0) for part in match.groups())
            return (DAY_S * days + 3600 * hours + 60 * minutes + rest) / (60 if minutes_first and not match[4] else 1)
        text = re.sub(r"^p(\d+d)?t?", r"\1", text)
        if not text or _WORD_LENGTH.sub("", text):
            return np.nan
        unit_s = {"d": DAY_S, "h": 3600, "std": 3600, "m": 60, "s": 1}
        return sum(float(number.replace(",", ".")) * unit_s[unit] for number, unit in _WORD_LENGTH.findall(text))

    codes, values = distinct(cells)
    return np.array([seconds(value.lower()) for value in values], dtype=float)[codes]


def readings(cells: Sequence[str]) -> tuple[Floats, Floats, np.ndarray]:
    """What the clock read, in seconds since 1970; its offset from UTC, if written; and a tag such as PDT, or ""."""
    codes, values = distinct(cells)
    tags = np.full(len(values), "", dtype=object)
    # 08:00-09:00 looks like a time with an offset, but no file has so many offsets.
    if len({value[-5:] for value in values if value[-6:-5] == "-" and value[-3] == ":"}) > 8:
        values = [re.sub(r"-\d\d:\d\d$", "", value) for value in values]
    for at, value in enumerate(values):
        if not value[-1:].isdigit() and (match := _TAG.search(value)):
            values[at], tags[at] = value[: match.start()], match[1]
    clock_s, offset_s = np.full((2, len(values)), np.nan)
    rows = [at for at, value in enumerate(values) if len(value) > 4]
    if rows and not _fill(values, rows, clock_s, offset_s):
        rows = _readable(values, rows)
        if rows and not _fill(values, rows, clock_s, offset_s):
            raise InputError("some dates have the day first and some the month; write them like 2024-01-31")
    if rows and re.match(r"\D*\d\d?[/-]", values[rows[0]]):
        clock_s[rows] = _in_shorter_order(clock_s[rows])
    return clock_s[codes], offset_s[codes], tags[codes]


def _fill(values: list[str], rows: list[int], clock_s: Floats, offset_s: Floats) -> bool:
    with suppress(InputError):
        stamps = parse_stamps([values[row] for row in rows], str, day_first=True, ends=True)
        clock_s[rows], offset_s[rows] = stamps.clock_s, stamps.offset_s
        return True
    return False


def _readable(values: list[str], rows: list[int]) -> list[int]:
    """The rows that hold a stamp, found by trying ever smaller batches."""
    size, kept = -(-len(rows) // 64), []
    for batch in (rows[at : at + size] for at in range(0, len(rows), size)):
        try:
            parse_stamps([values[row] for row in batch], str, day_first=True, ends=True)
            kept += batch
        except InputError:
            kept += _readable(values, batch) if size > 1 else []
    return kept


def _in_shorter_order(clock_s: Floats) -> Floats:
    """Where day and month could change places, take the order in which the log spans fewer days."""
    days, codes = np.unique(clock_s // DAY_S, return_inverse=True)
    dates = [dt.date(1970, 1, 1) + dt.timedelta(day) for day in days.tolist()]
    if any(date.day > 12 for date in dates):
        return clock_s
    swapped = days + [(date.replace(month=date.day, day=date.month) - date).days for date in dates]
    return clock_s + DAY_S * (swapped - days)[codes] if np.ptp(swapped) < np.ptp(days) else clock_s


def stated_zone(label: str) -> dt.tzinfo | None:
    """The zone for what a file says of its clock, such as CEST, PDT, UTC+1 or Europe/Prague; None if it is unknown."""
    if match := re.fullmatch(r"([PMCE])[SD]?T", label.upper()):
        label = f"America/{_AMERICAN[match[1]]}"
    with suppress(InputError):
        return named_zone(label) if label else None
    return None
