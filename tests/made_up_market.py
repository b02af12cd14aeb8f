"""Price histories for the tests of back-tests and bids."""

import numpy as np
import pandas as pd

from chargco_lib import write_case, write_prices

SMALL = {"window": 4, "count": (2, 2), "jobs": 1}
SPRING = "2018-03-24", "2018-03-26"


def made_up_prices(minutes, salt):
    """Whole numbers that are the same on every machine."""
    times = pd.date_range("2018-03-10", "2018-11-01", freq=f"{minutes}min", tz="UTC", name="start_utc")
    return pd.Series((np.arange(len(times)) ** 2 * salt % 89 - 10).astype(float), times, name="eur_mwh")


PRICES = made_up_prices(60, 7), made_up_prices(15, 11)


def command_line(case, folder):
    write_case(case, folder)
    for name, prices in zip(("a.csv", "b.csv"), PRICES, strict=True):
        write_prices(prices[:"2018-04-30"], folder / name)
    options = (
        f"--day-ahead a.csv --intraday b.csv --window 4 --count 2x2 --jobs 1 --start {SPRING[0]} --end {SPRING[1]}"
    )
    return ["backtest", "case.toml", *options.split(), "--strategies", "mean_price"]
