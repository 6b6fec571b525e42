"""What a file leaves open, gathered so that the user is asked only once."""

import contextlib
import shlex
from collections.abc import Iterator

from pricing_env.errors import FlagsNeededError, InputError

ANY_COLUMN = "COLUMN"


def flag(option: str) -> str:
    return "--" + option.replace(" ", "-").replace("_", "-")


class Questions:
    def __init__(self) -> None:
        self.asked: dict[str, tuple[str, str]] = {}
        """Each question and a likely answer, by the option that answers it."""
        self.context = ""
        self.doubts: list[str] = []
        """What was left open, but is not worth stopping for."""

    def ask(self, text: str, option: str, guess: str = ANY_COLUMN) -> str:
        """Returns the likely answer, with which the search for further questions can go on."""
        return self.asked.setdefault(option, (text, guess))[1]

    def ask_for_column(
        self, role: str, guess: str = ANY_COLUMN, otherwise: str = "", reason: str = ""
    ) -> None:
        text = (
            f"{reason} The reader found no {role} column. Name it with {flag(role)} {ANY_COLUMN}{otherwise}."
        )
        self.ask(text.strip(), role, guess)

    def stop_if_any(self) -> None:
        if self.asked:
            flags = " ".join(
                f"{flag(option)} {shlex.quote(guess)}" for option, (_, guess) in self.asked.items()
            )
            texts = [*(text for text, _ in self.asked.values()), self.context]
            raise FlagsNeededError(" ".join(texts).strip(), flags) from None


@contextlib.contextmanager
def gathered() -> Iterator[Questions]:
    """Asks them all at its end.

    An error after a question gives way to it, as a wrong guess may be its cause.
    """
    questions = Questions()
    try:
        yield questions
    except InputError:
        questions.stop_if_any()
        raise
    questions.stop_if_any()
