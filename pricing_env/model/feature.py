"""The features of the model that a solver or an agent must allow for, if its answer is to be right."""

from collections.abc import Mapping, Set
from enum import Enum, auto

from pricing_env.errors import UnsupportedError


class Feature(Enum):
    SEVERAL_PRODUCTS = auto()
    HIDDEN_LEVEL = auto()
    CHANGE_LIMITS = auto()
    STATE_DEPENDENCE = auto()
    """Demand depends on the stock, or its spread on the stock or the price."""
    MEMORY = auto()
    """Demand depends on past prices."""


EVERY_FEATURE = frozenset(Feature)
"""What an agent supports if it uses no model of demand, or leaves the choice to a solver."""


def check_supported(used: Mapping[Feature, str], supported: Set[Feature], subject: str) -> None:
    """Raise `UnsupportedError` if a problem uses a feature that `subject` does not support.

    `used` has the words for each of the problem's features.
    """
    for feature, words in used.items():
        if feature not in supported:
            raise UnsupportedError(f"{subject} is not supported with {words}.")
