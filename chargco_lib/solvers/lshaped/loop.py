"""The L-shaped loop: the subproblems cut, the master bounds, and every guess is repaired into a plan."""

from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from joblib import cpu_count

from chargco_lib.model.revenue import PaperRevenue, linearisation_error_eur, revenue_stall_reason
from chargco_lib.plan.result import Result, Status
from chargco_lib.solvers.clock import OutOfTime
from chargco_lib.solvers.first_order.quarters import Quarters
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.lshaped.exact import ExactSubproblems
from chargco_lib.solvers.lshaped.ingredients import Ingredients
from chargco_lib.solvers.lshaped.master import Master
from chargco_lib.solvers.messages import Cut, Evaluation, Point, Subproblems
from chargco_lib.solvers.recovery.recover import Guess, Recovery
from chargco_lib.solvers.tracker import Tracker

_PROPOSAL_WEIGHT = 0.2
_WORTH_BRANCHING = 0.2  # as a share of the gap
# The first-order method has stopped paying when this many passes leave this share of the gap.
_PATIENCE, _SLOW_PROGRESS = 4, 0.9
# The most scenario-quarters in one family, and in all, for which HiGHS is worth waiting for as a second opinion.
_EXACT_FAMILY_CELLS, _EXACT_CELLS = 1_000, 5_000


def solve_lshaped(
    tracker: Tracker, ingredients: Ingredients, revenue: PaperRevenue | None, max_iterations: int
) -> Result:
    with ThreadPoolExecutor(cpu_count()) as pool:
        try:
            ending = Loop(tracker, ingredients, revenue, pool).run(max_iterations)
        except OutOfTime:
            ending = tracker.clock.stop or Status.TIME_LIMIT, ""
    is_ablation = ending[0] is Status.ITERATION_LIMIT and tracker.method == "ilsd"
    return tracker.finish(*ending, own_plan=is_ablation or bool(revenue))


