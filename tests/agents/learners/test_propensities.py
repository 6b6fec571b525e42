"""The manager's probabilities, against its own frequencies and against exact values."""

import brute_force
import numpy as np
import pytest
from cases import PAIR, RAO
from scipy import stats

from agents.learners.log import Log
from agents.learners.propensities import propensities
from evaluation.engine.trial import Trial
from pricing_env import Problem
from pricing_env.problem import market_of

RULES = {"ladder": [0.5, 1, 0.3, 0.7], "markdown_only": True, "max_changes": 1, "min_hold": 2}


def log_of(problem, seasons):
    trial = Trial(problem, 0)
    return trial.log(trial.budget(seasons)), trial.actual


@pytest.mark.parametrize(
    "problem",
    [
        RAO.replace(horizon=3),
        RAO.replace(horizon=5, prices=RULES),
        PAIR.replace(horizon=2),
        Problem.load("coats").replace(horizon=2),
    ],
    ids=["ladder", "rules", "products", "opening"],
)
def test_on_a_ladder_they_are_the_frequencies_after_each_history(problem):
    periods = min(problem.horizon, 3) if problem.noise.whole else 1
    log, _ = log_of(problem, 40_000)
    errors = []
    for period in range(periods):
        past = np.hstack([each[:, :period].reshape(len(log), -1) for each in (log.prices, log.sales)])
        _, history, seen = np.unique(past, axis=0, return_inverse=True, return_counts=True)
        with_action = np.column_stack([history, log.actions[:, period]])
        _, first, chosen = np.unique(with_action, axis=0, return_index=True, return_counts=True)
        tries, claimed = seen[history.ravel()[first]], log.probabilities[first, period]
        spread = np.sqrt(tries * claimed * np.abs(1 - claimed)) + 1e-3
        errors += list(((chosen - tries * claimed) / spread)[tries * claimed > 30])
    assert errors and np.abs(errors).max() < 4.5


def test_importance_sampling_gives_a_policys_exact_value():
    log, actual = log_of(
        RAO.replace(horizon=2, stock=100, demand={"kind": "table", "means": [30, 55, 70, 90]}), 100_000
    )
    follows = (log.prices == [0.7, 1]).all(axis=1)
    weighted = follows / log.probabilities.prod(axis=1) * log.rewards.sum(axis=1)
    exact = brute_force.plan_value(actual, [(0.7,), (1,)])
    assert (
        weighted.mean() == pytest.approx(exact, abs=4 * stats.sem(weighted))
        and stats.sem(weighted) < 0.03 * exact
    )


@pytest.mark.parametrize("markdown_only", [False, True])
def test_on_a_range_it_is_a_density_inside_and_a_probability_at_a_limit(markdown_only):
    """The mean of 1 / probability over a set of actions is the set's length, or 1 for a single limit."""
    problem = Problem.paper().replace(prices={"min": 0.2, "max": 1, "markdown_only": markdown_only})
    log, _ = log_of(problem, 100_000)
    first, second = log.actions[:, :2, 0].T
    for event in ((first > 0.2) & (first < 0.7)) / 0.5, first == 1:
        assert np.mean(event / log.probabilities[:, 0]) == pytest.approx(1, abs=0.03)
    usual = (first > 0.3) & (first < 0.6)
    events = [((second < first - 0.02) & (second > first - 0.22)) / 0.2]
    if markdown_only:
        events.append(np.isclose(second, first, atol=1e-6))
    for event in events:
        weights = (event / log.probabilities[:, 1])[usual]
        assert weights.mean() == pytest.approx(1, abs=4 * stats.sem(weights)) and stats.sem(weights) < 0.1


def test_they_sum_to_one_over_all_the_actions_after_a_long_history():
    problem = Problem.load("whole-units")
    log, _ = log_of(problem, 5)
    total = 0
    for price in problem.prices.ladder:
        prices = np.hstack([log.prices[:, :-1], np.full((5, 1), price)])
        total += propensities(market_of(problem), Log(**vars(log) | {"prices": prices}))[:, -1]
    assert total == pytest.approx(1)
