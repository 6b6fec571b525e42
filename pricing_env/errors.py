"""The errors that a user can put right, and help in wording them."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the fix."""


class FlagsNeededError(InputError):
    """The input can be read once the user has made some choices. `flags` shows one way to make them."""

    def __init__(self, message: str, flags: str) -> None:
        super().__init__(message)
        self.flags = flags


class UnsupportedError(InputError):
    """A valid problem that one agent or solver declines: too large, or of a kind it cannot do."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that points from a wrong word to the nearest right one, or lists them all."""
    known = list(choices)
    folded = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(word.lower(), folded, n=1)
    return f"Did you mean '{folded[nearest[0]]}'?" if nearest else f"Choose from: {', '.join(known)}."


def counted(number: int, noun: str) -> str:
    """Return the number with its noun in the singular or the plural, as in `1 task` and `1,000 tasks`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def check_count(name: str, value: object, least: int, most: int) -> int:
    """`value` as an int, provided that it is a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)
