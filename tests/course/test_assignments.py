"""The checks, public and hidden, on the solutions, on blanks, on other right answers and on typical mistakes."""

import ast
import json
import linecache
import re
import runpy
import sys
import zipfile
from importlib import import_module

import jupytext
import nbformat
import pytest
from course.editions import edition, write_coursework
from course.sources import ASSIGNMENTS, HERE, source_notebook, tagged, topic

# assignment, task, a piece of the solution, what a student writes in its place, and words of the hint
MISTAKES = [
    (1, "accepted_kwh", "np.repeat(hourly_kw, 4) / 4", "np.repeat(hourly_kw, 4)", "factor of 4"),
    (1, "accepted_kwh", "None] <= limits", "None] >= limits", "wrong way round"),
    (1, "accepted_kwh", "None] <= limits", "None] < limits", "equals its limit"),
    (1, "accepted_kwh", "np.repeat(hourly_kw", "np.tile(hourly_kw", "out of order"),
    (1, "intraday_cost", "battery_kw / 4", "battery_kw", "factor of 4"),
    (1, "intraday_cost", "for t in quarters) / 1000", "for t in quarters)", "per MWh"),
    (1, "intraday_cost", "]] >= depot.start_kwh", "]] >= 0", "must end with"),
    (1, "intraday_cost", "- b.discharge[t]\n", "- b.discharge[t] / depot.efficiency\n", "only while charging"),
    (1, "intraday_cost", "price[t] - fee", "price[t] + fee", "wrong sign on a sale"),
    (
        1,
        "expected_cost",
        "day.probability * (bill + intraday",
        "1 / len(days) * (bill + intraday",
        "not equally likely",
    ),
    (1, "expected_cost", "(bill + intraday_cost", "(intraday_cost", "bill is missing"),
    (1, "best_orders", "kw[t // 4] / 4", "kw[t // 4] / 4 * 0.9", "not the least expected cost"),
    (1, "best_orders", "in hours]), cost", "in hours]) / 4, cost", "do not achieve it"),
    (
        1,
        "best_orders",
        "    m.order_kw = ",
        "    if len(days) > 1:\n"
        "        each = [best_orders(depot, [day]) for day in days]\n"
        "        return each[0][0], sum(cost for _, cost in each)\n"
        "    m.order_kw = ",
        "sees the future",
    ),
    (1, "compute_vss", "expected_cost(depot, days, fixed_kw)", "best_orders(depot, [mean_day])[1]", "promises"),
    (1, "compute_evpi", "[replace(day, probability=1.0)]", "[day]", "count twice"),
    (2, "add_envelope", "    block.rows.add(block.w >= x.ub * y + y.ub * x - x.ub * y.ub)\n", "", "loose"),
    (2, "add_envelope", "block.w <= ", "block.w + 1e6 >= ", "unbounded"),
    (2, "add_envelope", "return block.w", "return x * y", "not linear"),
    (2, "add_product", "int(x.ub - x.lb).bit_length()", "int(np.ceil(np.log2(x.ub - x.lb)))", "enough digits"),
    (2, "add_product", "return x.lb * y + sum", "return sum", "lowest tariff's revenue"),
    (2, "add_product", "digits, domain=pyo.Binary", "digits, bounds=(0, 1)", "no binary"),
    (2, "tariff_model", "m.sold[t] <= market", "m.sold[t] == market", "turn drivers away"),
    (2, "tariff_model", ", sense=pyo.maximize", "", "Maximise"),
    (2, "least_cost", "hours, domain=pyo.Binary", "hours, bounds=(0, 1)", "Is the mode a binary"),
    (2, "least_cost", "if modes:", "if True:", "keeps its modes"),
    (2, "least_cost", "else site.battery_kwh", "else 0", "starts full"),
    (2, "least_cost", "m.draw[t] - m.draw[t - 1] <=", "m.draw[t - 1] - m.draw[t] <=", "upwards too"),
    (2, "break_lemma_1", "[50, 50]", "[-50, 50]", "Negative prices"),
    (2, "break_lemma_1", "return [0, 10", "return [10 * site.battery_kw, 10", "Lemma 1 holds"),
    (2, "break_lemma_2", "[2 * site.battery_kw, 0,", "[0, 0,", "breaks Lemma 1 too"),
    (3, "solve_scenario", "result.fun, result.eqlin", "result.fun, -result.eqlin", "wrong sign"),
    (3, "optimality_cut", "probability * -duals", "probability * duals", "wrong sign"),
    (3, "optimality_cut", "probability * ", "", "without their probabilities"),
    (3, "optimality_cut", "Cut(intercept, slope)", "Cut(intercept + slope @ x, slope)", "value at 0"),
    (3, "feasibility_cut", "-ray @ problem.T", "ray @ problem.T", "wrong sign"),
    (3, "feasibility_cut", "Cut(ray @ problem.h[s], -ray", "Cut(-ray @ problem.h[s], ray", "wrong sign"),
    (3, "feasibility_cut", ", -np.eye(rows)]", "]", "both directions"),
    (3, "solve_master", "[*problem.c, 1]", "[*problem.c, 0]", "no effect"),
    (3, "l_shaped", "optimality_cuts.append(cut)", "pass", "same x again"),
    (3, "l_shaped", "cost = problem.c @ x + cut.intercept + cut.slope @ x", "cost = bound", "No plan is that cheap"),
    (3, "multi_cut", "[*problem.c, *problem.p]", "[*problem.c, *np.ones(count)]", "exceeds the optimum"),
    (3, "multi_cut", "    count, hours =", "    return l_shaped(problem)\n    count, hours =", "as many rounds"),
    (4, "similar_days", "norm(history[:-1] - today", "norm(history - today", "the future"),
    (4, "similar_days", "history[nearest + 1]", "history[nearest]", "day that followed"),
    (4, "energy_score", "spreads.mean() / 2", "spreads.mean()", "factor of 1/2"),
    (4, "walk_forward", "method(prices[:day])", "method(prices[: day + 1])", "sees the future"),
    (4, "walk_forward", "method(prices[:day])", "method(prices[:first])", "fresh forecast"),
    (4, "paired_interval", "differences.std(ddof=1)", "np.hypot(np.std(first), np.std(second))", "not paired"),
    (4, "paired_interval", " / np.sqrt(len(differences))", "", "single days"),
    (4, "my_scenarios", "usual + inputs[-1] @ weights + errors[-40:]", "similar_days(history, 50)", "not low enough"),
    (4, "my_scenarios", "usual + inputs[-1] @ weights + errors[-40:]", "history[-1:]", "admits no doubt"),
    (4, "strategy", "my_scenarios(day_ahead)", "my_scenarios(prices)", "include the future"),
    (4, "strategy", "bids_for(day, hourly, hourly.repeat(4) + usual_spread)", "on_time(day)", "earns too little"),
]
OTHER_OPTIMA = [
    # Limits that no scenario's price lies between are interchangeable, and so are the lengths of a feasibility cut.
    (
        1,
        "best_orders",
        "m.cost = pyo.Objective(expr=total)",
        "m.cost = pyo.Objective(expr=total + 1e-7 * m.order_kw[0, 0])",
    ),
    (
        1,
        "intraday_cost",
        "return optimum(m)",
        "print('solved', file=__import__('sys').stderr); return round(optimum(m), 2)",
    ),
    (
        2,
        "break_lemma_1",
        "[0, 10 * site.battery_kw], [50, 50]",
        "np.array([0, 0, 9, 9]) * site.battery_kw, [3, 1, 9, 20]",
    ),
    (3, "feasibility_cut", "np.ones(with_misses.shape[1] - columns)", "np.linspace(1, 9, 2 * rows)"),
    (4, "similar_days", "np.argsort(distances)[:count]", "np.argsort(distances)[:count][::-1]"),
]


