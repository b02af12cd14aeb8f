# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Does it pay?
#
# So far we have scored each plan on the scenarios that it was fitted to. What do its bid curves earn on a day that they
# have never seen? Would it earn as much to plan for the mean prices, and order fixed quantities?
#
# Very nearly. Over a real German year, the curves earn a realistic station a few euros a day more, which could be luck.
# The paper's more flexible station gains more, but the gain comes from planning again between the two auctions. That
# needs no curves.
#
# [Sohrabi et al. (2025)](../book/bibliography.md) make no such test. The method on trial is theirs, and the trial is ours.
#
# **Aims.** Take a plan through a real day, and draw up its accounts. Compare two strategies fairly. Say what a year of
# results does and does not show.
#
# **Prerequisites.** The model of [chapter 2](02_formulation.ipynb), the `physical` station of
# [chapter 9](09_case_study.ipynb), and the idea of a confidence interval.
#
# **Running time.** About 30 seconds on two cores; 25 minutes to read. [Getting started](../book/start.md) shows how to
# run it.

# %% tags=["parameters"]
DAY = "2018-10-01"  # February to December, no clock change. Try "2018-05-01", a windy day.
MARGIN_EUR_MWH = 25.0  # The penalty for buying too much or too little. Try 1 or 200.
DAYS = 14  # How long our short test runs, from DAY on and within 2018. Try 5 or 40.

# %% tags=["hide-input"]
import json
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from chargco_lib import (
    Tank,
    backtest,
    draw_tree,
    modelled_intraday_prices,
    shipped_case,
    shipped_day_ahead_prices,
    solve,
    summarise,
)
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
from chargco_lib.plots import plot_backtest
from chargco_lib.prices.days import day_prices
from chargco_lib.scenarios.days import paired_days
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.trading.day import after_day_ahead, choose_intraday, first_stage

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
day_ahead = shipped_day_ahead_prices().tz_convert("Europe/Berlin")
intraday = modelled_intraday_prices().tz_convert("Europe/Berlin")
edges = np.arange(97) / 4


def date(days_later):
    return f"{pd.Timestamp(DAY) + pd.Timedelta(days=days_later):%Y-%m-%d}"


# %% [markdown]
# The text describes the parameters as printed.
#
# ## One day, from bids to accounts
#
# Take the trader's chair on the morning before `DAY`. You will go through five steps, and learn a little more at each.
#
# The series `day_ahead` holds the real German prices of 2018. The `intraday` prices and the demand are **modelled**.
# At any tariff, drivers ask for exactly what we predict, so the only surprises will be prices.
#
# ### Step 1. Plan on the past
#
# You know the prices of the last 30 days. From them you draw a conditional tree, as in [chapter 5](05_scenarios.ipynb):
# 5 day-ahead scenarios, each with 8 intraday scenarios of its own. Then you solve.
#
# Only the plan's **first stage** binds you. You post the tariffs, which fix the loads, and you send 24 day-ahead curves
# to the exchange. The rest of the plan was a rehearsal for five days that will not happen.

# %%
station = shipped_case("physical")
last_month = slice(date(-30), date(-1))  # date(-1) is the day before DAY
history = paired_days(day_ahead.loc[last_month], intraday.loc[last_month])
case = replace(station, scenarios=draw_tree(history, count=(5, 8), tree="conditional"))

result = solve(case, gap=0.001)
loads, day_ahead_curves = first_stage(case, result.plan)
load_kwh, load_kg = loads

# %% [markdown]
# ### Step 2. The day-ahead auction clears
#
# After noon the exchange publishes 24 prices. They match none of your scenarios, but a curve has an answer for every
# price. Say that it asks for 900 kWh at 50 EUR/MWh, and for 500 kWh at 60. At a price of 55, it buys 700.
#
# You are a **price taker**, too small to move the price. So clearing is just that interpolation, hour by hour.


# %%
def clear(steps_eur_mwh, curves_kwh, eur_mwh):
    pairs = zip(eur_mwh, curves_kwh, strict=True)
    return np.array([np.interp(price, steps_eur_mwh, curve) for price, curve in pairs])


real_day_ahead = day_prices(day_ahead, DAY)
hourly_kwh = clear(case.price_steps_eur_mwh, day_ahead_curves, real_day_ahead)

