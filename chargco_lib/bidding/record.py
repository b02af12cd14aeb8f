"""What ``bid`` returns."""

import datetime as dt
from dataclasses import dataclass, field

import pandas as pd

from chargco_lib.plan.result import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class Bid:
    """One day's orders, with the columns of ``Orders``, and its tariffs.

    ``opening_levels`` holds those that were given. ``forecast`` has each quarter-hour's prices, with a band from
    the 10th to the 90th percentile. ``result`` is the plan before rounding, and ``page`` is the text of ``bid.html``.
    Those three and the rounding's figures are ``None`` if the day-ahead orders were read from a folder.
    ``strategy`` is the name of your own, if that made the bid. There is then no ``result``, and no figure of rounding.
    ``battery_rule`` is the table that a site with a load or solar panels follows on the day.
    """

    date: dt.date
    day_ahead: pd.DataFrame = field(repr=False)
    intraday: pd.DataFrame | None = field(default=None, repr=False)
    tariffs: pd.DataFrame = field(repr=False)
    opening_levels: dict[str, float]
    forecast: pd.DataFrame | None = field(default=None, repr=False)
    result: Result | None = None
    rounding_loss_eur: float | None = None
    rounding_saving_eur: float | None = None
    page: str | None = field(default=None, repr=False)
    strategy: str | None = None
    battery_rule: pd.DataFrame | None = field(default=None, repr=False)
