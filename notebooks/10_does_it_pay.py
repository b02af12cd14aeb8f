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
# have never seen? Would fixed orders, planned for the mean prices, earn as much?
#
# Very nearly. Over a real German year, the curves earn a realistic station about 3 EUR a day more, which could be luck.
# The paper's station has faster devices, and may throw energy away for free. There they earn about 23 EUR more, but
# only because they also plan again between the auctions. Fixed orders that do the same earn as much.
#
# [Sohrabi et al. (2025)](../book/bibliography.md) make no such test. The method on trial is theirs, and the trial is ours.
#
# **Aims.** Take a plan through a real day, from bids to accounts. Compare two strategies fairly. Say what a year of
# results does and does not show.
#
# **Prerequisites.** The auctions of [chapter 1](01_markets.ipynb), the plan of [chapter 9](09_case_study.ipynb), and the
# idea of a confidence interval.
#
# **Running time.** About 40 seconds on two cores; 30 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# You can choose the day of 2018 that we trade, what a wrong purchase costs, and how long our short test runs.

# %% tags=["parameters"]
DAY = "2018-10-01"  # February to December, no clock change. Try "2018-05-01", a windy day.
MARGIN_EUR_MWH = 25.0  # The penalty for buying too much or too little. Try 1 or 200.
DAYS = 14  # From DAY on, and within 2018. Try 5 or 40.

# %% tags=["hide-input"]
import json
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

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
from chargco_lib.case.curves import clear
from chargco_lib.notebook import COLOURS, as_printed, clock_axis, headline, say, show, use_style
from chargco_lib.plots import plot_backtest
from chargco_lib.prices.days import day_prices
from chargco_lib.scenarios.days import paired_days
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.trading.day import after_day_ahead, choose_intraday, first_stage, trade_day
from chargco_lib.trading.settlement import imbalance_prices, settle

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
day_ahead = shipped_day_ahead_prices().tz_convert("Europe/Berlin")
intraday = modelled_intraday_prices().tz_convert("Europe/Berlin")
edges = np.arange(97) / 4


def date(days_later):
    return f"{pd.Timestamp(DAY) + pd.Timedelta(days=days_later):%Y-%m-%d}"


# %% [markdown]
# ## One day, from bids to accounts
#
# Put yourself in the trader's chair on the morning before `DAY`. You run the `physical` station of chapter 9: its devices
# have their rated power, and an hour's purchase arrives in four equal parts.
#
# Two price histories are loaded. `day_ahead` holds the real German prices of 2018. `intraday` holds **modelled** prices,
# because we may not pass on the real ones. Demand is **modelled** throughout the chapter, and drivers buy exactly what
# it predicts. The only surprises will be prices.
#
# ### Step 1. Plan on the past
#
# You know the prices of the last 30 days. (`date(-30)` is the date 30 days before `DAY`.) From them you draw a
# conditional tree, as in [chapter 5](05_scenarios.ipynb): 5 day-ahead scenarios, each with 8 intraday scenarios of its
# own. Then you solve.
#
# `first_stage` takes from the plan the two things that you must commit to now. One is the loads, which follow from the
# tariffs that you post. The other is the 24 day-ahead curves, which you send to the exchange.

# %%
station = shipped_case("physical")
last_month = slice(date(-30), date(-1))
history = paired_days(day_ahead.loc[last_month], intraday.loc[last_month])
case = replace(station, scenarios=draw_tree(history, count=(5, 8), tree="conditional"))

result = solve(case, gap=0.001)
loads, day_ahead_curves = first_stage(case, result.plan)

# %% [markdown]
# ### Step 2. The day-ahead auction clears
#
# After noon the exchange publishes 24 prices, which `day_prices` looks up. They match none of your five scenarios. That
# is no obstacle, since a curve has an answer for every price. `clear` reads each hour's purchase off its curve.

