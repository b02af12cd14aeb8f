"""Time ``chargco solve``: ``python tests/benchmarks/speed.py ../shared [ours] [peers]``.

Needs Linux, the git history, an idle machine, and about 40 minutes. Each run is a process of its own, timed from start
to exit. ``ours`` runs beside the release and, at 0.1%, beside the fastest peer. ``peers`` needs the ``benchmark``
extra: each climbs a ladder of sizes to 1% until it fails, and is then tried at the largest.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from chargco_lib import (
    Market,
    Scenarios,
    ScenarioTree,
    build_scenarios,
    read_case,
    read_prices,
    shipped_case,
    write_case,
)
from chargco_lib.plan.result import relative_gap
from chargco_lib.prices.days import whole_days
from provenance import RESULTS, measured_with, write_results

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
PACKAGES = ("chargco", "highspy", "numba", "numpy", "pyomo")
FIGURES = ("status", "profit_eur", "upper_bound_eur", "gap", "iterations", "scenarios")


def timed(command, kill_after_s, folder=None):
    """The last line printed, the seconds and the peak memory."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, cwd=folder)
        killer = threading.Timer(kill_after_s, process.kill)
        killer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        killer.cancel()
        assert os.waitstatus_to_exitcode(status) in (0, 3, -9), command
        output.seek(0)
        return ["", *output.read().splitlines()][-1], round(seconds, 2), round(usage.ru_maxrss / 1024)


def run_ours(case, gap=0.01, repeats=1, limit_s=600, checkout=None):
    """``checkout`` is a folder with another version of the library, which then takes the place of this one."""
    with tempfile.TemporaryDirectory() as folder:
        write_case(case, folder)
        command = [sys.executable, "-c", "import sys, chargco_lib.cli; sys.exit(chargco_lib.cli.main())", "solve"]
        command += [f"{folder}/case.toml", "--out", f"{folder}/out", "--gap", gap, "--time-limit", limit_s]
        runs = [timed(command, limit_s + 100, checkout) for _ in range(repeats)]
        summary = json.loads(Path(folder, "out/summary.json").read_text())
    row = {name: summary[name] for name in FIGURES} | {
        "target_gap": gap,
        "solver_seconds": round(summary["seconds"], 2),
    }
    row |= {"seconds": statistics.median(run[1] for run in runs), "peak_mib": max(run[2] for run in runs)}
    print(row, flush=True)
    return row


def run_peer(peer, case, ours):
    target = ours["target_gap"]
    with tempfile.TemporaryDirectory() as folder:
        write_case(case, folder)
        command = [sys.executable, Path(__file__).with_name("peers.py"), peer, f"{folder}/case.toml", PEER_LIMIT_S]
        line, seconds, peak_mib = timed([*command, ours["profit_eur"], target], PEER_LIMIT_S + GRACE_S)
    answer = json.loads(line) if line.startswith("{") else {}
    profit_eur, bound_eur = answer.get("profit_eur"), answer.get("upper_bound_eur")
    # A peer that solved another problem would be no peer. Its tangents may add a tenth of the gap.
    assert bound_eur is None or bound_eur >= ours["profit_eur"] - 0.01
    assert profit_eur is None or profit_eur <= ours["upper_bound_eur"] * (1 + target / 5)
    against_eur = ours["profit_eur"] if peer == "mpi-sppy" else profit_eur
    gap = None if None in (against_eur, bound_eur) else relative_gap(against_eur, bound_eur)
    row = {
        "finished": gap is not None and gap <= target,
        "profit_eur": profit_eur,
        "upper_bound_eur": bound_eur,
        "gap": gap,
    }
    row |= {"seconds": seconds, "solver_seconds": answer.get("seconds"), "peak_mib": peak_mib}
    print(peer, row, flush=True)
    return row


def first_scenarios(case, day_ahead, intraday):
    tree = case.scenarios
    parts = Scenarios(tree.day_ahead.eur_mwh[:day_ahead]), Scenarios(tree.intraday.eur_mwh[:intraday])
    return replace(case, scenarios=ScenarioTree(*parts))


