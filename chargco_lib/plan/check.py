"""The plan checker. It reads only the written tables and the case's raw figures, and shares no code with a model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.errors import InputError
from chargco_lib.plan.plan import COLUMNS, EXTRAS, SITE_FLOWS, Plan

TOLERANCE = 1e-4

_Columns = dict[str, Floats]
_Rules = Iterator[tuple[str, Floats]]  # a rule's name, and by how much it is exceeded at each place


@dataclass(frozen=True)
class PlanCheck:
    """The checker's verdict, with the plan's true expected revenue and costs.

    The imbalance cost is net of what a spill fetches. The cost of unserved load is that on top of the lost sale.
    """

    violations: tuple[str, ...]
    electricity_revenue_eur: float
    hydrogen_revenue_eur: float
    day_ahead_cost_eur: float
    intraday_cost_eur: float
    surplus_cost_eur: float
    expected_surplus_kwh: float
    extra_cost_eur: float = 0.0
    fee_cost_eur: float = 0.0
    wear_cost_eur: float = 0.0
    imbalance_cost_eur: float = 0.0
    unserved_cost_eur: float = 0.0
    expected_unserved_kwh: float = 0.0

    @property
    def profit_eur(self) -> float:
        """Revenue less expected costs, (1)."""
        costs = self.day_ahead_cost_eur + self.intraday_cost_eur + self.surplus_cost_eur + self.extra_cost_eur
        costs += self.fee_cost_eur + self.wear_cost_eur + self.imbalance_cost_eur + self.unserved_cost_eur
        return self.electricity_revenue_eur + self.hydrogen_revenue_eur - costs


def check_plan(case: Case, plan: Plan) -> PlanCheck:
    """Clear the plan's curves in every scenario, test every constraint to 1e-4, and recompute the profit.

    ``violations`` is empty for a sound plan. Tables that do not fit the case raise ``InputError``.
    What an extension adds to the balances and the cost, in the dispatch's ``extra_`` columns, is taken as stated.
    """
    tree = case.scenarios
    day_ahead_row, intraday_row = tree.leaf_rows
    intervals, steps = np.arange(1, tree.quarters + 1), np.array(case.price_steps_eur_mwh)
    names = np.array(tree.day_ahead.names, dtype=object)
    sales = _columns("tariffs", plan.tariffs, interval=intervals)
    periods = np.arange(1, tree.periods + 1)
    day_ahead = _columns("day_ahead_bids", plan.day_ahead_bids, period=periods[:, None], eur_mwh=steps)["kwh"]
    intraday = _columns(
        "intraday_bids",
        plan.intraday_bids,
        day_ahead_scenario=names[:, None, None],
        interval=intervals[:, None],
        eur_mwh=steps,
    )["kwh"]
    run = _columns(
        "dispatch",
        plan.dispatch,
        day_ahead_scenario=names[day_ahead_row, None],
        intraday_scenario=np.array(tree.intraday.names, dtype=object)[intraday_row, None],
        interval=intervals,
    )
    extra = _extras(plan.dispatch, run["surplus_kwh"].shape)
    drivers_kwh = case.load_kwh[intraday_row] - extra["unserved_kwh"]
    draw_kwh = run["day_ahead_kwh"] + run["intraday_kwh"] + extra["shortfall_kwh"] - extra["spill_kwh"]
    rules = (
        *_demand_rules(case, sales),
        *_market_rules(case, day_ahead, intraday, run),
        *_station_rules(case, sales["electricity_kwh"] + drivers_kwh, sales["hydrogen_kg"], draw_kwh, run, extra),
        *(_site_rules(case, draw_kwh, run) if case.site_keys else ()),
    )
    violations = tuple(_describe(rule, excess) for rule, excess in rules if not (excess <= TOLERANCE).all())

    def expected(values: Floats) -> float:
        return float(tree.leaf_probability @ values.sum(axis=1))

    day_ahead_prices = tree.day_ahead.eur_mwh[day_ahead_row].repeat(tree.quarters_per_period, axis=1)
    surplus_kwh, surplus_eur_mwh = expected(run["surplus_kwh"]), case.market.surplus_eur_mwh
    intraday_prices, unserved_kwh = tree.intraday.eur_mwh[intraday_row], expected(extra["unserved_kwh"])
    tariff, penalty = (case.load.tariff_eur_kwh, case.load.unserved_eur_kwh) if case.load else (0, 0)
    margin = case.margin_eur_mwh if np.isfinite(case.margin_eur_mwh) else 0
    imbalance = extra["shortfall_kwh"] * (np.maximum(day_ahead_prices, intraday_prices) + margin)
    imbalance -= extra["spill_kwh"] * (np.minimum(day_ahead_prices, intraday_prices) - margin)
    return PlanCheck(
        violations=violations,
        electricity_revenue_eur=float(sales["electricity_kwh"] @ sales["electricity_eur_kwh"])
        + tariff * expected(drivers_kwh),
        hydrogen_revenue_eur=float(sales["hydrogen_kg"] @ sales["hydrogen_eur_kg"]),
        day_ahead_cost_eur=expected(run["day_ahead_kwh"] * day_ahead_prices) / 1000,
        intraday_cost_eur=expected(run["intraday_kwh"] * intraday_prices) / 1000,
        surplus_cost_eur=surplus_kwh * surplus_eur_mwh / 1000 if np.isfinite(surplus_eur_mwh) else 0.0,
        expected_surplus_kwh=surplus_kwh,
        extra_cost_eur=expected(extra["extra_cost_eur"]),
        fee_cost_eur=expected(np.maximum(draw_kwh, 0)) * case.market.fee_eur_mwh / 1000,
        wear_cost_eur=expected(run["battery_discharge_kwh"]) * case.battery.wear_eur_mwh / 1000,
        imbalance_cost_eur=expected(imbalance) / 1000,
        unserved_cost_eur=unserved_kwh * penalty,
        expected_unserved_kwh=unserved_kwh,
    )


def _columns(name: str, table: pd.DataFrame, **keys: Any) -> _Columns:
    """The value columns, shaped like the keys, once the key columns are seen to list every row in order."""
    expected = np.broadcast_arrays(*keys.values())
    for key, values in zip(keys, expected, strict=True):
        if key not in table or not np.array_equal(table[key].to_numpy(), values.ravel()):
            raise InputError(f"{name}: column {key!r} does not list this case's {values.size} rows in order")
    columns = [column for column in COLUMNS[name].split() if column not in keys]
    for column in columns:
        if column not in table or not pd.api.types.is_numeric_dtype(table[column]):
            raise InputError(f"{name}: column {column!r} is missing or does not hold numbers")
    return {column: table[column].to_numpy(float).reshape(expected[0].shape) for column in columns}


def _extras(dispatch: pd.DataFrame, shape: tuple[int, ...]) -> _Columns:
    """The columns of an extension and of a site, which are zero where the table lacks them."""
    extra = dict.fromkeys(EXTRAS + SITE_FLOWS, np.broadcast_to(0.0, shape))
    for column in (column for column in EXTRAS + SITE_FLOWS if column in dispatch):
        if not pd.api.types.is_numeric_dtype(dispatch[column]) or not np.isfinite(dispatch[column]).all():
            raise InputError(f"dispatch: column {column!r} does not hold a number in every row")
        extra[column] = dispatch[column].to_numpy(float).reshape(shape)
    return extra


def _describe(rule: str, excess: Floats) -> str:
    worst = np.unravel_index(np.argmax(excess), excess.shape)
    return f"{rule}: off by {excess[worst]:.6g} at position {tuple(int(index) + 1 for index in worst)}"


def _hours(case: Case) -> float:
    return {"per_hour": 0.25, "per_interval": 1.0}[case.market.limits]


def _battery_charge_kwh(case: Case) -> float:
    return case.battery.charge_kw * _hours(case) if case.battery.capacity_kwh else 0.0


def _grid_kwh(case: Case) -> float:
    if case.market.grid_limit_kw is not None:
        return case.market.grid_limit_kw * _hours(case)
    ends = [
        s.slope * p + s.intercept for s in case.demand if s.product == "electricity" for p in (s.price_min, s.price_max)
    ]
    return max([0.0, *ends]) + case.load_kwh.max() + _battery_charge_kwh(case) + case.electrolyser.max_kw * _hours(case)


def _demand_rules(case: Case, sales: _Columns) -> _Rules:
    for product, unit in (("electricity", "kwh"), ("hydrogen", "kg")):
        load, tariff = sales[f"{product}_{unit}"], sales[f"{product}_eur_{unit}"]
        segments = [segment for segment in case.demand if segment.product == product]
        miss = np.full(len(load), np.inf) if segments else np.abs(load) + np.abs(tariff)
        for s in segments:
            t = s.interval - 1
            over = np.max(
                [s.price_min - tariff[t], tariff[t] - s.price_max, load[t] - s.slope * tariff[t] - s.intercept]
            )
            miss[t] = np.minimum(miss[t], over)
        yield f"(10) {product} load and tariff lie on or under a demand segment", miss
        yield f"{product} load is at least 0", -load


def _market_rules(case: Case, day_ahead: Floats, intraday: Floats, run: _Columns) -> _Rules:
    tree, steps, grid_kwh = case.scenarios, case.price_steps_eur_mwh, _grid_kwh(case)
    parent, row = tree.leaf_rows
    yield "(7b) day-ahead curves do not rise", np.diff(day_ahead)
    yield "(8b) intraday curves do not rise", np.diff(intraday)
    if case.market.export_limit_kw is None:
        yield "day-ahead bids are at least 0", -day_ahead
        yield "intraday bids are at least 0", -intraday
    else:
        export_kwh, delivery = case.market.export_limit_kw * _hours(case), run["day_ahead_kwh"]
        yield "day-ahead bids are within the export limit", -day_ahead - export_kwh * tree.quarters_per_period
        yield "delivery is within both limits", np.maximum(delivery - grid_kwh, -delivery - export_kwh)
        yield "delivery and intraday bids are within the export limit", -delivery - intraday[parent, :, -1] - export_kwh

    delivered = run["day_ahead_kwh"].reshape(tree.leaves, tree.periods, -1)
    cleared = np.array([np.interp(p, steps, x) for p, x in zip(tree.day_ahead.eur_mwh.T, day_ahead, strict=True)]).T
    yield "(7a) day-ahead delivery is what the curve clears", np.abs(delivered.sum(axis=2) - cleared[parent])
    eldest = np.searchsorted(parent, parent)
    yield "day-ahead delivery is fixed before the intraday price", np.abs(delivered - delivered[eldest])
    if case.market.day_ahead_delivery == "flat":
        yield "day-ahead delivery is flat", np.ptp(delivered, axis=2)

    # A curve is a sum of hat functions, one for each step.
    bought = np.zeros_like(run["intraday_kwh"])
    for step, hat in enumerate(np.eye(len(steps))):
        bought += np.interp(tree.intraday.eur_mwh, steps, hat)[row] * intraday[parent, :, step]
    yield "(8a) the intraday purchase is what the curve clears", np.abs(run["intraday_kwh"] - bought)
    yield "day-ahead bids are within the grid limit", day_ahead - grid_kwh * tree.quarters_per_period
    yield (
        "delivery and intraday bids are within the grid limit",
        run["day_ahead_kwh"] + intraday[parent, :, 0] - grid_kwh,
    )


def _store_rules(name: str, unit: str, number: int, run: _Columns, figures: tuple[float, ...]) -> _Rules:
    efficiency, initial, low, capacity, max_charge, max_discharge = figures
    charge, discharge, level = (run[f"{name}_{part}_{unit}"] for part in ("charge", "discharge", "level"))
    change = np.diff(level, prepend=initial)
    yield f"({number}a) {name} balance", np.abs(change - efficiency * charge + discharge / efficiency)
    yield f"({number}b) {name} level", np.maximum(low - level, level - capacity)
    yield f"({number}c) {name} charging rate", charge - (max_charge if capacity else 0)
    yield f"({number}d) {name} discharging rate", discharge - (max_discharge if capacity else 0)
    yield f"(11a) the {name} does not charge and discharge at once", np.minimum(charge, discharge)


def device_rules(case: Case, hydrogen_kg: Floats, run: _Columns) -> _Rules:
    """The rules that hold on any tree. ``hydrogen_kg`` is what the electrolyser and the tank must give."""
    b, h, e, hours = case.battery, case.tank, case.electrolyser, _hours(case)
    rates = (b.charge_kw * hours, b.discharge_kw * hours)
    battery = (b.efficiency, b.initial_kwh, b.min_level_kwh, b.capacity_kwh, *rates)
    yield from _store_rules("battery", "kwh", 3, run, battery)
    rates = (h.charge_kg_per_h * hours, h.discharge_kg_per_h * hours)
    yield from _store_rules("tank", "kg", 5, run, (h.efficiency, h.initial_kg, h.min_level_kg, h.capacity_kg, *rates))
    electrolysis = run["electrolyser_kwh"]
    made_kg = e.efficiency * electrolysis / e.heating_value_kwh_per_kg
    yield "(4a) hydrogen balance", np.abs(made_kg + run["tank_discharge_kg"] - run["tank_charge_kg"] - hydrogen_kg)
    yield "(4b) electrolyser limits", np.maximum(e.min_kw * hours - electrolysis, electrolysis - e.max_kw * hours)


def _station_rules(
    case: Case, electricity: Floats, hydrogen: Floats, draw_kwh: Floats, run: _Columns, extra: _Columns
) -> _Rules:
    electrolysis, sells = run["electrolyser_kwh"], case.market.export_limit_kw is not None
    for column, values in (run | {name: extra[name] for name in SITE_FLOWS}).items():
        if not (sells and column in ("day_ahead_kwh", "intraday_kwh")):
            yield f"{column} is at least 0", -values
    row = case.scenarios.leaf_rows[1]
    yield "no more is unserved than the load", extra["unserved_kwh"] - case.load_kwh[row]
    yield "no more solar is used than the panels give", extra["solar_kwh"] - case.solar_kwh[row]
    yield from device_rules(case, hydrogen + extra["extra_use_kg"] - extra["extra_supply_kg"], run)
    if not sells:
        yield "(6) the battery discharges no more than its load", run["battery_discharge_kwh"] - electricity
    yield "(6) the tank discharges no more than its load", run["tank_discharge_kg"] - hydrogen

    used = electricity + run["battery_charge_kwh"] - run["battery_discharge_kwh"] + electrolysis + run["surplus_kwh"]
    used += extra["extra_use_kwh"] - extra["extra_supply_kwh"] - extra["solar_kwh"]
    yield "(2) power balance", np.abs(draw_kwh - used)
    if np.isinf(case.margin_eur_mwh):
        usable = electricity + _battery_charge_kwh(case) + case.electrolyser.max_kw * _hours(case)
        parent = case.scenarios.leaf_rows[0]
        usable = usable + pd.DataFrame(extra["extra_use_kwh"]).groupby(parent).mean().to_numpy()[parent]
        yield "(31) day-ahead delivery is at most what the station can take", run["day_ahead_kwh"] - usable
        yield "there is no imbalance", extra["shortfall_kwh"] + extra["spill_kwh"]
    if np.isinf(case.market.surplus_eur_mwh):
        yield "(6a) there is no surplus", run["surplus_kwh"]


def _site_rules(case: Case, draw_kwh: Floats, run: _Columns) -> _Rules:
    yield "the draw is within the grid limit", draw_kwh - _grid_kwh(case)
    yield "the draw is within the export limit", -draw_kwh - (case.market.export_limit_kw or 0) * _hours(case)
    yield (
        "the battery ends at its final level or above",
        (case.battery.final_kwh or 0) - run["battery_level_kwh"][:, -1],
    )
    yield "the tank ends at its final level or above", (case.tank.final_kg or 0) - run["tank_level_kg"][:, -1]
