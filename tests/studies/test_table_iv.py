"""Table IV's study: its cases, its check of a plan, and its column for any solver."""

import json
from pathlib import Path

import pytest

import paper_loop
import table_iv
import whole_milp
from chargco_lib import PaperRevenue, read_case, shipped_case
from chargco_lib.model.revenue import linearisation_error_eur
from chargco_lib.shipped.folder import DATA_FOLDER
from common.cases import first_scenarios

PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}


@pytest.mark.parametrize("name", table_iv.SEEDS)
def test_the_other_seeds_differ_from_the_shipped_case_only_in_their_scenarios(name):
    case, shipped = read_case(Path(table_iv.__file__).with_name("cases") / name), shipped_case("paper")
    for part in "demand", "market", "battery", "tank", "electrolyser":
        assert getattr(case, part) == getattr(shipped, part)
    assert case.scenarios.leaves == 2300
    assert (case.scenarios.day_ahead.eur_mwh != shipped.scenarios.day_ahead.eur_mwh).any()


def test_the_exact_check_agrees_with_exact_subproblems_on_the_whole_tree(tmp_path):
    case = first_scenarios(shipped_case("small-paper"), 2, 2)
    figures = {}
    for exact in True, False:  # both loops make the same first proposal
        journal = tmp_path / f"{exact}.pickle"
        figures[exact] = paper_loop.run(case, journal, improved=True, exact=exact, iterations=1)[0]["point_eur"]
    journal.with_suffix(".commit").write_text("none")
    checked_eur = table_iv.decompose(case, journal, True, 1, 1)["exact_lower_eur"]
    assert checked_eur == pytest.approx(figures[True], abs=0.006) and checked_eur <= figures[False] + 0.006


@pytest.mark.parametrize("solver", whole_milp.SOLVERS)
def test_each_solver_s_column_brackets_a_known_optimum(solver):
    pytest.importorskip(PACKAGES[solver])
    case = shipped_case("lemma2-positive")
    optimum_eur = json.loads((DATA_FOLDER / "cases/expected.json").read_text())["lemma2-positive"]["profit_eur"]
    column, error_eur = whole_milp.attempt(case, solver, 60, 8), linearisation_error_eur(case, PaperRevenue()) + 1e-3
    assert column["status"] == "optimal"
    assert 0.99 * optimum_eur - error_eur <= column["profit_eur"] <= optimum_eur + error_eur
    assert column["bound_eur"] >= optimum_eur - error_eur


def test_a_solver_is_stopped_at_the_memory_limit():
    column = whole_milp.attempt(shipped_case("table3"), "highs", 60, 0.01)
    assert (column["status"], column["profit_eur"]) == ("memory_limit", None)
