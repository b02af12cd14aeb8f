"""Which auction's ticks cost the money, and how much would a bidder lose who knew the intraday prices?

It uses every fourth day of the study ``rounding``.
"""

import datetime as dt

import numpy as np
import pandas as pd

from chargco_lib import Case
from chargco_lib.arrays import Floats
from chargco_lib.case.costs import imbalance_prices
from chargco_lib.case.station import DEFAULT_MARGIN_EUR_MWH as MARGIN
from chargco_lib.orders.make import follow_up
from chargco_lib.orders.rounding import Rounding
from chargco_lib.orders.ticks import KWH_PER_MW, executed
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.problem.blocks import add_operation
from chargco_lib.trading.accounts import Prices
from chargco_lib.trading.day import buy_intraday, first_stage, trade_day
from chargco_lib.trading.settlement import fixed_loads, optimum, settle
from chargco_lib.trading.submitted import Curves
from common.markets import Histories
from common.run import Figures, Run
from rounding import PERIOD, STEP_DAYS, dates, solved_day, statistics


def hindsight_loss_eur(case: Case, loads: Floats, delivery_kwh: Floats, real: Prices, tick_kwh: float) -> float:
    """The best intraday purchases of any size, less a proven bound on the best that are whole ticks."""
    problem, program = build_problem(case), Program()
    ticks = program.add_columns(delivery_kwh.shape, 0, problem.grid_kwh / tick_kwh, -real[1] * tick_kwh / 1000)
    bought = program.add_columns(delivery_kwh.shape, upper=problem.grid_kwh)
    program.add_rows([(1, bought), (-tick_kwh, ticks)], delivery_kwh, delivery_kwh)
    served = fixed_loads(program, problem, loads)
    add_operation(program, problem, served, [(1, bought)], imbalance_prices(*real, MARGIN), np.ones(1))
    optimum(program)
    any_size_eur = program.objective
    program.make_integer(ticks)
    program.set_option("mip_max_nodes", 1)  # stopping early can only understate the loss
    program.highs.run()
    return any_size_eur - program.highs.getInfo().mip_dual_bound


def losses_eur(run: Run, prices: Histories, date: dt.date) -> dict[str, float]:
    case, known, plan, real, rules = solved_day(run, prices, date)
    (loads, kwh), ticks = first_stage(case, plan), Rounding("stores", *rules, MARGIN)
    sent = ticks.day_ahead(case, loads, Curves(case.price_steps_eur_mwh, kwh / 4))
    first_kwh = executed(sent, real[0], rules[0])
    second_kwh = executed(follow_up(known, loads, sent, ticks), real[1], rules[1])
    unrounded_eur = trade_day(case, plan, *real, known=known).profit_eur
    half = buy_intraday(known, loads, 4 * first_kwh, real[1], MARGIN)
    half_rounded_eur = settle(known, loads, half.day_ahead_kwh, half.intraday_kwh, *real).profit_eur
    rounded_eur = settle(case, loads, first_kwh.repeat(4), second_kwh, *real).profit_eur
    tick_kwh = rules[1].tick_mw * KWH_PER_MW
    return {
        "day_ahead_loss_eur": unrounded_eur - half_rounded_eur,
        "intraday_loss_eur": half_rounded_eur - rounded_eur,
        "intraday_loss_in_hindsight_eur": hindsight_loss_eur(case, loads, first_kwh.repeat(4), real, tick_kwh),
    }


def measure(run: Run) -> Figures:
    prices = PERIOD.histories(run)
    return {
        "source": PERIOD.source,
        "method": "The physical station's forecast_curves on every 48th day of 2021 and 2022, rounded with the stores "
        "in mind. EUR a day, with 95% intervals. The loss in hindsight is a lower bound, for the same tariffs and "
        "day-ahead orders, against unrounded purchases that know the prices too.",
    } | statistics(pd.DataFrame([losses_eur(run, prices, date) for date in dates(run, 4 * STEP_DAYS)]))
