# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Assignment 1: What should a bus depot bid?
#
# A depot charges electric buses every evening. By noon the day before, it must send its orders to the day-ahead auction.
# It does not yet know the prices, or how empty the buses will come home.
#
# You will write its problem as a two-stage stochastic program, starting from empty cells. Then you will measure what
# the model is worth, and what a perfect forecast would be worth.
#
# **Before you start.** Read chapter 2 of the book, which also teaches the Pyomo that you need. Its company is not this
# depot, so take the ideas and leave the code. Allow about three hours.
#
# **How it works.** Each task asks for a function. Replace `raise NotImplementedError()` by your code, and run the check
# below it. Hidden tests will try your functions on other depots, with other numbers of hours, limits and days. So use a
# function's arguments, and not the example's variables. The tasks give 80 points, and two written questions 20.

# %% tags=["setup"]
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

from coursework.bidding import Day, check, example
from coursework.solver import optimum

depot, days = example()

# %% [markdown]
# ## The depot
#
# The evening has a few hours $h$, each of four quarter-hours $t$. Things happen in this order.
#
# 1. **The depot places limit orders.** For each hour it may place one order at each of a few fixed limit prices. An
#    order says: "I will take this many kW through the whole hour, if the price is at most this limit."
# 2. **The day becomes known**: the day-ahead prices, the intraday prices and the buses' load. Accepted orders pay the
#    auction's price, whatever their limit.
# 3. **The depot balances each quarter-hour.** It can buy or sell any amount in the intraday market, but pays a fee on
#    each MWh, either way. It also has a battery.
#
# The orders are the **first stage**. Step 3 is the **second stage**, or **recourse**. All the data are made up.
#
# | `depot.` | Meaning |
# |---|---|
# | `limits_eur_mwh` | The limit prices, rising. The last is so high that its order is always accepted |
# | `max_order_kw` | The most that one hour's orders may add up to |
# | `fee_eur_mwh` | The intraday fee |
# | `battery_kwh` | The battery's capacity |
# | `battery_kw` | The most power that it can take, and the most that it can give |
# | `start_kwh` | Its level at the start. It must end with at least as much |
# | `efficiency` | The share of a charge that reaches the battery. Discharging loses nothing |

# %%
depot

# %% [markdown]
# `days` is a list of scenarios. Each is a `Day`, with a `probability` and three arrays: `day_ahead_eur_mwh` by hour,
# and `intraday_eur_mwh` and `load_kwh` by quarter-hour. The days are not equally likely, so we draw the likelier ones
# with thicker lines.

# %%
fig, axes = plt.subplots(3, sharex=True, figsize=(7, 6))
for day in days:
    for ax, series in zip(axes, [day.day_ahead_eur_mwh, day.intraday_eur_mwh, day.load_kwh], strict=True):
        edges = np.linspace(0, len(day.day_ahead_eur_mwh), len(series) + 1)
        ax.stairs(series, edges, baseline=None, linewidth=12 * day.probability)
for ax, label in zip(axes, ["Day-ahead (EUR/MWh)", "Intraday (EUR/MWh)", "Load (kWh a quarter)"], strict=True):
    ax.set_ylabel(label)
axes[-1].set_xlabel("Hours from the start of the evening")
plt.show()

# %% [markdown]
# ## Task 1: Clear the orders (10 points)
#
# We keep the orders in an array `orders_kw`, with a row for each hour and a column for each limit.
#
# Say that an hour has orders of 200 kW at a limit of 60 EUR/MWh, 100 kW at 90, and 300 kW at 4,000. The auction's price
# turns out at 75. The first order is rejected and the other two are accepted. The depot gets 400 kW for that hour, which
# is 100 kWh in each of its quarters.
#
# Write this rule for a whole evening. It needs no solver.


# %%
def accepted_kwh(orders_kw, limits_eur_mwh, day_ahead_eur_mwh):
    """The energy that the accepted orders deliver, as an array with one number for each quarter-hour."""
    # BEGIN SOLUTION
    accepted = day_ahead_eur_mwh[:, None] <= limits_eur_mwh
    hourly_kw = (orders_kw * accepted).sum(axis=1)
    return np.repeat(hourly_kw, 4) / 4
    # END SOLUTION


# %% tags=["check"]
check("accepted_kwh")