# %%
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
# Where grey shows in the lower panel, the real price was high enough for the curve to hold back. Where there is no bar at
# all, the plan always meant to use the intraday auction or the stores.
#
# ### Step 3. Plan again
#
# Your plan holds intraday curves for each of its five scenarios, but none for what really happened. So you need new
# curves, and first new intraday scenarios.
#
# `after_day_ahead` makes them. It finds the scenario most like the real day, and borrows its eight sets of **spreads**. A
# spread is an intraday price less the day-ahead price. Suppose that the scenario had 50 EUR/MWh day-ahead and 56
# intraday, a spread of 6. If the real day-ahead price is 60, the new intraday scenario says 66.
#
# `choose_intraday` then solves one LP. It takes the loads and the day-ahead purchases as given, and finds the intraday
# curves that cost least on average. It may buy too much or too little, at a penalty of `MARGIN_EUR_MWH`. Beside the
# curves, it returns the day-ahead purchases split into quarter-hours.

# %%
known = after_day_ahead(case, real_day_ahead)
day_ahead_kwh, intraday_curves = choose_intraday(known, loads, hourly_kwh, MARGIN_EUR_MWH)

# %% [markdown]
# ### Step 4. The intraday auction clears
#
# In the afternoon 96 more prices arrive, and the new curves clear in the same way. Our modelled prices stand in for the
# real ones. All your buying is now done.

# %%
real_intraday = day_prices(intraday, DAY)
intraday_kwh = clear(known.price_steps_eur_mwh, intraday_curves, real_intraday)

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
# ### Step 5. Deliver, and pay for any mismatch
#
# The day itself comes. In the figure above, the purchases do not quite follow the black line, which is what the
# drivers need. The stores take up the difference, as far as they can.
#
# Inside the model they always can, because the plan was made to fit every scenario. On an unseen day they may not. Each
# curve clears on its own price, so a run of cheap quarters can buy more than the tank holds. A run of dear ones can leave
# it empty too soon.
#
# The lights do not go out. The grid operator supplies any **shortfall** and takes any **surplus**. Together these are
# called **imbalance**. In each quarter-hour $t$, the power balance becomes
#
# $$
# \text{bought}_t + \text{shortfall}_t - \text{surplus}_t = \text{used}_t .
# $$
#
# The operator puts a price on both. Real imbalance prices are erratic, so we assume a simple rule: they are worse than
# both auctions' prices, $\xi^d_t$ and $\xi^i_t$, by a penalty $\mu$, which the library calls the **margin**. That is
# `MARGIN_EUR_MWH`.
#
# $$
# \text{a shortfall costs } \max(\xi^d_t, \xi^i_t) + \mu, \qquad \text{a surplus fetches } \min(\xi^d_t, \xi^i_t) - \mu .
# $$
#
# For example, let the auctions clear at 60 and 70 EUR/MWh, with a margin of 25. A missing MWh then costs 95 EUR, and a
# spare one fetches only 35. Imbalance is never a bargain.
#
# The station may also throw a surplus away, at the 100 EUR/MWh of chapter 9, if that is cheaper. `settle` runs the
# devices so as to keep these costs low, and draws up the day's accounts.

# %%
accounts = settle(
    case, loads, day_ahead_kwh, intraday_kwh, real_day_ahead, real_intraday, MARGIN_EUR_MWH
)

# %% tags=["hide-input"]
imbalance = f"{accounts.shortfall_kwh:z,.0f} kWh short, {accounts.surplus_kwh:z,.0f} kWh over"
lines_eur = {
    "Sales to drivers": accounts.revenue_eur,
    f"Day-ahead auction: {accounts.day_ahead_kwh:,.0f} kWh": -accounts.day_ahead_cost_eur,
    f"Intraday auction: {accounts.intraday_kwh:,.0f} kWh": -accounts.intraday_cost_eur,
    f"Imbalance: {imbalance}": -accounts.imbalance_cost_eur,
    "Profit": accounts.profit_eur,
}
pd.Series(lines_eur).map("{:z,.0f}".format).to_frame("EUR")

