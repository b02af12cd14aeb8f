"""Rebuild the scenarios and the demand of the cases "paper" and "physical", Table IV's other two trees, and the site.

With the argument "site", only that is rebuilt. Their case.toml files are left as they are.
Training repeats exactly only on the same hardware, which is why the output is committed.
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.case.write import write_scenarios, write_segments
from chargco_lib.demand.fit import fit_demand
from chargco_lib.scenarios.build import build_scenarios
from chargco_lib.shipped.demand import modelled_demand_observations
from chargco_lib.shipped.prices import modelled_intraday_prices, shipped_day_ahead_prices
from chargco_lib.shipped.site import modelled_site_load

CASES = Path(__file__).resolve().parent / "cases"


def site_tree(load_days: int = 20) -> ScenarioTree:
    """The same first days of load under each price scenario. Paired off, a price would betray its load."""
    histories = shipped_day_ahead_prices(), modelled_intraday_prices()
    prices = build_scenarios(*histories, method="history", tree="conditional", count=(3, 2))
    rows, days = np.divmod(np.arange(len(prices.intraday) * load_days), load_days)
    intraday = Scenarios(
        prices.intraday.eur_mwh[rows].round(2),
        prices.intraday.probability[rows] / load_days,
        [f"prices {row + 1} load {day + 1}" for row, day in zip(rows, days, strict=True)],
        np.array(prices.intraday.parents)[rows].tolist(),
    )
    return ScenarioTree(prices.day_ahead, intraday, load_kwh=modelled_site_load().to_numpy().reshape(-1, 96)[days])


def main() -> None:
    write_scenarios(site_tree(), CASES / "site")
    if sys.argv[1:] == ["site"]:
        return
    logging.basicConfig(format="%(message)s")
    logging.getLogger("chargco_lib").setLevel(logging.INFO)
    tree = build_scenarios(shipped_day_ahead_prices(), modelled_intraday_prices(), count=(46, 50))
    demand = fit_demand(modelled_demand_observations())
    print(demand)
    numbers = ("price_min", "price_max", "slope", "intercept")
    segments = [replace(one, **{name: round(getattr(one, name), 6) for name in numbers}) for one in demand.segments]
    for name in ("paper", "physical"):
        write_scenarios(tree, CASES / name)
        write_segments(segments, CASES / name / "demand.csv")
        print(f"Wrote {CASES / name}")
    for seed in 1, 2:
        tree = build_scenarios(shipped_day_ahead_prices(), modelled_intraday_prices(), count=(46, 50), seed=seed)
        write_scenarios(tree, CASES.parent / f"studies/cases/seed-{seed}")


if __name__ == "__main__":
    main()
