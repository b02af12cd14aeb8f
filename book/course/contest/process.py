"""Starting an entry's process, asking it within the limits, and ending it with all its children."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil  # type: ignore[import-untyped]

_START_S = 300  # for Python and the library to load, which is not the entry's time
_MAX_ANSWER_BYTES = 200_000_000
_KEPT_OUTPUT_BYTES = 20_000
# Nothing else is passed on: make, for one, puts its whole command line into the environment.
_INHERITED = (
    "PATH",
    "HOME",
    "LANG",
    "LC_ALL",
    "LD_LIBRARY_PATH",
    "NUMBA_CACHE_DIR",
    "SYSTEMROOT",
    "USERPROFILE",
    "APPDATA",
)
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


@dataclass(frozen=True)
class Limits:
    """``day_s`` holds for each day and for loading the file, and ``total_s`` for all of those together."""

    day_s: float = 30
    total_s: float = 300
    memory_mb: float = 2000
    output_mb: float = 50


class EntryFailed(Exception):
    """The entry is out of the contest, for the reason given."""


class EntryProcess:
    """It works in ``folder``. Call ``end`` whatever happens."""

    def __init__(self, folder: Path, limits: Limits) -> None:
        self.limits, self.total_s, self.day_s = limits, 0.0, 0.0
        self._output = (folder / "printed.txt").open("a+b")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", str(Path(__file__).with_name("player.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            cwd=folder,
            env=_environment(folder),
            start_new_session=True,
        )
        self._root = psutil.Process(self._process.pid)
        self._children: set[psutil.Process] = set()

    def load(self, source: str) -> None:
        self._exchange((None, ()), _START_S, "Python did not start in time")
        self.ask("load", source)

    def ask(self, method: str, *arguments: Any) -> Any:
        """What the player's method returns. Its time counts towards ``day_s`` and ``total_s``."""
        limits, started = self.limits, time.monotonic()
        left_s, late = min(
            (limits.day_s - self.day_s, f"it gave no answer within the time limit of {limits.day_s:g} seconds"),
            (limits.total_s - self.total_s, f"it used up the time limit of {limits.total_s:g} seconds for all days"),
        )
        try:
            return self._exchange((method, arguments), left_s, late)
        finally:
            self.day_s += (spent_s := time.monotonic() - started)
            self.total_s += spent_s

    def end(self) -> str:
        """Kill it and its children, and return the last that it printed."""
        family = self._family()
        if os.name == "posix":  # the group also holds children whose parent has gone
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        self._process.wait()
        with self._output as output:
            output.seek(max(output.seek(0, os.SEEK_END) - _KEPT_OUTPUT_BYTES, 0))
            return output.read(_KEPT_OUTPUT_BYTES).decode(errors="replace")

    def _exchange(self, question: object, left_s: float, late: str) -> Any:
        lines: list[bytes] = []

        def talk() -> None:
            assert self._process.stdin and self._process.stdout
            with suppress(OSError):
                self._process.stdin.write(pickle.dumps(question))
                self._process.stdin.flush()
                lines.append(self._process.stdout.readline(_MAX_ANSWER_BYTES))

        # Either pipe can block for ever, so a thread waits on them.
        deadline, talking = time.monotonic() + left_s, threading.Thread(target=talk, daemon=True)
        talking.start()
        while not any(lines):
            talking.join(0.2) if talking.is_alive() else time.sleep(0.05)
            self._require_within_limits()
            if not any(lines) and (status := self._process.poll()) is not None:
                raise EntryFailed(f"its process ended without an answer, with status {status}")
            if time.monotonic() > deadline:
                raise EntryFailed(late)
        try:
            reply = json.loads(lines[0])
            if "failure" in reply:
                raise EntryFailed(reply["failure"])
            return reply["answer"]
        except (ValueError, TypeError, KeyError):
            raise EntryFailed("its answer was too long, or could not be read") from None

    def _require_within_limits(self) -> None:
        if os.fstat(self._output.fileno()).st_size > self.limits.output_mb * 1e6:
            raise EntryFailed(f"it printed more than {self.limits.output_mb:g} MB")
        used_bytes = 0
        for member in self._family():
            with suppress(psutil.Error):
                used_bytes += member.memory_info().rss
        if used_bytes > self.limits.memory_mb * 1e6:
            raise EntryFailed(f"it used more than {self.limits.memory_mb:g} MB of memory")

    def _family(self) -> list[psutil.Process]:
        """A child is remembered once seen, since it may outlive its parent in a group of its own."""
        with suppress(psutil.Error):
            self._children.update(self._root.children(recursive=True))
        self._children = {child for child in self._children if child.is_running()}
        return [self._root, *self._children]


def _environment(folder: Path) -> dict[str, str]:
    inherited = {name: os.environ[name] for name in _INHERITED if name in os.environ}
    if paths := os.environ.get("PYTHONPATH"):
        inherited["PYTHONPATH"] = os.pathsep.join(str(Path(path).resolve()) for path in paths.split(os.pathsep))
    fixed = {"PYTHONHASHSEED": "0", "PYTHONUTF8": "1", "MPLBACKEND": "agg", "TMPDIR": str(folder)}
    return inherited | fixed | dict.fromkeys(_ONE_THREAD, "1")
