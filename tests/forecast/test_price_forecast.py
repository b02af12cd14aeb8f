import datetime as dt

import numpy as np
import pandas as pd
import pytest

from chargco_lib.errors import InputError
from chargco_lib.files.clock import named_zone
from chargco_lib.forecast.estimator import HISTORY_DAYS, PriceForecast
from chargco_lib.forecast.history import days_before
from chargco_lib.forecast.hours import HourlyModel
from chargco_lib.forecast.quarters import SpreadModel
from chargco_lib.forecast.scores import naive_forecast, relative_mae
from chargco_lib.prices.days import day_prices
from chargco_lib.shipped.prices import modelled_intraday_prices, shipped_day_ahead_prices

BERLIN = "Europe/Berlin"
DAY_AHEAD, INTRADAY = (prices.tz_convert(BERLIN) for prices in (shipped_day_ahead_prices(), modelled_intraday_prices()))
DATE = "2018-05-16"


def fit(date=DATE, day_ahead=DAY_AHEAD, intraday=INTRADAY, **options):
    return PriceForecast(**options).fit(day_ahead, intraday, date)


def everything(forecast):
    tree, sample = forecast.tree((3, 4)), forecast.sample(20)
    tables = *forecast.predict(), tree.day_ahead.eur_mwh, tree.intraday.eur_mwh, sample.day_ahead, sample.intraday
    return np.concatenate([table.ravel() for table in tables])


def without(prices, first, last):
    return prices.drop(prices.loc[first:last].index)


def made_up(start, end, price, step="1h"):
    times = pd.date_range(start, end, freq=step, tz=BERLIN, inclusive="left")
    return pd.Series(np.asarray(price(times), dtype=float), times)


@pytest.mark.parametrize("minutes", [60, 15])
def test_nothing_from_the_delivery_day_on_is_used(minutes):
    expected = everything(fit(minutes=minutes))
    spoiled = [prices.where(prices.index < DATE, 999 - prices) for prices in (DAY_AHEAD, INTRADAY)]
    cut = [prices[prices.index < DATE] for prices in (DAY_AHEAD, INTRADAY)]
    for histories in (spoiled, cut):
        np.testing.assert_array_equal(everything(fit(DATE, *histories, minutes=minutes)), expected)


@pytest.mark.parametrize("auction", [0, 1])
def test_the_last_price_before_the_day_is_used(auction):
    histories = [prices[prices.index < DATE].copy() for prices in (DAY_AHEAD, INTRADAY)]
    histories[auction].iloc[-1] += 20
    assert abs(fit(DATE, *histories).predict()[0] - fit().predict()[0]).max() > 0.1


def test_a_past_error_comes_from_a_fit_that_has_not_seen_its_day():
    def forecasts(shock):
        first, second = (days_before(p, dt.date(2018, 3, 1), named_zone(BERLIN), 59) for p in (DAY_AHEAD, INTRADAY))
        dates, day, base = pd.date_range("2018-01-01", periods=59), np.array([40]), first[[40]]
        first[40:], second[40:] = first[40:] + shock, second[40:] - shock
        hours = HourlyModel(first, second, dates)
        return np.hstack([hours.forecast(day), SpreadModel(first, second, dates, hours.scale).fit(40)(day, base)])

    np.testing.assert_array_equal(forecasts(0), forecasts(np.arange(96)))


def test_prices_older_than_the_stated_history_change_nothing():
    rng = np.random.default_rng(0)
    histories = [made_up("2015-01-01", "2018-01-01", lambda t: rng.normal(50, 9, len(t)), s) for s in ("1h", "15min")]
    first = str(dt.date(2018, 1, 1) - dt.timedelta(HISTORY_DAYS))
    whole, cut = fit("2018-01-01", *histories), fit("2018-01-01", *(prices.loc[first:] for prices in histories))
    np.testing.assert_array_equal(np.hstack(whole.predict()), np.hstack(cut.predict()))


def test_it_beats_the_naive_forecasts_on_the_shipped_year():
    real = pd.DataFrame(
        {date.date(): day_prices(DAY_AHEAD, date) for date in pd.date_range("2018-04-01", "2018-10-20")}
    )
    dates, errors = real.columns[10::9], []
    forecasts = [fit(date) for date in dates]
    naive = naive_forecast(real.T).loc[dates]
    assert relative_mae([forecast.predict()[0] for forecast in forecasts], naive, real[dates].T) < 0.9
    # The intraday prices are modelled, so their mean over many seeds is as good as a forecast can be.
    best = sum(modelled_intraday_prices(seed) for seed in range(1, 41)) / 40
    for date, forecast in zip(dates, forecasts, strict=True):
        guesses = forecast.predict(real[date])[1], day_prices(best, date), real[date].to_numpy().repeat(4)
        errors.append([np.abs(guess - day_prices(INTRADAY, date)).mean() for guess in guesses])
    own, least, day_ahead_as_it_is = np.mean(errors, axis=0)
    assert own < 1.1 * least < 0.9 * day_ahead_as_it_is


