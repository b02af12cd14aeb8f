"""With selling and a large battery, do bid curves earn more than fixed quantities?

The shipped site gets a battery of 4 MWh and 2 MW, a connection of 2 MW both ways, and no fee. Its load is the modelled
mean, and certain. All three strategies bid on one forecast, and plan again once the day-ahead prices are out.
"""

from dataclasses import replace

from chargco_lib import Case, backtest, shipped_case
from chargco_lib.case.case import mean_site
from chargco_lib.trading.settlement import mean_prices, on_one_day
from common.figures import interval
from common.markets import FORECAST_YEARS
from common.run import Figures, Run
from forecast_gain import CURVES, statistics

YEAR = "Germany 2021"
POWER_KW, CAPACITY_KWH = 2000, 4000


def trader() -> Case:
    site, half_kwh = shipped_case("site"), CAPACITY_KWH / 2
    battery = replace(site.battery, capacity_kwh=CAPACITY_KWH, charge_kw=POWER_KW, discharge_kw=POWER_KW)
    return replace(
        on_one_day(site, mean_prices(site), mean_site(site)),
        market=replace(site.market, grid_limit_kw=POWER_KW, export_limit_kw=POWER_KW, fee_eur_mwh=0),
        battery=replace(battery, initial_kwh=half_kwh, final_kwh=half_kwh),
    )


def measure(run: Run) -> Figures:
    period, strategies = FORECAST_YEARS[YEAR], (*CURVES, "perfect_foresight")
    options: Figures = {"out": run.work, "count": run.size((5, 8), (1, 2)), "jobs": run.size(None, 1)}
    days = backtest(trader(), *period.histories(run), *period.span(run), strategies=strategies, **options)
    if failed := days.attrs.get("failed_days"):
        raise RuntimeError(failed)
    profit = days.pivot(index="date", columns="strategy", values="profit_eur")
    gain_eur = profit["forecast_curves"] - profit["forecast_plan"]
    return statistics(days) | {
        "source": period.source,
        "settings": {"year": YEAR, "power_kw": POWER_KW, "capacity_kwh": CAPACITY_KWH},
        "median_gain_eur": round(gain_eur.median(), 2),
        "share_of_days_ahead": round((gain_eur > 0).mean(), 3),
        "gain_by_month_eur": gain_eur.groupby(lambda date: date[:7]).mean().round(2).to_dict(),
        "foresight_over_plan": interval(profit["perfect_foresight"] - profit["forecast_plan"], "gain_eur"),
    }
