# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Assignment 2: When may we simplify a model?
#
# The paper makes its model easier in two ways. It replaces the revenue, a product of two variables, by linear rows. And
# it proves two lemmas, which let it drop a rule each. Every such step has a price, or a condition.
#
# In the first half you will linearise a revenue by two methods that the book does not use. One is cheap and loose, and
# the other exact. In the second half you will break both lemmas, at a site where every price is positive.
#
# **Before you start.** Read chapters 3 and 4 of the book. Allow about three hours. The halves are independent.
#
# **How it works.** Each task asks for a function. Replace `raise NotImplementedError()` by your code, and run the check
# below it. Hidden tests will try your functions on other data of other sizes. So use a function's arguments, and not the
# example's variables. The tasks give 80 points, and two written questions 20. All the data are made up.

# %% tags=["setup"]
import numpy as np
import pyomo.environ as pyo

from coursework.linearise import check, example
from coursework.solver import optimum

market, site = example()

# %% [markdown]
# ## One tariff for the whole day
#
# A station shows one tariff on a sign by the road. It holds all day, and it is a whole number of cents for a kWh. A higher
# tariff earns more on each kWh, but fewer drivers come.
#
# Chapter 3 got rid of the tariff, because each quarter-hour had its own. Here all hours share it, and the station may
# turn drivers away when energy is dear. So we must face the product of the tariff and the load.
#
# ## Task 1: An envelope (10 points)
#
# Let $x$ lie between $\underline x$ and $\overline x$, and $y$ between $\underline y$ and $\overline y$. We want a
# variable $w$ that stands for $xy$, using only linear rows.
#
# Neither $x - \underline x$ nor $y - \underline y$ can be negative, so neither can their product. Multiply it out, and
# write $w$ for $xy$:
#
# $$
# (x - \underline x)(y - \underline y) \ge 0 \quad\Longrightarrow\quad w \ge \underline x\, y + \underline y\, x - \underline x\, \underline y.
# $$
#
# That row is linear, and the true product always obeys it. There are three more ways to pair a bound of $x$ with a bound
# of $y$. The four rows together are the **McCormick envelope**. Derive the other three, and write all four.
#
# Your function gets an empty Pyomo **block**, which holds variables and rows just as a model does. For example:
#
# ```python
# block.w = pyo.Var()
# block.rows = pyo.ConstraintList()
# block.rows.add(block.w <= 3 * x)
# ```
#
# The arguments `x` and `y` are single Pyomo variables. Their bounds are the numbers `x.lb`, `x.ub`, `y.lb` and `y.ub`.


# %%
def add_envelope(block, x, y):
    """Add a variable and the envelope's four rows to the block. Return the variable."""
    # BEGIN SOLUTION
    block.w = pyo.Var()
    block.rows = pyo.ConstraintList()
    block.rows.add(block.w >= x.lb * y + y.lb * x - x.lb * y.lb)
    block.rows.add(block.w >= x.ub * y + y.ub * x - x.ub * y.ub)
    block.rows.add(block.w <= x.ub * y + y.lb * x - x.ub * y.lb)
    block.rows.add(block.w <= x.lb * y + y.ub * x - x.lb * y.ub)
    return block.w
    # END SOLUTION


# %% tags=["check"]
check("add_envelope")

# %% [markdown]
# ## Task 2: An exact product (15 points)
#
# In the middle of the ranges, the envelope leaves $w$ much room. But put $x$ at one of its bounds, and see what your rows
# say: they force $w = xy$. A binary variable is always at one of its bounds. So **a binary times a bounded variable can be
# written exactly**.
#
# Our tariff is not a binary, but it is a whole number, and so it can be written in binary digits. If it runs from 20 to
# 27 cents, three digits will do:
#
# $$
# x = 20 + z_0 + 2 z_1 + 4 z_2.
# $$
#
# Multiply that by $y$, and use what you have just seen. Write the function for any range of $x$.
#
# - `x` arrives as a continuous variable, whose bounds are whole numbers. Your rows must make it whole.
# - `y` is continuous, with a lower bound of 0.
# - Use no more binaries than the range has digits. One binary for each possible tariff is too many.
#
# To call `add_envelope` several times, give each call a block of its own. `block.parts = pyo.Block(range(3))` makes three,
# from `block.parts[0]` to `block.parts[2]`.


