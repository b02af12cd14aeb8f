# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How does a charging station buy its electricity?
#
# A company sells electricity and hydrogen to drivers. It buys all its energy in auctions on the day before, and must
# place its orders before it knows the price. So it hands in a **bid curve**, which says how much it wants at each price
# that may come.
#
# Choosing those curves is the problem of [Sohrabi et al. (2025)](../book/bibliography.md), "the paper" from here on.
# This chapter sets the scene, as its section II does.
#
# **Aims.** See how an auction finds its price; clear a bid curve; see why a curve beats a fixed order; know what is
# decided when.
#
# **Prerequisites.** A little Python, and nothing about power markets. [The glossary](../book/glossary.md) collects the
# terms in bold.
#
# **Running time.** About 10 seconds; 25 minutes to read. [Getting started](../book/start.md) shows how to run it.
#
# Every chapter opens with a few inputs for you to change. The text describes their printed values. Folded cells only
# draw, set up, or import from the book's *library*, `chargco_lib`.

# %% tags=["parameters"]
WIND_GW = 20  # What wind and sun offer in our made-up auction. Try 0 or 65.
CLEARING_EUR_MWH = 45  # The price at which we clear a bid curve. Try 70, or -10.
HOUR = 18  # We compare orders for the hour from this time, 0 to 23. Try 3.
FALLBACK_EUR_MWH = 55  # What energy costs outside the auction. Try 40 or 90.

# %% tags=["hide-input"]
import datetime
import warnings
from string import Template

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display

from chargco_lib import (
    Battery,
    Electrolyser,
    Tank,
    modelled_intraday_prices,
    shipped_day_ahead_prices,
)
from chargco_lib.notebook import (
    COLOURS,
    Answer,
    as_printed,
    clock_axis,
    headline,
    show,
    use_style,
)
from chargco_lib.prices.days import day_prices, whole_days

use_style()
warnings.filterwarnings("ignore", "left out 2 days")

# %% [markdown]
# ## The company
#
# The company buys in two auctions, *day-ahead* and *intraday*, which we meet below. Each kilowatt-hour (kWh) can then
# go three ways: straight into an electric vehicle, into a battery, or into an **electrolyser**, which uses it to make
# hydrogen from water. The hydrogen goes straight into a vehicle, or waits in a tank. Nothing is sold back to the
# market.
#
# The price that drivers pay is the **tariff**. The amount that they are sold in a quarter of an hour is the **load**.
# The company chooses its tariffs, and a higher tariff brings fewer drivers.


# %% tags=["hide-input"]
def canvas(width, height):
    fig, ax = plt.subplots(figsize=(6.4, 6.4 * height / width))
    ax.set(xlim=(0, width), ylim=(0, height))
    ax.axis("off")
    return fig, ax


def box(ax, x, y, label, colour):
    frame = {
        "boxstyle": "round,pad=0.5",
        "facecolor": "white",
        "edgecolor": COLOURS[colour],
        "linewidth": 2,
    }
    return ax.text(x, y, label, ha="center", va="center", fontsize=12, bbox=frame)


def arrow(ax, start, end, colour):
    style = {
        "arrowstyle": "-|>",
        "color": COLOURS[colour],
        "linewidth": 2,
        "mutation_scale": 16,
    }
    ends = {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch()}
    ax.annotate("", end.get_position(), start.get_position(), arrowprops=style | ends)


fig, ax = canvas(10, 7.2)
day_ahead_box = box(ax, 3, 6.6, "Day-ahead auction", "day_ahead")
intraday_box = box(ax, 7, 6.6, "Intraday auction", "intraday")
grid = box(ax, 5, 5.1, "Grid connection", "electricity")
battery_box = box(ax, 1, 2.9, "Battery", "electricity")
electrolyser_box = box(ax, 6.7, 3.6, "Electrolyser", "hydrogen")
tank_box = box(ax, 9.1, 2.1, "Tank", "hydrogen")
electric_vehicles = box(ax, 2.7, 0.6, "Electric vehicles", "electricity")
hydrogen_vehicles = box(ax, 6.7, 0.6, "Hydrogen vehicles", "hydrogen")
arrow(ax, day_ahead_box, grid, "day_ahead")
arrow(ax, intraday_box, grid, "intraday")
for start, end in (
    (grid, battery_box),
    (grid, electric_vehicles),
    (grid, electrolyser_box),
    (battery_box, electric_vehicles),
):
    arrow(ax, start, end, "electricity")
