# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How do I change the model?
#
# Your station is not the paper's. It may pay for its peak power, have solar panels, or belong to someone who fears a bad
# day. To put that into the model, you write a short function that adds to it, and hand the function to `solve`. Then you
# test it on a case so small that you know the answer.
#
# None of these changes is in [Sohrabi et al. (2025)](../book/bibliography.md). They build on its section II.
#
# **Aims.** Add a constraint, a cost, a source of energy and an objective. Check each by hand. Draw the frontier between
# expected profit and the worst days.
#
# **Prerequisites.** The model of [chapter 2](02_formulation.ipynb). Keep [the model's names](../book/model_reference.md)
# at hand.
#
# **Running time.** About a minute on two cores; 25 minutes to read. [Getting started](../book/start.md) shows how to
# run it.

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
from chargco_lib.scenarios.days import paired_days

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
edges = np.arange(97) / 4

# %% [markdown]
# The text describes the parameters as printed.
#
# ## An hour that we can solve by hand
#
# A wrong sign or a forgotten factor of 4 still gives a model that solves, and a number that looks plausible. So before we
# change anything, we build a test.
#
# It lasts one hour. The station has no stores, and sells no hydrogen. Drivers pay a fixed 0.30 EUR/kWh, and ask for 40, 60,
# 100 and 80 kWh in the four quarters. The company may serve less. It buys intraday at 50 EUR/MWh, because day-ahead costs 60.
# Each kWh thus earns 0.25 EUR, and all 280 earn **70 EUR**.
#
# In the code, each quarter's demand is one of chapter 2's segments, with a single tariff and no slope.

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
# ## A constraint
#
# Say that the station's cable carries only 300 kW. Flows in the model are amounts per quarter-hour, so that is 75 kWh. By
# hand, the station then sells 40 + 60 + 75 + 75 = 250 kWh, and earns **62.50 EUR**.
#
# We write the rule as a function of the Pyomo model `m`. Such a function is an **extension**. This `m` is the library's version
# of chapter 2's model. The set `m.LEAVES` holds the scenarios `w`, one for each leaf of the tree, and `m.QUARTERS` holds the
# quarter-hours `t`.
#
# The cable carries both purchases. The day-ahead one is made before the intraday prices are known, so its index is the
# leaf's day-ahead scenario `d`. Chapter 2 called that `w1_of[w]`.


# %%
def drawn_kw(m, case, w, t):
    d = case.scenarios.leaf_rows[0][w]
    return 4 * (m.day_ahead.bought_kwh[d, t] + m.intraday.bought_kwh[w, t])


def thin_cable(m):
    @m.Constraint(m.LEAVES, m.QUARTERS)
    def cable(m, w, t):
        return drawn_kw(m, hour, w, t) <= 300


cabled = solve(hour, method="extensive", extend=thin_cable)
print(f"{cabled.profit_eur:.2f} EUR")

# %% [markdown]
# `solve` built the model, gave it to our function, and solved what came out. That needs `method="extensive"`, which hands
# the **deterministic equivalent** to the solver in one piece. The decomposition of chapter 7 knows only the library's own model.
#
# Once an extension passes on the hour, we study it on **a whole day**, which the folded cell builds as `day`. It is the
# `physical` station, on a small tree from the German prices of 2018. Intraday prices and demand are **modelled**. As in
# [chapter 11](11_how_good.ipynb), the tariffs are fixed, to keep the solves quick.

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
# So that one extension can serve both cases, it will take the case as well as the model. The helper `run` applies any number
# of them.


# %%
def run(case, *extensions):
    def extend(m):
        for extension in extensions:
            extension(m, case)

    return solve(case, method="extensive", extend=extend, gap=1e-5)


plain_hour, plain_day = run(hour), run(day)
print(f"The hour earns {plain_hour.profit_eur:.2f} EUR, the day {plain_day.profit_eur:,.0f}")

