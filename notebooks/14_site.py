# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # When the drivers are uncertain too, what should we plan for?
#
# So far only the prices were uncertain. But a real charging hub does not know who will come tomorrow. It may buy the
# wrong amount of energy. Worse, too many drivers may come at once, and its grid connection cannot serve them.
#
# Plan for that rush. On the scaled loads of two real sites, ordering well gains a few euros a day. Having the battery
# charged when the rush arrives gains several times as much. We first work out both by hand, and end by asking how large
# the battery and the connection should be.
#
# Everything in this chapter is ours. [Sohrabi et al. (2025)](../book/bibliography.md) take the load as known.
#
# **Aims.** Solve a newsvendor problem. Write a dynamic program that runs a battery. Choose a battery and a connection.
#
# **Prerequisites.** The back-test of [chapter 10](10_does_it_pay.ipynb), and the value of the stochastic solution (VSS)
# from [chapter 11](11_how_good.ipynb).
#
# **Running time.** About 45 seconds; 35 minutes to read. [Getting started](../book/start.md) shows how to run it.
#
# The text describes these inputs at their printed values. All three are assumptions.

# %% tags=["parameters"]
MARGIN_EUR_MWH = 25.0  # What it costs to use more or less than we bought. Try 5.0 or 100.0.
BATTERY_EUR_KWH = 50.0  # The yearly cost of a kWh of battery. Try 25.0.
PEAK_EUR_KW = 100.0  # The yearly cost of a kW of connection, with its peak charge. Try 200.0.

# %% tags=["hide-input"]
import json
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from chargco_lib import (
    Scenarios,
    ScenarioTree,
    evaluate,
    modelled_site_load,
    shipped_case,
    solve,
    trade_day,
)
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, say, show, use_style
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()

# %% [markdown]
# ## One quarter-hour: how much to order?
#
# Tomorrow from 17:00 to 17:15, drivers will want 0, 10, 10, 20 or 110 kWh, all equally likely. The mean is 30. We must
# order today, at 50 EUR/MWh. How much?
#
# If we order too little, the grid supplies the **shortfall** at 75 EUR/MWh. If we order too much, it takes the **spill**
# back at 25. Either way, each MWh that we miss by loses 25 EUR. That is the **imbalance margin** of chapter 10, where
# the spill was called a surplus.
#
# - *Order the mean, 30 kWh.* We miss by 30, 20, 20, 10 or 80. That is 32 kWh on average, and loses **0.80 EUR**.
# - *Order 10 kWh.* We miss by 10, 0, 0, 10 or 100. That is 24 kWh on average, and loses **0.60 EUR**.
#
# This is the **newsvendor problem**, named after a seller who must buy the papers before the customers come
# ([Birge and Louveaux, 2011](../book/bibliography.md)).
#
# Let a kWh too little lose $c_u$, and a kWh too much $c_o$. One more kWh saves $c_u$ if the load $L$ is above our order
# $q$, and loses $c_o$ otherwise. It is worth ordering while $c_u\,P(L>q)$ exceeds $c_o\,P(L\le q)$.
# So we raise $q$ until
#
# $$
# P(L \le q) \ge \frac{c_u}{c_u + c_o} .
# $$
#
# Our two losses are equal, so the ratio is one half, and the best order is the median. Let us try every order, to be
# sure.

# %%
five_loads_kwh, orders_kwh = np.array([0, 10, 10, 20, 110]), np.arange(111)
loss_eur = [0.025 * abs(five_loads_kwh - order).mean() for order in orders_kwh]
print(f"Order {np.argmin(loss_eur)} kWh, and lose {min(loss_eur):.2f} EUR")

# %% [markdown]
# So knowing the odds saves 0.80 − 0.60 = 0.20 EUR over ordering the mean.
#
# Now add the grid connection. It carries 250 kW, which is 62.5 kWh in a quarter-hour. So when drivers want 110 kWh, we
# must turn 47.5 away.
#
# Each of those kWh loses a sale at our tariff of 0.59 EUR, and we count 0.30 more for the driver's annoyance. We save
# only its price of 0.05 and a network fee of 0.08. So we lose 0.59 + 0.30 − 0.05 − 0.08 = 0.76 EUR a kWh, or 36 EUR for
# the rush. It comes on one day in five, so it costs **7.20 EUR** on average.
#
# That dwarfs the 0.20 EUR that the best order saved, and no order can prevent it. A battery can, but only if it is not empty.
#
# ## Two quarter-hours: when to charge?
#
# Give the hub a toy battery, which is either full or empty, and start a quarter-hour earlier. At 16:45 and again at
# 17:00, a rush comes with a probability of 0.2, independently.
#
# - In a rush, an empty battery costs us those 36 EUR. A full one can serve the rush, and is then empty.
# - In a calm quarter-hour, the connection has room to fill the battery. That costs 4 EUR in wear and losses.
# - Whatever is left at the end is worth nothing.
#
# It is 16:45, all is calm, and the battery is empty. Should we fill it? That depends on what comes next, so **we work
# backwards**.
#
# *At 17:00* it is too late to prepare. An empty battery costs 0.2 × 36 = 7.20 EUR on average, and a full one nothing.
#
# *At 16:45* we see whether there is a rush, and then choose. Each choice has a cost now, and leaves us one of those two
# costs for later.
#
# | Battery | We see | Best choice: now + later | The other choice |
# |---|---|---|---|
# | Empty | Calm | Fill: 4 + 0 | Wait: 0 + 7.20 |
# | Empty | Rush | Turn away: 36 + 7.20 | None |
# | Full | Calm | Wait: 0 + 0 | None |
# | Full | Rush | Serve: 0 + 7.20 | Turn away: 36 + 0 |
#
# So we fill it. Before we see who comes at 16:45, an empty battery costs 0.8 × 4 + 0.2 × 43.20 = 11.84 EUR. The same step
# would take us back to 16:30, and so on. This method is a **dynamic program**.

