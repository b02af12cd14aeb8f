# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How can a linear solver multiply load by price?
#
# The company chooses both its tariff $p$ and its load $l$, and earns their product. A linear solver cannot multiply two
# variables. So we write the product as the difference of two squares, and draw each square with straight lines.
#
# That is the method of [Sohrabi et al. (2025)](../book/bibliography.md), section II-B. We build it on one quarter-hour,
# and find out how wrong it can be. Then we derive a simpler model, which the rest of the book uses.
#
# **Aims.** Know when a piecewise-linear function needs binaries; bound its error; use concavity to do without them.
#
# **Prerequisites.** [Chapter 2](02_formulation.ipynb); convex and concave functions.
#
# **Running time.** About 10 seconds; 35 minutes to read. [Getting started](../book/start.md) shows how to run it.
#
# The text describes these inputs at their printed values.

# %% tags=["parameters"]
POINTS = 17  # How many points draw each square, at least 3. Try 3 or 33.
COST_EUR_KWH = 0.25  # What the company pays for energy. Try 0.05: the other segment wins.

# %% tags=["hide-input"]
import itertools
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import minimize

from chargco_lib import (
    Battery,
    Case,
    Electrolyser,
    PaperRevenue,
    Scenarios,
    ScenarioTree,
    Segment,
    build_model,
    shipped_case,
    solve,
)
from chargco_lib.model.revenue import linearisation_error_eur
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, say, show, use_style

use_style()


def optimum(m):
    """Solve a model and return its objective."""
    ending = pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-6})
    if not pyo.check_optimal_termination(ending):
        raise RuntimeError("HiGHS found no optimum")
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


# %% [markdown]
# ## One quarter-hour
#
# The company sells electricity for one quarter-hour, and buys it at 0.25 EUR/kWh. Demand is the pair of made-up segments
# from chapter 2. At tariffs from 0.20 to 0.35 EUR/kWh, drivers ask for $160 - 200\,p$ kWh. From 0.35 to 0.60, they ask
# for $102 - 120\,p$.

# %%
segments = [
    Segment("electricity", 1, price_min=0.20, price_max=0.35, slope=-200, intercept=160),
    Segment("electricity", 1, price_min=0.35, price_max=0.60, slope=-120, intercept=102),
]

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.3))
tops_eur = []
for s, colour in zip(segments, ("electricity", "accent"), strict=True):
    top = np.clip((COST_EUR_KWH - s.intercept / s.slope) / 2, s.price_min, s.price_max)
    p = np.append(np.linspace(s.price_min, s.price_max, 100), top)
    eur = (p - COST_EUR_KWH) * (s.slope * p + s.intercept)
    tops_eur.append(eur[-1])
    ax.plot(p[:-1], eur[:-1], color=COLOURS[colour], lw=2.5)
    ax.plot(top, eur[-1], "o", color=COLOURS[colour], markersize=8)
    ax.annotate(
        f"{eur[-1]:.2f}", (top, eur[-1]), (0, 8), textcoords="offset points", ha="center"
    )
best_eur = max(0, *tops_eur)
ax.axhline(0, color=COLOURS["reference"], lw=1)
ax.set(xlabel="Tariff (EUR/kWh)", ylabel="Profit (EUR)")
ax.margins(y=0.15)
show(
    fig,
    "The profit from serving everyone is a piece of a parabola on each segment. The higher dot is the optimum.",
    alt="Profit against tariff, in two curved pieces with a drop between them. A dot marks the top of each.",
)

