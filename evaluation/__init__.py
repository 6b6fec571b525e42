"""Simulation of pricing agents, with their regret, statistics and reports.

The names in `__all__` are the public interface. Submodules are internal, or are commands.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from evaluation.api.evaluate import evaluate
    from evaluation.api.game import GameResult, evaluate_game
    from evaluation.api.learner import LearnerResult, evaluate_learner
    from evaluation.api.result import Result
    from evaluation.api.suite import SuiteResult, evaluate_suite
    from evaluation.engine.comparison import AgentResult

__all__ = [
    "AgentResult",
    "GameResult",
    "LearnerResult",
    "Result",
    "SuiteResult",
    "evaluate",
    "evaluate_game",
    "evaluate_learner",
    "evaluate_suite",
]

_HOMES = {
    "AgentResult": "engine.comparison",
    "Result": "api.result",
    "evaluate": "api.evaluate",
    "GameResult": "api.game",
    "evaluate_game": "api.game",
    "LearnerResult": "api.learner",
    "evaluate_learner": "api.learner",
    "SuiteResult": "api.suite",
    "evaluate_suite": "api.suite",
}


def __getattr__(name: str) -> object:
    """Import a public name on first use, so that a command's `--help` need not wait for NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'evaluation' has no attribute {name!r}")
    return getattr(import_module(f"evaluation.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
