"""When each row of a log starts and ends, whichever columns say so, and on whichever clock."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.advice import quoted, warn
from chargco_lib.files.clock import DAY_S, MARKET_TIMEZONE, named_zone, to_clock, to_unix, zone_in_heading
from chargco_lib.files.intervals import column_kind, join_times, times_of_day
from chargco_lib.files.options import Options
from chargco_lib.files.sheet import MISSING
from chargco_lib.files.stamps import DateOrder, Stamps, distinct, parse_stamps
from chargco_lib.logs.headings import Column, unused_role
from chargco_lib.logs.records import Records

_CLOCK_LENGTH = re.compile(
    r"(?:(\d+)(?:\s*(?:d|days?),?\s*|[.:](?=\d+:\d+:)))?(\d+)(?::| ?h ?)(\d\d?)(?::(\d\d?(?:\.\d+)?))?\s*h?"
)
_WORD_LENGTH = re.compile(r"(\d+(?:[.,]\d+)?)\s*(d|h|std|m|s)[a-z.]*[\s,]*")
_AMERICAN = {"P": "Los_Angeles", "M": "Denver", "C": "Chicago", "E": "New_York"}
_UNIT_S = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 0.001}

Source = tuple[Column | None, Column | None]
"""The column that holds the date, and the one that holds the time of day if that stands apart."""


@dataclass(frozen=True)
class Times:
    start_s: Floats
    """Unix seconds, or NaN."""
    length_s: Floats
    """For how long energy flowed, as nearly as the log tells."""
    metered: bool
    """The rows are equal intervals, and not charges."""
    zone: dt.tzinfo
    """The station's clock."""
    used: list[Column]


def read_stamps(records: Records, sources: Mapping[str, Source], order: DateOrder | None) -> dict[str, Stamps]:
    """Each role's stamps, tagged with the clock that the file states. The first lends its date to any without."""
    lent, rows, cells = next(iter(sources.values()))[0], len(records.labels), []
    for date, clock in sources.values():
        # Any day serves to convert an offset.
        dates = records.cells[column.position] if (column := date or lent) else ["2000-01-01"] * rows
        cells += join_times(dates, records.cells[clock.position]) if clock else dates
    # All at once, so that they agree on the order of day and month.
    every = parse_stamps(cells, lambda at: records.locate(at % rows), order=order, lenient=True)
    for doubt in every.doubts:
        warn(f"{records.name}: {doubt}")
    stamps = {}
    for at, (role, (date, clock)) in enumerate(sources.items()):
        own = slice(at * rows, (at + 1) * rows)
        tags = _zone_labels(records, clock or date, every.tags[own], end="end" in role)
        stamps[role] = Stamps(every.clock_s[own], every.offset_s[own], every.passes[own], tags, every.reach_24)
    return stamps


def read_times(records: Records, options: Options) -> Times | None:
    """When each charge starts, and how long it lasts. None if the rows have no end or duration, as charges do."""
    roles = ("charging_start" if find_source(records, "charging_start") else "start", "end", "charging_end")
    sources = {role: found for role in roles if (found := find_source(records, role))}
    if not (records.having("duration", "charging_time") or sources.keys() & roles[1:]):
        return None
    if not sources.get(roles[0], (None,))[0]:
        raise InputError(f'{records.name}: found no column with the date of the start; give --column "start_date=Day"')
    stamps, timezone = read_stamps(records, sources, options.date_order), options.timezone
    starts = stamps.pop(roles[0])
    if not np.nansum(starts.clock_s % DAY_S) and len(set(starts.clock_s)) > 1:
        raise InputError(f'{records.name}: every start is at midnight; name the time: --column "start_time=From"')
    start_s, zone = on_station_clock(records, starts, timezone)
    lengths: dict[str, Floats] = {}
    for role, ends in stamps.items():
        end_s = _instants(records, ends, zone, timezone)
        if (end_s < start_s).any():
            second_s = _instants(records, replace(ends, passes=np.full(len(end_s), 2.0)), zone, timezone)
            own_date = (date := sources[role][0]) and "end" in date.role
            next_day = replace(ends, clock_s=ends.clock_s + DAY_S)
            next_day_s = end_s if own_date else _instants(records, next_day, zone, timezone)
            # Only a start in the hour that the clocks skip can pass an end that is written later.
            alike = np.isnan(ends.offset_s) & (ends.tags == starts.tags)
            written_s = np.where(alike, ends.clock_s - starts.clock_s, np.nan)
            fits = [end_s >= start_s, second_s >= start_s, written_s >= 0]
            end_s = np.select(fits, [end_s, second_s, start_s + written_s], next_day_s)
        lengths[role] = end_s - start_s
    used = [column for source in sources.values() for column in source if column]
    length_s = _length_s(records, lengths, used, starts.clock_s % DAY_S / 3600)
    return Times(start_s, length_s, is_metered(start_s, length_s), zone, list(dict.fromkeys(used)))


