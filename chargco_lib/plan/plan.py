"""A plan as plain tables, and how a solver's arrays become one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case, StoreLimits
from chargco_lib.case.curves import clear, locate, sum_by_step
from chargco_lib.case.segments import PRODUCTS, best_tariff

# The columns that each of a plan's tables always has.
COLUMNS = {
    "tariffs": "interval electricity_eur_kwh electricity_kwh hydrogen_eur_kg hydrogen_kg",
    "day_ahead_bids": "period eur_mwh kwh",
    "intraday_bids": "day_ahead_scenario interval eur_mwh kwh",
    "dispatch": "day_ahead_scenario intraday_scenario interval day_ahead_kwh intraday_kwh battery_charge_kwh "
    "battery_discharge_kwh battery_level_kwh electrolyser_kwh tank_charge_kg tank_discharge_kg tank_level_kg "
    "surplus_kwh",
}
# What an extension adds to the balances and the cost. A dispatch table has those of these columns that are in use.
EXTRAS = ("extra_supply_kwh", "extra_use_kwh", "extra_supply_kg", "extra_use_kg", "extra_cost_eur")
# The further columns of a case whose imbalance margin is finite.
SITE_FLOWS = ("unserved_kwh", "solar_kwh", "shortfall_kwh", "spill_kwh")


@dataclass(frozen=True, eq=False)
class Plan:
    """The decisions for one day. Each table has the columns of the result file of its name."""

    tariffs: pd.DataFrame
    day_ahead_bids: pd.DataFrame
    intraday_bids: pd.DataFrame
    dispatch: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Decisions:
    """A plan's free choices as arrays. A leading axis of 2 is electricity (kWh), then hydrogen (kg)."""

    loads: Floats  # product, quarter
    day_ahead_curves_kwh: Floats  # period, step
    day_ahead_kwh: Floats  # day-ahead scenario, quarter
    intraday_curves_kwh: Floats  # day-ahead scenario, quarter, step
    charge: Floats  # store, leaf, quarter
    discharge: Floats  # store, leaf, quarter
    site_kwh: Floats  # unserved, taken from the sun or dumped; leaf, quarter. Read only if the margin is finite


def best_tariffs(case: Case, loads: Floats) -> Floats:
    """The highest tariffs at which the loads sell; 0 for a product that is not sold."""
    tariffs = np.zeros(loads.shape)
    for (product, quarter), segments in case.offers.items():
        at = PRODUCTS.index(product), quarter
        tariffs[at] = best_tariff(segments, min(loads[at], case.max_load[at]))
    return tariffs


def build_plan(case: Case, decisions: Decisions) -> Plan:
    """Tabulate the decisions, with each load at its best tariff."""
    tree, steps = case.scenarios, case.price_steps_eur_mwh
    loads = np.clip(decisions.loads, 0, case.max_load) + 0.0
    prices = [tree.intraday.eur_mwh[rows] for rows in tree.children]
    intraday = [
        tidy_curves(steps, *family, case.sells) for family in zip(decisions.intraday_curves_kwh, prices, strict=True)
    ]
    intraday_kwh = np.vstack([clear(steps, *family) for family in zip(intraday, prices, strict=True)])
    bids = tidy_curves(steps, decisions.day_ahead_curves_kwh, tree.day_ahead.eur_mwh, case.sells), np.array(intraday)
    return tabulate(case, loads, best_tariffs(case, loads), bids, _dispatch(case, decisions, loads, intraday_kwh))


