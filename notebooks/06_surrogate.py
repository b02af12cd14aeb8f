# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How does a random forest get into a MILP?
#
# The company sets its own tariffs, so it must know how much drivers will buy at each one. It has no formula for that,
# only a record of past tariffs and sales. How can a record become constraints of a mixed-integer linear program (MILP)?
#
# We split the range of tariffs into pieces, fit a straight line on each, and average many such fits. That average, a kind
# of *random forest*, is piecewise linear, so a binary for each piece puts it into the MILP exactly. This is (9) and (10),
# in section II-A of the paper, [Sohrabi et al. (2025)](../book/bibliography.md). Then we ask how far to trust the tariffs
# that come out.
#
# **Aims.** Grow a forest from one tree, and turn it into constraints. Judge a fit by the profit that it loses, as well
# as by its error. Recognise data that cannot tell how drivers react to price.
#
# **Prerequisites.** Least squares, and the binary variables of [chapter 3](03_linearisation.ipynb). No machine learning.
#
# **Running time.** About 25 seconds on two cores; 35 minutes to read. [Getting started](../book/start.md) shows how to run it.
#
# These are the inputs to play with. The text explains each as it comes up. Change one, and run the chapter again.

# %% tags=["parameters"]
INTERVAL = 65  # The quarter-hour to follow, of 96. This one starts at 16:00. Try 17 (04:00).
TREES = 20  # In the forest. Try 1 or 50.
DEPTH = 2  # Rounds of cuts in each tree. Try 1 or 4.
SEGMENTS = 4  # The most straight pieces in the final demand curve. Try 1 or 12.

# %% tags=["hide-input"]
import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.tree import DecisionTreeRegressor

from chargco_lib import (
    Battery,
    Case,
    Electrolyser,
    LinearLeafForest,
    Market,
    Scenarios,
    ScenarioTree,
    Tank,
    fit_demand,
    modelled_demand_observations,
    shipped_day_ahead_prices,
    solve,
)
from chargco_lib.demand.merge import demand_at, largest_rise, merge_segments
from chargco_lib.model.demand import add_demand_segments
from chargco_lib.notebook import (
    COLOURS,
    as_printed,
    clock_axis,
    headline,
    say,
    show,
    use_style,
)
from chargco_lib.shipped.demand import true_demand
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
warnings.filterwarnings("ignore", "demand rises with price")  # the text counts such curves
CLOCK = "{:02d}:{:02d}".format(*divmod(15 * (INTERVAL - 1), 60))
PRICE_LABEL, LOAD_LABEL = "Tariff (EUR/kWh)", "Load (kWh)"

# %% [markdown]
# ## A record of tariffs and sales
#
# The paper publishes no demand data, so ours are **modelled**. We imagine a trial of 180 days, in which every
# quarter-hour's tariff is drawn at random. The station notes the tariff and the *load*, the amount that drivers bought.
#
# Electricity and hydrogen each get a demand curve for every quarter-hour, which makes 192 curves. We follow one of
# them, for electricity.

# %%
observations = modelled_demand_observations(seed=0)
records = {
    key: rows.sort_values(["price", "load"])
    for key, rows in observations.groupby(["product", "interval"])
}
prices, loads = records["electricity", INTERVAL][["price", "load"]].to_numpy().T

# %% tags=["hide-input"]
grid = np.linspace(prices.min(), prices.max(), 600)
truth = true_demand("electricity", INTERVAL, grid)


def draw_observations(ax, label=None):
    ax.scatter(
        prices, loads, s=8, color=COLOURS["reference"], alpha=0.4, linewidths=0, label=label
    )


def draw_segments(ax, segments, label=None, color=COLOURS["electricity"], **style):
    ends = np.array([(s.price_min, s.price_max, np.nan) for s in segments])
    heights = np.array(
        [s.slope * pair + s.intercept for s, pair in zip(segments, ends, strict=True)]
    )
    ax.plot(ends.ravel(), heights.ravel(), color=color, label=label, **style)


fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 5.6), height_ratios=[3, 2])
draw_observations(top, "One day of the trial")
top.plot(grid, truth, "k--", lw=1, label="True curve")
top.set(title=f"The quarter-hour from {CLOCK}", xlabel=PRICE_LABEL, ylabel=LOAD_LABEL, ylim=0)
top.legend(loc="lower left", fontsize="small")
for tariff, style in (0.2, ":"), (0.35, "-"), (0.5, "--"):
    through_day = true_demand("electricity", np.arange(1, 97), tariff)
    bottom.stairs(
        through_day,
        np.arange(97) / 4,
        baseline=None,
        ls=style,
        lw=1.5,
        color=COLOURS["electricity"],
        label=f"{tariff:.2f} EUR/kWh",
    )
bottom.axvspan((INTERVAL - 1) / 4, INTERVAL / 4, color=COLOURS["reference"], alpha=0.4, lw=0)
bottom.set(title="The true load through the day", ylabel=LOAD_LABEL, xlim=(0, 24), ylim=0)
bottom.legend(loc="upper left", fontsize="small")
clock_axis(bottom)
show(
    fig,
    "Modelled demand for electricity. The company sees the dots, and must guess the dashed curve.",
    alt="Above, a scatter of load against tariff around a falling S-shaped curve. Below, load through the day at three tariffs: low at night, with a peak near 16:00.",
)

