"""The draws behind the paper's Monte Carlo expectations."""

import numpy as np

from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError, check_count
from pricing_env.market import Market

MAX_DRAWS = 20_000_000


def sampled_luck(market: Market, samples: int | None, seed: int) -> Array | None:
    """Normal scores as (periods + 1, samples), the last row for a hidden level; or `None`."""
    if samples is None:
        return None
    if market.several:
        raise UnsupportedError("the samples setting is for one product, not several.")
    count = check_count("samples", samples, 1, MAX_DRAWS // (market.horizon + 1))
    generator = np.random.default_rng([check_count("seed", seed, 0, 2**63), 1])
    return generator.standard_normal((market.horizon + 1, count))
