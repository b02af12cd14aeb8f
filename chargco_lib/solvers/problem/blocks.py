"""The model's blocks again, built from arrays straight into HiGHS, for problems too large or too many for Pyomo."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.curves import locate
from chargco_lib.case.segments import PRODUCTS, Segment
from chargco_lib.errors import InputError
from chargco_lib.model.revenue import PaperRevenue, curved_range, tangents, tangents_at
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import Problem

Terms = list[tuple[Any, Integers]]  # factors, and the columns that they multiply


@dataclass(frozen=True, eq=False)
class Devices:
    """The columns of some device schedules, shaped (store, schedule, quarter)."""

    charge: Integers
    discharge: Integers
    level: Integers
    loads: Integers

    @property
    def intake(self) -> Terms:
        """The terms of the energy that each schedule draws in each quarter."""
        parts = ((1.0, self.loads), (1.0, self.charge), (-1.0, self.discharge))
        return [(sign, columns[side]) for side in range(2) for sign, columns in parts]


def add_devices(program: Program, problem: Problem, loads: Integers, schedules: int) -> Devices:
    """(3) to (6) without the mode binaries."""
    shape, each = (2, schedules, problem.quarters), (slice(None), None, None)
    charge = program.add_columns(shape, 0, problem.max_charge[each])
    discharge = program.add_columns(shape, 0, problem.max_discharge[each])
    level = program.add_columns(shape, problem.lowest_level[:, None], problem.capacity[each])
    efficiency, is_first = problem.efficiency[each], np.arange(problem.quarters) == 0
    opening = problem.initial[each] * is_first
    before = (np.where(is_first, 0.0, -1.0), np.roll(level, 1, axis=2))
    program.add_rows([(1, level), before, (-efficiency, charge), (1 / efficiency, discharge)], opening, opening)
    beyond_kwh = np.array([np.inf if problem.case.load or problem.case.sells else 0, 0])  # see add_operation
    program.add_rows([(1, discharge), (-1, loads[:, None])], upper=beyond_kwh[each])
    electrolysis = [(1, loads[1]), (1, charge[1]), (-1, discharge[1])]
    program.add_rows(electrolysis, problem.min_supply[1], problem.max_supply[1])
    return Devices(charge, discharge, level, loads)


def add_operation(
    program: Program,
    problem: Problem,
    loads: Integers,
    bought: Terms,
    imbalance_eur_mwh: tuple[Floats, Floats] | None,
    probability: Floats,
    rows: Any = slice(None),
) -> tuple[Devices, dict[str, Integers]]:
    """Run the site on what is ``bought`` in each scenario, and pay for all but that purchase.

    ``rows`` picks the scenarios' load and sunshine. Without imbalance prices, the purchase must be met exactly.
    Returns the columns of the devices, and of the other flows by name. ``served_kwh`` is the load that is met.
    """
    case, rate = problem.case, problem.rates
    devices, flows = add_devices(program, problem, loads, len(probability)), {}
    shape, weight = (len(probability), problem.quarters), probability[:, None]
    load_kwh = case.load_kwh[rows] if case.load else 0.0
    missed: Terms = []
    if imbalance_eur_mwh:
        flows["shortfall_kwh"] = program.add_columns(shape, gain=-weight * imbalance_eur_mwh[0] / 1000)
        flows["spill_kwh"] = program.add_columns(shape, gain=weight * imbalance_eur_mwh[1] / 1000)
        missed = [(1, flows["spill_kwh"]), (-1, flows["shortfall_kwh"])]
    most_kwh, eur_kwh = (0, 0) if np.isinf(rate.dumped) else (np.inf, rate.dumped)
    flows["surplus_kwh"] = program.add_columns(shape, 0, most_kwh, -weight * eur_kwh)
    drawn: Terms = [*devices.intake, (1.0, flows["surplus_kwh"])]
    if case.load:
        flows["served_kwh"] = program.add_columns(shape, 0, load_kwh, weight * rate.unserved)
        drawn.append((1, flows["served_kwh"]))
        program.add_constant(-(rate.unserved - rate.tariff) * (weight * load_kwh).sum())
        if not case.sells:
            program.add_rows([(1, devices.discharge[0]), (-1, loads[0]), (-1, flows["served_kwh"])], upper=0)
    if case.solar:
        flows["solar_kwh"] = program.add_columns(shape, 0, case.solar_kwh[rows])
        drawn.append((-1, flows["solar_kwh"]))
    program.add_rows([*drawn, *missed, *((-factor, kwh) for factor, kwh in bought)], 0, 0)  # (2)
    if imbalance_eur_mwh:
        program.add_rows(drawn, -problem.export_kwh if case.solar or case.sells else -np.inf, problem.grid_kwh)
    if rate.fee:
        flows["import_kwh"] = program.add_columns(shape, gain=-weight * rate.fee)
        program.add_rows([*drawn, (-1, flows["import_kwh"])], upper=0)
    program.set_gain(devices.discharge[0], -weight * rate.wear)
    return devices, flows


def add_modes(program: Program, problem: Problem, devices: Devices) -> Integers:
    """(11a): a store charges or discharges, never both. Returns the binaries' columns."""
    is_charging = program.add_columns(devices.charge.shape, 0, 1)
    program.make_integer(is_charging)
    charge, discharge = problem.max_charge[:, None, None], problem.max_discharge[:, None, None]
    program.add_rows([(1, devices.charge), (-charge, is_charging)], upper=0)
    program.add_rows([(1, devices.discharge), (discharge, is_charging)], upper=discharge)
    return is_charging


