"""WooCommerce's product export, by its guide "Product CSV Importer & Exporter" and its importer."""

import datetime
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from importlib.resources import files

from evaluation.retail.exporting.shop import Key, Options, Reader, Shop
from evaluation.retail.exporting.shop_file import ShopFile
from evaluation.retail.reading.account import listed
from evaluation.retail.reading.headings import holds, words
from pricing_env.errors import InputError

_NAMES: dict[str, list[str]] = tomllib.loads(
    files(__package__).joinpath("woocommerce.toml").read_text("utf-8")
)
HEADINGS = "ID", *(heading for headings in _NAMES.values() for heading in headings)

_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_NO_DATE = "0000-00-00 00:00:00"  # the importer ignores a blank date, and this one clears the old
# The exporter translates its headings, but not these values.
_TYPES = {"simple", "variable", "variation", "grouped", "external", "downloadable", "virtual"}
_TAX_STATUSES = {"taxable", "shipping", "none"}
_ATTRIBUTE_WORDS = "attribute attribut atributo attributo attribuut eigenschap"
_VALUE_WORDS = "value values wert werte valor valores valeur valeurs valore valori waarde waarden"


class WooCommerce(Shop):
    """A markdown is a sale price under the regular one, which holds between two dates if it has any.

    The importer writes back every column that it is given, so it gets only a key, the prices and the dates.
    """

    name = "WooCommerce's product export"
    how = 'WooCommerce needs "Update existing products" ticked.'
    must_be_utf8 = True

    @staticmethod
    def wrote(file: ShopFile) -> bool:
        has_key = file.find("ID", *_NAMES["sku"]) is not None
        is_known = [column is not None for column in _usual_prices(file)]
        if has_key and all(is_known):
            return True
        # Magento has some of the same types, but under an English heading and with neither other sign.
        return _has_its_types(file) and (
            any(is_known) or _tax_status(file) is not None or not holds(file.header[1], "type")
        )

    def __init__(self, file: ShopFile, options: Options) -> None:
        self._id = 0 if _has_its_types(file) else file.find("ID")
        self._sku = file.find(*_NAMES["sku"])
        self._dates = _sale_dates(file)
        """The columns of the sale's first and last day."""
        self.has_own_keys = self._id is not None
        super().__init__(file, options)

    def _price_columns(self) -> tuple[int, int | None]:
        """Return the sale price and the regular one. Flags that name either do not swap their roles."""
        file, options = self.file, self.options
        sale, regular = _usual_prices(file)
        price, was = (file.named(name) if name else None for name in (options.price, options.was))
        if sale is not None and regular is not None:
            return (sale, regular) if price is None or price in (sale, regular) else (price, was)
        if price is None or was is None:
            raise InputError(
                f"{file.source} seems to be WooCommerce's. Export it with both its prices. If it has them, "
                f"name the sale price with --price, and the regular price with --was. {file.describe()}"
            )
        if any(row[price].strip() and not row[was].strip() for row in file.rows):
            raise InputError(
                f"'{file.header[was]}' is blank where '{file.header[price]}' is not, so it is not the "
                "regular price. For WooCommerce, --price names the sale price and --was the regular one."
            )
        return price, was

    @cached_property
    def _is_sale_price(self) -> bool:
        """Whether the price is WooCommerce's own, and not that of a plug-in, which has no dates."""
        sale, regular = _usual_prices(self.file)
        return self.price == sale or None in (sale, regular)

    @cached_property
    def _parents(self) -> list[int]:
        """Each row's parent, which a variation names by SKU or as `id:12`, or else the row itself."""
        file = self.file
        pairs = enumerate(zip(file.column(self._id), file.column(self._sku)))
        places = {name: row for row, (number, sku) in pairs for name in (f"id:{number}", sku) if name}
        column = file.find(*_NAMES["parent"])
        variations = [row for row in file.rows if "variation" in words(row[1])]
        if column is None and variations:  # in another language, it is known by what it holds
            others = (k for k in range(len(file.header)) if k != self._sku)
            column = next((k for k in others if all(row[k] in places for row in variations)), None)
        return [places.get(parent, row) for row, parent in enumerate(file.column(column))]

    def _of_parents(self, names: list[str]) -> list[str]:
        return [names[row] for row in self._parents]

    def _keys(self) -> list[Key]:
        skus, names = self.file.column(self._sku), self.file.column(self.file.find(*_NAMES["name"]))
        return list(map(Key, (skus, self._of_parents(skus), self._of_parents(names), names)))

    def ids(self) -> list[Key]:
        ids = self.file.column(self._id)
        return [Key(ids), Key(self._of_parents(ids))]

    def families(self) -> list[str]:
        return [str(row) for row in self._parents]

    def titles(self) -> list[str]:
        return self._of_parents(self.file.column(self.file.find(*_NAMES["name"])))

    def sizes(self) -> list[list[str]]:
        return [
            self.file.column(k)
            for k, heading in enumerate(self.file.header)
            if holds(heading, _ATTRIBUTE_WORDS) and holds(heading, _VALUE_WORDS)
        ]

    def stores(self) -> None:
        return None

    def current(self, row: list[str]) -> list[str]:
        """Return the sale price while a sale is on, else the regular one, or both if that is unclear.

        A row with no ID or SKU would be imported as a new product, so it counts as having no price.
        """
        if not self._has_a_key(row):
            return []
        if not self._is_sale_price:
            return super().current(row)
        cells = [row[k] for k in (self.price, self.was) if k is not None and row[k].strip()]
        first, last = self._days(row)
        if not all(_DAY.match(day) for day in (first, last) if day):
            return cells  # a spreadsheet has respelt the dates, so the sale may or may not be on
        today = datetime.date.today().isoformat()
        return cells[:1] if first <= today <= (last or today) else cells[-1:]

    def _has_a_key(self, row: list[str]) -> bool:
        return any(row[k].strip() for k in (self._id, self._sku) if k is not None)

    def _days(self, row: list[str]) -> list[str]:
        """Return the first and the last day of the row's sale, or blanks."""
        return ["" if k is None or row[k] == _NO_DATE else row[k].strip()[:10] for k in self._dates]

    def repriced(self, row: list[str], old: str, new: str, read: Reader) -> list[str]:
        """Set the sale price, or the regular one if the new price is no lower. Clear the sale's dates."""
        if not self._is_sale_price:
            return super().repriced(row, old, new, read)
        assert self.was is not None
        regular = self.was_price(row, old, read)
        is_on_sale = (read(new) or 0) < (read(regular) or 0)
        changed = [_NO_DATE if k in self._dates else cell for k, cell in enumerate(row)]
        changed[self.was] = regular if is_on_sale else new
        changed[self.price] = new if is_on_sale else ""
        return changed

    def restored(self, row: list[str]) -> list[str]:
        return [_NO_DATE if k in self._dates and not cell.strip() else cell for k, cell in enumerate(row)]

    def rows_to_write(self, changed: Collection[int]) -> list[int]:
        return sorted(changed)

    def columns_to_write(self, rows: list[int], matched_by: Iterable[int]) -> set[int]:
        """Return the key, the prices and the dates. Beside an ID, a SKU would be written back too."""
        ids = self.file.column(self._id)
        sku = None if all(ids[row].strip() for row in rows) and self._id is not None else self._sku
        dates = self._dates if self._is_sale_price else ()
        return {k for k in (self._id, sku, self.price, self.was, *dates) if k is not None}

    def notes(self, changed: Collection[int], written: set[int], matched_by: Iterable[int]) -> list[str]:
        notes = ["Both files hold only the key, the prices and any sale dates of the rows that change."]
        if not self._is_sale_price:
            return notes
        if None in self._dates:
            notes.append(
                "No dates of sales were found in the file, so none is cleared. An old one would keep a new "
                "price from being charged. If you have ever scheduled a sale, export all the columns."
            )
        file, today = self.file, datetime.date.today().isoformat()
        scheduled = [
            str(file.lines[row])
            for row in sorted(changed)
            if file.rows[row][self.price].strip()
            and any(_DAY.match(day) and day > today for day in self._days(file.rows[row]))
        ]
        if scheduled:
            notes.append(
                "The new prices have no end, and replace sales that were scheduled to start or end later "
                f"(in the shop's file, see line {listed(scheduled)}). The undo schedules those again."
            )
        return notes

    def cautions(self, changed: Collection[int]) -> Iterator[str]:
        file, products = self.file, {self._parents[row] for row in changed}
        if keyless := [
            str(file.lines[row])
            for row, parent in enumerate(self._parents)
            if parent in products and parent != row and not self._has_a_key(file.rows[row])
        ]:
            yield (
                "A variation with no ID or SKU cannot be updated, and keeps its price (in the shop's file, "
                f"see line {listed(keyless)}). Export the products with their IDs."
            )
        days = (day for row in changed for day in self._days(file.rows[row]))
        if respelt := next((day for day in days if day and not _DAY.match(day)), None):
            yield (
                f"A spreadsheet seems to have respelt the dates of sales, as in '{respelt}'. The undo writes "
                "them back so, and the shop may misread them. Give the export as WooCommerce wrote it."
            )