# %% [markdown]
# The best tariff is 0.55 EUR/kWh. It sells 36 kWh, and earns 36 × (0.55 − 0.25) = **10.80 EUR**. A good linear model
# should find that. We need one because a day has 96 such choices for electricity and 96 for hydrogen, all tied together
# by stores and bid curves.
#
# ## A product is a difference of squares
#
# Notice that $7 \times 3 = 5^2 - 2^2$. The 5 is half the sum of 7 and 3, and the 2 is half their difference. This works
# for any two numbers:
#
# $$
# w_1 = \Big(\frac{l + p}{2}\Big)^2, \qquad w_2 = \Big(\frac{l - p}{2}\Big)^2, \tag{14a}
# $$
#
# $$
# w_1 - w_2 = l\, p. \tag{14b}
# $$
#
# So the paper puts $w_1 - w_2$ in place of each product in the profit, and calls the result (13). Nothing has been
# approximated yet. But each square is a function of a single quantity, and such a function is easy to draw with straight
# lines.
#
# Remember the signs. The solver wants $w_1$ as high as possible, and $w_2$ as low as possible.
#
# ## Why only one square needs SOS2
#
# ### A square from straight lines
#
# Take five points, 0, 0.25, 0.5, 0.75 and 1, and mark their squares on the parabola. Join each mark to the next by a
# straight line, called a **chord**.
#
# To square 0.4, write it as a mixture of its two neighbours, 0.25 and 0.5. Then mix their squares with the same
# weights:
#
# $$
# \begin{aligned}
# \tfrac25 \times 0.25 + \tfrac35 \times 0.5 &= 0.4, \\
# \tfrac25 \times 0.25^2 + \tfrac35 \times 0.5^2 &= 0.175.
# \end{aligned}
# $$
#
# That is the height of the chord, and it is close to the true 0.16. The points are fixed, so both sums are linear in the
# weights.
#
# The paper does this for $w_1$. Its (15a) and (15b) space some points $f_k$ evenly over the range of $(l + p)/2$. Each
# point gets a weight $\beta_k \ge 0$, which the solver chooses:
#
# $$
# (l + p)/2 = \sum_k \beta_k\, f_k, \tag{15c}
# $$
#
# $$
# w_1 = \sum_k \beta_k\, f_k^2, \tag{15d}
# $$
#
# $$
# \sum_k \beta_k = 1, \qquad \beta \in \text{SOS2}. \tag{15e}
# $$
#
# **SOS2**, for *special ordered set of type 2*, means that only two neighbouring points may have any weight. That
# condition is not linear. Can we leave it out? Let us square 0.4 without it, and have the solver push the square down,
# then up. As in chapter 2, `optimum` solves a model.


# %%
def add_square(m, x, points):
    """Let m.square stand in for the square of x."""
    m.K = pyo.RangeSet(0, len(points) - 1)
    m.beta = pyo.Var(m.K, domain=pyo.NonNegativeReals)
    m.position = pyo.Constraint(expr=sum(m.beta[k] * points[k] for k in m.K) == x)  # (15c)
    m.square = pyo.Expression(expr=sum(m.beta[k] * points[k] ** 2 for k in m.K))  # (15d)
    m.weights_add_up = pyo.Constraint(expr=sum(m.beta[k] for k in m.K) == 1)


five_points = np.linspace(0, 1, 5)
trial = pyo.ConcreteModel()
add_square(trial, 0.4, five_points)

trial.push = pyo.Objective(expr=trial.square, sense=pyo.minimize)
pushed_down = optimum(trial)
trial.push.sense = pyo.maximize
pushed_up = optimum(trial)
print(f"Pushed down: {pushed_down:.3f}. Pushed up: {pushed_up:.3f}.")

# %% tags=["hide-input"]
x = np.linspace(0, 1, 101)
blue = COLOURS["electricity"]
fig, ax = plt.subplots()
ax.fill(five_points, five_points**2, color=blue, alpha=0.15, lw=0, label="Allowed without SOS2")
ax.plot(x, x**2, "--", color=COLOURS["reference"], label="The square")
ax.plot(five_points, five_points**2, "o-", color=blue, label="Its chords")
ax.plot([0.4, 0.4], [pushed_down, pushed_up], "D:", color=COLOURS["accent"])
arrow = {"arrowstyle": "-", "color": COLOURS["reference"]}
ax.annotate("Pushed up: far too high", (0.4, pushed_up), (0.02, 0.52), arrowprops=arrow)
ax.annotate("Pushed down: on a chord", (0.4, pushed_down), (0.52, 0.06), arrowprops=arrow)
ax.set(xlabel="x", ylabel="Stand-in for x²")
ax.legend(loc="upper left")
show(
    fig,
    "Pushed down, the square lands on a chord by itself. Pushed up, it mixes the two end points.",
    alt="A parabola, four chords, and the shaded region between them and the line joining the ends. At x = 0.4 one marker sits on a chord and another on the top of the region.",
)

# %% [markdown]
# ### The square that is pushed up
#
# Pushed up, the solver puts all the weight on the two ends, and claims that $0.4^2$ is 0.4. In our model that would be
# revenue that does not exist. So $w_1$ needs the SOS2 condition.
#
# Binaries can express it. Choose one chord, and allow weight only on its two ends.


