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
# In chapter 10 the bid curves barely beat a plan on mean prices. Both assumed that tomorrow would be like any of the last
# 30 days. What if we try to predict tomorrow?
#
# A simple forecast earns the station a few euros a day in a calm market, and about 370 in Germany's crisis year 2022,
# one of the years that we tuned it on. On top of that forecast, we find no gain from bid curves.
#
# **This chapter is ours, not the paper's.** [Sohrabi et al. (2025)](../book/bibliography.md) draw their scenarios from a
# year of history, and make no forecast. We keep their model, and change only the prices that it is given.
#
# **Aims.** Forecast both auctions from earlier prices. Turn a forecast's past errors into scenarios. Score a forecast,
# first by its errors and then in euros.
#
# **Prerequisites.** The conditional tree of [chapter 5](05_scenarios.ipynb), the back-test of
# [chapter 10](10_does_it_pay.ipynb), and least squares.
#
# **Running time.** About 30 seconds on two cores; 35 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# You can choose the day that we forecast, and how long our two short tests run.

# %% tags=["parameters"]
DAY = "2018-10-01"  # A 24-hour day, February to November. Try "2018-05-01".
SCORED_DAYS = 28  # How many forecasts we score, from DAY on. Try 10 or 60.
TRADED_DAYS = 4  # How many days we trade, from DAY on. Try 2 or 14.

# %% tags=["hide-input"]
import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from chargco_lib import (
    PriceForecast,
    backtest,
    modelled_intraday_prices,
    shipped_case,
    shipped_day_ahead_prices,
    split_gain,
)
from chargco_lib.forecast.scores import crps, diebold_mariano, naive_forecast, relative_mae
from chargco_lib.notebook import COLOURS, as_printed, clock_axis, headline, say, show, use_style
from chargco_lib.prices.days import day_prices, whole_days
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours are not scored
day_ahead = shipped_day_ahead_prices().tz_convert("Europe/Berlin")
intraday = modelled_intraday_prices().tz_convert("Europe/Berlin")
table = whole_days(day_ahead).rename(index=str)
hours, quarters = np.arange(25), np.arange(97) / 4


def last_month(date):
    return table[table.index < date].tail(30).to_numpy()


def steps(ax, prices, **style):
    return ax.stairs(prices, np.linspace(0, 24, len(prices) + 1), baseline=None, **style)


# %% [markdown]
# ## Tomorrow's day-ahead prices
#
# It is the morning before `DAY`, and the day-ahead auction closes at noon. What do you know? Both auctions for *today*
# were held yesterday, so you know all of today's prices, up to midnight. You know nothing of `DAY` but its date.
#
# That is more than it sounds. Fuel prices and weather last for days, so today's level says much about tomorrow's. And
# demand follows the week: Sundays are cheap, and Mondays bounce back.
#
# So we predict each hour's price by a linear regression on earlier prices. We follow the outline of the field's usual
# benchmark, LEAR ([Lago et al., 2021](../book/bibliography.md)), in three steps.
#
# **1. Put all days on one scale.** A market may trade at 30 EUR/MWh in one year and at 300 in the next. So we turn each
# price $\xi$ into a scaled price $z$. We subtract the recent mean price $\mu$, and divide by the last week's standard
# deviation $\sigma$:
#
# $$
# z = 2 \operatorname{asinh}\left(\frac{\xi - \mu}{2\sigma}\right).
# $$
#
# The inverse hyperbolic sine leaves small values almost alone, and pulls large ones in. A spike of 20 standard deviations
# becomes a 6, so one wild day cannot take over the fit. Unlike a logarithm, it accepts negative prices.
#
# A spike can still lift the next few forecasts, because it raises $\mu$ and $\sigma$ themselves. The forecast then
# [warns you](../book/orders.md#price-spikes).
#
# **2. Regress.** For each day $d$ we collect a vector $x_d$ of things known the morning before. It holds the previous
# day's prices in both auctions, each hour's mean over the last week, and the weekday.
#
# Let $z_{d,h}$ be that day's scaled price in hour $h$. For each hour we choose weights $\beta_h$ that would have
# predicted well on past days, up to two years of them:
#
# $$
# \min_{\beta_h} \; \sum_d \big(z_{d,h} - \beta_h^\top x_d\big)^2 + \lambda \lVert \beta_h \rVert^2.
# $$
#
# There are about a hundred inputs, and many say nearly the same thing. Plain least squares would use them to fit noise.
# The last term holds that back: it charges for large weights, at a rate $\lambda$. This is **ridge regression**.
#
# **3. Predict.** We apply the weights to tomorrow's $x_d$, and undo step 1.
#
# `PriceForecast` does all three. Its `fit` takes the two histories and the date, and ignores every price from that date
# on. As in chapter 10, `day_ahead` holds the real German prices of 2018, and `intraday` holds **modelled** ones.
# `day_prices` cuts one day from a history, so that we can see what really happened.