def is_metered(start_s: Floats, length_s: Floats) -> bool:
    """Whether the rows are a meter's equal intervals rather than charges."""
    length = np.median(np.nan_to_num(length_s))
    on_grid = length >= 60 and 3600 % length == 0 and np.mean((length_s == length) & (start_s % length == 0))
    return bool(on_grid > 0.99)


def find_source(records: Records, role: str) -> Source | None:
    """The columns that give a role's times, judged by what they hold."""

    def kinds(*roles: str) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for column in records.having(*roles):
            kind = column_kind("", cells := records.sample(column), surely_time=True)
            if kind != "other":
                found.setdefault("stamp" if kind == "date" and times_of_day(cells) != {0} else kind, column)
        return found

    own, general = kinds(role), kinds("time")
    if role == "start" and not own.keys() - {"date"} and (own or not kinds("charging_start")):
        own = general | own
    if "stamp" in own:
        return own["stamp"], None
    if "clock" in own:
        sibling = kinds(role.removeprefix("charging_") if "charging" in role else f"charging_{role}")
        return own.get("date") or sibling.get("date") or general.get("date") or general.get("stamp"), own["clock"]
    return (own["date"], None) if "date" in own else None


def _zone_labels(records: Records, column: Column | None, tags: np.ndarray, *, end: bool = False) -> np.ndarray:
    """What the file says of each stamp's clock: in the cell, else in the heading, a column or the title."""
    stated = column and zone_in_heading(column.heading)
    if not stated and (zones := records.having(*["end_zone"] * end, "zone")):
        return np.where(tags == "", np.array(records.cells[zones[0].position], dtype=object), tags)
    return np.where(tags == "", stated or records.title_zone or "", tags)


def stated_zone(label: str) -> dt.tzinfo | None:
    """The zone for what a file says of its clock, such as CEST, PDT, UTC+1 or Europe/Prague; None if it is unknown."""
    if match := re.fullmatch(r"([PMCE])[SD]?T", label.upper()):
        label = f"America/{_AMERICAN[match[1]]}"
    with suppress(InputError):
        return named_zone(label) if label else None
    return None


def station_zone(timezone: str | None, labels: np.ndarray) -> dt.tzinfo | None:
    """The one asked for, or else the place that the file names most often."""
    zones = (stated_zone(label) for label, _ in Counter(labels.tolist()).most_common(20))
    places = (zone for zone in zones if isinstance(zone, ZoneInfo) and "UTC" not in zone.key)
    return next(places, None) if timezone is None else named_zone(timezone)


def on_station_clock(records: Records, stamps: Stamps, timezone: str | None) -> tuple[Floats, dt.tzinfo]:
    """Unix seconds, and the station's zone. Moving the times to a zone that was only assumed draws a warning."""
    zone = (known := station_zone(timezone, stamps.tags)) or named_zone(MARKET_TIMEZONE)
    unix_s = _instants(records, stamps, zone, timezone)
    if not known and np.mean(abs(to_clock(unix_s, zone) - stamps.clock_s) > 0) > 0.5:
        warn(f"{records.name}: its times were moved to {zone}, which was assumed; name the station's with --timezone")
    return unix_s, zone


def _instants(records: Records, stamps: Stamps, zone: dt.tzinfo, timezone: str | None) -> Floats:
    """Unix seconds, by each stamp's offset, else its tag, else the station's clock."""
    unix_s = stamps.clock_s - stamps.offset_s
    waiting = np.flatnonzero(np.isnan(stamps.offset_s) & ~np.isnan(stamps.clock_s))
    waiting = np.setdiff1d(waiting, records.ragged, assume_unique=True)
    codes, values = distinct(stamps.tags[waiting].tolist())
    for code, label in enumerate(values):
        rows, stated = waiting[codes == code], stated_zone(label)
        if stated is None and label.lower() not in MISSING | {"local"} and timezone is None:
            raise InputError(f"{records.locate(rows[0])}: the time zone is unknown; name it with --timezone")
        winter = (stamps.passes[rows] == 2) | bool(re.fullmatch(r"[PMCE]ST|[CEW]ET|[MOW]EZ", label.upper()))
        for part, second_pass in ((rows[~winter], False), (rows[winter], True)):
            unix_s[part] = to_unix(stamps.clock_s[part], stated or zone, second_pass=second_pass)
    return unix_s


