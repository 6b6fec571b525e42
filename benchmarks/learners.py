"""The learning track on many seeds: model-based's targets, memorising, and how often the intervals cover."""

import numpy as np
from joblib import Parallel, delayed
from timing import report

from agents import BellmanAgent
from evaluation import evaluate_learner
from evaluation.scoring.track import mean_of
from pricing_env import TASKS, Problem

SEEDS = range(100, 140)  # neither the leaderboard's, nor those that the settings were chosen on
TARGETS = {10: 0.01, 100: 0.003}
RESAMPLES = 2000


def losses(problem: Problem) -> list[list[float | None]]:
    """For each seed: the published task's optimal policy, then model-based at each budget."""
    memorised = BellmanAgent(problem)
    runs = [(lambda task, seed: memorised, 1), *(("model-based", seasons) for seasons in TARGETS)]
    return [[evaluate_learner(problem, *run, seed).relative_regret for run in runs] for seed in SEEDS]


def coverage(regrets: np.ndarray) -> float:
    """Of the mean over all seeds, by the interval from five. `regrets` is (tasks, seeds)."""
    generator, covered = np.random.default_rng(0), 0
    for _ in range(RESAMPLES):
        mean = mean_of([{"relative_regret": generator.choice(task, 5).tolist()} for task in regrets])
        assert mean and mean.interval
        covered += mean.interval[0] <= regrets.mean() <= mean.interval[1]
    return covered / RESAMPLES


if __name__ == "__main__":
    problems = [problem for problem in map(Problem.load, TASKS) if not problem.products]
    memorised, *by_budget = np.moveaxis(Parallel(-1)(delayed(losses)(each) for each in problems), -1, 0)
    print(f"The published task's optimal policy loses {memorised.mean():.2%}.")
    for (seasons, target), regrets in zip(TARGETS.items(), by_budget):
        report(
            f"model-based after {seasons} seasons loses", f"{regrets.mean():.2%}", regrets.mean() <= target
        )
        one_task = np.mean([coverage(task[None]) for task in regrets])
        print(
            f"  Five seeds' interval covers {coverage(regrets):.0%} over the tasks, and {one_task:.0%} on "
            "one."
        )
