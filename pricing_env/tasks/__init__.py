"""The named tasks, which never change once released."""

from collections.abc import Iterable
from pathlib import Path

TASKS = (
    "paper-v0",
    "long-season-v0",
    "seasonal-v0",
    "coats-v0",
    "whole-units-v0",
    "broken-sizes-v0",
    "unknown-demand-v0",
    "unknown-fashion-v0",
    "two-products-v0",
    "twenty-products-v0",
    "clearance-v0",
)
"""The names of the benchmark tasks, in order of release. A name without a version always means `-v0`."""

MEMORY_TASKS = ("reference-price-v0", "patient-customers-v0")
"""Tasks whose customers remember, which the suite leaves out unless they are named."""

TAIL_TASKS = ("late-peak-v0", "rare-buyers-v0")
"""Tasks on which the best policy for the mean has a poor CVaR. The suite leaves them out too."""

GAMES = ("duopoly-v0",)
"""Tasks for competing sellers, which the suite leaves out unless they are named."""

SCENARIO_TASKS = (*TASKS, *MEMORY_TASKS, *TAIL_TASKS, *GAMES)
"""Every task that is a scenario file."""

OPEN_TASKS = {
    "segments-v0": "A random mix of customer segments, with steps and several peaks of revenue.",
    "segments-clearance-v0": "The same with markdowns only, three at most, and sizes that sell out.",
    "catalogue-v0": "A new product every season, whose features decide most of its demand.",
}
"""The open tasks' names and descriptions. Each is a family of demands, and has no scenario file."""


def _name_among(tasks: Iterable[str], name: str) -> str | None:
    return next((task for task in tasks if task in (name.lower(), f"{name.lower()}-v0")), None)


def task_name(name: str) -> str | None:
    """Return the full name of a task or game, such as `coats-v0` for `Coats`, or `None` if it is unknown."""
    return _name_among(SCENARIO_TASKS, name)


def open_task_name(name: str) -> str | None:
    return _name_among(OPEN_TASKS, name)


def task_file(name: str) -> Path | None:
    task = task_name(name)
    return Path(__file__).with_name(f"{task}.toml") if task else None


def gymnasium_id(task: str) -> str:
    """Return a task's Gymnasium id, such as `MarkdownPricing-LongSeason-v0` for `long-season-v0`."""
    *words, version = task.split("-")
    return f"MarkdownPricing-{''.join(word.title() for word in words)}-{version}"
