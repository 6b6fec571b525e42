"""Working out which column of a sales file has which role."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from evaluation.retail.reading.formats.cells import Cells, Column
from evaluation.retail.reading.headings import RETURN_WORDS, holds, key
from evaluation.retail.reading.layout import content, roles
from evaluation.retail.reading.layout.roles import NONE, SALES
from evaluation.retail.reading.questions import ANY_COLUMN, Questions
from evaluation.retail.reading.settings import CONTROL, FLAG, PRICE_SOURCES, SERIES
from evaluation.retail.reading.tidying import periods, values
from evaluation.retail.reading.tidying.across import UNIT_WORDS, period_columns
from evaluation.retail.reading.tidying.exports import EXPORTS, HISTORY, export_named
from pricing_env.errors import InputError

_FEWEST_PERIODS = 3  # it takes this many headings to show that periods run across the columns
_FEWEST_PRODUCTS = 5  # with fewer, one row for each product may be chance
_MOSTLY = 0.8  # of the rows must name a product, for the file to count as having one row for each
_OFTEN_THE_SAME = 0.25  # the chance that two of a product's rows have one price, if it has a few
_NEVER_ASKED = (
    "status",
    "order",
    "month",
    "returned",
    "release",
    "category",
    "in stock",
    "sold out",
)  # the first of several will do


def runs_across(cells: Cells, measure_words: str = UNIT_WORDS) -> bool:
    """Return whether periods run across the columns.

    Numbered columns beside a column of units do not count. They are something else, such as rivals' prices.
    """
    across = period_columns(cells)
    counts = Counter(
        measure for _, measure in set(across.values()) if not measure or holds(measure, measure_words)
    )
    has_own_units = any(SALES["units"].is_named(name) for name in cells.columns if name not in across)
    is_dated = all(periods.is_date(period) for period, _ in across.values())
    return max(counts.values(), default=0) >= _FEWEST_PERIODS and (is_dated or not has_own_units)


def known_export(cells: Cells) -> str | None:
    """Return the name of the known export whose headings the file has, if there is one."""
    keys = set(map(key, cells.columns))
    return next((name for name, export in EXPORTS.items() if keys.issuperset(export.signature.split())), None)


def sales_columns(
    cells: Cells, given: Mapping[str, str], export: str | None, questions: Questions
) -> dict[str, str]:
    """Return the heading for each role. `given` has those that flags name, the controls among them."""
    given, controls = roles.split_controls(cells, given)
    named = {roles.named(cells, name) for name in given.values() if name != NONE}
    by_key = {key(heading): heading for heading in cells.columns if heading not in named}
    usual = {role: by_key.get(name, NONE) for role, name in export_named(export).columns.items()}
    if export == HISTORY:
        usual |= {"period": by_key.get("step") or by_key.get("period", NONE)}
        usual |= {name: name for name in cells.columns if name.startswith((CONTROL, FLAG))}
        usual |= dict.fromkeys(SALES.keys() - usual.keys() - {"category"}, NONE)
    found = roles.find(cells, SALES, usual | given)
    _prefer_gross_sales(cells, found, given)
    if "product" not in found and "product" not in given:
        stand_in = "name" if "name" in found or "store" in given or export else "store"
        if stand_in in found:
            found["product"] = found.pop(stand_in)
    if "discount" not in given and found.get("discount", [""])[0] in controls.values():
        del found["discount"]
    source = next((role for role in PRICE_SOURCES if role in given and role in found), None)
    source = source or next((role for role in PRICE_SOURCES if role in found), None)
    for role, headings in list(found.items()):
        is_only_a_check = role in ("name", *PRICE_SOURCES) and role != source
        if is_only_a_check and (len(headings) > 1 or (role != "name" and _has_slips(cells, headings[0]))):
            del found[role]
        elif role in _NEVER_ASKED:
            del headings[1:]
    return roles.chosen(found, questions) | controls


def _has_slips(cells: Cells, heading: str) -> bool:
    """Return whether the column has a cell that is neither blank nor a number."""
    column = cells.columns[heading]
    is_no_number = np.isnan(values.both_readings(column, "price")).all(axis=0)
    return not all(values.is_blank(column.cells[code]) for code in np.flatnonzero(is_no_number))


def _prefer_gross_sales(cells: Cells, found: dict[str, list[str]], given: Mapping[str, str]) -> None:
    """Change `found` to the units and takings before returns, where the file has them.

    Returns come back later, at other prices, so net figures blur the effect of price.
    """
    is_net = "units" in found and holds(found["units"][0], "net")
    ordered = [
        name
        for name in cells.columns
        if holds(name, "ordered gross") and holds(name, "quantity qty units items")
    ]
    if is_net and ordered and "units" not in given and {"price", "gross"} & found.keys():
        found["units"] = ordered[:1]
        is_net = False
    if not is_net:
        found.pop("returned", None)
    if "revenue" not in given and found.keys() >= {"revenue", "gross", "discount", "units"}:
        has_returns = any(holds(name, RETURN_WORDS) for name in cells.columns)
        if has_returns:  # they are off the revenue, which then matches only units that are net of them too
            is_unusable = not is_net or "returned" in found
        else:  # revenue that is not called net may have tax in it
            is_unusable = not holds(found["revenue"][0], "net")
        if is_unusable:
            del found["revenue"]


def check_not_one_row_each(cells: Cells, columns: Mapping[str, str], may_lack_product: bool) -> None:
    """Refuse a file with one row for each product. No flag can mend that, so no question comes first."""

    def is_unique(heading: str) -> bool:
        column = cells.columns[heading]
        named = column.codes[~column.where(values.is_blank)]
        is_filled = len(named) >= max(_MOSTLY * len(cells), _FEWEST_PRODUCTS)
        # The first comparison spares a large file the second.
        return is_filled and len(column.cells) >= len(named) and len(set(named)) == len(named)

    if "product" in columns:
        labels = [columns["product"]]
        otherwise = ""
    else:
        labels = [] if may_lack_product else _labels(cells, columns)
        otherwise = " If another column names the products, say so with --product COLUMN."
        if "period" in columns and (is_unique(columns["period"]) or not all(map(is_unique, labels))):
            return  # one product's history, or order lines with their own numbers
    unique = next(filter(is_unique, labels), None)
    if unique and ("product" in columns or content.holds_text(cells.columns[unique])):
        raise one_row_each(f"In {cells.source}, each product ('{unique}') has one row.", otherwise)


def one_row_each(finding: str, otherwise: str = "") -> InputError:
    """Return the error for sales that have no history, between the `finding` and any other advice."""
    return InputError(
        f"{finding} That cannot show how its sales respond to price. A fit needs a row for each product and "
        f"period, such as a week, with the price and the units sold then.{otherwise}"
    )


def _unused(cells: Cells, columns: Mapping[str, str]) -> list[str]:
    """Return the headings that have no role, and that of the category, which may be the product after all."""
    return [name for name in cells.columns if name not in columns.values() or name == columns.get("category")]


def _labels(cells: Cells, columns: Mapping[str, str]) -> list[str]:
    """Return the headings of the unused columns that could name products."""
    return [
        name
        for name in _unused(cells, columns)
        if (content.holds_text(cells.columns[name]) or holds(name, "id code"))
        and not content.holds_dates(cells.columns[name])
    ]


def ask_for_product(
    cells: Cells, columns: Mapping[str, str], rows: pd.DataFrame, questions: Questions
) -> str | None:
    """Ask for the product column if an unused one could be it, and return the likeliest.

    Taking many products for one would give a confident and wrong answer.
    """
    keys = [name for name in (*SERIES, "period", "month", "year") if name in rows]
    slots = rows.groupby(keys, observed=True).ngroup()
    periods_repeat = "period" in rows and bool(slots.duplicated().any())
    unused = _unused(cells, columns)
    texts = [name for name in _labels(cells, columns) if content.holds_text(cells.columns[name])]
    candidates = unused if periods_repeat or "period" not in rows else texts
    if not candidates or ("product" in columns and not periods_repeat):
        return None

    def merit(name: str) -> tuple[bool, float, bool, int]:
        """Rank a column by setting the price, telling rows apart, being text, and having few values."""
        column = cells.columns[name]
        apart = round(told_apart(slots, column.codes[rows.index]), 1)
        return sets_the_price(cells, columns, name), apart, name in texts, -len(column.cells)

    groupings = [
        name
        for name in unused
        if content.is_grouping(cells.columns[name]) and (periods_repeat or name in texts)
    ]
    guess = max(groupings, key=merit, default=None)
    questions.ask_for_column(
        "product", guess or ANY_COLUMN, ", or say --product none if all rows are one product"
    )
    return guess


def sets_the_price(cells: Cells, columns: Mapping[str, str], heading: str) -> bool:
    """Return whether rows with one name in this column often agree in price, and far more than others."""
    if "price" not in columns or not content.holds_text(column := cells.columns[heading]):
        return False
    prices = cells.columns[columns["price"]]
    by_chance = content.sameness(Column([""], np.zeros(len(cells), int)), prices)
    return content.sameness(column, prices) > max(_OFTEN_THE_SAME, 2 * by_chance)


def told_apart(slots: pd.Series, codes: np.ndarray) -> float:
    """Return the share of the rows that repeat no earlier row's slot and code together."""
    return float(np.mean(~pd.DataFrame({"slot": slots.to_numpy(), "code": codes}).duplicated()))
