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
# We can now solve a whole day with 2,300 price scenarios. What does the best plan look like? The company buys each
# quarter-hour's energy in the auction that it expects to be cheaper, and fills its stores when prices are low. That
# trims its energy bill, but nearly all of its profit is the margin on what it sells.
#
# We first read the plan, as section V-B of [Sohrabi et al. (2025)](../book/bibliography.md) does. Then we change the
# case, one thing at a time, to see what each assumption is worth.
#
# **Aims.** Explain the shape of the bid curves. Value a part of the station without mistaking a solver's gap for a
# result.
#
# **Prerequisites.** The model of [chapter 2](02_formulation.ipynb), and that a solve returns a plan and an upper bound.
#
# **Running time.** About a minute on two cores; 30 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The text describes the results with the parameters as printed.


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
    prepare_history,
    shipped_case,
    shipped_day_ahead_prices,
    solve,
)
from chargco_lib.model.program import values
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
from chargco_lib.plots import plot_curves, plot_day

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
day_ahead_2018, intraday_2018 = shipped_day_ahead_prices(), modelled_intraday_prices()
edges = np.arange(97) / 4


def clock(quarter):
    return f"{quarter // 4:02d}:{15 * (quarter % 4):02d}"


# %% [markdown]
# ## The case
#
# The paper does not publish its data, so we use the book's shipped case, called `paper`. You can compare our patterns
# with the paper's, but not our euros.
#
# The station has the paper's battery, electrolyser and hydrogen tank. Any of 50 intraday scenarios may follow any of 46
# day-ahead ones, which makes 2,300 possible days. They come from [chapter 5](05_scenarios.ipynb), and the demand from
# [chapter 6](06_surrogate.ipynb). The day-ahead prices were learnt from Germany's real ones of 2018. Intraday prices
# and demand are **modelled**.

# %% tags=["hide-input"]
steps = {
    "prices": (2.4, 5.9, "Past prices", "reference"),
    "sales": (7.6, 5.9, "Past tariffs and loads", "reference"),
    "tree": (2.4, 4.2, "Filter, GAN and reduction:\na tree (chapter 5)", "intraday"),
    "revenue": (7.6, 4.2, "Demand, and linear revenue\n(chapters 6 and 3)", "hydrogen"),
    "solver": (5, 2.2, "The solver\n(chapters 7 and 8)", "day_ahead"),
    "bids": (5, 0.5, "Tariffs and bid curves", "profit"),
}
fig, ax = plt.subplots(figsize=(6.4, 3.6))
ax.set(xlim=(0, 10), ylim=(0, 6.4))
ax.axis("off")
drawn = {}
for name, (x, y, label, colour) in steps.items():
    frame = {"boxstyle": "round,pad=0.5", "fc": "white", "ec": COLOURS[colour], "lw": 2}
    drawn[name] = ax.text(x, y, label, ha="center", va="center", fontsize=11, bbox=frame)
arrow = {"arrowstyle": "-|>", "color": COLOURS["reference"], "lw": 1.8, "mutation_scale": 16}
for start, end in zip(steps, ["tree", "revenue", "solver", "solver", "bids"], strict=False):
    ends = {"patchA": drawn[start].get_bbox_patch(), "patchB": drawn[end].get_bbox_patch()}
    ax.annotate("", steps[end][:2], steps[start][:2], arrowprops=arrow | ends)
show(
    fig,
    "The way so far, from data to bids. Drawn from the paper's description of its Fig. 7.",
    alt="Flowchart with two branches. Past prices become a scenario tree. Past tariffs and loads become a linear model of revenue. Both feed the solver, which gives tariffs and bid curves.",
)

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
# We shall read the plan's decisions in the order in which the company takes them: tariffs, day-ahead curves, intraday
# curves, and last the devices.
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
# Why not charge the most that is allowed? Because too many drivers would leave. They mind the price less at busy times,
# so tariffs rise with the traffic. The small jumps from one quarter to the next come from fitting each quarter's demand
# separately. They are noise, not strategy.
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

