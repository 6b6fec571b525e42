"""From a retailer's sales and stock to prices, in Python.

The names in `__all__` are the public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from evaluation.retail.api.export import export
    from evaluation.retail.api.fit import fit
    from evaluation.retail.api.recommend import recommend
    from evaluation.retail.api.review import review

__all__ = ["export", "fit", "recommend", "review"]


def __getattr__(name: str) -> object:
    """Import a function on first use, so that `recommend --help` can list the rules without pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'evaluation.retail' has no attribute {name!r}")
    return getattr(import_module(f"evaluation.retail.api.{name}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
