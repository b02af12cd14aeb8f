"""When a table's intervals begin: which columns tell it, numbered periods, and stamps that mark ends."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.clock import DAY_S, named_zone, to_unix
from chargco_lib.files.stamps import DATE, SERIAL, Stamps, marked_passes, split_date
from chargco_lib.files.tables import Place, words

Edge = Literal["start", "end"]

NUMBERED = re.compile(
    r"(?P<word>[^\W\d_]{0,10})[ _.]?(?P<number>\d\d?|100)(?:[.,]0+)? ?(?P<mark>[ab])?(?:[ _]?Q(?P<quarter>[1-4]))?"
    r"(?:[.h]|uhr)?",
    re.IGNORECASE,
)
ASK_EDGE = "--stamps start or --stamps end settles it"
Kind = Literal["date", "clock", "period", "zone", "other"]

START = "start(?:ed)?|beginn?|from|von|ab|anfangs?|d[eé]but|d[eé]marrage|desde|ini[cz]io|od|van|gestart|fra|från"
END = "end(?:ed|e)?|stop(?:ped|p)?|to|until|bis|fine?|hasta|do|koni?ec|tot|einde?|till?|slutt?"
PERIOD = (
    r"hour|quarter(?:_?hour)?|[a-z]*stunde|uur|hodina|godz[a-z]*|tunti|timme|h?ora|óra|heure|mtu|isp|ptu"
    r"|qh|[cq]uarto|p[eé]r[ií]od[aeo]?|interval(?:l[eo]?|o)?"
)
# A and B mark the two passes of the repeated autumn hour.
CLOCK = re.compile(
    r"\d\d?[ab]?[:h]\d\d(?!\d).*|\d\d? ?[ap]m|\d\d?(?:\.\d\d|[abh])?\s*[-–]\s*\d\d?(?:\.\d\d|[abh])?", re.IGNORECASE
)
_EDGES: dict[Edge, str] = {"start": rf"{START}|(?:start|begin|anfang)\w+|\w+beginn", "end": rf"{END}|ei?nd\w+|\w+ende"}
_PERIOD = re.compile(rf"\b(?:{PERIOD}|hours|hr|he?|time|(?:per[ií]od|interval)\w+|slot|position|minutes?)\b")
_TIME = re.compile(r"date|datum|time|zeit|stamp|unix|epoch|utc|day|\bts\b")
_TIME_OF_DAY = re.compile(r"[ -]*(\d\d?)[ab]?[:.]?(\d\d)(?::\d\d)?\s*(AM)?", re.IGNORECASE)
_BARE_CLOCK = re.compile(r"([01]\d|2[0-4]|\d(?=\.))\.?(00|15|30|45)")
_TYPED_CLOCK = re.compile(r"\d\d?\.\d\d(?: ?[a-z]+)?|0[.,]\d*[1-9]\d*", re.IGNORECASE)


def counts_periods(cells: Sequence[str]) -> bool:
    """Whether cells are mostly numbers that count through a day, up or down."""
    numbers = [int(match["number"]) for match in map(NUMBERED.fullmatch, cells) if match]
    steps = np.diff(numbers)
    return len(numbers) > 0.8 * len(cells) and np.sum(abs(steps) == 1) >= max(10, 0.8 * np.count_nonzero(steps))


def period_positions(cells: Sequence[str], place: Place) -> tuple[Floats, Floats]:
    """For periods such as 7, H07 or Hour 3B Q2: each one's position in its day, from 0, and its pass."""
    matches = [match for match in map(NUMBERED.fullmatch, cells) if match]
    for row in (row for row, cell in enumerate(cells) if len(matches) < len(cells) and not NUMBERED.fullmatch(cell)):
        raise InputError(f"{place(row)} is not the number of a period")
    index = np.array([float(match["number"]) for match in matches])
    index -= index.min() > 0
    if any(match["quarter"] for match in matches):
        quarters = np.array([int(match["quarter"] or 1) - 1 for match in matches])
        index = 2 * index + quarters // 2 if set(quarters) == {0, 2} else 4 * index + quarters
    return index, marked_passes([match["mark"] or "" for match in matches])


def day_lengths_s(midnight_s: Floats, timezone: str) -> Floats:
    return to_unix(midnight_s + DAY_S, named_zone(timezone)) - to_unix(midnight_s, named_zone(timezone))


