"""Playing the marks and the entries through ``backtest``, on the same days."""

import datetime as dt
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from chargco_lib import Day, Plan, backtest

from .depot import station
from .entries import Entry
from .prices import Prices
from .process import EntryFailed, EntryProcess, Limits

COUNT = (3, 3)  # the tree of day.case; a larger one slows every entry's settlement
BASELINE, CEILING = "mean_price", "perfect_foresight"
MARKS = ("stochastic", "forecast_plan")
_DAYS_AT_ONCE = 10  # an entry that has failed is not played to the end


@dataclass(frozen=True, eq=False)
class Outcome:
    """The profit in EUR on every day, by date. An entry that failed has none."""

    name: str
    profit_eur: dict[str, float] = field(default_factory=dict)
    is_mark: bool = False
    failure: str = ""
    seconds: float = 0.0
    printed: str = ""


def play_marks(prices: Prices, marks: Sequence[str], jobs: int) -> tuple[list[Outcome], dict[str, str]]:
    """The built-in strategies, and the cause of each day that they could not play."""
    days = _backtest(prices, prices.dates, [BASELINE, *marks, CEILING], jobs)
    outcomes = [Outcome(str(name), _by_date(rows), is_mark=True) for name, rows in days.groupby("strategy", sort=False)]
    return outcomes, days.attrs.get("failed_days", {})


def play_entry(entry: Entry, prices: Prices, limits: Limits) -> Outcome:
    """Its first failure ends it: if it kept its other days, it could gain by failing on those that look bad."""
    if entry.failure:
        return Outcome(entry.name, failure=entry.failure)
    profit_eur, failure = {}, ""
    with tempfile.TemporaryDirectory(prefix="entry-", ignore_cleanup_errors=True) as folder:
        process = EntryProcess(Path(folder), limits)
        try:
            process.load(entry.source)
            profit_eur = _play_days(_StandIn(process), prices)
        except EntryFailed as error:
            failure = str(error)
        finally:
            printed = process.end()
    return Outcome(entry.name, profit_eur, failure=failure, seconds=process.total_s, printed=printed)


class _StandIn:
    """The strategy that ``backtest`` sees. It passes each day on to the entry, and the bids back."""

    def __init__(self, process: EntryProcess) -> None:
        self.process = process
        self.failures: dict[str, str] = {}

    def __call__(self, day: Day) -> object:
        self.process.day_s = 0.0
        answer = self._ask(day, "bid", day)
        plan = Plan(**{name: pd.DataFrame(columns) for name, columns in answer["plan"].items()})
        if answer["later"]:
            return day.bids(plan, lambda *cleared: _quantities(self._ask(day, "bid_intraday", *cleared)))
        return day.bids(plan, _quantities(answer))

    def _ask(self, day: Day, method: str, *arguments: Any) -> Any:
        if self.failures:
            raise EntryFailed("it has failed before")
        try:
            return self.process.ask(method, *arguments)
        except EntryFailed as error:
            self.failures[str(day.date)] = str(error)
            raise


def _play_days(stand_in: _StandIn, prices: Prices) -> dict[str, float]:
    profit_eur: dict[str, float] = {}
    for first in range(0, len(prices.dates), _DAYS_AT_ONCE):
        dates = prices.dates[first : first + _DAYS_AT_ONCE]
        days = _backtest(prices, dates, [{"entry": stand_in}], jobs=1)
        causes = days.attrs.get("failed_days", {}) | stand_in.failures
        profit_eur |= _by_date(days)
        for number, date in enumerate(map(str, dates), first + 1):
            if date not in profit_eur:
                raise EntryFailed(f"on day {number}, {date}: {causes[date].removeprefix('entry failed: ')}")
    return {str(date): profit_eur[str(date)] for date in prices.dates}


def _backtest(prices: Prices, dates: list[dt.date], strategies: list[Any], jobs: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # each failure is read from the table instead
        span = prices.day_ahead, prices.intraday, dates[0], dates[-1]
        return backtest(station(), *span, strategies=strategies, count=COUNT, jobs=jobs)


def _by_date(rows: pd.DataFrame) -> dict[str, float]:
    return dict(zip(rows["date"], rows["profit_eur"], strict=True))


def _quantities(answer: dict[str, Any]) -> Any:
    return dict(answer["curve"]) if "curve" in answer else answer["kwh"]
