# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Change the model
#
# Your station is not the paper's. It may pay for its peak power, have solar panels, or belong to someone who fears a bad
# day. How do you put that into the model? You write a short function that adds to the Pyomo model, and hand it to
# `solve`. Then you test it on a case so small that you know the answer.
#
# None of these three changes is in [Sohrabi et al. (2025)](../book/bibliography.md). They build on its section II.
#
# **Aims.** Add a constraint, a cost, a source of energy and an objective. Check each by hand. Draw the frontier between
# expected profit and the worst days, and find out whether bid curves matter more to a cautious company.
#
# **Prerequisites.** The model of [chapter 2](02_formulation.ipynb). The last exercise needs
# [chapter 4](04_lemmas.ipynb). Keep [the model's names](../book/model_reference.md) at hand.
#
# **Running time.** About 35 seconds on two cores; 30 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# There is one number to play with for each change, and one for the size of the tree.

# %% tags=["parameters"]
PEAK_EUR_KW = 1.0  # A steep charge on the day's peak. Try 0.3 or 3.0.
SOLAR_KW = 1600.0  # What the panels give at noon. Try 300.0 or 3000.0.
WORST_SHARE = 0.2  # The share of days that count as the worst. Try 0.05 or 0.5.
DAY_AHEAD_SCENARIOS = 4  # Three intraday scenarios follow each. Try 3 or 5.

# %% tags=["hide-input"]
import warnings
from dataclasses import replace
from functools import partial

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
    check_plan,
    draw_tree,
    modelled_intraday_prices,
    shipped_case,
    shipped_day_ahead_prices,
    solve,
)
from chargco_lib.notebook import COLOURS, as_printed, clock_axis, headline, say, show, use_style
from chargco_lib.plots import plot_day
from chargco_lib.scenarios.days import paired_days

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
edges = np.arange(97) / 4

# %% [markdown]
# ## One more constraint
#
# Say that the electrolyser has a fault, and may draw only 600 kW. We write that as a function of the Pyomo model `m`. Such
# a function is an **extension**.
#
# This `m` is the library's version of the model of chapter 2, and its names are longer. The set `m.LEAVES` holds the
# scenarios `w`, one for each **leaf** of the tree, and `m.QUARTERS` holds the quarter-hours `t`. Flows are amounts per
# quarter-hour, so 600 kW becomes 600 / 4 kWh. We try it on a small case that comes with the library.


# %%
def smaller_electrolyser(m):
    @m.Constraint(m.LEAVES, m.QUARTERS)
    def derated(m, w, t):
        return m.electrolyser.input_kwh[w, t] <= 600 / 4


two_hours = shipped_case("small-physical")
derated = solve(two_hours, method="extensive", extend=smaller_electrolyser, gap=1e-4)

# %% [markdown]
# `solve` built the model, gave it to our function, and solved what came out. That needs `method="extensive"`, which
# hands the whole model to the solver in one piece. The decomposition of chapter 7 is written for the paper's model
# alone.
#
# Is the answer right? This time there is a second way to get it: put a smaller electrolyser into the case itself.

# %%
rebuilt = replace(two_hours, electrolyser=Electrolyser(max_kw=600))
by_case = solve(rebuilt, method="extensive", gap=1e-4)

pd.DataFrame(
    {"Profit (EUR)": [derated.profit_eur, by_case.profit_eur]},
    index=["With the extension", "With max_kw=600"],
).round(1)

# %% [markdown]
# ## An hour to check, and a day to study
#
# Most changes have no second way. A wrong sign or a forgotten factor of 4 still gives a model that solves, and a number
# that looks plausible. So we try each extension first on **one hour** that we can solve by hand.
#
# In that hour the station has no stores and sells no hydrogen. Drivers pay a fixed 0.30 EUR/kWh, and ask for 40, 60, 100
# and 80 kWh in the four quarters. The company may serve less. It buys intraday at 50 EUR/MWh, because day-ahead costs 60.
# Each kWh thus earns 0.25 EUR, and all 280 earn **70 EUR**.
#
# In the code, each `Segment` is one quarter's demand line, here with a single tariff and no slope.

