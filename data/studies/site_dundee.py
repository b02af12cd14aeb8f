"""What is it worth to plan for a real hub's random load, and how much of that is control?

The load is four times that of a hub in Dundee, at the shipped site. The battery's rule was chosen on these days.
"""

from chargco_lib.trading.strategies import DEFAULT_STRATEGIES
from common.run import Figures, Run
from common.site import LADDER, about, load_on_price_dates, with_prices_known, with_prices_unknown

SERIES = "ev_dundee_15min"
MARGINS_EUR_MWH = (25, 5, 100)


def measure(run: Run) -> Figures:
    load = load_on_price_dates(run, SERIES)
    known = {str(margin): with_prices_known(run, load, margin) for margin in MARGINS_EUR_MWH[: run.size(None, 1)]}
    unknown = with_prices_unknown(run, load, MARGINS_EUR_MWH[0], LADDER + run.size(DEFAULT_STRATEGIES, ()))
    return about(SERIES, load) | {"prices_unknown": unknown, "prices_known_by_margin": known}
