"""Several rounds of prices bound the choices of segments better than any one of them, and never below the optimum."""

import numpy as np
import pytest
from random_cases import crowded_case

from chargco_lib import solve
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.first_order import loop, search
from chargco_lib.solvers.first_order.quarters import Margins
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.tracker import Target, Tracker


def test_two_rounds_rule_out_what_each_allows():
    # Of the choices 00, 01, 10 and 11, the first round allows 10, 9, 6 and 5 EUR, and the second 6, 8, 9 and 11.
    first = Margins(10.0, np.array([[0.0, 4.0], [0.0, 1.0]]), np.array([0, 0]))
    second = Margins(11.0, np.array([[3.0, 0.0], [2.0, 0.0]]), np.array([1, 1]))
    tracker = Tracker(build_problem(crowded_case(0)), "ilsd", Target(1e-6), Clock(), False)
    bound_eur, choice = search.highest_choice([first, second], tracker)
    assert bound_eur == pytest.approx(8)
    assert choice.tolist() == [0, 1]


def test_the_search_lowers_bounds_but_never_below_the_optimum(monkeypatch):
    monkeypatch.setattr(loop, "_PASSES_BEFORE_SEARCH", 0)
    highest_choice, found = search.highest_choice, []

    def recorded(rounds, tracker):
        bound_eur, choice = highest_choice(rounds, tracker)
        found.append((bound_eur, min(margins.bound_eur for margins in rounds)))
        return bound_eur, choice

    monkeypatch.setattr(search, "highest_choice", recorded)
    searched = lowered = 0
    for seed in range(10):
        found.clear()
        case = crowded_case(seed)
        best_plan_eur = solve(case, method="extensive", gap=1e-5).profit_eur
        solve(case, gap=1e-6, max_iterations=3)
        assert all(bound_eur >= best_plan_eur - 1e-5 for bound_eur, _ in found)
        searched += bool(found)
        lowered += any(bound_eur < one_round_eur - 0.01 for bound_eur, one_round_eur in found)
    assert searched >= 5
    assert lowered >= 1
