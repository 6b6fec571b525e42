"""The rules that a shop prices under. Each is one class, with its column, flag, check and effect.

A flag sets a rule for the whole list, and a row's own cell comes before it. This module imports nothing
heavy, so that `--help` stays quick. For that reason a bad value raises `ValueError`, which its reader
rewords.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import ClassVar, Generic, NamedTuple, TypeVar

from evaluation.retail.shelf_prices import DIGITS, Ending, nearest_shelf_price, parse_endings

MAX_PERIODS, MAX_STEPS = 520, 30
USUAL_DISCOUNTS = "10,20,30,40"
LEAST_MARKDOWN = 0.01
"""A share of the current price. A smaller cut would spend a change on nothing."""
Value = TypeVar("Value")


class Flag(NamedTuple):
    """A rule's flag, which is named after it."""

    metavar: str
    help: str
    type: Callable[[str], object] = float


class Column(NamedTuple):
    """A rule's column in the stock list."""

    role: str
    """Its name in messages, and in `columns=`."""
    names: str
    """Its usual headings, in lower case and without their spaces."""
    unit: str = "number"
    """`money` refuses percentages, `periods` converts days or weeks, and `text` is read by `Rule.parse`."""
    hints: str = ""
    decoys: str = ""
    """Words that suggest the column within a longer heading, and words that then rule it out."""
    help: str = ""
    """If it is given, a flag can name the column."""


@dataclass
class Draft:
    """The terms of rows that share a price, as the rules shape them one after another."""

    price: float
    full_price: float | None
    units: list[float]
    """The units of each row."""
    decimals: int
    changes_made: float
    periods_at_price: float | None
    steps: list[float] = field(default_factory=list)
    """The prices that may be set. Any that are not under the `ceiling` are dropped at the end."""
    ceiling: float = math.inf
    floor: float = 0.0
    endings: tuple[Ending, ...] = ()
    changes_left: int | None = None
    min_hold: int = 1
    hold_left: int = 0
    change_cost: float = 0.0
    target: float | None = None

    def mean(self, figures: Sequence[float | None]) -> float | None:
        """Return the mean of the rows' figures, weighted by their units. Rows with none do not count."""
        given = {figure for figure in figures if figure is not None}
        if len(given) <= 1:
            return given.pop() if given else None
        weighted = [(figure, units) for figure, units in zip(figures, self.units) if figure is not None]
        return sum(figure * units for figure, units in weighted) / sum(units for _, units in weighted)


RULES: list["Rule"] = []
"""Every rule, in the order in which they are defined and take effect."""


