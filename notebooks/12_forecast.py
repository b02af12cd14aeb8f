# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # What is a forecast worth?
#
# In chapter 10 the bid curves did not measurably beat a plan on mean prices. Both assumed that tomorrow would be like
# any of the last 30 days. What if we try to predict tomorrow?
#
# We write a forecast in a few lines, and score it first by its errors and then in euros. The library's fuller version,
# which also plans again between the auctions, adds 0.4% to the profit over two unseen German years. That is small, but
# it is more than luck. On top of the forecast, we find no gain from bid curves.
#
# [Sohrabi et al. (2025)](../book/bibliography.md) make no forecast. We keep their model, and change only the prices that
# it is given.
#
# **Aims.** Forecast a day of prices by regression. Turn the forecast's past errors into scenarios. Test it on years that
# played no part in its design.
#
# **Prerequisites.** The back-test of [chapter 10](10_does_it_pay.ipynb), a strategy of your own from
# [chapter 11](11_how_good.ipynb#a-strategy-of-your-own), and least squares.
#
# **Running time.** About 40 seconds on two cores; 30 minutes to read. [Getting started](../book/start.md) shows how to
# run it.

# %% tags=["parameters"]
DAY = "2018-10-01"  # A 24-hour day, April to November. Try "2018-05-01".
PENALTY = 60.0  # What the regression charges for large weights. Try 0.01 or 10000.0.
SCORED_DAYS = 28  # How many forecasts we score, from DAY on. Try 10 or 60.
TRADED_DAYS = 5  # How many days we trade, from DAY on. Try 2 or 14.

# %% tags=["hide-input"]
import json
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from chargco_lib import (
    PriceForecast,
    Scenarios,
    ScenarioTree,
    backtest,
    modelled_intraday_prices,
    shipped_case,
    shipped_day_ahead_prices,
    solve,
)
from chargco_lib.forecast.scores import crps as library_crps
from chargco_lib.forecast.scores import naive_forecast
from chargco_lib.notebook import (
    COLOURS,
    Answer,
    as_printed,
    clock_axis,
    headline,
    say,
    show,
    use_style,
)
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
day_ahead = shipped_day_ahead_prices().tz_convert("Europe/Berlin")
intraday = modelled_intraday_prices().tz_convert("Europe/Berlin")
scores, gain, blind = (
    json.loads((DATA_FOLDER / f"results/forecast_{name}.json").read_text())
    for name in ("scores", "gain", "blind")
)


def by_day(prices):
    """A row for each date and a column for each hour, also when the clocks change."""
    hourly = prices.groupby([prices.index.date, prices.index.hour]).mean()
    return hourly.unstack().interpolate(axis=1).rename(index=pd.Timestamp)


def steps(ax, prices, **style):
    return ax.stairs(prices, np.arange(25), baseline=None, **style)


table = by_day(day_ahead)
ordinary_days = table.index[day_ahead.resample("D").size().to_numpy() == 24]

# %% [markdown]
# The text describes the parameters as printed.
#
# ## Two guesses to beat
#
# It is the morning before `DAY`, and the day-ahead auction closes at noon. Today's auction was held yesterday, so you know
# all of today's prices, up to midnight. Of `DAY` you know only the date.
#
# Our `table` holds the real German day-ahead prices of 2018, with a row for each day. Every forecast in this chapter is a
# function of the rows before its day. That way it cannot peek.
#
# Chapter 10 guessed the mean of the last 30 days. Forecasters prefer a baseline that just copies one day, called the
# **naive forecast**. It says that tomorrow will be like today. For a Saturday, Sunday or Monday, it copies the same day
# of last week instead.


# %%
def before(date):
    return table[table.index < date]


def mean_of_30(past):
    return past.tail(30).mean().to_numpy()


def naive(past):
    tomorrow = past.index[-1] + pd.Timedelta(days=1)
    breaks_the_run = tomorrow.day_name() in ("Saturday", "Sunday", "Monday")
    return past.iloc[-7 if breaks_the_run else -1].to_numpy()