# %% tags=["remove-input"]
say(
    f"You earned **{accounts.profit_eur:,.0f} EUR**. In step 1, the plan expected {result.profit_eur:,.0f}."
)

# %% [markdown]
# The imbalance line can be positive, because a surplus is sold. It is still a loss: you paid more for that energy in the
# auctions.
#
# Was it a good day's trading? We cannot tell. The profit depends mostly on whether power was cheap that day, which no
# strategy controls. We need rivals who trade the same day, and we need many days.
#
# ## Many days, and some rivals
#
# A **back-test** repeats the five steps day after day, each time planning on the 30 days before. Six strategies play.
#
# | Strategy | Name in the code | What it does |
# |---|---|---|
# | Bid curves | `stochastic` | The paper's method, in the five steps above |
# | Mean-price plan | `mean_price` | Makes one plan for the mean of the scenarios, and buys its quantities at any price |
# | All day-ahead | `day_ahead_only` | The same, in the day-ahead auction alone |
# | All intraday | `intraday_only` | Waits for the day-ahead prices, plans the devices, and buys fixed quantities intraday |
# | No stores | `no_storage` | Bid curves, at a station without battery or tank |
# | Perfect foresight | `perfect_foresight` | Knows all the prices beforehand. Nobody can play it, but it shows how much there is to win |
#
# The rival to watch is the mean-price plan. It is what a company would do if it had never heard of stochastic programming.
#
# That contest is tilted towards the curves. They get a **second look**: in step 3 they plan again, knowing the
# day-ahead prices. The mean-price plan does not. So a lead for the curves may come from their shape, or from that
# second look.
#
# `backtest` plays all six, and returns a row for each day and strategy. The curves' **lead** is their profit less a
# rival's on the same day.

# %%
last_day = date(DAYS - 1)
days = backtest(
    station, day_ahead, intraday, DAY, last_day, margin_eur_mwh=MARGIN_EUR_MWH, jobs=1
)

profit = days.pivot(index="date", columns="strategy", values="profit_eur")
advantage_eur = profit["stochastic"] - profit["mean_price"]

# %% tags=["hide-input"]
NAMES = {
    "stochastic": "Bid curves",
    "mean_price": "Mean-price plan",
    "day_ahead_only": "All day-ahead",
    "intraday_only": "All intraday",
    "no_storage": "No stores",
    "perfect_foresight": "Perfect foresight",
}
contest = days[days.strategy.isin(["stochastic", "mean_price"])].replace({"strategy": NAMES})
show(
    plot_backtest(contest, reference=NAMES["stochastic"]),
    f"The daily profit has a standard deviation of {profit['stochastic'].std():.0f} EUR, and the daily lead one of {advantage_eur.std():.0f}. Intraday prices are modelled.",
    alt="Three panels. The daily profits of two strategies swing widely, and lie almost on top of each other. Their much smaller daily difference falls on both sides of zero. The interval of its mean holds zero.",
)

# %% [markdown]
# Compare the scales of the upper two panels. Profit swings with the price level, but it swings for both strategies
# together. So we subtract first, day by day, and only then take the mean. This is a **paired** comparison, and the price
# level drops out of it.
#
# The last panel shows the mean lead, and two doubts that remain about it.
#
# - **Luck.** Other days would give another mean. A 95% confidence interval measures that. We widen it if neighbouring
#   days resemble each other, since a run of similar days tells us less than as many independent ones.
# - **The solver.** Each day's solve may stop a few euros short of its optimum. A lead smaller than that gap could come
#   from where the solves happened to stop.
#
# We name a winner only if the interval clears zero by more than the gap. Otherwise the contest is **unresolved**.
# `summarise` applies this rule to every rival.

# %%
summary = summarise(days)