def time_targets(shared, release):
    def beside_release(case, gap=0.01, repeats=1, limit_s=600):
        return run_ours(case, gap, repeats) | {"release": run_ours(case, gap, repeats, limit_s, release)}

    paper, physical = (read_case(shared / f"cases/scale-2023-{name}/case.toml") for name in ("paper", "physical"))
    forbidden = replace(physical, market=replace(physical.market, surplus_eur_mwh=math.inf))
    days = whole_days(read_prices(shared / "data/open/de_day_ahead_60min.csv")["2023":"2024"]).to_numpy()
    many = Scenarios(np.random.default_rng(0).permutation(days)[:460])
    rows = {
        "2023, paper's conventions": beside_release(paper, repeats=3),
        "2023, paper's conventions, to 0.1%": beside_release(paper, 0.001),
        "2023, paper's conventions, to 0.02%": run_ours(paper, 0.0002),
        "shipped case": run_ours(shipped_case()),
        "2023, physical": run_ours(physical),
        "2023, physical, surplus forbidden": run_ours(forbidden),
        "2023 and 2024, paper's conventions, 460 x 50": beside_release(
            replace(paper, scenarios=ScenarioTree(many, paper.scenarios.intraday))
        ),
    }
    for name, folder in TIGHT_CASES.items():
        case = read_case(shared / "cases" / folder / "case.toml")
        rows[f"{name}, to 0.15%"] = beside_release(case, 0.0015, limit_s=60)
        rows[f"{name}, to 0.1%"] = run_ours(case, 0.001)
    return rows


def time_fastest_peer(shared):
    """To 0.1%, on ever larger trees, until the peer fails."""
    paper, rows = read_case(shared / "cases/scale-2023-paper/case.toml"), {}
    for n, m in sorted([*SIZES, (12, 14)]):
        case = first_scenarios(paper, n, m)
        ours = run_ours(case, 0.001)
        rows[f"{n} x {m}"] = row = {"ours": ours, "peer": run_peer(FASTEST_PEER, case, ours)}
        if not row["peer"]["finished"]:
            return rows
    return rows


def time_other_data(shared):
    """Unfiltered real days with the default price steps and grid limit, and a new seed for each."""
    paper, rows = read_case(shared / "cases/scale-2023-paper/case.toml"), {}
    german = [
        read_prices(shared / "data" / name)
        for name in ("open/de_day_ahead_60min.csv", "validation/de_intraday_auction_15min.csv")
    ]
    spanish = [
        read_prices(shared / "data/open" / name) for name in ("es_day_ahead_60min.csv", "es_intraday_auction_15min.csv")
    ]
    histories = {f"Germany {year}": [prices[year] for prices in german] for year in ("2019", "2021", "2022")}
    markets = {
        "independent": (
            "paper's conventions",
            Market(limits="per_interval", day_ahead_delivery="free", surplus_eur_mwh=0),
        ),
        "conditional": ("the format's defaults", Market()),
    }
    for name, history in (histories | {"Spain 2025": spanish}).items():
        for kind, (label, market) in markets.items():
            tree = build_scenarios(*history, method="history", tree=kind, seed=len(rows), filter_outliers=False)
            rows[f"{name}, {kind} tree, {label}"] = run_ours(replace(paper, scenarios=tree, market=market))
    return rows


def time_ladder(shared):
    paper = read_case(shared / "cases/scale-2023-paper/case.toml")
    cases = {f"{n} x {m}": first_scenarios(paper, n, m) for n, m in SIZES}
    ladder = {"ilsd": {size: run_ours(case, repeats=3) for size, case in cases.items()}}
    for peer in PEERS:
        rows = ladder[peer] = {}
        for size, case in cases.items():
            if all(row["finished"] for row in rows.values()) or size == list(cases)[-1]:
                rows[size] = run_peer(peer, case, ladder["ilsd"][size])
    return ladder


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*(left out|missing)")
    shared, parts = Path(sys.argv[1]), sys.argv[2:] or ["ours", "peers"]
    run_ours(shipped_case("small-physical"))  # fills Numba's cache
    path = RESULTS / "speed.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    results = {key: stored.get(key) for key in ("targets", "other_data", "tight_ladder", "ladder", "ladder_setup")}
    if "ours" in parts:
        with tempfile.TemporaryDirectory() as release:
            archive = subprocess.run(
                ["git", "archive", RELEASE], cwd=RESULTS.parents[1], capture_output=True, check=True
            )
            subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
            run_ours(shipped_case("small-physical"), checkout=release)
            results["targets"] = time_targets(shared, release)
        results |= {"other_data": time_other_data(shared), "tight_ladder": time_fastest_peer(shared)}
    if "peers" in parts:
        setup = measured_with((*PACKAGES, "mpi-sppy", "PySCIPOpt"))
        results |= {"ladder": time_ladder(shared), "ladder_setup": setup}
    results |= {"release": RELEASE, "peer_limit_s": PEER_LIMIT_S}
    write_results("speed", "python tests/benchmarks/speed.py ../shared", PACKAGES, results)
