"""What each kind of product file calls its columns, and how it holds a markdown.

Shopify's rules are from its help page "Using CSV files to import and export products". WooCommerce's are from
its "Product CSV Importer & Exporter" guide, and the source of its importer and exporter.
"""

import datetime
import re
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

from evaluation.retail.exporting.shop_file import ShopFile
from evaluation.retail.reading.headings import holds, key
from evaluation.retail.reading.layout.roles import STOCK_LIST
from pricing_env.errors import InputError

SHOPIFY_MOST_BYTES = 15_000_000

Reader: TypeAlias = Callable[[str], float | None]
"""A function that returns the price in a cell, or None if it has none."""


class Columns(NamedTuple):
    """The headings that the user names."""

    key: str | None = None
    price: str | None = None
    was: str | None = None


class Shop:
    """Any product file with a key and a price. Subclasses know the files of particular shop systems.

    Every row and column is kept, since the importer is not known.
    """

    name = "a product file"
    how = "Upload it as you would the shop's own file."
    must_be_utf8 = False

    def __init__(self, file: ShopFile, named: Columns) -> None:
        self.file = file
        self.left_out = self._stock_columns()
        self.price = file.named(named.price) if named.price else self._price_column()
        self.was = file.named(named.was) if named.was else self._was_column()
        self.keys: list[list[str]] = [file.column(file.named(named.key))] if named.key else self._keys()
        """The columns of names by which a row can be found, the surest first."""
        if self.price == self.was:
            raise InputError("--price and --was name the same column.")

    def _stock_columns(self) -> list[int]:
        """Return the columns that would set the stock back to what it was when the file was exported."""
        return []

    def _usual(self, role: str) -> list[int]:
        """Return the columns whose headings a stock list would have for this role."""
        return [k for k, heading in enumerate(self.file.header) if STOCK_LIST[role].is_named(heading)]

    def _price_column(self) -> int:
        if len(found := self._usual("price")) != 1:
            raise InputError(f"Name the column of prices with --price. {self.file.describe()}")
        return found[0]

    def _was_column(self) -> int | None:
        return self.file.find("was price", "was", "compare at price")

    def _keys(self) -> list[list[str]]:
        if not (found := self._usual("product")):
            raise InputError(f"Name the column of products with --key. {self.file.describe()}")
        return [self.file.column(place) for place in found]

    def ids(self) -> list[list[str]]:
        """Return the columns of the shop's own numbers for its rows.

        Any numeric product code could equal one of those, so they are a last resort.
        """
        return []

    def families(self) -> list[str] | None:
        """Return the product of which each row is a variant, or None if the file does not say."""
        return None

    def options(self) -> list[list[str]]:
        """Return the columns that may hold a row's size."""
        return [self.file.column(place) for place in self._usual("size")]

    def stores(self) -> list[str] | None:
        return next((self.file.column(place) for place in self._usual("store")), None)

    def current(self, row: list[str]) -> list[str]:
        """Return the row's cells that may hold the price that is being charged."""
        return [row[self.price]] if row[self.price].strip() else []

    def reprice(self, row: list[str], old: str, new: str, read: Reader) -> None:
        """Put the new price into the row, and the old one into any "was" column.

        A "was" price from an earlier markdown stays. One that is no longer above the price is cleared.
        """
        row[self.price] = new
        if self.was is not None:
            was = row[self.was] if (read(row[self.was]) or 0) > (read(old) or 0) else old
            row[self.was] = was if (read(was) or 0) > (read(new) or 0) else ""

    def rows_to_write(self, changed: set[int]) -> list[int]:
        """Return the rows that the import needs, given those whose price changes."""
        return list(range(len(self.file.rows)))


class Shopify(Shop):
    """Shopify's product export.

    All the rows of a changed product are written, since an import replaces its variants and images.
    """

    name = "Shopify's product export"
    how = "In Shopify, import it with the option to overwrite matching handles."
    must_be_utf8 = True

    def _stock_columns(self) -> list[int]:
        if self.file.find("Option1 name") is None or self.file.find("Option1 value") is None:
            raise InputError(
                f"{self.file.source} lacks the Option1 columns, without which Shopify deletes a product's "
                "variants. Give the export as Shopify wrote it."
            )
        return [
            k for k in map(self.file.find, ("Variant Inventory Qty", "Inventory quantity")) if k is not None
        ]

    def _price_column(self) -> int:
        return self.file.find("Variant Price", "Price") or 0

    def _was_column(self) -> int | None:
        return self.file.find("Variant Compare At Price", "Compare-at price")

    def _keys(self) -> list[list[str]]:
        file = self.file
        handles = self.families()
        titles = {handle: title for handle, title in zip(handles, file.column(file.find("Title"))) if title}
        codes = (
            file.find("Variant SKU", "SKU"),
            file.find("Variant Barcode", "Barcode", "Barcodes", "Variant Barcodes"),
        )
        return [*map(file.column, codes), handles, [titles.get(handle, "") for handle in handles]]

    def families(self) -> list[str]:
        return self.file.column(self.file.find("Handle", "URL handle"))

    def options(self) -> list[list[str]]:
        return [self.file.column(self.file.find(f"Option{number} value")) for number in (1, 2, 3)]

    def stores(self) -> None:
        return None

    def rows_to_write(self, changed: set[int]) -> list[int]:
        handles = self.families()
        wanted = {handles[row] for row in changed}
        return [row for row, handle in enumerate(handles) if handle in wanted]


