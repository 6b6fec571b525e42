"""The rules that a shop prices under, and what they leave open for the rows that share a price."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from agents.solvers.markdowns.problems import Limits
from evaluation.retail.reading.stock_list import Item, as_share
from pricing_env.errors import InputError, check_count
from pricing_env.schema import LARGEST

MAX_PERIODS = 520
NO_STOCK = "There is no stock to sell."
TOO_EXTREME = "Its figures, in the list or the model, are too extreme to price."
_STEEPEST = 20  # a given elasticity above this must be some other figure, entered by mistake
_LEAST_MARKDOWN = 0.01  # a share of the current price. A smaller cut would spend a change on nothing
_DIGITS = 6  # any further decimals of a price are rounding error


class Ending(NamedTuple):
    """Shelf prices are `remainder` plus any multiple of `modulus`."""

    remainder: float
    modulus: float


def parse_endings(text: str) -> tuple[Ending, ...]:
    """Read the text of `--endings`, in which `.99` allows 47.99, and `9.99` allows 39.99 or 49.99."""
    endings = []
    for part in filter(None, re.split(r"[\s;,]+", text)):
        if not (match := re.fullmatch(r"(\d{0,6})(\.\d{1,4})?", part)):
            raise InputError(
                f"Write --endings as a list such as .99 or .49,.99 or 9.95; found {part[:20]!r}."
            )
        digits = "" if match[1] == "0" and match[2] else match[1]
        endings.append(Ending(float(part), 10.0 ** len(digits)))
    if re.fullmatch(r",\d+|0,\d+", text.strip()):
        raise InputError(f"Write --endings with a point, as in .99; commas separate them. Found {text!r}.")
    return tuple(endings)


@dataclass(frozen=True)
class ShopRules:
    """The rules for the whole list. A row's own value for a rule comes before the one here."""

    steps: tuple[float, ...]
    endings: tuple[Ending, ...] = ()
    max_changes: int | None = None
    min_hold: int | None = None
    change_cost: float | None = None
    target_sell_through: float | None = None
    """The target as a percentage, or as a share."""
    budget: float | None = None
    """The most expected markdown spend, over the whole list."""

    def __post_init__(self) -> None:
        for flag, count, least in (("--max-changes", self.max_changes, 0), ("--min-hold", self.min_hold, 1)):
            if count is not None:
                check_count(flag, count, least, MAX_PERIODS)
        for flag, money in (("--change-cost", self.change_cost), ("--budget", self.budget)):
            if money is not None and not (isinstance(money, Real) and 0 <= money < math.inf):
                raise InputError(f"{flag} must be an amount of 0 or more, not {money!r}.")
        if self.target_sell_through is not None and not 0 <= self.target_sell_through <= 100:
            raise InputError(
                f"--target-sell-through must be a percentage from 0 to 100, not {self.target_sell_through}."
            )


class Line(NamedTuple):
    """The seller's side of a group's pricing problem."""

    stock: float
    limits: Limits
    price: float
    steps: list[float]
    """The lower prices that the rules allow."""
    override: float | None
    """The price that the user has set for now, whatever the rules."""
    broken_rules: list[str]
    """The rules that the override breaks, in words."""
    full_price: float
    salvage: float
    change_cost: float
    target: float | None
    """The share of the stock that should be expected to sell."""

    @property
    def ladder(self) -> list[float]:
        """The current price, any override and the steps, from the highest down."""
        return sorted({self.price, self.override or self.price, *self.steps}, reverse=True)

    @property
    def shape(self) -> tuple[Limits, int]:
        """What the problems of a batch must share."""
        return self.limits, len(self.ladder)

    @property
    def most_left(self) -> float:
        """The most stock that may be expected to be left, if the target is to be met."""
        return (1 - self.target) * self.stock if self.target else math.inf


