"""From a file's usable rows to one observation for each product, store and period."""

import numpy as np

from agents.estimation.history import History
from evaluation.retail.reading.account import Reading
from evaluation.retail.reading.labels import Names
from evaluation.retail.reading.stockouts import is_stock, opening_stock, sold_out
from pricing_env.arrays import Array, Indices

_FEWEST_CHEAPER_ROWS, _MOSTLY, _MUCH_LARGER = 20, 0.7, 2  # the evidence for quantity discounts


def combined(
    rows: Indices,
    product: Names,
    store: Names,
    number: dict[str, Array],
    stock_at: str | None,
    trusts_stock: bool,
    reading: Reading,
) -> History:
    """Units are summed; prices and controls averaged by units."""
    pairs, series = np.unique(product.codes[rows] * len(store.names) + store.codes[rows], return_inverse=True)
    by_time = np.lexsort((number["period"][rows], series))
    series, number = series[by_time], {role: column[rows[by_time]] for role, column in number.items()}
    new = (np.diff(series, prepend=-1) != 0) | (np.diff(number["period"], prepend=np.nan) != 0)
    starts = np.flatnonzero(new)
    series, sizes = series[starts], np.diff(starts, append=len(rows))
    units = np.add.reduceat(number["units"], starts)
    if (shared := sizes[sizes > 1].sum()) and not reading.has_order_lines:
        reading.notes.append(
            f"{shared:,} rows share a period with another, and were combined. If they belong to different "
            "products, stores or years, name that column with --product, --store or --year."
        )
    if _larger_orders_pay_less(number["price"], number["units"], starts, sizes):
        reading.cautions.append(
            "Within a period, larger orders pay lower prices, as under a quantity discount. That makes "
            "demand look more sensitive to price than it is. Fit on shelf prices."
        )
    weight = np.where(np.repeat(units, sizes) > 0, number["units"], 1.0)

    def averaged(column: Array) -> Array:
        first = column[starts]  # as the origin, so that equal values stay exactly equal
        offsets = np.add.reduceat((column - np.repeat(first, sizes)) * weight, starts)
        return first + offsets / np.add.reduceat(weight, starts)

    roles = [role for role in number if role.startswith("control")]
    controls = np.empty((len(starts), len(roles)))
    for k, role in enumerate(roles):
        controls[:, k] = averaged(number[role])
        reading.controls[reading.columns[role]] = bool(np.isin(number[role], (0, 1)).all())
    available = np.full(len(starts), np.inf)
    if "stock" in number:
        stock, name = number["stock"], reading.columns["stock"]
        if trusts_stock or is_stock(series, units, stock, starts, name):
            available = opening_stock(series, units, stock, starts, stock_at, name, reading.notes)
        else:
            del reading.columns["stock"]
            reading.cautions.append(
                f"'{name}' does not fall in step with sales, so it is not taken as stock. If it is the units "
                "in stock, name it with --stock; if not, say --stock none."
            )
    used, product_of = np.unique(pairs // len(store.names), return_inverse=True)
    names = [product.names[i] for i in used], [store.names[i] for i in pairs % len(store.names)]
    price, censored = averaged(number["price"]), sold_out(units, available)
    order = number["period"][starts]
    return History(*names, product_of, series, order, price, units, censored, available, controls, sizes)


def _larger_orders_pay_less(price: Array, units: Array, starts: Indices, sizes: Indices) -> bool:
    """Whether rows that are cheaper than others of their period are mostly much larger too."""
    at_top = price == np.repeat(np.maximum.reduceat(price, starts), sizes)
    usual = np.repeat(np.add.reduceat(units * at_top, starts) / np.add.reduceat(at_top, starts), sizes)
    larger = units[~at_top] >= _MUCH_LARGER * usual[~at_top]
    return len(larger) >= _FEWEST_CHEAPER_ROWS and bool(larger.mean() > _MOSTLY)
