"""Seeded small cases that mix every convention and every limit that can bind."""

import math
from dataclasses import replace

import numpy as np

from chargco_lib.case.case import Case
from chargco_lib.case.segments import Segment
from chargco_lib.case.station import Battery, Electrolyser, Load, Market, Tank
from chargco_lib.case.tree import Scenarios, ScenarioTree


def random_tree(rng, hours):
    parents, quarters = rng.integers(1, 4), 4 * hours
    periods = quarters if rng.random() < 0.2 else hours
    mean = rng.choice([70, 70, 15])
    day_ahead = rng.normal(mean, 30, (parents, periods)).round(2)
    names = [f"d{row}" for row in range(parents)]
    first = Scenarios(day_ahead, rng.dirichlet(np.full(parents, 3)), names)
    if rng.random() < 0.5:
        count = rng.integers(1, 5)
        prices = rng.normal(mean, 35, (count, quarters)).round(2)
        return ScenarioTree(first, Scenarios(prices, rng.dirichlet(np.full(count, 3))))
    sizes = rng.integers(1, 4, parents)
    centre = day_ahead.repeat(quarters // periods, axis=1).repeat(sizes, axis=0)
    probability = np.concatenate([rng.dirichlet(np.full(size, 3)) for size in sizes])
    return ScenarioTree(first, Scenarios(rng.normal(centre, 20).round(2), probability, None, np.repeat(names, sizes)))


def random_demand(rng, quarters):
    products = [("electricity", 100, [0.2, 0.35, 0.6]), ("hydrogen", 7, [8, 11, 15])]
    segments = []
    for product, size, prices in products if rng.random() < 0.8 else [products[rng.integers(2)]]:
        for interval in range(1, quarters + 1):
            peak = size * rng.uniform(0.1, 1.3)
            for low, high, start in zip(prices, prices[1:], [peak, 0.6 * peak], strict=False):
                slope = -start * rng.choice([0.5, 0.4, 1.1, 0, -0.1]) / (high - low)
                segments.append(Segment(product, interval, low, high, slope, start - slope * low))
    return segments


def random_case(seed, hours=1, site=False):
    """With ``site``, the same case with some of a real site's keys drawn on top."""
    case = random_station(seed, hours)
    return with_random_site(np.random.default_rng([seed, 1]), case) if site else case


def with_random_site(rng, case):
    def maybe(*values, otherwise=None, odds=0.5):
        return values[rng.integers(len(values))] if rng.random() < odds else otherwise

    def kwh(mean):
        shape = (maybe(1, otherwise=len(tree.intraday), odds=0.25), tree.quarters)
        return (rng.exponential(mean, shape) * (rng.random(shape) < 0.8)).round(2)

    def final(low, initial, capacity):
        return maybe(low, initial, min(initial + 0.1 * capacity, capacity), capacity, odds=0.4)

    tree, b, h, scale = case.scenarios, case.battery, case.tank, 4 if case.market.limits == "per_hour" else 1
    load = maybe(Load(tariff_eur_kwh=0.59, unserved_eur_kwh=0.3), Load(tariff_eur_kwh=0.09))
    solar = maybe(True, otherwise=False, odds=0.4)
    market = replace(
        case.market,
        fee_eur_mwh=maybe(5, 80, otherwise=0),
        export_limit_kw=maybe(0, 10 * scale, 150 * scale, odds=0.35),
        imbalance_margin_eur_mwh=maybe(0, 5, 60, odds=0.3),
        grid_limit_kw=maybe(60 * scale, otherwise=case.market.grid_limit_kw, odds=0.3 * bool(load)),
    )
    rate_kw = maybe(40 * scale, otherwise=b.charge_kw)
    battery = replace(b, charge_kw=rate_kw, discharge_kw=rate_kw, wear_eur_mwh=maybe(3, 40, otherwise=0))
    return replace(
        case,
        scenarios=replace(tree, load_kwh=kwh(50) if load else None, solar_kwh=kwh(60) if solar else None),
        demand=maybe((), otherwise=case.demand, odds=0.5 * bool(load)),
        market=market,
        battery=replace(battery, final_kwh=final(b.min_level_kwh, b.initial_kwh, b.capacity_kwh)),
        tank=replace(h, final_kg=final(h.min_level_kg, h.initial_kg, h.capacity_kg)),
        load=load,
        solar=solar,
    )


def random_station(seed, hours):
    rng = np.random.default_rng(seed)
    limits = str(rng.choice(["per_hour", "per_interval"]))
    scale = 4 if limits == "per_hour" else 1
    battery_kwh, tank_kg = rng.choice([0, 20, 60, 60]), rng.choice([0, 4, 20, 20])
    return Case(
        scenarios=random_tree(rng, hours),
        demand=random_demand(rng, 4 * hours),
        market=Market(
            limits=limits,
            day_ahead_delivery=str(rng.choice(["flat", "free"])),
            surplus_eur_mwh=float(rng.choice([0, 60, math.inf])),
            price_steps_eur_mwh=[None, (0, 50, 100), (-40, 20, 60, 90, 160)][rng.integers(3)],
            grid_limit_kw=[None, 1200 * scale, 180 * scale][rng.integers(3)],
        ),
        battery=Battery(
            capacity_kwh=battery_kwh,
            initial_kwh=battery_kwh * rng.choice([0.1, 0.5, 1]),
            min_level_kwh=battery_kwh * rng.choice([0, 0.1]),
        ),
        tank=Tank(capacity_kg=tank_kg, initial_kg=tank_kg * rng.choice([0, 0.3, 1])),
        electrolyser=Electrolyser(max_kw=rng.choice([1000, 1000, 150, 150, 0]) * scale),
    )


def crowded_case(seed):
    """A grid connection that the loads can fill, with stores of any size beside it."""
    case, rng = random_case(seed), np.random.default_rng(seed)
    scale = 4 if case.market.limits == "per_hour" else 1
    return replace(
        case,
        market=replace(case.market, grid_limit_kw=rng.uniform(30, 250) * scale),
        tank=replace(
            case.tank, charge_kg_per_h=rng.uniform(0.2, 2) * scale, discharge_kg_per_h=rng.uniform(0.2, 2) * scale
        ),
    )
