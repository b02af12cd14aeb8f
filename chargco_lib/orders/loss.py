"""What an exchange's ticks cost, on a case's own scenarios."""

from itertools import groupby

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.costs import per_quarter
from chargco_lib.orders.rounding import Rounding, room_kwh, weighted_sample
from chargco_lib.orders.ticks import executed
from chargco_lib.plan.plan import Plan
from chargco_lib.trading.day import first_stage, planned_flows
from chargco_lib.trading.settlement import settle, with_tree
from chargco_lib.trading.submitted import Curves

_SETTLED_LEAVES = 100


def settled_leaves(case: Case) -> tuple[list[int], Floats]:
    return weighted_sample(case.scenarios.leaf_probability, _SETTLED_LEAVES)


def settled_profit_eur(case: Case, plan: Plan, rounding: Rounding, *, rounded: bool = True) -> float:
    """The expected profit with or without the ticks. Either way, intraday curves aim at the plan's total purchase."""
    tree, steps, margin_eur_mwh = case.scenarios, case.price_steps_eur_mwh, rounding.margin_eur_mwh
    first, second = rounding.day_ahead_rules, rounding.intraday_rules
    loads, kwh = first_stage(case, plan)
    width, flows = first.minutes // 15, planned_flows(case, plan)
    curves = Curves(steps, kwh.repeat(tree.quarters_per_period, axis=0)[::width] / tree.quarters_per_period)
    curves = rounding.day_ahead(case, loads, curves) if rounded else curves
    planned_kwh = plan.dispatch["day_ahead_kwh"].to_numpy().reshape(tree.leaves, -1, 1)
    intraday_curves = plan.intraday_bids["kwh"].to_numpy().reshape(len(tree.day_ahead), tree.quarters, -1)

    profit_eur, (parents, rows) = 0.0, tree.leaf_rows
    for parent, family in groupby(zip(*settled_leaves(case), strict=True), lambda pair: int(parents[pair[0]])):
        leaves, day_ahead = list(family), per_quarter(tree.day_ahead.eur_mwh[parent], tree.quarters)
        by_product = day_ahead[::width]
        bought_kwh = executed(curves, by_product, first) if rounded else curves.bought_kwh(by_product)
        delivery_kwh = bought_kwh.repeat(width)
        rest_kwh = planned_kwh[leaves[0][0]] + intraday_curves[parent] - delivery_kwh[:, None]
        rest = Curves(steps, np.maximum(rest_kwh, room_kwh(case, delivery_kwh)[0][:, None]))
        known = with_tree(case, tree.following(tree.day_ahead.eur_mwh[parent], tree.children[parent]))
        rest = rounding.intraday(known, loads, rest, delivery_kwh) if rounded else rest
        for leaf, weight in leaves:
            intraday = tree.intraday.eur_mwh[rows[leaf]]
            intraday_kwh = executed(rest, intraday, second) if rounded else rest.bought_kwh(intraday)
            day = delivery_kwh, intraday_kwh, day_ahead, intraday
            profit_eur += weight * settle(case, loads, *day, margin_eur_mwh, flows[:, leaf], row=rows[leaf]).profit_eur
    return float(profit_eur)
