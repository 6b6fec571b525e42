"""Which demand each sub-environment faces, where that changes from season to season."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pricing_env.arrays import Array, Indices, Mask
from pricing_env.errors import check_count
from pricing_env.families.family import Family, for_training
from pricing_env.families.recipe import Demands

MAX_ENVS_ON_A_FAMILY = 500_000
"""Each holds a table of its own demand, of up to 3 kB."""
MAX_SEASONS_PER_DRAW = 10**15

Sampler: TypeAlias = Callable[[np.random.Generator, int], Array]
"""A function that draws that many rows of random numbers."""
Chance: TypeAlias = Callable[[Mask, Sampler], Array]
"""A function that draws a row for each sub-environment in the mask, from the generator that it uses."""


class Supply(ABC):
    demands: Demands | None = None
    """The demands, with a row for each sub-environment, from the first reset on."""
    season: Indices | None = None
    """The seasons that each sub-environment's draw has had before this one, if draws come and go."""

    @abstractmethod
    def renew(self, mask: Mask, chance: Chance) -> Demands | None:
        """Begin a season in the masked sub-environments. Return all the demands, if any has changed."""

    @abstractmethod
    def reseeded(self, mask: Mask) -> None:
        """Note that the masked sub-environments have been given a seed."""

    def _put(self, mask: Mask, new: Demands) -> Demands:
        if self.demands is None or mask.all():
            self.demands = new
        else:
            self.demands.parameters[mask], self.demands.features[mask] = new.parameters, new.features
        return self.demands


class TrainingDraws(Supply):
    """Each sub-environment keeps a draw for `seasons_per_draw` seasons, or until it is seeded."""

    season: Indices

    def __init__(self, family: Family, count: int, seasons_per_draw: int) -> None:
        check_count("num_envs on a family", count, 1, MAX_ENVS_ON_A_FAMILY)
        self._seasons_per_draw = check_count("seasons_per_draw", seasons_per_draw, 1, MAX_SEASONS_PER_DRAW)
        self._recipe = for_training(family)
        self.season = np.full(count, self._seasons_per_draw - 1)

    def reseeded(self, mask: Mask) -> None:
        self.season[mask] = self._seasons_per_draw - 1

    def renew(self, mask: Mask, chance: Chance) -> Demands | None:
        mask = mask | (self.demands is None)  # a first reset may leave some out, which need a draw too
        self.season = (self.season + mask) % self._seasons_per_draw
        redrawn = mask & (self.season == 0)
        if redrawn.all():
            self._draws = chance(redrawn, self._recipe.draws)
        elif redrawn.any():
            self._draws[redrawn] = chance(redrawn, self._recipe.draws)
        changed = mask if self._recipe.product_size else redrawn
        if not changed.any():
            return None
        draws = self._draws if changed.all() else self._draws[changed]
        return self._put(changed, self._recipe.demands(draws, chance(changed, self._recipe.products)))
