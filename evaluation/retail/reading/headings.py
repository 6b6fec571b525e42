"""Comparing headings by their words, whatever their case, spacing and accents."""

import re
import unicodedata
from functools import lru_cache

from agents.estimation.time_effects import DAYS_IN_A_YEAR

WEEK, MONTH, QUARTER = 7.0, DAYS_IN_A_YEAR / 12, DAYS_IN_A_YEAR / 4
DAYS_IN = {"day": 1.0, "d": 1.0, "month": MONTH, "quarter": QUARTER, "q": QUARTER}
DAYS_IN |= dict.fromkeys(("week", "w", "ww", "wk", "kw", "cw", "woche", "semana", "semaine"), WEEK)
DAYS_IN |= dict.fromkeys(("m", "monat", "mes", "mois"), MONTH)
RETURN_WORDS = "return returns returned refund refunds refunded"

_MONEY = re.compile(r"[$€£¥₹]|\b(?:usd|eur|gbp)\b", re.IGNORECASE)
_CURRENCIES = {"usd", "eur", "gbp", "chf", "brl", "cad", "aud", "jpy", "inr"}


def words(name: object) -> list[str]:
    """Split a heading into lower-case words: `Unit Price (€)` and `unitPrice` both give `unit`, `price`."""
    return list(_words(str(name)[:200]))


@lru_cache(maxsize=4096)  # the search for each role goes through the same headings
def _words(name: str) -> tuple[str, ...]:
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return tuple(word for word in re.findall(r"[^\W_]+", text) if word not in _CURRENCIES)


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Run a heading's words together, less any in brackets: `Unit Price (net)` gives `unitprice`."""
    return "".join(words(re.sub(r"[(\[].*?[)\]]", "", name[:200])))


def holds(heading: str, wanted: str) -> bool:
    """Return whether the heading has any of the `wanted` words, which are separated by spaces."""
    return not set(wanted.split()).isdisjoint(words(heading))


def days_in(heading: str) -> float | None:
    """Return the days in the period that a heading such as `Week` or `weeks left` names, if it names one."""
    trimmings = r"^(?:iso|cal|fiscal)?(?:year|yr|yyyy|jahr)?|(?:no|num|number|id)$"
    bare = (re.sub(trimmings, "", word) for word in words(heading))
    named = (DAYS_IN.get(word) or DAYS_IN.get(word.removesuffix("s")) for word in bare if len(word) > 1)
    return next(filter(None, named), None)


def names_money(heading: str) -> bool:
    return bool(_MONEY.search(heading))


def names_a_share(heading: str) -> bool:
    return "%" in heading or holds(heading, "percent percentage pct perc pc rate ratio share prozent")


def names_last_day(heading: str) -> bool:
    """Return whether a heading dates each period by its last day, as `week ending` does."""
    return holds(heading, "end ending ended")
