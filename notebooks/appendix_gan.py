# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How does a GAN learn, and is it better than a hat of old days?
#
# [Chapter 5](05_scenarios.ipynb) used a generative adversarial network (GAN) to make new days of prices. There is a much
# simpler way to get a realistic day: put all past days in a hat, and draw one. Which says more about a day that has not
# happened yet?
#
# We build a tiny GAN to see how it learns. Then we score a full one against the hat, and find that it does no better.
# The network and the test are ours, so this is no verdict on the paper's network.
#
# **Aims.** Train a GAN by hand. Score a set of scenarios on days that it has not seen.
#
# **Prerequisites.** [Chapter 5](05_scenarios.ipynb), and gradients. Nothing about neural networks.
#
# **Running time.** About 45 seconds on two cores; 20 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The text describes the results with the parameters as printed.

# %% tags=["parameters"]
HOLD_OUT_EVERY = 3  # Every third week is kept for the test. Try 2 or 6.
SEED = 0  # Of the GAN's training. Try 1 or 2, to see what is luck.


# %% tags=["hide-input"]
import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.special import expit

from chargco_lib import (
    PriceGAN,
    modelled_intraday_prices,
    prepare_history,
    shipped_day_ahead_prices,
)
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, say, show, use_style
from chargco_lib.plots import plot_scenarios
from chargco_lib.scenarios.count import kernel_density
from chargco_lib.scenarios.quality import (
    energy_score,
    novelty,
    resemblance,
    variogram_score,
)
from chargco_lib.scenarios.reduction import reduce_days
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
warnings.filterwarnings("ignore", ".*left out 2 days of 23 or 25 hours")
AUCTIONS = {"day_ahead": "Day-ahead", "intraday": "Intraday"}

# %% [markdown]
# ## A GAN with five weights
#
# A GAN is a game between two functions. The **generator** $G$ turns random numbers $z$ into a day $G(z)$. The
# **discriminator** $D$ gives its verdict on a day $x$: the probability $D(x)$ that it is real. Each function has
# adjustable numbers, called *weights*, and adjusts them to lower its own *loss*.
#
# The generator wants its days to pass for real. A verdict of 0.1 costs it $-\log 0.1 = 2.3$, and a verdict of 1 costs
# nothing. Its loss is the mean of this cost over the random numbers, written $\mathbb{E}_z$:
#
# $$
# L^G = -\mathbb{E}_z \log D(G(z)). \tag{19a}
# $$
#
# The discriminator wants a verdict near 1 on real days $x$, and near 0 on generated ones:
#
# $$
# L^D = -\mathbb{E}_x \log D(x) - \mathbb{E}_z \log\bigl(1 - D(G(z))\bigr). \tag{19b}
# $$
#
# To watch this game, shrink a day to one number, its mean day-ahead price. The generator gets two weights `g`, to shift
# and stretch a normal random number. The discriminator gets three weights `d`, for a parabola that is squeezed between
# 0 and 1. A parabola lets it trust middling prices and doubt both extremes, or the reverse.

# %%
series = shipped_day_ahead_prices(), modelled_intraday_prices()
history = prepare_history(*series)  # chapter 5's, without the outliers
real_means = history.day_ahead.mean(axis=1)


def generator(z, g):
    return 45 + 10 * (g[0] + g[1] * z)  # 45 and 10 EUR/MWh keep the weights small


def discriminator(x, d):
    u = (x - 45) / 10
    return expit(d[0] * u**2 + d[1] * u + d[2])  # expit(t) = 1 / (1 + exp(-t))


def generator_loss(g, d, z):  # (19a)
    return -np.log(discriminator(generator(z, g), d)).mean()


def discriminator_loss(d, g, z):  # (19b)
    on_real, on_generated = discriminator(real_means, d), discriminator(generator(z, g), d)
    return -np.log(on_real).mean() - np.log(1 - on_generated).mean()


# %% [markdown]
# The players take turns. Each takes a small step down the gradient of its own loss.

