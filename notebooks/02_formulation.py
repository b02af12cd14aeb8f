# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How do we write the company's problem down?
#
# Chapter 1 described a company that buys electricity in two auctions and sells it, as electricity and as hydrogen, to
# drivers. How do we hand its problem to a solver? We write a few balances for each quarter-hour, and repeat them for
# each scenario of prices. Stores then tie the quarters together, and bid curves tie the scenarios together.
#
# [Sohrabi et al. (2025)](../book/bibliography.md) state the model in their section II-A, as equations (1) to (12). We
# grow it in four steps: one hour, a day with stores, uncertain prices, and free tariffs. That is all that later chapters
# need. The last section, which can wait for a second sitting, tests the model on the paper's Table III.
#
# **Aims.** Turn equations into [Pyomo](https://www.pyomo.org) constraints; read from a variable's indices what it may
# depend on; test a model against a printed table.
#
# **Prerequisites.** [Chapter 1](01_markets.ipynb), and linear programs with a few binary variables. Pyomo is explained
# as we go. [The notation page](../book/notation.md) lists every symbol.
#
# **Running time.** About 20 seconds on two cores; 50 minutes to read. [Getting started](../book/start.md) shows how to run it.

# %% [markdown]
# You can change the sizes of the two stores and the number of scenarios, and run the chapter again. Only the opening
# hour and the paper's table stay as they are.

# %% tags=["parameters"]
BATTERY_KWH = 60.0  # The battery's capacity. Try 0.0 or 240.0.
TANK_KG = 20.0  # The tank's capacity. Try 0.0 or 80.0. Which store earns more?
WEDNESDAYS = 4  # How many real days serve as day-ahead scenarios, at most 11. Try 2 or 6.

# %% tags=["hide-input"]
import datetime
import itertools
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from chargco_lib import (
    Battery,
    Case,
    Electrolyser,
    Market,
    Scenarios,
    ScenarioTree,
    Segment,
    Tank,
    modelled_intraday_prices,
    shipped_case,
    shipped_day_ahead_prices,
    solve,
)
from chargco_lib.model.program import values
from chargco_lib.notebook import COLOURS, as_printed, headline, say, show, use_style
from chargco_lib.plots import plot_curves, plot_day
from chargco_lib.prices.days import day_prices
from chargco_lib.shipped.demand import true_demand

use_style()

# %% [markdown]
# ## One hour, no storage
#
# We start with a problem that needs no solver. It has one hour of four quarters $t$, no stores, and made-up prices
# that are known in advance.
#
# - The day-ahead price $\xi^d$ is 50 EUR/MWh. The intraday prices $\xi^i_t$ are 70, 55, 45 and 30.
# - The tariffs are fixed, at $p^e$ = 0.40 EUR for a kWh and $p^h$ = 12 EUR for a kilogram of hydrogen.
# - At those tariffs, drivers ask for 100 kWh and 4 kg in each quarter.
# - The electrolyser needs $H / \eta^e$ = 39.4 / 0.8 = 49.25 kWh to make a kilogram.
#
# **By hand.** Both products sell for much more than they cost, so we serve everyone and take in 88 EUR a quarter. That
# needs 100 + 4 × 49.25 = 297 kWh a quarter. We buy it in the cheaper auction, at 50, 50, 45 and 30 EUR/MWh, for
# 51.98 EUR in all. The profit is 352 − 51.98 = **300.02 EUR**.
#
# **As a linear program.** There are five decisions for each quarter, and none is negative.
#
# - The loads served: $l^e_t$ of electricity, and $l^h_t$ of hydrogen.
# - The purchases in the market: $m^d_t$ day-ahead, and $m^i_t$ intraday.
# - The energy that goes into the electrolyser, $e^p_t$.
#
# A raised letter is a label, not a power.
#
# $$
# \begin{array}{ll}
# \text{maximise} & \sum_t \big(l^e_t p^e + l^h_t p^h\big) - \sum_t \big(m^d_t\, \xi^d + m^i_t\, \xi^i_t\big) \\[4pt]
# \text{subject to} & m^d_t + m^i_t = l^e_t + e^p_t \\[4pt]
# & \eta^e e^p_t / H = l^h_t \\[4pt]
# & l^e_t \le 100, \quad l^h_t \le 4
# \end{array}
# $$
#
# In Pyomo, a model holds sets and variables. A constraint is a function that returns one relation for each member of a
# set. The costs are divided by 1,000, because we buy kWh at prices per MWh.

# %%
day_ahead_eur_mwh, intraday_eur_mwh = 50, [70, 55, 45, 30]
kwh_per_kg = 39.4 / 0.8

m = pyo.ConcreteModel()
m.T = pyo.RangeSet(0, 3)
m.load_kwh = pyo.Var(m.T, bounds=(0, 100))
m.load_kg = pyo.Var(m.T, bounds=(0, 4))
m.day_ahead = pyo.Var(m.T, domain=pyo.NonNegativeReals)
m.intraday = pyo.Var(m.T, domain=pyo.NonNegativeReals)
m.electrolyser = pyo.Var(m.T, domain=pyo.NonNegativeReals)


@m.Constraint(m.T)
def power_balance(m, t):
    return m.day_ahead[t] + m.intraday[t] == m.load_kwh[t] + m.electrolyser[t]


@m.Constraint(m.T)
def hydrogen_balance(m, t):
    return m.electrolyser[t] / kwh_per_kg == m.load_kg[t]


@m.Objective(sense=pyo.maximize)
def profit(m):
    revenue = sum(0.4 * m.load_kwh[t] + 12 * m.load_kg[t] for t in m.T)
    day_ahead_cost = sum(day_ahead_eur_mwh * m.day_ahead[t] for t in m.T)
    intraday_cost = sum(intraday_eur_mwh[t] * m.intraday[t] for t in m.T)
    return revenue - (day_ahead_cost + intraday_cost) / 1000


# %% [markdown]
# Our solver is HiGHS ([Huangfu and Hall, 2018](../book/bibliography.md)). Once a model has binary variables, it stops
# when it has proved its answer to be within some share of the best possible. That share is the **gap**, and we ask for
# one part in a million. `optimum` solves a model, and here it should find the 300.02 EUR that we found by hand.


# %%
def optimum(m):
    """Solve a model and return its profit."""
    ending = pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-6})
    if not pyo.check_optimal_termination(ending):
        raise RuntimeError("HiGHS found no optimum")
    return pyo.value(m.profit)


one_hour = optimum(m)
print(f"{one_hour:.2f} EUR")

