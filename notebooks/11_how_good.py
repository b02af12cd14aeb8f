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
# We fix our station's tariffs, and judge its bids. Planning with scenarios gains about 4 EUR a day on those scenarios, and
# nothing that we can see on fresh days. But little is left to win by bidding better. With 95% confidence, the best bids
# earn under 20 EUR a day more than ours.
#
# [Sohrabi et al. (2025)](../book/bibliography.md) do not take these measures. They are standard in stochastic programming,
# and you can take them of any plan. At the end you put bids of your own on trial.
#
# **Aims.** Score a plan on scenarios that it has not seen. Put a value on planning with scenarios, and on knowing the
# prices. Bound a plan's distance from the best one. Write a strategy, and back-test it.
#
# **Prerequisites.** The plan of [chapter 9](09_case_study.ipynb), the five steps of a trading day from
# [chapter 10](10_does_it_pay.ipynb), and the idea of a confidence interval.
#
# **Running time.** About a minute on two cores; 30 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# Three numbers set our random samples, and the last one shapes a bid. The text describes their printed values.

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
from chargco_lib.notebook import COLOURS, as_printed, headline, show, use_style
from chargco_lib.plots import plot_backtest
from chargco_lib.scenarios.days import paired_days

use_style()
warnings.filterwarnings("ignore", ".*left out")  # days of 23 or 25 hours make no scenarios
day_ahead, intraday = shipped_day_ahead_prices(), modelled_intraday_prices()

# %% [markdown]
# ## A plan to judge
#
# Let the days of 2018, called `year`, stand for everything that can happen. Their day-ahead prices are real and German.
# Their intraday prices are **modelled**, and so is the demand.
#
# The folded cell reduces that year to a conditional tree of 4 × 4 scenarios, and gives it to the `physical` station of
# chapter 9. It also fixes the tariffs, at 0.34 EUR/kWh and 12 EUR/kg. We shall look for effects of a few cents, and with
# fixed tariffs the solver gets that close in a moment.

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

# %% [markdown]
# With `gap_eur`, we ask for a plan that is within 10 cents of the best one for this tree.

# %%
result = solve(case, gap_eur=0.1)
plan = result.plan
print(f"Profit {result.profit_eur:,.2f} EUR, bound {result.upper_bound_eur:,.2f} EUR")

# %% [markdown]
# ## In and out of sample
#
# `evaluate` keeps what the company must commit to first: the tariffs and the day-ahead curves. It takes them through each
# scenario, as chapter 10 took them through a real day. The day-ahead auction clears, the company chooses intraday curves,
# those clear too, and any imbalance is paid for.
#
# We begin with the plan's own 16 scenarios. This score is **in sample**, and it should repeat the solver's.

# %%
in_sample = evaluate(case, plan)
print(f"Profit {in_sample.profit_eur:,.2f} EUR")
in_sample.by_scenario.iloc[:, :4].head().round(3)

