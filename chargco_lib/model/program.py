"""The whole two-stage program in one piece: the blocks, the balances that join them, and the objective."""

import numpy as np
import pyomo.environ as pyo

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.model.bids import add_day_ahead_bids, add_intraday_bids
from chargco_lib.model.demand import add_paper_revenue, add_tight_revenue
from chargco_lib.model.devices import add_electrolyser, add_store
from chargco_lib.model.hints import Block, Expression
from chargco_lib.model.revenue import PaperRevenue
from chargco_lib.model.site import add_site
from chargco_lib.plan.plan import Decisions


def build_model(
    case: Case, *, revenue: PaperRevenue | None = None, mode_binaries: bool = True, revenue_tolerance: float = 1e-6
) -> Block:
    """The Pyomo model of (12), with the tight revenue model or, given ``revenue``, the paper's MILP (17).

    ``mode_binaries=False`` is the relaxation of Lemma 1. ``revenue_tolerance`` spaces the tight model's tangents.
    """
    tree, m = case.scenarios, pyo.ConcreteModel("charging-station company")
    m.QUARTERS = pyo.RangeSet(0, tree.quarters - 1)
    m.PERIODS = pyo.RangeSet(0, tree.periods - 1)
    m.STEPS = pyo.RangeSet(0, len(case.price_steps_eur_mwh) - 1)
    m.DAY_AHEAD = pyo.RangeSet(0, len(tree.day_ahead) - 1)
    m.LEAVES = pyo.RangeSet(0, tree.leaves - 1)

    add_extras(m)
    add_sales(m, case, revenue, revenue_tolerance)
    m.day_ahead = pyo.Block(rule=lambda b: add_day_ahead_bids(b, case))
    m.intraday = pyo.Block(rule=lambda b: add_intraday_bids(b, case))
    m.battery = pyo.Block(rule=lambda b: add_store(b, case.limits.battery, mode_binaries))
    m.tank = pyo.Block(rule=lambda b: add_store(b, case.limits.tank, mode_binaries))
    m.electrolyser = pyo.Block(rule=lambda b: add_electrolyser(b, case))
    add_balances(m, case)
    add_profit(m, case)
    if case.site_keys:
        m.site = pyo.Block(rule=lambda b: add_site(b, case))
    return m


def add_extras(m: Block) -> None:
    """Not in the paper: places in the balances and the cost, which hold 0 until an extension adds to them."""
    m.extra_supply_kwh = pyo.Expression(m.LEAVES, m.QUARTERS, initialize=0)
    m.extra_use_kwh = pyo.Expression(m.LEAVES, m.QUARTERS, initialize=0)
    m.extra_supply_kg = pyo.Expression(m.LEAVES, m.QUARTERS, initialize=0)
    m.extra_use_kg = pyo.Expression(m.LEAVES, m.QUARTERS, initialize=0)
    m.extra_cost_eur = pyo.Expression(m.LEAVES, initialize=0)


def add_sales(m: Block, case: Case, revenue: PaperRevenue | None, tolerance: float) -> None:
    """A demand block for each product and quarter on sale, and the loads that the station must then serve."""

    @m.Block(list(case.offers))
    def demand(b: Block, product: str, t: int) -> None:
        if revenue:
            add_paper_revenue(b, case.offers[b.index()], revenue)
        else:
            add_tight_revenue(b, case.offers[b.index()], tolerance)

    @m.Expression(PRODUCTS, range(case.scenarios.quarters))
    def served(m: Block, product: str, t: int) -> Expression:
        return m.demand[product, t].served if (product, t) in case.offers else 0

    m.revenue_eur = pyo.Expression(expr=sum(b.revenue_eur for b in m.demand.values()))


