"""Find edits to `prices.csv`, which no command reads."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from evaluation.retail.reading.account import listed
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.formats.opening import open_cells
from evaluation.retail.reading.layout import roles
from evaluation.retail.reading.tidying import values
from evaluation.retail.saved.record import Rows, is_same_price
from pricing_env.errors import InputError


def check_unedited(path: Path, rows: Rows) -> list[str]:
    """Refuse a `prices.csv` whose prices were edited, since the edits would be ignored in silence.

    Sorting does not count as an edit. Deleting rows changes no price, and gets the caution that is returned.
    """
    if not path.exists():
        return []
    cells = open_cells(path, roles.Likeness({}, ["product", "price_now"]), None, None)
    if not roles.like(cells, "price_now"):
        return []
    keys = {role: getattr(rows, role) for role in ("product", "store", "size") if roles.like(cells, role)}
    saved = defaultdict(list)
    for *names, price in zip(*keys.values(), rows.price_now):
        saved[tuple(names)].append(price)
    column = cells.columns[roles.named(cells, "price_now")]
    readings = values.both_readings(column, "price")[:, column.codes].T.tolist()
    names_read = [_names(cells, role, known) for role, known in keys.items()]
    unused = Counter(rows.price_now)
    for line, *names, (point, comma) in zip(cells.lines, *names_read, readings):
        # A spreadsheet can spoil a name, as by making a date of it. That row may have any price not yet seen.
        own = saved.get(tuple(names))
        candidates = [price for price in unused if unused[price] > 0] if own is None else own
        fitting = [price for price in candidates if _is_written_as(price, point, comma)]
        if fitting:
            candidates.remove(fitting[0])
            unused[fitting[0]] -= 1
        elif not _is_written_as(None, point, comma) or own:
            raise InputError(
                f"The price on line {line} of {path} is no longer the recommended one, and edits there are "
                "not read. Choose prices on the page and save the decisions, or give an 'override price' and "
                "run recommend again."
            )
    if not any(count > 0 for price, count in unused.items() if price):
        return []
    deleted = [" ".join(filter(None, names)) for names, prices in saved.items() if any(prices)]
    return [
        f"Rows were deleted from {path}, such as {listed(deleted)}, but their prices still count. To keep a "
        "price as it is, choose it on the page."
    ]


def _names(cells: Cells, role: str, known: list[str]) -> list[str]:
    column = cells.columns[roles.named(cells, role)]
    names = values.matched(column.converted(values.name_of), known)
    return [names[code] for code in column.codes.tolist()]


def _is_written_as(price: float | None, point: float, comma: float) -> bool:
    """Return whether a cell with these two readings is this price, or is blank if there is none."""
    if price is None:
        return bool(np.isnan(point) and np.isnan(comma))
    return is_same_price(point, price) or is_same_price(comma, price)
