# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which tree earns most?
#
# A plan is only as good as its scenarios. Does it earn more on unseen days if its tree is larger? Does it matter
# whether a GAN draws the scenarios, or how the two auctions are joined?
#
# In our study it mattered little. The largest of eight trees earned most, but the best and the worst were less than
# half a percent of the profit apart.
#
# This test is ours. [Sohrabi et al. (2025)](../book/bibliography.md) use a GAN and, as we read their indices, an
# independent tree.
#
# **Aims.** Tell what a tree promises from what it earns. Judge a comparison that depends on a random draw.
#
# **Prerequisites.** The two kinds of tree in [chapter 5](05_scenarios.ipynb), and the settlement of
# [chapter 10](10_does_it_pay.ipynb).
#
# **Running time.** About 10 seconds on two cores; 10 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# You can choose the tree that we try first.

# %% tags=["parameters"]
COUNT = (3, 3)  # Day-ahead scenarios, and intraday scenarios under each. Try (10, 10).
TREE = "conditional"  # Try "independent".
SEED = 0  # The luck of the draw. Try 1 or 2.

# %% tags=["hide-input"]
import json
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from chargco_lib import (
    draw_tree,
    modelled_intraday_prices,
    shipped_case,
    shipped_day_ahead_prices,
    solve,
)
from chargco_lib.notebook import COLOURS, as_printed, show, use_style
from chargco_lib.scenarios.days import paired_days
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.trading.day import trade_day

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
year = paired_days(shipped_day_ahead_prices(), modelled_intraday_prices())

# %% [markdown]
# ## Testing one tree
#
# The test has three steps. Draw a tree from some days. Solve the `physical` station on it. Then let that one plan trade
# other days, which the tree has not seen. Unlike in chapter 10, we do not draw a new tree each morning.
#
# Here is a small example. `year` holds the days of 2018, with real day-ahead prices and **modelled** intraday prices.
# Every second day goes into the tree. Of the others we take ten, spread over the year, as the test. `trade_day` takes the plan
# through one day's auctions and settlement, as in chapter 10.

# %%
seen, unseen = year[::2], year[1::38]
tree = draw_tree(seen, count=COUNT, tree=TREE, seed=SEED)
case = replace(shipped_case("physical"), scenarios=tree)
result = solve(case, gap=0.001)

days = [
    trade_day(case, result.plan, day_ahead, intraday)
    for day_ahead, intraday in zip(unseen.day_ahead, unseen.intraday, strict=True)
]

# %% tags=["hide-input"]
outcome = {
    "Promised (EUR a day)": result.profit_eur,
    "Earned (EUR a day)": np.mean([day.profit_eur for day in days]),
    "Imbalance (kWh a day)": np.mean([day.shortfall_kwh + day.surplus_kwh for day in days]),
}
pd.DataFrame(outcome, index=[f"{TREE}, {COUNT[0]} × {COUNT[1]}"]).round().astype(int)

# %% [markdown]
# These three numbers describe a tree.
#
# - The **promise** is the plan's expected profit on its own tree.
# - What it **earned** is its mean profit on the test days. That may be more or less than the promise, since those days
#   have their own price level.
# - The **imbalance** is the energy that it bought too much or too little, and had to settle at a penalty.
#
# To compare two trees, compare what they *earn* on the same test days. Try it: change only `SEED`, and see how much the
# luck of the draw is worth.
#
# ## Eight trees on real prices
#
# A stored study does this with real German prices in both auctions, and modelled demand. Your parameters do not change
# it. Each tree is drawn from the 206 days of 2019 that pass chapter 5's outlier filter. Its plan then trades every
# tenth day of 2020, which makes 37 days. The trees differ in three ways:
#
# - **Source.** The scenarios come from those days directly ("history"), or from a GAN trained on them.
# - **Kind.** In a conditional tree, each day-ahead scenario has its own intraday scenarios. In an independent tree, all
#   share the same ones.
# - **Size.** 5 × 8 means 5 day-ahead scenarios, with 8 intraday scenarios after each.
#
# Chapter 5 warned that history has few days for a tree of 46 × 50. We draw one all the same, so its day-ahead scenarios
# borrow their spreads from many of the same days.
#
# Drawing a tree involves chance, so we draw each three times, except the largest, which we draw once. Profit swings
# from day to day, so we subtract what one tree earned on the same days. That **base** is the middle size from history,
# the conditional tree of 10 × 10.
#
# In the figure, a dot further right is a tree that earned more. Its black interval shows how much other test days might
# move it. The orange marks are its single draws.

# %% tags=["hide-input"]
stored = json.loads((DATA_FOLDER / "results/backtest_trees.json").read_text())
trees = pd.DataFrame(stored["trees"]).assign(leaves=lambda t: t["count"].map(np.prod))
trees.index = [
    f"{'GAN' if t.source == 'gan' else 'History'}, {t.tree}, {t.count[0]}×{t.count[1]}"
    for t in trees.itertuples()
]
base = trees.iloc[0]
trees = trees.sort_values(["tree", "source", "leaves"], ascending=[True, False, True])


def larger_gap_eur(row):
    return max(t.upper_bound_eur - t.planned_eur for t in (row, base))


