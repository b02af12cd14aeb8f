# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How does the L-shaped method split the problem?
#
# Each new scenario adds a whole day of device schedules to the model, and soon no solver can take it in one piece. Can
# we solve it in parts?
#
# We can, because only a few decisions are shared by all scenarios. The **L-shaped method** guesses those, solves the
# rest piece by piece, and uses the pieces' dual values to make a better guess.
#
# Section IV of [Sohrabi et al. (2025)](../book/bibliography.md) adds four improvements, and calls the result the
# **improved L-shaped decomposition (ILSD)**. We first build the method on a problem with one decision, where you
# can see every step. Then we apply it to the company, and measure what each improvement is worth. The chapter is long,
# and the end of the small problem is a good place for a break.
#
# **Aims.** Derive a cut from a dual solution. Write the loop, and read its two bounds. Know the paper's four
# improvements, and where they need care.
#
# **Prerequisites.** Duality for linear programs (LPs), [the formulation](02_formulation.ipynb), and
# [the two lemmas](04_lemmas.ipynb), which we restate when we need them.
#
# **Running time.** About 20 seconds on two cores; an hour to read. [Getting started](../book/start.md) shows how to run
# it.
#
# The first two inputs belong to the small problem, and the third to the company's.

# %% tags=["parameters"]
DAY_AHEAD_EUR_MWH = 50.0  # Try 20 or 100.
FIRST_GUESS_KWH = 0.0  # Where the loop starts, from 0 to 60. Try 30 or 60.
GAP = 0.01  # Stop when the bounds are this close. The paper uses 1%. Try 0.05 or 0.005.

# %% tags=["hide-input"]
import math
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from chargco_lib import (
    Battery,
    Case,
    Electrolyser,
    Ingredients,
    Market,
    Scenarios,
    ScenarioTree,
    Segment,
    Status,
    Tank,
    build_model,
    shipped_case,
    solve,
)
from chargco_lib.model.program import values
from chargco_lib.notebook import COLOURS, as_printed, headline, say, show, use_style
from chargco_lib.plots import plot_convergence

use_style()

# %% [markdown]
# ## One decision
#
# Take one hour, with a load of 10 kWh in each quarter. Today we may buy up to 60 kWh day-ahead, all delivered in the
# first quarter. Call that purchase $x$. What the vehicles do not take at once can go into a battery. It starts empty,
# keeps 85% on the way in and again on the way out, and has no limit on its size or speed.
#
# The rest of the load is bought intraday, at one of three equally likely sets of prices. The prices are made up, and
# there are no bid curves.

# %%
LOAD_KWH, MOST_KWH, EFFICIENCY = 10, 60, 0.85
DAY_AHEAD_EUR_KWH = DAY_AHEAD_EUR_MWH / 1000
INTRADAY_EUR_KWH = np.array([[160, 150, 90, 40], [120, 60, 110, 30], [140, 130, 50, 75]]) / 1000

# %% [markdown]
# ### The subproblem
#
# Once $x$ is fixed, each scenario $\omega$ is a small LP of its own, the **subproblem**. It picks the intraday
# purchases $m_t$ and the battery's charge $b^c_t$, discharge $b^d_t$ and level $b^l_t$, all at least 0. Call its least
# cost $Q_\omega(x)$:
#
# $$
# \begin{aligned}
# Q_\omega(x) = \min\; & \sum_t \xi_{t\omega}\, m_t \\
# \text{subject to}\quad & m_t + b^d_t - b^c_t \ge l - x_t && : \lambda_t \\
# & b^l_{t-1} + \eta\, b^c_t - b^d_t/\eta - b^l_t = 0 && : \tau_t
# \end{aligned}
# $$
#
# Here $\xi$ is the intraday price, $l$ the load and $\eta$ the efficiency. The delivery $x_t$ is $x$ in the first
# quarter and 0 in the others. The first row covers the load, and lets us throw energy away. The second keeps track of
# the battery. After each colon stands that row's dual value.

# %%
highs = pyo.SolverFactory("highs")


def subproblem(x_kwh, eur_kwh):
    """One scenario's least cost after buying x_kwh day-ahead, and the dual values lambda."""
    m = pyo.ConcreteModel()
    m.QUARTERS = pyo.RangeSet(0, 3)
    m.bought = pyo.Var(m.QUARTERS, domain=pyo.NonNegativeReals)
    m.charge = pyo.Var(m.QUARTERS, domain=pyo.NonNegativeReals)
    m.discharge = pyo.Var(m.QUARTERS, domain=pyo.NonNegativeReals)
    m.level = pyo.Var(m.QUARTERS, domain=pyo.NonNegativeReals)

    @m.Constraint(m.QUARTERS)
    def load_is_covered(m, t):
        delivered = x_kwh if t == 0 else 0
        return m.bought[t] + m.discharge[t] - m.charge[t] >= LOAD_KWH - delivered

    @m.Constraint(m.QUARTERS)
    def level_balance(m, t):
        before = m.level[t - 1] if t > 0 else 0
        return before + EFFICIENCY * m.charge[t] - m.discharge[t] / EFFICIENCY == m.level[t]

    m.cost = pyo.Objective(expr=sum(eur_kwh[t] * m.bought[t] for t in m.QUARTERS))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    highs.solve(m)
    return m.cost(), np.array([m.dual[row] for row in m.load_is_covered.values()])


# %% [markdown]
# Let $Q(x)$ be the mean of $Q_\omega(x)$ over the scenarios, and $\xi^d$ the day-ahead price. The whole problem is then
#
# $$\min_{0 \le x \le 60}\; \xi^d x + Q(x).$$
#
# It has one variable. The trouble is that we have no formula for $Q$. We can only ask for its value at one $x$ at a
# time.
#
# ### Its dual
#
# Each answer comes with a dual solution, which tells us how the cost *changes* with $x$. The dual of the subproblem has
# a constraint for each kind of variable: buying, then charging and discharging, then the level.
#
# $$
# \begin{aligned}
# Q_\omega(x) = \max\; & \sum_t \lambda_t\, l - \lambda_1 x \\
# \text{subject to}\quad & 0 \le \lambda_t \le \xi_{t\omega} \\
# & \eta\,\tau_t \le \lambda_t \le \tau_t/\eta \\
# & \tau_1 \ge \tau_2 \ge \tau_3 \ge \tau_4 \ge 0.
# \end{aligned}
# $$
#
# Read $\lambda_t$ as the worth of a kWh in quarter $t$, and $\tau_t$ as the worth of a kWh in the battery. The first
# constraint says that energy is never worth more than its price. The second says that neither charging nor discharging
# makes a profit at these values. The third says the same of leaving energy in the battery.
#
# Here is $\lambda$ for the first scenario, at $x = 20$.

