# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Where do the price scenarios come from?
#
# The model of [chapter 2](02_formulation.ipynb) needs a short list of days that tomorrow might be, each with a
# probability. All we have is a year of past prices. How do we get from one to the other?
#
# We drop the extreme days, group the rest, and let one day stand for each group. Where a year has too few days, a
# neural network can make more. This is sections III and V-A of [Sohrabi et al. (2025)](../book/bibliography.md).
#
# **Aims.** Reduce a year to a few scenarios. Join two auctions in a tree. Train a generative adversarial network.
#
# **Prerequisites.** The two auctions of [chapter 1](01_markets.ipynb), and probability densities. Nothing about neural
# networks.
#
# **Running time.** About 30 seconds on two cores; 35 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The text describes the results with the parameters as printed.


# %% tags=["parameters"]
DAY_AHEAD_SCENARIOS = 4  # Try 2 or 12.
INTRADAY_SCENARIOS = 3  # After each day-ahead scenario. Try 1 or 10.
FILTER_OUTLIERS = True  # False keeps the spikes and the negative prices.
SEED = 0  # Of the networks' training. Try 1 or 2, to see what is luck.

# %% tags=["hide-input"]
import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime
from scipy.special import expit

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
from chargco_lib.scenarios.count import (
    DEFAULT_THRESHOLD,
    choose_count,
    density_error,
    kernel_density,
)
from chargco_lib.scenarios.quality import novelty, resemblance
from chargco_lib.scenarios.reduction import reduce_days
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
warnings.filterwarnings("ignore", ".*left out 2 days of 23 or 25 hours")
AUCTIONS = {"day_ahead": "Day-ahead", "intraday": "Intraday (modelled)"}


def draw_day(ax, prices, **style):
    ax.stairs(prices, np.linspace(0, 24, len(prices) + 1), baseline=None, **style)


# %% [markdown]
# ## A year of days
#
# A battery charges at night and discharges in the evening, so it matters which prices come together in one day. A
# **scenario** is therefore a whole day: 24 day-ahead prices, or 96 intraday ones.
#
# We use 2018 in Germany, less the two days on which the clocks change. Its day-ahead prices are real. Its intraday
# prices are **modelled**, because we may not pass on the real ones. `prepare_history` cuts both series into days.

# %%
series = shipped_day_ahead_prices(), modelled_intraday_prices()
year = prepare_history(*series, filter_outliers=False)
year.day_ahead.shape, year.intraday.shape

# %% [markdown]
# ## The outlier filter
#
# The paper begins by removing extreme prices. A quarter of our day-ahead prices lie below $Q_1 = 34.4$ EUR/MWh, and a
# quarter above $Q_3 = 54.9$. The distance between them is the *interquartile range*, IQR. The filter puts a *fence* one
# and a half such ranges further out on each side. It keeps a price $\xi$ if
#
# $$
# \begin{gathered}
# Q_1 - 1.5\,\text{IQR} \le \xi \le Q_3 + 1.5\,\text{IQR}, \\
# \text{where IQR} = Q_3 - Q_1.
# \end{gathered}
# \tag{18}
# $$
#
# So our fences stand at 3.6 and 85.7. The paper does not say what becomes of a day that loses one of its prices. We
# drop the whole day, if it has an outlier in either auction. What remains is our **history**.


# %%
def fences_of(prices):
    q1, q3 = np.quantile(prices, [0.25, 0.75])
    return q1 - 1.5 * (q3 - q1), q3 + 1.5 * (q3 - q1)


def has_outlier(days):
    low, high = fences_of(days)
    return ((days < low) | (days > high)).any(axis=1)


dropped = has_outlier(year.day_ahead) | has_outlier(year.intraday)
history = year[~dropped] if FILTER_OUTLIERS else year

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
# One extreme hour is enough to lose a day. The filter drops 109 of the 363 days, 56 of them for their real day-ahead
# prices.
#
# All 134 hours with a negative day-ahead price are gone. They were not errors of measurement. A battery earns well in
# such hours, and a plan made on filtered days is not prepared for them.
#
# ## From many days to a few
#
# Every scenario adds a copy of the station to the model, so we want few. Choosing them is called **scenario
# reduction**. Suppose that a day had just one price, and that we had eight days:
#
# $$
# \underbrace{30, \; 32, \; 37}_{\text{mean } 33}, \qquad \underbrace{58, \; 60, \; 65, \; 67, \; 70}_{\text{mean } 64}.
# $$
#
# They fall into a cheap group and a dear one. From each group we keep the day nearest to its mean, and give it the
# group's share of the days. That leaves two scenarios: 32 with probability 3/8, and 65 with probability 5/8.