# %%
empty_eur, full_eur = 0, 0  # the expected cost from here on
for clock in "17:00", "16:45":
    empty_eur, full_eur = (
        0.8 * min(4 + full_eur, empty_eur) + 0.2 * (36 + empty_eur),
        0.8 * full_eur + 0.2 * min(empty_eur, 36 + full_eur),
    )
    print(f"From {clock} on: empty {empty_eur:5.2f} EUR, full {full_eur:.2f} EUR")

# %% [markdown]
# A planner who looks at the mean load sees no rush, never fills the battery, and loses 2 × 7.20 = 14.40 EUR. The
# difference, 2.56 EUR, is the worth of **control**: of running the battery well as the day unfolds.
#
# We now have two ways to prepare for random drivers, better purchases and better control. Which matters more over a
# whole day?
#
# ## A whole day
#
# The case `site` is such a hub, with the same connection, tariff and fee. Its battery holds 500 kWh and moves 250 kW. It
# starts half full and must end at least so, and each MWh that it discharges costs 40 EUR in wear.
#
# The tree has six scenarios of prices, and each meets the same 20 days of load, which makes 120 scenarios. The load and
# the intraday prices are **modelled**. [The reference](../book/site.md) has the whole model.

# %%
site = shipped_case("site")
site = replace(site, market=replace(site.market, imbalance_margin_eur_mwh=MARGIN_EUR_MWH))
tree = site.scenarios
past_kwh = tree.load_kwh[:20]  # a row for each day, and a column for each quarter-hour
mean_kwh = past_kwh.mean(axis=0, keepdims=True)

# %% tags=["hide-input"]
hours = np.arange(97) / 4


def draw_load(ax, load_kwh):
    ax.stairs(4 * load_kwh, hours, fill=True, color="0.75", label="One day")
    ax.axhline(site.market.grid_limit_kw, color="black", ls="--", lw=1.2, label="Connection")
    ax.set(ylabel="Load (kW)", xlim=(0, 24))
    ax.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])


fig, ax = plt.subplots(figsize=(6.4, 3.4))
draw_load(ax, past_kwh[past_kwh.sum(axis=1).argsort()[10]])
ax.stairs(4 * mean_kwh[0], hours, baseline=None, lw=1.8, label="Mean of 20 days")
ax.set(xlabel="Time of day")
fig.legend(loc="outside upper left", ncols=3)
too_high = past_kwh > site.market.grid_limit_kw / 4
show(
    fig,
    f"The mean load always fits through the connection. The days themselves pass it in {too_high.mean():.0%} of their quarter-hours. Modelled load.",
    alt="A spiky day of load that passes the connection's 250 kW many times, and a smoother mean that stays below it.",
)

# %% [markdown]
# Again the mean hides the rush. Chapter 11 put a price on planning for the mean, the VSS. So we solve for the mean day,
# and let that plan face all 120 scenarios.


# %%
def with_loads(case, loads_kwh, day_ahead_eur_mwh, intraday_eur_mwh):
    """The case with certain prices, and one scenario for each day of load."""
    prices = Scenarios([day_ahead_eur_mwh]), Scenarios([intraday_eur_mwh] * len(loads_kwh))
    return replace(case, scenarios=ScenarioTree(*prices, load_kwh=loads_kwh))


day_ahead = tree.day_ahead.probability @ tree.day_ahead.eur_mwh
intraday = tree.day_ahead.probability @ tree.mean_intraday_eur_mwh

best = solve(site, gap_eur=0.1)
for_the_mean = solve(with_loads(site, mean_kwh, day_ahead, intraday), gap_eur=0.1)
vss_eur = best.profit_eur - evaluate(site, for_the_mean.plan).profit_eur
print(f"Profit {best.profit_eur:,.0f} EUR, VSS {vss_eur:.1f} EUR")

