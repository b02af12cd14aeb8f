# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How can we solve 2,300 scenarios in seconds?
#
# The paper's case has 2,300 scenarios, and it reports 4 hours for solving them with the loop of chapter 7. That loop
# solves every subproblem to the last digit, for proposals that the master soon abandons. Here we never solve one
# exactly. We improve all the decisions together in small, cheap steps, and stop as soon as we can prove that they are
# good enough.
#
# This method is our addition to the paper. We code it for chapter 7's small problem, and then run it at full size.
#
# **Aims.** Write a first-order method. Turn its unfinished answer into a feasible plan and a true bound. Judge what a
# gap of 1% is worth.
#
# **Prerequisites.** LP duality, and [the L-shaped method](07_lshaped.ipynb).
#
# **Running time.** About 35 seconds on two cores, and 20 more the first time, while the solver compiles; 35 minutes to
# read. [Getting started](../book/start.md) shows how to run it.
#
# The text describes the results with the parameters as printed.

# %% tags=["parameters"]
EARLY_STOP = 20  # The step at which we interrupt the small problem. Try 50 or 200.
DAY_AHEAD = 46  # Day-ahead scenarios of the large solve, at most 46. Try 10.
INTRADAY = 50  # Intraday scenarios after each of them, at most 50. Try 5.
GAP_EUR = 0.2  # The large solve stops when plan and bound are this close. Try 5.

# %% tags=["hide-input"]
import json
import time
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import linprog

from chargco_lib import (
    Ingredients,
    Scenarios,
    ScenarioTree,
    Status,
    check_plan,
    shipped_case,
    solve,
)
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, say, show, use_style
from chargco_lib.plots import plot_convergence
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
speed, table_iv, harder = (
    json.loads((DATA_FOLDER / f"results/{name}.json").read_text())
    for name in ("speed", "table_iv", "paper_run")
)
compiled = solve(shipped_case("table3"), progress=False)  # so that no timing includes it

# %% [markdown]
# ## Solving an LP by small steps
#
# Start with the smallest LP of all. We must cover a load of 10 kWh, and can buy up to 60 kWh at 50 EUR/MWh. Call the
# purchase $v$. Imagine that the station puts its own price $y$ on energy, and repeats two moves.
#
# 1. **Do more of what pays.** If $y$ is above 50, raise $v$ a little. If it is below, lower $v$.
# 2. **Raise the price of what is short.** If $v$ is below 10, raise $y$. If it is above, lower $y$.
#
# Both moves stop only at $v = 10$ and $y = 50$, which are the optimum and its dual value. But do they get there? We try
# two versions. In the second, the price looks ahead: it reacts to where $v$ will be if it makes the same move again.

# %%
V_STEP, Y_STEP, MOST_KWH = 0.1, 1.0, 60


def two_moves(looks_ahead):
    v, y, path = 0.0, 0.0, [(0.0, 0.0)]
    for _ in range(150):
        new_v = np.clip(v - V_STEP * (50 - y), 0, MOST_KWH)
        seen_v = 2 * new_v - v if looks_ahead else new_v
        v, y = new_v, y + Y_STEP * (10 - seen_v)
        path.append((v, y))
    return np.array(path)


plain_path, ahead_path = two_moves(looks_ahead=False), two_moves(looks_ahead=True)

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(6.4, 3.4), sharex=True, sharey=True)
for ax, path, title in zip(
    axes, (plain_path, ahead_path), ("Plain", "Looking ahead"), strict=True
):
    ax.plot(*path.T, ".-", lw=0.7, ms=4, color=COLOURS["electricity"], label="A step")
    ax.plot(10, 50, "*", ms=11, color=COLOURS["profit"], label="The optimum")
    ax.set(title=title, xlabel="Purchase v (kWh)")
axes[0].set_ylabel("Price y (EUR/MWh)")
axes[1].legend(loc="lower right", fontsize="small")
show(
    fig,
    "From the origin, the price climbs until buying pays. The plain moves then circle the optimum. Looking ahead, they spiral in.",
    alt="Two paths of dots rise along the price axis. The left one then goes round and round an ellipse. The right one spirals inwards to 10 kWh at 50 EUR/MWh.",
)

