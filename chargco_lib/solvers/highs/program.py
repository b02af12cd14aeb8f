"""The one door to HiGHS: a maximisation built from arrays, whose every status is checked."""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from chargco_lib.arrays import Floats, Integers
from chargco_lib.errors import SolverError
from chargco_lib.solvers.clock import Clock, OutOfTime

_Status = highspy.HighsModelStatus


def _checked(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}")


def _spread(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(np.asarray(values, dtype=float), shape).flatten()


class Program:
    """A linear or mixed-integer program. Columns and rows are handled as arrays of their numbers.

    HiGHS has no SOS2 sets, so only a program that is bound for another solver ``takes_sos2``.
    """

    def __init__(self, clock: Clock | None = None, *, takes_sos2: bool = False) -> None:
        self.highs = highspy.Highs()
        self.takes_sos2 = takes_sos2
        self.sos2: list[list[int]] = []
        self._clock = clock
        self._integers: set[int] = set()
        self.set_option("output_flag", False)
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        if clock:
            for event in (self.highs.cbSimplexInterrupt, self.highs.cbIpmInterrupt, self.highs.cbMipInterrupt):
                event.subscribe(lambda call: call.interrupt(clock.stop is not None))

    def relaxation(self) -> "Program":
        """A copy with no integers and no time limit, which starts from this program's basis if it has one."""
        copy, lp, basis = Program(Clock()), self.highs.getLp(), self.highs.getBasis()
        lp.integrality_ = []
        _checked(copy.highs.passModel(lp), "copy the program")
        if basis.valid:
            _checked(copy.highs.setBasis(basis), "copy the basis")
        return copy

    def set_option(self, name: str, value: Any) -> None:
        _checked(self.highs.setOptionValue(name, value), f"set {name} to {value!r}")

    def add_columns(
        self, shape: tuple[int, ...], lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, gain: ArrayLike = 0.0
    ) -> Integers:
        """New variables, with their bounds and objective coefficients."""
        columns = self.highs.getNumCol() + np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
        _checked(self.highs.addVars(columns.size, _spread(lower, shape), _spread(upper, shape)), "add columns")
        self.set_gain(columns, gain)
        return columns

    def add_rows(
        self, terms: Sequence[tuple[ArrayLike, Integers]], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Integers:
        """``lower <= sum(coefficient * column) <= upper``, with a row for each element after broadcasting."""
        shape = np.broadcast_shapes(*(np.shape(part) for term in terms for part in term))
        coefficients = np.column_stack([_spread(coefficient, shape) for coefficient, _ in terms])
        columns = np.column_stack([np.broadcast_to(column, shape).ravel() for _, column in terms])
        return self.add_sums(coefficients, columns, _spread(lower, shape), _spread(upper, shape)).reshape(shape)

    def add_sums(self, coefficients: Floats, columns: Integers, lower: ArrayLike, upper: ArrayLike) -> Integers:
        """A row for each row of the two tables."""
        count, width = coefficients.shape
        entries = (coefficients.flatten(), columns.flatten(), np.arange(count + 1) * width)
        return self.add_matrix(sparse.csr_array(entries, shape=(count, self.highs.getNumCol())), lower, upper)

    def add_matrix(self, matrix: Any, lower: ArrayLike, upper: ArrayLike) -> Integers:
        """The rows of a CSR matrix."""
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        first, count = self.highs.getNumRow(), matrix.shape[0]
        bounds = _spread(lower, (count,)), _spread(upper, (count,))
        _checked(self.highs.addRows(count, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data), "add rows")
        return first + np.arange(count, dtype=np.int32)

    def delete_rows(self, rows: Integers) -> None:
        _checked(self.highs.deleteRows(rows.size, rows), "delete rows")

    def set_gain(self, columns: Integers, gain: ArrayLike) -> None:
        _checked(self.highs.changeColsCost(columns.size, columns.ravel(), _spread(gain, columns.shape)), "set costs")

    def add_constant(self, gain: float) -> None:
        _checked(self.highs.changeObjectiveOffset(self.highs.getObjectiveOffset()[1] + gain), "set the offset")

    def set_bounds(self, columns: Integers, lower: ArrayLike, upper: ArrayLike) -> None:
        bounds = _spread(lower, columns.shape), _spread(upper, columns.shape)
        _checked(self.highs.changeColsBounds(columns.size, columns.ravel(), *bounds), "set bounds")

    def set_row_values(self, rows: Integers, values: ArrayLike) -> None:
        fixed = _spread(values, rows.shape)
        _checked(self.highs.changeRowsBounds(rows.size, rows.ravel(), fixed, fixed), "set right-hand sides")

    def make_integer(self, columns: Integers) -> None:
        kinds = np.full(columns.size, int(highspy.HighsVarType.kInteger), dtype=np.uint8)
        _checked(self.highs.changeColsIntegrality(columns.size, columns.ravel(), kinds), "mark integers")
        self._integers.update(columns.ravel().tolist())

    def solve(self) -> bool:
        """True at an optimum, False if infeasible. Any other ending raises, though it may leave a solution."""
        status = self._run()
        if status in (_Status.kUnknown, _Status.kSolveError, _Status.kNotset):
            self.highs.clearSolver()  # a stale basis is the usual cause
            status = self._run()
        if status in (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit):
            raise OutOfTime
        if status not in (_Status.kOptimal, _Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            raise SolverError(
                f"HiGHS ended with status {self.highs.modelStatusToString(status)!r}; "
                "look for figures of very different sizes in the case"
            )
        return status == _Status.kOptimal

    def _run(self) -> Any:
        if self._clock:
            # An LP's time limit counts all runs of one Highs object; a MILP's counts this run.
            self.set_option("time_limit", self._clock.remaining_s + (0 if self._integers else self.highs.getRunTime()))
        self.highs.run()
        return self.highs.getModelStatus()

    def is_unbounded(self) -> bool:
        """Whether the last solve failed for want of a limit. Finding out may erase the objective."""
        if self.highs.getModelStatus() != _Status.kUnboundedOrInfeasible:
            return self.highs.getModelStatus() == _Status.kUnbounded
        self.set_gain(np.arange(self.highs.getNumCol(), dtype=np.int32), 0)
        return self.solve()

    @property
    def has_solution(self) -> bool:
        return self.highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible

    @property
    def objective(self) -> float:
        return float(self.highs.getInfo().objective_function_value)

    @property
    def bound(self) -> float:
        """What no solution can beat: a MILP's dual bound, a solved LP's optimum, and otherwise infinity."""
        info = self.highs.getInfo()
        solved = self.highs.getModelStatus() == _Status.kOptimal
        if self._integers and (solved or info.mip_node_count > 0 or info.simplex_iteration_count > 0):
            return float(info.mip_dual_bound)
        return self.objective if solved else np.inf

    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def duals(self) -> Floats:
        """The objective's slope in each row's right-hand side."""
        return np.array(self.highs.getSolution().row_dual)
