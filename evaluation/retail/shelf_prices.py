"""Which prices can stand on a shelf: their decimals, and their endings."""

import math
import re
from typing import NamedTuple

DIGITS = 6
"""Any further decimals of a price are rounding error."""


class Ending(NamedTuple):
    """Shelf prices are `remainder` plus any multiple of `modulus`."""

    remainder: float
    modulus: float


def parse_endings(text: str) -> tuple[Ending, ...]:
    """Read the text of `--endings`, in which `.99` allows 47.99, and `9.99` allows 39.99 or 49.99."""
    endings = []
    for part in filter(None, re.split(r"[\s;,]+", text)):
        if not (match := re.fullmatch(r"(\d{0,6})(\.\d{1,4})?", part)):
            raise ValueError(
                f"Write --endings as a list such as .99 or .49,.99 or 9.95; found {part[:20]!r}."
            )
        digits = "" if match[1] == "0" and match[2] else match[1]
        endings.append(Ending(float(part), 10.0 ** len(digits)))
    if re.fullmatch(r",\d+|0,\d+", text.strip()):
        raise ValueError(f"Write --endings with a point, as in .99; commas separate them. Found {text!r}.")
    return tuple(endings)


def shelf_decimals(price: float, endings: tuple[Ending, ...] = ()) -> int:
    """Return the number of decimals that a new price may have, given the current one.

    That is two, or more if the current price or an ending has more, as in currencies with thousandths.
    A price below 1 may have any number, since whole cents would be too coarse for its discount steps.
    """
    if price < 1:
        return DIGITS
    return max(2, decimals_in(price), *(decimals_in(ending.remainder) for ending in endings))


def decimals_in(price: float) -> int:
    """Return the number of decimals that a price needs."""
    return len(f"{price:.{DIGITS}f}".rstrip("0").partition(".")[2])


def nearest_shelf_price(price: float, floor: float, endings: tuple[Ending, ...]) -> float:
    """Return the nearest price with one of the endings that is not under the floor. Ties go down."""
    below = [(math.floor((price - e.remainder) / e.modulus), e) for e in endings]
    near = [round(e.remainder + (k + up) * e.modulus, DIGITS) for k, e in below for up in (0, 1, 2)]
    return min(
        (each for each in near if each >= floor and each > 0),
        key=lambda each: (round(abs(each - price), DIGITS), each),
    )
