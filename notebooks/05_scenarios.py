# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How do we turn past prices into a tree that we can trust?
#
# The model of [chapter 2](02_formulation.ipynb) needs a scenario tree, and all we have is a year of past prices. An
# optimiser believes its tree. If the tree holds a bargain that the market does not, the plan will count on it.
#
# So we build a tree step by step, and compare what it promises with what it earns. We test it first on a simple buyer,
# where a bad tree is easy to see. Then we try the whole station, where it matters much less. The steps follow sections
# III and V-A of [Sohrabi et al. (2025)](../book/bibliography.md), and the test is ours.
#
# **Aims.** Reduce a year to a few days. Join two auctions in a tree. Test whether the tree promises too much.
#
# **Prerequisites.** The first example of [chapter 2](02_formulation.ipynb), and probability densities.
#
# **Running time.** About 30 seconds on two cores; 25 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The text describes the results with the parameters as printed.

# %% tags=["parameters"]
DAY_AHEAD_BRANCHES = 4  # Of the small tree. Try 2 or 12.
INTRADAY_BRANCHES = 3  # After each day-ahead branch. Try 1 or 10.
FILTER_OUTLIERS = True  # False keeps the spikes and the negative prices.
SEED = 0  # Of the GAN's training. Try 1 or 2, to see what is luck.

# %% tags=["hide-input"]
import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.stats import norm

from chargco_lib import (
    PriceGAN,
    draw_tree,
    modelled_intraday_prices,
    prepare_history,
    shipped_case,
    shipped_day_ahead_prices,
)
from chargco_lib.notebook import (
    COLOURS,
    Answer,
    as_printed,
    clock_axis,
    headline,
    say,
    show,
    use_style,
)
from chargco_lib.plots import plot_scenarios
from chargco_lib.scenarios.count import DEFAULT_THRESHOLD, choose_count, density_error
from chargco_lib.scenarios.reduction import reduce_days
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
warnings.filterwarnings("ignore", ".*left out 2 days of 23 or 25 hours")
AUCTIONS = {"day_ahead": "Day-ahead", "intraday": "Intraday (modelled)"}


def draw_day(ax, prices, **style):
    ax.stairs(prices, np.linspace(0, 24, len(prices) + 1), baseline=None, **style)


# %% [markdown]
# ## A tree can promise too much
#
# Chapter 2's buyer needs 1 MWh, and may buy it day-ahead or wait for the intraday auction. Suppose that we have seen
# just two days. On one, the prices were 20 day-ahead and 22 intraday. On the other, they were 100 and 98.
#
# The best bid buys at 20, and waits at 100. We measure its *saving* against always buying day-ahead. That is nothing on
# the cheap day and 2 EUR on the dear one, or **1 EUR** on average.
#
# Now make a tree from these prices. It has two day-ahead **branches**, 20 and 100. Let each be followed by two
# intraday branches, 22 and 98. A **scenario** is one path through both auctions, so there are four.
#
# In this tree, a price of 100 is followed by 60 on average. Waiting seems to save 40 EUR on the dear day, or
# **20 EUR** on average. Every price in the tree is real, and yet it promises twenty times what the market pays. It has
# forgotten that a dear day stays dear.
#
# ## A year of days
#
# A battery trades one hour against another, so a
# branch must be a whole day: 24 hourly day-ahead prices, or 96 quarter-hourly intraday ones. Other chapters call such
# a branch a *day-ahead scenario* or an *intraday scenario*.
#
# We use 2018 in Germany, less the two days on which the clocks change. Its day-ahead prices are real. Its intraday
# prices are **modelled**, as in chapter 1: the day-ahead prices plus random swings.

# %%
series = shipped_day_ahead_prices(), modelled_intraday_prices()
year = prepare_history(*series, filter_outliers=False)
year.day_ahead.shape, year.intraday.shape

# %% [markdown]
# ### The outlier filter
#
# The paper first removes extreme prices. A quarter of all prices lie below the quartile $Q_1$, and a quarter above
# $Q_3$. The *interquartile range* is $\text{IQR} = Q_3 - Q_1$. A price $\xi$ is kept if it lies between two *fences*:
#
# $$
# Q_1 - 1.5\,\text{IQR} \le \xi \le Q_3 + 1.5\,\text{IQR}. \tag{18}
# $$
#
# The paper does not say what becomes of a day that loses a price. We drop the whole day, if it has an outlier in
# either auction. What remains is our **history**.


