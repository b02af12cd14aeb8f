# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Can a laptop solve 2,300 scenarios?
#
# The paper's headline, in its Table IV, is a day with 2,300 scenarios solved to a gap of 1% in 162 iterations and 4
# hours. We ran its method at that size, on our data and with a faster solver for its subproblems. It beats plain
# Benders by far, as the paper says. But its gap is 2.5% after 162 iterations, and still 1.1% after 4 hours.
#
# So we ask what holds it back, and add five things. With those, a problem of that size reaches 1% in seconds, while you
# watch.
#
# **Aims.** Test the paper's claim; see where the loop's time goes; understand each of our additions; judge what a gap
# of 1% is worth.
#
# **Prerequisites.** [The L-shaped method](07_lshaped.ipynb).
#
# **Running time.** About 40 seconds on two cores, and 20 more the first time, while the solver compiles; 40 minutes
# to read. [Getting started](../book/start.md) shows how to run it.
#
# These inputs set the size of the large solve, and how long each method may search.

# %% tags=["parameters"]
DAY_AHEAD = 46  # Day-ahead scenarios of the large solve, at most 46. Try 10.
INTRADAY = 50  # Intraday scenarios after each of them, at most 50. Try 5.
ITERATIONS = 5  # The most that any run gets. Try 2 or 10.

# %% tags=["hide-input"]
import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from chargco_lib import (
    Ingredients,
    Scenarios,
    ScenarioTree,
    Status,
    check_plan,
    shipped_case,
    solve,
)
from chargco_lib.notebook import COLOURS, as_printed, headline, say, show, use_style
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.lshaped.exact import ExactSubproblems
from chargco_lib.solvers.messages import Point
from chargco_lib.solvers.problem import build_problem

use_style()
speed, study = (
    json.loads((DATA_FOLDER / f"results/{name}.json").read_text())
    for name in ("speed", "paper_run")
)
compiled = solve(shipped_case("table3"), progress=False)  # so that no timing includes it

# %% [markdown]
# ## Does the paper's method scale as it says?
#
# Recall that the loop holds two numbers: the profit of the best plan so far, and an upper bound on the profit of any
# plan. The **gap** is their difference, as a share of the bound. The paper gave four methods 4 hours each to bring it
# to 1%, and reports this.
#
# | Method | Result, on the paper's data and hardware |
# |---|---|
# | CPLEX and Gurobi, two commercial solvers, on the whole MILP | No solution |
# | Plain Benders decomposition | No solution |
# | ILSD, the improved L-shaped decomposition | 3,740 EUR, a gap of 1%, after 162 iterations |
#
# The paper's demand and scenarios are unpublished, so nobody can reproduce the 3,740 EUR. But we can ask two questions
# on other data. Does ILSD beat Benders there too? And do some 160 iterations bring it to 1%?
#
# ### Our test
#
# We took the paper's station and conventions, real German prices of 2023 and made-up demand. The paper does not say
# how its 2,300 scenarios divide between the two auctions. We took 46 day-ahead scenarios, each followed by 50 intraday
# ones.
#
# Then we ran ILSD as the paper describes it. It has the four improvements of chapter 7, and its master is a MILP with
# the paper's linearised revenue from [chapter 3](03_linearisation.ipynb). Plain Benders ran beside it. Each had one
# core for the paper's 4 hours, so this page reads their stored histories.
#
# We made two changes to both. We rescale load and tariff before linearising, which chapter 3 found more accurate. And
# we solve the subproblems with a faster, slightly inexact method of ours, which this chapter explains later. Solved
# exactly, the 46 of them take at best five seconds each, which makes ten hours for 162 iterations.
#
# Here are ILSD's two bounds, as in the paper's Fig. 13. As there, the best plan is just the master's best proposal,
# with no repair. The dashed line is the optimum, which we found with the faster loop that this chapter builds.

