"""A case with a falling demand curve, whose optimum follows by hand, and which any edition of a solver takes."""

from chargco_lib import Battery, Case, Electrolyser, Market, Scenarios, ScenarioTree, Segment, Tank


def elastic_hour():
    """Drivers want 200 - 400 p kWh a quarter, and a kWh costs 0.10 EUR day-ahead and 0.20 intraday.

    A load l then earns l (200 - l) / 400 - 0.1 l a quarter: at best 16 EUR, with l = 80 and p = 0.3.
    """
    return Case(
        ScenarioTree(Scenarios([[100.0]]), Scenarios([[200.0] * 4])),
        [Segment("electricity", t, 0.1, 0.5, -400, 200) for t in range(1, 5)],
        Market(price_steps_eur_mwh=(0, 100, 200, 300), grid_limit_kw=2000),
        Battery(capacity_kwh=0),
        Tank(capacity_kg=0),
        Electrolyser(max_kw=0),
    )
