"""Comparing strategies day by day."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from chargco_lib.errors import InputError

# Each part of the gain is what the second strategy earns more than the first.
_PARTS = {
    "forecast": ("mean_price", "forecast_once"),
    "planning_again": ("forecast_once", "forecast_plan"),
    "curves": ("forecast_plan", "forecast_curves"),
    "total": ("mean_price", "forecast_curves"),
    "intraday_curves": ("forecast_plan", "forecast_intraday_curves"),
    "day_ahead_curves": ("forecast_intraday_curves", "forecast_curves"),
    "control": ("mean_load", "mean_load_reacting"),
    "purchases": ("mean_load_reacting", "stochastic"),
    "site": ("mean_load", "stochastic"),
}
# The strategy on trial, so that a positive advantage speaks for it.
_REFERENCES = ("stochastic", "forecast_curves", "forecast_intraday_curves", "forecast_plan", "forecast_once")


def paired_interval(differences: ArrayLike) -> tuple[float, float, float]:
    """The mean of daily differences, and its 95% confidence interval (not a number for one day).

    Neighbouring days resemble each other, so the variance is Newey and West's where that is the larger.
    """
    values = np.asarray(differences, dtype=float)
    days, mean = len(values), float(values.mean())
    if days < 2:
        return mean, np.nan, np.nan
    centred, lags = values - mean, int(days**0.5)
    memory = sum(2 * (1 - lag / (lags + 1)) * centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1))
    error = np.sqrt((centred @ centred + max(memory, 0)) / (days - 1) / days)
    reach = float(stats.t.ppf(0.975, days - 1) * error)
    return mean, mean - reach, mean + reach


def summarise(days: pd.DataFrame, reference: str | None = None) -> pd.DataFrame:
    """A row per strategy of a back-test, in EUR a day. ``advantage_eur`` is what ``reference`` earns more than it.

    By default the reference is ``stochastic``, or else the forecast strategy that does most, or else the first;
    one that lacks days is passed over. Each row is of the ``days`` that its strategy shares with the reference.
    The verdict is ``unresolved`` unless the interval lies further from 0 than either strategy's mean solver gap.
    """
    days = days.dropna(subset="profit_eur")
    if days.empty:
        raise InputError("no day was played, so there is nothing to compare")
    counts = days.groupby("strategy", sort=False).size()
    reference = reference_among(list(counts.index[(counts == counts.max()) | (reference is not None)]), reference)
    profit = days.pivot(index="date", columns="strategy", values="profit_eur").dropna(subset=reference)
    by_strategy = days[days["date"].isin(profit.index)].groupby("strategy", sort=False)
    means = by_strategy[["profit_eur", "imbalance_cost_eur", "solver_gap_eur"]].mean()
    gap = means["solver_gap_eur"].clip(lower=means["solver_gap_eur"][reference])
    intervals = np.array([paired_interval((profit[reference] - profit[name]).dropna()) for name in means.index])
    advantage, low, high = intervals.T
    verdict = np.select([low > gap, high < -gap], [f"{reference} earns more", f"{reference} earns less"], "")
    verdict = np.where((verdict == "") & (means.index != reference), "unresolved", verdict)
    table = means.assign(advantage_eur=advantage, low_eur=low, high_eur=high, verdict=verdict)
    table.insert(0, "days", by_strategy.size())
    return table.reset_index()


def split_gain(days: pd.DataFrame) -> pd.DataFrame:
    """What the forecast, planning again and the curves each add, in EUR a day, with 95% intervals.

    A row is what ``strategy`` earns more than ``over``, and is left out unless the back-test played both.
    The first three parts add up to ``total``. The next two add up to ``curves``. At a site, ``control`` and
    ``purchases`` add up to ``site``. ``extra_gap_eur`` is how much
    wider the mean solver gap of ``strategy`` is: a tighter solve might win that back.
    """
    rows = []
    for part, (over, strategy) in _PARTS.items():
        first, second = (days[days["strategy"] == name].set_index("date") for name in (over, strategy))
        profit, gap = ((second[key] - first[key]).dropna() for key in ("profit_eur", "solver_gap_eur"))
        if len(profit):
            rows.append([part, strategy, over, len(profit), *paired_interval(profit), gap.mean()])
    columns = ["part", "strategy", "over", "days", "gain_eur", "low_eur", "high_eur", "extra_gap_eur"]
    return pd.DataFrame(rows, columns=columns)


def reference_among(strategies: Sequence[str], reference: str | None) -> str:
    if reference is None:
        return next((name for name in _REFERENCES if name in strategies), strategies[0])
    if reference not in strategies:
        raise InputError(f"the reference, {reference!r}, must be one of the strategies: {', '.join(strategies)}")
    return reference
