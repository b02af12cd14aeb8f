"""A modelled charging hub: drivers arrive at random, so its load is spiky.

Its statistics follow four times the load of Dundee's Lochee hub in the summer of 2018 (Dundee City Council, Open
Government Licence v3.0). No row of it is real.
"""

import numpy as np
import pandas as pd

from chargco_lib.files.clock import MARKET_TIMEZONE, QUARTER_S
from chargco_lib.logs.log import spread

_CHARGES_A_DAY, _MEAN_CHARGE_KWH, _CHARGE_KW = 80, 40.0, (60, 160)
_TRAFFIC_BY_HOUR = {0: 0.7, 2: 0.65, 3: 0.35, 7: 0.45, 9: 0.9, 10: 1.25, 13: 1.4, 15: 1.7, 17: 1.55, 18: 1.3, 20: 1.3}
_DAY_TO_DAY = 0.18  # how much a day's traffic scatters, beyond the chance of single arrivals


def modelled_site_load(seed: int = 0) -> pd.Series:
    """Modelled, not observed, kWh of each quarter-hour of 2018 at the shipped site, as ``read_energy`` gives them."""
    generator = np.random.default_rng(seed)
    starts = pd.date_range("2018-01-01", "2019-01-01", freq="15min", tz=MARKET_TIMEZONE, inclusive="left")
    traffic = np.interp(starts.hour, list(_TRAFFIC_BY_HOUR), list(_TRAFFIC_BY_HOUR.values()), period=24)
    busy = generator.gamma(_DAY_TO_DAY**-2, _DAY_TO_DAY**2, 365)[starts.day_of_year - 1]
    arrivals = generator.poisson(_CHARGES_A_DAY / 96 * busy * traffic / traffic.mean())
    start_s = QUARTER_S * (np.arange(len(starts)).repeat(arrivals) + generator.random(arrivals.sum()))
    kwh = generator.gamma(4, _MEAN_CHARGE_KWH / 4, len(start_s))
    length_s = 3600 * kwh / generator.uniform(*_CHARGE_KW, len(start_s))
    load_kwh = spread(start_s, length_s, kwh, 0, len(starts) + 96)[: len(starts)]
    return pd.Series(load_kwh.round(1), index=starts.tz_convert("UTC").rename("start_utc"), name="kwh")