# %%
hour = Case(
    scenarios=ScenarioTree(day_ahead=Scenarios([[60]]), intraday=Scenarios([[50] * 4])),
    demand=[
        Segment("electricity", interval, price_min=0.3, price_max=0.3, slope=0, intercept=kwh)
        for interval, kwh in enumerate([40, 60, 100, 80], start=1)
    ],
    market=Market(day_ahead_delivery="free"),  # as in the paper: any split among the quarters
    battery=Battery(capacity_kwh=0),
    tank=Tank(capacity_kg=0),
)

# %% [markdown]
# Then we study each extension on **a whole day**, which the folded cell builds as `day`. It has the station of the shipped
# case `physical`. Its small tree comes from real German day-ahead prices of 2018, each followed by its own **modelled**
# intraday prices. Demand is modelled too.
#
# To keep the solves quick and exact, the day's tariffs are fixed, at 0.34 EUR/kWh and 12 EUR/kg. The extensions work
# unchanged when the company chooses its tariffs.

# %% tags=["hide-input"]
physical = shipped_case("physical")
year = paired_days(shipped_day_ahead_prices(), modelled_intraday_prices())
tree = draw_tree(year, count=(DAY_AHEAD_SCENARIOS, 3), tree="conditional")


def at_fixed_tariff(segments):
    tariff = {"electricity": 0.34, "hydrogen": 12.0}[segments[0].product]
    on = min(segments, key=lambda s: max(s.price_min - tariff, tariff - s.price_max))
    return Segment(on.product, on.interval, tariff, tariff, 0, on.slope * tariff + on.intercept)


day = replace(
    physical, scenarios=tree, demand=[at_fixed_tariff(s) for s in physical.offers.values()]
)

# %% [markdown]
# From now on our extensions take the case as well as the model. The helper `run` applies any number of them. With none, it
# gives the results to compare with.


# %%
def run(case, *extensions):
    def extend(m):
        for extension in extensions:
            extension(m, case)

    return solve(case, method="extensive", extend=extend, gap=1e-5)


plain_hour, plain_day = run(hour), run(day)

# %% tags=["remove-input"]
say(
    f"The hour earns {plain_hour.profit_eur:.2f} EUR. The day expects {plain_day.profit_eur:,.0f} EUR over its {tree.leaves} scenarios."
)

# %% [markdown]
# ## A charge on the peak
#
# Grid operators often charge large customers for the highest power that they draw. Let ours charge $c$ for each kW of the
# day's peak. The peak is a maximum, which is not linear. But we can give each scenario $\omega$ a variable $P_\omega$, and
# hold it above the power drawn in every quarter. That power is the sum of the two purchases, times 4 to turn kWh into
# kW:
#
# $$
# P_\omega \ge 4\,\bigl(m^d_{t\omega_1} + m^i_{t\omega}\bigr) \quad\text{for all } t .
# $$
#
# The cost $c\,P_\omega$ then presses it down onto the highest quarter. The model has a place for such a cost, called
# `m.extra_cost_eur`. It holds 0 until we add to it. The list `day_ahead_of` looks up each leaf's day-ahead scenario, as
# `w1_of` did in chapter 2.


# %%
def peak_charge(m, case, eur_kw):
    day_ahead_of = case.scenarios.leaf_rows[0]
    m.peak_kw = pyo.Var(m.LEAVES, domain=pyo.NonNegativeReals)

    @m.Constraint(m.LEAVES, m.QUARTERS)
    def under_peak(m, w, t):
        bought_kwh = m.day_ahead.bought_kwh[day_ahead_of[w], t] + m.intraday.bought_kwh[w, t]
        return m.peak_kw[w] >= 4 * bought_kwh

    for w in m.LEAVES:
        m.extra_cost_eur[w] += eur_kw * m.peak_kw[w]


# %% [markdown]
# **By hand.** Charge 0.10 EUR/kW in our hour. Allowing one more kWh a quarter adds 4 kW to the peak, and costs 0.40 EUR.
# It earns 0.25 EUR in each quarter that can use it. Up to 80 kWh at least two quarters can, so it pays. Beyond 80 only one
# can, so it does not.
#
# The peak should be 80 kWh, or **320 kW**. The station then sells 260 kWh, and earns 65 − 32 = **33 EUR**. Python's
# `partial` fills in the charge, and `variables` returns what our own variables came to.

