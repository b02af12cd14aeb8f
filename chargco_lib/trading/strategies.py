"""The ways to buy one day's energy that the back-test compares."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.station import Battery, Tank
from chargco_lib.errors import InputError
from chargco_lib.files.tables import suggest
from chargco_lib.trading.day import after_day_ahead, solve_day, trade_day, trade_intraday
from chargco_lib.trading.fixed import Prices, mean_prices, own_gap_eur, plan_fixed, settle_fixed
from chargco_lib.trading.forecast_day import ForecastDay
from chargco_lib.trading.own import IN_A_FILE, OwnStrategy, own_strategy
from chargco_lib.trading.own_day import Day
from chargco_lib.trading.settlement import Settlement
from chargco_lib.trading.submitted import read_commitments

# A strategy's accounts at the day's real prices, and how far its plan may be from its own optimum, in EUR.
Outcome = tuple[Settlement, float]
Strategies = dict[str, OwnStrategy | None]  # by name; None for a built-in one

DEFAULT_STRATEGIES = ("stochastic", "mean_price", "day_ahead_only", "intraday_only", "no_storage", "perfect_foresight")
FORECAST_STRATEGIES = ("forecast_once", "forecast_plan", "forecast_intraday_curves", "forecast_curves")
STRATEGIES = DEFAULT_STRATEGIES + FORECAST_STRATEGIES


def checked_strategies(given: Any) -> Strategies:
    """By name, in the order given, each once. A text may list them with commas."""
    if isinstance(given, str | Mapping) or callable(given):
        given = given.split(",") if isinstance(given, str) else [given]
    entries = [pair for entry in given for pair in (entry.items() if isinstance(entry, Mapping) else [(None, entry)])]
    distinct = {(name, entry.strip() if isinstance(entry, str) else id(entry)): entry for name, entry in entries}
    found: Strategies = {}
    for (name, key), entry in (distinct or {(None, ""): ""}).items():
        if name is None and isinstance(key, str) and not IN_A_FILE.fullmatch(key):
            if key not in STRATEGIES:
                hint = "name a function in it, as in FILE.py:FUNCTION" if ".py" in key else suggest(key, STRATEGIES)
                raise InputError(f"unknown strategy {key!r}; {hint}")
            found[key] = None
            continue
        own = own_strategy(entry, name)
        if own.name in (*STRATEGIES, *found):
            other = "a built-in strategy" if own.name in STRATEGIES else "two strategies"
            remedy = 'give a new one, as in {"NAME": function} or NAME=FILE.py:FUNCTION'
            raise InputError(f"{own.name!r} is the name of {other}; {remedy}")
        found[own.name] = own
    return found


def without_stores(case: Case) -> Case:
    """With no tank, the electrolyser can be made to run only as hard as the quietest quarter-hour's demand allows."""
    least_kwh, usable_kwh = case.limits.electrolyser_min_kwh, case.max_load[1].min() * case.electrolyser.kwh_per_kg
    share = usable_kwh / least_kwh * (1 - 1e-6) if least_kwh > usable_kwh else 1
    electrolyser = replace(case.electrolyser, min_kw=case.electrolyser.min_kw * share)
    return replace(case, battery=Battery(capacity_kwh=0), tank=Tank(capacity_kg=0), electrolyser=electrolyser)


def play_strategies(
    case: Case,
    day_ahead: Floats,
    intraday: Floats,
    *,
    gap: float,
    margin_eur_mwh: float,
    strategies: Iterable[str] = DEFAULT_STRATEGIES,
) -> dict[str, Outcome]:
    """The strategies that bid on the case's own tree."""

    def curves(station: Case, gap: float) -> Outcome:
        result = solve_day(station, gap)
        accounts = trade_day(station, result.plan, day_ahead, intraday, margin_eur_mwh)
        return accounts, result.upper_bound_eur - result.profit_eur

    def fixed(prices: Prices, closed: int | None = None, loads: Floats | None = None) -> Outcome:
        plan = plan_fixed(case, prices, margin_eur_mwh, closed=closed, loads=loads)
        accounts = settle_fixed(case, plan, (day_ahead, intraday), margin_eur_mwh)
        return accounts, own_gap_eur(case, plan, prices, margin_eur_mwh)

    mean = mean_prices(case)
    # Tariffs are set before any auction, but intraday orders are placed when the day-ahead prices are out.
    updated = day_ahead, after_day_ahead(case, day_ahead).scenarios.mean_intraday_eur_mwh[0]
    plays: dict[str, Callable[[], Outcome]] = {
        "stochastic": lambda: curves(case, gap),
        "mean_price": lambda: fixed(mean),
        "day_ahead_only": lambda: fixed(mean, closed=1),
        "intraday_only": lambda: fixed(updated, closed=0, loads=plan_fixed(case, mean, margin_eur_mwh, closed=0).loads),
        # The stores are worth far more than the other differences, so a wider gap resolves them.
        "no_storage": lambda: curves(without_stores(case), min(3 * gap, 1)),
        "perfect_foresight": lambda: fixed((day_ahead, intraday)),
    }
    return {name: plays[name]() for name in strategies}


def play_own_strategy(strategy: OwnStrategy, day: Day, real: Prices, margin_eur_mwh: float) -> Outcome:
    bids = strategy.ask(day)
    volumes_kwh = read_commitments(day.case, bids.plan).day_ahead.bought_kwh(real[0])
    intraday_bids = strategy.ask_intraday(day, bids, real[0], volumes_kwh)
    return trade_day(day.case, bids.plan, *real, margin_eur_mwh, intraday_bids=intraday_bids), bids.gap_eur


def play_forecast_strategies(
    day: ForecastDay, real: Prices, *, gap: float, margin_eur_mwh: float, strategies: Iterable[str]
) -> dict[str, Outcome]:
    """The strategies that bid on a forecast. Each of ``FORECAST_STRATEGIES`` adds one thing to the one before it."""
    outcomes, wanted, cleared = {}, set(strategies), real[0]
    if wanted - {"forecast_curves"}:
        case, expected = day.on_mean(), day.forecast.predict()
        first = plan_fixed(case, expected, margin_eur_mwh)
        gap_eur = own_gap_eur(case, first, expected, margin_eur_mwh)
        volumes_kwh = first.day_ahead_kwh.reshape(case.scenarios.periods, -1).sum(axis=1)
    if "forecast_once" in wanted:
        outcomes["forecast_once"] = settle_fixed(case, first, real, margin_eur_mwh), gap_eur
    if "forecast_plan" in wanted:
        again = plan_fixed(
            case, day.forecast.predict(cleared), margin_eur_mwh, loads=first.loads, volumes_kwh=volumes_kwh
        )
        outcomes["forecast_plan"] = settle_fixed(case, again, real, margin_eur_mwh), gap_eur
    if "forecast_intraday_curves" in wanted:
        accounts = trade_intraday(day.on_tree(cleared), first.loads, volumes_kwh, real[1], margin_eur_mwh)
        outcomes["forecast_intraday_curves"] = accounts, gap_eur
    if "forecast_curves" in wanted:
        case = day.on_tree()
        result = solve_day(case, gap)
        accounts = trade_day(case, result.plan, *real, margin_eur_mwh, known=day.on_tree(cleared))
        outcomes["forecast_curves"] = accounts, result.upper_bound_eur - result.profit_eur
    return outcomes
