"""Finding the columns that a job needs by their usual names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from evaluation.retail.reading.sheet import Sheet
from pricing_env.errors import InputError, suggest

NONE = "none"
"""As a flag's value: the file has no such column."""


class Role(NamedTuple):
    names: tuple[str, ...]
    """Groups of usual names, the surest first. Two columns in the same group are a question to the user."""
    hints: str = ""
    """Failing those, words that a longer name may hold."""
    decoys: str = ""
    """Words that spoil a hint."""
    rivals: str = ""
    """Words that make a hinted column as likely as one with a name of the last group."""
    last_resort: tuple[str, ...] = ()
    """Groups of names that often mean something else."""
    required: bool = False


_MONEY = re.compile(r"[$€£¥₹]|\b(?:usd|eur|gbp)\b", re.IGNORECASE)
_CURRENCIES = {"usd", "eur", "gbp", "chf", "brl", "cad", "aud", "jpy", "inr"}


def words(name: object) -> list[str]:
    """`Unit Price (€)` and `unitPrice` both give `unit`, `price`."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)[:200])).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return [word for word in re.findall(r"[^\W_]+", text) if word not in _CURRENCIES]


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return "".join(words(re.sub(r"[(\[].*?[)\]]", "", name[:200])))


class Finder:
    """`given` maps roles to the names that the user's flags give."""

    def __init__(self, roles: Mapping[str, Role], given: Mapping[str, str | None]) -> None:
        self._roles = roles
        given = {str(role).replace("_", " ").replace("-", " "): name for role, name in given.items()}
        if unknown := [role for role in given if role not in roles]:
            raise InputError(f"There is no column role '{unknown[0]}'. {suggest(unknown[0], roles)}")
        self._given = {role: name for role, name in given.items() if name is not None}
        groups = (group for role in roles.values() for group in (*role.names, *role.last_resort))
        self._known = {*" ".join(groups).split(), *map(_key, self._given.values())}
        self._hints = {hint for role in roles.values() for hint in role.hints.split()}

    def likeness(self, row: Sequence[object]) -> int:
        texts = {cell for cell in row if isinstance(cell, str) and len(cell) < 80}
        return sum(2 if _key(text) in self._known else bool(self._hints & {*words(text)}) for text in texts)

    def find(self, sheet: Sheet) -> dict[str, int]:
        """The place of each role that the file has."""
        places = {role: named(sheet, name) for role, name in self._given.items() if name.lower() != NONE}
        if len(set(places.values())) < len(places):
            raise InputError("Two flags name the same column.")
        for search in (_by_name, _by_hint, _by_last_resort):
            for name, role in self._roles.items():
                free = [i for i in range(len(sheet.header)) if i not in places.values()]
                if name not in places and name not in self._given:
                    matches = search(role, sheet.header, free)
                    if len(matches) > 1:
                        choices = " or ".join(f"'{sheet.header[i]}'" for i in matches)
                        raise InputError(
                            f"{sheet.source}: the {name} column could be {choices}. Choose with {flag(name)}."
                        )
                    if matches:
                        places[name] = matches[0]
        for name, role in self._roles.items():
            if role.required and name not in places:
                raise InputError(
                    f"{sheet.source}: found no {name} column. Name it with {flag(name)}. {listing(sheet)}"
                )
        return {name: places[name] for name in self._roles if name in places}


def _in_first_group(groups: Sequence[str], header: list[str], free: list[int]) -> list[int]:
    return next(filter(None, ([i for i in free if _key(header[i]) in group.split()] for group in groups)), [])


def _by_name(role: Role, header: list[str], free: list[int]) -> list[int]:
    found = _in_first_group(role.names, header, free)
    if found and _key(header[found[0]]) in role.names[-1].split():
        found += [
            i for i in _by_hint(role, header, free) if i not in found and _holds(header[i], role.rivals)
        ]
    return found


def _by_hint(role: Role, header: list[str], free: list[int]) -> list[int]:
    return [i for i in free if _holds(header[i], role.hints) and not _holds(header[i], role.decoys)]


def _by_last_resort(role: Role, header: list[str], free: list[int]) -> list[int]:
    return _in_first_group(role.last_resort, header, [i for i in free if not _MONEY.search(header[i])])


def _holds(heading: str, wanted: str) -> bool:
    return not set(wanted.split()).isdisjoint(words(heading))


def named(sheet: Sheet, name: str) -> int:
    """The place of the column that the user names, in any letter case and spacing."""
    for form in (str, words, _key):
        places = [i for i, heading in enumerate(sheet.header) if form(heading) == form(name) and form(name)]
        if len(places) > 1:
            raise InputError(f"{sheet.source} has {len(places)} columns named '{name}'. Rename all but one.")
        if places:
            return places[0]
    raise InputError(f"{sheet.source} has no column '{name}'. {suggest(name, sheet.header[:50])}")


def flag(role: str) -> str:
    return f"--{role.replace(' ', '-')} COLUMN"


def listing(sheet: Sheet) -> str:
    return f"The columns are: {', '.join(name[:40] for name in sheet.header[:40] if name)}."


def note_unused(sheet: Sheet, places: Mapping[str, int]) -> None:
    if unused := [name[:40] for i, name in enumerate(sheet.header) if name and i not in places.values()]:
        sheet.notes.append(f"Columns not used: {', '.join(unused[:40])}.")