# %%
rng = np.random.default_rng(SEED)
g, d = np.array([-2.0, 0.5]), np.zeros(3)  # a bad start: too cheap, and too much alike
progress = []
for _ in range(1000):
    z = rng.normal(size=200)
    # approx_fprime estimates a gradient. The discriminator takes longer steps, to keep up.
    d = d - 0.1 * approx_fprime(d, discriminator_loss, 1e-6, g, z)
    g = g - 0.01 * approx_fprime(g, generator_loss, 1e-6, d, z)
    progress.append((g, d))

# %% tags=["hide-input"]
at = np.linspace(5, 85, 161)
fig, axes = plt.subplots(
    2, 3, figsize=(6.4, 4.2), sharex=True, sharey="row", height_ratios=[3, 2]
)
for (top, bottom), step in zip(axes.T, (20, 150, 1000), strict=True):
    g_then, d_then = progress[step - 1]
    centre, deviation = generator(0, g_then), 10 * abs(g_then[1])
    real_density = kernel_density(real_means[:, None], at, 3)
    top.fill_between(
        at, real_density, color=COLOURS["reference"], alpha=0.3, lw=0, label="Real"
    )
    bell = kernel_density(np.array([[centre]]), at, deviation)
    top.plot(at, bell, color=COLOURS["electricity"], label="Generated")
    top.set_title(f"Step {step:,}")
    bottom.axhline(0.5, color=COLOURS["reference"], ls="--", lw=1)
    bottom.plot(at, discriminator(at, d_then), color=COLOURS["accent"])
axes[0, 0].set(ylabel="Density\n(per EUR/MWh)", ylim=0)
axes[1, 0].set(ylabel="$D$: probability\nof being real", ylim=(-0.05, 1.05))
axes[1, 1].set_xlabel("A day's mean day-ahead price (EUR/MWh)")
axes[0, 2].legend(fontsize="small", handlelength=1)
show(
    fig,
    "The generated prices (above) move to where the discriminator's verdict (below) is high.",
    alt="Three moments of training. A narrow bell of generated prices moves right and widens until it covers the real density. The discriminator's curve starts as a step and ends flat at one half.",
)

# %% [markdown]
# At step 20 the discriminator calls cheap days fake, so the generator raises its prices. By step 150 they are bunched
# near 40 EUR/MWh. The discriminator now trusts prices far from there, so the generator widens its range. By step 1,000
# the densities agree. Any price is now as likely to be generated as real, so the verdict is one half everywhere.
#
# ## Do its days look real?
#
# For whole days, both players become **neural networks**: piecewise linear functions with thousands of weights. The
# losses stay the same. We train chapter 5's GAN again.

# %%
gan = PriceGAN(seed=SEED).fit(history)
generated = gan.sample(5000, seed=SEED)

# %% [markdown]
# The paper checks its GAN in two ways. First it pools the prices of all hours, and plots their distribution function:
# the share that lie at or below each price. The largest gap between the real curve and the generated one is the
# *Kolmogorov–Smirnov distance*. It is 0 for a perfect match, and at most 1.


# %%
def share_up_to(price, days):
    return np.searchsorted(np.sort(days.ravel()), price, side="right") / days.size


def ks_distance(real, made):
    steps = np.append(real, made)  # the curves change only at these prices
    return np.abs(share_up_to(steps, real) - share_up_to(steps, made)).max()


real, made = history.day_ahead, generated.day_ahead
print(f"Up to 50 EUR/MWh: {share_up_to(50, real):.3f} of the real day-ahead prices")
print(f"and {share_up_to(50, made):.3f} of the generated ones")
print(f"The largest gap, at any price: {ks_distance(real, made):.3f}")

# %% tags=["hide-input"]
quality = {a: resemblance(getattr(history, a), getattr(generated, a)) for a in AUCTIONS}
fig = plot_scenarios(generated, history, kind="cdf")
for ax, label in zip(fig.axes, ("day-ahead", "intraday (modelled)"), strict=True):
    ax.get_legend().get_texts()[1].set_text(f"Generated: {label}")
show(
    fig,
    f"After the paper's Fig. 8. The Kolmogorov–Smirnov distances are {quality['day_ahead']['ks']:.3f} and {quality['intraday']['ks']:.3f}.",
    alt="Cumulative distributions of day-ahead and intraday prices. In both, the thin curve of the generated days lies on the history's thick one.",
)

