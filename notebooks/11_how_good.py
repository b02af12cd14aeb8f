# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How good is a plan?
#
# The solver calls its plan optimal. But it has seen only a few scenarios, and tomorrow will be none of them. What does the
# plan earn on other days, and how much more could a better one earn?
#
# We answer by sampling. On its own scenarios, our plan beats a plan for the mean prices by about 4 EUR a day. On fresh
# days we see no lead at all. Yet little is left to win: with 95% confidence, even the best bids at our tariffs earn
# under 20 EUR a day more than ours.
#
# [Sohrabi et al. (2025)](../book/bibliography.md) do not take these measures, which are standard in stochastic programming.
#
# **Aims.** Score a plan on scenarios that it has not seen. Put a value on planning with scenarios, and on knowing the
# prices. Bound a plan's distance from the best one. Write a strategy, and back-test it.
#
# **Prerequisites.** The five steps of a trading day from [chapter 10](10_does_it_pay.ipynb), and the idea of a confidence
# interval.
#
# **Running time.** About a minute on two cores; 25 minutes to read. [Getting started](../book/start.md) shows how to
# run it.

# %% tags=["parameters"]
FRESH_DAYS = 40  # How many unseen days score the plan. Try 10 or 200.
TREES = 6  # How many random trees make the interval. Try 3 or 30.
SEED = 1  # Try 2 or 3, to see how much is luck.
BAND_EUR_MWH = 10.0  # How gently our own bid curve falls. Try 1.0 or 40.0.

# %% tags=["hide-input"]
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from chargco_lib import (
    Battery,
    Scenarios,
    ScenarioTree,
    Segment,
    backtest,
    compare,
    draw_tree,
    evaluate,
    modelled_intraday_prices,
    optimality_gap,
    sample_trees,
    shipped_case,
    shipped_day_ahead_prices,
    solve,
    summarise,
    value_of_information,
)
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, show, use_style
from chargco_lib.plots import plot_backtest
from chargco_lib.scenarios.days import paired_days

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
day_ahead, intraday = shipped_day_ahead_prices(), modelled_intraday_prices()

# %% [markdown]
# The text describes the parameters as printed.
#
# ## A plan to judge
#
# Let the days of 2018, called `year`, stand for everything that can happen. Their day-ahead prices are real and German.
# Their intraday prices and the demand are **modelled**.
#
# The folded cell reduces that year to a tree of 4 × 4 scenarios, and gives it to the `physical` station. It also fixes
# the tariffs, at 0.34 EUR/kWh and 12 EUR/kg. So we judge only the bids, and can solve to within 10 cents in a moment.

# %% tags=["hide-input"]
year, physical = paired_days(day_ahead, intraday), shipped_case("physical")


def at_fixed_tariff(segments):
    tariff = {"electricity": 0.34, "hydrogen": 12.0}[segments[0].product]
    on = min(segments, key=lambda s: max(s.price_min - tariff, tariff - s.price_max))
    return Segment(on.product, on.interval, tariff, tariff, 0, on.slope * tariff + on.intercept)


case = replace(
    physical,
    scenarios=draw_tree(year, count=(4, 4), tree="conditional"),
    demand=[at_fixed_tariff(segments) for segments in physical.offers.values()],
)
# Curves keep these price steps, whichever tree we put in later.
steps = case.price_steps_eur_mwh
case = replace(case, market=replace(case.market, price_steps_eur_mwh=steps))

# %%
result = solve(case, gap_eur=0.1)
plan = result.plan
print(f"Profit {result.profit_eur:,.2f} EUR, bound {result.upper_bound_eur:,.2f} EUR")

# %% [markdown]
# ## In and out of sample
#
# `evaluate` keeps the plan's first stage: its tariffs and day-ahead curves. It takes them through each scenario, as
# chapter 10 took them through a real day. We begin with the plan's own 16 scenarios. This score is **in sample**, and it
# should repeat the solver's.

# %%
in_sample = evaluate(case, plan)
print(f"Profit {in_sample.profit_eur:,.2f} EUR")

