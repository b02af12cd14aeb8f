"""Telling a day on which nothing was sold from a day on which nothing was recorded."""

import warnings

import numpy as np

from chargco_lib.arrays import Integers

# Chance leaves a gap empty once in a thousand times if this many rows were to be expected in it.
_ROWS_EXPECTED = 7


def recorded_days(days: Integers, missing: str | None, name: str) -> Integers:
    """The days that count, given each row's day since 1970. Empty days count if chance can explain them."""
    active = np.unique(days)
    empty = np.diff(active) - 1
    if not empty.any():
        return active
    # The longest gaps are the suspects, so they must not lower the rate by which they are judged.
    usual_gap = empty.clip(max=np.quantile(empty, 0.9, method="lower")).mean()
    expected = len(days) / len(active) / (1 + usual_gap) * empty
    outage = (empty > 0) & (expected > _ROWS_EXPECTED if missing is None else missing == "skip")
    counted = np.concatenate(
        [day + np.arange(1 + gap) for day, gap in zip(active, [*(empty * ~outage), 0], strict=True)]
    )
    for gaps, verdict in (
        (outage, "left out as an outage; if nothing was sold then, give --missing zero"),
        ((empty > 0) & ~outage, "counted as 0; if nothing was recorded then, give --missing skip"),
    ):
        if gaps.any() and missing is None:
            first = np.datetime64(int(active[:-1][gaps][0]) + 1, "D")
            warnings.warn(
                f"{name}: {counted_as(empty[gaps].sum(), 'day')} without a row, from {first} on, {verdict}",
                stacklevel=2,
            )
    return counted


def counted_as(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"
