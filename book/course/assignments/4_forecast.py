# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Assignment 4: Which scenarios should you bid on?
#
# So far the scenarios were handed to you. Now you make your own, and face the harder question: how do you know that they
# are any good? The only fair test is on days that your method has not seen.
#
# You will build a simple method, a score, and a test that cannot look ahead. Then you will beat the simple method, and turn
# your forecast into your entry for the class's bidding contest.
#
# **Before you start.** Read chapters 5 and 12 of the book. You need least squares, and Student's t. Allow about three hours.
#
# **How it works.** Each task asks for a function. Replace `raise NotImplementedError()` by your code, and run the check
# below it. Hidden tests will try your functions on other markets. So use a function's arguments, and not the example's
# variables. The tasks give 80 points, and two written questions 20.

# %% tags=["setup"]
import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from chargco_lib import Scenarios, ScenarioTree, backtest, solve
from contest import practice_prices, station
from coursework.entry import write_entry
from coursework.forecast import check, example

prices = example()

# %% [markdown]
# ## The market
#
# The prices are **modelled**: they come from a made-up market with wind, sun and gas, of the same kind as the contest's.
# `prices` holds its day-ahead prices in EUR/MWh, with a row for each day and a column for each hour.
#
# Look at three weeks. What repeats from day to day? What repeats from week to week? What carries over at midnight?

# %%
fig, ax = plt.subplots(figsize=(9, 3))
ax.stairs(prices[-21:].ravel(), np.arange(21 * 24 + 1) / 24, baseline=None)
ax.set(xlabel="Day", ylabel="Day-ahead price (EUR/MWh)", xticks=range(22))
ax.grid(axis="x")
plt.show()

# %% [markdown]
# A **method** is a function of a `history`: the rows up to and including today. It returns equally likely scenarios of
# tomorrow, one in each row. The simplest says that tomorrow will be like one of the last 30 days.


# %%
def last_month(history):
    return history[-30:]


# %% [markdown]
# ## Task 1: Similar days (15 points)
#
# Weather forecasters once looked through old maps for days like today, and read off what came next. Do the same.
#
# 1. Measure how far each earlier day is from today. Use the Euclidean distance $\lVert a - b \rVert$ between two rows: the
#    square root of the sum of their squared differences.
# 2. Take the `count` nearest days.
# 3. For each, the day **after** it is a scenario. But the similar day may have been a little cheaper or dearer than today.
#    So add today's mean price to every hour of the scenario, and subtract the similar day's mean price.
#
# The order of the scenarios does not matter. A row may have another length than 24.


# %%
def similar_days(history, count=10):
    """An array of `count` scenarios for tomorrow. The last row of the history is today."""
    # BEGIN SOLUTION
    today = history[-1]
    distances = np.linalg.norm(history[:-1] - today, axis=1)
    nearest = np.argsort(distances)[:count]
    shifts = today.mean() - history[nearest].mean(axis=1)
    return history[nearest + 1] + shifts[:, None]
    # END SOLUTION


# %% tags=["check"]
check("similar_days")

# %% [markdown]
# ## Task 2: Score the scenarios (10 points)
#
# Tomorrow comes, with the real prices $y$. How good were the $n$ scenarios $x_i$? Chapter 12 scores one hour at a time. But
# a battery trades one hour against another, so we want to judge whole days. The **energy score** does that:
#
# $$
# \frac{1}{n} \sum_{i} \lVert x_i - y \rVert \;-\; \frac{1}{2}\cdot\frac{1}{n^2} \sum_{i} \sum_{j} \lVert x_i - x_j \rVert .
# $$
#
# Lower is better. The first term charges for being far from the truth. The second gives credit for admitting doubt.
#
# Try it on a day of two hours. The scenarios are (0, 0) and (6, 8), and the truth is (3, 4). Each scenario is 5 from the
# truth. The four pairs are 0, 10, 10 and 0 apart. So the score is 5 − 2.5 = 2.5.


