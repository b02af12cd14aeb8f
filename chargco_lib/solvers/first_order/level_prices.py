"""The best prices for what the stores hold, given all the other multipliers.

The kernel's own level prices wobble from quarter to quarter, and the bound counts on a store that moves its whole
capacity at each wobble. But at given prices of energy each store trades alone, and dynamic programming solves that.
"""

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.solvers.compiled import compiled
from chargco_lib.solvers.first_order.lagrangian import flow_costs_eur_kwh
from chargco_lib.solvers.problem import Problem


def best_level_prices(
    problem: Problem,
    energy_price: Floats,
    supply_price: Floats,
    discharge_price: Floats,
    load_kwh: Floats | float = 0.0,
) -> Floats:
    """The level prices that make ``lagrangian_cut`` highest with ``one_mode``, by store, scenario and quarter."""
    p, efficiency = problem, problem.efficiency[:, None, None]
    charging, discharging = flow_costs_eur_kwh(p, energy_price, 0 * energy_price, supply_price, discharge_price)
    rise, fall = p.max_charge[:, None, None] * efficiency, p.most_discharge(load_kwh) / efficiency
    # A store charges at level prices above one figure, and discharges below another. If both pay, it does the better.
    above, below = charging / efficiency, -discharging * efficiency
    turn = (above * rise + below * fall) / np.maximum(rise + fall, 1e-12)
    above, below = np.maximum(above, turn), np.minimum(below, turn)
    turns = np.pad(np.sort(np.dstack([above, below])), ((0, 0), (0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    limits = zip(rise.ravel(), fall + 0 * energy_price, p.lowest_level, p.capacity, p.initial, strict=True)
    return np.array([_trade(above[s], below[s], turns[s], *store) for s, store in enumerate(limits)])


@compiled
def _trade(
    above: Floats, below: Floats, turns: Floats, rise: float, fall: Floats, lowest: Floats, top: float, initial: float
) -> Floats:
    """Forwards, follow the level at each price where the store turns. Backwards, move the price only at a limit."""
    scenarios, quarters = above.shape
    prices, least, most = np.empty(above.shape), np.empty(quarters), np.empty(quarters)
    for w in range(scenarios):
        tried, levels = turns[w], np.full(turns.shape[1] - 1, initial)
        for t in range(quarters):
            empty, full, charge_above, discharge_below = 0, 0, above[w, t], below[w, t]
            drop, bottom = fall[w, t], lowest[t]
            for j in range(len(levels)):
                level = levels[j] + rise * (tried[j] >= charge_above) - drop * (tried[j] < discharge_below)
                empty, full = empty + (level < bottom), full + (level > top)
                levels[j] = min(max(level, bottom), top)
            # A closing level that can only just be reached may seem out of reach at any price, by a rounding error.
            least[t], most[t] = tried[min(empty, len(levels) - 1)], tried[len(levels) - full]
        price = 0.0  # what is left at midnight is worth nothing
        for t in range(quarters - 1, -1, -1):
            prices[w, t] = price = min(max(price, least[t]), most[t])
    return prices
