"""A station's case for one delivery day, on earlier days or on a forecast. The back-test and ``bid`` share it."""

import datetime as dt
from dataclasses import dataclass, field

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.station import require_number
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.files.clock import named_zone
from chargco_lib.forecast.estimator import PriceForecast
from chargco_lib.scenarios.build import check_tree_options, draw_tree
from chargco_lib.scenarios.days import PriceDays
from chargco_lib.trading.delivery_day import case_quarters, on_quarters, tree_on_quarters
from chargco_lib.trading.site_days import SiteDays

DEFAULT_COUNT = (5, 8)
DEFAULT_GAP = 0.001
DEFAULT_WINDOW = 30


@dataclass(frozen=True)
class DayOptions:
    """Checked settings, with a margin from ``with_margin``. The names are keys of a back-test's ``settings.json``."""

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
        named_zone(self.timezone)

    def checked_window(self, window: int) -> int:
        scenarios = f"{self.count[0]} x {self.count[1]} scenarios"
        require_number(f"the window, for {scenarios},", window, max(self.count), 100_000)
        return int(window)

    def day_case(self, station: Case, window: PriceDays, date: dt.date, site: SiteDays) -> Case:
        """The station on a day of 23, 24 or 25 hours, with the default tree."""
        tree = draw_tree(window, count=self.count, tree="conditional", seed=self.seed)
        quarters = case_quarters(station, date, self.timezone)
        return site.on(on_quarters(station, quarters), tree_on_quarters(tree, quarters))


@dataclass(frozen=True, eq=False)
class ForecastDay:
    """A station, whose own scenarios are not used, and the fitted forecast of its day."""

    station: Case
    forecast: PriceForecast
    count: tuple[int, int]
    seed: int
    site: SiteDays = field(default_factory=SiteDays)

    def on_mean(self) -> Case:
        """The day's case, with the forecast as its only prices."""
        day_ahead, intraday = self.forecast.predict()
        return self._on(ScenarioTree(Scenarios([day_ahead]), Scenarios([intraday])))

    def on_tree(self, cleared_eur_mwh: Floats | None = None) -> Case:
        """The day's case on the forecast's tree: before the day-ahead auction, or once it has cleared."""
        tree = self.forecast.tree(self.count, seed=self.seed, cleared=cleared_eur_mwh)
        return self._on(tree, crossed=cleared_eur_mwh is not None)

    def _on(self, tree: ScenarioTree, crossed: bool = False) -> Case:
        quarters = case_quarters(self.station, self.forecast.date_, self.forecast.timezone)
        return self.site.on(on_quarters(self.station, quarters), tree, crossed=crossed)