# %%
peak_hour = run(hour, partial(peak_charge, eur_kw=0.1))
print(f"{peak_hour.variables['peak_kw'][0]:.0f} kW, {peak_hour.profit_eur:.2f} EUR")

# %% [markdown]
# They agree, so we go on to the day.

# %%
peak_day = run(day, partial(peak_charge, eur_kw=PEAK_EUR_KW))

# %% tags=["hide-input"]
likeliest = tree.leaf_probability.argmax()


def by_leaf(result, column):
    return result.plan.dispatch[column].to_numpy().reshape(-1, 96)


def bought_kw(result):
    return 4 * (by_leaf(result, "day_ahead_kwh") + by_leaf(result, "intraday_kwh"))


old_peak_kw, new_peak_kw = (
    tree.leaf_probability @ bought_kw(result).max(axis=1) for result in (plain_day, peak_day)
)
fig, ax = plt.subplots(figsize=(6.4, 3.6))
for result, colour, width, label in (
    (plain_day, "reference", 1.2, "No charge"),
    (peak_day, "electricity", 2, f"{PEAK_EUR_KW:g} EUR for each kW of the peak"),
):
    power_kw = bought_kw(result)[likeliest]
    ax.stairs(power_kw, edges, baseline=None, color=COLOURS[colour], lw=width, label=label)
ax.set(ylabel="Power from the grid (kW)", ylim=(0, None))
clock_axis(ax)
fig.legend(loc="outside upper left", ncols=2)
show(
    fig,
    f"Purchases in the likeliest scenario. Averaged over all scenarios, the charge takes the peak from {old_peak_kw:,.0f} to {new_peak_kw:,.0f} kW. Demand is modelled.",
    alt="Two step lines of power over the day. Without a charge, power climbs to a summit in the late afternoon. With it, the summit is cut off at a level ceiling.",
)

# %% tags=["remove-input"]
passive_eur = PEAK_EUR_KW * old_peak_kw
adapted_eur = plain_day.profit_eur - peak_day.profit_eur
say(
    f"On the old plan, the charge would cost {passive_eur:,.0f} EUR a day. With the new plan, the charge and any lost profit together cost {adapted_eur:,.0f}."
)

# %% [markdown]
# With the parameters as printed, the company cuts off the summit and pays for the rest. The reason is the one that we
# found by hand. It lowers the ceiling until the last kW is in use for enough hours to earn its charge.
#
# ## Solar panels
#
# Now cover the roof with panels. In quarter $t$ they can give $\overline s_t$ kWh. The station uses some amount
# $s_{t\omega}$, and switches off the rest, which is called **curtailment**:
#
# $$
# 0 \le s_{t\omega} \le \overline s_t .
# $$
#
# This energy must enter the power balance (2), beside the two purchases. Do not rewrite that constraint. Before `solve`
# returns a plan, a separate checker tests it against the original rules. It would find energy coming from nowhere, and
# refuse the plan. Declare the energy in `m.extra_supply_kwh`, and both the balance and the checker count it.


# %%
def solar(m, case, sun_kwh):
    m.solar_kwh = pyo.Var(m.LEAVES, m.QUARTERS, bounds=lambda m, w, t: (0, sun_kwh[t]))
    for w, t in m.LEAVES * m.QUARTERS:
        m.extra_supply_kwh[w, t] += m.solar_kwh[w, t]


# %% [markdown]
# **By hand.** Let the sun offer 70 kWh in each quarter of our hour. Drivers take 40, 60, 70 and 70 of them, and the rest
# is curtailed. These **240 kWh** save 0.05 EUR each, so the profit should rise from 70 to **82 EUR**.

# %%
solar_hour = run(hour, partial(solar, sun_kwh=[70] * 4))
print(f"{solar_hour.variables['solar_kwh'].sum():.0f} kWh, {solar_hour.profit_eur:.2f} EUR")

