"""Other ways to solve the same problems: QuantEcon, and the paper's algorithm under Numba."""

import math

import numba
import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse, special, stats

C, GAMMA, Q1, Q2, T = 1.0, 0.05, math.e**2 / 3, 3.0, 3
SHAPE = 1 / (8 * GAMMA**2) - 0.5


def paper_tables(levels: int, prices: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each price's chance of each fall in stock, and its reward at each level."""
    price, stock = np.linspace(0, 1, prices)[:, None], np.arange(levels + 1) / (levels - 1)
    mean = Q1 * np.exp(-Q2 * price)
    inner = np.clip(stock / mean - 0.5, 0, 1)
    unsold = (stock - mean / 2) * special.betainc(SHAPE, SHAPE, inner)
    unsold -= mean * special.betainc(SHAPE + 1, SHAPE, inner) / 2
    return np.diff(np.diff(unsold), prepend=0) * (levels - 1), (price * (stock - unsold))[:, :-1]


def poisson_tables(stock: int, prices: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    units = np.arange(stock + 1)
    sales = np.cumsum(stats.poisson.sf(units - 1, means[:, None]), axis=1) - 1
    return stats.poisson.pmf(units, means[:, None]), prices[:, None] * sales


def discrete_dp(falls: np.ndarray, reward: np.ndarray) -> DiscreteDP:
    """Build the problem in QuantEcon's sparse form, its fastest here. The sold-out state is worth 0."""
    prices, levels = reward.shape
    likely = falls > 1e-12
    first, last = likely.argmax(axis=1), levels - 1 - likely[:, ::-1].argmax(axis=1)
    state, action = np.divmod(np.arange(levels * prices), prices)
    sizes = np.clip(np.minimum(last[action], state) - first[action] + 1, 0, None) * likely.any(axis=1)[action]
    ends = np.append(0, np.cumsum(sizes))
    drop = np.arange(ends[-1]) - np.repeat(ends[:-1] - first[action], sizes)
    entries = falls[np.repeat(action, sizes), drop], np.repeat(state, sizes) - drop, ends
    moves = sparse.csr_matrix(entries, shape=(levels * prices, levels))
    return DiscreteDP(reward.T.ravel(), moves, 1.0, state, action)


def induction(problem: DiscreteDP, horizon: int, last_value: np.ndarray) -> float:
    return backward_induction(problem, horizon, last_value)[0][0, -1]


@numba.njit(fastmath=True)
def _worth(price: float, stock: float, later: np.ndarray, noise: np.ndarray) -> float:
    mean, total = Q1 * math.exp(-Q2 * price), 0.0
    for w in noise:
        sold = min(stock, mean * w)
        place = (stock - sold) * (len(later) - 1)
        i = min(int(place), len(later) - 2)
        total += price * sold + later[i] + (place - i) * (later[i + 1] - later[i])
    return total / len(noise)


@numba.njit(fastmath=True)
def _backwards(noise: np.ndarray) -> float:
    stock, ratio = np.linspace(0, 1, 301), (math.sqrt(5) - 1) / 2
    later = -C * stock
    for t in range(T):
        value = np.empty(301)
        for i in range(301):  # golden-section search, to a price within 1e-4
            low, high, left, right = 0.0, 1.0, 1 - ratio, ratio
            at_left = _worth(left, stock[i], later, noise[t])
            at_right = _worth(right, stock[i], later, noise[t])
            while high - low > 1e-4:
                if at_left > at_right:
                    high, right, at_right = right, left, at_left
                    left = high - ratio * (high - low)
                    at_left = _worth(left, stock[i], later, noise[t])
                else:
                    low, left, at_left = left, right, at_right
                    right = low + ratio * (high - low)
                    at_right = _worth(right, stock[i], later, noise[t])
            value[i] = max(at_left, at_right)
        later = value
    return later[-1]


def papers_algorithm(seed: int) -> float:
    """301 states, 1,000 samples, and a scalar optimiser."""
    return _backwards(0.5 + np.random.default_rng(seed).beta(SHAPE, SHAPE, (T, 1000)))
