# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How does the fast solver work, and how does it compare?
#
# By default, `solve` leaves the work to the first-order method of [chapter 8](08_scale.ipynb). That method is ours, not
# the paper's. It solves the model roughly, and its bounds are still true. The paper's L-shaped method takes over only
# if the gap stops closing, and a result's `reason` says which of the two did the work.
#
# This appendix answers five questions, and you can read each part by itself.
#
# 1. Why may it stop early, and still give true bounds?
# 2. How does it choose the demand segments, with no MILP?
# 3. How fast is it, beside other solvers and on other data?
# 4. Did it slow the paper's method, when we used it for the subproblems?
# 5. Could the day also be split by time, as the paper's section VI suggests?
#
# **Aims.** Get a valid cut from any prices; tighten a relaxation; read a benchmark with care; split a day into hours by
# pricing its stores.
#
# **Prerequisites.** Chapter 8, and Lagrangian duality.
#
# **Running time.** About 20 seconds on two cores; 40 minutes to read.
# [Getting started](../book/start.md) shows how to run it.
#
# The first and the last part use `small`, which is chapter 8's case with only a few scenarios. You can change how many.

# %% tags=["parameters"]
DAY_AHEAD = 3  # Day-ahead scenarios. Try 1 or 5.
INTRADAY = 4  # Intraday scenarios after each of them. Try 1 or 6.

# %% tags=["hide-input"]
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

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
    build_model,
    shipped_case,
    solve,
)
from chargco_lib.notebook import COLOURS, as_printed, headline, show, use_style
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.first_order.lagrangian import lagrangian_cut
from chargco_lib.solvers.first_order.level_prices import best_level_prices
from chargco_lib.solvers.lshaped.exact import ExactSubproblems
from chargco_lib.solvers.messages import Point
from chargco_lib.solvers.problem import build_problem

use_style()
full_case = shipped_case("paper")
tree = ScenarioTree(
    Scenarios(full_case.scenarios.day_ahead.eur_mwh[:DAY_AHEAD]),
    Scenarios(full_case.scenarios.intraday.eur_mwh[:INTRADAY]),
)
small = replace(full_case, scenarios=tree)

# %% [markdown]
# ## A solver that may stop early
#
# Write a subproblem as $Q = \min \{c^\top x : Ax = b,\; \underline x \le x \le \overline x\}$. Here $x$ holds the
# intraday bids and the devices' schedules. The master's loads and purchases are in $b$.
#
# Give each equation a dual value, or price, and collect these in $y$. The **reduced costs** $r = c - A^\top y$ then say
# what each variable costs, less what it supplies at those prices. A variable with $r_i < 0$ is worth raising.
#
# The primal-dual hybrid gradient method of [Chambolle and Pock (2011)](../book/bibliography.md) adjusts the variables
# and the prices in turn:
#
# $$
# \begin{aligned}
# x^+ &= \operatorname{clip}\big(x - \tau\,(c - A^\top y),\; \underline x, \overline x\big), \\
# y^+ &= y + \sigma\,\big(b - A\,(2x^+ - x)\big).
# \end{aligned}
# $$
#
# A plus marks the new value, and $\tau$ and $\sigma$ are small step sizes. The first line moves each variable against
# its reduced cost, and *clip* pulls it back within its limits. The second raises the price of whatever is short, which
# is where $Ax$ falls below $b$. It looks one step ahead, at $2x^+ - x$, which keeps the two from circling each other.
#
# Each step is cheap, since it only multiplies by $A$ or its transpose. But after any number of steps, neither $x$ nor
# $y$ is quite right. The loop needs a true cut and a feasible plan, and we now get one from each.
#
# ### Any prices give a valid cut
#
# Take any $y$ at all, with its reduced costs $r$. A feasible $x$ has $Ax = b$, so it costs
# $c^\top x = b^\top y + r^\top x$. Each term $r_i x_i$ is least at one of the two limits of $x_i$. So
#
# $$Q \;\ge\; b^\top y + \sum_i \min\big(r_i \underline x_i,\; r_i \overline x_i\big).$$
#
# Every variable has finite limits, so the right side is a finite number. It is linear in $b$, so it is a cut. Poor
# prices give a weak cut, never a wrong one. The library's `lagrangian_cut` evaluates this formula.
#
# Let us test that with prices that no solver chose. We guess two parts of $y$, and leave the rest at 0.
#
# - `energy_price` belongs to the power balance. We guess that a kWh is worth its intraday price.
# - `level_price` belongs to the stores' level equations. We guess that a stored kWh is worth the day's mean price.
#
# Then we spoil both guesses with noise. The folded cell sets up one subproblem, and finds its `exact_eur` with HiGHS.
# It also defines `cost_certified_by`, which is the right side of the formula. (`zero` only gives the prices their
# shape.) If the formula is right, no guess can certify more than the exact cost, which is the table's first row.

