"""Finding the tasks of a run, from their names, their files, or objects in Python."""

import re
from collections.abc import Iterable, Mapping
from os import fspath
from typing import NamedTuple

from evaluation.batch.sources import Source
from pricing_env.errors import InputError
from pricing_env.families.family import Family, is_open
from pricing_env.files import PathLike
from pricing_env.problem import Problem
from pricing_env.tasks import GAMES, OPEN_TASKS, open_task_name, task_name

ALL_OPEN = "open"
TaskLike = PathLike | Problem | Family


class SuiteTask(NamedTuple):
    source: Source
    loaded: Problem | Family


def find_tasks(given: Iterable[TaskLike] | Mapping[str, TaskLike]) -> dict[str, SuiteTask]:
    """Load the tasks. A mapping names them, and otherwise each has its own name."""
    sources: dict[str, Source] = {}
    for label, item in given.items() if isinstance(given, Mapping) else ((None, each) for each in given):
        found = _sources(item)
        for own_name, source in found.items():
            name = label if label and len(found) == 1 else own_name
            if sources.setdefault(name, source).text != source.text:
                raise InputError(f"Two different tasks are called '{name}'. Name them apart, in a dict.")
    if not sources:
        raise InputError("--tasks is empty. See the tasks with --list.")
    return {name: SuiteTask(source, source.load()) for name, source in sources.items()}


def _sources(item: TaskLike) -> dict[str, Source]:
    if isinstance(item, Family) and is_open(item):
        return {item.name: Source(item.name)}
    if isinstance(item, Problem | Family):
        return {item.name: Source.of(item)}
    try:
        name = fspath(item)
    except TypeError:
        raise InputError(f"A task is a name, a file, a Problem or a Family, and not {item!r}.") from None
    if name.lower() == ALL_OPEN:
        return {task: Source(task) for task in OPEN_TASKS}
    if task := open_task_name(name):
        return {task: Source(task)}
    if name.endswith(".py"):
        raise InputError(f"Name the family or the problem in {name}, as in {name}:family.")
    if re.search(r"\.py:\w*$", name):
        return {name: Source.of_code(name)}
    return {task_name(name) or name: Source.of(Problem.load(name))}


def note_on_game(problem: Problem | Family) -> str | None:
    """Return a sentence if the task was made for competing sellers, who are not what is being scored."""
    if not any(problem == Problem.load(game) for game in GAMES):
        return None
    return (
        f"On {problem.name}, one owner sets the prices of all the products, as a cartel would. For sellers "
        f"who compete, run: markdown-pricing compete --scenario {problem.name}"
    )