# %% [markdown]
# For the day we model a cloudless sky, as half a sine wave from 06:00 to 18:00. The roof is a large one, over a lorry park.

# %%
hours = (np.arange(96) + 0.5) / 4
sun_kw = SOLAR_KW * np.maximum(np.sin(np.pi * (hours - 6) / 12), 0)
solar_day = run(day, partial(solar, sun_kwh=sun_kw / 4))

# %% tags=["hide-input"]
used_kw = 4 * by_leaf(solar_day, "extra_supply_kwh")
offered_kwh, used_kwh = sun_kw.sum() / 4, tree.leaf_probability @ used_kw.sum(axis=1) / 4
solar_gain_eur = solar_day.profit_eur - plain_day.profit_eur

fig = plot_day(day, solar_day)
fig.axes[1].stairs(sun_kw / 4, edges, baseline=None, color=COLOURS["accent"], lw=1.5)
show(
    fig,
    f"The likeliest scenario. The red arch is a modelled sun's offer, and the grey extra supply is the part used. On average that is {used_kwh:,.0f} of {offered_kwh:,.0f} kWh, which gains {solar_gain_eur:,.0f} EUR a day.",
    alt="Three panels over the day: prices, energy and stores. Purchases are stacked on the solar energy used, under an arch of available solar energy. Around noon the arch rises above what is used.",
)

# %% [markdown]
# In the middle panel, white space under the arch is curtailment. With the parameters as printed, it appears around noon,
# when the sun offers more than the vehicles, the electrolyser and the battery can take. The company may only buy, so it
# cannot sell the excess.
#
# Our sun is the same in every scenario. Real sunshine is uncertain, and it lowers prices just when the panels produce. The
# gain is therefore likely to be generous, even for a clear day.
#
# ## A cautious company
#
# The paper maximises expected profit. An owner with a loan to repay also cares about the bad days. A common measure of
# those is the **conditional value at risk**, or CVaR: the mean profit over the worst share $\alpha$ of days. If five equally
# likely days earn 10, 20, 30, 40 and 50 EUR, then the CVaR of the worst 40% is 15 EUR.
#
# Finding the worst days seems to need sorting, which an LP cannot do.
# [Rockafellar and Uryasev (2000)](../book/bibliography.md) found a way round. Let scenario $\omega$ have the profit
# $z_\omega$ and the probability $\pi_\omega$. Choose a threshold $\zeta$, and let $d_\omega$ be the scenario's
# shortfall, the euros by which its profit falls below the threshold:
#
# $$
# \text{CVaR} = \max_{\zeta,\,d}\; \zeta - \frac{1}{\alpha} \sum_\omega \pi_\omega d_\omega ,
# \qquad d_\omega \ge \zeta - z_\omega, \quad d_\omega \ge 0 .
# $$
#
# Why does this work? Raise the threshold by 1 EUR. The first term gains 1, and every day below the threshold falls 1
# EUR further short. That costs the share of such days, divided by $\alpha$. So raising it pays until a share $\alpha$
# of the days lies below, and those are the worst days.
#
# For our five days, $\zeta = 20$ leaves one shortfall of 10, and gives 20 − 0.2 × 10 / 0.4 = 15.
#
# The cautious company maximises a blend. We call the weight $\lambda$ its **caution**:
#
# $$
# (1 - \lambda)\;\text{expected profit} \;+\; \lambda\;\text{CVaR} .
# $$
#
# Nobody pays this in money, so it is no extra cost. We change the objective itself, which is `m.profit_eur`.


# %%
def cautious(m, case, caution, share):
    probability = case.scenarios.leaf_probability
    m.threshold_eur = pyo.Var()
    m.shortfall_eur = pyo.Var(m.LEAVES, domain=pyo.NonNegativeReals)

    @m.Constraint(m.LEAVES)
    def below_threshold(m, w):
        return m.shortfall_eur[w] >= m.threshold_eur - (m.revenue_eur - m.cost_eur[w])

    cvar_eur = (
        m.threshold_eur - sum(probability[w] * m.shortfall_eur[w] for w in m.LEAVES) / share
    )
    m.profit_eur.expr = (1 - caution) * m.profit_eur.expr + caution * cvar_eur


