"""When each row of a log starts and ends, whichever columns say so, and on whichever clock."""

import datetime as dt
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.clock import DAY_S, MARKET_TIMEZONE, named_zone, to_clock, to_unix, zone_in_heading
from chargco_lib.files.sheet import MISSING
from chargco_lib.files.stamps import DATE, SERIAL
from chargco_lib.logs.cells import distinct, quantities, readings, stated_zone, written_lengths_s
from chargco_lib.logs.headings import Column
from chargco_lib.logs.records import Records

_CLOCK = re.compile(r"\d\d?[:.h]\d\d(?![.\d])\S*(?:\s+[^\d\s]\S*)*(?:(?<=[-–])\s.*)?|0[.,]\d*[1-9]\d*")
_UNIT_S = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 0.001}

Source = tuple[Column | None, Column | None]
"""The column that holds the date, and the one that holds the time of day if that stands apart."""


@dataclass(frozen=True)
class Times:
    start_s: Floats
    """Unix seconds, or NaN."""
    length_s: Floats | None
    """For how long energy flowed, as nearly as the log tells. None for a table of intervals."""
    zone: dt.tzinfo
    """The station's clock."""
    used: list[Column]


def tells_lengths(records: Records) -> bool:
    """Whether the rows have an end or a duration, as charges do."""
    return any(
        [*records.having("duration", "charging_time"), *(find_source(records, end) for end in ("end", "charging_end"))]
    )


def read_stamps(records: Records, sources: Mapping[str, Source]) -> dict[str, tuple[Floats, Floats, np.ndarray]]:
    """For each role, what the clock read, its offset and its label. The first role lends its date to any without."""
    lent = next(iter(sources.values()))[0]
    undated = ["2000-01-01"] * len(records.labels)  # Any day serves to convert an offset.
    dates = [records.cells[column.position] if (column := date or lent) else undated for date, _ in sources.values()]
    try:
        # All dates at once, so that they agree on the order of day and month.
        parsed = [part.reshape(len(dates), -1) for part in readings([cell for cells in dates for cell in cells])]
    except InputError as error:
        raise InputError(f"{records.name}: {error}") from None
    stamps = {}
    for (role, (date, clock)), clock_s, offset_s, tags in zip(sources.items(), *parsed, strict=True):
        if clock:
            time_s, offset_s, tags = _times_of_day(records.cells[clock.position])
            clock_s = clock_s // DAY_S * DAY_S + time_s
        stamps[role] = (clock_s, offset_s, _zone_labels(records, clock or date, tags, end="end" in role))
    return stamps


def read_times(records: Records, timezone: str | None) -> Times:
    """The charging time counts before the end of charging, that before the stay less its idle time."""
    roles = ("charging_start" if find_source(records, "charging_start") else "start", "end", "charging_end")
    first, sources = roles[0], {role: found for role in roles if (found := find_source(records, role))}
    if first not in sources or not sources[first][0]:
        raise InputError(
            f'{records.name}: found no column with the date of the start; name it: --column "start_date=Day"'
        )
    stamps = read_stamps(records, sources)
    zone = station_zone(timezone, stamps[first][2])
    if timezone is None:
        _warn_of_a_foreign_clock(records.name, *stamps[first][:2], zone)
    if not np.nansum(stamps[first][0] % DAY_S) and len(set(stamps[first][0])) > 1:
        raise InputError(
            f'{records.name}: every start is at midnight; name the time of day: --column "start_time=From"'
        )
    start_s = instants(records, *stamps[first], zone, timezone)
    lengths: dict[str, Floats] = {}
    for role in (role for role in stamps if "end" in role):
        clock_s, offset_s, labels = stamps[role]
        end_s = instants(records, clock_s, offset_s, labels, zone, timezone)
        if (end_s < start_s).any():
            second_s = instants(records, clock_s, offset_s, labels, zone, timezone, second_pass=True)
            own_date = (date := sources[role][0]) and "end" in date.role
            next_day_s = end_s if own_date else instants(records, clock_s + DAY_S, offset_s, labels, zone, timezone)
            # Only a start in the hour that the clocks skip can pass an end that is written later.
            written_s = np.where(np.isnan(offset_s) & (labels == stamps[first][2]), clock_s - stamps[first][0], np.nan)
            fits = [end_s >= start_s, second_s >= start_s, written_s >= 0]
            end_s = np.select(fits, [end_s, second_s, start_s + written_s], next_day_s)
        lengths[role] = end_s - start_s
    used = [column for role in (first, *lengths) for column in sources[role] if column]
    length_s = _length_s(records, lengths, used)
    return Times(start_s, length_s, zone, list(dict.fromkeys(used)))