# %% [markdown]
# That is like marking students on the questions that they practised. A fair test needs scenarios that the solver has not
# seen, which are **out of sample**.
#
# `sample_trees` draws them at random. We ask for trees of one scenario each, so that each is one fresh day. It has the
# day-ahead prices of a random day of the year, and the intraday spreads of a similar day.
#
# The company does not get to peek. It chooses its intraday curves from the spreads in `case`, as in step 3 of chapter
# 10. The fresh intraday prices only clear those curves.

# %%
fresh_days = sample_trees(year, FRESH_DAYS, count=(1, 1), tree="conditional", seed=SEED)


def fresh_profits_eur(plan):
    return np.array([evaluate(case, plan, day).profit_eur for day in fresh_days])


def with_interval(sample_eur):
    """The mean, and how far its 95% confidence interval reaches to each side."""
    return sample_eur.mean(), stats.t.ppf(0.975, len(sample_eur) - 1) * stats.sem(sample_eur)


fresh_eur = fresh_profits_eur(plan)
fresh_mean_eur, fresh_reach_eur = with_interval(fresh_eur)

# %% tags=["hide-input"]
own_eur, odds = in_sample.by_scenario[["profit_eur", "probability"]].to_numpy().T
fig, ax = plt.subplots(figsize=(6.4, 3.6))
ax.ecdf(own_eur, odds, color=COLOURS["accent"], ls="--", label="In sample")
ax.ecdf(fresh_eur, color="black", label="Out of sample")
ax.set(xlabel="Profit of a day (EUR)", ylabel="Share of days that earn less")
ax.legend(loc="upper left")
show(
    fig,
    f"The plan expects {in_sample.profit_eur:,.0f} EUR. On {FRESH_DAYS} fresh days it earns {fresh_mean_eur:,.0f} ± {fresh_reach_eur:,.0f} on average. Intraday prices and demand are modelled.",
    alt="Two rising staircases of the share of days against profit. The one in sample has four main steps. The one out of sample has many small steps.",
)

# %% [markdown]
# Pick a profit along the bottom, and each line gives the share of days that earn less. The tree has four day-ahead
# scenarios, so its line climbs in four main steps. Fresh days are more varied, and their line climbs in many small
# ones.
#
# On the fresh days, the plan earns about 100 EUR *more* than it promised. Is it better than the solver knew? No, we
# drew unusually cheap days. Their mean day-ahead price is 40 EUR/MWh, against 44 for the year.
#
# So a raw profit tells us more about the days than about the plan. As in chapter 10, we must subtract what another plan
# earns on the same days. But which other plan?
#
# ## What are scenarios worth?
#
# You must buy 1 MWh. The day-ahead price will be 20 or 70 EUR/MWh, and the intraday price 40 or 80, all with even odds.
# Three planners try their luck.
#
# - **The first looks only at the means,** 45 and 60. She always buys day-ahead, and pays 45 on average.
# - **The second knows the scenarios.** She bids a curve that buys at 20. At 70 she waits for the intraday auction, which
#   costs 60 on average. So she pays (20 + 60) / 2 = 40.
# - **The third knows the future,** and always takes the cheaper auction. In the four cases she pays 20, 20, 40 and 70,
#   or 37.50 on average.
#
# The 5 EUR between the first two are the **value of the stochastic solution**, or VSS. The 2.50 between the last two are
# the **expected value of perfect information**, or EVPI ([Birge and Louveaux, 2011](../book/bibliography.md)). With
# $z$ for each planner's expected profit,
#
# $$
# \text{VSS} = z^* - z^\text{mean}, \qquad \text{EVPI} = z^\text{foresight} - z^* .
# $$
#
# At our station we already have the second planner's $z^*$. The other two both treat one day of prices as certain.
#
# The first solves for the mean day, and must then face all the scenarios with that first stage. Unlike chapter 10's
# mean-price plan, she still gets to choose intraday curves once the day-ahead prices are out.
#
# The third solves each scenario by itself, which the field calls **wait and see**.


# %%
def solve_for_certain(day_ahead_eur_mwh, intraday_eur_mwh):
    certain = ScenarioTree(Scenarios([day_ahead_eur_mwh]), Scenarios([intraday_eur_mwh]))
    return solve(replace(case, scenarios=certain), gap_eur=0.1)


