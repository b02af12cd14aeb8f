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
# bought must be used. The first takes many binaries, and the second makes some orders infeasible. Would anything change
# if we simply left them out?
#
# Usually not, because breaking either rule wastes energy that was paid for. But sometimes it pays to waste energy, at a
# negative price for instance, and then the rules matter.
#
# [Sohrabi et al. (2025)](../book/bibliography.md) drop the rules in Lemmas 1 and 2 of their section IV. We take each
# lemma through the same five steps: the statement, the proof, a numerical check, a counterexample, and a corrected
# statement.
#
# **Aims.** Read a proof from optimality conditions, and one by exchange. Find the assumption that a proof makes without
# saying so. Turn that assumption into a counterexample.
#
# **Prerequisites.** [Chapter 2](02_formulation.ipynb). Duality for linear programs (LPs), with complementary slackness.
#
# **Running time.** About 10 seconds on two cores; 40 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# These three inputs shape the examples. Read the chapter once as printed. Then try to make each counterexample vanish.

# %% tags=["parameters"]
BATTERY_EFFICIENCY = 0.85  # The share kept on the way in, and again out. Try 0.6 or 1.0.
FIRST_PRICE_EUR_MWH = -50.0  # The first quarter's intraday price. Try -200, 0 or 20.
QUIET_LOAD_KWH = 10.0  # The load of one quiet quarter among busy ones. Try 50 or 100.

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
from chargco_lib.notebook import COLOURS, as_printed, headline, say, show, use_style

use_style()

# %% [markdown]
# ## The two rules
#
# **The mode rule.** The battery and the tank each have a binary variable, the *mode*, for every quarter-hour of every
# scenario. It allows charging or discharging, but not both. We call doing both at once **cycling**. The paper's 2,300
# scenarios need 441,600 of these binaries.
#
# **The balance rule.** What goes straight to the electric vehicles, $v^e$, and what the battery discharges, $b^d$, must
# add up to exactly their load $l^e$:
#
# $$
# v^e_{t\omega} + b^d_{t\omega} = l^e_t. \tag{6a}
# $$
#
# Here $t$ is a quarter-hour and $\omega$ a scenario. We will call any energy beyond the load **surplus**: it is bought,
# and then thrown away. Under (6a) there is none.
#
# The folded cell defines three small tools for our experiments.
#
# - `solved(case)` returns the solved model of a case. `modes=False` drops the first rule, and `surplus=True` the
#   second.
# - `profits({...})` lists the profit and the surplus of several solved models.
# - `one_hour(...)` makes a case that we can solve by hand. It has one scenario and sells only electricity, at 0.40
#   EUR/kWh. Its grid connection carries 200 kWh a quarter.

# %% tags=["hide-input"]
endings = []


def solved(case, *, modes=True, surplus=False):
    market = replace(case.market, surplus_eur_mwh=0 if surplus else np.inf)
    m = build_model(replace(case, market=market), mode_binaries=modes)
    m.delivery_is_usable.deactivate()  # an addition that belongs to chapter 7
    # The library splits the paper's v^e into two parts, neither negative. As printed, only their sum has that limit.
    m.direct_kwh.domain = pyo.Reals
    m.direct_supply = pyo.Constraint(
        m.LEAVES, m.QUARTERS, rule=lambda m, w, t: m.direct_kwh[w, t] + m.surplus_kwh[w, t] >= 0
    )
    if not modes:
        # With one tariff on offer in each quarter, no real choice is binary any more.
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    answer = pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-7})
    endings.append(answer.solver.termination_condition)
    return m


def profits(models):
    rows = {
        name: (m.profit_eur(), values(m.surplus_kwh).sum(axis=1).mean())
        for name, m in models.items()
    }
    columns = ["Profit (EUR)", "Mean surplus (kWh)"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).round(2) + 0.0


def one_hour(*, load_kwh, day_ahead_eur_mwh, intraday_eur_mwh, battery, delivery="free"):
    return Case(
        ScenarioTree(Scenarios([[day_ahead_eur_mwh]]), Scenarios([intraday_eur_mwh])),
        [Segment("electricity", t + 1, 0.4, 0.4, 0, kwh) for t, kwh in enumerate(load_kwh)],
        Market(limits="per_interval", day_ahead_delivery=delivery, grid_limit_kw=200),
        battery,
        electrolyser=Electrolyser(max_kw=0),
    )


