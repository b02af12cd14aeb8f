"""What a solve returns: a checked plan, with a bound on how much better any plan could be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import pandas as pd

from chargco_lib.plan.plan import Plan

# Below this, a difference between two bounds is the solvers' rounding.
_NEGLIGIBLE_EUR = 1e-6
SOLVER_PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}


class Status(StrEnum):
    """Why a solve ended. Only ``OPTIMAL`` means that the requested gap was reached."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"


def relative_gap(profit_eur: float, upper_bound_eur: float) -> float:
    """The paper's gap: (upper bound - profit) / abs(upper bound)."""
    if upper_bound_eur - profit_eur <= _NEGLIGIBLE_EUR:
        return 0.0
    if upper_bound_eur == math.inf:
        return math.inf
    return (upper_bound_eur - profit_eur) / max(abs(upper_bound_eur), _NEGLIGIBLE_EUR)


def indexed_values(index: Sequence[Any], values: Sequence[float]) -> pd.Series:
    """An indexed entry of ``Result.variables``, with a level for each part of the index."""
    keys = [tuple(key) if isinstance(key, list) else key for key in index]
    return pd.Series(values, index=pd.Index(keys), dtype=float)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The best plan found. The true optimum lies from ``profit_eur`` to ``upper_bound_eur``.

    ``reason`` says in words why the solve ended. ``convergence`` has a row for each iteration. ``solver`` names
    the one that the method ``extensive`` was asked to use.

    If an extension changed the objective, ``objective`` is the plan's value of it, and no plan does better than
    ``objective_bound``. Nothing then bounds the profit, so ``upper_bound_eur`` is infinite. ``variables`` holds the
    extension's own variables and expressions by name: a number, or a Series over their index.
    """

    status: Status
    reason: str
    method: str
    profit_eur: float
    upper_bound_eur: float
    iterations: int
    seconds: float
    scenarios: int
    expected_surplus_kwh: float
    plan: Plan
    convergence: pd.DataFrame
    objective: float | None = None
    objective_bound: float | None = None
    variables: Mapping[str, float | pd.Series] = field(default_factory=dict)
    solver: str | None = None

    @property
    def gap(self) -> float:
        """(upper bound - profit) / abs(upper bound), or the same for a changed objective and its own bound."""
        if self.objective is None or self.objective_bound is None:
            return relative_gap(self.profit_eur, self.upper_bound_eur)
        sign = 1 if self.objective_bound >= self.objective else -1  # a minimum has its bound below it
        return relative_gap(sign * self.objective, sign * self.objective_bound)

    def __repr__(self) -> str:
        bound = f"bound {self.upper_bound_eur:,.2f} EUR"
        if self.objective is not None:
            bound = f"objective {self.objective:,.2f}, its bound {self.objective_bound:,.2f}"
        return (
            f"Result({self.status}: profit {self.profit_eur:,.2f} EUR, {bound}, "
            f"gap {self.gap:.3%}, {self.iterations} iterations, {self.seconds:.1f} s)"
        )