# %% [markdown]
# That is like marking students on the questions that they practised. For a fair test we need scenarios that the solver
# has not seen, which are **out of sample**.
#
# `sample_trees` draws them. Unlike `draw_tree`, it does not look for typical days, but picks at random. We ask for trees
# of one scenario each, so that each is one fresh day. It has the day-ahead prices of a random day of the year, and the
# intraday spreads of a similar day.
#
# The company does not get to peek. It still chooses its intraday curves from the scenarios in `case`. The fresh intraday
# prices only clear those curves.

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
# The tree has four kinds of day, and so its staircase has four main steps. Fresh days fill the space between them.
#
# With the parameters as printed, the plan earns about 100 EUR *more* than it promised. Is it better than the solver knew?
# No, we were lucky. Our fresh days have a mean day-ahead price of 40 EUR/MWh, against 44 for the year. The 95% interval in the
# caption does not even hold the plan's promise. So cheap a sample is rare, but it happens.
#
# A day's profit depends mostly on whether power is cheap. To see what the *plan* adds, we must subtract what another plan
# earns on the same days. So we need some rivals.
#
# ## What are scenarios worth?
#
# Picture three planners ([Birge and Louveaux, 2011](../book/bibliography.md)).
#
# - The first ignores uncertainty. She sets her sales and fixed day-ahead orders for the *mean* prices. Unlike chapter
#   10's mean-price plan, she may still adapt her intraday curves. Over the scenarios she earns $z^\text{mean}$.
# - The second uses our stochastic model, and earns its optimum $z^*$.
# - The third is told the scenario in advance, and plans for it alone. On average she earns $z^\text{foresight}$.
#
# The step from the first to the second is the **value of the stochastic solution**. The step from the second to the third
# is the **expected value of perfect information**:
#
# $$
# \text{VSS} = z^* - z^\text{mean}, \qquad \text{EVPI} = z^\text{foresight} - z^* .
# $$
#
# Try them on one purchase of 1 MWh. The day-ahead price will be 20 or 70 EUR, and the intraday price 40 or 80, all with
# even odds.
#
# | Planner | What she does | What she pays on average |
# |---|---|---|
# | First | Sees means of 45 and 60, and always buys day-ahead | 45 |
# | Second | Bids a curve that buys at 20, but waits at 70 | (20 + 60) / 2 = 40 |
# | Third | Buys at 20. At 70, she waits only if 40 is coming, so she pays 40 or 70: 55 on average | (20 + 55) / 2 = 37.50 |
#
# So the VSS is 5 EUR, and the EVPI is 2.50. `value_of_information` does the same for a whole case. Each of its solves may
# stop short of the optimum, so each answer is an interval.

# %%
value = value_of_information(case, gap_eur=0.1)
pd.DataFrame(
    [value.vss_eur, value.evpi_eur],
    index=["VSS", "EVPI"],
    columns=["At least (EUR a day)", "At most (EUR a day)"],
).round(1)

# %% [markdown]
# Scenarios add less than 0.1% to the profit. The first planner already uses the stores, and picks the auction that is
# cheaper on average. That leaves little to gain, even for the third. The paper's gap of 1% would be over 50 EUR here, which
# is more than the VSS and the EVPI together.
#
# Both figures are in sample. Does the second planner keep her lead on the fresh days? We score the first planner's plan on
# them too, and subtract day by day.

# %%
lead_eur, lead_reach_eur = with_interval(fresh_eur - fresh_profits_eur(value.mean_price_plan))
print(f"Lead out of sample: {lead_eur:.1f} ± {lead_reach_eur:.1f} EUR a day")

# %% [markdown]
# With the parameters as printed, subtracting cuts the uncertainty from about 100 EUR to 3. And the lead is gone: the
# interval holds zero, and lies below the VSS.
#
# These days were unusually cheap, which may be one reason. Another is **overfitting**. Curves that were fitted to four
# kinds of day suit those days better than they suit others. So a VSS is no forecast of what the company will gain.
#
# ## What is the battery worth?
#
# Equipment can have small effects too. Chapter 9 showed that the
# [difference between two solves](09_case_study.ipynb#subtracting-two-solves) is an interval, and that at a gap of 1% the
# battery is lost in it. `compare` takes several cases, and subtracts the first from each. It tightens the gap until each
# interval is clear of zero. If time runs out first, it says "unresolved".

# %%
batteries = {
    f"{kwh} kWh": replace(case, battery=Battery(capacity_kwh=kwh)) for kwh in (60, 0, 120, 240)
}
by_size = compare(batteries, gap_eur=0.05)
by_size.round(2)

