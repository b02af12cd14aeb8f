"""A site's load and sun on earlier days, as the scenarios of a later one."""

import datetime as dt
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.case import Case
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.files.clock import named_zone
from chargco_lib.forecast.history import clock_quarters
from chargco_lib.logs.energy import read_energy
from chargco_lib.trading.day import after_day_ahead
from chargco_lib.trading.delivery_day import case_quarters, local_times

History = pd.Series | Path | str | None
_DAY = dt.timedelta(1)


@dataclass(frozen=True, eq=False)
class SiteDays:
    """What a delivery day may bring: rows of ``load_kwh`` and ``solar_kwh``. Without either, it changes nothing."""

    rows: dict[str, Floats] = field(default_factory=dict)
    probability: Floats = field(default_factory=lambda: np.ones(1))

    def mean(self) -> "SiteDays":
        return SiteDays({name: (self.probability @ kwh)[None] for name, kwh in self.rows.items()})

    def on(self, station: Case, prices: ScenarioTree, *, crossed: bool = False) -> Case:
        """The station on these prices, with every day under each day-ahead scenario.

        Each day meets one or two of the intraday scenarios, or if ``crossed``, all of them. Only then can no curve
        read the load from the price.
        """
        if not self.rows:
            return replace(station, scenarios=prices)
        intraday, pairs = prices.intraday, []
        for name, children in zip(prices.day_ahead.names, prices.children, strict=True):
            odds = (np.outer if crossed else _in_step)(intraday.probability[children], self.probability)
            pairs += [(name, children[row], day, odds[row, day]) for row, day in np.argwhere(odds > 1e-12)]
        parents, rows, days, probability = map(list, zip(*pairs, strict=True))
        intraday = Scenarios(intraday.eur_mwh[rows], probability, parents=parents)
        tree = ScenarioTree(prices.day_ahead, intraday, **{name: kwh[days] for name, kwh in self.rows.items()})
        return replace(station, scenarios=tree)

    def after_day_ahead(self, case: Case, day_ahead_eur_mwh: Floats) -> Case:
        """A case from ``on`` once the day-ahead prices are known, with all days crossed with its intraday prices."""
        known = after_day_ahead(case, day_ahead_eur_mwh)
        return self.on(known, distinct_prices(known.scenarios), crossed=True) if self.rows else known


def distinct_prices(tree: ScenarioTree) -> ScenarioTree:
    """The tree of prices alone that ``SiteDays.on`` was given."""
    parent, row = tree.leaf_rows
    rows, odds = _distinct(np.c_[parent, tree.intraday.eur_mwh[row]], tree.intraday.probability[row])
    parents = [tree.day_ahead.names[at] for at in parent[rows]]
    return ScenarioTree(tree.day_ahead, Scenarios(tree.intraday.eur_mwh[row[rows]], odds, parents=parents))


def _distinct(table: Floats, odds: Floats) -> tuple[Integers, Floats]:
    """One of each kind of row, and the probability of that kind."""
    _, rows, kind = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return rows, np.bincount(kind.ravel(), odds).clip(max=1)


def _in_step(first: Floats, second: Floats) -> Floats:
    """Joint probabilities that keep both margins with few pairs: how far they overlap when laid end to end."""
    ends = first.cumsum(), second.cumsum()
    return (np.minimum.outer(*ends) - np.maximum.outer(ends[0] - first, ends[1] - second)).clip(0, 1)