# %%
example_eur, worth_eur_kwh = subproblem(20, INTRADAY_EUR_KWH[0])
pd.DataFrame(
    {"Price (EUR/MWh)": 1000 * INTRADAY_EUR_KWH[0], "λ (EUR/MWh)": 1000 * worth_eur_kwh},
    index=pd.RangeIndex(1, 5, name="Quarter"),
).round(1)

# %% [markdown]
# The first quarter's load is already covered. One more kWh would go through the battery, and replace 0.85² kWh in the
# second quarter. So it is worth 0.85² × 150 = 108.4 EUR/MWh.
#
# ### A dual solution is a cut
#
# Look at the dual again: **$x$ appears in its objective, and in none of its constraints.** So a dual solution found at
# some trial point $\hat x$ stays feasible for every other $x$. By weak duality, its objective is a lower bound on the
# cost there.
#
# That objective equals $Q_\omega(\hat x)$ at the trial point, and falls by $\lambda_1$ for each further kWh. Averaged
# over the scenarios, this gives
#
# $$Q(x) \;\ge\; Q(\hat x) + (\hat x - x)\,\bar\lambda_1 \quad \text{for every } x,$$
#
# where $\bar\lambda_1$ is the mean of $\lambda_1$. The right side is a straight line with slope $-\bar\lambda_1$. It
# touches $Q$ at $\hat x$, and is nowhere above it. Such a line is called an **optimality cut**. This function returns
# its height and its slope.


# %%
def expected_cost_and_slope(x_kwh):
    answers = [subproblem(x_kwh, eur_kwh) for eur_kwh in INTRADAY_EUR_KWH]
    return np.mean([(cost_eur, -worth[0]) for cost_eur, worth in answers], axis=0)


# %% [markdown]
# ### The loop
#
# The **master problem** is the whole problem with $Q(x)$ replaced by a variable $\alpha$, which must lie above every
# cut found so far, and above 0. The master knows only part of the cost, so it is optimistic. Its optimum is a *bound*:
# no $x$ can cost less.
#
# Each $\hat x$ that we try is a real plan, with a real cost. So the true optimum lies between the bound and the best
# plan so far. We add cuts until the two meet.

# %%
master = pyo.ConcreteModel()
master.x = pyo.Var(bounds=(0, MOST_KWH), initialize=FIRST_GUESS_KWH)
master.alpha = pyo.Var(bounds=(0, None))  # no intraday price is negative, so neither is Q
master.cuts = pyo.ConstraintList()
master.cost = pyo.Objective(expr=DAY_AHEAD_EUR_KWH * master.x + master.alpha)

rows, best_eur, bound_eur = [], math.inf, -math.inf
while best_eur - bound_eur > 1e-9:
    # 1. Solve the subproblems at the master's proposal.
    x_hat = master.x.value
    cost_eur, slope = expected_cost_and_slope(x_hat)
    best_eur = min(best_eur, DAY_AHEAD_EUR_KWH * x_hat + cost_eur)
    # 2. Hand the master the cut.
    master.cuts.add(master.alpha >= cost_eur + slope * (master.x - x_hat))
    # 3. Solve the master, for a bound and a new proposal.
    highs.solve(master)
    bound_eur = master.cost()
    rows.append((x_hat, cost_eur, slope, best_eur, bound_eur))

columns = ["Tried x (kWh)", "Q (EUR)", "Slope (EUR/kWh)", "Best plan (EUR)", "Bound (EUR)"]
pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="Iteration"), columns).round(3) + 0.0

# %% [markdown]
# The figure replays the loop. It draws the *total* cost, so $\xi^d x$ is added to $Q$ and to every cut. The dashed line
# is the cost as the master sees it, and the star at its lowest point is the next proposal. In the first panel, the
# dashed line's right arm is no cut. It comes from $\alpha \ge 0$: the master knows that it must at least pay for $x$.

# %% tags=["hide-input"]
grid_kwh = np.unique([0, MOST_KWH, *(LOAD_KWH + np.arange(4) * LOAD_KWH / EFFICIENCY**2)])
true_eur = np.array([DAY_AHEAD_EUR_KWH * x + expected_cost_and_slope(x)[0] for x in grid_kwh])
fine_kwh = np.linspace(0, MOST_KWH, 600)
cuts_eur = [DAY_AHEAD_EUR_KWH * fine_kwh + q + rate * (fine_kwh - x) for x, q, rate, *_ in rows]
proposals = [row[0] for row in rows[1:]] + [master.x.value]
shown = sorted({min(count, len(rows)) for count in (1, 2, 3, len(rows))})

fig, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(6.4, 5.4))
for ax in axes.flat[len(shown) :]:
    ax.remove()
for ax, count in zip(axes.flat, shown, strict=False):
    ax.plot(grid_kwh, true_eur, color=COLOURS["profit"], label="True cost")
    for number, (x, q, *_) in enumerate(rows[:count]):
        label = None if number else "Cuts"
        ax.plot(fine_kwh, cuts_eur[number], color=COLOURS["reference"], lw=0.7, label=label)
        ax.plot(x, DAY_AHEAD_EUR_KWH * x + q, "o", color=COLOURS["profit"], ms=5, clip_on=False)
    seen_eur = np.max([DAY_AHEAD_EUR_KWH * fine_kwh, *cuts_eur[:count]], axis=0)
    ax.plot(fine_kwh, seen_eur, "--", color=COLOURS["accent"], label="Master's view")
    lowest = proposals[count - 1], rows[count - 1][-1]
    ax.plot(*lowest, "*", color=COLOURS["accent"], ms=13, label="Proposal", clip_on=False)
    ax.set(title=f"After {count} cut{'s' * (count > 1)}", xlim=(0, MOST_KWH))
    ax.set_ylim(0.8 * rows[0][-1], 1.05 * true_eur.max())
