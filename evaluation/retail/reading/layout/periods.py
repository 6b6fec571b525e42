"""How a file writes its periods, how long they are, and what a period with no row means."""

from typing import cast

import numpy as np
import pandas as pd

from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.headings import MONTH, QUARTER, WEEK, days_in
from evaluation.retail.reading.questions import Questions
from evaluation.retail.reading.settings import DateForm, FileSettings, PeriodForm
from evaluation.retail.reading.tidying import periods, values
from evaluation.retail.reading.tidying.calendar import Calendar
from evaluation.retail.reading.tidying.gaps import STYLE, skipped_after
from evaluation.retail.reading.tidying.periods import DATE_FORMS, ORDERS
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.errors import InputError

_MOST_WEEKS, _MOST_WEEKS_A_QUARTER, _MOST_DAYS_A_MONTH, _MOST_DAYS = 53, 14, 31, 366
_SHORT_GAP = 0.1  # the quantile of the gaps between dates that is a period: longer ones may skip some
_MONTH_TOLERANCE, _MOSTLY = 0.085, 0.8
# The evidence that an export lists only what sold. The first three are shares of its rows.
_MANY_GAPS, _FEW_ZEROS, _MANY_SINGLES = 0.1, 0.02, 0.15
_SMALL_COUNT, _FEWEST_BREAKS = 10, 3
_MANY_BREAKS = 0.25  # more than weekends would explain


def settle_periods(
    cells: Cells, file: FileSettings, used: Indices, order: str | None, questions: Questions
) -> float | None:
    """Sets the file's forms, and drops a year or month that is not needed.

    Returns any length that is named.
    """
    largest, days = np.inf, None
    if "period" in file.columns:
        file.period_form, largest, days = _form(cells, file.columns["period"], used, order, questions)
    if largest > (_MOST_DAYS_A_MONTH if days == 1 else _MOST_WEEKS_A_QUARTER):
        file.columns.pop("month", None)
    if largest > _MOST_DAYS:
        file.columns.pop("year", None)
    if days == 1 and "month" in file.columns:
        file.period_form = "day of month"
    if heading := file.columns.get("release") or file.columns.get("until"):
        form = _form(cells, heading, used, order, questions, like=file.period_form)[0]
        file.release_form = cast(DateForm, form) if form in DATE_FORMS else None
    return days


def _form(
    cells: Cells, heading: str, used: Indices, order: str | None, questions: Questions, like: str = ""
) -> tuple[PeriodForm, float, float | None]:
    """With the largest number, for periods that start again each year, and their length if it is named."""
    column, named = cells.columns[heading], days_in(heading)
    matters = np.isin(np.arange(len(column.cells)), column.codes[used])
    matters &= ~np.array(column.converted(values.is_blank)) & ~np.array(column.converted(values.is_error))
    forms = [form for form in DATE_FORMS if order in (None, form, form[::2])]
    readings = {form: periods.days_of(column, form) for form in forms}
    valid = {form: days for form, days in readings.items() if not np.isnan(days[matters]).any()}
    is_dated = not valid.keys().isdisjoint(ORDERS)
    if not is_dated or all(
        not np.isnan(periods.numbered(cell).number) for cell in np.array(column.cells, object)[matters]
    ):
        parts = np.array(column.converted(periods.numbered), float)
        readings["numbers"], (number, _, year, lengths) = parts[:, 0], parts[matters].T
        years, weeks = np.divmod(number, 100)
        short_years = (named == WEEK and not is_dated) & (years >= 10) & (years < 200) & (weeks > 0)
        is_packed = len(number) and np.all(
            (((years >= 1900) & (years < 2100)) | short_years) & (weeks <= _MOST_WEEKS)
        )
        if is_packed and not lengths.any() and (named == WEEK or weeks.max() > 12):  # 202401, or 2401
            return "yyyyww", np.inf, WEEK
        if is_packed or year.any():
            valid = {form: days for form, days in valid.items() if form in ORDERS}
        if not np.isnan(number).any() and (not valid or (named == WEEK and year.any()) or not len(number)):
            days = lengths.max(initial=0) or named or (WEEK if year.any() and number.max() > 13 else None)
            return "numbers", np.inf if year.any() else number.max(initial=0), days
    if not valid:
        faulty = min((np.isnan(each) & matters for each in readings.values()), key=lambda each: each.sum())
        raise InputError(
            f"{cells.place(heading, faulty[column.codes])} is not a date or period number like the others. "
            "Write dates as 2024-01-31, or number the periods."
        )
    form = like if like in valid else _date_form(cells, heading, matters, valid, questions)
    return cast(PeriodForm, form), np.inf, None


