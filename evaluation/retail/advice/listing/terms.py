"""What the shop's rules leave open for rows that share a price."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from agents.solvers.markdowns.problems import Limits
from evaluation.retail.advice.listing.shop_rules import ShopRules
from evaluation.retail.reading.stock_list import Item
from evaluation.retail.rules import LEAST_MARKDOWN, RULES, Draft
from evaluation.retail.shelf_prices import shelf_decimals
from pricing_env.errors import InputError


class GroupTerms(NamedTuple):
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


def terms_of(items: Sequence[Item], others: Sequence[Item], shop: ShopRules) -> GroupTerms:
    """Return the terms of rows that share a price, none of which has a fault.

    The `others` share the price but are not being planned. Their overrides count too, as do some rules.
    Raises `InputError`, with the reason, if the rows disagree.
    """
    price = _agreed(items, "price", "current price")
    periods = _agreed(items, "periods", "time left")
    full_price = _agreed(items, "full_price", "full price")
    overridden = [item for item in (*items, *others) if (item.override_price or 0) > 0]
    override = _agreed(overridden, "override_price", "override price")
    assert price and periods
    is_marked_down = full_price is not None and price < (1 - LEAST_MARKDOWN) * full_price
    draft = Draft(
        price=price,
        full_price=full_price,
        units=[item.units or 0.0 for item in items],
        decimals=shelf_decimals(price, shop.endings),
        changes_made=max(_figures(items, "changes_made"), default=1 if is_marked_down else 0),
        periods_at_price=min(_figures(items, "periods_at_price"), default=None),
    )
    for rule in RULES:
        counted = [*items, *others] if rule.counts_unplanned_rows else items
        if rule.own_values_only:
            counted = [item for item in counted if rule.name in item.rules] or counted
        try:
            rule.apply([shop.value_for(rule, item) for item in counted], draft)
        except ValueError as error:
            raise InputError(str(error)) from None
    draft.steps = sorted({step for step in draft.steps if 0 < step < draft.ceiling}, reverse=True)
    return GroupTerms(
        stock=sum(draft.units),
        limits=Limits(int(periods), draft.changes_left, draft.min_hold, draft.hold_left),
        price=price,
        steps=draft.steps,
        override=override,
        broken_rules=_broken_rules(override, draft) if override and override != price else [],
        full_price=max(full_price or price, price),
        salvage=draft.mean([item.salvage or 0.0 for item in items]) or 0.0,
        change_cost=draft.change_cost,
        target=draft.target,
    )


def _broken_rules(override: float, draft: Draft) -> list[str]:
    rises = ["it is above the current price, and prices only go down"] if override > draft.price else []
    return [*rises, *filter(None, (rule.broken_by(override, draft) for rule in RULES))]


def _figures(items: Sequence[Item], name: str) -> list[float]:
    """Return the distinct values that the rows give for the field `name`, from the lowest up."""
    return sorted({figure for item in items if (figure := getattr(item, name)) is not None})


def _agreed(items: Sequence[Item], name: str, words: str) -> float | None:
    """Return the value that the rows give for the field `name`, or raise `InputError` if they differ."""
    figures = _figures(items, name)
    if len(figures) > 1:
        raise InputError(
            f"The {len(items):,} rows that share its price disagree on the {words}, from {figures[0]:,g} to "
            f"{figures[-1]:,g}. Make them agree, or add that column to --one-price-for to price them apart."
        )
    return figures[0] if figures else None
