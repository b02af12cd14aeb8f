"""At the best level prices, the cut values each store at what a linear program can earn with it."""

import numpy as np
import pytest
from random_cases import random_case
from scipy.optimize import linprog

from chargco_lib.solvers.first_order.lagrangian import lagrangian_cut
from chargco_lib.solvers.first_order.level_prices import best_level_prices
from chargco_lib.solvers.problem import build_problem


def least_cost_eur(p, store, eur_kwh, discharge_eur_kwh):
    """One store trades alone. Its variables are the shares of each quarter that it spends charging and discharging."""
    most_in, most_out, efficiency = p.max_charge[store], p.most_discharge()[store, 0], p.efficiency[store]
    so_far, each = np.tri(p.quarters), np.eye(p.quarters)
    stored = np.hstack([so_far * most_in * efficiency, -so_far * most_out / efficiency])
    room = np.repeat([p.capacity[store] - p.initial[store], p.initial[store] - p.min_level[store], 1], p.quarters)
    cost = np.append(eur_kwh * most_in, (discharge_eur_kwh - eur_kwh) * most_out)
    return linprog(cost, np.vstack([stored, -stored, np.hstack([each, each])]), room).fun


@pytest.mark.parametrize("seed", range(15))
def test_no_level_prices_give_a_higher_cut(seed):
    problem, rng = build_problem(random_case(seed, hours=6)), np.random.default_rng(seed)
    family = problem.families[0]
    energy = family.eur_kwh - 0.03  # often negative, where it pays to share a quarter between the modes
    zero = np.zeros((2, *energy.shape))
    discharge = rng.choice([0, 0.02], zero.shape)

    def constant_eur(level):
        return lagrangian_cut(problem, family, energy, level, zero, discharge, one_mode=True).constant

    # At level prices of 0 the cut lets each store do what pays best in every quarter, whatever it holds.
    charging, discharging = energy * problem.max_charge[:, None, None], (discharge - energy)
    free_eur = np.minimum(np.minimum(charging, discharging * problem.most_discharge()), 0).sum(axis=(0, 2))
    true_eur = [sum(least_cost_eur(problem, s, row, discharge[s, w]) for s in (0, 1)) for w, row in enumerate(energy)]
    rise_eur = constant_eur(best_level_prices(problem, energy, zero, discharge)) - constant_eur(zero)
    assert rise_eur == pytest.approx(family.probability @ (true_eur - free_eur), abs=1e-6)
