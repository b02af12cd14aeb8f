"""A table of sales, with a row for each interval: its times, its plugs and its gaps."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.case.station import MAX_QUANTITY
from chargco_lib.case.tree import MAX_QUARTERS
from chargco_lib.errors import InputError
from chargco_lib.files import intervals
from chargco_lib.files.advice import counted_as, warn
from chargco_lib.files.clock import DAY_S, MARKET_TIMEZONE, QUARTER_S, to_clock, to_unix
from chargco_lib.files.intervals import Edge
from chargco_lib.files.options import Options
from chargco_lib.files.stamps import Stamps
from chargco_lib.files.tables import column_key, parse_numbers, suggest
from chargco_lib.logs.headings import PERIOD_HEADING, Column
from chargco_lib.logs.records import Records
from chargco_lib.logs.times import find_source, on_station_clock, read_stamps, stated_zone, station_zone

# Chance leaves a gap empty once in a thousand times if this many rows were to be expected in it.
ROWS_EXPECTED = 7
_PREFERRED = ("interval", "timestamp", "time_stamp", "datetime", "date_time", "start_local", "start_utc", "start")
_SHORTEST_S = 300
_OFF_GRID = (
    "is off the grid; sum the loads by {} minutes first. If the rows are charges, they have no end or duration; "
    'name one like this: --column "end=Unplugged" or --column "duration_min=Stay"'
)


def read_table_rows(records: Records) -> pd.DataFrame:
    """The checked ``product``, ``price`` and ``load`` of every row, and its ``fingerprint``."""
    keys = list(map(column_key, records.header.cells))
    cells = {keys[position]: column for position, column in records.cells.items()}
    for row in records.ragged[:1]:
        hint = "; in a comma-separated file, a number with a comma needs quotation marks" * (records.delimiter == ",")
        raise InputError(f"{records.locate(row)}: the row has more cells than the header{hint}")

    def require(column: str, valid: np.ndarray, rule: str) -> None:
        for row in np.flatnonzero(~valid)[:1].tolist():
            raise InputError(f"{records.locate(row)}: {column} is {cells[column][row][:40]!r}; {rule}")

    product = pd.Series(cells["product"]).str.lower()
    known = product.isin(PRODUCTS).to_numpy()
    require("product", known, suggest(product.iloc[int(known.argmin())], PRODUCTS))
    rows = len(product)
    price, load = parse_numbers(
        [cell or "nan" for cell in cells["price"]] + cells["load"],
        lambda at: f"{records.locate(at % rows)}, column {('price', 'load')[at // rows]!r}",
        delimiter=records.delimiter,
        missing={"nan", "<na>"},
    ).reshape(-1, rows)
    # A row that sold nothing may leave its price to the others.
    unpriced = np.isnan(price) & (load == 0) & product.isin(product[price >= 0]).to_numpy()
    for key, values in (("price", np.where(unpriced, 0, price)), ("load", load)):
        require(key, (values >= 0) & (values <= MAX_QUANTITY), f"it must be a number from 0 to {MAX_QUANTITY:g}")
    return pd.DataFrame({"product": product, "price": price, "load": load, "fingerprint": records.fingerprints})


def sum_plugs(rows: pd.DataFrame, zone: dt.tzinfo, repeated: str | None, name: str) -> pd.DataFrame:
    """One row for each instant: its rows' summed load, at their mean tariff."""
    if repeated == "mean":
        return rows
    clock_s = rows["clock_s"].to_numpy()
    instant = rows.groupby(["clock_s", "start_s"], dropna=False).ngroup()
    # The hour that comes twice in autumn has twice the rows, and the later half is another hour.
    twice = to_unix(clock_s, zone) != to_unix(clock_s, zone, second_pass=True)
    usual = instant[~twice].value_counts().max() if not twice.all() else 1
    groups = [instant, twice & (rows.groupby(instant).cumcount() >= usual)]
    shared = rows.groupby(groups)["load"].transform("size") > 1
    if not shared.any():
        return rows
    selling = rows[shared & (rows["load"] > 0)]
    first = _written(rows["clock_s"][shared].min())
    if repeated is None and selling["fingerprint"].duplicated().sum() > 0.4 * len(selling):
        raise InputError(
            f"{name}: rows are repeated cell for cell, from {first} on. "
            "If they are different plugs, give --repeated sum; if they are copies, --repeated mean"
        )
    if repeated is None:
        warn(
            f"{name}: summed the rows that share a time, from {first} on, as plugs of one station; "
            "if each is a whole station's sale, give --repeated mean"
        )
    by_instant = rows.assign(paid=rows["price"] * rows["load"]).groupby(groups)
    total, low, high = by_instant["load"].sum(), by_instant["price"].min(), by_instant["price"].max()
    price = (by_instant["paid"].sum() / total).fillna(low).clip(low, high).where(low.notna())
    return by_instant.first().assign(load=total, price=price).reset_index(drop=True)


