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
# So far only the prices were uncertain, and planning for that gained a few euros a day. But a real charging hub does not
# know who will come tomorrow. If too many come at once, its grid connection cannot serve them.
#
# Here planning for uncertainty clearly pays: 38 and 72 EUR a day, on the scaled loads of two real sites. Little of that
# comes from better orders. Most comes from having the battery charged when the rush arrives.
#
# Everything in this chapter is ours. [Sohrabi et al. (2025)](../book/bibliography.md) take the load as known.
#
# **Aims.** Solve a newsvendor problem. Tell which decision a VSS measures. Write a dynamic program that runs a battery.
# Choose a battery and a connection.
#
# **Prerequisites.** The back-test of [chapter 10](10_does_it_pay.ipynb), and the value of the stochastic solution (VSS)
# from [chapter 11](11_how_good.ipynb).
#
# **Running time.** About half a minute; 35 minutes to read. [Getting started](../book/start.md) shows how to run it.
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
from chargco_lib.notebook import COLOURS, Answer, as_printed, headline, show, use_style
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()

# %% [markdown]
# ## One quarter-hour
#
# Tomorrow from 17:00 to 17:15, drivers will want 0, 10, 10, 20 or 110 kWh, all equally likely. The mean is 30. We must
# order today, at 50 EUR/MWh. How much?
#
# If we order too little, the grid supplies the **shortfall** at 75 EUR/MWh. If we order too much, it takes the **spill**
# back at 25. Either way, each MWh that we miss by loses 25 EUR. We call this the **imbalance margin**.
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
# The VSS is what we save over ordering the mean: 0.80 − 0.60 = 0.20 EUR.
#
# Now add the grid connection. It carries 250 kW, which is 62.5 kWh in a quarter-hour. So when drivers want 110 kWh, we
# must turn 47.5 away.
#
# Each of those kWh loses a sale of 0.59 EUR, and we count 0.30 more for the driver's annoyance. We save only its price of
# 0.05 and a network fee of 0.08. That leaves 0.76 EUR a kWh, or 36 EUR for the rush. It comes on one day in five, so it
# costs **7.20 EUR** on average.
#
# No order can prevent that loss. A battery can, but only if it is not empty.
#
# ## The site
#
# The case `site` is such a hub for a whole day, with the same connection, tariff and fee. Its battery holds 500 kWh and
# moves 250 kW. It starts half full and must end at least so, and each MWh that it discharges costs 40 EUR in wear.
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
# A planner who looks only at the mean sees no rush at all. What does that cost her? As in chapter 11, we solve for the
# mean day, and let that plan face all 120 scenarios.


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
# No. **A VSS measures only the first stage,** which here is the day-ahead order. After that order, we still grant our
# planner the best recourse. She corrects her order in the intraday auction, with all 20 days in view. Then she runs the
# battery with **hindsight** of the whole day's load, so it is ready for each rush.
#
# For prices, that recourse was fair, since both auctions clear before the day begins. But nobody announces the load. A
# real battery must act at 15:00 without knowing who comes at 17:00. That is a problem with 96 stages, and our model has
# folded them into one.
#
# ## A battery that cannot see ahead
#
# To study the battery alone, let both auctions have the mean day-ahead prices, for certain. We make two sets of
# purchases: one for the mean load, and one for the 20 days. Both are fixed before the day begins.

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
# The cheapest move now may leave the battery empty for later. So let $V_t(b)$ be the expected cost of the rest of the
# day, from the level $b$. The best move weighs the cost now against the cost later:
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
# That is $V_{96}$. From it we get $V_{95}$, and so on back to the morning. This method is a **dynamic program**. Ours
# tries levels and moves in steps of 2 kWh, and takes each mean over the 20 past days.
#
# In the code, `np.interp` looks up $V_{t+1}$, and gives infinity for a level that the battery cannot hold. An index of
# `None` adds an axis, so that NumPy tries every day, level and move at once.