class Rule(Generic[Value]):
    """A shop rule. Defining a subclass is enough to give it its flag, its argument and its column."""

    name: ClassVar[str]
    """The argument of `recommend`. With dashes, it is the flag."""
    flag: ClassVar[Flag | None] = None
    column: ClassVar[Column | None] = None
    default: ClassVar[object] = None
    own_values_only: ClassVar[bool] = False
    """Whether one row's own value keeps the list's from all the rows that share its price."""
    counts_unplanned_rows: ClassVar[bool] = False
    """Whether the value of a row that shares the price holds for all, even if that row has no plan."""
    relies_on: ClassVar[tuple[str, str] | None] = None
    """A field of the row that the rule counts, and words for what is assumed if that is blank."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        RULES.append(cls())

    @property
    def option(self) -> str:
        return "--" + self.name.replace("_", "-")

    def parse(self, given: object) -> Value:
        """Return the value that a flag or an argument gives.

        By default that is a number that has no fault.
        """
        is_number = isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given)
        if fault := self.fault(given, math.inf) if is_number else "must be a number":  # type: ignore[arg-type]
            raise ValueError(f"{self.option} {fault}, not {given!r}.")
        return given  # type: ignore[return-value]

    def fault(self, value: Value, price: float) -> str | None:
        """Return words such as `must be above 0` if a row at this price cannot have this value."""
        return None

    def binds(self, value: Value) -> bool:
        """Return whether this value limits anything."""
        return True

    def apply(self, values: list[Value | None], draft: Draft) -> None:
        """Change the draft. `values` has each row's own value, or else the list's, or None."""

    def broken_by(self, override: float, draft: Draft) -> str | None:
        """Return words for how a change to this price breaks the rule, if it does."""
        return None


def _given(values: Iterable[Value | None]) -> list[Value]:
    return [value for value in values if value is not None]


def _whole_from(least: int, value: float) -> str | None:
    is_valid = value % 1 == 0 and least <= value <= MAX_PERIODS
    return None if is_valid else f"must be a whole number from {least} to {MAX_PERIODS}"


def _amount(value: float) -> str | None:
    return None if value >= 0 else "must be an amount of 0 or more"


class DiscountSteps(Rule[tuple[float, ...]]):
    """Only these shares may come off the full price. Rows with steps of their own keep those in common."""

    name = "discounts"
    default = USUAL_DISCOUNTS
    flag = Flag("A,B", f"the percentages off ({USUAL_DISCOUNTS})", str)
    column = Column(
        "steps",
        "steps discountsteps discounts markdownsteps markdowns",
        "text",
        hints="steps",
        help="the product's own discounts",
    )
    own_values_only = True

    def parse(self, given: object) -> tuple[float, ...]:
        """Read steps such as `10;20;30`, `10% 20%` or `0.1|0.2`, or a list, as sorted shares of the price."""
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        text = ";".join(map(str, given)) if is_list else str(given).strip(" []()")  # type: ignore[call-overload]
        if re.fullmatch(r"[1-9]\d,\d", text):
            raise ValueError(
                f"The discount steps {text!r} could be one or two. Separate steps with semicolons."
            )
        has_other_separators = re.search(r"[;|/]|[\d%] +\d", text)
        if has_other_separators or re.fullmatch(r"0,\d+%?|\d+,\d%?", text):  # then commas are decimal marks
            text = re.sub(r"(?<=\d),(?=\d)", ".", text)
        try:
            steps = [abs(float(part)) for part in re.split(r"[\s;|/,%]+", text) if part]
        except ValueError:
            steps = []
        if "%" in text or any(step >= 1 for step in steps):
            steps = [step / 100 for step in steps]
        if not 0 < len(steps) <= MAX_STEPS or not all(step < 1 for step in steps):
            raise ValueError(
                f"Discount steps must be percentages below 100, such as 10;20;30, and there can be at most "
                f"{MAX_STEPS} of them. Found {text[:40]!r}."
            )
        return tuple(sorted(set(steps)))

    def apply(self, values: list[tuple[float, ...] | None], draft: Draft) -> None:
        if not (shares := set.intersection(*map(set, _given(values)))):
            raise ValueError("The rows that share its price have no discount step in common.")
        base = draft.full_price or draft.price
        draft.steps = [round(base * (1 - share), 2 if base >= 1 else DIGITS) for share in shares if share]
        draft.ceiling = draft.price * (1 - LEAST_MARKDOWN) if draft.full_price else draft.price

    def broken_by(self, override: float, draft: Draft) -> str | None:
        is_deeper = draft.floor <= override < min(draft.steps, default=draft.price)
        return "it is deeper than any discount step" if is_deeper else None


class Floor(Rule[float]):
    """No new price is below the highest of the rows' floors. A step below it is raised to it."""

    name = "floor"
    column = Column(
        "floor",
        "floor floorprice pricefloor minprice minimumprice lowestprice map",
        "money",
        hints="floor minimum min lowest",
        decoys="order qty quantity units stock margin shop hold discount days weeks sales level competitor",
        help="the lowest allowed price",
    )
    counts_unplanned_rows = True

    def fault(self, value: float, price: float) -> str | None:
        return "is above the current price, and prices only go down" if value > price else _amount(value)

    def apply(self, values: list[float | None], draft: Draft) -> None:
        # A floor that a formula gave, such as cost plus a third, is rounded up to a price that can be
        # charged.
        scale = 10**draft.decimals
        draft.floor = math.ceil(round(max([0.0, *_given(values)]) * scale, DIGITS)) / scale
        draft.steps = [max(step, draft.floor) for step in draft.steps]

    def broken_by(self, override: float, draft: Draft) -> str | None:
        return f"it is below the floor of {draft.floor:,g}" if override < draft.floor else None


