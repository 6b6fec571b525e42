"""The optimal policies for the tail of profit."""

from numbers import Real

from agents.belief import with_own_memory
from agents.objective import USUAL_LEVEL, Objective
from agents.protocol import Controller
from agents.solvers import optimal
from agents.solvers.tail.solution import SUBJECT, SUPPORTS
from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.model.state import State
from pricing_env.problem import Problem


class TailAgent(Controller):
    """The optimal policy for a CVaR or a target."""

    _supports, _subject = SUPPORTS, SUBJECT

    def __init__(self, problem: Problem, objective: Objective) -> None:
        super().__init__(problem)
        market = self._market  # without noise there is only one season, which the best mean makes the best
        self._solution = (
            optimal.solve(market) if market.deterministic else optimal.solve_tail(market, objective)
        )

    def price(self, state: State) -> Array:
        return self._solution.price(with_own_memory(self._market, state))


class CVaRAgent(TailAgent):
    """The policy with the best conditional value at risk, which is the mean profit of the worst seasons.

    Among policies with that CVaR it has the highest mean. It reads `state.profit`, so its `predict` needs a
    problem with `observe_profit`. A problem that it cannot solve raises `UnsupportedError`.

    Args:
        problem: A problem with one product and known demand, which is solved at once.
        level: The share of seasons that count as the worst. At 1 this is the Bellman policy.
    """

    def __init__(self, problem: Problem, level: float = USUAL_LEVEL) -> None:
        super().__init__(problem, Objective(f"cvar:{_number('level', level)}"))


class TargetAgent(TailAgent):
    """The policy with the best chance that a season's profit reaches a target.

    Once that is sure, or out of reach, it has the highest mean. It reads `state.profit`, so its `predict`
    needs a problem with `observe_profit`. A problem that it cannot solve raises `UnsupportedError`.

    Args:
        problem: A problem with one product and known demand, which is solved at once.
        profit: The target.
    """

    def __init__(self, problem: Problem, profit: float) -> None:
        super().__init__(problem, Objective(f"target:{_number('profit', profit)}"))


def _number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    return float(value)


def cvar_agent(problem: Problem, level: float | None = None, *, objective: Objective) -> TailAgent:
    """Return the commands' agent `cvar`, whose level is by default that of the run's objective."""
    return CVaRAgent(problem, objective.level if level is None else level)


def target_agent(problem: Problem, profit: float | None = None, *, objective: Objective) -> TailAgent:
    """Return the commands' agent `target`, whose profit is by default that of the run's objective."""
    if profit is None and objective.kind != "target":
        raise InputError("name the target, as target:profit=X or with --objective target:X.")
    return TargetAgent(problem, objective.profit if profit is None else profit)
