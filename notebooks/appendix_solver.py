# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How can prices split a day into quarter-hours?
#
# The method of [chapter 8](08_scale.ipynb) solves LPs, but choosing a tariff takes binaries. For one quarter-hour we
# could just try every choice. For a day there are far too many, because the battery and the hydrogen tank tie the
# quarters together.
#
# So we put a price on what these two stores hold, and let each quarter choose alone. That gives a bound on the profit,
# which can be tighter than the LP's. We work it out for a toy, then for a real quarter-hour, and then for the day.
#
# **Aims.** Write a Lagrangian relaxation. See why it can beat the LP relaxation, and why a gap can remain.
#
# **Prerequisites.** Chapter 8, and the demand segments of [chapter 3](03_linearisation.ipynb).
#
# **Running time.** About 30 seconds on two cores; 20 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The text describes the results with the parameters as printed.

# %% tags=["parameters"]
BATTERY_KWH = 20  # What the small example's battery holds, in whole kWh. Try 0 or 30.
WEAK_GRID_KW = 300  # The company's grid connection. Try 200 or 600.

# %% tags=["hide-input"]
from dataclasses import replace
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from chargco_lib import (
    Battery,
    Case,
    Ingredients,
    Market,
    Scenarios,
    ScenarioTree,
    Segment,
    Tank,
    build_model,
    shipped_case,
    solve,
)
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, show, use_style

use_style()
endings = []


def solved_lp(case):
    """The company's model with its binaries relaxed, solved, with its dual values."""
    m = build_model(case, mode_binaries=False, revenue_tolerance=1e-4)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    endings.append(pyo.SolverFactory("highs").solve(m))
    return m


# %% [markdown]
# ## The LP promises too much
#
# Take one quarter-hour, in which the grid can carry 70 kWh. We must choose one of two tariffs. The high one leaves us a
# margin of 0.50 EUR/kWh over the cost of energy, and drivers then buy up to 40 kWh. The low one leaves 0.30, and they
# buy up to 100.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.4))
ax.plot([0, 40], [0, 20], color=COLOURS["electricity"], label="The high tariff")
ax.plot([0, 100], [0, 30], color=COLOURS["intraday"], label="The low tariff")
ax.plot([40, 100], [20, 30], "--", color=COLOURS["bound"], label="A mixture of the two")
ax.axvline(70, color=COLOURS["reference"], linestyle=":", label="The grid limit")
for kwh, eur, colour, offset in (
    (40, 20, "electricity", (-20, 4)),
    (70, 25, "bound", (-20, 4)),
    (70, 21, "intraday", (6, -13)),
):
    ax.plot(kwh, eur, "o", color=COLOURS[colour])
    ax.annotate(str(eur), (kwh, eur), offset, textcoords="offset points")
ax.set(xlabel="Energy sold (kWh)", ylabel="Profit (EUR)", xlim=(0, 102), ylim=(0, 32))
ax.legend(loc="lower right", frameon=True, framealpha=1, edgecolor="none")
show(
    fig,
    "At the grid limit, a mixture of two tariffs promises 25 EUR. The best real tariff earns 21. The numbers are made up.",
    alt="Profit against energy sold. Two lines rise from the origin, one to 20 EUR at 40 kWh and one to 30 EUR at 100 kWh. A dashed line joins their ends. At the grid limit of 70 kWh it lies 4 EUR above the better line.",
)

# %% [markdown]
# The high tariff earns 40 × 0.50 = 20 EUR. The low one fills the grid, and earns 70 × 0.30 = 21.
#
# The **LP relaxation** lets the binaries take fractions, so it may choose half of each tariff. It sells half of 40 kWh
# and half of 100. Only their sum must fit the grid, and 20 + 50 just does.
#
# So it counts half of 20 EUR and half of 30, which is 25. But the low tariff could never earn 30 EUR, since its 100 kWh
# cannot be delivered. No number of first-order steps will mend that, for it is the LP's true optimum.
#
# ## A battery ties the quarters together
#
# We found the true 21 by trying both tariffs. Now add a second quarter, just like the first, except that drivers buy
# only 80 kWh at the low tariff. And add a battery with no losses, which can carry a *stock* of up to 20 kWh from the
# first quarter to the second. Energy costs the same in both, and the margins already allow for it.
#
# Charging takes up room on the grid in the first quarter, and discharging lets us sell more in the second. So we must
# try the two tariffs and the stock together.