# %% [markdown]
# The station's battery of 60 kWh earns about a euro a day, in sample. Doubling it adds under a tenth of that, and doubling
# it again adds nothing that we can see. Exercise 1 asks why.
#
# It took our fixed tariffs to see those cents. With free tariffs, the last euro of the gap is slow to close, and so small a
# difference can stay unresolved.
#
# ## How far from the best?
#
# Beating one rival does not make a plan good. We would like its **optimality gap**: how much more the best plan for the
# *whole* distribution of prices earns. This is not the solver's gap, which compares plans on one tree.
#
# We cannot find that best plan, but we can bound what it earns
# ([Mak, Morton and Wood, 1999](../book/bibliography.md)). Draw a random tree $k$, and solve it. The solver's bound $U_k$
# is at least what *any* plan earns on that tree, including the best plan for the whole distribution.
#
# Now take any plan that was chosen before the tree was drawn. Averaged over many trees, its profit is its true expected
# profit. That goes for the best plan too. So $U_k$ averages at least the best plan's true profit.
#
# Score our own plan on the same tree, and call its profit $P_k$. It averages our plan's true profit. So on average, the
# difference is at least the optimality gap:
#
# $$
# G_k = U_k - P_k, \qquad \mathbb{E}[G_k] \ge \text{optimality gap} .
# $$
#
# Here is one such difference. Both terms see the same prices, so the price level drops out again.

# %%
trees = sample_trees(year, TREES, count=(4, 4), tree="conditional", seed=SEED + 1)

bound_eur = solve(replace(case, scenarios=trees[0]), gap_eur=1).upper_bound_eur
profit_eur = evaluate(case, plan, trees[0]).profit_eur
print(f"{bound_eur:,.1f} - {profit_eur:,.1f} = {bound_eur - profit_eur:.1f} EUR")

# %% [markdown]
# One tree may be lucky, so we take $n$ of them. Let their differences have the mean $\bar G$ and the standard deviation
# $s$. With 95% confidence, the optimality gap then lies in
#
# $$
# \Bigl[\,0,\;\; \bar G + t\,\frac{s}{\sqrt n}\,\Bigr] .
# $$
#
# Here $t$ is the 95% quantile of Student's distribution with $n - 1$ degrees of freedom. `optimality_gap` does all this.

# %%
gap = optimality_gap(case, plan, trees, confidence=0.95, gap_eur=1)
limit_eur = gap.interval_eur[1]

# %% tags=["hide-input"]
gaps_eur = gap.by_tree.gap_eur.to_numpy()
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
# The limit is a cautious one. Each bound belongs to a plan that was fitted to just four day-ahead scenarios, and such a
# plan comes close to foresight. Larger trees would lower the limit, and more trees would bring it closer to the mean.
#
# The interval rests on four assumptions.
#
# - **The trees are fair samples.** They are drawn independently, and played no part in making the plan. Reduced trees, as
#   from `draw_tree`, will not do.
# - **Their mean difference is about normal.** Our few trees keep the chapter quick. For a result to publish, take 20 or 30.
#   Exercise 2 shows why.
# - **"The best" is the model's best.** It charges the same tariffs, bids on the same price steps, and never plans for imbalance.
# - **The distribution is the right one.** The interval speaks of days like those of 2018. It knows nothing of next year.
#
# Only a back-test does without that last assumption, since it always plans on the past and trades on the day after.
#
# ## A strategy of your own
#
# A **strategy** is a function that takes a day and returns bids. The `day` holds only what is known before the auction:
# its `date`, the earlier prices `day_ahead` and `intraday`, and a `case` with a tree drawn from the last 30 days.
#
# You need no solver to write one. `day.need_kwh()` is the energy that the drivers will need in each quarter-hour, capped at
# what the electrolyser and the grid connection can take. It assumes the tariffs of the mean-price plan. Our first strategy buys just that, day-ahead
# and at any price.


# %%
def buy_ahead(day):
    return day.bids(day.need_kwh(), intraday_kwh=0)


# %% [markdown]
# The second bids a curve, written as a dictionary from prices to quantities. It buys everything if the price is well
# below last week's mean, and nothing if it is well above. It gives no intraday bids, so the back-test chooses those as it
# does for the stochastic plan.


# %%
def bargain(day):
    usual_eur_mwh = day.day_ahead.tail(7 * 24).mean()
    low, high = usual_eur_mwh - BAND_EUR_MWH, usual_eur_mwh + BAND_EUR_MWH
    return day.bids({low: day.need_kwh(), high: 0})