# %%
def add_sos2(m):
    m.CHORDS = pyo.RangeSet(0, len(m.K) - 2)  # chord c joins the points c and c + 1
    m.on_chord = pyo.Var(m.CHORDS, domain=pyo.Binary)
    m.one_chord = pyo.Constraint(expr=sum(m.on_chord[c] for c in m.CHORDS) == 1)

    @m.Constraint(m.K)
    def only_its_ends(m, k):
        return m.beta[k] <= sum(m.on_chord[c] for c in (k - 1, k) if c in m.CHORDS)


add_sos2(trial)
with_sos2 = optimum(trial)
print(f"Pushed up, with SOS2: {with_sos2:.3f}")

# %% [markdown]
# ### The square that is pushed down
#
# The other square needs no binaries, and not even weights. Extend every chord to a whole line, and keep $w_2$ on or
# above them all. The solver pushes it down until it meets the highest line, and that is the right chord.
#
# $$
# w_2 \ge a_k\, (l - p)/2 + b_k \quad \text{for each chord } k \tag{16}
# $$
#
# This square has its own points $f_k$, over the range of $(l - p)/2$. The chord from $f_k$ to $f_{k+1}$ has the slope
# $a_k = f_k + f_{k+1}$ and the intercept $b_k = -f_k f_{k+1}$.
#
# The lesson is general. A convex function that is pushed down needs only inequalities. Pushed up, it needs binaries.
#
# ## The paper's MILP
#
# Put these rows into chapter 2's model, and it becomes a mixed-integer linear program, or **MILP**. The paper numbers it
# (17). We build it for our one quarter, starting with chapter 2's demand rows (10). The term `off` is their big M.

# %%
milp = pyo.ConcreteModel()
milp.served = pyo.Var(bounds=(0, 120))
milp.tariff = pyo.Var(bounds=(0.2, 0.6))
milp.chosen = pyo.Var([0, 1], domain=pyo.Binary)

milp.demand = pyo.ConstraintList()
milp.demand.add(milp.chosen[0] + milp.chosen[1] == 1)  # (10c)
for k, s in enumerate(segments):
    off = 120 * (1 - milp.chosen[k])
    milp.demand.add(s.price_min - off <= milp.tariff)  # (10a)
    milp.demand.add(milp.tariff <= s.price_max + off)  # (10b)
    milp.demand.add(milp.served <= s.slope * milp.tariff + s.intercept + off)  # (10d)

# %% [markdown]
# Then come the two squares. The load runs from 0 to 120 and the tariff from 0.2 to 0.6, which fixes the first and last
# point of each.

# %%
sums = np.linspace(0 + 0.2, 120 + 0.6, POINTS) / 2  # (15a), (15b)
add_square(milp, (milp.served + milp.tariff) / 2, sums)  # (15c), (15d)
add_sos2(milp)  # (15e)

differences = np.linspace(0 - 0.6, 120 - 0.2, POINTS) / 2
milp.w2 = pyo.Var()
milp.above_chords = pyo.ConstraintList()
for left, right in itertools.pairwise(differences):
    chord = (left + right) * (milp.served - milp.tariff) / 2 - left * right
    milp.above_chords.add(milp.w2 >= chord)  # (16)

profit = milp.square - milp.w2 - COST_EUR_KWH * milp.served  # (13)
milp.profit = pyo.Objective(expr=profit, sense=pyo.maximize)

claimed_eur = optimum(milp)
earned_eur = milp.served.value * (milp.tariff.value - COST_EUR_KWH)
print(f"It sells {milp.served.value:z.1f} kWh at {milp.tariff.value:.3f} EUR/kWh")
print(f"It claims {claimed_eur:z.2f} EUR, and that sale really earns {earned_eur:z.2f}")

# %% [markdown]
# The plan earns almost the 10.80 EUR, but the MILP believes that it earns more. Its *claim* is computed from chords.
# What the plan *earns* is computed from the true product. How far apart can they be? The paper does not say, so let us work it out.
#
# ## How large is the error?
#
# A chord lies above its parabola by the product of the distances to its two ends. At 0.4 that was 0.15 × 0.10 = 0.015.
# For a chord of width $h$, the worst place is the middle, where the error is $h^2/4$.
#
# Both squares err upwards, and one is subtracted. So the revenue is off by at most $h^2/4$, in either direction.
#
# Let the load have the range $L$, and the tariff the range $P$. With $n$ points, $h = (L + P) / (2\,(n - 1))$, and so
#
# $$
# |\text{error}| \le \frac{(L + P)^2}{16\,(n - 1)^2}.
# $$
#
# Look at $L + P$. It adds 120 kWh to 0.4 EUR/kWh. With 17 points each chord is 3.8 wide, and the whole range of tariffs
# moves us along it by only 0.2. The chords can hardly see the tariff.
#
# We call those the *raw* units. Our remedy is to *scale* them. Write $l = L\,x$ and $p = 0.2 + P\,y$, so that $x$ and $y$
# run from 0 to 1. The revenue is then $0.2\,l + L P\,x y$, and only $x y$ needs the squares. Its two ranges are 1, so
#
# $$
# |\text{error}| \le \frac{L P}{4\,(n - 1)^2}.
# $$
#
# With 17 points, the first bound is 3.54 EUR and the second 0.047. A bound may be loose, so we also measure both errors
# on a fine mesh.