# %%
forecast = PriceForecast().fit(day_ahead, intraday, DAY)
expected_day_ahead, expected_intraday = forecast.predict()

real_day_ahead = day_prices(day_ahead, DAY)

# %% tags=["hide-input"]
month = last_month(DAY)
fig, ax = plt.subplots()
for prices in month:
    faint = steps(ax, prices, color="0.87", lw=0.8)
faint.set_label("The last 30 days")
steps(ax, month.mean(axis=0), color=COLOURS["reference"], lw=1.8, ls="--", label="Their mean")
steps(ax, expected_day_ahead, color=COLOURS["accent"], lw=2, label="Forecast")
steps(ax, real_day_ahead, color=COLOURS["day_ahead"], lw=2, label="What happened")
ax.set(ylabel="Day-ahead price (EUR/MWh)")
ax.grid(False)
clock_axis(ax)
fig.legend(loc="outside upper left", ncols=2)
day_error, month_error = (
    np.abs(guess - real_day_ahead).mean() for guess in (expected_day_ahead, month.mean(axis=0))
)
show(
    fig,
    f"On {DAY} the forecast misses the real prices by {day_error:.1f} EUR/MWh on average, and the mean of 30 days by {month_error:.1f}.",
    alt="One day's hourly prices, with the forecast and the mean of the last 30 days, over a wide tangle of those 30 days.",
)

# %% [markdown]
# The grey tangle is what chapter 10 planned on. The forecast is one guess, made for this very day. One day proves
# nothing, of course, and we will score many.
#
# ## The intraday prices, given the day-ahead ones
#
# The intraday auction follows a few hours later, and stays close to the day-ahead one. So we predict only the **spread**:
# a quarter-hour's intraday price, less the day-ahead price of its hour.
#
# Much of the spread has a simple cause. A day-ahead product is flat for an hour, but demand and sunshine are not. While
# prices climb from hour to hour, an hour's first quarter tends to be cheap, and its last one dear. While they fall, it is
# the other way round. This makes a saw-tooth.
#
# A second ridge regression learns it. Its main inputs are how far the day-ahead price rises or falls to the
# neighbouring hours, and the same quarter-hour's spreads on recent days. Before noon it must use our forecast of the
# day-ahead prices. Once the auction has cleared, we hand it the real ones.

# %%
_, updated_intraday = forecast.predict(cleared=real_day_ahead)

real_intraday = day_prices(intraday, DAY)

# %% tags=["hide-input"]
base = real_day_ahead.repeat(4)
fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(6.4, 4.8), height_ratios=(2, 3))
steps(top, real_day_ahead, color=COLOURS["day_ahead"], lw=2)
top.set(title="The cleared day-ahead price", ylabel="EUR/MWh")
bottom.stairs(
    real_intraday - base,
    quarters,
    fill=True,
    color=COLOURS["intraday"],
    alpha=0.5,
    lw=0,
    label="Outcome",
)
steps(bottom, updated_intraday - base, color="black", lw=1.2, label="Forecast")
bottom.set(title="The spread", ylabel="EUR/MWh")
bottom.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
clock_axis(bottom)
show(
    fig,
    f"The spread averages {np.abs(real_intraday - base).mean():.1f} EUR/MWh in size, and its forecast misses by {np.abs(real_intraday - updated_intraday).mean():.1f}. Intraday prices are modelled.",
    alt="Above, a day's hourly prices. Below, the quarter-hourly spread and its forecast, both saw-toothed, with large teeth where the hourly price moves fast.",
)

