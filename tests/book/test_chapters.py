"""The form of a chapter: what it offers a class, and how it reads outside the built book."""

import ast
import re
import subprocess
import sys
from functools import cache

import jupytext
import nbformat
import pytest
from student_copy import ANSWER_CHECK, SOLUTION_CHECKS, without_solutions
from sync_notebooks import chapters, sync

each_chapter = pytest.mark.parametrize("script", chapters(), ids=lambda path: path.stem)


def tags(cell):
    return set(cell.metadata.get("tags", []))


def cells_of(script, cell_type):
    return [cell for cell in stored(script).cells if cell.cell_type == cell_type]


def stored(script):
    return parsed(script.with_suffix(".ipynb").read_text(encoding="utf-8"))


@cache
def parsed(text):
    return nbformat.reads(text, as_version=4)


def outputs_of(script):
    return [output for cell in cells_of(script, "code") for output in cell.outputs]


def count_words(markdown):
    prose = re.sub(r"```.*?```|\$\$.*?\$\$|\$.*?\$|\]\(.*?\)", " ", markdown, flags=re.DOTALL)
    return len(re.findall(r"[^\W\d_][\w'’-]*", prose))


@each_chapter
def test_first_cell_tells_the_reader_what_is_needed(script):
    first = stored(script).cells[0].source
    assert first.startswith("# ")
    for words in ("](../book/start.md", "**Aims", "**Prerequisites", "**Running time"):
        assert words in first


@each_chapter
def test_has_exercises_with_solutions_that_execute(script):
    least = 3 if script.stem[0].isdigit() else 0  # an appendix needs none
    prose = "\n".join(cell.source for cell in cells_of(script, "markdown"))
    assert len(re.findall(r"\*\*Exercise \d", prose)) >= least
    assert len([cell for cell in cells_of(script, "code") if "solution" in tags(cell)]) >= least


@each_chapter
def test_each_answer_is_offered_to_the_student_and_held_to_its_solution(script):
    *cells, checks = cells_of(script, "code")
    answers = []
    for cell in cells:
        names = re.findall(r"^(\w+) = Answer\(", cell.source, re.MULTILINE)
        assert len(names) == len(re.findall(r"\bAnswer\(", cell.source))
        assert not names or tags(cell) == {"hide-input"}, "fold it, and keep it in the handout"
        answers += names
    offered = [cell.source.partition(ANSWER_CHECK)[0] for cell in cells if ANSWER_CHECK in cell.source]
    assert sorted(offered) == sorted(answers), "each has a cell of its own that starts NAME.check(None)"
    held = set()
    for node in ast.walk(ast.parse("if True:\n    pass\n" + checks.source.partition(SOLUTION_CHECKS)[2])):
        for call in ast.walk(node.test) if isinstance(node, ast.Assert) else ():
            is_accepts = isinstance(call, ast.Call) and getattr(call.func, "attr", "") == "accepts"
            if is_accepts and any(isinstance(part, ast.Name) for part in ast.walk(call.args[0])):
                held.add(call.func.value.id)
    assert held == set(answers), "assert NAME.accepts(a computed value) below '# The solutions'"


def test_the_handout_checks_an_answer_below_the_student_s_own_cell(tmp_path):
    script = tmp_path / "chapter.py"
    header = chapters()[0].read_text(encoding="utf-8").split("# %%")[0]
    cells = [
        ' tags=["hide-input"]\nexercise_1 = Answer(expected=42, within=0)',
        "\nexercise_1.check(None)",
        ' tags=["solution"]\nproduct = 6 * 7',
        f"\nif True:\n    pass{SOLUTION_CHECKS}    assert exercise_1.accepts(product)",
    ]
    script.write_text(header + "".join(f"# %%{cell}\n\n" for cell in cells))
    assert [cell.source for cell in without_solutions(script).cells] == [
        "exercise_1 = Answer(expected=42, within=0)",
        "# Your solution",
        "exercise_1.check(None)",
        "if True:\n    pass",
    ]


@each_chapter
def test_markdown_holds_no_myst(script):
    texts = [cell.source for cell in cells_of(script, "markdown")]
    texts += [output.get("data", {}).get("text/markdown", "") for output in outputs_of(script)]
    myst = re.compile(r"\{[a-z:-]+\}`|^\s*(?:```+|:::+)\s*\{|^:::|^\([\w-]+\)=$", re.MULTILINE)
    assert [match[0] for text in texts for match in myst.finditer(text)] == []