# %%
def fences_of(prices):
    q1, q3 = np.quantile(prices, [0.25, 0.75])
    return q1 - 1.5 * (q3 - q1), q3 + 1.5 * (q3 - q1)


def has_outlier(days):
    low, high = fences_of(days)
    return ((days < low) | (days > high)).any(axis=1)


dropped = has_outlier(year.day_ahead) | has_outlier(year.intraday)
history = year[~dropped] if FILTER_OUTLIERS else year
print(f"{dropped.sum()} days have an outlier, and the history has {len(history)}")

# %% tags=["hide-input"]
by_day_ahead = has_outlier(year.day_ahead)
by_intraday_alone = dropped & ~by_day_ahead

fig, ax = plt.subplots(figsize=(6.4, 4.2))
for rows, colour, label in (
    (~by_day_ahead & ~by_intraday_alone, "#B8B8B8", "No outlier"),
    (by_day_ahead, COLOURS["day_ahead"], "A day-ahead outlier"),
    (by_intraday_alone, COLOURS["intraday"], "Only intraday outliers"),
):
    prices = year.day_ahead[rows]
    lowest, highest = prices.min(axis=1), prices.max(axis=1)
    ax.vlines(
        np.flatnonzero(rows) + 1, lowest, highest, colour, label=f"{label}: {rows.sum()}", lw=1
    )
ax.hlines(fences_of(year.day_ahead), 0, len(year) + 1, "black", "--", lw=1, label="Fences")
ax.set(xlabel="Day of 2018", ylabel="Day-ahead price (EUR/MWh)", xlim=(-4, len(year) + 1))
fig.legend(loc="outside lower center", ncols=2, fontsize="small")
show(
    fig,
    "Each line spans one day's real day-ahead prices. The filter keeps the grey days.",
    alt="A vertical line for each day of 2018, between two dashed fences. Lines that cross a fence are marked; most are in winter, spring and late autumn.",
)

# %% [markdown]
# The filter removes every negative day-ahead price. A battery earns well in those hours, and no tree made from this
# history will know of them.
#
# ### What the history offers
#
# To test a tree, we must know what a buyer can really save. Let ours need 1 MWh in every hour. Its bid for an hour is a
# *price limit*, the simplest bid curve: buy day-ahead up to this price, and otherwise wait.
#
# Say that the limit is 50 and the day-ahead price is 60, so the buyer waits. If the hour's four intraday prices average
# 57, it saves 3 EUR. If they average 64, it loses 4. We find each hour's best limit by trying them all on the history.


# %%
def saving(limits, day_ahead, intraday, probability=None):
    """Each hour's expected saving, in EUR/MWh. The prices have a row for each scenario."""
    intraday_by_hour = intraday.reshape(-1, 24, 4).mean(axis=2)
    waits = day_ahead > limits
    return np.average(waits * (day_ahead - intraday_by_hour), axis=0, weights=probability)


def best_limits(day_ahead, intraday, probability=None):
    candidates = np.arange(150)  # EUR/MWh
    savings = [saving(limit, day_ahead, intraday, probability) for limit in candidates]
    return candidates[np.argmax(savings, axis=0)]  # one limit for each hour


in_hindsight = best_limits(history.day_ahead, history.intraday)
on_offer = saving(in_hindsight, history.day_ahead, history.intraday).mean()
print(f"The best limits save {on_offer:.2f} EUR/MWh")

# %% [markdown]
# Even limits chosen with hindsight save only 0.24 EUR/MWh, because our two auctions differ mostly by random swings.
# That is our yardstick: a tree that promises more has made it up.
#
# ## From many days to a few
#
# Every scenario adds a copy of the station to the model, so we cannot keep every day. Choosing a few is called
# **scenario reduction**. Suppose that a day had just one price, and that we had eight days:
#
# $$
# \underbrace{30, \; 32, \; 37}_{\text{mean } 33}, \qquad \underbrace{58, \; 60, \; 65, \; 67, \; 70}_{\text{mean } 64}.
# $$
#
# They fall into a cheap group and a dear one. From each group we keep the day nearest to its mean, and give it the
# group's share of the days. That leaves two branches: 32 with probability 3/8, and 65 with probability 5/8.
#
# The *$k$-means* algorithm finds such groups, even from a poor first guess at their centres.

# %%
eight = np.array([[30], [32], [37], [58], [60], [65], [67], [70]])
centres = eight[:2]
for _ in range(5):
    # Put each day with its nearest centre. Then move each centre to its group's mean.
    group = cdist(eight, centres).argmin(axis=1)
    centres = np.array([eight[group == k].mean(axis=0) for k in range(2)])

