"""Back-tests on real prices, for the chapter "Does it pay?". Only statistics are stored.

    python tests/benchmarks/backtest_real.py DATA WORK

DATA holds the tidy price files named below. WORK receives the back-tests' folders, and must be new for the times
to be those of whole runs. The days run on all cores, so the machine should be idle.
"""

import sys
import time
from pathlib import Path

from provenance import write_results

from chargco_lib.prices.read import read_prices
from chargco_lib.shipped.cases import shipped_case
from chargco_lib.trading.run import backtest
from chargco_lib.trading.summary import summarise

PACKAGES = ("chargco", "highspy", "numpy", "scikit-learn")
MARKETS = {
    "germany": {
        "files": ("open/de_day_ahead_60min.csv", "validation/de_intraday_auction_15min.csv"),
        "dates": ("2021-01-01", "2021-12-31"),
        "timezone": "Europe/Berlin",
        "source": "Day-ahead: Bundesnetzagentur | SMARD.de, CC BY 4.0. Intraday auction: EPEX SPOT, via Energy-Charts.",
    },
    "spain": {
        "files": ("open/es_day_ahead_60min.csv", "open/es_intraday_auction_15min.csv"),
        "dates": ("2025-04-19", "2025-09-30"),
        "timezone": "Europe/Madrid",
        "source": "Day-ahead and first intraday auction: OMIE (OMI-Polo Español, S.A.), www.omie.es.",
    },
}


def study(data, folder, files, dates, timezone, source, count=(5, 8)):
    prices = [read_prices(data / file) for file in files]
    started = time.perf_counter()
    days = backtest(shipped_case("physical"), *prices, *dates, out=folder, count=count, timezone=timezone)
    profit = days.pivot(index="date", columns="strategy", values="profit_eur")
    behind = profit.rsub(profit["perfect_foresight"], axis=0)
    first, second = (Path(file).name for file in files)
    return {
        "command": f"chargco backtest data/cases/physical/case.toml --day-ahead {first} --intraday {second} "
        f"--start {dates[0]} --end {dates[1]} --timezone {timezone} --count {count[0]}x{count[1]} --out {folder.name}",
        "source": source,
        "seconds": round(time.perf_counter() - started),
        "summary": summarise(days).round(3).to_dict("records"),
        "means": days.groupby("strategy").mean(numeric_only=True).round(3).to_dict("index"),
        "behind_foresight_by_month_eur": behind.groupby(lambda date: date[:7]).mean().round(2).to_dict("index"),
        "most_above_the_ceiling_eur": round((days.profit_eur - days.upper_bound_eur).max(), 3),
    }


if __name__ == "__main__":
    data, work = map(Path, sys.argv[1:])
    studies = {name: study(data, work / name, **market) for name, market in MARKETS.items()}
    write_results("backtest_real", "python tests/benchmarks/backtest_real.py DATA WORK", PACKAGES, studies)
