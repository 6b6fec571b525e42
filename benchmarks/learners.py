"""The older tasks on many seeds: model-based's targets, and what memorising a task loses."""

import numpy as np
from joblib import Parallel, delayed
from timing import report

from agents import BellmanAgent
from evaluation import evaluate_learner
from pricing_env import TASKS, Problem

SEEDS = range(100, 140)  # neither the leaderboard's, nor those that the settings were chosen on
TARGETS = {10: 0.01, 100: 0.003}


def losses(problem: Problem) -> list[list[float | None]]:
    """Return each seed's losses: of the published task's optimal policy, then of model-based by budget."""
    memorised = BellmanAgent(problem)
    runs = [(lambda task, seed: memorised, 1), *(("model-based", seasons) for seasons in TARGETS)]
    return [[evaluate_learner(problem, *run, seed).relative_regret for run in runs] for seed in SEEDS]


if __name__ == "__main__":
    problems = [problem for problem in map(Problem.load, TASKS) if not problem.products]
    memorised, *by_budget = np.moveaxis(Parallel(-1)(delayed(losses)(each) for each in problems), -1, 0)
    print(f"The published task's optimal policy loses {memorised.mean():.2%}.")
    for (seasons, target), regrets in zip(TARGETS.items(), by_budget):
        report(
            f"model-based after {seasons} seasons loses", f"{regrets.mean():.2%}", regrets.mean() <= target
        )