# %% tags=["hide-input"]
histories = {name: pd.DataFrame(run) for name, run in study["runs"].items()}
ilsd, benders, fast = (histories[name] for name in ("ilsd", "benders", "ours"))
fig, ax = plt.subplots(figsize=(6.4, 3.6))
ax.plot(ilsd.iteration, ilsd.upper_eur, color=COLOURS["bound"], label="Upper bound")
ax.plot(ilsd.iteration, ilsd.lower_eur, color=COLOURS["profit"], label="Best plan")
guide = {"color": COLOURS["reference"], "linewidth": 1.2}
ax.axhline(fast.lower_eur.iloc[-1], linestyle="--", label="The optimum", **guide)
ax.axvline(162, linestyle=":", label="The paper's 162 iterations", **guide)
ax.set(xlabel="Iteration", ylabel="Expected profit (EUR)", xlim=(0, None), ylim=(3400, 4000))
ax.legend(loc="upper right", ncols=2, frameon=True, framealpha=1, edgecolor="none")
show(
    fig,
    "The paper's ILSD on 2,300 scenarios, with our solver for its subproblems. Both bounds start fast, and then creep.",
    alt="Two curves against iterations. The upper bound falls and the best plan rises, steeply at first and then slowly. Neither reaches a level line at the optimum.",
)

# %% [markdown]
# The first few dozen iterations do most of the work. After that, progress is slow, and neither bound gets to the
# optimum. That optimum is near the paper's 3,740 EUR, but our demand is made up, so this confirms nothing.
#
# The next figure shows the distance between the two bounds, which is the gap. It adds Benders, and the method that we
# build in this chapter.

# %% tags=["hide-input"]
METHODS = {
    "benders": ("Plain Benders", COLOURS["intraday"]),
    "ilsd": ("The paper's ILSD", COLOURS["electricity"]),
    "ours": ("ILSD with our additions", COLOURS["profit"]),
}
fig, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(6.4, 4))
for name, (label, colour) in METHODS.items():
    run = histories[name]
    style = {"color": colour, "marker": "o" if name == "ours" else None, "markersize": 4}
    left.loglog(run.iteration, 100 * run.gap, label=label, **style)
    right.loglog(run.seconds, 100 * run.gap, **style)
for ax, reported in (left, 162), (right, 4 * 3600):
    ax.axhline(1, linestyle=":", **guide)
    ax.plot(
        reported, 1, "*", color=COLOURS["accent"], markersize=13, label="The paper's result"
    )
    ax.yaxis.set_major_formatter("{x:g}")
left.set(xlabel="Iteration", ylabel="Gap (%)")
left.xaxis.set_major_formatter("{x:,.0f}")
right.set_xticks([5, 60, 600, 14400], ["5 s", "1 min", "10 min", "4 h"])
right.set_xlabel("Time on one core")
right.tick_params(axis="x", which="minor", bottom=False)
fig.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=2)
show(
    fig,
    "The gap on 2,300 scenarios, on log scales. The paper's ILSD is far ahead of Benders, but stays above 1%. All three use our solver for the subproblems. The star is on the paper's own data and hardware.",
    alt="Two log-log panels of the gap, against iterations and against time. Benders starts late and stays highest. The paper's ILSD falls slowly. Against iterations it passes well above the star that marks the paper's result, and against time it ends just above it. Our method falls far below 1% within a few iterations.",
)

# %% [markdown]
# Benders's line starts late. Nearly all its proposals buy more than some subproblem can use, and get only feasibility
# cuts. It needs some 400 iterations to find a first plan, and until then it has no gap to draw. The paper's
# improvements were made to avoid just that.

# %% tags=["hide-input"]
moments = {
    "The paper's ILSD, at its 162nd iteration": ilsd.iloc[161],
    "The paper's ILSD, after 4 hours": ilsd.iloc[-1],
    "Plain Benders, after 4 hours": benders.iloc[-1],
    "With our additions, at its first iteration": fast.iloc[0],
}
pd.DataFrame(
    [
        (int(row.iteration), round(row.seconds / 60, 1), round(100 * row.gap, 1))
        for row in moments.values()
    ],
    index=list(moments),
    columns=["Iterations", "Minutes", "Gap (%)"],
)

