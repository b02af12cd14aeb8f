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
# [Chapter 5](05_scenarios.ipynb)'s GAN makes days that look real. But the simplest way to get a realistic day is to put
# all past days in a hat, and draw one. Does the GAN forecast better than that?
#
# Ours does not. The test and the network are both ours, so this is no verdict on the paper's network.
#
# **Aims.** Score a set of scenarios on days that it has not seen.
#
# **Prerequisites.** [Chapter 5](05_scenarios.ipynb).
#
# **Running time.** About 20 seconds on two cores; 10 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The text describes the results with the parameters as printed.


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

from chargco_lib import (
    PriceGAN,
    modelled_intraday_prices,
    prepare_history,
    shipped_day_ahead_prices,
)
from chargco_lib.notebook import COLOURS, as_printed, headline, say, show, use_style
from chargco_lib.scenarios.outliers import without_outliers
from chargco_lib.scenarios.quality import energy_score, gaussian_copula
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
warnings.filterwarnings("ignore", ".*left out 2 days of 23 or 25 hours")
AUCTIONS = {"day_ahead": "Day-ahead", "intraday": "Intraday"}

# %% [markdown]
# ## A score for scenarios
#
# Suppose that a price will be 30 or 50, with equal chances. The forecast "40" always misses by 10. The forecast "30 or
# 50" also misses by 10 on average, though it is exactly right about the uncertainty. A fair score must give it credit
# for that.
#
# The **energy score** ([Gneiting and Raftery, 2007](../book/bibliography.md)) does. It is the mean distance from a
# scenario $X$ to the outcome $y$, less half the mean distance between two scenarios:
#
# $$
# \text{ES} = \mathbb{E}\lVert X - y\rVert - \tfrac12\, \mathbb{E}\lVert X - X'\rVert.
# $$
#
# Lower is better. The two scenarios of "30 or 50" are 0 or 20 apart, which is 10 on average. So it scores 10 − 10 / 2 =
# 5, while "40" gets no credit and scores 10. In the long run, no forecast beats the true distribution.
#
# For whole days, $X$ and $y$ are vectors of prices, and the distance is Euclidean.


# %%
def score(scenarios, outcome):
    miss = np.linalg.norm(scenarios - outcome, axis=1).mean()
    apart = np.linalg.norm(scenarios[:, None] - scenarios, axis=2).mean()
    return miss - apart / 2


print(f"'40' scores {score(np.array([[40]]), 30)}")
print(f"'30 or 50' scores {score(np.array([[30], [50]]), 30)}")

# %% [markdown]
# ## A test on unseen days
#
# We use chapter 5's year, whose intraday prices are **modelled**. We skip the outlier filter, because a forecast must
# face extreme days too. Some days are *held out* for the test, and the GAN never sees them. We hold out whole weeks,
# because neighbouring days are much alike.

# %%
year = prepare_history(
    shipped_day_ahead_prices(), modelled_intraday_prices(), filter_outliers=False
)
held_out = np.arange(len(year)) // 7 % HOLD_OUT_EVERY == 0
seen, unseen = year[~held_out], year[held_out]

gan = PriceGAN(steps=200 * CHECKPOINTS, seed=SEED).fit(seen)

# %% [markdown]
# The hat makes each day in `seen` a scenario. We add two more rivals. One is the hat without its outliers. The other is
# a **Gaussian copula**, which makes new days without a network. It draws a rank for each hour, such as "dearer than 80%
# of days". Hours that were dear together in the past get high ranks together. Then the copula looks up the price of
# each rank.
#
# The library's `energy_score` is our function, for many outcomes at once.

# %%
forecasts = {
    "The hat": seen,
    "GAN": gan.sample(2000, seed=SEED),
    "Gaussian copula": gaussian_copula(seen, 2000, seed=SEED),
    "The hat, filtered": without_outliers(seen),
}
scores = pd.DataFrame(index=list(forecasts), columns=["Day-ahead", "Intraday"], dtype=float)
for name, days in forecasts.items():
    scores.loc[name, "Day-ahead"] = energy_score(days.day_ahead, unseen.day_ahead).mean()
    scores.loc[name, "Intraday"] = energy_score(days.intraday, unseen.intraday).mean()
