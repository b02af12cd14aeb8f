"""The days of a contest, with the history before them: for practice, from a secret seed, or from files."""

import datetime as dt
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from chargco_lib import InputError
from chargco_lib.prices.days import whole_days

from .market import generator, modelled_day_ahead, modelled_intraday

DAYS = 60
_TIMEZONE = "Europe/Berlin"
_HISTORY_DAYS = 365
_FEWEST_EARLIER_DAYS = 30  # the window of a back-test
# Far from any real price. Both start just before the clocks change, so that practice meets a missing day.
_PRACTICE_START, _FINAL_START = dt.date(2041, 3, 26), dt.date(2047, 3, 26)


@dataclass(frozen=True, eq=False)
class Prices:
    """Both auctions' prices in EUR/MWh, the ``dates`` to play, and in words where the prices come from."""

    day_ahead: pd.Series
    intraday: pd.Series
    dates: list[dt.date]
    origin: str


def practice_prices(number: int = 0, days: int = DAYS) -> Prices:
    """A modelled market that anyone can make. Each number gives another."""
    return _modelled(f"practice {number}", _PRACTICE_START, days, f"Practice: modelled prices, market {number}.")


def secret_prices(seed: str, days: int = DAYS) -> Prices:
    """A modelled market that no practice number gives."""
    return _modelled(f"final {seed}", _FINAL_START, days, "Modelled prices, from a secret seed.")


def given_prices(
    day_ahead: pd.Series, intraday: pd.Series | None, seed: str, days: int = DAYS, start: dt.date | None = None
) -> Prices:
    """The lecturer's prices. Without intraday ones, those are modelled from the seed."""
    hours = whole_days(day_ahead, timezone=_TIMEZONE, minutes=60)
    if intraday is None:
        quarters = pd.DataFrame(modelled_intraday(hours.to_numpy(), generator(f"final {seed}")).round(2), hours.index)
        origin = "The lecturer's day-ahead prices, by the hour, and modelled intraday prices."
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*of 23 or 25 hours")  # said once already
            quarters = whole_days(intraday, timezone=_TIMEZONE, minutes=15)
        origin = "The lecturer's price files: day-ahead by the hour, intraday by the quarter-hour."
    return _chosen(hours, quarters, days, start, origin)


def _modelled(seed: str, start: dt.date, days: int, origin: str) -> Prices:
    # Always as long, so that a short contest plays the first days of a long one.
    rng, dates = generator(seed), pd.date_range(start - dt.timedelta(_HISTORY_DAYS), periods=2 * _HISTORY_DAYS + 2)
    hours = modelled_day_ahead(dates, rng)
    quarters = modelled_intraday(hours, rng)
    usual = (dates + pd.Timedelta(days=1)).tz_localize(_TIMEZONE) - dates.tz_localize(_TIMEZONE) == pd.Timedelta(days=1)
    first, second = (pd.DataFrame(table.round(2), dates.date)[usual] for table in (hours, quarters))
    return _chosen(first, second, days, start, origin)


def _chosen(hours: pd.DataFrame, quarters: pd.DataFrame, days: int, start: dt.date | None, origin: str) -> Prices:
    """``days`` days from ``start``, or else the last ones, of those that both tables hold."""
    shared = sorted(set(hours.index) & set(quarters.index))
    first = len(shared) - days if start is None else sum(date < start for date in shared)
    if first < _FEWEST_EARLIER_DAYS or first + days > len(shared):
        span = f", from {shared[0]} to {shared[-1]}" if shared else ""
        raise InputError(
            f"a contest of {days} days{f' from {start}' if start else ''} needs those and {_FEWEST_EARLIER_DAYS} "
            f"before them, but both auctions have prices for {len(shared)} whole days{span}; "
            "give more prices, or another --days or --start"
        )
    kept = shared[max(first - _HISTORY_DAYS, 0) : first + days]
    return Prices(_series(hours.loc[kept]), _series(quarters.loc[kept]), kept[-days:], origin)


def _series(table: pd.DataFrame) -> pd.Series:
    midnights, periods = pd.DatetimeIndex(table.index).tz_localize(_TIMEZONE).tz_convert("UTC"), table.shape[1]
    offsets = pd.to_timedelta(np.tile(np.arange(periods) * (1440 // periods), len(table)), unit="min")
    return pd.Series(
        table.to_numpy().ravel(), (midnights.repeat(periods) + offsets).rename("start_utc"), name="eur_mwh"
    )
