# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # When can we drop the binaries and relax the balance?
#
# The model of chapter 2 has two strict rules. A store may not charge and discharge at once, and every kilowatt-hour
# bought must be used. The first takes 441,600 binaries at the paper's size, and the second leaves no solution if the
# company orders too much. Would anything change if we left them out?
#
# Usually not, because breaking either rule wastes energy that was paid for. But sometimes it pays to waste energy, and
# then the rules matter. [Sohrabi et al. (2025)](../book/bibliography.md) drop them in Lemmas 1 and 2 of their section
# IV. We prove each lemma, break it, and mend it.
#
# **Aims.** Read a proof from dual values, and one by exchange; find the assumption that a proof makes without saying so;
# turn it into a counterexample.
#
# **Prerequisites.** [Chapter 2](02_formulation.ipynb), and LP duality with complementary slackness.
#
# **Running time.** About 30 seconds; 40 minutes to read. [Getting started](../book/start.md) shows how to run it.
#
# The text describes these inputs at their printed values. Afterwards, try to make each counterexample vanish.

# %% tags=["parameters"]
BATTERY_EFFICIENCY = 0.85  # The share kept on the way in, and again out. Try 0.6 or 1.0.
FIRST_PRICE_EUR_MWH = -50.0  # The first quarter's intraday price. Try -200, 0 or 20.
QUIET_LOAD_KWH = 10.0  # The load of one quiet quarter among busy ones. Try 50 or 100.
CASES_PER_KIND = 50  # How many random cases of each kind we try. Try 10, or 200.

# %% tags=["hide-input"]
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
    build_model,
    shipped_case,
    solve,
)
from chargco_lib.model.program import values
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, show, use_style

use_style()


def optimise(m):
    """Solve a model and return it. An LP comes back with its dual values."""
    if not any(v.is_binary() for v in m.component_data_objects(pyo.Var)):
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    ending = pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-7})
    if not pyo.check_optimal_termination(ending):
        raise RuntimeError("HiGHS found no optimum")
    return m


# %% [markdown]
# ## One hour to experiment on
#
# We cut chapter 2's station down to one hour, one scenario and a battery, and serve the loads at least cost. Each of the
# two rules gets a switch.
#
# - `modes=False` drops the binaries. The battery may then charge and discharge at once, which we call **cycling**.
# - `surplus=True` lets the vehicles be sent more than their load. That **surplus** is thrown away.
#
# The hour has four intraday `prices`, and the grid carries 200 kWh a quarter. There is also a day-ahead order, with
# flat delivery. We need it only for Lemma 2, so until then its price of 500 EUR/MWh keeps it at zero.


# %%
def hour(prices, loads, *, stock=0, capacity=60, day_ahead=500, modes=True, surplus=False):
    """Solve one hour. Prices are in EUR/MWh, and all else in kWh."""
    m, T, eta = pyo.ConcreteModel(), range(4), BATTERY_EFFICIENCY
    m.order = pyo.Var(bounds=(0, None))  # day-ahead, the same in each quarter
    m.intraday, m.direct = pyo.Var(T, bounds=(0, None)), pyo.Var(T, bounds=(0, None))
    m.charge, m.discharge = pyo.Var(T, bounds=(0, 15)), pyo.Var(T, bounds=(0, 15))
    m.level = pyo.Var(T, bounds=(0, capacity))
    m.power, m.stock, m.rules = pyo.Constraint(T), pyo.Constraint(T), pyo.ConstraintList()
    if modes:
        m.mode = pyo.Var(T, domain=pyo.Binary)
    for t in T:
        bought, before = m.order + m.intraday[t], m.level[t - 1] if t else stock
        m.power[t] = bought - m.direct[t] - m.charge[t] == 0  # (2)
        m.stock[t] = before + eta * m.charge[t] - m.discharge[t] / eta - m.level[t] == 0  # (3a)
        m.rules.add(bought <= 200)
        sent = m.direct[t] + m.discharge[t]
        m.rules.add(sent >= loads[t] if surplus else sent == loads[t])  # (25) or (6a)
        if modes:
            m.rules.add(m.charge[t] <= 15 * m.mode[t])  # (3c)
            m.rules.add(m.discharge[t] <= 15 * (1 - m.mode[t]))  # (3d)
    bill = sum(day_ahead * m.order + prices[t] * m.intraday[t] for t in T)
    m.cost = pyo.Objective(expr=bill / 1000)
    return optimise(m)


