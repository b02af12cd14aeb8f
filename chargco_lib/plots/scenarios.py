"""Price scenarios, beside the history that they stand for."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from chargco_lib.case.case import Case
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.plots.canvas import AUCTIONS, COLOURS, clock_axis, legend, panels, steps
from chargco_lib.scenarios.count import kernel_density
from chargco_lib.scenarios.days import PriceDays

Prices = Case | ScenarioTree | Scenarios | PriceDays
_MOST_DAYS, _FEW = 400, 8
_TAG = {"facecolor": "white", "linewidth": 0, "pad": 1}


def plot_scenarios(
    scenarios: Prices, history: Prices | None = None, *, kind: str = "days", auction: str | None = None
) -> Figure:
    """A panel for each auction, or for ``auction`` alone, with any ``history`` in grey.

    ``kind`` is ``"days"``, ``"cdf"`` for the distribution of all prices, or ``"density"`` for that of a day's mean.
    The days of both auctions come with a panel for a site's load, and one for its sunshine.
    """
    if kind not in ("days", "cdf", "density"):
        raise InputError(f'kind must be "days", "cdf" or "density", not {kind!r}')
    if auction not in AUCTIONS and (auction is not None or Scenarios in (type(scenarios), type(history))):
        raise InputError(f'say which auction to draw, with auction="day_ahead" or "intraday", not {auction!r}')
    tree = scenarios.scenarios if isinstance(scenarios, Case) else scenarios
    site_kwh = tree.site_kwh if isinstance(tree, ScenarioTree) and kind == "days" and not auction else {}
    fig, axes = panels(*([3.6] if auction else [2.8] * (2 + len(site_kwh))), sharex=True)
    for ax, (name, kwh) in zip(axes[2:], site_kwh.items(), strict=True):
        drawn, hours = _weighted(tree, "intraday")
        days = _days(ax, Scenarios(kwh, drawn.probability), hours, COLOURS["electricity"], "Scenarios", 2.5)
        legend(ax, [days, steps(ax, drawn.probability @ kwh, hours, color="black", lw=2, label="Mean")])
        ax.set_ylabel(f"{name.removesuffix('_kwh').capitalize()} (kWh a quarter)")
    for ax, name in zip(axes, [auction] if auction else AUCTIONS, strict=False):
        drawn, hours = _weighted(scenarios, name)
        past, past_hours = (None, 0) if history is None else _weighted(history, name)
        if kind == "days":
            keys = [_days(ax, past, past_hours, COLOURS["reference"], "History", 0.5)] if past else []
            if len(drawn) <= _FEW:
                keys += _few_days(ax, drawn, hours)
            else:
                keys.append(_days(ax, drawn, hours, COLOURS[name], "Scenarios (thick: likely)", 2.5))
            ax.set_ylabel(f"{AUCTIONS[name]} (EUR/MWh)")
        elif kind == "cdf":
            keys = [_cdf(ax, past, color="#B8B8B8", lw=5, label="History")] if past else []
            keys.append(_cdf(ax, drawn, color=COLOURS[name], lw=1.5, label=f"{AUCTIONS[name]} scenarios"))
            ax.set(ylabel="Share of prices below", ylim=(-0.03, 1.03))
        else:
            keys = _density(ax, drawn, past, color=COLOURS[name], label=f"{AUCTIONS[name]} scenarios")
            ax.set_ylabel("Density (per EUR/MWh)")
        legend(ax, keys)
    if kind == "days":
        clock_axis(axes[-1])
    else:
        axes[-1].set_xlabel("Price (EUR/MWh)" if kind == "cdf" else "A day's mean price (EUR/MWh)")
    return fig


def _weighted(record: Any, auction: str) -> tuple[Scenarios, float]:
    """One auction's scenarios, with probabilities that sum to 1, and the hours that they cover."""
    record = record.scenarios if isinstance(record, Case) else record
    if isinstance(record, PriceDays):
        return Scenarios(getattr(record, auction)), 24
    if isinstance(record, ScenarioTree):
        probability = np.bincount(record.leaf_rows[1], record.leaf_probability)
        intraday = Scenarios(record.intraday.eur_mwh, probability / probability.sum())
        return record.day_ahead if auction == "day_ahead" else intraday, record.quarters / 4
    if isinstance(record, Scenarios) and record.parents is None:
        periods = record.eur_mwh.shape[1]
        return record, periods / 4 if auction == "intraday" or periods == 96 else periods
    given = "a part of a conditional tree" if isinstance(record, Scenarios) else type(record).__name__
    raise InputError(f"plot_scenarios needs a Case, a ScenarioTree, Scenarios or PriceDays, but got {given}")


def _days(ax: Axes, days: Scenarios, hours: float, colour: str, label: str, width: float) -> Any:
    """Of very many days, draws an even sample. Returns a key for the legend."""
    rows = np.arange(0, len(days), -(-len(days) // _MOST_DAYS))
    widths = 0.4 + width * min(6 / len(rows), 1) * days.probability / days.probability.max()
    for row in rows:
        steps(ax, days.eur_mwh[row], hours, color=colour, lw=widths[row], alpha=min(3.5 / len(rows) ** 0.5, 1))
    return Line2D([], [], color=colour, lw=width, label=label)


def _few_days(ax: Axes, days: Scenarios, hours: float) -> list[Any]:
    shades = colormaps["plasma"](np.linspace(0, 0.8, len(days)))
    return [
        steps(ax, prices, hours, color=shade, lw=2.2, label=f"Probability {share:.1%}")
        for prices, share, shade in zip(days.eur_mwh, days.probability, shades, strict=True)
    ]


def _cdf(ax: Axes, days: Scenarios, **style: Any) -> Any:
    return ax.ecdf(days.eur_mwh.ravel(), days.probability.repeat(days.eur_mwh.shape[1]), **style)


def _density(ax: Axes, days: Scenarios, past: Scenarios | None, **style: Any) -> list[Any]:
    """Bars whose areas are probabilities. Each of a few scenarios has its own, over the means nearest to its own."""
    means = days.eur_mwh.mean(axis=1)
    distinct, edges = np.unique(means.round(2)), np.histogram_bin_edges(means, "sturges")
    if 1 < len(distinct) <= _FEW:
        between = (distinct[1:] + distinct[:-1]) / 2
        edges = np.r_[2 * distinct[0] - between[0], between, 2 * distinct[-1] - between[-1]]
    shares = np.histogram(means, edges, weights=days.probability)[0]
    bars = ax.bar(edges[:-1], shares / np.diff(edges), np.diff(edges), align="edge", alpha=0.35, ec="white", **style)
    if len(distinct) <= _FEW:
        ax.bar_label(bars, [f"{share:.0%}" if share else "" for share in shares], label_type="center", bbox=_TAG)
    if past is None:
        return [bars]
    past_means = past.eur_mwh.mean(axis=1, keepdims=True)
    bandwidth = 1.06 * len(past) ** -0.2 * past_means.std() or 1.0
    at = np.linspace(past_means.min() - 3 * bandwidth, past_means.max() + 3 * bandwidth, 300)
    return [*ax.plot(at, kernel_density(past_means, at, bandwidth, past.probability), "k", label="History"), bars]
