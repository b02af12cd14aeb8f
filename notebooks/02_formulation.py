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
# The company must bid before it knows the prices. We could plan for the mean price, and hope. It is better to plan for
# many scenarios at once, in one large linear program. In our first example, that cuts the bill by a quarter.
#
# We then grow that example into the model of [Sohrabi et al. (2025)](../book/bibliography.md), section II-A. We add the
# station, then bid curves, then tariffs. At the end we test it on a table that the paper prints.
#
# **Aims.** Write a two-stage stochastic program in [Pyomo](https://www.pyomo.org); read from a variable's indices what it
# may depend on; test a model against published numbers.
#
# **Prerequisites.** [Chapter 1](01_markets.ipynb), and linear programs with a few binary variables. You can look up
# [the symbols](../book/notation.md), [the terms](../book/glossary.md) and [the book's cases](../book/cases.md).
#
# **Running time.** About 20 seconds; 45 minutes to read. [Getting started](../book/start.md) shows how to run it.
#
# The text describes these inputs at their printed values.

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
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, say, show, use_style
from chargco_lib.plots import plot_curves, plot_day
from chargco_lib.prices.days import day_prices
from chargco_lib.shipped.demand import true_demand

use_style()

# %% [markdown]
# ## One hour, four scenarios
#
# The station needs 1 MWh in one hour, and has no stores. The day-ahead price will be 20 or 100 EUR/MWh. Whichever it is,
# the intraday price will then be 10 or 130. That makes four scenarios, all equally likely.
#
# ### By hand
#
# *Plan for the mean prices.* They are 60 day-ahead and 70 intraday. So this plan orders the whole MWh day-ahead. It pays
# 20 or 100 EUR, which is **60 EUR** on average.
#
# *Plan for the scenarios.* Waiting for the intraday auction costs 70 on average. That is worse than 20, but better than
# 100. So bid a curve: 1 MWh at a price of 20, and nothing at 100. The average cost is (20 + 70) / 2 = **45 EUR**.
#
# The 15 EUR between the two plans is the **value of the stochastic solution**. The mean-price plan loses it by preparing
# for a price of 60, which never comes.

# %% tags=["hide-input"]
four = list(itertools.product([20, 100], [10, 130]))
paid_eur = {
    "Plan for the mean prices": [first for first, _ in four],
    "Plan for the scenarios": [first if first == 20 else second for first, second in four],
}
places = np.array([0, 1, 2, 3, 4.4])
fig, ax = plt.subplots(figsize=(6.4, 3.5))
for label, shift, colour in zip(
    paid_eur, (-0.19, 0.19), ("reference", "electricity"), strict=True
):
    heights = [*paid_eur[label], np.mean(paid_eur[label])]
    ax.bar_label(ax.bar(places + shift, heights, 0.38, color=COLOURS[colour], label=label))
ax.set_xticks(places, [f"{first},\nthen {second}" for first, second in four] + ["Average"])
ax.set(
    xlabel="Day-ahead price, then intraday price (EUR/MWh)", ylabel="Cost (EUR)", ylim=(0, 145)
)
ax.grid(False, axis="x")
ax.legend(loc="upper left")
show(
    fig,
    "Planning for the scenarios wins on average, though it loses in the last one. Made-up prices.",
    alt="Paired bars of the two plans' costs in four scenarios: 20 and 20, 20 and 20, 100 and 10, 100 and 130. The averages are 60 and 45.",
)

# %% [markdown]
# ### As a linear program
#
# The first stage is the curve: a volume $x_{20}$ for the low price, and $x_{100}$ for the high one. The second stage
# buys whatever is still missing. Such a repair, made once the prices are known, is called **recourse**. Each of the four
# scenarios gets its own recourse purchase, $m_1$ to $m_4$.
#
# $$
# \begin{array}{ll}
# \text{minimise} & \tfrac12 (20\,x_{20} + 100\,x_{100}) \\
# & + \tfrac14 (10\,m_1 + 130\,m_2 + 10\,m_3 + 130\,m_4) \\[4pt]
# \text{subject to} & x_{20} + m_1 = 1, \quad x_{100} + m_3 = 1, \\
# & x_{20} + m_2 = 1, \quad x_{100} + m_4 = 1, \\
# & x_{100} \le x_{20}, \quad x, m \ge 0.
# \end{array}
# $$
#
# Scenarios 3 and 4 share the variable $x_{100}$. The company would like to wait in scenario 3 and buy in scenario 4, but
# it cannot tell them apart until too late. A decision may not depend on what is still unknown. This rule is called
# **non-anticipativity**.
#
# Nothing random is left in this LP, since every scenario is written out. It is the **deterministic equivalent** of the
# stochastic problem, also called its *extensive form*.
#
# In Pyomo, a model holds variables. A constraint is a function that returns one relation for each index.