# %% tags=["hide-input"]
problem = build_problem(small)
family = problem.families[0]
point = Point(loads=0.7 * problem.max_load, day_ahead_kwh=np.zeros((len(problem.families), 96)))
with ThreadPoolExecutor(1) as pool:
    exact_cut = ExactSubproblems(problem, Clock(), pool).evaluate(point, 0.0).cuts[0]
intraday_eur_kwh, zero = family.eur_kwh, np.zeros((2, *family.eur_kwh.shape))


def cost_certified_by(energy_price, level_price):
    cut = lagrangian_cut(problem, family, energy_price, zero + level_price, zero, zero)
    return cut.at(point.loads, point.day_ahead_kwh[0])


exact_eur = exact_cut.at(point.loads, point.day_ahead_kwh[0])

# %%
rng, certified_eur = np.random.default_rng(0), {}
for noise_eur_kwh in (0, 0.002, 0.02):
    # Surplus is free in this case, so energy is never worth less than 0.
    energy_price = np.maximum(rng.normal(intraday_eur_kwh, noise_eur_kwh), 0)
    level_price = rng.normal(intraday_eur_kwh.mean(), noise_eur_kwh, zero.shape)
    certified_eur[f"Noise of {noise_eur_kwh} EUR/kWh"] = cost_certified_by(
        energy_price, level_price
    )
pd.Series({"Exact": exact_eur} | certified_eur).round(1).to_frame("Cost, at least (EUR)")

# %% [markdown]
# Every cut stays below the exact cost. A sensible guess gives a useful bound. Heavy noise gives a useless one, but even
# that is true.
#
# Noise in the level prices is costly. If a stored kWh seems worth a little more in the next quarter, the formula counts
# on a full tank, and if a little less, on an empty one. But we need not keep those prices. Once energy has a price,
# each store trades alone, and one sweep through the day and back finds its best level prices. Here we repeat the last
# row with them. The energy prices are as noisy as before.

# %%
best_prices = best_level_prices(problem, energy_price, zero, zero)
mended_eur = cost_certified_by(energy_price, best_prices)
print(f"With the best level prices, the cost is at least {mended_eur:.1f} EUR")

# %% [markdown]
# That wins back much of what the noise cost. The solver mends its level prices in this way before it takes a bound.
#
# ### Any schedule can be repaired
#
# An unfinished $x$ breaks some equations, so we repair it. First we move its loads to the nearest ones that the station
# can serve. Then we pass once through the day. We follow its store levels as far as the limits allow, and raise the
# intraday curves to cover what is then short. Only a store's net flow is kept, so none charges and discharges at once.
#
# That can fail, because the scenarios may want purchases that no one falling curve can give. We then make their
# schedules more alike. At worst all share one schedule that serves the loads, and a flat curve buys it at any price. So
# a poor $x$ gives a poor plan, never an infeasible one, and both bounds are true whenever we stop.
#
# ## One quarter-hour at a time
#
# With drift, the first-order method chooses the loads too. It solves an LP, so it may choose a mixture of two demand
# segments, which no real tariff allows. Usually that gains it nothing. But it does gain when a limit of the station
# falls between the two.
#
# Take one quarter-hour at a station with no stores. Energy costs 0.10 EUR/kWh, and the grid can carry 70 kWh. There are
# two tariffs: at 0.60 EUR/kWh the drivers buy up to 40 kWh, and at 0.40 up to 100.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.4))
ax.plot([0, 40], [0, 20], color=COLOURS["electricity"], label="At 0.60 EUR/kWh")
ax.plot([0, 100], [0, 30], color=COLOURS["intraday"], label="At 0.40 EUR/kWh")
ax.plot([40, 100], [20, 30], "--", color=COLOURS["bound"], label="A mixture of the two")
ax.axvline(70, color=COLOURS["reference"], linestyle=":", label="The grid limit")
for margin_eur, colour, offset in (25, "bound", (-20, 4)), (21, "intraday", (6, -13)):
    ax.plot(70, margin_eur, "o", color=COLOURS[colour])
    ax.annotate(str(margin_eur), (70, margin_eur), offset, textcoords="offset points")
