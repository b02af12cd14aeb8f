"""SCIP, Gurobi and CPLEX in HiGHS's place. Each reads the program from an MPS file.

Pyomo 6.11's own interfaces lose too much. Of those to CPLEX, one has no SOS2 sets, and the other drops the bound if
time runs out before the first solution. The one to SCIP turns Ctrl-C into an error.
"""

import math
import signal
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError, SolverError
from chargco_lib.plan.result import SOLVER_PACKAGES, Status
from chargco_lib.solvers.clock import Clock, OutOfTime
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.highs.mps import write_mps

_INTEGER_TOLERANCE = 1e-7  # a mode that is nearly 0 lets a store run both ways, which the checker would see
_LICENCE_ADVICE = "Install a full licence, which is free to academics, or choose the solver scip or highs"


@dataclass(frozen=True, eq=False)
class Answer:
    """How a maximisation ended. With no status, it is infeasible or unbounded. ``values`` are by column name."""

    status: Status | None
    bound: float = math.inf
    objective: float | None = None
    values: dict[str, float] = field(default_factory=dict)


def import_solver(solver: str) -> Any:
    package = SOLVER_PACKAGES[solver]
    try:
        return import_module(package)
    except ImportError as error:
        raise InputError(f"the solver {solver} is not installed ({error}); run: pip install {package}") from error


def solve_file(solver: str, path: Path, gap: float, clock: Clock) -> Answer:
    """Maximise an MPS file to a relative gap, with ``scip``, ``gurobi`` or ``cplex``."""
    answer = {"scip": _scip, "gurobi": _gurobi, "cplex": _cplex}[solver](import_solver(solver), str(path), gap, clock)
    if answer.status is Status.INTERRUPTED:
        signal.raise_signal(signal.SIGINT)  # each takes Ctrl-C for itself while it runs, so the clock has not heard
    return answer


def _limit_s(clock: Clock) -> float:
    """A little more than is left, so that the clock agrees when the solver says that time is up."""
    return 0.0 if clock.stop else min(clock.remaining_s + 0.05, 1e9)


def _status(solver: str, ending: Any, endings: dict[Status | None, tuple[Any, ...]]) -> Status | None:
    for status, own_names in endings.items():
        if ending in own_names:
            return status
    raise SolverError(f"{solver} ended with status {ending!r}")


def _bound(value: float) -> float:
    """Each has a large number of its own for infinity."""
    return value if abs(value) < 1e19 else math.inf


def _scip(scip: Any, path: str, gap: float, clock: Clock) -> Answer:
    model = scip.Model()
    model.hideOutput()
    try:
        model.readProblem(path)
        model.setParams({"limits/gap": gap, "limits/time": _limit_s(clock)})
        model.optimizeNogil()  # so that a notebook's other threads go on
    except Exception as error:  # it has no class of its own
        raise SolverError(f"SCIP failed: {error}") from error
    endings = {
        Status.OPTIMAL: ("optimal", "gaplimit"),
        Status.TIME_LIMIT: ("timelimit",),
        Status.INTERRUPTED: ("userinterrupt",),
        None: ("infeasible", "unbounded", "inforunbd"),
    }
    status, bound = _status("SCIP", model.getStatus(), endings), _bound(model.getDualbound())
    if not status or not model.getNSols():
        return Answer(status, bound)
    best = model.getBestSol()
    return Answer(status, bound, model.getSolObjVal(best), {x.name: best[x] for x in model.getVars()})


def _gurobi(gurobi: Any, path: str, gap: float, clock: Clock) -> Answer:
    grb = gurobi.GRB
    endings = {
        Status.OPTIMAL: (grb.OPTIMAL,),
        Status.TIME_LIMIT: (grb.TIME_LIMIT,),
        Status.INTERRUPTED: (grb.INTERRUPTED,),
        None: (grb.INFEASIBLE, grb.UNBOUNDED, grb.INF_OR_UNBD),
    }
    try:
        environment = gurobi.Env(params={"OutputFlag": 0, "MIPGap": gap, "IntFeasTol": _INTEGER_TOLERANCE})
    except gurobi.GurobiError as error:
        raise InputError(f"Gurobi has no usable licence ({error}). {_LICENCE_ADVICE}") from error
    try:
        with environment, gurobi.read(path, environment) as model:
            model.Params.TimeLimit = _limit_s(clock)
            model.optimize()
            status = _status("Gurobi", model.Status, endings)
            if not status or not (model.IsMIP or status is Status.OPTIMAL):  # a stopped LP has neither bound nor plan
                return Answer(status)
            bound = _bound(model.ObjBound) if model.IsMIP else model.ObjVal
            if not model.SolCount:
                return Answer(status, bound)
            return Answer(status, bound, model.ObjVal, {x.VarName: x.X for x in model.getVars()})
    except gurobi.GurobiError as error:
        if error.errno == grb.Error.SIZE_LIMIT_EXCEEDED:
            raise InputError(f"the model is too large for Gurobi's size-limited edition. {_LICENCE_ADVICE}") from error
        raise SolverError(f"Gurobi failed: {error}") from error