# %% tags=["hide-input"]
hours = edges[::4]
fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(6.4, 5))
for row, scenario in enumerate(case.scenarios.day_ahead.eur_mwh):
    label = None if row else "Your five scenarios"
    top.stairs(scenario, hours, baseline=None, color="0.7", lw=1, label=label)
top.stairs(
    real_day_ahead, hours, baseline=None, color=COLOURS["day_ahead"], lw=2.2, label="Real"
)
top.set(title="Day-ahead prices", ylabel="EUR/MWh")
bottom.stairs(
    day_ahead_curves[:, 0], hours, fill=True, color="0.85", lw=0, label="Top of the curve"
)
bottom.stairs(hourly_kwh, hours, fill=True, color=COLOURS["day_ahead"], lw=0, label="Bought")
bottom.set(title="Day-ahead purchases", ylabel="kWh an hour")
for ax in top, bottom:
    ax.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
clock_axis(bottom)
show(
    fig,
    f"At the real prices, the curves buy {hourly_kwh.sum():,.0f} of the {day_ahead_curves[:, 0].sum():,.0f} kWh that they would take at the lowest price.",
    alt="Two panels over one day. Above, the real day-ahead prices among five grey scenarios. Below, each hour's purchase, in front of the most that its curve would buy.",
)

# %% [markdown]
# Where grey shows in the lower panel, the price was high enough for the curve to hold back. Where there is no bar at
# all, the plan always meant to use the intraday auction or the stores.
#
# ### Step 3. Plan again
#
# Your plan has intraday curves for five day-ahead outcomes, and none for the real one. So you make new scenarios.
#
# Take the old scenario that is most like the real day, and borrow its **spreads**: its intraday prices less its
# day-ahead prices. Suppose that it had 50 EUR/MWh day-ahead and 56 intraday. If the real day-ahead price is 60, the new
# intraday scenario says 66.
#
# Then solve the second stage again, with the loads and the day-ahead purchases as given. This is the subproblem of
# [chapter 7](07_lshaped.ipynb), with one change. The station may now buy too much or too little, at a penalty that step
# 5 explains.
#
# You get 96 intraday curves, and each hour's day-ahead purchase split into four equal quarters.

# %%
known = after_day_ahead(case, real_day_ahead)
day_ahead_kwh, intraday_curves = choose_intraday(known, loads, hourly_kwh, MARGIN_EUR_MWH)

# %% [markdown]
# ### Step 4. The intraday auction clears
#
# In the afternoon 96 more prices arrive, and the new curves clear in the same way. Your buying is done.

# %%
real_intraday = day_prices(intraday, DAY)
intraday_kwh = clear(known.price_steps_eur_mwh, intraday_curves, real_intraday)
bought_kwh = day_ahead_kwh + intraday_kwh

# %% tags=["hide-input"]
needed_kwh = loads[0] + loads[1] * case.electrolyser.kwh_per_kg
fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(6.4, 5))
top.stairs(
    real_day_ahead, hours, baseline=None, color=COLOURS["day_ahead"], lw=2, label="Day-ahead"
)
top.stairs(
    real_intraday, edges, baseline=None, color=COLOURS["intraday"], lw=1.4, label="Intraday"
)
top.set(title="Prices", ylabel="EUR/MWh")
bottom.stairs(day_ahead_kwh, edges, fill=True, color=COLOURS["day_ahead"], lw=0)
bottom.stairs(
    day_ahead_kwh + intraday_kwh,
    edges,
    baseline=day_ahead_kwh,
    fill=True,
    color=COLOURS["intraday"],
    lw=0,
)
bottom.stairs(
    needed_kwh, edges, baseline=None, color="black", lw=1.4, label="Needed without stores"
)
bottom.set(title="Purchases", ylabel="kWh a quarter")
for ax in top, bottom:
    ax.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
clock_axis(bottom)
show(
    fig,
    "The intraday auction fills the holes that the day-ahead auction left. Intraday prices are modelled.",
    alt="Two panels over one day. Above, day-ahead and intraday prices. Below, stacked purchases from the two auctions, around the line of what the loads need.",
)

