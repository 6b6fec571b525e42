"""The rules that a shop prices under, and what they leave open for one line of its stock list."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evaluation.retail.reading.stock_list import Item, as_share
from pricing_env.errors import InputError, check_count
from pricing_env.model.prices import Counters

MAX_PERIODS = 520
_LEAST_MARKDOWN = 0.01  # of the current price: a rung that is nearer would spend a change on nothing
_DIGITS = 6  # of a price: more are rounding error


class Ending(NamedTuple):
    """Shelf prices are `remainder` plus any multiple of `modulus`."""

    remainder: float
    modulus: float


def parse_endings(text: str) -> tuple[Ending, ...]:
    """`.99` gives 47.99, and `9.99` gives 39.99 or 49.99."""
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
    """For the whole list. A row's own value comes first."""

    steps: tuple[float, ...]
    endings: tuple[Ending, ...] = ()
    max_changes: int | None = None
    min_hold: int | None = None
    change_cost: float | None = None
    target_sell_through: float | None = None
    """In percent, or as a share."""

    def __post_init__(self) -> None:
        for flag, count, least in (("--max-changes", self.max_changes, 0), ("--min-hold", self.min_hold, 1)):
            if count is not None:
                check_count(flag, count, least, MAX_PERIODS)
        if self.change_cost is not None and not 0 <= self.change_cost < math.inf:
            raise InputError(f"--change-cost must be 0 or more, not {self.change_cost}.")
        if self.target_sell_through is not None and not 0 <= self.target_sell_through <= 100:
            raise InputError(
                f"--target-sell-through must be a percentage from 0 to 100, not {self.target_sell_through}."
            )


class Line(NamedTuple):
    """One row as a pricing problem, which starts at the top of its ladder."""

    stock: float
    horizon: int
    ladder: list[float]
    """From the current price down."""
    salvage: float
    changes_left: int | None
    min_hold: int
    hold_left: int
    change_cost: float
    target: float | None
    """For the expected share of the stock that is sold."""

    @property
    def price(self) -> float:
        return self.ladder[0]

    @property
    def terms(self) -> dict[str, object]:
        """The seller's keys of its scenario."""
        limits = {
            "max_changes": self.changes_left,
            "min_hold": self.min_hold,
            "change_cost": self.change_cost,
        }
        prices = {"ladder": self.ladder, "markdown_only": True, **limits}
        return {
            "stock": self.stock,
            "horizon": self.horizon,
            "prices": prices,
            "leftover_cost": -self.salvage,
        }

    @property
    def counters(self) -> Counters:
        return Counters(*np.array([0, self.hold_left]))


def line_of(item: Item, shop: ShopRules) -> Line:
    """Raises `InputError` with the reason if the row cannot be priced."""
    _check(item)
    assert item.units and item.periods and item.price
    max_changes, min_hold, change_cost, target = (
        getattr(shop, name) if getattr(item, name) is None else getattr(item, name)
        for name in ("max_changes", "min_hold", "change_cost", "target_sell_through")
    )
    marked_down = item.full_price is not None and item.price < (1 - _LEAST_MARKDOWN) * item.full_price
    made = marked_down if item.changes_made is None else item.changes_made
    min_hold = max(int(min_hold or 1), 1)
    # A `min_hold` of 1 is no rule, even for a price that has not yet stood for a whole period.
    waits = item.periods_at_price is not None and min_hold > 1
    return Line(
        stock=item.units,
        horizon=int(item.periods),
        ladder=_ladder(
            item.price, item.full_price, item.floor or 0.0, item.steps or shop.steps, shop.endings
        ),
        salvage=item.salvage or 0.0,
        changes_left=None if max_changes is None else max(int(max_changes - made), 0),
        min_hold=min_hold,
        hold_left=max(math.ceil(round(min_hold - (item.periods_at_price or 0), _DIGITS)), 0) * waits,
        change_cost=change_cost or 0.0,
        target=as_share(target) if target else None,
    )


def _check(item: Item) -> None:
    units, periods, price, floor = (x or 0.0 for x in (item.units, item.periods, item.price, item.floor))
    counts = [count or 0 for count in (item.changes_made, item.max_changes, item.min_hold)]
    faults = {
        item.fault: bool(item.fault),
        "There is no stock to sell.": units <= 0,
        f"Periods left must be a whole number from 1 to {MAX_PERIODS}.": periods % 1
        or not 1 <= periods <= MAX_PERIODS,
        "The current price must be above 0.": price <= 0,
        "The floor is below 0.": floor < 0,
        "The floor is above the current price, and prices only go down.": floor > price,
        "The full price is below the current price.": item.full_price is not None
        and item.full_price < (1 - _LEAST_MARKDOWN) * price,
        f"Changes made, max changes and min hold must be whole numbers from 0 to {MAX_PERIODS}.": any(
            count % 1 or not 0 <= count <= MAX_PERIODS for count in counts
        ),
        "The time at its price and the change cost cannot be negative.": min(
            item.periods_at_price or 0, item.change_cost or 0
        )
        < 0,
        "The target sell-through must be a percentage from 0 to 100.": not 0
        <= (item.target_sell_through or 0)
        <= 100,
    }
    if fault := next((text for text, found in faults.items() if found), None):
        raise InputError(fault)


def _ladder(
    price: float,
    full_price: float | None,
    floor: float,
    steps: tuple[float, ...],
    endings: tuple[Ending, ...],
) -> list[float]:
    base = full_price or price
    rungs = {max(round(base * (1 - step), 2 if base >= 1 else _DIGITS), floor) for step in steps if step}
    if endings:
        rungs = {_shelf_price(rung, floor, endings) for rung in rungs}
    ceiling = price * (1 - _LEAST_MARKDOWN) if full_price or endings else price
    return [price, *sorted((rung for rung in rungs if 0 < rung < ceiling), reverse=True)]


def _shelf_price(price: float, floor: float, endings: tuple[Ending, ...]) -> float:
    """The nearest that is not under the floor, and the lower of two that are equally near."""
    below = [(math.floor((price - e.remainder) / e.modulus), e) for e in endings]
    near = [round(e.remainder + (k + up) * e.modulus, _DIGITS) for k, e in below for up in (0, 1, 2)]
    return min(
        (each for each in near if each >= floor and each > 0),
        key=lambda each: (round(abs(each - price), _DIGITS), each),
    )