ax.set(
    xlabel="Load served (kWh)", ylabel="Sales less energy (EUR)", xlim=(0, 102), ylim=(0, 32)
)
ax.legend(loc="lower right", frameon=True, framealpha=1, edgecolor="none")
show(
    fig,
    "At the grid limit, a mixture of two tariffs promises 25 EUR. The best real tariff earns 21. The numbers are made up.",
    alt="Margin against load. Two lines rise from the origin, one to 20 EUR at 40 kWh and one to 30 EUR at 100 kWh. A dashed line joins their ends. At the grid limit of 70 kWh it lies 4 EUR above the better line.",
)

# %% [markdown]
# The high tariff earns 40 × 0.50 = 20 EUR. The low one fills the grid, and earns 70 × 0.30 = 21. The LP takes half of
# each, serves exactly 70 kWh, and counts 25 EUR. So its bound is too high by 4 EUR, and more steps cannot mend that.
#
# A MILP master would branch, but over a whole day that is slow. The dual values give a shorter way. Once they put a
# price on energy and on what the stores hold, no quarter-hour's sales affect another's. So we can do for each quarter
# what we just did by hand: try every segment within the grid limit, and keep the best, here 21 EUR. With hydrogen on
# sale too, we try every pair of segments.
#
# Add up those best earnings, and the most that the bids and the stores could earn at the same dual values. No plan can
# beat this sum, since each part of it was free to do its best alone. It is the argument of the first section, with the
# loads as variables too. So the sum is the master's bound, found with no branching.
#
# For the plan, we hold each quarter to its best segments, and run the method a little longer. In a near tie we take the
# segments closest to the present loads.
#
# Let us compare the two bounds on an hour of four such quarters. In the library's units, energy costs 100 EUR/MWh and
# the grid carries 280 kW. Each segment has one fixed tariff, so its lowest and highest price are the same.

# %%
tariffs = [
    Segment("electricity", t, price, price, 0, kwh)
    for t in (1, 2, 3, 4)
    for price, kwh in [(0.6, 40), (0.4, 100)]
]
hour = Case(
    scenarios=ScenarioTree(Scenarios([[100]]), Scenarios([[100] * 4])),
    demand=tariffs,
    market=Market(grid_limit_kw=4 * 70),
    battery=Battery(capacity_kwh=0),
    tank=Tank(capacity_kg=0),
)
mixed = build_model(hour)
pyo.TransformationFactory("core.relax_integer_vars").apply_to(mixed)
pyo.SolverFactory("highs").solve(mixed)
by_quarters = solve(hour, max_iterations=1)
print(f"The LP's bound: {mixed.profit_eur() / 4:.1f} EUR a quarter")
print(f"Ours, after one iteration: {by_quarters.upper_bound_eur / 4:.1f}")
print(f"Why it stopped: {by_quarters.reason}")

