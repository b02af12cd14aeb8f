"""Fitting a case of 96 quarter-hours to a local day of 23, 24 or 25 hours."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from chargco_lib.arrays import Integers
from chargco_lib.case.case import Case
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.files.clock import named_zone
from chargco_lib.forecast.history import clock_quarters


def as_date(name: str, value: dt.date | str) -> dt.date:
    try:
        date = dt.date.fromisoformat(value) if isinstance(value, str) else pd.Timestamp(value).date()
    except ValueError:
        date = dt.date.min
    if not 1970 < date.year < 2200:
        raise InputError(f"{name} must be a date such as 2021-03-28, not {value!r}")
    return date


def local_times(date: dt.date, timezone: str, minutes: int = 15) -> pd.DatetimeIndex:
    """The start of each period of a local day, and the end of the last."""
    zone = named_zone(timezone)
    start, end = (
        dt.datetime.combine(day, dt.time(), zone).astimezone(dt.UTC) for day in (date, date + dt.timedelta(1))
    )
    return pd.date_range(start, end, freq=f"{minutes}min").tz_convert(zone)


def case_quarters(case: Case, date: dt.date, timezone: str) -> Integers:
    """For each quarter-hour of the day, the case's quarter (from 0) with the same time on the clock."""
    by_clock, quarters = clock_quarters(date, named_zone(timezone)), case.scenarios.quarters
    if quarters == len(by_clock):
        return np.arange(quarters)
    if quarters != 96:
        raise InputError(f"the case covers {quarters} quarter-hours, but {date} has {len(by_clock)}; use a whole day")
    return by_clock


def tree_on_quarters(tree: ScenarioTree, quarters: Integers) -> ScenarioTree:
    def pick(scenarios: Scenarios, columns: Integers) -> Scenarios:
        return Scenarios(scenarios.eur_mwh[:, columns], scenarios.probability, scenarios.names, scenarios.parents)

    width, site_kwh = tree.quarters_per_period, {name: kwh[:, quarters] for name, kwh in tree.site_kwh.items()}
    return ScenarioTree(pick(tree.day_ahead, quarters[::width] // width), pick(tree.intraday, quarters), **site_kwh)


def on_quarters(case: Case, quarters: Integers) -> Case:
    """The case with an hour left out or repeated, as ``case_quarters`` says."""
    if len(quarters) == case.scenarios.quarters:
        return case
    demand = [
        replace(segment, interval=int(position) + 1)
        for segment in case.demand
        for position in np.flatnonzero(quarters == segment.interval - 1)
    ]
    return replace(case, scenarios=tree_on_quarters(case.scenarios, quarters), demand=demand)
