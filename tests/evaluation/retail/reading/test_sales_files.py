"""Small CSV files and stock lists as people save them, and what is unclear or broken in them."""

import contextlib
import csv
import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from cases import EXAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st
from sales_reading import read_file

from evaluation.retail.reading.formats import cells as limits
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.stock_list import read_stock_list
from evaluation.retail.rules import DiscountSteps
from pricing_env import InputError

MONTH = 365.25 / 12
HEADER = ["date", "product", "price", "units"]
ROWS = [
    [
        datetime.date(2024, 12, 2) + datetime.timedelta(weeks=week),
        name,
        price - 10.25 * week,
        units + 7 * week,
    ]
    for name, price, units in (("007", 1299.5, 980), ("café, crème", 120.0, 4))
    for week in range(6)
]


def text(rows=ROWS, header=HEADER, delimiter=",", **forms):
    buffer = io.StringIO()
    cells = [[forms.get(key, str)(cell) for key, cell in zip(HEADER, row)] for row in rows]
    csv.writer(buffer, delimiter=delimiter).writerows([header, *cells])
    return buffer.getvalue()


def workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    data = book.create_sheet("Sales")
    for row in rows:
        data.append(row)
    book.save(buffer)
    return buffer.getvalue()


def read(content, given=None, **options):
    Path("sales.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_file("sales.csv", given, **options)


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


SAME = {
    **{
        name: text().encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman", "cp850")
    },
    "semicolons": text(delimiter=";", price=lambda x: f"{german(x)}\xa0€", units=german),
    "tabs": text(delimiter="\t"),
    "dollars": text(price="${:,.2f}".format, units="{:,}".format),
    "swiss": text(price=lambda x: f"CHF {x:,}".replace(",", "'")),
    "headers": text(header=[" Week Ending ", "SKU", "Unit Price (€)", "QTY_SOLD"]),
    "title": "Sales, by price\n\n" + text().replace("\r\n2024-12-09", "\r\n,,,\r\n\r\n2024-12-09"),
    "total": text() + "Total,,,6114\n",
    "reversed": text(ROWS[::-1]),
    "xlsx": workbook([["Sales report"], [], HEADER, *ROWS]),
    **{
        form: text(date=lambda day, form=form: day.strftime(form))
        for form in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y 00:00", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%G-W%V")
    },
}


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_save_them_give_the_same_history(name):
    history, reading = read(SAME[name])
    assert reading.settings.period_days == 7
    assert history.products == ["café, crème", "007"]
    expected = ROWS[6:] + ROWS[:6]
    assert history.price.tolist() == [row[2] for row in expected]
    assert history.units.tolist() == [row[3] for row in expected]


