"""Do bid curves earn more than simpler strategies, on real German and Spanish prices?

The days run on all cores, so the times mean something only on an idle machine, in a run that was not resumed.
"""

import time

import pandas as pd

from chargco_lib import backtest, shipped_case, summarise
from common.markets import GERMANY, SPAIN, Period
from common.run import Figures, Run


def accounts(days: pd.DataFrame) -> Figures:
    return {
        "summary": summarise(days).round(3).to_dict("records"),
        "means": days.groupby("strategy").mean(numeric_only=True).round(3).to_dict("index"),
        "most_above_the_ceiling_eur": round((days.profit_eur - days.upper_bound_eur).max(), 3),
    }


def trade(run: Run, name: str, period: Period, count: tuple[int, int]) -> Figures:
    prices, (start, end), started = period.histories(run), period.span(run), time.perf_counter()
    options: Figures = {"out": run.work / name, "count": count, "timezone": period.timezone, "jobs": run.size(None, 1)}
    days = backtest(shipped_case("physical"), *prices, start, end, **options)
    profit = days.pivot(index="date", columns="strategy", values="profit_eur")
    behind = profit.rsub(profit["perfect_foresight"], axis=0)
    return {
        "command": f"chargco backtest data/cases/physical/case.toml --day-ahead {period.series[0]}.csv "
        f"--intraday {period.series[1]}.csv --start {start} --end {end} --timezone {period.timezone} "
        f"--count {count[0]}x{count[1]} --out {name}",
        "source": period.source,
        "seconds": round(time.perf_counter() - started),
        "behind_foresight_by_month_eur": behind.groupby(lambda date: date[:7]).mean().round(2).to_dict("index"),
    } | accounts(days)


def measure(run: Run) -> Figures:
    count = run.size((5, 8), (1, 2))
    return {name: trade(run, name, period, count) for name, period in {"germany": GERMANY, "spain": SPAIN}.items()}