# %% tags=["hide-input"]
def comparison(summary):
    """A back-test's summary, in words and EUR a day."""
    verdicts = {"stochastic earns more": "curves win", "stochastic earns less": "curves lose"}
    rows = {
        NAMES[row.strategy]: [
            f"{row.profit_eur:,.0f}",
            f"{row.advantage_eur:z.1f}" if row.verdict else "",
            f"{row.low_eur:z.1f} to {row.high_eur:z.1f}" if row.verdict else "",
            verdicts.get(row.verdict, row.verdict),
        ]
        for row in summary.itertuples()
    }
    headings = ["Profit (EUR a day)", "The curves' lead", "95% interval", "Verdict"]
    return pd.DataFrame(rows, index=headings).T


comparison(summary)

# %% [markdown]
# Each row below the first sets the curves against one rival. With the parameters as printed, two weeks are enough to
# show that the stores pay. They are not enough to separate the curves from the mean-price plan.
#
# ## A real year
#
# A short test on modelled intraday prices cannot settle much. So we ran the same back-test on real prices in both
# auctions, for Germany in 2021. It is a hard year, in which prices rose severalfold.
#
# We may not pass on all those prices, so the book stores only the results. Your parameters do not change them.

# %% tags=["hide-input"]
real, large, conventions = (
    json.loads((DATA_FOLDER / f"results/backtest_{name}.json").read_text())
    for name in ("real", "large", "conventions")
)
comparison(pd.DataFrame(real["germany"]["summary"]))

# %% [markdown]
# Read the table from the bottom.
#
# - **Perfect foresight** earns 103 EUR a day more than the curves, on an energy bill of about 2,300. No strategy could
#   add more than that at this station.
# - **No stores** and **All day-ahead** both lose. The stores are worth having, and so is the intraday auction.
# - **All intraday** is unresolved. Its interval clears zero, but by less than the solver's gap of 4 EUR.
#
# That leaves the contest that we came for. **The curves do not measurably beat the mean-price plan.** They lead by 2.7
# EUR a day, and the interval holds zero.
#
# Why so little? A curve pays when the buyer can act on a price, and this station seldom can. Its loads are fixed before
# any price is known. Its stores are small, and by day its electrolyser has little room to spare. A curve can still switch
# between the auctions, but real prices in the two lie close together.
#
# ### Does the answer hold elsewhere?
#
# We repeated that contest with ten times the scenarios, and then on Spanish prices.
#
# We also repeated it under the paper's conventions, which [chapter 9](09_case_study.ipynb#a-more-realistic-case)
# listed. The devices are then four times as fast, an hour's purchase may arrive in any of its quarters, and throwing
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
    "On real prices, the lead of the curves with their second look is resolved only under the paper's conventions.",
    alt="Four intervals. Three for the physical station lie around 3 EUR a day and include zero. The one for the paper's conventions lies well to the right of zero.",
)

# %% [markdown]
# Neither the larger tree nor the other country changes the verdict. But **under the paper's conventions, the curves
# and their second look together lead by 23 EUR a day**, with an interval of 7 to 38. That is resolved, though it is only
# 0.4% of the profit.
#
# Where does that lead come from? Throwing energy away pays when its price is negative. So we split the year in two, by
# whether any price of the day was below zero.


# %% tags=["hide-input"]
def lead_table(parts):
    rows = {
        name: [
            part["days"],
            f"{part['advantage_eur']:.1f}",
            "{low_eur:.1f} to {high_eur:.1f}".format(**part),
        ]
        for name, part in parts.items()
    }
    return pd.DataFrame(rows, index=["Days", "Lead (EUR a day)", "95% interval"]).T


negative, other = (
    conventions["germany"][key] for key in ("days_with_a_negative_price", "other_days")
)
lead_table({"Some price below zero": negative, "None below zero": other})

