"""The values of the shop's rules for a whole list."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, cast

from evaluation.retail.reading.stock_list import Item
from evaluation.retail.rules import RULES, Budget, Endings, Rule
from evaluation.retail.shelf_prices import Ending
from pricing_env.errors import InputError


@dataclass(frozen=True)
class ShopRules:
    values: Mapping[str, object]
    """The value of each rule that has one, by the rule's name."""

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Self:
        """Check the arguments of `recommend` that name rules. `None` stands for a rule's default."""
        known = {rule.name: rule for rule in RULES if rule.flag}
        if unknown := given.keys() - known.keys():
            raise TypeError(f"recommend() got an unexpected keyword argument '{min(unknown)}'")
        values = {
            name: rule.default if given.get(name) is None else given[name] for name, rule in known.items()
        }
        try:
            return cls(
                {name: known[name].parse(value) for name, value in values.items() if value is not None}
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def value_for(self, rule: Rule, item: Item) -> object:
        """Return the row's own value for the rule, or else the list's, or None."""
        return item.rules.get(rule.name, self.values.get(rule.name))

    @property
    def budget(self) -> float | None:
        return cast(float | None, self.values.get(Budget.name))

    @property
    def endings(self) -> tuple[Ending, ...]:
        return cast(tuple[Ending, ...], self.values.get(Endings.name, ()))
