"""One second stage, three ways: the Numba kernel, HiGHS, and the Pyomo model with its first stage fixed."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from random_cases import random_case
from scipy.optimize import isotonic_regression

from chargco_lib import build_model, check_plan
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.plan.plan import build_plan
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.first_order.kernel import make_falling
from chargco_lib.solvers.first_order.lagrangian import lagrangian_cut
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.highs.from_pyomo import load_model
from chargco_lib.solvers.lshaped.exact import ExactSubproblems
from chargco_lib.solvers.messages import Point
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.recovery.recover import Guess, Recovery
from chargco_lib.solvers.recovery.serving import nearest_servable

each_seed = pytest.mark.parametrize(("seed", "site"), [(seed, site) for site in (False, True) for seed in range(20)])


def feasible_problem(seed, site, hours=1):
    """A drawn closing level may be out of reach; then the case is drawn again."""
    problem = build_problem(random_case(seed, hours, site))
    return problem if nearest_servable(problem, problem.max_load) else feasible_problem(seed + 100, site, hours)


@pytest.fixture(scope="module")
def pool():
    with ThreadPoolExecutor(1) as executor:
        yield executor


def feasible_point(problem, rng):
    """Loads that can be served, and a flat delivery below what serving them draws."""
    loads, flows = nearest_servable(problem, problem.max_load * rng.uniform(0.3, 1, problem.max_load.shape))
    least_kwh = max(((loads[:, None] + flows).sum(axis=0) - problem.case.solar_kwh).min(), 0)
    return Point(loads, np.full((len(problem.families), problem.quarters), rng.random() * least_kwh))


def costs_eur(cuts, point):
    return np.array([cut.at(point.loads, kwh) for cut, kwh in zip(cuts, point.day_ahead_kwh, strict=True)])


def exact_costs_eur(problem, point, pool):
    evaluation = ExactSubproblems(problem, Clock(), pool).evaluate(point, problem.surplus_eur_kwh)
    assert evaluation.guess is not None
    return costs_eur(evaluation.cuts, point)


@each_seed
def test_highs_subproblems_agree_with_the_pyomo_model(seed, site, pool):
    problem = feasible_problem(seed, site)
    point = feasible_point(problem, np.random.default_rng(seed))
    model = build_model(problem.case, mode_binaries=False)
    model.fixed = pyo.ConstraintList()
    for product, t in problem.case.offers:
        side = PRODUCTS.index(product)
        model.fixed.add(model.served[product, t] == point.loads[side, t] / problem.kwh_per_unit[side])
    for index, bought in model.day_ahead.bought_kwh.items():
        model.fixed.add(bought == point.day_ahead_kwh[index])
    model.profit_eur.expr -= model.revenue_eur
    program = Program()
    load_model(program, model)
    assert program.solve()
    day_ahead_eur = (problem.day_ahead_eur_kwh * point.day_ahead_kwh).sum(axis=1)
    expected_eur = problem.probability @ (day_ahead_eur + exact_costs_eur(problem, point, pool))
    assert -program.objective == pytest.approx(expected_eur, abs=1e-5)


@each_seed
def test_first_order_cuts_are_valid_everywhere_and_become_tight(seed, site, pool):
    problem, rng = feasible_problem(seed, site, hours=2), np.random.default_rng(seed)
    point, elsewhere = feasible_point(problem, rng), feasible_point(problem, rng)
    here_eur, elsewhere_eur = exact_costs_eur(problem, point, pool), exact_costs_eur(problem, elsewhere, pool)
    subproblems = FirstOrderSubproblems(problem, Clock(), pool, drift=False)
    for _ in range(16 if site else 8):  # a full connection needs high prices, which take longer
        cuts = subproblems.evaluate(point, problem.surplus_eur_kwh).cuts
        assert (costs_eur(cuts, point) <= here_eur + 1e-6).all()
        assert (costs_eur(cuts, elsewhere) <= elsewhere_eur + 1e-6).all()
    assert costs_eur(cuts, point) == pytest.approx(here_eur, rel=2e-3, abs=0.02)


@each_seed
def test_any_multipliers_give_a_valid_cut(seed, site, pool):
    problem, rng = feasible_problem(seed, site), np.random.default_rng(seed)
    point = feasible_point(problem, rng)
    cuts = []
    for family in problem.families:
        energy = np.maximum(family.eur_kwh + rng.normal(0, 0.002, family.eur_kwh.shape), -problem.surplus_eur_kwh)
        level, supply, discharge = rng.normal(0, 0.002, (3, 2, *energy.shape))
        prices = energy + problem.rates.fee, level + energy.mean() + problem.rates.fee, supply, abs(discharge)
        cuts.append(lagrangian_cut(problem, family, *prices, market_price=rng.normal(energy, 0.002)))
    assert (costs_eur(cuts, point) <= exact_costs_eur(problem, point, pool) + 1e-6).all()


@each_seed
def test_any_guess_is_repaired_into_a_sound_plan(seed, site):
    problem, rng = feasible_problem(seed, site, hours=3), np.random.default_rng(seed)
    case, tree = problem.case, problem.case.scenarios
    shape = len(tree.day_ahead), tree.quarters
    guess = Guess(
        loads=problem.max_load * rng.uniform(-0.2, 1.2, problem.max_load.shape),
        day_ahead_kwh=rng.uniform(0, 300, shape),
        total_curves=rng.uniform(-50, 900, (*shape, problem.steps)),
        levels=rng.uniform(-10, 1000, (2, tree.leaves, tree.quarters)),
    )
    candidate = Recovery(problem).recover(guess)
    check = check_plan(case, build_plan(case, candidate.decisions))
    assert check.violations == ()
    assert check.profit_eur == pytest.approx(candidate.profit_eur, abs=1e-4)


def test_a_feasibility_cut_separates_the_point_from_all_feasible_ones(pool):
    case = random_case(0, hours=2)
    problem, rng = (
        build_problem(replace(case, market=replace(case.market, surplus_eur_mwh=math.inf))),
        np.random.default_rng(0),
    )
    too_much = Point(0 * problem.max_load, np.full((len(problem.families), problem.quarters), problem.grid_kwh))
    evaluation = ExactSubproblems(problem, Clock(), pool).evaluate(too_much, math.inf)
    assert evaluation.guess is None
    assert all(cut.is_feasibility for cut in evaluation.cuts)
    assert (costs_eur(evaluation.cuts, too_much) > 1).all()
    for _ in range(10):
        assert (costs_eur(evaluation.cuts, feasible_point(problem, rng)) <= 1e-6).all()


def test_make_falling_is_isotonic_regression():
    rng = np.random.default_rng(0)
    for _ in range(50):
        values, weights = rng.normal(size=9), rng.uniform(0.1, 2, 9)
        expected = isotonic_regression(values, weights=weights, increasing=False).x
        make_falling(values, weights, np.empty(9, np.int64))
        assert values == pytest.approx(expected)