# %%
scenarios = [(20, 10), (20, 130), (100, 10), (100, 130)]  # day-ahead and intraday price

toy = pyo.ConcreteModel()
toy.bid = pyo.Var([20, 100], domain=pyo.NonNegativeReals)  # first stage
toy.top_up = pyo.Var(scenarios, domain=pyo.NonNegativeReals)  # recourse
toy.curve_falls = pyo.Constraint(expr=toy.bid[100] <= toy.bid[20])


@toy.Constraint(scenarios)
def need_is_met(m, first, second):
    return m.bid[first] + m.top_up[first, second] == 1


@toy.Objective(sense=pyo.minimize)
def mean_cost(m):
    return (
        sum(
            first * m.bid[first] + second * m.top_up[first, second]
            for first, second in scenarios
        )
        / 4
    )


# %% [markdown]
# We hand it to the solver HiGHS ([Huangfu and Hall, 2018](../book/bibliography.md)). Then we fix the bid to the
# mean-price plan's order, and solve again.


# %%
def optimum(m):
    """Solve a model, to one part in a million, and return its objective."""
    ending = pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-6})
    if not pyo.check_optimal_termination(ending):
        raise RuntimeError("HiGHS found no optimum")
    return pyo.value(next(m.component_data_objects(pyo.Objective)))


stochastic_eur = optimum(toy)
print(f"Bid {toy.bid[20].value:z.0f} MWh at 20, and {toy.bid[100].value:z.0f} at 100")
print(f"That costs {stochastic_eur:.0f} EUR")

toy.bid.fix(1)
mean_price_eur = optimum(toy)
print(f"Ordering 1 MWh at any price costs {mean_price_eur:.0f} EUR")

# %% [markdown]
# The solver agrees with us. We chose these prices to make the gain large. [Chapter 10](10_does_it_pay.ipynb) measures
# it on real ones, where it is far smaller.
#
# ## A day with stores
#
# The paper's model has this same shape, with a whole station as its recourse. The day has 96 quarter-hours $t$. A
# scenario $\omega$ is a day of day-ahead prices $\omega_1$, followed by a day of intraday prices $\omega_2$.
#
# Every flow in the station gets a variable, as the figure shows. Read $m$ as market, $v$ as straight to a vehicle and
# $l$ as load. The equations keep the paper's numbers, so they will not come in order.
#
# A raised letter is a label, not a power. On a store, $c$ and $d$ mean charge and discharge. On a purchase, $d$ and $i$
# name the auction. Elsewhere, $e$ and $h$ mean electricity and hydrogen.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 4.6))
ax.set(xlim=(0, 10), ylim=(0, 7.2))
ax.axis("off")
boxes = {}
for name, label, x, y, colour in (
    ("day_ahead", "Day-ahead", 2.4, 6.8, "day_ahead"),
    ("intraday", "Intraday", 7.0, 6.8, "intraday"),
    ("power", "Power (2)", 4.7, 5.2, "electricity"),
    ("battery", "Battery (3)\nlevel $b^l$", 1.0, 2.9, "electricity"),
    ("electrolyser", "Electrolyser (4)", 6.7, 3.8, "hydrogen"),
    ("tank", "Tank (5)\nlevel $h^l$", 9.2, 2.3, "hydrogen"),
    ("cars", "Electric vehicles (6a)\nload $l^e$", 2.7, 0.5, "electricity"),
    ("trucks", "Hydrogen vehicles (6b)\nload $l^h$", 6.7, 0.5, "hydrogen"),
):
    frame = {"boxstyle": "round,pad=0.4", "fc": "white", "ec": COLOURS[colour], "lw": 2}
    boxes[name] = ax.text(x, y, label, ha="center", va="center", fontsize=11.5, bbox=frame)
