"""The draws behind the paper's Monte Carlo expectations."""

import numpy as np

from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError, check_count
from pricing_env.model.market import Market
from pricing_env.model.one_product import OneProductMarket

MAX_DRAWS = 20_000_000
_STREAM = 1  # sets these draws apart from those of an environment with the same seed


def sampled_shocks(market: Market, samples: int | None, seed: int) -> Array | None:
    """Return shocks as (periods + 1, samples), with the last row for a hidden level, or `None`."""
    if samples is None:
        return None
    if not isinstance(market, OneProductMarket):
        raise UnsupportedError("the samples setting is for one product, not several.")
    if market.remembered:
        raise UnsupportedError("the samples setting is not supported with customers who remember.")
    count = check_count("samples", samples, 1, MAX_DRAWS // (market.horizon + 1))
    generator = np.random.default_rng([check_count("seed", seed, 0, 2**63), _STREAM])
    return generator.standard_normal((market.horizon + 1, count))
