"""The pricing problem and its Gymnasium environments.

The names in `__all__` are the public interface. Submodules are internal.
"""

import gymnasium

from pricing_env.envs.single import MarkdownPricingEnv
from pricing_env.envs.vector import MarkdownPricingVectorEnv
from pricing_env.errors import InputError, UnsupportedError
from pricing_env.families.family import Family
from pricing_env.model.state import State
from pricing_env.problem import Problem
from pricing_env.tasks import OPEN_TASKS, SCENARIO_TASKS, TASKS, gymnasium_id
from pricing_env.version import __version__ as __version__

__all__ = [
    "TASKS",
    "Family",
    "InputError",
    "MarkdownPricingEnv",
    "MarkdownPricingVectorEnv",
    "Problem",
    "State",
    "UnsupportedError",
]

for _task in (None, *SCENARIO_TASKS, *OPEN_TASKS):
    gymnasium.register(
        gymnasium_id(_task) if _task else "MarkdownPricing-v0",
        entry_point="pricing_env:MarkdownPricingEnv",
        vector_entry_point="pricing_env:MarkdownPricingVectorEnv",
        kwargs={"problem": _task} if _task else {},
    )
