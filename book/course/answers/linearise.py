"""Assignment 2: the envelope by formula, the tariff by trying every one, and the site in matrices."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import LinearConstraint, milp

from ..coursework.checking import Case
from ..coursework.linearise import SWITCHES, Market, Site
from .drawing import by_task, case, telling


def add_product(block: pyo.Block, x: Any, y: Any) -> Any:
    """Lent to a student's ``tariff_model``, so that a mistake in task 2 is not charged twice."""
    digits = range(round(x.ub - x.lb).bit_length())
    block.on, block.part = pyo.Var(digits, domain=pyo.Binary), pyo.Var(digits, bounds=(0, y.ub))
    block.rows = pyo.ConstraintList()
    block.rows.add(x == x.lb + sum(2**k * block.on[k] for k in digits))
    for k in digits:
        block.rows.add(block.part[k] <= y.ub * block.on[k])
        block.rows.add(block.part[k] <= y)
        block.rows.add(block.part[k] >= y - y.ub * (1 - block.on[k]))
    return x.lb * y + sum(2**k * block.part[k] for k in digits)


def least_cost(site: Site, load: np.ndarray, price: np.ndarray, modes: bool, surplus: bool, flaw: str = "") -> float:
    """The columns are the hours' draws, diesel, charges, discharges and modes."""
    hours, power = len(load), site.battery_kw
    one, none, so_far = np.eye(hours), np.zeros((hours, hours)), np.tri(hours)
    start = 0 if flaw == "starts_empty" else site.battery_kwh
    out = 1 if flaw == "loses_once" else 1 / site.efficiency
    ramp = np.full(hours, site.ramp_kw)
    ramp[0] = site.ramp_kw if flaw == "ramp_from_zero" else np.inf
    rows = [
        ([one, one, -one, one, none], load, np.inf if surplus else load),
        ([none, none, site.efficiency * so_far, -out * so_far, none], -start, site.battery_kwh - start),
        ([one - np.eye(hours, k=-1), none, none, none, none], -ramp, np.inf if flaw == "ramp_down_only" else ramp),
        ([none, none, one, none, -power * one * modes], 0 - power * modes, power * (not modes)),
        ([none, none, none, one, power * one * modes], 0, power),
    ]
    result = milp(
        np.r_[price, np.full(hours, site.diesel_eur_mwh), np.zeros(3 * hours)],
        constraints=[LinearConstraint(np.hstack(blocks), low, high) for blocks, low, high in rows],
        integrality=np.repeat([0, 0, 0, 0, 1], hours),
        bounds=(0, np.repeat([np.inf, np.inf, power, power, 1], hours)),
        options={"mip_rel_gap": 1e-9},
    )
    return result.fun / 1000