# %% [markdown]
# The upper panel is our quarter-hour, with a dot for each day. The lower one shows why each quarter-hour needs its own
# curve: the same tariff sells far more in the afternoon than at night.
#
# Modelled data have one advantage: we know the true curve, `true_demand`, and can judge every fit against it. Each driver
# buys if the tariff $p$ is below a private limit. That gives the S-shaped mean load
#
# $$
# d(p) = \frac{d_{\max}}{1 + e^{(p - c)/w}}.
# $$
#
# Here $d_{\max}$ is the load if nobody is put off, $c$ is the tariff that puts off half of it, and $w$ sets the
# steepness. At busy times, $d_{\max}$ and $c$ are both higher. Each day's load scatters around the curve by 20%.
#
# This response to price is our assumption. The size of the loads follows the paper's Table III. Their daily shape imitates
# real chargers in Dundee and Switzerland, and a hydrogen profile from the US laboratory NREL.
#
# ## One tree
#
# A **regression tree** cuts the tariff axis in two, and predicts the mean load on each side. It chooses the cut that
# leaves the smallest sum of squared errors. Try it on four days:
#
# | Tariff (EUR/kWh) | 0.20 | 0.30 | 0.40 | 0.50 |
# |---|--:|--:|--:|--:|
# | Load (kWh) | 150 | 120 | 60 | 30 |
#
# A cut at 0.35 gives the means 135 and 45. Each load is then 15 from its mean, and the squared errors add up to 900. A cut
# at 0.25 or at 0.45 would leave 4,200, so 0.35 wins.
#
# The tree may now cut each side again. The number of such rounds is its *depth*, and the final pieces are its *leaves*.
# (It has nothing to do with a scenario tree.)
#
# Means make a staircase, which needs many leaves to follow a slope. The paper keeps the tree shallow, and fits a
# least-squares line in each leaf instead. Our four days give
#
# $$
# \text{load} = 210 - 300\,p \;\text{ up to } 0.35, \qquad \text{load} = 180 - 300\,p \;\text{ above it.}
# $$
#
# Here are both kinds of tree on the 180 days. The library's `LinearLeafForest` grows the paper's kind, and
# `n_estimators=1` asks it for just one tree. It chooses its cuts on a random sample of the days, so they may differ from
# the staircase's.

# %%
X = prices[:, None]  # scikit-learn wants a row for each observation

staircase = DecisionTreeRegressor(max_depth=DEPTH, min_samples_leaf=20).fit(X, loads)
one_tree = LinearLeafForest(n_estimators=1, max_depth=DEPTH, random_state=0).fit(X, loads)

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(6.4, 3.2))
left.plot(
    grid, staircase.predict(grid[:, None]), color=COLOURS["electricity"], drawstyle="steps-mid"
)
draw_segments(right, one_tree.to_segments("electricity", INTERVAL))
for ax, title in ((left, "A mean in each leaf"), (right, "A line in each leaf")):
    draw_observations(ax)
    ax.plot(grid, truth, "k--", lw=1, label="True curve")
    ax.set(title=title, xlabel=PRICE_LABEL, ylim=0)
left.set_ylabel(LOAD_LABEL)
left.legend(loc="lower left", fontsize="small")
show(
    fig,
    "Lines let a shallow tree follow a slope, but they need not meet. Modelled demand.",
    alt="Two scatter plots of load against tariff. On the left a staircase runs through the points, on the right a few separate sloping lines.",
)

# %% [markdown]
# A line through a few close points could have almost any slope, so we add two safeguards of our own. A leaf must keep at
# least 20 observations. And each leaf's slope is pulled gently towards the slope of all the data.
#
# ## From a tree to a forest
#
# Another 180 days would put the cuts somewhere else. A **random forest** ([Breiman, 2001](../book/bibliography.md))
# averages that luck away. It gives each tree its own *bootstrap sample*: 180 days drawn from our 180 with replacement, so
# that some come twice and some not at all. Our trees choose their cuts on that sample, and then fit their lines to all the
# days.
#
# With $N$ trees $f_1, \dots, f_N$, the forest's prediction is their mean:
#
# $$
# \hat f(p) = \frac{1}{N} \sum_{n=1}^{N} f_n(p). \tag{9}
# $$
#
# The paper calls the number of trees $B$. We write $N$, because (10) needs that letter for an intercept.

# %% tags=["hide-input"]
# Shared, so that these are the first three trees of any forest seeded with 0.
shared = np.random.RandomState(0)
trees = [
    LinearLeafForest(n_estimators=1, max_depth=DEPTH, random_state=shared).fit(X, loads)
    for _ in range(3)
]
small_forest = LinearLeafForest(n_estimators=3, max_depth=DEPTH, random_state=0).fit(X, loads)

fig, panels = plt.subplot_mosaic(".D.;ABC;.F.", figsize=(6.4, 5.6), sharex=True, sharey=True)
fig.get_layout_engine().set(hspace=0.2)
draw_observations(panels["D"])
for key, tree in zip("ABC", trees, strict=True):
    draw_segments(panels[key], tree.to_segments("electricity", INTERVAL))
    for segment in tree.to_segments("electricity", INTERVAL)[1:]:
        panels[key].axvline(segment.price_min, color=COLOURS["reference"], lw=0.7, ls=":")
