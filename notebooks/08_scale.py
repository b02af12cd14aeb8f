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
# hours. We ran its method at that size, with a faster solver for its subproblems. **Its count of iterations holds.**
# On two cases like the paper's, it reached 1% in 139 and 143. We stopped a third run early, on the same course. Plain
# Benders, which we tried on one of them, came nowhere near.
#
# But those runs took most of an hour. So we ask where the time goes, and add five things. With those, a problem of
# that size reaches 1% in seconds, while you watch.
#
# **Aims.** Test the paper's claim; see where the loop's time goes; understand each of our additions; judge what a gap
# of 1% is worth.
#
# **Prerequisites.** [The L-shaped method](07_lshaped.ipynb).
#
# **Running time.** About a minute on two cores, and 20 more the first time, while the solver compiles; 40 minutes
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
from chargco_lib.plots import plot_convergence
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.first_order.subproblems import FirstOrderSubproblems
from chargco_lib.solvers.lshaped.exact import ExactSubproblems
from chargco_lib.solvers.messages import Point
from chargco_lib.solvers.problem import build_problem

use_style()
speed, table_iv, harder = (
    json.loads((DATA_FOLDER / f"results/{name}.json").read_text())
    for name in ("speed", "table_iv", "paper_run")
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
# The paper's demand and scenarios are unpublished, so nobody can reproduce the 3,740 EUR. But we can ask three
# questions on other data. Do some 160 iterations bring ILSD to 1%? Does it beat Benders? And is the whole MILP too
# large for a general solver?
#
# ### Our test
#
# A fair test needs a case like the paper's. So we made ours by the paper's own steps, as in
# [chapter 5](05_scenarios.ipynb). German prices of 2018 pass its outlier filter, a neural network learns from what is
# left, and the network generates the scenarios. The station is the paper's. Intraday prices and demand are modelled.
#
# The paper does not say how its 2,300 scenarios divide between the two auctions. We took 46 day-ahead scenarios, each
# followed by 50 intraday ones. We call this the **shipped case**, since it comes with the book. Two more cases, **seed
# 1** and **seed 2**, come from training the network again with other random numbers.
#
# We ran ILSD as the paper describes it. It has the four improvements of chapter 7, and its master is a MILP with the
# paper's linearised revenue from [chapter 3](03_linearisation.ipynb). Its best plan is just the master's best proposal,
# with no repair. Each run had up to an hour of one core, but we stopped seed 1's early, for want of computing time. This
# page reads their stored histories.
#
# We made two changes to both methods. We rescale load and tariff before linearising, which chapter 3 found more
# accurate. And we solve the subproblems with a faster, slightly inexact method of ours, which this chapter explains
# later. There are 46 subproblems, one for each day-ahead scenario. Solved exactly, each takes at best five seconds,
# which makes ten hours for 162 iterations. So we test the paper's iterations, and not its 4 hours.
#
# Here is the shipped case. The paper's text describes its Fig. 13 as such a plot of ILSD's two bounds.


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
fig = plot_convergence(
    {"The paper's ILSD": ilsd["shipped"], "Plain Benders": benders["shipped"]}, target=0.01
)
show(
    fig,
    "On the shipped case, the paper's ILSD closes its gap to 1%, and plain Benders stays far above it. Both use our solver for the subproblems.",
    alt="Two panels against iterations. Above, ILSD's bound falls and its best plan rises, while Benders's two lines stay far apart. Below, ILSD's gap falls to the target of 1%, and Benders's stays near 6% until it drops to 4% at its last iteration.",
)

# %% [markdown]
# ILSD's bound falls quickly, and then its best plan creeps up to meet it. Benders never improves on its first plan.
# Nearly all its later proposals buy more than some subproblem can use, and get only feasibility cuts. One gets through
# at the very end, and its cut lowers the bound. The paper's improvements were made to avoid that long wait.
#
# The table shows where each run stopped. The last column solves the subproblems again at the best plan, this time
# exactly. That matters because our inexact method puts costs a little too low, and so flatters the plan.


# %% tags=["hide-input"]
def moment(row):
    return {
        "Iterations": int(row.iteration),
        "Minutes": round(row.seconds / 60),
        "Best plan (EUR)": round(row.profit_eur),
        "Gap (%)": round(100 * row.gap, 1),
        "Gap (EUR)": round(row.gap_eur),
    }


CASES = {"shipped": "Shipped case", "seed-1": "Seed 1", "seed-2": "Seed 2"}
ends, exact_gaps_eur = {}, {}
for method, label, histories in ("ilsd", "ILSD", ilsd), ("benders", "Benders", benders):
    for name, run in histories.items():
        last, row = run.iloc[-1], f"{CASES[name]}, {label}"
        exact_gaps_eur[row] = last.upper_eur - table_iv["runs"][method][name]["exact_lower_eur"]
        ends[row] = moment(last) | {"Exact gap (EUR)": round(exact_gaps_eur[row])}
pd.DataFrame.from_dict(ends, orient="index")

# %% [markdown]
# So **ILSD reaches 1% in about as many iterations as the paper reports, and beats Benders by far**. Seed 1 was on the same
# course when we stopped it: 1.5%, against the shipped case's 1.4% at that iteration.
#
# The exact check adds less than 1 EUR to ILSD's gaps. The minutes are those of one core, on a machine that had other work
# too.
#
# Our target is easier than the paper's in one way. Our profit is larger, so 1% is 67 EUR here, and 37 EUR there. We
# did not run on to 37 EUR.
#
# ### The whole MILP
#
# The paper's other two rivals, CPLEX and Gurobi, need a licence at this size. We gave the shipped case's whole MILP to
# two open solvers, HiGHS and SCIP, with five minutes and 16 GiB each.

# %% tags=["hide-input"]
SOLVERS = {"highs": "HiGHS", "scip": "SCIP", "gurobi": "Gurobi", "cplex": "CPLEX"}
attempts = pd.DataFrame.from_dict(table_iv["solvers"], orient="index")
pd.DataFrame(
    {
        "Stopped by": attempts.status.str.replace("_", " "),
        "Minutes": (attempts.seconds / 60).round(1),
        "Memory (GiB)": attempts.peak_gib,
        "Best plan (EUR)": [
            "none" if pd.isna(eur) else round(eur) for eur in attempts.profit_eur
        ],
        "Bound (EUR)": ["none" if pd.isna(eur) else round(eur) for eur in attempts.bound_eur],
    }
).rename(index=lambda name: f"Shipped case, {SOLVERS[name]}")

# %% [markdown]
# Neither finds a plan that earns anything, and their bounds are three times too high. That agrees with the paper, but
# five minutes say little about its 4 hours. With more time or a licence, you can
# [add your solver to this table](../book/studies.md), with any limit. For example:
#
# ```bash
# make study NAME=table_iv ARGS="--solver gurobi --hours 4"
# ```
#
# ### A harder case
#
# The paper's filter removes the wild days, so our three cases are calm. The shipped case's prices lie between 0 and 92
# EUR/MWh. What if we keep the wild days? We built a fourth case from real German days of 2023, with no filter and no
# network. Its prices run from −109 to 500 EUR/MWh, and its demand is made up. Each method had 4 hours of one core.

# %% tags=["hide-input"]
wild = {name: history_of(run) for name, run in harder["runs"].items()}
moments = {
    "2023 case, ILSD at the paper's count": wild["ilsd"].iloc[161],
    "2023 case, ILSD after 4 hours": wild["ilsd"].iloc[-1],
    "2023 case, Benders after 4 hours": wild["benders"].iloc[-1],
}
pd.DataFrame.from_dict({name: moment(row) for name, row in moments.items()}, orient="index")

# %% [markdown]
# The ranking is the same, and after 4 hours ILSD is at about 1% here too. But by then it has made four times the
# paper's iterations. So the count depends on the data. Prices are wilder here, and with half the profit, 1% is fewer
# euros.
#
# We had to stop and resume that run three times, and its gap fell just after those breaks. Without those falls it
# would end at 1.4%. [The appendix](appendix_solver.ipynb#did-our-changes-slow-the-papers-method) checks on a
# small tree that our two changes are not what slows it.
#
# ## Where does the time go?
#
# The time is the number of iterations times the cost of each. We have seen that the loop needs over a hundred. Now we
# measure what one costs.
#
# From here on, everything runs as you read, on the shipped case. This function cuts its tree down to any smaller size.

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
# more than half of ILSD's time on the shipped case.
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
# tree is far smaller. And chapter 7's loop has two helps of ours: the tight revenue model, and the repair of each
# proposal into a plan.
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
# Now the large tree, with all five additions, which is what `solve` does by default. By now the first-order
# method does nearly all the work: each iteration drifts, and then takes cuts for a bound. The loop of chapter 7 takes
# over only if the gap stops closing. The result's `reason` says which of the two did the work.
#
# We ask for a gap far below the
# paper's 1%, to have some convergence to look at. `check_plan` then tests the plan against every constraint, with code
# that the solver does not share.

# %%
case = first_scenarios(DAY_AHEAD, INTRADAY)
result = solve(case, gap=3e-5, max_iterations=ITERATIONS)
check = check_plan(case, result.plan)
print(f"{result.scenarios:,} scenarios, {len(check.violations)} violated constraints")
print(result.reason)
result

# %% tags=["hide-input"]
history = result.convergence.assign(
    gap=lambda table: 1 - table.profit_eur / table.upper_bound_eur
)
fig = plot_convergence(result, x="seconds", target=0.01)
show(
    fig,
    f"Our algorithm on {result.scenarios:,} scenarios. A dot is an iteration.",
    alt="Two panels against seconds. Above, the upper bound and the best profit approach each other. Below, the gap on a log scale.",
)

# %% [markdown]
# With the parameters as printed, the first iteration is already under 1%.
#
# We also ran a benchmark of twelve cases of this size, most of them on real German or Spanish prices.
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
# With the parameters as printed, a gap of 1% is over ten times all that any search can add to the start. On this calm
# case, then, our starting plan was already within 1%, and our solver only had to *prove* it. The paper's ILSD has no
# such start, and must climb from far lower.
#
# The 2023 case is different. There the starting plan is 1.9% off, or 70 EUR, and the search matters.
#
# So think of the gap in euros, and compare it with what is at stake. `solve(case, gap_eur=1)` asks for that directly.
#
# ## Recap
#
# - On two cases made by the paper's steps, its ILSD reaches 1% in 139 and 143 iterations, against the paper's 162.
#   A third run was stopped early. On the unfiltered case of 2023, about 1% takes four times the paper's count.
# - On both cases where we ran plain Benders, ILSD beats it by far. All these runs use our solver for the subproblems.
# - Solved exactly, the subproblems take most of the time. A rough solution will do, since any dual values give a valid
#   cut.
# - Letting the first stage drift with those values makes a few iterations enough. Our method took 4 to 13 seconds to
#   reach 1% on the benchmark's cases.
# - On calm prices, a gap of 1% can be larger than all that is at stake. Compare it with the simplest plan.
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
    assert start_gap < 0.001 and history.gap[0] < 0.01
    headline(
        "mean_price_plan_gap",
        start_gap,
        expected=0.0008,
        within=0.0002,
        why="the start is an LP's solution",
        fmt=".2%",
    )

    # What the text quotes from the stored test of the paper's method.
    quoted = {"why": "the text quotes it", "within": 0.0005, "fmt": ".1%"}
    counted = {"why": "the text quotes it", "within": 0, "fmt": ".0f"}
    assert table_iv["scenarios"] == 2300 and list(ilsd) == list(CASES)
    for name, run in ilsd.items():
        assert round(0.01 * run.upper_eur.iloc[-1]) == 67
        assert -0.02 < exact_gaps_eur[f"{CASES[name]}, ILSD"] - run.gap_eur.iloc[-1] < 1
    finished = [run for run in ilsd.values() if run.gap.iloc[-1] <= 0.01]
    assert len(finished) == 2 and all(1800 < run.seconds.iloc[-1] < 3700 for run in finished)
    headline("ilsd_fewest_iterations", min(map(len, finished)), expected=139, **counted)
    headline("ilsd_most_iterations", max(map(len, finished)), expected=143, **counted)
    stopped = ilsd["seed-1"]
    headline("ilsd_stopped_iterations", len(stopped), expected=77, **counted)
    headline("ilsd_stopped_gap", stopped.gap.iloc[-1], expected=0.0145, **quoted)
    assert abs(stopped.gap.iloc[-1] - ilsd["shipped"].gap[len(stopped) - 1]) < 0.001
    headline("ilsd_shipped_iterations", len(ilsd["shipped"]), expected=139, **counted)
    plain = benders["shipped"]
    assert plain.seconds.iloc[-1] >= 3600 and plain.profit_eur.nunique() == 1
    assert table_iv["runs"]["benders"]["shipped"]["infeasible_proposals"] == len(plain) - 2
    headline("benders_gap_at_1_hour", plain.gap.iloc[-1], expected=0.0386, **quoted)
    master_share = ilsd["shipped"].master_seconds.sum() / ilsd["shipped"].seconds.iloc[-1]
    assert 0.55 < master_share < 0.7
    open_solvers = attempts.loc[["highs", "scip"]]
    assert not (open_solvers.profit_eur > 1).any() and (open_solvers.bound_eur > 20_000).all()
    assert (open_solvers.limit_s == 300).all() and (open_solvers.limit_gib == 16).all()
    tree = full_case.scenarios
    prices = np.r_[tree.day_ahead.eur_mwh.ravel(), tree.intraday.eur_mwh.ravel()]
    assert (round(prices.min()), round(prices.max())) == (0, 92)

    # And from the run on the harder case.
    assert harder["scenarios"] == 2300 and round(len(wild["ilsd"]) / 162) == 4
    assert min(wild[name].seconds.max() for name in ("ilsd", "benders")) >= 4 * 3600
    headline("paper_gap_at_162", wild["ilsd"].gap[161], expected=0.025, **quoted)
    headline("paper_gap_at_4_hours", wild["ilsd"].gap.iloc[-1], expected=0.011, **quoted)
    headline("benders_gap_at_4_hours", wild["benders"].gap.iloc[-1], expected=0.129, **quoted)
    bound_eur = wild["ours"].upper_eur.iloc[-1]
    short_eur = bound_eur - harder["starting_plan_eur"]
    assert round(short_eur) == 70
    headline("harder_start_gap", short_eur / bound_eur, expected=0.019, **quoted)

    # What it quotes from the stored benchmark of our method.
    benchmark = pd.DataFrame(speed["targets"] | speed["other_data"]).T
    benchmark = benchmark[(benchmark.scenarios == 2300) & (benchmark.target_gap == 0.01)]
    assert len(benchmark) == 12
    base = speed["targets"]["2023, paper's conventions"]
    assert base["status"] == Status.OPTIMAL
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
