"""Whether rows that share a product and period belong together."""

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.settings import Settings
from evaluation.retail.reading.tidying.combining import Groups, side_by_side, within_series
from evaluation.retail.reading.tidying.tidy import FEWEST_IN_A_TOTAL

# It is a quantity discount if there are 20 cheaper rows, and 70% of them are twice as large as the dearest.
_FEWEST_CHEAPER_ROWS, _MOSTLY, _MUCH_LARGER = 20, 0.7, 2
_STEEPEST_TEST = 5.0  # an elasticity within periods beyond this cannot come from like customers
_LEAST_DIFFERENCE = 0.01  # from a period's mean, in log price: less is rounding or an exchange rate
_A_BLOCK = 30  # this many copied rows in a row are more than one order has
_MOST_ARMS = 4  # prices in a test
_FEWEST_CLASHES = 3  # periods in which names that differ by case disagree, for them to be two products
_NEARLY_ALL = 0.9


def has_distinct_cases(rows: pd.DataFrame) -> bool:
    """Return whether names like `ab1` and `AB1` mostly have their own prices or totals in the same period."""
    names = rows["product"].cat.categories
    folded = pd.Series(pd.factorize(names.str.casefold())[0])
    if folded.is_unique:
        return False
    codes = rows["product"].cat.codes.to_numpy()
    alike = rows.assign(folded=folded.to_numpy()[codes])[folded.duplicated(keep=False).to_numpy()[codes]]
    found = alike.groupby(["folded", "store", "size", "period"], observed=True).agg(
        names=("product", "nunique"),
        prices=("price", "nunique"),
        rows=("units", "size"),
        units=("units", "mean"),
    )
    are_totals = (found["rows"] == found.names) & (found.units >= FEWEST_IN_A_TOTAL)
    clashes = np.sum((found.names > 1) & ((found.prices > 1) | are_totals))
    return bool(clashes >= max(_FEWEST_CLASHES, len(found) / 2))


def settle_repeats(rows: pd.DataFrame, cells: Cells, settings: Settings) -> None:
    """Decide whether identical rows count once, and add a caution if a block of orders was pasted twice.

    Totals that are the same in every cell were exported twice, but single orders can be alike by chance.
    """
    shared = rows[(rows.series.diff() == 0) & (rows.period.diff() == 0)]
    if not len(shared) or (shared.units.median() < FEWEST_IN_A_TOTAL and not rows.moment.any()):
        return
    codes = pd.DataFrame({name: column.codes for name, column in cells.columns.items()})
    copies = codes.assign(file=cells.files).duplicated()
    if shared.units.median() >= FEWEST_IN_A_TOTAL and copies.sum() >= _NEARLY_ALL * len(shared):
        settings.repeated_rows = "once"
    elif (block := copies.rolling(_A_BLOCK).sum() == _A_BLOCK).any() and rows.moment.any():
        line = cells.lines[block.idxmax() - _A_BLOCK + 1]
        settings.cautions.append(
            f"From line {line} on, a run of rows repeats earlier ones, down to the time of day. "
            "They were summed. If that block was pasted twice, delete it."
        )


def settle_several_prices(periods: Groups, settings: Settings, account: Account) -> None:
    """Decide whether several prices in one period are kept apart or averaged, and add any caution.

    Prices that run side by side are a price test, unless the cheaper ones go with larger orders.
    """
    rows = periods.rows
    at_top = (rows.price == periods.spread(periods.each(np.maximum, "price"))).to_numpy()
    if at_top.all():
        return
    usual = periods.spread(periods.each(np.add, rows.units * at_top) / periods.each(np.add, at_top))
    larger = rows.units[~at_top] >= _MUCH_LARGER * usual[~at_top]
    tested = rows.assign(place=periods.group)[side_by_side(periods)[periods.group]]
    arms = tested.groupby(["place", "price"]).units.agg(["sum", "size"]).reset_index()
    log_price = within_series(np.log(arms.price.to_numpy()), arms.place.to_numpy())
    log_units = within_series(np.log(arms["sum"].to_numpy() + 0.5), arms.place.to_numpy())
    are_apart = len(arms) > 0 and np.median(np.abs(log_price)) > _LEAST_DIFFERENCE
    elasticity = -(log_price @ log_units) / (log_price @ log_price) if are_apart else np.inf
    are_totals = (
        are_apart
        and np.mean(arms["size"] == 1) > _NEARLY_ALL
        and arms["sum"].median() >= FEWEST_IN_A_TOTAL
        and np.median(usual) >= FEWEST_IN_A_TOTAL
    )
    may_be_coupons = not settings.columns.keys().isdisjoint({"discount", "revenue", "gross"})
    if (
        len(larger) >= _FEWEST_CHEAPER_ROWS
        and larger.mean() > _MOSTLY
        and not (are_totals and elasticity < _STEEPEST_TEST)
    ):
        settings.cautions.append(
            f"Within a period, larger orders pay lower prices ({account.lines(rows[~at_top])}), as under a "
            "quantity discount. The prices were averaged, which makes demand look more sensitive to price "
            "than it is. Fit on shelf prices."
        )
    elif (
        0 < elasticity < _STEEPEST_TEST
        and arms.groupby("place").size().median() <= _MOST_ARMS
        and (are_totals or not may_be_coupons)
    ):
        settings.several_prices = "apart"
        settings.cautions.append(
            f"Several prices run side by side ({account.lines(tested)}). They are kept apart as a price "
            "test, in which each price met an equal share of the customers. If they are of different "
            "stores, channels or products, name the column that says so."
        )
    elif are_totals:
        settings.cautions.append(
            f"Several prices run side by side ({account.lines(tested)}), but not as in an even price test. "
            "They were averaged, which can hide the effect of price. If they are of different stores, "
            "channels or products, name the column that says so."
        )
