"""Local clock times to UTC and back, through both clock changes."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.tables import Place, words

MARKET_TIMEZONE = "Europe/Berlin"
DAY_S = 86400
QUARTER_S = 900

# Publishers write "CET" for a clock that follows summer time too, so these name a zone and not an offset.
CLOCK_NAMES = {
    "CET|CEST|MEZ|MESZ": MARKET_TIMEZONE,
    "EET|EEST|OEZ|OESZ": "Europe/Athens",
    "WET|WEST|WEZ|WESZ|BST": "Europe/Lisbon",
}
CLOCK_TAG = "|".join(CLOCK_NAMES)
ZONE_CELL = re.compile(
    rf"(?:{CLOCK_TAG})(?:/(?:{CLOCK_TAG}))?|(?:UTC|GMT)(?: ?[+-][\d:]+)?|Z|[+-]\d\d:\d\d|Europe/\w+", re.IGNORECASE
)
_ZONE_HEADING = re.compile(
    r"time ?zone|\btz\b|zeitzone|tijdzone|tidsz|fuseau|fuso|huso|zona horaria|strefa czas"
    r"|časov\w+ (?:pás|zón)|(?:utc|gmt) offset|^offset"
)
# Headings such as HourUTC and UTCTime divide their words by capitals alone.
_WORD_START = r"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z]{3})))"
_WORD_END = r"(?:(?![a-z])|(?-i:(?<=[A-Z]{3})(?=[A-Z][a-z])))"
_SPELLED_OUT = {
    "central european|mitteleurop": "CET",
    "eastern european|osteurop": "EET",
    "western european|westeurop": "WET",
    "universal time|weltzeit|greenwich": "UTC",
}
_PLACES = {
    "uk|british|london|irish|dublin|portuguese|lisbon": "Europe/Lisbon",
    "finnish|helsinki|estonian|tallinn|riga|vilnius|greek|athens|bucharest|sofia": "Europe/Athens",
    "german|amsterdam|belgrade|berlin|brussels|madrid|paris|prague|sarajevo|warsaw": MARKET_TIMEZONE,
}
_ALL_YEAR = re.compile(
    r"\b(?:no|without|ohne|keine) (?:dst|daylight|s[ou]mmer|zeitumst)"
    r"|^(?!.*s[ou]mmer).*(?:winter ?(?:time|zeit)|normalzeit|ganzjährig|all year)",
    re.IGNORECASE,
)
_OFFSET = r"(?:UTC|GMT)? ?([+-])([01]?\d):?([0-5]\d)?"
_WALL = "if the file follows summer time but gives every day 24 hours, as epftoolbox's do, give --wall-clock"
_ASK = f"{_WALL}; if its clock never changes, name that with --timezone (UTC, or UTC+1 for winter time all year)"


def named_zone(timezone: str) -> dt.tzinfo:
    """The zone for a name such as Europe/Berlin, CET, UTC or UTC+1."""
    text = timezone.strip().upper()
    if text in ("Z", "UTC", "GMT"):
        return dt.UTC
    if match := re.fullmatch(_OFFSET, text):
        sign = -1 if match[1] == "-" else 1
        return dt.timezone(sign * dt.timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    try:
        return ZoneInfo(next((zone for names, zone in CLOCK_NAMES.items() if re.fullmatch(names, text)), timezone))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown time zone {timezone!r}: use a name such as Europe/Berlin, UTC or UTC+1") from None


def zone_in_heading(heading: str) -> str | None:
    """The time zone that a heading such as "MTU (CET/CEST)", "start_utc" or "Finnish time" states."""
    zone = _zone_by_name(heading)
    about_time = zone or re.search("time|zeit", heading, re.IGNORECASE)
    return winter_offset(zone or MARKET_TIMEZONE) if about_time and _ALL_YEAR.search(heading) else zone


def is_zone_column(heading: str, cells: list[str]) -> bool:
    # WEST is also a region, and a heading such as "Time (time zone UTC)" stands above times.
    named = _ZONE_HEADING.search(words(heading)) and not any(re.match(r"\d\d?:\d\d", cell) for cell in cells)
    zoned = all(map(ZONE_CELL.fullmatch, cells)) and set(map(str.upper, cells)) - {"WEST", "WET", "Z"}
    return bool(cells and (named or zoned))


def winter_offset(timezone: str) -> str:
    """The name of a clock that keeps a zone's winter time all year, such as UTC+1."""
    offset = named_zone(timezone).utcoffset(dt.datetime(2020, 1, 1)) or dt.timedelta()
    return re.sub(r"(?<=[+-])0|:00$", "", str(dt.timezone(offset)))