for start, end in (
    (electrolyser_box, tank_box),
    (electrolyser_box, hydrogen_vehicles),
    (tank_box, hydrogen_vehicles),
):
    arrow(ax, start, end, "hydrogen")
ax.text(3.85, 2.1, "kWh", color=COLOURS["electricity"], fontsize=12)
ax.text(6.85, 2.1, "kg", color=COLOURS["hydrogen"], fontsize=12)
show(
    fig,
    "Each kind of vehicle is served directly or from a store. Drawn from the paper's description of its Fig. 1.",
    alt="Flow diagram. Two auctions feed the grid connection, which feeds electric vehicles, a battery and an electrolyser. The battery feeds electric vehicles. The electrolyser feeds hydrogen vehicles directly or through a tank.",
)

# %% [markdown]
# The two stores let the company buy early, when energy is cheap. But they lose some of it. The battery keeps 85% on the
# way in and 85% on the way out, so a round trip returns 72%. Here are the paper's devices, from its Table II.

# %%
battery, tank, electrolyser = Battery(), Tank(), Electrolyser()
round_trip = battery.efficiency**2
kwh_per_kg = electrolyser.heating_value_kwh_per_kg / electrolyser.efficiency
print(f"Battery: holds {battery.capacity_kwh:.0f} kWh, returns {round_trip:.0%}")
print(f"Tank: holds {tank.capacity_kg:.0f} kg, returns {tank.efficiency**2:.0%}")
print(f"Electrolyser: up to {electrolyser.max_kw:,.0f} kW, {kwh_per_kg:.2f} kWh for a kg")

# %% [markdown]
# A full tank stands for 985 kWh of electricity, 16 times what the battery holds. So most of what this station can buy
# early, it keeps as hydrogen.
#
# ## Where the price comes from
#
# Each hour of tomorrow is sold in an auction. Every power plant offers its output at about what it costs to run. The
# exchange sorts the offers from cheapest to dearest, which is called the **merit order**.
#
# Here is a made-up hour for a whole country. Power is in gigawatts (GW), and prices are in euros per megawatt-hour:
# 50 EUR/MWh is 5 cents a kWh. Subsidised wind and sun offer below zero, since they earn their subsidy only while they run.

# %%
offers = pd.DataFrame(
    {"GW": [WIND_GW, 10, 15, 15, 15, 10], "EUR/MWh": [-10, 10, 30, 45, 70, 120]},
    index=["Wind, sun", "Nuclear", "Lignite", "Coal", "Gas", "Oil"],
)


def demand_gw(price):
    return 60 - 0.1 * price  # buyers want a little less as the price rises


def clearing_price(offers):
    """The lowest whole price at which supply covers demand."""
    for price in range(-10, 121):
        if offers["GW"][offers["EUR/MWh"] <= price].sum() >= demand_gw(price):
            return price
    raise ValueError("demand exceeds all that is offered")


market_eur_mwh = clearing_price(offers)
print(f"The hour clears at {market_eur_mwh} EUR/MWh")

# %% tags=["hide-input"]
edges_gw = np.r_[0, offers["GW"].cumsum()]
traded_gw, ends = demand_gw(market_eur_mwh), np.array([-25, 135])
blue = COLOURS["electricity"]
fig, ax = plt.subplots()
ax.stairs(offers["EUR/MWh"], edges_gw, baseline=None, color=blue, lw=2.5, label="Supply")
for name, left, (gw, price) in zip(offers.index, edges_gw, offers.to_numpy(), strict=False):
    if gw:
        ax.text(left + gw / 2, price - 10, name, ha="center", color=blue, fontsize=10)
ax.plot(demand_gw(ends), ends, color="black", label="Demand")
ax.plot(
    [0, traded_gw], [market_eur_mwh] * 2, "--", color=COLOURS["accent"], label="Clearing price"
)
ax.plot(traded_gw, market_eur_mwh, "o", color=COLOURS["accent"], markersize=9)
ax.set(xlabel="Power (GW)", ylabel="Price (EUR/MWh)", xlim=(0, edges_gw[-1]), ylim=ends)
ax.legend(loc="upper left")
show(
    fig,
    "Supply meets demand at one price. The offers to the left of the dot are accepted. A made-up hour.",
    alt="A staircase of offers rises from wind and sun to oil. A steep, falling demand line crosses it, and a dashed line marks the price there.",
)