kept = eight[cdist(centres, eight).argmin(axis=1)]
print(f"Keep {kept.ravel()}, with probabilities {np.bincount(group) / len(eight)}")

# %% [markdown]
# `cdist` measures Euclidean distances, so the same loop works with 24 prices a day. The library's version is
# `reduce_days`. It gives us the day-ahead branches, cheapest first.

# %%
day_ahead = reduce_days(history.day_ahead, DAY_AHEAD_BRANCHES)

# %% tags=["hide-input"]
show(
    plot_scenarios(day_ahead, history, auction="day_ahead"),
    f"The history's {len(history)} real days, in grey, and the {len(day_ahead)} that stand for them.",
    alt="Hundreds of faint daily price profiles with a morning and an evening peak. A few bold ones run through them, from cheap to dear.",
)

# %% [markdown]
# Each branch is a day that really happened. A group's mean would be smoother than a real day, and would leave the
# battery less to do.
#
# ## Two trees
#
# Which intraday branches should follow? The simplest tree is **independent**, like our first one. It reduces the
# intraday days by themselves, and puts the same branches after every day-ahead branch. We take this to be the paper's
# tree, since its notation never ties an intraday price to a day-ahead branch.
#
# But both auctions sell power for the same day, so a day that is dear in one is dear in the other. What is still
# uncertain after the first auction is the **spread**: the intraday price less the day-ahead price. A day has 96
# spreads, one for each quarter-hour.
#
# A **conditional** tree gives each day-ahead branch its own intraday branches. It takes the spreads of similar days,
# and adds them to that branch's prices.
#
# Say that a similar day had 62 day-ahead and 59 intraday, a spread of −3. A branch at 60 is then followed by 57.
# Here are the steps for the dearest branch, the `parent`. Its intraday branches are its `children`.

# %%
parent, parent_probability = day_ahead.eur_mwh[-1], day_ahead.probability[-1]

# 1. Find the days most like it: as many as it stands for, and at least one for each branch.
how_many = max(round(parent_probability * len(history)), INTRADAY_BRANCHES)
distance = np.linalg.norm(history.day_ahead - parent, axis=1)
alike = history[np.argsort(distance)[:how_many]]

# 2. Reduce the spreads of those days to a few.
spreads = reduce_days(alike.spread, INTRADAY_BRANCHES)

# 3. Add each spread to the parent's prices, repeated for each hour's four quarters.
children = parent.repeat(4) + spreads.eur_mwh

print(f"After a mean price of {parent.mean():.1f} come {children.mean(axis=1).round(1)}")
print(f"with probabilities {spreads.probability.round(2)}")

# %% [markdown]
# `draw_tree` repeats these steps for every day-ahead branch. Here are both kinds of tree.


# %%
def both_trees(source, count):
    kinds = "independent", "conditional"
    return {kind.capitalize(): draw_tree(source, count=count, tree=kind) for kind in kinds}


small_trees = both_trees(history, (DAY_AHEAD_BRANCHES, INTRADAY_BRANCHES))

# %% tags=["hide-input"]
shades = plt.colormaps["plasma"](np.linspace(0, 0.8, len(day_ahead)))
fig, axes = plt.subplots(1, 2, figsize=(6.4, 4), sharey=True)
for ax, (title, tree) in zip(axes, small_trees.items(), strict=True):
    first, second = tree.day_ahead.eur_mwh.mean(axis=1), tree.intraday.eur_mwh.mean(axis=1)
    root = tree.day_ahead.probability @ first
    for price, share, shade in zip(first, tree.day_ahead.probability, shades, strict=True):
        ax.plot(
            [0, 1], [root, price], "-o", color=shade, lw=0.5 + 10 * share, markevery=[1], ms=8
        )
    for i, j, share in zip(*tree.leaf_rows, tree.leaf_probability, strict=True):
        ax.plot([1, 2], [first[i], second[j]], color=shades[i], lw=0.5 + 10 * share)
    ax.plot(np.full(len(second), 2), second, "o", color="black", ms=3)
    ax.plot(0, root, "o", color="black", ms=8)
    ax.set_xticks([0, 1, 2], ["Before", "Day-ahead", "Intraday"], fontsize="small")
    ax.set(title=title, xlim=(-0.2, 2.3))
