"""The master problem (21): loads, tariffs and day-ahead curves, with cuts in place of the second stage."""

import numpy as np

from chargco_lib.arrays import Floats
from chargco_lib.errors import SolverError
from chargco_lib.model.revenue import PaperRevenue
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.lshaped.ingredients import Ingredients
from chargco_lib.solvers.messages import Cut, Point
from chargco_lib.solvers.problem import Problem
from chargco_lib.solvers.problem.blocks import PaperSales, TightRevenue, add_day_ahead
from chargco_lib.solvers.recovery.serving import add_schedule, serves_without_stores

_KEPT_CUTS = 400


class Master:
    """Its optimum, plus any linearisation error, bounds the true profit from above."""

    def __init__(
        self, problem: Problem, ingredients: Ingredients, revenue: PaperRevenue | None, gap: float, clock: Clock
    ) -> None:
        self._problem, self._ingredients = problem, ingredients
        self._program = program = Program(clock)
        program.set_option("simplex_dual_edge_weight_strategy", 1)  # Devex: cheaper than steepest edge on dense cuts
        self.tolerance = gap / 10
        spacing = max(self.tolerance, 1e-4)  # of the first tangents
        sales = PaperSales(program, problem, revenue) if revenue else TightRevenue(program, problem, spacing)
        self._loads, self._binaries = sales.loads, sales.binaries
        self._tight = sales if isinstance(sales, TightRevenue) else None
        _, self._delivery = add_day_ahead(program, problem, -problem.day_ahead_eur_kwh)

        # The second stage can at best be paid for a full connection at every negative price. With imbalance it can
        # also sell as much at every other, and the drivers pay.
        gains = [np.maximum(-f.eur_kwh, f.eur_kwh * problem.has_imbalance) for f in problem.families]
        floor = np.array([-f.probability @ gain.sum(axis=1) for f, gain in zip(problem.families, gains, strict=True)])
        paid_eur = np.array([f.probability @ f.load_kwh.sum(axis=1) * problem.rates.tariff for f in problem.families])
        self._weights = problem.probability if ingredients.disaggregate else np.ones(1)
        if not ingredients.disaggregate:
            floor, paid_eur = problem.probability @ floor, problem.probability @ paid_eur
        floor_eur = floor * (problem.grid_kwh + problem.export_kwh) - paid_eur
        self._alpha = program.add_columns(self._weights.shape, floor_eur, gain=-self._weights)
        if ingredients.valid_inequality:
            program.add_rows([(1, self._delivery), (-1, self._loads[0])], upper=problem.headroom_kwh)
        if ingredients.relax_balance and (
            problem.min_supply[1] or not serves_without_stores(problem, problem.max_load)
        ):
            solar_kwh = problem.case.solar_kwh
            add_schedule(program, problem, self._loads, solar_kwh[[solar_kwh.sum(axis=1).argmin()]])
        self._costed = np.concatenate([self._loads.ravel(), self._delivery.ravel(), self._alpha])
        purchase = problem.probability[:, None] * problem.day_ahead_eur_kwh
        self._costs = np.concatenate([np.zeros(self._loads.size), purchase.ravel(), self._weights])
        self._cut_rows = np.zeros(0, dtype=np.int32)
        self._previous: Floats | None = None
        self.is_integer = False
        if not ingredients.relax_master:
            self.branch()

    def branch(self) -> None:
        """From now on, solve the MILP and not its relaxation."""
        self._program.make_integer(self._binaries)
        self.is_integer = True

    def add_cuts(self, cuts: list[Cut]) -> None:
        """(32a), or their expectation (21c); and any feasibility cuts."""
        constant = np.array([cut.constant for cut in cuts])
        load_slope = np.array([cut.load_slope.ravel() for cut in cuts])
        delivery_slope = np.array([cut.delivery_slope for cut in cuts])
        is_feasibility = np.array([cut.is_feasibility for cut in cuts])
        weight = self._problem.probability
        if self._ingredients.disaggregate or is_feasibility.any():
            alpha = np.broadcast_to(self._alpha, len(cuts))
            slopes = np.column_stack([load_slope, delivery_slope, is_feasibility - 1.0])
            columns = np.column_stack([np.tile(self._loads.ravel(), (len(cuts), 1)), self._delivery, alpha])
            chosen = slice(None) if self._ingredients.disaggregate else [int(np.argmax(is_feasibility))]
            slopes, columns, constant = slopes[chosen], columns[chosen], constant[chosen]
        else:
            slopes = np.concatenate([weight @ load_slope, (weight[:, None] * delivery_slope).ravel(), [-1]])[None]
            columns, constant = self._costed[None], weight[None] @ constant
        self._cut_rows = np.append(self._cut_rows, self._program.add_sums(slopes, columns, -np.inf, -constant))

    def solve(self) -> tuple[Point, float]:
        """The next proposal, and the bound on the model that the master holds."""
        program = self._program
        program.set_option("mip_rel_gap", self.tolerance)
        if not self._ingredients.warm_start:
            program.highs.clearSolver()
        elif self.is_integer and self._previous is not None:
            program.highs.setSolution(self._binaries.size, self._binaries, self._previous)
        if not program.solve():
            raise SolverError("HiGHS calls the master problem of a feasible case infeasible")
        values, bound_eur = program.values(), program.bound
        delivery = np.maximum(values[self._delivery], 0 - self._problem.export_kwh)
        revenue_eur = program.objective + self._costs @ values[self._costed]
        segments = None
        if self.is_integer:
            self._previous = values[self._binaries].round()
            if self._tight:
                segments = tuple(s for s, chosen in zip(self._tight.segments, self._previous, strict=True) if chosen)
        else:
            self._drop_idle_cuts()
        loads = np.clip(values[self._loads], 0, self._problem.max_load)
        if self._tight:
            self._tight.refine(values, self.tolerance / 10)
        return Point(loads, delivery, float(revenue_eur), segments), bound_eur

    def _drop_idle_cuts(self) -> None:
        """Old cuts that do not bind only slow the LP down."""
        old = self._cut_rows[: -max(_KEPT_CUTS, 2 * len(self._weights))]
        idle = old[self._program.duals()[old] == 0]
        if idle.size:
            self._program.delete_rows(idle)
            kept = np.setdiff1d(self._cut_rows, idle)
            self._cut_rows = (kept - np.searchsorted(idle, kept)).astype(np.int32)