# %% [markdown]
# Next to nothing! Has the rush stopped mattering?
#
# No. **A VSS measures only the first stage,** which here is the day-ahead order. After that order, our two-stage model
# grants every plan the best recourse. It corrects the order in the intraday auction. Then it runs the battery with
# **hindsight** of the whole day's load. In our toy, it would fill the battery on just those days when a rush follows.
#
# For prices, such recourse was fair, since both auctions clear before the day begins. But nobody announces the load. To
# value control, we need the toy's method, with 96 quarter-hours in place of two.
#
# ## A battery that cannot see ahead
#
# To study the load alone, let both auctions have the mean day-ahead prices, for certain. We make two sets of purchases,
# both fixed before the day begins. One is for the mean load. The other is the two-stage model's best order for all 20
# days. We call it the newsvendor's, since it weighs shortfall against spill.

# %%
eur_mwh = day_ahead.repeat(4)


def plan_for(case, loads_kwh):
    """The solver's result, and what it buys in each quarter-hour."""
    result = solve(with_loads(case, loads_kwh, day_ahead, eur_mwh), gap_eur=0.1)
    first_day = result.plan.dispatch.head(96)  # every scenario buys the same
    return result, (first_day.day_ahead_kwh + first_day.intraday_kwh).to_numpy()


mean_result, bought_for_mean = plan_for(site, mean_kwh)
days_result, bought_for_days = plan_for(site, past_kwh)

# %% [markdown]
# In each quarter-hour $t$ we see the load $L_t$, and then choose a *move* $m$: the change in the battery's level. The
# move sets what we draw from the grid, and so the cost $c_t(L_t, m)$. That cost has four parts: energy, imbalance,
# wear, and drivers turned away. A move that the battery cannot make costs infinity.


# %%
def cost_eur(case, bought_kwh, t, load_kwh, move_kwh):
    battery, market, drivers = case.battery, case.market, case.load
    charge = move_kwh.clip(0) / battery.efficiency
    discharge = (-move_kwh).clip(0) * battery.efficiency
    wanted = load_kwh + charge - discharge
    draw = np.minimum(wanted, market.grid_limit_kw / 4)

    energy = (eur_mwh[t] + market.fee_eur_mwh) * draw / 1000
    imbalance = market.imbalance_margin_eur_mwh * abs(draw - bought_kwh[t]) / 1000
    wear = battery.wear_eur_mwh * discharge / 1000
    turned_away = (drivers.tariff_eur_kwh + drivers.unserved_eur_kwh) * (wanted - draw)

    allowed = (wanted >= 0) & (np.maximum(charge, discharge) <= battery.charge_kw / 4 + 1e-9)
    return np.where(allowed, energy + imbalance + wear + turned_away, np.inf)


# %% [markdown]
# Let $V_t(b)$ be the expected cost from quarter-hour $t$ on, if the battery's level is $b$. In the toy, these were the
# costs of an empty and a full battery. For each load, we take the move with the least cost now plus later. Then we
# average over the loads:
#
# $$
# V_t(b) = \mathbb E \Big[ \min_m \big\{ c_t(L_t, m) + V_{t+1}(b + m) \big\} \Big] .
# $$
#
# This is **Bellman's equation**. The minimum stands inside the mean, because we see this quarter-hour's load before we
# move. Later loads enter only through $V_{t+1}$, which is a mean. That is non-anticipativity.
#
# We must also say what the level is worth at midnight. The battery may end below half full, but pays for it. Energy
# above half full is worth the day's mean price, with the fee. Energy that is missing must be bought back as a
# shortfall, at the day's highest price.


# %%
def midnight_eur(case, level_kwh):
    missing_kwh, market = case.battery.final_kwh - level_kwh, case.market
    dearest = eur_mwh.max() + market.imbalance_margin_eur_mwh + market.fee_eur_mwh
    usual = eur_mwh.mean() + market.fee_eur_mwh
    rate = np.where(missing_kwh > 0, dearest / case.battery.efficiency, usual)
    return rate * missing_kwh / 1000


# %% [markdown]
# That is $V_{96}$, and we work backwards from it. We try levels and moves in steps of 2 kWh, and average over the loads
# that the 20 past days had at that time. `np.interp` looks up $V_{t+1}$, and gives infinity for a level that the battery
# cannot hold.


# %%
def dynamic_program(case, bought_kwh, loads_kwh):
    levels, moves = np.arange(0, case.battery.capacity_kwh + 1, 2), np.arange(-66, 67, 2)
    value = {96: midnight_eur(case, levels)}

    def now_plus_later(t, level, load):
        """A row for each level, and a column for each move."""
        now = cost_eur(case, bought_kwh, t, load[..., None], moves)
        later = np.interp(level[:, None] + moves, levels, value[t + 1], np.inf, np.inf)
        return now + later

    for t in reversed(range(96)):
        least = [now_plus_later(t, levels, load).min(axis=1) for load in loads_kwh[:, t]]
        value[t] = np.mean(least, axis=0)

    def rule(t, level, load):
        return moves[now_plus_later(t, level, load).argmin(axis=1)]

    return rule, value


