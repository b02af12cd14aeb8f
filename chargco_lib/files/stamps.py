"""Time stamps as publishers and spreadsheets write them."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from sys import intern
from typing import Literal

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.clock import CLOCK_TAG, DAY_S, named_zone
from chargco_lib.files.tables import Place

DateOrder = Literal["day-first", "month-first", "swapped"]

_MONTHS = [
    *("jan|ene|gen", "feb|f[eé]v", "mar|mär|mrz|mrt", "apr|a[bv]r", "ma[yig]|mei", "jun|juin|giu", "jul|juil|lug"),
    *("aug|ao[uû]|ago", "sep|set", "o[ckt]t|out", "nov", "d[eé]c|dez|dic"),
]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR = r"(?:\d{4}|\d\d)"
_BY = r"(?:[-/]|\. ?)"
DATE = re.compile(
    rf"(?:[a-z]{{2,9}}[.,]{{0,2}} )??(\d{{4}}{_BY}\d\d?{_BY}\d\d?\.?|\d\d?{_BY}\d\d?{_BY}{_YEAR}\.?|20\d\d[01]\d[0-3]\d"
    rf"|{_MONTH}\s\d\d?,?\s\d{{4}}|\d\d?\.?[\s-]{_MONTH}[\s-]{_YEAR})(?![^\s,T])",
    re.IGNORECASE,
)
# What follows a dash or a slash is the end of the interval, which is not needed.
_TIME = re.compile(
    r"[\s,T-]*(?:(?P<hour>\d\d?)(?P<mark>[ab](?=:))?[:.h]?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AP]M)?(?:\s?Uhr)?)?\s*\(?(?P<zone>(?P<offset>Z|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|UTC|GMT)"
    rf"|{CLOCK_TAG}|(?-i:[A-Z]{{1,2}}[SD]?T|[A-Z]ES?Z|[A-Z][a-z]+/[\w/]+))?\)?"
    r"(?:(?(zone)\[[\w/]+\]))?(?:\s*(?:[-–]\s|->|→).*|/\d{4}-.*)?",
    re.IGNORECASE,
)
SERIAL = re.compile(
    r"(?P<unix>1\d{9})(?:000){0,3}(?:\.0+)?|(?P<excel>[3-5]\d{4}(?:[.,]\d+)?)"
    r"|(?P<date>20\d\d[01]\d[0-3]\d)[:_-]?(?P<time>[0-2]\d(?:[0-5]\d){0,2})"
)
WEEKDAY = r"(?i:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so)\W+"
_YEARLESS = re.compile(rf"(?i)(?:^|, )(?:{WEEKDAY})?(\d\d?/\d\d?|\d\d?\.\d\d?\.|\d\d?\.? {_MONTH})$")
_EXCEL_1970 = 25569
_UNREAD = (np.nan, np.nan, "", "")
_ASK_ORDER = "--date-order day-first or --date-order month-first"


@dataclass(frozen=True)
class Stamps:
    clock_s: Floats
    """What the clock read, in seconds since 1970."""
    offset_s: Floats
    """Its offset from UTC, or NaN where none is written."""
    passes: Floats
    """1 where the stamp is marked as summer time, 2 as winter time, and otherwise 0."""
    tags: np.ndarray
    """The name of its clock, such as CEST, or an empty text."""
    reach_24: bool = False
    doubts: Sequence[str] = ()


def distinct(cells: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Each cell's index in the list of distinct cells, and that list."""
    codes, values = pd.factorize(np.array(cells, dtype=object))
    return codes, values.tolist()