# %% [markdown]
# ## A cost: the charge on the peak
#
# Grid operators seldom forbid a high power. More often they charge for it, say $c$ for each kW of the day's peak.
#
# The peak is a maximum, which is not linear. But we can turn the cable's 300 kW into a variable $P_\omega$, one for each
# scenario:
#
# $$
# \text{power drawn}_{t\omega} \le P_\omega \quad\text{for all } t .
# $$
#
# The cost $c\,P_\omega$ then presses it down onto the highest quarter. The model has a place for such a cost, called
# `m.extra_cost_eur`. It holds 0 until we add to it.


# %%
def peak_charge(m, case, eur_kw):
    m.peak_kw = pyo.Var(m.LEAVES, domain=pyo.NonNegativeReals)

    @m.Constraint(m.LEAVES, m.QUARTERS)
    def under_peak(m, w, t):
        return drawn_kw(m, case, w, t) <= m.peak_kw[w]

    for w in m.LEAVES:
        m.extra_cost_eur[w] += eur_kw * m.peak_kw[w]


# %% [markdown]
# **By hand.** Charge 0.10 EUR/kW in our hour. Allowing one more kWh a quarter adds 4 kW to the peak, and costs 0.40 EUR.
# It earns 0.25 EUR in each quarter that can use it. Up to 80 kWh at least two quarters can, and their 0.50 EUR cover
# the cost. Beyond 80 only one can, which is not enough.
#
# So the peak should be 80 kWh a quarter, or **320 kW**. The station then sells 260 kWh, and earns 65 − 32 = **33 EUR**.
# Python's `partial` fills in the charge. The result's `variables` holds the values of the variables that we added.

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
# The company flattens the afternoon's peak, but only a little. As in the hour, it keeps each kW that is in use for long
# enough to earn its charge.
#
# ## A source: solar panels
#
# Now cover the roof with panels. In quarter $t$ they can give $\overline s_t$ kWh. The station uses some amount
# $s_{t\omega}$, and switches off the rest, which is called **curtailment**:
#
# $$
# 0 \le s_{t\omega} \le \overline s_t .
# $$
#
# This energy must enter the power balance (2), beside the two purchases. Do not rewrite that constraint. Before `solve`
# returns a plan, a separate checker tests it against the original rules, and would find energy coming from nowhere.
# Declare the energy in `m.extra_supply_kwh`, and both the balance and the checker count it.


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
# For the day we assume a cloudless sky, as half a sine wave from 06:00 to 18:00, over a large roof.

# %%
hours = (np.arange(96) + 0.5) / 4
sun_kw = SOLAR_KW * np.maximum(np.sin(np.pi * (hours - 6) / 12), 0)
panels = partial(solar, sun_kwh=sun_kw / 4)
solar_day = run(day, panels)

# %% tags=["hide-input"]
used_kw = 4 * by_leaf(solar_day, "extra_supply_kwh")
offered_kwh, used_kwh = sun_kw.sum() / 4, tree.leaf_probability @ used_kw.sum(axis=1) / 4
solar_gain_eur = solar_day.profit_eur - plain_day.profit_eur

fig, ax = plt.subplots(figsize=(6.4, 3.6))
sunny, total_kw = used_kw[likeliest], used_kw[likeliest] + bought_kw(solar_day)[likeliest]
ax.stairs(sunny, edges, fill=True, color=COLOURS["intraday"], alpha=0.6, label="Sun used")
ax.stairs(total_kw, edges, baseline=sunny, fill=True, color="0.8", label="Bought")
ax.stairs(sun_kw, edges, baseline=None, color="black", lw=1.4, label="Sun on offer")
ax.set(ylabel="Power (kW)")
clock_axis(ax)
fig.legend(loc="outside upper left", ncols=3)
show(
    fig,
    f"The likeliest scenario. On average the station uses {used_kwh:,.0f} of the sun's {offered_kwh:,.0f} kWh, and gains {solar_gain_eur:,.0f} EUR a day.",
    alt="Purchases are stacked on the solar power used, under an arch of available solar power. Around noon the arch rises above what is used.",
)

