"""Which of a joined file's columns are keys, and what the others add to the sales."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.headings import holds, key
from evaluation.retail.reading.layout import roles
from evaluation.retail.reading.layout.roles import SALES
from evaluation.retail.reading.questions import Questions
from evaluation.retail.reading.settings import CONTROL, KEY, PRICE_SOURCES, SERIES, FileSettings, Settings
from evaluation.retail.reading.tidying import values
from pricing_env.errors import InputError

_ADDED = ("price", "list price", "discount", "stock", "category", "release")
_MOSTLY = 0.5
_SPARSER = 1.5  # than the sales' periods, for a price to hold until the next one


def measure_across(cells: Cells, settings: Settings) -> str:
    """What the bare cells of a wide file hold, going by its name and by what the sales lack."""
    name = Path(cells.source).stem
    if holds(name, "stock stocks inventory"):
        return "stock"
    lacks_price = settings.columns.keys().isdisjoint(PRICE_SOURCES)
    return (
        "price"
        if holds(name, "price prices") or lacks_price
        else "stock"
        if name == "the data frame"
        else name
    )


def join_columns(
    cells: Cells, sales: Cells, settings: Settings, given: Mapping[str, str], questions: Questions
) -> FileSettings:
    """`given` has the flags that name this file's columns. The sales gain a role for any further key."""
    own = settings.sales.columns
    keys = {role: same[0] for role in SERIES if role in own and (same := roles.like(cells, own[role]))}
    controls = {
        CONTROL + roles.named(cells, name): roles.named(cells, name)
        for role, name in given.items()
        if role.startswith(CONTROL)
    }
    named = {role: name for role, name in given.items() if not role.startswith(CONTROL)}
    wanted = {role: SALES[role] for role in (*_ADDED, *SERIES, "period", "month", "year")}
    found = roles.find(cells, wanted, named | keys)
    keys = {role: found[role][0] for role in SERIES if role in own and role in found}
    if "product" in own and (best := _holding_names(cells, sales, own["product"], keys.get("product"))):
        keys["product"] = best

    def repeats() -> bool:
        codes = {role: cells.columns[heading].codes for role, heading in keys.items()}
        return not keys or bool(pd.DataFrame(codes).duplicated().any())

    shared = {
        heading: same[0]
        for heading in sales.columns
        if heading not in own.values() and (same := roles.like(cells, heading))
    }
    if "period" in own and "period" in found and (repeats() or key(found["period"][0]) == key(own["period"])):
        keys |= {role: found[role][0] for role in ("period", "month", "year") if role in found}
    for heading, other in shared.items():
        if other not in keys.values() and (repeats() or keys.keys() <= {"period", "month", "year"}):
            own[KEY + heading], keys[KEY + heading] = heading, other
    if not keys:
        raise InputError(
            f"{cells.source} shares no key with the sales, such as the product or the date. Give the key the "
            f"same heading in both. Its columns are: {roles.listing(cells.columns)}."
        )
    if (
        "period" not in keys and "price" in found and "price" not in named
    ):  # it never moves, so it was not paid
        found["list price"] = found.pop("price")
    taken = {*settings.columns, *settings.named} - named.keys()
    added = {
        role: found[role]
        for role in found
        if role in (*_ADDED, *named) and role not in taken and found[role][0] not in keys.values()
    }
    columns = keys | roles.chosen(added, questions) | controls
    return FileSettings(columns=columns, keys=[role for role in keys if role not in ("month", "year")])


def _holding_names(cells: Cells, sales: Cells, heading: str, likely: str | None) -> str | None:
    """The column that has most of the names in the sales, if the likely one has not."""
    names = set(sales.columns[heading].converted(values.label_of))

    def share(other: str) -> float:
        return len(
            names.intersection(values.matched(cells.columns[other].converted(values.label_of), names))
        ) / len(names)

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
    """A weekly price beside daily sales, or a list of price changes, holds from one date to the next."""
    names, heading = [role for role in file.keys if role != "period"], file.columns["period"]
    ordered = rows.sort_values("period")
    gaps = (ordered.groupby(names, observed=True).period if names else ordered.period).diff().dropna()
    is_sparser = (
        holds(heading, "from since effective valid changed")
        or not len(gaps)
        or np.median(gaps) > _SPARSER * period_length
    )
    if is_sparser and {"price", "list price"} & file.columns.keys():
        file.period_match = "until then" if holds(heading, "end ending until") else "from then on"
