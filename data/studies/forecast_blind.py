"""What does the forecast earn in two years on which none of its settings was chosen?

The physical station trades every whole day of Germany's 2023 and 2024. Our copy of the intraday auction ends with
2022, so EXAA's quarter-hour auction stands in for it. Never choose a setting by this study's result.
"""

from dataclasses import replace

import pandas as pd

from chargco_lib import Day, backtest, shipped_case
from chargco_lib.arrays import Floats
from chargco_lib.case.costs import per_quarter
from chargco_lib.case.station import DEFAULT_MARGIN_EUR_MWH
from chargco_lib.forecast.history import days_before
from chargco_lib.forecast.scores import naive_forecast
from chargco_lib.plan.plan import Plan, best_tariffs
from chargco_lib.trading.fixed import plan_fixed
from chargco_lib.trading.own_day import Bids, bid_table
from chargco_lib.trading.settlement import mean_prices
from common.figures import interval
from common.markets import GERMANY
from common.run import Figures, Run

BLIND = replace(
    GERMANY,
    series=("de_day_ahead_60min", "de_exaa_15min"),
    first_day="2023-01-01",
    last_day="2024-12-31",
    source="Day-ahead: Bundesnetzagentur | SMARD.de, CC BY 4.0. For the intraday auction: EXAA, via Energy-Charts.",
)


def naive_plan(day: Day) -> Bids:
    """``forecast_plan`` on the naive forecast. Intraday prices are the day-ahead ones plus the tree's mean spread."""
    case, week = day.case, pd.date_range(end=day.date, periods=8)
    past = pd.DataFrame(days_before(day.day_ahead, day.date, day.times.tz, 7), week[:-1])
    naive = naive_forecast(past.reindex(week)).to_numpy()[-1, 4 * day.times.hour + day.times.minute // 15]
    mean_day_ahead, mean_intraday = (per_quarter(eur_mwh, len(day.times)) for eur_mwh in mean_prices(case))
    spread = mean_intraday - mean_day_ahead
    width = case.scenarios.quarters_per_period
    first = plan_fixed(case, (naive.reshape(-1, width).mean(axis=1), naive + spread), DEFAULT_MARGIN_EUR_MWH)

    def again(cleared: Floats, bought_kwh: Floats) -> Floats:
        given = {"loads": first.loads, "volumes_kwh": bought_kwh.reshape(case.scenarios.periods, -1).sum(axis=1)}
        return plan_fixed(case, (cleared[::width], cleared + spread), DEFAULT_MARGIN_EUR_MWH, **given).intraday_kwh

    # Not tariffs alone: the loads that `Day.bids` derives from them may be more than the station can serve.
    tariffs = best_tariffs(case, first.loads)
    sales = pd.DataFrame({"interval": range(1, len(day.times) + 1)})
    sales = sales.assign(electricity_eur_kwh=tariffs[0], electricity_kwh=first.loads[0])
    sales = sales.assign(hydrogen_eur_kg=tariffs[1], hydrogen_kg=first.loads[1])
    orders = bid_table("day_ahead_kwh", first.day_ahead_kwh, day.times, "period", case.scenarios.periods)
    return day.bids(Plan(sales, orders, pd.DataFrame(), pd.DataFrame()), again)


def statistics(profit: pd.DataFrame) -> Figures:
    gains = profit.drop(columns="mean_price").sub(profit["mean_price"], axis=0)
    return {
        "days": len(profit),
        "mean_profit_eur": profit.mean().round(2).to_dict(),
        "over_mean_price": {name: interval(gains[name], "gain_eur") for name in gains.columns},
        "forecast_over_naive": interval(profit["forecast_plan"] - profit["naive_plan"], "gain_eur"),
        "median_gain_eur": gains.median().round(2).to_dict(),
        "share_of_days_ahead": (gains > 0).mean().round(3).to_dict(),
        "over_mean_price_by_month_eur": gains.groupby(lambda date: date[:7]).mean().round(2).to_dict("index"),
    }


def measure(run: Run) -> Figures:
    strategies = ["mean_price", naive_plan, "forecast_plan", "perfect_foresight"]
    options: Figures = {"out": run.work, "strategies": strategies, "jobs": 1}
    days = backtest(shipped_case("physical"), *BLIND.histories(run), *BLIND.span(run), **options)
    if failed := days.attrs.get("failed_days"):
        raise RuntimeError(failed)
    profit = days.pivot(index="date", columns="strategy", values="profit_eur")
    years = {f"Germany {year}": statistics(rows) for year, rows in profit.groupby(lambda date: date[:4])}
    return {
        "source": BLIND.source,
        "use": "No setting of the forecast or of its naive rival was chosen on these years.",
        "both_years": statistics(profit),
        "years": years,
    }
