"""Calling a user's own demand function, and checking that it has one answer to each question."""

import inspect
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pricing_env.arrays import Array, Indices, Periods, Values
from pricing_env.model.prices import Prices

STATE_ARGUMENTS = ("period", "stock", "last_price")

_QUESTIONS, _REPEATS = 16, 3  # about a millisecond's worth. The evaluator's own check catches rarer faults.
_SAME_ANSWER = 1e-4  # relative: a float32 network rounds a batch differently from a single row
_DECLARE_IT = (
    "It must return mean demand, and depend on its arguments alone. Declare noise apart from it, as in "
    "noise={'kind': 'gamma', 'std': 0.3} or a SciPy distribution. Declare memory as an argument, as in "
    "lambda price, last_price: ..., or as demand={'function': f, 'reference': {...}, 'patience': 0.8}."
)


class DemandFunction:
    """A function of the price, and of any of the `STATE_ARGUMENTS` that it names.

    It is given one period at a time as an int, and arrays of one shape for the rest. If it cannot take
    arrays, it is given one number at a time.
    """

    def __init__(self, function: Callable[..., ArrayLike]) -> None:
        self._function = function
        self._price_is_named, self.arguments = _arguments_of(function)

    def __call__(self, period: Periods, price: Values, stock: Values, last_price: Values) -> Values:
        offered = {"price": price, "stock": stock, "last_price": last_price}
        given = {name: offered[name] for name in offered if name == "price" or name in self.arguments}
        periods = period if "period" in self.arguments else 0
        if any(map(np.ndim, (periods, *given.values()))):
            _, *arrays = np.broadcast_arrays(periods, *given.values())
            given = dict(zip(given, map(np.array, arrays)))  # copies, which the function may change
        if "period" not in self.arguments:
            return self._mean(given)
        if np.ndim(period) == 0:
            return self._mean(given, period=int(period))
        mean = np.empty(np.shape(given["price"]))
        for each in np.unique(period).tolist():
            rows = np.broadcast_to(period == each, mean.shape)
            mean[rows] = self._mean({name: np.asarray(given[name])[rows] for name in given}, period=each)
        return mean

    def _mean(self, given: dict[str, Values], **period: int) -> Values:
        def ask(price: Values, **state: Values) -> ArrayLike:
            if self._price_is_named:
                return self._function(price=price, **state, **period)
            return self._function(price, **state, **period)

        try:
            mean = np.broadcast_to(np.asarray(ask(**given), float), np.shape(given["price"]))
        except (TypeError, ValueError):  # the function may take only one price at a time
            mean = np.vectorize(ask, otypes=[float])(**given)
        if not np.all(np.isfinite(mean) & (mean >= 0)):
            raise ValueError("the demand function must give a finite number, 0 or more, at every price.")
        return mean[()]

    def check_consistent(self, horizon: int, prices: Prices, stock: float, is_whole: bool) -> None:
        """Raise `ValueError` if an answer depends on chance, on earlier calls, or on the rest of a batch."""
        generator = np.random.default_rng(0)
        periods = generator.integers(horizon, size=_QUESTIONS)
        price, last_price = np.asarray(
            prices.nearest(generator.uniform(prices.lowest, prices.highest, (2, _QUESTIONS)))
        )
        stocks = stock * (1 - generator.random(_QUESTIONS))
        stocks = np.ceil(stocks) if is_whole else stocks

        def answers_to(some: Indices) -> Array:
            try:
                return np.asarray(self(periods[some], price[some], stocks[some], last_price[some]))
            except (TypeError, LookupError) as error:
                raise ValueError(
                    f"the demand function raised {type(error).__name__}: {error}. It is given the period as "
                    "an int, and the rest as floats."
                ) from error

        def one_by_one() -> Array:
            answers = np.empty(_QUESTIONS)
            for i in generator.permutation(_QUESTIONS):
                # Each is asked as a pair, since a scalar function can take a single entry with a warning.
                answers[i] = answers_to(np.array([i, i]))[0]
            return answers

        first = one_by_one()
        for again in (*(one_by_one() for _ in range(_REPEATS)), answers_to(np.arange(_QUESTIONS))):
            differs = ~np.isclose(again, first, _SAME_ANSWER, _SAME_ANSWER**2 * first.max())
            if differs.any():
                i = differs.argmax()
                raise ValueError(
                    f"the demand function gave two answers to the same question: {first[i]:.6g} and then "
                    f"{again[i]:.6g}, at a price of {price[i]:.6g}. {_DECLARE_IT}"
                )


def _arguments_of(function: Callable[..., ArrayLike]) -> tuple[bool, tuple[str, ...]]:
    """Return whether the price must be passed by name, and which of the state's arguments to pass.

    An argument with a default other than `None` keeps it, since that is how Python binds a constant.
    """
    try:  # a function that np.vectorize has wrapped is its `pyfunc`
        parameters = list(inspect.signature(getattr(function, "pyfunc", function)).parameters.values())
    except (TypeError, ValueError):  # not every callable has a signature
        return False, ()
    if not parameters:
        raise ValueError("the demand function must take the price as an argument.")
    named = [each for each in parameters if each.name == "price" and each.kind is not each.POSITIONAL_ONLY]
    first = parameters[0]
    price_is_named = bool(named) and (first.name in STATE_ARGUMENTS or first.kind is first.KEYWORD_ONLY)
    if not price_is_named and first.name in STATE_ARGUMENTS and len(parameters) > 1:
        raise ValueError("the demand function must take the price first, or as an argument named 'price'.")
    arguments = []
    for each in parameters:
        if each is (named[0] if price_is_named else first) or each.kind in (
            each.VAR_POSITIONAL,
            each.VAR_KEYWORD,
        ):
            continue
        is_required = each.default is each.empty
        if each.name in STATE_ARGUMENTS and (is_required or each.default is None):
            arguments.append(each.name)
        elif each.name in STATE_ARGUMENTS:
            warnings.warn(
                f"The demand function's '{each.name}' keeps its default of {each.default!r}. Remove the "
                f"default if it should be given the season's own {each.name.replace('_', ' ')}.",
                stacklevel=1,
            )
        elif each.name in ("reference_price", "waiting") and not is_required:
            warnings.warn(f"A demand function is never given '{each.name}'. {_DECLARE_IT}", stacklevel=1)
        elif is_required:
            raise ValueError(
                f"the demand function takes '{each.name}'. After the price, it can take only "
                f"{', '.join(STATE_ARGUMENTS)}."
            )
    return price_is_named, tuple(arguments)
