"""Agents by the names that commands use. The built-in ones are listed in `built_in.toml`."""

import inspect
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Self

from agents.objective import MEAN, Objective
from agents.plugins import InMemory, Plugin
from agents.protocol import AnyAgent, RandomController
from agents.randomness import global_generators
from agents.rl.training import Progress
from agents.settings import Settings, converted, settings_of, split_outside_values, split_settings, value_of
from agents.trained.locations import names_policy
from pricing_env.errors import InputError, suggest
from pricing_env.problem import Problem

MAX_AGENTS = 50
SUPPLIED = ("seed", "objective", "progress")
"""The arguments that a built-in agent is given by the program, and not by settings."""


def built_in(kind: str) -> dict[str, str]:
    """Map the name of each of the built-in `agents` or `learners` to its maker, as `module:name`."""
    entries = tomllib.loads(Path(__file__).with_name("built_in.toml").read_text("utf-8"))[kind]
    return {name: entry["maker"] for name, entry in entries.items()}


NAMES = built_in("agents")


@dataclass(frozen=True)
class AgentSpec:
    """How to make one agent for any problem. `name` is by default the text that asked for it."""

    name: str
    kind: str = ""
    settings: Settings = field(default_factory=dict)
    plugin: Plugin | InMemory | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        name, settings = split_settings(text)
        kind, colon, rest = name.partition(":")
        if (kind := kind.lower()) in NAMES:
            known = settings_of(resolve_name(NAMES[kind]), SUPPLIED)
            if not rest.isidentifier() or rest in known:  # otherwise `kind` is the name of a user's module
                if colon:  # the first setting's name may be left out
                    settings = {next(iter(known), rest): rest and value_of(rest), **settings}
                return cls(text, kind, converted(kind, settings, known))
        if names_policy(name) and settings:
            raise InputError(f"A saved policy takes no settings, and '{text}' has some.")
        if colon or name.lower().endswith(".py") or names_policy(name):
            return cls(text, settings=settings, plugin=Plugin.find(name))
        if Path(name).name != name:
            raise InputError(f"There is no saved policy at {name}, with or without .zip.")
        raise InputError(f"Unknown agent '{name}'. {suggest(name, NAMES)} Your own goes in as file.py:Name.")

    @property
    def _maker(self) -> Callable[..., AnyAgent]:
        return resolve_name(NAMES[self.kind])

    @property
    def seeded(self) -> bool:
        """Whether another seed might make another agent."""
        if self.plugin:
            return True
        maker, arguments = self._maker, inspect.signature(self._maker).parameters
        if "samples" in arguments:  # without samples it takes exact expectations
            return self.settings.get("samples") is not None
        is_reseeded = isinstance(maker, type) and issubclass(maker, RandomController)
        return "seed" in arguments and not is_reseeded

    def build(
        self, problem: Problem, seed: int, progress: Progress | None = None, objective: Objective = MEAN
    ) -> AnyAgent:
        """Make the agent. One that can aim for the run's `objective` does, unless it is given its own."""
        if self.plugin:
            # A plug-in's own default for an argument of this name stands, unless the run asks for more.
            offers = {} if objective == MEAN else {"objective": objective}
            with global_generators(seed, torch_too=self.plugin.uses_torch):
                return self.plugin.build(problem, seed, self.settings, **offers)
        supplied = {"objective": objective, "progress": progress} | ({"seed": seed} if self.seeded else {})
        arguments = inspect.signature(self._maker).parameters
        wanted = {name: value for name, value in supplied.items() if name in arguments}
        return self._maker(problem, **self.settings, **wanted)


def names_in(text: str) -> list[str]:
    """Return the names in a list with commas. A comma inside a setting's brackets or quotes parts none."""
    return [name.strip() for name in split_outside_values(text, ",") if name.strip()]


def check_listed(names: list[str], noun: str, example: str) -> list[str]:
    """Return the names of some agents or learners, if they are distinct and not too many."""
    if not 1 <= len(names) <= MAX_AGENTS:
        raise InputError(f"Give from 1 to {MAX_AGENTS} {noun}s, such as --{noun}s {example}.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The {noun} '{repeated[0]}' is listed twice.")
    return names


def parse_agents(text: str) -> list[AgentSpec]:
    return [AgentSpec.parse(name) for name in check_listed(names_in(text), "agent", "bellman,cec")]


def with_optimal_agent(agents: str, objective: Objective) -> str:
    """Return a command's default list of agents, with the one that is optimal for a CVaR or a target."""
    return agents if objective == MEAN else f"{agents},{objective.kind}"
