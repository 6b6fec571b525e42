"""The fitted demand model, and its file.

Format 1 has a steady demand for each product, and is upgraded as it is loaded. Format 2 has all its keys, and
adds how demand moves. Format 3 has all of those, and adds categories, a price curve, products' own peaks and
the weeks that were not seen. Format 4 adds the verdict `trust`, and a plain regression's elasticity.
"""

from evaluation.retail.model.records import DemandModel, load_model

__all__ = ["DemandModel", "load_model"]
