"""Turn a strategy from a notebook into a contest entry: one file that stands alone."""

import ast
import inspect
import symtable
import textwrap
from collections.abc import Iterator
from pathlib import Path

from .checking import Function, Mistake, require


def write_entry(strategy: Function, path: str = "entry.py") -> None:
    """Write the strategy to a file, with the functions, imports and constants of the notebook that it uses."""
    Path(path).write_text(entry_source(strategy), encoding="utf-8")
    print(f"Wrote {path}")


def entry_source(strategy: Function) -> str:
    require(strategy.__name__ == "strategy", "The entry's function must be called `strategy`.")
    notebook = strategy.__globals__
    imports: dict[str, str] = {}
    definitions: dict[str, str] = {}

    def add(name: str) -> None:
        if name in imports or name in definitions or name not in notebook:
            return
        value = notebook[name]
        function = inspect.unwrap(value) if callable(value) else value
        home = value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))
        require(not home.startswith("coursework"), f"The entry uses `{name}`, but the contest has no `coursework`.")
        if inspect.ismodule(value):
            imports[name] = f"import {home}" if home == name else f"import {home} as {name}"
        elif inspect.isfunction(function) and function.__globals__ is notebook:
            require(function.__name__ == name, f"Define `{name}` with `def {name}`, so that it can be copied.")
            source = textwrap.dedent(inspect.getsource(function))
            definitions[name] = ""  # a function may call itself
            for used in _global_names(symtable.symtable(source, name, "exec")):
                add(used)
            definitions[name] = definitions.pop(name) + source  # after everything that it needs
        elif callable(value) and hasattr(value, "__name__") and home not in ("", notebook["__name__"]):
            imports[name] = f"from {home} import {value.__name__}" + f" as {name}" * (value.__name__ != name)
        else:
            definitions[name] = f"{name} = {_literal(name, value)}\n"

    add("strategy")
    return "\n\n".join(["".join(f"{line}\n" for line in sorted(imports.values())), *definitions.values()])


def _global_names(scope: symtable.SymbolTable) -> Iterator[str]:
    yield from (symbol.get_name() for symbol in scope.get_symbols() if symbol.is_global() and symbol.is_referenced())
    for inner in scope.get_children():
        yield from _global_names(inner)


def _literal(name: str, value: object) -> str:
    try:
        ast.literal_eval(repr(value))
    except (ValueError, SyntaxError):
        raise Mistake(
            f"The entry uses the notebook's variable `{name}`, which is no function or plain constant. "
            "Compute it inside a function, from `day` alone. Prices from the notebook would include the future."
        ) from None
    return repr(value)
