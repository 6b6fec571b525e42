"""Array types, and the element-wise operations that must also be quick on single floats.

The model's rules are written once and run on both: floats in the single environment, where a
NumPy call would cost more than the step itself, and arrays everywhere else.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Any
"""A number, or an array of numbers."""


def lesser(a: Values, b: Values) -> Values:
    if isinstance(a, float) and isinstance(b, float):
        return b if b < a else a
    return np.minimum(a, b)


def clip(x: Values, low: Values, high: Values) -> Values:
    if isinstance(x, float) and isinstance(high, float):
        return low if x < low else high if x > high else x
    return np.asarray(x).clip(low, high)


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
