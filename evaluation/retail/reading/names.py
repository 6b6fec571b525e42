"""Headings as words, whatever their case, spacing and accents."""

import re
import unicodedata
from functools import lru_cache

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 30.4, "quarter": 91.3}
DAYS_IN |= dict.fromkeys(("w", "ww", "wk", "kw", "cw", "woche", "semana", "semaine"), 7.0)
DAYS_IN |= dict.fromkeys(("m", "monat", "mes", "mois"), 30.4) | {"d": 1.0, "q": 91.3}

_MONEY = re.compile(r"[$€£¥₹]|\b(?:usd|eur|gbp)\b", re.IGNORECASE)
_CURRENCIES = {"usd", "eur", "gbp", "chf", "brl", "cad", "aud", "jpy", "inr"}


def words(name: object) -> list[str]:
    """`Unit Price (€)` and `unitPrice` both give `unit`, `price`."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)[:200])).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return [word for word in re.findall(r"[^\W_]+", text) if word not in _CURRENCIES]


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """The words as one, without any in brackets."""
    return "".join(words(re.sub(r"[(\[].*?[)\]]", "", name[:200])))


def holds(heading: str, wanted: str) -> bool:
    """Whether it has any of these words."""
    return not set(wanted.split()).isdisjoint(words(heading))


def names_money(heading: str) -> bool:
    return bool(_MONEY.search(heading))


def names_a_share(heading: str) -> bool:
    return "%" in heading or holds(heading, "percent percentage pct perc pc rate ratio share prozent")
