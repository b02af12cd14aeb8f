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
# Which should we plan for? We work out each by hand, and then over whole days. At two real sites, ordering
# well will gain a few euros a day. Having the battery charged when the rush arrives will gain several times as much.
#
# Everything in this chapter is ours. [Sohrabi et al. (2025)](../book/bibliography.md) take the load as known.
#
# **Aims.** Solve a newsvendor problem. Write a dynamic program that runs a battery. Choose a battery and a connection.
#
# **Prerequisites.** The back-test of [chapter 10](10_does_it_pay.ipynb), and the value of the stochastic solution (VSS)
# from [chapter 11](11_how_good.ipynb).
#
# **Running time.** About a minute; 30 minutes to read. [Getting started](../book/start.md) shows how to run it.
#
# The text describes these assumed inputs as printed.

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
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, show, use_style
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()

# %% [markdown]
# ## One quarter-hour: how much to order?
#
# Tomorrow from 17:00 to 17:15, drivers will want 0, 10, 10, 20 or 110 kWh, all equally likely. The mean is 30. We must
# order today, at 50 EUR/MWh. How much?
#
# If we order too little, the grid supplies the **shortfall** at 75 EUR/MWh. If we order too much, it takes the surplus, or
# **spill**, back at 25. Either way, each MWh that we miss by loses 25 EUR. That is the **imbalance margin** of chapter 10.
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
# Our two losses are equal, so the ratio is one half, and the best order is the median. Let us try them all.

# %%
five_loads_kwh, orders_kwh = np.array([0, 10, 10, 20, 110]), np.arange(111)
loss_eur = [0.025 * abs(five_loads_kwh - order).mean() for order in orders_kwh]
print(f"Order {np.argmin(loss_eur)} kWh, and lose {min(loss_eur):.2f} EUR")

# %% [markdown]
# So knowing the odds saves 0.80 − 0.60 = 0.20 EUR over ordering the mean.
#
# Now add the grid connection. It carries 250 kW, which is 62.5 kWh in a quarter-hour. So when drivers want 110 kWh, we
# must turn 47.5 away. We call that a **rush**.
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
# The first row answers our question: we fill it.
#
# Now average over calm and rush. From 16:45 on, an empty battery costs 0.8 × 4 + 0.2 × 43.20 = 11.84 EUR, and a full one
# 0.2 × 7.20 = 1.44. The same step would take us back to 16:30, and so on. This method is a **dynamic program**.

# %%
empty_eur, full_eur = 0, 0  # the expected cost from here on
for clock in "17:00", "16:45":
    empty_eur, full_eur = (
        0.8 * min(4 + full_eur, empty_eur) + 0.2 * (36 + empty_eur),
        0.8 * full_eur + 0.2 * min(empty_eur, 36 + full_eur),
    )
    print(f"From {clock} on: empty {empty_eur:5.2f} EUR, full {full_eur:.2f} EUR")

# %% [markdown]
# A planner who looks at the mean load sees no rush, never fills the battery, and loses 2 × 7.20 = 14.40 EUR. We lose
# only 11.84. The difference, 2.56 EUR, is the worth of **control**: of running the battery well as the day unfolds.
#
# Which matters more over a whole day, better purchases or better control?
#
# ## A whole day
#
# The case `site` is such a hub, with the same connection, tariff and fee. Its battery holds 500 kWh, moves 250 kW, and
# starts half full. It loses 5% of the energy each way, and each MWh that it discharges costs 40 EUR in wear.
#
# The tree has six scenarios of prices. Each meets the same 20 past days of load, which makes 120 scenarios. The load and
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
# Again the mean hides the rush. What does planning for the mean lose? We solve for the mean load at the mean prices, and
# let that plan face all 120 scenarios. The VSS is how far it falls short of the best plan's profit.

# %% tags=["hide-input"]
day_ahead = tree.day_ahead.probability @ tree.day_ahead.eur_mwh
intraday = tree.day_ahead.probability @ tree.mean_intraday_eur_mwh


