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
# Yes, to a gap of 1% in seconds. The paper reports 4 hours for that, with the loop of chapter 7. We add two ideas:
# solve the subproblems only roughly, and let the first stage move while we do so.
#
# We code both ideas for chapter 7's small problem, and then solve all 2,300 scenarios. Last, we run the paper's own
# method at that size, and find that its count of iterations holds on calm prices.
#
# **Aims.** Write a first-order method. Get a true bound from rough dual values. Judge what a gap of 1% is worth.
#
# **Prerequisites.** [The L-shaped method](07_lshaped.ipynb).
#
# **Running time.** About 40 seconds on two cores, and 20 more the first time, while the solver compiles; 40 minutes to
# read. [Getting started](../book/start.md) shows how to run it.
#
# The text describes the results with the parameters as printed.

# %% tags=["parameters"]
STEPS = 1000  # Of the first-order method, on the small problem. Try 100 or 5000.
DAY_AHEAD = 46  # Day-ahead scenarios of the large solve, at most 46. Try 10.
INTRADAY = 50  # Intraday scenarios after each of them, at most 50. Try 5.
ITERATIONS = 5  # The most that the library's solver gets. Try 2 or 10.

# %% tags=["hide-input"]
import json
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
# Our large tree has 46 day-ahead scenarios, each followed by 50 intraday ones. So every iteration of chapter 7's loop
# solves 46 LPs, each with 50 whole days in it. HiGHS takes about five seconds for one, which makes four minutes an
# iteration. And the loop needs over a hundred iterations.
#
# Most of that care is wasted on proposals that the master soon abandons. We want a solver that gives a rough answer
# quickly.
#
# Start with the smallest LP of all: buy $v$ kWh at 50 EUR/MWh, to cover a load of 10. Imagine that the station puts its
# own price $y$ on energy, starting from 0. It repeats two moves.
#
# 1. **Buy more if it pays.** If $y$ is above 50, raise $v$ a little. If it is below, lower $v$.
# 2. **Raise the price of what is short.** If $v$ is below 10, raise $y$. If it is above, lower $y$.
#
# Both moves stop only at $v = 10$ and $y = 50$. That is the optimum, and $y$ is its dual value.
#
# The same two moves work for any LP, $\min \{c^\top v : Av = b,\; 0 \le v \le \overline v\}$, with a price for each
# row. A variable costs $c$, and what it supplies is worth $A^\top y$. A row is short by $b - Av$. So the moves are
#
# $$
# \begin{aligned}
# v^+ &= \operatorname{clip}\big(v - \tau\,(c - A^\top y),\; 0,\, \overline v\big), \\
# y^+ &= y + \sigma\,\big(b - A\,(2v^+ - v)\big).
# \end{aligned}
# $$
#
# A plus marks the new value, *clip* keeps a variable within its limits, and $\tau$ and $\sigma$ are small step sizes
# (this $\tau$ is not chapter 7's dual value). The second line looks one step ahead, at $2v^+ - v$. Without that,
# quantity and price would circle each other for ever.
#
# This is the primal-dual hybrid gradient method of [Chambolle and Pock (2011)](../book/bibliography.md). It is called a
# **first-order method**, because it uses only slopes, and never solves a system of equations.

# %%
TAU, SIGMA, MOST_KWH = 0.1, 1.0, 60


def step(v, y, A, b, c):
    new_v = np.clip(v - TAU * (c - y @ A), 0, MOST_KWH)
    new_y = y + SIGMA * (b - (2 * new_v - v) @ A.T)
    return new_v, new_y


