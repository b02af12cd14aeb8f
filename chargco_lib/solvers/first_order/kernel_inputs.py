"""A problem as the kernel reads it, and how large the kernel's steps are."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats
from chargco_lib.case.curves import locate, sum_by_step
from chargco_lib.case.segments import PRODUCTS, Segment, best_tariff
from chargco_lib.model.revenue import curved_range
from chargco_lib.solvers.first_order import kernel
from chargco_lib.solvers.problem import Problem

# Step sizes relative to the case's own scale, chosen on real days of several years.
_PRIMAL_SIZE, _LEVEL_SIZE, _DELIVERY_SIZE, _LOAD_SIZE = 0.4, 6.0, 0.8, 0.05
_DRIFTING_FLOW_SIZE, _FILLING_SIZE, _SITE_SIZE = 0.6, 3.0, 1.5
_SAMPLES_PER_SEGMENT = 64
# A leaf is taken to have moved at least this share of the mean, and its emphasis goes only part of the way.
_LEAST_PRICE_MOVE, _LEAST_FLOW_MOVE, _ADAPTATION = 0.02, 0.5, 0.7


def revenue_hull(problem: Problem, segments: Sequence[Segment]) -> Floats:
    """The concave envelope of the segments' servable revenue, as breakpoints and slopes by (side, quarter)."""
    offers = defaultdict(list)
    for segment in segments:
        offers[PRODUCTS.index(segment.product), segment.interval - 1].append(segment)
    hull = np.zeros((2, 2, problem.quarters, 1 + _SAMPLES_PER_SEGMENT * max(map(len, offers.values()), default=1)))
    for (side, t), offer in offers.items():
        samples = [np.linspace(*curved_range(segment), _SAMPLES_PER_SEGMENT) for segment in offer]
        servable = problem.servable_kwh[side, t] / problem.kwh_per_unit[side]
        loads = np.unique(np.minimum(np.append(0.0, samples), servable).round(9))
        kwh = loads * problem.kwh_per_unit[side]
        slopes = np.diff(loads * best_tariff(offer, loads)) / np.diff(kwh)
        kernel.make_falling(slopes, np.diff(kwh), np.empty(len(slopes), np.int64))
        hull[0, side, t] = kwh[-1]
        hull[0, side, t, : len(kwh)], hull[1, side, t, : len(slopes)] = kwh, slopes
    return hull


def _by_cell(tables: Sequence[ArrayLike], dtype: type) -> np.ndarray:
    """The families' (..., scenario, quarter) tables in the kernel's order."""
    padded = [np.insert(table, np.shape(table)[-1], 0, axis=-1).swapaxes(-1, -2) for table in tables]
    return np.concatenate([table.reshape(*table.shape[:-2], -1) for table in padded], axis=-1).astype(dtype)


def describe_tree(problem: Problem) -> kernel.Tree:
    case, families = problem.case, problem.families
    fee = 0 if problem.has_imbalance else problem.rates.fee  # without imbalance, every kWh bought is drawn
    weights = [(f.below, f.share, f.probability[:, None], f.eur_kwh + fee) for f in families]
    site = [(f.load_kwh, f.solar_kwh, f.shortfall_eur_kwh, f.spill_eur_kwh) for f in families]
    day_ahead_below, day_ahead_share = locate(case.price_steps_eur_mwh, case.scenarios.day_ahead.eur_mwh)
    return kernel.Tree(
        np.array([0, *(family.leaves.stop for family in families)]),
        np.concatenate([family.probability for family in families]),
        _by_cell([family.below for family in families], np.uint8),
        _by_cell([family.share for family in families], np.float32),
        _by_cell([problem.most_discharge(family.load_kwh) for family in families], np.float32),
        _by_cell(site, np.float32) if problem.has_imbalance else np.zeros((4, 0), np.float32),
        np.array([sum_by_step(below, share, weight * price, problem.steps) for below, share, weight, price in weights]),
        problem.probability.copy(),
        np.ascontiguousarray(day_ahead_below),
        np.ascontiguousarray(day_ahead_share),
        np.ascontiguousarray(problem.day_ahead_eur_kwh - problem.mean_intraday_eur_kwh),
        case.scenarios.quarters_per_period if case.market.day_ahead_delivery == "free" else 1,
    )