# %% [markdown]
# At 45 EUR/MWh buyers want 55.5 GW. The three cheapest sources give 45 GW, and coal makes up the rest. So coal's offer
# is the **clearing price**. Everyone trades at that one price, whatever they bid.
#
# Now set `WIND_GW` to 65. The staircase slides to the right, and the price falls below zero. Buyers are paid to consume.
#
# Our company is part of the demand line, but it buys about 0.001 GW. That is too little to move the dot. It is a
# **price taker**: the price is something that happens to it, like the weather.
#
# ## What do prices look like?
#
# The library holds the real German prices of 2018 (Bundesnetzagentur | SMARD.de, CC BY 4.0). We arrange them with a row
# for each day and a column for each hour.

# %%
prices = shipped_day_ahead_prices()
days = whole_days(prices)  # without the two days on which the clocks change

# %% tags=["hide-input"]
fig, (year, profile) = plt.subplots(2, 1, figsize=(6.4, 6))
colour = COLOURS["day_ahead"]
year.fill_between(
    days.index,
    days.min(axis=1),
    days.max(axis=1),
    color=colour,
    alpha=0.25,
    lw=0,
    label="Day's range",
)
year.plot(days.index, days.mean(axis=1), color=colour, linewidth=1.2, label="Day's mean")
months = [datetime.date(2018, month, 1) for month in range(1, 13, 2)]
year.set_xticks(months, [f"{month:%b}" for month in months])
year.set(title="Through the year", ylabel="Price (EUR/MWh)", xmargin=0)
year.legend(loc="lower right", ncols=2)

low, median, high = np.quantile(days, [0.1, 0.5, 0.9], axis=0)
profile.stairs(
    high,
    range(25),
    baseline=low,
    fill=True,
    color=colour,
    alpha=0.25,
    lw=0,
    label="Middle 80% of days",
)
profile.stairs(median, range(25), baseline=None, color=colour, linewidth=2, label="Median")
profile.set(title="Through the day", ylabel="Price (EUR/MWh)", ylim=(0, 85))
profile.legend(loc="lower right", ncols=2)
clock_axis(profile)
year.axhline(0, color=COLOURS["reference"], linewidth=1)
show(
    fig,
    "Prices are low at night and peak twice, but days differ by more than hours do. Real German day-ahead prices, 2018.",
    alt="Two panels. Above, the daily mean and range through 2018: prices drift upwards, with sharp dips below zero. Below, the median by hour has a trough at night and two peaks, inside a wide band.",
)

# %% [markdown]
# The mean is 44.47 EUR/MWh. Three features matter for what follows.
#
# - There is a daily shape. The median hour costs about 20 EUR/MWh more at its peak than at night. A store earns from that.
# - The level is uncertain. One hour's price varies from day to day by more than those 20 EUR/MWh.
# - Prices can be negative. They were in 134 hours, which will matter in [chapter 4](04_lemmas.ipynb).
#
# ## A bid curve, and how it clears
#
# The company cannot know tomorrow's price, but its order can allow for every price. Here is a curve for one hour.
#
# | At this price (EUR/MWh) | 0 | 20 | 40 | 60 | 80 |
# |---|--:|--:|--:|--:|--:|
# | I want (kWh) | 400 | 360 | 240 | 80 | 40 |
#
# The exchange joins the points with straight lines. Say that the hour clears at 45 EUR/MWh, a quarter of the way from 40
# to 60. The company gets three quarters of 240 kWh and one quarter of 80, which makes 200 kWh. It pays 9 EUR.
#
# In symbols, the curve gives a volume $x_j$ at each **price step** $y_j$. A clearing price $\xi$ between $y_j$ and
# $y_{j+1}$ buys
#
# $$
# m = \frac{y_{j+1} - \xi}{y_{j+1} - y_j}\, x_j + \frac{\xi - y_j}{y_{j+1} - y_j}\, x_{j+1}. \tag{7a}
# $$
#
# A price beyond the steps clears at the nearer end. The exchange also insists that the curve never rises:
#
# $$
# x_{j+1} \le x_j. \tag{7b}
# $$
#
# Equation numbers are the paper's, throughout the book.
#
# For a price taker $\xi$ is data, so the two fractions are plain numbers. The purchase is then *linear* in the volumes
# $x_j$, and a linear program (LP) can choose them. Since the price is the input, we draw bid curves with the price along
# the bottom.