draw_segments(
    panels["F"], small_forest.to_segments("electricity", INTERVAL), color=COLOURS["accent"]
)
for key, title in zip(
    "DABCF", ["Observations", "Tree 1", "Tree 2", "Tree 3", "Their mean, (9)"], strict=True
):
    panels[key].text(0.05, 0.05, title, transform=panels[key].transAxes, fontsize="small")
    panels[key].tick_params(labelleft=key in "DAF", labelsize="small")
    panels[key].set(
        ylabel=LOAD_LABEL if key in "DAF" else None,
        xlabel=PRICE_LABEL if key == "F" else None,
        ylim=(0, 1.05 * loads.max()),
    )
    panels[key].grid(False)
for key, across in zip("ABC", (0.1, 0.5, 0.9), strict=True):
    for start, end in (
        ((across, -0.08, "D"), (0.5, 1.02, key)),
        ((0.5, -0.08, key), (across, 1.02, "F")),
    ):
        arrow = panels[end[2]].annotate(
            "",
            end[:2],
            start[:2],
            xycoords="axes fraction",
            textcoords=panels[start[2]].transAxes,
            arrowprops={"arrowstyle": "->", "color": "black"},
        )
        arrow.set_in_layout(False)
show(
    fig,
    "A random forest, which the paper's text says its Fig. 4 sketches. Each tree makes its own cuts (dotted), and their mean has them all.",
    alt="A flow diagram of small plots. Arrows lead from a scatter of observations to three piecewise linear trees, and from those to their mean.",
)

# %% [markdown]
# Why does such a forest suit a MILP? Mark every tree's cuts on one axis. Between two neighbouring
# marks, each tree stays in one leaf, and so is a line. A mean of lines is a line. So the forest is *exactly* a list of
# **segments**, each with a range of tariffs, a slope and an intercept. `to_segments` writes the list out, and
# here are its first rows.

# %%
forest = LinearLeafForest(n_estimators=TREES, max_depth=DEPTH, random_state=0).fit(X, loads)
exact = forest.to_segments("electricity", INTERVAL)
pd.DataFrame(exact).head(3).round(3)

# %% [markdown]
# The list runs from the lowest observed tariff to the highest. So the optimiser cannot pick a tariff outside the range
# that was tried.
#
# ## The same prediction from the MILP
#
# [Chapter 2](02_formulation.ipynb) took such segments as given, and wrote the constraints (10) for them. Here they are again.
#
# Let segment $m$ of quarter-hour $t$ run from $\underline p_{tm}$ to $\overline p_{tm}$, with slope $A_{tm}$ and intercept
# $B_{tm}$. A binary $u_{tm}$ is 1 if we choose that segment. The tariff $p_t$ must lie in the chosen segment's range:
#
# $$
# \underline p_{tm} - (1 - u_{tm})\, M \le p_t, \tag{10a}
# $$
#
# $$
# p_t \le \overline p_{tm} + (1 - u_{tm})\, M. \tag{10b}
# $$
#
# $M$ is a large constant. For the chosen segment it drops out. For the others it makes the row so loose that it says
# nothing. Exactly one segment is chosen, and its line limits the load $l_t$:
#
# $$
# \sum_m u_{tm} = 1, \tag{10c}
# $$
#
# $$
# l_t \le A_{tm}\, p_t + B_{tm} + (1 - u_{tm})\, M. \tag{10d}
# $$
#
# The last is an inequality, so the company may serve less than drivers ask for.
#
# Take the tree of our four days, at a tariff of 0.30. That is below the second segment's range, so (10a) forces
# $u_2 = 0$, and (10c) gives $u_1 = 1$. Then (10d) reads $l \le 120$ for the first segment, and $l \le 90 + M$ for the
# second. With $M$ at 30 or more, the largest load is 120, just as the tree predicts.
#
# The library's `add_demand_segments` adds these rows to a Pyomo model, for one quarter-hour. It gives each row the smallest
# $M$ that switches it off. In the model, $p$ is called `tariff` and $l$ is called `served`.
#
# Let us repeat our hand calculation on the whole forest. We fix the tariff in the middle of each segment in turn, and
# ask the solver for the largest load.

# %%
solver = pyo.SolverFactory("appsi_highs")
solver.highs_options = {"mip_rel_gap": 0}


def largest_load(segments, tariff):
    m = pyo.ConcreteModel()
    add_demand_segments(m, segments)
    m.fixed_tariff = pyo.Constraint(expr=m.tariff == tariff)
    m.most_load = pyo.Objective(expr=m.served, sense=pyo.maximize)
    solver.solve(m)
    return m.served.value


probes = np.array([(s.price_min + s.price_max) / 2 for s in exact])
from_milp = np.array([largest_load(exact, tariff) for tariff in probes])
milp_error_kwh = np.abs(from_milp - forest.predict(probes[:, None])).max()

# %% tags=["remove-input"]
say(
    f"Over all {len(exact)} segments, the MILP and the forest differ by at most {milp_error_kwh:.0e} kWh."
)

