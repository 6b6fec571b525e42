"""Which columns give the price that was paid, and whether they hold what their headings say."""

import numpy as np
import pandas as pd

from evaluation.retail.reading.formats.cells import Column
from evaluation.retail.reading.headings import holds, key, names_a_share
from evaluation.retail.reading.layout import discount
from evaluation.retail.reading.questions import Questions
from evaluation.retail.reading.settings import PRICE_SOURCES, Settings
from evaluation.retail.reading.tidying import values
from evaluation.retail.reading.tidying.price import DIGITS, DISCOUNTS, TOTALS, discounts, per_unit
from pricing_env.arrays import Array
from pricing_env.errors import InputError

OFFER_WORDS = "sale promo special offer reduced discounted markdown"
_CLEARLY_MORE = 1.5  # mistaking a price for a total, or the reverse, gives this many times the amounts
_FEWEST_ROWS = 20  # to suspect that a price is a total
# Revenue shows discounts that the price does not if a tenth of the rows paid under 97% of the usual share.
_NOTICEABLY_LESS, _MANY_ROWS = 0.97, 0.1
_LARGEST_LOG = 15  # a column with a larger figure holds no logarithms
_FEWEST_PRICES = 4  # to tell logarithms from prices
_MOST_CHANCE = 0.2  # a figure is no evidence if it would give a round price by chance more often than this


def settle_money(
    rows: pd.DataFrame, columns: dict[str, Column], settings: Settings, questions: Questions
) -> None:
    """Choose the columns that give the price, settle how any discount comes off, and drop the other roles."""
    names = settings.columns
    sold = rows[rows.units > 0]
    present = [role for role in PRICE_SOURCES if role in names]
    source = next((role for role in present if role in settings.named), present[0])
    has_discounts = "discount" in names and not rows.discount.fillna(0).isin((0, 1)).all()  # not just a flag
    if source == "price":
        _check_not_logged(rows, settings)
        if (
            "revenue" in names
            and "price" not in settings.named
            and _revenue_is_better(sold, has_discounts, settings)
        ):
            source = "revenue"
    _check_price_or_total(sold, source, settings, questions)
    _check_units(sold, per_unit(sold, source), columns["units"], settings, questions)
    used = {source}
    if (
        source == "price"
        and "list price" in names
        and holds(names["price"], OFFER_WORDS)
        and not (rows.price > 0).all()
    ):
        used.add("list price")
    sold = sold[(per_unit(sold, source) > 0) & np.isfinite(sold.get("discount", sold.units).fillna(0))]
    if has_discounts and (settings.discount_as or discounts(sold).any()):
        used.add("discount")
        _settle_discount(sold, source, columns["discount"], settings, questions)
    if not (has_discounts or settings.export):
        settings.discount_as = None
    settings.drop({*PRICE_SOURCES, "discount"} - used)


def _settle_discount(
    sold: pd.DataFrame, source: str, column: Column, settings: Settings, questions: Questions
) -> None:
    """Set `discount_as`, unless a flag or a known export has set it already."""
    names = settings.columns
    has_percent_signs = any(str(cell).strip().endswith("%") for cell in column.cells)
    if settings.discount_as is None and source == "revenue" and holds(names[source], "net"):
        settings.discount_as = "included"
    if settings.discount_as is None and discount.stands_once_an_order(sold):
        if has_percent_signs or names_a_share(names["discount"]):
            settings.cautions.append(
                f"'{names['discount']}' stands on only one line of each order, and is taken off that line "
                "alone. If it is for the whole order, copy it to the other lines."
            )
        elif source != "revenue":  # which may have it taken off already
            settings.discount_as = "order"
    if settings.discount_as is None:
        evidence = discount.Discounted(
            heading=names["discount"],
            discount=discounts(sold),
            has_percent_signs=has_percent_signs,
            has_currency=bool(values.currencies(column)),
            price_heading=names[source],
            price=per_unit(sold, source),
            units=sold.units.to_numpy(),
            series=sold.series.to_numpy(),
            paid=per_unit(sold, "revenue") if source != "revenue" and "revenue" in names else None,
        )
        kind, is_sure = discount.meaning(evidence, questions)
        settings.choose(discount_as=kind)
        if not is_sure:
            settings.cautions.append(
                f"'{names['discount']}' is read as {DISCOUNTS[kind].description}, and taken off "
                f"'{names[source]}' (--discount-as). It could also be an amount of money."
            )
    if settings.discount_as == "percent" and has_percent_signs:
        settings.discount_as = "fraction"


def _distinct(sold: pd.DataFrame, amounts: "Array | pd.Series") -> int:
    """Count the distinct amounts within each series, and return the sum of those counts."""
    return len(
        pd.DataFrame({"series": sold.series, "amount": np.round(amounts, 2)}).dropna().drop_duplicates()
    )