# %%
def clearing_weights(steps, price):
    """The weight of each step's volume in (7a)."""
    price = np.clip(price, steps[0], steps[-1])
    j = min(np.searchsorted(steps, price, side="right"), len(steps) - 1) - 1
    weights = np.zeros(len(steps))
    weights[j] = (steps[j + 1] - price) / (steps[j + 1] - steps[j])
    weights[j + 1] = (price - steps[j]) / (steps[j + 1] - steps[j])
    return weights


steps_eur_mwh = np.array([0, 20, 40, 60, 80])
curve_kwh = np.array([400, 360, 240, 80, 40])

weights = clearing_weights(steps_eur_mwh, CLEARING_EUR_MWH)
bought_kwh = weights @ curve_kwh
print(f"Weights {weights.round(2)}, so the company buys {bought_kwh:.0f} kWh")

# %% tags=["hide-input"]
ends = min(-20, CLEARING_EUR_MWH - 10), max(100, CLEARING_EUR_MWH + 10)
drawn = [ends[0], *steps_eur_mwh, ends[1]]
fig, ax = plt.subplots(figsize=(6.4, 3.4))
ax.plot(drawn, np.interp(drawn, steps_eur_mwh, curve_kwh), color=COLOURS["day_ahead"])
ax.plot(steps_eur_mwh, curve_kwh, "o", color=COLOURS["day_ahead"], label="The bid's points")
guide = [CLEARING_EUR_MWH, CLEARING_EUR_MWH, ends[0]], [0, bought_kwh, bought_kwh]
ax.plot(*guide, "--", color=COLOURS["accent"], label="The clearing price, and its volume")
ax.set(xlabel="Price (EUR/MWh)", ylabel="Volume (kWh)", xlim=ends, ylim=(0, 430))
fig.legend(loc="outside upper center", ncols=2)
show(
    fig,
    "The price picks the volume off the curve.",
    alt="A falling bid curve through five points. A dashed line goes up from the clearing price to the curve, and across to the volume.",
)

# %% [markdown]
# On the web and in a running notebook, you can drag the price yourself. Watch which two points share the weight, and
# what happens to the payment below zero.

# %% tags=["hide-input"]
CLEARING_FIGURE = Template("""
<figure class="chargco-figure" id="clearing" style="max-width: 560px; margin: 1em auto"></figure>
<script>
(() => {
  // The script draws it all, so that a viewer without scripts shows nothing instead of a dead slider.
  const figure = [...document.querySelectorAll("#clearing")].pop();
  figure.innerHTML = `<svg viewBox="0 0 420 280" role="img" font-size="14" font-family="sans-serif" style="width: 100%; background: white"
     aria-label="A falling bid curve. A marker shows the volume bought at the chosen price.">
  <path d="M60 15V230H410" fill="none" stroke="black"/>
  <g text-anchor="middle">$price_ticks<text x="235" y="272">Price (EUR/MWh)</text>
    <text transform="translate(16 125) rotate(-90)">Volume (kWh)</text></g>
  <g text-anchor="end">$volume_ticks</g>
  <polyline points="$line" fill="none" stroke="$curve_colour" stroke-width="3"/>
  <g fill="$curve_colour">$points</g>
  <path class="guide" fill="none" stroke="$marker_colour" stroke-width="2" stroke-dasharray="5 4"/>
  <circle class="marker" r="7" fill="$marker_colour" stroke="white" stroke-width="2"/>
</svg>
<label style="display: block; margin-top: 0.5em">Clearing price
  <input type="range" min="-20" max="100" value="45" autocomplete="off" style="width: 100%; accent-color: $marker_colour"></label>
<output style="display: block; min-height: 4.5em"></output>`;
  // Without autocomplete="off", the browser's Back would restore the slider and not tell the figure.
  const steps = $steps, volumes = $volumes;
  const slider = figure.querySelector("input"), marker = figure.querySelector(".marker");
  function clear() {
    const price = Number(slider.value);
    const inside = Math.min(Math.max(price, steps[0]), steps.at(-1));
    const j = Math.max(steps.findIndex(step => step >= inside), 1) - 1;
    const weight = (inside - steps[j]) / (steps[j + 1] - steps[j]);
    const kwh = (1 - weight) * volumes[j] + weight * volumes[j + 1];
    const x = 60 + (price + 20) * 2.8, y = 230 - kwh / 2;
    marker.setAttribute("cx", x);
    marker.setAttribute("cy", y);
    figure.querySelector(".guide").setAttribute("d", ["M", x, 230, "V", y, "H", 60].join(" "));
    figure.querySelector("output").textContent = [
      "At", price, "EUR/MWh the company buys", (1 - weight).toFixed(2), "×", volumes[j], "+", weight.toFixed(2), "×",
      volumes[j + 1], "=", kwh.toFixed(0), "kWh, and", price < 0 ? "is paid" : "pays",
      Math.abs(price * kwh / 1000).toFixed(2), "EUR.",
    ].join(" ");
  }
  slider.addEventListener("input", clear);
  clear();
})();
</script>
""")