fig, ax = plt.subplots(figsize=(6.4, 4))
for y, row in enumerate(trees.itertuples()):
    gap_eur = larger_gap_eur(row)
    band = ax.barh(y, 2 * gap_eur, left=-gap_eur, height=0.3, color="0.85", lw=0)
    reach = row.high_eur - row.over_base_eur
    interval = ax.errorbar(row.over_base_eur, y, xerr=reach, fmt="o", color="black")
    draws = np.array(row.earned_by_seed_eur) - np.mean(base.earned_by_seed_eur)
    (ticks,) = ax.plot(
        draws, np.full(len(draws), y + 0.25), "|", color=COLOURS["accent"], ms=7, mew=1.6
    )
ax.axvline(0, color=COLOURS["reference"], lw=1)
ax.set_yticks(range(len(trees)), trees.index)
ax.set(xlabel="Earned over the base (EUR a day)", ylim=(len(trees) - 0.4, -0.6))
labels = ["Mean and 95% interval", "Single draws", "Solver's gap"]
fig.legend([interval, ticks, band], labels, loc="outside upper right", ncols=3)
show(
    fig,
    "On unseen real days, every other tree earned more than the base, and they differ little among themselves.",
    alt="Dot and interval plot with one row for each kind and size of tree, showing profit relative to the base tree, with marks for single draws and a grey band for the solver's gap.",
)

# %% [markdown]
# The main finding is how close the dots are. **All eight trees lie within 27 EUR a day, which is 0.4% of the profit.**
# Luck alone moves a tree by much of that: the base's own three draws lie about 16 EUR apart.
#
# The table adds each tree's promise and imbalance, per day. Its last column calls a tree *better* than the base only if
# neither kind of luck explains the lead. The interval must clear the solver's gap of about 4 EUR, and the tree's worst
# draw must beat the base's best.


# %% tags=["hide-input"]
def verdict(row):
    gap_eur = larger_gap_eur(row)
    if row.low_eur > gap_eur and min(row.earned_by_seed_eur) > max(base.earned_by_seed_eur):
        return "better"
    if row.high_eur < -gap_eur and max(row.earned_by_seed_eur) < min(base.earned_by_seed_eur):
        return "worse"
    return "the base" if row.Index == base.name else "unresolved"


trees["verdict"] = [verdict(row) for row in trees.itertuples()]
headings = {
    "planned_eur": "Promised (EUR)",
    "over_base_eur": "Earned over the base (EUR)",
    "imbalance_kwh": "Imbalance (kWh)",
}
table = trees[list(headings)].round().astype(int).rename(columns=headings)
table.assign(Verdict=trees.verdict)

# %% [markdown]
# The base happened to earn least, so several trees beat it. That does not rank them among themselves. The 3 × 3 tree
# has the second largest lead, and is unresolved only because its interval is wide.
#
# Here is what the study says about our three questions.
#
# **Does a larger tree earn more?** Not steadily. The largest earned most, in its one draw. Yet 3 × 3 came second, and
# the sizes between did worse.
#
# **Does the GAN help?** Not clearly. It beat history by 19 EUR in the conditional tree, where history is the weak base.
# In the independent tree it earned 2 EUR less.
#
# **Does the kind of tree matter?** Mostly to the promise. Drawn from history, the independent tree promises 55 EUR more
# than the base, but earned only 18 more, like most other trees. As chapter 5 showed, it invents bargains between the
# auctions.
#
# The imbalance was a better guide than the promise. The two trees that earned least, the base and 5 × 8, bought the
# wrong amount by the most. We have not found out why they did. Chapter 10 also uses 5 × 8, but
# [a larger tree](10_does_it_pay.ipynb#does-the-answer-hold-elsewhere) does not change its verdict.
#
# So do not choose a tree by its promise. Test it on unseen days, with more than one seed, and watch its imbalance.
#
# This is one station and 37 days, so take it as a hint. `make study NAME=backtest_trees` repeats the
# study. Its day-ahead prices are from Bundesnetzagentur | SMARD.de (CC BY 4.0), and its intraday prices from EPEX SPOT,
# via Energy-Charts.
#
# ## Checks
#
# The folded cell holds this appendix's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), COUNT=(3, 3), TREE="conditional", SEED=0):
    assert len(days) == 10 and result.gap <= 0.001
    assert (stored["training_days"], stored["test_days"]) == (206, 37)
    smallest, largest, gan, independent, both = (
        trees.loc[name]
        for name in (
            "History, conditional, 3×3",
            "History, conditional, 46×50",
            "GAN, conditional, 10×10",
            "History, independent, 10×10",
            "GAN, independent, 10×10",
        )
    )
    assert trees.over_base_eur.min() == 0 and trees.over_base_eur.max() == largest.over_base_eur
    assert gan.verdict == independent.verdict == "better"
    assert both.over_base_eur < independent.over_base_eur
    assert trees.over_base_eur.corr(trees.imbalance_kwh) < -0.8

    # The stored figures that the text quotes
    assert [round(t.over_base_eur) for t in (largest, gan, independent)] == [27, 19, 18]
    assert round(100 * largest.over_base_eur / np.mean(base.earned_by_seed_eur), 1) == 0.4
    assert trees.over_base_eur.nlargest(2).index[1] == smallest.name
    assert round(np.ptp(base.earned_by_seed_eur)) == 16
    assert {round(larger_gap_eur(row)) for row in trees.itertuples()} == {4}
    worst = [base.name, "History, conditional, 5×8"]
    assert list(trees.over_base_eur.nsmallest(2).index) == worst
    assert list(trees.imbalance_kwh.nlargest(2).index) == worst
    assert round(largest.over_base_eur - smallest.over_base_eur) == 5
    assert round(independent.over_base_eur - both.over_base_eur) == 2
    assert round(independent.planned_eur - base.planned_eur) == 55