# %%
def energy_score(scenarios, real):
    """The energy score in EUR/MWh. `scenarios` has a row for each scenario, and `real` is one day."""
    # BEGIN SOLUTION
    misses = np.linalg.norm(scenarios - real, axis=1)
    spreads = np.linalg.norm(scenarios[:, None] - scenarios[None, :], axis=2)
    return misses.mean() - spreads.mean() / 2
    # END SOLUTION


# %% tags=["check"]
check("energy_score")

# %% [markdown]
# ## Task 3: Walk forward (10 points)
#
# One day proves nothing. So we replay the last `days` rows of the prices, one by one. For each, we give the method
# everything that was known the day before, and score its scenarios against what happened. This is a test **out of sample**.
#
# The arguments `method` and `score` are functions. Call them as `method(history)` and `score(scenarios, real)`.


# %%
def walk_forward(prices, method, score, days):
    """An array with the score of each of the last `days` days, oldest first."""
    # BEGIN SOLUTION
    first = len(prices) - days
    return np.array([score(method(prices[:day]), prices[day]) for day in range(first, len(prices))])
    # END SOLUTION


# %% tags=["check"]
check("walk_forward")

# %% [markdown]
# ## Task 4: Could it be luck? (10 points)
#
# Some days are hard for every method. So we compare two methods on the same days, and look at each day's difference.
#
# Return the mean difference and its 95% confidence interval. Use Student's t, for which `stats.t.ppf(probability, degrees)`
# gives the quantiles. We treat the days as independent, which makes the interval somewhat too narrow if they are not.


# %%
def paired_interval(first, second):
    """Three numbers: the mean of first - second, and the low and high ends of its 95% interval."""
    # BEGIN SOLUTION
    differences = np.asarray(first) - np.asarray(second)
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    half = stats.t.ppf(0.975, len(differences) - 1) * error
    return differences.mean(), differences.mean() - half, differences.mean() + half
    # END SOLUTION


# %% tags=["check"]
check("paired_interval")

# %% [markdown]
# Now we can hold a fair race. If the interval includes 0, these days cannot tell the two methods apart.


# %%
def race(prices, first, second):
    scores = [walk_forward(prices, method, energy_score, 60) for method in (first, second)]
    mean, low, high = paired_interval(*scores)
    print(
        f"Scores {np.mean(scores[0]):.1f} and {np.mean(scores[1]):.1f}: a difference of {mean:.1f} ({low:.1f} to {high:.1f})"
    )


# %%
race(prices, similar_days, last_month)

# %% [markdown]
# ## Task 5: A method of your own (20 points)
#
# Beat ten similar days. Your mean energy score over 60 days must be at least 10% lower than theirs, in each of two markets.
# The hidden test uses two other markets, and asks for 7%, to allow for luck.
#
# - The history has 24 columns, and at least 300 rows.
# - Return at most 50 scenarios.
# - Take less than a tenth of a second for a call. If you draw at random, fix the seed inside the function.
#
# Any method is allowed. If you need a start, go back to the figure. Similar days know little about the weekday, yet the row
# `history[-7]` has the same weekday as tomorrow. And the wind of this evening will still blow tomorrow morning.
#
# One way is to predict tomorrow's row by least squares (`np.linalg.lstsq`) from such inputs. Keep their hours apart, since a
# daily mean loses the day's shape. Then add past days' errors to the prediction, a whole day at a time.


# %%
def my_scenarios(history):
    """An array of at most 50 scenarios for tomorrow, each of 24 prices."""
    # BEGIN SOLUTION
    today, last_week = history[6:], history[:-6]  # seen from the day after each row of `today`
    inputs = np.hstack([today, last_week])
    inputs = inputs - inputs.mean(axis=0)
    known, tomorrow = inputs[:-1], history[7:]
    usual = tomorrow.mean(axis=0)
    weights = np.linalg.solve(known.T @ known + 3000 * np.eye(48), known.T @ (tomorrow - usual))  # ridge regression
    errors = tomorrow - usual - known @ weights
    return usual + inputs[-1] @ weights + errors[-40:]
    # END SOLUTION


