"""One history in the layouts that tills and shop systems export."""

import datetime
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sales_reading import read_file

from evaluation import fit as command
from evaluation.retail import fit
from evaluation.retail.reading.formats import cells as limits
from pricing_env import InputError

FULL_PRICES = {"boot": 120.0, "coat": 80.0, "scarf": 30.0}


def shop(seed=0, weeks=12, usual=4):
    generator = np.random.default_rng(seed)
    table = pd.DataFrame(
        [
            (datetime.date(2024, 11, 4) + datetime.timedelta(weeks=week), name, full, off)
            for name, full in FULL_PRICES.items()
            for week, off in enumerate(generator.permutation(np.resize([0, 20, 30, 40], weeks)))
        ],
        columns=["date", "product", "full", "off"],
    )
    table["price"] = table.full * (100 - table.off) / 100
    table["units"] = 1 + generator.poisson(usual * (table.price / table.full) ** -2.5)
    return table


def with_columns(table, **columns):
    return pd.DataFrame({"date": table.date, "product": table["product"], "units": table.units} | columns)


def tidy(table):
    return with_columns(table, price=table.price)


def one_line_a_unit(table):
    return table.loc[table.index.repeat(table.units)].reset_index(drop=True)


def shopify(table):
    lines = one_line_a_unit(table)
    order = (lines.index // 2).astype(str) + lines.date.astype(str)
    first = ~order.duplicated()
    export = pd.DataFrame(
        {
            "Name": "#" + order,
            "Discount Amount": np.where(first, "0", ""),
            "Total": np.where(first, "999", ""),
            "Created at": lines.date.astype(str) + " 10:15:00 -0400",
            "Lineitem quantity": 1,
            "Lineitem name": lines["product"],
            "Lineitem price": lines.full,
            "Lineitem compare at price": "",
            "Lineitem sku": lines["product"].where(lines["product"] != "coat", ""),
            "Cancelled at": "",
            "Lineitem discount": lines.full - lines.price,
            "Location": np.where(first, "High Street", ""),
        }
    )
    return pd.concat([export, export.head(1).assign(**{"Name": "#0", "Cancelled at": "2024-11-05"})])


def square(table):
    lines = one_line_a_unit(table)
    money = {"Gross Sales": lines.full, "Discounts": lines.price - lines.full, "Net Sales": lines.price}
    return pd.DataFrame(
        {"Date": lines.date, "Time": "10:15:00", "Item": lines["product"], "Qty": 1.0}
        | {"Price Point Name": "Regular", "SKU": ""}
        | {name: amount.map(lambda x: f"{'-' * (x < 0)}${abs(x):.2f}") for name, amount in money.items()}
    )


def measures_across(table, heading):
    wide = table.pivot(index="product", columns="date", values=["units", "price"])
    return wide.set_axis([heading.format(*names) for names in wide.columns], axis=1).reset_index()


def two_rows_of_headings(table):
    wide = (
        table.pivot(index="product", columns="date", values=["units", "price"])
        .swaplevel(axis=1)
        .sort_index(axis=1)
    )
    dates = ["" if measure == "units" else str(date) for date, measure in wide.columns]
    body = [
        ["product", *wide.columns.get_level_values(1)],
        *([name, *row] for name, row in zip(wide.index, wide.to_numpy())),
    ]
    return pd.DataFrame(body, columns=["", *dates])


def a_row_for_each_measure(table):
    long = table.melt(["product", "date"], ["units", "price"], var_name="Measure")
    wide = long.pivot(index=["product", "Measure"], columns="date", values="value")
    wide = wide.assign(Total=wide.sum(axis=1)).reset_index()
    return wide.assign(product=wide["product"].mask(wide["product"].duplicated(), ""))


def dated(table, form, heading="date"):
    return (
        tidy(table).assign(date=[day.strftime(form) for day in table.date]).rename(columns={"date": heading})
    )


LAYOUTS = {
    "revenue": lambda t: with_columns(t, Revenue=t.price * t.units),
    "sales and a discount already off": lambda t: with_columns(
        t, Sales=t.price * t.units, Discount=t.off / 100
    ),
    "sales and a discount not yet off": lambda t: with_columns(
        t, Sales=t.full * t.units, Discount=t.off / 100
    ),
    "gross and net": lambda t: with_columns(t, gross_amount=t.full * t.units, net_amount=t.price * t.units),
    "gross and discounts": lambda t: with_columns(
        t, **{"Gross Sales": t.full * t.units, "Discounts": (t.price - t.full) * t.units}
    ),
    "percent off": lambda t: with_columns(t, Price=t.full, Discount=t.off),
    "percent signs": lambda t: with_columns(t, **{"List Price": t.full, "Markdown": t.off.map("{}%".format)}),
    "share off": lambda t: with_columns(t, Price=t.full, discount_rate=(t.off / 100).replace(0, np.nan)),
    "share paid": lambda t: with_columns(t, Price=t.full, discount=1 - t.off / 100),
    "money off": lambda t: with_columns(t, Price=t.full, Discount=t.full - t.price),
    "percent already off": lambda t: with_columns(t, Price=t.price, Discount=t.off),
    "money already off": lambda t: with_columns(t, Price=t.price, **{"Discount Amount": t.full - t.price}),
    "ticket price and revenue": lambda t: with_columns(
        t, **{"Ticket Price": t.full, "Revenue": t.price * t.units}
    ),
    "price, discount and revenue": lambda t: with_columns(
        t, Price=t.full, Discount=t.off, Sales=t.price * t.units
    ),
    "order lines under an unknown heading": lambda t: dated(
        one_line_a_unit(t).assign(units=1), "%d %b %Y", "Booked"
    ),
    "sale price": lambda t: with_columns(
        t, **{"Regular price": t.full, "Sale price": t.price.where(t.off > 0)}
    ),
    "returns and tax": lambda t: with_columns(
        t,
        **{"Gross sales": t.full * t.units, "Discounts": (t.price - t.full) * t.units, "Returns": -t.price},
        **{"Net sales": t.price * (t.units - 1), "Tax": t.price / 5},
    ),
    "refund rows": lambda t: pd.concat([tidy(t).assign(Type="Sale"), tidy(t).head(5).assign(Type="Refund")]),
    "pivot table": lambda t: tidy(t).assign(product=t["product"].mask(t["product"].duplicated(), "")),
    "year, month and day": lambda t: (
        tidy(t)
        .drop(columns="date")
        .assign(**{part: [getattr(day, part) for day in t.date] for part in ("year", "month", "day")})
    ),
    "weeks with no year": lambda t: dated(t, "%V", "Fin Wk"),
    "short years and weeks": lambda t: dated(t, "%g%V", "yr_wk"),
    "spans of dates": lambda t: dated(t, "%b %d, %Y - Dec 31, 2030"),
    "shopify": shopify,
    "square": square,
    "measure before period": lambda t: measures_across(t, "{} {}"),
    "period before measure": lambda t: measures_across(t, "{1}_{0}"),
    "two rows of headings": two_rows_of_headings,
    "a row for each measure": a_row_for_each_measure,
    "java dates": lambda t: dated(t, "%a %b %d 00:00:00 UTC %Y"),
    "javascript dates": lambda t: dated(t, "%a %b %d %Y 09:30:00 GMT+0100 (Central European Time)"),
    "time first": lambda t: dated(t, "09:30 %Y-%m-%d"),
    "yearweek": lambda t: dated(t, "%G%V", "yearweek"),
    "unix time": lambda t: tidy(t).assign(
        date=(pd.to_datetime(t.date) - pd.Timestamp(0)) // pd.Timedelta("1s")
    ),
}


def read(table, given=None, **options):
    table.to_csv("sales.csv", index=False)
    return read_file("sales.csv", given, **options)


def assert_same(history, table):
    assert history.products == list(FULL_PRICES)
    assert history.units.tolist() == table.units.tolist()
    assert history.price == pytest.approx(table.price.to_numpy())
    assert history.time.tolist() == [*range(len(table) // 3)] * 3 and history.period_days == 7


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), weeks=st.integers(8, 16), usual=st.sampled_from([4, 60]))
def test_every_layout_gives_the_same_history(layout, seed, weeks, usual):
    table = shop(seed, weeks, usual)
    history, reading = read(LAYOUTS[layout](table))
    assert_same(history, table)
    assert not reading.account.cautions


@pytest.mark.filterwarnings("ignore:The fit")
@settings(max_examples=12)
@given(
    st.integers(0, 10**6),
    st.sampled_from(sorted(LAYOUTS.keys() - {"yearweek", "weeks with no year", "short years and weeks"})),
    st.sampled_from(["csv", "xlsx", "parquet"]),
)
def test_every_layout_and_format_gives_the_same_fit(seed, layout, suffix):
    table, path = shop(seed, usual=10), f"sales.{suffix}"
    export = LAYOUTS[layout](table)
    if suffix == "parquet" and layout != "two rows of headings":
        export.rename(columns=str).to_parquet(path)
    else:
        (export.to_excel if suffix == "xlsx" else export.to_csv)(path, index=False)
    assert fit(path).pooled_elasticity == pytest.approx(fit(tidy(table)).pooled_elasticity, abs=1e-6)


@pytest.mark.parametrize("heading", ["Week {}", "W{:02}", "{}", "2025-03-{:02}"])
def test_plain_cells_across_are_units(heading):
    wide = pd.DataFrame(
        {"Product": ["a", "b"], "Price": [5, 9]} | {heading.format(k): [k, 10 * k] for k in range(1, 5)}
    )
    history, _ = read(wide.assign(Total=0))
    assert (history.units.tolist(), history.price.tolist()) == (
        [1, 2, 3, 4, 10, 20, 30, 40],
        [5] * 4 + [9] * 4,
    )
    with pytest.raises(InputError, match="price ever moved"):
        fit("sales.csv")


def test_numbered_columns_beside_units_are_not_periods():
    table = shop()
    assert_same(read(tidy(table).assign(p1=1, p2=2, p3=3, price_1=4, price_2=5, price_3=6))[0], table)


def test_packed_weeks_are_not_months_even_if_they_could_be():
    history, reading = read(pd.DataFrame({"yearweek": [202401, 202402, 202403], "price": 2, "units": 5}))
    assert reading.settings.period_days == 7 and history.time.tolist() == [0, 1, 2]


def test_a_period_with_no_sales_keeps_its_zero_and_the_last_price():
    sales = pd.DataFrame({"week": [1, 2, 3, 4], "units": [0, 2, 0, 5], "revenue": [0, 20, 0, 40]})
    history, _ = read(sales)
    assert (history.units.tolist(), history.price.tolist()) == ([0, 2, 0, 5], [10, 10, 10, 8])


def test_a_till_lists_every_sale_so_its_gaps_are_zeros():
    table = shop()
    assert read(square(table.drop(index=3)))[0].units[3] == 0


def test_a_square_item_with_two_prices_is_two_products():
    export = square(shop())
    large = export[export.Item == "coat"].assign(**{"Price Point Name": "Large"})
    assert read(pd.concat([export, large]))[0].products == ["boot", "coat (Large)", "coat (Regular)", "scarf"]


def scattered(seed=0):
    generator = np.random.default_rng(seed)
    days = np.cumsum(generator.integers(2, 15, 40))
    dates = [datetime.date(2025, 1, 1) + datetime.timedelta(int(day)) for day in days]
    return pd.DataFrame({"date": dates, "price": 50, "units": generator.integers(20, 40, 40)}), days


def test_sparse_orders_are_asked_about_and_are_daily():
    orders, days = scattered()
    with pytest.raises(InputError, match="--gaps zero"):
        read(orders)
    history, _ = read(orders, gaps="zero")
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
    "starts again each year": lambda t: dated(shop(weeks=70), "%V", "week"),
    "'Booked' or 'Sent'": lambda t: dated(t, "%Y-%m-%d", "Booked").assign(Sent=t.date),
    "no price column": lambda t: with_columns(t, **{"List Price": t.full}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_fitted_is_named(cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause](shop()))


CAUTIONED = {
    "holding dates: 'Shipped'": lambda t: tidy(t).assign(Shipped=t.date),
    "Not taken off the price: 'Coupon'": lambda t: tidy(t).assign(Coupon="SPRING"),
    "Not taken off the price: 'discount'": lambda t: tidy(t).assign(discount=t.index % 2),
    "'Dependance', which tells apart": lambda t: pd.concat([tidy(t).assign(Dependance=k) for k in (1, 2)]),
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
    [caution] = read(CAUTIONED[words](shop()))[1].account.cautions
    assert words in caution


def test_a_list_price_may_move_a_little_by_itself():
    table = shop(weeks=16, usual=40)
    full = table.full * np.where(table.index % 16 < 8, 1, 1.05)
    history, _ = read(with_columns(table, Price=full, Discount=table.off))
    assert history.price == pytest.approx((full * (1 - table.off / 100)).to_numpy())


def test_flags_say_what_a_discount_is():
    table = shop()
    sales = with_columns(table, Price=table.full + 50, Less=table.off)
    for kind, expected in (("per-unit", table.full + 50 - table.off), ("included", table.full + 50)):
        assert read(sales, {"discount": "Less"}, discount_as=kind)[0].price.tolist() == expected.tolist()


@pytest.mark.parametrize("heading", ["stock_hour6_22_cnt", "stock", "In stock", "Inventory level"])
@pytest.mark.parametrize("most", [2, 6, 500])
def test_a_column_that_ignores_sales_is_not_stock_unless_the_user_says_so(heading, most):
    sales = tidy(shop(usual=20)).assign(**{heading: np.random.default_rng(0).integers(0, most, 36)})
    history, reading = read(sales)
    assert "stock" not in reading.settings.columns and np.isinf(history.available).all()
    assert read(sales, {"stock": heading}, stock_at="end")[1].settings.columns["stock"] == heading


def test_stock_with_some_shrinkage_or_with_weekly_deliveries_is_stock():
    table, generator = shop(weeks=40, usual=20), np.random.default_rng(0)
    shrinking = 5000 - (table.units + generator.integers(0, 3, 120)).groupby(table["product"]).cumsum()
    for stock in (shrinking, generator.integers(110, 150, 120) - table.units):
        assert read(tidy(table).assign(stock=stock))[1].settings.columns["stock"] == "stock"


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
        read(pd.DataFrame({"a": ["x", "x", "y"], "b": 2, "c": 3}))


@pytest.mark.parametrize(
    "name", ["Men\xb4s coat", "Men\u2018s coat", "Tee \xbd price\u2026", "Citro\xebn cap"]
)
def test_windows_punctuation_is_not_taken_for_another_code_page(name):
    Path("sales.csv").write_bytes(f"product,price,units\n{name},2,3\n{name},1,5\n".encode("cp1252"))
    assert read_file("sales.csv")[0].products == [name]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_exactly_the_most_rows_are_within_the_limit(monkeypatch, suffix):
    sales, path = tidy(shop()), f"sales.{suffix}"
    getattr(sales, f"to_{suffix}")(path, index=False)
    monkeypatch.setattr(limits, "MAX_ROWS", 36)
    assert read_file(path)[1].account.rows_read == 36
    monkeypatch.setattr(limits, "MAX_ROWS", 35)
    with pytest.raises(InputError, match="limit of 35 rows"):
        read_file(path)
