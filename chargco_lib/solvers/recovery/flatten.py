"""Of all the curves that buy the same in every scenario, the flattest.

A lone price between two steps fixes one point of the line between them, and leaves its tilt to the solver's whim.
"""

import numpy as np
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.curves import locate
from chargco_lib.errors import SolverError
from chargco_lib.plan.plan import tidy_curves
from chargco_lib.solvers.highs import Program

_STEEPNESS_WEIGHT = 1e-3  # beside the fall's 1, so that it only breaks ties


def flatten_bids(
    case: Case, day_ahead_kwh: Floats, intraday_kwh: Floats, delivery_kwh: Floats
) -> tuple[Floats, Floats]:
    """The flattest curves for both auctions, within the connection's limits."""
    tree, steps, grid_kwh = case.scenarios, case.price_steps_eur_mwh, case.limits.grid_kwh
    prices = [tree.intraday.eur_mwh[rows] for rows in tree.children]
    width, lowest_kwh = tree.quarters_per_period, -case.limits.export_kwh
    return (
        flatten_curves(steps, day_ahead_kwh[None], [tree.day_ahead.eur_mwh], width * grid_kwh, width * lowest_kwh)[0],
        flatten_curves(steps, intraday_kwh, prices, grid_kwh - delivery_kwh, (lowest_kwh - delivery_kwh) * case.sells),
    )


def flatten_curves(
    steps: tuple[float, ...], curves_kwh: Floats, prices: list[Floats], limit_kwh: ArrayLike, lowest_kwh: ArrayLike = 0
) -> Floats:
    """Make each curve fall as little as it can from its first step to its last, and then as gently.

    ``curves_kwh`` is by family, period and step. ``prices`` has a table for each family, by scenario and period.
    The two limits are by family and period.
    """
    base = np.asarray(lowest_kwh)[..., None]  # measured from there, no curve is negative
    curves = np.array([tidy_curves(steps, *family) for family in zip(curves_kwh - base, prices, strict=True)])
    share, pinned = (np.array(part) for part in zip(*(_ties(steps, table) for table in prices), strict=True))
    tied = np.isfinite(share) & ~pinned[..., :-1] & ~pinned[..., 1:]
    loose = tied.any(axis=2) & (curves[..., 0] > curves[..., -1])
    if loose.any():
        limit_kwh = np.broadcast_to(np.subtract(limit_kwh, lowest_kwh), loose.shape)[loose]
        curves[loose] += _changes(np.diff(steps), curves[loose], share[loose], pinned[loose], limit_kwh)
    return base + np.array([tidy_curves(steps, *family) for family in zip(curves, prices, strict=True)])


def _ties(steps: tuple[float, ...], prices: Floats) -> tuple[Floats, Floats]:
    """By period: where one of the prices lies between each two steps, if any does, and which steps they hold fast."""
    below, share = locate(steps, prices)
    periods = prices.shape[1]
    slot = np.arange(periods) * (len(steps) - 1) + below
    least, most = np.full((2, periods, len(steps) - 1), [[[np.inf]], [[-np.inf]]])
    np.minimum.at(least.ravel(), slot.ravel(), share.ravel())
    np.maximum.at(most.ravel(), slot.ravel(), share.ravel())
    pinned = np.zeros((periods, len(steps)), bool)
    pinned[:, :-1] |= (least < most) | (least == 0)
    pinned[:, 1:] |= (least < most) | (most == 1)
    return least, pinned


def _changes(widths: Floats, curves: Floats, share: Floats, pinned: Floats, limit_kwh: Floats) -> Floats:
    """One LP for all the curves. It is written in changes, so that to change nothing is exactly feasible."""
    program = Program()
    room = np.maximum(limit_kwh[:, None] - curves, 0)
    change = program.add_columns(curves.shape, np.where(pinned, 0, -curves), np.where(pinned, 0, room))
    program.set_gain(change[:, [0, -1]], [-1, 1])
    left, right, fall, tied = change[:, :-1], change[:, 1:], -np.diff(curves), np.isfinite(share)
    program.add_rows([(1 - share[tied], left[tied]), (share[tied], right[tied])], 0, 0)
    program.add_rows([(1, right), (-1, left)], upper=fall)
    steepest = program.add_columns((len(curves), 1), gain=-_STEEPNESS_WEIGHT)
    program.add_rows([(widths / widths.min(), steepest), (1, right), (-1, left)], lower=fall)
    if not program.solve():
        raise SolverError("HiGHS calls it infeasible to leave the curves as they are")
    return program.values()[change]
