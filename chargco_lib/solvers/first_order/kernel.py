"""One step of the primal-dual hybrid gradient method (PDHG) on the model, with no matrix.

A step moves the variables against their reduced costs, then the multipliers along the residuals at the *reflected*
variables, 2 * new - old. Each value is then mixed with its anchor (Halpern's averaging): ``mix`` holds the weights
of the reflected, the old and the anchor value.
"""

from typing import Any, NamedTuple

import numpy as np

from chargco_lib.arrays import Floats, Integers
from chargco_lib.solvers.compiled import compiled

# Rows of State.cells: six for the battery, six for the tank, then the power balance's multiplier. A store's
# multipliers are those of its level equation, of its side's supply limits, and of "discharge <= load".
CHARGE, DISCHARGE, LEVEL, LEVEL_PRICE, SUPPLY_PRICE, DISCHARGE_PRICE, PER_STORE, ENERGY_PRICE = 0, 1, 2, 3, 4, 5, 6, 12
# With imbalance, that multiplier prices energy on the site, and one more row prices it in the market.
MARKET_PRICE = 13
# Rows of State.market: the delivery, and the multipliers of "delivery <= total curve", of (7a) and of (31).
DELIVERY, FLOOR_PRICE, CLEARING_PRICE, HEADROOM_PRICE = 0, 1, 2, 3
# The relative sizes of those multipliers, and of a store's last two; the energy price's is 1.
FLOOR_SIZE, CLEARING_SIZE, HEADROOM_SIZE, SUPPLY_SIZE = 0.3, 0.3, 0.1, 0.2
WORK_ROWS = 8
_LEAST_MASS = 1e-3

Mix = tuple[Any, Any, Any]


class State(NamedTuple):
    """All variables and multipliers. A family's cells run quarter by quarter, with one spare quarter at the end."""

    cells: Floats
    totals: Floats  # day-ahead scenario, quarter, step
    market: Floats  # day-ahead scenario, row, quarter
    loads: Floats  # side, quarter
    curves: Floats  # period, step
    modes: Integers  # store, cell: above 0 it may only charge, below 0 only discharge


class Tree(NamedTuple):
    """The prices, as where they fall on the curves."""

    first_leaf: Integers
    leaf_probability: Floats  # given the day-ahead scenario
    below: Integers  # by cell
    share: Floats  # by cell
    most_discharge: Floats  # store, cell
    site: Floats  # by cell: the load, the sunshine, and the prices of a shortfall and a spill. Empty without imbalance
    step_cost: Floats  # day-ahead scenario, quarter, step
    probability: Floats
    day_ahead_below: Integers
    day_ahead_share: Floats
    day_ahead_premium: Floats  # over the mean intraday price, by day-ahead scenario and quarter
    group: int  # the quarters that share one row of (7a)


class Emphasis(NamedTuple):
    """How much faster than usual each leaf's multipliers move. Its own variables move that much slower."""

    by_cell: Floats
    step_mass: Floats  # day-ahead scenario, quarter, step: the probability that clears there, times its emphasis
    mean: float


class Station(NamedTuple):
    """The limits, and each variable's *size*: how far it moves for a unit of reduced cost."""

    stores: Floats  # a row for each store in use, which ``_store_step`` spells out
    grid_kwh: float
    export_kwh: float
    headroom_kwh: float
    surplus_eur_kwh: float
    fee_eur_kwh: float
    unserved_eur_kwh: float
    flow_size: Floats
    level_size: Floats
    load_size: Floats
    total_size: float
    delivery_size: float
    curve_size: float
    floor_weight: float  # the relative size of the floor price; 0 where an intraday curve may be negative
    one_mode: bool  # whether a store must share each quarter between charging and discharging
    emphasis: Emphasis


class Messages(NamedTuple):
    """What the two stages hand each other within a step."""

    loads: Floats  # reflected
    curves: Floats  # reflected
    load_price: Floats  # day-ahead scenario, side, quarter
    step_value: Floats  # day-ahead scenario, quarter, step


