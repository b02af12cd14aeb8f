# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Is the GAN better than drawing old days from a hat?
#
# The paper claims, in its section V-A, that a GAN's prices have the same distribution as real ones.
# [Chapter 5](05_scenarios.ipynb) found that ours matches its filtered training days, helped by a quantile transform.
# Here we ask two more questions. Are the generated *days* realistic? And do they forecast better than the simplest
# method, which is to put all past days in a hat and draw from it?
#
# After enough training they are realistic, but they forecast no better. The tests and the network are both ours, so this is no verdict
# on the paper's network.
#
# **Aims.** See what it takes to train a GAN on one year. Test generated days for shape, variety and copying. Score a
# set of scenarios on days that it has not seen.
#
# **Prerequisites.** [Chapter 5](05_scenarios.ipynb).
#
# **Running time.** About 20 seconds on two cores; 20 minutes to read. [Getting started](../book/start.md) shows how to run it.
#
# These inputs set the training and the test. The study of six histories is stored, and does not depend on them.

# %% tags=["parameters"]
CHECKPOINTS = 15  # How long to train, in rounds of 200 steps. Try 1 or 40.
HOLD_OUT_EVERY = 3  # Every third week is kept for the test. Try 2 or 6.
SEED = 0  # Try 1 or 2, to see what is luck.

# %% tags=["hide-input"]
import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from chargco_lib import PriceGAN, modelled_intraday_prices, shipped_day_ahead_prices
from chargco_lib.notebook import (
    COLOURS,
    as_printed,
    clock_axis,
    headline,
    say,
    show,
    use_style,
)
from chargco_lib.scenarios.days import paired_days
from chargco_lib.scenarios.outliers import without_outliers
from chargco_lib.scenarios.quality import (
    energy_score,
    gaussian_copula,
    novelty,
    resemblance,
    variogram_score,
)
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
warnings.filterwarnings("ignore", ".*left out 2 days of 23 or 25 hours")
AUCTIONS = {"day_ahead": "Day-ahead", "intraday": "Intraday"}

# %% [markdown]
# ## Days to learn from, and days to be tested on
#
# We use the year of chapter 5: real German day-ahead prices of 2018, and **modelled** intraday prices. We skip the outlier
# filter, because a forecast must face extreme days too.
#
# Some days are *held out* for the test, and the GAN never sees them. We hold out whole weeks, because neighbouring days
# are much alike.

# %%
year = paired_days(shipped_day_ahead_prices(), modelled_intraday_prices())
week = np.arange(len(year)) // 7
held_out = week % HOLD_OUT_EVERY == 0
seen, unseen = year[~held_out], year[held_out]
len(seen), len(unseen)

# %% [markdown]
# ## Training
#
# `PriceGAN` plays the game of chapter 5 on the days that it may see. Every 200 steps it saves its generator as a
# *checkpoint*, and in the end it keeps the best one. (It has some [aids to training](#five-aids-to-training), which we
# leave to the end.) We then ask it for 2,000 days.

# %%
gan = PriceGAN(steps=200 * CHECKPOINTS, seed=SEED).fit(seen)
generated = gan.sample(2000, seed=SEED)

# %% [markdown]
# How do we know that training worked? At the equilibrium the discriminator answers one half to everything. Put that into
# (19a) and (19b), and the losses are $\ln 2$ and $2 \ln 2$. But a discriminator that has learnt nothing also answers one
# half, so losses near those values prove little.
#
# We therefore compare each checkpoint's days with the training days directly. The *mismatch* adds up how far they differ,
# for instance in their distribution and their mean day. The best checkpoint is the one with the least mismatch.

# %% tags=["hide-input"]
record = gan.training_
fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 4.6), sharex=True)
top.plot(record.discriminator_loss, ".-", color=COLOURS["accent"], label="Discriminator, (19b)")
top.plot(record.generator_loss, ".-", color=COLOURS["electricity"], label="Generator, (19a)")
top.hlines(
    np.log([2, 4]),
    0,
    record.index[-1],
    COLOURS["reference"],
    "--",
    lw=1,
    label="ln 2 and 2 ln 2",
)
top.set(ylabel="Loss")
top.legend(loc="center right", fontsize="small")
bottom.plot(record.mismatch, ".-", color="black")
best = record.mismatch.idxmin(), record.mismatch.min()
bottom.plot(*best, "o", color="black", ms=10, mfc="none", label="The checkpoint kept")
bottom.set(xlabel="Training step", ylabel="Mismatch", ylim=(0, None), xlim=(0, None))
bottom.legend(fontsize="small")
show(
    fig,
    f"The losses and the mismatch during training. The best checkpoint is at step {best[0]:,}.",
    alt="Two panels against the training step. Both losses stay close to dashed lines at ln 2 and 2 ln 2. The mismatch falls steeply, then levels out; its lowest point is marked.",
)

