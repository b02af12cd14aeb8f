"""Assignment 1, in matrices. The notebook's solution uses Pyomo, so each tests the other."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..coursework.bidding import Day, Depot
from ..coursework.checking import Case
from .drawing import by_task, case, telling


def _delivery(depot: Depot, day: Day) -> np.ndarray:
    """The matrix that turns the flattened orders into kWh by quarter-hour."""
    accepted = day.day_ahead_eur_mwh[:, None] <= depot.limits_eur_mwh
    return sparse.block_diag(accepted[:, None, :] / 4).toarray().repeat(4, axis=0)


def _solve(depot: Depot, days: list[Day], orders: np.ndarray | None = None, flaw: str = "") -> tuple[np.ndarray, float]:
    """The columns are the orders, and then each day's purchases, sales, charges and discharges."""
    quarters, limits, count = len(days[0].load_kwh), len(depot.limits_eur_mwh), len(days)
    one, none, so_far = np.eye(quarters), np.zeros((quarters, quarters)), np.tri(quarters)
    out = 1 / depot.efficiency if flaw == "loses_twice" else 1
    gain = np.hstack([none, none, depot.efficiency * so_far, -out * so_far])
    room, stock = np.full(quarters, depot.battery_kwh - depot.start_kwh), np.full(quarters, depot.start_kwh)
    stock[-1] *= flaw == "drained"
    caps = np.kron(np.eye(quarters // 4), np.ones(limits))
    rows = sparse.block_diag([caps, *[sparse.coo_array(np.vstack([gain, -gain]))] * count])
    most = np.concatenate([np.full(quarters // 4, depot.max_order_kw), *[room, stock] * count])

    deliveries = [_delivery(depot, day) for day in days]
    flows = sparse.kron(sparse.eye(count), sparse.coo_array(np.hstack([one, -one, -one, one])))
    balances = sparse.hstack([sparse.coo_array(np.vstack(deliveries)), flows])
    loads = np.concatenate([day.load_kwh for day in days])
    if flaw == "one_battery":
        same = sparse.kron(np.diff(np.eye(count), axis=0), sparse.eye(2 * quarters, 4 * quarters, 2 * quarters))
        balances = sparse.vstack([balances, sparse.hstack([sparse.coo_array((same.shape[0], caps.shape[1])), same])])
        loads = np.append(loads, np.zeros(same.shape[0]))

    fee, sale_fee = depot.fee_eur_mwh, depot.fee_eur_mwh * (-1 if flaw == "fee_earned" else 1)
    bill = sum(d.probability * d.day_ahead_eur_mwh.repeat(4) @ kwh for d, kwh in zip(days, deliveries, strict=True))
    trades = [
        d.probability * np.r_[d.intraday_eur_mwh + fee, sale_fee - d.intraday_eur_mwh, none[0], none[0]] for d in days
    ]
    first = [(0, None)] * caps.shape[1] if orders is None else [(kw, kw) for kw in orders.ravel()]
    second = [(0, None)] * 2 * quarters + [(0, depot.battery_kw / 4)] * 2 * quarters
    if orders is not None:
        most[: quarters // 4] += 1  # given orders may be rounded
    result = linprog(np.concatenate([bill, *trades]), rows, most, balances, loads, first + second * count)
    return result.x[: caps.shape[1]].reshape(-1, limits), result.fun / 1000


def expected_cost(depot: Depot, days: list[Day], orders_kw: np.ndarray) -> float:
    return _solve(depot, days, orders_kw)[1]


def _flawed_costs(depot: Depot, days: list[Day], orders: np.ndarray | None = None) -> dict[str, float]:
    depots = {
        "battery_kw": replace(depot, battery_kw=4 * depot.battery_kw),
        "lossless": replace(depot, efficiency=1),
        "no_fee": replace(depot, fee_eur_mwh=0),
    }
    costs = {name: _solve(other, days, orders)[1] for name, other in depots.items()}
    return costs | {flaw: _solve(depot, days, orders, flaw)[1] for flaw in ("loses_twice", "drained", "fee_earned")}


def _mean_day(days: list[Day]) -> Day:
    fields = zip(*((day.day_ahead_eur_mwh, day.intraday_eur_mwh, day.load_kwh) for day in days), strict=True)
    return Day(1, *(np.average(rows, axis=0, weights=[day.probability for day in days]) for rows in fields))


def _at_any_price(depot: Depot, day: Day) -> np.ndarray:
    kw = _solve(depot, [day])[0].sum(axis=1)
    return np.outer(kw, depot.limits_eur_mwh == depot.limits_eur_mwh[-1])


def _draw_days(rng: np.random.Generator, hours: int, count: int, limits: int) -> tuple[Depot, list[Day]]:
    usual = rng.uniform(75, 95) + 25 * np.sin(np.linspace(-1.5, 2.5, hours))
    steps = np.round(usual.mean() + np.linspace(-25, 25, limits - 1))
    depot = Depot(
        limits_eur_mwh=np.append(steps, 4000),
        max_order_kw=50.0 * rng.integers(20, 25),
        fee_eur_mwh=float(rng.integers(8, 13)),
        battery_kwh=20.0 * rng.integers(15, 22),
        battery_kw=20.0 * rng.integers(10, 15),
        start_kwh=10.0 * rng.integers(8, 14),
        efficiency=rng.integers(85, 93) / 100,
    )
    days = []
    for percent in 2 + rng.multinomial(100 - 2 * count, rng.dirichlet(np.full(count, 3))):
        surprise = rng.normal(0, 18) + rng.normal(0, 6, hours)
        # The intraday auction takes back half of the day-ahead one's surprise.
        intraday = (usual + surprise / 2).repeat(4) + rng.normal(0, 4) + rng.normal(0, 9, 4 * hours)
        load = rng.normal(1, 0.15) * np.linspace(110, 190, 4 * hours) + rng.normal(0, 12, 4 * hours)
        days.append(Day(percent / 100, (usual + surprise).clip(5).round(2), intraday.clip(15).round(2), load.round()))
    return depot, days


def _clearing_case(rng: np.random.Generator, depot: Depot, day: Day, orders: np.ndarray) -> Case:
    prices, limits = day.day_ahead_eur_mwh.copy(), depot.limits_eur_mwh
    prices[rng.integers(len(prices))] = rng.choice(limits[:-1])
    kw = [(orders * rule(prices[:, None], limits)).sum(axis=1) for rule in (np.less_equal, np.less, np.greater_equal)]
    right, strict, backwards = (each.repeat(4) / 4 for each in kw)
    wrong = {"order_kw": 4 * right, "strict": strict, "reversed": backwards, "tiled": np.tile(kw[0], 4) / 4}
    return case([orders, limits, prices], right, **wrong)


def _draw(rng: np.random.Generator, hours: int, count: int, limits: int) -> dict[str, Case] | None:
    depot, days = _draw_days(rng, hours, count, limits)
    mean = _mean_day(days)
    nudge = rng.normal(0, 0.01, hours)
    plans = [_at_any_price(depot, replace(mean, day_ahead_eur_mwh=mean.day_ahead_eur_mwh + n)) for n in (nudge, -nudge)]
    if not np.allclose(plans[0], plans[1], atol=1e-6):
        return None  # the VSS would depend on which of several optima a solver finds

    orders = 10.0 * rng.integers(3, 95 // limits, (hours, limits))
    delivered = [_delivery(depot, day) @ orders.ravel() for day in days]
    bills = [day.day_ahead_eur_mwh.repeat(4) @ kwh / 1000 for day, kwh in zip(days, delivered, strict=True)]
    at_limits = [(_delivery(depot, day) @ (orders * depot.limits_eur_mwh).ravel()).sum() / 1000 for day in days]
    weights = np.array([day.probability for day in days])
    sure, equal = [replace(day, probability=1) for day in days], [replace(day, probability=1 / count) for day in days]
    scored, best = expected_cost(depot, days, orders), _solve(depot, days)[1]
    alone = np.array([_solve(depot, [day])[1] for day in sure])
    return {
        "accepted_kwh": _clearing_case(rng, depot, days[0], orders),
        "intraday_cost": case(
            [depot, days[0], delivered[0]],
            expected_cost(depot, sure[:1], orders) - bills[0],
            **{flaw: cost - bills[0] for flaw, cost in _flawed_costs(depot, sure[:1], orders).items()},
        ),
        "expected_cost": case(
            [depot, days, orders],
            scored,
            equal=expected_cost(depot, equal, orders),
            no_bill=scored - weights @ bills,
            pays_limit=scored + weights @ np.subtract(at_limits, bills),
        ),
        "best_orders": case(
            [depot, days],
            best,
            foresight=weights @ alone,
            equal=_solve(depot, equal)[1],
            order_kw=_solve(replace(depot, max_order_kw=4 * depot.max_order_kw), days)[1],
            one_battery=_solve(depot, days, flaw="one_battery")[1],
            **_flawed_costs(depot, days),
        ),
        "compute_vss": case(
            [depot, days],
            expected_cost(depot, days, plans[0]) - best,
            promised=_solve(depot, [mean])[1] - best,
            equal=expected_cost(depot, days, _at_any_price(depot, _mean_day(equal))) - best,
        ),
        "compute_evpi": case(
            [depot, days], best - weights @ alone, equal=best - alone.mean(), weighted_twice=best - weights**2 @ alone
        ),
    }


def draw(rng: np.random.Generator, hidden: bool) -> dict[str, Any]:
    sizes = [(5, 6, 5), (3, 7, 4)] if hidden else [(6, 10, 4), (4, 5, 3)]
    cases = by_task([telling(partial(_draw, rng, *size)) for size in sizes])
    return cases | {"example": cases["best_orders"][0]["arguments"]}
