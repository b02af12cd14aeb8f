"""The series in a file's tables: listing them, and reading the one that is chosen."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files import units
from chargco_lib.files.clock import DAY_S, market_clock_s, named_zone, to_clock, to_unix
from chargco_lib.files.intervals import date_and_rest
from chargco_lib.files.options import Options
from chargco_lib.files.sheet import MISSING, Sheet
from chargco_lib.files.stamps import date_in, days_from
from chargco_lib.files.tables import Row, parse_numbers, words
from chargco_lib.files.units import is_unit, names_euro, names_price, require_unit
from chargco_lib.prices.layouts import find_tables, no_table_error
from chargco_lib.prices.series import Reading, choice_error, matching_series, tidy
from chargco_lib.prices.table import ISSUED, NUMBER, NoTableError, Table, require_whole_last_number, sample
from chargco_lib.prices.times import start_times, time_flags

_VOLUME = r"\b(?:volum\w*(?![ -]weighted)|wolumen|quantit\w*|\w*menge\w*|množství)\b"
_NOT_PRICE = re.compile(
    rf"{_VOLUME}|%|\b(?:[kmgt]wh?|load|status|percentage|resolution|duration|version|(?:geo|area|zone|series) id)\b"
    r"|^(?:id|index|row|nr?|no|hour|year|month|week|(?:week)?day|dst|unnamed: 0)\.?$"
)
_ENERGY = re.compile("[kMG]Wh?")
_KEY = re.compile(r"\b(?:area|sequence|zon[ae]|bzn|country|market|mercato|pricearea|map ?code)\b")
_EURO = re.compile(r"\s*(?:€|EURO?|ct)(?:\s*/\s*[kM]Wh)?\s*", re.IGNORECASE)
# No auction clears at 20,000 EUR/MWh, so the mark in 69,970 is a decimal one.
_TOO_HIGH_AS_THOUSANDS = re.compile(r"\n-?(?:[2-9]\d|[1-9]\d\d)([.,])\d{3}\n")
_HIGHEST_USUAL_EUR_MWH = 300


@dataclass(frozen=True)
class _Series:
    table: Table
    column: int
    rows: list[Row]
    title: str


def read_sheets(sheets: dict[str, Sheet], path: Path, options: Options) -> list[Reading]:
    """The one series that is asked for, by its name or its sheet's, in each sheet through which it runs."""
    candidates, series = _all_series(sheets, path), options.series
    readable = {name: found for name, found in candidates.items() if isinstance(found, _Series)}
    titled = {f"{found.title}: {name}": name for name, found in readable.items()}
    by_name = matching_series(candidates, series)
    names = by_name or [titled[name] for name in matching_series(titled, series)]
    errors = {name: found for name, found in candidates.items() if isinstance(found, InputError)}
    if errors and not readable:
        raise next(iter(errors.values()))
    if len(names) == 1 and names[0] in errors:
        raise errors[names[0]]
    doubts = []
    if len(names) > 1 and (only := _alone_in_euros(names, readable, options.unit)):
        names, doubts = [only], [f"read {only!r}, since the other series are not in {options.unit or 'EUR/MWh'}"]
    if len(names) == 1:
        return [_read_series(readable[names[0]], names[0], options, doubts)]
    # A workbook may keep a sheet for each year or month, all with the same headings.
    if errors.keys().isdisjoint(names) and len({name.removeprefix(readable[name].title) for name in names}) == 1:
        with suppress(InputError):
            readings = [_read_series(readable[name], name, options, []) for name in names]
            spans_s = sorted(reading.span_s for reading in readings)
            if all(0 < first_s - last_s <= 3600 for (_, last_s), (first_s, _) in pairwise(spans_s)):
                return readings
    raise choice_error(names, candidates, series, path)


def _alone_in_euros(names: list[str], readable: dict[str, _Series], unit: str | None) -> str | None:
    """The series that names the euro, if all the others are in other units."""
    in_euros = {}
    for name in names:
        with suppress(InputError):
            in_euros[name] = name in readable and names_euro(_stated_units(readable[name], name, unit))
    return next(iter(in_euros)) if list(in_euros.values()) == [True] else None


