"""A user's extension: applying it to the model, refusing what cannot be solved, and reading the solution as it is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.errors import InputError
from chargco_lib.model.demand import add_hull
from chargco_lib.model.hints import Block, Expression
from chargco_lib.model.ignored import apply_extension
from chargco_lib.model.program import build_model, values
from chargco_lib.model.revenue import PaperRevenue, squares
from chargco_lib.plan.plan import EXTRAS, SITE_FLOWS, Plan, tabulate
from chargco_lib.plan.result import indexed_values

Extension = Callable[[Block], object]
_NO_LOAD = 1e-6


@dataclass(frozen=True, eq=False)
class ExtendedModel:
    """A model after its extension. ``profit_eur`` is the expected profit, whatever became of the objective."""

    case: Case
    m: Block
    profit_eur: Expression
    objective: Block
    objective_changed: bool
    own_components: list[Block]


def extend_model(case: Case, extend: Extension, revenue: PaperRevenue | None, tolerance: float) -> ExtendedModel:
    """Build the model, and call ``extend`` on it once. What that raises passes through."""
    with PauseGC():  # a model is many small objects, and none is garbage
        m = _build_relaxation(case, revenue, tolerance)
    base = {id(component): component for component in m.component_objects()}
    accounts = [(part, part.expr) for part in (m.profit_eur, m.revenue_eur, *m.cost_eur.values())]
    costs = zip(case.scenarios.leaf_probability, m.cost_eur.values(), strict=True)
    profit_eur = m.revenue_eur.expr - sum(probability * cost.expr for probability, cost in costs)

    apply_extension(m, extend)
    objective = _only_objective(m)
    _require_no_circle(m)
    for variable in m.component_data_objects(pyo.Var):
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"m.{variable.name} must be a real, integer or binary variable")
        if variable.value is None and not variable.fixed:  # a variable that no row holds gets no value from a solver
            lower, upper = variable.bounds
            variable.set_value(max(lower or 0, 0) + min(upper or 0, 0), skip_validation=True)  # the nearest to 0
    changed = objective is not accounts[0][0] or objective.is_minimizing()
    changed |= any(part.expr is not before for part, before in accounts)
    own = [component for component in m.component_objects() if id(component) not in base]
    return ExtendedModel(case, m, profit_eur, objective, changed, own)


def _build_relaxation(case: Case, revenue: PaperRevenue | None, tolerance: float) -> Block:
    """The model with every true revenue allowed, not just the best, so that its bound holds for any extension."""
    m = build_model(case, revenue=revenue and replace(revenue, hull=False), revenue_tolerance=tolerance)
    for key, b in m.demand.items():
        segments = case.offers[key]
        if revenue:
            grid = squares(segments, revenue)
            b.error_eur = pyo.Var(bounds=(-grid.error_eur, grid.error_eur))
            b.revenue_eur.expr += b.error_eur
            if revenue.hull:
                add_hull(b, segments, grid, beaten=True)
        else:
            floors = {s: b.revenue_on[s] >= segments[s].price_min * b.load_on[s] for s in b.SEGMENTS}
            b.tariff_above_start = pyo.Constraint(b.SEGMENTS, rule=floors)
    return m


def _only_objective(m: Block) -> Block:
    objectives = list(m.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(f"m.{objective.name}" for objective in objectives) or "none"
        raise InputError(
            f"the extension must leave one objective active, but leaves {names}. Either change m.profit_eur.expr, "
            "or call m.profit_eur.deactivate() and add an objective of your own"
        )
    return objectives[0]


def _require_no_circle(m: Block) -> None:
    """Pyomo would unfold an expression that contains itself until the memory is full."""

    def named_parts(named: Expression) -> Iterator[int]:
        pending = [named.expr]
        while pending:
            node = pending.pop()
            if hasattr(node, "is_expression_type") and node.is_expression_type():
                if node.is_named_expression_type():
                    yield id(node)
                else:
                    pending.extend(node.args)

    named = {id(part): part for part in m.component_data_objects((pyo.Expression, pyo.Objective))}
    try:
        TopologicalSorter({key: named_parts(part) for key, part in named.items()}).prepare()
    except CycleError as error:
        circle = " and ".join(f"m.{named[key].name}" for key in error.args[1][1:])
        raise InputError(
            f"the extension defines {circle} in a circle. Add to an expression with +=, "
            "and write .expr for what it held before"
        ) from None


def chosen_segment(b: Block) -> int:
    """Which segment a solved demand block sells on."""
    return int(np.argmax(values(b.chosen)))


def read_plan(model: ExtendedModel) -> Plan:
    """The solved model's own values. Nothing is derived or improved, since that could undo the extension."""
    case, m = model.case, model.m
    dispatch = {
        "day_ahead_kwh": values(m.day_ahead.bought_kwh)[case.scenarios.leaf_rows[0]],
        "intraday_kwh": values(m.intraday.bought_kwh),
        **{f"battery_{part}_kwh": values(m.battery.component(part)) for part in ("charge", "discharge", "level")},
        "electrolyser_kwh": values(m.electrolyser.input_kwh),
        **{f"tank_{part}_kg": values(m.tank.component(part)) for part in ("charge", "discharge", "level")},
        "surplus_kwh": values(m.surplus_kwh),
    }
    if np.isfinite(case.margin_eur_mwh):
        dispatch |= {name: values(m.site.component(name)) for name in SITE_FLOWS}
    for name in EXTRAS:
        stated = values(m.component(name))
        if stated.any() or not all(part.is_fixed() for part in m.component(name).values()):
            # A scenario's cost is booked in its last quarter.
            last_quarter = np.arange(len(m.QUARTERS)) == m.QUARTERS.last()
            dispatch[name] = stated if stated.ndim == 2 else np.outer(stated, last_quarter)
    loads = np.maximum(values(m.served), 0) + 0.0
    bids = values(m.day_ahead.bid_kwh), values(m.intraday.bid_kwh)
    if not case.sells:
        bids = np.maximum(bids[0], 0), np.maximum(bids[1], 0)
    return tabulate(case, loads, _tariffs(model), bids, dispatch)


def _tariffs(model: ExtendedModel) -> Floats:
    """The tariffs that bring in the model's revenue. The tight model has no variable for them."""
    tariffs = np.zeros(model.case.max_load.shape)
    for (product, t), b in model.m.demand.items():
        segment, load = model.case.offers[product, t][chosen_segment(b)], b.served()
        tariff = float(segment.best_price(load))
        if hasattr(b, "sum_square"):
            tariff = b.tariff()
        elif load > _NO_LOAD:
            tariff = np.clip(b.revenue_eur() / load, segment.price_min, tariff)
        tariffs[PRODUCTS.index(product), t] = tariff
    return tariffs


def _value(entry: Expression) -> float:
    try:
        return float(pyo.value(entry, exception=False))
    except (ArithmeticError, TypeError, ValueError):  # a ratio that is only there to be read must not cost the plan
        return np.nan


def read_variables(model: ExtendedModel) -> dict[str, float | pd.Series]:
    """The values of the variables and expressions that the extension added."""
    return {
        part.name: indexed_values(list(part), [*map(_value, part.values())]) if part.is_indexed() else _value(part)
        for part in model.own_components
        if part.ctype in (pyo.Var, pyo.Expression)
    }
