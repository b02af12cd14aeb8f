"""A table of sales, with a row for each interval: checking it, summing its plugs and filling its gaps."""

import datetime as dt
import re
import warnings

import numpy as np
import pandas as pd

from chargco_lib.case.segments import PRODUCTS
from chargco_lib.case.station import MAX_QUANTITY
from chargco_lib.errors import InputError
from chargco_lib.files.clock import DAY_S, to_clock, to_unix
from chargco_lib.files.tables import column_key, parse_numbers, suggest
from chargco_lib.logs.gaps import counted_as, recorded_days
from chargco_lib.logs.records import Records

_PLUG = re.compile(r"(?:plug|connector|port|socket|evse|charger|charge_?point|ladepunkt)_?(?:id|no|nr|number)?")


def read_table_rows(records: Records) -> pd.DataFrame:
    """The checked ``product``, ``price`` and ``load`` of every row, and its ``fingerprint``."""
    keys = list(map(column_key, records.header.cells))
    cells = {keys[position]: column for position, column in records.cells.items()}
    for row in records.ragged[:1]:
        hint = "; in a comma-separated file, a number with a comma needs quotation marks" * (records.delimiter == ",")
        raise InputError(f"{records.locate(row)}: the row has more cells than the header{hint}")

    def require(column: str, valid: np.ndarray, rule: str) -> None:
        for row in np.flatnonzero(~valid)[:1].tolist():
            raise InputError(f"{records.locate(row)}: {column} is {cells[column][row][:40]!r}; {rule}")

    product = pd.Series(cells["product"]).str.lower()
    known = product.isin(PRODUCTS).to_numpy()
    require("product", known, suggest(product.iloc[int(known.argmin())], PRODUCTS))
    rows = len(product)
    price, load = parse_numbers(
        [cell or "nan" for cell in cells["price"]] + cells["load"],
        lambda at: f"{records.locate(at % rows)}, column {('price', 'load')[at // rows]!r}",
        delimiter=records.delimiter,
        missing={"nan", "<na>"},
    ).reshape(-1, rows)
    # A row that sold nothing may leave its price to the others.
    unpriced = np.isnan(price) & (load == 0) & product.isin(product[price >= 0]).to_numpy()
    for key, values in (("price", np.where(unpriced, 0, price)), ("load", load)):
        require(key, (values >= 0) & (values <= MAX_QUANTITY), f"it must be a number from 0 to {MAX_QUANTITY:g}")
    return pd.DataFrame({"product": product, "price": price, "load": load, "fingerprint": records.fingerprints})


def names_plugs(records: Records) -> bool:
    return any(_PLUG.fullmatch(column_key(heading)) for heading in records.header.cells)


def sum_plugs(rows: pd.DataFrame, zone: dt.tzinfo, repeated: str | None, name: str) -> pd.DataFrame:
    """One row for each instant: its rows' summed load, at their mean tariff."""
    if repeated == "mean":
        return rows
    clock_s = rows["clock_s"].to_numpy()
    instant = rows["start_s"].fillna(rows["clock_s"])
    # The hour that comes twice in autumn has twice the rows, and the later half is another hour.
    twice = to_unix(clock_s, zone) != to_unix(clock_s, zone, second_pass=True)
    usual = instant[~twice].value_counts().max() if not twice.all() else 1
    groups = [instant, twice & (rows.groupby(instant).cumcount() >= usual)]
    shared = rows.groupby(groups)["load"].transform("size") > 1
    if not shared.any():
        return rows
    selling = rows[shared & (rows["load"] > 0)]
    first = _written(rows["clock_s"][shared].min())
    if repeated is None and selling["fingerprint"].duplicated().sum() > 0.4 * len(selling):
        raise InputError(
            f"{name}: rows are repeated cell for cell, from {first} on. "
            "If they are different plugs, give --repeated sum; if they are copies, --repeated mean"
        )
    if repeated is None:
        warnings.warn(
            f"{name}: summed the rows that share a time, from {first} on, as plugs of one station; "
            "if each is a whole station's sale, give --repeated mean",
            stacklevel=2,
        )
    by_instant = rows.assign(paid=rows["price"] * rows["load"]).groupby(groups)
    total, low, high = by_instant["load"].sum(), by_instant["price"].min(), by_instant["price"].max()
    price = (by_instant["paid"].sum() / total).fillna(low).clip(low, high).where(low.notna())
    return by_instant.first().assign(load=total, price=price).reset_index(drop=True)


def fill_gaps(rows: pd.DataFrame, step_s: int, zone: dt.tzinfo, missing: str | None, name: str) -> pd.DataFrame:
    """Add the intervals without a row, with load 0, unless the file shows that it writes its zeros."""
    clock_s = np.unique(rows["clock_s"])
    time_s = clock_s % DAY_S
    if missing == "skip" or missing is None and np.gcd.reduce(np.diff(clock_s).astype(int)) not in range(1, 3601):
        return rows
    writes_zeros = (rows["load"] == 0).sum()
    grid_s = (DAY_S * np.unique(clock_s // DAY_S)[:, None] + np.arange(0, DAY_S, step_s)).ravel()
    gaps_s = _absent(grid_s, clock_s, zone)
    # A file may begin and end at any time of day, and may cover only the first hours of each day.
    gaps_s = gaps_s[(gaps_s > clock_s[0]) & (gaps_s < clock_s[-1]) & (gaps_s % DAY_S < time_s.max())]
    if missing is None and len(gaps_s) <= writes_zeros:
        if len(gaps_s):
            warnings.warn(
                f"{name}: {_gaps(gaps_s, step_s)} left out, as other rows say 0; or give --missing zero", stacklevel=2
            )
        return rows
    days = recorded_days((clock_s // DAY_S).astype(int), missing, name)
    gaps_s = _absent((DAY_S * days[:, None] + np.arange(0, DAY_S, step_s)).ravel().astype(float), clock_s, zone)
    if missing is None:
        warnings.warn(
            f"{name}: {_gaps(gaps_s, step_s)} counted as 0; if they went unrecorded, give --missing skip", stacklevel=2
        )
    zeros = pd.DataFrame({"clock_s": gaps_s, "load": 0.0, "price": np.nan})
    return pd.concat([rows[zeros.columns], zeros], ignore_index=True) if len(zeros) else rows


def _absent(grid_s: np.ndarray, clock_s: np.ndarray, zone: dt.tzinfo) -> np.ndarray:
    """The readings that the file lacks, less those that the clocks skip in spring."""
    gaps_s = np.setdiff1d(grid_s, clock_s)
    return gaps_s[to_clock(to_unix(gaps_s, zone), zone) == gaps_s] if len(gaps_s) else gaps_s


def _gaps(gaps_s: np.ndarray, step_s: int) -> str:
    intervals = counted_as(len(gaps_s), "interval")
    return f"{intervals} of {step_s // 60} minutes without a row, from {_written(gaps_s[0])} on,"


def _written(clock_s: float) -> str:
    return str(np.datetime64(int(clock_s) // 60, "m")).replace("T", " ")