def test_it_learns_a_weekly_pattern_and_a_saw_tooth():
    def price(times):
        return 50 + 10 * np.sin(times.hour / 4) - 20 * (times.day_of_week == 6)

    day_ahead = made_up("2019-01-01", "2019-12-01", price)
    intraday = made_up("2019-01-01", "2019-12-01", lambda times: price(times) + 3 - times.minute / 7.5, "15min")
    for date in ("2019-11-17", "2019-11-18"):  # a Sunday and a Monday
        expected = [day_prices(prices, date) for prices in (day_ahead, intraday)]
        assert np.hstack(fit(date, day_ahead, intraday).predict()) == pytest.approx(np.hstack(expected), abs=2.5)


def test_the_tree_is_conditional_and_centred_on_the_forecast():
    forecast, cleared = fit(), day_prices(DAY_AHEAD, DATE)
    for known, size in ((None, 3), (cleared, 1)):
        tree, (day_ahead, intraday) = forecast.tree((3, 4), cleared=known), forecast.predict(known)
        assert [len(rows) for rows in tree.children] == [4] * size
        assert tree.day_ahead.probability @ tree.day_ahead.eur_mwh == pytest.approx(day_ahead, abs=0.011)
        assert tree.day_ahead.probability @ tree.mean_intraday_eur_mwh == pytest.approx(intraday, abs=0.1)
        assert tree.mean_intraday_eur_mwh.mean(axis=1) == pytest.approx(tree.day_ahead.eur_mwh.mean(axis=1), abs=2)
    np.testing.assert_array_equal(tree.day_ahead.eur_mwh, [cleared])


