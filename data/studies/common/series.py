"""The outside series: what the manifest says of each, and its tidy values."""

import hashlib
import tomllib
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from chargco_lib import InputError, modelled_intraday_prices, shipped_day_ahead_prices
from common import folders


@dataclass(frozen=True)
class Source:
    """One entry of series.toml, which explains the fields."""

    name: str
    what: str
    publisher: str
    address: str
    licence: str
    first_day: str
    last_day: str
    timezone: str
    minutes: int
    how: str
    our_copy: str
    rows: int
    sha256: str

    @property
    def path(self) -> Path:
        return folders.SERIES / f"{self.name}.csv"

    @property
    def starts(self) -> pd.DatetimeIndex:
        """Every interval of the period, in UTC."""
        end = pd.Timestamp(self.last_day) + pd.Timedelta(days=1)
        local = pd.date_range(self.first_day, end, freq=f"{self.minutes}min", tz=self.timezone, inclusive="left")
        return local.tz_convert("UTC")


@cache
def manifest() -> dict[str, Source]:
    entries = tomllib.loads((folders.STUDIES / "series.toml").read_text("utf-8"))
    return {name: Source(name, **entry) for name, entry in entries.items()}


def checksum(table: pd.DataFrame) -> str:
    """SHA-256 of the values, not of a file: column by column, as 64-bit integers, in seconds or in thousandths."""
    digest = hashlib.sha256()
    for _, column in table.items():
        is_time = pd.api.types.is_datetime64_any_dtype(column)
        numbers = column.dt.as_unit("s").astype("int64") if is_time else (1000 * column).round()
        digest.update(numbers.to_numpy().astype("<i8").tobytes())
    return digest.hexdigest()


def read_tidy(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, parse_dates=[0])


def load(name: str) -> pd.DataFrame:
    source = manifest()[name]
    if not source.path.exists():
        raise InputError(f"this study needs the series {name}. Run `make series`, which gets it or says how to")
    table = read_tidy(source.path)
    if checksum(table) != source.sha256:
        warnings.warn(f"{name} differs from the series behind the stored results; see `make series`", stacklevel=2)
    return table


def stand_in(name: str) -> pd.DataFrame:
    """Shipped data in the shape of a series: the first 52 weeks of 2018, repeated over its period."""
    source = manifest()[name]
    shipped = shipped_day_ahead_prices() if source.minutes == 60 else modelled_intraday_prices()
    steps = (source.starts - shipped.index[0]) % pd.Timedelta(weeks=52) // pd.Timedelta(minutes=source.minutes)
    return pd.DataFrame({"start_utc": source.starts, "eur_mwh": shipped.to_numpy()[np.asarray(steps)]})