# %%
def best_rule(case, bought_kwh, loads_kwh):
    levels, moves = np.arange(0, case.battery.capacity_kwh + 1, 2), np.arange(-66, 67, 2)
    value = {96: midnight_eur(case, levels)}

    def of_each_move(t, level, load):
        now = cost_eur(case, bought_kwh, t, load[..., None], moves)
        later = np.interp(level[..., None] + moves, levels, value[t + 1], np.inf, np.inf)
        return now + later

    for t in reversed(range(96)):
        costs = of_each_move(t, levels, loads_kwh[:, t, None])  # by day, level and move
        value[t] = costs.min(axis=2).mean(axis=0)

    return lambda t, level, load: moves[of_each_move(t, level, load).argmin(axis=-1)]


# %% [markdown]
# It returns a **control rule**: a function from the time, the level and the present load to a move. We test it on 350
# fresh days of modelled load, revealed one quarter-hour at a time.

# %% tags=["hide-input"]
year = modelled_site_load(seed=1).tz_convert("Europe/Berlin")
fresh_kwh = np.array([day for _, day in year.groupby(year.index.date) if len(day) == 96])[:350]


# %%
def run(case, bought_kwh, rule, loads_kwh):
    """The profit of each row of loads, and the battery's levels."""
    levels = [np.full(len(loads_kwh), case.battery.initial_kwh)]
    profit_eur = case.load.tariff_eur_kwh * loads_kwh.sum(axis=1)
    for t, load in enumerate(loads_kwh.T):
        move = rule(t % 96, levels[-1], load)
        profit_eur -= cost_eur(case, bought_kwh, t % 96, load, move)
        levels.append(levels[-1] + move)
    return profit_eur - midnight_eur(case, levels[-1]), np.array(levels).T


rule = best_rule(site, bought_for_days, past_kwh)
ours_eur, _ = run(site, bought_for_days, rule, fresh_kwh)

# %% [markdown]
# The library's `trade_day` settles a day with a dynamic program of its own. Do the two agree?

# %%
known, plan = with_loads(site, past_kwh, day_ahead, eur_mwh), days_result.plan
library_eur = [
    trade_day(
        known, plan, day_ahead, eur_mwh, intraday_bids=plan.intraday_bids, load_kwh=day
    ).profit_eur
    for day in fresh_kwh[:4]
]
pd.DataFrame({"Ours (EUR)": ours_eur[:4], "The library's (EUR)": library_eur}).round(1)

# %% [markdown]
# They do, to within a few euros. The library earns a little more, as its moves are not held to steps of 2 kWh.
#
# ### What is the rule worth?
#
# A plan's charging and discharging make up its **schedule**. The schedule for the mean load leaves the battery idle all
# day. It sees no rush, and the prices differ too little to pay for wear.
#
# We give our program three simple rivals. The first keeps to that schedule, and discharges only when a driver would be
# turned away. The other two also charge towards a target level, as fast as the connection allows.


# %%
def towards(target_kwh, level, load):
    eta, most_kwh = site.battery.efficiency, site.battery.discharge_kw / 4
    room_kwh = site.market.grid_limit_kw / 4 - load  # negative in a rush
    move = np.minimum(target_kwh - level, np.minimum(room_kwh * eta, room_kwh / eta))
    return move.clip(-np.minimum(level, most_kwh / eta))


rules = {
    "Keep to the schedule": lambda t, level, load: towards(level, level, load),
    "Refill to half": lambda t, level, load: towards(250, level, load),
    "Refill to the top": lambda t, level, load: towards(500, level, load),
    "Dynamic program": best_rule(site, bought_for_mean, past_kwh),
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
        ("Refill to half", "reference", ":"),
        ("Dynamic program", "electricity", "-"),
    )
]
bottom.set(xlabel="Time of day", ylabel="Battery (kWh)", ylim=(-15, 515))
fig.legend(handles=lines, loc="outside lower center", ncols=3, fontsize=10)
show(
    fig,
    "A day busier than nine in ten. The dynamic program charges in the quiet hours. The battery on schedule runs empty, and stays so.",
    alt="Above, a day of load with many spikes over the connection. Below, the battery's level under three rules. On schedule it falls to zero. The dynamic program first raises it.",
)

