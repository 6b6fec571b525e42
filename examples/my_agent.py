"""A custom agent. Try: markdown-pricing compare --agents bellman,cec,examples/my_agent.py:Cautious"""

import numpy as np


class Cautious:
    """Picks the price whose forecast demand would clear a little more than the stock."""

    def __init__(self, problem):
        self.problem = problem
        rules = problem.prices
        self.prices = np.array(rules.ladder or np.linspace(rules.min, rules.max, 201))

    def price(self, state):
        periods_left = range(state.period, self.problem.horizon)
        demand = sum(self.problem.mean_demand(period, self.prices) for period in periods_left)
        misses = np.abs(demand - 1.04 * state.stock[:, None])
        return self.prices[misses.argmin(axis=1)]
