"""Stacking, joining and summing, on simulated sales."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sales_reading import read_file, shop

from agents.estimation.estimate import estimate
from pricing_env import InputError


def figures(history):
    return history.products, history.time.tolist(), history.units.tolist(), history.price.round(6).tolist()


@functools.cache
def whole_shop():
    """Return the figures of `shop()` when it is read from one tidy table."""
    return figures(read_file(shop())[0])


@settings(max_examples=10)
@given(st.integers(2, 18), st.integers(0, 5), st.booleans())
def test_stacked_exports_count_their_overlap_once_in_either_order(cut, overlap, newest_first):
    sales = shop()
    week = sales.index % 20
    early, late = sales[week < min(cut + overlap, 19)], sales[week >= cut]
    stale = early.assign(units=early.units.mask((early.index % 20 == cut + overlap - 1) & (overlap > 0), 1))
    files = [stale, late[late.columns[::-1]].rename(columns=str.upper)]
    history, reading = read_file(files[::-1] if newest_first else files)
    assert figures(history) == whole_shop()
    assert history.rows.sum() + reading.account.left_out.total() == len(early) + len(late)


def test_order_lines_that_were_cut_within_a_day_are_all_kept_once():
    sales = shop(usual=2, frequency="D").query("units > 0")
    lines = sales.loc[sales.index.repeat(sales.units)].assign(units=1)
    lines = lines.sort_values("date", ignore_index=True)
    lines["date"] += pd.to_timedelta(1 + 2 * np.arange(len(lines)), "min")
    respelt = lines[80:].assign(date=lines.date.dt.strftime("%d %b %Y %I:%M %p"))
    assert read_file([lines[:100], respelt], gaps="zero")[0].units.sum() == len(lines)


def test_files_of_other_stores_or_of_another_kind_are_not_stacked_quietly():
    assert "different stores" in next(iter(read_file([shop(0), shop(1)])[1].account.cautions))
    with pytest.raises(InputError, match="--join"):
        read_file([shop(), shop().drop(columns="units")])


def wide(sales, measure="price"):
    return sales.pivot(index="product", columns="date", values=measure).rename(columns=str).reset_index()


PRICE_FILES = {
    "long": lambda s: s[["product", "date", "price"]],
    "wide": wide,
    "other headings, case and dates": lambda s: pd.DataFrame(
        {"Thing": s["product"].str.upper(), "Week": s.date.dt.strftime("%d/%m/%Y"), "Unit Price": s.price}
    ),
    "only the changes": lambda s: s.loc[
        s.price != s.groupby("product").price.shift(), ["product", "date", "price"]
    ].rename(columns={"date": "valid from"}),
    "each day of the week": lambda s: pd.concat(
        s[["product", "price"]].assign(date=s.date + pd.Timedelta(days=k)) for k in range(7)
    ),
    "rows twice": lambda s: pd.concat([s[["product", "date", "price"]]] * 2),
}


@pytest.mark.parametrize("form", PRICE_FILES)
def test_prices_from_another_file_give_the_same_history(form):
    sales = shop()
    history, reading = read_file(sales.drop(columns="price"), join=[PRICE_FILES[form](sales)])
    assert figures(history) == whole_shop() and not reading.account.cautions
    assert any("60 of 60 sales rows matched" in note for note in reading.account.notes)


def test_stock_controls_and_categories_are_joined_too():
    sales = shop().assign(promotion=lambda s: (s.index % 7 == 0).astype(int))
    sales["stock"] = 3000 - sales.groupby("product").units.cumsum()
    wide(sales, "stock").to_csv("stock.csv", index=False)
    promotions = sales.loc[sales.promotion == 1, ["date", "product", "promotion"]]
    kinds = pd.DataFrame({"product": ["item 0", "item 1", "item 2"], "category": ["a", "a", "b"]})
    files = ["stock.csv", promotions, kinds]
    history, reading = read_file(
        sales.drop(columns=["stock", "promotion"]), join=files, controls=["promotion"]
    )
    whole = read_file(sales, controls=["promotion"])[0]
    assert np.array_equal(history.available, whole.available) and np.array_equal(
        history.controls, whole.controls
    )
    assert reading.table.rows.category.tolist() == ["a"] * 40 + ["b"] * 20 and not reading.account.cautions


def test_a_join_says_what_it_could_not_match_and_refuses_to_multiply_rows():
    sales = shop()
    units, prices = sales.drop(columns="price"), sales.drop(columns="units")
    history, reading = read_file(units, join=[prices[:40]])
    assert len(history) == 40 and "40 of 60" in next(iter(reading.account.cautions))
    for other, cause in (
        (
            pd.concat([prices.assign(store="a"), prices.assign(store="b", price=1)]),
            "multiply rows: its lines 1 and 61",
        ),
        (prices.assign(product=prices["product"] + "x"), "No row"),
        (pd.DataFrame({"colour": ["red", "blue"], "price": 3}), "shares no key"),
        (prices.assign(date=prices.index % 20), "one has dates"),
    ):
        with pytest.raises(InputError, match=cause):
            read_file(units, join=[other])


def test_codes_are_summed_into_the_styles_of_a_joined_file():
    sales = shop(products=4).rename(columns={"product": "sku"})
    styles = pd.DataFrame({"sku": sales.sku.unique(), "model": ["x", "x", "y", "y"]})
    history, _ = read_file(sales, {"product": "model"}, join=[styles])
    assert history.products == ["x", "y"] and history.by_product(history.units).tolist() == [
        sales.units[:40].sum(),
        sales.units[40:].sum(),
    ]


def test_days_are_summed_into_whole_weeks_and_months():
    sales = shop(periods=100, frequency="D", start="2025-01-01")
    for every, first, last in (("week", "2025-01-06", "2025-04-06"), ("month", "2025-01-01", "2025-03-31")):
        history, _ = read_file(sales, every=every)
        whole = sales[sales.date.between(first, last)]
        expected = whole.groupby(["product", whole.date.dt.to_period(every[0].upper())]).units.sum()
        assert history.units.tolist() == expected.tolist() and set(history.exposure) == {1}
    with pytest.raises(InputError, match="periods of 7 days"):
        read_file(shop(), every="month")


def test_a_week_with_a_day_unknown_stands_for_the_rest_and_a_day_of_rest_is_not_missing():
    sales = shop(periods=70, frequency="D")
    history, _ = read_file(sales[(sales.date.dt.day_of_week < 6) & (sales.index != 16)], every="week")
    assert history.exposure.tolist() == [1, 1, 5 / 6] + [1] * 27


def test_cuts_of_a_few_days_keep_their_elasticity_in_weekly_sums():
    sales = shop(periods=280, frequency="D")
    generator = np.random.default_rng(0)
    sales["price"] = np.where(generator.random(len(sales)) < 0.15, 25, 50)
    sales["units"] = generator.poisson(100 * (sales.price / 50) ** -2)
    assert estimate(read_file(sales, every="week")[0], []).pooled_elasticity == pytest.approx(2, abs=0.15)


def test_sizes_that_list_only_sales_are_summed_from_their_release_at_the_shelf_prices():
    generator = np.random.default_rng(0)
    days = pd.date_range("2025-01-06", periods=84)
    items = pd.DataFrame([(style, size) for style in range(30) for size in "SML"], columns=["pid", "size"])
    items = items.assign(stock=2, releaseDate=days[items.pid % 3 * 14])
    prices = np.repeat(np.repeat(generator.choice([50, 40, 35], (30, 14)), 3, axis=0), 7, axis=1)
    is_released = days.to_numpy() >= items[["releaseDate"]].to_numpy()
    units = np.where(is_released, generator.poisson(0.3 * (prices[:, :84] / 50) ** -2.0), 0)
    item, day = np.nonzero(units)
    sales = items.loc[item, ["pid", "size"]].assign(date=days[day], units=units[item, day])
    shelf = items[["pid", "size"]].join(pd.DataFrame(prices, columns=pd.date_range(days[0], periods=98).date))
    history, reading = read_file(sales, join=[shelf, items], every="week")
    assert (
        history.by_series(history.exposure).tolist() == [12, 10, 8] * 10
        and history.units.sum() == units.sum()
    )
    assert history.price[:12] == pytest.approx(prices[0, :84:7]) and not reading.account.cautions
    assert estimate(history, []).pooled_elasticity == pytest.approx(2, abs=0.3)


def test_promotions_hold_over_their_spans_however_those_are_given():
    sales = shop(periods=70, frequency="D").assign(promotion=lambda s: (s.index // 7 % 3 == 1).astype(int))
    sales["price"] = 50 - 10.0 * sales.promotion
    mondays = sales[sales.index % 7 == 0].drop(columns="units")
    running = mondays[mondays.promotion == 1]
    spans = running.rename(columns={"date": "start date"}).assign(
        **{"end date": running.date + pd.Timedelta("6D")}
    )
    plain = sales.drop(columns="promotion")
    for file in (spans, running.rename(columns={"date": "week"}), mondays):
        history, reading = read_file(plain, join=[file.drop(columns="price")], controls=["promotion"])
        assert history.controls[:, 0].tolist() == sales.promotion.tolist() and not reading.account.cautions
    for offers in (
        spans.rename(columns={"price": "sale price"}),
        spans.assign(discount="20%").drop(columns="price"),
    ):
        history, _ = read_file(plain.assign(price=50), join=[offers.drop(columns="promotion")])
        assert history.price.tolist() == sales.price.tolist()


def test_prices_by_zone_are_joined_through_a_table_of_stores():
    sales = pd.concat([shop(k // 2).assign(store=f"s{k}", zone="ab"[k // 2]) for k in range(4)])
    files = [
        sales[columns].drop_duplicates()
        for columns in (["store", "zone"], ["zone", "date", "product", "price"])
    ]
    assert figures(read_file(sales.drop(columns=["zone", "price"]), join=files)[0]) == figures(
        read_file(sales)[0]
    )