# %% [markdown]
# Here is each rule's gain over keeping to the schedule, on the 350 fresh days. All use the purchases made for the mean
# load, except in the last row.

# %% tags=["hide-input"]
profits_eur = pd.DataFrame({name: profit_eur for name, (profit_eur, _) in runs.items()})
profits_eur["The same, buying for 20 days"] = ours_eur
gains_eur = profits_eur.iloc[:, 1:].sub(profits_eur["Keep to the schedule"], axis=0)
reach_eur = stats.t.ppf(0.975, len(gains_eur) - 1) * gains_eur.sem()
pd.DataFrame({"Gain (EUR a day)": gains_eur.mean(), "± (95%)": reach_eur}).round().astype(int)

# %% [markdown]
# So the same site gives a VSS of under 1 EUR, and a gain of 113. The first is for the day-ahead order. The second is for
# **control**, the running of the battery. Better purchases add nothing here that we can see.
#
# Do not give Bellman all the credit. The schedule is a weak rival, and simply keeping the battery full earns almost as
# much as our program.
#
# The program also has a blind spot: it treats each quarter-hour's load as independent of the one before. It does not
# know that a rush tends to last. In exercise 2, a simpler rule beats it.
#
# ## Two real sites
#
# Our modelled drivers may be kinder than real ones. So we ran the library's back-test with the same battery and
# connection, on two measured loads, each multiplied by four. The prices are Germany's from the summer of 2021, and are
# not known in advance. Each of 65 days is planned on 28 earlier ones.
#
# We chose the library's control rule by trying it on a hub in Dundee (Dundee City Council, Open Government Licence
# v3.0). Then we ran it once, unchanged, on a quieter Swiss fast charger, logged by EPFL's laboratory DESL (MIT
# licence). That *blind* test is the fair one, so it comes first.
#
# The rival buys for the mean load, and keeps to its schedule as far as it can. *Control* is what it gains when the dynamic
# program takes over its battery. *Purchases* is what it gains on top, by buying for all 28 days.

# %% tags=["hide-input"]
desl, dundee, seller = (
    json.loads((DATA_FOLDER / f"results/site_{name}.json").read_text())
    for name in ("desl", "dundee", "curves")
)


def with_interval(row, digits=0):
    gain, low, high = (f"{row[key]:z.{digits}f}" for key in ("gain_eur", "low_eur", "high_eur"))
    return f"{gain} ({low} to {high})"


def gains(study):
    return {
        "Control": with_interval(study["parts"]["control"]),
        "Purchases": with_interval(study["parts"]["purchases"], 1),
        "Both": with_interval(study["parts"]["site"]),
        "Perfect foresight": with_interval(study["over_mean_load"]["perfect_foresight"]),
    }


real = {"DESL, blind": desl["prices_unknown"], "Dundee": dundee["prices_unknown"]}
table = pd.DataFrame({name: gains(study) for name, study in real.items()})
table.rename_axis(columns="Gain, EUR a day (95%)")

# %% [markdown]
# Every interval clears zero. Together, the two gains add 7% to the profit at DESL, and 6% at Dundee. That is over half
# of what perfect foresight of load and prices would add.
#
# Control brings over four fifths of the gain at both. At DESL, the energy turned away falls from 30 kWh a day to 8. The
# newsvendor's part, the purchases, is small, but on these loads it is clear.
#
# ### How much rests on the margin?
#
# Real imbalance prices are set afterwards, and swing widely. Our margin of 25 EUR/MWh is only an assumption. So we
# repeated Dundee's back-test with three margins, this time with the prices known in advance. We also added a stronger
# rival, which returns to its scheduled level straight after a rush. *Returning* is what that habit alone gains, in
# place of control.