def _read_series(found: _Series, name: str, options: Options, doubts: list[str]) -> Reading:
    table, rows, label = found.table, found.rows, found.table.labels[found.column]
    stated = _stated_units(found, name, options.unit)
    eur_mwh = _prices(table, rows, found.column, "" if table.across else f", {name!r}", options.unit)
    # One day's series may name another in its heading, as when a title gives only the last day of a week.
    day, *others = {date_and_rest(row.cells[table.time_column])[0] for row in (*rows[:101], rows[-1])}
    if not others and not ISSUED.search(label) and 0 < abs(days_from(day, [date_in(label) or day])[1][0]) < np.inf:
        raise InputError(f"{table.sheet.path}: {label!r} contradicts the date {day}; give each row its full date")
    unix_s, clock, more = start_times(table, rows, eur_mwh, label, options)
    last_s = unix_s[~np.isnan(unix_s)][-9:]
    require_whole_last_number(table, ends_a_day=_ends_a_day(last_s % DAY_S) or _ends_a_day(market_clock_s(last_s)))
    if options.wall_clock and clock:  # The one price of the hour that came twice stands for both passes.
        again_s = to_unix(to_clock(unix_s, named_zone(clock)), named_zone(clock), second_pass=True)
        unix_s, eur_mwh, rows = np.append(unix_s, again_s), np.tile(eur_mwh, 2), rows * 2
    try:
        reading = tidy(unix_s, eur_mwh, table.sheet.path, lambda at: table.place(rows[at]), name=name)
    except InputError as error:
        if table.kinds.count("date") > 1 and "two prices" in str(error):
            error.args = (f"{error}. If another column has the right times, give {time_flags(table)}",)
        raise
    more += [] if options.unit else _check_size(reading, stated)
    licences = (row.cells[-1] for row in table.sheet.notes if re.match("licen[cs]e", row.cells[0], re.IGNORECASE))
    return replace(reading, doubts=doubts + more, licence=next(licences, ""), clock=clock or "their own offsets")


def _check_size(reading: Reading, stated: str) -> list[str]:
    """Doubts about prices that are too low or too high for EUR/MWh."""
    typical, per_mwh = np.median(abs(reading.eur_mwh)), re.search(units.MWH, words(stated))
    advice = "give --unit EUR/kWh if they are euros per kWh, or --unit EUR/MWh if they really are so low"
    if 0 < abs(reading.eur_mwh).max() < 1:
        if not per_mwh:
            raise InputError(f"{reading.source}: every price is below 1, and the file states no unit; {advice}")
        return ["every price is below 1; check that they are per MWh, as the file says, and not per kWh"]
    if 0 < typical < 1 and not per_mwh:
        return [f"most prices are below 1, and were read as EUR/MWh; {advice}"]
    if typical > _HIGHEST_USUAL_EUR_MWH and not names_euro(stated):
        return [f"names no currency, and half its values exceed {typical:,.0f}; check that they are EUR/MWh"]
    return []


def _all_series(sheets: dict[str, Sheet], path: Path) -> dict[str, _Series | InputError]:
    """Every series by name. A sheet that cannot be read stays on the list, so that no other is taken in its place."""
    tables: dict[str, list[Table] | InputError] = {}
    for title, sheet in sheets.items():
        try:
            tables[title] = find_tables(sheet)
        except InputError as error:
            tables[title] = error
    # Beside a history, a few rows are a summary or a list of settings.
    long = any(found and len(sheets[title].rows) > 23 for title, found in tables.items())
    small = {
        title
        for title, found in tables.items()
        if not found
        or (isinstance(found, NoTableError) and len(tables) > 1)
        or (long and len(sheets[title].rows) < 12 and (isinstance(found, InputError) or not found[0].across))
    }
    if small >= set(tables):
        empty = (found for found in tables.values() if isinstance(found, NoTableError))
        raise next(empty, no_table_error(sheets, path))
    candidates: dict[str, _Series | InputError] = {}
    others: list[str] = []
    # A workbook may keep its notes on a sheet of their own.
    pages = [sheet for title, sheet in sheets.items() if not tables[title] and sheet.row_name == "line"]
    notes = [row for sheet in pages for row in sheet.rows[:20] if not any(row.cells[2:])]
    for title, found in tables.items():
        if title in small:
            continue
        if isinstance(found, InputError):
            candidates[title] = found
            continue
        for table in found:
            table = replace(table, notes=[*table.notes, Row(0, [title]), *notes])
            prefix = f"{title}: " if len(tables) - len(small) > 1 else ""
            candidates |= {prefix + name: series for name, series in _series_in(table, title, others).items()}
    if others and not candidates:
        if any(re.search(_VOLUME, words(other)) for other in others):
            raise InputError(f"{path}: holds traded volumes, not prices")
        raise InputError(f"{path}: holds no prices in EUR/MWh, only {', '.join(map(repr, others))}")
    return candidates


