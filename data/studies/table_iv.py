"""Does the paper's Table IV hold on cases from the paper's own pipeline?

Without arguments: its ILSD on three cases, and plain Benders on the shipped one. With --solver: that solver
on the whole MILP (17) of the shipped case, added to the stored result as one more column. Needs only the checkout.
"""

import argparse
import json
import re
from functools import partial
from pathlib import Path

import numpy as np

import paper_loop
import whole_milp
from chargco_lib import Case, PaperRevenue, read_case, shipped_case
from chargco_lib.model.revenue import linearisation_error_eur
from common.cases import first_scenarios
from common.folders import STUDIES
from common.one_core import side_by_side
from common.run import Figures, Run

PACKAGES = ("PySCIPOpt", "gurobipy", "cplex")
SOURCE = (
    "GAN scenarios from day-ahead prices of Bundesnetzagentur | SMARD.de, CC BY 4.0. Intraday and demand: modelled."
)
SEEDS = ("seed-1", "seed-2")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--solver", choices=whole_milp.SOLVERS, help="add this solver's column, and run nothing else")
    parser.add_argument("--only", choices=("shipped", *SEEDS), help="repeat this case's runs, and keep the others'")
    parser.add_argument("--hours", type=float, default=1, help="the limit on each run (default: 1; the paper's: 4)")
    parser.add_argument("--gib", type=float, default=16, help="the limit on the solver's memory (default: 16)")


def decompose(case: Case, journal: Path, improved: bool, hours: float, iterations: float) -> Figures:
    """One run, and its best plan's profit with exact subproblems."""
    rows = paper_loop.run(case, journal, improved=improved, exact=False, limit_s=3600 * hours, iterations=iterations)
    checked = journal.with_suffix(f".exact-after-{len(rows)}.json")
    if not checked.exists():
        profit_eur, day_ahead = None, case.scenarios.day_ahead
        if best := paper_loop.best_entry(journal):
            shortfall_eur = np.average(
                paper_loop.shortfalls_eur(case, best, len(day_ahead)), weights=day_ahead.probability
            )
            profit_eur = round(best[0]["point_eur"] - shortfall_eur, 2)
        checked.write_text(json.dumps(profit_eur))
    return {
        "commit": journal.with_suffix(".commit").read_text(),
        "hours": hours,
        "exact_lower_eur": json.loads(checked.read_text()),
        "infeasible_proposals": sum(row["point_eur"] is None for row in rows),
        "history": paper_loop.columns(rows),
    }


def decompositions(run: Run, cases: dict[str, Case]) -> Figures:
    calls = {}
    for method, name in [("benders", "shipped"), *(("ilsd", name) for name in cases)]:
        if run.arguments.only not in (None, name):
            continue
        journal = run.work / f"{name}-{method}.pickle"
        if not journal.exists():  # a run that resumes keeps the commit at which it began
            journal.with_suffix(".commit").write_text(str(run.provenance()["commit"]))
        limits = run.arguments.hours, run.size(np.inf, 2)
        calls[method, name] = partial(decompose, cases[name], journal, method == "ilsd", *limits)
    runs: Figures = run.stored.get("runs", {"ilsd": {}, "benders": {}})
    for (method, name), figures in side_by_side(run, calls).items():
        runs[method][name] = figures
    return {
        "source": SOURCE,
        "scenarios": cases["shipped"].scenarios.leaves,
        "master_gap": paper_loop.MASTER_GAP,
        "linearisation_error_eur": round(linearisation_error_eur(cases["shipped"], PaperRevenue()), 2),
        "runs": runs,
    }


def measure(run: Run) -> Figures:
    cases = {"shipped": shipped_case("paper")} | {name: read_case(STUDIES / "cases" / name) for name in SEEDS}
    if run.quick:
        cases = {name: first_scenarios(case, 1, 2) for name, case in cases.items()}
    figures, solvers = run.stored, run.stored.get("solvers", {})
    if not run.arguments.solver:
        figures = decompositions(run, cases)
    if solver := run.arguments.solver or run.size(None, "highs"):
        case, limit_s = run.size((cases["shipped"], round(3600 * run.arguments.hours)), (shipped_case("table3"), 60))
        solvers = solvers | {solver: whole_milp.attempt(case, solver, limit_s, run.arguments.gib) | run.provenance()}
    return figures | {"solvers": solvers}


def as_text(result: Figures) -> str:
    """With each column of a history on one line."""
    return re.sub(r"\[[^][{}]*\]", lambda column: json.dumps(json.loads(column[0])), json.dumps(result, indent=1))
