"""One history in the layouts that tills and shop systems export."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sales_reading import (
    FULL_PRICES,
    dated,
    markdowns,
    one_line_a_unit,
    read_as_csv,
    read_file,
    tidy,
    with_columns,
)

from evaluation.retail import fit
from pricing_env import InputError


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
        | {name: amount.map(lambda x: f"${x:.2f}".replace("$-", "-$")) for name, amount in money.items()}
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


# How these are read depends on the figures in them, so each is tried on several shops.
MONEY = {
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
    "sale price": lambda t: with_columns(
        t, **{"Regular price": t.full, "Sale price": t.price.where(t.off > 0)}
    ),
    "returns and tax": lambda t: with_columns(
        t,
        **{"Gross sales": t.full * t.units, "Discounts": (t.price - t.full) * t.units, "Returns": -t.price},
        **{"Net sales": t.price * (t.units - 1), "Tax": t.price / 5},
    ),
}
SHAPES = {
    "order lines under an unknown heading": lambda t: dated(
        one_line_a_unit(t).assign(units=1), "%d %b %Y", "Booked"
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
LAYOUTS = MONEY | SHAPES


def assert_same(history, table):
    assert history.products == list(FULL_PRICES)
    assert history.units.tolist() == table.units.tolist()
    assert history.price == pytest.approx(table.price.to_numpy())
    assert history.time.tolist() == [*range(len(table) // 3)] * 3 and history.period_days == 7


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), weeks=st.integers(8, 16), usual=st.sampled_from([4, 60]))
def test_every_layout_gives_the_same_history(layout, seed, weeks, usual):
    table = markdowns(seed, weeks, usual)
    history, reading = read_as_csv(LAYOUTS[layout](table))
    assert_same(history, table)
    assert not reading.account.cautions


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(sorted(LAYOUTS)), st.sampled_from(["xlsx", "parquet"]))
def test_every_layout_gives_the_same_history_in_other_formats(seed, layout, suffix):
    table = markdowns(seed)
    export = LAYOUTS[layout](table)
    if suffix == "parquet" and layout != "two rows of headings":  # whose headings are not unique
        export.rename(columns=str).to_parquet(path := "sales.parquet")
    else:
        export.to_excel(path := "sales.xlsx", index=False)
    assert_same(read_file(path)[0], table)


@pytest.mark.filterwarnings("ignore:The fit")
def test_a_tills_export_gives_the_same_fit_as_the_tidy_table():
    table = markdowns(usual=10)
    shopify(table).to_csv("sales.csv", index=False)
    assert fit("sales.csv").pooled_elasticity == pytest.approx(fit(tidy(table)).pooled_elasticity, abs=1e-6)


@pytest.mark.parametrize("heading", ["Week {}", "W{:02}", "{}", "2025-03-{:02}"])
def test_plain_cells_across_are_units(heading):
    wide = pd.DataFrame(
        {"Product": ["a", "b"], "Price": [5, 9]} | {heading.format(k): [k, 10 * k] for k in range(1, 5)}
    )
    history, _ = read_as_csv(wide.assign(Total=0))
    assert history.units.tolist() == [1, 2, 3, 4, 10, 20, 30, 40]
    assert history.price.tolist() == [5] * 4 + [9] * 4
    with pytest.raises(InputError, match="price ever moved"):
        fit("sales.csv")


def test_numbered_columns_beside_units_are_not_periods():
    table = markdowns()
    assert_same(read_as_csv(tidy(table).assign(p1=1, p2=2, p3=3, price_1=4, price_2=5, price_3=6))[0], table)


def test_packed_weeks_are_not_months_even_if_they_could_be():
    history, reading = read_as_csv(
        pd.DataFrame({"yearweek": [202401, 202402, 202403], "price": 2, "units": 5})
    )
    assert reading.settings.period_days == 7 and history.time.tolist() == [0, 1, 2]


def test_a_period_with_no_sales_keeps_its_zero_and_the_last_price():
    sales = pd.DataFrame({"week": [1, 2, 3, 4], "units": [0, 2, 0, 5], "revenue": [0, 20, 0, 40]})
    history, _ = read_as_csv(sales)
    assert (history.units.tolist(), history.price.tolist()) == ([0, 2, 0, 5], [10, 10, 10, 8])


def test_a_till_lists_every_sale_so_its_gaps_are_zeros():
    table = markdowns()
    assert read_as_csv(square(table.drop(index=3)))[0].units[3] == 0


def test_a_square_item_with_two_prices_is_two_products():
    export = square(markdowns())
    large = export[export.Item == "coat"].assign(**{"Price Point Name": "Large"})
    assert read_as_csv(pd.concat([export, large]))[0].products == [
        "boot",
        "coat (Large)",
        "coat (Regular)",
        "scarf",
    ]


def test_a_list_price_may_move_a_little_by_itself():
    table = markdowns(weeks=16, usual=40)
    full = table.full * np.where(table.index % 16 < 8, 1, 1.05)
    history, _ = read_as_csv(with_columns(table, Price=full, Discount=table.off))
    assert history.price == pytest.approx((full * (1 - table.off / 100)).to_numpy())


def test_flags_say_what_a_discount_is():
    table = markdowns()
    sales = with_columns(table, Price=table.full + 50, Less=table.off)
    for kind, expected in (("per-unit", table.full + 50 - table.off), ("included", table.full + 50)):
        assert (
            read_as_csv(sales, {"discount": "Less"}, discount_as=kind)[0].price.tolist() == expected.tolist()
        )