# %% [markdown]
# That is only rounding: the MILP holds the forest exactly, and the paper's method is complete. A fitted model that stands
# in for an unknown function like this is called a **surrogate**.
#
# ## Fewer segments, and no jumps
#
# The exact list has two drawbacks. It costs a binary for every segment. And it jumps: at 0.35, our four-day tree
# predicts 105 kWh from the left and 75 from the right. There (10) allows either segment. An optimiser will choose the
# higher one, and count on load that is only an accident of the fit.
#
# So the library goes one step beyond the paper. `merge_segments` replaces the list with a few segments that join up,
# fitted to the forest by least squares. With `falling=True`, the load never rises with the tariff.

# %%
merged = merge_segments(exact, prices, SEGMENTS, falling=True)

# %% tags=["hide-input"]
fig, (whole, detail) = plt.subplots(2, 1, figsize=(6.4, 6))
for ax in (whole, detail):
    draw_observations(ax, "Observations")
    ax.plot(grid, truth, "k--", lw=1, label="True curve")
    draw_segments(ax, exact, f"Forest (segments: {len(exact)})")
    draw_segments(
        ax,
        merged,
        f"Merged (segments: {len(merged)})",
        COLOURS["accent"],
        marker="s",
        ms=4,
        lw=1.2,
    )
detail.plot(
    probes,
    from_milp,
    "o",
    ms=6,
    mfc="none",
    color=COLOURS["electricity"],
    label="Load from the MILP (10)",
)
box_tariffs = np.array([0.33, 0.46])
box_loads = (
    true_demand("electricity", INTERVAL, box_tariffs[::-1])
    + np.array([-0.04, 0.04]) * truth.max()
)
whole.set(title="All observed tariffs", ylabel=LOAD_LABEL, ylim=0)
detail.set(
    title="The boxed part",
    xlabel=PRICE_LABEL,
    ylabel=LOAD_LABEL,
    xlim=box_tariffs,
    ylim=box_loads,
)
whole.fill_between(box_tariffs, *box_loads, facecolor="none", edgecolor="black", lw=0.7)
detail.legend(loc="lower left", fontsize="small")
show(
    fig,
    "Load against price, as the paper's text describes its Fig. 10, here on modelled demand. The MILP lands on the forest, and the merged curve smooths out its jumps.",
    alt="Load falls with tariff in a scatter plot. The forest's short segments, circles from the MILP and a joined-up merged line all lie near the dashed true curve.",
)

# %% [markdown]
# `fit_demand` repeats these steps for all 192 curves, and returns the segments that the company's model needs. It lets a
# curve rise with the tariff only where the observations clearly do, and then it warns. The command `chargco demand` does
# the same from a file.

# %%
fit = fit_demand(observations, forest=forest, max_segments=SEGMENTS)

# %% tags=["remove-input"]
merge_share = (fit.report["merge_rmse"] / fit.report["mean_load"]).mean()
say(f"""
The day's forests have {fit.report["forest_segments"].sum():,} segments, and the merged curves {len(fit.segments):,}.
Merging moves a typical curve by {merge_share:.1%} of its mean load.
Of the merged curves, {(fit.report["rise"] > 0).sum()} rise with the tariff.
""")

# %% [markdown]
# ## Does it predict well?
#
# We give the paper's shallow forest two rivals. One is simpler: a single straight line. The other is more flexible: an
# ordinary *deep* forest, whose trees keep cutting until each leaf holds one tariff.

# %%
models = {
    "Straight line": LinearRegression(),
    "Shallow forest": LinearLeafForest(n_estimators=TREES, max_depth=DEPTH, random_state=0),
    "Deep forest": RandomForestRegressor(n_estimators=20, random_state=0),
}

# %% [markdown]
# A flexible model always looks good on the days that it was fitted to. **Cross-validation** is a fairer test. It hides a
# fifth of the days, fits on the rest, and predicts the hidden ones. Then it repeats for each other fifth.
#
# The table gives the root mean square (RMS) errors on the hidden days. To save time, it uses one quarter-hour in every two
# hours. Even the true curve misses each day by that day's noise, so its row is the best that we can hope for. The last
# column says how much larger each fit's error is, on average over the two products.

# %% tags=["hide-input"]
folds = KFold(5, shuffle=True, random_state=0)
squared_errors = []
for (product, interval), rows in records.items():
    if interval % 8 == 1:
        x, y = rows[["price"]].to_numpy(), rows["load"].to_numpy()
        predicted = {"True curve": true_demand(product, interval, x[:, 0])}
        predicted |= {
            name: cross_val_predict(model, x, y, cv=folds) for name, model in models.items()
        }
        squared_errors.append(
            {"product": product}
            | {name: np.mean((p - y) ** 2) for name, p in predicted.items()}
        )

rmse = np.sqrt(pd.DataFrame(squared_errors).groupby("product").mean()).T
excess_percent = 100 * (rmse / rmse.loc["True curve"] - 1).mean(axis=1)
pd.DataFrame(
    {
        "Electricity (kWh)": rmse["electricity"].round(2),
        "Hydrogen (kg)": rmse["hydrogen"].round(2),
        "Extra error (%)": excess_percent.round(1),
    }
)

