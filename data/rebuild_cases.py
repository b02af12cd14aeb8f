"""Rebuild the scenarios and the demand of the cases "paper" and "physical", and Table IV's other two trees.

Their case.toml files are left as they are.
Training repeats exactly only on the same hardware, which is why the output is committed.
"""

import logging
from dataclasses import replace
from pathlib import Path

from chargco_lib.case.write import write_scenarios, write_segments
from chargco_lib.demand.fit import fit_demand
from chargco_lib.scenarios.build import build_scenarios
from chargco_lib.shipped.demand import modelled_demand_observations
from chargco_lib.shipped.prices import modelled_intraday_prices, shipped_day_ahead_prices

CASES = Path(__file__).resolve().parent / "cases"


def main() -> None:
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
