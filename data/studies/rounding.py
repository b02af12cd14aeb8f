"""What the ticks cost on real German days, rounded to the nearest or with the stores in mind, as `bid` does.

    python tests/benchmarks/rounding.py DATA

DATA holds the tidy price files named below. Only statistics are stored.
"""

import sys
from pathlib import Path

import pandas as pd

from chargco_lib import PriceForecast, read_prices, shipped_case
from chargco_lib.orders.make import follow_up
from chargco_lib.orders.rounding import Rounding
from chargco_lib.orders.rules import SHIPPED_RULES, read_rules
from chargco_lib.orders.ticks import Curves, executed
from chargco_lib.prices.days import day_prices
from chargco_lib.trading.day import first_stage, solve_day, trade_day
from chargco_lib.trading.forecast_day import ForecastDay
from chargco_lib.trading.options import DEFAULT_COUNT, DEFAULT_GAP
from chargco_lib.trading.settlement import DEFAULT_MARGIN_EUR_MWH, settle
from chargco_lib.trading.summary import paired_interval
from provenance import write_results

FILES = "open/de_day_ahead_60min.csv", "validation/de_intraday_auction_15min.csv"
SOURCE = "Day-ahead: Bundesnetzagentur | SMARD.de, CC BY 4.0. Intraday auction: EPEX SPOT, via Energy-Charts."
# None of these days was used to choose the rounding's settings.
DATES = pd.date_range("2021-01-02", "2022-12-31", freq="12D").date


def solved_day(station, prices, date):
    real = day_prices(prices[0], date, minutes=60), day_prices(prices[1], date, minutes=15)
    day = ForecastDay(station, PriceForecast(minutes=60).fit(*prices, date), DEFAULT_COUNT, 0)
    case, known, rules = day.on_tree(), day.on_tree(real[0]), read_rules(SHIPPED_RULES, date)
    return case, known, solve_day(case, DEFAULT_GAP).plan, real, rules


def losses_eur(station, prices, date):
    case, known, plan, real, rules = solved_day(station, prices, date)
    loads, kwh = first_stage(case, plan)
    unrounded_eur, losses = trade_day(case, plan, *real, known=known).profit_eur, {}
    for method in "nearest", "stores":
        ticks = Rounding(method, *rules, DEFAULT_MARGIN_EUR_MWH)
        sent = ticks.day_ahead(case, loads, Curves(case.price_steps_eur_mwh, kwh / 4))
        later = follow_up(known, loads, sent, ticks)
        bought = executed(sent, real[0], rules[0]).repeat(4), executed(later, real[1], rules[1])
        losses[f"{method}_loss_eur"] = unrounded_eur - settle(case, loads, *bought, *real).profit_eur
    return losses | {"saving_eur": losses["nearest_loss_eur"] - losses["stores_loss_eur"]}


def statistics(days):
    intervals = {name: [round(eur, 2) for eur in paired_interval(column)] for name, column in days.items()}
    return {"days": len(days)} | {k: dict(zip(("mean", "low", "high"), v, strict=True)) for k, v in intervals.items()}


if __name__ == "__main__":
    station, prices = shipped_case("physical"), [read_prices(Path(sys.argv[1]) / file) for file in FILES]
    days = pd.DataFrame([losses_eur(station, prices, date) for date in DATES], DATES)
    results = {
        "source": SOURCE,
        "method": "The physical station's forecast_curves on every twelfth day, settled at the real prices. "
        "EUR a day against unrounded curves, with 95% intervals.",
        "all": statistics(days),
    } | {str(year): statistics(part) for year, part in days.groupby(lambda date: date.year)}
    write_results("rounding", "python tests/benchmarks/rounding.py DATA", ("chargco", "highspy", "numpy"), results)