def _series_in(table: Table, sheet_title: str, others: list[str]) -> dict[str, _Series]:
    """Every series that could be prices, by name. The headings of the other numbers are added to ``others``."""
    keys = _key_columns(table)
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in table.body if keys else ():
        values = (f"{table.labels[at] * row.cells[at].isdecimal()} {row.cells[at]}" for at in keys)
        groups[tuple(" ".join(value.split()).replace("Sequence Sequence", "Sequence") for value in values)].append(row)
    title = " ".join(table.note_cells)
    of_volumes = re.search(_VOLUME, words(title)) and not names_price(title)

    candidates: dict[str, _Series] = {}
    for prefix, rows in (groups or {(): table.body}).items():
        for column, label in enumerate(table.labels):
            cells = [cell for cell in sample(rows, column) if re.search(r"\d", cell)]
            is_row_number = not label and column < table.time_column and all(map(str.isdecimal, cells))
            if not cells or table.kinds[column] != "other" or is_row_number or column in keys:
                continue
            numeric = any(map(NUMBER.fullmatch, cells))
            other = of_volumes or _NOT_PRICE.search(words(label)) or any(map(_ENERGY.fullmatch, prefix))
            if names_price(f"{label} {cells[0]}") or (numeric and not other):
                name = ", ".join([*filter(None, prefix), label or f"column {column + 1}"])
                name = f"{name} (column {column + 1})" if name in candidates else name
                candidates[name] = _Series(table, column, rows, sheet_title)
            elif numeric:
                others.append(title if of_volumes else label)
    return candidates


def _key_columns(table: Table) -> list[int]:
    """The columns that say which series a row belongs to: those so headed and, if times repeat, any words that vary."""
    timing = [at for at, kind in enumerate(table.kinds) if kind != "other"]
    keys = []
    for column, label in enumerate(table.labels):
        cells = sample(table.body, column) if table.kinds[column] == "other" else []
        if not cells or not (label.lower() == "sequence" or all(cell[0].isalpha() for cell in cells)):
            continue
        if _KEY.search(words(label)) or (
            1 < len({row.cells[column] for row in table.body}) < 100
            and len({tuple(row.cells[at] for at in timing) for row in table.body}) < 0.75 * len(table.body)
        ):
            keys.append(column)
    return keys


def _stated_units(series: _Series, name: str, unit: str | None) -> str:
    """Whatever the file says of the unit. One that is not ``unit``, or by default EUR/MWh, is refused."""
    table, label, cells = series.table, series.table.labels[series.column], sample(series.rows, series.column)
    require_unit(label, table.sheet.path, unit, heading=True)
    require_unit(name, table.sheet.path, unit)
    priced = [row for row in series.rows if row.cells[series.column].lower() not in MISSING]
    said = [name, cells[0]]
    require_unit(cells[0], table.place(priced[0]), unit, whole=bool(re.fullmatch(r"[-\d.,\s]+[^\W\d]\D*", cells[0])))
    for column, heading in enumerate(table.labels):
        found, headed = sample(priced[:10], column), units.UNIT_HEADING.fullmatch(words(heading))
        if found and (all(map(is_unit, found)) or (headed and not NUMBER.fullmatch(found[0]))):
            for cell, row in {row.cells[column]: row for row in reversed(priced)}.items():
                require_unit(cell, table.place(row), unit, whole=True)
                said.append(cell)
    for row in table.notes if not re.search(f"(?:{units.EURO}|{units.CENT}).*[mk]wh", words(label)) else ():
        filled, place = list(filter(None, row.cells)), table.sheet.place(row) if row.line else table.sheet.path
        if len(filled) == 2 and units.UNIT_HEADING.fullmatch(words(filled[0]).rstrip(":")):
            require_unit(filled[1], place, unit, whole=True)
        elif not names_euro(label) or re.search("[kK][wW]h", " ".join(filled)):
            require_unit(" ".join(dict.fromkeys(filled)), place, unit)
        said += filled
    if not names_euro(stated := " ".join(said)) and not unit and "currency" in label.lower():
        raise InputError(f"{table.sheet.path}: {label!r} does not name its currency; for euros, give --unit EUR/MWh")
    if not names_euro(stated) and table.across and table.says(r"\b(?:GB|UK|Great Britain|United Kingdom)\b"):
        raise InputError(f"{table.sheet.path}: British prices are in another currency, GBP; convert them to EUR/MWh")
    return stated


def _prices(table: Table, rows: list[Row], column: int, named: str, unit: str | None) -> Floats:
    """A column in EUR/MWh, with NaN for a missing price."""
    cells = [row.cells[column] for row in rows]
    if any(map(_EURO.search, sample(rows, column))):
        cells = [_EURO.sub("", cell) for cell in cells]
    hint = f"0{match[1]}5" if (match := _TOO_HIGH_AS_THOUSANDS.search("\n".join(["", *cells, ""]))) else "0"
    cells, delimiter, factor = [*cells, hint], table.sheet.delimiter, units.EUR_MWH_IN[unit or "EUR/MWh"]
    numbers = parse_numbers(cells, lambda at: table.place(rows[at]) + named, delimiter=delimiter, missing=MISSING)[:-1]
    return numbers if factor == 1 else (factor * numbers).round(9)


def _ends_a_day(clock_s: Floats) -> bool:
    """Whether the last interval ends at midnight or, if the rows run backwards, starts at it."""
    step_s = np.median(np.diff(clock_s)) if len(clock_s) > 1 else 0
    return bool(len(clock_s)) and bool((clock_s[-1] + max(step_s, 0)) % DAY_S == 0)
