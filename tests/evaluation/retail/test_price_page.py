"""The price list in a real browser. `.ci/run` installs one; elsewhere these are skipped without it."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from cases import EXAMPLES
from playwright.sync_api import sync_playwright

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
HOSTILE = '<img src=x onerror="document.title=1">Crème</script>'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

pytestmark = pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="needs Chromium or Chrome")


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_sorts_filters_and_fits_the_screen(command, width):
    count = 60
    names = [HOSTILE, "long" * 30, *(f"style {i}" for i in range(2, count))]
    listed = {"product": names, "units": [0 if i == 5 else 20 + 37 * i % 400 for i in range(count)]}
    pd.DataFrame(listed | {"days left": 14, "price": 1250, "weekly sales": 40}).to_csv(
        "stock.csv", index=False
    )
    command("fit", EXAMPLES / "simulated_sales.csv", "--json", "model.json")
    command("recommend", "model.json", "stock.csv", "--workers", 1)
    prices = pd.read_csv("prices/prices.csv").set_index("product")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        page, faults, requests = (
            browser.new_page(viewport={"width": width, "height": 800}, offline=True),
            [],
            [],
        )
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(Path("prices/prices.html").absolute().as_uri())

        def shown():
            return page.locator("tbody tr:visible bdi").all_text_contents()

        urgent = shown()
        assert urgent[-1] == "style 5" and prices.cost_of_waiting[urgent[:-1]].is_monotonic_decreasing
        assert page.locator("svg:visible").count() == page.locator(".options b").count() == count - 1
        assert page.inner_text("body").count("Demand is scaled") == 1
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.select_option("#sort", label="profit")
        assert prices.expected_profit[shown()[:-1]].is_monotonic_decreasing
        if width > 1000:
            page.get_by_role("button", name="profit").click()
            assert prices.expected_profit[shown()[:-1]].is_monotonic_increasing and shown()[-1] == "style 5"
        page.select_option("#sort", label="urgency")
        assert shown() == urgent
        page.fill("#filter", "onerror CREME")
        assert shown() == [HOSTILE] and page.inner_text("#count") == f"1 of {count} rows"
        page.fill("#filter", "")
        page.select_option("#show", label="markdowns now")
        assert sorted(shown()) == sorted(prices.index[prices.price_now < 1250])
        assert page.title() == "Recommended prices" and not faults and len(requests) == 1
        browser.close()
