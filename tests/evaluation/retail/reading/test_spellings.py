"""Names and dates as other countries, other typists and other shells spell them."""

import datetime
from pathlib import Path

import pandas as pd
import pytest
from cases import ROOT

from evaluation.output.text import shell_word
from evaluation.retail import recommend
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.sales import read_sales
from pricing_env.decoding import decode


@pytest.mark.parametrize(
    ("names", "page"),
    [
        ("Džem Čaša", "cp1250"),
        ("Kuća Ručnik", "cp1250"),
        ("Kávé Cipő", "cp1250"),
        ("Kesztyű Bögre", "cp1250"),
        ("Cămaşă Pâine", "cp1250"),
        ("Geantă Fustă", "cp1250"),
        ("Ręcznik Płaszcz", "cp1250"),
        ("Crème Flûte Cœur", "cp1252"),
        ("Pão Limões Maçã", "cp1252"),
        ("Caffè Tè", "cp1252"),
        ("Blåbær Smør", "cp1252"),
        ("Käse Möbel", "mac_roman"),
    ],
)
def test_central_european_names_are_told_from_western_ones(names, page):
    text = "product;price\n" + "".join(f"{name};3\n" for name in names.split())
    assert decode(text.encode(page), "sales.csv", detect=True) == (text, page)


@pytest.mark.parametrize(
    ("spelling", "days", "order"),
    [("%y-%b-%d", 7, "ymd"), ("%y-%b-%d", 7, None), ("%y-%b-%d", 1, None), ("%d-%b-%y", 7, None)],
)
def test_the_year_may_come_before_a_months_name(spelling, days, order):
    dates = [datetime.date(2024, 1, 1) + datetime.timedelta(days * k) for k in range(12)]
    sales = {"date": [f"{day:{spelling}}" for day in dates], "price": [10, 8] * 6, "units": [20, 30] * 6}
    pd.DataFrame(sales).to_csv("sales.csv", index=False)
    reading = read_sales([Path("sales.csv")], Answers({}, date_order=order), (), None)
    assert reading.table.rows.period.tolist() == [day.toordinal() for day in dates]


@pytest.mark.parametrize("column", ["store", "product"])
def test_a_size_whose_name_has_another_case_shares_its_price(column):
    listed = {"product": "Coat", "store": "City", "size": [*"SML"], "units": [900, 900, 1], "weeks left": 3}
    listed = pd.DataFrame(listed | {"price": 30, "weekly sales": 20})
    listed.loc[2, column] = listed[column][2].lower()
    prices = recommend(ROOT / "tests" / "stored" / "model-2.json", listed)
    assert prices.price_now.nunique() == 1 and prices.price_now[2] < 30
    assert any("differ only by case" in note for note in prices.attrs["notes"])


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\sales\a.csv", r"C:\sales\a.csv"),
        ("unit price", '"unit price"'),
        (",", '","'),
        ("a b\\", '"a b\\\\"'),
    ],
)
def test_a_suggested_command_suits_the_shell_of_windows(monkeypatch, word, quoted):
    monkeypatch.setattr("sys.platform", "win32")
    assert shell_word(word) == quoted
