# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How often do the two lemmas fail?
#
# [Chapter 4](04_lemmas.ipynb) refuted both lemmas of [Sohrabi et al. (2025)](../book/bibliography.md), section IV, with
# cases built for the purpose. Are those cases freaks?
#
# We try the lemmas on random cases. With the parameters as printed, they often fail when a price is negative, and never
# when all prices are positive.
#
# **Aims.** Probe a claim with a seeded sweep. Know what a sweep can show, and what it cannot.
#
# **Prerequisites.** Chapter 4.
#
# **Running time.** About 20 seconds on two cores; 10 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# These inputs set the size of the sweep and its random draws.

# %% tags=["parameters"]
CASES_PER_KIND = 50  # Try 10 for a quick look, or 200.
LOWEST_EUR_MWH = -60.0  # The lowest price in the last kind of case. Try -10 or -200.
SEED = 0  # Try any other whole number.

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from chargco_lib import (
    Battery,
    Case,
    Market,
    Scenarios,
    ScenarioTree,
    Segment,
    Tank,
    build_model,
)
from chargco_lib.model.program import values
from chargco_lib.notebook import COLOURS, as_printed, headline, say, show, use_style

use_style()

# %% [markdown]
# ## Four kinds of case
#
# Each case is one hour at the paper's station, with random prices, loads and starting levels. The first kind meets the
# conditions of the corrected Lemma 2: one scenario, positive prices and free delivery. Each of the other three kinds
# breaks one of those conditions. All four keep the battery's discharge within the load, as the library always does.

# %%
KINDS = {  # intraday scenarios, lowest price in EUR/MWh, day-ahead delivery
    "One scenario": (1, 1, "free"),
    "Flat delivery": (1, 1, "flat"),
    "Three scenarios": (3, 1, "free"),
    "Negative prices": (1, LOWEST_EUR_MWH, "free"),
}


def random_case(rng, scenarios, lowest_eur_mwh, delivery):
    day_ahead = Scenarios(rng.uniform(lowest_eur_mwh, 130, (1, 1)))
    intraday = Scenarios(rng.uniform(lowest_eur_mwh, 130, (scenarios, 4)))
    demand = [Segment("electricity", t, 0.4, 0.4, 0, rng.uniform(5, 120)) for t in range(1, 5)]
    demand += [Segment("hydrogen", t, 12, 12, 0, rng.uniform(1, 9)) for t in range(1, 5)]
    return Case(
        ScenarioTree(day_ahead, intraday),
        demand,
        Market(limits="per_interval", day_ahead_delivery=delivery),
        Battery(initial_kwh=rng.uniform(0, 60)),
        Tank(initial_kg=rng.uniform(0, 20)),
    )


# %% [markdown]
# ## Four solves for each
#
# We solve each case with and without the modes. Each time we first forbid any surplus, as the equality (6a) does, and
# then allow it, as (25) does. We solve the whole model, first stage included, since that is where a difference would
# cost money.
#
# The library also caps day-ahead purchases by the paper's inequality (31), which [chapter 7](07_lshaped.ipynb)
# explains. That would limit the surplus, so we switch it off.
#
# Dropping a rule can only add profit. If it adds more than a cent, we say that the lemma fails.

# %%
highs, endings = pyo.SolverFactory("highs"), set()


def under_6a_and_25(case, modes):
    """The profit under (6a), the profit under (25), and the largest surplus under (25)."""
    m, profits_eur = build_model(case, mode_binaries=modes), []
    m.delivery_is_usable.deactivate()  # (31)
    for offer in m.demand.values():  # a single tariff on offer needs no binary
        offer.chosen.domain = pyo.UnitInterval
    for most_surplus_kwh in 0, None:
        m.surplus_kwh.setub(most_surplus_kwh)
        answer = highs.solve(m, options={"mip_rel_gap": 1e-7})
        endings.add(answer.solver.termination_condition)
        profits_eur.append(m.profit_eur())
    return *profits_eur, values(m.surplus_kwh).max()


def gains(case):
    strict_eur, loose_eur, surplus_kwh = under_6a_and_25(case, modes=True)
    strict_lp_eur, loose_lp_eur, _ = under_6a_and_25(case, modes=False)
    tree = case.scenarios
    return {
        "Lemma 1 under (6a)": strict_lp_eur - strict_eur,
        "Lemma 1 under (25)": loose_lp_eur - loose_eur,
        "Lemma 2": loose_eur - strict_eur,
        "surplus_kwh": surplus_kwh,
        "lowest_eur_mwh": min(tree.day_ahead.eur_mwh.min(), tree.intraday.eur_mwh.min()),
    }


# %% [markdown]
# Now we draw the cases, and count the failures of each kind.