# %% tags=["hide-input"]
def parts(study):
    return {
        "Control": with_interval(study["parts"]["control"]),
        "Returning": with_interval(study["over_mean_load"]["mean_load_returning"]),
        "Purchases": with_interval(study["parts"]["purchases"], 1),
    }


by_margin = {margin: dundee["prices_known_by_margin"][str(margin)] for margin in (5, 25, 100)}
table = pd.DataFrame({margin: parts(study) for margin, study in by_margin.items()})
table.T.rename_axis(columns="Margin")

# %% [markdown]
# The gains are again in EUR a day. Their size depends on the margin, but control leads at all three. With a margin of 5,
# the gain from purchases is so small that it may come from the solver's tolerance.
#
# Again a simple habit goes far. At a margin of 25, returning earns 47 of control's 62 EUR, or three quarters. In the
# same test at DESL, it earns almost half. With a margin of 100 the program pulls away, since it also weighs the cost of
# imbalance.
#
# ### Do curves pay a seller?
#
# We leave the random load for a moment. [Chapter 12](12_forecast.ipynb#where-do-curves-pay) found no gain from bid
# curves, at a station that only buys. So we gave them a better chance. The site got a battery of 4 MWh and 2 MW, the
# right to sell, and no fee. Its load was the modelled mean, for certain. Curves and fixed quantities then bid on the
# same forecast, through Germany's 2021.

# %% tags=["hide-input"]
curves = {
    "Curves in both auctions": with_interval(seller["parts"]["curves"], 1),
    "Intraday curves only": with_interval(seller["parts"]["intraday_curves"], 1),
    "Perfect foresight": with_interval(seller["foresight_over_plan"]),
}
pd.Series(curves).to_frame("Over fixed quantities, EUR a day (95%)")

# %% [markdown]
# Even here we see no gain, though foresight shows that there was much to win. Intraday curves alone lose a little. That
# is one year, on trees of 5 × 8 scenarios.
#
# ## Which battery, and which connection?
#
# The operator has two cures for a rush: a larger battery, or a larger connection. We **assume** 50 EUR a year for each
# kWh of battery, on top of its wear.
#
# A network also bills its large customers for their highest draw of the year, which is the **peak charge**. Our
# chargers never draw more than the connection carries, so its size is the peak. We **assume** 100 EUR a year for each
# kW, all told.
#
# We go back to the modelled load, and solve the site for each pair of sizes. Each battery can empty in two hours.
#
# But a plan runs the battery with hindsight, which no real controller has. So we also run our rule, on the plan's 20 days
# and on the fresh ones. We join the fresh days into weeks, so that a battery that ends a day empty starts the next one empty.


# %%
def yearly_eur(kwh, kw):
    half = kwh / 2
    battery = replace(site.battery, capacity_kwh=kwh, initial_kwh=half, final_kwh=half)
    battery = replace(battery, charge_kw=half, discharge_kw=half)
    case = replace(site, battery=battery, market=replace(site.market, grid_limit_kw=kw))

    result, bought_kwh = plan_for(case, past_kwh)
    rule = best_rule(case, bought_kwh, past_kwh)
    daily_eur = {
        "Plan": result.profit_eur,
        "Rule, same days": run(case, bought_kwh, rule, past_kwh)[0].mean(),
        "Rule, fresh weeks": run(case, bought_kwh, rule, weeks_kwh)[0].mean() / 7,
    }
    return 365 * pd.Series(daily_eur) - BATTERY_EUR_KWH * kwh - PEAK_EUR_KW * kw


weeks_kwh = fresh_kwh.reshape(-1, 7 * 96)
sizes = [(kwh, kw) for kwh in (0, 100, 200, 500) for kw in (250, 300, 400, 500, 600)]
net_eur = pd.DataFrame({size: yearly_eur(*size) for size in sizes}).T