# %% [markdown]
# White space under the arch is curtailment. It appears around noon, when the sun offers more than the vehicles, the
# electrolyser and the battery can take. The paper's company may only buy, so it cannot sell the excess.
#
# ### A second opinion
#
# No hand can check a whole day. But the library has solar panels of its own, for modelling
# [a real site](../book/site.md).
# If we both wrote the same model, we must get the same profit.
#
# There is a catch. With `solar=True`, the company may also buy too much or too little, and pay for the imbalance as in
# [chapter 10](10_does_it_pay.ipynb). To compare like with like, we give our own case that freedom too, by setting its
# imbalance margin.

# %%
sunny_tree = replace(day.scenarios, solar_kwh=[sun_kw / 4])
built_in = run(replace(day, scenarios=sunny_tree, solar=True))

with_margin = replace(day, market=replace(day.market, imbalance_margin_eur_mwh=25))
like_for_like = run(with_margin, panels)

# %% tags=["hide-input"]
opinions = {
    "Our panels, no imbalance": solar_day,
    "Our panels, with imbalance": like_for_like,
    "The library's panels": built_in,
}
pd.Series({name: r.profit_eur for name, r in opinions.items()}).round(2).to_frame(
    "Profit (EUR)"
)

# %% [markdown]
# The last two rows are the test, and they agree. The first shows that the extra freedom is worth nothing on this day:
# imbalance costs too much to plan for.
#
# ## An objective: the cautious company
#
# The paper maximises expected profit, so its company is **risk neutral**. An owner with a loan to repay also cares about
# the bad days. Let five equally likely days earn 10, 20, 30, 40 and 50 EUR. The worst 40% of them earn 15 on average.
# That is the **conditional value at risk**, or CVaR: the mean profit over the worst share $\alpha$ of days.
#
# Finding the worst days seems to need sorting, which an LP cannot do.
# [Rockafellar and Uryasev (2000)](../book/bibliography.md) found a way round. Pick a threshold, say 20 EUR, and ask how
# far each day falls below it. One falls 10 short and the others not at all, which is 2 on average over all five. Spread
# over only the worst 40% of days, that is 2 / 0.4 = 5 each. So those days earn 20 − 5 = 15 on average, which is the
# CVaR again.
#
# A badly chosen threshold gives less. At 40 the days fall 12 short on average, and we get 40 − 12 / 0.4 = 10. No
# threshold gives more than 15, so the LP can find the CVaR by maximising.
#
# In general, let scenario $\omega$ have the profit $z_\omega$ and the probability $\pi_\omega$. Let it fall $d_\omega$ below
# the threshold $\zeta$. Then
#
# $$
# \begin{aligned}
# \text{CVaR} = \max_{\zeta,\,d}\;\; & \zeta - \frac{1}{\alpha} \sum_\omega \pi_\omega d_\omega \\
# \text{s.t.}\;\; & d_\omega \ge \zeta - z_\omega, \quad d_\omega \ge 0 .
# \end{aligned}
# $$
#
# Why does this work? Raise the threshold by 1 EUR. The first term gains 1, and every day below the threshold falls 1
# EUR further short. That costs the share of such days, divided by $\alpha$. So raising it pays until a share $\alpha$
# of the days lies below, and those are the worst days.
#
# The cautious company maximises a blend. We call the weight $\lambda$ its **caution**:
#
# $$
# (1 - \lambda)\;\text{expected profit} \;+\; \lambda\;\text{CVaR} .
# $$
#
# Nobody pays this in money, so it is no extra cost. We change the objective itself, which is `m.profit_eur`. A
# scenario's profit $z_\omega$ is `m.revenue_eur - m.cost_eur[w]`.


