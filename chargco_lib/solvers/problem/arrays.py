"""A case as the sparse solvers see it: prices in EUR/kWh, and hydrogen as the kWh that make it.

In those units the battery and the tank have the same form, so a leading axis of 2 serves for both.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.case import Case
from chargco_lib.case.costs import Rates, imbalance_prices, rates
from chargco_lib.case.curves import locate
from chargco_lib.plan.plan import best_tariffs

ELECTRICITY = np.array([1.0, 0.0])[:, None, None]  # puts a table by scenario and quarter on the battery's side alone


@dataclass(frozen=True, eq=False)
class Family:
    """The intraday scenarios that follow one day-ahead scenario, as (scenario, quarter) arrays."""

    leaves: slice
    probability: Floats
    eur_kwh: Floats
    below: Integers
    share: Floats
    rows: Any  # picks the family's rows of the case's load and sunshine
    load_kwh: Floats
    solar_kwh: Floats
    shortfall_eur_kwh: Floats  # infinite if the purchases must be met exactly
    spill_eur_kwh: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """The arrays of one case. ``supply`` is what a side draws: the chargers with their battery, or the electrolyser."""

    case: Case
    kwh_per_unit: Floats
    max_load: Floats
    efficiency: Floats
    max_charge: Floats
    max_discharge: Floats
    min_level: Floats
    capacity: Floats
    initial: Floats
    final: Floats
    min_supply: Floats
    max_supply: Floats
    beyond_load: Floats  # how far a store's discharge may exceed its side's load
    grid_kwh: float
    export_kwh: float
    headroom_kwh: float  # of (31): how far day-ahead delivery may exceed the electricity load
    rates: Rates
    probability: Floats
    day_ahead_eur_kwh: Floats  # day-ahead scenario, quarter
    mean_intraday_eur_kwh: Floats  # day-ahead scenario, quarter
    families: tuple[Family, ...]

    @property
    def quarters(self) -> int:
        return self.case.scenarios.quarters

    @property
    def steps(self) -> int:
        return len(self.case.price_steps_eur_mwh)

    @property
    def surplus_eur_kwh(self) -> float:
        return self.rates.dumped

    @property
    def has_imbalance(self) -> bool:
        """Whether the draw may differ from the purchases. Drivers, sunshine and selling all come with that."""
        return bool(np.isfinite(self.case.margin_eur_mwh))

    @property
    def lowest_level(self) -> Floats:
        """By store and quarter."""
        return np.where(np.arange(self.quarters) == self.quarters - 1, self.final[:, None], self.min_level[:, None])

    @property
    def sure_supply_kwh(self) -> Floats:
        """What the connection and the panels can give in every scenario, by quarter."""
        return self.grid_kwh + self.case.solar_kwh.min(axis=0)

    @property
    def servable_kwh(self) -> Floats:
        """By side and quarter, the most that its supply and its store can give in every scenario."""
        reach_kwh = self.sure_supply_kwh + self.beyond_load[::-1, None]
        return np.minimum(self.max_supply[:, None], reach_kwh) + self.max_discharge[:, None]

    def most_discharge(self, load_kwh: Floats | float = 0.0) -> Floats:
        """By store, scenario and quarter. Unless it may sell, a store feeds only vehicles, which limits it too."""
        fed_kwh = self.max_load[:, None] + self.beyond_load[:, None, None] + ELECTRICITY * load_kwh
        return np.minimum(self.max_discharge[:, None, None], fed_kwh)

    def revenue_eur(self, loads_kwh: Floats) -> float:
        """The true revenue of the loads, each at its best tariff."""
        loads = loads_kwh / self.kwh_per_unit[:, None]
        return float((loads * best_tariffs(self.case, loads)).sum())


def build_problem(case: Case) -> Problem:
    tree, limits = case.scenarios, case.limits
    unit = np.array([1.0, case.electrolyser.kwh_per_kg])
    stores = (limits.battery, limits.tank)
    below, share = locate(case.price_steps_eur_mwh, tree.intraday.eur_mwh)
    ends = np.cumsum([len(rows) for rows in tree.children]).tolist()
    eur_kwh = tree.intraday.eur_mwh / 1000
    # An independent tree's families all view the same arrays.
    picks: list[Any] = [slice(None)] * len(ends) if tree.intraday.parents is None else list(tree.children)
    families = []
    for start, end, rows, day_ahead in zip([0, *ends], ends, picks, tree.day_ahead.eur_mwh, strict=False):
        prices = tree.intraday.probability[rows].copy(), eur_kwh[rows], below[rows], share[rows]
        short, spilt = imbalance_prices(day_ahead, tree.intraday.eur_mwh[rows], case.margin_eur_mwh)
        site = case.load_kwh[rows], case.solar_kwh[rows], short / 1000, spilt / 1000
        families.append(Family(slice(start, end), *prices, rows, *site))
    sold_kwh = limits.battery.discharge * case.sells
    max_load = case.max_load * unit[:, None]
    most_load_kwh = max_load[0].max() + case.load_kwh.max()
    return Problem(
        case=case,
        kwh_per_unit=unit,
        max_load=max_load,
        efficiency=np.array([store.efficiency for store in stores]),
        max_charge=unit * [store.charge for store in stores],
        max_discharge=unit * [store.discharge for store in stores],
        min_level=unit * [store.min_level for store in stores],
        capacity=unit * [store.capacity for store in stores],
        initial=unit * [store.initial for store in stores],
        final=unit * [store.final for store in stores],
        min_supply=np.array([0 - sold_kwh, limits.electrolyser_min_kwh]),
        max_supply=np.array([most_load_kwh + limits.battery.charge, limits.electrolyser_max_kwh]),
        beyond_load=np.array([sold_kwh, 0.0]),
        grid_kwh=limits.grid_kwh,
        export_kwh=limits.export_kwh,
        headroom_kwh=limits.battery.charge + limits.electrolyser_max_kwh if np.isinf(case.margin_eur_mwh) else np.inf,
        rates=rates(case),
        probability=tree.day_ahead.probability,
        day_ahead_eur_kwh=tree.day_ahead.eur_mwh.repeat(tree.quarters_per_period, axis=1) / 1000,
        mean_intraday_eur_kwh=tree.mean_intraday_eur_mwh / 1000,
        families=tuple(families),
    )
