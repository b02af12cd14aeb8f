"""The plotted data against the records. Expected values are worked by hand, or read from the tables."""

import io
import subprocess
import sys
from dataclasses import replace

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from random_cases import random_case

from chargco_lib import (
    Battery,
    Case,
    InputError,
    Load,
    Market,
    PriceDays,
    Scenarios,
    ScenarioTree,
    Segment,
    Tank,
    read_result,
    solve,
    write_result,
)
from chargco_lib.plots import plot_backtest, plot_convergence, plot_curves, plot_day, plot_scenarios

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
AWKWARD = ["_mine", r"$\nonsense$ 5"]
NAN = np.nan

# Two hours. Day-ahead is the cheaper auction after "low", and the dearer after "high". The likeliest leaf is (high, b).
TREE = ScenarioTree(
    Scenarios([[20, 30], [90, 80]], [0.4, 0.6], ["low", "high"]),
    Scenarios([[50] * 8, [40] * 8, [60] * 4 + [70] * 4], [1, 0.25, 0.75], ["a", "a", "b"], ["low", "high", "high"]),
)
DEMAND = [Segment("electricity", t, 0.5, 0.5, 0, 10 * t) for t in range(1, 9)]
CASE = Case(TREE, DEMAND, Market(day_ahead_delivery="free"), Battery(capacity_kwh=0), Tank(capacity_kg=0))
LOAD_KWH = 10.0 * np.arange(1, 9)


def exactly(case, **options):
    return solve(case, method="extensive", gap=1e-6, progress=False, **options)


@pytest.fixture(scope="module")
def result():
    return exactly(CASE)


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def stairs(ax):
    return [patch.get_data() for patch in ax.patches]


def drawn_text(fig):
    """The figure as SVG, in which plain text stays whole and maths is cut into glyphs."""
    with mpl.rc_context({"svg.fonttype": "none"}):
        fig.savefig(svg := io.StringIO(), format="svg")
    return svg.getvalue()


def test_day_shows_the_likeliest_leaf_of_a_conditional_tree(result):
    prices, energy = plot_day(CASE, result).axes
    day_ahead, intraday = stairs(prices)
    assert (list(day_ahead.values), list(day_ahead.edges)) == ([90, 80], [0, 1, 2])
    assert list(intraday.values) == [60] * 4 + [70] * 4 and intraday.edges[1] == 0.25
    early, late, need = stairs(energy)
    assert keys(energy) == ["Day-ahead", "Intraday", "Needed without stores"]
    assert np.allclose(early.values, 0) and np.allclose([late.values, need.values], LOAD_KWH)


def test_day_takes_a_named_leaf_and_the_records_in_any_order(result, tmp_path):
    write_result(result, tmp_path)
    for records in (CASE, result.plan), (read_result(tmp_path), CASE):
        prices, energy = plot_day(*records, scenario=("low", "a")).axes
        assert list(stairs(prices)[0].values) == [20, 30]
        early, late, _ = stairs(energy)
        assert np.allclose([early.values, late.baseline, late.values], LOAD_KWH)


def test_day_counts_what_an_extension_supplies_and_uses():
    def extend(m):
        for w, t in m.LEAVES * m.QUARTERS:
            m.extra_supply_kwh[w, t] += 7
            m.extra_use_kwh[w, t] += 2
            m.extra_use_kg[w, t] += 1

    energy = plot_day(CASE, exactly(CASE, extend=extend)).axes[1]
    own, _, late, need = stairs(energy)
    assert np.allclose(own.values, 7) and keys(energy)[0] == "Extra supply"
    assert np.allclose([late.values, need.values], LOAD_KWH + 2 + 39.4 / 0.8)


@pytest.mark.parametrize("seed", range(8))
def test_any_case_is_drawn_as_its_tables_have_it(seed):
    case = random_case(seed)
    result = solve(case, method="extensive", gap=0.05, progress=False)
    plan, last = result.plan, result.plan.dispatch.iloc[-4:]
    _, energy, *levels = plot_day(case, result, scenario=tuple(last.iloc[0, :2])).axes
    assert np.allclose(stairs(energy)[1].values, last.day_ahead_kwh + last.intraday_kwh)
    stores = {
        "Battery": (case.battery.capacity_kwh, [case.battery.initial_kwh, *last.battery_level_kwh]),
        "Tank": (case.tank.capacity_kg, [case.tank.initial_kg, *last.tank_level_kg]),
    }
    lines = {line.get_label(): line.get_ydata() for ax in levels for line in ax.lines}
    assert list(lines) == [name for name, (capacity, _) in stores.items() if capacity]
    assert all(np.allclose(lines[name] / 100 * stores[name][0], stores[name][1]) for name in lines)

    bids = plan.day_ahead_bids[plan.day_ahead_bids.period == case.scenarios.periods]
    assert np.allclose(plot_curves(case, result, at="00:45").axes[0].lines[0].get_xydata(), bids[["eur_mwh", "kwh"]])
    for ax in plot_scenarios(case, kind="density").axes:
        assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(1)
    assert plot_convergence(result).axes[0].lines[0].get_ydata()[-1] == result.profit_eur


