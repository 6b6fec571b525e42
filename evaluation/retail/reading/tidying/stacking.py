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

_MOSTLY = 0.5  # of the periods that two files share: if more disagree, they are no restatement


def stacked(files: list[Cells]) -> Cells:
    """The headings are those of the first file. The others may have them in any order, case and spacing."""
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
    alike = (column for name, column in file.columns.items() if words(name) == words(heading))
    return file.columns.get(heading) or next(alike, None)


def check_alike(files: list[Cells], needed: Iterable[str]) -> None:
    for file in files[1:]:
        if lacking := [name for name in needed if _column_like(name, file) is None]:
            raise InputError(
                f"{file.source} has no column {quoted(lacking)}, as {files[0].source} has. Sales files must "
                "be alike. A file of prices, stock or attributes goes with --join."
            )


def without_overlaps(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Where files cover the same product and period, the one that runs latest counts, or the last given."""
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
            f"counts once, from the file that runs latest. The units disagree in {differ:,} of "
            f"{len(versions):,}."
        )
        if differ > _MOSTLY * len(versions) and (
            periods > 1 or rows.groupby("file").period.max().nunique() == 1
        ):
            account.caution(f"{text} If the files are of different stores, give each a column 'store'.")
        else:
            account.notes.append(text)
    return account.without(rows, is_old, "also in a later file")


def in_one_case(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Names that differ only by case take their commonest spelling."""
    for role in (role for role in (*SERIES, "category") if role in rows):
        names, codes = list(rows[role].cat.categories), rows[role].cat.codes.to_numpy()
        commonest = {
            names[i].casefold(): names[i]
            for i in np.bincount(codes, minlength=len(names)).argsort(kind="stable")
        }
        if (respelt := rows[role].isin([name for name in names if commonest[name.casefold()] != name])).any():
            account.notes.append(
                f"Names that differ only by case count as one {role}: {quoted(rows[role][respelt].unique())} "
                f"({account.lines(rows[respelt])})."
            )
            rows = rows.assign(**{role: values.labels([commonest[name.casefold()] for name in names], codes)})
    return rows
