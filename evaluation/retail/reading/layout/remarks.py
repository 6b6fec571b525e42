"""The settings in words, and cautions about columns that they leave unused."""

from collections.abc import Iterator

import numpy as np

from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.headings import DAYS_IN, RETURN_WORDS, holds
from evaluation.retail.reading.layout import columns, content, roles
from evaluation.retail.reading.settings import PRICE_SOURCES, SERIES, UNUSED, Settings
from evaluation.retail.reading.tidying.exports import HISTORY, Export
from evaluation.retail.reading.tidying.periods import ORDERS
from evaluation.retail.reading.tidying.price import DISCOUNTS, TOTALS
from evaluation.retail.reading.tidying.rows import typed
from evaluation.retail.reading.tidying.tidy import Files

_DISCOUNT_WORDS = (
    "discount discounts disc markdown rebate coupon reduction off rabatt remise descuento desconto"
)
_STORE_WORDS = "store shop branch outlet location site channel warehouse region filiale loja tienda magasin"
_TAX_WORDS = "tax taxes vat gst mwst shipping"
_SCALE_WORDS = "000 000s k thousand thousands million millions cents pence"
_RESULT_WORDS = (
    f"{RETURN_WORDS} {_TAX_WORDS} units qty quantity sold sales revenue spend amount total value price cost "
    "profit margin visits hhs households customers orders transactions baskets stock inventory id code date "
    "year month week day"
)
_CAUSE_WORDS = (
    "promo promotion ad ads advert advertising marketing feature display competitor holiday campaign"
)
_MANY_SHARED, _FEW_SHARED = 0.2, 0.02  # of the rows, before and after a column tells them apart
_MOST_TRIED, _MOST_WORDS = 12, 6  # unused columns, and the values in one of text


def describe(files: Files, settings: Settings) -> Iterator[str]:
    names, form, days = settings.columns, settings.sales.period_form, settings.period_days
    source = next(role for role in PRICE_SOURCES if role in names)
    if settings.export:
        yield f"Read as {settings.export}."
    for cells, file in zip((files.sales, *files.joins), (settings.sales, *settings.joins)):
        yield from cells.notes
        if file.across:
            yield (
                f"In {cells.source} periods run across the columns. Cells with no other name are taken as "
                f"{file.across}."
            )
        if file.filled_down:
            yield f"Blanks in {quoted(file.filled_down)} take the value above, as in a pivot table."
        if file.period_match != "same":
            yield (
                f"Each figure in {cells.source} holds {file.period_match.replace('then', 'its date')}, until "
                "it ends or another takes over."
            )
    length = next(
        (f"a {name}" for name in ("day", "week", "month", "quarter") if DAYS_IN[name] == days),
        f"{days or 0:g} days",
    )
    text = (
        f"The file's period is {length}"
        if days
        else "A period is of unknown length, so stock lists must count in the same ones"
    )
    yield (
        f"{text} (--period-days). One with no row counts as "
        f"{'no sales' if settings.gaps == 'zero' else 'unknown'} (--gaps)."
    )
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
    if "size" in names:
        yield f"The sizes in '{settings.sales.columns['size']}' are summed into their product (--size)."
    if "stock" in names and settings.stock_at:
        yield f"Stock is counted at each period's {settings.stock_at} (--stock-at)."
    elif "stock" in names:
        yield (
            f"'{names['stock']}' has no dates. It shows only that a product with some left was on sale to "
            "the end."
        )
    if settings.export != HISTORY and (
        unused := [name for each in _unused(files, settings) for name in each]
    ):
        yield f"Columns not used: {roles.listing(unused)}."


def _unused(files: Files, settings: Settings) -> list[list[str]]:
    """For each file."""
    pairs = zip((files.sales, *files.joins), (settings.sales, *settings.joins))
    return [[name for name in cells.columns if name not in file.columns.values()] for cells, file in pairs]


def with_possible_controls(files: Files, settings: Settings) -> Settings:
    """A copy that also reads the unused columns which could be causes of sales, and not results of them."""
    settings = settings.model_copy(deep=True)
    for cells, file, unused in zip(
        (files.sales, *files.joins), (settings.sales, *settings.joins), _unused(files, settings)
    ):
        causes = [
            name
            for name in sorted(unused, key=lambda name: not holds(name, _CAUSE_WORDS))
            if (holds(name, _CAUSE_WORDS) or not holds(name, f"{_RESULT_WORDS} {_DISCOUNT_WORDS}"))
            and 1
            < len(cells.columns[name].cells)
            <= (_MOST_WORDS if content.holds_text(cells.columns[name]) else np.inf)
        ]
        if file is settings.sales or "period" in file.keys:
            file.columns |= {UNUSED + name: name for name in causes[:_MOST_TRIED]}
    return settings


def doubts(files: Files, settings: Settings) -> Iterator[str]:
    cells, names, named = files.sales, settings.columns, settings.named
    unused, *in_joins = _unused(files, settings)
    filled = [name for name in unused if content.has_amounts(cells.columns[name])]
    if "period" not in named and not settings.export:  # whose other dates are of payment or delivery
        if dates := [name for name in filled if content.holds_dates(cells.columns[name])]:
            yield f"Not used, though holding dates: {quoted(dates)}. --period chooses the column of periods."
        if (
            settings.sales.period_form == "numbers"
            and holds(names["period"], "date")
            and not settings.period_days
        ):
            yield (
                f"'{names['period']}' could not be read as dates, so periods go by its numbers. Write dates "
                "as 2024-01-31."
            )
    for other, file, spare in zip(files.joins, settings.joins, in_joins):
        if file.period_match != "same" and (
            dates := [name for name in spare if content.holds_dates(other.columns[name])]
        ):
            yield (
                f"Each figure in {other.source} holds until the next, whatever {quoted(dates)} says. Add a "
                "row where one ends."
            )
    discounts = [
        name for name in filled if holds(name, _DISCOUNT_WORDS) and not _restates(cells, name, settings)
    ]
    if discounts and "discount" not in named and not holds(names.get("revenue", ""), "net"):
        yield (
            f"Not taken off the price: {quoted(discounts)}. If the price does not include that, the "
            "elasticity is wrong. Name it with --discount, or a yes/no column with --controls."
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
    if groupings and "period" in names and "store" not in named and not settings.export:
        yield from _telling_apart(cells, groupings, settings)


def _restates(cells: Cells, heading: str, settings: Settings) -> bool:
    """Whether it is filled only where the discount that is used is, as a percentage beside an amount."""
    used = cells.columns.get(settings.sales.columns.get("discount", ""))
    return used is not None and not np.any(
        cells.columns[heading].where(content.is_amount) & ~used.where(content.is_amount)
    )


def _telling_apart(cells: Cells, groupings: list[str], settings: Settings) -> Iterator[str]:
    rows = typed(cells, settings.sales, Export(), Account(cells.sources))
    slots = rows.groupby([*SERIES, "period", "month", "year", "file"], observed=True).ngroup()
    if (shared := slots.duplicated().mean()) <= _MANY_SHARED:
        return
    for name in groupings:
        still_shared = 1 - columns.told_apart(slots, cells.columns[name].codes[rows.index])
        is_named = holds(name, _STORE_WORDS) and "store" not in settings.columns and still_shared < shared
        if is_named or (still_shared < _FEW_SHARED and settings.several_prices == "averaged"):
            yield (
                f"Not used: '{name}', which tells apart rows of one product and period, as a store would. "
                "Name it with --store, --size or --product, or say --store none."
            )
            return