# %% [markdown]
# **By hand.** Make our hour risky: the intraday price is 20 or 80 EUR/MWh, with equal chances. Let the worst half of the
# days count. The company then weighs intraday energy at $(1-\lambda)\,50 + \lambda\,80$, against a safe 60 day-ahead. It
# should switch auctions at $\lambda = 1/3$.
#
# With less caution it buys its 280 kWh intraday. It expects **70 EUR**, and its bad day brings 280 × (0.30 − 0.08) =
# 61.60. At $\lambda = 0.3$ the blend is 0.7 × 70 + 0.3 × 61.60 = **67.48**.
#
# With more caution it buys day-ahead, and every day brings 280 × (0.30 − 0.06) = **67.20 EUR**.

# %%
risky = replace(
    hour, scenarios=ScenarioTree(Scenarios([[60]]), Scenarios([[20] * 4, [80] * 4]))
)
switch = {c: run(risky, partial(cautious, caution=c, share=0.5)) for c in (0.3, 0.4)}

pd.DataFrame(
    [(c, result.profit_eur, result.objective) for c, result in switch.items()],
    columns=["Caution", "Expected profit (EUR)", "Objective (EUR)"],
).set_index("Caution").round(2)

# %% [markdown]
# The result keeps the two numbers apart. `profit_eur` is still the expected profit. `objective` is the blend that we
# maximised. The solver also proves that no plan's blend can exceed `objective_bound`, and the gap lies between these
# two.
#
# ### Do curves matter more to a cautious company?
#
# One might think so. A bid curve buys less when power is dear, which sounds like insurance. To find out, we need a
# company without curves. Its orders are **fixed**: the same quantity at every price step. That is one more extension.


# %%
def fixed_orders(m, case):
    @m.Constraint(m.PERIODS, m.STEPS)
    def fixed_day_ahead(m, p, j):
        return m.day_ahead.bid_kwh[p, j] == m.day_ahead.bid_kwh[p, 0]

    @m.Constraint(m.DAY_AHEAD, m.QUARTERS, m.STEPS)
    def fixed_intraday(m, d, t, j):
        return m.intraday.bid_kwh[d, t, j] == m.intraday.bid_kwh[d, t, 0]


# %% [markdown]
# We solve the day for four degrees of caution, with curves and without. We stop short of $\lambda = 1$, where the company
# would not care at all what it earns on the better days.

# %%
cautions = [0, 0.2, 0.5, 0.9]
attitudes = [partial(cautious, caution=c, share=WORST_SHARE) for c in cautions]
with_curves = [run(day, attitude) for attitude in attitudes]
with_fixed = [run(day, attitude, fixed_orders) for attitude in attitudes]

# %% [markdown]
# Before we use these plans, we check the CVaR in a second way, by sorting. The folded cell works out each scenario's
# profit from a plan's tables, and averages the worst ones. Blended with the expected profit, that should match the
# solver's objective.

# %% tags=["hide-input"]
day_ahead_row, intraday_row = tree.leaf_rows
day_ahead_eur_mwh = tree.day_ahead.eur_mwh[day_ahead_row].repeat(4, axis=1)


def sorted_cvar_eur(result):
    """The mean profit on the worst days, from the plan's tables and the prices alone."""
    sales = result.plan.tariffs
    revenue_eur = sales.electricity_kwh @ sales.electricity_eur_kwh
    revenue_eur += sales.hydrogen_kg @ sales.hydrogen_eur_kg
    bill_eur = (
        by_leaf(result, "day_ahead_kwh") * day_ahead_eur_mwh
        + by_leaf(result, "intraday_kwh") * tree.intraday.eur_mwh[intraday_row]
        + by_leaf(result, "surplus_kwh") * day.market.surplus_eur_mwh
    ) / 1000
    if "extra_cost_eur" in result.plan.dispatch:
        bill_eur += by_leaf(result, "extra_cost_eur")
    profits_eur = revenue_eur - bill_eur.sum(axis=1)
    order = profits_eur.argsort()
    counted = np.diff(np.minimum(tree.leaf_probability[order].cumsum(), WORST_SHARE), prepend=0)
    return counted @ profits_eur[order] / WORST_SHARE


