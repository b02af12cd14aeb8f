"""Cutting a price history into local delivery days."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats, Integers
from chargco_lib.errors import InputError
from chargco_lib.files.advice import counted_as, require_choice, warn
from chargco_lib.files.clock import MARKET_TIMEZONE, QUARTER_S, named_zone

# A quarter-hour market has the odd day of flat hours, which must not turn its whole history hourly.
_QUARTER_HOURLY_SHARE = 0.9


def whole_days(prices: pd.Series, *, timezone: str = MARKET_TIMEZONE, minutes: int | None = None) -> pd.DataFrame:
    """A row per complete local 24-hour day, in EUR/MWh, indexed by date, with columns 1 to 24 or 1 to 96.

    Days with a gap and days of 23 or 25 hours are left out with a warning; nothing is filled.
    ``minutes=60`` averages quarter-hours and ``minutes=15`` repeats hours. By default the table is quarter-hourly
    if prices move within the hour on nine days in ten, and otherwise hourly. So hourly prices repeated four times
    come out hourly, and so does a history that changes from hours to quarter-hours, with a warning.
    """
    days = _quarters_by_day(prices, timezone)
    kept, gapped, clock_changes = {}, [], []
    for date, quarters in days.items():
        if quarters is None:
            gapped.append(date)
        elif len(quarters) != 96:
            clock_changes.append(date)
        else:
            kept[date] = quarters
    if not kept:
        raise InputError(
            f"the prices from {min(days)} to {max(days)} hold no complete 24-hour day in {timezone} "
            "at steps of 15, 30 or 60 minutes"
        )
    for left_out, cause in ((gapped, "with missing prices"), (clock_changes, "of 23 or 25 hours")):
        if left_out:
            warn(f"left out {count_days(left_out)} {cause}: {list_days(left_out)}")

    table = np.array(list(kept.values()))
    moving = [date for date, quarters in kept.items() if _moves_within_the_hour(quarters)]
    if minutes is None:
        minutes = 15 if len(moving) >= _QUARTER_HOURLY_SHARE * len(kept) else 60
        if moving and minutes == 60:
            averaged = f"averaged {count_days(moving)} of {len(kept)} to hours, the first being {moving[0]}"
            warn(f"the history mixes hourly and quarter-hourly prices: {averaged}")
    table = _at_resolution(table, minutes)
    return pd.DataFrame(table, index=pd.Index(list(kept), name="date"), columns=range(1, table.shape[1] + 1))


def day_prices(
    prices: pd.Series, date: dt.date, *, timezone: str = MARKET_TIMEZONE, minutes: int | None = None
) -> Floats:
    """The prices of one local day of 23, 24 or 25 hours, in EUR/MWh. A day with a gap is refused.

    ``minutes`` is 15 or 60, as in `whole_days`. By default the day is hourly unless its prices move within an hour.
    """
    date = pd.Timestamp(date).date()
    quarters = _quarter_prices(*sorted_arrays(prices), date, named_zone(timezone))
    if quarters is None:
        raise InputError(f"prices are missing on {date} ({timezone})")
    if minutes is None:
        minutes = 15 if _moves_within_the_hour(quarters) else 60
    return _at_resolution(quarters, minutes)


def incomplete_days(prices: pd.Series, first_unix_s: float, last_unix_s: float) -> list[dt.date]:
    """The market's delivery days, between two instants, on which a price is missing."""
    days = _quarters_by_day(prices, MARKET_TIMEZONE, (first_unix_s, last_unix_s))
    return [date for date, quarters in days.items() if quarters is None]


def count_days(dates: Sequence[dt.date]) -> str:
    return counted_as(len(dates), "day")


def list_days(dates: Sequence[dt.date]) -> str:
    listed, others = dates[:12], dates[12:]
    return ", ".join(map(str, listed)) + (f" and {len(others)} more" if others else "")


def sorted_arrays(prices: pd.Series) -> tuple[Integers, Floats]:
    """Unix seconds and prices, without the missing ones."""
    if not isinstance(prices.index, pd.DatetimeIndex) or prices.index.tz is None:
        raise InputError("prices need an index of times with a time zone, as read_prices gives")
    seconds = prices.index.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    eur_mwh = prices.to_numpy(dtype=float)
    known = np.flatnonzero(np.isfinite(eur_mwh))
    if not len(known):
        raise InputError("the price history is empty")
    order = known[np.argsort(seconds[known], kind="stable")]
    if len(repeats := np.flatnonzero(np.diff(seconds[order]) == 0)):
        raise InputError(f"the price history has two prices for {prices.index[order[repeats[0]]]}")
    return seconds[order], eur_mwh[order]


def _quarters_by_day(prices: pd.Series, timezone: str, span_s: Sequence[float] = ()) -> dict[dt.date, Floats | None]:
    """Every local day between two instants, which are by default the first and the last of the prices."""
    zone, (seconds, eur_mwh) = named_zone(timezone), sorted_arrays(prices)
    first, last = (dt.datetime.fromtimestamp(float(second), zone).date() for second in span_s or seconds[[0, -1]])
    return {date: _quarter_prices(seconds, eur_mwh, date, zone) for date in pd.date_range(first, last).date}


def _quarter_prices(seconds: Integers, eur_mwh: Floats, date: dt.date, zone: dt.tzinfo) -> Floats | None:
    """The price in force in each quarter-hour of a local day, or None if any is missing."""
    start, end = (int(dt.datetime.combine(day, dt.time(), zone).timestamp()) for day in (date, date + dt.timedelta(1)))
    day = slice(*np.searchsorted(seconds, [start, end]))
    for quarters in (1, 2, 4):
        if np.array_equal(seconds[day], np.arange(start, end, QUARTER_S * quarters)):
            return np.repeat(eur_mwh[day], quarters)
    return None


def _moves_within_the_hour(quarters: Floats) -> bool:
    return bool(np.ptp(quarters.reshape(-1, 4), axis=1).any())


def _at_resolution(quarters: Floats, minutes: int) -> Floats:
    require_choice("minutes", minutes, (15, 60))
    if minutes == 15:
        return quarters
    # Adding in pairs returns a repeated price exactly.
    halves = quarters[..., ::2] + quarters[..., 1::2]
    return (halves[..., ::2] + halves[..., 1::2]) / 4