tree = case.scenarios
odds, (day_ahead_rows, intraday_rows) = tree.leaf_probability, tree.leaf_rows
prices = tree.day_ahead.eur_mwh[day_ahead_rows], tree.intraday.eur_mwh[intraday_rows]

mean_plan = solve_for_certain(odds @ prices[0], odds @ prices[1]).plan
mean_eur = evaluate(case, mean_plan).profit_eur
foresight_eur = odds @ [solve_for_certain(*day).profit_eur for day in zip(*prices, strict=True)]

vss_eur, evpi_eur = result.profit_eur - mean_eur, foresight_eur - result.profit_eur
print(f"VSS {vss_eur:.1f} EUR, EVPI {evpi_eur:.1f} EUR")

# %% [markdown]
# The library does this in one call. Each solve may stop short of its optimum, so it gives each answer as an interval.

# %%
value = value_of_information(case, gap_eur=0.1)
pd.DataFrame(
    [value.vss_eur, value.evpi_eur],
    index=["VSS", "EVPI"],
    columns=["At least (EUR a day)", "At most (EUR a day)"],
).round(1)

# %% [markdown]
# Scenarios add less than 0.1% to the profit. The first planner already uses the stores, and picks the auction that is
# cheaper on average. That leaves little to gain, even for the third. A solver's gap of 1% would be over 50 EUR here, and
# would hide both figures.
#
# The VSS and the EVPI are both in sample. Does the second planner keep her lead over the first on the fresh days?

# %%
lead_eur, lead_reach_eur = with_interval(fresh_eur - fresh_profits_eur(mean_plan))
print(f"Lead out of sample: {lead_eur:.1f} ± {lead_reach_eur:.1f} EUR a day")

# %% [markdown]
# Subtracting has cut the uncertainty from about 100 EUR to 3. And the lead is gone: the interval holds zero, and lies
# below the VSS.
#
# Our cheap days may be one reason. Another is **overfitting**. Curves that were fitted to four kinds of day suit those days
# better than they suit others. So a VSS is no forecast of what the company will gain.
#
# ## What is the battery worth?
#
# Subtracting also tells us what a device is worth: solve with it and without it. But the solver's gap can drown a small
# difference. Suppose that the optimum lies between 100 and 102 EUR without the device, and between 101 and 104 with it.
# Then the device is worth between −1 and 4, so we do not even know the sign.
#
# `compare` subtracts the first case from each of the others, and tightens the gap until the signs are certain. If time runs
# out first, it says "unresolved".

# %%
batteries = {
    f"{kwh} kWh": replace(case, battery=Battery(capacity_kwh=kwh)) for kwh in (60, 0, 120, 240)
}
by_size = compare(batteries, gap_eur=0.05)
by_size[["case", "low_eur", "high_eur", "verdict"]].round(2)

# %% [markdown]
# The station's battery of 60 kWh earns about a euro a day, in sample. A larger one adds next to nothing. Exercise 1 asks why.
#
# ## How far from the best?
#
# Beating one rival does not make a plan good. The hardest rival is the best plan for the *whole* distribution of prices.
# Its lead over ours is our plan's **optimality gap**. This is not the solver's gap, which compares plans on
# one tree.
#
# We cannot find that best plan, but we can set up a rival that is even harder to beat. Draw a random tree, and solve it.
# The solution is tailored to that tree, so no plan beats the solver's bound there. How far below that bound is ours?


# %%
def behind_eur(tree):
    bound_eur = solve(replace(case, scenarios=tree), gap_eur=1).upper_bound_eur
    return bound_eur - evaluate(case, plan, tree).profit_eur


trees = sample_trees(year, TREES, count=(4, 4), tree="conditional", seed=SEED + 1)
gaps_eur = np.array([behind_eur(tree) for tree in trees])
print(gaps_eur.round(1))