# %% [markdown]
# ## A forecast by regression
#
# Each guess knows something. Weather and fuel prices last for days, so today says much about tomorrow. But one day is
# noisy, and a mean is steadier. A regression can weigh such clues against each other. We follow the outline of the field's
# usual benchmark, LEAR ([Lago et al., 2021](../book/bibliography.md)).
#
# **First, put all days on one scale.** Say that last week's prices had a mean of 50 EUR/MWh, and a standard deviation of 10.
# We then write a price of 70 as +2. What we learn from a cheap spring will now apply to a dear autumn too.
#
# **Then collect the clues.** We take today's 24 prices, and each hour's mean over the last week. Seven more numbers
# stand for the weekdays, and all but tomorrow's are 0. With a constant, that makes 56.


# %%
def clues(week, weekday):
    level, scale = week.mean(), week.std()
    scaled = (week - level) / scale
    x = np.concatenate([scaled[-1], scaled.mean(axis=0), 3 * np.eye(7)[weekday], [1]])
    return x, level, scale


# %% [markdown]
# **Last, fit the weights.** Every past day $d$ gives one example: its clues $x_d$, and its scaled price $z_{d,h}$ in each
# hour $h$. We want weights $\beta_h$ that would have predicted those prices well:
#
# $$
# \min_{\beta_h} \; \sum_d \big(z_{d,h} - \beta_h^\top x_d\big)^2 + \lambda \lVert \beta_h \rVert^2.
# $$
#
# Why the second term? The prices at 09:00 and 10:00 say nearly the same thing. Plain least squares might weigh them +10 and
# −9, just to fit some noise. The term charges for large weights, at the rate $\lambda$, which is our `PENALTY`. This is
# **ridge regression**. (The factor 3 in `clues` lets the weekday act through smaller weights, so it is charged less.)
#
# Stack the examples as the rows of $X$ and $Z$, and set the gradient to zero. One linear system then gives the matrix
# $B$, which has a column $\beta_h$ for each hour:
#
# $$
# (X^\top X + \lambda I)\,B = X^\top Z .
# $$


# %%
def ridge(past, penalty=PENALTY):
    prices, weekday = past.to_numpy(), past.index.day_of_week
    X, Z = [], []
    for d in range(7, len(prices)):
        x, level, scale = clues(prices[d - 7 : d], weekday[d])
        X.append(x)
        Z.append((prices[d] - level) / scale)

    X, Z = np.array(X), np.array(Z)
    B = np.linalg.solve(X.T @ X + penalty * np.eye(X.shape[1]), X.T @ Z)

    x, level, scale = clues(prices[-7:], (weekday[-1] + 1) % 7)
    return level + scale * (x @ B)


forecast = ridge(before(DAY))

# %% [markdown]
# The library's `PriceForecast` is the same idea with more care. It damps price spikes, knows the main holidays, and also
# reads the latest intraday prices. Ours should come close to it.


# %%
def library(past):
    tomorrow = past.index[-1] + pd.Timedelta(days=1)
    return PriceForecast().fit(day_ahead, intraday, tomorrow).predict()[0]


# %% tags=["hide-input"]
real = table.loc[DAY].to_numpy()
fig, ax = plt.subplots()
grey = {"color": COLOURS["reference"], "lw": 1.4}
steps(ax, mean_of_30(before(DAY)), ls="--", label="Mean of 30 days", **grey)
steps(ax, real, color=COLOURS["day_ahead"], lw=2.4, label="What happened")
steps(ax, forecast, color=COLOURS["accent"], lw=2, label="Our forecast")
steps(ax, library(before(DAY)), color="black", lw=1.2, ls=":", label="The library's")
ax.set(ylabel="Day-ahead price (EUR/MWh)")
clock_axis(ax)
fig.legend(loc="outside upper left", ncols=2)
day_error, month_error = (np.abs(f(before(DAY)) - real).mean() for f in (ridge, mean_of_30))
show(
    fig,
    f"On {DAY} our forecast misses by {day_error:.1f} EUR/MWh on average, and the mean of 30 days by {month_error:.1f}.",
    alt="One day's hourly prices, with a morning and an evening peak. Our forecast and the library's run close together. The mean of the last 30 days is flatter.",
)

# %% [markdown]
# ## Is it any good?
#
# One day proves nothing. So we walk through four weeks, with a new fit each morning, and take each method's mean absolute
# error.
#
# An error of 5 EUR/MWh is poor in a calm year, and superb in a wild one. So the field divides it by the naive forecast's.
# Below 1, this **relative error** says that we have learnt something.


# %%
def errors(method, dates):
    return np.array([table.loc[date] - method(before(date)) for date in dates])