# %% [markdown]
# With the parameters as printed, the paper's shallow forest wins. The line cannot bend, and the deep forest learns the
# noise.
#
# ## Does it decide well?
#
# The company does not want predictions for their own sake. It wants tariffs. So let each fit choose the tariffs, and let
# the true curve say what they earn.
#
# To see the effect of the fit alone, we simplify the station. It has no stores and no limits, and it buys energy at
# that hour's mean day-ahead price of 2018. Each quarter-hour is then a problem of its own. If a unit costs $k$ and the
# fitted curve is $\hat d$, the company picks the tariff $p$ that maximises $(p - k)\,\hat d(p)$. Two profits follow:
#
# - The **promised** profit, $(p - k)\,\hat d(p)$, is what the optimiser reports.
# - The **earned** profit, $(p - k)\,d(p)$, is what comes in when the station serves the drivers who really turn up.

# %%
day_ahead = shipped_day_ahead_prices().tz_convert("Europe/Berlin")
hourly_eur_mwh = day_ahead.groupby(day_ahead.index.hour).mean().to_numpy()
KWH_PER_UNIT = {"electricity": 1, "hydrogen": Electrolyser().kwh_per_kg}


def profits(product, interval, tariffs, fitted_load):
    """Choose among the tariffs by the fitted load. Return both profits, in EUR."""
    unit_cost = hourly_eur_mwh[(interval - 1) // 4] / 1000 * KWH_PER_UNIT[product]
    margin = tariffs - unit_cost
    best = np.argmax(margin * fitted_load)
    true_load = true_demand(product, interval, tariffs[best])
    return {"Promised": margin[best] * fitted_load[best], "Earned": margin[best] * true_load}


# %% [markdown]
# We try 1,001 tariffs on each of the 192 curves, and add up the day. The benchmark is a company that knows the true
# curves.

# %% tags=["hide-input"]
outcomes = {}
for (product, interval), rows in records.items():
    x, y = rows[["price"]].to_numpy(), rows["load"].to_numpy()
    tariffs = np.linspace(x.min(), x.max(), 1001)
    fitted = {"True curve": true_demand(product, interval, tariffs)}
    fitted |= {
        name: model.fit(x, y).predict(tariffs[:, None]) for name, model in models.items()
    }
    own = [s for s in fit.segments if (s.product, s.interval) == (product, interval)]
    fitted["Shallow forest, merged"] = demand_at(own, tariffs)
    for name, load in fitted.items():
        outcomes[name, product, interval] = profits(product, interval, tariffs, load)

outcomes = pd.DataFrame(outcomes).T.rename_axis(["fit", "product", "interval"])
day_eur = outcomes.groupby("fit").sum()
best_eur = day_eur.loc["True curve", "Earned"]
order = ["Straight line", "Shallow forest, merged", "Shallow forest", "Deep forest"]
percent = 100 * (day_eur.loc[order] / best_eur - 1)

fig, ax = plt.subplots(figsize=(6.4, 3.4))
for shift, column, colour in (-0.19, "Promised", "bound"), (0.19, "Earned", "profit"):
    bars = ax.barh(
        np.arange(4) + shift, percent[column], 0.36, color=COLOURS[colour], label=column
    )
    ax.bar_label(bars, fmt="%+.1f", padding=3, fontsize="small")
ax.axvline(0, color="black", lw=0.8)
ax.set_yticks(range(4), [name.replace(", ", ",\n") for name in order])
ax.set_xlabel("Difference from the best possible profit (%)")
ax.invert_yaxis()
ax.margins(x=0.15)
ax.grid(False, axis="y")
ax.legend(loc="upper right", fontsize="small")
show(
    fig,
    f"What each fit promises and earns, against the {best_eur:,.0f} EUR a day of the true curves. Modelled demand, real mean prices.",
    alt="Bars of promised and earned profit for four fits. The deep forest promises far more than the best possible, and the line earns least; the shallow forests are close on both counts.",
)

# %% tags=["remove-input"]
ours = day_eur.loc["Shallow forest, merged"]
say(f"""
In money, the merged forest promises {ours["Promised"]:,.0f} EUR a day and earns **{ours["Earned"]:,.0f}**.
""")

# %% [markdown]
# Read the black bars first. No fit can earn more than the true curves do, so each bar is the cost of not knowing them.
#
# Now read the pink bars. A bar to the right of zero promises more than *any* tariff could earn. This is the
# **optimiser's curse**. A fitted curve is too high in some places and too low in others. The optimiser looks for the
# highest profit, so it tends to land where the curve is too high.
#
# The more a fit follows the noise, the worse the curse. With the parameters as printed, the deep forest promises most.
# Merging trims the shallow forest's excess, but does not remove it. Expect some of this bias in the book's other profits
# too, wherever they rest on fitted demand.
#
# The straight line has the opposite fault. It cannot bend, so it runs below the true curve just where the best tariffs
# lie, and promises too little.
#
# ## Why a record of tariffs is not enough
#
# All of this rests on one feature of our trial: its tariffs were **random**. A real operator raises the tariff when it
# expects a crowd. High tariffs then go with high loads, although every driver still prefers a low one.
#
# Let us model that too, for two years of our quarter-hour. Each day gets three random numbers. The `crowd` raises or
# lowers the load, and the record does not show it. A little `scatter` in the load comes on top. And the `whim` has nothing
# to do with demand.
#
# One operator sets the tariff by whim alone. The other sees the crowd coming, and mostly follows it.

# %%
crowd, whim, scatter = np.random.default_rng(0).normal(size=(3, 730))
operators = {"Random tariffs": whim, "Tariffs follow the crowd": crowd + 0.3 * whim}

trials = {}
for name, signal in operators.items():
    tariff = 0.35 + 0.03 * signal
    load = true_demand("electricity", INTERVAL, tariff) * np.exp(0.2 * crowd + 0.05 * scatter)
    trials[name] = pd.DataFrame({"price": tariff, "load": load})

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(6.4, 3.2))
for ax, (name, trial) in zip(axes, trials.items(), strict=True):
    tried = np.linspace(trial["price"].min(), trial["price"].max(), 200)
    learnt = models["Shallow forest"].fit(trial[["price"]].to_numpy(), trial["load"])
    ax.scatter(
        trial["price"], trial["load"], s=4, color=COLOURS["reference"], alpha=0.35, linewidths=0
    )
    ax.plot(tried, learnt.predict(tried[:, None]), color=COLOURS["electricity"], label="Forest")
    ax.plot(tried, true_demand("electricity", INTERVAL, tried), "k--", lw=1, label="True curve")
    ax.set(title=name, xlabel=PRICE_LABEL)
