"""Running a site's battery live: it knows the day's prices, but learns the load and the sun as they come.

In each quarter-hour the site meets its need from the cheapest sources. For each source, a rule gives the level up to
which the battery charges from it, and the level down to which the battery stands in for it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.case import Case
from chargco_lib.case.costs import imbalance_prices, rates
from chargco_lib.trading.accounts import (
    Flows,
    Prices,
    Purchases,
    Settlement,
    account,
    closing_rates,
    closing_value_eur,
    shedding_eur_kwh,
)
from chargco_lib.trading.settlement import Operation, on_one_day, settle

# Counted from a site that dumps and exports all that it may: to do less of either is a source too.
SOURCES = np.array(["dumping", "spill", "sold", "bought", "shortfall", "solar", "throttling", "shedding"])
_DUMPING, _SHORTFALL, _SOLAR, _THROTTLING, _SHEDDING = 0, 4, 5, 6, 7
_LEVELS = 51
_TANK_SCENARIOS = 8
_TIE_EUR_KWH = 1e-9  # where it makes no difference, the energy stays in the battery

# From a quarter-hour and the battery's level, to each source's two levels.
Levels = Callable[[int, float], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Supply:
    """A day's sources, by quarter-hour and source. The ``kwh`` of the last three depend on the load and the sun."""

    case: Case
    tariff_kwh: Floats
    electrolyser_kwh: Floats
    eur_kwh: Floats
    kwh: Floats

    def order(self, t: int) -> Integers:
        return np.argsort(self.eur_kwh[t], kind="stable")

    def step(
        self, t: int, level: Floats, load_kwh: Floats, solar_kwh: Floats, charge_to: Floats, discharge_to: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The next level, the discharge, and what each source gives; by source, day and level."""
        case, battery, order = self.case, self.case.limits.battery, self.order(t)
        vehicles_kwh = self.tariff_kwh[t] + load_kwh
        kwh = self.kwh[t, :, None, None] + np.zeros(load_kwh.shape)
        kwh[_SOLAR], kwh[_THROTTLING] = solar_kwh, load_kwh
        if case.market.grid_limit_kw is None:
            kwh[_SHORTFALL] += np.maximum(load_kwh - case.load_kwh.max(), 0)
        need_kwh = vehicles_kwh + self.electrolyser_kwh[t] + kwh[_DUMPING] + case.limits.export_kwh
        order = order[kwh[order].any(axis=(1, 2))]
        kwh = kwh[order]
        spare_kwh = kwh.cumsum(axis=0) - need_kwh  # in this source and the cheaper ones

        wanted = (charge_to[order, None, None] - level) / battery.efficiency
        charge = np.minimum(wanted, spare_kwh).max(axis=0).clip(0, battery.charge)
        offered = (level - discharge_to[order, None, None]) * battery.efficiency
        most = battery.discharge if case.sells else np.minimum(battery.discharge, vehicles_kwh)
        discharge = np.minimum(offered, kwh - spare_kwh).max(axis=0).clip(0, most) * (charge == 0)
        if not case.sells:  # the vehicles that the battery feeds are not turned away
            kwh = np.where(order[:, None, None] == _THROTTLING, np.minimum(kwh, vehicles_kwh - discharge), kwh)
        given = np.zeros((len(SOURCES), *charge.shape))
        given[order] = (need_kwh + charge - discharge - (kwh.cumsum(axis=0) - kwh)).clip(0, kwh)
        return level + battery.efficiency * charge - discharge / battery.efficiency, discharge, given

    def run(self, levels: Levels, load_kwh: Floats, solar_kwh: Floats) -> Flows:
        level, rows = np.full((1, 1), self.case.limits.battery.initial), []
        for t, (load, sun) in enumerate(np.c_[load_kwh, solar_kwh][:, :, None, None]):
            level, discharge, given = self.step(t, level, load, sun, *levels(t, level.item()))
            rows.append([level.item(), discharge.item(), *given.ravel()])
        level_kwh, discharge_kwh, *source = np.array(rows).T
        return {
            "load_kwh": load_kwh,
            "draw_kwh": sum(source[_DUMPING + 1 : _SOLAR]) - self.case.limits.export_kwh,
            "level_kwh": level_kwh,
            "discharge_kwh": discharge_kwh,
            "electrolyser_kwh": self.electrolyser_kwh,
            "solar_kwh": source[_SOLAR],
            "dumped_kwh": self.kwh[:, _DUMPING] - source[_DUMPING],
            "throttled_kwh": source[_THROTTLING],
            "shed_kwh": source[_SHEDDING],
        }


def _planned(case: Case, bought: Purchases, prices: Prices, margin_eur_mwh: float, rows: list[int]) -> Flows:
    operation = Operation(case, bought.loads, len(rows), closing_rates(case, prices, margin_eur_mwh), slack_kwh=np.inf)
    return operation.best(bought.kwh, prices, margin_eur_mwh, rows)


def supply(known: Case, bought: Purchases, prices: Prices, margin_eur_mwh: float) -> Supply:
    """The electrolyser and the tank get one schedule: the best for a sample of the case's loads."""
    rate, limits, loads = rates(known), known.limits, bought.loads
    electrolyser_kwh = loads[1] * known.electrolyser.kwh_per_kg
    if limits.tank.capacity and limits.electrolyser_max_kwh:
        shares = (np.arange(_TANK_SCENARIOS) + 0.5) / _TANK_SCENARIOS
        rows = known.scenarios.leaf_rows[1][np.searchsorted(known.scenarios.leaf_probability.cumsum(), shares)]
        electrolyser_kwh = _planned(known, bought, prices, margin_eur_mwh, rows.tolist())["electrolyser_kwh"]
    short, spilt = np.array(imbalance_prices(*prices, margin_eur_mwh)) / 1000
    dumping = np.isfinite(rate.dumped)
    eur_kwh = [-rate.dumped if dumping else 0, spilt, short, spilt + rate.fee, short + rate.fee, 0, rate.unserved]
    eur_kwh.append(np.max([*np.broadcast_arrays(*eur_kwh, shedding_eur_kwh(known))], axis=0))  # the last resort
    sold_kwh, bought_kwh = (-bought.kwh).clip(0, limits.export_kwh), bought.kwh.clip(0, limits.grid_kwh)
    grid_kwh = [limits.export_kwh - sold_kwh, sold_kwh, bought_kwh, limits.grid_kwh - bought_kwh]
    kwh = [dumping * (limits.grid_kwh + limits.battery.discharge), *grid_kwh, 0, 0, loads[0] + electrolyser_kwh + 1]
    tables = (np.column_stack(np.broadcast_arrays(*columns)) for columns in (eur_kwh, kwh))
    return Supply(known, loads[0], electrolyser_kwh, *tables)


@dataclass(frozen=True, eq=False)
class BatteryRule:
    """For each quarter-hour and source, the level to charge up to and the level to discharge down to."""

    supply: Supply
    charge_to_kwh: Floats
    discharge_to_kwh: Floats

    def levels(self, t: int, _: float) -> tuple[Floats, Floats]:
        return self.charge_to_kwh[t], self.discharge_to_kwh[t]

    def table(self) -> pd.DataFrame:
        """A row for each source that a quarter-hour has, the cheapest first. ``kwh`` is empty where it is not fixed."""
        day, case = self.supply, self.supply.case
        exists = day.kwh > 1e-6
        exists[:, _SOLAR:] = case.solar, bool(case.load), bool(case.demand)
        exists[:, _SHORTFALL] |= case.market.grid_limit_kw is None
        t, source = np.array([(t, s) for t in range(len(exists)) for s in day.order(t) if exists[t, s]]).T
        table = pd.DataFrame({"interval": t + 1, "source": SOURCES[source], "eur_mwh": 1000 * day.eur_kwh[t, source]})
        table["kwh"] = np.where(source < _SOLAR, day.kwh[t, source], np.nan)
        table["charge_to_kwh"] = self.charge_to_kwh[t, source]
        table["discharge_to_kwh"] = self.discharge_to_kwh[t, source]
        return table.assign(electrolyser_kwh=day.electrolyser_kwh[t]) if day.electrolyser_kwh.any() else table


def battery_rule(known: Case, bought: Purchases, prices: Prices, margin_eur_mwh: float) -> BatteryRule:
    """The best rule if each quarter-hour's load and sun are drawn afresh from the case's scenarios.

    It is a dynamic program over the battery's level, from midnight backwards.
    """
    tree, battery, wear = known.scenarios, known.limits.battery, rates(known).wear
    day = supply(known, bought, prices, margin_eur_mwh)
    days, which = np.unique(np.stack([known.load_kwh, known.solar_kwh], axis=2), axis=0, return_inverse=True)
    weights = np.bincount(which.ravel()[tree.leaf_rows[1]], tree.leaf_probability, len(days))
    grid = np.unique(np.r_[np.linspace(battery.min_level, battery.capacity, _LEVELS), battery.final].round(9))
    value_eur = closing_value_eur(known, grid, closing_rates(known, prices, margin_eur_mwh))
    charge_to, discharge_to = np.zeros((2, *day.kwh.shape))
    for t in reversed(range(tree.quarters)):
        worth, eur_kwh = (np.diff(value_eur) / np.diff(grid))[:, None], day.eur_kwh[t] - _TIE_EUR_KWH
        charge_to[t] = grid[(worth * battery.efficiency > eur_kwh).sum(axis=0)]
        discharge_to[t] = grid[(worth / battery.efficiency + wear > eur_kwh).sum(axis=0)]
        charge_to[t, _SHEDDING] = discharge_to[t, _SHEDDING] = battery.min_level
        level, discharge, given = day.step(t, grid, days[:, t, :1], days[:, t, 1:], charge_to[t], discharge_to[t])
        cost_eur = np.tensordot(day.eur_kwh[t], given, 1) + wear * discharge
        value_eur = weights @ (np.interp(level, grid, value_eur) - cost_eur)
    return BatteryRule(day, charge_to, discharge_to)


def on_schedule(case: Case, bought: Purchases, prices: Prices, margin_eur_mwh: float) -> tuple[Supply, Levels]:
    """The flows that are best for the case's first load, whatever comes, as far as the connection allows.

    The battery leaves them to spare a driver, and makes up for that only in time to reach its final level.
    """
    battery, planned = case.limits.battery, _planned(case, bought, prices, margin_eur_mwh, [0])
    change_kwh = np.diff(planned["level_kwh"], prepend=battery.initial)
    room_kwh = battery.efficiency * (case.limits.grid_kwh - planned["draw_kwh"]) + change_kwh
    room_kwh = np.minimum(room_kwh, battery.efficiency * battery.charge)
    floor_kwh = battery.final - (room_kwh.sum() - room_kwh.cumsum())

    def levels(t: int, level: float) -> tuple[Floats, Floats]:
        target = np.clip(max(level + change_kwh[t], floor_kwh[t]), battery.min_level, battery.capacity)
        both = np.where(np.arange(len(SOURCES)) < _THROTTLING, target, battery.min_level)
        return both, both

    return supply(case, bought, prices, margin_eur_mwh), levels


def settle_live(
    known: Case,
    bought: Purchases,
    prices: Prices,
    margin_eur_mwh: float,
    real_kwh: Mapping[str, ArrayLike | None],
    revenue_eur: float | None = None,
    *,
    scheduled: bool = False,
) -> Settlement:
    """Settle a day on its real ``load_kwh`` and ``solar_kwh``. Given neither, nothing is left to learn."""
    if all(kwh is None for kwh in real_kwh.values()):
        day_kwh = bought.day_ahead_kwh, bought.intraday_kwh
        return settle(known, bought.loads, *day_kwh, *prices, margin_eur_mwh, revenue_eur=revenue_eur)
    real = on_one_day(known, prices, real_kwh)
    if scheduled:
        day, levels = on_schedule(known, bought, prices, margin_eur_mwh)
    else:
        rule = battery_rule(known, bought, prices, margin_eur_mwh)
        day, levels = rule.supply, rule.levels
    flows = day.run(levels, real.load_kwh[0], real.solar_kwh[0])
    closing = closing_rates(known, prices, margin_eur_mwh)
    return account(known, bought, prices, margin_eur_mwh, flows, closing, revenue_eur)
