# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How can we solve the company's problem in pieces?
#
# Each new scenario adds a whole day of device schedules to the model, and soon no solver can take it in one piece. But
# only a few decisions are shared by all scenarios. The **L-shaped method** guesses those, solves the rest piece by
# piece, and uses the pieces' dual values to make a better guess.
#
# We code the method for a problem with one decision, and find two things that slow it down. Then we apply it to the
# company, and see how section IV of [Sohrabi et al. (2025)](../book/bibliography.md) deals with both.
#
# **Aims.** Derive optimality and feasibility cuts from dual values. Write the loop, and read its two bounds. See when
# a multi-cut pays.
#
# **Prerequisites.** Duality for linear programs (LPs), and [the formulation](02_formulation.ipynb). We restate
# [the two lemmas](04_lemmas.ipynb) when we need them.
#
# **Running time.** About 25 seconds on two cores; 45 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The text describes the results with the parameters as printed.

# %% tags=["parameters"]
DAY_AHEAD_EUR_MWH = 50.0  # The small problem's day-ahead price. Try 20 or 100.
FIRST_GUESS_KWH = 0.0  # Where its loop starts, from 0 to 60. Try 30 or 60.
GAP = 0.01  # The company's loop stops at this gap. The paper uses 1%. Try 0.05 or 0.005.

# %% tags=["hide-input"]
import math
from dataclasses import replace
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from IPython.display import display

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
    build_model,
    shipped_case,
    solve,
)
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, say, show, use_style
from chargco_lib.plots import plot_convergence
from chargco_lib.solvers.lshaped.exact import ExactSubproblems

use_style()

# %% [markdown]
# ## One decision
#
# Take one hour, with a load of 10 kWh in each quarter. Today we may buy up to 60 kWh day-ahead, all delivered in the
# first quarter. Call that purchase $x$. It is the **first stage**: we must choose it before we know the intraday
# prices.
#
# What the vehicles do not take at once can go into a battery. It starts empty, keeps 85% on the way in and again on the
# way out, and has no limit on its size or speed.
#
# The rest of the load is bought intraday, at one of three equally likely sets of made-up prices. Those purchases and
# the battery's schedule are the **second stage**, or **recourse**. We choose them once we know the scenario.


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
# quarter and 0 in the others. The first constraint, or *row*, covers the load, and lets us throw energy away. The
# second keeps track of the battery. After each colon stands that row's dual value.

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
# We could write it as one LP, with a copy of the subproblem for each scenario. That LP is the **deterministic
# equivalent**. Here is its constraint matrix.

# %% tags=["hide-input"]
same, before, nothing = np.eye(4), np.eye(4, k=-1), np.zeros((4, 4))
block = np.block([[same, same, same, nothing], [nothing, same, same, same + before]])
fig, ax = plt.subplots(figsize=(6.4, 3.6))
ax.add_patch(plt.Rectangle((-0.5, -0.5), 2, 26, color=COLOURS["day_ahead"], alpha=0.2, lw=0))
ax.plot([0.5] * 4, [0.5, 2, 10, 18], "s", color=COLOURS["day_ahead"], ms=3.5)
ax.text(2.5, 0.5, "The limits on $x$", va="center", fontsize=11)
for scenario in range(3):
    left, top = 2 + 16 * scenario, 2 + 8 * scenario
    corner = left - 0.5, top - 0.5
    ax.add_patch(plt.Rectangle(corner, 16, 8, color=COLOURS["intraday"], alpha=0.25, lw=0))
    row, column = block.nonzero()
    ax.plot(left + column, top + row, "s", color=COLOURS["accent"], ms=3.5)
ax.set(xlim=(-1, 50), ylim=(26, -1), yticks=[], xlabel="Variables", ylabel="Constraints")
ax.set_xticks([0.5, 9.5, 25.5, 41.5], ["$x$", "Scenario 1", "Scenario 2", "Scenario 3"])
ax.grid(False)
show(
    fig,
    "Each mark is a coefficient that is not zero. Only the column of x ties the three scenarios together.",
    alt="A sparse matrix. One narrow column for x runs down the left edge, and three separate blocks, one for each scenario, step down the diagonal.",
)

# %% [markdown]
# The first stage's column and a scenario's block form an L, which gives the method its name. Fix $x$, and the blocks
# fall apart. Many small LPs are far easier to solve than one LP that holds them all.
#
# But that only gives us $Q$ at one $x$. How do we find the best $x$ without trying them all?
#
# ### A dual solution is a cut
#
# A subproblem also tells us how its cost *changes* with $x$. Its dual value $\lambda_t$ is the worth of one more kWh
# in quarter $t$. Here it is for the first scenario, at $x = 20$.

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
# Our purchase arrives in the first quarter, so the slope of $Q$ is minus the mean of $\lambda_1$. A height and a slope
# make a line. Let us draw that line at $x = 20$, and compare it with the true cost elsewhere.