# %% [markdown]
# ## Lemma 1: the modes can go
#
# Once the loads and the day-ahead purchases are fixed, what remains is the recourse: to buy intraday and run the devices
# at least cost. The paper calls this the **subproblem**. The modes are its only binaries.
#
# > **Lemma 1.** Take the modes out of the subproblem. The LP that is left has the same optimal solution.
#
# The idea is simple. The battery gives back only 72% of what it takes in. So cycling does nothing but lose energy, and
# an optimal plan should avoid it without being told to.
#
# ### The proof of Lemma 1
#
# Here is the proof in numbers. Say that a kWh is worth 5 cents to the station just now. What is a kWh *in the battery*
# worth?
#
# - Charging turns 1 kWh into 0.85 in stock. That pays only if stock is worth at least 5 / 0.85 = 5.9 cents.
# - Discharging turns 1 kWh of stock into 0.85. That pays only if stock is worth at most 5 × 0.85 = 4.25 cents.
#
# Stock cannot be worth both, so the battery does not cycle.
#
# These two worths are dual values, or **multipliers**. The worth of energy, $\gamma$, is that of the power balance (2).
# The worth of stock, $\tau$, is that of the battery's level balance (3a). So a solver can show them to us. We drop the
# modes in an hour whose prices are 20, 50, 100 and 50 EUR/MWh. Divide by 10 for cents a kWh.


# %%
def by_quarter(m):
    rows = [
        (100 * m.dual[m.power[t]], 100 * m.dual[m.stock[t]], m.charge[t](), m.discharge[t]())
        for t in range(4)
    ]
    return pd.DataFrame(rows, [1, 2, 3, 4], ["γ (cents)", "τ (cents)", "Charge", "Discharge"])


busy = [100, 100, 100, 100]
ordinary = hour([20, 50, 100, 50], busy, modes=False)
by_quarter(ordinary).round(1) + 0.0

# %% [markdown]
# No quarter has both flows, though nothing forbids it. Quarter 2 has our two numbers: energy is worth 5 cents, stock is
# worth 5.9, and charging only just pays.
#
# Now the same in symbols. Each variable of an LP gives one constraint of its dual. The paper calls these the
# Karush–Kuhn–Tucker, or **KKT**, conditions. For the charge and the discharge they read
#
# $$
# \eta^b \tau - \gamma = \overline\tau^c - \underline\tau^c, \tag{23b}
# $$
#
# $$
# \gamma - \tau/\eta^b = \overline\tau^d - \underline\tau^d. \tag{23c}
# $$
#
# Each left side is the gain from one more kWh of that flow. It must be zero, unless a limit is in the way. So on the
# right stand the multipliers of the flow's upper limit (barred) and lower limit (underlined). They are never negative.
#
# Suppose that the battery cycles. Neither flow is then at its lower limit of 0, so by complementary slackness the two
# underlined multipliers vanish. Each condition now gives a formula for $\tau$, and the two must agree:
#
# $$
# (\gamma + \overline\tau^c)/\eta^b = \eta^b\,(\gamma - \overline\tau^d). \tag{24a}
# $$
#
# With $\gamma$ at 5 cents, the left side is at least 5.9, and the right side at most 4.25. That is a contradiction. The
# same holds for the tank, in (23d) to (24c). So no store cycles, and the modes were not needed. ∎
#
# One step took something for granted. Can you find it?
#
# ### Where Lemma 1 stops
#
# We said that a kWh is worth 5 cents. But $\gamma$ is the multiplier of an equality, so it can be negative. The station
# would then pay to be rid of a kWh.
#
# Try our numbers with $\gamma$ at −5 cents. Charging needs stock worth at least −5.9, and discharging at most −4.25. Now
# both can be true.