# %% [markdown]
# ## Task 2: The second stage (15 points)
#
# Now one day is known, and so is the energy that the orders deliver. What is the cheapest way through the evening?
#
# This is a linear program. In each quarter-hour the depot decides how much to buy, to sell, to charge and to discharge.
#
# - What comes in must equal what goes out. Energy comes from the delivery, a purchase or the battery. It goes to the
#   buses, a sale or the battery. None can be thrown away.
# - A purchase costs the intraday price plus the fee. A sale fetches the price less the fee.
# - The battery follows the table above. Its power limit holds both ways, and a charge counts before the loss. You
#   need no binaries.
#
# Write the model on paper first, with the unit of every variable. Then build a `pyo.ConcreteModel`, and pass it to
# `optimum`, which solves it and returns the objective's value.
#
# Task 4 needs these same variables and rows once for each day. You may put them in a helper function of your own, here
# or in a new cell.


# %%
def intraday_cost(depot, day, delivered_kwh):
    """The least cost of the day's intraday trades, in EUR. It is negative if the sales outweigh the purchases."""
    # BEGIN SOLUTION
    m = pyo.ConcreteModel()
    m.cost = pyo.Objective(expr=add_recourse(m, depot, day, delivered_kwh))
    return optimum(m)


def add_recourse(b, depot, day, delivered_kwh):
    """Put one day's second stage into the block b, and return its cost. All variables are in kWh."""
    quarters = range(len(day.load_kwh))
    b.buy = pyo.Var(quarters, domain=pyo.NonNegativeReals)
    b.sell = pyo.Var(quarters, domain=pyo.NonNegativeReals)
    b.charge = pyo.Var(quarters, bounds=(0, depot.battery_kw / 4))
    b.discharge = pyo.Var(quarters, bounds=(0, depot.battery_kw / 4))
    b.level = pyo.Var(quarters, bounds=(0, depot.battery_kwh))

    @b.Constraint(quarters)
    def energy_balance(b, t):
        return delivered_kwh[t] + b.buy[t] + b.discharge[t] == day.load_kwh[t] + b.sell[t] + b.charge[t]

    @b.Constraint(quarters)
    def level_balance(b, t):
        before = b.level[t - 1] if t > 0 else depot.start_kwh
        return b.level[t] == before + depot.efficiency * b.charge[t] - b.discharge[t]

    b.ends_as_full = pyo.Constraint(expr=b.level[quarters[-1]] >= depot.start_kwh)
    price, fee = day.intraday_eur_mwh, depot.fee_eur_mwh
    return sum((price[t] + fee) * b.buy[t] - (price[t] - fee) * b.sell[t] for t in quarters) / 1000
    # END SOLUTION


# %% tags=["check"]
check("intraday_cost")

# %% [markdown]
# ## Task 3: Score a set of orders (10 points)
#
# You can now judge any orders, however they were made. On each day they clear, the depot pays for what was accepted, and
# it balances the rest as cheaply as it can. Put your two functions together.


# %%
def expected_cost(depot, days, orders_kw):
    """The expected cost of these orders in EUR: the day-ahead bill plus the intraday cost."""
    # BEGIN SOLUTION
    total = 0.0
    for day in days:
        delivered_kwh = accepted_kwh(orders_kw, depot.limits_eur_mwh, day.day_ahead_eur_mwh)
        bill = np.repeat(day.day_ahead_eur_mwh, 4) @ delivered_kwh / 1000
        total += day.probability * (bill + intraday_cost(depot, day, delivered_kwh))
    return total
    # END SOLUTION


# %% tags=["check"]
check("expected_cost")

# %% [markdown]
# Here is a first plan: order nothing, and buy everything intraday. Before you go on, try to beat it by hand. What
# happens with 500 kW an hour at the highest limit? And at a lower one?

# %%
my_orders_kw = np.zeros((len(days[0].day_ahead_eur_mwh), len(depot.limits_eur_mwh)))
print(f"{expected_cost(depot, days, my_orders_kw):.2f} EUR")

# %% [markdown]
# ## Task 4: The best orders (25 points)
#
# Now let the solver choose. Write one linear program that holds the orders and the second stage of every day. It is
# called the **deterministic equivalent**.
#
# Two questions will guide you.
#
# - Which variables does each day get a copy of, and which do all days share? A decision may depend only on what is known
#   when it is made. This rule is called **non-anticipativity**.
# - Whether an order is accepted looks like a job for a binary. But does it depend on any variable?
#
# No order may be negative. Several sets of orders may be equally good, and any of them is accepted. One point of Pyomo:
# a variable that appears in no row and not in the objective has the value `None` after a solve.