dates = ordinary_days[ordinary_days >= DAY][:SCORED_DAYS]  # no clock change
missed = {f.__name__: errors(f, dates) for f in (mean_of_30, naive, ridge, library)}

mae = pd.Series({name: np.abs(error).mean() for name, error in missed.items()})
pd.DataFrame({"Error (EUR/MWh)": mae, "Relative error": mae / mae["naive"]}).round(2)

# %% [markdown]
# Our few lines remove about 40% of the naive error, and the library's a little more. These four weeks were hard on the naive
# forecast: even the mean of 30 days beats it.
#
# Does that last over whole years? Here we must be careful. **We chose the library's clues and settings on the German prices
# of 2019 to 2022.** Each fit saw only earlier days, but *we* saw them all, and kept what worked. So we call those years
# *tuned*. A *blind* test uses prices that played no part in any choice, and reports whatever comes out. Spain's summer of
# 2025 is one.

# %% tags=["hide-input"]
TUNED, SPAIN = ["Germany 2020", "Germany 2021", "Germany 2022"], "Spain 2025"
LABELS = {SPAIN: f"{SPAIN}, blind"} | {name: f"{name}, tuned" for name in TUNED}
stored_mae = {name: scores["years"][name]["day_ahead_mae"]["scores"] for name in LABELS}
pd.DataFrame(
    {
        LABELS[name]: {
            "Mean of 30 days": rows["mean_of_30"]["eur_mwh"] / rows["naive"]["eur_mwh"],
            "The library's": rows["naive"]["forecast_over_it"],
        }
        for name, rows in stored_mae.items()
    }
).T.round(2).rename_axis(columns="Relative error")

# %% [markdown]
# The library's forecast beats the naive one everywhere, by far more than luck could explain. Its lead is smallest in
# Spain, where it also starts with only a month of history. And over each whole period, the mean of 30 days is *worse*
# than copying a day. That
# mean is what chapter 10's scenarios were centred on.
#
# ## From errors to scenarios
#
# The paper's model needs scenarios, and a forecast is a single guess. How wrong might it be? The best evidence is how
# wrong it has been.
#
# Say that tomorrow's forecast for 08:00 is 80 EUR/MWh. On some past day, the price at that hour came out 6 above its
# forecast. Then 86 is a possible price for tomorrow. We add a past day's 24 errors all together, because errors come in
# runs: if the morning is dearer than we thought, the noon usually is too.

# %%
past_errors = errors(ridge, before(DAY).index[-60:])
scenarios = forecast + past_errors

# %% tags=["hide-input"]
fig, ax = plt.subplots()
for prices in scenarios:
    faint = steps(ax, prices, color=COLOURS["accent"], lw=0.7, alpha=0.2)
faint.set_label("Scenarios")
steps(ax, forecast, color=COLOURS["accent"], lw=2.4, label="Our forecast")
steps(ax, real, color=COLOURS["day_ahead"], lw=2.4, label="What happened")
ax.set(ylabel="Day-ahead price (EUR/MWh)")
ax.grid(False)
clock_axis(ax)
fig.legend(loc="outside upper left", ncols=3)
show(
    fig,
    f"Sixty scenarios for {DAY}: the forecast, plus its errors on each of the last 60 days.",
    alt="A bundle of faint stepped lines around the forecast, and the day's real prices within the bundle.",
)

# %% [markdown]
# Each of those errors comes from a fit to *earlier* days. A fit's errors on its own examples would be too small, and
# the scenarios too sure of themselves.
#
# How do we score a whole set of scenarios? Say that the price turns out at 50. A single scenario of 60 is 10 off. Two
# scenarios, 40 and 60, are each as far off, but they admitted their doubt, and deserve some credit. The **continuous ranked
# probability score** gives it ([Gneiting and Raftery, 2007](../book/bibliography.md)). With the real price $y$, and two
# scenarios $S$ and $S'$ drawn independently,
#
# $$
# \mathrm{CRPS} = \mathbb{E}\,\lvert S - y \rvert - \tfrac{1}{2}\, \mathbb{E}\,\lvert S - S' \rvert .
# $$
#
# Lower is better. Our two scenarios differ by 20 in half of all draws, so they score 10 − 5 = 5.


# %%
def crps(scenarios, real):
    return np.abs(scenarios - real).mean() - np.abs(scenarios[:, None] - scenarios).mean() / 2


