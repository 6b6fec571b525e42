"""The settings in words, and cautions about columns that they leave unused."""

from collections.abc import Iterator

import numpy as np

from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.formats.cells import Cells, Column
from evaluation.retail.reading.headings import DAYS_IN, RETURN_WORDS, holds
from evaluation.retail.reading.layout import columns, content, roles
from evaluation.retail.reading.settings import CONTROL, PRICE_SOURCES, SERIES, UNUSED, FileSettings, Settings
from evaluation.retail.reading.tidying.exports import HISTORY, Export
from evaluation.retail.reading.tidying.periods import ORDERS
from evaluation.retail.reading.tidying.price import DISCOUNTS, TOTALS
from evaluation.retail.reading.tidying.rows import holds_codes, plain_code, typed
from evaluation.retail.reading.tidying.tidy import Files

_DISCOUNT_WORDS = (
    "discount discounts disc markdown rebate coupon reduction off rabatt remise descuento desconto"
)
_STORE_WORDS = "store shop branch outlet location site channel warehouse region filiale loja tienda magasin"
_TAX_WORDS = "tax taxes vat gst mwst shipping"
_SCALE_WORDS = "000 000s k thousand thousands million millions cents pence"
_RESULT_WORDS = (
    f"{RETURN_WORDS} {_TAX_WORDS} units qty quantity sold sales revenue spend amount total value price cost "
    "profit margin visits hhs households customers customer buyers shoppers orders order transactions "
    "transaction baskets basket receipts stock inventory date year month week day"
)
_CAUSE_WORDS = (
    "promo promotion ad ads advert advertising marketing feature display competitor holiday campaign event"
)
_MANY_SHARED = 0.2  # if this share of the rows repeat a product and period, a column may tell them apart
_FEW_SHARED = 0.02  # it does, if it leaves fewer than this share
_MOST_TRIED = 12  # unused columns
_MOST_WORDS = 6  # distinct values, for a column of text to be tried as a control


def describe(files: Files, settings: Settings) -> Iterator[str]:
    """Yield the notes that tell the user how the files were read, each with the flag that changes it."""
    names = settings.columns
    form = settings.sales.period_form
    source = next(role for role in PRICE_SOURCES if role in names)
    if settings.export:
        yield f"Read as {settings.export}."
    for cells, file in files.beside(settings):
        yield from cells.notes
        if file.across:
            yield (
                f"In {cells.source} periods run across the columns. Cells with no other name are taken as "
                f"{file.across}."
            )
        if file.filled_down:
            yield f"Blanks in {quoted(file.filled_down)} take the value above, as in a pivot table."
        if file.period_match == "from then on":
            yield f"Each figure in {cells.source} holds from its date until it ends or another takes over."
        elif file.period_match == "until then":
            yield f"Each figure in {cells.source} holds for the days that lead up to its date."
    length = _period_length(settings.period_days)
    missing = "no sales" if settings.gaps == "zero" else "unknown"
    yield f"{length} (--period-days). One with no row counts as {missing} (--gaps)."
    if "period" not in names:
        yield "With no period column, each row is one period, in the order given."
    elif form != "ymd" and (order := ORDERS.get(form) or ORDERS.get(form[::2])):
        yield f"Dates are read {order} (--date-order)."
    if source in TOTALS:
        yield f"Price is '{names[source]}' over '{names['units']}'."
    if source == "price" and "list price" in names:
        yield f"Where there is no '{names['price']}', the price is '{names['list price']}'."
    if "discount" in names and (kind := DISCOUNTS.get(settings.discount_as or "")):
        yield (
            f"'{names['discount']}' is read as {kind.description}, and taken off '{names[source]}' "
            "(--discount-as)."
        )
    elif "discount" in names:
        yield f"'{names[source]}' has '{names['discount']}' taken off already (--discount-as)."
    if "returned" in names:
        yield (
            f"'{names['returned']}' is added back to '{names['units']}', since a return says nothing of that "
            "period's demand."
        )
    for role, name in settings.sales.columns.items():
        if role.startswith(CONTROL) and holds_codes(column := files.sales.columns[name]):
            plain = str(column.cells[column.codes[plain_code(column).argmax()]] or "")
            plain = quoted([plain]) if plain.strip() else "blank"
            yield f"'{name}' counts as 0 where it is {plain}, and as 1 for any other code."
    if flags := [
        names[role] for role in ("in stock", "sold out") if role in names and settings.export != HISTORY
    ]:
        yield f"A period that is out of stock by {quoted(flags)} counts as sold out."
    if "size" in names:
        yield f"The sizes in '{settings.sales.columns['size']}' are summed into their product (--size)."
    if "stock" in names and settings.stock_at:
        yield f"Stock is counted at each period's {settings.stock_at} (--stock-at)."
    elif "stock" in names:
        yield (
            f"'{names['stock']}' has no dates. It shows only that a product with some left was on sale to "
            "the end."
        )
    unused = [name for cells, file in files.beside(settings) for name in _unused(cells, file)]
    if unused and settings.export != HISTORY:
        yield f"Columns not used: {roles.listing(unused)}."


