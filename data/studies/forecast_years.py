"""The real years on which the forecast is studied. German prices from 2023 on are kept back, and dropped on reading."""

import pandas as pd

from backtest_real import MARKETS
from chargco_lib.prices.read import read_prices

GERMANY, SPAIN = MARKETS["germany"], MARKETS["spain"]
YEARS = {f"Germany {year}": GERMANY | {"dates": (f"{year}-01-01", f"{year}-12-31")} for year in (2020, 2021, 2022)}
YEARS["Spain 2025"] = SPAIN
ABOUT = {
    "sources": {"Germany": GERMANY["source"], "Spain": SPAIN["source"]},
    "use": "The forecast's inputs and settings were chosen on the German prices of 2019 to 2022, by its errors in "
    "2020 to 2022. Spain was run once, after the forecast was fixed.",
}


def histories(data, year):
    """Both auctions' prices, up to the last day of the year."""
    market = YEARS[year]
    end = pd.Timestamp(market["dates"][1], tz=market["timezone"]) + pd.DateOffset(days=1)
    return [prices[prices.index < end] for prices in (read_prices(data / file) for file in market["files"])]
