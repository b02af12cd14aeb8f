"""Solve a Pyomo model with HiGHS."""

import pyomo.environ as pyo


class NoOptimum(RuntimeError):
    """The model is infeasible or unbounded."""


def optimum(model: pyo.ConcreteModel) -> float:
    """Solve the model, leave the solution in its variables, and return the objective's value."""
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False, options={"mip_rel_gap": 1e-9})
    if not pyo.check_optimal_termination(results):
        raise NoOptimum(
            f"HiGHS found no optimum: {results.solver.termination_condition}. If the model is unbounded, look for a "
            "variable without bounds, or a wrong sign in the objective. If it is infeasible, look at the balances."
        )
    model.solutions.load_from(results)
    return float(pyo.value(next(model.component_data_objects(pyo.Objective, active=True))))