def pixels(price, kwh):
    return round(60 + (price + 20) * 2.8), round(230 - kwh / 2)


corners = [
    pixels(price, np.interp(price, steps_eur_mwh, curve_kwh))
    for price in (-20, *steps_eur_mwh, 100)
]
figure_html = CLEARING_FIGURE.substitute(
    steps=steps_eur_mwh.tolist(),
    volumes=curve_kwh.tolist(),
    line=" ".join(f"{x},{y}" for x, y in corners),
    points="".join(f'<circle cx="{x}" cy="{y}" r="5"/>' for x, y in corners[1:-1]),
    price_ticks="".join(
        f'<text x="{pixels(p, 0)[0]}" y="250">{p}</text>' for p in range(-20, 101, 20)
    ),
    volume_ticks="".join(
        f'<text x="53" y="{pixels(0, v)[1] + 5}">{v}</text>' for v in range(0, 401, 100)
    ),
    curve_colour=COLOURS["day_ahead"],
    marker_colour=COLOURS["accent"],
)
display({"text/html": figure_html, "text/plain": "A slider for the price."}, raw=True)

# %% [markdown]
# ## Why a curve, and not a quantity?
#
# Suppose that the station needs 400 kWh in the hour from 18:00. What it does not buy in the auction, it can get
# elsewhere at a fallback price of 55 EUR/MWh.
#
# On a day when the auction clears at 30, it should buy everything there. At 80, it should buy nothing. A fixed order
# must be wrong on one of those days, but a curve can be right on both.
#
# Our curve falls from 400 kWh to 0 as the price goes from 50 to 60. We try it on every day of 2018.

# %%
need_kwh = 400
hour_prices = days.iloc[:, HOUR].to_numpy()


def mean_cost_eur(kwh, price):
    return np.mean(price * kwh + FALLBACK_EUR_MWH * (need_kwh - kwh)) / 1000


ramp = [FALLBACK_EUR_MWH - 5, FALLBACK_EUR_MWH + 5]
orders_kwh = {
    "Always buy nothing": 0,
    "Always buy everything": need_kwh,
    "Bid the curve": np.interp(hour_prices, ramp, [need_kwh, 0]),
    "Know the price in advance": need_kwh * (hour_prices < FALLBACK_EUR_MWH),
}
cost_eur = pd.Series(
    {name: mean_cost_eur(kwh, hour_prices) for name, kwh in orders_kwh.items()}
)
cost_eur.round(2).to_frame("Mean cost of the hour (EUR)")

# %% [markdown]
# The curve beats both fixed orders, and does almost as well as knowing the price. It needs no forecast, because the
# exchange applies it after the price is known.
#
# This was easy because we were told the fallback. The real fallback is a store, or a later auction. Its cost is
# uncertain too, which is why we need a model to choose the curve.
#
# ## Two auctions
#
# So far we have met the **day-ahead auction**, which closes at noon and trades each hour of tomorrow. An **intraday
# auction** follows at 15:00. It trades each of tomorrow's quarter-hours, and lets the company top up what it has bought.
# (Germany's day-ahead auction has traded quarter-hours too since October 2025. We keep the paper's hours.)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.4, 3.2))
ax.axvspan(24, 48, color="#F3F3F3")
for row, colour, closes, periods, label in (
    (1, "day_ahead", 12, 24, "Day-ahead"),
    (0, "intraday", 15, 96, "Intraday"),
):
    edges = np.linspace(24, 48, periods + 1)
    ax.bar(
        edges[:-1],
        0.3,
        0.7 * 24 / periods,
        bottom=row - 0.15,
        align="edge",
        color=COLOURS[colour],
        linewidth=0,
    )
    ax.plot(closes, row, "o", color=COLOURS[colour], markersize=11)
    ax.annotate(
        "",
        (24, row),
        (closes, row),
        arrowprops={"arrowstyle": "-|>", "color": COLOURS[colour], "lw": 2},
    )
    ax.text(closes, row + 0.22, f"{label} auction, {closes}:00", ha="center", fontsize=11.5)
    ax.text(36, row + 0.22, f"{periods} curves, {periods} prices", ha="center", fontsize=11.5)
