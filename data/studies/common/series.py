"""The outside series: what the manifest says of each, and its tidy values."""

import hashlib
import tomllib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from chargco_lib import (
    InputError,
    modelled_demand_observations,
    modelled_intraday_prices,
    modelled_site_load,
    shipped_day_ahead_prices,
)
from chargco_lib.files.atomic import staged_folder
from common import folders
from common.series_files import read_auction, read_charging, read_load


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
    sha256_by_year: dict[str, str]
    bidding_zone: str | None = None
    headings: Sequence[str] = ()
    left_out: Sequence[tuple[str, int]] = ()
    traffic_zones: Sequence[int] = ()
    is_load: bool = False

    @property
    def path(self) -> Path:
        return folders.SERIES / f"{self.name}.csv"

    @property
    def keys(self) -> pd.DataFrame:
        """The tidy table without its values: a row for each interval, and traffic zone, that our copy has."""
        end = pd.Timestamp(self.last_day) + pd.Timedelta(days=1)
        starts = pd.date_range(self.first_day, end, freq=f"{self.minutes}min", tz=self.timezone, inclusive="left")
        for first, hours in self.left_out:
            begin = pd.Timestamp(first)
            starts = starts[(starts < begin) | (starts >= begin + pd.Timedelta(hours=hours))]
        if not self.traffic_zones:
            return pd.DataFrame({"start_utc": starts.tz_convert("UTC")})
        hours_of_a_zone = pd.DataFrame({"start_local": starts.tz_localize(None)})
        return pd.concat([hours_of_a_zone.assign(zone=zone) for zone in self.traffic_zones], ignore_index=True)

    def local_times(self, table: pd.DataFrame) -> pd.Series:
        return table["start_local"] if self.traffic_zones else table["start_utc"].dt.tz_convert(self.timezone)

    def read(self, path: Path, **options: str | None) -> pd.DataFrame:
        """The rows of a download, or of a tidy file, that belong to this series. ``options`` are `read_prices`'."""
        if self.traffic_zones:
            return self.cut(read_charging(path, self.traffic_zones))
        if self.is_load:
            return self.cut(read_load(path, self.headings, **options).reset_index())
        return self.cut(read_auction(path, self.minutes, self.headings, **options).reset_index())

    def cut(self, table: pd.DataFrame) -> pd.DataFrame:
        """Only the rows that our copy has, in its order."""
        return self.keys.merge(table)

    def stored(self) -> pd.DataFrame | None:
        if not self.path.exists():
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the checksum tells more
            return self.read(self.path)

    def store(self, table: pd.DataFrame) -> None:
        stamp = "%Y-%m-%d %H:%M" if self.traffic_zones else "%Y-%m-%dT%H:%M:%SZ"
        with staged_folder(self.path.parent) as folder:
            table.to_csv(folder / self.path.name, index=False, date_format=stamp, lineterminator="\n")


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


def checksums_by_year(source: Source, table: pd.DataFrame) -> dict[str, str]:
    return {str(year): checksum(rows)[:8] for year, rows in table.groupby(source.local_times(table).dt.year)}


def load(name: str) -> pd.DataFrame:
    source = manifest()[name]
    if (table := source.stored()) is None:
        raise InputError(f"this study needs the series {name}. Run `make series`, which gets it or says how to")
    if checksum(table) != source.sha256:
        warnings.warn(f"{name} differs from the series behind the stored results; see `make series`", stacklevel=2)
    return table


def stand_in(name: str) -> pd.DataFrame:
    """Shipped data in the shape of a series: 52 weeks of 2018's prices over and over, or a modelled demand or load."""
    source = replace(manifest()[name], left_out=())
    if source.traffic_zones:
        trial = modelled_demand_observations().query("product == 'electricity' and interval % 4 == 1")[: 28 * 24]
        values = {"price_cny_per_kwh": trial["price"].to_numpy(), "energy_kwh": 4 * trial["load"].to_numpy()}
        return source.keys[: len(trial)].assign(**values)
    if source.is_load:
        return source.keys[: 96 * 60].assign(kwh=modelled_site_load().to_numpy()[: 96 * 60] / 4)
    keys, shipped = source.keys, shipped_day_ahead_prices() if source.minutes == 60 else modelled_intraday_prices()
    steps = (keys["start_utc"] - shipped.index[0]) % pd.Timedelta(weeks=52) // pd.Timedelta(minutes=source.minutes)
    return keys.assign(eur_mwh=shipped.to_numpy()[np.asarray(steps)])