def add_curves(program: Program, count: int, steps: int, limit_kwh: float, lowest_kwh: float = 0) -> Integers:
    """(7b), (8b): curves that do not rise."""
    curves = program.add_columns((count, steps), lowest_kwh, limit_kwh)
    program.add_rows([(1, curves[:, 1:]), (-1, curves[:, :-1])], upper=0)
    return curves


def cleared(curves: Integers, below: Integers, share: Floats, factor: float) -> Terms:
    """(7a), (8a): the terms of ``factor`` times what the curves buy."""
    period = np.arange(len(curves))
    return [(factor * (1 - share), curves[period, below]), (factor * share, curves[period, below + 1])]


def add_day_ahead(program: Program, problem: Problem, gain_eur_kwh: Floats) -> tuple[Integers, Integers]:
    """(7): the curves' columns, and the delivery's by (day-ahead scenario, quarter), which earns ``gain_eur_kwh``."""
    case, tree = problem.case, problem.case.scenarios
    width = tree.quarters_per_period
    lowest_kwh, weight = 0 - problem.export_kwh, problem.probability[:, None]
    curves = add_curves(program, tree.periods, problem.steps, width * problem.grid_kwh, width * lowest_kwh)
    delivery = program.add_columns(gain_eur_kwh.shape, lowest_kwh, problem.grid_kwh, weight * gain_eur_kwh)
    where = locate(case.price_steps_eur_mwh, tree.day_ahead.eur_mwh)
    quarters = [(1.0, delivery[:, offset::width]) for offset in range(width)]
    if case.market.day_ahead_delivery == "free":
        program.add_rows([*quarters, *cleared(curves, *where, -1)], 0, 0)
    else:
        for quarter in quarters:
            program.add_rows([quarter, *cleared(curves, *where, -1 / width)], 0, 0)
    return curves, delivery


def add_intraday(program: Program, problem: Problem, delivery: Integers, steps: int, slack_kwh: float = 0) -> Integers:
    """(8b): the curves that follow one ``delivery``, and share the connection with it."""
    curves = add_curves(program, problem.quarters, steps, np.inf, -np.inf if problem.case.sells else 0)
    program.add_rows([(1, delivery), (1, curves[:, 0])], upper=problem.grid_kwh + slack_kwh)
    if problem.case.sells:
        program.add_rows([(1, delivery), (1, curves[:, -1])], -problem.export_kwh - slack_kwh)
    return curves


