"""Holding each wrapper's rewards against those of the environment inside it.

A score is the problem's own profit. So a wrapper may move rewards between periods, or change their unit, but
a season's total must otherwise be what the problem pays.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import gymnasium as gym
import numpy as np

from pricing_env.errors import InputError

_SAME = 1e-5  # of the rewards' sizes, which is what float32 loses
DECLARE_IT = (
    "Scores follow the Problem alone. Declare the change there, as a demand function, a noise or a cost. "
    "If it is only an aid to training, leave it out of wrappers= and name its class in training_only=."
)


class OtherModelError(InputError):
    """An environment or a wrapper changes the dynamics or the reward, which a score would leave out."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault if DECLARE_IT in fault else f"{fault}. {DECLARE_IT}")


class Ledger:
    """Adds up the rewards that pass through each of a chain of environments, given from the innermost out.

    It replaces their `method`, so they must be the evaluator's own copies. `factors` has what the one at each
    place multiplies the reward by. The ledger fills it in from the first season that shows that.
    """

    def __init__(self, chain: Sequence[object], factors: dict[int, float], method: str = "step") -> None:
        self._chain, self._factors = chain, factors
        self._totals, self._sizes = np.zeros((2, len(chain)))
        for place, env in enumerate(chain):
            self._watch(place, env, method)

    def _watch(self, place: int, env: object, method: str) -> None:
        step = getattr(env, method)

        def watched(*action: object) -> Sequence[Any]:
            outcome = step(*action)
            reward = outcome[1] if isinstance(outcome[1], float) else np.sum(outcome[1])
            self._totals[place] += reward
            self._sizes[place] += abs(reward)
            return outcome

        setattr(env, method, watched)

    def end_season(self) -> float:
        """Return the innermost total, or raise `OtherModelError` if a wrapper did more than rescale it."""
        totals, sizes = self._totals.tolist(), self._sizes.tolist()
        self._totals[:] = self._sizes[:] = 0.0
        for place, (inner, outer) in enumerate(pairwise(totals), 1):
            if isinstance(self._chain[place], gym.wrappers.NormalizeReward):  # whose unit keeps changing
                continue
            if inner and abs(inner) >= sizes[place - 1] / 2 and outer / inner > 0:  # little has cancelled
                self._factors.setdefault(place, outer / inner)
            factor = self._factors.get(place, outer / inner if inner * outer > 0 else 1.0)
            if not abs(outer - factor * inner) <= _SAME * (sizes[place] + factor * sizes[place - 1]):
                raise OtherModelError(f"{self._name(place)} changes the reward")
        return totals[0]

    def cautions(self) -> list[str]:
        """Return a sentence for each that multiplies the reward, which could be a tax as well as a unit."""
        return [
            f"{self._name(place)} multiplies the reward by {factor:.4g}. The score is in the problem's money."
            for place, factor in self._factors.items()
            if abs(factor - 1) > 2 * _SAME
        ]

    def _name(self, place: int) -> str:
        return type(self._chain[place]).__name__
