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
# The company sets its own tariffs, so it must know how much drivers will buy at each one. It has only a record of past
# tariffs and sales. How can a record become constraints of a mixed-integer linear program (MILP)?
#
# We split the range of tariffs into pieces, fit a straight line on each, and average many such fits. That average is
# piecewise linear, so a binary for each piece puts it into the MILP exactly. This is section II-A of
# [Sohrabi et al. (2025)](../book/bibliography.md). Then we ask how far to trust the tariffs that come out.
#
# **Aims.** Grow a forest, and turn it into constraints. Judge a fit by the profit that it loses. Recognise data that
# cannot tell how drivers react to price.
#
# **Prerequisites.** Least squares and binary variables. No machine learning.
#
# **Running time.** About 20 seconds on two cores; 30 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The text describes the results with the parameters as printed.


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
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, say, show, use_style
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
# them.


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


fig, ax = plt.subplots(figsize=(6.4, 3.4))
draw_observations(ax, "One day of the trial")
ax.plot(grid, truth, "k--", lw=1, label="True curve")
ax.set(title=f"The quarter-hour from {CLOCK}", xlabel=PRICE_LABEL, ylabel=LOAD_LABEL, ylim=0)
ax.legend(loc="lower left", fontsize="small")
show(
    fig,
    "Modelled demand for electricity. The company sees the dots, and must guess the dashed curve.",
    alt="A scatter of load against tariff around a falling S-shaped curve.",
)

# %% [markdown]
# Each of our drivers buys if the tariff is below a private limit, which gives an S-shaped curve. Each day's load
# scatters around it by 20%. That response to price is our assumption. The size of the loads follows the paper's Table
# III. Their daily shape imitates real chargers in Dundee and Switzerland, and a hydrogen profile from the US laboratory
# NREL.
#
# Since we know the true curve, we can judge every fit against it.
#
# ## One tree
#
# A **regression tree** cuts the tariff axis in two, and predicts the mean load on each side. It chooses the cut that
# leaves the smallest sum of squared errors. Try it on four days.

# %%
four_tariffs, four_loads = np.array([0.2, 0.3, 0.4, 0.5]), np.array([150, 120, 60, 30])


def squared_error(cut):
    sides = four_loads[four_tariffs <= cut], four_loads[four_tariffs > cut]
    return float(sum(((side - side.mean()) ** 2).sum() for side in sides))


{cut: squared_error(cut) for cut in (0.25, 0.35, 0.45)}

# %% [markdown]
# The cut at 0.35 wins, with means of 135 and 45 kWh. The tree may now cut each side again. The number of such rounds is
# its *depth*, and the final pieces are its *leaves*.
#
# Means make a staircase, which needs many leaves to follow a slope. The paper keeps the tree shallow, and fits a
# least-squares line in each leaf instead. With $p$ for the tariff, our four days give
#
# $$
# \text{load} = \begin{cases} 210 - 300\,p & \text{up to } 0.35, \\ 180 - 300\,p & \text{above it.} \end{cases}
# $$
#
# Here are both kinds of tree on the 180 days. The library's `LinearLeafForest` grows the paper's kind. A line through a
# few noisy days could tilt anywhere. So it keeps at least 20 days in a leaf, and pulls each slope gently towards the
# slope of all 180.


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
    "Lines let a shallow tree follow a slope, but they need not meet.",
    alt="Two scatter plots of load against tariff. On the left a staircase runs through the points, on the right a few separate sloping lines.",
)

# %% [markdown]
# ## From a tree to a forest
#
# Another 180 days would put the cuts somewhere else. A **random forest** ([Breiman, 2001](../book/bibliography.md))
# averages that luck away. It gives each tree its own *bootstrap sample*: 180 days drawn from our 180 with replacement, so
# that some come twice and some not at all. Our trees choose their cuts on that sample, and then fit their lines to all the
# days.
#
# The forest's prediction is the mean of its $N$ trees:
#
# $$
# \hat f(p) = \frac{1}{N} \sum_{n=1}^{N} f_n(p). \tag{9}
# $$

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
# Why does such a forest suit a MILP? Mark every tree's cuts on one axis. Between two neighbouring marks, each tree is
# one line, and a mean of lines is a line. So the forest is *exactly* a list of **segments**, each with a range of
# tariffs, a slope and an intercept. Here are the first three.


