"""Slow, plain solvers that read a scenario's keys and share no code with the product."""

import itertools
import math
from functools import cache

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline


def items(problem):
    return problem.products or [problem]


def means(problem, t, prices, stocks):
    d = problem.demand
    season = d.season[t] if d.season else 1
    if problem.products:
        u = [
            math.exp(i.appeal - d.sensitivity * p) * (s > 0)
            for i, p, s in zip(problem.products, prices, stocks)
        ]
        return [season * d.market * x / (1 + sum(u)) for x in u]
    (p,), (s,) = prices, stocks
    curve = {
        "exponential": lambda: d.scale * np.exp(-d.sensitivity * p),
        "linear": lambda: np.maximum(d.intercept - d.slope * p, 0),
        "power": lambda: d.scale * p**-d.elasticity,
        "table": lambda: d.means[problem.prices.ladder.index(p)],
    }[d.kind]()
    return [
        season * curve * (np.minimum(1, s / d.low_stock.threshold) ** d.low_stock.power if d.low_stock else 1)
    ]


def spread(problem, price, stock):
    if problem.products:
        return 1
    noise, ends = problem.noise, problem.prices.ladder or (problem.prices.min, problem.prices.max)
    by_stock = np.interp(stock, [0, problem.stock], [noise.spread_when_empty, 1])
    return by_stock * np.interp(price, [min(ends), max(ends)], [noise.spread_at_lowest_price, 1])


@cache
def sales_chances(mean, stock, dispersion):
    law = stats.nbinom(dispersion, dispersion / (dispersion + mean)) if dispersion else stats.poisson(mean)
    return [*law.pmf(range(stock)), law.sf(stock - 1)]


def outcomes(problem, t, stocks, prices):
    """(chance, reward, stocks left) for whole units."""
    laws = [
        sales_chances(float(m), s, getattr(problem.noise, "dispersion", 0) / spread(problem, p, s) ** 2)
        for m, s, p in zip(means(problem, t, prices, stocks), stocks, prices)
    ]
    costs = [
        problem.holding_cost + (t == problem.horizon - 1) * (i.leftover_cost or 0) for i in items(problem)
    ]
    for sold in itertools.product(*(range(s + 1) for s in stocks)):
        left = tuple(s - x for s, x in zip(stocks, sold))
        yield (
            math.prod(law[x] for law, x in zip(laws, sold)),
            np.dot(prices, sold) - np.dot(costs, left),
            left,
        )


def choices(problem, t, last, grid=None):
    each = []
    for item, cap in zip(items(problem), last):
        rules = item.prices
        prices = rules.ladder or np.linspace(rules.min, rules.max, grid).tolist()
        prices = [p for p in prices if p <= cap or not rules.markdown_only]
        each.append([rules.opening] if t == 0 and rules.opening is not None else prices)
    return list(itertools.product(*each))


def start(problem):
    return tuple(int(item.stock) for item in items(problem)), (math.inf,) * len(items(problem))


def whole_value(problem, policy=None, theta=0.0, grid=None):
    """The optimum, or a policy's value. With `theta`, the certainty equivalent."""
    capped = any(item.prices.markdown_only for item in items(problem))

    @cache
    def value(t, stocks, last):
        if t == problem.horizon:
            return 0.0
        worths = []
        for prices in [policy(t, stocks, last)] if policy else choices(problem, t, last, grid):
            after = prices if capped else last
            pairs = [
                (c, r + value(t + 1, left, after)) for c, r, left in outcomes(problem, t, stocks, prices)
            ]
            if theta:
                worths.append(-math.log(sum(c * math.exp(-theta * x) for c, x in pairs)) / theta)
            else:
                worths.append(sum(c * x for c, x in pairs))
        return max(worths)

    return value(0, *start(problem))


def plans(problem):
    """Every legal sequence of prices on the ladders."""
    found = [(start(problem)[1],)]
    for t in range(problem.horizon):
        found = [(*plan, prices) for plan in found for prices in choices(problem, t, plan[-1])]
    return [plan[1:] for plan in found]


def plan_value(problem, plan):
    return whole_value(problem, lambda t, *_: plan[t])


SHOCK_GRID = np.linspace(-6, 6, 301)
WEIGHTS = stats.norm.pdf(SHOCK_GRID) / stats.norm.pdf(SHOCK_GRID).sum()


def multipliers(kind, std):
    """The multiplier at each normal score."""
    shape, sigma = 1 / (8 * std**2) - 0.5, np.sqrt(np.log1p(std**2))
    law = {
        "beta": lambda: stats.beta(shape, shape, loc=0.5),
        "gamma": lambda: stats.gamma(std**-2, scale=std**2),
        "lognormal": lambda: stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2)),
    }[kind]()
    return law.ppf(stats.norm.cdf(SHOCK_GRID))


def continuous_value(problem, prices, levels=201, theta=0.0):
    """Value iteration for one product over a list of prices, by quadrature and splines."""
    stock, prices = np.linspace(0, problem.stock, levels), np.sort(prices)
    value = np.zeros((len(prices), levels))
    spreads = np.array([spread(problem, p, stock) for p in prices])
    stds = problem.noise.std * np.linspace(spreads.min(), spreads.max() + 1e-3, 6)
    noise = CubicSpline(stds, [multipliers(problem.noise.kind, std) for std in stds])
    for t in reversed(range(problem.horizon)):
        cost = problem.holding_cost + (t == problem.horizon - 1) * problem.leftover_cost
        values = np.empty_like(value)
        for i, p in enumerate(prices):
            w = noise(problem.noise.std * spreads[i]).T
            sold = np.minimum(means(problem, t, [p], [stock])[0] * w, stock)
            total = p * sold - cost * (stock - sold) + CubicSpline(stock, value[i])(stock - sold)
            values[i] = -np.log(WEIGHTS @ np.exp(-theta * total)) / theta if theta else WEIGHTS @ total
        value = (
            np.maximum.accumulate(values) if problem.prices.markdown_only else values.max(axis=0) + 0 * values
        )
    opening = problem.prices.opening
    return values[:, -1].max() if opening is None else values[np.argmin(abs(prices - opening)), -1]
