"""Taking a plan through a real day: the day-ahead auction, new intraday curves, the intraday auction."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.case import Case
from chargco_lib.case.costs import imbalance_prices, per_quarter
from chargco_lib.case.curves import locate
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.plan.check import TOLERANCE
from chargco_lib.plan.plan import Plan
from chargco_lib.plan.result import Result, Status
from chargco_lib.solvers.api import solve
from chargco_lib.solvers.first_order.intraday import intraday_curves
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.lshaped.exact import second_stage_program
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.problem.blocks import add_intraday, add_operation, cleared
from chargco_lib.solvers.recovery.flatten import flatten_curves
from chargco_lib.trading.accounts import Purchases, Settlement, with_margin
from chargco_lib.trading.control import settle_live
from chargco_lib.trading.settlement import fixed_loads, mean_prices, on_one_day, optimum, with_tree
from chargco_lib.trading.submitted import Curves, read_commitments, read_curves

# A limit on iterations, unlike one on time, gives the same plan on every machine.
_MAX_ITERATIONS = 30
# The LP for a whole day's intraday curves takes 9 s with 50 scenarios.
_MOST_CELLS_FOR_LP = 12 * 100  # intraday scenarios x quarter-hours


def solve_quietly(case: Case, **limits: Any) -> Result:
    """``solve`` answers Ctrl-C with its best plan so far. Work that is made of many solves must stop instead."""
    result = solve(case, progress=False, **limits)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def solve_day(case: Case, gap: float) -> Result:
    return solve_quietly(case, gap=gap, max_iterations=_MAX_ITERATIONS)


def first_stage(case: Case, plan: Plan) -> tuple[Floats, Floats]:
    """The plan's loads, a row of kWh and a row of kg, and its day-ahead curves, a row a period, on its own steps."""
    loads = plan.tariffs[["electricity_kwh", "hydrogen_kg"]].to_numpy().T
    return loads, plan.day_ahead_bids["kwh"].to_numpy().reshape(case.scenarios.periods, -1)


def planned_flows(case: Case, plan: Plan) -> Floats:
    """What the plan puts into each store, net, by store, leaf and quarter-hour."""
    run = plan.dispatch
    flows = [run["battery_charge_kwh"] - run["battery_discharge_kwh"], run["tank_charge_kg"] - run["tank_discharge_kg"]]
    return np.array(flows).reshape(2, case.scenarios.leaves, -1)


def on_same_steps(case: Case, tree: ScenarioTree) -> Case:
    """The case with another tree. Its price steps stay, though by default they would follow the tree."""
    return with_tree(replace(case, market=replace(case.market, price_steps_eur_mwh=case.price_steps_eur_mwh)), tree)


def after_day_ahead(case: Case, day_ahead_eur_mwh: Floats) -> Case:
    """The case once the day-ahead prices are known.

    A conditional tree adds to them the spreads under its most similar scenario. An independent tree learns nothing.
    Prices that the tree foresaw keep the case's price steps, so that the solver's own intraday curves stay possible.
    """
    tree = case.scenarios
    surprise = per_quarter(np.asarray(day_ahead_eur_mwh), tree.quarters)
    surprise = surprise - per_quarter(tree.day_ahead.eur_mwh, tree.quarters)
    nearest = np.linalg.norm(surprise, axis=1).argmin()
    known = tree.following(day_ahead_eur_mwh, tree.children[nearest])
    if tree.intraday.parents is not None:
        known = replace(
            known, intraday=Scenarios(known.intraday.eur_mwh + surprise[nearest], known.intraday.probability)
        )
    return with_tree(case, known) if surprise[nearest].any() else on_same_steps(case, known)


def add_delivery(program: Program, case: Case, volumes: Integers) -> Integers:
    """Columns for what the day-ahead ``volumes`` deliver in each quarter-hour: flat, or freely split."""
    width = case.scenarios.quarters_per_period
    bounds = (-case.limits.export_kwh, case.limits.grid_kwh) if case.sells else (0, np.inf)
    delivery = program.add_columns((len(volumes), width), *bounds)
    if case.market.day_ahead_delivery == "flat":
        program.add_rows([(width, delivery), (-1, volumes[:, None])], 0, 0)
    else:
        program.add_rows([*((1, quarter) for quarter in delivery.T), (-1, volumes)], 0, 0)
    return delivery.ravel()


def best_intraday(
    known: Case, loads: Floats, volumes_kwh: Floats, margin_eur_mwh: float, given: Curves | None = None
) -> tuple[Floats, Curves, float]:
    """The delivery and the intraday curves that cost least on average, and that cost in EUR.

    This is the subproblem (22) with imbalance, which keeps it feasible whatever the day-ahead auction has bought.
    It has no mode binaries, so the cost is a lower bound. With ``given`` curves, it chooses the delivery alone.
    """
    problem, tree = build_problem(known), known.scenarios
    family, steps = problem.families[0], np.array(given.eur_mwh if given else known.price_steps_eur_mwh)
    program = second_stage_program(family)
    delivery = add_delivery(program, known, program.add_columns(volumes_kwh.shape, volumes_kwh, volumes_kwh))
    curves = add_intraday(program, problem, delivery, len(steps), TOLERANCE if given else 1e-6)
    if given:
        program.set_bounds(curves, given.kwh, given.kwh)
    least_kwh = -np.inf if known.sells else 0
    bought = program.add_columns(family.eur_kwh.shape, least_kwh, gain=-family.probability[:, None] * family.eur_kwh)
    program.add_rows([(1, bought), *cleared(curves, *locate(steps, tree.intraday.eur_mwh), -1)], 0, 0)
    prices = imbalance_prices(tree.day_ahead.eur_mwh, tree.intraday.eur_mwh, margin_eur_mwh)
    served = fixed_loads(program, problem, loads)
    add_operation(program, problem, served, [(1, delivery), (1, bought)], prices, family.probability)
    values = optimum(program)
    if given is None:
        room_kwh = problem.grid_kwh - values[delivery], (-problem.export_kwh - values[delivery]) * known.sells
        flat = flatten_curves(known.price_steps_eur_mwh, values[curves][None], [tree.intraday.eur_mwh], *room_kwh)
        given = Curves(steps, flat[0])
    return values[delivery], given, -program.objective


