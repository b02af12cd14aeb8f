import re
from dataclasses import replace

import numpy as np
import pytest

from chargco_lib.case.read import read_case
from chargco_lib.case.station import Battery, Electrolyser, Market, Tank
from chargco_lib.demand.merge import demand_at
from chargco_lib.errors import InputError
from chargco_lib.logs.energy import read_energy
from chargco_lib.scenarios.build import prepare_history
from chargco_lib.scenarios.count import DEFAULT_THRESHOLD, density_error
from chargco_lib.shipped.cases import copy_shipped_case, shipped_case
from chargco_lib.shipped.demand import true_demand
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.shipped.prices import modelled_intraday_prices, shipped_day_ahead_prices
from chargco_lib.shipped.site import modelled_site_load


@pytest.fixture(scope="module")
def paper():
    return shipped_case()


def test_the_two_cases_differ_only_in_their_market_conventions(paper):
    physical = shipped_case("physical")
    assert paper.market == Market(limits="per_interval", day_ahead_delivery="free", surplus_eur_mwh=0)
    assert physical.market == replace(paper.market, limits="per_hour", day_ahead_delivery="flat", surplus_eur_mwh=100)
    for case in paper, physical:
        assert (case.battery, case.tank, case.electrolyser) == (Battery(), Tank(), Electrolyser())
    for name in "day_ahead.csv", "intraday.csv", "demand.csv":
        assert (DATA_FOLDER / "cases/paper" / name).read_bytes() == (DATA_FOLDER / "cases/physical" / name).read_bytes()


@pytest.mark.filterwarnings("ignore:.*left out")
def test_the_scenarios_resemble_the_filtered_year_and_are_not_its_days(paper):
    tree, history = paper.scenarios, prepare_history(shipped_day_ahead_prices(), modelled_intraday_prices())
    assert (tree.day_ahead.eur_mwh.shape, tree.intraday.eur_mwh.shape, tree.leaves) == ((46, 24), (50, 96), 2300)
    for scenarios, real in (tree.day_ahead, history.day_ahead), (tree.intraday, history.intraday):
        assert density_error(real, scenarios) < DEFAULT_THRESHOLD
        assert np.abs(scenarios.probability @ scenarios.eur_mwh - real.mean(axis=0)).mean() < 1
        assert not set(map(tuple, scenarios.eur_mwh)) & set(map(tuple, real))


@pytest.mark.parametrize(("product", "prices"), [("electricity", (0.25, 0.35, 0.45)), ("hydrogen", (9, 12, 15))])
def test_the_demand_is_close_to_the_curve_behind_the_observations(paper, product, prices):
    fitted = np.array([demand_at(paper.offers[product, quarter], np.array(prices)) for quarter in range(96)])
    true = true_demand(product, np.arange(1, 97)[:, None], prices)
    assert np.abs(fitted - true).mean() < 0.05 * true.mean()


def test_the_modelled_load_is_like_dundees_times_four():
    kwh = modelled_site_load().to_numpy().reshape(-1, 96)
    noise = (kwh - kwh.mean(axis=0)).ravel()
    ours = [kwh.sum(axis=1).mean(), kwh.sum(axis=1).std(), noise.std(), np.corrcoef(noise[1:], noise[:-1])[0, 1]]
    above_250_kw = (kwh - 62.5).clip(0).sum(axis=1).mean()
    assert [*ours, above_250_kw] == pytest.approx([3195, 697, 27.4, 0.57, 392], rel=0.1)


def test_no_price_of_the_site_tells_its_load():
    site = shipped_case("site")
    assert (site.demand, site.tank.capacity_kg, site.electrolyser.max_kw) == ((), 0, 0)
    assert len(np.unique(site.scenarios.intraday.eur_mwh.reshape(6, 20, 96), axis=1)[0]) == 1
    assert (site.load_kwh.reshape(6, 20, 96) == modelled_site_load()[: 20 * 96].to_numpy().reshape(20, 96)).all()


def test_the_site_comes_with_histories_and_its_unused_keys_work(tmp_path):
    copy_shipped_case(tmp_path, name="site")
    assert read_energy(tmp_path / "modelled_load.csv").to_dict() == modelled_site_load().to_dict()
    text = re.sub(r"(?m)^# (?=\w+ = |\[\w+\]\s*(?:#|$))", "", (tmp_path / "case.toml").read_text())
    demand = (DATA_FOLDER / "cases/physical/demand.csv").read_text().splitlines()
    (tmp_path / "demand.csv").write_text("\n".join(line for line in demand if "hydrogen" not in line))
    (tmp_path / "solar.csv").write_bytes((tmp_path / "load.csv").read_bytes())
    (tmp_path / "case.toml").write_text(text)
    site = read_case(tmp_path)
    assert site.sells and site.solar and site.demand and site.battery.min_level_kwh == 50

    (tmp_path / "other").mkdir()
    (tmp_path / "other/modelled_load.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds modelled_load\.csv"):
        copy_shipped_case(tmp_path / "other", name="site")