def add_balances(m: Block, case: Case) -> None:
    """What is bought is used, and what is sold is supplied."""
    parent, limits = case.scenarios.leaf_rows[0], case.limits
    m.direct_kwh = pyo.Var(m.LEAVES, m.QUARTERS, domain=pyo.NonNegativeReals)
    m.surplus_kwh = pyo.Var(m.LEAVES, m.QUARTERS, bounds=(0, 0 if np.isinf(case.market.surplus_eur_mwh) else None))

    @m.Constraint(m.LEAVES, m.QUARTERS)
    def power_balance(m: Block, w: int, t: int) -> Expression:
        """(2), with a surplus: held at 0 it gives (6a), free of charge it gives (25)."""
        used = m.direct_kwh[w, t] + m.battery.charge[w, t] + m.electrolyser.input_kwh[w, t] + m.surplus_kwh[w, t]
        extra = m.extra_supply_kwh[w, t] - m.extra_use_kwh[w, t]
        return used - m.day_ahead.bought_kwh[parent[w], t] - m.intraday.bought_kwh[w, t] - extra == 0

    @m.Constraint(m.LEAVES, m.QUARTERS)
    def electricity_served(m: Block, w: int, t: int) -> Expression:
        """(6a)"""
        return m.direct_kwh[w, t] + m.battery.discharge[w, t] == m.served["electricity", t]

    @m.Constraint(m.LEAVES, m.QUARTERS)
    def hydrogen_served(m: Block, w: int, t: int) -> Expression:
        """(6b)"""
        return m.electrolyser.direct_kg[w, t] + m.tank.discharge[w, t] == m.served["hydrogen", t]

    @m.Constraint(m.DAY_AHEAD, m.QUARTERS)
    def delivery_is_usable(m: Block, d: int, t: int) -> Expression:
        """(31): no more than vehicles, battery and electrolyser could take."""
        usable = m.served["electricity", t] + limits.battery.charge + limits.electrolyser_max_kwh
        leaves = np.flatnonzero(parent == d).tolist()
        return m.day_ahead.bought_kwh[d, t] <= usable + sum(m.extra_use_kwh[w, t] for w in leaves) / len(leaves)


def add_profit(m: Block, case: Case) -> None:
    """(1) and (13): revenue less the expected cost of both auctions and of any surplus."""
    tree = case.scenarios
    parent, row = tree.leaf_rows
    surplus_eur_mwh = np.nan_to_num(case.market.surplus_eur_mwh, posinf=0)

    @m.Expression(m.LEAVES)
    def cost_eur(m: Block, w: int) -> Expression:
        day_ahead, intraday = tree.day_ahead.eur_mwh[parent[w]], tree.intraday.eur_mwh[row[w]]
        return m.extra_cost_eur[w] + sum(
            day_ahead[t // tree.quarters_per_period] / 1000 * m.day_ahead.bought_kwh[parent[w], t]
            + intraday[t] / 1000 * m.intraday.bought_kwh[w, t]
            + surplus_eur_mwh / 1000 * m.surplus_kwh[w, t]
            for t in m.QUARTERS
        )

    expected_cost = sum(tree.leaf_probability[w] * m.cost_eur[w] for w in m.LEAVES)
    m.profit_eur = pyo.Objective(expr=m.revenue_eur - expected_cost, sense=pyo.maximize)


def values(component: Block) -> Floats:
    """The values of a solved variable or expression, with an axis for each of its index sets."""
    shape = [len(axis) for axis in component.index_set().subsets()]
    return np.array([pyo.value(item, exception=False) or 0.0 for item in component.values()]).reshape(shape)


def read_decisions(m: Block) -> Decisions:
    """The decisions of a solved model."""
    site = (m.site.unserved_kwh, m.site.solar_kwh, m.surplus_kwh) if hasattr(m, "site") else ()
    return Decisions(
        loads=values(m.served),
        day_ahead_curves_kwh=values(m.day_ahead.bid_kwh),
        day_ahead_kwh=values(m.day_ahead.bought_kwh),
        intraday_curves_kwh=values(m.intraday.bid_kwh),
        charge=np.array([values(m.battery.charge), values(m.tank.charge)]),
        discharge=np.array([values(m.battery.discharge), values(m.tank.discharge)]),
        site_kwh=np.array([values(kwh) for kwh in site]),
    )
