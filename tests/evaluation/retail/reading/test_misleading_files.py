"""Layouts that would give a wrong figure in silence if they were read as they seem. The elasticity is 2."""

import numpy as np
import pandas as pd
import pytest
from sales_reading import read_file, shop

from evaluation.retail import fit
from pricing_env import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("blank", [np.nan, 0])
def test_a_week_with_no_price_because_nothing_sold_is_a_week_of_no_sales(blank):
    sales = shop(products=30, periods=40, usual=0.8)
    history, _ = read_file(sales.assign(price=sales.price.where(sales.units > 0, blank)))
    assert history.units.mean() == pytest.approx(sales.units.mean(), rel=0.02)


def test_a_fast_seller_with_no_price_was_not_on_sale():
    sales = shop()
    sales.loc[5:7, ["price", "units"]] = np.nan, 0
    assert len(read_file(sales)[0]) == len(sales) - 3


def test_an_orders_discount_is_shared_among_its_lines():
    sales = (
        shop(products=4)
        .sort_values(["date", "product"])
        .assign(price=np.tile([50.0, 20, 30, 80], 20), units=2)
    )
    order = np.arange(80) // 2
    share = np.repeat(np.random.default_rng(0).choice([0, 0.1, 0.3], 40), 2)
    off = (sales.price * sales.units * share).groupby(order).transform("sum").mask(np.arange(80) % 2 == 1)
    history, reading = read_file(sales.assign(**{"order no": order, "discount amount": off}))
    assert reading.settings.discount_as == "order"
    assert history.price == pytest.approx((sales.price * (1 - share)).sort_index().to_numpy())


@pytest.mark.parametrize(
    ("sale", "other"), [("Sale", "Transfer out"), ("POS sale", "receipt"), ("purchase", "view")]
)
def test_only_the_sales_of_a_ledger_count(sale, other):
    sales = shop()
    ledger = pd.concat([sales.assign(type=sale), sales[::3].assign(type=other, units=200)])
    assert read_file(ledger)[0].units.sum() == sales.units.sum()


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("in stock", (1, 0)), ("out of stock", ("no", "yes")), ("is available", (True, False))],
)
def test_a_flag_marks_the_weeks_with_nothing_to_sell(heading, cells):
    sales = shop()
    is_out = sales.index % 20 >= 16
    history, reading = read_file(
        sales.assign(units=sales.units * ~is_out, **{heading: np.where(is_out, *cells[::-1])})
    )
    assert history.empty.tolist() == is_out.tolist() and not reading.account.cautions


def test_a_flag_that_is_only_todays_status_marks_nothing():
    sales = shop()
    assert not read_file(sales.assign(**{"in stock": sales["product"] != "item 0"}))[0].sold_out.any()


def test_promotion_codes_are_named_and_can_be_a_control():
    sales = shop(products=12, periods=30)
    is_on = (sales.price < 50) & (np.random.default_rng(1).random(360) < (50 - sales.price) / 18)
    sales = sales.assign(
        units=sales.units * (1 + is_on), **{"Deal Code": np.where(is_on, np.resize(["A", "B"], 360), "")}
    )
    assert fit(sales).trust == "weak" and "--controls 'Deal Code'" in fit(sales).cautions[0]
    assert fit(sales, controls="Deal Code").pooled_elasticity == pytest.approx(2, abs=0.2)


def test_a_count_of_baskets_is_not_suggested_and_is_doubted_as_a_control():
    sales = shop(products=10)
    sales["tickets"] = np.random.default_rng(0).binomial(sales.units, 0.6)
    assert not fit(sales).cautions
    model = fit(sales, controls="tickets")
    assert model.trust != "good" and "a result of them" in " ".join(model.cautions)


def test_the_buyer_is_not_suggested_as_the_product():
    generator = np.random.default_rng(0)
    thing = generator.integers(8, size=600)
    lines = {
        "date": pd.Timestamp("2025-01-06") + pd.to_timedelta(np.arange(600) // 20 * 7, "D"),
        "who": [f"firm {i}" for i in generator.integers(25, size=600)],
        "what": [f"thing {i}" for i in thing],
        "units": generator.integers(1, 4, 600),
        "price": (10 + 7 * thing) * np.where(np.arange(600) > 400, 0.8, 1),
    }
    with pytest.raises(InputError) as asked:
        read_file(pd.DataFrame(lines), gaps="zero")
    assert "--product what" in asked.value.flags
    cautions = read_file(pd.DataFrame(lines), gaps="zero", given={"product": "who"})[1].account.cautions
    assert any("Prices go with 'what'" in text for text in cautions)


@pytest.mark.parametrize(
    ("last", "share", "is_left_out"),
    [("2025-12-29", 0.4, False), ("2025-12-29", 0.02, True), ("2025-11-24", 0.4, True)],
)
def test_the_week_after_christmas_is_incomplete_only_if_it_sold_next_to_nothing(last, share, is_left_out):
    sales = shop(products=8, start=pd.Timestamp(last) - pd.Timedelta(weeks=19))
    sales["units"] = np.where(sales.date == last, sales.units * share, sales.units).round()
    assert bool(read_file(sales)[1].account.left_out) == is_left_out