def store_rows(cells: Floats) -> Floats:
    """A view of the stores' rows as (row, store, ...)."""
    return cells[:ENERGY_PRICE].reshape(2, PER_STORE, *cells.shape[1:]).swapaxes(0, 1)


@compiled
def make_falling(values: Floats, weights: Floats, sizes: Integers) -> None:
    """Project ``values`` in place onto the falling sequences, by pooling neighbours. The other two are overwritten."""
    pools = 0
    for j in range(len(values)):
        value, weight, size = values[j], weights[j], 1
        while pools and values[pools - 1] < value:
            pools -= 1
            value = (value * weight + values[pools] * weights[pools]) / (weight + weights[pools])
            weight, size = weight + weights[pools], size + sizes[pools]
        values[pools], weights[pools], sizes[pools] = value, weight, size
        pools += 1
    j = len(values)
    for pool in range(pools - 1, -1, -1):
        for _ in range(sizes[pool]):
            j -= 1
            values[j] = values[pool]


@compiled
def _settle(new: Any, old: Any, anchor: Any, mix: Mix) -> tuple[Any, Any]:
    """The value to keep, and the reflection. It takes no arrays, whose reference counts would block vectorising."""
    reflected = new + new - old
    return mix[0] * reflected + mix[1] * old + mix[2] * anchor, reflected


@compiled
def first_stage_step(
    now: State, anchor: State, tree: Tree, station: Station, out: Messages, hull: Floats, mix: Mix
) -> None:
    """Move the loads up their concave revenue (``hull``: breakpoints and slopes), and the day-ahead curves."""
    families, quarters = tree.day_ahead_premium.shape
    price = np.zeros((2, quarters))
    for d in range(families):
        for s in range(2):
            for t in range(quarters):
                price[s, t] += tree.probability[d] * out.load_price[d, s, t]
    for s in range(2):
        step = station.load_size[s] / ((1 + 2 * SUPPLY_SIZE) * station.emphasis.mean + HEADROOM_SIZE)
        for t in range(quarters):
            moved = now.loads[s, t] - step * price[s, t]
            low, high = 0, hull.shape[3] - 1
            while low < high:
                k = (low + high) // 2
                low, high = (k + 1, high) if moved + step * hull[1, s, t, k] > hull[0, s, t, k + 1] else (low, k)
            new = min(max(moved + step * hull[1, s, t, low], hull[0, s, t, low]), hull[0, s, t, -1])
            now.loads[s, t], out.loads[s, t] = _settle(new, now.loads[s, t], anchor.loads[s, t], mix)

    periods, steps = now.curves.shape
    width = quarters // periods
    curve, mass, sizes = np.empty(steps), np.empty(steps), np.empty(steps, np.int64)
    for p in range(periods):
        curve[:], mass[:] = 0.0, _LEAST_MASS
        for d in range(families):
            value = 0.0
            for t in range(p * width, (p + 1) * width, tree.group):
                value += now.market[d, CLEARING_PRICE, t] * tree.group / width
            j, share = tree.day_ahead_below[d, p], tree.day_ahead_share[d, p]
            for k, weight in ((j, tree.probability[d] * (1 - share)), (j + 1, tree.probability[d] * share)):
                curve[k] += weight * value
                mass[k] += weight
        for j in range(steps):
            curve[j] = now.curves[p, j] + width * station.curve_size / CLEARING_SIZE * curve[j] / mass[j]
        make_falling(curve, mass, sizes)
        for j in range(steps):
            new = min(max(curve[j], -width * station.export_kwh), width * station.grid_kwh)
            now.curves[p, j], out.curves[p, j] = _settle(new, now.curves[p, j], anchor.curves[p, j], mix)


