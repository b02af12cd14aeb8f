# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How do I get from my own data to orders?
#
# You run a charging station, and tomorrow's day-ahead auction closes at noon today. You have a log of past charges and
# two downloads of past prices. The exchange wants a table of prices and megawatts. How do you get from the one to the other?
#
# Five commands do it, and we take them one at a time so that you can check each result.
#
# | Command | Turns | Into |
# |---|---|---|
# | `chargco demand` | A charging log | Demand curves |
# | `chargco prices` | A download | A price history |
# | `chargco scenarios` | Two price histories | Possible prices for tomorrow |
# | `chargco solve` | The station, its demand and the scenarios | A plan: tariffs and bid curves |
# | `chargco orders` | The plan | Orders for the exchange |
#
# Once you know the steps, `chargco bid` does each morning's work in one call. A last section shows what the commands do
# with damaged files.
#
# The paper stops at the bid curves. Reading logs and downloads, making orders and the forecast in `bid` are ours.
#
# **Aims.** Turn a charging log into demand curves, and know which part of them is assumed. Build and solve a case of
# your own. Explain how a bid curve becomes an order, and what that costs. Read a warning or a refusal.
#
# **Prerequisites.** The two auctions and the bid curves of [chapter 1](01_markets.ipynb). Chapters
# [5](05_scenarios.ipynb) and [6](06_surrogate.ipynb) explain two of the commands, but you can run them without.
#
# **Running time.** About 35 seconds on two cores; 35 minutes to read. [Getting started](../book/start.md) shows how to
# run it.
#
# The three files named below are stand-ins, which the chapter writes for itself. To use your own, put them beside this
# notebook and enter their names. Choose a delivery day that your day-ahead file covers, so that we can rehearse all of it.

# %% tags=["parameters"]
CHARGING_LOG = "charging_log.csv"  # Or your own log, as CSV or xlsx.
PRICE_FILES = ("smard.csv", "energy_charts.csv")  # Day-ahead, then intraday. Or your own.
DELIVERY_DAY = "2018-12-12"  # With the stand-ins, try any day of December 2018.
BATTERY_KWH = 200.0  # Try 0 or 1000.

# %% tags=["hide-input"]
import contextlib
import json
import shlex
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from chargco_lib import (
    draw_tree,
    make_orders,
    modelled_demand_observations,
    modelled_intraday_prices,
    read_case,
    shipped_case,
    shipped_day_ahead_prices,
    solve,
)
from chargco_lib.cli import main
from chargco_lib.notebook import COLOURS, as_printed, clock_axis, headline, show, use_style
from chargco_lib.scenarios.days import paired_days
from chargco_lib.shipped.demand import modelled_charging_log
from chargco_lib.shipped.folder import DATA_FOLDER

use_style()
scratch = tempfile.TemporaryDirectory()
FOLDER = Path(scratch.name)
quarter_edges = np.arange(97) / 4
statuses = {}


def chargco(arguments, may_refuse=False):
    """Run a command in FOLDER, as a terminal would."""
    print("$ chargco", arguments)
    with contextlib.chdir(FOLDER), contextlib.redirect_stderr(sys.stdout):
        statuses[arguments] = main(shlex.split(arguments))
    if statuses[arguments] and not may_refuse:
        raise RuntimeError("The command did not finish. Its message above says why.")


def peek(name, lines=3):
    """Print the first lines of a file in FOLDER."""
    text = (FOLDER / name).read_text(encoding="utf-8-sig")
    print(f"{name}:", *text.splitlines()[:lines], "", sep="\n")


def write_like_smard(columns, name):
    table = pd.DataFrame(columns).add_suffix(" [€/MWh] Originalauflösungen")
    for heading, hours in (("Datum bis", 1), ("Datum von", 0)):
        stamps = table.index + pd.Timedelta(hours=hours)
        table.insert(0, heading, stamps.strftime("%d.%m.%Y %H:%M"))
    layout = {"sep": ";", "decimal": ",", "float_format": "%.2f", "na_rep": "-"}
    table.to_csv(FOLDER / name, index=False, encoding="utf-8-sig", **layout)


real = shipped_day_ahead_prices().tz_convert("Europe/Berlin")
modelled = modelled_intraday_prices().tz_convert("Europe/Berlin")
write_like_smard({"Deutschland/Luxemburg": real["2018-10-01":]}, "smard.csv")
(FOLDER / "energy_charts.csv").write_text(
    "Date (GMT+1),Intraday auction (modelled)\n,Price (EUR/MWh)\n"
    + "".join(
        f"{start.isoformat(timespec='minutes')},{price:.2f}\n"
        for start, price in modelled["2018-10-01":].items()
    ),
    encoding="utf-8",
)
first_logged_day = pd.Timestamp(DELIVERY_DAY) - pd.Timedelta(days=57)
stand_in_log = modelled_charging_log(f"{first_logged_day:%Y-%m-%d}", days=56)
LOG_LAYOUT = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M", "index": False}
stand_in_log.to_csv(FOLDER / "charging_log.csv", **LOG_LAYOUT)


