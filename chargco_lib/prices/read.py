"""Reading a price history from its files, each recognised by its content."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from chargco_lib.errors import InputError
from chargco_lib.files.advice import advising, warn
from chargco_lib.files.clock import MARKET_TIMEZONE, named_zone
from chargco_lib.files.intervals import Edge
from chargco_lib.files.options import Options
from chargco_lib.files.records import parse_xml, record_sheets, sheets_or_text
from chargco_lib.files.sheet import ZIP_MAGIC, text_sheet
from chargco_lib.files.sources import Paths, as_paths, read_files
from chargco_lib.files.stamps import DateOrder
from chargco_lib.prices.columns import read_sheets
from chargco_lib.prices.entsoe_xml import read_entsoe_xml
from chargco_lib.prices.series import Reading, join
from chargco_lib.prices.table import NoTableError

_FEWEST_NUMBERS = 23  # With fewer, a file in a folder or archive cannot hold a day, and is somebody's note.


@advising()
def read_prices(
    path: Paths,
    *,
    series: str | None = None,
    timezone: str | None = None,
    stamps: Edge | None = None,
    time_column: str | None = None,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    wall_clock: bool = False,
) -> pd.Series:
    """Prices in EUR/MWh, named ``eur_mwh``, on a sorted index of interval starts in UTC named ``start_utc``.

    A missing price is a missing row, with a warning. ``attrs`` names the ``series`` and the ``clock`` that were read.

    Args:
        path: A CSV, xlsx, Parquet, XML or JSON file, a folder, a zip, or a list of them. Overlaps must agree.
        series: Part of a column's name, or "Sequence 2", in any case; needed if a file holds several.
        timezone: The clock of times without an offset: by default the one that the file names, or else Europe/Berlin.
        stamps: "start" or "end": the edge of its interval that each time marks. By default the file shows it.
        time_column: The heading of the times, if the file has several columns of them.
        unit: The file's unit: "EUR/MWh", "EUR/kWh" or "ct/kWh".
        date_order: "day-first" or "month-first"; or "swapped" if the two changed places wherever they could.
        wall_clock: The times follow summer time, but every day has 24 hours, as in epftoolbox's files.
    """
    named_zone(MARKET_TIMEZONE if timezone is None else timezone)
    options = Options(series, timezone, stamps, time_column, unit, date_order, wall_clock)
    paths, readings, notes = as_paths(path), [], []
    for file, data in read_files(paths):
        try:
            readings += _read_file(data, file, options)
        except NoTableError:
            if file in paths or data.startswith(ZIP_MAGIC) or len(re.findall(rb"\d+", data)) >= _FEWEST_NUMBERS:
                raise
            notes.append(str(file))
    if not readings:
        raise InputError(f"{notes[0]}: holds no table of prices" if notes else "the list of price files is empty")
    if notes:
        warn(f"passed over what holds no table of prices: {', '.join(notes[:5])}")
    return join([_with_auction_named(reading, series) for reading in readings])


def _read_file(data: bytes, path: Path, options: Options) -> list[Reading]:
    sheets = sheets_or_text(data, path)
    if isinstance(sheets, str) and sheets.lstrip().startswith("<"):
        if (root := parse_xml(sheets, path)).tag.endswith("_MarketDocument"):
            return [read_entsoe_xml(root, path, options)]
        sheets = record_sheets(root, path)
    return read_sheets({"": text_sheet(sheets, path)} if isinstance(sheets, str) else sheets, path, options)


def _with_auction_named(reading: Reading, series: str | None) -> Reading:
    """ENTSO-E files a second auction under "day-ahead" too. Whoever did not ask for it must be told."""
    sequence = re.search(r"sequence ([2-9])", reading.name, re.IGNORECASE)
    if not sequence or "intraday" in reading.name.lower() or re.search(rf"\b{sequence[1]}\b", series or ""):
        return reading
    doubt = (
        f"these prices are Sequence {sequence[1]}, a separate auction (EXAA's, in Germany and Austria), and not the "
        f'coupled day-ahead auction, which is Sequence 1. If you want them, give --series "Sequence {sequence[1]}"'
    )
    return replace(reading, doubts=[*reading.doubts, doubt])
