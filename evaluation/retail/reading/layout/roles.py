"""Finding the columns that a job needs, by their usual headings and by what they hold."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from typing import NamedTuple

from evaluation.retail.reading.formats.cells import Cells
from evaluation.retail.reading.headings import holds, key, names_money, words
from evaluation.retail.reading.layout.content import TESTS
from evaluation.retail.reading.questions import ANY_COLUMN, Questions, flag
from evaluation.retail.reading.settings import CONTROL
from evaluation.retail.rules import RULES
from pricing_env.errors import InputError, suggest

NONE = "none"
"""As a flag's value: the file has no such column."""
_LISTED, _LONGEST_NAME = 40, 40


class Role(NamedTuple):
    """How to recognise the column for one role, as `roles.toml` describes it.

    `fits`, `shows` and `prefers` each name one of the `content.TESTS` of a column's cells.
    """

    names: Sequence[str] = ()
    """Groups of usual names, the surest first. Two columns in the same group are a question to the user."""
    hints: str = ""
    """Words that suggest the role within a longer heading. They are tried if no usual name is found."""
    decoys: str = ""
    """Words that rule a hinted heading out, as `cost` does in `cost price`."""
    rivals: str = ""
    """Words that make a hinted column as likely as one with a name of the last group."""
    last_resort: Sequence[str] = ()
    """Groups of names that often mean something else."""
    is_money: bool = False
    """Whether a last-resort heading may have a currency in it, as `Sales ($)` has."""
    required: bool = False
    fits: str = ""
    """A column that fails this test is passed over, whatever its name."""
    shows: str = ""
    """If no heading matches, a column that passes this test is taken."""
    prefers: str = ""
    """If several columns match, those that fail this test are passed over."""

    def is_named(self, heading: str) -> bool:
        """Return whether the heading is one of this role's usual or last-resort names."""
        return key(heading) in " ".join((*self.names, *self.last_resort)).split()


_VOCABULARY = tomllib.loads(files(__package__).joinpath("roles.toml").read_text("utf-8"))
SALES, STOCK_LIST = (
    {role: Role(**_VOCABULARY["sales"].get(role, {}) | keys) for role, keys in _VOCABULARY[kind].items()}
    for kind in ("sales", "stock_list")
)
STOCK_LIST |= {
    column.role: Role([column.names], column.hints, column.decoys)
    for rule in RULES
    if (column := rule.column)
}


def by_role(given: Mapping[str, str | None], roles: Mapping[str, Role]) -> dict[str, str]:
    """Return the headings that the user's flags give, with each role spelt as it is in `roles`."""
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
    """Return the headings that could fill each role, the likeliest first. Those that are `given` stand."""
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
    """Return the likeliest heading for each role, and ask about any role that has several."""
    for role, headings in found.items():
        if len(headings) > 1:
            options = " or ".join(f"'{heading[:_LONGEST_NAME]}'" for heading in headings[:_LISTED])
            text = f"The {role} column could be {options}. Choose with {flag(role)} {ANY_COLUMN}."
            questions.ask(text, role, headings[0])
    return {role: headings[0] for role, headings in found.items()}


def _passing(test: str, cells: Cells, headings: Iterable[str]) -> list[str]:
    """Return the headings whose columns pass the named test, or all of them if no test is named."""
    return [heading for heading in headings if not test or TESTS[test](cells.columns[heading])]


def _in_first_group(role: Role, groups: Sequence[str], cells: Cells, free: list[str]) -> list[str]:
    """Return the free headings that fit the role, from the first group of names that has any."""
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


def with_controls(given: Mapping[str, str], controls: Iterable[str]) -> dict[str, str]:
    """Add a role for each control to the headings that flags give."""
    return {**given, **{CONTROL + name: name for name in controls}}


def split_controls(cells: Cells, given: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Split the flags' roles into the usual ones and the controls, which take the file's own spelling."""
    usual = {role: name for role, name in given.items() if not role.startswith(CONTROL)}
    headings = [named(cells, name) for role, name in given.items() if role not in usual]
    return usual, with_controls({}, headings)


def like(cells: Cells, name: str) -> list[str]:
    """Return the headings that match this name exactly or, failing that, in any case and spacing."""
    matches = (
        [each for each in cells.columns if form(each) == form(name) and form(name)]
        for form in (str, words, key)
    )
    return next(filter(None, matches), [])


def named(cells: Cells, name: str) -> str:
    """Return the one heading that matches this name, and raise an error if there are none or several."""
    if len(headings := like(cells, name)) > 1:
        raise InputError(f"{cells.source} has {len(headings)} columns named '{name}'. Rename all but one.")
    if not headings:
        raise InputError(f"{cells.source} has no column '{name}'. {suggest(name, list(cells.columns)[:50])}")
    return headings[0]


def listing(headings: Iterable[str]) -> str:
    """Join headings with commas for a message, up to a limit."""
    return ", ".join(name[:_LONGEST_NAME] for name in list(headings)[:_LISTED])
