"""What must be sent, where and by when: the top of a bid's page."""

import datetime as dt
from html import escape

import numpy as np
import pandas as pd

from chargco_lib.arrays import Floats
from chargco_lib.bidding.record import Bid
from chargco_lib.case.case import Case
from chargco_lib.orders.rules import Rules
from chargco_lib.orders.ticks import executed, from_table


def traded(orders: pd.DataFrame, rules: Rules, eur_mwh: Floats, probability: Floats | None = None) -> str:
    """In words, what some orders buy and sell at a row of prices, or on average over several."""
    eur_mwh = np.atleast_2d(eur_mwh)
    mwh = executed(from_table(orders), eur_mwh, rules) * rules.minutes / 15 / 1000
    bought, sold, cost = np.average([mwh.clip(0), (-mwh).clip(0), mwh * eur_mwh], 1, probability).sum(axis=1)
    if orders["mw"].min() < 0:
        return f"buy {bought:,.3f} MWh and sell {sold:,.3f} MWh, at a net cost of {cost:,.2f} EUR"
    return f"buy {bought:,.3f} MWh, at a cost of {cost:,.2f} EUR"


def what_to_send(made: Bid, case: Case, auctions: tuple[Rules, Rules], timezone: str, eur_mwh: Floats) -> str:
    """The two steps. ``eur_mwh`` is the forecast for each day-ahead order."""
    (first, second), scenarios = auctions, case.scenarios.day_ahead
    expected, rest = traded(made.day_ahead, first, scenarios.eur_mwh, scenarios.probability), ""
    if made.result:
        kwh = made.result.plan.dispatch["intraday_kwh"].to_numpy().reshape(case.scenarios.leaves, -1).sum(axis=1)
        mwh = case.scenarios.leaf_probability @ kwh / 1000
        rest = f" The plan counts on {'selling' if mwh < 0 else 'buying'} {abs(mwh):,.3f} MWh there, on balance."
    rule = """<li><b>Give the site <code>battery_rule.csv</code>.</b> It rests on forecasts until you run the second
call again with <code>--cleared-intraday FILE</code> added, when the intraday prices are out.</li>"""
    return f"""<h2>What to send</h2><ol>
<li><b>Send <code>day_ahead_orders.csv</code> to the day-ahead auction, which closes at \
{escape(first.closing(made.date, timezone))}.</b> It holds {len(eur_mwh)} orders of {first.minutes} minutes.
At the forecast prices they {traded(made.day_ahead, first, eur_mwh)}.
Over the price scenarios, they are expected to {expected}.
{"Fees come on top." * bool(case.market.fee_eur_mwh)}
{" Post the tariffs in <code>tariffs.csv</code>." * bool(case.demand)}</li>
<li><b>A second call must follow.</b> When that auction's prices are out, run the same <code>chargco bid</code> command
with <code>--cleared FILE</code> added. <b>Send its <code>intraday_orders.csv</code> to the intraday auction, which
closes at {escape(second.closing(made.date, timezone))}.</b>{rest} What is not traded is settled as imbalance.</li>
{rule * bool(case.scenarios.site_kwh)}</ol>"""


def order_table(orders: pd.DataFrame, rules: Rules, eur_mwh: Floats) -> str:
    """A row for every order, with each of its points."""
    mw = executed(from_table(orders), eur_mwh, rules) * 4 / 1000
    curves, rows = orders.groupby("delivery_start", sort=False), ""
    for label, (_, curve), price, volume in zip(order_labels(orders), curves, eur_mwh, mw, strict=True):
        cost = volume * price * rules.minutes / 60
        rows += f"<tr><th>{label}</th><td>{price:.2f}</td><td>{_volume(volume)}</td><td>{cost:z.2f}</td>"
        rows += f"<td>{_points(curve)}</td></tr>\n"
    return f"""<h2>Every day-ahead order</h2>
<p>Prices are in EUR/MWh. Between the points of an order, the exchange draws straight lines.</p>
<table><thead><tr><th>From</th><th>Price forecast</th><th>MW at that price</th><th>Cost, EUR</th>
<th>The order, in MW</th></tr></thead><tbody>{rows}</tbody></table>"""


def order_labels(orders: pd.DataFrame) -> list[str]:
    """Each order's start. The hour that comes twice in autumn carries its offset."""
    starts = [dt.datetime.fromisoformat(start) for start in orders["delivery_start"].unique()]
    clock = [f"{start:%H:%M}" for start in starts]
    offsets = [f" {start:%Z}".replace("+0", "+").removesuffix(":00") for start in starts]
    return [time + offset * (clock.count(time) > 1) for time, offset in zip(clock, offsets, strict=True)]


def _volume(mw: float) -> str:
    return f"<em>sell {-mw:.10g}</em>" if mw < 0 else f"buy {mw:.10g}" if mw else "nothing"


def _points(curve: pd.DataFrame) -> str:
    mw, eur_mwh = curve["mw"].tolist(), curve["eur_mwh"].tolist()
    if mw[0] == mw[-1]:
        return f"{_volume(mw[0])} at any price"
    points = [(volume, "at", price) for volume, price in zip(mw, eur_mwh, strict=True)]
    if mw[0] == mw[1]:
        points[:2] = [(mw[0], "up to", eur_mwh[1])]
    if mw[-2] == mw[-1]:
        points[-2:] = [(mw[-1], "from", eur_mwh[-2])]
    return "; ".join(f"<span>{_volume(volume)} {word} {price:.10g}</span>" for volume, word, price in points)
