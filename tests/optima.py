"""The Pyomo model's optimum, and what a result must satisfy beside it."""

import pytest

from chargco_lib import Ingredients, Status, build_model, check_plan
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.highs.from_pyomo import load_model

ROUNDING_EUR = 1e-3
METHODS = {"ilsd": {}, "paper": {"ingredients": Ingredients.paper()}, "benders": {"method": "benders"}}


def pyomo_optimum_eur(case, mode_binaries=True):
    """None if the model is infeasible."""
    program = Program()
    loaded = load_model(program, build_model(case, mode_binaries=mode_binaries, revenue_tolerance=1e-7))
    program.make_integer(loaded.binaries)
    program.set_option("mip_rel_gap", 1e-7)
    return program.objective if program.solve() else None


def assert_brackets(case, result, optimum_eur, rounding_eur=ROUNDING_EUR):
    check = check_plan(case, result.plan)
    assert check.violations == ()
    assert check.profit_eur == pytest.approx(result.profit_eur)
    assert not (result.convergence.profit_eur > optimum_eur + rounding_eur).any()
    assert (result.convergence.upper_bound_eur >= optimum_eur - rounding_eur).all()
    assert (result.status is Status.OPTIMAL) == (result.gap <= 1e-3)