# %%
def cautious(m, case, caution, share):
    probability = case.scenarios.leaf_probability
    m.threshold_eur = pyo.Var()
    m.below_eur = pyo.Var(m.LEAVES, domain=pyo.NonNegativeReals)

    @m.Constraint(m.LEAVES)
    def below_threshold(m, w):
        return m.below_eur[w] >= m.threshold_eur - (m.revenue_eur - m.cost_eur[w])

    cvar_eur = m.threshold_eur - sum(probability[w] * m.below_eur[w] for w in m.LEAVES) / share
    m.profit_eur.expr = (1 - caution) * m.profit_eur.expr + caution * cvar_eur


# %% [markdown]
# **By hand.** Make our hour risky: the intraday price is 20 or 80 EUR/MWh, with equal chances. Let the worse half of the
# days count. Those are the days at 80. So the company values intraday energy at a blend of the mean and that price,
# $(1-\lambda)\,50 + \lambda\,80$, against a safe 60 day-ahead. It should switch auctions at $\lambda = 1/3$.
#
# So at $\lambda = 0.3$ it still buys intraday, and expects **70 EUR**. At 0.4 it buys day-ahead, and every day brings
# 280 × (0.30 − 0.06) = **67.20 EUR**.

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
# The result keeps two numbers apart. `profit_eur` is still the expected profit, and `objective` is the blend that we
# maximised. In the first row a bad day earns 280 × (0.30 − 0.08) = 61.60 EUR, so the blend is 0.7 × 70 + 0.3 × 61.60 =
# 67.48.
#
# ### What can caution buy?
#
# In our hour, the day-ahead auction was a safe haven. On a real day both prices are uncertain, and they rise together.
# So we also offer the company a **forward contract**. It delivers the same power all day, at a price that is agreed
# beforehand: 2 EUR/MWh above the mean day-ahead price.
#
# The contract is signed before any price is known. Its variable therefore has no scenario index, which is how the model
# says **non-anticipativity**.


# %%
def forward(m, case):
    prices = case.scenarios.day_ahead
    eur_mwh = prices.probability @ prices.eur_mwh.mean(axis=1) + 2
    m.forward_kw = pyo.Var(domain=pyo.NonNegativeReals)
    for w, t in m.LEAVES * m.QUARTERS:
        m.extra_supply_kwh[w, t] += m.forward_kw / 4
        m.extra_cost_eur[w] += eur_mwh / 1000 * m.forward_kw / 4


cautions = [0, 0.1, 0.2, 0.9]
attitudes = [partial(cautious, caution=c, share=WORST_SHARE) for c in cautions]
uninsured = [run(day, attitude) for attitude in attitudes]
insured = [run(day, forward, attitude) for attitude in attitudes]

# %% [markdown]
# We draw each plan as a point, with its CVaR across and its expected profit up. The points trace an **efficient frontier**:
# from there, the company can gain on one axis only by losing on the other. The folded cell finds each CVaR by sorting the
# scenarios, which checks our LP once more.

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


frontiers = {"With a contract": frontier(insured), "Auctions alone": frontier(uninsured)}
fig, ax = plt.subplots(figsize=(6.4, 4))
ax.plot(*frontiers["With a contract"].T, "o-", color=COLOURS["electricity"])
ax.plot(*frontiers["Auctions alone"].T, "s-", color=COLOURS["accent"], ms=4)
labels = {}  # plans that sign the same contract share a label
for caution, result, point in zip(cautions, insured, frontiers["With a contract"], strict=True):
    labels.setdefault(round(result.variables["forward_kw"]), (point, []))[1].append(caution)
for kw, (point, shared) in labels.items():
    text = f"λ = {', '.join(map(str, shared))}\n{kw:,} kW"
    ax.annotate(text, point, xytext=(8, 4), textcoords="offset points", fontsize=9)