# %% [markdown]
# Longer training need not help. The mismatch can rise again, and that is why we keep the best checkpoint, not the last.
#
# ## Tests beyond the distribution
#
# A matching distribution of prices proves little, for shuffling a day's hours would not disturb it. So we look at the
# order of the prices too.
#
# Start with the mean day. Its day-ahead prices should have a morning and an evening peak. Its spread should look like the
# teeth of a saw. When prices are rising, an hour's first quarter is cheaper than the hour as a whole, and its last quarter
# is dearer. The next hour then starts the pattern again.

# %% tags=["hide-input"]
fig, axes = plt.subplots(2, 1, figsize=(6.4, 4.6), sharex=True)
for ax, (part, title) in zip(
    axes, {"day_ahead": "Day-ahead price", "spread": "Spread (modelled)"}.items(), strict=True
):
    for days, label, colour, weight in (
        (seen, "Training days", "#B8B8B8", 4),
        (generated, "GAN", "black", 1),
    ):
        mean_day = getattr(days, part).mean(axis=0)
        hours = np.linspace(0, 24, len(mean_day) + 1)
        ax.stairs(mean_day, hours, baseline=None, color=colour, lw=weight, label=label)
    ax.set(title=title, ylabel="Mean (EUR/MWh)")
clock_axis(axes[1])
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
show(
    fig,
    "The mean generated day, drawn over the mean training day.",
    alt="Mean day-ahead price by hour and mean spread by quarter-hour. The GAN's thin line follows the training days' thick one in both.",
)

# %% [markdown]
# A picture of the mean hides what single days look like. So we put four questions to the generated days, and answer each
# with a number.
#
# - **Distribution.** Are the prices right? This is the Kolmogorov–Smirnov distance of chapter 5, and 0 is perfect.
# - **Memory.** Does each price follow from the last as closely as it should? We take the correlation of successive
#   prices, and report its error.
# - **Shape.** Is the mean day right? We report its error, in standard deviations of the price.
# - **Roughness.** Do prices jump as much as real ones? We divide the mean jump by the real one, so 1 is perfect.
#
# The range that each answer is allowed is our own choice.

# %% tags=["hide-input"]
CRITERIA = {
    "ks": ("Distribution", 0, 0.05),
    "lag1": ("Memory", 0, 0.05),
    "shape": ("Shape", 0, 0.1),
    "roughness": ("Roughness", 0.8, 1.2),
    "coverage": ("Coverage", 0.6, 1),
    "variety": ("Variety", 0.7, 2),
    "distance": ("Distance", 0.8, 2),
    "copies": ("Copies", 0, 0.01),
}
quality = {}
for auction in AUCTIONS:
    real, made = getattr(seen, auction), getattr(generated, auction)
    quality[auction] = resemblance(real, made) | novelty(real, made)
report = pd.DataFrame.from_dict(
    {
        label: {
            "Allowed": f"{least:g} to {most:g}",
            **{title: quality[auction][name] for auction, title in AUCTIONS.items()},
            "Passes": "yes"
            if all(least <= q[name] <= most for q in quality.values())
            else "no",
        }
        for name, (label, least, most) in CRITERIA.items()
    },
    orient="index",
)
report.iloc[:4].round(3)

# %% [markdown]
# A generator could pass all four by copying a few training days again and again. So we ask four more questions, about
# the Euclidean distance between whole days. A real day typically lies some way from the nearest other real day. Call that
# distance 1.
#
# - **Coverage.** Is any kind of day missing? A real day is covered if a generated day is among its five nearest
#   neighbours. We report the share that are covered.
# - **Variety.** How far is a generated day from the nearest other *generated* day? Near 0, the generator repeats itself.
# - **Distance.** How far is it from the nearest *real* day? Near 0, the generator has learnt the real days by heart.
# - **Copies.** What share of generated days hug one real day? We count those that are three times nearer to it than to
#   any other.

