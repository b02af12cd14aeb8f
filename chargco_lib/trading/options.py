"""The settings of one day's bids, which the back-test and ``bid`` share."""

import datetime as dt
from dataclasses import dataclass

from chargco_lib.case.case import Case
from chargco_lib.case.station import MAX_PRICE_EUR_MWH, require_number
from chargco_lib.errors import InputError
from chargco_lib.files.clock import named_zone
from chargco_lib.scenarios.build import check_tree_options, draw_tree
from chargco_lib.scenarios.days import PriceDays
from chargco_lib.trading.delivery_day import case_quarters, on_quarters, tree_on_quarters
from chargco_lib.trading.site_days import SiteDays

DEFAULT_COUNT = (5, 8)
DEFAULT_GAP = 0.001
DEFAULT_WINDOW = 30


@dataclass(frozen=True)
class DayOptions:
    """Checked settings. The names are keys of a back-test's ``settings.json``."""

    count: tuple[int, int]
    gap: float
    margin_eur_mwh: float
    seed: int
    timezone: str

    def __post_init__(self) -> None:
        if isinstance(self.count, str):
            raise InputError(f"the count must be two whole numbers, not {self.count!r}")
        check_tree_options(self.count, "conditional", self.seed)
        require_number("gap", self.gap, 0, 1)
        require_number("the imbalance margin", self.margin_eur_mwh, 0, MAX_PRICE_EUR_MWH)
        named_zone(self.timezone)

    def checked_window(self, window: int) -> int:
        scenarios = f"{self.count[0]} x {self.count[1]} scenarios"
        require_number(f"the window, for {scenarios},", window, max(self.count), 100_000)
        return int(window)

    def day_case(self, station: Case, window: PriceDays, date: dt.date, site: SiteDays | None = None) -> Case:
        """The station on a day of 23, 24 or 25 hours, with the default tree."""
        tree = draw_tree(window, count=self.count, tree="conditional", seed=self.seed)
        quarters = case_quarters(station, date, self.timezone)
        return (site or SiteDays()).on(on_quarters(station, quarters), tree_on_quarters(tree, quarters))
