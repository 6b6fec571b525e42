"""Simulated sales with one fault each. The true elasticity is 2 unless a test says otherwise."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sales_reading import read_file, shop

from agents.estimation.estimate import estimate
from evaluation.retail import fit, recommend

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def cautions(sales, **flags):
    return list(read_file(sales, **flags)[1].account.cautions)


def listed(product="item 0", **columns):
    """Return a stock list of one row."""
    return pd.DataFrame([{"product": product, "units": 400, "periods": 14, "price": 50, **columns}])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([3, 30, 300]), st.sampled_from(["D", "7D"]))
def test_clean_sales_stay_quiet_and_whole(seed, usual, frequency):
    sales = shop(seed, usual=usual, frequency=frequency)
    history, reading = read_file(sales)
    assert not reading.account.cautions and history.units.sum() == sales.units.sum()


@pytest.mark.parametrize(("end", "days"), [("last", 2), ("last", 4), ("first", 2)])
def test_part_of_a_week_is_left_out_at_either_end(end, days):
    sales = shop(products=8)
    partial = sales.date == (sales.date.max() if end == "last" else sales.date.min())
    _, reading = read_file(sales.assign(units=sales.units.mask(partial, sales.units * days // 7)))
    (caution,) = reading.account.cautions
    assert f"The {end} period" in caution and reading.account.left_out == {"incomplete periods": 8}
    without = read_file(sales[~partial])[1].table
    assert reading.table.rows.drop(columns="line").equals(without.rows.drop(columns="line"))


def test_one_stores_late_figures_are_left_out_and_the_others_kept():
    sales = pd.concat([shop(seed, products=8).assign(store=name) for seed, name in enumerate("abcdefghij")])
    late = (sales.store == "c") & (sales.date == sales.date.max())
    history, reading = read_file(sales.assign(units=sales.units.mask(late, sales.units // 4)))
    assert "incomplete in c" in next(iter(reading.account.cautions)) and len(history) == len(sales) - 8


def test_a_fall_that_came_last_year_or_last_sunday_too_is_no_partial_period():
    weekly, daily = shop(periods=70, products=8), shop(periods=28, products=8, frequency="D")
    for sales, low in ((weekly, (weekly.index % 70).isin([17, 69])), (daily, daily.date.dt.day_of_week == 6)):
        assert not cautions(sales.assign(units=sales.units.mask(low, sales.units // 3)))


def stuck_at(record, counted):
    """Return daily sales with a stock column, and a copy whose record for item 0 sticks for its last days."""
    sales = shop(periods=50, frequency="D")
    left = 5000 - sales.groupby("product").units.cumsum()
    sales[counted] = left if counted == "closing stock" else left + sales.units
    return sales, sales.assign(**{counted: sales[counted].mask(sales.index.isin(range(35, 50)), record)})


@pytest.mark.parametrize("counted", ["closing stock", "opening stock"])
@pytest.mark.parametrize("record", [0, -3, 900])
def test_a_stock_record_that_sticks_is_named_and_not_believed(counted, record):
    sales, wrong = stuck_at(record, counted)
    history, reading = read_file(wrong)
    ((caution, products),) = reading.account.cautions.items()
    assert "stock record of 'item 0' is wrong" in caution and products == ["item 0"]
    assert history.units.tolist() == sales.units.tolist() and not history.sold_out.any()


def test_a_stock_record_that_sticks_moves_no_forecast_and_is_flagged_on_its_own_product():
    sales, wrong = stuck_at(0, "closing stock")
    model = fit(wrong)
    assert model.products["item 0"].demand == pytest.approx(fit(sales).products["item 0"].demand, rel=0.1)
    flags = recommend(model, pd.concat([listed(), listed("item 1")]))["flags"]
    assert ["stock record" in text for text in flags] == [True, False]


def test_a_daily_delivery_that_often_sells_out_is_believed():
    sales = shop(periods=60, frequency="D").sort_values(["product", "price"], ascending=False)
    sales["date"] = np.tile(np.sort(sales.date.unique()), 3)  # so that each markdown sells out day after day
    history, reading = read_file(sales.assign(units=sales.units.clip(upper=45), **{"opening stock": 45}))
    assert history.sold_out.mean() > 0.3 and not reading.account.cautions


def test_a_silent_product_sold_nothing_unless_it_had_sold_out():
    sales = shop(periods=80, usual=3, frequency="D").query("units > 0")
    sales = sales[(sales["product"] != "item 0") | (sales.index < 50)]
    model = fit(sales, gaps="zero")
    row, restocked = (recommend(model, listed(**more)).iloc[0] for more in ({}, {"weekly sales": 21}))
    assert model.products["item 0"].demand < 0.2 and "sold nothing for 30 periods" in row["flags"]
    assert restocked.expected_profit > 10 * row.expected_profit
    assert model.pooled_elasticity == pytest.approx(2, abs=0.6)
    left = sales.groupby("product").units.transform(lambda units: units.sum() - units.cumsum())
    sold_out = fit(sales.assign(stock=left.where(sales["product"] == "item 0", left + 99)), gaps="zero")
    assert sold_out.products["item 0"].demand > 1.5 and not sold_out.products["item 0"].silent_periods


@functools.cache
def clean_elasticity():
    return estimate(read_file(shop(periods=30))[0], []).elasticity[0]


@pytest.mark.parametrize("row", [0, 13, 29])
@pytest.mark.parametrize(
    ("column", "factor"),
    [("price", 0.01), ("price", 0.1), ("price", 0.4), ("price", 10), ("units", 30), ("units", 1e6)],
)
def test_one_slip_is_named_and_moves_no_elasticity_far(row, column, factor):
    sales = shop(periods=30).astype({"units": float})
    sales.loc[row, column] *= factor
    history, reading = read_file(sales)
    assert estimate(history, []).elasticity[0] == pytest.approx(clean_elasticity(), abs=0.2)
    assert any(f"(line {row + 1})" in text for text in reading.account.cautions)


def test_several_slips_are_named_in_the_plural():
    sales = shop(periods=30)
    sales.loc[[3, 40], "price"] = 4000
    (caution,) = cautions(sales)
    assert caution.startswith("Some prices are far from those around them (lines 4 and 41)")


def test_a_deep_cut_that_sells_is_no_slip():
    sales = shop(periods=30)
    sales.loc[12, ["price", "units"]] = 15, 330
    assert not cautions(sales)


@pytest.mark.parametrize("date", ["1970-01-01", "2026-03-03", "2205-03-03"])
def test_a_mistyped_year_does_not_move_the_start_of_the_plans(date):
    sales = shop()
    sales.loc[8, "date"] = pd.Timestamp(date)
    model = fit(sales)
    assert date in model.cautions[0] and str(model.movement.next_date) == "2025-05-26"


def test_rows_that_lost_their_dates_and_days_that_lost_their_rows_are_named():
    sales = shop(periods=40, frequency="D")
    (undated,) = cautions(sales.assign(date=sales.date.astype(object).mask(sales.index % 20 == 3, "#####")))
    assert "no date: 6 rows (lines 4, 24" in undated
    history, reading = read_file(sales[~sales.date.between("2025-01-20", "2025-01-22")], gaps="zero")
    assert history.units.all() and "2025-01-21" in next(iter(reading.account.cautions))


def test_flags_that_come_with_the_cuts_are_named_with_their_elasticity_and_results_of_sales_are_not():
    sales = shop(periods=40)
    generator = np.random.default_rng(0)
    sales["leaflet"] = (sales.price < 45) & (generator.random(len(sales)) < 0.7)
    sales.loc[sales.leaflet, "units"] *= 2
    sales = sales.assign(baskets=sales.units - 1, buyers=sales.units - 2, rain=generator.random(len(sales)))
    (caution,) = cautions(sales)
    controlled = fit(sales, controls="leaflet")
    assert f"about {controlled.pooled_elasticity:.1f}" in caution and caution.endswith("--controls leaflet.")
    assert not controlled.cautions


@pytest.mark.parametrize("every", [None, "week"])
def test_a_price_test_stays_apart_and_each_price_has_half_the_customers(every):
    generator = np.random.default_rng(0)
    days = pd.date_range("2025-01-06", periods=56)
    arms = [
        pd.DataFrame({"date": days, "price": price, "units": generator.poisson(30 * (price / 50) ** -2, 56)})
        for price in (50, 35)
    ]
    model = fit(pd.concat(arms), every=every)
    assert model.pooled_elasticity == pytest.approx(2, abs=0.2) and "price test" in model.cautions[-1]
    assert model.products["all"].demand == pytest.approx(420 if every else 60, rel=0.1)


def test_a_quantity_discount_or_a_markdown_within_a_week_is_no_price_test():
    sales = shop(usual=3)
    bulk = pd.concat([sales, sales.assign(price=0.8 * sales.price, units=12 + sales.units)])
    history, reading = read_file(bulk)
    assert len(history) == len(sales) and "quantity discount" in next(iter(reading.account.cautions))
    assert len(read_file(pd.concat([sales, sales.iloc[[5]].assign(price=30)]))[0]) == len(sales)


def test_a_copy_counts_once_and_a_second_figure_is_a_caution():
    sales = shop()
    for copies in (sales, sales.tail(4)):
        assert read_file(pd.concat([sales, copies]))[0].units.tolist() == sales.units.tolist()
    (caution,) = cautions(pd.concat([sales, sales.iloc[[2]].assign(units=7)]))
    assert "lines 3 and 61" in caution


def test_names_that_differ_by_case_are_one_unless_they_sell_side_by_side():
    sales = shop()
    history, reading = read_file(sales.assign(product=sales["product"].mask(sales.index == 0, "ITEM 0")))
    assert len(history.products) == 3 and any("'ITEM 0' (line 1)" in note for note in reading.account.notes)
    assert len(read_file(sales.replace({"product": {"item 1": "ITEM 0"}}))[0].products) == 3


def test_returns_are_added_back_if_they_can_be_and_are_otherwise_a_caution():
    sales = shop()
    returned = sales.groupby("product").units.shift(2, fill_value=0) // 4
    report = pd.DataFrame(
        {
            "Week": sales.date,
            "Product title": "Coat",
            "Product variant SKU": sales["product"],
            "Net items sold": sales.units - returned,
            "Gross sales": 50 * sales.units,
            "Discounts": (sales.price - 50) * sales.units,
            "Returns": -45 * returned,
            "Net sales": sales.price * sales.units - 45 * returned,
        }
    )
    for more in ({"Quantity returned": -returned}, {"Quantity ordered": sales.units}):
        history, reading = read_file(report.assign(**more))
        assert history.units.tolist() == sales.units.tolist()
        assert history.price.tolist() == sales.price.tolist()
        assert not reading.account.cautions
    assert any("returns taken off" in text for text in cautions(report))


def test_each_caution_is_a_warning():
    sales = shop()
    sales.loc[3, "price"] = 4000
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(sales)
    assert ["4000" in str(each.message) for each in caught] == [True]


@pytest.mark.parametrize("spelling", ["item 0.", "item-0", "\uff49\uff54\uff45\uff4d 0", "ítem 0"])
@pytest.mark.parametrize("count", [1, 10])
def test_a_second_spelling_of_a_product_is_named(spelling, count):
    sales = shop()
    sales.loc[sales.index[sales["product"] == "item 0"][-count:], "product"] = spelling
    found = read_file(sales)[1].account.cautions
    (products,) = (products for text, products in found.items() if "nearly the same" in text)
    assert sorted(products) == sorted(["item 0", spelling])


def test_a_second_spelling_of_a_store_is_named():
    sales = pd.concat([shop(0).assign(store="St Ives"), shop(1).assign(store="Truro")], ignore_index=True)
    sales.loc[(sales.store == "St Ives") & (sales.date > sales.date.median()), "store"] = "St. Ives"
    assert any("'St Ives' and 'St. Ives'" in caution for caution in cautions(sales))


def test_similar_names_that_sell_side_by_side_are_two_products():
    sales = shop().replace({"product": {"item 0": "A.1", "item 1": "A-1"}})
    history, reading = read_file(sales)
    assert {"A.1", "A-1"} <= set(history.products) and not reading.account.cautions
