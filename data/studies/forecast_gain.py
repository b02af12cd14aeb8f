"""What the forecast earns on real prices, and where bid curves add to it. Only statistics are stored.

    python tests/benchmarks/forecast_gain.py DATA WORK

DATA is as in backtest_real.py. WORK receives the back-tests' folders, and a second run resumes from them.
"""

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd

from backtest_real import PACKAGES
from chargco_lib.prices.days import incomplete_days
from chargco_lib.shipped.cases import shipped_case
from chargco_lib.trading.run import backtest
from chargco_lib.trading.summary import paired_interval, split_gain
from forecast_years import ABOUT, YEARS, histories
from provenance import write_results

FIXED = ("mean_price", "forecast_once", "forecast_plan", "perfect_foresight")
CURVES = ("forecast_plan", "forecast_intraday_curves", "forecast_curves")
STORE_FACTORS = (0, 1, 4, 16)
# Curves take long to solve, so most are played on a regular sample of days. No step is a multiple of 7.
CURVE_STEP_DAYS = {"Germany 2020": 12, "Germany 2021": 12, "Germany 2022": 12, "Spain 2025": 1}
SAMPLE_YEAR, SAMPLE_STEP_DAYS = "Germany 2022", 12
MORE_INTRADAY_SCENARIOS = (5, 30)


def with_stores(case, factor):
    """Both stores' capacities and rates, times ``factor``. The electrolyser stays as it is."""

    def scaled(store, *fields):
        return replace(store, **{field: factor * getattr(store, field) for field in fields})

    battery = scaled(case.battery, "capacity_kwh", "charge_kw", "discharge_kw")
    tank = scaled(case.tank, "capacity_kg", "charge_kg_per_h", "discharge_kg_per_h")
    return replace(case, battery=battery, tank=tank)


def play(data, folder, case, year, strategies, step_days=1, **options):
    market, prices = YEARS[year], histories(data, year)
    spans = [market["dates"]]
    if step_days > 1:
        gaps = incomplete_days(prices[1], *(prices[1].index[end].timestamp() for end in (0, -1)))
        dates = pd.date_range(*market["dates"], freq=f"{step_days}D").date
        spans = [(date, date) for date in dates if date not in gaps]
    options |= {"out": folder, "strategies": strategies, "timezone": market["timezone"], "jobs": 1}
    runs = [backtest(case, *prices, *span, **options) for span in spans]
    if failed := [run.attrs["failed_days"] for run in runs if "failed_days" in run.attrs]:
        raise RuntimeError(f"{folder.name}: {failed}")
    return pd.concat(runs)


def statistics(days):
    columns = ["profit_eur", "imbalance_cost_eur", "dumped_kwh", "solver_gap_eur"]
    means = days.groupby("strategy", sort=False)[columns].mean()
    parts = split_gain(days).set_index("part")
    return {"means": means.round(2).to_dict("index"), "parts": parts.round(2).to_dict("index")}


def over_mean_price(days):
    profit = days.pivot(index="date", columns="strategy", values="profit_eur")
    gains = profit.drop(columns="mean_price").sub(profit["mean_price"], axis=0)
    names = ("gain_eur", "low_eur", "high_eur")
    intervals = pd.DataFrame([paired_interval(gains[name]) for name in gains], index=gains.columns, columns=names)
    return {
        "days": len(gains),
        "over_mean_price": intervals.round(2).to_dict("index"),
        "over_mean_price_by_month_eur": gains.groupby(lambda date: date[:7]).mean().round(2).to_dict("index"),
        "median_gain_eur": round(gains["forecast_plan"].median(), 2),
        "share_of_days_ahead": round((gains["forecast_plan"] > 0).mean(), 3),
    }


def main(data, work):
    physical, years, samples = shipped_case("physical"), {}, []
    for year, step_days in CURVE_STEP_DAYS.items():
        fixed = play(data, work / year, physical, year, FIXED)
        curves = play(data, work / year, physical, year, CURVES, step_days)
        years[year] = over_mean_price(fixed) | statistics(fixed)
        years[year]["curves"] = {"step_days": step_days} | statistics(curves)

    def sample(name, factor=1, count=(5, 8), strategies=CURVES):
        case, folder = shipped_case(name), work / f"{SAMPLE_YEAR} {name} {factor} {count[0]}x{count[1]}"
        if (name, factor, count) == ("physical", 1, (5, 8)):
            folder = work / SAMPLE_YEAR
        if factor != 1:
            case = with_stores(case, factor)
        days = play(data, folder, case, SAMPLE_YEAR, strategies, SAMPLE_STEP_DAYS, count=count)
        settings = {"case": name, "year": SAMPLE_YEAR, "step_days": SAMPLE_STEP_DAYS, "store_factor": factor}
        samples.append(settings | {"count": count} | statistics(days))

    for factor in STORE_FACTORS:
        sample("physical", factor)
    sample("paper")
    for factor in (1, max(STORE_FACTORS)):
        sample("physical", factor, MORE_INTRADAY_SCENARIOS, CURVES[:2])
    results = ABOUT | {"years": years, "samples": samples}
    write_results("forecast_gain", "python tests/benchmarks/forecast_gain.py DATA WORK", PACKAGES, results)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