best_rule, value_eur = dynamic_program(site, bought_for_mean, past_kwh)

# %% [markdown]
# What has it learnt? The slope of $V_t$ says how much one more kWh in the battery saves. It plays the part that the
# multiplier of a store's balance plays in an LP.

# %% tags=["hide-input"]
worth_eur_kwh = {hour: -np.diff(value_eur[4 * hour]) / 2 for hour in (3, 15)}
refill_eur_kwh = (eur_mwh.mean() + site.market.fee_eur_mwh) / site.battery.efficiency / 1000
fig, ax = plt.subplots(figsize=(6.4, 3.4))
for (hour, worth), dashes in zip(worth_eur_kwh.items(), ("-.", "-"), strict=True):
    ax.plot(1 + 2 * np.arange(len(worth)), worth, ls=dashes, label=f"At {hour:02}:00")
ax.axhline(refill_eur_kwh, color="black", ls=":", lw=1.2, label="Mean cost of storing a kWh")
ax.set(xlabel="Battery (kWh)", ylabel="Worth of one more kWh (EUR)", ylim=(0, None))
ax.legend()
show(
    fig,
    "A stored kWh is worth most when the battery is low and the busy hours have come.",
    alt="Two curves against the battery's level. At 03:00 a kWh is worth about what it costs. At 15:00 it is worth several times that in an empty battery, and less as the battery fills.",
)

# %% [markdown]
# At night there is time to refill, so a kWh is worth about what it costs. In the afternoon, a kWh in a low battery will
# probably save a sale. The program charges whenever a kWh is worth more than it costs just then.
#
# The dotted line is only the mean of that cost. When fewer drivers come than we bought for, charging is cheaper, since
# the spare energy would fetch little as spill.
#
# ### What is the rule worth?
#
# The program returns a **control rule**: a function from the time, the level and the present load to a move. We test it
# on 350 fresh days of modelled load, revealed one quarter-hour at a time.

# %% tags=["hide-input"]
year = modelled_site_load(seed=1).tz_convert("Europe/Berlin")
fresh_kwh = np.array([day for _, day in year.groupby(year.index.date) if len(day) == 96])[:350]


# %%
def run(case, bought_kwh, rule, loads_kwh):
    """The profit of each row of loads, and the battery's levels."""
    levels = [np.full(len(loads_kwh), case.battery.initial_kwh)]
    profit_eur = case.load.tariff_eur_kwh * loads_kwh.sum(axis=1)
    for t, load in enumerate(loads_kwh.T):
        move = rule(t % 96, levels[-1], load)  # a row may span several days
        profit_eur -= cost_eur(case, bought_kwh, t % 96, load, move)
        levels.append(levels[-1] + move)
    return profit_eur - midnight_eur(case, levels[-1]), np.array(levels).T


# %% [markdown]
# It needs rivals. The plan for the mean load has a **schedule** for the battery, which is to stand idle all day. Our first
# rival keeps to that, and discharges only when a driver would be turned away. The second also refills the battery to
# the top, whenever the connection has room.
#
# One function serves both. It moves towards a target level, as far as the connection's room allows. In a rush that room
# is negative, which forces a discharge.


# %%
def towards(target_kwh, level, load):
    eta, most_kwh = site.battery.efficiency, site.battery.discharge_kw / 4
    room_kwh = site.market.grid_limit_kw / 4 - load  # negative in a rush
    move = np.minimum(target_kwh - level, np.minimum(room_kwh * eta, room_kwh / eta))
    return move.clip(-np.minimum(level, most_kwh / eta))


rules = {
    "Keep to the schedule": lambda t, level, load: towards(level, level, load),
    "Refill to the top": lambda t, level, load: towards(500, level, load),
    "Dynamic program": best_rule,
}
runs = {name: run(site, bought_for_mean, rules[name], fresh_kwh) for name in rules}

# %% tags=["hide-input"]
busy = fresh_kwh.sum(axis=1).argsort()[315]
fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 5), sharex=True)
draw_load(top, fresh_kwh[busy])
top.legend(loc="upper left")
lines = [
    bottom.plot(hours, runs[name][1][busy], color=COLOURS[colour], ls=dashes, label=name)[0]
    for name, colour, dashes in (
        ("Keep to the schedule", "accent", "--"),
        ("Refill to the top", "reference", ":"),
        ("Dynamic program", "electricity", "-"),
    )
]
bottom.set(xlabel="Time of day", ylabel="Battery (kWh)", ylim=(-15, 515))
fig.legend(handles=lines, loc="outside lower center", ncols=3, fontsize=10)
show(
    fig,
    "A day busier than nine in ten. The battery on schedule runs empty, and stays so. The other two rules add to it before the rush.",
    alt="Above, a day of load with many spikes over the connection. Below, the battery's level under three rules. On schedule it falls to zero. The other two rules first raise it.",
)

