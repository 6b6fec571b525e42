"""The public `Family`, which hands out training draws but never validation or test draws."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Self

import numpy as np

from pricing_env.errors import InputError, check_count, suggest
from pricing_env.families.around import Around
from pricing_env.families.catalogue import Catalogue
from pricing_env.families.own import Drawer, Own
from pricing_env.families.recipe import Draw, Recipe
from pricing_env.families.segments import Segments, segments_clearance
from pricing_env.problem import Problem
from pricing_env.tasks import OPEN_TASKS, open_task_name, task_name

_RECIPES: dict[str, Callable[[str], Recipe]] = dict(
    zip(OPEN_TASKS, (Segments, segments_clearance, Catalogue), strict=True)
)
_LARGEST_SEED = 2**64 - 1  # the seeds behind validation and test draws have 128 bits

_watchers: list[set["Family"]] = []


class Family:
    """A set of problems that share the seller's terms, with demand drawn at random by a public recipe.

    Make one with `Family.load`, `Family.around` or `Family.of`. Environments, `evaluate_learner` and
    `RegretCallback` take it in place of a problem.

    Attributes:
        name: The family's name with its version, such as `segments-v0`. Every family around a problem is
            `demand-v0`, and your own has its function's name.
    """

    def __init__(self, _recipe: Recipe) -> None:
        if not isinstance(_recipe, Recipe):
            raise InputError("Make a family with Family.load(name), Family.around(problem) or Family.of(f).")
        self._recipe, self.name = _recipe, _recipe.name

    @classmethod
    def load(cls, name: str) -> Self:
        """Return the family of one of the open tasks.

        Args:
            name: `segments`, `segments-clearance` or `catalogue`, with or without its `-v0`.

        Raises:
            InputError: If no open task has that name.
        """
        if not isinstance(name, str):
            raise InputError(f"Expected a family's name, not {type(name).__name__}. See also Family.around.")
        if task_name(name):
            raise InputError(f"'{name}' is one problem. Use Family.around(Problem.load('{name}')).")
        if not (found := open_task_name(name)):
            names = [task.removesuffix("-v0") for task in OPEN_TASKS]
            raise InputError(f"Unknown family '{name}'. {suggest(name, names)}")
        return cls(_named_recipe(found))

    @classmethod
    def around(cls, problem: Problem) -> Self:
        """Return the family `demand-v0`, which varies a problem's level, price sensitivity and season.

        Args:
            problem: The problem at the family's centre.

        Raises:
            UnsupportedError: If the problem's demand is a Python function.
        """
        return cls(Around(problem))

    @classmethod
    def of(cls, function: Drawer) -> Self:
        """Return the family of the problems that your own function draws.

        The draws must share their stock, horizon and prices, and the entries of their observations. Their
        demand, noise, costs and features may differ. With `lambda rng: problem`, a learner meets that very
        problem.

        Args:
            function: Takes a NumPy `Generator`, and returns a `Problem`. It must use no other source of
                random numbers.

        Raises:
            InputError: If the function returns anything else, or its draws differ in what they must share.
        """
        return cls(Own(function))

    def sample(self, seed: int, season: int = 0) -> Problem:
        """Return a training draw as a problem. No seed gives a validation or test draw.

        Args:
            seed: The same seed gives the same draw.
            season: Which of the draw's seasons to return. It matters only in `catalogue`, where each season
                sells another product, and the draw's one hidden map turns that product's features into
                demand.
        """
        seed = check_count("seed", seed, 0, _LARGEST_SEED)
        season = check_count("season", season, 0, _LARGEST_SEED)
        recipe = for_training(self)
        draw = Draw(recipe, recipe.draws(np.random.default_rng(seed), 1))
        return draw.problem(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(season,))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[str, object]:
        recipe = self._recipe
        return self.name, id(recipe.function) if isinstance(recipe, Own) else recipe.published

    def __repr__(self) -> str:
        around = f" around {self._recipe.published.name}" if isinstance(self._recipe, Around) else ""
        return f"<Family {self.name}{around}>"


@cache
def _named_recipe(name: str) -> Recipe:
    return _RECIPES[name](name)


def as_family(source: Problem | Family) -> Family:
    """Return a family as it is, or the family around a problem."""
    if isinstance(source, str) and open_task_name(source):
        raise InputError(f"Expected a Family, not its name. Use Family.load('{source}').")
    return source if isinstance(source, Family) else Family.around(source)


def is_open(family: Family) -> bool:
    """Return whether the family is one of the open tasks."""
    return family.name in OPEN_TASKS


def recipe_of(family: Family) -> Recipe:
    return family._recipe


def for_training(family: Family) -> Recipe:
    """Return the family's recipe, and tell `trained_on` that it is about to give training draws."""
    for families in _watchers:
        families.add(family)
    return family._recipe


@contextmanager
def trained_on() -> Iterator[set[Family]]:
    """Yield a set that gathers the families that give training draws during the block, in any thread."""
    families: set[Family] = set()
    _watchers.append(families)
    try:
        yield families
    finally:
        _watchers[:] = [each for each in _watchers if each is not families]