path = [(np.zeros(1), np.zeros(1))]
for _ in range(150):
    path.append(step(*path[-1], A=np.eye(1), b=10, c=50))

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.6))
ax.axhline(50, color=COLOURS["reference"], ls=":", label="The market's price")
ax.axvline(10, color=COLOURS["reference"], ls="--", lw=1, label="The load")
ax.plot(*np.squeeze(path).T, ".-", lw=1, color=COLOURS["electricity"], label="A step")
ax.set(xlabel="Bought, v (kWh)", ylabel="The station's price, y (EUR/MWh)")
ax.legend(loc="lower right", fontsize="small")
show(
    fig,
    "From the origin, the price climbs until buying pays. Then both spiral in to the optimum.",
    alt="A path of dots rises along the price axis to 60 EUR/MWh, and then spirals inwards to 10 kWh at 50 EUR/MWh.",
)

# %% [markdown]
# ### Chapter 7's subproblems
#
# Recall the small problem. We buy $x$ kWh day-ahead at 50 EUR/MWh, for the first quarter of an hour. A battery and
# intraday purchases must then cover 10 kWh in each quarter, under three scenarios. We write its subproblem as arrays,
# with a row of `c` for each scenario.

# %%
one, zero, before = np.eye(4), np.zeros((4, 4)), np.eye(4, k=-1)
# Four columns each for: bought, charge, discharge, level, thrown away.
A = np.block(
    [
        [one, -one, one, zero, -one],  # the load is covered
        [zero, 0.85 * one, -one / 0.85, before - one, zero],  # the battery's level
    ]
)
c = np.zeros((3, 20))
c[:, :4] = [[160, 150, 90, 40], [120, 60, 110, 30], [140, 130, 50, 75]]  # EUR/MWh


def b(x_kwh):
    return np.array([10 - x_kwh, 10, 10, 10, 0, 0, 0, 0])


# %% [markdown]
# One call of `step` now advances all three scenarios at once. But after any number of steps, the prices are still a
# little wrong. Can we take a cut from them?
#
# ## Any prices give a valid cut
#
# Go back to the smallest LP, where we can buy at most 60 kWh. Its cost is 50 × load. A price of 49 gives the cut *cost
# ≥ 49 × load*, which is weak but true.
#
# A price of 51 would claim too much. But it is too high by only 1, on each of at most 60 kWh. So *cost ≥ 51 × load −
# 60* is true again.
#
# In general, take any prices $y$, and their **reduced costs** $r = c - A^\top y$. A feasible $v$ has $Av = b$, so its
# cost $c^\top v$ equals $b^\top y + r^\top v$. The second term is least if every variable with a negative reduced cost
# is at its limit. So the least cost $Q$ obeys
#
# $$Q \;\ge\; b^\top y + \sum_i \min(r_i, 0)\; \overline v_i.$$
#
# The right side is linear in $b$, and so in $x$. It is a cut. Poor prices give a weak one, never a wrong one. Let us
# watch it improve, at $x = 20$.


# %%
def cut_eur(y, x_kwh):
    """The cut from the prices y, at this purchase, averaged over the scenarios."""
    too_hopeful = np.minimum(c - y @ A, 0).sum(axis=1) * MOST_KWH
    return np.mean(y @ b(x_kwh) + too_hopeful) / 1000


v, fixed_y, certified_eur = np.zeros((3, 20)), np.zeros((3, 8)), []
for _ in range(STEPS):
    v, fixed_y = step(v, fixed_y, A, b(20), c)
    certified_eur.append(cut_eur(fixed_y, 20))


# %% tags=["hide-input"]
def exact_eur(x_kwh):
    """Q(x), from an exact solver."""
    return np.mean([linprog(row, A_eq=A, b_eq=b(x_kwh)).fun for row in c]) / 1000


counts = sorted({min(count, STEPS) for count in (10, 30, 100, 300, STEPS)})
heights_eur = {f"After {count:,} steps": certified_eur[count - 1] for count in counts}
pd.Series(heights_eur | {"Exact": exact_eur(20)}).round(3).to_frame("Q(20) is at least (EUR)")