def _cplex(cplex: Any, path: str, gap: float, clock: Clock) -> Answer:
    try:
        with cplex.Cplex() as model:
            for silence in ("log", "results", "warning", "error"):
                getattr(model, f"set_{silence}_stream")(None)
            model.read(path)
            model.set_problem_type(model.problem_type.MILP)  # so that an LP answers in the same terms
            model.parameters.mip.tolerances.mipgap.set(gap)
            model.parameters.mip.tolerances.integrality.set(_INTEGER_TOLERANCE)
            model.parameters.timelimit.set(_limit_s(clock))
            model.solve()
            found = model.solution
            endings = {
                Status.OPTIMAL: ("MIP_optimal", "optimal_tolerance", "MIP_optimal_infeasible"),
                Status.TIME_LIMIT: ("MIP_time_limit_feasible", "MIP_time_limit_infeasible"),
                Status.INTERRUPTED: ("MIP_abort_feasible", "MIP_abort_infeasible"),
                None: ("MIP_infeasible", "MIP_unbounded", "MIP_infeasible_or_unbounded", "relaxation_unbounded"),
            }
            if not (status := _status("CPLEX", found.status[found.get_status()], endings)):
                return Answer(status)
            bound = _bound(found.MIP.get_best_objective())
            if found.get_solution_type() == found.type.none:
                return Answer(status, bound)
            values = dict(zip(model.variables.get_names(), found.get_values(), strict=True))
            return Answer(status, bound, found.get_objective_value(), values)
    except cplex.exceptions.CplexError as error:
        if cplex.exceptions.error_codes.CPXERR_RESTRICTED_VERSION in error.args:
            raise InputError(f"the model is too large for CPLEX's size-limited edition. {_LICENCE_ADVICE}") from error
        raise SolverError(f"CPLEX failed: {error}") from error


class OutsideProgram(Program):
    """A program that HiGHS holds, and another solver solves."""

    def __init__(self, solver: str, gap: float, clock: Clock) -> None:
        super().__init__(takes_sos2=True)
        self._solve_file: Callable[[Path], Answer] = lambda path: solve_file(solver, path, gap, clock)
        self._answer = Answer(Status.STALLED)  # until the solver gives one

    def solve(self) -> bool:
        lp = self.highs.getLp()
        if np.greater(lp.col_lower_, lp.col_upper_).any():  # some readers of MPS take 0 <= x <= -1 as x <= -1
            return False
        with tempfile.TemporaryDirectory(prefix="chargco-") as folder:
            write_mps(self, Path(folder, "model.mps"), [f"c{column}" for column in range(self.highs.getNumCol())])
            self._answer = self._solve_file(Path(folder, "model.mps"))
        if self._answer.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            raise OutOfTime
        return self._answer.status is Status.OPTIMAL

    def is_unbounded(self) -> bool:
        if self._answer.status:
            return False
        self.set_gain(np.arange(self.highs.getNumCol(), dtype=np.int32), 0)
        return self.solve()

    @property
    def has_solution(self) -> bool:
        return bool(self._answer.values)

    @property
    def bound(self) -> float:
        return self._answer.bound

    def values(self) -> Floats:
        return np.array([self._answer.values[f"c{column}"] for column in range(self.highs.getNumCol())])


def new_program(solver: str, gap: float, clock: Clock) -> Program:
    """An empty MILP, which the named solver will take to a relative gap."""
    if solver != "highs":
        return OutsideProgram(solver, gap, clock)
    program = Program(clock)
    program.set_option("mip_rel_gap", gap)
    return program
