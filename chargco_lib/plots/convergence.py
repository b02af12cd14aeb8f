"""How a solve's two bounds close in on each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from chargco_lib.errors import InputError
from chargco_lib.plan.result import Result, relative_gap
from chargco_lib.plots.canvas import COLOURS, legend, panels, rival

Run = Result | pd.DataFrame


def plot_convergence(runs: Run | Mapping[str, Run], *, x: str = "iteration", target: float | None = None) -> Figure:
    """Both bounds, and below them the gap on a log scale, for one solve or a dict of named ones.

    ``x`` is ``"iteration"`` or ``"seconds"``. ``target`` marks a relative gap, such as 0.01.
    """
    if x not in ("iteration", "seconds"):
        raise InputError(f'x must be "iteration" or "seconds", not {x!r}')
    named = runs if isinstance(runs, Mapping) and runs else {"": runs}
    tables = {str(name): _bounds(run, x) for name, run in named.items()}
    fig, (top, bottom) = panels(3.3, 2.3, sharex=True)
    keys = [Line2D([], [], color="black", ls=ls, label=label) for ls, label in (("-", "Best plan"), ("--", "Bound"))]
    marks = [100 * target] if target else []
    gaps = pd.concat([table.gap_percent for table in tables.values()])
    shown = [*gaps[(gaps > 0) & (gaps < np.inf)], *marks]
    least = min(shown, default=1)
    floor = least / 4 if (gaps == 0).any() else least  # a log scale has no zero, so it is drawn below the rest
    bottom.set(yscale="log", ylim=(floor / 2, 2 * max(shown, default=1)), xlabel=x.capitalize(), ylabel="Gap (%)")
    for number, (name, table) in enumerate(tables.items()):
        style = rival(number, ls="-", ms=4, mfc=None, ds="steps-post", markevery=None if len(table) <= 30 else [-1])
        style["color"] = style["color"] if name else "black"
        (best,) = top.plot(
            table[x], table.best, label=f"{name} (no plan)" if table.best.isna().all() else name, **style
        )
        keys += [best] if name else []
        bottom.plot(table[x], table.gap_percent.replace(0, floor), **style)
        style.update(ls="--", mfc="white")
        top.plot(table[x], table.bound, **style)
    legend(top, keys)
    for mark in marks:
        legend(bottom, [bottom.axhline(mark, color=COLOURS["reference"], ls=":", label=f"Target: {mark:g}%")])
    _label_gaps(bottom, shown, floor if floor < least else None)
    bottom.locator_params(axis="x", integer=x == "iteration", min_n_ticks=1)
    if not np.isfinite(gaps).any():
        bottom.text(0.5, 0.75, "No gap yet: it needs both a plan and a bound", ha="center", transform=bottom.transAxes)

    # The first bounds can be so far out that they would flatten the rest.
    values = pd.concat([table[column] for table in tables.values() for column in ("best", "bound")])
    last = pd.concat([table[["best", "bound"]].iloc[-1] for table in tables.values()])
    reach = max(0.25 * last.abs().max(), last.max() - last.min())
    near = values[values.between(last.min() - reach, last.max() + reach)]
    if len(near):
        margin = round(0.06 * (near.max() - near.min()), 4) or 1
        top.set_ylim(near.min() - margin, near.max() + margin)
    changed = any(table.attrs["objective"] for table in tables.values())
    top.set_ylabel("Objective" if changed else "Expected profit (EUR)")
    return fig


def _label_gaps(ax: Axes, shown: list[float], zero_at: float | None) -> None:
    """Ticks at round gaps, and at the height that stands for a gap of zero."""
    labels = {zero_at: "0"} if zero_at else {}
    if shown:
        low, high = min(shown) / 2, 2 * max(shown)
        ticks = LogLocator(subs=(1, 3) if high < 1000 * low else (1,), numticks=9).tick_values(low, high)
        labels |= {tick: f"{tick:g}" for tick in ticks if low <= tick <= high}
    ax.set_yticks(list(labels), list(labels.values()))
    ax.minorticks_off()


def _bounds(run: Any, x: str) -> pd.DataFrame:
    table = run.convergence if isinstance(run, Result) else run
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"plot_convergence needs a Result, its table or a dict of those, but got {type(run).__name__}")
    changed = "objective" in table
    columns = [x, "objective", "objective_bound"] if changed else [x, "profit_eur", "upper_bound_eur"]
    if table.empty or not set(columns) <= set(table):
        raise InputError(f"a table of convergence needs at least one row, and the columns {', '.join(columns)}")
    table = table[columns].set_axis([x, "best", "bound"], axis=1).astype(float).replace([-np.inf, np.inf], np.nan)
    sign = np.where(changed & (table.bound < table.best), -1, 1)  # a minimum has its bound below it
    table["gap_percent"] = 100 * np.array(list(map(relative_gap, sign * table.best, sign * table.bound)))
    table.attrs = {"objective": changed}
    return table.reset_index(drop=True)
