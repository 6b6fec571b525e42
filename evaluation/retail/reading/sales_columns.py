"""Which of a sales file's columns are which, and what must be asked about that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from evaluation.retail.reading import across, content, headers, paid_price, values
from evaluation.retail.reading.headers import Finder
from evaluation.retail.reading.names import holds, key
from evaluation.retail.reading.questions import ANY_COLUMN, Question
from evaluation.retail.reading.sheet import Column, ReadOptions, Sheet, Source
from evaluation.retail.reading.tills import Till, till_of
from evaluation.retail.reading.vocabulary import RETURN_WORDS, SALES
from pricing_env.errors import InputError

_MOST_GROUPINGS = 8  # unused columns that are read too, in case one is a store
_MOSTLY = 0.8
_FEWEST_PRODUCTS = 5  # with one row each, for that to be the file's layout and not chance


@dataclass(frozen=True)
class SalesColumns:
    sheet: Sheet
    given: Mapping[str, str]
    """The user's own names, by role."""
    places: dict[str, int]
    columns: dict[str, Column]
    """By role. Controls are `control 1` and so on."""
    groupings: list[Column]
    """Unused columns with a few values, each on many rows."""
    stores_as_products: bool
    price_source: str | None
    till: Till | None
    questions: list[Question]

    @property
    def unused(self) -> list[int]:
        return [i for i, name in enumerate(self.sheet.header) if name and i not in self.places.values()]


def sales_columns(
    source: Source, given: Mapping[str, str | None], controls: Sequence[str], options: ReadOptions
) -> SalesColumns:
    finder = Finder(SALES, given)
    sheet, given = Sheet(source, options, finder.likeness), finder.given
    if given.get("units", headers.NONE) == headers.NONE or given["units"] not in sheet.header:
        across.unfold(sheet)
    till = till_of(sheet.header)
    places, choices = finder.find(sheet, till.roles if till else None)
    if "product" not in places and "product" not in given and "name" in places:
        places["product"] = places.pop("name")
    if (
        stores_as_products := "store" in places
        and not {"product", "store"} & {*given}
        and "product" not in places
    ):
        places["product"] = places.pop("store")
    places |= {f"control {i}": headers.named(sheet, name) for i, name in enumerate(controls, 1)}
    if "discount" not in given and list(places.values()).count(places.get("discount", -1)) > 1:
        del places["discount"]  # it is a control
    if till:
        keys = {key(heading): i for i, heading in enumerate(sheet.header)}
        extras = {"order": till.order, "cancelled": till.cancelled, "variation": till.variation}
        places |= {role: keys[name] for role, name in extras.items() if name and name in keys}
    if "revenue" not in given and _gross_is_better(sheet, places):
        del places["revenue"]
    price_source = paid_price.source_of(places, [role for role in given if role in places])
    choices.pop("status", None)
    for role in set(choices) & {"name", *paid_price.SOURCES} - {price_source}:  # they would only be checks
        del places[role], choices[role]
    unused = [i for i, name in enumerate(sheet.header) if name and i not in places.values()]
    groupings = [i for i in unused if content.is_grouping(sheet.cells(i)) and not till][:_MOST_GROUPINGS]
    labels = [] if "product" in places or "product" in given else _possible_products(sheet, unused)
    others = {f"column {i}": i for i in (*groupings, *labels)}
    columns = sheet.columns(places | others or {"first": 0})
    _check_layout(sheet, places, columns, [columns[f"column {i}"] for i in labels])
    questions = [question for role, question in choices.items() if role in places]
    questions += _missing(sheet, places, given, price_source, unused)
    taken = {role: columns[role] for role in places}
    return SalesColumns(
        sheet,
        given,
        places,
        taken,
        [columns[f"column {i}"] for i in groupings],
        stores_as_products,
        price_source,
        till,
        questions,
    )


def _gross_is_better(sheet: Sheet, places: dict[str, int]) -> bool:
    """Gross sales less discounts beat a total with tax in it, or with returns off it that the units still
    count.
    """
    if not places.keys() >= {"revenue", "gross", "discount", "units"}:
        return False
    revenue, units = (sheet.header[places[role]] for role in ("revenue", "units"))
    has_returns = any(holds(name, RETURN_WORDS) for name in sheet.header)
    return not holds(units, "net") if has_returns else not holds(revenue, "net")


def _possible_products(sheet: Sheet, unused: list[int]) -> list[int]:
    labels = (i for i in unused if content.holds_text(sheet.cells(i)) or holds(sheet.header[i], "id code"))
    return [i for i in labels if not content.holds_dates(sheet.cells(i))][:_MOST_GROUPINGS]


def _check_layout(
    sheet: Sheet, places: dict[str, int], columns: dict[str, Column], labels: list[Column]
) -> None:
    """No flag can mend a file with one row for each product, so that is said before any is asked for."""

    def is_unique(column: Column) -> bool:
        named = np.array([not values.is_blank(cell) for cell in column.cells])[column.codes]
        return named.mean() > _MOSTLY and _FEWEST_PRODUCTS <= named.sum() == len(
            np.unique(column.codes[named])
        )

    if "product" in places:
        labels, otherwise = [columns["product"]], ""
    else:
        otherwise = " If another column names the products, say so with --product COLUMN."
        if "period" in places and (
            is_unique(columns["period"]) or any(not is_unique(each) for each in labels)
        ):
            return  # one product's history, or order lines with their own numbers
    unique = next(filter(is_unique, labels), None)
    if unique and ("product" in places or content.holds_text(unique.cells[:_FEWEST_PRODUCTS])):
        raise one_row_each(f"In {sheet.source}, each product ('{unique.name}') has one row.", otherwise)


def one_row_each(finding: str, otherwise: str = "") -> InputError:
    return InputError(
        f"{finding} That cannot show how its sales respond to price. A fit needs a row for each product and "
        f"period, such as a week, with the price and the units sold then.{otherwise}"
    )


def _missing(
    sheet: Sheet,
    places: dict[str, int],
    given: Mapping[str, str],
    price_source: str | None,
    unused: list[int],
) -> list[Question]:
    questions = []
    if price_source is None:
        guess = sheet.header[places["list price"]] if "list price" in places else ANY_COLUMN
        questions.append(
            headers.missing("price", guess, ", or name each row's takings with --revenue COLUMN")
        )
    if "units" not in places:
        questions.append(headers.missing("units"))
    coded = [
        sheet.header[i]
        for i in unused
        if content.holds_coded_dates(sheet.cells(i)) or content.counts_up(sheet.cells(i))
    ]
    if coded and "period" not in places and "period" not in given:
        questions.append(ask_for_period(f"'{coded[0]}' may hold dates or periods.", coded[0]))
    return questions


def ask_for_period(reason: str, guess: str = ANY_COLUMN) -> Question:
    question = headers.missing("period", guess, ", or say --period none if each row is one period")
    return question._replace(text=f"{reason} {question.text}")
