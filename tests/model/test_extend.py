"""``solve(..., extend=f)``: the plan obeys the extension and the base model, and its bound is the extended model's."""

import math
import signal
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from elastic_hour import elastic_hour
from random_cases import random_case

from chargco_lib import (
    Battery,
    Electrolyser,
    InfeasibleError,
    InputError,
    PaperRevenue,
    Scenarios,
    ScenarioTree,
    Segment,
    SolverError,
    Status,
    check_plan,
    shipped_case,
    solve,
)
from chargco_lib.solvers.extensive import extended

HOUR = elastic_hour()


def run(extend, case=HOUR, **settings):
    result = solve(case, method="extensive", extend=extend, **{"gap": 1e-5} | settings)
    check = check_plan(case, result.plan)
    assert (check.violations, check.profit_eur) == ((), pytest.approx(result.profit_eur))
    return result


def smaller_electrolyser(m):
    @m.Constraint(m.LEAVES, m.QUARTERS)
    def derated(m, w, t):
        return m.electrolyser.input_kwh[w, t] <= 600 / 4


def whole_day():
    case = shipped_case("physical")
    tree = ScenarioTree(Scenarios(case.scenarios.day_ahead.eur_mwh[:2]), Scenarios(case.scenarios.intraday.eur_mwh[:1]))
    return replace(case, scenarios=tree)


@pytest.mark.parametrize(
    ("make_case", "max_kw", "gap"),
    [
        (lambda: shipped_case("small-physical"), 600, 1e-4),
        (lambda: shipped_case("small-paper"), 150, 1e-4),  # its limits count per quarter-hour
        (whole_day, 600, 0.01),
    ],
)
def test_a_cap_on_the_electrolyser_gives_the_optimum_of_a_smaller_one(make_case, max_kw, gap):
    case = make_case()
    result = run(smaller_electrolyser, case, gap=gap)
    smaller = solve(replace(case, electrolyser=Electrolyser(max_kw=max_kw)), gap=gap)
    assert result.status is Status.OPTIMAL and result.gap <= gap
    assert result.profit_eur <= smaller.upper_bound_eur + 1e-6 and smaller.profit_eur <= result.upper_bound_eur + 1e-6
    assert result.plan.dispatch.electrolyser_kwh.max() == pytest.approx(150)
    assert (result.objective, result.objective_bound, result.variables) == (None, None, {})
    assert list(result.plan.dispatch) == list(smaller.plan.dispatch)


@pytest.mark.parametrize("seed", range(8))
def test_an_empty_extension_changes_nothing(seed):
    case = random_case(seed)
    result, plain = run(lambda m: None, case, gap=1e-3), solve(case, method="extensive", gap=1e-3)
    assert result.status is Status.OPTIMAL
    assert result.profit_eur <= plain.upper_bound_eur + 1e-5 and plain.profit_eur <= result.upper_bound_eur + 1e-5


def test_a_coarse_linearisation_stalls_with_a_true_bound():
    result = run(lambda m: None, revenue=PaperRevenue(points=4))
    assert result.status is Status.STALLED and "more points" in result.reason
    assert result.profit_eur < 64 < result.upper_bound_eur


def test_the_modes_still_hold_where_cycling_would_pay():
    result = run(lambda m: None, shipped_case("lemma1-negative"))
    assert (result.status, result.profit_eur) == (Status.OPTIMAL, pytest.approx(416.437, abs=0.01))


def test_the_function_is_called_once_and_its_model_holds_the_solution():
    models = []
    result = run(models.append, shipped_case("lemma1-negative"))
    assert result.iterations > 1 and len(models) == 1
    assert models[0].profit_eur() == pytest.approx(result.profit_eur)


def test_an_income_lifts_the_profit_above_any_bound_of_the_base_model():
    def subsidy(m):
        m.extra_cost_eur[0] -= 1e6

    result = run(subsidy, gap=1e-9)
    assert result.profit_eur == pytest.approx(1e6 + 64, abs=2e-3) and result.objective is None
    assert result.upper_bound_eur >= 1e6 + 64 - 1e-6


