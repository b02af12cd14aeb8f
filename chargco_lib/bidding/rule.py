"""The back-test's rule for a site's battery, on what a bid's orders buy."""

import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.bidding.record import Bid
from chargco_lib.case.case import Case
from chargco_lib.case.costs import per_quarter
from chargco_lib.orders.rounding import Rounding
from chargco_lib.orders.ticks import executed, from_table
from chargco_lib.trading.accounts import Prices, Purchases
from chargco_lib.trading.control import battery_rule


def rule_table(made: Bid, case: Case, loads: Floats, prices: Prices, ticks: Rounding) -> pd.DataFrame:
    """``prices`` are as cleared, or else as forecast. Until there are intraday orders, the plan stands in for them."""
    tree = case.scenarios
    kwh = per_quarter(executed(from_table(made.day_ahead), prices[0], ticks.day_ahead_rules), tree.quarters)
    if made.intraday is not None:
        kwh = kwh + executed(from_table(made.intraday), prices[1], ticks.intraday_rules)
    elif made.result:
        planned_kwh = made.result.plan.dispatch[["day_ahead_kwh", "intraday_kwh"]].sum(axis=1).to_numpy()
        kwh = tree.leaf_probability @ planned_kwh.reshape(tree.leaves, -1)
    table = battery_rule(case, Purchases(loads, kwh, 0 * kwh), prices, ticks.margin_eur_mwh).table().round(6)
    table.insert(0, "delivery_start", made.tariffs["delivery_start"].to_numpy()[table["interval"] - 1])
    return table