# %% [markdown]
# All three ran on the purchases for the mean load. Now we give the program the newsvendor's purchases too, and compare
# everyone with the schedule over the 350 days.

# %%
rule_for_days, _ = dynamic_program(site, bought_for_days, past_kwh)
ours_eur, _ = run(site, bought_for_days, rule_for_days, fresh_kwh)

# %% tags=["hide-input"]
profits_eur = pd.DataFrame({name: profit_eur for name, (profit_eur, _) in runs.items()})
profits_eur["The same, with better purchases"] = ours_eur
gains_eur = profits_eur.iloc[:, 1:].sub(profits_eur["Keep to the schedule"], axis=0)
reach_eur = stats.t.ppf(0.975, len(gains_eur) - 1) * gains_eur.sem()
pd.DataFrame({"Gain (EUR a day)": gains_eur.mean(), "± (95%)": reach_eur}).round().astype(int)

# %% [markdown]
# **Control gains 113 EUR a day, and better purchases add nothing that we can see.** The VSS saw none of this gain.
#
# Do not give Bellman all the credit. The schedule is a weak rival, and simply keeping the battery full earns almost as
# much. The program also has a blind spot. Like our toy, it takes each quarter-hour's load to be independent of the last,
# so it does not know that a rush tends to go on. Exercise 3 shows what that costs.
#
# ## Two real sites
#
# Our modelled drivers may be kinder than real ones. For measured loads we turn to the library's back-test, which settles
# each day with a dynamic program of its own. First, does that agree with ours?

# %%
known, plan = with_loads(site, past_kwh, day_ahead, eur_mwh), days_result.plan
library_eur = [
    trade_day(
        known, plan, day_ahead, eur_mwh, intraday_bids=plan.intraday_bids, load_kwh=day
    ).profit_eur
    for day in fresh_kwh[:4]
]
print("Ours:", ours_eur[:4].round(), "The library's:", np.round(library_eur))

# %% [markdown]
# It does, to within a few euros of each day's profit. Its moves are not held to steps of 2 kWh.
#
# We ran the back-test with the same battery and connection on two measured loads, each multiplied by four. The prices
# are Germany's from the summer of 2021, and are not known in advance. Each of 65 days is planned on 28 earlier ones.
#
# One load is a hub's in Dundee. We chose the library's control rule on it, so it may flatter the rule. The other is a
# quieter Swiss fast charger's, logged by the laboratory DESL. We ran the rule there once, unchanged. That *blind* test
# is the fair one.
#
# The rival again buys for the mean load, and keeps to its schedule. *Control* is the gain when the dynamic program takes
# over its battery. *Purchases* is the further gain from buying for all 28 days.

# %% tags=["hide-input"]
desl, dundee = (
    json.loads((DATA_FOLDER / f"results/site_{name}.json").read_text())
    for name in ("desl", "dundee")
)


def with_interval(row, digits=0):
    gain, low, high = (f"{row[key]:z.{digits}f}" for key in ("gain_eur", "low_eur", "high_eur"))
    return f"{gain} ({low} to {high})"


def gains(study):
    return {
        "Control": with_interval(study["parts"]["control"]),
        "Purchases": with_interval(study["parts"]["purchases"], 1),
        "Both": with_interval(study["parts"]["site"]),
        "Both, as a share of the profit": f"{study['parts']['site']['gain_eur'] / study['means']['mean_load']['profit_eur']:.0%}",
        "Perfect foresight": with_interval(study["over_mean_load"]["perfect_foresight"]),
    }


real = {"DESL, blind": desl["prices_unknown"], "Dundee": dundee["prices_unknown"]}
table = pd.DataFrame({name: gains(study) for name, study in real.items()})
table.rename_axis(columns="Gain, EUR a day (95%)")

# %% [markdown]
# Real drivers give the same answer: **most of the gain is control.** The newsvendor's part is small, though here it is
# clear. Together they win over half of what perfect foresight of load and prices would.
#
# The sizes of these gains rest on our assumed imbalance margin, but control leads at
# [every margin that we tried](../book/site.md#how-much-rests-on-the-margin). And again a simple habit goes far.

# %% tags=["hide-input"]
returning_shares = [
    study["over_mean_load"]["mean_load_returning"]["gain_eur"]
    / study["parts"]["control"]["gain_eur"]
    for study in (hub["prices_known_by_margin"]["25"] for hub in (desl, dundee))
]
say(
    "With prices known in advance, just refilling to the scheduled level after each rush earns {:.0%} of control's gain at DESL, and {:.0%} at Dundee.".format(
        *returning_shares
    )
)

