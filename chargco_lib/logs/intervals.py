"""When each row of a table begins: by its time stamp, or by its number in the day."""

import datetime as dt
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.case.tree import MAX_QUARTERS
from chargco_lib.errors import InputError
from chargco_lib.files.clock import DAY_S, QUARTER_S, to_clock, to_unix
from chargco_lib.files.tables import column_key
from chargco_lib.logs.cells import quantities, stated_zone
from chargco_lib.logs.headings import PERIOD, Column
from chargco_lib.logs.records import Records
from chargco_lib.logs.times import find_source, instants, read_stamps, station_zone

_PREFERRED = ("interval", "timestamp", "time_stamp", "datetime", "date_time", "start_local", "start_utc", "start")
_SHORTEST_S = 300


def read_intervals(
    records: Records, timezone: str | None, interval_minutes: int | None
) -> tuple[pd.DataFrame, dt.tzinfo, list[Column]]:
    """Each row's times, the station's zone, and the columns used.

    ``clock_s`` is on the station's clock, and ``start_s`` is Unix time if the file tells it. Only numbered intervals
    have a ``step_s``.
    """
    ranks = {key: rank for rank, key in enumerate(_PREFERRED)}
    timed = records.having("start", "charging_start", "time")
    timed.sort(key=lambda column: ranks.get(column_key(column.heading), len(ranks)))
    if not timed:
        place = f"{records.name}, {records.row_word} {records.header.line}"
        raise InputError(f"{place}: a column 'interval' is needed, or time stamps under a heading such as 'timestamp'")
    numbered = [column for column in timed if _holds_numbers(records, column)]
    stamped = [column for column in timed if column not in numbered]
    stamped = [replace(column, role="time" if at else "start") for at, column in enumerate(stamped)]
    date, clock = find_source(replace(records, columns=stamped), "start") or (None, None)
    clock_s, offset_s, labels = read_stamps(records, {"start": (date, clock)})["start"]
    keys = list(map(column_key, records.header.cells))
    # A column "zone" may also name a part of town.
    if "zone" in keys and not labels.any() and stated_zone(records.cells[keys.index("zone")][0]):
        labels = np.array(records.cells[keys.index("zone")], dtype=object)
    zone = station_zone(timezone, labels)
    if numbered and (keys[numbered[0].position] == "interval" or not np.nansum(clock_s % DAY_S)):
        day_s = clock_s // DAY_S * DAY_S if date and not (records.is_table and np.isnan(clock_s).any()) else None
        frame = _by_number(records, numbered[0], day_s, zone, interval_minutes)
        return frame, zone, list(filter(None, [date, numbered[0]]))
    when = clock or date or stamped[0]
    if records.is_table or not (date or clock):
        records.require(when, ~np.isnan(clock_s) & bool(date or clock), "is not a date and time like 2024-01-31 23:00")
    if not np.nansum(clock_s % DAY_S) and not np.nansum(offset_s):
        raise InputError(f"{records.name}: every row is at midnight, but a curve is needed for each time of day")
    finer = date and not interval_minutes and np.mean(clock_s % QUARTER_S > 0) > 1 / 3
    records.require(
        when,
        ~(clock_s % (_SHORTEST_S if finer else 60 * (interval_minutes or 15)) > 0),
        f"is off the grid; sum the loads by {interval_minutes or 15} minutes first. If the rows are charges, they have "
        'no end or duration; name one like this: --column "end=Unplugged" or --column "duration_min=Stay"',
    )
    clock_s = _as_starts(records, when, clock_s)
    stated = ~np.isnan(offset_s) | (labels != "")
    start_s = np.where(stated, instants(records, clock_s, offset_s, labels, zone, timezone), np.nan)
    clock_s = np.where(stated, to_clock(start_s, zone), clock_s)
    frame = pd.DataFrame({"clock_s": clock_s if date else clock_s % DAY_S, "start_s": start_s, "dated": bool(date)})
    return frame, zone, list(filter(None, [date, clock]))


def _holds_numbers(records: Records, column: Column) -> bool:
    cells = records.cells[column.position]
    return bool(
        PERIOD.fullmatch(column_key(column.heading)) and re.fullmatch(r"\d{1,3}([.,]\d*)?", cells[len(cells) // 2])
    )


def _by_number(
    records: Records, column: Column, day_s: Floats | None, zone: dt.tzinfo, interval_minutes: int | None
) -> pd.DataFrame:
    """An ``interval`` is a quarter-hour, counted from 1. Under another heading, the numbers show what they count."""
    numbers, _ = quantities(records.cells[column.position], records.name, records.delimiter)
    last, first, step_s = np.nanmax(numbers), 1, 60 * (interval_minutes or 15)
    if free := column_key(column.heading) != "interval":
        step_s = 60 * (interval_minutes or (60 if last <= 25 else 30 if last <= 50 else 15))
        first = int(0 not in numbers and (last >= 24 or not re.search("hour|stunde|uur|hodina", column.heading, re.I)))
    valid = np.isin(numbers, range(first, MAX_QUARTERS + 1))
    records.require(column, valid, f"must be a whole number from {first} to {MAX_QUARTERS}")
    time_s, start_s = (numbers - first) * step_s, np.full(len(numbers), np.nan)
    if day_s is None or time_s.max() >= DAY_S + 3600 * free:
        return pd.DataFrame({"clock_s": time_s, "start_s": start_s, "dated": False, "step_s": step_s})
    clock_s: Floats = day_s + time_s
    if time_s.max() >= DAY_S:  # A 25th hour, so they count the time since midnight.
        start_s = to_unix(day_s, zone) + time_s
        clock_s = to_clock(start_s, zone)
    return pd.DataFrame({"clock_s": clock_s, "start_s": start_s, "dated": True, "step_s": step_s})


def _as_starts(records: Records, when: Column, clock_s: Floats) -> Floats:
    """Stamps mark ends if one says 24:00, or if they run without a gap from one step past midnight to midnight."""
    seen_s = np.unique(clock_s[~np.isnan(clock_s)])
    step_s = np.gcd.reduce([3600, *seen_s.astype(np.int64)])
    unbroken = len(seen_s) * step_s >= 0.99 * np.ptp(seen_s) and seen_s[0] % DAY_S == step_s and not seen_s[-1] % DAY_S
    if not unbroken and not any(re.match(r"[^:]*(?<!\d)24:00", cell) for cell in set(records.cells[when.position])):
        return clock_s
    warnings.warn(f"{records.name}: the stamps close at midnight, so each is read as an interval's end", stacklevel=2)
    return clock_s - int(step_s)
