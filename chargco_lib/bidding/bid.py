"""``bid``: from two price histories to one day's tariffs and orders."""

import datetime as dt
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.bidding.folder import (
    INTRADAY_ORDERS,
    describe_station,
    holds_a_bid,
    read_orders,
    read_sent,
    require_no_intraday_orders,
    write_bid,
)
from chargco_lib.bidding.page import draw_page
from chargco_lib.bidding.record import Bid
from chargco_lib.bidding.rule import rule_table
from chargco_lib.case.case import Case
from chargco_lib.case.costs import per_quarter
from chargco_lib.case.station import require_number
from chargco_lib.errors import InputError
from chargco_lib.files.atomic import require_writable_folder
from chargco_lib.files.clock import MARKET_TIMEZONE
from chargco_lib.forecast.estimator import PriceForecast
from chargco_lib.orders.doubts import case_doubts, plan_doubts
from chargco_lib.orders.make import auction_prices, follow_up, make_orders
from chargco_lib.orders.rounding import Rounding
from chargco_lib.orders.rules import SHIPPED_RULES, Rules, read_rules
from chargco_lib.orders.ticks import as_table, from_table
from chargco_lib.plan.plan import Plan
from chargco_lib.plan.result import Status
from chargco_lib.solvers.clock import abandoning_on_interrupt
from chargco_lib.trading.accounts import with_margin
from chargco_lib.trading.day import solve_day
from chargco_lib.trading.day_case import DEFAULT_COUNT, DEFAULT_GAP, DEFAULT_WINDOW, DayOptions, ForecastDay
from chargco_lib.trading.delivery_day import as_date, local_times
from chargco_lib.trading.history import Histories, histories_before, whole_days_of, window_before
from chargco_lib.trading.own import own_strategy
from chargco_lib.trading.own_day import Day
from chargco_lib.trading.site_days import History, SiteDays, SiteHistory
from chargco_lib.trading.submitted import read_commitments

_BAND, _BAND_SAMPLES = (0.1, 0.9), 2000
_STALE_DAYS = 14


