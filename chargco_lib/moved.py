"""Old import paths, kept alive through one table."""

from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# An old module, and the modules that hold its names now. Where two share a name, the later one's counts.
MOVED: dict[str, tuple[str, ...]] = {
    "demand.amounts": ("logs.amounts",),
    "demand.cells": ("logs.records", "logs.times"),
    "demand.gaps": ("logs.table",),
    "demand.headings": ("logs.headings",),
    "demand.intervals": ("logs.table",),
    "demand.log": ("logs.log",),
    "demand.observations": ("logs.observations",),
    "demand.records": ("logs.records",),
    "demand.table": ("logs.table",),
    "demand.tariffs": ("logs.tariffs",),
    "demand.times": ("logs.times",),
    "prices.edges": ("files.intervals",),
    "prices.energy_charts_json": ("prices.download",),
    "prices.periods": ("files.intervals",),
    "prices.units": ("files.units",),
    "prices.write": ("prices.series",),
    "solvers.lshaped.first_order": ("solvers.first_order.subproblems",),
    "solvers.lshaped.lagrangian": ("solvers.first_order.lagrangian",),
    "solvers.lshaped.messages": ("solvers.messages",),
    "trading.orders": ("orders.make",),
    "trading.rules": ("orders.rules",),
}


class MovedModules(MetaPathFinder, Loader):
    """Python asks here after it has found no file for an import."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        return ModuleSpec(fullname, self) if package == "chargco_lib" and name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.partition(".")[2]]:
            names = vars(import_module(f"chargco_lib.{home}"))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})
