"""The pathwise agent's network, and its training."""

import numpy as np
import torch
from torch import nn

from agents.rl.training import one_thread
from pricing_env.arrays import Array, Values
from pricing_env.differentiable import TensorState, simulate_profits, tensor_state
from pricing_env.model.market import Market
from pricing_env.model.state import State, snapshot_of
from pricing_env.problem import Problem, market_of
from pricing_env.traced import as_tensor

_WIDTH, _FEATURES = 32, 6
_LEARNING_RATE = 0.015  # at first; it falls in a straight line to 0
_PERIODS_TRAINED, _FEWEST_STEPS, _MOST_STEPS = 4800, 100, 1200  # steps × horizon: about ten seconds
_DECISIONS_A_PERIOD, _FEWEST_EPISODES = 512, 16  # in a batch: with fewer, overhead would dominate
_PRICE_UNIT = 0.25  # the network's output of 1, as a share of the price range
_LEAST_SHARE = 0.02  # of the stock, added before taking its logarithm
_PULL = 1e-3  # on a price beyond its limits, where profit has no gradient to bring it back
_LONGEST_GRADIENT = 1.0
_STREAM = 2  # sets the training seasons apart from those of an environment with the same seed


class Network(nn.Module):
    """One network for all products. Each period and each product has its own bias in the first layer."""

    def __init__(self, market: Market, fixed_price: Values) -> None:
        super().__init__()
        self._market, self._start = market, as_tensor(fixed_price)
        self._stock, self._lowest, self._span = map(
            as_tensor, (market.stock, market.lowest, market.price_span)
        )
        self._memory = [variable for memory in market.memories for variable in memory.variables]
        self.first = nn.Linear(_FEATURES + len(self._memory), _WIDTH)
        self.by_period = nn.Parameter(torch.zeros(market.horizon, _WIDTH))
        self.by_product = nn.Parameter(torch.zeros(*market.shape, _WIDTH))
        last = nn.Linear(_WIDTH, 1)
        self.rest = nn.Sequential(nn.Tanh(), nn.Linear(_WIDTH, _WIDTH), nn.Tanh(), last)
        for parameter in last.parameters():  # so that it starts as the best fixed price
            nn.init.zeros_(parameter)

    def forward(self, state: TensorState) -> torch.Tensor:
        """Return the price, before the rules are applied."""
        market, stock_left = self._market, state.stock / self._stock
        time_left, nothing = 1 - state.period / market.horizon, torch.zeros_like(stock_left)
        features = (
            stock_left,
            nothing + time_left,
            torch.log((stock_left + _LEAST_SHARE) / time_left),
            (state.last_price - self._lowest) / self._span if market.markdown_only else nothing,
            nothing if state.level_estimate is None else torch.log(state.level_estimate),
            nothing + stock_left.mean(-1, keepdim=True) if market.shape else nothing,
            *(as_tensor(variable.entry(getattr(state, variable.name))) for variable in self._memory),
        )
        hidden = self.first(torch.stack(features, -1).float()) + (
            self.by_period[state.period] + self.by_product
        )
        return self._start + _PRICE_UNIT * self._span * self.rest(hidden)[..., 0]

    def price(self, state: State) -> Array:
        with torch.no_grad():
            return self(tensor_state(state.period, snapshot_of(self._market, state))).numpy()


def trained_network(problem: Problem, fixed_price: Values, steps: int | None, seed: int) -> Network:
    """Train a network, leaving torch's global generator and its number of threads as they were."""
    market = market_of(problem)
    steps = steps or int(np.clip(_PERIODS_TRAINED / market.horizon, _FEWEST_STEPS, _MOST_STEPS))
    # One thread is quicker for so small a network, and the same on every machine.
    with one_thread(), torch.random.fork_rng(devices=[]), torch.enable_grad():
        torch.manual_seed(seed)
        network = Network(market, fixed_price)
        _train(network, problem, steps, np.random.default_rng([seed, _STREAM]))
    return network


def _train(network: Network, problem: Problem, steps: int, generator: np.random.Generator) -> None:
    market = market_of(problem)
    episodes = max(_DECISIONS_A_PERIOD // len(market.rules), _FEWEST_EPISODES)
    optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, betas=(0.9, 0.99), fused=True)
    lowest, highest, span = map(as_tensor, (market.lowest, market.highest, market.price_span))
    asked: list[torch.Tensor] = []
    ceilings: list[torch.Tensor] = []
    falls = torch.tensor([rules.markdown_only for rules in market.rules]).reshape(market.shape)

    def policy(state: TensorState) -> torch.Tensor:
        asked.append(network(state))
        ceilings.append(torch.where(falls, state.last_price.detach(), highest))
        return asked[-1]

    for step in range(steps):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - step / steps)
        profit = simulate_profits(problem, policy, episodes, generator).mean() / market.scale
        prices = torch.stack(asked)
        beyond = ((prices - torch.stack(ceilings)).relu() + (lowest - prices).relu()) / span
        optimiser.zero_grad()
        (_PULL * beyond.square().mean() - profit).backward()
        nn.utils.clip_grad_norm_(network.parameters(), _LONGEST_GRADIENT)
        optimiser.step()
        asked.clear()
        ceilings.clear()
