"""Asking each accepted form of policy for one seller's price."""

from typing import TypeAlias, cast

import numpy as np

from agents.adapter import Ask, adapt, as_numbers
from agents.protocol import AnyAgent, Controller, Predictor
from agents.solvers.games.duel import PolicyTable
from agents.trained.agent import TrainedAgent
from agents.trained.player import Player
from agents.trained.statistics import NEEDS_STATISTICS
from pricing_env.arrays import Array
from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.errors import InputError
from pricing_env.files import PathLike
from pricing_env.model.state import State
from pricing_env.problem import Problem
from pricing_env.seats import Seat

Policy: TypeAlias = AnyAgent | PathLike
_SUMS_TO_ONE = 1e-4  # what probabilities in float32 can miss it by, with room to spare


class Seller:
    """A policy in one seat of a game.

    `table` holds the policy's probabilities in every state, once they are known. A built-in policy
    `is_markov` if it reads a last price only where that limits the next one.
    """

    def __init__(
        self, seat: Seat, policy: AnyAgent, table: PolicyTable | None = None, is_markov: bool = False
    ) -> None:
        self.seat, self.table, self.policy = seat, table, policy
        self.is_markov = is_markov
        self.rungs: Array = np.sort(np.array(seat.prices.ladder or (), float))
        self.cautions: list[str] = []
        self._player: Player | None = None
        self._ask = self._asker(policy)

    def _asker(self, policy: AnyAgent) -> Ask:
        """Return a function that asks the policy about a state, whatever form the policy has."""
        seat = self.seat
        if isinstance(policy, type) or hasattr(policy, "price") or not hasattr(policy, "predict"):
            adapt(policy, seat.problem)  # which refuses what is no agent, or was built for other terms
            return cast(Ask, getattr(policy, "price", policy))
        whole_game = MarkdownPricingEnv(seat.problem).action_space
        prices_all = getattr(policy, "action_space", None) == whole_game
        problem = seat.problem if prices_all else seat.view
        trained = policy if isinstance(policy, TrainedAgent) else _trained(cast(Predictor, policy), problem)
        trained._check_problem(problem)
        if trained._wrappers:
            raise InputError(
                "a policy under wrappers cannot play a game. Give a function of the state instead."
            )
        player = self._player = Player(trained, problem)
        self.cautions = trained._cautions
        return player.ask_batch if prices_all else lambda state: player.ask_batch(seat.own_state(state))

    @property
    def is_recurrent(self) -> bool:
        """Whether the policy carries a hidden state, which is known only once it has been asked."""
        return self._player is not None and self._player.memory is not None

    def reseed(self, seed: int) -> None:
        if callable(reseed := getattr(self.policy, "reseed", None)):
            reseed(seed)

    def answer(self, state: State) -> Array:
        """Return the policy's answer, before any price rule is applied.

        It is a price for each episode, or probabilities with shape (episodes, rungs in the ladder's own
        order).
        """
        answer, count = as_numbers(self._ask(state)), len(state.stock)
        has_a_column_a_rung = answer.shape in ((len(self.rungs),), (count, len(self.rungs)))
        gives_prices = self._player is not None or isinstance(self.policy, Controller)
        if has_a_column_a_rung and not gives_prices and _are_probabilities(answer):
            self._check_not_prices(answer)
            return np.broadcast_to(answer / answer.sum(axis=-1, keepdims=True), (count, len(self.rungs)))
        if answer.shape in ((), (count,)):
            return np.broadcast_to(answer, count)
        if answer.shape in (state.stock.shape, state.stock.shape[1:]):  # it prices every product
            return np.broadcast_to(answer, state.stock.shape)[:, self.seat.index]
        if has_a_column_a_rung:
            raise InputError("it returned a number for each rung, but not probabilities that sum to 1.")
        raise InputError(
            f"it returned the shape {answer.shape}. Expected one price, or one for each episode."
        )

    def _check_not_prices(self, probabilities: Array) -> None:
        """Raise `InputError` if these probabilities could also be read as a price for every product."""
        products, columns = self.seat.problem.products, np.atleast_2d(probabilities).T
        if self.table is not None or len(products) != len(columns):
            return
        if all(np.isin(column, each.prices.ladder or ()).all() for column, each in zip(columns, products)):
            raise InputError(
                "its answer could be probabilities, or a price for every product. Return only the seller's "
                "own price, or probabilities that are not all on the ladders."
            )

    def probabilities(self, state: State, answer: Array) -> Array:
        """Return the probability that an `answer` leads to each rung, once the rules are applied.

        The shape is (episodes, rungs from the lowest up).
        """
        if answer.ndim == 1:
            return (self.seat.allowed(state, answer)[:, None] == self.rungs).astype(float)
        probabilities, episodes = np.zeros(answer.shape), np.arange(len(answer))
        for price, weights in zip(self.seat.prices.ladder or (), answer.T):
            charged = self.seat.allowed(state, np.full(len(answer), price, float))
            probabilities[episodes, self.rungs.searchsorted(charged)] += weights
        return probabilities

    def price(self, state: State, answer: Array, uniforms: Array) -> Array:
        """Return the price that an `answer` asks for, or draw one from its probabilities by `uniforms`."""
        if answer.ndim == 1:
            return answer
        cumulative = np.cumsum(self.probabilities(state, answer), axis=1)
        return self.rungs[np.sum(cumulative <= uniforms[:, None] * cumulative[:, -1:], axis=1)]


def _trained(model: Predictor, problem: Problem) -> TrainedAgent:
    try:
        return TrainedAgent(model, problem)
    except InputError as error:
        if str(error) != NEEDS_STATISTICS:
            raise
        raise InputError(
            "it was trained under VecNormalize, and may be wrong without those statistics. Save them beside "
            "the model's zip, and give that file's path as the policy."
        ) from None


def _are_probabilities(answer: Array) -> bool:
    return answer.size > 0 and answer.min() >= 0 and np.abs(answer.sum(axis=-1) - 1).max() < _SUMS_TO_ONE