# %%
def expected_cost_and_slope(x_kwh):
    answers = [subproblem(x_kwh, eur_kwh) for eur_kwh in INTRADAY_EUR_KWH]
    return np.mean([(cost_eur, -worth[0]) for cost_eur, worth in answers], axis=0)


height_eur, slope_at_20 = expected_cost_and_slope(20)
line = pd.DataFrame(index=pd.Index([0, 20, 30, 40], name="x (kWh)"))
line["Q (EUR)"] = [expected_cost_and_slope(x)[0] for x in line.index]
line["The line (EUR)"] = height_eur + slope_at_20 * (line.index - 20)
line.round(2)

# %% [markdown]
# The line touches $Q$ at 20, and is below it in the other rows. To see why it can never be above, write down the
# subproblem's dual. In it, $\tau_t$ is the worth of a kWh in the battery.
#
# $$
# \begin{aligned}
# Q_\omega(x) = \max\; & \sum_t \lambda_t\, l - \lambda_1 x \\
# \text{subject to}\quad & 0 \le \lambda_t \le \xi_{t\omega} && \text{(buying)} \\
# & \eta\,\tau_t \le \lambda_t \le \tau_t/\eta && \text{(charging, discharging)} \\
# & \tau_1 \ge \tau_2 \ge \tau_3 \ge \tau_4 \ge 0 && \text{(storing)}
# \end{aligned}
# $$
#
# Each constraint says that one activity makes no profit at these values. Charging, for one, gives up a kWh worth
# $\lambda_t$ for stock worth $\eta\,\tau_t$.
#
# What matters is this: **$x$ appears in the objective, and in none of the constraints.** So a dual solution found at a
# trial point $\hat x$ stays feasible for every other $x$. By weak duality, its objective is a lower bound on the cost
# there.
#
# That objective is a line in $x$, with slope $-\lambda_1$. Average it over the scenarios, and write $\bar\lambda_1$
# for the mean of $\lambda_1$:
#
# $$Q(x) \;\ge\; Q(\hat x) + (\hat x - x)\,\bar\lambda_1 \quad \text{for every } x.$$
#
# This is an **optimality cut**. From one trial point, we have learnt something about all the others.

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

columns = ["Tried x", "Q", "Slope", "Best plan", "Bound"]
pd.DataFrame(rows, range(1, len(rows) + 1), columns).round(3) + 0.0

# %% [markdown]
# Each row is an iteration, in kWh and EUR. The first cut says that every kWh saves 0.14 EUR. So the master buys
# 3.741 / 0.14 = 26.7 kWh, where it expects no intraday cost at all. The second cut corrects that hope. After the third,
# the master proposes the optimum. We only know that once iteration 4 has tried it, and found that it costs what the
# bound says.
#
# The figure replays the loop. It draws the *total* cost, so $\xi^d x$ is added to $Q$ and to every cut. The dashed line
# is the cost as the master sees it, and the star at its lowest point is the next proposal. In the first panel, its
# right arm comes from $\alpha \ge 0$: the master must at least pay for $x$.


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
# That is the whole method. The master never learns all of $Q$, only enough to be sure of the minimum.
# [Benders (1962)](../book/bibliography.md) invented it, so it is also called *Benders decomposition*.
# [Van Slyke and Wets (1969)](../book/bibliography.md) applied it to scenarios.
#
# ## Two things slow the loop
#
# Our problem took only four iterations, because it was an easy one. Every proposal was feasible, and there was only
# one decision. The company has neither advantage, so let us give up each in turn.
#
# ### When a proposal is infeasible
#
# Forbid throwing energy away, and let the battery charge at most 15 kWh a quarter. If the master proposes
# $\hat x = 60$, the first quarter can place only 10 + 15 of them. The subproblem has no solution, and so no cost to
# take a cut from.
#
# We then solve another LP, which may miss the constraints and minimises the miss. Call its optimum $V(x)$. A proposal
# is feasible just when $V(x) = 0$. Here only the first quarter can go wrong, so we need only its row.


# %%
def miss_and_slope(x_kwh):
    m = pyo.ConcreteModel()
    m.bought = pyo.Var(bounds=(0, None))
    m.charge = pyo.Var(bounds=(0, 15))
    m.miss = pyo.Var(bounds=(0, None))
    m.all_is_used = pyo.Constraint(expr=LOAD_KWH + m.charge - m.bought + m.miss == x_kwh)
    m.least_miss = pyo.Objective(expr=m.miss)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    highs.solve(m)
    return m.least_miss(), m.dual[m.all_is_used]


miss_kwh, miss_slope = miss_and_slope(60)
print(f"The miss is {miss_kwh:.0f} kWh, and each further kWh adds {miss_slope:.0f}")

