"""Taking a plan through a real day: the day-ahead auction, new intraday curves, the intraday auction."""

from dataclasses import replace

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.case import Case
from chargco_lib.case.costs import imbalance_prices, per_quarter
from chargco_lib.case.curves import locate
from chargco_lib.case.station import DEFAULT_MARGIN_EUR_MWH
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.plan.check import TOLERANCE
from chargco_lib.plan.plan import Plan
from chargco_lib.plan.result import Result, Status
from chargco_lib.solvers.api import solve
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.lshaped.exact import second_stage_program
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.problem.blocks import add_curves, add_operation, cleared
from chargco_lib.solvers.recovery.flatten import flatten_curves
from chargco_lib.trading.settlement import Settlement, fixed_loads, optimum, settle
from chargco_lib.trading.submitted import BidCurves, read_commitments, read_curves

# A limit on iterations, unlike one on time, gives the same plan on every machine.
_MAX_ITERATIONS = 30


def uninterrupted(result: Result) -> Result:
    """``solve`` answers Ctrl-C with its best plan so far. Work that is made of many solves must stop instead."""
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def solve_day(case: Case, gap: float) -> Result:
    return uninterrupted(solve(case, gap=gap, max_iterations=_MAX_ITERATIONS, progress=False))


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
    return replace(case, scenarios=tree, market=replace(case.market, price_steps_eur_mwh=case.price_steps_eur_mwh))


def after_day_ahead(case: Case, day_ahead_eur_mwh: Floats) -> Case:
    """The case once the day-ahead prices are known.

    A conditional tree adds to them the spreads under its most similar scenario. An independent tree learns nothing.
    Prices that the tree foresaw keep the case's price steps, so that the solver's own intraday curves stay possible.
    """
    tree, intraday = case.scenarios, case.scenarios.intraday
    surprise = per_quarter(np.asarray(day_ahead_eur_mwh), tree.quarters)
    surprise = surprise - per_quarter(tree.day_ahead.eur_mwh, tree.quarters)
    nearest = np.linalg.norm(surprise, axis=1).argmin()
    if intraday.parents is not None:
        rows = tree.children[nearest]
        intraday = Scenarios(intraday.eur_mwh[rows] + surprise[nearest], intraday.probability[rows])
    known = ScenarioTree(Scenarios([day_ahead_eur_mwh]), intraday)
    return replace(case, scenarios=known) if surprise[nearest].any() else on_same_steps(case, known)


def add_delivery(program: Program, case: Case, volumes: Integers) -> Integers:
    """Columns for what the day-ahead ``volumes`` deliver in each quarter-hour: flat, or freely split."""
    width = case.scenarios.quarters_per_period
    delivery = program.add_columns((len(volumes), width))
    if case.market.day_ahead_delivery == "flat":
        program.add_rows([(width, delivery), (-1, volumes[:, None])], 0, 0)
    else:
        program.add_rows([*((1, quarter) for quarter in delivery.T), (-1, volumes)], 0, 0)
    return delivery.ravel()


def best_intraday(
    known: Case, loads: Floats, volumes_kwh: Floats, margin_eur_mwh: float, given: BidCurves | None = None
) -> tuple[Floats, BidCurves, float]:
    """The delivery and the intraday curves that cost least on average, and that cost in EUR.

    This is the subproblem (22) with imbalance, which keeps it feasible whatever the day-ahead auction has bought.
    It has no mode binaries, so the cost is a lower bound. With ``given`` curves, it chooses the delivery alone.
    """
    problem, tree = build_problem(known), known.scenarios
    family, steps = problem.families[0], given.steps_eur_mwh if given else np.array(known.price_steps_eur_mwh)
    program = second_stage_program(family)
    delivery = add_delivery(program, known, program.add_columns(volumes_kwh.shape, volumes_kwh, volumes_kwh))
    curves = add_curves(program, problem.quarters, len(steps), np.inf)
    if given:
        program.set_bounds(curves, given.kwh, given.kwh)
    program.add_rows([(1, delivery), (1, curves[:, 0])], upper=problem.grid_kwh + (TOLERANCE if given else 1e-6))
    bought = program.add_columns(family.eur_kwh.shape, gain=-family.probability[:, None] * family.eur_kwh)
    program.add_rows([(1, bought), *cleared(curves, *locate(steps, tree.intraday.eur_mwh), -1)], 0, 0)
    prices = imbalance_prices(tree.day_ahead.eur_mwh, tree.intraday.eur_mwh, margin_eur_mwh)
    served = fixed_loads(program, problem, loads)
    add_operation(program, problem, served, [(1, delivery), (1, bought)], prices, family.probability)
    values = optimum(program)
    if given is None:
        room_kwh = problem.grid_kwh - values[delivery]
        flat = flatten_curves(known.price_steps_eur_mwh, values[curves][None], [tree.intraday.eur_mwh], room_kwh)
        given = BidCurves(steps, flat[0])
    return values[delivery], given, -program.objective


