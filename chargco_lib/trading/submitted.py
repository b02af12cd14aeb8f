"""Reading what a plan commits to, whoever made it, and refusing what the case cannot honour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.curves import clear
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.errors import InputError
from chargco_lib.plan.check import TOLERANCE
from chargco_lib.plan.plan import EXTRAS, Plan


@dataclass(frozen=True, eq=False)
class Curves:
    """One auction's curves: a row of ``kwh`` for each product, and a column for each of their own price steps."""

    eur_mwh: ArrayLike
    kwh: Floats

    def bought_kwh(self, cleared_eur_mwh: Floats) -> Floats:
        return clear(self.eur_mwh, self.kwh, cleared_eur_mwh)


@dataclass(frozen=True, eq=False)
class Commitments:
    """A plan's first stage: its loads (a row of kWh and a row of kg), what they bring in, and its day-ahead curves."""

    loads: Floats
    revenue_eur: float
    day_ahead: Curves


def read_commitments(case: Case, plan: Plan) -> Commitments:
    if not isinstance(plan, Plan):
        raise InputError(f"expected a Plan, such as result.plan, not a {type(plan).__name__}")
    if extras := [name for name in EXTRAS if name in getattr(plan.dispatch, "columns", ())]:
        raise InputError(
            f"the plan rests on its extension's {' and '.join(extras)}, which is known only in the scenarios that "
            "it was solved on, so it cannot be settled at other prices; check_plan gives its accounts in those"
        )
    tree, columns = case.scenarios, ["electricity_kwh", "hydrogen_kg", "electricity_eur_kwh", "hydrogen_eur_kg"]
    sales = _numbers("tariffs", plan.tariffs, ["interval", *columns], tree.quarters)
    if len(sales) > tree.quarters:
        raise InputError("the plan's tariffs list an interval more than once")
    loads, tariffs = sales[:, 1:].T.reshape(2, 2, -1)
    _require_demand(case, loads, tariffs)
    quarters, limits = np.full(tree.periods, tree.quarters_per_period), case.limits
    bounds_kwh = quarters * limits.grid_kwh, 0 - quarters * limits.export_kwh
    curves = read_curves("day-ahead bids", plan.day_ahead_bids, "period", *bounds_kwh)
    return Commitments(loads.clip(0), float((loads * tariffs).sum()), curves)


def read_curves(what: str, bids: pd.DataFrame, key: str, limit_kwh: Floats, least_kwh: ArrayLike = 0) -> Curves:
    """Each period may have its own prices. Beyond them its curve is flat."""
    period, eur_mwh, kwh = _numbers(what, bids, [key, "eur_mwh", "kwh"], len(limit_kwh)).T
    steps = np.unique(eur_mwh)
    steps = steps if len(steps) > 1 else steps + np.array([0, 1])
    curves = []
    for number, (least, limit) in enumerate(np.broadcast(least_kwh, limit_kwh), 1):
        prices, curve = eur_mwh[period == number], kwh[period == number]
        faults = {
            "name a price twice": (np.diff(prices) == 0).any(),
            "rise with the price, which (7b) and (8b) forbid": (np.diff(curve) > TOLERANCE).any(),
            f"are below {least:g}, beyond what the case may sell": curve.min() < least - TOLERANCE,
            f"reach {curve.max():g} kWh, and the grid limit leaves room for {limit:g}": curve.max() > limit + TOLERANCE,
        }
        for fault in filter(faults.get, faults):
            raise InputError(f"the plan's {what} for {key} {number} {fault}")
        curves.append(np.interp(steps, prices, np.minimum.accumulate(curve.clip(least, limit))))
    return Curves(steps, np.array(curves))


def _numbers(what: str, table: pd.DataFrame, columns: list[str], count: int) -> Floats:
    """The columns, sorted by the first two. The first must count from 1 to ``count``."""
    try:
        values = table[columns].to_numpy(float)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"the plan's {what} must be a table of numbers in the columns {', '.join(columns)}") from error
    for _, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(f"the plan's {what} need a finite number in every row of {columns[column]}")
    if not np.array_equal(found := np.unique(values[:, 0]), np.arange(1, count + 1)):
        span = f", from {found[0]:g} to {found[-1]:g}" if len(found) else ""
        raise InputError(f"the case has {columns[0]}s 1 to {count}, but the plan's {what} cover {len(found)}{span}")
    return values[np.lexsort((values[:, 1], values[:, 0]))]


def _require_demand(case: Case, loads: Floats, tariffs: Floats) -> None:
    """(10): each load and its tariff lie on or under a demand segment."""
    for (side, quarter), load in np.ndenumerate(loads):
        tariff, offer = tariffs[side, quarter], case.offers.get((PRODUCTS[side], quarter), ())
        on = [s for s in offer if s.price_min - TOLERANCE <= tariff <= s.price_max + TOLERANCE]
        most = max((s.slope * tariff + s.intercept for s in on), default=0.0)
        if not -TOLERANCE <= load <= max(most, 0) + TOLERANCE:
            raise InputError(
                f"in interval {quarter + 1} the plan sells {load:g} {('kWh', 'kg')[side]} of {PRODUCTS[side]} at a "
                f"tariff of {tariff:g} EUR, where the case's demand allows from 0 to {max(most, 0):g}"
            )