# %% tags=["hide-input"]
gamma = np.linspace(-10, 10, 201)
to_charge, to_discharge = gamma / BATTERY_EFFICIENCY, gamma * BATTERY_EFFICIENCY
fig, ax = plt.subplots(figsize=(6.4, 4.2))
ax.fill_between(gamma, to_charge, 99, color=COLOURS["electricity"], alpha=0.15, lw=0)
ax.fill_between(gamma, -99, to_discharge, color=COLOURS["intraday"], alpha=0.2, lw=0)
ax.fill_between(gamma, to_charge, to_discharge, where=gamma <= 0, color=COLOURS["accent"], lw=0)
ax.plot(gamma, to_charge, color=COLOURS["electricity"])
ax.plot(gamma, to_discharge, color=COLOURS["intraday"])
ax.axvline(0, color=COLOURS["reference"], lw=1)
ax.text(-5, 5, "Charging pays", ha="center")
ax.text(5, -5, "Discharging pays", ha="center")
pointer = {"arrowstyle": "-", "color": "black"}
ax.annotate("Neither", (8, 8.1), (3, 9.5), arrowprops=pointer)
ax.annotate("Both: cycling", (-7.5, -7.6), (-5.5, -10), arrowprops=pointer)
ax.set(xlabel="Worth of energy, γ (cents/kWh)", ylabel="Worth of stock, τ (cents/kWh)")
ax.set(xlim=(-10, 10), ylim=(-12, 12), xticks=range(-10, 11, 5))
ax.grid(False)
show(
    fig,
    "Where energy is worth something, a gap lies between charging and discharging. Where its worth is negative, they overlap.",
    alt="Two lines cross at the origin. Charging pays above one, and discharging below the other. To the right they leave an empty wedge, and to the left they overlap in a wedge marked as cycling.",
)

# %% [markdown]
# That happens at a negative price, as in 134 hours of 2018. So let the first quarter pay 5 cents for each kWh that the
# company takes, and let the battery start full.
#
# - *With modes*, the full battery cannot charge. The company takes the vehicles' 100 kWh.
# - *Without modes*, the battery charges at its limit of 15 kWh. It discharges 0.85² × 15 = 10.84 kWh at the same time,
#   and so stays full. The other 4.16 kWh are lost as heat, and the company is paid for them too.
#
# So dropping the modes should gain 4.16 × 0.05 = 0.21 EUR.

# %%
paid_to_buy = [FIRST_PRICE_EUR_MWH, 50, 50, 50]
strict = hour(paid_to_buy, busy, stock=60)
cycling = hour(paid_to_buy, busy, stock=60, modes=False)

print(f"Dropping the modes gains {strict.cost() - cycling.cost():z.2f} EUR")
by_quarter(cycling).round(1) + 0.0

# %% [markdown]
# The LP uses the battery as a heater, in the one quarter where $\gamma$ is negative. No real battery can follow that
# schedule. The gain is small, but the lemma says that there is none.
#
# ### Lemma 1, corrected
#
# > **Lemma 1, corrected.** Let both stores' efficiencies be below 1. Solve the subproblem without modes. If electricity
# > and hydrogen have a strictly positive worth in every quarter and scenario, then no store cycles, and the solution is
# > optimal with modes too.
#
# The proof is the one above. For $\gamma > 0$, the left side of (24a) is above $\gamma$ and its right side below. ∎
#
# Why name hydrogen separately? The paper takes a kilogram to be worth the electricity that makes it. But while the
# electrolyser is at a limit, the two worths can differ. [The errata](../book/errata.md) name the multipliers that the
# paper's conditions leave out. With them put back, the proof stands.
#
# ## Lemma 2: the balance can be relaxed
#
# The balance (6a) sends the vehicles exactly their load. So if the company orders too much day-ahead, the subproblem has
# no solution. The paper avoids this with a *relaxed balance*, which allows a surplus:
#
# $$
# v^e_{t\omega} + b^d_{t\omega} \ge l^e_t. \tag{25}
# $$
#
# > **Lemma 2.** Put the relaxed balance into the company's whole problem. At the optimum there is no surplus, in any
# > quarter or scenario.
#
# Again the idea is simple. Why would anyone pay for energy, only to throw it away?
#
# ### The proof of Lemma 2
#
# Say that a plan throws away 10 kWh, bought at 5 cents each. Buy 10 kWh less, and leave everything else as it is. The new
# plan serves the same drivers for 0.50 EUR less, so the old one was not optimal. This is an **exchange argument**.
#
# The paper's (26) to (28) do that bookkeeping for any plan. Let a scenario of probability $\pi$ have a surplus. Of it,
# $\phi^1$ was bought day-ahead at the price $\xi^d$, and $\phi^2$ intraday at $\xi^i$. Not buying it raises the expected
# profit $\mathcal F$ to
#
# $$
# \mathcal F_\text{new} = \mathcal F_\text{old} + \pi\,\big(\xi^d \phi^1 + \xi^i \phi^2\big). \tag{29}
# $$
#
# So a plan with a surplus cannot be optimal. ∎
#
# This time three things were taken for granted.
#
# ### Where Lemma 2 stops
#
# **First, that prices are positive.** Go back to the hour in which the company is paid to buy. Under the strict balance
# it could take 100 kWh. Now it takes all 200 that the grid carries, and throws half away. That should gain 5 EUR.

