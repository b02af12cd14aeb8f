import numpy as np
import pytest

from chargco_lib import backtest, shipped_case, shipped_day_ahead_prices
from forecast_blind import naive_plan


@pytest.mark.parametrize(("date", "copied"), [("2018-06-14", "2018-06-13"), ("2018-06-16", "2018-06-09")])
def test_the_naive_plan_has_perfect_foresight_when_the_day_that_it_copies_comes_again(date, copied):
    day_ahead = shipped_day_ahead_prices().tz_convert("Europe/Berlin")["2018-05":"2018-06"].copy()
    day_ahead.loc[copied] *= 3  # so that no other earlier day would do
    day_ahead.loc[date] = day_ahead.loc[copied].to_numpy()
    intraday = day_ahead.resample("15min").ffill()
    intraday += np.array([6.0, 2.0, -3.0, -7.0])[intraday.index.minute // 15]
    strategies = [naive_plan, "mean_price", "perfect_foresight"]
    days = backtest(shipped_case("physical"), day_ahead, intraday, date, date, strategies=strategies, jobs=1)
    profit_eur = days.set_index("strategy")["profit_eur"]
    assert profit_eur["naive_plan"] == pytest.approx(profit_eur["perfect_foresight"], abs=0.05)
    assert profit_eur["naive_plan"] > profit_eur["mean_price"] + 1
