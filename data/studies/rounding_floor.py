"""Which auction's ticks cost the money, and how much of it a bidder who knew the intraday prices would still lose.

    python tests/benchmarks/rounding_floor.py DATA

DATA is as for rounding.py, and every fourth of its days is used.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from chargco_lib import read_prices, shipped_case
from chargco_lib.orders.make import follow_up
from chargco_lib.orders.rounding import Rounding
from chargco_lib.orders.ticks import KWH_PER_MW, Curves, executed
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import build_problem
from chargco_lib.trading.day import first_stage, trade_day, trade_intraday
from chargco_lib.trading.settlement import DEFAULT_MARGIN_EUR_MWH as MARGIN
from chargco_lib.trading.settlement import add_operation, fixed_loads, imbalance_prices, optimum, settle
from provenance import write_results
from rounding import DATES, FILES, SOURCE, solved_day, statistics


def hindsight_loss_eur(case, loads, delivery_kwh, real, tick_kwh):
    """The best intraday purchases of any size, less a proven bound on the best that are whole ticks."""
    problem, program = build_problem(case), Program()
    ticks = program.add_columns(delivery_kwh.shape, 0, problem.grid_kwh / tick_kwh, -real[1] * tick_kwh / 1000)
    bought = program.add_columns(delivery_kwh.shape, upper=problem.grid_kwh)
    program.add_rows([(1, bought), (-tick_kwh, ticks)], delivery_kwh, delivery_kwh)
    served = fixed_loads(program, problem, loads)
    add_operation(program, problem, served, [bought], imbalance_prices(*real, MARGIN), np.ones(1))
    optimum(program)
    any_size_eur = program.objective
    program.make_integer(ticks)
    program.set_option("mip_max_nodes", 1)  # stopping early can only understate the loss
    program.highs.run()
    return any_size_eur - program.highs.getInfo().mip_dual_bound


def losses_eur(station, prices, date):
    case, known, plan, real, rules = solved_day(station, prices, date)
    (loads, kwh), ticks = first_stage(case, plan), Rounding("stores", *rules, MARGIN)
    sent = ticks.day_ahead(case, loads, Curves(case.price_steps_eur_mwh, kwh / 4))
    first_kwh = executed(sent, real[0], rules[0])
    second_kwh = executed(follow_up(known, loads, sent, ticks), real[1], rules[1])
    unrounded_eur = trade_day(case, plan, *real, known=known).profit_eur
    half_rounded_eur = trade_intraday(known, loads, 4 * first_kwh, real[1], MARGIN).profit_eur
    rounded_eur = settle(case, loads, first_kwh.repeat(4), second_kwh, *real).profit_eur
    tick_kwh = rules[1].tick_mw * KWH_PER_MW
    return {
        "day_ahead_loss_eur": unrounded_eur - half_rounded_eur,
        "intraday_loss_eur": half_rounded_eur - rounded_eur,
        "intraday_loss_in_hindsight_eur": hindsight_loss_eur(case, loads, first_kwh.repeat(4), real, tick_kwh),
    }


if __name__ == "__main__":
    station, prices = shipped_case("physical"), [read_prices(Path(sys.argv[1]) / file) for file in FILES]
    results = {
        "source": SOURCE,
        "method": "The physical station's forecast_curves on every 48th day of 2021 and 2022, rounded with the stores "
        "in mind. EUR a day, with 95% intervals. The loss in hindsight is a lower bound, for the same tariffs and "
        "day-ahead orders, against unrounded purchases that know the prices too.",
    } | statistics(pd.DataFrame([losses_eur(station, prices, date) for date in DATES[::4]]))
    command = "python tests/benchmarks/rounding_floor.py DATA"
    write_results("rounding_floor", command, ("chargco", "highspy", "numpy"), results)
