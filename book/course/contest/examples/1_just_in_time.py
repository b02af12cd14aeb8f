"""Buy what the drivers need, when they need it, in the day-ahead auction. It never looks at a price."""

from chargco_lib import Day


def strategy(day: Day) -> object:
    return day.bids(day.need_kwh(), 0)