def test_curves_switch_between_the_auctions(result):
    early, late = plot_curves(CASE, result, at="1:20").axes
    curve, need = early.lines
    assert np.allclose(np.interp([30, 80], *curve.get_data()), [50 + 60 + 70 + 80, 0])
    assert need.get_ydata()[0] == pytest.approx(260)
    assert early.patches[0].get_x() == pytest.approx(0.4 * 50 + 0.15 * 40 + 0.45 * 70)
    assert keys(late) == ["After high at 80 EUR/MWh: 0 kWh in hand", "After low at 30 EUR/MWh: 60 kWh in hand"]
    assert np.allclose([line.get_ydata() for line in late.lines], [[60], [0]])
    assert (early.get_ylabel(), late.get_ylabel()) == ("Bid for 01:00 (kWh)", "Bid for 01:15 (kWh)")


def test_curves_need_no_case_and_choose_the_hour_that_falls_most(result):
    early, late = plot_curves(result).axes
    assert early.get_ylabel() == "Bid for 01:00 (kWh)"
    assert keys(late) == ["After high: 0 kWh in hand", "After low: 50 kWh in hand"]


def test_curves_of_named_plans(result):
    bids = result.plan.day_ahead_bids
    doubled = replace(result.plan, day_ahead_bids=bids.assign(kwh=2 * bids.kwh))
    fig = plot_curves(dict(zip(AWKWARD, (result, doubled), strict=True)), at="00:00", auction="day_ahead")
    (ax,) = fig.axes
    assert np.allclose([line.get_ydata()[0] for line in ax.lines], [100, 200])
    assert all(f">{name}<" in drawn_text(fig) for name in AWKWARD)


def test_curves_that_coincide_both_stay_visible(result):
    first, second = plot_curves({"a": result, "b": result}, auction="day_ahead").axes[0].lines
    assert second.is_dashed() and second.get_markerfacecolor() == "none" and first.get_marker() != second.get_marker()


def test_a_plan_of_another_case_is_noticed(result):
    with pytest.raises(InputError, match="not made for this case"):
        plot_day(random_case(0), result)
    with pytest.warns(UserWarning, match="made for another case"):
        plot_day(replace(CASE, demand=[replace(s, intercept=5) for s in DEMAND]), result)


def test_each_of_a_few_scenarios_is_drawn_with_its_probability():
    early, late = plot_scenarios(CASE).axes
    assert [list(data.values) for data in stairs(early)] == [[20, 30], [90, 80]]
    assert [data.edges[-1] for data in stairs(early) + stairs(late)] == [2] * 5
    assert keys(late) == ["Probability 40.0%", "Probability 15.0%", "Probability 45.0%"]
    assert len({patch.get_edgecolor() for patch in late.patches}) == 3


def test_many_scenarios_are_drawn_thicker_when_likelier():
    weights = np.array([3, 1, 4, 9, 5, 2, 6, 8, 7])
    (ax,) = plot_scenarios(Scenarios(np.arange(18).reshape(9, 2), weights / 45), auction="day_ahead").axes
    assert list(np.argsort([patch.get_linewidth() for patch in ax.patches])) == list(weights.argsort())


def test_the_distribution_weighs_a_conditional_scenario_by_its_parent():
    history = PriceDays(np.full((2, 24), 1.0), np.repeat([[10.0], [30.0]], 96, axis=1))
    past, ours = plot_scenarios(TREE, history, kind="cdf", auction="intraday").axes[0].lines

    def share_up_to(line, price):
        return line.get_ydata()[np.asarray(line.get_xdata()) <= price].max()

    assert np.allclose([share_up_to(ours, price) for price in (40, 50, 60, 70)], [0.15, 0.55, 0.775, 1])
    assert share_up_to(past, 20) == pytest.approx(0.5)