# %% [markdown]
# After ten steps the cut is true, but useless. After a thousand it is within 1% of the exact cost. We may stop whenever
# we like.
#
# ## Let the first stage drift
#
# Chapter 7 would now hand this cut to the master, get a new $x$, and start again. But look at what we know already. At
# $x = 20$, the three scenarios value a kWh in the first quarter at 87 EUR/MWh on average. It costs 50 day-ahead. We
# need no master to tell us to buy more.
#
# So we treat $x$ as one more variable, and move it in every step. We call this **drift**.
#
# 1. In each scenario, move the schedule towards what pays at that scenario's prices.
# 2. Move $x$ by the *mean* worth of a kWh, less its day-ahead price. All scenarios share $x$, so it keeps one value.
# 3. In each scenario, raise the price of whatever is short, looking one step ahead.
# 4. After many such steps, take a cut. Add the day-ahead cost to it, and find that line's lowest point. This is the
#    bound that a master with one cut would give.


# %%
def drift(steps, day_ahead_eur_mwh=50):
    x, v, y = 0.0, np.zeros((3, 20)), np.zeros((3, 8))
    purchases_kwh = []
    for _ in range(steps):
        # 1. Each scenario's schedule.
        new_v = np.clip(v - TAU * (c - y @ A), 0, MOST_KWH)
        # 2. The purchase that they share.
        new_x = np.clip(x - TAU * (day_ahead_eur_mwh - y[:, 0].mean()), 0, MOST_KWH)
        # 3. Each scenario's prices.
        y = y + SIGMA * (b(2 * new_x - x) - (2 * new_v - v) @ A.T)
        x, v = new_x, new_v
        purchases_kwh.append(x)
    # 4. A line is lowest at one of its ends.
    ends_eur = [day_ahead_eur_mwh * end / 1000 + cut_eur(y, end) for end in (0, MOST_KWH)]
    return purchases_kwh, y, min(ends_eur)


purchases_kwh, drifted_y, least_eur = drift(STEPS)
print(f"Buy {purchases_kwh[-1]:.1f} kWh. No plan costs less than {least_eur:.3f} EUR.")

# %% [markdown]
# Chapter 7 found 37.7 kWh and 2.284 EUR. We have the same answer, and called no LP solver. The figure shows why one cut
# was enough.

# %% tags=["hide-input"]
kinks_kwh = np.array([0, *(10 + np.arange(4) * 10 / 0.85**2), MOST_KWH])
true_eur = np.array([0.05 * x + exact_eur(x) for x in kinks_kwh])
fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 5.8), height_ratios=[2, 3])
top.axhline(
    kinks_kwh[true_eur.argmin()], color=COLOURS["reference"], ls=":", label="The optimum"
)
top.plot(np.arange(1, STEPS + 1), purchases_kwh, color=COLOURS["day_ahead"])
top.set(xlabel="Step", ylabel="Purchase x (kWh)", xlim=(0, min(STEPS, 400)))
top.legend(loc="lower right", fontsize="small")
bottom.plot(kinks_kwh, true_eur, color=COLOURS["profit"], label="True cost")
for prices, at_kwh, colour, label in (
    (fixed_y, 20, "electricity", "The cut at x = 20"),
    (drifted_y, purchases_kwh[-1], "accent", "The cut after drifting"),
):
    line_eur = [0.05 * x + cut_eur(prices, x) for x in (0, at_kwh, MOST_KWH)]
    bottom.plot(
        [0, at_kwh, MOST_KWH],
        line_eur,
        "--o",
        markevery=[1],
        color=COLOURS[colour],
        label=label,
    )
bottom.set(xlabel="Purchase x (kWh)", ylabel="Total expected cost (EUR)", xlim=(0, MOST_KWH))
bottom.legend(loc="lower left", fontsize="small")
show(
    fig,
    "Drift carries the purchase to the optimum. A cut taken there is level, so it is a tight bound by itself.",
    alt="Above, the purchase rises and settles at 37.7 kWh within 300 steps. Below, a convex cost curve with two lines under it. The one that touches at 20 kWh slopes down to 1 EUR. The one that touches at the minimum is level.",
)