def _usual_prices(file: ShopFile) -> tuple[int | None, int | None]:
    """Return the columns of the sale price and the regular price, if their headings are known."""
    plain = _NAMES["plain_regular"] if file.find("ID") is not None else []
    return file.find(*_NAMES["sale"]), file.find(*_NAMES["regular"], *plain)


def _has_its_types(file: ShopFile) -> bool:
    """Return whether the file begins as WooCommerce's does in any language: with IDs, and then types.

    Plug-ins add types of their own, such as `subscription`, so one of WooCommerce's own is enough.
    """
    return (
        len(file.header) > 2
        and all(row[0].strip().isdigit() and words(row[1]) for row in file.rows)
        and any(_TYPES.issuperset(words(row[1])) for row in file.rows)
    )


def _tax_status(file: ShopFile) -> int | None:
    columns = range(2, len(file.header))
    return next((k for k in columns if all(row[k] in _TAX_STATUSES for row in file.rows)), None)


def _sale_dates(file: ShopFile) -> tuple[int | None, int | None]:
    """Find the sale's dates by their headings, or else as the two columns before the tax status.

    Those must hold a date to count, since an export of chosen columns may have any others there.
    """
    named = file.find(*_NAMES["starts"]), file.find(*_NAMES["ends"])
    if None not in named or (tax := _tax_status(file)) is None:
        return named
    cells = [cell for row in file.rows for cell in row[tax - 2 : tax] if cell]
    return (tax - 2, tax - 1) if cells and all(map(_DAY.match, cells)) else named