fig.supxlabel("Day-ahead purchase x (kWh)", fontsize=12)
fig.supylabel("Total expected cost (EUR)", fontsize=12)
fig.legend(
    *ax.get_legend_handles_labels(), loc="outside upper center", ncols=4, columnspacing=1
)
show(
    fig,
    f"Each cut touches the true cost where it was taken (dots). At iteration {len(rows)}, the master's lowest point lies on the true cost, which proves {master.x.value:.1f} kWh optimal. Made-up prices.",
    alt="Panels of a convex cost curve. Straight cuts accumulate beneath it, and the star at the lowest point of their upper envelope moves to the curve's minimum.",
)

# %% [markdown]
# That is the whole method. [Benders (1962)](../book/bibliography.md) invented it, so it is also called *Benders
# decomposition*. [Van Slyke and Wets (1969)](../book/bibliography.md) applied it to problems with scenarios, and named
# it after the shape of the constraint matrix.
#
# The master never learns all of $Q$, only enough to be sure of the minimum. But it is drawn to places far from its
# cuts, because there it underrates the cost most. With one decision, ruling those out takes a few iterations. With
# thousands, it is the method's main weakness.
#
# ### When a proposal is infeasible
#
# So far every $x$ was feasible. Now forbid throwing energy away, and let the battery charge at most 15 kWh a quarter.
# If the master proposes $\hat x = 60$, the first quarter can place only 10 + 15 of them. The subproblem has no
# solution, and so no cost to take a cut from.
#
# We then solve another LP. It may miss the subproblem's constraints, and it minimises the total miss, which we call
# $V(x)$. A proposal is feasible just when $V(x) = 0$.
#
# This LP's dual values give a line under $V$, with some slope $s$, just as before. Wherever that line is above zero, so
# is $V$, and $x$ is infeasible. So we tell the master to stay where the line is at most zero:
#
# $$0 \;\ge\; V(\hat x) + s\,(x - \hat x).$$
#
# This is a **feasibility cut**. In our example the miss is $V(60) = 35$ kWh, and each further kWh adds one, so $s = 1$.
# The cut reads $0 \ge 35 + (x - 60)$, or $x \le 25$.
#
# It took a whole iteration, and an extra LP, to learn something that we could see at a glance. Two of the paper's
# improvements are aimed at this waste.
#
# ## The company's master and subproblems
#
# The company's problem splits in the same way. In place of $x$, three things are handed down: the day-ahead deliveries
# $m^d$, the electricity load $l^e$ and the hydrogen load $l^h$. A hat marks their trial values.
#
# One thing flips. The paper maximises profit, so the optimistic master now gives the *upper* bound, and the best plan
# the *lower* one. The **gap** is their difference, as a share of the upper bound.
#
# The equations below are longer than before, but each has its twin in the small problem.
#
# | | Small problem | Company |
# |---|---|---|
# | The master proposes | $\hat x$ | $\hat m^d$, $\hat l^e$ and $\hat l^h$ |
# | The subproblem answers with the slopes | $\lambda$ | $\lambda$, $\vartheta$ (theta) and $\varrho$ (rho) |
# | The master's estimate of the intraday cost | $\alpha$ | $\alpha$ |
#
# ### The subproblem (22)
#
# The subproblem chooses the intraday bid curves and runs the devices. As before, it wants the intraday purchases $m^i$
# to cost little. The paper writes this as maximising minus their cost. Scenario $\omega$ has probability $\pi_\omega$
# and prices $\xi^i$:
#
# $$
# \max\; -\sum_{t,\omega} \pi_\omega\, \xi^i_{t\omega}\, m^i_{t\omega} \tag{22a}
# $$
#
# It keeps chapter 2's rules for the devices and the curves. A *mode* is the binary that lets a store charge or
# discharge, but not both.
#
# $$
# \text{devices (3) to (5)},\quad \text{intraday curves (8)},\quad \text{modes (11a)}. \tag{22b}
# $$
#
# The master's proposal enters through three rows, in every quarter and scenario. The first says that the delivery must
# be used. The other two say that the electricity and the hydrogen load must be served, exactly:
#
# $$
# v^e_{t\omega} + b^c_{t\omega} + e^p_{t\omega} - m^i_{t\omega} = \hat m^d_{t\omega_1} \quad : \lambda_{t\omega} \tag{22c}
# $$
#
# $$
# v^e_{t\omega} + b^d_{t\omega} = \hat l^e_t \quad : \vartheta_{t\omega} \tag{22d}
# $$
#
# $$
# v^h_{t\omega} + h^d_{t\omega} = \hat l^h_t \quad : \varrho_{t\omega} \tag{22e}
# $$
#
# As in chapter 2, $v^e$ and $v^h$ go straight to vehicles, $e^p$ feeds the electrolyser, and $h^d$ comes out of the
# tank. The index $\omega_1$ is the day-ahead part of scenario $\omega$. The last line, (22f), declares the variables.
#
# Each dual value says what one more unit on the right side adds to the profit. So $\lambda$ is normally positive, since
# a delivery saves a purchase. The other two are normally negative, since a load must be paid for.
#
# But a problem with binaries has no dual values. This is why the paper needs its Lemma 1: a store gains nothing by
# charging and discharging at once, so the modes can be dropped. What remains is an LP. Call its least expected cost
# $Q$. By strong duality,
#
# $$
# -Q(\hat m^d, \hat l) = \min_{(\lambda, \vartheta, \varrho, z) \in D}\;
# \sum_{t,\omega} \big(\lambda_{t\omega}\, \hat m^d_{t\omega_1} + \vartheta_{t\omega}\, \hat l^e_t + \varrho_{t\omega}\, \hat l^h_t\big) + r^\top z.
# $$
#
# Here $r^\top z$ collects the terms for the rows of (22b), and $D$ is the dual's feasible set. We need neither in
# detail. Only one thing matters, as in the small problem: **the proposal appears in the objective, and not in $D$.** So
# once more, a dual solution gives a cut.
#
# The subproblem falls apart into one LP for each day-ahead scenario. It splits no further, because all the intraday
# scenarios that follow one day-ahead scenario buy on the same curves.
#
# ### The master (21)
#
# The master chooses the tariffs, the loads and the day-ahead curves. It maximises revenue, less the day-ahead cost,
# less its estimate $\alpha$ of the intraday cost:
#
# $$
# \max\; \sum_t \big(w^e_{1t} - w^e_{2t} + w^h_{1t} - w^h_{2t}\big)
# - \sum_{t,\omega} \pi_\omega\, \xi^d_{t\omega_1} m^d_{t\omega_1} - \alpha \tag{21a}
# $$
#
# Each difference $w_1 - w_2$ is the linear stand-in for load times tariff, from [chapter 3](03_linearisation.ipynb).
# The constraints are
#
# $$
# \text{day-ahead curves (7)},\quad \text{demand and revenue (10) to (16)}, \tag{21b}
# $$
#
# and one cut from each earlier iteration, with that iteration's trial values and dual values:
#
# $$
# \alpha \ge Q(\hat m^d, \hat l) + \sum_{t,\omega} \Big[(\hat m^d_{t\omega_1} - m^d_{t\omega_1})\,\lambda_{t\omega}
# + (\hat l^e_t - l^e_t)\,\vartheta_{t\omega} + (\hat l^h_t - l^h_t)\,\varrho_{t\omega}\Big]. \tag{21c}
# $$
#
# This is our cut from before, $\alpha \ge Q(\hat x) + (\hat x - x)\,\bar\lambda_1$, with three sets of slopes in place
# of one. (The paper writes $-\alpha(\hat m^d, \hat l)$ for our $Q$.)
#
# Lines (21d) and (21e) give the types of the variables. Some are binaries that choose a demand segment, so the master
# is a mixed-integer LP.
#
# ## The four improvements
#
# The first improvement aims at quicker iterations. The next two avoid feasibility cuts, and the last gets more out of
# each optimality cut.
#
# ### A warm start
#
# From one iteration to the next, the master changes by only a few cuts. So its solver starts from the previous
# solution, and not from nothing. This improvement has no equation.
#
# ### A relaxed balance: (25) and (30)
#
# Row (22d) is chapter 2's (6a): the vehicles get exactly their load. Call it the **strict balance**. Under it, a
# proposal may buy more than the station can take, and that calls for a feasibility cut.
#
# The paper avoids this by letting the station throw energy away, as our small problem did at first. Its Lemma 2 says
# that an optimal plan will not use this freedom. That gives the **relaxed balance**,
#
# $$
# v^e_{t\omega} + b^d_{t\omega} \ge l^e_t. \tag{25}
# $$
#
# Solve (22c) for $v^e$ and put that into (25). The two rows become one:
#
# $$
# \hat m^d_{t\omega_1} - \hat l^e_t \ge -b^d_{t\omega} + b^c_{t\omega} + e^p_{t\omega} - m^i_{t\omega} \quad : \lambda_{t\omega} \tag{30}
# $$
#
# Now no purchase is too large. One that is useless is simply paid for, and an ordinary optimality cut tells the master
# so.
#
# ### A valid inequality: (31)
#
# A **valid inequality** is a constraint that every feasible plan obeys anyway. It changes no optimum, but it can spare
# the master some bad proposals. The paper tells the master from the start not to buy more than the vehicles, the
# battery and the electrolyser can take together:
#
# $$
# m^d_{t\omega_1} \le l^e_t + \overline b^c + \overline e^p. \tag{31}
# $$
#
# The bars mark the devices' limits. We shall call (31) the **purchase limit**. In our small problem it reads
# $x \le 10 + 15$, which is the feasibility cut from above, for free.
#
# ### Disaggregated cuts: (32a)
#
# The cut (21c) adds up what all the scenarios have to say. The master learns that its proposal was dear, but not in
# which scenario. It learns more if each piece $k$ of the subproblem has an $\alpha_k$ and a cut of its own:
#
# $$
# \alpha_k \ge Q_k(\hat m^d, \hat l) + \sum_{t,\ \omega \text{ in } k} \Big[(\hat m^d_{t\omega_1} - m^d_{t\omega_1})\,\lambda_{t\omega}
# + (\hat l^e_t - l^e_t)\,\vartheta_{t\omega} + (\hat l^h_t - l^h_t)\,\varrho_{t\omega}\Big]. \tag{32a}
# $$
#
# In (21a), $\alpha$ becomes the sum of the $\alpha_k$. The paper leaves the number of pieces open. We take the finest
# split there is, with one piece for each day-ahead scenario.
#
# The figure puts all four into the loop, with one step of our own. A subproblem's schedule may now throw energy away,
# or charge and discharge at once. So we *repair* it, by adjusting its flows and purchases until it obeys the true model.
# Only a repaired plan counts towards the lower bound.