# %% [markdown]
# ## Lemma 1: the modes can go
#
# ### What Lemma 1 says
#
# Suppose that the loads and the day-ahead purchases are already fixed. What remains is to buy intraday and run the
# devices at least cost. The paper calls this second stage the *subproblem*. The modes are its only binaries.
#
# > **Lemma 1.** Take the modes out of the subproblem. The LP that is left has the same optimal solution as the
# > subproblem with its modes.
#
# The idea is simple. A battery with an efficiency of 0.85 each way gives back 0.85² = 72% of what it takes in. So
# cycling does nothing but lose energy, and an optimal plan should avoid it without being told to.
#
# ### The proof of Lemma 1
#
# Here is the proof in numbers. Say that a kWh is worth 5 cents to the station just now. What is a kWh *in the battery*
# worth?
#
# - Charging turns 1 kWh into 0.85 in stock. That pays only if stock is worth at least 5 / 0.85 = 5.9 cents.
# - Discharging turns 1 kWh of stock into 0.85. That pays only if stock is worth at most 5 × 0.85 = 4.25 cents.
#
# Stock cannot be worth both, so the battery does not cycle. The paper says this with dual values, in three steps.
#
# **Step 1: a price for energy.** Merge chapter 2's balances (2), (4a) and (6) into one. From here on we leave out the
# indices $t$ and $\omega$.
#
# $$
# m^d + m^i + b^d - l^e - b^c - \frac{H}{\eta^e}\,(h^c - h^d + l^h) = 0 \quad : \gamma \tag{23a}
# $$
#
# Energy comes from the two auctions, $m^d$ and $m^i$, and out of the battery, $b^d$. It goes to the vehicles, $l^e$,
# into the battery, $b^c$, and to the electrolyser. That uses $H/\eta^e$ kWh for each kilogram, and must make the
# hydrogen load $l^h$ plus the tank's charge $h^c$, less its discharge $h^d$.
#
# The letter after the colon names the constraint's dual value, or **multiplier**. So $\gamma$ is what one more kWh
# would be worth to the station: our 5 cents. The worth of a kWh in stock is $\tau$, the multiplier of the battery's
# level balance (3a).
#
# The limits on charge and discharge have multipliers too, which are never negative. A bar below marks the lower limit,
# as in $\underline\tau^c$, and a bar above the upper one, as in $\overline\tau^c$.
#
# **Step 2: the conditions for an optimum.** Each variable gives one constraint of the dual LP. (The paper calls these
# Karush–Kuhn–Tucker, or KKT, conditions.) For the battery's charge and discharge, with $\eta^b$ its efficiency, they read
#
# $$
# -\gamma + \eta^b \tau + \underline\tau^c - \overline\tau^c = 0, \tag{23b}
# $$
#
# $$
# \gamma - \tau/\eta^b + \underline\tau^d - \overline\tau^d = 0. \tag{23c}
# $$
#
# Read (23b) like this. Charging one kWh uses energy worth $\gamma$, and adds stock worth $\eta^b\tau$. The two are
# equal, unless a limit stops us from charging more, or less. Equation (23c) says the same of discharging.
#
# **Step 3: the contradiction.** Suppose that the battery cycles. Neither flow is then at its lower limit of 0, so by
# complementary slackness the two underlined multipliers vanish. Now (23b) and (23c) each give a formula for $\tau$, and
# the two must agree:
#
# $$
# (\gamma + \overline\tau^c)/\eta^b = \eta^b\,(\gamma - \overline\tau^d). \tag{24a}
# $$
#
# These are our two numbers. With $\gamma$ at 5 cents, the left side is at least 5.9, and the right side at most 4.25.
#
# **The tank repeats the argument.** Its multipliers are called $\nu$ in place of $\tau$. A kilogram is worth the
# electricity that makes it, so $\gamma H/\eta^e$ stands in place of $\gamma$. Nothing else changes:
#
# $$
# -\gamma H/\eta^e + \eta^h \nu + \underline\nu^c - \overline\nu^c = 0, \tag{23d}
# $$
#
# $$
# \gamma H/\eta^e - \nu/\eta^h + \underline\nu^d - \overline\nu^d = 0. \tag{23e}
# $$
#
# $$
# (\gamma H/\eta^e + \overline\nu^c)/\eta^h = \eta^h\,(\gamma H/\eta^e - \overline\nu^d). \tag{24b}
# $$
#
# The paper finishes both stores at once. It supposes that both cycle, adds (24a) to (24b), and collects the terms with
# $\gamma$ on the left:
#
# $$
# \gamma\Big(\eta^b - \frac{1}{\eta^b}\Big) + \gamma\,\frac{H}{\eta^e}\Big(\eta^h - \frac{1}{\eta^h}\Big)
# = \frac{\overline\tau^c}{\eta^b} + \eta^b\overline\tau^d + \frac{\overline\nu^c}{\eta^h} + \eta^h\overline\nu^d. \tag{24c}
# $$
#
# The right side is at least 0. An efficiency is below 1, so both brackets are negative, and the paper concludes that
# the left side is negative. That is a contradiction, so the stores do not cycle. A plan without cycling obeys the mode
# rule, and therefore solves the subproblem with modes too. ∎
#
# One step here takes something for granted. See if you can find it before we do.
#
# ### Lemma 1 on a solver
#
# We test the lemma on the two hours of the paper's Table III, the case that chapter 2 solved. All its prices are
# positive. `shipped_case` loads it from the library, and we give it the battery that you chose.

