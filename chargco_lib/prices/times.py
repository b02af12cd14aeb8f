"""When each row of a table starts, from whichever columns say so."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files import clock, intervals
from chargco_lib.files.advice import quoted
from chargco_lib.files.clock import DAY_S, MARKET_TIMEZONE, zone_in_heading
from chargco_lib.files.intervals import ASK_EDGE, CLOCK, NUMBERED, Edge, date_and_rest, edge_in, times_of_day
from chargco_lib.files.options import Options
from chargco_lib.files.stamps import Stamps, parse_stamps, spaced_ranges
from chargco_lib.files.tables import Place, Row, column_key, words
from chargco_lib.prices.series import COARSE
from chargco_lib.prices.table import ISSUED, Table, sample
from chargco_lib.prices.zones import settle_clock

_Columns = dict[int, list[str]]

_TIMING = ("date", "clock", "period")
_ENDS_NOTE = r"(?:hour|period|interval)[ -]?end|\bends? of (?:\w+ )?(?:hour|period|interval|quarter)|ende de[rs] "
_RANGE = re.compile(r"(?i)(\d\d?)[ab]?:(\d\d)(?::\d\d)?(?: ?[a-z()]+)* (?:->|[-–→]) (?:\S{8,10} )?(\d\d?)[ab]?:(\d\d)")
_QUARTERS = ({"1": 1, "2": 2, "3": 3, "4": 4}, {"0": 1, "15": 2, "30": 3, "45": 4}, {"0": 1, "30": 3})
# Publishers whose clock is the market's.
_MARKET_CLOCK = r"\bomie\b|marginalp|\bepex\b|\bmercato\b|hour ?3a"
_SMARD = re.compile(r"(?:datum von|datum;anfang|datum;uhrzeit|start date|date;time of day|date;start);.*/mwh\]")
# Signs of a file that puts the day before the month.
_DAY_FIRST = (
    r"\b(?:mtu|omie|epex|delivery day|hour ?3a|fecha|datum|h?ora|heure|prix|preis|precio|prezzo|preço|prijs|dd/mm)\b"
)


@dataclass(frozen=True)
class _Axis:
    """One account of the rows' times: a column of stamps, or one of dates with one of times."""

    heading: str
    cells: list[str]
    edge: Edge | None


def start_times(
    table: Table, rows: list[Row], eur_mwh: Floats, name: str, options: Options
) -> tuple[Floats, str, list[str]]:
    """Unix seconds for the rows of the series ``name``, the clock of those without an offset, and doubts."""

    def place(row: int) -> str:
        return table.place(rows[row])

    dates, clocks, periods = _time_columns(table, rows, options.time_column)
    axes = _axes(table.labels, dates, clocks, name)
    days = [at for at, cells in dates.items() if times_of_day(cells) == {0}]
    if not axes and not (days and periods):
        raise InputError(f"{table.sheet.path}: the dates have no time of day or numbered period; {COARSE}")
    headings = (table.labels[at] for at in (*days[:1], *periods))
    axis = max(axes, key=_merit) if axes else _Axis(" ".join(headings), dates[days[0]], "start")
    if _in_utc(axis) and any(other.edge == axis.edge and not _in_utc(other) for other in axes):
        options = replace(options, timezone=None)  # It names the clock of the local times, which are not needed.

    stamps = parse_stamps(axis.cells, place, order=options.date_order, day_first=table.says(_DAY_FIRST))
    zones = [at for at, kind in enumerate(table.kinds) if kind == "zone"]
    zones.sort(key=lambda at: (edge_in(table.labels[at]) == "end") != (axis.edge == "end"))
    tags = [row.cells[zones[0]] for row in rows] if zones else []
    stamps = replace(stamps, clock_s=60 * np.round(stamps.clock_s / 60))  # A spreadsheet's filled-down times drift.
    if not axes:  # An offset on a date holds for its midnight only.
        stamps.offset_s[:] = np.nan
    stamps, timezone, doubts = settle_clock(table, axis.heading, stamps, eur_mwh, tags, options, place)
    doubts += stamps.doubts
    if (naive := np.isnan(stamps.offset_s).any()) and timezone is None:
        if table.says(_MARKET_CLOCK) or _SMARD.match(";".join(table.labels).lower()):
            timezone = MARKET_TIMEZONE
        else:
            doubts.append(f"the times name no zone and were read as {MARKET_TIMEZONE}; --timezone sets another")
    if not axes:
        # Beside a column of offsets, and on a wall clock, no day is longer than another.
        zone = (timezone or MARKET_TIMEZONE) if naive and not options.wall_clock else "UTC"
        cells = _period_cells(table, periods)
        index, passes = intervals.period_positions(cells, lambda row: f"{place(row)}: {cells[row][:40]!r}")
        stamps = intervals.numbered_stamps(replace(stamps, passes=passes), index, ~np.isnan(eur_mwh), zone, place)
    edge = (options.stamps or axis.edge or _edge_beside(table, axes, clocks)) if axes else "start"
    unix_s, more = _starts(stamps, edge, eur_mwh, timezone, options.wall_clock, place)
    return unix_s, (timezone or MARKET_TIMEZONE) if naive else "", doubts + more


