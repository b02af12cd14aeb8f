"""Finding the rows of a demand table or a charging log in a CSV file, a workbook, JSON, Parquet or a DataFrame.

Logs hold personal data. So only the columns that have a role are kept, and no message here quotes a cell.
"""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats, Integers
from chargco_lib.errors import InputError
from chargco_lib.files import tables
from chargco_lib.files.clock import zone_in_heading
from chargco_lib.files.records import sheets_or_text
from chargco_lib.files.sheet import MISSING, frame_rows, text_sheet
from chargco_lib.files.stamps import DATE, distinct
from chargco_lib.files.tables import Row, column_key, find_delimiter, parse_numbers, read_bytes, split_rows
from chargco_lib.logs.headings import Column, find_columns, split_units

TABLE_COLUMNS = ("product", "price", "load")
_MAX_BYTES = 500_000_000  # A million charges with Palo Alto's 33 columns.
_QUANTITY = re.compile(
    r"([^\d.,+−-]{0,5}?)\s*([+−-]?(?:\d+(?:[.,'’\s]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(\D{0,12})"
)
_OCPI_FIELDS = {"party_id", "auth_method", "last_updated"}
_TOTALS = re.compile(r"(?:(?:grand )?totals?|totaal|sum|summe|gesamt(?:summe)?|somme|celkem):?", re.IGNORECASE)


class NoHeaderError(InputError):
    """No row has the headings of a table of sales or of a log."""