# %% [markdown]
# The whole lead comes from the 64 days with a negative price. At such a price the buyer is *paid* to take energy. Over
# the year, the curves threw away about 1,600 kWh a day, over ten times as much as the mean-price plan. A real station
# would need some device to waste it in.
#
# ### Is it the curves, or the second look?
#
# A curve can respond to a negative price. But so can a trader who sees the day-ahead prices, and only then orders
# intraday. For a fair test, we give the mean-price plan that second look too. It keeps its tariffs and its day-ahead
# orders, and plans its fixed intraday orders again.
#
# That splits the 23 EUR in two. The second look earns what this new plan gains over the old one. The curves earn what
# they gain over the new plan.

# %% tags=["hide-input"]
fair = conventions["germany"]["fair_test"]
lead_table(
    {
        "The second look": fair["planning_again"],
        "The curves": fair["curves"],
        "The curves, some price below zero": fair["curves_on_days_with_a_negative_price"],
        "The curves, none below zero": fair["curves_on_other_days"],
    }
)

# %% [markdown]
# **The lead belongs to the second look.** Planning again earns 26 EUR a day. The curves then lose about 4, which the
# year cannot tell from zero. They are ahead on the days with a negative price, and give it back on the others.
#
# So under neither set of conventions have we shown that curves fitted to the last 30 days pay.
#
# ### Where is the rest of the money?
#
# Back at the physical station, perfect foresight was 103 EUR a day ahead. When did it earn that?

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
# Mostly in the autumn, when prices soared and swung from day to day. Both strategies fell behind together, and they have
# one thing in common. Both assume that tomorrow will look like the last 30 days.
#
# That suggests improving the guess behind the bids, before their shape. All our curves here were fitted to past days,
# not to the paper's GAN or to a forecast. [Chapter 12](12_forecast.ipynb) builds a forecast, and repeats the fair test
# with it.
#
# ## Recap
#
# - A real day has five steps: plan, clear day-ahead, plan again, clear intraday, and settle the imbalance.
# - Compare strategies on the same days, and subtract before you average. Say "unresolved" when that is the answer.
# - On a real year, curves fitted to the last 30 days gain about 3 EUR a day at the physical station, too little to
#   resolve. Under the paper's conventions they gain about 23, on the days when wasting energy pays. But fixed orders
#   gain as much, once they too may plan again.
# - Perfect foresight is much further ahead, mostly in the months when the last 30 days were a poor guide to tomorrow.
# - These are findings about one modelled station, with certain demand and assumed imbalance prices.
#
# The back-tests also let every strategy buy any amount, whereas an exchange trades in steps of 0.1 MW.
# [Chapter 11](11_your_data.ipynb) turns a plan into real orders. [An appendix](appendix_trees.ipynb) asks which kind of
# tree earns most.
#
# **Sources.** German day-ahead prices: Bundesnetzagentur | SMARD.de, CC BY 4.0. German intraday auction: EPEX SPOT, via
# Energy-Charts. Spanish prices, from 19 April to 30 September 2025: OMIE. `make study NAME=backtest_real` repeats the
# first stored study; the others are `backtest_large` and `backtest_conventions`. The German year took 6 minutes on
# two cores of an AMD EPYC. [The reference](../book/backtest.md) shows how to back-test your own station.
#
# ## Exercises
#
# **Exercise 1 (easy).** In one quarter-hour the day-ahead price is 40 EUR/MWh and the intraday price is −10. With a
# margin of 25, what does a shortfall of 100 kWh cost? What does a surplus of 100 kWh fetch?

# %% tags=["solution"]
shortfall_eur_mwh, surplus_eur_mwh = imbalance_prices(np.array([40.0]), np.array([-10.0]), 25)
pd.DataFrame(
    {"Shortfall costs": 0.1 * shortfall_eur_mwh, "Surplus fetches": 0.1 * surplus_eur_mwh},
    index=["EUR for 100 kWh"],
)

# %% [markdown] tags=["solution"]
# The shortfall is priced at 40 + 25 = 65 EUR/MWh, so it costs 6.50 EUR. The surplus is priced at −10 − 25 = −35, so the
# station *pays* 3.50 EUR to be rid of it.
#
# An LP would dodge that payment by charging and discharging a store at once, so that the losses burn the surplus. No
# real store can do that, so the settlement has to forbid it.