def choose_intraday(known: Case, loads: Floats, volumes_kwh: Floats, margin_eur_mwh: float) -> tuple[Floats, Floats]:
    """The delivery, and the curves on the steps of ``known``, which is a case from ``after_day_ahead``."""
    delivery_kwh, curves, _ = best_intraday(known, loads, volumes_kwh, margin_eur_mwh)
    return delivery_kwh, curves.kwh


def _given_curves(case: Case, bids: pd.DataFrame, volumes_kwh: Floats) -> BidCurves:
    """Intraday bids, which share the grid connection with the day-ahead delivery."""
    width, grid_kwh = case.scenarios.quarters_per_period, case.limits.grid_kwh
    fixed_kwh = volumes_kwh.repeat(width) / width * (case.market.day_ahead_delivery == "flat")
    curves = read_curves("intraday bids", bids, "interval", grid_kwh - fixed_kwh)
    total_kwh = volumes_kwh + curves.kwh[:, 0].reshape(-1, width).sum(axis=1)
    for period in np.flatnonzero(total_kwh > width * grid_kwh + TOLERANCE)[:1]:
        raise InputError(
            f"the day-ahead purchase and the intraday bids for period {period + 1} reach {total_kwh[period]:g} kWh, "
            f"and the grid limit leaves room for {width * grid_kwh:g}"
        )
    return curves


def trade_intraday(
    known: Case,
    loads: Floats,
    volumes_kwh: Floats,
    intraday_eur_mwh: Floats,
    margin_eur_mwh: float,
    intraday_bids: pd.DataFrame | None = None,
) -> Settlement:
    """Choose intraday curves once the day-ahead auction has bought ``volumes_kwh``, clear them, and settle the day."""
    given = None if intraday_bids is None else _given_curves(known, intraday_bids, volumes_kwh)
    delivery_kwh, curves, _ = best_intraday(known, loads, volumes_kwh, margin_eur_mwh, given)
    prices = known.scenarios.day_ahead.eur_mwh[0], intraday_eur_mwh
    return settle(known, loads, delivery_kwh, curves.bought_kwh(intraday_eur_mwh), *prices, margin_eur_mwh)


def trade_day(
    case: Case,
    plan: Plan,
    day_ahead_eur_mwh: Floats,
    intraday_eur_mwh: Floats,
    margin_eur_mwh: float = DEFAULT_MARGIN_EUR_MWH,
    *,
    known: Case | None = None,
    intraday_bids: pd.DataFrame | None = None,
) -> Settlement:
    """What a plan's tariffs and day-ahead curves, read on its own price steps, earn on a day with these prices.

    ``known`` is the case once the day-ahead prices are out. By default it comes from ``after_day_ahead``.
    The intraday curves are chosen on its scenarios, unless ``intraday_bids`` gives them, as a table with the columns
    ``interval``, ``eur_mwh`` and ``kwh``. A plan that the case cannot honour raises ``InputError``.
    """
    first = read_commitments(case, plan)
    volumes_kwh = first.day_ahead.bought_kwh(day_ahead_eur_mwh)
    known = known or after_day_ahead(case, day_ahead_eur_mwh)
    accounts = trade_intraday(known, first.loads, volumes_kwh, intraday_eur_mwh, margin_eur_mwh, intraday_bids)
    return replace(accounts, revenue_eur=first.revenue_eur)  # an extension may hold a tariff below the best
