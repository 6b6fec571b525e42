"""The shops' files here are written by the tests, after the formats' documentation."""

import csv
import io
import shutil
from pathlib import Path

import pandas as pd
import pytest
from cases import ROOT
from hypothesis import given
from hypothesis import strategies as st

from evaluation.retail import export, recommend
from pricing_env import InputError

STORED = ROOT / "tests" / "stored"
SHOPIFY = """Handle,Title,Body (HTML),Option1 Name,Option1 Value,Variant SKU,\
Variant Inventory Qty,Variant Price,Variant Compare At Price,Image Src
wool-scarf,Scarf,"<p>Soft,
""warm"" é</p>",Size,S,SC-S,4,20.00,25.00,a.jpg
wool-scarf,,,,M,SC-M,9,20.00,25.00,
wool-scarf,,,,L,SC-L,0,20.00,25.00,
wool-scarf,,,,,,,,,b.jpg
belt,Leather belt,=1+1,Title,Default Title,'007,3,30.00,,
boots,Boots,,Title,Default Title,BO,3,95.00,,
"""
NEW_HEADINGS = {
    "Handle": "URL handle",
    "Variant SKU": "SKU",
    "Variant Price": "Price",
    "Option1 Name": "Option1 name",
}
NEW_HEADINGS |= {
    "Variant Compare At Price": "Compare-at price",
    "Variant Inventory Qty": "Inventory quantity",
}
WOOCOMMERCE = """\ufeffID,Type,SKU,Name,Date sale price ends,In stock?,Stock,\
Sale price,Regular price,Parent,Attribute 1 value(s)
1,variable,scarf,Scarf,,1,,,,,"S, M, L"
2,variation,,Scarf - S,2999-01-01,1,4,20,25,scarf,S
3,variation,,Scarf - M,,1,9,20,25,id:1,M
4,simple,belt,Belt,,1,3,,"30,00",,
5,simple,boots,Boots,,1,3,,95,,
"""


def planned(**changes):
    """Write a list that cuts two sizes of scarf from 20 to 14.50 and the belt from 30 to 24, but no boots."""
    listed = {
        "product": ["scarf", "scarf", "belt", "boots"],
        "size": ["S", "M", "", ""],
        "units": 50,
        "weeks left": 2,
    }
    listed |= {"current price": [20, 20, 30, 95], "override price": [14.5, 14.5, 24, 95], "weekly sales": 5}
    recommend(STORED / "model-2.json", pd.DataFrame(listed | changes), out="prices")


