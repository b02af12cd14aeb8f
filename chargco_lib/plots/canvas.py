"""What the plots share: colours, panels, legends and a clock axis."""

import io
import textwrap
from collections.abc import Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from chargco_lib.arrays import Floats

# Okabe and Ito's colour-blind-safe palette, with a grey and Paul Tol's indigo.
COLOURS = MappingProxyType(
    {
        "electricity": "#0072B2",
        "hydrogen": "#009E73",
        "day_ahead": "#332288",
        "intraday": "#E69F00",
        "reference": "#737373",
        "accent": "#D55E00",
        "profit": "#000000",
        "bound": "#CC79A7",
    }
)
AUCTIONS = MappingProxyType({"day_ahead": "Day-ahead", "intraday": "Intraday"})
_RIVALS = ("day_ahead", "accent", "hydrogen", "intraday", "electricity", "bound", "reference")
_LEGEND_CHARACTERS = 72


class Plot(Figure):
    """A figure that a notebook shows once, whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        self.savefig(png := io.BytesIO(), format="png", facecolor="white")
        return png.getvalue()


def panels(*heights_inches: float, sharex: bool = False) -> tuple[Figure, list[Axes]]:
    """Panels one above another, which look the same with the book's style and without."""
    fig = Plot(figsize=(6.4, sum(heights_inches)), layout="constrained")
    fig.subplots(len(heights_inches), sharex=sharex, height_ratios=heights_inches)
    for ax in fig.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#E8E8E8")
        ax.set_axisbelow(True)
        ax.ticklabel_format(useOffset=False)
    return fig, fig.axes


def rival(number: int, **style: Any) -> dict[str, Any]:
    """A style for each of several lines. Dashes and hollow markers keep them apart in print, and where they meet."""
    colour, dashes = COLOURS[_RIVALS[number % len(_RIVALS)]], ("-", "--", ":")[number % 3]
    return {"color": colour, "ls": dashes, "marker": "os^Dv"[number % 5], "ms": 6, "mfc": "none"} | style


def steps(ax: Axes, values: Floats, hours: float, **style: Any) -> Artist:
    """Draw a value for each of the equal periods of ``hours``."""
    style = {"baseline": None, "lw": 1.5} | style
    return ax.stairs(values, np.linspace(0, hours, len(values) + 1), **style)


def legend(ax: Axes, artists: Sequence[Any]) -> None:
    """Name the artists above the panel. A label stays text, even with a dollar sign or a leading underscore."""
    labels = [textwrap.fill(str(artist.get_label()), _LEGEND_CHARACTERS - 8) for artist in artists]
    widths = [len(label) + 6 for label in labels]
    columns = len(labels) if sum(widths) <= _LEGEND_CHARACTERS else max(_LEGEND_CHARACTERS // max(widths), 1)
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "columnspacing": 1}
    box = ax.legend(artists, ["?"] * len(labels), ncols=columns, frameon=False, fontsize=10, **place)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def clock_axis(ax: Axes) -> None:
    """Label as clock times an x axis that holds hours from midnight. Call it after plotting."""
    start, end = ax.get_xlim()
    locator = MultipleLocator(6) if 15 < end - start < 40 else MaxNLocator(6, steps=[1, 2, 3, 6], integer=True)
    ax.xaxis.set_major_locator(locator if end - start > 3 else MultipleLocator(0.5 if end - start > 1.2 else 0.25))
    ax.xaxis.set_major_formatter(lambda hours, _: "{:02d}:{:02d}".format(*divmod(round(hours * 60), 60)))
    ax.margins(x=0)
    if not ax.get_xlabel():
        ax.set_xlabel("Time of day")
