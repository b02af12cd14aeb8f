"""When to stop: a time limit, or Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from chargco_lib.plan.result import Status


class OutOfTime(Exception):
    """The clock stopped a solver before it had an answer."""


class Clock:
    """Counts the seconds since it was made, and remembers an interruption."""

    def __init__(self, limit_s: float | None = None) -> None:
        self._start = time.perf_counter()
        self._limit_s = math.inf if limit_s is None else limit_s
        self._interrupted = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining_s(self) -> float:
        return max(self._limit_s - self.seconds, 0.0)

    @property
    def stop(self) -> Status | None:
        """Why work must end now, if it must."""
        if self._interrupted:
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if self.remaining_s == 0 else None

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop. A second one interrupts as usual."""
        previous = signal.getsignal(signal.SIGINT)

        def request_stop(*_: Any) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, previous)

        try:
            with _on_interrupt(request_stop):
                yield
        finally:
            if self._interrupted and isinstance(previous, _Abandon):
                previous()


class _Abandon:
    was_called = False

    def __call__(self, *_: Any) -> None:
        self.was_called = True
        raise KeyboardInterrupt


@contextmanager
def abandoning_on_interrupt() -> Iterator[None]:
    """Within this, a solve answers Ctrl-C by raising. So does the block, even if code inside has caught that."""
    abandon = _Abandon()
    try:
        with _on_interrupt(abandon):
            yield
    finally:
        if abandon.was_called:
            raise KeyboardInterrupt


@contextmanager
def _on_interrupt(handler: Callable[..., None]) -> Iterator[None]:
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