def exported(content, **options):
    Path("shop.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return export("prices", "shop.csv", out="upload", **options)


def table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.mark.parametrize("headings", [{}, NEW_HEADINGS])
def test_shopify_gets_every_variant_of_a_changed_product_and_little_else(headings):
    planned()
    shop = table(io.StringIO(SHOPIFY))
    done = exported(shop.rename(columns=headings).to_csv(index=False))
    kept = ["Handle", "Title", "Option1 Name", "Option1 Value", "Variant Price", "Variant Compare At Price"]
    new, undo = (table(f"upload/{name}.csv").set_axis(kept, axis=1) for name in ("import", "undo"))
    prices = ["Variant Price", "Variant Compare At Price"]
    assert undo.equals(shop[kept].iloc[[0, 1, 2, 4]].reset_index(drop=True))
    assert new.drop(columns=prices).equals(undo.drop(columns=prices))
    assert new[prices].to_numpy().tolist() == [
        *[["14.50", "25.00"]] * 2,
        ["20.00", "25.00"],
        ["24.00", "30.00"],
    ]
    assert (
        done.changed == 3 and not done.unmatched and any("Sizes that the list" in note for note in done.notes)
    )


def test_woocommerce_gets_sale_prices_with_its_own_decimal_mark_and_no_stale_dates():
    planned()
    exported(WOOCOMMERCE)
    new, undo = table("upload/import.csv"), table("upload/undo.csv")
    no_date = "0000-00-00 00:00:00"
    assert list(new) == list(undo) == ["ID", "Date sale price ends", "Sale price", "Regular price"]
    assert new.to_numpy().tolist() == [
        ["2", no_date, "14,50", "25"],
        ["3", no_date, "14,50", "25"],
        ["4", no_date, "24,00", "30,00"],
    ]
    assert undo.to_numpy().tolist() == [
        ["2", "2999-01-01", "20", "25"],
        ["3", no_date, "20", "25"],
        ["4", no_date, "", "30,00"],
    ]


def test_any_other_file_keeps_its_form_and_what_is_not_matched_is_listed(command):
    planned()
    content = "Nr;Name;VK;statt\r\nbelt;Gürtel;30,00 €;\r\nSCARF;Schal;20,00 €;\r\nhat;Hut;9,00 €;\r\n"
    Path("shop.csv").write_bytes(content.encode("cp1252"))
    assert "--price" in command("export", "prices", "shop.csv").err
    done = command("export", "prices", "shop.csv", "--key", "nr", "--price", "VK", "--was", "statt")
    expected = content.replace("30,00 €;", "24,00 €;30,00 €").replace("20,00 €;", "14,50 €;20,00 €")
    assert (
        Path("upload/import.csv").read_bytes() == expected.encode("cp1252")
        and "boots: the shop's" in done.said
    )
    assert Path("upload/undo.csv").read_bytes() == Path("shop.csv").read_bytes()


# These are any characters but NUL and the surrogates. `st.characters` would take a second to list them.
CODE_POINTS = st.integers(1, 0xD7FF) | st.integers(0xE000, 0x10FFFF)
CHARACTERS = st.sampled_from("\"',;\r\n\t =") | CODE_POINTS.map(chr)


@given(st.lists(st.lists(CHARACTERS).map("".join), min_size=2, max_size=2))
def test_no_other_cell_ever_changes(texts):
    if not Path("prices").exists():
        planned()
    content = io.StringIO()
    csv.writer(content).writerows([["sku", "note", "price"], ["belt", texts[0], "30"], ["x", texts[1], "1"]])
    exported(content.getvalue())
    with open("upload/import.csv", newline="", encoding="utf-8") as file:
        assert list(csv.reader(file))[1:] == [["belt", texts[0], "24"], ["x", texts[1], "1"]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SHOPIFY.replace("30.00", "28.00"), "line 7 has 28.00 for belt, not 30"),
        (SHOPIFY.replace("30.00", "24.00"), "new prices already"),
        (SHOPIFY.replace("Option1", "Other"), "deletes a product's variants"),
        (SHOPIFY.replace('é</p>"', ""), "quote left open"),
        (WOOCOMMERCE.replace("2999", "2020"), "has 25 for scarf"),
        ("sku,price\nhat,9\n", "No price of the list"),
        ("sku,price\n", "no products"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_bad_or_stale_file_is_refused_and_nothing_is_written(content, cause):
    planned()
    with pytest.raises(InputError, match=cause):
        exported(content)
    assert not list(Path().glob("upload/*"))


def test_stores_that_are_priced_apart_need_a_choice_and_no_input_is_replaced():
    planned(product="belt", size="", store=[*"abcd"], **{"current price": 30})
    with pytest.raises(InputError, match=r"two prices.*--store"):
        exported(SHOPIFY)
    assert (
        exported(SHOPIFY, store="C").changed == 1
        and table("upload/import.csv")["Variant Price"][0] == "24.00"
    )
    with pytest.raises(InputError, match="replace an input"):
        export("prices", "upload/undo.csv", out="upload")


def test_a_loose_match_a_rise_and_another_price_are_cautions_and_no_code_is_taken_for_an_id():
    planned(
        product=["007", "004", "belt", "boots"],
        size="",
        **{"current price": 30, "override price": [20, 20, 300, 30]},
    )
    with pytest.warns(UserWarning) as cautions:
        exported("sku,price,special price\n7,30,\nbelt,30,25\n")
    assert all(
        text in " ".join(str(each.message) for each in cautions)
        for text in ("'007' matched only", "from 30 to 300", "'special price'")
    )
    planned(product=["scarf", "scarf", "4", "boots"])
    assert exported(WOOCOMMERCE).unmatched == ["4: the shop's file has no such product"]
    with pytest.raises(InputError, match="It has none"):
        exported(WOOCOMMERCE, store="north")


def test_an_override_with_fractions_of_a_cent_is_exported_in_cents():
    planned(**{"override price": [14.499, 14.501, 23.3333, 95]})
    exported(SHOPIFY)
    assert table("upload/import.csv")["Variant Price"].tolist() == ["14.50", "14.50", "20.00", "23.33"]
    assert "23.3333 is rounded to 23.33" in table("prices/prices.csv")["flags"][2]


def test_an_edited_list_is_refused_and_a_sorted_one_is_not():
    planned()
    prices = pd.read_csv("prices/prices.csv")
    prices[::-1].to_csv("prices/prices.csv", index=False, sep=";", decimal=",")
    assert exported(SHOPIFY).changed == 3
    prices.assign(price_now=[14.5, 14.5, 22, 95]).to_csv("prices/prices.csv", index=False)
    with pytest.raises(InputError, match="edits there are not read"):
        exported(SHOPIFY)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("typed", "is_named"), [("21.3333", True), ("21.33", False)])
def test_a_typed_price_with_fractions_of_a_cent_gets_a_caution(typed, is_named):
    shutil.copytree(STORED / "price-list-1", "prices")
    decisions = Path("prices/decisions.csv")
    decisions.write_text(decisions.read_text().replace(",21,", f",{typed},"))
    assert (
        any(f"fractions of a cent: belt at {typed}" in note for note in exported(SHOPIFY).notes) == is_named
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("list-", "list-0", "another price list"),
        (",21,", ",free,", "above 0"),
        (",1\n", ",2\n", "Upgrade"),
        ("group", "g", "not a file of decisions"),
        ('"boots"', 'Total,145,133.5,130.5,,,\n"boots"', "Line 4 .* totals row"),
        ('"boots"', 'Total,145,133.5,130.5,3,,3\n"boots"', "Line 4 .* totals row"),
    ],
)
def test_bad_decisions_are_refused(old, new, cause):
    shutil.copytree(STORED / "price-list-1", "prices")
    Path("prices/decisions.csv").write_text(Path("prices/decisions.csv").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        exported(SHOPIFY)
