"""Would the forecast earn more if the last week's price spikes were cut off first?

The physical station trades ``forecast_plan`` on Germany's 2019 to 2022, from the prices as published and from damped
ones. Only the days with a spike in the week before are played, since no other day's forecast can differ. Real spikes
were mild, so every thirtieth day is also played after a planted one, which by design never comes back.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from chargco_lib import Case, PriceForecast, shipped_case
from chargco_lib.case.station import DEFAULT_MARGIN_EUR_MWH
from chargco_lib.files.clock import named_zone
from chargco_lib.forecast.history import days_before, hourly_means
from chargco_lib.forecast.spikes import usual_range
from chargco_lib.prices.days import day_prices, incomplete_days
from chargco_lib.trading.day_case import DEFAULT_COUNT, DEFAULT_GAP, ForecastDay
from chargco_lib.trading.strategies import Game, play_forecast_strategies
from common.figures import interval
from common.markets import GERMANY, Histories
from common.run import Figures, Run

YEARS = replace(GERMANY, first_day="2019-01-22", last_day="2022-12-31")  # the forecast needs three weeks to train
PLANTED_EUR_MWH, PLANTED_HOURS, PLANTED_STEP_DAYS = 900, ("21:00", "22:00"), 30
Change = Callable[[Histories, dt.date], Histories | None]


def damped(prices: Histories, date: dt.date) -> Histories | None:
    """Both histories with the spikes of the week before ``date`` cut off, or None if there are none."""
    week = slice(str(date - dt.timedelta(7)), str(date - dt.timedelta(1)))
    hours = hourly_means(np.array([days_before(p[week], date, named_zone(YEARS.timezone), 7) for p in prices]))
    _, floor, ceiling = usual_range(hours[0])
    if not ((hours < floor) | (hours > ceiling)).any():
        return None
    day_ahead, intraday = (p.copy() for p in prices)
    for history in day_ahead, intraday:
        history[week] = history[week].clip(floor, ceiling)
    return day_ahead, intraday


def planted(prices: Histories, date: dt.date) -> Histories:
    day_ahead = prices[0].copy()
    for hour in PLANTED_HOURS:
        day_ahead[pd.Timestamp(f"{date - dt.timedelta(1)} {hour}", tz=YEARS.timezone)] = PLANTED_EUR_MWH
    return day_ahead, prices[1]


def traded(station: Case, seen: Histories, prices: Histories, date: dt.date) -> Figures:
    """One day, forecast from ``seen`` and settled at the real ``prices``."""
    forecast, real = PriceForecast().fit(*seen, date), (day_prices(prices[0], date), day_prices(prices[1], date))
    day = ForecastDay(station, forecast, DEFAULT_COUNT, seed=0)
    game = Game(real, DEFAULT_GAP, DEFAULT_MARGIN_EUR_MWH)
    accounts, _ = play_forecast_strategies(day, game, ["forecast_plan"])["forecast_plan"]
    return {
        "profit_eur": accounts.profit_eur,
        "error_eur_mwh": np.abs(forecast.predict()[0] - real[0]).mean(),
        "noted": any("spike" in note for note in forecast.notes_),
    }


def compared(first: pd.DataFrame, second: pd.DataFrame) -> Figures:
    """What ``second`` earns more than ``first``."""
    if len(gain_eur := second.profit_eur - first.profit_eur) < 2:
        return {"days": len(gain_eur)}
    figures = {"total_eur": gain_eur.sum(), "best_day_eur": gain_eur.max(), "worst_day_eur": gain_eur.min()}
    figures |= {"error_before_eur_mwh": first.error_eur_mwh.mean(), "error_after_eur_mwh": second.error_eur_mwh.mean()}
    rounded = {name: round(float(value), 2) for name, value in figures.items()}
    return {"days": len(gain_eur)} | interval(gain_eur, "gain_eur") | rounded


def measure(run: Run) -> Figures:
    station, prices = shipped_case("physical"), YEARS.histories(run)
    gaps = incomplete_days(prices[1], *(prices[1].index[end].timestamp() for end in (0, -1)))
    dates = [date for date in pd.date_range(YEARS.first_day, YEARS.last_day).date if date not in gaps]
    dates = dates[: run.size(None, 60)]

    def table(days: list[dt.date], change: Change = lambda prices, date: prices) -> pd.DataFrame:
        return pd.DataFrame([traded(station, change(prices, date) or prices, prices, date) for date in days], days)

    after_a_spike = [date for date in dates if damped(prices, date)][: run.size(None, 2)]
    as_published, cut = table(after_a_spike), table(after_a_spike, damped)
    sample = dates[::PLANTED_STEP_DAYS]
    calm, spiked = table(sample), table(sample, planted)
    mended = table(sample, lambda prices, date: damped(spoilt := planted(prices, date), date) or spoilt)
    return {
        "source": GERMANY.source,
        "use": "The limits of the damping were set before any profit was computed, and no others were played.",
        "days": len(dates),
        "damping_real_spikes": compared(as_published, cut),
        "damping_on_the_days_with_a_note": compared(as_published[as_published.noted], cut[as_published.noted]),
        "planted": {
            "eur_mwh": PLANTED_EUR_MWH,
            "days_with_a_note": int(spiked.noted.sum()),
            "the_spike": compared(calm, spiked),
            "damping_it": compared(spiked, mended),
        },
    }