def test_each_of_a_few_scenarios_has_a_bar_with_its_probability():
    three = Scenarios([[30] * 24, [10] * 24, [70] * 24], [0.5, 0.2, 0.3])
    history = PriceDays(np.repeat([[20.0], [60.0]], 24, axis=1), np.zeros((2, 96)))
    (ax,) = plot_scenarios(three, history, kind="density", auction="day_ahead").axes
    bars = [(bar.get_x(), bar.get_width(), bar.get_width() * bar.get_height()) for bar in ax.patches]
    assert np.allclose(bars, [(0, 20, 0.2), (20, 30, 0.5), (50, 40, 0.3)])
    at, density = ax.lines[0].get_data()
    assert np.trapezoid([density, at * density], at) == pytest.approx([1, 40], rel=0.01)


def history_of(profit_eur, bound_eur):
    count = np.arange(1, len(bound_eur) + 1)
    return pd.DataFrame(
        {"iteration": count, "seconds": count / 2, "profit_eur": profit_eur, "upper_bound_eur": bound_eur}
    )


def test_convergence_of_named_tables():
    runs = history_of([NAN, 80, 99], [1e6, 100, 100]), history_of([NAN, NAN], [120, 110])
    fig = plot_convergence(dict(zip(AWKWARD, runs, strict=True)), x="seconds", target=0.01)
    top, bottom = fig.axes
    np.testing.assert_allclose(top.lines[0].get_data(), [[0.5, 1, 1.5], [NAN, 80, 99]])
    assert list(top.lines[3].get_ydata()) == [120, 110]
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), [NAN, 20, 1])
    assert bottom.get_yscale() == "log" and bottom.lines[-1].get_ydata()[0] == 1
    low, high = top.get_ylim()
    assert 70 < low < 80 and 120 < high < 130
    assert keys(top) == ["Best plan", "Bound", AWKWARD[0], f"{AWKWARD[1]} (no plan)"]
    assert all(f">{key}<" in drawn_text(fig) for key in keys(top))


def test_a_solve_that_found_no_plan_says_so_and_shows_its_bound():
    top, bottom = plot_convergence(history_of([None, None], [120, 110])).axes
    assert list(top.lines[1].get_ydata()) == [120, 110]
    assert bottom.texts[0].get_text().startswith("No gap yet") and not len(bottom.get_yticks())


def test_a_gap_that_closes_is_drawn_at_the_tick_marked_zero():
    ax = plot_convergence(history_of([90, 99, 100], [100] * 3)).axes[1]
    ticks = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()}
    assert list(ticks) == ["0", "1", "3", "10"]
    assert np.allclose(ax.lines[0].get_ydata(), [ticks["10"], ticks["1"], ticks["0"]])


@pytest.mark.parametrize("profit_eur", [100, 99])
def test_one_iteration_is_visible_even_with_no_gap(profit_eur):
    for ax in plot_convergence(history_of([profit_eur], [100])).axes:
        for line in ax.lines:
            assert line.get_marker() == "o" and ax.get_ylim()[0] < line.get_ydata()[0] < ax.get_ylim()[1]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0" if profit_eur == 100 else "1"]


def test_convergence_follows_a_changed_objective_even_to_a_minimum():
    table = history_of([5, 5], [NAN, NAN]).assign(objective=[300, 220], objective_bound=[200, 200])
    top, bottom = plot_convergence(table).axes
    assert top.get_ylabel() == "Objective" and list(top.lines[0].get_ydata()) == [300, 220]
    assert np.allclose(bottom.lines[0].get_ydata(), [50, 10])


@pytest.fixture
def days():
    table = pd.DataFrame(
        {
            "date": np.repeat(["2021-03-01", "2021-03-02", "2021-03-04"], 2),
            "strategy": AWKWARD * 3,
            "profit_eur": [100, 90, 200, 180, 300, 270],
        }
    ).assign(imbalance_cost_eur=0.0, solver_gap_eur=[1.0, 4.0] * 3)
    table.attrs["failed_days"] = {"2021-03-03": "why", "2021-03-05": "why"}
    return table


def test_backtest_with_failed_days_and_own_names(days):
    fig = plot_backtest(days)
    profit, daily, mean = fig.axes
    np.testing.assert_allclose(profit.lines[1].get_ydata(), [90, 180, NAN, 270, NAN])
    np.testing.assert_allclose(daily.lines[0].get_ydata(), [10, 20, NAN, 30, NAN])
    reach = 4.3027 * 10 / 3**0.5  # Student's t with two degrees of freedom
    assert np.allclose(mean.lines[0].get_xdata(), [20 - reach, 20 + reach], atol=0.01)
    assert (mean.lines[1].get_xdata()[0], mean.patches[0].get_x(), mean.patches[0].get_width()) == (20, -4, 8)
    assert keys(profit) == [*AWKWARD, "Failed"] and len(profit.patches) == 2
    assert drawn_text(fig).count(f">{AWKWARD[1]}<") == 2
    assert f"lead of {AWKWARD[1]} (EUR" in drawn_text(plot_backtest(days, reference=AWKWARD[1]))