@compiled
def _totals_step(
    d: int, now: State, anchor: State, tree: Tree, station: Station, out: Messages, reflected: Floats, mix: Mix
) -> None:
    """Move one family's total curves: the day-ahead delivery plus the intraday curve."""
    totals, anchors, floor_price = now.totals[d], anchor.totals[d], now.market[d, FLOOR_PRICE]
    cost, value, step_mass = tree.step_cost[d], out.step_value[d], station.emphasis.step_mass[d]
    quarters, steps = totals.shape
    size, low, high = station.total_size, -station.export_kwh, station.grid_kwh
    curve, mass, sizes = np.empty(steps), np.empty(steps), np.empty(steps, np.int64)
    for t in range(quarters):
        for j in range(steps):
            is_last = j == steps - 1
            mass[j] = step_mass[t, j] + _LEAST_MASS + station.floor_weight * is_last
            curve[j] = totals[t, j] - size * (cost[t, j] - value[t, j] - floor_price[t] * is_last) / mass[j]
        make_falling(curve, mass, sizes)
        for j in range(steps):
            totals[t, j], reflected[t, j] = _settle(min(max(curve[j], low), high), totals[t, j], anchors[t, j], mix)


@compiled
def _delivery_step(
    d: int, now: State, anchor: State, tree: Tree, station: Station, out: Messages, totals: Floats, mix: Mix
) -> None:
    """Move one family's delivery, and the multipliers that tie it to both curves and to the load."""
    market, anchors, premium = now.market[d], anchor.market[d], tree.day_ahead_premium[d]
    below, share, curves, load = tree.day_ahead_below[d], tree.day_ahead_share[d], out.curves, out.loads[0]
    size, group, width = station.delivery_size, tree.group, len(totals) // len(curves)
    step = size / (FLOOR_SIZE + CLEARING_SIZE + HEADROOM_SIZE)
    floor_step = station.floor_weight / (size + station.total_size)
    headroom_step = HEADROOM_SIZE / (size + station.load_size[0]) if size else 0.0
    clearing_step = CLEARING_SIZE / (2 * group * size) if size else 0.0
    for first in range(0, len(totals), group):
        p = first // width
        excess = -((1 - share[p]) * curves[p, below[p]] + share[p] * curves[p, below[p] + 1]) * group / width
        for t in range(first, first + group):
            cost = premium[t] + market[FLOOR_PRICE, t] + market[CLEARING_PRICE, first] + market[HEADROOM_PRICE, t]
            new = min(max(market[DELIVERY, t] - step * cost, -station.export_kwh), station.grid_kwh)
            market[DELIVERY, t], delivery = _settle(new, market[DELIVERY, t], anchors[DELIVERY, t], mix)
            new = max(market[FLOOR_PRICE, t] + floor_step * (delivery - totals[t, -1]), 0.0)
            market[FLOOR_PRICE, t], _ = _settle(new, market[FLOOR_PRICE, t], anchors[FLOOR_PRICE, t], mix)
            new = max(market[HEADROOM_PRICE, t] + headroom_step * (delivery - load[t] - station.headroom_kwh), 0.0)
            market[HEADROOM_PRICE, t], _ = _settle(new, market[HEADROOM_PRICE, t], anchors[HEADROOM_PRICE, t], mix)
            excess += delivery
        old = market[CLEARING_PRICE, first]
        market[CLEARING_PRICE, first], _ = _settle(
            old + clearing_step * excess, old, anchors[CLEARING_PRICE, first], mix
        )