# %% [markdown]
# Call the difference on the $k$-th tree $G_k$. On average it overstates the optimality gap. The argument has two steps
# ([Mak, Morton and Wood, 1999](../book/bibliography.md)).
#
# 1. On every tree, the bound is at least what the best plan earns there. So $G_k$ is at least the best plan's lead over
#    ours on that tree.
# 2. Neither of those two plans has seen the tree. So their profits on random trees average out to their true expected
#    profits, and that lead averages out to the optimality gap.
#
# What remains is to allow for luck. Let the $n$ differences have the mean $\bar G$ and the standard deviation $s$. With
# 95% confidence,
#
# $$
# 0 \le \text{optimality gap} \le \bar G + t\,\frac{s}{\sqrt n} ,
# $$
#
# where $t$ is the 95% quantile of Student's distribution with $n - 1$ degrees of freedom. The library's `optimality_gap`
# should agree.


# %%
def upper_limit(gaps):
    n = len(gaps)
    return gaps.mean() + stats.t.ppf(0.95, n - 1) * gaps.std(ddof=1) / n**0.5


limit_eur = upper_limit(gaps_eur)
by_library = optimality_gap(case, plan, trees, confidence=0.95, gap_eur=1)
print(f"By hand {limit_eur:.1f} EUR, by the library {by_library.interval_eur[1]:.1f} EUR")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.4))
ax.bar(np.arange(1, TREES + 1), gaps_eur, color="0.75")
ax.axhline(gaps_eur.mean(), color="black", lw=1.2, label="Mean")
ax.axhline(limit_eur, color=COLOURS["accent"], ls="--", label="95% limit for the mean")
ax.set(xlabel="Random tree", ylabel="Bound less our profit (EUR)")
ax.locator_params(axis="x", integer=True)
fig.legend(loc="outside upper left", ncols=2)
show(
    fig,
    f"Each bar is one tree's difference, and the limit is for their mean. With 95% confidence, no plan at these tariffs averages over {limit_eur:.0f} EUR a day more than ours, or {limit_eur / result.profit_eur:.1%} of the profit.",
    alt="One bar for each random tree, with a level line at their mean and a dashed line a little above it.",
)

# %% [markdown]
# The limit is a cautious one. A plan that is tailored to just four day-ahead scenarios comes close to foresight. Larger
# trees would lower the bars, and more trees would bring the limit closer to their mean.
#
# The interval rests on four assumptions.
#
# - **The trees are fair samples.** They are drawn independently, and played no part in making the plan. Reduced trees, as
#   from `draw_tree`, will not do.
# - **Their mean difference is about normal.** For a result to publish, take 20 or 30 trees. Exercise 2 shows why.
# - **"The best" is the model's best.** It charges the same tariffs, bids on the same price steps, and never plans for imbalance.
# - **The distribution is the right one.** The interval speaks of days like those of 2018. It knows nothing of next year.
#
# Only a back-test does without that last assumption, since it always plans on the past and trades on the day after.
#
# ## A strategy of your own
#
# So let the last rival be you. A **strategy** is a function that takes a day and returns bids. The `day` holds only what
# is known before the auction: its `date`, the earlier prices `day_ahead` and `intraday`, and a `case` with a tree from the
# last 30 days.
#
# You need no solver to write one. If you name no tariffs, you get those of the mean-price plan. `day.need_kwh()` is the
# electricity that then serves the drivers in each quarter-hour, as far as that is possible without the stores.
#
# Our first strategy buys just that, day-ahead and at any price.


# %%
def buy_ahead(day):
    return day.bids(day.need_kwh(), intraday_kwh=0)


# %% [markdown]
# The second bids a curve, written as a dictionary from prices to quantities. It buys everything if the price is well
# below last week's mean, and nothing if it is well above. It gives no intraday bids, so the back-test chooses those, as in
# step 3 of chapter 10.


# %%
def bargain(day):
    usual_eur_mwh = day.day_ahead.tail(7 * 24).mean()
    low, high = usual_eur_mwh - BAND_EUR_MWH, usual_eur_mwh + BAND_EUR_MWH
    return day.bids({low: day.need_kwh(), high: 0})


# %% [markdown]
# Put the functions in the list of strategies, beside the names of built-in ones. We play five days at the `physical` station,
# whose tariffs are no longer fixed. Which of our two do you expect to do better?

# %%
five_days = physical, day_ahead, intraday, "2018-10-01", "2018-10-05"
days = backtest(*five_days, strategies=["stochastic", "mean_price", buy_ahead, bargain], jobs=1)
summary = summarise(days).set_index("strategy")