# %% tags=["hide-input"]
steps = np.array(case.price_steps_eur_mwh)
day_ahead_curves_kwh = plan.day_ahead_bids.kwh.to_numpy().reshape(24, -1)
needed_kwh = (
    plan.tariffs.electricity_kwh + case.electrolyser.kwh_per_kg * plan.tariffs.hydrogen_kg
).to_numpy()
prices_eur_mwh = tree.day_ahead.eur_mwh
expected_intraday_eur_mwh = tree.mean_intraday_eur_mwh[0]
in_hour = slice(4 * HOUR, 4 * HOUR + 4)
cheapest, dearest = np.sort(expected_intraday_eur_mwh[in_hour])[[0, -1]]

show(
    plot_curves(case, result, at=clock(4 * HOUR), auction="day_ahead"),
    f"The day-ahead curve for {clock(4 * HOUR)} falls where the intraday auction becomes the better buy.",
    alt="A bid curve against price. It is level at low prices, falls near a shaded band of expected intraday prices, and is zero at high prices.",
)

# %% [markdown]
# Read the curve from left to right. It has three parts.
#
# - At a low price, the company buys all that the hour's loads need.
# - In the shaded band, the price passes what it *expects* to pay intraday, for one quarter after another. Each such
#   quarter is left to the intraday auction, so the bid falls.
# - At a high price it buys nothing, and waits for the intraday auction.
#
# A falling curve does not mean that drivers go without when power is dear. It is a switch between the two auctions.

# %% [markdown]
# ### What does the exchange's rule cost?
#
# An exchange accepts a buyer's curve only if it never rises, which is the rule (7b). What would the company bid without
# it? The paper says that its Fig. 11 compares the two.
#
# The gain will be tiny, so we need an exact solve. We fix the tariffs at our plan's, and replace the 50 intraday
# scenarios by their mean. The folded cell builds this **reduced LP** as `m`. Its `best_curves()` returns the profit and
# the day-ahead curves.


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
# Why buy *less* at a lower price? Only a few scenarios clear near each step. If another hour happens to be cheaper
# still in those few, the company would rather buy then. A free curve bends to suit such accidents. In this reduced LP
# that gains cents, because a falling curve is what a buyer wants anyway.
#
# ## Intraday curves
#
# The day-ahead auction clears, and the company learns how much energy it has in hand. Only now does it draw up its
# intraday curves. So the plan holds 46 sets of them, one for each day-ahead scenario.
#
# Here is one quarter-hour after three different day-ahead results, as the paper describes its Fig. 12. The legend gives
# each day-ahead scenario's number and price, and the energy that it left in hand.


# %% tags=["hide-input"]
def by_scenario(column):
    """A column of the dispatch, by day-ahead scenario, intraday scenario and quarter."""
    return plan.dispatch[column].to_numpy().reshape(len(tree.day_ahead), -1, tree.quarters)


