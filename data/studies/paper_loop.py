"""The paper's ILSD and plain Benders, keeping the paper's own bounds (section IV-B) and not the library's.

The upper bound is the master's. The lower bound is the best proposal's linearised revenue, less its day-ahead bill and
its subproblems' cost: no plan is repaired or improved. Each iteration is written to a journal, and a run resumes there.
"""

import pickle
import time
from collections.abc import Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chargco_lib import Case, PaperRevenue, Scenarios, ScenarioTree, shipped_case, solve
from chargco_lib.arrays import Floats, Integers
from chargco_lib.solvers.clock import Clock, OutOfTime
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.lshaped.exact import ExactSubproblems
from chargco_lib.solvers.messages import Cut, Evaluation, Point
from chargco_lib.solvers.problem import Problem, build_problem
from chargco_lib.solvers.problem.blocks import PaperSales, add_day_ahead
from chargco_lib.solvers.recovery.serving import serves_without_stores

TARGET_GAP = 0.01
MASTER_GAP = 0.001
IDLE_ITERATIONS = 8  # after which a cut leaves the solver's matrix, until a solution breaks it
WARMING_PASSES = 4
SHORTCUT_NODES = 200  # without a limit, the search near the root's solution can take minutes to prove its best

Row = dict[str, Any]
Entry = tuple[Row, Point, list[Cut]]