def frontier(results):
    return np.array([(sorted_cvar_eur(result), result.profit_eur) for result in results])


frontiers = {"Bid curves": frontier(with_curves), "Fixed orders": frontier(with_fixed)}
weights = np.column_stack([cautions, 1 - np.array(cautions)])
blends_eur = np.array([(weights * points).sum(axis=1) for points in frontiers.values()])
objectives_eur = np.array(
    [[r.objective for r in results] for results in (with_curves, with_fixed)]
)
mismatch_eur = np.abs(blends_eur - objectives_eur).max()

# %% tags=["remove-input"]
say(f"Over the eight solves, the two differ by at most {mismatch_eur:.3f} EUR.")

# %% [markdown]
# Now draw each plan as a point, with its CVaR across and its expected profit up. The points trace a **frontier**: from
# there, the company can gain on one axis only by losing on the other.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 4.2))
span = np.ptp(np.vstack(list(frontiers.values())), axis=0) + 1e-6
for (label, points), style, colour in zip(
    frontiers.items(), ("o-", "s--"), ("electricity", "accent"), strict=True
):
    ax.plot(*points.T, style, color=COLOURS[colour], label=label)
    groups = []  # points that nearly coincide share a label
    for caution, point in zip(cautions, points, strict=True):
        if groups and (np.abs(point - groups[-1][0]) < span * [0.1, 0.03]).all():
            groups[-1][1].append(caution)
        else:
            groups.append((point, [caution]))
    for number, (point, shared) in enumerate(groups):
        text = "λ = " + ", ".join(map(str, shared))
        offset, side = ((-6, -11), "right") if number % 2 else ((7, 3), "left")
        ax.annotate(text, point, xytext=offset, textcoords="offset points", ha=side, fontsize=9)
left, right = ax.get_xlim()
ax.set(
    xlabel=f"CVaR: mean profit on the worst {WORST_SHARE:.0%} of days (EUR)",
    ylabel="Expected profit (EUR)",
    xlim=(left, right + 0.1 * (right - left)),
)
ax.margins(y=0.1)
fig.legend(loc="outside upper left", ncols=2)
cvar_gain_eur, profit_change_eur = frontiers["Bid curves"][-1] - frontiers["Bid curves"][0]
show(
    fig,
    f"With curves, a caution of 0.9 gives up {-profit_change_eur:z.1f} EUR of expected profit, and gains {cvar_gain_eur:z.1f} EUR on the worst days. In sample, with modelled demand and intraday prices.",
    alt="Expected profit against CVaR. Two short frontiers fall to the right as caution rises. The one for bid curves lies above the one for fixed orders.",
)

# %% [markdown]
# Look at the axes before the shapes. With the parameters as printed, the worst days earn about 470 EUR less than the
# average day, and caution wins back hardly any of it. A bad day is dear in both auctions, and the station must buy in one
# of them.
#
# What are curves worth to each company? We take its objective with curves, less its objective with fixed orders. Either
# solve may stop short of its optimum, so we use the bounds to get a least and a most. Where the two agree, the solver's
# gap plays no part.

# %%
worth = pd.DataFrame(
    [
        (curves.objective - fixed.objective_bound, curves.objective_bound - fixed.objective)
        for curves, fixed in zip(with_curves, with_fixed, strict=True)
    ],
    index=pd.Index(cautions, name="Caution"),
    columns=["At least (EUR a day)", "At most (EUR a day)"],
)
worth.round(2)