def _period_length(days: float | None) -> str:
    if not days:
        return "A period is of unknown length, so stock lists must count in the same ones"
    named = (f"a {name}" for name in ("day", "week", "month", "quarter") if DAYS_IN[name] == days)
    return f"The file's period is {next(named, f'{days:g} days')}"


def _unused(cells: Cells, file: FileSettings) -> list[str]:
    return [name for name in cells.columns if name not in file.columns.values()]


def with_possible_controls(files: Files, settings: Settings) -> Settings:
    """Return a copy of the settings that also reads the unused columns which could be causes of sales.

    A later check tries those as controls, and gives a caution if they would change the elasticity.
    """
    settings = settings.model_copy(deep=True)
    for cells, file in files.beside(settings):
        if file is settings.sales or "period" in file.keys:
            causes = [name for name in _unused(cells, file) if _may_be_a_cause(name, cells.columns[name])]
            causes.sort(key=lambda name: not holds(name, _CAUSE_WORDS))
            file.columns |= {UNUSED + name: name for name in causes[:_MOST_TRIED]}
    return settings


def _may_be_a_cause(heading: str, column: Column) -> bool:
    """Return whether a column varies, could be read as numbers, and is not named like a result of sales."""
    if holds(heading, f"{_RESULT_WORDS} {_DISCOUNT_WORDS}") and not holds(heading, _CAUSE_WORDS):
        return False
    is_code = content.holds_text(column) or holds(heading, "id code")
    return len(column.cells) > 1 and (
        len(column.cells) <= _MOST_WORDS or holds(heading, _CAUSE_WORDS) or not is_code
    )


