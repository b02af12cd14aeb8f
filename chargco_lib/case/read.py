"""Reading a case from ``case.toml`` and the CSV files that it names."""

import tomllib
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.case import SETTINGS, Case
from chargco_lib.case.segments import MAX_SEGMENTS_PER_INTERVAL, PRODUCTS, Segment
from chargco_lib.case.station import Electrolyser, Load, Market
from chargco_lib.case.tree import MAX_QUARTERS, MAX_SCENARIOS, RowError, Scenarios, ScenarioTree, require_kwh
from chargco_lib.errors import InputError
from chargco_lib.files.tables import Table, decode, read_bytes, read_table, suggest

FORMAT_VERSION = 1
SITE_FORMAT_VERSION = 2  # only for a case with a site's keys, so that earlier releases still read the others
MAX_TOML_BYTES = 1_000_000
SEGMENT_COLUMNS = tuple(field.name for field in fields(Segment))
_SITE_PARTS = ("load", "solar")
_RECORDS: dict[str, Any] = SETTINGS | {"load": Load}
_FILES = {"scenarios": ("day_ahead", "intraday"), "demand": ("segments",), "load": ("file",), "solar": ("file",)}
_KEYS = {section: tuple(field.name for field in fields(record)) for section, record in _RECORDS.items()}
_KEYS |= {section: keys + _KEYS.get(section, ()) for section, keys in _FILES.items()}
# The section and the key that name each table, by what it holds.
_TABLES = {section if key == "file" else key: (section, key) for section, keys in _FILES.items() for key in keys}


def read_case(path: Path | str) -> Case:
    """Read a case from its TOML file, or from the folder that holds ``case.toml``.

    Raises ``InputError`` with the file, the line or key, and the cause.
    """
    path, document = _read_toml(path)
    return _read_case(path, document, _named_files(path, document))


def read_station(path: Path | str, histories: Collection[str] = ()) -> Case:
    """A case for a command that makes its own prices, and its own "load" or "solar" if it has those ``histories``.

    Files that it has no use for are not opened, and zeros stand in for them.
    """
    path, document = _read_toml(path)
    files = _named_files(path, document, unused=("scenarios", *histories))
    if any(len(read_table(files[part], ("scenario",)).rows) > 1 for part in _SITE_PARTS if part in files):
        files = _named_files(path, document, unused=histories)  # Those rows have the intraday scenarios' probabilities.
    return _read_case(path, document, files)


def case_files(path: Path | str) -> list[Path]:
    """The files that ``read_case`` reads: the TOML file, then the tables that it names, if they exist."""
    path, document = _read_toml(path)
    files = [path]
    for section, key in _TABLES.values():
        with suppress(InputError):
            files.append(_named_file(path, document, section, key))
    return files


def _read_case(path: Path, document: dict[str, Any], files: dict[str, Path]) -> Case:
    with _blame(path):
        if "load" in document and "tariff_eur_kwh" not in document["load"]:
            raise InputError("load.tariff_eur_kwh is missing; it is what the drivers pay, in EUR/kWh")
        tables = {name: {key: value for key, value in document[name].items() if key != "file"} for name in document}
        settings = {name: record(**tables[name]) for name, record in _RECORDS.items() if name in tables}
    segments, demand_table = _read_segments(files["segments"]) if "segments" in files else ([], None)
    if "intraday" in files:
        day_ahead, _ = _read_scenarios(files["day_ahead"], ("scenario", "probability"))
        intraday, intraday_table = _read_scenarios(files["intraday"], ("scenario", "probability", "day_ahead_scenario"))
    else:
        last, intraday_table = max((segment.interval for segment in segments), default=96), None
        day_ahead = intraday = Scenarios(np.zeros((1, last if last in (92, 100) else 96)))
    with _blame(f"{files.get('day_ahead')} and {files.get('intraday')}", intraday_table):
        tree = ScenarioTree(day_ahead, intraday)
    load_kwh, solar_kwh = (
        _read_kwh(files[part], tree) if part in files else np.zeros(tree.quarters) if part in document else None
        for part in _SITE_PARTS
    )
    market = settings.pop("market", Market())  # added last, so that its clash with the rest is blamed on the right file
    tree = ScenarioTree(day_ahead, intraday, load_kwh, solar_kwh)
    with _blame(files.get("segments", path), demand_table):
        case = Case(tree, segments, solar="solar" in document, **settings)
    with _blame(path):
        case = replace(case, market=market)
    for doubt in _doubts(case):
        warnings.warn(f"{path}: {doubt}", stacklevel=3)
    return case


def _doubts(case: Case) -> Iterator[str]:
    if not case.sells_hydrogen and case.electrolyser == Electrolyser() and case.tank.capacity_kg:
        yield (
            "no hydrogen is sold, but the paper's electrolyser of 1,000 kW will fill the tank at negative prices. "
            "If there is none, set max_kw = 0 under [electrolyser]"
        )
    if case.sells and case.scenarios.intraday.parents is None and len(case.scenarios.day_ahead) > 1:
        yield (
            "the intraday scenarios are independent of the day-ahead ones, so selling earns a made-up arbitrage "
            "between the auctions. Give each a day_ahead_scenario"
        )


def _read_toml(path: Path | str) -> tuple[Path, dict[str, Any]]:
    path = Path(path) / "case.toml" if Path(path).is_dir() else Path(path)
    text = decode(read_bytes(path, max_bytes=MAX_TOML_BYTES), path)
    with _blame(path):
        return path, _parse_toml(text)


def _named_files(path: Path, document: dict[str, Any], unused: Collection[str] = ()) -> dict[str, Path]:
    """The tables that the case needs, by what they hold, less those of the ``unused`` sections."""
    sections = {*document, "scenarios", "load" if "load" in document else "demand"} - {*unused}
    with _blame(path):
        return {name: _named_file(path, document, *key) for name, key in _TABLES.items() if key[0] in sections}