# %% [markdown]
# With 24 prices a day the idea is the same, and the distance between two days is Euclidean. The *$k$-means* algorithm
# finds the groups. It puts each day with the nearest of $k$ centres, moves each centre to the mean of its group, and
# repeats. `reduce_days` does this, and returns the scenarios cheapest first.


# %%
day_ahead = reduce_days(history.day_ahead, DAY_AHEAD_SCENARIOS)
day_ahead.probability.round(2)

# %% tags=["hide-input"]
show(
    plot_scenarios(day_ahead, history, auction="day_ahead"),
    f"The history's {len(history)} real days, in grey, and the {len(day_ahead)} that stand for them.",
    alt="Hundreds of faint daily price profiles with a morning and an evening peak. A few bold ones run through them, from cheap to dear.",
)

# %% [markdown]
# Each scenario is a day that really happened. A group's mean would be smoother than a real day, and would leave the
# battery less to do.
#
# ### How many scenarios?
#
# The paper takes enough for the scenarios' prices to have about the same density as the history's. To get a density
# from $n$ prices $X_i$, it puts a small bell curve $K$ of width $h$ on each, and averages the bells:
#
# $$
# \hat f(x) = \frac{1}{n h} \sum_{i=1}^{n} K\!\left(\frac{x - X_i}{h}\right). \tag{20b}
# $$
#
# We draw one such curve for the history, and one for the scenarios, weighted by their probabilities. Then we read both
# at $N$ evenly spaced prices, and take the mean squared difference of the heights $y_i$ and $\hat y_i$:
#
# $$
# \text{MSE} = \frac1N \sum_{i=1}^{N} (y_i - \hat y_i)^2. \tag{20a}
# $$
#
# There are enough scenarios once this error, `density_error`, falls below a threshold. The paper gives no values, so
# the width and the threshold are ours.

# %%
counts = [1, 2, 3, 4, 6, 8, 10, 12, 15, 20, 30, 50]
errors = {
    auction: [density_error(days, reduce_days(days, count)) for count in counts]
    for auction, days in [("day_ahead", history.day_ahead), ("intraday", history.intraday)]
}

# %% tags=["hide-input"]
fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 5.8))
fig.get_layout_engine().set(hspace=0.08)
at = np.linspace(-10, 100, 221)
width = 1.06 * len(history) ** -0.2 * history.day_ahead.std()  # as in density_error
density = kernel_density(history.day_ahead, at, width)
top.fill_between(at, density, color=COLOURS["reference"], alpha=0.25, lw=0, label="History")
for scenarios, line in (reduce_days(history.day_ahead, 1), ":"), (day_ahead, "-"):
    density = kernel_density(scenarios.eur_mwh, at, width, scenarios.probability)
    top.plot(
        at, density, line, color=COLOURS["day_ahead"], label=f"Reduced to {len(scenarios)}"
    )
top.set(xlabel="Day-ahead price (EUR/MWh)", ylabel="Density (per EUR/MWh)", ylim=0)
top.legend()
for auction, label in AUCTIONS.items():
    bottom.loglog(counts, errors[auction], "o-", color=COLOURS[auction], ms=4, label=label)
bottom.axhline(DEFAULT_THRESHOLD, color=COLOURS["reference"], ls="--", lw=1, label="Threshold")
bottom.set(xlabel="Number of scenarios", ylabel="Error (20a)")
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
    f"Above, the densities that (20a) compares. Below, their error, which first falls below the threshold at {enough[0]} day-ahead and {enough[1]} intraday scenarios.",
    alt="Above, the history's bell-shaped price density, with those of one scenario and of several. Below, the error against the number of scenarios falls steeply, then unevenly, and crosses a dashed threshold.",
)

