"""Finding the table in a sheet, wherever it keeps its dates and whichever way its periods run."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise, takewhile, zip_longest
from pathlib import Path

from chargco_lib.errors import InputError
from chargco_lib.files.intervals import CLOCK, NUMBERED, counts_periods
from chargco_lib.files.sheet import MISSING, Sheet
from chargco_lib.files.stamps import DATE, SERIAL, WEEKDAY, date_in, days_from, split_date
from chargco_lib.files.tables import Row, column_key
from chargco_lib.files.units import is_unit
from chargco_lib.prices.table import ISSUED, NUMBER, NoTableError, Table, require_whole_last_row

_TOP_ROWS = 60
_FRACTION = re.compile(r"-?\d+[.,]\d+")
_YEAR_MONTH_DAY = re.compile(r"20\d\d (?:0?[1-9]|1[0-2]) (?:0?[1-9]|[12]\d|3[01])")
_DATE_PARTS = [
    "year|jahr|año|ano|anno|année|rok|jaar",
    "month|monat|mes|mês|mese|mois|měsíc|maand",
    "day|tag|d[ií]a|giorno|jour|den|dag",
]
_SEVERAL_BLOCKS = "the sheet has several blocks, and another starts here; save the one that you mean on its own"
_OMIE_HEADINGS = ["Date", "Period", "Portugal (EUR/MWh)", "Spain (EUR/MWh)"]


def find_tables(sheet: Sheet) -> list[Table]:
    """The sheet's table, or one for each series if the periods run across. None, if it has no times."""
    for at, row in enumerate(sheet.rows[:_TOP_ROWS]):
        if _period_columns(row):
            return _periods_across(sheet, at)
    if first := _first_stamp(sheet.rows):
        return [_rows_down(sheet, *first)]
    if joined := _join_date_parts(sheet):
        return [_rows_down(joined, *first)] if (first := _first_stamp(joined.rows)) else []
    return [_periods_down(sheet, *first)] if (first := _first_period(sheet.rows)) else []


def no_table_error(sheets: dict[str, Sheet], path: Path) -> NoTableError:
    for sheet in sheets.values():
        mixed = [row for row in sheet.rows if len(row.cells) > 1 and re.search(r"[;\t]|,.*,", max(row.cells, key=len))]
        if sheet.row_name == "line" and 2 * len(mixed) > len(sheet.rows) > 20:
            return NoTableError(f"{sheet.place(mixed[0])}: the rows mix commas and semicolons; use one separator")
    return NoTableError(
        f"{path}: found no column of times like 2024-01-31 23:00, or of dates and numbered periods, beside a "
        "column of prices, separated by commas, semicolons or tabs (daily or monthly means cannot be used)"
    )


def _first_stamp(rows: list[Row]) -> tuple[int, int] | None:
    """The row and column where a run of dates starts. One or two in a title do not count."""
    for is_stamp in (DATE.match, SERIAL.fullmatch):
        for at, row in enumerate(rows[:_TOP_ROWS]):
            for column in range(len(row.cells) if len(row.cells) > 1 else 0):
                run = list(takewhile(is_stamp, _below(rows, at, column, 4)))
                has_number = any(map(NUMBER.fullmatch, row.cells[:column] + row.cells[column + 1 :]))
                issued = ISSUED.search("".join(row.cells[:column]))
                is_data = len(run) >= 2 if has_number else len(run) == 4 and not issued
                if is_data and (is_stamp == DATE.match or _are_close(run[:2])):
                    return at, column
    return None


def _below(rows: list[Row], at: int, column: int, count: int) -> list[str]:
    return ["".join(row.cells[column : column + 1]) for row in rows[at : at + count]]


def _are_close(serials: list[str]) -> bool:
    """A load of 45,000 MW looks like one of Excel's day counts, but does not stay within a day of the last one."""
    days = [float(cell.replace(",", ".")) for cell in serials if re.fullmatch(r"\d{5}(?:[.,]\d+)?", cell)]
    return not days or (len(days) == len(serials) and max(days) - min(days) <= 1)


def _first_period(rows: list[Row]) -> tuple[int, int] | None:
    """The row and column where a day's periods start, by the clock or by number."""
    for is_clock in (True, False):
        for at, row in enumerate(rows[:_TOP_ROWS]):
            for column, cell in enumerate(row.cells if len(row.cells) > 1 else ()):
                cells = _below(rows, at, column, 60) if _is_period(cell) else []
                starts = len(cells) >= 4 and all(map((CLOCK if is_clock else NUMBERED).fullmatch, cells[:4]))
                if starts and (is_clock or counts_periods(list(filter(_is_period, cells)))):
                    return at, column
    return None


