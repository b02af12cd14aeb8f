"""Give a case's whole MILP (17) to one solver, under limits of time and memory. ``table_iv`` stores what it reports."""

import math
import multiprocessing
import tempfile
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from chargco_lib import Case, InputError, PaperRevenue, SolverError, Status
from chargco_lib.solvers.clock import Clock, OutOfTime
from chargco_lib.solvers.extensive.export import export_model
from chargco_lib.solvers.extensive.outside import Answer, import_solver, solve_file
from chargco_lib.solvers.highs import Program
from common.run import Figures
from paper_loop import TARGET_GAP

SOLVERS = ("highs", "scip", "gurobi", "cplex")
GRACE_S = 60  # for a solver that looks at the clock too seldom


def attempt(case: Case, solver: str, limit_s: float, limit_gib: float) -> Figures:
    """The solver's own profit and bound, of the linearised model. Reading the file counts, and writing it does not."""
    if solver != "highs":
        import_solver(solver)
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        export_model(case, path, revenue=PaperRevenue(), sos2=solver != "highs")  # HiGHS has no SOS2 sets
        child = context.Process(target=_report, args=(solver, path, limit_s, sender), daemon=True)
        child.start()
        sender.close()
        try:
            outcome = _watch(psutil.Process(child.pid), receiver, limit_s, limit_gib)
        finally:
            child.kill()
            child.join()
    return {"limit_s": limit_s, "limit_gib": limit_gib, "profit_eur": None, "bound_eur": None} | outcome


def _watch(process: psutil.Process, receiver: Connection, limit_s: float, limit_gib: float) -> Figures:
    started_s, peak_gib, cpu_s = time.perf_counter(), 0.0, 0.0
    outcome: Figures | Exception | None = None
    while outcome is None:
        with suppress(psutil.Error):
            peak_gib, cpu_s = max(peak_gib, process.memory_info().rss / 2**30), sum(process.cpu_times()[:2])
        if peak_gib > limit_gib:
            outcome = {"status": "memory_limit"}
        elif time.perf_counter() - started_s > limit_s + GRACE_S:
            outcome = {"status": Status.TIME_LIMIT}
        elif receiver.poll(0.2):
            try:
                outcome = receiver.recv()
            except EOFError:
                outcome = {"status": "crashed"}
    if isinstance(outcome, Exception):
        raise outcome
    used = {"seconds": time.perf_counter() - started_s, "cpu_seconds": cpu_s, "peak_gib": peak_gib}
    return outcome | {name: round(value, 1) for name, value in used.items()}


def _report(solver: str, path: Path, limit_s: float, sender: Connection) -> None:
    clock = Clock(limit_s)
    try:
        answer = _highs(path, clock) if solver == "highs" else solve_file(solver, path, TARGET_GAP, clock)
    except (InputError, SolverError) as error:  # such as a missing licence, which is no result
        sender.send(error)
        return
    bound_eur = answer.bound if math.isfinite(answer.bound) else None
    sender.send({"status": answer.status, "profit_eur": answer.objective, "bound_eur": bound_eur})


def _highs(path: Path, clock: Clock) -> Answer:
    program = Program(clock)
    program.highs.readModel(str(path))
    program.set_option("mip_rel_gap", TARGET_GAP)
    program.set_option("mip_lp_solver", "ipx")  # the faster of its two methods on this model
    status: Status | None
    try:
        status = Status.OPTIMAL if program.solve() else None
    except OutOfTime:
        status = Status.TIME_LIMIT
    return Answer(status, program.highs.getInfo().mip_dual_bound, program.objective if program.has_solution else None)