def _envelope(points: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    (x, y), ((x_low, x_high), (y_low, y_high)) = points.T, bounds
    below = np.minimum((x - x_low) * (y - y_low), (x_high - x) * (y_high - y))
    above = np.minimum((x - x_low) * (y_high - y), (x_high - x) * (y - y_low))
    return np.transpose([x * y - below, x * y + above])


def _draw_products(rng: np.random.Generator, span: int) -> dict[str, Case]:
    lowest = rng.integers(15, 35)
    bounds = np.array([[lowest, lowest + span], [rng.integers(10, 40), rng.integers(150, 400)]])
    # One point near each corner, so that each of the four rows binds somewhere.
    shares = np.array([[0.2, 0.3], [0.8, 0.7], [0.2, 0.7], [0.8, 0.3]]) + rng.uniform(-0.1, 0.1, (4, 2))
    points = (bounds[:, 0] + shares * np.ptp(bounds, axis=1)).round(1)
    whole = np.transpose([[lowest, lowest + rng.integers(1, span), lowest + span], points[:3, 1]])
    return {
        "add_envelope": {
            "bounds": bounds,
            "points": points,
            "answer": _envelope(points, bounds),
            "wrong": {"from_zero": _envelope(points, bounds * [0, 1])},
        },
        "add_product": {
            "bounds": bounds * [[1, 1], [0, 1]],
            "points": whole,
            "digits": span.bit_length(),
            "answer": whole.prod(axis=1),
            "wrong": {"no_base": (whole - [lowest, 0]).prod(axis=1)},
        },
    }


def _best_profit(market: Market, serves_all: bool = False) -> float:
    cents = np.arange(market.lowest_cents, market.highest_cents + 1)[:, None]
    demand = market.demand_kwh - market.lost_kwh_per_cent * cents
    margin = cents / 100 - market.cost_eur_mwh / 1000
    if serves_all:
        return (margin * demand).sum(axis=1)[demand.max(axis=1) <= market.capacity_kwh].max()
    return (margin.clip(0) * demand.clip(max=market.capacity_kwh)).sum(axis=1).max()


def _draw_market(rng: np.random.Generator, hours: int) -> dict[str, Case]:
    lowest, highest = int(rng.integers(20, 28)), int(rng.integers(68, 78))
    lost, cost = rng.uniform(2, 8, hours).round(1), rng.uniform(60, 180, hours).round()
    cost[rng.integers(hours)] = rng.integers(650, 800)
    demand = (lost * (highest + rng.uniform(2, 12, hours))).round()
    market = Market(lowest, highest, demand, lost, float((0.85 * (demand - 50 * lost).max()).round()), cost)
    best = _best_profit(market)
    wrong = {
        "no_capacity": _best_profit(replace(market, capacity_kwh=np.inf)),
        "serves_all": _best_profit(market, serves_all=True),
        "in_cents": 100 * best,
        "free_energy": _best_profit(replace(market, cost_eur_mwh=cost / 100)),
    }
    return {"tariff_model": case([market], best, **wrong)}


def _draw_site(rng: np.random.Generator, scale: int) -> Site:
    power = float(scale * rng.integers(5, 10))
    return Site(
        battery_kwh=power * rng.integers(2, 4),
        battery_kw=power,
        efficiency=rng.integers(82, 92) / 100,
        ramp_kw=power * rng.integers(5, 16) / 10,
        diesel_eur_mwh=10.0 * rng.integers(35, 50),
    )


def _draw_day(rng: np.random.Generator, site: Site) -> dict[str, Case]:
    """The switches matter here through a negative price, which the counterexamples may not use."""
    load = (site.battery_kw * rng.uniform([3, 4, 2, 2, 8, 1], [4, 5, 6, 4, 9, 3])).round()
    price = rng.uniform(60, 160, 6).round()
    price[0] = -rng.integers(20, 55)
    costs = np.array([least_cost(site, load, price, *switches) for switches in SWITCHES])
    flaws = ["ramp_down_only", "ramp_from_zero", "starts_empty", "loses_once"]
    wrong = {flaw: np.array([least_cost(site, load, price, *each, flaw) for each in SWITCHES]) for flaw in flaws}
    wrong |= {"always_modes": costs[[0, 0, 2, 2]], "never_modes": costs[[1, 1, 3, 3]]}
    return {"least_cost": case([site, load, price], costs, never_surplus=costs[[0, 1, 0, 1]], **wrong)}


def draw(rng: np.random.Generator, hidden: bool) -> dict[str, Any]:
    spans, hours, scales = ([16, 45], [4, 7], [7, 60, 300]) if hidden else ([32, 21], [6], [10, 100])
    sites = [_draw_site(rng, scale) for scale in scales]
    draws = [telling(partial(_draw_products, rng, span)) for span in spans]
    draws += [telling(partial(_draw_market, rng, count)) for count in hours]
    draws += [telling(partial(_draw_day, rng, site)) for site in sites[:2]]
    draws += [{"break_lemma_1": {"arguments": [site]}, "break_lemma_2": {"arguments": [site]}} for site in sites]
    cases = by_task(draws)
    return cases | {"example": [cases["tariff_model"][0]["arguments"][0], sites[0]]}
