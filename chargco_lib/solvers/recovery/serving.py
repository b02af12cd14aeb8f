"""Which loads the station can serve, and what its stores must keep in hand to serve them."""

from dataclasses import replace

import numpy as np

from chargco_lib.arrays import Floats, Integers
from chargco_lib.errors import InfeasibleError
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import Family, Problem, build_problem
from chargco_lib.solvers.problem.arrays import ELECTRICITY
from chargco_lib.solvers.problem.blocks import Devices, add_devices, add_modes

_MOST_CELLS = 5_000
_LIMITS = "battery.charge_kw allows", "tank.charge_kg_per_h and electrolyser.max_kw allow"


def serves_without_stores(problem: Problem, loads: Floats) -> bool:
    within_electrolyser = problem.min_supply[1] <= loads[1].min() and loads[1].max() <= problem.max_supply[1]
    within_grid = (loads.sum(axis=0) <= problem.sure_supply_kwh).all()
    return bool(within_electrolyser and within_grid and (problem.final <= problem.initial).all())


def add_schedule(program: Program, problem: Problem, loads: np.ndarray, solar_kwh: Floats) -> Devices:
    """A device schedule within the grid limit for each row of sunshine. If they exist, the loads can be served.

    The drivers of a site's load play no part, since they can be turned away.
    """
    devices = add_devices(program, problem, loads, len(solar_kwh))
    program.add_rows(devices.intake, upper=problem.grid_kwh + solar_kwh)
    if problem.case.load and not problem.case.sells:
        program.add_rows([(1, devices.discharge[0]), (-1, loads[0])], upper=0)
    return devices


def nearest_servable(problem: Problem, wanted: Floats) -> tuple[Floats, Floats] | None:
    """The servable loads nearest to ``wanted``, with net store flows that serve them. None if no loads are.

    The flows are by store, intraday scenario and quarter.
    """
    wanted, solar_kwh = np.clip(wanted, 0, problem.max_load), problem.case.solar_kwh
    if serves_without_stores(problem, wanted):
        return wanted, np.broadcast_to(0.0, (2, *solar_kwh.shape))
    alone = np.arange(len(solar_kwh)) * (solar_kwh != solar_kwh[0]).any()
    if not is_cautious(problem):
        return _nearest(problem, wanted, alone)
    # From the darkest day on, each group is twice as large as the last. The bright ones seldom limit anything.
    groups = np.log2(1 + solar_kwh.sum(axis=1).argsort().argsort()).astype(int)
    return _nearest(problem, wanted, groups) or _nearest(problem, wanted, alone)


def is_cautious(problem: Problem) -> bool:
    """Whether the days of sunshine are too many to have a schedule each, so that some servable loads may be missed."""
    solar_kwh = problem.case.solar_kwh
    return bool(solar_kwh.size > _MOST_CELLS and (solar_kwh != solar_kwh[0]).any())


def _nearest(problem: Problem, wanted: Floats, groups: Integers) -> tuple[Floats, Floats] | None:
    """The intraday scenarios of a group share one schedule, for the least sunshine that any of them has."""
    solar_kwh = np.full((groups.max() + 1, problem.quarters), np.inf)
    np.minimum.at(solar_kwh, groups, problem.case.solar_kwh)
    program = Program()
    loads = program.add_columns(wanted.shape, 0, problem.max_load)
    more, less = program.add_columns((2, *wanted.shape), gain=-1)
    program.add_rows([(1, loads), (-1, more), (1, less)], wanted, wanted)
    devices = add_schedule(program, problem, loads, solar_kwh)
    if problem.min_supply[1] > 0:  # only a forced output makes cycling useful here
        add_modes(program, problem, devices)
    if not program.solve():
        return None
    values = program.values()
    flows = values[devices.charge] - values[devices.discharge]
    return np.clip(values[loads], 0, problem.max_load), flows[:, groups]


