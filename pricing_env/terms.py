"""The seller's side of a problem, with its demand left out."""

import copy
from collections.abc import Callable, Mapping

from numpy.typing import ArrayLike

from pricing_env.envs.actions import actions_for
from pricing_env.envs.observations import Observations
from pricing_env.errors import UnsupportedError
from pricing_env.families.family import Family, recipe_of
from pricing_env.model.prices import Prices
from pricing_env.problem import Problem, market_of


class Terms:
    """What a seller knows without selling. Its subclass `agents.Task` documents the attributes.

    `published` is the centre of a family of demands, and never the member that the seller faces.
    """

    def __init__(self, published: Problem) -> None:
        self._published = published
        market = market_of(published)
        self.horizon = market.horizon
        self.stock = copy.copy(market.stock)
        self.leftover_cost = copy.copy(market.leftover_cost)
        self.holding_cost = copy.copy(market.holding_cost)
        self.prices: Prices | tuple[Prices, ...] = published.prices or tuple(market.rules)
        self.has_hidden_level = market.level is not None
        self.feature_count = len(published.features)
        self.observation_space = Observations(market).space()
        self.action_space = actions_for(market).space()

    def assuming(
        self,
        demand: Mapping[str, object] | Callable[..., ArrayLike],
        noise: Mapping[str, object],
        level: Mapping[str, object] | None = None,
    ) -> Problem:
        """Return the problem of one product on these terms, with your own estimate of its demand.

        Args:
            demand: Mean demand, in any form that `Problem` takes.
            noise: The noise around it, in any form that `Problem` takes.
            level: The hidden level, if any, in the form that `Problem` takes.

        Raises:
            UnsupportedError: If the task has several products.
        """
        if self._published.products:
            raise UnsupportedError("assuming() is for one product. For several, build the Problem yourself.")
        return self._published.replace(name="estimate", demand=demand, noise=noise, level=level)


def problem_to_play(source: Problem | Terms | Family) -> Problem:
    """Return a problem with the source's spaces and observations, for a policy that needs no demand."""
    if isinstance(source, Family):
        return recipe_of(source).published
    return source._published if isinstance(source, Terms) else source
