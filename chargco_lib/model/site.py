"""A real site. This is ours, not the paper's: each part changes the finished model, as an extension would."""

import math

import pyomo.environ as pyo

from chargco_lib.case.case import Case
from chargco_lib.case.costs import imbalance_prices, rates
from chargco_lib.model.hints import Block, Expression


def add_site(b: Block, case: Case) -> None:
    """Closing levels, drivers, sunshine, imbalance, selling, and what they all cost."""
    m, limits = b.model(), case.limits
    for w in m.LEAVES:
        m.battery.level[w, m.QUARTERS.last()].setlb(limits.battery.final)
        m.tank.level[w, m.QUARTERS.last()].setlb(limits.tank.final)
    add_flows(b, case)
    if case.sells:
        allow_selling(b, case)
    add_costs(b, case)


def add_flows(b: Block, case: Case) -> None:
    """What the site adds to the two balances of electricity."""
    m, limits = b.model(), case.limits
    parent, row = case.scenarios.leaf_rows
    load_kwh, solar_kwh = case.load_kwh[row], case.solar_kwh[row]
    may_miss = math.isfinite(case.margin_eur_mwh)
    b.unserved_kwh = pyo.Var(m.LEAVES, m.QUARTERS, bounds=lambda b, w, t: (0, load_kwh[w, t]))
    b.solar_kwh = pyo.Var(m.LEAVES, m.QUARTERS, bounds=lambda b, w, t: (0, solar_kwh[w, t]))
    b.shortfall_kwh = pyo.Var(m.LEAVES, m.QUARTERS, bounds=(0, None if may_miss else 0))
    b.spill_kwh = pyo.Var(m.LEAVES, m.QUARTERS, bounds=(0, None if may_miss else 0))

    @b.Expression(m.LEAVES, m.QUARTERS)
    def draw_kwh(b: Block, w: int, t: int) -> Expression:
        """What passes the meter."""
        bought = m.day_ahead.bought_kwh[parent[w], t] + m.intraday.bought_kwh[w, t]
        return bought + b.shortfall_kwh[w, t] - b.spill_kwh[w, t]

    @b.Constraint(m.LEAVES, m.QUARTERS)
    def connection(b: Block, w: int, t: int) -> Expression:
        return -limits.export_kwh, b.draw_kwh[w, t], limits.grid_kwh

    for w, t in m.power_balance:
        supplied = b.solar_kwh[w, t] + b.shortfall_kwh[w, t] - b.spill_kwh[w, t]
        m.power_balance[w, t] = m.power_balance[w, t].body - supplied == 0
        vehicles = m.served["electricity", t] + load_kwh[w, t] - b.unserved_kwh[w, t]
        m.electricity_served[w, t] = m.direct_kwh[w, t] + m.battery.discharge[w, t] == vehicles
    if may_miss:
        m.delivery_is_usable.deactivate()  # (31): any delivery can now be spilt


def allow_selling(b: Block, case: Case) -> None:
    """A negative purchase is a sale, and the battery may feed more than the vehicles."""
    m, limits = b.model(), case.limits
    for variable in (m.direct_kwh, m.day_ahead.bought_kwh, m.intraday.bid_kwh):
        variable.domain = pyo.Reals
    m.day_ahead.bid_kwh.setlb(-case.scenarios.quarters_per_period * limits.export_kwh)
    m.day_ahead.bought_kwh.setlb(-limits.export_kwh)
    m.day_ahead.bought_kwh.setub(limits.grid_kwh)

    @b.Constraint(m.DAY_AHEAD, m.QUARTERS)
    def export_limit(b: Block, d: int, t: int) -> Expression:
        return m.day_ahead.bought_kwh[d, t] + m.intraday.bid_kwh[d, t, m.STEPS.last()] >= -limits.export_kwh


def add_costs(b: Block, case: Case) -> None:
    """What the drivers of the load pay differs by scenario, so it counts as a negative cost."""
    m, tree, rate = b.model(), case.scenarios, rates(case)
    parent, row = tree.leaf_rows
    margin_eur_mwh = case.margin_eur_mwh if math.isfinite(case.margin_eur_mwh) else 0
    short, spilt = imbalance_prices(tree.day_ahead.eur_mwh[parent], tree.intraday.eur_mwh[row], margin_eur_mwh)
    b.import_kwh = pyo.Var(m.LEAVES, m.QUARTERS, bounds=(0, case.limits.grid_kwh))

    @b.Constraint(m.LEAVES, m.QUARTERS)
    def imports(b: Block, w: int, t: int) -> Expression:
        """The fee is not refunded on an export."""
        return b.import_kwh[w, t] >= b.draw_kwh[w, t]

    for w in m.LEAVES:
        m.cost_eur[w] += -rate.tariff * case.load_kwh[row[w]].sum() + sum(
            rate.fee * b.import_kwh[w, t]
            + rate.wear * m.battery.discharge[w, t]
            + rate.unserved * b.unserved_kwh[w, t]
            + short[w, t] / 1000 * b.shortfall_kwh[w, t]
            - spilt[w, t] / 1000 * b.spill_kwh[w, t]
            for t in m.QUARTERS
        )