# %% tags=["hide-input"]
def flowchart(height, boxes, links):
    fig, ax = plt.subplots(figsize=(6.4, 0.64 * height))
    ax.set(xlim=(0, 10), ylim=(0, height))
    ax.axis("off")
    drawn = {}
    for name, (x, y, label, colour) in boxes.items():
        frame = {
            "boxstyle": "round,pad=0.5",
            "facecolor": "white",
            "edgecolor": COLOURS[colour],
            "linewidth": 2,
        }
        drawn[name] = ax.text(x, y, label, ha="center", va="center", fontsize=11, bbox=frame)
    for start, end in links:
        ends = {"patchA": drawn[start].get_bbox_patch(), "patchB": drawn[end].get_bbox_patch()}
        style = {
            "arrowstyle": "-|>",
            "color": COLOURS["reference"],
            "linewidth": 1.8,
            "mutation_scale": 16,
        }
        ax.annotate(
            "", drawn[end].get_position(), drawn[start].get_position(), arrowprops=style | ends
        )
    return fig, ax


fig, ax = flowchart(
    6.6,
    {
        "master": (2.3, 5.6, "Master (21) with (31),\nfrom a warm start", "day_ahead"),
        "sub": (7.7, 5.6, "Subproblems (22),\nrelaxed by (30)", "intraday"),
        "plan": (7.7, 3.1, "Repair to a plan.\nIs the gap small?", "profit"),
        "cuts": (2.3, 3.1, "Add a cut (32a) for each\nday-ahead scenario", "day_ahead"),
        "end": (7.7, 0.7, "Check the plan,\nand report it", "profit"),
    },
    [("master", "sub"), ("sub", "plan"), ("plan", "cuts"), ("cuts", "master"), ("plan", "end")],
)
for x, y, label in (
    (5.05, 5.8, "proposal"),
    (5.3, 3.25, "no"),
    (8.15, 1.8, "yes"),
    (8.85, 4.25, "costs, duals"),
):
    ax.text(x, y, label, ha="center", fontsize=10, style="italic")