own_crps, month_crps = crps(scenarios, real), crps(before(DAY).tail(30).to_numpy(), real)
print(f"Our scenarios {own_crps:.1f} EUR/MWh, the last 30 days {month_crps:.1f}")

# %% [markdown]
# Here is that score for the library's scenarios, on the first two weeks of every three months. Beside them stand the
# last 30 days, and the paper's GAN, trained on the 30 days before each such fortnight.

# %% tags=["hide-input"]
SOURCES = {"gan": "GAN", "history": "Last 30 days", "forecast": "Forecast"}
stored_crps = {name: scores["years"][name]["crps"]["day_ahead"]["scores"] for name in LABELS}
pd.DataFrame(
    {
        LABELS[name]: {label: rows[source]["eur_mwh"] for source, label in SOURCES.items()}
        for name, rows in stored_crps.items()
    }
).T.round(1).rename_axis(columns="CRPS (EUR/MWh)")

# %% [markdown]
# The forecast scores best in every row. The GAN only imitates its training days, and is not told today's prices.
#
# ## What does it earn?
#
# Small errors are not yet money. So we bid on our forecast, with a strategy that treats it as certain. For the intraday
# prices, it adds the mean spread of the last 30 days.


# %%
def on_our_forecast(day):
    hourly = ridge(by_day(day.day_ahead))
    tree = day.case.scenarios
    spreads = tree.mean_intraday_eur_mwh - tree.day_ahead.eur_mwh.repeat(4, axis=1)
    quarterly = hourly.repeat(4) + tree.day_ahead.probability @ spreads
    certain = ScenarioTree(Scenarios([hourly]), Scenarios([quarterly]))
    return solve(replace(day.case, scenarios=certain), gap=0.001, progress=False)


# %% [markdown]
# The library's version is `forecast_plan`. It forecasts the spreads too, by a second regression. It buys fixed
# quantities, and takes chapter 10's second look: it plans its intraday orders again once the day-ahead prices are out.
# We play both at the `physical` station, whose demand is **modelled**, as are the
# intraday prices of 2018.

# %%
players = ["mean_price", on_our_forecast, "forecast_plan", "perfect_foresight"]
period = DAY, pd.Timestamp(DAY) + pd.Timedelta(days=TRADED_DAYS - 1)
station = shipped_case("physical")
days = backtest(station, day_ahead, intraday, *period, strategies=players, jobs=1)

mean_eur = days.groupby("strategy").profit_eur.mean().sort_values()
(mean_eur - mean_eur["mean_price"]).round(1).to_frame("Gain (EUR a day)")

# %% [markdown]
# On these five days our own forecast gains nothing, and the library's a little. So few days settle nothing either way.
#
# ### The blind years
#
# For a real test, we kept back Germany's 2023 and 2024. From here on, "the forecast" is the library's `forecast_plan`.
# The naive forecast plays too, with the mean spread and the same second look.
#
# Our prices from the German intraday auction end with 2022. For 2023 and 2024, we use the quarter-hour auction of
# another exchange, EXAA, in its place. Its prices are real, but it is held *before* the day-ahead auction, so no trader
# could use it in just this way.


# %% tags=["hide-input"]
def with_interval(row, digits=0):
    return "{gain_eur:z.{d}f} ({low_eur:z.{d}f} to {high_eur:z.{d}f})".format(**row, d=digits)


def gains(years, strategies):
    rows = {
        name: {strategies[s]: with_interval(year["over_mean_price"][s]) for s in strategies}
        for name, year in years.items()
    }
    return pd.DataFrame(rows).T


FORECASTS = {"forecast_plan": "Forecast", "perfect_foresight": "Foresight"}
blind_years = blind["years"] | {"Both years": blind["both_years"]}
say("The gain over the mean-price plan, in EUR a day, with its 95% interval:")
gains(blind_years, {"naive_plan": "Naive"} | FORECASTS)

# %% tags=["remove-input"]
both = blind["both_years"]
ours_eur, most_eur = (both["over_mean_price"][name]["gain_eur"] for name in FORECASTS)
say(
    f"Over these {both['days']} days the forecast adds {ours_eur / both['mean_profit_eur']['mean_price']:.1%} to the profit, and wins {ours_eur / most_eur:.0%} of what foresight would. Its lead over the naive forecast, day by day, is {with_interval(both['forecast_over_naive'])} EUR."
)

