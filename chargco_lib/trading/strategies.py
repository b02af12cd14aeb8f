"""The ways to buy one day's energy that the back-test compares."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.station import Battery, Tank
from chargco_lib.errors import InputError
from chargco_lib.files.tables import suggest
from chargco_lib.plan.plan import Plan
from chargco_lib.trading.accounts import Prices, Purchases, Settlement, closing_rates
from chargco_lib.trading.control import settle_live
from chargco_lib.trading.day import after_day_ahead, buy_intraday, solve_day, trade_day
from chargco_lib.trading.day_case import ForecastDay
from chargco_lib.trading.fixed import own_gap_eur, plan_fixed, settle_fixed
from chargco_lib.trading.own import IN_A_FILE, OwnStrategy, own_strategy
from chargco_lib.trading.own_day import Day
from chargco_lib.trading.settlement import mean_prices, on_one_day
from chargco_lib.trading.site_days import SiteDays, distinct_prices
from chargco_lib.trading.submitted import read_commitments

# A strategy's accounts at the day's real prices, and how far its plan may be from its own optimum, in EUR.
Outcome = tuple[Settlement, float]
Strategies = dict[str, OwnStrategy | None]  # by name; None for a built-in one

DEFAULT_STRATEGIES = ("stochastic", "mean_price", "day_ahead_only", "intraday_only", "no_storage", "perfect_foresight")
FORECAST_STRATEGIES = ("forecast_once", "forecast_plan", "forecast_intraday_curves", "forecast_curves")
SITE_STRATEGIES = ("mean_load", "mean_load_reacting")
STRATEGIES = DEFAULT_STRATEGIES + SITE_STRATEGIES + FORECAST_STRATEGIES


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


@dataclass(frozen=True, eq=False)
class Game:
    """A day's real prices, load and sun, and the terms on which every strategy plays it."""

    prices: Prices
    gap: float
    margin_eur_mwh: float
    site: SiteDays = field(default_factory=SiteDays)
    real_kwh: dict[str, Floats] = field(default_factory=dict)

    def settle(self, case: Case, bought: Purchases, *, scheduled: bool = False) -> Settlement:
        return settle_live(case, bought, self.prices, self.margin_eur_mwh, self.real_kwh, scheduled=scheduled)

    def trade(self, case: Case, plan: Plan, known: Case | None = None, bids: pd.DataFrame | None = None) -> Settlement:
        known = known or self.site.after_day_ahead(case, self.prices[0])
        return trade_day(
            case, plan, *self.prices, self.margin_eur_mwh, known=known, intraday_bids=bids, **self.real_kwh
        )

    def curves(self, case: Case, gap: float, known: Case | None = None) -> Outcome:
        result = solve_day(case, gap)
        return self.trade(case, result.plan, known), result.upper_bound_eur - result.profit_eur

    def foresight(self, case: Case) -> Outcome:
        case = on_one_day(case, self.prices, self.real_kwh)
        closing = closing_rates(case, self.prices, self.margin_eur_mwh) if self.real_kwh else None
        plan = plan_fixed(case, self.prices, self.margin_eur_mwh, closing=closing)
        accounts = settle_fixed(case, plan, self.prices, self.margin_eur_mwh, closing)
        return accounts, plan.upper_bound_eur - accounts.profit_eur


def play_strategies(case: Case, game: Game, strategies: Iterable[str] = DEFAULT_STRATEGIES) -> dict[str, Outcome]:
    """The strategies that bid on the case's own tree."""
    (day_ahead, intraday), margin_eur_mwh = game.prices, game.margin_eur_mwh

    def fixed(prices: Prices, closed: int | None = None, loads: Floats | None = None) -> Outcome:
        plan = plan_fixed(case, prices, margin_eur_mwh, closed=closed, loads=loads)
        return game.settle(case, plan), own_gap_eur(case, plan, prices, margin_eur_mwh)

    @cache
    def for_mean_load() -> tuple[Case, Purchases, float]:
        certain = game.site.mean().on(case, distinct_prices(case.scenarios))
        result = solve_day(certain, game.gap)
        first, known = read_commitments(certain, result.plan), after_day_ahead(certain, day_ahead)
        bought = buy_intraday(known, first.loads, first.day_ahead.bought_kwh(day_ahead), intraday, margin_eur_mwh)
        return certain, bought, result.upper_bound_eur - result.profit_eur

    def mean_load(scheduled: bool) -> Outcome:
        certain, bought, gap_eur = for_mean_load()
        return game.settle(certain if scheduled else case, bought, scheduled=scheduled), gap_eur

    mean = mean_prices(case)
    # Tariffs are set before any auction, but intraday orders are placed when the day-ahead prices are out.
    updated = day_ahead, after_day_ahead(case, day_ahead).scenarios.mean_intraday_eur_mwh[0]
    plays: dict[str, Callable[[], Outcome]] = {
        "stochastic": lambda: game.curves(case, game.gap),
        "mean_price": lambda: fixed(mean),
        "day_ahead_only": lambda: fixed(mean, closed=1),
        "intraday_only": lambda: fixed(updated, closed=0, loads=plan_fixed(case, mean, margin_eur_mwh, closed=0).loads),
        # The stores are worth far more than the other differences, so a wider gap resolves them.
        "no_storage": lambda: game.curves(without_stores(case), min(3 * game.gap, 1)),
        "perfect_foresight": lambda: game.foresight(case),
        "mean_load": lambda: mean_load(scheduled=True),
        "mean_load_reacting": lambda: mean_load(scheduled=False),
    }
    return {name: plays[name]() for name in strategies}


def play_own_strategy(strategy: OwnStrategy, day: Day, game: Game) -> Outcome:
    bids, cleared = strategy.ask(day), game.prices[0]
    volumes_kwh = read_commitments(day.case, bids.plan).day_ahead.bought_kwh(cleared)
    intraday_bids = strategy.ask_intraday(day, bids, cleared, volumes_kwh)
    return game.trade(day.case, bids.plan, bids=intraday_bids), bids.gap_eur


def play_forecast_strategies(day: ForecastDay, game: Game, strategies: Iterable[str]) -> dict[str, Outcome]:
    """The strategies that bid on a forecast. Each of ``FORECAST_STRATEGIES`` adds one thing to the one before it."""
    outcomes, wanted, cleared, margin_eur_mwh = {}, set(strategies), game.prices[0], game.margin_eur_mwh
    if wanted - {"forecast_curves"}:
        case, expected = day.on_mean(), day.forecast.predict()
        first = plan_fixed(case, expected, margin_eur_mwh)
        gap_eur = own_gap_eur(case, first, expected, margin_eur_mwh)
        volumes_kwh = first.day_ahead_kwh.reshape(case.scenarios.periods, -1).sum(axis=1)
    if "forecast_once" in wanted:
        outcomes["forecast_once"] = game.settle(case, first), gap_eur
    if "forecast_plan" in wanted:
        again = plan_fixed(
            case, day.forecast.predict(cleared), margin_eur_mwh, loads=first.loads, volumes_kwh=volumes_kwh
        )
        outcomes["forecast_plan"] = game.settle(case, again), gap_eur
    if "forecast_intraday_curves" in wanted:
        bought = buy_intraday(day.on_tree(cleared), first.loads, volumes_kwh, game.prices[1], margin_eur_mwh)
        outcomes["forecast_intraday_curves"] = game.settle(case, bought), gap_eur
    if "forecast_curves" in wanted:
        outcomes["forecast_curves"] = game.curves(day.on_tree(), game.gap, day.on_tree(cleared))
    return outcomes