def parse_stamps(
    cells: Sequence[str],
    place: Place,
    *,
    order: DateOrder | None = None,
    day_first: bool = False,
    lenient: bool = False,
) -> Stamps:
    """Each stamp, or the start of each range.

    ``order`` is the user's word on 01/02/2024. ``day_first`` is the file's hint, for dates that do not settle it.
    A ``lenient`` reading, which is a log's, gives NaN for a bad cell, quotes none, and may guess the order.
    """
    codes, values = distinct(cells)
    parts = [intern(part) for cell in spaced_ranges(values) for part in split_date(cell) or ("", "?")]
    (date_codes, dates), (time_codes, rests) = distinct(parts[::2]), distinct(parts[1::2])
    date_codes, time_codes = date_codes[codes], time_codes[codes]
    time_s, offset_s, tags, marks = (np.array(part) for part in zip(*map(_parse_time, rests), strict=True))
    european = np.array([bool(re.fullmatch(CLOCK_TAG, tag)) for tag in tags])
    for row in np.flatnonzero((np.isnan(time_s) | (~european & (tags != "")))[time_codes] & (not lenient)).tolist():
        raise InputError(f"{place(row)}: {cells[row][:60]!r} is not a date and time such as 2024-01-31 23:00")

    def name(date: int) -> str:
        return f"{place(int(np.argmax(date_codes == date)))}: {'a date' if lenient else repr(dates[date])}"

    days, doubts = _day_numbers(dates, name, order, day_first, lenient)
    passes = np.where(european, [2 - (tag[-2:-1] == "S") for tag in tags], marked_passes(marks.tolist()))
    time_s, offset_s, passes, tags = (part[time_codes] for part in (time_s, offset_s, passes, tags.astype(object)))
    return Stamps(DAY_S * days[date_codes] + time_s, offset_s, passes, tags, DAY_S in time_s, doubts)


def marked_passes(marks: Sequence[str]) -> Floats:
    """1 for A and 2 for B. Where there is no B, an A may be the second pass, and the order of the rows decides."""
    passes = np.array([{"a": 1.0, "b": 2.0}.get(mark.lower(), 0.0) for mark in marks])
    return passes if (passes == 2).any() else 0 * passes


def spaced_ranges(cells: list[str]) -> list[str]:
    """In 00:00-01:00 the second time would pass for an offset, but no file has so many offsets."""
    pattern = re.compile(r"(?<=\d:\d\d)-(\d\d?:\d\d)$")
    is_range = len({match[1] for match in map(pattern.search, cells[:2000]) if match}) > 8
    return [pattern.sub(r" - \1", cell) for cell in cells] if is_range else cells


def split_date(cell: str) -> tuple[str, str] | None:
    """A stamp's date, and the text after it."""
    cell = " ".join(cell.split())
    match = DATE.match(cell) or DATE.match(cell := _from_serial(cell))
    return (match[1], cell[match.end() :]) if match else None


def _from_serial(cell: str) -> str:
    """Unix time, 202401150015, or the day count that Excel shows when a date has lost its format."""
    if not (match := SERIAL.fullmatch(cell)):
        return cell
    if match["date"]:
        return f"{match['date']} {':'.join(re.findall('..', match['time']))}"
    seconds = int(match["unix"] or 60 * round((float(match["excel"].replace(",", ".")) - _EXCEL_1970) * 1440))
    return f"{dt.datetime.fromtimestamp(seconds, dt.UTC):%Y-%m-%d %H:%M:%S}{'Z' if match['unix'] else ''}"


def _parse_time(text: str) -> tuple[float, float, str, str]:
    """Seconds since midnight, offset, tag and mark. No time at all is midnight, which spreadsheets leave out."""
    if not (match := _TIME.fullmatch(text)):
        return _UNREAD
    hour, minute, zone = int(match["hour"] or 0), int(match["minute"] or 0), match["zone"] or ""
    half = (match["half"] or "").upper()
    time_s = 3600 * (hour % 12 + 12 * (half == "PM") if half else hour) + 60 * minute
    time_s += round(float((match["second"] or "0").replace(",", ".")))
    if time_s > DAY_S or minute > 59 or (half and hour > 12):
        return _UNREAD
    try:
        offset_s = -dt.datetime(1970, 1, 1, tzinfo=named_zone(zone)).timestamp() if match["offset"] else np.nan
    except InputError:
        return _UNREAD
    return time_s, offset_s, "" if match["offset"] else zone if "/" in zone else zone.upper(), match["mark"] or ""