# %% [markdown]
# Our bound is the true optimum here. On a real day a little of the gap remains, because the stores still tie the
# quarters together. If that is more than you asked for, the L-shaped method goes on with its master.
#
# ## Beside other solvers
#
# Would a general solver have done as well? We tried it in a benchmark, which is too long to repeat here, so we read its
# stored results. Its case has unfiltered German prices of 2023, and made-up demand. A time is that of the whole
# command, from starting Python to writing the last file. The stored times are of our solver without its best level
# prices, and with other step sizes.
#
# We compare with three free solvers, our *peers*, and made their task easier where we could. We have no licence for
# CPLEX or Gurobi.
#
# - HiGHS ([Huangfu and Hall, 2018](../book/bibliography.md)) and SCIP are general solvers. They got the whole
#   mixed-integer model, with the tight revenue model and without the stores' binaries. HiGHS ran once with each of its
#   two usual methods for an LP, simplex and interior point.
# - mpi-sppy is a library for stochastic programs. It ran its L-shaped method in one process, on the LP relaxation. It
#   needed only to bring its bound within 1% of our profit.
#
# Each had 100 seconds to reach 1%, on trees of 12, 48, 99, 460 and 2,300 scenarios. The table shows how far it got.

# %% tags=["hide-input"]
speed, to_a_euro, study = (
    json.loads((DATA_FOLDER / f"results/{name}.json").read_text())
    for name in ("speed", "speed_to_a_euro", "paper_run")
)
NAMES = {
    "highs-simplex": "HiGHS, simplex",
    "highs-ipx": "HiGHS, interior point",
    "scip": "SCIP",
    "mpi-sppy": "mpi-sppy",
}
ladder, largest = speed["ladder"], {}
for peer, name in NAMES.items():
    largest[name] = "not even 12", ""
    for size, row in ladder[peer].items():
        if row["finished"]:
            largest[name] = ladder["ilsd"][size]["scenarios"], round(row["seconds"])
print(f"On {speed['ladder_setup']['hardware']}")
pd.DataFrame(largest, index=["Most scenarios finished", "Seconds for those"]).T

# %% [markdown]
# No peer came near 2,300 scenarios in that time. On the smallest tree, mpi-sppy's gap was still 28%.
#
# The fastest was HiGHS with its interior-point method. So we timed that one beside our solver, and asked both for a gap
# of 0.1%. For this run we added a tree of 168 scenarios. It ran on another machine, named below, as did the rest of
# this benchmark.

# %% tags=["hide-input"]
tight = speed["tight_ladder"].values()
ours = pd.DataFrame(
    [*(row["ours"] for row in tight), speed["targets"]["2023, paper's conventions, to 0.1%"]]
)
highs = pd.DataFrame(row["peer"] for row in tight).assign(scenarios=ours.scenarios)
highs = highs[highs.finished]
fig, ax = plt.subplots(figsize=(6.4, 3.8))
ax.loglog(highs.scenarios, highs.seconds, "s-", label="HiGHS, interior point")
ax.loglog(ours.scenarios, ours.seconds, "o-", color=COLOURS["profit"], label="Ours")
ax.axhline(
    speed["peer_limit_s"], color=COLOURS["reference"], linestyle=":", label="The time limit"
)
ax.set(xlabel="Scenarios", ylabel="Seconds to a gap of 0.1%")
ax.xaxis.set_major_formatter("{x:,.0f}")
ax.yaxis.set_major_formatter("{x:g}")
ax.legend(loc="upper right", bbox_to_anchor=(1, 0.92))
show(
    fig,
    "HiGHS's line ends at the last size that it finished. On small trees our time is mostly start-up.",
    alt="Log-log chart of seconds against scenarios. HiGHS climbs steeply towards the time limit by about a hundred scenarios. Our line stays at a few seconds there, and rises gently to 2,300 scenarios.",
)

