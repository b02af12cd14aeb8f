"""Turning an approximate second stage into an exactly feasible one, by a forward pass through the day.

A *total curve* is the day-ahead delivery plus the intraday curve. Flows are net, so no store can cycle.
"""

import numpy as np

from chargco_lib.arrays import Floats, Integers
from chargco_lib.solvers.compiled import compiled

_SLACK_KWH = 1e-6
_SHIFT_SWEEPS, _TILT_SWEEPS = 2, 12


@compiled
def _flow_for(level_change: float, efficiency: float) -> float:
    return level_change / efficiency if level_change > 0 else level_change * efficiency


@compiled
def _raise_curve(curve: Floats, j: int, share: float, needed: float, sweep: int, limit: float) -> None:
    """Raise the curve to ``needed`` at one price: first by a shift, then by a tilt, at last by a flat floor."""
    short = needed - (1 - share) * curve[j] - share * curve[j + 1]
    if sweep < _SHIFT_SWEEPS:
        curve[j] = min(curve[j] + short * (share < 1), limit)
        curve[j + 1] = min(curve[j + 1] + short * (share > 0), limit)
    else:
        curve[j] = max(curve[j], needed)
        if share > 0:
            tilted = (needed - (1 - share) * curve[j]) / share
            curve[j + 1] = max(curve[j + 1], tilted if sweep < _TILT_SWEEPS else needed)
    for k in range(j, -1, -1):
        curve[k] = max(curve[k], curve[k + 1])


@compiled
def _fit_curve(curve: Floats, below: Integers, share: Floats, least: Floats, most: Floats, limit: float) -> bool:
    """Bend a falling curve until each scenario buys from ``least`` to ``most``. False if that fails."""
    last = len(curve) - 2
    for sweep in range(_TILT_SWEEPS + 4):
        fits = True
        for w in range(len(below)):
            j = below[w]
            bought = (1 - share[w]) * curve[j] + share[w] * curve[j + 1]
            if bought < least[w] - _SLACK_KWH:
                _raise_curve(curve, j, share[w], least[w], sweep, limit)
                fits = False
            elif bought > most[w] + _SLACK_KWH:
                # Lowering a curve is raising its mirror image.
                mirror = -curve[::-1]
                _raise_curve(mirror, last - j, 1 - share[w], -most[w], sweep, 0.0)
                for k in range(len(curve)):
                    curve[k] = -mirror[last + 1 - k]
                fits = False
        if fits:
            return True
    return False


@compiled
def forward_pass(
    curves: Floats,
    wanted_levels: Floats,
    below: Integers,
    share: Floats,
    load: Floats,
    corridor: Floats,
    efficiency: Floats,
    initial: Floats,
    grid_kwh: float,
    room: Floats,
    allow_surplus: bool,
    store_spare: bool,
    flows: Floats,
) -> bool:
    """Follow the wanted levels as far as the limits allow, bending ``curves`` in place and filling ``flows``.

    ``corridor`` holds each store's least and most flow and level, by scenario and quarter.
    Returns False at a dead end. With imbalance the curves need no bending, and ``room`` limits the sum of the flows
    in their place: it has a least and a most to aim within, and a most that must hold. Without, it is empty.
    """
    (scenarios, quarters), must_match = below.shape, room.size == 0
    level, low, high = np.empty((2, scenarios)), np.empty((2, scenarios)), np.empty((2, scenarios))
    least, most = np.empty(scenarios), np.empty(scenarios)
    for w in range(scenarios):
        level[0, w], level[1, w] = initial[0], initial[1]
    for t in range(quarters):
        curve = curves[t]
        for w in range(scenarios):
            row = 0 if must_match else w
            for s in range(2):
                low[s, w] = max(corridor[0, s, row, t], _flow_for(corridor[2, s, row, t] - level[s, w], efficiency[s]))
                high[s, w] = min(corridor[1, s, row, t], _flow_for(corridor[3, s, row, t] - level[s, w], efficiency[s]))
                if low[s, w] > high[s, w] + _SLACK_KWH * 10:
                    return False
            least[w] = load[t] + low[0, w] + low[1, w]
            most[w] = grid_kwh if allow_surplus else load[t] + high[0, w] + high[1, w]
            if least[w] > (grid_kwh if must_match else load[t] + room[2, w, t]) + _SLACK_KWH * 10:
                return False
            least[w] = min(least[w], most[w])
        if must_match and curve[0] == curve[-1] and least.max() <= most.min() + _SLACK_KWH:
            curve[:] = min(max(curve[0], least.max()), most.min())
        elif must_match and not _fit_curve(curve, below[:, t], share[:, t], least, most, grid_kwh):
            return False
        for w in range(scenarios):
            battery = min(max(_flow_for(wanted_levels[0, w, t] - level[0, w], efficiency[0]), low[0, w]), high[0, w])
            tank = min(max(_flow_for(wanted_levels[1, w, t] - level[1, w], efficiency[1]), low[1, w]), high[1, w])
            if must_match:
                j = below[w, t]
                spare = (1 - share[w, t]) * curve[j] + share[w, t] * curve[j + 1] - load[t]
            else:
                spare = min(max(battery + tank, room[0, w, t]), room[1, w, t])
            if store_spare or battery + tank > spare:
                tank = min(max(spare - battery, low[1, w]), high[1, w])
                battery = min(max(spare - tank, low[0, w]), high[0, w])
            flows[0, w, t], flows[1, w, t] = battery, tank
            for s in range(2):
                flow = flows[s, w, t]
                level[s, w] += flow * efficiency[s] if flow > 0 else flow / efficiency[s]
    return True
