"""The built book, served on this machine and opened in Chromium with no network."""

import os
import re
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import pytest
from playwright.sync_api import expect
from repository import repository

pytestmark = pytest.mark.browser

ROOT = Path(__file__).resolve().parents[2]
HTML = Path(os.environ.get("CHARGCO_HTML") or ROOT / "_build" / "html")
PAGES = re.findall(r"(?:root|file): ([\w/-]+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
PHONE, DESKTOP = {"width": 375, "height": 740}, {"width": 1280, "height": 800}

UNFOLD = "document.querySelectorAll('article details').forEach(fold => fold.open = true)"
BAD_MATHS = """[...document.querySelectorAll('article .math')]
    .filter(m => !m.querySelector('mjx-container') || m.querySelector('mjx-merror, mtext[mathcolor=red]'))
    .map(m => m.textContent)"""
PROSE = """() => {
    const article = document.querySelector('article').cloneNode(true);
    article.querySelectorAll('pre, code, script, style, mjx-container').forEach(node => node.remove());
    return article.textContent;
}"""
BAD_IMAGES = """[...document.querySelectorAll('article img')]
    .filter(image => !image.naturalWidth || !image.alt.trim() || /[.]png$/.test(image.alt))
    .map(image => image.src.slice(0, 80))"""
# The theme clips what is too wide, so look for content that sticks out with no scrolling box around it.
CUT_OFF = """() => {
    const scrolls = node => node.tagName !== 'ARTICLE'
        && (/auto|scroll/.test(getComputedStyle(node).overflowX) || scrolls(node.parentElement));
    return [...document.querySelectorAll('article :is(p, a, code, pre, table, img, svg, mjx-math, dt, .math)')]
        .filter(node => node.getBoundingClientRect().right > innerWidth + 1 && !scrolls(node.parentElement))
        .map(node => node.outerHTML.slice(0, 120));
}"""

WIDE_EQUATIONS = """[...document.querySelectorAll('article div.math')]
    .map(box => [box, Math.max(...[box, ...box.querySelectorAll('mjx-container')].map(node => node.scrollWidth))])
    .filter(([box, width]) => width > box.clientWidth + 1)
    .map(([box, width]) => `${width - box.clientWidth} px too wide: ${box.textContent.trim().slice(0, 60)}`)"""
# Whatever box scrolls a table or a formula, a hint must stand right above it, and nowhere else.
WRONG_HINTS = """async () => {
    for (const frame of [1, 2, 3]) await new Promise(requestAnimationFrame);
    const scroller = node => node.tagName === 'ARTICLE' ? null
        : /auto|scroll/.test(getComputedStyle(node).overflowX) && node.scrollWidth > node.clientWidth + 1 ? node
        : scroller(node.parentElement);
    const wide = [...document.querySelectorAll('article :is(table, div.math > mjx-container)')].map(scroller);
    const hinted = [...document.querySelectorAll('.scroll-hint')]
        .filter(hint => hint.checkVisibility()).map(hint => hint.nextElementSibling);
    return [...wide, ...hinted].filter(box => box && wide.includes(box) !== hinted.includes(box))
        .map(box => box.outerHTML.slice(0, 160));
}"""


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site():
    assert (HTML / "index.html").exists(), "run `make book` first"
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=HTML)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def page(browser, site):
    """A tab that fails its test if the console complains, or if the page asks for anything outside the book."""
    page = browser.new_page(viewport=DESKTOP, base_url=site)
    page.set_default_timeout(120_000)  # typesetting a long chapter is slow on a busy machine
    complaints = []

    def refuse(route):
        complaints.append(f"asked the network for {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(site), refuse)
    page.on("console", lambda line: line.type in ("error", "warning") and complaints.append((line.text, line.location)))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    yield page
    page.close()
    assert not complaints, str(complaints)


@cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


def resolves(url):
    parts = urlsplit(url)
    path = HTML / unquote(parts.path).lstrip("/")
    return path.is_file() and (not parts.fragment or unquote(parts.fragment) in anchors(path))


@pytest.mark.parametrize("name", PAGES)
def test_page_is_whole_on_a_desktop_and_a_phone(name, page, site):
    assert page.goto(f"{name}.html").ok
    page.evaluate("async () => { await window.MathJax?.startup?.promise }")
    page.evaluate(UNFOLD)
    page.evaluate("async () => { document.body.offsetWidth; await document.fonts.ready }")
    assert page.evaluate(BAD_MATHS) == []
    assert re.findall(r".{0,30}(?:\$|\\[a-zA-Z(\[]|\{cite|\{glue).{0,30}", page.evaluate(PROSE)) == []
    assert page.evaluate(BAD_IMAGES) == []
    links = page.evaluate("[...document.querySelectorAll('a[href]')].map(link => link.href)")
    internal = {link for link in links if link.startswith(site)}
    assert internal
    assert [link for link in internal if not resolves(link)] == []
    wide_equations = page.evaluate(WIDE_EQUATIONS)
    for viewport in (DESKTOP, PHONE):
        page.set_viewport_size(viewport)
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
        assert page.evaluate(CUT_OFF) == []
        assert page.evaluate(WRONG_HINTS) == []
    assert wide_equations == [], "break them over more lines"


def test_equations_carry_the_papers_numbers(page):
    page.goto("notebooks/01_markets.html")
    expect(page.locator("mjx-labels mjx-mtext").first).to_be_visible(timeout=30_000)
    expect(page.locator("mlabeledtr").first).to_contain_text("(7a)")


def search(page, query):
    """The address and the snippet of each page found, best first."""
    page.goto(f"search.html?q={quote(query)}")
    expect(page.locator("#search-results h2")).to_have_text("Search Results", timeout=30_000)
    page.wait_for_load_state("networkidle")
    items = page.locator("#search-results li:has(.context)").all()
    return [(item.locator("a").get_attribute("href"), item.locator(".context").inner_text()) for item in items]


def test_search_finds_a_term(page):
    assert any("01_markets" in address and "lectrolyser" in text for address, text in search(page, "electrolyser"))


@pytest.mark.parametrize(("query", "tag"), [("(31)", "(31)"), ("(21c)", "(21c)"), ("21c", "(21c)"), ("(7)", "(7a)")])
def test_search_leads_to_an_equation_by_its_number(page, query, tag):
    (address, _), *others = search(page, query)
    assert "#equation-" in address and others
    page.goto(address)
    expect(page.locator(f"#{urlsplit(address).fragment}")).to_contain_text(tag, timeout=30_000)


@pytest.mark.parametrize("query", ["3,740", "3740"])
def test_search_finds_a_number_with_or_without_its_comma(page, query):
    assert any("3,740" in text for _, text in search(page, query))


def test_search_does_not_take_a_number_for_its_parts(page):
    assert search(page, "740,003") == []


@pytest.mark.parametrize("query", ["solve", "matplotlib"])
def test_snippets_are_prose(page, query):
    snippets = [text for address, text in search(page, query) if address.startswith("notebooks/")]
    assert len(snippets) > 5 and all(snippets)
    assert [text for text in snippets if re.search(r"\bimport \w+[.,]?\w* as |from \S+ import|\\", text)] == []


def test_the_menu_opens_on_a_phone(page):
    page.set_viewport_size(PHONE)
    page.goto("book/intro.html")
    link = page.locator("nav.bd-links").get_by_role("link", name="Getting started")
    expect(link).not_to_be_in_viewport()
    page.locator("button.primary-toggle:visible").click()
    expect(link).to_be_in_viewport()


def test_a_solution_unfolds(page):
    page.goto("notebooks/01_markets.html")
    solution = page.locator("details.solution").first
    answer = solution.get_by_text("At 30 EUR/MWh: 300 kWh")
    expect(answer).to_be_hidden()
    solution.locator("summary").first.click()
    expect(answer).to_be_visible()
    expect(solution).not_to_contain_text("Exercise 2")


@pytest.mark.parametrize("name", [name for name in PAGES if name.startswith("notebooks/")])
def test_figures_are_numbered_by_chapter(name):
    appendices = [other for other in PAGES if "/appendix_" in other]
    chapter = chr(ord("A") + appendices.index(name)) if name in appendices else int(re.search(r"\d+", name)[0])
    numbers = re.findall(r'"caption-number">(.*?) ?<', (HTML / f"{name}.html").read_text(encoding="utf-8"))
    figures = (ROOT / f"{name}.ipynb").read_text(encoding="utf-8").count('"image/png": "')
    assert figures and numbers == [f"Fig. {chapter}.{count + 1}" for count in range(figures)]


def test_buttons_are_there_only_if_the_repository_has_an_address(page):
    page.goto("notebooks/01_markets.html")
    buttons = page.locator("article .book-buttons a")
    shown = {button.inner_text(): button.get_attribute("href") for button in buttons.all()}
    download = (HTML / "_sources/notebooks/01_markets.ipynb").read_text(encoding="utf-8")
    if address := repository():
        assert shown == address.buttons("01_markets") | {"Download": "../_sources/notebooks/01_markets.ipynb"}
        assert address.pip_url in download
    else:
        assert shown == {} and "git+" not in download
        assert not re.search("mybinder.org|colab.research", page.content())


def test_the_bid_curve_clears_as_the_price_moves(page):
    page.goto("notebooks/01_markets.html")
    slider, reading = page.get_by_role("slider", name="Clearing price"), page.locator("#clearing output")
    marker = page.locator("#clearing .marker")
    expect(reading).to_contain_text("200 kWh, and pays 9.00 EUR")
    height = float(marker.get_attribute("cy"))
    slider.press("ArrowRight")
    expect(reading).to_contain_text("192 kWh, and pays 8.83 EUR")
    assert float(marker.get_attribute("cy")) > height
    slider.press("Home")
    expect(reading).to_contain_text("400 kWh, and is paid 8.00 EUR")
    slider.press("End")
    expect(reading).to_contain_text("40 kWh, and pays 4.00 EUR")