def numbered_stamps(
    days: Stamps, index: Floats, filled: np.ndarray, timezone: str, place: Place, step_s: int = 0
) -> Stamps:
    """The starts of the periods at ``index`` in their ``days``. One beyond the end is NaN, unless ``filled``.

    Unless ``step_s`` is given, a day's last number shows how long its periods are. When the clocks change, it shows
    whether the numbers count the periods that pass (to 23 or 25 hours) or follow the clock (to 24).
    """
    days_s, day_of = np.unique(days.clock_s, return_inverse=True)
    lengths_s = day_lengths_s(days_s, timezone)
    # A table with room for 25 hours has empty periods on the other days.
    listed, used = np.zeros((2, len(days_s)))
    np.maximum.at(listed, day_of, index + 1)
    np.maximum.at(used, day_of, filled * (index + 1))

    steps_s = np.full(len(days_s), step_s or np.nan, float)
    for count, usual_s in ((count, usual_s) for count in (used, listed) for usual_s in (900, 1800, 3600) if not step_s):
        steps_s[(count * usual_s == lengths_s) | (count * usual_s == DAY_S)] = usual_s
    if np.isnan(steps_s).all():
        if listed.max() not in (25, 50, 100):
            last = int(index.argmax())
            raise InputError(f"{place(last)}: no day's periods run to 24, 48 or 96, so their length is unknown")
        steps_s[:] = 90000 / listed.max()
    steps_s = pd.Series(steps_s).ffill().bfill().to_numpy()
    for day in np.flatnonzero(np.diff(steps_s) > 0) + 1:
        raise InputError(
            f"{place(int(np.argmax(day_of == day)))}: this day has {listed[day]:.0f} periods after a day of "
            f"{listed[day - 1]:.0f}; it may be cut off. If its periods are longer, put it in a file of its own"
        )

    time_s = index * steps_s[day_of]
    counted = np.where(lengths_s > DAY_S, listed * steps_s > DAY_S, (lengths_s < DAY_S) & (used * steps_s <= lengths_s))
    counted[day_of[days.passes > 0]] = False
    beyond = time_s >= np.where(counted, lengths_s, DAY_S)[day_of]
    for row in np.flatnonzero(beyond & filled).tolist():
        period, end = f"period '{index[row] + 1:.0f}'", f"the end of its day in {timezone}"
        raise InputError(f"{place(row)}: {period} lies beyond {end}, at {steps_s[day_of[row]] / 60:.0f} min")
    # Periods that are counted keep the offset of their midnight all day.
    midnight_offset_s = days.clock_s - to_unix(days.clock_s, named_zone(timezone))
    offset_s = np.where(counted[day_of], midnight_offset_s, days.offset_s)
    return replace(days, clock_s=np.where(beyond, np.nan, days.clock_s + time_s), offset_s=offset_s)


def lengths_s(starts_s: Floats) -> Floats:
    """How long each of some sorted, distinct intervals lasts: until the next one, unless that lies across a gap."""
    steps_s = np.diff(starts_s, prepend=-np.inf, append=[np.inf, 1e18])
    before_s, own_s, after_s = steps_s[:-2], steps_s[1:-1], abs(steps_s[2:])
    regular = (own_s <= 3600) & ((own_s == before_s) | (own_s == after_s))
    return np.where(regular, own_s, np.minimum(np.minimum(before_s, own_s), 3600))


def closing_midnights(clock_s: Floats) -> np.ndarray:
    """Which rows are at 00:00 but follow the last hour of their own date, and so stand for 24:00."""
    midnight = clock_s % DAY_S == 0
    closing = midnight & np.isin(-np.diff(clock_s, prepend=0), [82800, 84600, 85500])
    return np.asarray(closing & (closing == midnight).all())