def with_loads(case, loads_kwh, intraday_eur_mwh):
    """The case with certain prices, and one scenario for each day of load."""
    prices = Scenarios([day_ahead]), Scenarios([intraday_eur_mwh] * len(loads_kwh))
    return replace(case, scenarios=ScenarioTree(*prices, load_kwh=loads_kwh))


best = solve(site, gap_eur=0.1)
for_the_mean = solve(with_loads(site, mean_kwh, intraday), gap_eur=0.1)
vss_eur = best.profit_eur - evaluate(site, for_the_mean.plan).profit_eur
print(f"Profit {best.profit_eur:,.0f} EUR, VSS {vss_eur:.1f} EUR")

# %% [markdown]
# Next to nothing! Has the rush stopped mattering?
#
# No. **A VSS measures only the first stage,** which here is the day-ahead order. The battery belongs to the second
# stage, so the model runs it afresh in each scenario, with **hindsight** of the whole day's load. Even the plan for the
# mean thus gets a battery that sees every rush coming. No real battery can do that.
#
# ## A battery that cannot see ahead
#
# A real battery needs a **control rule**. In each quarter-hour $t$, the rule sees the battery's level and the present load
# $L_t$. It returns a *move* $m$: the change in the level, in kWh.
#
# The battery has two jobs. It can bridge a rush. It can also absorb imbalance, by storing what we ordered in vain, and
# giving it back when we ordered too little. To see both at work, we quadruple the margin to 100 EUR/MWh, and come back to 25
# afterwards. The folded cell prepares four things:
#
# - `dear`, the site with that margin;
# - `eur_mwh`, the mean day-ahead price of each quarter-hour, which we now take as certain;
# - `bought_for_mean`, the solver's 96 orders for the mean load;
# - `fresh_kwh`, 350 new days of modelled load, on which we will score each rule.

# %% tags=["hide-input"]
dear = replace(site, market=replace(site.market, imbalance_margin_eur_mwh=4 * MARGIN_EUR_MWH))
eur_mwh = day_ahead.repeat(4)
year = modelled_site_load(seed=1).tz_convert("Europe/Berlin")
fresh_kwh = np.array([day for _, day in year.groupby(year.index.date) if len(day) == 96])[:350]


def plan_for(case, loads_kwh):
    """The solver's result, and what it buys in each quarter-hour."""
    result = solve(with_loads(case, loads_kwh, eur_mwh), gap_eur=0.1)
    first_day = result.plan.dispatch.head(96)  # every scenario buys the same
    return result, (first_day.day_ahead_kwh + first_day.intraday_kwh).to_numpy()


def gain(profits_eur, rival_eur):
    """The mean difference over the days, with its 95% interval."""
    low, high = stats.ttest_rel(profits_eur, rival_eur).confidence_interval()
    return f"{np.mean(profits_eur - rival_eur):z.0f} ({low:z.0f} to {high:z.0f})"


def midnight_eur(case, level_kwh):
    missing_kwh, market = case.battery.final_kwh - level_kwh, case.market
    dearest = eur_mwh.max() + market.imbalance_margin_eur_mwh + market.fee_eur_mwh
    usual = eur_mwh.mean() + market.fee_eur_mwh
    rate = np.where(missing_kwh > 0, dearest / case.battery.efficiency, usual)
    return rate * missing_kwh / 1000


mean_result, bought_for_mean = plan_for(site, mean_kwh)

# %% [markdown]
# A move sets what we draw from the grid, and so the cost $c_t(L_t, m)$. That cost has four parts: energy, imbalance,
# wear, and drivers turned away. A move costs infinity if it exceeds the battery's power, or would feed the grid.


