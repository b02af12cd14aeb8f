# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # What does the company do all day?
#
# We can now solve a whole day with 2,300 price scenarios. What does the best plan look like, and where does its money
# come from? The company buys each quarter-hour's energy in the auction that it expects to be cheaper, and fills its
# stores when prices are low. That trims its energy bill, but nearly all of its profit is the margin on what it sells.
#
# The chapter has two halves. The first reads the plan, and is our counterpart of section V-B of
# [Sohrabi et al. (2025)](../book/bibliography.md). The second asks what each part of the station is worth.
#
# **Aims.** Read a plan in the order in which its decisions are taken. Explain the shape of its bid curves. Put a value
# on a part of the station without mistaking a solver's gap for a result.
#
# **Prerequisites.** The model of [chapter 2](02_formulation.ipynb). From [chapter 7](07_lshaped.ipynb), only that a
# solve returns a plan and an upper bound.
#
# **Running time.** About a minute on two cores; 35 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# You can change the two stores, and the hour that we look at closely.

# %% tags=["parameters"]
TANK_KG = 20.0  # The hydrogen tank. Try 0 or 80.
BATTERY_KWH = 60.0  # The battery, whose power stays at 15 kW. Try 0 or 600.
HOUR = 12  # From 0 to 23. Try 4, when the tank fills, or 18, when it empties.

# %% tags=["hide-input"]
import math
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from chargco_lib import (
    Battery,
    Scenarios,
    ScenarioTree,
    Segment,
    Tank,
    build_model,
    check_plan,
    draw_tree,
    modelled_intraday_prices,
    shipped_case,
    shipped_day_ahead_prices,
    solve,
)
from chargco_lib.model.program import values
from chargco_lib.notebook import COLOURS, as_printed, clock_axis, headline, say, show, use_style
from chargco_lib.plots import plot_curves, plot_day
from chargco_lib.scenarios.days import paired_days

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
day_ahead_2018, intraday_2018 = shipped_day_ahead_prices(), modelled_intraday_prices()
edges = np.arange(97) / 4


def clock(quarter):
    return f"{quarter // 4:02d}:{15 * (quarter % 4):02d}"


# %% [markdown]
# ## The case
#
# The paper does not publish its prices or its demand. So the book ships a case of its own, called `paper`:
#
# - **The station** has the devices of the paper's Table II: a battery, an electrolyser and a hydrogen tank.
# - **The prices** are 46 day-ahead and 50 intraday scenarios from the GAN of [chapter 5](05_scenarios.ipynb). It learned
#   from real German day-ahead prices of 2018, and from **modelled** intraday prices.
# - **The demand** is **modelled** too, and fitted as in [chapter 6](06_surrogate.ipynb).
#
# You can therefore compare our patterns with the paper's, but not our euros.
#
# Any intraday scenario may follow any day-ahead scenario, which makes 46 × 50 = 2,300 possible days. Chapter 5 called
# such a tree **independent**. It is our reading of the paper's indices.
#
# The case also follows three generous **conventions** of the paper. Its devices run at four times their rated power, an
# hour's day-ahead purchase may arrive in any of its quarters, and throwing energy away is free. The second half of the
# chapter asks what these are worth.
#
# We load the case, put in our stores, and solve. The **gap** is the most by which the plan may fall short of the
# optimum, and we ask for 0.003%.

# %%
stores = {"tank": Tank(capacity_kg=TANK_KG), "battery": Battery(capacity_kwh=BATTERY_KWH)}
case = replace(shipped_case("paper"), **stores)

result = solve(case, gap=3e-5, max_iterations=4)
plan, tree = result.plan, case.scenarios

# %% tags=["remove-input"]
say(
    f"The plan expects **{result.profit_eur:,.2f} EUR**. No plan can expect more than {result.upper_bound_eur:,.2f}."
)