@compiled
def _store_step(
    s: int,
    now: State,
    anchors: Floats,
    start: int,
    end: int,
    width: int,
    tree: Tree,
    station: Station,
    work: Floats,
    mix: Mix,
) -> None:
    """Move one store's flows, levels and multipliers. ``work[s]`` comes in as its load and leaves as its supply.

    ``work[5 + s]`` leaves as what its multipliers add to the price of that load.
    These are flat single-precision loops, which the compiler turns into vector instructions.
    """
    f32, row, count = np.float32, s * PER_STORE, end - start
    cells, mode = now.cells, now.modes[s, start:end]
    efficiency, max_charge, min_level, capacity, initial, final = station.stores[s, :6]
    min_supply, max_supply, beyond_load, wear_eur_kwh = station.stores[s, 6:]
    gain, loss, zero = f32(efficiency), f32(1 / efficiency), f32(0)
    flow_size, level_size = station.flow_size[s], station.level_size[s]
    flow_step, level_step = f32(flow_size / (1 + 2 * SUPPLY_SIZE + 1 / efficiency)), f32(level_size / 2)
    level_price_step = f32(1 / (flow_size * (efficiency + 1 / efficiency) + 2 * level_size))
    supply_step = f32(SUPPLY_SIZE / (2 * flow_size + station.load_size[s]))
    weights = f32(mix[0]), f32(mix[1]), f32(mix[2])

    energy_price, supply_price = cells[ENERGY_PRICE, start:end], cells[row + SUPPLY_PRICE, start:end]
    level_price, discharge_price = cells[row + LEVEL_PRICE, start:end], cells[row + DISCHARGE_PRICE, start:end]
    next_price = cells[row + LEVEL_PRICE, start + width : end + width]
    supply, gained, before, after = work[s, :count], work[2, :count], work[3, :count], work[3, width : count + width]
    emphasis, most_out = station.emphasis.by_cell[start:end], tree.most_discharge[s, start:end]
    charge, discharge = cells[row + CHARGE, start:end], cells[row + DISCHARGE, start:end]
    wanted_in, wanted_out, charging = gained, work[5 + s, :count], work[7, :count]
    one, most_in, overlap = f32(1), f32(max_charge), f32(not station.one_mode)
    beyond, wear = f32(beyond_load), f32(wear_eur_kwh)

    for i in range(count):
        step, price = flow_step / emphasis[i], energy_price[i] + supply_price[i]
        wanted_in[i] = charge[i] - step * (price - gain * level_price[i])
        wanted_out[i] = discharge[i] - step * (loss * level_price[i] + discharge_price[i] - price + wear)
    for i in range(count):
        # The share of the quarter spent charging, at the nearest point of the line on which the two flows fill it.
        top = most_out[i]
        share = (most_in * wanted_in[i] + top * (top - wanted_out[i])) / (most_in * most_in + top * top + f32(1e-12))
        charging[i] = min(max(share, f32(mode[i] > 0)), f32(mode[i] >= 0))
    fixed = anchors[row + DISCHARGE, start:end]
    for i in range(count):
        new = min(max(wanted_out[i], zero), most_out[i] * max(one - charging[i], overlap * f32(mode[i] == 0)))
        discharge[i], wanted_out[i] = _settle(new, discharge[i], fixed[i], weights)
    fixed = anchors[row + DISCHARGE_PRICE, start:end]
    for i in range(count):
        supply[i] -= wanted_out[i]
        new = max(discharge_price[i] - supply_step * emphasis[i] * (supply[i] + beyond), zero)
        discharge_price[i], _ = _settle(new, discharge_price[i], fixed[i], weights)
    fixed = anchors[row + CHARGE, start:end]
    for i in range(count):
        new = min(max(gained[i], zero), most_in * max(charging[i], overlap * f32(mode[i] == 0)))
        charge[i], reflected = _settle(new, charge[i], fixed[i], weights)
        supply[i] += reflected
        gained[i] = gain * reflected - loss * wanted_out[i]
    values, fixed = cells[row + LEVEL, start:end], anchors[row + LEVEL, start:end]
    last_quarter, top = count - width, f32(capacity)
    work[3, :width] = initial
    for first, last, bottom in ((0, last_quarter, f32(min_level)), (last_quarter, count, f32(final))):
        for k in range(np.uint64(first), np.uint64(last)):
            new = values[k] - level_step / emphasis[k] * (level_price[k] - next_price[k])
            values[k], after[k] = _settle(min(max(new, bottom), top), values[k], fixed[k], weights)
    fixed = anchors[row + LEVEL_PRICE, start:end]
    for i in range(count):
        new = level_price[i] + level_price_step * emphasis[i] * (after[i] - before[i] - gained[i])
        level_price[i], _ = _settle(new, level_price[i], fixed[i], weights)
    fixed, load_price = anchors[row + SUPPLY_PRICE, start:end], work[5 + s, :count]
    bottom, top = f32(min_supply), f32(max_supply)
    for i in range(count):
        step = supply_step * emphasis[i]
        new = supply_price[i] + step * supply[i]
        supply_price[i], _ = _settle(new - min(max(new, step * bottom), step * top), supply_price[i], fixed[i], weights)
        load_price[i] = supply_price[i] - discharge_price[i]


