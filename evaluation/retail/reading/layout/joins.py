"""Which of a joined file's columns are keys, and what the others add to the sales."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.headings import days_in, holds, key
from evaluation.retail.reading.layout import content, roles
from evaluation.retail.reading.layout.money import OFFER_WORDS
from evaluation.retail.reading.layout.roles import SALES
from evaluation.retail.reading.questions import Questions
from evaluation.retail.reading.settings import CONTROL, KEY, PRICE_SOURCES, SERIES, FileSettings, Settings
from evaluation.retail.reading.tidying import values
from evaluation.retail.reading.tidying.periods import DATE_FORMS
from evaluation.retail.reading.tidying.tidy import Files
from pricing_env.errors import InputError

_ADDED = ("price", "list price", "discount", "stock", "category", "release")
_START_WORDS = "start starts starting begin from since effective"
_END_WORDS = "end ends ending to until through"
_MOSTLY = 0.5  # a column is the product's key if it has this share of the sales' product names
_SPARSER = 1.5  # a price holds until the next if their dates are this many of the sales' periods apart


def measure_across(cells: Cells, settings: Settings) -> str:
    """Guess what the cells of a file with periods across hold, from its name and from what the sales lack."""
    name = Path(cells.source).stem
    if holds(name, "stock stocks inventory"):
        return "stock"
    if holds(name, "price prices") or settings.columns.keys().isdisjoint(PRICE_SOURCES):
        return "price"
    return "stock" if name == "the data frame" else name


def join_columns(
    cells: Cells, earlier: Files, settings: Settings, given: Mapping[str, str], questions: Questions
) -> FileSettings:
    """Choose a joined file's keys, and the columns that it adds. `given` has the flags that name its columns.

    If a further key is needed, such as a zone, the settings of the earlier file that has it gain a role for
    it.
    """
    sales, own = earlier.sales, settings.sales.columns
    keys = {role: same[0] for role in SERIES if role in own and (same := roles.like(cells, own[role]))}
    named, controls = roles.split_controls(cells, given)
    wanted = {role: SALES[role] for role in (*_ADDED, *SERIES, "period", "month", "year")}
    found = roles.find(cells, wanted, named | keys)
    keys = {role: found[role][0] for role in SERIES if role in own and role in found}
    if "product" in own and (best := _holding_names(cells, sales, own["product"], keys.get("product"))):
        keys["product"] = best

    def repeats() -> bool:
        """Return whether the keys so far fail to tell the file's rows apart."""
        codes = {role: cells.columns[heading].codes for role, heading in keys.items()}
        return not keys or bool(pd.DataFrame(codes).duplicated().any())

    dates = [name for name, column in cells.columns.items() if content.holds_dates(column)]
    starts, ends = ([name for name in dates if holds(name, words)] for words in (_START_WORDS, _END_WORDS))
    if "period" in own and starts and ends and starts[0] != ends[0]:
        keys["period"] = starts[0]
        named["until"] = ends[0]
        found["until"] = ends[:1]
    elif (
        "period" in own and "period" in found and (repeats() or key(found["period"][0]) == key(own["period"]))
    ):
        keys |= {role: found[role][0] for role in ("period", "month", "year") if role in found}
    for other, file in earlier.beside(settings):
        for heading in other.columns:
            if heading in file.columns.values() and KEY + heading not in file.columns:
                continue
            twin = next((name for name in roles.like(cells, heading) if name not in keys.values()), None)
            if twin and (repeats() or keys.keys() <= {"period", "month", "year"}):
                file.columns[KEY + heading] = heading
                keys[KEY + heading] = twin
    if not keys:
        raise InputError(
            f"{cells.source} shares no key with the sales, such as the product or the date. Give the key the "
            f"same heading in both. Its columns are: {roles.listing(cells.columns)}."
        )
    if "price" in found and "price" not in (*named, *settings.named):
        if "period" not in keys:  # it never moves, so it is not what was paid
            found["list price"] = found.pop("price")
        elif "price" in own and holds(found["price"][0], OFFER_WORDS):
            own["list price"] = own.pop("price")  # beside a sale price, the sales have the regular one
    taken = {*settings.columns, *settings.named} - named.keys()
    added = {
        role: found[role]
        for role in found
        if role in (*_ADDED, *named) and role not in taken and found[role][0] not in keys.values()
    }
    columns = keys | roles.chosen(added, questions) | controls
    return FileSettings(columns=columns, keys=[role for role in keys if role not in ("month", "year")])


def _holding_names(cells: Cells, sales: Cells, heading: str, likely: str | None) -> str | None:
    """Return the heading of a column that has most of the sales' product names, or else the `likely` one."""
    names = set(sales.columns[heading].converted(values.label_of))

    def share(other: str) -> float:
        found = values.matched(cells.columns[other].converted(values.label_of), names)
        return len(names.intersection(found)) / len(names)

    if likely and share(likely) >= _MOSTLY:
        return likely
    labels = [
        other
        for other in cells.columns
        if not any(SALES[role].is_named(other) for role in (*_ADDED, "store", "period"))
    ]
    return next(
        (other for other in labels if share(other) >= max(_MOSTLY, share(likely) if likely else 0)), likely
    )


def settle_period_match(file: FileSettings, rows: pd.DataFrame, period_length: float) -> None:
    """Decide whether each figure in a joined file holds for its own date alone, or over a span.

    It holds over a span if it has an end date, if its period is longer than the sales', or if the file lists
    only changes.
    """
    names = [role for role in file.keys if role != "period"]
    heading = file.columns["period"]
    ordered = rows.sort_values("period")
    gaps = (ordered.groupby(names, observed=True).period if names else ordered.period).diff().dropna()
    is_sparser = not len(gaps) or np.median(gaps) > _SPARSER * period_length
    length = days_in(heading) if file.period_form in DATE_FORMS else None
    if "stock" in file.columns:  # a count is for its own day alone
        return
    if length and length > _SPARSER * period_length and "until" not in file.columns:
        file.holds_for = float(np.ceil(length))
    # A discount or a flag that is listed only while it runs says nothing of the days between.
    lists_every_state = any(
        role in ("price", "list price") or (rows[role] == 0).any()
        for role in file.columns
        if role.startswith((*PRICE_SOURCES, "discount", CONTROL))
    )
    is_a_log = holds(heading, "from since effective valid changed")
    if "until" in file.columns or file.holds_for or is_a_log or (is_sparser and lists_every_state):
        file.period_match = "until then" if holds(heading, "end ending until") else "from then on"
