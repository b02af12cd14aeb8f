"""The L-shaped loop of Fig. 6: the subproblems cut, the master bounds, and every guess is repaired into a plan."""

from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from joblib import cpu_count

from chargco_lib.model.revenue import PaperRevenue, linearisation_error_eur, revenue_stall_reason
from chargco_lib.plan.result import Result, Status
from chargco_lib.solvers.clock import OutOfTime
from chargco_lib.solvers.lshaped.exact import ExactSubproblems
from chargco_lib.solvers.lshaped.ingredients import Ingredients
from chargco_lib.solvers.lshaped.master import Master
from chargco_lib.solvers.messages import Cut, Evaluation, Point, Subproblems
from chargco_lib.solvers.recovery.recover import Guess, Recovery
from chargco_lib.solvers.recovery.serving import is_cautious, serves_without_stores
from chargco_lib.solvers.tracker import Tracker

# The most scenario-quarters in one family, and in all, for which HiGHS is worth waiting for as a second opinion.
_EXACT_FAMILY_CELLS, _EXACT_CELLS = 1_000, 5_000


class Loop:
    """Textbook Benders, or with the four switches of section IV-C, the paper's ILSD."""

    is_exact = True  # whether HiGHS solves the subproblems

    def __init__(
        self, tracker: Tracker, ingredients: Ingredients, revenue: PaperRevenue | None, pool: Executor
    ) -> None:
        self.tracker, self.ingredients, self.revenue, self.pool = tracker, ingredients, revenue, pool
        self.problem = problem = tracker.problem
        self.error_eur = linearisation_error_eur(problem.case, revenue)
        self.recovery = Recovery(problem)
        widest = max(len(family.probability) for family in problem.families) * problem.quarters
        self.is_small = (
            widest <= _EXACT_FAMILY_CELLS and problem.case.scenarios.leaves * problem.quarters <= _EXACT_CELLS
        )
        self.surplus_eur_kwh = problem.surplus_eur_kwh
        self.subproblems = self._first_subproblems()
        self._forget_progress()

    @classmethod
    def solve(
        cls, tracker: Tracker, ingredients: Ingredients, revenue: PaperRevenue | None, max_iterations: int
    ) -> Result:
        """Run the loop, and say in the result's reason which method did the work."""
        with ThreadPoolExecutor(cpu_count()) as pool:
            loop = cls(tracker, ingredients, revenue, pool)
            try:
                status, reason = loop.run(max_iterations)
            except OutOfTime:
                status, reason = tracker.clock.stop or Status.TIME_LIMIT, ""
        credit = loop._credit() if tracker.iterations else "no iteration was finished"
        is_ablation = status is Status.ITERATION_LIMIT and tracker.method == "ilsd"
        result = tracker.finish(status, reason, own_plan=is_ablation or bool(revenue))
        return replace(result, reason=f"{result.reason} ({credit})")

    def run(self, max_iterations: int) -> tuple[Status, str]:
        tracker, master, point = self.tracker, self.master, self._first_point()
        while tracker.iterations < max_iterations:
            # 1. The subproblems return cuts, and a guess that becomes a plan: the lower bound.
            evaluation = self.subproblems.evaluate(point, self.surplus_eur_kwh)
            if evaluation.guess:
                tracker.offer_plan(self.recovery.recover(evaluation.guess))
            # 2. The master takes the cuts and proposes a new point: the upper bound.
            master.add_cuts(evaluation.cuts)
            proposal, model_bound_eur = master.solve()
            tracker.offer_bound(model_bound_eur + self.error_eur)
            tracker.record_iteration()
            if tracker.done or tracker.clock.stop:
                return tracker.clock.stop or Status.OPTIMAL, ""
            # 3. If the relaxation in hand has nothing more to give, tighten it, or give up.
            self._move_centre(point, evaluation)
            if self._exhausted(model_bound_eur):
                if not self._tighten(evaluation):
                    self._try_mode_binaries()
                    return Status.STALLED, self._stall_reason()
                self._forget_progress()
                proposal, _ = master.solve()
            # 4. Choose where to cut next.
            point = self._next_point(proposal)
        return Status.ITERATION_LIMIT, ""

    @cached_property
    def master(self) -> Master:
        return Master(self.problem, self.ingredients, self.revenue, self.tracker.target_gap, self.tracker.clock)

    def _first_subproblems(self) -> Subproblems:
        problem = self.problem
        if self.ingredients.relax_balance and np.isinf(problem.surplus_eur_kwh):
            # (25) lets the subproblems waste energy for free. Where the case forbids that, the price rises later.
            self.surplus_eur_kwh = 0.0
            if not self.ingredients.valid_inequality:
                # (6a) implies (31), so the case does not need it; left in, it would bring feasibility cuts back.
                problem = replace(problem, headroom_kwh=np.inf)
        return ExactSubproblems(problem, self.tracker.clock, self.pool)

    def _first_point(self) -> Point:
        return self.master.solve()[0]

    def _next_point(self, proposal: Point) -> Point:
        return proposal

    def _forget_progress(self) -> None:
        self.centre: Point | None = None
        self.centre_eur = -np.inf

    def _move_centre(self, point: Point, evaluation: Evaluation) -> None:
        """Keep the best point by the relaxation's own profit, which the cuts give where they were taken."""
        profit_eur = point.revenue_eur - self._cost_eur(evaluation.cuts, point)
        if evaluation.guess and profit_eur > self.centre_eur:
            self.centre, self.centre_eur = point, profit_eur

    def _cost_eur(self, cuts: list[Cut], at: Point | Guess) -> float:
        """The expected cost of a first stage, with the cuts in place of the second."""
        cost_eur = (self.problem.day_ahead_eur_kwh * at.day_ahead_kwh).sum(axis=1)
        cost_eur += [cut.at(at.loads, kwh) for cut, kwh in zip(cuts, at.day_ahead_kwh, strict=True)]
        return float(self.problem.probability @ cost_eur)

    def _exhausted(self, model_bound_eur: float) -> bool:
        gap_eur = self.tracker.bound_eur - self.tracker.profit_eur
        precision_eur = max(2 * self.master.tolerance, 1e-8) * abs(model_bound_eur) + 1e-6
        return model_bound_eur - self.centre_eur <= max(precision_eur, min(0.02 * gap_eur, 1e-3 * abs(model_bound_eur)))

    def _tighten(self, evaluation: Evaluation) -> bool:
        """Charge the true cost of surplus, if (25) has waived it so far."""
        was_waived = self.surplus_eur_kwh < self.problem.surplus_eur_kwh
        self.surplus_eur_kwh = self.problem.surplus_eur_kwh
        return was_waived

    def _try_mode_binaries(self) -> None:
        """Where Lemma 1 fails, subproblems with (11a) give no cuts, but may give a better plan."""
        problem, tracker = self.problem, self.tracker
        if self.is_small and tracker.best and problem.surplus_eur_kwh > 0:
            with suppress(OutOfTime):
                with_modes = ExactSubproblems(problem, tracker.clock, self.pool, mode_binaries=True)
                for point in filter(None, (self.centre, self._best_plan_point())):
                    if guess := with_modes.evaluate(point, problem.surplus_eur_kwh).guess:
                        tracker.offer_plan(self.recovery.recover(guess))

    def _best_plan_point(self) -> Point:
        assert self.tracker.best
        decisions = self.tracker.best.decisions
        loads = decisions.loads * self.problem.kwh_per_unit[:, None]
        return Point(loads, decisions.day_ahead_kwh, self.problem.revenue_eur(loads) - self.error_eur)

    def _stall_reason(self) -> str:
        tracker, problem = self.tracker, self.problem
        gap_eur = tracker.bound_eur - tracker.profit_eur
        if 0 < gap_eur <= 2.1 * self.error_eur:
            return revenue_stall_reason(self.error_eur)
        if problem.case.demand and is_cautious(problem) and not serves_without_stores(problem, problem.max_load):
            return (
                "Lemma 1 may fail here, or the plan sells too little on the tariffs: with so many days of sunshine, it "
                "counts in each quarter-hour on the least sunshine of a group of days"
            )
        if problem.surplus_eur_kwh == 0 or tracker.gap < 1e-6:
            return "the requested gap is below the precision of the subproblem solver"
        return (
            f"Lemma 1 {'fails' if self.is_exact else 'may fail'} here: the bound counts on a store that charges and "
            "discharges at once to waste energy, which a plan may not; on small cases, use the method extensive"
        )

    def _credit(self) -> str:
        return "the L-shaped method did the work"