def choose_intraday(known: Case, loads: Floats, volumes_kwh: Floats, margin_eur_mwh: float) -> tuple[Floats, Floats]:
    """The delivery, and the curves on the steps of ``known``, which is a case from ``after_day_ahead``."""
    delivery_kwh, curves, _ = best_intraday(known, loads, volumes_kwh, margin_eur_mwh)
    return delivery_kwh, curves.kwh


def plan_intraday(
    known: Case,
    loads: Floats,
    volumes_kwh: Floats,
    margin_eur_mwh: float,
    bids: pd.DataFrame | None = None,
    *,
    quick: bool = False,
) -> tuple[Floats, Curves]:
    """The delivery, and the curves that ``bids`` gives, or else those of ``best_intraday``.

    Where that LP is slow, ``quick`` takes the first-order method, whose curves are a little poorer. So does every
    site, since its days of load multiply the scenarios beyond the LP's reach.
    """
    tree, given = known.scenarios, None if bids is None else _given_curves(known, bids, volumes_kwh)
    if (quick or tree.site_kwh) and tree.intraday.eur_mwh.size > _MOST_CELLS_FOR_LP:
        if given is None:
            delivery_kwh, curves_kwh = intraday_curves(known, loads, volumes_kwh, margin_eur_mwh)
            return delivery_kwh, Curves(known.price_steps_eur_mwh, curves_kwh)
        known = on_one_day(known, mean_prices(known))
    return best_intraday(known, loads, volumes_kwh, margin_eur_mwh, given)[:2]


def _given_curves(case: Case, bids: pd.DataFrame, volumes_kwh: Floats) -> Curves:
    """Intraday bids, which share the grid connection with the day-ahead delivery."""
    width, limits = case.scenarios.quarters_per_period, case.limits
    if case.market.day_ahead_delivery == "flat":
        least_kwh = most_kwh = volumes_kwh.repeat(width) / width
    else:
        least_kwh, most_kwh = np.outer([-limits.export_kwh, limits.grid_kwh], np.ones(case.scenarios.quarters))
    lowest_kwh = -limits.export_kwh - most_kwh if case.sells else 0
    curves = read_curves("intraday bids", bids, "interval", limits.grid_kwh - least_kwh, lowest_kwh)
    for end, sign, name, limit_kwh in (0, 1, "grid", limits.grid_kwh), (-1, -1, "export", limits.export_kwh):
        total_kwh = volumes_kwh + curves.kwh[:, end].reshape(-1, width).sum(axis=1)
        for period in np.flatnonzero(sign * total_kwh > width * limit_kwh + TOLERANCE)[:1]:
            raise InputError(
                f"the day-ahead purchase and the intraday bids for period {period + 1} reach "
                f"{total_kwh[period]:g} kWh, and the {name} limit leaves room for {width * limit_kwh:g}"
            )
    return curves


def buy_intraday(
    known: Case,
    loads: Floats,
    volumes_kwh: Floats,
    intraday_eur_mwh: Floats,
    margin_eur_mwh: float,
    intraday_bids: pd.DataFrame | None = None,
) -> Purchases:
    """Choose intraday curves once the day-ahead auction has bought ``volumes_kwh``, and clear them."""
    delivery_kwh, curves = plan_intraday(known, loads, volumes_kwh, margin_eur_mwh, intraday_bids)
    return Purchases(loads, delivery_kwh, curves.bought_kwh(intraday_eur_mwh))


def trade_day(
    case: Case,
    plan: Plan,
    day_ahead_eur_mwh: Floats,
    intraday_eur_mwh: Floats,
    margin_eur_mwh: float | None = None,
    *,
    known: Case | None = None,
    intraday_bids: pd.DataFrame | None = None,
    load_kwh: ArrayLike | None = None,
    solar_kwh: ArrayLike | None = None,
) -> Settlement:
    """What a plan's tariffs and day-ahead curves, read on its own price steps, earn on a day with these prices.

    ``known`` is the case once the day-ahead prices are out. By default it comes from ``after_day_ahead``.
    The intraday curves are chosen on its scenarios, unless ``intraday_bids`` gives them, as a table with the columns
    ``interval``, ``eur_mwh`` and ``kwh``. The battery learns a site's real ``load_kwh`` and ``solar_kwh`` one
    quarter-hour at a time. A plan that the case cannot honour raises ``InputError``.
    """
    case, margin_eur_mwh = with_margin(case, margin_eur_mwh)
    first, prices = read_commitments(case, plan), (np.asarray(day_ahead_eur_mwh), np.asarray(intraday_eur_mwh))
    known = known or after_day_ahead(case, prices[0])
    bought = buy_intraday(
        known, first.loads, first.day_ahead.bought_kwh(prices[0]), prices[1], margin_eur_mwh, intraday_bids
    )
    real_kwh = {"load_kwh": load_kwh, "solar_kwh": solar_kwh}
    if case.market.grid_limit_kw is None:  # ``with_tree`` may have stated one, which must throttle nobody
        known = replace(known, market=replace(known.market, grid_limit_kw=None))
    # An extension may hold a tariff below the best, so the revenue is the plan's own.
    return settle_live(known, bought, prices, margin_eur_mwh, real_kwh, first.revenue_eur)