class MilpMaster:
    """(21) with the paper's revenue, solved to ``MASTER_GAP``. Every cut ever made holds at every proposal.

    HiGHS starts each MILP from nothing. So the root LP is solved here, from the last basis if ``improved``, and HiGHS
    branches only when no integer solution near the root's is within the gap.
    """

    def __init__(self, problem: Problem, improved: bool, revenue: PaperRevenue) -> None:
        self.problem, self.improved = problem, improved
        self.program, self.sales = program, sales = Program(), Program()
        program.set_option("simplex_dual_edge_weight_strategy", 1)
        columns = PaperSales(program, problem, revenue)
        self.loads, self.binaries = columns.loads, columns.binaries
        PaperSales(sales, problem, revenue)  # the same columns, without the rest
        sales.make_integer(self.binaries)
        sales.set_option("mip_rel_gap", MASTER_GAP / 20)
        sales.set_option("mip_max_nodes", SHORTCUT_NODES)
        _, self.delivery = add_day_ahead(program, problem, -problem.day_ahead_eur_kwh)
        floor_eur = problem.grid_kwh * np.array(
            [family.probability @ np.minimum(family.eur_kwh, 0).sum(axis=1) for family in problem.families]
        )
        self.weights = problem.probability if improved else np.ones(1)
        floor_eur = floor_eur if improved else problem.probability @ floor_eur
        self.alpha = program.add_columns(self.weights.shape, floor_eur, gain=-self.weights)
        if improved:
            program.add_rows([(1, self.delivery), (-1, self.loads[0])], upper=problem.headroom_kwh)  # (31)
        self.first_cut_row = program.highs.getNumRow()
        self.cuts: list[tuple[Floats, Integers, float]] = []  # slopes, columns and the upper limit of their sum
        self.idle: dict[int, int] = {}  # the cuts that the solver holds, in its order, and for how long each was slack

    def add_cuts(self, cuts: list[Cut]) -> None:
        loads, weight = self.loads.ravel(), self.problem.probability
        rows = [
            (np.r_[cut.load_slope.ravel(), cut.delivery_slope], np.r_[loads, delivery], -cut.constant)
            for cut, delivery in zip(cuts, self.delivery, strict=True)
        ]
        if any(cut.is_feasibility for cut in cuts):
            self.cuts += [row for row, cut in zip(rows, cuts, strict=True) if cut.is_feasibility]
        elif self.improved:  # (32a)
            self.cuts += [(np.r_[a, -1], np.r_[x, alpha], b) for (a, x, b), alpha in zip(rows, self.alpha, strict=True)]
        else:  # (21c)
            slopes = weight[:, None] * [row[0] for row in rows]
            slopes = np.r_[slopes[:, : loads.size].sum(axis=0), slopes[:, loads.size :].ravel(), -1]
            self.cuts.append((slopes, np.r_[loads, self.delivery.ravel(), self.alpha], weight @ [r[2] for r in rows]))

    def hold_cuts_tight_at(self, point: Point) -> None:
        """On resuming. Else the first solution breaks nearly every cut, and the solver gets them all at once."""
        values = np.zeros(self.program.highs.getNumCol())
        values[self.loads], values[self.delivery] = point.loads, point.day_ahead_kwh
        values[self.alpha] = -1e9
        for slopes, columns, limit in self.cuts:
            if columns[-1] in self.alpha:
                values[columns[-1]] = max(values[columns[-1]], slopes[:-1] @ values[columns[:-1]] - limit)
        tight = [n for n, (a, x, b) in enumerate(self.cuts) if n not in self.idle and a @ values[x] > b - 1e-3]
        self._hold(self.program, tight)
        self.idle |= dict.fromkeys(tight, 0)

    def _hold(self, program: Program, numbers: Iterable[int]) -> None:
        for slopes, columns, limit in (self.cuts[number] for number in numbers):
            program.add_sums(slopes[None], columns[None].astype(np.int32), -np.inf, limit)

    def _solve_with_all_cuts(self, program: Program, held: dict[int, int]) -> Floats:
        while True:
            assert program.solve()
            values = program.values()
            broken = [n for n, (a, x, b) in enumerate(self.cuts) if n not in held and a @ values[x] > b + 1e-6]
            if not broken:
                return values
            self._hold(program, broken)
            held |= dict.fromkeys(broken, 0)

    def _shelve_idle_cuts(self) -> None:
        duals = self.program.duals()[self.first_cut_row :]
        ages = np.where(duals == 0, np.array(list(self.idle.values()), int) + 1, 0)
        old = ages > IDLE_ITERATIONS
        self.idle = {n: age for n, age, gone in zip(self.idle, ages, old, strict=True) if not gone}
        self.program.delete_rows((self.first_cut_row + np.flatnonzero(old)).astype(np.int32))

    def _point(self, values: Floats, objective_eur: float) -> Point:
        delivery = np.maximum(values[self.delivery], 0)
        bill_eur = self.problem.probability @ (self.problem.day_ahead_eur_kwh * delivery).sum(axis=1)
        loads = np.clip(values[self.loads], 0, self.problem.max_load)
        return Point(loads, delivery, float(objective_eur + bill_eur + self.weights @ values[self.alpha]))

    def solve(self) -> tuple[Point, float, str]:
        """The proposal, the bound, and how far the search had to go."""
        program, sales = self.program, self.sales
        if not self.improved:
            program.highs.clearSolver()
        values = self._solve_with_all_cuts(program, self.idle)
        bound_eur = program.objective
        root, allowed_eur = self._point(values, bound_eur), MASTER_GAP * abs(bound_eur)
        basis = program.relaxation()
        held = dict(self.idle)
        self._shelve_idle_cuts()
        sales.set_bounds(self.loads, root.loads, root.loads)
        relaxed = values[self.binaries]
        for low, high in ((np.floor(relaxed + 1e-7), np.ceil(relaxed - 1e-7)), (0, 1)):
            sales.set_bounds(self.binaries, low, high)
            with suppress(OutOfTime):
                sales.solve()
            if sales.has_solution and root.revenue_eur - sales.objective <= allowed_eur:
                return replace(root, revenue_eur=sales.objective), bound_eur, "root"
        chosen = sales.values()[self.binaries].round()
        basis.set_bounds(self.binaries, chosen, chosen)
        values = self._solve_with_all_cuts(basis, held)
        if bound_eur - basis.objective <= allowed_eur:
            return self._point(values, basis.objective), bound_eur, "dive"
        basis.set_bounds(self.binaries, 0, 1)
        basis.make_integer(self.binaries)
        basis.set_option("mip_rel_gap", MASTER_GAP)
        basis.highs.setSolution(values.size, np.arange(values.size, dtype=np.int32), values)
        values = self._solve_with_all_cuts(basis, held)
        return self._point(values, basis.objective), min(bound_eur, basis.bound), "branch"