def fill_gaps(rows: pd.DataFrame, step_s: int, zone: dt.tzinfo, missing: str | None, name: str) -> pd.DataFrame:
    """Add the intervals without a row, with load 0, unless the file shows that it writes its zeros."""
    clock_s = np.unique(rows["clock_s"])
    if missing == "skip" or missing is None and np.gcd.reduce(np.diff(clock_s).astype(int)) not in range(1, 3601):
        return rows
    writes_zeros = (rows["load"] == 0).sum()
    gaps_s = _absent(np.unique(clock_s // DAY_S), step_s, clock_s, zone)
    # A file may begin and end at any time of day, and may cover only the first hours of each day.
    gaps_s = gaps_s[(gaps_s > clock_s[0]) & (gaps_s < clock_s[-1]) & (gaps_s % DAY_S < (clock_s % DAY_S).max())]
    if missing is None and len(gaps_s) <= writes_zeros:
        if len(gaps_s):
            warn(f"{name}: {_gaps(gaps_s, step_s)} left out, as other rows say 0; or give --missing zero")
        return rows
    days = recorded_days(clock_s, missing, name)
    gaps_s = _absent(days, step_s, clock_s, zone)
    if missing is None:
        warn(f"{name}: {_gaps(gaps_s, step_s)} counted as 0; if they went unrecorded, give --missing skip")
    zeros = pd.DataFrame({"clock_s": gaps_s, "load": 0.0, "price": np.nan})
    return pd.concat([rows[zeros.columns], zeros], ignore_index=True) if len(zeros) else rows


def _absent(days: np.ndarray, step_s: int, clock_s: np.ndarray, zone: dt.tzinfo) -> Floats:
    """The readings on some days that the file lacks, less those that the clocks skip in spring."""
    gaps_s = np.setdiff1d(DAY_S * days[:, None] + np.arange(0.0, DAY_S, step_s), clock_s)
    return gaps_s[~np.isnan(to_unix(gaps_s, zone, strict=True))]


def _gaps(gaps_s: np.ndarray, step_s: int) -> str:
    count = counted_as(len(gaps_s), "interval")
    return f"{count} of {step_s // 60} minutes without a row, from {_written(gaps_s[0])} on,"


def _written(clock_s: float) -> str:
    return str(np.datetime64(int(clock_s) // 60, "m")).replace("T", " ")


def recorded_days(clock_s: Floats, missing: str | None, name: str) -> Integers:
    """The days that count, since 1970, given each row's time. Empty days count if chance can explain them."""
    active = np.unique(clock_s // DAY_S).astype(int)
    empty = np.diff(active) - 1
    if not empty.any():
        return active
    # The longest gaps are the suspects, so they must not lower the rate by which they are judged.
    usual_gap = empty.clip(max=np.quantile(empty, 0.9, method="lower")).mean()
    expected = len(clock_s) / len(active) / (1 + usual_gap) * empty
    outage = (empty > 0) & (expected > ROWS_EXPECTED if missing is None else missing == "skip")
    counted = np.concatenate(
        [day + np.arange(1 + gap) for day, gap in zip(active, [*(empty * ~outage), 0], strict=True)]
    )
    for gaps, verdict in (
        (outage, "left out as an outage; if nothing was sold then, give --missing zero"),
        ((empty > 0) & ~outage, "counted as 0; if nothing was recorded then, give --missing skip"),
    ):
        if gaps.any() and missing is None:
            first = np.datetime64(int(active[:-1][gaps][0]) + 1, "D")
            warn(f"{name}: {counted_as(empty[gaps].sum(), 'day')} without a row, from {first} on, {verdict}")
    return counted


def read_intervals(records: Records, options: Options) -> tuple[pd.DataFrame, dt.tzinfo, list[Column]]:
    """Each row's times, the station's zone, and the columns used.

    ``clock_s`` is on the station's clock, and ``start_s`` is Unix time if the file tells it. Only numbered intervals
    have a ``step_s`` above 0.
    """
    timezone, interval_minutes = options.timezone, options.interval_minutes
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
    stamps = read_stamps(records, {"start": (date, clock)}, options.date_order)["start"]
    keys = list(map(column_key, records.header.cells))
    # A column "zone" may also name a part of town.
    if "zone" in keys and not stamps.tags.any() and stated_zone(records.cells[keys.index("zone")][0]):
        stamps = replace(stamps, tags=np.array(records.cells[keys.index("zone")], dtype=object))
    if numbered and (keys[numbered[0].position] == "interval" or not np.nansum(stamps.clock_s % DAY_S)):
        clock, dated = numbered[0], bool(date) and not (records.is_table and np.isnan(stamps.clock_s).any())
        timezone = str(station_zone(timezone, stamps.tags) or MARKET_TIMEZONE)
        stamps, dated, step_s = _by_number(records, clock, stamps, dated, timezone, interval_minutes)
    else:
        when, clock_s, found = clock or date or stamped[0], stamps.clock_s, bool(date or clock)
        if records.is_table or not found:
            records.require(when, ~np.isnan(clock_s) & found, "is not a date and time like 2024-01-31 23:00")
        if not np.nansum(clock_s % DAY_S) and not np.nansum(stamps.offset_s):
            raise InputError(f"{records.name}: every row is at midnight, but a curve is needed for each time of day")
        finer = date and not interval_minutes and np.mean(clock_s % QUARTER_S > 0) > 1 / 3
        minutes = interval_minutes or 15
        records.require(when, ~(clock_s % (_SHORTEST_S if finer else 60 * minutes) > 0), _OFF_GRID.format(minutes))
        stamps, dated, step_s = replace(stamps, clock_s=_as_starts(records, stamps, options.stamps)), bool(date), 0
    stated = ~np.isnan(stamps.offset_s) | (stamps.tags != "")
    start_s, zone = on_station_clock(records, stamps, timezone)
    clock_s = np.where(stated, to_clock(start_s, zone), stamps.clock_s)
    frame = pd.DataFrame({"clock_s": clock_s if dated or step_s else clock_s % DAY_S, "start_s": start_s})
    frame.loc[~stated, "start_s"] = np.nan
    return frame.assign(dated=dated, step_s=step_s), zone, list(filter(None, [date, clock]))


def _holds_numbers(records: Records, column: Column) -> bool:
    cells = records.sample(column)
    counts = intervals.column_kind("period", cells) == "period" or any(
        re.fullmatch(r"\d{1,3}(?:[.,]\d)?", c) for c in cells
    )
    return bool(PERIOD_HEADING.fullmatch(column_key(column.heading)) and counts)


def _by_number(
    records: Records, column: Column, days: Stamps, dated: bool, zone: str, minutes: int | None
) -> tuple[Stamps, bool, int]:
    """The stamps, whether they have dates, and their step. An ``interval`` is a quarter-hour, counted from 1."""
    cells, midnight_s = records.cells[column.position], days.clock_s // DAY_S * DAY_S
    day_s = intervals.day_lengths_s(midnight_s, zone) if dated else np.array([DAY_S])
    if quarters := column_key(column.heading) == "interval":
        index, passes, step_s = records.quantities(column)[0] - 1, days.passes, 60 * (minutes or 15)
        records.require(column, np.isin(index, range(MAX_QUARTERS)), f"must be a whole number from 1 to {MAX_QUARTERS}")
    else:
        index, passes = intervals.period_positions(cells, lambda row: f"{records.locate(row)}: {column.heading}")
        step_s = 60 * (minutes or (60 if index.max() < 25 else 30 if index.max() < 50 else 15))
        # A station may sell nothing in hour 0. Hours count from 1 only if they reach the end of their day.
        hours = re.search("hour|stunde|uur|hodina", column.heading, re.IGNORECASE) and step_s == 3600
        from_one = (3600 * (index + 1) >= np.minimum(day_s, DAY_S)).any()
        index += bool(hours and not from_one and 0 not in records.quantities(column)[0])
    days = Stamps(midnight_s, np.full(len(index), np.nan), passes, np.full(len(index), ""))
    if not dated or (quarters and (index * step_s >= np.maximum(day_s, DAY_S)).any()):
        return replace(days, clock_s=index * step_s), False, step_s
    return intervals.numbered_stamps(days, index, ~np.isnan(midnight_s), zone, records.locate, step_s), True, step_s


def _as_starts(records: Records, stamps: Stamps, edge: Edge | None) -> Floats:
    """A table may leave out its zeros, so its first and last time show the edge only if it has no gaps."""
    seen_s = np.unique(stamps.clock_s[~np.isnan(stamps.clock_s)])
    step_s = int(np.gcd.reduce([3600, *seen_s.astype(np.int64)]))
    if edge is None:
        edge, doubts = intervals.find_edge(stamps)
        if doubts and len(seen_s) * step_s < 0.99 * np.ptp(seen_s):
            edge = "start"
        elif edge == "end":
            warn(f"{records.name}: each stamp is read as an interval's end; if not, give --stamps start")
    return stamps.clock_s + (edge == "end") * (DAY_S * intervals.closing_midnights(stamps.clock_s) - step_s)
