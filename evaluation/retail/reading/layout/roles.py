"""Finding the columns that a job needs, by their usual headings and by what they hold."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from typing import NamedTuple

from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.headings import holds, key, names_money, words
from evaluation.retail.reading.layout.content import TESTS
from evaluation.retail.reading.questions import ANY_COLUMN, Questions, flag
from pricing_env.errors import InputError, suggest

NONE = "none"
"""As a flag's value: the file has no such column."""
_LISTED, _LONGEST_NAME = 40, 40


class Role(NamedTuple):
    """The last three name tests of a column's cells."""

    names: Sequence[str] = ()
    """Groups of usual names, the surest first. Two columns in the same group are a question to the user."""
    hints: str = ""
    """Failing those, words that a longer name may hold."""
    decoys: str = ""
    """Words that spoil a hint."""
    rivals: str = ""
    """Words that make a hinted column as likely as one with a name of the last group."""
    last_resort: Sequence[str] = ()
    """Groups of names that often mean something else."""
    is_money: bool = False
    required: bool = False
    fits: str = ""
    """A column that fails it is passed over, whatever its name."""
    shows: str = ""
    """If no name settles it, a column that passes it is taken."""
    prefers: str = ""
    """Among several columns, those that fail it are passed over."""

    def is_named(self, heading: str) -> bool:
        return key(heading) in " ".join((*self.names, *self.last_resort)).split()


_VOCABULARY = tomllib.loads(files(__package__).joinpath("roles.toml").read_text("utf-8"))
SALES, STOCK_LIST = (
    {role: Role(**_VOCABULARY["sales"].get(role, {}) | keys) for role, keys in _VOCABULARY[kind].items()}
    for kind in ("sales", "stock_list")
)


def by_role(given: Mapping[str, str | None], roles: Mapping[str, Role]) -> dict[str, str]:
    """The names that the user's flags give, under the roles' own spelling."""
    spelt = {str(role).replace("_", " ").replace("-", " "): name for role, name in given.items()}
    if unknown := [role for role in spelt if role not in roles]:
        raise InputError(f"There is no column role '{unknown[0]}'. {suggest(unknown[0], roles)}")
    return {role: NONE if name.lower() == NONE else name for role, name in spelt.items() if name is not None}


class Likeness:
    """Scores a row as a header: 2 for each usual or `named` heading, and 1 for each with a hint."""

    def __init__(self, roles: Mapping[str, Role], named: Iterable[str]) -> None:
        groups = (group for role in roles.values() for group in (*role.names, *role.last_resort))
        self._known = {*" ".join(groups).split(), *map(key, named)} - {""}
        self._hints = {hint for role in roles.values() for hint in role.hints.split()}

    def __call__(self, row: Sequence[str]) -> int:
        texts = {text for text in row if len(text) < 80}
        return sum(2 if key(text) in self._known else bool(self._hints & {*words(text)}) for text in texts)


def find(cells: Cells, roles: Mapping[str, Role], given: Mapping[str, str]) -> dict[str, list[str]]:
    """The headings that could fill each role, the likeliest first."""
    found = {role: [named(cells, name)] for role, name in given.items() if name != NONE}
    if len({heading for (heading,) in found.values()}) < len(found):
        raise InputError("Two flags name the same column.")
    for search in (_by_name, _by_hint, _by_last_resort, _by_content):
        for name, role in roles.items():
            if name in found or name in given:
                continue
            taken = {headings[0] for headings in found.values()}
            matches = search(role, cells, [heading for heading in cells.columns if heading not in taken])
            if matches := (_passing(role.prefers, cells, matches) or matches[:1]):
                found[name] = matches
    return found


def chosen(found: Mapping[str, list[str]], questions: Questions) -> dict[str, str]:
    for role, headings in found.items():
        if len(headings) > 1:
            options = " or ".join(f"'{heading[:_LONGEST_NAME]}'" for heading in headings[:_LISTED])
            text = f"The {role} column could be {options}. Choose with {flag(role)} {ANY_COLUMN}."
            questions.ask(text, role, headings[0])
    return {role: headings[0] for role, headings in found.items()}


def _passing(test: str, cells: Cells, headings: Iterable[str]) -> list[str]:
    return [heading for heading in headings if not test or TESTS[test](cells.columns[heading])]


def _in_first_group(role: Role, groups: Sequence[str], cells: Cells, free: list[str]) -> list[str]:
    matches = (
        _passing(role.fits, cells, (name for name in free if key(name) in group.split())) for group in groups
    )
    return next(filter(None, matches), [])


def _by_name(role: Role, cells: Cells, free: list[str]) -> list[str]:
    found = _in_first_group(role, role.names, cells, free)
    if found and key(found[0]) in role.names[-1].split():
        found += [
            name for name in _by_hint(role, cells, free) if name not in found and holds(name, role.rivals)
        ]
    return found


def _by_hint(role: Role, cells: Cells, free: list[str]) -> list[str]:
    return _passing(
        role.fits, cells, (name for name in free if holds(name, role.hints) and not holds(name, role.decoys))
    )


def _by_last_resort(role: Role, cells: Cells, free: list[str]) -> list[str]:
    return _in_first_group(
        role, role.last_resort, cells, [name for name in free if role.is_money or not names_money(name)]
    )


def _by_content(role: Role, cells: Cells, free: list[str]) -> list[str]:
    return _passing(role.shows, cells, free) if role.shows else []


def like(cells: Cells, name: str) -> list[str]:
    """The headings that are this name: exactly, or failing that in any letter case and spacing."""
    matches = (
        [each for each in cells.columns if form(each) == form(name) and form(name)]
        for form in (str, words, key)
    )
    return next(filter(None, matches), [])


def named(cells: Cells, name: str) -> str:
    if len(headings := like(cells, name)) > 1:
        raise InputError(f"{cells.source} has {len(headings)} columns named '{name}'. Rename all but one.")
    if not headings:
        raise InputError(f"{cells.source} has no column '{name}'. {suggest(name, list(cells.columns)[:50])}")
    return headings[0]


def listing(headings: Iterable[str]) -> str:
    return ", ".join(name[:_LONGEST_NAME] for name in list(headings)[:_LISTED])