@compiled
def _site_price(kwh: Any, per_size: Any, site: Any) -> Any:
    """The price at which the site covers ``kwh``. The price itself covers ``1 / per_size`` for each EUR/kWh."""
    load, solar, dumping, unserved = site
    sunny = min((kwh - solar) * per_size, max(unserved, (kwh - solar - load) * per_size))
    return max(min(kwh * per_size, max(sunny, np.float32(0))), dumping)


@compiled
def _wanted_draw(kwh: Any, size: Any, price: Any, site: Any) -> Any:
    """The reverse: what is left of ``kwh`` to draw at a price. Below the price of dumping, that is without end."""
    f32, (load, solar, dumping, unserved) = np.float32, site
    return kwh - size * price - solar * f32(price > 0) - load * f32(price > unserved) + f32(1e20) * f32(price < dumping)


@compiled
def _site_step(
    now: State, anchor: State, start: int, end: int, tree: Tree, station: Station, work: Floats, mix: Mix
) -> None:
    """Move the two prices of energy, with the draw, the imbalance and all that the site sheds at their best.

    Those belong to one cell each, so they need no steps of their own: the draw is where both sides' prices meet.
    """
    f32, weights = np.float32, (np.float32(mix[0]), np.float32(mix[1]), np.float32(mix[2]))
    site_size, market_size = f32(2 * station.flow_size.sum() + station.load_size.sum()), f32(station.total_size)
    per_site, per_market, per_both = f32(1) / site_size, f32(1) / market_size, f32(1) / (site_size + market_size)
    fee, dumping, unserved = f32(station.fee_eur_kwh), f32(-station.surplus_eur_kwh), f32(station.unserved_eur_kwh)
    least, most, zero = f32(-station.export_kwh), f32(station.grid_kwh), f32(0)
    load, solar, short, spilt = (
        tree.site[0, start:end],
        tree.site[1, start:end],
        tree.site[2, start:end],
        tree.site[3, start:end],
    )
    price, market_price = now.cells[ENERGY_PRICE, start:end], now.cells[MARKET_PRICE, start:end]
    emphasis, electricity, hydrogen, bought = station.emphasis.by_cell[start:end], work[0], work[1], work[4]
    wanted, offered, draw = work[2], work[3], work[7]

    for i in range(end - start):
        wanted[i] = electricity[i] + hydrogen[i] + price[i] * site_size / emphasis[i]
    for i in range(end - start):
        offered[i] = bought[i] - market_price[i] * market_size / emphasis[i]
    draw[: end - start] = least
    # First as if the fee were not due, which is right up to a draw of 0; then with it, which is right above.
    for charged, top in ((zero, zero), (fee, most)):
        for i in range(end - start):
            site, own, other = (
                (load[i], solar[i], dumping, unserved),
                site_size / emphasis[i],
                market_size / emphasis[i],
            )
            met = _site_price(wanted[i] - offered[i] + charged * other, per_both * emphasis[i], site)
            kwh = max(offered[i] + (met - charged) * other, _wanted_draw(wanted[i], own, short[i] + charged, site))
            draw[i] = max(draw[i], min(min(kwh, _wanted_draw(wanted[i], own, spilt[i] + charged, site)), top))
    fixed = anchor.cells[ENERGY_PRICE, start:end]
    for i in range(end - start):
        new = _site_price(wanted[i] - draw[i], per_site * emphasis[i], (load[i], solar[i], dumping, unserved))
        price[i], _ = _settle(new, price[i], fixed[i], weights)
    fixed = anchor.cells[MARKET_PRICE, start:end]
    for i in range(end - start):
        new = min(max((draw[i] - offered[i]) * per_market * emphasis[i], spilt[i]), short[i])
        market_price[i], _ = _settle(new, market_price[i], fixed[i], weights)