# %% tags=["hide-input"]
fresh_eur = net_eur["Rule, fresh weeks"]
chosen = {"Today's": (500, 250), "The plan's": net_eur["Plan"].idxmax()}
chosen["The rule's"] = fresh_eur.idxmax()
fig, ax = plt.subplots(figsize=(6.4, 3.8))
for (kwh, line), marker in zip(fresh_eur.unstack().iterrows(), "os^D", strict=True):
    ax.plot(line / 1000, marker=marker, label=f"{kwh} kWh" if kwh else "No battery")
ax.set(xlabel="Connection (kW)", ylabel="Net profit (1,000 EUR a year)")
ax.legend(loc="lower right")
show(
    fig,
    "The smaller the connection, the more a battery is worth. Our rule on fresh weeks of modelled load, net of assumed costs.",
    alt="Four curves of net profit against the connection, one for each battery. Without a battery the curve starts lowest and peaks at 500 kW. Larger batteries start higher and peak earlier.",
)

# %% [markdown]
# Here is the net profit of three choices: today's sizes, the best by the plan, and the best by the rule on fresh weeks.

# %% tags=["hide-input"]
table = (net_eur.loc[list(chosen.values())] / 1000).round(1)
table.index = [f"{name}: {kwh} kWh, {kw} kW" for name, (kwh, kw) in chosen.items()]
table.rename_axis(columns="1,000 EUR a year")

