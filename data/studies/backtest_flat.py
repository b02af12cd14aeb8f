"""What does flattening the curves earn on real prices?

Every fourth day of Germany's 2021 is traded twice: with the flattest curves, and with each tilt as the solver left it.
"""

from unittest.mock import patch

import pandas as pd

from chargco_lib import backtest, shipped_case
from chargco_lib.solvers.recovery import flatten
from common.figures import interval
from common.markets import GERMANY, Histories
from common.run import Figures, Run

COUNTS = ((1, 1), (5, 8))


def traded(prices: Histories, dates: list[str], count: tuple[int, int]) -> pd.DataFrame:
    options: Figures = {"count": count, "strategies": ["stochastic"], "jobs": 1}
    days = pd.concat(backtest(shipped_case("physical"), *prices, date, date, **options) for date in dates)
    return days.assign(mismatch_kwh=days.shortfall_kwh + days.surplus_kwh + days.dumped_kwh).set_index("date")


def compared(prices: Histories, dates: list[str], count: tuple[int, int]) -> Figures:
    flat = traded(prices, dates, count)
    with patch.object(flatten, "_changes", return_value=0):
        tilted = traded(prices, dates, count)
    gain_eur = flat.profit_eur - tilted.profit_eur
    figures = {"flat_mismatch_kwh": flat.mismatch_kwh.mean(), "tilted_mismatch_kwh": tilted.mismatch_kwh.mean()}
    figures |= {"best_day_eur": gain_eur.max(), "worst_day_eur": gain_eur.min()}
    rounded = {name: round(float(value), 2) for name, value in figures.items()}
    return {"days": len(gain_eur)} | interval(gain_eur, "gain_eur") | rounded


def measure(run: Run) -> Figures:
    prices, dates = GERMANY.histories(run), GERMANY.days(run, 4)
    trees = {f"{n}x{m}": compared(prices, dates, (n, m)) for n, m in COUNTS[: run.size(None, 1)]}
    return {"source": GERMANY.source, "trees": trees}
