"""Telling a user what went wrong in their own code."""

import traceback
from pathlib import Path

from pricing_env.errors import InputError


class AgentError(Exception):
    """An agent raised, or gave something that is not a price."""


def describe(error: BaseException) -> str:
    """Describe an exception in one line, with the last line of the user's code that it passed through."""
    notes = "".join(f" {note}" for note in getattr(error, "__notes__", ()))
    if isinstance(error, InputError | AgentError):
        return str(error) + notes
    ours = tuple(str(Path(__file__).parents[2] / name) for name in ("agents/", "evaluation/", "pricing_env/"))
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [
        f for f in frames if not f.filename.startswith((*ours, "<")) and "site-packages" not in f.filename
    ]
    where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{where}{notes}"