@contextmanager
def _blame(place: Path | str, table: Table | None = None) -> Iterator[None]:
    """Add the file, and the line if it is known, to the errors of records that know nothing of files."""
    try:
        yield
    except InputError as error:
        if isinstance(error, RowError) and table is not None:
            raise InputError(f"{table.locate(error.row)}: {error}") from None
        raise type(error)(f"{place}: {error}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        document = tomllib.loads("\n".join(text.replace("\r\n", "\n").split("\r")))
    except (ValueError, RecursionError) as error:
        hint = "; write paths with / and not \\" if "\\" in text else ""
        raise InputError(f"not valid TOML: {error}{hint}") from None
    version = document.pop("format_version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"format_version must be a whole number from 1, not {version!r}")
    if version > SITE_FORMAT_VERSION:
        raise InputError(f"format_version is {version}, but this chargco reads up to {SITE_FORMAT_VERSION}; upgrade it")
    for section, table in document.items():
        if section not in _KEYS:
            raise InputError(f"unknown table or key {section!r}; {_advice(section, (*_KEYS, 'format_version'))}")
        if not isinstance(table, dict):
            raise InputError(f"{section} must be a table, headed [{section}]")
        for key in table:
            if key not in _KEYS[section]:
                raise InputError(f"unknown key {section}.{key}; {_advice(key, _KEYS[section])}")
    return document


def _advice(key: str, known: tuple[str, ...]) -> str:
    homes = [f"[{section}]" for section, keys in _KEYS.items() if key in keys]
    return suggest(key, known) + (f" ({key} belongs under {' or '.join(homes)})" if homes else "")


def _named_file(path: Path, document: dict[str, Any], section: str, key: str) -> Path:
    name = document.get(section, {}).get(key)
    if not isinstance(name, str) or not name.strip():
        cause = "is missing" if name is None else f"is {name!r}"
        raise InputError(f"{section}.{key} {cause}; it must name a CSV file, in quotation marks")
    # A case written on Windows must also open elsewhere.
    file = path.parent / name.replace("\\", "/")
    try:
        file.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{section}.{key}: cannot read {file}: {getattr(error, 'strerror', error)}") from None
    return file


def _read_periods(path: Path, labels: tuple[str, ...], what: str) -> tuple[Table, list[str]]:
    """A table with a row for each scenario, and the headings of its periods."""
    table = read_table(path, ("scenario",), max_rows=MAX_SCENARIOS)
    header = f"{path}, line {table.header_line}"
    found = [column for column in table.columns if column not in labels]
    periods = [str(period + 1) for period in range(len(found))]
    for column in found:
        if not column.isdecimal():
            raise InputError(f"{header}: unknown column {column!r}; {suggest(column, (*labels, '1', '2', '...'))}")
    for period in periods or ["1"]:
        if period not in table.columns:
            raise InputError(f"{header}: column {period!r} is missing; {what} are headed 1, 2, ... without a gap")
    return table, periods


def _read_scenarios(path: Path, labels: tuple[str, ...]) -> tuple[Scenarios, Table]:
    table, periods = _read_periods(path, labels, "prices")
    weighted = "probability" in table.columns
    numbers = table.numbers(["probability"] * weighted + periods)
    parents = table.text("day_ahead_scenario") if "day_ahead_scenario" in table.columns else None
    with _blame(path, table):
        probability = numbers[:, 0] if weighted else None
        return Scenarios(numbers[:, -len(periods) :], probability, table.text("scenario"), parents), table


def _read_kwh(path: Path, tree: ScenarioTree) -> Floats:
    """One row for all the intraday scenarios, or the row of each one's name."""
    table, quarters = _read_periods(path, ("scenario", "day_ahead_scenario"), "quarter-hours")
    if len(quarters) != tree.quarters:
        raise InputError(f"{path}: has {len(quarters)} quarter-hours, but the intraday prices have {tree.quarters}")
    kwh = table.numbers(quarters)
    require_kwh(kwh, table.locate)
    if len(kwh) == 1:
        return kwh
    wanted, given = list(tree.intraday.names), table.text("scenario")
    if "day_ahead_scenario" in table.columns:
        if tree.intraday.parents is None:
            raise InputError(f"{path}: has a column day_ahead_scenario, but the intraday prices have none")
        wanted = [f"{name} after {parent}" for name, parent in zip(wanted, tree.intraday.parents, strict=True)]
        given = [f"{name} after {parent}" for name, parent in zip(given, table.text("day_ahead_scenario"), strict=True)]
    rows, known = dict[str, int](), set(wanted)
    for row, name in enumerate(given):
        if name not in known or rows.setdefault(name, row) != row:
            cause = "has a row already" if name in known else "is not among the intraday scenarios"
            raise InputError(f"{table.locate(row)}: the scenario {name!r} {cause}")
    for name in wanted:
        if name not in rows:
            raise InputError(f"{path}: the intraday scenario {name!r} has no row; give one row, or one for each")
    return kwh[[rows[name] for name in wanted]]


def _read_segments(path: Path) -> tuple[list[Segment], Table]:
    table = read_table(path, SEGMENT_COLUMNS, max_rows=len(PRODUCTS) * MAX_QUARTERS * MAX_SEGMENTS_PER_INTERVAL)
    products: list[Any] = [product.lower() for product in table.text("product")]
    segments = []
    for row, (interval, *line) in enumerate(table.numbers(SEGMENT_COLUMNS[1:]).tolist()):
        with _blame(table.locate(row)):
            segments.append(Segment(products[row], int(interval) if interval.is_integer() else interval, *line))
    return segments, table
