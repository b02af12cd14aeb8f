"""book/benchmarks.md says what the stored studies found, in its tables and in its prose."""

import numpy as np
from benchmark_tables import PAGE, PEERS, VARIANTS, current_page, iterations_to, stored

from chargco_lib import shipped_case


def test_tables_are_those_of_the_stored_results():
    assert PAGE.read_text(encoding="utf-8") == current_page(), "run `make sync`"


def test_every_timed_run_of_ours_reached_its_gap():
    speed = stored("speed")
    runs = [*speed["targets"].values(), *speed["other_data"].values()]
    runs += [row["ours"] for row in speed["tight_ladder"].values()]
    assert {run["status"] for run in runs} == {"optimal"}


def test_no_peer_finishes_the_full_tree_and_highs_finishes_exactly():
    speed = stored("speed")
    assert not any(speed["ladder"][peer]["46 x 50"]["finished"] for peer in PEERS)
    finished = [row for row in speed["tight_ladder"].values() if row["peer"]["finished"]]
    assert max(row["peer"]["gap"] for row in finished) < 1e-5
    assert finished[-1]["peer"]["seconds"] > 10 * finished[-1]["ours"]["seconds"]


def test_the_last_euros_are_within_reach():
    cases = stored("speed_to_a_euro")["cases"]
    assert max(run["gap_eur"] for run in cases) <= 1
    assert all((run["seconds"] > 20) == (run["station"] == "physical") for run in cases)


def test_the_calm_runs_are_as_described():
    runs = stored("table_iv")["runs"]
    tree = shipped_case("paper").scenarios
    prices = np.r_[tree.day_ahead.eur_mwh.ravel(), tree.intraday.eur_mwh.ravel()]
    assert (round(prices.min()), round(prices.max())) == (0, 92)
    assert {run["hours"] for method in runs.values() for run in method.values()} == {1, 1.5}
    for run in runs["ilsd"].values():
        assert -0.02 < run["history"]["lower_eur"][-1] - run["exact_lower_eur"] < 1
    benders = runs["benders"]["shipped"]
    assert len(set(benders["history"]["lower_eur"])) == 1
    assert benders["infeasible_proposals"] == len(benders["history"]["iteration"]) - 2


def test_the_wild_runs_are_as_described():
    study = stored("paper_run")
    assert not any("branch" in study["runs"][name]["search"] for name in ("ilsd", "benders"))
    assert len(study["best_plan_shortfall_eur"]) == 46 and min(study["best_plan_shortfall_eur"]) >= 0
    run = study["runs"]["ilsd"]
    rise_eur = sum(run["lower_eur"][last + 9] - run["lower_eur"][last - 1] for last in (390, 509, 625))
    assert round(rise_eur) == 11
    assert round(run["gap"][-1] + rise_eur / run["upper_eur"][-1], 3) == 0.014


def test_our_changes_do_not_slow_ilsd_on_the_small_tree():
    runs = [stored("paper_run")["small_tree"][variant] for variant in VARIANTS]
    counts = np.array([[iterations_to(run, percent) for percent in (15, 10, 7)] for run in runs])
    assert len(set(counts.argmin(axis=0))) > 1 and (counts.max(axis=0) < 1.3 * counts.min(axis=0)).all()
    assert [round(run["gap"][161], 2) for run in runs] == [0.05] * 3


def test_the_open_solvers_find_no_plan_of_the_whole_milp():
    for name in "highs", "scip":
        run = stored("table_iv")["solvers"][name]
        assert (run["limit_s"], run["limit_gib"]) == (300, 16)
        assert (run["profit_eur"] or 0) <= 1 and run["bound_eur"] > 20_000