class KernelSubproblems:
    """Our kernel at a fixed point, after HiGHS has found the point feasible or cut it off."""

    def __init__(self, problem: Problem, pool: Executor) -> None:
        # With free surplus, feasibility does not depend on the intraday prices, so one scenario of them will do.
        tree = problem.case.scenarios
        narrow = ScenarioTree(tree.day_ahead, Scenarios(tree.intraday.eur_mwh[:1]))
        self.problem = problem
        self.narrow = ExactSubproblems(build_problem(replace(problem.case, scenarios=narrow)), Clock(), pool)
        self.kernel = FirstOrderSubproblems(problem, Clock(), pool, drift=False)

    def evaluate(self, point: Point, surplus_eur_kwh: float) -> Evaluation:
        if (point.day_ahead_kwh - point.loads[0]).max() > self.problem.headroom_kwh + 1e-6:
            verdict = self.narrow.evaluate(point, surplus_eur_kwh)
            if verdict.guess is None:
                return verdict
        return self.kernel.evaluate(point, surplus_eur_kwh)


def profit_eur(problem: Problem, point: Point, cuts: list[Cut]) -> float:
    """The paper's lower bound at a point. From the kernel's cuts it is too high, if anything."""
    cost_eur = (problem.day_ahead_eur_kwh * point.day_ahead_kwh).sum(axis=1)
    cost_eur += [cut.at(point.loads, kwh) for cut, kwh in zip(cuts, point.day_ahead_kwh, strict=True)]
    return float(point.revenue_eur - problem.probability @ cost_eur)


def read_journal(path: Path) -> tuple[list[Entry], int]:
    """Each whole iteration's row, point and cuts, and the bytes that they fill. A kill may have torn the last."""
    entries, end = [], 0
    if path.exists():
        with path.open("rb") as journal:
            try:
                while True:
                    entries.append(pickle.load(journal))
                    end = journal.tell()
            except (EOFError, pickle.UnpicklingError):
                pass
    return entries, end


def resume(master: MilpMaster, subproblems: ExactSubproblems | KernelSubproblems, entries: list[Entry]) -> None:
    """Bring both solvers near where they were. The kernel's cuts stay weaker a while, and flatter the lower bound."""
    for row, point, cuts in entries:
        if row["iteration"] > len(entries) - IDLE_ITERATIONS:
            master.hold_cuts_tight_at(point)
        master.add_cuts(cuts)
    for point in [point for row, point, _ in entries if row["point_eur"] is not None][-WARMING_PASSES:]:
        subproblems.evaluate(point, 0.0)


