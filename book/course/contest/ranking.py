"""Ordering the entries, and finding those that the days cannot tell apart."""

from dataclasses import dataclass, replace

import numpy as np

from chargco_lib.trading.summary import paired_interval

from .referee import BASELINE, Outcome

_CENT_EUR = 0.01  # a smaller lead is the solver's rounding


@dataclass(frozen=True, eq=False)
class Standing:
    """A row of the ranking. Gains are over the baseline, in EUR a day. A mark has place 0.

    ``best`` and ``worst`` are the places that it could hold, given who clearly beats whom.
    """

    outcome: Outcome
    daily_gain_eur: np.ndarray
    gain_eur: float
    low_eur: float
    high_eur: float
    place: int = 0
    tied: bool = False
    best: int = 0
    worst: int = 0


def rank(outcomes: list[Outcome]) -> list[Standing]:
    """The marks, and the entries that played every day, best first.

    Going down the list, entries share a place until the first of them clearly beats one, which starts the next.
    """
    baseline = next(outcome.profit_eur for outcome in outcomes if outcome.is_mark and outcome.name == BASELINE)
    gains = {
        outcome: np.array([outcome.profit_eur[date] - eur for date, eur in baseline.items()])
        for outcome in outcomes
        if not outcome.failure
    }
    order = sorted(gains, key=lambda outcome: (-gains[outcome].mean(), outcome.name))
    entries = [outcome for outcome in order if not outcome.is_mark]
    beats = np.array([[paired_interval(gains[a] - gains[b])[1] > _CENT_EUR for b in entries] for a in entries])
    places: list[int] = []
    for row in range(len(entries)):
        places.append(places[-1] if places and not beats[places[-1] - 1, row] else row + 1)
    rows = {outcome: Standing(outcome, gains[outcome], *paired_interval(gains[outcome])) for outcome in order}
    for row, (entry, place) in enumerate(zip(entries, places, strict=True)):
        best, worst = 1 + int(beats[:, row].sum()), len(entries) - int(beats[row].sum())
        rows[entry] = replace(rows[entry], place=place, tied=places.count(place) > 1, best=best, worst=worst)
    return list(rows.values())
