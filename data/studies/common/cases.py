"""The "scale" cases: raw days of real prices, which pass no filter and no GAN, and made-up demand."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from chargco_lib import Battery, Case, Electrolyser, Market, Scenarios, ScenarioTree, Segment, Tank
from chargco_lib.arrays import Floats
from chargco_lib.case.segments import PRODUCTS, Product
from chargco_lib.prices.days import whole_days
from common.run import Figures, Run

SOURCE = "Day-ahead: Bundesnetzagentur | SMARD.de, CC BY 4.0. Intraday: EXAA's quarter-hour auction. Demand: made up."


@dataclass(frozen=True)
class Recipe:
    year: int
    count: tuple[int, int]
    seed: int
    market: Market
    devices: Figures = field(default_factory=dict)
    products: tuple[Product, ...] = PRODUCTS


_BATTERY_ONLY = {
    "battery": Battery(capacity_kwh=1000, charge_kw=500, discharge_kw=500, efficiency=0.93),
    "tank": Tank(capacity_kg=0),
    "electrolyser": Electrolyser(max_kw=0),
}
PAPERS_MARKET = Market(limits="per_interval", day_ahead_delivery="free", surplus_eur_mwh=0)
RECIPES = {
    "scale-2023-paper": Recipe(2023, (46, 50), 0, PAPERS_MARKET),
    "scale-2023-physical": Recipe(2023, (46, 50), 0, Market(surplus_eur_mwh=100)),
    "scale-20x20-2024": Recipe(2024, (20, 20), 3, Market(surplus_eur_mwh=100)),
    "scale-6x8-2024": Recipe(2024, (6, 8), 1, Market(surplus_eur_mwh=100)),
    "scale-10x10-forbid": Recipe(2023, (10, 10), 2, Market(surplus_eur_mwh=math.inf)),
    "scale-8x8-battery": Recipe(2024, (8, 8), 5, Market(surplus_eur_mwh=math.inf), _BATTERY_ONLY, ("electricity",)),
}
# For each product: the load at a price of 0 and a traffic of 1, the price at which nobody buys, and the segments' ends.
_DEMAND = {"electricity": (180, 0.7, (0.2, 0.33, 0.46, 0.6)), "hydrogen": (14, 20, (8, 10.5, 13, 15))}
_GRID_LIMIT_KW, _PRICE_STEPS, _QUICK_COUNT = 1200, 10, (2, 2)


def scale_case(run: Run, recipe: str | Recipe) -> Case:
    """The case of one of ``RECIPES``, or of your own. In a quick run it has 2 x 2 scenarios of shipped prices."""
    recipe = RECIPES[recipe] if isinstance(recipe, str) else recipe
    rng, year = np.random.default_rng(recipe.seed), str(recipe.year)
    day_ahead, intraday = (
        rng.permutation(real_days(run, name, year, year))[:count]
        for name, count in zip(("de_day_ahead_60min", "de_exaa_15min"), recipe.count, strict=True)
    )
    steps = np.quantile(np.append(day_ahead, intraday), np.linspace(0, 1, _PRICE_STEPS))
    steps = np.array([np.floor(steps[0]), *steps[1:-1].round(), np.ceil(steps[-1])])
    case = Case(
        scenarios=ScenarioTree(Scenarios(day_ahead), Scenarios(intraday)),
        demand=tuple(segment for product in recipe.products for segment in _made_up_demand(product, rng)),
        market=replace(recipe.market, price_steps_eur_mwh=tuple(steps.tolist()), grid_limit_kw=_GRID_LIMIT_KW),
        **recipe.devices,
    )
    return first_scenarios(case, *_QUICK_COUNT) if run.quick else case


def real_days(run: Run, series: str, first_year: str, last_year: str) -> Floats:
    """A row for each whole German day of 24 hours."""
    prices = run.prices(series).tz_convert("Europe/Berlin")
    return whole_days(prices.loc[first_year:last_year]).to_numpy()  # type: ignore[misc]


def first_scenarios(case: Case, day_ahead: int, intraday: int) -> Case:
    """The case on a corner of its independent tree."""
    tree = case.scenarios
    parts = Scenarios(tree.day_ahead.eur_mwh[:day_ahead]), Scenarios(tree.intraday.eur_mwh[:intraday])
    return replace(case, scenarios=ScenarioTree(*parts))


def _made_up_demand(product: Product, rng: np.random.Generator) -> list[Segment]:
    """A falling line with a morning and an evening peak. Each segment is shaken, so that they do not join up."""
    full_load, highest_price, ends = _DEMAND[product]
    segments = []
    for quarter in range(96):
        hour = quarter / 4
        traffic = 0.15 + 0.6 * math.exp(-(((hour - 8.5) / 2) ** 2)) + math.exp(-(((hour - 17) / 3.5) ** 2))
        steepness = full_load * traffic / highest_price
        for low, high in pairwise(ends):
            middle, slope = (low + high) / 2, -steepness * rng.uniform(0.7, 1.3)
            load = steepness * (highest_price - middle) * rng.normal(1, 0.06)
            segments.append(Segment(product, quarter + 1, low, high, round(slope, 4), round(load - slope * middle, 4)))
    return segments
