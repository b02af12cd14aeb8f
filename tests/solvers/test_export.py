"""``chargco export``: other solvers read the file, and find the optimum that two independent programs found."""

import json
import math
from dataclasses import replace

import highspy
import numpy as np
import pytest
from elastic_hour import elastic_hour

from chargco_lib import InputError, PaperRevenue, Scenarios, ScenarioTree, shipped_case
from chargco_lib.cli import main
from chargco_lib.model.revenue import linearisation_error_eur, tangent_error_eur, tangents
from chargco_lib.plan.result import SOLVER_PACKAGES
from chargco_lib.shipped.cases import copy_shipped_case
from chargco_lib.shipped.folder import DATA_FOLDER
from chargco_lib.solvers.clock import Clock
from chargco_lib.solvers.extensive.export import REVENUE_TOLERANCE, export_model
from chargco_lib.solvers.extensive.outside import solve_file

EXPECTED = json.loads((DATA_FOLDER / "cases/expected.json").read_text(encoding="utf-8"))
ROUNDING_EUR = 0.001
SLOW_IN_HIGHS = ("tank-covers-peak", "small-tree")  # the test of the names solves the second


def export(name, out, *flags):
    return main(["export", str(DATA_FOLDER / "cases" / name / "case.toml"), "--out", str(out), *flags])


def highs(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 1e-7)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue(), dict(zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True))


def scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParam("limits/gap", 1e-7)
    kinds = [row.getConshdlrName() for row in model.getConss()]
    model.optimize()
    return model.getObjVal(), kinds


@pytest.mark.parametrize(
    ("name", "solver"),
    [(name, scip) for name in EXPECTED] + [(name, highs) for name in EXPECTED if name not in SLOW_IN_HIGHS],
)
def test_the_file_s_optimum_is_the_case_s(tmp_path, name, solver):
    assert export(name, tmp_path / "model.mps") == 0
    error_eur = tangent_error_eur(shipped_case(name), REVENUE_TOLERANCE)
    assert error_eur < 0.01
    excess_eur = solver(tmp_path / "model.mps")[0] - EXPECTED[name]["profit_eur"]
    assert -ROUNDING_EUR <= excess_eur <= error_eur + ROUNDING_EUR


@pytest.mark.parametrize("solver", ["scip", "gurobi", "cplex"])
def test_every_solver_reads_each_kind_of_file_to_highs_s_optimum(tmp_path, solver):
    """The cases fit the size-limited editions. The first needs its mode binaries, and the last its sets."""
    pytest.importorskip(SOLVER_PACKAGES[solver])
    path, hour = tmp_path / "model.mps", elastic_hour()
    for case, revenue in [
        (shipped_case("lemma1-negative"), None),
        (shipped_case("table3"), None),
        (hour, None),
        (hour, PaperRevenue()),
        (hour, PaperRevenue(points=9, hull=False)),
    ]:
        export_model(case, path, revenue=revenue)
        optimum, x = highs(path)
        answers = [solve_file(solver, path, 1e-7, Clock())]
        assert answers[0].values.keys() >= x.keys()  # Gurobi adds a column for each row with two sides
        if revenue:
            export_model(case, path, revenue=revenue, sos2=True)
            answers.append(solve_file(solver, path, 1e-7, Clock()))
        for answer in answers:
            assert [answer.objective, answer.bound] == pytest.approx([optimum] * 2, abs=1e-4)


def test_surplus_may_be_forbidden(tmp_path):
    case = shipped_case("lemma2-negative")
    export_model(replace(case, market=replace(case.market, surplus_eur_mwh=math.inf)), tmp_path / "model.mps")
    expected = EXPECTED["lemma2-negative"]["with_surplus_forbidden_eur"]
    assert highs(tmp_path / "model.mps")[0] == pytest.approx(expected, abs=0.01)


def test_the_stated_error_is_the_most_that_the_tangents_overstate():
    case, worst_eur = shipped_case("small-paper"), 0.0
    for offer in case.offers.values():
        excess = []
        for segment in offer:
            loads = np.linspace(0, segment.max_load, 2001)
            slope, intercept = tangents(segment, 1e-3).T
            excess.append(((np.outer(loads, slope) + intercept).min(axis=1) - loads * segment.best_price(loads)).max())
        worst_eur += max(excess)
    assert 0 < worst_eur <= tangent_error_eur(case, 1e-3) + 1e-9 < 1.05 * worst_eur


