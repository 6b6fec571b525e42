"""What an evaluation found."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.objective import MEAN
from evaluation.engine.aversion import ImpliedAversion, implied_aversion
from evaluation.engine.objectives import AgentValue, BestValue
from evaluation.engine.simulation import Run
from evaluation.output.text import amount
from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.problem import Problem, market_of
from pricing_env.version import __version__

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
_NOTABLE_ERROR = 1e-3  # of the optimum: a smaller error is like that of any solver's grids


@dataclass(frozen=True, eq=False)
class AgentResult:
    """One agent's figures, in the user's money. Intervals are at 95%, and are `None` for one episode.

    Attributes:
        mean: The mean profit over the simulated seasons.
        mean_ci: Student's interval for expected profit.
        std: The standard deviation of profit.
        quantiles: The quantiles of profit, under the keys `q05`, `q25`, `median`, `q75` and `q95`.
        cvar: The conditional value at risk, which is the mean profit in the worst 5% of seasons.
        cvar_ci: Its interval, or `None` with fewer than 200 seasons.
        objective: Its `value` under the evaluation's objective, that value's interval `ci`, and `regret`,
            which is its distance below the best value. The others mean the same whatever the objective.
        regret: The optimum less the agent's expected profit. If the optimum is unknown, the gap to the
            upper bound. It is `None`, as are the next two, if the result has a `failed_check`.
        regret_ci: Student's interval for the regret.
        relative_regret: The regret as a share of the upper bound, or `None` if that bound is near zero or
            negative.
        sell_through: The share of stock sold.
        first_price: The mean opening price, or a list of them for several products.
        prices_moved: How many of its prices broke a rule and were moved to the nearest allowed one.
        versus_reference: The comparison with the reference agent, season by season. `mean_difference` is the
            reference's profit less this agent's. `win_rate` and `tie_rate` are shares of seasons. `q05`,
            `median` and `q95` are quantiles of `1 - profit / reference profit`. `l2` is the root mean square
            of the difference, over that of the reference's profit.
        seconds_per_decision: The time that the agent itself took, for each episode and period.
    """

    mean: float
    mean_ci: tuple[float, float] | None
    std: float
    quantiles: dict[str, float]
    cvar: float
    cvar_ci: tuple[float, float] | None
    objective: AgentValue
    regret: float | None
    regret_ci: tuple[float, float] | None
    relative_regret: float | None
    sell_through: float
    first_price: float | list[float]
    prices_moved: int
    versus_reference: dict[str, float | None]
    seconds_per_decision: float
    _run: Run = field(repr=False)
    _forecast: Problem = field(repr=False)

    @property
    def profits(self) -> Array:
        """Profit in each episode. The same place in two agents' arrays is the same season."""
        return self._run.profits

    @property
    def prices(self) -> Array:
        """The prices charged, as (episodes recorded, periods), with a last axis for several products."""
        return self._run.prices

    @property
    def sales(self) -> Array:
        """Units sold, shaped like `prices`."""
        return self._run.sales

    @property
    def stock(self) -> Array:
        """Units left at the start of each period and at the end: (episodes recorded, periods + 1)."""
        opening = np.broadcast_to(market_of(self._forecast).stock, self.sales[:, :1].shape)
        return np.subtract.accumulate(np.concatenate([opening, self.sales], axis=1), axis=1)

    @property
    def regret_map(self) -> Array:
        """The regret by period and stock, as (periods, 40 equal bins of the share of stock left).

        The cells sum to `regret`, except under the fluid or the perfect-information bound, where they are 0.
        They are NaN if the regret is withheld.
        """
        if self.regret is None:
            return np.full(self._run.regret_map.shape, np.nan)
        return self._run.regret_map / len(self.profits)

    @property
    def implied_aversion(self) -> float:
        """The aversion to risk whose optimal policy is nearest to this agent's prices, in the states it met.

        It is on the scale of `RiskAverseAgent`, and is negative for an agent that seeks risk. It takes about
        forty solves when first read, and raises `UnsupportedError` on a problem that that agent declines.
        """
        return self._implied.aversion

    @property
    def implied_price_gap(self) -> float:
        """How well `implied_aversion` explains the agent: the root mean square gap between their prices."""
        return self._implied.price_gap

    @cached_property
    def _implied(self) -> ImpliedAversion:
        return implied_aversion(market_of(self._forecast), self._run)

    def _figures(self) -> dict[str, Any]:
        """Return the public figures as plain data, without the timing, which the seed does not fix."""
        names = (f.name for f in fields(self) if f.name[0] != "_" and f.name != "seconds_per_decision")
        return _plain(
            {name: getattr(self, name) for name in names} | {"objective": _plain(vars(self.objective))}
        )


def _plain(figures: dict[str, Any]) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in figures.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """All agents' figures on the same seasons. Its public subclass `Result` documents the fields."""

    problem: Problem
    actual: Problem
    seed: int
    episodes: int
    optimum: float | None
    upper_bound: float
    reference: str | None
    agents: dict[str, AgentResult]
    failures: dict[str, str]
    declined: dict[str, str] = field(default_factory=dict)
    cautions: dict[str, str] = field(default_factory=dict)
    measured_against: str = "optimum"
    optimum_error: float | None = None
    failed_check: str | None = None
    objective: BestValue = field(default_factory=lambda: BestValue(MEAN, None))

    def __getitem__(self, name: str) -> AgentResult:
        if name in self.failures:
            raise KeyError(f"{name} failed {self.failures[name]}")
        return self.agents[name]

    def to_dict(self) -> dict[str, Any]:
        """Return the content of `result.json`."""
        return {
            "format": FORMAT,
            "version": __version__,
            "failed_check": self.failed_check,
            "scenario": self.problem.to_dict(),
            "actual": None if self.actual is self.problem else self.actual.to_dict(),
            "seed": self.seed,
            "episodes": self.episodes,
            "optimum": self.optimum,
            "optimum_error": self.optimum_error,
            "upper_bound": self.upper_bound,
            "measured_against": self.measured_against,
            "objective": vars(self.objective) | {"name": str(self.objective.name)},
            "reference": self.reference,
            "agents": {name: agent._figures() for name, agent in self.agents.items()},
            "failures": self.failures,
            "declined": self.declined,
            "cautions": self.cautions,
            "seconds_per_decision": {name: agent.seconds_per_decision for name, agent in self.agents.items()},
        }

    def to_frame(self) -> "DataFrame":
        """Return the figures as a pandas data frame, with a row for each agent."""
        import pandas as pd

        rows = [a._figures() | {"seconds_per_decision": a.seconds_per_decision} for a in self.agents.values()]
        return pd.json_normalize(rows).set_axis(pd.Index(list(self.agents), name="agent"))


def regret_of(result: Comparison, name: str) -> float:
    """Return an agent's regret, or raise `InputError` with the reason why it is withheld."""
    regret = result[name].regret
    if regret is None:
        raise InputError(result.failed_check)
    return regret


def with_error_noted(result: Comparison) -> Comparison:
    """Return the result with a caution for each agent if its optimum is rough, for tables of many optima."""
    error = result.optimum_error
    if not error or error <= _NOTABLE_ERROR * abs(result.upper_bound):
        return result
    note = f"The optimum is from a coarse grid, so it and the regret may be off by {amount(error, digits=2)}."
    return replace(
        result, cautions={name: f"{result.cautions.get(name, '')} {note}".strip() for name in result.agents}
    )
