import gymnasium
import numpy as np
import pytest
from scipy import stats

from agents import BellmanAgent, FixedPriceAgent, PosteriorMeanAgent
from evaluation import evaluate
from evaluation.engine.bounds import PerfectInformation
from pricing_env import Problem
from pricing_env.problem import market_of

FASHION = Problem.load("unknown-fashion")
SHORT = FASHION.replace(stock=300, horizon=4)


def test_unknown_fashion_has_the_optimum_that_an_independent_solver_found():
    assert BellmanAgent(FASHION).value(0, 1000) == pytest.approx(52330, abs=6)


def two_periods_by_brute_force(noise, level, prices, means, stock):
    """Return the optimum by summing over fine grids of the level and the first demand, with Bayes' rule."""
    levels = level.ppf((np.arange(1500) + 0.5) / 1500)
    multipliers = noise.ppf((np.arange(4000) + 0.5) / 4000)
    places = np.append(0, multipliers)
    capped_mean = np.array([np.minimum(multipliers, place).mean() for place in places])

    def sales(mean, left):
        return mean * levels * np.interp(left / (mean * levels), places, capped_mean)

    values = []
    for first, (price, mean) in enumerate(zip(prices, means)):
        demand = (np.arange(600)[:, None] + 0.5) * stock / 600
        joint = noise.pdf(demand / (mean * levels)) / (mean * levels) * stock / 600
        later = [
            p * (joint * sales(m, stock - demand)).mean(axis=1) for p, m in zip(prices[first:], means[first:])
        ]
        values.append(price * sales(mean, stock).mean() + np.max(later, axis=0).sum())
    return max(values)


@pytest.mark.parametrize(
    ("kind", "noise"),
    [
        ("gamma", stats.gamma(4, scale=1 / 4)),
        ("lognormal", stats.lognorm(np.log(1.25) ** 0.5, scale=1.25**-0.5)),
    ],
)
def test_two_periods_agree_with_brute_force(kind, noise):
    prices, means = [10, 7, 4], [20, 36, 80]
    problem = Problem(
        stock=60,
        horizon=2,
        prices={"ladder": prices, "markdown_only": True},
        demand={"kind": "table", "means": means},
        noise={"kind": kind, "std": 0.5},
        level={"kind": "gamma", "std": 0.6},
    )
    expected = two_periods_by_brute_force(noise, stats.gamma(0.6**-2, scale=0.36), prices, means, 60)
    assert BellmanAgent(problem).value(0, 60) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"noise": {"kind": "lognormal", "std": 0.7}, "holding_cost": 1, "leftover_cost": -10},
        {"prices": {"ladder": [80, 56, 32], "max_changes": 1, "min_hold": 2, "change_cost": 0.5}},
        {"demand": {"kind": "table", "means": [0, 50, 80, 150, 300], "season": [1, 0, 2, 1]}},
    ],
)
def test_the_value_is_earned_and_regret_is_the_profit_lost(changes):
    problem = SHORT.replace(**changes)
    agents = {
        "bellman": BellmanAgent(problem),
        "fixed": FixedPriceAgent(problem),
        "mean": PosteriorMeanAgent(problem),
    }
    result = evaluate(problem, agents, 100_000)
    assert result.optimum < PerfectInformation(problem, market_of(problem).level).value
    for agent in result.agents.values():
        assert agent.mean + agent.regret == pytest.approx(result.optimum, abs=4 * agent.std / 100_000**0.5)
    assert result["bellman"].regret == 0 < result["fixed"].regret_map.sum()


def test_a_level_that_is_all_but_known_gives_the_plain_optimum():
    for noise in ({"kind": "gamma", "std": 0.3}, {"kind": "poisson"}):
        known, hidden = (
            SHORT.replace(noise=noise, level=level) for level in (None, {"kind": "gamma", "std": 1e-3})
        )
        assert BellmanAgent(hidden).value(0, 300) == pytest.approx(
            BellmanAgent(known).value(0, 300), rel=5e-5
        )


def test_the_observation_is_enough_under_gamma_noise():
    agent, env = BellmanAgent(FASHION), gymnasium.make("pricing_env:MarkdownPricing-UnknownFashion-v0")

    class FromObservations:
        predict = staticmethod(agent.predict)

    assert env.observation_space.shape[0] > 2
    assert evaluate(FASHION, {"it": FromObservations()}, 300)["it"].relative_regret < 1e-6


def test_the_value_rises_with_the_estimate():
    flop, hit = BellmanAgent(FASHION).value(4, [600, 600], evidence=35, level_estimate=[0.5, 1.5])
    assert flop < 0.8 * hit <= 0.8 * 600 * 80


@pytest.mark.parametrize(
    ("stock", "horizon", "noise", "level"), [(20, 1, 1.5, 0.5), (50, 2, 1.5, 0.5), (160, 8, 0.05, 1.5)]
)
def test_with_one_rung_the_seasons_demand_is_gamma_given_the_level(stock, horizon, noise, level):
    problem = Problem(
        stock=stock,
        horizon=horizon,
        prices={"ladder": [7]},
        demand={"kind": "table", "means": [20]},
        noise={"kind": "gamma", "std": noise},
        level={"kind": "gamma", "std": level},
    )
    means = 20 * horizon * stats.gamma(level**-2, scale=level**2).ppf((np.arange(100_000) + 0.5) / 100_000)
    shape = horizon / noise**2
    sold = means * stats.gamma.cdf(stock, shape + 1, scale=means / shape) + stock * stats.gamma.sf(
        stock, shape, scale=means / shape
    )
    assert BellmanAgent(problem).value(0, stock) == pytest.approx(7 * sold.mean(), rel=2e-4)
