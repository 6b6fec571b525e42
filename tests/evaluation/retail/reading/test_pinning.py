"""history.csv and settings.toml, which show what was read and read it again."""

import base64
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLES, ROOT
from sales_reading import read_file, shop

from evaluation.retail.fitting import fit_history
from evaluation.retail.reading.settings import Settings
from pricing_env import InputError

ABOUT_READING = {
    "mended",
    "trust",
    "rows_read",
    "rows_used",
    "rows_left_out",
    "columns",
    "notes",
    "cautions",
    "cautioned_products",
}


def slipped(sales):
    """Return the sales with one price mistyped."""
    return sales.assign(price=sales.price.mask(sales.index == 7, 0.4))


SALES = {
    "stock and a flag": lambda: (pd.read_csv(EXAMPLES / "simulated_sales.csv"), {"controls": ["promotion"]}),
    "stores and odd names": lambda: (
        pd.concat([shop(k).assign(store=name) for k, name in enumerate(("NA", "", "=A;-1"))]).replace(
            {"product": {"item 0": "007", "item 1": "é;=1+1"}}
        ),
        {},
    ),
    "summed days with a flag": lambda: (
        slipped(shop(periods=100, frequency="D")).assign(sun=lambda s: s.index % 5 == 0),
        {"every": "week", "controls": ["sun"]},
    ),
    "silence": lambda: (shop(periods=60, usual=2, frequency="D").query("units > 0")[:-20], {"gaps": "zero"}),
    "months": lambda: (shop(frequency="ME").assign(heat=lambda s: np.sin(s.index)), {"controls": ["heat"]}),
    "no periods": lambda: (shop().drop(columns="date"), {"period_days": 7}),
    "one product by number": lambda: (shop(products=1).assign(date=range(20)).drop(columns="product"), {}),
    "a price test": lambda: (
        pd.concat([shop().assign(price=50), shop(1).assign(price=30, units=lambda s: 2 * s.units)]),
        {},
    ),
}


@pytest.mark.parametrize("kind", SALES)
def test_the_table_with_no_flags_and_the_sales_with_the_settings_give_the_same_model(kind):
    sales, flags = SALES[kind]()
    _, first = read_file(sales, **flags)
    first.table.save(Path("history.csv"), list(first.settings.columns))
    first.settings.save(Path("settings.toml"))
    _, from_table = read_file("history.csv")
    _, pinned = read_file(sales, pinned=Settings.load("settings.toml"))
    model = fit_history(first).model
    assert fit_history(from_table).model.model_dump(exclude=ABOUT_READING) == model.model_dump(
        exclude=ABOUT_READING
    )
    assert pinned.table.rows.equals(first.table.rows) and pinned.account == first.account


def export(sales):
    return pd.DataFrame(
        {
            "Day": sales.date.dt.strftime("%d/%m/%Y"),
            "SKU": sales["product"],
            "List price": 50,
            "Discount %": 100 - 2 * sales.price,
            "Qty": sales.units,
        }
    )


@pytest.fixture
def pinned():
    read_file(export(shop()))[1].settings.save(Path("settings.toml"))
    return lambda sales: read_file(sales, pinned=Settings.load("settings.toml"))


CHANGES = {
    "no column 'Qty', and has the new 'Sold'": lambda t: t.rename(columns={"Qty": "Sold"}),
    "new column 'Store'": lambda t: t.assign(Store="a"),
    "not a date": lambda _: export(shop()).assign(Day=shop().date.dt.strftime("%m/%d/%Y")),
    "are 1 day apart": lambda _: export(shop(frequency="D")),
    "no longer a percent": lambda t: t.assign(**{"Discount %": t["Discount %"] / 100}),
    "never show zero sales": lambda _: export(shop(periods=60, usual=0.7).query("units > 0")),
    "decimal mark": lambda t: t.assign(**{"List price": "49,99"}),
}


@pytest.mark.parametrize("cause", CHANGES)
def test_an_export_that_changed_shape_is_refused_with_the_cause(pinned, cause):
    with pytest.raises(InputError, match=cause):
        pinned(CHANGES[cause](export(shop())))


def test_settings_need_no_evidence_and_allow_harmless_changes(pinned):
    two_weeks = export(shop(periods=2, start="2025-02-03")).assign(Colour="red")
    history, reading = pinned(two_weeks[two_weeks.columns[::-1]])
    assert (
        history.time.tolist() == [0, 1] * 3
        and reading.table.calendar.name(reading.table.rows.period[0]) == "2025-02-03"
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "Upgrade"),
        ('gaps = "unknown"', 'gaps = "none"', "gaps: must be"),
        ('gaps = "unknown"', 'gasp = "zero"', "gasp"),
        ('units = "Qty"', "", "need a column of units"),
        ('units = "Qty"', 'unit = "Qty"', "Did you mean 'units'"),
        ('discount_as = "percent"', "", "--discount-as"),
        ("[sales]", "[sales", "not the settings.toml"),
    ],
)
def test_a_slip_in_editing_the_settings_is_named(pinned, old, new, cause):
    Path("settings.toml").write_text(Path("settings.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        pinned(export(shop()))


def test_the_command_pins_joins_and_repairs_and_never_replaces_an_input(command):
    sales = slipped(shop())
    sales.drop(columns="price").to_csv("sales.csv", index=False)
    sales.drop(columns="units").to_csv("prices.csv", index=False)
    said = command("fit", "sales.csv", "--join", "prices.csv", "--out", "fit").said
    assert (
        said.index("Verdict")
        < said.index("Caution")
        < said.index("What was read")
        < said.index("20% off sells")
    )
    assert len(pd.read_csv("fit/history.csv")) == 59 and "#009e73" in _pictures(Path("fit/report.html"))[1]
    path = Path("fit/settings.toml")
    path.write_text(path.read_text().replace("skipped_repairs = []", 'skipped_repairs = ["stray rows"]'))
    assert command("fit", "sales.csv", "--settings", path, "--json", "kept.json").code == 0
    assert json.loads(Path("kept.json").read_text())["rows_used"] == 60
    assert "replace an input" in command("fit", "fit/history.csv", "--out", "fit").err


def _pictures(page):
    """Return the SVG of the page's pictures of demand and of sales over time."""
    found = re.findall(r'base64,([^"]+)" alt="(?:demand by time|sales and)', page.read_text())
    return [base64.b64decode(each).decode() for each in found]


def test_a_stored_table_and_stored_settings_open():
    shutil.copytree(ROOT / "tests" / "stored" / "reading-1", "stored")
    table = read_file("stored/history.csv")[0]
    again = read_file("stored/sales.csv", pinned=Settings.load("stored"))[0]
    assert table.units.tolist() == again.units.tolist() == pd.read_csv("stored/history.csv").units.tolist()
    assert np.array_equal(table.price, again.price) and np.array_equal(table.controls, again.controls)
