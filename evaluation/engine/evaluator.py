"""One evaluator for every agent and every problem."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from agents.objective import MEAN, Objective
from agents.protocol import AnyAgent
from agents.randomness import MAX_SEED
from agents.registry import AgentSpec
from evaluation.engine import statistics
from evaluation.engine.bounds import UpperBound, tightest_bound
from evaluation.engine.comparison import AgentResult, Comparison
from evaluation.engine.failures import AgentError, describe
from evaluation.engine.objectives import AgentValue, goal_for, tail_value
from evaluation.engine.self_check import beyond_the_best, disagreement
from evaluation.engine.simulation import Run, simulate
from evaluation.output.terminal import Report
from pricing_env.errors import InputError, UnsupportedError, check_count
from pricing_env.problem import Problem, market_of

MAX_EPISODES = 50_000_000
MAX_DECISIONS = 5_000_000_000
"""The limit on episodes × periods × products."""
MAX_RECORDED, RECORDED_BY_DEFAULT = 200_000_000, 2_000_000
"""For how many of an agent's decisions whole trajectories are recorded: at most, and unasked."""

# Regret is given as a share of the bound only if the bound is above these shares of profit's standard
# deviation, and of stock × top price.
_CLEAR_OF_NOISE, _CLEAR_OF_ROUNDING = 0.1, 1e-9


def check_size(problem: Problem, episodes: int, seed: int) -> int:
    """Return the number of decisions, or raise `InputError` if it or the seed is out of bounds."""
    market = market_of(problem)
    check_count("seed", seed, 0, MAX_SEED)
    decisions = check_count("episodes", episodes, 1, MAX_EPISODES) * market.horizon * len(market.rules)
    if decisions > MAX_DECISIONS:
        raise InputError(
            f"episodes × periods × products is over the limit of {MAX_DECISIONS:,}. Use fewer episodes."
        )
    return decisions