class SiteHistory:
    """The histories that are given, as whole local days. A part that has none keeps the case's own rows."""

    def __init__(self, case: Case, load: History, solar: History, timezone: str) -> None:
        self._case, self._timezone = case, timezone
        given = {part: kwh for part, kwh in (("load", load), ("solar", solar)) if kwh is not None}
        for part in (part for part in given if not getattr(case, part)):
            raise InputError(f"a {part} history is given, but the case has no [{part}] table, and would ignore it")
        self._series = {f"{part}_kwh": _checked(part, kwh, timezone) for part, kwh in given.items()}
        self._own = {name: kwh for name, kwh in case.scenarios.site_kwh.items() if name not in self._series}
        table = pd.DataFrame(self._series).dropna()
        by_date: Any = table.groupby(pd.DatetimeIndex(table.index).date) if given else ()
        self.days: dict[dt.date, pd.DataFrame] = {
            date: day for date, day in by_date if len(day) == len(local_times(date, timezone)) - 1
        }
        if given and not self.days:
            raise InputError(f"no day has all its quarter-hours in {self.about}")

    @property
    def about(self) -> str:
        """The histories and their dates, in words."""
        spans = (
            f"the {name[:-4]} history ({s.index[0].date()} to {s.index[-1].date()})" for name, s in self._series.items()
        )
        return " and ".join(spans)

    def before(self, date: dt.date, window: int) -> SiteDays:
        """The last ``window`` days of 24 hours that were over before the auction, which is on the eve of ``date``."""
        tree = self._case.scenarios
        own = {name: kwh[:, case_quarters(self._case, date, self._timezone)] for name, kwh in self._own.items()}
        odds = np.bincount(tree.leaf_rows[1], tree.leaf_probability).astype(float)
        if not self._series:
            kept, odds = _distinct(np.hstack([np.zeros((len(odds), 1)), *own.values()]), odds)
            return SiteDays({name: kwh[kept] for name, kwh in own.items()}, odds)
        ordinary, least = [day for day in self.days if len(self.days[day]) == 96], max(window - 1, 1)
        if len(past := [day for day in ordinary if day < date - _DAY][-window:]) < least:
            remedy = f"start on {ordinary[least - 1] + 2 * _DAY} or later, or " if len(ordinary) > least else ""
            raise InputError(
                f"the window needs {least} whole days of {self.about} that are over before the auction for {date}, "
                f"not {len(past)}; {remedy}shorten it"
            )
        quarters = clock_quarters(date, named_zone(self._timezone))
        rows = {name: np.array([self.days[day][name].to_numpy()[quarters] for day in past]) for name in self._series}
        rows |= {name: np.tile(odds @ kwh, (len(past), 1)) for name, kwh in own.items()}
        return SiteDays(rows, np.full(len(past), 1 / len(past)))

    def real(self, date: dt.date) -> dict[str, Floats] | None:
        """The day's own load and sun, or None if a history lacks some of it."""
        for name in (name for name, kwh in self._own.items() if (kwh != kwh[0]).any()):
            raise InputError(
                f"the case's {name[:-4]} differs by scenario, so a back-test needs its history: give --{name[:-4]}"
            )
        if self._series and date not in self.days:
            return None
        own = {name: kwh[0, case_quarters(self._case, date, self._timezone)] for name, kwh in self._own.items()}
        return own | {name: self.days[date][name].to_numpy() for name in self._series}

    def series_before(self, date: dt.date) -> tuple[pd.Series | None, pd.Series | None]:
        """The load and the sun up to the end of the last day that was over before the auction."""
        end = local_times(date - _DAY, self._timezone)[0]
        earlier = {name: kwh.iloc[: kwh.index.searchsorted(end)] for name, kwh in self._series.items()}
        return earlier.get("load_kwh"), earlier.get("solar_kwh")


def _checked(part: str, given: History, timezone: str) -> pd.Series:
    """On the local clock, in order, and without its gaps."""
    kwh = read_energy(given, kind=part, timezone=timezone) if isinstance(given, str | Path) else given  # type: ignore[arg-type]
    what = f"the {part} history"
    if not isinstance(kwh, pd.Series) or getattr(kwh.index, "tz", None) is None or kwh.dtype.kind not in "fiu":
        raise InputError(f"{what} must be a file, or a Series of kWh by times with a time zone, as read_energy gives")
    kwh = kwh.dropna().astype(float).sort_index().tz_convert(named_zone(timezone))
    times = pd.DatetimeIndex(kwh.index).tz_convert("UTC")
    faults = {
        "has two values for": times.duplicated(),
        "must be by quarter-hour, but has a value at": times != times.floor("15min"),
        "is negative or infinite at": ~kwh.between(0, np.inf, "left").to_numpy(),
    }
    for fault in (fault for fault, where in faults.items() if where.any()):
        raise InputError(f"{what} {fault} {kwh.index[faults[fault]][0]}")
    if kwh.empty:
        raise InputError(f"{what} is empty")
    return kwh