# %%
wasteful = hour(paid_to_buy, busy, stock=60, surplus=True)
print(f"Allowing a surplus gains {strict.cost() - wasteful.cost():z.2f} EUR")

# %% [markdown]
# The paper's model has no grid limit, so there the gain would be unbounded.
#
# **Second, that one purchase can be lowered alone.** "Leave everything else as it is" sounds harmless, but purchases are
# often tied together. The lemma can then fail with every price positive.
#
# Flat delivery is one such tie. Take an hour with no battery, and loads of 10, 100, 100 and 100 kWh. Energy costs 5
# EUR/MWh day-ahead, and 120 intraday.
#
# - *Without surplus*, the quiet quarter can take just 10 kWh, so every quarter gets 10. The other 270 kWh must be bought
#   intraday, and the bill is 32.60 EUR.
# - *With surplus*, the company orders 100 kWh for every quarter, and throws away 90. The bill is 2 EUR.

# %%
uneven = {"prices": [120] * 4, "loads": [QUIET_LOAD_KWH, 100, 100, 100], "day_ahead": 5}
tied_eur = hour(**uneven, capacity=0).cost()
untied_eur = hour(**uneven, capacity=0, surplus=True).cost()
print(f"Without surplus: {tied_eur:.2f} EUR. With surplus: {untied_eur:.2f} EUR.")

# %% [markdown]
# The paper lets the company spread an hour's order as it likes, so it escapes that tie. But it has another: all its
# scenarios buy on the same bid curve. The library's case `lemma2-positive` is one hour of the whole station, with three
# intraday scenarios. The folded cell solves it with and without surplus.


# %% tags=["hide-input"]
def solved(case, *, modes=True, surplus=False):
    """The library's model of a case, solved with or without each rule."""
    market = replace(case.market, surplus_eur_mwh=0 if surplus else np.inf)
    m = build_model(replace(case, market=market), mode_binaries=modes)
    m.delivery_is_usable.deactivate()  # inequality (31), which belongs to chapter 7
    return optimise(m)


positive = shipped_case("lemma2-positive")
shared_strict, shared = solved(positive), solved(positive, surplus=True)
print(f"Profit without surplus: {shared_strict.profit_eur():.2f} EUR")
print(f"Profit with surplus: {shared.profit_eur():.2f} EUR")

bought, surplus = values(shared.intraday.bought_kwh), values(shared.surplus_kwh)
price, used = positive.scenarios.intraday.eur_mwh[:, 1], bought[:, 1] - surplus[:, 1]
curve_kwh = values(shared.intraday.bid_kwh)[0, 1]

fig, ax = plt.subplots(figsize=(6.4, 3.6))
steps = positive.price_steps_eur_mwh
ax.plot(steps[:2], curve_kwh[:2], color=COLOURS["intraday"], label="The bid curve")
ax.vlines(price[2], used[2], bought[2, 1], color=COLOURS["accent"], lw=4, label="Surplus")
ax.plot(price, used, "o", color="black", label="What the scenario uses")
for w, offset in enumerate([(-45, -20), (6, 6), (-4, -20)]):
    ax.annotate(f"Scenario {w + 1}", (price[w], used[w]), offset, textcoords="offset points")
ax.set(xlabel="Intraday price (EUR/MWh)", ylabel="Volume (kWh)", ylim=(0, 900))
ax.legend()
show(
    fig,
    "The line that suits scenarios 1 and 2 gives scenario 3 more than it can use. Made-up prices, all positive.",
    alt="A falling straight bid curve passes through the volumes that two scenarios use. The third scenario, at the lowest price, uses much less than the curve buys. The difference is marked as surplus.",
)