axes[0].set(ylabel=LOAD_LABEL, ylim=0)
axes[1].legend(loc="lower left", fontsize="small")
show(
    fig,
    "The same modelled drivers under two operators. On the right, the forest follows the dots and misses the true curve.",
    alt="Two scatter plots. With random tariffs the fitted curve falls like the true one. With tariffs that follow the crowd it rises, while the true curve still falls.",
)

# %% [markdown]
# Economists sum up a demand curve by its **elasticity**: the percentage change in load when the tariff rises by 1%. It
# is negative if a higher tariff puts drivers off. We estimate it as the slope of log load against log tariff.


# %% tags=["hide-input"]
def log_slope(tariff, load):
    return np.polyfit(np.log(tariff), np.log(load), 1)[0]


random_tariffs = trials["Random tariffs"]["price"]
elasticity = {
    "True curve": log_slope(
        random_tariffs, true_demand("electricity", INTERVAL, random_tariffs)
    )
}
elasticity |= {name: log_slope(trial["price"], trial["load"]) for name, trial in trials.items()}
pd.DataFrame({"Elasticity": elasticity}).round(1)

# %% [markdown]
# The second operator's record makes drivers look less put off by price than they are. With the parameters as printed,
# it even says that they *like* high tariffs. An optimiser would believe it, and charge the most that it can.
#
# Cross-validation does not notice, because the hidden days share the fault. More days would not help either.
# `fit_demand` warns when a curve rises, but a milder bias only flattens the curve, and draws no warning. What helps is
# a change of tariff that has nothing to do with demand, best of all a random one. Exercise 5 meets this problem in a
# real city.
#
# ## Recap
#
# - A forest with a line in each leaf is piecewise linear in the tariff, and (10) holds it exactly.
# - Merging it into a few segments saves binaries, and removes the jumps that an optimiser would exploit.
# - Judge a fit by what its decisions earn. What it promises tends to be too high.
# - A fitted curve shows how load and tariff moved together. It shows what a new tariff would *cause* only if the old
#   ones were set without regard to demand.
#
# We now have both inputs of the model, prices and demand. [Chapter 7](07_lshaped.ipynb) solves it.
# [Chapter 11](11_your_data.ipynb) fits the segments to your own sales.
#
# ## Exercises
#
# **Exercise 1 (easy).** At most how many segments can a forest of $N$ trees of depth $D$ have? Check your bound for 20
# trees at depths 1 to 3. Why is it not reached?

# %% tags=["solution"]
sizes = {}
for depth in 1, 2, 3:
    grown = LinearLeafForest(n_estimators=20, max_depth=depth, random_state=0).fit(X, loads)
    found = len(grown.to_segments("electricity", INTERVAL))
    sizes[f"Depth {depth}"] = {"Bound": 20 * (2**depth - 1) + 1, "Segments": found}
sizes = pd.DataFrame(sizes).T
sizes

# %% [markdown] tags=["solution"]
# A tree has at most $2^D - 1$ cuts, so the forest has at most $N(2^D - 1) + 1$ segments. But trees often agree on a cut.
# And a leaf with fewer than 40 observations is not cut again, because each half must keep 20.

# %% [markdown]
# **Exercise 2 (medium).** Merge the list `exact` into 1, 2, 4, 8 and 16 segments. Measure each result against the forest
# and against the true curve. Do more segments always help? `demand_at(segments, tariffs)` gives the loads on a list of
# segments.

# %% tags=["solution"]
targets = {
    "RMS from the forest (kWh)": demand_at(exact, grid),
    "RMS from the truth (kWh)": truth,
}
misses = {}
for allowed in 1, 2, 4, 8, 16:
    on_pieces = demand_at(merge_segments(exact, prices, allowed, falling=True), grid)
    misses[allowed] = {
        label: np.sqrt(np.mean((on_pieces - target) ** 2)) for label, target in targets.items()
    }
misses = pd.DataFrame(misses).T.rename_axis("Segments allowed")
misses.round(2)

# %% [markdown] tags=["solution"]
# More segments can follow the forest better, but they follow its noise too. With the parameters as printed, a middling
# number comes closest to the truth.