# %% [markdown]
# So **on our data too ILSD beats Benders by far, but it needs many more than 162 iterations**. After those its gap is
# 2.5%. After 4 hours, and four times as many iterations, it is close to the target, at 1.1%.
#
# We had to stop and resume the run three times, which may have helped it. Without what it gained just after those
# breaks, it would end at 1.4%.
#
# Is our inexact solver to blame? On a tree of 4 × 8 scenarios we can afford both. After 162 iterations the gap there
# is 5.1% with our solver, and 5.0% with exact subproblems.
# [The appendix](appendix_solver.ipynb#did-our-changes-slow-the-papers-method) has that check. So on that tree, at
# least, our solver is not the cause.
#
# This does not show that the paper's own figure is wrong. The gap is a share of the profit, so calmer prices or a wider
# margin on sales would make 1% easier to reach. And a faster machine might well get there within the 4 hours. What
# we have shown is that 162 iterations are not enough on every case of this size. We could not test CPLEX or Gurobi,
# for want of a licence.
#
# ## Where does the time go?
#
# The time is the number of iterations times the cost of each. We have seen that the loop needs very many. Now we
# measure what one costs.
#
# From here on, everything runs as you read. We switch to the case that comes with the book, since the prices of 2023 do
# not. It is again the paper's station with 46 × 50 scenarios. Its day-ahead scenarios come from the GAN of
# [chapter 5](05_scenarios.ipynb), a neural network trained on real prices. Its intraday prices and its demand are
# modelled. This function cuts its tree down to any smaller size.

# %%
full_case = shipped_case("paper")


def first_scenarios(day_ahead, intraday):
    """The same case with only its first scenarios of each auction, equally likely."""
    tree = full_case.scenarios
    if day_ahead >= 46 and intraday >= 50:
        return full_case
    smaller = ScenarioTree(
        Scenarios(tree.day_ahead.eur_mwh[:day_ahead]),
        Scenarios(tree.intraday.eur_mwh[:intraday]),
    )
    return replace(full_case, scenarios=smaller)


# %% [markdown]
# Each iteration solves one subproblem for each day-ahead scenario. A subproblem is an LP that holds a day of device
# schedules for *every* intraday scenario, since they all share the intraday curves.
#
# Let us time one such LP as it grows, with two solvers. HiGHS, which we have used so far, finds the exact cost. The
# other is a *first-order method*, which settles for nearly the right cost. We explain it below.


# %% tags=["hide-input"]
def timed_cost(subproblems, point):
    """The cost that one more pass certifies at the point, and the seconds that it takes."""
    started = time.perf_counter()
    cut = subproblems.evaluate(point, surplus_eur_kwh=0.0).cuts[0]
    return cut.at(point.loads, point.day_ahead_kwh[0]), time.perf_counter() - started


rows, certified_eur = {}, {}
with ThreadPoolExecutor(1) as pool:
    for intraday in (4, 8, 16):
        problem = build_problem(first_scenarios(1, intraday))
        point = Point(loads=0.7 * problem.max_load, day_ahead_kwh=np.zeros((1, 96)))
        ours = FirstOrderSubproblems(problem, Clock(), pool, drift=False)
        certified_eur[intraday], seconds = np.transpose(
            [timed_cost(ours, point) for _ in range(3)]
        )
        exact = timed_cost(ExactSubproblems(problem, Clock(), pool), point)
        rows[intraday] = *exact, certified_eur[intraday][-1], seconds.sum()
columns = [
    "HiGHS: cost (EUR)",
    "HiGHS: seconds",
    "First-order: cost at least (EUR)",
    "First-order: seconds",
]
timings = pd.DataFrame(rows, index=columns).T.rename_axis("Intraday scenarios")
timings.round(2)

# %% [markdown]
# The table uses HiGHS's simplex method, whose time grows much faster than the number of scenarios. At full size each LP
# has 50. There, in a separate run, HiGHS's interior-point method did better, and took five seconds. For 46 LPs, that is
# still four minutes an iteration.
#
# The first-order method gives a lower bound on the cost, which falls only a little short. It is far quicker on the
# larger LPs, and it is the inexact solver of our test.
#
# Once the subproblems are quick, the master's time matters too. Every iteration adds 46 cuts to it. In our test it took
# about a second at first, and 22 seconds around iteration 600.
#
# ## Five additions, one at a time
#
# There are two ways to save time: fewer iterations, and cheaper ones. Our first two additions cut the number of
# iterations, and the next two make each one cheaper. The fifth builds on the fourth, and gains the most.
#
# We try them on a small tree of 3 × 4 scenarios, and give every run the same few iterations. Each is a switch of
# `Ingredients`, like the paper's four improvements. `add` turns on one more switch, solves again, and shows the run
# before and the run after.

# %%
small = first_scenarios(3, 4)
switches, runs = {}, {}