# %% [markdown]
# The figure shows the second quarter. The bid curve has no price step between 0 and 60 EUR/MWh, so all three scenarios
# buy on one straight line.
#
# Scenario 1 wants 292 kWh at a price of 60. Scenario 2 wants 558 kWh at 30, to fill its stores before prices jump.
# Those two points fix the line, and at a price of 1 it gives 815 kWh.
#
# That is scenario 3's price, but it can use only 558 kWh. The company could tilt the line, and serve the other two
# worse. It is cheaper to throw away 257 kWh, which cost only 26 cents.
#
# **Third, that the surplus was bought.** It can also come out of the battery. With a load of 5 kWh a quarter, a full
# battery serves the whole hour, and what is left in it has no value. It may as well discharge 15 kWh and throw 10 away.
# That plan is no better, but it is just as optimal.
#
# ### Lemma 2, corrected
#
# > **Lemma 2, corrected.** Let there be one scenario, with strictly positive prices and free day-ahead delivery. Let the
# > battery never discharge more than the load. Then no optimum has a surplus.
#
# The battery sends the vehicles at most their load, so any surplus was bought. No curve is shared, and no quarter is tied
# to another, so the exchange is allowed. At positive prices, it is a real gain. ∎
#
# ## Both lemmas together
#
# The paper's algorithm drops both rules at once, and that turns out to be a good idea. Cycling is only a clumsy way to
# throw energy away. Once a surplus can be thrown away at no cost, cycling has nothing to add.
#
# > **Lemma 1, with the relaxed balance.** Let surplus be free, and let the electrolyser be allowed to stand idle. Then
# > the best profit is the same with and without modes, at any prices and for any number of scenarios.
#
# Recall the battery that charged 15 kWh and discharged 10.84. Stop both flows, and send the 15 kWh straight to the
# vehicles. The battery's level is the same, and so are the purchases. The vehicles are sent 4.16 kWh too much, which is
# now allowed.
#
# The same exchange removes any cycling. Lower the charge by $\delta$ and the discharge by $(\eta^b)^2\delta$, until one
# of them reaches zero. Do likewise for the tank, and turn the electrolyser down by the hydrogen that is no longer lost.
# No purchase has changed, so neither has the profit. ∎
#
# We try it on a hard case, in which every price is −50 EUR/MWh and both stores start full. The helper `solved` is like
# `hour`, but for the whole station. The table shows profits in EUR.

# %%
negative = shipped_case("lemma1-negative")
four_ways = pd.DataFrame(
    [
        [solved(negative, modes=modes, surplus=allowed).profit_eur() for modes in (True, False)]
        for allowed in (False, True)
    ],
    index=["Strict balance (6a)", "Relaxed balance (25)"],
    columns=["With modes", "Without"],
)
four_ways.round(2)

# %% [markdown]
# The modes matter in the first row, and not in the second.
#
# But the second row is far above the first, because there the company is paid for energy that it throws away. For a
# station that cannot dump energy, the relaxed profit is only an upper bound. So each case in the library says what a
# surplus costs. Under [the paper's conventions](../book/cases.md#the-papers-conventions), it costs nothing.
#
# ## How often do the lemmas fail?
#
# Our counterexamples were built for the purpose. Are they freaks? The folded cell draws 200 random hours of the whole
# station, 50 of each of four kinds. A lemma fails if dropping its rule gains more than a cent.

# %% tags=["hide-input"]
KINDS = {  # intraday scenarios, lowest price in EUR/MWh, day-ahead delivery
    "One scenario": (1, 1, "free"),
    "Flat delivery": (1, 1, "flat"),
    "Three scenarios": (3, 1, "free"),
    "Negative prices": (1, -60, "free"),
}


def random_case(rng, scenarios, lowest_eur_mwh, delivery):
    day_ahead = Scenarios(rng.uniform(lowest_eur_mwh, 130, (1, 1)))
    intraday = Scenarios(rng.uniform(lowest_eur_mwh, 130, (scenarios, 4)))
    demand = [Segment("electricity", t, 0.4, 0.4, 0, rng.uniform(5, 120)) for t in range(1, 5)]
    demand += [Segment("hydrogen", t, 12, 12, 0, rng.uniform(1, 9)) for t in range(1, 5)]
    return Case(
        ScenarioTree(day_ahead, intraday),
        demand,
        Market(limits="per_interval", day_ahead_delivery=delivery),
        Battery(initial_kwh=rng.uniform(0, 60)),
        Tank(initial_kg=rng.uniform(0, 20)),
    )


def under_6a_and_25(case, modes):
    """The profit under (6a), the profit under (25), and the largest surplus under (25)."""
    m, profits_eur = build_model(case, mode_binaries=modes), []
    m.delivery_is_usable.deactivate()  # (31)
    for offer in m.demand.values():  # a single tariff on offer needs no binary
        offer.chosen.domain = pyo.UnitInterval
    for most_surplus_kwh in 0, None:
        m.surplus_kwh.setub(most_surplus_kwh)
        if not pyo.check_optimal_termination(highs.solve(m, options={"mip_rel_gap": 1e-7})):
            raise RuntimeError("HiGHS found no optimum")
        profits_eur.append(m.profit_eur())
    return *profits_eur, values(m.surplus_kwh).max()