show(
    fig,
    "One round of the loop with the four improvements. Drawn from the paper's description of the algorithm in its Fig. 6, with our repair and final check added.",
    alt="Flowchart. The master sends a proposal to the subproblems, whose result is repaired to a plan. If the gap is small the plan is checked and reported; otherwise cuts are added and the master is solved again.",
)

# %% [markdown]
# ## What is each improvement worth?
#
# The paper compares its ILSD with the textbook method, but does not try the improvements one by one. We can, because
# the library has a switch for each. With all switches off, `Ingredients()` is textbook Benders. `Ingredients.paper()`
# turns on these four.
#
# We use three made-up cases. Each has two hours, and 3 day-ahead × 4 intraday scenarios.
#
# - `small-paper` has the paper's station, and `small-physical` the real one of chapter 2.
# - `tank-covers-peak` has a small electrolyser, so its peak of hydrogen sales must come from the tank.
#
# All runs must solve the same problem, so each must report a plan that obeys the strict balance. The code asks for that
# by putting an infinite cost on *surplus*, the energy that is thrown away.
#
# The relaxed balance then acts only inside the subproblems. It can only make them cheaper, so their cuts stay true. The
# repair takes the surplus out of each plan. If the bounds stop closing, the subproblems go back to the strict balance.

# %%
SWITCHES = ["warm_start", "relax_balance", "valid_inequality", "disaggregate"]
LABELS = ["Textbook Benders", "+ warm start", "+ (25) and (30)", "+ (31)", "+ (32a)"]

cases, results = {}, {}
for name in "small-paper", "small-physical", "tank-covers-peak":
    case = shipped_case(name)
    cases[name] = replace(case, market=replace(case.market, surplus_eur_mwh=math.inf))
    for count, label in enumerate(LABELS):
        switched_on = Ingredients(**dict.fromkeys(SWITCHES[:count], True))
        results[label, name] = solve(
            cases[name], gap=GAP, ingredients=switched_on, progress=False
        )

# %% [markdown]
# The table counts iterations. Each row keeps the switches of the rows above it.

# %% tags=["hide-input"]
iterations = pd.DataFrame(
    {name: [results[label, name].iterations for label in LABELS] for name in cases}, LABELS
)
total = iterations.sum(axis=1)
change = total.pct_change()
iterations.assign(Sum=total, Change=["", *(f"{share:+.0%}" for share in change.iloc[1:])])

# %% [markdown]
# With the parameters as printed, the four together divide the iterations by about eight.
#
# - **The warm start** hardly changes the count. It teaches the master nothing, so at best it makes each iteration
#   quicker.
# - **The relaxed balance**, (25) and (30), removes more than half of the iterations, since none goes on a feasibility
#   cut any more. Part of the credit is ours: the switch also stops the master from selling more than the devices can
#   supply, as we [explain below](#is-the-subproblem-always-feasible).
# - **The purchase limit** (31) helps in one case of the three. The relaxed balance has already done most of its job.
# - **Disaggregated cuts** remove more than half of what is left.
#
# Do not read much into a small change. A count depends on how the solver breaks ties, and on where we stop. Change
# `GAP` to see how much.
#
# The figure follows the first and the last row, on the first case.

# %% tags=["hide-input"]
runs = {"Textbook Benders": LABELS[0], "With the four improvements": LABELS[-1]}
fig = plot_convergence(
    {name: results[row, "small-paper"] for name, row in runs.items()}, target=GAP
)
# The optima under (6a) of the model in one piece, which the library's tests hold to a cent.
OPTIMUM_EUR = {"small-paper": 555.070, "small-physical": 530.946, "tank-covers-peak": 554.336}
fig.axes[0].axhline(OPTIMUM_EUR["small-paper"], color=COLOURS["reference"], ls=":")
show(
    fig,
    "The upper bound (dashed) and the best plan (solid) close in on the optimum (dotted) from both sides. The case is small-paper, with made-up data.",
    alt="Above, for two methods, a falling upper bound and a rising best profit around a dotted optimum. Below, their gaps on a log scale. As printed, textbook Benders needs several times as many iterations.",
)

