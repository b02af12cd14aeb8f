"""Plan on a forecast of both auctions. So it sees weekends coming, and which quarter-hours are cheaper intraday."""

from dataclasses import replace

from chargco_lib import Day, PriceForecast, Scenarios, ScenarioTree, solve


def strategy(day: Day) -> object:
    day_ahead, intraday = PriceForecast().fit(day.day_ahead, day.intraday, day.date).predict()
    tree = ScenarioTree(Scenarios([day_ahead]), Scenarios([intraday]))
    plan = solve(replace(day.case, scenarios=tree), gap=0.001, progress=False).plan
    return day.bids(plan.dispatch["day_ahead_kwh"], plan.dispatch["intraday_kwh"])
