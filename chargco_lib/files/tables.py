"""The one CSV reader and writer. It takes files as people and spreadsheets save them, and refuses what is ambiguous.

``read_table`` serves files with one header row. Other layouts use the layer beneath it: ``read_bytes``, ``decode``,
``find_delimiter``, ``split_rows`` and ``parse_numbers``.
"""

import codecs
import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError

Place = Callable[[int], str]
"""Names the file and line of a row, for messages."""

MAX_FILE_BYTES = 250_000_000
MAX_TITLE_ROWS = 50
_DELIMITERS = "\t;,"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_WORD_BREAK = re.compile(r"_|(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})|(?i:(?<=[a-z]{3})(?=[km]wh))")
_FORMULA = r"['\" ]*[=+@-]"
_CODE_FENCE = re.compile(r"```\w*\r?\n(.*\n)```\s*", re.DOTALL)

# Numbers are parsed all at once, as one text in which each cell stands between NULs.
_SPACED_THOUSANDS = re.compile(r"[ '’\xa0\u2009\u202f](?<=\d.)(?=\d{3}(?!\d))")
_BOOKED_NEGATIVE = re.compile(r"(?<=\0)(?:\((\d[^\0()]*)\)|(\d[^\0-]*)-)(?=\0)")  # (3.5) and 3.5-
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_AMBIGUOUS = re.compile(r"\0[+-]?[1-9]\d{0,2}[.,]\d{3}(?=\0)")
_SURELY_DECIMAL = {
    mark: re.compile(rf"[{mark}](?:(?!\d{{3}}[\0.,])|(?<=[\0+-].)|(?<=[\0+-]0.)|(?<=[\d{other}]\d{{3}}.))")
    for mark, other in (".,", ",.")
}
_GROUPED = {
    mark: re.compile(rf"\0[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?=[\0{other}])") for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    """A row that is not blank: the line of the file on which it starts, and its cells without outer spaces."""

    line: int
    cells: list[str]


def read_bytes(path: Path, *, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, unless it is missing, unreadable or too large."""
    data = bytearray()
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            # In pieces: one read would reserve all the memory that it is allowed, and a pipe does not know its size.
            while size <= max_bytes and (piece := file.read(1 << 20)):
                data += piece
                size = max(size, len(data))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read the file: {getattr(error, 'strerror', error)}") from error
    if size > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes / 1e6:g} MB")
    return bytes(data)


def decode(data: bytes, source: Path | str) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, less any byte-order mark. ``source`` is for messages."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")):
        raise InputError(f"{source}: this is a workbook, an archive or Parquet, not text; unpack it or save it as CSV")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif 4 * data[:200].count(0) > len(data[:200]):
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    else:
        data, encodings = data.removeprefix(codecs.BOM_UTF8), ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:  # Fixed-width exports pad their cells with it.
            text = re.sub(r'(?<!\0)\0++(?=[",;\t\r\n])', "", text)
        if "\0" not in text:
            text = text.lstrip("\ufeff").rstrip("\x1a")
            return "\n" + fenced[1] if (fenced := _CODE_FENCE.fullmatch(text)) else text
    raise InputError(f"{source}: this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def find_delimiter(text: str) -> str:
    """The delimiter that a ``sep=`` line declares, or else the one that the first lines use."""
    if declared := _SEP_LINE.match(text):
        return declared[1]
    lines = re.sub(r'"[^"\r\n]*"', "", text[:100_000]).splitlines()[:200]
    uses = {delimiter: sum(delimiter in line for line in lines) for delimiter in _DELIMITERS}
    if 2 * sum("|" in line for line in lines) > len(lines) > 2 * max(uses.values()):
        return "|"
    # Commas come last, because they also stand in numbers and titles.
    return next((delimiter for delimiter in _DELIMITERS if 2 * uses[delimiter] > max(uses.values())), ",")


def split_rows(text: str, source: Path | str, *, delimiter: str) -> Iterator[Row]:
    """The rows of a CSV text, less blank ones and a ``sep=`` line. They may differ in length."""
    # Through bytes, because a StringIO would hold four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = list(map(str.strip, raw))
            if any(cells) and not (line == 1 and _SEP_LINE.match(text)):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: not valid CSV ({error}); is a quotation mark left open?") from error


def parse_numbers(cells: Sequence[str], locate: Place, *, delimiter: str, missing: Collection[str] = ()) -> Floats:
    """Finite numbers from cells of one file, with either decimal mark and any thousands separator.

    The cells together decide what 1,234 and 1.234 mean, so pass as many as possible. ``locate`` turns a cell's index
    into its place, for messages. A cell that is in ``missing`` (given in lower case) becomes NaN.
    """
    if missing:
        present = [index for index, cell in enumerate(cells) if cell.lower() not in missing]
        values = np.full(len(cells), np.nan)
        values[present] = parse_numbers([cells[i] for i in present], lambda i: locate(present[i]), delimiter=delimiter)
        return values
    text = "\0".join(["", *cells, ""])
    plain = text if text.isascii() else text.translate(_FULL_WIDTH)
    plain = plain.replace("\u2212", "-").replace("\u2013", "-").replace("_", "?")  # float() would take 1_0 for 10
    if ")\0" in plain or "-\0" in plain:
        plain = _BOOKED_NEGATIVE.sub(r"-\1\2", plain)
    if any(space in plain for space in " '’\xa0\u2009\u202f"):
        plain = _SPACED_THOUSANDS.sub("", plain)
    if "," in plain or delimiter != ",":
        decimal = [mark for mark in ".," if mark in plain and _SURELY_DECIMAL[mark].search(plain)]
        if len(decimal) != 1 and (unclear := _AMBIGUOUS.search(plain)):
            index = plain.count("\0", 0, unclear.start())
            raise InputError(
                f"{locate(index)}: {cells[index]!r} is ambiguous: the other numbers do not show whether its mark "
                "is a decimal mark or separates thousands. Use one decimal mark, and give this number a fourth decimal"
            )
        for mark in ".,":
            if mark in plain and decimal != [mark]:
                plain = _GROUPED[mark].sub(lambda match: match[0].replace(".", "").replace(",", ""), plain)
        plain = plain.replace(",", ".")
    values = np.fromiter(map(_float_or_nan, cells if plain == text else plain[1:].split("\0")), float, len(cells))
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        cause = f"{cells[index][:40]!r} is not a finite number" if cells[index] else "the cell is empty"
        raise InputError(f"{locate(int(index))}: {cause}")
    return values


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def column_key(heading: str) -> str:
    """A heading as it is compared: ``" Price Min"`` and ``"price-min"`` both give ``price_min``."""
    key = re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", heading).strip().lower())
    # A spreadsheet's number format reaches the header too, and turns the heading 1 into 1.00 or 1.00E+00.
    return f"{float(key.replace(',', '.')):.0f}" if re.fullmatch(r"\d+(?:[.,]0+|(?:[.,]\d+)?e\+0\d)", key) else key


def words(heading: str) -> str:
    """A heading as lower-case words: ``SpotPriceEUR`` and ``spot_price_eur`` both give ``spot price eur``."""
    return " ".join(re.sub(_WORD_BREAK, " ", unicodedata.normalize("NFKC", heading)).lower().split())


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of: {', '.join(known)}"


@dataclass(frozen=True)
class Table:
    """The rows below a header. ``columns`` gives each named column's position, by its ``column_key``."""

    path: Path
    delimiter: str
    header_line: int
    columns: dict[str, int]
    rows: list[Row]

    def locate(self, row: int) -> str:
        """The file and line of a row, for messages."""
        return f"{self.path}, line {self.rows[row].line}"

    def text(self, column: str) -> list[str]:
        """One column, as written."""
        cells = (row.cells[self.columns[column]] for row in self.rows)
        return [_unguarded(cell) if "'" in cell else cell for cell in cells]

    def numbers(self, columns: Sequence[str], *, missing: Collection[str] = ()) -> Floats:
        """Some columns as numbers, a row for each row. Ask for all at once: see ``parse_numbers``."""
        positions, width = [self.columns[column] for column in columns], len(columns)
        return parse_numbers(
            [cells[position] for _, cells in self.rows for position in positions],
            lambda index: f"{self.locate(index // width)}, column {columns[index % width]!r}",
            delimiter=self.delimiter,
            missing=missing,
        ).reshape(len(self.rows), width)


def read_table(
    path: Path, required: Sequence[str], *, max_rows: int = 5_000_000, max_bytes: int = MAX_FILE_BYTES
) -> Table:
    """Read the table whose header is the first row to hold all the ``required`` columns. Unnamed ones are ignored."""
    text = decode(read_bytes(path, max_bytes=max_bytes), path)
    delimiter, header = _find_header(text[:1_000_000], path, required)
    columns: dict[str, int] = {}
    for position, key in enumerate(map(column_key, header.cells)):
        if key and columns.setdefault(key, position) != position:
            raise InputError(f"{path}, line {header.line}: the column {key!r} appears twice")
    below = (row for row in split_rows(text, path, delimiter=delimiter) if row.line > header.line)
    rows = list(islice(below, max_rows + 1))
    if not rows:
        raise InputError(f"{path}: there are no rows below the header on line {header.line}")
    if len(rows) > max_rows:
        raise InputError(f"{path}: there are more rows than the limit of {max_rows:,}")
    width = max(columns.values()) + 1
    for line, cells in rows:
        if any(cells[width:]):
            hint = "; in a comma-separated file, a number with a comma needs quotation marks" * (delimiter == ",")
            raise InputError(f"{path}, line {line}: the row has more cells than the header's {width}{hint}")
        cells.extend([""] * (width - len(cells)))
    return Table(path, delimiter, header.line, columns, rows)


def _find_header(text: str, path: Path, required: Sequence[str]) -> tuple[str, Row]:
    candidates: list[tuple[int, bool, int, list[str], Row]] = []
    for delimiter in dict.fromkeys(find_delimiter(text) + _DELIMITERS):
        for row in islice(split_rows(text, path, delimiter=delimiter), MAX_TITLE_ROWS + 1):
            keys = set(map(column_key, row.cells)) - {""}
            absent = [column for column in required if column not in keys]
            if not absent and len(keys) > 1:
                return delimiter, row
            candidates.append((len(absent), len(keys) < 2, len(candidates), absent, row))
    if not candidates:
        raise InputError(f"{path}: the file is empty")
    *_, absent, row = min(candidates)
    raise InputError(
        f"{path}, line {row.line}: the header needs the column{'s' * (len(absent) > 1)} "
        f"{', '.join(map(repr, absent or required))}, but reads {', '.join(row.cells)[:100]!r}"
    )


def write_csv(path: Path, header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> None:
    """The same bytes on every system, with numbers in full precision."""
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(chain([header], rows))
    write_csv_text(path, text.getvalue())


def write_csv_text(path: Path, text: str) -> None:
    """Write what ``to_csv`` gives, so that text stays text in a spreadsheet, whichever separator that splits at."""
    if any(sign in text for sign in (*';\t=@"\xa0', ", ", " ,", "\n ", " \n")):
        text = "".join(",".join(map(_guarded, row, count())) + "\n" for row in csv.reader(io.StringIO(text)))
    path.write_text(text, encoding="utf-8", newline="")


def _guarded(cell: str, position: int) -> str:
    """Apostrophes keep outer spaces, and stop a formula: split at semicolons, only a line's first quotes count."""
    cell = f"'{cell}'" if cell.strip("'") != cell.strip("'").strip() else re.sub("^(?=[=@])", "'", cell)
    cell = re.sub(rf"(?<=[;\t])(?={_FORMULA})" if position else rf"(?<=[;\t])(?='{_FORMULA})", "'", cell)
    return '"' + cell.replace('"', '""') + '"' if re.search('[,;\t"\n]', cell) else cell


def _unguarded(cell: str) -> str:
    cell = re.sub(rf"(?<=[;\t])'(?={_FORMULA})", "", cell)
    return cell[1:-1] if cell[0] == cell[-1] == "'" and cell.strip("'") != cell.strip("'").strip() else cell
