"""Assignment 1: the depot, its scenarios, and the checks."""

from dataclasses import dataclass

import numpy as np

from .checking import Case, Checker, Function, Names, close, compare, defined, numbers, parts, require


@dataclass(frozen=True)
class Depot:
    limits_eur_mwh: np.ndarray
    max_order_kw: float
    fee_eur_mwh: float
    battery_kwh: float
    battery_kw: float
    start_kwh: float
    efficiency: float


@dataclass(frozen=True)
class Day:
    probability: float
    day_ahead_eur_mwh: np.ndarray
    intraday_eur_mwh: np.ndarray
    load_kwh: np.ndarray


def example() -> tuple[Depot, list[Day]]:
    """The depot and the scenarios that the notebook works with."""
    return tuple(check.stored()["example"])


HINTS = {
    "order_kw": "A factor of 4 is missing: an order of 1 kW delivers 1/4 kWh in each quarter-hour.",
    "battery_kw": "A factor of 4 is missing: battery_kw is a power, and a quarter-hour moves a fourth of it in kWh.",
    "reversed": "The comparison is the wrong way round: a buyer's order is accepted if the price is at most its limit.",
    "strict": "An order is also accepted when the price equals its limit.",
    "tiled": "The quarters are out of order: an hour's four come together. Compare np.repeat with np.tile.",
    "lossless": "The battery loses nothing. Only the share `efficiency` of a charge reaches it.",
    "loses_twice": "This battery loses energy only while charging, unlike the book's.",
    "drained": "The battery must end with at least start_kwh. Yours sells off its starting charge.",
    "no_fee": "The fee is missing. It raises the price of buying, and lowers that of selling.",
    "fee_earned": "The fee has the wrong sign on a sale: the depot gets the price less the fee.",
    "equal": "The days are not equally likely. Weight each by its probability.",
    "no_bill": "The day-ahead bill is missing: the accepted energy must be paid for.",
    "pays_limit": "An accepted order pays the auction's price, not its own limit.",
    "foresight": "A decision sees the future: the orders are placed before any price is known, so all days share them.",
    "one_battery": "All days share one battery schedule. It is chosen once the day is known, so each has its own.",
    "no_cap": "An hour's orders together must not exceed max_order_kw.",
    "promised": "You used what the mean day promises. Score its orders on the real days, with expected_cost.",
    "weighted_twice": "The probabilities count twice. A day that is known for certain has the probability 1.",
}


def _accepted_kwh(function: Function, case: Case, trusted: Names) -> None:
    kwh = numbers(function(*case["arguments"]), case["answer"].shape, "the energy in each quarter-hour")
    compare(kwh, case, HINTS, "For each hour, add up all the orders whose limit is at least the price.")


def _intraday_cost(function: Function, case: Case, trusted: Names) -> None:
    cost = numbers(function(*case["arguments"]), (), "the cost")
    advice = "Too low: a limit may be missing." if cost < case["answer"] else "Too high: a choice may be missing."
    compare(cost, case, HINTS, f"{advice} Check the units, both balances, and the battery's first and last level.")


def _expected_cost(function: Function, case: Case, trusted: Names) -> None:
    cost = numbers(function(*case["arguments"]), (), "the expected cost")
    compare(cost, case, HINTS, "Each day costs its day-ahead bill plus its intraday cost. Check the bill's units.")


def _best_orders(function: Function, case: Case, trusted: Names) -> None:
    depot, days = case["arguments"]
    orders, cost = parts(function(depot, days), 2, "a pair: the orders, and their expected cost")
    require(np.ndim(orders) != 3, HINTS["foresight"])
    orders = numbers(orders, (len(days[0].day_ahead_eur_mwh), len(depot.limits_eur_mwh)), "the orders")
    cost = numbers(cost, (), "the expected cost")
    require(orders.min() > -1e-4, "An order is negative. The depot only buys in the day-ahead auction.")
    compare(cost, case, HINTS, "That is not the least expected cost. With one day, the model should match task 2.")
    require(orders.sum(axis=1).max() < depot.max_order_kw + 0.01, HINTS["no_cap"])
    scored = defined("expected_cost", trusted)(depot, days, orders)
    hint = "The cost is right, but your orders do not achieve it. Are they in kW, with a row for each hour?"
    require(close(scored, cost), hint, f"expected_cost scores them at {scored:.3f}.")


def _stochastic_value(function: Function, case: Case, trusted: Names) -> None:
    advice = (
        "Check the mean day: its loads and both its prices are weighted by the probabilities. "
        "Then check the orders at the highest limit: only those that the mean day accepts, and in kW, not kWh."
    )
    compare(numbers(function(*case["arguments"]), (), "the VSS"), case, HINTS, advice)


def _information_value(function: Function, case: Case, trusted: Names) -> None:
    advice = "Find the best orders for each day alone, and compare their mean cost with that of the best shared orders."
    compare(numbers(function(*case["arguments"]), (), "the EVPI"), case, HINTS, advice)


check = Checker(
    "bidding",
    {
        "accepted_kwh": _accepted_kwh,
        "intraday_cost": _intraday_cost,
        "expected_cost": _expected_cost,
        "best_orders": _best_orders,
        "compute_vss": _stochastic_value,
        "compute_evpi": _information_value,
    },
    (Depot, Day),
)