def find_source(records: Records, role: str) -> Source | None:
    """The columns that give a role's times, judged by what they hold."""

    def kinds(*roles: str) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for column in records.having(*roles):
            cells = records.cells[column.position]
            sample = [cell for cell in cells[:: len(cells) // 500 + 1] if cell.lower() not in MISSING]
            counts = Counter(filter(None, map(_kind, sample)))
            for kind, _ in counts.most_common(1):
                found.setdefault("stamp" if kind == "date" and counts["stamp"] else kind, column)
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


def _kind(cell: str) -> str:
    cell = " ".join(cell.split())
    if match := DATE.match(cell):
        return (
            "stamp"
            if re.search("[1-9]", re.sub(r"12:00(:00)? ?AM|[+-]\d\d:?\d\d$", "", cell[match.end() :]))
            else "date"
        )
    if SERIAL.fullmatch(cell):
        return "date" if re.fullmatch(r"\d{5}(?:[.,]0*)?", cell) else "stamp"
    return "clock" if _CLOCK.fullmatch(cell) else ""


def _times_of_day(cells: list[str]) -> tuple[Floats, Floats, np.ndarray]:
    codes, values = distinct(cells)
    if all(re.fullmatch(r"0?(?:[.,]\d+)?", value) for value in values):  # Excel's fractions of a day
        values = [str(dt.timedelta(seconds=round(DAY_S * float(v.replace(",", "."))))) if v else "" for v in values]
    clock_s, offset_s, tags = readings([f"2000-01-01 {value}" if value else "" for value in values])
    return (clock_s - dt.datetime(2000, 1, 1, tzinfo=dt.UTC).timestamp())[codes], offset_s[codes], tags[codes]


def _zone_labels(records: Records, column: Column | None, tags: np.ndarray, *, end: bool = False) -> np.ndarray:
    """What the file says of each stamp's clock: in the cell, else in the heading, a column or the title."""
    if stated := column and zone_in_heading(column.heading):
        return np.where(tags == "", stated, tags)
    for zones in records.having(*["end_zone"] * end, "zone")[:1]:
        return np.where(tags == "", np.array(records.cells[zones.position], dtype=object), tags)
    return np.where(tags == "", records.title_zone or "", tags)


def station_zone(timezone: str | None, labels: np.ndarray) -> dt.tzinfo:
    """The one asked for, else the place that the file names most often, else the market's."""
    if timezone is not None:
        return named_zone(timezone)
    zones = (stated_zone(label) for label, _ in Counter(labels.tolist()).most_common(20))
    return next(
        (zone for zone in zones if isinstance(zone, ZoneInfo) and "UTC" not in zone.key), named_zone(MARKET_TIMEZONE)
    )


def instants(
    records: Records,
    clock_s: Floats,
    offset_s: Floats,
    labels: np.ndarray,
    zone: dt.tzinfo,
    timezone: str | None,
    *,
    second_pass: bool = False,
) -> Floats:
    """Unix seconds, by each stamp's offset, else its label, else the station's clock."""
    unix_s = clock_s - offset_s
    waiting = np.flatnonzero(np.isnan(offset_s) & ~np.isnan(clock_s))
    waiting = np.setdiff1d(waiting, records.ragged, assume_unique=True)
    codes, values = distinct(labels[waiting].tolist())
    for code, label in enumerate(values):
        rows, stated = waiting[codes == code], stated_zone(label)
        if stated is None and label.lower() not in MISSING | {"local"} and timezone is None:
            raise InputError(f"{records.locate(rows[0])}: the time zone is unknown; name it with --timezone")
        winter = re.fullmatch(r"[PMCE]ST|[CEW]ET|[MOW]EZ", label.upper())
        unix_s[rows] = to_unix(clock_s[rows], stated or zone, second_pass=second_pass or bool(winter))
    return unix_s


def _warn_of_a_foreign_clock(name: str, clock_s: Floats, offset_s: Floats, zone: dt.tzinfo) -> None:
    local = np.abs(offset_s) > 0
    if local.any() and (to_clock((clock_s - offset_s)[local], zone) != clock_s[local]).mean() > 0.9:
        warnings.warn(
            f"{name}: its times were moved to the clock of {zone}; name the station's with --timezone", stacklevel=2
        )


def _length_s(records: Records, lengths: dict[str, Floats], used: list[Column]) -> Floats:
    stay_s = lengths.get("end", lengths.get("charging_end"))
    for role in ("duration", "charging_time", "idle_time"):
        for column in records.having(role)[:1]:
            if role == "duration" and stay_s is not None and not np.isnan(stay_s).any():
                continue
            lengths[role] = _duration_s(records, column, stay_s if stay_s is not None else lengths.get("duration"))
            used.append(column)
    nothing = np.full(len(records.labels), np.nan)
    stay_s = lengths.get("end", nothing)
    stay_s = np.where(np.isnan(stay_s), lengths.get("duration", nothing), stay_s)
    length_s = stay_s
    for closer_s in (
        stay_s - lengths.get("idle_time", nothing),
        lengths.get("charging_end"),
        lengths.get("charging_time"),
    ):
        if closer_s is not None:
            # Stamps are often cut to the minute, so a charging time may pass the stay by that much.
            fits = (closer_s > 0) & ~((closer_s > stay_s + 60) & (stay_s > 0))
            length_s = np.where(fits | np.isnan(length_s), closer_s, length_s)
    return length_s


def _duration_s(records: Records, column: Column, stay_s: Floats | None) -> Floats:
    cells = records.cells[column.position]
    written_s = written_lengths_s(cells, minutes_first="mmss" in column.units)
    if not np.isnan(written_s).all():
        return written_s
    place = f"{records.name}, column {column.heading!r}"
    numbers, _ = quantities(cells, place, records.delimiter, large=bool(column.units & {"s", "ms"}))
    units_s = [DAY_S] if "hms" in column.units else [_UNIT_S[unit] for unit in _UNIT_S if unit in column.units]
    if not units_s and stay_s is not None and column.role != "idle_time":
        # The largest unit in which it fits into the stay.
        units_s = [unit_s for unit_s in _UNIT_S.values() if np.mean(numbers * unit_s > 1.1 * stay_s + 60) < 0.1]
    if units_s or not (numbers > 0).any():
        return numbers * (units_s or [1])[0]
    raise InputError(
        f'{place} has no unit; give it like this: --column "{column.role}_min={column.heading}" (or _h, _s)'
    )