def _length_s(records: Records, lengths: dict[str, Floats], used: list[Column], start_h: Floats) -> Floats:
    """The charging time counts before the end of charging, that before the stay less its idle time."""
    stay_s = lengths.get("end", lengths.get("charging_end"))
    for column in records.having("duration", "charging_time", "idle_time"):
        if column.role in lengths:
            continue
        length_s = _duration_s(records, column, stay_s if stay_s is not None else lengths.get("duration"))
        if len(start_h) > 2 and np.mean(abs(length_s / 3600 - start_h) < 1) > 0.9:
            continue  # An hour of the day is no duration.
        lengths[column.role] = length_s
        used += [column] * int(column.role != "duration" or stay_s is None or np.isnan(stay_s).any())
        if "end" in lengths:
            _check_against_stay(records, column, length_s - lengths["end"])
    for heading in filter(unused_role, (h for at, h in enumerate(records.header.cells) if at not in records.cells)):
        role = unused_role(heading)
        meaning = "a car stood without charging" if role == "idle_time" else "energy flowed"
        flag = f"--column {quoted(f'{role}={heading}')}"
        warn(f"{records.name}: {heading!r} was not used; if it tells how long {meaning}, give {flag}")
    known = defaultdict(lambda: np.full(len(records.labels), np.nan), lengths)
    length_s = stay_s = np.where(np.isnan(known["end"]), known["duration"], known["end"])
    for closer_s in (stay_s - known["idle_time"], known["charging_end"], known["charging_time"]):
        # Stamps are often cut to the minute, so a charging time may pass the stay by that much.
        fits = (closer_s > 0) & ~((closer_s > stay_s + 60) & (stay_s > 0))
        length_s = np.where(fits | np.isnan(length_s), closer_s, length_s)
    return length_s


def _check_against_stay(records: Records, column: Column, excess_s: Floats) -> None:
    """A duration equals the end less the start, and no part of it is longer. Some logs round to a tenth of an hour."""
    rows = np.flatnonzero((abs(excess_s) if column.role == "duration" else excess_s) > 360)
    if len(rows) > 0.05 * len(excess_s):
        advice = 'if the ends are wrong, give --column "end="'
        if (excess_s[rows] < 0).all():
            advice += f"; if it tells how long energy flowed, give --column {quoted(f'charging_time={column.heading}')}"
        warn(f"{records.name}: {column.heading!r} does not fit end minus start in {records.count(rows)}; {advice}")


def _duration_s(records: Records, column: Column, stay_s: Floats | None) -> Floats:
    codes, values = distinct(records.cells[column.position])
    written_s = np.array([_written_s(value.lower(), minutes_first="mmss" in column.units) for value in values])
    if not np.isnan(written_s).all():
        return written_s[codes]
    numbers, _ = records.quantities(column, large=bool(column.units & {"s", "ms"}))
    units_s = [DAY_S] if "hms" in column.units else [_UNIT_S[unit] for unit in _UNIT_S if unit in column.units]
    if not units_s and stay_s is not None and column.role != "idle_time":
        # The largest unit in which it fits into the stay.
        units_s = [unit_s for unit_s in _UNIT_S.values() if np.mean(numbers * unit_s > 1.1 * stay_s + 60) < 0.1]
    if units_s or not (numbers > 0).any():
        return numbers * (units_s or [1])[0]
    flag = f"--column {quoted(f'{column.role}_min={column.heading}')}"
    raise InputError(f"{records.name}, column {column.heading!r} has no unit; for minutes, give {flag} (or _h, _s)")


def _written_s(text: str, *, minutes_first: bool) -> float:
    """A duration that shows its own unit: 1:05, 26:05:30, "1 day, 2:00:00", "1h 5m" or PT1H5M. Otherwise NaN."""
    if match := _CLOCK_LENGTH.fullmatch(text):
        days, hours, minutes, rest = (float(part or 0) for part in match.groups())
        return (DAY_S * days + 3600 * hours + 60 * minutes + rest) / (60 if minutes_first and not match[4] else 1)
    text = re.sub(r"^p(\d+d)?t?", r"\1", text)
    if not text or _WORD_LENGTH.sub("", text):
        return np.nan
    unit_s = {"d": DAY_S, "h": 3600, "std": 3600, "m": 60, "s": 1}
    return sum(float(number.replace(",", ".")) * unit_s[unit] for number, unit in _WORD_LENGTH.findall(text))
