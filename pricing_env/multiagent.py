"""Competing sellers: any problem with several products, with a seller for each."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from pricing_env.envs.base import ProblemSource
from pricing_env.envs.sellers import BatchedSellersEnv

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv

__all__ = ["BatchedSellersEnv", "parallel_env"]


def parallel_env(problem: ProblemSource = "duopoly", render_mode: str | None = None) -> "ParallelEnv":
    """Return a PettingZoo parallel environment, with an agent named after each product.

    Its observations, actions, rewards and infos are those of one sub-environment of `BatchedSellersEnv`.

    Args:
        problem: A problem with several products, given as a `Problem`, its `to_dict()`, a scenario file or a
            task's name.
        render_mode: `"ansi"` for a line of text, `"rgb_array"` for a picture, or `None`.

    Raises:
        ImportError: If PettingZoo, which comes with the `multiagent` extra, is not installed.
    """
    if not find_spec("pettingzoo"):
        raise ImportError(
            "parallel_env needs PettingZoo. Add the multiagent extra: pip install '.[multiagent]'"
        )
    from pricing_env.envs.parallel import SellersEnv

    return SellersEnv(problem, render_mode)
