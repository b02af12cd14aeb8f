"""What a reader made of a file, by the time of day, so that a wrong clock or unit shows at a glance."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from chargco_lib.demand.fit import DemandFit
from chargco_lib.files.clock import MARKET_TIMEZONE
from chargco_lib.plots.canvas import COLOURS, clock_axis, legend, panels, steps


def plot_prices_read(prices: pd.Series, unit: str | None = None) -> Figure:
    """The series that `read_prices` gave for a file in ``unit``: over time, and by the market's time of day."""
    local = pd.DatetimeIndex(prices.index).tz_convert(MARKET_TIMEZONE).tz_localize(None)
    fig, (history, day) = panels(2.4, 2.8)
    title = f"{prices.attrs['series']}: read in {unit or 'EUR/MWh'}, with times in {prices.attrs['clock']}"
    fig.suptitle(textwrap.fill(title, 70), fontsize=11, parse_math=False)
    history.plot(local, prices, ".", ms=2, color=COLOURS["day_ahead"])
    history.xaxis.set_major_locator(locator := AutoDateLocator())
    history.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    history.set(ylabel="EUR/MWh")
    minutes = local.hour * 60 + local.minute
    step = np.gcd.reduce([60, *minutes.unique()])
    if np.mean(local.minute == 0) > 1.1 * step / 60:  # Hourly days would weigh only on the first quarter of each hour.
        step = 60
    by_time = prices.groupby(minutes // step).describe(percentiles=[0.1, 0.9]).reindex(range(1440 // step))
    low, mean, high = (by_time[name].to_numpy() for name in ("10%", "mean", "90%"))
    band = steps(day, high, 24, baseline=low, fill=True, lw=0, alpha=0.2, color=COLOURS["day_ahead"])
    band.set_label("10th to 90th percentile")
    legend(day, [steps(day, mean, 24, color=COLOURS["day_ahead"], label="Mean"), band])
    day.set(ylabel="EUR/MWh", xlabel=f"Time of day in {MARKET_TIMEZONE}")
    day.use_sticky_edges = False
    clock_axis(day)
    return fig


def plot_demand_read(fit: DemandFit) -> Figure:
    """Each product's mean load through the station's day."""
    products = fit.report.groupby("product")["mean_load"]
    fig, axes = panels(*[2.8] * products.ngroups)
    for ax, (product, load) in zip(axes, products, strict=True):
        unit = "kg" if product == "hydrogen" else "kWh"
        steps(ax, load.to_numpy(), len(load) / 4, baseline=0, fill=True, color=COLOURS[str(product)])
        ax.set_title(f"{str(product).capitalize()}: {load.sum():,.1f} {unit} on the mean day", fontsize=11)
        ax.set(ylabel=f"{unit} a quarter-hour", xlabel=f"Time of day in {fit.timezone}")
        clock_axis(ax)
    return fig