# %% [markdown]
# With the parameters as printed, **caution does not make curves important**. They are worth a few euros a day to
# every company. Mild caution adds under 2 EUR to their worth, and strong caution halves it.
#
# The figure shows why. A company with fixed orders can protect its worst days almost as well, by choosing the orders that
# suit those days. It pays for that on the other days, which a very cautious company hardly counts. Curves let one plan
# suit both kinds of day, and that matters to those who care about both.
#
# This is one station with fixed tariffs, on one small tree. The worst days are only a few scenarios, and the curves are
# judged on the prices that they were fitted to. Change the tree before you believe the pattern, and see
# [chapter 10](10_does_it_pay.ipynb) for how to test on unseen days.
#
# ## Recap
#
# - An extension is a function that adds to the Pyomo model. `solve` returns an ordinary result, whose plan obeys it.
# - Money goes into `m.extra_cost_eur`, and energy into `m.extra_supply_kwh` or `m.extra_use_kwh`. A preference goes into
#   the objective, and the result keeps that apart from the profit.
# - Work out a small case by hand before you trust a large one.
# - Neither caution nor curves protect our station from a day on which power is dear in both auctions.
#
# ## Exercises
#
# **Exercise 1 (easy).** Give our hour both changes: a peak charge of 0.10 EUR/kW, and 70 kWh of sun in each quarter.
# Predict the peak and the profit, and then run it. Do the panels gain more or less than the 12 EUR that they gained alone?