scores.round(1)

# %% [markdown]
# The GAN and the copula score almost the same as the hat. Only the filter makes a difference, and for the worse.
#
# ## The same tests on six histories
#
# One seed on one year could be luck. So [a stored study](../book/studies.md) adds five histories with real prices in
# both auctions: four German years, and half a year in Spain.
#
# ### Are the days realistic?
#
# First we make sure that the GAN has learnt something. For this test it trains on filtered days, as in chapter 5. A run
# *passes* if its days match those in distribution, in their mean shape, and in how one price follows the next. They
# must also be varied, and not copies. The pass marks are our own. Three seeds on each history make 18 runs.
#
# Training saves the network every 200 steps, as a *checkpoint*, and keeps the best one. The table also tries the last
# one, and the GAN without chapter 5's quantile transform.


# %% tags=["hide-input"]
study = json.loads((DATA_FOLDER / "results/gan_quality.json").read_text(encoding="utf-8"))
runs = pd.json_normalize(study["training"])
runs["passes"] = runs.fails.str.len() == 0
summary = {}
for variant, label in {
    "gan": "The GAN",
    "last checkpoint": "Its last checkpoint, not its best",
    "no normal scores": "No quantile transform (one seed)",
    "untrained": "Before any training",
    "copula": "Gaussian copula",
}.items():
    part = runs[runs.variant == variant]
    summary[label] = {
        "Runs that pass": f"{part.passes.sum()} of {len(part)}",
        "Worst distance": part[["day_ahead.ks", "intraday.ks"]].max(axis=None),
    }
pd.DataFrame.from_dict(summary, orient="index").round(3)

# %% [markdown]
# The last column is chapter 5's Kolmogorov–Smirnov distance, which must stay below 0.05. The GAN passes every time. But
# its best checkpoint is chosen by some of these same measures. That flatters it a little, as the second row shows.
#
# The quantile transform helps, but does not pass by itself: an untrained generator has it, and always fails. The copula
# passes as often as the GAN.
#
# ### Do they forecast better?
#
# Here the study uses unfiltered days, and holds out each third of the weeks in turn. It also adds a second score,
# because a battery earns from the differences between hours. The **variogram score**
# ([Scheuerer and Hamill, 2015](../book/bibliography.md)) takes each pair of hours, and asks whether their prices are as
# far apart in the scenarios as on the real day. Six histories, two auctions and two scores make 24 comparisons with the
# hat.
#
# In the figure, a dot at 1 means a score 1% worse than the hat's. Its bar reaches two standard errors each way,
# computed from whole weeks. "Shipped 2018" is chapter 5's year.


