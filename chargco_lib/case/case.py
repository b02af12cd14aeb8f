"""The whole case, and the per-quarter limits that follow from it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.case.segments import MAX_SEGMENTS_PER_INTERVAL, PRODUCTS, Product, Segment
from chargco_lib.case.station import (
    DEFAULT_MARGIN_EUR_MWH,
    SITE_DEFAULTS,
    Battery,
    Electrolyser,
    Load,
    Market,
    Tank,
    stated,
)
from chargco_lib.case.tree import RowError, ScenarioTree
from chargco_lib.errors import InfeasibleError, InputError

DEFAULT_PRICE_STEPS = 10
SETTINGS = {"market": Market, "battery": Battery, "tank": Tank, "electrolyser": Electrolyser}
_NO_DEVICES = {"battery": Battery(capacity_kwh=0), "tank": Tank(capacity_kg=0), "electrolyser": Electrolyser(max_kw=0)}


@dataclass(frozen=True)
class StoreLimits:
    """What a store can do in one quarter-hour: in kWh for the battery, in kg for the tank."""

    efficiency: float
    charge: float
    discharge: float
    min_level: float
    capacity: float
    initial: float
    final: float


@dataclass(frozen=True)
class QuarterLimits:
    """What the station can do in one quarter-hour, under the case's ``limits`` convention."""

    battery: StoreLimits
    tank: StoreLimits
    electrolyser_min_kwh: float
    electrolyser_max_kwh: float
    grid_kwh: float
    export_kwh: float