# %% [markdown]
# ### Step 5. Deliver, and settle
#
# The purchases do not quite follow the black line, which is what the drivers need. The stores take up the difference.
# Inside the model they always can, because the plan was made to fit every scenario. On an unseen day, a run of cheap
# quarters may buy more than they hold.
#
# The lights do not go out. The grid operator supplies any **shortfall**, and takes any **surplus**. Together these are
# called **imbalance**, and paying for them is the **settlement**.
#
# Real imbalance prices are erratic, so we assume a simple rule. Let the auctions clear at 60 and 70 EUR/MWh. A missing MWh
# then costs the higher price plus a **margin** of 25, which makes 95 EUR. A spare one fetches the lower price less the
# margin, or 35 EUR. Imbalance is never a bargain.

# %%
both_auctions = np.array([real_day_ahead.repeat(4), real_intraday])
shortfall_eur_kwh = (both_auctions.max(axis=0) + MARGIN_EUR_MWH) / 1000
surplus_eur_kwh = (both_auctions.min(axis=0) - MARGIN_EUR_MWH) / 1000

# %% [markdown]
# What is left to decide? Only how to run the devices, so that imbalance costs least. That is a small LP, with one
# scenario and no bids. Its stores are those of chapter 2, without the binary modes.


# %%
def add_store(b, store):
    quarters = b.model().T
    b.charge = pyo.Var(quarters, bounds=(0, store.charge))
    b.discharge = pyo.Var(quarters, bounds=(0, store.discharge))
    b.level = pyo.Var(quarters, bounds=(store.min_level, store.capacity))

    @b.Constraint(quarters)
    def carried_over(b, t):
        before = b.level[t - 1] if t else store.initial
        change = store.efficiency * b.charge[t] - b.discharge[t] / store.efficiency
        return b.level[t] == before + change


limits = case.limits
m = pyo.ConcreteModel()
m.T = pyo.RangeSet(0, 95)
m.battery, m.tank = pyo.Block(), pyo.Block()
add_store(m.battery, limits.battery)
add_store(m.tank, limits.tank)
m.electrolyser = pyo.Var(m.T, bounds=(0, limits.electrolyser_max_kwh))

# %% [markdown]
# The purchases are now plain numbers. So the power balance needs two new variables, to close whatever hole is left:
#
# $$
# \text{bought}_t + \text{shortfall}_t - \text{surplus}_t = \text{used}_t .
# $$

# %%
m.shortfall = pyo.Var(m.T, domain=pyo.NonNegativeReals)
m.surplus = pyo.Var(m.T, domain=pyo.NonNegativeReals)


@m.Constraint(m.T)
def power_balance(m, t):
    used = load_kwh[t] + m.electrolyser[t] + m.battery.charge[t] - m.battery.discharge[t]
    return bought_kwh[t] + m.shortfall[t] - m.surplus[t] == used


@m.Constraint(m.T)
def hydrogen_balance(m, t):
    made_kg = m.electrolyser[t] / case.electrolyser.kwh_per_kg
    return made_kg + m.tank.discharge[t] - m.tank.charge[t] == load_kg[t]


@m.Objective(sense=pyo.minimize)
def imbalance_eur(m):
    paid_eur = sum(shortfall_eur_kwh[t] * m.shortfall[t] for t in m.T)
    return paid_eur - sum(surplus_eur_kwh[t] * m.surplus[t] for t in m.T)


ending = pyo.SolverFactory("highs").solve(m)

# %% [markdown]
# Now we can draw up the day's accounts.

# %%
tariffs = result.plan.tariffs
sales_eur = load_kwh @ tariffs.electricity_eur_kwh + load_kg @ tariffs.hydrogen_eur_kg

accounts_eur = pd.Series(
    {
        "Sales to drivers": sales_eur,
        "Day-ahead auction": -hourly_kwh @ real_day_ahead / 1000,
        "Intraday auction": -intraday_kwh @ real_intraday / 1000,
        "Imbalance": -pyo.value(m.imbalance_eur),
    }
)
accounts_eur["Profit"] = accounts_eur.sum()
accounts_eur.round(2).to_frame("EUR")