# %% [markdown]
# A cut taken on the slope keeps falling, so it proves little. Drift stops where a kWh is worth just what it costs, and
# there the cut is level.
#
# An exact solver would rarely give us that cut, even at the right $x$. The optimum is a kink, where many dual solutions
# are optimal. The simplex method returns an extreme one, as it did in chapter 7. Drift finds the one that balances the
# day-ahead price.
#
# ## The live solve
#
# The library's `solve` runs these four steps on the company's model, in compiled code. A step only passes once over the
# variables, so its cost grows in proportion to the tree. The loads and the day-ahead curves drift, as $x$ did. Three
# more things are needed.
#
# - **A plan.** An unfinished schedule breaks some equations, so we repair it before we count its profit.
# - **Binaries.** At the last prices, each quarter-hour tries its demand segments and keeps the best.
#   [The appendix](appendix_solver.ipynb#one-quarter-hour-at-a-time) shows how.
# - **A start.** We begin from the best plan for mean prices, which is a small problem.
#
# An *iteration* now means many steps, followed by one bound and one plan. Chapter 7's loop takes over only if the gap
# stops closing. The company maximises profit, so the bound is an upper one again.
#
# We use the **shipped case**, which comes with the book. It has the paper's station, chapter 5's price scenarios and
# chapter 6's demand. Its intraday prices and demand are modelled. First we cut it down to 3 × 4 scenarios, and give
# three methods the same few iterations. The middle one shows what drift is worth. It has all our other additions, such
# as the start and the rough subproblems, but a master still chooses its first stage.

# %% tags=["hide-input"]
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


# %%
small = first_scenarios(3, 4)
methods = {
    "Chapter 7's loop": Ingredients.paper(),
    "Ours, without drift": replace(Ingredients.all(), drift=False),
    "Ours": Ingredients.all(),
}
runs = {
    name: solve(small, gap=1e-5, max_iterations=ITERATIONS, ingredients=ingredients)
    for name, ingredients in methods.items()
}

# %% tags=["hide-input"]
pd.DataFrame(
    [
        (run.profit_eur, run.upper_bound_eur, run.upper_bound_eur - run.profit_eur)
        for run in runs.values()
    ],
    list(runs),
    ["Plan (EUR)", "Bound (EUR)", "Gap (EUR)"],
).round(2)

# %% [markdown]
# Those additions help, but drift is what closes the gap. Its gap is less than a hundredth of the middle row's.
#
# Now the whole tree. We ask for a gap far below the paper's 1%. `check_plan` then tests the plan against every
# constraint, with code that the solver does not share. The seconds below depend on how busy the machine was, so we
# quote a stored benchmark after them.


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
fig = plot_convergence(result, x="seconds", target=0.01)
show(
    fig,
    f"Our algorithm on {result.scenarios:,} scenarios. A dot is an iteration.",
    alt="Two panels against seconds. Above, the upper bound and the best profit approach each other. Below, the gap on a log scale.",
)

# %% tags=["remove-input"]
benchmark = pd.DataFrame(speed["targets"] | speed["other_data"]).T
benchmark = benchmark[(benchmark.scenarios == 2300) & (benchmark.target_gap == 0.01)]
say(f"""
This plan earns **{result.profit_eur:,.2f} EUR**. In a stored benchmark of {len(benchmark)} cases of 2,300 scenarios,
reaching 1% took **{benchmark.seconds.min():.0f} to {benchmark.seconds.max():.0f} seconds** on two cores.
""")

# %% [markdown]
# Most of those cases have real German or Spanish prices. [The appendix](appendix_solver.ipynb#our-solver-on-other-data)
# lists them.
#
# ## How much is 1%?
#
# Our first iteration was already under 1%. That is less impressive than it sounds. Most of the profit comes from
# selling energy for far more than it costs, and even poor bids earn that part.
#
# So how good is a plan that does no searching at all? Given no time, `solve` returns its starting plan.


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
harder_bound_eur = harder["runs"]["ours"]["upper_eur"][-1]
short_eur = harder_bound_eur - harder["starting_plan_eur"]
say(f"""
Here the starting plan is within **{start_gap:.2%}** of the bound. On the wild prices of [2023](#a-harder-case) it is
**{short_eur / harder_bound_eur:.1%}** off, or {short_eur:.0f} EUR.
""")

