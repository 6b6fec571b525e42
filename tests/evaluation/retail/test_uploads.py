"""What an upload and its undo do to a shop, by the models of the shops' importers."""

import copy
import datetime
import shutil
from pathlib import Path

import pandas as pd
import pytest
from cases import ROOT
from hypothesis import given
from hypothesis import strategies as st
from shop_importers import WOOCOMMERCE_HEADINGS, Shopify, WooCommerce, rows_of

from evaluation.retail import export, recommend
from pricing_env import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CODES, OLD, NEW = ["pot", "tray", "jug", "cup"], [46.0, 52.0, 30.0, 9.0], [32.2, 39.0, 24.0, 9.0]
TEXTS = st.sampled_from(["", "- stoneware", "=1+1", 'a "b",\nc', "Čaša"])


def planned(**changes):
    listed = {"product": CODES, "units": 50, "weeks left": 2, "weekly sales": 5}
    listed |= {"current price": OLD, "override price": NEW}
    recommend(ROOT / "tests" / "stored" / "model-2.json", pd.DataFrame(listed | changes), out="prices")


def exported(shop, **options):
    Path("shop.csv").write_bytes((shop if isinstance(shop, str) else shop.export()).encode())
    return export("prices", "shop.csv", out="upload", **options)


def day(days_on):
    return f"{datetime.date.today() + datetime.timedelta(days_on)} 0:00:00"


def on_woocommerce(price, sale):
    """Return the fields of a product for which customers now pay `price`."""
    off, on = {"regular": str(price), "sale": "5"}, {"regular": str(price + 10), "sale": str(price)}
    return {
        "none": {"regular": str(price)},
        "only its dates are left": {"regular": str(price), "starts": day(-60), "ends": day(-30)},
        "ended": off | {"starts": day(-60), "ends": day(-30)},
        "to come": off | {"starts": day(10), "ends": day(20)},
        "on": on,
        "on for now": on | {"starts": day(-5), "ends": day(5)},
    }[sale]


def check_upload_and_undo(shop, meanwhile):
    """The three properties, with a change to the shop before the upload and another before the undo."""
    later = shop.paid(15)
    for number, (file, prices) in enumerate((("import.csv", NEW), ("undo.csv", OLD))):
        for product in shop.products:
            product.update(meanwhile(product, number))
        others = copy.deepcopy(shop.all_but_prices())
        shop.upload(Path("upload", file))
        assert shop.paid()[:4] == prices and shop.all_but_prices() == others
        if file == "import.csv":
            assert shop.paid(15)[:3] == NEW[:3]
    assert shop.paid(15) == later


@given(
    st.sampled_from(sorted(WOOCOMMERCE_HEADINGS)),
    st.lists(
        st.sampled_from(["none", "only its dates are left", "ended", "to come", "on", "on for now"]),
        min_size=4,
        max_size=4,
    ),
    TEXTS,
    st.sampled_from([None, "sale", "regular"]),
)
def test_woocommerce_charges_the_decided_prices_then_the_old_and_nothing_else_changes(
    language, sales, text, flag
):
    if not Path("prices").exists():
        planned()
    common = {"text": text, "published": "scheduled", "stock": "50"}
    shop = WooCommerce(
        [
            common | {"sku": code} | on_woocommerce(price, sale)
            for code, price, sale in zip(CODES, OLD, sales)
        ],
        language,
    )
    sku, sale, regular = (shop.headings[k] for k in (2, 10, 11))
    options = {"price": {None: None, "sale": sale, "regular": regular}[flag]}
    if language == "unknown":
        with pytest.raises(InputError, match="seems to be WooCommerce's"):
            exported(shop)
        options = {"key": sku, "price": sale, "was": regular}
    assert exported(shop, **options).changed == 3
    check_upload_and_undo(
        shop, lambda each, step: {"stock": str(step), "sku": each["sku"] + "x", "published": "0"}
    )


