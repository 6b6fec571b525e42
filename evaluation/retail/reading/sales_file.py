"""Reading a sales export into a history, and accounting for every row."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from agents.estimation.history import History
from evaluation.retail.reading import content, discount, headers, labels, unused, values
from evaluation.retail.reading.account import Reading
from evaluation.retail.reading.calendar import row_periods
from evaluation.retail.reading.combining import combined
from evaluation.retail.reading.formats.survey import UNCALCULATED
from evaluation.retail.reading.labels import Names
from evaluation.retail.reading.paid_price import SOURCES, Money, carried
from evaluation.retail.reading.questions import ANY_COLUMN, Question, UnsettledError
from evaluation.retail.reading.sales_columns import SalesColumns, ask_for_period, one_row_each, sales_columns
from evaluation.retail.reading.sheet import ReadOptions, Source, check_choice
from evaluation.retail.reading.timeline import with_gaps, with_timeline
from evaluation.retail.reading.values import Numbers
from evaluation.retail.reading.vocabulary import TOTALS
from pricing_env.arrays import Array, Indices, Mask
from pricing_env.errors import InputError

MAX_CONTROLS = 20
_NOT_SALES = {"refund", "return", "cancelled", "canceled", "void", "voided", "failed"}  # as a row's status
_FEWEST_ORDER_LINES, _MANY_SINGLES = 30, 0.5  # the evidence that rows are order lines and not periods


@dataclass(frozen=True)
class SalesOptions(ReadOptions):
    controls: Sequence[str] = ()
    date_order: str | None = None
    stock_at: str | None = None
    gaps: str | None = None
    period_days: float | None = None
    discount_as: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        check_choice("stock_at", self.stock_at, ("start", "end"))
        check_choice("gaps", self.gaps, ("zero", "unknown"))
        check_choice("discount_as", self.discount_as, (discount.INCLUDED, *discount.KINDS))
        if len(self.controls) > MAX_CONTROLS:
            raise InputError(f"Give at most {MAX_CONTROLS} control columns.")
        if self.period_days is not None and not 0 < self.period_days < 1000:
            raise InputError("--period-days must be above 0 and below 1,000.")


def read_sales(
    source: Source, given: Mapping[str, str | None], options: SalesOptions
) -> tuple[History, Reading]:
    """`given` maps roles to the columns that the user has named.

    After a question the file is read again with a guess at the answer, to find any further ones.
    """
    file = sales_columns(source, given, options.controls, options)
    questions, settings = (
        {each.option: each for each in file.questions},
        {each.name for each in fields(options)},
    )
    while True:
        reader = _Reader(file, options, questions)
        try:
            history = reader.history()
        except UnsettledError as error:
            question = error.questions[0]
            if questions.setdefault(question.option, question) is question and question.option in settings:
                options = replace(options, **{question.option: question.guess})  # type: ignore[arg-type]
                continue
        except InputError:
            if not questions:  # otherwise a wrong guess may be the cause
                raise
        else:
            if history and not questions:
                return history, reader.reading
        about_columns = not settings.issuperset(questions)
        raise UnsettledError(*questions.values(), context=headers.listing(file.sheet) * about_columns)


class _Reader:
    """One attempt. A question that does not stop it is added to `questions`."""

    def __init__(self, file: SalesColumns, options: SalesOptions, questions: dict[str, Question]) -> None:
        self._file, self._options, self._questions = file, options, questions
        self._source, self._columns = file.sheet.source, dict(file.columns)
        if "order" in self._columns:
            for role in set(self._columns) & {"period", "store", "cancelled"}:
                self._columns[role] = labels.filled_within(self._columns[role], self._columns["order"])
        self._count = len(next(iter(self._columns.values())).codes) if self._columns else 0
        self._controls = [role for role in self._columns if role.startswith("control")]
        used = ("units", "stock", "product", "store", "period", *self._controls)
        taken = {role: column.name for role, column in self._columns.items() if role in used}
        self.reading = Reading(
            taken, self._count, notes=list(file.sheet.notes), has_order_lines=bool(file.till)
        )
        self._usable = np.ones(self._count, bool)
        for role in ("product", "store", "period"):
            has_stand_in = role == "product" and "name" in self._columns
            if role in self._columns and not has_stand_in and labels.is_written_once(self._columns[role]):
                self._columns[role] = labels.filled_down(self._columns[role])
                self.reading.notes.append(
                    f"Blanks in '{taken[role]}' take the value above, as in a pivot table."
                )

    def history(self) -> History | None:
        """`None` if a column that it needs has yet to be named."""
        file, options, reading = self._file, self._options, self.reading
        if not self._columns:
            self._check_one_product(periods_repeat=False)
            return None
        product, store = self._labels()
        series = labels.series_of(product, store)
        order, dated = self._period_order(series)
        if guess := self._guess_product(series, order):
            product, series = guess, labels.series_of(guess, store)
        if file.price_source is None or "units" not in self._columns:
            return None
        number = self._numbers(file.price_source, series, order)
        rows = np.flatnonzero(self._usable)
        trusts_stock = "stock" in file.given or options.stock_at is not None
        history = combined(rows, product, store, number, options.stock_at, trusts_stock, reading)
        if len(history) > 1 and history.is_first.all():
            raise one_row_each(
                f"In {self._source}, each product has one row or one period.",
                " --period chooses the column of periods.",
            )
        history = with_timeline(history, dated, options.period_days, reading)
        history = with_gaps(history, options.gaps or ("zero" if file.till else None), reading)
        slots = np.unique(series[rows] + 1j * order[rows], return_inverse=True)[1]
        reading.cautions += unused.cautions(file, reading.columns, self._usable, slots)
        self._finish_account()
        return history

    def _leave_out(self, reason: str, rows: Mask) -> None:
        if found := int(np.count_nonzero(rows & self._usable)):
            self.reading.left_out[reason] = self.reading.left_out.get(reason, 0) + found
        self._usable[rows] = False

    def _labels(self) -> tuple[Names, Names]:
        columns, till = self._columns, self._file.till

        def names(role: str, default: str = "") -> Names:
            return labels.names_in(columns.get(role), self._count, default)

        for column in (columns[role] for role in ("product", "store", "period") if role in columns):
            totals = np.array([str(cell).strip(" :").casefold() in TOTALS for cell in column.cells])
            self._leave_out("totals", totals[column.codes])
        self._leave_out("cancelled orders", ~names("cancelled").among(("",)))
        self._leave_out("refunds and cancellations", names("status").among(_NOT_SALES))
        product = names("product", "all")
        if "name" in columns and (blank := product.among(("",))).any():
            self._leave_out("totals", blank & names("name").among(TOTALS))
            product = labels.or_else(product, labels.with_variations(names("name"), names("variation")))
            self.reading.columns["product" if blank.all() else "name"] = columns["name"].name
        self._leave_out("blank cells", product.among(("",)))
        self._leave_out("not products", product.among(till.not_products if till else ()))
        return product, names("store")

    def _period_order(self, series: Indices) -> tuple[Array, bool]:
        """Each row's place in time, and whether that counts days."""
        columns, usable, reading = self._columns, self._usable, self.reading
        if "period" not in columns:
            reading.notes.append("With no period column, each row is one period, in the file's order.")
            return np.arange(self._count, dtype=float), False
        self._check_calculated("period")
        found = row_periods(columns, usable, series, self._options.date_order, self._source, reading)
        order, reading.period_days = found.order, found.days
        reading.notes += [found.note] if found.note else []
        self._leave_out("blank cells", np.isnan(order))
        return order, found.dated

    def _guess_product(self, series: Indices, order: Array) -> Names | None:
        """If it must be asked for, the likeliest column, so that the search for other questions can go on."""
        if "product" in self._file.given or (
            "product" in self._columns and not self._file.stores_as_products
        ):
            return None
        slots = series[self._usable] + 1j * order[self._usable]
        guess = self._check_one_product(periods_repeat=len(np.unique(slots)) < len(slots))
        column = next((each for each in self._file.groupings if each.name == guess), None)
        return labels.names_in(column, self._count) if column else None

    def _check_one_product(self, periods_repeat: bool) -> str | None:
        """Taking many products for one would give a confident and wrong answer."""
        file, places = self._file, self._file.places
        texts = [
            i
            for i in file.unused
            if content.holds_text(cells := file.sheet.cells(i)) and not content.holds_dates(cells)
        ]
        suspects = file.unused if periods_repeat or "period" not in places else texts
        if "product" in file.given or not suspects or ("product" in places and not periods_repeat):
            return None
        groupings = [column.name for column in file.groupings]
        guess = next((file.sheet.header[i] for i in texts if file.sheet.header[i] in groupings), ANY_COLUMN)
        otherwise = ", or say --product none if all rows are one product"
        self._questions.setdefault("product", headers.missing("product", guess, otherwise))
        return guess

    def _numbers(self, source: str, series: Indices, order: Array) -> dict[str, Array]:
        file, parsed = self._file, self._parse(source)
        number = {role: parsed[role].values for role in ("units", "stock", *self._controls) if role in parsed}
        units = number["units"]
        self._leave_out(
            "blank cells", np.isnan(np.sum([number[role] for role in ("units", *self._controls)], axis=0))
        )
        money = Money(self._columns, parsed, series, self._usable & (units > 0), file.given, self.reading)
        till_discount = file.till and "discount" not in file.given and file.till.discount_as
        price = money.paid(source, self._options.discount_as or till_discount or None)
        for role in set(self.reading.columns) & {"units", "revenue", "gross"}:
            self._check_not_merged(role)
        is_derived = "price" not in self.reading.columns or "discount" in self.reading.columns
        if is_derived and (unknown := self._usable & (units == 0) & np.isnan(price)).any():
            price = carried(np.where(self._usable & (units >= 0), price, np.nan), unknown, series, order)
            self.reading.notes.append(
                f"{unknown.sum():,} rows sold nothing, and take the last price that was paid."
            )
            self._leave_out("never sold", unknown & np.isnan(price))
        self._leave_out("returns", units < 0)
        self._leave_out("blank cells", np.isnan(price))
        self._leave_out("zero or negative prices", price <= 0)
        if not self._usable.any():
            reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in self.reading.left_out.items())
            raise InputError(f"{self._source} has no usable row. Left out, {reasons}.")
        self._check_units(units[self._usable], price[self._usable])
        return number | {"price": price, "period": order}

    def _parse(self, source: str) -> dict[str, Numbers]:
        """A column that is only a check on the price is dropped if it cannot be read."""
        sheet, roles = self._file.sheet, (source, "units", "stock", "discount", *self._controls)
        columns = {role: self._columns[role] for role in roles if role in self._columns}
        parsed = values.numbers(columns, self._options.decimal, sheet.delimiter, sheet.source)
        for role, (cells, faults, currency) in parsed.items():
            self._check_calculated(role)
            wrong = [code for code in faults if not values.is_error(columns[role].cells[code])]
            if len(faulty := columns[role].codes[self._usable & np.isin(columns[role].codes, wrong)]):
                raise InputError(
                    f"{sheet.source}, {columns[role].place(faulty[0])} {faults[faulty[0]]}. Correct it or "
                    "leave it blank."
                )
            if role == "units" and currency and "units" not in self._file.given:
                text = f"'{columns[role].name}' holds money, not units. Name the units with --units COLUMN."
                raise UnsettledError(Question(text, "units"))
            if role in self._controls and np.isin(np.nan_to_num(cells, nan=1), 1).all():
                np.nan_to_num(cells, copy=False)  # a flag that is either set or blank
        for role in self._columns.keys() & {"revenue", "list price"} - parsed.keys():
            with contextlib.suppress(InputError):
                both = columns | {role: self._columns[role]}
                parsed[role] = values.numbers(both, self._options.decimal, sheet.delimiter, sheet.source)[
                    role
                ]
        return parsed

    def _check_calculated(self, role: str) -> None:
        column = self._columns[role]
        if (
            UNCALCULATED in column.cells
            and (self._usable & (column.codes == (code := column.cells.index(UNCALCULATED)))).any()
        ):
            raise InputError(
                f"{self._source}, {column.place(code)} is a formula with no saved value. Open the workbook "
                "and save it."
            )

    def _check_not_merged(self, role: str) -> None:
        column = self._columns[role]
        if len(lines := column.lines[self._usable & np.isin(column.lines, list(column.merged_lines))]):
            raise InputError(
                f"{self._source}, line {lines[0]}: '{column.name}' is merged over several rows, so each "
                "row's share is not known. Give each row its own figure."
            )

    def _check_units(self, units: Array, price: Array) -> None:
        """A column of money is a whole number of times the price in every row."""
        times, name = (units / price)[(units > 0) & (price > 2)], self._columns["units"].name
        is_whole = (np.abs(times - np.rint(times)) < 0.005) & (times > 0.5)
        if "units" not in self._file.given and len(times) >= 10 and is_whole.mean() > 0.9:
            text = f"'{name}' looks like money, not units. Name the units with --units COLUMN."
            raise UnsettledError(Question(text, "units"))
        are_lines = len(units) >= _FEWEST_ORDER_LINES and units.all() and np.mean(units == 1) > _MANY_SINGLES
        if are_lines and "period" not in self._columns and "period" not in self._file.given:
            self._questions.setdefault(
                "period", ask_for_period("The rows look like order lines, which need dates.")
            )

    def _finish_account(self) -> None:
        file, reading, days = self._file, self.reading, self.reading.period_days
        if file.till:
            reading.notes.insert(0, f"Read as {file.till.name}'s order lines.")
        length = (
            f"is about {days:g} day(s)"
            if days
            else "is of unknown length, so stock lists must count in the same ones"
        )
        reading.notes.append(f"A period {length} (--period-days).")
        roles = (*SOURCES, "discount", "stock", "units")
        reading.columns = {
            role: reading.columns[role] for role in roles if role in reading.columns
        } | reading.columns
        used = [i for i, name in enumerate(file.sheet.header) if name in reading.columns.values()]
        reading.notes += headers.unused_note(file.sheet, used)
