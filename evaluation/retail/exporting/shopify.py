"""Shopify's product export, by its help page "Using CSV files to import and export products"."""

import re
from collections.abc import Collection, Iterable

from evaluation.retail.exporting.shop import Key, Options, Shop
from evaluation.retail.exporting.shop_file import ShopFile
from evaluation.retail.reading.headings import key
from pricing_env.errors import InputError

MOST_BYTES = 15_000_000
_HANDLE = "Handle", "URL handle"
_PRICE = "Variant Price", "Price"
HEADINGS = *_HANDLE, *_PRICE, "Title"


class Shopify(Shop):
    """A variant is its handle with its option values. Its SKU need not be unique.

    An import needs the title, and may delete a variant of a listed product that it lacks. So every variant of
    a changed product is written.
    """

    name = "Shopify's product export"
    how = "Shopify needs the option to overwrite matching handles."
    must_be_utf8 = True
    has_own_keys = True

    @staticmethod
    def wrote(file: ShopFile) -> bool:
        has_prices = file.find("Variant Price") is not None or None not in map(file.find, ("Price", "Title"))
        return file.find(*_HANDLE) is not None and has_prices

    def __init__(self, file: ShopFile, options: Options) -> None:
        if None in map(file.find, ("Option1 name", "Option1 value")):
            raise InputError(
                f"{file.source} lacks the Option1 columns, without which Shopify deletes a product's "
                "variants. Give the export as Shopify wrote it."
            )
        super().__init__(file, options)

    def _price_columns(self) -> tuple[int, int | None]:
        file, options = self.file, self.options
        usual_price, usual_was = file.find(*_PRICE), file.find("Variant Compare At Price", "Compare-at price")
        assert usual_price is not None
        price = file.named(options.price) if options.price else usual_price
        if options.was:
            return price, file.named(options.was)
        return price, usual_was if price == usual_price else None  # another market has its own "was" price

    def _keys(self) -> list[Key]:
        file = self.file
        codes = (
            file.find("Variant SKU", "SKU"),
            file.find("Variant Barcode", "Barcode", "Barcodes", "Variant Barcodes"),
        )
        return [*map(self._key, codes), Key(self.families()), Key(self.titles())]

    def families(self) -> list[str]:
        return self.file.column(self.file.find(*_HANDLE))

    def titles(self) -> list[str]:
        handles = self.families()
        titles = {
            handle: title
            for handle, title in zip(handles, self.file.column(self.file.find("Title")))
            if title
        }
        return [titles.get(handle, "") for handle in handles]

    def sizes(self) -> list[list[str]]:
        return [self.file.column(self.file.find(f"Option{number} value")) for number in (1, 2, 3)]

    def stores(self) -> None:
        return None

    def rows_to_write(self, changed: Collection[int]) -> list[int]:
        """Return the variants of the changed products. A row that only adds an image is no variant."""
        handles, options = self.families(), self.sizes()[0]
        wanted = {handles[row] for row in changed}
        return [
            place
            for place, row in enumerate(self.file.rows)
            if handles[place] in wanted and (options[place].strip() or self.current(row))
        ]

    def columns_to_write(self, rows: list[int], matched_by: Iterable[int]) -> set[int]:
        file = self.file
        options = (k for k, heading in enumerate(file.header) if re.match(r"option[123]", key(heading)))
        needed = file.find(*_HANDLE), file.find("Title"), *options, self.price, self.was
        return {k for k in needed if k is not None}

    def notes(self, changed: Collection[int], written: set[int], matched_by: Iterable[int]) -> list[str]:
        return ["Both files hold only the handle, title, options and prices of each changed product."]