def gains(case):
    strict_eur, loose_eur, surplus_kwh = under_6a_and_25(case, modes=True)
    strict_lp_eur, loose_lp_eur, _ = under_6a_and_25(case, modes=False)
    tree = case.scenarios
    return {
        "Lemma 1": strict_lp_eur - strict_eur,
        "Lemma 1, relaxed": loose_lp_eur - loose_eur,
        "Lemma 2": loose_eur - strict_eur,
        "surplus_kwh": surplus_kwh,
        "lowest_eur_mwh": min(tree.day_ahead.eur_mwh.min(), tree.intraday.eur_mwh.min()),
    }


rng, highs = np.random.default_rng(0), pyo.SolverFactory("highs")
kinds = [kind for kind in KINDS for _ in range(CASES_PER_KIND)]
sweep = pd.DataFrame([gains(random_case(rng, *KINDS[kind])) for kind in kinds], kinds)

gains_eur = sweep.filter(like="Lemma")
failures = (gains_eur > 0.01).groupby(level=0, sort=False).sum()
failures

# %% [markdown]
# Lemma 1 fails 20 times and Lemma 2 fails 42 times, all among the 50 cases that allow negative prices. The middle
# column is Lemma 1 with the relaxed balance. It never fails, as we proved.
#
# So at positive prices the lemmas are a good guide, on cases of this size. Yet we have seen Lemma 2 fail with flat
# delivery and with three scenarios, and the random cases missed both. Random tests can refute a claim, but never prove
# one.
#
# ## Recap
#
# - Lemma 1 drops the modes. It holds where energy has a positive worth inside the station.
# - Lemma 2 says that no surplus is wanted. It can fail at a negative price, or when purchases are tied together.
# - Once surplus is free, the modes do not change the profit at any price.
#
# With both rules dropped, the recourse is an LP that accepts any day-ahead purchase. [Chapter 7](07_lshaped.ipynb) builds
# the paper's algorithm on that.
#
# ## Exercises

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=50.37,
    within=0.05,
    unit="kWh",
    hint="The tank can discharge only the load, and a kilogram stands for 49.25 kWh.",
)
exercise_2 = Answer(
    expected=1.306,
    within=0.01,
    unit="EUR",
    hint="Each extra kWh of the order arrives in all four quarters.",
)
exercise_3 = Answer(
    expected=2.30,
    within=0.01,
    unit="kWh",
    hint="The discharge reaches zero first, and the battery's level must not change.",
)

# %% [markdown]
# **Exercise 1 (easy).** Without modes, `lemma1-negative` earns 421.47 EUR under the strict balance. Each quarter it
# sells 100 kWh at 0.40 EUR and 4 kg at 12 EUR. Both stores are chapter 2's, and stay full. Work out by hand how much
# electricity they waste in each quarter, and so explain that profit.

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
sales_eur = 100 * 0.40 + 4 * 12
load_kwh = 100 + 4 * 49.25
lost_in_battery_kwh = 15 * (1 - 0.85**2)
lost_in_tank_kwh = 49.25 * (min(5, 4 / 0.9**2) - 4)
by_hand = 4 * (sales_eur + 0.05 * (load_kwh + lost_in_battery_kwh + lost_in_tank_kwh))
wasted_kwh = lost_in_battery_kwh + lost_in_tank_kwh
print(f"{wasted_kwh:.2f} kWh are wasted each quarter, for a profit of {by_hand:.2f} EUR")

# %% [markdown] tags=["solution"]
# The battery takes 15 kWh and returns 0.85² of it. The tank returns the whole load of 4 kg, for which it takes 4 / 0.9² =
# 4.94 kg. The company is paid for the loads' energy, and for all that the stores lose.

# %% [markdown]
# **Exercise 2 (medium).** Can Lemma 1 fail with every price positive? Give the `uneven` hour a full battery, and allow no
# surplus. Predict the sign of $\gamma$ in the quiet quarter. What does dropping the modes gain?

# %%
exercise_2.check(None)  # Put your number in place of None.