axes[0].set_ylabel("Mean price of the day (EUR/MWh)")
show(
    fig,
    "Two trees from the same days. Thicker branches are likelier. Only the conditional tree remembers the day-ahead price.",
    alt="Two trees drawn against price. On the left every day-ahead branch leads to the same intraday branches, so the lines cross. On the right each leads to intraday branches near its own price.",
)

# %% [markdown]
# Follow the top branch of the independent tree. After a dear day-ahead auction, all three intraday days are cheaper.
# It is the false bargain of our first example.
#
# On the right, the branch at 40 has three children too. Two of them differ hour by hour, but both average 39.5,
# so their lines overlap.
#
# ## Put the trees to the test
#
# The buyer picks the limits that are best in the tree, which *promises* a saving. Then we try those
# limits on the history, to see what they *earn*.


# %%
def judge(tree):
    first, second = tree.leaf_rows  # each scenario's day-ahead and intraday branch
    day_ahead, intraday = tree.day_ahead.eur_mwh[first], tree.intraday.eur_mwh[second]
    limits = best_limits(day_ahead, intraday, tree.leaf_probability)
    promised = saving(limits, day_ahead, intraday, tree.leaf_probability)
    earned = saving(limits, history.day_ahead, history.intraday)
    return {"Promised": promised.mean(), "Earned": earned.mean()}


def judge_all(trees):
    return pd.DataFrame({name: judge(tree) for name, tree in trees.items()}).T


small = judge_all(small_trees)
small.round(2)

# %% [markdown]
# **The independent tree promises 3.91 EUR/MWh, and earns 0.06.** The conditional tree is far closer, but it too
# promises more than the 0.24 on offer. Each day-ahead branch has only three children. If they happen to be cheap at
# 09:00, the buyer takes that for a rule, and waits.
#
# Do more branches help? The paper solves 2,300 scenarios, without saying how they divide between the auctions. We take
# 46 day-ahead branches with 50 intraday branches each, a tree of 46 × 50.

# %%
large_trees = both_trees(history, (46, 50))
large = judge_all(large_trees)
large.round(2)

# %% [markdown]
# More branches cure the conditional tree. **It now earns about what it promises,** which is most of the 0.24 on offer.
# The independent tree still promises over 4 EUR/MWh. Its fault lies in how it joins the auctions.
#
# That is the chapter's main lesson. The paper has two more tools: a rule for the number of branches, and a source of
# new days. We give each the same test, and then turn to the whole station.
#
# ## How many scenarios?
#
# The paper adds branches until their prices have about the same density as the history's. Think of a smoothed
# histogram of all the prices, whatever their hour. Put a bell curve of width $h$ on each of the $n$ prices $X_i$, and
# average the bells. With $K$ the standard normal density, the height at a price $x$ is
#
# $$
# \hat f(x) = \frac{1}{n h} \sum_{i=1}^{n} K\!\left(\frac{x - X_i}{h}\right). \tag{20b}
# $$
#
# We compute one such curve for the history, and one for the branches, weighted by their probabilities. The *error* is the
# mean squared gap between the two, the paper's (20a). We scale the gap by the prices' standard deviation, so that it has
# no unit. The error must fall below a threshold, for which we chose 0.0003.

# %%
sigma = history.day_ahead.std()
x = history.day_ahead.mean() + sigma * np.linspace(-4, 4, 101)
h = 1.06 * sigma * len(history) ** -0.2  # Silverman's rule of thumb


def density(days, probability=None):  # (20b), at every x
    by_day = [norm.pdf((x - prices[:, None]) / h).mean(axis=0) / h for prices in days]
    return np.average(by_day, axis=0, weights=probability)


def error_of(branches):  # (20a)
    gap = density(branches.eur_mwh, branches.probability) - density(history.day_ahead)
    return np.mean((sigma * gap) ** 2)  # sigma cancels the unit


one_day = reduce_days(history.day_ahead, 1)
for branches in one_day, day_ahead:
    print(f"Reduced to {len(branches)}, the error is {error_of(branches):.5f}")

# %% tags=["hide-input"]
counts = [1, 2, 3, 4, 6, 8, 10, 12, 15, 20, 30, 50]
errors = {
    auction: [density_error(days, reduce_days(days, count)) for count in counts]
    for auction, days in [("day_ahead", history.day_ahead), ("intraday", history.intraday)]
}

fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 5.8))
fig.get_layout_engine().set(hspace=0.08)
of_history = density(history.day_ahead)
top.fill_between(x, of_history, color=COLOURS["reference"], alpha=0.25, lw=0, label="History")
for branches, line in (one_day, ":"), (day_ahead, "-"):
    curve = density(branches.eur_mwh, branches.probability)
    top.plot(x, curve, line, color=COLOURS["day_ahead"], label=f"Reduced to {len(branches)}")
top.set(xlabel="Day-ahead price (EUR/MWh)", ylabel="Density (per EUR/MWh)", ylim=0)
top.legend()
for auction, label in AUCTIONS.items():
    bottom.loglog(counts, errors[auction], "o-", color=COLOURS[auction], ms=4, label=label)
bottom.axhline(DEFAULT_THRESHOLD, color=COLOURS["reference"], ls="--", lw=1, label="Threshold")
bottom.set(xlabel="Number of branches", ylabel="Error (20a)")
bottom.set_xticks([1, 2, 4, 10, 20, 50], [1, 2, 4, 10, 20, 50])
bottom.legend()
enough = [
    next(
        n for n, error in zip(counts, errors[auction], strict=True) if error < DEFAULT_THRESHOLD
    )
    for auction in AUCTIONS
]
show(
    fig,
    f"Above, the densities. Below, their error, which first falls below the threshold at {enough[0]} day-ahead and {enough[1]} intraday branches.",
    alt="Above, the history's bell-shaped price density, with those of one branch and of several. Below, the error against the number of branches falls steeply, then unevenly, and crosses a dashed threshold.",
)

# %% [markdown]
# Of the counts that we tried, the rule picks 4 × 6. But four day-ahead branches only just pass, and six or eight would
# fail. Does that tree keep its promise?

# %%
by_rule = judge_all(both_trees(history, (4, 6)))
by_rule.round(2)

# %% [markdown]
# No. Even the conditional tree promises nearly twice what it earns, so treat the rule's count as a minimum. The rule
# also looks at one auction at a time, so it cannot see the independent tree's false bargain.
#
# ## More days, from a GAN
#
# A tree of 2,300 scenarios must reuse our 254 days many times over. The paper makes new days instead, with a
# **generative adversarial network**, or GAN ([Goodfellow et al., 2014](../book/bibliography.md)).
#
# Think of a forger and an inspector. The **generator** $G$ turns random numbers $z$ into a day of prices. The
# **discriminator** $D$ guesses whether a day $x$ is real. Each has a *loss*, which measures how badly it did, and they take
# turns to lower it. If all goes well, the discriminator ends up unable to tell.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.9))
ax.set(xlim=(0, 10), ylim=(0, 6))
ax.axis("off")
nodes = {}
for name, *place, label, colour in (
    ("noise", 1.0, 3.0, "Noise $z$", "reference"),
    ("generator", 3.9, 3.0, "Generator\n$G$", "electricity"),
    ("made", 7.6, 3.0, "Generated day\n$G(z)$", "electricity"),
    ("real", 3.9, 5.3, "Real day $x$", "day_ahead"),
    ("judge", 7.6, 5.3, "Discriminator $D$:\nis this day real?", "accent"),
    ("loss", 5.75, 0.6, "A loss for each player", "reference"),
):
    frame = {
        "boxstyle": "round,pad=0.5",
        "facecolor": "white",
        "edgecolor": COLOURS[colour],
        "linewidth": 2,
    }
    nodes[name] = ax.text(*place, label, ha="center", va="center", fontsize=11.5, bbox=frame)
for start, end in (
    ("noise", "generator"),
    ("generator", "made"),
    ("made", "judge"),
    ("real", "judge"),
    ("loss", "generator"),
):
    style = {
        "arrowstyle": "-|>",
        "color": "black",
        "ls": "--" if start == "loss" else "-",
        "mutation_scale": 16,
    }
    ends = {"patchA": nodes[start].get_bbox_patch(), "patchB": nodes[end].get_bbox_patch()}
    ax.annotate(
        "", nodes[end].get_position(), nodes[start].get_position(), arrowprops=style | ends
    )
ax.plot(
    [9.2, 9.9, 9.9, 7.6], [5.3, 5.3, 0.6, 0.6], "k--<", lw=1, markevery=[0, 3], markersize=7
)
ax.text(4.5, 1.5, "$G$ learns to\nfool $D$", ha="right", va="center", fontsize=11)
ax.text(9.75, 1.5, "$D$ learns to\ntell them apart", ha="right", va="center", fontsize=11)
show(
    fig,
    "Drawn from the paper's description of its Fig. 5. The generator never sees a real day, only the discriminator's verdicts.",
    alt="Flow diagram. Noise enters the generator, which makes a day. The discriminator receives generated and real days. Its verdicts give two losses, which train the generator and the discriminator.",
)

