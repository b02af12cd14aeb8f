"""A switch that is off leaves its improvement out, so that runs with and without it can be compared."""

import inspect
import math
from dataclasses import replace
from pathlib import Path

import pytest

from chargco_lib import Ingredients, Status, shipped_case, solve
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.lshaped.loop import Loop
from chargco_lib.solvers.lshaped.master import Master
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.tracker import Target, Tracker

# From the Pyomo model; the second needs the master's device schedule too.
OPTIMUM_UNDER_6A_EUR = {"small-physical": 530.946, "tank-covers-peak": 554.336}


@pytest.mark.parametrize("name", OPTIMUM_UNDER_6A_EUR)
def test_relaxed_subproblems_accept_a_purchase_beyond_31(name, monkeypatch):
    case = shipped_case(name)
    case = replace(case, market=replace(case.market, surplus_eur_mwh=math.inf))
    cuts, excess_kwh = [], []
    add_cuts, propose = Master.add_cuts, Master.solve

    def recording_cuts(master, new):
        cuts.extend(new)
        add_cuts(master, new)

    def recording_proposals(master):
        point, bound_eur = propose(master)
        usable_kwh = point.loads[0] + case.limits.battery.charge + case.limits.electrolyser_max_kwh
        excess_kwh.append((point.day_ahead_kwh - usable_kwh).max())
        return point, bound_eur

    monkeypatch.setattr(Master, "add_cuts", recording_cuts)
    monkeypatch.setattr(Master, "solve", recording_proposals)
    result = solve(case, ingredients=Ingredients(relax_balance=True))
    assert max(excess_kwh[:-1]) > 1, "the last proposal is never tried"
    assert not any(cut.is_feasibility for cut in cuts)
    assert result.status is Status.OPTIMAL
    assert result.profit_eur - 1e-3 <= OPTIMUM_UNDER_6A_EUR[name] <= result.upper_bound_eur + 1e-3


@pytest.mark.parametrize(
    ("settings", "credit", "builds_a_master"),
    [
        ({}, "the first-order method did the work", False),
        ({"time_limit_s": 0}, "no iteration was finished", False),
        ({"method": "benders"}, "the L-shaped method did the work", True),
        ({"ingredients": Ingredients.paper()}, "the L-shaped method did the work", True),
        (
            {"ingredients": replace(Ingredients.all(), drift=False)},
            "the L-shaped method did the work, on first-order subproblems",
            True,
        ),
    ],
)
def test_the_reason_says_which_method_did_the_work(settings, credit, builds_a_master, monkeypatch):
    masters, build = [], Master.__init__
    monkeypatch.setattr(Master, "__init__", lambda *arguments: masters.append(build(*arguments)))
    assert solve(shipped_case("table3"), **settings).reason.endswith(f" ({credit})")
    assert bool(masters) == builds_a_master


def test_the_papers_loop_needs_none_of_our_additions():
    case = shipped_case("small-paper")
    tracker = Tracker(build_problem(case), "ilsd", Target(0.01), Clock(), progress=False)
    alone, switched = Loop.solve(tracker, Ingredients.paper(), None, 100), solve(case, ingredients=Ingredients.paper())
    assert alone.status is Status.OPTIMAL
    assert alone.convergence.upper_bound_eur.tolist() == switched.convergence.upper_bound_eur.tolist()
    for path in Path(inspect.getfile(Loop)).parent.glob("*.py"):
        assert "solvers.first_order" not in path.read_text(encoding="utf-8"), path
