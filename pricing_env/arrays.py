"""Array types, and the element-wise operations that must also be quick on single floats.

The model's rules are written once and run on both: floats in the single environment, where a
NumPy call would cost more than the step itself, and arrays everywhere else.
"""

from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating]
Indices: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = float | Array
"""One number, or an array of them."""
Periods: TypeAlias = int | Indices
"""One period for all episodes, or one for each."""

TINY = 1e-300
"""A floor for divisors and logarithms, close to the least positive double."""
NEGLIGIBLE = 1e-100
"""A floor like `TINY` that leaves room to square the quotient without overflow."""


def as_array(values: Values) -> Array:
    """Return `np.asarray(values)`, but leave alone a traced tensor or any other stand-in for an array."""
    return cast(Array, values) if hasattr(values, "__array_function__") else np.asarray(values)


def minimum(a: Values, b: Values) -> Values:
    if isinstance(a, float) and isinstance(b, float):
        return b if b < a else a
    return np.minimum(a, b)


def exp(x: Values) -> Values:
    """Return `np.exp(x)`, as a plain float for a float, since later arithmetic is slower on NumPy's."""
    return float(np.exp(x)) if isinstance(x, float) else np.exp(x)


def clip(x: Values, low: float, high: float) -> Values:
    if isinstance(x, float):
        return low if x < low else high if x > high else x
    return as_array(x).clip(low, high)


def read_only(array: Array) -> Array:
    """Return a view of the array that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