# %% [markdown]
# As before, the dual value gives a line that is nowhere above $V$. Wherever that line is above zero, so is $V$. So we
# tell the master to stay where the line is at most zero:
#
# $$0 \;\ge\; 35 + 1 \cdot (x - 60), \quad\text{or}\quad x \le 25.$$
#
# This is a **feasibility cut**.

# %% tags=["hide-input"]
tried_kwh = np.arange(0, 61, 5)
fig, ax = plt.subplots(figsize=(6.4, 3.2))
ax.axvspan(60 - miss_kwh / miss_slope, 62, color="0.92", lw=0, label="Ruled out")
misses_kwh = [miss_and_slope(x)[0] for x in tried_kwh]
ax.plot(tried_kwh, misses_kwh, color=COLOURS["profit"], lw=3, label="The least miss, V(x)")
line_kwh = miss_kwh + miss_slope * (tried_kwh - 60)
ax.plot(tried_kwh, line_kwh, "--", color=COLOURS["accent"], label="The line from the dual")
ax.plot(60, miss_kwh, "*", color=COLOURS["accent"], ms=13, label="The proposal")
ax.set(xlabel="Day-ahead purchase x (kWh)", ylabel="Miss (kWh)", xlim=(0, 62), ylim=(-15, 40))
ax.legend(loc="upper left", fontsize="small")
show(
    fig,
    "One infeasible proposal rules out every purchase above 25 kWh.",
    alt="The miss is zero up to 25 kWh and then rises. A dashed line through the proposal at 60 kWh crosses zero at 25, and everything to its right is shaded.",
)

# %% [markdown]
# We spent a whole iteration, and learnt nothing about costs. There are two ways to avoid that. We could tell the
# master $x \le 25$ from the start. Or we could let the subproblem throw energy away, as it did at first.
#
# ### When there are many decisions
#
# The company's bid curve lets it buy a different amount at each day-ahead price. So go back to the first version of
# our problem, and give it four equally likely day-ahead prices, with a purchase $x_k$ for each.
#
# The loop hardly changes. Its cut now has four slopes.

# %%
FOUR_EUR_KWH = np.array([20, 50, 80, 110]) / 1000

single = pyo.ConcreteModel()
single.x = pyo.Var(range(4), bounds=(0, MOST_KWH), initialize=0)
single.alpha = pyo.Var(bounds=(0, None))
single.cuts = pyo.ConstraintList()
purchases = np.array(list(single.x.values()))
single.cost = pyo.Objective(expr=FOUR_EUR_KWH @ purchases / 4 + single.alpha)

single_rounds, four_eur, four_bound_eur = 0, math.inf, -math.inf
while four_eur - four_bound_eur > 1e-6:
    x_hats = np.array([x.value for x in purchases])
    costs_eur, slopes = np.transpose([expected_cost_and_slope(x) for x in x_hats])
    four_eur = min(four_eur, np.mean(FOUR_EUR_KWH * x_hats + costs_eur))
    # One cut, which averages over the four day-ahead prices.
    single.cuts.add(single.alpha >= sum(costs_eur + slopes * (purchases - x_hats)) / 4)
    highs.solve(single)
    single_rounds, four_bound_eur = single_rounds + 1, single.cost()

print(f"{single_rounds} iterations, against {len(rows)} with one decision")