@given(st.lists(st.integers(1, 10**8), min_size=1, max_size=8), st.sampled_from([",.", ".,", " ,", "'."]))
def test_prices_with_cents_are_read_right_in_every_convention(cents, marks):
    cells = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    history, _ = read("sku;price;units\n" + "".join(f"{i};{cell};1\n" * 2 for i, cell in enumerate(cells)))
    assert history.price[::2] == pytest.approx(np.array(cents) / 100)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("price;units\n1.250;3\n2.500;4", "line 2.*1.25 or 1250.*--decimal"),
        ("price;units\n1,5;3\n2,5;4\n3.5;1", "line 4.*decimal mark"),
        ("price,units\n1.5,3\n2.5,lots", "line 3, column 'units': 'lots' is not a number"),
        ("price,units\n1.5,3\n2,5,4", "line 3: 3 cells"),
        ("price,units\n$1.5,3\n€2.5,4", "mixes currencies"),
        ("price,sales\n1.5,$30\n2.5,$40", "holds money"),
        ('sku,price,units\n"a,1,2\nb,3,4\nc,5,6\n', "quote left open"),
        ("price,unit price,units\n1,2,3", "'price' or 'unit price'.*--price"),
        ("sku,amount,price\na,2,3", "no units column.*--units"),
        ("thing,week,price,units\na,1,2,3\nb,1,2,3", "--product"),
        ("date,price,units\n01/02/2024,1,1\n02/01/2024,2,2\n", "--date-order"),
        ("date,price,units\n2024-01-01,1,1\n2024-02-31,2,2\n", "line 3.*not a date"),
        ("price,units,stock\n1,5,5\n2,3,0\n1,4,9", "--stock-at"),
        ("price,net price,units\n2,1,3", "'price' or 'net price'"),
        ("price,Sales ($)\n2,6", "no units column"),
        ("price,sales\n" + "".join(f"{p}.5,{3 * p + 1.5}\n" for p in range(3, 20)), "looks like money"),
        ("price,units\n875,1\n1.250,2", "--decimal"),
        ("thing,store,week,price,units\na,x,1,2,3\nb,x,1,2,3", "--product"),
        ("week,price,units\n1,2,1\n2,2,1\n5,3,2", "--gaps zero"),
        ("", "no table"),
        (b"PK\x03\x04 broken", "damaged"),
    ],
)
def test_what_is_unclear_is_asked_about_and_not_guessed(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_flags_settle_what_is_unclear():
    assert read("price;units\n1.250;3", decimal=",")[0].price.tolist() == [1250]
    dates = "date,price,units\n01/02/2024,1,1\n02/01/2024,2,2\n"
    assert [read(dates, date_order=order)[0].price.tolist() for order in ("mdy", "dmy")] == [[1, 2], [2, 1]]
    assert read("a,b\n2,3", given={"price": "B", "units": "a"})[0].price.tolist() == [3]


def test_every_row_is_accounted_for_and_a_periods_rows_are_combined():
    rows = "1,2024,10,1\n1,2024,20,3\n2,2024,10,-2\n3,2024,0,5\n4,2024,,5\n5,2024,9,n/a\n1,2025,8,6\n"
    history, reading = read("week,year,price,units\n" + rows)
    assert history.price.tolist() == [17.5, 8]
    assert history.units.tolist() == [4, 6] and history.rows.tolist() == [2, 1]
    assert reading.account.left_out == {"blank cells": 2, "returns": 1, "zero or negative prices": 1}


def test_rows_left_out_for_one_reason_at_different_steps_are_all_named():
    _, reading = read("week,price,units\n1,10,4\n2,,5\n3,9,n/a\n4,8,6\n")
    (caution,) = reading.account.cautions
    assert "blank cells: 2 rows (lines 3 and 4). That is 33% of the units" in caution


@pytest.mark.parametrize(("at", "stock"), [("start", [20, 15, 12, 4, 0]), ("end", [15, 12, 4, 0, 0])])
def test_when_stock_is_counted_is_inferred(at, stock):
    rows = "".join(f"9,{units},{left}\n" for units, left in zip([5, 3, 8, 4, 0], stock))
    history, reading = read("price,units,stock\n" + rows)
    assert history.sold_out.tolist() == [False, False, False, True, True]
    assert any(f"period's {at}" in note for note in reading.account.notes)


@pytest.mark.parametrize(
    ("heading", "cells", "days"),
    [
        ("date", "20240130 20240131 20240201", 1),
        ("date", "45321 45322 45323", 1),
        ("date", "22-Jan 29-Jan 05-Feb", 7),
        ("period", "2023-12 2024-01 2024-02", MONTH),
        ("period", "Dec-23 Jan-24 Feb-24", MONTH),
        ("period", "January February March", MONTH),
        ("month", "01/01/2024 01/02/2024 01/03/2024", MONTH),
        ("week", "2024-01 2024-02 2024-03", 7),
        ("period", "FY23W52 FY24W01 FY24W02", 7),
        ("period", "52/2023 1/2024 2/2024", 7),
        ("week", "1 2 3", 7),
        ("period", "1 2 3", None),
    ],
)
def test_the_order_and_length_of_periods_come_from_any_spelling(heading, cells, days):
    rows = [f"{cell},{price},5" for price, cell in enumerate(cells.split(), 1)]
    history, reading = read("\n".join([f"{heading},price,units", *rows[::-1]]))
    assert (history.price.tolist(), reading.settings.period_days) == ([1, 2, 3], days)


def test_a_day_is_told_apart_by_its_month_and_year():
    history, _ = read("Yr,Month,Day,price,units\n2025,1,1,3,5\n2024,2,1,2,5\n2024,1,1,1,5")
    assert history.price.tolist() == [1, 2, 3]


def test_units_are_preferred_to_takings_and_controls_may_be_blank_percent_or_the_period():
    content = "week,price,Sales,Sold Units,promo,off\n1,4,12,3,Y,10%\n2,5,10,2,,30%"
    history, reading = read(content, controls=["promo", "off", "week"])
    assert history.units.tolist() == [3, 2] and reading.settings.columns["period"] == "week"
    assert history.controls == pytest.approx(np.array([[1, 0.1, 1], [0, 0.3, 2]]))


def test_gaps_can_be_zero_sales():
    history, _ = read("week,price,units\n1,2,1\n4,3,2", gaps="zero")
    assert (history.price.tolist(), history.units.tolist()) == ([2, 2, 2, 3], [1, 0, 0, 2])


def test_separate_stocks_and_deliveries_invent_no_sell_outs():
    sizes = "".join(f"{week},9,{units},60\n" for week in (1, 2) for units in (25, 30, 35))
    assert not read("week,price,units,opening stock\n" + sizes)[0].sold_out.any()
    deliveries = "price,units,opening stock\n9,30,10\n9,40,20\n9,5,0\n9,8,8"
    assert read(deliveries)[0].sold_out.tolist() == [False, True, False, True]


def test_files_past_the_limits_are_refused(monkeypatch):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "price"
    book.save(buffer)
    with pytest.raises(InputError, match="spans more than"):
        read(buffer.getvalue())
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 100_000)
    for content in (buffer.getvalue(), "1" * 10_001):
        with pytest.raises(InputError, match="limit"):
            read(content)