def tabulate(
    case: Case, loads: Floats, tariffs: Floats, bids: tuple[Floats, Floats], dispatch: dict[str, Floats]
) -> Plan:
    """The four tables, from arrays that are taken as they are. Those of ``dispatch`` are by leaf and quarter."""
    tree, steps = case.scenarios, case.price_steps_eur_mwh
    intervals = np.arange(1, tree.quarters + 1)
    day_ahead_row, intraday_row = tree.leaf_rows
    return Plan(
        tariffs=pd.DataFrame(
            {
                "interval": intervals,
                "electricity_eur_kwh": tariffs[0],
                "electricity_kwh": loads[0],
                "hydrogen_eur_kg": tariffs[1],
                "hydrogen_kg": loads[1],
            }
        ),
        day_ahead_bids=_long_table(bids[0], period=np.arange(1, tree.periods + 1), eur_mwh=steps),
        intraday_bids=_long_table(bids[1], day_ahead_scenario=tree.day_ahead.names, interval=intervals, eur_mwh=steps),
        dispatch=pd.DataFrame(
            {
                "day_ahead_scenario": pd.Index(tree.day_ahead.names)[day_ahead_row.repeat(tree.quarters)],
                "intraday_scenario": pd.Index(tree.intraday.names)[intraday_row.repeat(tree.quarters)],
                "interval": np.tile(intervals, tree.leaves),
            }
            | {name: _without_dust(values) for name, values in dispatch.items()}
        ),
    )


def tidy_curves(steps: tuple[float, ...], curves: Floats, prices: Floats, sells: bool = False) -> Floats:
    """A solver leaves the steps that no scenario clears on at arbitrary values; let them follow their neighbours."""
    used = sum_by_step(*locate(steps, prices), 1.0, len(steps)) > 0
    grid = np.array(steps)
    filled = [np.interp(grid, grid[keep], curve[keep]) for curve, keep in zip(curves, used, strict=True)]
    return np.minimum.accumulate(np.maximum(filled, -np.inf if sells else 0.0), axis=1)


def _long_table(kwh: Floats, **axes: tuple[str, ...] | tuple[float, ...] | np.ndarray) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([list(axis) for axis in axes.values()], names=list(axes))
    return index.to_frame(index=False).assign(kwh=kwh.ravel())


def _levels(store: StoreLimits, charge: Floats, discharge: Floats) -> Floats:
    return store.initial + np.cumsum(store.efficiency * charge - discharge / store.efficiency, axis=1)


def _without_dust(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e-9, 0.0, values).ravel()


def _dispatch(case: Case, decisions: Decisions, loads: Floats, intraday_kwh: Floats) -> dict[str, Floats]:
    charge, discharge = decisions.charge, decisions.discharge
    day_ahead_kwh = decisions.day_ahead_kwh[case.scenarios.leaf_rows[0]]
    electrolyser_kwh = (loads[1] + charge[1] - discharge[1]) * case.electrolyser.kwh_per_kg
    spare_kwh = day_ahead_kwh + intraday_kwh - loads[0] - charge[0] + discharge[0] - electrolyser_kwh
    return {
        "day_ahead_kwh": day_ahead_kwh,
        "intraday_kwh": intraday_kwh,
        "battery_charge_kwh": charge[0],
        "battery_discharge_kwh": discharge[0],
        "battery_level_kwh": _levels(case.limits.battery, charge[0], discharge[0]),
        "electrolyser_kwh": electrolyser_kwh,
        "tank_charge_kg": charge[1],
        "tank_discharge_kg": discharge[1],
        "tank_level_kg": _levels(case.limits.tank, charge[1], discharge[1]),
    } | _balance(case, decisions, spare_kwh)


def _balance(case: Case, decisions: Decisions, spare_kwh: Floats) -> dict[str, Floats]:
    """What becomes of the purchases that the tariffs' load and the devices leave."""
    if np.isinf(case.margin_eur_mwh):
        return {"surplus_kwh": spare_kwh * np.isfinite(case.market.surplus_eur_mwh)}
    unserved, solar, dumped = decisions.site_kwh
    spill = spare_kwh - case.load_kwh[case.scenarios.leaf_rows[1]] + unserved + solar - dumped
    flows = unserved, solar, np.maximum(-spill, 0), np.maximum(spill, 0)
    return {"surplus_kwh": dumped} | dict(zip(SITE_FLOWS, flows, strict=True))