# %% tags=["hide-input"]
held = (
    pd.DataFrame(study["held_out"])
    .set_index(["method", "score", "auction", "history"])
    .sort_index()
)
baseline = held.loc["history", "mean"]
names = list(study["histories"])
fig, axes = plt.subplots(2, 2, figsize=(6.4, 6.4), sharex=True, sharey=True)
for row, kind in zip(axes, ("energy", "variogram"), strict=True):
    for ax, auction in zip(row, AUCTIONS, strict=True):
        for method, label, offset, style in (
            ("gan", "GAN", -0.16, {"color": COLOURS["accent"], "fmt": "o"}),
            ("copula", "Gaussian copula", 0.16, {"color": COLOURS["electricity"], "fmt": "s"}),
        ):
            part = (
                100
                * held.loc[method, kind, auction]
                .div(baseline[kind, auction], axis=0)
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
        ax.set_title(f"{AUCTIONS[auction]}, {kind} score", fontsize=11)
axes[0, 0].set_yticks(range(len(names)), names)
axes[0, 0].invert_yaxis()
fig.supxlabel("Score against the hat (%); left is better", fontsize=12)
fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
show(
    fig,
    "No bar lies wholly to the left of the vertical line, which is the hat.",
    alt="Four panels of held-out scores for six histories, relative to resampled history. The GAN's and the copula's points lie at zero or a little to its right.",
)

# %% [markdown]
# Call a difference *clear* if its bar does not reach the line. The table counts the 24 comparisons, and gives the mean
# excess over the hat's score.


# %% tags=["hide-input"]
tally = {}
for method, label in {
    "gan": "GAN",
    "copula": "Gaussian copula",
    "filtered history": "The hat, filtered",
}.items():
    excess, margin = (
        held.loc[method, "mean"] - baseline,
        2 * held.loc[method, "error_against_history"],
    )
    tally[label] = {
        "Worse": (excess > 0).sum(),
        "Clearly worse": (excess > margin).sum(),
        "Clearly better": (excess < -margin).sum(),
        "Excess": (excess / baseline).mean(),
    }
tally = pd.DataFrame.from_dict(tally, orient="index")
tally.assign(Excess=tally.Excess.map("{:+.1%}".format))

# %% tags=["remove-input"]
say(f"*{study['credit']}*")

# %% [markdown]
# **Our GAN does not beat the hat.** It is behind in all 24 comparisons, though by very little. The outlier filter costs
# far more than the choice of method.
#
# That should not surprise us. The GAN learnt from those same old days, and knows nothing of tomorrow's wind. What it
# offers is quantity: enough similar days to fill a large tree. To forecast better, use something that is known the day
# before, as [chapter 12](12_forecast.ipynb) does.
#
# ## If you train your own
#
# A few hundred days are very little to learn from. Besides the quantile transform, `PriceGAN` has four aids.
#
# - Days differ far more in level than in shape. So we shrink the differences in level before training, which lets the
#   shapes show.
# - The discriminator may learn the real days by heart. So we add noise to what it sees, and pull its weights towards
#   zero.
# - The generator may repeat a few days. So its noise also feeds its output directly.
# - The players may chase each other without settling. So a checkpoint averages the generator's recent weights.
#
# ## Checks
#
# The folded cell holds this appendix's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), CHECKPOINTS=15, HOLD_OUT_EVERY=3, SEED=0):
    for forecast, by_hand in (np.array([[40]]), 10), (np.array([[30], [50]]), 5):
        assert np.allclose(energy_score(forecast, np.array([[30], [50]])), by_hand)
        assert np.isclose(score(forecast, 30), by_hand)
    relative = scores / scores.loc["The hat"] - 1
    assert (relative.loc[["GAN", "Gaussian copula"]].abs() < 0.05).all(axis=None)
    assert (relative.loc["The hat, filtered"] > 0).all()
    headline(
        "gan_energy_score_against_history",
        relative.loc["GAN", "Day-ahead"],
        expected=0,
        within=0.03,
        why="a tie, give or take training",
        fmt="+.1%",
    )

    # The stored study
    assert study["limits"]["ks"] == [0, 0.05]
    passes = runs.groupby("variant").passes
    assert passes.all()["copula"] and not passes.any()["untrained"]
    assert (passes.sum()["no normal scores"], passes.size()["no normal scores"]) == (5, 6)
    worst_ks = runs.groupby("variant")[["day_ahead.ks", "intraday.ks"]].max().max(axis=1)
    assert worst_ks["no normal scores"] > 2 * worst_ks["gan"]
    stored = {"within": 0, "why": "a stored study", "fmt": "d"}
    headline("gan_study_runs_passed", passes.sum()["gan"], expected=18, **stored)
    headline("gan_study_clear_wins", tally.loc["GAN", "Clearly better"], expected=0, **stored)
    mean_excess = tally.Excess
    headline(
        "gan_study_mean_score_excess",
        mean_excess["GAN"],
        expected=0,
        within=0.02,
        why="a stored study",
        fmt="+.1%",
    )
    assert tally.loc["GAN", "Worse"] == len(baseline) == 24
    assert tally.loc["GAN", "Clearly worse"] < 12 and not tally["Clearly better"].any()
    assert mean_excess["The hat, filtered"] > 5 * mean_excess.iloc[:2].max()
