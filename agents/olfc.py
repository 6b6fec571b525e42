"""Open-loop feedback control."""

from functools import partial

from agents.belief import with_own_memory
from agents.cec import CECAgent
from agents.protocol import Controller
from agents.solvers.memory.open_loop import MemoryPlans
from agents.solvers.numerics.sampling import sampled_shocks
from agents.solvers.one_product.plans import best_plans
from agents.solvers.several_products.planning import olfc_prices
from agents.solvers.solution import PriceFunction
from pricing_env.arrays import Array
from pricing_env.model.feature import Feature
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.several_products import MultiProductMarket
from pricing_env.model.state import State
from pricing_env.problem import Problem, one_product_market


class OLFCAgent(Controller):
    """Open-loop feedback control: it plans for the noise, but as if it could never react to it.

    In each period it finds the fixed sequence of prices with the best expected profit, and charges the first.
    Under markdown-only it tends to open too low, since it does not count on being able to cut later.

    A hidden level has its prior distribution throughout. The plan allows for whatever customers remember.

    Args:
        problem: The problem to price.
        samples: Replaces each exact expectation by the paper's mean over this many draws.
        seed: Decides those draws.
    """

    _supports = frozenset(
        {
            Feature.SEVERAL_PRODUCTS,
            Feature.HIDDEN_LEVEL,
            Feature.CHANGE_LIMITS,
            Feature.STATE_DEPENDENCE,
            Feature.MEMORY,
        }
    )

    def __init__(self, problem: Problem, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(problem)
        market = self._market
        shocks = sampled_shocks(market, samples, seed)
        self._policy: PriceFunction
        if market.deterministic:
            self._policy = CECAgent(problem).price
        elif isinstance(market, MultiProductMarket):
            self._policy = partial(olfc_prices, market)
        else:
            self._policy = _one_product_policy(one_product_market(problem), shocks)

    def price(self, state: State) -> Array:
        return self._policy(with_own_memory(self._market, state))


def _one_product_policy(market: OneProductMarket, shocks: Array | None) -> PriceFunction:
    if market.remembered:
        return MemoryPlans(market).price
    if market.on_ladder or market.state_dependent:
        return best_plans(market, shocks).price
    from agents.solvers.one_product.open_loop import OpenLoopPlanner  # scipy.optimize is slow to import

    return OpenLoopPlanner(market, shocks).price