def _zone_by_name(heading: str) -> str | None:
    # Windows writes "(UTC+01:00) Amsterdam, Berlin" for a zone that follows summer time.
    for places, zone in _PLACES.items():
        if re.search(rf"\b(?:{places})[ _]time|(?:\btime[ _]\(?|:00\) )(?:{places})\b", heading, re.IGNORECASE):
            return zone
    for pattern in (r"Europe/[a-z]+", CLOCK_TAG, r"(?:UTC|GMT)(?: ?[+-][\d:]+)?"):
        if match := re.search(rf"{_WORD_START}(?:{pattern}){_WORD_END}", heading, re.IGNORECASE):
            return match[0].title() if "/" in match[0] else match[0]
    spelled = (zone for name, zone in _SPELLED_OUT.items() if re.search(name, heading, re.IGNORECASE))
    return next(spelled, None) if re.search("time|zeit", heading, re.IGNORECASE) else None


def to_unix(clock_s: Floats, zone: dt.tzinfo, *, second_pass: bool = False, strict: bool = False) -> Floats:
    """Unix seconds. A reading in the hour that the clocks skip is still on winter time or, if ``strict``, NaN."""
    skipped: Any = "NaT" if strict else pd.Timedelta(hours=1)
    return _shifted(clock_s, lambda clock: clock.tz_localize(zone, not second_pass, skipped).tz_convert("UTC"))


def to_clock(unix_s: Floats, zone: dt.tzinfo) -> Floats:
    """What the zone's clock reads, in seconds since 1970."""
    return _shifted(unix_s, lambda utc: utc.tz_localize("UTC").tz_convert(zone))


def market_clock_s(unix_s: Floats) -> Floats:
    """The market's time of day, in seconds, to the whole minute."""
    return to_clock(unix_s, named_zone(MARKET_TIMEZONE)) % DAY_S // 60 * 60


def utc_index(unix_s: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(unix_s.astype(np.int64), unit="s", utc=True), name="start_utc")


def _shifted(seconds: Floats, convert: Callable[[pd.DatetimeIndex], pd.DatetimeIndex]) -> Floats:
    # Clocks change on a quarter-hour, so each distinct quarter needs converting only once.
    quarters, codes = np.unique(np.nan_to_num(seconds) // QUARTER_S * QUARTER_S, return_inverse=True)
    before = pd.to_datetime(quarters.astype(np.int64), unit="s")
    return seconds + np.asarray((convert(before).tz_localize(None) - before).total_seconds())[codes]


def local_to_utc(clock_s: Floats, eur_mwh: Floats, passes: Floats, timezone: str | None, place: Place) -> Floats:
    """Unix seconds for clock readings in row order, or NaN for a row that cannot be placed.

    ``passes`` is 1 or 2 where the file marks the first or second pass of the repeated autumn hour, and otherwise 0.
    ``timezone`` is None if nothing states it: the market's clock is then assumed, and must fit the rows.
    """
    zone = named_zone(timezone or MARKET_TIMEZONE)
    local = pd.DatetimeIndex(clock_s.astype(np.int64).astype("datetime64[s]"))
    first, second = (to_unix(clock_s, zone, second_pass=later, strict=True) for later in (False, True))
    for row in np.flatnonzero(np.isnan(first) & ~np.isnan(eur_mwh)).tolist():
        around = eur_mwh[max(row - 1, 0) : row + 2]
        invented = abs(around.mean() - eur_mwh[row]) < 0.005 and np.ptp(around) > 1  # The mean of its neighbours.
        cause = f"{local[row]:%Y-%m-%d %H:%M} has a price but does not exist in {zone}, where the clocks went forward"
        raise InputError(f"{place(row)}: {cause}; {_WALL if invented else _ASK}")

    passes = passes.copy()
    repeated = np.abs(second - first) > 0
    steps = np.sign(np.diff(clock_s))
    direction = steps.sum() / max(np.count_nonzero(steps), 1)
    for reading in np.unique(clock_s[repeated & (passes == 0)]):
        rows = np.flatnonzero(clock_s == reading)[:: -1 if direction < 0 else 1]
        twice = f"{place(rows[0])}: {local[rows[0]]:%Y-%m-%d %H:%M} came twice in {zone}, as the clocks went back"
        if len(rows) == 1:
            if timezone is None:
                raise InputError(f"{twice}, but is here once; {_ASK}; if a row is lost, give --timezone {zone}")
            continue
        differs = ~np.isclose(eur_mwh[rows], eur_mwh[rows[0]], rtol=0, atol=0, equal_nan=True)
        if differs.any() and abs(direction) < 0.5:
            raise InputError(f"{twice}, and the rows are not in time order, so its two prices cannot be told apart")
        later = differs if differs.any() else rows != rows[0]
        passes[rows] = np.where(passes[rows] == 0, 1 + later, passes[rows])
    placed = np.select([passes == 1, passes == 2], [np.minimum(first, second), np.maximum(first, second)], np.nan)
    return np.where(repeated, placed, first)
