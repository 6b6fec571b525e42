"""How good was it: simulation, regret, statistics and reports.

The names in `__all__` are the public interface. Submodules are internal, or are commands.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evaluation.evaluator import evaluate
    from evaluation.result import AgentResult, Result

__all__ = ["AgentResult", "Result", "evaluate"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that a command's `--help` need not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'evaluation' has no attribute {name!r}")
    return getattr(import_module("evaluation.evaluator" if name == "evaluate" else "evaluation.result"), name)