# %% [markdown]
# Why so many more? The master favours points far from those already tried, because there it underrates the cost most.
# Four dimensions have many such places, and the company has thousands of dimensions.
#
# But we also threw information away. Each iteration learns four separate lines, and hands over only their mean. The
# master hears that its proposal was dear, but not at which price. The cure is to give it an $\alpha_k$ for each
# day-ahead price, and all four cuts. That is the **multi-cut** method, which you will write in exercise 2.
#
# ## The company's master and subproblems
#
# The real problem splits just as our small one did.
#
# | | The master (21) | A subproblem (22) |
# |---|---|---|
# | Chooses | Tariffs, loads and day-ahead bid curves | Intraday bid curves and device schedules |
# | Aims for | The most revenue, less the day-ahead cost, less $\alpha$ | The least intraday cost, $Q$ |
#
# The numbers in brackets are those of the paper's equations, which
# [the notation page](../book/notation.md#the-master-and-the-subproblems) writes out. Four things are new.
#
# **We maximise profit.** The optimistic master now gives the *upper* bound, and the best plan the *lower* one. The
# **gap** is their difference, as a share of the upper bound.
#
# **A subproblem holds several scenarios.** The intraday bid curve is chosen before the intraday prices are known. So
# all scenarios with the same day-ahead prices share it, and must stay in one LP. We call such a group a day-ahead
# **branch** of the scenario tree. Our full tree has 46 branches of 50 scenarios each, and so 46 subproblems.
#
# **There are binaries.** Those that choose the tariffs do no harm, since we need no dual values from the master. But
# others stop the battery and the hydrogen tank from charging and discharging at once. With those, a subproblem would
# have no dual values, so the paper drops them. Its Lemma 1 claims that this changes nothing. That is true where
# energy has a positive worth inside the station, so that wasting it never pays.
#
# **The loads are decisions too.** A subproblem never sees the tariffs or the day-ahead curves. It sees only the loads
# that it must serve, and the energy that the curves deliver at its branch's prices. These take the place of our $x$.
# Each is fixed in a row, whose dual value we sign to say what one more unit saves.
#
# | The master proposes | Dual value | One more unit normally |
# |---|---|---|
# | The day-ahead delivery $m^d$ | $\lambda$ | Saves money: $\lambda > 0$ |
# | The electricity load $l^e$ | $\vartheta$ (theta) | Costs money: $\vartheta < 0$ |
# | The hydrogen load $l^h$ | $\varrho$ (rho) | Costs money: $\varrho < 0$ |
#
# Recall the kWh that was worth $\lambda = 108.4$ EUR/MWh in our small problem. One more kWh of *load* in that quarter
# would cost just as much, so $\vartheta = -108.4$.
#
# Our cut was $\alpha \ge Q(\hat x) + (\hat x - x)\,\bar\lambda_1$. The company's has one such term for each row of
# this table, in every quarter $t$ and scenario $\omega$. Hats again mark the proposal that was tried:
#
# $$
# \begin{aligned}
# \alpha \ge Q(\hat m^d, \hat l^e, \hat l^h) + \sum_{t,\omega} \Big[ & (\hat m^d_{t\omega} - m^d_{t\omega})\,\lambda_{t\omega} \\
# & + (\hat l^e_t - l^e_t)\,\vartheta_{t\omega} \\
# & + (\hat l^h_t - l^h_t)\,\varrho_{t\omega}\Big].
# \end{aligned}
# \tag{21c}
# $$
#
# It has a sum where we took a mean. That is because these subproblems weight each scenario's cost by its probability,
# so their dual values are already weighted.
#
# ### Does it find the optimum?
#
# We try the library's loop on a made-up case that is small enough to solve in one piece too. It has chapter 2's
# station, two hours, and 3 branches of 4 scenarios.
#
# The true station may not throw energy away, so a proposal can be infeasible. We tell the library so with an infinite
# cost of surplus.
#
# `Ingredients` lists improvements to the loop. An empty one asks for *textbook Benders*: one averaged cut an
# iteration, or a feasibility cut. The folded `solve_and_count` calls `solve`, and counts the infeasible proposals.


# %% tags=["hide-input"]
def solve_and_count(case, ingredients):
    """The loop's result, and how many of its proposals some subproblem found infeasible."""
    evaluate, infeasible = ExactSubproblems.evaluate, []

    def watched(*arguments):
        answer = evaluate(*arguments)
        infeasible.append(any(cut.is_feasibility for cut in answer.cuts))
        return answer

    # A result does not record the kind of its cuts, so we listen in on the subproblems.
    with patch.object(ExactSubproblems, "evaluate", watched):
        result = solve(case, gap=GAP, ingredients=ingredients, progress=False)
    return result, sum(infeasible)


# %%
def without_surplus(name):
    case = shipped_case(name)
    return replace(case, market=replace(case.market, surplus_eur_mwh=math.inf))


small = without_surplus("small-paper")
whole = solve(small, method="extensive", gap=1e-5, progress=False)
split, wasted = solve_and_count(small, Ingredients())

print(f"In one piece: {whole.profit_eur:.2f} EUR")
print(f"In pieces: between {split.profit_eur:.2f} and {split.upper_bound_eur:.2f} EUR,")
print(f"after {split.iterations} iterations, {wasted} of them with an infeasible proposal")

