"""A charging log, with a row for each charge, as the load and tariff of every quarter-hour."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.errors import InputError
from chargco_lib.files.advice import counted_as, warn
from chargco_lib.files.clock import DAY_S, QUARTER_S, to_clock
from chargco_lib.files.sheet import MISSING
from chargco_lib.logs.amounts import read_amounts, read_tariffs
from chargco_lib.logs.records import Records
from chargco_lib.logs.table import recorded_days
from chargco_lib.logs.tariffs import posted_tariff
from chargco_lib.logs.times import Times, is_metered

_LONGEST_DAYS = 7
_LARGEST_CHARGE = (500, 5000)  # kWh or kg. Between these, the limit is ten times the log's 99th percentile.
_STRAY_DAYS = 365


def read_sales(records: Records, times: Times, tariffs: Mapping[str, float], notes: list[str]) -> pd.DataFrame:
    """The usable rows: ``product``, ``start_s``, ``length_s``, ``price``, ``load`` and ``fingerprint``."""
    length_s, metered = times.length_s, times.metered
    load, in_kg, remarks = read_amounts(records, times.start_s, per_charge=not metered)
    largest = np.clip(10 * np.quantile(load[load > 0], 0.99, method="lower"), *_LARGEST_CHARGE)
    faults = {
        "too many or too few cells": np.isin(np.arange(len(load)), records.ragged),
        "no readable start": np.isnan(times.start_s),
        "no readable energy": np.isnan(load),
        "negative energy": load < 0,
        "no energy": (load == 0) & (not metered),
        "no readable end or duration": np.isnan(length_s),
        "an end before the start": length_s < 0,
        f"a length of over {_LONGEST_DAYS} days": length_s > _LONGEST_DAYS * DAY_S,
        f"over {largest:,.0f} kWh or kg": (load > largest) & (not metered),
        "a date over a year from the rest": _is_stray(times.start_s),
    } | _cancelled(records, finely_metered=not metered and bool((np.abs(load - load.round(1)) > 1e-6).any()))
    kept = np.ones(len(load), bool)
    left_out = []
    for why, faulty in faults.items():
        if (rows := np.flatnonzero(faulty & kept)).size:
            left_out.append(f"{len(rows):,} with {why} (first: {records.row_word} {records.labels[rows[0]]})")
            kept[rows] = False
    if left_out:
        message = f"{records.name}: left out {(~kept).sum():,} of {counted_as(len(kept), 'row')}: {'; '.join(left_out)}"
        if not (load[kept] > 0).any():
            raise InputError(message)
        warn(message)
    notes.append(f"times from {', '.join(repr(column.heading) for column in times.used)}, on the clock of {times.zone}")
    notes.append(f"energy from {' and '.join(remarks)}")
    price = np.full(len(load), np.nan)
    for hydrogen, product in enumerate(PRODUCTS):
        if (rows := np.flatnonzero(kept & (in_kg == hydrogen))).size and product not in tariffs:
            price[rows], heading = read_tariffs(records, load, rows, hydrogen=bool(hydrogen))
            if not heading:
                raise InputError(
                    f"{records.name}: has no tariff for {product}, so it cannot show how demand answers to price. Give "
                    "the tariff with --tariff, and an assumed answer with --elasticity, such as -0.76. "
                    'If it has a tariff, name the column: --column "price=Rate" or --column "cost=Paid"'
                )
            notes.append(f"{product} tariffs from {heading!r}")
    products = pd.Categorical.from_codes(in_kg.astype(int), pd.Index(PRODUCTS))
    columns = {"product": products, "start_s": times.start_s, "length_s": length_s, "price": price, "load": load}
    return pd.DataFrame(columns | {"fingerprint": records.fingerprints})[kept]


def _is_stray(start_s: Floats) -> np.ndarray:
    """The few rows that a long gap parts from the rest, as when a charger's clock was reset."""
    days, codes = np.unique(start_s // DAY_S, return_inverse=True)
    period = np.cumsum(np.diff(days, prepend=days[0]) > _STRAY_DAYS)[codes]
    return np.asarray(np.bincount(period)[period] < 0.05 * len(start_s))


def _cancelled(records: Records, *, finely_metered: bool) -> dict[str, np.ndarray]:
    """Two equal rows are one charge if the log numbers its charges, or meters them too finely for chance."""
    faults = {}
    if finely_metered or records.having("id"):
        faults["the same cells as an earlier row"] = pd.Series(records.fingerprints).duplicated().to_numpy()
    for numbers, credits in zip(records.having("id"), records.having("credited_id"), strict=False):
        ids, credited = (pd.Series(records.cells[column.position]).str.lower() for column in (numbers, credits))
        credit = ~credited.isin(MISSING)
        for column in records.having("operator"):  # OCPI's ids are unique only within a country and a party.
            operator = "\n" + pd.Series(records.cells[column.position]).str.lower()
            ids, credited = ids + operator, credited + operator
        faults["a credit, or credited"] = (credit | ids.isin(credited[credit])).to_numpy()
    return faults


def spread(start_s: Floats, length_s: Floats, load: Floats, first_s: float, quarters: int) -> Floats:
    """Each quarter-hour's load from ``first_s`` on, with every charge drawn evenly over its length."""
    begin = (start_s - first_s) / QUARTER_S
    end = begin + np.maximum(length_s, 1) / QUARTER_S
    rate, first, last = load / (end - begin), begin.astype(int), end.astype(int)

    def tally(quarter: np.ndarray, weights: Floats | None = None) -> Floats:
        return np.bincount(quarter, weights, quarters).astype(float)

    long = last > first
    head = np.where(long, rate * (first + 1 - begin), load)
    rate, first_whole, last, tail = rate[long], first[long] + 1, last[long], (rate * (end - last))[long]
    # A running sum leaves rounding dust behind, so the charges under way are counted too.
    under_way = np.cumsum(tally(first_whole) - tally(last)) > 0
    whole = np.cumsum(tally(first_whole, rate) - tally(last, rate)).clip(0) * under_way
    return tally(first, head) + whole + tally(last, tail)


def quarter_hours(
    charges: pd.DataFrame, zone: dt.tzinfo, missing: str | None, name: str, notes: list[str]
) -> pd.DataFrame:
    """One product's charges as a row for each quarter-hour of each recorded day: ``clock_s``, ``price``, ``load``."""
    product = charges["product"].iloc[0]
    start_s, length_s, price, load = charges[["start_s", "length_s", "price", "load"]].to_numpy(float).T
    if twins := int(charges["fingerprint"].duplicated().sum()):
        warn(f"{name}: counted {counted_as(twins, 'row')} with the same cells as an earlier row; delete any duplicate")
    started_s = to_clock(start_s, zone)
    days = recorded_days(started_s, missing, name)
    grid_s = np.arange((days[0] - 1) * DAY_S, (days[-1] + _LONGEST_DAYS + 3) * DAY_S, QUARTER_S, dtype=float)
    loads, clock_s = spread(start_s, length_s, load, grid_s[0], len(grid_s)), to_clock(grid_s, zone)
    counted = np.isin(clock_s // DAY_S, days)
    # The first recorded night lacks the cars of the evening before. What runs past the last one stands in for them.
    late = ~counted & (loads > 0)
    first_days = days[np.diff(days, prepend=-1) > 1]
    moved_s = first_days[np.searchsorted(first_days, clock_s[late] // DAY_S) - 1] * DAY_S + clock_s[late] % DAY_S
    order = np.argsort(clock_s[counted], kind="stable")
    clock_s, loads, moved = clock_s[counted][order], loads[counted][order], loads[late]
    np.add.at(loads, np.searchsorted(clock_s, moved_s), moved)
    unit = "kg" if product == "hydrogen" else "kWh"
    first, last = (np.datetime64(int(day), "D") for day in (days[0], days[-1]))
    notes.append(
        f"{product}: {counted_as(len(load), 'charge')} on {counted_as(len(days), 'day')} from {first} to {last}, "
        f"{load.sum():,.1f} {unit}, or {load.sum() / len(days):,.1f} a day"
    )
    tariff: Floats
    if np.isnan(price).all() or is_metered(start_s, length_s):
        tariff = pd.Series(price).groupby(started_s).median().reindex(clock_s).to_numpy(float)
    else:
        tariff, remark = posted_tariff(started_s, price, load, clock_s, f"EUR/{unit}", name)
        notes.append(f"{product}: {remark}")
    return pd.DataFrame({"clock_s": clock_s, "load": loads, "price": tariff})