def line_of(items: Sequence[Item], others: Sequence[Item], shop: ShopRules) -> Line:
    """Return the terms of rows that share a price, none of which has a fault.

    The strictest of their limits holds for all. Costs and targets are averaged over their units. The floors
    and overrides of the `others`, which share the price but are not being planned, count too. Raises
    `InputError`, with the reason, if the rows disagree.
    """

    price = _agreed(items, "price", "current price")
    periods = _agreed(items, "periods", "time left")
    full_price = _agreed(items, "full_price", "full price")
    overridden = [item for item in (*items, *others) if (item.override_price or 0) > 0]
    override = _agreed(overridden, "override_price", "override price")
    floor = max(item.floor or 0.0 for item in (*items, *others))
    assert price and periods
    units = [item.units or 0.0 for item in items]

    def rule(name: str) -> list[float | None]:
        usual = getattr(shop, name)
        return [usual if (own := getattr(item, name)) is None else own for item in items]

    def mean(figures: Sequence[float | None]) -> float | None:
        given = {figure for figure in figures if figure is not None}
        if len(given) <= 1:
            return given.pop() if given else None
        weighted = [(figure, weight) for figure, weight in zip(figures, units) if figure is not None]
        return sum(figure * weight for figure, weight in weighted) / sum(weight for _, weight in weighted)

    marked_down = full_price is not None and price < (1 - _LEAST_MARKDOWN) * full_price
    given_changes = [item.changes_made for item in items if item.changes_made is not None]
    made = max(given_changes, default=1 if marked_down else 0)
    max_changes = min((each for each in rule("max_changes") if each is not None), default=None)
    min_hold = int(max(each or 1 for each in rule("min_hold")))
    held = min((item.periods_at_price for item in items if item.periods_at_price is not None), default=None)
    # A `min_hold` of 1 is no rule, even for a price that has not yet stood for a whole period.
    hold_left = 0 if held is None or min_hold == 1 else max(math.ceil(round(min_hold - held, _DIGITS)), 0)
    changes_left = None if max_changes is None else max(int(max_changes - made), 0)
    own_steps = [set(item.steps) for item in items if item.steps]
    steps = tuple(sorted(set.intersection(*own_steps))) if own_steps else shop.steps
    if not steps:
        raise InputError("The rows that share its price have no discount step in common.")
    limits = Limits(int(periods), changes_left, min_hold, hold_left)
    lower = _ladder(price, full_price, floor, steps, shop.endings)[1:]
    return Line(
        stock=sum(units),
        limits=limits,
        price=price,
        steps=lower,
        override=override,
        broken_rules=_broken_rules(override, price, lower, floor, limits, shop.endings) if override else [],
        full_price=max(full_price or price, price),
        salvage=mean([item.salvage or 0.0 for item in items]) or 0.0,
        change_cost=mean([each or 0.0 for each in rule("change_cost")]) or 0.0,
        target=mean([as_share(each) if each else None for each in rule("target_sell_through")]),
    )


def _broken_rules(
    override: float,
    price: float,
    lower: list[float],
    floor: float,
    limits: Limits,
    endings: tuple[Ending, ...],
) -> list[str]:
    if override == price:
        return []
    broken = []
    if override > price:
        broken.append("it is above the current price, and prices only go down")
    if override < floor:
        broken.append(f"it is below the floor of {floor:,g}")
    elif override < min(lower, default=price):
        broken.append("it is deeper than any discount step")
    if endings and _shelf_price(override, 0.0, endings) != override:
        broken.append("it has none of the shop's endings")
    if limits.changes_left == 0:
        broken.append("there are no changes left (max changes)")
    if limits.hold_left > 0:
        broken.append("the current price must stay longer (min hold)")
    return broken


def _agreed(items: Sequence[Item], name: str, words: str) -> float | None:
    """Return the value that the rows give for the field `name`, or raise `InputError` if they differ."""
    figures = sorted({figure for item in items if (figure := getattr(item, name)) is not None})
    if len(figures) > 1:
        raise InputError(
            f"The {len(items):,} rows that share its price disagree on the {words}, from {figures[0]:,g} to "
            f"{figures[-1]:,g}. Make them agree, or add that column to --one-price-for to price them apart."
        )
    return figures[0] if figures else None


def with_rounded_override(item: Item, endings: tuple[Ending, ...]) -> Item:
    """Return the row with its override rounded to the cent, since a formula may have left finer digits."""
    if not item.override_price or not item.price:
        return item
    return item._replace(override_price=round(item.override_price, shelf_decimals(item.price, endings)))