# %% [markdown]
# **Exercise 3 (medium).** Does the best predictor always decide best? The table `outcomes` holds both profits of every
# fit, product and quarter-hour. Find the share of the best possible profit that each fit loses on each product. Compare
# the ranking with that of the cross-validation.

# %% tags=["solution"]
earned_eur = outcomes["Earned"].groupby(["fit", "product"]).sum().unstack()
lost = 100 * (1 - earned_eur / earned_eur.loc["True curve"]).loc[order]
lost.rename(columns=lambda product: f"Lost on {product} (%)").rename_axis(
    index=None, columns=None
).round(1)

# %% [markdown] tags=["solution"]
# No. With the parameters as printed, the straight line predicts worse than the shallow forest, yet decides better for
# electricity. Profit is flat near its peak, so a steady, slightly wrong tariff can beat one that wanders with the noise.
# But the line's luck does not hold for hydrogen, where even the deep forest beats it.

# %% [markdown]
# **Exercise 4 (medium).** Our station served everyone who came. Suppose that it has bought energy only for the load
# that it planned, and must turn further drivers away. How much does each fit lose now? `outcomes` is all you need.

# %% tags=["solution"]
capped_eur = outcomes[["Promised", "Earned"]].min(axis=1).groupby("fit").sum()
served_eur = {
    "Serves all (% lost)": day_eur["Earned"],
    "Keeps to its plan (% lost)": capped_eur,
}
lost_by_rule = 100 * (1 - pd.DataFrame(served_eur).loc[order] / best_eur)
lost_by_rule.rename_axis(index=None).round(1)

# %% [markdown] tags=["solution"]
# Each quarter-hour now earns the smaller of its two profits. A fit that is too hopeful still sells only to those who
# come, and one that is too gloomy now loses customers as well. That hurts the straight line badly.

# %% [markdown]
# **Exercise 5 (harder).** The UrbanEV data set ([Li, Qu, Tan et al., 2025](https://doi.org/10.1038/s41597-025-04874-4))
# records real hourly tariffs and estimated charging volumes in Shenzhen. We took ten zones whose tariffs vary widely, from
# September 2022 to February 2023. The study `make study NAME=shenzhen_demand` stored the summary below.
#
# Each row estimates one zone's elasticity in three ways. The first uses all hours together. The second compares only loads
# at the same hour of the day, and the third allows for the month too. The last column is the share of the tariff's
# variance that the hour of the day explains.
#
# Read across a few rows. Why do the three estimates disagree? Would you set a tariff by any of them?

# %% tags=["hide-input"]
study = json.loads((DATA_FOLDER / "results/shenzhen_demand.json").read_text(encoding="utf-8"))
shenzhen = pd.DataFrame(study["zones"]).T.rename_axis("Zone")
headings = {
    "naive_elasticity": "All hours",
    "elasticity_given_hour": "Same hour",
    "elasticity_given_hour_and_month": "Hour and month",
    "price_variance_explained_by_hour": "Share explained",
}
shenzhen[list(headings)].rename(columns=headings).round(2)

# %% [markdown] tags=["solution"]
# The last column gives it away. These tariffs mostly follow the clock, and so do the drivers. The first estimate
# therefore credits the tariff with what the time of day did. Comparing like hours removes that common cause, but not
# others, such as the season. Several estimates change sign as we allow for more, so none deserves much trust.
#
# Does our surrogate do better? The script fits it to each hour of each zone, and tests it on every fourth week, which it
# hides from the fit. The rival is the hour's mean load, which ignores the tariff altogether.

# %% tags=["solution"]
baseline_kwh = shenzhen["held_out_rmse_hourly_mean_kwh"]
gain = {
    name: (1 - shenzhen[f"held_out_rmse_{name}_kwh"] / baseline_kwh).mean()
    for name in ("segments", "line")
}
rising_curves = shenzhen["rising_hours"].sum()
say(f"""
Demand rises with the tariff in {rising_curves:.0f} of {24 * len(shenzhen)} curves. Against the hour's mean load, the
surrogate cuts the error by {gain["segments"]:.1%} and a line by {gain["line"]:.1%}.
""")

# %% [markdown] tags=["solution"]
# Many curves slope the wrong way, and knowing the tariff hardly improves the prediction. Before trusting such a
# curve, run a trial with random tariffs.

# %% [markdown]
# **Exercise 6 (open-ended).** Each curve is learnt from its own quarter-hour alone, though its neighbours are much
# alike. Find a way to share information between them, and measure it by the profit earned. When would your method do harm?

# %% tags=["solution"]
pooled_eur = 0.0
for (kind, quarter), own_days in records.items():
    neighbours = [records[kind, (quarter - 1 + step) % 96 + 1] for step in range(-4, 5)]
    all_prices = np.concatenate([n["price"] for n in neighbours])
    all_loads = np.concatenate(
        [n["load"] * own_days["load"].mean() / n["load"].mean() for n in neighbours]
    )
    pooled = LinearLeafForest(n_estimators=5, random_state=0).fit(
        all_prices[:, None], all_loads
    )
    pieces = merge_segments(
        pooled.to_segments(kind, quarter), all_prices, SEGMENTS, falling=True
    )
    offers = np.linspace(own_days["price"].min(), own_days["price"].max(), 1001)
    pooled_eur += profits(kind, quarter, offers, demand_at(pieces, offers))["Earned"]

