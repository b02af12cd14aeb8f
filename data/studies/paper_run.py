"""How does the paper's method fare on a harder case, of unfiltered prices?

Its ILSD and plain Benders run on `scale-2023-paper`, on one core each, for the paper's four hours by default. After a
kill, run the command again. Only bounds and times are stored, and no prices.
"""

import argparse
from functools import partial
from pathlib import Path

import paper_loop
from chargco_lib import Case, PaperRevenue, solve
from chargco_lib.model.revenue import linearisation_error_eur
from common.cases import SOURCE, first_scenarios, scale_case
from common.one_core import side_by_side
from common.run import Figures, Run

CHECKED_FAMILIES = 4
DEPARTURES = {"raw_units": (True, False), "exact": (True, True), "kernel": (False, True)}  # exact, scaled


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hours", type=float, default=4, help="of one core, for each method (default: 4)")


def at_size(case: Case, journal: Path, improved: bool, hours: float, iterations: float) -> Figures:
    rows = paper_loop.run(case, journal, improved=improved, exact=False, limit_s=3600 * hours, iterations=iterations)
    return paper_loop.columns(rows) | {"infeasible_proposals": sum(row["point_eur"] is None for row in rows)}


def on_small_tree(case: Case, journal: Path, exact: bool, scaled: bool, iterations: int) -> Figures:
    """Do our departures from the paper change the count?"""
    rows = paper_loop.run(case, journal, improved=True, exact=exact, scaled=scaled, iterations=iterations)
    return paper_loop.columns(rows)


def measure(run: Run) -> Figures:
    case, hours, most = scale_case(run, "scale-2023-paper"), run.arguments.hours, run.size(float("inf"), 2)
    papers_iterations, small_tree = run.size(162, 1), run.size((4, 8), (1, 1))
    journals = {name: run.work / f"{name}.pickle" for name in ("ilsd", "benders", *DEPARTURES)}
    runs = side_by_side(
        run, {name: partial(at_size, case, journals[name], name == "ilsd", hours, most) for name in ("ilsd", "benders")}
    )
    small = first_scenarios(case, *small_tree)
    calls = {n: partial(on_small_tree, small, journals[n], *how, papers_iterations) for n, how in DEPARTURES.items()}
    on_small = side_by_side(run, calls)
    at_162 = paper_loop.read_journal(journals["ilsd"])[0][:papers_iterations][-1]
    best = paper_loop.best_entry(journals["ilsd"])
    assert best
    last = side_by_side(
        run,
        {
            "ours": partial(paper_loop.ours, case, run.size(2e-4, 0.01)),
            "kernel_shortfall_eur": partial(paper_loop.shortfalls_eur, case, at_162, CHECKED_FAMILIES),
            "best_plan_shortfall_eur": partial(paper_loop.shortfalls_eur, case, best, len(case.scenarios.day_ahead)),
        },
    )
    return {
        "source": SOURCE,
        "scenarios": case.scenarios.leaves,
        "hours": hours,
        "master_gap": paper_loop.MASTER_GAP,
        "linearisation_error_eur": round(linearisation_error_eur(case, PaperRevenue()), 2),
        "starting_plan_eur": round(solve(case, time_limit_s=0, progress=False).profit_eur, 2),
        "runs": runs | {"ours": last.pop("ours")},
        "small_tree": {"size": small_tree} | on_small,
    } | last