# %% [markdown]
# Do not be too impressed. We built a saw-tooth into the modelled prices ourselves. The test on real intraday prices comes
# below.
#
# ## From errors to scenarios
#
# The paper's model needs scenarios, and a forecast is a single guess. How wrong might it be? The best evidence is how
# wrong it has been.
#
# So we go back over the last 16 weeks, and forecast each day from a fit to *earlier* days only. (The errors of a fit on
# its own training days would be too small.) Each past day leaves 24 errors, one for each hour.
#
# Add one day's errors to tomorrow's forecast, and you have one possible tomorrow. If the forecast for 08:00 is 80
# EUR/MWh, and that day's price came out 6 above its forecast, the scenario says 86. We first scale the errors up if
# prices have since become wilder, or down if they have calmed.
#
# We keep each day's errors together, because errors come in runs. If the morning is dearer than we thought, the noon
# usually is too.
#
# `sample` draws such days at random. We use it for a band that should hold the real price 80% of the time.
#
# `tree` keeps a few typical days, as in chapter 5, and shifts them so that their mean is the forecast. Under each of
# these five day-ahead scenarios it forecasts the spread. Past errors of the spread then make eight intraday scenarios
# from that forecast.

# %%
possible = forecast.sample(1000, seed=0)
low, high = np.quantile(possible.day_ahead, [0.1, 0.9], axis=0)

tree = forecast.tree(count=(5, 8))

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.stairs(
    high,
    hours,
    baseline=low,
    fill=True,
    color=COLOURS["accent"],
    alpha=0.18,
    lw=0,
    label="80% of the samples",
)
for prices, probability in zip(tree.day_ahead.eur_mwh, tree.day_ahead.probability, strict=True):
    line = steps(ax, prices, color=COLOURS["accent"], lw=0.4 + 4 * probability)
line.set_label("Scenarios (thicker is likelier)")
steps(ax, real_day_ahead, color=COLOURS["day_ahead"], lw=2, label="What happened")
ax.set(ylabel="Day-ahead price (EUR/MWh)")
ax.use_sticky_edges = False
clock_axis(ax)
fig.legend(loc="outside upper left", ncols=2)
hours_inside = ((low <= real_day_ahead) & (real_day_ahead <= high)).sum()
show(
    fig,
    f"The forecast's band and its day-ahead scenarios for {DAY}. The real price lies inside the band in {hours_inside} of 24 hours.",
    alt="A shaded band around the forecast, five stepped scenarios, and the day's real prices.",
)

# %% [markdown]
# ## Is it any good?
#
# An error of 5 EUR/MWh is poor in a calm year and superb in a wild one. So forecasters compare with a **naive forecast**,
# which just copies a day. It copies yesterday from Tuesday to Friday, and last week's same day from Saturday to Monday.
# They use three measures.
#
# - The **relative error** is our mean absolute error over the naive one. Below 1, we have learnt something.
# - The **test of [Diebold and Mariano (1995)](../book/bibliography.md)** asks whether our lead could be luck. It is the
#   paired comparison of chapter 10, applied to daily errors. A p-value below 0.05 is usually taken to say that it is not.
# - The **CRPS**, or continuous ranked probability score, judges a whole set of scenarios
#   ([Gneiting and Raftery, 2007](../book/bibliography.md)).
#
# The last needs a formula. Let $y$ be the real price, and draw two scenarios $X$ and $X'$ independently. Then
#
# $$
# \mathrm{CRPS} = \mathbb{E}\,\lvert X - y \rvert - \tfrac{1}{2}\, \mathbb{E}\,\lvert X - X' \rvert .
# $$
#
# Lower is better. The first term charges for being far from the truth, and the second gives credit for admitting doubt.
# Say that the price turns out at 50. A single scenario of 60 scores 10. Two scenarios, 40 and 60, are each as far off. But
# they differ by 20 in half of all draws, so they score 10 − 5 = 5.
#
# Let us walk through the days from `DAY` on, with a new fit each morning, and take all three measures. `table` holds
# the real prices, a row a day, and `last_month` gives the 30 rows before a date.

# %%
naive = naive_forecast(table).dropna().loc[DAY:].head(SCORED_DAYS)
real = table.loc[naive.index]

predicted, own_crps, month_crps = [], [], []
for date, prices in zip(real.index, real.to_numpy(), strict=True):
    fitted = PriceForecast().fit(day_ahead, intraday, date)
    predicted.append(fitted.predict()[0])
    own_crps.append(crps(fitted.sample(500).day_ahead, prices))
    month_crps.append(crps(last_month(date), prices))