intraday_curves_kwh = plan.intraday_bids.kwh.to_numpy().reshape(-1, tree.quarters, len(steps))
in_hand_kwh = by_scenario("day_ahead_kwh")[:, 0]
drop_kwh = intraday_curves_kwh[:, :, 0] - intraday_curves_kwh[:, :, -1]
quarter = 4 * HOUR + 1
dear, middling, cheap = prices_eur_mwh[:, HOUR].argsort()[[-1, len(prices_eur_mwh) // 2, 0]]

show(
    plot_curves(case, result, at=clock(quarter), auction="intraday"),
    f"The intraday curves for {clock(quarter)} order what is still missing. Of all the plan's intraday curves, {(drop_kwh <= 1).mean():.0%} are flat to within 1 kWh.",
    alt="Three level intraday bid curves. The highest follows the dearest day-ahead price, and the lowest follows the cheapest.",
)

# %% [markdown]
# Add each order to the energy in hand, and you get about the same sum: what the quarter's loads need.
#
# Nearly all the intraday curves are flat. A flat curve is simply a fixed order, for so many kWh at any price. Why does
# the company not use the slope, as it did day-ahead?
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
# The tank makes two round trips. It fills in the cheap night, and empties when prices peak in the morning. It fills
# again in the afternoon, and empties in the evening. The battery keeps most of its charge for the evening. Both end the
# day empty, since the model gives no value to what is left at midnight.
#
# The stripes in the middle panel are the switch between the auctions. It can flip within an hour, because the paper
# lets the company spread an hour's day-ahead purchase over its quarters as it likes.
#
# The table shows the switch at work for two hours, like the paper's Table III. In each row, compare the two prices, in
# EUR/MWh, and see which auction gets the kWh.

# %% tags=["hide-input"]
window = np.arange(8) + min(4 * HOUR, 88)
columns = {
    "Day-ahead price": day_ahead_eur_mwh.round(1),
    "Expected intraday": expected_intraday_eur_mwh.round(1),
    "Bought day-ahead": day["day_ahead_kwh"].round().astype(int),
    "Bought intraday": day["intraday_kwh"].round().astype(int),
}
pd.DataFrame(columns).iloc[window].rename(index=clock)

# %% tags=["remove-input"]
delivered_kwh = tree.day_ahead.probability[:, None] * in_hand_kwh
looks_cheaper = prices_eur_mwh.repeat(4, axis=1) < expected_intraday_eur_mwh
share_when_cheaper = delivered_kwh[looks_cheaper].sum() / delivered_kwh.sum()
say(
    f"Over all scenarios, {share_when_cheaper:.0%} of the day-ahead energy goes to quarters whose expected intraday price is above the day-ahead price."
)

# %% [markdown]
# Where the two prices are close, the order is split, because a curve slopes from one step to the next.
#
# The company must go by the *expected* intraday price, because the day-ahead auction closes first. So it sometimes
# picks the auction that turns out dearer. In the paper's Table III, all eight quarters are bought in the cheaper one,
# but a bidder cannot count on that.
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
    f"The energy bill takes {cost_eur / amounts[:2].sum():.0%} of the sales.",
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
# A real company should expect less. We scored the plan **in sample**, on the very scenarios that it was fitted to.
# [Chapter 10](10_does_it_pay.ipynb) scores plans on days that they have not seen.
#
# ## What is each part worth?
#
# Should the company pay for a tank? To value a part, we solve with it and without it, and subtract.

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
# If this interval holds zero, the question is **unresolved**. So the gaps must be smaller than the effect.
#
# We try two changes to our case. One takes away the tank. The other forbids *surplus*, which is energy bought and then
# thrown away. The paper allows that for free.


# %%
def difference(first, second):
    """The least and the most by which the first optimum exceeds the second."""
    return first.profit_eur - second.upper_bound_eur, first.upper_bound_eur - second.profit_eur


no_tank = solve(replace(case, tank=Tank(capacity_kg=0)), gap=0.001)
strict_market = replace(case.market, surplus_eur_mwh=math.inf)
no_surplus = solve(replace(case, market=strict_market), gap=8e-5, max_iterations=4)

worth = {
    "The tank": difference(result, no_tank),
    "Free surplus": difference(result, no_surplus),
}


# %% tags=["hide-input"]
def interval_table(intervals, digits=0):
    table = pd.DataFrame(intervals, index=["At least", "At most"]).T
    resolved = (table.iloc[:, 0] > 0) | (table.iloc[:, 1] < 0)
    table = table.map(lambda eur: f"{eur:z.{digits}f}").rename_axis(columns="EUR a day")
    return table.assign(Resolved=np.where(resolved, "yes", "no"))


interval_table(worth, digits=2)

# %% [markdown]
# The tank is clearly worth something. Free surplus is unresolved, but the interval still tells us a good deal: it is
# worth less than a euro. Wasting energy [pays best at negative prices](04_lemmas.ipynb), and chapter 5's outlier filter
# left none in this tree.
#
# ### A more realistic case
#
# Before anyone buys a tank, we should ask how far these numbers depend on the paper's assumptions. Four of them are
# generous.
#
# | | The paper's case | A realistic one |
# |---|---|---|
# | **Tree** | Any intraday prices may follow any day-ahead prices | They stay close to the day-ahead prices |
# | **Limits** | A 1,000 kW electrolyser takes 1,000 kWh a quarter, as Table III implies | It takes 250 kWh |
# | **Delivery** | An hour's purchase arrives in whichever quarters we like | It arrives in four equal parts |
# | **Surplus** | Throwing energy away is free | It costs 100 EUR/MWh |
#
# We shall solve many times, so we first draw a small tree of 4 × 4 scenarios, from the same year of prices. Then we
# make one change at a time, and keep it. The last three bring us to the shipped station `physical`.

# %%
history = prepare_history(day_ahead_2018, intraday_2018)
small = replace(case, scenarios=draw_tree(history, count=(4, 4), tree="independent"))
before = small_result = solve(small, gap=3e-4)

realistic = replace(small, scenarios=draw_tree(history, count=(4, 4), tree="conditional"))
after = solve(realistic, gap=3e-4)
changes = {"Tree": difference(after, before)}

real_market = shipped_case("physical").market
for name, key in {
    "Limits": "limits",
    "Delivery": "day_ahead_delivery",
    "Surplus": "surplus_eur_mwh",
}.items():
    market = replace(realistic.market, **{key: getattr(real_market, key)})
    realistic = replace(realistic, market=market)
    before, after = after, solve(realistic, gap=3e-4)
    changes[name] = difference(after, before)

interval_table(changes)

# %% [markdown]
# Each row is the change in profit from the row before.
#
# **The tree** costs about 70 EUR, a good part of what clever buying saved. The paper's tree, which is called
# *independent*, pairs a windy day's cheap day-ahead prices with a calm day's dear intraday prices. The switch between
# the auctions profits from every such pair, but two real auctions see much the same weather.
#
# **The limits** matter most. With a quarter of the power, the electrolyser cannot make all the hydrogen that drivers
# would buy.
#
# **Flat delivery** stops the company from choosing its auction quarter by quarter. **The cost of surplus** is too small
# to resolve.
#
# Now value the tank again, on the small tree, before and after these four changes.


# %%
def tank_worth(case, with_tank):
    return difference(with_tank, solve(replace(case, tank=Tank(capacity_kg=0)), gap=3e-4))


tank_eur = {
    "The paper's": tank_worth(small, small_result),
    "Realistic": tank_worth(realistic, after),
}
interval_table(tank_eur)

# %% [markdown]
# Under the paper's assumptions, the small tree agrees with the large one. But **the same tank is worth about nine times
# as much at the realistic station.** The paper's electrolyser meets the peak by itself, so its tank only moves
# purchases to cheaper hours. The real one cannot, so its tank also sells more: hydrogen made at night reaches drivers
# by day. What a part is worth depends on the rest of the station.
#
# ## Recap
#
# - Tariffs come first, and fix the loads. After that, the company can only choose where and when to buy.
# - A day-ahead curve is a switch between the auctions. An intraday curve is mostly a fixed order for what is missing.
# - The difference between two solves is an interval. Make the gaps smaller than the effect.
# - Of the paper's assumptions, the devices' limits move the profit most.
#
# ## Exercises
#
# **Exercise 1 (easy).** An expected profit hides a spread. Find the profit on each of the 2,300 days. Below what profit
# do the worst 5% lie, by `tree.leaf_probability`? `by_scenario("intraday_kwh")` gives a column of the dispatch as an
# array, by day-ahead scenario, intraday scenario and quarter.

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=6236,
    within=15,
    unit="EUR",
    hint="Revenue is the same on every day. The days are not equally likely.",
)

# %%
exercise_1.check(None)  # Put your number in place of None.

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
# **Exercise 2 (medium).** What is the slope of the day-ahead curves worth? In the reduced LP `m`, add a constraint that
# makes every curve flat. The bids are `m.day_ahead.bid_kwh[hour, step]`, counted from 0. How much profit is lost
# against `with_rule_eur`?

# %% tags=["hide-input"]
exercise_2 = Answer(
    expected=77.8,
    within=2,
    unit="EUR",
    hint="Set each step's bid equal to the first step's, then call best_curves().",
)

# %%
exercise_2.check(None)  # Put your number in place of None.


# %% tags=["solution"]
@m.Constraint(m.day_ahead.bid_kwh.index_set())
def curve_is_flat(m, hour, step):
    if step == 0:
        return pyo.Constraint.Skip
    return m.day_ahead.bid_kwh[hour, step] == m.day_ahead.bid_kwh[hour, 0]


slope_eur = with_rule_eur - best_curves()[0]
print(f"Flat curves lose {slope_eur:.1f} EUR a day")

# %% [markdown] tags=["solution"]
# That is about half of what clever buying saved. But this LP has the independent tree's fault: it expects the same
# intraday price, however dear the day-ahead auction was.

# %% [markdown]
# **Exercise 3 (medium).** A supplier offers to double the tank of the `realistic` case. What is the most that the
# company should pay for that, a day? Guess first: as much as the first tank was worth, or less?

# %% tags=["hide-input"]
exercise_3 = Answer(
    expected=82,
    within=4,
    unit="EUR",
    hint="Solve with the larger tank to a gap of 0.03%, and compare with `after`.",
)

# %%
exercise_3.check(None)  # Put the middle of your interval in place of None.

# %% tags=["solution"]
doubled = solve(replace(realistic, tank=Tank(capacity_kg=2 * TANK_KG)), gap=3e-4)
second_tank_eur = difference(doubled, after)
interval_table({"The first tank": tank_eur["Realistic"], "The second": second_tank_eur})

# %% [markdown] tags=["solution"]
# Less. The first tank's hydrogen goes to the drivers who pay most. To sell more, the company must lower its tariffs.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.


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
    on_full_tree, surplus_eur = worth.values()
    assert no_surplus.expected_surplus_kwh == 0 and surplus_eur[0] <= 0 <= surplus_eur[1]
    why = "it is the width of the two gaps, which are under 0.01%"
    headline("surplus_worth_at_most_eur", surplus_eur[1], expected=0.35, within=0.35, why=why)
    assert min(prices_eur_mwh.min(), tree.intraday.eur_mwh.min()) > -1
    assert realistic.market == real_market
    tree_eur, limits_eur, delivery_eur, charge_eur = changes.values()
    assert limits_eur[1] < min(tree_eur[0], delivery_eur[0])
    assert tree_eur[1] < -trading_eur / 4 and delivery_eur[1] < 0
    assert charge_eur[0] < 0 < charge_eur[1]
    at_paper_eur, at_real_eur = map(np.mean, tank_eur.values())
    assert on_full_tree[0] > 0 and abs(np.mean(on_full_tree) - at_paper_eur) < 4
    assert 8 < at_real_eur / at_paper_eur < 10.5
    gaps = {"within": 4, "why": "two gaps of 0.03%", "fmt": ".0f"}
    headline("tank_worth_eur", at_real_eur, expected=195, **gaps)
    headline("limits_worth_eur", -np.mean(limits_eur), expected=549, **gaps)

    # The solutions
    assert np.isclose(tree.leaf_probability @ profits_eur, result.profit_eur)
    assert profits_eur.min() > 0
    assert exercise_1.accepts(quantiles_eur[1])
    assert exercise_2.accepts(slope_eur) and 0.4 < slope_eur / trading_eur < 0.6
    assert exercise_3.accepts(np.mean(second_tank_eur))
    assert second_tank_eur[1] < tank_eur["Realistic"][0]