# %%
GRID_KWH, TARIFFS = 70, ["high", "low"]
MARGIN_EUR_KWH = {"high": 0.50, "low": 0.30}
DEMAND_KWH = {1: {"high": 40, "low": 100}, 2: {"high": 40, "low": 80}}


def earns_eur(quarter, tariff, stock_kwh):
    room_kwh = GRID_KWH - stock_kwh if quarter == 1 else GRID_KWH + stock_kwh
    return MARGIN_EUR_KWH[tariff] * min(DEMAND_KWH[quarter][tariff], room_kwh)


plans_eur = {
    (first, second, stock): earns_eur(1, first, stock) + earns_eur(2, second, stock)
    for first, second, stock in product(TARIFFS, TARIFFS, range(BATTERY_KWH + 1))
}
best = max(plans_eur, key=plans_eur.get)
print(f"Tariffs {best[0]} and {best[1]}, with a stock of {best[2]} kWh: {plans_eur[best]} EUR")

# %% tags=["hide-input"]
# The same example as a case of the library: an hour whose last two quarters sell nothing.
two_quarters = Case(
    scenarios=ScenarioTree(Scenarios([[100]]), Scenarios([[100] * 4])),
    demand=[
        Segment("electricity", t, 0.1 + margin, 0.1 + margin, 0, kwh)
        for t in (1, 2, 3, 4)
        for tariff, margin in MARGIN_EUR_KWH.items()
        for kwh in [DEMAND_KWH[t][tariff] if t in DEMAND_KWH else 0]
    ],
    market=Market(grid_limit_kw=4 * GRID_KWH),
    battery=Battery(capacity_kwh=BATTERY_KWH, efficiency=1, charge_kw=400, discharge_kw=400),
    tank=Tank(capacity_kg=0),
)
mixed_eur = solved_lp(two_quarters).profit_eur()
print(f"The LP relaxation promises {mixed_eur:.1f} EUR")

# %% [markdown]
# The first quarter earns 20 EUR at the high tariff, which leaves room on the grid to charge 10 kWh. The second can
# then sell 80 kWh at the low tariff, for 24. So the optimum is 44 EUR.
#
# The LP mixes tariffs in both quarters, and promises 25 + 23 EUR. That is 4 too many.
#
# We cannot try everything for a whole day: 96 quarters with two tariffs make $2^{96}$ combinations.
#
# ## Put a price on the stock
#
# Imagine that each quarter has its own manager. The first is paid $y$ for each kWh that she leaves in the battery. The
# second pays $y$ for each kWh that he takes out. And we drop the rule that he must take just what she leaves. Each can
# now decide alone, by trying both tariffs with every stock.
#
# Their profits add up to an upper bound, whatever $y$ is. They *could* both follow the best true plan. The payments
# would then cancel, and the sum would be that plan's profit. Being free to choose, they can only do better.


# %%
def alone(quarter, y, battery_kwh=BATTERY_KWH):
    """One manager's best profit at the price y, and the stock that earns it."""
    paid_eur_kwh = y if quarter == 1 else -y
    options = [
        (earns_eur(quarter, tariff, stock) + paid_eur_kwh * stock, stock)
        for tariff, stock in product(TARIFFS, range(battery_kwh + 1))
    ]
    return max(options, key=lambda option: option[0])


rows = {}
for y in 0.00, 0.04, 0.06, 0.20:
    (her_eur, left_kwh), (his_eur, taken_kwh) = alone(1, y), alone(2, y)
    rows[f"y = {y:.2f}"] = left_kwh, taken_kwh, her_eur + his_eur
columns = ["She leaves (kWh)", "He takes (kWh)", "Bound (EUR)"]
pd.DataFrame(list(rows.values()), list(rows), columns).round(1)

# %% [markdown]
# At a low price he takes more than she leaves, and at a high price she leaves too much. Either way, moving the price
# towards 0.05 lowers the bound. This is chapter 8's rule again: raise the price of what is short.

