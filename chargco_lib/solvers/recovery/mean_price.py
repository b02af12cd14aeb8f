"""A quick first guess: one schedule for all scenarios, planned on mean prices."""

from dataclasses import replace

import numpy as np

from chargco_lib.case.case import mean_site
from chargco_lib.case.tree import one_scenario
from chargco_lib.errors import SolverError
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.problem import Problem
from chargco_lib.solvers.problem.blocks import TightRevenue, add_operation
from chargco_lib.solvers.recovery.recover import Guess
from chargco_lib.solvers.recovery.serving import add_schedule


def mean_price_guess(problem: Problem) -> Guess:
    """Loads and stores that suit the expected price of the cheaper auction, bought by flat curves.

    A site plans for its mean load and sunshine. A seller plans on the intraday price, at which it can undo any trade.
    """
    program = Program()
    loads = TightRevenue(program, problem, tolerance=1e-3).loads
    case, shape = problem.case, (1, problem.quarters)
    cheaper_eur_kwh = np.minimum(problem.day_ahead_eur_kwh, problem.mean_intraday_eur_kwh)
    eur_kwh = problem.probability @ (problem.mean_intraday_eur_kwh if case.sells else cheaper_eur_kwh)
    if case.site_keys:
        tree = one_scenario(1000 * eur_kwh, 1000 * eur_kwh, **mean_site(case))
        mean = replace(problem, case=replace(case, scenarios=tree))
        intake = program.add_columns(shape, -problem.export_kwh, problem.grid_kwh, -eur_kwh)
        devices, _ = add_operation(program, mean, loads, [(1, intake)], None, np.ones(1))
    else:
        devices = add_schedule(program, problem, loads, np.zeros(shape))
        intake = program.add_columns(shape, gain=-eur_kwh)
        program.add_rows([*devices.intake, (-1.0, intake)], 0, 0)
    if not program.solve():
        raise SolverError("the mean-price problem of a feasible case has no solution")
    values, count = program.values(), len(problem.families)
    return Guess(
        loads=values[loads],
        day_ahead_kwh=np.zeros((count, problem.quarters)),
        total_curves=np.broadcast_to(values[intake][:, :, None], (count, problem.quarters, problem.steps)),
        levels=np.broadcast_to(values[devices.level], (2, problem.case.scenarios.leaves, problem.quarters)),
    )