@pytest.fixture(scope="module", autouse=True)
def packages(built):
    """A student's packages, and the hidden tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(built / "student")
        patch.syspath_prepend(built / "marking")
        yield
    for name in [name for name in sys.modules if name.split(".")[0] in ("coursework", "hidden_tests")]:
        del sys.modules[name]


def functions(folder, assignment, old="", new=""):
    """The names of a notebook after its set-up and its definitions."""
    cells = [c for c in nbformat.read(folder / f"{assignment}.ipynb", 4).cells if c.cell_type == "code"]
    code = "\n\n".join(
        c.source for c in cells if not tagged(c, "slow") and (tagged(c, "setup") or c.source[:4] == "def ")
    )
    assert old in code
    code, names = code.replace(old, new) + "\n", {"__name__": "notebook"}
    name = f"<notebook {hash(code)}>"
    linecache.cache[name] = (len(code), None, code.splitlines(keepends=True), name)
    exec(compile(code, name, "exec"), names)
    return names


def public(names, task):
    names["check"].run(task, names, names)


def hidden(names, task):
    assert import_module("hidden_tests.hidden").hidden_test(names["check"].assignment, task, names, points=5) == 5


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
def test_the_solutions_pass_the_public_checks(built, assignment):
    names = functions(built / "solutions", assignment)
    assert len(names["check"].checks) == 6
    for task in names["check"].checks:
        public(names, task)


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
@pytest.mark.parametrize("test", [public, hidden])
def test_a_blank_fails_every_task(built, assignment, test):
    names = functions(built / "student", assignment)
    for task in names["check"].checks:
        with pytest.raises(AssertionError, match="not written yet"):
            test(names, task)


@pytest.mark.parametrize(("number", "task", "old", "new", "hint"), MISTAKES, ids=[f"{m[1]}: {m[4]}" for m in MISTAKES])
def test_a_typical_mistake_fails_with_its_hint(built, number, task, old, new, hint):
    names = functions(built / "solutions", ASSIGNMENTS[number - 1], old, new)
    for test in (public, hidden):
        with pytest.raises(AssertionError) as caught:
            test(names, task)
        assert hint in caught.value.hint, test.__name__
    assert str(caught.value) == caught.value.hint  # a hidden case's numbers stay hidden


@pytest.mark.parametrize(("number", "task", "old", "new"), OTHER_OPTIMA, ids=[each[1] for each in OTHER_OPTIMA])
def test_another_right_answer_passes(built, number, task, old, new, capsys):
    hidden(functions(built / "solutions", ASSIGNMENTS[number - 1], old, new), task)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("assignment", "seed", "kind"),
    [(name, "8", "hidden") for name in ASSIGNMENTS] + [(name, "autumn, group B", "public") for name in ASSIGNMENTS[:2]],
)
def test_another_seed_gives_other_cases_that_the_solutions_pass(built, assignment, seed, kind, tmp_path, monkeypatch):
    write_coursework(tmp_path, seed, [topic(assignment)], hidden=kind == "hidden")
    ours = built / ("marking/hidden_tests" if kind == "hidden" else "student")
    file = f"coursework/cases/{topic(assignment)}.json"
    before, after = (json.loads((folder / file).read_text()) for folder in (ours, tmp_path))
    assert all(before[task] != after[task] for task in before)
    checking = import_module("hidden_tests." * (kind == "hidden") + "coursework.checking")
    monkeypatch.setattr(checking, "CASES", tmp_path / "coursework/cases")
    names = functions(built / "solutions", assignment)
    for task in names["check"].checks:
        (hidden if kind == "hidden" else public)(names, task)


def test_the_entry_file_stands_alone(built, tmp_path):
    names = functions(built / "solutions", "4_forecast", "def strategy(day):", "DAYS = 14\ndef strategy(day, n=DAYS):")
    names["write_entry"](names["strategy"], tmp_path / "entry.py")
    entry = runpy.run_path(str(tmp_path / "entry.py"))
    assert entry["DAYS"] == 14 and "similar_days" not in entry
    assert (entry["my_scenarios"](names["prices"]) == names["my_scenarios"](names["prices"])).all()


def student_text(built):
    files = [path for path in (built / "student").rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    notebooks = [nbformat.read(path, 4) for path in files if path.suffix == ".ipynb"]
    texts = [path.read_text(encoding="utf-8") for path in files if path.suffix != ".whl"]
    return "\n".join(texts + [cell.source for notebook in notebooks for cell in notebook.cells])


def test_students_get_no_line_of_a_solution_or_of_a_model_answer(built):
    given, secrets = student_text(built), []
    for assignment in ASSIGNMENTS:
        for cell in source_notebook(assignment, "0" * 8).cells:
            parts = re.findall(r"BEGIN (?:SOLUTION|HIDDEN TESTS)(.*)# END", cell.source, re.DOTALL)
            secrets += (cell.source if tagged(cell, "written") else "".join(parts)).splitlines()
    secrets = [line.strip() for line in secrets if len(line.strip()) > 60]
    assert len(secrets) > 100
    assert [line for line in secrets if line in given] == []


def test_students_get_no_solver_of_ours_and_no_hidden_case(built):
    for assignment in ASSIGNMENTS:
        file = f"coursework/cases/{topic(assignment)}.json"
        shown, secret = (
            json.loads((built / folder / file).read_text()) for folder in ("student", "marking/hidden_tests")
        )
        tasks = shown.keys() - {"example"}
        for task in tasks:
            assert not any(case in shown[task] for case in secret[task]), task
        module = ast.parse((built / f"student/coursework/{topic(assignment)}.py").read_text(encoding="utf-8"))
        assert not {node.name for node in ast.walk(module) if isinstance(node, ast.FunctionDef)} & tasks
    (wheel,) = (built / "student").glob("*.whl")
    assert not [name for name in zipfile.ZipFile(wheel).namelist() if "course" in name]
    assert not re.search(r"hidden_tests|answers import|def draw\(|_digest", student_text(built))


def test_students_get_the_edition_and_not_the_seed(built, tmp_path):
    seed = "a-seed-that-nobody-guesses"
    write_coursework(tmp_path, seed, ["bidding"], hidden=False)
    texts = [path.read_text(encoding="utf-8") for path in tmp_path.rglob("*.*")]
    assert not any(seed in text for text in [*texts, nbformat.writes(source_notebook("1_bidding", edition(seed)))])
    assert f"Edition {edition('7')}" in student_text(built) and not list((built / "student").rglob("seed*"))


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
def test_the_notebook_matches_its_script_and_its_points_add_up(assignment):
    script, notebook = (jupytext.read(HERE / "assignments" / f"{assignment}.{kind}") for kind in ("py", "ipynb"))
    assert [cell.source for cell in script.cells] == [cell.source for cell in notebook.cells], "run `make sync`"
    points = {"code": 0, "markdown": 0}
    for cell in source_notebook(assignment, "0" * 8).cells:
        points[cell.cell_type] += cell.metadata.get("nbgrader", {}).get("points", 0)
    assert points == {"code": 80, "markdown": 20}