# %%
table3 = replace(shipped_case("table3"), battery=Battery(efficiency=BATTERY_EFFICIENCY))
table3_strict = solved(table3)
table3_lp = solved(table3, modes=False)
profits({"With modes": table3_strict, "Without modes": table3_lp})

# %% [markdown]
# The profits agree. Without modes the model is an LP, so it also gives us $\gamma$, as the dual value of the power
# balance. We put that beside the battery's flows, which `values` reads into an array.


# %%
def battery_by_quarter(m):
    columns = {
        "γ (EUR/MWh)": [1000 * m.dual[row] for row in m.power_balance.values()],
        "Charge (kWh)": values(m.battery.charge)[0],
        "Discharge (kWh)": values(m.battery.discharge)[0],
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(m.QUARTERS) + 1, name="Quarter"))


battery_by_quarter(table3_lp).round(1)

# %% [markdown]
# With the parameters as printed, $\gamma$ is the price of the cheaper auction in each quarter. The battery charges when
# that is low, and discharges when it is high. No row has both flows, though nothing forbids it. The lemma passes.
#
# ### Where Lemma 1 stops
#
# The left side of (24c) is negative only if $\gamma$ is positive. But $\gamma$ is the multiplier of an equality, so it
# can have either sign. A negative $\gamma$ means that the station would pay to be rid of a kWh.
#
# Try our numbers with $\gamma$ at −5 cents. Charging needs stock worth at least −5.9, and discharging at most −4.25. Now
# both can be true.
#
# That happens at a negative price, when the market pays buyers to take energy. [Chapter 1](01_markets.ipynb) showed
# that such prices are real. So take one hour with a load of 100 kWh in each quarter, and a battery that starts full.
# The day-ahead auction is too dear to use.

# %%
paid_to_buy = one_hour(
    load_kwh=[100, 100, 100, 100],
    day_ahead_eur_mwh=500,
    intraday_eur_mwh=[FIRST_PRICE_EUR_MWH, 50, 50, 50],
    battery=Battery(efficiency=BATTERY_EFFICIENCY, initial_kwh=60),
)

# %% [markdown]
# Work out the first quarter by hand, with the parameters as printed. Each kWh that the company takes earns it 0.05 EUR,
# so it takes as much as it can.
#
# - **With modes**, the full battery cannot charge. The company takes the vehicles' 100 kWh.
# - **Without modes**, the battery charges at its limit of 15 kWh. At the same time it discharges 0.85² × 15 = 10.84
#   kWh, and so stays exactly full. The difference, 4.16 kWh, is lost as heat. The company takes 104.16 kWh.
#
# The other three quarters are the same either way. So the LP should earn 4.16 × 0.05 = 0.21 EUR more.

# %%
paid_strict = solved(paid_to_buy)
paid_lp = solved(paid_to_buy, modes=False)
profits({"With modes": paid_strict, "Without modes": paid_lp})

# %% tags=["hide-input"]
fig, axes = plt.subplots(
    2, 2, figsize=(6.4, 4.6), sharex="col", sharey="row", width_ratios=(8, 5)
)
cycling_quarters = []
for (top, bottom), model, title in zip(
    axes.T, (table3_lp, paid_lp), ("Table III", "The hour by hand"), strict=True
):
    gamma, charge, discharge = battery_by_quarter(model).to_numpy().T
    quarters = np.arange(1, len(gamma) + 1)
    edges = np.arange(len(gamma) + 1) + 0.5
    top.stairs(gamma, edges, baseline=None, color="black", lw=1.8)
    bottom.bar(quarters, charge, color=COLOURS["electricity"], label="Charge")
    bottom.bar(
        quarters, -discharge, color=COLOURS["electricity"], alpha=0.45, label="Discharge"
    )
    cycling = quarters[np.minimum(charge, discharge) > 1e-6]
    cycling_quarters.append(len(cycling))
    for ax in top, bottom:
        ax.axhline(0, color=COLOURS["reference"], lw=1)
        for quarter in cycling:
            ax.axvspan(*edges[quarter - 1 : quarter + 1], color="#FBE3D0", lw=0, zorder=0)
    top.set_title(title)
    bottom.set(xticks=quarters, xlabel="Quarter-hour", xlim=edges[[0, -1]])
axes[0, 0].set_ylabel("Worth of energy,\nγ (EUR/MWh)")
axes[1, 0].set_ylabel("Battery (kWh)")
fig.legend(*bottom.get_legend_handles_labels(), loc="outside lower center", ncols=2)
show(
    fig,
    f"Without modes, the battery cycles in {cycling_quarters[0]} of the 8 quarters of Table III, and in {cycling_quarters[1]} of the 4 of our made-up hour. A quarter of cycling is shaded: look at γ there.",
    alt="For two cases, the worth of energy in each quarter above the battery's charge and discharge. As printed, the one quarter with both flows is the one where the worth is negative.",
)

