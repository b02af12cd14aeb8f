"""Which kind of scenario tree earns most on unseen prices?

Each kind of tree is drawn from Germany's real prices of 2019 with three seeds (the largest with one) and solved. Each
plan then trades every tenth day of 2020. Needs the gan extra.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from chargco_lib import PriceDays, PriceGAN, draw_tree, prepare_history, shipped_case, solve
from chargco_lib.scenarios.days import paired_days
from chargco_lib.trading.day import trade_day
from common.figures import interval
from common.gan import new_gan
from common.markets import GERMANY
from common.run import Figures, Run

PACKAGES = ("keras",)
Tree = tuple[str, Any, tuple[int, int]]
BASE: Tree = ("history", "conditional", (10, 10))
TREES: list[Tree] = [
    BASE,
    *(("history", "conditional", count) for count in [(3, 3), (5, 8)]),
    ("gan", "conditional", (10, 10)),
    ("history", "independent", (10, 10)),
    ("gan", "independent", (10, 10)),
    *(("history", "conditional", count) for count in [(20, 20), (46, 50)]),
]
QUICK_TREES: list[Tree] = [("history", "conditional", (2, 2)), ("gan", "independent", (2, 2))]


def measure(run: Run) -> Figures:
    history = prepare_history(*GERMANY.year(2019).alone(run))
    unseen = paired_days(*GERMANY.year(2020).alone(run))[:: run.size(10, 200)]
    sources: dict[str, PriceDays | PriceGAN] = {"history": history, "gan": new_gan(run).fit(history)}
    station, rows, earned = shipped_case("physical"), [], []
    for source, tree, count in run.size(TREES, QUICK_TREES):
        results, days = [], []
        for seed in range(1 if run.quick or count == (46, 50) else 3):
            case = replace(station, scenarios=draw_tree(sources[source], count=count, tree=tree, seed=seed))
            results.append(result := solve(case, gap=0.001, max_iterations=30))
            days.append([trade_day(case, result.plan, *d) for d in zip(unseen.day_ahead, unseen.intraday, strict=True)])
        profit = np.array([[day.profit_eur for day in draw] for draw in days])
        earned.append(profit.mean(axis=0))
        figures = {
            "planned_eur": np.mean([result.profit_eur for result in results]),
            "upper_bound_eur": np.mean([result.upper_bound_eur for result in results]),
            "earned_by_seed_eur": profit.mean(axis=1),
            "imbalance_kwh": np.mean([day.shortfall_kwh + day.surplus_kwh for draw in days for day in draw]),
        }
        rounded = {name: np.round(value, 3).tolist() for name, value in figures.items()}
        over_base = interval(earned[-1] - earned[0], "over_base_eur", 3)
        rows.append({"source": source, "tree": tree, "count": count} | rounded | over_base)
        print(rows[-1], flush=True)
    return {"source": GERMANY.source, "training_days": len(history), "test_days": len(unseen), "trees": rows}
