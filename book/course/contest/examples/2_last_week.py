"""Plan as if tomorrow's prices were those of last week's mean day, so fill the stores in hours that were cheap."""

from dataclasses import replace

from chargco_lib import Day, Scenarios, ScenarioTree, solve


def strategy(day: Day) -> object:
    hourly = day.day_ahead.to_numpy().reshape(-1, 24)[-7:].mean(axis=0)
    # An intraday price that is always higher keeps the plan out of that auction.
    tree = ScenarioTree(Scenarios([hourly]), Scenarios([hourly.repeat(4) + 1]))
    plan = solve(replace(day.case, scenarios=tree), gap=0.001, progress=False).plan
    return day.bids(plan.dispatch["day_ahead_kwh"], 0)
