"""What a day's purchases earn if the devices are run with hindsight, as in the model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.case import Case, mean_site
from chargco_lib.case.costs import imbalance_prices
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InfeasibleError, InputError, SolverError
from chargco_lib.plan.check import TOLERANCE
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import Problem, build_problem
from chargco_lib.solvers.problem.blocks import Devices, add_modes, add_operation
from chargco_lib.trading.accounts import Flows, Prices, Purchases, Settlement, account, with_margin

_UNSERVED_EUR_KWH = 100.0  # far above any exchange's price limit
_PIVOTS_PER_COLUMN = 5  # a sound solve takes about one; far more means that the simplex method is cycling


def mean_prices(case: Case) -> Prices:
    tree = case.scenarios
    return tree.day_ahead.probability @ tree.day_ahead.eur_mwh, tree.day_ahead.probability @ tree.mean_intraday_eur_mwh


def with_tree(case: Case, tree: ScenarioTree) -> Case:
    """The case with another tree. A load or sun that is certain carries over to a tree that lacks it.

    A connection of no stated size follows the load, but does not shrink.
    """
    certain = {name: kwh[0] for name, kwh in case.scenarios.site_kwh.items() if (kwh == kwh[0]).all()}
    other = replace(case, scenarios=replace(tree, **(certain | tree.site_kwh)) if certain else tree)
    if other.limits.grid_kwh >= case.limits.grid_kwh:
        return other
    grid_kw = case.limits.grid_kwh * (4 if case.market.limits == "per_hour" else 1)
    return replace(other, market=replace(case.market, grid_limit_kw=grid_kw))


def on_one_day(case: Case, prices: Prices, site_kwh: Mapping[str, ArrayLike | None] | None = None) -> Case:
    """The case with one scenario, by default on its mean load and sun. One that ``site_kwh`` lacks must be certain."""
    site_kwh = mean_site(case) if site_kwh is None else site_kwh
    given = {name: np.asarray(kwh) for name, kwh in site_kwh.items() if kwh is not None}
    _require_certain(case, *given)
    return with_tree(case, ScenarioTree(Scenarios([prices[0]]), Scenarios([prices[1]]), **given))


def _require_certain(case: Case, *given: str) -> None:
    for name, kwh in case.scenarios.site_kwh.items():
        if name not in given and (kwh != kwh[0]).any():
            raise InputError(
                f"the case's {name} differs by scenario, so give the day's own, as in trade_day({name}=...)"
            )


def fixed_loads(program: Program, problem: Problem, loads: Floats, slack_kwh: float = TOLERANCE) -> Integers:
    """Columns held to the loads. A plan may pass the station's limits by a solver's tolerance, so they can give."""
    kwh = loads * problem.kwh_per_unit[:, None]
    served, unserved = program.add_columns(kwh.shape), program.add_columns(kwh.shape, 0, slack_kwh, -_UNSERVED_EUR_KWH)
    program.add_rows([(1, served), (1, unserved)], kwh, kwh)
    return served


def add_closing(program: Program, problem: Problem, devices: Devices, closing: tuple[float, float] | None) -> None:
    """Value the battery's last level at ``closing_rates``, in place of holding it to the final level."""
    if closing:
        last = devices.level[0, :, -1]
        program.set_bounds(last, problem.min_level[0], problem.capacity[0])
        worth, extra = np.array(closing) / len(last)  # the schedules are equally likely
        program.set_gain(last, worth)
        program.add_constant(-closing[0] * problem.initial[0])
        program.add_rows([(1, last), (1, program.add_columns(last.shape, gain=-extra))], problem.final[0])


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
        raise InfeasibleError("the station's devices and grid limit cannot serve this day's loads and final levels")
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


