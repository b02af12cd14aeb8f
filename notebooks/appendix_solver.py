# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How does the fast solver compare?
#
# [Chapter 8](08_scale.ipynb) coded our first-order method for a small LP. This appendix shows how it copes with the
# company's binaries. Then it times the method beside three free solvers, which fall far behind on large trees.
#
# Two shorter parts return to the paper's own method, and to its idea of splitting the day by time. You can read each
# part by itself.
#
# **Aims.** Tighten a relaxation with dual values. Read a benchmark with care.
#
# **Prerequisites.** Chapter 8.
#
# **Running time.** About 20 seconds on two cores; 20 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The last part uses chapter 8's case with only a few scenarios. Its text describes the parameters as printed.


# %% tags=["parameters"]
DAY_AHEAD = 3  # Day-ahead scenarios. Try 1 or 5.
INTRADAY = 4  # Intraday scenarios after each of them. Try 1 or 6.

# %% tags=["hide-input"]
import json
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
from chargco_lib.notebook import COLOURS, as_printed, headline, say, show, use_style
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
full_case = shipped_case("paper")
tree = ScenarioTree(
    Scenarios(full_case.scenarios.day_ahead.eur_mwh[:DAY_AHEAD]),
    Scenarios(full_case.scenarios.intraday.eur_mwh[:INTRADAY]),
)
small = replace(full_case, scenarios=tree)

# %% [markdown]
# ## One quarter-hour at a time
#
# The first-order method solves an LP. So it may choose a mixture of two demand segments, which no real tariff allows.
# The mixture can promise more than any tariff earns.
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
# The high tariff earns 40 × 0.50 = 20 EUR. The low one fills the grid, and earns 70 × 0.30 = 21. Without the grid
# limit, it would sell 100 kWh and earn 30. The LP mixes half of that with half of the high tariff. It sells (100 + 40)
# / 2 = 70 kWh, and counts (30 + 20) / 2 = 25 EUR. Solving the LP more exactly cannot mend that.
#
# We found the true 21 by trying both tariffs. That was easy, because energy had a known cost, and the quarter stood
# alone. On a real day, the bids and the stores tie the quarters together.
#
# The dual values untie them. They put a price on each quarter's energy, like our 0.10 EUR/kWh, and on what the stores
# hold. Let every quarter buy at those prices, and its sales no longer affect another's. So it can try every segment,
# and keep the best.
#
# Let the bids and the stores trade at those prices too, each for its own profit, and add up what all the parts earn. In
# a real plan, their payments to each other cancel. So no plan can beat this sum, in which each part does its best
# alone.
#
# That gives us a bound, with no branching. Here it is beside the LP's bound, for an hour of four quarters like our
# example.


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

# %% [markdown]
# Our bound is the true optimum here. On a real day a little gap remains, because the stores tie the quarters together.
#
# ### From a rough schedule to a plan
#
# A bound is not yet a plan. For that, we hold each quarter to its best segments, and take some more first-order steps.
# That gives each scenario a *schedule* for its devices, which still breaks some equations. We repair it in one
# pass through the day. We keep its store levels as far as the limits allow, and raise the intraday curves to buy any
# energy that is then missing.
#
# The repair can fail. One scenario may need 50 kWh at a low price, and another 80 kWh at a high one. No falling curve
# buys both. We then make their schedules more alike. At worst all share one schedule, which a flat curve buys at any
# price. So whenever we stop, we have a feasible plan and a true bound.
#
# ## Beside other solvers
#
# Would a general solver have done as well? [A stored benchmark](../book/studies.md) asks three free ones, on unfiltered
# German prices of 2023 and made-up demand. A time covers the whole command, from starting Python to writing the last
# file.
#
# We made their task easier where we could. HiGHS ([Huangfu and Hall, 2018](../book/bibliography.md)) and SCIP got the
# whole MILP, with our tight revenue model and without the stores' binaries. The library mpi-sppy ran its L-shaped
# method in one process, on the LP relaxation.
#
# Each had 100 seconds to reach a gap of 1%, on trees of 12 to 2,300 scenarios. The table shows the largest that it
# finished.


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
pd.DataFrame(largest, index=["Scenarios", "Seconds"]).T

# %% [markdown]
# None came near 2,300. The fastest was HiGHS's interior-point method, so we timed that beside our solver, to a gap of
# 0.1%. This second test adds a tree of 168 scenarios, which the first did not try.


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

# %% tags=["remove-input"]
peer, beside = highs.iloc[-1], ours.iloc[len(highs) - 1]
say(
    f"On {peer.scenarios} scenarios, HiGHS took **{peer.seconds:.0f} seconds**, and we took **{beside.seconds:.1f}**."
)

