"""Learners by the names that commands use. The built-in ones are listed in `built_in.toml`."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pkgutil import resolve_name
from typing import Self, cast

from agents.learners.task import Learner
from agents.plugins import InMemory, Plugin
from agents.protocol import AnyAgent
from agents.randomness import global_generators
from agents.registry import NAMES, built_in
from agents.settings import Settings, check_names, converted, settings_of, split_settings
from agents.trained.locations import names_policy
from pricing_env.errors import InputError, suggest

MODEL_BASED = "model-based"
BUILT_IN = built_in("learners")


@dataclass(frozen=True)
class LearnerSpec:
    """How to find one learner on any machine. `name` is by default the text that asked for it."""

    name: str
    kind: str = ""
    settings: Settings = field(default_factory=dict)
    plugin: Plugin | InMemory | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        name, settings = split_settings(text)
        if (kind := name.lower()) in BUILT_IN:
            known = settings_of(resolve_name(BUILT_IN[kind]), ["seed"])
            return cls(kind + text[len(name) :], kind, converted(kind, settings, known))
        if names_policy(name) or kind in NAMES:
            raise InputError(f"{name} is an agent, and not a learner. Give it to --agents.")
        source, _, function = name.rpartition(":")
        if not source or not function.isidentifier() or source.lower() in BUILT_IN:
            raise InputError(
                f"Unknown learner '{name}'. {suggest(name, BUILT_IN)} Your own goes in as file.py:function, "
                "and a setting as :name=value."
            )
        return cls(text, settings=settings, plugin=Plugin.find(name))

    def load(self, seed: int) -> Learner:
        """Return the learner. `seed` is for any draws that a plug-in makes as it is imported.

        A plug-in is imported afresh, so that no module's variables carry what one run learnt into the next.
        """
        if not self.plugin:
            return with_settings(resolve_name(BUILT_IN[self.kind]), self.settings)
        with global_generators(seed, torch_too=self.plugin.uses_torch):
            return with_settings(self.plugin.renewed().load(), self.settings)


def with_settings(learner: object, settings: Settings) -> Learner:
    """Return the learner with its settings, or refuse it if it is no function `learn(task, seed)`."""
    function = cast(Callable[..., AnyAgent], learner)
    try:
        signature = inspect.signature(function)
        signature.bind_partial("task", "seed")
    except (TypeError, ValueError):
        raise InputError("A learner must be a function of two arguments, learn(task, seed).") from None
    check_names(function, settings, list(signature.parameters)[:2])
    try:
        signature.bind("task", "seed", **settings)
    except TypeError as error:
        raise InputError(
            f"A learner is called with two arguments and its settings, as learn(task, seed): {error}."
        ) from None
    return partial(function, **settings) if settings else function


def uses_recipe(learner: Learner) -> bool:
    """Return whether the learner, or the function that it gives settings to, says that it uses the recipe."""
    inner = isinstance(learner, partial) and uses_recipe(learner.func)
    return inner or bool(getattr(learner, "uses_recipe", False))
