"""Under the paper's conventions, do bid curves earn more than the mean-price plan, and than one that plans again?

The curves plan again once the day-ahead prices are out, and the mean-price plan does not. The fair test gives the
mean-price plan that second look too, so that what remains is due to the curves.
"""

from dataclasses import replace

import pandas as pd

from backtest_real import accounts
from chargco_lib import Case, backtest, draw_tree, shipped_case
from chargco_lib.case.station import DEFAULT_MARGIN_EUR_MWH as MARGIN
from chargco_lib.trading.day import after_day_ahead
from chargco_lib.trading.delivery_day import case_quarters, on_quarters
from chargco_lib.trading.fixed import plan_fixed, settle_fixed
from chargco_lib.trading.history import RealDay, real_days
from common.figures import interval
from common.markets import GERMANY
from common.run import Figures, Run

WINDOW_DAYS = 30


def mean_price_profits_eur(station: Case, day: RealDay, count: tuple[int, int]) -> dict[str, float]:
    """The mean-price plan as the back-test plays it, and with the same tariffs and day-ahead volumes, planned again."""
    case = replace(station, scenarios=draw_tree(day.window, count=count, tree="conditional", seed=0))
    case = on_quarters(case, case_quarters(case, day.date, GERMANY.timezone))
    tree, real = case.scenarios, (day.day_ahead, day.intraday)
    mean = tree.day_ahead.probability @ tree.day_ahead.eur_mwh, tree.day_ahead.probability @ tree.mean_intraday_eur_mwh
    first = plan_fixed(case, mean, MARGIN)
    updated = day.day_ahead, after_day_ahead(case, day.day_ahead).scenarios.mean_intraday_eur_mwh[0]
    volumes_kwh = first.day_ahead_kwh.reshape(tree.periods, -1).sum(axis=1)
    again = plan_fixed(case, updated, MARGIN, loads=first.loads, volumes_kwh=volumes_kwh)
    plans = {"once": first, "again": again}
    return {name: settle_fixed(case, plan, real, MARGIN).profit_eur for name, plan in plans.items()}


def described(advantage: pd.Series) -> Figures:
    if len(advantage) < 2:
        return {"days": len(advantage)}
    return {"days": len(advantage)} | interval(advantage, "advantage_eur", 3)


def measure(run: Run) -> Figures:
    station, prices, count = shipped_case("paper"), GERMANY.histories(run), run.size((5, 8), (1, 2))
    start, end = (pd.Timestamp(day).date() for day in GERMANY.span(run))
    options: Figures = {"out": run.work, "window": WINDOW_DAYS, "count": count, "timezone": GERMANY.timezone, "jobs": 1}
    days = backtest(station, *prices, start, end, strategies=("stochastic", "mean_price"), **options)
    profit = days.pivot(index="date", columns="strategy", values="profit_eur")
    advantage = profit["stochastic"] - profit["mean_price"]

    played = real_days(*prices, start, end, WINDOW_DAYS, GERMANY.timezone)
    rival = pd.DataFrame({str(day.date): mean_price_profits_eur(station, day, count) for day in played}).T
    rival = rival.loc[profit.index]
    assert (rival["once"] - profit["mean_price"]).abs().max() < 0.01, "this is not the back-test's mean-price plan"
    curves = profit["stochastic"] - rival["again"]
    # Surplus is free here, so at a negative price the station is paid for energy that it throws away.
    negative = advantage.index.isin([f"{time:%Y-%m-%d}" for series in prices for time in series.index[series < 0]])
    germany = {
        "source": GERMANY.source,
        **accounts(days),
        "advantage_by_month_eur": advantage.groupby(lambda date: date[:7]).mean().round(2).to_dict(),
        "days_with_a_negative_price": described(advantage[negative]),
        "other_days": described(advantage[~negative]),
        "fair_test": {
            "planning_again": described(rival["again"] - profit["mean_price"]),
            "curves": described(curves),
            "curves_on_days_with_a_negative_price": described(curves[negative]),
            "curves_on_other_days": described(curves[~negative]),
        },
    }
    return {"germany": germany}
