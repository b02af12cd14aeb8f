"""A solver's duals obey the paper's conditions (23b) to (23e) only with two more kinds of multiplier.

Those are epsilon, of the electrolyser's limits (4b), and sigma, of "a store discharges at most the load". A kilogram is
then worth (gamma + epsilon) H / eta_e, and sigma is subtracted in (23c) and (23e). The proof of Lemma 1 survives.
"""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from chargco_lib import Battery, Electrolyser, Tank, build_model, shipped_case
from chargco_lib.model.program import values


def add_store(b, limits, load):
    T, eta = b.model().T, limits.efficiency
    b.charge, b.discharge = pyo.Var(T), pyo.Var(T)
    b.level = pyo.Var(T, bounds=(limits.min_level, limits.capacity))

    @b.Constraint(T)
    def balance(b, t):  # (3a), (5a)
        before = b.level[t - 1] if t > 0 else limits.initial
        return before + eta * b.charge[t] - b.discharge[t] / eta - b.level[t] == 0

    b.charge_low = pyo.Constraint(T, rule=lambda b, t: b.charge[t] >= 0)
    b.charge_high = pyo.Constraint(T, rule=lambda b, t: limits.charge - b.charge[t] >= 0)
    b.discharge_low = pyo.Constraint(T, rule=lambda b, t: b.discharge[t] >= 0)
    b.discharge_high = pyo.Constraint(T, rule=lambda b, t: limits.discharge - b.discharge[t] >= 0)
    b.direct_supply = pyo.Constraint(T, rule=lambda b, t: load[t] - b.discharge[t] >= 0)


def solved_subproblem(case):
    """One scenario without modes, bought intraday. Every flow limit is a row g >= 0, and so has a multiplier."""
    limits, kwh_per_kg = case.limits, case.electrolyser.kwh_per_kg
    load_kwh, load_kg = case.max_load.tolist()
    eur_kwh = case.scenarios.intraday.eur_mwh[0] / 1000
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, len(eur_kwh) - 1)
    m.intraday = pyo.Var(m.T, domain=pyo.NonNegativeReals)
    m.battery = pyo.Block(rule=lambda b: add_store(b, limits.battery, load_kwh))
    m.tank = pyo.Block(rule=lambda b: add_store(b, limits.tank, load_kg))
    drawn = [kwh_per_kg * (m.tank.charge[t] - m.tank.discharge[t] + load_kg[t]) for t in m.T]

    @m.Constraint(m.T)
    def power(m, t):  # (23a)
        supply = m.intraday[t] + m.battery.discharge[t]
        return supply - load_kwh[t] - m.battery.charge[t] - drawn[t] == 0

    least, most = limits.electrolyser_min_kwh, limits.electrolyser_max_kwh
    m.electrolyser_low = pyo.Constraint(m.T, rule=lambda m, t: drawn[t] - least >= 0)
    m.electrolyser_high = pyo.Constraint(m.T, rule=lambda m, t: most - drawn[t] >= 0)
    cost_eur = sum(eur_kwh[t] * m.intraday[t] for t in m.T)
    m.profit = pyo.Objective(expr=-cost_eur, sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(m)
    return m


def multiplier(rows):
    return -np.array([rows.model().dual[row] for row in rows.values()])


def stores(m, case, completed=True):
    """For each store: its block, its efficiency, the worth of what it holds, and sigma."""
    gamma = multiplier(m.power)
    epsilon = completed * (multiplier(m.electrolyser_high) - multiplier(m.electrolyser_low))
    gamma_h = case.electrolyser.kwh_per_kg * (gamma + epsilon)
    both = (m.battery, case.battery.efficiency, gamma), (m.tank, case.tank.efficiency, gamma_h)
    return [(b, eta, worth, completed * multiplier(b.direct_supply)) for b, eta, worth in both]


def left_sides(b, eta, gamma, sigma):
    tau = multiplier(b.balance)
    charge_limits = multiplier(b.charge_low) - multiplier(b.charge_high)
    discharge_limits = multiplier(b.discharge_low) - multiplier(b.discharge_high)
    return -gamma + eta * tau + charge_limits, gamma - tau / eta + discharge_limits - sigma


def mismatch(b, eta, gamma, sigma):
    """The left side of (24a) less its right side. A store can cycle only where this is 0."""
    going_in = (gamma + multiplier(b.charge_high)) / eta
    return going_in - eta * (gamma - multiplier(b.discharge_high) - sigma)


def cycled(b):
    return np.minimum(values(b.charge), values(b.discharge))


def residuals(m, case, completed):
    return np.abs([side for store in stores(m, case, completed) for side in left_sides(*store)]).max(axis=1)


@pytest.fixture(scope="module")
def busy():
    """Table III with a small electrolyser and half-full stores, which run into the limits that (23) leaves out."""
    case = replace(
        shipped_case("table3"),
        battery=Battery(initial_kwh=30),
        tank=Tank(initial_kg=10),
        electrolyser=Electrolyser(max_kw=350),
    )
    return solved_subproblem(case), case


def test_three_printed_conditions_fail_and_the_completed_ones_hold(busy):
    assert (residuals(*busy, completed=False) > 0.01).tolist() == [False, True, True, True]
    assert residuals(*busy, completed=True).max() < 1e-7


def test_the_multipliers_have_the_right_sign_and_are_complementary(busy):
    m, _ = busy
    for rows in m.component_objects(pyo.Constraint):
        if not rows[0].equality:
            slack = np.array([row.slack() for row in rows.values()])
            assert multiplier(rows).min() > -1e-7
            assert np.abs(multiplier(rows) * slack).max() < 1e-6


def test_a_positive_worth_contradicts_24a_and_no_store_cycles(busy):
    for b, eta, gamma, sigma in stores(*busy):
        assert (gamma > 0).all() and (mismatch(b, eta, gamma, sigma) > 1e-4).all()
        assert cycled(b).max() < 1e-7


def test_at_negative_prices_24a_holds_and_both_stores_cycle():
    case = shipped_case("lemma1-negative")
    m = solved_subproblem(case)
    for b, eta, gamma, sigma in stores(m, case):
        cycling = cycled(b) > 1e-6
        assert cycling.any() and (gamma < 0).all()
        assert np.abs(mismatch(b, eta, gamma, sigma)[cycling]).max() < 1e-7

    library = build_model(case, mode_binaries=False)
    pyo.SolverFactory("highs").solve(library, options={"mip_rel_gap": 1e-7})
    revenue_eur = sum(segment.price_max * segment.intercept for segment in case.demand)
    assert revenue_eur + m.profit() == pytest.approx(library.profit_eur())
