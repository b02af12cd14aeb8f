"""``solve(..., solver=)``. Gurobi and CPLEX get only cases that their size-limited editions take."""

import json
import signal
import sys
import threading
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from elastic_hour import elastic_hour
from random_cases import random_case

from chargco_lib import (
    InfeasibleError,
    InputError,
    PaperRevenue,
    Status,
    check_plan,
    read_result,
    shipped_case,
    solve,
    write_result,
)
from chargco_lib.cli import main
from chargco_lib.plan.result import SOLVER_PACKAGES
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.solvers.extensive import outside

EXPECTED = json.loads((DATA_FOLDER / "cases/expected.json").read_text(encoding="utf-8"))
TABLE3 = str(DATA_FOLDER / "cases/table3/case.toml")
HOUR = elastic_hour()


@pytest.fixture(params=["scip", "gurobi", "cplex"])
def solver(request):
    pytest.importorskip(SOLVER_PACKAGES[request.param])
    return request.param


def run(case, solver, **settings):
    result = solve(case, method="extensive", solver=solver, **settings)
    check = check_plan(case, result.plan)
    assert (check.violations, check.profit_eur) == ((), pytest.approx(result.profit_eur))
    assert (result.method, result.solver) == ("extensive", solver)
    return result


@pytest.mark.parametrize("name", ["table3", "lemma1-negative"])  # the second needs its mode binaries
def test_a_known_optimum_in_silence(solver, name, capfd):
    result = run(shipped_case(name), solver, gap=1e-6, progress=False)
    assert result.status is Status.OPTIMAL
    assert [result.profit_eur, result.upper_bound_eur] == pytest.approx([EXPECTED[name]["profit_eur"]] * 2, abs=0.002)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_enclose_what_highs_finds(solver, seed):
    case = random_case(seed)
    theirs, ours = run(case, solver, gap=0.005), run(case, "highs", gap=0.005)
    assert theirs.status is Status.OPTIMAL and theirs.gap <= 0.005
    assert theirs.profit_eur <= ours.upper_bound_eur + 1e-5 and ours.profit_eur <= theirs.upper_bound_eur + 1e-5


def test_a_gap_in_euros(solver):
    result = run(HOUR, solver, gap=0.5, gap_eur=0.01)
    assert result.profit_eur - 1e-6 <= 64 <= result.upper_bound_eur + 1e-6 <= result.profit_eur + 0.01


@pytest.mark.parametrize("extend", [None, lambda m: None])
def test_the_paper_s_revenue_goes_in_as_sets(solver, extend, monkeypatch):
    """Without the hull's rows, only (15e) keeps the bound down."""
    files, solve_file = [], outside.solve_file
    monkeypatch.setattr(outside, "solve_file", lambda *given: files.append(given[1].read_text()) or solve_file(*given))
    settings = {"gap": 1e-6, "revenue": PaperRevenue(points=9, hull=False), "extend": extend}
    theirs, ours = run(HOUR, solver, **settings), run(HOUR, "highs", **settings)
    assert files and all(text.count(" S2 ") == 4 for text in files)
    assert theirs.upper_bound_eur == pytest.approx(ours.upper_bound_eur, abs=1e-3)
    assert 63 < theirs.profit_eur <= 64 + 1e-6 < theirs.upper_bound_eur and theirs.status is Status.STALLED


def test_an_extension_with_integers_and_a_constant(solver):
    def chargers(m):
        m.chargers = pyo.Var(domain=pyo.NonNegativeIntegers)
        m.room = pyo.Constraint(m.QUARTERS, rule=lambda m, t: m.served["electricity", t] <= 30 * m.chargers)
        m.extra_cost_eur[0] += 5 * m.chargers + 7

    result = run(HOUR, solver, gap=1e-3, extend=chargers)  # two earn 60 - 10, and three 64 - 15
    assert (result.variables["chargers"], result.profit_eur) == (pytest.approx(2), pytest.approx(43))
    assert result.upper_bound_eur == pytest.approx(43, abs=0.05)


def test_an_extension_that_minimises(solver):
    def least_cost(m):
        m.promise = pyo.Constraint(m.QUARTERS, rule=lambda m, t: m.served["electricity", t] >= 50)
        m.profit_eur.deactivate()
        m.bill = pyo.Objective(expr=m.cost_eur[0] + 3)

    result = run(HOUR, solver, extend=least_cost)
    assert [result.objective, result.objective_bound] == pytest.approx([23, 23])


def test_an_infeasible_extension_is_told_from_an_unbounded_one(solver):
    def impossible(m):
        m.mine = pyo.Constraint(expr=m.served["electricity", 0] >= 500)

    def endless(m, domain):
        m.x = pyo.Var(domain=domain)
        m.extra_cost_eur[0] -= m.x

    with pytest.raises(InfeasibleError, match="m.mine"):
        run(HOUR, solver, extend=impossible)
    for domain in pyo.Reals, pyo.Integers:
        with pytest.raises(InputError, match="unbounded"):
            run(HOUR, solver, extend=lambda m, domain=domain: endless(m, domain))


