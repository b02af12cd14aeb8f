"""From a solution of an extended MILP, whose revenue is an estimate, to one that holds with the true revenue.

Every step solves an LP that contains all of the extension, so none can undo it.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from chargco_lib.arrays import Floats
from chargco_lib.errors import SolverError
from chargco_lib.model.extension import ExtendedModel, chosen_segment
from chargco_lib.model.program import values
from chargco_lib.model.revenue import chords
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.highs.from_pyomo import Loaded, store_solution
from chargco_lib.solvers.recovery.flatten import flatten_bids


@dataclass(frozen=True, eq=False)
class Settled:
    """A solution, with its true profit and its true objective, whose sign is such that more is better."""

    solution: Floats
    loaded: Loaded
    score: float
    profit_eur: float


def settle(model: ExtendedModel, search: Program, loaded: Loaded, tolerance: float) -> Settled | None:
    """Keep the integer values that the model holds, and choose the rest again. None if nothing then fits."""
    program = search.relaxation()  # with no limit: a search that ran out of time still needs its plan
    _require_true_revenue(program, loaded, model, tolerance)
    whole = np.round([loaded.variables[column].value for column in loaded.binaries])
    program.add_rows([(1, loaded.binaries)], whole, whole)  # as rows, which leave the variables' own bounds in force
    if not program.solve():
        return None
    solution = program.values()
    with suppress(SolverError):  # what follows only chooses among equally good solutions
        if model.objective_changed:
            _turn_to_profit(program, loaded, model)
            solution = program.values() if program.solve() else solution
        store_solution(solution, loaded)
        best = program.objective
        program.highs.clearSolver()  # with the curves fixed, presolve does better than the old basis
        _ask_for_flat_curves(program, loaded, model)
        if program.solve() and program.objective >= best - 1e-7:
            solution = program.values()
    store_solution(solution, loaded)
    score = -model.objective() if model.objective.is_minimizing() else model.objective()
    return Settled(solution, loaded, float(score), float(pyo.value(model.profit_eur)))


def _require_true_revenue(program: Program, loaded: Loaded, model: ExtendedModel, tolerance: float) -> None:
    """Under the chords, any revenue can be had at some tariff. The paper's model keeps its tariff instead."""
    zero, at_most_zero = [], []
    for key, b in model.m.demand.items():
        if hasattr(b, "sum_square"):
            zero += [b.tariff - b.tariff.value, b.revenue_eur - b.tariff.value * b.served]
        else:
            s = chosen_segment(b)
            lines = chords(model.case.offers[key][s], tolerance, b.served()).tolist()
            at_most_zero += [b.revenue_on[s] - slope * b.load_on[s] - intercept for slope, intercept in lines]
    matrix, constants = loaded.linear(zero + at_most_zero)
    program.add_matrix(matrix, np.where(np.arange(len(constants)) < len(zero), -constants, -np.inf), -constants)


def _turn_to_profit(program: Program, loaded: Loaded, model: ExtendedModel) -> None:
    """Hold the objective where it is, and maximise the profit, to which the objective may be blind."""
    score = model.objective.expr * (-1 if model.objective.is_minimizing() else 1)
    gain, profit = loaded.linear([score, model.profit_eur])[0].toarray()
    columns = np.arange(len(gain), dtype=np.int32)
    program.add_sums(gain[None], columns[None], gain @ program.values() - 1e-8, np.inf)
    program.set_gain(columns, profit)
    program.set_option("simplex_strategy", 0)  # lets HiGHS go on from a feasible basis by the primal method


def _ask_for_flat_curves(program: Program, loaded: Loaded, model: ExtendedModel) -> None:
    bids = model.m.day_ahead.bid_kwh, model.m.intraday.bid_kwh
    flat = flatten_bids(model.case, values(bids[0]), values(bids[1]), values(model.m.day_ahead.bought_kwh))
    wanted = {
        id(bid): kwh
        for auction, curves in zip(bids, flat, strict=True)
        for bid, kwh in zip(auction.values(), curves.ravel(), strict=True)
    }
    kwh = np.array([wanted.get(id(variable), np.nan) for variable in loaded.variables])
    columns = np.flatnonzero(~np.isnan(kwh)).astype(np.int32)
    program.add_rows([(1, columns)], kwh[columns], kwh[columns])
