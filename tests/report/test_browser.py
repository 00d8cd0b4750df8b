import shutil

import pytest

from gridfare.report import write_report
from tests.report.helpers import MARKUP

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a page. Afterwards, it must have logged nothing and asked for nothing."""
    tab, noise = browser.new_page(offline=True), []
    tab.on("console", lambda message: noise.append(message.text))
    tab.on("pageerror", lambda error: noise.append(str(error)))

    def opened(path):
        own = (path.as_uri(), "data:")
        tab.on("request", lambda request: request.url.startswith(own) or noise.append(request.url))
        tab.goto(path.as_uri())
        return tab

    yield opened
    tab.close()
    assert noise == []


def point_at(tab, name):
    """Move to the bus that is drawn beside this name, and give what the page then tells."""
    label = tab.locator("#feeder_map text").get_by_text(name, exact=True).first
    label.scroll_into_view_if_needed()
    tab.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    box = label.bounding_box()
    tab.mouse.move(box["x"] + box["width"] / 2, box["y"] - 11)
    return tab.locator("#tip").inner_text()


def test_pointing_at_a_bus_tells_its_price(visit, ieee33, ieee33_page):
    tab = visit(ieee33_page.path)
    told = point_at(tab, "17")
    assert told.startswith(f"Bus 17\nNodal price: {ieee33['price'].sel(bus='17').item():.2f} p/kWh")
    tab.mouse.move(1, 1)
    assert tab.locator("#tip").is_hidden()


def test_markup_in_labels_stays_text_and_fits_a_phone(visit, awkward_page):
    tab = visit(awkward_page.path)
    assert tab.locator("h1").inner_text() == MARKUP
    tab.locator("#feeder_map .targets circle").nth(3).dispatch_event("pointermove")
    assert tab.locator("#tip").text_content().startswith(f"Bus {MARKUP}")
    assert tab.locator("img").count() == 0
    tab.set_viewport_size({"width": 390, "height": 800})
    tab.mouse.move(1, 1)
    assert tab.evaluate("document.documentElement.scrollWidth") == 390


def test_a_large_feeder_zooms(visit, large_page):
    tab = visit(large_page.path)
    drawing = tab.locator("#feeder_map svg")
    width = drawing.bounding_box()["width"]
    tab.get_by_role("button", name="4×").click()
    assert drawing.bounding_box()["width"] == pytest.approx(4 * width, rel=0.03)


def test_a_sweeps_page_draws(visit, swept, tmp_path):
    tab = visit(write_report(swept, tmp_path / "sweep.html").page)
    assert tab.locator("#sweep_curves svg").bounding_box()["height"] > 300