relative_error = relative_mae(predicted, naive, real)
own_errors = (real - np.array(predicted)).abs().mean(axis=1)
naive_errors = (real - naive).abs().mean(axis=1)
_, p_value = diebold_mariano(own_errors, naive_errors)

# %% tags=["remove-input"]
say(f"""
Over these {len(real)} days the relative error is **{relative_error:.2f}**, with a p-value of {p_value:.2g}. The forecast's
scenarios have a CRPS of {np.mean(own_crps):.1f} EUR/MWh, and the last 30 days have {np.mean(month_crps):.1f}.
""")

# %% [markdown]
# ### On real years
#
# We did the same for whole years, with real prices in both auctions. We may not pass on all those prices, so the book
# stores only the results, and your parameters do not change them.
#
# Keep one thing in mind from here on. **We chose the forecast's inputs and settings on the German prices of 2019 to
# 2022.** Each fit saw only earlier days, but we saw them all, so the German results may flatter it. Spain is the untouched
# test: we ran it once, after the forecast was fixed.

# %% tags=["hide-input"]
scores, gain = (
    json.loads((DATA_FOLDER / f"results/forecast_{name}.json").read_text())
    for name in ("scores", "gain")
)
YEARS = list(scores["years"])


def point_scores(year):
    first, second = (
        year["day_ahead_mae"]["scores"],
        year["intraday_mae_given_day_ahead"]["scores"],
    )
    return {
        (
            "Day-ahead error (EUR/MWh)",
            "Mean of 30 days",
        ): f"{first['mean_of_30']['eur_mwh']:.1f}",
        ("Day-ahead error (EUR/MWh)", "Naive"): f"{first['naive']['eur_mwh']:.1f}",
        ("Day-ahead error (EUR/MWh)", "Forecast"): f"{first['forecast']['eur_mwh']:.1f}",
        ("Relative error", "Forecast over naive"): f"{first['naive']['forecast_over_it']:.2f}",
        ("Spread error (EUR/MWh)", "Mean of 30 days"): f"{second['mean_of_30']['eur_mwh']:.1f}",
        ("Spread error (EUR/MWh)", "Forecast"): f"{second['forecast']['eur_mwh']:.1f}",
    }


pd.DataFrame({name: point_scores(year) for name, year in scores["years"].items()})

# %% [markdown]
# The forecast removes 30% or more of the naive error in Germany, and a sixth in Spain, where it starts with only a
# month of history. Each of its leads in this table has a p-value below 0.001.
#
# Now look at the first row. In every year, the mean of 30 days is *worse* than copying a day. That mean is what the
# scenarios of chapter 10 were centred on.
#
# Are the forecast's *scenarios* better too? Chapter 5 had two other sources: past days, and the paper's GAN, a neural
# network that learns to imitate them.
#
# A GAN takes a while to train, so we score only the first two weeks of every three months. Each time, a new GAN learns
# from the 30 days before those weeks. The row "The GAN's 30 days" uses those same days as scenarios, whereas "The last
# 30 days" moves on every morning.

# %% tags=["hide-input"]
SOURCES = {
    "gan": "GAN",
    "days_of_the_gan": "The GAN's 30 days",
    "history": "The last 30 days",
    "forecast": "Forecast",
}
AUCTIONS = {"day_ahead": "Day-ahead CRPS (EUR/MWh)", "intraday": "Intraday CRPS (EUR/MWh)"}
pd.DataFrame(
    {
        name: {
            (heading, label): year["crps"][auction]["scores"][source]["eur_mwh"]
            for auction, heading in AUCTIONS.items()
            for source, label in SOURCES.items()
        }
        for name, year in scores["years"].items()
    }
).round(1)