# %% [markdown]
# ## Which battery, and which connection?
#
# If the rush is what costs money, the operator has one more way to plan for it: build for it. A larger connection lets
# the rush through, and a larger battery bridges it. Which is cheaper?
#
# We **assume** 50 EUR a year for each kWh of battery. We also assume 100 EUR a year for each kW of connection. That
# includes the **peak charge**, which a network bills for a customer's highest draw.
#
# Back at the modelled site, we make purchases and a rule for each pair of sizes, and run them on the fresh days. We
# join those into weeks, so that each day starts with what the last one left. A battery's power grows with its size:
# each takes two hours to discharge.


# %%
def yearly_eur(kwh, kw):
    half = kwh / 2
    battery = replace(site.battery, capacity_kwh=kwh, initial_kwh=half, final_kwh=half)
    battery = replace(battery, charge_kw=half, discharge_kw=half)
    case = replace(site, battery=battery, market=replace(site.market, grid_limit_kw=kw))

    _, bought_kwh = plan_for(case, past_kwh)
    rule, _ = dynamic_program(case, bought_kwh, past_kwh)
    weekly_eur, _ = run(case, bought_kwh, rule, fresh_kwh.reshape(-1, 7 * 96))
    return 365 / 7 * weekly_eur.mean() - BATTERY_EUR_KWH * kwh - PEAK_EUR_KW * kw


sizes = [(kwh, kw) for kwh in (0, 100, 200, 500) for kw in (250, 300, 400, 500, 600)]
net_eur = pd.Series({size: yearly_eur(*size) for size in sizes})

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.8))
for (kwh, line), marker in zip(net_eur.unstack().iterrows(), "os^D", strict=True):
    ax.plot(line / 1000, marker=marker, label=f"{kwh} kWh" if kwh else "No battery")
for name, size, align in ("Today", (500, 250), "left"), ("Best", net_eur.idxmax(), "center"):
    point = size[1], net_eur[size] / 1000
    text = f"{name}: {point[1]:.0f}"
    ax.annotate(text, point, (-6, 13), textcoords="offset points", ha=align, fontsize=10)
ax.margins(y=0.12)
ax.set(xlabel="Connection (kW)", ylabel="Net profit (1,000 EUR a year)")
ax.legend(loc="lower right")
show(
    fig,
    "The smaller the connection, the more a battery is worth. Our rule on fresh weeks of modelled load, net of assumed costs.",
    alt="Four curves of net profit against the connection, one for each battery. Without a battery the curve starts lowest and peaks at 500 kW. Larger batteries start higher and peak earlier.",
)

# %% [markdown]
# Start at the figure's left edge. On today's 250 kW, the large battery is far ahead of none, even after its cost. But as
# the connection grows, there is less rush left to bridge. At these costs, **500 kW and no battery** earns most, about
# 8,000 EUR a year more than today's site. A battery of 200 kWh on 400 kW is nearly as good.
#
# This is one modelled hub, at one day of calm prices. Wider swings in price would favour the battery. Before you build,
# [back-test your own load](../book/your_data.md#a-site-with-random-drivers) at the two or three best sizes.
#
# ## Recap
#
# So what should we plan for? The rush, which the mean load hides.
#
# - **The order matters least.** It is a newsvendor problem, whose answer is a quantile. Getting it right gained 6.9 and
#   5.5 EUR a day at the two real sites.
# - **Control matters more.** It gained 31 and 67 EUR a day there. Keep the battery charged for the rush, by a dynamic
#   program or a simple habit. A two-stage VSS misses this gain, because its recourse has hindsight.
# - **A larger connection may be the cheapest cure.** Compare sizes by what a rule earns on fresh days.
#
# **Sources.** Loads: Dundee City Council, Open Government Licence v3.0, and EPFL's DESL, MIT licence. Day-ahead prices:
# Bundesnetzagentur | SMARD.de, CC BY 4.0. Real intraday prices: EPEX SPOT, via Energy-Charts.
# [The studies](../book/studies.md) `site_desl` and `site_dundee` repeat the stored results.
#
# ## Exercises

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=1.55,
    within=0.01,
    unit="EUR",
    hint="The order must cover the load with a probability of at least 75 / (75 + 25).",
)
exercise_2 = Answer(
    expected=13.92,
    within=0.005,
    unit="EUR",
    hint="The costs for later are now 11.84 EUR if empty, and 1.44 if full.",
)
exercise_3 = Answer(
    expected=5.4,
    within=0.5,
    unit="EUR a day",
    hint="Give dynamic_program mean_kwh, and use bought_for_mean for both rules.",
)
exercise_4 = Answer(
    expected=131,
    within=4,
    unit="EUR a year for each kW",
    hint="The two connections differ by 250 kW, and net_eur already holds a charge of 100.",
)

