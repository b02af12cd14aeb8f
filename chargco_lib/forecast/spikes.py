"""Telling when a few wild hours carry the forecast with them. They can, because they also set its level and scale."""

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.forecast.history import hourly_means, is_known
from chargco_lib.forecast.hours import HourlyModel

_NARROWEST_RANGE_EUR_MWH = 10.0
_NOTED_SHARE = 0.1  # of the usual range


def usual_range(week_eur_mwh: Floats) -> tuple[float, float, float]:
    """The width of the middle 90% of a week's hours. Then the prices that far below and above: spikes begin there."""
    low, high = np.quantile(week_eur_mwh, [0.05, 0.95])
    width = max(high - low, _NARROWEST_RANGE_EUR_MWH)
    return width, low - width, high + width


def spike_notes(day_ahead: Floats, intraday: Floats, dates: pd.DatetimeIndex, forecast_eur_mwh: Floats) -> list[str]:
    """A note, if the hourly forecast of the last row would be far from this one with the last week's spikes cut off."""
    week, tables = np.flatnonzero(is_known(day_ahead))[-7:], np.array([day_ahead, intraday])
    hours = hourly_means(tables[:, week])
    width, floor, ceiling = usual_range(hours[0])
    beyond = np.nan_to_num(np.abs(hours - hours.clip(floor, ceiling)))
    if not beyond.any():
        return []
    tables[:, week] = tables[:, week].clip(floor, ceiling)
    calm_eur_mwh = HourlyModel(tables[0], tables[1], dates).forecast(np.array([len(dates) - 1]))
    if (moved_eur_mwh := np.abs(forecast_eur_mwh - calm_eur_mwh).mean()) <= _NOTED_SHARE * width:
        return []
    worst = np.unravel_index(beyond.argmax(), beyond.shape)
    return [
        f"a spike of {hours[worst]:.0f} EUR/MWh on {dates[week[worst[1]]]:%Y-%m-%d} moves the day-ahead forecast by "
        f"{moved_eur_mwh:.0f} EUR/MWh in the average hour; its mean is {forecast_eur_mwh.mean():.0f}, and would be "
        f"{calm_eur_mwh.mean():.0f} with the last week's prices held between {floor:.0f} and {ceiling:.0f}"
    ]
