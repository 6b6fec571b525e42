"""A problem with several products as a game, in which each product has a seller of its own."""

from functools import cached_property

import numpy as np

from pricing_env.arrays import Array
from pricing_env.errors import InputError, UnsupportedError, suggest
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State
from pricing_env.problem import Problem, market_of, one_product_market

MAX_SELLERS = 100
"""Each seller observes all the others, so a step's cost grows as the square of their number."""


def game_market(problem: Problem) -> MultiProductMarket:
    """Return the problem's rules with each product's reward kept apart, or raise if it is not a game."""
    market = market_of(problem)
    if not isinstance(market, MultiProductMarket) or len(market.rules) < 2:
        raise InputError(f"A game needs at least two products, and {problem.name} has one. Try 'duopoly'.")
    if len(market.rules) > MAX_SELLERS:
        raise UnsupportedError(f"A game can have up to {MAX_SELLERS} sellers, not {len(market.rules):,}.")
    return market.with_rewards_apart()


class Seat:
    """One seller's place in the game.

    To a policy on observations, the game is a problem with one product whose features keep changing: they are
    the rivals' stocks and the last prices. `view` is that problem, so any code for one product can serve a
    seat.
    """

    def __init__(self, problem: Problem, index: int) -> None:
        self.problem, self.index = problem, index
        self.product = problem.products[index]
        self.name, self.prices = self.product.name, self.product.prices
        self.rivals = [i for i in range(len(problem.products)) if i != index]

    @cached_property
    def view(self) -> Problem:
        """The one-product problem with this seller's spaces and rules. Its demand is a placeholder."""
        # Under markdown-only, its observations have the seller's own last price already.
        feature_count = 2 * len(self.rivals) + (0 if self.prices.markdown_only else 1)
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
        """Convert a state of the game into a state of `view`, with no history."""
        game = market_of(self.problem)
        own, rivals = self.index, self.rivals
        heights = (state.last_price - game.lowest) / game.price_span  # from 0 (lowest) to 1 (highest)
        own_height = heights[:, [] if self.prices.markdown_only else [own]]
        features = np.hstack([own_height, (state.stock / game.stock)[:, rivals], heights[:, rivals]])
        history = np.empty((len(features), 0))
        return State(
            state.period, state.stock[:, own], state.last_price[:, own], history, history, features=features
        )

    def allowed(self, state: State, price: Array) -> Array:
        """Return the nearest prices that keep the seller's rules. The last axis is the episode."""
        return np.asarray(self.prices.allowed(state.period, state.last_price[:, self.index], price))


def seats_of(problem: Problem) -> dict[str, Seat]:
    game_market(problem)  # raises if the problem is not a game
    return {product.name: Seat(problem, index) for index, product in enumerate(problem.products)}


def check_names(given: object, expected: list[str], what: str) -> None:
    """Raise `InputError` unless `given` is a dict with exactly these sellers. `what` names its values."""
    if not hasattr(given, "keys"):
        raise InputError(f"The {what} must be a dict with an entry for each of: {', '.join(expected)}.")
    names = list(given.keys())
    if unknown := [name for name in names if name not in expected]:
        raise InputError(
            f"{unknown[0]!r} has no place among the {what}. {suggest(str(unknown[0]), expected)}"
        )
    if missing := [name for name in expected if name not in names]:
        raise InputError(f"The {what} have no entry for '{missing[0]}'.")
