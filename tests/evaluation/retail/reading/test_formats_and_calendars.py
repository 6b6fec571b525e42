"""Data frames, Parquet, encodings, and the many ways of writing a period."""

import decimal
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sales_reading import read_file, shop

from evaluation.output.text import cell
from evaluation.retail import fit
from evaluation.retail.reading.formats import cells as limits
from evaluation.retail.reading.tidying.values import name_of
from pricing_env import InputError
from pricing_env.files import read_bytes


def weeks():
    return shop(periods=30, start="2020-10-05")


def written(frame, suffix, **options):
    getattr(frame, f"to_{suffix}")(path := f"sales.{suffix}", **options)
    return path


def spelt(form):
    return lambda s: written(s.assign(date=s.date.dt.strftime(form)), "csv", index=False)


DATED = {
    "polars": lambda s: pl.DataFrame(s.to_dict("list")),
    "lazy polars": lambda s: pl.DataFrame(s.to_dict("list")).lazy(),
    "a Parquet folder": lambda s: written(s, "parquet", partition_cols=["product"]),
    "periods in CSV": lambda s: written(s.assign(date=s.date.dt.to_period("W")), "csv", index=False),
    "periods in Parquet": lambda s: written(s.assign(date=s.date.dt.to_period("W")), "parquet"),
    "an unnamed index": lambda s: s.set_index("date").rename_axis(None),
    "an unnamed index in CSV": lambda s: written(s.set_index("date").rename_axis(None), "csv"),
    "an unnamed index in Parquet": lambda s: written(s.set_index("date").rename_axis(None), "parquet"),
    "other headings": lambda s: s.set_axis(["date", "upc_id", "RATE", "PCS"], axis=1),
    **{form: spelt(form) for form in ("%G-W%V-%u", "%m%d%y", "%d%m%y", "%y%m%d", "%m%d%Y")},
    "digits that lost a zero": lambda s: s.assign(date=s.date.dt.strftime("%m%d%y").astype(int)),
}


@pytest.mark.parametrize("kind", DATED)
def test_dates_survive(kind):
    history, reading = read_file(DATED[kind](weeks()))
    assert history.units.tolist() == weeks().units.tolist() and history.time.tolist() == [*range(30)] * 3
    assert reading.table.calendar.name(reading.table.rows.period[0]) == "2020-10-05"