def _starts(
    stamps: Stamps, edge: Edge | None, eur_mwh: Floats, timezone: str | None, wall_clock: bool, place: Place
) -> tuple[Floats, list[str]]:
    """Unix seconds of the starts, and doubts. If ``edge`` is None, the stamps themselves must show it."""
    zone = clock.named_zone(timezone or MARKET_TIMEZONE)
    naive = np.flatnonzero(np.isnan(stamps.offset_s) & ~np.isnan(stamps.clock_s))

    def to_utc(clock_s: Floats) -> Floats:
        unix_s = clock_s - stamps.offset_s
        if wall_clock:
            unix_s[naive] = clock.to_unix(clock_s[naive], zone, strict=True)
        elif len(naive):
            given = clock_s[naive], eur_mwh[naive], stamps.passes[naive]
            unix_s[naive] = clock.local_to_utc(*given, timezone, lambda row: place(naive[row]))
        return unix_s

    clock_s, doubts, span_s = stamps.clock_s, list[str](), []
    if edge is None:
        with suppress(InputError):  # Ends may not fit the clock as starts. If these are starts, the error comes again.
            span_s = clock.market_clock_s(to_utc(clock_s)[[clock_s.argmin(), clock_s.argmax()]]).tolist()
        edge, doubts = intervals.find_edge(stamps, span_s)
        absolute = zone is dt.UTC or not len(naive)
        if edge == "end" and doubts and absolute and intervals.lengths_s(np.unique(clock_s))[0] == 3600:
            cause = "the times run from 01:00 to midnight, as the ends of hours do, or the starts of another zone's"
            raise InputError(f"{place(int(clock_s.argmax()))}: {cause}; {ASK_EDGE}")
    if edge == "start":
        return to_utc(clock_s), doubts

    clock_s = clock_s + DAY_S * intervals.closing_midnights(clock_s)
    ends_s = clock_s if np.isnan(stamps.offset_s).any() else clock_s - stamps.offset_s
    distinct_s, position = np.unique(-ends_s, return_inverse=True)
    length_s = intervals.lengths_s(distinct_s)[position]
    # The interval before a clock change ends at 02:00 in some files, and at 03:00 in others.
    readings, errors = [], []
    for before_s in (length_s,) if wall_clock else (0 * length_s, length_s):
        try:
            readings.append(to_utc(clock_s - before_s) - (length_s - before_s))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    return max(readings, key=lambda unix_s: len(np.unique(unix_s[~np.isnan(unix_s)]))), doubts


def _time_columns(table: Table, rows: list[Row], named: str | None) -> list[_Columns]:
    """The dates, times of day and numbered periods. A column such as "2024-01-15 07" counts as two."""
    kinds = table.kinds
    usable = [at for at in _timing(table) if sample(rows, at)]
    if named:  # Stamps stand alone. A date keeps the times of day, and those keep the dates.
        chosen = next((at for at in usable if column_key(table.labels[at]) == column_key(named)), None)
        if chosen is None:
            raise InputError(f"{table.sheet.path}: has no times under {named!r}; give {time_flags(table)}")
        whole = {at for at in usable if kinds[at] == "date" and len(times_of_day([r.cells[at] for r in rows])) > 1}
        partners = [at for at in usable if at not in whole and (kinds[at] == "date") != (kinds[chosen] == "date")]
        usable = [chosen] + partners * (chosen not in whole)
    dates, clocks, periods = (
        {at: [row.cells[at] for row in rows] for at in usable if kinds[at] == kind} for kind in _TIMING
    )
    for at, cells in dates.items():
        rests = [date_and_rest(cell)[1] for cell in sample(rows, at)]
        if all(":" not in rest and (NUMBERED.fullmatch(rest) or CLOCK.fullmatch(rest)) for rest in rests):
            dates[at], rests = map(list, zip(*map(date_and_rest, cells), strict=True))
            (periods if NUMBERED.fullmatch(rests[0]) else clocks)[at] = rests
    for at, cells in periods.items():
        hours = [int(cell) for cell in cells if cell.isdecimal()]
        if hours[:1] + hours[-2:] == [1, 23, 0]:  # These are ends of hours, with 0 for midnight.
            clocks[at] = [f"{cell}:00" for cell in cells]
    return [dates, clocks, periods]