# %% [markdown]
# To be fair to HiGHS, it solved these trees exactly, which is more than we asked.
#
# ### Our solver on other data
#
# Is that speed peculiar to one case? The benchmark has twelve cases of 2,300 scenarios. All but the shipped one have
# real prices. Their [trees](05_scenarios.ipynb#two-trees) and [stations](09_case_study.ipynb#a-more-realistic-case)
# differ too. The *physical* station is chapter 9's realistic one. The *strict* station is the same, forbidden to throw
# energy away.
#
# Read the times loosely: most are single runs, on another machine than the rival solvers' table.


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
print(f"Commit {speed['commit'][:7]}, on {speed['hardware']}")
cases.seconds.astype(float).round(1).to_frame("Seconds to 1%")

# %% [markdown]
# What does a tighter gap cost, or a larger tree? The next table varies the first row. The largest tree adds days of
# 2024.

# %% tags=["hide-input"]
further = timed[timed.index.str.match("Germany 2023( and 2024)?, paper's")]
pd.DataFrame(
    {
        "Seconds": further.seconds.to_numpy(float).round(1),
        "Memory (MiB)": further.peak_mib.to_numpy(int),
    },
    [
        f"{row.scenarios:,} scenarios to {100 * row.target_gap:g}%"
        for row in further.itertuples()
    ],
)

# %% [markdown]
# ### To the last euro
#
# The questions that we ask of a plan often have answers of a few euros. So a second study asks for `gap_eur=1`, and
# allows a few iterations. Each tree has 46 × 50 unfiltered German days of one year. We tuned the solver on other draws
# from the same years.

# %% tags=["hide-input"]
COLUMNS = {"gap_eur": "Gap (EUR)", "passes": "Iterations", "cpu_seconds": "CPU seconds"}
euro = pd.DataFrame(to_a_euro["cases"])
euro.index = [
    f"{row.year}, {row.station}".replace("paper", "paper's") for row in euro.itertuples()
]
print(f"Commit {to_a_euro['commit'][:7]}, on {to_a_euro['hardware']}")
euro[list(COLUMNS)].rename(columns=COLUMNS).round(1)

# %% tags=["remove-input"]
say(
    f"It reaches 1 EUR in **{(euro.gap_eur <= 1).sum()} of {len(euro)}** cases, and its widest gap is {euro.gap_eur.max():.1f} EUR."
)

# %% [markdown]
# The physical station is the harder one. We traced its gap on two other trees of 2022, and most of it came from the
# demand segments. In a few quarter-hours the bound still counts on a mixture of two, and a plan must choose one.
#
# The German day-ahead prices are from Bundesnetzagentur | SMARD.de (CC BY 4.0), the German intraday prices from EPEX
# SPOT and EXAA, and the Spanish prices from OMIE.
#
# ## Did our changes slow the paper's method?
#
# On [the harder case of 2023](08_scale.ipynb#a-harder-case), our run of ILSD, the paper's L-shaped method, needed four
# times the iterations that the paper reports. We had made two changes: first-order subproblems, and scaled units for
# the linearised revenue. Were they to blame?
#
# We repeated the run on 4 × 8 of its scenarios, where exact subproblems are quick. The table counts the iterations to
# each gap.


# %% tags=["hide-input"]
VARIANTS = {
    "raw_units": "Exact, raw units",
    "exact": "Exact, scaled units",
    "kernel": "First-order, scaled units",
}
counts = {}
for variant, name in VARIANTS.items():
    run = pd.DataFrame(study["small_tree"][variant])
    counts[name] = {
        f"To {percent}%": run.iteration[run.gap <= percent / 100].min()
        for percent in (15, 10, 7)
    }
counts = pd.DataFrame.from_dict(counts, orient="index")
counts

# %% [markdown]
# On this tree our changes did not slow the method. No run is ahead at every gap, and all are near 5% after 162
# iterations.
#
# A first-order subproblem is solved only roughly, so its cut understates the cost, and flatters a plan. So we solved
# the full-size run's best plan again, exactly. Its cost was 0.8 EUR higher, against a gap of 41 EUR.
#
# Two details matter only if you repeat the full-size run. Each master was solved to within 0.1%, which never needed
# branching. And we resumed ILSD after iterations 390, 509 and 625, each time without its warm start. Its best plan rose
# by 11 EUR
# in all over the ten iterations after those breaks.
#
# ## Pricing out the time coupling
#
# The L-shaped method splits the problem by scenario. Section VI of the paper suggests splitting it by time as well.
# Only the stores' level equations tie one hour to the next. Remove them, and the day falls into 24 separate hours.
#
# But then each hour could empty a full tank for free. So we charge a quarter for what it finds in a store, and pay it
# for what it leaves there. Let $x$ stand for all the variables, and write the level equations as $g_k(x) = 0$. Give
# each a price $y_k$, and solve
#
# $$\max_x\; \text{profit}(x) - \sum_k y_k\, g_k(x).$$
#
# This is a **Lagrangian relaxation**. A true plan has every $g_k = 0$ and keeps its profit, so at any prices the
# maximum is an upper bound. We try it on the model's LP relaxation, where the best prices are the level equations' dual
# values.


