"""One delivery day as a forecast sees it. The back-test and ``bid`` both decide from here."""

from dataclasses import dataclass, replace

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.forecast.estimator import PriceForecast
from chargco_lib.trading.delivery_day import case_quarters, on_quarters


@dataclass(frozen=True, eq=False)
class ForecastDay:
    """A station, whose own scenarios are not used, and the fitted forecast of its day."""

    station: Case
    forecast: PriceForecast
    count: tuple[int, int]
    seed: int

    def on_mean(self) -> Case:
        """The day's case, with the forecast as its only scenario."""
        day_ahead, intraday = self.forecast.predict()
        return self._on(ScenarioTree(Scenarios([day_ahead]), Scenarios([intraday])))

    def on_tree(self, cleared_eur_mwh: Floats | None = None) -> Case:
        """The day's case on the forecast's tree: before the day-ahead auction, or once it has cleared."""
        return self._on(self.forecast.tree(self.count, seed=self.seed, cleared=cleared_eur_mwh))

    def _on(self, tree: ScenarioTree) -> Case:
        quarters = case_quarters(self.station, self.forecast.date_, self.forecast.timezone)
        return replace(on_quarters(self.station, quarters), scenarios=tree)
