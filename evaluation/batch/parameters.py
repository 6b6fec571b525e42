"""Changing one number of a scenario by its name."""

from collections.abc import Mapping
from typing import Any

from pricing_env.errors import InputError, suggest
from pricing_env.problem import Problem

PAPER_NAMES = {
    "q1": "demand.scale",
    "q2": "demand.sensitivity",
    "gamma": "noise.std",
    "C": "leftover_cost",
    "T": "horizon",
}


def _numbers(node: Any, prefix: str = "") -> list[str]:
    """Return the dotted names of all numbers, whether they are set or not. Lists count from 1."""
    if isinstance(node, dict | list):
        items = node.items() if isinstance(node, dict) else enumerate(node, 1)
        return [name for key, child in items for name in _numbers(child, f"{prefix}{key}.")]
    return [] if isinstance(node, str | bool) else [prefix[:-1]]


def check_name(problem: Problem, name: str) -> str:
    """Return the dotted name of a parameter, or raise `InputError` if this scenario lacks it."""
    known, dotted = _numbers(problem.model_dump(mode="json")), PAPER_NAMES.get(name, name.replace("-", "_"))
    if dotted not in known:
        choices = [*(short for short, long in PAPER_NAMES.items() if long in known), *known]
        raise InputError(f"{problem.name} has no parameter '{name}'. {suggest(name, choices[:200])}")
    return dotted


def changed(problem: Problem, values: Mapping[str, float]) -> Problem:
    """Return a copy with new values for parameters such as `q1`, `noise.std` or `products.2.stock`."""
    whole, changes = problem.model_dump(mode="json"), {}
    for name, value in values.items():
        top, *path = check_name(problem, name).split(".")
        node, key = whole, top
        for part in path:
            node = node[key]
            key = int(part) - 1 if isinstance(node, list) else part  # type: ignore[assignment]
        node[key] = value
        changes[top] = whole[top]
    try:
        return problem.replace(**changes) if changes else problem
    except InputError as error:
        raise InputError(f"With {', '.join(f'{k} = {v:g}' for k, v in values.items())}: {error}") from None