for start, end, symbol, x, y, colour in (
    ("day_ahead", "power", "m^d", 2.95, 5.8, "day_ahead"),
    ("intraday", "power", "m^i", 6.4, 5.8, "intraday"),
    ("power", "battery", "b^c", 2.6, 4.4, "electricity"),
    ("power", "cars", "v^e", 4.15, 2.9, "electricity"),
    ("power", "electrolyser", "e^p", 6.2, 4.7, "electricity"),
    ("battery", "cars", "b^d", 1.4, 1.65, "electricity"),
    ("electrolyser", "tank", "h^c", 8.35, 3.25, "hydrogen"),
    ("electrolyser", "trucks", "v^h", 6.3, 2.2, "hydrogen"),
    ("tank", "trucks", "h^d", 7.65, 1.7, "hydrogen"),
):
    style = {"arrowstyle": "-|>", "color": COLOURS[colour], "lw": 2, "mutation_scale": 16}
    style |= {"patchA": boxes[start].get_bbox_patch(), "patchB": boxes[end].get_bbox_patch()}
    ax.annotate("", boxes[end].get_position(), boxes[start].get_position(), arrowprops=style)
    ax.text(x, y, f"${symbol}$", ha="center", va="center", fontsize=15)
show(
    fig,
    "Each arrow is a variable, and each numbered box an equation. Hydrogen flows (green) are in kg, and the others in kWh.",
    alt="Flow diagram. Purchases m d and m i meet in the power balance. From there v e goes to electric vehicles, b c to the battery and e p to the electrolyser. The battery gives b d to the vehicles. The electrolyser gives v h to hydrogen vehicles and h c to the tank, which gives them h d.",
)

# %% [markdown]
# ### Who knows what
#
# In the first example, the recourse had a copy for each scenario, and the curve did not. The same holds here: **a
# variable's indices say what it may depend on.** That is how the model keeps non-anticipativity.
#
# | Decided | Example | Copies |
# |---|---|---|
# | Before any price is known | The load $l^e_t$ | One |
# | After the day-ahead auction | The purchase $m^d_{t\omega_1}$ | One for each $\omega_1$ |
# | After both auctions | The electrolyser's input $e^p_{t\omega}$ | One for each $\omega$ |
#
# In the code, the set `W1` holds the $\omega_1$, and `W` the $\omega$. All the data come in a `case`: the tree of prices,
# the devices' limits, and what drivers ask for.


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
# ### The balances
#
# At each box of the figure, what flows in must be accounted for. Electricity, once bought, goes straight to a vehicle,
# into the battery, or into the electrolyser:
#
# $$
# m^d_{t\omega_1} + m^i_{t\omega} = v^e_{t\omega} + b^c_{t\omega} + e^p_{t\omega}. \tag{2}
# $$
#
# A kilogram of hydrogen holds $H = 39.4$ kWh, and the electrolyser's efficiency is $\eta^e = 0.8$. So it takes 49.25 kWh
# to make a kilogram, which goes to the tank or to a vehicle:
#
# $$
# \eta^e e^p_{t\omega} / H = h^c_{t\omega} + v^h_{t\omega}. \tag{4a}
# $$
#
# The electrolyser's limit, (4b), is already a bound on its variable. Last, each load is met directly or from its store:
#
# $$
# v^e_{t\omega} + b^d_{t\omega} = l^e_t, \tag{6a}
# $$
#
# $$
# v^h_{t\omega} + h^d_{t\omega} = l^h_t. \tag{6b}
# $$
#
# The left sides carry $\omega$, and the right sides do not. Whatever the prices turn out to be, the company must deliver
# what it has promised.
#
# In the code, the list `w1_of` looks up each scenario's $\omega_1$. For the four scenarios of our first example, it
# would be `[0, 0, 1, 1]`.