# %% tags=["check"]
check("my_scenarios")

# %% [markdown]
# You chose your method while looking at `prices`. Here it is on those, and on a market that you have not seen. For yet another
# market, change the 1 in `practice_prices`.

# %% tags=["slow"]
fresh = practice_prices(1, days=150).day_ahead.to_numpy().reshape(-1, 24)
race(prices, my_scenarios, similar_days)
race(fresh, my_scenarios, similar_days)

# %% [markdown]
# ## Question 1 (10 points)
#
# Describe your method in a few sentences, and say how many versions of it you tried. Report both races, with their intervals.
#
# A classmate tries 200 settings with `walk_forward`, and reports the best one's interval. None of the forecasts saw its own
# day. Why is the report still too good, and what should your classmate do? Write about 150 words.

# %% [markdown] tags=["written"]
# A full answer describes the method well enough to rebuild it, counts the versions, and quotes both differences with their
# intervals. It reads them rightly: lower is better, and an interval that includes 0 decides nothing. The two markets have
# different price levels, so their scores compare better as shares of the rival's.
#
# Each of the classmate's scores is skill plus luck on those 60 days. Taking the best of 200 selects for luck too. The forecasts
# did not see the days, but the choice among them did, so the days are no longer out of sample. The interval allows for one
# comparison, and not for the best of many.
#
# The cure is to choose on some days, and report on others that are used only once: later days, or a fresh market.

# %% [markdown]
# ## Task 6: Your entry (15 points)
#
# A good score is not yet money. In the contest you buy electricity for a depot with a large battery and a hydrogen tank. Its
# tariffs are fixed, so all that counts is when you buy, and in which auction.
#
# An entry is a function `strategy(day)`. It is called once for each day, before the day-ahead auction, and it returns the bids.
#
# | | Holds |
# |---|---|
# | `day.day_ahead.to_numpy().reshape(-1, 24)` | The history of day-ahead prices, as your methods take it |
# | `day.intraday.to_numpy().reshape(-1, 96)` | The intraday prices of the same days, by quarter-hour |
# | `day.need_kwh()` | What the drivers need in each quarter-hour |
# | `day.bids(day_ahead_kwh, intraday_kwh)` | Makes bids from what to buy in each auction, by quarter-hour |
#
# The first strategy below ignores prices, and is the one to beat. The second function does the optimising for you. Give it a
# forecast of both auctions, and it returns the bids that would be best if the forecast came true.


# %%
def on_time(day):
    return day.bids(day.need_kwh(), 0)


def bids_for(day, hourly_eur_mwh, quarterly_eur_mwh):
    """The best bids for 24 day-ahead prices and 96 intraday prices that are taken as certain."""
    shapes = np.shape(hourly_eur_mwh), np.shape(quarterly_eur_mwh)
    if shapes != ((24,), (96,)):
        raise ValueError(f"bids_for takes 24 hourly and 96 quarter-hourly prices, but got the shapes {shapes}")
    tree = ScenarioTree(Scenarios([hourly_eur_mwh]), Scenarios([quarterly_eur_mwh]))
    plan = solve(replace(day.case, scenarios=tree), gap=0.001, progress=False).plan
    return day.bids(plan.dispatch["day_ahead_kwh"], plan.dispatch["intraday_kwh"])