# %% [markdown]
# **Over the two blind years, the forecast beats the mean-price plan.** The interval clears both zero and the solver's gap of
# about 3 EUR. But 2024 alone would not have shown it, and foresight is still far ahead.
#
# By chapter 10's standard, this contest is not quite fair. The forecast gets the second look, and the mean-price plan
# does not. We did not measure how much of the gain is due to that.
#
# The naive forecast is a fairer rival, since it gets the second look too. The library's is 10 EUR ahead of it, but that
# interval just reaches into the solver's gap. By chapter 10's rule, the contest is unresolved.
#
# Here is the gain over the mean-price plan in Spain, and in the tuned years, with real intraday auctions.

# %% tags=["hide-input"]
gains({label: gain["years"][name] for name, label in LABELS.items()}, FORECASTS)

# %% [markdown]
# Only the forecast's gain in 2022 is resolved, and it dwarfs the rest. Its other three intervals reach into the
# solver's gap. Look at when the money was made.

# %% tags=["hide-input"]
monthly = pd.concat(
    pd.DataFrame(year["over_mean_price_by_month_eur"]).T
    for year in [*(gain["years"][name] for name in TUNED), both]
)
months = pd.to_datetime(monthly.index)
fig, ax = plt.subplots(figsize=(6.4, 3.6))
for strategy, colour in ("perfect_foresight", "0.75"), ("forecast_plan", COLOURS["accent"]):
    bars = {"width": 26, "align": "edge", "color": colour, "lw": 0}
    ax.bar(months, monthly[strategy], label=FORECASTS[strategy], **bars)
first_blind = pd.Timestamp(min(both["over_mean_price_by_month_eur"]))
ax.axvline(first_blind, color="black", lw=1, ls="--")
for text, side in ("Tuned  ", "right"), ("  Blind", "left"):
    ax.text(first_blind, 1.02, text, ha=side, transform=ax.get_xaxis_transform())
ax.set(ylabel="Gain (EUR a day)")
ax.legend(loc="upper left")
show(
    fig,
    "The gain over the mean-price plan in Germany, by month. Most of it came in the price crisis of late 2021 and 2022.",
    alt="Monthly bars for 2020 to 2024. They are tiny until September 2021, and then reach hundreds of euros a day. From 2023 they are lower again, and the forecast's share of them is small.",
)

# %% [markdown]
# Why do wild months count for so much? One likely reason is that the station sets its tariffs for the cost that it
# expects. Profit against tariff is a hill with a flat top, so a small error in that cost loses almost nothing. The loss
# grows with the *square* of the error: ten times the error, a hundred times the loss.
#
# In those months the mean of 30 days lagged far behind, and was easy to beat. So expect the gain of the blind years, and not
# that of 2022.
#
# ## Where do curves pay?
#
# So far we have bid fixed quantities on the forecast. Its scenarios let us bid the paper's curves instead, and both sides
# now get the second look. We played that contest on every twelfth day of 2022, the year with most to win.
#
# Perhaps the stores are too small for curves to help? A curve can buy more when energy is cheap, but the energy must go
# somewhere. So we also scaled both stores, in capacity and in speed.

# %% tags=["hide-input"]
samples = {
    (sample["case"], sample["store_factor"]): sample["parts"]["curves"]
    for sample in gain["samples"]
    if "curves" in sample["parts"]
}
STATIONS = {
    "No stores": ("physical", 0),
    "The physical station": ("physical", 1),
    "Stores × 4": ("physical", 4),
    "Stores × 16": ("physical", 16),
    "The paper's conventions": ("paper", 1),
}
curves = {name: with_interval(samples[key]) for name, key in STATIONS.items()}
pd.Series(curves).to_frame("The curves' gain, EUR a day (95%)")

# %% [markdown]
# **We found no setting in which curves measurably beat fixed quantities on the same forecast.** Fixed quantities use
# large stores just as well, for the forecast already says which hours will be cheap. The other tuned years
# and Spain give the same verdict at the physical station.
#
# That does not prove curves worthless. Our trees have only 5 × 8 scenarios, and each row rests on 31 days, so a gain of a
# few euros could hide in any of them.
#
# ## Recap
#
# - A ridge regression on last week's prices and the calendar predicts tomorrow much better than a month's mean does.
# - A forecast's past errors make good scenarios. They must come from days that the fit had not seen.
# - Judge a forecast against a naive one, in euros, and on years that you did not tune it on.
# - At this station, a forecast with a second look earns a little more. Curves add nothing that we can measure.
#
# **Sources.** German day-ahead prices: Bundesnetzagentur | SMARD.de, CC BY 4.0. German quarter-hour auctions: EPEX SPOT and
# EXAA, via Energy-Charts. Spanish prices: OMIE. [The studies](../book/studies.md) `forecast_scores`, `forecast_blind` and
# `forecast_gain` repeat the stored results. [The reference](../book/forecast.md) describes the library's forecast.
#
# ## Exercises

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=0.83, within=0.005, hint="Divide your mean absolute error by mae['naive']."
)
exercise_2 = Answer(
    expected=1, within=0.01, hint="Use the same real prices for every width, and thousands."
)