# %% [markdown]
# The error falls unevenly, so where it first crosses the line is partly luck. The rule also asks for little, because it
# pools all the hours. A bid curve for 18:00 needs many different prices *at 18:00*. Treat the answer as a minimum.
#
# ## Two trees
#
# The company meets the auctions in turn, so the model needs a **scenario tree**. It branches first into day-ahead
# scenarios. Each of those branches again, into the intraday scenarios that may follow it. A path through both is a
# *leaf*, which chapter 2 called a scenario $\omega$.
#
# The simplest tree is **independent**. It reduces the intraday days by themselves, and lets every intraday scenario
# follow every day-ahead one. We take this to be the paper's tree, since its intraday prices have no index for the
# day-ahead scenario.
#
# But both auctions sell power for the same day, so a day that is dear in one is dear in the other. What is still
# uncertain after the first auction is the **spread**: the intraday price less the day-ahead price. A **conditional**
# tree therefore gives each day-ahead scenario its own branches. Let us build those of the dearest one.


# %%
parent, parent_probability = day_ahead.eur_mwh[-1], day_ahead.probability[-1]

# 1. Find the days most like it: as many as it stands for, and at least one for each branch.
how_many = max(round(parent_probability * len(history)), INTRADAY_SCENARIOS)
distance = np.linalg.norm(history.day_ahead - parent, axis=1)
alike = history[np.argsort(distance)[:how_many]]

# 2. Reduce the spreads of those days to a few.
spreads = reduce_days(alike.spread, INTRADAY_SCENARIOS)

# 3. Add each spread to the parent's own prices.
children = parent.repeat(4) + spreads.eur_mwh

print(f"After a mean price of {parent.mean():.1f} come {children.mean(axis=1).round(1)}")
print(f"with probabilities {spreads.probability.round(2)}")

# %% [markdown]
# `draw_tree` repeats these steps for every day-ahead scenario. Here are both kinds of tree.

# %%
size = (DAY_AHEAD_SCENARIOS, INTRADAY_SCENARIOS)
independent = draw_tree(history, count=size, tree="independent")
conditional = draw_tree(history, count=size, tree="conditional")

# %% tags=["hide-input"]
shades = plt.colormaps["plasma"](np.linspace(0, 0.8, len(day_ahead)))
fig, axes = plt.subplots(1, 2, figsize=(6.4, 4), sharey=True)
for ax, tree, title in zip(
    axes, (independent, conditional), ("Independent", "Conditional"), strict=True
):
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
    alt="Two trees drawn against price. On the left every day-ahead scenario leads to the same intraday scenarios, so the branches cross. On the right each leads to intraday scenarios near its own price.",
)

# %% [markdown]
# Follow the top branch of the independent tree. After a dear day-ahead auction, all three intraday days are cheaper on
# average. That bargain comes from pairing a dear day with some other, cheaper day. An optimiser will plan on it all the
# same.
#
# Such false bargains make the spread too large. How large is a typical spread, as a root mean square?


# %% tags=["hide-input"]
def rms_spread(tree):
    first, second = tree.leaf_rows
    spread = tree.intraday.eur_mwh[second] - tree.day_ahead.eur_mwh[first].repeat(4, axis=1)
    return np.sqrt(tree.leaf_probability @ (spread**2).mean(axis=1))


history_spread = np.sqrt(np.mean(history.spread**2))
say(f"""
It is {history_spread:.1f} EUR/MWh in the history, {rms_spread(conditional):.1f} in the conditional tree, and
**{rms_spread(independent):.1f}** in the independent tree.
""")

