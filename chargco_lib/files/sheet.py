"""A CSV file or a workbook as rows of text, for readers that find their own way about it."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from chargco_lib.errors import InputError
from chargco_lib.files.tables import MAX_FILE_BYTES, Row, find_delimiter, split_rows

ZIP_MAGIC = b"PK\x03\x04"
MISSING = frozenset(
    {"", "-", "--", "–", "—", "n/e", "n/a", "n.a.", "n.a", "n.e.", "n/d", "n.d.", "n.v.", "k.a."}
    | {"#n/a", "#nv", "na", "<na>", "nan", "nat", "null", "none", "missing", "no data", "brak", "s/d", "\\n"}
    | {"---", ".", "..", "...", ":", "?", "n. a.", "n. v.", "k. a."}
)
"""What publishers write for a missing value, in lower case."""

_ABSOLUTE_ADDRESS = re.compile(rb'( r=")(?:\$([A-Z]+)\$?|([A-Z]+)\$)(?=\d+")')
_FILLED_BEYOND_Z = re.compile(rb' r="([A-Z]{2,})\d+"[^<>]*(?<!/)>')
_FILLED_ROW = re.compile(rb' r="[A-Z]+(\d+)"[^<>]*(?<!/)>')


@dataclass(frozen=True)
class Sheet:
    path: Path
    rows: list[Row]
    """The rows that are not blank. Those of a CSV file may differ in length."""
    delimiter: str = ","
    open_ended: bool = False
    """The last cell is closed by neither a line break nor a quotation mark."""
    notes: Sequence[Row] = ()
    """The name and value of each field that stands outside a document's records."""
    row_name: str = "line"

    def place(self, row: Row) -> str:
        return f"{self.path}, {self.row_name} {row.line}"


def text_sheet(text: str, path: Path) -> Sheet:
    delimiter = find_delimiter(text)
    rows = list(split_rows(text, path, delimiter=delimiter))
    if not rows:
        raise InputError(f"{path}: the file is empty")
    if re.search(rf'(?:^|[\r\n{re.escape(delimiter)}])"[^"\r\n]*\s*\Z', text[-2000:]):
        raise InputError(f"{path}, line {rows[-1].line}: the file is cut off inside quotation marks. Download it again")
    if inner := _unsplit_text(rows, shorter_than=len(text.rstrip())):
        return text_sheet(inner, path)
    return Sheet(path, rows, delimiter, open_ended=not text.endswith(("\n", "\r", '"')))


def workbook_sheets(data: bytes, path: Path) -> dict[str, Sheet]:
    """The visible worksheets by title. Dates become ISO text, and times and durations HH:MM or HH:MM:SS."""
    try:
        book = CalamineWorkbook.from_filelike(_with_plain_addresses(data))
        grids = {
            page.name: _text_rows(book.get_sheet_by_name(page.name).to_python(skip_empty_area=False))
            for page in book.sheets_metadata
            if (page.typ, page.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
        }
    except Exception as error:  # A damaged file is reported by a dozen unrelated exceptions.
        raise InputError(f"{path}: is cut off, or is an archive but not an xlsx workbook: {error}") from None
    return {
        title: text_sheet(inner, path) if (inner := _unsplit_text(rows)) else Sheet(path, rows)
        for title, rows in grids.items()
    }


def parquet_sheet(data: bytes, path: Path) -> Sheet:
    try:
        frame = pd.read_parquet(io.BytesIO(data))
    except ImportError:
        raise InputError(f"{path}: is a Parquet file, which needs pyarrow: run pip install pyarrow") from None
    except Exception as error:  # As for a workbook.
        raise InputError(f"{path}: is a Parquet file that is cut off or damaged: {error}") from None
    plain = frame.index.names == [None] and frame.index.dtype.kind == "i"
    return Sheet(path, list(frame_rows(frame.reset_index(drop=plain, allow_duplicates=True))), row_name="record")


def frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    """The headings, and then the rows, numbered from 1."""
    for line, values in enumerate(chain([tuple(frame.columns)], frame.itertuples(False, None))):
        yield Row(line, ["" if value is None else str(value).strip() for value in values])


def _unsplit_text(rows: list[Row], *, shorter_than: float = float("inf")) -> str | None:
    """The text of a CSV file that a spreadsheet opened without splitting it, so that each line is one cell."""
    if any(any(row.cells[1:]) for row in rows):
        return None
    lines = {row.line: row.cells[0] for row in rows}
    text = "\n".join(lines.get(line, "") for line in range(1, max(lines, default=0) + 1))
    return text + "\n" if 0 < len(text) < shorter_than else None


def _with_plain_addresses(data: bytes) -> io.BytesIO:
    """EPEX addresses its cells as $A$3, which Excel reads and calamine does not."""
    packed, plain = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    if sum(member.file_size for member in packed.infolist()) > MAX_FILE_BYTES:
        raise ValueError(f"unpacked, it is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB")
    with zipfile.ZipFile(plain, "w") as copy:
        for name in dict.fromkeys(packed.namelist()):
            part = packed.read(name)
            part = _ABSOLUTE_ADDRESS.sub(rb"\1\2\3", part) if b"$" in part else part
            _require_small_grid(part)
            copy.writestr(name, part)
    plain.seek(0)
    return plain


def _require_small_grid(part: bytes) -> None:
    """Calamine reserves the whole rectangle around the filled cells, and ends the process if that fails."""
    if wide := set(_FILLED_BEYOND_Z.findall(part)):
        last = max(wide, key=lambda letters: (len(letters), letters))
        width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))
        height = max(map(int, _FILLED_ROW.findall(part)))
        if width * height > MAX_FILE_BYTES / 4:
            raise ValueError(f"its {height:,} rows of {width:,} columns are too many")


def _text_rows(grid: Iterable[Iterable[object]]) -> list[Row]:
    """Rows of one length, which ends at the last column that holds anything."""
    rows = []
    for line, values in enumerate(grid, 1):
        cells = list(map(_cell_text, values))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if type(value) is dt.date:
        value = dt.datetime.combine(value, dt.time())
    # Excel keeps days as fractions, so 01:00 may come back as 00:59:59.999.
    if isinstance(value, dt.datetime) and value.year == 1900:  # A time of 24:00 or more.
        value -= dt.datetime(1899, 12, 31)
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(":00")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        seconds = round(abs(value.total_seconds()))
        text = f"{'-' * (value.days < 0)}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return text.removesuffix(":00")
    return str(value).strip()