class Evaluator:
    """An evaluation in progress. Agents join one at a time, so none can affect another.

    `validation` selects seasons that no other evaluation meets, whatever its seed.
    """

    def __init__(
        self,
        problem: Problem,
        episodes: int,
        seed: int,
        actual: Problem | None = None,
        trajectories: bool | None = False,
        bound: UpperBound | None = None,
        *,
        validation: bool = False,
        objective: Objective = MEAN,
    ) -> None:
        decisions = check_size(problem, episodes, seed)
        if trajectories and decisions > MAX_RECORDED:
            raise InputError(
                f"Trajectories can be recorded for up to {MAX_RECORDED:,} decisions. Use fewer episodes."
            )
        self.problem = problem
        self.actual = problem if actual is None else actual
        self.episodes, self.seed = int(episodes), int(seed)
        self._demand_seed = self.seed + MAX_SEED + 1 if validation else self.seed
        self._all_paths = decisions <= RECORDED_BY_DEFAULT if trajectories is None else trajectories
        if key := market_of(problem).first_difference(market_of(self.actual)):
            raise InputError(
                f"The scenario and the actual one differ in '{key}'. Only demand and costs may differ."
            )
        self.bound = bound or tightest_bound(self.actual)
        self.goal = goal_for(objective, market_of(self.actual), self.bound)
        self._runs: dict[str, Run] = {}
        self._failures: dict[str, str] = {}
        self._declined: dict[str, str] = {}

    def add(
        self,
        name: str,
        agent: AnyAgent,
        progress: Callable[[float], None] | None = None,
        seed: int | None = None,
    ) -> None:
        """Simulate an agent, or record its failure. `seed` is for its own draws, if not the evaluation's."""
        setting = self.problem, self.actual, self.bound, self.episodes, self._demand_seed, self._all_paths
        try:
            self._runs[name] = simulate(agent, *setting, progress, seed)
        except AgentError as error:
            self._failures[name] = str(error)

    def build_and_add(
        self,
        specs: Sequence[AgentSpec],
        report: Report | None = None,
        seed: int | None = None,
        strict: bool = True,
    ) -> None:
        """Build each agent and then simulate it, recording any that declines the problem or fails.

        `seed` is the agents' own, and is by default the evaluation's. If `strict`, bad input to an agent
        raises `InputError` and does not count as its failure.
        """
        report = report or (lambda stage, done: None)
        built = {}
        for spec in sorted(specs, key=lambda spec: not spec.plugin):  # plug-ins first, to fail early
            report(f"Preparing {spec.name}", 0.0)
            try:
                progress = partial(report, f"Training {spec.name}")
                own_seed = self.seed if seed is None else seed
                built[spec.name] = spec.build(self.problem, own_seed, progress, self.goal.best.name)
            except UnsupportedError as error:
                self._declined[spec.name] = str(error)
            except (Exception, SystemExit) as error:
                if strict and isinstance(error, InputError):
                    raise InputError(f"{spec.name}: {error}") from None
                self._failures[spec.name] = f"before period 0: {describe(error)}"
        for name in (spec.name for spec in specs if spec.name in built):
            report(f"Simulating {name}", 0.0)
            self.add(name, built.pop(name), partial(report, f"Simulating {name}"), seed)

    def comparison(self, reference: str | None = None) -> Comparison:
        """Return the figures so far. The reference is by default `bellman`, or else the best agent."""
        runs = self._runs
        if reference not in runs:
            best = min(runs, key=lambda name: runs[name].regret_sums[0], default=None)
            reference = "bellman" if "bellman" in runs else best
        agents = {name: self._summarise(run, runs[reference or name]) for name, run in runs.items()}
        market = market_of(self.actual)
        checks = (
            disagreement(name, run, self.bound, market) or beyond_the_best(name, run, self.goal.best, market)
            for name, run in runs.items()
        )
        warning = next(filter(None, checks), None)
        if warning:  # every agent's regret rests on the same solution
            agents = {
                name: replace(
                    agent,
                    regret=None,
                    regret_ci=None,
                    relative_regret=None,
                    objective=replace(agent.objective, regret=None),
                )
                for name, agent in agents.items()
            }
        return Comparison(
            problem=self.problem,
            actual=self.actual,
            seed=self.seed,
            episodes=self.episodes,
            optimum=self.bound.optimum,
            upper_bound=self.bound.value,
            measured_against=self.bound.name,
            reference=reference,
            agents=agents,
            failures=dict(self._failures),
            declined=dict(self._declined),
            cautions={name: " ".join(run.cautions) for name, run in runs.items() if run.cautions},
            optimum_error=self.bound.error,
            failed_check=warning,
            objective=self.goal.best,
        )

    def _summarise(self, run: Run, reference: Run) -> AgentResult:
        market = market_of(self.actual)
        count = self.episodes
        bound = self.bound.value
        mean, std = float(run.profits.mean()), float(run.profits.std(ddof=min(count - 1, 1)))
        regret, regret_std = statistics.mean_and_std(run.regret_sums, count)
        versus = statistics.versus(run.profits, reference.profits, market.scale)
        ordered = np.sort(run.profits)
        quantiles = statistics.quantiles(ordered, list(statistics.QUANTILES.values()))
        bound_can_divide = bound > max(_CLEAR_OF_NOISE * std, _CLEAR_OF_ROUNDING * market.scale)
        first = run.prices[: len(run.best_prices), 0]  # the same episodes, however many are recorded
        mean_ci, best = statistics.interval(mean, std, count), self.goal.best
        value = AgentValue(mean, mean_ci, None if best.optimum is None else regret)
        return AgentResult(
            mean=mean,
            mean_ci=mean_ci,
            std=std,
            quantiles=dict(zip(statistics.QUANTILES, quantiles)),
            cvar=statistics.cvar(ordered),
            cvar_ci=statistics.cvar_interval(ordered, market.profit_limits()[0]),
            objective=value if best.name == MEAN else tail_value(best, ordered, market),
            regret=regret,
            regret_ci=statistics.interval(regret, regret_std, count),
            relative_regret=regret / bound if bound_can_divide else None,
            sell_through=run.units_sold / count / float(np.sum(market.stock)),
            first_price=(first[0] + (first - first[0]).mean(axis=0)).tolist(),  # exact if they are all alike
            prices_moved=run.moved,
            versus_reference=versus,
            seconds_per_decision=run.seconds / count / market.horizon,
            _run=run,
            _forecast=self.problem,
        )
