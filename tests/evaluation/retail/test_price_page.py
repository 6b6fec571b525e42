"""The price list in a real browser. `.ci/run` installs one; elsewhere these are skipped without it."""

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from cases import ROOT
from playwright.sync_api import expect, sync_playwright

from evaluation.retail import export, recommend, review

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
HOSTILE = '<img src=x onerror="document.title=1">Crème</script>'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

pytestmark = pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="needs Chromium or Chrome")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        yield browser
        browser.close()


@contextmanager
def opened(browser, width=1280):
    """Open the page, and check afterwards that it raised no error and asked for nothing but itself."""
    with browser.new_page(viewport={"width": width, "height": 800}, offline=True) as page:
        faults = []
        requests = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(Path("prices/prices.html").absolute().as_uri())
        yield page
        assert page.title() == "Recommended prices" and not faults
        assert all(url.startswith("file:") and url.endswith(".html") for url in requests)


def priced(count=60, **options):
    names = [HOSTILE, "long" * 30, "=1+1", *(f"style {i}" for i in range(3, count))]
    listed = {"product": names, "units": [0 if i == 5 else 20 + 37 * i % 400 for i in range(count)]}
    listed |= {
        "days left": 4,
        "price": 1250,
        "weekly sales": 140,
        "category": ["tops", HOSTILE] * (count // 2),
    }
    frame = pd.DataFrame(listed | {"description": "in wool", "unit cost": 500})
    return recommend(ROOT / "tests" / "stored" / "model-2.json", frame, out="prices", **options).set_index(
        "product"
    )


def shown(page):
    return page.locator("tbody bdi").all_text_contents()


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_groups_sorts_filters_and_fits_the_screen(browser, width):
    prices = priced()
    with opened(browser, width) as page:
        tops = page.locator("tr.category", has_text="tops").inner_text()
        assert (
            f"{prices.units[::2].sum():,.0f} units" in tops
            and f"revenue {prices.expected_profit[::2].sum():,.0f}" in tops
        )
        assert page.inner_text("body").count("Demand is scaled") == 1
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.uncheck("#grouped")
        urgent = shown(page)
        assert urgent[-1] == "style 5" and prices.cost_of_waiting[urgent[:-1]].is_monotonic_decreasing
        page.select_option("#sort", label="revenue")
        assert prices.expected_profit[shown(page)[:-1]].is_monotonic_decreasing
        if width > 1000:
            page.get_by_role("button", name="revenue").click()
            assert (
                prices.expected_profit[shown(page)[:-1]].is_monotonic_increasing
                and shown(page)[-1] == "style 5"
            )
        page.select_option("#sort", label="urgency")
        assert shown(page) == urgent
        page.fill("#filter", "onerror CREME tops")
        assert shown(page) == [HOSTILE] and page.inner_text("#count") == "1 of 60 rows"
        page.fill("#filter", "")
        page.select_option("#show", label="markdowns now")
        assert sorted(shown(page)) == sorted(prices.index[prices.price_now < 1250])


def test_a_price_picked_by_keyboard_moves_the_totals_and_reaches_export_and_review(browser):
    prices = priced(8, budget=0)
    with opened(browser) as page:
        assert "0 of the budget left" in page.inner_text("#totals")
        page.get_by_label("new price for =1+1").focus()
        page.keyboard.press("ArrowDown")
        totals = page.inner_text("#totals")
        with page.expect_download() as download:
            page.focus("#save")
            page.keyboard.press("Enter")
        download.value.save_as("prices/decisions.csv")
    assert "'=1+1" in Path("prices/decisions.csv").read_text(encoding="utf-8")
    pd.DataFrame({"sku": prices.index, "price": 1250}).to_csv("shop.csv", index=False)
    assert export("prices", "shop.csv", out="upload").changed == 1
    sales = pd.read_csv("upload/import.csv").assign(
        date=pd.read_csv("prices/forecast.csv").period[0], units=9
    )
    assert sales.price[2] == 1125 and review("prices", sales, period_days=1)["followed"] == 1
    spend = float(re.search(r"OVER the budget by ([\d,]+)", totals)[1].replace(",", ""))
    assert "1 changed here" in totals and 0.9 * 125 * 4 * 20 < spend <= 125 * prices.units.iloc[2]


def test_a_long_list_draws_some_rows_but_filters_and_totals_them_all(browser, monkeypatch):
    monkeypatch.setattr("evaluation.retail.pages.price_page.MOST_ROWS", 230)
    prices = priced(250)
    with opened(browser) as page:
        revenue = re.search(r"revenue ([\d,]+)", page.inner_text("#totals"))[1]
        assert float(revenue.replace(",", "")) == pytest.approx(prices.expected_profit.sum(), abs=3)
        assert len(shown(page)) == 200 and page.inner_text("#count") == "230 of 230 rows"
        page.get_by_role("button", name="Show more").first.click()
        assert 200 < len(shown(page)) < 230


def saved_as(page, path):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(path)


def load(page, path, status):
    page.set_input_files("#file", path)
    expect(page.locator("#status")).to_contain_text(status)


def test_no_decision_is_lost_on_reopening_in_this_browser_or_another(browser):
    priced(8)
    with opened(browser) as page:
        asked = []
        page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
        for name in ("style 3", "style 4"):
            page.get_by_label(f"new price for {name}").select_option("1000")
        assert "2 changed prices, NOT yet saved" in page.inner_text("#status")
        saved_as(page, "first.csv")
        page.reload()  # a download is no proof, so the page still asks
        assert asked == ["beforeunload"] and "cannot see whether" in page.inner_text("#status")
        assert page.get_by_label("new price for style 4").input_value() == "1000"
        load(page, "first.csv", "as in the file")
        page.reload()
        assert asked == ["beforeunload"] and "2 changed here" in page.inner_text("#totals")
    first = pd.read_csv("first.csv")
    typed = first.assign(new_price=first.new_price.astype(str).mask(first["product"] == "style 3", "1.111"))
    typed.to_csv("typed.csv", sep=";", index=False)
    with opened(browser) as page:
        assert "load them first" in page.inner_text("#status")
        load(page, ROOT / "tests" / "stored" / "price-list-1" / "decisions.csv", "another price list")
        load(page, "typed.csv", "2 changed prices")
        saved_as(page, "second.csv")
    assert (
        pd.read_csv("second.csv").new_price.tolist()
        == typed.new_price.replace("1.111", "1111").astype(float).tolist()
    )


def test_under_a_budget_holding_costs_what_waiting_does_and_the_headline_follows(browser):
    prices = priced(40, budget=600_000)
    name = prices.cost_of_waiting.idxmax()
    with opened(browser) as page:
        row = page.locator("tr", has=page.get_by_label(f"new price for {name}", exact=True))
        waiting = row.locator(".waiting").inner_text()
        assert f"(loses {waiting}; frees " in row.locator("option").first.inner_text()
        assert "Held, it would sell" in row.inner_text() and "This list was made on" in page.inner_text(
            "body"
        )
        dot = page.locator("#budget circle").get_attribute("cx")
        row.locator("select").select_option(index=0)
        assert page.locator("#budget circle").get_attribute("cx") != dot and page.is_hidden("#headline")
        cuts = (prices.price_now < 1250).sum() - 1
        assert f"mark down {cuts} now" in page.inner_text("#changed-headline")


def test_going_back_applies_the_filters_that_it_restores(browser):
    priced(8)
    Path("other.html").write_text("<p>Elsewhere</p>")
    with opened(browser) as page:
        page.fill("#filter", "style")
        page.select_option("#show", label="no price")
        page.goto(Path("other.html").absolute().as_uri())
        page.go_back()
        expect(page.locator("#filter")).to_have_value("style")
        expect(page.locator("#count")).to_have_text("1 of 8 rows")
