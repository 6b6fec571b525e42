"""A torch tensor that NumPy's functions accept, so that the model's rules run on it as they are written."""

from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn, Self

import numpy as np
import torch
from numpy.lib.mixins import NDArrayOperatorsMixin


def as_tensor(values: object) -> torch.Tensor:
    """Return the values as a float64 tensor, keeping any gradient that they carry."""
    if isinstance(values, Traced):
        return values.tensor
    if isinstance(values, torch.Tensor):
        return values.double()
    return torch.from_numpy(np.array(values, float))


def _power(base: torch.Tensor, exponent: torch.Tensor) -> torch.Tensor:
    """Return `base ** exponent`, with a gradient of 0 at a base of 0.

    Torch's own gradient is not finite there, and the base is 0 whenever stock has sold out.
    """
    is_zero = base == 0
    return torch.where(is_zero, (exponent == 0).double(), torch.where(is_zero, 1.0, base) ** exponent)


# At a tie the first argument takes the whole gradient, so that a price at its limit can still move.
_OPERATIONS: dict[np.ufunc, Callable[..., torch.Tensor]] = {
    np.add: torch.add,
    np.subtract: torch.sub,
    np.multiply: torch.mul,
    np.divide: torch.div,
    np.negative: torch.neg,
    np.exp: torch.exp,
    np.log: torch.log,
    np.power: _power,
    np.minimum: lambda first, second: torch.where(second < first, second, first),
    np.maximum: lambda first, second: torch.where(second > first, second, first),
}
_COMPARISONS = (np.less, np.greater)


class Traced(NDArrayOperatorsMixin):
    """A tensor that poses as a NumPy array. Unlisted operations raise, so no gradient is lost unnoticed."""

    def __init__(self, tensor: torch.Tensor) -> None:
        self.tensor = tensor

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, out: object = None) -> object:
        """Apply the ufunc in torch. `out` is ignored, since the backward pass needs the old tensor."""
        if ufunc in _COMPARISONS:
            return ufunc(*(as_tensor(each).detach().numpy() for each in inputs))
        return Traced(_OPERATIONS[ufunc](*map(as_tensor, inputs)))

    def __array_function__(
        self, function: object, types: object, arguments: Sequence[object], options: Mapping[str, int]
    ) -> "Traced":
        if function is np.sum:
            return self.sum(options["axis"])
        if function is np.where:
            condition, *choices = map(as_tensor, arguments)
            return Traced(torch.where(condition != 0, choices[0], choices[1]))
        if function is np.stack and isinstance(parts := arguments[0], list):
            return Traced(torch.stack([as_tensor(part) for part in parts], options["axis"]))
        return NotImplemented

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A traced tensor would lose its gradient as a NumPy array.")

    def __getitem__(self, index: tuple[int | slice, ...]) -> Self:
        return type(self)(self.tensor[index])

    def sum(self, axis: int, keepdims: bool = False) -> Self:
        return type(self)(self.tensor.sum(axis, keepdim=keepdims))

    def clip(self, low: float, high: float) -> Self:
        return type(self)(self.tensor.clamp(low, high))
