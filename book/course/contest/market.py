"""Modelled prices: a made-up market of wind, sun and gas. It uses no real price, so no student holds its days."""

import hashlib

import numpy as np
import pandas as pd
from scipy.signal import lfilter

# Where each quarter-hour stands in its hour. A price that rises from hour to hour rises within the hour too.
_PLACE_IN_HOUR = np.array([-0.375, -0.125, 0.125, 0.375])


def generator(seed: str) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(hashlib.sha256(seed.encode(errors="replace")).digest()))


def modelled_day_ahead(dates: pd.DatetimeIndex, rng: np.random.Generator) -> np.ndarray:
    """EUR/MWh, a row of 24 for each date. The price rises with the demand that wind and sun leave over."""
    days, hour = len(dates), np.arange(24) + 0.5

    def hump(at: float, hours: float) -> np.ndarray:
        return np.exp(-(((hour - at) / hours) ** 2) / 2)

    working = (dates.day_of_week < 5)[:, None]
    morning, evening = rng.uniform(7, 9), rng.uniform(18, 20)
    demand = 0.55 + 0.25 * hump(evening, 2) + np.where(working, 0.25 * hump(morning, 1.5) + 0.3 * hump(13, 4), 0)
    summer = (1 - np.cos(2 * np.pi * (dates.day_of_year.to_numpy() + 10) / 365)) / 2
    sun = ((0.25 + 0.35 * summer) * (1 + 0.6 * np.tanh(_drift(rng, days, 0.7))))[:, None] * hump(13, 2.5)
    wind = 0.25 * (1 + np.tanh(0.7 * _drift(rng, 24 * days, 0.98))).reshape(days, 24)
    gas = np.exp(0.2 * _drift(rng, days, 0.98))[:, None]
    left_over = demand - sun - wind
    return gas * (20 + 130 * left_over + 200 * (left_over - 0.55).clip(0) ** 2) + 3 * rng.standard_t(4, (days, 24))


def modelled_intraday(day_ahead_eur_mwh: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """EUR/MWh, a row of 96 for each day: the hour's price, a share of its ramp, a drifting pattern, and noise."""
    days = len(day_ahead_eur_mwh)
    ramp = np.gradient(day_ahead_eur_mwh, axis=1)[:, :, None] * _PLACE_IN_HOUR * rng.uniform(2, 3)
    pattern = 6 * np.array([_drift(rng, days, 0.97) for _ in range(96)]).T
    noise = 7 * _drift(rng, 96 * days, 0.6).reshape(days, 96)
    return (day_ahead_eur_mwh[:, :, None] + ramp).reshape(days, 96) + pattern + noise


def _drift(rng: np.random.Generator, steps: int, memory: float) -> np.ndarray:
    """A series with mean 0 and variance 1, which keeps the share ``memory`` of its last value."""
    shocks = rng.standard_normal(steps)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks)
