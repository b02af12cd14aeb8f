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
# In chapter 10, bid curves and fixed orders earned about the same. Both assumed that tomorrow would be like any of the
# last 30 days. How many euros does the station gain if it tries to predict tomorrow's prices?
#
# We build a forecast in a few lines, and count what it earns: first at a made-up station, then at the full one. In ordinary
# years, it adds under 1% to the profit. In a price crisis it earns many times as much, and one parabola will show why.
#
# [Sohrabi et al. (2025)](../book/bibliography.md) make no forecast. We keep their model, and change only the prices that
# it is given.
#
# **Aims.** Forecast a day of prices by regression. Judge it in euros, on years that played no part in its design. Turn
# its past errors into scenarios.
#
# **Prerequisites.** The back-test of [chapter 10](10_does_it_pay.ipynb), and least squares.
#
# **Running time.** About 40 seconds on two cores; 25 minutes to read. [Getting started](../book/start.md) shows how to
# run it.

# %% tags=["parameters"]
DAY = "2018-10-01"  # A 24-hour day, April to November. Try "2018-05-01".
PENALTY = 60.0  # What the regression charges for large weights. Try 0.01 or 10000.0.
SCORED_DAYS = 28  # How many forecasts we score, from DAY on. Try 10 or 60.
TRADED_DAYS = 5  # How many days exercise 4 trades. Try 2 or 14.

# %% tags=["hide-input"]
import json
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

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
scores, gain, blind, seller = (
    json.loads((DATA_FOLDER / f"results/{name}.json").read_text())
    for name in ("forecast_scores", "forecast_gain", "forecast_blind", "site_curves")
)


def by_day(prices):
    """A row for each date and a column for each hour, also when the clocks change."""
    hourly = prices.groupby([prices.index.date, prices.index.hour]).mean()
    return hourly.unstack().interpolate(axis=1).rename(index=pd.Timestamp)


def steps(ax, prices, **style):
    return ax.stairs(prices, np.arange(25), baseline=None, **style)


def with_interval(row, between=" "):
    text = "{gain_eur:z.0f}{between}({low_eur:z.0f} to {high_eur:z.0f})"
    return text.format(**row, between=between).replace("-", "−")


def draw_intervals(rows, xlabel):
    """One labelled line for each gain, with its 95% interval."""
    fig, ax = plt.subplots(figsize=(6.4, 1 + 0.55 * len(rows)))
    ax.axvline(0, color=COLOURS["reference"], lw=1)
    for y, (name, row) in enumerate(rows.items()):
        ax.plot([row["low_eur"], row["high_eur"]], [y, y], color="black", lw=1.5)
        ax.plot(row["gain_eur"], y, "o", color="black")
        label = f"{name}: {with_interval(row)}"
        ax.annotate(label, (0, y), (14, 8), textcoords="offset points", fontsize=10)
    ax.set(xlabel=xlabel, ylim=(len(rows) - 0.6, -0.7), yticks=[])
    ax.spines["left"].set_visible(False)
    ax.grid(False)
    return fig, ax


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
# **Then collect the clues.** We take today's 24 prices, and each hour's mean over the last week. Seven flags
# stand for the weekdays, and only tomorrow's is on. With a constant, that makes 24 + 24 + 7 + 1 = 56 clues.


# %%
def clues(week, weekday):
    level, scale = week.mean(), week.std()
    scaled = (week - level) / scale
    today, week_mean = scaled[-1], scaled.mean(axis=0)
    weekdays = [3 if day == weekday else 0 for day in range(7)]
    x = np.concatenate([today, week_mean, weekdays, [1]])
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
# **ridge regression**.
#
# A flag that is on has the value 3 in our code, not 1. It then needs only a third of the weight, so the penalty
# holds the weekdays back less.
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
# reads the latest intraday prices. Here are both, beside what happened.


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
# ## How far off is it?
#
# Both forecasts see the dear morning coming, which the mean of 30 days misses. But one day proves nothing. So we walk
# through four weeks, with a new fit each morning, and take each method's mean absolute error.
#
# An error of 5 EUR/MWh is poor in a calm year, and superb in a wild one. So the field divides it by the naive forecast's.
# Below 1, this **relative error** says that we have learnt something.