# %%
def add_product(block, x, y):
    """Add binaries and linear rows to the block. Return a linear expression that equals x * y exactly."""
    # BEGIN SOLUTION
    digits = range(int(x.ub - x.lb).bit_length())
    block.digit = pyo.Var(digits, domain=pyo.Binary)
    block.parts = pyo.Block(digits)
    block.in_base_two = pyo.Constraint(expr=x == x.lb + sum(2**k * block.digit[k] for k in digits))
    return x.lb * y + sum(2**k * add_envelope(block.parts[k], block.digit[k], y) for k in digits)
    # END SOLUTION


# %% tags=["check"]
check("add_product")

# %% [markdown]
# ## Task 3: The best tariff (15 points)
#
# Now the station's model. It chooses the tariff, and how many kWh to sell in each hour. It maximises its revenue less the
# cost of the energy, in EUR.
#
# | `market.` | Meaning |
# |---|---|
# | `lowest_cents`, `highest_cents` | The range of the tariff, in cents for a kWh |
# | `demand_kwh` | What drivers would take in each hour, if charging were free |
# | `lost_kwh_per_cent` | How much less they take in each hour, for each cent of the tariff |
# | `capacity_kwh` | The most that the chargers can deliver in one hour |
# | `cost_eur_mwh` | What the station pays for energy in each hour |
#
# The station may sell less than drivers ask for, but never more. Their demand stays positive over the whole range.

# %%
market

# %% [markdown]
# The argument `multiply` will be one of your two functions, so that we can compare them. Call it as
# `multiply(block, m.tariff, y)`, where `block` is a new `pyo.Block()` on your model, and `y` is a variable with a lower
# bound of 0 and an upper bound. You can multiply once for each hour. Or think a little, and multiply only once.
#
# Call the tariff `m.tariff`, and make it continuous. Call the sales `m.sold`, with the hours counted from 0. Return the
# model without solving it.


# %%
def tariff_model(market, multiply):
    """A linear Pyomo model with m.tariff in cents, m.sold[t] in kWh, and the profit in EUR as its objective."""
    # BEGIN SOLUTION
    hours = range(len(market.demand_kwh))
    m = pyo.ConcreteModel()
    m.tariff = pyo.Var(bounds=(market.lowest_cents, market.highest_cents))
    m.sold = pyo.Var(hours, bounds=(0, market.capacity_kwh))
    m.total = pyo.Var(bounds=(0, len(hours) * market.capacity_kwh))
    m.adds_up = pyo.Constraint(expr=m.total == sum(m.sold[t] for t in hours))

    @m.Constraint(hours)
    def within_demand(m, t):
        return m.sold[t] <= market.demand_kwh[t] - market.lost_kwh_per_cent[t] * m.tariff

    m.product = pyo.Block()
    revenue = multiply(m.product, m.tariff, m.total) / 100
    cost = sum(market.cost_eur_mwh[t] * m.sold[t] for t in hours) / 1000
    m.profit = pyo.Objective(expr=revenue - cost, sense=pyo.maximize)
    return m
    # END SOLUTION


# %% tags=["check"]
check("tariff_model")

# %% [markdown]
# We solve the model both ways. A model's **claim** is its objective's value. What its plan **earns** is computed from
# the true product.

# %%
for method in (add_envelope, add_product):
    solved = tariff_model(market, method)
    claim_eur = optimum(solved)
    cents, sold_kwh = solved.tariff.value, np.array([each.value for each in solved.sold.values()])
    earned_eur = (cents / 100 - market.cost_eur_mwh / 1000) @ sold_kwh
    print(f"{method.__name__:13} tariff {cents:5.2f} cents, claims {claim_eur:7.2f} EUR, earns {earned_eur:7.2f} EUR")

# %% [markdown]
# ## Question 1 (10 points)
#
# Suppose that you could solve only the envelope's model. What could you then say for certain about the best profit, from
# above and from below? Mind that the sign shows only whole cents.
#
# Then narrow the tariff's range to ten cents around the best tariff, and solve again. (Import `replace` from
# `dataclasses`: `replace(market, lowest_cents=..., highest_cents=...)` returns a changed copy.) Report what happens to
# the envelope's claim, and explain it. Write about 150 words.

