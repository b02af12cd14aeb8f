"""Writing a case, or its parts, in full precision. Files of the same names are replaced, together or not at all."""

import json
import math
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

from chargco_lib.arrays import Floats
from chargco_lib.case.case import SETTINGS, Case
from chargco_lib.case.read import FORMAT_VERSION, SEGMENT_COLUMNS, SITE_FORMAT_VERSION
from chargco_lib.case.segments import Segment
from chargco_lib.case.station import stated
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.files.atomic import staged_folder
from chargco_lib.files.tables import write_csv


def write_case(case: Case, folder: Path | str) -> None:
    """Write ``case.toml``, ``day_ahead.csv`` and ``intraday.csv``, and ``demand.csv``, ``load.csv`` and ``solar.csv``
    if the case has them."""
    sections = {section: stated(getattr(case, section)) for section in SETTINGS}
    sections["scenarios"] = {"day_ahead": "day_ahead.csv", "intraday": "intraday.csv"}
    if case.demand:
        sections["demand"] = {"segments": "demand.csv"}
    if case.load:
        sections["load"] = {"file": "load.csv"} | stated(case.load)
    if case.solar:
        sections["solar"] = {"file": "solar.csv"}
    lines = [f"format_version = {SITE_FORMAT_VERSION if case.site_keys else FORMAT_VERSION}"]
    for section, settings in sections.items():
        lines += ["", f"[{section}]"]
        lines += [f"{key} = {_toml(value)}" for key, value in settings.items() if value is not None]
    with staged_folder(Path(folder)) as stage:
        (stage / "case.toml").write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
        _write_tree(case.scenarios, stage)
        if case.demand:
            write_csv(stage / "demand.csv", SEGMENT_COLUMNS, map(astuple, case.demand))


def write_scenarios(tree: ScenarioTree, folder: Path | str) -> None:
    """Write ``day_ahead.csv`` and ``intraday.csv``, and ``load.csv`` and ``solar.csv`` if the tree has them."""
    with staged_folder(Path(folder)) as stage:
        _write_tree(tree, stage)


def write_segments(segments: Sequence[Segment], path: Path | str, *, note: str = "") -> None:
    """Write demand segments in the layout of ``demand.csv``. A ``note`` goes into a last column, which is not read."""
    path = Path(path).absolute()
    with staged_folder(path.parent) as stage:
        header, notes = ((*SEGMENT_COLUMNS, "note"), (note,)) if note else (SEGMENT_COLUMNS, ())
        write_csv(stage / path.name, header, (astuple(segment) + notes for segment in segments))


def _toml(value: Any) -> str:
    if isinstance(value, str | tuple):
        return json.dumps(value)
    return str(int(value)) if math.isfinite(value) and value == int(value) else repr(float(value))


def _write_tree(tree: ScenarioTree, folder: Path) -> None:
    for name, scenarios in (("day_ahead.csv", tree.day_ahead), ("intraday.csv", tree.intraday)):
        _write_rows(
            folder / name, _names(scenarios) | {"probability": scenarios.probability.tolist()}, scenarios.eur_mwh
        )
    for name, kwh in tree.site_kwh.items():
        path = folder / f"{name.removesuffix('_kwh')}.csv"
        if (kwh == kwh[0]).all():
            _write_rows(path, {"scenario": ["all"]}, kwh[:1])
        else:
            _write_rows(path, _names(tree.intraday), kwh)


def _names(scenarios: Scenarios) -> dict[str, Sequence[Any]]:
    parents = {} if scenarios.parents is None else {"day_ahead_scenario": scenarios.parents}
    return {"scenario": scenarios.names, **parents}


def _write_rows(path: Path, labels: dict[str, Sequence[Any]], values: Floats) -> None:
    rows = ([*row, *numbers.tolist()] for *row, numbers in zip(*labels.values(), values, strict=True))
    write_csv(path, [*labels, *range(1, values.shape[1] + 1)], rows)