# %% [markdown]
# ## Two networks play a game
#
# For a small tree, past days are all we need. But the paper solves 2,300 leaves. We take that as 46 day-ahead
# scenarios, with 50 branches each. A conditional tree then needs 50 similar days for each scenario, and our 254 days
# give each only five or six. We want a machine that makes new days like the old ones.
#
# The paper's machine is a **generative adversarial network**, or GAN ([Goodfellow et al., 2014](../book/bibliography.md)).
# Think of a forger and an inspector. The forger, called the **generator** $G$, turns random numbers $z$ into a day.
# The inspector, called the **discriminator** $D$, looks at a day $x$ and gives the probability that it is real. Each
# gets better by practising against the other.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.9))
ax.set(xlim=(0, 10), ylim=(0, 6))
ax.axis("off")
nodes = {}
for name, x, y, label, colour in (
    ("noise", 1.0, 3.0, "Noise $z$", "reference"),
    ("generator", 3.9, 3.0, "Generator\n$G$", "electricity"),
    ("made", 7.6, 3.0, "Generated day\n$G(z)$", "electricity"),
    ("real", 3.9, 5.3, "Real day $x$", "day_ahead"),
    ("judge", 7.6, 5.3, "Discriminator $D$:\nis this day real?", "accent"),
    ("loss", 5.75, 0.6, "Losses (19a) and (19b)", "reference"),
):
    frame = {
        "boxstyle": "round,pad=0.5",
        "facecolor": "white",
        "edgecolor": COLOURS[colour],
        "linewidth": 2,
    }
    nodes[name] = ax.text(x, y, label, ha="center", va="center", fontsize=11.5, bbox=frame)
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
# Both players are just functions with adjustable numbers, called *weights*. Each adjusts its own to lower a *loss*,
# which measures how badly it is doing.
#
# The generator wants the verdict on its day, $D(G(z))$, to be near 1. Minus the logarithm makes a good loss: it is 0
# for a verdict of 1, and 2.3 for a verdict of 0.1. With $\mathbb{E}$ for a mean, the generator minimises
#
# $$
# L^G = -\mathbb{E}_z \log D(G(z)). \tag{19a}
# $$
#
# The discriminator wants a verdict near 1 on the real days $x$, and near 0 on the generated ones. It minimises
#
# $$
# L^D = -\mathbb{E}_x \log D(x) - \mathbb{E}_z \log\bigl(1 - D(G(z))\bigr). \tag{19b}
# $$
#
# We train with these two losses, which the paper also recasts as one min-max problem (19c). At the game's
# *equilibrium*, generated days have the distribution of real ones, and the discriminator can only answer one half.
#
# ### A GAN with five weights
#
# To watch the game, shrink a day to one number, its mean day-ahead price.
#
# - The generator has two weights, `g`. One shifts its noise and the other stretches it, so its days form a bell curve.
# - The discriminator has three weights, `d`, the coefficients of a parabola in the price. `expit` squeezes the
#   parabola's value into a probability between 0 and 1.
#
# Both measure prices from 45 EUR/MWh, in steps of 10, which keeps the weights small.

# %%
real_means = history.day_ahead.mean(axis=1)


def generator(z, g):
    return 45 + 10 * (g[0] + g[1] * z)


def discriminator(x, d):
    return expit(np.polyval(d, (x - 45) / 10))


def generator_loss(g, d, z):  # (19a)
    return -np.log(discriminator(generator(z, g), d)).mean()


def discriminator_loss(d, g, z):  # (19b)
    on_real, on_generated = discriminator(real_means, d), discriminator(generator(z, g), d)
    return -np.log(on_real).mean() - np.log(1 - on_generated).mean()


# %% [markdown]
# *Training* is taking turns. In each step we draw fresh noise, and each player moves its weights a little way down the
# gradient of its own loss. `approx_fprime` estimates that gradient. The discriminator takes the longer steps, so that
# it keeps up. We give the generator a bad start, with days that are too cheap and too much alike.


# %%
rng = np.random.default_rng(SEED)
g, d = np.array([-2.0, 0.5]), np.zeros(3)
progress = []
for _ in range(1000):
    z = rng.normal(size=200)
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
    "The generator (above) moves towards what the discriminator (below) believes, until the discriminator is left guessing.",
    alt="Three moments of training. A narrow bell of generated prices moves right and widens until it covers the real density. The discriminator's curve starts as a step and ends flat at one half.",
)

# %% [markdown]
# - **Step 20.** The discriminator has an easy rule: the cheap days are the fakes. So the generator raises its prices.
# - **Step 150.** The generated days are too much alike, and the discriminator has a new rule: anything unusual is real.
#   So the generator spreads out.
# - **Step 1,000.** The two densities agree, and the discriminator answers about one half to everything.

