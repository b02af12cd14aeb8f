"""Which of several cases earns more, without mistaking a solver's gap for the answer."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from chargco_lib.case.case import Case
from chargco_lib.case.station import require_number
from chargco_lib.errors import InputError
from chargco_lib.plan.result import Status
from chargco_lib.solvers.clock import Clock
from chargco_lib.trading.day import solve_quietly

_RESOLUTION_EUR = 1e-3  # a smaller difference may be the solvers' rounding


def compare(cases: Mapping[str, Case], *, gap_eur: float = 10.0, time_limit_s: float | None = 300) -> pd.DataFrame:
    """A row per case. Its optimum exceeds the first case's by something from ``low_eur`` to ``high_eur``.

    Each case is solved to ``gap_eur``, and then to a fifth of the last gap, again and again, until its sign is certain.
    The ``verdict`` is ``earns more`` or ``earns less``. It is ``unresolved`` if ``time_limit_s``, which is for all the
    solves together, runs out first, or if the optima are within about a tenth of a cent.
    """
    if not isinstance(cases, Mapping) or len(cases) < 2 or not all(isinstance(c, Case) for c in cases.values()):
        raise InputError('compare needs two or more cases by name, such as {"today": case, "larger": other}')
    require_number("the time limit", 0 if time_limit_s is None else time_limit_s, 0, math.inf)
    require_number("the gap in euros", gap_eur)
    names, clock = list(cases), Clock(time_limit_s)
    profit, bound = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    is_open, stalled = np.ones(len(names), bool), np.zeros(len(names), bool)
    while True:
        rows = np.flatnonzero(is_open & ~stalled & (bound - profit > gap_eur))
        for done, row in enumerate(rows):
            share_s = clock.remaining_s / (len(rows) - done)
            try:
                result = solve_quietly(cases[names[row]], gap_eur=gap_eur, time_limit_s=share_s)
            except InputError as error:
                raise type(error)(f"the case {names[row]!r}: {error}") from error
            profit[row], bound[row] = max(profit[row], result.profit_eur), min(bound[row], result.upper_bound_eur)
            stalled[row] = result.status == Status.STALLED
        low, high = profit - bound[0], bound - profit[0]
        is_open = (low <= _RESOLUTION_EUR) & (high >= -_RESOLUTION_EUR)
        is_open[0] = is_open[1:].any()
        if not is_open.any() or clock.stop or gap_eur < _RESOLUTION_EUR:
            break
        gap_eur /= 5
    verdict = np.where(is_open, "unresolved", np.where(low > 0, "earns more", "earns less"))
    low[0], high[0], verdict[0] = 0, 0, ""
    figures = {"profit_eur": profit, "upper_bound_eur": bound, "low_eur": low, "high_eur": high}
    return pd.DataFrame({"case": names, **figures, "verdict": verdict})
