"""Plans that take one set of prices as certain, and so buy fixed quantities."""

from dataclasses import dataclass

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.costs import imbalance_prices, per_quarter
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.problem.blocks import TightRevenue, add_operation
from chargco_lib.trading.accounts import Prices, Purchases, Settlement
from chargco_lib.trading.day import add_delivery
from chargco_lib.trading.settlement import add_closing, fixed_loads, on_one_day, optimum, settle

_REVENUE_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class FixedPlan(Purchases):
    """What to buy in each quarter-hour at any price. At the planned prices, no plan beats the bound."""

    upper_bound_eur: float


def plan_fixed(
    case: Case,
    prices: Prices,
    margin_eur_mwh: float,
    *,
    closed: int | None = None,
    loads: Floats | None = None,
    volumes_kwh: Floats | None = None,
    closing: tuple[float, float] | None = None,
) -> FixedPlan:
    """The day as one LP, without the auction ``closed`` (0 or 1), for any ``loads`` and day-ahead volumes given.

    It takes a site's mean load and sun as certain. The day-ahead products are the case's, whatever the prices' steps.
    """
    by_product = per_quarter(prices[0], case.scenarios.quarters).reshape(case.scenarios.periods, -1).mean(axis=1)
    case = on_one_day(case, (by_product, prices[1]))
    problem, program = build_problem(case), Program()
    if loads is None:
        served, revenue_eur = TightRevenue(program, problem, _REVENUE_TOLERANCE).loads, 0.0
    else:
        served = fixed_loads(program, problem, loads)
        revenue_eur = problem.revenue_eur(loads * problem.kwh_per_unit[:, None])
    least_kwh = -np.inf if case.sells else 0
    volumes = program.add_columns((case.scenarios.periods,), least_kwh)
    if volumes_kwh is not None:
        program.set_bounds(volumes, volumes_kwh, volumes_kwh)
    delivery = add_delivery(program, case, volumes)
    bought = np.array([delivery, program.add_columns(delivery.shape, least_kwh)])
    program.set_gain(bought, -np.array([per_quarter(eur_mwh, problem.quarters) for eur_mwh in prices]) / 1000)
    program.add_rows(
        [(1, columns) for columns in bought], -problem.export_kwh if case.sells else -np.inf, problem.grid_kwh
    )
    if closed is not None:
        program.set_bounds(bought[closed], 0, 0)
    imbalance = imbalance_prices(*prices, margin_eur_mwh)
    devices, _ = add_operation(program, problem, served, [(1, kwh) for kwh in bought], imbalance, np.ones(1))
    add_closing(program, problem, devices, closing)
    values = optimum(program)
    if loads is None:
        loads = np.clip(values[served] / problem.kwh_per_unit[:, None], 0, case.max_load)
    day_ahead_kwh, intraday_kwh = values[bought].clip(least_kwh)
    return FixedPlan(loads, day_ahead_kwh, intraday_kwh, revenue_eur + program.objective)


def settle_fixed(
    case: Case, plan: FixedPlan, prices: Prices, margin_eur_mwh: float, closing: tuple[float, float] | None = None
) -> Settlement:
    """With hindsight, and on a site's mean load and sun."""
    case = on_one_day(case, prices)
    return settle(case, plan.loads, plan.day_ahead_kwh, plan.intraday_kwh, *prices, margin_eur_mwh, closing=closing)


def own_gap_eur(case: Case, plan: FixedPlan, planned: Prices, margin_eur_mwh: float) -> float:
    """How far the plan may be from the best one at the prices that it was planned on."""
    return plan.upper_bound_eur - settle_fixed(case, plan, planned, margin_eur_mwh).profit_eur