@settings(max_examples=300)
@given(
    st.integers(0, 400),
    st.integers(0, 30),
    st.binary(max_size=4) | st.sampled_from([b'"', b",", b"\n", b";", b"-", b"1e999"]),
)
def test_a_mangled_file_is_refused_or_every_row_is_counted(start, length, filler):
    clean = text().encode()
    with contextlib.suppress(InputError):
        history, reading = read(clean[:start] + filler + clean[start + length :])
        assert history.rows.sum() + sum(reading.account.left_out.values()) == reading.account.rows_read
        assert np.all(history.price > 0) and np.all(np.isfinite(history.units))


@pytest.mark.parametrize("cell", ["10;25", "10%, 25%", "0.1|0.25", "0,1 0,25", "10,25", "[25, 10]"])
def test_discount_steps_have_many_spellings(cell):
    assert DiscountSteps().parse(cell) == (0.1, 0.25)


def test_a_fault_in_a_stock_list_stays_in_its_row():
    Path("stock.csv").write_text(
        (EXAMPLES / "simulated_stock.csv").read_text().replace("wool coat,", "wool coat,many")
    )
    first, _, jumper, *_ = read_stock_list("stock.csv", Answers()).items
    assert "'units' is not a number" in first.fault
    assert (jumper.units, jumper.fault) == (526, None)
    assert jumper.rules == {"floor": 30, "discounts": (0.15, 0.3, 0.45)}


@pytest.mark.parametrize(("old", "new"), [("units", "Qty Sold"), ("weeks left", "Weeks of cover")])
def test_a_stock_lists_look_alike_columns_are_not_taken(old, new):
    Path("stock.csv").write_text((EXAMPLES / "simulated_stock.csv").read_text().replace(old, new))
    with pytest.raises(InputError, match="found no"):
        read_stock_list("stock.csv", Answers())


@pytest.mark.parametrize(
    ("heading", "cells", "times"),
    [
        ("date", "2024-12-23 2024-12-30 2025-01-13", [0, 1, 3]),
        ("period", "2023-12 2024-01 2024-02 2024-04", [0, 1, 2, 4]),
        ("period", "2023-W52 2024-W01 2024-W40", [0, 1, 40]),
        ("period", "2020-W52 2020-W53 2021-W01", [0, 1, 2]),
        ("week", "3 4 9", [0, 1, 6]),
    ],
)
def test_periods_lie_on_one_clock(heading, cells, times):
    history, _ = read("\n".join([f"{heading},price,units", *(f"{cell},2,5" for cell in cells.split())]))
    assert history.time.tolist() == times and history.has_calendar