# %%
def errors(method, dates):
    return np.array([table.loc[date] - method(before(date)) for date in dates])


dates = ordinary_days[ordinary_days >= DAY][:SCORED_DAYS]  # no clock change
missed = {f.__name__: errors(f, dates) for f in (mean_of_30, naive, ridge, library)}

mae = pd.Series({name: np.abs(error).mean() for name, error in missed.items()})
for name, error in mae.items():
    print(f"{name:10} {error:4.1f} EUR/MWh, relative error {error / mae['naive']:.2f}")

# %% [markdown]
# Our few lines come close to the library, and both are far ahead of the two guesses.
#
# Does that last? Here is the library's forecast over longer periods. We chose its clues and settings on the German prices
# of 2019 to 2022, so we call those years **tuned**. They may flatter it: each fit saw only earlier days, but *we* saw
# them all, and kept what worked. A **blind** test uses prices that played no part in any choice.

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
# The forecast beats the naive one in every row, though by less in the blind test. The mean of 30 days did well in our
# four weeks, but here it never beats copying a day. What did planning on it cost chapter 10?
#
# ## What does it earn?
#
# A forecast does not make power cheaper. It earns money only by changing a decision, such as when to fill the stores, or
# what tariff to post. Take the tariff, at a made-up station.
#
# At a tariff of $p$ EUR/MWh, its drivers buy $(500 - p)/20$ MWh a day. If power costs $c$, the profit is $(p - c)(500 - p)/20$.
# That parabola is zero at $c$ and at 500, so its top lies halfway between them.
#
# Let the real cost be 100. The best tariff is then 300, which
# sells 10 MWh and earns 2,000 EUR. What do we lose if we post our tariff for a wrong guess of the cost?


# %%
def profit_eur(guess, cost):
    tariff = (guess + 500) / 2
    return (tariff - cost) * (500 - tariff) / 20


for error in 10, 30, 100:
    lost_eur = profit_eur(100, cost=100) - profit_eur(100 + error, cost=100)
    print(f"Wrong by {error:3} EUR/MWh, we lose {lost_eur:6.2f} EUR")

# %% [markdown]
# **Ten times the error brings a hundred times the loss.** An error $e$ loses $e^2/80$ EUR, because the parabola is flat
# at its top. So a forecast should earn a little while errors are near 10 EUR/MWh, and a great deal when prices run wild.
#
# ### Nine months at the made-up station
#
# Let the station post a tariff for every hour of tomorrow, from its guess of that hour's price. It then pays the real
# price. The day's profit is the mean of `profit_eur` over the hours.
#
# We play April to December 2018, so that the first fit has three months to learn from. **Perfect foresight** guesses the real
# prices, so nothing can beat it.

# %%
season = ordinary_days[ordinary_days >= "2018-04-01"]
costs = table.loc[season].to_numpy()  # a row for each day, and a column for each hour

guesses = {"Perfect foresight": costs}
for name, method in {"Our forecast": ridge, "Naive": naive, "Mean of 30": mean_of_30}.items():
    guesses[name] = np.array([method(before(date)) for date in season])

daily_eur = {name: profit_eur(guess, costs).mean(axis=1) for name, guess in guesses.items()}

# %% tags=["hide-input"]
lead_eur = {name: eur - daily_eur["Mean of 30"] for name, eur in daily_eur.items()}
fig, ax = plt.subplots(figsize=(6.4, 3.6))
ax.axhline(0, color="black", lw=0.8)
for name, colour, dashes in (
    ("Perfect foresight", "black", ":"),
    ("Our forecast", COLOURS["accent"], "-"),
    ("Naive", COLOURS["reference"], "--"),
):
    label = f"{name}: {lead_eur[name].sum():+.0f} EUR".replace("-", "−")
    ax.plot(season, lead_eur[name].cumsum(), color=colour, ls=dashes, label=label)