# %% [markdown]
# The two bounds enclose the optimum, so the method works. But it took 40 iterations to bring them within 1%, for just
# two hours, and nearly half of them taught the master nothing about costs.
#
# ## The four improvements
#
# The paper adds four things to the loop, and calls the result the **improved L-shaped decomposition (ILSD)**. The
# last three are our small problem's cures.
#
# **1. A warm start.** From one iteration to the next, the master changes by only a few cuts. So its solver starts from
# the previous solution.
#
# **2. A relaxed balance (25).** The company's subproblem must send the vehicles exactly their load. The paper lets it
# send more, and the excess is thrown away, as in our first small problem. Then no purchase is too large.
#
# The upper bound stays true, since this freedom can only lower a subproblem's cost. But its schedule may now be one
# that the true station cannot run. The paper's Lemma 2 claims that an optimal plan throws nothing away, and chapter 4
# found exceptions. So we *repair* each schedule: we adjust its flows and purchases until it wastes nothing. Only a
# repaired plan counts towards the lower bound.
#
# The master could still *sell* too much, such as more hydrogen than the devices can supply. So we add a safeguard of
# our own: the master must find one device schedule that serves its loads. Any scenario can fall back on that
# schedule. Now every proposal is feasible, which is called **relatively complete recourse**.
#
# **3. A purchase limit.** The master is told from the start not to buy more than the station can take. That is the
# load, plus the most that the battery ($\overline b^c$) and the electrolyser ($\overline e^p$) can draw:
#
# $$
# m^d \le l^e + \overline b^c + \overline e^p. \tag{31}
# $$
#
# This is our $x \le 10 + 15$. Every plan that throws nothing away obeys it anyway, which makes it a **valid
# inequality**. Without it, the master would spend iterations learning from cuts that larger purchases are wasted.
# Exercise 3 asks whether it stays valid if the true station may throw energy away.
#
# **4. Multi-cuts (32).** Each day-ahead branch $k$ gets its own estimate $\alpha_k$, and its own cut in each iteration.
#
# The figure puts all four into the loop, with our repair. That also mends any schedule that charges and discharges at
# once.

# %% tags=["hide-input"]
boxes = {
    "master": (2.3, 5.6, "Master, with purchase\nlimit and warm start", "day_ahead"),
    "sub": (7.7, 5.6, "Subproblems, with\nthe relaxed balance", "intraday"),
    "plan": (7.7, 3.1, "Repair to a plan.\nIs the gap small?", "profit"),
    "cuts": (2.3, 3.1, "Add a cut for each\nday-ahead branch", "day_ahead"),
    "end": (7.7, 0.7, "Check the plan,\nand report it", "profit"),
}
fig, ax = plt.subplots(figsize=(6.4, 4.2))
ax.set(xlim=(0, 10), ylim=(0, 6.6))
ax.axis("off")
drawn = {}
for name, (x, y, label, colour) in boxes.items():
    frame = {"boxstyle": "round,pad=0.5", "fc": "white", "ec": COLOURS[colour], "lw": 2}
    drawn[name] = ax.text(x, y, label, ha="center", va="center", fontsize=11, bbox=frame)
arrow = {"arrowstyle": "-|>", "color": COLOURS["reference"], "lw": 1.8, "mutation_scale": 16}
links = {"master": ["sub"], "sub": ["plan"], "plan": ["cuts", "end"], "cuts": ["master"]}
for start, targets in links.items():
    for end in targets:
        ends = {"patchA": drawn[start].get_bbox_patch(), "patchB": drawn[end].get_bbox_patch()}
        ax.annotate("", boxes[end][:2], boxes[start][:2], arrowprops=arrow | ends)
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
# The paper does not try its improvements one by one. We can, because the library has a switch for each.
#
# We try three cases of the same size. The *first* is the one that we just solved. The *physical* one has slower
# devices, and its day-ahead energy comes in four equal parts an hour. In the third, a *peak* of hydrogen sales must
# come from the tank.

# %%
SWITCHES = ["warm_start", "relax_balance", "valid_inequality", "disaggregate"]
LABELS = ["Benders", "+ warm start", "+ relaxed balance", "+ purchase limit", "+ multi-cuts"]

cases = {n: without_surplus(n) for n in ("small-paper", "small-physical", "tank-covers-peak")}
results, infeasible = {}, dict.fromkeys(LABELS, 0)
for count, label in enumerate(LABELS):
    switched_on = Ingredients(**dict.fromkeys(SWITCHES[:count], True))
    for name, case in cases.items():
        results[label, name], found = solve_and_count(case, switched_on)
        infeasible[label] += found

# %% [markdown]
# The table counts iterations. Each row keeps the switches of the rows above it. *Infeasible* says how many of the total
# had an infeasible proposal. *Saved* is how much the total falls from the row before.


# %% tags=["hide-input"]
iterations = pd.DataFrame(
    {name: [results[label, name].iterations for label in LABELS] for name in cases}, LABELS
)
total = iterations.sum(axis=1)
change = total.pct_change()
table = iterations.set_axis(["First", "Physical", "Peak"], axis=1)
saved = ["", *(f"{-share:.0%}" for share in change.iloc[1:])]
display(table.assign(Total=total, Infeasible=pd.Series(infeasible), Saved=saved))
ratio = total.iloc[0] / total.iloc[-1]
say(f"""
In all, Benders needs {total.iloc[0]} iterations, which is **{ratio:.1f} times** ILSD's {total.iloc[-1]}.
""")

# %% [markdown]
# The two large savings answer the two things that slowed our small loop. **The relaxed balance,** with our schedule in
# the master, takes the infeasible proposals from 57 to none. **Multi-cuts** then tell the master on which branch it
# went wrong.
#
# The purchase limit saves iterations only in the peak case. The warm start teaches the master nothing, so at best it
# makes an iteration quicker. It can still change a count, because the solver may then break ties in another way. So
# trust the pattern more than the digits.
#
# In the first case, ILSD has a good plan after two iterations. Benders needs thirty.

