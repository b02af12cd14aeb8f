"""Assignment 2: a market with one tariff, a site with a ramp limit, and the checks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .checking import (
    TOLERANCE,
    Case,
    Checker,
    Function,
    Mistake,
    Names,
    close,
    compare,
    defined,
    numbers,
    parts,
    require,
)
from .solver import NoOptimum, optimum

LEAST_SAVING_EUR = 0.1
TOO_LITTLE = "Your day breaks the lemma, but saves under 0.10 EUR. Make the waste cheaper, or let it avoid more cost."
SWITCHES = [(True, False), (False, False), (True, True), (False, True)]  # modes, surplus


@dataclass(frozen=True)
class Market:
    lowest_cents: int
    highest_cents: int
    demand_kwh: np.ndarray
    lost_kwh_per_cent: np.ndarray
    capacity_kwh: float
    cost_eur_mwh: np.ndarray


@dataclass(frozen=True)
class Site:
    battery_kwh: float
    battery_kw: float
    efficiency: float
    ramp_kw: float
    diesel_eur_mwh: float


def example() -> tuple[Market, Site]:
    """The market and the site that the notebook works with."""
    return tuple(check.stored()["example"])


HINTS = {
    "from_zero": "Your rows take the lower bounds as 0. They are valid but loose: use x.lb and y.lb.",
    "no_base": "The lowest tariff's revenue is missing. The digits only count the cents above it.",
    "no_capacity": "The loads exceed the capacity.",
    "serves_all": "The station may turn drivers away: the load is at most the demand, not equal to it.",
    "in_cents": "The profit is in cents. Return it in EUR.",
    "free_energy": "Energy costs next to nothing. Check its units: 100 EUR/MWh is 10 cents a kWh, or 0.10 EUR.",
    "always_modes": "The battery keeps its modes even when `modes` is False.",
    "never_modes": "The battery can charge and discharge at once even when `modes` is True. Is the mode a binary?",
    "never_surplus": "With `surplus`, the balance is an inequality: supply may exceed the load.",
    "ramp_down_only": "The ramp limit holds upwards too.",
    "ramp_from_zero": "The first hour's draw is free: no ramp limit ties it to 0.",
    "starts_empty": "The battery starts full.",
    "loses_once": "This battery loses energy both ways, as in chapter 2.",
}


def _require_linear(model: pyo.ConcreteModel) -> None:
    rows = [row.body for row in model.component_data_objects(pyo.Constraint, active=True)]
    rows += [goal.expr for goal in model.component_data_objects(pyo.Objective, active=True)]
    require(all(row.polynomial_degree() in (0, 1) for row in rows), "The model is not linear: it multiplies variables.")


def _product_model(function: Function, x_bounds: Any, y_bounds: Any) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.x, m.y, m.block = pyo.Var(bounds=tuple(x_bounds)), pyo.Var(bounds=tuple(y_bounds)), pyo.Block()
    product = function(m.block, m.x, m.y)
    require(hasattr(product, "polynomial_degree"), "Return the variable or expression that stands for the product.")
    m.goal = pyo.Objective(expr=product)
    m.at = pyo.Param(range(2), mutable=True, initialize=0)
    m.at_x, m.at_y = pyo.Constraint(expr=m.x == m.at[0]), pyo.Constraint(expr=m.y == m.at[1])
    _require_linear(m)
    return m


def _integers(m: pyo.ConcreteModel) -> list[Any]:
    return [variable for variable in m.block.component_data_objects(pyo.Var) if not variable.is_continuous()]


def _range_at(m: pyo.ConcreteModel, point: Any) -> list[float]:
    """The least and the greatest value that the rows allow the product at this point."""
    m.at[0], m.at[1] = map(float, point)
    ends = []
    for m.goal.sense in (pyo.minimize, pyo.maximize):
        ends.append(optimum(m))
    return ends


def _ranges(m: pyo.ConcreteModel, case: Case, infeasible: str) -> np.ndarray:
    try:
        return np.array([_range_at(m, point) for point in case["points"]])
    except NoOptimum as error:
        is_open = "optimum: unbounded" in str(error) or "OrUnbounded" in str(error)
        hint = "The product is unbounded. It needs rows from below and from above." if is_open else infeasible
        raise Mistake(hint, f"This happens at x = {m.at[0].value:g}, y = {m.at[1].value:g}.") from None


def _add_envelope(function: Function, case: Case, trusted: Names) -> None:
    m = _product_model(function, *case["bounds"])
    require(not _integers(m), "The envelope needs no binaries.")
    ranges = _ranges(m, case, "Your rows contradict each other. Is an inequality the wrong way round?")
    true = case["points"].prod(axis=1)
    holds = (ranges[:, 0] < true + 1e-3).all() and (ranges[:, 1] > true - 1e-3).all()
    require(holds, "Your rows cut off the true product. Check the signs as you multiply out.")
    compare(ranges, case, HINTS, "Your rows are valid but loose. There are four: two from below, and two from above.")


def _add_product(function: Function, case: Case, trusted: Names) -> None:
    m = _product_model(function, *case["bounds"])
    digits = _integers(m)
    require(digits, "There is no binary variable. Without one, the product cannot be exact.")
    few = len(digits) <= case["digits"] and all(digit.is_binary() for digit in digits)
    require(few, "Too many integer variables. Use one binary for each digit in base 2.", f"{case['digits']} will do.")
    ranges = _ranges(m, case, "A whole tariff within the bounds is infeasible. Are there enough digits?")
    require(close(ranges[:, 0], ranges[:, 1]), "The product is not pinned down. Each digit needs all four rows.")
    compare(ranges[:, 0], case, HINTS, "The product is wrong. Digit k is worth 2**k cents, counting from k = 0.")
    try:
        _range_at(m, case["points"][0] + [0.5, 0])
    except NoOptimum:
        return
    raise Mistake("Your rows allow half a cent. Tie the tariff to its digits.")


def _tariff_model(function: Function, case: Case, trusted: Names) -> None:
    market, calls = case["arguments"][0], []

    def multiply(block: pyo.Block, x: Any, y: Any) -> Any:
        bounded = all(getattr(factor, end, None) is not None for factor in (x, y) for end in ("lb", "ub"))
        require(bounded, "`multiply` needs two variables, each with both its bounds.")
        calls.append(block)
        return defined("add_product", trusted)(block, x, y)

    m = function(market, multiply)
    require(hasattr(m, "tariff") and hasattr(m, "sold"), "Return the Pyomo model, with `m.tariff` and `m.sold`.")
    _require_linear(m)
    require(calls, "Build the revenue with the argument `multiply`, so that the caller can choose the method.")
    goals = list(m.component_data_objects(pyo.Objective, active=True))
    require(len(goals) == 1 and goals[0].sense == pyo.maximize, "Maximise the profit: pass sense=pyo.maximize.")
    profit = optimum(m)
    advice = "That is not the best profit. Check the demand rows, and the units of the cost."
    if profit < case["answer"]:
        advice += " Does the upper bound of the variable that you multiply leave room for every plan?"
    compare(profit, case, HINTS, advice)
    tariff = pyo.value(m.tariff)
    sold = numbers([each.value for each in m.sold.values()], market.cost_eur_mwh.shape, "m.sold")
    earned = (tariff / 100 - market.cost_eur_mwh / 1000) @ sold
    require(close(earned, profit), "The plan does not earn the objective's value. Is m.tariff in cents?")


def _least_cost(function: Function, case: Case, trusted: Names) -> None:
    try:
        costs = np.array([numbers(function(*case["arguments"], *switches), (), "the cost") for switches in SWITCHES])
    except NotImplementedError:
        raise
    except RuntimeError as error:
        hint = "The model has no optimum. Does the ramp limit hold downwards too? Is every variable at least 0?"
        raise Mistake(hint, str(error)) from None
    loose = close(costs[1::2], case["answer"][1::2]) and costs[0] < case["answer"][0] - TOLERANCE
    require(not loose, HINTS["never_modes"])
    advice = f"Check the balance, the ramps and the battery. The four costs are for (modes, surplus) = {SWITCHES}."
    compare(costs, case, HINTS, advice)


def _savings(function: Function, case: Case, trusted: Names) -> tuple[float, float]:
    """What dropping the modes saves on the student's day, and what allowing a surplus saves."""
    site = case["arguments"][0]
    load, price = parts(function(site), 2, "a pair: the loads, and the prices")
    load = numbers(load, (None,), "the loads")
    price = numbers(price, load.shape, "the prices")
    require(1 <= len(load) <= 24, "A day has from 1 to 24 hours.")
    require(price.min() >= 1, "Every price must be at least 1 EUR/MWh. Negative prices are chapter 4's example.")
    require(price.max() <= 4000, "No price may exceed 4,000 EUR/MWh.")
    require(0 <= load.min() <= load.max() <= 100 * site.battery_kw, "Loads lie between 0 and 100 times battery_kw.")
    real, no_modes, surplus = (defined("least_cost", trusted)(site, load, price, *each) for each in SWITCHES[:3])
    return real - no_modes, real - surplus


