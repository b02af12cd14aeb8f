"""Whatever a chapter imports is promised for good, so the page of the interface must list it."""

import ast
import pkgutil
import re

import pytest
from sync_notebooks import ROOT, chapters


def listed():
    page = (ROOT / "book/api.md").read_text(encoding="utf-8")
    names = set(re.findall(r":: (chargco_lib\.\w+)", page))
    names |= {f"chargco_lib.plots.{name}" for name in re.findall(r"`(plot_\w+)`", page)}
    for module, cell in re.findall(r"^\| `(chargco_lib[\w.]+)` \|(.*?)\|", page, re.MULTILINE):
        names |= {f"{module}.{name}" for name in re.findall(r"`(\w+)`", cell)}
    return names


def imported(script):
    """A module that is imported whole counts as a name, which no page lists: import its names one by one."""
    names = set()
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    return {name for name in names if name.startswith("chargco_lib")}


@pytest.mark.parametrize("script", chapters(), ids=lambda path: path.stem)
def test_the_page_lists_every_name_that_a_chapter_imports(script):
    names = imported(script)
    assert names
    assert sorted(names - listed()) == [], "import a public name in its place, or add it to book/api.md"


def test_every_listed_name_exists():
    for name in listed():
        assert pkgutil.resolve_name(name) is not None
