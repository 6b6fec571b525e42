"""Showing numbers, and keeping users' text as text."""

import math
import re
import shlex
import sys
import unicodedata

NOT_APPLICABLE = "n/a"


def printable(text: str) -> str:
    """Return the text with its control characters spelt out, so that it cannot drive a terminal."""
    if text.replace("\xa0", " ").isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs") or "\u202a" <= letter <= "\u202e"
        else letter
        for letter in text
    )


def cell(text: str) -> str:
    """Return text for a CSV cell, with an apostrophe wherever a spreadsheet could start a formula.

    A spreadsheet that splits rows at semicolons or tabs starts a new cell after each, whatever the quotes. So
    those places are guarded too.
    """
    text = re.sub(r"(?<=[;\t\r\n])(?=[ \"]*[=+@-])", "'", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def shell_word(word: str) -> str:
    """Quote a word for a command that the user may paste. Windows' `cmd` knows only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    # Backslashes are doubled only before a quote, which they would otherwise escape.
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word) + '"'


def amount(value: float | None, size: float | None = None, digits: int = 5) -> str:
    """Format `value` with the decimals that show `digits` significant digits of a figure of this `size`.

    `size` is by default the value's own. A column of figures that share one `size` lines up.
    """
    if value is None:
        return NOT_APPLICABLE
    size = abs(value if size is None else size)
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0) if size else 0
    if decimals > 9 or size >= 1e12:
        return f"{value:.{min(digits, 4)}g}"
    return f"{round(value, decimals):z,.{decimals}f}"


def percent(share: float | None, decimals: int = 1) -> str:
    """Format a share as a percentage. Halves go to the even digit, for Python's floats and NumPy's alike."""
    if share is None:
        return NOT_APPLICABLE
    return f"{round(100 * share * 10**decimals, 0) / 10**decimals:z,.{decimals}f}%"


def duration(seconds: float) -> str:
    unit, size = next(
        ((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= s), ("ns", 1e-9)
    )
    return f"{amount(seconds / size, digits=2)} {unit}"