def test_a_source_is_curtailed_and_its_values_are_returned():
    def solar(m):
        m.roof = pyo.Block()
        m.roof.used_kwh = pyo.Var(m.LEAVES, m.QUARTERS, bounds=(0, 150))
        m.total_kwh = pyo.Expression(expr=sum(m.roof.used_kwh.values()))
        m.ratio = pyo.Expression(expr=m.total_kwh / m.surplus_kwh[0, 0])
        m.idle = pyo.Var(bounds=(3, 5))
        for index in m.roof.used_kwh:
            m.extra_supply_kwh[index] += m.roof.used_kwh[index]

    result = run(solar)  # free energy: l = 100 earns 25 EUR a quarter
    assert result.profit_eur == pytest.approx(100, abs=1e-3)
    assert result.variables["roof.used_kwh"][0, 2] == pytest.approx(100, abs=0.5)
    assert result.variables["total_kwh"] == pytest.approx(result.plan.dispatch.extra_supply_kwh.sum())
    assert result.variables["idle"] == 3 and math.isnan(result.variables["ratio"])
    without = replace(result.plan, dispatch=result.plan.dispatch.drop(columns="extra_supply_kwh"))
    assert "(2) power balance" in check_plan(HOUR, without).violations[0]


def test_a_use_of_energy_may_be_bought_day_ahead_despite_31():
    def car_wash(m):
        for t in m.QUARTERS:
            m.extra_use_kwh[0, t] += 50

    assert run(car_wash).profit_eur == pytest.approx(64 - 200 * 0.1, abs=1e-3)


def test_hydrogen_by_lorry_makes_a_case_without_an_electrolyser_sell_it():
    def lorry(m):
        m.kg = pyo.Var(m.QUARTERS, bounds=(0, None))
        for t in m.QUARTERS:
            m.extra_supply_kg[0, t] += m.kg[t]
            m.extra_use_kg[0, t] += 1
            m.extra_cost_eur[0] += 4 * m.kg[t]

    result = run(lorry, replace(HOUR, demand=[Segment("hydrogen", t, 10, 10, 0, 5) for t in range(1, 5)]))
    assert result.profit_eur == pytest.approx(4 * (5 * 10 - 6 * 4))
    assert result.plan.dispatch.extra_cost_eur.sum() == pytest.approx(4 * 6 * 4)


def test_an_extension_can_make_an_infeasible_case_feasible():
    def vent(m):
        for t in m.QUARTERS:
            m.extra_use_kg[0, t] += m.electrolyser.input_kwh[0, t] / 49.25

    must_run = replace(HOUR, electrolyser=Electrolyser(min_kw=100))
    assert run(vent, must_run).profit_eur == pytest.approx(64 - 100 * 0.1, abs=1e-3)
    with pytest.raises(InfeasibleError, match="min_kw"):
        run(lambda m: None, must_run)


def test_own_integers_are_whole():
    def chargers(m):
        m.chargers = pyo.Var(domain=pyo.NonNegativeIntegers)
        m.room = pyo.Constraint(m.QUARTERS, rule=lambda m, t: m.served["electricity", t] <= 30 * m.chargers)
        m.extra_cost_eur[0] += 5 * m.chargers

    result = run(chargers)  # two earn 60 - 10, and three 64 - 15
    assert (result.variables["chargers"], result.profit_eur) == (pytest.approx(2), pytest.approx(50))


@pytest.mark.parametrize("place", ["objective", "cost", "new", "minimised"])
def test_a_changed_objective_is_kept_apart_from_the_profit(place):
    def carbon(m):
        penalty = 0.1 * sum(m.day_ahead.bought_kwh.values()) + 0.1 * sum(m.intraday.bought_kwh.values())
        if place == "objective":
            m.profit_eur.expr -= penalty
        elif place == "cost":
            m.cost_eur[0] += penalty
        else:
            m.profit_eur.deactivate()
            sense = pyo.minimize if place == "minimised" else pyo.maximize
            m.green = pyo.Objective(expr=sign * (m.profit_eur.expr - penalty), sense=sense)

    sign = -1 if place == "minimised" else 1
    result = run(carbon, gap=1e-4)  # l = 60 scores 9 a quarter, and earns 15 EUR
    assert sign * result.objective <= 36 + 1e-6 <= sign * result.objective_bound + 2e-6
    assert result.gap == pytest.approx(abs(result.objective / result.objective_bound - 1), abs=1e-7)
    assert result.gap <= 1e-4 and result.status is Status.OPTIMAL
    assert (result.profit_eur, result.upper_bound_eur) == (pytest.approx(60, abs=0.4), math.inf)
    assert result.convergence.objective.iloc[-1] == result.objective


def test_an_objective_that_ignores_revenue_still_gets_the_best_tariffs():
    def least_cost(m):
        m.promise = pyo.Constraint(m.QUARTERS, rule=lambda m, t: m.served["electricity", t] >= 50)
        m.profit_eur.deactivate()
        m.bill = pyo.Objective(expr=m.cost_eur[0])

    result = run(least_cost, gap=0.01)
    assert result.objective == pytest.approx(20)
    assert result.plan.tariffs.electricity_eur_kwh.tolist() == pytest.approx([0.375] * 4)