# %%
m = build_model(small, mode_binaries=False, revenue_tolerance=1e-4)
pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
endings = [pyo.SolverFactory("highs").solve(m)]
coupled_eur = m.profit_eur()

weight = small.scenarios.leaf_probability[0]  # all leaves are equally likely
equations = [row for store in (m.battery, m.tank) for row in store.level_balance.values()]
duals = [m.dual[row] / weight for row in equations]
# One price for each store, day-ahead scenario, intraday scenario and quarter.
stock_price = np.reshape(duals, (2, DAY_AHEAD, INTRADAY, 96))

# %% [markdown]
# With those very prices nothing is lost, by strong duality. But finding them all is as hard as the original problem.
# Could a few do nearly as well? We replace them by their mean: first over the intraday scenarios, then over all
# scenarios, and then over the day too. The more the bound rises, the less it tells us.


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
    "All the prices": (),
    "Same in all intraday scenarios": (2,),
    "Same in all scenarios": (1, 2),
    "Same all day, too": (1, 2, 3),
}
lost_eur = {
    name: bound_lost_eur(stock_price.mean(axis=axes, keepdims=True))
    for name, axes in averaged_axes.items()
}
pd.Series(lost_eur).abs().round(1).to_frame("The bound rises by (EUR)")

# %% tags=["remove-input"]
loss = lost_eur["Same in all scenarios"] / coupled_eur
say(f"With one price for each store and quarter, the bound loosens by **{loss:.2%}**.")

# %% [markdown]
# So splitting the day by time is a fair way to a rough bound. Of the prices that we tried, only the full set gave a
# tight one, and that is what our first-order method finds.
#
# ## Checks
#
# The folded cell holds these results to their stored values.


# %% tags=["checks", "hide-cell"]
if as_printed(globals(), DAY_AHEAD=3, INTRADAY=4):
    assert all(map(pyo.check_optimal_termination, endings))
    assert min(lost_eur.values()) > -1e-4 and abs(lost_eur["All the prices"]) < 1e-3
    headline(
        "time_decoupling_loss",
        loss,
        expected=0.0039,
        within=0.002,
        why="a degenerate LP has many dual solutions",
        fmt=".2%",
    )

    assert np.allclose([mixed.profit_eur(), by_quarters.upper_bound_eur], [100, 84], atol=0.2)

    # What the text quotes from the stored studies.
    assert speed["peer_limit_s"] == 100
    assert (
        max(largest, key=lambda name: np.nan_to_num(pd.to_numeric(largest[name][0], "coerce")))
        == NAMES["highs-ipx"]
    )
    assert not any(ladder[peer].get("20 x 23", {}).get("finished") for peer in NAMES)
    assert not any(ladder[peer]["46 x 50"]["finished"] for peer in NAMES)
    assert (timed.status == "optimal").all() and len(cases) == 12
    assert peer.seconds > 10 * beside.seconds and highs.gap.max() < 1e-5
    assert len(further) == 4 and further.scenarios.max() == 23_000
    by_station = euro.groupby("station").gap_eur.max()
    assert by_station["paper"] <= 1 and by_station["paper"] < by_station["physical"] < 2.5
    assert counts.idxmin().nunique() > 1 and (counts.max() < 1.3 * counts.min()).all()
    assert all(round(study["small_tree"][name]["gap"][161], 2) == 0.05 for name in VARIANTS)
    at_best_eur = study["best_plan_shortfall_eur"]  # the 46 are equally likely
    assert len(at_best_eur) == 46 and min(at_best_eur) >= 0
    assert round(np.mean(at_best_eur), 1) == 0.8
    at_size = study["runs"]["ilsd"]
    assert round(at_size["upper_eur"][-1] - at_size["lower_eur"][-1]) == 41
    best_eur = at_size["lower_eur"]
    rise_eur = sum(best_eur[last + 9] - best_eur[last - 1] for last in (390, 509, 625))
    assert round(rise_eur) == 11
    searches = [study["runs"][name]["search"] for name in ("ilsd", "benders")]
    assert not any("branch" in search for search in searches)