# %% tags=["remove-input"]
shortfall_kwh, surplus_kwh = (pyo.value(sum(kwh[:])) for kwh in (m.shortfall, m.surplus))
say(
    f"You bought {bought_kwh.sum():,.0f} kWh. The day's surplus was {surplus_kwh:z,.0f} kWh, and its shortfall {shortfall_kwh:z,.0f}. In step 1, the plan expected {result.profit_eur:,.0f} EUR."
)

# %% [markdown]
# The imbalance line can be an income, because a surplus is sold. But it fetches less than it cost in the auctions.
#
# Was it a good day's trading? We cannot tell. The profit depends mostly on whether power was cheap, which no strategy
# controls. We need rivals who trade the same day, and we need many days.
#
# ## Many days, and some rivals
#
# A **back-test** repeats the five steps day after day. Each morning the window of known days rolls on by one, so no
# plan ever sees the prices that it is paid at.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 2.7))
for row in range(5):
    cell = {"height": 0.7, "width": 1, "align": "center", "edgecolor": "white", "lw": 0.6}
    past = ax.barh(row, left=np.arange(row - 30, row) - 0.5, color="0.7", **cell)
    traded = ax.barh(row, left=row - 0.5, color=COLOURS["accent"], **cell)
ticks = [-30, -20, -10, 0]
ax.set_xticks(ticks, [f"{pd.Timestamp(date(tick)):%d %b}" for tick in ticks])
ax.set_yticks(range(5), [f"Plan {row + 1}" for row in range(5)])
ax.set(xlabel="Day of the prices", xlim=(-31, 5), ylim=(4.6, -0.6))
ax.grid(False)
labels = ["30 days that make the tree", "The day that it trades"]
fig.legend([past, traded], labels, loc="outside upper left", ncols=2)
show(
    fig,
    "A rolling back-test. Each traded day joins the next plan's history.",
    alt="Five rows, each of thirty grey days followed by one red day. Each row starts and ends one day later than the row above.",
)

# %% [markdown]
# We let three strategies play.
#
# - **Bid curves** (`stochastic`) go through our five steps.
# - The **mean-price plan** (`mean_price`) plans once, for the mean of the scenarios. In both auctions it places **fixed
#   orders**, which buy the planned quantities at any price. A company would do this if it had never heard of
#   stochastic programming.
# - **Perfect foresight** knows all the prices beforehand. Nobody can play it, but it shows how much there is to win.
#
# `backtest` returns a row for each day and strategy. Its first row should repeat our accounts.

# %%
players = ["stochastic", "mean_price", "perfect_foresight"]
options = {"strategies": players, "margin_eur_mwh": MARGIN_EUR_MWH, "jobs": 1}
days = backtest(station, day_ahead, intraday, DAY, date(DAYS - 1), **options)

days[["date", "strategy", "profit_eur"]].head(3).round(2)

# %% [markdown]
# It does, though on a day of negative prices [the library's extra rules](../book/backtest.md#settlement) can make the
# two differ.
#
# Now compare the strategies. The curves' **lead** is their profit less a rival's on the same day.

# %%
profit = days.pivot(index="date", columns="strategy", values="profit_eur")
lead_eur = profit["stochastic"] - profit["mean_price"]

# %% tags=["hide-input"]
NAMES = {
    "stochastic": "Bid curves",
    "mean_price": "Mean-price plan",
    "day_ahead_only": "All day-ahead",
    "intraday_only": "All intraday",
    "no_storage": "No stores",
    "perfect_foresight": "Perfect foresight",
}
contest = days[days.strategy.isin(players[:2])].replace({"strategy": NAMES})
show(
    plot_backtest(contest, reference=NAMES["stochastic"]),
    f"The daily profit has a standard deviation of {profit['stochastic'].std():.0f} EUR, and the daily lead one of {lead_eur.std():.0f}.",
    alt="Three panels. The daily profits of two strategies swing widely, and lie almost on top of each other. Their much smaller daily difference falls on both sides of zero. The interval of its mean holds zero.",
)

