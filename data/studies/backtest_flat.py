"""What flattening the curves earns on real prices, for the page on back-tests. Only statistics are stored.

    python tests/benchmarks/backtest_flat.py DATA

Every fourth day of Germany's 2021 is traded twice: with the flattest curves, and with each tilt as the solver left it.
"""

import sys
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from backtest_real import MARKETS, PACKAGES
from chargco_lib import backtest, read_prices, shipped_case
from chargco_lib.solvers.recovery import flatten
from chargco_lib.trading.summary import paired_interval
from provenance import write_results

COUNTS = ((1, 1), (5, 8))
DAYS = pd.date_range(*MARKETS["germany"]["dates"], freq="4D").strftime("%Y-%m-%d")


def traded(prices, count):
    options = {"count": count, "strategies": ["stochastic"], "jobs": 1}
    days = pd.concat(backtest(shipped_case("physical"), *prices, day, day, **options) for day in DAYS)
    return days.assign(mismatch_kwh=days.shortfall_kwh + days.surplus_kwh + days.dumped_kwh).set_index("date")


def study(prices, count):
    flat = traded(prices, count)
    with patch.object(flatten, "_changes", return_value=0):
        tilted = traded(prices, count)
    gain_eur = flat.profit_eur - tilted.profit_eur
    figures = dict(zip(("gain_eur", "low_eur", "high_eur"), paired_interval(gain_eur.to_numpy()), strict=True))
    figures |= {"flat_mismatch_kwh": flat.mismatch_kwh.mean(), "tilted_mismatch_kwh": tilted.mismatch_kwh.mean()}
    figures |= {"best_day_eur": gain_eur.max(), "worst_day_eur": gain_eur.min()}
    return {"days": len(gain_eur)} | {name: round(float(value), 2) for name, value in figures.items()}


if __name__ == "__main__":
    prices = [read_prices(Path(sys.argv[1]) / file)["2020-11":"2022-01"] for file in MARKETS["germany"]["files"]]
    trees = {f"{n}x{m}": study(prices, (n, m)) for n, m in COUNTS}
    results = {"source": MARKETS["germany"]["source"], "trees": trees}
    write_results("backtest_flat", "python tests/benchmarks/backtest_flat.py DATA", PACKAGES, results)