# %% [markdown]
# ### The full-size GAN
#
# A whole day has 24 + 96 prices, and calls for more flexible functions. A **neural network** is one: layer after layer,
# it takes weighted sums of its inputs and replaces negative results by zero. That makes it piecewise linear, and with
# enough sums, or *units*, it can take almost any shape.
#
# Nothing else changes. The losses are the same, and the players still take turns. The paper does not describe its
# networks, so ours each have two inner layers of 128 units. We train for 4,000 steps, and ask for 5,000 new days.


# %%
gan = PriceGAN(seed=SEED).fit(history)
generated = gan.sample(5000, seed=SEED)

# %% [markdown]
# ## Do its days look real?
#
# Play the discriminator yourself. Without the titles, could you tell which column is which?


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
# The paper's own test compares *distribution functions*: for each price, the share of all prices below it. The largest
# vertical gap between two such curves is the *Kolmogorov–Smirnov distance*, which is 0 for a perfect match.


# %% tags=["hide-input"]
quality = {a: resemblance(getattr(history, a), getattr(generated, a)) for a in AUCTIONS}
show(
    plot_scenarios(generated, history, kind="cdf"),
    f"The comparison that the paper describes for its Fig. 8. The largest gaps are {quality['day_ahead']['ks']:.3f} and {quality['intraday']['ks']:.3f}.",
    alt="Cumulative distributions of day-ahead and intraday prices. In both, the thin curve of the generated days lies on the history's thick one.",
)

# %% [markdown]
# **Our GAN matches its filtered training days, helped by a quantile transform.** That agrees with the paper, but two
# things make the test easy to pass.
#
# - **The days are filtered.** The real year also has spikes and negative day-ahead prices, which the GAN never makes.
# - **The quantile transform does part of the work.** It recodes the prices before training, so that they form a bell
#   curve: the median becomes 0, for example. The GAN's output is mapped back to the history's prices. So any
#   bell-shaped output gives roughly the right distribution.
#
# The test also ignores the *order* of the prices, as exercise 2 shows. [The appendix](appendix_gan.ipynb) adds harder
# tests. It finds that the GAN gives us more days, but no better forecast of tomorrow.
#
# ## From generated days to a tree
#
# Five thousand days are far too many for the model, so we reduce them as we did the history. The paper describes four
# scenarios drawn as bars, in its Fig. 9, so we try four.


# %%
four = reduce_days(generated.day_ahead, 4)

# %% tags=["hide-input"]
show(
    plot_scenarios(four, history, kind="density", auction="day_ahead"),
    "Four scenarios stand in for a smooth density. Each bar covers the daily means nearest to one scenario's, and its area is that scenario's probability.",
    alt="The history's bell-shaped density of the daily mean price, with four bars under it.",
)

# %% [markdown]
# Four scenarios give the rough shape, but miss the rare days at either end. For a tree of the paper's size, `draw_tree`
# takes the GAN in place of the history.


# %%
large_independent = draw_tree(gan, count=(46, 50), tree="independent")
large_conditional = draw_tree(gan, count=(46, 50), tree="conditional")

# %% tags=["remove-input"]
say(f"""
The typical spread is now **{rms_spread(large_independent):.1f}** EUR/MWh in the independent tree and
{rms_spread(large_conditional):.1f} in the conditional one, against the history's {history_spread:.1f}.
""")

# %% [markdown]
# More scenarios do not cure the independent tree, because the fault lies in how it joins them.
#
# ### Does the tree matter?
#
# [A stored study](../book/studies.md) drew eight trees from real German prices of 2019. They were of both kinds, from
# history and from the GAN, and of 9 to 2,300 leaves. Each tree's plan then traded 37 days of 2020.

# %% tags=["remove-input"]
study = json.loads((DATA_FOLDER / "results/backtest_trees.json").read_text(encoding="utf-8"))
tested = pd.DataFrame(study["trees"])
range_eur = np.ptp(tested.over_base_eur)
luck_eur = np.ptp(tested.earned_by_seed_eur[0])
say(f"""
Their earnings lay within **{range_eur:.0f} EUR a day**, or {range_eur / np.mean(tested.earned_by_seed_eur[0]):.1%} of
the profit. Drawing one tree again moved it by {luck_eur:.0f}.
""")