# %% [markdown]
# Compare the scales of the upper two panels. Profit swings by hundreds of euros, but it swings for both strategies
# together. So we subtract first, day by day, and only then take the mean. This is a **paired** comparison, and the price
# level drops out of it.
#
# The last panel shows the mean lead, and two doubts about it.
#
# - **Luck.** Other days would give another mean. The 95% confidence interval measures that. We widen it if neighbouring
#   days resemble each other, since a run of similar days tells us less than as many independent ones.
# - **The solver.** Each day's solve may stop a few euros short of its optimum. The grey band shows that **solver's gap**.
#   A lead inside it could come from where the solves happened to stop.
#
# We name a winner only if the whole interval lies outside that band. Otherwise the contest is **unresolved**, as it is
# here. The library's `summarise(days)` applies this rule.
#
# ## A real year
#
# Two weeks settle little. So we ran the same back-test on Germany's 2021, with real prices in both auctions. It is a hard
# year, in which prices rose severalfold. We may not pass on all those prices, so the book stores only the results.
#
# Three more rivals joined in. Two buy fixed quantities in one auction alone, and one bids curves without a battery or a
# tank.

# %% tags=["hide-input"]
real, large, conventions = (
    json.loads((DATA_FOLDER / f"results/backtest_{name}.json").read_text())
    for name in ("real", "large", "conventions")
)


def with_interval(row):
    return "{advantage_eur:z.1f} ({low_eur:z.1f} to {high_eur:z.1f})".format(**row)


def comparison(summary):
    """A back-test's summary, in words and EUR a day."""
    verdicts = {"stochastic earns more": "curves win", "stochastic earns less": "curves lose"}
    rows = {
        NAMES[row["strategy"]]: [with_interval(row), verdicts.get(row["verdict"], "unresolved")]
        for row in pd.DataFrame(summary).to_dict("records")
        if row["verdict"]
    }
    return pd.DataFrame(rows, index=["The curves' lead, EUR a day (95%)", "Verdict"]).T


comparison(real["germany"]["summary"])

# %% tags=["remove-input"]
means = real["germany"]["means"]["stochastic"]
gap_eur = real["germany"]["summary"][0]["solver_gap_eur"]
say(
    f"For scale, the curves' mean profit is {means['profit_eur']:,.0f} EUR a day, and their solver's gap {gap_eur:.1f}."
)

# %% [markdown]
# The stores are worth having, and buying everything day-ahead earns less. The lead over buying everything intraday is
# unresolved: its interval clears zero, but not the solver's gap.
#
# The first row is the contest that we came for.
# **The curves do not measurably beat the mean-price plan.**
#
# Why so little? A curve pays when the buyer can act on a price, and this station seldom can. Its loads are fixed before
# any price is known. Its stores are small, and in the daytime its electrolyser already runs near its limit. A curve can
# still switch between the auctions, but their prices lie close together.
#
# ### Does the answer hold elsewhere?
#
# We repeated the contest with ten times the scenarios, and on Spanish prices. We also repeated it under the paper's
# conventions. The devices are then four times as fast, an hour's purchase may arrive in any of its quarters, and throwing
# energy away is free.

# %% tags=["hide-input"]
studies = {
    "Physical station, Germany 2021": real["germany"],
    "The same, with 20 × 20 scenarios": large["germany"],
    "Physical station, Spain, summer 2025": real["spain"],
    "The paper's conventions, Germany 2021": conventions["germany"],
}
tables = [pd.DataFrame(study["summary"]).set_index("strategy") for study in studies.values()]
fig, ax = plt.subplots(figsize=(6.4, 3.9))
for y, (name, table) in enumerate(zip(studies, tables, strict=True)):
    lead = table.loc["mean_price"]
    gap_eur = table.solver_gap_eur[["stochastic", "mean_price"]].max()
    band = ax.barh(y, 2 * gap_eur, left=-gap_eur, height=0.3, color="0.85", lw=0)
    reach = lead.high_eur - lead.advantage_eur
    dot = ax.errorbar(lead.advantage_eur, y, xerr=reach, fmt="o", color="black")
    text = f"{name}: {lead.advantage_eur:.1f} ({lead.low_eur:.1f} to {lead.high_eur:.1f})"
    ax.text(1, y - 0.24, text.replace("-", "−"), fontsize=10)