def run(
    case: Case,
    journal_path: Path,
    *,
    improved: bool,
    exact: bool,
    scaled: bool = True,
    limit_s: float = np.inf,
    iterations: float = np.inf,
) -> list[Row]:
    """Iterate until the gap is reached or a limit is passed. Seconds are the process's own, on its one core."""
    problem, pool = build_problem(case), ThreadPoolExecutor(1)
    assert problem.surplus_eur_kwh == 0 and serves_without_stores(problem, problem.max_load)
    master = MilpMaster(problem, improved, PaperRevenue(scaled=scaled))
    subproblems = ExactSubproblems(problem, Clock(), pool) if exact else KernelSubproblems(problem, pool)
    entries, end = read_journal(journal_path)
    rows = [entry[0] for entry in entries]
    last = rows[-1] if rows else {"iteration": 0, "seconds": 0.0, "lower_eur": None, "upper_eur": np.inf, "gap": None}

    def is_unfinished() -> bool:
        return last["iteration"] < iterations and last["seconds"] < limit_s and (last["gap"] or 1) > TARGET_GAP

    if is_unfinished():
        resume(master, subproblems, entries)
    with journal_path.open("ab") as journal:
        journal.truncate(end)
        while is_unfinished():
            start_s = time.process_time()
            point, bound_eur, search = master.solve()
            master_s = time.process_time() - start_s
            evaluation = subproblems.evaluate(point, 0.0)
            master.add_cuts(evaluation.cuts)
            point_eur = profit_eur(problem, point, evaluation.cuts) if evaluation.guess else None
            lower_eur = max((eur for eur in (last["lower_eur"], point_eur) if eur is not None), default=None)
            upper_eur = min(last["upper_eur"], bound_eur)
            last = {
                "iteration": last["iteration"] + 1,
                "seconds": last["seconds"] + time.process_time() - start_s,
                "master_seconds": master_s,
                "search": search,
                "point_eur": point_eur,
                "lower_eur": lower_eur,
                "upper_eur": upper_eur,
                "gap": None if lower_eur is None else (upper_eur - lower_eur) / upper_eur,  # footnote 3
            }
            rows.append(last)
            pickle.dump((last, point, evaluation.cuts), journal)
            journal.flush()
            print(
                journal_path.stem, {k: round(v, 4) if isinstance(v, float) else v for k, v in last.items()}, flush=True
            )
    return rows


def columns(rows: list[Row]) -> dict[str, list[Any]]:
    """A run's rows as they are stored."""

    def short(value: Any) -> Any:
        return round(value, 5 if abs(value) < 1 else 2) if isinstance(value, float) else value

    return {name: [short(row[name]) for row in rows] for name in rows[0] if name != "point_eur"}


def shortfalls_eur(case: Case, entry: Entry, families: int) -> list[float]:
    """How far the kernel's cuts lie under the exact cost, for the first families of an independent tree."""
    _, point, cuts = entry
    tree = case.scenarios
    one = build_problem(replace(case, scenarios=ScenarioTree(Scenarios(tree.day_ahead.eur_mwh[:1]), tree.intraday)))
    exact_eur: dict[bytes, float] = {}  # the families differ only in their delivery
    with ThreadPoolExecutor(1) as pool:
        for kwh in point.day_ahead_kwh[:families]:
            if kwh.tobytes() not in exact_eur:
                (cut,) = ExactSubproblems(one, Clock(), pool).evaluate(Point(point.loads, kwh[None]), 0.0).cuts
                assert not cut.is_feasibility
                exact_eur[kwh.tobytes()] = cut.at(point.loads, kwh)
    pairs = zip(cuts[:families], point.day_ahead_kwh, strict=False)
    return [round(exact_eur[kwh.tobytes()] - cut.at(point.loads, kwh), 3) for cut, kwh in pairs]


def best_entry(journal_path: Path) -> Entry | None:
    """The iteration that found the best plan, if any found one."""
    with_plans = [entry for entry in read_journal(journal_path)[0] if entry[0]["point_eur"] is not None]
    return max(with_plans, key=lambda entry: entry[0]["point_eur"], default=None)


def ours(case: Case, gap: float) -> dict[str, list[Any]]:
    """The library's default solve, in the same columns. Its seconds are by the clock."""
    solve(shipped_case("table3"), progress=False)  # so that no time includes compiling
    history = solve(case, gap=gap, progress=False).convergence
    history = history.rename(columns={"profit_eur": "lower_eur", "upper_bound_eur": "upper_eur"})
    history["gap"] = 1 - history.lower_eur / history.upper_eur
    return columns([{str(name): value for name, value in row.items()} for row in history.to_dict("records")])
