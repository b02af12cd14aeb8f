"""How long does `chargco solve` take, beside the first release and other solvers?

Needs Linux, the git history and an idle machine. Each run is a process of its own, timed from start to exit.
The part ``ours`` runs beside the release and, at 0.1%, beside the fastest peer. In the part ``peers``, each climbs a
ladder of sizes to 1% until it fails, and is then tried at the largest. SCIP and mpi-sppy need the ``benchmark`` extra.
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

import peers
from chargco_lib import Case, Market, Scenarios, ScenarioTree, build_scenarios, shipped_case, write_case
from chargco_lib.plan.result import relative_gap
from common import stopwatch
from common.cases import PAPERS_MARKET, first_scenarios, real_days, scale_case
from common.markets import GERMANY, SPAIN
from common.run import Figures, Run, git, installed

SIZES = ((3, 4), (6, 8), (9, 11), (20, 23), (46, 50))
PEERS = ("highs-simplex", "highs-ipx", "scip", "mpi-sppy", "benders", "paper-ilsd")
PEER_LIMIT_S, GRACE_S = 100, 15
RELEASE, FASTEST_PEER = "a1c5940", "highs-ipx"
TIGHT_CASES = {
    "20 x 20, 2024": "scale-20x20-2024",
    "6 x 8, 2024": "scale-6x8-2024",
    "10 x 10, surplus forbidden": "scale-10x10-forbid",
    "8 x 8, a large battery": "scale-8x8-battery",
}
PEERS_PACKAGES = {"scip": "PySCIPOpt", "mpi-sppy": "mpi-sppy"}
PACKAGES = tuple(PEERS_PACKAGES.values())
FIGURES = ("status", "profit_eur", "upper_bound_eur", "gap", "iterations", "scenarios")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", choices=("ours", "peers"), help="measure one part, and keep the other as stored")


def timed(command: Sequence[object], kill_after_s: float, folder: str | None = None) -> tuple[str, float, int]:
    """The last line printed, the seconds and the peak memory."""
    words = map(str, [sys.executable, stopwatch.__file__, kill_after_s, *command])
    line, seconds, peak_mib = json.loads(subprocess.check_output(list(words), cwd=folder))
    return line, seconds, peak_mib


def run_ours(
    case: Case, gap: float = 0.01, repeats: int = 1, limit_s: int = 600, checkout: str | None = None
) -> Figures:
    """``checkout`` is a folder with another version of the library, which then takes the place of this one."""
    with tempfile.TemporaryDirectory() as folder:
        write_case(case, folder)
        command = [sys.executable, "-c", "import sys, chargco_lib.cli; sys.exit(chargco_lib.cli.main())", "solve"]
        command += [f"{folder}/case.toml", "--out", f"{folder}/out", "--gap", str(gap), "--time-limit", str(limit_s)]
        runs = [timed(command, limit_s + 100, checkout) for _ in range(repeats)]
        summary = json.loads(Path(folder, "out/summary.json").read_text())
    row = {name: summary[name] for name in FIGURES} | {
        "target_gap": gap,
        "solver_seconds": round(summary["seconds"], 2),
    }
    row |= {"seconds": statistics.median(run[1] for run in runs), "peak_mib": max(run[2] for run in runs)}
    print(row, flush=True)
    return row


def run_peer(run: Run, peer: str, case: Case, ours: Figures) -> Figures:
    target = ours["target_gap"]
    with tempfile.TemporaryDirectory() as folder:
        write_case(case, folder)
        limit_s = run.size(PEER_LIMIT_S, 1)
        task = peer, f"{folder}/case.toml", limit_s, ours["profit_eur"], target
        if run.quick and peer not in (PEERS[0], "mpi-sppy"):  # one process saves the imports
            line, seconds, peak_mib = peers.answer(*task), 0.0, 0
        else:
            line, seconds, peak_mib = timed([sys.executable, peers.__file__, *task], limit_s + run.size(GRACE_S, 600))
    answer = json.loads(line) if line.startswith("{") else {}
    profit_eur, bound_eur = answer.get("profit_eur"), answer.get("upper_bound_eur")
    # A peer that solved another problem would be no peer. Its tangents may add a tenth of the gap.
    assert bound_eur is None or bound_eur >= ours["profit_eur"] - 0.01
    assert profit_eur is None or profit_eur <= ours["upper_bound_eur"] * (1 + target / 5)
    against_eur = ours["profit_eur"] if peer == "mpi-sppy" else profit_eur
    gap = None if against_eur is None or bound_eur is None else relative_gap(against_eur, bound_eur)
    row = {
        "finished": gap is not None and gap <= target,
        "profit_eur": profit_eur,
        "upper_bound_eur": bound_eur,
        "gap": gap,
    }
    row |= {"seconds": seconds, "solver_seconds": answer.get("seconds"), "peak_mib": peak_mib}
    print(peer, row, flush=True)
    return row


def unpack_release(folder: str) -> str | None:
    if not (archive := git("archive", RELEASE, "chargco_lib", "data")):
        print(f"Skipped the release: the git history lacks {RELEASE}", flush=True)
        return None
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def time_targets(run: Run, release: str | None) -> Figures:
    def beside_release(case: Case, gap: float = 0.01, repeats: int = 1, limit_s: int = 600) -> Figures:
        then = {"release": run_ours(case, gap, repeats, limit_s, release)} if release else {}
        return run_ours(case, gap, repeats) | then

    paper, physical = (scale_case(run, f"scale-2023-{name}") for name in ("paper", "physical"))
    forbidden = replace(physical, market=replace(physical.market, surplus_eur_mwh=math.inf))
    days = np.random.default_rng(0).permutation(real_days(run, "de_day_ahead_60min", "2023", "2024"))
    many = replace(paper, scenarios=ScenarioTree(Scenarios(days[:460]), paper.scenarios.intraday))
    if run.quick:
        return {"2023, paper's conventions": beside_release(paper)}
    if release:
        run_ours(shipped_case("small-physical"), checkout=release)  # fills Numba's cache
    rows = {
        "2023, paper's conventions": beside_release(paper, repeats=3),
        "2023, paper's conventions, to 0.1%": beside_release(paper, 0.001),
        "2023, paper's conventions, to 0.02%": run_ours(paper, 0.0002),
        "shipped case": run_ours(shipped_case()),
        "2023, physical": run_ours(physical),
        "2023, physical, surplus forbidden": run_ours(forbidden),
        "2023 and 2024, paper's conventions, 460 x 50": beside_release(many),
    }
    for name, recipe in TIGHT_CASES.items():
        case = scale_case(run, recipe)
        rows[f"{name}, to 0.15%"] = beside_release(case, 0.0015, limit_s=60)
        rows[f"{name}, to 0.1%"] = run_ours(case, 0.001)
    return rows


def time_fastest_peer(run: Run, paper: Case) -> Figures:
    """To 0.1%, on ever larger trees, until the peer fails."""
    rows = {}
    for n, m in run.size(sorted([*SIZES, (12, 14)]), [(1, 2)]):
        case = first_scenarios(paper, n, m)
        ours = run_ours(case, 0.001)
        rows[f"{n} x {m}"] = row = {"ours": ours, "peer": run_peer(run, FASTEST_PEER, case, ours)}
        if not row["peer"]["finished"]:
            break
    return rows


def time_other_data(run: Run, paper: Case) -> Figures:
    """Unfiltered real days with the default price steps and grid limit, and a new seed for each."""
    periods = {f"Germany {year}": GERMANY.year(year) for year in (2019, 2021, 2022)} | {"Spain 2025": SPAIN.year(2025)}
    markets = {
        "independent": ("paper's conventions", PAPERS_MARKET),
        "conditional": ("the format's defaults", Market()),
    }
    rows: Figures = {}
    for name, kind in list(product(periods, markets))[: run.size(None, 1)]:
        options: Figures = {"tree": kind, "seed": len(rows), "count": run.size((46, 50), (2, 2))}
        tree = build_scenarios(*periods[name].alone(run), method="history", filter_outliers=False, **options)
        label, market = markets[kind]
        rows[f"{name}, {kind} tree, {label}"] = run_ours(replace(paper, scenarios=tree, market=market))
    return rows


def time_ladder(run: Run, paper: Case) -> Figures:
    cases = {f"{n} x {m}": first_scenarios(paper, n, m) for n, m in run.size(list(SIZES), [(2, 2)])}
    ladder = {"ilsd": {size: run_ours(case, repeats=run.size(3, 1)) for size, case in cases.items()}}
    for peer in PEERS:
        if peer in PEERS_PACKAGES and not installed(PEERS_PACKAGES[peer]):
            print(f"Skipped {peer}: {PEERS_PACKAGES[peer]} is not installed", flush=True)
            continue
        rows = ladder[peer] = {}
        for size, case in cases.items():
            if all(row["finished"] for row in rows.values()) or size == list(cases)[-1]:
                rows[size] = run_peer(run, peer, case, ladder["ilsd"][size])
    return ladder


def measure(run: Run) -> Figures:
    paper = scale_case(run, "scale-2023-paper")
    if not run.quick:
        run_ours(shipped_case("small-physical"))  # fills Numba's cache
    # The head of the result describes our own times, and `ladder_setup` the peers'.
    results = run.stored.copy() if run.arguments.only == "peers" else {}
    if run.arguments.only != "peers":
        with tempfile.TemporaryDirectory() as folder:
            results["targets"] = time_targets(run, unpack_release(folder))
        results |= {"other_data": time_other_data(run, paper), "tight_ladder": time_fastest_peer(run, paper)}
    if run.arguments.only != "ours":
        results |= {"ladder": time_ladder(run, paper), "ladder_setup": run.provenance()}
    else:
        results |= {key: run.stored.get(key) for key in ("ladder", "ladder_setup")}
    return results | {"release": RELEASE, "peer_limit_s": PEER_LIMIT_S}