# %% [markdown]
# ## A day with stores
#
# In that hour each quarter stood alone. A battery and a tank change this, for now the company can buy when energy is
# cheap and sell later. To see them work we need a whole day.
#
# We write its model as four small functions, one each for the variables, the stores, the balances and the profit. Then
# we give it the prices of a real day, and watch the stores fill and empty.
#
# ### Who knows what
#
# This day has one scenario, but we shall soon have several, so we give the variables their scenario indices now. A
# scenario $\omega$ is a pair: a day of day-ahead prices $\omega_1$, and a day of intraday prices $\omega_2$.
#
# **A variable's indices say what it may depend on.** This is the main idea of the chapter.
#
# | Decided | Example | How many copies |
# |---|---|---|
# | Before any price is known | The load $l^e_t$ | One, shared by all scenarios |
# | After the day-ahead auction | The day-ahead purchase $m^d_{t\omega_1}$ | One for each $\omega_1$ |
# | After both auctions | The electrolyser's input $e^p_{t\omega}$ | One for each $\omega$ |
#
# Two variables are new: the **direct supplies** $v^e$ and $v^h$, which reach vehicles without passing through a store.
#
# In the code, the set `W1` holds the $\omega_1$ and `W` the $\omega$. The data come in a `case`, of which we read three
# parts:
#
# - `case.scenarios` is the tree of prices, with a leaf for each $\omega$.
# - `case.limits` holds the devices' limits for one quarter.
# - `case.max_load` is what drivers ask for.


# %%
def new_model(case):
    tree, limits = case.scenarios, case.limits
    asked_kwh, asked_kg = case.max_load
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, tree.quarters - 1)
    m.W1 = pyo.RangeSet(0, len(tree.day_ahead) - 1)
    m.W = pyo.RangeSet(0, tree.leaves - 1)

    # Before any price is known
    m.load_kwh = pyo.Var(m.T, bounds=lambda m, t: (0, asked_kwh[t]))
    m.load_kg = pyo.Var(m.T, bounds=lambda m, t: (0, asked_kg[t]))

    # After the day-ahead auction
    m.day_ahead = pyo.Var(m.W1, m.T, domain=pyo.NonNegativeReals)

    # After both auctions
    m.intraday = pyo.Var(m.W, m.T, domain=pyo.NonNegativeReals)
    m.direct_kwh = pyo.Var(m.W, m.T, domain=pyo.NonNegativeReals)
    m.direct_kg = pyo.Var(m.W, m.T, domain=pyo.NonNegativeReals)
    m.electrolyser = pyo.Var(m.W, m.T, bounds=(0, limits.electrolyser_max_kwh))
    return m


# %% [markdown]
# ### The stores
#
# The battery has three variables, all called $b$. Their labels now stand for **l**evel, **c**harge and **d**ischarge:
# the level $b^l$ rises with $b^c$, and falls with $b^d$.
#
# Energy is lost each way. With the efficiency $\eta^b = 0.85$, charging 10 kWh stores 8.5, and delivering 8.5 kWh takes
# 10 from the store. The level must stay between its limits, which a bar below or above the symbol marks.
#
# $$
# b^l_{t\omega} = b^l_{t-1,\omega} + \eta^b\, b^c_{t\omega} - b^d_{t\omega} / \eta^b \tag{3a}
# $$
#
# $$
# \underline b^l \le b^l_{t\omega} \le \overline b^l \tag{3b}
# $$
#
# A battery cannot charge and discharge at once. So a binary $u^b$ sets its **mode**: 1 allows charging, and 0 allows
# discharging.
#
# $$
# \underline b^c\, u^b_{t\omega} \le b^c_{t\omega} \le \overline b^c\, u^b_{t\omega} \tag{3c}
# $$
#
# $$
# \underline b^d\, (1 - u^b_{t\omega}) \le b^d_{t\omega} \le \overline b^d\, (1 - u^b_{t\omega}) \tag{3d}
# $$
#
# The tank obeys the same four rules, in kilograms. Only the letter changes, from $b$ to $h$, so a glance will do.
#
# $$
# h^l_{t\omega} = h^l_{t-1,\omega} + \eta^h\, h^c_{t\omega} - h^d_{t\omega} / \eta^h \tag{5a}
# $$
#
# $$
# \underline h^l \le h^l_{t\omega} \le \overline h^l \tag{5b}
# $$
#
# $$
# \underline h^c\, u^h_{t\omega} \le h^c_{t\omega} \le \overline h^c\, u^h_{t\omega} \tag{5c}
# $$
#
# $$
# \underline h^d\, (1 - u^h_{t\omega}) \le h^d_{t\omega} \le \overline h^d\, (1 - u^h_{t\omega}) \tag{5d}
# $$
#
# (Our copy of the paper gives the last two in words only.) All the lower limits are 0. The paper does not say how the
# day begins or ends, so our stores start empty, and may end at any level.
#
# One function serves both stores. It fills a Pyomo **block** `b`, which is a named part of a model.


# %%
def add_store(b, limits):
    m, eta = b.model(), limits.efficiency
    b.charge = pyo.Var(m.W, m.T, domain=pyo.NonNegativeReals)
    b.discharge = pyo.Var(m.W, m.T, domain=pyo.NonNegativeReals)
    b.level = pyo.Var(m.W, m.T, bounds=(0, limits.capacity))  # (3b), (5b)
    b.mode = pyo.Var(m.W, m.T, domain=pyo.Binary)

    @b.Constraint(m.W, m.T)
    def balance(b, w, t):  # (3a), (5a)
        before = b.level[w, t - 1] if t > 0 else limits.initial
        return b.level[w, t] == before + eta * b.charge[w, t] - b.discharge[w, t] / eta

    @b.Constraint(m.W, m.T)
    def charge_limit(b, w, t):  # (3c), (5c)
        return b.charge[w, t] <= limits.charge * b.mode[w, t]

    @b.Constraint(m.W, m.T)
    def discharge_limit(b, w, t):  # (3d), (5d)
        return b.discharge[w, t] <= limits.discharge * (1 - b.mode[w, t])


