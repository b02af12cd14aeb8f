"""What a day's purchases earn once its prices are known."""

from dataclasses import dataclass

import numpy as np

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.case import Case
from chargco_lib.case.costs import imbalance_prices, per_quarter
from chargco_lib.case.station import DEFAULT_MARGIN_EUR_MWH
from chargco_lib.errors import InfeasibleError, SolverError
from chargco_lib.plan.check import TOLERANCE
from chargco_lib.plan.plan import best_tariffs
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import Problem, build_problem
from chargco_lib.solvers.problem.blocks import Devices, add_modes, add_operation

_UNSERVED_EUR_KWH = 100.0  # far above any exchange's price limit
_PIVOTS_PER_COLUMN = 5  # a sound solve takes about one; far more means that the simplex method is cycling


@dataclass(frozen=True)
class Settlement:
    """One day's accounts. The imbalance cost is net of what surplus fetches, and includes the cost of dumping."""

    revenue_eur: float
    day_ahead_cost_eur: float
    intraday_cost_eur: float
    imbalance_cost_eur: float
    day_ahead_kwh: float
    intraday_kwh: float
    shortfall_kwh: float
    surplus_kwh: float
    dumped_kwh: float

    @property
    def profit_eur(self) -> float:
        return self.revenue_eur - self.day_ahead_cost_eur - self.intraday_cost_eur - self.imbalance_cost_eur


def fixed_loads(program: Program, problem: Problem, loads: Floats) -> Integers:
    """Columns held to the loads. A plan may pass the station's limits by a solver's tolerance, so they can give."""
    kwh = loads * problem.kwh_per_unit[:, None]
    served, unserved = program.add_columns(kwh.shape), program.add_columns(kwh.shape, 0, TOLERANCE, -_UNSERVED_EUR_KWH)
    program.add_rows([(1, served), (1, unserved)], kwh, kwh)
    return served


def _solved(program: Program) -> bool:
    """Now and then HiGHS sticks just short of an optimum, which another route reaches."""
    program.set_option("simplex_iteration_limit", _PIVOTS_PER_COLUMN * program.highs.getNumCol())
    for option, value in ("presolve", "off"), ("solver", "ipm"):
        try:
            return program.solve()
        except SolverError:
            program.highs.clearSolver()
            program.set_option(option, value)
    return program.solve()


def optimum(program: Program) -> Floats:
    """Imbalance makes up for any purchase, so only the station itself can stand in the way."""
    if not _solved(program):
        raise InfeasibleError("the station's devices and grid limit cannot serve the loads of this day")
    return program.values()


def _without_cycling(program: Program, problem: Problem, devices: Devices) -> tuple[float, Floats]:
    """Where Lemma 1 fails, hold the store to the direction of its net flow. The exact MILP can take many minutes."""
    values = optimum(program)
    while (cycles := np.minimum(values[devices.charge], values[devices.discharge]) > 1e-6).any():
        charging = values[devices.charge] >= values[devices.discharge]
        program.set_bounds(np.where(charging, devices.discharge, devices.charge)[cycles], 0, 0)
        if not _solved(program):  # an electrolyser that must run can leave no other way
            program.set_bounds(devices.charge, 0, problem.max_charge[:, None, None])
            program.set_bounds(devices.discharge, 0, problem.max_discharge[:, None, None])
            add_modes(program, problem, devices)
            program.set_option("mip_rel_gap", 0.05)
            values = optimum(program)
            break
        values = program.values()
    return -program.objective, values


def settle(
    case: Case,
    loads: Floats,
    day_ahead_kwh: Floats,
    intraday_kwh: Floats,
    day_ahead_eur_mwh: Floats,
    intraday_eur_mwh: Floats,
    margin_eur_mwh: float = DEFAULT_MARGIN_EUR_MWH,
    planned_flows: Floats | None = None,
    *,
    revenue_eur: float | None = None,
) -> Settlement:
    """Serve the loads (a row of kWh and a row of kg) from what the auctions deliver in each quarter-hour.

    Given each store's planned net flows, the devices do at least as well as that schedule, where it can be run.
    By default the revenue is that of the best tariffs at which the loads sell.
    """
    problem, program = build_problem(case), Program()
    kwh = day_ahead_kwh + intraday_kwh
    bought = program.add_columns(kwh.shape, kwh, kwh)
    prices = imbalance_prices(day_ahead_eur_mwh, intraday_eur_mwh, margin_eur_mwh)
    served = fixed_loads(program, problem, loads)
    devices, flows = add_operation(program, problem, served, [(1, bought)], prices, np.ones(1))
    cost_eur, values = _without_cycling(program, problem, devices)
    if planned_flows is not None:
        limits = np.array([problem.max_charge, problem.max_discharge])[:, :, None]
        allowed = limits * [planned_flows >= 0, planned_flows <= 0]
        program.set_bounds(np.array([devices.charge, devices.discharge])[:, :, 0], 0, allowed)
        if _solved(program) and -program.objective < cost_eur:
            cost_eur, values = -program.objective, program.values()
    return Settlement(
        float((loads * best_tariffs(case, loads)).sum()) if revenue_eur is None else revenue_eur,
        float(day_ahead_kwh @ per_quarter(day_ahead_eur_mwh, len(kwh))) / 1000,
        float(intraday_kwh @ intraday_eur_mwh) / 1000,
        cost_eur,
        float(day_ahead_kwh.sum()),
        float(intraday_kwh.sum()),
        *(float(values[flows[name]].sum()) for name in ("shortfall_kwh", "spill_kwh", "surplus_kwh")),
    )
