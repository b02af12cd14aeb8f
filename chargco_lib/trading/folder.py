"""The back-test's folder: its settings, and a file for each finished day, from which a run resumes."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from chargco_lib.errors import InputError
from chargco_lib.files.atomic import require_writable_folder, staged_folder
from chargco_lib.files.tables import decode, read_bytes, write_csv_text
from chargco_lib.forecast.estimator import MODEL_VERSION
from chargco_lib.prices.days import sorted_arrays
from chargco_lib.trading.history import RealDay
from chargco_lib.trading.summary import split_gain, summarise

FORMAT_VERSION = 1
OUTPUTS = ("settings.json", "days.csv", "summary.csv", "gain_split.csv")
Rows = list[dict[str, Any]]


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=float).encode()).hexdigest()[:16]


def _stamps(day: RealDay) -> dict[str, str]:
    """Fingerprints of what a day is played on: its prices and, if it has them, its forecast and its load and sun."""
    prices = day.day_ahead, day.intraday, day.window.day_ahead, day.window.intraday
    stamps = {"prices": fingerprint([eur_mwh.tolist() for eur_mwh in prices])}
    if day.earlier is not None:
        stamps["forecast"] = f"{MODEL_VERSION}-{_history(day.earlier)}"
    if site := [*day.real_kwh.values(), *day.site.rows.values()]:
        stamps["site"] = fingerprint([kwh.tolist() for kwh in site])
    return stamps


def _history(histories: Iterable[pd.Series | None]) -> str:
    arrays = (array.tobytes() for prices in histories if prices is not None for array in sorted_arrays(prices))
    return hashlib.sha256(b"".join(arrays)).hexdigest()[:16]


def own_marks(day: RealDay, digests: dict[str, str]) -> dict[str, str]:
    """For each own strategy, what its row of this day must be ``made_by``. It may have used the library's forecast."""
    history = day.history and _history(day.history)
    return {name: f"{digest}-{MODEL_VERSION}-{history}" for name, digest in digests.items()}


def _read(path: Path, *keys: str) -> dict[str, Any]:
    try:
        document = json.loads(decode(read_bytes(path), path))
    except json.JSONDecodeError:
        document = None
    if not isinstance(document, dict) or not all(key in document for key in keys):
        raise InputError(f"{path}: is damaged, or is not a back-test's file; remove it, or choose another folder")
    return document


def _write(path: Path, document: dict[str, Any]) -> None:
    with staged_folder(path.parent) as stage:
        (stage / path.name).write_text(json.dumps(document, indent=1, default=float) + "\n", encoding="utf-8")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system holds the lock, so it ends with the process, however that ends."""
    require_writable_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"{folder}: another back-test is running there; wait for it, or use another folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write {error.filename}: {error.strerror}") from error
    with lock:
        yield


def open_folder(folder: Path, settings: dict[str, Any], days: list[RealDay]) -> dict[str, Rows]:
    """The rows of the days already finished, by date. A folder made with other settings or prices is refused."""
    settings = json.loads(json.dumps({"format_version": FORMAT_VERSION} | settings, default=float))
    if (path := folder / "settings.json").exists():
        stored = _read(path, "format_version")
        if changed := [
            f"{key} was {stored.get(key)}, not {now}" for key, now in settings.items() if stored.get(key) != now
        ]:
            raise InputError(
                f"{folder}: holds a back-test with other settings ({'; '.join(changed)}); use a new folder"
            )
    elif any((folder / "finished").glob("*.json")):
        raise InputError(f"{path}: is missing, so the finished days cannot be trusted; use a new folder")
    else:
        _write(path, settings)
    finished = {}
    for day in days:
        if (path := folder / "finished" / f"{day.date}.json").exists():
            stored, now = _read(path, "prices", "rows"), _stamps(day)
            if stored["prices"] != now["prices"]:
                raise InputError(f"{path}: was settled on other prices than these; use a new folder")
            if stored.get("site") != now.get("site"):
                raise InputError(f"{path}: was settled on another load or solar history; use a new folder")
            if "forecast" in stored and "forecast" in now and stored["forecast"] != now["forecast"]:
                raise InputError(
                    f"{path}: was forecast from other earlier prices, or by another model; use a new folder"
                )
            finished[str(day.date)] = stored["rows"]
    return finished


def save_day(folder: Path, day: RealDay, rows: Rows) -> None:
    path = folder / "finished" / f"{day.date}.json"
    stored = _read(path) if path.exists() else {}
    _write(path, stored | _stamps(day) | {"rows": rows})


def save_tables(folder: Path, days: pd.DataFrame, reference: str | None) -> None:
    tables = {"days.csv": days, "summary.csv": summarise(days, reference).round(4)}
    # An earlier run's split must not outlive its days.
    if len(split := split_gain(days)) or (folder / "gain_split.csv").exists():
        tables["gain_split.csv"] = split.round(4)
    with staged_folder(folder) as stage:
        for name, table in tables.items():
            write_csv_text(stage / name, table.to_csv(index=False, lineterminator="\n"))