@given(st.lists(st.sampled_from(["", "80"]), min_size=4, max_size=4), TEXTS, st.booleans())
def test_shopify_charges_the_decided_prices_then_the_old_and_nothing_else_changes(was, text, lowest_was):
    if not Path("prices").exists():
        planned()
    variants = [
        {"Handle": f"the-{code}", "Title": f"The {code}", "Body (HTML)": text, "Option1 Value": "S"}
        | {"Variant SKU": code, "Variant Price": str(price), "Variant Compare At Price": earlier}
        for code, price, earlier in zip(CODES, OLD, was)
    ]
    shop = Shopify(
        [*variants, variants[0] | {"Option1 Value": "L", "Variant SKU": "big", "Variant Price": "70"}]
    )
    before = copy.deepcopy(shop.products)
    notes = " ".join(exported(shop, lowest_was=lowest_was).notes)
    assert ("30 days" in notes) == any(was[:3])
    shown = rows_of("upload/import.csv")[0]["Variant Compare At Price"]
    assert float(shown) == (80 if was[0] and not lowest_was else 46)
    check_upload_and_undo(
        shop, lambda _, step: {"Variant Inventory Qty": str(step), "Status": "draft", "Body (HTML)": ""}
    )
    assert [each["Variant Compare At Price"] for each in shop.products] == [
        each["Variant Compare At Price"] for each in before
    ]


def with_a_twin(price):
    codes, prices = [*CODES, "pot"], [*OLD, price]
    return Shopify(
        {
            "Handle": title.lower(),
            "Title": title,
            "Option1 Value": "S",
            "Variant SKU": code,
            "Variant Price": str(each),
        }
        for title, code, each in zip(["Teapot", "Tray", "Jug", "Cup", "Towel"], codes, prices)
    )


@pytest.mark.parametrize(
    ("twins_price", "description", "paid"),
    [(46, "", [46, 46]), (12, "", [32.2, 12]), (46, "teapot", [32.2, 46]), (12, "towel", [46, 12])],
)
def test_products_that_share_a_code_are_held_back_unless_something_tells_them_apart(
    twins_price, description, paid
):
    planned(description=[description, "", "", ""])
    done = exported(shop := with_a_twin(twins_price))
    shop.upload("upload/import.csv")
    assert shop.paid() == [paid[0], *NEW[1:], paid[1]]
    assert ("'Teapot' on line 2 and 'Towel' on line 6" in "".join(done.unmatched)) == (paid[0] == 46)


def test_an_unknown_shop_keeps_its_stock_and_can_have_only_its_prices(command):
    planned()
    shop = "Our products\n\nstock code;name;Qty on hand;Bestand;status;price\n"
    shop += "".join(
        f"{code};{name};5;5;live;{price:g}\n"
        for code, name, price in zip([*CODES, "pot"], "abcde", [*OLD, 12])
    )
    done = exported(shop)
    assert (
        Path("upload/import.csv")
        .read_text()
        .startswith("stock code;name;status;price\npot;a;live;46\ntray;b;live;39\n")
    )
    assert (
        "other columns: name, status" in " ".join(done.notes)
        and "line 4 and 'e' on line 8" in done.unmatched[0]
    )
    assert command("export", "prices", "shop.csv", "--only-prices").code == 0
    assert Path("upload/import.csv").read_text() == "stock code;price\ntray;39\njug;24\n"


def test_one_price_that_moved_in_the_shop_is_held_back_and_the_rest_go_through():
    planned()
    done = exported("sku,price\npot,45\ntray,52\njug,30\ncup,9\n", only_prices=True)
    assert [row["sku"] for row in rows_of("upload/import.csv")] == ["tray", "jug"]
    assert done.unmatched == ["line 2 has 45 for pot, not 46: it is held back"]


def test_a_second_export_keeps_the_first_undo():
    planned()
    for _ in range(2):
        exported(shop := with_a_twin(12))
    first = Path("upload/undo.csv").read_bytes()
    shop.upload("upload/import.csv")
    planned(**{"current price": NEW, "override price": [20, 20, 20, 9]})
    assert "undo-1.csv" in " ".join(exported(shop).notes)
    assert Path("upload/undo-1.csv").read_bytes() == first and not Path("upload/undo-2.csv").exists()
    for name in ("import", "undo", "undo-1"):
        shop.upload(f"upload/{name}.csv")
    assert shop.paid() == [*OLD, 12]


def decide(prices, name="decisions.csv", delimiter=","):
    """Write a file of decisions, with these cells as the first groups' new prices."""
    identity = pd.read_json("prices/price-list.json", typ="series")["id"]
    cells = {"new_price": prices, "group": range(len(prices)), "list": identity, "format": 1}
    pd.DataFrame(cells).to_csv(Path("prices", name), index=False, sep=delimiter)


