"""Once the day-ahead auction has cleared, the first-order method's curves earn about what the Pyomo model's do."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from random_cases import random_case

from chargco_lib import build_model
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.solvers.first_order.intraday import intraday_curves
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.highs.from_pyomo import load_model
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.recovery.serving import nearest_servable

MARGIN_EUR_MWH = 25


def least_cost_eur(known, loads, volumes_kwh, answer=None, mode_binaries=True):
    """By the Pyomo model, with or without the delivery and the curves held to ``answer``."""
    market = replace(known.market, imbalance_margin_eur_mwh=MARGIN_EUR_MWH)
    model = build_model(replace(known, market=market), mode_binaries=mode_binaries)
    model.profit_eur.expr -= model.revenue_eur
    held = [(model.served[product, t], loads[PRODUCTS.index(product), t]) for product, t in known.offers]
    held += [(bid, volumes_kwh[period]) for (period, _), bid in model.day_ahead.bid_kwh.items()]
    for variable, kwh in zip((model.day_ahead.bought_kwh, model.intraday.bid_kwh), answer or (), strict=False):
        held += zip(variable.values(), kwh.ravel(), strict=True)
    model.held = pyo.ConstraintList(rule=(variable == value for variable, value in held))
    program = Program()
    program.make_integer(load_model(program, model).binaries)
    program.set_option("mip_rel_gap", 1e-6)
    assert program.solve()
    return -program.objective


@pytest.mark.parametrize("seed", range(22))
def test_the_curves_obey_the_model_and_cost_little_more_than_the_best(seed):
    case, rng = random_case(seed, hours=2, site=seed > 3), np.random.default_rng(seed)
    tree, limits = case.scenarios, case.limits
    known = replace(case, scenarios=tree.following(tree.day_ahead.eur_mwh[0], tree.children[0]))
    problem, width = build_problem(known), tree.quarters_per_period
    loads = nearest_servable(problem, 0.5 * problem.max_load)[0] / problem.kwh_per_unit[:, None]
    volumes_kwh = width * rng.uniform(-100, 150, tree.periods).clip(-limits.export_kwh, known.limits.grid_kwh)
    answer = intraday_curves(known, loads, volumes_kwh, MARGIN_EUR_MWH)
    best_eur, relaxed_eur = (least_cost_eur(known, loads, volumes_kwh, None, modes) for modes in (True, False))
    # The method has no mode binaries, so it may also miss what they are worth.
    assert least_cost_eur(known, loads, volumes_kwh, answer) <= best_eur + 0.1 + (best_eur - relaxed_eur)
