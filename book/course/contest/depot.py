"""The contest's station: a made-up depot whose stores are large beside its load, so that timing pays."""

from typing import Literal

import numpy as np

from chargco_lib import Battery, Case, Electrolyser, Market, Scenarios, ScenarioTree, Segment, Tank

_CHARGING_EUR_KWH, _HYDROGEN_EUR_KG = 0.45, 12.0


def station() -> Case:
    """The depot. Its tariffs are fixed by contract, so an entry decides only what to buy, where and when."""
    hour = (np.arange(96) + 0.5) / 4

    def rush(at: float, hours: float) -> np.ndarray:
        return np.exp(-(((hour - at) / hours) ** 2) / 2)

    sales: dict[tuple[Literal["electricity", "hydrogen"], float], np.ndarray] = {
        ("electricity", _CHARGING_EUR_KWH): 60 + 90 * rush(8, 1.5) + 60 * rush(13, 2.5) + 140 * rush(19, 2),
        ("hydrogen", _HYDROGEN_EUR_KG): 0.5 + 2 * rush(8, 2) + 3 * rush(18, 2.5),
    }
    return Case(
        ScenarioTree(Scenarios([[80.0] * 24]), Scenarios([[80.0] * 96])),  # a back-test draws its own for each day
        [
            Segment(product, quarter, tariff, tariff, 0, round(float(load), 2))
            for (product, tariff), loads in sales.items()
            for quarter, load in enumerate(loads, 1)
        ],
        Market(grid_limit_kw=3000),
        battery=Battery(efficiency=0.95, capacity_kwh=2000, charge_kw=1000, discharge_kw=1000),
        tank=Tank(efficiency=0.98, capacity_kg=100, charge_kg_per_h=25, discharge_kg_per_h=25),
        electrolyser=Electrolyser(max_kw=1200),
    )