class Endings(Rule[tuple[Ending, ...]]):
    """Each step moves to the nearest price that has one of these endings, and is not under the floor."""

    name = "endings"
    flag = Flag("A,B", "the endings of shelf prices, such as .99 or 4.95,9.95", str)

    def parse(self, given: object) -> tuple[Ending, ...]:
        if isinstance(given, Iterable) and not isinstance(given, str):
            return parse_endings(" ".join(map(str, given)))
        return parse_endings(str(given))

    def apply(self, values: list[tuple[Ending, ...] | None], draft: Draft) -> None:
        if endings := values[0]:
            draft.endings, draft.ceiling = endings, draft.price * (1 - LEAST_MARKDOWN)
            draft.steps = [nearest_shelf_price(step, draft.floor, endings) for step in draft.steps]

    def broken_by(self, override: float, draft: Draft) -> str | None:
        has_none = draft.endings and nearest_shelf_price(override, 0.0, draft.endings) != override
        return "it has none of the shop's endings" if has_none else None


class MaxChanges(Rule[float]):
    """The price changes at most this often in the season. The strictest row's limit holds for all."""

    name = "max_changes"
    flag = Flag("N", "the most price changes in a season, counting those already made", int)
    column = Column("max changes", "maxchanges maximumchanges maxmarkdowns")
    relies_on = (
        "changes_made",
        "no 'changes made', that is taken to be 0, or 1 for a price below its full price",
    )

    def fault(self, value: float, price: float) -> str | None:
        return _whole_from(0, value)

    def apply(self, values: list[float | None], draft: Draft) -> None:
        if limits := _given(values):
            draft.changes_left = max(int(min(limits) - draft.changes_made), 0)

    def broken_by(self, override: float, draft: Draft) -> str | None:
        return "there are no changes left (max changes)" if draft.changes_left == 0 else None


class MinHold(Rule[float]):
    """A price stays for at least this many periods. The strictest row's limit holds for all."""

    name = "min_hold"
    flag = Flag("N", "the fewest periods for which a price stays", int)
    column = Column("min hold", "minhold minimumhold minholdweeks minholddays minholdperiods", "periods")
    relies_on = "periods_at_price", "no 'weeks at price', current prices are taken to be free to change"

    def fault(self, value: float, price: float) -> str | None:
        is_a_cell = math.isfinite(price)  # in which 0 says that the row has no such rule
        return _whole_from(0 if is_a_cell else 1, value)

    def binds(self, value: float) -> bool:
        """A hold of 1 is no rule, even for a price that has not yet stood for a whole period."""
        return value > 1

    def apply(self, values: list[float | None], draft: Draft) -> None:
        draft.min_hold = int(max([1, *_given(values)]))
        if self.binds(draft.min_hold) and draft.periods_at_price is not None:
            draft.hold_left = max(math.ceil(round(draft.min_hold - draft.periods_at_price, DIGITS)), 0)

    def broken_by(self, override: float, draft: Draft) -> str | None:
        return "the current price must stay longer (min hold)" if draft.hold_left else None


class ChangeCost(Rule[float]):
    """Each change of price costs this much for each unit that is then in stock."""

    name = "change_cost"
    flag = Flag("X", "the cost of a price change, for each unit in stock")
    column = Column("change cost", "changecost costperchange", "money")

    def fault(self, value: float, price: float) -> str | None:
        return _amount(value)

    def apply(self, values: list[float | None], draft: Draft) -> None:
        draft.change_cost = draft.mean([value or 0.0 for value in values]) or 0.0


def percentage(text: str) -> float:
    return float(text.removesuffix("%"))


class TargetSellThrough(Rule[float]):
    """This share of the stock should be expected to sell. Both 80 and 0.8 stand for 80%."""

    name = "target_sell_through"
    flag = Flag("PERCENT", "how much of the present stock should be expected to sell", percentage)
    column = Column("target sell through", "targetsellthrough sellthroughtarget targetsellthru")

    def fault(self, value: float, price: float) -> str | None:
        return None if 0 <= value <= 100 else "must be a percentage from 0 to 100"

    def apply(self, values: list[float | None], draft: Draft) -> None:
        draft.target = draft.mean([value / 100 if value and value > 1 else value or None for value in values])


class Budget(Rule[float]):
    """The expected markdown spend of the whole list is at most this.

    It ties the groups together, so it leaves each one's terms alone. `advice.plan.budget` shares it out.
    """

    name = "budget"
    flag = Flag("AMOUNT", "the most expected markdown spend, over the whole list")

    def fault(self, value: float, price: float) -> str | None:
        return _amount(value)
