"""The subproblems (22) as linear programs in HiGHS: the reference, exact and slow."""

from concurrent.futures import Executor

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.curves import sum_by_step
from chargco_lib.errors import SolverError
from chargco_lib.solvers.clock import Clock, OutOfTime
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.messages import Cut, Evaluation, Point
from chargco_lib.solvers.problem import Family, Problem
from chargco_lib.solvers.problem.blocks import add_curves, add_modes, add_operation, cleared
from chargco_lib.solvers.recovery.recover import Guess

_MODE_NODES = 200


def second_stage_program(family: Family, clock: Clock | None = None) -> Program:
    """An empty program, with the options under which HiGHS solves one family's second stage in good time."""
    program = Program(clock)
    program.set_option("user_objective_scale", 12)  # costs of 1e-7 are lost in HiGHS's tolerances, and it can cycle
    if len(family.probability) > 10:  # the simplex method takes ten times as long for 50 scenarios
        program.set_option("solver", "ipm")
    return program


class _Subproblem:
    """One day-ahead scenario's intraday curves and device schedules. It maximises minus their cost."""

    def __init__(self, problem: Problem, family: Family, clock: Clock, mode_binaries: bool) -> None:
        self._family, self._mode_binaries = family, mode_binaries
        self._program = program = second_stage_program(family, clock)
        # Copies of the master's two loads and delivery, pinned by rows whose duals are the cut's slopes.
        copies = program.add_columns((3, problem.quarters), -np.inf)
        self._misfit = program.add_columns((2, *copies.shape), 0, 0)
        self._pins = program.add_rows([(1, copies), (1, self._misfit[0]), (-1, self._misfit[1])], 0, 0)
        loads, delivery = copies[:2], copies[2]

        self._curves = add_curves(
            program, problem.quarters, problem.steps, np.inf, -np.inf if problem.case.sells else 0
        )
        weighted_eur_kwh = family.probability[:, None] * family.eur_kwh
        program.set_gain(self._curves, -sum_by_step(family.below, family.share, weighted_eur_kwh, problem.steps))
        bought = [(1, delivery), *cleared(self._curves, family.below, family.share, 1)]
        imbalance = (1000 * family.shortfall_eur_kwh, 1000 * family.spill_eur_kwh) if problem.has_imbalance else None
        # (22c), (30)
        self._devices, flows = add_operation(
            program, problem, loads, bought, imbalance, family.probability, family.rows
        )
        self._surplus = flows["surplus_kwh"]
        program.add_rows([(1, delivery), (1, self._curves[:, 0])], upper=problem.grid_kwh)
        if problem.case.sells:
            program.add_rows([(1, delivery), (1, self._curves[:, -1])], -problem.export_kwh)
        program.add_rows([(1, delivery), (-1, loads[0])], upper=problem.headroom_kwh)  # (31)
        self._gains = np.array(program.highs.getLp().col_cost_)
        self._costed = np.flatnonzero(self._gains).astype(np.int32)
        if mode_binaries:
            add_modes(program, problem, self._devices)
            program.set_option("solver", "choose")  # "ipm" is a method for LPs
            program.set_option("mip_max_nodes", _MODE_NODES)

    def solve(self, fixed: Floats, surplus_eur_kwh: float) -> tuple[Cut, tuple[Floats, Floats] | None]:
        """The cut at ``fixed`` and, if feasible, the total curves and the levels."""
        program, weight = self._program, self._family.probability[:, None]
        forbidden = np.isinf(surplus_eur_kwh)
        program.set_row_values(self._pins, fixed)
        program.set_bounds(self._surplus, 0, 0 if forbidden else np.inf)
        program.set_gain(self._costed, self._gains[self._costed])
        program.set_gain(self._surplus, 0 if forbidden else -surplus_eur_kwh * weight)
        program.set_bounds(self._misfit, 0, 0)
        try:
            feasible = program.solve()
        except OutOfTime:
            if not (feasible := self._mode_binaries and program.has_solution):
                raise
        if feasible:
            values = program.values()
            totals = values[self._curves] + fixed[2][:, None]
            return self._cut(fixed, is_feasibility=False), (totals, values[self._devices.level])
        # Phase one: how far is the point from any that this subproblem accepts?
        program.set_gain(self._surplus, 0)
        program.set_gain(self._costed, 0)
        program.set_bounds(self._misfit, 0, np.inf)
        program.set_gain(self._misfit, -1)
        if not program.solve():
            raise SolverError("a subproblem of a feasible case accepts no first stage")
        return self._cut(fixed, is_feasibility=True), None

    def _cut(self, fixed: Floats, is_feasibility: bool) -> Cut:
        slopes = -self._program.duals()[self._pins]
        constant_eur = self._program.highs.getObjectiveOffset()[1] * is_feasibility  # which is no part of a misfit
        return Cut(
            constant_eur - self._program.objective - float((slopes * fixed).sum()),
            slopes[:2],
            slopes[2],
            is_feasibility,
        )


class ExactSubproblems:
    """Keeps each LP and its basis between iterations. With ``mode_binaries`` only the guess means anything."""

    def __init__(self, problem: Problem, clock: Clock, pool: Executor, mode_binaries: bool = False) -> None:
        self._problem, self._pool = problem, pool
        self._subproblems = [_Subproblem(problem, family, clock, mode_binaries) for family in problem.families]

    def evaluate(self, point: Point, surplus_eur_kwh: float) -> Evaluation:
        def solve(d: int) -> tuple[Cut, tuple[Floats, Floats] | None]:
            return self._subproblems[d].solve(np.vstack([point.loads, point.day_ahead_kwh[d]]), surplus_eur_kwh)

        cuts, schedules = zip(*self._pool.map(solve, range(len(self._subproblems))), strict=True)
        if any(schedule is None for schedule in schedules):
            return Evaluation(list(cuts), None)
        totals, levels = zip(*schedules, strict=True)
        guess = Guess(point.loads, point.day_ahead_kwh, np.array(totals), np.concatenate(levels, axis=1))
        return Evaluation(list(cuts), guess)