# %% [markdown]
# The plain moves overshoot for ever. The price keeps rising until the purchase has reached 10. By then it is near 80,
# so the purchase goes on growing. Looking ahead makes the price brake in time.
#
# The same two moves solve any LP of the form
#
# $$\min\; c^\top v \quad\text{subject to}\quad Av = b,\quad 0 \le v \le \overline v.$$
#
# Now $v$ is a vector, and $y$ holds a price for each row. The variables cost $c$, and what they supply is worth
# $A^\top y$. The difference $r = c - A^\top y$ holds their **reduced costs**, and a variable pays if its reduced cost
# is negative. The rows are short by $b - Av$. So one step is
#
# $$
# \begin{aligned}
# v_\text{new} &= \operatorname{clip}(v - s_v\, r,\; 0,\; \overline v), \\
# y_\text{new} &= y + s_y\,\big(b - A\,(2v_\text{new} - v)\big),
# \end{aligned}
# $$
#
# where *clip* keeps each variable within its limits, and $2v_\text{new} - v$ is the look ahead. The step sizes $s_v$
# and $s_y$ are the code's `V_STEP` and `Y_STEP`. [Chambolle and Pock (2011)](../book/bibliography.md) proved that this
# converges if they are small enough:
# $s_v s_y \lVert A \rVert^2 < 1$, where $\lVert A \rVert$ is the largest singular value of $A$.
#
# This is the primal-dual hybrid gradient method. It is a **first-order method**: it uses only slopes, and never solves
# a system of equations.
#
# ## Two stages, and no master
#
# Recall chapter 7's small problem. We buy $x$ kWh day-ahead at 50 EUR/MWh, for the first quarter of an hour. A battery
# and intraday purchases must then cover 10 kWh in each of four quarters, in three equally likely scenarios.
#
# In each scenario, a schedule $v$ must obey two rows a quarter:
#
# - delivery + bought − charge + discharge − thrown away = 10,
# - previous level + 0.85 × charge − discharge / 0.85 − level = 0.
#
# That makes 8 rows and 20 variables. The delivery is $x$ in the first row, and 0 elsewhere. No good schedule needs more
# than 60 kWh of anything, so that is every variable's limit.

# %%
one, zero, previous = np.eye(4), np.zeros((4, 4)), np.eye(4, k=-1)
ACTIVITIES = ["Bought", "Charge", "Discharge", "Level", "Thrown away"]  # four columns each
A = np.block(
    [
        [one, -one, one, zero, -one],  # the load is covered
        [zero, 0.85 * one, -one / 0.85, previous - one, zero],  # the battery's level
    ]
)
b = np.array([10, 10, 10, 10, 0, 0, 0, 0])
first_row = np.array([1, 0, 0, 0, 0, 0, 0, 0])  # the column of x

c = np.zeros((3, 20))  # EUR/MWh, by scenario. Only buying costs anything.
c[:, :4] = [[160, 150, 90, 40], [120, 60, 110, 30], [140, 130, 50, 75]]

# %% [markdown]
# Chapter 7 needed a master problem to choose $x$. To our two moves, $x$ is just one more variable. It costs 50, and it
# supplies the first row of every scenario. So its reduced cost is 50, less the *mean* of that row's three prices,
# since the scenarios are equally likely. We let it move a little in every step, and call this **drift**.


# %%
def reduced_costs(y):
    return 50 - y[:, 0].mean(), c - y @ A  # of x, and of each scenario's schedule


def first_order(steps):
    x, v, y = 0.0, np.zeros((3, 20)), np.zeros((3, 8))
    guesses = []
    for _ in range(steps):
        # 1. Do more of what pays.
        r_x, r_v = reduced_costs(y)
        new_x = np.clip(x - V_STEP * r_x, 0, MOST_KWH)
        new_v = np.clip(v - V_STEP * r_v, 0, MOST_KWH)
        # 2. Raise the price of what is short, looking ahead.
        supplied = (2 * new_x - x) * first_row + (2 * new_v - v) @ A.T
        x, v, y = new_x, new_v, y + Y_STEP * (b - supplied)
        guesses.append((x, v, y))
    return guesses


def cost_eur(x, v):
    return (50 * x + (c * v).sum(axis=1).mean()) / 1000