def _timing(table: Table) -> list[int]:
    return [at for at, kind in enumerate(table.kinds) if kind in _TIMING and not ISSUED.search(table.labels[at])]


def time_flags(table: Table) -> str:
    return " or ".join(f"--time-column {quoted(table.labels[at])}" for at in _timing(table))


def _axes(labels: list[str], dates: _Columns, clocks: _Columns, name: str) -> list[_Axis]:
    stamps = {at: spaced_ranges(cells) for at, cells in dates.items() if len(times_of_day(cells)) > 1}
    for own in [at for at in stamps if labels[at].lower().startswith("intraday period")]:
        cells = stamps.pop(own)  # ENTSO-E times its intraday prices separately.
        if "intraday" in name.lower():
            others = next(iter(stamps.values()), cells)
            stamps = {own: [cell or other for cell, other in zip(cells, others, strict=True)]}
    found = [(at, labels[at], cells) for at, cells in stamps.items()]
    for at, times in clocks.items() if dates and not stamps else ():
        day = min(dates, key=lambda day: (edge_in(labels[day]) == "end") != (edge_in(labels[at]) == "end"))
        if len(set(times[:400])) > 1 and times_of_day(dates[day]) == {0}:
            found.append((at, f"{labels[day]} {labels[at]}", intervals.join_times(dates[day], times)))
    return [
        _Axis(heading, cells, "start" if _RANGE.search(cells[0]) else edge_in(labels[at]) or edge_in(heading))
        for at, heading, cells in found
    ]


def _in_utc(axis: _Axis) -> bool:
    return zone_in_heading(words(axis.heading)) in ("utc", "gmt")


def _merit(axis: _Axis) -> tuple[int, ...]:
    """Best are times that change from row to row, mark starts, need no guess at their zone, and never repeat."""
    has_offset = re.search(r"(?:Z|:[\d.]+ ?[+-]\d\d:?\d\d)$", date_and_rest(axis.cells[0])[1])
    varies = 8 * len(set(axis.cells[:400])) > len(axis.cells[:400])
    distinct = len(set(axis.cells)) if has_offset or _in_utc(axis) else 0
    return varies, axis.edge != "end", axis.edge == "start", distinct, bool(zone_in_heading(axis.heading))


def _edge_beside(table: Table, axes: list[_Axis], clocks: _Columns) -> Edge | None:
    """The edge of a range such as 00:00 - 00:15 that the stamps repeat, or the one that a note names."""
    verdicts = []
    for axis, (at, cells) in product(axes, clocks.items()):
        spans = list(map(_RANGE.search, intervals.join_times([""] * len(cells[:24]), cells[:24])))
        if axis.edge or not all(spans):
            continue
        stamps = parse_stamps(axis.cells[:24], lambda _: str(table.sheet.path), day_first=True)
        readings_s = [stamps.clock_s]
        zone = zone_in_heading(table.labels[at])
        if not zone and (_in_utc(axis) or (stamps.offset_s == 0).all()):  # The range may be in UTC too, or local.
            readings_s.append(clock.market_clock_s(stamps.clock_s))
        elif zone and zone != zone_in_heading(axis.heading):
            continue
        edges_s = np.array([[3600 * int(span[n]) + 60 * int(span[n + 1]) for n in (1, 3)] for span in spans if span])
        fits = ((np.array(readings_s)[:, :, None] - edges_s) % DAY_S == 0).mean(axis=1).max(axis=0) > 0.8
        if fits.any():
            verdicts.append(tuple(fits))
    if (True, False) in verdicts or (False, True) in verdicts:
        return "end" if (False, True) in verdicts else "start"
    if verdicts:
        cause = "the times mark starts if the ranges beside them are in UTC, and ends if those are local"
        raise InputError(f"{table.sheet.path}: {cause}; {ASK_EDGE}")
    return "end" if table.says(_ENDS_NOTE) else None


def _period_cells(table: Table, periods: _Columns) -> list[str]:
    """The finest column of numbers gives the period, with the quarter or minute of the hour if that has its own."""
    column = max(periods, key=lambda at: (len(set(periods[at])), edge_in(table.labels[at]) != "end"))
    cells = periods[column]
    for parts in periods.values() if len(set(cells)) <= 25 else ():
        numbers = [part.lstrip("Qq0") or "0" for part in parts]
        for quarters in _QUARTERS:
            if parts is not periods[column] and set(numbers) == set(quarters):
                cells = [f"{hour} Q{quarters[number]}" for hour, number in zip(periods[column], numbers, strict=True)]
    return cells
