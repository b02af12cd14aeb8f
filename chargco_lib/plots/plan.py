"""A plan's day, and its bid curves."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chargco_lib.case.case import Case, mean_site
from chargco_lib.errors import InputError
from chargco_lib.plan.check import check_plan
from chargco_lib.plan.plan import EXTRAS, Plan
from chargco_lib.plan.result import Result
from chargco_lib.plots.canvas import AUCTIONS, COLOURS, clock_axis, legend, panels, rival, steps

Plans = Result | Plan | Mapping[str, Result | Plan]


def plot_day(case: Case, plan: Result | Plan | None = None, *, scenario: tuple[str, str] | None = None) -> Figure:
    """Prices, purchases and stores in one scenario: the likeliest, or the named (day-ahead, intraday) pair.

    A site whose draw may differ from its purchases gets a further panel, of what passes its meter.
    """
    known, plans = _sort_out(case, plan)
    if known is None or len(plans) > 1:
        raise InputError("plot_day needs one plan and its case, which holds the prices: plot_day(case, result)")
    (plan,), tree = plans.values(), known.scenarios
    leaves = [(tree.day_ahead.names[d], tree.intraday.names[i]) for d, i in zip(*tree.leaf_rows, strict=True)]
    if scenario is not None and scenario not in leaves:
        raise InputError(f"the case has no scenario {scenario!r}; name a pair, such as {leaves[0]}")
    leaf = leaves.index(scenario) if scenario else int(tree.leaf_probability.argmax())
    rows, hours = plan.dispatch.iloc[leaf * tree.quarters : (leaf + 1) * tree.quarters], tree.quarters / 4
    day: dict[Any, Any] = dict.fromkeys(EXTRAS, np.zeros(tree.quarters)) | {key: rows[key].to_numpy() for key in rows}
    stores = [
        (known.limits.battery, day["battery_level_kwh"], "Battery", "electricity", "-"),
        (known.limits.tank, day["tank_level_kg"], "Tank", "hydrogen", "--"),
    ]
    stores = [store for store in stores if store[0].capacity]
    is_site = "spill_kwh" in day
    fig, (prices, purchases, *levels) = panels(2.4, 2.4, *[2.2] * (is_site + bool(stores)), sharex=True)

    first, second = tree.day_ahead.eur_mwh[tree.leaf_rows[0][leaf]], tree.intraday.eur_mwh[tree.leaf_rows[1][leaf]]
    steps(prices, first, hours, color=COLOURS["day_ahead"], lw=2, label="Day-ahead")
    steps(prices, second, hours, color=COLOURS["intraday"], label="Intraday")
    prices.set_ylabel("Price (EUR/MWh)")
    legend(prices, prices.patches)

    own_kwh = day["extra_supply_kwh"]
    if own_kwh.any():
        steps(purchases, own_kwh, hours, baseline=0, fill=True, lw=0, color="0.75", label="Extra supply")
    for auction, below in ("day_ahead", own_kwh), ("intraday", own_kwh + day["day_ahead_kwh"]):
        style = {"baseline": below, "fill": True, "lw": 0, "color": COLOURS[auction], "label": AUCTIONS[auction]}
        steps(purchases, below + day[f"{auction}_kwh"], hours, **style)
    extra_kwh = day["extra_use_kwh"] + (day["extra_use_kg"] - day["extra_supply_kg"]) * known.electrolyser.kwh_per_kg
    needed_kwh = _load_kwh(known, plan) + known.load_kwh[tree.leaf_rows[1][leaf]] + extra_kwh
    steps(purchases, needed_kwh, hours, color="black", label="Needed without stores")
    purchases.set_ylabel("Energy (kWh a quarter)")
    legend(purchases, purchases.patches)
    if is_site:
        _meter(levels.pop(0), known, day, hours)

    for store, level, label, colour, line in stores:
        percent = 100 * np.r_[store.initial, level] / store.capacity
        levels[0].plot(np.arange(len(percent)) / 4, percent, line, color=COLOURS[colour], label=label)
        levels[0].set(ylabel="Level (% of capacity)", ylim=(-5, 105))
        legend(levels[0], levels[0].lines)
    clock_axis(fig.axes[-1])
    return fig


def _meter(ax: Axes, case: Case, day: dict[str, Any], hours: float) -> None:
    draw_kwh = day["day_ahead_kwh"] + day["intraday_kwh"] + day["shortfall_kwh"] - day["spill_kwh"]
    steps(ax, draw_kwh, hours, baseline=0, fill=True, lw=0, color=COLOURS["electricity"], label="Drawn")
    if day["unserved_kwh"].any():
        style = {"baseline": draw_kwh, "fill": True, "lw": 0, "color": COLOURS["accent"], "label": "Unserved"}
        steps(ax, draw_kwh + day["unserved_kwh"], hours, **style)
    if case.solar:
        steps(ax, day["solar_kwh"], hours, color=COLOURS["intraday"], lw=2, label="Solar used")
    limit = ax.axhline(case.limits.grid_kwh, color="black", lw=1, ls="--", label="Connection")
    if case.sells:
        ax.axhline(-case.limits.export_kwh, color="black", lw=1, ls="--")
    ax.use_sticky_edges = False
    ax.set_ylabel("Meter (kWh a quarter)")
    legend(ax, [*ax.patches, limit])


def plot_curves(
    case: Case | Plans, plan: Plans | None = None, *, at: str | None = None, auction: str | None = None
) -> Figure:
    """The bid curves for the delivery time ``at``, such as ``"12:15"``. By default, where the bid falls most.

    The case may be left out. ``auction`` keeps one of the two panels. A dict of named plans compares their curves.
    """
    known, plans = _sort_out(case, plan)
    if auction not in (None, *AUCTIONS):
        raise InputError(f'auction must be "day_ahead" or "intraday", not {auction!r}')
    first = next(iter(plans.values()))
    quarters, bids = len(first.tariffs), first.day_ahead_bids.groupby("period").kwh
    length = quarters // first.day_ahead_bids.period.max()
    quarter = length * int((bids.max() - bids.min() + 1e-6 * bids.max()).argmax())
    if at is not None:
        time = re.fullmatch(r"(\d+):([0-5]\d)", str(at))
        if not time or (quarter := 4 * int(time[1]) + int(time[2]) // 15) >= quarters:
            raise InputError(f'at must be a time from "00:00" to "{_clock(quarters - 1)}", not {at!r}')
    fig, axes = panels(*[3.7] * (1 if auction else 2))
    if auction != "intraday":
        _day_ahead_curves(axes[0], known, plans, range(quarter - quarter % length, quarter - quarter % length + length))
    if auction != "day_ahead":
        _intraday_curves(axes[-1], known, plans, quarter)
    for ax in axes:
        ax.update_datalim([(0, 0), (0, 1)], updatex=False)  # or a flat curve's rounding would fill the panel
        legend(ax, [*ax.lines, *ax.patches])
    return fig


def _day_ahead_curves(ax: Axes, case: Case | None, plans: dict[str, Plan], quarters: range) -> None:
    for number, (name, plan) in enumerate(plans.items()):
        curve = plan.day_ahead_bids[plan.day_ahead_bids.period == quarters.stop // len(quarters)]
        ax.plot(curve.eur_mwh, curve.kwh, label=name or "Bid curve", **rival(number))
    if case and len(plans) == 1:
        mean_kwh = _load_kwh(case, plan) + mean_site(case).get("load_kwh", 0.0)
        label = "Energy for the mean load" if case.load else "Energy for the loads"
        ax.axhline(mean_kwh[quarters].sum(), color="black", lw=1, ls="--", label=label)
        expected = case.scenarios.day_ahead.probability @ case.scenarios.mean_intraday_eur_mwh[:, quarters]
        label = "Expected intraday prices, by quarter"
        ax.axvspan(expected.min(), expected.max(), color=COLOURS["intraday"], alpha=0.3, label=label)
    ax.set(xlabel="Day-ahead price (EUR/MWh)", ylabel=f"Bid for {_clock(quarters.start)} (kWh)")


def _intraday_curves(ax: Axes, case: Case | None, plans: dict[str, Plan], quarter: int) -> None:
    """After the dearest, the middle and the cheapest day-ahead scenario. Without a case, ranked by what they bought."""
    for name, plan in plans.items():
        rows = plan.dispatch[plan.dispatch.interval == quarter + 1]
        in_hand_kwh = rows.groupby("day_ahead_scenario", sort=False).day_ahead_kwh.first()
        rank = -in_hand_kwh
        if case:
            rank[:] = case.scenarios.day_ahead.eur_mwh[:, quarter // case.scenarios.quarters_per_period]
        bids = plan.intraday_bids[plan.intraday_bids.interval == quarter + 1]
        for after in pd.unique(rank.sort_values(kind="stable").index[[-1, len(rank) // 2, 0]]):
            curve, price = bids[bids.day_ahead_scenario == after], f" at {rank[after]:z.0f} EUR/MWh" if case else ""
            label = f"{f'{name}, after' if name else 'After'} {after}{price}: {in_hand_kwh[after]:z.0f} kWh in hand"
            ax.plot(curve.eur_mwh, curve.kwh, label=label, **rival(len(ax.lines)))
    ax.set(xlabel="Intraday price (EUR/MWh)", ylabel=f"Bid for {_clock(quarter)} (kWh)")


def _sort_out(*records: Any) -> tuple[Case | None, dict[str, Plan]]:
    """The case, if there is one, and the plans by name, in whichever order they came."""
    case = next((record for record in records if isinstance(record, Case)), None)
    others = [record for record in records if record is not None and record is not case]
    named = others[0] if len(others) == 1 and isinstance(others[0], Mapping) else {"": next(iter(others), None)}
    plans: dict[str, Any] = {str(name): one.plan if isinstance(one, Result) else one for name, one in named.items()}
    if len(others) != 1 or not plans or not all(isinstance(plan, Plan) for plan in plans.values()):
        given = " and ".join(type(record).__name__ for record in records if record is not None)
        raise InputError(f"expected a Case and a Result or Plan, from solve or read_result, but got {given or None}")
    if len({(len(plan.tariffs), plan.day_ahead_bids.period.max()) for plan in plans.values()}) > 1:
        raise InputError("the plans cannot be compared: their days or their day-ahead periods differ in length")
    for plan in plans.values() if case else ():
        try:
            violations = check_plan(case, plan).violations  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"the plan was not made for this case: {error}") from error
        if violations:
            warnings.warn(f"was the plan made for another case? It breaks this one: {violations[0]}", stacklevel=3)
    return case, plans


def _load_kwh(case: Case, plan: Plan) -> np.ndarray:
    return (plan.tariffs.electricity_kwh + case.electrolyser.kwh_per_kg * plan.tariffs.hydrogen_kg).to_numpy()


def _clock(quarter: int) -> str:
    return f"{quarter // 4:02d}:{15 * (quarter % 4):02d}"
