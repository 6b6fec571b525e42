"""Reading a shop's sales: the four steps, in order."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from evaluation.retail.reading.account import Account
from evaluation.retail.reading.checks.run import checked
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.formats.opening import Source, open_cells
from evaluation.retail.reading.layout import remarks
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.layout.pinned import as_pinned
from evaluation.retail.reading.layout.roles import SALES, Likeness
from evaluation.retail.reading.layout.settle import settle
from evaluation.retail.reading.settings import FileSettings, Settings
from evaluation.retail.reading.tidying.table import SalesTable
from evaluation.retail.reading.tidying.tidy import tidy
from pricing_env.errors import InputError
from pricing_env.files import PathLike

MAX_FILES, MAX_JOINS = 2000, 20


class Reading(NamedTuple):
    """The table of sales, the settings by which it was read, and the account of what became of each row."""

    table: SalesTable
    settings: Settings
    account: Account


def files_read(sales: Sequence[Source], joins: Sequence[Source], pinned: Settings | None) -> list[PathLike]:
    """Return the files that a reading opens, which no output may replace."""
    return [each for each in (*sales, *_to_join(joins, pinned)) if isinstance(each, str | os.PathLike)]


def _to_join(joins: Sequence[Source], pinned: Settings | None) -> Sequence[Source]:
    return joins or [file.path for file in (pinned.joins if pinned else []) if file.path]


def read_sales(
    sales: Sequence[Source], answers: Answers, joins: Sequence[Source] = (), pinned: Settings | None = None
) -> Reading:
    """Read, tidy and check the sales, with any joined files.

    With `pinned` settings nothing is guessed, and the files that they name are joined unless `joins` names
    others.
    """
    table, settings, account = read_unchecked(sales, answers, joins, pinned)
    return Reading(checked(table, settings, account), settings, account)


def read_unchecked(
    sales: Sequence[Source], answers: Answers, joins: Sequence[Source], pinned: Settings | None
) -> Reading:
    """Read and tidy the sales as `read_sales` does, but run no checks. A review reads them in this way."""
    if not 0 < len(sales) <= MAX_FILES or len(joins) > MAX_JOINS:
        raise InputError(f"Give from 1 to {MAX_FILES:,} sales files, and at most {MAX_JOINS} to join.")
    pinned_joins = pinned.joins if pinned else []
    joins = _to_join(joins, pinned)
    named = [*filter(None, answers.columns.values()), *answers.controls]

    def opened(source: Source, before: FileSettings | None, sheet: str | None, encoding: str | None) -> Cells:
        """Open one file. `before` has its pinned settings, if there are any."""
        if before is None:
            return open_cells(source, Likeness(SALES, named), sheet, encoding, answers.encoding)
        usual = answers.encoding or before.encoding or "utf-8"
        return open_cells(
            source, Likeness(SALES, [*named, *before.headings]), sheet or before.sheet, encoding, usual
        )

    pinned_sales = pinned.sales if pinned else None
    sales_cells = [opened(source, pinned_sales, answers.sheet, answers.encoding) for source in sales]
    pinned_at = dict(enumerate(pinned_joins))
    joined_cells = [opened(source, pinned_at.get(i), None, None) for i, source in enumerate(joins)]
    if pinned:
        files, settings = as_pinned(sales_cells, joined_cells, pinned, answers), pinned
    else:
        files, settings = settle(sales_cells, joined_cells, answers)
    for source, file in zip(joins, settings.joins):
        file.path = os.path.realpath(source) if isinstance(source, str | os.PathLike) else None
    account = Account(files.sales.sources, len(files.sales), notes=list(remarks.describe(files, settings)))
    for text in (*settings.cautions, *remarks.doubts(files, settings)):
        account.caution(text)
    table = tidy(files, remarks.with_possible_controls(files, settings), account)
    return Reading(table, settings, account)
