"""Our additions to the L-shaped loop. With all of them on, that loop is only the first-order method's fallback."""

from functools import cached_property

from chargco_lib.plan.result import Status
from chargco_lib.solvers.first_order.quarters import Quarters
from chargco_lib.solvers.first_order.search import SegmentSearch
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.lshaped.exact import ExactSubproblems
from chargco_lib.solvers.lshaped.loop import Loop
from chargco_lib.solvers.messages import Evaluation, Point, Subproblems

_PROPOSAL_WEIGHT = 0.2
_WORTH_BRANCHING = 0.2  # as a share of the gap
# The first-order method has stopped paying when this many passes leave this share of the gap.
_PATIENCE, _SLOW_PROGRESS = 4, 0.9
_PASSES_BEFORE_SEARCH = 2  # until then the prices are too rough to tell the segments apart


class FastLoop(Loop):
    """Each method adds one of our ``Ingredients`` to the paper's loop, or leaves the matter to it."""

    _passes = 0  # the iterations that needed no master

    def run(self, max_iterations: int) -> tuple[Status, str]:
        kernel, switches = self.subproblems, self.ingredients
        if isinstance(kernel, FirstOrderSubproblems) and switches.drift and switches.relax_master and not self.revenue:
            if ending := self._drift(kernel, max_iterations):
                return ending, ""
            self.master.add_cuts(kernel.cuts())
        return super().run(max_iterations)

    def _drift(self, kernel: FirstOrderSubproblems, max_iterations: int) -> Status | None:
        """The first-order method alone, on the whole model. None once the gap has levelled off."""
        tracker, start, quarters = self.tracker, self._start, Quarters(self.problem)
        search = SegmentSearch(quarters, tracker)
        while tracker.iterations < max_iterations:
            kernel.advance(start, self.surplus_eur_kwh)
            guess = kernel.guess()
            margins = quarters.solve(kernel.prices(), guess.loads)
            tracker.offer_bound(margins.bound_eur)
            tracker.offer_plan(self.recovery.recover(guess))
            if not tracker.done:
                if self.ingredients.search_segments and self._passes >= _PASSES_BEFORE_SEARCH and search.may_help:
                    guess = search.best_trial(kernel, margins).polished_guess()
                else:
                    guess = kernel.rounded_guess(quarters.segments(margins.nearest))
                tracker.offer_plan(self.recovery.recover(guess))
            tracker.record_iteration()
            self._passes += 1
            if tracker.done or tracker.clock.stop:
                return tracker.clock.stop or Status.OPTIMAL
            if self._has_levelled_off():
                return None
        return Status.ITERATION_LIMIT

    def _credit(self) -> str:
        if self._passes == self.tracker.iterations:
            return "the first-order method did the work"
        if self._passes:
            return f"the first-order method did the work up to iteration {self._passes}, and the L-shaped method after"
        return super()._credit() + ", on first-order subproblems" * self.ingredients.first_order

    def _first_subproblems(self) -> Subproblems:
        self.is_exact = not self.ingredients.first_order
        if self.is_exact:
            return super()._first_subproblems()
        return FirstOrderSubproblems(self.problem, self.tracker.clock, self.pool, self.ingredients.drift)

    @cached_property
    def _start(self) -> Point:
        if not self.ingredients.mean_price_start:
            return super()._first_point()
        self.tracker.offer_mean_price_plan(self.recovery)
        return self._best_plan_point()

    def _first_point(self) -> Point:
        return self._start

    def _next_point(self, proposal: Point) -> Point:
        # Between two integer solutions the master's revenue is not attainable, so stabilise the relaxation only.
        has_branched = self.master.is_integer and self.ingredients.relax_master
        if self.ingredients.stabilise and self.centre and not has_branched:
            return self.centre.towards(proposal, _PROPOSAL_WEIGHT)
        return proposal

    def _forget_progress(self) -> None:
        super()._forget_progress()
        self._gaps_eur: list[float] = []

    def _exhausted(self, model_bound_eur: float) -> bool:
        return super()._exhausted(model_bound_eur) if self.is_exact else self._has_levelled_off()

    def _has_levelled_off(self) -> bool:
        gap_eur = self.tracker.bound_eur - self.tracker.profit_eur
        self._gaps_eur.append(gap_eur)
        patience = _PATIENCE * (1 if self.is_small else 2) * (1 if self.ingredients.drift else 5)
        return len(self._gaps_eur) > patience and gap_eur > _SLOW_PROGRESS * self._gaps_eur[-1 - patience]

    def _tighten(self, evaluation: Evaluation) -> bool:
        """Take the cheapest step towards the true model that is left."""
        if not self.master.is_integer and self._branching_may_help(evaluation):
            self.master.branch()
        elif not self.is_exact and self.is_small:
            self.subproblems, self.is_exact = ExactSubproblems(self.problem, self.tracker.clock, self.pool), True
        else:
            return super()._tighten(evaluation)
        return True

    def _branching_may_help(self, evaluation: Evaluation) -> bool:
        """False if the guess, at its true revenue, is about as good as the bound: the loss is then in its repair."""
        tracker, guess = self.tracker, evaluation.guess
        if self.is_small or self.is_exact or guess is None:
            return True
        guess_eur = self.problem.revenue_eur(guess.loads) - self._cost_eur(evaluation.cuts, guess)
        return tracker.bound_eur - guess_eur > _WORTH_BRANCHING * (tracker.bound_eur - tracker.profit_eur)
