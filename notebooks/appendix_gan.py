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
# [Chapter 5](05_scenarios.ipynb)'s GAN makes days that look real. But the simplest way to get a realistic day is to
# put all past days in a hat, and draw one. Which of the two says more about a day that has not happened yet?
#
# We score both on unseen days, and find that our GAN does no better than the hat. Then we beat both, by taking days
# *out* of the hat. The test and the network are ours, so this is no verdict on the paper's network.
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
HOLD_OUT_EVERY = 3  # Every third week is kept for the test. Try 2 or 6.
RECENT_DAYS = 14  # How many days the small hat holds. Try 3 or 60.
SEED = 0  # Of the GAN's training. Try 1 or 2, to see what is luck.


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
from chargco_lib.scenarios.quality import energy_score
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
warnings.filterwarnings("ignore", ".*left out 2 days of 23 or 25 hours")
AUCTIONS = {"day_ahead": "Day-ahead", "intraday": "Intraday"}

# %% [markdown]
# ## A score for scenarios
#
# Suppose that a price will be 30 or 50, with equal chances. The forecast "40" always misses by 10. A draw from the
# forecast "30 or 50" misses by 0 or 20, which is also 10 on average. Yet this forecast is exactly right about the
# uncertainty. A fair score must give it credit for that.
#
# The **energy score** ([Gneiting and Raftery, 2007](../book/bibliography.md)) does. It is the mean distance from a
# scenario $X$ to the outcome $y$, less half the mean distance between two scenarios $X$ and $X'$, drawn independently:
#
# $$
# \text{ES} = \mathbb{E}\lVert X - y\rVert - \tfrac12\, \mathbb{E}\lVert X - X'\rVert.
# $$
#
# Lower is better. Two draws from "30 or 50" are 0 or 20 apart, which is 10 on average. So it scores 10 − 10 / 2 = 5,
# while "40" gets no credit and scores 10. Too wide a forecast loses as well, because its misses grow faster than its
# credit.


# %%
def score(scenarios, outcome):
    miss = np.linalg.norm(scenarios - outcome, axis=1).mean()
    apart = np.linalg.norm(scenarios[:, None] - scenarios, axis=2).mean()
    return miss - apart / 2


for prices in [40], [30, 50], [10, 70]:
    scenarios = np.array(prices)[:, None]
    print(f"{prices} scores {(score(scenarios, 30) + score(scenarios, 50)) / 2:.0f}")

# %% [markdown]
# In the long run, no forecast beats the true distribution. For whole days, $X$ and $y$ are vectors of 24 prices, and
# the distance is Euclidean.
#
# ## The GAN against the hat
#
# We use chapter 5's year, without the outlier filter, because a forecast must face extreme days too. Some days are
# *held out* for the test. We hold out whole weeks, because neighbouring days are much alike. The other days go into
# the hat, and train the GAN.

# %%
year = prepare_history(
    shipped_day_ahead_prices(), modelled_intraday_prices(), filter_outliers=False
)
held_out = np.arange(len(year)) // 7 % HOLD_OUT_EVERY == HOLD_OUT_EVERY - 1
seen, unseen = year[~held_out], year[held_out]
generated = PriceGAN(seed=SEED).fit(seen).sample(2000, seed=SEED)

# %% [markdown]
# The hat's forecast is all of its days, each equally likely. The GAN's is 2,000 generated days. We score both against
# the day-ahead prices of each unseen day, and take the mean. The library's `energy_score` is our function, for many
# outcomes at once.

# %%
hat_scores = energy_score(seen.day_ahead, unseen.day_ahead)
gan_scores = energy_score(generated.day_ahead, unseen.day_ahead)
print(f"The hat, {len(seen)} days: {hat_scores.mean():.1f}")
print(f"The GAN, {len(generated):,} days: {gan_scores.mean():.1f}")

# %% [markdown]
# With about eight times as many days, the GAN scores much the same.
#
# ## The same test on six histories
#
# One year could be luck. So [a stored study](../book/studies.md) adds four German years and half a Spanish one, with
# real prices in both auctions. It holds out each third of the weeks in turn.
#
# The energy score might also miss what a battery cares about, the differences between hours. So the study adds the
# **variogram score** ([Scheuerer and Hamill, 2015](../book/bibliography.md)). For each pair of hours, it asks whether
# the prices are as far apart in the scenarios as on the real day.
#
# Six histories, two auctions and two scores make 24 comparisons. In the figure, a dot at 1 means that the GAN scores
# 1% worse than the hat. Its bar reaches two standard errors each way.

# %% tags=["hide-input"]
study = json.loads((DATA_FOLDER / "results/gan_quality.json").read_text(encoding="utf-8"))
held = (
    pd.DataFrame(study["held_out"])
    .set_index(["method", "score", "auction", "history"])
    .sort_index()
)
baseline = held.loc["history", "mean"]
names = list(study["histories"])
excess = held.loc["gan", "mean"] / baseline - 1
margin = 2 * held.loc["gan", "error_against_history"] / baseline

