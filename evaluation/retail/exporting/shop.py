"""A shop whose importer is not known. Subclasses know particular ones."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from evaluation.retail.exporting.shop_file import ShopFile
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.headings import holds
from evaluation.retail.reading.layout.roles import STOCK_LIST, listing
from pricing_env.errors import InputError

Reader: TypeAlias = Callable[[str], float | None]
"""A function that returns the price in a cell, or None if it has none."""

_STOCK_WORDS = """stock stocks instock inventory qty quantity quantities onhand available availability soldout
    bestand lager lagerbestand menge vorratig verfugbar inventario existencias cantidad estoque quantidade
    quantite magazzino quantita giacenza voorraad aantal saldo stan ilosc"""
_CODE_WORDS = "code id number no keeping"  # as in `stock code`, which is a key


class Options(NamedTuple):
    """What the user says of the shop's file: three of its headings, and two choices."""

    key: str | None = None
    price: str | None = None
    was: str | None = None
    only_prices: bool = False
    lowest_was: bool = False


class Key(NamedTuple):
    """A name for each row, by which it can be found."""

    names: list[str]
    column: int | None = None
    """The column that the names are from, if an upload needs it to find the rows again."""


class Shop:
    """Any product file with a key and a price.

    Its importer may need whole rows, or delete a product that has none. So everything but the stock is
    written back, unless the user asks for only the prices.
    """

    name = "a product file"
    how = "The shop takes either as it would its own file."
    must_be_utf8 = False
    has_own_keys = False
    """Whether the upload can address one of two products that share a code."""

    def __init__(self, file: ShopFile, options: Options) -> None:
        self.file = file
        self.options = options
        self.price, self.was = self._price_columns()
        self.keys = [self._key(file.named(options.key))] if options.key else self._keys()
        """The ways to find a row, the surest first."""
        if self.price == self.was:
            raise InputError("--price and --was name the same column.")

    def _key(self, column: int | None) -> Key:
        return Key(self.file.column(column), column)

    def _usual(self, role: str) -> list[int]:
        """Return the columns whose headings a stock list would have for this role."""
        return [k for k, heading in enumerate(self.file.header) if STOCK_LIST[role].is_named(heading)]

    def _price_columns(self) -> tuple[int, int | None]:
        """Return the columns of the price that is charged, and of any that is shown struck out."""
        file, options = self.file, self.options
        prices = [file.named(options.price)] if options.price else self._usual("price")
        if len(prices) != 1:
            raise InputError(f"Name the column of prices with --price. {file.describe()}")
        was = file.named(options.was) if options.was else file.find("was price", "was", "compare at price")
        return prices[0], was

    def _keys(self) -> list[Key]:
        if not (found := self._usual("product")):
            raise InputError(f"Name the column of products with --key. {self.file.describe()}")
        return list(map(self._key, found))

    def ids(self) -> list[Key]:
        """Return the shop's own numbers for its rows.

        Any numeric product code could equal one of those, so they are a last resort.
        """
        return []

    def families(self) -> list[str] | None:
        """Return the product of which each row is a variant, or None if the file does not say."""
        return None

    def titles(self) -> list[str]:
        """Return the name that customers see for each row's product, or blanks."""
        return self.file.column(next(iter(self._usual("description")), None))

    def sizes(self) -> list[list[str]]:
        """Return the columns that may hold a row's size."""
        return [self.file.column(place) for place in self._usual("size")]

    def stores(self) -> list[str] | None:
        return next((self.file.column(place) for place in self._usual("store")), None)

    def current(self, row: list[str]) -> list[str]:
        """Return the row's cells that may hold the price that is being charged."""
        return [row[self.price]] if row[self.price].strip() else []

    def was_price(self, row: list[str], old: str, read: Reader) -> str:
        """Return the price to show struck out.

        One from an earlier markdown stays, unless the user says not.
        """
        earlier = "" if self.was is None or self.options.lowest_was else row[self.was]
        return earlier if (read(earlier) or 0) > (read(old) or 0) else old

    def repriced(self, row: list[str], old: str, new: str, read: Reader) -> list[str]:
        """Return the row with the price `new` in place of `old`.

        A "was" price that is no higher is cleared.
        """
        changed = list(row)
        changed[self.price] = new
        if self.was is not None:
            was = self.was_price(row, old, read)
            changed[self.was] = was if (read(was) or 0) > (read(new) or 0) else ""
        return changed

    def restored(self, row: list[str]) -> list[str]:
        """Return the cells that put an exported row back as it was."""
        return row

    def rows_to_write(self, changed: Collection[int]) -> list[int]:
        """Return the rows that the upload needs, given those whose price changes."""
        return sorted(changed) if self.options.only_prices else list(range(len(self.file.rows)))

    def columns_to_write(self, rows: list[int], matched_by: Iterable[int]) -> set[int]:
        """Return the columns that the upload needs, given its rows and the columns that found them."""
        needed = self._keys_and_prices(matched_by)
        if self.options.only_prices:
            return needed
        return needed | {k for k, heading in enumerate(self.file.header) if not _is_stock(heading)}

    def _keys_and_prices(self, matched_by: Iterable[int]) -> set[int]:
        others = self.was, self.file.find("ID"), self.keys[0].column
        keys = *matched_by, *self._usual("size"), *self._usual("store")
        return {self.price, *keys, *(k for k in others if k is not None)}

    def notes(self, changed: Collection[int], written: set[int], matched_by: Iterable[int]) -> list[str]:
        """Return sentences on what the two files hold besides the new and the old prices."""
        if self.options.only_prices:
            return ["Both files hold only the keys and prices of the rows that change."]
        header, notes = self.file.header, []
        if stock := [heading for k, heading in enumerate(header) if k not in written]:
            notes.append(f"Both files leave out {quoted(stock)}, so that neither sets the stock back.")
        others = [header[k] for k in sorted(written - self._keys_and_prices(matched_by))]
        if others or len(changed) < len(self.file.rows):
            with_columns = f", with these other columns: {listing(others)}" if others else ""
            notes.append(
                f"This shop's importer is not known, so both files write back every row{with_columns}. That "
                "undoes any change to them since the export. If the importer can do without, use "
                "--only-prices."
            )
        return notes

    def cautions(self, changed: Collection[int]) -> Iterator[str]:
        """Yield what this kind of shop's user must check, if these rows change."""
        yield from ()


def _is_stock(heading: str) -> bool:
    if holds(heading, _CODE_WORDS) or holds(heading, "price"):
        return False
    return STOCK_LIST["units"].is_named(heading) or holds(heading, _STOCK_WORDS)