# %%
kwh_per_kg = 39.4 / 0.8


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
# ### The stores
#
# The battery loses energy each way. With the efficiency $\eta^b = 0.85$, charging 10 kWh stores 8.5, and delivering 8.5
# kWh takes 10 from the store. So its level $b^l$ follows from its charge $b^c$ and its discharge $b^d$:
#
# $$
# b^l_{t\omega} = b^l_{t-1,\omega} + \eta^b\, b^c_{t\omega} - b^d_{t\omega} / \eta^b, \tag{3a}
# $$
#
# $$
# 0 \le b^l_{t\omega} \le \overline b^l. \tag{3b}
# $$
#
# A bar marks an upper limit. The paper has lower limits too, but sets them all to 0.
#
# A battery cannot charge and discharge at once. So a binary $u^b$ sets its **mode**: 1 allows charging, and 0 allows
# discharging.
#
# $$
# 0 \le b^c_{t\omega} \le \overline b^c\, u^b_{t\omega} \tag{3c}
# $$
#
# $$
# 0 \le b^d_{t\omega} \le \overline b^d\, (1 - u^b_{t\omega}) \tag{3d}
# $$
#
# The tank obeys the same four rules, as (5a) to (5d), with $h$ in place of $b$. So one function serves both. It fills a
# Pyomo *block* `b`, which is a named part of a model. Our stores start empty, and may end at any level.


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
# ### The profit
#
# Drivers pay the tariffs $p^e$ and $p^h$, which are fixed for now. The company pays the auctions' prices $\xi^d$ and
# $\xi^i$. It maximises revenue less expected cost, with each scenario weighted by its probability $\pi_\omega$:
#
# $$
# \begin{aligned}
# \text{maximise} \quad & \sum_t \big(l^e_t p^e_t + l^h_t p^h_t\big) \\
# & - \sum_{t, \omega} \pi_\omega \big(m^d_{t\omega_1} \xi^d_{t'\omega_1} + m^i_{t\omega}\, \xi^i_{t\omega_2}\big).
# \end{aligned} \tag{1}
# $$
#
# Here $t'$ is the hour in which the quarter $t$ lies. The code divides by 1,000, because we buy kWh at prices per MWh.

# %%
tariffs = {"electricity": 0.4, "hydrogen": 13.0}  # EUR/kWh and EUR/kg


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
# ### What the stores earn
#
# We try the model on one day whose prices are known: Wednesday 17 October 2018. Its day-ahead prices are real. The
# intraday prices and the drivers' demand are modelled. The devices are those of the paper's Table II.
#
# | Device | Capacity | Limit | Efficiency |
# |---|--:|--:|--:|
# | Battery | 60 kWh | 15 kWh | 0.85 |
# | Tank | 20 kg | 5 kg | 0.9 |
# | Electrolyser | | 1,000 kWh | 0.8 |
#
# The `Market` below follows the paper in two ways. The table's limits apply to each quarter-hour. And **delivery** is
# *free*: the company may spread an hour's day-ahead purchase over its quarters as it likes. We return to both at the
# end.

# %% tags=["hide-input"]
real_day_ahead = shipped_day_ahead_prices()
modelled_intraday = modelled_intraday_prices(seed=0)
date = datetime.date(2018, 10, 17)
known_prices = ScenarioTree(
    Scenarios([day_prices(real_day_ahead, date)]),
    Scenarios([day_prices(modelled_intraday, date)]),
)

# A segment with one price and no slope says: at this tariff, drivers ask for this much.
demand = [
    Segment(product, t, tariff, tariff, 0, float(true_demand(product, t, tariff)))
    for product, tariff in tariffs.items()
    for t in range(1, 97)
]

# %%
one_day = Case(
    scenarios=known_prices,
    demand=demand,
    market=Market(limits="per_interval", day_ahead_delivery="free"),
    battery=Battery(capacity_kwh=BATTERY_KWH),
    tank=Tank(capacity_kg=TANK_KG),
)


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

# %% [markdown]
# The library's `solve` builds its own model of a case, and `method="extensive"` asks for the deterministic equivalent.
# It gives us a second opinion, and a plan that we can draw.

# %%
same_day = solve(one_day, method="extensive", gap=1e-6, progress=False)

print(f"Our model earns {with_stores:,.2f} EUR, and the library's {same_day.profit_eur:,.2f}")
print(f"The stores contribute {with_stores - without_stores:z,.2f} EUR")