class Loop:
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
        self.is_exact = not ingredients.first_order
        # (25) lets the subproblems waste energy for free. Where the case forbids that, the price rises later.
        self.surplus_eur_kwh = problem.surplus_eur_kwh
        if ingredients.relax_balance and np.isinf(problem.surplus_eur_kwh) and self.is_exact:
            self.surplus_eur_kwh = 0.0
            if not ingredients.valid_inequality:
                # (6a) implies (31), so the case does not need it; left in, it would bring feasibility cuts back.
                problem = replace(problem, headroom_kwh=np.inf)
        self.subproblems: Subproblems = (
            ExactSubproblems(problem, tracker.clock, pool)
            if self.is_exact
            else FirstOrderSubproblems(problem, tracker.clock, pool, ingredients.drift)
        )
        self._forget_progress()

    @cached_property
    def master(self) -> Master:
        return Master(self.problem, self.ingredients, self.revenue, self.tracker.target_gap, self.tracker.clock)

    def _forget_progress(self) -> None:
        self.centre: Point | None = None
        self.centre_eur = -np.inf
        self.gaps_eur: list[float] = []

    def run(self, max_iterations: int) -> tuple[Status, str]:
        tracker, point = self.tracker, self._first_point()
        if ending := self._drift(point, max_iterations):
            return ending, ""
        master = self.master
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
                    return Status.STALLED, self._stall_reason()
                proposal, _ = master.solve()
            # 4. Choose where to cut next.
            point = self._next_point(proposal)
        return Status.ITERATION_LIMIT, ""

    def _drift(self, start: Point, max_iterations: int) -> Status | None:
        """While a drifting kernel closes the gap, its newest prices are all the master needs. None once it does not."""
        tracker, subproblems, switches = self.tracker, self.subproblems, self.ingredients
        if self.revenue or not (
            isinstance(subproblems, FirstOrderSubproblems) and switches.drift and switches.relax_master
        ):
            return None
        quarters = Quarters(self.problem)
        while tracker.iterations < max_iterations:
            subproblems.advance(start, self.surplus_eur_kwh)
            guess = subproblems.guess()
            bound_eur, segments = quarters.solve(subproblems.prices(), guess.loads)
            tracker.offer_bound(bound_eur)
            tracker.offer_plan(self.recovery.recover(guess))
            if not tracker.done:
                tracker.offer_plan(self.recovery.recover(subproblems.rounded_guess(segments)))
            tracker.record_iteration()
            if tracker.done or tracker.clock.stop:
                return tracker.clock.stop or Status.OPTIMAL
            if self._has_levelled_off():
                self.master.add_cuts(subproblems.cuts())
                return None
        return Status.ITERATION_LIMIT

    def _first_point(self) -> Point:
        if not self.ingredients.mean_price_start:
            return self.master.solve()[0]
        self.tracker.offer_mean_price_plan(self.recovery)
        return self._best_plan_point()

    def _best_plan_point(self) -> Point:
        assert self.tracker.best
        decisions = self.tracker.best.decisions
        loads = decisions.loads * self.problem.kwh_per_unit[:, None]
        return Point(loads, decisions.day_ahead_kwh, self.problem.revenue_eur(loads) - self.error_eur)

    def _cost_eur(self, cuts: list[Cut], at: Point | Guess) -> float:
        """The expected cost of a first stage, with the cuts in place of the second."""
        cost_eur = (self.problem.day_ahead_eur_kwh * at.day_ahead_kwh).sum(axis=1)
        cost_eur += [cut.at(at.loads, kwh) for cut, kwh in zip(cuts, at.day_ahead_kwh, strict=True)]
        return float(self.problem.probability @ cost_eur)

    def _move_centre(self, point: Point, evaluation: Evaluation) -> None:
        """Keep the best point by the relaxation's own profit, which the cuts give where they were taken."""
        profit_eur = point.revenue_eur - self._cost_eur(evaluation.cuts, point)
        if evaluation.guess and profit_eur > self.centre_eur:
            self.centre, self.centre_eur = point, profit_eur

    def _next_point(self, proposal: Point) -> Point:
        # Between two integer solutions the master's revenue is not attainable, so stabilise the relaxation only.
        if (
            self.ingredients.stabilise
            and self.centre
            and not (self.master.is_integer and self.ingredients.relax_master)
        ):
            return self.centre.towards(proposal, _PROPOSAL_WEIGHT)
        return proposal

    def _branching_may_help(self, evaluation: Evaluation) -> bool:
        """False if the guess, at its true revenue, is about as good as the bound: the loss is then in its repair."""
        tracker, guess = self.tracker, evaluation.guess
        if self.is_small or self.is_exact or guess is None:
            return True
        guess_eur = self.problem.revenue_eur(guess.loads) - self._cost_eur(evaluation.cuts, guess)
        return tracker.bound_eur - guess_eur > _WORTH_BRANCHING * (tracker.bound_eur - tracker.profit_eur)

    def _exhausted(self, model_bound_eur: float) -> bool:
        gap_eur = self.tracker.bound_eur - self.tracker.profit_eur
        if self.is_exact:
            precision_eur = max(2 * self.master.tolerance, 1e-8) * abs(model_bound_eur) + 1e-6
            return model_bound_eur - self.centre_eur <= max(
                precision_eur, min(0.02 * gap_eur, 1e-3 * abs(model_bound_eur))
            )
        return self._has_levelled_off()

    def _has_levelled_off(self) -> bool:
        gap_eur = self.tracker.bound_eur - self.tracker.profit_eur
        self.gaps_eur.append(gap_eur)
        patience = _PATIENCE * (1 if self.is_small else 2) * (1 if self.ingredients.drift else 5)
        return len(self.gaps_eur) > patience and gap_eur > _SLOW_PROGRESS * self.gaps_eur[-1 - patience]

    def _tighten(self, evaluation: Evaluation) -> bool:
        """Take the cheapest step towards the true model that is left."""
        problem, tracker = self.problem, self.tracker
        if not self.master.is_integer and self._branching_may_help(evaluation):
            self.master.branch()
        elif not self.is_exact and self.is_small:
            self.subproblems, self.is_exact = ExactSubproblems(problem, tracker.clock, self.pool), True
        elif self.surplus_eur_kwh < problem.surplus_eur_kwh:
            self.surplus_eur_kwh = problem.surplus_eur_kwh
        else:
            if self.is_small and tracker.best and problem.surplus_eur_kwh > 0:
                with suppress(OutOfTime):
                    with_modes = ExactSubproblems(problem, tracker.clock, self.pool, mode_binaries=True)
                    for point in filter(None, (self.centre, self._best_plan_point())):
                        if guess := with_modes.evaluate(point, problem.surplus_eur_kwh).guess:
                            tracker.offer_plan(self.recovery.recover(guess))
            return False
        self._forget_progress()
        return True

    def _stall_reason(self) -> str:
        tracker = self.tracker
        gap_eur = tracker.bound_eur - tracker.profit_eur
        if 0 < gap_eur <= 2.1 * self.error_eur:
            return revenue_stall_reason(self.error_eur)
        if self.problem.surplus_eur_kwh == 0 or tracker.gap < 1e-6:
            return "the requested gap is below the precision of the subproblem solver"
        return (
            f"Lemma 1 {'fails' if self.is_exact else 'may fail'} here: the bound counts on a store that charges and "
            "discharges at once to waste energy, which a plan may not; on small cases, use the method extensive"
        )