# %% [markdown]
# [The appendix](appendix_gan.ipynb) builds a small GAN by hand. Here we train the library's on our history, and ask it
# for 5,000 days. Each holds the prices of both auctions.

# %%
gan = PriceGAN(seed=SEED).fit(history)
generated = gan.sample(5000, seed=SEED)

# %% tags=["hide-input"]
fig, axes = plt.subplots(3, 2, figsize=(6.4, 5.4), sharex=True, sharey=True)
for column, days, title in zip(
    axes.T, (history, generated), ("History", "Generated"), strict=True
):
    by_level = np.argsort(days.day_ahead.mean(axis=1))
    for ax, share in zip(column, (0.9, 0.5, 0.1), strict=True):
        day = by_level[int(share * len(days))]
        for auction, weight in ("intraday", 1.1), ("day_ahead", 1.8):
            prices = getattr(days, auction)[day]
            draw_day(ax, prices, color=COLOURS[auction], lw=weight, label=AUCTIONS[auction])
    column[0].set_title(title)
    clock_axis(column[-1])
    column[-1].set_xticks([0, 8, 16])
axes[1, 0].set_ylabel("Price (EUR/MWh)")
fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
show(
    fig,
    "A dear, a middling and a cheap day of each kind.",
    alt="Six panels of prices over a day, three from the history and three generated. All show hourly day-ahead steps with jagged quarter-hourly prices around them.",
)

# %% [markdown]
# The generated days have the morning and evening peaks of real ones, and their two auctions move together. Do they
# make better large trees?

# %%
gan_trees = both_trees(gan, (46, 50))
from_gan = judge_all(gan_trees)
pd.concat({"History": large, "GAN": from_gan}).round(2)

# %% [markdown]
# No. Each kind of tree does about as it did before, so the GAN adds nothing here.
#
# ## Does the tree matter?
#
# Our test was lenient. It used the very days that made the tree. And our modelled intraday prices are built from
# spreads, just as the conditional tree is.
#
# So [a stored study](../book/studies.md) plans a whole station, with real German prices in both auctions. It makes eight
# trees from 2019, and lets their plans trade 37 days of 2020. Each row names a tree's kind, the source of its days, and
# its size.
#
# The table gives whole profits, in EUR a day, where our buyer counted only savings. Read down each column, not across,
# since the years differ.

# %% tags=["hide-input"]
study = json.loads((DATA_FOLDER / "results/backtest_trees.json").read_text(encoding="utf-8"))
tested = pd.DataFrame(study["trees"]).sort_values(
    ["tree", "source", "count"],
    ascending=[True, False, True],
    key=lambda column: column.str[0],
)
tested["Promised"] = tested.planned_eur
tested["Earned"] = tested.earned_by_seed_eur.map(np.mean)
tested.index = [
    f"{tree.capitalize()}, {source.replace('gan', 'GAN')}, {first} × {second}"
    for tree, source, (first, second) in tested[["tree", "source", "count"]].to_numpy()
]
years = {"Promised": "Promised for 2019", "Earned": "Earned in 2020"}
tested[list(years)].rename(columns=years).round().astype(int)

# %% tags=["remove-input"]
range_eur = np.ptp(tested.Earned)
by_seed_eur = tested.earned_by_seed_eur["Conditional, history, 10 × 10"]
largest = tested.loc["Conditional, history, 46 × 50"]
say(f"""
The earnings lie within **{range_eur:.0f} EUR a day** of each other. Some of that is luck: building the
third tree with other random seeds moves its earnings by {np.ptp(by_seed_eur):.0f}. But size seems to help. The largest
tree leads the third by {largest.over_base_eur:.0f}, with a 95% interval of {largest.low_eur:.0f} to {largest.high_eur:.0f}.
""")