# %% tags=["solution"]
quiet_lp = hour(**uneven, stock=60, modes=False)
cycling_gain_eur = hour(**uneven, stock=60).cost() - quiet_lp.cost()
print(f"Dropping the modes gains {cycling_gain_eur:z.2f} EUR")
by_quarter(quiet_lp).round(1) + 0.0

# %% [markdown] tags=["solution"]
# It can. By cycling, the quiet quarter takes 10 / 0.85² = 13.84 kWh instead of 10. So the cheap order can grow by 3.84
# kWh a quarter, and each of them saves 3 × 0.12 − 4 × 0.005 = 0.34 EUR.
#
# There $\gamma$ is negative, since a free kWh would use up room that the order needs. What decides Lemma 1 is the worth
# of energy inside the station, not its market price.

# %% [markdown]
# **Exercise 3 (medium).** Code the exchange of "Both lemmas together". Write `uncycle(charge, discharge)`, which returns
# the new charge, the new discharge and the surplus. What surplus is left by a charge of 12 kWh and a discharge of 6?

# %%
exercise_3.check(None)  # Put your number in place of None.


# %% tags=["solution"]
def uncycle(charge, discharge, eta=0.85):
    delta = min(charge, discharge / eta**2)
    return charge - delta, discharge - eta**2 * delta, (1 - eta**2) * delta


new_charge, new_discharge, spare_kwh = uncycle(12, 6)
print(f"Charge {new_charge:.2f}, discharge {new_discharge:z.2f}, surplus {spare_kwh:.2f} kWh")

# %% [markdown] tags=["solution"]
# The surplus is exactly the energy that cycling had turned into heat.

# %% [markdown]
# **Exercise 4 (harder).** That same result asks that the electrolyser may stand idle. Where does its proof use this? Find
# a case with free surplus and positive prices in which the modes matter. `Electrolyser(min_kw=...)` forces it to run.

# %% tags=["solution"]
forced = Case(
    ScenarioTree(Scenarios([[50]]), Scenarios([[50] * 4])),
    [Segment("hydrogen", t, 12, 12, 0, 4) for t in range(1, 5)],
    Market(limits="per_interval", surplus_eur_mwh=0),
    tank=Tank(initial_kg=20),
    electrolyser=Electrolyser(min_kw=4.5 * 49.25),
)
forced_lp_eur, refusal = solved(forced, modes=False, surplus=True).profit_eur(), ""
try:
    solve(forced, method="extensive", progress=False)
except ValueError as error:
    refusal = str(error)
print(f"Without modes: {forced_lp_eur:.2f} EUR. With modes: {refusal}.")

