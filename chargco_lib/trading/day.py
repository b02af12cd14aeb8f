"""Taking a plan through a real day: the day-ahead auction, new intraday curves, the intraday auction."""

from dataclasses import replace

import numpy as np

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.case import Case
from chargco_lib.case.curves import clear
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.plan.plan import Plan
from chargco_lib.plan.result import Result
from chargco_lib.solvers.api import solve
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.problem.blocks import add_curves, cleared
from chargco_lib.solvers.recovery.flatten import flatten_curves
from chargco_lib.trading.settlement import (
    DEFAULT_MARGIN_EUR_MWH,
    Settlement,
    add_operation,
    fixed_loads,
    imbalance_prices,
    optimum,
    per_quarter,
    settle,
)

# A limit on iterations, unlike one on time, gives the same plan on every machine.
_MAX_ITERATIONS = 30


def solve_day(case: Case, gap: float) -> Result:
    return solve(case, gap=gap, max_iterations=_MAX_ITERATIONS, progress=False)


def first_stage(case: Case, plan: Plan) -> tuple[Floats, Floats]:
    """The plan's loads, a row of kWh and a row of kg, and its day-ahead curves, a row a period."""
    loads = plan.tariffs[["electricity_kwh", "hydrogen_kg"]].to_numpy().T
    return loads, plan.day_ahead_bids["kwh"].to_numpy().reshape(case.scenarios.periods, -1)


def planned_flows(case: Case, plan: Plan) -> Floats:
    """What the plan puts into each store, net, by store, leaf and quarter-hour."""
    run = plan.dispatch
    flows = [run["battery_charge_kwh"] - run["battery_discharge_kwh"], run["tank_charge_kg"] - run["tank_discharge_kg"]]
    return np.array(flows).reshape(2, case.scenarios.leaves, -1)


def after_day_ahead(case: Case, day_ahead_eur_mwh: Floats) -> Case:
    """The case once the day-ahead prices are known.

    A conditional tree adds to them the spreads under its most similar scenario. An independent tree learns nothing.
    """
    tree, intraday = case.scenarios, case.scenarios.intraday
    if intraday.parents is not None:
        surprise = per_quarter(day_ahead_eur_mwh, tree.quarters) - per_quarter(tree.day_ahead.eur_mwh, tree.quarters)
        nearest = np.linalg.norm(surprise, axis=1).argmin()
        rows = tree.children[nearest]
        intraday = Scenarios(intraday.eur_mwh[rows] + surprise[nearest], intraday.probability[rows])
    return replace(case, scenarios=ScenarioTree(Scenarios([day_ahead_eur_mwh]), intraday))


def add_delivery(program: Program, case: Case, volumes: Integers) -> Integers:
    """Columns for what the day-ahead ``volumes`` deliver in each quarter-hour: flat, or freely split."""
    width = case.scenarios.quarters_per_period
    delivery = program.add_columns((len(volumes), width))
    if case.market.day_ahead_delivery == "flat":
        program.add_rows([(width, delivery), (-1, volumes[:, None])], 0, 0)
    else:
        program.add_rows([*((1, quarter) for quarter in delivery.T), (-1, volumes)], 0, 0)
    return delivery.ravel()


def choose_intraday(known: Case, loads: Floats, volumes_kwh: Floats, margin_eur_mwh: float) -> tuple[Floats, Floats]:
    """The delivery and the intraday curves that cost least on average, in a case from ``after_day_ahead``.

    This is the subproblem (22) with imbalance, which keeps it feasible whatever the day-ahead auction has bought.
    """
    problem, program, tree = build_problem(known), Program(), known.scenarios
    family = problem.families[0]
    program.set_option("user_objective_scale", 12)  # costs of 1e-7 are lost in HiGHS's tolerances, and it can cycle
    if len(family.probability) > 10:  # the simplex method takes ten times as long for 50 scenarios
        program.set_option("solver", "ipm")
    delivery = add_delivery(program, known, program.add_columns(volumes_kwh.shape, volumes_kwh, volumes_kwh))
    curves = add_curves(program, problem.quarters, problem.steps, np.inf)
    program.add_rows([(1, delivery), (1, curves[:, 0])], upper=problem.grid_kwh + 1e-6)
    bought = program.add_columns(family.eur_kwh.shape, gain=-family.probability[:, None] * family.eur_kwh)
    program.add_rows([(1, bought), *cleared(curves, family.below, family.share, -1)], 0, 0)
    prices = imbalance_prices(tree.day_ahead.eur_mwh, tree.intraday.eur_mwh, margin_eur_mwh)
    served = fixed_loads(program, problem, loads)
    add_operation(program, problem, served, [delivery, bought], prices, family.probability)
    values = optimum(program)
    room_kwh = problem.grid_kwh - values[delivery]
    flat = flatten_curves(known.price_steps_eur_mwh, values[curves][None], [tree.intraday.eur_mwh], room_kwh)
    return values[delivery], flat[0]


def trade_intraday(
    known: Case, loads: Floats, volumes_kwh: Floats, intraday_eur_mwh: Floats, margin_eur_mwh: float
) -> Settlement:
    """Choose intraday curves once the day-ahead auction has bought ``volumes_kwh``, clear them, and settle the day."""
    delivery_kwh, curves = choose_intraday(known, loads, volumes_kwh, margin_eur_mwh)
    intraday_kwh = clear(known.price_steps_eur_mwh, curves, intraday_eur_mwh)
    day_ahead_eur_mwh = known.scenarios.day_ahead.eur_mwh[0]
    return settle(known, loads, delivery_kwh, intraday_kwh, day_ahead_eur_mwh, intraday_eur_mwh, margin_eur_mwh)


def trade_day(
    case: Case,
    plan: Plan,
    day_ahead_eur_mwh: Floats,
    intraday_eur_mwh: Floats,
    margin_eur_mwh: float = DEFAULT_MARGIN_EUR_MWH,
    *,
    known: Case | None = None,
) -> Settlement:
    """What a plan's tariffs and day-ahead curves earn on a day with these prices.

    ``known`` is the case once the day-ahead prices are out. By default it comes from ``after_day_ahead``.
    """
    loads, curves = first_stage(case, plan)
    volumes_kwh = clear(case.price_steps_eur_mwh, curves, day_ahead_eur_mwh)
    known = known or after_day_ahead(case, day_ahead_eur_mwh)
    return trade_intraday(known, loads, volumes_kwh, intraday_eur_mwh, margin_eur_mwh)