# %% [markdown]
# The forecast scores best in every year and in both auctions. The GAN scores about the same as the days that it learnt
# from. That is no fault of the GAN, whose job is to imitate them. It is simply not told what happened yesterday.
#
# The forecast is also fairly honest about its doubt. On these days, its 80% band held between 73% and 79% of the real
# prices.
#
# ## What does it earn?
#
# Small errors are not yet money. To find the money, we back-test a ladder of strategies. Each rung adds one thing to the
# rung below, so each difference has one cause.
#
# | Strategy | What it does | What it adds |
# |---|---|---|
# | `mean_price` | Plans once, on the mean of the last 30 days, and buys those quantities at any price | |
# | `forecast_once` | The same, on the forecast | The forecast |
# | `forecast_plan` | Also plans its intraday quantities again, once the day-ahead prices are out | Planning again |
# | `forecast_curves` | Bids the paper's curves in both auctions, on the forecast's tree | The curves |
#
# Planning again is the *second look* of chapter 10, where only the curves had it. Here the last two strategies both
# have it, so the trial of the curves is fairer.
#
# `split_gain` takes the differences, with the 95% intervals of chapter 10. Here it is on a few days, at the `physical`
# station, whose demand is **modelled**.

# %%
ladder = ["mean_price", "forecast_once", "forecast_plan", "forecast_curves"]
last_day = pd.Timestamp(DAY) + pd.Timedelta(days=TRADED_DAYS - 1)
station = shipped_case("physical")

days = backtest(station, day_ahead, intraday, DAY, last_day, strategies=ladder, jobs=1)
parts = split_gain(days).set_index("part")

# %% tags=["hide-input"]
PARTS = {
    "forecast": "The forecast",
    "planning_again": "Planning again",
    "curves": "The curves",
    "total": "All three",
}


def with_interval(row, digits=1):
    return "{:z.{d}f} ({:z.{d}f} to {:z.{d}f})".format(
        row["gain_eur"], row["low_eur"], row["high_eur"], d=digits
    )


pd.DataFrame(
    {
        "EUR a day (95% interval)": {
            PARTS[part]: with_interval(parts.loc[part]) for part in PARTS
        }
    }
)

# %% [markdown]
# A few days show the method, and settle nothing. Here is the same ladder on the real years, with a column for each
# rung. The last column says how much there was to win: it is the lead of perfect foresight over `mean_price`.
#
# Curves are slow to solve, so in Germany we played them on every twelfth day only. All else uses every day that has its
# prices.

# %% tags=["hide-input"]
pd.DataFrame(
    {
        name: {PARTS[part]: with_interval(year["parts"][part]) for part in list(PARTS)[:2]}
        | {"The curves": with_interval(year["curves"]["parts"]["curves"])}
        | {"Foresight": f"{year['over_mean_price']['perfect_foresight']['gain_eur']:.0f}"}
        for name, year in gain["years"].items()
    }
).T.rename_axis(columns="EUR a day (95% interval)")

# %% [markdown]
# **Most of the gain is the forecast's.** Add the first two columns, and you have the lead of `forecast_plan` over
# `mean_price`. It is 372 EUR a day in 2022, nearly three quarters of what there was to win. In 2021 it is 50, or almost
# half. In the calm year 2020 it is 2.
#
# In Spain, the untouched test, that lead is 6 EUR a day, or 12% of what there was to win. Its interval, 1 to 11, clears
# zero by less than the solver's gap of 3 EUR. So by the rule of chapter 10 it is unresolved. Of the four leads, only
# that of 2022 passes the rule.
#
# Why is the interval for 2021 so wide that it holds zero? Look at when the money was made.

# %% tags=["hide-input"]
monthly = pd.concat(
    pd.DataFrame(gain["years"][name]["over_mean_price_by_month_eur"]).T for name in YEARS[:3]
)
months = pd.date_range(monthly.index[0], periods=len(monthly) + 1, freq="MS")
fig, ax = plt.subplots(figsize=(6.4, 3.6))
for strategy, colour, label in (
    ("perfect_foresight", "0.8", "Perfect foresight"),
    ("forecast_plan", COLOURS["accent"], "The plan on the forecast"),
):
    ax.bar(
        months[:-1], monthly[strategy], width=25, align="edge", color=colour, lw=0, label=label
    )
ax.set_xticks(months[::6], months[::6].strftime("%b\n%Y"))
ax.set(ylabel="Gain (EUR a day)")
ax.legend(loc="upper left")
show(
    fig,
    "The gain over the mean-price plan, on real German prices. There is little to win until the autumn of 2021.",
    alt="Monthly bars for 2020 to 2022. They are tiny until September 2021, and then reach hundreds of euros a day. The forecast's bars cover more than half of most of the tall ones.",
)