# %% [markdown]
# **Exercise 1 (easy).** Did we need a regression? Write a forecast `blend(past)` that averages the naive forecast and the
# mean of 30 days. What is its relative error on `dates`?

# %%
exercise_1.check(None)  # Put your number in place of None.


# %% tags=["solution"]
def blend(past):
    return (naive(past) + mean_of_30(past)) / 2


blend_error = np.abs(errors(blend, dates)).mean() / mae["naive"]
print(f"{blend_error:.3f}")

# %% [markdown] tags=["solution"]
# It lands between its two parts, and well behind the regression. Equal weights were a guess. The regression learns its weights,
# for each hour.

# %% [markdown]
# **Exercise 2 (medium).** Can a forecaster improve its CRPS by pretending to be surer than it is? Let the real prices be
# standard normal. Score normal scenarios with the right mean, and standard deviations of 0, 0.5, 1, 2 and 3. Which
# scores best?

# %%
exercise_2.check(None)  # Put the best standard deviation in place of None.

# %% tags=["solution"]
rng = np.random.default_rng(0)
truths, draws = rng.normal(size=4000), rng.normal(size=(500, 1))
by_width = pd.Series({width: crps(width * draws, truths) for width in (0, 0.5, 1, 2, 3)})
by_width.round(2).to_frame("CRPS").rename_axis("Standard deviation")

# %% [markdown] tags=["solution"]
# The score is lowest at the true width. Too narrow and too wide both cost, so the best that a forecaster can do is
# to say what it believes. Such a score is called *proper*.

# %% [markdown]
# **Exercise 3 (open-ended).** Improve `ridge`: give it another penalty, or new clues. Choose on the 60 days before `DAY`,
# and only then score your choice on `dates`. Does the gain survive?


# %% tags=["solution"]
def error_with(penalty, dates):
    return np.abs(errors(lambda past: ridge(past, penalty), dates)).mean()


periods = {"Choosing": before(DAY).index[-60:], "Blind": dates}
by_penalty = pd.DataFrame(
    {name: {p: error_with(p, d) for p in (0.01, 6, 60, 6000)} for name, d in periods.items()}
)
by_penalty.round(2).rename_axis(index="Penalty", columns="Error (EUR/MWh)")