def _break_lemma_1(function: Function, case: Case, trusted: Names) -> None:
    saving, by_surplus = _savings(function, case, trusted)
    if saving > TOLERANCE:
        hint = TOO_LITTLE
    elif by_surplus <= TOLERANCE:
        hint = "Lemma 1 holds on your day. In which hour would the site like to draw more than it can use?"
    else:
        hint = (
            "Lemma 1 holds on your day, though wasting energy would pay. "
            "What does the battery do in that hour, and when could it not do so?"
        )
    require(saving >= LEAST_SAVING_EUR, hint, f"Dropping the modes saves {saving:.3f} EUR.")


def _break_lemma_2(function: Function, case: Case, trusted: Names) -> None:
    by_cycling, by_surplus = _savings(function, case, trusted)
    hint = "Lemma 2 holds on your day. The site must want to draw more than the load and the battery can take."
    if by_surplus > TOLERANCE:
        hint = TOO_LITTLE
    require(by_surplus >= LEAST_SAVING_EUR, hint, f"A surplus saves {by_surplus:.3f} EUR.")
    hint = "Your day breaks Lemma 1 too. When does charging and discharging at once absorb no more than charging?"
    require(close(by_cycling, 0), hint, f"Dropping the modes saves {by_cycling:.3f} EUR.")


check = Checker(
    "linearise",
    {
        "add_envelope": _add_envelope,
        "add_product": _add_product,
        "tariff_model": _tariff_model,
        "least_cost": _least_cost,
        "break_lemma_1": _break_lemma_1,
        "break_lemma_2": _break_lemma_2,
    },
    (Market, Site),
)