# %% tags=["hide-input"]
runs = {"Textbook Benders": LABELS[0], "ILSD": LABELS[-1]}
fig = plot_convergence(
    {name: results[row, "small-paper"] for name, row in runs.items()}, target=GAP
)
fig.axes[0].axhline(whole.profit_eur, color=COLOURS["reference"], ls=":")
show(
    fig,
    "Both methods close in on the optimum (dotted) from both sides, and ILSD does so far sooner. Made-up data.",
    alt="Above, for two methods, a falling upper bound and a rising best profit around a dotted optimum. Below, their gaps on a log scale. As printed, textbook Benders needs several times as many iterations.",
)

# %% [markdown]
# ## Recap
#
# The pieces' dual values tell the master all that it needs.
#
# - Fix the tariffs, loads and day-ahead curves. What is left is one LP for each day-ahead branch.
# - Each LP's dual solution gives a cut, which lies under its cost everywhere.
# - The master's bound and the best plan enclose the optimum. We can stop at any time, and know how much we might be
#   losing.
# - The loop is far shorter if every proposal is feasible, and each branch has its own cut.
#
# [Chapter 8](08_scale.ipynb) takes it from 12 scenarios to 2,300.
#
# ## Exercises
#
# **Exercise 1 (easy).** Go back to the problem with one decision. Without solving anything, what is the slope of $Q$
# at $x = 5$, in EUR/kWh? What is it at $x = 55$?

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=-0.14,
    within=0.001,
    unit="EUR/kWh",
    hint="Which purchase does one more kWh replace? Average over the scenarios, and mind the sign.",
)

# %%
exercise_1.check(None)  # Put the slope at x = 5 in place of None.

# %% tags=["solution"]
slope_at = {x: expected_cost_and_slope(x)[1] for x in (5, 15, 30, 45, 55)}
pd.Series(slope_at).rename_axis("x (kWh)").to_frame("Slope (EUR/kWh)").round(4) + 0.0

# %% [markdown] tags=["solution"]
# At 5, one more kWh replaces one that is bought intraday in the first quarter. So the slope is minus that quarter's
# mean price, −0.14 EUR/kWh. The whole hour needs 10 + 30 / 0.85² = 51.5 kWh. So at 55 one more is thrown away, and the
# slope is 0.

# %% [markdown]
# **Exercise 2 (medium).** Turn the loop with four decisions into the multi-cut method. Give the master an $\alpha_k$
# for each day-ahead price, and add four cuts in each iteration. How many iterations does it need? Why can its bound
# never be weaker, given the same trial points?

# %% tags=["hide-input"]
exercise_2 = Answer(
    expected=4,
    within=1,
    unit="iterations",
    hint="Each cut holds one alpha and one x. The objective takes the mean of the four alphas.",
)

# %%
exercise_2.check(None)  # Put your number in place of None.

# %% tags=["solution"]
multi = pyo.ConcreteModel()
multi.x = pyo.Var(range(4), bounds=(0, MOST_KWH), initialize=0)
multi.alpha = pyo.Var(range(4), bounds=(0, None))
multi.cuts = pyo.ConstraintList()
multi.cost = pyo.Objective(
    expr=sum(FOUR_EUR_KWH[k] * multi.x[k] + multi.alpha[k] for k in range(4)) / 4
)

multi_rounds, upper_eur, lower_eur = 0, math.inf, -math.inf
while upper_eur - lower_eur > 1e-6:
    x_hats = np.array([x.value for x in multi.x.values()])
    costs_eur, slopes = np.transpose([expected_cost_and_slope(x) for x in x_hats])
    upper_eur = min(upper_eur, np.mean(FOUR_EUR_KWH * x_hats + costs_eur))
    for k in range(4):
        multi.cuts.add(multi.alpha[k] >= costs_eur[k] + slopes[k] * (multi.x[k] - x_hats[k]))
    highs.solve(multi)
    multi_rounds, lower_eur = multi_rounds + 1, multi.cost()
print(f"{multi_rounds} iterations with multi-cuts, and {single_rounds} with a single cut")

# %% [markdown] tags=["solution"]
# Four decisions now take no longer than one did. At any proposal, each $\alpha_k$ obeys its own highest cut, from
# whichever iteration. Their mean is at least the highest of the averaged cuts, so the bound is never weaker. The price
# is that the master gains four rows an iteration, instead of one.

