"""Making every choice that the flags have left open, in an order that lets each rest on the earlier ones."""

import numpy as np
import pandas as pd

from evaluation.retail.reading import questions as asking
from evaluation.retail.reading.account import Account
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.headings import DAYS_IN, names_last_day
from evaluation.retail.reading.layout import columns, content, joins, merging, periods, roles
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.layout.money import settle_money
from evaluation.retail.reading.layout.roles import NONE, SALES
from evaluation.retail.reading.layout.stock import settle_flags, settle_stock
from evaluation.retail.reading.questions import ANY_COLUMN, Questions
from evaluation.retail.reading.settings import PRICE_SOURCES, FileSettings, Settings
from evaluation.retail.reading.tidying import rows as typing
from evaluation.retail.reading.tidying import stacking, values
from evaluation.retail.reading.tidying.across import unfolded
from evaluation.retail.reading.tidying.calendar import Calendar
from evaluation.retail.reading.tidying.combining import Groups
from evaluation.retail.reading.tidying.exports import HISTORY, Export, export_named
from evaluation.retail.reading.tidying.price import priced
from evaluation.retail.reading.tidying.table import FORMAT
from evaluation.retail.reading.tidying.tidy import Files, all_rows, check_any
from pricing_env.errors import InputError
from pricing_env.files import check_format

# Rows are order lines, and not periods, if there are 30 of them and over half sold a single unit.
_FEWEST_ORDER_LINES, _MANY_SINGLES = 30, 0.5
SAME_LENGTH = 0.15
"""Periods whose lengths differ by less than this share, as months do, count as the same."""


def settle(sales: list[Cells], joined: list[Cells], answers: Answers) -> tuple[Files, Settings]:
    """Work out the settings for these files, and return the files ready for tidying with them.

    If the files leave anything open, one `FlagsNeededError` asks for all of it.
    """
    with asking.gathered() as questions:
        layout = _Layout(answers, questions)
        layout.find_columns(sales, joined)
        layout.settle_time()
        layout.settle_figures()
    layout.settings.cautions += questions.doubts
    return layout.files, layout.settings