ax.text(12, 1.7, "The day before", ha="center", weight="bold")
ax.text(36, 1.7, "The day of delivery", ha="center", weight="bold")
ax.set(xlim=(0, 48), ylim=(-0.45, 2), yticks=[], xlabel="Time of day")
ax.set_xticks(range(0, 49, 12), ["00:00", "12:00", "00:00", "12:00", "24:00"])
ax.grid(False)
ax.spines["left"].set_visible(False)
show(
    fig,
    "Both auctions are over before the day of delivery begins. Drawn from the paper's description of its Fig. 2.",
    alt="Timeline over two days. At noon on the first, the day-ahead auction trades the 24 hours of the second. At 15:00 the intraday auction trades its 96 quarter-hours.",
)

# %% [markdown]
# We are not allowed to publish real German intraday prices, so ours are *modelled*. We add random swings to the real
# day-ahead prices, with the statistics of the real intraday auction.

# %% tags=["hide-input"]
date = datetime.date(2018, 10, 17)
hourly, quarterly = day_prices(prices, date), day_prices(modelled_intraday_prices(seed=0), date)

fig, ax = plt.subplots()
ax.stairs(
    quarterly,
    np.arange(len(quarterly) + 1) / 4,
    baseline=None,
    color=COLOURS["intraday"],
    lw=1.6,
    label="Intraday (modelled)",
)
ax.stairs(
    hourly,
    np.arange(len(hourly) + 1),
    baseline=None,
    color=COLOURS["day_ahead"],
    lw=2.2,
    label="Day-ahead (real)",
)
ax.set(ylabel="Price (EUR/MWh)")
fig.legend(loc="outside upper center", ncols=2)
clock_axis(ax)
show(
    fig,
    f"Modelled intraday prices swing around the day-ahead price within each hour. {date.day} {date:%B %Y}.",
    alt="Step chart of one day. The modelled quarter-hourly intraday price zigzags around the hourly day-ahead price.",
)

# %% [markdown]
# ## What is known when
#
# Prices come out in two rounds, so the company decides in three steps.
#
# 1. *Before any price is known*, it sets its tariffs, its loads and its day-ahead curves.
# 2. *Once the day-ahead prices are out*, it knows what it has bought, and draws up its intraday curves.
# 3. *Once the intraday prices are out*, it schedules the battery, the electrolyser and the tank.
#
# The tariffs come first because drivers must see them in time to plan. The paper takes the drivers' response as known.
# The company picks a load, up to what drivers ask for at its tariff. It must then serve that load, whatever electricity
# turns out to cost.
#
# To plan, we list some possible days of prices, called **scenarios**, each with a probability. They form a **scenario
# tree**, which branches once for each auction. Step 1 is the **first stage**. Steps 2 and 3, which can react to prices,
# are the **second stage**.

# %% tags=["hide-input"]
fig, ax = canvas(10, 7)
root = (1.3, 3.2)
for middle in (4.7, 3.2, 1.7):
    ax.plot([root[0], 5], [root[1], middle], color=COLOURS["day_ahead"])
    for leaf in (middle + 0.48, middle, middle - 0.48):
        ax.plot([5, 8.7], [middle, leaf], color=COLOURS["intraday"])
        ax.plot(8.7, leaf, "s", color="black", markersize=8)
    ax.plot(5, middle, "s", color="black", markersize=11)
ax.plot(*root, "s", color="black", markersize=14)
for x, label in (
    (1.3, "Tariffs, loads and\nday-ahead curves"),
    (5, "Intraday\ncurves"),
    (8.7, "Device\nschedules"),
):
    ax.text(x, 5.75, label, ha="center", va="center", fontsize=12)
