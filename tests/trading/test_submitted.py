"""`trade_day` takes a plan as it is written, or refuses it with the cause."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from chargco_lib import Battery, Case, InputError, Market, Plan, Scenarios, ScenarioTree, Segment, Status, Tank, solve
from chargco_lib.trading import day
from chargco_lib.trading.day import trade_day

# Drivers take 100 kWh a quarter-hour at any tariff from 0.30 to 0.50 EUR/kWh. The grid carries 250.
CASE = Case(
    ScenarioTree(Scenarios([[20], [90]]), Scenarios([[60] * 4])),
    [Segment("electricity", t, 0.3, 0.5, 0, 100) for t in (1, 2, 3, 4)],
    Market(grid_limit_kw=1000),
    Battery(capacity_kwh=0),
    Tank(capacity_kg=0),
)
FREE = replace(CASE, market=replace(CASE.market, day_ahead_delivery="free"))
PRICES = np.array([50.0]), np.full(4, 70.0)


def by_hand(bids=((1, 0, 400), (1, 200, 0)), **sales):
    tariffs = {"interval": [1, 2, 3, 4], "electricity_eur_kwh": 0.5, "electricity_kwh": 100}
    tariffs |= {"hydrogen_eur_kg": 0, "hydrogen_kg": 0} | sales
    curves = pd.DataFrame(bids, columns=["period", "eur_mwh", "kwh"])
    return Plan(pd.DataFrame(tariffs), curves, pd.DataFrame(), pd.DataFrame())


def intraday(*points):
    return pd.DataFrame(points, columns=["interval", "eur_mwh", "kwh"])


@pytest.mark.parametrize("steps", [None, (40, 60), (-100, 0, 30, 500)])
@pytest.mark.parametrize("bids", [[(1, 0, 400), (1, 200, 0)], [(1, 200, 0), (1, 0, 400)], [(1, 7, 300)]])
def test_a_plan_is_read_on_its_own_steps(steps, bids):
    case = replace(CASE, market=replace(CASE.market, price_steps_eur_mwh=steps))
    accounts = trade_day(case, by_hand(bids), *PRICES)
    assert (accounts.day_ahead_kwh, accounts.profit_eur) == pytest.approx((300, 200 - 300 * 0.05 - 100 * 0.07))


def test_a_tariff_below_the_best_is_kept():
    assert trade_day(CASE, by_hand(electricity_eur_kwh=0.4), *PRICES).revenue_eur == pytest.approx(160)


def test_given_intraday_curves_clear_on_their_own_prices_and_imbalance_makes_up_the_rest():
    bids = intraday((1, 60, 50), (1, 80, 0), (2, 0, 25), (3, 70, 25), (3, 71, 0), (4, 10, 90), (4, 20, 5))
    accounts = trade_day(CASE, by_hand(), *PRICES, intraday_bids=bids)
    assert (accounts.intraday_kwh, accounts.shortfall_kwh) == pytest.approx((80, 20))
    assert accounts.profit_eur == pytest.approx(200 - 15 - 80 * 0.07 - 20 * 0.095)


def test_free_delivery_fits_itself_to_given_intraday_curves():
    bids = intraday((1, 0, 100), (2, 0, 0), (3, 0, 0), (4, 0, 0))
    assert trade_day(FREE, by_hand(), *PRICES, intraday_bids=bids).profit_eur == pytest.approx(178)


@pytest.mark.parametrize(("case", "cause"), [(CASE, "interval 1 reach 176 kWh.* 175"), (FREE, "reach 1004 kWh.* 1000")])
def test_intraday_bids_share_the_grid_with_the_delivery(case, cause):
    with pytest.raises(InputError, match=cause):
        trade_day(case, by_hand(), *PRICES, intraday_bids=intraday(*((t, 0, 176) for t in (1, 2, 3, 4))))


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (by_hand([(1, 0, 100), (1, 50, 101)]), "period 1 rise"),
        (by_hand([(1, 0, 100), (1, 0, 50)]), "price twice"),
        (by_hand([(1, 0, -5)]), "below 0"),
        (by_hand([(1, 0, 1001)]), "grid limit"),
        (by_hand([(1, 0, np.nan)]), "finite number in every row of kwh"),
        (by_hand([(1, 0, 5), (2, 0, 5)]), "periods 1 to 1, but .* cover 2"),
        (by_hand([]), "cover 0"),
        (by_hand(interval=range(1, 9)), "intervals 1 to 4, but .* cover 8"),
        (by_hand(interval=[1, 2, 3, 4, 4]), "more than once"),
        (by_hand(electricity_kwh=[100, 101, 100, 100]), "interval 2 the plan sells 101 kWh"),
        (by_hand(electricity_eur_kwh=0.6), "tariff of 0.6"),
        (by_hand(hydrogen_kg=1), "1 kg of hydrogen"),
        (replace(by_hand(), day_ahead_bids=None), "columns period, eur_mwh, kwh"),
        (replace(by_hand(), dispatch=pd.DataFrame({"extra_cost_eur": [1]})), "extra_cost_eur"),
        ("plan", "not a str"),
    ],
)
def test_a_plan_that_the_case_cannot_honour_is_refused(plan, cause):
    with pytest.raises(InputError, match=cause):
        trade_day(CASE, plan, *PRICES)


def test_an_interrupted_solve_is_not_taken_for_a_day_s_plan(monkeypatch):
    stopped = replace(solve(CASE), status=Status.INTERRUPTED)
    monkeypatch.setattr(day, "solve", lambda *_, **__: stopped)
    with pytest.raises(KeyboardInterrupt):
        day.solve_day(CASE, 0.01)