# %% tags=["solution"]
both = run(hour, partial(peak_charge, eur_kw=0.1), partial(solar, sun_kwh=[70] * 4))
print(f"{both.variables['peak_kw'][0]:.0f} kW, {both.profit_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# The sun serves 240 kWh, which bring in 72 EUR. Two quarters still lack 30 and 10 kWh. The first 10 kWh of peak serve both,
# so they pay: 20 × 0.25 − 4 = 1 EUR. That makes 40 kW and 73 EUR.
#
# Against the 33 EUR with the charge alone, the panels now gain 40 EUR, because they cut the peak too. The values of two
# changes do not simply add.

# %% [markdown]
# **Exercise 2 (medium).** Replace the objective. What is the lowest peak at which our hour still earns 60 EUR? Call
# `m.profit_eur.deactivate()`, and add an objective to minimise. `peak_charge` with a charge of 0 defines the peak for you.


# %% tags=["solution"]
def lowest_peak(m, case):
    peak_charge(m, case, eur_kw=0)
    m.enough = pyo.Constraint(expr=m.profit_eur.expr >= 60)
    m.profit_eur.deactivate()
    m.lowest = pyo.Objective(expr=m.peak_kw[0], sense=pyo.minimize)


lowest = run(hour, lowest_peak)
print(f"{lowest.objective:.0f} kW, {lowest.profit_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# To earn 60 EUR the station must sell 240 kWh. The flattest way is 40, 60, 70 and 70, so the peak is 280 kW. Here the
# objective is not even money, and `profit_eur` still is.

# %% [markdown]
# **Exercise 3 (harder).** Offer the cautious company real insurance. A **forward contract** delivers the same amount in
# every quarter, at a price that is agreed before the auctions. Set that price 2 EUR/MWh above the mean day-ahead price.
# How much does a company with a caution of 0.5 sign for, and what happens to its worst days? `sorted_cvar_eur(result)`
# gives a plan's CVaR.


# %% tags=["solution"]
def forward(m, case):
    prices = case.scenarios.day_ahead
    eur_mwh = prices.probability @ prices.eur_mwh.mean(axis=1) + 2
    m.forward_kw = pyo.Var(domain=pyo.NonNegativeReals)
    for w, t in m.LEAVES * m.QUARTERS:
        m.extra_supply_kwh[w, t] += m.forward_kw / 4
        m.extra_cost_eur[w] += eur_mwh / 1000 * m.forward_kw / 4


insured = run(day, forward, partial(cautious, caution=0.5, share=WORST_SHARE))
hedge = pd.DataFrame(
    frontier([with_curves[2], insured]),
    index=["No contract", f"A contract for {insured.variables['forward_kw']:,.0f} kW"],
    columns=["CVaR (EUR)", "Expected profit (EUR)"],
)
hedge.round().astype(int)

# %% [markdown] tags=["solution"]
# `forward_kw` has no index `w`, so it is chosen before any price is known. With the parameters as printed, the contract
# lifts the worst days by over ten times as much as caution did in the auctions alone. The risk lies in the level of
# prices, which a contract fixes and a bid does not.

# %% [markdown]
# **Exercise 4 (open-ended).** Let the company sell back to the market. We give no solution, only some questions to
# start from.
#
# A sale is a use of energy with a negative cost, so it fits `m.extra_use_kwh` and `m.extra_cost_eur`. But a sale in an
# auction needs a curve of its own, shared by the scenarios that the company cannot yet tell apart. Which way must that
# curve slope? What stops the company from buying day-ahead only to sell intraday?
#
# In the paper's model the battery feeds only vehicles. Is that still what you want? If not, add a battery of your own,
# which uses and supplies energy.
#
# Then go back to the lemmas of [chapter 4](04_lemmas.ipynb). Lemma 1 needs energy to have a positive worth, or else a
# store may gain by charging and discharging at once. Does a market for spare energy ensure that, even at negative
# prices? Lemma 2 says that the company never buys energy to throw it away. It fails on chapter 4's case
# `lemma2-positive`, and on the shipped case `lemma2-negative`, which has a negative price. Does it still fail when the
# company can sell instead?
#
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(
    globals(), PEAK_EUR_KW=1.0, SOLAR_KW=1600.0, WORST_SHARE=0.2, DAY_AHEAD_SCENARIOS=4
):
    assert derated.profit_eur <= by_case.upper_bound_eur
    assert by_case.profit_eur <= derated.upper_bound_eur
    assert np.isclose(derated.plan.dispatch.electrolyser_kwh.max(), 150)
    for result in plain_day, peak_day, solar_day, *with_curves, *with_fixed:
        assert result.status == "optimal" and not check_plan(day, result.plan).violations

    # By hand
    assert np.isclose(plain_hour.profit_eur, 70)
    assert np.allclose([peak_hour.variables["peak_kw"][0], peak_hour.profit_eur], [320, 33])
    assert np.allclose(solar_hour.variables["solar_kwh"], [40, 60, 70, 70])
    assert np.isclose(solar_hour.profit_eur, 82)
    by_hand = [(70, 67.48), (67.2, 67.2)]
    assert np.allclose([(r.profit_eur, r.objective) for r in switch.values()], by_hand)

    # The peak and the sun
    assert np.allclose(peak_day.variables["peak_kw"], bought_kw(peak_day).max(axis=1))
    assert 0.8 * old_peak_kw < new_peak_kw < old_peak_kw and 0 < adapted_eur < passive_eur
    curtailed = hours[sun_kw - used_kw[likeliest] > 1]
    assert 9 < curtailed.min() < 12 < curtailed.max() < 15
    why = "two gaps of 0.001%"
    headline(
        "peak_charge_cost_eur", adapted_eur, expected=1456.79, within=0.11, why=why, fmt=".0f"
    )
    headline("solar_gain_eur", solar_gain_eur, expected=540, within=0.7, why=why, fmt=".0f")

    # Caution
    assert mismatch_eur < 1e-3
    for result in with_fixed:
        for bids in result.plan.day_ahead_bids, result.plan.intraday_bids:
            curves_kwh = bids.kwh.to_numpy().reshape(-1, len(day.price_steps_eur_mwh))
            assert np.ptp(curves_kwh, axis=1).max() < 1e-5
    neutral_cvar_eur, neutral_profit_eur = frontiers["Bid curves"][0]
    assert abs(neutral_profit_eur - neutral_cvar_eur - 470) < 10 and 0 < cvar_gain_eur < 10
    assert 0 < frontiers["Bid curves"][-1, 0] - frontiers["Fixed orders"][-1, 0] < 2
    neutral, mild, middling, strong = worth.mean(axis=1)
    assert neutral < middling < mild < neutral + 2
    headline(
        "curves_worth_neutral_eur", neutral, expected=4.27, within=0.11, why=why, fmt=".1f"
    )
    headline(
        "curves_worth_cautious_eur", strong, expected=2.14, within=0.11, why=why, fmt=".1f"
    )

    # The solutions
    assert np.allclose([both.variables["peak_kw"][0], both.profit_eur], [40, 73])
    assert np.allclose([lowest.objective, lowest.profit_eur], [280, 60])
    assert np.diff(hedge["CVaR (EUR)"])[0] > 10 * cvar_gain_eur