def test_backtest_of_one_strategy_or_one_day_from_a_file(days):
    stored = pd.read_csv(io.StringIO(days.to_csv(index=False)))
    (ax,) = plot_backtest(stored[stored.strategy == "_mine"]).axes
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [100, 200, NAN, 300])
    fig = plot_backtest(stored[:2])
    assert fig.axes[2].lines[1].get_xdata()[0] == 10 and ">01 Mar<" in drawn_text(fig)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: plot_day(r), "its case, which holds the prices"),
        (lambda r: plot_day(CASE), "a Result or Plan.* but got Case"),
        (lambda r: plot_day(CASE, "results"), "read_result, but got Case and str"),
        (lambda r: plot_day(CASE, r, scenario=("low", "b")), r"such as \('low', 'a'\)"),
        (lambda r: plot_curves(r, at="02:00"), 'to "01:45"'),
        (lambda r: plot_curves(r, at=1), 'from "00:00"'),
        (lambda r: plot_curves(r, auction="both"), "auction must be"),
        (lambda r: plot_curves({}), "got dict"),
        (lambda r: plot_scenarios(r), "but got Result"),
        (lambda r: plot_scenarios(TREE.day_ahead), "which auction"),
        (lambda r: plot_scenarios(TREE.intraday, auction="intraday"), "part of a conditional tree"),
        (lambda r: plot_scenarios(TREE, kind="pdf"), "kind must be"),
        (lambda r: plot_convergence(r.plan), "but got Plan"),
        (lambda r: plot_convergence(r.plan.tariffs), "columns iteration, profit_eur, upper_bound_eur"),
        (lambda r: plot_convergence(r, x="time"), "x must be"),
        (lambda r: plot_backtest(r), "table of days"),
        (lambda r: plot_backtest(pd.DataFrame(columns=["date", "strategy", "profit_eur"])), "no day to draw"),
    ],
)
def test_a_record_that_cannot_serve_gets_a_clear_error(call, message, result):
    with pytest.raises(InputError, match=message):
        call(result)


def test_no_global_state_changes_and_a_notebook_gets_a_picture(result, days):
    before = mpl.rcParams.copy(), plt.get_fignums()
    figures = plot_day(CASE, result), plot_curves(result), plot_scenarios(CASE), plot_convergence(result)
    assert all(fig._repr_png_().startswith(b"\x89PNG") for fig in (*figures, plot_backtest(days)))
    assert (mpl.rcParams.copy(), plt.get_fignums()) == before


def test_only_matplotlib_is_needed():
    program = """
import sys
sys.modules.update(seaborn=None, IPython=None, matplotlib=None)
try:
    import chargco_lib.plots
except ValueError as error:
    print(error)
del sys.modules["matplotlib"]
import chargco_lib.plots
print("matplotlib.pyplot" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["the plots need matplotlib: run pip install matplotlib", "False"]


def test_a_sites_day_shows_its_load_its_sun_and_its_connection():
    tree = ScenarioTree(Scenarios([[50]]), Scenarios([[50] * 4]), load_kwh=[10, 20, 80, 40], solar_kwh=[5] * 4)
    site = Case(tree, market=Market(grid_limit_kw=200), load=Load(tariff_eur_kwh=0.5), solar=True)
    _, purchases, meter = plot_day(site, exactly(site)).axes
    assert stairs(purchases)[-1].values.tolist() == [10, 20, 80, 40]
    assert keys(meter) == ["Drawn", "Unserved", "Solar used", "Connection"]
    drawn, wanted, solar = (step.values for step in stairs(meter))
    assert np.array([drawn, wanted, solar]) == pytest.approx(np.array([[5, 15, 50, 35], [5, 15, 75, 35], [5] * 4]))
    assert meter.lines[0].get_ydata()[0] == 50


def test_a_sites_scenarios_show_its_load():
    site = Case(replace(TREE, load_kwh=[[10] * 8, [0] * 8, [100] * 8]), load=Load(tariff_eur_kwh=0.5))
    *_, mean = stairs(plot_scenarios(site).axes[2])
    assert mean.values == pytest.approx([0.4 * 10 + 0.6 * 0.75 * 100] * 8)