def doubts(files: Files, settings: Settings) -> Iterator[str]:
    """Yield a caution for each unused column, or heading, which suggests that the files were misread."""
    cells = files.sales
    names, named = settings.columns, settings.named
    unused = _unused(cells, settings.sales)
    filled = [name for name in unused if content.has_amounts(cells.columns[name])]
    # A known export's other dates are those of payment or delivery.
    if "period" not in named and not settings.export:
        if dates := [name for name in filled if content.holds_dates(cells.columns[name])]:
            yield f"The dates in {quoted(dates)} are not used. --period chooses the column of periods."
        if (
            settings.sales.period_form == "numbers"
            and holds(names["period"], "date")
            and not settings.period_days
        ):
            yield (
                f"'{names['period']}' could not be read as dates, so periods go by its numbers. Write dates "
                "as 2024-01-31."
            )
    for other, file in zip(files.joins, settings.joins):
        if file.period_match == "same":
            continue
        if dates := [name for name in _unused(other, file) if content.holds_dates(other.columns[name])]:
            yield (
                f"Each figure in {other.source} holds until the next, regardless of {quoted(dates)}. Add a "
                "row where one ends."
            )
    discounts = [
        name for name in filled if holds(name, _DISCOUNT_WORDS) and not _restates(cells, name, settings)
    ]
    if discounts and "discount" not in named and not holds(names.get("revenue", ""), "net"):
        yield (
            f"The discount in {quoted(discounts)} was not taken off the price. Unless the price has it off "
            "already, the elasticity is wrong. Name it with --discount, or a yes/no column with --controls."
        )
    returns, taxes = ([name for name in filled if holds(name, words)] for words in (RETURN_WORDS, _TAX_WORDS))
    is_net = holds(names["units"], "net") and "returned" not in names
    total = names.get("revenue") or names.get("gross")
    if is_net and (returns or not any(holds(name, RETURN_WORDS) for name in unused)) and "units" not in named:
        yield (
            f"'{names['units']}' seems to have returns taken off. Those come back after the price has "
            "changed, which makes demand look less sensitive to it. Export the units ordered, or the units "
            "returned as well."
        )
    elif (
        total and returns and holds(total, "net") != holds(names["units"], "net") and "returned" not in names
    ):
        yield (
            f"The file has {quoted(returns)}. If only one of '{total}' and '{names['units']}' has those "
            "taken off, the prices are wrong. Choose a matching pair with --revenue and --units."
        )
    if total and taxes and not holds(total, "net gross") and "revenue" not in named:
        yield f"'{total}' may include {quoted(taxes)}. Prices in a stock list must be on the same basis."
    if scaled := [
        names[role] for role in ("price", *TOTALS, "units") if holds(names.get(role, ""), _SCALE_WORDS)
    ]:
        yield f"The figures in {quoted(scaled)} are taken as written, and not scaled as the heading suggests."
    groupings = [name for name in filled if content.is_grouping(cells.columns[name])][:_MOST_TRIED]
    yield from _setting_the_price(cells, groupings, settings.sales.columns)
    if groupings and "period" in names and "store" not in named and not settings.export:
        yield from _telling_apart(cells, groupings, settings)


def _setting_the_price(cells: Cells, groupings: list[str], by_role: dict[str, str]) -> Iterator[str]:
    """Yield a caution if prices go with one of these columns, and not with the names of the products."""
    product = by_role.get("product")
    if not product or not content.holds_text(cells.columns[product]):
        return
    better = [name for name in groupings if columns.sets_the_price(cells, by_role, name)]
    if better and not columns.sets_the_price(cells, by_role, product):
        yield (
            f"Prices go with {quoted(better)}, and not with '{product}', which is taken as the product. If "
            f"'{product}' names the buyers, choose the products with --product."
        )


def _restates(cells: Cells, heading: str, settings: Settings) -> bool:
    """Return whether a column only restates the discount in use, as a percentage beside an amount does."""
    used = cells.columns.get(settings.sales.columns.get("discount", ""))
    return used is not None and not np.any(
        cells.columns[heading].where(content.is_amount) & ~used.where(content.is_amount)
    )


def _telling_apart(cells: Cells, groupings: list[str], settings: Settings) -> Iterator[str]:
    """Yield a caution for the first of these columns that separates rows of the same product and period."""
    rows = typed(cells, settings.sales, Export(), Account(cells.sources))
    slots = rows.groupby([*SERIES, "period", "month", "year", "file"], observed=True).ngroup()
    if (shared := slots.duplicated().mean()) <= _MANY_SHARED:
        return
    for name in groupings:
        still_shared = 1 - columns.told_apart(slots, cells.columns[name].codes[rows.index])
        is_named = holds(name, _STORE_WORDS) and "store" not in settings.columns and still_shared < shared
        if is_named or (still_shared < _FEW_SHARED and settings.several_prices == "averaged"):
            yield (
                f"'{name}' is not used, though it tells apart rows of one product and period, as a store "
                "would. Name it with --store, --size or --product, or say --store none."
            )
            return