guesses = first_order(1000)
x, v, y = guesses[-1]
print(f"Buy {x:.1f} kWh day-ahead. The expected cost is {cost_eur(x, v):.3f} EUR.")

# %% [markdown]
# Chapter 7's optimum was 37.7 kWh, for 2.284 EUR. We have come within a cent of it, and called no solver.
#
# But we know that only because we had the answer. The method itself never finishes, and on a large problem we want to
# stop it early. What do we hold then?
#
# ## A guess needs repair
#
# Stop after 20 steps, and look at the first scenario's schedule, in kWh.

# %%
x, v, y = first_order(EARLY_STOP)[-1]
print(f"Buy {x:.1f} kWh day-ahead. The cost seems to be {cost_eur(x, v):.2f} EUR.")
QUARTERS = pd.RangeIndex(1, 5, name="Quarter")
pd.DataFrame(v[0].reshape(5, 4), ACTIVITIES, QUARTERS).round(1)

# %% [markdown]
# That is cheaper than the optimum, so it must cheat. The battery takes in 0.9 kWh, and then gives out 6.0. And even
# with those, the second quarter's drivers get only 6 of their 10 kWh. Our steps make the rows true only in the limit.
#
# So we **repair** the guess. We go through the quarters in order, and use the battery as guessed, as far as it has the
# energy. Then we buy whatever is still missing.


# %%
def repaired(x, schedule):
    """The schedule of one scenario, changed so that every row holds."""
    _, charge, wanted, _, _ = schedule.reshape(5, 4)
    level, quarters = 0.0, []
    for t in range(4):
        level += 0.85 * charge[t]
        discharge = min(wanted[t], 0.85 * level)
        level -= discharge / 0.85
        missing = 10 + charge[t] - discharge - (x if t == 0 else 0)
        quarters.append([max(missing, 0), charge[t], discharge, level, max(-missing, 0)])
    return np.transpose(quarters).ravel()


def plan_eur(x, v):
    return cost_eur(x, np.array([repaired(x, schedule) for schedule in v]))


print(f"The repaired plan costs {plan_eur(x, v):.2f} EUR.")
pd.DataFrame(repaired(x, v[0]).reshape(5, 4), ACTIVITIES, QUARTERS).round(1)

# %% [markdown]
# The second quarter now buys most of its load. This plan is poor, but we could carry it out, so the optimum costs at
# most this much. To know how poor it is, we also need a bound from below.
#
# ## Any prices give a bound
#
# In chapter 7, bounds came from exact dual solutions. Our prices are always a little wrong. Does that matter?
#
# Go back to the smallest LP. At the exact price of 50, its load of 10 kWh is worth just the least cost. Now value that
# load at a wrong price $y$. With $y = 49$ we get 0.49 EUR, which is safely below the true cost of 0.50. With $y = 51$
# we get 0.51, which is too much.
#
# We can see that 51 is too high without knowing the optimum: each kWh bought at 50 would gain 1 EUR/MWh. We can buy at
# most 60 kWh, so that gain is at most 0.06 EUR. Take it off, and 0.45 is a true bound again.
#
# This works for any LP and any $y$. A feasible $v$ has $Av = b$, so its cost is
#
# $$c^\top v = (A^\top y + r)^\top v = b^\top y + r^\top v.$$
#
# We do not know $v$, so we assume the lowest that $r^\top v$ could be. Every variable with a negative reduced cost is
# at its limit, and the others are 0:
#
# $$c^\top v \;\ge\; b^\top y + \sum_i \min(r_i, 0)\; \overline v_i.$$
#
# For $y = 51$, that is our 0.51 − 0.06. It is weak duality, with $\max(-r_i, 0)$ as the dual value of the limit
# $\overline v_i$. So poor prices give a weak bound, but never a wrong one.


# %%
def bound_eur(y):
    r_x, r_v = reduced_costs(y)
    correction = MOST_KWH * (min(r_x, 0) + np.minimum(r_v, 0).sum(axis=1).mean())
    return ((y @ b).mean() + correction) / 1000


best_plan_eur = np.minimum.accumulate([plan_eur(x, v) for x, v, y in guesses])
best_bound_eur = np.maximum.accumulate([bound_eur(y) for x, v, y in guesses])

# %% [markdown]
# Every step now gives a plan and a bound, and we keep the best of each.

