"""One evaluator for every agent and every problem."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from agents.randomness import MAX_SEED
from agents.registry import AgentSpec
from evaluation import statistics
from evaluation.result import AgentResult, Result
from evaluation.simulation import AgentError, Run, describe, simulate
from evaluation.terminal import Report
from evaluation.yardstick import Yardstick
from pricing_env.errors import InputError, UnsupportedError, check_count, suggest
from pricing_env.problem import Problem, market_of

MAX_EPISODES = 50_000_000
MAX_DECISIONS = 5_000_000_000
"""Episodes × periods × products."""
MAX_KEPT, KEPT_BY_DEFAULT = 200_000_000, 2_000_000
"""Decisions for each agent whose trajectories are kept."""


def evaluate(
    problem: Problem,
    agents: Mapping[str, Any],
    episodes: int = 10_000,
    seed: int = 0,
    *,
    actual: Problem | None = None,
    reference: str | None = None,
    trajectories: bool | None = None,
) -> Result:
    """Run each agent on the same simulated seasons, and measure it against the optimum.

    An agent has `price(state)` or `predict(observation)`, or is a function of the state. One that
    fails is listed in `result.failures`, and the others still run.

    actual: the problem that the world follows, if `problem` is a wrong forecast of it.
    reference: the agent to compare with season by season; by default `bellman`, or else the best.
    trajectories: whether to keep all episodes' prices and sales, or only the first few. By
        default all are kept up to two million decisions.
    """
    if not isinstance(agents, Mapping) or not agents or not all(isinstance(name, str) for name in agents):
        raise InputError("agents must be a dict from names to agents, such as {'cec': CECAgent(problem)}.")
    if reference is not None and reference not in agents:
        raise InputError(f"The reference '{reference}' is not among the agents. {suggest(reference, agents)}")
    evaluation = Evaluation(problem, episodes, seed, actual, trajectories)
    for name, agent in agents.items():
        evaluation.add(name, agent)
    return evaluation.result(reference)


def check_size(problem: Problem, episodes: int, seed: int) -> int:
    """The number of decisions, provided that it and the seed are within the limits."""
    market = market_of(problem)
    check_count("seed", seed, 0, MAX_SEED)
    decisions = check_count("episodes", episodes, 1, MAX_EPISODES) * market.horizon * len(market.rules)
    if decisions > MAX_DECISIONS:
        raise InputError(
            f"episodes × periods × products is over the limit of {MAX_DECISIONS:,}. Use fewer episodes."
        )
    return decisions


class Evaluation:
    """An evaluation in progress. Agents join one at a time, so none can affect another."""

    def __init__(
        self,
        problem: Problem,
        episodes: int,
        seed: int,
        actual: Problem | None = None,
        trajectories: bool | None = False,
        yardstick: Yardstick | None = None,
    ) -> None:
        decisions = check_size(problem, episodes, seed)
        if trajectories and decisions > MAX_KEPT:
            raise InputError(
                f"Trajectories can be kept for up to {MAX_KEPT:,} decisions. Use fewer episodes."
            )
        self.problem, self.actual = problem, problem if actual is None else actual
        self.episodes, self.seed = int(episodes), int(seed)
        self._keep = decisions <= KEPT_BY_DEFAULT if trajectories is None else trajectories
        if key := market_of(problem).other_offer(market_of(self.actual)):
            raise InputError(
                f"The scenario and the actual one differ in '{key}'. Only demand and costs may differ."
            )
        self.yardstick = yardstick or Yardstick(self.actual)
        self._runs: dict[str, Run] = {}
        self._failures: dict[str, str] = {}
        self._declined: dict[str, str] = {}

    def add(self, name: str, agent: Any, progress: Callable[[float], None] | None = None) -> None:
        setting = self.problem, self.actual, self.yardstick, self.episodes, self.seed, self._keep
        try:
            self._runs[name] = simulate(agent, *setting, progress)
        except AgentError as error:
            self._failures[name] = str(error)

    def build_and_add(
        self,
        specs: Sequence[AgentSpec],
        report: Report | None = None,
        seed: int | None = None,
        strict: bool = True,
    ) -> None:
        """`seed` is for training, and defaults to the evaluation's. If `strict`, bad input stops the run."""
        report, built = report or (lambda stage, done: None), {}
        for spec in sorted(specs, key=lambda spec: not spec.plugin):  # a mistyped plug-in shows at once
            report(f"Preparing {spec.name}", 0.0)
            try:
                progress = partial(report, f"Training {spec.name}")
                built[spec.name] = spec.build(self.problem, self.seed if seed is None else seed, progress)
            except UnsupportedError as error:
                self._declined[spec.name] = str(error)
            except (Exception, SystemExit) as error:
                if strict and isinstance(error, InputError):
                    raise InputError(f"{spec.name}: {error}") from None
                self._failures[spec.name] = f"before period 0: {describe(error)}"
        for name in (spec.name for spec in specs if spec.name in built):
            report(f"Simulating {name}", 0.0)
            self.add(name, built.pop(name), partial(report, f"Simulating {name}"))

    def result(self, reference: str | None = None) -> Result:
        runs, yardstick = self._runs, self.yardstick
        if reference not in runs:
            best = min(runs, key=lambda name: runs[name].regret_sums[0], default=None)
            reference = "bellman" if "bellman" in runs else best
        agents = {name: self._summarise(run, runs[reference or name]) for name, run in runs.items()}
        bounds = yardstick.optimum, yardstick.upper_bound
        setting = self.problem, self.actual, self.seed, self.episodes
        return Result(*setting, *bounds, reference, agents, dict(self._failures), dict(self._declined))

    def _summarise(self, run: Run, reference: Run) -> AgentResult:
        market, count, bound = market_of(self.actual), self.episodes, self.yardstick.upper_bound
        mean, std = float(run.profits.mean()), float(run.profits.std(ddof=min(count - 1, 1)))
        regret, square = (run.regret_sums / count).tolist()
        regret_std = (max(square - regret**2, 0.0) * count / max(count - 1, 1)) ** 0.5
        versus = statistics.versus(run.profits, reference.profits, market.scale)
        ordered, first = np.sort(run.profits), run.prices[:, 0]
        return AgentResult(
            mean=mean,
            mean_ci=statistics.interval(mean, std, count),
            std=std,
            quantiles=dict(
                zip(statistics.QUANTILES, statistics.quantiles(ordered, [*statistics.QUANTILES.values()]))
            ),
            cvar=statistics.cvar(ordered),
            regret=regret,
            regret_ci=statistics.interval(regret, regret_std, count),
            relative_regret=regret / bound if bound > max(0.1 * std, 1e-9 * market.scale) else None,
            sell_through=run.units_sold / count / float(np.sum(market.stock)),
            first_price=(first[0] + (first[: len(run.best_prices)] - first[0]).mean(axis=0)).tolist(),
            prices_moved=run.moved,
            versus_reference=versus,
            seconds_per_decision=run.seconds / count / market.horizon,
            _run=run,
            _opening_stock=market.stock,
        )
