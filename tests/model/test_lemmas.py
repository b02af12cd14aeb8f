"""Chapter 4's three corrected statements, on a model written from the printed equations and not from the library."""

import numpy as np
import pyomo.environ as pyo
import pytest

QUARTERS, GRID_KWH, KWH_PER_KG = range(4), 1200, 49.25
STORES = {"battery": (0.85, 60, 15), "tank": (0.9, 20, 5)}  # Table II: efficiency, capacity, limit on each flow
SEEDS = range(12)


def random_hour(seed, *, scenarios=1, lowest_eur_mwh=1):
    rng = np.random.default_rng(seed)
    return {
        "day_ahead": rng.uniform(lowest_eur_mwh, 130) / 1000,
        "intraday": rng.uniform(lowest_eur_mwh, 130, (scenarios, 4)) / 1000,
        "load": {"battery": rng.uniform(1, 25, 4), "tank": rng.uniform(1, 9, 4)},  # often below the discharge limit
        "initial": {"battery": rng.uniform(0, 60), "tank": rng.uniform(0, 20)},
    }


def printed_model(hour, *, relaxed, modes=True, discharge_within_load=False):
    """One hour with given loads and free delivery. The intraday curves are straight, from -200 to 200 EUR/MWh."""
    m, scenarios = pyo.ConcreteModel(), range(len(hour["intraday"]))
    m.day_ahead = pyo.Var(QUARTERS, domain=pyo.NonNegativeReals)
    m.curve = pyo.Var(QUARTERS, range(2), domain=pyo.NonNegativeReals)
    m.electrolyser = pyo.Var(scenarios, QUARTERS, bounds=(0, 1000))  # (4b)
    for name in "direct", "charge", "discharge":
        m.add_component(name, pyo.Var(list(STORES), scenarios, QUARTERS, domain=pyo.NonNegativeReals))
    m.mode = pyo.Var(list(STORES), scenarios, QUARTERS, domain=pyo.Binary)
    m.rows, m.energy_balances, cost, slack = pyo.ConstraintList(), pyo.ConstraintList(), 0, 0
    for t in QUARTERS:
        m.rows.add(m.curve[t, 1] <= m.curve[t, 0])  # (8b)
        m.rows.add(m.day_ahead[t] + m.curve[t, 0] <= GRID_KWH)
    for w in scenarios:
        level = dict(hour["initial"])
        for t in QUARTERS:
            share = (hour["intraday"][w, t] + 0.2) / 0.4
            intraday = (1 - share) * m.curve[t, 0] + share * m.curve[t, 1]  # (8a)
            cost += hour["day_ahead"] * m.day_ahead[t] + hour["intraday"][w, t] * intraday
            supply = {
                "battery": m.day_ahead[t] + intraday - m.electrolyser[w, t],
                "tank": m.electrolyser[w, t] / KWH_PER_KG,
            }
            for store, (efficiency, capacity, limit) in STORES.items():
                direct, charge, discharge, mode = (v[store, w, t] for v in (m.direct, m.charge, m.discharge, m.mode))
                m.energy_balances.add(supply[store] - direct - charge == 0)  # (2), (4a)
                level[store] = level[store] + efficiency * charge - discharge / efficiency  # (3a), (5a)
                m.rows.add((0, level[store], capacity))
                m.rows.add(charge <= limit * (mode if modes else 1))
                m.rows.add(discharge <= limit * (1 - mode if modes else 1))
                over = direct + discharge - hour["load"][store][t]
                m.rows.add(over >= 0 if relaxed and store == "battery" else over == 0)  # (25), or (6)
                slack += over
            if discharge_within_load:
                m.rows.add(m.discharge["battery", w, t] <= hour["load"]["battery"][t])
    m.slack_kwh, m.cost_eur = pyo.Expression(expr=slack), pyo.Objective(expr=cost / len(scenarios))
    if not modes:
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0}))
    return m


def largest_slack_at_any_optimum_kwh(m):
    m.rows.add(m.cost_eur.expr <= m.cost_eur() + 1e-8)
    m.cost_eur.deactivate()
    m.most_slack = pyo.Objective(expr=m.slack_kwh, sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0}))
    return m.most_slack()


def test_lemma_1_holds_where_energy_has_a_worth_and_fails_elsewhere():
    outcomes = set()
    for seed in range(30):
        hour = random_hour(seed, scenarios=2, lowest_eur_mwh=-20)
        lp = printed_model(hour, relaxed=False, modes=False)
        has_worth = all(lp.dual[row] > 1e-9 for row in lp.energy_balances.values())
        cycles = any(min(lp.charge[index].value, lp.discharge[index].value) > 1e-6 for index in lp.charge)
        if has_worth:
            assert lp.cost_eur() == pytest.approx(printed_model(hour, relaxed=False).cost_eur(), abs=1e-5)
        outcomes.add((has_worth, cycles))
    assert (True, True) not in outcomes and {(True, False), (False, True)} <= outcomes


@pytest.mark.parametrize("seed", SEEDS)
def test_under_25_the_modes_cost_nothing_at_any_prices(seed):
    hour = random_hour(seed, scenarios=3, lowest_eur_mwh=-130)
    with_modes, without = (printed_model(hour, relaxed=True, modes=modes) for modes in (True, False))
    assert with_modes.cost_eur() == pytest.approx(without.cost_eur(), abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_lemma_2_holds_at_every_optimum_if_discharge_is_within_the_load(seed):
    m = printed_model(random_hour(seed), relaxed=True, discharge_within_load=True)
    assert largest_slack_at_any_optimum_kwh(m) < 0.01


def test_lemma_2_needs_that_limit():
    hour = {
        "day_ahead": 0.05,
        "intraday": np.full((1, 4), 0.05),
        "load": {"battery": [5] * 4, "tank": [0] * 4},
        "initial": {"battery": 60, "tank": 0},
    }
    # The battery gives 0.85 x 60 kWh, of which the vehicles take 20.
    assert largest_slack_at_any_optimum_kwh(printed_model(hour, relaxed=True)) == pytest.approx(31, abs=0.01)