# %% [markdown] tags=["written"]
# Every real plan, with $w$ at its true product, obeys the envelope. So that model is a relaxation, and its claim is an upper
# bound on the best profit.
#
# A lower bound needs a real plan. The envelope's tariff may be a fraction, so what it "earns" is not yet one. Round the
# tariff down, which keeps the sales within the demand, and compute the true profit. The optimum lies between the two. A
# full answer quotes both numbers.
#
# In the narrow range the claim falls towards the exact optimum. The envelope is exact at the bounds, and its largest error
# is a quarter of the product of the two ranges, so it shrinks in step with the tariff's range. The new claim bounds only
# the tariffs in that range. Splitting a range and bounding each part is how global solvers work.

# %% [markdown]
# ## A site with a ramp limit
#
# Recall the paper's two lemmas, in plain words.
#
# > **Lemma 1.** A battery gains nothing by charging and discharging at once. So the binary **modes** that forbid it can be
# > dropped, and the least cost stays the same.
# >
# > **Lemma 2.** Nobody buys energy to throw it away. So the balance can allow a **surplus**, and the least cost stays the
# > same.
#
# Chapter 4 breaks them with negative prices, flat delivery and bid curves. Our site has none of the last two, and you may
# not use the first. It is a charging site for lorries, at the end of a weak line. The grid's operator lets its draw change
# only slowly. When the grid cannot keep up, a diesel generator fills in.
#
# ## Task 4: The site's model (15 points)
#
# Time runs in whole hours here, so 1 kW gives 1 kWh. In each hour the site chooses its draw from the grid, its diesel
# output, and the battery's charge and discharge. None is negative, and nothing can be sold.
#
# - The draw costs that hour's price. It may differ from the hour before by at most `site.ramp_kw`, up or down. The first
#   hour's draw is free to choose.
# - Diesel costs `site.diesel_eur_mwh`, and has no limit.
# - The battery holds `site.battery_kwh`. It **starts full**, and may end at any level. Charge and discharge are each at
#   most `site.battery_kw`. As in chapter 2, the level rises by the charge times `site.efficiency`, and falls by the
#   discharge divided by it.
# - Draw, diesel and discharge together equal the load plus the charge.
#
# Two switches apply the lemmas. If `modes` is true, the battery cannot charge and discharge in the same hour. If `surplus`
# is true, the supply may also exceed the load plus the charge. The real site has modes, and no surplus.
#
# The check of this task includes a negative price, so that both switches matter. Only your own days, in tasks 5 and 6,
# must do without one.

# %%
site


