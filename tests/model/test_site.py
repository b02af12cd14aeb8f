"""A site's parts in the Pyomo model, the exported MILP and the checker."""

from dataclasses import replace

import highspy
import pyomo.environ as pyo
import pytest
from random_cases import random_case
from site_cases import OPTIMA_EUR, site_case

from chargco_lib import Battery, Case, Load, Market, Scenarios, ScenarioTree, build_model, check_plan
from chargco_lib.errors import InfeasibleError
from chargco_lib.model.program import read_decisions
from chargco_lib.plan.plan import build_plan
from chargco_lib.solvers.extensive import export
from chargco_lib.solvers.highs import Program
from chargco_lib.solvers.highs.from_pyomo import load_model, store_solution


def solved(case):
    """The Pyomo model's optimum and plan, with none of the solvers' repairs. None if it is infeasible."""
    model, program = build_model(case), Program()
    loaded = load_model(program, model)
    program.make_integer(loaded.binaries)
    program.set_option("mip_rel_gap", 1e-7)
    if not program.solve():
        return None
    store_solution(program.values(), loaded)
    return pyo.value(model.profit_eur), build_plan(case, read_decisions(model))


def exported_optimum_eur(case, folder):
    try:
        export.export_model(case, folder / "site.mps")
    except InfeasibleError:
        return None
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-7)
    highs.readModel(str(folder / "site.mps"))
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


@pytest.mark.parametrize("name", OPTIMA_EUR)
def test_the_exact_optimum(name, tmp_path):
    case = site_case(name)
    optimum_eur, plan = solved(case)
    check = check_plan(case, plan)
    assert check.violations == ()
    found_eur = [optimum_eur, check.profit_eur, exported_optimum_eur(case, tmp_path)]
    assert found_eur == pytest.approx([OPTIMA_EUR[name]] * 3, abs=0.005)


@pytest.mark.parametrize("seed", range(25))
def test_the_two_models_and_the_checker_agree(seed, tmp_path):
    case = random_case(seed, site=True)
    found, exported_eur = solved(case), exported_optimum_eur(case, tmp_path)
    assert (found is None) == (exported_eur is None)
    if found:
        check = check_plan(case, found[1])
        assert check.violations == ()
        assert [check.profit_eur, exported_eur] == pytest.approx([found[0]] * 2, abs=0.005)


def hour(load_kwh, solar_kwh=None, eur_mwh=100, **market):
    """One hour at a certain price, with a scenario for each load."""
    prices = Scenarios([[eur_mwh] * 4] * len(load_kwh))
    solar_row = solar_kwh and [solar_kwh] * 4
    tree = ScenarioTree(Scenarios([[eur_mwh]]), prices, [[kwh] * 4 for kwh in load_kwh], solar_row)
    load = Load(tariff_eur_kwh=0.5, unserved_eur_kwh=0.2)
    return Case(tree, market=Market(**market), load=load, solar=bool(solar_kwh))


def test_a_newsvendor_buys_the_median_load():
    optimum_eur, plan = solved(hour([10, 20, 90]))
    assert (plan.dispatch.day_ahead_kwh + plan.dispatch.intraday_kwh).tolist() == pytest.approx([20] * 12)
    assert optimum_eur == pytest.approx(4 * (40 * (0.5 - 0.1) - 0.025 * (10 + 70) / 3))


def test_drivers_beyond_the_connection_are_turned_away():
    case = hour([50], grid_limit_kw=120, fee_eur_mwh=80)
    check = check_plan(case, solved(case)[1])
    assert check.expected_unserved_kwh == pytest.approx(4 * 20)
    assert (check.electricity_revenue_eur, check.fee_cost_eur, check.unserved_cost_eur) == pytest.approx((60, 9.6, 16))


@pytest.mark.parametrize(("export_limit_kw", "sold_kwh"), [(None, 0), (0, 0), (60, 15), (400, 30)])
def test_sunshine_is_sold_up_to_the_export_limit_and_no_fee_is_refunded(export_limit_kw, sold_kwh):
    case = hour([10], solar_kwh=40, export_limit_kw=export_limit_kw, fee_eur_mwh=80)
    assert solved(case)[0] == pytest.approx(4 * (10 * 0.5 + sold_kwh * 0.1))


@pytest.mark.parametrize(("wear_eur_mwh", "used_kwh"), [(90, 12), (110, 0)])
def test_the_battery_is_emptied_to_its_final_level_while_that_beats_its_wear(wear_eur_mwh, used_kwh):
    battery = Battery(efficiency=1, initial_kwh=32, final_kwh=20, wear_eur_mwh=wear_eur_mwh)
    optimum_eur, _ = solved(replace(hour([10]), battery=battery))
    assert optimum_eur == pytest.approx(40 * 0.4 + used_kwh * (100 - wear_eur_mwh) / 1000)


@pytest.fixture(scope="module")
def selling():
    case = site_case("site-selling")
    return case, solved(case)[1]


@pytest.mark.parametrize(
    ("part", "change", "rule"),
    [
        ("market", {"export_limit_kw": None}, "bids are at least 0"),
        ("market", {"export_limit_kw": None}, "the battery discharges no more than its load"),
        ("market", {"export_limit_kw": 50}, "the draw is within the export limit"),
        ("market", {"export_limit_kw": 50}, "delivery and intraday bids are within the export limit"),
        ("market", {"grid_limit_kw": 1}, "the draw is within the grid limit"),
        ("battery", {"final_kwh": 70}, "the battery ends at its final level"),
        ("scenarios", {"solar_kwh": [0] * 8}, "no more solar is used"),
        ("scenarios", {"load_kwh": [99] * 8}, "(2) power balance"),
    ],
)
def test_the_checker_holds_a_plan_to_each_key(selling, part, change, rule):
    case, plan = selling
    stricter = replace(case, **{part: replace(getattr(case, part), **change)})
    assert any(rule in violation for violation in check_plan(stricter, plan).violations)


def test_the_checker_refuses_imbalance_in_the_papers_kind_of_case():
    case = site_case("site-costs")
    plan = solved(case)[1]
    missed = replace(plan, dispatch=plan.dispatch.assign(shortfall_kwh=1.0, spill_kwh=1.0, unserved_kwh=1.0))
    assert {"there is no imbalance", "no more is unserved than the load"} <= {
        violation.split(":")[0] for violation in check_plan(case, missed).violations
    }
