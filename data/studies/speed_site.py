"""How long does `chargco solve` take on a site with random drivers, sunshine and selling, beside HiGHS?

Needs Linux and an idle machine. Our runs are processes of their own, timed from start to exit. HiGHS gets every favour:
it solves the exported model without the battery's binaries, by its interior-point method, and only that is timed. It
climbs a ladder of sizes until it runs out of time. The prices are real, and the load and the sunshine are modelled.
The solver's step sizes were chosen on other years' prices, with another load.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from chargco_lib import Battery, Case, Load, Market, build_scenarios, evaluate, shipped_case, solve
from chargco_lib.shipped.site import modelled_site_load
from chargco_lib.solvers.extensive.export import export_model
from common.markets import GERMANY
from common.run import Figures, Run
from speed import run_ours

YEAR, SEED, FULL_SIZE = 2022, 0, (46, 50)
LADDER, PEER_LIMIT_S, PEER_GAP = ((3, 4), (6, 8), (9, 11), (14, 16), (20, 23), (32, 36)), 100, 1e-3
GAPS = (1e-2, 1e-3, 1e-4)
SOLAR_PEAK_KWH = 37.5
MARKET = Market(grid_limit_kw=300, export_limit_kw=250, fee_eur_mwh=80)
BATTERY = Battery(
    efficiency=0.95, capacity_kwh=500, charge_kw=250, discharge_kw=250, initial_kwh=250, final_kwh=250, wear_eur_mwh=40
)


def site_case(run: Run, count: tuple[int, int]) -> Case:
    """A conditional tree of unfiltered days. Each intraday scenario has its own day of load, and its own clouds."""
    histories, rng = GERMANY.year(YEAR).alone(run), np.random.default_rng(SEED)
    tree = build_scenarios(
        *histories, method="history", tree="conditional", count=count, filter_outliers=False, seed=SEED
    )
    load_kwh = rng.choice(modelled_site_load(SEED).to_numpy().reshape(-1, 96), tree.leaves)
    clear_sky = np.cos(np.clip((np.arange(96) / 4 - 13) / 16, -0.5, 0.5) * np.pi)
    solar_kwh = (SOLAR_PEAK_KWH * rng.uniform(0.1, 1, (tree.leaves, 1)) * clear_sky).round(2)
    drivers = Load(tariff_eur_kwh=0.59, unserved_eur_kwh=0.3)
    tree = replace(tree, load_kwh=load_kwh, solar_kwh=solar_kwh)
    return Case(tree, market=MARKET, battery=BATTERY, load=drivers, solar=True)


def run_highs(case: Case, ours: Figures) -> Figures:
    highs = highspy.Highs()
    for option in {"output_flag": False, "solver": "ipm", "solve_relaxation": True, "time_limit": PEER_LIMIT_S}.items():
        highs.setOptionValue(*option)
    with tempfile.TemporaryDirectory() as folder:
        export_model(case, Path(folder, "site.mps"))
        highs.readModel(f"{folder}/site.mps")
    started_s = time.perf_counter()
    highs.run()
    seconds, finished = time.perf_counter() - started_s, highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    relaxed_eur = highs.getObjectiveValue() if finished else None
    # A peer that solved another problem would be no peer.
    assert relaxed_eur is None or ours["profit_eur"] - 0.01 <= relaxed_eur <= ours["upper_bound_eur"] * (1 + PEER_GAP)
    row = {"finished": finished, "relaxed_profit_eur": relaxed_eur, "solver_seconds": round(seconds, 2)}
    print("HiGHS", row, flush=True)
    return row


def time_evaluate(case: Case) -> Figures:
    result, started_s = solve(case, gap=PEER_GAP, progress=False), time.perf_counter()
    profit_eur = evaluate(case, result.plan).profit_eur
    row = {"scenarios": result.scenarios, "solved_profit_eur": result.profit_eur, "profit_eur": profit_eur}
    return row | {"seconds": round(time.perf_counter() - started_s, 1)}


def measure(run: Run) -> Figures:
    if not run.quick:
        run_ours(shipped_case("small-physical"))  # fills Numba's cache
    case, ladder = site_case(run, run.size(FULL_SIZE, (2, 2))), {}
    targets = [run_ours(case, gap) for gap in GAPS[: run.size(None, 1)]]
    evaluation = time_evaluate(case)
    for n, m in run.size(LADDER, ((1, 2),)):
        smaller = site_case(run, (n, m))
        ours = run_ours(smaller, PEER_GAP)
        ladder[f"{n} x {m}"] = row = {"ours": ours, "highs": run_highs(smaller, ours)}
        if not row["highs"]["finished"]:
            break
    source = f"{GERMANY.source} Load and sunshine: modelled."
    return {"source": source, "year": YEAR, "seed": SEED, "peer_limit_s": PEER_LIMIT_S} | {
        "targets": targets,
        "evaluate": evaluation,
        "ladder": ladder,
    }
