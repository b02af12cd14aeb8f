"""``Day``: what a user's strategy is given, and what it may answer."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case, mean_site
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.case.station import MAX_PRICE_EUR_MWH, require_number
from chargco_lib.errors import InputError
from chargco_lib.plan.plan import Plan, best_tariffs
from chargco_lib.trading.accounts import with_margin
from chargco_lib.trading.delivery_day import local_times
from chargco_lib.trading.fixed import plan_fixed
from chargco_lib.trading.settlement import mean_prices

Quantities = ArrayLike | Mapping[float, ArrayLike]


@dataclass(frozen=True, eq=False)
class Bids:
    """A strategy's answer. Only the plan's tariffs and day-ahead bids are traded."""

    plan: Plan
    intraday_kwh: Quantities | Callable[[Floats, Floats], Quantities] | None = None
    gap_eur: float = 0.0


@dataclass(frozen=True, eq=False)
class Day:
    """What is known before a day's auction. ``backtest`` and ``bid`` pass one to a strategy of your own.

    Attributes:
        date: The local delivery day.
        timezone: Its clock.
        case: The station and its demand on that day, with a tree drawn from the days before.
        day_ahead: All the day-ahead prices before that day, in EUR/MWh, by local time.
        intraday: The intraday prices, likewise.
        load: A site's load in kWh, up to the end of the day before the auction. None if it has no history.
        solar: Its sun, likewise.
    """

    date: dt.date
    timezone: str
    case: Case = field(repr=False)
    day_ahead: pd.Series = field(repr=False)
    intraday: pd.Series = field(repr=False)
    load: pd.Series | None = field(default=None, repr=False)
    solar: pd.Series | None = field(default=None, repr=False)

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each quarter-hour. There are 96, or 92 or 100 when the clocks change."""
        return local_times(self.date, self.timezone)[:-1]

    def need_kwh(
        self, *, electricity_eur_kwh: ArrayLike | None = None, hydrogen_eur_kg: ArrayLike | None = None
    ) -> Floats:
        """The electricity that serves the drivers in each quarter-hour, at the tariffs of ``bids``.

        It stops at the limits of the electrolyser and the grid. A peak beyond them must come from the stores.
        A site adds its mean load, less its mean sun.
        """
        (kwh, kg), limits = self._sales(electricity_eur_kwh, hydrogen_eur_kg)[1], self.case.limits
        electrolyser_kwh = np.minimum(kg * self.case.electrolyser.kwh_per_kg, limits.electrolyser_max_kwh)
        site = mean_site(self.case)
        return (kwh + electrolyser_kwh + site.get("load_kwh", 0) - site.get("solar_kwh", 0)).clip(0, limits.grid_kwh)

    def bids(
        self,
        day_ahead_kwh: Quantities | Plan,
        intraday_kwh: Quantities | Callable[[Floats, Floats], Quantities] | None = None,
        *,
        electricity_eur_kwh: ArrayLike | None = None,
        hydrogen_eur_kg: ArrayLike | None = None,
    ) -> Bids:
        """Bids made by hand, for a strategy to return.

        Give a value for each hour, or for each quarter-hour. A single number holds in every quarter-hour.
        Where the case sells, a negative one is a sale.

        Args:
            day_ahead_kwh: What to buy at any price. Or a curve, ``{price in EUR/MWh: what to buy at it}``.
                Or a plan, which brings its own tariffs.
            intraday_kwh: The same for the intraday auction, or a function that returns it. That is called with the
                day-ahead prices and the kWh bought at them, by quarter-hour. By default, the best curves on the tree.
            electricity_eur_kwh: The charging tariff. By default, the best at the tree's mean prices.
            hydrogen_eur_kg: The hydrogen tariff, likewise.
        """
        if isinstance(day_ahead_kwh, Plan):
            if electricity_eur_kwh is not None or hydrogen_eur_kg is not None:
                raise InputError("a plan brings its own tariffs, so give no others with it")
            return Bids(day_ahead_kwh, intraday_kwh)
        tariffs, loads = self._sales(electricity_eur_kwh, hydrogen_eur_kg)
        columns = ["electricity_eur_kwh", "electricity_kwh", "hydrogen_eur_kg", "hydrogen_kg"]
        sales = pd.DataFrame(np.transpose([tariffs[0], loads[0], tariffs[1], loads[1]]), columns=columns)
        sales.insert(0, "interval", sales.index + 1)
        curves = bid_table("day_ahead_kwh", day_ahead_kwh, self.times, "period", self.case.scenarios.periods)
        return Bids(Plan(sales, curves, pd.DataFrame(), pd.DataFrame()), intraday_kwh)

    @cached_property
    def _usual_loads(self) -> Floats:
        return plan_fixed(self.case, mean_prices(self.case), with_margin(self.case, None)[1]).loads

    def _sales(self, *given: ArrayLike | None) -> tuple[Floats, Floats]:
        """The tariffs and the loads, each as a row for electricity and a row for hydrogen."""
        loads = self._usual_loads.copy()
        tariffs = best_tariffs(self.case, loads)
        if given[0] is not None and self.case.load and not self.case.max_load[0].any():
            raise InputError("the drivers of the case's load pay its own tariff_eur_kwh, so give no other")
        for side, product in enumerate(PRODUCTS):
            if given[side] is None or (product, 0) not in self.case.offers:
                continue
            tariffs[side] = _by_quarter(f"the {product} tariff", given[side], self.times)[0]
            for quarter, tariff in enumerate(tariffs[side]):
                offer = self.case.offers[product, quarter]
                demand = [s.slope * tariff + s.intercept for s in offer if s.price_min <= tariff <= s.price_max]
                if not demand:
                    known = f"{min(s.price_min for s in offer):g} to {max(s.price_max for s in offer):g} EUR"
                    raise InputError(
                        f"in interval {quarter + 1} the case has no demand for {product} at a tariff of {tariff:g}; "
                        f"its segments lie within {known}"
                    )
                loads[side, quarter] = max(*demand, 0)
        return tariffs, loads


def bid_table(what: str, kwh: Any, times: pd.DatetimeIndex, key: str, periods: int) -> pd.DataFrame:
    """Quantities, or a curve, as a plan's table of bids."""
    tables = []
    for eur_mwh, values in (kwh if isinstance(kwh, Mapping) and kwh else {0: kwh}).items():
        require_number(f"each price of {what}", eur_mwh, -MAX_PRICE_EUR_MWH, MAX_PRICE_EUR_MWH)
        repeated, width = _by_quarter(what, values, times)
        total_kwh = repeated.reshape(periods, -1).sum(axis=1) / width
        tables.append(pd.DataFrame({key: np.arange(1, periods + 1), "eur_mwh": eur_mwh, "kwh": total_kwh}))
    return pd.concat(tables)


def _by_quarter(what: str, given: Any, times: pd.DatetimeIndex) -> tuple[Floats, int]:
    """Each quarter-hour's value, and how many of them share one. A usual day's values are matched by clock time."""
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, not {given!r:.60}") from None
    if not np.isfinite(values).all():
        raise InputError(f"{what} must be finite numbers, with no NaN or None")
    if values.shape in ((), (len(times),)):
        return np.broadcast_to(values, len(times)), 1
    if values.shape == (len(times) // 4,):
        return values.repeat(4), 4
    if values.shape not in ((24,), (96,)):
        raise InputError(f"{what} must be 1, {len(times) // 4} or {len(times)} numbers, not of shape {values.shape}")
    width = 96 // len(values)
    return values[(4 * times.hour + times.minute // 15) // width], width
