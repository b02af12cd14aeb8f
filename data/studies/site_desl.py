"""Does planning for a random load pay at a second site, on which nothing was chosen?

The load is four times that of a fast charger in Switzerland. All else is as in site_dundee.
"""

from common.run import Figures, Run
from common.site import LADDER, about, load_on_price_dates, with_prices_known, with_prices_unknown

SERIES = "ev_desl_15min"


def measure(run: Run) -> Figures:
    load = load_on_price_dates(run, SERIES)
    known, unknown = with_prices_known(run, load, 25), with_prices_unknown(run, load, 25, LADDER)
    return about(SERIES, load) | {"prices_unknown": unknown, "prices_known_by_margin": {"25": known}}