firsts = season[season.is_month_start]
ax.set_xticks(firsts, firsts.strftime("%b"))
ax.set(xlabel="2018", ylabel="Lead so far (EUR)")
ax.legend(loc="upper left")
own = stats.ttest_1samp(lead_eur["Our forecast"], 0).confidence_interval()
show(
    fig,
    f"Each guess's lead over the mean of 30 days, added up over {len(season)} days. Ours leads by {lead_eur['Our forecast'].mean():.2f} EUR a day, with a 95% interval of {own.low:.2f} to {own.high:.2f}.",
    alt="Three running totals from April to December. Perfect foresight climbs highest, our forecast climbs about half as high, and the naive forecast ends below zero.",
)

# %% [markdown]
# **Our forecast wins about half of what there is to win,** and adds to its lead in every month. The naive forecast ends
# behind the mean of 30 days. It makes more large errors, and those are the dear ones.
#
# Still, the prize is only about a euro a day, as the parabola warned us. Does the full model find more?
#
# ### The blind years
#
# We kept back Germany's 2023 and 2024 as a blind test, and a summer in Spain as a second one. On both, we back-tested
# chapter 10's `physical` station, whose demand is **modelled**. The runs are long, so we show stored results.
#
# From here on, "the forecast" is the library's. The strategy `forecast_plan` solves the station's model for it, as if it were
# certain. It also takes chapter 10's *second look*: once the day-ahead prices are out, it plans its intraday orders again.
#
# Its rival is the mean-price plan, which plans once, for the mean of the last 30 days. A strategy's **gain** is its lead over
# that rival.

# %% tags=["hide-input"]
both, spain = blind["both_years"], gain["years"][SPAIN]
over = both["over_mean_price"]
rows = {
    "Germany, the forecast": over["forecast_plan"],
    "Germany, the naive forecast": over["naive_plan"],
    "Germany, perfect foresight": over["perfect_foresight"],
    "Spain, the forecast": spain["over_mean_price"]["forecast_plan"],
}
fig, ax = draw_intervals(rows, "Gain (EUR a day), with its 95% interval")
gap_eur = max(year["means"]["mean_price"]["solver_gap_eur"] for year in gain["years"].values())
label = f"The solver's usual gap, {gap_eur:.0f} EUR"
ax.axvspan(-gap_eur, gap_eur, color="0.85", lw=0, zorder=0, label=label)
fig.legend(loc="outside upper left")
ours_eur = over["forecast_plan"]["gain_eur"]
show(
    fig,
    f"Over {both['days']} blind German days, the forecast and its second look add {ours_eur / both['mean_profit_eur']['mean_price']:.1%} to the profit. Another auction stands in for the intraday one: see the sources below.",
    alt="Four intervals. Both years in Germany together put the forecast a little above zero, the naive forecast around zero, and foresight far to the right. In Spain the forecast's gain is small.",
)

# %% [markdown]
# In Germany the forecast gains **18 EUR a day.** Its whole interval lies beyond the grey band, so neither luck nor the
# solver's gap explains it. The naive forecast's interval reaches into the band, and so does Spain's. Those two gains are unresolved.
#
# The 18 EUR are only an eighth of what perfect foresight gains, against a half at the made-up station. But that station only set a
# tariff. Here, foresight also knows which hours and which auction will be cheapest.

# %% tags=["hide-input"]
second_look_eur = [
    year["parts"]["planning_again"]["gain_eur"] for year in gain["years"].values()
]
say(
    f"That gain includes the second look, which is probably the smaller part. In Spain and the tuned years, we also played the forecast without it. It made a difference of {min(second_look_eur):.1f} to {max(second_look_eur):.1f} EUR a day."
)

# %% [markdown]
# ### Calm years and wild ones
#
# The parabola also predicted a large gain when prices run wild. They did from late 2021 to the end of 2022, in
# Europe's gas crisis. Here are five German years, month by month.

# %% tags=["hide-input"]
german = {name: gain["years"][name] for name in TUNED} | blind["years"]
monthly = pd.concat(
    pd.DataFrame(year["over_mean_price_by_month_eur"]).T for year in german.values()
)
months = pd.to_datetime(monthly.index)
fig, ax = plt.subplots(figsize=(6.4, 4))
bars = {"width": 26, "align": "edge", "lw": 0}
ax.bar(months, monthly.perfect_foresight, label="Perfect foresight", color="0.75", **bars)
ax.bar(months, monthly.forecast_plan, label="The forecast", color=COLOURS["accent"], **bars)
first_blind = pd.Timestamp(min(both["over_mean_price_by_month_eur"]))
ax.axvline(first_blind, color="black", lw=1, ls="--")
for text, side in ("Tuned  ", "right"), ("  Blind", "left"):
    ax.text(first_blind, 1.02, text, ha=side, transform=ax.get_xaxis_transform())