# %% [markdown]
# **Exercise 3 (medium).** Is the purchase limit still valid when energy may be thrown away? Take one hour with no
# battery and no electrolyser, so that it says just $m^d \le l^e$. The grid carries 200 kWh a quarter, and intraday
# energy costs 120 EUR/MWh. Work out by hand how much profit the limit loses in two cases.
#
# - The load is 100 kWh a quarter, and the day-ahead price is −50 EUR/MWh.
# - The loads are 10, 100, 100 and 100 kWh. Day-ahead energy costs 5 EUR/MWh, and comes in four equal parts.

# %% tags=["hide-input"]
exercise_3 = Answer(
    expected=20,
    within=0.01,
    unit="EUR",
    hint="At a negative price, how much would you order with the limit, and how much without?",
)

# %%
exercise_3.check(None)  # Put the cost in the first case in place of None.


# %% tags=["solution"]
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


def with_and_without_31(case):
    m = build_model(case)
    highs.solve(m)
    with_31_eur = m.profit_eur()
    m.delivery_is_usable.deactivate()  # the row (31)
    highs.solve(m)
    return {"With (31), EUR": with_31_eur, "Without, EUR": m.profit_eur()}


cut_off = pd.DataFrame([with_and_without_31(case) for case in hours.values()], list(hours))
cut_off.round(2)

# %% [markdown] tags=["solution"]
# It is not valid: **with the relaxed balance, the purchase limit can cut off the optimum.** The table shows profits,
# with sales at 0.40 EUR/kWh.
#
# At the negative price, the company would be paid 40 EUR for 800 kWh, but may order only half. With flat delivery, the
# quiet quarter holds every quarter's order to 10 kWh. The library's `solve` imposes the limit all the same, as the
# paper does.

# %% [markdown]
# **Exercise 4 (medium).** Eliminating a variable can change a model. The delivery $\hat m^d$ and the intraday purchase
# $m^i$ go straight to vehicles ($v^e$), into the battery ($b^c$) or into the electrolyser ($e^p$). The vehicles also
# get the battery's discharge $b^d$:
#
# $$
# v^e + b^c + e^p - m^i = \hat m^d, \tag{22c}
# $$
#
# $$
# v^e + b^d \ge \hat l^e. \tag{25}
# $$
#
# The paper solves the first for $v^e$, and puts the result into the second:
#
# $$
# \hat m^d - \hat l^e \ge -b^d + b^c + e^p - m^i. \tag{30}
# $$
#
# Which constraint was lost? Take an hour in which we sell only hydrogen. Energy costs 120 EUR/MWh, and the battery
# could give out 15 kWh. By how much does (30) overstate the profit?

# %% tags=["hide-input"]
exercise_4 = Answer(
    expected=1.8,
    within=0.01,
    unit="EUR",
    hint="No flow may be negative. With no electric vehicles, where does (30) let the discharge go?",
)

# %%
exercise_4.check(None)  # Put your number in place of None.

# %% tags=["solution"]
only_hydrogen = Case(
    ScenarioTree(Scenarios([[120]]), Scenarios([[120] * 4])),
    [Segment("hydrogen", t, 10, 10, 0, 2) for t in (1, 2, 3, 4)],  # 2 kg at 10 EUR/kg
    battery=Battery(initial_kwh=60, discharge_kw=15),
)
feeding, feeding_eur = build_model(only_hydrogen), []
for domain in pyo.NonNegativeReals, pyo.Reals:
    feeding.direct_kwh.domain = domain  # of v^e
    pyo.SolverFactory("highs").solve(feeding, options={"mip_rel_gap": 1e-7})
    feeding_eur.append(feeding.profit_eur())
feeding_gain_eur = feeding_eur[1] - feeding_eur[0]
print(f"Without v^e >= 0, the profit is {feeding_gain_eur:.2f} EUR higher.")

# %% [markdown] tags=["solution"]
# The bound $v^e \ge 0$ went with its variable. So the battery can feed the electrolyser, through a wire that the
# station does not have. That saves 15 × 0.12 = 1.80 EUR. To restore the bound, the library adds $b^d \le l^e$.

# %% [markdown]
# **Exercise 5 (harder).** The cuts come from subproblems without the battery's and the tank's binaries. What happens where Lemma 1
# fails? In chapter 4, the case `lemma1-negative` earned 416.44 EUR with those binaries, and 421.47 without. Predict
# the gap at which ILSD ends, in EUR. Then run it with `gap=0.001` and `Ingredients.paper()`.

# %% tags=["hide-input"]
exercise_5 = Answer(
    expected=5.03,
    within=0.1,
    unit="EUR",
    hint="Which of the two models do the cuts describe, and which must a plan obey?",
)

# %%
exercise_5.check(None)  # Put your number in place of None.

