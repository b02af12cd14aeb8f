"""The second stage alone, for a day on which the day-ahead auction has cleared."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.messages import Point
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.recovery.flatten import flatten_curves

_PASSES = 2


def intraday_curves(known: Case, loads: Floats, volumes_kwh: Floats, margin_eur_mwh: float) -> tuple[Floats, Floats]:
    """The delivery and the intraday curves that cost about least on average, by the first-order method.

    ``known`` has one day-ahead scenario, and its price steps are the curves'. Imbalance covers what they miss.
    """
    known = replace(known, market=replace(known.market, imbalance_margin_eur_mwh=margin_eur_mwh))
    problem, tree, width = build_problem(known), known.scenarios, known.scenarios.quarters_per_period
    low, high, flat_kwh = -problem.export_kwh, problem.grid_kwh, volumes_kwh[:, None] / width
    start = Point(loads * problem.kwh_per_unit[:, None], flat_kwh.repeat(width)[None])
    with ThreadPoolExecutor() as pool:
        method = FirstOrderSubproblems(problem, Clock(), pool, drift=True)
        method.hold(volumes_kwh)
        for _ in range(_PASSES):
            method.advance(start, problem.surplus_eur_kwh)
    guess = method.guess()
    # The method meets each period's volume only roughly. The quarters with room make up the rest.
    delivery_kwh = guess.day_ahead_kwh.reshape(-1, width)
    missing_kwh = flat_kwh - delivery_kwh.mean(axis=1, keepdims=True)
    room_kwh = np.abs(np.where(missing_kwh > 0, high, low) - delivery_kwh) + 1e-12
    delivery_kwh = (delivery_kwh + missing_kwh * room_kwh / room_kwh.mean(axis=1, keepdims=True)).ravel()
    curves, lowest_kwh = guess.total_curves - delivery_kwh[:, None], (low - delivery_kwh) * known.sells
    steps, prices = known.price_steps_eur_mwh, [tree.intraday.eur_mwh]
    return delivery_kwh, flatten_curves(steps, curves, prices, high - delivery_kwh, lowest_kwh)[0]
