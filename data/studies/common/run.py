"""One run of a study: what it is given, and what its result says about how it was made."""

import argparse
import os
import platform
import re
import subprocess
import time
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from common import series
from common.folders import CHECKOUT

Figures = dict[str, Any]
T = TypeVar("T")
_PACKAGES = ("chargco", "highspy", "numba", "numpy", "pandas", "pyomo", "scikit-learn", "scipy")


class Run:
    """What a study's ``measure`` is given.

    Attributes:
        arguments: The study's own.
        quick: Whether this is the small version, which shows that the study still runs and measures nothing.
        stored: The result that this run will replace, for a study that measures one part at a time. Empty if quick.
    """

    def __init__(
        self,
        command: str,
        arguments: argparse.Namespace,
        quick: bool,
        work: Path,
        stored: Figures,
        packages: Sequence[str] = (),
    ) -> None:
        self.arguments, self.quick, self.stored = arguments, quick, stored
        self.resumed = work.is_dir() and any(work.iterdir())
        self._command, self._work, self._packages = command, work, (*_PACKAGES, *packages)
        self._tables: dict[str, pd.DataFrame] = {}
        # Asked now, since the checkout may move on during a long run.
        self._commit, self._started_s, self._started_cpu_s = _commit(), time.perf_counter(), _cpu_s()

    @property
    def work(self) -> Path:
        """A folder that outlives a full run, so that a stopped one can resume."""
        self._work.mkdir(parents=True, exist_ok=True)
        return self._work

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def prices(self, name: str) -> pd.Series:
        """A price series of the manifest. A quick run gets shipped prices, moved to the same dates."""
        return self.table(name).set_index("start_utc")["eur_mwh"]

    def table(self, name: str) -> pd.DataFrame:
        """Any series of the manifest, as its tidy table."""
        if name not in self._tables:
            self._tables[name] = series.stand_in(name) if self.quick else series.load(name)
        return self._tables[name].copy()

    def provenance(self) -> Figures:
        """The head of the result. A study that measures one part at a time can store it with each part too."""
        versions = {"python": platform.python_version()} | {name: installed(name) for name in self._packages}
        return {
            "command": self._command,
            **self._commit,
            "versions": {name: number for name, number in versions.items() if number},
            "hardware": _hardware(),
            "running_time": {
                "seconds": round(time.perf_counter() - self._started_s),
                "cpu_seconds": round(_cpu_s() - self._started_cpu_s),
                "resumed": self.resumed,
            },
            "series": {} if self.quick else {name: series.checksum(table) for name, table in self._tables.items()},
        }


def installed(package: str) -> str | None:
    """The package's version, if it is there."""
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def git(*arguments: str) -> bytes | None:
    """What git prints, or None where there is no git, no history, or no such commit."""
    if not (CHECKOUT / ".git").exists():
        return None
    try:
        return subprocess.run(["git", *arguments], cwd=CHECKOUT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None


def _commit() -> Figures:
    if not (head := git("rev-parse", "HEAD")):
        return {"commit": None, "dirty": None}
    # Only what can change a figure counts: not the book, and not the result of the study before.
    changes = git("status", "--porcelain", "--", "chargco_lib", "data", ":!data/results", ":!data/README.md")
    return {"commit": head.decode().strip(), "dirty": bool(changes)}


def _cpu_s() -> float:
    """Of this process, and of those of its children that have ended."""
    return sum(os.times()[:4])


def _hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return f"{os.cpu_count()} cores, {name[1] if name else platform.machine()}"
