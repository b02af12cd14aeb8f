"""The how-to's code, case and commands, taken from the page and run in its order."""

import contextlib
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from chargco_lib.cli import main

PAGE = Path(__file__).resolve().parents[2] / "book/your_data.md"


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The reader's folder, and each version of the day-ahead orders that `bid` left in it."""
    folder, sent = tmp_path_factory.mktemp("your_data"), []
    with contextlib.chdir(folder):
        for language, text in re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE):
            if language == "python":
                exec(text, {})
            elif language == "toml":
                Path("station/case.toml").write_text(text, "utf-8")
            else:
                for line in text.replace("\\\n", "").splitlines():
                    arguments = shlex.split(line.removeprefix("$ chargco "))
                    assert main(arguments) == 0, line
                    if arguments[0] == "bid":
                        sent.append(Path("tomorrow/day_ahead_orders.csv").read_bytes())
    return folder, sent


def test_the_demand_holds_the_log_s_energy_and_no_card(followed):
    folder, _ = followed
    log, demand = pd.read_csv(folder / "charging_log.csv"), pd.read_csv(folder / "station/demand.csv")
    at_the_logged_tariff_kwh = (0.39 * demand["slope"] + demand["intercept"]).sum()
    assert at_the_logged_tariff_kwh == pytest.approx(log["Energy (kWh)"].sum() / 56, rel=1e-3)
    assert log["Card"][0] not in (folder / "station/demand.csv").read_text("utf-8")


def test_the_plan_has_the_tariff_and_the_cost_of_rounding_that_the_page_gives(followed):
    folder, _ = followed
    summary = json.loads((folder / "plan/summary.json").read_text("utf-8"))
    assert (summary["status"], summary["scenarios"]) == ("optimal", 24)
    tariffs = pd.read_csv(folder / "plan/tariffs.csv")
    mean_eur_kwh = np.average(tariffs["electricity_eur_kwh"], weights=tariffs["electricity_kwh"])
    assert mean_eur_kwh == pytest.approx(0.48, abs=0.01)
    loss_eur = json.loads((folder / "orders/orders.json").read_text("utf-8"))["rounding_loss_eur"]
    assert 0 < loss_eur < 0.01 * summary["profit_eur"]


@pytest.mark.parametrize("way", ["tomorrow", "orders"])
@pytest.mark.parametrize(("auction", "periods"), [("day_ahead", 24), ("intraday", 96)])
def test_both_ways_give_a_falling_order_on_the_ticks_for_every_period(followed, way, auction, periods):
    orders = pd.read_csv(followed[0] / way / f"{auction}_orders.csv")
    curves = orders.groupby("delivery_start")["mw"]
    assert len(curves) == periods and curves.is_monotonic_decreasing.all()
    assert np.allclose(orders["mw"], orders["mw"].round(1))


def test_the_second_bid_leaves_the_day_ahead_orders_as_they_were_sent(followed):
    folder, (before, after) = followed
    assert before == after and (folder / "tomorrow/bid.html").is_file()


def test_the_site_s_trial_splits_the_gain_and_keeps_to_the_connection(followed):
    days, split = (pd.read_csv(followed[0] / "trial" / name) for name in ("days.csv", "gain_split.csv"))
    assert list(split["part"]) == ["control", "purchases", "site"] and (split["days"] == 3).all()
    assert days["peak_kw"].max() == pytest.approx(250) and days["unserved_kwh"].max() > 0