# %%
def cost_eur(case, bought_kwh, t, load_kwh, move_kwh):
    battery, market, drivers = case.battery, case.market, case.load
    charge = np.maximum(move_kwh, 0) / battery.efficiency
    discharge = np.maximum(-move_kwh, 0) * battery.efficiency
    wanted = load_kwh + charge - discharge
    draw = np.minimum(wanted, market.grid_limit_kw / 4)  # kW / 4 is kWh in a quarter-hour

    energy = (eur_mwh[t] + market.fee_eur_mwh) * draw / 1000
    imbalance = market.imbalance_margin_eur_mwh * abs(draw - bought_kwh[t]) / 1000
    wear = battery.wear_eur_mwh * discharge / 1000
    turned_away = (drivers.tariff_eur_kwh + drivers.unserved_eur_kwh) * (wanted - draw)

    allowed = (wanted >= 0) & (charge + discharge <= battery.charge_kw / 4 + 1e-9)
    return np.where(allowed, energy + imbalance + wear + turned_away, np.inf)


# %% [markdown]
# To score a rule, we reveal each day's load one quarter-hour at a time. The battery should end half full, as it began.
# The folded `midnight_eur` charges for what it lacks at a high price, and credits any excess at the day's mean price.


# %%
def run(case, bought_kwh, rule, days_kwh):
    """Each day's profit, and the battery's levels through each day."""
    profits, paths = [], []
    for loads in days_kwh:
        profit, path = case.load.tariff_eur_kwh * loads.sum(), [case.battery.initial_kwh]
        for step, load in enumerate(loads):
            t = step % 96  # so that we can also run whole weeks
            move = rule(t, path[-1], load)
            profit -= cost_eur(case, bought_kwh, t, load, move)
            path.append(path[-1] + move)
        profits.append(profit - midnight_eur(case, path[-1]))
        paths.append(path)
    return np.array(profits), np.array(paths)


# %% [markdown]
# ### Two simple rules
#
# Both of our first rules discharge only in a rush. One refills the battery to the top whenever the connection has room. We
# call it **the habit**. The other waits until 22:00, and then refills it to half, ready for the next day.


# %%
def refill(t, level, load):
    efficiency = site.battery.efficiency
    room = 62.5 - load  # what the connection has to spare, in kWh
    if room >= 0:
        return min(room * efficiency, 500 - level)
    discharge = min(-room, 62.5)  # the battery's 250 kW are also 62.5 kWh
    return -min(discharge / efficiency, level)


def refill_at_night(t, level, load):
    most = max(250 - level, 0) if t >= 22 * 4 else 0  # the most that we may add
    return min(refill(t, level, load), most)


night_eur, night_kwh = run(dear, bought_for_mean, refill_at_night, fresh_kwh)
refill_eur, refill_kwh = run(dear, bought_for_mean, refill, fresh_kwh)
print(f"Gain in EUR a day, with its 95% interval: {gain(refill_eur, night_eur)}")

# %% [markdown]
# **Refilling at once gains 98 EUR a day** over waiting for the night.
#
# But the habit ignores our orders, so it pays the margin on whatever extra it draws. To do better, a rule must weigh costs now
# against costs later, as our toy did.
#
# ### The dynamic program
#
# The toy had two costs for later, one for an empty battery and one for a full one. Now we need one for every level. Let $V_t(b)$
# be the expected cost from quarter-hour $t$ on, if the level is $b$.
#
# The step is the same. For each load, we take the move with the least cost now plus later. Then we average over the loads:
#
# $$
# V_t(b) = \mathbb E \Big[ \min_m \big\{ c_t(L_t, m) + V_{t+1}(b + m) \big\} \Big] .
# $$
#
# This is **Bellman's equation**. The minimum stands inside the mean, because we see this quarter-hour's load before we
# move. Later loads enter only through $V_{t+1}$, which is a mean. So the rule has no hindsight.
#
# As in the toy, we take the quarter-hours' loads to be independent. Exercise 3 tests that.
#
# We start from $V_{96}$, the cost at midnight, and work backwards. We try levels and moves in steps of 2 kWh, and average
# over the loads that the 20 past days had at that time. `V[t]` holds one cost for each level, and `np.interp` looks it up.


