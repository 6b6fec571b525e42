"""Finding the columns that a job needs, by their usual names and by what they hold."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from evaluation.retail.reading.names import holds, key, names_money, words
from evaluation.retail.reading.questions import ANY_COLUMN, Question
from evaluation.retail.reading.sheet import Sheet
from pricing_env.errors import InputError, suggest

NONE = "none"
"""As a flag's value: the file has no such column."""
_LISTED, _LONGEST_NAME = 40, 40

Test = Callable[[Sequence[object]], bool]


class Role(NamedTuple):
    names: tuple[str, ...] = ()
    """Groups of usual names, the surest first. Two columns in the same group are a question to the user."""
    hints: str = ""
    """Failing those, words that a longer name may hold."""
    decoys: str = ""
    """Words that spoil a hint."""
    rivals: str = ""
    """Words that make a hinted column as likely as one with a name of the last group."""
    last_resort: tuple[str, ...] = ()
    """Groups of names that often mean something else."""
    is_money: bool = False
    fits: Test | None = None
    """A column whose cells fail this is passed over, whatever its name."""
    shows: Test | None = None
    """If no name settles it, a column whose cells pass this is taken."""
    prefers: Test | None = None
    """Among several columns, those whose cells fail this are passed over."""
    required: bool = False


class Found(NamedTuple):
    places: dict[str, int]
    """For a role that several columns could fill, the first of them."""
    choices: dict[str, Question]
    """For each such role."""


class Finder:
    """`given` maps roles to the names that the user's flags give."""

    def __init__(self, roles: Mapping[str, Role], given: Mapping[str, str | None]) -> None:
        self._roles = roles
        given = {str(role).replace("_", " ").replace("-", " "): name for role, name in given.items()}
        if unknown := [role for role in given if role not in roles]:
            raise InputError(f"There is no column role '{unknown[0]}'. {suggest(unknown[0], roles)}")
        self.given = {role: name for role, name in given.items() if name is not None}
        groups = (group for role in roles.values() for group in (*role.names, *role.last_resort))
        self._known = {*" ".join(groups).split(), *map(key, self.given.values())}
        self._hints = {hint for role in roles.values() for hint in role.hints.split()}

    def likeness(self, row: Sequence[object]) -> int:
        texts = {cell for cell in row if isinstance(cell, str) and len(cell) < 80}
        return sum(2 if key(text) in self._known else bool(self._hints & {*words(text)}) for text in texts)

    def find(self, sheet: Sheet, usual: Mapping[str, str] | None = None) -> Found:
        """The place of each role that the file has. `usual` has names that a known layout gives."""
        places = {role: named(sheet, name) for role, name in self.given.items() if name.lower() != NONE}
        if len(set(places.values())) < len(places):
            raise InputError("Two flags name the same column.")
        settled, choices = {*self.given, *(usual or {})}, {}
        keys = {key(heading): i for i, heading in enumerate(sheet.header) if i not in places.values()}
        places |= {
            role: keys[name]
            for role, name in (usual or {}).items()
            if name in keys and role not in self.given
        }
        for search in (_by_name, _by_hint, _by_last_resort, _by_content):
            for name, role in self._roles.items():
                if name in places or name in settled:
                    continue
                free = [i for i in range(len(sheet.header)) if i not in places.values()]
                matches = search(role, sheet, free)
                if role.prefers:
                    matches = [i for i in matches if role.prefers(sheet.cells(i))] or matches[:1]
                if matches:
                    places[name] = matches[0]
                if len(matches) > 1:
                    options = " or ".join(f"'{sheet.header[i][:_LONGEST_NAME]}'" for i in matches[:_LISTED])
                    text = f"The {name} column could be {options}. Choose with {flag(name)}."
                    choices[name] = Question(text, name, sheet.header[matches[0]])
        return Found({name: places[name] for name in self._roles if name in places}, choices)


def missing(role: str, guess: str = ANY_COLUMN, otherwise: str = "") -> Question:
    return Question(f"The reader found no {role} column. Name it with {flag(role)}{otherwise}.", role, guess)


def _fitting(role: Role, sheet: Sheet, places: Iterable[int]) -> list[int]:
    return [i for i in places if role.fits is None or role.fits(sheet.cells(i))]


def _in_first_group(role: Role, groups: Sequence[str], sheet: Sheet, free: list[int]) -> list[int]:
    matches = (
        _fitting(role, sheet, (i for i in free if key(sheet.header[i]) in group.split())) for group in groups
    )
    return next(filter(None, matches), [])


def _by_name(role: Role, sheet: Sheet, free: list[int]) -> list[int]:
    found = _in_first_group(role, role.names, sheet, free)
    if found and key(sheet.header[found[0]]) in role.names[-1].split():
        found += [
            i for i in _by_hint(role, sheet, free) if i not in found and holds(sheet.header[i], role.rivals)
        ]
    return found


def _by_hint(role: Role, sheet: Sheet, free: list[int]) -> list[int]:
    header = sheet.header
    return _fitting(
        role, sheet, (i for i in free if holds(header[i], role.hints) and not holds(header[i], role.decoys))
    )


def _by_last_resort(role: Role, sheet: Sheet, free: list[int]) -> list[int]:
    free = [i for i in free if role.is_money or not names_money(sheet.header[i])]
    return _in_first_group(role, role.last_resort, sheet, free)


def _by_content(role: Role, sheet: Sheet, free: list[int]) -> list[int]:
    return [i for i in free if role.shows and role.shows(sheet.cells(i))]


def named(sheet: Sheet, name: str) -> int:
    """The place of the column that the user names, in any letter case and spacing."""
    for form in (str, words, key):
        places = [i for i, heading in enumerate(sheet.header) if form(heading) == form(name) and form(name)]
        if len(places) > 1:
            raise InputError(f"{sheet.source} has {len(places)} columns named '{name}'. Rename all but one.")
        if places:
            return places[0]
    raise InputError(f"{sheet.source} has no column '{name}'. {suggest(name, sheet.header[:50])}")


def flag(role: str) -> str:
    return f"--{role.replace(' ', '-')} {ANY_COLUMN}"


def listing(sheet: Sheet) -> str:
    names = ", ".join(name[:_LONGEST_NAME] for name in sheet.header[:_LISTED] if name)
    return " ".join([f"The columns of {sheet.source} are: {names}.", *sheet.notes])


def unused_note(sheet: Sheet, used: Iterable[int]) -> list[str]:
    taken = set(used)
    unused = [name[:_LONGEST_NAME] for i, name in enumerate(sheet.header) if name and i not in taken]
    return [f"Columns not used: {', '.join(unused[:_LISTED])}."] if unused else []