# %%
L, P, lowest = 120, 0.4, 0.2
load, tariff = np.meshgrid(np.linspace(0, L, 1281), np.linspace(lowest, lowest + P, 129))


def chords(z, count):
    """The square of z, read from the chords through `count` points."""
    points = np.linspace(z.min(), z.max(), count)
    return np.interp(z, points, points**2)


def largest_error(x, y, count):
    estimate = chords((x + y) / 2, count) - chords((x - y) / 2, count)
    return np.abs(estimate - x * y).max()


counts = sorted({3, 5, 9, 17, 33, 65, POINTS})
raw = {n: largest_error(load, tariff, n) for n in counts}
scaled = {n: L * P * largest_error(load / L, (tariff - lowest) / P, n) for n in counts}

# %% tags=["hide-input"]
raw_bound = {n: (L + P) ** 2 / (16 * (n - 1) ** 2) for n in counts}
scaled_bound = {n: L * P / (4 * (n - 1) ** 2) for n in counts}
fig, ax = plt.subplots()
widths = np.array(counts) - 1
for name, measured, bound, colour, marker in (
    ("Raw", raw, raw_bound, COLOURS["accent"], "s"),
    ("Scaled", scaled, scaled_bound, COLOURS["electricity"], "o"),
):
    ax.loglog(widths, list(measured.values()), marker, color=colour, label=f"{name}, measured")
    ax.loglog(widths, list(bound.values()), "--", color=colour, label=f"{name}, bound")
ax.set_xticks([2, 4, 8, 16, 32, 64], [3, 5, 9, 17, 33, 65])
ax.yaxis.set_major_formatter("{x:g}")
ax.minorticks_off()
ax.set(xlabel="Points, n", ylabel="Largest error (EUR a quarter)")
fig.legend(loc="outside upper center", ncols=2)
show(
    fig,
    f"Scaling shrinks the error at no cost. With {POINTS} points it is {raw[POINTS]:.2f} EUR in raw units and {scaled[POINTS]:.3f} in scaled ones.",
    alt="Log-log chart of error against points. The scaled errors lie on their bound and fall steeply. The raw errors are higher and fall half as steeply, below a much higher bound.",
)

# %% [markdown]
# The scaled error meets its bound: twice as many chords give a quarter of the error. The raw error is larger, but with
# few points it stays far under its own bound. The two squares then make nearly the same mistake, and most of it cancels.
#
# ## Against a true optimum
#
# Now we test the MILP on a whole station, which sells electricity and hydrogen, and has both stores. The folded cell
# makes up a `case` of one hour and one scenario. It finds the true optimum by brute force: it tries every choice of
# segments, and lets SciPy maximise the true profit of each.

# %% tags=["hide-input"]
source = shipped_case("small-paper")
case = Case(
    ScenarioTree(Scenarios([[110]]), Scenarios([[20, 45, 140, 95]])),
    [segment for segment in source.demand if segment.interval <= 4],
    replace(source.market, surplus_eur_mwh=np.inf),
    electrolyser=Electrolyser(max_kw=250),
)

# With one scenario, a quarter's energy costs the lower of its two prices, and the two products
# do not interact. That leaves 3**4 choices of segments for each. SciPy's local optimum is global,
# because revenue is concave in the load on each segment: see "A tighter model".
tree = case.scenarios
eur_kwh = np.minimum(tree.day_ahead.eur_mwh[0], tree.intraday.eur_mwh[0]) / 1000