def add(switch):
    if switch != "paper":
        switches[switch] = True
    ingredients = replace(Ingredients.paper(), **switches)
    runs[switch] = solve(small, gap=1e-5, max_iterations=ITERATIONS, ingredients=ingredients)
    table = {
        name: [run.profit_eur, run.upper_bound_eur, 100 * run.gap, run.seconds]
        for name, run in runs.items()
    }
    columns = ["Profit (EUR)", "Bound (EUR)", "Gap (%)", "Seconds"]
    digits = dict(zip(columns, (1, 1, 4, 1), strict=True))
    return pd.DataFrame(table, index=columns).T.tail(2).round(digits)


add("paper")

# %% [markdown]
# That is the loop of chapter 7, with the paper's four improvements. Do not compare its gap with that of our test. This
# case is easier, with calmer prices and a larger profit. And chapter 7's loop has two helps of ours: the tight revenue
# model, and the repair of each proposal into a plan.
#
# We can narrow the gap from either end, by raising the profit or by lowering the bound. Watch which column each
# addition moves.
#
# ### 1. Start from a sensible plan
#
# At first the master has no cuts, so it believes that intraday energy is free. Its first proposals are wild, and the
# plans made from them are poor.
#
# We can do better at almost no cost. Choose the loads and one schedule for the devices at mean prices, which is a small
# problem. Then fit day-ahead curves that buy the energy where it is cheaper, and start from that plan. In the table,
# watch the *profit*.

# %%
add("mean_price_start")

# %% [markdown]
# ### 2. Take cuts near the best plan
#
# A cut is exact where it was taken, and too hopeful elsewhere. The master seeks out the place where its cuts are most
# hopeful, which is often far from any good plan. A cut taken out there says little about the region that matters.
#
# So we go only a fifth of the way. If the best plan buys 100 kWh in some hour and the master proposes 600, we take the
# next cut at 200. This is called **stabilising**. Better cuts make the master less hopeful, so watch the *bound*.

# %%
add("stabilise")

# %% [markdown]
# ### 3. Let the master ignore its binaries
#
# The master is a mixed-integer LP, because each quarter-hour picks one segment of the demand curve. Allow those picks
# to be fractions, and it is an LP. Its value is still an upper bound, since a relaxation can only promise more. With
# the tight revenue model of chapter 3 it promises very little more.
#
# We bring the binaries back only if the gap stops closing. This time watch the *seconds*. The gap should stay much as
# it was.

# %%
add("relax_master")

# %% [markdown]
# ### 4. Solve the subproblems roughly
#
# A **first-order method** solves an LP by many very cheap steps. It keeps a dual value for each constraint, which we
# can read as a price inside the station. It repeats two moves: do a little more of whatever pays at those prices, then
# raise the price of whatever is short. It gets near the optimum quickly, and reaches it slowly.
#
# Near is enough, because *any* dual values give a valid cut. Say that we must buy the energy for a load at 0.05 EUR a
# kWh, and can buy at most 100 kWh.
#
# | Dual price (EUR/kWh) | Its cut |
# |---|---|
# | 0.050, the right one | cost ≥ 0.050 × load |
# | 0.049, too low | cost ≥ 0.049 × load |
# | 0.051, too high | cost ≥ 0.051 × load − 0.10 |
#
# The last price is too high by 0.001 EUR on each of at most 100 kWh. Taking off 0.10 EUR keeps its cut true. Every
# variable of our subproblem has such a limit, so this always works. A rough price gives a cut that is a little weak,
# but true. [The appendix](appendix_solver.ipynb#a-solver-that-may-stop-early) has the formula.
#
# The method's schedule is rough too, so we repair it before we count its profit. Expect little change in the next
# table, for LPs of 4 intraday scenarios were quick already. This addition pays on large trees, and it makes the next
# one possible.

# %%
add("first_order")

# %% [markdown]
# ### 5. Let the first stage drift
#
# This last idea is the one that makes small gaps cheap. So far a subproblem takes the first stage, the loads and the
# day-ahead purchases, as given. Only the master moves them, and only once an iteration. With hundreds of loads and
# purchases to get right, that is slow.
#
# But the first-order method knows, at each of its steps, what a kWh is worth in every quarter-hour. Suppose that a kWh
# at 18:00 is worth 0.06 EUR to the subproblem, and costs 0.05 in the day-ahead auction. Then the company should buy a
# little more day-ahead, and there is no need to wait for the master to say so. We let the method make that move itself,
# at every step. All scenarios share the loads, so those move by what a kWh is worth on average. The first stage
# **drifts** towards the optimum.
#
# That raises the profit. Why does it lower the bound too? Picture the profit as a hill, and a cut as a line that
# touches it. The master's bound is the highest point of that line.

