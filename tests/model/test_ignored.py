"""An extension's lines that do nothing get an error or a warning, and sound lines like them get neither."""

import textwrap

import pyomo.environ as pyo
import pytest
from elastic_hour import elastic_hour

from chargco_lib import InputError, PaperRevenue, build_model, solve

HOUR = elastic_hour()
# By (31) nothing is then bought day-ahead, so three quarters each sell 60 kWh at 0.35 EUR, and pay 0.2 intraday.
FIRST_QUARTER_SHUT_EUR = 3 * 60 * (0.35 - 0.2)


def run(lines, **settings):
    scope = {"pyo": pyo}
    exec(f"def extend(m):\n{textwrap.indent(lines, '    ')}", scope)
    return solve(HOUR, method="extensive", extend=scope["extend"], gap=1e-4, **settings)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("m.electrolyser.input_kwh[0, 0] = 0", r"m\.electrolyser\.input_kwh\[0,0\] .*\.fix\(0\)"),
        ("m.battery.charge[0, :] = 0", r"m\.battery\.charge\[0,0\]"),
        ("m.tank.charge[0, 0].fix(0); m.tank.charge[0, 1] = 0", r"m\.tank\.charge\[0,1\]"),
        ("m.demand['electricity', 2].chosen[0] = 1", r"chosen\[0\] .*\.fix\(1\)"),
        ("m.extra_costs_eur = 2 * m.direct_kwh[0, 0]", r"m\.extra_costs_eur; did you mean m\.extra_cost_eur\?"),
        ("m.extra_costs_eur = m.extra_cost_eur[0] + 5", r"did you mean m\.extra_cost_eur"),
        ("m.extra_costs_eur = 5", r"did you mean m\.extra_cost_eur"),
        ("m.extra_costs_eur = pyo.Expression(m.LEAVES, initialize=5)", r"did you mean m\.extra_cost_eur"),
        ("m.extra_supply_kw = {(0, 0): 5}", r"did you mean m\.extra_supply_kwh"),
        ("m.battery.extra_cost_eur = 5", r"did you mean m\.extra_cost_eur"),
        ("m.electrolyser.input_kw = 0", r"did you mean m\.electrolyser\.input_kwh"),
        ("m.profits_eur = m.revenue_eur - 5", r"did you mean m\.profit_eur"),
        ("m.battery.charge.ub = 5", r"m\.battery\.charge\.ub = .*setub"),
        ("m.battery.charge.fixed = True", r"m\.battery\.charge\.fixed"),
        ("m.x = pyo.Var(m.QUARTERS); m.x.bounds = (0, 5)", r"m\.x\.bounds"),
        ("m.extra_cost_eur.expr = 5", r"m\.extra_cost_eur\.expr"),
        ("return lambda m: m.direct_kwh.setub(9)", "returned a function"),
        ("return m.direct_kwh[0, 0].fix", "returned a function"),
    ],
)
def test_a_slip_is_refused(lines, message):
    with pytest.raises(InputError, match=message):
        run(lines)


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
def test_a_coroutine_is_refused():
    async def extend(m):
        m.direct_kwh.setub(9)

    with pytest.raises(InputError, match="never ran"):
        solve(HOUR, method="extensive", extend=extend)


@pytest.mark.parametrize(
    ("lines", "message", "settings"),
    [
        ("m.direct_kwh[0, 0].value = 9", r"m\.direct_kwh\[0,0\] .*\.fix\(9\)", {}),
        ("m.direct_kwh[0, 0].fix(9); m.direct_kwh.unfix()", r"m\.direct_kwh\[0,0\]", {}),
        ("m.size = pyo.Var(); m.size = 9", r"m\.size .*\.fix\(9\)", {}),
        ("m.demand['electricity', 0].tariff = 0.25", r"tariff .*\.fix\(0\.25\)", {"revenue": PaperRevenue()}),
        ("m.extra_costs_eur = {}; m.extra_costs_eur[0] = 5", r"did you mean m\.extra_cost_eur", {}),
        ("m.battery.capacity_kwh = 100", r"m\.battery\.capacity_kwh has no effect", {}),
        ("m.objective = -m.cost_eur[0]", r"m\.objective has no effect", {}),
        ("m.profit_eur.exp = -m.cost_eur[0]", r"m\.profit_eur\.exp has no effect", {}),
        ("return m.profit_eur.expr - m.direct_kwh[0, 0]", "returned is not used", {}),
    ],
)
def test_a_doubtful_line_is_solved_with_a_warning(lines, message, settings):
    with pytest.warns(UserWarning, match=message) as caught:
        assert run(lines, **settings).profit_eur == pytest.approx(64, abs=0.5)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("lines", "profit_eur"),
    [
        ("x = m.demand['electricity', 0].load_on; x[0] = 0; x[0].fix()", FIRST_QUARTER_SHUT_EUR),
        ("m.x = pyo.Var(initialize=9, bounds=(2, 9)); m.extra_cost_eur[0] += m.x", 62),
        ("m.fee_eur = 3; m.extra_cost_eur[0] += m.fee_eur", 61),
        ("m.extra_cost = 3; m.extra_cost_eur[0] += m.extra_cost", 61),
        ("m.extra_use = pyo.Expression(expr=sum(m.extra_use_kwh.values()))", 64),
        ("m.costs_eur = pyo.Expression(expr=m.cost_eur[0])", 64),
        ("m.extra_use_cap = pyo.Constraint(expr=m.served['electricity', 0] <= 0)", FIRST_QUARTER_SHUT_EUR),
        ("m.roof = pyo.Block(); m.roof.area = 3; m._note = 'mine'; m.direct_kwh.doc = 'to vehicles'", 64),
        ("m.first = pyo.Reference(m.direct_kwh[:, 0])", 64),
        (
            "m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var(); m.extra_cost_eur[0] += m.y\n"
            "m.fee = pyo.Piecewise(m.y, m.x, pw_pts=[0, 1, 2], f_rule=[5, 9, 4], pw_constr_type='EQ', pw_repn='INC')",
            60,
        ),
        ("m.clone().direct_kwh[0, 0] = 9", 64),
        ("pyo.SolverFactory('appsi_highs').solve(m); m.extra_cost_eur[0] += pyo.value(m.profit_eur) / 2", 32),
    ],
)
def test_a_sound_line_is_solved_in_silence(lines, profit_eur):
    assert run(lines).profit_eur == pytest.approx(profit_eur, abs=0.02)


def test_the_model_is_plain_pyomo_again_even_if_the_extension_raises():
    kept, plain = [], build_model(HOUR)
    with pytest.raises(ZeroDivisionError):
        solve(HOUR, method="extensive", extend=lambda m: kept.append(m) or 1 / 0)
    assert (type(kept[0]), type(kept[0].direct_kwh)) == (type(plain), type(plain.direct_kwh))