for left, right, label in (0, 2.6, "First stage"), (4, 9.8, "Second stage"):
    ax.plot([left, right], [6.4, 6.4], color=COLOURS["reference"])
    ax.text((left + right) / 2, 6.55, label, ha="center", weight="bold")
ax.text(3.1, 0.55, "Day-ahead prices\nare revealed", ha="center", va="center", fontsize=12)
ax.text(6.9, 0.55, "Intraday prices\nare revealed", ha="center", va="center", fontsize=12)
show(
    fig,
    "Each square is one set of decisions, shared by every scenario to its right. Drawn from the paper's description of its Fig. 3.",
    alt="A tree read from left to right. One root decision branches into three day-ahead scenarios, each with its own intraday curves. Each branches into three intraday scenarios, each with its own device schedule.",
)

# %% [markdown]
# The company wants the highest profit on average over the tree. [Chapter 2](02_formulation.ipynb) writes that down as a
# model.
#
# ## Recap
#
# - An auction clears where the merit order meets demand. A price taker cannot move that price.
# - A bid curve lets the purchase depend on a price that is not yet known. The purchase is linear in the curve's volumes.
# - Each decision may use only the prices that are known when it is made.
#
# ## Exercises
#
# Where an exercise asks for a number, the cell below it checks yours.

# %% tags=["hide-input"]
exercise_1 = Answer(
    expected=8.8,
    within=0.01,
    unit="EUR",
    hint="Beyond its steps a curve stays flat. At a negative price, the company is paid.",
)
exercise_2 = Answer(
    expected=32, within=0.1, unit="GW", hint="Demand is higher at 30 EUR/MWh than at 45."
)
exercise_3 = Answer(
    expected=341,
    within=0,
    unit="days",
    hint="The cheap hour must come first, and only 72.25% comes back.",
)
exercise_4 = Answer(
    expected=21.45,
    within=0.01,
    unit="EUR",
    hint="Fit on January to June only, and count the fallback's cost too.",
)

# %% [markdown]
# **Exercise 1 (easy).** Clear this chapter's five-point curve by hand at 30, at 95 and at −10 EUR/MWh. What does the
# company pay for the three hours together?

# %%
exercise_1.check(None)  # Put your number in place of None.

# %% tags=["solution"]
three_kwh = {p: clearing_weights(steps_eur_mwh, p) @ curve_kwh for p in (30, 95, -10)}
for price, kwh in three_kwh.items():
    print(f"At {price} EUR/MWh: {kwh:.0f} kWh, for {price * kwh / 1000:.2f} EUR")

# %% [markdown] tags=["solution"]
# The price 30 buys the mean of 360 and 240 kWh. The other two clear at the curve's ends. The total is 9 + 3.80 − 4 = 8.80 EUR.

# %% [markdown]
# **Exercise 2 (easy).** How many GW of wind and sun does the made-up auction need to clear at 30 EUR/MWh?

# %%
exercise_2.check(None)  # Put your number in place of None.

# %% tags=["solution"]
windier = offers.copy()
windier.at["Wind, sun", "GW"] = 0
while clearing_price(windier) > 30:
    windier.at["Wind, sun", "GW"] += 1
print(windier.at["Wind, sun", "GW"], "GW")

# %% [markdown] tags=["solution"]
# At that price buyers want 57 GW. Nuclear and lignite give 25, which leaves 32.

# %% [markdown]
# **Exercise 3 (medium).** The battery charges in one hour, and gives back what is left in a later hour of the same day.
# On how many of the `days` was there a pair of hours for which that paid?

# %%
exercise_3.check(None)  # Put your number in place of None.

# %% tags=["solution"]
cheapest_so_far = np.minimum.accumulate(days.to_numpy(), axis=1)[:, :-1]
gain_eur_mwh = (round_trip * days.to_numpy()[:, 1:] - cheapest_so_far).max(axis=1)
print(f"It paid on {(gain_eur_mwh > 0).sum()} of {len(days)} days")
print(f"The best pair earned {gain_eur_mwh.clip(0).mean() / 10:.1f} cents a kWh, on average")

# %% [markdown] tags=["solution"]
# It pays when 72% of the later price exceeds the earlier one. Most days have such a pair, but the margin is thin. A full
# battery, cycled once at those prices, would earn about one euro a day.

