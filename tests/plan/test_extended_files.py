"""The result of an extended solve, written and read back."""

import json
import math
from dataclasses import fields, replace

import pandas as pd
import pyomo.environ as pyo
import pytest

from chargco_lib import InputError, Plan, check_plan, read_result, shipped_case, solve, write_result

CASE = shipped_case("lemma2-positive")


def diesel(m):
    m.diesel_kwh = pyo.Var(m.LEAVES, m.QUARTERS, bounds=(1, 5))
    m.size = pyo.Var(["=big", "1"], bounds=(2, 2))
    m.total_kwh = pyo.Expression(expr=sum(m.diesel_kwh.values()))
    for w, t in m.diesel_kwh:
        m.extra_supply_kwh[w, t] += m.diesel_kwh[w, t]
        m.extra_cost_eur[w] += 0.2 * m.diesel_kwh[w, t]
    m.profit_eur.expr -= m.total_kwh


@pytest.fixture(scope="module")
def result():
    return solve(CASE, method="extensive", extend=diesel)


def summary(folder):
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


def test_everything_comes_back(tmp_path, result):
    write_result(result, tmp_path)
    again = read_result(tmp_path)
    assert summary(tmp_path)["format_version"] == 2
    for name in "profit_eur", "upper_bound_eur", "objective", "objective_bound", "gap", "status":
        assert getattr(again, name) == getattr(result, name)
    assert again.objective == pytest.approx(again.profit_eur - again.variables["total_kwh"])
    for name in "diesel_kwh", "size":
        pd.testing.assert_series_equal(again.variables[name], result.variables[name], check_exact=True)
    pd.testing.assert_frame_equal(again.convergence, result.convergence, check_dtype=False)
    for field in fields(Plan):
        tables = getattr(again.plan, field.name), getattr(result.plan, field.name)
        pd.testing.assert_frame_equal(*tables, check_exact=True, check_dtype=False)
    check = check_plan(CASE, again.plan)
    assert (check.violations, check.profit_eur) == ((), result.profit_eur)
    assert check.extra_cost_eur == pytest.approx(0.2 * CASE.scenarios.quarters)


@pytest.mark.parametrize("extend", [None, lambda m: m.battery.charge.setub(1)])
def test_what_fits_format_1_is_written_in_it_even_over_an_extended_result(tmp_path, result, extend):
    write_result(result, tmp_path)
    write_result(solve(CASE, method="extensive", extend=extend), tmp_path)
    assert summary(tmp_path)["format_version"] == 1 and "objective" not in summary(tmp_path)
    assert read_result(tmp_path).variables == {}


def test_a_search_that_stopped_before_it_had_a_bound_comes_back(tmp_path, result):
    write_result(replace(result, objective_bound=-math.inf), tmp_path)
    assert summary(tmp_path)["gap"] == "inf"
    assert (read_result(tmp_path).objective_bound, read_result(tmp_path).gap) == (-math.inf, math.inf)


def test_an_undefined_value_is_strict_json_and_comes_back(tmp_path):
    def ratios(m):
        m.none = pyo.Var(bounds=(0, 0))
        m.ratio = pyo.Expression(expr=1 / m.none)
        m.ratios = pyo.Expression([0, 1], rule=lambda m, k: 1 / (m.none + 2 * k))
        m.endless = pyo.Expression(expr=-math.inf)

    write_result(solve(CASE, method="extensive", extend=ratios), tmp_path)
    path = tmp_path / "variables.json"
    stored = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert (stored["ratio"], stored["ratios"]["values"], stored["endless"]) == ("nan", ["nan", 0.5], "-inf")
    as_released = path.read_text().replace('"nan"', "NaN").replace('"-inf"', "-Infinity")
    for text in path.read_text(), as_released:
        path.write_text(text)
        again = read_result(tmp_path).variables
        values = [again["ratio"], *again["ratios"], again["endless"]]
        assert values == pytest.approx([math.nan, math.nan, 0.5, -math.inf], nan_ok=True)


@pytest.mark.parametrize("text", ["{", "[]", '{"x": "many"}', '{"x": {"index": [1, 2], "values": [1]}}'])
def test_damaged_variables_are_refused(tmp_path, result, text):
    write_result(result, tmp_path)
    (tmp_path / "variables.json").write_text(text)
    with pytest.raises(InputError, match=r"variables\.json"):
        read_result(tmp_path)


def test_the_checker_refuses_an_extra_that_is_no_number(result):
    with pytest.raises(InputError, match="extra_cost_eur"):
        check_plan(CASE, replace(result.plan, dispatch=result.plan.dispatch.assign(extra_cost_eur=math.nan)))
