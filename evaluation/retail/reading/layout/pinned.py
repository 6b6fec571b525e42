"""Reading by saved settings. Nothing is guessed, and an export that has changed shape is refused."""

from collections.abc import Iterator

from evaluation.retail.reading import questions as asking
from evaluation.retail.reading.account import Account, quoted
from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.headings import holds
from evaluation.retail.reading.layout import periods, roles
from evaluation.retail.reading.layout.answers import Answers
from evaluation.retail.reading.layout.roles import NONE, SALES
from evaluation.retail.reading.layout.settle import SAME_LENGTH, check_every
from evaluation.retail.reading.settings import CONTROL, FLAG, KEY, PRICE_SOURCES, FileSettings, Settings
from evaluation.retail.reading.tidying import stacking
from evaluation.retail.reading.tidying.across import unfolded
from evaluation.retail.reading.tidying.calendar import Calendar
from evaluation.retail.reading.tidying.exports import EXPORTS, export_named
from evaluation.retail.reading.tidying.periods import ORDERS
from evaluation.retail.reading.tidying.tidy import Files, all_rows
from pricing_env.errors import InputError, counted, suggest

_AFRESH = "Restore the export, correct the settings, or fit without --settings and check what is read."
# A new column that could have one of these roles stops the reading.
_DECISIVE = ("product", "store", "size", "period", "year", "price", "discount", "stock", "status", "returned")


def as_pinned(sales: list[Cells], joined: list[Cells], settings: Settings, answers: Answers) -> Files:
    """Check that the files still fit the settings, and return them ready for tidying.

    The flags in `answers` override the settings, and are written into them.
    """
    if len(joined) != len(settings.joins):
        raise InputError(
            f"The settings join {counted(len(settings.joins), 'file')}, but --join names {len(joined)}."
        )
    sales = [unfolded(file, settings.sales.across) if settings.sales.across else file for file in sales]
    joined = [
        unfolded(cells, file.across) if file.across else cells for cells, file in zip(joined, settings.joins)
    ]
    files = Files(stacking.stacked(sales), joined)
    pairs = files.beside(settings)
    _take_flags(pairs, settings, answers)
    if slip := next(_slips(settings), None):
        raise InputError(f"In the settings, {slip}")
    for cells, file in [*pairs, *((later, settings.sales.model_copy()) for later in sales[1:])]:
        _check_headings(cells, file, settings)
    check_every(settings)
    rows = all_rows(
        files, settings.model_copy(update={"gaps": "unknown", "joins": []}), Account(files.sales.sources)
    )
    before, now = settings.date_spacing, periods.spacing(rows)
    if before and now and abs(now / before - 1) > SAME_LENGTH:
        raise InputError(
            f"The dates in {files.sales.source} are {_days(now)} apart when they are read as "
            f"{settings.sales.period_form}, and they were {_days(before)} apart before. {_AFRESH}"
        )
    if settings.gaps == "unknown" and "gaps" not in settings.named:
        with asking.gathered() as questions:  # since the export may have stopped listing its zeros
            periods.gaps_meaning(rows, Calendar.of(settings), False, questions)
    largest = rows.discount.abs().max() if "discount" in rows else 0
    if (settings.discount_as == "percent" and 0 < largest < 1) or (
        settings.discount_as == "fraction" and 1 < largest < 100
    ):
        raise InputError(
            f"'{settings.columns['discount']}' reaches {largest:g}, so it is no longer a "
            f"{settings.discount_as}. {_AFRESH}"
        )
    return files


def _days(days: float) -> str:
    return "1 day" if days == 1 else f"{days:.3g} days"


def _take_flags(pairs: list[tuple[Cells, FileSettings]], settings: Settings, answers: Answers) -> None:
    """Write the user's flags into the settings, in place of the choices that they override."""
    settings.choose(**answers.settings)
    given = roles.by_role(answers.columns, SALES)
    settings.named = list(dict.fromkeys([*settings.named, *given, *answers.settings]))
    if answers.controls:
        settings.drop([role for role in settings.columns if role.startswith(CONTROL)])
    for role, name in roles.with_controls(given, answers.controls).items():
        cells, file = next((pair for pair in pairs if roles.like(pair[0], name)), pairs[0])
        if not any(role in each.keys for each in settings.joins):
            settings.drop(PRICE_SOURCES if role in PRICE_SOURCES and name != NONE else [role])
        if name != NONE:
            file.columns[role] = roles.named(cells, name)
    for _, file in pairs:
        if answers.decimal:
            file.choose(decimal_marks=dict.fromkeys(file.columns.values(), answers.decimal))
        if answers.date_order and file.period_form in ORDERS:
            file.choose(period_form=answers.date_order)


def _slips(settings: Settings) -> Iterator[str]:
    """Yield whatever is missing or contradictory in settings that may have been edited by hand."""
    found = settings.columns
    known = {*SALES, "until", *export_named(settings.export).columns}
    if unknown := [role for role in found if role not in known and not role.startswith((CONTROL, FLAG, KEY))]:
        yield f"there is no role {quoted(unknown)}. {suggest(unknown[0], SALES)}"
    earlier = set(settings.sales.columns)
    for file in settings.joins:
        for role in file.keys:
            if role not in earlier or role not in file.columns:
                yield f"the key {quoted([role])} is not among the columns of both files."
        earlier.update(file.columns)
    if "units" in found and found["units"] in map(found.get, PRICE_SOURCES):
        yield "the units and the price are the same column."
    if not all(file.keys for file in settings.joins):
        yield "a joined file has no keys."
    if settings.export not in (None, *EXPORTS):
        yield f"there is no export '{settings.export}'."
    if "units" not in settings.sales.columns:
        yield "the sales need a column of units."
    if found.keys().isdisjoint(PRICE_SOURCES):
        yield "no column gives the price."
    if "discount" in found and not settings.discount_as:
        yield "a discount column needs --discount-as."
    if "stock" in settings.sales.columns and not settings.stock_at:
        yield "a stock column needs --stock-at."
    if "period" in found and settings.sales.period_form == "steps" and not settings.export:
        yield "a column of periods needs a period_form."
    if Calendar.of(settings).kind == "dates" and not (settings.period_days and "period" in found):
        yield "dates need period_days."


def _check_headings(cells: Cells, file: FileSettings, settings: Settings) -> None:
    """Refuse a file that lost a column in use, or gained one that a first reading would have used.

    Otherwise `file` takes on the file's present spelling of each heading.
    """
    new = [name for name in cells.columns if not any(name in roles.like(cells, old) for old in file.headings)]
    if gone := [name for name in file.columns.values() if not roles.like(cells, name)]:
        instead = f", and has the new {quoted(new)}" if new else ""
        raise InputError(
            f"{cells.source} has changed shape: it has no column {quoted(gone)}{instead}. {_AFRESH}"
        )
    file.columns = {role: roles.named(cells, name) for role, name in file.columns.items()}
    file.decimal_marks = {
        next(iter(roles.like(cells, name)), name): mark for name, mark in file.decimal_marks.items()
    }
    open_roles = [role for role in _DECISIVE if role not in settings.columns or role == "price"]
    for name in new:
        if name in file.columns.values():
            continue
        for role in open_roles:
            if SALES[role].is_named(name) or (
                holds(name, SALES[role].hints) and not holds(name, SALES[role].decoys)
            ):
                raise InputError(
                    f"{cells.source} has changed shape: it has the new column '{name}', which could be the "
                    f"{role}. {_AFRESH}"
                )