# %% tags=["hide-input"]
bought_kwh = np.linspace(0, 100, 101)


def hill_eur(kwh):
    return 10 - (kwh - 60) ** 2 / 400


fig, axes = plt.subplots(1, 2, sharey=True, figsize=(6.4, 3))
for ax, at_kwh, title in zip(
    axes, (25, 58), ("A cut on the hillside", "A cut near the top"), strict=True
):
    cut_eur = hill_eur(at_kwh) - (at_kwh - 60) / 200 * (bought_kwh - at_kwh)
    ax.plot(bought_kwh, hill_eur(bought_kwh), color=COLOURS["profit"], label="Profit")
    ax.plot(bought_kwh, cut_eur, color=COLOURS["bound"], label="The cut")
    ax.plot(at_kwh, hill_eur(at_kwh), "o", color=COLOURS["profit"])
    ax.annotate(f"Bound: {cut_eur.max():.1f}", (100, cut_eur.max() + 0.6), ha="right")
    ax.set(title=title, xlabel="Bought day-ahead (kWh)", ylim=(0, 23))
axes[0].set_ylabel("EUR")
axes[1].legend(loc="upper left")
show(
    fig,
    "The best profit is 10 EUR. One cut near the top almost proves that. The numbers are made up.",
    alt="Two panels with the same hill. On the left a steep line touches its side and rises to 20 EUR. On the right a nearly level line touches near its top and rises to 10.4 EUR.",
)

# %% [markdown]
# Drift takes us near the top before we cut, and a cut is valid wherever it is taken. So the first-order method now does
# the searching, and the master only proves how good the result is.
#
# A cut near the top gives a tight bound by itself, so we drop the older ones. With one cut for each scenario, the cost
# is a plain sum over quarter-hours. So the master splits into
# [one small choice for each quarter-hour](appendix_solver.ipynb#one-quarter-hour-at-a-time). The full master, with
# additions 2 and 3, returns only if the gap stops closing.

# %%
add("drift")

# %% tags=["hide-input"]
labels = [
    "Chapter 7's loop",
    "+ a sensible start",
    "+ cuts near the best plan",
    "+ a relaxed master",
    "+ rough subproblems",
    "+ drift",
]
fig, ax = plt.subplots(figsize=(6.4, 3.2))
gaps_percent = [max(100 * run.gap, 1e-4) for run in runs.values()]
bars = ax.barh(labels, gaps_percent, color=COLOURS["electricity"], log=True)
notes = [
    f"{gap:.2g}% in {run.seconds:.1f} s"
    for gap, run in zip(gaps_percent, runs.values(), strict=True)
]
ax.bar_label(bars, notes, padding=3)
ax.invert_yaxis()
ax.set(xlabel="Gap (%, log scale)", xlim=(min(gaps_percent) / 3, max(gaps_percent) * 60))
ax.xaxis.set_major_formatter("{x:g}")
ax.grid(False, axis="y")
show(
    fig,
    f"The gap after at most {ITERATIONS} iterations, on 12 scenarios. Each bar keeps the additions above it.",
    alt="Horizontal bars on a log scale: the gap of chapter 7's loop, and with each of five additions in turn.",
)

# %% [markdown]
# With the parameters as printed, drift leaves less than a hundredth of the gap of any run before it.
#
# ## The live solve
#
# Now the large tree, with all five additions, which is what `solve` does by default. We ask for a gap far below the
# paper's 1%, to have some convergence to look at. `check_plan` then tests the plan against every constraint, with code
# that the solver does not share.

# %%
case = first_scenarios(DAY_AHEAD, INTRADAY)
result = solve(case, gap=3e-5, max_iterations=ITERATIONS)
check = check_plan(case, result.plan)
print(f"{result.scenarios:,} scenarios, {len(check.violations)} violated constraints")
result