# %% [markdown]
# On our calm case, a gap of 1% is over ten times all that a search can add. On wild prices the search matters. So think
# of the gap in euros, and compare it with what is at stake. `solve(case, gap_eur=1)` asks for that directly.
#
# ## Does the paper's method scale as it says?
#
# Now we put our method aside, and turn to the paper's Table IV. It gives four methods 4 hours each, on 2,300 scenarios.
#
# | Method | The paper's result |
# |---|---|
# | Its improved loop, ILSD | 3,740 EUR and a gap of 1%, after 162 iterations |
# | Plain Benders | No solution |
# | CPLEX and Gurobi, on the whole MILP | No solution |
#
# The paper's data are unpublished, so nobody can reproduce the 3,740 EUR. But we can test the count of iterations, and
# the ranking. These runs are long, so this section reads their stored results.
#
# ### Our test
#
# A fair test needs cases like the paper's. The shipped case is one: its prices passed through the paper's outlier
# filter and a GAN, as in [chapter 5](05_scenarios.ipynb). Two more, **seed 1** and **seed 2**, come from training that
# network again.
#
# We ran ILSD as the paper describes it, with its linearised revenue, and with no drift, start or repair. We made two
# changes, both to ILSD and to Benders. We rescale load and tariff before linearising, as
# [chapter 3](03_linearisation.ipynb) advises. And we solve the subproblems by the first-order method, since 162 exact
# iterations would take us ten hours. So we test the paper's iterations, and not its 4 hours.
#
# The paper's text describes its Fig. 13 as a plot of ILSD's two bounds. Here is ours.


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
# at the very end, and its cut lowers the bound.
#
# The table shows where each run stopped. Rough cuts put costs a little too low, which flatters a plan. So the last
# column gives the gap again, with the best plan's subproblems solved exactly.


# %% tags=["hide-input"]
def moment(row):
    return {
        "Iterations": int(row.iteration),
        "Gap (%)": round(100 * row.gap, 1),
        "Gap (EUR)": round(row.gap_eur),
    }


CASES = {"shipped": "Shipped", "seed-1": "Seed 1", "seed-2": "Seed 2"}
ends, exact_gaps_eur = {}, {}
for method, label, histories in ("ilsd", "ILSD", ilsd), ("benders", "Benders", benders):
    for name, run in histories.items():
        last, row = run.iloc[-1], f"{CASES[name]}, {label}"
        exact_gaps_eur[row] = last.upper_eur - table_iv["runs"][method][name]["exact_lower_eur"]
        ends[row] = moment(last) | {"Exact (EUR)": round(exact_gaps_eur[row])}
pd.DataFrame.from_dict(ends, orient="index")

# %% tags=["remove-input"]
finished = pd.DataFrame([run.iloc[-1] for run in ilsd.values() if run.gap.iloc[-1] <= 0.01])
unfinished = [CASES[name] for name, run in ilsd.items() if run.gap.iloc[-1] > 0.01]
say(f"""
ILSD reached 1% on {len(finished)} cases, in **{finished.iteration.min():.0f} to {finished.iteration.max():.0f} iterations** and
{finished.seconds.min() / 60:.0f} to {finished.seconds.max() / 60:.0f} minutes of one busy core.
{"".join(f"{name} was stopped early. " for name in unfinished)}Benders had {benders["shipped"].seconds.iloc[-1] / 60:.0f} minutes.
A gap of 1% is **{0.01 * finished.upper_eur.mean():.0f} EUR** here, and 37 EUR in the paper.
""")

# %% [markdown]
# So our target is easier in euros, because our profit is larger. We did not run on to 37 EUR. The exact check hardly
# moves any gap.
#
# ### The whole MILP
#
# CPLEX and Gurobi need a licence at this size. So we gave the shipped case's whole MILP to two open solvers, HiGHS and
# SCIP, with five minutes and 16 GiB each.


