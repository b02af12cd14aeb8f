"""Pairing each delivery day with the earlier days that a bidder could have known."""

import datetime as dt
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.clock import named_zone
from chargco_lib.prices.days import count_days, day_prices, list_days, sorted_arrays
from chargco_lib.scenarios.days import PriceDays
from chargco_lib.trading.delivery_day import local_times
from chargco_lib.trading.site_days import SiteDays, SiteHistory

Histories = tuple[pd.Series, pd.Series]
_WholeDays = dict[dt.date, tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class RealDay:
    """A day's prices in EUR/MWh and the window of earlier days.

    ``earlier`` is what a forecast reads, and ``history`` what a user's strategy may read, if either is played.
    ``site`` has the load and sun of earlier days, and ``real_kwh`` the day's own.
    """

    date: dt.date
    day_ahead: Floats
    intraday: Floats
    window: PriceDays
    earlier: Histories | None = None
    history: tuple[pd.Series, pd.Series, pd.Series | None, pd.Series | None] | None = None
    site: SiteDays = field(default_factory=SiteDays)
    real_kwh: dict[str, Floats] = field(default_factory=dict)


def real_days(
    day_ahead: pd.Series, intraday: pd.Series, start: dt.date, end: dt.date, window: int, timezone: str
) -> list[RealDay]:
    """Each day that both histories hold whole, with the last ``window`` such days of 24 hours before it."""
    whole, overlap = whole_days_of(day_ahead, intraday, start, end, window, timezone)
    if not (dates := sorted(date for date in whole if date >= start)):
        raise InputError(f"no day from {start} to {end} is whole in both histories, which overlap {overlap}")
    window_before(whole, start, window, 24)
    if missing := [date for date in pd.date_range(start, end).date if date not in whole]:
        warnings.warn(f"skipped {count_days(missing)} with missing prices: {list_days(missing)}", stacklevel=3)
    # The window takes the length of the day's own products.
    periods = {date: 96 if len(whole[date][0]) == len(whole[date][1]) else 24 for date in dates}
    return [RealDay(date, *whole[date], window_before(whole, date, window, periods[date])) for date in dates]


def with_site(days: list[RealDay], history: SiteHistory, window: int) -> list[RealDay]:
    """Those of the days whose load and sun are known."""
    known = [replace(day, real_kwh=kwh) for day in days if (kwh := history.real(day.date)) is not None]
    if not known:
        raise InputError(f"no day from {days[0].date} to {days[-1].date} is whole in {history.about}")
    if missing := sorted({day.date for day in days} - {day.date for day in known}):
        warnings.warn(f"skipped {count_days(missing)} not whole in {history.about}: {list_days(missing)}", stacklevel=3)
    return [replace(day, site=history.before(day.date, window)) for day in known]


def whole_days_of(
    day_ahead: pd.Series, intraday: pd.Series, start: dt.date, end: dt.date, window: int, timezone: str
) -> tuple[_WholeDays, str]:
    """The days that both histories hold whole, from a window before the start, and in words where the two overlap."""
    seconds = [sorted_arrays(prices)[0] for prices in (day_ahead, intraday)]
    first, last = (
        dt.datetime.fromtimestamp(int(second), dt.UTC).date()
        for second in (max(s[0] for s in seconds), min(s[-1] for s in seconds))
    )
    whole, earlier = {}, 0
    for date in pd.date_range(first, min(end, last + dt.timedelta(1))).date[::-1]:
        if earlier == window:
            break
        with suppress(InputError):
            whole[date] = (
                day_prices(day_ahead, date, timezone=timezone),
                day_prices(intraday, date, timezone=timezone, minutes=15),
            )
            earlier += date < start and len(whole[date][1]) == 96
    return whole, f"{first} to {last}"


def window_before(whole: _WholeDays, date: dt.date, window: int, periods: int) -> PriceDays:
    ordinary = sorted(day for day, prices in whole.items() if len(prices[1]) == 96)
    if len(past := [whole[day] for day in ordinary if day < date][-window:]) < window:
        remedy = f"start on {ordinary[window - 1] + dt.timedelta(1)} or later, or " if len(ordinary) > window else ""
        raise InputError(f"the window needs {window} whole days before {date}, not {len(past)}; {remedy}shorten it")
    auction = [prices.repeat(96 // len(prices)).reshape(periods, -1).mean(axis=1) for prices, _ in past]
    return PriceDays(np.array(auction), np.array([prices for _, prices in past]))


def histories_before(
    day_ahead: pd.Series, intraday: pd.Series, dates: list[dt.date], timezone: str, days: int | None = None
) -> dict[dt.date, Histories]:
    """For each date, the prices of the ``days`` before it, or of all earlier days. These are views of longer arrays."""
    first, second = (
        pd.Series(eur_mwh, pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")).tz_convert(named_zone(timezone))
        for seconds, eur_mwh in map(sorted_arrays, (day_ahead, intraday))
    )

    def before(prices: pd.Series, date: dt.date) -> pd.Series:
        start, end = (local_times(day, timezone)[0] for day in (date - dt.timedelta(days or 0), date))
        return prices.iloc[prices.index.searchsorted(start) if days else 0 : prices.index.searchsorted(end)]

    return {date: (before(first, date), before(second, date)) for date in dates}