ax.set(
    xlabel=f"CVaR: mean profit on the worst {WORST_SHARE:.0%} of days (EUR)",
    ylabel="Expected profit (EUR)",
)
ax.margins(x=0.15, y=0.2)
fig.legend(list(frontiers), loc="outside upper left", ncols=2)
insured_gain_eur, cvar_gain_eur = (
    points[-1, 0] - points[0, 0] for points in frontiers.values()
)
show(
    fig,
    f"A caution of 0.9 lifts the worst days by {cvar_gain_eur:z,.0f} EUR in the auctions alone, and by {insured_gain_eur:z,.0f} with a contract. Labels give the caution and the power signed for.",
    alt="Expected profit against CVaR. The plans without a contract huddle in the upper left corner. Those with one trace a long line down to the right.",
)

# %% [markdown]
# The worst days earn about 470 EUR less than the average day. In the auctions alone, caution wins back hardly any of it. A bad
# day is dear in both auctions, and the station must buy in one of them.
#
# The contract does far more, because the risk lies in the *level* of prices, which a contract fixes and a bid does not.
# The most cautious company gives up about 30 EUR of expected profit for it.
#
# But these worst days are only a few scenarios, and the plans are judged in sample. Change the tree before you trust
# the euros.
#
# ## Recap
#
# - An extension is a function that adds to the Pyomo model. `solve` returns an ordinary result, whose plan obeys it.
# - Money goes into `m.extra_cost_eur`, and energy into `m.extra_supply_kwh`. A preference goes into the objective.
# - Work out a small case by hand before you trust a large one. Then look for a second way to get the same number.
#
# ## Exercises

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=73,
    within=0.01,
    unit="EUR",
    hint="After the sun, which quarters still lack energy?",
)
exercise_2 = Answer(
    expected=280, within=0.1, unit="kW", hint="A kWh in a quarter-hour is 4 kW."
)
exercise_3 = Answer(
    expected=4.27,
    within=0.15,
    unit="EUR a day",
    hint="Fix the bids of both auctions, with the parameters as printed.",
)

# %% [markdown]
# **Exercise 1 (easy).** Give our hour both changes: a peak charge of 0.10 EUR/kW, and 70 kWh of sun in each quarter.
# Predict the profit, and then run it. Do the panels still gain 12 EUR?

# %%
exercise_1.check(None)  # Put the profit in place of None.

