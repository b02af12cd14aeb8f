"""``make_orders``: from a plan to the orders of one delivery day."""

import datetime as dt
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.errors import InputError
from chargco_lib.files.clock import MARKET_TIMEZONE
from chargco_lib.orders.doubts import plan_doubts
from chargco_lib.orders.loss import settled_leaves, settled_profit_eur
from chargco_lib.orders.rounding import Rounding
from chargco_lib.orders.rules import SHIPPED_RULES, Rules, read_rules
from chargco_lib.orders.ticks import as_table, executed, from_table
from chargco_lib.plan.check import check_plan
from chargco_lib.plan.plan import EXTRAS, Plan
from chargco_lib.prices.days import day_prices
from chargco_lib.trading.accounts import with_margin
from chargco_lib.trading.day import after_day_ahead, first_stage, plan_intraday
from chargco_lib.trading.delivery_day import as_date, case_quarters, on_quarters
from chargco_lib.trading.submitted import Curves


@dataclass(frozen=True, eq=False)
class Orders:
    """Valid orders, with the columns ``delivery_start``, ``delivery_end``, ``eur_mwh`` and ``mw``.

    A negative ``mw`` sells.
    ``rounding_loss_eur`` is the expected profit that the ticks cost, from ``settled_scenarios`` of the case's own.
    ``rounding_saving_eur`` is how much more they would cost if each order went to its nearest tick.
    """

    day_ahead: pd.DataFrame
    intraday: pd.DataFrame | None
    rounding_loss_eur: float
    settled_scenarios: int
    rounding_saving_eur: float = 0.0


def make_orders(
    case: Case,
    plan: Plan,
    date: dt.date | str,
    *,
    day_ahead: pd.Series | None = None,
    rules: Path | str | None = None,
    timezone: str = MARKET_TIMEZONE,
    margin_eur_mwh: float | None = None,
    rounding: Literal["nearest", "stores"] = "nearest",
) -> Orders:
    """Put a plan's day-ahead curves on the exchange's ticks, for delivery on ``date``.

    Args:
        case: The case that was solved.
        plan: Its plan.
        date: The local delivery day.
        day_ahead: Prices that include that day's. Given these, intraday orders are made too.
        rules: A file of dated exchange rules. By default, the shipped ``exchange_rules.toml``.
        timezone: The clock of delivery.
        margin_eur_mwh: How much worse than both auctions the imbalance prices are. By default the case's, or 25.
        rounding: Each volume to its ``nearest`` tick, or up or down as suits the ``stores``.
    """
    date = as_date("the date", date)
    case, margin_eur_mwh = with_margin(case, margin_eur_mwh)
    first, second = read_rules(Path(rules or SHIPPED_RULES), date)
    ticks = Rounding(rounding, first, second, margin_eur_mwh)
    quarters, width = case_quarters(case, date, timezone), case.scenarios.quarters_per_period
    if violations := check_plan(case, plan).violations:
        raise InputError(f"the plan does not fit the case; solve it again. {violations[0]}")
    if set(EXTRAS) & set(plan.dispatch):
        unknown = "the plan's extension supplies, uses or costs something that the orders' model does not know"
        if day_ahead is not None or rounding == "stores":
            raise InputError(f"{unknown}; make only day-ahead orders, on the nearest ticks")
        warnings.warn(f"{unknown}, so the rounding loss leaves it out", stacklevel=2)
    if first.minutes > 15 * width:
        raise InputError(f"the case has quarter-hourly day-ahead curves, but the auction for {date} trades hours")
    if len(quarters) != case.scenarios.quarters:
        warnings.warn(f"{date} has {len(quarters) // 4} hours: the plan is matched to it by clock time", stacklevel=2)
    for doubt in plan_doubts(case, plan, first, second):
        warnings.warn(doubt, stacklevel=2)
    case = _delivered_flat(case)

    loads, kwh = first_stage(case, plan)
    day, loads = on_quarters(case, quarters), loads[:, quarters]
    curves = Curves(case.price_steps_eur_mwh, kwh[quarters[:: first.minutes // 15] // width] / width)
    sent, intraday = as_table(ticks.day_ahead(day, loads, curves), first, date, timezone, sells=case.sells), None
    if day_ahead is not None:
        known = after_day_ahead(day, auction_prices(day_ahead, date, timezone, first))
        intraday = as_table(follow_up(known, loads, from_table(sent), ticks), second, date, timezone, sells=case.sells)
    profit_eur = settled_profit_eur(case, plan, ticks)
    plain_eur = (
        profit_eur if rounding == "nearest" else settled_profit_eur(case, plan, replace(ticks, method="nearest"))
    )
    loss_eur = settled_profit_eur(case, plan, ticks, rounded=False) - profit_eur
    return Orders(sent, intraday, loss_eur, len(settled_leaves(case)[0]), profit_eur - plain_eur)


def auction_prices(day_ahead: pd.Series, date: dt.date, timezone: str, rules: Rules) -> Floats:
    """A day's price for each day-ahead product. An auction of hours cannot have made prices that move within one."""
    if rules.minutes == 60 and len(day_prices(day_ahead, date, timezone=timezone)) > 25:
        warnings.warn(
            f"the day-ahead prices of {date} move within the hour, but the exchange rules trade hours, "
            "so they are averaged; are they the intraday prices?",
            stacklevel=3,
        )
    return day_prices(day_ahead, date, timezone=timezone, minutes=rules.minutes)


def follow_up(
    known: Case,
    loads: Floats,
    sent: Curves,
    ticks: Rounding,
    own: Callable[[Floats], pd.DataFrame | None] | None = None,
) -> Curves:
    """The intraday curves, on the ticks, once the day-ahead orders have cleared at the prices that ``known`` holds.

    ``own`` may give them, as a table of bids, from what those orders have bought.
    """
    known, rules = _delivered_flat(known), ticks.day_ahead_rules
    volumes_kwh = executed(sent, known.scenarios.day_ahead.eur_mwh[0], rules) * rules.minutes / 15
    bids = own(volumes_kwh) if own else None
    delivery_kwh, curves = plan_intraday(known, loads, volumes_kwh, ticks.margin_eur_mwh, bids)
    return ticks.intraday(known, loads, curves, delivery_kwh)


def _delivered_flat(case: Case) -> Case:
    return replace(case, market=replace(case.market, day_ahead_delivery="flat"))