# %% [markdown]
# Put the functions in the list of strategies, beside the names of built-in ones. We play five days at chapter 10's
# station, which chooses its own tariffs. Which of ours do you expect to do better?

# %%
five_days = physical, day_ahead, intraday, "2018-10-01", "2018-10-05"
days = backtest(*five_days, strategies=["stochastic", "mean_price", buy_ahead, bargain], jobs=1)
summary = summarise(days).set_index("strategy")
summary[["profit_eur", "imbalance_cost_eur", "advantage_eur", "verdict"]].round(1)

# %% tags=["hide-input"]
show(
    plot_backtest(days),
    "Two strategies made by hand, beside two built-in ones. Above zero, the stochastic plan earns more than that rival. Intraday prices and demand are modelled.",
    alt="Three panels: the daily profits of four strategies, the stochastic plan's daily lead over each of the others, and the mean of each lead with its interval.",
)

# %% [markdown]
# The column `advantage_eur` is the stochastic plan's lead. `buy_ahead` is about 30 EUR a day behind, and its imbalance shows
# why. At the peak, drivers want more hydrogen than the electrolyser can make, so the tank must be filled beforehand.
# `buy_ahead` orders nothing for that, and pays for a shortfall. Not all of that payment is a loss, since the others
# buy the same energy in the auctions.
#
# With the parameters as printed, `bargain` is even a little ahead of the stochastic plan, though five days cannot tell that
# from luck. Do not give our curve all the credit. It leaves two thirds of the energy to the intraday auction, where the
# back-test's LP plans the stores for it.
#
# A strategy may also call `solve`, on a tree or a forecast of its own, and return the result. Exercise 3 tries that.
# [The reference](../book/backtest.md#your-own-strategy) has the rules.
#
# ## Recap
#
# - Score a plan on scenarios that it has not seen, and subtract a rival's profit on the same ones.
# - The VSS is what scenarios add to planning for the mean. The EVPI is what foresight would add to that. Both are in sample.
# - Solving random trees bounds what the best plan earns, and so gives a confidence interval for a plan's optimality gap.
# - A strategy is a function from what is known to bids. The back-test treats yours like its own.
# - Our euros belong to one modelled station and one small tree. The way of finding them carries over to yours.
#
# ## Exercises
#
# **Exercise 1 (easy).** Why does a larger battery add so little? Work out how long its 15 kW take to fill 240 kWh. Then
# compare batteries of 60, 120 and 240 kWh whose `charge_kw` and `discharge_kw` grow with their size.

# %% tags=["solution"]
stronger = {
    f"{kwh} kWh": replace(
        case, battery=Battery(capacity_kwh=kwh, charge_kw=kwh / 4, discharge_kw=kwh / 4)
    )
    for kwh in (60, 120, 240)
}
by_power = compare(stronger, gap_eur=0.2)
by_power.round(2)

# %% [markdown] tags=["solution"]
# At 15 kW and an efficiency of 0.85, filling 240 kWh takes 19 hours. Power is the limit, and not room. When both grow, each
# further 60 kWh earns about as much as the first.

# %% [markdown]
# **Exercise 2 (medium).** Write `upper_limit(gaps)`, which returns the upper end of the 95% interval. Test it with
# `check_limit(upper_limit)`, from the folded cell.
#
# Then test the promise of 95%. Real differences are skewed, since a few trees hold an extreme day. Draw them from an
# exponential distribution with a mean of 1. How often does the limit reach that mean with 6 trees, and with 30?


# %% tags=["hide-input"]
def check_limit(upper_limit):
    mean, error = gaps_eur.mean(), stats.sem(gaps_eur)
    hints = {
        limit_eur: "Right.",
        mean + stats.t.ppf(0.975, TREES - 1) * error: "Too high: the interval has one side.",
        mean + stats.norm.ppf(0.95) * error: "Too low: use Student's distribution.",
        mean + (limit_eur - mean) * (1 - 1 / TREES) ** 0.5: "Too low: s needs ddof=1.",
    }
    found = upper_limit(gaps_eur)
    matches = (hint for answer, hint in hints.items() if np.isclose(found, answer))
    print(next(matches, f"Expected {limit_eur:.2f}. Did you divide s by the root of n?"))


