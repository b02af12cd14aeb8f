"""The extensive form: all scenarios in one MILP, handed to one solver."""

from contextlib import suppress

from chargco_lib.case.case import Case
from chargco_lib.errors import InputError, SolverError
from chargco_lib.model.program import build_model, read_decisions
from chargco_lib.model.revenue import PaperRevenue, linearisation_error_eur, revenue_stall_reason
from chargco_lib.plan.check import check_plan
from chargco_lib.plan.plan import build_plan
from chargco_lib.plan.result import Result, Status
from chargco_lib.solvers.clock import OutOfTime
from chargco_lib.solvers.extensive.outside import new_program
from chargco_lib.solvers.highs.from_pyomo import load_model, store_solution
from chargco_lib.solvers.recovery.recover import Candidate
from chargco_lib.solvers.tracker import Tracker

MAX_SCENARIO_QUARTERS = 50_000
BELOW_PRECISION = "the requested gap is below the solver's precision"
_FINEST_TOLERANCE = 1e-9


def require_small_enough(case: Case, advice: str) -> None:
    tree = case.scenarios
    if tree.leaves * tree.quarters > MAX_SCENARIO_QUARTERS:
        raise InputError(
            f"{tree.leaves:,} scenarios of {tree.quarters} quarter-hours are too many for the extensive form, "
            f"whose limit is {MAX_SCENARIO_QUARTERS:,} scenario-quarters; {advice}"
        )


def tolerances(gap: float) -> list[float]:
    """The ever finer spacings of the revenue's tangents with which to try for a gap."""
    steps = [max(gap / 10, _FINEST_TOLERANCE)]
    while steps[-1] > _FINEST_TOLERANCE:
        steps.append(max(steps[-1] / 30, _FINEST_TOLERANCE))
    return steps


def solve_extensive(tracker: Tracker, revenue: PaperRevenue | None, solver: str) -> Result:
    """Solve the Pyomo model, and again with more tangents while their error keeps the true gap open."""
    case = tracker.problem.case
    require_small_enough(case, "use the method ilsd, or give a solver the file that chargco export writes")
    error_eur = linearisation_error_eur(case, revenue)
    for tolerance in tolerances(tracker.target_gap):
        model = build_model(case, revenue=revenue, revenue_tolerance=tolerance)
        program = new_program(solver, min(5 * tolerance, tracker.target_gap), tracker.clock)
        loaded = load_model(program, model)
        program.make_integer(loaded.binaries)
        with suppress(OutOfTime):
            if not program.solve():
                raise SolverError(f"the solver {solver} calls the extensive form of a feasible case infeasible")
        tracker.offer_bound(program.bound + error_eur)
        if program.has_solution:
            store_solution(program.values(), loaded)
            decisions = read_decisions(model)
            tracker.offer_plan(Candidate(decisions, check_plan(case, build_plan(case, decisions)).profit_eur))
        tracker.record_iteration()
        if tracker.done or tracker.clock.stop:
            return tracker.finish(tracker.clock.stop or Status.OPTIMAL, own_plan=bool(revenue))
        if revenue:
            return tracker.finish(Status.STALLED, revenue_stall_reason(error_eur), own_plan=True)
    return tracker.finish(Status.STALLED, BELOW_PRECISION)
