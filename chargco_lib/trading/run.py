"""``backtest``: bid day by day on earlier prices, and settle on the real ones."""

import datetime as dt
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from tqdm import tqdm

from chargco_lib.case.case import Case
from chargco_lib.case.station import require_number, stated
from chargco_lib.errors import InputError
from chargco_lib.files.clock import MARKET_TIMEZONE
from chargco_lib.forecast.estimator import HISTORY_DAYS
from chargco_lib.prices.days import count_days
from chargco_lib.progress import someone_is_watching
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.recovery.serving import require_feasible
from chargco_lib.trading.accounts import with_margin
from chargco_lib.trading.day_case import DEFAULT_COUNT, DEFAULT_GAP, DEFAULT_WINDOW, DayOptions
from chargco_lib.trading.delivery_day import as_date
from chargco_lib.trading.folder import Rows, fingerprint, locked, open_folder, own_marks, save_day, save_tables
from chargco_lib.trading.history import RealDay, histories_before, real_days, with_site
from chargco_lib.trading.own_day import Day
from chargco_lib.trading.play import play_day
from chargco_lib.trading.settlement import mean_prices, on_one_day
from chargco_lib.trading.site_days import History, SiteHistory
from chargco_lib.trading.strategies import (
    DEFAULT_STRATEGIES,
    FORECAST_STRATEGIES,
    SITE_STRATEGIES,
    Strategies,
    checked_strategies,
    without_stores,
)
from chargco_lib.trading.summary import reference_among
from chargco_lib.trading.workers import workers

_Strategy = str | Callable[[Day], object]


def backtest(
    case: Case,
    day_ahead: pd.Series,
    intraday: pd.Series,
    start: dt.date | str,
    end: dt.date | str,
    *,
    out: Path | str | None = None,
    strategies: Iterable[_Strategy | Mapping[str, _Strategy]] = DEFAULT_STRATEGIES,
    reference: str | None = None,
    window: int = DEFAULT_WINDOW,
    count: tuple[int, int] = DEFAULT_COUNT,
    gap: float = DEFAULT_GAP,
    margin_eur_mwh: float | None = None,
    seed: int = 0,
    timezone: str = MARKET_TIMEZONE,
    jobs: int | None = None,
    scheduler: str | None = None,
    load: History = None,
    solar: History = None,
) -> pd.DataFrame:
    """Play the strategies on each day, and return the table of ``days.csv``.

    A day that fails is left out with a warning, and listed with its cause in the table's ``attrs["failed_days"]``.
    If a strategy of your own fails, only its row is left out.

    Args:
        case: The station and its demand, for 96 quarter-hours. Its scenarios are not used.
        day_ahead: Day-ahead prices, from at least ``window`` days before the start. A forecast reads further back.
        intraday: Intraday prices of the same days.
        start: The first local day.
        end: The last, which is included.
        out: A folder for the results. A run plays only the days and strategies that it does not hold yet.
        strategies: Those to play: built-in names, functions that take a ``Day``, or texts such as ``"file.py:mine"``.
            A dict gives your own ones their names. By default, the built-in ones that use no forecast.
        reference: The strategy that ``summary.csv`` compares the others with, as in ``summarise``.
        window: How many earlier days each day's conditional tree is drawn from.
        count: The tree's day-ahead scenarios, and the intraday scenarios under each.
        gap: The relative gap of each day's solve.
        margin_eur_mwh: How much worse than both auctions the imbalance prices are. By default the case's, or 25.
        seed: Seeds the reduction of days to scenarios.
        timezone: The clock of delivery days.
        jobs: How many days run at once on this machine. By default, one for each core.
        scheduler: The address of a Dask scheduler to run the days on instead.
        load: For a case with ``load``: its drivers' kWh by quarter-hour, as a file or as ``read_energy`` gives them.
            It may be left out if the case has one row of load, which then comes on every day.
        solar: What its panels could give, likewise.
    """
    start, end = as_date("the start", start), as_date("the end", end)
    is_live = bool(case.load or case.solar)
    chosen = checked_strategies(
        DEFAULT_STRATEGIES + SITE_STRATEGIES * is_live if strategies is DEFAULT_STRATEGIES else strategies
    )
    for name in (name for name in chosen if name in SITE_STRATEGIES and not is_live):
        raise InputError(f"the strategy {name} needs a case with [load] or [solar]")
    reference_among(list(chosen), reference)
    if end < start:
        raise InputError(f"the end, {end}, is before the start, {start}")
    if case.scenarios.quarters != 96:
        raise InputError(f"a back-test needs a case of 96 quarter-hours, not {case.scenarios.quarters}")
    case, margin_eur_mwh = with_margin(case, margin_eur_mwh)
    options = DayOptions(count, gap, margin_eur_mwh, seed, timezone)
    window = options.checked_window(window)
    if jobs is not None:
        require_number("jobs", jobs, 1, 1024)
    site = SiteHistory(case, load, solar, timezone)
    days = with_site(real_days(day_ahead, intraday, start, end, window, timezone), site, window)
    if case.load and load is None:
        warnings.warn("no load history is given (--load), so the case's one row comes on every day", stacklevel=2)
    dates = [day.date for day in days]
    if set(chosen) & set(FORECAST_STRATEGIES):
        earlier = histories_before(day_ahead, intraday, dates, timezone, HISTORY_DAYS)
        days = [replace(day, earlier=earlier[day.date]) for day in days]
    if any(chosen.values()):
        earlier = histories_before(day_ahead, intraday, dates, timezone)
        days = [replace(day, history=earlier[day.date] + site.series_before(day.date)) for day in days]
    # The case's own scenarios would otherwise travel to a worker with every day.
    case = replace(case, scenarios=on_one_day(case, mean_prices(case)).scenarios)
    require_feasible(build_problem(case))
    if "no_storage" in chosen and (min_kw := without_stores(case).electrolyser.min_kw) < case.electrolyser.min_kw:
        cause = "without the tank, demand cannot take more"
        warnings.warn(f"no_storage lowers electrolyser.min_kw to {min_kw:.4g}: {cause}", stacklevel=2)
    station = [case.market, case.battery, case.tank, case.electrolyser, *case.demand, *filter(None, [case.load])]
    settings = {"case": fingerprint([stated(part) for part in station]), "window": window} | asdict(options)

    folder, jobs = None if out is None else Path(out), min(int(jobs or joblib.cpu_count()), len(days))
    digests = {name: own.digest() for name, own in chosen.items() if own and folder}
    if jobs > 1 or scheduler:
        chosen = {name: own and own.packed() for name, own in chosen.items()}
    with workers(jobs, scheduler), locked(folder) if folder else nullcontext():
        stored = open_folder(folder, settings, days) if folder else {}
        rows, failed = _play_the_rest(case, days, chosen, options, stored, digests, folder)
        played = [rows[date][name] for date in rows for name in chosen if name in rows[date]]
        table = pd.DataFrame(played) if played else pd.DataFrame(columns=["date", "strategy", "profit_eur"])
        table = table.drop(columns="made_by", errors="ignore")
        if failed:
            table.attrs["failed_days"] = dict(sorted(failed.items()))
        if folder and played:
            save_tables(folder, table, reference if reference in set(table["strategy"]) else None)
    return table


