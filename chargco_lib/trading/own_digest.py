"""A digest of a user's function and of all that it reaches, which is the same in any process until one of them changes.

A pickle will not do: it holds line numbers, the file names of notebook cells, and sets in an order of the moment.
"""

import dis
import hashlib
import importlib
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

FILE_MODULE = "strategy_file"
_LIBRARIES = Path(os.__file__).parent, Path(__file__).parents[1]


def is_own(module: Any) -> bool:
    """Whether a module, or the dict of its names, is the user's source and not an installed package."""
    names = vars(module) if isinstance(module, ModuleType) else module if isinstance(module, dict) else {}
    path = Path(names.get("__file__") or next(iter(names.get("__path__") or ()), ""))
    installed = {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, _LIBRARIES))
    is_source = path.is_absolute() and path.suffix in (".py", "") and not installed
    return is_source or names.get("__name__") in ("__main__", FILE_MODULE)


def digest(thing: Any) -> str:
    seen: dict[int, tuple[Any, str]] = {}  # holding each thing keeps its id from being used again

    def walk(thing: Any) -> str:
        if thing is None or type(thing) in (bool, int, float, complex, str, bytes):
            return repr(thing)
        if id(thing) not in seen:
            seen[id(thing)] = thing, "itself"
            unordered = isinstance(thing, set | frozenset)
            parts = sorted(map(walk, thing)) if unordered else list(map(walk, _parts(thing)))
            seen[id(thing)] = thing, hashlib.sha256(repr([type(thing).__name__, parts]).encode()).hexdigest()[:16]
        return seen[id(thing)][1]

    try:
        return walk(thing)
    except RecursionError:  # too deep to tell, so it counts as changed
        return uuid.uuid4().hex


def _parts(thing: Any) -> list[Any]:
    if type(thing) in (list, tuple):
        return list(thing)
    if type(thing) in (dict, MappingProxyType):
        return list(thing.items())
    if type(thing) is np.ndarray and not thing.dtype.hasobject:
        return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).digest()]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable]
    if isinstance(thing, FunctionType):
        cells = [cell.cell_contents for cell in thing.__closure__ or () if "empty>" not in repr(cell)]
        if "__file__" in thing.__globals__ and not is_own(thing.__globals__):
            return [thing.__module__, thing.__qualname__, cells]
        reached = list(_reached(thing.__code__, thing.__globals__))
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, vars(thing), cells, reached]
    if isinstance(thing, ModuleType | type):
        module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
        if module and not is_own(module):
            return [module.__name__, thing.__name__]
        members = {name: part for name, part in vars(thing).items() if not name.startswith("__") or callable(part)}
        return [getattr(thing, "__bases__", None), members]
    for inner in "__wrapped__", "fget":  # as of a cached or compiled function, a static method or a property
        with suppress(Exception):
            if not is_own(sys.modules.get(type(thing).__module__, {"__name__": "__main__"})):
                return [getattr(thing, inner)]
    try:
        reduced = thing.__reduce_ex__(4)
    except Exception:  # a lock, an open file or the like
        return []
    return [reduced] if isinstance(reduced, str) else [_settled(thing, part) for part in reduced]


def _reached(code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
    """The globals that the code reads, and the modules that it imports."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield names.get(step.argval)
        elif step.opname == "IMPORT_NAME":
            with suppress(Exception):
                yield importlib.import_module(step.argval or ".", names.get("__package__"))
        elif isinstance(step.argval, CodeType):
            yield from _reached(step.argval, names)


def _settled(thing: Any, part: Any) -> Any:
    """A part of a pickled object, less what the object has only cached."""
    if type(part) is dict:
        return {k: v for k, v in part.items() if not isinstance(getattr(type(thing), str(k), None), cached_property)}
    return list(part) if isinstance(part, Iterator) else part
