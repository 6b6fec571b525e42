"""Check a price list against the sales that followed."""

from collections.abc import Mapping, Sequence
from typing import Any

from evaluation.retail.api.shared import several
from evaluation.retail.reading.formats.opening import Source
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.settings import Settings
from evaluation.retail.reviewing.summary import review_of
from pricing_env.files import PathLike


def review(
    prices: PathLike,
    sales: Source | Sequence[Source],
    *,
    decisions: PathLike | None = None,
    join: Source | Sequence[Source] = (),
    settings: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    stock_at: str | None = None,
    date_order: str | None = None,
    gaps: str | None = None,
    period_days: float | None = None,
    discount_as: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    """Compare a saved price list with the sales since: which prices were followed, and how the forecast did.

    The forecast is moved to the prices that were really charged. The sales are read as `fit` reads them.

    Args:
        prices: The folder that `recommend` wrote.
        sales: One or more data frames or files, with the whole history or only the periods since the list.
        decisions: The file that the price list's page saved. By default it is any `decisions.csv` in
            `prices`.
        join: One or more frames or files of prices, stock or product attributes to add to the sales.
        settings: The `settings.toml` of an earlier run of the `fit` command, by which to read the sales.
        columns: The names of any columns that are not usual ones, by role, as for `fit`.
        stock_at: When in each period the stock is counted: `"start"` or `"end"`.
        date_order: How to read dates such as 01/02/2024: `"dmy"`, `"mdy"` or `"ymd"`.
        gaps: What was sold in a period that has no row: `"zero"` or `"unknown"`. A listed product that has
            no row at all is left out, unless this is `"zero"`.
        period_days: The length of a period in days, if the sales do not show it.
        discount_as: How to read a discount column, as for `fit`.
        sheet: The sheet to read, if the file is a workbook.
        encoding: The encoding of a text file, such as `"cp1252"`.
        decimal: The decimal mark, `"."` or `","`.

    Returns:
        A dictionary with the content of the command's `--json` file. `followed` is the share of the list's
        rows whose decided price was charged. `units_sold` and `units_forecast` are totals, `error` is the
        products' absolute miss over the units sold, and `in_range` is the share of periods in which sales
        fell within the 5% to 95% range. `categories` has the same figures for each category, and `products`
        lists each product in each store, the furthest off plan first. There are also `cautions` and `notes`.

    Raises:
        InputError: If a file cannot be read, or the sales have no period or product in common with the list.
    """
    answers = Answers(
        columns or {}, encoding, sheet, decimal, (), date_order, stock_at, gaps, period_days, discount_as
    )
    pinned = None if settings is None else Settings.load(settings)
    return review_of(prices, decisions, several(sales), answers, several(join), pinned)
