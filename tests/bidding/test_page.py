"""bid.html, opened in Chromium, against the files that are sent."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up_market import PRICES

from chargco_lib import Battery, bid
from chargco_lib.orders.rules import SHIPPED_RULES

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore")]

CELLS = "[...document.querySelectorAll('tbody tr')].map(row => [...row.cells].map(cell => cell.innerText))"


def signed_mw(text):
    return 0.0 if text.startswith("nothing") else float(text.split()[1]) * (-1 if text.startswith("sell") else 1)


def as_read(text, eur_mwh):
    """What a reader of an order's words expects at some prices."""
    points = [part.strip() for part in text.split(";") if part.strip()]
    prices = [0.0 if point.endswith("any price") else float(point.split()[-1]) for point in points]
    return np.interp(eur_mwh, prices, [signed_mw(point) for point in points])


@pytest.mark.parametrize(
    ("date", "hours", "minutes", "sells"),
    [
        ("2018-04-20", 24, 15, False),
        ("2018-03-25", 23, 15, False),
        ("2018-10-28", 25, 15, False),
        ("2018-04-20", 24, 15, True),
        ("2018-03-25", 23, 60, False),
        ("2018-10-28", 25, 60, False),
    ],
)
def test_the_page_shows_every_order_as_sent(browser, whole_day, tmp_path, date, hours, minutes, sells):
    (tmp_path / "rules.toml").write_text(SHIPPED_RULES.read_text().replace("minutes = 60", f"minutes = {minutes}"))
    prices = PRICES if minutes == 60 else (pd.Series(PRICES[1].to_numpy()[::-1], PRICES[1].index), PRICES[1])
    market = replace(whole_day.market, export_limit_kw=300 if sells else None)
    case = replace(whole_day, market=market, battery=Battery(capacity_kwh=400, charge_kw=400, discharge_kw=400))
    bid(case, *prices, date, out=tmp_path, rules=tmp_path / "rules.toml", count=(3, 1), gap=0.01)
    orders = pd.read_csv(tmp_path / "day_ahead_orders.csv")
    forecast = pd.read_csv(tmp_path / "forecast.csv", index_col="delivery_start").day_ahead_eur_mwh
    assert (orders.mw < 0).any() == sells

    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((tmp_path / "bid.html").as_uri())
    rows, top = page.evaluate(CELLS), " ".join(page.locator("ol").inner_text().split())
    assert len(rows) == len({row[0] for row in rows}) == page.locator(".small svg").count() == hours * 60 // minutes
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("table").bounding_box()["y"] < page.locator("svg").first.bounding_box()["y"]
    page.close()

    mwh, eur = [], []
    for (label, price, volume, cost, words), (start, curve) in zip(
        rows, orders.groupby("delivery_start", sort=False), strict=True
    ):
        mw = round(np.interp(forecast[start], curve.eur_mwh, curve.mw), 1)
        mwh.append(mw * minutes / 60)
        eur.append(mwh[-1] * forecast[start])
        assert label[:5] == start[11:16]
        assert [float(price), signed_mw(volume), float(cost)] == pytest.approx(
            [forecast[start], mw, eur[-1]], abs=0.006
        )
        tried = np.union1d(curve.eur_mwh, np.arange(-50, 150))
        assert as_read(words, tried) == pytest.approx(np.interp(tried, curve.eur_mwh, curve.mw))
    assert sum(";" in row[4] for row in rows) > 3

    figures = re.search(r"forecast prices they buy (\S+) MWh(?: and sell (\S+) MWh)?, at a (?:net )?cost of (\S+)", top)
    expected = [np.clip(mwh, 0, None).sum(), -np.clip(mwh, None, 0).sum(), sum(eur)]
    assert [float((text or "0").replace(",", "")) for text in figures.groups()] == pytest.approx(expected, abs=0.006)
    eve = f"{pd.Timestamp(date) - pd.Timedelta(days=1):%Y-%m-%d}"
    assert f"Send day_ahead_orders.csv to the day-ahead auction, which closes at 12:00 on {eve}" in top
    assert re.search(f"--cleared.*intraday_orders.csv to the intraday auction, which closes at 15:00 on {eve}", top)
