"""One delivery day as a forecast sees it. The back-test and ``bid`` both decide from here."""

from dataclasses import dataclass, field

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.forecast.estimator import PriceForecast
from chargco_lib.trading.delivery_day import case_quarters, on_quarters
from chargco_lib.trading.site_days import SiteDays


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
        return self._on(
            self.forecast.tree(self.count, seed=self.seed, cleared=cleared_eur_mwh), cleared_eur_mwh is not None
        )

    def _on(self, tree: ScenarioTree, crossed: bool = False) -> Case:
        quarters = case_quarters(self.station, self.forecast.date_, self.forecast.timezone)
        return self.site.on(on_quarters(self.station, quarters), tree, crossed=crossed)
