"""Trained policies, cached by problem, settings and seed."""

import hashlib
import json
import os
import warnings
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from agents.objective import MEAN, Objective
from agents.rl import training
from agents.rl.policy import Policy
from pricing_env.errors import InputError
from pricing_env.problem import Problem, holds_code, market_of

_RECIPE = 1  # raise it when training changes in a way that `training.settings` does not show


def cache_folder() -> Path:
    return Path(os.environ.get("MARKDOWN_PRICING_CACHE") or user_cache_path("markdown-pricing"))


def trained(
    problem: Problem,
    algorithm: str,
    seed: int,
    steps: int | None,
    progress: training.Progress | None,
    objective: Objective = MEAN,
) -> Policy:
    """Return the cached policy if there is a sound one. Otherwise train it, and store it."""
    if holds_code(problem):  # Python code has no reliable key
        return training.train(problem, algorithm, seed, steps, progress, None, objective)
    settings = training.settings(algorithm, market_of(problem), steps)
    recipe = [_RECIPE, algorithm, int(seed), settings, problem.to_dict() | {"name": ""}]
    if objective != MEAN:
        recipe.append(objective)
    key = hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()[:32]
    path = cache_folder() / "policies" / f"{algorithm}-{key}.npz"
    with suppress(InputError):
        if (policy := Policy.load(path)).about.get("key") == key:
            return policy
    policy = training.train(problem, algorithm, seed, steps, progress, None, objective)
    policy.about["key"] = key
    try:
        policy.save(path)
    except InputError as error:
        warnings.warn(f"The trained policy was not cached. {error}", stacklevel=2)
    return policy
