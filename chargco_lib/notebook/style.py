"""The book's one plotting style."""

import pandas as pd
import seaborn as sns

from chargco_lib.plots.canvas import COLOURS


def use_style() -> None:
    """Style all later figures and tables. Keep figures about 6.4 inches wide, to be legible on a phone."""
    pd.set_option("display.max_colwidth", None)
    order = ("electricity", "intraday", "hydrogen", "accent", "bound", "day_ahead", "reference")
    sns.set_theme(
        style="ticks",
        palette=[COLOURS[name] for name in order],
        font="DejaVu Sans",
        rc={
            "figure.figsize": (6.4, 3.8),
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.titlelocation": "left",
            "axes.formatter.useoffset": False,
            "grid.color": "#E8E8E8",
            "legend.frameon": False,
            "lines.linewidth": 1.8,
        },
    )