# %% tags=["hide-input"]
history = result.convergence.assign(
    gap=lambda table: 1 - table.profit_eur / table.upper_bound_eur
)
steps = {"marker": "o", "drawstyle": "steps-post"}
fig, (top, bottom) = plt.subplots(2, 1, sharex=True, figsize=(6.4, 4.8))
top.plot(
    history.seconds,
    history.upper_bound_eur,
    color=COLOURS["bound"],
    label="Upper bound",
    **steps,
)
top.plot(
    history.seconds, history.profit_eur, color=COLOURS["profit"], label="Best plan", **steps
)
top.set_ylabel("Expected profit (EUR)")
top.legend(loc="lower right")
bottom.semilogy(history.seconds, 100 * history.gap, color=COLOURS["accent"], **steps)
bottom.axhline(1, color=COLOURS["reference"], linestyle=":", label="The paper's 1%")
bottom.legend(loc="lower left")
bottom.set(xlabel="Seconds", ylabel="Gap (%)", xlim=(0, None))
bottom.yaxis.set_major_formatter("{x:g}")
show(
    fig,
    f"Our algorithm on {result.scenarios:,} scenarios. A dot is an iteration.",
    alt="Two panels against seconds. Above, the upper bound and the best profit approach each other. Below, the gap on a log scale.",
)

# %% [markdown]
# With the parameters as printed, the gap is under 1% almost at once.
#
# Some data take longer. We ran a benchmark of twelve cases of this size, most of them on real German or Spanish prices.
# Reaching 1% took **4 to 13 seconds** on two cores. [The appendix](appendix_solver.ipynb#our-solver-on-other-data)
# lists them.
#
# ## How much is 1%?
#
# The gap is a share of the profit. But most of the profit comes from selling energy for far more than it costs, and
# even poor bids earn that part. So how good is a plan that does no searching at all? Given no time, `solve` returns its
# starting point, the plan of our first addition.

# %%
start = solve(case, time_limit_s=0, progress=False)
start_gap = 1 - start.profit_eur / result.upper_bound_eur

stakes_eur = {
    "A gap of 1%": 0.01 * result.upper_bound_eur,
    "What the search added to its start": result.profit_eur - start.profit_eur,
    "The most that any search could add": result.upper_bound_eur - start.profit_eur,
}
pd.Series(stakes_eur).round(1).to_frame("EUR a day")

# %% tags=["remove-input"]
say(f"The starting plan is within **{start_gap:.2%}** of the bound.")

# %% [markdown]
# With the parameters as printed, a gap of 1% is over ten times all that any search can add to the start. On this case,
# then, the plan was within 1% before the search began, and the loop only had to *prove* it. Ask for a smaller gap when
# the bids themselves matter.
#
# That need not take long. The 2023 case of our test reaches 0.1% in 9 seconds on two cores, and 0.02% in 20.
#
# ## Recap
#
# - On our data, with our solver for its subproblems, the paper's ILSD beats Benders by far. It is far from 1% after
#   the paper's 162 iterations, and just short of it after the paper's 4 hours.
# - Solved exactly, the subproblems take most of the time. A rough solution will do, since any dual values give a valid
#   cut.
# - Letting the first stage drift with those values makes a few iterations enough. Our method took 4 to 13 seconds to
#   reach 1% on the benchmark's cases.
# - A gap of 1% can be larger than all that is at stake. Compare it with the simplest plan.
#
# ## Exercises
#
# **Exercise 1 (easy).** Two variants of a case are each solved to 1%, and their profits differ by 20 EUR. With this
# chapter's profit, what can you say about which variant is better? What gap would settle it?

# %% tags=["solution"]
slack_eur = 0.01 * result.upper_bound_eur
print(f"The true difference lies from {20 - slack_eur:.0f} to {20 + slack_eur:.0f} EUR")
print(f"A gap of {20 / result.upper_bound_eur:.2%} would settle its sign")

# %% [markdown] tags=["solution"]
# Nothing. Each optimum may be up to 1% above its plan, which is more than the difference. The sign is certain once the
# bound of the seemingly worse variant falls below the profit of the other.

# %% [markdown]
# **Exercise 2 (medium).** With drift, is the sensible start still needed? Predict, then solve the small tree with
# every addition but that one.

# %% tags=["solution"]
cold = replace(Ingredients.all(), mean_price_start=False)
cold_run = solve(small, gap=1e-5, max_iterations=ITERATIONS, ingredients=cold)
print(f"Gap with the start {runs['drift'].gap:.4%}, without it {cold_run.gap:.4%}")