# %% [markdown]
# ### How far does this evidence go?
#
# These runs are the paper's four improvements inside *our* program, and not the authors' code. The master uses our
# tight revenue model from chapter 3, in place of the $w$ of (21a). It also has a grid limit, and the repair step is
# ours.
#
# The cases are tiny, too. The paper's Table IV ranks ILSD above Benders on a whole day with 2,300 scenarios. These
# runs confirm that ranking on cases of two hours. [Chapter 8](08_scale.ipynb) tests it at the paper's size.
#
# ## Where the method needs care
#
# The relaxed balance saved many iterations, but it leaves two questions. Is the purchase limit still harmless beside it?
# And does it really do away with feasibility cuts?
#
# ### Is (31) valid?
#
# Under the strict balance it is. All that is delivered must go to the vehicles, the battery or the electrolyser, so it
# cannot exceed their sum.
#
# The relaxed balance opens a fourth way, which is to throw energy away. Chapter 4 found that this can pay, despite
# Lemma 2: at a negative price, for instance, or with flat delivery. The best plan may then buy more than the purchase
# limit allows.
#
# Take one hour at a station with no battery and no electrolyser, so that (31) says just $m^d_t \le l^e_t$. It sells at
# 0.40 EUR/kWh, pays 120 EUR/MWh intraday, and has a grid connection of 200 kWh a quarter. We try both
# situations by hand.
#
# - **A negative price.** The load is 100 kWh a quarter, and the day-ahead price is −50 EUR/MWh. The best plan orders
#   all 800 kWh that the grid can carry, and is paid 40 EUR. With (31) it may order 400 kWh, and is paid 20. So (31)
#   costs 20 EUR.
# - **Flat delivery.** The loads are 10, 100, 100 and 100 kWh, and day-ahead energy costs 5 EUR/MWh. It comes in four
#   equal parts, as on an exchange. The best plan orders 100 kWh a quarter, for 2.00 EUR in all. With (31) it may order
#   only 10 a quarter, and must buy 270 kWh intraday, for 32.60 EUR in all. So (31) costs 30.60 EUR.
#
# The folded cell builds both hours with the relaxed balance, as `hours`. We solve each in one piece, with the row (31) and without
# it.


# %% tags=["hide-input"]
def one_hour(load_kwh, day_ahead_eur_mwh, delivery):
    rules = {"limits": "per_interval", "surplus_eur_mwh": 0, "grid_limit_kw": 200}
    return Case(
        ScenarioTree(Scenarios([[day_ahead_eur_mwh]]), Scenarios([[120] * 4])),
        [Segment("electricity", t + 1, 0.4, 0.4, 0, kwh) for t, kwh in enumerate(load_kwh)],
        Market(day_ahead_delivery=delivery, **rules),
        Battery(capacity_kwh=0),
        electrolyser=Electrolyser(max_kw=0),
    )


hours = {
    "A negative price": one_hour([100, 100, 100, 100], -50, "free"),
    "Flat delivery": one_hour([10, 100, 100, 100], 5, "flat"),
}


# %%
def with_and_without_31(case):
    m = build_model(case)
    highs.solve(m)
    with_31_eur = m.profit_eur()
    m.delivery_is_usable.deactivate()  # the row (31)
    highs.solve(m)
    return {"Profit with (31) (EUR)": with_31_eur, "Profit without (EUR)": m.profit_eur()}


cut_off = pd.DataFrame([with_and_without_31(case) for case in hours.values()], list(hours))
cut_off.round(2)

# %% [markdown]
# So **with the relaxed balance, the purchase limit can cut off the optimum.** It does no harm to a company that may not
# throw energy away.
#
# The library's `solve` always imposes it, even in a case that allows surplus. Chapter 4 switched it off, so its
# tables are for the relaxed balance alone.
#
# ### Is the subproblem always feasible?
#
# No. The relaxed balance cures buying too much, but not *selling* too much. The master knows nothing of the devices, so
# it may promise more hydrogen than they can supply. No purchase can mend that, as exercise 4 shows.
#
# Our remedy is to give the master one schedule for the devices, with no prices in it. It must then show one way to serve
# the loads that it proposes. Every scenario can copy that schedule, buy intraday what it lacks, and throw away the rest.
# So every subproblem with the relaxed balance has a solution.
#
# We also keep a limit that (30) loses. Eliminating $v^e$ drops $v^e \ge 0$, so the battery could discharge more than the
# vehicles take. We add $b^d \le l^e$, and exercise 5 measures what that changes.
#
# ## The whole pipeline
#
# With the algorithm, all the parts of the paper are in hand. Chapter 5 turned prices into scenarios. Chapters 6 and 3
# turned observed sales into a linear model of revenue. The decomposition turns both into bids.

# %% tags=["hide-input"]
fig, ax = flowchart(
    8.2,
    {
        "prices": (2.4, 7.6, "Price history", "reference"),
        "sales": (7.6, 7.6, "Tariffs and loads observed", "reference"),
        "gan": (2.4, 5.9, "Filter (18), GAN (19),\nreduction (20)", "intraday"),
        "forest": (
            7.6,
            5.9,
            "Forest with linear leaves (9),\nexported as segments (10)",
            "hydrogen",
        ),
        "linear": (7.6, 4.0, "Linearised revenue,\n(13) to (16)", "hydrogen"),
        "tree": (2.4, 4.0, "Scenario tree", "intraday"),
        "ilsd": (5, 2.1, "ILSD, (21) to (32)", "day_ahead"),
        "bids": (5, 0.5, "Tariffs and bid curves", "profit"),
    },
    [
        ("prices", "gan"),
        ("gan", "tree"),
        ("sales", "forest"),
        ("forest", "linear"),
        ("tree", "ilsd"),
        ("linear", "ilsd"),
        ("ilsd", "bids"),
    ],
)
show(
    fig,
    "From data to bids. Drawn from the paper's description of its Fig. 7.",
    alt="Flowchart with two branches. Price history passes through filter, GAN and reduction to a scenario tree. Observed tariffs and loads pass through a forest to linearised revenue. Both feed ILSD, which gives tariffs and bid curves.",
)

# %% [markdown]
# ## Recap
#
# - A subproblem's dual solution gives a cut: a plane that lies under its cost everywhere. The master sees only cuts, so
#   it is optimistic, and gives a bound.
# - The bound and the best plan bracket the optimum. We can stop at any time, and know how much we might be losing.
# - An infeasible proposal gives a feasibility cut, which costs an iteration.
# - The paper adds a warm start, a relaxed balance, a purchase limit and disaggregated cuts. On our two-hour cases,
#   with the parameters as printed, the second and the last save the most iterations.
# - The purchase limit (31) is valid under the strict balance, but can cut off the optimum under the relaxed one.
#
# ## Exercises
#
# **Exercise 1 (easy).** Go back to the problem with one decision. Without solving anything, what is the slope of $Q$ at
# $x = 5$? And at $x = 55$? Check both.