ax.set_xticks(pd.date_range(months[0], periods=len(german) + 1, freq="YS"), [])
labels = {
    pd.Timestamp(f"{name[-4:]}-07-01"): f"{name[-4:]}\n"
    + with_interval(year["over_mean_price"]["forecast_plan"], "\n")
    for name, year in german.items()
}
ax.xaxis.remove_overlapping_locs = False
ax.set_xticks(list(labels), labels.values(), minor=True, fontsize=10)
ax.tick_params(axis="x", which="minor", length=0, pad=6)
ax.set(ylabel="Gain (EUR a day)", xlabel="The forecast's mean gain in each year (95% interval)")
ax.legend(loc="upper left")
show(
    fig,
    "Most of the gain came in the price crisis of late 2021 and 2022.",
    alt="Monthly bars for 2020 to 2024. They are tiny until September 2021, and then reach hundreds of euros a day. From 2023 they are lower again, and the forecast's share of them is small.",
)

# %% [markdown]
# The blind years begin with the tail of the crisis. January 2023 gained 150 EUR a day. Spread over all 730 days, that is
# 150 × 31 / 730 ≈ 6 EUR, or a third of our 18. In 2024 alone the gain was 12, and its interval holds zero.
#
# Now compare 2020 with 2022. Our table gave the forecast much the same *relative* error in both, 0.66 and 0.57. Yet it gained
# next to nothing in one year, and hundreds of euros a day in the other. What differed was the size of the errors.

# %% tags=["hide-input"]
for name in "Germany 2020", "Germany 2022":
    old, new = (stored_mae[name][method]["eur_mwh"] for method in ("mean_of_30", "forecast"))
    print(f"{name}: mean of 30 days off by {old:.0f} EUR/MWh, forecast by {new:.0f}")

# %% [markdown]
# Give those errors to our made-up station. In 2020 the forecast would save it $(9^2 - 6^2)/80 = 0.6$ EUR a day, and in 2022
# $(88^2 - 38^2)/80 = 79$ EUR. The full station gained 2 and 372. So the parabola misses the amounts, but gets the pattern:
# over a hundred times as much in the crisis.
#
# ## From one forecast to many scenarios
#
# So far we have planned as if the forecast were certain. To bid curves, the paper's model needs scenarios. So we must
# also say how wrong the forecast might be, and the best evidence is its past errors.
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
# Are ours too sure? In each hour, drop the lowest and the highest tenth of the scenarios. The band that remains should hold
# the real price 80% of the time. We test that on our nine months, from the first day that has 60 errors behind it.

# %%
season_errors = costs - guesses["Our forecast"]
inside = []
for d in range(60, len(season)):
    low, high = np.quantile(season_errors[d - 60 : d], [0.1, 0.9], axis=0)
    inside.append((low <= season_errors[d]) & (season_errors[d] <= high))
print(f"The band holds {np.mean(inside):.0%} of the real prices")

