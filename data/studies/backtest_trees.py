"""Which tree earns most on unseen prices? For the appendix on trees. Only statistics are stored.

    python tests/benchmarks/backtest_trees.py DATA

Each kind of tree is drawn from Germany's real prices of 2019 with three seeds (the largest with one) and solved. Each
plan then trades every tenth day of 2020. Needs the gan extra.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from backtest_real import MARKETS, PACKAGES
from chargco_lib.prices.read import read_prices
from chargco_lib.scenarios.build import draw_tree, prepare_history
from chargco_lib.scenarios.days import paired_days
from chargco_lib.scenarios.gan import PriceGAN
from chargco_lib.shipped.cases import shipped_case
from chargco_lib.solvers.api import solve
from chargco_lib.trading.day import trade_day
from chargco_lib.trading.summary import paired_interval
from provenance import write_results

BASE = ("history", "conditional", (10, 10))
TREES = [
    BASE,
    *(("history", "conditional", count) for count in [(3, 3), (5, 8)]),
    ("gan", "conditional", (10, 10)),
    ("history", "independent", (10, 10)),
    ("gan", "independent", (10, 10)),
    *(("history", "conditional", count) for count in [(20, 20), (46, 50)]),
]

if __name__ == "__main__":
    prices = [read_prices(Path(sys.argv[1]) / file).tz_convert("Europe/Berlin") for file in MARKETS["germany"]["files"]]
    history = prepare_history(*(series.loc["2019"] for series in prices))
    unseen = paired_days(*(series.loc["2020"] for series in prices))[::10]
    sources = {"history": history, "gan": PriceGAN(seed=0).fit(history)}
    findings = {"source": MARKETS["germany"]["source"], "training_days": len(history), "test_days": len(unseen)}
    station, rows, earned = shipped_case("physical"), [], {}
    for source, tree, count in TREES:
        results, days = [], []
        for seed in range(1 if count == (46, 50) else 3):
            case = replace(station, scenarios=draw_tree(sources[source], count=count, tree=tree, seed=seed))
            results.append(result := solve(case, gap=0.001, max_iterations=30))
            days.append([trade_day(case, result.plan, *d) for d in zip(unseen.day_ahead, unseen.intraday, strict=True)])
        earned[source, tree, count] = profit = np.array([[day.profit_eur for day in draw] for draw in days])
        interval = paired_interval(profit.mean(axis=0) - earned[BASE].mean(axis=0))
        figures = {
            "planned_eur": np.mean([result.profit_eur for result in results]),
            "upper_bound_eur": np.mean([result.upper_bound_eur for result in results]),
            "earned_by_seed_eur": profit.mean(axis=1),
            "imbalance_kwh": np.mean([day.shortfall_kwh + day.surplus_kwh for draw in days for day in draw]),
        } | dict(zip(("over_base_eur", "low_eur", "high_eur"), interval, strict=True))
        rounded = {name: np.round(value, 3).tolist() for name, value in figures.items()}
        rows.append({"source": source, "tree": tree, "count": count} | rounded)
        print(rows[-1], flush=True)
    command = "python tests/benchmarks/backtest_trees.py DATA"
    write_results("backtest_trees", command, (*PACKAGES, "keras"), findings | {"trees": rows})