# %% [markdown] tags=["solution"]
# Too small a penalty fits the noise, and too large a one forgets the clues. In between, the error hardly moves. Pick a row by the
# first column, and report the second, even if another row does better there.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY="2018-10-01", PENALTY=60.0, SCORED_DAYS=28, TRADED_DAYS=5):
    # What we coded in view, against the library.
    assert np.allclose(missed["naive"], (table - naive_forecast(table)).loc[dates])
    assert np.isclose(own_crps, library_crps(scenarios, real)) and own_crps < month_crps
    assert crps(np.array([[60.0]]), 50) == 10 and crps(np.array([[40.0], [60.0]]), 50) == 5
    assert len(clues(table.to_numpy()[:7], 0)[0]) == 56
    assert np.abs(missed["ridge"] - missed["library"]).mean() < mae["library"] / 2
    relative = mae / mae["naive"]
    assert 1 - relative["ridge"] > 0.75 * (1 - relative["library"])
    exact = {"within": 0.002, "why": "a ridge regression has one answer"}
    headline("forecast_relative_error", relative["library"], expected=0.557, **exact)
    headline("short_forecast_relative_error", relative["ridge"], expected=0.593, **exact)
    assert relative["mean_of_30"] < 1
    assert (days.groupby("strategy").size() == 5).all() and len(mean_eur) == 4
    gained_eur = mean_eur - mean_eur["mean_price"]
    assert abs(gained_eur["on_our_forecast"]) < 3 < gained_eur["forecast_plan"] < 15

    # What the text says of the stored scores.
    why = "read from a stored study"
    for name in LABELS:
        rows = stored_mae[name]
        assert rows["mean_of_30"]["eur_mwh"] > rows["naive"]["eur_mwh"]
        assert rows["naive"]["p_value"] < 0.001
        assert all(stored_crps[name][rival]["p_value"] < 0.01 for rival in ("gan", "history"))
    relative = {name: rows["naive"]["forecast_over_it"] for name, rows in stored_mae.items()}
    assert max(relative, key=relative.get) == SPAIN
    for key, name, stated in ("2021", "Germany 2021", 0.68), ("spain", SPAIN, 0.83):
        key = f"forecast_relative_error_{key}"
        headline(key, relative[name], expected=stated, within=0.005, why=why)

    # What the reference page says.
    assert pd.DataFrame(scores["variants_mae_eur_mwh"]).sum().idxmin() == "ours"
    for year in scores["years"].values():
        assert year["intraday_mae_given_day_ahead"]["scores"]["mean_of_30"]["p_value"] < 0.001
        assert all(0.725 < x < 0.795 for x in year["share_inside_the_80_percent_band"].values())
    few, many = (
        sample["parts"]["intraday_curves"]["gain_eur"]
        for sample in gain["samples"]
        if (sample["case"], sample["store_factor"]) == ("physical", 1)
    )
    assert few < 2 * many < 0

    # And of the stored gains.
    stored = {"within": 0.5, "why": why, "fmt": ".0f"}
    over, over_naive = both["over_mean_price"], both["forecast_over_naive"]
    for name, row, figures in (
        ("forecast_blind", over["forecast_plan"], (18.4, 6.5, 30.4)),
        ("naive_blind", over["naive_plan"], (8.1, -4.9, 21.1)),
        ("foresight_blind", over["perfect_foresight"], (141.8, 107.1, 176.6)),
        ("forecast_over_naive_blind", over_naive, (10.3, 2.8, 17.8)),
    ):
        for key, eur in zip(("gain_eur", "low_eur", "high_eur"), figures, strict=True):
            headline(f"{name}_{key}", row[key], expected=eur, **stored)
    assert 0 < over_naive["low_eur"] < 3 < over["forecast_plan"]["low_eur"]
    assert ours_eur < 0.005 * both["mean_profit_eur"]["mean_price"]
    assert blind["years"]["Germany 2024"]["over_mean_price"]["forecast_plan"]["low_eur"] < 0

    stated = {"2020": 2, "2021": 50, "2022": 372, "spain": 6}
    for year, (name, eur) in zip(gain["years"].values(), stated.items(), strict=True):
        value = year["over_mean_price"]["forecast_plan"]["gain_eur"]
        headline(f"forecast_gain_{name}_eur", value, expected=eur, **stored)
    value = gain["years"]["Germany 2021"]["over_mean_price"]["perfect_foresight"]["gain_eur"]
    headline("forecast_foresight_2021_eur", value, expected=106, **stored)
    for name, year in gain["years"].items():
        low_eur = year["over_mean_price"]["forecast_plan"]["low_eur"]
        resolved = low_eur > year["means"]["mean_price"]["solver_gap_eur"]
        assert resolved == (name == "Germany 2022")
    crisis_eur = monthly.forecast_plan["2021-10":"2022-12"].sum()
    assert crisis_eur > 0.8 * monthly.forecast_plan.sum()
    for study in [*gain["samples"], *(year["curves"] for year in gain["years"].values())]:
        worth = [study["parts"].get(part) for part in ("curves", "intraday_curves")]
        assert all(row["low_eur"] <= 0 for row in worth if row)
    assert all(row["days"] == 31 for row in samples.values())
    by_size = {
        s["store_factor"]: s["means"] for s in gain["samples"] if s["case"] == "physical"
    }
    assert (
        by_size[16]["forecast_plan"]["profit_eur"]
        > by_size[1]["forecast_plan"]["profit_eur"] + 100
    )

    # The solutions
    assert exercise_1.accepts(blend_error)
    assert (
        mae["ridge"] / mae["naive"] + 0.1 < blend_error < 1
        and mae["mean_of_30"] < blend_error * mae["naive"]
    )
    assert exercise_2.accepts(by_width.idxmin())
    assert by_penalty.idxmin().isin([6, 60]).all()
