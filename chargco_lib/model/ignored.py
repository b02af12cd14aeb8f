"""Calling an extension, and finding what it wrote to no effect. Pyomo accepts all of that in silence.

What can only be a slip is an error. What a sound extension might also do is a warning.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cache, partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import NumericExpression
from pyomo.core.expr.relational_expr import RelationalExpression

from chargco_lib.errors import InputError
from chargco_lib.model.hints import Block
from chargco_lib.plan.plan import EXTRAS

_ENTRY_SETTINGS = ("lb", "ub", "lower", "upper", "bounds", "value", "fixed", "fix", "setlb", "setub", "expr")
_SET_IT = "Call .setlb(), .setub() or .fix() on a variable, and add to an expression's entries with +="
_ADD_IT = "Add it under a name of its own, as in m.limit = pyo.Constraint(expr=...)"


def apply_extension(m: Block, extend: Callable[[Block], object]) -> None:
    """Call ``extend`` once. It may add to the model, and replace only its constraints and its objective."""
    before = {id(part): (part, set(vars(part))) for part in _parts(m)}  # holding a part keeps its id from reuse
    base = [(component, component.name) for component in m.component_objects()]
    with _watching(m) as used:
        returned = extend(m)
    for component, name in base:
        if component.ctype not in (pyo.Constraint, pyo.Objective) and component.model() is not m:
            raise InputError(f"the extension replaced m.{name}; add to its entries with +=, or choose another name")
    doubts = [*_check_returned(m, returned), *_check_values(m, used)]
    for part in _parts(m):
        for name, value in vars(part).items():
            if not name.startswith("_"):
                _require_conditions_added(m, _place(part, name), value)
                if part.ctype is not pyo.Block and name in _ENTRY_SETTINGS:
                    raise InputError(f"{_place(part, name)} = ... would be ignored. {_SET_IT}")
                if id(part) in before and name not in before[id(part)][1]:
                    doubts += _check_new_name(part, name, before[id(part)][1], used)
    for doubt in doubts[:5]:  # a slip in a loop would give hundreds
        warnings.warn(doubt, stacklevel=5)


def _parts(m: Block) -> list[Any]:
    return [*m.block_data_objects(), *m.component_objects((pyo.Var, pyo.Expression, pyo.Constraint, pyo.Objective))]


@contextmanager
def _watching(m: Block) -> Iterator[set[tuple[int, str]]]:
    """Note each name that is read from a block, and each variable that gets ``x[i] = ...``. Neither leaves a trace."""
    used = set()

    @cache
    def watched(kind: Any) -> type:
        class Watched(kind):
            def __getattribute__(self, name: str) -> Any:
                used.add((id(self), name))
                return super().__getattribute__(name)

            def __setitem__(self, index: Any, value: Any) -> None:
                used.add((id(self), "[]="))
                super().__setitem__(index, value)

        return Watched

    parts = [part for part in _parts(m) if part.ctype is pyo.Block or (part.ctype is pyo.Var and part.is_indexed())]
    kinds = [(part, part.__class__) for part in parts]
    for part, kind in kinds:
        part.__class__ = watched(kind)
    try:
        yield used
    finally:
        for part, kind in kinds:
            part.__class__ = kind


def _check_returned(m: Block, returned: object) -> Iterator[str]:
    if isinstance(returned, pyo.ConcreteModel) and returned is not m:
        raise InputError("the extension returned another model; it must change the one that it is given")
    if isinstance(returned, Iterator) or inspect.iscoroutine(returned):
        raise InputError("the extension returned a generator or a coroutine, which never ran; use a plain function")
    if inspect.isroutine(returned) or isinstance(returned, partial):
        raise InputError("the extension returned a function, which never ran; call it, or pass that one as extend")
    _require_conditions_added(m, "what the extension returned", returned)
    if isinstance(returned, NumericExpression):
        yield "the expression that the extension returned is not used; a new objective goes in m.profit_eur.expr"


def _require_conditions_added(m: Block, place: str, value: object) -> None:
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, pyo.Constraint | pyo.Objective):
            is_ignored = item.parent_block() is None
        else:
            rows = m.component_data_objects(pyo.Constraint)
            is_ignored = isinstance(item, RelationalExpression) and not any(row.expr is item for row in rows)
        if is_ignored:
            raise InputError(f"{place} is not a part of the model, and would be ignored. {_ADD_IT}")


def _check_values(m: Block, used: set[tuple[int, str]]) -> Iterator[str]:
    if all(entry.value is not None for entry in (*m.direct_kwh.values(), *m.day_ahead.bought_kwh.values())):
        return  # the extension has run a solver of its own, which leaves values everywhere
    for variable in m.component_objects(pyo.Var):
        loose = next((entry for entry in variable.values() if entry.value is not None and not entry.fixed), None)
        if loose is not None and variable._rule_init is None:  # initialize= is meant as a mere start
            fault = f"m.{loose.name} has a value that the solver ignores; to hold it there, call .fix({loose.value})"
            if (id(variable), "[]=") in used:
                raise InputError(fault)
            yield fault


def _check_new_name(part: Any, name: str, old_names: set[str], used: set[tuple[int, str]]) -> Iterator[str]:
    """A component may be there only to be reported, but a plain attribute that nothing read has done nothing."""
    m, value, is_read = part.model(), vars(part)[name], (id(part), name) in used
    if isinstance(value, pyo.Constraint | pyo.Objective | pyo.Block):  # these act under any name
        return
    is_idle = not is_read and not isinstance(value, pyo.Component)
    owners = dict.fromkeys(EXTRAS, m)
    if is_idle:
        owners |= {old: part for old in old_names if isinstance(vars(part).get(old), pyo.Component)}
    meant = get_close_matches(name, owners, cutoff=0.8)
    if meant and (is_idle or all((id(m), extra) not in used for extra in meant)):
        fault = f"the model does not use {_place(part, name)}; did you mean {_place(owners[meant[0]], meant[0])}?"
        if not is_read:
            raise InputError(fault)
        yield fault
    elif is_idle:
        yield f"{_place(part, name)} has no effect: it is not a part of the model, and the extension never reads it"


def _place(part: Any, name: str) -> str:
    return f"m.{name}" if part is part.model() else f"m.{part.name}.{name}"