# %% tags=["hide-input"]
report.iloc[4:].round(3)

# %% [markdown]
# With the parameters as printed, the GAN passes all eight tests. Its days are like those it learnt from, and they are new.
#
# ## Does the GAN beat the baselines?
#
# Realistic days need not make a good forecast. To test that, we need the held-out days, and two simpler rivals.
#
# - **The hat** makes every training day a scenario, all equally likely. The tables call it *resampled history*.
# - A **Gaussian copula** makes new days without a network. For each time of day it draws a rank, such as "dearer than
#   80% of days", and looks up the past price of that rank. The ranks come from correlated normal numbers, so that a dear
#   morning tends to bring a dear evening, as it did in the past.
#
# A set of scenarios is a forecast $X$ with many possible values, and a held-out day $y$ is one outcome. To say how good
# the forecast was, we need a *score*. The **energy score** ([Gneiting and Raftery, 2007](../book/bibliography.md)) is the
# mean distance from a scenario to the outcome, less half the mean distance between two scenarios $X$ and $X'$:
#
# $$
# \text{ES} = \mathbb{E}\lVert X - y\rVert - \tfrac12\, \mathbb{E}\lVert X - X'\rVert.
# $$
#
# Lower is better. The first term charges for missing. The second gives some of that back to a forecast that admits its
# uncertainty.
#
# Suppose that a price will be 30 or 50, with equal chances. The forecast "40" always misses by 10, and scores 10. The
# forecast "30 or 50" also misses by 10 on average. But two draws from it are 10 apart on average, so it gets 5 back, and
# wins. In the long run, no forecast beats the true distribution.
#
# A battery earns from the differences between prices, more than from their level. So we also use the **variogram score**
# ([Scheuerer and Hamill, 2015](../book/bibliography.md)), which looks only at those. Say that every scenario has two hours
# 16 EUR/MWh apart, and they turn out 25 apart. That pair of hours scores $(\sqrt{25} - \sqrt{16})^2 = 1$. The roots keep one
# spike from deciding the result. We average over all pairs of times $i$ and $j$, and lower is again better:
#
# $$
# \text{VS} = \operatorname*{mean}_{i<j} \Bigl(\lvert y_i - y_j\rvert^{1/2} - \mathbb{E}\lvert X_i - X_j\rvert^{1/2}\Bigr)^2.
# $$
#
# Now we score each forecast on every held-out day, and average. We add a fourth forecast, the hat without its extreme
# days, to see what the outlier filter does. The table shows by what percentage each score exceeds the hat's, so a
# negative number beats the hat.

# %%
forecasts = {
    "Resampled history": seen,
    "GAN": generated,
    "Gaussian copula": gaussian_copula(seen, 2000, seed=SEED),
    "Resampled history, filtered": without_outliers(seen),
}
scores = pd.DataFrame(index=list(forecasts))
for name, score in ("ES", energy_score), ("VS", variogram_score):
    scores[f"Day-ahead {name}"] = [
        score(days.day_ahead, unseen.day_ahead).mean() for days in forecasts.values()
    ]
    scores[f"Intraday {name}"] = [
        score(days.intraday, unseen.intraday).mean() for days in forecasts.values()
    ]
excess_percent = 100 * (scores / scores.loc["Resampled history"] - 1)
excess_percent.drop("Resampled history").round(3)

# %% [markdown]
# With the parameters as printed, the GAN and the copula score almost the same as the hat. The filter makes every score
# worse.
#
# ## The same tests on six histories
#
# One seed on one year could be luck, and our intraday prices are modelled. So we repeated the tests on this year and on five
# more histories: four German years, and half a year in Spain. Those five have real prices in both auctions. (For Germany in
# 2024, another quarter-hour auction stands in for the intraday one.)
#
# The study is too slow to run here, so this section reads its **stored** results. `make study NAME=gan_quality` repeats it.
#
# ### Are the days realistic?
#
# The study trains on each filtered history with three seeds, which makes 18 runs. A run must pass our eight tests. It must
# also get the spread's saw-tooth right, and copy no day in both auctions at once.
#
# The first row below is our GAN. The next three each take something away from it, to show what that part does. *Taming
# the spikes* is the quantile transform of chapter 5.