def test_a_constraint_on_revenue_holds_for_the_true_revenue():
    def just_enough(m):
        m.turnover = pyo.Constraint(expr=m.revenue_eur >= 4 * 18.75)  # needs l = 50, which the tangents understate
        m.profit_eur.deactivate()
        m.energy = pyo.Objective(expr=sum(m.served.values()))

    result = run(just_enough, gap=0.01)
    assert check_plan(HOUR, result.plan).electricity_revenue_eur >= 75 - 1e-6
    assert result.objective_bound <= 200 <= result.objective + 1e-6 and result.gap <= 0.01


@pytest.mark.parametrize("revenue", [None, PaperRevenue(), PaperRevenue(points=5, hull=False)])
def test_a_cap_on_tariffs_is_not_undone(revenue):
    def capped(m):
        m.cap = pyo.ConstraintList()
        for b in m.demand.values():
            m.cap.add(b.served <= 40)  # drivers would pay 0.40 for so little
            m.cap.add(b.tariff <= 0.25 if revenue else b.revenue_eur <= 0.25 * b.served)

    result = run(capped, revenue=revenue)
    assert result.plan.tariffs.electricity_eur_kwh.tolist() == pytest.approx([0.25] * 4)
    assert result.profit_eur == pytest.approx(4 * 40 * 0.15) and result.upper_bound_eur >= 24 - 1e-6


def test_the_tariff_stays_on_a_segment_that_the_extension_chose():
    demand = [Segment("electricity", t, *ends, -400, 200) for t in range(1, 5) for ends in [(0.1, 0.2), (0.2, 0.5)]]

    def cheap_and_small(m):
        for b in m.demand.values():
            b.chosen[0].fix(1)
            b.load_on[0].fix(10)

    result = run(cheap_and_small, replace(HOUR, demand=demand))
    assert result.plan.tariffs.electricity_eur_kwh.tolist() == pytest.approx([0.2] * 4)


@pytest.mark.parametrize("how", ["constraint", "fix", "bound"])
def test_curves_are_tidied_only_if_the_extension_allows_it(how):
    def nothing_when_dear(m):
        bid = m.day_ahead.bid_kwh[0, 3]
        if how == "constraint":
            m.cautious = pyo.Constraint(expr=bid == 0)
        else:
            bid.fix(0) if how == "fix" else bid.setub(0)

    assert run(lambda m: None).plan.day_ahead_bids.kwh.tolist() == pytest.approx([320] * 4, abs=2)
    assert run(nothing_when_dear).plan.day_ahead_bids.kwh[[1, 3]].tolist() == pytest.approx([320, 0], abs=2)


def test_a_stop_before_any_plan_is_an_error_and_not_the_base_model_s_plan():
    with pytest.raises(SolverError, match="no plan was found that obeys the extension: the time limit"):
        run(smaller_electrolyser, shipped_case("small-physical"), time_limit_s=0)


def test_ctrl_c_returns_a_plan_that_obeys_the_extension(monkeypatch):
    settle = extended.settle
    monkeypatch.setattr(extended, "settle", lambda *given: signal.raise_signal(signal.SIGINT) or settle(*given))
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = run(smaller_electrolyser, shipped_case("lemma1-negative"))
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert result.status is Status.INTERRUPTED and result.plan.dispatch.electrolyser_kwh.max() <= 150 + 1e-6


def test_an_extra_use_is_bought_when_it_is_used_and_never_drawn_from_the_battery():
    """With no vehicles, a full battery stays full, although the heater's 20 kWh cost 2 EUR."""

    def heater(m):
        for t in m.QUARTERS:
            m.demand["electricity", t].load_on[0].fix(0)
            m.extra_use_kwh[0, t] += 5

    result = run(heater, replace(HOUR, battery=Battery(capacity_kwh=60, initial_kwh=60)))
    assert (result.profit_eur, result.plan.dispatch.battery_discharge_kwh.sum()) == pytest.approx((-2, 0), abs=1e-6)


def test_a_loosened_base_rule_fails_the_checker():
    with pytest.raises(SolverError, match=r"\(2\) power balance.*m\.extra_supply_kwh"):
        run(lambda m: m.power_balance.deactivate())
    hydrogen = replace(HOUR, demand=[Segment("hydrogen", t, 10, 10, 0, 5) for t in range(1, 5)])
    with pytest.raises(SolverError, match=r"\(4b\) electrolyser limits"):
        run(lambda m: m.electrolyser.input_kwh.setub(400), hydrogen)


