"""What a file leaves open, gathered so that the user is asked only once."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from pricing_env.errors import FlagsNeededError

ANY_COLUMN = "COLUMN"


class Question(NamedTuple):
    text: str
    option: str
    """The flag's name, with spaces or underscores."""
    guess: str = ANY_COLUMN
    """An answer, for the suggested command."""

    @property
    def flag(self) -> str:
        return "--" + self.option.replace(" ", "-").replace("_", "-")


class UnsettledError(FlagsNeededError):
    def __init__(self, *questions: Question, context: str = "") -> None:
        self.questions = questions
        flags = " ".join(f"{each.flag} {shlex.quote(each.guess)}" for each in questions)
        super().__init__(" ".join([*(each.text for each in questions), context]).strip(), flags)

    def __reduce__(self) -> tuple[type["UnsettledError"], Sequence[Question]]:
        return UnsettledError, self.questions