class _Layout:
    """The settings while they are being worked out. `settle` calls the three public methods in order."""

    def __init__(self, answers: Answers, questions: Questions) -> None:
        self._answers = answers
        self._questions = questions
        given = roles.by_role(answers.columns, SALES)
        self._given = roles.with_controls(given, answers.controls)
        self.settings = Settings(named=[*given, *answers.settings])

    def find_columns(self, files: list[Cells], joined: list[Cells]) -> None:
        """Give each file's columns their roles, and settle how their cells are written."""
        settings, questions, given = self.settings, self._questions, self._given
        if not roles.like(files[0], given.get("units", "")) and columns.runs_across(files[0]):
            settings.sales.across = "units"
            files = [unfolded(file, "units") for file in files]
        sales = stacking.stacked(files)
        questions.context = " ".join(
            [f"The columns of {sales.source} are: {roles.listing(sales.columns)}.", *sales.notes]
        )
        settings.export = columns.known_export(sales)
        settings.choose(**export_named(settings.export).settings | self._answers.settings)
        # A flag that names no column of the sales is meant for a joined file.
        elsewhere = {
            role: name
            for role, name in given.items()
            if joined and name != NONE and not roles.like(sales, name)
        }
        own = {
            role: NONE if role in elsewhere else name
            for role, name in given.items()
            if role not in elsewhere or role in SALES
        }
        if "product" in elsewhere:
            del own["product"]
        found = columns.sales_columns(sales, own, settings.export, questions)
        if "product" in elsewhere and "product" in found:  # the sales' own codes are then those of its sizes
            found["size"] = found.pop("product")
        settings.sales.columns = found
        stacking.check_alike(files, found.values())
        if not self._answers.if_one_period:
            columns.check_not_one_row_each(sales, found, "product" in given)
        self.files = Files(sales, [])
        for cells in joined:
            self._add_join(cells, elsewhere)
        for name in elsewhere.values():
            roles.named(sales, name)  # no file has it, so this raises the error
        self._days = self._settle_cells(sales, settings.sales, export_named(settings.export))
        self._ask_for_missing_columns(sales)

    def _add_join(self, cells: Cells, unfound: dict[str, str]) -> None:
        """Settle one joined file. The flags that name its columns are removed from `unfound`."""
        across = (
            joins.measure_across(cells, self.settings)
            if columns.runs_across(cells, "price stock inventory")
            else None
        )
        cells = unfolded(cells, across) if across else cells
        own = {
            role: unfound.pop(role)
            for role, name in list(unfound.items())
            if role != "store" and roles.like(cells, name)
        }
        file = joins.join_columns(cells, self.files, self.settings, own, self._questions)
        file.across = across
        self._settle_cells(cells, file, Export())
        self.settings.joins.append(file)
        self.files.joins.append(cells)

    def _settle_cells(self, cells: Cells, file: FileSettings, export: Export) -> float | None:
        """Settle how one file's labels, numbers and periods are written. Return a period's days, if named."""
        file.headings = list(cells.columns)
        file.encoding = cells.encoding
        file.sheet = cells.sheet
        labels = ["store", "period"] if "name" in file.columns else ["store", "period", "product"]
        if not export.signature and "order" not in file.columns:
            file.filled_down = [
                name
                for role, name in file.columns.items()
                if role in labels and content.is_written_once(cells.columns[name])
            ]
        numbers = {role: name for role, name in file.columns.items() if role.startswith(typing.NUMBER_ROLES)}
        file.decimal_marks = content.decimal_marks(cells, numbers, self._answers.decimal, self._questions)
        used = typing.labelled(cells, file, export, Account()).index.to_numpy()
        return periods.settle_periods(cells, file, used, self._answers.date_order, self._questions)

    def _ask_for_missing_columns(self, sales: Cells) -> None:
        settings, questions, found = self.settings, self._questions, self.settings.columns
        if found.keys().isdisjoint(PRICE_SOURCES[:-1]) and not found.keys() >= {"list price", "discount"}:
            otherwise = (
                ", or name each row's takings with --revenue COLUMN, or add a file of prices with --join"
            )
            questions.ask_for_column("price", found.get("list price", ANY_COLUMN), otherwise)
        if "units" not in found:
            questions.ask_for_column("units")
        if "period" not in found:
            unused = [name for name in sales.columns if name not in found.values()]
            if coded := next((name for name in unused if content.may_hold_dates(sales.columns[name])), None):
                self._ask_for_period(f"'{coded}' may hold dates or periods.", coded)
        is_stand_in = "product" not in found or SALES["store"].is_named(found["product"])
        if is_stand_in and "product" not in settings.named and not settings.export:
            labels = {
                role: name
                for role, name in settings.sales.columns.items()
                if not role.startswith(typing.NUMBER_ROLES)
            }
            rows = typing.typed(
                sales, settings.sales.model_copy(update={"columns": labels}), Export(), Account()
            )
            if guess := columns.ask_for_product(sales, found, rows, questions):
                settings.sales.columns["product"] = guess
        if any(role in questions.asked and role not in found for role in ("price", "units")):
            questions.stop_if_any()  # nothing more can be settled without them
        if questions.asked.keys().isdisjoint(SALES):
            questions.context = ""  # the list of columns helps only with a question about one

    def _ask_for_period(self, reason: str, guess: str = ANY_COLUMN) -> None:
        if "period" not in self.settings.named:
            self._questions.ask_for_column(
                "period", guess, ", or say --period none if each row is one period", reason
            )

    def _rows(self, with_joins: bool) -> pd.DataFrame:
        """Return the rows of the sales as the settings so far would read them, with no gaps filled."""
        joins = self.settings.joins if with_joins else []
        draft = self.settings.model_copy(update={"gaps": "unknown", "letter_case": "kept", "joins": joins})
        return all_rows(self.files, draft, Account(self.files.sales.sources))

    def settle_time(self) -> None:
        """Settle how long a period is, how joined files line up with it, and what a missing period means."""
        settings, sales = self.settings, self.files.sales
        if settings.export == HISTORY:
            self._settle_history(sales)
        settings.period_days = settings.period_days or self._days
        rows = self._sales_rows = self._rows(with_joins=False)
        step = periods.spacing(rows)
        is_dated = Calendar.of(settings).kind == "dates"
        if step is None and self._answers.if_one_period:
            has_times = is_dated and rows.moment.nunique() > 1  # as order lines have
            step = self._days or (1.0 if has_times else self._answers.if_one_period)
        if step is None and rows.series.nunique() > 1:
            raise columns.one_row_each(
                f"In {sales.source}, each product has one row or one period.",
                " --period chooses the column of periods.",
            )
        if is_dated:
            settings.date_spacing = step
            if settings.export == HISTORY:
                settings.period_days = settings.period_days or step
            else:  # --period-days 30 on monthly dates means a month
                days = self._answers.period_days
                is_alike = days and step and abs(days / step - 1) < SAME_LENGTH
                settings.period_days = step if is_alike or not days else days
            settings.dated_by = "end" if names_last_day(settings.columns["period"]) else "start"
        else:
            settings.drop(["release"])
        check_every(settings)
        units = rows.units.to_numpy()
        if (
            "period" not in settings.columns
            and len(units) >= _FEWEST_ORDER_LINES
            and units.all()
            and np.mean(units == 1) > _MANY_SINGLES
        ):
            self._ask_for_period("The rows look like order lines, which need dates.")
        timed = [
            (cells, file) for cells, file in zip(self.files.joins, settings.joins) if "period" in file.keys
        ]
        for cells, file in timed:
            if (file.period_form in ("numbers", "yyyyww")) == is_dated:
                raise InputError(
                    f"Of {cells.source} and the sales, one has dates and the other numbered periods. Write "
                    "both alike."
                )
            period_length = step if is_dated and step else 1
            joins.settle_period_match(file, typing.typed(cells, file, Export(), Account()), period_length)
        if "gaps" not in settings.model_fields_set:
            has_shelf_prices = any(
                "price" in file.columns and file.period_match == "same" for _, file in timed
            )
            settings.choose(
                gaps=periods.gaps_meaning(rows, Calendar.of(settings), has_shelf_prices, self._questions)
            )

    def _settle_history(self, sales: Cells) -> None:
        """Read the format number and the period's days, which `history.csv` repeats on every row."""
        number, days = (
            values.number_of(sales.columns[roles.named(sales, name)].cells[0])
            for name in ("history format", "period days")
        )
        check_format(int(number.point) if number.point % 1 == 0 else None, FORMAT, sales.source)
        length = np.fmax(days.point, days.comma)
        self.settings.period_days = self._answers.period_days or (
            float(length) if 0 < length < 1000 else None
        )
        if self.settings.columns.get("period") == "step":
            self.settings.sales.period_form = "steps"

    def settle_figures(self) -> None:
        """Settle the price that was paid, what to do with rows that share a period, and the stock."""
        settings, questions, sales = self.settings, self._questions, self.files.sales
        rows = self._rows(with_joins=True) if settings.joins else self._sales_rows
        by_role = {
            role: cells.columns[name]
            for cells, file in self.files.beside(settings)
            for role, name in file.columns.items()
        }
        settle_money(rows, by_role, settings, questions)
        unused = [role for role in (*PRICE_SOURCES, "discount") if role not in settings.columns]
        account = Account(sales.sources)
        rows = priced(rows.drop(columns=unused, errors="ignore"), settings, account)
        check_any(rows, account)
        if settings.export == HISTORY:
            return
        if merging.has_distinct_cases(rows):
            settings.letter_case = "kept"
            settings.cautions.append(
                "Some product names differ only by case, but sell side by side, so they are kept apart. If "
                'they are the same products, say letter_case = "ignored" in the settings.'
            )
        if not export_named(settings.export).has_order_lines:
            merging.settle_repeats(rows, sales, settings)
        if settings.repeated_rows == "once":
            rows = rows.drop_duplicates(["series", "period", "price", "units"])
        groups = Groups(rows, ["series", "period"])
        merging.settle_several_prices(groups, settings, account)
        settle_flags(groups, settings)
        if "stock" in groups.rows:
            settle_stock(groups, settings, questions)


def check_every(settings: Settings) -> None:
    """Refuse --every unless the sales are dated days, or have that period already.

    Only days can be summed, since weeks do not fit into months. With `--every day`, undated periods of
    unknown length become days.
    """
    if not settings.every:
        return
    is_dated = Calendar.of(settings).kind == "dates"
    if settings.every == "day" and settings.period_days is None and not is_dated:
        settings.period_days = DAYS_IN["day"]
    days = settings.period_days
    has_that_period = days and abs(days / DAYS_IN[settings.every] - 1) < SAME_LENGTH
    if not (has_that_period or (days == 1 and is_dated)):
        found = f"periods of {days:.3g} days" if days and days != 1 else "no dates"
        raise InputError(
            f"--every {settings.every} sums daily rows that have dates, and these sales have {found}."
        )