fig, axes = plt.subplots(1, 2, figsize=(6.4, 4), sharex=True, sharey=True)
for ax, kind in zip(axes, ("energy", "variogram"), strict=True):
    for (auction, label), offset, marker in zip(
        AUCTIONS.items(), (-0.15, 0.15), "os", strict=True
    ):
        ax.errorbar(
            100 * excess[kind, auction][names],
            np.arange(len(names)) + offset,
            xerr=100 * margin[kind, auction][names],
            fmt=marker,
            ms=4,
            color=COLOURS[auction],
            label=label,
        )
    ax.axvline(0, color="black", lw=1)
    ax.set_title(f"{kind.capitalize()} score")
axes[0].set_yticks(
    range(len(names)), [name.replace("Shipped", "Chapter 5's") for name in names]
)
axes[0].invert_yaxis()
fig.supxlabel("The GAN's score against the hat's (%); left is better", fontsize=12)
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
show(
    fig,
    f"The GAN is behind in {(excess > 0).sum()} of {len(excess)} comparisons, by {excess.mean():.1%} on average.",
    alt="Two panels of held-out scores for six histories, relative to the hat. Every point lies a little to the right of zero, and most bars reach across it.",
)

# %% tags=["remove-input"]
say(f"*{study['credit']}*")

# %% [markdown]
# Most bars reach zero, so most of these gaps, taken singly, could be chance. But in no comparison is the GAN ahead.
#
# Is it just badly trained? The study also checks whether the GAN imitates its training days, filtered as in chapter 5.
# It trains three times on each history, which makes 18 runs.
#
# A run *passes* if its days resemble the real ones in their price distribution, their mean daily profile and their
# steps from one price to the next. They must also differ from each other, and not be copies of real days. The pass
# marks are ours.

# %% tags=["hide-input"]
runs = pd.json_normalize(study["training"])
runs["passes"] = runs.fails.str.len() == 0
passes = runs.groupby("variant").passes
stages = {
    "untrained": "Before training",
    "last checkpoint": "At the end of training",
    "gan": "At its best moment, which PriceGAN keeps",
}
passes.agg(Passed="sum", Runs="size").loc[list(stages)].rename(stages).rename_axis(None)

# %% [markdown]
# `PriceGAN` checks its days during training, and keeps the weights that did best. It uses some of the same measures,
# so the last row flatters it a little. Still, even the middle row shows that the GAN has learnt its job. That job is
# to imitate the hat, and a perfect imitation would only tie.
#
# ## What does beat the hat?
#
# The hat and the GAN both give the same forecast for every day of the year. Neither knows whether tomorrow is in May
# or in November. So let us try a forecast that knows a little: a small hat, with only the 14 days of the hat that came
# last before the day to be forecast.


# %%
def small_hat(day):
    earlier = year.day_ahead[:day][~held_out[:day]]
    return earlier[-RECENT_DAYS:]


days = np.flatnonzero(held_out)
small_scores = np.array([score(small_hat(day), year.day_ahead[day]) for day in days])

means = {"The hat": hat_scores, "The GAN": gan_scores, "The small hat": small_scores}
scores = pd.DataFrame(means).mean().to_frame("Energy score")
scores["Against the hat (%)"] = 100 * (scores["Energy score"] / hat_scores.mean() - 1)
scores.round(1)

# %% [markdown]
# On this year, 14 recent days beat 2,000 generated ones by about 16%. Every one of the 14 was in the hat all along.
#
# So **our GAN is no better than the hat.** It gives more days of the same kind, which can fill a large tree. A better
# forecast needs something that is known about tomorrow. [Chapter 12](12_forecast.ipynb) builds one.
#
# ## Checks
#
# The folded cell holds this appendix's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), HOLD_OUT_EVERY=3, RECENT_DAYS=14, SEED=0):
    for prices, by_hand in ([40], 10), ([30, 50], 5), ([10, 70], 15):
        forecast = np.array(prices)[:, None]
        assert np.allclose(energy_score(forecast, np.array([[30], [50]])), by_hand)
        assert np.isclose(score(forecast, 30), by_hand)
    assert np.isclose(score(seen.day_ahead, unseen.day_ahead[0]), hat_scores[0])
    headline(
        "gan_energy_score_against_history",
        gan_scores.mean() / hat_scores.mean() - 1,
        expected=0,
        within=0.03,
        why="a tie, give or take training",
        fmt="+.1%",
    )
    assert small_scores.mean() < 0.9 * min(hat_scores.mean(), gan_scores.mean())

    # The stored study
    assert not passes.any()["untrained"] and passes.mean()["last checkpoint"] > 0.8
    stored = {"within": 0, "why": "a stored study", "fmt": "d"}
    headline("gan_study_runs_passed", passes.sum()["gan"], expected=18, **stored)
    headline("gan_study_clear_wins", (excess < -margin).sum(), expected=0, **stored)
    headline(
        "gan_study_mean_score_excess",
        excess.mean(),
        expected=0,
        within=0.02,
        why="a stored study",
        fmt="+.1%",
    )
    assert (excess > 0).sum() == len(excess) == 24 and (excess > margin).sum() < 12

    # What the scorecard adds from the same study
    copula, filtered = (
        held.loc[m, "mean"] / baseline - 1 for m in ("copula", "filtered history")
    )
    assert passes.all()["copula"] and abs(copula.mean() - excess.mean()) < 0.002
    assert filtered.mean() > 5 * excess.mean()
    assert (passes.sum()["no normal scores"], passes.size()["no normal scores"]) == (5, 6)
