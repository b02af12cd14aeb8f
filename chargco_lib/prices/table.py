"""The shape to which every layout is brought, and the signs that it is cut off."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from chargco_lib.errors import InputError
from chargco_lib.files.advice import warn
from chargco_lib.files.clock import is_zone_column
from chargco_lib.files.intervals import Kind, column_kind, counts_periods, times_of_day
from chargco_lib.files.sheet import MISSING, Sheet
from chargco_lib.files.tables import Row
from chargco_lib.files.units import names_price

NUMBER = re.compile(r"[-+−–(]?[\d.,]*\d[\d.,'’\s]*(?:e[-+]?\d+)?[-)]?", re.IGNORECASE)
# A time that such a word leads is when the file was made, not when power is delivered.
ISSUED = re.compile(
    r"emisi|publi[cks]|creat|export|generated|updat|modif|download|retriev|print|issue|as of"
    r"|erstell|veröffent|\bstand\b",
    re.IGNORECASE,
)


class NoTableError(InputError):
    """A file or a sheet holds nothing that looks like times beside numbers."""


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    notes: list[Row]
    """Titles, comments, closing notes and a document's single values."""
    labels: list[str]
    """Each column's heading, followed by its unit if that has a row of its own."""
    body: list[Row]
    time_column: int
    across: bool = False
    """The periods, now in the second column, were headings in the file."""

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column says about time."""
        kinds: list[Kind] = []
        for column, label in enumerate(self.labels):
            cells = sample(self.body, column)
            kind = "date" if column == self.time_column else column_kind(label * (not names_price(label)), cells)
            kinds.append("zone" if kind != "date" and is_zone_column(label, cells) else kind)
        # Under an unknown heading, periods are known by counting through each day. Row numbers never start again.
        dates = [row.cells[self.time_column] for row in self.body[:5000]]
        if not {"clock", "period"} & set(kinds) and len(times_of_day(dates)) == 1:
            for column in (column for column, kind in enumerate(kinds) if kind == "other"):
                cells = [row.cells[column] for row in self.body[:5000]]
                if counts_periods(cells) and (len(set(cells)) < len(cells) or len(set(dates)) == 1):
                    kinds[column] = "period"
                    break
        return kinds

    @property
    def note_cells(self) -> list[str]:
        return [cell for row in self.notes for cell in row.cells if cell]

    def place(self, row: Row) -> str:
        return self.sheet.place(row) + (f", column {row.cells[1]!r}" if self.across else "")

    def says(self, pattern: str) -> bool:
        """Whether the notes or the headings hold a pattern, in any case."""
        return bool(re.search(pattern, " ".join([*self.note_cells, *filter(None, self.labels)]), re.IGNORECASE))


def sample(rows: Sequence[Row], column: int) -> list[str]:
    """A column's first few values. One alone could be a slip of the keyboard."""
    return list(islice((row.cells[column] for row in rows if row.cells[column].lower() not in MISSING), 10))


def require_whole_last_row(sheet: Sheet, body: Sequence[Row]) -> None:
    if len(body[-1].cells) < min((len(row.cells) for row in body[:-1]), default=0):
        raise _cut_off(sheet, body[-1])


def require_whole_last_number(table: Table, *, ends_a_day: bool) -> None:
    """Many complete files lack the final line break, so a number with few decimals proves nothing by itself."""
    sheet, body = table.sheet, table.body
    *others, last = (row.cells[-1] for row in body[-200:])
    if not (sheet.open_ended and body[-1].line == sheet.rows[-1].line and others and last == sheet.rows[-1].cells[-1]):
        return
    decimals, usual = _decimals(last), set(map(_decimals, others))
    if decimals >= max(usual) or decimals == _decimals(others[-1]) == -1:
        return
    unlike_the_rest = len(others) >= 23 and (decimals < min(usual) or not ends_a_day)
    repeats_in_part = others[-1] != last and others[-1].startswith(last) and others[-2:-1] == others[-1:]
    if last.endswith((".", ",")) or repeats_in_part or unlike_the_rest:
        raise _cut_off(sheet, body[-1])
    warn(f"{sheet.place(body[-1])}: no line break follows {last!r}; check that it is whole")


def _cut_off(sheet: Sheet, row: Row) -> InputError:
    return InputError(
        f"{sheet.place(row)}: the file is cut off after {row.cells[-1][:40]!r}. "
        "Download it again, or complete or delete that line and end the file with a line break"
    )


def _decimals(cell: str) -> int:
    match = re.search(r"\d(?:[.,](\d*))?$", cell)
    return len(match[1] or "") if match else -1
