"""Cells as names and as numbers."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.retail.reading.formats.cells import MERGED, UNCALCULATED, Cells, Column
from pricing_env.arrays import Array, Indices
from pricing_env.errors import InputError
from pricing_env.schema import LARGEST

_TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"}
_TOTALS |= {f"all {things}" for things in ("stores", "shops", "branches", "locations", "products", "items")}
_PLAIN = re.compile(r"\d{1,15}(\.\d\d?|\.\d{4,20})?", re.ASCII)  # most numbers, and quick to read
_BLANKS = {"", "-", "--", "–", "—", ".", "na", "n/a", "n.a.", "nan", "null", "none", "\\n"}
_ERROR = re.compile(
    r"#N/?[AVD]|#GETTING_DATA|#[^\W\d][\w/¡¿]*[!?]|#[¡¿][\w/]+[!?]|#{2,}|Err:\d+|\?+", re.IGNORECASE
)
_FLAGS = {"true": 1.0, "yes": 1.0, "y": 1.0, "wahr": 1.0, "false": 0.0, "no": 0.0, "n": 0.0, "falsch": 0.0}
_CURRENCY = re.compile(
    r"(?:[A-Z]{1,3})?[$€£¥₹₩₽₺₪฿]|(?<![a-z])(?:usd|eur|gbp|chf|cad|aud|nzd|jpy|cny|inr|brl|mxn|sek|nok|dkk|pln|czk|zar|kr|zł|kč|fr|rs|rm|r|ft|lei|tl)(?![a-z])\.?",
    re.IGNORECASE,
)
_FORMS = {
    point: re.compile(
        rf"(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d\d)*(?:[{group} ']\d{{3}})+)"
        rf"(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d+)?"
    )
    for point, group in (".,", ",.")
}
_ACCENTS = re.compile("[\u0300-\u036f]")
_SEPARATORS = re.compile(r"[\s.,;:_/'\u2019\u2013-]+")
_ROLES_WITH_SHARES = ("control", "flag", "target", "discount", "sold out", "in stock")
_WHY_UNKNOWN = {
    UNCALCULATED: "is a formula with no saved value (open the workbook and save it)",
    MERGED: "is merged with another column's cell",
}


def is_blank(cell: object) -> bool:
    """Return whether the cell is empty, or stands for no value as `-` and `n/a` do."""
    return isinstance(cell, str) and cell.strip().casefold() in _BLANKS


def is_error(cell: object) -> bool:
    """Return whether the cell is `#REF!` or its kin, in any language: a value belongs there, but is lost."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell.strip()))


def name_of(cell: object) -> str:
    """Return a cell as a name. Text keeps its leading zeros, and a workbook's 12.0 is the code 12."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, str) and cell.isascii() and cell.isalnum():
        return cell
    text = " ".join(
        unicodedata.normalize("NFC", str(cell)).translate(dict.fromkeys((0, 0x200B, 0xFEFF))).split()
    )
    text = re.sub(r"(?<=[; ])'(?=[ \"]*[=+@-])", "", text)  # put there to keep it from running as a formula
    wrapped = re.fullmatch(r'="([^"]*)"|\'(\d+|[=+@-].*)', text)  # how spreadsheets are told to keep text
    return (wrapped[1] or wrapped[2] or "") if wrapped else text


def label_of(cell: object) -> str:
    """Return a cell as a name, or an empty name if it is an error. `NA` and `None` can be names."""
    return "" if is_error(cell) else name_of(cell)


def is_empty(cell: object) -> bool:
    """Return whether the cell has nothing but spaces in it. This is stricter than `is_blank`."""
    return isinstance(cell, str) and not cell.strip()


def filled_down(column: Column) -> Column:
    """Return the column with each empty cell taking the value above it."""
    above = np.maximum.accumulate(np.where(column.where(is_empty), 0, np.arange(len(column.codes))))
    return replace(column, codes=column.codes[above])


def is_total(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip(" :").casefold() in _TOTALS


def labels(names: list[str], codes: Indices) -> pd.Categorical:
    """Return `names[codes]` as a categorical. Names made of digits come last, in numerical order."""
    ordered = pd.Index(
        sorted(set(names), key=lambda name: (len(name) if name.isdigit() else 0, name)), object
    )
    return pd.Categorical.from_codes(ordered.get_indexer(pd.Index(names, object))[codes], ordered)


def _loose(name: str) -> str:
    """Normalise a name for matching, since spreadsheets drop leading zeros and data frames add `.0`."""
    return name.casefold().lstrip("0").removesuffix(".0")


def matched(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """Replace each name by the one known name that differs from it only by case or leading zeros, if any."""
    exact = set(known)
    alike: dict[str, str | None] = {}  # None where several known names are alike
    for name in exact:
        loose = _loose(name)
        alike[loose] = None if loose in alike else name
    return [name if name in exact else alike.get(_loose(name)) or name for name in names]


def commonest_spellings(counts: Mapping[str, int]) -> dict[str, str]:
    """Map each name to the commonest of those that differ from it only by case. The last wins a tie."""
    commonest = {name.casefold(): name for name in sorted(counts, key=counts.__getitem__)}
    return {name: commonest[name.casefold()] for name in counts}


def plain_spelling(name: str) -> str:
    """Return a name without accents or case, and with one space for each run of punctuation."""
    letters = _ACCENTS.sub("", unicodedata.normalize("NFKD", name)).casefold()
    return _SEPARATORS.sub(" ", letters).strip()


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. NaN if it is then no number."""

    point: float
    comma: float
    currency: str = ""
    is_amount: bool = True
    """False for a percentage, a yes or a no."""