ax.axvline(0, color=COLOURS["reference"], lw=1)
ax.set_xlim(left=-6)
ax.set(
    xlabel="The curves' lead over the mean-price plan (EUR a day)", ylim=(3.4, -0.6), yticks=[]
)
ax.spines["left"].set_visible(False)
ax.grid(False)
labels = ["Mean and 95% interval", "Within the solver's gap"]
fig.legend([dot, band], labels, loc="outside upper left", ncols=2)
show(
    fig,
    "On real prices, the lead is resolved only under the paper's conventions. It includes planning again between the auctions.",
    alt="Four intervals. Three for the physical station lie around a few euros a day and reach into the grey band. The one for the paper's conventions lies well to the right of zero.",
)

# %% [markdown]
# Neither the larger tree nor the other country changes the verdict. With the larger tree the interval clears zero, so
# a small lead may well be real. But it does not clear the solver's gap.
#
# Under the paper's conventions, the curves win. On which days?

# %% tags=["hide-input"]
negative, other = (
    conventions["germany"][key] for key in ("days_with_a_negative_price", "other_days")
)
by_kind = {
    f"{negative['days']} days with a negative price": with_interval(negative),
    f"{other['days']} other days": with_interval(other),
}
pd.Series(by_kind).to_frame("The curves' lead, EUR a day (95%)")

# %% [markdown]
# All of the lead comes from days with a negative price. The station is then *paid* to take energy, and may throw it away
# for nothing.
#
# ### Is it the curves, or the second look?
#
# Before we give the curves the credit, look back at step 3. They got a **second look**: they planned again, knowing the
# day-ahead prices. The mean-price plan did not. Yet any trader who sees a negative price at noon can order more
# intraday, without a curve.
#
# A fair test gives both sides the same information. So we let the mean-price plan keep its tariffs and day-ahead orders,
# and plan its fixed intraday orders again. That splits the 23 EUR under the paper's conventions in two.

# %% tags=["hide-input"]
fair, on_paper = conventions["germany"]["fair_test"], tables[-1]
parts = {
    "Planning again, with fixed orders": fair["planning_again"],
    "Curves in place of those orders": fair["curves"],
    "Both together": on_paper.loc["mean_price"],
}
pd.Series({name: with_interval(part) for name, part in parts.items()}).to_frame(
    "Gain, EUR a day (95%)"
)

# %% [markdown]
# **The lead belongs to the second look.** Over the year, what the curves add to it cannot be told from zero. So under
# neither set of conventions have we shown that curves fitted to the last 30 days pay.
#
# ### Where is the rest of the money?
#
# Back at the physical station, perfect foresight was far ahead of everyone. When did it earn that?

# %% tags=["hide-input"]
behind_eur = pd.DataFrame(real["germany"]["behind_foresight_by_month_eur"]).T
months = pd.to_datetime(behind_eur.index).strftime("%b")
fig, ax = plt.subplots(figsize=(6.4, 3.4))
ax.plot(months, behind_eur["stochastic"], "o-", color="black", label=NAMES["stochastic"])
ax.plot(
    months, behind_eur["mean_price"], "x--", color=COLOURS["accent"], label=NAMES["mean_price"]
)
ax.set(xlabel="Month of 2021", ylabel="Behind foresight (EUR a day)", ylim=(0, None))
ax.legend(loc="upper left")
show(
    fig,
    "On real German prices, both strategies fall far behind perfect foresight in the last three months.",
    alt="Two nearly equal monthly lines. They stay below 60 EUR a day until September, and climb above 500 in December.",
)

# %% [markdown]
# Mostly from October on, when prices soared and swung from day to day. Both strategies fell behind together, and they
# share one assumption: that tomorrow will look like the last 30 days. So the guess behind the bids may matter more than their
# shape. [Chapter 12](12_forecast.ipynb) improves the guess.
#
# ## Recap
#
# - A real day has five steps: plan, clear day-ahead, plan again, clear intraday, and settle the imbalance.
# - Give rivals the same days and the same information. Subtract before you average.
# - On a real year, curves fitted to the last 30 days do not measurably beat fixed orders.
# - That holds for one station, with certain demand, assumed imbalance prices and
#   [orders of any size](../book/orders.md#rounding). We did not back-test the paper's GAN.
#
# **Sources.** German day-ahead prices: Bundesnetzagentur | SMARD.de, CC BY 4.0. German intraday auction: EPEX SPOT, via
# Energy-Charts. Spanish prices: OMIE. [The studies](../book/studies.md) `backtest_real`, `backtest_large` and
# `backtest_conventions` repeat the stored results.
#
# ## Exercises

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=-3.5, within=0.01, unit="EUR", hint="Take the lower price, and mind the sign."
)
exercise_2 = Answer(
    expected=2.887,
    within=0.01,
    unit="EUR",
    hint="The battery loses 15% going in, and 15% coming out. The surplus is an income.",
)
exercise_3 = Answer(
    expected=865, within=5, unit="days", hint="The interval reaches 1.96 σ / √n to each side."
)