# %%
forest = LinearLeafForest(n_estimators=TREES, max_depth=DEPTH, random_state=0).fit(X, loads)
exact = forest.to_segments("electricity", INTERVAL)
pd.DataFrame(exact).iloc[:3, 2:].round(3)

# %% [markdown]
# ## The same prediction from the MILP
#
# These are chapter 2's rows (10), which we can now fill with numbers. Let segment $k$ run from $\underline p_k$ to
# $\overline p_k$, with slope $A_k$ and intercept $B_k$. A binary $u_k$ is 1 if we choose it. The tariff must lie in the
# chosen segment's range:
#
# $$
# \underline p_k - (1 - u_k)\, M \le p, \tag{10a}
# $$
#
# $$
# p \le \overline p_k + (1 - u_k)\, M. \tag{10b}
# $$
#
# $M$ is a large constant, the **big M**. For the chosen segment it drops out. For the others it makes the row so loose
# that it says nothing. Exactly one segment is chosen, and its line limits the load $l$:
#
# $$
# \sum_k u_k = 1, \tag{10c}
# $$
#
# $$
# l \le A_k\, p + B_k + (1 - u_k)\, M. \tag{10d}
# $$
#
# Take the tree of our four days, at a tariff of 0.30. That is below the second segment's range, so $u_2 = 0$ and
# $u_1 = 1$. Row (10d) then reads $l \le 120$ for the first segment, and $l \le 90 + M$ for the second. The largest load
# is 120, just as the tree predicts.
#
# Let us repeat that on the whole forest. We fix the tariff in the middle of each segment in turn, and ask the solver
# for the largest load.

# %%
highs = pyo.SolverFactory("highs")


