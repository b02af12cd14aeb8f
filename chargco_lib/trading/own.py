"""A user's strategy: finding it, sending it to a worker, and asking it for bids."""

import math
import pickle
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.costs import per_quarter
from chargco_lib.errors import InputError, SolverError
from chargco_lib.files.tables import decode, read_bytes
from chargco_lib.plan.check import TOLERANCE, device_rules
from chargco_lib.plan.plan import Plan
from chargco_lib.plan.result import Result
from chargco_lib.solvers.clock import abandoning_on_interrupt
from chargco_lib.trading.own_day import Bids, Day, bid_table
from chargco_lib.trading.own_digest import FILE_MODULE, digest, is_own
from chargco_lib.trading.submitted import read_commitments

# The last colon ends the path, which may begin with a Windows drive.
IN_A_FILE = re.compile(r"(?:(?P<name>[\w-]+)=)?(?P<path>.+):(?P<function>\w+)")


@dataclass(frozen=True)
class OwnStrategy:
    """``function`` is bytes on its way to a worker. ``folder`` is that of its file, if it was named by one."""

    name: str
    function: Callable[[Day], Any] | bytes
    folder: Path | None = None

    def digest(self) -> str:
        with _running(self.folder):
            return digest(self.function)

    def packed(self) -> "OwnStrategy":
        """With the user's modules inside: a worker may lack their files, or hold an older version of them."""
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [m for name, m in list(sys.modules.items()) if is_own(m) and m.__name__ == name not in registered]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            return replace(self, function=cloudpickle.dumps(self.function))
        except Exception as error:
            raise InputError(f"{self.name} cannot be sent to other processes ({error}); run one job") from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def ask(self, day: Day) -> Bids:
        """Its checked bids. It gets a copy that shares no memory with later prices, or with what is settled."""
        with _running(self.folder):
            function = pickle.loads(self.function) if isinstance(self.function, bytes) else self.function
            bids = function(pickle.loads(pickle.dumps(day)))
        if isinstance(bids, Result):
            gap_eur = bids.upper_bound_eur - bids.profit_eur
            bids = Bids(bids.plan, gap_eur=gap_eur if math.isfinite(gap_eur) else 0.0)
        elif isinstance(bids, Plan):
            bids = Bids(bids)
        elif not isinstance(bids, Bids):
            found = "None" if bids is None else f"a {type(bids).__name__}"
            raise InputError(f"the strategy returned {found}; return day.bids(...), or solve's result or plan")
        read_commitments(day.case, bids.plan)
        if len(bids.plan.dispatch):
            _require_same_devices(day.case, bids.plan)
        return bids

    def ask_intraday(self, day: Day, bids: Bids, cleared_eur_mwh: Floats, volumes_kwh: Floats) -> pd.DataFrame | None:
        """Its intraday bids, if it makes any, once the day-ahead auction has bought ``volumes_kwh``."""
        kwh, tree = bids.intraday_kwh, day.case.scenarios
        if kwh is None:
            return None
        if callable(kwh):
            bought_kwh = per_quarter(volumes_kwh, tree.quarters) / tree.quarters_per_period
            with _running(self.folder):
                kwh = kwh(per_quarter(cleared_eur_mwh, tree.quarters), bought_kwh)
        return bid_table("intraday_kwh", kwh, day.times, "interval", tree.quarters)


def own_strategy(given: Any, name: str | None = None) -> OwnStrategy:
    """From anything that can be called, or from a text such as ``file.py:mine`` or ``name=file.py:mine``."""
    folder = None
    if isinstance(given, str) and (place := IN_A_FILE.fullmatch(given.strip())):
        path, name = Path(place["path"]).expanduser(), name or place["name"] or place["function"]
        given, folder = _load(path, place["function"]), path.resolve().parent
    if not callable(given):
        raise InputError(f"a strategy of your own is a function, or FILE.py:FUNCTION, not {given!r:.200}")
    if name is None:
        inner = getattr(given, "func", given)  # of a partial
        name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w .%=+-]*", name):
        raise InputError(f"a strategy's name must be plain words, and start with a letter or a digit, not {name!r}")
    return OwnStrategy(name, given, folder)


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError | SolverError) else repr(error)


def _load(path: Path, function: str) -> Any:
    source, module = decode(read_bytes(path), path), ModuleType(FILE_MODULE)
    module.__file__ = str(path.resolve())
    try:
        with _running(path.resolve().parent):
            sys.modules[FILE_MODULE] = module  # a dataclass looks for its module
            exec(compile(source, module.__file__, "exec"), vars(module))
    except InputError as error:
        raise InputError(f"{path}: cannot be run: {error}") from error
    if not callable(found := vars(module).get(function)):
        raise InputError(f"{path}: defines no function {function!r}")
    return found


@contextmanager
def _running(folder: Path | None) -> Iterator[None]:
    """Around a user's code. What it imports from ``folder`` is forgotten after, so two folders never share a module."""
    before = set(sys.modules), sys.path[:], sys.dont_write_bytecode
    if folder:
        sys.path.insert(0, str(folder))
        sys.dont_write_bytecode = True  # cached code can hide an edit made within the same second
    try:
        with abandoning_on_interrupt():
            yield
    except (Exception, SystemExit) as error:
        own = [(frame, line) for frame, line in traceback.walk_tb(error.__traceback__) if is_own(frame.f_globals)]
        places = [f" (line {line} of {Path(frame.f_code.co_filename).name})" for frame, line in own]
        raise InputError(cause_of(error) + "".join(places[-1:])) from error
    finally:
        if folder:
            for name in [name for name in set(sys.modules) - before[0] if is_own(sys.modules[name])]:
                del sys.modules[name]
            sys.path[:], sys.dont_write_bytecode = before[1:]


def _require_same_devices(case: Case, plan: Plan) -> None:
    """Bids that count on another station's devices would be settled as imbalance, with no word of why."""
    sold_kg = plan.tariffs["hydrogen_kg"].to_numpy()
    run = {str(name): column.to_numpy().reshape(-1, len(sold_kg)) for name, column in plan.dispatch.items()}
    for rule in (rule for rule, excess in device_rules(case, sold_kg, run) if excess.max() > TOLERANCE):
        device = next((store for store in ("battery", "tank") if store in rule), "electrolyser")
        raise InputError(
            f"the plan's dispatch does not fit the {device} of day.case, by {rule}; was it solved for another station?"
        )