# %%
def dynamic_program(case, bought_kwh, days_kwh):
    battery = case.battery
    levels = np.arange(0, battery.capacity_kwh + 1, 2)
    steps = levels[levels <= battery.discharge_kw / 4 / battery.efficiency]
    moves = np.union1d(-steps, steps)  # down or up, as far as the power allows
    V = {96: midnight_eur(case, levels)}

    def now(t, load):  # the cost of each move
        return cost_eur(case, bought_kwh, t, load, moves)

    def later(t, level):  # V after each move; infinite below empty and above full
        return np.interp(level + moves, levels, V[t + 1], left=np.inf, right=np.inf)

    for t in reversed(range(96)):
        table = np.array([later(t, level) for level in levels])  # a row for each level
        least = [(now(t, load) + table).min(axis=1) for load in days_kwh[:, t]]
        V[t] = np.mean(least, axis=0)  # the mean over the loads

    def rule(t, level, load):
        return moves[np.argmin(now(t, load) + later(t, level))]

    return rule, V


program, V = dynamic_program(dear, bought_for_mean, past_kwh)
program_eur, program_kwh = run(dear, bought_for_mean, program, fresh_kwh)

# %% [markdown]
# What has it learnt? A move at 16:00 looks ahead to $V_{65}$, the cost from 16:15 on. That cost falls as the level rises. Its fall
# for each kWh is the **worth of a stored kWh**, much like a dual price in an LP.

# %% tags=["hide-input"]
levels_kwh, worth_eur_kwh = 2 * np.arange(len(V[65])), -np.diff(V[65]) / 2
extra_eur_mwh = eur_mwh[64] + dear.market.fee_eur_mwh + dear.market.imbalance_margin_eur_mwh
storing_eur_kwh = extra_eur_mwh / 1000 / dear.battery.efficiency
threshold_kwh = 2 * (worth_eur_kwh > storing_eur_kwh).sum()

fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 4.8), sharex=True)
top.plot(levels_kwh, V[65], color=COLOURS["electricity"])
top.set(ylabel="$V_{65}$ (EUR)")
bottom.plot(levels_kwh[1:], worth_eur_kwh, color=COLOURS["electricity"], label="Its worth")
bottom.axhline(
    storing_eur_kwh, color="black", ls="--", lw=1.2, label="Its cost, if not ordered"
)
bottom.axvspan(0, threshold_kwh, color="0.88", lw=0, zorder=0, label="Worth charging")
bottom.set(
    xlabel="Battery level (kWh)", ylabel="One more kWh (EUR)", xlim=(0, 500), ylim=(0, None)
)
bottom.legend(loc="upper right", fontsize=10)
show(
    fig,
    f"Above, the expected cost from 16:15 on. Below, how fast it falls. One more kWh is worth {worth_eur_kwh[0]:.2f} EUR to an empty battery, and {worth_eur_kwh[-1]:.2f} to a nearly full one.",
    alt="Two falling curves against the battery's level. The lower one, the worth of one more kWh, starts above a level line for its cost, and drops below it at a low level.",
)

# %% [markdown]
# When is it worth charging with energy that we did not order? Such a kWh costs the price, the fee and the margin. At 16:00 that is
# 0.045 + 0.08 + 0.10 = 0.225 EUR. Only 95% of it reaches the battery, so a stored kWh costs 0.24. That is the dashed line.
#
# The worth crosses that line at about 100 kWh, so the program has found a **threshold**. Below it, the program buys extra energy, to
# be ready for a rush. Above, it stores only what we ordered and the drivers left over.
#
# Each quarter-hour has its own $V$, and so its own threshold. Here are all three rules on one day.

# %% tags=["hide-input"]
busy = fresh_kwh.sum(axis=1).argsort()[315]
fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 5), sharex=True)
draw_load(top, fresh_kwh[busy])
top.legend(loc="upper left")
lines = [
    bottom.plot(hours, kwh[busy], color=COLOURS[colour], ls=dashes, label=name)[0]
    for name, kwh, colour, dashes in (
        ("Refill at night", night_kwh, "accent", "--"),
        ("Refill at once", refill_kwh, "reference", ":"),
        ("Dynamic program", program_kwh, "electricity", "-"),
    )
]
bottom.set(xlabel="Time of day", ylabel="Battery (kWh)", ylim=(-15, 515))
fig.legend(handles=lines, loc="outside lower center", ncols=3, fontsize=10)
show(
    fig,
    "A day busier than nine in ten. The battery that waits for the night is empty by 15:00. The program holds far less than the habit does.",
    alt="Above, a day of load with many spikes over the connection. Below, the battery's level under three rules. Refilled only at night, it falls to zero in the afternoon. Refilled at once, it stays high. Under the dynamic program it moves up and down at a low level.",
)

