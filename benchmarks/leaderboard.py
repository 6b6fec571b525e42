"""The open tasks on many draws: thompson's targets, and how often the leaderboard's intervals cover.

A leaderboard is simulated by taking draws at random, task by task, from a much larger set. Its interval
should cover the mean of that set. With a file's name as its argument, it keeps the runs there.
"""

import sys
from itertools import combinations, product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from timing import report

from evaluation import evaluate_learner
from evaluation.scoring.defaults import ENOUGH_SEEDS
from evaluation.scoring.draws import mean_of
from pricing_env import Family
from pricing_env.tasks import OPEN_TASKS

SEEDS = range(5000, 5200)  # validation draws that no setting was chosen on
LEARNERS, BUDGETS = ("thompson", "greedy", "model-based"), (10, 100)
FIGURES = ("after 10", "after 100", "while learning")
TARGETS = (0.026, 0.009, 0.025)  # for thompson on segments
LEADERBOARDS, LEAST_COVERAGE = 1000, 0.92


def figures(task, learner, seed):
    few, many = (evaluate_learner(Family.load(task), learner, n, seed, episodes=300) for n in BUDGETS)
    return few.relative_regret, many.relative_regret, many.regret_by_season.mean()


def runs():
    """Return every run's figures as (tasks, learners, seeds, figures)."""
    store = Path(sys.argv[1]) if len(sys.argv) > 1 else None
    if store and store.exists():
        return np.load(store)
    found = Parallel(-1)(delayed(figures)(*cell) for cell in product(OPEN_TASKS, LEARNERS, SEEDS))
    found = np.reshape(found, (len(OPEN_TASKS), len(LEARNERS), len(SEEDS), len(FIGURES)))
    if store:
        np.save(store, found)
    return found


def coverage(values, seeds):
    """`values` is (tasks, draws)."""
    generator, covered = np.random.default_rng(0), 0
    for _ in range(LEADERBOARDS):
        low, high = mean_of(np.mean([generator.choice(task, seeds) for task in values], axis=0)).interval
        covered += low <= values.mean() <= high
    return covered / LEADERBOARDS


def coverages(found, seeds):
    """Return how often the intervals cover, for each learner's mean and each pair's difference."""
    by_learner = list(found.swapaxes(0, 1))
    quantities = [*by_learner, *(first - second for first, second in combinations(by_learner, 2))]
    each_figure = [values for each in quantities for values in np.moveaxis(each, -1, 0)]
    return np.array(Parallel(-1)(delayed(coverage)(values, seeds) for values in each_figure))


if __name__ == "__main__":
    found = runs()
    for figure, lost, target in zip(FIGURES, found[0, 0].T, TARGETS):
        words = f"{lost.mean():.2%} (standard error {stats.sem(lost):.2%})"
        report(f"thompson on segments, {figure}", words, lost.mean() <= target)
    cases = {
        "the open tasks": (found, ENOUGH_SEEDS),
        "segments": (found[:1], ENOUGH_SEEDS),
        "all": (found, 5),
    }
    for tasks, (values, seeds) in cases.items():
        shares = coverages(values, seeds)
        words = f"{shares.mean():.1%} on average, from {shares.min():.1%} to {shares.max():.1%}"
        is_met = shares.min() >= LEAST_COVERAGE if tasks == "the open tasks" else None
        report(f"Intervals from {seeds} seeds on {tasks} cover", words, is_met)
