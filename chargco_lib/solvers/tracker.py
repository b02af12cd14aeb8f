"""The best plan and the best bound so far, their history, and the result that they end in."""

import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from chargco_lib.errors import SolverError
from chargco_lib.plan.check import check_plan
from chargco_lib.plan.plan import build_plan
from chargco_lib.plan.result import Result, Status, relative_gap
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.problem import Problem
from chargco_lib.solvers.recovery.flatten import flatten_bids
from chargco_lib.solvers.recovery.mean_price import mean_price_guess
from chargco_lib.solvers.recovery.recover import Candidate, Recovery

REASONS = {
    Status.OPTIMAL: "the requested gap was reached",
    Status.TIME_LIMIT: "the time limit was reached",
    Status.ITERATION_LIMIT: "the iteration limit was reached",
    Status.INTERRUPTED: "the solve was interrupted",
}


@dataclass(frozen=True)
class Target:
    """When to stop: at a relative gap or, in its place, at a gap in euros."""

    gap: float
    gap_eur: float | None = None

    def is_met(self, profit_eur: float, bound_eur: float) -> bool:
        if self.gap_eur is None:
            return relative_gap(profit_eur, bound_eur) <= self.gap
        return bound_eur - profit_eur <= self.gap_eur or relative_gap(profit_eur, bound_eur) == 0

    def relative_to(self, bound_eur: float) -> float:
        """As a relative gap, from which the solvers take their tolerances."""
        return self.gap if self.gap_eur is None else min(self.gap_eur / max(abs(bound_eur), 1.0), 0.01)


def crude_bound_eur(problem: Problem) -> float:
    """The most revenue, and a full connection wherever a price rewards that: valid before any solver has run."""
    p = problem
    bound_eur = sum(max(s.max_load * s.price_max for s in offer) for offer in p.case.offers.values())
    for family, weight, day_ahead in zip(p.families, p.probability, p.day_ahead_eur_kwh, strict=True):
        # A seller draws at the intraday price, and trades the spread between the auctions besides.
        prices = (
            [family.eur_kwh, day_ahead - family.eur_kwh] if p.case.sells else [np.minimum(family.eur_kwh, day_ahead)]
        )
        traded_eur = sum(np.maximum(-p.grid_kwh * price, p.export_kwh * price) for price in prices)
        bound_eur += weight * family.probability @ (traded_eur + p.rates.tariff * family.load_kwh).sum(axis=1)
    return float(bound_eur)


class Tracker:
    """Every method reports here, so none can return a plan that the checker has not passed."""

    def __init__(self, problem: Problem, method: str, target: Target, clock: Clock, progress: bool) -> None:
        self.problem, self.target, self.clock = problem, target, clock
        self.bound_eur = crude_bound_eur(problem)
        self.best: Candidate | None = None
        self.method, self._progress = method, progress
        self._has_mean_price_plan = False
        self._history: list[tuple[int, float, float, float]] = []

    @property
    def profit_eur(self) -> float:
        return self.best.profit_eur if self.best else -np.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.profit_eur, self.bound_eur)

    @property
    def target_gap(self) -> float:
        return self.target.relative_to(self.bound_eur)

    @property
    def iterations(self) -> int:
        return len(self._history)

    @property
    def done(self) -> bool:
        return self.target.is_met(self.profit_eur, self.bound_eur)

    def offer_plan(self, candidate: Candidate) -> None:
        if candidate.profit_eur > self.profit_eur:
            self.best = candidate

    def offer_mean_price_plan(self, recovery: Recovery | None = None) -> None:
        if not self._has_mean_price_plan:
            self.offer_plan((recovery or Recovery(self.problem)).recover(mean_price_guess(self.problem)))
            self._has_mean_price_plan = True

    def offer_bound(self, bound_eur: float) -> None:
        self.bound_eur = min(self.bound_eur, bound_eur)

    def record_iteration(self) -> None:
        self._history.append((len(self._history) + 1, self.clock.seconds, self.profit_eur, self.bound_eur))
        if self._progress:
            line = (
                f"iteration {len(self._history)}, {self.clock.seconds:.0f} s: profit {self.profit_eur:,.2f} EUR, "
                f"bound {self.bound_eur:,.2f} EUR, gap {self.gap:.3%}"
            )
            print(f"\r{line:<79}", end="", file=sys.stderr, flush=True)

    def finish(self, status: Status, reason: str = "", *, own_plan: bool = False) -> Result:
        """Flatten, check and report the best plan, which is at least the mean-price plan.

        ``own_plan`` keeps a poorer one, for an experiment that is meant to show it, unless time ran out.
        """
        case = self.problem.case
        if not self.best:
            self.offer_mean_price_plan()
        if not self._history or self._history[-1][2:] != (self.profit_eur, self.bound_eur):
            self.record_iteration()
        if self._progress:
            print(file=sys.stderr)
        if not own_plan or status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            self.offer_mean_price_plan()
        best = self.best
        assert best
        found = best.decisions
        bids = flatten_bids(case, found.day_ahead_curves_kwh, found.intraday_curves_kwh, found.day_ahead_kwh)
        plan = build_plan(case, replace(found, day_ahead_curves_kwh=bids[0], intraday_curves_kwh=bids[1]))
        check = check_plan(case, plan)
        if check.violations:
            raise SolverError(f"the {self.method} plan failed the checker: {'; '.join(check.violations)}")
        rounding_eur = 1e-4 + 1e-6 * abs(check.profit_eur)
        if abs(check.profit_eur - best.profit_eur) > rounding_eur or check.profit_eur > self.bound_eur + rounding_eur:
            raise SolverError(
                f"the checker finds a profit of {check.profit_eur} EUR, against the solver's {best.profit_eur} "
                f"and its bound of {self.bound_eur}"
            )
        bound_eur = max(self.bound_eur, check.profit_eur)
        self._history[-1] = (*self._history[-1][:2], check.profit_eur, bound_eur)
        status = Status.OPTIMAL if self.done else status
        history = pd.DataFrame(self._history, columns=["iteration", "seconds", "profit_eur", "upper_bound_eur"])
        return Result(
            status=status,
            reason=REASONS.get(status, reason),
            method=self.method,
            profit_eur=check.profit_eur,
            upper_bound_eur=bound_eur,
            iterations=len(history),
            seconds=self.clock.seconds,
            scenarios=case.scenarios.leaves,
            expected_surplus_kwh=check.expected_surplus_kwh,
            plan=plan,
            convergence=history.replace(-np.inf, np.nan),
        )