def in_folder(name):
    """A file's name in FOLDER, quoted for a command. The reader's own file is copied there."""
    if Path(name).is_file():
        name = Path(shutil.copy(name, FOLDER / f"my_{Path(name).name}")).name
    return shlex.quote(name)


log_file, day_ahead_file, intraday_file = map(in_folder, (CHARGING_LOG, *PRICE_FILES))

# %% [markdown]
# ## Three files to start from
#
# An operator exports the log from the software that runs the chargers. Prices come from
# [SMARD](https://www.smard.de), [ENTSO-E](https://transparency.entsoe.eu) or
# [Energy-Charts](https://www.energy-charts.info). Our stand-ins have the same layouts:
#
# - `charging_log.csv`: eight weeks of **modelled** charges at a large fast-charging hub, which sells no hydrogen.
# - `smard.csv`: **real** German day-ahead prices (Bundesnetzagentur | SMARD.de, CC BY 4.0).
# - `energy_charts.csv`: **modelled** intraday prices.
#
# The folded cell above wrote them into a temporary folder, `FOLDER`, where all our work happens. It also defined two
# helpers. `peek` prints the top of a file. `chargco` stands in for a terminal: you can type any line that it prints
# after a `$`. The variables `log_file`, `day_ahead_file` and `intraday_file` hold the three names that you chose.

# %%
for name in ("charging_log.csv", "smard.csv", "energy_charts.csv"):
    peek(name)

# %% [markdown]
# ## From the log to demand
#
# The log has a row for each charge. The model needs something else: for each quarter-hour of the day, how much drivers
# buy at each tariff. We get there in two steps.
#
# **How much was sold, and when?** Each charge is spread evenly over the time that it took. Take 6 kWh from 08:10 to 08:40:
#
# | Quarter-hour from | 08:00 | 08:15 | 08:30 |
# |---|--:|--:|--:|
# | Minutes of charging | 5 | 15 | 10 |
# | Energy (kWh) | 1 | 3 | 2 |
#
# Adding up all charges gives the **load** of every quarter-hour in the log. A quarter-hour without a charge has a load
# of 0, and counts like any other. Averaging over the days then gives one load $q_0$ for each time of day.
#
# **What would have sold at another tariff?** Most logs cannot tell. The stand-in, like most stations, charged one tariff
# $p_0$ throughout, so it shows a single point of each demand curve. The slope has to be assumed.
#
# The usual way to state a slope is the **elasticity** $\varepsilon$: the percentage by which the load changes when the
# tariff rises by 1%. We draw a straight line through our point with that elasticity. At a tariff $p$, the load is then
#
# $$ q = q_0 \left(1 + \varepsilon\,\frac{p - p_0}{p_0}\right). $$
#
# We take $\varepsilon = -0.76$, a [published estimate](../book/demand_files.md#an-assumed-answer-to-price) for public
# chargers in Shenzhen. So a tariff 10% higher sells 7.6% less. Treat that as a guess: exercise 5 of
# [chapter 6](06_surrogate.ipynb) shows how widely estimates for that city vary.
#
# `chargco demand` does both steps. If your own log has no prices, add `--tariff 0.49`, or whatever you charged.

# %%
chargco(f"demand {log_file} --elasticity -0.76 --out station/demand.csv")

# %% [markdown]
# Read this report before you go on. It names the columns that it used, and the energy that it found, which should match
# your books. The column `Card` is not among them: nothing that identifies a driver is kept.
# To check the clock too, add `--plot day.png`. It draws the mean day as it was read. `chargco prices` can do the same.
#
# A **segment** is a straight piece of a demand curve, and an assumed curve has just one. The **RMS residual** (root
# mean square) says how far a single day's load typically lies from the curve, in kWh.
#
# The figure sets what the log tells us beside what we have assumed.

# %% tags=["hide-input"]
demand = pd.read_csv(FOLDER / "station/demand.csv").query("product == 'electricity'")
by_interval = demand.groupby("interval").first()
logged_tariff = 2 * by_interval["price_min"]  # an assumed line starts at half the logged tariff
logged_kwh = by_interval["slope"] * logged_tariff + by_interval["intercept"]

fig, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(6.4, 3.3), width_ratios=(3, 2))
left.stairs(logged_kwh, quarter_edges, fill=True, color=COLOURS["electricity"], alpha=0.35)
left.set(title="From the log", ylabel="Load (kWh a quarter-hour)")
clock_axis(left)
for interval, colour in ((17, "reference"), (41, "electricity"), (69, "accent")):
    line = by_interval.loc[interval]
    ends = np.array([line["price_min"], line["price_max"]])
    label = f"{(interval - 1) // 4:02}:00"
    right.plot(
        ends, line["slope"] * ends + line["intercept"], "--", color=COLOURS[colour], label=label
    )
    right.plot(logged_tariff[interval], logged_kwh[interval], "o", color=COLOURS[colour])
    left.plot((interval - 0.5) / 4, logged_kwh[interval], "o", color=COLOURS[colour])
right.set(title="Assumed", xlabel="Tariff (EUR/kWh)")
right.legend(fontsize="small", handlelength=1.2)
show(
    fig,
    "The log gives one point for each quarter-hour. The dashed demand curves through three of them are assumed. The stand-in log is modelled.",
    alt="On the left, the mean load through the day, with three quarter-hours marked. On the right, a falling dashed line through each marked load.",
)

