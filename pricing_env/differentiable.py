"""The model in torch, for training by backpropagation through the season. Importing this loads torch."""

import copy
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
import torch

from pricing_env.arrays import Values
from pricing_env.errors import InputError, UnsupportedError, check_count
from pricing_env.model.feature import Feature, check_supported
from pricing_env.model.market import Market
from pricing_env.model.noise.family import Noise
from pricing_env.model.seasons import Seasons
from pricing_env.model.state import State
from pricing_env.model.variables import Snapshot
from pricing_env.problem import Problem, market_of
from pricing_env.traced import Traced, as_tensor

__all__ = ["TensorState", "simulate_profits"]

MAX_DECISIONS = 20_000_000
"""Episodes × periods × products. Torch keeps several numbers for each until the backward pass."""
_SUPPORTS = {Feature.SEVERAL_PRODUCTS, Feature.HIDDEN_LEVEL, Feature.STATE_DEPENDENCE, Feature.MEMORY}
_SPREAD_STEP = 1e-5  # relative, for a central difference


class _TensorTuple(NamedTuple):
    period: int
    stock: torch.Tensor
    last_price: torch.Tensor
    level_estimate: torch.Tensor | None
    evidence: torch.Tensor | None


class TensorState(_TensorTuple):
    """The `State` that a differentiable policy sees, as float64 tensors that carry gradients.

    The first axis of each tensor is the episode. As a tuple it has the five attributes below. It also has
    each other variable of `State` by name, which is `None` if the problem lacks it.

    Attributes:
        period: The period about to be priced, counted from 0.
        stock: Units left, with a last axis if there are several products.
        last_price: The previous period's price, shaped like `stock`. In period 0 it is the highest price.
        level_estimate: The mean of the hidden level given the sales so far, or `None` if there is no such
            level.
        evidence: The weight of those sales in the estimate, or `None` if there is no hidden level.
    """

    def __getattr__(self, name: str) -> torch.Tensor | None:
        if name not in State.__annotations__:
            raise AttributeError(f"TensorState has no attribute {name!r}")
        return None


def tensor_state(period: int, snapshot: Snapshot) -> TensorState:
    """Return the state as copies, so that a policy that edits them in place cannot change the season."""
    tensors = {name: as_tensor(value).clone() for name, value in snapshot.items()}
    state = TensorState._make([period, *(tensors.pop(name, None) for name in TensorState._fields[1:])])
    vars(state).update(tensors)
    return state


def simulate_profits(
    problem: Problem,
    policy: Callable[[TensorState], torch.Tensor],
    episodes: int,
    seed: int | np.random.Generator = 0,
) -> torch.Tensor:
    """Simulate seasons, and return profits that can be differentiated in the policy's parameters.

    The noise is drawn independently of the prices (the reparameterisation trick), so these are pathwise
    gradients. A price that breaks a rule is moved to the nearest allowed one, and then has no gradient.

    Args:
        problem: A problem with price ranges and continuous noise.
        policy: A function from a `TensorState` to prices, which are shaped like its stock or broadcast to
            that shape.
        episodes: The number of seasons.
        seed: The same seed gives the same seasons. A generator gives new ones at each call.

    Returns:
        Each season's profit, as a tensor of shape (episodes,).

    Raises:
        UnsupportedError: If the problem has a ladder, whole units, or a Python function as its demand.
        InputError: If the policy returns prices that are not finite, or have the wrong shape.
    """
    market = differentiable_market(problem)
    check_count("episodes", episodes, 1, MAX_DECISIONS // (market.horizon * len(market.rules)))
    if not isinstance(seed, np.random.Generator):
        check_count("seed", seed, 0, 2**63)
    generator = np.random.default_rng(seed)
    seasons = Seasons(market, episodes)
    seasons.start(generator.standard_normal(episodes) if market.level else None)
    profits = torch.zeros(episodes, dtype=torch.float64)
    for period, shock in enumerate(generator.standard_normal((market.horizon, *seasons.shape))):
        price = _checked_price(policy(tensor_state(period, seasons.seen)), seasons.shape, period)
        _, reward = seasons.step(cast(Values, Traced(price)), shock)
        profits = profits + as_tensor(reward)
    return profits


def _checked_price(answer: object, shape: tuple[int, ...], period: int) -> torch.Tensor:
    price = as_tensor(answer)
    if not price.isfinite().all():
        raise InputError(
            f"In period {period} the policy returned {repr(answer)[:60]}, which is not a finite price."
        )
    try:
        return price.expand(shape)
    except RuntimeError:
        raise InputError(f"The policy returned the shape {tuple(price.shape)}. Expected {shape}.") from None


def differentiable_market(problem: Problem) -> Market:
    """Return the problem's rules, or raise `UnsupportedError` if profit has no gradient under them."""
    market = market_of(problem)
    if market.on_ladder or market.noise.whole:
        raise UnsupportedError(
            "gradients need a price range and continuous noise, not a ladder or whole units."
        )
    if market.demand.kind == "custom":
        raise UnsupportedError("gradients need one of the named demand curves, not a Python function.")
    check_supported(market.uses, _SUPPORTS, "the differentiable simulator")
    if market.noise.varies:
        market = copy.copy(market)
        market.noise = cast(Noise, _VaryingNoise(market.noise))
    return market


class _VaryingNoise:
    """Noise whose draws can be differentiated in the spread.

    SciPy's quantiles carry no gradient, so the derivative comes from a central difference.
    """

    def __init__(self, noise: Noise) -> None:
        self._noise, self.spread = noise, noise.spread

    def draw(self, mean: Values, shock: Values, spread: Values) -> Values:
        fixed = as_tensor(spread).detach().numpy()
        below, at, above = (self._noise.draw(1.0, shock, fixed * (1 + k * _SPREAD_STEP)) for k in (-1, 0, 1))
        return mean * (at + (above - below) / (2 * _SPREAD_STEP * fixed) * (spread - fixed))