# %% [markdown]
# The promises differ more. From the history at 10 × 10, the independent tree promises 6,208 EUR and the conditional one
# 6,153, about 1% less. Yet the independent tree earns no less: 6,431 against 6,415. So at this station its false
# bargains inflate the forecast, but cost nothing that we can measure.
#
# [Chapter 9](09_case_study.ipynb) follows the paper, so [its cases](../book/cases.md) use an independent tree of
# 46 × 50 from the GAN. Read their profits as promises.
#
# ## Recap
#
# To turn past prices into a tree that you can trust:
#
# 1. Group whole days, and keep one from each group as a day-ahead branch.
# 2. Follow each branch with the spreads of similar days. An independent tree invents bargains, however large it is.
# 3. Add branches until the tree earns about what it promises. A GAN's extra days did not help ours.
#
# For the whole station, the kind of tree moved the promise by about 1%, and the earnings by much less.
#
# ## Exercises
#
# **Exercise 1 (easy).** Move the fences from 1.5 to 3 times the IQR, for the day-ahead auction alone. How many days of
# `year` survive? Do any have a negative price?

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=358,
    within=0,
    unit="days",
    hint="Take the quartiles of all the prices together. A day survives if all its 24 prices do.",
)

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
q1, q3 = np.quantile(year.day_ahead, [0.25, 0.75])
lower, upper = q1 - 3 * (q3 - q1), q3 + 3 * (q3 - q1)
survivors = year.day_ahead[((lower <= year.day_ahead) & (year.day_ahead <= upper)).all(axis=1)]
print(f"{len(survivors)} days, with {(survivors < 0).sum()} negative hours")

# %% [markdown] tags=["solution"]
# The lower fence is now well below zero, so the filter removes only the wildest days.

# %% [markdown]
# **Exercise 2 (medium).** You can spot false bargains without a buyer. Compute the root mean square of the spread in
# the GAN's large independent tree, over its scenarios and quarter-hours. Compare it with the conditional tree's, and
# with that of `history.spread`.

# %% tags=["hide-input"]
exercise_2 = Answer(
    expected=16.6,
    within=2,
    unit="EUR/MWh",
    hint="Pair the branches as judge does, repeat each hour four times, and weight by probability.",
)

# %%
exercise_2.check(None)  # Put the independent tree's number in place of None.


# %% tags=["solution"]
def rms_spread(tree):
    first, second = tree.leaf_rows
    spread = tree.intraday.eur_mwh[second] - tree.day_ahead.eur_mwh[first].repeat(4, axis=1)
    return np.sqrt(tree.leaf_probability @ (spread**2).mean(axis=1))


rms = {name: rms_spread(tree) for name, tree in gan_trees.items()}
rms["The history itself"] = np.sqrt(np.mean(history.spread**2))
pd.Series(rms).to_frame("Spread (EUR/MWh)").round(1)

# %% [markdown] tags=["solution"]
# The independent tree's spreads are twice the history's, because it pairs dear days with cheap ones.

# %% [markdown]
# **Exercise 3 (harder).** Build a third kind of tree. Reduce all the history's spreads to 10, and add those same 10 to
# each of the small tree's day-ahead branches. What does this tree promise the buyer? Which half of the conditional
# tree's recipe removes the false bargain: using spreads, or using similar days?

# %% tags=["hide-input"]
exercise_3 = Answer(
    expected=0.28,
    within=0.05,
    unit="EUR/MWh",
    hint="Give best_limits and saving a row for each pair. Its probability is a product of two.",
)

# %%
exercise_3.check(None)  # Put your number in place of None.

# %% tags=["solution"]
shared = reduce_days(history.spread, 10)
i, j = np.indices((len(day_ahead), len(shared))).reshape(2, -1)
paths = (
    day_ahead.eur_mwh[i],
    day_ahead.eur_mwh[i].repeat(4, axis=1) + shared.eur_mwh[j],
    day_ahead.probability[i] * shared.probability[j],
)
third_promise = saving(best_limits(*paths), *paths).mean()
print(f"It promises {third_promise:.2f} EUR/MWh")