# %% [markdown]
# **Exercise 2 (medium).** How many days does it take to narrow the 95% interval of the curves' lead to ±1 EUR? Estimate
# it from `advantage_eur`, treating days as independent. How many would it take if the two strategies were tested on
# different days?

# %% tags=["solution"]
paired_needed = (1.96 * advantage_eur.std()) ** 2
unpaired_needed = 1.96**2 * (profit["stochastic"].var() + profit["mean_price"].var())
pd.DataFrame(
    {"Days needed": [round(paired_needed), round(unpaired_needed)]},
    index=["On the same days", "On different days"],
)

# %% [markdown] tags=["solution"]
# The interval reaches $1.96\,\sigma / \sqrt{n}$ to each side, so we need $n = (1.96\,\sigma)^2$. On the same days,
# $\sigma$ is that of the daily lead. On different days, the variances of the two profits add, and with the parameters as
# printed the test would take centuries. No number of days removes the solver's gap, which is a bias and not noise.

# %% [markdown]
# **Exercise 3 (open-ended).** Design a station at which the curves should pay, and back-test it for five days. Is there
# more to win? Do the curves win it? Pass `strategies=[...]` to play only those that you need.

# %% tags=["solution"]
roomy = replace(
    station,
    electrolyser=replace(station.electrolyser, max_kw=4000),
    tank=Tank(efficiency=0.99, capacity_kg=200, charge_kg_per_h=80, discharge_kg_per_h=80),
)
players = ["stochastic", "mean_price", "perfect_foresight"]
options = {"strategies": players, "gap": 0.005, "margin_eur_mwh": MARGIN_EUR_MWH, "jobs": 1}
trial = summarise(backtest(roomy, day_ahead, intraday, DAY, date(4), **options))
comparison(trial)

