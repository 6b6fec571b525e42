"""Problems for the batched markdown solver, from a few figures."""

import numpy as np

from agents.solvers.markdowns.batches import batches
from agents.solvers.markdowns.problems import Demand, Limits, Terms


def batches_of(
    prices,
    means,
    stocks,
    salvage=0,
    noise=0,
    whole=True,
    variance=0,
    low_stock=None,
    limits=None,
    change_cost=0,
    apart=False,
):
    """`means` is (periods, rungs, lots), and `variance` the variance of a level that the lots share.

    The lots share one price, unless they are `apart`.
    """
    lots, problem = np.ones(len(stocks)), np.arange(len(stocks)) * apart
    means, each = np.array(means, float) * lots, np.ones(problem.max() + 1)
    prices, horizon = np.outer(prices, each), len(means)
    figures = prices[0], salvage * each, change_cost * each
    terms = Terms(limits or Limits(horizon), prices, prices > 0, np.zeros(len(each), int), *figures)
    threshold, power = low_stock or (0, 1)
    by_lot = means.sum(axis=(0, 1)) + 1e-9
    demand = Demand(
        problem=problem,
        stock=np.array(stocks, float),
        means=means,
        noise=noise**2 * lots,
        own_variance=0 * lots,
        threshold=threshold * lots,
        power=power,
        whole=whole,
        covariance=np.full((len(each), horizon, horizon), np.log1p(variance)),
        shared_noise=noise**2 * np.bincount(problem, by_lot**2) / np.bincount(problem, by_lot) ** 2,
        rung_variance=np.zeros(prices.shape),
    )
    return batches(terms, demand)


def induction_of(*figures, **options):
    return next(batches_of(*figures, **options)).induction