# %% [markdown]
# So the choice of tree hardly mattered to the earnings. An independent tree from history promised more profit than a
# conditional one of the same size. But less than half of that lead showed up in the earnings.
#
# This is one station and few days, so take it as a hint. For [your own bids](../book/your_data.md), prefer the
# conditional tree, which promises no false bargains.
#
# The book follows the paper, so its shipped cases `paper` and `physical` hold an independent tree of 46 × 50, built as
# above.
#
# ## Recap
#
# - A reduction groups whole days, and keeps one from each group with the group's probability.
# - The outlier filter drops many days for a few extreme hours.
# - An independent tree invents bargains between the auctions. A conditional tree keeps their prices together.
# - A GAN learns to make days by trying to fool a discriminator.
#
# ## Exercises
#
# **Exercise 1 (easy).** Move the fences from 1.5 to 3 interquartile ranges, for the day-ahead auction alone. How many
# days of `year` survive? Do any have a negative price?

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
# **Exercise 2 (medium).** Build a useless generator that passes the paper's test: draw each hour's price at random from
# all the history's day-ahead prices. `resemblance(real, made)["ks"]` gives the distance. What is your days' mean range,
# from cheapest to dearest hour? How would it mislead the owner of a battery?

# %% tags=["hide-input"]
exercise_2 = Answer(
    expected=49.3,
    within=1.5,
    unit="EUR/MWh",
    hint="Draw a few thousand days of 24 prices. Take each day's range, and then the mean.",
)

# %%
exercise_2.check(None)  # Put your number in place of None.

# %% tags=["solution"]
noise_days = np.random.default_rng(0).choice(history.day_ahead.ravel(), (2000, 24))
sources = {"History": history.day_ahead, "GAN": generated.day_ahead, "Noise": noise_days}
exposed = pd.DataFrame(
    [
        (resemblance(history.day_ahead, made)["ks"], np.ptp(made, axis=1).mean())
        for made in sources.values()
    ],
    list(sources),
    ["Distance", "Range (EUR/MWh)"],
)
exposed.round(3)

# %% [markdown] tags=["solution"]
# Each noise day mixes the hours of cheap days with those of dear ones. So it shows a battery a far wider range than the
# market offers.

# %% [markdown]
# **Exercise 3 (harder).** A reduction loses the variety within each group, and a bid curve earns from variety. Take a
# buyer who can always pay the hour's mean price $\bar\xi$, and buys in the auction when its price $\xi$ is lower. That
# saves $\mathbb{E}\max(\bar\xi - \xi, 0)$. What share of that saving is left when you reduce the generated days to 1,
# 4, 12 and 46 scenarios?


# %% tags=["solution"]
def saving_eur_mwh(days, probability=None):
    mean_day = np.average(days, axis=0, weights=probability)
    return np.average((mean_day - days).clip(0).mean(axis=1), weights=probability)


full_saving = saving_eur_mwh(generated.day_ahead)
shares = {}
for kept in 1, 4, 12, 46:
    reduced = reduce_days(generated.day_ahead, kept)
    shares[kept] = saving_eur_mwh(reduced.eur_mwh, reduced.probability) / full_saving
pd.DataFrame({"Share of the saving": shares}).rename_axis("Scenarios").round(2)

# %% [markdown] tags=["solution"]
# One scenario is its own mean, so it sees no saving at all. A few scenarios see most of it, and the rest comes slowly.
# A small tree thus tends to understate what flexibility is worth.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.