# %% [markdown] tags=["solution"]
# One answer is a large electrolyser with a large, efficient tank. With the parameters as printed, foresight is further
# ahead than at the physical station, so there is more to win. But the contest with the mean-price plan stays unresolved.
#
# Filling a tank well means picking the *cheapest* hours, and a curve sees only its own hour's price. Five days are only a
# first look, though. Try a longer run, and a larger `count` of scenarios.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY="2018-10-01", MARGIN_EUR_MWH=25.0, DAYS=14):
    # The five steps are what the library does, in one call and in a back-test.
    in_one_call = trade_day(case, result.plan, real_day_ahead, real_intraday)
    assert np.isclose(accounts.profit_eur, in_one_call.profit_eur)
    assert np.isclose(accounts.profit_eur, profit["stochastic"][DAY])
    assert np.allclose(imbalance_prices(np.array([60.0]), np.array([70.0]), 25), [[95], [35]])
    at_limit = (
        loads[1] * case.electrolyser.kwh_per_kg >= 0.99 * case.limits.electrolyser_max_kwh
    )
    assert at_limit[32:72].mean() > 0.8

    assert (days.profit_eur <= days.upper_bound_eur + 1e-4).all()
    why = "each day's solve may stop 6 EUR short, at other curves"
    mean_eur, lead_eur = profit["stochastic"].mean(), advantage_eur.mean()
    headline("backtest_profit_eur", mean_eur, expected=5790, within=8, why=why, fmt=",.0f")
    headline("backtest_advantage_eur", lead_eur, expected=1, within=8, why=why, fmt=".1f")

    verdicts = summary.set_index("strategy").verdict
    assert verdicts["no_storage"] == "stochastic earns more"
    assert verdicts["mean_price"] == "unresolved"

    # The stored studies
    germany, on_large, spain, on_paper = tables
    assert all(study["most_above_the_ceiling_eur"] <= 0 for study in studies.values())
    for table in germany, spain:
        assert table.low_eur["mean_price"] < 0 < table.high_eur["mean_price"]
        assert table.verdict["intraday_only"] == "unresolved"
        assert table.verdict["day_ahead_only"] == "stochastic earns more"
    assert on_large.verdict.equals(germany.verdict) and spain.verdict.equals(germany.verdict)
    assert (
        germany.verdict["no_storage"]
        == on_paper.verdict["mean_price"]
        == "stochastic earns more"
    )

    physical, paper = germany.loc["mean_price"], on_paper.loc["mean_price"]
    why = "a day's solver gap"
    stored = {"within": 4, "why": why, "fmt": ".0f"}
    headline("real_year_advantage_eur", physical.advantage_eur, expected=2.7, **stored)
    headline("real_year_low_eur", physical.low_eur, expected=-1.9, **stored)
    headline("real_year_high_eur", physical.high_eur, expected=7.2, **stored)
    headline("conventions_year_advantage_eur", paper.advantage_eur, expected=22.8, **stored)
    headline("conventions_year_low_eur", paper.low_eur, expected=7.4, **stored)
    headline("conventions_year_high_eur", paper.high_eur, expected=38.2, **stored)
    again, curves = fair["planning_again"], fair["curves"]
    headline("conventions_planning_again_eur", again["advantage_eur"], expected=26.4, **stored)
    headline("conventions_curves_eur", curves["advantage_eur"], expected=-3.6, **stored)
    headline("conventions_curves_low_eur", curves["low_eur"], expected=-8.2, **stored)
    headline("conventions_curves_high_eur", curves["high_eur"], expected=1.0, **stored)

    # The stored figures that the text quotes
    assert round(physical.advantage_eur, 1) == 2.7
    assert (
        0 < germany.low_eur["intraday_only"] < round(germany.solver_gap_eur["stochastic"]) == 4
    )
    assert (round(real["germany"]["seconds"] / 60), real["hardware"]) == (
        6,
        "2 cores, AMD EPYC",
    )
    assert [round(paper[key]) for key in ("advantage_eur", "low_eur", "high_eur")] == [
        23,
        7,
        38,
    ]
    assert round(100 * paper.advantage_eur / paper.profit_eur, 1) == 0.4
    assert (negative["days"], other["days"]) == (64, 300)
    assert negative["low_eur"] > 0 > other["advantage_eur"]
    assert abs(again["advantage_eur"] + curves["advantage_eur"] - paper.advantage_eur) < 0.01
    assert [round(part["advantage_eur"]) for part in (again, curves)] == [26, -4]
    assert again["low_eur"] > on_paper.solver_gap_eur.max()
    assert curves["low_eur"] < 0 < curves["high_eur"]
    assert fair["curves_on_days_with_a_negative_price"]["low_eur"] > 0
    assert fair["curves_on_other_days"]["high_eur"] < 0
    dumped_kwh = pd.DataFrame(conventions["germany"]["means"]).loc["dumped_kwh"]
    assert round(dumped_kwh["stochastic"], -2) == 1600
    assert 10 < dumped_kwh["stochastic"] / dumped_kwh["mean_price"] < 11
    assert round(germany.advantage_eur["perfect_foresight"]) == -103
    means = real["germany"]["means"]["stochastic"]
    assert round(means["day_ahead_cost_eur"] + means["intraday_cost_eur"], -2) == 2300
    assert behind_eur["stochastic"].iloc[9:].sum() > 2 * behind_eur["stochastic"].iloc[:9].sum()

    # The solutions
    assert (shortfall_eur_mwh[0], surplus_eur_mwh[0]) == (40 + 25, -10 - 25)
    assert unpaired_needed > 100 * paired_needed and unpaired_needed > 200 * 365
    at_roomy = trial.set_index("strategy")
    to_win_eur = -at_roomy.advantage_eur["perfect_foresight"]
    assert to_win_eur > (profit["perfect_foresight"] - profit["stochastic"])[:5].mean()
    assert at_roomy.verdict["mean_price"] == "unresolved"