def fiscal(count=104):
    """A calendar of four, four and five weeks."""
    within = [(month + 1, week + 1) for month in range(12) for week in range(5 if month % 3 == 2 else 4)]
    return pd.DataFrame(
        [(20 + k // 52, *within[k % 52], k % 52 + 1) for k in range(count)], columns=[*"ymwn"]
    )


CALENDARS = {
    "columns": lambda f: {"Fiscal Year": 2000 + f.y, "Fiscal Month": f.m, "Fiscal Week": f.w},
    "short years": lambda f: {"Year": "FY" + f.y.astype(str), "Week": f.n},
    "one cell": lambda f: {"period": [f"FY{y} P{m:02} W{w}" for y, m, w in zip(f.y, f.m, f.w)]},
    "quarters": lambda f: {
        "period": [f"20{y} Q{(n - 1) // 13 + 1} W{(n - 1) % 13 + 1}" for y, n in zip(f.y, f.n)]
    },
    "weeks of the year": lambda f: {"period": [f"FY{y} P{m:02} W{n}" for y, m, n in zip(f.y, f.m, f.n)]},
}


@pytest.mark.parametrize("kind", CALENDARS)
def test_a_fiscal_calendar_has_all_its_weeks(kind):
    sales = shop(periods=104, products=1).drop(columns="date").assign(**CALENDARS[kind](fiscal()))
    history, _ = read_file(sales.sample(frac=1, random_state=0))
    assert history.units.tolist() == sales.units.tolist() and history.time.tolist() == [*range(104)]
    assert history.has_calendar and history.period_days == 7


def test_a_financial_year_may_start_in_april():
    sales = shop(periods=30, products=1, frequency="MS", start="2022-04-01")
    named = sales.assign(
        year=sales.date.dt.year - (sales.date.dt.month < 4), month=sales.date.dt.strftime("%b")
    )
    history, _ = read_file(named.drop(columns="date"))
    assert history.units.tolist() == sales.units.tolist() and history.time.tolist() == [*range(30)]


@pytest.mark.parametrize("count", [20, 50])
def test_weeks_may_run_newest_first_over_new_year(count):
    sales = shop(periods=count, products=1).drop(columns="date").assign(week=(np.arange(count) + 42) % 52 + 1)
    assert read_file(sales[::-1])[0].units.tolist() == sales.units.tolist()


def test_four_week_periods_keep_their_yearly_peak_and_months_their_first_day():
    sales = shop(periods=38, products=6, usual=100, frequency="28D")
    model = fit(sales.assign(units=sales.units * np.where(sales.index % 38 % 13 == 12, 3, 1)))
    assert model.products["item 0"].demand == pytest.approx(300, rel=0.2)
    assert str(fit(shop(periods=24, frequency="MS")).movement.next_date) == "2027-02-01"


def test_a_percentage_beside_the_discount_that_is_used_is_no_caution():
    sales = shop()
    both = sales.assign(price=50, discount=50 - sales.price, discount_in_percent=100 - 2 * sales.price)
    assert not read_file(both, discount_as="per-unit")[1].account.cautions


def test_the_suggested_product_is_the_code_and_not_its_category():
    sales = shop(products=4)
    unknown = sales.drop(columns="product").assign(
        甲=700100 + sales.index // 20, 乙=np.where(sales.index < 40, "叶", "菌")
    )
    with pytest.raises(InputError) as asked:
        read_file(unknown)
    assert asked.value.flags == "--product '甲'"


def test_long_codes_and_names_like_blanks_stay_as_they_are():
    sales = shop()
    codes = [decimal.Decimal(10**17 + i) for i in sales.index // 20]
    history, _ = read_file(
        written(sales.assign(product=codes, store=np.where(sales.index, "NA", "EU")), "parquet")
    )
    assert history.products == [str(10**17 + i) for i in range(3)] and set(history.stores) == {"NA", "EU"}


@pytest.mark.parametrize(
    ("name", "encoding"), [("云南生菜 西兰花 净藕 芜湖青椒", "gbk"), ("여성 겨울 코트", "euc_kr")]
)
def test_chinese_and_korean_are_told_apart(name, encoding):
    Path("sales.csv").write_bytes(f"product,price,units\n{name},2,3\n{name},1,5\n".encode(encoding))
    assert read_file("sales.csv")[0].products == [name]


@pytest.mark.parametrize(
    "name", ["Men\xb4s coat", "Men\u2018s coat", "Tee \xbd price\u2026", "Citro\xebn cap"]
)
def test_windows_punctuation_is_not_taken_for_another_code_page(name):
    Path("sales.csv").write_bytes(f"product,price,units\n{name},2,3\n{name},1,5\n".encode("cp1252"))
    assert read_file("sales.csv")[0].products == [name]


@pytest.mark.parametrize("status", ["Refunded", "returned", "VOIDED"])
def test_a_status_on_an_orders_first_line_holds_for_all_its_lines(status):
    lines = shop().assign(**{"Order ID": lambda s: s.index // 2, "Status": ["paid", ""] * 29 + [status, ""]})
    assert read_file(lines)[1].account.left_out == {"refunds and cancellations": 2}


@given(st.text(' ;,\t"=+-@ab1', min_size=1, max_size=8))
def test_text_stays_text_whatever_splits_the_row(text):
    for separator in ";\t":
        assert not any(
            part.lstrip(' "').startswith(tuple("=+-@")) for part in cell(f"a{text}").split(separator)
        )
    assert name_of(cell(name := name_of(f"a{text}"))) == name


def test_a_small_file_takes_little_memory():
    Path("small.csv").write_text("price,units")
    tracemalloc.start()
    read_bytes("small.csv", 300_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_exactly_the_most_rows_are_within_the_limit(monkeypatch, suffix):
    path = written(shop(periods=12), suffix, index=False)
    monkeypatch.setattr(limits, "MAX_ROWS", 36)
    assert read_file(path)[1].account.rows_read == 36
    monkeypatch.setattr(limits, "MAX_ROWS", 35)
    with pytest.raises(InputError, match="limit of 35 rows"):
        read_file(path)