# %% [markdown]
# **Exercise 1 (easy).** In one quarter-hour the day-ahead price is 40 EUR/MWh, and the intraday price is −10. With a
# margin of 25, what does a surplus of 100 kWh fetch?

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
fetched_eur = 100 * (min(40, -10) - 25) / 1000
print(f"{fetched_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# The station *pays* to be rid of it. Our LP has no modes, so it would dodge some of that by charging and discharging a
# store at once, so that the losses burn the surplus. No real store can do so, and the library's settlement forbids it.

# %% [markdown]
# **Exercise 2 (medium).** You have 100 kWh too many in one quarter-hour, and 100 too few in the next. Both auctions cleared
# at 60 EUR/MWh, and the margin is 25. Your empty battery is `replace(limits.battery, charge=80, discharge=80, capacity=80)`.
# Write the settlement's LP for these two quarters, using `add_store`. What does the imbalance cost?

# %%
exercise_2.check(None)  # Put your number in place of None.

# %% tags=["solution"]
two = pyo.ConcreteModel()
two.T, two.battery = pyo.RangeSet(0, 1), pyo.Block()
add_store(two.battery, replace(limits.battery, charge=80, discharge=80, capacity=80))
two.shortfall = pyo.Var(two.T, domain=pyo.NonNegativeReals)
two.surplus = pyo.Var(two.T, domain=pyo.NonNegativeReals)


@two.Constraint(two.T)
def balance(two, t):
    stored = two.battery.charge[t] - two.battery.discharge[t]
    return [100, -100][t] + two.shortfall[t] - two.surplus[t] == stored


two.cost_eur = pyo.Objective(expr=0.085 * sum(two.shortfall[:]) - 0.035 * sum(two.surplus[:]))
pyo.SolverFactory("highs").solve(two)
print(f"{pyo.value(two.cost_eur):.2f} EUR")

# %% [markdown] tags=["solution"]
# The battery takes 80 kWh, and gives back 57.8. So 42.2 kWh are missing at 85 EUR/MWh, and 20 are sold at 35. Without the
# battery, the cost would be 5 EUR.

# %% [markdown]
# **Exercise 3 (medium).** The daily lead has a standard deviation of 15 EUR, and each strategy's profit one of 250. How many
# independent days narrow the lead's 95% interval to ±1 EUR? How many would it take if the two were tested on different days?

# %%
exercise_3.check(None)  # Put your first number in place of None.

# %% tags=["solution"]
paired_needed = (1.96 * 15) ** 2
unpaired_needed = 1.96**2 * (250**2 + 250**2)
print(f"{paired_needed:,.0f} days, or {unpaired_needed / 365:,.0f} years")

# %% [markdown] tags=["solution"]
# We need $1.96\,\sigma / \sqrt{n} = 1$. On different days, the variances of the two profits add. No number of days removes
# the solver's gap, which is a bias and not noise.

# %% [markdown]
# **Exercise 4 (open-ended).** Design a station at which the curves should pay, and back-test it for five days. Is there
# more to win? Do the curves win it?

# %% tags=["solution"]
roomy = replace(
    station,
    electrolyser=replace(station.electrolyser, max_kw=4000),
    tank=Tank(efficiency=0.99, capacity_kg=200, charge_kg_per_h=80, discharge_kg_per_h=80),
)
trial = summarise(backtest(roomy, day_ahead, intraday, DAY, date(4), gap=0.005, **options))
comparison(trial)

# %% [markdown] tags=["solution"]
# One answer is a large electrolyser with a large, efficient tank. Foresight is then further ahead, but the contest stays
# unresolved. Filling a tank well means picking the *cheapest* hours, and a curve sees only its own hour's price.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY="2018-10-01", MARGIN_EUR_MWH=25.0, DAYS=14):
    # The day that we settled in view is the back-test's first.
    first = days.iloc[0]
    costs_eur = first[["day_ahead_cost_eur", "intraday_cost_eur", "imbalance_cost_eur"]]
    by_library = [first.revenue_eur, *-costs_eur, first.profit_eur]
    assert np.allclose(accounts_eur, by_library, rtol=0, atol=0.005)
    assert shortfall_kwh + surplus_kwh > 1
    assert clear([50, 60], [[900, 500]], [55]) == 700
    at_limit = load_kg * case.electrolyser.kwh_per_kg >= 0.99 * limits.electrolyser_max_kwh
    assert at_limit[32:72].mean() > 0.8

    assert (days.profit_eur <= days.upper_bound_eur + 1e-4).all()
    why = "each day's solve may stop 6 EUR short, at other curves"
    mean_eur = profit["stochastic"].mean()
    headline("backtest_profit_eur", mean_eur, expected=5790, within=8, why=why, fmt=",.0f")
    headline(
        "backtest_advantage_eur", lead_eur.mean(), expected=1, within=8, why=why, fmt=".1f"
    )
    assert summarise(days).set_index("strategy").verdict["mean_price"] == "unresolved"

    # The stored studies
    germany, on_large, spain, on_paper = tables
    assert all(study["most_above_the_ceiling_eur"] <= 0 for study in studies.values())
    for table in germany, on_large, spain:
        assert table.verdict["mean_price"] == "unresolved"
        assert (table.low_eur["mean_price"] > 0) == (table is on_large)
        assert table.verdict["day_ahead_only"] == "stochastic earns more"
        assert table.verdict["no_storage"] == "stochastic earns more"
    assert 0 < germany.low_eur["intraday_only"] < germany.solver_gap_eur["stochastic"]
    assert on_paper.verdict["mean_price"] == "stochastic earns more"

    physical, paper = germany.loc["mean_price"], on_paper.loc["mean_price"]
    stored = {"within": 4, "why": "a day's solver gap", "fmt": ".1f"}
    headline("real_year_advantage_eur", physical.advantage_eur, expected=4.2, **stored)
    headline("real_year_low_eur", physical.low_eur, expected=-0.2, **stored)
    headline("real_year_high_eur", physical.high_eur, expected=8.7, **stored)
    headline("conventions_year_advantage_eur", paper.advantage_eur, expected=23.0, **stored)
    headline("conventions_year_low_eur", paper.low_eur, expected=7.6, **stored)
    headline("conventions_year_high_eur", paper.high_eur, expected=38.4, **stored)
    again, curves = fair["planning_again"], fair["curves"]
    headline("conventions_planning_again_eur", again["advantage_eur"], expected=26.4, **stored)
    headline("conventions_curves_eur", curves["advantage_eur"], expected=-3.4, **stored)
    headline("conventions_curves_low_eur", curves["low_eur"], expected=-7.9, **stored)
    headline("conventions_curves_high_eur", curves["high_eur"], expected=1.1, **stored)

    assert negative["low_eur"] > 0 > other["advantage_eur"]
    assert abs(again["advantage_eur"] + curves["advantage_eur"] - paper.advantage_eur) < 0.01
    assert again["low_eur"] > on_paper.solver_gap_eur.max()
    assert curves["low_eur"] < 0 < curves["high_eur"]
    assert fair["curves_on_days_with_a_negative_price"]["low_eur"] > 0
    assert fair["curves_on_other_days"]["high_eur"] < 0
    assert behind_eur["stochastic"].iloc[9:].sum() > 2 * behind_eur["stochastic"].iloc[:9].sum()

    # The solutions
    assert exercise_1.accepts(fetched_eur)
    assert exercise_2.accepts(pyo.value(two.cost_eur))
    assert exercise_3.accepts(paired_needed)
    at_roomy = trial.set_index("strategy")
    to_win_eur = -at_roomy.advantage_eur["perfect_foresight"]
    assert to_win_eur > (profit["perfect_foresight"] - profit["stochastic"])[:5].mean()
    assert at_roomy.verdict["mean_price"] == "unresolved"