# %% [markdown]
# ### What is the rule worth?
#
# The habit keeps its battery in reserve. The program spends it on imbalance even when there is no rush, and on that day it runs
# empty. Does that risk pay over all the fresh days?

# %% tags=["hide-input"]
usual_program, _ = dynamic_program(site, bought_for_mean, past_kwh)
rules = refill_at_night, refill, usual_program
usual_eur = [run(site, bought_for_mean, rule, fresh_kwh)[0] for rule in rules]
by_margin = {
    4 * MARGIN_EUR_MWH: (night_eur, refill_eur, program_eur),
    MARGIN_EUR_MWH: usual_eur,
}
pd.DataFrame(
    {
        f"Margin {margin:g}": {
            "Refilling at once, over at night": gain(habit, night),
            "The program, over refilling at once": gain(weighed, habit),
            "Both steps": gain(weighed, night),
        }
        for margin, (night, habit, weighed) in by_margin.items()
    }
).rename_axis(columns="Gain, EUR a day (95%)")

# %% [markdown]
# **At a margin of 100, the program beats the habit by 73 EUR a day.**
#
# **At a margin of 25, the habit is as good.** Imbalance is then cheap, and the main thing is to have energy when the rush
# comes.
#
# So the 73 EUR come from weighing costs, and not from knowing the odds. In exercise 3, a program that learns from the mean load
# alone does a little better than ours.
#
# Even at 25, the choice of rule is worth 104 EUR a day, from refilling at night to the program. The VSS of 0.3 EUR saw none of it.
#
# ## Two real sites
#
# Does control matter as much with real drivers? We took two measured loads, and multiplied each by four. The library's back-test
# ran each for 65 days, with our battery and connection, and a dynamic program of its own. The prices are Germany's from the
# summer of 2021, and the margin is 25.
#
# One load is a hub's in Dundee. We chose the library's rule on it, so it may flatter the rule. The other is a Swiss fast
# charger's, logged by the laboratory DESL. We ran the rule there once, unchanged. That *blind* test is the fair one.
#
# The rival to beat is now the toy's planner, who looks only at the mean load. It buys for that load, and holds its battery to the
# schedule planned for it. We improve on it in two steps:
#
# 1. *Control.* The dynamic program takes over the battery.
# 2. *Purchases.* We also buy for the last 28 days' loads, instead of for their mean.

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
    }


real = {"DESL, blind": desl["prices_unknown"], "Dundee": dundee["prices_unknown"]}
table = pd.DataFrame({name: gains(study) for name, study in real.items()})
table.rename_axis(columns="Gain, EUR a day (95%)")

# %% [markdown]
# Better purchases gain a few euros, but **most of the gain is again control.**
# [A simple rule](../book/site.md#how-much-rests-on-the-margin) gets much of it: bridge the rush, then return to the scheduled level.
#
# ## Which battery, and which connection?
#
# An operator can also build for the rush. A larger connection lets it through, and a battery bridges it. Which is cheaper?
#
# We **assume** 50 EUR a year for each kWh of battery, and 100 for each kW of connection. The latter includes the **peak
# charge**, which a network bills for a customer's highest draw. For each pair of sizes, the folded `yearly_eur(kwh, kw)` runs
# our dynamic program at the margin of 25 through the fresh days, a week at a time, and subtracts those costs.


