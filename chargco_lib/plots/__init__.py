"""The paper's figures, for any case. Each function returns a matplotlib figure, and changes no global setting."""

from importlib.util import find_spec

from chargco_lib.errors import InputError

if not find_spec("matplotlib"):
    raise InputError("the plots need matplotlib: run pip install matplotlib")

from chargco_lib.plots.backtest import plot_backtest
from chargco_lib.plots.convergence import plot_convergence
from chargco_lib.plots.plan import plot_curves, plot_day
from chargco_lib.plots.scenarios import plot_scenarios

__all__ = ["plot_backtest", "plot_convergence", "plot_curves", "plot_day", "plot_scenarios"]
