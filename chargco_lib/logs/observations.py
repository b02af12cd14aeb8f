"""Observed prices and loads by quarter-hour of the day, from a table of sales or a charging log."""

import math
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.case.station import MAX_QUANTITY
from chargco_lib.errors import InputError
from chargco_lib.files.advice import advising, warn
from chargco_lib.files.clock import DAY_S, QUARTER_S
from chargco_lib.files.options import Options
from chargco_lib.files.tables import suggest
from chargco_lib.logs.amounts import require_euros
from chargco_lib.logs.log import quarter_hours, read_sales
from chargco_lib.logs.records import read_records
from chargco_lib.logs.table import fill_gaps, read_intervals, read_table_rows, sum_plugs
from chargco_lib.logs.tariffs import fill_tariffs
from chargco_lib.logs.times import Times, read_times


@advising()
def tidy_observations(
    source: pd.DataFrame | Path | str, *, tariff: float | Mapping[str, float] | None = None, **stated: Any
) -> pd.DataFrame:
    """Observations by quarter-hour: ``product``, ``interval``, ``price``, ``load``. ``fit_demand`` has the rules.

    ``stated`` gives the `Options`. ``attrs`` holds the station's ``timezone``, and ``notes`` on how a log was read.
    """
    options, tariffs, notes = Options(**stated), _tariffs(tariff), list[str]()
    records = read_records(source, options.columns or {})
    times = None if records.is_table else read_times(records, options)
    if times and (records.having("end", "charging_end") or not _one_row_an_interval(times.start_s)):
        rows, zone = read_sales(records, times, tariffs, notes), times.zone
    elif records.is_table:
        if not tariffs:
            require_euros(records, records.name, (), np.arange(len(records.labels)))
        rows = read_table_rows(records)
        intervals, zone, _ = read_intervals(records, options)
        rows = rows.join(intervals)
    else:
        intervals, zone, used = read_intervals(records, options)
        notes.append("each row is taken for an interval, not for a charge")
        clock_s = intervals["clock_s"].to_numpy()
        rows = read_sales(records, Times(clock_s, np.zeros(len(clock_s)), True, zone, used), tariffs, notes)
        rows = rows.drop(columns=["start_s", "length_s"]).join(intervals)
    if rows["product"].nunique() > 1 and isinstance(tariff, Real):
        raise InputError(f"{records.name}: sells both products; give --tariff electricity=0.49 --tariff hydrogen=12")
    parts = []
    for product, sales in rows.groupby("product", observed=True):
        step_s = QUARTER_S
        if "length_s" in sales:
            sales, dated = quarter_hours(sales, zone, options.missing, records.name, notes), True
        else:
            seen_s = np.gcd.reduce([3600, *sales["clock_s"].astype(np.int64).unique()])
            step_s = int(sales["step_s"].iloc[0] or 60 * (options.interval_minutes or seen_s // 60))
            if dated := bool(sales["dated"].all()):
                sales = sum_plugs(sales, zone, options.repeated, records.name)
                sales = fill_gaps(sales, step_s, zone, options.missing, records.name)
            elif options.repeated == "sum" or options.repeated is None and records.having("plug"):
                raise InputError(f"{records.name}: plugs cannot be summed without dates; or give --repeated mean")
        quarter, price, load = _by_quarter(fill_tariffs(sales), step_s)
        interval = 1 + (quarter % (DAY_S // QUARTER_S) if dated else quarter)
        part = pd.DataFrame({"product": product, "interval": interval, "price": price, "load": load})
        parts.append(part.assign(price=tariffs.get(str(product), price)))
    tidy = pd.concat(parts, ignore_index=True)
    _check_coverage(tidy, records.name)
    tidy.attrs = {"timezone": str(zone), "notes": tuple(notes)}
    return tidy


def _by_quarter(sales: pd.DataFrame, step_s: int) -> tuple[Integers, Floats, Floats]:
    """Each quarter-hour's number, price and load. Longer intervals are shared out, and shorter ones gathered."""
    part_s = math.gcd(step_s, QUARTER_S)
    parts = sales[["price", "load"]].iloc[np.arange(len(sales)).repeat(step_s // part_s)]
    quarter = (sales["clock_s"].to_numpy(np.int64)[:, None] + np.arange(0, step_s, part_s)).ravel() // QUARTER_S
    if part_s < QUARTER_S:
        parts = parts.groupby(quarter).agg({"price": "median", "load": "mean"})
        quarter = parts.index.to_numpy()
    return quarter, parts["price"].to_numpy(), parts["load"].to_numpy() / (step_s / QUARTER_S)


def _tariffs(tariff: float | Mapping[str, float] | None) -> Mapping[str, float]:
    tariffs = {} if tariff is None else tariff if isinstance(tariff, Mapping) else dict.fromkeys(PRODUCTS, tariff)
    for product, value in tariffs.items():
        if product not in PRODUCTS:
            raise InputError(f"a tariff for {product!r}: {suggest(str(product), PRODUCTS)}")
        if not isinstance(value, Real) or not 0 < float(value) <= MAX_QUANTITY:
            raise InputError(f"a tariff must be a number above 0, in EUR/kWh or EUR/kg, not {value!r}")
    return {product: float(value) for product, value in tariffs.items()}


def _one_row_an_interval(start_s: Floats) -> bool:
    """Charges do not follow each other like clockwork. Any duration in such rows is a sum over several."""
    steps_s = np.diff(np.sort(start_s[~np.isnan(start_s)]))
    step_s = np.median(steps_s) if len(steps_s) >= 47 else 0
    return step_s in (900, 1800, 3600) and np.mean(steps_s == 0) < 0.01 and not np.nansum(start_s % step_s)


def _check_coverage(tidy: pd.DataFrame, name: str) -> None:
    quarters = int(tidy["interval"].max())
    for product, intervals in tidy.groupby("product")["interval"]:
        if absent := sorted(set(range(1, quarters + 1)) - set(intervals)):
            hour, quarter = divmod(absent[0] - 1, 4)
            raise InputError(
                f"{name}: {product} has no observation in {len(absent)} of {quarters} quarter-hours, first in interval "
                f"{absent[0]} ({hour:02}:{15 * quarter:02}). A case needs them all; where nothing is sold, give load 0"
            )
    if quarters not in (92, 96, 100):
        hint = "; if its intervals are hours, give --interval-minutes 60" * (quarters == 24)
        warn(f"{name} covers {quarters} quarter-hours, so the segments suit only a case of that length{hint}")
