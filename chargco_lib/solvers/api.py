"""``solve``: the one way from a case to a checked plan."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from chargco_lib.case.case import Case
from chargco_lib.case.station import require_number
from chargco_lib.errors import InputError
from chargco_lib.files.advice import require_choice
from chargco_lib.model.revenue import PaperRevenue
from chargco_lib.plan.result import SOLVER_PACKAGES, Result
from chargco_lib.progress import someone_is_watching
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.extensive.outside import import_solver
from chargco_lib.solvers.first_order.loop import FastLoop
from chargco_lib.solvers.lshaped.ingredients import Ingredients
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.recovery.serving import require_feasible
from chargco_lib.solvers.tracker import Target, Tracker

MAX_BID_POINTS = 20_000_000


def solve(
    case: Case,
    *,
    method: Literal["ilsd", "benders", "extensive"] = "ilsd",
    gap: float = 0.01,
    gap_eur: float | None = None,
    time_limit_s: float | None = None,
    max_iterations: int = 10_000,
    revenue: PaperRevenue | None = None,
    ingredients: Ingredients | None = None,
    progress: bool | None = None,
    extend: Callable[[Any], object] | None = None,
    solver: Literal["highs", "scip", "gurobi", "cplex"] | None = None,
) -> Result:
    """Find a plan whose expected profit is within ``gap`` of the best possible.

    Of the curves that buy the same in every scenario, the plan has the flattest. A time limit or Ctrl-C returns the
    best plan so far; read ``status`` before trusting the gap.

    The plan earns at least as much as the mean-price plan, which has one schedule for all scenarios. That floor does
    not apply with ``extend``. Two experiments also keep their own plan, unless time runs out: a solve with
    ``revenue``, and one whose ``ingredients`` leave out ``mean_price_start`` and which reaches the iteration limit.

    Args:
        case: The problem.
        method: ``ilsd``, our first-order method, with the paper's decomposition as its fallback; ``benders``, the
            textbook decomposition; ``extensive``, one MILP. The result's ``reason`` says which did the work.
        gap: The relative gap at which to stop.
        gap_eur: In place of ``gap``: stop when no plan can earn more than this many euros above the one found.
        time_limit_s: When to stop searching. Checking the plan takes a moment more.
        max_iterations: The most iterations of a decomposition.
        revenue: The paper's linearisation of revenue. By default, the tight model.
        ingredients: The switches of ``ilsd``. By default, all are on.
        progress: Whether to show the bounds on standard error. By default, in a terminal and in Jupyter.
        extend: For ``extensive``: a function that gets the Pyomo model before it is solved, and may add to it or
            change its objective. The book's page on the model's names has the rules.
        solver: For ``extensive``: who solves the MILP. By default, HiGHS. The other three are optional packages, and
            get the paper's (15e) as SOS2 sets.

    Raises:
        InputError: A setting is out of range, the case is too large for the method, or it is infeasible.
            Or the extension is infeasible, unbounded or not linear. Or the solver is not installed, or its licence
            does not cover the model.
        SolverError: A solver failed, or its plan did not pass the checker. Or the solve was stopped before any
            plan obeyed the extension.
    """
    if method not in ("ilsd", "benders", "extensive"):
        raise InputError(f"method must be ilsd, benders or extensive, not {method!r}")
    if ingredients and method != "ilsd":
        raise InputError(f"ingredients belong to the method ilsd, not {method}")
    if extend is not None and method != "extensive":
        raise InputError(f'extend changes the Pyomo model, which {method} does not solve; use method="extensive"')
    if extend is not None and not callable(extend):
        raise InputError(f"extend must be a function that takes the model, not {extend!r}")
    require_choice("solver", solver, tuple(SOLVER_PACKAGES))
    if solver is not None:
        if method != "extensive":
            raise InputError(f"the solver {solver} can be chosen only with the method extensive, not with {method}")
        import_solver(solver)
    require_number("gap", gap, 0, 1)
    if gap_eur is not None:
        require_number("the gap in euros", gap_eur, 0, math.inf)
    require_number("max_iterations", max_iterations, 1)
    if time_limit_s is not None:
        require_number("the time limit", time_limit_s, 0, math.inf)
    tree = case.scenarios
    points = len(tree.day_ahead) * tree.quarters * len(case.price_steps_eur_mwh)
    if points > MAX_BID_POINTS:
        raise InputError(
            f"the intraday curves would have {points:,} points (day-ahead scenarios x quarter-hours x price steps); "
            f"the limit is {MAX_BID_POINTS:,}"
        )
    target, clock = Target(gap, gap_eur), Clock(time_limit_s)
    progress = someone_is_watching() if progress is None else progress
    with clock.catching_interrupts():
        if extend is not None:
            from chargco_lib.solvers.extensive.extended import solve_extended  # Pyomo is slow to import

            result = solve_extended(case, extend, revenue, solver or "highs", target, clock, progress)
            return replace(result, solver=solver)
        problem = build_problem(case)
        require_feasible(problem)
        tracker = Tracker(problem, method, target, clock, progress)
        if method == "extensive":
            from chargco_lib.solvers.extensive.base import solve_extensive  # Pyomo is slow to import

            return replace(solve_extensive(tracker, revenue, solver or "highs"), solver=solver)
        default = Ingredients.all() if method == "ilsd" else Ingredients()
        return FastLoop.solve(tracker, ingredients or default, revenue, int(max_iterations))
