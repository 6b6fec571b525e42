"""Agents by the names that commands use."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from agents.baselines import FixedPriceAgent, RandomAgent, SellThroughAgent
from agents.bellman import BellmanAgent
from agents.cec import CECAgent
from agents.independent import IndependentAgent
from agents.objective import MEAN, Objective
from agents.olfc import OLFCAgent
from agents.pathwise import PathwiseAgent
from agents.plugins import Plugin
from agents.protocol import Agent, AnyAgent
from agents.randomness import global_generators
from agents.replanning import PosteriorMeanAgent, ThompsonAgent
from agents.risk_averse import RiskAverseAgent
from agents.rl import cache, training
from agents.rl.agent import PolicyAgent
from agents.tail import CVaRAgent, TailAgent, TargetAgent
from agents.trained.locations import names_policy
from pricing_env.errors import InputError, suggest
from pricing_env.problem import Problem

MAX_AGENTS = 50

_CLASSES: dict[str, Callable[..., Agent]] = {
    "bellman": BellmanAgent,
    "cec": CECAgent,
    "olfc": OLFCAgent,
    "fixed": FixedPriceAgent,
    "random": RandomAgent,
    "sell-through": SellThroughAgent,
    "risk-averse": RiskAverseAgent,
    "cvar": CVaRAgent,
    "target": TargetAgent,
    "posterior-mean": PosteriorMeanAgent,
    "thompson": ThompsonAgent,
    "independent": IndependentAgent,
    "pathwise": PathwiseAgent,
}
_SETTINGS = {"bellman": "samples", "olfc": "samples", "risk-averse": "aversion", "pathwise": "steps"}
_SETTINGS |= {"cvar": "level", "target": "profit"}
_SETTINGS |= dict.fromkeys(training.DEFAULT_STEPS, "steps")
NAMES = (*_CLASSES, *training.DEFAULT_STEPS)


@dataclass(frozen=True)
class AgentSpec:
    """How to make one agent for any problem. `name` is the text that asked for it."""

    name: str
    kind: str = ""
    settings: dict[str, float] = field(default_factory=dict)
    plugin: Plugin | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        kind, colon, rest = text.partition(":")
        kind = kind.lower()
        if kind in NAMES and (not rest.isidentifier() or rest == _SETTINGS.get(kind)):
            return cls(text, kind, _setting(kind, rest) if colon else {})
        if colon or text.lower().endswith(".py") or names_policy(text):
            return cls(text, plugin=Plugin.find(text))
        if Path(text).name != text:
            raise InputError(f"There is no saved policy at {text}, with or without .zip.")
        raise InputError(f"Unknown agent '{text}'. {suggest(text, NAMES)} Your own goes in as file.py:Name.")

    @property
    def seeded(self) -> bool:
        """Whether another seed might make another agent."""
        return bool(self.plugin) or _SETTINGS.get(self.kind) == "steps" or "samples" in self.settings

    def build(
        self,
        problem: Problem,
        seed: int,
        progress: training.Progress | None = None,
        objective: Objective = MEAN,
    ) -> AnyAgent:
        """Make the agent. One that can aim for the run's `objective` does, unless it is given its own."""
        if self.plugin:
            with global_generators(seed, torch_too=self.plugin.uses_torch):
                # A plug-in's own default for an argument of this name stands, unless the run asks for more.
                return self.plugin.build(
                    problem, seed, **({} if objective == MEAN else {"objective": objective})
                )
        if self.kind in training.DEFAULT_STEPS:
            steps = int(self.settings["steps"]) if self.settings else None
            return PolicyAgent(problem, cache.trained(problem, self.kind, seed, steps, progress, objective))
        if self.kind == objective.kind and not self.settings:
            return TailAgent(problem, objective)
        if self.kind == "target" and not self.settings:
            raise InputError("name the target, as target:profit=X or with --objective target:X.")
        return _CLASSES[self.kind](problem, **self.settings, **({"seed": seed} if self.seeded else {}))


def _setting(kind: str, text: str) -> dict[str, float]:
    if kind not in _SETTINGS:
        raise InputError(f"The agent '{kind}' has no settings.")
    key = _SETTINGS[kind]
    given, _, value = text.rpartition("=")
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    is_count = key in ("samples", "steps")
    least, wanted = (1, "a whole number from 1") if is_count else (0, "a number from 0")
    if key == "profit":
        least, wanted = -(10**18), "any number"
    if given not in ("", key) or not least <= number < 1e18 or (is_count and number % 1):
        raise InputError(f"Write the setting of '{kind}' as {kind}:{key}=N, with {wanted}; found '{text}'.")
    return {key: int(number) if is_count else number}


def listed(text: str, noun: str, example: str) -> list[str]:
    """Return the names in the comma-separated value of `--agents` or `--learners`."""
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not 1 <= len(names) <= MAX_AGENTS:
        raise InputError(f"Give from 1 to {MAX_AGENTS} {noun}s, such as --{noun}s {example}.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The {noun} '{repeated[0]}' is listed twice.")
    return names


def parse_agents(text: str) -> list[AgentSpec]:
    return [AgentSpec.parse(name) for name in listed(text, "agent", "bellman,cec")]


def with_optimal_agent(agents: str, objective: Objective) -> str:
    """Return a command's default list of agents, with the one that is optimal for a CVaR or a target."""
    return agents if objective == MEAN else f"{agents},{objective.kind}"
