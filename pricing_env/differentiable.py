"""The model in torch, for training by backpropagation through the season. Importing this loads torch."""

import copy
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
import torch

from pricing_env.arrays import Values
from pricing_env.errors import InputError, UnsupportedError, check_count
from pricing_env.model.market import Market
from pricing_env.model.noise.family import Noise
from pricing_env.model.seasons import Seasons
from pricing_env.problem import Problem, market_of
from pricing_env.traced import Traced, as_tensor

__all__ = ["TensorState", "simulate_profits"]

MAX_DECISIONS = 20_000_000
"""Episodes × periods × products. Torch keeps several numbers for each until the backward pass."""
_SPREAD_STEP = 1e-5  # relative, for a central difference


class TensorState(NamedTuple):
    """Like `State`, as tensors of doubles that carry gradients. The first axis is the episode.

    Attributes:
        period: From 0.
        stock: Units left, with a last axis if there are several products.
        last_price: Shaped like the stock. In period 0, the highest price.
        level_estimate: With a hidden level, its mean given the sales so far; otherwise `None`.
        evidence: The weight of those sales, or `None`.
    """

    period: int
    stock: torch.Tensor
    last_price: torch.Tensor
    level_estimate: torch.Tensor | None
    evidence: torch.Tensor | None


def simulate_profits(
    problem: Problem,
    policy: Callable[[TensorState], torch.Tensor],
    episodes: int,
    seed: int | np.random.Generator = 0,
) -> torch.Tensor:
    """Each simulated season's profit, which can be differentiated in the policy's parameters.

    The noise is drawn first, so these are pathwise gradients. A price that breaks a rule is moved to the
    nearest allowed one, and then has no gradient. Ladders, whole units and demand given as a Python
    function raise `UnsupportedError`.

    Args:
        problem: One with price ranges and continuous noise.
        policy: Gives prices shaped like the state's stock, or ones that broadcast to that.
        episodes: The number of seasons.
        seed: The same seed gives the same seasons. A generator gives new ones at each call.
    """
    market = differentiable_market(problem)
    check_count("episodes", episodes, 1, MAX_DECISIONS // (market.horizon * len(market.rules)))
    if not isinstance(seed, np.random.Generator):
        check_count("seed", seed, 0, 2**63)
    generator, seasons = np.random.default_rng(seed), Seasons(market, episodes)
    seasons.start(generator.standard_normal(episodes) if market.level else None)
    profits = torch.zeros(episodes, dtype=torch.float64)
    for period, shock in enumerate(generator.standard_normal((market.horizon, *seasons.shape))):
        shown = seasons.stock, seasons.last_price, *(seasons.belief or ())
        stock, last_price, *learnt = (
            as_tensor(each).clone() for each in shown
        )  # so that a policy may edit them
        price = _checked(
            policy(TensorState(period, stock, last_price, *(learnt or (None, None)))), seasons.shape, period
        )
        _, reward = seasons.step(cast(Values, Traced(price)), shock)
        profits = profits + as_tensor(reward)
    return profits


def _checked(answer: object, shape: tuple[int, ...], period: int) -> torch.Tensor:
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
    """The problem's own rules, provided that profit has a gradient under them."""
    market = market_of(problem)
    if market.on_ladder or market.noise.whole:
        raise UnsupportedError(
            "gradients need a price range and continuous noise, not a ladder or whole units."
        )
    if market.demand.kind == "custom":
        raise UnsupportedError("gradients need one of the named demand curves, not a Python function.")
    if market.noise.varies:
        market = copy.copy(market)
        market.noise = cast(Noise, _VaryingNoise(market.noise))
    return market


class _VaryingNoise:
    """SciPy's quantiles carry no gradient in the spread, so that one comes from a central difference."""

    def __init__(self, noise: Noise) -> None:
        self._noise, self.spread = noise, noise.spread

    def draw(self, mean: Values, shock: Values, spread: Values) -> Values:
        fixed = as_tensor(spread).detach().numpy()
        below, at, above = (self._noise.draw(1.0, shock, fixed * (1 + k * _SPREAD_STEP)) for k in (-1, 0, 1))
        return mean * (at + (above - below) / (2 * _SPREAD_STEP * fixed) * (spread - fixed))