@abandoning_on_interrupt()
def bid(
    case: Case,
    day_ahead: pd.Series,
    intraday: pd.Series,
    date: dt.date | str,
    *,
    out: Path | str | None = None,
    cleared: pd.Series | None = None,
    battery_kwh: float | None = None,
    tank_kg: float | None = None,
    count: tuple[int, int] = DEFAULT_COUNT,
    gap: float = DEFAULT_GAP,
    margin_eur_mwh: float | None = None,
    seed: int = 0,
    timezone: str = MARKET_TIMEZONE,
    rules: Path | str | None = None,
    strategy: Callable[[Day], object] | str | None = None,
    window: int = DEFAULT_WINDOW,
    load: History = None,
    solar: History = None,
    cleared_intraday: pd.Series | None = None,
) -> Bid:
    """Forecast a day's prices, and bid for it as the back-test's ``forecast_curves`` does, on the exchange's ticks.

    Args:
        case: The station and its demand, for a whole day. Its scenarios are not used.
        day_ahead: Day-ahead prices up to the day before. Those from ``date`` on are ignored.
        intraday: Intraday prices, likewise.
        date: The local delivery day.
        out: A folder for the orders, the tariffs, the plan and the page.
        cleared: Prices that include that day's day-ahead ones. Given these, intraday orders are made. They follow
            the day-ahead orders and tariffs in ``out``, if it holds any, which stay as they are.
        battery_kwh: The battery's level when the day starts. By default, as given for the orders that ``cleared``
            follows, or else the case's.
        tank_kg: The tank's level, likewise.
        count: The tree's day-ahead scenarios, and the intraday scenarios under each.
        gap: The relative gap of the solve.
        margin_eur_mwh: How much worse than both auctions the imbalance prices are. By default the case's, or 25.
        seed: Seeds the reduction of the forecast's errors to scenarios.
        timezone: The clock of delivery.
        rules: A file of dated exchange rules. By default, the shipped ``exchange_rules.toml``.
        strategy: Your own, in place of ``forecast_curves``: a function that takes a ``Day``, or ``"file.py:mine"``.
            Give it to both calls.
        window: How many earlier days a site's load and sun, and the tree of that ``Day``, are drawn from.
        load: The drivers' past kWh by quarter-hour, as a file or as ``read_energy`` gives them, in place of the
            case's own rows. Only days that are over before the auction count. Give it to every call.
        solar: What the panels could give, likewise.
        cleared_intraday: Prices that include that day's intraday ones. Given these and ``cleared``, a site's battery
            rule is made for what the orders have bought, and the intraday orders in ``out`` stay as they are.
    """
    date, folder = as_date("the date", date), None if out is None else Path(out)
    described = describe_station(case, [name for name, kwh in (("load", load), ("solar", solar)) if kwh is not None])
    case, margin_eur_mwh = with_margin(case, margin_eur_mwh)
    options = DayOptions(count, gap, margin_eur_mwh, seed, timezone)
    first, second = read_rules(Path(rules or SHIPPED_RULES), date)
    levels = {key: level for key, level in (("battery_kwh", battery_kwh), ("tank_kg", tank_kg)) if level is not None}
    cleared_eur_mwh = _cleared_prices("day-ahead", cleared, date, timezone, first)
    intraday_eur_mwh = _cleared_prices("intraday", cleared_intraday, date, timezone, second)
    if cleared_intraday is not None and (cleared is None or not case.scenarios.site_kwh):
        raise InputError("cleared intraday prices need the cleared day-ahead ones, and a case with [load] or [solar]")
    own, sent = None if strategy in (None, "forecast_curves") else own_strategy(strategy), None
    if folder:
        require_writable_folder(folder)
        if cleared is None:
            require_no_intraday_orders(folder, date)
        elif holds_a_bid(folder):
            sent = read_sent(folder, first, date, timezone, described)
            for doubt in case_doubts(case):
                warnings.warn(doubt, stacklevel=2)
            levels = sent.opening_levels | levels
            if sent.strategy not in (None, own and own.name):
                raise InputError(f"{folder}: its orders come from the strategy {sent.strategy!r}; give that again")
        else:
            warnings.warn(f"{folder} holds no day-ahead orders, so they are made again; were they sent?", stacklevel=2)
    station = _opening_at(case, **levels)
    history = SiteHistory(station, load, solar, timezone)
    site = _site_days(history, date, window)
    with suppress(InputError):  # for its warning of swapped histories; the forecast deals with gaps
        auction_prices(day_ahead, date - dt.timedelta(1), timezone, first)

    forecast = PriceForecast(timezone=timezone, minutes=first.minutes).fit(day_ahead, intraday, date).require_recent()
    for note in forecast.notes_:
        warnings.warn(note, stacklevel=2)
    day, ticks = ForecastDay(station, forecast, count, seed, site), Rounding("stores", first, second, margin_eur_mwh)
    if own:
        seen = _own_day(day, (day_ahead, intraday), history, options, window)
        bids = own.ask(seen)
        made = sent or _own_bid(own.name, seen, bids.plan, day, ticks, levels)
    else:
        made = sent or _day_ahead_bid(day, options, ticks, rules, levels)
    if folder and cleared_intraday is not None:
        made = replace(made, intraday=read_orders(folder / INTRADAY_ORDERS, second, date, timezone, sells=case.sells))
    elif cleared_eur_mwh is not None:
        known = site.after_day_ahead(seen.case, cleared_eur_mwh) if own else day.on_tree(cleared_eur_mwh)
        ask = partial(own.ask_intraday, seen, bids, cleared_eur_mwh) if own else None
        curves = follow_up(known, _loads(known, made.tariffs), from_table(made.day_ahead), ticks, ask)
        made = replace(made, intraday=as_table(curves, second, date, timezone, sells=case.sells))
    if site.rows:
        expected, known = forecast.predict(cleared_eur_mwh), day.on_tree()
        prices = expected[0], expected[1] if intraday_eur_mwh is None else intraday_eur_mwh
        made = replace(made, battery_rule=rule_table(made, known, _loads(known, made.tariffs), prices, ticks))
    if folder:
        write_bid(made if cleared_intraday is None else replace(made, intraday=None), folder, described)
    return made


def _site_days(history: SiteHistory, date: dt.date, window: int) -> SiteDays:
    if history.days:
        require_number("the window", window, 1, 100_000)
    last = max((day for day in history.days if day < date), default=date)
    if (date - last).days > _STALE_DAYS:
        cause = f"the last whole day before {date} is {last}, in {history.about}"
        warnings.warn(f"the scenarios are old: {cause}", stacklevel=3)
    return history.before(date, int(window))