# %% tags=["solution"]
def upper_limit(gaps):
    n = len(gaps)
    return gaps.mean() + stats.t.ppf(0.95, n - 1) * gaps.std(ddof=1) / n**0.5


check_limit(upper_limit)
rng = np.random.default_rng(0)
covered = {
    n: np.mean([upper_limit(gaps) >= 1 for gaps in rng.exponential(size=(2000, n))])
    for n in (6, 30)
}
print(f"With 6 trees {covered[6]:.0%}, with 30 trees {covered[30]:.0%}")

# %% [markdown] tags=["solution"]
# Both fall short of 95%. A small sample often misses the rare large difference, and then its mean and its spread are both
# too low. More trees help, but slowly. But each $G_k$ overstates the gap on average, which makes the real limit
# safer than this test suggests.

# %% [markdown]
# **Exercise 3 (open-ended).** Write a strategy that beats `mean_price`, and play it with `backtest(*five_days, ...)`. One
# idea is that last week says more about tomorrow than last month does. If you win, what must you do before you believe it?


# %% tags=["solution"]
def last_week(day):
    week = paired_days(day.day_ahead.tail(7 * 24), day.intraday.tail(7 * 96))
    tree = draw_tree(week, count=(2, 4), tree="conditional")
    return solve(replace(day.case, scenarios=tree), gap=0.001)


trial = summarise(backtest(*five_days, strategies=["mean_price", last_week], jobs=1))
trial[["strategy", "profit_eur", "advantage_eur", "low_eur", "high_eur", "verdict"]].round(1)

# %% [markdown] tags=["solution"]
# This attempt stays unresolved. Had it won, we should still doubt it. Try enough ideas on the same five days and one will
# win by luck, because those days have become your sample. Choose a strategy on some months, and report it on others.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), FRESH_DAYS=40, TREES=6, SEED=1, BAND_EUR_MWH=10.0):
    assert result.profit_eur - 1e-3 <= in_sample.profit_eur <= result.upper_bound_eur + 0.1

    # The fresh days were cheap ones.
    fresh_eur_mwh = np.mean([day.day_ahead.eur_mwh for day in fresh_days])
    assert (round(fresh_eur_mwh), round(year.day_ahead.mean())) == (40, 44)
    assert fresh_mean_eur - in_sample.profit_eur > fresh_reach_eur > 90

    vss, evpi = np.mean(value.vss_eur), np.mean(value.evpi_eur)
    why = "two gaps of 0.10 EUR"
    headline("vss_eur", vss, expected=3.64, within=0.2, why=why, fmt=".1f")
    headline("evpi_eur", evpi, expected=15.35, within=0.2, why=why, fmt=".1f")
    assert vss < 0.001 * result.profit_eur and vss + evpi < 50 < 0.01 * result.profit_eur
    assert abs(lead_eur) < lead_reach_eur and lead_eur + lead_reach_eur < vss

    assert list(by_size.verdict) == ["", "earns less", "earns more", "earns more"]
    _, none, doubled, doubled_again = (by_size.low_eur + by_size.high_eur) / 2
    why = "two gaps of 0.05 EUR"
    headline("battery_worth_eur", -none, expected=1.13, within=0.1, why=why, fmt=".1f")
    assert doubled < -none / 10 and abs(doubled_again - doubled) < 0.05

    assert np.isclose(gaps_eur[0], bound_eur - profit_eur) and limit_eur < 20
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
    assert np.allclose(by_power.low_eur, -none * np.array([0, 1, 3]), atol=0.45)
    assert by_power.low_eur[2] > by_power.high_eur[1]
    assert np.isclose(upper_limit(gaps_eur), limit_eur) and covered[6] < covered[30] < 0.95
    assert trial.verdict[1] == "unresolved"