# %% tags=["hide-input"]
show(
    plot_backtest(days),
    "Two strategies made by hand, beside two built-in ones. Above zero, the stochastic plan earns more than that rival.",
    alt="Three panels: the daily profits of four strategies, the stochastic plan's daily lead over each of the others, and the mean of each lead with its interval.",
)

# %% [markdown]
# In the last panel, `buy_ahead` is about 30 EUR a day behind. At the peak, drivers want more hydrogen than the
# electrolyser can make, so the tank must be filled beforehand. `buy_ahead` orders nothing for that, and pays for a shortfall.
#
# `bargain` keeps up with the stochastic plan, as far as five days can tell. Do not give our curve all the credit. It leaves
# two thirds of the energy to the intraday auction, where the back-test's LP plans the stores for it.
#
# A strategy may also call `solve` on scenarios of its own, and return the result. [Chapter 12](12_forecast.ipynb) does so
# with a forecast, and [the reference](../book/backtest.md#your-own-strategy) has the rules.
#
# ## Recap
#
# - Score a plan on scenarios that it has not seen, and subtract a rival's profit on the same ones.
# - The VSS is what scenarios add to planning for the mean. The EVPI is what foresight would add to that. Both are in sample.
# - Solving random trees gives a confidence interval for a plan's distance from the best one.
# - A strategy is a function from what is known to bids. The back-test treats yours like its own.
#
# ## Exercises

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=1.07,
    within=0.25,
    unit="EUR a day",
    hint="Double charge_kw and discharge_kw too, and ask for gap_eur=0.2.",
)
exercise_2 = Answer(
    expected=0.84,
    within=0.03,
    hint="Give a share from 0 to 1, over at least 2,000 samples of 6 differences each.",
)
exercise_3 = Answer(
    expected=5,
    within=0.01,
    unit="EUR",
    hint="The second planner cannot see the intraday price. At 70, what does waiting cost her?",
)

# %% [markdown]
# **Exercise 1 (easy).** Why does a larger battery add so little? Work out how long its 15 kW take to fill 240 kWh. Then
# use `compare` to find what a battery of 120 kWh and 30 kW earns more than ours.

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
doubled_battery = Battery(capacity_kwh=120, charge_kw=30, discharge_kw=30)
stronger = {"Ours": case, "Doubled": replace(case, battery=doubled_battery)}
by_power = compare(stronger, gap_eur=0.2)
by_power[["case", "low_eur", "high_eur", "verdict"]].round(2)

# %% [markdown] tags=["solution"]
# At 15 kW and an efficiency of 0.85, filling 240 kWh takes 19 hours. Power is the limit, and not room. When both double,
# the second 60 kWh earn about as much as the first.

# %% [markdown]
# **Exercise 2 (medium).** Test the promise of 95%. Real differences are skewed, since a few trees hold an extreme day. Draw
# 6 of them from an exponential distribution with a mean of 1. In what share of such samples does `upper_limit` reach
# that mean? Then try 30.

# %%
exercise_2.check(None)  # Put your share for 6 in place of None.

# %% tags=["solution"]
rng = np.random.default_rng(0)
covered = {
    n: np.mean([upper_limit(gaps) >= 1 for gaps in rng.exponential(size=(2000, n))])
    for n in (6, 30)
}
print(f"With 6 trees {covered[6]:.0%}, with 30 trees {covered[30]:.0%}")

# %% [markdown] tags=["solution"]
# Both fall short of 95%. A small sample often misses the rare large difference, and then its mean and its spread are both
# too low. The real limit is safer than this, because each $G_k$ overstates the gap on average.

# %% [markdown]
# **Exercise 3 (medium).** Go back to the purchase of 1 MWh, and let the intraday price be 30 or 90 EUR. Its mean is still
# 60. Code the three planners. What is the EVPI now, and what has happened to the VSS?

# %%
exercise_3.check(None)  # Put the EVPI in place of None.

# %% tags=["solution"]
ahead, later = np.array([20, 70]), np.array([30, 90])
first_pays = min(ahead.mean(), later.mean())
second_pays = np.minimum(ahead, later.mean()).mean()
third_pays = np.minimum.outer(ahead, later).mean()
print(f"VSS {first_pays - second_pays:.2f} EUR, EVPI {second_pays - third_pays:.2f} EUR")

