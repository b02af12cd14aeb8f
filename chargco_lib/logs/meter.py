"""A meter's file: energy or mean power by interval, in any layout that a price file may have."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.advice import counted_as, warn
from chargco_lib.files.clock import MARKET_TIMEZONE, zone_in_heading
from chargco_lib.files.options import Options
from chargco_lib.files.records import sheets_or_text
from chargco_lib.files.sheet import MISSING, text_sheet
from chargco_lib.files.tables import Place, parse_numbers, read_bytes, words
from chargco_lib.files.units import names_price
from chargco_lib.logs.headings import read_heading
from chargco_lib.prices.layouts import find_tables
from chargco_lib.prices.series import matching_series
from chargco_lib.prices.table import NUMBER, Table, require_whole_last_number, sample
from chargco_lib.prices.times import start_times

_UNIT = re.compile(r"(?<![a-z])([km]?) ?w ?(h?)(?![a-z])")
_SOLAR = re.compile(r"\bpv|solar|photovolt|generat|erzeug|yield|ertrag|produc|produk")
_NO_ENERGY = re.compile(r"k?var|kva\b|/ ?m|\bkwp\b|%")
_STANDBY_SHARE = 0.02  # of the peak: what an inverter may draw at night


def read_meter(path: Path, options: Options, *, solar: bool) -> tuple[Floats, int, Floats]:
    """The sorted starts of the intervals that have a value, in Unix seconds; their length; and their kWh."""
    table, column = _find_series(path, options.series, solar=solar)
    label = table.labels[column]

    def place(row: int) -> str:
        return f"{table.place(table.body[row])}, {label!r}"

    cells = [re.sub(r"(?i)(?<=\d) ?[km]?wh?$", "", row.cells[column]) for row in table.body]
    values = parse_numbers(cells, place, delimiter=table.sheet.delimiter, missing=MISSING)
    require_whole_last_number(table, ends_a_day=True)
    start_s = _starts(table, values, label, options)
    step_s = _step_s(start_s, place)
    rows = np.flatnonzero(~np.isnan(start_s + values))
    rows = rows[np.argsort(start_s[rows], kind="stable")]
    repeats = np.diff(start_s[rows], prepend=-1) == 0
    for row in rows[repeats & (np.diff(values[rows], prepend=0) != 0)][:1].tolist():
        raise InputError(f"{place(row)}: a second value for one time; if the rows are plugs or meters, add them up")
    rows = rows[~repeats]
    values = _checked(values[rows], lambda at: place(rows[at]))
    return start_s[rows], step_s, values * _kwh_per_unit(table, column, step_s)


def _find_series(path: Path, wanted: str | None, *, solar: bool) -> tuple[Table, int]:
    """The column that is asked for, or else the only one whose heading suits."""
    text = sheets_or_text(read_bytes(path), path)
    sheets = {"": text_sheet(text, path)} if isinstance(text, str) else text
    found: dict[str, tuple[Table, int]] = {}
    for title, table in ((title, table) for title, sheet in sheets.items() for table in find_tables(sheet)):
        for column, kind in enumerate(table.kinds):
            label, cells = table.labels[column], sample(table.body, column)
            numeric = any(NUMBER.fullmatch(_UNIT.sub("", cell.lower())) for cell in cells)
            if kind == "other" and numeric and not names_price(label) and not _NO_ENERGY.search(label.lower()):
                name = f"{title}: " * (len(sheets) > 1) + label
                found[name if label and name not in found else f"{name} (column {column + 1})"] = table, column
    if not found:
        raise InputError(
            f"{path}: found neither times like 2024-01-31 23:00 beside a column of kWh or kW, nor a charging log with "
            'a start, an end and an energy. Name a log\'s columns like this: --column "start=Plugged"'
        )
    names = matching_series(found, wanted)
    names = [name for name in names if _UNIT.search(words(name))] or names
    names = suited = [name for name in names if bool(_SOLAR.search(words(name))) == solar] or names
    names = [name for name in names if read_heading(name).role == "energy"] or names
    if len(names) != 1:
        listing = ", ".join(map(repr, names or found))
        raise InputError(f"{path}: choose one of its columns, by part of its name, with --series: {listing}")
    if others := [repr(name) for name in suited if name != names[0]]:
        warn(f"{path}: read {names[0]!r}, and not {' or '.join(others)}; --series chooses")
    if not wanted and not solar and _SOLAR.search(words(names[0])):
        warn(f"{path}: {names[0]!r} was read as the drivers' load, but looks like generation")
    return found[names[0]]


def _starts(table: Table, values: Floats, label: str, options: Options) -> Floats:
    """A clock that the file names comes before the site's."""
    said = [*table.labels, *(cell for cell in table.note_cells if not re.search(r"\d:\d\d", cell))]
    if "zone" in table.kinds or any(zone_in_heading(text) for text in said):
        options = replace(options, timezone=None)
    elif table.says("lo[ck]al|ortszeit"):
        options = replace(options, timezone=options.timezone or MARKET_TIMEZONE)
    try:
        start_s, _, doubts = start_times(table, table.body, values, label, options)
    except InputError:  # Any fault but that of the clock changes comes again.
        start_s, clock, doubts = start_times(table, table.body, values, label, replace(options, wall_clock=True))
        doubts.append(
            f"its times run evenly through a clock change of {clock}: the hour that is skipped was left out, and the "
            "one that comes twice has a gap. If its clock never changes, name that, as in --timezone UTC+1"
        )
    for doubt in doubts:
        warn(f"{table.sheet.path}: {doubt.replace('prices', 'values')}")
    return start_s