def _day_ahead_bid(
    day: ForecastDay, options: DayOptions, ticks: Rounding, rules: Path | str | None, levels: dict[str, float]
) -> Bid:
    case, date, timezone = day.on_tree(), day.forecast.date_, options.timezone
    result = solve_day(case, options.gap)
    if result.status is not Status.OPTIMAL:
        warnings.warn(f"the plan may be {result.gap:.2%} from the best one: {result.reason}", stacklevel=3)
    orders = make_orders(
        case,
        result.plan,
        date,
        rules=rules,
        timezone=timezone,
        margin_eur_mwh=options.margin_eur_mwh,
        rounding="stores",
    )
    figures = {"rounding_loss_eur": orders.rounding_loss_eur, "rounding_saving_eur": orders.rounding_saving_eur}
    return _bid(day, case, ticks, orders.day_ahead, result.plan, opening_levels=levels, result=result, **figures)


def _own_day(day: ForecastDay, prices: Histories, history: SiteHistory, options: DayOptions, window: int) -> Day:
    """The day as the back-test would give it."""
    station, date, timezone = day.station, day.forecast.date_, options.timezone
    if station.scenarios.quarters != 96:
        raise InputError(f"your own strategy needs a case of 96 quarter-hours, not {station.scenarios.quarters}")
    window, earlier = options.checked_window(window), histories_before(*prices, [date], timezone)[date]
    whole = whole_days_of(*earlier, date, date, window, timezone)[0]
    case = options.day_case(station, window_before(whole, date, window, 1440 // day.forecast.minutes_), date, day.site)
    return Day(date, timezone, case, *earlier, *history.series_before(date))


def _own_bid(name: str, seen: Day, plan: Plan, day: ForecastDay, ticks: Rounding, levels: dict[str, float]) -> Bid:
    case, first = seen.case, read_commitments(seen.case, plan)
    curves = replace(first.day_ahead, kwh=first.day_ahead.kwh / case.scenarios.quarters_per_period)
    for doubt in plan_doubts(case, plan, *ticks.auctions):
        warnings.warn(doubt, stacklevel=3)
    curves = ticks.day_ahead(case, first.loads, curves)
    orders = as_table(curves, ticks.day_ahead_rules, seen.date, seen.timezone, sells=case.sells)
    return _bid(day, case, ticks, orders, plan, opening_levels=levels, strategy=name)


def _bid(day: ForecastDay, case: Case, ticks: Rounding, orders: pd.DataFrame, plan: Plan, **more: Any) -> Bid:
    date = day.forecast.date_
    starts = [time.isoformat() for time in local_times(date, day.forecast.timezone)[:-1]]
    tariffs = pd.DataFrame({"delivery_start": starts}).join(plan.tariffs.sort_values("interval", ignore_index=True))
    forecast = pd.DataFrame({"delivery_start": starts} | _forecast_columns(day, len(starts)))
    made = Bid(date=date, day_ahead=orders, tariffs=tariffs, forecast=forecast, **more)
    notes = [*plan_doubts(case, plan, *ticks.auctions), *day.forecast.notes_]
    return replace(made, page=draw_page(made, case, ticks.auctions, day.forecast.timezone, notes))


def _forecast_columns(day: ForecastDay, quarters: int) -> dict[str, Floats]:
    columns, possible = {}, day.forecast.sample(_BAND_SAMPLES, seed=day.seed)
    for auction, mean in zip(("day_ahead", "intraday"), day.forecast.predict(), strict=True):
        low, high = np.quantile(getattr(possible, auction), _BAND, axis=0).round(2)
        for part, eur_mwh in (("", mean), ("_low", low), ("_high", high)):
            columns[f"{auction}{part}_eur_mwh"] = per_quarter(eur_mwh, quarters)
    return columns


def _cleared_prices(
    auction: str, cleared: pd.Series | None, date: dt.date, timezone: str, rules: Rules
) -> Floats | None:
    try:
        return None if cleared is None else auction_prices(cleared, date, timezone, rules)
    except InputError as error:
        raise InputError(f"the cleared {auction} prices: {error}") from error


def _opening_at(case: Case, battery_kwh: float | None = None, tank_kg: float | None = None) -> Case:
    try:
        battery = case.battery if battery_kwh is None else replace(case.battery, initial_kwh=battery_kwh)
        tank = case.tank if tank_kg is None else replace(case.tank, initial_kg=tank_kg)
    except InputError as error:
        raise InputError(f"the opening level does not fit the store: {error}") from error
    return replace(case, battery=battery, tank=tank)


def _loads(case: Case, tariffs: pd.DataFrame) -> Floats:
    loads = tariffs[["electricity_kwh", "hydrogen_kg"]].to_numpy().T
    # A spreadsheet may have rounded them.
    if (loads < 0).any() or (loads > case.max_load + 0.01).any():
        raise InputError("the loads in tariffs.csv do not fit the case's demand; give the case that made them")
    return np.minimum(loads, case.max_load)
