"""Competing sellers: any problem with several products, with a seller for each."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from pricing_env.envs.base import ProblemSource
from pricing_env.envs.sellers import BatchedSellersEnv

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv

__all__ = ["BatchedSellersEnv", "parallel_env"]


def parallel_env(problem: ProblemSource = "duopoly", render_mode: str | None = None) -> "ParallelEnv":
    """A PettingZoo parallel environment, whose agents have the products' names. Needs the `multiagent` extra.

    Its observations, actions, rewards and infos are those of one sub-environment of `BatchedSellersEnv`.

    Args:
        problem: One with several products, as a `Problem`, its `to_dict()`, a scenario file or a task's name.
        render_mode: `"ansi"` for a line of text, `"rgb_array"` for a picture, or `None`.
    """
    if not find_spec("pettingzoo"):
        raise ImportError(
            "parallel_env needs PettingZoo. Add the multiagent extra: pip install '.[multiagent]'"
        )
    from pricing_env.envs.parallel import SellersEnv

    return SellersEnv(problem, render_mode)
