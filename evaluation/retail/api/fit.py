"""Fit demand to a sales history."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from evaluation.output import terminal
from evaluation.retail.api.shared import progress_if, several, warn
from evaluation.retail.fitting import Fit, fit_history
from evaluation.retail.model.records import DemandModel
from evaluation.retail.pages import fit_summary
from evaluation.retail.reading.formats.opening import Source
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.sales import Reading, files_read, read_sales
from evaluation.retail.reading.settings import Settings
from pricing_env.files import PathLike, check_writable, together

_FILES = ("model.json", "history.csv", "settings.toml")


def fit(
    sales: Source | Sequence[Source],
    *,
    join: Source | Sequence[Source] = (),
    every: str | None = None,
    settings: PathLike | None = None,
    category: str | None = None,
    size: str | None = None,
    controls: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    stock_at: str | None = None,
    date_order: str | None = None,
    gaps: str | None = None,
    period_days: float | None = None,
    discount_as: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    out: PathLike | None = None,
    verbose: bool = False,
) -> DemandModel:
    """Estimate demand from a sales history, and check the estimate on periods that it has not seen.

    Only units and a price or revenue are required, and columns with usual names are found by themselves.
    Where an error message names a flag of the command, such as `--stock-at`, use the argument of that name.

    Args:
        sales: A data frame (pandas or Polars) or a file, with sales by product and period, or with order
            lines. Several are stacked, and rows in which they overlap count once.
        join: One or more frames or files of prices, stock or product attributes, which are added to the
            sales by the keys that they share.
        every: The period into which daily rows are summed: `"day"`, `"week"` or `"month"`.
        settings: The `settings.toml` of an earlier run of the command. The sales are then read in the
            same way, and nothing is guessed.
        category: The column of each product's category, if its name is not a usual one.
        size: The column of sizes, if its name is not a usual one. Sizes are summed into their product.
        controls: Other columns that move demand, such as a promotion flag.
        columns: The names of any other columns that are not usual ones, by role: `product`, `store`,
            `period`, `year`, `price`, `revenue`, `discount`, `units` or `stock`. The name `"none"` says
            that there is no such column.
        stock_at: When in each period the stock is counted: `"start"` or `"end"`.
        date_order: How to read dates such as 01/02/2024: `"dmy"`, `"mdy"` or `"ymd"`.
        gaps: What was sold in a period that has no row: `"zero"` or `"unknown"`.
        period_days: The length of a period in days, if the sales do not show it.
        discount_as: How to read a discount column: as a `"percent"` (20), a `"fraction"` (0.2), a
            `"multiplier"` (0.8), an amount `"per-unit"` or in `"total"` for the row or for the whole
            `"order"`, or as already `"included"` in the price.
        sheet: The sheet to read, if the file is a workbook.
        encoding: The encoding of a text file, such as `"cp1252"`.
        decimal: The decimal mark, `"."` or `","`.
        out: A folder in which to write `model.json`, `history.csv`, `settings.toml`, `fit.png` and
            `report.html`.
        verbose: Whether to show progress and print the command's summary, in place of the warnings.

    Returns:
        The fitted `DemandModel`, to pass to `recommend` or to `save`. Each of its `cautions` is also issued
        as a warning.

    Raises:
        InputError: If the sales cannot be read without a further argument, or cannot be fitted.
    """
    names = [controls] if isinstance(controls, str) else list(controls)
    headings = {"category": category, "size": size, **(columns or {})}
    answers = Answers(
        headings, encoding, sheet, decimal, names, date_order, stock_at, gaps, period_days, discount_as, every
    )
    pinned = None if settings is None else Settings.load(settings)
    sales, join = several(sales), several(join)
    for name in _FILES if out is not None else ():
        check_writable(Path(out or "", name), inputs=files_read(sales, join, pinned))
    with progress_if(verbose) as report:
        report("Reading", 0.0)
        reading = read_sales(sales, answers, join, pinned)
        report("Fitting", 0.0)
        fitted = fit_history(reading)
        if out is not None:
            _save(fitted, reading, Path(out))
    if verbose:
        terminal.show(*fit_summary.for_the_terminal(fitted))
    else:
        warn(fitted.model.cautions)
    return fitted.model


def _save(fitted: Fit, reading: Reading, folder: Path) -> None:
    from evaluation.retail.pages import fit_report  # Matplotlib is slow to import

    model, history, settings = (folder / name for name in _FILES)
    with together():
        fitted.model.save(model)
        reading.table.save(history, list(reading.settings.columns))
        reading.settings.save(settings)
        fit_report.save(fitted, folder)