# %% [markdown]
# ### The balances
#
# Follow a kilowatt-hour through the station. Once bought, it goes to a vehicle, the battery or the electrolyser:
#
# $$
# m^d_{t\omega_1} + m^i_{t\omega} = v^e_{t\omega} + b^c_{t\omega} + e^p_{t\omega}. \tag{2}
# $$
#
# The electrolyser's hydrogen goes to the tank or to a vehicle. Its input has limits too, which we have already given
# to the variable as bounds.
#
# $$
# \eta^e e^p_{t\omega} / H = h^c_{t\omega} + v^h_{t\omega} \tag{4a}
# $$
#
# $$
# \underline e^p \le e^p_{t\omega} \le \overline e^p \tag{4b}
# $$
#
# Last, each load is met by its direct supply and its store. Notice that the left sides carry $\omega$ and the right
# sides do not. Whatever the prices turn out to be, the company must deliver what it has promised.
#
# $$
# v^e_{t\omega} + b^d_{t\omega} = l^e_t \tag{6a}
# $$
#
# $$
# v^h_{t\omega} + h^d_{t\omega} = l^h_t \tag{6b}
# $$
#
# In (2), each scenario needs the day-ahead purchase of its own $\omega_1$. The list `w1_of` looks that up. If two
# day-ahead days each have two intraday days after them, there are four scenarios, and `w1_of` is `[0, 0, 1, 1]`.


# %%
def add_balances(m, case):
    w1_of, _ = case.scenarios.leaf_rows  # scenario w is the pair (w1_of[w], w2_of[w])

    @m.Constraint(m.W, m.T)
    def power_balance(m, w, t):  # (2)
        bought = m.day_ahead[w1_of[w], t] + m.intraday[w, t]
        return bought == m.direct_kwh[w, t] + m.battery.charge[w, t] + m.electrolyser[w, t]

    @m.Constraint(m.W, m.T)
    def hydrogen_balance(m, w, t):  # (4a)
        return m.electrolyser[w, t] / kwh_per_kg == m.tank.charge[w, t] + m.direct_kg[w, t]

    @m.Constraint(m.W, m.T)
    def electricity_served(m, w, t):  # (6a)
        return m.direct_kwh[w, t] + m.battery.discharge[w, t] == m.load_kwh[t]

    @m.Constraint(m.W, m.T)
    def hydrogen_served(m, w, t):  # (6b)
        return m.direct_kg[w, t] + m.tank.discharge[w, t] == m.load_kg[t]


# %% [markdown]
# ### The profit
#
# Revenue is the same in every scenario, but cost is not. So the company maximises revenue less *expected* cost, with
# each scenario weighted by its probability $\pi_\omega$. Here $t'$ is the hour in which the quarter $t$ lies.
#
# $$
# \text{maximise} \quad \sum_t \big(l^e_t p^e_t + l^h_t p^h_t\big) -
# \sum_{t, \omega} \pi_\omega \big(m^d_{t\omega_1} \xi^d_{t'\omega_1} + m^i_{t\omega}\, \xi^i_{t\omega_2}\big) \tag{1}
# $$
#
# In Pyomo, an `Expression` gives a formula a name. The dictionary `tariffs` holds our two fixed tariffs, which we set
# next.