def _date_form(
    cells: Cells, heading: str, matters: Mask, valid: dict[str, Array], questions: Questions
) -> str:
    """A real calendar has even gaps, and a misread one has leaps."""
    # One form for each distinct reading. Year first, which is the strictest, stands for any that agree with
    # it.
    last_wins = sorted(valid, key=lambda form: (form == "ymd", -DATE_FORMS.index(form)))
    forms = sorted(
        {valid[form][matters].tobytes(): form for form in last_wins}.values(), key=DATE_FORMS.index
    )
    gaps = {form: np.diff(np.unique(valid[form][matters])) for form in forms}
    usual = {form: float(np.median(gap)) if len(gap) else 1.0 for form, gap in gaps.items()}
    even = [form for form in forms if gaps[form].max(initial=0) <= 4 * usual[form] < 400]
    named = days_in(heading)
    likely = [form for form in even if named and abs(usual[form] / named - 1) < 0.1] or even or forms
    if len(likely) > 1:
        orders = list(dict.fromkeys(form if form in ORDERS else form[::2] for form in likely))
        differs = (matters & (valid[likely[0]] != valid[likely[1]]))[cells.columns[heading].codes]
        text = (
            f"{cells.place(heading, differs)} could be {' or '.join(ORDERS[order] for order in orders)}. "
            f"Choose with --date-order {'|'.join(orders)}."
        )
        if len({valid[form][matters].argsort(kind="stable").tobytes() for form in likely}) > 1:
            questions.ask(text, "date_order", orders[0])
        else:  # the periods are in the same order either way
            questions.doubts.append(
                f"{text} It is read {ORDERS[orders[0]]}, which decides how long a period is."
            )
    return likely[0]


def spacing(rows: pd.DataFrame) -> float | None:
    """The usual step between the periods of a series.

    Sales on scattered dates are daily, however far apart.
    """
    gaps = np.diff(rows.period)[(np.diff(rows.series) == 0) & (np.diff(rows.period) > 0)]
    if not len(gaps):
        return None
    short, lower, upper = np.quantile(gaps, [_SHORT_GAP, 0.25, 0.75], method="lower")
    is_regular = np.mean(gaps % short == 0) >= _MOSTLY
    if month := next((each for each in (MONTH, QUARTER) if abs(short / each - 1) < _MONTH_TOLERANCE), None):
        return (
            float(short) if is_regular and short % WEEK == 0 and np.mean(gaps % short == 0) > 0.95 else month
        )
    return float(np.gcd.reduce(gaps.astype(int)) if upper >= 2 * lower and not is_regular else short)


def gaps_meaning(rows: pd.DataFrame, calendar: Calendar, has_shelf_prices: bool, questions: Questions) -> str:
    """Many gaps and next to no zeros, with sales so few or so scattered that zeros were to be expected."""
    if not skipped_after(rows.series.to_numpy(), calendar.time(rows.period)).any():
        return "unknown"
    units = rows.groupby([*STYLE, "period"], observed=True).units.sum().reset_index()
    skipped = skipped_after(
        units.groupby(STYLE, observed=True).ngroup().to_numpy(), calendar.time(units.period)
    )
    if skipped.sum() <= _MANY_GAPS * len(units) or np.mean(units.units == 0) >= _FEW_ZEROS:
        return "unknown"
    many = _MANY_GAPS if units.units.median() < _SMALL_COUNT else _MANY_BREAKS
    if np.mean(units.units == 1) <= _MANY_SINGLES and np.count_nonzero(skipped) < max(
        many * len(units), _FEWEST_BREAKS
    ):
        return "unknown"
    text = (
        f"{skipped.sum():,} periods have no row, and the rows all but never show zero sales. If nothing sold "
        "in those periods, say --gaps zero. If they are just not recorded, say --gaps unknown."
    )
    return "zero" if has_shelf_prices else questions.ask(text, "gaps", "zero")
