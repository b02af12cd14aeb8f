"""The built book, served on this machine and opened in Chromium with no network."""

import re
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect
from repository import repository

pytestmark = pytest.mark.browser

ROOT = Path(__file__).resolve().parents[2]
HTML = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): ([\w/-]+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
PHONE, DESKTOP = {"width": 375, "height": 740}, {"width": 1366, "height": 800}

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
    assert page.evaluate(BAD_MATHS) == []
    assert re.findall(r".{0,30}(?:\$|\\[a-zA-Z(\[]|\{cite|\{glue).{0,30}", page.evaluate(PROSE)) == []
    assert page.evaluate(BAD_IMAGES) == []
    links = page.evaluate("[...document.querySelectorAll('a[href]')].map(link => link.href)")
    internal = {link for link in links if link.startswith(site)}
    assert internal
    assert [link for link in internal if not resolves(link)] == []
    for viewport in (DESKTOP, PHONE):
        page.set_viewport_size(viewport)
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
        assert page.evaluate(CUT_OFF) == []


def test_equations_carry_the_papers_numbers(page):
    page.goto("notebooks/01_markets.html")
    expect(page.locator("mjx-labels mjx-mtext").first).to_be_visible(timeout=30_000)
    expect(page.locator("mlabeledtr").first).to_contain_text("(7a)")


def test_search_finds_a_term(page):
    page.goto("search.html?q=electrolyser")
    expect(page.locator("#search-results a[href*='01_markets']").first).to_be_visible(timeout=30_000)
    page.wait_for_load_state("networkidle")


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