@pytest.mark.parametrize(
    ("current", "typed", "delimiter", "read"),
    [
        (9000, ["7.200", "8.000"], ";", [7200, 8000]),
        (9000, ["7.200,50", "8000"], ";", [7200.5, 8000]),
        (9000, ["7,200", "8000"], ",", [7200, 8000]),
        (9.125, ["7.200", "8.000"], ";", [7.2, 8]),
    ],
)
def test_decisions_that_a_spreadsheet_saved_are_read_at_their_true_size(current, typed, delimiter, read):
    planned(**{"current price": current, "override price": current})
    decide(typed, delimiter=delimiter)
    exported(f"sku,price\npot,{current}\ntray,{current}\n")
    assert [float(row["price"]) for row in rows_of("upload/import.csv")] == read


def test_a_deep_cut_ends_with_a_warning_and_not_with_the_next_step():
    planned()
    decide([4.6])
    assert exported("sku,price\npot,46\ntray,52\njug,30\ncup,9\n").notes[-1].startswith("Do NOT use")


def test_a_later_save_under_the_browsers_name_is_never_passed_over():
    planned()
    shop = "sku,price\npot,46\ntray,52\njug,30\ncup,9\n"
    shutil.copy(ROOT / "tests" / "stored" / "price-list-1" / "decisions.csv", "prices")
    decide([40], "decisions (1).csv")
    assert "decisions (1).csv changes 1" in exported(shop).notes[0]
    decide([41], "decisions (2).csv")
    with pytest.raises(InputError, match=r"different decisions.*--decisions"):
        exported(shop)
    assert "(2).csv is newer" in " ".join(exported(shop, decisions="prices/decisions (1).csv").notes)


def test_decisions_that_break_the_budget_get_a_caution():
    listed = pd.DataFrame({"product": CODES, "units": 500, "weeks left": 3, "price": 40, "weekly sales": 50})
    recommend(ROOT / "tests" / "stored" / "model-2.json", listed, budget=1000, out="prices")
    shop = "sku,price\n" + "".join(f"{code},40\n" for code in CODES)
    assert not any("budget" in note for note in exported(shop).notes)
    for price in (24, 26, 20):  # on offer, between two that are, and below them all
        decide([price])
        assert any("over the budget of 1,000" in note for note in exported(shop).notes)


def test_an_edit_to_the_list_is_found_even_among_deleted_rows():
    planned()
    shop = "sku,price\npot,46\ntray,52\njug,30\ncup,9\n"
    prices = pd.read_csv("prices/prices.csv")
    prices[1:].to_csv("prices/prices.csv", index=False)
    assert "such as pot, but their prices still count" in " ".join(exported(shop).notes)
    for edited in (prices[1:].assign(price_now=[24, 24, 9]), prices.assign(price_now=[39, 32.2, 24, 9])):
        edited.to_csv("prices/prices.csv", index=False)
        with pytest.raises(InputError, match=r"line 2 of .* edits there are not read"):
            exported(shop)


POLISH = """ID,Rodzaj,SKU,Nazwa,Opublikowano,Cena promocyjna,Cena,Nadrzędny
1,variable,pot,Dzbanek,-1,,,
2,variation,,Dzbanek - S,1,,46,pot
3,subscription,box,Pudełko,1,,20,
"""


def test_woocommerce_is_known_in_any_language_and_beside_a_plug_ins_products():
    planned()
    with pytest.raises(InputError, match="seems to be WooCommerce's"):
        exported(POLISH, price="Cena")
    with pytest.raises(InputError, match="not the regular price"):
        exported(POLISH, price="Cena", was="Cena promocyjna")
    exported(POLISH, price="Cena promocyjna", was="Cena")
    assert Path("upload/import.csv").read_text() == "ID,Cena promocyjna,Cena\n2,32.20,46\n"


@pytest.mark.parametrize(
    ("rows", "caution"),
    [
        ("variable,pot,,,,,\nvariation,,,,,46,pot\nvariation,pot-m,,,,46,pot", "no ID or SKU"),
        ("simple,pot,02/01/2024,31/01/2024,40,46,", "respelt the dates"),
    ],
)
def test_what_woocommerce_may_not_take_as_meant_gets_a_caution(rows, caution):
    planned()
    header = "Type,SKU,Date sale price starts,Date sale price ends,Sale price,Regular price,Parent"
    notes = " ".join(exported(f"{header}\n{rows}\n").notes)
    assert caution in notes and "scheduled to start" not in notes


def test_a_twin_is_not_taken_for_a_product_that_has_been_marked_down_since():
    planned()
    shop = with_a_twin(46)
    shop.products[0] |= {"Variant Price": "40", "Variant Compare At Price": "46"}
    assert "all are held back" in exported(shop).unmatched[0]
