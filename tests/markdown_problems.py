"""Scenarios as problems for the batched markdown solver."""

import numpy as np

from agents.solvers.markdowns.batches import batches
from agents.solvers.markdowns.problems import Demand, Limits, Terms


def induction_of(
    prices,
    means,
    stocks,
    salvage=0.0,
    noise=0.0,
    whole=True,
    doubt=0.0,
    low_stock=None,
    limits=None,
    change_cost=0.0,
):
    """One problem.

    `means` is (periods, rungs, lots), and `doubt` the variance of a level that the lots share.
    """
    means, lots = np.array(means, float), np.ones(len(stocks))
    prices, horizon = np.array(prices, float)[:, None], len(means)
    figures = prices[0], np.array([salvage * 1.0]), np.array([change_cost * 1.0])
    terms = Terms(limits or Limits(horizon), prices, prices > 0, np.zeros(1, int), *figures)
    threshold, power = low_stock or (0, 1)
    shares = means.sum(axis=(0, 1)) / max(means.sum(), 1e-9)
    demand = Demand(
        problem=np.zeros(len(stocks), int),
        stock=np.array(stocks, float),
        means=means,
        noise=noise**2 * lots,
        own_doubt=0 * lots,
        threshold=threshold * lots,
        power=power,
        whole=whole,
        doubt=np.full((1, horizon, horizon), np.log1p(doubt)),
        shared_noise=np.array([noise**2 * shares @ shares]),
        rung_doubt=np.zeros(prices.shape),
    )
    return next(batches(terms, demand)).induction