class Operation:
    """The LP that runs the devices for these loads, in ``count`` equally likely scenarios that share one tank.

    Once it has been solved, another day takes only a few pivots.
    """

    def __init__(
        self,
        case: Case,
        loads: Floats,
        count: int = 1,
        closing: tuple[float, float] | None = None,
        slack_kwh: float = TOLERANCE,
    ) -> None:
        problem, program = build_problem(case), Program()
        self._problem, self._program, self._loads = problem, program, loads
        self._kwh, unpriced = program.add_columns((problem.quarters,)), (np.zeros(1), np.zeros(1))
        served, odds = fixed_loads(program, problem, loads, slack_kwh), np.full(count, 1 / count)
        self._devices, self._columns = add_operation(program, problem, served, [(1, self._kwh)], unpriced, odds, [0])
        add_closing(program, problem, self._devices, closing)
        for tank in (self._devices.charge[1], self._devices.discharge[1]) if count > 1 else ():
            program.add_rows([(1, tank[1:]), (-1, tank[0])], 0, 0)

    def best(
        self, kwh: Floats, prices: Prices, margin_eur_mwh: float, rows: list[int], planned_flows: Floats | None = None
    ) -> Flows:
        """Its flows on the purchase ``kwh``, with the load and sun of the first of the case's intraday ``rows``."""
        problem, program, devices, columns = self._problem, self._program, self._devices, self._columns
        short, spilt = np.array(imbalance_prices(*prices, margin_eur_mwh)) / 1000 / len(rows)
        program.set_gain(np.array([columns["shortfall_kwh"], columns["spill_kwh"]]), [[-short], [spilt]])
        program.set_bounds(self._kwh, kwh, kwh)
        offered = {"served_kwh": problem.case.load_kwh[rows], "solar_kwh": problem.case.solar_kwh[rows]}
        for name in offered.keys() & columns.keys():
            program.set_bounds(columns[name], 0, offered[name])
        stores = np.array([devices.charge, devices.discharge])
        limits = np.array([problem.max_charge, problem.max_discharge])[:, :, None]
        program.set_bounds(stores, 0, limits[..., None])
        cost_eur, values = _without_cycling(program, problem, devices)
        if planned_flows is not None:
            program.set_bounds(stores[:, :, 0], 0, limits * [planned_flows >= 0, planned_flows <= 0])
            if _solved(program) and -program.objective < cost_eur:
                values = program.values()
        flow, (charge, discharge) = {name: values[at[0]] for name, at in columns.items()}, values[stores[:, :, 0]]
        return {
            "load_kwh": offered["served_kwh"][0],
            "draw_kwh": kwh + flow["shortfall_kwh"] - flow["spill_kwh"],
            "level_kwh": values[devices.level[0, 0]],
            "discharge_kwh": discharge[0],
            "electrolyser_kwh": self._loads[1] * problem.kwh_per_unit[1] + charge[1] - discharge[1],
            "dumped_kwh": flow["surplus_kwh"],
            "throttled_kwh": offered["served_kwh"][0] - flow.get("served_kwh", 0),
        }


def settle(
    case: Case,
    loads: Floats,
    day_ahead_kwh: Floats,
    intraday_kwh: Floats,
    day_ahead_eur_mwh: Floats,
    intraday_eur_mwh: Floats,
    margin_eur_mwh: float | None = None,
    planned_flows: Floats | None = None,
    *,
    revenue_eur: float | None = None,
    row: int | None = None,
    closing: tuple[float, float] | None = None,
) -> Settlement:
    """Serve the loads (a row of kWh and a row of kg) from what the auctions deliver in each quarter-hour.

    Given each store's planned net flows, the devices do at least as well as that schedule, where it can be run.
    By default the revenue is that of the best tariffs at which the loads sell, and the margin is the case's or 25.
    Where the case's load or sun differs by scenario, ``row`` says which intraday scenario's comes.
    """
    if row is None:
        _require_certain(case)
    margin_eur_mwh = with_margin(case, None)[1] if margin_eur_mwh is None else margin_eur_mwh
    bought, prices = Purchases(loads, day_ahead_kwh, intraday_kwh), (day_ahead_eur_mwh, intraday_eur_mwh)
    flows = Operation(case, loads, closing=closing).best(bought.kwh, prices, margin_eur_mwh, [row or 0], planned_flows)
    return account(case, bought, prices, margin_eur_mwh, flows, closing, revenue_eur)
