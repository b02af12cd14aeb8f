"""What a table says about its clock, wherever it says it."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.clock import DAY_S, ZONE_CELL, named_zone, to_unix, winter_offset, zone_in_heading
from chargco_lib.files.intervals import day_lengths_s
from chargco_lib.files.options import Options
from chargco_lib.files.stamps import Stamps, split_date
from chargco_lib.files.tables import Place, words
from chargco_lib.prices.table import ISSUED, Table, sample

_OFFSET_NOTE = re.compile(r"(?:utc|gmt)[ _]?offset[a-z_ ():=]*([+-]?\d+)(?::00)?", re.IGNORECASE)


def settle_clock(
    table: Table, heading: str, stamps: Stamps, eur_mwh: Floats, tags: list[str], options: Options, place: Place
) -> tuple[Stamps, str | None, list[str]]:
    """The stamps with what a column of zones (``tags``) adds, the clock of those without an offset, and doubts."""
    if not np.isnan(stamps.offset_s).any():
        return stamps, None, []
    option, tag = options.timezone, next(filter(None, stamps.tags), None)
    stated, doubts = zone_in_heading(heading) or tag, []
    # Stamps headed UTC may stand beside a column that names the market's own zone.
    if stated and named_zone(stated) is dt.UTC:
        tags = []
    if "BST" in tags:  # Beside it, GMT is the same clock in winter.
        tags = ["WET" if tag == "GMT" else tag for tag in tags]
    if any(tags) and not (option and not any(map(ZONE_CELL.fullmatch, tags))):
        names = {tag: _zone_name(tag, place(tags.index(tag))) for tag in dict.fromkeys(filter(None, tags))}
        zones = {tag: named_zone(name) for tag, name in names.items()}
        if len(set(zones.values())) > 1:
            offsets = {tag: zone.utcoffset(None) for tag, zone in zones.items()}
            for row in (row for row, tag in enumerate(tags) if offsets.get(tag) is None):
                raise InputError(f"{place(row)}: the rows name different time zones: {', '.join(zones)[:100]}")
            offsets_s = np.array([(offsets[tag] or dt.timedelta()).total_seconds() for tag in tags])
            return replace(stamps, offset_s=offsets_s), None, []
        stated = next(iter(names.values()))
        summer = np.array([bool(re.fullmatch(r"\w+S[TZ]", tag, re.IGNORECASE)) for tag in tags])
        if summer.any() and not summer.all():
            stamps = replace(stamps, passes=2.0 - summer)
    if not stated:
        found = _zones_in_notes(table)
        if len(set(map(named_zone, found))) > 1 and not option:
            raise InputError(f"{table.sheet.path}: names the time zones {' and '.join(found)}; choose with --timezone")
        stated = found[0] if len(set(map(named_zone, found))) == 1 else None
    if not option and not options.wall_clock and stated and _names_winter_only(table, stated, stamps, tags):
        even, by_row = _even_on_clock_changes(stamps.clock_s[~np.isnan(eur_mwh)], stated), any(tags) or tag
        if by_row and even and all(even):
            stated = winter_offset(stated)
        # In a heading, CET usually includes CEST.
        elif by_row or (all(even) and (even or table.says(r"\b[mo]ez\b|utc ?\+"))):
            fixed = winter_offset(stated)
            doubts.append(f"summer rows say {stated}, and were read as summer time; --timezone {fixed} keeps winter's")
    if option and stated and _clocks_differ(option, stated, stamps):
        doubts.append(f"says that its times are in {stated}, but they were read as {option}, as asked")
    return stamps, option or stated, doubts


def _zone_name(tag: str, place: str) -> str:
    if re.fullmatch(r"[+-]?\d\d?", tag):
        tag = f"UTC{int(tag):+}"
    name = zone_in_heading(words(tag).upper()) or tag.rstrip(".")
    try:
        named_zone(name)
    except InputError:
        raise InputError(f"{place}: unknown time zone {tag[:40]!r}; name the file's clock with --timezone") from None
    return name


def _zones_in_notes(table: Table) -> list[str]:
    """The zones in the notes and in the headings of columns that hold no times."""
    texts = [" ".join(row.cells) for row in table.notes]
    for column, label in enumerate(table.labels):
        if not any(":" in cell or split_date(cell) for cell in sample(table.body, column)):
            texts.append(label)
    found = []
    for text in texts:
        text = _OFFSET_NOTE.sub(_as_zone, text)
        # The zone that follows the time of an export is that time's alone.
        time = r"\d\d?:\d\d" if ISSUED.search(text) else r"(?<![\d:])(?!0?0:00)\d\d?:\d\d"
        text = re.sub(rf"{time}[:.\d]*(?: ?[AP]M)? ?\(?[A-Za-z/]+(?:[+-][\d:]+)?", "", text)
        text = re.sub(r"\b(?:[Ww]est|[Ww]et|[Cc]et(?= \w))\b", "", text)  # Words, in English and French.
        found.append(zone_in_heading(text))
    return list(dict.fromkeys(filter(None, found)))


def _as_zone(offset: re.Match[str]) -> str:
    """An offset in hours, minutes or seconds, as a name such as UTC+2."""
    number = int(offset[1])
    return f"UTC{number // (1 if abs(number) < 15 else 60 if abs(number) < 900 else 3600):+}"


def _clocks_differ(one: str, other: str, stamps: Stamps) -> bool:
    noons_s = DAY_S * (np.unique(stamps.clock_s // DAY_S) + 0.5)
    return not np.array_equal(to_unix(noons_s, named_zone(one)), to_unix(noons_s, named_zone(other)))


def _names_winter_only(table: Table, stated: str, stamps: Stamps, tags: list[str]) -> bool:
    """Whether a file that has summer days calls its clock by the winter's name alone."""
    if not re.fullmatch(r"[CEW]ET|[MOW]EZ", stated.upper()) or (stamps.passes == 1).any():
        return False
    summer = r"(?:[cew]est|[mow]esz|bst)\b"
    if table.says(summer) or re.search(summer, " ".join(set(tags)), re.IGNORECASE):
        return False
    return _clocks_differ(stated, winter_offset(stated), stamps)


def _even_on_clock_changes(clock_s: Floats, timezone: str) -> list[bool]:
    """For each day of 23 or 25 hours, whether the rows run evenly through it, as if the clocks had not changed."""
    days_s = np.unique(clock_s // DAY_S) * DAY_S
    changes_s = days_s[day_lengths_s(days_s, timezone) != DAY_S]
    steps_s = [np.diff(np.sort(clock_s[clock_s // DAY_S == day_s // DAY_S])) for day_s in changes_s]
    return [len(set(steps)) == 1 for steps in steps_s if steps.sum() >= 22 * 3600]
