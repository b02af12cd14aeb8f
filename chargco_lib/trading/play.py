"""One day of a back-test, as a worker plays it."""

from dataclasses import asdict, dataclass, field

from chargco_lib.case.case import Case
from chargco_lib.forecast.estimator import PriceForecast
from chargco_lib.solvers.clock import abandoning_on_interrupt
from chargco_lib.trading.day_case import DayOptions, ForecastDay
from chargco_lib.trading.folder import Rows
from chargco_lib.trading.history import RealDay
from chargco_lib.trading.own import cause_of
from chargco_lib.trading.own_day import Day
from chargco_lib.trading.strategies import (
    DEFAULT_STRATEGIES,
    FORECAST_STRATEGIES,
    SITE_STRATEGIES,
    Game,
    Strategies,
    play_forecast_strategies,
    play_own_strategy,
    play_strategies,
)


@dataclass(frozen=True)
class PlayedDay:
    """A row for each strategy, the forecast's notes and why any own strategy failed. Or else why the day failed."""

    date: str
    rows: Rows
    notes: tuple[str, ...] = ()
    failure: str = ""
    own_failures: dict[str, str] = field(default_factory=dict)


@abandoning_on_interrupt()
def play_day(case: Case, day: RealDay, *, strategies: Strategies, options: DayOptions) -> PlayedDay:
    try:
        return _play(case, day, strategies, options)
    except Exception as error:  # whatever it is, the other days can still be played
        return PlayedDay(str(day.date), [], failure=cause_of(error))


def _play(station: Case, day: RealDay, strategies: Strategies, options: DayOptions) -> PlayedDay:
    case = options.day_case(station, day.window, day.date, day.site)
    game = Game((day.day_ahead, day.intraday), options.gap, options.margin_eur_mwh, day.site, day.real_kwh)
    outcomes = play_strategies(
        case, game, [name for name in strategies if name in DEFAULT_STRATEGIES + SITE_STRATEGIES]
    )
    notes: tuple[str, ...] = ()
    if names := [name for name in strategies if name in FORECAST_STRATEGIES]:
        assert day.earlier is not None
        minutes = 15 * case.scenarios.quarters_per_period
        forecast = PriceForecast(timezone=options.timezone, minutes=minutes).fit(*day.earlier, day.date)
        view, notes = ForecastDay(station, forecast, options.count, options.seed, day.site), forecast.notes_
        outcomes |= play_forecast_strategies(view, game, names)
    own_failures = {}
    for own in filter(None, strategies.values()):
        assert day.history is not None
        known = Day(day.date, options.timezone, case, *day.history)
        try:
            outcomes[own.name] = play_own_strategy(own, known, game)
        except Exception as error:
            own_failures[own.name] = cause_of(error)
    best, gap_eur = outcomes.get("perfect_foresight") or game.foresight(case)
    bound_eur = best.profit_eur + gap_eur
    rows = []
    for strategy, (accounts, gap_eur) in outcomes.items():
        figures = {"profit_eur": accounts.profit_eur} | asdict(accounts)
        figures |= {"solver_gap_eur": gap_eur, "upper_bound_eur": bound_eur}
        rows.append({"date": str(day.date), "strategy": strategy} | {k: round(v, 6) + 0.0 for k, v in figures.items()})
    return PlayedDay(str(day.date), rows, notes, own_failures=own_failures)
