"""Solve one case with one peer, and print its bounds: ``peers.py PEER CASE.toml SECONDS BEST_PROFIT GAP``.

The peers get every favour. They leave out the mode binaries, which Lemma 1 allows where surplus is free, and their
solutions are taken at face value. mpi-sppy is stopped as soon as its bound alone is within the gap of the best profit.
"""

import json
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from chargco_lib import Case, Ingredients, Scenarios, ScenarioTree, build_model, read_case, solve
from chargco_lib.case.curves import sum_by_step
from chargco_lib.solvers.clock import Clock, OutOfTime
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import build_problem
from chargco_lib.solvers.problem.blocks import TightRevenue, add_curves, add_day_ahead, add_devices, cleared

# The best profit that a peer has found, if any, and its bound.
Bounds = tuple[float | None, float]


def extensive_form(case: Case, gap: float, clock: Clock | None) -> Program:
    """Built from arrays, since Pyomo would need minutes at the largest size."""
    assert case.market.surplus_eur_mwh == 0
    problem, program = build_problem(case), Program(clock)
    revenue = TightRevenue(program, problem, gap / 10)
    _, delivery = add_day_ahead(program, problem, -problem.day_ahead_eur_kwh)
    program.add_rows([(1, delivery), (-1, revenue.loads[0])], upper=problem.headroom_kwh)
    for d, family in enumerate(problem.families):
        curves = add_curves(program, problem.quarters, problem.steps, problem.grid_kwh)
        cost = sum_by_step(family.below, family.share, family.probability[:, None] * family.eur_kwh, problem.steps)
        program.set_gain(curves, -problem.probability[d] * cost)
        intake = add_devices(program, problem, revenue.loads, len(family.probability)).intake
        program.add_rows([*intake, (-1, delivery[d]), *cleared(curves, family.below, family.share, -1)], upper=0)
        program.add_rows([(1, delivery[d]), (1, curves[:, 0])], upper=problem.grid_kwh)
    program.make_integer(revenue.binaries)
    return program


def highs(case: Case, gap: float, limit_s: float, lp_solver: str) -> Bounds:
    program = extensive_form(case, gap, Clock(limit_s))
    program.set_option("mip_rel_gap", gap)
    program.set_option("mip_lp_solver", lp_solver)
    with suppress(OutOfTime):
        program.solve()
    return program.objective if program.has_solution else None, program.bound


def scip(case: Case, gap: float, limit_s: float) -> Bounds:
    from pyscipopt import Model

    model, clock = Model(), Clock(limit_s)
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        extensive_form(case, gap, None).highs.writeModel(f"{folder}/model.mps")
        model.readProblem(f"{folder}/model.mps")
    model.setParams({"limits/gap": gap, "limits/time": clock.remaining_s})
    model.optimize()
    return model.getPrimalbound() if model.getNSols() else None, model.getDualbound()


def mpi_sppy(case: Case, gap: float, limit_s: float, best_profit_eur: float) -> Bounds:
    import pyomo.environ as pyo
    from mpisppy.opt.lshaped import LShapedMethod
    from mpisppy.utils import sputils

    tree, clock, bounds = case.scenarios, Clock(limit_s), []
    market = replace(case.market, price_steps_eur_mwh=case.price_steps_eur_mwh)

    def scenario(name: str) -> Any:
        d = tree.day_ahead.names.index(name)
        alone = replace(
            case, market=market, scenarios=ScenarioTree(Scenarios(tree.day_ahead.eur_mwh[[d]]), tree.intraday)
        )
        model = build_model(alone, mode_binaries=False, revenue_tolerance=gap / 10)
        model.profit_eur.set_value(-model.profit_eur.expr)
        model.profit_eur.sense = pyo.minimize
        first_stage = [v for block in model.demand.values() for v in block.component_objects(pyo.Var)]
        sputils.attach_root_node(model, -model.revenue_eur, [*first_stage, model.day_ahead.bid_kwh])
        model._mpisppy_probability = float(tree.day_ahead.probability[d])
        return model

    class BoundIsClose:
        def __init__(self, method: Any, *_: Any) -> None:
            self.method = method

        def convergence_value(self) -> None:
            bounds.append(-self.method._LShaped_bound)

        def is_converged(self) -> bool:
            return clock.stop or bounds[-1] - best_profit_eur <= gap * bounds[-1]

    # No scenario can do better than to be paid for a full connection at every negative price.
    cheapest = np.minimum(build_problem(case).day_ahead_eur_kwh, tree.intraday.eur_mwh.min(axis=0) / 1000).clip(max=0)
    floors = dict(
        zip(tree.day_ahead.names, tree.day_ahead.probability * case.limits.grid_kwh * cheapest.sum(axis=1), strict=True)
    )
    options = {"root_solver": "highs", "sp_solver": "highs", "valid_eta_lb": floors, "relax_root": True}
    method = LShapedMethod(options | {"max_iter": 10_000, "verbose": False}, list(tree.day_ahead.names), scenario)
    method.lshaped_algorithm(BoundIsClose)
    return None, -method._LShaped_bound


def decomposition(case: Case, gap: float, limit_s: float, **settings: Any) -> Bounds:
    result = solve(case, gap=gap, time_limit_s=limit_s, **settings)
    return result.profit_eur, result.upper_bound_eur


def answer(peer: str, path: str, limit_s: float, best_profit_eur: float, gap: float) -> str:
    """The peer's bounds and time, as a line of JSON."""
    case, start = read_case(path), time.perf_counter()
    profit_eur, bound_eur = {
        "highs-simplex": lambda: highs(case, gap, limit_s, "simplex"),
        "highs-ipx": lambda: highs(case, gap, limit_s, "ipx"),
        "scip": lambda: scip(case, gap, limit_s),
        "mpi-sppy": lambda: mpi_sppy(case, gap, limit_s, best_profit_eur),
        "benders": lambda: decomposition(case, gap, limit_s, method="benders"),
        "paper-ilsd": lambda: decomposition(case, gap, limit_s, ingredients=Ingredients.paper()),
    }[peer]()
    bounds = {"profit_eur": profit_eur, "upper_bound_eur": bound_eur if abs(bound_eur) < 1e19 else None}
    return json.dumps(bounds | {"seconds": time.perf_counter() - start})


if __name__ == "__main__":
    print(answer(sys.argv[1], sys.argv[2], *map(float, sys.argv[3:])))