@each_chapter
def test_a_cell_is_short_or_folded_in_jupyterlab_too(script):
    for cell in cells_of(script, "code"):
        folded = bool(tags(cell) & {"hide-input", "remove-input", "hide-cell", "solution"})
        assert cell.metadata.get("jupyter", {}).get("source_hidden", False) == folded
        assert folded or len(cell.source.splitlines()) <= 30, cell.source


@each_chapter
def test_at_most_a_tenth_of_the_words_come_from_code(script):
    written = sum(count_words(cell.source) for cell in cells_of(script, "markdown"))
    computed = sum(count_words(output.get("data", {}).get("text/markdown", "")) for output in outputs_of(script))
    assert computed <= (written + computed) / 10, "captions count too"


@each_chapter
def test_outputs_are_stored_and_clean(script):
    assert all(cell.execution_count for cell in cells_of(script, "code")), "run `make outputs`"
    assert script.with_suffix(".ipynb").stat().st_size < 1_500_000
    outputs = outputs_of(script)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    for output in outputs:
        assert output.output_type != "error" and output.get("name") != "stderr", output
        texts = [text for kind, text in output.get("data", {}).items() if kind != "image/png"]
        text = "\n".join([output.get("text", ""), *texts])
        assert not re.search(r"(?<![\w.])/(?:tmp|home|root|work|usr|var|Users)/|site-packages|\r|\x1b|it/s", text)
        assert not re.search(r"data:image/|Checks skipped| at 0x", text)


@each_chapter
def test_opens_with_a_few_parameters_and_checks_those_values(script):
    first, *_, last = cells_of(script, "code")
    assert tags(first) == {"parameters"} and tags(last) == {"checks", "hide-cell"}
    assert last.id == stored(script).cells[-1].id
    printed = {node.targets[0].id: ast.literal_eval(node.value) for node in ast.parse(first.source).body}
    assert 2 <= len(printed) <= 4
    assert first.source.count("# ") >= len(printed), "give each a hint"
    (guard,) = ast.parse(last.source).body
    assert guard.test.func.id == "as_printed" and not guard.orelse
    assert {keyword.arg: ast.literal_eval(keyword.value) for keyword in guard.test.keywords} == printed
    body = "\n".join(cell.source for cell in cells_of(script, "code")[1:-1] if "solution" not in tags(cell))
    assert [name for name in printed if name not in body] == []


@each_chapter
def test_only_the_last_cell_checks(script):
    *others, last = cells_of(script, "code")
    check = re.compile(r"^\s*assert\b|\bheadline\(|\bassert_\w+\(|AssertionError", re.MULTILINE)
    assert [cell.source for cell in others if check.search(cell.source)] == []
    assert check.search(last.source)


@each_chapter
def test_student_copy_lacks_the_solutions_and_nothing_else(script):
    *kept, checks = [cell.source for cell in jupytext.read(script).cells if "solution" not in tags(cell)]
    cells = without_solutions(script).cells
    assert [cell.source for cell in cells[:-1] if cell.source != "# Your solution"] == kept
    assert checks.startswith(cells[-1].source) and SOLUTION_CHECKS not in cells[-1].source


@each_chapter
def test_student_copy_uses_no_name_from_a_solution(script):
    code = "\n".join(cell.source for cell in without_solutions(script).cells if cell.cell_type == "code")
    command = [
        sys.executable,
        "-m",
        "ruff",
        "check",
        "--isolated",
        "--select",
        "F821",
        "--stdin-filename",
        "copy.ipynb.py",
    ]
    done = subprocess.run(command, input=code, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout


def test_sync_keeps_outputs_and_executing_renews_them(tmp_path):
    script = tmp_path / "chapter.py"
    header = chapters()[0].read_text(encoding="utf-8").split("# %%")[0]
    script.write_text(header + "# %%\nprint(6 * 7)\n")
    sync(script, afresh=True)
    script.write_text(header + "# %% [markdown]\n# New prose.\n\n# %%\nprint(6 * 7)\n")
    sync(script, afresh=False)
    assert [cell.source for cell in stored(script).cells] == ["New prose.", "print(6 * 7)"]
    assert [output.text for output in outputs_of(script)] == ["42\n"]
    script.write_text(header + "# %%\nprint(6 * 8)\n")
    sync(script, afresh=True)
    assert [output.text for output in outputs_of(script)] == ["48\n"]