# %%
def add_profit(m, case):
    tree = case.scenarios
    w1_of, w2_of = tree.leaf_rows

    @m.Expression(m.W, m.T)
    def cost(m, w, t):
        day_ahead = tree.day_ahead.eur_mwh[w1_of[w], t // 4] * m.day_ahead[w1_of[w], t]
        intraday = tree.intraday.eur_mwh[w2_of[w], t] * m.intraday[w, t]
        return (day_ahead + intraday) / 1000

    @m.Objective(sense=pyo.maximize)
    def profit(m):  # (1)
        revenue = tariffs["electricity"] * sum(m.load_kwh[t] for t in m.T)
        revenue += tariffs["hydrogen"] * sum(m.load_kg[t] for t in m.T)
        return revenue - sum(tree.leaf_probability[w] * m.cost[w, t] for w in m.W for t in m.T)


# %% [markdown]
# ### The data
#
# The devices are those of the paper's Table II.
#
# | Device | Capacity | Fastest flow | Efficiency |
# |---|--:|--:|--:|
# | Battery | 60 kWh | 15 kW, in or out | 0.85 each way |
# | Tank | 20 kg | 5 kg/h, in or out | 0.9 each way |
# | Electrolyser | | 1,000 kW | 0.8 |
#
# This chapter follows the paper in two conventions, which are not those of a real station. (Chapter 4 adds a third.)
#
# - **The limits apply to each quarter-hour.** The battery may take in 15 kWh in a quarter, where a real 15 kW battery
#   takes 3.75. The library calls this `limits="per_interval"`. [Table III](#what-are-the-units) will show that the
#   paper does so.
# - **Day-ahead delivery is free.** The company may spread an hour's purchase over its quarters as it likes, as in our
#   opening hour. A real exchange delivers four equal parts, which is called **flat** delivery.
#
# The folded cell prepares `known_prices`, `tariffs` and `demand`. The day-ahead prices are the real ones of Wednesday
# 17 October 2018. The intraday prices are modelled, and so is what drivers ask for at tariffs of 0.40 EUR/kWh and 13
# EUR/kg.

# %% tags=["hide-input"]
real_day_ahead = shipped_day_ahead_prices()
modelled_intraday = modelled_intraday_prices(seed=0)
date = datetime.date(2018, 10, 17)
known_prices = ScenarioTree(
    Scenarios([day_prices(real_day_ahead, date)]),
    Scenarios([day_prices(modelled_intraday, date)]),
)

tariffs = {"electricity": 0.4, "hydrogen": 13.0}
# A segment with one price and no slope says: at this tariff, drivers ask for this much.
demand = [
    Segment(product, t, tariff, tariff, 0, float(true_demand(product, t, tariff)))
    for product, tariff in tariffs.items()
    for t in range(1, 97)
]

# %% [markdown]
# A `Case` holds all the data of one problem. What we do not set comes from Table II.

# %%
one_day = Case(
    scenarios=known_prices,
    demand=demand,
    market=Market(limits="per_interval", day_ahead_delivery="free"),
    battery=Battery(capacity_kwh=BATTERY_KWH),
    tank=Tank(capacity_kg=TANK_KG),
)

# %% [markdown]
# ### What the stores earn
#
# We put the parts together and solve the day twice, with the stores and without. (`replace` copies a case with some
# parts changed.) As a second opinion we call `solve`, which builds the library's own model of a case. With
# `method="extensive"`, it hands that model to HiGHS in one piece, as we do. Chapter 7 shows another way.


# %%
def station(case):
    m = new_model(case)
    m.battery = pyo.Block(rule=lambda b: add_store(b, case.limits.battery))
    m.tank = pyo.Block(rule=lambda b: add_store(b, case.limits.tank))
    add_balances(m, case)
    add_profit(m, case)
    return m


day = station(one_day)
with_stores = optimum(day)

no_stores = replace(one_day, battery=Battery(capacity_kwh=0), tank=Tank(capacity_kg=0))
without_stores = optimum(station(no_stores))

same_day = solve(one_day, method="extensive", gap=1e-6, progress=False)

# %% tags=["remove-input"]
say(f"""
Our model earns **{with_stores:,.2f} EUR**, and the library's {same_day.profit_eur:,.2f}. The stores contribute
{with_stores - without_stores:z,.2f} EUR. For scale, the day's electricity costs {values(day.cost).sum():,.0f} EUR.
""")

# %% tags=["hide-input"]
show(
    plot_day(one_day, same_day),
    "Each quarter's energy comes from the cheaper auction. Stores, if there are any, charge at low prices and discharge at high ones. The library's plan for 17 October 2018, with modelled demand and intraday prices.",
    alt="Three panels over one day: prices, purchases, and the levels of battery and tank. Prices peak in the morning and evening. Purchases switch between the two auctions from quarter to quarter.",
)

# %% [markdown]
# Read the figure from the top. Purchases above the black line fill the stores, and below it the stores make up the rest.
#
# A store is worth filling only if the price will rise by enough to cover its losses. The
# battery returns $0.85^2$, or 72%, of what goes in, so it needs a rise of 38%. The tank needs 23%. Both end the day
# empty, because nothing pays for what is left.
#
# ## Uncertain prices and bid curves
#
# The company does not really know tomorrow's prices. Suppose that tomorrow may be like any of a few real Wednesdays,
# with equal odds. After each, the intraday prices may stray from the day-ahead ones in two modelled ways. The folded
# cell builds that `tree`, and [chapter 5](05_scenarios.ipynb) builds better ones.

# %% tags=["hide-input"]
dates = [date + datetime.timedelta(weeks=week) for week in range(max(WEDNESDAYS, 2))]
spreads = [
    day_prices(modelled_intraday, when) - day_prices(real_day_ahead, when).repeat(4)
    for when in dates[:2]
]
hourly = np.array([day_prices(real_day_ahead, when) for when in dates[:WEDNESDAYS]])
names = [f"{when.day} {when:%B}" for when in dates[:WEDNESDAYS]]
following = [prices.repeat(4) + spread for prices in hourly for spread in spreads]
tree = ScenarioTree(
    Scenarios(hourly, names=names), Scenarios(following, parents=np.repeat(names, 2))
)

# %% [markdown]
# Our model already has its scenario indices, so it takes the tree as it is.

# %%
uncertain = replace(one_day, scenarios=tree)
m = station(uncertain)
with_quantities = optimum(m)

# %% [markdown]
# But this model cheats. It picks its purchase for 09:00 separately in each scenario, as if it had already seen that
# day's price for 19:00. In truth both prices come out of the same auction, after the bids are in. The company can only
# hand in a bid curve, and a curve reacts to its own hour's price and to nothing else.
#
# So we tie the purchases to curves. As in chapter 1, a curve gives a volume $x_j$ at each price step $y_j$. If the
# price lies between $y_j$ and $y_{j+1}$, the hour's four quarters together receive a mixture of those two volumes. And
# the curve may never rise.
#
# $$
# \sum_{t \in t'} m^d_{t\omega_1} = \frac{\xi^d_{t'\omega_1} - y_j}{y_{j+1} - y_j}\, x^d_{j+1,t'} +
# \frac{y_{j+1} - \xi^d_{t'\omega_1}}{y_{j+1} - y_j}\, x^d_{jt'} \tag{7a}
# $$
#
# $$
# x^d_{j+1,t'} \le x^d_{jt'} \tag{7b}
# $$
#
# Look at the indices again: $x^d$ has no scenario, so one curve must serve them all.
#
# The case supplies the price steps, and the most that the station's grid connection can carry in a quarter. We let no
# bid exceed that. The paper has no such limit, but a real cable does.

# %%
steps, grid_kwh = uncertain.price_steps_eur_mwh, uncertain.limits.grid_kwh
m.HOURS = pyo.RangeSet(0, 23)
m.J = pyo.RangeSet(0, len(steps) - 1)
m.day_ahead_bid = pyo.Var(m.HOURS, m.J, bounds=(0, 4 * grid_kwh))


def cleared(curve, price):
    """The volume that a curve buys at a price within the steps."""
    j = max(j for j in range(len(steps) - 1) if steps[j] <= price)
    share = (price - steps[j]) / (steps[j + 1] - steps[j])
    return share * curve[j + 1] + (1 - share) * curve[j]


@m.Constraint(m.W1, m.HOURS)
def day_ahead_clears(m, w1, hour):  # (7a)
    curve = [m.day_ahead_bid[hour, j] for j in m.J]
    delivered = sum(m.day_ahead[w1, t] for t in range(4 * hour, 4 * hour + 4))
    return delivered == cleared(curve, tree.day_ahead.eur_mwh[w1, hour])


@m.Constraint(m.HOURS, range(len(steps) - 1))
def day_ahead_falls(m, hour, j):  # (7b)
    return m.day_ahead_bid[hour, j + 1] <= m.day_ahead_bid[hour, j]


# %% [markdown]
# The intraday auction works in the same way, with a curve for each quarter. These curves are drawn up when the
# day-ahead prices are known, so $x^i$ carries $\omega_1$. It does not carry $\omega_2$.
#
# $$
# m^i_{t\omega} = \frac{\xi^i_{t\omega_2} - y_j}{y_{j+1} - y_j}\, x^i_{j+1,t\omega_1} +
# \frac{y_{j+1} - \xi^i_{t\omega_2}}{y_{j+1} - y_j}\, x^i_{jt\omega_1} \tag{8a}
# $$
#
# $$
# x^i_{j+1,t\omega_1} \le x^i_{jt\omega_1} \tag{8b}
# $$
#
# The code is so like the last cell that we fold it. It adds (8a) and (8b), and keeps the two auctions' purchases
# together within the grid limit. Then it solves our model, and the library's for comparison.

# %% tags=["hide-input"]
w1_of, w2_of = tree.leaf_rows
m.intraday_bid = pyo.Var(m.W1, m.T, m.J, domain=pyo.NonNegativeReals)


@m.Constraint(m.W, m.T)
def intraday_clears(m, w, t):  # (8a)
    curve = [m.intraday_bid[w1_of[w], t, j] for j in m.J]
    return m.intraday[w, t] == cleared(curve, tree.intraday.eur_mwh[w2_of[w], t])


@m.Constraint(m.W1, m.T, range(len(steps) - 1))
def intraday_falls(m, w1, t, j):  # (8b)
    return m.intraday_bid[w1, t, j + 1] <= m.intraday_bid[w1, t, j]


@m.Constraint(m.W1, m.T)
def grid_limit(m, w1, t):  # ours; a curve's first step is its largest
    return m.day_ahead[w1, t] + m.intraday_bid[w1, t, 0] <= grid_kwh


with_curves = optimum(m)
result = solve(uncertain, method="extensive", gap=1e-6, progress=False)

# %% tags=["remove-input"]
say(f"""
Over {tree.leaves} scenarios, the model that cheats expects {with_quantities:,.2f} EUR. With curves, ours expects
**{with_curves:,.2f} EUR** and the library's {result.profit_eur:,.2f}. Having to bid costs {with_quantities - with_curves:z.2f} EUR.
""")

# %% tags=["hide-input"]
curves = result.plan.day_ahead_bids["kwh"].to_numpy().reshape(24, -1)
volumes = np.array([np.interp(hourly[:, hour], steps, curves[hour]) for hour in range(24)])
hour = np.ptp(volumes, axis=1).argmax() if WEDNESDAYS > 1 else volumes.argmax()
fig = plot_curves(result, at=f"{hour}:00", auction="day_ahead")
(ax,) = fig.axes
hollow = {"color": COLOURS["accent"], "markersize": 11, "markerfacecolor": "none", "mew": 2}
for w1, marker in zip(range(WEDNESDAYS), itertools.cycle("sD^v<>phPX")):
    ax.plot(hourly[w1, hour], volumes[hour, w1], marker, label=names[w1], **hollow)
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
show(
    fig,
    f"One curve serves every scenario: each day's price picks a point on it. The day-ahead bid for {hour:02d}:00, with real prices and modelled demand.",
    alt="A bid curve that never rises. A marker for each day shows where that day's price clears on it.",
)

# %% [markdown]
# Each orange marker is one Wednesday. What the curve does not buy on that day must come from the stores or the intraday
# auction.
#
# With the parameters as printed, having to bid costs very little. That is partly because we have so few scenarios. Each
# has its own price in a given hour, so the curve can give it nearly the volume that it wants. A new day may not be
# served so well.
# [Chapter 10](10_does_it_pay.ipynb) tries curves on days that they have not seen.
#
# ## Choosing the tariffs
#
# So far the tariffs were given. In the paper the company chooses them, for each product and quarter, and a higher
# tariff turns drivers away. The paper learns this response from data with a random forest. That is its equation (9),
# and our [chapter 6](06_surrogate.ipynb). Here we need only the result, which is a few straight **segments**.
#
# Segment $m$ covers the tariffs from $\underline p_{tm}$ to $\overline p_{tm}$. On it, drivers ask for
# $A_{tm} p_t + B_{tm}$. The company may sell that much, or less. Both products work alike, so we drop the labels $e$
# and $h$. (The index $m$ has nothing to do with the purchases $m^d$ and $m^i$.)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.4))
for number, low, high, slope, intercept, colour in (
    (1, 0.2, 0.35, -200, 160, "electricity"),
    (2, 0.35, 0.6, -120, 102, "accent"),
):
    ends = np.array([low, high])
    ax.plot(ends, slope * ends + intercept, color=COLOURS[colour], lw=2.5)
    ax.fill_between(ends, slope * ends + intercept, color=COLOURS[colour], alpha=0.15, lw=0)
    label = f"Segment {number}\n$l \\leq {intercept} {slope}\\,p$"
    ax.text(ends.mean(), 17, label, ha="center", va="center")
ax.set(xlabel="Tariff, p (EUR/kWh)", ylabel="Load, l (kWh)", ylim=(0, 130))
show(
    fig,
    "The company may pick any shaded point: a tariff, and a load up to what drivers ask for. Made-up demand for one quarter.",
    alt="Two falling lines of load against tariff, with the area under each shaded. The first runs from 120 to 90 kWh, and the second from 60 to 30.",
)

# %% [markdown]
# The shaded region is not convex, so linear constraints alone cannot describe it. A binary $u_{tm}$ picks the segment.
# The tariff must then lie in that segment's range, and the load on or under its line.
#
# $$
# \underline p_{tm} - (1 - u_{tm})\, M \le p_t \tag{10a}
# $$
#
# $$
# p_t \le \overline p_{tm} + (1 - u_{tm})\, M \tag{10b}
# $$
#
# $$
# \sum_m u_{tm} = 1 \tag{10c}
# $$
#
# $$
# l_t \le A_{tm}\, p_t + B_{tm} + (1 - u_{tm})\, M \tag{10d}
# $$
#
# $M$ is a large constant, known as a **big M**. Say that the company picks segment 1 of the figure. Its binary is 1, so
# $M$ drops out, and (10d) reads $l \le 160 - 200\,p$. Segment 2's binary is 0, so its (10d) reads
# $l \le 102 - 120\,p + M$, which forbids nothing. The next chapter turns (10) into code.
#
# ## The whole model
#
# Last, the paper lists its variables. The stores' modes are binary, like the $u_{tm}$ above, and everything else is
# continuous.
#
# $$
# u^b_{t\omega},\ u^h_{t\omega} \in \{0, 1\} \tag{11a}
# $$
#
# $$
# \begin{gathered}
# l^e_t,\ p^e_t,\ l^h_t,\ p^h_t,\ x^d_{jt'},\ m^d_{t\omega_1},\ x^i_{jt\omega_1},\ m^i_{t\omega}, \\
# v^e_{t\omega},\ v^h_{t\omega},\ e^p_{t\omega},\ b^c_{t\omega},\ b^d_{t\omega},\ b^l_{t\omega},
# \ h^c_{t\omega},\ h^d_{t\omega},\ h^l_{t\omega} \in \mathbb{R}
# \end{gathered} \tag{11b}
# $$
#
# The company only buys and never sells back, so we also keep every variable at 0 or above.
#
# The paper's model (12) is "maximise (1), subject to (2) to (11b)". Here it is in one place. Nothing in it is new, so
# read it by the labels on the right. Each constraint, or **row**, holds for every quarter and scenario that it
# mentions.
#
# $$
# \begin{array}{lll}
# \max & \sum_t \big(l^e_t p^e_t + l^h_t p^h_t\big) & \text{revenue, less} \\[4pt]
# & \quad - \sum_{t, \omega} \pi_\omega \big(m^d_{t\omega_1} \xi^d_{t'\omega_1} + m^i_{t\omega} \xi^i_{t\omega_2}\big) & \text{expected cost (1)} \\[4pt]
# \text{s.t.} & m^d_{t\omega_1} + m^i_{t\omega} = v^e_{t\omega} + b^c_{t\omega} + e^p_{t\omega} & \text{power (2)} \\[4pt]
# & b^l_{t\omega} = b^l_{t-1,\omega} + \eta^b b^c_{t\omega} - b^d_{t\omega} / \eta^b & \text{battery (3a)} \\[4pt]
# & \eta^e e^p_{t\omega} / H = h^c_{t\omega} + v^h_{t\omega} & \text{electrolyser (4a)} \\[4pt]
# & h^l_{t\omega} = h^l_{t-1,\omega} + \eta^h h^c_{t\omega} - h^d_{t\omega} / \eta^h & \text{tank (5a)} \\[4pt]
# & \text{each device keeps its limits and mode} & \text{rest of (3) to (5)} \\[4pt]
# & v^e_{t\omega} + b^d_{t\omega} = l^e_t, \quad v^h_{t\omega} + h^d_{t\omega} = l^h_t & \text{loads (6)} \\[4pt]
# & \sum_{t \in t'} m^d_{t\omega_1} = \text{falling curve } x^d_{t'} \text{ at } \xi^d_{t'\omega_1} & \text{day-ahead (7)} \\[4pt]
# & m^i_{t\omega} = \text{falling curve } x^i_{t\omega_1} \text{ at } \xi^i_{t\omega_2} & \text{intraday (8)} \\[4pt]
# & l_t \le A_{tm} p_t + B_{tm} \text{ on the chosen segment} & \text{demand (10)} \\[4pt]
# & u \text{ binary, all else continuous} & \text{domains (11)}
# \end{array} \tag{12}
# $$
#
# Two things make it hard to solve.
#
# **It is not linear.** Now that the tariff is a decision, the revenue $l_t p_t$ is a product of two variables. That
# makes (12) a mixed-integer *quadratic* program, which HiGHS cannot take. [Chapter 3](03_linearisation.ipynb) makes it
# linear.
#
# **It is large.** Every scenario brings its own devices, with 2 × 96 binary modes. The paper has 2,300 scenarios, and so
# 441,600 modes. [Chapter 4](04_lemmas.ipynb) asks whether they are needed, and [chapter 7](07_lshaped.ipynb) splits the
# model into small pieces.
#
# From now on the book uses the library's model, which is (12) with a linear revenue and our grid limit. Exercise 4 lets
# it choose the tariffs. Before `solve` returns any plan, a separate checker tests it against every rule.
#
# ## Table III
#
# Our model and the library's agree, but we wrote both. Are they the *paper's* model? The paper publishes neither its
# demand nor its scenarios, so we cannot repeat its day. But its Table III prints two hours of one scenario, as the
# quarters t1 to t8.
#
# We take six of its rows as **inputs**. The library ships them as the case `table3`.

# %% tags=["hide-input"]
table3 = shipped_case("table3")
quarters = [f"t{t}" for t in range(1, 9)]
load_kwh, load_kg = table3.max_load
inputs = {
    "Day-ahead price (EUR/MWh)": table3.scenarios.day_ahead.eur_mwh[0].repeat(4),
    "Intraday price (EUR/MWh)": table3.scenarios.intraday.eur_mwh[0],
    "Electricity load (kWh)": load_kwh,
    "Hydrogen load (kg)": load_kg,
    "Electricity tariff (EUR/kWh)": [
        table3.offers["electricity", t][0].price_max for t in range(8)
    ],
    "Hydrogen tariff (EUR/kg)": [table3.offers["hydrogen", t][0].price_max for t in range(8)],
}
pd.DataFrame(inputs, index=quarters).T

# %% [markdown]
# (The paper gives the tariffs in dollars, which we read as euros.) The other four rows are the **dispatch**: what is
# bought, and what is in store at the end of each quarter. These are what our model should find.

# %% tags=["hide-input"]
printed = {
    "day_ahead_kwh": np.array([111, 287, 0, 0, 0, 394, 244, 0]),
    "intraday_kwh": np.array([0, 0, 576, 282, 543, 0, 0, 185]),
    "battery_level_kwh": np.array([0, 0, 0, 0, 12.8, 0, 0, 0]),
    "tank_level_kg": np.array([0, 0, 0, 0, 4.5, 4.5, 0, 0]),
}
headings = ["Day-ahead (kWh)", "Intraday (kWh)", "Battery (kWh)", "Tank (kg)"]
pd.DataFrame(list(printed.values()), index=headings, columns=quarters)

# %% [markdown]
# The pattern is the one that we have seen. Each quarter buys in the cheaper auction, and the stores fill in t5, when
# energy costs only 15 EUR/MWh. The table also lets us check two things that we have so far taken on trust: the value of
# $H$, and the speed of the devices.
#
# ### What is H?
#
# The paper gives no value for $H$, the energy in a kilogram of hydrogen. Two are in common use. The *lower heating
# value* is 33.3 kWh/kg. The *higher*, 39.4, also counts the heat given off when the steam condenses.
#
# Look at t3, when both stores are idle. The company buys 576 kWh, and vehicles take 118.3. The other 457.7 kWh must go
# to the electrolyser, and they make 9.3 kg. So (4a) gives
#
# $$
# H = 0.8 \times 457.7 / 9.3 = 39.4 \text{ kWh/kg}.
# $$
#
# One quarter could be luck. The figure repeats the sum for all eight, allowing for the stores. It shows how much of
# each purchase is left unexplained under either value.


# %% tags=["hide-input"]
def net_intake(level, efficiency):
    """Charge less discharge, from the levels, by (3a) or (5a)."""
    change = np.diff(level, prepend=0)
    return np.where(change > 0, change / efficiency, change * efficiency)


battery_intake_kwh = net_intake(printed["battery_level_kwh"], 0.85)
tank_intake_kg = net_intake(printed["tank_level_kg"], 0.9)
left_kwh = printed["day_ahead_kwh"] + printed["intraday_kwh"] - load_kwh - battery_intake_kwh
made_kg = load_kg + tank_intake_kg
residual_kwh = {h: left_kwh - h / 0.8 * made_kg for h in (33.3, 39.4)}
worst_kwh = {h: np.abs(residual).max() for h, residual in residual_kwh.items()}
fitted_h = 0.8 * (left_kwh @ made_kg) / (made_kg @ made_kg)  # least squares

fig, ax = plt.subplots(figsize=(6.4, 3.2))
for shift, h, colour in (-0.2, 33.3, "reference"), (0.2, 39.4, "hydrogen"):
    label = f"H = {h} kWh/kg"
    ax.bar(np.arange(8) + shift, residual_kwh[h], 0.4, color=COLOURS[colour], label=label)
ax.axhline(0, color="black", lw=1)
ax.set_xticks(range(8), quarters)
ax.set(xlabel="Quarter-hour of Table III", ylabel="Unexplained (kWh)")
fig.legend(loc="outside upper center", ncols=2)
show(
    fig,
    f"Table III balances to within {worst_kwh[39.4]:.1f} kWh with the higher heating value, and misses by up to {worst_kwh[33.3]:.0f} with the lower. A least-squares fit gives H = {fitted_h:.1f}.",
    alt="Paired bars for eight quarters. With H = 33.3 the unexplained energy is tens of kWh in each. With H = 39.4 it is close to zero.",
)

# %% [markdown]
# Rounding explains what is left. A load printed to 0.1 kg can hide 2.5 kWh, and a purchase printed to 1 kWh another
# 0.5. The value that fits all eight quarters best is close to 39.4 too, so we keep the higher heating value.
#
# ### What are the units?
#
# In t5 the battery's level rises by 12.8 kWh, so it takes in 12.8 / 0.85 = 15 kWh. The tank takes in 4.5 / 0.9 = 5 kg.
# Those are the limits of Table II, 15 kW and 5 kg/h, but they are reached in a quarter of an hour. So the paper
# applies its limits to each quarter. This is why we chose `limits="per_interval"`.
#
# ### Printed and reproduced
#
# With both settled, we solve the two hours as a case with one scenario. The table has a pair of columns for each row of
# the dispatch: the paper's value, then ours.

# %%
reproduced = solve(table3, method="extensive", gap=1e-6, progress=False)

# %% tags=["hide-input"]
ours = {column: reproduced.plan.dispatch[column].to_numpy() for column in printed}
side_by_side = {
    (heading, source): np.abs(dispatch[column]).round(2 if "level" in column else 1)
    for heading, column in zip(headings, printed, strict=True)
    for source, dispatch in (("Paper", printed), ("Ours", ours))
}
pd.DataFrame(side_by_side, index=quarters)

# %% [markdown]
# The model picks the paper's auction in every quarter, and fills both stores in t5. Only t6 and t7 can differ by much.
# They pay the same price, so it is equally good to empty the stores in either, and only their sum is determined. It is
# 640 kWh for us and 638 in the paper.
#
# So **Table III's dispatch reproduces to within 2.8 kWh, with t6 and t7 summed.** We took its loads and tariffs as
# given, and inferred $H$ and the units from that same table.
#
# That is good evidence for our balances and stores. It says nothing of the choice of tariffs or of curves, since the
# tariffs were inputs and there was one scenario. Those parts are implemented, but the paper's text gives no numbers to
# hold them to.
#
# ### What does flat delivery cost?
#
# One question is left: does the paper's free delivery matter? In Table III, the first hour's day-ahead purchase arrives
# as 111, 287, 0 and 0 kWh. Let us deliver it in four equal parts, as an exchange would.

# %%
flat_market = replace(table3.market, day_ahead_delivery="flat")
flat = solve(replace(table3, market=flat_market), method="extensive", gap=1e-6, progress=False)

# %% tags=["remove-input"]
revenue_eur = sum(segment.price_max * segment.intercept for segment in table3.demand)
free_cost_eur = revenue_eur - reproduced.profit_eur
flat_cost_eur = revenue_eur - flat.profit_eur
say(f"""
The two hours' electricity now costs {flat_cost_eur:.2f} EUR instead of {free_cost_eur:.2f}, a change of
{flat_cost_eur / free_cost_eur - 1:+.1%}.
""")

# %% [markdown]
# Free delivery lets the company pick the cheaper auction in every quarter. With flat delivery, a day-ahead purchase
# also arrives in the quarters where the intraday auction is cheaper. So the convention matters. Unless told otherwise,
# the library models a real station, with flat delivery and `limits="per_hour"`.
#
# ## Recap
#
# - The model is a few balances for each quarter and scenario. Stores link the quarters, and curves link the scenarios.
# - A variable's indices say what it may depend on.
# - With fixed tariffs the model is linear. Choosing them makes revenue a product of two variables.
# - Table III's dispatch reproduces, given its loads and tariffs, and with its sixth and seventh quarters summed. We had
#   to infer $H$ and the units from the same table.
#
# ## Exercises
#
# **Exercise 1 (easy).** What would flat delivery cost in the hour that opened this chapter? Work it out by hand, then
# check with the library.

# %% tags=["solution"]
hour_case = Case(
    scenarios=ScenarioTree(Scenarios([[day_ahead_eur_mwh]]), Scenarios([intraday_eur_mwh])),
    demand=[
        Segment(product, t, tariff, tariff, 0, load)
        for product, tariff, load in (("electricity", 0.4, 100), ("hydrogen", 12, 4))
        for t in range(1, 5)
    ],
    market=Market(day_ahead_delivery="flat"),
    battery=Battery(capacity_kwh=0),
    tank=Tank(capacity_kg=0),
)
flat_hour = solve(hour_case, method="extensive", gap=1e-6, progress=False)
print(f"Flat delivery costs {one_hour - flat_hour.profit_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# The company must now take the same day-ahead amount in all four quarters, at 50 EUR/MWh. The four intraday prices also
# average 50. So however it splits its purchase, it pays 50 on average. Before, it paid 5 and 20 less in the last two
# quarters. It loses 297 × (5 + 20) / 1,000, or about 7.4 EUR.

# %% [markdown]
# **Exercise 2 (medium).** Start both stores of `one_day` half full, with `Battery(initial_kwh=...)` and
# `Tank(initial_kg=...)`. Why is it unfair to compare that profit with the old one? Add two constraints that make it fair.

# %% tags=["solution"]
half_battery = Battery(capacity_kwh=BATTERY_KWH, initial_kwh=BATTERY_KWH / 2)
half_tank = Tank(capacity_kg=TANK_KG, initial_kg=TANK_KG / 2)
half = station(replace(one_day, battery=half_battery, tank=half_tank))
unfair = optimum(half)

half.battery_refilled = pyo.Constraint(expr=half.battery.level[0, 95] >= BATTERY_KWH / 2)
half.tank_refilled = pyo.Constraint(expr=half.tank.level[0, 95] >= TANK_KG / 2)
fair = optimum(half)

print(f"Change in profit, free to end empty: {unfair - with_stores:+z.2f} EUR")
print(f"Change in profit, ending half full: {fair - with_stores:+z.2f} EUR")

# %% [markdown] tags=["solution"]
# A day that starts with stock and ends with none sells energy that it never paid for. The two constraints make it leave
# the stores as it found them.

# %% [markdown]
# **Exercise 3 (harder).** Take Table II at its word, with `limits="per_hour"`. Can the station still serve the loads of
# Table III? Predict which device stops it, then solve.

# %% tags=["solution"]
literal_market = replace(table3.market, limits="per_hour", grid_limit_kw=None)
literal_case = replace(table3, market=literal_market)
literal = solve(literal_case, method="extensive", gap=1e-6, progress=False)
served_kg = literal.plan.tariffs["hydrogen_kg"].to_numpy()
pd.DataFrame({"Table III (kg)": load_kg, "Served (kg)": served_kg}, index=quarters).T.round(1)

# %% [markdown] tags=["solution"]
# No. A 1,000 kW electrolyser takes 250 kWh a quarter, which makes 5.08 kg. The tank can add at most 1.25 kg, but the
# table sells 9.3 kg in t3. This is a second sign that the paper's limits are per quarter-hour.

# %% [markdown]
# **Exercise 4 (harder).** What is it worth to choose the tariffs? The folded cell makes `sloping_demand`, in which each
# tariff may fall by up to 30% or rise by up to 20%. Demand follows along one straight segment. Put it into the case
# `uncertain`, and solve that with the library.


# %% tags=["hide-input"]
def tangent_segment(product, t):
    p = tariffs[product]
    below, at, above = true_demand(product, t, p * np.array([0.999, 1, 1.001]))
    slope = (above - below) / (0.002 * p)
    return Segment(product, t, 0.7 * p, 1.2 * p, slope, at - slope * p)


sloping_demand = [tangent_segment(s.product, s.interval) for s in demand]

# %% tags=["solution"]
free_tariffs = replace(uncertain, demand=sloping_demand)
priced = solve(free_tariffs, method="extensive", gap=1e-3, progress=False)
print(f"Free tariffs: {priced.profit_eur:,.0f} EUR. Fixed tariffs: {with_curves:,.0f} EUR.")

# %% [markdown] tags=["solution"]
# The old tariffs are still allowed, so the best profit cannot fall. How much it rises depends on our made-up drivers,
# and on how well we guessed the old tariffs.

# %% [markdown]
# **Exercise 5 (open-ended).** How much of the cost of bidding is due to the rule that curves may not rise? Switch (7b)
# and (8b) off in the model `m`, with each constraint's `deactivate()` method. Would you trust the gain on a new Wednesday?

# %% tags=["solution"]
m.day_ahead_falls.deactivate()
m.intraday_falls.deactivate()
any_shape = optimum(m)
m.day_ahead_falls.activate()
m.intraday_falls.activate()

print(f"Cost of bidding with falling curves: {with_quantities - with_curves:z.2f} EUR")
print(f"Cost of bidding with any shape: {with_quantities - any_shape:z.2f} EUR")

# %% [markdown] tags=["solution"]
# The difference between the two costs is due to the rule. But do not expect to gain it on a new day. A curve of any
# shape can zigzag, to give each scenario the volume that suits the rest of its day. That is overfitting, for a new
# day's price carries no such message. To measure it, clear both sets of curves on other days.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), BATTERY_KWH=60.0, TANK_KG=20.0, WEDNESDAYS=4):
    needed_mwh = (100 + 4 * kwh_per_kg) / 1000
    by_hand = 4 * (100 * 0.4 + 4 * 12) - needed_mwh * (50 + 50 + 45 + 30)
    assert np.isclose(one_hour, by_hand) and f"{one_hour:.2f}" == "300.02"

    # The chapter's model against the library's
    assert all(r.status == "optimal" for r in (same_day, result, reproduced, flat))
    assert abs(same_day.profit_eur - with_stores) < 0.01
    assert abs(result.profit_eur - with_curves) < 0.01 and with_curves < with_quantities
    assert with_quantities - with_curves < 0.001 * with_curves
    assert values(day.battery.level)[0, -1] + values(day.tank.level)[0, -1] < 0.01
    why = "solved to a gap of 1e-6"
    headline("one_day_profit_eur", same_day.profit_eur, expected=5538.15, within=0.02, why=why)
    headline(
        "eight_scenarios_profit_eur", result.profit_eur, expected=5846.88, within=0.02, why=why
    )

    # What Table III implies
    assert round(0.8 * left_kwh[2] / made_kg[2], 1) == 39.4
    assert round(battery_intake_kwh[4]) == 15 and round(tank_intake_kg[4]) == 5
    why = "arithmetic on the printed table"
    headline(
        "table3_fitted_heating_value", fitted_h, expected=39.24, within=0.01, why=why, fmt=".1f"
    )
    headline(
        "table3_residual_higher_kwh",
        worst_kwh[39.4],
        expected=2.8,
        within=0.1,
        why=why,
        fmt=".1f",
    )
    headline(
        "table3_residual_lower_kwh", worst_kwh[33.3], expected=71, within=1, why=why, fmt=".0f"
    )

    # Its dispatch, with t6 and t7 taken together
    determined = [0, 1, 2, 3, 4, 6, 7]
    for column in "battery_level_kwh", "tank_level_kg":
        assert np.allclose(ours[column][determined], printed[column][determined], atol=0.051)
    assert round(ours["day_ahead_kwh"][5:7].sum()) == 640
    differences = [
        np.add.reduceat(ours[column] - printed[column], [0, 1, 2, 3, 4, 5, 7])
        for column in ("day_ahead_kwh", "intraday_kwh")
    ]
    headline(
        "table3_largest_difference_kwh",
        np.abs(differences).max(),
        expected=2.8,
        within=0.1,
        why="the printed loads are rounded",
        fmt=".1f",
    )
    why = "an independent solution"
    headline("table3_profit_eur", reproduced.profit_eur, expected=635.001, within=0.01, why=why)

    # Flat delivery makes the same sales, so only the cost differs.
    assert np.allclose(flat.plan.tariffs, reproduced.plan.tariffs)
    headline("table3_free_cost_eur", free_cost_eur, expected=130.67, within=0.01, why=why)
    headline("table3_flat_cost_eur", flat_cost_eur, expected=147.16, within=0.01, why=why)

    # The solutions
    assert flat_hour.status == literal.status == "optimal"
    extra_eur = needed_mwh * (4 * 50 - (50 + 50 + 45 + 30))
    assert np.isclose(flat_hour.profit_eur, by_hand - extra_eur)
    assert fair < unfair and with_stores < unfair
    most_kg = Electrolyser().max_kw / 4 / kwh_per_kg
    assert served_kg.max() <= most_kg + 1.25 + 1e-6 and served_kg.sum() < load_kg.sum() - 1
    assert priced.status == "optimal" and priced.profit_eur > result.upper_bound_eur
    headline(
        "chosen_tariffs_profit_eur",
        priced.profit_eur,
        expected=6446,
        within=7,
        why="solved to a gap of 0.1%",
        fmt=",.0f",
    )
    assert with_curves < any_shape <= with_quantities + 0.01