# %% [markdown]
# **Exercise 1 (easy).** In our one quarter-hour, let a shortfall lose 75 EUR/MWh, and a spill still 25. Leave the
# connection aside. Find the best order by the formula, and then by trying all. What does it lose on average?

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
short_kwh = five_loads_kwh - orders_kwh[:, None]
uneven_eur = np.maximum(0.075 * short_kwh, -0.025 * short_kwh).mean(axis=1)
print(f"Order {uneven_eur.argmin()} kWh, and lose {uneven_eur.min():.2f} EUR")

# %% [markdown] tags=["solution"]
# The ratio is 0.75. An order of 10 covers three days in five, and one of 20 covers four.

# %% [markdown]
# **Exercise 2 (easy).** Take the toy battery back one more step, by hand. What does an empty battery cost from 16:30 on? Up
# to what cost of filling would you fill it then, if later fillings still cost 4 EUR?

# %%
exercise_2.check(None)  # Put your first number in place of None.

# %% tags=["solution"]
earlier_eur = 0.8 * min(4 + full_eur, empty_eur) + 0.2 * (36 + empty_eur)
print(f"{earlier_eur:.2f} EUR. Fill for up to {empty_eur - full_eur:.2f} EUR")

# %% [markdown] tags=["solution"]
# A charge is worth the difference between the two costs for later. That was 7.20 EUR with one quarter-hour to come. With
# two, it has two chances to meet a rush.

# %% [markdown]
# **Exercise 3 (medium).** Build a rule that expects the mean load for certain, but still reacts to what comes. With the
# purchases for the mean, how much more than our dynamic program does it earn on the fresh days? Then shuffle each
# quarter-hour's loads among the days, and compare again.

# %%
exercise_3.check(None)  # Put the first difference in place of None.

# %% tags=["solution"]
two_rules = dynamic_program(site, bought_for_mean, mean_kwh)[0], best_rule
shuffled_kwh = np.random.default_rng(0).permuted(fresh_kwh, axis=0)
lead_eur = {}
for name, loads_kwh in {"Fresh": fresh_kwh, "Shuffled": shuffled_kwh}.items():
    simple, full = (run(site, bought_for_mean, each, loads_kwh)[0] for each in two_rules)
    lead_eur[name] = (simple - full).mean()
    print(f"{name} days: {lead_eur[name]:+.1f} EUR a day")

# %% [markdown] tags=["solution"]
# The simpler rule wins, but its lead all but vanishes when we shuffle. Shuffling breaks up the rushes, so that the
# quarter-hours are independent, as our program believes. Even then the program does not pull ahead. It is optimal only
# for its own model of the world, which is the loads of 20 past days.

# %% [markdown]
# **Exercise 4 (medium).** At what yearly cost of a kW do today's sizes earn as much as 500 kW with no battery? Use
# `net_eur`. You need not solve again.

# %%
exercise_4.check(None)  # Put your number in place of None.

# %% tags=["solution"]
break_even_eur_kw = PEAK_EUR_KW + (net_eur[0, 500] - net_eur[500, 250]) / (500 - 250)
print(f"{break_even_eur_kw:.0f} EUR a year for each kW")

# %% [markdown] tags=["solution"]
# A third more than we assumed is enough to put today's sizes ahead of those. So ask the network for its real charge first.

# %% [markdown]
# **Exercise 5 (open-ended).** Write a rule that beats our dynamic program on the fresh days. One idea is to scare it: let
# it learn from loads that are larger than the past ones. How would you choose by how much?

# %% tags=["solution"]
wary, _ = dynamic_program(site, bought_for_mean, 1.25 * past_kwh)
wary_eur = run(site, bought_for_mean, wary, fresh_kwh)[0] - profits_eur["Dynamic program"]
print(f"{wary_eur.mean():+.1f} EUR a day")