# %% tags=["hide-input"]
whole_lp = linprog(
    np.r_[50, c.ravel() / 3] / 1000,
    A_eq=np.c_[np.tile(first_row, 3), np.kron(np.eye(3), A)],
    b_eq=np.tile(b, 3),
)
steps, guessed_eur = np.arange(1, 1001), [cost_eur(x, v) for x, v, y in guesses]
fig, ax = plt.subplots(figsize=(6.4, 3.8))
ax.plot(steps, guessed_eur, lw=1, color=COLOURS["electricity"], label="The guess, unrepaired")
ax.step(steps, best_plan_eur, where="post", color=COLOURS["profit"], label="Best plan")
ax.step(steps, best_bound_eur, "--", where="post", color=COLOURS["bound"], label="Best bound")
ax.axhline(whole_lp.fun, color=COLOURS["reference"], ls=":", label="The optimum")
ax.set(xlabel="Step", ylabel="Expected cost (EUR)", xlim=(0, 200), ylim=(0, 4))
ax.legend(loc="lower right", fontsize="small")
show(
    fig,
    "The guess swings to both sides of the optimum, so its cost proves nothing. The plan and the bound never cross it.",
    alt="Cost against steps. A thin line swings around the optimum of 2.284 EUR. The best plan falls towards it from above, and the best bound rises towards it from below.",
)

# %% tags=["hide-input"]
pd.DataFrame(
    {"Plan (EUR)": best_plan_eur, "Bound (EUR)": best_bound_eur},
    [f"After {count:,} steps" for count in steps],
).assign(**{"Gap (EUR)": best_plan_eur - best_bound_eur}).iloc[[9, 29, 99, 299, 999]].round(3)

# %% [markdown]
# That is the whole method: step, repair, bound, and stop when the gap is small enough. After 300 steps the gap is a
# cent. That proves our plan nearly optimal, and we did not need the optimum to tell.
#
# ## The live solve
#
# Why should this scale? A step only multiplies by $A$ and by its transpose, and each row of $A$ has just a few
# coefficients. The scenarios meet only in the mean that moves $x$. So twice the scenarios make a step twice the work,
# and they can be shared among the cores.
#
# The library's `solve` does this for the company's model, in compiled code. Four things differ from our small version.
#
# - **It maximises profit,** so the bound lies above the plan.
# - **Its first stage is larger.** All the loads and the day-ahead bid curves drift, as $x$ did.
# - **The tariffs need binaries.** The steps let those binaries take fractions, and the repair makes them 0 or 1.
#   [The appendix](appendix_solver.ipynb) shows how the bound allows for them.
# - **It has a good start:** the best plan for mean prices, which is a problem of one scenario.
#
# We give it the **shipped case**, which comes with the book. That has the paper's station, chapter 5's 46 × 50 price
# scenarios and chapter 6's demand. Its intraday prices and demand are modelled. The folded `first_scenarios` cuts it
# down if you ask for fewer.
#
# We ask for a gap of 20 cents. Afterwards `check_plan` tests every constraint, with code that the solver does not share.

# %% tags=["hide-input"]
full_case = shipped_case("paper")


def first_scenarios(day_ahead, intraday):
    """The shipped case with only its first scenarios of each auction, equally likely."""
    tree = full_case.scenarios
    if day_ahead >= 46 and intraday >= 50:
        return full_case
    smaller = ScenarioTree(
        Scenarios(tree.day_ahead.eur_mwh[:day_ahead]),
        Scenarios(tree.intraday.eur_mwh[:intraday]),
    )
    return replace(full_case, scenarios=smaller)


# %%
case = first_scenarios(DAY_AHEAD, INTRADAY)
started_s = time.process_time()
result = solve(case, gap_eur=GAP_EUR, max_iterations=5)
live_s = time.process_time() - started_s
print(f"{result.scenarios:,} scenarios in {live_s:.0f} CPU seconds")

check = check_plan(case, result.plan)
print(f"{len(check.violations)} violated constraints")

# %% tags=["hide-input"]
history = result.convergence.set_index("iteration").rename_axis("Iteration")
history["gap_eur"] = history.upper_bound_eur - history.profit_eur
COLUMNS = {
    "profit_eur": "Plan (EUR)",
    "upper_bound_eur": "Bound (EUR)",
    "gap_eur": "Gap (EUR)",
}
history[list(COLUMNS)].rename(columns=COLUMNS).round(2)