def largest_load(segments, tariff, big_m=1000):
    m = pyo.ConcreteModel()
    m.chosen = pyo.Var(range(len(segments)), domain=pyo.Binary)
    m.served = pyo.Var(domain=pyo.NonNegativeReals)
    m.rows = pyo.ConstraintList()
    for number, segment in enumerate(segments):
        slack = (1 - m.chosen[number]) * big_m
        m.rows.add(segment.price_min - slack <= tariff)  # (10a)
        m.rows.add(tariff <= segment.price_max + slack)  # (10b)
        m.rows.add(m.served <= segment.slope * tariff + segment.intercept + slack)  # (10d)
    m.rows.add(sum(m.chosen.values()) == 1)  # (10c)
    m.most_load = pyo.Objective(expr=m.served, sense=pyo.maximize)
    highs.solve(m, options={"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-9})
    return m.served.value


probes = np.array([(s.price_min + s.price_max) / 2 for s in exact])
from_milp = np.array([largest_load(exact, tariff) for tariff in probes])
milp_error_kwh = np.abs(from_milp - forest.predict(probes[:, None])).max()

# %% tags=["remove-input"]
say(
    f"Over all {len(exact)} segments, the MILP and the forest differ by at most {milp_error_kwh:.3f} kWh."
)

# %% [markdown]
# So the MILP holds the forest exactly. In the company's model the tariff is a variable too, and each row gets the
# smallest $M$ that switches it off. A fitted model that stands in for an unknown function like this is called a
# **surrogate**.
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
    "Load against price, as the paper's text describes its Fig. 10. The MILP lands on the forest, and the merged curve smooths out its jumps.",
    alt="Load falls with tariff in a scatter plot. The forest's short segments, circles from the MILP and a joined-up merged line all lie near the dashed true curve.",
)

# %% [markdown]
# `fit_demand` repeats these steps for all 192 curves, and returns the segments that the company's model needs.


# %%
fit = fit_demand(observations, forest=forest, max_segments=SEGMENTS)

# %% tags=["remove-input"]
merge_share = (fit.report["merge_rmse"] / fit.report["mean_load"]).mean()
say(f"""
The day's forests have {fit.report["forest_segments"].sum():,} segments, and the merged curves {len(fit.segments):,}.
Merging moves a typical curve by {merge_share:.1%} of its mean load.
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
# A flexible model always looks good on the days that it was fitted to. **Cross-validation** is fairer. It hides a fifth
# of the days, fits on the rest, and predicts the hidden ones. Then it repeats for each other fifth.
#
# We measure a fit's misses by their root mean square. Even the true curve misses, because each day has its own noise.
# So the table gives only the *extra* error, on 24 of the curves. If the true curve misses by 20 kWh and a fit by 22,
# that is 10%.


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
excess_percent[list(models)].round(1).to_frame("Extra error (%)")

# %% [markdown]
# The paper's shallow forest wins. The line cannot bend, and the deep forest learns the noise.
#
# ## Does it decide well?
#
# The company does not want predictions for their own sake. It wants tariffs. So let each fit choose the tariffs, and
# let the true curve say what they earn.
#
# To see the effect of the fit alone, we take a station with no stores and no limits, which buys at each hour's mean
# price. Say that a kWh costs 0.05 EUR, and the fit expects 100 kWh at its best tariff of 0.35. It **promises** 0.30 ×
# 100 = 30 EUR. If drivers really buy 90 kWh, it **earns** 27.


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
    f"What each fit promises and earns, against the {best_eur:,.0f} EUR a day of the true curves.",
    alt="Bars of promised and earned profit for four fits. The deep forest promises far more than the best possible, and the line earns least; the shallow forests are close on both counts.",
)

# %% [markdown]
# Read the black bars first. No fit can earn more than the true curves do, so each bar is the cost of not knowing them.
# The merged forest loses least, 1.6%, and the straight line twice as much. So merging cost us nothing here.
#
# Now read the pink bars. A bar to the right of zero promises more than *any* tariff could earn. This is the
# **optimiser's curse**. A fitted curve is too high in some places and too low in others. The optimiser looks for the
# highest profit, so it tends to land where the curve is too high.
#
# The more a fit follows the noise, the worse the curse: the deep forest promises 35% more than is possible. Expect some
# of it in every profit that rests on fitted demand. The straight line has the opposite fault: it runs below the true
# curve just where the best tariffs lie.
#
# ## Why a record of tariffs is not enough
#
# All of this rests on one feature of our trial: its tariffs were **random**. A real operator raises the tariff when it
# expects a crowd. High tariffs then go with high loads, although every driver still prefers a low one.
#
# Let us simulate two operators for two years. The `crowd` moves the load, and the record does not show it. One operator
# sets the tariff by `whim` alone. The other sees the crowd coming, and mostly follows it.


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
    "The same drivers under two operators. On the right, the forest follows the dots and misses the true curve.",
    alt="Two scatter plots. With random tariffs the fitted curve falls like the true one. With tariffs that follow the crowd it rises, while the true curve still falls.",
)

# %% [markdown]
# The second record says that drivers *like* high tariffs. An optimiser would believe it, and charge the most that it
# can. Economists call the crowd a **confounder**: it moves both the tariff and the load.
#
# Cross-validation does not notice, because the hidden days share the fault. More days would not help either.
# `fit_demand` warns when a curve rises, but a milder bias only flattens the curve.
#
# This happens in real data. The UrbanEV data set
# ([Li, Qu, Tan et al., 2025](https://doi.org/10.1038/s41597-025-04874-4)) records tariffs and estimated charging
# volumes in Shenzhen, where tariffs mostly follow the clock. In [a stored study](../book/studies.md), we fitted a curve
# to each hour of ten zones. We compared its predictions with that hour's mean load, which ignores the tariff.

# %% tags=["remove-input"]
study = json.loads((DATA_FOLDER / "results/shenzhen_demand.json").read_text(encoding="utf-8"))
shenzhen = pd.DataFrame(study["zones"]).T.rename_axis("Zone")
baseline_kwh = shenzhen["held_out_rmse_hourly_mean_kwh"]
gain = (1 - shenzhen["held_out_rmse_segments_kwh"] / baseline_kwh).mean()
rising_curves = shenzhen["rising_hours"].sum()
say(f"""
Demand rises with the tariff in **{rising_curves:.0f} of {24 * len(shenzhen)}** curves. On hidden weeks, knowing the
tariff cuts the error by only {gain:.1%}.
""")

# %% [markdown]
# Before you trust a fitted curve, run a trial with random tariffs.
#
# ## Recap
#
# - A forest with a line in each leaf is piecewise linear, and a MILP holds it exactly.
# - Merging it into a few segments saves binaries, and removes the jumps that an optimiser would exploit.
# - Judge a fit by what its decisions earn. What it promises tends to be too high.
# - A fitted curve shows what a new tariff would *cause* only if the old ones were set without regard to demand.
#
# We now have both inputs of the model, prices and demand. [Chapter 7](07_lshaped.ipynb) solves it.
#
# ## Exercises
#
# **Exercise 1 (easy).** At most how many segments can a forest of 20 trees of depth 2 have? Why does ours have fewer?

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=61, within=0, unit="segments", hint="Count the cuts of one tree, and then of all."
)

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
most_segments = TREES * (2**DEPTH - 1) + 1
print(f"At most {most_segments}, and ours has {len(exact)}")

# %% [markdown] tags=["solution"]
# A tree of depth 2 has at most three cuts, and 60 cuts make 61 segments. But trees often agree on a cut, and a leaf
# with fewer than 40 days is not cut again.

# %% [markdown]
# **Exercise 2 (medium).** What if the big M is too small? Write our four days' tree as two `Segment`s, and call
# `largest_load` at a tariff of 0.30 with `big_m=10`. Predict the load first. What is the smallest $M$ that gives the
# right one?

# %% tags=["hide-input"]
exercise_2 = Answer(
    expected=100,
    within=0.01,
    unit="kWh",
    hint="Write out (10d) for the segment that is not chosen.",
)

# %%
exercise_2.check(None)  # Put the load in place of None.

# %% tags=["solution"]
from chargco_lib import Segment

two = [
    Segment("electricity", 1, 0.2, 0.35, -300, 210),
    Segment("electricity", 1, 0.35, 0.5, -300, 180),
]
load_at = {big_m: round(largest_load(two, 0.3, big_m), 6) for big_m in (10, 30, 1000)}
load_at

# %% [markdown] tags=["solution"]
# The second segment still binds, as $l \le 90 + 10$. The solver reports no error, only a load that is too low. Here $M$
# must be at least 30.

# %% [markdown]
# **Exercise 3 (medium).** Our station served everyone who came. Suppose that it has bought energy only for the load
# that it planned, and must turn further drivers away. What percentage of the best profit does the straight line lose
# now? The table `outcomes` holds both profits for every fit and curve.

# %% tags=["hide-input"]
exercise_3 = Answer(
    expected=10.5,
    within=0.3,
    unit="%",
    hint="Take the smaller profit on each curve before you add them up.",
)

# %%
exercise_3.check(None)  # Put your number in place of None.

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
# **Exercise 4 (open-ended).** Each curve is learnt from its own quarter-hour alone, though its neighbours are much
# alike. Find a way to share information between them, and measure it by the profit earned. When would your method do
# harm?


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

ours = day_eur.loc["Shallow forest, merged"]
earned = {"Each alone": ours["Earned"], "With neighbours": pooled_eur, "True curves": best_eur}
pd.DataFrame({"Earned (EUR a day)": earned}).round().astype(int)

# %% [markdown] tags=["solution"]
# One answer is to borrow the hour on either side, with each neighbour rescaled to this quarter-hour's mean load. That
# gives nine times the data. It suits our modelled drivers, who change smoothly through the day. It would mislead where
# they change abruptly, as when a taxi fleet that pays any tariff arrives at six.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.


# %% tags=["checks", "hide-cell"]
if as_printed(globals(), INTERVAL=65, TREES=20, DEPTH=2, SEGMENTS=4):
    # The four days by hand
    assert np.allclose([squared_error(cut) for cut in (0.25, 0.35, 0.45)], [4200, 900, 4200])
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
        why="the solver's tolerance times the big M",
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
    assert np.isclose(
        result.profit_eur, day_eur.loc["Shallow forest, merged", "Promised"], rtol=1e-3
    )

    # The two operators, and Shenzhen
    by_whim, by_crowd = (
        np.polyfit(trial["price"], trial["load"], 1)[0] for trial in trials.values()
    )
    assert by_whim < 0 < by_crowd
    warned = {}
    for name, trial in trials.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit_demand(trial.assign(product="electricity", interval=1))
        warned[name] = any("rises" in str(warning.message) for warning in caught)
    assert warned["Tariffs follow the crowd"] and not warned["Random tariffs"]
    assert shenzhen["price_variance_explained_by_hour"].median() > 0.5
    assert rising_curves > 24 and gain < 0.05

    # The solutions
    assert exercise_1.accepts(most_segments) and len(exact) < most_segments
    assert exercise_2.accepts(load_at[10]) and load_at[30] == load_at[1000] == 120
    assert exercise_3.accepts(lost_by_rule.loc["Straight line"].iloc[1])
    assert (capped_eur <= day_eur["Earned"]).all()
    assert lost_by_rule.diff(axis=1).iloc[:, 1].idxmax() == "Straight line"
    assert ours["Earned"] < pooled_eur < best_eur