# %% [markdown]
# The plan is four tables, one for each decision. We shall read them in the order in which the company takes them.
#
# | Decision | What the company knows by then | Table |
# |---|---|---|
# | Tariffs and loads | Only the scenarios | `plan.tariffs` |
# | Day-ahead curves | Only the scenarios | `plan.day_ahead_bids` |
# | Intraday curves | The day-ahead prices, and what it bought at them | `plan.intraday_bids` |
# | How to run the devices | All the prices | `plan.dispatch` |
#
# ## Tariffs and loads
#
# First the company posts a **tariff**, the price that drivers pay, for each product and quarter-hour. The tariff decides
# how much they buy, which is the **load**. No auction has cleared yet, so one set of tariffs must serve all 2,300 days.

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 2, sharex=True, figsize=(6.4, 5.2))
capped = {}
for (upper, lower), (product, unit, suffix) in zip(
    axes.T, (("electricity", "kWh", "kwh"), ("hydrogen", "kg", "kg")), strict=True
):
    tariff, load = plan.tariffs[f"{product}_eur_{suffix}"], plan.tariffs[f"{product}_{suffix}"]
    offers = [case.offers[product, t] for t in range(96)]
    lowest, highest = np.array([(o[0].price_min, o[-1].price_max) for o in offers]).T
    capped[product] = np.isclose(tariff, highest).sum()
    upper.stairs(
        highest, edges, baseline=lowest, fill=True, color="0.92", label="Tariffs to choose from"
    )
    upper.stairs(tariff, edges, baseline=None, color=COLOURS[product], linewidth=1.5)
    lower.stairs(load, edges, baseline=None, color=COLOURS[product], linewidth=1.5)
    upper.set(title=product.capitalize(), ylabel=f"Tariff (EUR/{unit})")
    lower.set(ylabel=f"Load ({unit} a quarter)", ylim=(0, None))
    clock_axis(lower)
    lower.set_xticks([0, 12, 24])
fig.legend(*upper.get_legend_handles_labels(), loc="outside upper right")
show(
    fig,
    "Tariffs and loads are both higher by day than by night. Demand is modelled.",
    alt="Four panels over the day: tariffs for electricity and hydrogen inside grey bands of allowed tariffs, and below them the loads, low at night and high by day.",
)

# %% [markdown]
# Why not charge the most that is allowed? Because our modelled drivers mind the price, and too many would leave. They
# mind it less at busy times, so tariffs rise with the traffic. The small jumps from one quarter to the next come from
# fitting each quarter's demand separately. They are noise, not strategy.
#
# Notice how wide the margin is. A typical auction price of 45 EUR/MWh is 0.045 EUR/kWh, and drivers pay about 0.34. A
# kilogram of hydrogen takes 49 kWh to make, which costs about 2.20 EUR, and it sells for about 12.
#
# From here on the loads are a promise. The company must serve them, whatever power turns out to cost. All that is left
# to decide is *where* and *when* to buy it.
#
# ## Day-ahead curves
#
# Next the company sends the day-ahead auction a **bid curve** for each hour. The curve says how much it will buy at each
# of ten prices, called **steps**. Between two steps, the exchange draws a straight line. Here is the curve for our hour.
# [The library's plots](../book/plots.md) draw it, and the next two figures, in one line each for any case.

# %% tags=["hide-input"]
steps = np.array(case.price_steps_eur_mwh)
day_ahead_curves_kwh = plan.day_ahead_bids.kwh.to_numpy().reshape(24, -1)
needed_kwh = (
    plan.tariffs.electricity_kwh + case.electrolyser.kwh_per_kg * plan.tariffs.hydrogen_kg
).to_numpy()
expected_intraday_eur_mwh = tree.mean_intraday_eur_mwh[0]
in_hour = slice(4 * HOUR, 4 * HOUR + 4)
cheapest, dearest = np.sort(expected_intraday_eur_mwh[in_hour])[[0, -1]]

show(
    plot_curves(case, result, at=clock(4 * HOUR), auction="day_ahead"),
    f"The day-ahead curve for {clock(4 * HOUR)} falls where the intraday auction becomes the better buy.",
    alt="A bid curve against price. It is level at low prices, falls near a shaded band of expected intraday prices, and is zero at high prices.",
)

# %% [markdown]
# Read the curve from left to right. With the parameters as printed, it has three parts.
#
# - At a low price, the company buys all that the hour's loads need.
# - In the shaded band, the price passes what it *expects* to pay intraday, for one quarter after another. The bid
#   falls.
# - At a high price it buys nothing, and waits for the intraday auction.
#
# A falling curve does not mean that drivers go without when power is dear. It is a switch between the two auctions.
#
# ## Intraday curves
#
# The day-ahead auction clears, and the company learns how much energy it has in hand. Only now does it draw up its
# intraday curves, one for each quarter-hour. So the plan holds 46 sets of them, one for each day-ahead scenario.
#
# We take one quarter-hour and compare its curves after different day-ahead results, as the paper says its Fig. 12 does.
# The legend names each day-ahead scenario, and gives its price for our hour.