# %%
def least_cost(site, load_kwh, price_eur_mwh, modes, surplus):
    """The least cost in EUR of serving these hourly loads at these hourly prices."""
    # BEGIN SOLUTION
    hours = range(len(load_kwh))
    m = pyo.ConcreteModel()
    m.draw = pyo.Var(hours, domain=pyo.NonNegativeReals)
    m.diesel = pyo.Var(hours, domain=pyo.NonNegativeReals)
    m.charge = pyo.Var(hours, bounds=(0, site.battery_kw))
    m.discharge = pyo.Var(hours, bounds=(0, site.battery_kw))
    m.level = pyo.Var(hours, bounds=(0, site.battery_kwh))
    m.charging = pyo.Var(hours, domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for t in hours:
        supply = m.draw[t] + m.diesel[t] + m.discharge[t] - m.charge[t]
        m.rows.add(supply >= load_kwh[t] if surplus else supply == load_kwh[t])
        before = m.level[t - 1] if t > 0 else site.battery_kwh
        m.rows.add(m.level[t] == before + site.efficiency * m.charge[t] - m.discharge[t] / site.efficiency)
        if t > 0:
            m.rows.add(m.draw[t] - m.draw[t - 1] <= site.ramp_kw)
            m.rows.add(m.draw[t - 1] - m.draw[t] <= site.ramp_kw)
        if modes:
            m.rows.add(m.charge[t] <= site.battery_kw * m.charging[t])
            m.rows.add(m.discharge[t] <= site.battery_kw * (1 - m.charging[t]))
    cost = sum(price_eur_mwh[t] * m.draw[t] + site.diesel_eur_mwh * m.diesel[t] for t in hours)
    m.cost = pyo.Objective(expr=cost / 1000)
    return optimum(m)
    # END SOLUTION


# %% tags=["check"]
check("least_cost")

# %% [markdown]
# This function tries both lemmas on a day. On an ordinary one, they hold. Use it to test your ideas.


# %%
def try_lemmas(site, load_kwh, price_eur_mwh):
    real = least_cost(site, load_kwh, price_eur_mwh, True, False)
    no_modes = least_cost(site, load_kwh, price_eur_mwh, False, False)
    with_surplus = least_cost(site, load_kwh, price_eur_mwh, True, True)
    print(f"Real cost {real:.2f} EUR. No modes saves {real - no_modes:.2f}. A surplus saves {real - with_surplus:.2f}.")


# %%
try_lemmas(site, [200, 220, 240, 210], [80, 90, 120, 100])

# %% [markdown]
# ## Task 5: Break Lemma 1 (10 points)
#
# Invent a day on which dropping the modes saves at least 0.10 EUR.
#
# - It has at most 24 hours. A very short day is easier to think about.
# - Every price lies between 1 and 4,000 EUR/MWh.
# - Every load lies between 0 and 100 times `site.battery_kw`.
#
# Your function must work for other sites too, so build the day from the site's numbers. At every site, the battery holds
# two or three hours of its power, and its efficiency is between 0.8 and 0.92. The ramp limit is between half and one and a
# half times the battery's power. Diesel costs at least 350 EUR/MWh.
#
# Charging and discharging at once only wastes energy. So ask yourself: when could it pay to waste energy that you have
# paid for?


# %%
def break_lemma_1(site):
    """A pair of lists or arrays: each hour's load in kWh, and each hour's price in EUR/MWh."""
    # BEGIN SOLUTION
    # An idle hour, then a rush. Each kWh wasted in the first hour lets the grid replace a kWh of diesel in the second.
    return [0, 10 * site.battery_kw], [50, 50]
    # END SOLUTION


# %% tags=["check"]
check("break_lemma_1")

# %% [markdown]
# ## Task 6: Break Lemma 2 alone (15 points)
#
# Your day probably breaks Lemma 2 as well. Are the two lemmas then the same claim? Show that they are not.
#
# Under the same rules, invent a day on which a surplus saves at least 0.10 EUR, while dropping the modes saves nothing.


# %%
def break_lemma_2(site):
    """A pair of lists or arrays: each hour's load in kWh, and each hour's price in EUR/MWh."""
    # BEGIN SOLUTION
    # The first hour makes room in the battery. In the idle hour it then charges at full power, so cycling adds nothing.
    return [2 * site.battery_kw, 0, 10 * site.battery_kw], [50, 50, 50]
    # END SOLUTION


# %% tags=["check"]
check("break_lemma_2")

# %%
try_lemmas(site, *break_lemma_1(site))
try_lemmas(site, *break_lemma_2(site))

# %% [markdown]
# ## Question 2 (10 points)
#
# Work out by hand what dropping the modes saves on your day of task 5, and compare it with the solver's number.
#
# Then go back to the two proofs in chapter 4. Which step of each fails at this site? Give a condition on the site or the
# day under which both lemmas hold again. Write about 200 words.

# %% [markdown] tags=["written"]
# The numbers depend on the student's day. Take an idle hour and then a rush, both at the price $p$, with diesel at $d$. The
# full battery can charge $P$ and discharge $\eta^2 P$ at once, which absorbs $(1 - \eta^2) P$. The draw rises by that much in
# both hours, and replaces diesel in the second. The saving is $(1 - \eta^2) P (d - 2p) / 1000$ EUR.
#
# The proof of Lemma 1 takes the balance's multiplier to be positive. In the idle hour it is negative, at $p - (d - p)$: one
# more kWh of load there would lower the cost. What counts is the worth of energy at the site, and not its price.
#
# The proof of Lemma 2 lowers one purchase and leaves all else as it is. The ramp limit ties that purchase to the next, so
# the exchange is infeasible.
#
# Both hold again if prices are positive and no ramp row binds, as when the ramp limit exceeds the largest load plus the
# battery's power. Accept any sufficient condition that is argued.

# %% [markdown]
# ## Before you hand in
#
# Restart the kernel and run all cells. The hidden tests use your functions as they stand at the end of the notebook, and
# so does this last check. Then save, and hand in this file under its own name.

# %% tags=["check"]
check.everything()
