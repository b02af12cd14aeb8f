"""A site's keys in ``case.toml``, and its tables of load and sunshine."""

import re
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from random_cases import random_case
from site_cases import SITES, site_case

from chargco_lib import Battery, Case, InputError, Load, ScenarioTree, read_case, shipped_case, write_case
from chargco_lib.trading.settlement import with_tree


@pytest.fixture
def changed(tmp_path):
    """Read a copy of a site, in one of whose files some text is replaced."""

    def read(file, old, new, name="site-solar"):
        path = shutil.copytree(SITES / name, tmp_path, dirs_exist_ok=True) / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        return read_case(tmp_path)

    return read


def test_the_keys_are_read():
    case = site_case("site-solar")
    assert (case.market.fee_eur_mwh, case.margin_eur_mwh, case.battery.wear_eur_mwh) == (60, 40, 15)
    assert case.load == Load(tariff_eur_kwh=0.59, unserved_eur_kwh=0.3) and not case.demand
    assert case.load_kwh[1, :2].tolist() == [59.9, 24.45]
    assert case.solar_kwh.shape == (12, 8) and (case.solar_kwh[:, 0] == 4.16).all()
    assert (site_case("site-selling").margin_eur_mwh, site_case("site-costs").margin_eur_mwh) == (25, np.inf)


@pytest.mark.filterwarnings("ignore:.*case.toml")
@pytest.mark.parametrize("seed", range(20))
def test_a_site_survives_its_files(seed, tmp_path):
    case = random_case(seed, site=True)
    write_case(case, tmp_path)
    again = read_case(tmp_path)
    for part in ("demand", "market", "battery", "tank", "electrolyser", "load", "solar"):
        assert getattr(again, part) == getattr(case, part)
    assert np.array_equal([again.load_kwh, again.solar_kwh], [case.load_kwh, case.solar_kwh])
    assert (tmp_path / "case.toml").read_text().startswith(f"format_version = {2 if case.site_keys else 1}\n")


def test_a_case_without_the_keys_is_written_without_them(tmp_path):
    case = shipped_case("table3")
    write_case(replace(case, market=replace(case.market, imbalance_margin_eur_mwh=np.inf)), tmp_path)
    text = (tmp_path / "case.toml").read_text()
    assert text.startswith("format_version = 1\n") and not any(
        key in text for key in ("fee", "wear", "final", "margin")
    )


def test_rows_are_matched_by_name_and_not_by_place(changed):
    header, *rows = (SITES / "site-solar/load.csv").read_text().splitlines()
    turned = changed("load.csv", "\n".join(rows), "\n".join(reversed(rows)))
    assert np.array_equal(turned.load_kwh, site_case("site-solar").load_kwh)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("load.csv", "i2,d1,59.9", "i2,d1,-59.9", r"load.csv, line 3, quarter-hour 1: kWh must be from 0"),
        ("load.csv", "i2,d1", "i9,d1", r"line 3: the scenario 'i9 after d1' is not among"),
        ("load.csv", "i2,d1", "i1,d1", r"line 3: the scenario 'i1 after d1' has a row already"),
        ("load.csv", "i2,d1,59.9,24.45,76.2,19.06,46.03,41.79,17.41,49.16\n", "", r"'i2 after d1' has no row"),
        ("solar.csv", ",8\nall,4.16", "\nall", r"solar.csv: has 7 quarter-hours, but the intraday prices have 8"),
        ("case.toml", "tariff_eur_kwh = 0.59", "", r"load.tariff_eur_kwh is missing"),
        ("case.toml", 'file = "solar.csv"', "", r"solar.file is missing"),
        ("case.toml", "margin_eur_mwh = 40", "margin_eur_mwh = inf", r"case.toml: market.imbalance.* must be finite"),
        ("case.toml", "margin_eur_mwh = 40", "margin_eur_mwh = -1", r"imbalance_margin_eur_mwh must be from 0"),
        ("case.toml", "final_kwh = 60", "final_kwh = 151", r"final_kwh \(151\) is above battery.capacity_kwh"),
        ("case.toml", "fee_eur_mwh = 60", "fee_eur_mwh = false", r"fee_eur_mwh must be a number"),
        ("case.toml", "wear_eur_mwh = 15", 'wear_eur_mwh = "15"', r"wear_eur_mwh must be a number"),
    ],
)
def test_a_fault_is_named(changed, file, old, new, message):
    with pytest.raises(InputError, match=message):
        changed(file, old, new)


def test_a_site_without_hydrogen_has_only_the_devices_that_it_names(changed):
    case = changed("case.toml", "[tank]\ncapacity_kg = 0\n\n[electrolyser]\nmax_kw = 0\n", "")
    assert (case.battery.capacity_kwh, case.tank.capacity_kg, case.electrolyser.max_kw) == (150, 0, 0)
    assert Case(case.scenarios, load=case.load, solar=True).battery.capacity_kwh == 0
    assert Case(case.scenarios, load=case.load, solar=True, battery=Battery()).battery.capacity_kwh == 60
    assert site_case("site-everything").electrolyser.max_kw == 1000


def test_an_electrolyser_without_customers_gets_a_warning(tmp_path):
    case = shipped_case("small-physical")
    write_case(replace(case, demand=[s for s in case.demand if s.product == "electricity"]), tmp_path)
    with pytest.warns(UserWarning, match="no hydrogen is sold.*max_kw = 0"):
        read_case(tmp_path)


def test_selling_on_an_independent_tree_gets_a_warning(tmp_path):
    case = shipped_case("small-physical")
    write_case(replace(case, market=replace(case.market, export_limit_kw=0)), tmp_path)
    with pytest.warns(UserWarning, match="arbitrage"):
        read_case(tmp_path)
    with warnings.catch_warnings(action="error"):
        site_case("site-selling")


def test_a_tree_of_prices_alone_drops_no_load_in_silence():
    case = site_case("site-solar")
    prices = ScenarioTree(case.scenarios.day_ahead, case.scenarios.intraday)
    with pytest.raises(InputError, match="needs load_kwh"):
        with_tree(case, prices)
    with pytest.raises(InputError, match="solar_kwh, which a case without solar would ignore"):
        replace(case, solar=False)
    assert np.array_equal(with_tree(case, replace(prices, load_kwh=[1] * 8)).solar_kwh, case.solar_kwh)


@pytest.mark.filterwarnings("ignore:.*arbitrage")
def test_the_reference_pages_examples_are_cases(tmp_path):
    book = Path(__file__).resolve().parents[2] / "book"
    page, prices = ((book / name).read_text(encoding="utf-8") for name in ("site.md", "case_format.md"))
    (tmp_path / "case.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    for name, text in re.findall(r":caption: (\S+)\n(.*?)```", page + prices, re.DOTALL):
        (tmp_path / name).write_text(text)
    built = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], built)
    for case in (read_case(tmp_path), built["case"]):
        assert (case.load_kwh[0, 2], case.solar_kwh[1, 3]) == (95, 8)