# %% [markdown]
# **Exercise 4 (harder).** Let an LP choose the curve for 18:00, with the steps 0, 10, ..., 100 EUR/MWh. Minimise the mean
# cost over January to June, with volumes that never rise and lie between 0 and 400 kWh. What does the hour then cost, on
# average, from July to December?

# %%
exercise_4.check(None)  # Put your number in place of None.

# %% tags=["solution"]
from scipy.optimize import linprog

steps = np.arange(0, 101, 10)
first_half = np.array([day.month <= 6 for day in days.index])
past, future = hour_prices[first_half], hour_prices[~first_half]

past_weights = np.array([clearing_weights(steps, price) for price in past])
rises = np.diff(np.eye(len(steps)), axis=0)  # row j is x[j + 1] - x[j]
falling = {"A_ub": rises, "b_ub": np.zeros(len(rises))}
fitted = linprog((past - FALLBACK_EUR_MWH) @ past_weights, **falling, bounds=(0, need_kwh))

curve_cost = mean_cost_eur(np.interp(future, steps, fitted.x), future)
fixed_cost = mean_cost_eur(need_kwh * (past.mean() < FALLBACK_EUR_MWH), future)
print("The curve (kWh):", fitted.x.round().astype(int))
print(f"Mean price: {past.mean():.0f} EUR/MWh until June, {future.mean():.0f} after")
print(f"Cost a day after June: curve {curve_cost:.2f} EUR, fixed order {fixed_cost:.2f} EUR")

# %% [markdown] tags=["solution"]
# The LP finds the rule that we guessed: everything below the fallback, and nothing above it. Prices rose past the
# fallback in the second half of the year. The best fixed order of the first half could not react, and cost more.

# %% [markdown]
# ## Checks
#
# The folded cell holds this chapter's results to their stored values.

# %% tags=["checks", "hide-cell"]
if as_printed(globals(), WIND_GW=20, CLEARING_EUR_MWH=45, HOUR=18, FALLBACK_EUR_MWH=55):
    assert (market_eur_mwh, traded_gw) == (45, 55.5)
    assert clearing_price(offers.assign(GW=[65, *offers["GW"].iloc[1:]])) < 0
    assert np.isclose(round_trip, 0.7225) and np.isclose(kwh_per_kg, 49.25)
    assert np.isclose(tank.capacity_kg * kwh_per_kg, 985) and battery.capacity_kwh == 60
    assert len(prices) == 8760 and days.shape == (363, 24)
    headline(
        "day_ahead_2018_mean_eur_mwh",
        prices.mean(),
        expected=44.469,
        within=0.001,
        why="a mean of fixed data",
    )
    headline(
        "day_ahead_2018_negative_hours",
        (prices < 0).sum(),
        expected=134,
        within=0,
        why="a count",
        fmt="d",
    )
    assert np.mean(high - low) > np.ptp(median) and 17 < np.ptp(median) < 23
    assert bought_kwh == 200
    # NumPy's interpolation is a second opinion, on every price of the year.
    cleared_kwh = [clearing_weights(steps_eur_mwh, price) @ curve_kwh for price in prices]
    assert np.allclose(cleared_kwh, np.interp(prices, steps_eur_mwh, curve_kwh))
    nothing, everything, with_curve, foresight = cost_eur
    assert foresight <= with_curve < min(nothing, everything)
    assert with_curve - foresight < 0.1 * (min(nothing, everything) - foresight)

    # The solutions
    assert list(three_kwh.values()) == [(360 + 240) / 2, 40, 400]
    first_day = days.iloc[0].to_numpy()
    every_pair = [
        round_trip * first_day[late] - first_day[early]
        for late in range(24)
        for early in range(late)
    ]
    assert np.isclose(gain_eur_mwh[0], max(every_pair)) and (gain_eur_mwh > 0).mean() > 0.5
    assert 0.5 < gain_eur_mwh.clip(0).mean() / 1000 * 60 / battery.efficiency < 1.5
    assert fitted.success and curve_cost < fixed_cost
    assert past.mean() < FALLBACK_EUR_MWH < future.mean()
    assert exercise_1.accepts(sum(price * kwh / 1000 for price, kwh in three_kwh.items()))
    assert exercise_2.accepts(windier.at["Wind, sun", "GW"])
    assert exercise_3.accepts((gain_eur_mwh > 0).sum())
    assert exercise_4.accepts(curve_cost)