# %% tags=["hide-input"]
prices = np.linspace(-0.05, 0.3, 71)
bounds_eur = np.array([alone(1, y)[0] + alone(2, y)[0] for y in prices])
best_y, lowest_eur = prices[bounds_eur.argmin()], bounds_eur.min()
fig, ax = plt.subplots(figsize=(6.4, 3.4))
ax.axhline(mixed_eur, color=COLOURS["bound"], ls="--", label="The LP's bound")
ax.plot(prices, bounds_eur, color=COLOURS["electricity"], label="The two managers' bound")
ax.axhline(plans_eur[best], color=COLOURS["reference"], ls=":", label="The optimum")
ax.plot(best_y, lowest_eur, "o", color=COLOURS["electricity"])
ax.annotate(
    f"{lowest_eur:.1f} at y = {best_y:.2f}",
    (best_y, lowest_eur),
    (10, -11),
    textcoords="offset points",
)
ax.set(xlabel="Price of the stock, y (EUR/kWh)", ylabel="Profit (EUR)", xlim=(-0.05, 0.3))
ax.legend(loc="upper left", bbox_to_anchor=(0.02, 0.92), fontsize="small")
show(
    fig,
    "Every price gives a bound. The best one is far tighter than the LP's, but does not quite reach the optimum.",
    alt="A V-shaped curve of the bound against the price lies between two level lines, the LP's bound of 48 EUR and the optimum of 44. Its lowest point is 44.5 EUR, at a price of 0.05.",
)

# %% [markdown]
# Why does this beat the LP? The LP holds only its *mixture* of tariffs to the grid limit. A manager must pick one
# tariff, and fit its sales to the grid, so she cannot count on 100 kWh.
#
# And why does it stop at 44.5? No price makes the two agree. He wants 10 kWh, but she leaves all or nothing. At the low
# tariff her sales fill the grid, so she leaves nothing, and earns 21 EUR. At the high one she has room to leave all 20
# kWh, and earns $20 + 20y$.
#
# At $y = 0.05$ she likes both equally. Half of each would leave just his 10 kWh, and earn (21 + 20) / 2 from drivers.
# With his 24 EUR, that is the 44.5.
#
# The half euro that remains is called the **duality gap**. To close it, we *search*: fix her tariff each way in turn,
# and find a price for each. With her high tariff, $y = 0$ gives a bound of 20 + 24. With her low one, $y = 0.30$ gives
# 21 + 21. So no plan beats 44.
#
# ## Pricing out the time coupling
#
# What we did is a **Lagrangian relaxation**, and section VI of [Sohrabi et al. (2025)](../book/bibliography.md)
# suggests it for the company's day. Let $v$ stand for all the variables. Write each equation that ties quarters
# together as $g_k(v) = 0$. Our toy had one: what she leaves, less what he takes. The company's are the stores' level
# balances, one for each store, quarter and scenario.
#
# To *price out* the equations, drop them, give each a price $y_k$, and solve
#
# $$\max_v\; \text{profit}(v) + \sum_k y_k\, g_k(v).$$
#
# A true plan has every $g_k(v) = 0$, so it earns its own profit here. The maximum can only be higher, which makes it a
# bound.
#
# We cannot find thousands of prices by trial. But chapter 8's steps already keep a price for every row of the LP, so
# `solve` uses those. It prices out the energy balances too. A manager then simply pays a price for the energy that she
# uses, and need not know about bids.
#
# ## A real manager
#
# What is left for one manager to do? Take the quarter from 20:00 in chapter 8's case, and leave out hydrogen and the
# stores. Say that her price for energy is 0.05 EUR/kWh. We give her a weak grid connection of 300 kW, which carries 75
# kWh in a quarter.
#
# In place of two tariffs, she has four demand **segments**. Each is a range of tariffs, over which the modelled demand
# falls along a line. She finds the best tariff on each.

# %%
full_case = shipped_case("paper")
segments = [s for s in full_case.demand if s.product == "electricity" and s.interval == 81]
ENERGY_EUR_KWH, ROOM_KWH = 0.05, WEAK_GRID_KW / 4

options = {}
for segment in segments:
    tariffs = np.linspace(segment.price_min, segment.price_max, 1000)
    wanted_kwh = segment.slope * tariffs + segment.intercept
    sold_kwh = np.minimum(wanted_kwh, ROOM_KWH)
    profit_eur = (tariffs - ENERGY_EUR_KWH) * sold_kwh
    i = profit_eur.argmax()
    name = f"{segment.price_min} to {segment.price_max}"
    options[name] = tariffs[i], wanted_kwh[i], sold_kwh[i], profit_eur[i]