def find_edge(stamps: Stamps, market_span_s: Sequence[float] = ()) -> tuple[Edge, list[str]]:
    """The edge that the stamps mark, and doubts.

    Files hold whole days, so ends run from just after midnight to midnight: on the file's clock, or on the market's,
    if ``market_span_s`` gives the first and last time of day there.
    """
    if stamps.reach_24 or closing_midnights(stamps.clock_s).any():
        return "end", []
    distinct_s = np.unique(stamps.clock_s[~np.isnan(stamps.clock_s)])
    first_step_s, last_step_s = lengths_s(distinct_s)[[0, -1]]
    spans = [span for span in (distinct_s[[0, -1]] % DAY_S, market_span_s) if len(span)]
    as_starts = max(int(first == 0) + int(last == DAY_S - last_step_s) for first, last in spans)
    as_ends = [int(first == first_step_s) + int(last == 0) for first, last in spans]
    if as_starts == 2 and max(as_ends) == 2 > as_ends[0]:  # In winter, a UTC day's starts are a market day's ends.
        return "start", ["prices are missing at both ends, unless the times mark ends of hours: then give --stamps end"]
    if max(as_ends) < 2 or as_starts == 2:
        # The market's days run from 01:00 to 00:00 on a Finnish clock, just as ends do.
        doubt = f"the times were read as starts of intervals, but may be ends; {ASK_EDGE}"
        return "start", [doubt] * (max(as_ends) > as_starts or as_ends[0] == 2)
    return "end", [f"the times end at midnight, and were read as ends of intervals; {ASK_EDGE}"]


def edge_in(heading: str) -> Edge | None:
    return next((edge for edge, pattern in _EDGES.items() if re.search(rf"\b(?:{pattern})\b", words(heading))), None)


def column_kind(heading: str, cells: Sequence[str], *, surely_time: bool = False) -> Kind:
    """What some cells, none of them missing, say about time. Mere numbers count only under a heading that fits."""

    def mostly(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells)

    name = words(heading)
    about_time = surely_time or edge_in(heading) or _TIME.search(name)
    shown = Counter("date" if DATE.match(" ".join(cell.split())) else bool(CLOCK.fullmatch(cell)) for cell in cells)
    if shown["date"] >= max(shown[True], 1) or (about_time and mostly(SERIAL)):
        return "date"
    if shown[True] or (mostly(_BARE_CLOCK) and re.search(r"time|zeit|tijd|\bklo?\b", name)):
        return "clock"
    if (_PERIOD.search(name) or re.fullmatch("|".join(_EDGES.values()), name)) and mostly(NUMBERED):
        return "period"
    bare = (_PERIOD.fullmatch(name) and mostly(_BARE_CLOCK)) or (surely_time and mostly(_TYPED_CLOCK))
    return "clock" if bare else "other"


def date_and_rest(cell: str) -> tuple[str, str]:
    date, rest = split_date(cell) or (cell, "")
    return date, rest.lstrip(" ,T")


def times_of_day(cells: Sequence[str]) -> set[int]:
    """The minutes since midnight that a column's first stamps show, even if some are marked or broken."""
    matches = (_TIME_OF_DAY.match(date_and_rest(cell)[1]) for cell in cells[:400])
    return {int(match[1]) % (12 if match[3] else 24) * 60 + int(match[2]) if match else 0 for match in matches}


def join_times(dates: Sequence[str], times: Sequence[str]) -> list[str]:
    """Stamps from a column of dates and one of times of day."""
    days, texts = {cell: date_and_rest(cell)[0] for cell in set(dates)}, {cell: clock_text(cell) for cell in set(times)}
    if all(re.fullmatch(r"0?(?:[.,]\d+)?", cell) for cell in texts):  # Excel's fractions of a day
        texts = {c: c and str(dt.timedelta(seconds=round(86400 * float(c.replace(",", "."))))) for c in texts}
    return [f"{days[date]} {texts[time] or '?'}" for date, time in zip(dates, times, strict=True)]


def clock_text(cell: str) -> str:
    """00-01, 0.00-1.00, 0015, 00h00 and 1 PM as a stamp would have them."""
    if match := _BARE_CLOCK.fullmatch(cell):
        return f"{match[1]}:{match[2]}"
    cell = re.sub(r"(?i)(?<=\d)(?<!:\d\d)[h.](?=\d\d\b)", ":", cell)
    cell = re.sub(r"(?i)^(\d\d?)(?= ?[ap]m)", r"\1:00", cell)
    edge = r"(\d\d?[ab]?)(:\d\d)?(?::00|h)?"
    match = re.fullmatch(rf"{edge}\s*(?:->|[-–→])\s*{edge}", cell, re.IGNORECASE)
    return f"{match[1]}{match[2] or ':00'} - {match[3]}{match[4] or ':00'}" if match else cell
