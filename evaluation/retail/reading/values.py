"""Cells as names and as numbers."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from evaluation.retail.reading.formats.survey import UNCALCULATED
from evaluation.retail.reading.formats.workbooks import MERGED
from evaluation.retail.reading.questions import Question, UnsettledError
from evaluation.retail.reading.sheet import Column
from pricing_env.arrays import Array, Indices
from pricing_env.errors import InputError
from pricing_env.schema import LARGEST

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


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip().casefold() in _BLANKS


def is_error(cell: object) -> bool:
    """A value belongs here, but is not known: `#REF!` and its kin, in any language."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell.strip()))


def name_of(cell: object) -> str:
    """Text stays as it is, leading zeros included. A workbook's 12.0 is the code 12."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = " ".join(
        unicodedata.normalize("NFC", str(cell)).translate(dict.fromkeys((0, 0x200B, 0xFEFF))).split()
    )
    wrapped = re.fullmatch(r'="([^"]*)"|\'(\d+|[=+@-].*)', text)  # how spreadsheets are told to keep text
    return (wrapped[1] or wrapped[2] or "") if wrapped else text


class Numbers(NamedTuple):
    values: Array
    """One for each row; NaN where the cell is blank or faulty."""
    faults: dict[int, str]
    """Why a distinct cell is no number, by its code."""
    currency: str | None


def _readings(cell: object, flags: bool) -> tuple[float, float, str | None]:
    """The value if the decimal mark is a point, and if it is a comma; and any currency."""
    if not isinstance(cell, str):
        value = float(cell) if isinstance(cell, int | float) and (flags or cell is not True) else np.nan
        return value, value, None
    text = unicodedata.normalize("NFKC", cell[:100]).strip().replace("−", "-").replace("’", "'")
    if flags and text.casefold() in _FLAGS:
        return _FLAGS[text.casefold()], _FLAGS[text.casefold()], None
    if flags and text.endswith("%"):
        point, comma, _ = _readings(text[:-1], False)
        return point / 100, comma / 100, None
    currency = _CURRENCY.search(text)
    text = re.sub(
        r"([.,])[-–]$", r"\g<1>0", _CURRENCY.sub("", text, count=1).strip().removeprefix("=").strip("'\"")
    )
    signed = re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", text)
    digits = (signed[signed.lastindex or 0] if signed else text.removeprefix("+")).strip()
    point, comma = (
        float(re.sub(rf"[{group} ']", "", digits).replace(",", ".")) * (-1 if signed else 1)
        if _FORMS[mark].fullmatch(digits)
        else np.nan
        for mark, group in (".,", ",.")
    )
    return point, comma, currency[0].upper() if currency else None


def looks_numeric(cell: object) -> bool:
    return is_blank(cell) or is_error(cell) or not np.isnan(_readings(cell, True)[:2]).all()


def _why_unknown(cell: object) -> str:
    if cell == UNCALCULATED:
        return "is a formula with no saved value (open the workbook and save it)"
    return "is merged with another column's cell" if cell == MERGED else "is an error, or is not known"


def _thousands_fit_better(point: Array, comma: Array, unclear: Indices) -> bool:
    """As for 1.250 among 875 and 990."""
    others = np.delete(point, unclear)
    others = others[~np.isnan(others)]
    return bool(len(others) and np.median(others) >= 100 and abs(comma[unclear[0]]) > abs(point[unclear[0]]))


def numbers(
    columns: Mapping[str, Column], decimal: str | None, delimiter: str, source: str
) -> dict[str, Numbers]:
    """Each column's decimal mark is what its own cells show, or failing that the other columns'."""
    read = {
        role: [_readings(cell, role.startswith(("control", "target", "discount"))) for cell in column.cells]
        for role, column in columns.items()
    }
    both = {role: np.array([cell[:2] for cell in cells]).T for role, cells in read.items()}
    votes = {role: (~np.isnan(pair) & np.isnan(pair[::-1])).sum(axis=1) for role, pair in both.items()}
    shared, result = sum(votes.values(), np.zeros(2)), {}
    for role, column in columns.items():
        point, comma = both[role]
        unclear = np.flatnonzero((point != comma) & ~np.isnan(point + comma))
        if decimal or votes[role].any() or not len(unclear):
            use_comma = decimal == "," if decimal else votes[role][1] > votes[role][0]
        elif shared.any() and not shared.all():
            use_comma = shared[1] > 0
        elif delimiter in (",", "") and not shared.any() and not _thousands_fit_better(point, comma, unclear):
            use_comma = False
        elif role in ("units", "stock") and len(unclear) < len(point):  # 1.234 among 987 and 45 is a thousand
            use_comma = abs(comma[unclear[0]]) > abs(point[unclear[0]])
        else:
            text = (
                f"{source}, {column.place(unclear[0])} could be {point[unclear[0]]:g} or "
                f"{comma[unclear[0]]:g}. Name the decimal mark with --decimal . or --decimal ,"
            )
            raise UnsettledError(Question(text, "decimal", "," if delimiter == ";" else "."))
        values, other = (comma, point) if use_comma else (point, comma)
        faults = {
            int(code): "is not a number"
            if np.isnan(other[code])
            else f"does not use '{'.,'[int(use_comma)]}' as its decimal mark, as the rest do"
            for code in np.flatnonzero(np.isnan(values))
            if not is_blank(column.cells[code])
        }
        faults |= {code: _why_unknown(column.cells[code]) for code in faults if is_error(column.cells[code])}
        faults |= {int(code): "is too large" for code in np.flatnonzero(np.abs(values) > LARGEST)}
        currencies = sorted({cell[2] for cell in read[role] if cell[2]})
        if len({{"EUR": "€", "USD": "$", "US$": "$", "GBP": "£"}.get(sign, sign) for sign in currencies}) > 1:
            raise InputError(
                f"{source}: column '{column.name}' mixes currencies ({', '.join(currencies)}). Use one."
            )
        values[list(faults)] = np.nan
        result[role] = Numbers(values[column.codes], faults, currencies[0] if currencies else None)
    return result
