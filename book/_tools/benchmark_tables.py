"""Rewrite the tables of ``book/benchmarks.md`` from ``data/results``."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import mean
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "book/benchmarks.md"
BLOCK = re.compile(r"(<!-- table: (\w+) -->\n).*?(?=<!-- /table -->)", re.DOTALL)
PEERS = {
    "highs-simplex": "HiGHS, simplex",
    "highs-ipx": "HiGHS, interior point",
    "scip": "SCIP",
    "mpi-sppy": "mpi-sppy",
}
SOLVERS = {"highs": "HiGHS", "scip": "SCIP", "gurobi": "Gurobi", "cplex": "CPLEX"}
CALM_CASES = {"shipped": "shipped", "seed-1": "second calm case", "seed-2": "third calm case"}
VARIANTS = {"raw_units": "Exact, raw units", "exact": "Exact, scaled units", "kernel": "First-order, scaled units"}
BOOKS_WORDS = {  # for those in the stored names of the cases
    "^2023": "Germany 2023",
    "^shipped": "The shipped",
    " tree": "",
    "paper's conventions": "paper's station",
    "the format's defaults|physical, surplus forbidden": "strict station",
    "physical": "physical station",
}

Study = dict[str, Any]


def stored(name: str) -> Study:
    return json.loads((ROOT / f"data/results/{name}.json").read_text(encoding="utf-8"))


def table(head: Sequence[str], rows: Iterable[Sequence[object]], note: str = "") -> str:
    lines = [head, ["---"] + ["--:"] * (len(head) - 1), *rows]
    text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    return f"\n{text}\n" + f"{note}\n\n" * bool(note)


def provenance(study: Study) -> str:
    return f"Commit {study['commit'][:7]}, on {study['hardware']}."


def own_tables(speed: Study, to_a_euro: Study) -> dict[str, str]:
    runs = speed["targets"] | speed["other_data"]
    cases = []
    for name, run in runs.items():
        if (run["scenarios"], run["target_gap"]) == (2300, 0.01):
            for stored_words, words in BOOKS_WORDS.items():
                name = re.sub(stored_words, words, name)
            cases.append((name, f"{run['seconds']:.1f}"))
    further = [
        (f"{run['scenarios']:,} scenarios to {100 * run['target_gap']:g}%", f"{run['seconds']:.1f}", run["peak_mib"])
        for name, run in runs.items()
        if re.match("2023( and 2024)?, paper's", name)
    ]
    stations = {"paper": "paper's", "physical": "physical"}
    euros = [
        (f"{run['year']}, {stations[run['station']]}", f"{run['gap_eur']:.2f}", run["passes"], run["seconds"])
        for run in to_a_euro["cases"]
    ]
    return {
        "cases": table(["Case", "Seconds to 1%"], cases, provenance(speed)),
        "further": table(["Task", "Seconds", "Memory (MiB)"], further),
        "to_a_euro": table(["Year, station", "Gap (EUR)", "Iterations", "Seconds"], euros, provenance(to_a_euro)),
    }


def peer_tables(speed: Study) -> dict[str, str]:
    ladder, limit_s = speed["ladder"], speed["peer_limit_s"]
    scenarios = {size: f"{run['scenarios']:,}" for size, run in ladder["ilsd"].items()}
    largest = []
    for peer, name in PEERS.items():
        if peer in ladder:
            done = [(scenarios[size], f"{run['seconds']:.0f}") for size, run in ladder[peer].items() if run["finished"]]
            largest.append((name, *(done[-1] if done else ("None", ""))))
    tight = [
        (
            f"{row['ours']['scenarios']:,}",
            f"{row['ours']['seconds']:.1f}",
            f"{row['peer']['seconds']:.1f}" if row["peer"]["finished"] else f"Over {limit_s}",
        )
        for row in speed["tight_ladder"].values()
    ]
    tried = f"Each had {limit_s} seconds a tree. The trees' scenarios: {'; '.join(scenarios.values())}."
    return {
        "peers": table(["Solver", "Scenarios", "Seconds"], largest, f"{tried} {provenance(speed['ladder_setup'])}"),
        "tight": table(["Scenarios", "Ours (s)", "HiGHS (s)"], tight, provenance(speed)),
    }


def iterations_to(run: Study, percent: float) -> int:
    return next(count for count, gap in zip(run["iteration"], run["gap"], strict=True) if gap <= percent / 100)


def paper_tables(calm: Study, wild: Study) -> dict[str, str]:
    def gaps(history: Study, exact_eur: float) -> tuple[str, ...]:
        bound_eur, minutes = history["upper_eur"][-1], history["seconds"][-1] / 60
        return f"{minutes:.0f}", f"{bound_eur - history['lower_eur'][-1]:.1f}", f"{bound_eur - exact_eur:.1f}"

    def euros(value: float | None) -> str:
        return "None" if value is None else f"{round(value):,}"

    exact = [
        (f"{label}, {CALM_CASES[name]}", *gaps(run["history"], run["exact_lower_eur"]))
        for method, label in (("ilsd", "ILSD"), ("benders", "Benders"))
        for name, run in calm["runs"][method].items()
    ]
    history = wild["runs"]["ilsd"]  # its day-ahead scenarios are equally likely
    exact.append(("ILSD, wild", *gaps(history, history["lower_eur"][-1] - mean(wild["best_plan_shortfall_eur"]))))
    changes = [
        (name, *(iterations_to(wild["small_tree"][variant], percent) for percent in (15, 10, 7)))
        for variant, name in VARIANTS.items()
    ]
    attempts = [
        (
            f"{SOLVERS[name]}, with {run['limit_s'] / 60:.0f} minutes and {run['limit_gib']:g} GiB",
            run["status"].replace("_", " "),
            euros(run["profit_eur"]),
            euros(run["bound_eur"]),
        )
        for name, run in calm["solvers"].items()
    ]
    return {
        "exact": table(["Run", "Minutes", "Last gap (EUR)", "Exactly (EUR)"], exact),
        "changes": table(["Subproblems, units", "To 15%", "To 10%", "To 7%"], changes),
        "whole_milp": table(["Solver", "Status", "Best plan (EUR)", "Bound (EUR)"], attempts),
    }


def current_page() -> str:
    speed = stored("speed")
    tables = own_tables(speed, stored("speed_to_a_euro")) | peer_tables(speed)
    tables |= paper_tables(stored("table_iv"), stored("paper_run"))
    return BLOCK.sub(lambda block: block[1] + tables[block[2]], PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8", newline="\n")
