"""Small models of WooCommerce's and Shopify's importers, written from their documented behaviour.

Each holds a catalogue, exports it as the shop would, and applies an uploaded file to it.
"""

import csv
import datetime
import io

WOOCOMMERCE_FIELDS = (
    "id",
    "type",
    "sku",
    "name",
    "published",
    "text",
    "starts",
    "ends",
    "tax",
    "stock",
    "sale",
    "regular",
    "parent",
    "size",
)
WOOCOMMERCE_HEADINGS = {
    "en": "ID|Type|SKU|Name|Published|Short description|Date sale price starts|Date sale price ends|"
    "Tax status|Stock|Sale price|Regular price|Parent|Attribute 1 value(s)",
    "de": "ID|Typ|Artikelnummer|Name|Veröffentlicht|Kurzbeschreibung|Datum, an dem Angebotspreis beginnt|"
    "Datum, an dem Angebotspreis endet|Steuerstatus|Lager|Angebotspreis|Regulärer Preis|"
    "Übergeordnetes Produkt|Attribut 1 Wert(e)",
    "es": "ID|Tipo|SKU|Nombre|Publicado|Descripción corta|Día en que empieza el precio rebajado|"
    "Día en que termina el precio rebajado|Estado del impuesto|Inventario|Precio rebajado|Precio normal|"
    "Superior|Valor(es) del atributo 1",
    "fr": "ID|Type|UGS|Nom|Publié|Description courte|Date de début de promo|Date de fin de promo|"
    "État de la TVA|Stock|Tarif promo|Tarif régulier|Parent|Valeur(s) de l’attribut 1",
    "unknown": "|".join(f"sarake {letter}" for letter in "abcdefghijklmn"),
}


def as_csv(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue()


def rows_of(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


class WooCommerce:
    def __init__(self, products, language="en"):
        blank = dict.fromkeys(WOOCOMMERCE_FIELDS, "") | {"type": "simple", "published": "1", "tax": "taxable"}
        self.products = [blank | {"id": str(number)} | each for number, each in enumerate(products, 11)]
        self.headings = WOOCOMMERCE_HEADINGS[language].split("|")

    def export(self):
        """A cell that looks like a formula gets an apostrophe, and a scheduled product looks like a draft."""

        def cell(field, text):
            if field == "published":
                return "-1" if text == "scheduled" else text
            return f"'{text}" if text.startswith(("=", "-")) else text

        rows = [[cell(field, each[field]) for field in WOOCOMMERCE_FIELDS] for each in self.products]
        return as_csv(self.headings, rows)

    def upload(self, path):
        """Every column that is present is written back, but a blank date is ignored."""
        field_of = dict(zip(self.headings, WOOCOMMERCE_FIELDS))
        for row in rows_of(path):
            cells = {field_of[heading]: text for heading, text in row.items()}
            key = "id" if cells.get("id") else "sku"
            product = next(
                (each for each in self.products if cells.get(key) and each[key] == cells[key]), None
            )
            if product is None:
                self.products.append(product := dict.fromkeys(WOOCOMMERCE_FIELDS, ""))
            for field, text in cells.items():
                if field not in ("starts", "ends"):
                    product[field] = text
                elif text:
                    product[field] = "" if text == "0000-00-00 00:00:00" else text

    def paid(self, days_on=0):
        day = str(datetime.date.today() + datetime.timedelta(days_on))
        return [
            float(
                each[
                    "sale"
                    if each["sale"] and each["starts"][:10] <= day <= (each["ends"] or day)
                    else "regular"
                ]
            )
            for each in self.products
        ]

    def all_but_prices(self):
        prices = "sale", "regular", "starts", "ends"
        return [
            {field: text for field, text in each.items() if field not in prices} for each in self.products
        ]


class Shopify:
    HEADINGS = (
        "Handle",
        "Title",
        "Body (HTML)",
        "Option1 Name",
        "Option1 Value",
        "Variant SKU",
        "Variant Inventory Qty",
        "Variant Price",
        "Variant Compare At Price",
        "Status",
    )
    OF_THE_PRODUCT = ("Title", "Body (HTML)", "Option1 Name", "Status")

    def __init__(self, variants):
        blank = dict.fromkeys(self.HEADINGS, "") | {"Option1 Name": "Size", "Status": "active"}
        self.products = [blank | each for each in variants]

    def export(self):
        """What belongs to the product stands on its first row alone."""
        seen, rows = set(), []
        for each in self.products:
            is_later = each["Handle"] in seen
            rows.append(
                ["" if is_later and name in self.OF_THE_PRODUCT else each[name] for name in self.HEADINGS]
            )
            seen.add(each["Handle"])
        return as_csv(self.HEADINGS, rows)

    def upload(self, path):
        """A blank cell erases, a missing column is left alone, and a variant that is left out is deleted."""
        rows = rows_of(path)
        assert all({"Handle", "Title"} <= row.keys() for row in rows), "Shopify requires these for an update"
        first = {row["Handle"]: row for row in reversed(rows)}
        by_variant = {(row["Handle"], row.get("Option1 Value")): row for row in rows}
        kept = []
        for each in self.products:
            if each["Handle"] not in first:
                kept.append(each)
            elif row := by_variant.get((each["Handle"], each["Option1 Value"])):
                shared = {
                    name: text for name, text in first[each["Handle"]].items() if name in self.OF_THE_PRODUCT
                }
                kept.append(each | row | shared)
        self.products = kept

    def paid(self, days_on=0):
        return [float(each["Variant Price"]) for each in self.products]

    def all_but_prices(self):
        return [{name: text for name, text in each.items() if "Price" not in name} for each in self.products]
