"""Curves on an exchange's ticks, and the table of orders that they become. Here ``kwh`` is by quarter-hour."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.orders.rules import Rules, check_orders
from chargco_lib.trading.delivery_day import local_times
from chargco_lib.trading.submitted import Curves

KWH_PER_MW = 250  # over a quarter-hour


def _nearest(values: ArrayLike, tick: float) -> Floats:
    return np.round(np.asarray(values) / tick) * tick + 0.0


def on_ticks(curves: Curves, room_kwh: tuple[ArrayLike, ArrayLike], rules: Rules, lean: float = 0.0) -> Curves:
    """The curves from one price limit to the other, on the nearest ticks between the two ends of ``room_kwh``.

    They are first moved by ``lean`` ticks, so a positive lean rounds more of them up, and a negative one down.
    """
    limits = rules.min_eur_mwh, rules.max_eur_mwh
    prices = np.unique([*limits, *np.clip(_nearest(curves.eur_mwh, rules.tick_eur_mwh).round(6), *limits)])
    tick_kwh = rules.tick_mw * KWH_PER_MW
    least, most = (np.reshape(kwh, (-1, 1)) / tick_kwh for kwh in room_kwh)
    least_kwh, most_kwh = np.ceil(least - 1e-6) * tick_kwh, np.floor(most + 1e-6) * tick_kwh
    kwh = _nearest(curves.bought_kwh(prices[:, None]).T + lean * tick_kwh, tick_kwh)
    return Curves(prices, np.minimum.accumulate(kwh.clip(least_kwh, most_kwh), axis=1) + 0.0)


def executed(curves: Curves, eur_mwh: Floats, rules: Rules) -> Floats:
    """The exchange interpolates, and trades whole ticks."""
    return _nearest(curves.bought_kwh(eur_mwh), rules.tick_mw * KWH_PER_MW)


def as_table(curves: Curves, rules: Rules, date: dt.date, timezone: str, *, sells: bool = False) -> pd.DataFrame:
    """The corners of curves that are on the ticks, if the exchange would take them."""
    times = np.array([time.isoformat() for time in local_times(date, timezone, rules.minutes)])
    mw = (curves.kwh / KWH_PER_MW).round(9)
    is_corner = np.ones(mw.shape, dtype=bool)
    is_corner[:, 1:-1] = mw[:, :-2] != mw[:, 2:]
    period, step = np.nonzero(is_corner)
    orders = pd.DataFrame(
        {
            "delivery_start": times[period],
            "delivery_end": times[period + 1],
            "eur_mwh": np.asarray(curves.eur_mwh)[step],
            "mw": mw[is_corner],
        }
    )
    if faults := check_orders(orders, rules, date, timezone, sells=sells):
        raise InputError(f"the exchange would refuse these orders: {faults[0]}")
    return orders


def from_table(orders: pd.DataFrame) -> Curves:
    prices = np.unique(orders["eur_mwh"])
    by_period = orders.groupby("delivery_start", sort=False)
    return Curves(prices, KWH_PER_MW * np.array([np.interp(prices, one["eur_mwh"], one["mw"]) for _, one in by_period]))
