"""A solve that stops early still returns a sound plan and a valid bound."""

import signal

import pytest

from chargco_lib import Ingredients, InputError, SolverError, Status, check_plan, shipped_case
from chargco_lib.solvers.api import solve
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.extensive import base
from chargco_lib.solvers.tracker import Tracker

OPTIMUM_EUR = 555.995


def assert_sound(result, status):
    assert result.status is status
    assert check_plan(shipped_case("small-paper"), result.plan).violations == ()
    assert 0 < result.profit_eur <= OPTIMUM_EUR + 1e-3 <= result.upper_bound_eur + 2e-3


@pytest.mark.parametrize("method", ["ilsd", "benders", "extensive"])
def test_time_limit(method):
    assert_sound(solve(shipped_case("small-paper"), method=method, gap=1e-6, time_limit_s=0), Status.TIME_LIMIT)


@pytest.mark.parametrize("settings", [{}, {"method": "extensive"}, {"method": "extensive", "extend": lambda m: None}])
def test_a_gap_in_euros_takes_the_place_of_the_relative_gap(settings):
    result = solve(shipped_case("small-paper"), gap=0.5, gap_eur=0.01, **settings)
    assert_sound(result, Status.OPTIMAL)
    assert result.upper_bound_eur - result.profit_eur <= 0.01


def test_a_wide_gap_in_euros_stops_before_a_narrow_relative_one():
    result = solve(shipped_case("small-paper"), gap=0, gap_eur=100)
    assert_sound(result, Status.OPTIMAL)
    assert result.gap > 1e-4


@pytest.mark.parametrize("gap_eur", [-1, float("nan"), "1"])
def test_a_gap_in_euros_is_an_amount(gap_eur):
    with pytest.raises(InputError, match="the gap in euros"):
        solve(shipped_case("small-paper"), gap_eur=gap_eur)


def test_iteration_limit():
    result = solve(shipped_case("small-paper"), gap=1e-6, max_iterations=2)
    assert_sound(result, Status.ITERATION_LIMIT)
    assert result.iterations == 2


def mean_price_eur(case):
    return check_plan(case, solve(case, time_limit_s=0).plan).profit_eur


def test_a_time_limit_after_a_poor_first_solution_returns_the_mean_price_plan(monkeypatch):
    case = shipped_case("small-paper")
    floor_eur, build_model, offer_bound = mean_price_eur(case), base.build_model, Tracker.offer_bound

    def selling_nothing(*arguments, **settings):
        m = build_model(*arguments, **settings)
        for block in m.demand.values():
            block.load_on.fix(0)
        return m

    def run_out_of_time(tracker, _):
        offer_bound(tracker, 2 * OPTIMUM_EUR)
        monkeypatch.setattr(Clock, "stop", Status.TIME_LIMIT)

    monkeypatch.setattr(base, "build_model", selling_nothing)
    monkeypatch.setattr(Tracker, "offer_bound", run_out_of_time)
    result = solve(case, method="extensive")
    assert_sound(result, Status.TIME_LIMIT)
    assert result.profit_eur == floor_eur > 0.95 * OPTIMUM_EUR
    assert result.convergence.profit_eur.tolist() == [floor_eur]


def test_benders_returns_the_mean_price_plan_at_its_iteration_limit_but_chosen_ingredients_do_not():
    case = shipped_case("small-paper")
    result = solve(case, method="benders", max_iterations=2)
    assert_sound(result, Status.ITERATION_LIMIT)
    assert (result.profit_eur, result.iterations) == (mean_price_eur(case), 2)
    assert solve(case, ingredients=Ingredients(), max_iterations=2).profit_eur < result.profit_eur - 1


@pytest.mark.parametrize("settings", [{"method": "benders"}, {"method": "extensive"}, {"ingredients": Ingredients()}])
def test_a_loose_gap_does_not_excuse_a_plan_below_the_mean_price_plan(settings):
    case = shipped_case("small-paper")
    result = solve(case, gap=0.5, **settings)
    assert_sound(result, Status.OPTIMAL)
    assert result.profit_eur >= mean_price_eur(case) - 1e-6


@pytest.fixture
def handler():
    """Python's usual answer to Ctrl-C. A test run started in the background inherits "ignore" instead."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield signal.default_int_handler
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_returns_the_best_plan_and_restores_the_handler(monkeypatch, handler):
    record = Tracker.record_iteration

    def record_then_interrupt(tracker):
        record(tracker)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Tracker, "record_iteration", record_then_interrupt)
    result = solve(shipped_case("small-paper"), gap=1e-6)
    assert_sound(result, Status.INTERRUPTED)
    assert result.iterations == 1
    assert signal.getsignal(signal.SIGINT) is handler


def test_progress_shows_both_bounds_and_the_gap(capsys, monkeypatch):
    monkeypatch.setenv("CHARGCO_PROGRESS", "0")
    solve(shipped_case("table3"))
    assert capsys.readouterr() == ("", "")
    result = solve(shipped_case("table3"), progress=True)
    output = capsys.readouterr()
    assert output.out == ""
    for text in (f"profit {result.profit_eur:.2f}", f"bound {result.upper_bound_eur:.2f}", f"gap {result.gap:.3%}"):
        assert text in output.err


def test_a_bound_below_the_plan_is_an_error(monkeypatch):
    offer = Tracker.offer_bound
    monkeypatch.setattr(Tracker, "offer_bound", lambda tracker, bound_eur: offer(tracker, bound_eur - 50))
    with pytest.raises(SolverError, match="checker"):
        solve(shipped_case("table3"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "simplex"}, "method must be"),
        ({"gap": -0.1}, "gap"),
        ({"gap": float("nan")}, "gap"),
        ({"time_limit_s": -1}, "time limit"),
        ({"max_iterations": 0}, "max_iterations"),
        ({"method": "benders", "ingredients": Ingredients()}, "ingredients"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        solve(shipped_case("table3"), **settings)