# %% tags=["hide-input"]
show(
    plot_day(one_day, same_day),
    "Each quarter's energy comes from the cheaper auction. Stores, if there are any, charge at low prices and discharge at high ones. The library's plan for 17 October 2018, with modelled demand and intraday prices.",
    alt="Three panels over one day: prices, purchases, and the levels of battery and tank. Prices peak in the morning and evening. Purchases switch between the two auctions from quarter to quarter.",
)

# %% [markdown]
# Purchases above the black line fill the stores, and below it the stores make up the rest. The battery returns 0.85² =
# 72% of what goes in, so it waits for a price rise of at least 38%. Both stores end the day empty, because nothing pays
# for what is left.
#
# ## Uncertain prices and bid curves
#
# Now let tomorrow be like any of four real Wednesdays. After each, the intraday prices may go two ways. The folded cell
# builds that `tree` of eight scenarios. Our model already has its scenario indices, so it takes the tree as it is.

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

# %%
uncertain = replace(one_day, scenarios=tree)
m = station(uncertain)
with_quantities = optimum(m)
print(f"{with_quantities:,.2f} EUR")

# %% [markdown]
# That is the mean profit over the tree. But this model cheats. It picks its purchase for 09:00 separately for each
# Wednesday, as if it had already seen that day's price for 19:00. In truth both prices come out of the same auction,
# after the bids are in. The company can only hand in a bid curve, and a curve reacts to its own hour's price and to
# nothing else.
#
# So we tie the purchases to curves, which clear as in chapter 1. A curve has a volume $x_j$ at each price step $y_j$.
# If the price has gone the share $s$ of the way from $y_j$ to $y_{j+1}$, the hour's four quarters together receive
#
# $$
# \sum_{t \in t'} m^d_{t\omega_1} = (1 - s)\, x^d_{jt'} + s\, x^d_{j+1,t'}, \tag{7a}
# $$
#
# and the curve may never rise:
#
# $$
# x^d_{j+1,t'} \le x^d_{jt'}. \tag{7b}
# $$
#
# The scenario's price sets $j$ and $s$, which are data. But $x^d$ has no scenario index, so one curve must serve them
# all. The steps are data too: the case puts them at quantiles of the tree's prices.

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
# The intraday auction has a curve for each quarter, under the same two rules, (8a) and (8b). These curves are drawn up
# when the day-ahead prices are known. So their volumes $x^i_{jt\omega_1}$ carry $\omega_1$, but not $\omega_2$.
#
# The folded cell adds them. It also keeps all bids within what the grid connection can carry, which is our addition.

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


# %%
with_curves = optimum(m)
result = solve(uncertain, method="extensive", gap=1e-6, progress=False)