def test_an_extension_may_keep_and_return_what_it_has_added():
    def extend(m):
        m.caps = [m.served["electricity", t] <= 40 for t in m.QUARTERS]
        m.capped = pyo.Constraint(m.QUARTERS, rule=lambda m, t: m.caps[t])
        return m, m.capped

    assert run(extend).profit_eur == pytest.approx(4 * (40 * 160 / 400 - 0.1 * 40))


def constraint(rule):
    return lambda m: m.add_component("mine", pyo.Constraint(rule=rule))


def income(**variable):
    def extend(m):
        m.x = pyo.Var(**variable)
        m.extra_cost_eur[0] -= m.x

    return extend


def cost(term):
    return lambda m: m.extra_cost_eur[0].set_value(term(m))


def special_ordered_set(m):
    m.mine = pyo.SOSConstraint(var=m.direct_kwh, sos=1)


@pytest.mark.parametrize(
    ("extend", "error", "message"),
    [
        (constraint(lambda m: m.served["electricity", 0] >= 500), InfeasibleError, "infeasible.*m.mine"),
        (constraint(lambda m: m.served["hydrogen", 0] >= 1), InfeasibleError, "infeasible.*mine"),
        (lambda m: m.direct_kwh.setub(-1), InfeasibleError, "infeasible"),
        (income(), InputError, "unbounded"),
        (income(domain=pyo.Integers), InputError, "unbounded"),
        (income(domain=pyo.Set(initialize=[0, 5])), InputError, "m.x must be a real"),
        (constraint(lambda m: m.direct_kwh[0, 0] ** 2 <= 9), InputError, r"linear.*\(mine\)"),
        (cost(lambda m: m.direct_kwh[0, 0] * m.direct_kwh[0, 1]), InputError, "linear.*profit_eur"),
        (cost(lambda m: np.nan * m.direct_kwh[0, 0]), InputError, "(?i)nan"),
        (constraint(lambda m: m.direct_kwh[0, 0] <= np.nan), InputError, "(?i)nan"),
        (special_ordered_set, InputError, "(?s)linear.*mine"),
        (lambda m: m.add_component("mine", pyo.Objective(expr=m.cost_eur[0])), InputError, "m.profit_eur, m.mine"),
        (lambda m: m.profit_eur.deactivate(), InputError, "leaves none"),
        (cost(lambda m: 0.2 * m.cost_eur[0]), InputError, "circle"),
        (cost(lambda m: m.extra_cost_eur[0] + 1), InputError, "circle"),
        (lambda m: m.del_component("extra_cost_eur"), InputError, "replaced m.extra_cost_eur"),
        (lambda m: pyo.ConcreteModel(), InputError, "another model"),
        (lambda m: m.direct_kwh[0, 0] <= 9, InputError, "returned is not a part of the model"),
        (lambda m: [x <= 9 for x in m.direct_kwh.values()], InputError, "returned is not a part"),
        (lambda m: pyo.Constraint(expr=m.direct_kwh[0, 0] <= 9), InputError, "returned is not a part"),
        (lambda m: pyo.Objective(expr=m.cost_eur[0]), InputError, "returned is not a part"),
        (lambda m: setattr(m, "mine", m.direct_kwh[0, 0] == 9), InputError, "m.mine is not a part"),
        (lambda m: setattr(m.tank, "mine", {0: m.direct_kwh[0, 0] <= 9}), InputError, "m.tank.mine is not a part"),
        (lambda m: (x.setub(9) for x in m.direct_kwh.values()), InputError, "generator"),
        (lambda m: 1 / 0, ZeroDivisionError, "division"),
        ("derated", InputError, "must be a function"),
    ],
)
def test_a_bad_extension_gets_an_error_that_names_the_cause(extend, error, message):
    with pytest.raises(error, match=message):
        run(extend, gap=0.01)


@pytest.mark.parametrize("settings", [{}, {"method": "ilsd"}, {"method": "benders"}])
def test_a_decomposition_refuses_an_extension(settings):
    with pytest.raises(InputError, match='use method="extensive"'):
        solve(HOUR, extend=smaller_electrolyser, **settings)


def test_too_many_scenarios_are_not_sent_to_a_method_that_would_refuse():
    with pytest.raises(InputError, match="use fewer scenarios"):
        run(smaller_electrolyser, shipped_case("physical"))