columns = ["Tariff (EUR/kWh)", "Wanted (kWh)", "Sold (kWh)", "Profit (EUR)"]
manager = pd.DataFrame(list(options.values()), list(options), columns)
manager.round(2)

# %% [markdown]
# On the first two segments, drivers want more than the grid carries. She picks the third, and earns 23.27 EUR.
#
# Does the library agree? We give it an hour of four such quarters, and divide by four. The helper `solved_lp` solves
# the LP relaxation, for comparison.

# %%
hour = Case(
    ScenarioTree(
        Scenarios([[1000 * ENERGY_EUR_KWH]]), Scenarios([[1000 * ENERGY_EUR_KWH] * 4])
    ),
    [replace(segment, interval=t) for segment in segments for t in (1, 2, 3, 4)],
    Market(grid_limit_kw=WEAK_GRID_KW),
    Battery(capacity_kwh=0),
    Tank(capacity_kg=0),
)
quarter_lp_eur = solved_lp(hour).profit_eur() / 4  # the LP relaxation, by an exact solver
quarter_bound_eur = solve(hour, progress=False).upper_bound_eur / 4
print(f"The LP's bound: {quarter_lp_eur:.2f} EUR. The library's: {quarter_bound_eur:.2f} EUR.")

# %% [markdown]
# The library's bound equals our manager's profit. The LP makes the same mistake as in the toy: it mixes in a tariff
# whose demand the grid cannot carry.
#
# ## The whole day
#
# `solve` has 96 such managers. Each tries pairs of segments, one for electricity and one for hydrogen.
#
# Others trade at the same prices. The bid curves buy energy at auction, and sell it to the managers. Each store buys
# in one quarter, and sells in a later one. All earn as much as they can, and the bound is the sum.
#
# A manager may be torn between two segments, as in the toy. If we ask for a gap below 0.1%, `solve` searches too: it
# fixes a few choices of segments in turn, and finds prices for each. We run it twice, without that search and with it.
# The tree has 3 day-ahead × 4 intraday scenarios, and we ask for a gap of 5 cents.

# %%
tree = ScenarioTree(
    Scenarios(full_case.scenarios.day_ahead.eur_mwh[:3]),
    Scenarios(full_case.scenarios.intraday.eur_mwh[:4]),
)
small = replace(full_case, scenarios=tree)
weak = replace(small, market=replace(small.market, grid_limit_kw=WEAK_GRID_KW))
no_search = replace(Ingredients.all(), search_segments=False)

table = pd.DataFrame(index=["LP's bound", "Managers' bound", "With the search", "Best plan"])
for name, case in ("As shipped (EUR)", small), ("Weak grid (EUR)", weak):
    lp_eur = solved_lp(case).profit_eur()
    managers = solve(case, gap_eur=0.05, max_iterations=5, ingredients=no_search)
    searched = solve(case, gap_eur=0.05, max_iterations=5)
    table[name] = (
        lp_eur,
        managers.upper_bound_eur,
        searched.upper_bound_eur,
        searched.profit_eur,
    )
table.round(1)

# %% [markdown]
# As shipped, the LP's bound is already within 0.2 EUR of the best plan. With the weak grid, it is 1.8 EUR above. The
# managers remove 1.5 of that, and the search removes the rest. That is little beside the profit. But
# the LP's bound could never have proved a gap of 5 cents.
#
# ## Recap
#
# Put a price on each equation that ties the quarters together, and the day falls apart.
#
# - Each quarter can then try all its choices. The work grows with the number of quarters, and not with the number of
#   combinations.
# - Any prices give a bound. At good prices it can beat the LP's, since no quarter may mix its tariffs.
# - A duality gap remains where no price makes neighbouring quarters agree.
#
# ## Exercises
#
# **Exercise 1 (medium).** Give the two managers a battery of only 10 kWh. Predict whether some price now makes them
# agree. Then search over $y$ with `alone(quarter, y, battery_kwh=10)`. What is the lowest bound?

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=44,
    within=0.05,
    unit="EUR",
    hint="Add the two profits at each price from 0 to 0.30, and take the least sum.",
)

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
sums_eur = [alone(1, y, 10)[0] + alone(2, y, 10)[0] for y in np.linspace(0, 0.3, 31)]
print(f"The lowest bound is {min(sums_eur):.1f} EUR")