print(f"Our model earns {with_curves:,.2f} EUR, and the library's {result.profit_eur:,.2f}")
print(f"Cheating was worth {with_quantities - with_curves:z.2f} EUR")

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
# The two models agree, to the solver's tolerance. The curve buys much on the two cheap Wednesdays, and little on the
# two dear ones. The rest must come from the stores or the intraday auction.
#
# Cheating was worth little here, partly because we have so few scenarios. Each has its own price, so the curve can give
# each nearly the volume that it wants. A new day may not be served so well.
#
# ## Choosing the tariffs
#
# So far the tariffs were given. In the paper the company chooses them, and a higher tariff turns drivers away.
# [Chapter 6](06_surrogate.ipynb) learns that response from data. The result is a few straight **segments** for
# electricity in each quarter, like these two, and a few for hydrogen.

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
# At 0.30 EUR/kWh, the company may sell up to 160 − 200 × 0.30 = 100 kWh. At 0.50 it is on the second segment, and may
# sell up to 42.
#
# The shaded region is not convex, so it takes a binary $u_k$ to pick the segment $k$. The tariff must lie in that
# segment's range, from $\underline p_k$ to $\overline p_k$. The load must lie under its line, $A_k\, p + B_k$.
#
# $$
# p \ge \underline p_k - (1 - u_k)\, M \tag{10a}
# $$
#
# $$
# p \le \overline p_k + (1 - u_k)\, M \tag{10b}
# $$
#
# $$
# \sum_k u_k = 1 \tag{10c}
# $$
#
# $$
# l \le A_k\, p + B_k + (1 - u_k)\, M \tag{10d}
# $$
#
# $M$ is a large constant, known as a **big M**. If the company picks segment 1, $M$ drops out of its rows, and (10d)
# reads $l \le 160 - 200\,p$. Segment 2's row reads $l \le 102 - 120\,p + M$, which forbids nothing.
#
# ## The whole model
#
# We now have all of the paper's model, which it numbers (12). It maximises the expected profit (1), subject to these
# constraints. The $u$ are binary (11), and we keep every other variable at 0 or above.
#
# | Constraints | They tie together |
# |---|---|
# | Balances (2), (4), (6) | The flows of one quarter in one scenario |
# | Stores (3), (5) | The quarters of one scenario |
# | Bid curves (7), (8) | The scenarios |
# | Demand (10) | A tariff and its load |
#
# Two things make it hard to solve.
#
# *It is not linear.* Now that the tariff is a decision, the revenue $l\,p$ is a product of two variables.
# [Chapter 3](03_linearisation.ipynb) makes it linear.
#
# *It is large.* Every scenario brings 2 × 96 binary modes. The paper has 2,300 scenarios, and so 441,600 modes.
# [Chapter 4](04_lemmas.ipynb) asks whether they are needed, and [chapter 7](07_lshaped.ipynb) splits the model into small
# pieces.
#
# ## Table III
#
# Our model and the library's agree, but we wrote both. Are they the *paper's* model? Its data are unpublished, but its
# Table III prints two hours of one scenario. Here are the prices, in EUR/MWh, and the loads of its eight quarters, t1
# to t8.

# %% tags=["hide-input"]
table3 = shipped_case("table3")
quarters = [f"t{t}" for t in range(1, 9)]
load_kwh, load_kg = table3.max_load
inputs = {
    "Day-ahead": table3.scenarios.day_ahead.eur_mwh[0].repeat(4),
    "Intraday": table3.scenarios.intraday.eur_mwh[0],
    "Load (kWh)": load_kwh,
    "Load (kg)": load_kg,
}
pd.DataFrame(inputs, index=quarters)

# %% [markdown]
# The table also prints what is bought and stored. Before we try to reproduce that, it can settle two things that the
# paper's text leaves open.
#
# ### What is H?
#
# A kilogram of hydrogen is said to hold 33.3 or 39.4 kWh, depending on whether the heat of condensing its steam is
# counted. The paper does not say which it uses.
#
# In t3 both stores are idle, and the company buys 576 kWh. Electric vehicles take 118.3. The other 457.7 kWh must make
# the 9.3 kg, so $H = 0.8 \times 457.7 / 9.3 = 39.4$. The folded cell repeats the sum for all eight quarters.

# %% tags=["hide-input"]
printed = {
    "day_ahead_kwh": np.array([111, 287, 0, 0, 0, 394, 244, 0]),
    "intraday_kwh": np.array([0, 0, 576, 282, 543, 0, 0, 185]),
    "battery_level_kwh": np.array([0, 0, 0, 0, 12.8, 0, 0, 0]),
    "tank_level_kg": np.array([0, 0, 0, 0, 4.5, 4.5, 0, 0]),
}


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
say(f"""
The best fit is {fitted_h:.1f} kWh/kg. With 39.4, every quarter balances to within {worst_kwh[39.4]:.1f} kWh, which the table's
rounding explains. With 33.3, up to {worst_kwh[33.3]:.0f} kWh are left over.
""")

# %% [markdown]
# ### What are the units?
#
# The paper's Table II limits the battery to 15 kW, which would be 3.75 kWh in a quarter of an hour. But in t5 its level
# rises by 12.8 kWh, so it takes in 12.8 / 0.85 = 15 kWh. The tank, too, takes a whole hour's 5 kg. So the paper applies
# its hourly limits to each quarter, and that is why we chose `limits="per_interval"`.
#
# ### Printed and reproduced
#
# With $H$ and the units settled, we give the library the table's prices, loads and tariffs, and see what it buys.

