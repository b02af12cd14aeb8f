"""The paper's Table IV on our data: ``python tests/benchmarks/paper_run.py CASE.toml WORK [HOURS]``.

The paper's ILSD and plain Benders run side by side, on one core each, for the paper's four hours by default. WORK keeps
their journals: after a kill, run the command again. Only bounds and times are stored, and no prices.
"""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import paper_loop
from provenance import write_results
from speed import first_scenarios

from chargco_lib import PaperRevenue, read_case, shipped_case, solve
from chargco_lib.model.revenue import linearisation_error_eur
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.lshaped.exact import ExactSubproblems
from chargco_lib.solvers.messages import Point
from chargco_lib.solvers.problem import build_problem

PAPERS_ITERATIONS, SMALL_TREE, CHECKED_FAMILIES = 162, (4, 8), 4
DEPARTURES = {"raw_units": {"exact": True, "scaled": False}, "exact": {"exact": True}, "kernel": {"exact": False}}
ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1")


def columns(rows):
    def short(value):
        return round(value, 5 if abs(value) < 1 else 2) if isinstance(value, float) else value

    return {name: [short(row[name]) for row in rows] for name in rows[0] if name != "point_eur"}


def at_size(case, work, method, hours):
    rows = paper_loop.run(case, work / f"{method}.pickle", improved=method == "ilsd", exact=False, limit_s=3600 * hours)
    return columns(rows) | {"infeasible_proposals": sum(row["point_eur"] is None for row in rows)}


def on_small_tree(case, work, name):
    """Do our departures from the paper change the count?"""
    settings = {"improved": True, "iterations": PAPERS_ITERATIONS} | DEPARTURES[name]
    return columns(paper_loop.run(first_scenarios(case, *SMALL_TREE), work / f"small-{name}.pickle", **settings))


def kernel_shortfall(case, work, iteration, families):
    """At full size: how far the kernel's cuts lie under the exact cost."""
    entries, _ = paper_loop.read_journal(work / "ilsd.pickle")
    _, point, cuts = entries[iteration - 1]
    few = build_problem(first_scenarios(case, families, len(case.scenarios.intraday)))
    point = Point(point.loads, point.day_ahead_kwh[:families])
    with ThreadPoolExecutor(1) as pool:
        subproblems = ExactSubproblems(few, Clock(), pool)
        for subproblem in subproblems._subproblems:  # at this width the simplex method takes minutes
            subproblem._program.set_option("solver", "ipm")
        exact = subproblems.evaluate(point, 0.0).cuts
    pairs = zip(exact, cuts, point.day_ahead_kwh, strict=False)
    return [round(true.at(point.loads, kwh) - rough.at(point.loads, kwh), 2) for true, rough, kwh in pairs]


def ours(case):
    solve(shipped_case("table3"), progress=False)  # so that no time includes compiling
    history = solve(case, gap=2e-4, progress=False).convergence
    history.columns = ["iteration", "seconds", "lower_eur", "upper_eur"]
    return columns(history.assign(gap=1 - history.lower_eur / history.upper_eur).to_dict("records"))


if __name__ == "__main__":
    case, work, hours = read_case(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3]) if sys.argv[3:] else 4
    work.mkdir(parents=True, exist_ok=True)
    os.environ |= ONE_CORE
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:

        def side_by_side(**calls):
            running = {name: pool.submit(*call) for name, call in calls.items()}
            return {name: future.result() for name, future in running.items()}

        runs = side_by_side(ilsd=(at_size, case, work, "ilsd", hours), benders=(at_size, case, work, "benders", hours))
        small = side_by_side(**{name: (on_small_tree, case, work, name) for name in DEPARTURES})
        lower_eur = runs["ilsd"]["lower_eur"]
        last = side_by_side(
            ours=(ours, case),
            shortfall=(kernel_shortfall, case, work, PAPERS_ITERATIONS, CHECKED_FAMILIES),
            at_best=(kernel_shortfall, case, work, lower_eur.index(lower_eur[-1]) + 1, len(case.scenarios.day_ahead)),
        )
    results = {
        "source": "Day-ahead: Bundesnetzagentur | SMARD.de, CC BY 4.0. Intraday: EPEX SPOT and EXAA. Demand: made up.",
        "scenarios": case.scenarios.leaves,
        "hours": hours,
        "master_gap": paper_loop.MASTER_GAP,
        "linearisation_error_eur": round(linearisation_error_eur(case, PaperRevenue()), 2),
        "runs": runs | {"ours": last["ours"]},
        "small_tree": {"size": SMALL_TREE} | small,
        "kernel_shortfall_eur": last["shortfall"],
        "best_plan_shortfall_eur": last["at_best"],
    }
    command = f"python tests/benchmarks/paper_run.py {Path(sys.argv[1]).parent.name}/case.toml WORK {hours:g}"
    write_results("paper_run", command, ("chargco", "highspy", "numba", "numpy", "pyomo"), results)
