"""Whole days of prices in both auctions: what the filter, the GAN and the reduction all work on."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.advice import advising, worded
from chargco_lib.files.clock import MARKET_TIMEZONE
from chargco_lib.prices.days import whole_days


@dataclass(frozen=True, eq=False)
class PriceDays:
    """A row per day in EUR/MWh, real or generated: 24 or 96 day-ahead prices, and 96 intraday prices."""

    day_ahead: Floats
    intraday: Floats

    def __len__(self) -> int:
        return len(self.day_ahead)

    def __getitem__(self, rows: slice | np.ndarray) -> "PriceDays":
        return PriceDays(self.day_ahead[rows], self.intraday[rows])

    @property
    def spread(self) -> Floats:
        """Each intraday price less the day-ahead price of the same time."""
        return self.intraday - by_quarter(self.day_ahead)


def by_quarter(day_ahead: Floats) -> Floats:
    """Day-ahead prices with a column per quarter-hour."""
    return np.repeat(day_ahead, 96 // day_ahead.shape[-1], axis=-1)


def paired_days(day_ahead: pd.Series, intraday: pd.Series, *, timezone: str = MARKET_TIMEZONE) -> PriceDays:
    """The local 24-hour days on which both histories are complete, in date order."""
    first = _named_whole_days("day-ahead", day_ahead, timezone, None)
    second = _named_whole_days("intraday", intraday, timezone, 15)
    dates = first.index.intersection(second.index)
    if dates.empty:
        raise InputError(
            f"the histories share no complete day: day-ahead prices run from {first.index[0]} to {first.index[-1]}, "
            f"intraday prices from {second.index[0]} to {second.index[-1]}"
        )
    if unpaired := len(first) + len(second) - 2 * len(dates):
        warnings.warn(f"left out {unpaired} of the days, which only one of the two histories holds", stacklevel=2)
    days = PriceDays(first.loc[dates].to_numpy(), second.loc[dates].to_numpy())
    if np.array_equal(days.intraday, by_quarter(days.intraday[:, ::4])):
        warnings.warn("the intraday prices never move within the hour: is that the right series?", stacklevel=2)
    return days


def _named_whole_days(auction: str, prices: pd.Series, timezone: str, minutes: int | None) -> pd.DataFrame:
    """`whole_days`, saying which history a warning or an error is about."""
    with worded(lambda message: f"{auction} history: {message}"), advising():
        return whole_days(prices, timezone=timezone, minutes=minutes)
