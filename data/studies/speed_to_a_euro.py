"""How long does the default solve take to come within 1 EUR of the best plan, on 2,300 scenarios of real prices?

The solver was tuned on trees drawn from the same years with other seeds. Seconds are those of ``solve``, with the
checker and without Python's start-up, and need an idle machine. Passes and gaps do not depend on the machine's speed.
"""

import time
from itertools import product

from chargco_lib import Case, shipped_case, solve
from common.cases import RECIPES, SOURCE, Recipe, scale_case
from common.run import Figures, Run

GAP_EUR, MOST_PASSES = 1.0, 4
YEARS, COUNT, SEED = (2022, 2023, 2024), (46, 50), 7
STATIONS = {name: RECIPES[f"scale-2023-{name}"].market for name in ("paper", "physical")}


def timed(case: Case) -> Figures:
    started_cpu_s = time.process_time()
    result = solve(case, gap_eur=GAP_EUR, max_iterations=MOST_PASSES, progress=False)
    history = result.convergence
    return {
        "scenarios": result.scenarios,
        "status": result.status,
        "reason": result.reason,
        "profit_eur": round(result.profit_eur, 2),
        "gap_eur": round(result.upper_bound_eur - result.profit_eur, 3),
        "passes": result.iterations,
        "seconds": round(result.seconds, 1),
        "cpu_seconds": round(time.process_time() - started_cpu_s, 1),
        "gap_by_pass_eur": (history.upper_bound_eur - history.profit_eur).round(3).tolist(),
        "seconds_by_pass": history.seconds.round(1).tolist(),
    }


def measure(run: Run) -> Figures:
    solve(shipped_case("small-physical"), progress=False)  # compiles the kernel
    rows = []
    for year, station in list(product(YEARS, STATIONS))[: run.size(None, 2)]:
        case = scale_case(run, Recipe(year, COUNT, SEED, STATIONS[station]))
        rows.append({"year": year, "station": station} | timed(case))
        print(rows[-1], flush=True)
    return {"source": SOURCE, "seed": SEED, "target_gap_eur": GAP_EUR, "most_passes": MOST_PASSES, "cases": rows}
