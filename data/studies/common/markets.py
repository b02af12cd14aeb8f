"""The real markets and years on which the studies trade."""

from dataclasses import dataclass, replace

import pandas as pd

from common.run import Run

Histories = tuple[pd.Series, pd.Series]


@dataclass(frozen=True)
class Period:
    """Days to trade in one market, and the names of its day-ahead and intraday series."""

    series: tuple[str, str]
    first_day: str
    last_day: str
    timezone: str
    source: str

    def histories(self, run: Run) -> Histories:
        """Both auctions' prices on the market's clock. Later days are dropped, so that no study can see them."""
        end = pd.Timestamp(self.last_day, tz=self.timezone) + pd.DateOffset(days=1)
        day_ahead, intraday = (run.prices(name).tz_convert(self.timezone) for name in self.series)
        return day_ahead[day_ahead.index < end], intraday[intraday.index < end]

    def alone(self, run: Run) -> Histories:
        """Both auctions' prices, without the days before the period either."""
        start = pd.Timestamp(self.first_day, tz=self.timezone)
        day_ahead, intraday = self.histories(run)
        return day_ahead[day_ahead.index >= start], intraday[intraday.index >= start]

    def days(self, run: Run, step_days: int = 1) -> list[str]:
        """Every so many days, or in a quick run the first two of those."""
        days = pd.date_range(self.first_day, self.last_day, freq=f"{step_days}D").strftime("%Y-%m-%d")
        return list(days[: run.size(None, 2)])

    def span(self, run: Run) -> tuple[str, str]:
        days = self.days(run)
        return days[0], days[-1]

    def year(self, year: int) -> "Period":
        return replace(self, first_day=f"{year}-01-01", last_day=f"{year}-12-31")


GERMANY = Period(
    ("de_day_ahead_60min", "de_intraday_auction_15min"),
    "2021-01-01",
    "2021-12-31",
    "Europe/Berlin",
    "Day-ahead: Bundesnetzagentur | SMARD.de, CC BY 4.0. Intraday auction: EPEX SPOT, via Energy-Charts.",
)
SPAIN = Period(
    ("es_day_ahead_60min", "es_intraday_auction_15min"),
    "2025-04-19",
    "2025-09-30",
    "Europe/Madrid",
    "Day-ahead and first intraday auction: OMIE (OMI-Polo Español, S.A.), www.omie.es.",
)

# German prices from 2023 on are kept back from the forecast's settings, for the test in forecast_blind.py.
FORECAST_YEARS = {f"Germany {year}": GERMANY.year(year) for year in (2020, 2021, 2022)} | {"Spain 2025": SPAIN}
ABOUT_THE_FORECAST = {
    "sources": {"Germany": GERMANY.source, "Spain": SPAIN.source},
    "use": "The forecast's inputs and settings were chosen on the German prices of 2019 to 2022, by its errors in "
    "2020 to 2022. Spain was run once, after the forecast was fixed.",
}