# %% [markdown] tags=["solution"]
# A little fear pays. Choose the factor on some days, and report it on others. A more direct cure is to put the last load into the program's
# state, beside the level, so that it learns that rushes last.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), MARGIN_EUR_MWH=25.0, BATTERY_EUR_KWH=50.0, PEAK_EUR_KW=100.0):
    # One quarter-hour, by hand
    assert np.argmin(loss_eur) == 10 and np.allclose([loss_eur[10], loss_eur[30]], [0.6, 0.8])
    turned_away_kwh = (five_loads_kwh - site.market.grid_limit_kw / 4).clip(0).mean()
    drivers, saved_eur_kwh = site.load, (50 + site.market.fee_eur_mwh) / 1000
    lost_eur_kwh = drivers.tariff_eur_kwh + drivers.unserved_eur_kwh - saved_eur_kwh
    assert round(lost_eur_kwh * turned_away_kwh, 1) == 7.2

    assert np.allclose([empty_eur, full_eur], [11.84, 1.44])

    # The site, and the rules
    assert tree.leaves == 120 and (tree.load_kwh.reshape(6, 20, 96) == past_kwh).all()
    assert 4 * mean_kwh.max() < site.market.grid_limit_kw
    assert all(r.status == "optimal" for r in (best, for_the_mean, mean_result, days_result))
    why = "two gaps of 0.10 EUR"
    headline("site_vss_eur", vss_eur, expected=0.35, within=0.2, why=why, fmt=".1f")
    assert np.allclose(mean_result.plan.dispatch.battery_level_kwh, 250, atol=1)
    dispatch = days_result.plan.dispatch
    each_day_kwh = (dispatch.day_ahead_kwh + dispatch.intraday_kwh).to_numpy().reshape(20, 96)
    assert np.allclose(each_day_kwh, bought_for_days)
    assert (abs(library_eur - ours_eur[:4]) < 5).all()
    assert np.mean(library_eur) > ours_eur[:4].mean()
    assert worth_eur_kwh[15][0] > 3 * refill_eur_kwh
    assert abs(np.median(worth_eur_kwh[3]) / refill_eur_kwh - 1) < 0.2
    top_eur, program_eur, bought_too_eur = gains_eur.mean()
    why = "seeded days, and purchases within a gap of 0.10 EUR"
    headline("site_control_eur", program_eur, expected=113, within=0.5, why=why, fmt=".0f")
    assert top_eur < program_eur < top_eur + 3
    assert abs(bought_too_eur - program_eur) < 1
    assert runs["Keep to the schedule"][1][busy, 64:].max() < 1e-6

    # The stored studies
    stored = {"within": 0.05, "why": "read from a stored study"}
    expected = {"desl": (37.75, 27.63, 47.87, 30.83), "dundee": (72.5, 49.78, 95.22, 67.0)}
    for (name, (both, low, high, control)), study in zip(
        expected.items(), real.values(), strict=True
    ):
        split = study["parts"]
        for key, eur in ("gain_eur", both), ("low_eur", low), ("high_eur", high):
            headline(
                f"site_{name}_{key}", split["site"][key], expected=eur, fmt=".0f", **stored
            )
        value = split["control"]["gain_eur"]
        headline(f"site_{name}_control_eur", value, expected=control, fmt=".0f", **stored)
        assert study["days"] == 65 and value > 0.8 * split["site"]["gain_eur"]
        assert split["purchases"]["low_eur"] > study["means"]["mean_load"]["solver_gap_eur"]
    assert [round(study["share_of_hindsight"], 2) for study in real.values()] == [0.55, 0.64]
    assert [
        round(study["parts"]["site"]["gain_eur"] / study["means"]["mean_load"]["profit_eur"], 2)
        for study in real.values()
    ] == [0.07, 0.06]
    assert desl["load"]["kwh_a_day"] < dundee["load"]["kwh_a_day"]

    assert np.allclose(returning_shares, [0.46, 0.75], atol=0.01)

    # What the reference page says
    for margin, stated in (5, (36, 29, 0.8)), (25, (62, 47, 2.5)), (100, (138, 51, 7.8)):
        study = dundee["prices_known_by_margin"][str(margin)]
        control, purchases = study["parts"]["control"], study["parts"]["purchases"]
        assert control["low_eur"] > purchases["high_eur"]
        is_clear = purchases["low_eur"] > study["means"]["stochastic"]["solver_gap_eur"]
        assert is_clear == (margin > 5)
        returning = study["over_mean_load"]["mean_load_returning"]
        found = [row["gain_eur"] for row in (control, returning, purchases)]
        assert np.allclose(found, stated, rtol=0, atol=[0.5, 0.5, 0.05])
    means = real["DESL, blind"]["means"]
    unserved_kwh = [round(means[name]["unserved_kwh"]) for name in ("mean_load", "stochastic")]
    assert unserved_kwh == [30, 8]
    same_days_eur, _ = run(site, bought_for_days, rule_for_days, past_kwh)
    assert round(days_result.profit_eur - same_days_eur.mean()) == 7

    # The sizes
    assert net_eur.idxmax() == (0, 500)
    assert round(net_eur[0, 500] - net_eur[500, 250], -3) == 8000
    assert net_eur[0, 500] - net_eur[200, 400] < 1500
    assert net_eur[500, 250] - net_eur[0, 250] > 2 * 500 * BATTERY_EUR_KWH

    # The solutions
    assert exercise_1.accepts(uneven_eur.min()) and uneven_eur.argmin() == 20
    assert exercise_2.accepts(earlier_eur)
    assert exercise_3.accepts(lead_eur["Fresh"]) and abs(lead_eur["Shuffled"]) < 1
    assert exercise_4.accepts(break_even_eur_kw)
    assert wary_eur.mean() > 5
