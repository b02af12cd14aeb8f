"""What does the forecast earn on real prices, and where do bid curves add to it?"""

from dataclasses import replace
from typing import Any

import pandas as pd

from chargco_lib import Case, backtest, shipped_case, split_gain
from chargco_lib.prices.days import incomplete_days
from common.figures import interval
from common.markets import ABOUT_THE_FORECAST, FORECAST_YEARS
from common.run import Figures, Run

FIXED = ("mean_price", "forecast_once", "forecast_plan", "perfect_foresight")
CURVES = ("forecast_plan", "forecast_intraday_curves", "forecast_curves")
STORE_FACTORS = (0, 1, 4, 16)
# Curves take long to solve, so most are played on a regular sample of days. No step is a multiple of 7.
CURVE_STEP_DAYS = {"Germany 2020": 12, "Germany 2021": 12, "Germany 2022": 12, "Spain 2025": 1}
SAMPLE_YEAR, SAMPLE_STEP_DAYS = "Germany 2022", 12
MORE_INTRADAY_SCENARIOS = (5, 30)


def with_stores(case: Case, factor: float) -> Case:
    """Both stores' capacities and rates, times ``factor``. The electrolyser stays as it is."""

    def scaled(store: Any, *fields: str) -> Any:
        return replace(store, **{field: factor * getattr(store, field) for field in fields})

    battery = scaled(case.battery, "capacity_kwh", "charge_kw", "discharge_kw")
    tank = scaled(case.tank, "capacity_kg", "charge_kg_per_h", "discharge_kg_per_h")
    return replace(case, battery=battery, tank=tank)


def play(
    run: Run,
    folder: str,
    case: Case,
    year: str,
    strategies: tuple[str, ...],
    step_days: int = 1,
    count: tuple[int, int] = (5, 8),
) -> pd.DataFrame:
    period = FORECAST_YEARS[year]
    prices, spans = period.histories(run), [period.span(run)]
    if step_days > 1:
        gaps = incomplete_days(prices[1], prices[1].index[0].timestamp(), prices[1].index[-1].timestamp())
        spans = [(date, date) for date in period.days(run, step_days) if pd.Timestamp(date).date() not in gaps]
    options: Figures = {"out": run.work / folder, "strategies": strategies, "timezone": period.timezone, "jobs": 1}
    options["count"] = run.size(count, (1, 2))
    tables = [backtest(case, *prices, *span, **options) for span in spans]
    if failed := [table.attrs["failed_days"] for table in tables if "failed_days" in table.attrs]:
        raise RuntimeError(f"{folder}: {failed}")
    return pd.concat(tables)


def statistics(days: pd.DataFrame) -> Figures:
    columns = ["profit_eur", "imbalance_cost_eur", "dumped_kwh", "solver_gap_eur"]
    means = days.groupby("strategy", sort=False)[columns].mean()
    parts = split_gain(days).set_index("part")
    return {"means": means.round(2).to_dict("index"), "parts": parts.round(2).to_dict("index")}


def over_mean_price(days: pd.DataFrame) -> Figures:
    profit = days.pivot(index="date", columns="strategy", values="profit_eur")
    gains = profit.drop(columns="mean_price").sub(profit["mean_price"], axis=0)
    return {
        "days": len(gains),
        "over_mean_price": {name: interval(gains[name], "gain_eur") for name in gains.columns},
        "over_mean_price_by_month_eur": gains.groupby(lambda date: date[:7]).mean().round(2).to_dict("index"),
        "median_gain_eur": round(gains["forecast_plan"].median(), 2),
        "share_of_days_ahead": round((gains["forecast_plan"] > 0).mean(), 3),
    }


def sample(
    run: Run, name: str, factor: int = 1, count: tuple[int, int] = (5, 8), strategies: tuple[str, ...] = CURVES
) -> Figures:
    case, folder = shipped_case(name), f"{SAMPLE_YEAR} {name} {factor} {count[0]}x{count[1]}"
    if (name, factor, count) == ("physical", 1, (5, 8)):
        folder = SAMPLE_YEAR  # which holds these days already
    if factor != 1:
        case = with_stores(case, factor)
    days = play(run, folder, case, SAMPLE_YEAR, strategies, SAMPLE_STEP_DAYS, count)
    settings = {"case": name, "year": SAMPLE_YEAR, "step_days": SAMPLE_STEP_DAYS, "store_factor": factor}
    return settings | {"count": count} | statistics(days)


def measure(run: Run) -> Figures:
    physical, years = shipped_case("physical"), {}
    for year in run.size(list(FORECAST_YEARS), ["Spain 2025"]):
        fixed = play(run, year, physical, year, FIXED)
        curves = play(run, year, physical, year, CURVES, CURVE_STEP_DAYS[year])
        years[year] = over_mean_price(fixed) | statistics(fixed)
        years[year]["curves"] = {"step_days": CURVE_STEP_DAYS[year]} | statistics(curves)
    samples = [sample(run, "physical", factor) for factor in STORE_FACTORS[: run.size(None, 1)]]
    if not run.quick:
        samples.append(sample(run, "paper"))
        samples += [sample(run, "physical", f, MORE_INTRADAY_SCENARIOS, CURVES[:2]) for f in (1, max(STORE_FACTORS))]
    return ABOUT_THE_FORECAST | {"years": years, "samples": samples}