# %% [markdown]
# An *iteration* here is some hundreds of steps, followed by a repair and a bound. A few of them pin down a day's profit
# to within cents.
#
# Is this case just an easy one? [Our benchmarks](../book/benchmarks.md) add real German and Spanish prices, and ask
# for the paper's gap of 1%. They also give general solvers 100 seconds each, in which none finishes a tree of this
# size.

# %% tags=["remove-input"]
benchmark = pd.DataFrame(speed["targets"] | speed["other_data"]).T
benchmark = benchmark[(benchmark.scenarios == 2300) & (benchmark.target_gap == 0.01)]
say(f"""
On the {len(benchmark)} benchmark cases of 2,300 scenarios, our method reaches a gap of 1% in
**{benchmark.seconds.min():.0f} to {benchmark.seconds.max():.0f} seconds**, on two cores.
""")

# %% [markdown]
# ## How much is 1%?
#
# The paper stops at a gap of 1%. Why did we ask for 20 cents? Compare 1% with what there is to gain over the starting
# plan, the one for mean prices. `solve` returns that plan if we give it no time.

# %%
start = solve(case, time_limit_s=0, progress=False)

# %% [markdown]
# The shipped prices are *calm*, because chapter 5 drops outlying days, as the paper does. So the table adds a stored
# *wild* case, of unfiltered German days of 2023 and made-up demand.

# %% tags=["hide-input"]
stakes = pd.DataFrame(
    {
        "Calm": [start.profit_eur, result.upper_bound_eur],
        "Wild": [harder["starting_plan_eur"], harder["runs"]["ours"]["upper_eur"][-1]],
    },
    ["Starting plan (EUR)", "Bound (EUR)"],
)
start_eur, top_eur = stakes.iloc[0], stakes.iloc[1]
start_gap = 1 - start_eur / top_eur
stakes.loc["At most to gain (EUR)"] = top_eur - start_eur
stakes.loc["1% of the bound (EUR)"] = 0.01 * top_eur
stakes.map("{:,.1f}".format).T.assign(**{"The start's gap": start_gap.map("{:.2%}".format)}).T

# %% [markdown]
# On calm prices, 1% is over ten times all that there is to gain. Most of the profit comes from selling energy for far
# more than it costs, and even poor bids earn that part. On wild prices the bids matter more, but stopping at 1% could
# still lose half the gain. So state the gap in euros, and compare it with what is at stake.
#
# ## Does the paper's method scale as it says?
#
# The paper's Table IV says that ILSD, the improved loop of chapter 7, reaches 1% in 162 iterations, and that textbook
# Benders fails. Its data are unpublished, so we ran both on the shipped case, and stored the results. Both kept their
# master and cuts. To save hours, we solved only their subproblems by this chapter's steps.
# [The benchmarks](../book/benchmarks.md#the-papers-table-iv) have the details, and three more cases.


# %% tags=["hide-input"]
def history_of(run):
    table = pd.DataFrame(run).rename(columns={"lower_eur": "profit_eur"})
    return table.assign(
        upper_bound_eur=table.upper_eur, gap_eur=table.upper_eur - table.profit_eur
    )


ilsd, benders = (
    {name: history_of(run["history"]) for name, run in table_iv["runs"][method].items()}
    for method in ("ilsd", "benders")
)
wild = {name: history_of(run) for name, run in harder["runs"].items()}
fig = plot_convergence(
    {"Textbook Benders": benders["shipped"], "ILSD": ilsd["shipped"]}, target=0.01
)
show(
    fig,
    "ILSD creeps to a gap of 1%. Benders stalls for its whole hour, because every proposal between its first and its last is infeasible. This is our version of the paper's Fig. 13.",
    alt="Two panels against iterations. Above, ILSD's bound falls and its best plan rises, while Benders's two lines stay far apart. Below, ILSD's gap falls to the target of 1%, and Benders's stays near 6% until it drops to 4% at its last iteration.",
)