def _step_s(start_s: Floats, place: Place) -> int:
    """The shortest step that is common. A longer one crosses a gap."""
    steps_s, counts = np.unique(np.diff(np.unique(start_s[~np.isnan(start_s)])), return_counts=True)
    step_s = int(min(steps_s[counts >= 0.05 * counts.sum()], default=min(steps_s, default=7200)))
    for row in np.flatnonzero((start_s % step_s > 0) | (3600 % step_s > 0))[:1].tolist():
        raise InputError(
            f"{place(row)}: the times keep no step that divides an hour, as a meter's do. If the rows are charges, "
            'name their columns like this: --column "start=Plugged" --column "duration_min=Stay"'
        )
    return step_s


def _checked(values: Floats, place: Place) -> Floats:
    """Values in order of time. Neither a running total nor what a meter fed back is an interval's energy."""
    if not (values > 0).any() and values.any():
        warn(f"{place(int(values.argmin()))}: no value is above 0, so all were read without their sign")
        values = -values
    for at in np.flatnonzero(values < -_STANDBY_SHARE * values.max(initial=0))[:1].tolist():
        raise InputError(
            f"{place(at)}: {values[at]:g} is negative. Give the chargers' or the panels' own meter, not one that nets "
            "them; if it marks a missing value, empty the cell"
        )
    if (below := np.flatnonzero(values < 0)).size:
        warn(f"{place(below[0])}: read {counted_as(len(below), 'value')} just below 0 as 0")
    rises, falls = (np.diff(values) > 0).sum(), (np.diff(values) < 0).sum()
    if rises >= 20 and falls < 0.005 * rises:
        raise InputError(f"{place(0)}: the values only rise, so they are a meter's running total; give the differences")
    if rises >= 20 and falls < 0.15 * rises:
        warn(f"{place(0)}: the values seldom fall; if they are a total that restarts each day, give the differences")
    return values.clip(0)


def _kwh_per_unit(table: Table, column: int, step_s: int) -> float:
    """By the unit in the heading, else in the cells or a column of units, else in the title."""
    label, notes = table.labels[column], " ".join(table.note_cells)
    beside = [at for at, cell in enumerate(table.body[0].cells) if _UNIT.fullmatch(cell.lower())]
    cells = " ".join({row.cells[at] for row in table.body for at in (column, *beside)})
    units = next(filter(None, (set(_UNIT.findall(words(text))) for text in (label, cells, notes))), set())
    if len(units) > 1:
        raise InputError(f"{table.sheet.path}: names several units; put that of {label!r} in its heading, such as (kW)")
    if not units:
        units = {("k", "" if re.search("power|leistung", label.lower()) else "h")}
        warn(f"{table.sheet.path}: {label!r} names no unit, and was read as kW{min(units)[1]}; put one in its heading")
    prefix, hours = units.pop()
    return {"": 0.001, "k": 1.0, "m": 1000.0}[prefix] * (1 if hours else step_s / 3600)