@dataclass(frozen=True)
class Records:
    name: str
    header: Row
    is_table: bool
    """The header has the columns product, price and load."""
    columns: list[Column]
    cells: dict[int, list[str]]
    """By the column's position."""
    delimiter: str
    row_word: str
    labels: Sequence[Any]
    fingerprints: Integers
    """Equal for rows that are equal in every column."""
    ragged: list[int]
    """Rows with more cells than the header, and a last row that was cut off."""
    title_zone: str | None = None
    """The clock that a row above the header states, or that the layout implies."""

    def sample(self, column: Column) -> list[str]:
        """Some values from all over a column."""
        cells = self.cells[column.position]
        return [cell for cell in cells[:: len(cells) // 400 + 1] if cell.lower() not in MISSING]

    def quantities(self, column: Column, *, large: bool = False) -> tuple[Floats, pd.Categorical]:
        """The numbers or NaN, and any unit beside them. If nothing settles 1,234, it is over 1000 if ``large``."""
        codes, values = distinct(self.cells[column.position])
        parts = [match.groups() if (match := _QUANTITY.fullmatch(value)) else ("", "", "") for value in values]
        numbers = [number for _, number, _ in parts]
        settled = (re.sub(r"^(-?\d{1,3})([.,])(\d{3})$", r"\1\3" if large else r"\1\2\g<3>0", n) for n in numbers)
        for attempt in (numbers, settled):
            with suppress(InputError):
                parsed = parse_numbers(list(attempt), str, delimiter=self.delimiter, missing={""})
                return parsed[codes], pd.Categorical([(before + after).strip() for before, _, after in parts])[codes]
        raise InputError(f"{self.name}, column {column.heading!r}: the numbers mix decimal points and commas; use one")

    def locate(self, row: int) -> str:
        return f"{self.name}, {self.row_word} {self.labels[row]}"

    def count(self, rows: np.ndarray) -> str:
        return f"{len(rows):,} of {len(self.labels):,} rows (first: {self.row_word} {self.labels[rows[0]]})"

    def require(self, column: Column, valid: np.ndarray, rule: str) -> None:
        for row in np.flatnonzero(~valid)[:1].tolist():
            raise InputError(f"{self.locate(row)}: {column.heading} {rule}")

    def having(self, *roles: str) -> list[Column]:
        return [column for role in roles for column in self.columns if column.role == role]


def read_records(source: pd.DataFrame | Path | str, named: Mapping[str, str]) -> Records:
    """The rows below the first header that is a table's or a log's. ``find_columns`` explains ``named``."""
    name = "observations" if isinstance(source, pd.DataFrame) else str(source)
    lacking: list[list[str]] = []
    found: list[tuple[str, Records]] = []
    for title, row_word, delimiter, rows in _readings(source):
        if found and not title:
            break
        title_zone = None
        for header in islice(rows, tables.MAX_TITLE_ROWS + 1 if row_word == "line" else 1):
            lacking.append(_lacking(header.cells, named))
            if not lacking[-1]:
                records = _collect(name, header, rows, named, delimiter, row_word, source)
                ocpi = "start_date_time" in header.cells and _OCPI_FIELDS & set(header.cells)  # Its bare times are UTC.
                found.append((title, replace(records, title_zone="UTC" if ocpi else title_zone)))
                break
            # A row with a time of its own, such as that of the export, says nothing about the rows below.
            if not re.search(r"\d:\d\d", re.sub(r"(?:UTC|GMT) ?[+-][\d:]+", "", text := " ".join(header.cells))):
                title_zone = title_zone or zone_in_heading(text)
    if len(found) > 1:
        titles = ", ".join(repr(title) for title, _ in found)
        raise InputError(f"{name}: the sheets {titles} all hold sales; save the one that you mean on its own")
    if found:
        return found[0][1]
    if not lacking:
        raise InputError(f"{name}: the file is empty")
    raise NoHeaderError(
        f"{name}: found no heading for {' or '.join(sorted(lacking, key=len)[0])}. Observations need rows, and one "
        f"column each of {', '.join(TABLE_COLUMNS)}; a charging log needs a start and an energy. "
        'Name its columns like this: --column "start=Plugged" --column "energy_wh=Metered"'
    )


def _lacking(headings: list[str], named: Mapping[str, str]) -> list[str]:
    keys = set(map(column_key, headings))
    if absent := [repr(heading) for heading in named.values() if heading and column_key(heading) not in keys]:
        return absent
    if not named and keys >= set(TABLE_COLUMNS):
        return []
    roles = {column.role for column in find_columns(headings, named)}
    needs = {"the start": {"start", "charging_start", "time"}, "the energy": {"energy", "meter_end"}}
    return [need for need, met_by in needs.items() if not roles & met_by]


def _readings(source: pd.DataFrame | Path | str) -> Iterator[tuple[str, str, str, Iterator[Row]]]:
    """Each way to see the source as rows: the worksheet's title, what a row is called, the delimiter, the rows."""
    if isinstance(source, pd.DataFrame):
        yield "", "row", ",", frame_rows(source)
        return
    path = Path(source)
    text = sheets_or_text(read_bytes(path, max_bytes=_MAX_BYTES), path, nested=False)
    if not isinstance(text, str):
        yield from ((title, sheet.row_name, sheet.delimiter, iter(sheet.rows)) for title, sheet in text.items())
        return
    # Row by row, because a million whole rows would not fit in memory.
    for delimiter in dict.fromkeys(find_delimiter(text) + "\t;,|"):
        yield "", "line", delimiter, split_rows(text, path, delimiter=delimiter)
    if text.lstrip().startswith('"'):
        sheet = text_sheet(text, path)
        yield "", "line", sheet.delimiter, iter(sheet.rows)


def _collect(
    name: str, header: Row, rows: Iterator[Row], named: Mapping[str, str], delimiter: str, row_word: str, source: object
) -> Records:
    keys = list(map(column_key, header.cells))
    is_table = not named and set(TABLE_COLUMNS) <= set(keys)
    columns = find_columns(header.cells, named)
    below = list(islice(rows, 1))
    units = {at: split_units(cell)[1] for row in below for at, cell in enumerate(row.cells)}
    if not is_table and any(units.values()) and not re.search(r"\d", "".join(below[0].cells)):  # A row of units.
        columns = [replace(column, units=column.units | units.get(column.position, set())) for column in columns]
    else:
        rows = chain(below, rows)
    kept = {c.position for c in columns if c.role != "plug"} | {at for at, key in enumerate(keys) if key == "zone"}
    for key in (keys[position] for position in kept if keys.count(keys[position]) > 1):
        raise InputError(f"{name}, {row_word} {header.line}: the column {key!r} appears twice")
    cells: dict[int, list[str]] = {position: [] for position in kept}
    width = max(position for position, key in enumerate(keys) if key) + 1
    labels: list[Any] = []
    fingerprints, ragged, lengths = [], [], []
    for line, row in rows:
        # A station may be called Total too.
        if row == header.cells or _TOTALS.fullmatch(row[0]) and "" in row and not any(map(DATE.match, row)):
            continue
        lengths.append(len(row))
        if len(row) < width:
            if "\n" in row[-1]:
                raise InputError(f"{name}, line {line}: a quotation mark is left open")
            row += [""] * (width - len(row))
        elif len(row) > width and any(row[width:]):
            ragged.append(len(labels))
        labels.append(line)
        fingerprints.append(hash(tuple(row)))
        for position, column in cells.items():
            column.append(sys.intern(row[position]))
    if not labels:
        raise InputError(f"{name}: there are no rows below the header; observations need rows, and one column each")
    if not is_table and lengths[-1] < min([width, *lengths[-200:-1]]):
        ragged.append(len(labels) - 1)
    if isinstance(source, pd.DataFrame):
        labels = list(source.index[np.array(labels) - 1])
    return Records(name, header, is_table, columns, cells, delimiter, row_word, labels, np.array(fingerprints), ragged)
