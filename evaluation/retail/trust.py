"""One verdict on a fit, and on each row that is priced from it."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

Trust: TypeAlias = Literal["good", "weak", "none"]
_ORDER: tuple[Trust, ...] = ("good", "weak", "none")

MEANINGS: dict[Trust, str] = {
    "good": "Trust is good: no check found a reason to doubt the fit as a whole.",
    "weak": "Trust is weak: read the cautions before you use these prices.",
    "none": "Trust is none: do not rely on this fit, or on its prices.",
}
CAUTIONS_SHOWN = 3
"""Only this many cautions stand in view, since more would hide the ones that matter."""


class Doubt(str):
    """A caution or a flag that lowers trust to `weak`. Any other only informs."""

    __slots__ = ()


class Failure(Doubt):
    """A caution that lowers trust to `none`."""

    __slots__ = ()


def lowest(verdicts: Iterable[Trust]) -> Trust:
    return max(verdicts, key=_ORDER.index, default="good")


def trust_after(texts: Iterable[str]) -> Trust:
    """Return the trust that these cautions or flags leave."""
    return lowest(
        "none" if isinstance(text, Failure) else "weak" for text in texts if isinstance(text, Doubt)
    )