# %% tags=["hide-input"]
def yearly_eur(kwh, kw):
    half = kwh / 2  # each battery starts half full, and takes two hours to discharge
    battery = replace(site.battery, capacity_kwh=kwh, initial_kwh=half, final_kwh=half)
    battery = replace(battery, charge_kw=half, discharge_kw=half)
    case = replace(site, battery=battery, market=replace(site.market, grid_limit_kw=kw))

    _, bought_kwh = plan_for(case, past_kwh)
    rule, _ = dynamic_program(case, bought_kwh, past_kwh)
    weekly_eur, _ = run(case, bought_kwh, rule, fresh_kwh.reshape(-1, 7 * 96))
    return 365 / 7 * weekly_eur.mean() - BATTERY_EUR_KWH * kwh - PEAK_EUR_KW * kw


net_eur = pd.Series({(kwh, kw): yearly_eur(kwh, kw) for kwh in (0, 500) for kw in (250, 500)})
shown = net_eur.round(-2).map("{:,.0f}".format).unstack()
shown = shown.rename(index="Battery of {} kWh".format, columns="{} kW".format)
shown.rename_axis(columns="Net profit, EUR a year")

# %% [markdown]
# Either cure is worth far more than it costs, but buying both is waste. At these costs, **500 kW and no battery** earns
# about 8,000 EUR a year more than our site's 250 kW and 500 kWh. That is one modelled hub at calm prices, so
# [back-test your own load](../book/your_data.md#a-site-with-random-drivers) before you build.
#
# ## Recap
#
# So what should we plan for? The rush, which the mean load hides.
#
# - **The order matters least.** It is a newsvendor problem, whose answer is a quantile. Getting it right gained 6.9 and
#   5.5 EUR a day at the two real sites.
# - **Control matters more.** It gained 31 and 67 EUR a day there. A two-stage VSS misses this gain, because its battery
#   has hindsight.
# - **Try a simple rule first.** Refilling at once matched the dynamic program at a margin of 25. At 100, the program led by
#   73 EUR a day.
# - **A larger connection may be the cheapest cure.**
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
    expected=8.4,
    within=0.5,
    unit="EUR a day",
    hint="Give dynamic_program mean_kwh. Use dear and bought_for_mean for both rules.",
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
# A charge is worth the difference between the two costs for later.

# %% [markdown]
# **Exercise 3 (medium).** A dynamic program is optimal only for its own model of the load. Ours forgets that
# a rush tends to go on. Give it another wrong model, `mean_kwh` in place of `past_kwh`. How
# much more than `program` does that rule earn at the `dear` site? Then shuffle each quarter-hour's loads among the
# fresh days, and compare again.

# %%
exercise_3.check(None)  # Put the first difference in place of None.

# %% tags=["solution"]
cruder, _ = dynamic_program(dear, bought_for_mean, mean_kwh)
two_rules = cruder, program
shuffled_kwh = np.random.default_rng(0).permuted(fresh_kwh, axis=0)
lead_eur = {}
for name, loads_kwh in {"Fresh": fresh_kwh, "Shuffled": shuffled_kwh}.items():
    other, ours = (run(dear, bought_for_mean, rule, loads_kwh)[0] for rule in two_rules)
    lead_eur[name] = (other - ours).mean()
    print(f"{name} days: {lead_eur[name]:+.1f} EUR a day")

# %% [markdown] tags=["solution"]
# The cruder model wins by a few euros, but loses most of that lead when we shuffle. Shuffling breaks up the rushes, which
# makes the quarter-hours independent, as our program believes. To teach it that rushes last, let $V_t$ depend on the last load too.

# %% [markdown]
# **Exercise 4 (medium).** At what yearly cost of a kW do our site's sizes earn as much as 500 kW with no battery? The
# table's profits are in `net_eur[kwh, kw]`. You need not solve again.

# %%
exercise_4.check(None)  # Put your number in place of None.

# %% tags=["solution"]
break_even_eur_kw = PEAK_EUR_KW + (net_eur[0, 500] - net_eur[500, 250]) / (500 - 250)
print(f"{break_even_eur_kw:.0f} EUR a year for each kW")

# %% [markdown] tags=["solution"]
# A third more than we assumed puts the battery ahead.