def _day_numbers(
    dates: list[str], name: Place, order: DateOrder | None, day_first: bool, lenient: bool
) -> tuple[Floats, list[str]]:
    """Days since 1970, in the order of day and month that is stated or that fits all the dates; and doubts."""
    both = np.array([[_day_number(date, month_first) for date in dates] for month_first in (False, True)])
    stated = both[{"day-first": slice(1), "month-first": slice(1, 2)}.get(order or "", slice(2))]
    bad = np.isnan(stated) & ~(np.isnan(both).all(axis=0) & lenient)
    if bad.any(axis=1).all():
        date, others = name(int(min(bad, key=sum).argmax())), order if len(stated) == 1 else "the rest"
        raise InputError(f"{date} is not a date, or has day and month in another order than {others}")
    days, *rival = fitting = stated[~bad.any(axis=1)]
    doubts = []
    if rival and len(differing := np.flatnonzero(abs(days - rival[0]) > 0)):
        spans = np.nanmax(fitting, axis=1) - np.nanmin(fitting, axis=1)
        unbroken = spans < len(set(days[~np.isnan(days)]))
        if unbroken.sum() != 1 and not (lenient or day_first):
            raise InputError(f"{name(differing[0])} is ambiguous: day or month may come first. Give {_ASK_ORDER}")
        month_first = bool(spans[1] < spans[0] and (lenient or unbroken.sum() == 1))
        days = fitting[int(month_first)]
        if lenient and unbroken.sum() != 1:
            doubts = [f"dates were read with the {('day', 'month')[month_first]} first; {_ASK_ORDER} settles it"]
    calendar = [dt.date(1970, 1, 1) + dt.timedelta(day) for day in np.nan_to_num(days).tolist()]
    swapped = days + [(d.replace(month=d.day, day=d.month) - d).days if d.day <= 12 else 0 for d in calendar]
    if order is None and (_leaps(days) >= 2 * _leaps(swapped) + 3).any():
        finding = "day and month look swapped wherever the day is 12 or less, as after a spreadsheet's misreading"
        if all(date.day <= 12 for date in calendar):  # No later day shows which reading joins up.
            return days, [f"{finding}; if they are, give --date-order swapped"]
        return swapped, [f"{finding}, and were swapped back; {_ASK_ORDER} takes them as written"]
    return swapped if order == "swapped" else days, doubts


def _leaps(days: Floats) -> np.ndarray:
    """How often the dates leap by three weeks or more: in the file's order, and in the calendar's."""
    return np.asarray(np.sum(abs(np.diff([days, np.sort(days)])) > 20, axis=1))


def date_in(text: str) -> str:
    """The date that a heading names, with its year or without; or an empty text."""
    full = re.search(rf"(?<![\w./])(?=\d|{_MONTH}\s){DATE.pattern}", re.sub(r"[()]", " ", text), re.IGNORECASE)
    return match[1] if (match := full or _YEARLESS.search(text)) else ""


def days_from(anchor: str, dates: Sequence[str]) -> tuple[float, Floats]:
    """A full date's day since 1970, and how far from it some others lie, in the year and order that is nearest."""
    readings = []
    for month_first in (False, True):
        if not np.isnan(day := _day_number(anchor, month_first)):
            years = np.datetime64(int(day), "D").item().year + np.arange(-1, 2)
            spelled = [[date if DATE.fullmatch(date) else f"{date} {year}" for year in years] for date in dates]
            away = np.nan_to_num(np.vectorize(_day_number, "d")(spelled, month_first) - day, nan=np.inf)
            readings.append((day, np.array([min(row, key=abs) for row in away])))
    return min(readings, key=lambda reading: abs(reading[1]).max(), default=(np.nan, np.array([np.inf])))


def _day_number(date: str, month_first: bool) -> float:
    numbers = re.findall(r"\d+", date) or ["0"] * 3
    if len(numbers) == 2:
        numbers.insert(1, next(str(at) for at, names in enumerate(_MONTHS, 1) if re.search(names, date, re.IGNORECASE)))
    elif len(numbers) == 1:
        numbers = [date[6:], date[4:6], date[:4]]
    elif len(numbers[0]) == 4:
        numbers.reverse()
    elif month_first and "." not in date:
        numbers[:2] = numbers[1::-1]
    day, month, year = map(int, numbers)
    year += 2000 * (year < 100)
    try:
        return (dt.date(year, month, day) - dt.date(1970, 1, 1)).days if 1970 < year < 2100 else np.nan
    except ValueError:
        return np.nan
