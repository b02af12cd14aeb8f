"""The extensive form with a user's extension.

The base model's starting bound, fallback plan and repairs know nothing of an extension, so none is used here.
"""

import math
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, PyomoException

from chargco_lib.case.case import Case
from chargco_lib.errors import InfeasibleError, InputError, SolverError
from chargco_lib.model.extension import ExtendedModel, Extension, extend_model, read_plan, read_variables
from chargco_lib.model.hints import Block
from chargco_lib.model.revenue import PaperRevenue, linearisation_error_eur, revenue_stall_reason, tangents
from chargco_lib.plan.check import check_plan
from chargco_lib.plan.result import Result, Status, relative_gap
from chargco_lib.solvers.clock import Clock, OutOfTime
from chargco_lib.solvers.extensive.base import BELOW_PRECISION, require_small_enough, tolerances
from chargco_lib.solvers.extensive.outside import new_program
from chargco_lib.solvers.extensive.settle import Settled, settle
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.highs.from_pyomo import Loaded, load_model, store_solution
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.recovery.serving import require_feasible
from chargco_lib.solvers.tracker import REASONS, Target, crude_bound_eur


def solve_extended(
    case: Case,
    extend: Extension,
    revenue: PaperRevenue | None,
    solver: str,
    target: Target,
    clock: Clock,
    progress: bool,
) -> Result:
    """Search for a bound and a solution, settle that solution, and add tangents while the gap between them is open.

    The first search relaxes the stores' modes, as in Lemma 1. It is many times faster, and usually closes the gap.
    """
    require_small_enough(case, "an extension needs that form, so use fewer scenarios")
    gap = target.relative_to(crude_bound_eur(build_problem(case)))
    spacings = tolerances(gap)[: 1 if revenue else None]
    model = extend_model(case, extend, revenue, spacings[0])
    best: Settled | None = None
    bound, status, history = math.inf, Status.STALLED, []
    for iteration, tolerance in enumerate([spacings[0], *spacings], start=1):
        if iteration > 2 and not _add_tangents(model, spacings[iteration - 3], tolerance):
            break
        program = new_program(solver, min(5 * tolerance, gap), clock)
        loaded = _search(model, program, relax_modes=iteration == 1)
        bound = min(bound, program.bound)
        found = settle(model, program, loaded, tolerance) if program.has_solution else None
        if found and (not best or found.score > best.score):
            best = found
        score, profit_eur = (best.score, best.profit_eur) if best else (-math.inf, math.nan)
        history.append((iteration, clock.seconds, profit_eur, score, bound))
        reached = relative_gap(score, bound)
        if progress:
            line = f"iteration {iteration}, {clock.seconds:.0f} s: profit {profit_eur:,.2f} EUR, gap {reached:.3%}"
            print(line, file=sys.stderr)
        if target.is_met(score, bound) or clock.stop:
            status = Status.OPTIMAL if target.is_met(score, bound) else clock.stop or status
            break
    stalled = revenue_stall_reason(linearisation_error_eur(case, revenue)) if revenue else BELOW_PRECISION
    reason = REASONS.get(status, stalled)
    if not best:
        raise SolverError(f"no plan was found that obeys the extension: {reason}")
    table = pd.DataFrame(history, columns=["iteration", "seconds", "profit_eur", "score", "bound"])
    return _checked_result(model, best, status, reason, table, clock)


def _add_tangents(model: ExtendedModel, coarse: float, fine: float) -> bool:
    """Whether any segment had room for more."""
    added = False
    for key, b in model.m.demand.items():
        for s, segment in enumerate(model.case.offers[key]):
            if len(lines := tangents(segment, fine)) > len(tangents(segment, coarse)):
                added = True
                for slope, intercept in lines.tolist():
                    b.revenue_under_tangents.add(b.revenue_on[s] <= slope * b.load_on[s] + intercept * b.chosen[s])
    return added


