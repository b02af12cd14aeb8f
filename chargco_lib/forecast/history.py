"""The prices known before a day's auction, as a table with a row per calendar day and 96 clock quarter-hours."""

import datetime as dt

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.files.clock import to_clock
from chargco_lib.prices.days import sorted_arrays

_MOST_QUARTERS_FILLED = 12
_HOLIDAYS = (101, 501, 1224, 1225, 1226, 1231)  # as month and day: those that most of Europe keeps


def clock_quarters(date: dt.date, zone: dt.tzinfo) -> Integers:
    """For each of the day's 92, 96 or 100 quarter-hours, its place on the clock, from 0 to 95."""
    start, end = (_midnight_s(day, zone) for day in (date, date + dt.timedelta(1)))
    return _clock_quarter(np.arange(start, end, 900), zone) % 96


def days_before(prices: pd.Series, date: dt.date, zone: dt.tzinfo, days: int) -> Floats:
    """The ``days`` days before ``date``, oldest first. Nothing from ``date`` on is looked at.

    Up to three missing hours in a day are interpolated, which covers the hour that spring skips. A day that lacks
    more is a row of NaN. Autumn's repeated hour is averaged.
    """
    first = date - dt.timedelta(days)
    seconds, eur_mwh = sorted_arrays(prices)
    kept = (seconds >= _midnight_s(first, zone)) & (seconds < _midnight_s(date, zone)) & (seconds % 900 == 0)
    cells = _clock_quarter(seconds[kept], zone) - 96 * (first - dt.date(1970, 1, 1)).days
    total, count = (np.bincount(cells, weights, 96 * days).reshape(days, 96) for weights in (eur_mwh[kept], None))
    table = total / np.where(count > 0, count, np.nan)
    for width in (2, 4):  # half-hourly and hourly days
        coarse = ~count[:, np.arange(96) % width > 0].any(axis=1)
        table[coarse] = table[coarse, ::width].repeat(width, axis=1)
    missing = np.isnan(table).sum(axis=1)
    table[missing > _MOST_QUARTERS_FILLED] = np.nan
    for row in np.flatnonzero((missing > 0) & (missing <= _MOST_QUARTERS_FILLED)):
        hourly = not count[row, np.arange(96) % 4 > 0].any()
        filled = _interpolated(table[row, :: 4 if hourly else 1])
        table[row] = filled.repeat(96 // len(filled))
    return table


def on_the_clock(eur_mwh: Floats, quarters: Integers) -> Floats:
    """One day's hourly or quarter-hourly prices at the 96 clock times, by the same rules."""
    width = len(quarters) // len(eur_mwh)
    total, count = (np.bincount(quarters[::width] // width, weights, 96 // width) for weights in (eur_mwh, None))
    return _interpolated(total / np.where(count > 0, count, np.nan)).repeat(width)


def tree_on_the_clock(tree: ScenarioTree, quarters: Integers) -> ScenarioTree:
    """The tree of a day of 23 or 25 hours as one of 24."""

    def moved(scenarios: Scenarios, width: int) -> Scenarios:
        rows = [on_the_clock(row, quarters)[::width].round(2) for row in scenarios.eur_mwh]
        return Scenarios(rows, scenarios.probability, scenarios.names, scenarios.parents)

    return ScenarioTree(moved(tree.day_ahead, tree.quarters_per_period), moved(tree.intraday, 1))


def day_types(dates: pd.DatetimeIndex) -> Integers:
    """The weekday, from 0 for Monday. A holiday counts as a Sunday."""
    return np.where(np.isin(100 * dates.month + dates.day, _HOLIDAYS), 6, dates.day_of_week)


def is_known(table: Floats) -> np.ndarray:
    return ~np.isnan(table[:, 0])


def hourly_means(quarters: Floats) -> Floats:
    return quarters.reshape(*quarters.shape[:-1], 24, 4).mean(axis=-1)


def moves_within_the_hour(table: Floats) -> np.ndarray:
    return (np.ptp(table.reshape(-1, 24, 4), axis=2) > 0).any(axis=1)


def earlier(table: Floats, days: int) -> Floats:
    """For each row, the last known row at least ``days`` before it, or else the first known row."""
    known = is_known(table)
    last = np.maximum.accumulate(np.where(known, np.arange(len(table)), known.argmax()))
    return table[last[np.maximum(np.arange(len(table)) - days, 0)]]


def recent_mean(table: Floats, half_life_days: float) -> Floats:
    """For each row, the mean of the known rows before it, with weights that halve with age. Zero if there are none."""
    from scipy.signal import lfilter  # takes a second, which every command would pay

    known = is_known(table)[:, None]
    total, weight = (
        lfilter([0, 1], [1, -(0.5 ** (1 / half_life_days))], values, axis=0)
        for values in (np.where(known, table, 0), known.astype(float))
    )
    return total / np.maximum(weight, 1e-300)


def _interpolated(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _midnight_s(date: dt.date, zone: dt.tzinfo) -> int:
    return int(dt.datetime.combine(date, dt.time(), zone).timestamp())


def _clock_quarter(unix_s: Integers, zone: dt.tzinfo) -> Integers:
    """The quarter-hours since 1970, by the zone's clock."""
    return to_clock(unix_s.astype(float), zone).astype(np.int64) // 900