# %% [markdown]
# With the parameters as printed, the solver finds our 0.21 EUR. The LP cycles in the one quarter where $\gamma$ is
# negative. It uses the battery as a heater, on a schedule that no real battery can follow. The gain is small, but the
# lemma says that there is none.
#
# ### Lemma 1, corrected
#
# > **Lemma 1, corrected.** Let both efficiencies be below 1. Solve the subproblem without modes. If electricity and
# > hydrogen have a strictly positive worth in every quarter and scenario, then no store cycles, and the solution is
# > optimal with modes too.
#
# The proof is (24a) alone: for $\gamma > 0$ its left side is above $\gamma$ and its right side below, so the battery
# cannot cycle. Equation (24b) settles the tank in the same way. ∎
#
# Taking the stores one at a time also closes a small gap, for the paper's sum covers only the case in which both cycle.
# And the efficiencies must be below 1, since a store that loses nothing can cycle for free.
#
# The statement names hydrogen separately because a kilogram need not be worth $\gamma H/\eta^e$ when the electrolyser is
# at a limit. The conditions (23) leave out the multipliers of such limits. [An appendix](appendix_kkt.ipynb) puts them
# back, and finds that the corrected lemma stands.
#
# ## Lemma 2: the balance can be relaxed
#
# ### What Lemma 2 says
#
# The balance rule has an awkward side. If the company orders too much day-ahead, the station cannot use it all, and the
# subproblem has no solution. The paper avoids this by turning (6a) into an inequality, which allows a surplus:
#
# $$
# v^e_{t\omega} + b^d_{t\omega} \ge l^e_t. \tag{25}
# $$
#
# > **Lemma 2.** Put (25) in place of (6a) in the company's whole problem. At the optimum, (25) holds with equality in
# > every quarter and scenario.
#
# Again the idea is simple. Why would anyone pay for energy, only to throw it away?
#
# ### The proof of Lemma 2
#
# This proof needs no multipliers. It is an *exchange argument*: take a plan with a surplus, and exchange it for a
# better one. Say that a plan throws away 10 kWh, bought at 0.05 EUR each. Buy 10 kWh less, and it serves the same
# drivers for 0.50 EUR less. That is the whole proof. The paper's four equations do the bookkeeping for any plan, and
# only the last, (29), is needed afterwards.
#
# **Step 1: measure the surplus.** Suppose that an optimal plan $x^*$ has a surplus in one quarter $\hat t$ of a
# scenario $\hat\omega$. Over that scenario's day, the vehicles are then sent more than their load:
#
# $$
# \sum_t \big(v^e_{t\hat\omega} + b^d_{t\hat\omega}\big) > \sum_t l^e_t. \tag{26}
# $$
#
# Call the excess $\phi$. In our example it is the 10 kWh. All energy comes from the two auctions, so the day's purchases
# are what the station uses, plus $\phi$. With $e^p$ for the electrolyser's input,
#
# $$
# \sum_t \big(m^d_{t\hat\omega} + m^i_{t\hat\omega}\big)
# = \sum_t \big(b^c_{t\hat\omega} + e^p_{t\hat\omega} - b^d_{t\hat\omega} + l^e_t\big) + \phi. \tag{27}
# $$
#
# **Step 2: find what it costs.** Of the surplus, $\phi^1$ was bought day-ahead at the price $\xi^d$, and $\phi^2$
# intraday at $\xi^i$. The energy that is used splits likewise, into $\mu^1$ and $\mu^2$. (The raised numbers are labels.)
#
# Now write out chapter 2's expected profit, with the scenario $\hat\omega$ on a line of its own. Look only for the two
# terms with $\phi$.
#
# $$
# \begin{aligned}
# \mathcal F(x^*) = {}& \sum_t \big(l^e_t p^e_t + l^h_t p^h_t\big)
# - \sum_{\omega \ne \hat\omega} \pi_\omega \sum_t \big(m^d_{t\omega}\xi^d_{t\omega} + m^i_{t\omega}\xi^i_{t\omega}\big) \\
# & - \pi_{\hat\omega}\Big(\phi^1 \xi^d_{\hat t\hat\omega} + \sum_t \mu^1_t \xi^d_{t\hat\omega}\Big)
# - \pi_{\hat\omega}\Big(\phi^2 \xi^i_{\hat t\hat\omega} + \sum_t \mu^2_t \xi^i_{t\hat\omega}\Big).
# \end{aligned} \tag{28}
# $$
#
# Those two terms are our 0.50 EUR, times the scenario's probability $\pi_{\hat\omega}$.
#
# **Step 3: make the exchange.** Do not buy $\phi^1$ and $\phi^2$, and leave everything else as it is. The vehicles and
# the stores get what they need, and those two terms drop out of (28). So the new plan $x'$ earns
#
# $$
# \mathcal F(x') = \mathcal F(x^*) + \pi_{\hat\omega}\,\xi^d_{\hat t\hat\omega}\,\phi^1 + \pi_{\hat\omega}\,\xi^i_{\hat t\hat\omega}\,\phi^2. \tag{29}
# $$
#
# The paper concludes that this is more than $\mathcal F(x^*)$. So $x^*$ was not optimal after all. ∎
#
# This time three things were taken for granted. One will look familiar.
#
# ### Lemma 2 on a solver
#
# We allow a surplus in Table III, and see whether the solver wants one.

