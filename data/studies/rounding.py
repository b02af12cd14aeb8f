"""What do the exchange's ticks cost, rounded to the nearest or with the stores in mind?"""

import datetime as dt
from dataclasses import replace

import pandas as pd

from chargco_lib import Case, Plan, PriceForecast, shipped_case
from chargco_lib.case.station import DEFAULT_MARGIN_EUR_MWH
from chargco_lib.orders.make import follow_up
from chargco_lib.orders.rounding import Rounding
from chargco_lib.orders.rules import SHIPPED_RULES, Rules, read_rules
from chargco_lib.orders.ticks import executed
from chargco_lib.prices.days import day_prices
from chargco_lib.trading.accounts import Prices
from chargco_lib.trading.day import first_stage, solve_day, trade_day
from chargco_lib.trading.day_case import DEFAULT_COUNT, DEFAULT_GAP, ForecastDay
from chargco_lib.trading.settlement import settle
from chargco_lib.trading.submitted import Curves
from chargco_lib.trading.summary import paired_interval
from common.markets import GERMANY, Histories
from common.run import Figures, Run

# None of these days was used to choose the rounding's settings.
PERIOD, STEP_DAYS = replace(GERMANY, first_day="2021-01-02", last_day="2022-12-31"), 12


def dates(run: Run, step_days: int) -> list[dt.date]:
    return [dt.date.fromisoformat(day) for day in PERIOD.days(run, step_days)]


def solved_day(run: Run, prices: Histories, date: dt.date) -> tuple[Case, Case, Plan, Prices, tuple[Rules, Rules]]:
    """The case before and after the day-ahead auction, its plan, the real prices, and the exchange's rules."""
    station, count = shipped_case("physical"), run.size(DEFAULT_COUNT, (1, 2))
    real = day_prices(prices[0], date, minutes=60), day_prices(prices[1], date, minutes=15)
    day = ForecastDay(station, PriceForecast(minutes=60).fit(*prices, date), count, 0)
    case, known, rules = day.on_tree(), day.on_tree(real[0]), read_rules(SHIPPED_RULES, date)
    return case, known, solve_day(case, DEFAULT_GAP).plan, real, rules


def losses_eur(run: Run, prices: Histories, date: dt.date) -> dict[str, float]:
    case, known, plan, real, rules = solved_day(run, prices, date)
    loads, kwh = first_stage(case, plan)
    unrounded_eur, losses = trade_day(case, plan, *real, known=known).profit_eur, {}
    for method in "nearest", "stores":
        ticks = Rounding(method, *rules, DEFAULT_MARGIN_EUR_MWH)
        sent = ticks.day_ahead(case, loads, Curves(case.price_steps_eur_mwh, kwh / 4))
        later = follow_up(known, loads, sent, ticks)
        bought = executed(sent, real[0], rules[0]).repeat(4), executed(later, real[1], rules[1])
        losses[f"{method}_loss_eur"] = unrounded_eur - settle(case, loads, *bought, *real).profit_eur
    return losses | {"saving_eur": losses["nearest_loss_eur"] - losses["stores_loss_eur"]}


def statistics(days: pd.DataFrame) -> Figures:
    intervals = {str(name): [round(eur, 2) for eur in paired_interval(column)] for name, column in days.items()}
    return {"days": len(days)} | {k: dict(zip(("mean", "low", "high"), v, strict=True)) for k, v in intervals.items()}


def measure(run: Run) -> Figures:
    prices, traded = PERIOD.histories(run), dates(run, STEP_DAYS)
    days = pd.DataFrame([losses_eur(run, prices, date) for date in traded], traded)
    return {
        "source": PERIOD.source,
        "method": "The physical station's forecast_curves on every twelfth day, settled at the real prices. "
        "EUR a day against unrounded curves, with 95% intervals.",
        "all": statistics(days),
    } | {str(year): statistics(part) for year, part in days.groupby(lambda date: date.year)}