# %% [markdown]
# The curves agree, but our network has help. It does not give a price directly. In effect it gives a rank, such as
# "dearer than 90% of prices", and we look up the history's day-ahead price of that rank. This is a *quantile transform*.
#
# So generated day-ahead prices stay within the history's range. Intraday prices are made by adding a spread, which is
# why their curve reaches further at both ends.
#
# Second, the paper reduces its generated days to four scenarios. So do we, by chapter 5's method. We draw each scenario
# as a bar around its mean price. The bar's area is the scenario's probability, so the four make a coarse histogram.
# They should follow the history's density.

# %% tags=["hide-input"]
four, real_four = reduce_days(generated.day_ahead, 4), reduce_days(history.day_ahead, 4)
fig = plot_scenarios(four, history, kind="density", auction="day_ahead")
fig.axes[0].get_legend().get_texts()[1].set_text("Four scenarios from the GAN")
real_shares = ", ".join(f"{share:.0%}" for share in real_four.probability)
show(
    fig,
    f"After the paper's Fig. 9. Each bar is a scenario, with its probability. The history's own four have {real_shares}.",
    alt="The history's bell-shaped density of the daily mean price, with four bars under it.",
)

# %% [markdown]
# They roughly do, so the GAN has learnt to imitate. But the hat holds the history itself, and would pass both
# checks too. To choose between them, we need days that neither has seen, and a score.
#
# ## A score for scenarios
#
# Suppose that a price will be 30 or 50, with equal chances. The forecast "40" always misses by 10. A draw from the
# forecast "30 or 50" misses by 0 or 20, which is also 10 on average. Yet the second forecast is exactly right about
# the uncertainty. A fair score must give it credit for that.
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
    apart = cdist(scenarios, scenarios).mean()  # over all pairs
    return miss - apart / 2


for prices in [40], [30, 50], [10, 70]:
    scenarios = np.array(prices)[:, None]  # a row for each scenario
    print(f"{prices} scores {(score(scenarios, 30) + score(scenarios, 50)) / 2:.0f}")

# %% [markdown]
# In the long run, no forecast beats the true distribution. For whole days, $X$ and $y$ are vectors of 24 prices, and
# the distance is Euclidean. So a lone scenario that misses every hour by 10 EUR/MWh scores $10\sqrt{24} \approx 49$.
#
# ## The GAN against the hat
#
# We use chapter 5's year, without the outlier filter, because a forecast must face extreme days too. Some days are
# *held out* for the test. We hold out whole weeks, because neighbouring days are much alike. The other days go into
# the hat, and train a new GAN.

# %%
year = prepare_history(*series, filter_outliers=False)
week = np.arange(len(year)) // 7 + 1
held_out = week % HOLD_OUT_EVERY == 0
seen, unseen = year[~held_out], year[held_out]
gan_days = PriceGAN(seed=SEED).fit(seen).sample(2000, seed=SEED)

# %% [markdown]
# The hat's forecast is all of its days, and the GAN's is 2,000 generated days. For scale, we add a forecast with just
# one scenario, the average day. `energy_score` is our `score`, for every unseen day at once.

# %%
average_day = seen.day_ahead.mean(axis=0, keepdims=True)
average_scores = energy_score(average_day, unseen.day_ahead)
hat_scores = energy_score(seen.day_ahead, unseen.day_ahead)
gan_scores = energy_score(gan_days.day_ahead, unseen.day_ahead)
print(f"The average day: {average_scores.mean():.1f}")
print(f"The hat, {len(seen)} days: {hat_scores.mean():.1f}")
print(f"The GAN, {len(gan_days):,} days: {gan_scores.mean():.1f}")

# %% [markdown]
# Perfect foresight would score 0. Going from the average day to the hat gains about 18 points. Going on to the GAN
# gains nothing.
#
# ## The same test on six histories
#
# One year could be luck. So [a stored study](../book/studies.md) adds four German years and half a Spanish one, with
# real prices in both auctions. It holds out each third of the weeks in turn.
#
# A battery cares about the gaps between hours, so the study adds the **variogram score**
# ([Scheuerer and Hamill, 2015](../book/bibliography.md)), which looks only at those. Lower is again better.
#
# Suppose that two hours really cost 30 and 55, a gap of 25. A scenario of 30 and 39 has a gap of 9. The score takes
# square roots, which tame large gaps, and gives it $(\sqrt{25} - \sqrt{9})^2 = 4$. A scenario of 40 and 65 misses both
# prices, but has the right gap and scores 0.
#
# With many scenarios, we average their square roots before comparing. A day's score is the mean over all pairs of hours.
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