# %%
rng = np.random.default_rng(SEED)
kinds = [kind for kind in KINDS for _ in range(CASES_PER_KIND)]
sweep = pd.DataFrame([gains(random_case(rng, *KINDS[kind])) for kind in kinds], kinds)

gain_eur = sweep.filter(like="Lemma")
failures = (gain_eur > 0.01).groupby(level=0, sort=False).sum()
failures

# %% tags=["remove-input"]
failed, is_negative = (gain_eur > 0.01).any(axis=1), sweep["lowest_eur_mwh"] < 0
say(f"""
A lemma fails in {(failed & is_negative).sum()} of the {is_negative.sum()} cases that drew a negative price, and in
{(failed & ~is_negative).sum()} of the other {(~is_negative).sum()}.
""")

# %% tags=["hide-input"]
fig, axes = plt.subplots(3, 1, figsize=(6.4, 6), sharex=True)
height = np.add.outer(np.arange(len(KINDS)), np.linspace(-0.28, 0.28, CASES_PER_KIND)).ravel()
for ax, claim in zip(axes, gain_eur, strict=True):
    colours = np.where(gain_eur[claim] > 0.01, COLOURS["accent"], COLOURS["reference"])
    ax.scatter(gain_eur[claim].clip(0), height, s=12, c=colours, linewidths=0)
    ax.set_yticks(range(len(KINDS)), KINDS)
    ax.set(title=claim, ylim=(len(KINDS) - 0.4, -0.6))
axes[-1].set_xscale("symlog", linthresh=0.1, linscale=0.5)
axes[-1].set_xticks([0, 0.1, 1, 10, 100], ["0", "0.1", "1", "10", "100"])
axes[-1].set_xlabel("Profit that dropping the rule adds (EUR)")
axes[-1].set_xlim(-0.02, max(100, 1.5 * gain_eur.max(axis=None)))
show(
    fig,
    "How much is at stake. Each dot is a made-up case, and a dot at zero is one where the lemma holds.",
    alt="Three strip charts of four kinds of case. Lemma 1 under (25) has all dots at zero. As printed, Lemma 1 under (6a) and Lemma 2 have dots above zero at negative prices only.",
)

# %% [markdown]
# ## What the sweep shows
#
# With the parameters as printed, Lemma 1 fails in 20 cases under (6a), and Lemma 2 in 42. All of these are among the 50
# cases of the last kind. The counts describe our deliberately rough prices, and not a real market.
#
# In the other 150 cases both lemmas hold. So at positive prices, the authors' claims are a good guide on cases of this
# size. Yet chapter 4 showed failures with flat delivery, and with three scenarios. A sweep can refute a claim, but it
# can never prove one.
#
# Two patterns are no accident, and hold for any seed.
#
# - **Lemma 1 never fails under (25).** Chapter 4 proved that.
# - **Dropping the modes never gains more than allowing a surplus.** Cycling is a limited way to throw energy away, and
#   (25) is an unlimited one.
#
# The second pattern is useful. If a surplus gains nothing, then cycling gains nothing either. So with one scenario,
# positive prices and free delivery, the modes do not change the profit. As in chapter 4, this assumes that the
# electrolyser may idle.
#
# ## Checks
#
# The folded cell holds this appendix's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), CASES_PER_KIND=50, LOWEST_EUR_MWH=-60.0, SEED=0):
    assert endings == {pyo.TerminationCondition.optimal}
    assert gain_eur.min(axis=None) > -0.002  # a relaxation cannot lose
    assert failures.drop("Negative prices").to_numpy().sum() == 0
    assert (failed == is_negative).all()
    assert gain_eur["Lemma 1 under (25)"].abs().max() < 0.002
    assert gain_eur.loc["One scenario"].abs().max(axis=None) < 0.002
    assert sweep.loc["One scenario", "surplus_kwh"].max() < 1e-4
    assert (gain_eur["Lemma 1 under (6a)"] <= gain_eur["Lemma 2"] + 0.002).all()

    exact = {"within": 0, "why": "a count", "fmt": "d"}
    headline("lemma_sweep_instances", len(sweep), expected=200, **exact)
    headline(
        "lemma_sweep_negative_instances", kinds.count("Negative prices"), expected=50, **exact
    )
    why = "seeded, but a gain near the threshold may fall on either side"
    for name, claim, expected, within, reason in (
        ("lemma1_sweep_failures", "Lemma 1 under (6a)", 20, 1, why),
        ("lemma2_sweep_failures", "Lemma 2", 42, 1, why),
        ("lemma1_sweep_failures_under_25", "Lemma 1 under (25)", 0, 0, "a theorem"),
    ):
        count = failures[claim].sum()
        headline(name, count, expected=expected, within=within, why=reason, fmt="d")