# %% [markdown]
# That is close to 80%, so they are only a little too sure. The library makes its scenarios in much the same way.
#
# Do bid curves on such scenarios earn more than fixed orders on the forecast? Not measurably, as exercise 6 shows.
#
# ## Recap
#
# So what is a forecast worth to this station?
#
# - **In an ordinary year, little.** Our regression won a euro a day at the made-up station.
#   At the full station, a forecast and a second look gained 18 EUR a day in the blind German years. A third of that came from
#   the tail of the crisis.
# - **In a crisis, hundreds of euros a day.** A month's mean then makes large errors, and the loss grows with their square. Our
#   crisis fell in the tuned years, so budget on the blind ones.
# - **Judge a forecast in euros.** Much the same relative error brought next to nothing in one year, and a great deal in another.
# - **Past errors make scenarios.** Test how often they cover the real price.
#
# **Sources.** German day-ahead prices: Bundesnetzagentur | SMARD.de, CC BY 4.0. Spanish prices: OMIE. German intraday
# prices: EPEX SPOT, via Energy-Charts. After 2022 we have none, so
# [the exchange EXAA stands in](../book/forecast.md#the-blind-test). [The studies](../book/studies.md) `forecast_scores`,
# `forecast_blind`, `forecast_gain` and `site_curves` repeat the stored results.
#
# ## Exercises

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=0.83, within=0.005, hint="Divide your mean absolute error by mae['naive']."
)
exercise_2 = Answer(
    expected=4.8,
    within=0.06,
    unit="EUR/MWh",
    hint="Take every pair of scenarios, each also with itself. Test on 40 and 60 first.",
)
exercise_3 = Answer(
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
# It lands between its two parts, and well behind the regression. Equal weights were only a guess.

# %% [markdown]
# **Exercise 2 (medium).** How good is a set of scenarios? Say that the price turns out at 50. A single scenario of 60 is
# 10 off. Two scenarios, 40 and 60, are each as far off, but they admitted their doubt, and deserve some credit. The
# **continuous ranked probability score** gives it ([Gneiting and Raftery, 2007](../book/bibliography.md)). With the real
# price $y$, and two scenarios $S$ and $S'$ drawn independently,
#
# $$
# \mathrm{CRPS} = \mathbb{E}\,\lvert S - y \rvert - \tfrac{1}{2}\, \mathbb{E}\,\lvert S - S' \rvert .
# $$
#
# Lower is better. Our two scenarios differ by 20 in half of all draws, so they score 10 − 5 = 5.
#
# Write `crps(scenarios, real)`, as a mean over the hours. What do our `scenarios` score against the prices `real`
# of `DAY`? Do they beat the last 30 days?

# %%
exercise_2.check(None)  # Put the score of our scenarios in place of None.


# %% tags=["solution"]
def crps(scenarios, real):
    return np.abs(scenarios - real).mean() - np.abs(scenarios[:, None] - scenarios).mean() / 2


own_crps, month_crps = crps(scenarios, real), crps(before(DAY).tail(30).to_numpy(), real)
print(f"Our scenarios {own_crps:.1f} EUR/MWh, the last 30 days {month_crps:.1f}")

# %% [markdown] tags=["solution"]
# They do on this day. So do the library's [over longer periods](../book/forecast.md#method).

# %% [markdown]
# **Exercise 3 (medium).** Can a forecaster improve its CRPS by pretending to be surer than it is? Let the real prices be
# standard normal. Score normal scenarios with the right mean, and standard deviations of 0, 0.5, 1, 2 and 3. Which
# scores best?

# %%
exercise_3.check(None)  # Put the best standard deviation in place of None.

# %% tags=["solution"]
rng = np.random.default_rng(0)
truths, draws = rng.normal(size=4000), rng.normal(size=(500, 1))
by_width = pd.Series({width: crps(width * draws, truths) for width in (0, 0.5, 1, 2, 3)})
by_width.round(2).to_frame("CRPS").rename_axis("Standard deviation")

# %% [markdown] tags=["solution"]
# The score is lowest at the true width. Too narrow and too wide both cost, so the best that a forecaster can do is
# to say what it believes. Such a score is called *proper*.

# %% [markdown]
# **Exercise 4 (medium).** Here is our `ridge` as [a strategy](11_how_good.ipynb#a-strategy-of-your-own) for the full station.
# It needs intraday prices too, so it adds the
# usual **spread**: how far each quarter-hour's intraday price lay above the day-ahead price, on average over the tree.
#
# Back-test it over `period`, against `"mean_price"` and `"perfect_foresight"`. Can so few days tell whether it pays?


# %%
def on_our_forecast(day):
    tree = day.case.scenarios
    usual_day_ahead = tree.day_ahead.probability @ tree.day_ahead.eur_mwh  # 24 prices
    usual_intraday = tree.day_ahead.probability @ tree.mean_intraday_eur_mwh  # 96 prices
    spread = usual_intraday - usual_day_ahead.repeat(4)

    hourly = ridge(by_day(day.day_ahead))  # by_day makes a table like ours
    quarterly = hourly.repeat(4) + spread
    certain = ScenarioTree(Scenarios([hourly]), Scenarios([quarterly]))
    return solve(replace(day.case, scenarios=certain), gap=0.001, progress=False)


period = DAY, pd.Timestamp(DAY) + pd.Timedelta(days=TRADED_DAYS - 1)
station = shipped_case("physical")


# %% tags=["solution"]
players = ["mean_price", on_our_forecast, "forecast_plan", "perfect_foresight"]
days = backtest(station, day_ahead, intraday, *period, strategies=players, jobs=1)

mean_eur = days.groupby("strategy").profit_eur.mean()
print(f"mean_price earns {mean_eur['mean_price']:,.0f} EUR a day")
for name, eur in mean_eur.drop("mean_price").sort_values().items():
    print(f"{name} gains {eur - mean_eur['mean_price']:.1f} EUR a day")

# %% [markdown] tags=["solution"]
# No. Even perfect foresight adds under 1% here, and our forecast ends level with the mean-price plan. Even a whole year, 2024,
# could not tell the library's gain from luck. (The intraday prices of 2018 are modelled.)

# %% [markdown]
# **Exercise 5 (open-ended).** Improve `ridge`: give it another penalty, or new clues. Choose on the 60 days before `DAY`,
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
# **Exercise 6 (open-ended).** Chapter 10's bid curves were fitted to a poor guess. Would they beat fixed quantities on a
# forecast's scenarios? Design a fair test.

# %% tags=["solution", "hide-input"]
samples = {
    (sample["case"], sample["store_factor"]): sample["parts"]["curves"]
    for sample in gain["samples"]
    if "curves" in sample["parts"]
}
rows = {
    "The physical station": samples["physical", 1],
    "With stores 16 times as large": samples["physical", 16],
    "A site that sells": seller["parts"]["curves"],
}
fig, ax = draw_intervals(rows, "The curves' lead (EUR a day), with its 95% interval")
show(
    fig,
    "Bid curves against fixed quantities, on the same forecast. The station trades on 31 days of 2022, and the site through 2021.",
    alt="Three intervals, which all hold zero. The physical station is shown with two sizes of store, and then a site that sells.",
)

# %% [markdown] tags=["solution"]
# Give both sides the same forecast, and the second look. Curves need room for cheap energy, so we also tried larger
# stores, and a site that sells from a 4 MWh battery.
# [We found no gain](../book/forecast.md#curves-on-the-forecast): every interval holds zero.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY="2018-10-01", PENALTY=60.0, SCORED_DAYS=28, TRADED_DAYS=5):
    # What we coded in view, against the library.
    assert np.allclose(missed["naive"], (table - naive_forecast(table)).loc[dates])
    assert len(clues(table.to_numpy()[:7], 0)[0]) == 56
    assert np.abs(missed["ridge"] - missed["library"]).mean() < mae["library"] / 2
    relative = mae / mae["naive"]
    assert 1 - relative["ridge"] > 0.75 * (1 - relative["library"])
    exact = {"within": 0.002, "why": "a ridge regression has one answer"}
    headline("forecast_relative_error", relative["library"], expected=0.557, **exact)
    headline("short_forecast_relative_error", relative["ridge"], expected=0.593, **exact)
    assert relative["mean_of_30"] < 1
    assert np.isclose(lost_eur, 100**2 / 80) and profit_eur(100, cost=100) == 2000

    # The nine months.
    for name, guess in guesses.items():
        squared_eur = ((guess - costs) ** 2).mean(axis=1) / 80
        assert np.allclose(daily_eur["Perfect foresight"] - daily_eur[name], squared_eur)
    own_eur = pd.Series(lead_eur["Our forecast"], season)
    assert own.low > 0 and round(own_eur.mean()) == 1
    assert round(own_eur.sum() / lead_eur["Perfect foresight"].sum(), 1) == 0.5
    assert (own_eur.resample("MS").sum() > 0).all() and lead_eur["Naive"].sum() < 0
    naive_miss, month_miss = (np.abs(guesses[name] - costs) for name in ("Naive", "Mean of 30"))
    assert naive_miss.mean() < month_miss.mean()
    assert round(np.mean(inside), 2) == 0.75

    # What the text says of the stored scores.
    why = "read from a stored study"
    for name in LABELS:
        rows = stored_mae[name]
        assert rows["mean_of_30"]["eur_mwh"] > rows["naive"]["eur_mwh"]
        assert rows["naive"]["p_value"] < 0.001
        stored_crps = scores["years"][name]["crps"]["day_ahead"]["scores"]
        for rival in stored_crps["gan"], stored_crps["history"]:
            assert rival["eur_mwh"] > stored_crps["forecast"]["eur_mwh"]
            assert rival["p_value"] < 0.01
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
    over_naive = both["forecast_over_naive"]
    for name, row, figures in (
        ("forecast_blind", over["forecast_plan"], (18.4, 6.5, 30.4)),
        ("naive_blind", over["naive_plan"], (8.1, -4.9, 21.1)),
        ("foresight_blind", over["perfect_foresight"], (141.8, 107.1, 176.6)),
        ("forecast_over_naive_blind", over_naive, (10.3, 2.8, 17.8)),
    ):
        for key, eur in zip(("gain_eur", "low_eur", "high_eur"), figures, strict=True):
            headline(f"{name}_{key}", row[key], expected=eur, **stored)
    assert 0 < over_naive["low_eur"] < gap_eur < over["forecast_plan"]["low_eur"]
    assert over["forecast_plan"]["low_eur"] - max(second_look_eur) < gap_eur
    assert max(second_look_eur) < ours_eur / 2
    january_eur = monthly.forecast_plan["2023-01"]
    assert round(january_eur) == 150 and both["days"] == 730
    assert abs(january_eur * 31 / both["days"] / ours_eur - 1 / 3) < 0.02
    assert round(over["perfect_foresight"]["gain_eur"] / ours_eur) == 8
    assert round(ours_eur / both["mean_profit_eur"]["mean_price"], 3) == 0.004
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
    by_size = {
        s["store_factor"]: s["means"] for s in gain["samples"] if s["case"] == "physical"
    }
    assert (
        by_size[16]["forecast_plan"]["profit_eur"]
        > by_size[1]["forecast_plan"]["profit_eur"] + 100
    )

    for key, eur in ("gain_eur", -2.63), ("low_eur", -7.97), ("high_eur", 2.71):
        value = seller["parts"]["curves"][key]
        headline(f"seller_curves_{key}", value, expected=eur, within=0.05, why=why, fmt=".1f")
    assert seller["parts"]["intraday_curves"]["high_eur"] < 0
    assert round(seller["parts"]["intraday_curves"]["gain_eur"], 1) == -6.8
    assert round(seller["foresight_over_plan"]["gain_eur"]) == 205

    # The solutions
    assert exercise_1.accepts(blend_error)
    assert (
        mae["ridge"] / mae["naive"] + 0.1 < blend_error < 1
        and mae["mean_of_30"] < blend_error * mae["naive"]
    )
    assert exercise_2.accepts(own_crps) and own_crps < month_crps
    assert np.isclose(own_crps, library_crps(scenarios, real))
    assert crps(np.array([[60.0]]), 50) == 10 and crps(np.array([[40.0], [60.0]]), 50) == 5
    assert exercise_3.accepts(by_width.idxmin())
    assert (days.groupby("strategy").size() == 5).all() and len(mean_eur) == 4
    gained_eur = mean_eur - mean_eur["mean_price"]
    assert abs(gained_eur["on_our_forecast"]) < 3 < gained_eur["forecast_plan"] < 15
    assert 0.1 < gained_eur["forecast_plan"] / gained_eur["perfect_foresight"] < 0.3
    assert gained_eur["perfect_foresight"] < 0.01 * mean_eur["mean_price"]
    assert by_penalty.idxmin().isin([6, 60]).all()
    assert all(row["days"] == 31 for row in samples.values())
    assert all(
        row["low_eur"] < 0 < row["high_eur"]
        for row in [*samples.values(), seller["parts"]["curves"]]
    )
