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
from pricing_env.errors import InputError, counted

_MOST_WEEKS, _MOST_WEEKS_A_QUARTER, _MOST_DAYS_A_MONTH, _MOST_DAYS = 53, 14, 31, 366
_SHORT_GAP = 0.1  # this quantile of the gaps between dates is one period, since longer gaps may skip some
_MONTH_TOLERANCE = 0.085  # the share by which a month or a quarter may differ from the average one
_MOSTLY = 0.8  # of the gaps must be whole periods, for the dates to be regular
# The evidence that an export lists only what sold. The first four are shares of its rows.
_MANY_GAPS = 0.1
_FEW_ZEROS = 0.02
_MANY_SINGLES = 0.15  # rows that sold one unit
_MANY_BREAKS = 0.25  # more breaks than weekends would explain
_FEWEST_BREAKS = 3
_SMALL_COUNT = 10  # units in a usual period, below which some periods should sell nothing


def settle_periods(
    cells: Cells, file: FileSettings, used: Indices, order: str | None, questions: Questions
) -> float | None:
    """Set how the file writes its periods and dates, and drop a year or month column that is not needed.

    Return the days in a period, if the heading or the cells name it. `used` has the rows that count.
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
    """Return how a column writes its periods, its largest period number, and a period's days if named.

    The largest number shows whether a year or a month is needed as well. It is infinite if the cells have
    their year. If the form `like` fits the dates, it is taken with no question.
    """
    column = cells.columns[heading]
    named = days_in(heading)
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
        readings["numbers"] = parts[:, 0]
        number, _, year, lengths = parts[matters].T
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
    """Choose among the forms in which all the dates are valid, and ask if several are likely.

    A real calendar has even gaps, and a misread one has leaps.
    """
    # Keep one form for each distinct reading. Year first is the strictest, so it wins among those that agree.
    last_wins = sorted(valid, key=lambda form: (form == "ymd", -DATE_FORMS.index(form)))
    forms = sorted(
        {valid[form][matters].tobytes(): form for form in last_wins}.values(), key=DATE_FORMS.index
    )
    gaps = {form: np.diff(np.unique(valid[form][matters])) for form in forms}
    usual = {form: float(np.median(gap)) if len(gap) else 1.0 for form, gap in gaps.items()}
    even = [form for form in forms if gaps[form].max(initial=0) <= 4 * usual[form] < 400]
    named = days_in(heading)
    likely = [form for form in even if named and abs(usual[form] / named - 1) < 0.1] or even or forms
    example = cells.columns[heading].cells[int(matters.argmax())]
    if "dmy" in likely and periods.names_a_month(values.name_of(example)):
        return "dmy"  # `01-Jan-24` is far commoner than `24-Jan-01`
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
    """Return the usual step between the periods of a series, or `None` if no series has two periods.

    Sales on scattered dates are daily, however far apart they are.
    """
    gaps = np.diff(rows.period)[(np.diff(rows.series) == 0) & (np.diff(rows.period) > 0)]
    if not len(gaps):
        return None
    short, lower, upper = np.quantile(gaps, [_SHORT_GAP, 0.25, 0.75], method="lower")
    on_grid = np.mean(gaps % short == 0)
    if month := next((each for each in (MONTH, QUARTER) if abs(short / each - 1) < _MONTH_TOLERANCE), None):
        is_whole_weeks = short % WEEK == 0 and on_grid > 0.95  # as periods of four or thirteen weeks are
        return float(short) if is_whole_weeks else month
    is_scattered = upper >= 2 * lower and on_grid < _MOSTLY
    return float(np.gcd.reduce(gaps.astype(int)) if is_scattered else short)


def gaps_meaning(rows: pd.DataFrame, calendar: Calendar, has_shelf_prices: bool, questions: Questions) -> str:
    """Return whether a period with no row sold nothing (`zero`) or is `unknown`.

    A file seems to list only what sold if it has many gaps and next to no zeros, though its sales are so few
    or so scattered that zeros were to be expected. Then the user is asked, unless shelf prices are joined.
    """
    if not skipped_after(rows.series.to_numpy(), calendar.time(rows.period)).any():
        return "unknown"
    units = rows.groupby([*STYLE, "period"], observed=True).units.sum().reset_index()
    skipped = skipped_after(
        units.groupby(STYLE, observed=True).ngroup().to_numpy(), calendar.time(units.period)
    )
    if skipped.sum() <= _MANY_GAPS * len(units) or np.mean(units.units == 0) >= _FEW_ZEROS:
        return "unknown"
    many = _MANY_GAPS if units.units.median() < _SMALL_COUNT else _MANY_BREAKS
    has_few_breaks = np.count_nonzero(skipped) < max(many * len(units), _FEWEST_BREAKS)
    if np.mean(units.units == 1) <= _MANY_SINGLES and has_few_breaks:
        return "unknown"
    text = (
        f"The file has no row for {counted(skipped.sum(), 'period')}, and its rows almost never show zero "
        "sales. If nothing sold then, say --gaps zero. If the sales are just not recorded, say "
        "--gaps unknown."
    )
    return "zero" if has_shelf_prices else questions.ask(text, "gaps", "zero")
