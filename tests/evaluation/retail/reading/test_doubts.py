"""What a file leaves in doubt is refused, asked about or given a caution, and never guessed quietly."""

import datetime
import shlex

import numpy as np
import pandas as pd
import pytest
from sales_reading import dated, markdowns, one_line_a_unit, read_as_csv, tidy, with_columns

from evaluation import fit as command
from pricing_env import InputError


def scattered(seed=0):
    """Return orders on scattered days, and the numbers of those days."""
    generator = np.random.default_rng(seed)
    days = np.cumsum(generator.integers(2, 15, 40))
    dates = [datetime.date(2025, 1, 1) + datetime.timedelta(int(day)) for day in days]
    return pd.DataFrame({"date": dates, "price": 50, "units": generator.integers(20, 40, 40)}), days


def test_sparse_orders_are_asked_about_and_are_daily():
    orders, days = scattered()
    with pytest.raises(InputError, match="--gaps zero"):
        read_as_csv(orders)
    history, _ = read_as_csv(orders, gaps="zero")
    assert history.period_days == 1 and np.flatnonzero(history.units).tolist() == (days - days[0]).tolist()


REFUSED = {
    "one row": lambda t: pd.DataFrame(
        {"ID": list("abcdef"), "Vendor": "v", "Ticket Price": 8, "First Week": 1, "Sold": 9}
    ),
    "has one row": lambda t: pd.DataFrame({"sku": range(6), "takings": 80}),
    "one period": lambda t: one_line_a_unit(tidy(t[t.date == t.date[0]])),
    "'log_price' holds logarithms": lambda t: with_columns(t, log_price=np.log(t.price)),
    "'lnprice' holds logarithms": lambda t: with_columns(t, lnprice=np.log(t.price).round(2)),
    "'price' holds logarithms": lambda t: with_columns(t, price=np.log(t.price)),
    "'Price' holds logarithms": lambda t: with_columns(t, Price=np.log10(t.price - 0.01).round(4)),
    "price of one unit": lambda t: with_columns(t, Amount=t.price),
    "taken off already": lambda t: with_columns(t, Price=t.full * (1 - t.off / 200), Discount=t.off),
    "order lines, which need dates": lambda t: one_line_a_unit(t).assign(units=1)[
        ["product", "price", "units"]
    ],
    "'when' may hold dates": lambda t: tidy(t).drop(columns="date").assign(when=45600 + t.index % 12),
    "'n' may hold dates": lambda t: tidy(t).drop(columns="date").assign(n=t.index % 12),
    "each row's total": lambda t: with_columns(t, price=t.price * t.units),
    "starts again each year": lambda t: dated(markdowns(weeks=70), "%V", "week"),
    "'Booked' or 'Sent'": lambda t: dated(t, "%Y-%m-%d", "Booked").assign(Sent=t.date),
    "no price column": lambda t: with_columns(t, **{"List Price": t.full}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_fitted_is_named(cause):
    with pytest.raises(InputError, match=cause):
        read_as_csv(REFUSED[cause](markdowns()))


CAUTIONED = {
    "dates in 'Shipped' are not used": lambda t: tidy(t).assign(Shipped=t.date),
    "'Coupon' was not taken off the price": lambda t: tidy(t).assign(Coupon="SPRING"),
    "'discount' was not taken off the price": lambda t: tidy(t).assign(discount=t.index % 2),
    "'Dependance' is not used": lambda t: pd.concat([tidy(t).assign(Dependance=k) for k in (1, 2)]),
    "matching pair": lambda t: with_columns(t, **{"Net sales": t.price * t.units, "Units returned": 1}),
    "may include 'Tax'": lambda t: with_columns(t, Total=t.price * t.units, Tax=2),
    "not scaled": lambda t: with_columns(t, price_cents=100 * t.price),
    "also be an amount of money": lambda t: with_columns(t, Price=t.full + 50, Discount=t.off),
    "often less than": lambda t: with_columns(
        t, price=t.price, revenue=t.price * t.units * np.where(t.index % 3, 1, 0.8)
    ),
}


@pytest.mark.parametrize("words", CAUTIONED)
def test_what_could_change_the_fit_is_never_passed_over_quietly(words):
    [caution] = read_as_csv(CAUTIONED[words](markdowns()))[1].account.cautions
    assert words in caution


@pytest.mark.parametrize("heading", ["stock_hour6_22_cnt", "stock", "In stock", "Inventory level"])
@pytest.mark.parametrize("most", [2, 6, 500])
def test_a_column_that_ignores_sales_is_not_stock_unless_the_user_says_so(heading, most):
    sales = tidy(markdowns(usual=20)).assign(**{heading: np.random.default_rng(0).integers(0, most, 36)})
    history, reading = read_as_csv(sales)
    assert "stock" not in reading.settings.columns and np.isinf(history.available).all()
    assert read_as_csv(sales, {"stock": heading}, stock_at="end")[1].settings.columns["stock"] == heading


def test_stock_with_some_shrinkage_or_with_weekly_deliveries_is_stock():
    table, generator = markdowns(weeks=40, usual=20), np.random.default_rng(0)
    shrinking = 5000 - (table.units + generator.integers(0, 3, 120)).groupby(table["product"]).cumsum()
    for stock in (shrinking, generator.integers(110, 150, 120) - table.units):
        assert read_as_csv(tidy(table).assign(stock=stock))[1].settings.columns["stock"] == "stock"


def test_all_flags_are_asked_for_at_once_with_a_command_that_works(capsys):
    generator = np.random.default_rng(0)
    dates = [f"{day:02}/{month:02}/2024" for month in range(1, 13) for day in (1, 2, 5, 9)]
    prices = generator.choice([1.25, 2.125], 96)
    columns = {
        "Thing": np.repeat(["a", "b"], 48),
        "date": dates * 2,
        "price": [f"{price:.3f}" for price in prices],
    }
    sales = pd.DataFrame(columns | {"qty": 1 + generator.poisson(5 / prices**2), "quantity": 1})
    sales.to_csv("my sales.csv", sep=";", index=False)
    assert command.main(["my sales.csv"]) == 2
    *_, message, _, suggested = capsys.readouterr().err.splitlines()
    assert all(flag in message for flag in ("--units", "--date-order", "--product", "--decimal", "--gaps"))
    assert command.main(shlex.split(suggested)[2:]) == 0


def test_missing_columns_are_asked_for_together():
    with pytest.raises(InputError, match=r"--price.*--units.*--product"):
        read_as_csv(pd.DataFrame({"a": ["x", "x", "y"], "b": 2, "c": 3}))
