import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sales_reading import shop
from simulated_range import quick_fit, stock_rows

from evaluation.retail import recommend, review
from pricing_env import InputError

COUNT, NEXT_MONDAY = 40, pd.Timestamp("2026-01-05")
NAMES = [f"item {i}" for i in range(COUNT)]


@cache
def history():
    return shop(0, 52, COUNT, 100)


@cache
def model():
    return quick_fit(history())


def planned(source=None, **columns):
    listed = stock_rows(*NAMES, **{"weeks": 4, "category": ["a", "b"] * (COUNT // 2)} | columns)
    return recommend(source or model(), listed, out="prices")


def usual(weeks):
    """Return the list's own forecast at its price of 50, summed over all products and its first `weeks`."""
    forecast = pd.read_csv("prices/forecast.csv")
    return forecast.groupby("period").units.sum()[:weeks].sum()


def since(prices, weeks=1, seed=1):
    """Return sales at these prices in the weeks after the history, under the history's own demand."""
    generator = np.random.default_rng(seed)
    prices = np.tile(np.broadcast_to(prices, COUNT), weeks)
    units = generator.poisson(100 * (prices / 50) ** -2.0 * generator.gamma(100, 0.01, len(prices)))
    dates = np.repeat(pd.date_range(NEXT_MONDAY, periods=weeks, freq="7D"), COUNT)
    return pd.DataFrame({"date": dates, "product": NAMES * weeks, "price": prices, "units": units})


def test_the_forecast_file_adds_up_to_the_list_and_is_the_review_s_if_prices_are_followed():
    prices = planned(units=np.linspace(200, 900, COUNT).round(), floor=0)
    forecast = pd.read_csv("prices/forecast.csv")
    assert list(forecast) == ["product", "period", "price", "units", "units_q05", "units_q95"]
    sold = forecast.groupby("product", sort=False).units.sum()
    assert sold.tolist() == pytest.approx((prices.units * prices.sell_through).tolist(), rel=1e-3)
    first = forecast[forecast.period == "2026-01-05"]
    found = review("prices", sales := since(prices.price_now))
    assert first.price.tolist() == prices.price_now.tolist() and (first.units_q05 < first.units).all()
    assert (found["followed"], found["units_sold"]) == (1, sales.units.sum())
    assert found["units_forecast"] == pytest.approx(first.units.sum(), rel=0.003)


def test_the_forecast_is_at_the_prices_charged_and_its_ranges_hold():
    planned()
    found = review("prices", since(np.where(np.arange(COUNT) % 4, 50, 35), weeks=4))
    assert found["followed"] == 0.75 and [each["followed"] for each in found["categories"].values()] == [
        0.5,
        1,
    ]
    assert found["units_forecast"] == pytest.approx(usual(4) * (0.75 + 0.25 / 0.49), rel=0.01)
    assert 0.85 < found["in_range"] < 0.97


def test_stock_caps_the_forecast_and_the_furthest_off_comes_first(command):
    planned(units=[150] + [1e6] * (COUNT - 1))
    sales = since(50, weeks=2)
    sales.loc[sales["product"] == "item 7", "units"] = 20
    sales.to_csv("since.csv", index=False)
    said = command("review", "prices", "since.csv", "--json", "review.json").said
    products = {each["product"]: each for each in json.loads(Path("review.json").read_text())["products"]}
    assert next(iter(products)) == "item 7" and products["item 0"]["units_forecast"] == pytest.approx(
        150, rel=0.01
    )
    assert "cannot show what the prices gained" in said and "More of 'item 0' sold" in said
    assert "replace an input" in command("review", "prices", "since.csv", "--json", "since.csv").err


def daily(sales, days=7):
    rows = [sales.assign(date=sales.date + pd.Timedelta(days=k), units=sales.units / 7) for k in range(days)]
    return pd.concat(rows, ignore_index=True)


LAYOUTS = {
    "the whole history": lambda sales: pd.concat([history(), sales], ignore_index=True),
    "days": daily,
    "weeks by their last day": lambda sales: sales.assign(date=sales.date + pd.Timedelta(days=6)),
    "stores": lambda sales: pd.concat(
        [sales.assign(store=name, units=sales.units / 2) for name in "xy"], ignore_index=True
    ),
    "takings and capitals": lambda sales: sales.assign(
        product=sales["product"].str.upper(), revenue=sales.price * sales.units
    ).drop(columns="price"),
}


def test_every_layout_gives_the_same_review():
    planned()
    sales = since(40, 2)
    plain = review("prices", sales)
    for name, laid_out in LAYOUTS.items():
        found = review("prices", laid_out(sales))
        for key in ("units_sold", "units_forecast", "followed"):
            assert found[key] == pytest.approx(plain[key]), name


def test_part_of_a_week_is_held_against_that_part_of_the_forecast():
    planned()
    found = review("prices", daily(since(50), days=3))
    assert found["units_forecast"] == pytest.approx(usual(1) * 3 / 7, rel=1e-3) and "only part" in str(
        found["notes"]
    )


def test_a_list_in_days_is_held_against_weekly_sales():
    recommend(model(), stock_rows(*NAMES, weeks=14).rename(columns={"weeks left": "days left"}), out="prices")
    assert review("prices", since(50, 3))["units_forecast"] == pytest.approx(usual(14), rel=1e-3)


def test_one_day_is_not_taken_for_a_week_in_silence():
    planned()
    day = daily(since(50), days=1)
    assert "--period-days 1" in review("prices", day)["cautions"][0]
    lines = day.assign(date=day.date + pd.to_timedelta(np.arange(COUNT) + 600, "min"))
    assert review("prices", lines)["units_forecast"] == pytest.approx(usual(1) / 7, rel=1e-3)


def test_numbered_weeks_are_lined_up_and_an_earlier_one_is_refused():
    planned(
        quick_fit(
            history().drop(columns="date").assign(week=np.tile(np.arange(1, 53), COUNT)).query("week < 45")
        )
    )
    sales = since(50).drop(columns="date")
    assert (
        review("prices", sales.assign(week=46))["followed"] is None
        and review("prices", sales.assign(week=45))["followed"] == 1
    )
    with pytest.raises(InputError, match="begin in period 45"):
        review("prices", sales.assign(week=44))


def test_a_product_with_no_row_is_left_out_unless_it_sold_nothing():
    planned()
    unknown, zero = (review("prices", since(50)[10:], gaps=gaps) for gaps in (None, "zero"))
    assert (unknown["rows"], zero["rows"], zero["followed"]) == (COUNT - 10, COUNT, 1)
    assert zero["units_forecast"] / unknown["units_forecast"] == pytest.approx(4 / 3, rel=0.02)


def test_sales_of_other_weeks_or_products_and_a_damaged_list_are_refused():
    planned()
    for sales, cause in ((history(), "No period"), (since(50).assign(product="other"), "No product")):
        with pytest.raises(InputError, match=cause):
            review("prices", sales)
    text = Path("prices/price-list.json").read_text()
    for old, new, cause in (
        ('"format":2', '"format":3', "Upgrade"),
        ('"row":[0,', '"row":[', "differ in length"),
    ):
        Path("prices/price-list.json").write_text(text.replace(old, new))
        with pytest.raises(InputError, match=cause):
            review("prices", since(50))