def test_samples_follow_the_seed_and_their_band_holds_its_share():
    forecast = fit()
    first, again, other = (forecast.sample(30, seed=seed).intraday for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    inside = []
    for date in pd.date_range("2018-02-10", "2018-12-20", freq="26D"):
        low, high = np.quantile(fit(date).sample(300).intraday, [0.1, 0.9], axis=0)
        real = day_prices(INTRADAY, date)
        inside.append(np.mean((low < real) & (real < high)))
    assert 0.65 < np.mean(inside) < 0.92


@pytest.mark.parametrize(("date", "hours"), [("2018-03-25", 23), ("2018-10-28", 25)])
@pytest.mark.parametrize("minutes", [60, 15])
def test_a_day_on_which_the_clocks_change_has_its_own_length(date, hours, minutes):
    forecast = fit(date, minutes=minutes)
    tree, periods = forecast.tree((2, 2)), hours * 60 // minutes
    assert (tree.periods, tree.quarters) == (periods, 4 * hours) == tuple(map(len, forecast.predict()))
    cleared = np.full(hours, 40.0)
    cleared[3] = 140  # in autumn, the second pass of the repeated hour
    assert forecast.predict(cleared)[1].reshape(-1, 4).mean(axis=1) == pytest.approx(cleared, abs=15)


def test_the_history_is_read_by_the_local_clock():
    def hours(date, prices):
        return days_before(prices, date, named_zone(BERLIN), 1)[0, ::4]

    counting = made_up("2018-03-25", "2018-03-26", lambda times: np.arange(len(times)))
    assert hours(dt.date(2018, 3, 26), counting).tolist() == [0, 1, 1.5, *range(2, 23)]
    counting = made_up("2018-10-28", "2018-10-29", lambda times: np.arange(len(times)))
    assert hours(dt.date(2018, 10, 29), counting).tolist() == [0, 1, 2.5, *range(4, 25)]
    assert hours(dt.date(2018, 10, 29), counting.drop([counting.index[9]]))[8] == 9
    assert np.isnan(hours(dt.date(2018, 10, 29), counting.iloc[:-4])).all()


def test_the_series_own_zone_unit_and_order_do_not_matter():
    histories = [prices.tz_convert("UTC").iloc[::-1] for prices in (DAY_AHEAD, INTRADAY)]
    histories = [prices.set_axis(prices.index.as_unit("s")) for prices in histories]
    np.testing.assert_array_equal(np.hstack(fit(DATE, *histories).predict()), np.hstack(fit().predict()))


def test_a_history_that_turns_quarter_hourly():
    tooth = np.array([6, 2, -2, -6])
    fine = DAY_AHEAD.resample("15min").ffill().loc["2018-04-10":"2018-06-01"]
    fine += tooth[fine.index.minute // 15]
    changed = pd.concat([DAY_AHEAD.loc[:"2018-04-09"], fine])
    assert fit("2018-04-10", changed).minutes_ == 60 and fit("2018-04-11", changed).minutes_ == 15
    forecast = fit(DATE, changed)
    quarters = forecast.predict()[0].reshape(24, 4)
    assert (quarters - quarters.mean(axis=1, keepdims=True)).mean(axis=0) == pytest.approx(tooth, abs=1.5)
    assert quarters.mean(axis=1) == pytest.approx(fit().predict()[0], abs=0.02)
    assert "within the hour on 36 of the days" in forecast.notes_[0]
    np.testing.assert_allclose(fit(DATE, changed, minutes=60).predict()[0], fit().predict()[0], atol=0.011)


def test_swapped_histories_are_noted():
    assert "is that the right series?" in fit(DATE, INTRADAY, DAY_AHEAD).notes_[-1]


def test_gaps_move_the_forecast_little():
    gapped = fit(DATE, without(DAY_AHEAD, "2018-03-01", "2018-03-12"), without(INTRADAY, "2018-05-02", "2018-05-04"))
    assert gapped.notes_ == () and np.isfinite(everything(gapped)).all()
    assert np.hstack(gapped.predict()) == pytest.approx(np.hstack(fit().predict()), abs=4)


def test_a_history_that_stops_early_is_noted_and_can_be_refused():
    late = fit(DATE, intraday=INTRADAY.loc[:"2018-05-14"]).require_recent()
    assert "intraday prices is 2018-05-14" in late.notes_[0]
    with pytest.raises(InputError, match="day-ahead prices before 2018-05-16 is 2018-05-10"):
        fit(DATE, DAY_AHEAD.loc[:"2018-05-10"]).require_recent()


def test_a_short_history_falls_back_and_says_so():
    forecast = fit("2018-01-08")
    week = DAY_AHEAD.to_numpy()[: 7 * 24].reshape(7, 24)
    assert forecast.predict()[0] == pytest.approx((week[-1] + week.mean(axis=0)) / 2, abs=0.006)
    assert [note.count("the history is short") for note in forecast.notes_] == [1, 1]
    assert forecast.tree((5, 8)).leaves == 5 * 6
    assert fit("2018-01-22").notes_ == ()


def test_prices_that_never_change_are_forecast_as_such():
    flat = [made_up("2018-01-01", "2018-03-01", lambda times: np.zeros(len(times)), step) for step in ("1h", "15min")]
    assert not everything(fit("2018-03-01", *flat)).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit("2018-01-05"), "needs 7 earlier days .* finds 4: .* from 2018-01-01 to 2018-12-31"),
        (lambda: fit("03/04/2018"), "such as 2021-03-28"),
        (lambda: fit(minutes=30), "15 or 60"),
        (lambda: fit(day_ahead=DAY_AHEAD.tz_localize(None)), "time zone"),
        (lambda: PriceForecast().predict(), "fit the forecast first"),
        (lambda: fit().predict(np.ones(23)), "needs 24 or 96 cleared prices"),
        (lambda: fit().predict(np.arange(96)), "move within the hour"),
        (lambda: fit().sample(0), "at least 1"),
        (lambda: fit().tree("auto"), "two whole numbers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(("auction", "eur_mwh"), [(0, 900), (0, -500), (1, 900)])
def test_a_spike_that_carries_the_forecast_is_named_with_its_effect(auction, eur_mwh):
    prices = [DAY_AHEAD.copy(), INTRADAY.copy()]
    prices[auction]["2018-05-15 21:00":"2018-05-15 22:45"] = eur_mwh
    low, high = prices[0]["2018-05-09":"2018-05-15"].quantile([0.05, 0.95])
    floor, ceiling = 2 * low - high, 2 * high - low
    cut = [p.where(p.index < "2018-05-09", p.clip(floor, ceiling)) for p in prices]
    spiked, calm = fit(DATE, *prices), fit(DATE, *cut)
    first, second = spiked.predict()[0], calm.predict()[0]
    assert spiked.notes_ == (
        f"a spike of {eur_mwh} EUR/MWh on 2018-05-15 moves the day-ahead forecast by {abs(first - second).mean():.0f} "
        f"EUR/MWh in the average hour; its mean is {first.mean():.0f}, and would be {second.mean():.0f} with the last "
        f"week's prices held between {floor:.0f} and {ceiling:.0f}",
    )
    assert calm.notes_ == ()


def test_a_spike_that_the_forecast_does_not_follow_gets_no_note():
    intraday = INTRADAY.copy()
    intraday["2018-05-12 21:00":"2018-05-12 22:45"] = 900  # only yesterday's intraday prices are an input
    assert fit(intraday=intraday).notes_ == ()
