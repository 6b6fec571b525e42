"""Reading what is coming: future values of the controls, and the shop's own seasonal index."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading import questions as asking
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.formats.opening import Source, open_cells
from evaluation.retail.reading.headings import MONTH, WEEK, days_in, names_last_day
from evaluation.retail.reading.layout import content, roles
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.layout.periods import settle_periods
from evaluation.retail.reading.layout.roles import SALES, Role
from evaluation.retail.reading.settings import CONTROL, FileSettings
from evaluation.retail.reading.tidying import values
from evaluation.retail.reading.tidying.periods import DATE_FORMS
from evaluation.retail.reading.tidying.rows import periods_of
from pricing_env.errors import InputError

INDEX = "seasonal index"
NAMES = ("category", "store", "product")
"""The columns that can limit a row to some products, from the broadest to the narrowest."""
_ROLES = {role: SALES[role]._replace(fits="") for role in NAMES} | {
    INDEX: Role(
        names=(
            "seasonalindex seasonindex seasonalityindex seasonalfactor",
            "index season seasonal seasonality",
        )
    ),
    "period": SALES["period"],
}
_WILD = 30  # no season is this many times above or below the median index
_MONTHS_DIFFER = 3  # days between the shortest month and the longest
_OUT_OF_A_HUNDRED = 20  # an index whose median is above this is in percent


class PlanFile(NamedTuple):
    source: str
    rows: pd.DataFrame
    """The `period`, the `NAMES` (blank means all) and a column for each figure (NaN if it is not given)."""
    is_dated: bool
    is_dated_by_end: bool
    period_days: float | None
    """The days in a period, if the heading says so or a seasonal index has evenly spaced dates."""
    notes: list[str]


def read_plan(source: Source, controls: Collection[str], answers: Answers) -> PlanFile:
    """Read a plan. `controls` are the model's, and are the only ones to which a plan can give values."""
    cells = open_cells(source, roles.Likeness(_ROLES, controls), None, None, answers.encoding)
    figures = {CONTROL + name: roles.named(cells, name) for name in controls if roles.like(cells, name)}
    with asking.gathered() as questions:
        found = {role: headings[0] for role, headings in roles.find(cells, _ROLES, figures).items()}
        if INDEX in found:
            figures[CONTROL + INDEX] = found[INDEX]
        file = FileSettings(columns={"period": found["period"]} if "period" in found else {})
        days = settle_periods(cells, file, np.arange(len(cells)), None, questions)
        marks = content.decimal_marks(cells, figures, answers.decimal, questions)
        if "date_order" in questions.asked or questions.doubts:
            questions.asked.clear()
            raise InputError(
                f"The dates in {cells.source} could be day first or month first. Write them as 2026-01-31."
            )
    if not figures or "period" not in found:
        raise InputError(
            f"{cells.source} needs a column of periods, and one of {quoted([INDEX, *controls])}. A control "
            "must have been named when the model was fitted. Its columns are: "
            f"{roles.listing(cells.columns)}."
        )
    rows = pd.DataFrame(periods_of({"period": cells.columns[found["period"]]}, file.period_form))
    unplaced = (rows.period.isna() | (rows.pop("year") > 0) | (rows.pop("month") > 0)).to_numpy()
    if unplaced.any():
        place = cells.place(found["period"], unplaced)
        raise InputError(f"{place} must be a date, or the number of a period.")
    for role in NAMES:
        column = cells.columns.get(found.get(role, ""))
        rows[role] = np.array(column.converted(values.label_of), object)[column.codes] if column else ""
    for role, heading in figures.items():
        numbers, faults = values.numbers(cells, heading, role, marks[heading])
        if faults:
            raise InputError(
                f"{cells.place(heading, np.isinf(numbers))} is not a number. Correct it or leave it blank."
            )
        rows[role.removeprefix(CONTROL)] = numbers
    if INDEX in found:
        rows[INDEX] = _checked_index(rows[INDEX], cells, found[INDEX])
    notes = list(cells.notes)
    if unused := [name for name in cells.columns if name not in found.values()]:
        notes.append(
            f"Caution: the model has no control {quoted(unused)}, so that part of the plan is NOT applied."
        )
    is_dated = file.period_form in DATE_FORMS
    if is_dated and list(figures) == [CONTROL + INDEX]:
        days = days or _even_spacing(rows.period)
    by_end = names_last_day(found["period"])
    return PlanFile(cells.source, rows, is_dated, by_end, days or days_in(found["period"]), notes)


def _checked_index(index: pd.Series, cells: Cells, heading: str) -> pd.Series:
    """Return the seasonal index with 1 for a usual period, and refuse figures that no season could have."""
    if (index <= 0).any():
        place = cells.place(heading, (index <= 0).to_numpy())
        raise InputError(f"{place} must be above 0. A usual period is 1.")
    is_wild = (np.abs(np.log(index / index.median())) > np.log(_WILD)).to_numpy()
    if is_wild.any():
        place = cells.place(heading, is_wild)
        raise InputError(f"{place} is over {_WILD} times the usual index, or under 1/{_WILD} of it.")
    return index / 100 if index.median() > _OUT_OF_A_HUNDRED else index


def _even_spacing(dates: pd.Series) -> float | None:
    """Return the days in a week or in a month, if the dates are evenly spaced that far apart."""
    gaps = np.diff(np.unique(dates))
    if not len(gaps) or np.ptp(gaps) > (_MONTHS_DIFFER if gaps.min() > WEEK else 0):
        return None
    return next((days for days in (WEEK, MONTH) if abs(gaps.mean() - days) < _MONTHS_DIFFER), None)
