"""``PriceForecast``: one delivery day's prices in both auctions, and scenarios around them."""

import datetime as dt
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.station import require_seed
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.files.clock import MARKET_TIMEZONE, named_zone
from chargco_lib.forecast.history import (
    clock_quarters,
    days_before,
    hourly_means,
    is_known,
    moves_within_the_hour,
    on_the_clock,
)
from chargco_lib.forecast.hours import HourlyModel
from chargco_lib.forecast.quarters import SpreadModel
from chargco_lib.forecast.spikes import spike_notes
from chargco_lib.scenarios.build import check_tree_options
from chargco_lib.scenarios.days import PriceDays
from chargco_lib.scenarios.reduction import reduce_days

MODEL_VERSION = 1  # raise it when a change moves the forecasts, so that no back-test resumes across the change
HISTORY_DAYS = 900
FEWEST_DAYS = 7
_ERROR_DAYS = 112
_REFIT_DAYS = 14
# The fits are many and small. On a busy machine, BLAS threads that wait for each other can make them 50 times slower.
_BLAS = ThreadpoolController().select(user_api="blas")
_OLDEST_DAYS = 3


class PriceForecast:
    """A forecast of one delivery day's prices, from those published before its day-ahead auction closes.

    Two ridge regressions predict the day-ahead prices, from up to two years, and the intraday spreads given them, from
    up to one. Scenarios add the forecast's own errors on the last 112 days, each from a fit to earlier days.

    It needs 7 days that both histories hold, and falls back on simple means until it has 21. Up to three missing hours
    in a day are interpolated, and a day that lacks more is passed over. It knows no weather, load or fuel price, and
    no holidays but 1 January, 1 May, and 24, 25, 26 and 31 December.

    Args:
        timezone: The clock of delivery days.
        minutes: The length of the day's day-ahead products, 60 or 15. By default, that of the last days known.

    Attributes:
        date_: The delivery day.
        minutes_: The length of its day-ahead products.
        notes_: A sentence for each way in which a short or broken history made the forecast simpler,
            and one if a price spike of the last week has moved it far.
    """

    def __init__(self, *, timezone: str = MARKET_TIMEZONE, minutes: int | None = None) -> None:
        self.timezone, self.minutes = timezone, minutes

    @_BLAS.wrap(limits=1)
    def fit(self, day_ahead: pd.Series, intraday: pd.Series, date: dt.date | str) -> "PriceForecast":
        """Learn from the prices for delivery before ``date``. Any later prices in the series are ignored."""
        if self.minutes not in (None, 15, 60):
            raise InputError(f"minutes must be 15 or 60, not {self.minutes!r}")
        zone = named_zone(self.timezone)
        try:
            self.date_ = dt.date.fromisoformat(str(date).split(" ")[0])
        except ValueError:
            raise InputError(f"the date must be one such as 2021-03-28, not {date!r}") from None
        self._quarters = clock_quarters(self.date_, zone)
        tables = [days_before(prices, self.date_, zone, HISTORY_DAYS) for prices in (day_ahead, intraday)]
        known = [np.flatnonzero(is_known(table)) for table in tables]
        if (shared := len(np.intersect1d(known[0], known[1]))) < FEWEST_DAYS:
            raise InputError(
                f"a forecast for {self.date_} needs {FEWEST_DAYS} earlier days that both histories hold, and finds "
                f"{shared}: {_span('day-ahead', day_ahead, zone)}, and {_span('intraday', intraday, zone)}"
            )
        self._age_days = {"day-ahead": HISTORY_DAYS - known[0][-1], "intraday": HISTORY_DAYS - known[1][-1]}
        first, second = (np.vstack([table[known[0][0] :], np.full(96, np.nan)]) for table in tables)
        self._today = today = len(first) - 1
        self.minutes_ = self.minutes or (15 if moves_within_the_hour(tables[0][known[0][-3:]]).any() else 60)

        dates = pd.date_range(end=self.date_, periods=len(first))
        self._hours, published = HourlyModel(first, second, dates), first
        hours, fine = hourly_means(first).repeat(4, axis=1), moves_within_the_hour(first)
        self._quarter_hourly_days = int(fine.sum())
        self._intraday_is_hourly = not moves_within_the_hour(second).any()
        if self.minutes_ == 60:
            first, self._within = hours, None
        else:
            # On days of hourly products, the intraday auction shows how the price moves within the hour.
            shape = np.nan_to_num(second - hourly_means(second).repeat(4, axis=1))
            first = np.where(fine[:, None], first, first + shape)
            self._within = SpreadModel(hours, first, dates, self._hours.scale)
        self._spreads = SpreadModel(first, second, dates, self._hours.scale)
        self._day_ahead = self._day_ahead_forecast(np.array([today]))[0]
        self._spread = self._spreads.fit(today)
        self._past_errors: tuple[Floats, Floats] | None = None
        self.notes_ = (*self._notes(), *spike_notes(published, second, dates, hourly_means(self._day_ahead)))
        return self

    def require_recent(self) -> "PriceForecast":
        """Refuse histories that stop more than three days before the delivery day."""
        self._require_fitted()
        for auction, age in self._age_days.items():
            if age > _OLDEST_DAYS:
                raise InputError(
                    f"the last whole day of {auction} prices before {self.date_} is {self._last_day(auction)}; "
                    f"a forecast needs them up to {self.date_ - dt.timedelta(_OLDEST_DAYS)} at least"
                )
        return self

    def predict(self, cleared: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """The day-ahead and the intraday prices in EUR/MWh, for each period of a day of 23, 24 or 25 hours.

        Given the ``cleared`` day-ahead prices, it returns those, with the intraday prices that they lead it to expect.
        """
        day = self._days(np.zeros((1, 96)), np.zeros((1, 96)), cleared)
        return day.day_ahead[0], day.intraday[0]

    def sample(self, days: int, *, seed: int = 0, cleared: ArrayLike | None = None) -> PriceDays:
        """Possible days, a row each: the forecast plus its errors on a past day that is drawn at random."""
        if not isinstance(days, Integral) or days < 1:
            raise InputError(f"the number of days must be a whole number of at least 1, not {days!r}")
        require_seed(seed)
        day_ahead, spread = self._errors()
        rows = np.random.default_rng(seed).integers(len(day_ahead), size=days)
        return self._days(day_ahead[rows], spread[rows], cleared)

    def tree(self, count: tuple[int, int] = (5, 8), *, seed: int = 0, cleared: ArrayLike | None = None) -> ScenarioTree:
        """A conditional tree of the forecast plus typical past errors, whose mean is the forecast.

        ``count`` is the most day-ahead scenarios, and the most intraday ones under each. A short history gives
        fewer. The ``cleared`` day-ahead prices, if given, are the only day-ahead scenario.
        """
        if isinstance(count, str):
            raise InputError(f"a forecast's count must be two whole numbers, not {count!r}")
        check_tree_options(count, "conditional", seed)
        counts = (count[0] if cleared is None else 1, count[1])
        first, second = (_typical(errors, n, seed) for errors, n in zip(self._errors(), counts, strict=True))
        leaves = self._days(first.eur_mwh.repeat(len(second), 0), np.tile(second.eur_mwh, (len(first), 1)), cleared)
        parents = [name for name in first.names for _ in second.names]
        return ScenarioTree(
            Scenarios(leaves.day_ahead[:: len(second)], first.probability),
            Scenarios(leaves.intraday, np.tile(second.probability, len(first)), second.names * len(first), parents),
        )

    def _days(self, day_ahead_errors: Floats, spread_errors: Floats, cleared: ArrayLike | None) -> PriceDays:
        """The forecast plus these errors, moved from the 96 clock times to the day's own periods."""
        self._require_fitted()
        quarters, rows = self._quarters, len(spread_errors)
        if cleared is None:
            base = self._day_ahead + day_ahead_errors
            day_ahead = base[:, quarters[:: self.minutes_ // 15]]
        else:
            day_ahead = np.tile(self._checked(cleared), (rows, 1))
            base = np.tile(on_the_clock(day_ahead[0], quarters), (rows, 1))
        spread = (self._spread(np.full(rows, self._today), base) + spread_errors)[:, quarters]
        intraday = day_ahead.repeat(len(quarters) // day_ahead.shape[1], axis=1) + spread
        # Rounding hides the last bits, which depend on the machine's linear algebra.
        return PriceDays(day_ahead.round(2) if cleared is None else day_ahead, intraday.round(2))

    def _require_fitted(self) -> None:
        if not hasattr(self, "notes_"):
            raise InputError("fit the forecast first")

    def _checked(self, cleared: ArrayLike) -> Floats:
        prices, quarters = np.asarray(cleared, dtype=float), len(self._quarters)
        if prices.shape not in ((quarters // 4,), (quarters,)) or not np.isfinite(prices).all():
            raise InputError(f"{self.date_} needs {quarters // 4} or {quarters} cleared prices, with none missing")
        if self.minutes_ == 60 and len(prices) == quarters and np.ptp(prices.reshape(-1, 4), axis=1).any():
            raise InputError(f"the cleared prices of {self.date_} move within the hour, but the forecast is for hours")
        return prices

    def _day_ahead_forecast(self, days: Integers) -> Floats:
        base = self._hours.forecast(days).repeat(4, axis=1)
        if self._within is None:
            return base
        shape = self._within.fit(days[0])(days, base)
        return base + shape - hourly_means(shape).repeat(4, axis=1)

    @_BLAS.wrap(limits=1)
    def _errors(self) -> tuple[Floats, Floats]:
        """Both forecasts' errors on recent days, each from a fit to earlier days, centred and at today's scale."""
        self._require_fitted()
        if self._past_errors is None:
            past, day_ahead, spread = self._spreads.usable[-_ERROR_DAYS:], [], []
            for days in np.array_split(past, -(-len(past) // _REFIT_DAYS)):
                base = self._spreads.base[days]
                day_ahead.append(base - self._day_ahead_forecast(days))
                spread.append(self._spreads.spread[days] - self._spreads.fit(days[0])(days, base))
            first, second = (
                np.vstack(errors) * (scale[-1] / scale[past]).clip(1 / 3, 3)
                for errors, scale in ((day_ahead, self._hours.scale), (spread, self._spreads.scale))
            )
            self._past_errors = first - first.mean(axis=0), second - second.mean(axis=0)
        return self._past_errors

    def _last_day(self, auction: str) -> dt.date:
        return self.date_ - dt.timedelta(int(self._age_days[auction]))

    def _notes(self) -> tuple[str, ...]:
        notes = [
            f"the last whole day of {auction} prices is {self._last_day(auction)}, so the forecast is less sure"
            for auction, age in self._age_days.items()
            if age > 1
        ]
        if not self._hours.is_trained(self._today):
            notes.append("the history is short, so the day-ahead forecast is the mean of the last day and week")
        if not self._spreads.is_trained(self._today):
            notes.append("the history is short, so the intraday forecast adds the mean spread of the days known")
        if self.minutes_ == 15 and self._quarter_hourly_days < min(_ERROR_DAYS, len(self._spreads.usable)):
            notes.append(
                f"the day-ahead prices move within the hour on {self._quarter_hourly_days or 'none'} of the days "
                "known; where they do not, the intraday prices lend their shape, so the intraday scenarios may be "
                "too narrow"
            )
        if self._intraday_is_hourly:
            notes.append("the intraday prices never move within the hour: is that the right series?")
        return tuple(notes)


def _typical(errors: Floats, count: int, seed: int) -> Scenarios:
    chosen = reduce_days(errors, min(count, len(errors)), seed=seed)
    return Scenarios(chosen.eur_mwh - chosen.probability @ chosen.eur_mwh, chosen.probability)


def _span(auction: str, prices: pd.Series, zone: dt.tzinfo) -> str:
    times = pd.DatetimeIndex(prices.dropna().index).tz_convert(zone)
    return f"the {auction} prices run from {times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}"