# %%
table3_loose = solved(table3, surplus=True)
profits({"Under (6a)": table3_strict, "Under (25)": table3_loose})

# %% [markdown]
# It does not. The lemma passes.
#
# ### Where Lemma 2 stops
#
# **The first assumption is that prices are positive.** Otherwise the two last terms of (29) are no gain.
#
# Go back to the hour in which the company is paid to buy, with the parameters as printed. Under (6a) it could take 100
# kWh in the first quarter. Under (25) it takes all 200 kWh that the grid connection carries, and throws half away. That
# earns 100 × 0.05 = 5 EUR more. The paper's model has no grid limit, so there the profit would be unbounded.
#
# The table's surplus may be a little over 100 kWh. The rest is spare charge from the battery, which we come to below.

# %%
paid_loose = solved(paid_to_buy, surplus=True)
profits({"Under (6a)": paid_strict, "Under (25)": paid_loose})

# %% [markdown]
# **The second assumption is that one purchase can be lowered alone.** "Leave everything else as it is" sounds harmless.
# But purchases are often tied together, and then the lemma can fail with every price positive. We look at two ties: a
# simple one from real markets, and then one from the paper's own model.
#
# **Flat delivery ties the quarters of an hour.** A real exchange delivers an hour's day-ahead energy in four equal
# parts. Take a station with no battery, and an hour with one quiet quarter.

# %%
uneven = one_hour(
    load_kwh=[QUIET_LOAD_KWH, 100, 100, 100],
    day_ahead_eur_mwh=5,
    intraday_eur_mwh=[120, 120, 120, 120],
    battery=Battery(capacity_kwh=0),
    delivery="flat",
)

# %% [markdown]
# By hand again, with the parameters as printed. Day-ahead energy is cheap, so the company wants a lot of it.
#
# - **Under (6a)**, the quiet quarter can take just 10 kWh, so every quarter gets 10. The other 270 kWh must be bought
#   intraday. The cost is 40 × 0.005 + 270 × 0.12 = 32.60 EUR.
# - **Under (25)**, the company orders 100 kWh for every quarter, and throws away 90 in the quiet one. The cost is 400 ×
#   0.005 = 2.00 EUR.
#
# So the surplus should be worth 30.60 EUR.

# %%
uneven_models = {"Under (6a)": solved(uneven), "Under (25)": solved(uneven, surplus=True)}
profits(uneven_models)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharey=True, figsize=(6.4, 3.2))
quarters = np.arange(1, 5)
for ax, (title, model) in zip(axes, uneven_models.items(), strict=True):
    day_ahead, intraday, thrown_away = (
        values(kwh)[0]
        for kwh in (model.day_ahead.bought_kwh, model.intraday.bought_kwh, model.surplus_kwh)
    )
    kept = day_ahead - thrown_away
    ax.bar(quarters, kept, color=COLOURS["day_ahead"], label="Day-ahead")
    ax.bar(quarters, intraday, bottom=kept, color=COLOURS["intraday"], label="Intraday")
    ax.bar(
        quarters,
        thrown_away,
        bottom=kept + intraday,
        facecolor="white",
        edgecolor=COLOURS["day_ahead"],
        hatch="//",
        linewidth=0,
        label="Day-ahead, thrown away",
    )
    ax.set(title=title, xticks=quarters, xlabel="Quarter-hour")
axes[0].set(ylabel="Energy bought (kWh)", ylim=(0, 1.08 * uneven.max_load.max()))
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
show(
    fig,
    "Flat delivery brings the same day-ahead energy in every quarter. Under (6a), the smallest load caps it. Made-up prices, all positive.",
    alt="Two stacked bar charts of four quarters. As printed, under (6a) the busy quarters buy mostly intraday. Under (25) all is bought day-ahead, and most of the first quarter's delivery is thrown away.",
)

# %% [markdown]
# **A bid curve ties the scenarios.** The paper's delivery is free, so it escapes the first tie. But all its scenarios
# buy on the same curve, and lowering that curve for one scenario can lower it for the others.
#
# The case `lemma2-positive` shows this under the paper's conventions. It is one hour, in which the day-ahead auction is
# too dear to use. It has three equally likely intraday scenarios, and no price below 1 EUR/MWh.