# %% tags=["hide-input"]
ends = pd.DataFrame(
    [benders["shipped"].iloc[-1], ilsd["shipped"].iloc[-1], history.iloc[-1]],
    ["Benders", "ILSD", "Ours"],
)
pd.DataFrame(
    {
        "Iterations": [len(benders["shipped"]), len(ilsd["shipped"]), len(history)],
        "Minutes": [f"{seconds / 60:.1f}" for seconds in (*ends.seconds.iloc[:2], live_s)],
        "Plan (EUR)": ends.profit_eur.map("{:,.1f}".format),
        "Gap (EUR)": ends.gap_eur.map("{:.1f}".format),
        "Gap": (ends.gap_eur / ends.upper_bound_eur).map("{:.1%}".format),
    }
)

# %% [markdown]
# **On these calm prices, we find what the paper found.** ILSD takes 139 iterations, against its 162, and Benders
# stalls. The wild case is harder: there the benchmarks find ILSD still just above 1% after four hours.
#
# But see what 1% allows. ILSD's plan earns 6,643 EUR, which is less than the 6,680 of the plan for mean prices.
#
# The minutes are only a rough guide. Ours are this run's CPU time, while the stored runs had an hour at most on one
# busy core.
#
# ### Is it the drift, or the start?
#
# Why does our method need so few iterations? It drifts where ILSD has a master, and it starts from a good plan. We
# switch each off on 3 day-ahead × 4 intraday scenarios, and allow ten iterations to reach a gap of 0.1%, about 7 EUR.
# Without drift, a master chooses the first stage.

# %%
ours = Ingredients.all()
variants = {
    "Drift and start": ours,
    "Drift only": replace(ours, mean_price_start=False),
    "Start only": replace(ours, drift=False),
    "Neither": replace(ours, drift=False, mean_price_start=False),
}
small = first_scenarios(3, 4)
trials = pd.DataFrame(index=list(variants), columns=["Iterations", "Gap (EUR)"])
for name, switches in variants.items():
    run = solve(small, ingredients=switches, gap=0.001, max_iterations=10, progress=False)
    trials.loc[name] = run.iterations, round(run.upper_bound_eur - run.profit_eur, 1)
trials

# %% [markdown]
# **On this tree, it is the drift.** With it, one iteration is enough, even from a poor start. Without it, ten are too few, though the
# good start halves the gap.
#
# A master jumps to wherever its cuts are most optimistic, and is corrected once an iteration. A drifting first stage is
# corrected in every step, hundreds of times as often.
#
# ## Recap
#
# We solve 2,300 scenarios in seconds by taking cheap steps, and stopping early with a proof.
#
# - A step does more of what pays, and raises the price of what is short. The first stage drifts along, with no master.
# - An unfinished guess breaks some rows. Repair turns it into a plan, whose cost is real.
# - Any prices give a bound, once we correct for negative reduced costs.
# - Stop when plan and bound are close, compared with what is at stake. That can be far less than 1% of the profit.
#
# ## Exercises
#
# **Exercise 1 (easy).** In the smallest LP, we stop at a price of 53 EUR/MWh. What bound does that give, in EUR? Is it
# better to stop 3 too high, or 3 too low?

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=0.35,
    within=0.005,
    unit="EUR",
    hint="Up to 60 kWh can be bought, and a MWh is 1,000 kWh.",
)

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
by_price_eur = {
    price: (10 * price + MOST_KWH * min(50 - price, 0)) / 1000 for price in (47, 49, 50, 51, 53)
}
pd.Series(by_price_eur).rename_axis("Price (EUR/MWh)").to_frame("Bound (EUR)")

# %% [markdown] tags=["solution"]
# Too low is better here. A price that is too low loses 3 on each of the 10 kWh. One that is too high loses 3 on each of
# the 50 kWh that we could have bought besides. So tight limits on the variables make strong bounds.

# %% [markdown]
# **Exercise 2 (medium).** Let the load drift too, as the company's does. Drivers pay 70 EUR/MWh, and we may choose any
# load from 0 to 40 kWh, the same in all quarters and scenarios. Copy the loop of `first_order`, and add a line that
# moves the load. Where does it settle after 20,000 steps?

# %% tags=["hide-input"]
exercise_2 = Answer(
    expected=25.2,
    within=0.2,
    unit="kWh",
    hint="One more kWh of load earns 4 × 70, and costs the sum of the four quarters' mean prices. Look ahead for the load too.",
)

