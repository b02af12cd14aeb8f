"""A result as a folder of files, and back."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from chargco_lib.errors import InputError
from chargco_lib.files.atomic import staged_folder
from chargco_lib.files.tables import decode, read_bytes, read_table, write_csv
from chargco_lib.plan.plan import COLUMNS, EXTRAS, SITE_FLOWS, Plan
from chargco_lib.plan.result import SOLVER_PACKAGES, Result, Status, indexed_values

FORMAT_VERSION = 1
# Each only for what the one before cannot hold, so that an earlier release refuses it, and misreads nothing.
EXTENDED_FORMAT_VERSION = 2
SITE_FORMAT_VERSION = 3
_VERSIONS = (FORMAT_VERSION, EXTENDED_FORMAT_VERSION, SITE_FORMAT_VERSION)
_PACKAGES = ("chargco", "highspy", "numba", "numpy", "pandas", "pyomo")
_FIGURES = ("profit_eur", "upper_bound_eur", "iterations", "seconds", "scenarios", "expected_surplus_kwh")
_NAMES, _COUNTERS = ("day_ahead_scenario", "intraday_scenario"), ("interval", "period", "iteration")
_COLUMNS = COLUMNS | {"convergence": "iteration seconds profit_eur upper_bound_eur"}
RESULT_FILES = ("summary.json", *(f"{name}.csv" for name in _COLUMNS))
_OPTIONAL_COLUMNS = {"dispatch": SITE_FLOWS + EXTRAS, "convergence": ("objective", "objective_bound")}
# A solve at the largest size allowed must be readable again.
_MAX_ROWS, _MAX_BYTES = 70_000_000, 20_000_000_000


def write_result(result: Result, folder: Path | str) -> None:
    """Write ``summary.json`` and the five tables, in full precision. They appear together or not at all."""
    summary: dict[str, Any] = (
        {"format_version": FORMAT_VERSION, "status": result.status, "reason": result.reason}
        | {"method": result.method, "gap": result.gap}
        | {name: getattr(result, name) for name in _FIGURES}
        | {"versions": {package: metadata.version(package) for package in _PACKAGES}}
    )
    if result.solver:
        summary |= {"solver": result.solver}
        with suppress(KeyError, metadata.PackageNotFoundError):  # the result may come from another machine
            summary["versions"][SOLVER_PACKAGES[result.solver]] = metadata.version(SOLVER_PACKAGES[result.solver])
    is_site = any(column in result.plan.dispatch for column in SITE_FLOWS)
    extended = is_site or _is_extended(result)
    if extended:
        summary |= {"format_version": SITE_FORMAT_VERSION if is_site else EXTENDED_FORMAT_VERSION}
        summary |= {"objective": result.objective, "objective_bound": result.objective_bound}
        summary = _strict_json(summary)
    with staged_folder(Path(folder)) as stage:
        if extended:
            _write_variables(result.variables, stage / "variables.json")
        (stage / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        for name, table in (vars(result.plan) | {"convergence": result.convergence}).items():
            _write_table(table, stage / f"{name}.csv")


def _is_extended(result: Result) -> bool:
    has_extras = any(column in result.plan.dispatch for column in EXTRAS)
    return has_extras or bool(result.variables) or result.objective is not None or math.isinf(result.upper_bound_eur)


def _write_variables(variables: Mapping[str, float | pd.Series], path: Path) -> None:
    plain = {
        name: {"index": value.index.tolist(), "values": value.tolist()} if isinstance(value, pd.Series) else value
        for name, value in variables.items()
    }
    path.write_text(json.dumps(_strict_json(plain), default=str) + "\n", encoding="utf-8")


def _strict_json(value: Any) -> Any:
    """JSON has no NaN or infinity. They become the texts "nan", "inf" and "-inf", which ``float`` reads back."""
    if isinstance(value, dict):
        return {key: _strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict_json(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _write_table(table: pd.DataFrame, path: Path) -> None:
    """As ``to_csv``, at twice the speed."""
    columns = [(c.astype(object).where(c.notna(), None) if c.hasnans else c).tolist() for _, c in table.items()]
    write_csv(path, table.columns, zip(*columns, strict=True))


def read_result(folder: Path | str) -> Result:
    """Read a folder that ``write_result`` or ``chargco solve`` wrote."""
    path = Path(folder) / "summary.json"
    text = decode(read_bytes(path), path)
    try:
        summary = json.loads(text)
        version = summary["format_version"]
        extended = version != FORMAT_VERSION
        if version in _VERSIONS:
            has_objective = extended and summary["objective"] is not None
            numbers = (*_FIGURES, "objective", "objective_bound") if has_objective else _FIGURES
            figures = {"status": Status(summary["status"]), "reason": summary["reason"], "method": summary["method"]}
            figures |= {name: _number(name, summary[name], extended) for name in numbers}
            figures["solver"] = summary.get("solver")
    except (ValueError, KeyError, TypeError) as error:
        cause = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: not the summary of a solve: {cause}") from error
    if version not in _VERSIONS:
        raise InputError(f"{path}: format_version is {version!r}, and this release reads 1 to 3; upgrade it")
    if extended:
        figures["variables"] = _read_variables(path.with_name("variables.json"))
    tables = {name: _read_table(path.with_name(f"{name}.csv"), extended) for name in _COLUMNS}
    return Result(convergence=tables.pop("convergence"), plan=Plan(**tables), **figures)


def _number(name: str, value: Any, extended: bool) -> float:
    if extended and "bound" in name and value in ("inf", "-inf"):
        return float(value)
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return value


def _read_variables(path: Path) -> dict[str, float | pd.Series]:
    text = decode(read_bytes(path, max_bytes=_MAX_BYTES), path)
    try:
        return {
            name: indexed_values(value["index"], value["values"]) if isinstance(value, dict) else float(value)
            for name, value in json.loads(text).items()
        }
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not the variables of an extended solve: {error!r}") from error


def _read_table(path: Path, extended: bool) -> pd.DataFrame:
    columns = _COLUMNS[path.stem].split()
    table = read_table(path, columns, max_rows=_MAX_ROWS, max_bytes=_MAX_BYTES)
    columns += [column for column in _OPTIONAL_COLUMNS.get(path.stem, ()) if extended and column in table.columns]
    numeric = [column for column in columns if column not in _NAMES]
    # Benders may run for some iterations before it has a plan.
    frame = pd.DataFrame(table.numbers(numeric, missing={""} if "iteration" in columns else ()), columns=numeric)
    frame = frame.assign(**{column: table.text(column) for column in columns if column in _NAMES})
    for column in (column for column in columns if column in _COUNTERS):
        if (frame[column] % 1 != 0).any():
            raise InputError(f"{table.locate(int((frame[column] % 1 != 0).argmax()))}: {column} must be a whole number")
        frame[column] = frame[column].astype(int)
    return frame[columns]