# %% [markdown] tags=["solution"]
# Using spreads does it. Even with the same spreads after every branch, a dear day stays dear.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(
    globals(), DAY_AHEAD_BRANCHES=4, INTRADAY_BRANCHES=3, FILTER_OUTLIERS=True, SEED=0
):
    # The buyer, on the two days and the four scenarios worked by hand
    for first, second, by_hand in (
        ([20, 100], [22, 98], 1),
        ([20, 20, 100, 100], [22, 98, 22, 98], 20),
    ):
        toy = np.outer(first, np.ones(24)), np.outer(second, np.ones(96))
        assert np.allclose(saving(best_limits(*toy), *toy), by_hand)

    # The filter
    low, high = fences_of(year.day_ahead)
    assert np.array_equal(history.intraday, prepare_history(*series).intraday)
    assert np.allclose([low, high], [3.6, 85.7], atol=0.05)
    assert low <= history.day_ahead.min() and history.day_ahead.max() <= high
    assert (history.day_ahead >= 0).all() and (year.day_ahead < 0).sum() == 134
    assert len(year) == 363 and by_intraday_alone.sum() == 53
    counted = {"within": 0, "why": "a count of fixed data", "fmt": "d"}
    headline("filter_days_removed", len(year) - len(history), expected=109, **counted)
    headline("filter_days_removed_by_day_ahead", by_day_ahead.sum(), expected=56, **counted)

    # The reduction and the trees, on past days
    by_library = reduce_days(eight.astype(float), 2)
    assert kept.ravel().tolist() == by_library.eur_mwh.ravel().tolist() == [32, 65]
    assert np.allclose([np.bincount(group) / 8, by_library.probability], [3 / 8, 5 / 8])
    for auction in AUCTIONS:
        assert min(errors[auction]) < DEFAULT_THRESHOLD < errors[auction][0]
    for branches in one_day, day_ahead:
        assert np.isclose(error_of(branches), density_error(history.day_ahead, branches))
    conditional = small_trees["Conditional"]
    overlapping = conditional.intraday.eur_mwh[3:5]
    assert np.allclose(overlapping.mean(axis=1), 39.5, atol=0.05)
    assert len(conditional.intraday) == 12 and not np.allclose(*overlapping, atol=1)
    assert np.allclose(conditional.intraday.eur_mwh[-3:], children)
    assert np.allclose(
        conditional.leaf_probability[-3:], parent_probability * spreads.probability
    )
    assert np.allclose([on_offer, *small.loc["Independent"]], [0.24, 3.91, 0.06], atol=0.005)
    assert on_offer < small.Promised["Conditional"] < small.Promised["Independent"] / 5
    assert enough == [4, 6] and DEFAULT_THRESHOLD == 0.0003
    assert 1.7 < by_rule.Promised["Conditional"] / by_rule.Earned["Conditional"] < 2
    assert by_rule.Promised["Independent"] > 10 * on_offer and large.Promised["Independent"] > 4

    # The trees, on generated days
    chosen = choose_count(history.day_ahead, generated.day_ahead)
    headline(
        "count_rule_day_ahead",
        chosen,
        expected=12,
        within=10,
        why="five seeds gave 3 to 12",
        fmt="d",
    )
    honest = pd.concat([large, from_gan]).loc["Conditional"]
    assert np.allclose(honest.Promised, honest.Earned, atol=0.08)
    assert honest.Earned.min() > on_offer / 2 and np.ptp(honest.Earned) < 0.08
    assert np.allclose(pd.concat([large, from_gan]).Promised["Independent"], 4, atol=1)
    shipped = shipped_case("paper").scenarios
    for auction in AUCTIONS:
        frozen, live = (getattr(t, auction) for t in (shipped, gan_trees["Independent"]))
        assert len(frozen) == len(live)
        frozen_mean, live_mean = (
            s.probability @ s.eur_mwh.mean(axis=1) for s in (frozen, live)
        )
        assert abs(frozen_mean - live_mean) < 2

    # The stored study
    assert (len(tested), study["test_days"]) == (8, 37)
    promised, earned = (tested.groupby("tree")[column] for column in ("Promised", "Earned"))
    assert promised.min()["independent"] > promised.max()["conditional"]
    assert earned.max()["independent"] < earned.max()["conditional"]
    assert (tested.Earned > tested.Promised).all() and largest.low_eur > 0
    assert tested.Promised.iloc[[2, 6]].round().tolist() == [6153, 6208]
    assert range_eur < 0.01 * np.mean(by_seed_eur)
    headline(
        "trees_range_eur", range_eur, expected=19, within=0.5, why="a stored study", fmt=".0f"
    )

    # The solutions
    assert exercise_1.accepts(len(survivors)) and survivors.min() < 0
    assert exercise_2.accepts(rms["Independent"])
    assert 1.8 < rms["Independent"] / rms["The history itself"] < 2.3
    headline(
        "independent_tree_spread_eur_mwh",
        rms["Independent"],
        expected=16.6,
        within=2,
        why="five seeds gave 16.0 to 17.4",
        fmt=".1f",
    )
    headline(
        "conditional_tree_spread_eur_mwh",
        rms["Conditional"],
        expected=7.4,
        within=1,
        why="five seeds gave 7.3 to 7.6",
        fmt=".1f",
    )
    assert exercise_3.accepts(third_promise)