class PaperSales:
    """The Pyomo blocks of (10) and (13) to (16), copied into an empty program. It adds the load columns."""

    def __init__(self, program: Program, problem: Problem, revenue: PaperRevenue) -> None:
        import pyomo.environ as pyo  # slow to import, and only this revenue model needs it

        from chargco_lib.model.program import add_sales
        from chargco_lib.solvers.highs.from_pyomo import load_model

        if not problem.case.offers:
            raise InputError("the case has no demand segments, so there is no revenue for the paper to linearise")
        self._model = model = pyo.ConcreteModel()  # its variables keep their names only while it lives
        add_sales(model, problem.case, revenue, 0.0)
        model.objective = pyo.Objective(expr=model.revenue_eur, sense=pyo.maximize)
        self._loaded = load_model(program, model)
        self.binaries = self._loaded.binaries
        self.loads = program.add_columns(problem.max_load.shape, 0, problem.max_load)
        sides, quarters = np.array([(PRODUCTS.index(product), t) for product, t in model.demand]).T
        served = self._loaded.linear([block.served for block in model.demand.values()])[0].indices
        program.add_rows([(1, self.loads[sides, quarters]), (-problem.kwh_per_unit[sides], served)], 0, 0)

    def names(self) -> dict[int, str]:
        """By column, as in the Pyomo model."""
        return {column: variable.name for column, variable in enumerate(self._loaded.variables)}


class TightRevenue:
    """The tight revenue model: a binary, a load and a revenue for each demand segment. It adds the load columns."""

    def __init__(self, program: Program, problem: Problem, tolerance: float) -> None:
        self._program, self._offers = program, problem.case.offers
        self.segments: list[Segment] = [s for offer in problem.case.offers.values() for s in offer]
        self.loads = program.add_columns(problem.max_load.shape, 0, problem.max_load)
        count = len(self.segments)
        self.binaries = program.add_columns((count,), 0, 1)
        self._load = program.add_columns((count,))
        self.revenue = program.add_columns((count,), -np.inf, gain=1)
        if not count:  # a site may sell nothing on tariffs
            return
        program.add_rows([(1, self._load), ([-s.max_load for s in self.segments], self.binaries)], upper=0)

        side = np.array([PRODUCTS.index(s.product) for s in self.segments])
        owners, offer = np.unique(self.loads[side, [s.interval - 1 for s in self.segments]], return_inverse=True)
        shape = (len(owners), program.highs.getNumCol())
        program.add_matrix(sparse.csr_array((np.ones(count), (offer, self.binaries)), shape), 1, 1)
        copies = sparse.csr_array((problem.kwh_per_unit[side], (offer, self._load)), shape)
        totals = sparse.csr_array((np.ones(len(owners)), (np.arange(len(owners)), owners)), shape)
        program.add_matrix(copies - totals, 0, 0)
        self._add_lines({index: tangents(segment, tolerance) for index, segment in enumerate(self.segments)})

    def names(self) -> dict[int, str]:
        """By column, as in the Pyomo model."""
        places = [(product, t, s) for (product, t), offer in self._offers.items() for s in range(len(offer))]
        return {
            column: f"demand[{product},{t}].{part}[{s}]"
            for part, columns in (("chosen", self.binaries), ("load_on", self._load), ("revenue_on", self.revenue))
            for column, (product, t, s) in zip(columns.tolist(), places, strict=True)
        }

    def _add_lines(self, lines: dict[int, Floats]) -> None:
        index = np.repeat(list(lines), [len(rows) for rows in lines.values()])
        slope, intercept = np.vstack(list(lines.values())).T
        terms = [(1, self.revenue[index]), (-slope, self._load[index]), (-intercept, self.binaries[index])]
        self._program.add_rows(terms, upper=0)

    def refine(self, values: Floats, tolerance: float) -> None:
        """Add a tangent wherever a solution's revenue is above the true one by more than ``tolerance`` of it."""
        lines = {}
        for index in np.flatnonzero(values[self.binaries] > 1e-6).tolist():
            segment, weight = self.segments[index], values[self.binaries[index]]
            load = values[self._load[index]] / weight
            excess = values[self.revenue[index]] / weight - (1 + tolerance) * load * segment.best_price(load)
            if segment.slope < 0 and excess > 1e-7:
                lines[index] = tangents_at(segment, np.clip(load, *curved_range(segment)))
        if lines:
            self._add_lines(lines)