def _is_period(cell: str) -> bool:
    return bool(CLOCK.fullmatch(cell) or NUMBERED.fullmatch(cell))


def _rows_down(sheet: Sheet, start: int, time_column: int) -> Table:
    """A date, with or without a time, on every row."""
    # A row of data with a broken stamp is an error to report, not a header.
    while start and any(sheet.rows[start - 1].cells[:1]) and any(map(_FRACTION.fullmatch, sheet.rows[start - 1].cells)):
        start -= 1
    header = _header(sheet.rows[:start], time_column)
    body = _body(sheet, start, header)
    for row, below in pairwise(body):
        if not any(map(str.isdigit, "".join(row.cells))) and any(map(split_date, below.cells)):
            raise InputError(f"{sheet.place(row)}: {_SEVERAL_BLOCKS}")
    return _table(sheet, header, body, time_column)


def _periods_down(sheet: Sheet, start: int, column: int) -> Table:
    """A period on every row. The date stands in the title, above each day, on its first row, or above each column."""
    header = _header(sheet.rows[:start], column)
    rows = [row for row in sheet.rows[start:] if _is_period("".join(row.cells[column : column + 1]))]
    table = _table(sheet, header, rows, column)
    days = {at: date for at, label in enumerate(table.labels) if at != column and (date := date_in(label))}
    if len(set(days.values())) > 1:
        return _days_across(table, days)

    day, since, body, seen = None, list(sheet.notes), [], set()
    padded = {row.line: row for row in table.body}
    for row in sheet.rows:
        if row.line not in padded:
            since.append(row)
            continue
        own = [cell for cell in row.cells if DATE.match(cell)]
        day = own[0] if own else _delivery_day(sheet, since, row, day)
        key = (day, *(cell for at, cell in enumerate(row.cells) if at == column or not NUMBER.fullmatch(cell)))
        if since and key in seen and row.cells != rows[0].cells:
            raise InputError(f"{sheet.place(since[0])}: {_SEVERAL_BLOCKS}")
        seen.add(key)
        body.append(Row(row.line, [day, *("" if cell in own else cell for cell in padded[row.line].cells)]))
        since = []
    return Table(sheet, table.notes, ["Date", *table.labels], body, 0)


def _days_across(table: Table, days: dict[int, str]) -> Table:
    """A column for each day. Dates without a year take it from the title. Columns of words, such as units, stay."""
    sheet, first = table.sheet, table.body[0]
    names = {re.sub(rf"(?:\b{WEEKDAY})?{re.escape(day)}", "", table.labels[at]).strip() for at, day in days.items()}
    if len(names) > 1:
        raise InputError(f"{sheet.path}: has a column for each day and series; keep one series")
    if not all(map(DATE.fullmatch, days.values())):
        title = _delivery_day(sheet, [row for row in table.notes if row.line < first.line], first, None)
        anchor, away = days_from(title, list(days.values()))
        if abs(away).max() > 31:
            raise InputError(f"{sheet.path}: the days in the headings contradict the date {title}; add their year")
        days = dict(zip(days, map(str, (anchor + away).astype(int).astype("datetime64[D]")), strict=True))
    worded = [at for at, cell in enumerate(first.cells) if at not in days and cell[:1].isalpha()]
    kept, body = sorted({table.time_column, *worded}), []
    for at, day in days.items():
        body += [Row(line, [day, *(cells[column] for column in kept), cells[at]]) for line, cells in table.body]
    return Table(sheet, table.notes, ["Date", *(table.labels[at] for at in kept), names.pop() or "all days"], body, 0)


def _period_columns(row: Row) -> list[int]:
    """The columns of a header that lists a whole day's periods. Blocks such as "Peak 1" are not among them."""
    if len(row.cells) < 23:
        return []
    if len(clocks := [at for at, cell in enumerate(row.cells) if CLOCK.fullmatch(cell)]) >= 23:
        return clocks
    numbered = {at: match for at, cell in enumerate(row.cells) if (match := NUMBERED.fullmatch(cell))}
    for word, _ in Counter(match["word"] for match in numbered.values()).most_common(1):
        columns = [at for at, match in numbered.items() if match["word"] == word]
        if {int(numbered[at]["number"]) for at in columns} >= set(range(1, 23)):
            return columns
    return []