# %% [markdown]
# Write a strategy that uses `my_scenarios`. For full points it must play without failing, and earn clearly more than
# `on_time`. That takes only a few lines: average your scenarios, and guess that each quarter-hour will cost what its hour does.
#
# To do well in the contest takes more. Is the intraday price's distance from its hour's price really a surprise? Could your
# scenarios tell you how to bid a curve? `CONTEST.md` has the rules, and `BACKTEST.md` says what else a strategy can do.
#
# The contest runs your strategy without this notebook. It may use your other functions, your imports and plain constants, but
# no stored data such as `prices`. The first solve on your computer takes about 20 seconds, while the solver is compiled.


# %%
def strategy(day):
    """The bids for one day of the contest."""
    # BEGIN SOLUTION
    day_ahead = day.day_ahead.to_numpy().reshape(-1, 24)
    intraday = day.intraday.to_numpy().reshape(-1, 96)
    hourly = my_scenarios(day_ahead).mean(axis=0)
    usual_spread = (intraday[-14:] - day_ahead[-14:].repeat(4, axis=1)).mean(axis=0)
    return bids_for(day, hourly, hourly.repeat(4) + usual_spread)
    # END SOLUTION


# %% tags=["check"]
check("strategy")

# %% [markdown]
# Does the better score earn more? We play three strategies on the same 20 practice days, which takes up to a minute.


# %% tags=["slow"]
def on_last_month(day):
    hourly = last_month(day.day_ahead.to_numpy().reshape(-1, 24)).mean(axis=0)
    return bids_for(day, hourly, hourly.repeat(4))


market = practice_prices(2, days=20)
span = market.dates[0], market.dates[-1]
played = backtest(
    station(),
    market.day_ahead,
    market.intraday,
    *span,
    strategies=[on_time, on_last_month, strategy],
    count=(3, 3),
    jobs=1,
)
profits = played.pivot(index="date", columns="strategy", values="profit_eur")
for rival in ["on_time", "on_last_month"]:
    mean, low, high = paired_interval(profits["strategy"].to_numpy(), profits[rival].to_numpy())
    print(f"Your gain over {rival}: {mean:.0f} EUR a day ({low:.0f} to {high:.0f})")

# %% [markdown]
# ## Question 2 (10 points)
#
# What can you conclude from the two intervals, and what can you not? If your strategy differs from `on_last_month` in more
# than its day-ahead forecast, say how you would find out which change pays.
#
# Describe a forecast error that ruins the energy score but costs the depot almost nothing. Then describe a small one that costs
# real money. Write about 150 words.

# %% [markdown] tags=["written"]
# A full answer quotes both intervals, and claims a gain only where the interval excludes 0. The evidence is 20 modelled days
# in one market. It says little about real prices, and neighbouring days are not quite independent. To credit a change, play two
# strategies that differ in that change alone, on the same days.
#
# Add 50 EUR/MWh to every hour of every scenario, and the energy score is ruined. But the depot must buy its energy anyway, and
# the cheap hours are still the cheap ones, so the plan hardly moves. Only the stores' losses look dearer.
#
# Errors that change an order cost money: which hours are cheapest, or which auction. A few EUR/MWh on the wrong side of the
# spread move a whole quarter-hour's purchase to the dearer auction, and the day-ahead score does not see that at all.

# %% [markdown]
# ## Enter the contest
#
# `write_entry` copies your strategy into `entry.py`, with everything in this notebook that it uses. Run it again after each
# change. Then we try the file with the contest's own program, on five practice days. The cell prints nothing until
# they are all played. In a terminal, `python -m contest entry.py --practice` plays all 60, against more rivals.

# %% tags=["slow"]
write_entry(strategy)
command = [sys.executable, "-m", "contest", "entry.py", "--practice", "--days", "5", "--marks=", "--jobs", "1"]
practice = subprocess.run(command, capture_output=True, text=True)
print(practice.stdout + practice.stderr)

# %% [markdown]
# ## Before you hand in
#
# Restart the kernel and run all cells. The hidden tests use your functions as they stand at the end of the notebook, and
# so does this last check. Then save, and hand in this file under its own name, **together with `entry.py`**.

# %% tags=["check"]
check.everything()
