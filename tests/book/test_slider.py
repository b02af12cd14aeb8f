"""Chapter 1's slider, as its notebook stores it, on a page of its own. Needs no built book."""

import re

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect
from sync_notebooks import ROOT

pytestmark = pytest.mark.browser


def test_the_slider_and_its_figure_agree_after_back(browser, tmp_path):
    cells = nbformat.read(ROOT / "notebooks/01_markets.ipynb", as_version=4).cells
    outputs = [output.get("data", {}).get("text/html", "") for cell in cells for output in cell.get("outputs", [])]
    (figure,) = [html for html in outputs if 'id="clearing"' in html]
    (tmp_path / "chapter.html").write_text(f'<meta charset="utf-8">{figure}<a href="next.html">Next</a>', "utf-8")
    (tmp_path / "next.html").write_text("The next chapter")

    page = browser.new_page()
    page.goto((tmp_path / "chapter.html").as_uri())
    slider, reading = page.get_by_role("slider"), page.locator("#clearing output")
    slider.press("End")
    expect(reading).to_contain_text("At 100 EUR/MWh")
    page.get_by_role("link").click()
    page.wait_for_url("**/next.html")
    page.go_back()
    page.wait_for_timeout(500)  # the browser restores a form's values some time after the page's scripts have run

    price = int(slider.input_value())
    kwh = np.interp(price, [0, 20, 40, 60, 80], [400, 360, 240, 80, 40])
    expect(reading).to_have_text(re.compile(rf"At {price} EUR/MWh .* = {kwh:.0f} kWh"))
    assert float(page.locator("#clearing .marker").get_attribute("cx")) == pytest.approx(60 + (price + 20) * 2.8)