@compiled
def second_stage_step(
    first: int,
    last: int,
    now: State,
    anchor: State,
    tree: Tree,
    station: Station,
    out: Messages,
    work: Floats,
    mix: Mix,
) -> None:
    """Move the families from ``first`` to before ``last``, and report their prices to the first stage."""
    quarters, steps = now.totals.shape[1:]
    totals, one = np.empty((quarters, steps)), np.uint64(1)  # unsigned indices need no test for wrapping round
    electricity, hydrogen, bought, battery, tank, loads = work[0], work[1], work[4], work[5], work[6], out.loads
    step = np.float32(1 / (station.total_size + 2 * station.flow_size.sum() + station.load_size.sum()))
    floor, weights = np.float32(-station.surplus_eur_kwh), (np.float32(mix[0]), np.float32(mix[1]), np.float32(mix[2]))
    for d in range(first, last):
        _totals_step(d, now, anchor, tree, station, out, totals, mix)
        _delivery_step(d, now, anchor, tree, station, out, totals, mix)
        probability = tree.leaf_probability[tree.first_leaf[d] : tree.first_leaf[d + 1]]
        width, start = len(probability), tree.first_leaf[d] * (quarters + 1)
        end = start + quarters * width
        below, share = tree.below[start:end], tree.share[start:end]
        for t in range(quarters):
            electricity_load, hydrogen_load = loads[0, t], loads[1, t]
            for i in range(np.uint64(t * width), np.uint64((t + 1) * width)):
                low = totals[t, below[i]]
                bought[i] = low + share[i] * (totals[t, below[i] + one] - low)
                electricity[i], hydrogen[i] = electricity_load, hydrogen_load
        drivers = tree.site[0, start:end]
        for k in range(len(drivers)):
            electricity[k] += drivers[k]
        for s in range(len(station.stores)):
            _store_step(s, now, anchor.cells, start, end, width, tree, station, work, mix)

        price, fixed = now.cells[ENERGY_PRICE, start:end], anchor.cells[ENERGY_PRICE, start:end]
        emphasis = station.emphasis.by_cell[start:end]
        if tree.site.size:
            _site_step(now, anchor, start, end, tree, station, work, mix)
        else:
            for i in range(end - start):
                new = max(price[i] + step * emphasis[i] * (electricity[i] + hydrogen[i] - bought[i]), floor)
                price[i], _ = _settle(new, price[i], fixed[i], weights)

        market_price = now.cells[-1, start:end]
        value, load_price, headroom_price = out.step_value[d], out.load_price[d], now.market[d, HEADROOM_PRICE]
        value[:] = 0.0
        for t in range(quarters):
            electricity_price = hydrogen_price = 0.0
            for w in range(width):
                at = np.uint64(t * width + w)
                weighted, worth = probability[w] * price[at], probability[w] * market_price[at]
                value[t, below[at]] += worth - worth * share[at]
                value[t, below[at] + one] += worth * share[at]
                electricity_price += weighted + probability[w] * battery[at]
                hydrogen_price += weighted + probability[w] * tank[at]
            load_price[0, t], load_price[1, t] = electricity_price - headroom_price[t], hydrogen_price