# %% [markdown]
# ## Describe the station
#
# A **case** is a folder with four files. We have just made one of them, `demand.csv`. The next is `case.toml`, which
# lists the devices and the market's rules, and names the other three. Here is ours in full. You would write it in an
# editor, or start from the copy that `chargco init` makes.

# %%
case_toml = f"""
[market]
limits = "per_hour"          # 100 kW moves 25 kWh in a quarter-hour
day_ahead_delivery = "flat"  # an hour's purchase arrives in four equal parts
surplus_eur_mwh = 100        # the cost of energy that is bought and not used

[battery]
capacity_kwh = {BATTERY_KWH}
charge_kw = {BATTERY_KWH / 2}
discharge_kw = {BATTERY_KWH / 2}

[tank]
capacity_kg = 0              # we sell no hydrogen

[electrolyser]
max_kw = 0

[scenarios]
day_ahead = "day_ahead.csv"
intraday = "intraday.csv"

[demand]
segments = "demand.csv"
"""
with (FOLDER / "station/case.toml").open("w", encoding="utf-8") as file:
    file.write(case_toml)
# %% [markdown]
# Energy that is bought and not used is **surplus**. We allow it at a cost, because a station cannot always store all
# that its curves buy.
#
# A key that is left out takes its default, such as the battery's efficiency from the paper's Table II. The
# [case format](../book/case_format.md) lists them all.
#
# ## From prices to scenarios
#
# `chargco prices` recognises a download by its content, and writes it as a tidy history: a time in UTC, and a price in
# EUR/MWh. [Price files](../book/price_files.md) lists the layouts that it knows.

# %%
chargco(f"prices {day_ahead_file} --out day_ahead_prices.csv")
chargco(f"prices {intraday_file} --out intraday_prices.csv")
peek("day_ahead_prices.csv")

# %% [markdown]
# This is a rehearsal, so our files already hold the delivery day. We must not look at it yet. We cut both histories at
# the midnight before, and keep what follows for later.

# %%
midnight = pd.Timestamp(DELIVERY_DAY, tz="Europe/Berlin")
for auction in ("day_ahead", "intraday"):
    prices = pd.read_csv(FOLDER / f"{auction}_prices.csv")
    known = pd.to_datetime(prices["start_utc"]) < midnight
    prices[known].to_csv(FOLDER / f"past_{auction}.csv", index=False)
    prices[~known].to_csv(FOLDER / f"later_{auction}.csv", index=False)

# %% [markdown]
# The case's last two files hold **scenarios**: a few possible days of prices, each with a probability.
# `chargco scenarios` makes them from the two histories. We give it three options.
#
# - `--method history` picks real days to stand for the rest. The paper trains a neural network to invent days
#   ([chapter 5](05_scenarios.ipynb)), but a few weeks of history are too little for that.
# - `--count 6x4` asks for six day-ahead scenarios, with four intraday ones under each: 24 in all.
# - `--tree conditional` makes those four follow their day-ahead prices, as they do in life.

# %%
HISTORIES = "--day-ahead past_day_ahead.csv --intraday past_intraday.csv"
OPTIONS = "--method history --tree conditional --count 6x4"
chargco(f"scenarios {HISTORIES} {OPTIONS} --out station")

# %% [markdown]
# The command left out two kinds of day. A day on which the clocks change does not line up with the others. And the
# paper's **outlier filter** drops every day with a price outside two limits, the *fences*. Look at how many days that
# is, and at how the highest price changes (`before -> after`). If you want the plan to be ready for extreme days, add
# `--keep-outliers`.
#
# Now look at the scenarios. Do they span what tomorrow might bring? In a rehearsal we can draw the answer on top.


# %% tags=["hide-input"]
def local_days(name):
    table = pd.read_csv(FOLDER / name)
    dates = pd.to_datetime(table["start_utc"]).dt.tz_convert("Europe/Berlin").dt.date
    return [day.to_numpy() for _, day in table["eur_mwh"].groupby(dates)]


def draw_day(ax, day, **style):
    return ax.stairs(day, np.linspace(0, 24, len(day) + 1), baseline=None, **style)


station = read_case(FOLDER / "station")
scenarios = station.scenarios.day_ahead
past_days, outcome = local_days("past_day_ahead.csv"), local_days("later_day_ahead.csv")[0]

fig, ax = plt.subplots()
for day in past_days[-100:]:
    past = draw_day(ax, day, color=COLOURS["reference"], alpha=0.2, lw=0.7)
for day, probability in zip(scenarios.eur_mwh, scenarios.probability, strict=True):
    chosen = draw_day(ax, day, color=COLOURS["day_ahead"], lw=0.5 + 7 * probability)
