"""The errors that a user can put right, and help in wording them."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """Raised for input that the user can put right. The message names the cause, and any fix."""


class FlagsNeededError(InputError):
    """The input can be read once the user has made some choices. `flags` shows one way to make them."""

    def __init__(self, message: str, flags: str) -> None:
        super().__init__(message)
        self.flags = flags


class UnsupportedError(InputError):
    """Raised when an agent or solver declines a valid problem as too large, or of the wrong kind."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the choice nearest to a wrong word, or lists all the choices."""
    known = list(choices)
    folded = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(word.lower(), folded, n=1)
    return f"Did you mean '{folded[nearest[0]]}'?" if nearest else f"Choose from: {', '.join(known)}."


def counted(number: int, noun: str) -> str:
    """Return the number with its noun in the singular or the plural, as in `1 task` and `1,000 tasks`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def check_count(name: str, value: object, least: int, most: int) -> int:
    """Return `value` as an int, or raise `InputError` if it is not a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)