# %%
exercise_2.check(None)  # Put your number in place of None.

# %% tags=["solution"]
load, x, v, y = 0.0, 0.0, np.zeros((3, 20)), np.zeros((3, 8))
load_rows = np.array([1, 1, 1, 1, 0, 0, 0, 0])
for _ in range(20_000):
    r_x, r_v = reduced_costs(y)
    r_load = (y @ load_rows).mean() - 4 * 70
    new_x = np.clip(x - V_STEP * r_x, 0, MOST_KWH)
    new_v = np.clip(v - V_STEP * r_v, 0, MOST_KWH)
    new_load = np.clip(load - V_STEP * r_load, 0, 40)
    supplied = (2 * new_x - x) * first_row + (2 * new_v - v) @ A.T
    y = y + Y_STEP * ((2 * new_load - load) * load_rows - supplied)
    load, x, v = new_load, new_x, new_v
print(f"A load of {load:.1f} kWh, with {x:.1f} kWh bought day-ahead")

# %% [markdown] tags=["solution"]
# The load grows while the tariff is above the mean worth of a kWh. It stops when the 60 kWh from the day-ahead auction
# just cover two quarters. Beyond that, the company would have to buy at dear intraday prices.

# %% [markdown]
# **Exercise 3 (open-ended).** The starting plan is so good because prices move little beside the margin on sales. Make
# the market wilder: take `first_scenarios(3, 4)`, and stretch each scenario to five times its distance from the mean.
# How far from the bound is the starting plan now? Which real years would look like that?


# %% tags=["solution"]
def stretched(scenarios):
    mean = scenarios.eur_mwh.mean(axis=0)
    return Scenarios(mean + 5 * (scenarios.eur_mwh - mean))


wild_tree = ScenarioTree(*map(stretched, (small.scenarios.day_ahead, small.scenarios.intraday)))
start_gaps = {}
for name, variant in ("As it is", small), ("Stretched", replace(small, scenarios=wild_tree)):
    bound_eur = solve(variant, gap=1e-4, max_iterations=5).upper_bound_eur
    start_gaps[name] = 1 - solve(variant, time_limit_s=0).profit_eur / bound_eur
(100 * pd.Series(start_gaps)).round(2).to_frame("The start's gap (%)")