def _play_the_rest(
    case: Case,
    days: list[RealDay],
    strategies: Strategies,
    options: DayOptions,
    stored: dict[str, Rows],
    digests: dict[str, str],
    folder: Path | None,
) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    """Play what is not stored, and save it. Returns the rows by date and strategy, and the cause of each failure."""
    by_date, marks, rows, tasks = {str(day.date): day for day in days}, {}, {}, []
    failed, noted = {}, defaultdict(list)
    for date, day in by_date.items():
        marks[date], old = own_marks(day, digests), stored.get(date, [])
        rows[date] = {row["strategy"]: row for row in old if row.get("made_by") == marks[date].get(row["strategy"])}
        if missing := {name: own for name, own in strategies.items() if name not in rows[date]}:
            tasks.append(joblib.delayed(play_day)(case, day, strategies=missing, options=options))
        for name in missing.keys() & {row["strategy"] for row in old}:
            noted[f"{name} was played again, since it or what it reads has changed"].append(day.date)
    parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
    bar = tqdm(total=len(days), initial=len(days) - len(tasks), unit="day", disable=not someone_is_watching())
    with bar, closing(parallel(tasks)) as results:
        for played in results:
            date = played.date
            new = [row | {"made_by": m} if (m := marks[date].get(row["strategy"])) else row for row in played.rows]
            rows[date] |= {row["strategy"]: row for row in new}
            if folder and new:
                save_day(folder, by_date[date], stored.get(date, []) + new)
            if played.failure:
                failed[date], rows[date] = played.failure, {}
                warnings.warn(f"{date} failed, and is left out: {played.failure}", stacklevel=3)
            elif played.own_failures:
                failed[date] = "; ".join(f"{name} failed: {cause}" for name, cause in played.own_failures.items())
                warnings.warn(f"on {date}, {failed[date]}", stacklevel=3)
            for note in played.notes:
                noted[note].append(by_date[date].date)
            bar.update()
    for note, dates in noted.items():
        warnings.warn(f"on {count_days(dates)}, the first being {min(dates)}, {note}", stacklevel=3)
    return rows, failed