def _search(model: ExtendedModel, program: Program, *, relax_modes: bool) -> Loaded:
    """Run the MILP, and leave its solution in the model, if it found one."""
    try:
        loaded = load_model(program, model.m)
    except InfeasibleConstraintException as error:
        raise InfeasibleError(f"no plan obeys the extension: the {error}") from error
    except (PyomoException, ValueError, TypeError) as error:
        raise InputError(f"the extension must be a linear or mixed-integer linear model: {error}") from error
    stores = (model.m.battery, model.m.tank) if relax_modes else ()
    relaxed = {id(mode) for store in stores for mode in store.is_charging.values()}
    relaxed |= {id(b.chosen[0]) for b in model.m.demand.values() if len(b.chosen) == 1}  # 1 anyway, and an LP is faster
    program.make_integer(loaded.binaries[[id(loaded.variables[column]) not in relaxed for column in loaded.binaries]])
    with suppress(OutOfTime):
        _solve_or_explain(program, model)
    if program.has_solution:
        store_solution(program.values(), loaded)
        for store in stores:
            _follow_the_flows(store)
    return loaded


def _follow_the_flows(store: Block) -> None:
    for index, mode in store.is_charging.items():
        net = store.charge[index].value - store.discharge[index].value
        if abs(net) > 1e-9 and not mode.fixed:
            mode.set_value(int(net > 0))


def _solve_or_explain(program: Program, model: ExtendedModel) -> None:
    try:
        if program.solve():
            return
    except SolverError:
        if not program.is_unbounded():
            raise
    if program.is_unbounded():
        raise InputError(
            f"the extension is unbounded: m.{model.objective.name} can improve without end. "
            "Look for a variable that lacks a bound, or for a wrong sign"
        )
    require_feasible(build_problem(model.case))
    own = ", ".join(f"m.{part.name}" for part in model.own_components[:20] if part.ctype is pyo.Constraint)
    raise InfeasibleError(
        f"the extension is infeasible: no plan obeys both the station's rules and {own or 'what it changes'}"
    )


def _checked_result(
    model: ExtendedModel, best: Settled, status: Status, reason: str, history: pd.DataFrame, clock: Clock
) -> Result:
    store_solution(best.solution, best.loaded)
    plan = read_plan(model)
    check = check_plan(model.case, plan)
    if check.violations:
        raise SolverError(
            f"the extended plan failed the checker: {'; '.join(check.violations)}. An extension may not loosen the "
            "base model: change the case for that, and add energy through m.extra_supply_kwh or m.extra_use_kwh"
        )
    score, bound = history.pop("score"), history.pop("bound")
    if abs(check.profit_eur - best.profit_eur) > 1e-4 + 1e-6 * abs(check.profit_eur):
        raise SolverError(
            f"the checker finds a profit of {check.profit_eur} EUR, against the extended model's {best.profit_eur}; "
            "add costs and incomes through m.extra_cost_eur"
        )
    if best.score > bound.iloc[-1] + 1e-4 + 1e-6 * abs(best.score):
        raise SolverError(f"the extended plan reaches {best.score}, which is beyond its bound of {bound.iloc[-1]}")
    sign, changed = -1 if model.objective.is_minimizing() else 1, model.objective_changed
    bound = bound.clip(lower=best.score if changed else check.profit_eur)
    if changed:
        history = history.assign(upper_bound_eur=math.inf, objective=sign * score, objective_bound=sign * bound)
    else:
        history = history.assign(upper_bound_eur=bound)
    last = history.iloc[-1]
    return Result(
        status=status,
        reason=reason,
        method="extensive",
        profit_eur=check.profit_eur,
        upper_bound_eur=float(last.upper_bound_eur),
        iterations=len(history),
        seconds=clock.seconds,
        scenarios=model.case.scenarios.leaves,
        expected_surplus_kwh=check.expected_surplus_kwh,
        plan=plan,
        convergence=history.replace([-np.inf, np.inf], np.nan),
        objective=float(last.objective) if changed else None,
        objective_bound=float(last.objective_bound) if changed else None,
        variables=read_variables(model),
    )