# %% [markdown] tags=["solution"]
# When the proof stops the tank from cycling, it makes less hydrogen. A minimum output can forbid that. Here the
# electrolyser must make 4.5 kg a quarter for a load of 4, and the tank is full. The LP loses the rest by cycling, while
# the real station has no plan at all.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(
    globals(),
    BATTERY_EFFICIENCY=0.85,
    FIRST_PRICE_EUR_MWH=-50.0,
    QUIET_LOAD_KWH=10.0,
    CASES_PER_KIND=50,
):
    known = {"within": 0.01, "why": "an independent solution"}
    hand = {"within": 0.001, "why": "worked by hand"}

    # Both lemmas hold on the ordinary hour, whose duals obey (23b) and (23c), and on Table III.
    worth, stock_worth, charged, discharged = by_quarter(ordinary).to_numpy().T
    assert np.allclose(worth, [2, 5, 10, 5]) and np.isclose(stock_worth[1], 5 / 0.85)
    assert np.minimum(charged, discharged).max() < 1e-6 and 1 < charged[1] < 14
    assert (0.85 * stock_worth - worth)[charged > 1e-6].min() > -1e-6
    assert (worth - stock_worth / 0.85)[discharged > 1e-6].min() > -1e-6
    assert np.isclose(ordinary.cost(), hour([20, 50, 100, 50], busy).cost())
    table3 = shipped_case("table3")
    table3_eur, table3_loose = solved(table3).profit_eur(), solved(table3, surplus=True)
    assert abs(solved(table3, modes=False).profit_eur() - table3_eur) < 1e-4
    assert abs(table3_loose.profit_eur() - table3_eur) < 1e-4
    assert values(table3_loose.surplus_kwh).max() < 1e-6

    # The counterexamples by hand
    worth, stock_worth, charged, discharged = by_quarter(cycling).to_numpy().T
    assert np.allclose([worth[0], charged[0], discharged[0]], [-5, 15, 15 * 0.85**2])
    assert worth[1:].min() > 0 and np.minimum(charged, discharged)[1:].max() < 1e-6
    gain_eur = strict.cost() - cycling.cost()
    headline("lemma1_by_hand_gain_eur", gain_eur, expected=15 * (1 - 0.85**2) * 0.05, **hand)
    assert np.isclose(strict.cost() - wasteful.cost(), 5)
    assert np.allclose([tied_eur, untied_eur], [32.60, 2.00])
    headline("lemma2_by_hand_gain_eur", tied_eur - untied_eur, expected=30.6, **hand)

    # A full battery may dump 10 kWh, and the hour still costs nothing.
    dumping = hour([50] * 4, [5] * 4, stock=60, surplus=True)
    dumping.discharge[0].fix(15)
    assert abs(optimise(dumping).cost()) < 1e-9

    # The shipped counterexamples
    (with_modes, without_modes), under_25 = four_ways.to_numpy()
    headline("lemma1_with_binaries_eur", with_modes, expected=416.437, **known)
    headline("lemma1_without_binaries_eur", without_modes, expected=421.474, **known)
    assert np.allclose(under_25, 4 * (88 + 1200 * 0.05))
    for sign, expected in ("negative", (355.579, 342.744)), ("positive", (303.961, 299.477)):
        for name, expected_eur in zip(("with", "without"), expected, strict=True):
            model = solved(shipped_case(f"lemma2-{sign}"), surplus=name == "with")
            key = f"lemma2_{sign}_{name}_surplus_eur"
            headline(key, model.profit_eur(), expected=expected_eur, **known)

    # The shared bid curve.
    assert positive.scenarios.intraday.eur_mwh.min() == 1
    assert positive.scenarios.day_ahead.eur_mwh.min() > 0
    assert price.tolist() == [60, 30, 1] and steps[:2] == (0, 60)
    assert surplus.sum() - surplus[2, 1] < 1e-6
    assert np.allclose(
        [*used, bought[2, 1], surplus[2, 1]], [292, 558, 558, 815, 257], atol=0.5
    )

    # The random cases. Cycling never gains more than a surplus does.
    assert gains_eur.min(axis=None) > -0.002  # a relaxation cannot lose
    assert failures.drop("Negative prices").to_numpy().sum() == 0
    assert ((gains_eur > 0.01).any(axis=1) == (sweep["lowest_eur_mwh"] < 0)).all()
    assert gains_eur["Lemma 1, relaxed"].abs().max() < 0.002
    assert gains_eur.loc["One scenario"].abs().max(axis=None) < 0.002
    assert sweep.loc["One scenario", "surplus_kwh"].max() < 1e-4
    assert (gains_eur["Lemma 1"] <= gains_eur["Lemma 2"] + 0.002).all()
    exact = {"within": 0, "why": "a count", "fmt": "d"}
    headline("lemma_sweep_instances", len(sweep), expected=200, **exact)
    headline(
        "lemma_sweep_negative_instances", kinds.count("Negative prices"), expected=50, **exact
    )
    why = "seeded, but a gain near the threshold may fall on either side"
    for name, claim, expected, within, reason in (
        ("lemma1_sweep_failures", "Lemma 1", 20, 1, why),
        ("lemma2_sweep_failures", "Lemma 2", 42, 1, why),
        ("lemma1_sweep_failures_under_25", "Lemma 1, relaxed", 0, 0, "a theorem"),
    ):
        count = failures[claim].sum()
        headline(name, count, expected=expected, within=within, why=reason, fmt="d")

    # The solutions
    assert abs(by_hand - without_modes) < 0.01 and exercise_1.accepts(wasted_kwh)
    assert np.isclose(cycling_gain_eur, (10 / 0.85**2 - 10) * (3 * 0.120 - 4 * 0.005))
    assert by_quarter(quiet_lp).at[1, "γ (cents)"] < 0 and exercise_2.accepts(cycling_gain_eur)
    headline("lemma1_positive_prices_gain_eur", cycling_gain_eur, expected=1.306, **hand)
    assert np.isclose(0.85 * new_charge - new_discharge / 0.85, 0.85 * 12 - 6 / 0.85)
    assert np.isclose(new_charge - new_discharge + spare_kwh, 12 - 6)
    assert exercise_3.accepts(spare_kwh)
    assert "cannot be met" in refusal
