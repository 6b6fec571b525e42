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
from evaluation.retail.reading.tidying.table import Table
from evaluation.retail.reading.tidying.tidy import tidy
from pricing_env.errors import InputError

MAX_FILES, MAX_JOINS = 2000, 20


class Reading(NamedTuple):
    table: Table
    settings: Settings
    account: Account


def read_sales(
    sales: Sequence[Source], answers: Answers, joins: Sequence[Source] = (), pinned: Settings | None = None
) -> Reading:
    """With `pinned` settings nothing is guessed, and their files are joined unless `joins` has others."""
    table, settings, account = read_unchecked(sales, answers, joins, pinned)
    return Reading(checked(table, settings, account), settings, account)


def read_unchecked(
    sales: Sequence[Source], answers: Answers, joins: Sequence[Source], pinned: Settings | None
) -> Reading:
    """The first three steps."""
    if not 0 < len(sales) <= MAX_FILES or len(joins) > MAX_JOINS:
        raise InputError(f"Give from 1 to {MAX_FILES:,} sales files, and at most {MAX_JOINS} to join.")
    joins = joins or [file.path for file in (pinned.joins if pinned else ()) if file.path]
    named = [*filter(None, answers.columns.values()), *answers.controls]

    def opened(source: Source, before: FileSettings | None, sheet: str | None, encoding: str | None) -> Cells:
        if before is None:
            return open_cells(source, Likeness(SALES, named), sheet, encoding, answers.encoding)
        usual = answers.encoding or before.encoding or "utf-8"
        return open_cells(
            source, Likeness(SALES, [*named, *before.headings]), sheet or before.sheet, encoding, usual
        )

    own = [
        opened(source, pinned.sales if pinned else None, answers.sheet, answers.encoding) for source in sales
    ]
    earlier = dict(enumerate(pinned.joins if pinned else ()))
    others = [opened(source, earlier.get(i), None, None) for i, source in enumerate(joins)]
    files, settings = (
        (as_pinned(own, others, pinned, answers), pinned) if pinned else settle(own, others, answers)
    )
    for source, file in zip(joins, settings.joins):
        file.path = os.path.realpath(source) if isinstance(source, str | os.PathLike) else None
    account = Account(files.sales.sources, len(files.sales), notes=list(remarks.describe(files, settings)))
    for text in (*settings.cautions, *remarks.doubts(files, settings)):
        account.caution(text)
    table = tidy(files, remarks.with_possible_controls(files, settings), account)
    return Reading(table, settings, account)