def test_the_names_lead_to_the_loads_and_the_bids(tmp_path):
    """The optimum, worked out again from the named columns and the case's prices."""
    case = shipped_case("small-tree")
    export_model(case, tmp_path / "model.mps")
    optimum, x = highs(tmp_path / "model.mps")
    tree, steps = case.scenarios, case.price_steps_eur_mwh
    profit = 0.0
    for (product, t), offer in case.offers.items():
        loads = [x[f"demand[{product},{t}].load_on[{s}]"] for s in range(len(offer))]
        unit = case.electrolyser.kwh_per_kg if product == "hydrogen" else 1
        assert x[f"{product}.load_kwh[{t}]"] == pytest.approx(unit * sum(loads), abs=1e-4)
        profit += sum(load * segment.best_price(load) for load, segment in zip(loads, offer, strict=True))

    def cost(curve, eur_mwh):
        return np.interp(eur_mwh, steps, [x[f"{curve},{j}]"] for j in range(len(steps))]) * eur_mwh / 1000

    for probability, d, row in zip(tree.leaf_probability, *tree.leaf_rows, strict=True):
        bill = sum(cost(f"day_ahead.bid_kwh[{p}", price) for p, price in enumerate(tree.day_ahead.eur_mwh[d]))
        bill += sum(cost(f"intraday.bid_kwh[{d},{t}", price) for t, price in enumerate(tree.intraday.eur_mwh[row]))
        profit -= probability * bill
    assert [profit, optimum] == pytest.approx([EXPECTED["small-tree"]["profit_eur"]] * 2, abs=0.01)


def test_the_paper_s_revenue_has_one_optimum_in_binaries_and_in_sets(tmp_path):
    """Without the hull's rows, only (15e) keeps the revenue down."""
    revenue = PaperRevenue(points=9, hull=False)
    export_model(elastic_hour(), tmp_path / "bits.mps", revenue=revenue)
    export_model(elastic_hour(), tmp_path / "sets.mps", revenue=revenue, sos2=True)
    optimum, x = highs(tmp_path / "bits.mps")
    assert optimum == pytest.approx(64, abs=linearisation_error_eur(elastic_hour(), revenue))
    assert x["demand[electricity,0].tariff"] == pytest.approx(0.3, abs=0.05) and "demand[electricity,0].bit[0]" in x
    assert ".bit[" not in (tmp_path / "sets.mps").read_text()
    with_sets, kinds = scip(tmp_path / "sets.mps")
    assert (with_sets, kinds.count("SOS2")) == (pytest.approx(optimum, abs=1e-4), 4)


def test_the_flag_reaches_the_sets(tmp_path):
    assert export("lemma2-positive", tmp_path / "sets.MPS", "--paper-revenue", "5", "--sos2") == 0
    assert (tmp_path / "sets.MPS").read_text().endswith("weight[4]  5\nENDATA\n")


def test_the_bare_flag_takes_the_default_number_of_points(tmp_path):
    assert export("lemma2-positive", tmp_path / "bare.mps", "--paper-revenue") == 0
    export_model(shipped_case("lemma2-positive"), tmp_path / "default.mps", revenue=PaperRevenue())
    assert (tmp_path / "bare.mps").read_bytes() == (tmp_path / "default.mps").read_bytes()


@pytest.mark.parametrize(
    ("out", "flags", "message"),
    [
        ("model.lp", [], "end the name with .mps"),
        ("model.mps", ["--sos2"], "add --paper-revenue"),
        ("model.mps", ["--paper-revenue", "0"], "points must be"),
        ("folder.mps", [], "is a folder"),
        ("demand.mps", [], "would replace"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(tmp_path, capsys, out, flags, message):
    copy_shipped_case(tmp_path, name="table3")
    (tmp_path / "demand.csv").rename(tmp_path / "demand.mps")
    (tmp_path / "case.toml").write_text((tmp_path / "case.toml").read_text().replace("demand.csv", "demand.mps"))
    (tmp_path / "folder.mps").mkdir()
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    assert main(["export", str(tmp_path / "case.toml"), "--out", str(tmp_path / out), *flags]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


@pytest.mark.parametrize(("interrupted", "status"), [(False, 2), (True, 130)])
def test_a_full_disk_or_ctrl_c_leaves_the_old_file(tmp_path, monkeypatch, interrupted, status):
    def write_half(_, path):
        type(tmp_path)(path).write_text("NAME\nROWS\n")
        if interrupted:
            raise KeyboardInterrupt

    monkeypatch.setattr(highspy.Highs, "writeModel", write_half)
    (tmp_path / "model.mps").write_text("old")
    assert export("table3", tmp_path / "model.mps") == status
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_tree_that_would_fill_the_memory_is_refused(tmp_path):
    tree = ScenarioTree(Scenarios(np.ones((160, 24))), Scenarios(np.ones((160, 96))))
    with pytest.raises(InputError, match="columns; the limit is"):
        export_model(replace(shipped_case("paper"), scenarios=tree), tmp_path / "model.mps")