# %% [markdown] tags=["solution"]
# Hardly. With the parameters as printed, both runs end far ahead of every run without drift. Drift does the searching,
# from wherever it starts. The sensible start keeps one merit: there is a good plan from the first moment, in case time
# runs out.

# %% [markdown]
# **Exercise 3 (open-ended).** The starting plan is so good because prices move little beside the margin on sales. Make
# the market wilder: stretch each scenario to five times its distance from the mean. How far from the bound is the
# starting plan of the small tree now? Which real years would look like that?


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
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY_AHEAD=46, INTRADAY=50, ITERATIONS=5):
    for intraday, (exact_eur, *_) in rows.items():
        assert (certified_eur[intraday] <= exact_eur + 1e-6).all()
        assert certified_eur[intraday][-1] > 0.995 * exact_eur
    lowest_bound_eur = min(run.upper_bound_eur for run in runs.values())
    assert max(run.profit_eur for run in runs.values()) <= lowest_bound_eur + 0.01
    gap_without_drift = min(run.gap for switch, run in runs.items() if switch != "drift")
    assert runs["drift"].gap < 0.01 * gap_without_drift
    assert runs["mean_price_start"].profit_eur > runs["paper"].profit_eur
    assert runs["stabilise"].upper_bound_eur < runs["mean_price_start"].upper_bound_eur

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
        history[history.gap <= 0.01].iteration.iloc[0],
        expected=1,
        within=1,
        why="rounding may cost a pass",
        fmt=".0f",
    )
    assert start_gap < 0.001
    headline(
        "mean_price_plan_gap",
        start_gap,
        expected=0.0008,
        within=0.0002,
        why="the start is an LP's solution",
        fmt=".2%",
    )

    # What the text quotes from the stored test of the paper's method.
    assert study["scenarios"] == 2300
    assert min(ilsd.seconds.max(), benders.seconds.max()) >= 4 * 3600
    assert ilsd.gap.min() > 0.01 and benders.gap.min() > 3 * ilsd.gap.min()
    assert round(benders.dropna().iteration.iloc[0], -2) == 400
    assert benders.infeasible_proposals[0] > 0.9 * len(benders)
    assert round(ilsd.master_seconds[:5].median()) == 1
    assert round(ilsd.master_seconds[590:610].median()) == 22
    assert round(len(ilsd) / 162) == 4
    assert fast.gap.iloc[-1] <= 2e-4 and fast.gap.iloc[0] < 0.01
    small_gaps = [study["small_tree"][name]["gap"][161] for name in ("kernel", "exact")]
    assert np.round(small_gaps, 3).tolist() == [0.051, 0.05]
    quoted = {"why": "the text quotes it", "within": 0.0005, "fmt": ".1%"}
    headline("paper_gap_at_162", ilsd.gap[161], expected=0.025, **quoted)
    headline("paper_gap_at_4_hours", ilsd.gap.iloc[-1], expected=0.011, **quoted)
    headline("benders_gap_at_4_hours", benders.gap.iloc[-1], expected=0.129, **quoted)

    # What it quotes from the stored benchmark of our method.
    benchmark = pd.DataFrame(speed["targets"] | speed["other_data"]).T
    benchmark = benchmark[(benchmark.scenarios == 2300) & (benchmark.target_gap == 0.01)]
    assert len(benchmark) == 12
    base, tight, tighter = (
        speed["targets"][f"2023, paper's conventions{gap}"]
        for gap in ("", ", to 0.1%", ", to 0.02%")
    )
    assert {row["status"] for row in (base, tight, tighter)} == {Status.OPTIMAL}
    assert [round(tight["seconds"]), round(tighter["seconds"])] == [9, 20]
    stored = {"why": "the text quotes it", "within": 0.5, "fmt": ".0f"}
    headline("benchmark_fastest_seconds", benchmark.seconds.min(), expected=4, **stored)
    headline("benchmark_slowest_seconds", benchmark.seconds.max(), expected=13, **stored)
    headline(
        "benchmark_seconds",
        base["seconds"],
        expected=0,
        within=120,
        why="the stored benchmark must meet its target",
        fmt=".1f",
    )

    # The solutions
    assert slack_eur > 20
    assert cold_run.gap < 0.2 * gap_without_drift
    assert start_gaps["Stretched"] > 2 * start_gaps["As it is"]