def best_profit(chosen, store, kwh_per_unit, max_supply):
    """The best plan for one product, given a segment for each quarter."""
    low, high, A, B = np.array(
        [(s.price_min, s.price_max, s.slope, s.intercept) for s in chosen]
    ).T
    # Loads, tariffs, charge and discharge, each as a share of its upper limit.
    size = np.array([A * low + B, high, [store.charge] * 4, [store.discharge] * 4])

    def loss(x):
        load, tariff, charge, discharge = x.reshape(4, 4) * size
        cost = kwh_per_unit * eur_kwh
        gradient = np.array([cost - tariff, -load, cost, -cost]) * size
        return (
            cost @ (load + charge - discharge) - load @ tariff
        ) / 100, gradient.ravel() / 100

    def slack(x):
        load, tariff, charge, discharge = x.reshape(4, 4) * size
        change = store.efficiency * charge - discharge / store.efficiency
        level = store.initial + np.cumsum(change)
        supply = load + charge - discharge
        sales = [A * tariff + B - load, tariff - low, load - discharge]
        return np.concatenate([*sales, max_supply - supply, level, store.capacity - level])

    at_zero = slack(np.zeros(16))
    matrix = np.array([slack(unit) - at_zero for unit in np.eye(16)]).T  # the rules are linear
    rules = {"type": "ineq", "fun": slack, "jac": lambda x: matrix}
    start, bounds = np.full(16, 0.5), [(0, 1)] * 16
    found = minimize(
        loss, start, method="SLSQP", jac=True, bounds=bounds, constraints=rules, tol=1e-10
    )
    _, _, charge, discharge = found.x.reshape(4, 4) * size
    solved = found.success and slack(found.x).min() > -1e-6
    return {"eur": -100 * found.fun, "charge": charge, "discharge": discharge, "solved": solved}


limits, kwh_per_kg = case.limits, case.electrolyser.kwh_per_kg
sides = (
    (limits.battery, 1, limits.grid_kwh),
    (limits.tank, kwh_per_kg, limits.electrolyser_max_kwh / kwh_per_kg),
)
tried = []
for product, side in zip(("electricity", "hydrogen"), sides, strict=True):
    choices = itertools.product(*(case.offers[product, t] for t in range(4)))
    tried.append([best_profit(chosen, *side) for chosen in choices])
winners = [max(plans, key=lambda plan: plan["eur"]) for plans in tried]
true_optimum = sum(plan["eur"] for plan in winners)
say(f"The true optimum is **{true_optimum:.3f} EUR**.")

# %% [markdown]
# Add up the error bounds of all four quarters, for electricity and hydrogen, and call the sum $E$. The MILP misjudges
# no plan by more than $E$, so its claim must be within $E$ of the true optimum. Its plan may lose up to $2E$, if it
# overrates a poor plan and underrates the best one.
#
# In the library, `PaperRevenue` selects the paper's method. `build_model` returns the MILP, and `solve` reports what its
# plan earns.

# %%
runs = {}
for units, count in itertools.product(["Raw", "Scaled"], sorted({5, 17, 33, POINTS})):
    revenue = PaperRevenue(points=count, scaled=units == "Scaled")
    claimed = optimum(build_model(case, revenue=revenue))
    solved = solve(case, revenue=revenue, method="extensive", gap=1e-5, progress=False)
    runs[units, count] = claimed, solved.profit_eur, linearisation_error_eur(case, revenue)

table = pd.DataFrame(runs, index=["Claims", "Earns", "Bound E"]).T  # all in EUR
table.rename_axis(["Units", "Points"]).round(2)

# %% [markdown]
# The paper's MILP passes. Every claim is within $E$ of the true optimum, and with 33 points the plan loses only cents.
#
# What scaling changes most is the guarantee. With 17 points, $E$ falls from 11.87 EUR to 0.35. That matters on a large
# case, where there is no brute force and the guarantee is all that we have.
#
# Notice too that a claim can lie above the true optimum, or below it. It is neither a profit nor an upper bound.
#
# ## A tighter model
#
# That completes the paper's method, and what follows is ours. The two squares work for any product, but this product is
# special. The tariff matters nowhere else in the model. So once the load is chosen, the company simply charges the
# highest tariff at which that load sells.
#
# Take our second segment, $l = 102 - 120\,p$. To sell 48 kWh, the company can charge 0.45 EUR/kWh and no more. To sell
# 18 kWh it could charge 0.70, but the segment ends at 0.60.
#
# So on a falling segment $l = A p + B$, the company charges $(l - B)/A$, or the segment's top tariff $\overline p$ if
# that is lower. Multiply by $l$, and revenue is a function of the load alone:
#
# $$
# R(l) = \min\Big(\overline p\, l,\ \frac{l\,(l - B)}{A}\Big).
# $$
#
# Since $A < 0$, this function is *concave*, and the solver pushes it up. That is the case of $w_2$, upside down, so it
# needs no binaries. We keep the revenue $r$ under the line $\overline p\, l$, and under the parabola's tangents at a few
# loads $a$:
#
# $$
# r \le \frac{2a - B}{A}\, l - \frac{a^2}{A}.
# $$