# %% [markdown] tags=["solution"]
# The EVPI doubles, and the VSS stays. The first two planners choose an auction before the intraday price is known, so
# only its mean matters to them. The third sees that price, and gains from its wider swing.

# %% [markdown]
# **Exercise 4 (open-ended).** Write a strategy that beats `mean_price`, and play it with `backtest(*five_days, ...)`. One
# idea is that last week says more about tomorrow than last month does. If you win, what must you do before you believe it?


# %% tags=["solution"]
def last_week(day):
    week = paired_days(day.day_ahead.tail(7 * 24), day.intraday.tail(7 * 96))
    tree = draw_tree(week, count=(2, 4), tree="conditional")
    return solve(replace(day.case, scenarios=tree), gap=0.001)


trial = summarise(backtest(*five_days, strategies=["mean_price", last_week], jobs=1))
trial[["strategy", "profit_eur", "verdict"]].round(1)

# %% [markdown] tags=["solution"]
# This attempt stays unresolved. Had it won, we should still doubt it. Try enough ideas on the same five days and one will
# win by luck, because those days have become your sample. Choose a strategy on some months, and report it on others.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), FRESH_DAYS=40, TREES=6, SEED=1, BAND_EUR_MWH=10.0):
    assert result.profit_eur - 1e-3 <= in_sample.profit_eur <= result.upper_bound_eur + 0.1

    # The fresh days were cheap ones.
    fresh_eur_mwh = np.mean([day.day_ahead.eur_mwh for day in fresh_days])
    assert (round(fresh_eur_mwh), round(year.day_ahead.mean())) == (40, 44)
    assert fresh_mean_eur - in_sample.profit_eur > fresh_reach_eur > 90
    # Our three planners are the library's.
    assert abs(vss_eur - np.mean(value.vss_eur)) < 0.2
    assert abs(evpi_eur - np.mean(value.evpi_eur)) < 0.2
    why = "two gaps of 0.10 EUR"
    headline("vss_eur", vss_eur, expected=3.64, within=0.2, why=why, fmt=".1f")
    headline("evpi_eur", evpi_eur, expected=15.35, within=0.2, why=why, fmt=".1f")
    assert vss_eur < 0.001 * result.profit_eur
    assert vss_eur + evpi_eur < 50 < 0.01 * result.profit_eur
    assert abs(lead_eur) < lead_reach_eur and lead_eur + lead_reach_eur < vss_eur

    assert list(by_size.verdict) == ["", "earns less", "earns more", "earns more"]
    _, none, doubled, doubled_again = (by_size.low_eur + by_size.high_eur) / 2
    why = "two gaps of 0.05 EUR"
    headline("battery_worth_eur", -none, expected=1.13, within=0.1, why=why, fmt=".1f")
    assert doubled < -none / 10 and abs(doubled_again - doubled) < 0.05

    assert np.allclose(gaps_eur, by_library.by_tree.gap_eur)
    assert np.isclose(limit_eur, by_library.interval_eur[1]) and limit_eur < 20
    why = "gaps of 1 EUR, and other curves that are as good in sample"
    headline("optimality_gap_limit_eur", limit_eur, expected=19, within=1, why=why, fmt=".0f")

    assert (days.groupby("strategy").size() == 5).all() and len(summary) == 4
    assert 20 < summary.advantage_eur["buy_ahead"] < 60
    assert summary.imbalance_cost_eur["buy_ahead"] > 50
    assert summary.verdict["bargain"] == "unresolved"
    bought = days[days.strategy == "bargain"][["day_ahead_kwh", "intraday_kwh"]].sum()
    assert 0.6 < bought.intraday_kwh / bought.sum() < 0.7

    # The solutions
    assert round(240 / (15 * case.battery.efficiency)) == 19
    assert exercise_1.accepts(by_power.low_eur[1])
    assert exercise_2.accepts(covered[6]) and covered[6] < covered[30] < 0.95
    assert exercise_3.accepts(second_pays - third_pays) and first_pays - second_pays == 5
    assert trial.verdict[1] == "unresolved"