def number_of(cell: object) -> Number:
    """Read a cell as a number, with any currency sign, thousands separators, brackets or percent sign."""
    if not isinstance(cell, str):
        value = float(cell) if isinstance(cell, int | float) else np.nan
        return Number(value, value, is_amount=cell is not True)
    if plain := _PLAIN.fullmatch(cell):
        return Number(float(cell), np.nan if plain[1] else float(cell))
    text = unicodedata.normalize("NFKC", cell[:100]).strip().replace("−", "-").replace("’", "'")
    if text.casefold() in _FLAGS:
        return Number(_FLAGS[text.casefold()], _FLAGS[text.casefold()], is_amount=False)
    if text.endswith("%") and not text.endswith("%%"):
        share = number_of(text[:-1])
        return Number(share.point / 100, share.comma / 100, is_amount=False)
    currency = _CURRENCY.search(text)
    text = _CURRENCY.sub("", text, count=1).strip().removeprefix("=").strip("'\"")
    text = re.sub(r"([.,])[-–]$", r"\g<1>0", text)
    signed = re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", text)
    digits = (signed[signed.lastindex or 0] if signed else text.removeprefix("+")).strip()
    point, comma = (
        float(re.sub(rf"[{group} ']", "", digits).replace(",", ".")) * (-1 if signed else 1)
        if _FORMS[mark].fullmatch(digits)
        else np.nan
        for mark, group in (".,", ",.")
    )
    return Number(point, comma, currency[0].upper() if currency else "")


def looks_numeric(cell: object) -> bool:
    return not np.isnan(number_of(cell)[:2]).all() or is_blank(cell) or is_error(cell)


def both_readings(column: Column, role: str) -> Array:
    """Return the distinct cells as two rows of numbers: with a point as the decimal mark, and with a comma.

    A percentage, a yes or a no is NaN, except in the few roles that take those.
    """
    read = column.converted(number_of)
    both = np.array([[each.point for each in read], [each.comma for each in read]])
    if role.startswith(_ROLES_WITH_SHARES):
        return both
    return np.where([each.is_amount for each in read], both, np.nan)


def currencies(column: Column) -> list[str]:
    """Return the distinct currencies that the column's cells name."""
    signs = {each.currency for each in column.converted(number_of)} - {""}
    return sorted({{"EUR": "€", "USD": "$", "US$": "$", "GBP": "£"}.get(sign, sign) for sign in signs})


def numbers(cells: Cells, heading: str, role: str, mark: str) -> tuple[Array, dict[int, str]]:
    """Return each row's number, and what is wrong with each faulty cell, by the cell's code.

    The number is NaN for a blank cell, and infinite for a faulty one.
    """
    column = cells.columns[heading]
    if len(signs := currencies(column)) > 1:
        raise InputError(
            f"{cells.source}: column '{heading}' mixes currencies ({', '.join(signs)}). Use one."
        )
    point, comma = both_readings(column, role)
    values, other = (point, comma) if mark == "." else (comma, point)
    faults = dict.fromkeys(np.flatnonzero(np.abs(values) > LARGEST).tolist(), "is too large")
    for code in np.flatnonzero(np.isnan(values)).tolist():
        if is_error(cell := column.cells[code]):
            faults[code] = _WHY_UNKNOWN.get(str(cell), "is an error, or is not known")
        elif not np.isnan(other[code]):
            faults[code] = f"does not use '{mark}' as its decimal mark, as the rest do"
        elif not is_blank(cell):
            faults[code] = "is not a number"
    values[list(faults)] = np.inf
    return values[column.codes], faults