actual = draw_day(ax, outcome, color=COLOURS["accent"], lw=2, ls="--")
ax.set_ylabel("Day-ahead price (EUR/MWh)")
clock_axis(ax)
labels = ["Past days", "Scenarios", "The delivery day, not yet known"]
fig.legend(
    [past, chosen, actual], labels, loc="outside upper center", ncols=3, fontsize="small"
)
show(
    fig,
    "Six real days stand for the history. A thicker line is more probable.",
    alt="The prices of past days in grey, six scenarios drawn over them, and the delivery day as a dashed line.",
)

# %% [markdown]
# With the parameters as printed, the delivery day is dearer than every scenario for part of the day. A bid curve has an
# answer for any price, so the orders will still work. But scenarios picked from the past know nothing about tomorrow,
# so at the end of the chapter we replace them by a forecast.
#
# ## Solve
#
# The case is complete. `chargco solve` finds a plan, tests it against every rule of the case, and writes it to a folder.
# It also proves an upper bound on what any plan could earn. `--gap 0.001` lets it stop within 0.1% of that bound.

# %%
chargco("solve station/case.toml --gap 0.001 --out plan")

# %% [markdown]
# The profit is for one day, averaged over our scenarios. The folder holds the bid curves, the running of the station
# in each scenario, and the tariffs to post. Here are the tariffs and loads of quarter-hours 65 to 68, the hour from 16:00.

# %%
tariffs = pd.read_csv(FOLDER / "plan/tariffs.csv", index_col="interval")
tariffs.loc[65:68, ["electricity_eur_kwh", "electricity_kwh"]].round(2)

# %% [markdown]
# With the parameters as printed, the plan raises the tariff from the log's 0.39 EUR/kWh to about 0.48. Do not post that
# yet. It follows almost wholly from the elasticity that we assumed, as exercise 1 shows.
#
# ## Orders that an exchange would take
#
# The plan's bid curves are in kWh, with any number of decimals. An exchange is stricter in three ways.
#
# - It trades average power in MW, in whole multiples of a **tick** $\tau$, here 0.1 MW.
# - Prices have a tick too, such as 0.1 EUR/MWh.
# - Each curve must run from the lowest price allowed to the highest.
#
# The first rule matters most. A volume of $m$ kWh, delivered over $h$ hours, is a power of $m / (1000\,h)$ MW. We
# round that to the nearest tick:
#
# $$ \tau \cdot \operatorname{round}\!\left(\frac{m}{1000\, h\, \tau}\right) \text{ MW}. $$
#
# For example, 340 kWh in an hour become 0.3 MW, and 40 kWh go unbought. The one exception is at the limit of the
# station's grid connection, past which an order is never rounded up.
#
# The exchange's rules change over the years, so `chargco orders` needs the date of delivery.

# %%
chargco(f"orders station/case.toml plan --date {DELIVERY_DAY} --out orders")

# %% [markdown]
# We come to the cost of rounding in a moment. First look at the file. It has one order for each delivery period, and
# a row for each point of its curve. We pick the order whose volume depends most on the price, and draw it beside the
# curve that the plan wanted. Its first and last rows stand at the lowest and the highest price that the exchange allows.

# %%
orders = pd.read_csv(FOLDER / "orders/day_ahead_orders.csv")
by_period = [curve for _, curve in orders.groupby("delivery_start", sort=False)]
period = int(np.argmax([np.ptp(curve["mw"]) for curve in by_period]))
order = by_period[period]
order.reset_index(drop=True)

