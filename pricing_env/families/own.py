"""The family that a user's function draws."""

import inspect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.families.recipe import Demands, Recipe
from pricing_env.model.market import Market
from pricing_env.model.mixed import MixedMarket
from pricing_env.problem import Problem, market_of

Drawer: TypeAlias = Callable[[np.random.Generator], Problem]

_SEEDS = 2**53  # a draw's seed is kept as a float
_PUBLISHED_SEED = _SEEDS  # which no draw has
_TRIAL_DRAWS = 3  # so that the usual faults show when the family is made, and not in the middle of a run


class Own(Recipe):
    """The recipe whose draw is the seed of the function's generator, and whose parameter is the problem."""

    def __init__(self, function: Drawer) -> None:
        try:
            inspect.signature(function).bind("rng")
        except (TypeError, ValueError):
            raise InputError(
                "Family.of takes a function of a generator, as in lambda rng: Problem(...)."
            ) from None
        self.function = function
        name = getattr(function, "__name__", "")
        self.name = name if name.isidentifier() else "own"
        self.published = self._called(_PUBLISHED_SEED)
        for seed in range(_PUBLISHED_SEED + 1, _PUBLISHED_SEED + 1 + _TRIAL_DRAWS):
            if _fingerprint(self._drawn(seed)) != _fingerprint(self._drawn(seed)):
                raise InputError(
                    "The family's function gave two problems for the same generator. Take all its random "
                    "numbers from its argument, so that every learner meets the same draws."
                )

    def _called(self, seed: int) -> Problem:
        problem = self.function(np.random.default_rng(seed))
        if not isinstance(problem, Problem):
            raise InputError(f"A family's function must return a Problem, not {repr(problem)[:60]}.")
        return problem

    def _drawn(self, seed: int) -> Problem:
        problem = self._called(seed)
        mine, published = _shared(problem), _shared(self.published)
        if key := next((key for key in mine if mine[key] != published[key]), None):
            raise InputError(
                f"Two draws of the family differ in '{key}': {mine[key]} and {published[key]}. Only demand, "
                "noise, costs and the values of features may differ."
            )
        return problem

    def draws(self, generator: np.random.Generator, count: int) -> Array:
        return generator.integers(_SEEDS, size=(count, 1)).astype(float)

    def demands(self, draws: Array, products: Array) -> Demands:
        problems = np.fromiter((self._drawn(int(seed)) for seed in draws[:, 0]), object)
        return Demands(self, problems[:, None], np.array([problem.features for problem in problems], float))

    def problem(self, parameters: Array, features: Array) -> Problem:
        return parameters[0]

    def market(self, parameters: Array, features: Array) -> Market:
        return MixedMarket([market_of(problem) for problem in parameters[:, 0]], features)


def _shared(problem: Problem) -> dict[str, object]:
    """Return all that decides the spaces, and what an action or an observation means."""
    market = market_of(problem)
    return {
        "horizon": market.horizon,
        "stock": np.ravel(market.stock).tolist(),
        "products": market.shape,
        "prices": [rules.model_dump(exclude_defaults=True) for rules in market.rules],
        "the number of features": len(problem.features),
        "what the seller observes": [variable.name for variable in market.variables if variable.is_observed],
    }


def _fingerprint(problem: Problem) -> tuple[object, ...]:
    """Return what tells two problems apart, even if their demand or noise is code."""
    market = market_of(problem)
    prices = market.nearest(np.linspace(market.lowest, market.highest, 5))
    means = np.asarray(problem.mean_demand(market.horizon - 1, prices))
    return problem.to_dict(), means.tolist(), market.noise.variance_terms()