# %% [markdown]
# The largest tree that HiGHS finished has 168 scenarios. It took 66 seconds and we took 2.2, so we were about 30 times
# as fast. To be fair to HiGHS, it solved these trees exactly, which is more than we asked.
#
# ### Our solver on other data
#
# Is that speed peculiar to one case? The benchmark has twelve cases of 2,300 scenarios, all with made-up demand. The
# *shipped case* is the one that chapter 8 solves as you read, and the rest have real prices. They also differ in two
# more ways.
#
# - **The tree** ([chapter 5](05_scenarios.ipynb)). In an *independent* one, the same intraday scenarios follow every
#   day-ahead scenario. In a *conditional* one, each has its own.
# - **The station** ([chapter 9](09_case_study.ipynb#a-more-realistic-case)). The *physical* one has slower devices than
#   the paper's, and pays to throw energy away. The *strict* one may throw none away.

# %% tags=["hide-input"]
timed = pd.DataFrame(speed["targets"] | speed["other_data"]).T
for stored_words, words in {
    "^2023": "Germany 2023",
    " tree|, to [0-9.]+%": "",
    "paper's conventions": "paper's station",
    "the format's defaults|physical, surplus forbidden": "strict station",
    "physical": "physical station",
    "surplus forbidden": "strict station",
    ", 2024$": ", prices of 2024",
    " x ": " × ",
}.items():
    timed.index = timed.index.str.replace(stored_words, words, regex=True)
is_usual = (timed.scenarios == 2300) & (timed.target_gap == 0.01)
cases = timed[is_usual]
print(f"{speed['command']}, on {speed['hardware']}")
print(*(f"{package} {version}" for package, version in speed["versions"].items()), sep=", ")
pd.DataFrame(
    {"Seconds to 1%": cases.seconds, "Iterations": cases.iterations}
).infer_objects().round(1)

# %% [markdown]
# Every case takes 4 to 13 seconds, and at most three iterations. The slowest is the strict station in the crisis year
# 2022. Read the times loosely: the machine is virtual, and all rows but the first are single runs.
#
# What does a tighter gap cost, or a larger tree? The next table repeats the first row, and then varies it. Its last
# four rows are small trees, named by their day-ahead × intraday scenarios. They have the physical station, or the
# variant that the row names. Its limits tempt the LP to mix segments or to waste energy.

# %% tags=["hide-input"]
further = pd.concat([cases[:1], timed[~is_usual & (timed.target_gap != 0.0015)]])
pd.DataFrame(
    {
        "Scenarios": further.scenarios,
        "Gap asked": further.target_gap.map(lambda gap: f"{100 * gap:g}%"),
        "Seconds": further.seconds,
        "Memory (MiB)": further.peak_mib,
    }
).infer_objects().round(1)

# %% [markdown]
# On the case of 2023, 1% takes 5 seconds, 0.1% takes 9, and 0.02% takes 20. Ten times the scenarios take seven times as
# long. Even the largest tree fits in a laptop's memory. The four small trees reach 0.1% in at most 3 seconds.
#
# ### To the last euro
#
# A gap of 1% is 15 to 40 EUR here, and the questions that we ask of a plan often have answers of a few euros. So a
# second study asks the solver for `gap_eur=1`, and allows it four iterations. Each tree has 46 × 50 unfiltered German
# days of one year. We tuned the solver on other draws from the same years. These times leave out Python's start-up.

# %% tags=["hide-input"]
COLUMNS = {
    "gap_eur": "Gap (EUR)",
    "passes": "Iterations",
    "seconds": "Seconds",
    "cpu_seconds": "CPU seconds",
}
euro = pd.DataFrame(to_a_euro["cases"])
euro.index = [f"Germany {row.year}, {row.station} station" for row in euro.itertuples()]
print(f"{to_a_euro['command']}, on {to_a_euro['hardware']}")
euro[list(COLUMNS)].rename(columns=COLUMNS, index=lambda name: name.replace("paper", "paper's"))

