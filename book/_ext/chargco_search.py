"""Let the search find numbers and the paper's equations. book/_static/search.js splits a query in the same way."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish

TAG = re.compile(r"\\tag\{(\d+[a-z]?)\}")
TERM = re.compile(r"\(\d+[a-z]?\)|\d{1,3}(?:,\d{3})+\b(?:\.\d+)?|\d+\.\d+|\w+")


class EnglishWithNumbers(SearchEnglish):
    def split(self, input: str) -> list[str]:
        """Also under its shorter forms: "(21c)" as "(21)" and "21c", and "3,740.25" as "3740"."""
        terms = []
        for term in TERM.findall(TAG.sub(r"(\1)", input).replace("{,}", ",")):
            terms.append(term := term.replace(",", ""))
            if term.startswith("("):
                terms += [re.sub("[a-z]", "", term), term.strip("()")]
            elif "." in term:
                terms.append(term.partition(".")[0])
        return terms


def index_equations(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Lead from an equation's number to the equation itself, ahead of the pages that only mention it."""
    if app.builder.format != "html":
        return
    seen = set()
    for formula in list(doctree.findall(nodes.math_block)):
        tags = TAG.findall(formula.astext())
        numbers = [n for n in dict.fromkeys([*tags, *(re.sub("[a-z]", "", tag) for tag in tags)]) if n not in seen]
        if numbers:
            seen.update(numbers)
            formula["ids"].append(anchor := f"equation-{numbers[0]}")
            entries = [("single", f"({number})", anchor, "main", None) for number in numbers]
            doctree.append(addnodes.index(entries=entries))


def add_script(app: Sphinx, pagename: str, *_: object) -> None:
    if pagename == "search":
        app.add_js_file("search.js", loading_method="defer")  # after Sphinx's scripts, and before they start


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_search_language(EnglishWithNumbers)
    app.connect("doctree-resolved", index_equations)
    app.connect("html-page-context", add_script)
    return {"parallel_read_safe": True}