# %% tags=["hide-input"]
SOLVERS = {"highs": "HiGHS", "scip": "SCIP", "gurobi": "Gurobi", "cplex": "CPLEX"}
attempts = pd.DataFrame.from_dict(table_iv["solvers"], orient="index")
pd.DataFrame(
    {
        "Stopped by": attempts.status.str.replace("_", " "),
        "Best plan (EUR)": [
            "none" if pd.isna(eur) else round(eur) for eur in attempts.profit_eur
        ],
        "Bound (EUR)": ["none" if pd.isna(eur) else round(eur) for eur in attempts.bound_eur],
    }
).rename(index=lambda name: f"Shipped, {SOLVERS[name]}")

# %% [markdown]
# Neither finds a plan that earns anything, and their bounds are three times too high. That agrees with the paper, but
# it is weak evidence: five minutes say little about 4 hours. With more time or a licence, you can
# [add your solver to this table](../book/studies.md).
#
# ### A harder case
#
# The paper's filter removes the wild days, so the shipped case's prices lie between 0 and 92 EUR/MWh. We built a fourth
# case from real German days of 2023, with no filter and no GAN. Its prices run from −109 to 500 EUR/MWh, and its demand
# is made up. Each method had 4 hours of one core.


# %% tags=["hide-input"]
wild = {name: history_of(run) for name, run in harder["runs"].items()}
moments = {
    "2023, ILSD at the paper's count": wild["ilsd"].iloc[161],
    "2023, ILSD after 4 hours": wild["ilsd"].iloc[-1],
    "2023, Benders after 4 hours": wild["benders"].iloc[-1],
}
pd.DataFrame.from_dict({name: moment(row) for name, row in moments.items()}, orient="index")

# %% [markdown]
# The ranking is the same, and ILSD ends at about 1% here too. But it needs four times the paper's iterations. Prices
# are wilder, and with half the profit, 1% is fewer euros.
#
# We had to resume ILSD's run three times, and its gap fell just after those breaks. Without those falls it would end at
# 1.4%. [The appendix](appendix_solver.ipynb#did-our-changes-slow-the-papers-method) checks on a small tree that our two
# changes are not what slows it.
#
# ### The verdict
#
# **On cases made by the paper's own steps, ILSD reaches 1% in about as many iterations as the paper reports.** It beats
# Benders by far on both cases where we tried the two. On unfiltered prices, the count is much higher. We have not
# tested the paper's running time, or its commercial solvers.
#
# ## Recap
#
# - A first-order method solves an LP by cheap steps: do more of what pays, and raise the price of what is short.
# - Any prices give a valid cut, so it may stop early.
# - Drift moves the first stage with those prices. Near the optimum, one cut is a tight bound.
# - On calm prices, a gap of 1% can be larger than all that is at stake.
#
# ## Exercises
#
# **Exercise 1 (easy).** In the smallest LP, the first-order method stops at a price of 53 EUR/MWh. What cost does its
# cut certify for the load of 10 kWh, in EUR? Is it better to stop 3 too high, or 3 too low?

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
    price: (10 * price + MOST_KWH * min(50 - price, 0)) / 1000 for price in (47, 50, 53)
}
by_price_eur

# %% [markdown] tags=["solution"]
# Too low is better here. A price that is too low loses 3 on each of the 10 kWh. One that is too high loses 3 on each of
# the 50 kWh that we could have bought besides. So tight limits on the variables make strong cuts.