# %%
positive = shipped_case("lemma2-positive")
shared = {"Under (6a)": solved(positive), "Under (25)": solved(positive, surplus=True)}
profits(shared)

# %% [markdown]
# The surplus pays again. All of it falls in the second quarter of scenario 3. In that quarter the three scenarios have
# prices of 60, 30 and 1 EUR/MWh. This market has no price step between 0 and 60, so all three buy on one straight line.

# %% tags=["hide-input"]
bought = values(shared["Under (25)"].intraday.bought_kwh)
surplus = values(shared["Under (25)"].surplus_kwh)
price, used = positive.scenarios.intraday.eur_mwh[:, 1], bought[:, 1] - surplus[:, 1]
curve_kwh = values(shared["Under (25)"].intraday.bid_kwh)[0, 1]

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
# Read the figure from the right. Scenario 1 wants 292 kWh at a price of 60. Scenario 2 wants 558 kWh at 30, to fill its
# stores before prices jump. Those two points fix the line, and at a price of 1 the line gives 815 kWh.
#
# But scenario 3 cannot use more than 558 kWh either, since its stores charge no faster. The company could tilt the
# line, and serve the other two scenarios worse. It is cheaper to throw away 257 kWh, which cost only 26 cents. Over
# the three scenarios, that is the table's mean surplus of 86 kWh.
#
# **The third assumption is that the surplus was bought.** It can also come out of the battery. Take an hour at 50
# EUR/MWh, with a full battery and a load of 5 kWh in each quarter.
#
# The battery can serve the whole hour, so the company buys nothing. What is left in it at the end has no value. So it
# may as well discharge 15 kWh in a quarter and throw 10 away. That earns no more, but it is just as optimal.
#
# A solver shows us only one optimum. To see them all, we hold the profit at its best, and ask for the largest surplus
# that the first quarter can have.