# %% [markdown]
# Two thirds of the gain of 2021 came in December. The plan on the forecast was ahead on 71% of the year's days, but its
# median lead was only 7 EUR. A year with another December would have quite another mean, and the interval says so.
#
# Why do wild months count for so much? One likely reason is that the station sets its tariffs for the cost that it
# expects. Profit against tariff is a hill with a flat top, so a small error in that cost loses almost nothing. On such
# a hill the loss grows with the *square* of the error: ten times the error, a hundred times the loss.
#
# Remember, too, whom we have beaten. The mean of 30 days is a weak rival in such months, and a trader would not cling
# to it.
#
# ## Where do curves pay?
#
# The curves added nothing that we could measure, not even in 2022. Perhaps the stores are too small? A curve can buy
# more when energy is cheap, but the energy must go somewhere.
#
# So we scaled both stores, in capacity and in speed, and played every twelfth day of 2022 again. We also tried curves
# in the intraday auction alone, after fixed day-ahead orders. The figure shows what each gains over the fixed
# quantities of `forecast_plan`.

# %% tags=["hide-input"]
samples = {
    (sample["case"], sample["store_factor"], sample["count"][1]): sample
    for sample in gain["samples"]
}
factors = sorted({factor for _, factor, _ in samples})
fig, ax = plt.subplots(figsize=(6.4, 3.9))
for shift, part, colour, marker, label in (
    (-0.06, "curves", COLOURS["day_ahead"], "o", "Curves in both auctions"),
    (0.06, "intraday_curves", COLOURS["intraday"], "s", "In the intraday auction alone"),
):
    rows = pd.DataFrame([samples["physical", factor, 8]["parts"][part] for factor in factors])
    x, reach = np.arange(len(factors)) + shift, rows.high_eur - rows.gain_eur
    ax.errorbar(x, rows.gain_eur, reach, marker=marker, color=colour, capsize=3, label=label)
ax.axhline(0, color="black", lw=1)
sizes = [f"× {factor}\n{60 * factor} kWh, {20 * factor} kg" for factor in factors]
ax.set_xticks(range(len(factors)), sizes, fontsize=10)
ax.set(xlabel="Size of the stores", ylabel="The curves' gain (EUR a day)")
ax.margins(x=0.12)
fig.legend(loc="outside upper left", ncols=2)
show(
    fig,
    "On 31 real days of 2022, no size of store makes the curves measurably better than fixed quantities. Bars are 95% intervals.",
    alt="Gains for four sizes of store. Curves in both auctions stay near zero, with intervals that hold it. Intraday curves alone fall from zero to about minus six euros a day.",
)

# %% [markdown]
# Larger stores give the curves no more of a lead. The stores themselves do pay: sixteen times the size adds about 270
# EUR a day. But fixed quantities collect that just as well, for the forecast already says which hours will be cheap.
#
# The next table tests two other explanations.
#
# - **Too few scenarios?** The intraday curves lose a little, perhaps because they fit their eight scenarios too
#   closely. The first four rows compare eight with 30.
# - **The wrong station?** In chapter 10, curves did pay under the paper's conventions. The last row tries those.

# %% tags=["hide-input"]
TRIALS = {
    "Intraday curves, 8 scenarios": ("physical", 1, 8, "intraday_curves"),
    "Intraday curves, 30 scenarios": ("physical", 1, 30, "intraday_curves"),
    "Stores × 16, intraday curves, 8 scenarios": ("physical", 16, 8, "intraday_curves"),
    "Stores × 16, intraday curves, 30 scenarios": ("physical", 16, 30, "intraday_curves"),
    "The paper's conventions, both auctions": ("paper", 1, 8, "curves"),
}
trials = {name: with_interval(samples[k[:3]]["parts"][k[3]]) for name, k in TRIALS.items()}
pd.Series(trials).to_frame("The curves' gain, EUR a day (95% interval)")