# %% [markdown]
# With the paper's station, three iterations reach 1 EUR in every year. With the physical station they do so only in
# 2024. The other two years stay near 2 EUR, and the fourth iteration gains little.
#
# The likely cause is the model's binaries. The bound may still share a quarter-hour between charging and discharging,
# which wastes energy for free. The physical station would otherwise pay for that waste. The bound may also count on a
# mixture of segments, where the stores tie the quarters together. We do not know how much of the 2 EUR a better plan
# could earn.
#
# Seconds above the CPU seconds mean that the machine was busy with other work. To time the solver on yours, use
# `make study NAME=speed_to_a_euro`.
#
# The German day-ahead prices of both studies are from Bundesnetzagentur | SMARD.de (CC BY 4.0), their German intraday
# prices from EPEX SPOT and EXAA, and the Spanish prices from OMIE.
#
# ## Did our changes slow the paper's method?
#
# [Chapter 8](08_scale.ipynb) tests the paper's ILSD on cases from the paper's own pipeline. We also ran it on a harder
# case, the unfiltered prices of 2023, and this part is about that run. It departs from the paper in two ways that could
# change the number of iterations.
#
# - Its subproblems are solved by the first-order method, so its cuts are a little weak.
# - Its revenue is linearised in the scaled units of [chapter 3](03_linearisation.ipynb), not the paper's raw ones.
#
# To measure both, we repeated it on the first 4 × 8 of its scenarios, where exact subproblems are quick. No run
# reached 1% in 162 iterations, so the table counts the iterations to wider gaps.

# %% tags=["hide-input"]
VARIANTS = {
    "raw_units": "Exact subproblems, raw units",
    "exact": "Exact subproblems, scaled units",
    "kernel": "First-order, scaled units: the 2023 run",
}
counts = {}
for variant, name in VARIANTS.items():
    run = pd.DataFrame(study["small_tree"][variant])
    counts[name] = {
        f"To {percent}%": run.iteration[run.gap <= percent / 100].min()
        for percent in (15, 10, 7)
    } | {"Gap after 162 (%)": round(100 * run.gap[161], 1)}
counts = pd.DataFrame.from_dict(counts, orient="index")
print(f"{study['command']}, on {study['hardware']}")
counts

# %% [markdown]
# So on this tree our changes did not slow the method. The three runs need similar numbers of iterations, and none is
# ahead at every gap. All end near 5%.
#
# A weak cut understates the cost, so a plan looks better than it is. We checked how much at two points of the full-size
# run, by solving subproblems exactly.
#
# | Point | Subproblems checked | Cost understated by | Gap at that point |
# |---|---|---|---|
# | Iteration 162 | 4 of 46 | At most 0.18 EUR | 95 EUR |
# | The best plan | All 46 | 0.8 EUR on average | 41 EUR |
#
# Some details of the 2023 run remain.
#
# - Each master was solved to within 0.1%. We solved its LP relaxation first. An integer solution always lay that close
#   to it, so no branching was needed.
# - The gap is the paper's, from its footnote 3. Its lower bound is the best proposal's own profit, with the
#   subproblems' cost read from the cuts. No plan is repaired, so that bound may be too high by the cuts' shortfall.
# - Its minutes count only the time for which the loop had its core.
# - ILSD and plain Benders were both resumed three times on other machines of the same kind: ILSD after iterations 390,
#   509 and 625. Each time the solvers lost their warm start, which cost some minutes.
# - The breaks may also have helped ILSD. Its best plan rose by 11 EUR in all over the ten iterations after each, and
#   weaker cuts explain only part of the last rise. Without those 11 EUR its gap would end at 1.4%, not 1.1%.
#
# To repeat the run, use `make study NAME=paper_run`.
#
# ## Pricing out the time coupling
#
# The L-shaped method splits the problem by scenario. Section VI of the paper suggests splitting it by time as well, to
# get still smaller pieces. Only the stores' level equations, (3a) and (5a), tie one hour to the next. Remove them, and
# the day falls into 24 separate hours. The four quarters of an hour stay together, since they share a day-ahead bid.
#
# But then each hour could empty a full store for free. So we put a price on breaking each equation. Write the level
# equations as $g_k(x) = 0$, give each a price $y_k$, and solve
#
# $$\max_x\; \text{profit}(x) - \sum_k y_k\, g_k(x)$$
#
# under the other constraints alone. In effect, a quarter pays for what it finds in a store, and is paid for what it
# leaves there. This is a **Lagrangian relaxation**. A true plan has every $g_k = 0$ and keeps its profit, so at any
# prices the maximum is an upper bound. How loose is it?
#
# The best prices are the dual values of the level equations. To get them we solve `small` as an LP, with its binaries
# relaxed. Each dual value includes its scenario's probability, `weight`, which we divide out.

