"""What a file leaves open, gathered so that the user is asked only once."""

import contextlib
from collections.abc import Iterator

from evaluation.output.text import shell_word
from pricing_env.errors import FlagsNeededError, InputError

ANY_COLUMN = "COLUMN"


def flag(option: str) -> str:
    """Spell an option or a role as a command-line flag: `date_order` gives `--date-order`."""
    return "--" + option.replace(" ", "-").replace("_", "-")


class Questions:
    """The questions that have come up so far in reading a file."""

    def __init__(self) -> None:
        self.asked: dict[str, tuple[str, str]] = {}
        """Each question and a likely answer, by the option that answers it."""
        self.context = ""
        """Text to follow the questions, such as a list of the file's columns."""
        self.doubts: list[str] = []
        """What was left open, but is not worth stopping for."""

    def ask(self, text: str, option: str, guess: str = ANY_COLUMN) -> str:
        """Record a question and return its likely answer, so that reading can go on and find any others."""
        return self.asked.setdefault(option, (text, guess))[1]

    def ask_for_column(
        self, role: str, guess: str = ANY_COLUMN, otherwise: str = "", reason: str = ""
    ) -> None:
        """Ask which column has this role. `reason` opens the message, and `otherwise` ends it."""
        text = f"The reader found no {role} column. Name it with {flag(role)} {ANY_COLUMN}{otherwise}."
        self.ask(f"{reason} {text}".strip(), role, guess)

    def stop_if_any(self) -> None:
        """Raise `FlagsNeededError` with every question so far, if there is one."""
        if self.asked:
            flags = " ".join(
                f"{flag(option)} {shell_word(guess)}" for option, (_, guess) in self.asked.items()
            )
            texts = [*(text for text, _ in self.asked.values()), self.context]
            raise FlagsNeededError(" ".join(texts).strip(), flags) from None


@contextlib.contextmanager
def gathered() -> Iterator[Questions]:
    """Collect the questions that come up in a `with` block, and raise them together at its end.

    If an `InputError` follows a question, the question is raised in its place, since a wrong guess at the
    answer may have caused the error.
    """
    questions = Questions()
    try:
        yield questions
    except InputError:
        questions.stop_if_any()
        raise
    questions.stop_if_any()
