"""The explorer and Swagger UI in a real Chromium that may reach nothing but the service."""

import json
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from schemas import examples
from tests.support.edits import changed
from tests.support.requests import unseen
from tests.support.server import Server

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
PATIENCE_MS = 60_000
# The paper's own integrals for §3.2, by quadrature and separately by finite differences.
PAPER_TERMS = [2.786290, 0.182532, -0.011031]

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH (Debian: apt-get install chromium)")
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(browser, server):
    """The test fails if the page throws, breaks its content policy or asks another host for anything."""
    with browser.new_context(base_url=server.url, viewport={"width": 1440, "height": 900}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page, faults = context.new_page(), []
        page.route(lambda url: not url.startswith(server.url), lambda it: (faults.append(it.request.url), it.abort()))
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        yield page
    assert faults == []


@pytest.fixture
def explorer(page):
    page.goto("/")
    settle(page)
    return page


def settle(page):
    expect(page.locator("#answer")).to_have_attribute("aria-busy", "false")


def choose(page, summary):
    page.select_option("#example", label=summary)
    settle(page)


def price_with(page, fields):
    for name, value in fields.items():
        page.fill(f'input[name="{name}"]', str(value))
    page.click("#price")
    settle(page)


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def column(page, index):
    return page.locator(f"#orders tbody td:nth-child({index})").all_inner_texts()


def test_the_first_example_is_priced_and_drawn(explorer):
    assert [number(text) for text in column(explorer, 2)] == pytest.approx(PAPER_TERMS, abs=2e-5)
    for card in ("value-by-order", "z-by-order"):
        expect(explorer.locator(f"#{card} .error-bar")).to_have_count(3)
    for card in ("convergence", "ladder", "attribution", "exposure"):
        expect(explorer.locator(f"#{card} svg")).to_be_visible()
    assert "NaN" not in explorer.content()


def test_an_edit_shows_which_orders_came_from_the_cache(explorer):
    price_with(explorer, {"model.volatility": unseen(0.23), "expansion.order": 1})
    assert column(explorer, 6) == ["computed", "computed"]
    price_with(explorer, {"expansion.order": 2})
    assert column(explorer, 6) == ["cached", "cached", "computed"]


def test_an_error_stands_beside_its_field_as_plain_text(explorer):
    price_with(explorer, {"model.volatility": -1, "contract.legs.1.type": "<img src=x>"})
    expect(explorer.locator('[data-path="model.volatility"] .fault')).to_be_visible()
    expect(explorer.locator('[data-path="contract.legs.1"] .fault')).to_be_visible()
    expect(explorer.locator("main img, #value")).to_have_count(0)
    price_with(explorer, {"model.volatility": 0.2, "contract.legs.1.type": "call"})
    expect(explorer.locator(".fault")).to_have_count(0)


def test_the_json_can_be_edited_and_the_curl_line_runs(explorer):
    explorer.click("#show-json")
    explorer.fill("#json", "{")
    price_with(explorer, {})
    expect(explorer.locator("#problem")).to_contain_text("not valid JSON")
    request = examples.PRICE["paper_forward"]["value"] | {"id": "it's $HOME"}
    explorer.fill("#json", json.dumps(request))
    price_with(explorer, {})
    if not shutil.which("curl"):
        pytest.skip("there is no curl on PATH")
    answer = json.loads(subprocess.check_output(["sh", "-c", explorer.inner_text("#curl")]))
    assert answer["id"] == request["id"]
    assert answer["value"] == pytest.approx(number(explorer.inner_text("#value")), abs=answer["tolerance"])


def test_a_key_is_sent_but_kept_out_of_the_curl_line(explorer):
    with explorer.expect_request("**/v1/price") as sent:
        explorer.fill("#api-key", "s3cret")
        price_with(explorer, {})
    assert sent.value.headers["authorization"] == "Bearer s3cret"
    assert "s3cret" not in explorer.inner_text("#curl")


def test_an_equation_is_solved(explorer):
    choose(explorer, examples.SOLVE["drift_feedback"]["summary"])
    expect(explorer.locator("#value-by-order svg")).to_be_visible()
    assert "/v1/solve" in explorer.inner_text("#curl")


def points(page, selector):
    """Of a line, in pixels to the right and upward."""
    pairs = [point.split(",") for point in page.get_attribute(f"{selector} polyline", "points").split()]
    return [(float(x), -float(y)) for x, y in pairs]


def test_a_swap_leads_with_its_exposure_and_has_no_ladder(explorer):
    choose(explorer, examples.PRICE["swap"]["summary"])
    expect(explorer.locator("#answer > :first-child")).to_have_id("exposure")
    expect(explorer.locator("#ladder")).to_have_count(0)
    expect(explorer.locator(".headline")).to_contain_text("Delta to the short rate")
    # Rates spread out while the swap runs off, so its exposure peaks well inside its life.
    heights = [y for _, y in points(explorer, '#exposure [data-series="PFE"]')]
    assert 0.2 < heights.index(max(heights)) / len(heights) < 0.6


@pytest.mark.parametrize("name", ["swap_book", "rate_options"])
def test_a_book_of_trades_is_drawn_to_the_end_of_its_longest_tenor(explorer, name):
    choose(explorer, examples.PRICE[name]["summary"])
    assert explorer.locator("#exposure text").all_text_contents()[-2:] == ["8", "years"]
    expect(explorer.locator("#legs tbody tr")).to_have_count(3)
    expect(explorer.locator("#calibration svg")).to_have_count(int(name == "rate_options"))
    assert "NaN" not in explorer.content()
    assert "Not available" not in explorer.content()


def test_a_margined_cross_currency_book_names_its_factors_and_calibrations(explorer):
    quotes = {"swaptions": [{"expiry": 1, "tenor": 4, "normal_volatility": 0.01}]}
    request = changed(examples.PRICE["cross_currency"]["value"], "model.currencies.1.volatility", quotes)
    # One short leg and few times keep the solves quick.
    request["contract"]["legs"] = [{"type": "forward", "underlying": "USD", "strike": 0.9, "maturity": 0.5}]
    request |= {"adjustments": {"initial_margin": {"spread": 0.01}}, "outputs": {"exposure": {"times": [0.1, 0.4]}}}
    explorer.click("#show-json")
    explorer.fill("#json", json.dumps(request))
    price_with(explorer, {})

    factors = explorer.locator("#factors tbody td:first-child")
    expect(factors).to_have_text(["rate:EUR", "rate:USD", "fx:USD", "asset:SPX"])
    expect(explorer.locator("#answer > :first-child")).to_have_id("exposure")
    expect(explorer.locator("#calibration-USD svg")).to_be_visible()
    expect(explorer.locator("#attribution")).to_contain_text("mva")
    assert "NaN" not in explorer.content()
    assert "Not available" not in explorer.content()


def test_an_american_put_is_drawn_with_a_boundary_that_rises_to_its_strike(explorer):
    request = changed(examples.PRICE["american_put"]["value"], "contract.legs.0.id", "<img src=x>")
    explorer.click("#show-json")
    explorer.fill("#json", json.dumps(request | {"expansion": {"tolerance": 0.01}}))
    price_with(explorer, {})

    titles = explorer.locator("#boundary .dot title").all_text_contents()
    prices = [number(title.rpartition(": ")[2]) for title in titles]
    assert len(prices) > 10
    # No put is exercised below the perpetual one's boundary, 2rK/(2r + σ²).
    assert 61.5 < prices[0] < prices[len(prices) // 2] < prices[-1] <= 100
    expect(explorer.locator("#boundary .legend")).to_contain_text("<img src=x>: price")
    expect(explorer.locator("main img")).to_have_count(0)
    assert "NaN" not in explorer.content()


def test_a_bermudan_swaption_has_a_band_at_each_expiry(explorer):
    choose(explorer, examples.PRICE["bermudan_swaption"]["summary"])
    expect(explorer.locator("#boundary .band")).to_have_count(5)
    assert "NaN" not in explorer.content()


def test_the_papers_figure_is_redrawn(explorer):
    choose(explorer, "The paper's figure: a forward over maturity")

    def heights(name):
        return [y for _, y in points(explorer, f'#figure [data-series="{name}"]')]

    # Order 1 overstates the charge for default, and order 2 more than halves the miss, at every maturity.
    curves = list(zip(heights("to order 1"), heights("to order 2"), heights("converged"), strict=True))
    assert len(curves) > 10
    assert all(first < full and abs(second - full) < (full - first) / 2 for first, second, full in curves)
    last = explorer.locator('#figure [data-series="converged"] title').last.text_content()
    assert number(last.removeprefix("converged at 30: ")) == pytest.approx(-12.73, abs=0.01)  # By a direct solve.


def try_it_out(page):
    operation = page.locator("#operations-Pricing-price")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_role("button", name="Execute").click()
    response = operation.locator(".live-responses-table .response")
    expect(response.locator(".response-col_status")).to_have_text("200")
    expect(response).to_contain_text('"value": 2.957')


def test_swagger_tries_it_out(page):
    page.goto("/docs")
    try_it_out(page)


def test_both_pages_work_under_a_path_prefix_and_ask_for_nothing_outside_it(browser):
    with Server(root_path="/pricer") as server, browser.new_context() as context:
        page, asked = context.new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"{server.url}/pricer")
        settle(page)
        assert [number(text) for text in column(page, 2)] == pytest.approx(PAPER_TERMS, abs=2e-5)
        page.get_by_role("link", name="API reference").click()
        try_it_out(page)
    assert [url for url in asked if url.startswith("http") and not url.startswith(f"{server.url}/pricer")] == []