# %% [markdown]
# **More scenarios** remove most of the intraday curves' loss, but no gain takes its place.
#
# We did not try 30 scenarios with curves in both auctions, and those might come out a few euros ahead. The reason is in
# the figure: curves in both auctions do better than intraday curves alone, so the day-ahead curves seem to add
# something. In 2021 they added 1.7 EUR a day, with an interval of 0.2 to 3.2.
#
# **Under the paper's conventions** the curves lead by 11 EUR a day, which 31 days cannot tell from zero. Chapter 10
# traced its lead there to negative prices. Most days have none, so a small sample is a weak test of it.
#
# **We found no setting in which curves measurably beat fixed quantities on the same forecast.** That does not prove
# them worthless. Our trees are small, and our samples are short. At the physical station in 2022, the interval leaves
# room for a gain of 7 EUR a day, or 12 with the largest stores. But in that year the plan on the forecast gained 372.
#
# ## Recap
#
# - The last few days and the calendar predict tomorrow much better than a month's mean does.
# - A forecast's own past errors make good scenarios. They must come from days that the fit had not seen.
# - Judge a forecast against a naive one, and then in euros. Ours earns little in calm markets, and much in wild ones.
# - Give rivals the same information. At this station, the centre of the scenarios can matter far more than the curves.
# - The German years helped to choose the forecast. All the gains assume modelled, certain demand, and orders of any
#   size.
#
# **How we differ from LEAR.** It charges for the weights' absolute values, which is called the *lasso*, and averages
# fits to four lengths of history. We tried both, and neither lowered the error of the three German years together. It
# also reads forecasts of load and wind, which we do not have.
#
# **Sources.** German day-ahead prices: Bundesnetzagentur | SMARD.de, CC BY 4.0. German intraday auction: EPEX SPOT, via
# Energy-Charts. Spanish prices, from 19 April to 30 September 2025: OMIE. To repeat the stored studies, run
# `make study NAME=forecast_scores` and `make study NAME=forecast_gain`.
#
# ## Exercises
#
# **Exercise 1 (easy).** A forecast that peeks at the answer looks wonderful in a back-test, and fails on its first real
# day. Triple every price from `DAY` on, and fit again. Does the forecast move? What if you start one day earlier?


# %% tags=["solution"]
def moved_eur_mwh(first_day):
    spoiled = [p.where(p.index < first_day, 3 * p) for p in (day_ahead, intraday)]
    prediction = PriceForecast().fit(*spoiled, DAY).predict()[0]
    return np.abs(prediction - expected_day_ahead).max()


eve = f"{pd.Timestamp(DAY) - pd.Timedelta(days=1):%Y-%m-%d}"
moves = pd.Series({start: moved_eur_mwh(start) for start in (DAY, eve)})
moves.round(1).to_frame("Largest change (EUR/MWh)").rename_axis("Tripled from")

# %% [markdown] tags=["solution"]
# From `DAY` on, nothing moves. From the day before, the forecast does. The second trial matters as much as the first: it
# shows that the test can fail.

# %% [markdown]
# **Exercise 2 (medium).** Can a forecaster improve its CRPS by pretending to be surer than it is? Let the real prices be
# standard normal. Score normal scenarios with the right mean, and standard deviations from 0 to 3.

# %% tags=["solution"]
rng = np.random.default_rng(0)
truths, draws = rng.normal(size=4000), rng.normal(size=(500, 1))
by_width = pd.Series({width: crps(width * draws, truths) for width in (0, 0.5, 1, 2, 3)})
by_width.round(2).to_frame("CRPS").rename_axis("Standard deviation")

# %% [markdown] tags=["solution"]
# No. The score is lowest at the true width of 1. Too narrow and too wide both cost, so the best that a forecaster can do is
# to say what it believes. Such a score is called *proper*.

# %% [markdown]
# **Exercise 3 (open-ended).** A new station may have little history. Forecast the scored days again, from only the last
# 10, 30 or 90 days. How much history do you need? Look at the forecast's `notes_` too.


# %% tags=["solution"]
def from_the_last(length, date):
    start = pd.Timestamp(date, tz="Europe/Berlin") - pd.DateOffset(days=length)
    return PriceForecast().fit(day_ahead.loc[start:], intraday.loc[start:], date)


by_length = pd.Series(
    {
        length: relative_mae(
            [from_the_last(length, d).predict()[0] for d in real.index], naive, real
        )
        for length in (10, 30, 90, 365)
    }
)
print(*from_the_last(10, DAY).notes_, sep="\n")
by_length.round(2).to_frame("Relative error").rename_axis("Days of history, at most")

