"""Fitting one demand curve for every product and quarter-hour."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from sklearn.base import clone
from tqdm import tqdm

from chargco_lib.arrays import Floats
from chargco_lib.case.segments import MAX_SEGMENTS_PER_INTERVAL, Product, Segment
from chargco_lib.case.station import require_seed
from chargco_lib.demand.forest import LinearLeafForest
from chargco_lib.demand.merge import demand_at, largest_difference, largest_rise, merge_segments
from chargco_lib.errors import InputError
from chargco_lib.files.advice import warn
from chargco_lib.files.intervals import Edge
from chargco_lib.files.stamps import DateOrder
from chargco_lib.logs.observations import tidy_observations
from chargco_lib.progress import someone_is_watching

# Four standard errors: a day has 192 curves, and noise alone should seldom make any of them rise.
_RISE_STANDARD_ERRORS = 4
# An assumed curve reaches this share of the observed tariff to either side.
_ASSUMED_REACH = 0.5


@dataclass(frozen=True, eq=False)
class DemandFit:
    """The fitted demand.

    Attributes:
        segments: Ready to be a case's ``demand``.
        report: A row per ``product`` and ``interval``: the numbers of ``observations``, distinct ``prices``,
            ``forest_segments`` and ``segments``; then, in kWh or kg, the ``mean_load``, the segments' ``fit_rmse``
            against the observations, their ``merge_rmse`` against the forest at the observed prices, their
            ``merge_max_error`` against it at any price, and the ``rise`` of their load with price.
        notes: How a charging log was read: its columns, clock, days, energy and tariffs.
        assumed_elasticity: The elasticity that gave the curves their slopes, or ``None`` if they were fitted.
        timezone: The station's clock, on which the intervals count.
    """

    segments: tuple[Segment, ...]
    report: pd.DataFrame
    notes: tuple[str, ...] = ()
    assumed_elasticity: float | None = None
    timezone: str = ""

    def __str__(self) -> str:
        lines = list(self.notes)
        for product, curves in self.report.groupby("product"):
            unit = "kWh" if product == "electricity" else "kg"
            fit_rmse, merge_rmse = np.sqrt((curves[["fit_rmse", "merge_rmse"]] ** 2).mean())
            lines.append(
                f"{product}: {curves['segments'].sum():,} segments for {len(curves)} quarter-hours, each with at least "
                f"{curves['observations'].min():,} observations\n"
                f"  mean load {curves['mean_load'].mean():.2f} {unit} a quarter-hour, RMS residual {fit_rmse:.2f}"
            )
            if self.assumed_elasticity is not None:
                lines.append(f"  the answer to price is assumed, not measured: elasticity {self.assumed_elasticity:g}")
            elif curves["prices"].max() > 1:
                lines.append(
                    f"  merging the forests' {curves['forest_segments'].sum():,} segments moved the load by "
                    f"{merge_rmse:.2f} {unit} (RMS), at most {curves['merge_max_error'].max():.2f}"
                )
        return "\n".join(lines)


def fit_demand(
    observations: pd.DataFrame | Path | str,
    *,
    max_segments: int | None = 4,
    interval_minutes: int | None = None,
    timezone: str | None = None,
    forest: LinearLeafForest | None = None,
    seed: int = 0,
    tariff: float | Mapping[str, float] | None = None,
    elasticity: float | None = None,
    columns: Mapping[str, str] | None = None,
    missing: Literal["zero", "skip"] | None = None,
    repeated: Literal["sum", "mean"] | None = None,
    stamps: Edge | None = None,
    date_order: DateOrder | None = None,
) -> DemandFit:
    """Fit a forest to each product and quarter-hour, and turn it into the segments of (10).

    Merged segments join up, and rise with price only where the observations clearly do. Any rise draws a warning.

    Args:
        observations: A DataFrame, or a CSV, xlsx, Parquet or JSON file. It is a charging log, with a row for each
            charge, or has the columns ``product``, ``price``, ``load``, and either ``interval`` (from 1) or the
            ``timestamp`` at which the observation starts.
        max_segments: The most segments for one curve. ``None`` keeps the forest's own, jumps and all.
        interval_minutes: How long an observation lasts: 15, 30 or 60. By default it is the step of the time stamps,
            or 15 for numbered intervals. A longer one's load is shared equally among its quarter-hours.
        timezone: The station's clock: by default the place that the file names, or else Europe/Berlin. Stamps that
            state another clock are converted to it, and others are taken as written.
        forest: An estimator whose settings replace the defaults.
        seed: Seeds the forests.
        tariff: What the loads were sold for, in EUR/kWh or EUR/kg, in place of the file's prices. For two products,
            give a mapping from each one's name.
        elasticity: Assume this answer to price, such as -0.76, and fit none. Each curve is then a line through its
            mean tariff and load, from half that tariff to one and a half times it.
        columns: A log's headings by role, where they are not recognised: ``{"energy_wh": "Metered"}``.
        missing: Whether times without a row sold nothing, or are left out. By default the file's pattern decides.
        repeated: Whether rows that share a time are plugs to sum, as by default, or separate observations.
        stamps: "start" or "end": the edge of its interval that a table's time marks. By default the file shows it.
        date_order: "day-first" or "month-first"; or "swapped" if the two changed places wherever they could.
    """
    if max_segments is not None and max_segments not in range(1, MAX_SEGMENTS_PER_INTERVAL + 1):
        raise InputError(f"the number of segments must be from 1 to {MAX_SEGMENTS_PER_INTERVAL}, not {max_segments}")
    require_seed(seed)
    if elasticity is not None and not (isinstance(elasticity, Real) and -100 <= elasticity <= 0):
        raise InputError(f"the elasticity must be from -100 to 0, such as -0.76, not {elasticity!r}")
    forest = clone(LinearLeafForest() if forest is None else forest).set_params(random_state=seed)
    tidy = tidy_observations(
        observations,
        timezone=timezone,
        interval_minutes=interval_minutes,
        tariff=tariff,
        columns=columns,
        missing=missing,
        repeated=repeated,
        stamps=stamps,
        date_order=date_order,
    )
    curves = tidy.groupby(["product", "interval"])
    segments: list[Segment] = []
    rows = []
    bar = tqdm(curves, desc="Fitting demand", unit="curve", disable=not someone_is_watching(), leave=False)
    for (product, interval), curve in bar:
        # Sorting makes the bootstrap samples independent of the order of the rows.
        prices, loads = curve.sort_values(["price", "load"])[["price", "load"]].to_numpy(float).T
        fitting = elasticity is None and prices[0] < prices[-1]
        if fitting:
            exact = forest.fit(prices[:, None], loads).to_segments(product, int(interval))
        else:
            exact = (_line(product, int(interval), prices, loads, elasticity),)
        if max_segments is None and len(exact) > MAX_SEGMENTS_PER_INTERVAL:
            raise InputError(
                f"{product} interval {interval}: {len(exact)} segments are too many for a case; merge them"
            )
        kept = exact if max_segments is None or not fitting else _merged(exact, prices, loads, int(max_segments))
        fitted, rise = demand_at(kept, prices), largest_rise(kept)
        segments += kept
        rows.append(
            {
                "product": product,
                "interval": interval,
                "observations": len(prices),
                "prices": len(set(prices)),
                "forest_segments": len(exact),
                "segments": len(kept),
                "mean_load": loads.mean(),
                "fit_rmse": np.sqrt(np.mean((fitted - loads) ** 2)),
                "merge_rmse": np.sqrt(np.mean((fitted - demand_at(exact, prices)) ** 2)),
                "merge_max_error": largest_difference(kept, exact),
                "rise": rise if rise > 1e-9 * loads.max() else 0.0,
            }
        )
    report = pd.DataFrame(rows).set_index(["product", "interval"])
    _warn(
        report, report["rise"] > 0, "demand rises with price", "the optimiser will take that as a reason to charge more"
    )
    if elasticity is None:
        consequence = (
            "that cannot show how demand answers to price, so the tariff there is fixed at that price. To assume an "
            "answer, give --elasticity, such as -0.76, and --tariff to change the price"
        )
        _warn(report, report["prices"] == 1, "only one price was observed", consequence)
    return DemandFit(tuple(segments), report, tidy.attrs["notes"], elasticity, tidy.attrs["timezone"])


def _line(product: Product, interval: int, prices: Floats, loads: Floats, elasticity: float | None) -> Segment:
    """The line with this elasticity at the mean price and load. With none, only that point."""
    price, load = float(prices[0] if prices[0] == prices[-1] else prices.mean()), float(loads.mean())
    if elasticity is None or price == 0:
        return Segment(product, interval, price, price, 0.0, load)
    slope = elasticity * load / price + 0.0
    above = 1 / max(1 / _ASSUMED_REACH, -elasticity)  # The line stops where nobody is left.
    return Segment(product, interval, price * (1 - _ASSUMED_REACH), price * (1 + above), slope, load - slope * price)


def _merged(exact: tuple[Segment, ...], prices: Floats, loads: Floats, count: int) -> tuple[Segment, ...]:
    """The merged curve that never rises, unless one that does fits the observations clearly better."""
    falling, free = (merge_segments(exact, prices, count, falling=flag) for flag in (True, False))
    falling_error, free_error = (np.sum((demand_at(curve, prices) - loads) ** 2) for curve in (falling, free))
    noise_variance = free_error / max(len(prices) - len(free) - 1, 1)
    return free if falling_error - free_error > _RISE_STANDARD_ERRORS**2 * noise_variance else falling


def _warn(report: pd.DataFrame, affected: pd.Series, finding: str, consequence: str) -> None:
    if affected.any():
        product, interval = report.index[affected][0]
        where = f"{affected.sum()} of {len(report)} curves, first at {product} interval {interval}"
        warn(f"{finding} in {where}; {consequence}")