# %% tags=["hide-input"]
study = json.loads((DATA_FOLDER / "results/gan_quality.json").read_text(encoding="utf-8"))
runs = pd.json_normalize(study["training"])
runs["passes"] = runs.fails.str.len() == 0
summary = {}
for variant, label in {
    "gan": "The GAN",
    "last checkpoint": "Its last checkpoint, not its best",
    "no normal scores": "Without taming the spikes (one seed)",
    "untrained": "Before any training",
    "copula": "Gaussian copula",
}.items():
    part = runs[runs.variant == variant]
    summary[label] = {"Runs that pass all": f"{part.passes.sum()} of {len(part)}"} | {
        title: part[[f"{auction}.{name}" for auction in AUCTIONS]].max(axis=None)
        for name, title in (("ks", "Worst distribution error"), ("lag1", "Worst memory error"))
    }
pd.DataFrame.from_dict(summary, orient="index").round(3)

# %% [markdown]
# The GAN passes every time on its filtered training days, with both errors under their limit of 0.05. We choose its
# checkpoint by some of these same measures, which flatters it a little: the last checkpoint sometimes fails.
#
# The quantile transform helps too. Without it one history in six fails, and the worst distribution error more than
# doubles. But it is not enough by itself: an untrained generator has the transform, and always fails.
#
# But the copula passes as often as the GAN.
#
# ### Do they forecast better?
#
# The study holds out each third of the weeks in turn, so that every day is scored once. Six histories, two auctions and two
# scores make 24 comparisons with the hat.
#
# Each point below says by what percentage a method's score exceeds the hat's. Its bar shows how much of that could be chance,
# and reaches two standard errors each way. We compute those from whole weeks, since the days of one week are alike.

# %% tags=["hide-input"]
held = (
    pd.DataFrame(study["held_out"])
    .set_index(["method", "score", "auction", "history"])
    .sort_index()
)
baseline = held.loc["history", "mean"]
names = list(study["histories"])
fig, axes = plt.subplots(2, 2, figsize=(6.4, 6.4), sharex=True, sharey=True)
for row, score in zip(axes, ("energy", "variogram"), strict=True):
    for ax, auction in zip(row, AUCTIONS, strict=True):
        for method, label, offset, style in (
            ("gan", "GAN", -0.16, {"color": COLOURS["accent"], "fmt": "o"}),
            ("copula", "Gaussian copula", 0.16, {"color": COLOURS["electricity"], "fmt": "s"}),
        ):
            part = (
                100
                * held.loc[method, score, auction]
                .div(baseline[score, auction], axis=0)
                .loc[names]
            )
            places = np.arange(len(names)) + offset
            ax.errorbar(
                part["mean"] - 100,
                places,
                xerr=2 * part.error_against_history,
                ms=4,
                label=label,
                **style,
            )
        ax.axvline(0, color="black", lw=1)
        ax.set_title(f"{AUCTIONS[auction]}, {score} score", fontsize=11)
axes[0, 0].set_yticks(range(len(names)), names)
axes[0, 0].invert_yaxis()
fig.supxlabel("Score against resampled history (%); left is better", fontsize=12)
fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
show(
    fig,
    "No bar lies wholly to the left of the vertical line, which is the hat. Shipped 2018 is this book's year, whose intraday prices are modelled.",
    alt="Four panels of held-out scores for six histories, relative to resampled history. The GAN's and the copula's points lie at zero or a little to its right.",
)

# %% [markdown]
# Call a difference *clear* if its bar does not reach the vertical line. The table counts the 24 comparisons, and adds the
# filtered hat. Its last column is the mean of the 24 percentages.

# %% tags=["hide-input"]
tally = {}
for method, label in {
    "gan": "GAN",
    "copula": "Gaussian copula",
    "filtered history": "Resampled history, filtered",
}.items():
    excess, margin = (
        held.loc[method, "mean"] - baseline,
        2 * held.loc[method, "error_against_history"],
    )
    tally[label] = {
        "Worse than the hat": (excess > 0).sum(),
        "Clearly worse": (excess > margin).sum(),
        "Clearly better": (excess < -margin).sum(),
        "Mean excess score (%)": 100 * (excess / baseline).mean(),
    }
tally = pd.DataFrame.from_dict(tally, orient="index")
tally.round(1)