# %%
def best_orders(depot, days):
    """A pair: the best orders in kW, as an array of hours by limits, and their expected cost in EUR."""
    # BEGIN SOLUTION
    hours, limits = range(len(days[0].day_ahead_eur_mwh)), range(len(depot.limits_eur_mwh))
    m = pyo.ConcreteModel()
    m.order_kw = pyo.Var(hours, limits, domain=pyo.NonNegativeReals)  # no index for the day
    m.day = pyo.Block(range(len(days)))

    @m.Constraint(hours)
    def order_cap(m, h):
        return sum(m.order_kw[h, k] for k in limits) <= depot.max_order_kw

    total = 0
    for s, day in enumerate(days):
        price = day.day_ahead_eur_mwh
        kw = [sum(m.order_kw[h, k] for k in limits if price[h] <= depot.limits_eur_mwh[k]) for h in hours]
        bill = sum(price[h] * kw[h] for h in hours) / 1000
        delivered_kwh = [kw[t // 4] / 4 for t in range(len(day.load_kwh))]
        total += day.probability * (bill + add_recourse(m.day[s], depot, day, delivered_kwh))
    m.cost = pyo.Objective(expr=total)
    cost = optimum(m)
    return np.array([[m.order_kw[h, k].value for k in limits] for h in hours]), cost
    # END SOLUTION


# %% tags=["check"]
check("best_orders")

# %% [markdown]
# Together, an hour's orders make a **bid curve**: the power that the depot buys at each price. Here is one panel for each
# hour. The dots mark the day-ahead prices of the scenarios. The table below the figure sets them beside the intraday
# prices, for question 1.

# %%
orders_kw, cost_eur = best_orders(depot, days)
fig, axes = plt.subplots(2, 3, sharex=True, sharey=True, figsize=(8, 5), layout="constrained")
for h, ax in enumerate(axes.flat):
    prices = np.array([day.day_ahead_eur_mwh[h] for day in days])
    grid = np.linspace(0, 180, 721)
    ax.plot(grid, (grid[:, None] <= depot.limits_eur_mwh) @ orders_kw[h])
    ax.plot(prices, (prices[:, None] <= depot.limits_eur_mwh) @ orders_kw[h], "k.")
    ax.set_title(f"Hour {h}")
fig.supxlabel("Day-ahead price (EUR/MWh)")
fig.supylabel("Bought (kW)")
plt.show()
print(f"Expected cost: {cost_eur:.2f} EUR")

hour = 0  # Choose an hour whose curve has a step between its dots.
print(f"\nHour {hour}, in EUR/MWh\nProbability  Day-ahead  Mean intraday")
for day in sorted(days, key=lambda day: day.day_ahead_eur_mwh[hour]):
    intraday_eur_mwh = day.intraday_eur_mwh.reshape(-1, 4)[hour].mean()
    print(f"{day.probability:11.2f}{day.day_ahead_eur_mwh[hour]:11.1f}{intraday_eur_mwh:15.1f}")

# %% [markdown]
# ## Question 1 (10 points)
#
# The buses must be charged whatever the price. Why, then, does the depot buy less when the day-ahead price is high? Use
# one hour of your figure, and the scenarios' prices in both markets.
#
# Its purchase differs from day to day, though the orders come first. Explain why this does not break non-anticipativity.
# Does anything else in this model know more than a real depot would? Write about 150 words.

# %% [markdown] tags=["written"]
# A full answer makes three points, and quotes one hour's numbers.
#
# The load is fixed, but the market that serves it is not. In these scenarios the intraday price follows only half of a
# day-ahead surprise. So a high day-ahead price signals that intraday will be cheaper, even after the fee, and a low one
# that it pays to buy extra and store or sell it. The limits let the depot act on that signal.
#
# The decision is the curve, which is the same on all days. The auction picks the point on it, using only the day-ahead
# price. Two days with the same price in an hour get the same purchase, whatever their loads and intraday prices.
#
# The second stage does know too much. It sees the whole evening's loads and intraday prices at once, while a real depot
# learns them as they come. So the cost is optimistic. Credit also the remark that the curve is fitted to few days.

# %% [markdown]
# ## Task 5: The value of the stochastic solution (10 points)
#
# Was the model worth the trouble? A simpler depot would plan for an average day.
#
# 1. It builds the **mean day**, whose prices and loads are the probability-weighted means. You can make one with
#    `Day(probability=..., day_ahead_eur_mwh=..., intraday_eur_mwh=..., load_kwh=...)`.
# 2. It finds the best orders for that day alone, as if it were certain.
# 3. With one day, all accepted limits are equally good, and a solver picks among them at whim. So this depot adds up the
#    orders that the mean day accepts in each hour, and places that sum at the highest limit. It buys it at any price.
#
# Then the real days arrive. The **value of the stochastic solution (VSS)** is how much more those orders are expected to
# cost than your best ones.


# %%
def compute_vss(depot, days):
    """The value of the stochastic solution, in EUR."""
    # BEGIN SOLUTION
    weights = [day.probability for day in days]
    mean_day = Day(
        probability=1.0,
        day_ahead_eur_mwh=np.average([day.day_ahead_eur_mwh for day in days], axis=0, weights=weights),
        intraday_eur_mwh=np.average([day.intraday_eur_mwh for day in days], axis=0, weights=weights),
        load_kwh=np.average([day.load_kwh for day in days], axis=0, weights=weights),
    )
    planned_kw, _ = best_orders(depot, [mean_day])
    fixed_kw = np.zeros_like(planned_kw)
    fixed_kw[:, -1] = 4 * accepted_kwh(planned_kw, depot.limits_eur_mwh, mean_day.day_ahead_eur_mwh)[::4]
    return expected_cost(depot, days, fixed_kw) - best_orders(depot, days)[1]
    # END SOLUTION


# %% tags=["check"]
check("compute_vss")

# %% [markdown]
# ## Task 6: The value of perfect information (10 points)
#
# Now imagine an oracle, who tells the depot which day is coming before it orders. The depot then places the best orders
# for that very day. The **expected value of perfect information (EVPI)** is how much less it then expects to pay than
# with your best orders.
#
# A `Day` cannot be changed, but `replace(day, probability=0.5)` returns a changed copy. The same works for a depot.


# %%
def compute_evpi(depot, days):
    """The expected value of perfect information, in EUR."""
    # BEGIN SOLUTION
    informed = sum(day.probability * best_orders(depot, [replace(day, probability=1.0)])[1] for day in days)
    return best_orders(depot, days)[1] - informed
    # END SOLUTION


# %% tags=["check"]
check("compute_evpi")

# %% [markdown]
# Let us vary the fee. A higher one makes a mistake dearer to correct, but it also takes the profit out of trading between
# the two markets. So neither value need rise with it.

# %% tags=["slow"]
for fee in [0, depot.fee_eur_mwh, 40]:
    other = replace(depot, fee_eur_mwh=fee)
    print(f"Fee {fee:4.0f} EUR/MWh: VSS {compute_vss(other, days):6.2f} EUR, EVPI {compute_evpi(other, days):6.2f} EUR")

# %% [markdown]
# ## Question 2 (10 points)
#
# The depot now plans on the mean day. One firm offers it your model, and another a better forecast to use with that
# model. What is the most that it should pay each, for one evening? Why can neither value be negative?
#
# With no fee, a wrong guess of the load costs nothing to correct. Why are the two values still above zero? Give one reason
# why the real gain from your model may be less than its VSS. Write about 150 words.

# %% [markdown] tags=["written"]
# The model is worth at most the VSS, and the forecast at most the EVPI on top of that, since no forecast beats the oracle.
# A full answer quotes both for the depot's own fee.
#
# The mean day's orders are feasible in the stochastic program, so they cannot beat its optimum: VSS ≥ 0. The oracle may
# always use the shared orders, so it cannot do worse: EVPI ≥ 0.
#
# Without a fee the load no longer matters to the orders, but the gap between the two markets does. The depot buys all it
# may when day-ahead is the cheaper one, and sells the excess. Limits exploit the part of that gap that the day-ahead price
# reveals, and the oracle exploits all of it.
#
# The VSS is measured on the very days that the orders were fitted to. On fresh days it will usually be smaller.

# %% [markdown]
# ## Before you hand in
#
# Restart the kernel and run all cells. The hidden tests use your functions as they stand at the end of the notebook, and
# so does this last check. Then save, and hand in this file under its own name.

# %% tags=["check"]
check.everything()