# %%
reproduced = solve(table3, method="extensive", gap=1e-6, progress=False)

# %% tags=["hide-input"]
ours = {column: reproduced.plan.dispatch[column].to_numpy() for column in printed}
fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 4.8), sharex=True, height_ratios=(3, 2))
for ax, column, label, shift, colour in (
    (top, "day_ahead_kwh", "Day-ahead", -0.2, "day_ahead"),
    (top, "intraday_kwh", "Intraday", 0.2, "intraday"),
    (bottom, "battery_level_kwh", "Battery (kWh)", -0.2, "electricity"),
    (bottom, "tank_level_kg", "Tank (kg)", 0.2, "hydrogen"),
):
    places = np.arange(8) + shift
    ax.bar(places, ours[column], 0.4, color=COLOURS[colour], label=label)
    (marks,) = ax.plot(
        places, printed[column], "D", color="black", markerfacecolor="white", clip_on=False
    )
top.set(ylabel="Bought (kWh)", ylim=(0, 780))
top.legend(
    [*top.containers, marks],
    ["Day-ahead", "Intraday", "The paper"],
    loc="upper center",
    ncols=3,
)
bottom.set(ylabel="In store", xlabel="Quarter-hour of Table III")
bottom.set_xticks(range(8), quarters)
bottom.legend(loc="upper left")
show(
    fig,
    "Our plan (bars) meets the paper's (diamonds). Only in t6 and t7, which have the same price, can the two differ.",
    alt="Bars of our purchases and store levels in eight quarters, with a diamond for each of the paper's values. The diamonds sit on top of the bars, except in t6 and t7.",
)

# %% [markdown]
# Each quarter buys in the cheaper auction, and both stores charge in t5, when energy costs only 15 EUR/MWh. It is
# equally good to empty them in t6 or in t7, so only the sum of those two purchases is determined. With those two
# summed, **every purchase is within 2.8 kWh of the paper's.**
#
# That is good evidence for our balances and stores, though we took $H$ and the units from the same table. It says
# nothing of tariffs or curves, since the tariffs were given and there was one scenario.
#
# ### What does flat delivery cost?
#
# In the figure, the first hour's day-ahead energy arrives in t1 and t2 only. A real exchange delivers four equal parts,
# which is called *flat* delivery.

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
# Day-ahead energy now also arrives in quarters where the intraday auction is cheaper. So the conventions matter. Unless
# told otherwise, the library models a real station, with flat delivery and a quarter of each hourly limit in each
# quarter-hour.
#
# ## Recap
#
# - The deterministic equivalent has one copy of the first stage, and a copy of the recourse for each scenario.
# - Non-anticipativity lives in the indices, and in the bid curves that the scenarios share.
# - Planning for the scenarios can beat planning for their mean: 45 EUR against 60 in our first example.
# - With fixed tariffs the model is linear, with binary modes, and it reproduces the paper's Table III. Choosing the
#   tariffs makes it nonlinear.
#
# ## Exercises

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=35,
    within=0.01,
    unit="EUR",
    hint="Each scenario now buys in the cheaper of its own two auctions.",
)
exercise_2 = Answer(
    expected=83.46,
    within=0.05,
    unit="EUR",
    hint="Tie each quarter to the one before, except the first of an hour.",
)
exercise_3 = Answer(
    expected=2.28,
    within=0.05,
    unit="EUR",
    hint="Both stores must end the day as full as they began it.",
)

# %% [markdown]
# **Exercise 1 (easy).** Let the company of the first example see both prices in advance. Write that LP: which index
# must you change? What is its average cost?

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
seer = pyo.ConcreteModel()
seer.order = pyo.Var(scenarios, bounds=(0, 1))  # now one for each scenario
costs = [a * seer.order[a, b] + b * (1 - seer.order[a, b]) for a, b in scenarios]
seer.mean_cost = pyo.Objective(expr=sum(costs) / 4)
foresight_eur = optimum(seer)
print(f"{foresight_eur:.0f} EUR")

# %% [markdown] tags=["solution"]
# It pays (10 + 20 + 10 + 100) / 4 = 35 EUR. The 10 EUR that it saves on our best plan is the **expected value of perfect
# information**. No forecast can be worth more.

