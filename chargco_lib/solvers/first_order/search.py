"""The last euros: a search among the choices of demand segments.

A few quarter-hours end up between two segments, and no single round of prices rules that mixture out. But the kernel,
held to one choice, finds prices that bound that choice closely. They bound all the others too, so the rounds add up.
"""

from collections import deque

import numpy as np
from scipy import sparse

from chargco_lib.arrays import Integers
from chargco_lib.solvers.first_order.quarters import Margins, Quarters
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.tracker import Tracker

_TIGHT_GAP = 0.001  # above it, a mixture of segments seldom matters
_MOST_SEGMENTS = 20  # in an offer; finer ones leave little to mix, and too many pairs to search
_MOST_TRIALS, _ROUNDS_KEPT = 4, 15
_SHARE_OF_GAP = 0.4  # for the bound's lead over the best trial; the rest is for repairing that trial


class SegmentSearch:
    """Keeps the latest rounds from pass to pass."""

    def __init__(self, quarters: Quarters, tracker: Tracker) -> None:
        self._quarters, self._tracker = quarters, tracker
        self._rounds: deque[Margins] = deque(maxlen=_ROUNDS_KEPT)

    @property
    def may_help(self) -> bool:
        has_offers = bool(self._tracker.problem.case.offers)
        return has_offers and self._quarters.widest <= _MOST_SEGMENTS and self._tracker.target_gap < _TIGHT_GAP

    def best_trial(self, kernel: FirstOrderSubproblems, margins: Margins) -> FirstOrderSubproblems:
        """From the kernel and its own round, try the choices that may earn most. Each trial offers a bound."""
        tracker, best, choice = self._tracker, kernel, margins.nearest
        best_choice = choice
        self._rounds.append(margins)
        for _ in range(_MOST_TRIALS):
            trial = best.held_to(self._quarters.segments(choice))
            self._rounds.append(self._quarters.solve(trial.prices(), trial.guess().loads))
            if self._bound_eur(choice) >= self._bound_eur(best_choice):
                best, best_choice = trial, choice
            bound_eur, choice = highest_choice(list(self._rounds), tracker)
            tracker.offer_bound(bound_eur)
            lead_eur = bound_eur - self._bound_eur(best_choice)
            if tracker.done or lead_eur <= _SHARE_OF_GAP * tracker.target_gap * abs(bound_eur):
                break
        return best

    def _bound_eur(self, choice: Integers) -> float:
        return min(margins.at(choice) for margins in self._rounds)


def highest_choice(rounds: list[Margins], tracker: Tracker) -> tuple[float, Integers]:
    """What no plan can beat, and the choice whose lowest bound over the rounds is highest."""
    loss_eur, bounds_eur = np.array([m.loss_eur for m in rounds]), np.array([m.bound_eur for m in rounds])
    # The best plan's own pairs pass this test, so every quarter keeps a pair.
    floor_eur = tracker.profit_eur - 1e-4 * (100 + abs(tracker.profit_eur))
    quarter, pair = np.nonzero((bounds_eur[:, None, None] - loss_eur >= floor_eur).all(axis=0))
    program = Program(tracker.clock)
    program.set_option("mip_rel_gap", tracker.target_gap / 50)
    taken = program.add_columns(pair.shape, 0, 1)
    program.make_integer(taken)
    program.add_matrix(sparse.csr_array((np.ones(len(pair)), (quarter, taken))), 1, 1)
    profit = program.add_columns((1,), -np.inf, gain=1)
    factors = np.column_stack([loss_eur[:, quarter, pair], np.ones(len(rounds))])
    program.add_sums(factors, np.tile(np.append(taken, profit), (len(rounds), 1)), -np.inf, bounds_eur)
    program.solve()
    return program.bound, pair[program.values()[taken] > 0.5]