# %% tags=["remove-input"]
say(f"*{study['credit']}*")

# %% [markdown]
# **Our GAN does not beat the hat.** It is behind in all 24 comparisons. But it is behind by very little, and most of the
# gaps, taken singly, could be chance. The outlier filter costs far more than the choice between the three methods.
#
# That should not surprise us. The GAN learnt from those same old days, and knows nothing of tomorrow's wind. What it
# offers is quantity: enough similar days to fill a large conditional tree. To forecast better, use something that is
# known the day before, as [chapter 12](12_forecast.ipynb) does.
#
# ## Five aids to training
#
# This last section is for readers who want to train a GAN of their own. With only a few hundred days to learn from, the game
# can go wrong in five ways. `PriceGAN` has an aid against each.
#
# 1. **A few spikes can dominate the training.** So we tame them with a *quantile transform*. We sort the prices, and
#    move them onto a bell curve in the same order: the median becomes 0, and the wildest spike only about 4. The spreads
#    are treated alike. Generated values are converted back, so they stay within the range of the training days. This aid
#    does part of the work of matching the distribution.
# 2. **The discriminator may notice only whether a day is cheap or dear.** Days differ far more in level than in shape. So
#    before training we shrink the large differences between days, which lets the small ones show. We undo that afterwards.
# 3. **The discriminator may learn the real days by heart.** So we add noise to every day that it sees. We also pull its
#    weights towards zero, which keeps its rules simple.
# 4. **The generator may make the same few days again and again.** This is called *collapse*. So the noise $z$ also feeds the
#    output directly, past the inner layers. Different noise then tends to give a different day, whatever those layers learn.
# 5. **The players may chase each other without settling.** So a checkpoint holds the average of the generator's weights
#    over recent steps.
#
# ## Recap
#
# - Losses near their equilibrium do not show that a GAN has learnt. Test the days that it makes.
# - Our GAN's days resemble its training days, helped by a quantile transform, and they are varied and new. So are those
#   of a Gaussian copula, which needs no training.
# - Neither forecasts unseen days clearly better than the past days themselves.
#
# ## Checks
#
# The folded cell holds this appendix's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), CHECKPOINTS=15, HOLD_OUT_EVERY=3, SEED=0):
    assert (report["Passes"] == "yes").all()
    for forecast, by_hand in ([[40]], 10), ([[30], [50]], 5):
        assert np.allclose(energy_score(np.array(forecast), np.array([[30], [50]])), by_hand)
    relative = scores / scores.loc["Resampled history"] - 1
    assert (relative.loc[["GAN", "Gaussian copula"]].abs() < 0.05).all(axis=None)
    assert (relative.loc["Resampled history, filtered"] > 0).all()
    headline(
        "gan_energy_score_against_history",
        relative.loc["GAN", "Day-ahead ES"],
        expected=0,
        within=0.03,
        why="a tie, give or take training",
        fmt="+.1%",
    )

    # The stored study
    assert all(
        study["limits"][name] == [least, most] for name, (_, least, most) in CRITERIA.items()
    )
    passes = runs.groupby("variant").passes
    assert passes.all()["copula"] and not passes.any()["untrained"]
    assert (passes.sum()["no normal scores"], passes.size()["no normal scores"]) == (5, 6)
    worst_ks = runs.groupby("variant")[["day_ahead.ks", "intraday.ks"]].max().max(axis=1)
    assert worst_ks["no normal scores"] > 2 * worst_ks["gan"]
    stored = {"within": 0, "why": "a stored study", "fmt": "d"}
    headline("gan_study_runs_passed", passes.sum()["gan"], expected=18, **stored)
    headline("gan_study_clear_wins", tally.loc["GAN", "Clearly better"], expected=0, **stored)
    mean_excess = tally["Mean excess score (%)"] / 100
    headline(
        "gan_study_mean_score_excess",
        mean_excess["GAN"],
        expected=0,
        within=0.02,
        why="a stored study",
        fmt="+.1%",
    )
    assert tally.loc["GAN", "Worse than the hat"] == len(baseline) == 24
    assert tally.loc["GAN", "Clearly worse"] < 12 and not tally["Clearly better"].any()
    assert mean_excess["Resampled history, filtered"] > 5 * mean_excess.iloc[:2].max()