earned = {"Each alone": ours["Earned"], "With neighbours": pooled_eur, "True curves": best_eur}
pd.DataFrame({"Earned (EUR a day)": earned}).round().astype(int)

# %% [markdown] tags=["solution"]
# One answer is to borrow the hour on either side, with each neighbour rescaled to this quarter-hour's mean load. That
# gives nine times the data. It suits our modelled drivers, who change smoothly through the day. It would mislead where
# they change abruptly, as when a taxi fleet that pays any tariff arrives at six.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), INTERVAL=65, TREES=20, DEPTH=2, SEGMENTS=4):
    # The four days by hand
    four_tariffs, four_loads = np.array([0.2, 0.3, 0.4, 0.5]), np.array([150, 120, 60, 30])
    left_over = [
        sum(len(side) * side.var() for side in np.split(four_loads, [cut])) for cut in (1, 2, 3)
    ]
    assert np.allclose(left_over, [4200, 900, 4200])
    assert np.allclose(np.polyfit(four_tariffs[:2], four_loads[:2], 1), [-300, 210])
    assert np.allclose(np.polyfit(four_tariffs[2:], four_loads[2:], 1), [-300, 180])

    # (9), its segments, and (10)
    assert np.allclose(
        small_forest.predict(X), np.mean([tree.predict(X) for tree in trees], axis=0)
    )
    assert np.allclose(demand_at(exact, grid), forest.predict(grid[:, None]), rtol=0, atol=1e-9)
    assert (exact[0].price_min, exact[-1].price_max) == (prices.min(), prices.max())
    headline(
        "surrogate_milp_error_kwh",
        milp_error_kwh,
        expected=0,
        within=1e-3,
        why="integrality of 1e-6 times a big M of hundreds",
        fmt=".3f",
    )

    # Merging and predicting
    seeded = {"why": "seeded; allows other bootstrap draws", "fmt": ".1f"}
    assert largest_rise(merged) < 1e-9 < largest_rise(exact)
    headline(
        "surrogate_merge_error_percent", 100 * merge_share, expected=1.9, within=0.3, **seeded
    )
    line_excess, shallow_excess, deep_excess = excess_percent[list(models)]
    assert 0 < shallow_excess < line_excess < deep_excess
    headline("surrogate_cv_excess_percent", shallow_excess, expected=2.3, within=1, **seeded)
    headline("surrogate_cv_line_excess_percent", line_excess, expected=10.8, within=1, **seeded)
    headline("surrogate_cv_deep_excess_percent", deep_excess, expected=23.2, within=2, **seeded)

    # Deciding
    line, joined, unmerged, deep = (percent.loc[name] for name in order)
    assert deep["Promised"] > unmerged["Promised"] > joined["Promised"] > 0
    assert 0 > joined["Earned"] > deep["Earned"] > line["Earned"] > line["Promised"]
    headline(
        "surrogate_profit_lost_percent", -joined["Earned"], expected=1.6, within=0.4, **seeded
    )
    headline(
        "surrogate_overpromise_percent", joined["Promised"], expected=2.0, within=0.5, **seeded
    )

    # The book's solver, given the same simple station, promises what the 1,001 tariffs do.
    simple_station = Case(
        ScenarioTree(Scenarios([hourly_eur_mwh]), Scenarios([hourly_eur_mwh.repeat(4)])),
        fit.segments,
        market=Market(limits="per_interval", day_ahead_delivery="free"),
        battery=Battery(capacity_kwh=0),
        tank=Tank(capacity_kg=0),
    )
    result = solve(simple_station, gap=1e-4, progress=False)
    assert np.isclose(result.profit_eur, ours["Promised"], rtol=1e-3)

    # The two operators
    assert elasticity["Random tariffs"] < 0 < elasticity["Tariffs follow the crowd"]
    assert (
        abs(elasticity["Random tariffs"] - elasticity["True curve"]) < 0.3
    )  # three standard errors
    warned = {}
    for name, trial in trials.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit_demand(trial.assign(product="electricity", interval=1))
        warned[name] = any("rises" in str(warning.message) for warning in caught)
    assert warned["Tariffs follow the crowd"] and not warned["Random tariffs"]

    # The solutions
    assert (sizes["Segments"] < sizes["Bound"]).all()
    from_forest, from_truth = (misses[label] for label in targets)
    assert from_forest[16] < from_forest[4] < from_forest[1] and 1 < from_truth.idxmin() < 16
    assert (
        lost.loc["Straight line", "electricity"]
        < lost.loc["Shallow forest, merged", "electricity"]
    )
    assert lost.loc["Straight line", "electricity"] < lost.loc["Shallow forest", "electricity"]
    assert lost.loc["Straight line", "hydrogen"] > lost.loc["Deep forest", "hydrogen"]
    assert (capped_eur <= day_eur["Earned"]).all()
    assert lost_by_rule.diff(axis=1).iloc[:, 1].idxmax() == "Straight line"
    assert shenzhen["price_variance_explained_by_hour"].median() > 0.5
    assert rising_curves > 24 and gain["segments"] < 0.05
    assert ours["Earned"] < pooled_eur < best_eur
