"""Reading the files in which a user has an outside series."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chargco_lib import InputError, read_energy, read_prices
from chargco_lib.files.stamps import parse_stamps
from chargco_lib.files.tables import Table, read_table

_END_OF_HOURLY_AUCTIONS = pd.Timestamp("2025-10-01", tz="Europe/Berlin")
_CHARGING_VALUES = ("price_cny_per_kwh", "energy_kwh")
_URBAN_EV_FILES = ("e_price.csv", "s_price.csv", "volume.csv")


def read_auction(path: Path, minutes: int, headings: Sequence[str], **options: Any) -> pd.Series:
    """Prices at the auction's own step."""
    return at_step(_read_one(read_prices, path, headings, **options), minutes, path)


def read_load(path: Path, headings: Sequence[str], **options: Any) -> pd.Series:
    """A log or a meter's file. The site's own clock is taken for UTC, so that every day has 96 quarter-hours."""
    return _read_one(read_energy, path, headings, **options | {"timezone": options.get("timezone") or "UTC"}).round(3)


def _read_one(read: Callable[..., pd.Series], path: Path, headings: Sequence[str], **options: Any) -> pd.Series:
    """Among several series, the first of ``headings`` that fits chooses."""
    try:
        return read(path, **options)
    except InputError:
        for heading in () if options.get("series") else headings:
            with suppress(InputError):
                return read(path, **options | {"series": heading})
        raise


def at_step(prices: pd.Series, minutes: int, source: Path | str) -> pd.Series:
    """Some exports repeat each hour's price four times. Any other step shows that this is another auction."""
    by_hour = prices.groupby(pd.DatetimeIndex(prices.index).floor("h"))
    moves = by_hour.max() > by_hour.min()
    if minutes == 15:
        if not moves.any():
            raise InputError(f"{source}: no price changes within an hour, so this is not a quarter-hour auction")
        return prices
    if moves[moves.index < _END_OF_HOURLY_AUCTIONS].any():
        raise InputError(f"{source}: the prices change within the hour, so this is not the hourly auction")
    return by_hour.first()


def read_charging(path: Path, zones: Sequence[int]) -> pd.DataFrame:
    """Hourly prices and volumes, from the tidy file or from the folder of UrbanEV that holds its three tables."""
    if path.is_dir():
        energy, service, volume = (_by_zone(path / name, zones) for name in _URBAN_EV_FILES)
        rounded = (energy + service).round(3), volume.round(1)  # as our copy is
        return pd.DataFrame(dict(zip(_CHARGING_VALUES, rounded, strict=True))).dropna().reset_index()
    table = read_table(path, ["start_local", "zone", *_CHARGING_VALUES])
    numbers = table.numbers(["zone", *_CHARGING_VALUES])
    rows = pd.DataFrame(numbers, _hours(table, table.text("start_local")), ["zone", *_CHARGING_VALUES]).reset_index()
    _require_once(table, rows.duplicated(["start_local", "zone"]).to_numpy())
    return rows.astype({"zone": int})


def _by_zone(path: Path, zones: Sequence[int]) -> pd.Series:
    """A table with a row for each hour and a column for each zone."""
    headings = [str(zone) for zone in zones]
    table = read_table(path, ["time", *headings])
    hours = _hours(table, table.text("time"))
    _require_once(table, hours.duplicated())
    return pd.Series(table.numbers(headings).ravel(), pd.MultiIndex.from_product([hours, pd.Index(zones, name="zone")]))


def _hours(table: Table, cells: Sequence[str]) -> pd.DatetimeIndex:
    clock_s = parse_stamps(cells, table.locate).clock_s.round()
    if len(within := np.flatnonzero(clock_s % 3600)):
        raise InputError(f"{table.locate(within[0])}: {cells[within[0]]!r} is not a full hour; give the hourly data")
    return pd.DatetimeIndex(pd.to_datetime(clock_s.astype(np.int64), unit="s"), name="start_local")


def _require_once(table: Table, repeated: np.ndarray) -> None:
    if repeated.any():
        raise InputError(f"{table.locate(int(repeated.argmax()))}: this hour appears twice")