# %% [markdown] tags=["solution"]
# With under three weeks of prices there is too little to regress on. The forecast then falls back on a simple mean, and
# says so. With the parameters as printed, a month of history already beats the naive forecast clearly, and the whole
# year so far does better still. Try another season, and a longer test.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY="2018-10-01", SCORED_DAYS=28, TRADED_DAYS=4):
    assert np.isclose(2 * np.arcsinh(20 / 2), 6, atol=0.01)
    assert crps(np.array([[60.0]]), 50) == 10 and crps(np.array([[40.0], [60.0]]), 50) == 5
    centre = tree.day_ahead.probability @ tree.day_ahead.eur_mwh
    assert np.allclose(centre, expected_day_ahead, atol=0.011)
    why = "a ridge regression has one answer"
    headline("forecast_relative_error", relative_error, expected=0.557, within=0.002, why=why)
    assert p_value < 0.001 and np.mean(own_crps) < np.mean(month_crps)
    assert np.isclose(parts.gain_eur[list(PARTS)[:3]].sum(), parts.gain_eur["total"])
    assert abs(parts.gain_eur["forecast"] - 7.1) < 2

    # What the text says of the stored scores.
    why = "read from a stored study"
    errors = [year["day_ahead_mae"]["scores"] for year in scores["years"].values()]
    assert all(rows["mean_of_30"]["eur_mwh"] > rows["naive"]["eur_mwh"] for rows in errors)
    relative = [rows["naive"]["forecast_over_it"] for rows in errors]
    assert max(relative[:3]) < 0.7
    for name, value, stated in (("2021", relative[1], 0.68), ("spain", relative[3], 0.83)):
        headline(
            f"forecast_relative_error_{name}", value, expected=stated, within=0.005, why=why
        )
    for year in scores["years"].values():
        tests = (
            year["day_ahead_mae"],
            year["intraday_mae_given_day_ahead"],
            *year["crps"].values(),
        )
        for test, level in zip(tests, (0.001, 0.001, 0.01, 0.01), strict=True):
            rivals = [row for name, row in test["scores"].items() if name != "forecast"]
            assert all(row["p_value"] < level for row in rivals)
        assert all(0.725 < x < 0.795 for x in year["share_inside_the_80_percent_band"].values())
    assert pd.DataFrame(scores["variants_mae_eur_mwh"]).sum().idxmin() == "ours"

    # And of the stored gains.
    stated = {"2020": 2, "2021": 50, "2022": 372, "spain": 6}
    for year, (name, eur) in zip(gain["years"].values(), stated.items(), strict=True):
        value = year["over_mean_price"]["forecast_plan"]["gain_eur"]
        headline(
            f"forecast_gain_{name}_eur", value, expected=eur, within=0.5, why=why, fmt=".0f"
        )
    year = gain["years"]["Germany 2021"]
    value = year["over_mean_price"]["perfect_foresight"]["gain_eur"]
    headline("forecast_foresight_2021_eur", value, expected=106, within=0.5, why=why, fmt=".0f")
    assert round(year["share_of_days_ahead"], 2) == 0.71 and round(year["median_gain_eur"]) == 7
    assert 0.63 < monthly.forecast_plan["2021-12"] * 31 / (50 * year["days"]) < 0.7
    for study in [*gain["samples"], *(year["curves"] for year in gain["years"].values())]:
        worth = [study["parts"].get(part) for part in ("curves", "intraday_curves")]
        assert all(row["low_eur"] <= 0 for row in worth if row)
    small, large = (samples["physical", k, 8]["means"]["forecast_plan"] for k in (1, 16))
    assert round(large["profit_eur"] - small["profit_eur"], -1) == 270
    assert round(samples["paper", 1, 8]["parts"]["curves"]["gain_eur"]) == 11
    room = [samples["physical", k, 8]["parts"]["curves"]["high_eur"] for k in (1, 16)]
    assert np.round(room).tolist() == [7, 12]
    won_back = gain["years"]["Germany 2021"]["curves"]["parts"]["day_ahead_curves"]
    assert [round(won_back[f"{k}_eur"], 1) for k in ("gain", "low", "high")] == [1.7, 0.2, 3.2]
    for name, year in gain["years"].items():
        low_eur = year["over_mean_price"]["forecast_plan"]["low_eur"]
        resolved = low_eur > year["means"]["mean_price"]["solver_gap_eur"]
        assert resolved == (name == "Germany 2022")

    # The solutions
    assert moves[DAY] == 0 and moves[eve] > 10
    assert by_width.idxmin() == 1
    assert by_length[365] < by_length[30] < 0.75 < by_length[10]
