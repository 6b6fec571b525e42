"""A task in a form that can travel to another machine, and be recognised again."""

import json
from dataclasses import dataclass, field
from typing import Self, cast

from agents.plugins import InMemory, Plugin
from agents.randomness import global_generators
from evaluation.engine.failures import describe
from pricing_env.errors import InputError
from pricing_env.families.family import Family
from pricing_env.families.own import Drawer
from pricing_env.problem import Problem, holds_code
from pricing_env.tasks import OPEN_TASKS


@dataclass(frozen=True)
class Source:
    """An open task's name, a scenario as JSON, or the hash and the name of a user's code."""

    text: str
    plugin: Plugin | InMemory | None = field(default=None, compare=False, repr=False)
    run: str = field(default="", repr=False)
    """Tells one command's plug-in from the next, between which the files that it reads may change."""

    @classmethod
    def of(cls, task: Problem | Family) -> Self:
        if isinstance(task, Problem) and not holds_code(task):
            return cls(json.dumps(task.to_dict()))
        held = InMemory(task)
        return cls(held.digest, held)

    @classmethod
    def of_code(cls, text: str) -> Self:
        """Find the files of `file.py:name`, without running them."""
        plugin = Plugin.find(text)
        return cls(f"{plugin.digest}:{plugin.attribute}", plugin, plugin.run)

    def load(self) -> Problem | Family:
        if isinstance(self.plugin, InMemory):
            return cast(Problem | Family, self.plugin.item)
        if self.plugin:
            return _from_code(self.plugin)
        return Family.load(self.text) if self.text in OPEN_TASKS else Problem(**json.loads(self.text))


def _from_code(plugin: Plugin) -> Problem | Family:
    where = f"{plugin.entry}:{plugin.attribute}"
    try:
        with global_generators(0, torch_too=plugin.uses_torch):  # so that every worker loads the same task
            found = plugin.load()
            if isinstance(found, Problem | Family):
                return found
            if callable(found):
                return Family.of(cast(Drawer, found))
    except (Exception, SystemExit) as error:
        raise InputError(f"{where}: {describe(error)}") from None
    raise InputError(f"{where} must be a Problem, a Family, or a function from a generator to a Problem.")
