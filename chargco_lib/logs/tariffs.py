"""The tariff in force in every quarter-hour, from the tariffs of the sales."""

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.errors import InputError
from chargco_lib.files.advice import warn
from chargco_lib.files.clock import DAY_S, QUARTER_S

# Tariffs within this share of each other count as one, because bills are rounded.
_SAME_TARIFF = 0.02
_MIN_AGREEMENT = 0.8
# Simplest first. A schedule holds the tariff constant within its first grouping; the others fill what that leaves open.
_SCHEDULES = {
    "by the day": [["day"]],
    "by the time of day": [["month", "weekend", "quarter"], ["month", "weekend", "hour"], ["month", "hour"], ["hour"]],
    "by the week and the time of day": [["week", "weekend", "hour"], ["week", "hour"], ["month", "hour"], ["hour"]],
    "by the quarter-hour": [["day", "quarter"], ["day", "hour"]],
}


def _tariff_in_force(sold_s: Floats, tariff: Floats, wanted_s: Floats) -> tuple[Floats, str] | None:
    """The tariff at each of the sorted clock readings ``wanted_s``, and how it changes.

    That is the simplest schedule under which sales agree on their tariff. With none, the result is None: the sales
    then differ by fees or by customer, and a curve through them would mistake that for an answer to price.
    """
    known = np.flatnonzero(~np.isnan(tariff))
    # Shuffled, so that neighbours are a random pair; sorted first, so that the file's order is of no account.
    known = np.random.default_rng(0).permutation(known[np.lexsort((tariff[known], sold_s[known]))])
    sales = _calendar(sold_s[known]).assign(tariff=tariff[known])
    shares, floor = {}, 0.0
    for name, (keys, *_) in _SCHEDULES.items():
        other = sales.groupby(keys)["tariff"].shift()
        if pairs := other.count():
            agreeing = ((other - sales["tariff"]).abs() <= _SAME_TARIFF * other).sum()
            shares[name], cautious = agreeing / pairs, (agreeing + 1) / (pairs + 2)
            floor = max(floor, cautious - 2 * np.sqrt(cautious * (1 - cautious) / pairs))
    fitting = [name for name, share in shares.items() if share >= max(floor, _MIN_AGREEMENT)]
    if shares and not fitting:
        return None
    name = (fitting or list(_SCHEDULES))[0]
    wanted = _calendar(wanted_s)
    filled = pd.Series(np.nan, wanted.index)
    for keys in _SCHEDULES[name]:
        typical = sales.groupby(keys)["tariff"].quantile(0.5, interpolation="lower")
        filled = filled.fillna(wanted.join(typical, on=keys)["tariff"])
    return filled.ffill().bfill().fillna(sales["tariff"].median()).to_numpy(), name


def fill_tariffs(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each interval without a ``price`` the one then in force, or failing a schedule the latest."""
    if rows["price"].isna().all() or rows["price"].notna().all():
        return rows
    rows = rows.sort_values("clock_s", kind="stable")
    clock_s, price = rows["clock_s"].to_numpy(), rows["price"].to_numpy()
    schedule = _tariff_in_force(clock_s, price, clock_s)
    return rows.assign(
        price=np.where(np.isnan(price), schedule[0] if schedule else rows["price"].ffill().bfill(), price)
    )


def posted_tariff(
    sold_s: Floats, paid: Floats, load: Floats, wanted_s: Floats, unit: str, name: str
) -> tuple[Floats, str]:
    """A log's tariff at each of ``wanted_s``, from what each charge ``paid`` for a unit; and a remark on it."""
    if schedule := _tariff_in_force(sold_s, paid, wanted_s):
        tariff, changes = schedule
    else:
        tariff, changes = np.full(len(wanted_s), np.average(paid[paid >= 0], weights=load[paid >= 0]).round(4)), ""
        warn(
            f"{name}: charges at the same time pay different tariffs, as with a fee for each charge or several kinds "
            f"of customer; their mean of {tariff[0]:g} {unit} stands for all"
        )
    if not tariff.any():
        raise InputError(f"{name}: nearly every charge was free, and a plan sells nothing at 0; give --tariff")
    if np.ptp(tariff) <= _SAME_TARIFF * tariff.max():
        return np.full(len(tariff), np.median(tariff)), f"one tariff, {np.median(tariff):g} {unit}"
    by_time = pd.Series(tariff).groupby(wanted_s % DAY_S)
    alike = by_time.transform("max") * (1 - _SAME_TARIFF) <= by_time.transform("min")
    remark = f"tariffs of {tariff.min():g} to {tariff.max():g} {unit}, set {changes}"
    return np.where(alike, by_time.transform("median"), tariff), remark


def _calendar(clock_s: Floats) -> pd.DataFrame:
    day, quarter = np.divmod(clock_s.astype(np.int64) // QUARTER_S, DAY_S // QUARTER_S)
    week, weekday = np.divmod(day + 3, 7)
    month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return pd.DataFrame(
        {"day": day, "quarter": quarter, "hour": quarter // 4, "week": week, "weekend": weekday > 4, "month": month}
    )