def require_feasible(problem: Problem) -> None:
    """Doing nothing is always possible unless the electrolyser must run or a store must fill; then say what fails."""
    p, case = problem, problem.case
    if nearest_servable(p, 0 * p.max_load):
        return
    closing = [("battery.final_kwh", case.battery.final_kwh), ("tank.final_kg", case.tank.final_kg)]
    stored_kwh = p.quarters * p.efficiency * np.minimum(p.max_charge, p.max_supply)
    for (key, level), most, limit in zip(closing, (p.initial + stored_kwh) / p.kwh_per_unit, _LIMITS, strict=True):
        if level and level > most + 1e-9:
            raise InfeasibleError(f"{key} ({level:g}) cannot be reached: {limit} only {most:.4g} by the day's end")
    duties = [f"electrolyser.min_kw ({case.electrolyser.min_kw:g})"] * bool(p.min_supply[1])
    duties += [
        f"{key} ({level:g})" for (key, level), rise in zip(closing, p.final - p.initial, strict=True) if rise > 0
    ]
    forced = f"{' and '.join(duties)} cannot be met"
    if nearest_servable(build_problem(replace(case, market=replace(case.market, grid_limit_kw=None))), p.max_load):
        raise InfeasibleError(f"{forced} within market.grid_limit_kw ({case.market.grid_limit_kw:g})")
    raise InfeasibleError(
        f"electrolyser.min_kw ({case.electrolyser.min_kw:g}) cannot be met: "
        f"it makes {p.min_supply[1] / p.kwh_per_unit[1]:.3g} kg of hydrogen every quarter-hour, "
        "which is more than demand and the tank can take"
    )


def corridor(problem: Problem, family: Family, loads: Floats, reference_flows: Floats | None) -> Floats:
    """Each store's least and most net flow, and the least and most level from which the day can be finished.

    The stores share the grid. Given flows that serve the loads, the levels assume that they share it in the same way,
    and are then always safe. Without, each counts on the other's help, which rules out no good plan.
    All four are by store, scenario and quarter. Without imbalance, one scenario stands for all.
    """
    side, rows = (slice(None), None, None), slice(None if problem.has_imbalance else 1)
    supply_kwh, taken_kwh = (
        problem.grid_kwh + family.solar_kwh[rows],
        loads[:, None] + ELECTRICITY * family.load_kwh[rows],
    )
    least = np.maximum(-problem.max_discharge[side], problem.min_supply[side] - taken_kwh)
    most = np.minimum(problem.max_charge[side], problem.max_supply[side] - taken_kwh)
    if problem.case.load:  # what the battery gives to the drivers makes no room for the electrolyser
        most[1] = np.minimum(most[1], supply_kwh + problem.beyond_load[0] - loads[1])
    room = supply_kwh - loads.sum(axis=0)
    if reference_flows is None:
        sure = np.minimum(most, room - least[::-1])
    else:
        reference_flows = reference_flows[:, family.rows][:, rows]
        unused = most - reference_flows
        fraction = (room - reference_flows.sum(axis=0)) / np.maximum(unused.sum(axis=0), 1e-9)
        sure = reference_flows + unused * np.clip(fraction, 0, 1)

    def level_change(flow: Floats) -> Floats:
        return np.where(flow > 0, flow * problem.efficiency[side], flow / problem.efficiency[side])

    def reserve(drain: Floats, closing: Floats | float = 0.0) -> Floats:
        """The largest sum of ``drain`` over the quarters that follow each quarter, with ``closing`` after the last."""
        total = np.cumsum(drain, axis=2)
        return np.maximum.accumulate((total + closing)[..., ::-1], axis=2)[..., ::-1] - total

    floor = problem.min_level[side] + reserve(
        -level_change(sure), problem.lowest_level[:, None] - problem.min_level[side]
    )
    ceiling = problem.capacity[side] - reserve(level_change(least))
    return np.array([least, most, floor, ceiling])