def test_bounds_below_zero_mean_what_they_say(solver):
    def below_zero(m, lowest_x):
        m.x, m.y = pyo.Var(bounds=(lowest_x, -3)), pyo.Var(domain=pyo.Integers, bounds=(-5, -2))
        m.z = pyo.Var(domain=pyo.Integers)
        m.range = pyo.Constraint(expr=(-7.5, m.z, 9.5))
        m.extra_cost_eur[0] += m.y + m.z - m.x

    assert run(HOUR, solver, gap=1e-4, extend=lambda m: below_zero(m, None)).profit_eur == pytest.approx(64 + 5 + 7 - 3)
    with pytest.raises(InfeasibleError):
        run(HOUR, solver, extend=lambda m: below_zero(m, 0))


def test_no_time_at_all_still_gives_a_plan_and_a_true_bound(solver):
    result = run(shipped_case("lemma1-negative"), solver, gap=1e-6, time_limit_s=0)
    assert result.status is Status.TIME_LIMIT
    assert result.profit_eur <= EXPECTED["lemma1-negative"]["profit_eur"] + 0.001 <= result.upper_bound_eur


def market_split(m):
    """Small, with solutions at once, and far too hard to finish. One choice has no misfit, so 64 EUR can be had."""
    rng = np.random.default_rng(0)
    weights = rng.integers(0, 100, (7, 60))
    targets = weights @ rng.integers(0, 2, 60)
    m.pick, m.misfit = pyo.Var(range(60), domain=pyo.Binary), pyo.Var(range(7), bounds=(0, None))
    m.split = pyo.ConstraintList()
    for row, target in enumerate(targets):
        m.split.add(sum(int(weight) * m.pick[k] for k, weight in enumerate(weights[row])) + m.misfit[row] == target)
    m.extra_cost_eur[0] += sum(m.misfit.values())


@pytest.mark.parametrize("status", [Status.TIME_LIMIT, Status.INTERRUPTED])
def test_a_search_that_is_stopped_keeps_its_plan_and_its_bound(solver, status, monkeypatch):
    limit_s, timer = outside._limit_s, threading.Timer(1, signal.raise_signal, [signal.SIGINT])

    def stop_in_a_second(clock):  # counted from here, however long a busy machine took to build the model
        if status is Status.INTERRUPTED:
            timer.start()
        else:
            clock._limit_s = clock.seconds + 1
        return limit_s(clock)

    monkeypatch.setattr(outside, "_limit_s", stop_in_a_second)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = run(HOUR, solver, extend=market_split, time_limit_s=60)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, inherited)
    assert (result.status, result.iterations) == (status, 1)
    assert result.profit_eur < 64 <= result.upper_bound_eur < 65


@pytest.mark.parametrize("solver", ["gurobi", "cplex"], indirect=True)
def test_a_size_limited_edition_says_what_to_install(solver):
    try:
        result = run(shipped_case("small-physical"), solver, gap=1e-5)
    except InputError as error:
        assert "too large" in str(error) and "Install a full licence" in str(error)
    else:  # this machine has one
        assert result.profit_eur == pytest.approx(EXPECTED["small-physical"]["profit_eur"], abs=0.01)


def test_a_broken_licence_is_named(tmp_path, monkeypatch):
    pytest.importorskip("gurobipy")
    (tmp_path / "gurobi.lic").write_text("TYPE=ACADEMIC\nEXPIRATION=2001-01-01\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    with pytest.raises(InputError, match="Gurobi has no usable licence"):
        run(HOUR, "gurobi")


@pytest.mark.parametrize("name", ["scip", "gurobi", "cplex"])
def test_a_missing_package_is_named(name, monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, SOLVER_PACKAGES[name], None)
    assert main(["solve", TABLE3, "--out", str(tmp_path / "out"), "--method", "extensive", "--solver", name]) == 2
    assert f"pip install {SOLVER_PACKAGES[name]}" in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"solver": "scip"}, "scip .* only with the method extensive, not with ilsd"),
        ({"solver": "highs", "method": "benders"}, "not with benders"),
        ({"solver": "glpk", "method": "extensive"}, "not 'glpk'"),
        ({"solver": ["scip"], "method": "extensive"}, "solver must be"),
    ],
)
def test_a_solver_that_does_not_fit_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        solve(HOUR, **settings)


def test_the_solver_s_name_is_stored_in_format_1(solver, tmp_path):
    assert main(["solve", TABLE3, "--out", str(tmp_path), "--method", "extensive", "--solver", solver]) == 0
    summary, result = json.loads((tmp_path / "summary.json").read_text()), read_result(tmp_path)
    assert (summary["format_version"], summary["method"], summary["solver"]) == (1, "extensive", solver)
    assert result.solver == solver and SOLVER_PACKAGES[solver] in summary["versions"]
    write_result(replace(result, solver=None), tmp_path)
    assert "solver" not in json.loads((tmp_path / "summary.json").read_text()) and read_result(tmp_path).solver is None