# %% [markdown] tags=["solution"]
# The start falls further behind, because a plan for mean prices cannot profit from the swings. Scenarios matter more
# in a volatile year, such as 2022 in Europe, and for a company whose margin is thin.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), EARLY_STOP=20, DAY_AHEAD=46, INTRADAY=50, GAP_EUR=0.2):
    # The small problems, against an exact solver and chapter 7's optimum by hand.
    assert np.allclose(ahead_path[-1], [10, 50], atol=0.05)
    assert np.ptp(plain_path[-30:, 0]) > 15
    assert round(whole_lp.fun, 3) == 2.284 and abs(guessed_eur[-1] - whole_lp.fun) < 0.01
    assert abs(guesses[-1][0] - (10 + 2 * 10 / 0.85**2)) < 0.05
    _, early_charge, early_discharge, _, _ = early = guesses[19][1][0].reshape(5, 4).round(1)
    assert (early_charge[0], early_discharge[1], early[0, 1]) == (0.9, 6.0, 0)
    assert guessed_eur[19] < whole_lp.fun < max(guessed_eur)
    for guessed_x, schedules, _ in guesses:
        mended = np.array([repaired(guessed_x, schedule) for schedule in schedules])
        assert np.allclose(guessed_x * first_row + mended @ A.T, b) and mended.min() > -1e-9
    assert best_bound_eur[-1] <= whole_lp.fun + 1e-9 <= best_plan_eur[-1] + 2e-9
    assert best_plan_eur[299] - best_bound_eur[299] < 0.01

    assert result.scenarios == 2300 and result.gap < 1e-4 and not check.violations
    headline(
        "scale_profit_eur",
        result.profit_eur,
        expected=6685.55,
        within=0.7,
        why="a gap of 0.01%",
    )
    headline(
        "scale_upper_bound_eur",
        result.upper_bound_eur,
        expected=6685.9,
        within=0.4,
        why="valid, and within 0.01% of the optimum",
    )
    headline(
        "scale_iterations_to_one_percent",
        history.index[history.gap_eur <= 0.01 * history.upper_bound_eur][0],
        expected=1,
        within=1,
        why="rounding may cost a pass",
        fmt=".0f",
    )
    assert history.gap_eur.iloc[-1] <= 0.2
    assert start_gap["Calm"] < 0.001 and round(0.01 / start_gap["Wild"], 1) == 0.5
    headline(
        "mean_price_plan_gap",
        start_gap["Calm"],
        expected=0.0008,
        within=0.0002,
        why="the start is an LP's solution",
        fmt=".2%",
    )

    # What the text quotes from the stored test of the paper's method.
    quoted = {"why": "the text quotes it", "within": 0.0005, "fmt": ".1%"}
    counted = {"why": "the text quotes it", "within": 0, "fmt": ".0f"}
    assert table_iv["scenarios"] == 2300
    finished = pd.DataFrame([run.iloc[-1] for run in ilsd.values() if run.gap.iloc[-1] <= 0.01])
    headline("ilsd_finished_runs", len(finished), expected=3, **counted)
    headline("ilsd_fewest_iterations", finished.iteration.min(), expected=139, **counted)
    headline("ilsd_most_iterations", finished.iteration.max(), expected=143, **counted)
    assert finished.iteration.between(0.75 * 162, 1.25 * 162).all()  # "about as many"
    headline("ilsd_shipped_iterations", len(ilsd["shipped"]), expected=139, **counted)
    assert ends.profit_eur["ILSD"] < start.profit_eur and round(start.profit_eur) == 6680
    plain = benders["shipped"]
    assert plain.seconds.iloc[-1] >= 3600 and plain.profit_eur.nunique() == 1
    assert table_iv["runs"]["benders"]["shipped"]["infeasible_proposals"] == len(plain) - 2
    headline("benders_gap_at_1_hour", plain.gap.iloc[-1], expected=0.0386, **quoted)

    # Drift and start, each switched off.
    assert trials["Iterations"].tolist() == [1, 1, 10, 10]
    left_eur = trials["Gap (EUR)"]
    assert left_eur["Start only"] > 0.001 * run.upper_bound_eur
    assert 0.35 < left_eur["Start only"] / left_eur["Neither"] < 0.65

    # What the benchmarks quote from the run on wild prices.
    assert harder["scenarios"] == 2300 and round(len(wild["ilsd"]) / 162) == 4
    assert min(wild[name].seconds.max() for name in ("ilsd", "benders")) >= 4 * 3600
    headline("paper_gap_at_162", wild["ilsd"].gap[161], expected=0.025, **quoted)
    headline("paper_gap_at_4_hours", wild["ilsd"].gap.iloc[-1], expected=0.011, **quoted)
    headline("benders_gap_at_4_hours", wild["benders"].gap.iloc[-1], expected=0.129, **quoted)
    headline("harder_start_gap", start_gap["Wild"], expected=0.019, **quoted)

    # What it quotes from the stored benchmark of our method.
    assert len(benchmark) == 12
    base = speed["targets"]["2023, paper's conventions"]
    assert base["status"] == Status.OPTIMAL
    stored = {"why": "the text claims seconds, on any idle machine", "fmt": ".0f"}
    fastest_s, slowest_s = benchmark.seconds.min(), benchmark.seconds.max()
    headline("benchmark_fastest_seconds", fastest_s, expected=5, within=4, **stored)
    headline("benchmark_slowest_seconds", slowest_s, expected=16, within=14, **stored)
    peers = [rows for name, rows in speed["ladder"].items() if name != "ilsd"]
    assert peers and not any(rows["46 x 50"]["finished"] for rows in peers)
    headline(
        "benchmark_seconds",
        base["seconds"],
        expected=0,
        within=120,
        why="the stored benchmark must meet its target",
        fmt=".1f",
    )

    # The solutions
    assert exercise_1.accepts(by_price_eur[53]) and by_price_eur[47] > by_price_eur[53]
    assert [by_price_eur[price] for price in (49, 50, 51)] == [0.49, 0.5, 0.45]
    assert exercise_2.accepts(load) and abs(load - MOST_KWH / (1 + 1 / 0.85**2)) < 0.05
    assert start_gaps["Stretched"] > 2 * start_gaps["As it is"]