# %% [markdown]
# **Exercise 2 (medium).** Build `station(one_day)`, and add a constraint that makes day-ahead delivery flat. How much
# profit is lost?

# %%
exercise_2.check(None)  # Put your number in place of None.

# %% tags=["solution"]
even = station(one_day)


@even.Constraint(even.W1, [t for t in range(96) if t % 4])
def flat_delivery(m, w1, t):
    return m.day_ahead[w1, t] == m.day_ahead[w1, t - 1]


flat_loss_eur = with_stores - optimum(even)
print(f"{flat_loss_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# Before, each quarter could pick the cheaper auction. That freedom was worth more than both stores together.

# %% [markdown]
# **Exercise 3 (medium).** Start both stores of `one_day` half full, with `Battery(initial_kwh=...)` and
# `Tank(initial_kg=...)`. Why is it unfair to compare that profit with the old one? Add two constraints that make it fair.
# How much less than before does the day then earn?

# %%
exercise_3.check(None)  # Put your number in place of None.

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
# **Exercise 4 (open-ended).** Let the curves of the model `m` rise, by calling `deactivate()` on `m.day_ahead_falls` and
# `m.intraday_falls`. How much of the cheating comes back? Would you trust that gain on a new Wednesday?

# %% tags=["solution"]
m.day_ahead_falls.deactivate()
m.intraday_falls.deactivate()
any_shape = optimum(m)
m.day_ahead_falls.activate()
m.intraday_falls.activate()

print(f"{any_shape - with_curves:z.2f} EUR of {with_quantities - with_curves:z.2f}")

# %% [markdown] tags=["solution"]
# A curve of any shape can zigzag, to give each scenario the volume that suits the rest of its day. That is overfitting.
# A new day's price carries no such message, so do not expect the gain again.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), BATTERY_KWH=60.0, TANK_KG=20.0, WEDNESDAYS=4):
    # The first example: by hand, in the figure, and in the library's model
    assert np.allclose([mean_price_eur, stochastic_eur], [60, 45])
    assert [np.mean(eur) for eur in paid_eur.values()] == [60, 45]
    for day_ahead, intraday, cost_eur, bid_kwh in (
        ([20, 100], [10, 130], 45, [1000, 0]),
        ([60], [70], 60, [1000]),
    ):
        first_example = Case(
            ScenarioTree(
                Scenarios([[p] for p in day_ahead]), Scenarios([[p] * 4 for p in intraday])
            ),
            [Segment("electricity", t, 0.4, 0.4, 0, 250) for t in range(1, 5)],
            Market(price_steps_eur_mwh=(0, 20, 100, 140)),
            Battery(capacity_kwh=0),
            Tank(capacity_kg=0),
        )
        second_opinion = solve(first_example, method="extensive", gap=1e-6, progress=False)
        assert np.isclose(second_opinion.profit_eur, 400 - cost_eur)
        curve_kwh = second_opinion.plan.day_ahead_bids["kwh"]
        assert np.allclose(
            np.interp(day_ahead, (0, 20, 100, 140), curve_kwh), bid_kwh, atol=0.01
        )

    # The chapter's model against the library's
    assert all(r.status == "optimal" for r in (same_day, result, reproduced, flat))
    assert abs(same_day.profit_eur - with_stores) < 0.01
    assert abs(result.profit_eur - with_curves) < 0.01 and with_curves < with_quantities
    assert with_quantities - with_curves < 0.001 * with_curves
    assert day.battery.level[0, 95].value + day.tank.level[0, 95].value < 0.01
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
    assert exercise_1.accepts(foresight_eur)
    assert exercise_2.accepts(flat_loss_eur) and flat_loss_eur > with_stores - without_stores
    flat_day = replace(one_day, market=replace(one_day.market, day_ahead_delivery="flat"))
    flat_day_eur = solve(flat_day, method="extensive", gap=1e-6, progress=False).profit_eur
    assert abs(with_stores - flat_loss_eur - flat_day_eur) < 0.02
    assert exercise_3.accepts(with_stores - fair)
    assert fair < unfair and with_stores < unfair
    assert with_curves < any_shape <= with_quantities + 0.01