# %% [markdown]
# The gap between the first two columns is the worth of hindsight. At today's sizes, the plan promises about 2,600 EUR a
# year more than the rule gets on the same days. Without a battery there is nothing to control, and the two agree. So a
# plan flatters a battery on a tight connection.
#
# The last column shows a larger error. The plan's 20 days happen to be 7% quieter than the fresh ones. That is why it
# picks a smaller connection. Hindsight is not to blame: on those 20 days, our rule picks the same sizes.
#
# At these costs, **a 500 kW connection with no battery** earns about 8,000 EUR a year more than today's site. A small
# battery on 400 kW is nearly as good. But where the network cannot offer more than 250 kW, the large battery earns its
# cost several times over: see the figure's left edge.
#
# This is one modelled hub, at one day of calm prices. Wider swings in price would favour the battery. Before you build,
# [back-test your own load](../book/your_data.md#a-site-with-random-drivers) at the two or three best sizes.
#
# ## Recap
#
# - Ordering for a random load is a newsvendor problem. The best order is a quantile, and not the mean.
# - A VSS values the first stage only. It says nothing of a recourse that has been given hindsight.
# - On two real loads, most of the gain is control. Simple refilling gets much of it.
# - Choose sizes by what a rule earns on fresh days, and not by what a plan promises.
#
# **Sources.** Day-ahead prices: Bundesnetzagentur | SMARD.de, CC BY 4.0. Real intraday prices: EPEX SPOT, via
# Energy-Charts. [The studies](../book/studies.md) `site_desl`, `site_dundee` and `site_curves` repeat the stored results.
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
    expected=5.4,
    within=0.5,
    unit="EUR a day",
    hint="Give best_rule mean_kwh, and use bought_for_mean for both rules.",
)
exercise_3 = Answer(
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
# **Exercise 2 (medium).** Build a rule that expects the mean load for certain, but still reacts to what comes. With the
# purchases for the mean, how much more than our dynamic program does it earn on the fresh days? Then shuffle each
# quarter-hour's loads among the days, and compare again.

# %%
exercise_2.check(None)  # Put the first difference in place of None.

# %% tags=["solution"]
two_rules = best_rule(site, bought_for_mean, mean_kwh), rules["Dynamic program"]
shuffled_kwh = np.random.default_rng(0).permuted(fresh_kwh, axis=0)
lead_eur = {}
for name, loads_kwh in {"Fresh": fresh_kwh, "Shuffled": shuffled_kwh}.items():
    simple, full = (run(site, bought_for_mean, each, loads_kwh)[0] for each in two_rules)
    lead_eur[name] = (simple - full).mean()
    print(f"{name} days: {lead_eur[name]:+.1f} EUR a day")

# %% [markdown] tags=["solution"]
# The simpler rule wins, but its lead all but vanishes when we shuffle. Shuffling breaks up the rushes, so that the
# quarter-hours are independent, as our program believes. A rule is optimal only for its own model of the world.

# %% [markdown]
# **Exercise 3 (medium).** At what yearly cost of a kW do today's sizes earn as much as 500 kW with no battery? Use the
# fresh weeks in `net_eur`. You need not solve again.

# %%
exercise_3.check(None)  # Put your number in place of None.

# %% tags=["solution"]
break_even_eur_kw = PEAK_EUR_KW + (fresh_eur[0, 500] - fresh_eur[500, 250]) / (500 - 250)
print(f"{break_even_eur_kw:.0f} EUR a year for each kW")

# %% [markdown] tags=["solution"]
# A third more than we assumed is enough to put today's sizes ahead of those. So ask the network for its real charge first.

# %% [markdown]
# **Exercise 4 (open-ended).** Write a rule that beats our dynamic program on the fresh days. One idea is to scare it: let
# it learn from loads that are larger than the past ones. How would you choose by how much?

# %% tags=["solution"]
wary = best_rule(site, bought_for_mean, 1.25 * past_kwh)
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
    half_eur, top_eur, program_eur, bought_too_eur = gains_eur.mean()
    why = "seeded days, and purchases within a gap of 0.10 EUR"
    headline("site_control_eur", program_eur, expected=113, within=0.5, why=why, fmt=".0f")
    assert half_eur < top_eur < program_eur < top_eur + 3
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
    means = real["DESL, blind"]["means"]
    assert [round(means[name]["unserved_kwh"]) for name in ("mean_load", "stochastic")] == [
        30,
        8,
    ]
    assert desl["load"]["kwh_a_day"] < dundee["load"]["kwh_a_day"]

    for margin, study in by_margin.items():
        control, purchases = study["parts"]["control"], study["parts"]["purchases"]
        assert control["low_eur"] > purchases["high_eur"]
        is_clear = purchases["low_eur"] > study["means"]["stochastic"]["solver_gap_eur"]
        assert is_clear == (margin > 5)
    returning_shares = [
        study["over_mean_load"]["mean_load_returning"]["gain_eur"]
        / study["parts"]["control"]["gain_eur"]
        for study in (by_margin[25], desl["prices_known_by_margin"]["25"], by_margin[100])
    ]
    assert np.allclose(returning_shares, [0.75, 0.46, 0.37], atol=0.01)

    for key, eur in ("gain_eur", -2.63), ("low_eur", -7.97), ("high_eur", 2.71):
        value = seller["parts"]["curves"][key]
        headline(f"seller_curves_{key}", value, expected=eur, fmt=".1f", **stored)
    assert seller["parts"]["intraday_curves"]["high_eur"] < 0

    # The sizes
    assert list(chosen.values()) == [(500, 250), (100, 400), (0, 500)]
    assert net_eur["Rule, same days"].idxmax() == chosen["The plan's"]
    hindsight_eur = net_eur["Plan"] - net_eur["Rule, same days"]
    assert abs(hindsight_eur[500, 250] - 2600) < 100 and hindsight_eur[0].abs().max() < 1
    assert round(1 - past_kwh.mean() / fresh_kwh.mean(), 2) == 0.07
    assert round(fresh_eur[0, 500] - fresh_eur[500, 250], -3) == 8000
    assert fresh_eur[0, 500] - fresh_eur[200, 400] < 1500
    assert fresh_eur[500, 250] - fresh_eur[0, 250] > 2 * 500 * BATTERY_EUR_KWH

    # The solutions
    assert exercise_1.accepts(uneven_eur.min()) and uneven_eur.argmin() == 20
    assert exercise_2.accepts(lead_eur["Fresh"]) and abs(lead_eur["Shuffled"]) < 1
    assert exercise_3.accepts(break_even_eur_kw)
    assert wary_eur.mean() > 5
