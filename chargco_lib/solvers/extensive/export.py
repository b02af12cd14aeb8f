"""The whole MILP as a file for any solver. It is built from the arrays, so the largest trees fit too."""

from itertools import product
from pathlib import Path

import numpy as np

from chargco_lib.arrays import Integers
from chargco_lib.case.case import Case
from chargco_lib.case.costs import imbalance_prices
from chargco_lib.case.curves import sum_by_step
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.errors import InputError
from chargco_lib.files.atomic import require_writable_folder, staged_folder
from chargco_lib.model.revenue import PaperRevenue
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.highs.mps import write_mps
from chargco_lib.solvers.problem import Problem, build_problem
from chargco_lib.solvers.problem.blocks import (
    PaperSales,
    TightRevenue,
    add_day_ahead,
    add_intraday,
    add_modes,
    add_operation,
    cleared,
)
from chargco_lib.solvers.recovery.serving import require_feasible

REVENUE_TOLERANCE = 1e-6
MAX_COLUMNS = 20_000_000


def export_model(case: Case, path: Path, *, revenue: PaperRevenue | None = None, sos2: bool = False) -> None:
    """Write (12) with the tight revenue or, given ``revenue``, (17). With ``sos2``, (15e) is sets and not binaries."""
    if path.suffix.lower() != ".mps":
        raise InputError(f"{path}: the model is written as MPS, and solvers go by the ending; end the name with .mps")
    if sos2 and not revenue:
        raise InputError("only the paper's revenue has SOS2 sets; add --paper-revenue")
    tree = case.scenarios
    columns = tree.quarters * (9 * tree.leaves + len(tree.day_ahead) * len(case.price_steps_eur_mwh))
    if columns > MAX_COLUMNS:
        raise InputError(f"the model would have over {columns:,} columns; the limit is {MAX_COLUMNS:,}")
    require_writable_folder(path.parent)
    problem, program = build_problem(case), Program(takes_sos2=sos2)
    require_feasible(problem)
    sales = PaperSales(program, problem, revenue) if revenue else TightRevenue(program, problem, REVENUE_TOLERANCE)
    program.make_integer(sales.binaries)
    names = sales.names()
    for name, block in _add_stages(program, problem, sales.loads).items():
        places = product(*(map(str, range(size)) for size in block.shape))
        names.update(zip(block.ravel().tolist(), (f"{name}[{','.join(place)}]" for place in places), strict=True))
    with staged_folder(path.parent) as stage:
        write_mps(program, stage / "model.mps", [names[column] for column in range(program.highs.getNumCol())])
        (stage / "model.mps").rename(stage / path.name)


def _add_stages(program: Program, problem: Problem, loads: Integers) -> dict[str, Integers]:
    """Both auctions, and every scenario's devices. Returns the columns by name."""
    bids, delivery = add_day_ahead(program, problem, -problem.day_ahead_eur_kwh)
    program.add_rows([(1, delivery), (-1, loads[0])], upper=problem.headroom_kwh)  # (31)
    families = [_add_family(program, problem, d, loads, delivery[d]) for d in range(len(delivery))]
    columns = {"day_ahead.bid_kwh": bids, "day_ahead.bought_kwh": delivery}
    columns |= {f"{name}.load_kwh": loads[side] for side, name in enumerate(PRODUCTS)}
    return columns | {name: np.concatenate([family[name] for family in families]) for name in families[0]}


def _add_family(program: Program, problem: Problem, d: int, loads: Integers, delivery: Integers) -> dict[str, Integers]:
    """The intraday curves and the schedules that follow one day-ahead scenario."""
    family, tree, margin_eur_mwh = problem.families[d], problem.case.scenarios, problem.case.margin_eur_mwh
    weight = problem.probability[d] * family.probability
    curves = add_intraday(program, problem, delivery, problem.steps)
    program.set_gain(curves, -sum_by_step(family.below, family.share, weight[:, None] * family.eur_kwh, problem.steps))
    bought = [(1, delivery), *cleared(curves, family.below, family.share, 1)]
    prices = tree.day_ahead.eur_mwh[d], tree.intraday.eur_mwh[family.rows]
    imbalance = imbalance_prices(*prices, margin_eur_mwh) if np.isfinite(margin_eur_mwh) else None
    devices, flows = add_operation(program, problem, loads, bought, imbalance, weight, family.rows)
    is_charging = add_modes(program, problem, devices)
    columns = {"intraday.bid_kwh": curves[None]} | flows
    for side, store in enumerate(("battery", "tank")):
        columns |= {f"{store}.{part}_kwh": getattr(devices, part)[side] for part in ("charge", "discharge", "level")}
        columns[f"{store}.is_charging"] = is_charging[side]
    return columns
