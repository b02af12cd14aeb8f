"""The German year of backtest_real.py again, on trees ten times as large.

    python tests/benchmarks/backtest_large.py DATA WORK

DATA and WORK are as there.
"""

import sys
from pathlib import Path

from backtest_real import MARKETS, PACKAGES, study
from provenance import write_results

COUNT = (20, 20)

if __name__ == "__main__":
    data, work = map(Path, sys.argv[1:])
    results = {"count": COUNT, "germany": study(data, work / "germany", **MARKETS["germany"], count=COUNT)}
    write_results("backtest_large", "python tests/benchmarks/backtest_large.py DATA WORK", PACKAGES, results)