# %% tags=["solution"]
slope_at = {x: expected_cost_and_slope(x)[1] for x in (5, 15, 30, 45, 55)}
pd.Series(slope_at).rename_axis("x (kWh)").to_frame("Slope (EUR/kWh)").round(4) + 0.0

# %% [markdown] tags=["solution"]
# At 5, one more kWh replaces one that is bought intraday in the first quarter. So the slope is minus that quarter's
# mean price, −0.14 EUR/kWh. The whole hour needs 10 + 30 / 0.85² = 51.5 kWh. So at 55 one more is thrown away, and the
# slope is 0.
#
# In between, each 10 / 0.85² = 13.8 kWh covers one more quarter through the battery, the dearest first. It pays to go
# on while the saving is above the day-ahead price. At 50 EUR/MWh that means two quarters, so $x$ = 37.7 kWh.

# %% [markdown]
# **Exercise 2 (medium).** Rewrite the short loop with an $\alpha$ and a cut for each scenario, as in (32a). Does it
# need fewer iterations? Why can its bound never be weaker, given the same trial points?

# %% tags=["solution"]
multi = pyo.ConcreteModel()
multi.x = pyo.Var(bounds=(0, MOST_KWH), initialize=FIRST_GUESS_KWH)
multi.alpha = pyo.Var(range(3), bounds=(0, None))
multi.cuts = pyo.ConstraintList()
multi.cost = pyo.Objective(expr=DAY_AHEAD_EUR_KWH * multi.x + sum(multi.alpha.values()) / 3)

rounds, upper_eur, lower_eur = 0, math.inf, -math.inf
while upper_eur - lower_eur > 1e-9:
    tried_kwh = multi.x.value
    answers = [subproblem(tried_kwh, eur_kwh) for eur_kwh in INTRADAY_EUR_KWH]
    mean_eur = np.mean([own_eur for own_eur, _ in answers])
    upper_eur = min(upper_eur, DAY_AHEAD_EUR_KWH * tried_kwh + mean_eur)
    for k, (own_eur, worth) in enumerate(answers):
        multi.cuts.add(multi.alpha[k] >= own_eur + (tried_kwh - multi.x) * worth[0])
    highs.solve(multi)
    rounds, lower_eur = rounds + 1, multi.cost()
say(f"Iterations: {rounds} with a cut for each scenario, and {len(rows)} with one cut.")

# %% [markdown] tags=["solution"]
# At any $x$, each scenario may now use its own highest cut. The mean of those is at least the highest of the mean cuts,
# so the bound is never weaker.
#
# Here there is little to gain, because all three scenarios have their kinks at the same $x$. In the company's problem,
# each day-ahead scenario has deliveries of its own.

# %% [markdown]
# **Exercise 3 (medium).** In the hour with flat delivery, give the station a full battery: `Battery(initial_kwh=60)`,
# which can charge 15 kWh a quarter. How much does `solve` order day-ahead? Does (31) still cut off the optimum?

# %% tags=["solution"]
tied = replace(hours["Flat delivery"], battery=Battery(initial_kwh=60))
tied_loose = solve(tied, method="extensive", gap=1e-6, progress=False)
say(f"It orders {tied_loose.plan.dispatch['day_ahead_kwh'][0]:.0f} kWh a quarter.")
tied_cut_off = pd.DataFrame([with_and_without_31(tied)], ["With a full battery"])
tied_cut_off.round(2)

# %% [markdown] tags=["solution"]
# The inequality allows the quiet quarter's load plus the battery's limit, so 10 + 15 kWh. It does not ask whether the
# battery has room, and the 15 kWh are thrown away. Without (31) the company would order 85 kWh a quarter, and let the
# battery supply the rest. So the optimum is still cut off.

# %% [markdown]
# **Exercise 4 (medium).** Show that the master of `tank-covers-peak` can promise loads that no purchase could serve.
# Make its model with `build_model`, and require `served` to reach the case's `max_load` of hydrogen. Then deactivate
# `power_balance`, as if electricity were free. Is there a solution?

# %% tags=["solution"]
peak = shipped_case("tank-covers-peak")
overbooked = build_model(peak, mode_binaries=False)
overbooked.power_balance.deactivate()
overbooked.sell_all = pyo.Constraint(
    overbooked.QUARTERS, rule=lambda m, t: m.served["hydrogen", t] >= peak.max_load[1, t]
)
ending = highs.solve(overbooked, load_solutions=False).solver.termination_condition
print(ending)

# %% [markdown] tags=["solution"]
# There is none, so the relaxed balance alone would still need feasibility cuts. Our one schedule in the master rules
# this proposal out. If the subproblems kept the strict balance, a scenario could not throw away what that schedule
# leaves over. The master would then need a schedule for each day-ahead scenario, or else feasibility cuts.

# %% [markdown]
# **Exercise 5 (harder).** Show that (30) lets the battery feed the electrolyser. In `build_model`, $v^e$ is
# `direct_kwh`, so let that go below zero. Use the case `table3` with no day-ahead purchase, both stores half full, and
# an electrolyser of 350 kWh a quarter. In which quarter does it happen, and what is it worth?

# %% tags=["solution"]
busy = replace(
    shipped_case("table3"),
    battery=Battery(initial_kwh=30),
    tank=Tank(initial_kg=10),
    electrolyser=Electrolyser(max_kw=350),
)
feeding, busy_eur = build_model(busy, mode_binaries=False), []
feeding.day_ahead.bought_kwh.fix(0)
for domain in pyo.NonNegativeReals, pyo.Reals:
    feeding.direct_kwh.domain = domain
    pyo.SolverFactory("highs").solve(feeding, options={"mip_rel_gap": 1e-7})
    busy_eur.append(feeding.profit_eur())
feeding_gain_eur = busy_eur[1] - busy_eur[0]
say(f"The profit rises by {feeding_gain_eur:.2f} EUR.")

# %% [markdown] tags=["solution"]
# It happens in the first quarter. Energy is dearest then, and the vehicles take only 5.4 kWh, so the battery would like
# to discharge more than they need. The sum is small, but it comes from a flow that the station's wiring does not have.