def shelf_decimals(price: float, endings: tuple[Ending, ...] = ()) -> int:
    """Return the number of decimals that a new price may have, given the current one.

    That is two, or more if the current price or an ending has more, as in currencies with thousandths.
    A price below 1 may have any number, since whole cents would be too coarse for its discount steps.
    """
    if price < 1:
        return _DIGITS
    return max(2, decimals_in(price), *(decimals_in(ending.remainder) for ending in endings))


def decimals_in(price: float) -> int:
    """Return the number of decimals that a price needs."""
    return len(f"{price:.{_DIGITS}f}".rstrip("0").partition(".")[2])


def fault_of(item: Item) -> str | None:
    """Return the reason that the row cannot be priced whatever the other rows say, or None."""
    units, periods, price, floor = (x or 0.0 for x in (item.units, item.periods, item.price, item.floor))
    counts = [count or 0 for count in (item.changes_made, item.max_changes, item.min_hold)]
    amounts = units, price, item.full_price or 0, abs(item.salvage or 0), item.change_cost or 0
    if item.fault:
        return item.fault
    if units <= 0:
        return NO_STOCK
    if periods % 1 or not 1 <= periods <= MAX_PERIODS:
        return f"Periods left must be a whole number from 1 to {MAX_PERIODS}."
    if price <= 0:
        return "The current price must be above 0."
    if max(amounts) > LARGEST or min(units, price) < 1 / LARGEST:
        return f"Its units and prices must lie between {1 / LARGEST:g} and {LARGEST:g}."
    if item.override_price is not None and not 1 / LARGEST < item.override_price < LARGEST:
        return "The override price must be above 0, or blank."
    if item.elasticity is not None and not 0 < abs(item.elasticity) <= _STEEPEST:
        return f"The elasticity must be above 0 and at most {_STEEPEST}, or blank."
    if floor < 0:
        return "The floor is below 0."
    if floor > price:
        return "The floor is above the current price, and prices only go down."
    if item.full_price is not None and item.full_price < (1 - _LEAST_MARKDOWN) * price:
        return "The full price is below the current price."
    if any(count % 1 or not 0 <= count <= MAX_PERIODS for count in counts):
        return f"Changes made, max changes and min hold must be whole numbers from 0 to {MAX_PERIODS}."
    if min(item.periods_at_price or 0, item.change_cost or 0) < 0:
        return "The time at its price and the change cost cannot be negative."
    if not 0 <= (item.target_sell_through or 0) <= 100:
        return "The target sell-through must be a percentage from 0 to 100."
    return None


def _ladder(
    price: float,
    full_price: float | None,
    floor: float,
    steps: tuple[float, ...],
    endings: tuple[Ending, ...],
) -> list[float]:
    """Return the current price, and then the lower prices that the rules allow, from the highest down."""
    base = full_price or price
    # A floor that a formula gave, such as cost plus a third, is rounded up to a price that can be charged.
    scale = 10 ** shelf_decimals(price, endings)
    floor = math.ceil(round(floor * scale, _DIGITS)) / scale
    rungs = {max(round(base * (1 - step), 2 if base >= 1 else _DIGITS), floor) for step in steps if step}
    if endings:
        rungs = {_shelf_price(rung, floor, endings) for rung in rungs}
    ceiling = price * (1 - _LEAST_MARKDOWN) if full_price or endings else price
    return [price, *sorted((rung for rung in rungs if 0 < rung < ceiling), reverse=True)]


def _shelf_price(price: float, floor: float, endings: tuple[Ending, ...]) -> float:
    """Return the nearest price with one of the endings that is not under the floor. Ties go down."""
    below = [(math.floor((price - e.remainder) / e.modulus), e) for e in endings]
    near = [round(e.remainder + (k + up) * e.modulus, _DIGITS) for k, e in below for up in (0, 1, 2)]
    return min(
        (each for each in near if each >= floor and each > 0),
        key=lambda each: (round(abs(each - price), _DIGITS), each),
    )