def _periods_across(sheet: Sheet, header_at: int) -> list[Table]:
    """A column for each period. A row is a day, or a series of the day that stands above it.

    Where blocks cover the same days, each lends its heading to the names of its series.
    """
    header, rows = sheet.rows[header_at], sheet.rows[header_at + 1 :]
    columns = _period_columns(header)
    if dated := any(DATE.match(cell) or SERIAL.fullmatch(cell) for row in rows[:3] for cell in _beside(row, columns)):
        rows = _body(sheet, header_at + 1, [header])
        require_whole_last_row(sheet, [header, *rows])
    day, since = None, [*sheet.notes, *sheet.rows[: header_at + 1]]
    block, found = "", []
    for row in rows:
        if (periods := _period_columns(row)) and not (dated and any(map(split_date, _beside(row, periods)))):
            header, columns = row, periods
        valued = any(re.search(r"\d", cell) and not DATE.match(cell) for cell in row.cells[columns[0] + 1 :])
        if row is header or not valued:
            since.append(row)
            continue
        if len(row.cells) <= columns[-1] or any(row.cells[len(header.cells) :]):
            raise InputError(f"{sheet.place(row)}: has {len(row.cells)} cells, but the header {len(header.cells)}")
        beside = _beside(row, columns)
        own = [cell for cell in beside if DATE.match(cell)] or [cell for cell in beside if SERIAL.fullmatch(cell)]
        name = " ".join(cell for cell in beside if cell not in own and not NUMBER.fullmatch(cell))
        if dated and not own and not name:
            raise InputError(f"{sheet.place(row)}: the row has no date")
        block = next(filter(None, map(_block_heading, reversed(since))), block)
        day, since = own[0] if own else _delivery_day(sheet, since, row, day), []
        found.append((block, name, day, [Row(row.line, [day, header.cells[at], row.cells[at]]) for at in columns]))
    if not found:
        raise NoTableError(f"{sheet.path}: holds no prices: there are no rows of them below the header")
    several = len({(block, day) for block, _, day, _ in found}) > len({day for _, _, day, _ in found})
    bodies: dict[str, list[Row]] = defaultdict(list)
    for block, name, _, periods_of_row in found:
        bodies[", ".join(filter(None, [block * several, name]))] += periods_of_row
    taken = [row for body in bodies.values() for row in body]
    blocks = {block for block, *_ in found if several}
    notes = [row for row in _notes(sheet, taken) if _block_heading(row) not in blocks - {""}]
    if len(bodies) > 1 and len({row.cells[0] for row in taken}) * len(columns) == len(taken):
        notes += [Row(0, [name]) for name in bodies]  # With one row a day, its words are a weekday or a remark.
        bodies = {"": taken}
    span = f"{header.cells[columns[0]]} to {header.cells[columns[-1]]}"
    return [Table(sheet, notes, ["Date", "Period", name or span], body, 0, True) for name, body in bodies.items()]


def _block_heading(row: Row) -> str:
    """A row's one cell, if that holds words and no date."""
    text, *others = list(filter(None, row.cells)) or [""]
    return "" if others or date_in(text) or not re.search(r"[^\W\d]", text) else text


def _beside(row: Row, columns: list[int]) -> list[str]:
    """The cells to either side of the periods."""
    return [cell for cell in row.cells[: columns[0]] + row.cells[columns[-1] + 1 :] if cell.lower() not in MISSING]


def _delivery_day(sheet: Sheet, above: list[Row], row: Row, earlier: str | None) -> str:
    """The date that the rows just above a day's prices give, or else the ``earlier`` one."""
    alone: list[str] = []
    among_words: list[str] = []
    for cells in (note.cells for note in above):
        for before, cell in zip(["", *cells], cells, strict=False):
            for match in re.finditer(rf"(?<![\w./]){DATE.pattern}", re.sub(r"[()]|\.$", " ", cell), re.IGNORECASE):
                has_time = re.match(r"[\sT,-]*(?!0?0:00)\d\d?:\d\d", cell[match.end() :])
                if not has_time and not ISSUED.search(cell if re.search(r"\d", before) else f"{before} {cell}"):
                    (alone if len(cell) - len(match[0]) < 2 else among_words).append(match[1])
                    break  # A second date ends a range.
    days = list(dict.fromkeys(alone or among_words or filter(None, [earlier])))
    if len(days) != 1:
        found = f"it may be any of {', '.join(days)}" if days else "there is none on it or above it"
        raise InputError(f"{sheet.place(row)}: the row needs a delivery date, but {found}; add a column of dates")
    return days[0]