# %%
m = build_model(small, mode_binaries=False, revenue_tolerance=1e-4)
pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
endings = [pyo.SolverFactory("highs").solve(m)]
coupled_eur = m.profit_eur()

weight = small.scenarios.leaf_probability[0]  # all leaves are equally likely
equations = [row for store in (m.battery, m.tank) for row in store.level_balance.values()]
duals = [m.dual[row] / weight for row in equations]
stock_price = np.reshape(
    duals, (2, DAY_AHEAD, INTRADAY, 96)
)  # for each store, leaf and quarter

# %% [markdown]
# With those very prices nothing is lost: that is strong duality. But there is one for every store, quarter and
# scenario, and finding them is as hard as the original problem. Could a few prices do nearly as well?
#
# `bound_lost_eur` solves the relaxation at given prices, and returns how far its bound lies above the LP's optimum. In
# Pyomo, $g_k$ is `row.body - row.upper`.
#
# We get fewer prices by averaging the best ones. The array `stock_price` has four axes: store, day-ahead scenario,
# intraday scenario and quarter. Averaging over the last three leaves one price for each store. Each later row of the
# table keeps one more axis.

# %%
for part in m.battery.level_balance, m.tank.level_balance, m.profit_eur:
    part.deactivate()


def bound_lost_eur(prices):
    each = np.broadcast_to(prices, stock_price.shape).ravel()
    paid = sum(y * (row.body - row.upper) for y, row in zip(each, equations, strict=True))
    m.del_component("lagrangian")
    m.lagrangian = pyo.Objective(expr=m.profit_eur.expr - weight * paid, sense=pyo.maximize)
    endings.append(pyo.SolverFactory("highs").solve(m))
    return m.lagrangian() - coupled_eur


averaged_axes = {
    "A price for each store": (1, 2, 3),
    "... and quarter": (1, 2),
    "... and day-ahead scenario": (2,),
    "... and intraday scenario": (),
}
lost_eur = {
    name: bound_lost_eur(stock_price.mean(axis=axes, keepdims=True))
    for name, axes in averaged_axes.items()
}
pd.Series(lost_eur).abs().round(1).to_frame("The bound rises by (EUR)")

# %% [markdown]
# The last row keeps every price, and loses nothing. Now look at the second, which has only 2 × 96 prices. With the
# parameters as printed, it loosens the bound by about 0.4% of the profit of some 7,200 EUR. We only averaged the exact
# prices, and a search for the best few prices might lose less.
#
# So splitting the day by time is a fair way to a rough bound. Of the prices that we tried, only the full set gave a
# tight one, and that is what our first-order method finds.
#
# ## Exercises
#
# **Exercise 1 (open-ended).** Blend the prices by quarter with the exact ones, and see how the lost bound depends on
# the blend. What shape must the curve have, and what does that suggest for an algorithm?

# %% tags=["solution"]
by_quarter = stock_price.mean(axis=(1, 2), keepdims=True)
halfway_eur = bound_lost_eur((by_quarter + stock_price) / 2)
print(f"Lost at one end {lost_eur['... and quarter']:.1f} EUR, halfway {halfway_eur:.1f} EUR")

# %% [markdown] tags=["solution"]
# The bound is a maximum of functions that are linear in the prices, so it is convex in them, and halfway can lose at
# most half. Any method for convex minimisation can therefore improve the prices, with the violation of the level
# equations as its gradient. Each step costs 24 small problems that can run in parallel, and those may keep their
# binaries.