# %% tags=["hide-input"]
fig, ax = plt.subplots()
clearances = []
for s, colour, name in zip(segments, ("electricity", "accent"), ("Low", "High"), strict=True):
    A, B, loads = s.slope, s.intercept, np.linspace(0, s.max_load, 400)
    curve = loads * s.best_price(loads)
    touch = np.linspace(A * s.price_max + B, s.max_load, 3)[:, None]
    lines = (2 * touch - B) / A * loads - touch**2 / A
    clearances.append((lines - curve).min())
    label = f"{name} tariffs, {s.price_min:.2f} to {s.price_max:.2f} EUR/kWh"
    ax.plot(loads, curve, color=COLOURS[colour], lw=2.5, label=label)
    ax.plot(
        loads, np.where(lines - curve < 2.5, lines, np.nan).T, color=COLOURS[colour], lw=0.7
    )
ax.set(xlabel="Load (kWh)", ylabel="Revenue (EUR)", xlim=(0, 122), ylim=(0, 36))
ax.legend(loc="lower right")
show(
    fig,
    "On each segment of our running example, revenue is concave, so a few tangents (thin) describe it well.",
    alt="Two concave curves of revenue against load, each hugged from above by thin tangent lines. The high-tariff curve is higher at small loads; the low-tariff curve reaches further and ends higher.",
)

# %% [markdown]
# The company takes the higher of the two curves, and that outline has a dip at 60 kWh. So we still need a binary to
# choose the segment.
#
# But we need no big M. Give each segment its own load and revenue, and multiply each constant term by the segment's
# binary. If the binary is 1, we have the rows above. If it is 0, the segment sells nothing and earns nothing.

# %%
m = pyo.ConcreteModel()
m.chosen = pyo.Var([0, 1], domain=pyo.Binary)
m.served = pyo.Var([0, 1], domain=pyo.NonNegativeReals)
m.revenue = pyo.Var([0, 1])

m.rows = pyo.ConstraintList()
m.rows.add(m.chosen[0] + m.chosen[1] == 1)
for k, s in enumerate(segments):
    A, B = s.slope, s.intercept
    m.rows.add(m.served[k] <= s.max_load * m.chosen[k])
    m.rows.add(m.revenue[k] <= s.price_max * m.served[k])
    for a in np.linspace(A * s.price_max + B, s.max_load, POINTS):  # the curved part
        m.rows.add(m.revenue[k] <= (2 * a - B) / A * m.served[k] - a**2 / A * m.chosen[k])

profit = sum(m.revenue[k] - COST_EUR_KWH * m.served[k] for k in (0, 1))
m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
tight_claim_eur = optimum(m)
print(f"It claims {tight_claim_eur:z.3f} EUR, against the exact {best_eur:z.3f}")

# %% [markdown]
# Tangents lie above a concave function, so this claim *is* an upper bound. More tangents make it closer, and cost no
# binaries. We call this the **tight model**, and `solve` uses it by default.
#
# The name comes from how a MILP is solved. The solver begins with the **LP relaxation**, in which binaries may be
# fractions. That overstates the profit, and the solver must branch until the excess is gone. A model is *tight* if the
# excess is small. Let us compare the two models on the one-hour case.


# %%
def relaxation_eur(revenue):
    relaxed = build_model(case, revenue=revenue)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(relaxed)
    return optimum(relaxed)


paper = PaperRevenue(points=POINTS, scaled=False, hull=False)  # with no additions of ours
printed_lp_eur = relaxation_eur(paper)
tight_lp_eur = relaxation_eur(None)  # the default, which is the tight model

print(f"The paper's model, relaxed: {printed_lp_eur:,.2f} EUR")
print(f"The tight model, relaxed: {tight_lp_eur:,.2f} EUR")
print(f"The true optimum: {true_optimum:,.2f} EUR")