# %%
def largest_first_surplus_kwh(m):
    m.stays_optimal = pyo.Constraint(expr=m.profit_eur.expr >= m.profit_eur() - 1e-9)
    m.profit_eur.deactivate()
    m.waste_kwh = pyo.Objective(expr=m.surplus_kwh[0, 0], sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(m)
    return m.waste_kwh()


full_battery = one_hour(
    load_kwh=[5, 5, 5, 5],
    day_ahead_eur_mwh=50,
    intraday_eur_mwh=[50, 50, 50, 50],
    battery=Battery(initial_kwh=60),
)
dumped_kwh = largest_first_surplus_kwh(solved(full_battery, surplus=True))
print(f"An optimal plan throws away {dumped_kwh:.0f} kWh")

# %% [markdown]
# ### Lemma 2, corrected
#
# > **Lemma 2, corrected.** Let there be one scenario, with strictly positive prices and free day-ahead delivery. Let the
# > battery never discharge more than the load. Then (25) holds with equality at every optimum.
#
# The battery sends the vehicles at most their load, so any surplus was bought. With one scenario, no curve is shared.
# With free delivery, no quarter is tied to another. So the exchange is allowed: scale down the curve that bought the
# surplus. And at positive prices, (29) is a real gain. ∎
#
# We add the limit on the discharge, and ask again. The library's model always has this limit.

# %%
capped = solved(full_battery, surplus=True)
capped.battery.discharge.setub(5)
capped_kwh = largest_first_surplus_kwh(capped)
print(f"Now an optimal plan throws away at most {abs(capped_kwh):.0f} kWh")

# %% [markdown]
# How often do the lemmas fail? [A second appendix](appendix_sweep.ipynb) tries both on 200 random cases. In the 50 that
# may have negative prices, Lemma 1 fails 20 times and Lemma 2 fails 42 times. In the other 150, neither fails. So
# negative prices are the main danger.
#
# ## Both lemmas together
#
# The paper's algorithm drops both rules at once, and that turns out to be a good idea. Cycling is only a clumsy way to
# throw energy away. Once (25) offers a free way, cycling has nothing to add.
#
# > **Lemma 1 under (25).** Let surplus be free, and let the electrolyser be allowed to stand idle. Then the best profit
# > is the same with and without modes, at any prices and for any number of scenarios.
#
# Recall the battery that charged 15 kWh and discharged 10.84 in the same quarter. Stop both flows, and send the 15 kWh
# straight to the vehicles. The battery's level is the same, and so are the purchases. The vehicles are sent 4.16 kWh
# too much, which (25) allows.
#
# The same exchange works for any cycling. Lower the charge by $\delta$ and the discharge by $(\eta^b)^2\delta$, until
# one of them reaches zero.
#
# If the tank cycles, lower its two flows in the same way. Less hydrogen is then lost, so we turn the electrolyser down,
# and its spare electricity becomes surplus. No purchase has changed, so the profit is the same, and the cycling is
# gone. ∎
#
# We check this on a hard case. In `lemma1-negative`, every price is −50 EUR/MWh and both stores start full.

# %%
negative = shipped_case("lemma1-negative")
four_ways = {
    "Under (6a), with modes": solved(negative),
    "Under (6a), without": solved(negative, modes=False),
    "Under (25), with modes": solved(negative, surplus=True),
    "Under (25), without": solved(negative, surplus=True, modes=False),
}
profits(four_ways)

# %% [markdown]
# The first two rows differ, and the last two agree. So the modes do not matter to a station that can dump energy for
# free.
#
# But look at its surplus. Paid to buy, it takes all that the grid can carry, and throws most of it away. For a station
# that must obey (6a), the relaxed profit is only an upper bound, and here a poor one. So each case in the library says
# what a surplus costs, and Exercise 4 tries several charges. Free surplus is the third of the paper's conventions,
# after the two of chapter 2.
#
# ## Recap
#
# - **Lemma 1** drops the modes. It holds where energy has a positive worth inside the station. It can fail where the
#   station would pay to be rid of energy.
# - **Lemma 2** allows a surplus, and says that none is wanted. It holds for one scenario with positive prices and free
#   delivery, if the battery discharges at most the load. It can fail at a negative price, or when a bid curve or flat
#   delivery ties purchases together.
# - **Once surplus is free**, the modes do not change the profit at any price, provided that the electrolyser may idle.
#
# With both rules dropped, the second stage is an LP that accepts any day-ahead purchase. [Chapter 7](07_lshaped.ipynb)
# builds the paper's algorithm on that.
#
# ## Exercises
#
# **Exercise 1 (easy).** Find by hand the 421.47 EUR that `lemma1-negative` earns under (6a) without modes. Each quarter
# it sells 100 kWh at 0.40 EUR and 4 kg at 12 EUR. A kilogram takes 49.25 kWh to make. The battery has an efficiency of
# 0.85 and can charge 15 kWh a quarter. The tank has 0.9 and can charge 5 kg, but cannot discharge more than the load.
# Let both stay full.

# %% tags=["solution"]
sales_eur = 100 * 0.40 + 4 * 12
load_kwh = 100 + 4 * 49.25
lost_in_battery_kwh = 15 * (1 - 0.85**2)
lost_in_tank_kwh = 49.25 * (min(5, 4 / 0.9**2) - 4)
by_hand = 4 * (sales_eur + 0.05 * (load_kwh + lost_in_battery_kwh + lost_in_tank_kwh))
round(by_hand, 2)

# %% [markdown] tags=["solution"]
# The battery takes 15 kWh and returns 0.85² of it. The tank returns the whole load of 4 kg, for which it takes 4 /
# 0.9² = 4.94 kg, just inside its limit. The company is paid for the loads' energy, and for all that the stores lose.
# With modes a store can still lose energy, by discharging in one quarter and refilling in the next, but at about half
# the rate.

# %% [markdown]
# **Exercise 2 (medium).** Can Lemma 1 fail with every price positive? Take the hour with flat delivery and a quiet load
# of 10 kWh, and give it a full battery with an efficiency of 0.85. Predict what the modes cost under (6a), and the sign
# of $\gamma$ in the quiet quarter.

# %% tags=["solution"]
tied = one_hour(
    load_kwh=[10, 100, 100, 100],
    day_ahead_eur_mwh=5,
    intraday_eur_mwh=[120, 120, 120, 120],
    battery=Battery(initial_kwh=60),
    delivery="flat",
)
tied_strict, tied_lp = solved(tied), solved(tied, modes=False)
cycling_gain_eur = tied_lp.profit_eur() - tied_strict.profit_eur()
say(f"Dropping the modes adds {cycling_gain_eur:.2f} EUR.")
battery_by_quarter(tied_lp).round(1)

# %% [markdown] tags=["solution"]
# It can. With modes, the quiet quarter takes 10 kWh. Without, the battery serves those 10 kWh while it charges 10 /
# 0.85² = 13.84. So every quarter can have 3.84 kWh more from the day-ahead auction. Each of them saves 3 × 0.12 − 4 ×
# 0.005 = 0.34 EUR.
#
# That is also why $\gamma$ is negative in the quiet quarter. A free kWh there would use up room that the company needs
# for its cheap order. What decides Lemma 1 is the worth of energy inside the station, and not its market price.

# %% [markdown]
# **Exercise 3 (harder).** "Lemma 1 under (25)" asks that the electrolyser may stand idle. Where does its proof use
# that? Find a case with free surplus and positive prices in which the modes matter. `Electrolyser(min_kw=...)` forces
# it to run.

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
say(f"Without modes: {forced_lp_eur:.2f} EUR. With modes: `{refusal}`.")

# %% [markdown] tags=["solution"]
# When the proof stops the tank from cycling, it makes less hydrogen. A minimum output can forbid that. Here the
# electrolyser must make 4.5 kg a quarter for a load of 4, and the tank is full. The LP loses the rest by cycling, while
# the real station has no plan at all. Surplus disposes of electricity, but not of hydrogen.

# %% [markdown]
# **Exercise 4 (open-ended).** A real station pays a charge for energy that it ordered and did not take. Set
# `surplus_eur_mwh` in the market of `lemma2-positive`, and solve it with the library's `solve`. A charge of 0 gives
# (25), and `inf` gives (6a). How high must the charge be before the surplus vanishes? Is there one charge that would do
# for every case?


# %% tags=["solution"]
def with_charge(case, eur_mwh):
    market = replace(case.market, surplus_eur_mwh=eur_mwh)
    return solve(replace(case, market=market), method="extensive", gap=1e-6, progress=False)


by_charge = {eur_mwh: with_charge(positive, eur_mwh) for eur_mwh in (0, 25, 50, 100, 200, 400)}
enough = min(key for key, result in by_charge.items() if result.expected_surplus_kwh < 1e-4)

unlikely = Scenarios(positive.scenarios.intraday.eur_mwh, [0.495, 0.495, 0.01])
rare_tree = ScenarioTree(positive.scenarios.day_ahead, unlikely)
rare = with_charge(replace(positive, scenarios=rare_tree), enough)
say(f"""
Of the charges tried, {enough} EUR/MWh is the first that removes the surplus. If scenario 3 has a probability of 1%, it
discards {rare.plan.dispatch["surplus_kwh"].max():.0f} kWh at that same charge.
""")

# %% [markdown] tags=["solution"]
# No one charge does for every case. A scenario's surplus is weighted by its probability, while the curve that causes it
# serves the other scenarios. The rarer the scenario, the higher the charge must be.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(
    globals(), BATTERY_EFFICIENCY=0.85, FIRST_PRICE_EUR_MWH=-50.0, QUIET_LOAD_KWH=10.0
):
    known = {"within": 0.01, "why": "an independent solution"}
    hand = {"within": 0.001, "why": "worked by hand"}

    # Both lemmas hold on Table III, where gamma is the cheaper auction's price.
    for model in table3_lp, table3_loose:
        assert abs(model.profit_eur() - table3_strict.profit_eur()) < 1e-4
    assert values(table3_loose.surplus_kwh).max() < 1e-6
    cheaper_eur_mwh = np.minimum(
        table3.scenarios.day_ahead.eur_mwh[0].repeat(4), table3.scenarios.intraday.eur_mwh[0]
    )
    assert np.allclose(battery_by_quarter(table3_lp)["γ (EUR/MWh)"], cheaper_eur_mwh)
    assert cycling_quarters == [0, 1]

    # The counterexamples by hand.
    assert np.allclose(battery_by_quarter(paid_lp).loc[1], [-50, 15, 15 * 0.85**2])
    gain_eur = paid_lp.profit_eur() - paid_strict.profit_eur()
    headline("lemma1_by_hand_gain_eur", gain_eur, expected=15 * (1 - 0.85**2) * 0.05, **hand)
    assert np.isclose(paid_loose.profit_eur() - paid_strict.profit_eur(), 5)
    under_6a_eur, under_25_eur = (model.profit_eur() for model in uneven_models.values())
    assert np.allclose([under_6a_eur, under_25_eur], [310 * 0.4 - 32.60, 310 * 0.4 - 2.00])
    headline("lemma2_by_hand_gain_eur", under_25_eur - under_6a_eur, expected=30.6, **hand)

    headline("lemma2_battery_surplus_kwh", dumped_kwh, expected=15 - 5, **hand, fmt=".0f")
    assert abs(capped_kwh) < 1e-3

    # The shipped counterexamples.
    with_modes, without_modes, *under_25 = (m.profit_eur() for m in four_ways.values())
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
    assert set(endings) == {pyo.TerminationCondition.optimal}

    # The solutions
    assert abs(by_hand - without_modes) < 0.01
    assert np.allclose(values(tied_strict.day_ahead.bought_kwh), 10)
    assert np.isclose(cycling_gain_eur, (10 / 0.85**2 - 10) * (3 * 0.120 - 4 * 0.005))
    assert battery_by_quarter(tied_lp).at[1, "γ (EUR/MWh)"] < 0
    headline("lemma1_positive_prices_gain_eur", cycling_gain_eur, expected=1.306, **hand)
    assert "cannot be met" in refusal
    assert all(result.status == "optimal" for result in [*by_charge.values(), rare])
    assert abs(by_charge[enough].profit_eur - shared["Under (6a)"].profit_eur()) < 0.01
    assert rare.expected_surplus_kwh > 0.1
