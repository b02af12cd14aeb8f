"""How good is the forecast on real prices?

Every day of 24 hours that both histories hold whole is forecast from a fit to the days before it. Scenarios are scored
on the first two weeks of every three months, since the GAN is trained anew for each. Needs the gan extra.
"""

from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.linear_model import Lasso

from chargco_lib import PriceDays, PriceForecast
from chargco_lib.arrays import Floats
from chargco_lib.files.clock import named_zone
from chargco_lib.forecast import hours
from chargco_lib.forecast.history import days_before, hourly_means
from chargco_lib.forecast.scores import crps, diebold_mariano, naive_forecast
from chargco_lib.prices.days import whole_days
from chargco_lib.scenarios.days import by_quarter
from common.gan import new_gan
from common.markets import ABOUT_THE_FORECAST, FORECAST_YEARS
from common.run import Figures, Run

PACKAGES = ("keras", "tensorflow")
WINDOW_DAYS, BLOCK_DAYS, SAMPLED_DAYS = 30, 14, 1000
AUCTIONS = ("day_ahead", "intraday")


def compared(daily: list[Figures]) -> Figures:
    """Each rival's mean daily loss, the forecast's over it, and the test of the forecast against it."""
    losses, rows = pd.DataFrame(daily).dropna(), {}
    for name in losses.columns:
        statistic, p_value = diebold_mariano(losses["forecast"], losses[name])
        rows[name] = {
            "eur_mwh": round(losses[name].mean(), 3),
            "forecast_over_it": round(losses["forecast"].mean() / losses[name].mean(), 3),
            "diebold_mariano": round(statistic, 2),
            "p_value": float(f"{p_value:.2g}"),
        }
    return {"days": len(losses), "scores": rows}


def scores(run: Run, year: str) -> Figures:
    period = FORECAST_YEARS[year]
    start, end, timezone, prices = period.first_day, period.last_day, period.timezone, period.histories(run)
    tables = [whole_days(series, timezone=timezone) for series in prices]
    dates = tables[0].index.intersection(tables[1].index)
    days = PriceDays(*(table.loc[dates].to_numpy() for table in tables))
    naive = naive_forecast(tables[0]).loc[dates].to_numpy()
    stamps = pd.DatetimeIndex(dates)
    blocks = pd.date_range(start, end, freq=pd.DateOffset(months=3))
    errors, spread_errors, inside, trained = [], [], [], {}
    ranked: dict[str, list[Figures]] = {name: [] for name in AUCTIONS}
    for row in np.flatnonzero(stamps >= start)[: run.size(None, 3)]:
        forecast = PriceForecast(timezone=timezone, minutes=60).fit(*prices, dates[row])
        real, window = days[row], days[row - WINDOW_DAYS : row]
        guesses = {"forecast": forecast.predict()[0], "naive": naive[row], "mean_of_30": window.day_ahead.mean(axis=0)}
        errors.append({name: np.abs(guess - real.day_ahead).mean() for name, guess in guesses.items()})
        base = by_quarter(real.day_ahead)
        guesses = {
            "forecast": forecast.predict(real.day_ahead)[1],
            "naive": base,
            "mean_of_30": base + window.spread.mean(axis=0),
        }
        spread_errors.append({name: np.abs(guess - real.intraday).mean() for name, guess in guesses.items()})

        block = blocks[blocks <= stamps[row]][-1]
        if (stamps[row] - block).days >= BLOCK_DAYS:
            continue
        if block not in trained:
            trained[block] = {"gan": new_gan(run).fit(window).sample(SAMPLED_DAYS), "days_of_the_gan": window}
        samples = {"forecast": forecast.sample(SAMPLED_DAYS), "history": window} | trained[block]
        for auction in AUCTIONS:
            seen = getattr(real, auction)
            ranked[auction].append({name: crps(getattr(rows, auction), seen) for name, rows in samples.items()})
            low, high = np.quantile(getattr(samples["forecast"], auction), [0.1, 0.9], axis=0)
            inside.append({auction: np.mean((low <= seen) & (seen <= high))})
    print(year, "scored", flush=True)
    return {
        "day_ahead_mae": compared(errors),
        "intraday_mae_given_day_ahead": compared(spread_errors),
        "crps": {auction: compared(losses) for auction, losses in ranked.items()},
        "share_inside_the_80_percent_band": pd.DataFrame(inside).mean().round(3).to_dict(),
    }


def closer_to_lear(run: Run) -> Figures:
    """The day-ahead error with LEAR's lasso, or its four windows, in place of ours. Refitted every two weeks."""
    period = FORECAST_YEARS["Germany 2022"]
    dates, zone = pd.date_range("2019-01-01", run.size(period.last_day, "2020-01-14")), named_zone(period.timezone)
    after = (dates[-1] + pd.Timedelta(days=1)).date()
    tables = [days_before(prices, after, zone, len(dates)) for prices in period.histories(run)]
    model, rows = hours.HourlyModel(*tables, dates), np.flatnonzero(dates.year > 2019)

    def forecasts(**changes: Any) -> Floats:
        with patch.multiple(hours, **{"WINDOW_DAYS": hours.WINDOW_DAYS} | changes):
            return np.vstack([model.forecast(days) for days in np.array_split(rows, len(rows) // 14)])

    variants = {"ours": forecasts()}
    for penalty in (0.002, 0.004, 0.01)[run.size(0, -1) :]:
        variants[f"lasso {penalty}"] = forecasts(Ridge=lambda _, a=penalty: Lasso(a, precompute=True, tol=1e-3))
    variants["four windows"] = np.mean([forecasts(WINDOW_DAYS=days) for days in (56, 84, 1092, 1456)], axis=0)
    real = hourly_means(tables[0])[rows]
    errors = pd.DataFrame({name: np.abs(guess - real).mean(axis=1) for name, guess in variants.items()})
    return errors.groupby(dates.year[rows]).mean().round(2).to_dict()


def measure(run: Run) -> Figures:
    years = {year: scores(run, year) for year in run.size(list(FORECAST_YEARS), ["Spain 2025"])}
    return ABOUT_THE_FORECAST | {"years": years, "variants_mae_eur_mwh": closer_to_lear(run)}