# %% [markdown] tags=["solution"]
# At any price between 0.10 and 0.30, she fills the battery and he empties it. Their choices then form a true plan,
# which earns just what the bound says. So it is optimal, and there is no duality gap.

# %% [markdown]
# **Exercise 2 (harder).** Would fewer prices do? `solved_lp(small)` returns the LP as a Pyomo model, with its dual
# values. Price out the rows `battery.level_balance` and `tank.level_balance` at those values. Then average the prices
# over the scenarios. Predict how each bound compares with the LP's.

# %% tags=["solution"]
m = solved_lp(small)
coupled_eur = m.profit_eur()

equations = [row for store in (m.battery, m.tank) for row in store.level_balance.values()]
# By store, scenario and quarter. The scenarios are equally likely, so a plain mean will do.
duals = np.reshape([m.dual[row] for row in equations], (2, 12, 96))
for part in m.battery.level_balance, m.tank.level_balance, m.profit_eur:
    part.deactivate()


def priced_out_eur(stock_prices):
    each = np.broadcast_to(stock_prices, duals.shape).ravel()
    paid = sum(y * (row.upper - row.body) for y, row in zip(each, equations, strict=True))
    m.del_component("lagrangian")
    m.lagrangian = pyo.Objective(expr=m.profit_eur.expr + paid, sense=pyo.maximize)
    endings.append(pyo.SolverFactory("highs").solve(m))
    return m.lagrangian()


choices = {
    "The dual values": duals,
    "Their mean over scenarios": duals.mean(axis=1, keepdims=True),
}
lost_eur = pd.Series({name: priced_out_eur(y) - coupled_eur for name, y in choices.items()})
pd.DataFrame(
    {
        "Prices": [y.size for y in choices.values()],
        "Higher by (EUR)": lost_eur.abs().round(1),
        "By (%)": (100 * lost_eur.abs() / coupled_eur).round(2),
    }
)

# %% [markdown] tags=["solution"]
# At the dual values nothing is lost, by strong duality. The averaged prices lose tens of euros. A stored kWh is worth
# more in some scenarios than in others, so a common price is wrong in most of them.

# %% [markdown]
# ## Checks
#
# The folded cell holds these results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), BATTERY_KWH=20, WEAK_GRID_KW=300):
    assert all(map(pyo.check_optimal_termination, endings))

    # The two quarters, against the hand calculation and the library's MILP.
    assert best == ("high", "low", 10) and np.isclose(plans_eur[best], 44)
    assert abs(solve(two_quarters, method="extensive", gap=1e-6).profit_eur - 44) < 0.01
    assert np.allclose([mixed_eur, best_y, lowest_eur], [48, 0.05, 44.5])
    assert [row[:2] for row in rows.values()] == [(0, 10), (0, 10), (20, 10), (20, 10)]

    # The real quarter: our manager against the library's.
    manager_eur = manager["Profit (EUR)"]
    assert manager_eur.argmax() == 2 and abs(manager_eur.max() - quarter_bound_eur) < 0.01
    assert round(manager_eur.max(), 2) == 23.27 and quarter_lp_eur > quarter_bound_eur + 0.5

    # The day: how far each bound lies above the best plan.
    above_eur = table.iloc[:3] - table.iloc[3]
    assert above_eur["As shipped (EUR)"].max() < 0.4 and (above_eur >= 0).all(axis=None)
    assert above_eur.at["LP's bound", "As shipped (EUR)"] < 0.3
    lp_gap_eur, managers_gap_eur, searched_gap_eur = above_eur["Weak grid (EUR)"]
    assert lp_gap_eur - managers_gap_eur > 1 > managers_gap_eur > searched_gap_eur
    assert searched_gap_eur <= 0.05
    for run in managers, searched:
        assert "the first-order method did the work)" in run.reason

    # The solutions
    assert exercise_1.accepts(min(sums_eur))
    assert all(alone(1, y, 10)[1] == alone(2, y, 10)[1] == 10 for y in (0.11, 0.29))
    exact_eur, averaged_eur = lost_eur
    assert abs(exact_eur) < 1e-3 and 10 < averaged_eur < 0.01 * coupled_eur
    headline(
        "time_decoupling_loss",
        lost_eur["Their mean over scenarios"] / coupled_eur,
        expected=0.0039,
        within=0.002,
        why="a degenerate LP has many dual solutions",
        fmt=".2%",
    )
