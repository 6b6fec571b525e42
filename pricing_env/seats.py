"""A problem with several products as a game, in which each product has a seller of its own."""

from functools import cached_property

import numpy as np

from pricing_env.arrays import Array
from pricing_env.errors import InputError, UnsupportedError, suggest
from pricing_env.model.market import MultiProductMarket, OneProductMarket
from pricing_env.model.state import State
from pricing_env.problem import Problem, market_of, one_product_market

MAX_SELLERS = 100
"""Each observes all the others, so a step's cost grows as their square."""


def game_market(problem: Problem) -> MultiProductMarket:
    """The problem's rules, with each product's reward kept apart."""
    market = market_of(problem)
    if not isinstance(market, MultiProductMarket) or len(market.rules) < 2:
        raise InputError(f"A game needs at least two products, and {problem.name} has one. Try 'duopoly'.")
    if len(market.rules) > MAX_SELLERS:
        raise UnsupportedError(f"A game can have up to {MAX_SELLERS} sellers, not {len(market.rules):,}.")
    return market.with_rewards_apart()


class Seat:
    """One seller's place in the game.

    To a policy on observations, the game is a problem with one product whose features keep changing: they are
    the rivals' stocks and the last prices. So all that takes such a problem can take a seat's `view`.
    """

    def __init__(self, problem: Problem, index: int) -> None:
        self.problem, self.index, self.product = problem, index, problem.products[index]
        self.name, self.prices = self.product.name, self.product.prices
        self.rivals = [i for i in range(len(problem.products)) if i != index]

    @cached_property
    def view(self) -> Problem:
        """It has the seller's spaces and rules. Its demand is only a placeholder."""
        # Under markdown-only, its observations have the seller's own last price already.
        feature_count = 2 * len(self.rivals) + (not self.prices.markdown_only)
        return Problem(
            name=self.name,
            stock=self.product.stock,
            horizon=self.problem.horizon,
            prices=self.prices,
            demand={"kind": "linear", "intercept": self.product.stock / self.problem.horizon, "slope": 0},
            noise=self.problem.noise,
            features=[1.0] * feature_count,
        )

    @property
    def market(self) -> OneProductMarket:
        return one_product_market(self.view)

    def own_state(self, state: State) -> State:
        """The game's state as one of the `view`, with no history."""
        game, own, rivals = market_of(self.problem), self.index, self.rivals
        heights = (state.last_price - game.lowest) / game.price_span
        own_height = heights[:, [] if self.prices.markdown_only else [own]]
        features = np.hstack([own_height, (state.stock / game.stock)[:, rivals], heights[:, rivals]])
        history = np.empty((len(features), 0))
        return State(
            state.period, state.stock[:, own], state.last_price[:, own], history, history, features=features
        )

    def allowed(self, state: State, price: Array) -> Array:
        """The nearest prices that keep the seller's rules. The last axis is the episode."""
        return np.asarray(self.prices.allowed(state.period, state.last_price[:, self.index], price))


def seats_of(problem: Problem) -> dict[str, Seat]:
    game_market(problem)  # which refuses any other problem
    return {product.name: Seat(problem, index) for index, product in enumerate(problem.products)}


def check_names(given: object, expected: list[str], what: str) -> None:
    """`given` must be a dict with exactly these sellers."""
    if not hasattr(given, "keys"):
        raise InputError(f"The {what} must be a dict with an entry for each of: {', '.join(expected)}.")
    names = list(given.keys())
    if unknown := [name for name in names if name not in expected]:
        raise InputError(
            f"{unknown[0]!r} has no place among the {what}. {suggest(str(unknown[0]), expected)}"
        )
    if missing := [name for name in expected if name not in names]:
        raise InputError(f"The {what} have no entry for '{missing[0]}'.")