# %% [markdown]
# **Exercise 5 (open-ended).** We tried only four pairs of sizes. Search between them with `yearly_eur`. Can a little of
# each cure beat the best of the four? Keep the battery's kWh a multiple of 4, so that half full is one of our levels.

# %% tags=["solution"]
mixed_eur = yearly_eur(200, 400) - net_eur.max()
print(f"200 kWh on 400 kW: {mixed_eur:+,.0f} EUR a year")

# %% [markdown] tags=["solution"]
# This mix comes close. The top is flat, so the assumed costs matter more than the exact sizes.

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
    days_result, bought_for_days = plan_for(site, past_kwh)
    rule_for_days, _ = dynamic_program(site, bought_for_days, past_kwh)
    both_eur, _ = run(site, bought_for_days, rule_for_days, fresh_kwh)
    assert tree.leaves == 120 and (tree.load_kwh.reshape(6, 20, 96) == past_kwh).all()
    assert 4 * mean_kwh.max() < site.market.grid_limit_kw
    assert all(r.status == "optimal" for r in (best, for_the_mean, mean_result, days_result))
    why = "two gaps of 0.10 EUR"
    headline("site_vss_eur", vss_eur, expected=0.35, within=0.2, why=why, fmt=".1f")
    assert np.allclose(mean_result.plan.dispatch.battery_level_kwh, 250, atol=1)
    dispatch = days_result.plan.dispatch
    each_day_kwh = (dispatch.day_ahead_kwh + dispatch.intraday_kwh).to_numpy().reshape(20, 96)
    assert np.allclose(each_day_kwh, bought_for_days)
    assert site.battery.efficiency == 0.95
    why = "seeded days, and purchases within a gap of 0.10 EUR"
    control_eur = (usual_eur[2] - usual_eur[0]).mean()
    headline("site_control_eur", control_eur, expected=104, within=0.5, why=why, fmt=".0f")
    assert round((refill_eur - night_eur).mean()) == 98
    assert round((program_eur - refill_eur).mean()) == 73
    assert stats.ttest_rel(usual_eur[2], usual_eur[1]).pvalue > 0.05
    assert abs((both_eur - usual_eur[2]).mean()) < 1  # the reference page says so
    assert night_kwh[busy, 60] < 1 and program_kwh[busy].max() < refill_kwh[busy].mean()

    # The threshold, against what the rule does when the drivers take all that we ordered
    assert round(eur_mwh[64]) == 45 and round(storing_eur_kwh, 2) == 0.24
    assert abs(threshold_kwh - 100) < 10
    assert program(64, threshold_kwh - 10, bought_for_mean[64]) > 0
    assert program(64, threshold_kwh + 10, bought_for_mean[64]) == 0

    # Our dynamic program, against the library's
    known, plan = with_loads(site, past_kwh, eur_mwh), days_result.plan
    library_eur = [
        trade_day(
            known, plan, day_ahead, eur_mwh, intraday_bids=plan.intraday_bids, load_kwh=day
        ).profit_eur
        for day in fresh_kwh[:4]
    ]
    assert (abs(library_eur - both_eur[:4]) < 5).all()
    assert np.mean(library_eur) > both_eur[:4].mean()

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

    # What the reference page says
    for hub, share in (desl, 0.46), (dundee, 0.75):
        study = hub["prices_known_by_margin"]["25"]
        returning_eur = study["over_mean_load"]["mean_load_returning"]["gain_eur"]
        assert abs(returning_eur / study["parts"]["control"]["gain_eur"] - share) < 0.01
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
    assert net_eur[500, 500] < net_eur[500, 250]
    assert net_eur[500, 250] - net_eur[0, 250] > 2 * 500 * BATTERY_EUR_KWH

    # The solutions
    assert exercise_1.accepts(uneven_eur.min()) and uneven_eur.argmin() == 20
    assert exercise_2.accepts(earlier_eur)
    assert exercise_3.accepts(lead_eur["Fresh"])
    assert abs(lead_eur["Shuffled"]) < lead_eur["Fresh"] / 3
    assert exercise_4.accepts(break_even_eur_kw)
    assert -1500 < mixed_eur < 0