# %% tags=["checks", "hide-cell"]
if as_printed(
    globals(), DAY_AHEAD_SCENARIOS=4, INTRADAY_SCENARIOS=3, FILTER_OUTLIERS=True, SEED=0
):
    # The filter
    low, high = fences_of(year.day_ahead)
    assert np.array_equal(history.intraday, prepare_history(*series).intraday)
    assert np.allclose(np.quantile(year.day_ahead, [0.25, 0.75]), [34.4, 54.9], atol=0.05)
    assert np.allclose([low, high], [3.6, 85.7], atol=0.05)
    assert low <= history.day_ahead.min() and history.day_ahead.max() <= high
    assert (history.day_ahead >= 0).all() and (year.day_ahead < 0).sum() == 134
    assert len(year) == 363 and by_intraday_alone.sum() == 53
    counted = {"within": 0, "why": "a count of fixed data", "fmt": "d"}
    headline("filter_days_removed", len(year) - len(history), expected=109, **counted)
    headline("filter_days_removed_by_day_ahead", by_day_ahead.sum(), expected=56, **counted)

    # The reduction and the trees, on past days
    by_hand = reduce_days(np.array([[30.0, 32, 37, 58, 60, 65, 67, 70]]).T, 2)
    assert by_hand.eur_mwh.ravel().tolist() == [32, 65]
    assert np.allclose(by_hand.probability, [3 / 8, 5 / 8])
    for auction in AUCTIONS:
        assert min(errors[auction]) < DEFAULT_THRESHOLD < errors[auction][0]
    assert np.allclose(conditional.intraday.eur_mwh[-3:], children)
    assert np.allclose(
        conditional.leaf_probability[-3:], parent_probability * spreads.probability
    )
    assert rms_spread(conditional) < history_spread < rms_spread(independent) / 1.5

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

    # The generated days, by the measures that the appendix explains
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
    assert generated.day_ahead.min() >= low > 0 and generated.day_ahead.max() <= high
    for name in "ks", "lag1":
        worst = max(values[name] for values in quality.values())
        why = "the limit; training varies by hardware"
        headline(f"gan_{name}", worst, expected=0, within=0.05, why=why, fmt=".3f")

    # The reduction and the trees, on generated days
    assert np.isclose(four.probability.sum(), 1)
    mean_error = four.probability @ four.eur_mwh.mean(axis=1) - history.day_ahead.mean()
    headline(
        "four_scenarios_mean_error_eur_mwh",
        mean_error,
        expected=0,
        within=2,
        why="4% of the mean price",
    )
    chosen = choose_count(history.day_ahead, generated.day_ahead)
    headline(
        "count_rule_day_ahead",
        chosen,
        expected=12,
        within=10,
        why="five seeds gave 3 to 12",
        fmt="d",
    )
    headline(
        "independent_tree_spread_eur_mwh",
        rms_spread(large_independent),
        expected=16.6,
        within=2,
        why="five seeds gave 16.0 to 17.4",
        fmt=".1f",
    )
    headline(
        "conditional_tree_spread_eur_mwh",
        rms_spread(large_conditional),
        expected=7.4,
        within=1,
        why="five seeds gave 7.3 to 7.6",
        fmt=".1f",
    )
    shipped = shipped_case("paper").scenarios
    for auction in AUCTIONS:
        frozen, live = getattr(shipped, auction), getattr(large_independent, auction)
        assert len(frozen) == len(live)
        frozen_mean, live_mean = (
            s.probability @ s.eur_mwh.mean(axis=1) for s in (frozen, live)
        )
        assert abs(frozen_mean - live_mean) < 2
    assert (len(tested), study["test_days"]) == (8, 37)
    assert tested["count"].map(np.prod).agg(["min", "max"]).tolist() == [9, 2300]
    like_base = tested[(tested.source == "history") & (tested["count"].map(np.prod) == 100)]
    assert list(like_base.tree) == ["conditional", "independent"]
    assert np.diff(like_base.planned_eur)[0] > 2 * abs(np.diff(like_base.over_base_eur)[0])
    headline(
        "trees_range_eur", range_eur, expected=27, within=0.5, why="a stored study", fmt=".0f"
    )

    # The solutions
    assert exercise_1.accepts(len(survivors)) and survivors.min() < 0
    assert exercise_2.accepts(exposed.iat[2, 1])
    noise_gaps = resemblance(history.day_ahead, noise_days)
    assert noise_gaps["ks"] <= LIMITS["ks"][1] and noise_gaps["lag1"] > LIMITS["lag1"][1]
    assert np.ptp(noise_days, axis=1).mean() > 1.5 * np.ptp(history.day_ahead, axis=1).mean()
    assert shares[1] == 0 and 0.5 < shares[4] < shares[46] < 1.02
