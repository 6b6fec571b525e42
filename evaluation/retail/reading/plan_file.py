"""Reading what is coming: future values of the controls, and the shop's own seasonal index."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading import questions as asking
from evaluation.retail.reading.account import quoted
from evaluation.retail.reading.formats.opening import Source, open_cells
from evaluation.retail.reading.headings import MONTH, WEEK, days_in, holds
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
"""By which a row may be meant for only some products, the most particular last."""
_ROLES = {role: SALES[role]._replace(fits="") for role in NAMES} | {
    INDEX: Role(
        names=(
            "seasonalindex seasonindex seasonalityindex seasonalfactor",
            "index season seasonal seasonality",
        )
    ),
    "period": SALES["period"],
}
_WILD = 30  # times the median index: no season is so sharp
_MONTHS_DIFFER = 3  # by this many days
_OUT_OF_A_HUNDRED = 20  # an index whose median is above this is in percent


class PlanFile(NamedTuple):
    source: str
    rows: pd.DataFrame
    """The `NAMES`, which are blank for all; the `period`; and each figure, NaN where it is not given."""
    is_dated: bool
    is_dated_by_end: bool
    period_days: float | None
    """If its heading names them, or an index has evenly spaced dates."""
    notes: list[str]


def read_plan(source: Source, controls: Collection[str], answers: Answers) -> PlanFile:
    cells = open_cells(source, roles.Likeness(_ROLES, controls), None, None, answers.encoding)
    figures = {CONTROL + name: roles.named(cells, name) for name in controls if roles.like(cells, name)}
    with asking.gathered() as questions:
        found = {role: headings[0] for role, headings in roles.find(cells, _ROLES, figures).items()}
        figures |= {CONTROL + INDEX: found[INDEX]} if INDEX in found else {}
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
    if (unplaced := (rows.period.isna() | (rows.pop("year") > 0) | (rows.pop("month") > 0)).to_numpy()).any():
        raise InputError(
            f"{cells.place(found['period'], unplaced)} must be a date, or the number of a period."
        )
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
        if (rows[INDEX] <= 0).any():
            raise InputError(
                f"{cells.place(found[INDEX], (rows[INDEX] <= 0).to_numpy())} must be above 0. A usual period "
                "is 1."
            )
        if (is_wild := (np.abs(np.log(rows[INDEX] / rows[INDEX].median())) > np.log(_WILD)).to_numpy()).any():
            raise InputError(
                f"{cells.place(found[INDEX], is_wild)} is over {_WILD} times the usual index, or under that "
                "share of it."
            )
        rows[INDEX] /= 100 if rows[INDEX].median() > _OUT_OF_A_HUNDRED else 1
    unused = [name for name in cells.columns if name not in found.values()]
    notes = (
        [f"Caution: the model has no control {quoted(unused)}, so that part of the plan is NOT applied."]
        if unused
        else []
    )
    is_dated, heading = file.period_form in DATE_FORMS, found["period"]
    gaps = np.diff(np.unique(rows.period))
    if (
        is_dated
        and list(figures) == [CONTROL + INDEX]
        and len(gaps)
        and np.ptp(gaps) <= _MONTHS_DIFFER * (gaps.min() > WEEK)
    ):
        days = days or next(
            (each for each in (WEEK, MONTH) if abs(gaps.mean() - each) < _MONTHS_DIFFER), None
        )
    by_end = holds(heading, "end ending ended")
    return PlanFile(cells.source, rows, is_dated, by_end, days or days_in(heading), [*cells.notes, *notes])
