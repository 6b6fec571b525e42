"""The optimal policy for any problem that has a solver."""

from typing import cast
from weakref import WeakValueDictionary

from agents.objective import Objective
from agents.solvers.hidden_level import continuous
from agents.solvers.hidden_level.bayes import BayesSolution
from agents.solvers.memory.solution import MemorySolution
from agents.solvers.one_product.bellman import OneProductSolution
from agents.solvers.several_products.independent import IndependentSolution
from agents.solvers.several_products.joint import joint_solution
from agents.solvers.solution import Solution
from agents.solvers.tail.solution import TailSolution
from pricing_env.model.market import Market
from pricing_env.model.one_product import OneProductMarket
from pricing_env.model.several_products import MultiProductMarket

_in_use: WeakValueDictionary[int, Solution] = WeakValueDictionary()
_tails_in_use: WeakValueDictionary[tuple[int, Objective], TailSolution] = WeakValueDictionary()


def solve(market: Market) -> Solution:
    """Return the optimal solution, which all holders of one problem share.

    It raises `UnsupportedError` if the problem has no exact solver.
    """
    solution = _in_use.get(id(market))
    if solution is None:
        solution = _in_use[id(market)] = _new_solution(market)
    return solution


def solve_tail(market: Market, objective: Objective) -> TailSolution:
    """Do as `solve` does, for a CVaR or a target."""
    solution = _tails_in_use.get((id(market), objective))
    if solution is None:
        solution = _tails_in_use[id(market), objective] = TailSolution(
            cast(OneProductMarket, market), objective
        )
    return solution


def _new_solution(market: Market) -> Solution:
    if isinstance(market, OneProductMarket):
        if market.remembered:
            return MemorySolution(market)
        if market.level and market.on_ladder and market.noise.kind in continuous.NOISES:
            return continuous.ContinuousBayesSolution(market)
        return BayesSolution(market) if market.level else OneProductSolution(market)
    assert isinstance(market, MultiProductMarket)
    return IndependentSolution(market, market.highest) if len(market.rules) == 1 else joint_solution(market)
