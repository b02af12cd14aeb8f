"""Do the curves earn more in Germany's 2021 on trees ten times as large?"""

from backtest_real import trade
from common.markets import GERMANY
from common.run import Figures, Run


def measure(run: Run) -> Figures:
    count = run.size((20, 20), (2, 2))
    return {"count": count, "germany": trade(run, "germany", GERMANY, count)}
