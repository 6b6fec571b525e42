"""Several exports of one kind as one, with each sale counted once and each name spelt one way."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.formats.cells import Cells, Column, check_size
from evaluation.retail.reading.headings import words
from evaluation.retail.reading.settings import SERIES
from evaluation.retail.reading.tidying import values
from pricing_env.errors import InputError, counted

_MOSTLY = 0.5  # if two files disagree on more of what they share, one is not just an update of the other


def stacked(files: list[Cells]) -> Cells:
    """Stack the files under the first one's headings, which the others may have in any order or case."""
    first = files[0]
    if len(files) == 1:
        return first
    check_size(f"{first.source}, with the files after it,", sum(map(len, files)))
    return replace(
        first,
        sources=[file.source for file in files],
        columns={
            name: Column.stacked([_column_like(name, file) or Column([""], file.files) for file in files])
            for name in first.columns
        },
        lines=np.concatenate([file.lines for file in files]),
        files=np.repeat(np.arange(len(files)), list(map(len, files))),
        notes=list(dict.fromkeys(note for file in files for note in file.notes)),
    )


def _column_like(heading: str, file: Cells) -> Column | None:
    """Return the file's column with this heading, in any case and spacing, if it has one."""
    alike = (column for name, column in file.columns.items() if words(name) == words(heading))
    return file.columns.get(heading) or next(alike, None)


def check_alike(files: list[Cells], needed: Iterable[str]) -> None:
    """Refuse a later sales file that lacks one of the `needed` columns."""
    for file in files[1:]:
        if lacking := [name for name in needed if _column_like(name, file) is None]:
            raise InputError(
                f"{file.source} has no column {quoted(lacking)}, as {files[0].source} has. Sales files must "
                "be alike. A file of prices, stock or attributes goes with --join."
            )


def without_overlaps(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Where files cover the same product and period, keep only the rows of the file that runs latest.

    If they end together, the last that was given is kept.
    """
    if rows.file.nunique() < 2:
        return rows
    keys = [*SERIES, "period", *(["moment"] if rows.groupby("file").moment.any().all() else [])]
    lateness = rows.groupby("file").period.max().rank(method="first")
    rank = rows.file.map(lateness)
    is_old = rank < rank.groupby([rows[key] for key in keys], observed=True).transform("max")
    if is_old.any():
        totals = rows.groupby([*keys, "file"], observed=True).units.sum()
        versions = totals.groupby(keys, observed=True).agg(["size", "nunique"]).query("size > 1")
        differ = int((versions["nunique"] > 1).sum())
        periods = versions.index.get_level_values("period").nunique()
        text = (
            f"The files overlap in {counted(int(is_old.sum()), 'row')} ({account.lines(rows[is_old])}). Each "
            f"counts once, from the file that runs latest. The files disagree on {differ:,} of "
            f"{counted(len(versions), 'shared total')}."
        )
        if differ > _MOSTLY * len(versions) and (
            periods > 1 or rows.groupby("file").period.max().nunique() == 1
        ):
            account.caution(f"{text} If the files are of different stores, give each a column 'store'.")
        else:
            account.notes.append(text)
    return account.without(rows, is_old, "also in a later file")


def in_one_case(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Give names that differ only by case their commonest spelling."""
    for role in (*SERIES, "category"):
        if role not in rows:
            continue
        names = list(rows[role].cat.categories)
        codes = rows[role].cat.codes.to_numpy()
        commonest = values.commonest_spellings(dict(zip(names, np.bincount(codes, minlength=len(names)))))
        respelt = np.array([commonest[name] != name for name in names])[codes]
        if respelt.any():
            account.notes.append(
                f"Names that differ only by case count as one {role}: {quoted(rows[role][respelt].unique())} "
                f"({account.lines(rows[respelt])})."
            )
            rows = rows.assign(**{role: values.labels([commonest[name] for name in names], codes)})
    return rows
