"""The two ways to make revenue, load times tariff, linear: their settings, and their arithmetic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.segments import Segment
from chargco_lib.errors import InputError

_MAX_TANGENTS = 200
_MAX_POINTS = 257


@dataclass(frozen=True, kw_only=True)
class PaperRevenue:
    """The paper's linearisation, (10) and (13) to (16), with ``points`` breakpoints for each square.

    ``scaled`` maps load and tariff to [0, 1] first; the paper adds them in their raw units.
    ``hull`` adds rows that leave the MILP's optimum as it is, but spare the solver most of its search.
    With both off, the model is the one printed.
    """

    points: int = 17
    scaled: bool = True
    hull: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.points, Integral) or not 2 <= self.points <= _MAX_POINTS:
            raise InputError(f"points must be a whole number from 2 to {_MAX_POINTS}, not {self.points!r}")


@dataclass(frozen=True, eq=False)
class Squares:
    """One quarter's grids for (14), in units of ``load / load_unit`` and ``(tariff - price_origin) / price_unit``."""

    load_unit: float
    price_origin: float
    price_unit: float
    half_sums: Floats
    half_differences: Floats

    @property
    def error_eur(self) -> float:
        """The most by which the linearised revenue can be above, or below, the true one.

        A chord of width h lies at most h^2 / 4 above a square, and both grids have the same width.
        """
        return float(self.load_unit * self.price_unit * (self.half_sums[1] - self.half_sums[0]) ** 2 / 4)

    def halves(self, load: Any, tariff: Any) -> tuple[Any, Any]:
        """Half the sum and half the difference, of numbers or of a model's variables."""
        x, y = load / (self.load_unit or 1), (tariff - self.price_origin) / (self.price_unit or 1)
        return (x + y) / 2, (x - y) / 2


def squares(segments: Sequence[Segment], revenue: PaperRevenue) -> Squares:
    """(15a), (15b): even grids over the ranges of half the sum and half the difference of load and tariff."""
    load = max(segment.max_load for segment in segments)
    low, high = min(segment.price_min for segment in segments), max(segment.price_max for segment in segments)
    units = (load, low, high - low) if revenue.scaled else (1.0, 0.0, 1.0)
    if revenue.scaled:
        load, low, high = 1.0, 0.0, 1.0
    half_sums = np.linspace(low, load + high, revenue.points) / 2
    return Squares(*units, half_sums, np.linspace(-high, load - low, revenue.points) / 2)


def corners(segment: Segment, grid: Squares, *, beaten: bool = False) -> Floats:
    """Rows of (load, tariff) where the grids and the segment's borders cross.

    Those that a higher tariff beats are left out, unless ``beaten``.
    """
    load_unit, price_unit = grid.load_unit or 1, grid.price_unit or 1
    origin = grid.price_origin / price_unit
    # A row (a, b, c) is the line a * load + b * tariff = c. The segment lies where its four borders are at most c.
    borders = np.array(
        [(0, 1, segment.price_max), (1, -segment.slope, segment.intercept), (0, -1, -segment.price_min), (-1, 0, 0)]
    )
    sums = [(1 / load_unit, 1 / price_unit, 2 * half + origin) for half in grid.half_sums]
    differences = [(1 / load_unit, -1 / price_unit, 2 * half - origin) for half in grid.half_differences]
    lines = np.vstack([borders, sums, differences])
    first, second = np.triu_indices(len(lines), 1)
    crossings = np.cross(lines[first], lines[second])
    crossings = crossings[crossings[:, 2] != 0]
    points = -crossings[:, :2] / crossings[:, 2:]
    slack = (borders[:, 2] - points @ borders[:, :2].T) / (1 + np.abs(borders[:, 2]))
    # Only in the cells that touch load 0 can the linearised revenue fall as the tariff rises.
    near_zero = points[:, 0] / load_unit <= 3 * (grid.half_sums[1] - grid.half_sums[0])
    kept = (slack.min(axis=1) >= -1e-9) & (beaten | near_zero | (slack[:, :2].min(axis=1) <= 1e-9))
    return np.unique(points[kept].round(12), axis=0)


def linearisation_error_eur(case: Case, revenue: PaperRevenue | None) -> float:
    """What must be added to a model's bound to make it a bound on the true profit. The tight model needs nothing."""
    return sum(squares(segments, revenue).error_eur for segments in case.offers.values()) if revenue else 0.0


def revenue_stall_reason(error_eur: float) -> str:
    return f"the paper's linearisation may be off by {error_eur:.3g} EUR; use more points, or the tight revenue model"


def curved_range(segment: Segment) -> tuple[float, float]:
    """The loads between which the best tariff is below ``price_max``, so that revenue is a parabola."""
    return max(segment.slope * segment.price_max + segment.intercept, 0.0), segment.max_load


def tangents_at(segment: Segment, loads: ArrayLike) -> Floats:
    """Rows of (slope, intercept): lines above a falling segment's revenue that touch it at the loads."""
    at = np.atleast_1d(np.asarray(loads, dtype=float))
    return np.column_stack([(2 * at - segment.intercept) / segment.slope, -(at**2) / segment.slope])


def _breakpoints(segment: Segment, tolerance: float) -> Floats:
    """Evenly spaced loads on the parabola. There are none if the segment's revenue is straight."""
    start, end = curved_range(segment)
    if segment.slope >= 0 or end <= start:
        return np.empty(0)
    # Between tangents a width h apart, the excess peaks at h^2 / (4 |slope|).
    width = 2 * math.sqrt(-segment.slope * tolerance * end * segment.price_max)
    return np.linspace(start, end, min(math.ceil((end - start) / width) + 1, _MAX_TANGENTS))


def tangents(segment: Segment, tolerance: float) -> Floats:
    """Lines whose minimum is above the segment's best revenue by at most ``tolerance`` of its size."""
    return np.vstack([[segment.price_max, 0.0], tangents_at(segment, _breakpoints(segment, tolerance))])


def tangent_error_eur(case: Case, tolerance: float) -> float:
    """The most by which the tight model's revenue can be above the true one."""

    def excess_eur(segment: Segment) -> float:
        at = _breakpoints(segment, tolerance)
        return float((at[1] - at[0]) ** 2 / (-4 * segment.slope)) if at.size else 0.0

    return sum(max(map(excess_eur, segments)) for segments in case.offers.values())


def chords(segment: Segment, tolerance: float, load: float) -> Floats:
    """The counterpart of ``tangents`` from below: their minimum is a revenue that can be had, the best at ``load``."""
    at = _breakpoints(segment, tolerance)
    if at.size:
        at = np.sort([*at, np.clip(load, at[0], at[-1])])
    lines = np.column_stack([at[:-1] + at[1:] - segment.intercept, -at[:-1] * at[1:]]) / segment.slope
    return np.vstack([[segment.price_max, 0.0], lines])
