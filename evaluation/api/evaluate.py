"""The evaluator's entry point."""

import warnings
from collections.abc import Mapping

from agents.objective import Objective
from agents.protocol import AnyAgent
from evaluation.api.result import Result
from evaluation.engine.evaluator import Evaluator
from pricing_env.errors import InputError, suggest
from pricing_env.problem import Problem


def evaluate(
    problem: Problem,
    agents: Mapping[str, AnyAgent],
    episodes: int = 10_000,
    seed: int = 0,
    *,
    actual: Problem | None = None,
    reference: str | None = None,
    trajectories: bool | None = None,
    objective: str = "mean",
) -> Result:
    """Run each agent on the same simulated seasons, and measure it against the optimum.

    All agents meet the same shocks to demand (common random numbers), so they can be compared season by
    season. An agent that fails is listed in `result.failures`, and the others still run. If the evaluator's
    check on itself fails, it issues a warning and withholds the regret.

    Args:
        problem: The problem that the agents were made for.
        agents: The agents by name. Each has `price(state)` or `predict(observation)`, or is a function of the
            state.
        episodes: The number of seasons to simulate.
        seed: The same seed gives the same seasons, and the same figures.
        actual: The problem that the world follows, if `problem` is a wrong forecast of it.
        reference: The name of the agent that the others are compared with, season by season. By default it is
            `bellman`, or else the agent with the least regret.
        trajectories: Whether to record every episode's prices and sales, or only the first few. By
            default all are recorded, up to two million decisions.
        objective: What agents are also scored on: `"mean"`, a CVaR such as `"cvar:0.05"`, or the chance of a
            profit of at least X, as `"target:X"`.

    Returns:
        A `Result`, in which `result[name]` is that agent's `AgentResult`.

    Raises:
        InputError: If an argument is invalid, or `actual` differs from `problem` in more than demand and
            costs.
        UnsupportedError: If the problem is too large for both its optimum and a bound to be computed.
    """
    if not isinstance(agents, Mapping) or not agents or not all(isinstance(name, str) for name in agents):
        raise InputError("agents must be a dict from names to agents, such as {'cec': CECAgent(problem)}.")
    if reference is not None and reference not in agents:
        raise InputError(f"The reference '{reference}' is not among the agents. {suggest(reference, agents)}")
    evaluator = Evaluator(problem, episodes, seed, actual, trajectories, objective=Objective(objective))
    for name, agent in agents.items():
        evaluator.add(name, agent)
    result = Result(**vars(evaluator.comparison(reference)))
    if result.failed_check:
        warnings.warn(result.failed_check, stacklevel=2)
    return result