# %% tags=["solution"]
both = run(hour, partial(peak_charge, eur_kw=0.1), partial(solar, sun_kwh=[70] * 4))
print(f"{both.variables['peak_kw'][0]:.0f} kW, {both.profit_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# The sun's 240 kWh bring in 72 EUR. Two quarters still lack 30 and 10 kWh. The first 10 kWh of peak serve both,
# so they pay: 20 × 0.25 − 4 = 1 EUR. The panels now gain 73 − 33 = 40 EUR, because they cut the peak too.

# %% [markdown]
# **Exercise 2 (medium).** Replace the objective. What is the lowest peak at which our hour still earns 60 EUR? Call
# `m.profit_eur.deactivate()`, and add an objective to minimise. `peak_charge` with a charge of 0 defines the peak for you.

# %%
exercise_2.check(None)  # Put your number in place of None.


# %% tags=["solution"]
def lowest_peak(m, case):
    peak_charge(m, case, eur_kw=0)
    m.enough = pyo.Constraint(expr=m.profit_eur.expr >= 60)
    m.profit_eur.deactivate()
    m.lowest = pyo.Objective(expr=m.peak_kw[0], sense=pyo.minimize)


lowest = run(hour, lowest_peak)
print(f"{lowest.objective:.0f} kW, {lowest.profit_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# To earn 60 EUR the station must sell 240 kWh. The flattest way is 40, 60, 70 and 70.

# %% [markdown]
# **Exercise 3 (harder).** A bid curve buys less when power is dear, which sounds like insurance. Write an extension that
# forbids curves, so that each order has the same quantity at every price step. What does that cost `day`? Does it cost a
# company with a caution of 0.9 more?

# %%
exercise_3.check(None)  # Put the cost without caution in place of None.


# %% tags=["solution"]
def fixed_orders(m, case):
    @m.Constraint(m.PERIODS, m.STEPS)
    def fixed_day_ahead(m, p, j):
        return m.day_ahead.bid_kwh[p, j] == m.day_ahead.bid_kwh[p, 0]

    @m.Constraint(m.DAY_AHEAD, m.QUARTERS, m.STEPS)
    def fixed_intraday(m, d, t, j):
        return m.intraday.bid_kwh[d, t, j] == m.intraday.bid_kwh[d, t, 0]


fixed = [run(day, fixed_orders), run(day, attitudes[-1], fixed_orders)]
neutral_worth_eur = plain_day.profit_eur - fixed[0].profit_eur
cautious_worth_eur = uninsured[-1].objective - fixed[1].objective
print(f"Without caution {neutral_worth_eur:.1f} EUR, with it {cautious_worth_eur:.1f} EUR")

# %% [markdown] tags=["solution"]
# It costs the cautious company less. Fixed orders can be chosen to suit the worst days, and such a company hardly counts
# the others. Curves let one plan suit both kinds of day.

# %% [markdown]
# **Exercise 4 (open-ended).** Let the station sell its spare sun at a fixed feed-in price. A sale is a use of energy,
# which goes into `m.extra_use_kwh`, and it has a negative cost. What stops the company from buying cheap power only to
# sell it on? Test your rule on the hour first. We give no solution.
#
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(
    globals(), PEAK_EUR_KW=1.0, SOLAR_KW=1600.0, WORST_SHARE=0.2, DAY_AHEAD_SCENARIOS=4
):
    for result in plain_day, peak_day, solar_day, *uninsured, *insured:
        assert result.status == "optimal" and not check_plan(day, result.plan).violations

    # By hand
    assert np.isclose(cabled.profit_eur, 62.5)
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

    # The library's panels
    assert built_in.profit_eur <= like_for_like.upper_bound_eur + 1e-4
    assert like_for_like.profit_eur <= built_in.upper_bound_eur + 1e-4
    assert abs(built_in.profit_eur - like_for_like.profit_eur) < 0.06
    assert abs(solar_day.profit_eur - like_for_like.profit_eur) < 0.06

    # Caution: sorting gives the CVaR that the LP maximised.
    for results, points in zip((insured, uninsured), frontiers.values(), strict=True):
        for caution, result, (cvar_eur, profit_eur) in zip(
            cautions, results, points, strict=True
        ):
            assert (
                abs(caution * cvar_eur + (1 - caution) * profit_eur - result.objective) < 1e-3
            )
    neutral_cvar_eur, neutral_profit_eur = frontiers["Auctions alone"][0]
    assert abs(neutral_profit_eur - neutral_cvar_eur - 470) < 10 and 0 < cvar_gain_eur < 10
    assert insured_gain_eur > 10 * cvar_gain_eur

    # The solutions
    assert exercise_1.accepts(both.profit_eur) and np.isclose(both.variables["peak_kw"][0], 40)
    assert exercise_2.accepts(lowest.objective) and np.isclose(lowest.profit_eur, 60)
    assert exercise_3.accepts(neutral_worth_eur)
    for result in fixed:
        for bids in result.plan.day_ahead_bids, result.plan.intraday_bids:
            curves_kwh = bids.kwh.to_numpy().reshape(-1, len(day.price_steps_eur_mwh))
            assert np.ptp(curves_kwh, axis=1).max() < 1e-5
    worth = {"within": 0.11, "why": why, "fmt": ".1f"}
    headline("curves_worth_neutral_eur", neutral_worth_eur, expected=4.27, **worth)
    headline("curves_worth_cautious_eur", cautious_worth_eur, expected=2.14, **worth)