# %% tags=["solution"]
stalled = solve(
    shipped_case("lemma1-negative"), gap=0.001, ingredients=Ingredients.paper(), progress=False
)
print(f"{stalled.status}: {stalled.profit_eur:.2f} to {stalled.upper_bound_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# The gap cannot close. The cuts describe a station that wastes energy by charging and discharging at once. So the upper
# bound is still true, but no real plan reaches it. The loop notices that new cuts no longer help, and stops with the
# status `stalled`.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.


# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY_AHEAD_EUR_MWH=50.0, FIRST_GUESS_KWH=0.0, GAP=0.01):
    # One decision: the dual as displayed, and the loop against the optimum by hand.
    assert np.allclose(1000 * worth_eur_kwh, [0.85**2 * 150, 150, 90, 40])
    assert np.isclose(worth_eur_kwh.sum() * LOAD_KWH - worth_eur_kwh[0] * 20, example_eur)
    above_line_eur = line["Q (EUR)"] - line["The line (EUR)"]
    assert np.isclose(above_line_eur[20], 0) and (above_line_eur.drop(20) > 0.01).all()
    assert len(rows) == 4
    assert np.isclose(master.x.value, LOAD_KWH + 2 * LOAD_KWH / EFFICIENCY**2)
    assert np.isclose(true_eur.min(), best_eur)
    assert np.isclose(rows[0][2], -0.14) and np.allclose([miss_kwh, miss_slope], [35, 1])
    assert np.allclose(misses_kwh, np.maximum(tried_kwh - 25, 0))
    # Four decisions: each purchase is best at one of the kinks of Q.
    recourse_eur = true_eur - DAY_AHEAD_EUR_KWH * grid_kwh
    at_kinks_eur = np.outer(FOUR_EUR_KWH, grid_kwh) + recourse_eur
    assert np.isclose(four_eur, at_kinks_eur.min(axis=1).mean(), atol=1e-5)
    assert single_rounds >= 3 * len(rows)

    # The optima of the models in one piece, which the library's tests hold to a cent.
    OPTIMUM_EUR = {
        "small-paper": 555.070,
        "small-physical": 530.946,
        "tank-covers-peak": 554.336,
    }
    assert abs(whole.profit_eur - OPTIMUM_EUR["small-paper"]) < 0.01
    assert split.profit_eur <= whole.profit_eur <= split.upper_bound_eur
    assert split.iterations >= 24 and 0.25 < wasted / split.iterations < 0.75

    # A master can sell more hydrogen than the devices can supply, even with free electricity.
    peak = shipped_case("tank-covers-peak")
    overbooked = build_model(peak, mode_binaries=False)
    overbooked.power_balance.deactivate()
    overbooked.sell_all = pyo.Constraint(
        overbooked.QUARTERS, rule=lambda m, t: m.served["hydrogen", t] >= peak.max_load[1, t]
    )
    ending = highs.solve(overbooked, load_solutions=False).solver.termination_condition
    assert ending == pyo.TerminationCondition.infeasible

    # The four improvements.
    for (_, name), result in results.items():
        assert result.status is Status.OPTIMAL
        assert result.profit_eur - 0.01 <= OPTIMUM_EUR[name] <= result.upper_bound_eur + 0.01
    assert abs(change.iloc[1]) < 0.25
    assert [infeasible[label] > 0 for label in LABELS] == [True, True, False, False, False]
    why = "iteration counts depend on how the solver breaks ties"
    headline("ilsd_iteration_ratio", ratio, expected=8.25, within=4, why=why, fmt=".1f")
    share = {"within": 0.25, "why": why, "fmt": ".0%"}
    headline("relaxation_saving", -change.iloc[2], expected=0.58, **share)
    headline("valid_inequality_saving", -change.iloc[3], expected=0.26, **share)
    headline("disaggregation_saving", -change.iloc[4], expected=0.61, **share)
    assert iterations.diff().at[LABELS[3], "tank-covers-peak"] < 0
    assert -change.iloc[3] < min(-change.iloc[2], -change.iloc[4])

    # The solutions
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
    assert np.isclose(sum(flow.value for flow in feeding.battery.discharge.values()), 15)
    headline(
        "battery_feeds_electrolyser_eur",
        feeding_gain_eur,
        expected=15 * 0.12,
        within=0.005,
        why="worked by hand",
    )
    assert exercise_4.accepts(feeding_gain_eur)
    assert stalled.status is Status.STALLED
    assert stalled.profit_eur - 0.01 <= 416.437 <= stalled.upper_bound_eur
    assert np.isclose(slope_at[5], -INTRADAY_EUR_KWH[:, 0].mean())
    assert np.isclose(slope_at[55], 0)
    assert exercise_1.accepts(slope_at[5])
    assert np.isclose(upper_eur, four_eur, atol=1e-5) and exercise_2.accepts(multi_rounds)
    assert multi_rounds <= len(rows)
    assert exercise_3.accepts(np.ptp(cut_off.loc["A negative price"].to_numpy()))
    assert exercise_5.accepts(stalled.upper_bound_eur - stalled.profit_eur)
