"""What an operator should hear before sending a plan's orders."""

from collections.abc import Iterator

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case, mean_site
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.orders.rules import Rules
from chargco_lib.orders.ticks import KWH_PER_MW
from chargco_lib.plan.plan import Plan

_FEW_TICKS = 2
_NEGLIGIBLE = 0.05  # kWh or kg


def case_doubts(case: Case) -> Iterator[str]:
    """The paper's conventions that no real station has."""
    if case.market.limits == "per_interval":
        given = case.market.grid_limit_kw
        yield (
            'limits = "per_interval" is the paper\'s convention, in which every device moves four times its rating, '
            f"and orders may reach {4 * case.limits.grid_kwh:,.0f} kW"
            + (f" on a connection of {given:,g} kW" if given else "")
            + '; for a real station, set limits = "per_hour"'
        )
    if case.market.day_ahead_delivery == "free" and case.scenarios.quarters_per_period > 1:
        yield 'the plan splits each hour\'s delivery freely, which no order can; set day_ahead_delivery = "flat"'


def plan_doubts(case: Case, plan: Plan, *auctions: Rules) -> Iterator[str]:
    """Those of its case too."""
    yield from case_doubts(case)
    yield from _refused_drivers(case, plan)
    if "intraday_kwh" in plan.dispatch:
        kwh = plan.dispatch["day_ahead_kwh"] + plan.dispatch["intraday_kwh"]
    else:  # A strategy's plan may hold only its bids.
        kwh = plan.day_ahead_bids["kwh"] / case.scenarios.quarters_per_period
    yield from _small_trades(np.abs(kwh.to_numpy(float)) / KWH_PER_MW, min(rules.tick_mw for rules in auctions))


def _refused_drivers(case: Case, plan: Plan) -> Iterator[str]:
    for side, (product, unit) in enumerate(zip(PRODUCTS, ("kWh", "kg"), strict=True)):
        offers = [case.offers.get((product, t), ()) for t in range(case.scenarios.quarters)]
        fixed = [len({price for s in offer for price in (s.price_min, s.price_max)}) == 1 for offer in offers]
        refused = (case.max_load[side] - plan.tariffs.sort_values("interval")[f"{product}_{unit.lower()}"]) * fixed
        if (quarters := refused > _NEGLIGIBLE).any():
            yield (
                f"the plan turns drivers away: at the fixed tariff they want {refused.sum():,.1f} {unit} more than it "
                f"sells, in {quarters.sum()} quarter-hours; a limit binds there, or energy costs more than they pay"
            )
    if case.load and "unserved_kwh" in plan.dispatch:
        tree, unserved = case.scenarios, plan.dispatch["unserved_kwh"].to_numpy()
        kwh = tree.leaf_probability @ unserved.reshape(tree.leaves, -1).sum(axis=1)
        if kwh > _NEGLIGIBLE and (share := kwh / mean_site(case)["load_kwh"].sum()) >= 0.001:
            yield f"the plan turns drivers away: on average {kwh:,.1f} kWh, or {share:.1%} of the load, goes unserved"


def _small_trades(mw: Floats, tick_mw: float) -> Iterator[str]:
    advice = "a station this small needs a broker's finer ticks, given as the rules"
    if 0 < mw.max() < tick_mw / 2:
        yield (
            f"the plan buys at most {mw.max():.2g} MW, under half the tick of {tick_mw:g} MW, so the orders buy little "
            f"or nothing; {advice}"
        )
    elif mw.any() and (mean_mw := np.average(mw, weights=mw > 1e-6 * mw.max())) < _FEW_TICKS * tick_mw:
        yield (
            f"the plan's trades average {mean_mw:.2g} MW, which is small against the tick of {tick_mw:g} MW, so the "
            f"orders follow it only roughly; {advice}"
        )
