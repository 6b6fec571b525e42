"""A policy that is trained through the differentiable simulator."""

from importlib.util import find_spec

from agents.baselines import FixedPriceAgent
from agents.belief import with_own_belief
from agents.extra import MissingExtraError
from agents.protocol import Controller
from agents.randomness import MAX_SEED
from pricing_env.arrays import Array
from pricing_env.errors import check_count
from pricing_env.model.feature import EVERY_FEATURE
from pricing_env.model.state import State, allowed_in, state_at
from pricing_env.problem import Problem

MAX_STEPS = 1_000_000


class PathwiseAgent(Controller):
    """A small network, trained by following the gradient of simulated profit.

    Unlike PPO it uses the model: the gradient passes through the demand curve. It needs torch, price ranges
    and continuous noise, and raises `UnsupportedError` otherwise.

    Args:
        problem: The problem to train on, which happens at once.
        steps: The number of gradient steps. The default takes about ten seconds.
        seed: Decides the first weights and the training seasons.
    """

    _supports = EVERY_FEATURE

    def __init__(self, problem: Problem, *, steps: int | None = None, seed: int = 0) -> None:
        super().__init__(problem)
        if find_spec("torch") is None:
            raise MissingExtraError("needs torch. Add the rl extra: pip install '.[rl]'")
        from agents.rl.backpropagation import trained_network
        from pricing_env.differentiable import differentiable_market

        market = differentiable_market(problem)
        steps = None if steps is None else check_count("steps", steps, 1, MAX_STEPS)
        fixed_price = FixedPriceAgent(problem).price(state_at(market, market.horizon - 1, market.stock))[0]
        self._network = trained_network(problem, fixed_price, steps, check_count("seed", seed, 0, MAX_SEED))

    def price(self, state: State) -> Array:
        return allowed_in(self._market, state, self._network.price(with_own_belief(self._market, state)))