# %% [markdown]
# Most bars reach zero, so most of these differences, taken singly, could be chance. But in no comparison is the GAN ahead.
#
# So **our GAN is no better than the hat.** It is trained to imitate the hat, and a perfect imitation would only
# tie. Both give the same forecast in May as in November. To beat them, a forecast must know something about tomorrow.
# [Chapter 12](12_forecast.ipynb) builds such a forecast.
#
# The study also asks how much the imitation owes to the quantile transform. Without it, the GAN's days still resemble
# five of the six histories.

# %% tags=["remove-input"]
say(f"*{study['credit']}*")

# %% [markdown]
# ## Recap
#
# - A generator learns by moving its days to where the discriminator believes them.
# - Looking real is a weak test. Score scenarios on days that they have not seen, and beside a simple rival.
# - By that test, our GAN is no better than a hat of old days.
#
# ## Exercises
#
# **Exercise 1 (easy).** The price is again 30 or 50, with equal chances. A forecast gives 30 a probability of 3/4, and
# 50 the rest. Work out its mean energy score by hand.

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=6.25,
    within=0.06,
    hint="Two draws are 20 apart if they differ. How likely is that?",
)

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
lopsided = np.array([[30], [30], [30], [50]])
lopsided_score = (score(lopsided, 30) + score(lopsided, 50)) / 2
print(lopsided_score)

# %% [markdown] tags=["solution"]
# The mean miss is 10. Two draws differ with probability 3/8, so they are 7.5 apart on average. That gives
# 10 − 7.5 / 2 = 6.25, worse than the true forecast's 5.

# %% [markdown]
# **Exercise 2 (medium).** Build a useless generator: draw each hour's price at random from all the day-ahead prices of
# `history`. Does `ks_distance` expose it? What
# is your days' mean range, from cheapest to dearest hour?

# %% tags=["hide-input"]
exercise_2 = Answer(
    expected=49.3,
    within=1.5,
    unit="EUR/MWh",
    hint="Draw a few thousand days of 24 prices. Take each day's range, and then the mean.",
)

# %%
exercise_2.check(None)  # Put the mean range in place of None.

# %% tags=["solution"]
noise_days = np.random.default_rng(0).choice(history.day_ahead.ravel(), (2000, 24))
sources = {"History": history.day_ahead, "GAN": generated.day_ahead, "Noise": noise_days}
exposed = pd.DataFrame(index=list(sources))
exposed["Distance"] = [ks_distance(history.day_ahead, days) for days in sources.values()]
exposed["Range (EUR/MWh)"] = [np.ptp(days, axis=1).mean() for days in sources.values()]
exposed.round(3)

# %% [markdown] tags=["solution"]
# The noise beats the GAN on distance, which ignores the order of the hours. Yet its days range over 49 EUR/MWh, and
# real ones over 26. A battery would be promised far too much.

# %% [markdown]
# **Exercise 3 (harder).** Take days *out* of the hat. For each held-out day, keep only the 14 seen days that came last
# before it. What is this small hat's mean energy score?

# %% tags=["hide-input"]
exercise_3 = Answer(
    expected=36.4,
    within=0.2,
    hint="Loop over np.flatnonzero(held_out). Leave earlier held-out days out of the hat.",
)

# %%
exercise_3.check(None)  # Put your number in place of None.

# %% tags=["solution"]
small_scores = []
for day in np.flatnonzero(held_out):
    earlier = year.day_ahead[:day][~held_out[:day]]
    small_scores.append(score(earlier[-14:], year.day_ahead[day]))
print(f"The small hat: {np.mean(small_scores):.1f}. The whole hat: {hat_scores.mean():.1f}")

# %% [markdown] tags=["solution"]
# In this one year, 14 recent days beat both the whole hat and 2,000 generated days.

