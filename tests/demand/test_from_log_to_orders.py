"""A station that sells only electricity, from its charging log to its orders."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from chargco_lib.cli import main
from chargco_lib.shipped.prices import modelled_intraday_prices, shipped_day_ahead_prices

LOG = Path(__file__).parents[1] / "logs/files/charging_log-a.csv"
NO_HYDROGEN = {"capacity_kg = 20": "capacity_kg = 0", "max_kw = 1000": "max_kw = 0"}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("options", "edits"), [("--tariff 0.5", {}), ("--tariff 0.5 --elasticity -0.76", NO_HYDROGEN)])
def test_an_electricity_only_station_solves_back_tests_and_orders(tmp_path, monkeypatch, options, edits):
    monkeypatch.chdir(tmp_path)
    for name, prices in (("da.csv", shipped_day_ahead_prices()), ("id.csv", modelled_intraday_prices())):
        prices["2018-06-01":"2018-06-13"].rename("eur_mwh").rename_axis("start_utc").to_csv(name)
    history = "--day-ahead da.csv --intraday id.csv --count 2x2"
    assert main(["init", "case", "--case", "physical"]) == 0
    for old, new in edits.items():
        Path("case/case.toml").write_text(Path("case/case.toml").read_text().replace(old, new))
    assert main(["demand", str(LOG), "--out", "case/demand.csv", *options.split()]) == 0
    for command in (
        f"scenarios {history} --method history --tree conditional --keep-outliers --out case",
        "solve case --out plan --gap 0.001",
        f"backtest case/case.toml {history} --window 7 --start 2018-06-12 --end 2018-06-12 --jobs 1 --out past",
        "orders case/case.toml plan --date 2018-06-12 --day-ahead da.csv --out orders",
    ):
        assert main(command.split()) == 0, command
    tariffs = pd.read_csv("plan/tariffs.csv")
    assert not tariffs.hydrogen_kg.any()
    if edits:
        # On a line, the best tariff is halfway between the cost, about 0.045, and the price at which nobody buys.
        best = (0.045 + 0.5 * (1 + 1 / 0.76)) / 2
        assert np.average(tariffs.electricity_eur_kwh, weights=tariffs.electricity_kwh) == pytest.approx(best, abs=0.02)
    else:
        assert tariffs.electricity_kwh.sum() == pytest.approx(555.6, rel=0.005)
        profit_eur = json.loads(Path("plan/summary.json").read_text())["profit_eur"]
        assert profit_eur == pytest.approx(555.6 * (0.5 - 0.045), rel=0.04)
        assert pd.read_csv("past/days.csv").profit_eur.to_numpy() == pytest.approx(profit_eur, rel=0.1)
    assert pd.read_csv("orders/day_ahead_orders.csv").delivery_start.nunique() == 24
    assert pd.read_csv("orders/intraday_orders.csv").delivery_start.nunique() == 96
