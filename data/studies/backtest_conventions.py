"""The German year of backtest_real.py again, under the paper's conventions, for the curves and the mean-price plan.

    python tests/benchmarks/backtest_conventions.py DATA WORK

DATA is as there. WORK receives the back-test's folder, from which a stopped run resumes.
"""

import sys
from pathlib import Path

from backtest_real import MARKETS, PACKAGES
from chargco_lib.prices.read import read_prices
from chargco_lib.shipped.cases import shipped_case
from chargco_lib.trading.run import backtest
from chargco_lib.trading.summary import paired_interval, summarise
from provenance import write_results

STRATEGIES = ("stochastic", "mean_price")


def described(advantage):
    interval = zip(("advantage_eur", "low_eur", "high_eur"), paired_interval(advantage), strict=True)
    return {"days": len(advantage)} | {name: round(value, 3) for name, value in interval}


if __name__ == "__main__":
    data, work = map(Path, sys.argv[1:])
    market = MARKETS["germany"]
    prices = [read_prices(data / file) for file in market["files"]]
    options = {"out": work / "germany", "strategies": STRATEGIES, "timezone": market["timezone"], "jobs": 1}
    days = backtest(shipped_case("paper"), *prices, *market["dates"], **options)
    profit = days.pivot(index="date", columns="strategy", values="profit_eur")
    advantage = profit["stochastic"] - profit["mean_price"]
    # Surplus is free here, so at a negative price the station is paid for energy that it throws away.
    local = [series.tz_convert(market["timezone"]) for series in prices]
    negative = advantage.index.isin([f"{time:%Y-%m-%d}" for series in local for time in series.index[series < 0]])
    germany = {
        "source": market["source"],
        "summary": summarise(days).round(3).to_dict("records"),
        "means": days.groupby("strategy").mean(numeric_only=True).round(3).to_dict("index"),
        "advantage_by_month_eur": advantage.groupby(lambda date: date[:7]).mean().round(2).to_dict(),
        "days_with_a_negative_price": described(advantage[negative]),
        "other_days": described(advantage[~negative]),
        "most_above_the_ceiling_eur": round((days.profit_eur - days.upper_bound_eur).max(), 3),
    }
    command = "python tests/benchmarks/backtest_conventions.py DATA WORK"
    write_results("backtest_conventions", command, PACKAGES, {"germany": germany})