@dataclass(frozen=True, eq=False)
class Case:
    """Everything that defines one day's problem. Make a variant with ``dataclasses.replace``.

    With ``load``, the tree needs ``load_kwh``, and ``demand`` is optional. If such a site sells no hydrogen, it has
    only the devices that it is given. With ``solar``, the tree needs ``solar_kwh``.
    """

    scenarios: ScenarioTree
    demand: Sequence[Segment] = ()
    market: Market = Market()
    battery: Battery = Battery()
    tank: Tank = Tank()
    electrolyser: Electrolyser = Electrolyser()
    load: Load | None = None
    solar: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "demand", tuple(self.demand))
        self._check_demand()
        self._check_site()
        if self.load and not self.sells_hydrogen:
            for name, none in _NO_DEVICES.items():
                if getattr(self, name) is getattr(Case, name):  # the default itself, not an equal that was given
                    object.__setattr__(self, name, none)

    def _check_site(self) -> None:
        for part in ("load", "solar"):
            if getattr(self, part) and f"{part}_kwh" not in self.scenarios.site_kwh:
                raise InputError(f"the case has {part}, so its scenario tree needs {part}_kwh")
            if not getattr(self, part) and f"{part}_kwh" in self.scenarios.site_kwh:
                raise InputError(f"the scenario tree has {part}_kwh, which a case without {part} would ignore")
        if self.market.imbalance_margin_eur_mwh == math.inf and (self.load or self.solar or self.sells):
            raise InputError(
                "market.imbalance_margin_eur_mwh must be finite with [load], [solar] or an export limit, "
                "since no bid curve can follow such a site exactly"
            )

    def _check_demand(self) -> None:
        quarters = self.scenarios.quarters
        if not self.demand and not self.load:
            raise InputError("there are no demand segments, so nothing is sold")
        for row, segment in enumerate(self.demand):
            if segment.interval > quarters:
                raise RowError(
                    f"{segment.product} interval {segment.interval} is outside the day of {quarters} quarter-hours", row
                )
        covered = {(segment.product, segment.interval) for segment in self.demand}
        for product in sorted({product for product, _ in covered}):
            for interval in range(1, quarters + 1):
                where = f"{product} interval {interval}"
                if (product, interval) not in covered:
                    raise InputError(f"{where} has no segment; a product that is sold needs all {quarters} intervals")
                usable = len(self.offers.get((product, interval - 1), ()))
                if usable == 0:
                    raise InfeasibleError(f"{where}: demand is below zero at every price, so no tariff meets (10d)")
                if usable > MAX_SEGMENTS_PER_INTERVAL:
                    raise InputError(f"{where} has {usable} segments; the limit is {MAX_SEGMENTS_PER_INTERVAL}")

    @property
    def sells(self) -> bool:
        """Whether the company may sell in the auctions."""
        return self.market.export_limit_kw is not None

    @property
    def sells_hydrogen(self) -> bool:
        return any(product == "hydrogen" for product, _ in self.offers)

    @property
    def margin_eur_mwh(self) -> float:
        """What a plan pays, beyond the worse auction's price, for missing its purchases. Infinite if it may not."""
        if self.market.imbalance_margin_eur_mwh is not None:
            return self.market.imbalance_margin_eur_mwh
        return DEFAULT_MARGIN_EUR_MWH if self.load or self.solar or self.sells else math.inf

    @cached_property
    def site_keys(self) -> tuple[str, ...]:
        """What the case uses of a real site, named as in ``case.toml``. Empty for the paper's kind of station."""
        keys = [f"{name}.{key}" for name in SETTINGS for key in stated(getattr(self, name)) if key in SITE_DEFAULTS]
        return (*keys, *(f"[{part}]" for part in ("load", "solar") if getattr(self, part)))

    @property
    def load_kwh(self) -> Floats:
        """By intraday scenario and quarter; zeros without ``load``."""
        return self.scenarios.site_kwh.get("load_kwh", np.broadcast_to(0.0, self.scenarios.intraday.eur_mwh.shape))

    @property
    def solar_kwh(self) -> Floats:
        """By intraday scenario and quarter; zeros without ``solar``."""
        return self.scenarios.site_kwh.get("solar_kwh", np.broadcast_to(0.0, self.scenarios.intraday.eur_mwh.shape))

    @cached_property
    def offers(self) -> Mapping[tuple[Product, int], tuple[Segment, ...]]:
        """The segments on which demand is not negative throughout, by product and quarter (counted from 0)."""
        grouped = defaultdict(list)
        for segment in self.demand:
            if segment.max_load >= 0:
                grouped[segment.product, segment.interval - 1].append(segment)
        return {key: tuple(segments) for key, segments in sorted(grouped.items())}

    @cached_property
    def max_load(self) -> Floats:
        """The most that can be sold in each quarter, as a row of kWh and a row of kg."""
        loads = np.zeros((len(PRODUCTS), self.scenarios.quarters))
        for (product, quarter), segments in self.offers.items():
            loads[PRODUCTS.index(product), quarter] = max(segment.max_load for segment in segments)
        loads.flags.writeable = False
        return loads

    @cached_property
    def price_steps_eur_mwh(self) -> tuple[float, ...]:
        """The market's own bid steps, or else weighted quantiles of both auctions' scenario prices."""
        if self.market.price_steps_eur_mwh is not None:
            return self.market.price_steps_eur_mwh
        tree = self.scenarios
        intraday_probability = np.bincount(tree.leaf_rows[1], tree.leaf_probability)
        prices = np.concatenate([tree.day_ahead.eur_mwh.ravel(), tree.intraday.eur_mwh.ravel()])
        weights = np.concatenate(
            [
                np.repeat(tree.day_ahead.probability * tree.quarters_per_period, tree.periods),
                np.repeat(intraday_probability, tree.quarters),
            ]
        )
        # The nudge keeps a level that falls exactly between two prices from flipping on rounding error.
        levels = np.linspace(0, 1, DEFAULT_PRICE_STEPS)[1:-1] - 1e-9
        inner = np.quantile(prices, levels, weights=weights, method="inverted_cdf")
        steps = np.unique([prices.min(), *inner, prices.max()]).tolist()
        return tuple(steps) if len(steps) > 1 else (steps[0], steps[0] + 1.0)

    @cached_property
    def limits(self) -> QuarterLimits:
        """The devices' and the grid's limits for one quarter-hour."""
        hours = 0.25 if self.market.limits == "per_hour" else 1.0

        def store(
            efficiency: float, rates: Floats, low: float, capacity: float, initial: float, final: float | None
        ) -> StoreLimits:
            charge, discharge = (rates * hours * (capacity > 0)).tolist()
            return StoreLimits(*map(float, (efficiency, charge, discharge, low, capacity, initial, final or low)))

        b, h = self.battery, self.tank
        battery_rates = np.array([b.charge_kw, b.discharge_kw])
        tank_rates = np.array([h.charge_kg_per_h, h.discharge_kg_per_h])
        battery = store(b.efficiency, battery_rates, b.min_level_kwh, b.capacity_kwh, b.initial_kwh, b.final_kwh)
        tank = store(h.efficiency, tank_rates, h.min_level_kg, h.capacity_kg, h.initial_kg, h.final_kg)
        electrolyser_kwh = self.electrolyser.max_kw * hours
        grid_kw = self.market.grid_limit_kw
        vehicles_kwh = self.max_load[0].max() + self.load_kwh.max()
        grid_kwh = float(vehicles_kwh + battery.charge + electrolyser_kwh if grid_kw is None else grid_kw * hours)
        export_kwh = (self.market.export_limit_kw or 0) * hours
        return QuarterLimits(battery, tank, self.electrolyser.min_kw * hours, electrolyser_kwh, grid_kwh, export_kwh)


def mean_site(case: Case) -> dict[str, Floats]:
    """The expected load and sunshine, by their names in a scenario tree."""
    tree = case.scenarios
    return {name: tree.leaf_probability @ kwh[tree.leaf_rows[1]] for name, kwh in tree.site_kwh.items()}