# %% [markdown]
# **Exercise 2 (medium).** Let the load drift too. Drivers pay 70 EUR/MWh, and the company may choose any load from 0 to
# 40 kWh, the same in all four quarters. Copy `drift`, and add a line that moves the load. Where does it settle after
# 20,000 steps?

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
for _ in range(20_000):
    new_v = np.clip(v - TAU * (c - y @ A), 0, MOST_KWH)
    new_x = np.clip(x - TAU * (50 - y[:, 0].mean()), 0, MOST_KWH)
    new_load = np.clip(load + TAU * (70 - y[:, :4].mean(axis=0)).sum(), 0, 40)
    needed = np.r_[np.full(4, 2 * new_load - load), np.zeros(4)]
    needed[0] -= 2 * new_x - x
    y = y + SIGMA * (needed - (2 * new_v - v) @ A.T)
    load, x, v = new_load, new_x, new_v
print(f"A load of {load:.1f} kWh, with {x:.1f} kWh bought day-ahead")

# %% [markdown] tags=["solution"]
# The load grows while the tariff is above the mean worth of a kWh. It stops when the 60 kWh from the day-ahead auction
# just cover two quarters. Beyond that, the company would have to buy at dear intraday prices.

# %% [markdown]
# **Exercise 3 (open-ended).** The starting plan is so good because prices move little beside the margin on sales. Make
# the market wilder: stretch each scenario of `small` to five times its distance from the mean. How far from the bound
# is the starting plan now? Which real years would look like that?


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
if as_printed(globals(), STEPS=1000, DAY_AHEAD=46, INTRADAY=50, ITERATIONS=5):
    # The small problems, against an exact solver and chapter 7's optimum by hand.
    assert np.allclose(np.squeeze(path[-1]), [10, 50], atol=0.05)
    assert max(certified_eur) <= exact_eur(20) + 1e-9 and certified_eur[9] < 0
    assert certified_eur[-1] > 0.99 * exact_eur(20)
    assert round(fixed_y[:, 0].mean()) == 87
    assert abs(purchases_kwh[-1] - (10 + 2 * 10 / 0.85**2)) < 0.05
    assert true_eur.min() - 0.001 < least_eur <= true_eur.min()

    lowest_bound_eur = min(run.upper_bound_eur for run in runs.values())
    assert max(run.profit_eur for run in runs.values()) <= lowest_bound_eur + 0.01
    paper_gap, gap_without_drift, our_gap = (run.gap for run in runs.values())
    assert our_gap < 0.01 * gap_without_drift and gap_without_drift < paper_gap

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
        assert -0.02 < exact_gaps_eur[f"{CASES[name]}, ILSD"] - run.gap_eur.iloc[-1] < 1
    headline("ilsd_finished_runs", len(finished), expected=3, **counted)
    headline("ilsd_fewest_iterations", finished.iteration.min(), expected=139, **counted)
    headline("ilsd_most_iterations", finished.iteration.max(), expected=143, **counted)
    assert finished.iteration.between(0.75 * 162, 1.25 * 162).all()  # "about as many"
    headline("ilsd_shipped_iterations", len(ilsd["shipped"]), expected=139, **counted)
    plain = benders["shipped"]
    assert plain.seconds.iloc[-1] >= 3600 and plain.profit_eur.nunique() == 1
    assert table_iv["runs"]["benders"]["shipped"]["infeasible_proposals"] == len(plain) - 2
    headline("benders_gap_at_1_hour", plain.gap.iloc[-1], expected=0.0386, **quoted)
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
    best_eur, last_bound_eur = wild["ilsd"].profit_eur, wild["ilsd"].upper_eur.iloc[-1]
    rise_eur = sum(best_eur[last + 9] - best_eur[last - 1] for last in (390, 509, 625))
    assert round(wild["ilsd"].gap.iloc[-1] + rise_eur / last_bound_eur, 3) == 0.014
    headline("harder_start_gap", short_eur / harder_bound_eur, expected=0.019, **quoted)

    # What it quotes from the stored benchmark of our method.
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
    assert exercise_1.accepts(by_price_eur[53]) and by_price_eur[47] > by_price_eur[53]
    assert exercise_2.accepts(load) and abs(load - MOST_KWH / (1 + 1 / 0.85**2)) < 0.05
    assert start_gaps["Stretched"] > 2 * start_gaps["As it is"]
