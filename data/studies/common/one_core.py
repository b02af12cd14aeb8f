"""Long runs side by side, each in a process of its own on one core."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest.mock import patch

from common.run import Run

_ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1")


def side_by_side(run: Run, calls: dict[Any, Callable[[], Any]]) -> dict[Any, Any]:
    """What each call returns. A quick run makes them one after another, in this process."""
    if run.quick:
        return {name: call() for name, call in calls.items()}
    jobs, spawn = min(len(calls), os.cpu_count() or 1), multiprocessing.get_context("spawn")
    with patch.dict(os.environ, _ONE_CORE), ProcessPoolExecutor(jobs, spawn) as pool:
        running = {name: pool.submit(call) for name, call in calls.items()}
        return {name: future.result() for name, future in running.items()}