def _join_date_parts(sheet: Sheet) -> Sheet | None:
    """Year, month and day as one first column, if they have a column each: so headed, or first and in that order."""
    parts, start = [0, 1, 2], None
    for at, (_, cells) in enumerate(sheet.rows[:_TOP_ROWS]):
        named = [c for words in _DATE_PARTS for c, cell in enumerate(cells) if re.fullmatch(words, cell, re.IGNORECASE)]
        parts = named if len(named) == 3 else parts
        if len(cells) > max(3, *parts) and _YEAR_MONTH_DAY.fullmatch(" ".join(column_key(cells[c]) for c in parts)):
            start = at
            break
    if start is None:
        return None
    rows = []
    for at, (line, cells) in enumerate(sheet.rows):
        date = "-".join(column_key(cells[part]) for part in parts if part < len(cells))
        rest = [cell for column, cell in enumerate(cells) if column not in parts]
        if at >= start and date[:1].isdigit():
            rows.append(Row(line, [date, *rest]))
        elif at < start:
            rows.append(Row(line, ["Date", *rest] if any(rest) else cells))
    # OMIE's files have a name for a title, and no header.
    if any(row.cells[0].upper().startswith("MARGINALP") for row in sheet.rows[:start]):
        rows.insert(start, Row(0, _OMIE_HEADINGS))
    return replace(sheet, rows=rows)


def _header(above: list[Row], time_column: int) -> list[Row]:
    """The row of headings, with the rows of further words and units below it."""
    rows = [row for row in above[-3:] if any(row.cells[1:]) and row.cells[0][:1] != "#"]
    header = rows[-1:]
    for row in reversed(rows[:-1]):
        others = [cell.strip("[]()") for at, cell in enumerate(header[0].cells) if cell and at != time_column]
        only_units = all(map(is_unit, others)) and sum(map(bool, row.cells)) > len(others)
        if any(header[0].cells[time_column : time_column + 1]) and not only_units:
            break
        header.insert(0, row)
    return header


def _body(sheet: Sheet, start: int, header: list[Row]) -> list[Row]:
    """The rows from ``start`` on, less comments, closing notes and totals, and the header of a second file."""
    headers = [row.cells[1:] for row in header]
    rows = [row for row in sheet.rows[start:] if row.cells[0][:1] != "#" and row.cells[1:] not in headers]
    while len(rows) > 1 and _is_note(rows[-1], rows[0]):
        rows.pop()
    if not rows:
        raise InputError(f"{sheet.path}: holds no prices: there are no rows below the header")
    return rows


def _is_note(row: Row, first: Row) -> bool:
    """Whether a row is words without a date, and not the stump of a stamp such as "Mar 25, 2023"."""
    text = next(filter(None, row.cells), "")
    stump = not any(row.cells[1:]) and first.cells[0][:1].isalpha() and re.fullmatch(r"\w{1,3}[ \d,]*", text)
    dated = any(split_date(cell) and split_date(above) for cell, above in zip(row.cells, first.cells, strict=False))
    return not text[:1].isdigit() and not stump and not dated and not any(map(DATE.match, row.cells))


def _notes(sheet: Sheet, taken: list[Row]) -> list[Row]:
    lines = {row.line for row in taken}
    return [*sheet.notes, *(row for row in sheet.rows if row.line not in lines)]


def _table(sheet: Sheet, header: list[Row], body: list[Row], time_column: int) -> Table:
    require_whole_last_row(sheet, body)
    labels = [" ".join(cells) for cells in zip_longest(*(row.cells for row in header), fillvalue="")]
    labels = [" ".join(label.strip("\ufeff").split()) for label in labels] or [""] * len(body[0].cells)
    for row in body:
        if len(row.cells) > len(labels) and any(row.cells[len(labels) :]):
            hint = "; a number with a comma needs quotation marks" * (sheet.delimiter == ",")
            raise InputError(f"{sheet.place(row)}: the row has more cells than the header's {len(labels)}{hint}")
    width = max(len(labels), time_column + 1)
    labels += [""] * (width - len(labels))
    body = [Row(row.line, row.cells + [""] * gap) if (gap := width - len(row.cells)) > 0 else row for row in body]
    headings = [row.cells for row in header]
    return Table(sheet, [row for row in _notes(sheet, body) if row.cells not in headings], labels, body, time_column)