class WooCommerce(Shop):
    """WooCommerce's product export, in which a markdown is a sale price under the regular one."""

    name = "WooCommerce's product export"
    how = 'In WooCommerce, import it with "Update existing products" ticked.'
    must_be_utf8 = True

    def _stock_columns(self) -> list[int]:
        return [k for k in map(self.file.find, ("Stock", "In stock?")) if k is not None]

    def _price_column(self) -> int:
        return self.file.named("Sale price")

    def _was_column(self) -> int:
        return self.file.named("Regular price")

    def _parents(self) -> list[int]:
        """Return each row's parent, which a variation names by SKU or as `id:12`, or else the row itself."""
        ids, skus, parents = (self.file.column(self.file.find(name)) for name in ("ID", "SKU", "Parent"))
        places = {
            name: row
            for row, pair in enumerate(zip(ids, skus))
            for name in (f"id:{pair[0]}", pair[1])
            if name
        }
        return [places.get(parent, row) for row, parent in enumerate(parents)]

    def _keys(self) -> list[list[str]]:
        skus, names = (self.file.column(self.file.find(name)) for name in ("SKU", "Name"))
        parents = self._parents()
        return [skus, *([column[row] for row in parents] for column in (skus, names)), names]

    def ids(self) -> list[list[str]]:
        ids = self.file.column(self.file.find("ID"))
        return [ids, [ids[row] for row in self._parents()]]

    def families(self) -> list[str]:
        return [str(row) for row in self._parents()]

    def options(self) -> list[list[str]]:
        places = (
            k
            for k, heading in enumerate(self.file.header)
            if re.fullmatch(r"attribute\d+value", key(heading))
        )
        return [self.file.column(place) for place in places]

    def stores(self) -> None:
        return None

    @cached_property
    def _sale_dates(self) -> list[int]:
        return [
            k
            for k, heading in enumerate(self.file.header)
            if holds(heading, "date") and holds(heading, "sale")
        ]

    def current(self, row: list[str]) -> list[str]:
        """Return the sale price while a sale is on, else the regular one, or both if that is unclear.

        A row with no ID or SKU would be imported as a new product, so it counts as having no price.
        """
        if self.was is None or not any(row[k].strip() for k in self._codes):
            return []
        today = datetime.date.today().isoformat()
        cells = [row[k] for k in (self.price, self.was) if row[k].strip()]
        for place in (place for place in self._sale_dates if row[place].strip()):
            if not re.fullmatch(r"\d{4}-\d\d-\d\d", day := row[place].strip()[:10]):
                return cells  # the sale may or may not be on
            is_off = day < today if holds(self.file.header[place], "ends") else day > today
            if is_off:
                return cells[-1:]
        return cells[:1]

    @cached_property
    def _codes(self) -> list[int]:
        return [k for k in map(self.file.find, ("ID", "SKU")) if k is not None]

    def reprice(self, row: list[str], old: str, new: str, read: Reader) -> None:
        """Set the sale price, or the regular one if the new price is no lower.

        Any dates of an earlier sale are cleared, since the new price would not hold outside them.
        """
        assert self.was is not None
        regular = row[self.was] if read(row[self.was]) else old
        is_on_sale = (read(new) or 0) < (read(regular) or 0)
        row[self.was] = regular if is_on_sale else new
        row[self.price] = new if is_on_sale else ""
        for place in self._sale_dates:
            row[place] = ""

    def rows_to_write(self, changed: set[int]) -> list[int]:
        return sorted(changed)


def shop_of(file: ShopFile, named: Columns) -> Shop:
    """Return the kind of shop that the file's headings show it to be from."""

    def has(*names: str) -> bool:
        return file.find(*names) is not None

    if has("Handle", "URL handle") and (has("Variant Price") or (has("Price") and has("Title"))):
        return Shopify(file, named)
    if has("Regular price") and has("Sale price") and has("ID", "SKU") and not named.price:
        return WooCommerce(file, named)
    return Shop(file, named)
