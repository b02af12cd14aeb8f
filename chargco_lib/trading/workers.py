"""Where a back-test's days are played: in this process, in others on this machine, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import joblib

from chargco_lib.errors import InputError

_CONNECT_S = 10


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        with joblib.parallel_config("loky", n_jobs=jobs, initializer=_end_with_parent, initargs=(os.getpid(),)):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: run pip install ".[dask]" in the checkout') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from error
    with client, joblib.parallel_config(backend="dask", n_jobs=-1):
        yield


def _end_with_parent(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # Windows gives an orphan no new parent
        threading.Thread(target=watch, daemon=True).start()
