"""A bid as one page: what to send, and then pictures. It needs no other file and no network."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chargco_lib.arrays import Floats
from chargco_lib.bidding.record import Bid
from chargco_lib.bidding.sending import order_labels, order_table, what_to_send
from chargco_lib.bidding.svg import Mark, chart, round_ticks
from chargco_lib.case.case import Case
from chargco_lib.orders.rules import Rules

# The book's colours.
_DAY_AHEAD, _INTRADAY, _ELECTRICITY, _HYDROGEN, _GREY = "#332288", "#E69F00", "#0072B2", "#009E73", "#737373"
_STYLE = """
body { font: 16px/1.45 sans-serif; color: #222; background: #fff; max-width: 900px; margin: auto; padding: 1em }
section { display: grid; gap: 1.2em; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)) }
section.small { gap: 0.5em; grid-template-columns: repeat(auto-fill, minmax(140px, 1fr)) }
figure { margin: 0; font-size: 14px }
figcaption { font-weight: 600 }
svg { display: block; font-size: 12px; fill: #555 }
span { margin-right: 1em; white-space: nowrap }
i { display: inline-block; width: 16px; margin-right: 5px; vertical-align: middle }
li { margin-bottom: 0.6em }
p, li { overflow-wrap: anywhere }
code { white-space: nowrap }
.note { background: #fff4d6; padding: 0.5em }
table { border-collapse: collapse; font-size: 13px; width: 100% }
thead { position: sticky; top: 0; background: #fff }
th, td { padding: 2px 0.4em; text-align: right; vertical-align: top; border-bottom: 1px solid #e4e4e4 }
tr > :last-child { text-align: left; padding-left: 1em; width: 58% }
td:nth-child(3) { white-space: nowrap }
td span { margin: 0 }
em { font-style: normal; font-weight: 600; color: #a33 }
@media (max-width: 500px) { th, td { padding: 2px 3px; font-size: 12px } ol { padding-left: 1.2em } }
"""


def draw_page(made: Bid, case: Case, auctions: tuple[Rules, Rules], timezone: str, notes: Sequence[str]) -> str:
    """The page for a bid that was solved on ``case``."""
    assert made.forecast is not None
    starts = made.forecast["delivery_start"]
    clock = {
        float(q): start[11:16] for q, start in enumerate(starts) if start[11:16] in ("00:00", "06:00", "12:00", "18:00")
    }
    clock[len(starts)] = "24:00"
    remarks = "".join(f'<p class="note"><b>Note:</b> {escape(note)}.</p>' for note in notes)
    by_order = made.forecast[:: auctions[0].minutes // 15]
    eur_mwh = by_order["day_ahead_eur_mwh"].to_numpy()
    lead = f"These are the bids of the strategy {escape(str(made.strategy))}. The forecast is here for comparison only."
    plan = f"<h2>The tariffs</h2><section>{_tariffs(made.tariffs, clock)}</section>"
    if made.result:
        lead = f"""Over the forecast's {made.result.scenarios} scenarios, the plan expects \
{made.result.profit_eur:,.0f} EUR of profit.\nThe exchange's ticks cost {made.rounding_loss_eur:,.2f} EUR of that."""
        plan = f"""<h2>The plan</h2><p>Purchases and levels are means over the scenarios, before rounding to the ticks.
</p><section>{_plan(case, made.result.plan.dispatch, clock)}{_tariffs(made.tariffs, clock)}</section>"""
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Bids for {made.date}</title><style>{_STYLE}</style></head><body>
<h1>Bids for {made.date}</h1>
{remarks}{what_to_send(made, case, auctions, timezone, eur_mwh)}
{order_table(made.day_ahead, auctions[0], eur_mwh)}
<h2>The forecast</h2><p>{lead}</p><section>{_forecast(made.forecast, clock)}</section>
{plan}
<h2>The day-ahead orders as curves</h2><p>Each curve is the MW bought at each price, in EUR/MWh. The shading is the
forecast's band. The orders run on to the exchange's price limits.{" Below 0, they sell." * case.sells}</p>
<section class="small">{_curves(made.day_ahead, by_order)}</section>
</body></html>
"""


def _steps(y: ArrayLike, colour: str, label: str = "", other_y: ArrayLike | None = None, opacity: float = 1) -> Mark:
    """Values that each hold for a quarter-hour."""
    x = np.arange(np.size(y) + 1).repeat(2)[1:-1]
    return Mark(x, np.repeat(y, 2), colour, label, None if other_y is None else np.repeat(other_y, 2), opacity)


def _forecast(forecast: pd.DataFrame, clock: dict[float, str]) -> str:
    figures, scale = "", round_ticks(forecast.filter(like="eur_mwh"))
    for auction, title, colour in (("day_ahead", "Day-ahead", _DAY_AHEAD), ("intraday", "Intraday", _INTRADAY)):
        mean, low, high = (forecast[f"{auction}{part}_eur_mwh"].to_numpy() for part in ("", "_low", "_high"))
        marks = [_steps(low, colour, "10th to 90th percentile", high, 0.25), _steps(mean, colour, "Forecast")]
        figures += chart(f"{title} price, EUR/MWh", marks, clock, scale)
    return figures


def _plan(case: Case, dispatch: pd.DataFrame, clock: dict[float, str]) -> str:
    probability = case.scenarios.leaf_probability

    def by_leaf(column: str) -> Floats:
        return dispatch[column].to_numpy().reshape(len(probability), -1)

    first_kw, second_kw = (4 * probability @ by_leaf(column) for column in ("day_ahead_kwh", "intraday_kwh"))
    purchases = [
        _steps(first_kw, _DAY_AHEAD, "Day-ahead", 0 * first_kw),
        _steps(first_kw, _INTRADAY, "Intraday", first_kw + second_kw),
    ]
    if case.sells:  # One auction may undo the other, which stacked areas cannot show.
        purchases[1] = _steps(first_kw + second_kw, _INTRADAY, "Both auctions")
    figures = chart("Purchases less sales, kW" if case.sells else "Purchases, kW", purchases, clock)
    for name, kwh in case.scenarios.site_kwh.items():
        kw = 4 * kwh[case.scenarios.leaf_rows[1]]
        marks = [
            _steps(kw.min(axis=0), _GREY, "All scenarios", kw.max(axis=0), 0.25),
            _steps(probability @ kw, _GREY, "Mean"),
        ]
        figures += chart("Drivers' load, kW" if name == "load_kwh" else "Sun, kW", marks, clock)
    for store, column, title, colour in (
        (case.limits.battery, "battery_level_kwh", "Battery level, kWh", _ELECTRICITY),
        (case.limits.tank, "tank_level_kg", "Tank level, kg", _HYDROGEN),
    ):
        if store.capacity > 0:
            levels = np.insert(by_leaf(column), 0, store.initial, axis=1)
            x = np.arange(levels.shape[1])
            band = Mark(x, levels.min(axis=0), colour, "All scenarios", levels.max(axis=0), 0.25)
            marks = [band, Mark(x, probability @ levels, colour, "Mean")]
            figures += chart(title, marks, clock, round_ticks([0, store.capacity]))
    return figures


def _tariffs(tariffs: pd.DataFrame, clock: dict[float, str]) -> str:
    figures = ""
    for column, title, colour in (
        ("electricity_eur_kwh", "Charging tariff, EUR/kWh", _ELECTRICITY),
        ("hydrogen_eur_kg", "Hydrogen tariff, EUR/kg", _HYDROGEN),
    ):
        if tariffs[column].any():
            figures += chart(title, [_steps(tariffs[column].to_numpy(), colour)], clock)
    return figures


def _curves(orders: pd.DataFrame, forecast: pd.DataFrame) -> str:
    bands = forecast.set_index("delivery_start")[["day_ahead_low_eur_mwh", "day_ahead_high_eur_mwh"]]
    prices, volumes = round_ticks(bands, 3), round_ticks([0, *orders["mw"]], 3)
    figures = ""
    for label, start, band in zip(order_labels(orders), bands.index, bands.to_numpy(), strict=True):
        curve = orders[orders["delivery_start"] == start]
        x = np.clip(curve["eur_mwh"], min(prices), max(prices))
        shade = Mark(band, [min(volumes)] * 2, _GREY, other_y=[max(volumes)] * 2, opacity=0.2)
        line = Mark(x, np.interp(x, curve["eur_mwh"], curve["mw"]), _DAY_AHEAD)
        figures += chart(label, [shade, line], prices, volumes, (170, 110))
    return figures