# %% tags=["hide-input"]
def by_scenario(column):
    """A column of the dispatch, by day-ahead scenario, intraday scenario and quarter."""
    return plan.dispatch[column].to_numpy().reshape(len(tree.day_ahead), -1, tree.quarters)


intraday_curves_kwh = plan.intraday_bids.kwh.to_numpy().reshape(-1, tree.quarters, len(steps))
in_hand_kwh = by_scenario("day_ahead_kwh")[:, 0]
drop_kwh = intraday_curves_kwh[:, :, 0] - intraday_curves_kwh[:, :, -1]
quarter = 4 * HOUR + 1
prices_eur_mwh = tree.day_ahead.eur_mwh
dear, middling, cheap = prices_eur_mwh[:, HOUR].argsort()[[-1, len(prices_eur_mwh) // 2, 0]]

show(
    plot_curves(case, result, at=clock(quarter), auction="intraday"),
    f"The intraday curves for {clock(quarter)} order what is still missing. Of all the plan's intraday curves, {(drop_kwh <= 1).mean():.0%} are flat to within 1 kWh.",
    alt="Three level intraday bid curves. The highest follows the dearest day-ahead price, and the lowest follows the cheapest.",
)

# %% [markdown]
# Add each order to the energy in hand. The sum is what the quarter's loads need, give or take what goes into or out of
# the stores.
#
# With the parameters as printed, nearly all the intraday curves are flat. A flat curve is simply a fixed order: so many
# kWh, at any price. Why does the company not use the slope, as it did day-ahead?
#
# Because there is no third auction to wait for. The loads must be served, so all that a slope could do is choose when to
# fill a store. For that, the company needs to know whether this quarter is cheaper *than the others*. But a curve sees
# only its own quarter's price. A low price may just mean that the whole day is cheap.
#
# ## One day
#
# The intraday auction clears too, and the company runs its devices. We can now watch all the decisions act together, on
# the likeliest of the 2,300 days.

# %% tags=["hide-input"]
likeliest = tree.day_ahead.probability.argmax(), tree.intraday.probability.argmax()
day_ahead_eur_mwh = tree.day_ahead.eur_mwh[likeliest[0]].repeat(4)
intraday_eur_mwh = tree.intraday.eur_mwh[likeliest[1]]
day = {column: by_scenario(column)[likeliest] for column in plan.dispatch.columns[3:]}

show(
    plot_day(case, result),
    "Purchases above the black line fill the stores. Below it, the stores make up the rest. Intraday prices and demand are modelled.",
    alt="Three panels over one day: prices in both auctions, purchases stacked by auction around the line of what is needed, and the levels of battery and tank, which fill before the price peaks and empty during them.",
)

# %% [markdown]
# With the parameters as printed, the tank makes two round trips. It fills in the cheap night, and empties when prices peak in the
# morning. It fills again in the cheap afternoon, and empties in the dear evening. It ends the day empty, since the model
# gives no value to what is left at midnight.
#
# The stripes in the middle panel are the switch between the auctions, working quarter by quarter.
#
# Here are two hours of that day in numbers, laid out like the paper's Table III. You need only the first five rows.
# Pick a column, compare the day-ahead price with the *expected* intraday price, and see which auction gets the order.
# Where the two are close, the order may be split, because a curve slopes from one step to the next.

# %% tags=["hide-input"]
window = np.arange(8) + min(4 * HOUR, 88)
rows = {
    "Day-ahead price (EUR/MWh)": (day_ahead_eur_mwh, 1),
    "Expected intraday price (EUR/MWh)": (expected_intraday_eur_mwh, 1),
    "Intraday price (EUR/MWh)": (intraday_eur_mwh, 1),
    "Day-ahead purchase (kWh)": (day["day_ahead_kwh"], 0),
    "Intraday purchase (kWh)": (day["intraday_kwh"], 0),
    "Electricity load (kWh)": (plan.tariffs.electricity_kwh, 0),
    "Hydrogen load (kg)": (plan.tariffs.hydrogen_kg, 1),
    "Electricity tariff (EUR/kWh)": (plan.tariffs.electricity_eur_kwh, 2),
    "Hydrogen tariff (EUR/kg)": (plan.tariffs.hydrogen_eur_kg, 1),
    "Battery level (kWh)": (day["battery_level_kwh"], 0),
    "Tank level (kg)": (day["tank_level_kg"], 1),
}
pd.DataFrame(
    [[f"{row[t]:z.{digits}f}" for t in window] for row, digits in rows.values()],
    index=list(rows),
    columns=[clock(t) for t in window],
)

# %% tags=["remove-input"]
delivered_kwh = tree.day_ahead.probability[:, None] * in_hand_kwh
looks_cheaper = prices_eur_mwh.repeat(4, axis=1) < expected_intraday_eur_mwh
share_when_cheaper = delivered_kwh[looks_cheaper].sum() / delivered_kwh.sum()
say(
    f"Over all scenarios, {share_when_cheaper:.0%} of the day-ahead energy goes to quarters whose expected intraday price is above the day-ahead price."
)

# %% [markdown]
# The actual intraday price, in the third row, cannot guide this choice. The day-ahead auction closes before it is
# known, so sometimes the company picks the auction that turns out dearer. In the paper's Table III, all eight quarters
# are bought in the cheaper auction. A bidder cannot count on that.
#
# ## Where the profit comes from
#
# `check_plan` tests a plan against every constraint, and adds up its accounts over all the scenarios.

# %%
accounts = check_plan(case, plan)
cost_eur = accounts.day_ahead_cost_eur + accounts.intraday_cost_eur

# %% tags=["hide-input"]
items = {
    "Electricity sold": accounts.electricity_revenue_eur,
    "Hydrogen sold": accounts.hydrogen_revenue_eur,
    "Bought day-ahead": -accounts.day_ahead_cost_eur,
    "Bought intraday": -accounts.intraday_cost_eur,
    "Expected profit": accounts.profit_eur,
}
fig, ax = plt.subplots(figsize=(6.4, 3))
amounts = np.array(list(items.values()))
colours = [COLOURS[c] for c in ("electricity", "hydrogen", "day_ahead", "intraday", "profit")]
starts = np.r_[0, amounts[:3].cumsum(), 0]
ax.barh(list(items), amounts, left=starts, color=colours)
for row, (start, amount) in enumerate(zip(starts, amounts, strict=True)):
    place = max(start, start + amount), row
    text = f"{amount:,.0f}".replace("-", "−")
    ax.annotate(text, place, (4, 0), textcoords="offset points", va="center")
ax.set(xlabel="EUR a day", xlim=(0, 1.18 * amounts[:2].sum()))
ax.invert_yaxis()
ax.grid(axis="y", visible=False)
show(
    fig,
    f"The energy bill takes {cost_eur / amounts[:2].sum():.0%} of the sales. Intraday prices and demand are modelled.",
    alt="Waterfall chart from electricity and hydrogen revenue, less the two auctions' costs, to the expected profit.",
)

# %% [markdown]
# Once the tariffs are set, clever buying can only shorten the two bars marked "Bought". How much does it save? Imagine
# a company with the same sales, but no stores and no curves. It buys each quarter's need as it arises, always in the
# same auction.

# %% tags=["hide-input"]
mean_day_ahead_eur_mwh = tree.day_ahead.probability @ prices_eur_mwh.repeat(4, axis=1)
bills_eur = pd.Series(
    {
        "Everything day-ahead, no stores": mean_day_ahead_eur_mwh @ needed_kwh / 1000,
        "Everything intraday, no stores": expected_intraday_eur_mwh @ needed_kwh / 1000,
        "Our plan": cost_eur,
    }
)
trading_eur = bills_eur.iloc[:2].min() - cost_eur
bills_eur.round().astype(int).to_frame("Expected energy bill (EUR a day)")

# %% tags=["remove-input"]
say(
    f"On this tree the plan saves **{trading_eur:.0f} EUR a day** over the better of the two, or {trading_eur / result.profit_eur:.1%} of its profit."
)

# %% [markdown]
# A real company should expect less. Two things flatter that saving.
#
# First, it is **in sample**: we scored the plan on the very scenarios that it was fitted to.
#
# Second, the independent tree offers a bargain that the market does not. It pairs a windy day's cheap day-ahead prices
# with a calm day's dear intraday prices, and the reverse. The switch between the auctions profits from every such pair.
# But two real auctions for the same day see much the same weather, and their prices move together.
#
# So we value the station's parts on a tree without that bargain. [Chapter 10](10_does_it_pay.ipynb) goes further, and scores plans
# on days that they have not seen.
#
# ## What is each part worth?
#
# Should the company pay for a tank? For a battery? To value a part, we solve with it and without it, and subtract.
#
# ### A more realistic case
#
# For questions of money we leave the case `paper`, and change two things. The tree becomes **conditional**: each
# day-ahead scenario has its own intraday scenarios, which stay close to it. And the station becomes the shipped case
# `physical`. It has the same devices and demand, without the three generous conventions:
#
# | Convention | The case `paper` | The case `physical` |
# |---|---|---|
# | `limits`: in a quarter-hour, a 1,000 kW electrolyser takes | 1,000 kWh, as the paper's Table III implies | 250 kWh |
# | `day_ahead_delivery`: an hour's purchase arrives | in whichever quarters the company likes | in four equal parts |
# | `surplus_eur_mwh`: throwing energy away costs | nothing | 100 EUR/MWh |
#
# We shall solve many times, so the tree is small. `paired_days` cuts our two price histories of 2018 into days, and
# `draw_tree` reduces those to 4 × 4 scenarios. We call the new case `small`.

# %%
year = paired_days(day_ahead_2018, intraday_2018)
small_tree = draw_tree(year, count=(4, 4), tree="conditional")
small = replace(shipped_case("physical"), scenarios=small_tree, **stores)

# %% [markdown]
# ### Subtracting two solves
#
# There is a trap. A solve does not return the optimum. It returns a plan's profit $L$ and an upper bound $U$, and the
# optimum lies somewhere between them.
#
# Say that one solve gives 6,000 to 6,060 EUR, and another 5,990 to 6,050. It is tempting to call the difference 10 EUR.
# But it could be as low as 6,000 − 6,050 = −50, or as high as 6,060 − 5,990 = 70. In general, the first optimum exceeds
# the second by something in
#
# $$
# [\,L_1 - U_2,\; U_1 - L_2\,] .
# $$
#
# If this interval holds zero, the question is **unresolved**. We write the rule as two small functions, and try it on
# the battery, at the paper's gap of 1%.


# %%
def bounds(result):
    return np.array([result.profit_eur, result.upper_bound_eur])


def difference(first, second):
    return np.array([first[0] - second[1], first[1] - second[0]])


no_battery = replace(small, battery=Battery(capacity_kwh=0))
loose = difference(bounds(solve(small, gap=0.01)), bounds(solve(no_battery, gap=0.01)))

# %% tags=["remove-input"]
say(
    f"The battery is worth between {loose[0]:z.0f} and {loose[1]:z.0f} EUR a day: {'resolved' if loose[0] > 0 else 'unresolved'}."
)

# %% [markdown]
# To see an effect, the gap must be smaller than the effect. A gap of 0.1% is about 6 EUR here, which is enough for
# large ones. We try two: taking away the tank, and switching to the paper's conventions.

# %%
base = solve(small, gap=0.001)
no_tank = solve(replace(small, tank=Tank(capacity_kg=0)), gap=0.001)
paper_rules = solve(replace(small, market=case.market), gap=0.001)

worth = {
    "The tank": difference(bounds(base), bounds(no_tank)),
    "The paper's conventions": difference(bounds(paper_rules), bounds(base)),
}


# %% tags=["hide-input"]
def interval_table(intervals):
    table = pd.DataFrame(intervals, index=["At least (EUR a day)", "At most (EUR a day)"]).T
    resolved = (table.iloc[:, 0] > 0) | (table.iloc[:, 1] < 0)
    return (table.round(1) + 0.0).assign(Resolved=np.where(resolved, "yes", "no"))


interval_table(worth)

# %% [markdown]
# With the parameters as printed, both intervals are far from zero.
#
# **The tank earns by selling more.** At the peak, drivers want more hydrogen than the physical electrolyser can make.
# The tank lets the station make it at night and sell it by day.
#
# **The paper's conventions add about a tenth to the profit.** So it matters which ones you assume for your own station.
# Exercise 2 asks which of the three does it.
#
# Small effects need a far smaller gap. Chapter 14 measures two: [the battery's](14_how_good.ipynb#what-is-the-battery-worth),
# and that of [planning with scenarios](14_how_good.ipynb#what-are-scenarios-worth) at all.
#
# ### What does the exchange's rule cost?
#
# One last thing to value is a rule of the market. An exchange accepts a buyer's curve only if it never
# rises. With $x^d_{jt'}$ the bid at step $j$ for hour $t'$,
#
# $$
# x^d_{j+1,t'} \le x^d_{jt'} . \tag{7b}
# $$
#
# What would the company bid without this rule? The paper says that its Fig. 11 compares the two. To do the same, we go
# back to the case `paper` of the first half.
#
# Here too, a small gain would be lost in the gap. So we reduce the case to one LP, which can be solved exactly. We fix
# the tariffs at our plan's, and replace the 50 intraday scenarios by their mean. The folded cell builds this **reduced
# LP** as `m`, and `best_curves()` returns its profit and its day-ahead curves.

# %% tags=["hide-input"]
sales = [
    Segment(product, t + 1, tariff, tariff, 0, load)
    for product, unit in (("electricity", "kwh"), ("hydrogen", "kg"))
    for t, (tariff, load) in enumerate(
        plan.tariffs[[f"{product}_eur_{unit}", f"{product}_{unit}"]].to_numpy()
    )
]
reduced = replace(
    case,
    scenarios=ScenarioTree(tree.day_ahead, Scenarios([expected_intraday_eur_mwh])),
    demand=sales,
    market=replace(case.market, price_steps_eur_mwh=case.price_steps_eur_mwh),
)
m = build_model(reduced, mode_binaries=False)  # surplus is free, so Lemma 1 holds
# Each quarter has one segment to choose from.
pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
highs = pyo.SolverFactory("highs")


def best_curves():
    highs.solve(m)
    return m.profit_eur(), values(m.day_ahead.bid_kwh)


# %%
with_rule_eur, falling_kwh = best_curves()
m.day_ahead.curve_falls.deactivate()  # drop (7b)
without_rule_eur, free_kwh = best_curves()

rule_cost_eur = without_rule_eur - with_rule_eur

# %% tags=["hide-input"]
# Only steps with scenario prices on both sides say anything.
informed = (steps > prices_eur_mwh.min(axis=0)[:, None]) & (
    steps < prices_eur_mwh.max(axis=0)[:, None]
)
rises_kwh = np.where(informed[:, 1:] & informed[:, :-1], np.diff(free_kwh), 0).max(axis=1)
odd_hour = rises_kwh.argmax()


def with_bids(curves_kwh):
    """Our plan with other day-ahead curves, at the informed steps only."""
    bids = plan.day_ahead_bids.assign(kwh=curves_kwh.ravel())
    return replace(plan, day_ahead_bids=bids[np.tile(informed[odd_hour], 24)])


plans = {"With the rule (7b)": with_bids(falling_kwh), "Without it": with_bids(free_kwh)}
show(
    plot_curves(plans, at=clock(4 * odd_hour), auction="day_ahead"),
    f"The reduced LP's curves for {clock(4 * odd_hour)}, where the free curve {'rises most' if rises_kwh.max() > 1 else 'does not rise'}. Over all hours, dropping the rule gains {rule_cost_eur:z.2f} EUR a day.",
    alt="Two bid curves against price. One falls throughout. The other follows it roughly, but has a stretch where it rises.",
)

# %% [markdown]
# Why would anyone buy *less* at a lower price? Only a few scenarios clear near each step. If an earlier hour happens to be
# cheaper still in those few, the company would rather buy then, and store the energy. A free curve bends to suit such
# accidents.
#
# That gains very little, because a falling curve is what a buyer wants anyway. Remember that this gain belongs to the
# reduced LP. We have not measured it on the full tree.
#
# ## Recap
#
# - Tariffs come first, and fix the loads. After that, the company can only choose where and when to buy.
# - A day-ahead curve is a switch between the auctions. An intraday curve is mostly a fixed order for what is missing.
# - Nearly all the profit is the margin on sales. The saving from curves and stores is in sample, and an independent tree
#   flatters it.
# - With the parameters as printed, the physical station gains far more from its tank than from its battery.
# - The difference between two solves is an interval. Make the gaps smaller than the effect, or call it unresolved.
#
# ## Exercises
#
# **Exercise 1 (easy).** An expected profit hides a spread. Find the profit on each of the 2,300 days, and the range that
# holds 90% of the probability. Does the company ever lose money? `by_scenario("intraday_kwh")` gives a column of the
# dispatch as an array, by day-ahead scenario, intraday scenario and quarter.

# %% tags=["solution"]
bill_eur = (
    by_scenario("day_ahead_kwh") * tree.day_ahead.eur_mwh.repeat(4, axis=1)[:, None]
    + by_scenario("intraday_kwh") * tree.intraday.eur_mwh
).sum(axis=2) / 1000
revenue_eur = accounts.electricity_revenue_eur + accounts.hydrogen_revenue_eur
profits_eur = revenue_eur - bill_eur.ravel()
quantiles_eur = np.quantile(
    profits_eur, [0, 0.05, 0.95], weights=tree.leaf_probability, method="inverted_cdf"
)
pd.DataFrame(
    {"Profit (EUR)": quantiles_eur.round().astype(int)}, index=["Worst day", "5%", "95%"]
)

# %% [markdown] tags=["solution"]
# It never comes near a loss. But the risk looks smaller than it is. The model takes demand as certain, and the outlier
# filter of chapter 5 removed the price spikes.

# %% [markdown]
# **Exercise 2 (medium).** Which of the paper's three conventions is worth so much? Guess first. Then change one at a
# time in `small`, and compare with `base`.

# %% tags=["solution"]
effects = {}
for key in "limits", "day_ahead_delivery", "surplus_eur_mwh":
    one_change = replace(small.market, **{key: getattr(case.market, key)})
    changed = solve(replace(small, market=one_change), gap=0.001)
    effects[key] = difference(bounds(changed), bounds(base))
interval_table(effects)

# %% [markdown] tags=["solution"]
# It is the limits. Allowing an hour's energy in every quarter-hour makes the electrolyser four times as large, so the
# station can sell much more hydrogen.

# %% [markdown]
# **Exercise 3 (medium).** The paper's (25) lets the company buy more energy than it uses, and throw the surplus away.
# Its Lemma 2 says that an optimal plan never does, but [chapter 4](04_lemmas.ipynb) found cases in which it pays. What
# is that freedom worth on our 2,300 scenarios? Forbid it with `surplus_eur_mwh=math.inf`, solve to a gap below 0.01%,
# and give an interval.

# %% tags=["solution"]
no_surplus = replace(case.market, surplus_eur_mwh=math.inf)
strict = solve(replace(case, market=no_surplus), gap=8e-5, max_iterations=4)
surplus_eur = difference(bounds(result), bounds(strict))
interval_table({"Free surplus": surplus_eur})

# %% [markdown] tags=["solution"]
# An extra freedom cannot hurt, so the true value is at least zero. With the parameters as printed, it is also under 1
# EUR a day. On this tree the paper's relaxation is harmless. (Both solves keep the purchase limit (31) of
# [chapter 7](07_lshaped.ipynb#is-31-valid), as the paper does.)
#
# The outlier filter has a hand in that. Wasting energy pays best at negative prices. The real year had hours far below
# zero, and this tree has none. [Chapter 10](10_does_it_pay.ipynb) meets such hours again.

# %% [markdown]
# **Exercise 4 (harder).** Predict what the tank is worth under the paper's conventions: more than at the physical
# station, or less? Test it on the 2,300 scenarios, at a gap of 0.1%. Then check that the conventions matter as much on
# this tree as on the small one. Which gap is enough for that?

# %% tags=["solution"]
without_tank = solve(replace(case, tank=Tank(capacity_kg=0)), gap=0.001)
physical = solve(replace(shipped_case("physical"), **stores), gap=0.01)
on_full_tree = {
    "The tank, under the paper's conventions": difference(bounds(result), bounds(without_tank)),
    "The paper's conventions": difference(bounds(result), bounds(physical)),
}
interval_table(on_full_tree)

# %% [markdown] tags=["solution"]
# With the parameters as printed, the tank is worth far less. The paper's electrolyser meets the peak by itself, so the
# tank sells no extra hydrogen, and only moves purchases to cheaper hours. What a part is worth depends on the rest of
# the station.
#
# The conventions are again worth hundreds of euros, so a gap of 1% is enough to see it.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), TANK_KG=20.0, BATTERY_KWH=60.0, HOUR=12):
    assert result.gap < 1e-4 and not accounts.violations
    why = "a gap of 0.01%"
    headline("case_study_profit_eur", result.profit_eur, expected=6685.55, within=0.7, why=why)
    why = "near-optimal plans trade a little revenue for a little cost"
    headline("case_study_cost_eur", cost_eur, expected=1194, within=5, why=why, fmt=",.0f")
    why = "a gap of 0.01%, and slightly different loads"
    headline("case_study_trading_eur", trading_eur, expected=156, within=2, why=why, fmt=".0f")

    # Tariffs
    assert sum(capped.values()) == 0
    by_day, by_night = plan.tariffs[40:72].mean(), plan.tariffs[:24].mean()
    assert (by_day > by_night).all()
    assert abs(plan.tariffs.electricity_eur_kwh.mean() - 0.34) < 0.01
    assert abs(plan.tariffs.hydrogen_eur_kg.mean() - 12) < 0.5
    assert abs(mean_day_ahead_eur_mwh.mean() - 45) < 2
    assert round(case.electrolyser.kwh_per_kg) == 49

    # Day-ahead curves
    assert (np.diff(day_ahead_curves_kwh) <= 1e-6).all()
    assert (np.diff(falling_kwh) <= 1e-6).all()
    bid_kwh = np.interp([cheapest - 2, dearest + 2], steps, day_ahead_curves_kwh[HOUR])
    assert np.allclose(bid_kwh, [needed_kwh[in_hour].sum(), 0], atol=20)
    # A plan for the mean is a plan for the full tree too.
    assert with_rule_eur <= result.upper_bound_eur
    assert rises_kwh.max() > 1 and rule_cost_eur > 0
    why = "the loads are those of a near-optimal plan"
    headline("monotonicity_rule_cost_eur", rule_cost_eur, expected=0.13, within=0.08, why=why)

    # Intraday curves: ours, and the one that falls furthest
    ordered = intraday_curves_kwh[[cheap, middling, dear], quarter, 0]
    assert (np.diff(ordered) > 1).all()
    assert np.allclose(
        ordered + in_hand_kwh[[cheap, middling, dear], quarter], needed_kwh[quarter], atol=20
    )
    assert (drop_kwh > 1).mean() < 0.1
    steepest, at = np.unravel_index(drop_kwh.argmax(), drop_kwh.shape)
    fullest = in_hand_kwh[:, at].argmax()
    assert intraday_curves_kwh[fullest, at, 0] < intraday_curves_kwh[steepest, at, 0]

    # One day: the tank at 07:00, 12:00, 17:00 and midnight
    assert np.allclose(day["tank_level_kg"][[27, 47, 67, 95]], [20, 0, 20, 0], atol=1)
    assert share_when_cheaper > 0.9

    # What each part is worth
    assert list(difference([6000, 6060], [5990, 6050])) == [-50, 70]
    assert loose[0] < 0 < loose[1]
    assert all(low > 0 for low, _ in worth.values()) and loose[1] < worth["The tank"][0] / 2
    tank, paper = (interval.mean() for interval in worth.values())
    assert 0.09 < paper / base.profit_eur < 0.11
    why = "two gaps of 0.1%"
    headline("tank_worth_eur", tank, expected=195, within=7, why=why, fmt=".0f")
    headline("conventions_worth_eur", paper, expected=612, within=7, why=why, fmt=".0f")

    # The solutions
    assert np.isclose(tree.leaf_probability @ profits_eur, result.profit_eur)
    assert profits_eur.min() > 0
    assert effects["limits"][0] > 0.8 * paper
    assert strict.expected_surplus_kwh == 0 and surplus_eur[1] >= 0
    why = "it is the width of the two gaps, which are under 0.01%"
    headline("surplus_worth_at_most_eur", surplus_eur[1], expected=0.35, within=0.35, why=why)
    assert min(prices_eur_mwh.min(), tree.intraday.eur_mwh.min()) > -1
    assert day_ahead_2018.min() < -50
    paper_tank, paper_conventions = on_full_tree.values()
    assert 0 < paper_tank[0] <= paper_tank[1] < tank / 3
    assert paper_conventions[0] > 200