def _revenue_is_better(sold: pd.DataFrame, has_discounts: bool, settings: Settings) -> bool:
    """Return whether to use revenue, because the price is blank or never moves while less is often paid.

    If the price does move and less is often paid, the price is kept and a caution is added.
    """
    if sold.price.isna().all():
        return True
    sold = sold[(sold.price > 0) & np.isfinite(sold.price) & (sold.revenue > 0)]
    # Tax moves this share away from 1, but by the same factor in all of a product's rows.
    share = per_unit(sold, "revenue") / sold.price
    top = share.groupby(sold.series).transform("max")
    if has_discounts or not 0.5 < top.median() < 1.5 or np.mean(share < _NOTICEABLY_LESS * top) < _MANY_ROWS:
        return False
    if _distinct(sold, sold.price) == sold.series.nunique():
        return True
    price, revenue = settings.columns["price"], settings.columns["revenue"]
    settings.cautions.append(
        f"'{revenue}' is often less than '{price}' times the units, as if discounts came off it. The fit "
        f"uses '{price}'. To use what was paid, name '{revenue}' with --revenue."
    )
    return False


def _check_price_or_total(sold: pd.DataFrame, source: str, settings: Settings, questions: Questions) -> None:
    """Ask about a total that looks like a unit price, and about a unit price that looks like a total.

    Dividing a price by the units scatters its few values, while dividing a total gathers them.
    """
    if source in settings.named:
        return
    name = settings.columns[source]
    sold = sold[np.isfinite(sold[source])]
    each = sold[source] / sold.units
    if source in TOTALS and _CLEARLY_MORE * _distinct(sold, sold[source]) < _distinct(sold, each):
        questions.ask(
            f"'{name}' looks like the price of one unit. Name it with --price if so, and with --revenue if "
            "not.",
            "price",
            name,
        )
    is_cents = (
        source == "price"
        and len(sold) >= _FEWEST_ROWS
        and np.allclose(each, each.round(2), rtol=1e-3, atol=0)
    )
    if is_cents and _CLEARLY_MORE * _distinct(sold, each) < _distinct(sold, sold.price):
        questions.ask(
            f"'{name}' looks like each row's total. Name it with --revenue if so, and with --price if not.",
            "revenue",
            name,
        )


def _check_units(
    sold: pd.DataFrame, price: Array, column: Column, settings: Settings, questions: Questions
) -> None:
    """Ask about units that look like money: they have a currency, or are whole multiples of the price."""
    name = settings.columns["units"]
    times = sold.units.to_numpy()[price > 2] / price[price > 2]
    is_money = len(times) >= 10 and np.mean((np.abs(times - times.round()) < 0.005) & (times > 0.5)) > 0.9
    if "units" not in settings.named and not settings.export and (is_money or values.currencies(column)):
        seems = "holds" if values.currencies(column) else "looks like"
        questions.ask(f"'{name}' {seems} money, not units. Name the units with --units COLUMN.", "units")


def _check_not_logged(rows: pd.DataFrame, settings: Settings) -> None:
    """Refuse a column of prices or units that holds logarithms, as research data sets often do."""
    for role in ("price", "units"):
        name = settings.columns[role]
        figures = rows[role][np.isfinite(rows[role])].unique()
        if not len(figures) or figures.max() > _LARGEST_LOG or not np.any(figures % 1) or settings.export:
            continue
        is_named = holds(name, "log ln log10 logged") or key(name) in ("lprice", "lnprice", "logprice")
        if is_named or (role == "price" and role not in settings.named and _are_logs(figures)):
            raise InputError(
                f"'{name}' holds logarithms, which would give a wrong elasticity. Give the {role} as plain "
                "numbers."
            )


def _are_logs(figures: Array) -> bool:
    """Return whether these prices look like logarithms.

    They do if they are not whole cents themselves, and either their exponentials are or many are negative.
    """
    digits = next(
        (k for k in range(DIGITS) if np.allclose(figures, figures.round(k), rtol=0, atol=1e-9)), DIGITS - 1
    )
    if digits <= 2 or len(figures) < _FEWEST_PRICES:
        return False
    for base in (np.e, 10.0):
        prices = base**figures
        rounding = 0.6 * 10.0**-digits * np.log(base) * prices
        for step, slack in ((0.01, 0.0), (1.0, 0.01)):  # whole cents; or whole amounts, and those less a cent
            testable = 2 * (rounding + slack) < _MOST_CHANCE * step
            misses = np.abs(prices - step * (prices / step).round()) > rounding + slack
            if testable.sum() >= max(_FEWEST_PRICES, len(figures) / 2) and misses[testable].mean() < 0.1:
                return True
    return bool(np.mean(figures < 0) > 0.25 and not np.isin(-figures[figures < 0], figures).any())