# %% [markdown]
# **Exercise 6 (harder).** The cuts come from subproblems without modes. What happens to the gap where Lemma 1 fails?
# Chapter 4's case `lemma1-negative` earned 416.44 EUR with modes, and 421.47 without. Predict the two bounds, then ask
# the loop for a gap of 0.1%.

# %% tags=["solution"]
stalled = solve(
    shipped_case("lemma1-negative"), gap=0.001, ingredients=Ingredients.paper(), progress=False
)
print(f"{stalled.status}: {stalled.profit_eur:.2f} to {stalled.upper_bound_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# The gap cannot close. The cuts describe a station that wastes energy by charging and discharging at once. So the upper
# bound is still true, but no real plan reaches it. The loop notices that new cuts no longer help, and stops with the
# status `stalled`. Its interval contains the true optimum of 416.44 EUR.

# %% [markdown]
# **Exercise 7 (open-ended).** An improvement's worth depends on what else is switched on. Start from
# `Ingredients.paper()` on `cases["small-paper"]`, and leave out one switch at a time. Then add `stabilise=True`, which
# takes each cut only part of the way from the best point so far to the master's proposal. Is the bound still valid
# then?


# %% tags=["solution"]
def iterations_with(**switches):
    ingredients = replace(Ingredients.paper(), **switches)
    return solve(
        cases["small-paper"], gap=GAP, ingredients=ingredients, progress=False
    ).iterations


left_out = {switch: iterations_with(**{switch: False}) for switch in SWITCHES}
counts = {"All four": iterations.at[LABELS[-1], "small-paper"]}
counts |= {f"Without {switch}": number for switch, number in left_out.items()}
counts["With stabilise"] = iterations_with(stabilise=True)
pd.Series(counts).to_frame("Iterations")

# %% [markdown] tags=["solution"]
# With the parameters as printed, leaving out the disaggregated cuts hurts most. The relaxed balance and (31) attack the
# same waste, so each can partly stand in for the other.
#
# A cut is valid wherever it was taken, so stabilising keeps the bound valid. Short steps help while the master's
# proposals are wild. They can hurt on a small case, where its proposal is soon right and the trial point needs many
# steps to get there.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY_AHEAD_EUR_MWH=50.0, FIRST_GUESS_KWH=0.0, GAP=0.01):
    # One decision: the dual as displayed, and the loop against the optimum by hand.
    assert np.allclose(1000 * worth_eur_kwh, [0.85**2 * 150, 150, 90, 40])
    assert np.isclose(worth_eur_kwh.sum() * LOAD_KWH - worth_eur_kwh[0] * 20, example_eur)
    assert np.isclose(master.x.value, LOAD_KWH + 2 * LOAD_KWH / EFFICIENCY**2)
    assert np.isclose(true_eur.min(), best_eur)

    # The four improvements.
    for (_, name), result in results.items():
        assert result.status is Status.OPTIMAL
        assert result.profit_eur - 0.01 <= OPTIMUM_EUR[name] <= result.upper_bound_eur + 0.01
    assert abs(change.iloc[1]) < 0.25
    why = "iteration counts depend on how the solver breaks ties"
    ratio = total.iloc[0] / total.iloc[-1]
    headline("ilsd_iteration_ratio", ratio, expected=8.25, within=4, why=why, fmt=".1f")
    share = {"within": 0.25, "why": why, "fmt": ".0%"}
    headline("relaxation_saving", -change.iloc[2], expected=0.58, **share)
    headline("valid_inequality_saving", -change.iloc[3], expected=0.26, **share)
    headline("disaggregation_saving", -change.iloc[4], expected=0.61, **share)
    assert iterations.diff().at[LABELS[3], "tank-covers-peak"] < 0
    assert -change.iloc[3] < min(-change.iloc[2], -change.iloc[4])

    # Where the method needs care.
    hand = {"within": 0.001, "why": "worked by hand"}
    for key, name, with_eur, without_eur in (
        ("negative", "A negative price", 160 + 20, 160 + 40),
        ("flat", "Flat delivery", 124 - 32.60, 124 - 2.00),
    ):
        restricted_eur, free_eur = cut_off.loc[name]
        headline(f"eq31_{key}_with_eur", restricted_eur, expected=with_eur, **hand)
        headline(f"eq31_{key}_without_eur", free_eur, expected=without_eur, **hand)
        for ingredients in Ingredients(), Ingredients.paper():
            reported = solve(hours[name], gap=1e-6, ingredients=ingredients, progress=False)
            assert abs(reported.profit_eur - with_eur) < 0.001
        strict = replace(hours[name].market, surplus_eur_mwh=math.inf)
        under_6a = with_and_without_31(replace(hours[name], market=strict))
        assert np.allclose(list(under_6a.values()), with_eur)

    # The solutions
    assert ending == pyo.TerminationCondition.infeasible
    assert stalled.status is Status.STALLED
    assert stalled.profit_eur - 0.01 <= 416.437 <= stalled.upper_bound_eur
    assert np.isclose(slope_at[5], -INTRADAY_EUR_KWH[:, 0].mean())
    assert np.isclose(slope_at[55], 0)
    assert np.isclose(upper_eur, best_eur)
    assert tied_loose.status is Status.OPTIMAL
    assert np.allclose(tied_loose.plan.dispatch["day_ahead_kwh"], 10 + 15)
    tied_exact = solve(
        replace(tied, market=replace(tied.market, surplus_eur_mwh=math.inf)),
        method="extensive",
        progress=False,
        gap=1e-6,
    )
    assert tied_loose.expected_surplus_kwh > 1
    assert tied_loose.profit_eur > tied_exact.profit_eur + 1
    assert np.isclose(tied_cut_off.iat[0, 1], 124 - 4 * 85 * 0.005)
    assert values(feeding.battery.discharge)[0, 0] > busy.max_load[0, 0]
    headline(
        "battery_feeds_electrolyser_eur",
        feeding_gain_eur,
        expected=0.03,
        within=0.005,
        why="an LP's optimum",
    )
    assert left_out["disaggregate"] > left_out["warm_start"]
    assert left_out["disaggregate"] == max(left_out.values())
