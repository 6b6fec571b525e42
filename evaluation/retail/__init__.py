"""From a retailer's sales and stock to prices, in Python.

The names in `__all__` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from evaluation.retail.api import export, fit, recommend, review

__all__ = ["export", "fit", "recommend", "review"]


def __getattr__(name: str) -> object:
    """Imports on first use, so that a worker which only prices need not load the rest."""
    if name not in __all__:
        raise AttributeError(f"module 'evaluation.retail' has no attribute {name!r}")
    return getattr(import_module("evaluation.retail.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