# %% tags=["hide-input"]
bids = pd.read_csv(FOLDER / "plan/day_ahead_bids.csv")
start = pd.Timestamp(order["delivery_start"].iloc[0])
period_hours = 24 / station.scenarios.periods
planned = bids[bids["period"] == 1 + (start.hour + start.minute / 60) // period_hours]
planned_mw = planned["kwh"] / 1000 / period_hours

fig, ax = plt.subplots(figsize=(6.4, 3.4))
ax.plot(
    order["eur_mwh"], order["mw"], "s-", color=COLOURS["day_ahead"], label="Order, on the ticks"
)
ax.plot(
    planned["eur_mwh"], planned_mw, "o--", ms=4, color=COLOURS["accent"], label="Planned curve"
)
ax.set_xlim(planned["eur_mwh"].min() - 10, planned["eur_mwh"].max() + 10)
ax.set(
    xlabel="Day-ahead price (EUR/MWh)",
    ylabel="Volume (MW)",
    title=f"Delivery from {start:%H:%M}",
)
ax.legend()
show(
    fig,
    "The order follows the planned curve in steps of 0.1 MW, and continues flat to the lowest and highest prices allowed.",
    alt="A planned curve of volume against price, and the order made from it. The order's points all sit on multiples of 0.1 MW.",
)

# %% [markdown]
# Why does rounding cost money? What is bought no longer matches what is used. The battery absorbs what it can. The
# rest is **imbalance**: the station buys what it lacks at a premium, and sells what is left over at a discount.
# [Chapter 10](10_does_it_pay.ipynb) explains this *settlement*. The command settles our scenarios with and without
# rounding, and reports the difference in profit.
#
# With the parameters as printed, that is less than 1% of the profit. Rounding matters more at a small station. One that
# draws less than a tick cannot order what it needs, and must go through a broker, who pools small orders. Exercise 3
# asks what a broker is worth.
#
# ## After the auction: the intraday orders
#
# Soon after noon the day-ahead prices are published, and with them what our orders bought. The intraday curves are
# drawn up with that knowledge. So we call `orders` again, and hand it the prices that we set aside.

# %%
cleared = "--day-ahead later_day_ahead.csv"
chargco(f"orders station/case.toml plan --date {DELIVERY_DAY} {cleared} --out orders")

# %% [markdown]
# There is now an intraday order for each quarter-hour. The figure stacks them on top of what the day-ahead orders
# bought. The solid part of an order buys at any price. The pale part buys only if the price turns out low enough.

# %% tags=["hide-input"]
intraday_orders = pd.read_csv(FOLDER / "orders/intraday_orders.csv")
by_quarter = [curve for _, curve in intraday_orders.groupby("delivery_start", sort=False)]
bought_mw = np.repeat(
    [
        np.interp(price, curve["eur_mwh"], curve["mw"]).round(1)
        for price, curve in zip(outcome, by_period, strict=True)
    ],
    len(by_quarter) // len(by_period),
)
most_mw, least_mw = (
    bought_mw + [curve["mw"].iloc[end] for curve in by_quarter] for end in (0, -1)
)

fig, ax = plt.subplots()
edges = np.linspace(0, 24, len(by_quarter) + 1)
ax.stairs(bought_mw, edges, fill=True, color=COLOURS["day_ahead"], label="Bought day-ahead")
style = {"fill": True, "color": COLOURS["intraday"]}
ax.stairs(least_mw, edges, baseline=bought_mw, label="Intraday, at any price", **style)
ax.stairs(most_mw, edges, baseline=least_mw, alpha=0.35, label="Intraday, if cheap", **style)
ax.set_ylabel("Volume (MW)")
clock_axis(ax)
fig.legend(loc="outside upper center", ncols=3, fontsize="small", columnspacing=1)
show(
    fig,
    "The afternoon before delivery: what the day-ahead orders bought, and what the intraday orders ask for on top. The stand-in demand and intraday prices are modelled.",
    alt="Stacked areas through the day show day-ahead purchases, firm intraday orders above them, and a paler band of intraday orders that depend on the price.",
)

# %% [markdown]
# Do not read much into the split between the auctions. The model cares only for average profit, so it buys in whichever
# auction looks cheaper on average, however slightly. An average over four intraday scenarios is rough, and another
# four could move a purchase to the other auction.
#
# ## Every morning: one command
#
# The station and its demand change seldom. Prices change daily, and so the scenarios, the solve and the orders must be
# made again every morning. `chargco bid` does all three. It also improves on our steps in two ways.
#
# - **Its scenarios come from a forecast.** It predicts the delivery day's prices from the days before, and adds its own
#   past errors to make scenarios. [Chapter 12](12_forecast.ipynb) explains the forecast, and measures what it earns.
# - **It rounds with the stores in mind.** If one order is rounded up, the battery can keep the excess, and a later
#   order can be rounded down.
#
# It ignores every price from the delivery day on, so we can give it the downloads uncut.

# %%
shutil.rmtree(FOLDER / "tomorrow", ignore_errors=True)  # a fresh folder, if you run this again
BID = f"bid station/case.toml --day-ahead {day_ahead_file} --intraday {intraday_file}"
chargco(f"{BID} --date {DELIVERY_DAY} --out tomorrow")

# %% [markdown]
# The second line gives what rounding still costs, and how much more it would have cost if each order had been rounded
# by itself.
#
# The folder holds the orders to send before noon, the tariffs to post, and the plan. Open `bid.html` in a browser before
# you send anything: it draws the forecast, the purchases, the stores and the curves. Here is the forecast, beside what we had before.

# %% tags=["hide-input"]
forecast = pd.read_csv(FOLDER / "tomorrow/forecast.csv")
history_mean = scenarios.probability @ scenarios.eur_mwh

fig, ax = plt.subplots()
ax.stairs(
    forecast["day_ahead_high_eur_mwh"],
    np.linspace(0, 24, len(forecast) + 1),
    baseline=forecast["day_ahead_low_eur_mwh"].to_numpy(),
    fill=True,
    color=COLOURS["accent"],
    alpha=0.15,
    label="Forecast, 10% to 90%",
)
draw_day(ax, forecast["day_ahead_eur_mwh"], color=COLOURS["accent"], lw=2, label="Forecast")
draw_day(
    ax, history_mean, color=COLOURS["reference"], lw=1.5, label="Mean of the six past days"
)
draw_day(ax, outcome, color=COLOURS["day_ahead"], lw=2, label="The delivery day")
ax.use_sticky_edges = False
ax.set_ylabel("Day-ahead price (EUR/MWh)")
clock_axis(ax)
fig.legend(loc="outside upper center", ncols=2, fontsize="small")
show(
    fig,
    "The forecast is made for this one day, while the six past days would serve for any. One day cannot show which is better.",
    alt="The forecast of the day-ahead price with a band around it, the mean of the earlier scenarios, and the real prices.",
)

# %% [markdown]
# With the parameters as printed, the forecast is dearer than the mean of the six past days, and this plan expects less profit than
# our first one did. That does not make it a worse plan. Each profit is an average over the plan's own scenarios, so
# the two cannot be compared.
#
# After the auction, call `bid` again with the day's prices as `--cleared`. It adds the intraday orders, and leaves the
# day-ahead orders as they were sent.

# %%
sent = (FOLDER / "tomorrow/day_ahead_orders.csv").read_text()
chargco(f"{BID} --date {DELIVERY_DAY} --cleared later_day_ahead.csv --out tomorrow")
print(
    "Day-ahead orders unchanged:",
    (FOLDER / "tomorrow/day_ahead_orders.csv").read_text() == sent,
)

# %% [markdown]
# Those two calls are the whole daily routine. If the battery will not be empty at midnight, give its level with `--battery-kwh`.
#
# ## When the files are not clean
#
# Real files often have faults, and the commands meet them in two ways. If they leave something out, they *warn* you. If a
# file could be read in two ways, they *refuse* it, and name the option that settles the matter. We damage our stand-ins
# to see one of each.
#
# **A log with bad rows.** One charge has no end, one delivered nothing, and the chargers were offline for three days.

# %% tags=["hide-input"]
rough = stand_in_log.copy()
rough.loc[10, "End Time"], rough.loc[20, "Energy (kWh)"] = pd.NaT, 0
offline = (rough["Start Time"] - first_logged_day).dt.days.between(20, 22)
rough[~offline].to_csv(FOLDER / "rough_log.csv", **LOG_LAYOUT)

downloaded = real["2018-09-24":"2018-12-11"].copy()
downloaded["2018-11-06 09:00":"2018-11-06 11:00"] = np.nan
old_zone = downloaded.index < "2018-10-01"
zones = {
    "Deutschland/Luxemburg": downloaded.mask(old_zone),
    "DE/AT/LU": downloaded.where(old_zone),
}
write_like_smard(zones, "rough_smard.csv")

# %%
chargco("demand rough_log.csv --elasticity -0.76 --out rough_demand.csv")

# %% [markdown]
# The two warnings name all three faults. A station this busy does not stand empty for a day by chance, so the command
# takes those days for an outage. Had they counted as zeros, the loads would be about 5% too low.
# [Demand files](../book/demand_files.md) has all the rules, and shows how to name a
# column whose heading is not recognised.
#
# **A download with two prices.** Germany shared its price with Austria until the end of September 2018. A download that
# starts earlier has a column for each **bidding zone**, the old and the new. The command does not guess which we mean.

# %%
chargco("prices rough_smard.csv --out rough_prices.csv", may_refuse=True)

# %% [markdown]
# We do as the message says. A part of the name is enough.

# %%
chargco("prices rough_smard.csv --series deutschland --out rough_prices.csv")

# %% [markdown]
# The warning names the week before the new zone began, and a day in which we blanked three hours. Nothing is filled in,
# because an invented price would look like any other.
#
# The night when the clocks go back needs nothing from you. The download then has two rows for 02:00, and each gets its
# own hour in UTC.
#
# ## Recap
#
# A log and two price histories are enough for valid orders. Set up the case once.
# Then call `chargco bid` twice a day, before and after the day-ahead auction.
#
# The commands check the files, but four things are left for you to judge:
#
# - **The demand curves** set the tariffs, and so the revenue. A log at one tariff cannot show their slope.
# - **The load** is an average day's, and the model takes it as certain. Real days differ, and the difference is imbalance.
# - **The profit** is an average over the plan's own scenarios, and leaves out grid fees and taxes. `chargco backtest`
#   shows what such bids would have earned on unseen days, as in [chapter 10](10_does_it_pay.ipynb).
# - **The exchange's rules** that [the library uses](../book/orders.md#exchange-rules) were not taken from an exchange's
#   own rule book, so check them against yours. The orders are a plain table, which you must put into its upload format.
#
# ## Exercises
#
# **Exercise 1 (easy).** Suppose that energy costs $c$ per kWh. Which tariff earns most on the assumed line? Work it out
# for $p_0 = 0.39$ and $c = 0.05$ EUR/kWh, with elasticities of −0.5, −0.76 and −1.5.

# %% tags=["solution"]
elasticities = pd.Index([-0.5, -0.76, -1.5], name="Elasticity")
best_tariffs = pd.Series((0.39 * (1 - 1 / elasticities) + 0.05) / 2, elasticities)
best_tariffs.round(2).to_frame("Best tariff (EUR/kWh)")

# %% [markdown] tags=["solution"]
# The load reaches 0 at $\bar p = p_0 (1 - 1/\varepsilon)$. The profit is proportional to $(p - c)(\bar p - p)$, which is
# largest halfway between $c$ and $\bar p$. So plausible elasticities put the best tariff anywhere from below today's to
# far above it. (The plan itself would stop at 1.5 times the logged tariff, where the assumed line ends.)
#
# If you do not trust your elasticity, leave out `--elasticity`. The tariff then stays as it was, and the plan decides
# only how to buy.

# %% [markdown]
# **Exercise 2 (easy).** Damage a copy of `smard.csv` in two ways: change its currency, and cut it off in the middle of a
# row. What does `chargco prices` say, and what does it write?

# %% tags=["solution"]
whole = (FOLDER / "smard.csv").read_text(encoding="utf-8")
for name, damaged in {"pounds.csv": whole.replace("€", "£"), "cut.csv": whole[:-12]}.items():
    (FOLDER / name).write_text(damaged, encoding="utf-8")
    chargco(f"prices {name} --out damaged.csv", may_refuse=True)

# %% [markdown] tags=["solution"]
# It names the place and the cause, and writes nothing.

# %% [markdown]
# **Exercise 3 (medium).** A broker pools small customers, and takes orders in steps of 0.01 MW. The exchange's rules
# are in the file `DATA_FOLDER / "exchange_rules.toml"`. Change a copy, and pass it to `chargco orders` with `--rules`.
# What is the most that the service is worth a day?

# %% tags=["solution"]
rules = (DATA_FOLDER / "exchange_rules.toml").read_text(encoding="utf-8")
rules = rules.replace("tick_mw = 0.1", "tick_mw = 0.01")
(FOLDER / "broker.toml").write_text(rules, encoding="utf-8")
chargco(f"orders station/case.toml plan --date {DELIVERY_DAY} --rules broker.toml --out broker")

# %% [markdown] tags=["solution"]
# Subtract this rounding cost from the one with ticks of 0.1 MW. No daily fee above the difference is worth paying.

# %% [markdown]
# **Exercise 4 (medium).** Another station sells hydrogen too, and has measured its demand curves by trying many
# tariffs. `modelled_demand_observations()` returns its sales as a table. Start from `chargco init --case physical`, give
# it a battery of 200 kWh and 100 kW, fit its demand, and solve it on our price history.

# %% tags=["solution"]
shutil.rmtree(FOLDER / "trial", ignore_errors=True)
chargco("init trial --case physical")
settings = (FOLDER / "trial/case.toml").read_text(encoding="utf-8")
settings = settings.replace("capacity_kwh = 60", "capacity_kwh = 200")
settings = settings.replace("charge_kw = 15", "charge_kw = 100")
(FOLDER / "trial/case.toml").write_text(settings, encoding="utf-8")
modelled_demand_observations().to_csv(FOLDER / "sales.csv", index=False)

chargco("demand sales.csv --out trial/demand.csv")
for name in ("day_ahead.csv", "intraday.csv"):
    shutil.copy(FOLDER / "station" / name, FOLDER / "trial")
chargco("solve trial/case.toml --out trial_plan")

# %% [markdown] tags=["solution"]
# Nothing is assumed this time: the curves are fitted by the forest of [chapter 6](06_surrogate.ipynb). That works because
# these tariffs were drawn at random. Suppose instead that the station had charged more on busy days. High tariffs would
# then seem to put few drivers off, and the plan would overcharge.

# %% [markdown]
# **Exercise 5 (medium).** Can rounding cost more than the scenarios gain? For the station `shipped_case("physical")`,
# [chapter 14](14_how_good.ipynb#what-are-scenarios-worth) finds that planning with scenarios earns about 4 EUR a day
# more than planning with their mean. Solve that station on a conditional tree of 5 by 8 scenarios from September 2018,
# and find what rounding costs.
#
# Work in Python this time. The prices are in `real` and `modelled`, and `paired_days` lines them up day by day. The
# [functions](../book/api.md) `draw_tree`, `solve` and `make_orders` take the place of the commands.

# %% tags=["solution"]
september = paired_days(real.loc["2018-09"], modelled.loc["2018-09"])
tree = draw_tree(september, count=(5, 8), tree="conditional")
book_case = replace(shipped_case("physical"), scenarios=tree)
book_orders = make_orders(book_case, solve(book_case, gap=0.001).plan, "2018-10-01")
print(f"Rounding costs {book_orders.rounding_loss_eur:.1f} EUR a day.")

# %% [markdown] tags=["solution"]
# Here it does, though chapter 14 used other scenarios, so the comparison is rough.
# One tick is 25 kWh in a quarter-hour, and this station's battery can take in less than 4 kWh in that
# time. So the battery can absorb little of what rounding leaves over.

# %% [markdown]
# **Exercise 6 (open-ended).** Our history mixes weekdays and weekends, whose prices differ. Choose the history better,
# and measure whether the scenarios improve. What would it take to trust your answer?

# %% tags=["solution"]
for auction in ("day_ahead", "intraday"):
    history = pd.read_csv(FOLDER / f"past_{auction}.csv")
    weekday = pd.to_datetime(history["start_utc"]).dt.tz_convert("Europe/Berlin").dt.day_of_week
    history[weekday < 5].to_csv(FOLDER / f"weekday_{auction}.csv", index=False)

shutil.copytree(FOLDER / "station", FOLDER / "weekdays", dirs_exist_ok=True)
with contextlib.redirect_stdout(None):  # the weekends are now reported as gaps
    chargco(f"scenarios {HISTORIES.replace('past_', 'weekday_')} {OPTIONS} --out weekdays")

errors = {}
for label, name in {"All days": "station", "Weekdays only": "weekdays"}.items():
    days = read_case(FOLDER / name).scenarios.day_ahead
    errors[label] = np.abs(
        np.resize(days.probability @ days.eur_mwh, len(outcome)) - outcome
    ).mean()
pd.Series(errors).round(1).to_frame("Error of the scenarios' mean (EUR/MWh)")

# %% [markdown] tags=["solution"]
# One answer is to keep weekdays only, if the delivery day is one. But one day proves nothing, and a better forecast need
# not give better orders. Repeat the test over many days, each from its own past, and compare profits, as chapter 10 does.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values. It runs only with the parameters as printed.

# %% tags=["checks", "hide-cell"]
if as_printed(
    globals(),
    CHARGING_LOG="charging_log.csv",
    PRICE_FILES=("smard.csv", "energy_charts.csv"),
    DELIVERY_DAY="2018-12-12",
    BATTERY_KWH=200.0,
):
    # The log's energy and tariff came through, and no card did.
    assert np.isclose(logged_kwh.sum(), stand_in_log["Energy (kWh)"].sum() / 56, rtol=1e-3)
    assert np.allclose(logged_tariff, 0.39)
    assert stand_in_log["Card"][0] not in (FOLDER / "station/demand.csv").read_text()
    assert all(any(np.array_equal(row, day) for day in past_days) for row in scenarios.eur_mwh)
    assert (outcome > scenarios.eur_mwh.max(axis=0)).any()

    summary = json.loads((FOLDER / "plan/summary.json").read_text())
    assert (summary["status"], summary["scenarios"]) == ("optimal", 24)
    mean_tariff = np.average(tariffs["electricity_eur_kwh"], weights=tariffs["electricity_kwh"])
    assert abs(mean_tariff - 0.48) < 0.01

    # The orders obey the formula, and hindsight has not changed them.
    assert len(by_period) == 24 and np.allclose(orders["mw"], orders["mw"].round(1))
    assert all(curve["mw"].is_monotonic_decreasing for curve in by_period)
    ticks = np.round(np.interp(order["eur_mwh"], planned["eur_mwh"], planned_mw) / 0.1)
    most_ticks = np.floor(4 * station.limits.grid_kwh / 1000 / 0.1)
    assert np.allclose(order["mw"], 0.1 * np.minimum(ticks, most_ticks))
    assert pd.read_csv(FOLDER / "orders/day_ahead_orders.csv").equals(orders)
    assert len(by_quarter) == 96
    loss_eur = json.loads((FOLDER / "orders/orders.json").read_text())["rounding_loss_eur"]
    assert 0 < loss_eur < 0.02 * summary["profit_eur"]
    assert loss_eur < 0.01 * summary["profit_eur"]

    # The rough files: one refusal, the outage left out, and every price at the right instant.
    assert statuses["prices rough_smard.csv --out rough_prices.csv"] == 2
    rough_demand = pd.read_csv(FOLDER / "rough_demand.csv")
    rough_kwh = (0.39 * rough_demand["slope"] + rough_demand["intercept"]).sum()
    assert np.isclose(rough_kwh, logged_kwh.sum(), rtol=0.01)
    tidy = pd.read_csv(FOLDER / "rough_prices.csv", index_col="start_utc", parse_dates=True)
    assert list(tidy["eur_mwh"].items()) == list(downloaded["2018-10-01":].dropna().items())

    assert (FOLDER / "tomorrow/day_ahead_orders.csv").read_text() == sent
    assert (
        pd.read_csv(FOLDER / "tomorrow/intraday_orders.csv")["delivery_start"].nunique() == 96
    )
    assert (FOLDER / "tomorrow/bid.html").is_file()
    assert history_mean.mean() + 5 < forecast["day_ahead_eur_mwh"].mean() < outcome.mean() + 5
    bid_summary = json.loads((FOLDER / "tomorrow/summary.json").read_text())
    assert bid_summary["profit_eur"] < summary["profit_eur"]

    # The solutions
    assert abs(best_tariffs[-0.76] - mean_tariff) < 0.01
    assert best_tariffs[-1.5] < 0.39 < 0.6 < best_tariffs[-0.5]
    assert [statuses[f"prices {name}.csv --out damaged.csv"] for name in ("pounds", "cut")] == [
        2,
        2,
    ]
    assert not (FOLDER / "damaged.csv").exists()
    broker_loss_eur = json.loads((FOLDER / "broker/orders.json").read_text())[
        "rounding_loss_eur"
    ]
    assert broker_loss_eur < loss_eur / 2
    trial = json.loads((FOLDER / "trial_plan/summary.json").read_text())
    assert (trial["status"], trial["scenarios"]) == ("optimal", 24)
    headline(
        "own_data_profit_eur",
        trial["profit_eur"],
        expected=5771,
        within=90,
        why="a gap of 1%, and other bootstrap draws in the demand fit",
        fmt=",.0f",
    )
    headline(
        "rounding_loss_eur",
        book_orders.rounding_loss_eur,
        expected=11,
        within=3,
        why="equally good curves round differently",
        fmt=".1f",
    )
    assert book_orders.rounding_loss_eur > 5.5  # well above chapter 14's vss_eur
    assert book_case.limits.battery.charge < 4
