"""``read_energy``: a site's load or sun in each quarter-hour, from a charging log or a meter's file."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.case.segments import PRODUCTS
from chargco_lib.errors import InputError
from chargco_lib.files.advice import advising, require_choice, warn
from chargco_lib.files.clock import DAY_S, MARKET_TIMEZONE, QUARTER_S, named_zone, to_clock, utc_index
from chargco_lib.files.intervals import Edge
from chargco_lib.files.options import Options
from chargco_lib.files.stamps import DateOrder
from chargco_lib.logs.log import read_sales, spread
from chargco_lib.logs.meter import read_meter
from chargco_lib.logs.records import NoHeaderError, Records, read_records
from chargco_lib.logs.table import ROWS_EXPECTED, recorded_days
from chargco_lib.logs.times import Times, read_times
from chargco_lib.prices.days import count_days, list_days


@advising()
def read_energy(
    path: Path | str,
    *,
    kind: Literal["load", "solar"] = "load",
    series: str | None = None,
    timezone: str | None = None,
    stamps: Edge | None = None,
    date_order: DateOrder | None = None,
    missing: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> pd.Series:
    """The kWh of each quarter-hour, named ``kwh``, on a sorted index of starts in UTC. A gap is a missing row.

    Args:
        path: A charging log, or a meter's file of kWh or kW (or Wh, MWh, W, MW) at a step that divides an hour.
        kind: Which column to prefer, in a meter's file that has both.
        series: Part of the heading of a meter's column, if there are several.
        timezone: The site's clock, for times that name none. By default Europe/Berlin.
        stamps: "start" or "end": the edge of its interval that a meter's time marks. By default the file shows it.
        date_order: "day-first", "month-first" or "swapped", as for prices.
        missing: "zero" if a log's days without a charge, or the intervals that a meter's day lacks, had no energy;
            "skip" if they went unrecorded.
        columns: A log's headings by role, such as ``{"start": "Plugged"}``.
    """
    require_choice("kind", kind, ("load", "solar"))
    options = Options(series, timezone, stamps, date_order=date_order, columns=columns, missing=missing)
    path, zone = Path(path), named_zone(timezone or MARKET_TIMEZONE)
    if log := kind == "load" and _as_log(path, options):
        grid_s, kwh = _from_charges(*log, missing)
    else:
        grid_s, kwh = _from_intervals(*read_meter(path, options, solar=kind == "solar"), zone, missing, path)
    if not len(kwh):
        raise InputError(f"{path}: holds no whole quarter-hour")
    return pd.Series(kwh.round(9), index=utc_index(grid_s), name="kwh")


def _as_log(path: Path, options: Options) -> tuple[Records, Times] | None:
    """The rows and their times, if they are charges. A meter's intervals may have ends too, but are all alike."""
    try:
        records = read_records(path, options.columns or {})
    except NoHeaderError:
        if options.columns:
            raise
        return None
    times = read_times(records, options)
    return (records, times) if times and not times.metered else None


def _from_charges(records: Records, times: Times, missing: str | None) -> tuple[Floats, Floats]:
    sales = read_sales(records, times, dict.fromkeys(PRODUCTS, 1.0), [])  # Given tariffs, it looks for none.
    start_s, length_s, amounts = sales[sales["product"] == "electricity"][["start_s", "length_s", "load"]].to_numpy().T
    if not len(amounts):
        raise InputError(f"{records.name}: holds only hydrogen, and the load is electricity")
    started_s = to_clock(start_s, times.zone)
    days = recorded_days(started_s, missing, records.name)
    grid_s = _grid_s(start_s, length_s)
    clock_s = to_clock(grid_s, times.zone)
    known = np.isin(clock_s // DAY_S, days)
    # A log may begin or end in the middle of a day. The other days show how many charges the rest of it should have.
    for edge_s, beyond in ((started_s.min(), np.less), (started_s.max(), np.greater)):
        if missing != "zero" and beyond(started_s % DAY_S, edge_s % DAY_S).sum() > ROWS_EXPECTED * len(days):
            known &= ~beyond(clock_s, edge_s // QUARTER_S * QUARTER_S)
            day = np.datetime64(int(edge_s // DAY_S), "D")
            warn(f"{records.name}: covers only a part of {day}; if the rest had no charge, give --missing zero")
    return grid_s[known], spread(start_s, length_s, amounts, grid_s[0], len(grid_s))[known]


def _from_intervals(
    start_s: Floats, step_s: int, amounts: Floats, zone: dt.tzinfo, missing: str | None, path: Path
) -> tuple[Floats, Floats]:
    if not len(amounts):
        raise InputError(f"{path}: every value is missing")
    grid_s = _grid_s(start_s, length_s := np.full(len(start_s), float(step_s)))
    kwh, covered_s = (spread(start_s, length_s, each, grid_s[0], len(grid_s)) for each in (amounts, length_s))
    day = to_clock(grid_s, zone) // DAY_S
    begun = np.isin(day, day[covered_s > 1])
    known = begun if missing == "zero" else covered_s > QUARTER_S - 1
    inside = (day >= day[begun][0]) & (day <= day[begun][-1])
    if missing is None and (gaps := np.unique(day[inside & ~known]).astype(int).astype("datetime64[D]").tolist()):
        advice = "; if the file only omits its zeros, give --missing zero" * bool((begun & ~known).any())
        warn(f"{path}: values are missing on {count_days(gaps)}, which will be left out: {list_days(gaps)}{advice}")
    return grid_s[known], kwh[known]


def _grid_s(start_s: Floats, length_s: Floats) -> Floats:
    """Quarter-hours that cover the rows' days on any clock."""
    return np.arange((start_s.min() // DAY_S - 1) * DAY_S, (start_s + length_s).max() + 2 * DAY_S, QUARTER_S)
