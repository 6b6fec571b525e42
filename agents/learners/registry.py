"""Learners by the names that commands use."""

import inspect
from dataclasses import dataclass
from typing import Self, cast

from agents.learners import dqn, model_based, ppo
from agents.learners.gaussian_process.learners import greedy, thompson
from agents.learners.task import Learner
from agents.plugins import Plugin
from agents.randomness import global_generators
from agents.registry import NAMES, listed
from agents.trained.locations import names_policy
from pricing_env.errors import InputError, suggest

MODEL_BASED = "model-based"
BUILT_IN: dict[str, Learner] = {
    MODEL_BASED: model_based.learn,
    "ppo": ppo.learn,
    "dqn": dqn.learn,
    "greedy": greedy,
    "thompson": thompson,
}


@dataclass(frozen=True)
class LearnerSpec:
    """How to find one learner on any machine. `name` is the text that asked for it."""

    name: str
    plugin: Plugin | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        if text.lower() in BUILT_IN:
            return cls(text.lower())
        if names_policy(text) or text.lower() in NAMES:
            raise InputError(f"{text} is an agent, and not a learner. Give it to --agents.")
        source, _, function = text.rpartition(":")
        if not source or not function.isidentifier() or source.lower() in BUILT_IN:
            raise InputError(
                f"Unknown learner '{text}'. {suggest(text, BUILT_IN)} Your own goes in as file.py:function."
            )
        return cls(text, Plugin.find(text))

    def load(self, seed: int) -> Learner:
        """Return the learner. `seed` is for any draws that a plug-in makes as it is imported.

        A plug-in is imported afresh, so that no module's variables carry what one run learnt into the next.
        """
        if not self.plugin:
            return BUILT_IN[self.name]
        with global_generators(seed, torch_too=self.plugin.uses_torch):
            return checked(self.plugin.renewed().load())


def checked(learner: object) -> Learner:
    """Return the learner, or raise `InputError` if it cannot be called as `learn(task, seed)`."""
    try:
        inspect.signature(cast(Learner, learner)).bind("task", "seed")
    except (TypeError, ValueError):
        raise InputError("A learner must be a function of two arguments, learn(task, seed).") from None
    return cast(Learner, learner)


def parse_learners(text: str) -> list[LearnerSpec]:
    """Return the distinct learners that a comma-separated list names."""
    names = listed(text, "learner", "model-based,mine.py:learn")
    return list({spec.name: spec for spec in map(LearnerSpec.parse, names)}.values())
