"""From a retailer's sales and stock to prices, in Python.

The names in `__all__` are the public interface. Submodules are internal.
"""

from evaluation.retail.api import export, fit, recommend, review

__all__ = ["export", "fit", "recommend", "review"]