# %% [markdown]
# ## Checks
#
# The folded cell holds this appendix's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), HOLD_OUT_EVERY=3, SEED=0):
    # Both GANs end near the equilibrium
    early, midway = (
        discriminator(np.array([20, 40, 60]), progress[step][1]) for step in (19, 149)
    )
    assert early.argmin() == 0 and midway.argmin() == 1
    assert (
        abs(generator(0, g) - real_means.mean()) < 1 and abs(10 * g[1] - real_means.std()) < 1
    )
    assert np.allclose(discriminator(real_means, d), 0.5, atol=0.05)
    last_losses = gan.training_.iloc[-1][["generator_loss", "discriminator_loss"]]
    assert np.allclose(last_losses, [np.log(2), 2 * np.log(2)], atol=0.25)

    # The generated days, by the measures of chargco_lib.scenarios.quality
    LIMITS = {
        "ks": (0, 0.05),
        "lag1": (0, 0.05),
        "shape": (0, 0.1),
        "roughness": (0.8, 1.2),
        "coverage": (0.6, 1),
        "variety": (0.7, 2),
        "distance": (0.8, 2),
        "copies": (0, 0.01),
    }
    for auction in AUCTIONS:
        quality[auction] |= novelty(getattr(history, auction), getattr(generated, auction))
        for name, (least, most) in LIMITS.items():
            assert least <= quality[auction][name] <= most, (auction, name)
    assert np.isclose(ks_distance(real, made), quality["day_ahead"]["ks"])
    q1, q3 = np.quantile(year.day_ahead, [0.25, 0.75])
    low, high = q1 - 1.5 * (q3 - q1), q3 + 1.5 * (q3 - q1)
    assert 0 < low <= generated.day_ahead.min() and generated.day_ahead.max() <= high
    for name in "ks", "lag1":
        worst = max(values[name] for values in quality.values())
        why = "the limit; training varies by hardware"
        headline(f"gan_{name}", worst, expected=0, within=0.05, why=why, fmt=".3f")

    # The four scenarios
    assert np.isclose(four.probability.sum(), 1)
    assert np.allclose(four.probability, real_four.probability, atol=0.1)
    mean_error = four.probability @ four.eur_mwh.mean(axis=1) - history.day_ahead.mean()
    headline(
        "four_scenarios_mean_error_eur_mwh",
        mean_error,
        expected=0,
        within=2,
        why="4% of the mean price",
    )

    # The scores
    real_day = np.array([[30, 55]])
    assert np.allclose(variogram_score(np.array([[30, 39]]), real_day), 4)
    assert np.allclose(variogram_score(np.array([[40, 65]]), real_day), 0)
    for prices, by_hand in ([40], 10), ([30, 50], 5), ([10, 70], 15):
        forecast = np.array(prices)[:, None]
        assert np.allclose(energy_score(forecast, np.array([[30], [50]])), by_hand)
        assert np.isclose(score(forecast, 30), by_hand)
    assert np.isclose(score(seen.day_ahead, unseen.day_ahead[0]), hat_scores[0])
    assert round(average_scores.mean() - hat_scores.mean()) == 18
    headline(
        "gan_energy_score_against_history",
        gan_scores.mean() / hat_scores.mean() - 1,
        expected=0,
        within=0.03,
        why="a tie, give or take training",
        fmt="+.1%",
    )

    # The stored study
    runs = pd.json_normalize(study["training"])
    passes = (runs.fails.str.len() == 0).groupby(runs.variant)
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

    # The solutions
    assert exercise_1.accepts(lopsided_score)
    assert exercise_2.accepts(exposed.iat[2, 1])
    noise_gaps = resemblance(history.day_ahead, noise_days)
    assert noise_gaps["ks"] <= LIMITS["ks"][1] and noise_gaps["lag1"] > LIMITS["lag1"][1]
    assert np.ptp(noise_days, axis=1).mean() > 1.5 * np.ptp(history.day_ahead, axis=1).mean()
    assert exercise_3.accepts(np.mean(small_scores))
    assert np.mean(small_scores) < 0.9 * min(hat_scores.mean(), gan_scores.mean())