def describe_station(problem: Problem, surplus_eur_kwh: float, drift: bool) -> kernel.Station:
    """Sizes are a typical change in kWh over a typical change in price, so they follow the case's own scale."""
    p = problem
    prices = np.concatenate([p.case.scenarios.intraday.eur_mwh.ravel(), p.case.scenarios.day_ahead.eur_mwh.ravel()])
    per_price = _PRIMAL_SIZE * 1000 / max(np.abs(prices - np.median(prices)).mean(), 0.1 * np.abs(prices).mean(), 1.0)
    load = np.minimum(p.max_load.mean(axis=1), p.grid_kwh)
    site_kwh = min(p.case.load_kwh.mean() + p.case.solar_kwh.mean(), p.grid_kwh)
    least = max(0.01 * (load.sum() + site_kwh), 1e-3)
    flow = np.minimum((p.max_charge + p.max_discharge) / 2, np.minimum(p.capacity - p.min_level, p.grid_kwh))
    flow = np.maximum(flow, least)
    total = max(flow.sum(), 10 * least, _SITE_SIZE * site_kwh)  # a curve follows the site too, not only the stores
    # With drift the levels have far to go, and most of all in a store that is slow to fill.
    quarters_to_fill = np.minimum((p.capacity - p.min_level) / flow, p.quarters)
    level_size = np.maximum(_LEVEL_SIZE, _FILLING_SIZE * np.sqrt(quarters_to_fill) * drift)
    levels, wear = (p.min_level, p.capacity, p.initial, p.final), (p.rates.wear, 0)
    stores = np.column_stack([p.efficiency, p.max_charge, *levels, p.min_supply, p.max_supply, p.beyond_load, wear])
    has_no_hydrogen = p.has_imbalance and not p.max_load[1].any() and not p.capacity[1]
    delivery_size = float(per_price * total * _DELIVERY_SIZE * drift)
    return kernel.Station(
        stores=stores[:1] if has_no_hydrogen else stores,
        grid_kwh=p.grid_kwh,
        export_kwh=float(p.export_kwh),
        headroom_kwh=float(min(p.headroom_kwh, 1e30)),
        surplus_eur_kwh=float(min(surplus_eur_kwh, 1e30)),
        fee_eur_kwh=p.rates.fee,
        unserved_eur_kwh=float(p.rates.unserved),
        flow_size=per_price * flow * (_DRIFTING_FLOW_SIZE if drift else 1),
        level_size=per_price * flow * level_size,
        load_size=per_price * np.maximum(load, least) * _LOAD_SIZE * drift,
        total_size=float(per_price * total),
        delivery_size=delivery_size,
        curve_size=delivery_size,
        floor_weight=kernel.FLOOR_SIZE * (not p.case.sells),
        one_mode=drift and surplus_eur_kwh > 0,
        emphasis=describe_emphasis(problem, np.ones(problem.case.scenarios.leaves)),
    )


def with_stride(station: kernel.Station, stride: float) -> kernel.Station:
    """Longer steps for the variables, and so shorter ones for the multipliers."""
    sizes = {name: stride * size for name, size in station._asdict().items() if name.endswith("_size")}
    return station._replace(**sizes)


def describe_emphasis(problem: Problem, by_leaf: Floats) -> kernel.Emphasis:
    weights = [(family, family.probability * by_leaf[family.leaves]) for family in problem.families]
    return kernel.Emphasis(
        np.concatenate([np.tile(by_leaf[f.leaves], problem.quarters + 1) for f in problem.families], dtype=np.float32),
        np.array([sum_by_step(f.below, f.share, weight[:, None], problem.steps) for f, weight in weights]),
        float(problem.probability @ [weight.sum() for _, weight in weights]),
    )


def adapted_emphasis(by_leaf: Floats, squared_moves: Floats, station: kernel.Station) -> Floats:
    """Favour the leaves whose prices have moved far for how little their flows have.

    The leaves share their curves, so the few that need most energy set them. Their prices must rise many times over.
    """
    charge, discharge, level, level_price, *_ = kernel.store_rows(squared_moves)
    flows = np.sqrt((1 / station.flow_size) @ (charge + discharge) + (1 / station.level_size) @ level) + 1e-12
    prices = 2 * station.level_size @ level_price + 3 * station.total_size * squared_moves[kernel.ENERGY_PRICE]
    prices = np.sqrt(prices) + 1e-12
    wanted = np.log((prices + _LEAST_PRICE_MOVE * prices.mean()) / (flows + _LEAST_FLOW_MOVE * flows.mean()))
    return by_leaf ** (1 - _ADAPTATION) * np.exp(_ADAPTATION * (wanted - wanted.mean()))