# %% [markdown]
# Fractional binaries undo the SOS2 and loosen the big M, so the paper's model starts by promising 13 times the true
# profit. On this case, the tight model starts at the answer.
#
# ## Recap
#
# - A product is a difference of two squares. The one that is pushed down needs only inequalities, and the one that is
#   pushed up needs SOS2.
# - The error has a bound, which is far smaller once load and tariff are scaled.
# - A linearised objective is not a profit. Always recompute what the plan earns.
# - Without the tariff, revenue is concave on each segment. That gives a tighter model, and a true upper bound.
#
# ## Exercises

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=36,
    within=0,
    unit="points",
    hint="There is one more point than there are chords. Round up.",
)
exercise_2 = Answer(
    expected=912,
    within=0.5,
    unit="EUR",
    hint="Switch off the rows only_its_ends, and nothing else.",
)
exercise_3 = Answer(
    expected=7,
    within=0,
    unit="tangents",
    hint="Do not count the first line, and stop before adding a tangent that is not needed.",
)

# %% [markdown]
# **Exercise 1 (easy).** In our one quarter, with scaled units, how many points guarantee an error of at most one cent?

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
cent = 0.01
needed_raw = 1 + int(np.ceil((L + P) / (4 * np.sqrt(cent))))
needed_scaled = 1 + int(np.ceil(np.sqrt(L * P) / (2 * np.sqrt(cent))))
print(f"Raw: {needed_raw} points. Scaled: {needed_scaled} points.")

# %% [markdown] tags=["solution"]
# Set the bound to 0.01, solve for $n$, and round up. Raw units need about eight times as many points.

# %% [markdown]
# **Exercise 2 (medium).** Take the SOS2 out of a copy of our MILP, `milp.clone()`. What does it now claim? Would more
# points help?

# %%
exercise_2.check(None)  # Put your number in place of None.

# %% tags=["solution"]
loose = milp.clone()
loose.only_its_ends.deactivate()
loose_eur = optimum(loose)
weighted = [k for k in loose.K if loose.beta[k].value > 1e-6]
print(f"It claims {loose_eur:.1f} EUR, with weight on the points {weighted}")

# %% [markdown] tags=["solution"]
# More points would not help. Without SOS2, $w_1$ uses only the first point and the last, however many lie between them.

# %% [markdown]
# **Exercise 3 (harder).** Most evenly spaced tangents are far from the optimum, and so are wasted. Take the second
# segment, and a cost of 0.15 EUR/kWh. Start from the line $r \le \overline p\, l$ alone. Solve, add the tangent at the
# load found, and repeat. How many tangents bring the claim within 0.001 EUR of what that load earns?

# %%
exercise_3.check(None)  # Put your number in place of None.

# %% tags=["solution"]
upper, cost = segments[1], 0.15
A, B = upper.slope, upper.intercept
lp = pyo.ConcreteModel()
lp.served, lp.revenue = pyo.Var(bounds=(0, upper.max_load)), pyo.Var()
lp.profit = pyo.Objective(expr=lp.revenue - cost * lp.served, sense=pyo.maximize)
lp.top = pyo.Constraint(expr=lp.revenue <= upper.price_max * lp.served)
lp.cuts = pyo.ConstraintList()

while True:
    lp_claim = optimum(lp)
    a = lp.served.value
    if lp_claim - a * (upper.best_price(a) - cost) <= 0.001:
        break
    lp.cuts.add(lp.revenue <= (2 * a - B) / A * lp.served - a**2 / A)

curved_kwh = upper.max_load - (A * upper.price_max + B)
even = int(np.ceil(curved_kwh / np.sqrt(-4 * A * 0.001))) + 1
print(f"{len(lp.cuts)} tangents. Even spacing needs {even} for the same guarantee.")