# %% [markdown]
# ## Checks
#
# The folded cell holds these results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY_AHEAD=3, INTRADAY=4):
    quiet_eur, noisy_eur, loud_eur = certified_eur.values()
    assert loud_eur < noisy_eur < quiet_eur <= exact_eur
    assert loud_eur < mended_eur <= exact_eur
    assert all(map(pyo.check_optimal_termination, endings))
    assert min(lost_eur.values()) > -1e-4 and abs(lost_eur["... and intraday scenario"]) < 1e-3
    headline(
        "time_decoupling_loss",
        lost_eur["... and quarter"] / coupled_eur,
        expected=0.0039,
        within=0.002,
        why="a degenerate LP has many dual solutions",
        fmt=".2%",
    )

    assert np.allclose([mixed.profit_eur(), by_quarters.upper_bound_eur], [100, 84], atol=0.2)

    # What the text quotes from the stored studies.
    assert speed["peer_limit_s"] == 100 and largest["HiGHS, interior point"] == (99, 30)
    assert not any(ladder[peer].get("20 x 23", {}).get("finished") for peer in NAMES)
    assert round(ladder["mpi-sppy"]["3 x 4"]["gap"], 2) == 0.28
    assert not any(ladder[peer]["46 x 50"]["finished"] for peer in NAMES)
    assert (timed.status == "optimal").all() and len(cases) == 12
    assert [round(cases.seconds.min()), round(cases.seconds.max())] == [4, 13]
    assert (
        cases.iterations.max() == 3
        and "2022, conditional" in cases.seconds.astype(float).idxmax()
    )
    peer, beside = highs.iloc[-1], ours.iloc[len(highs) - 1]
    assert (peer.scenarios, round(peer.seconds), round(beside.seconds, 1)) == (168, 66, 2.2)
    assert round(peer.seconds / beside.seconds) == 29 and highs.gap.max() < 1e-5
    assert further.seconds.iloc[:3].map(round).tolist() == [5, 9, 20]
    assert round(further.seconds.iloc[4:].max()) == 3
    assert round(further.seconds.iloc[3] / further.seconds.iloc[0]) == 7
    is_reached = euro.gap_eur <= 1
    assert is_reached.tolist() == [True, False, True, False, True, True]
    assert euro.station.tolist() == ["paper", "physical"] * 3
    assert euro.passes.tolist() == [3 if reached else 4 for reached in is_reached]
    for *_, third_eur, fourth_eur in euro.gap_by_pass_eur[~is_reached]:
        assert round(fourth_eur) == 2 and third_eur - fourth_eur < 0.3
    assert euro.profit_eur.between(1500, 4100).all()
    iterations, last_gaps = counts.iloc[:, :3], counts.iloc[:, 3]
    assert counts.idxmin().nunique() > 1
    assert (iterations.max() < 1.3 * iterations.min()).all()
    assert last_gaps.tolist() == [5.0, 5.0, 5.1]
    shortfall_eur = study["kernel_shortfall_eur"]
    assert max(shortfall_eur) == 0.18 and min(shortfall_eur) >= 0
    at_best_eur = study["best_plan_shortfall_eur"]  # the 46 are equally likely
    assert len(at_best_eur) == 46 and min(at_best_eur) >= 0
    assert round(np.mean(at_best_eur), 1) == 0.8
    at_size = study["runs"]["ilsd"]
    assert round(at_size["upper_eur"][161] - at_size["lower_eur"][161]) == 95
    assert round(at_size["upper_eur"][-1] - at_size["lower_eur"][-1]) == 41
    best_eur, bound_eur = at_size["lower_eur"], at_size["upper_eur"][-1]
    rise_eur = sum(best_eur[last + 9] - best_eur[last - 1] for last in (390, 509, 625))
    assert round(rise_eur) == 11
    assert round(at_size["gap"][-1] + rise_eur / bound_eur, 3) == 0.014
    searches = [study["runs"][name]["search"] for name in ("ilsd", "benders")]
    assert not any("branch" in search for search in searches)
    assert round(coupled_eur, -2) == 7200

    # The solutions
    assert halfway_eur <= lost_eur["... and quarter"] / 2 + 1e-3