# %% [markdown] tags=["solution"]
# Each tangent goes where the model is most tempted, so few are needed. This is a **cutting-plane method**.
# [Chapter 7](07_lshaped.ipynb) applies the same idea to the expected cost.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), POINTS=17, COST_EUR_KWH=0.25):
    # The squares
    assert np.allclose(((load + tariff) / 2) ** 2 - ((load - tariff) / 2) ** 2, load * tariff)
    on_chord = np.interp(0.4, five_points, five_points**2)
    assert np.isclose(pushed_down, on_chord) and np.isclose(pushed_up, 0.4)
    assert np.isclose(with_sos2, on_chord) and np.isclose(on_chord, 0.175)

    # One quarter: by hand, the chapter's two models, and the library's block
    assert np.allclose(tops_eur, [90 * 0.10, 36 * 0.30])
    assert abs(claimed_eur - best_eur) <= raw_bound[17]
    assert abs(claimed_eur - earned_eur) <= raw_bound[17] and earned_eur <= best_eur + 1e-4
    assert -1e-6 <= tight_claim_eur - best_eur <= (30 / 16) ** 2 / (4 * 120)
    four_alike = Case(
        ScenarioTree(Scenarios([[250]]), Scenarios([[250] * 4])),
        [replace(s, interval=t) for t in range(1, 5) for s in segments],
        battery=Battery(capacity_kwh=0),
    )
    assert abs(optimum(build_model(four_alike, revenue=paper)) / 4 - claimed_eur) < 0.001
    assert min(clearances) >= -1e-9

    # The error
    assert (round(raw_bound[17], 2), round(scaled_bound[17], 3)) == (3.54, 0.047)
    for n in counts:
        assert raw[n] <= raw_bound[n] + 1e-9 and scaled[n] <= scaled_bound[n] + 1e-9
    assert 1.7 < raw[9] / raw[17] < 2.3 and np.isclose(scaled[9] / scaled[17], 4, rtol=0.02)
    why = "arithmetic on a fixed mesh"
    headline("raw_error_17_points_eur", raw[17], expected=0.71, within=0.01, why=why)
    headline(
        "scaled_error_17_points_eur",
        scaled[17],
        expected=0.0469,
        within=0.001,
        why=why,
        fmt=".3f",
    )

    # The brute force. Each store is used, and (11a) holds.
    assert all(plan["solved"] for plans in tried for plan in plans)
    for plan in winners:
        assert plan["charge"].max() > 0.1
        assert np.minimum(plan["charge"], plan["discharge"]).max() < 1e-4
    headline(
        "quadratic_optimum_eur",
        true_optimum,
        expected=261.851,
        within=0.001,
        why="a smooth solver's tolerance",
        fmt=".3f",
    )

    # The paper's MILP
    for claimed, earned, error in runs.values():
        assert abs(claimed - true_optimum) <= error
        assert true_optimum - 2 * error <= earned <= true_optimum + 1e-4
    overclaim = {key: run[0] - true_optimum for key, run in runs.items()}
    assert min(overclaim.values()) < -0.001 and max(overclaim.values()) > 0.01
    assert min(runs["Raw", 33][1], runs["Scaled", 33][1]) > true_optimum - 0.1
    why = "solved to a gap of 1e-6"
    headline(
        "paper_milp_overclaim_eur", overclaim["Raw", 17], expected=0.17, within=0.01, why=why
    )
    scaled_e, raw_e = runs["Scaled", 17][2], runs["Raw", 17][2]
    headline(
        "paper_milp_error_bound_eur", scaled_e, expected=0.35, within=0.01, why="a formula"
    )
    headline(
        "paper_milp_raw_error_bound_eur", raw_e, expected=11.87, within=0.01, why="a formula"
    )

    # The tight model, and the relaxations
    tight = solve(case, method="extensive", gap=1e-5, progress=False)
    assert round(printed_lp_eur / true_optimum) == 13
    assert tight.profit_eur - 1e-4 <= true_optimum <= tight.upper_bound_eur + 1e-4
    headline(
        "tight_model_profit_eur",
        tight.profit_eur,
        expected=261.851,
        within=0.004,
        why="solved to a gap of 1e-5",
        fmt=".3f",
    )
    printed_excess = printed_lp_eur / true_optimum - 1
    tight_excess = tight_lp_eur / true_optimum - 1
    assert tight_excess >= -1e-6
    why = "an LP's optimum"
    headline(
        "printed_relaxation_excess",
        printed_excess,
        expected=11.793,
        within=0.001,
        why=why,
        fmt=",.0%",
    )
    headline(
        "tight_relaxation_excess", tight_excess, expected=0, within=1e-4, why=why, fmt="z.2%"
    )

    # The solutions
    assert largest_error(load, tariff, needed_raw) <= 0.01 + 1e-9
    assert L * P * largest_error(load / L, (tariff - lowest) / P, needed_scaled) <= 0.01
    assert round(needed_raw / needed_scaled) == 8
    assert exercise_1.accepts(needed_scaled)
    assert exercise_2.accepts(loose_eur) and weighted == [0, 16]
    assert exercise_3.accepts(len(lp.cuts))
    assert abs(lp_claim - (A * cost + B) ** 2 / (-4 * A)) <= 0.001  # the parabola's top
