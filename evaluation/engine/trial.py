"""One run of a learner: the demand that its seed draws, its budget, and what it loses."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from agents.adapter import WRAP_IT, is_plain_function
from agents.belief import borrowed_beliefs
from agents.learners.log import Log
from agents.learners.manager import Manager
from agents.learners.propensities import propensities
from agents.learners.registry import uses_recipe
from agents.learners.task import Learner, Task
from agents.objective import MEAN, Objective, as_observed_for
from agents.protocol import AnyAgent, Controller
from agents.randomness import MAX_SEED, global_generators
from evaluation.engine import learner_checks
from evaluation.engine.bounds import UpperBound, tightest_bound
from evaluation.engine.comparison import AgentResult, Comparison, regret_of, with_error_noted
from evaluation.engine.evaluator import Evaluator
from evaluation.engine.new_products import NewProducts, batch_generator
from evaluation.engine.objectives import Goal
from evaluation.engine.paid import Paid, paid_for
from pricing_env.arrays import Array
from pricing_env.envs.budgeted import SeasonBudget
from pricing_env.errors import InputError, check_count, suggest
from pricing_env.families.family import Family, as_family, is_open, recipe_of, trained_on
from pricing_env.families.recipe import Draw
from pricing_env.problem import Problem, market_of

MAX_SEASONS = 1_000_000
MAX_DECISIONS = 30_000_000
"""The limit on seasons × periods × products in a budget. Each has its shock and its price in memory."""

VALIDATION, TEST = "validation", "test"
SPLITS = VALIDATION, TEST

_OFFLINE = "Offline, a learner has no environment. Its seasons are in task.log."
_OVER = "A learner's environments are closed once it has returned its agent."


def check_budget(problem: Problem, seasons: int) -> int:
    market = market_of(problem)
    seasons = check_count("seasons", seasons, 1, MAX_SEASONS)
    if seasons * market.horizon * len(market.rules) > MAX_DECISIONS:
        raise InputError(
            f"On {problem.name}, seasons × periods × products is over the limit of {MAX_DECISIONS:,}. Use a "
            "smaller budget."
        )
    return seasons


def check_split(split: str, families: Iterable[Family]) -> None:
    if split in ("train", "training"):
        raise InputError(
            "Nothing is scored on training draws. Family.sample gives those. Choose validation or test."
        )
    if split not in SPLITS:
        raise InputError(f"Unknown split {split!r}. {suggest(str(split), SPLITS)}")
    if split == TEST and not any(map(is_open, families)):
        raise InputError(
            "Only the open tasks have test draws. On other tasks, report seeds that you did not tune on."
        )


@dataclass(frozen=True, eq=False)
class Figures:
    """A learner's figures in one run. The public subclass `LearnerResult` documents them."""

    relative_regret: float | None
    regret: float
    regret_while_learning: float
    relative_regret_while_learning: float | None
    seasons_used: int
    upper_bound: float
    split: str | None
    uses_recipe: bool
    regret_by_season: Array | None = field(repr=False)
    cumulative_regret: float
    objective_value: float
    objective_ci: tuple[float, float] | None
    objective_regret: float | None
    relative_objective_regret: float | None

    def _plain(self) -> dict[str, Any]:
        """Return the figures as JSON can hold them."""
        by_season = None if self.regret_by_season is None else self.regret_by_season.tolist()
        lists = {"regret_by_season": by_season, "objective_ci": self.objective_ci and list(self.objective_ci)}
        return {name: getattr(self, name) for name in Figures.__annotations__} | lists

    @staticmethod
    def _from_plain(plain: Mapping[str, Any]) -> "Figures":
        by_season, interval = plain["regret_by_season"], plain["objective_ci"]
        restored: dict[str, Any] = {
            "regret_by_season": by_season and np.array(by_season),
            "objective_ci": interval and tuple(interval),
        }
        return Figures(**{name: plain[name] for name in Figures.__annotations__} | restored)


def _objective_share(scored: Comparison, agent: AgentResult) -> float | None:
    """Return the distance below the best CVaR as a share of the best mean, or else below the best chance.

    The best CVaR would be no unit, since it can be near zero or below it.
    """
    regret, kind = agent.objective.regret, scored.objective.name.kind
    if kind == "target" or regret is None:
        return regret
    return None if agent.relative_regret is None else regret / scored.upper_bound


@dataclass(frozen=True)
class Trial:
    """One seed's draw from a family. Every learner and budget meets the same demand and seasons in it."""

    source: Problem | Family
    """The family, or a problem that stands for the family around it."""
    seed: int
    asked_split: str = VALIDATION
    objective: Objective = MEAN
    _bounds: dict[int, UpperBound] = field(default_factory=dict, init=False, repr=False, compare=False)
    _held: list[Goal] = field(default_factory=list, init=False, repr=False, compare=False)
    """The objective's solution, which is kept so that the trial's next run shares it."""

    @cached_property
    def family(self) -> Family:
        return as_family(self.source)

    @cached_property
    def published(self) -> Problem:
        return as_observed_for(self.objective, recipe_of(self.family).published)

    @property
    def split(self) -> str | None:
        """The split that the draw comes from, or `None` unless the task is an open one."""
        return self.asked_split if is_open(self.family) else None

    def _secret(self, purpose: str) -> int:
        """Return the seed for one use of chance. As a hash, it reveals neither `seed` nor the others."""
        words = self.family.name, self.split or self.published.name, int(self.seed), purpose
        return int.from_bytes(hashlib.sha256(repr(words).encode()).digest()[:16])

    @property
    def learner_seed(self) -> int:
        return self._secret("learner") % 2**30  # with room for libraries that add to it, and use 32 bits

    @property
    def scoring_seed(self) -> int:
        return self._secret("scoring") % (MAX_SEED + 1)

    @cached_property
    def _draw(self) -> Draw:
        recipe = recipe_of(self.family)
        return Draw(recipe, recipe.draws(np.random.default_rng(self._secret("demand")), 1))

    @property
    def catalogue(self) -> Draw | None:
        """The draw if each of its seasons sells a new product, and otherwise `None`."""
        return self._draw if self._draw.recipe.product_size else None

    @cached_property
    def actual(self) -> Problem:
        """The drawn problem. For a catalogue, it is the first of the new products that score the agent."""
        problem = self._draw.problem(batch_generator(self._secret("products"), 0))
        return (
            problem.replace(name=f"a new {problem.name} product each season") if self.catalogue else problem
        )

    @cached_property
    def forecast(self) -> Problem:
        """The published problem with the drawn one's costs, since a seller knows those."""
        actual = self.actual
        costs = {"leftover_cost", "holding_cost"}
        products = [
            product.model_copy(update=drawn.model_dump(include=costs))
            for product, drawn in zip(self.published.products, actual.products)
        ]
        forecast = self.published.replace(**actual.model_dump(include=costs), products=products)
        return self.published if forecast == self.published else forecast

    @cached_property
    def bound(self) -> UpperBound:
        return tightest_bound(self.actual)

    def bound_over(self, episodes: int) -> UpperBound:
        """Return what an agent is measured against in that many new seasons."""
        if not self.catalogue:
            return self.bound
        if episodes not in self._bounds:
            self._bounds[episodes] = NewProducts(self.catalogue, self._secret("products"), episodes)
        return self._bounds[episodes]

    def manager(self) -> Manager:
        return Manager(self.published, seed=self._secret("manager"))

    def budget(self, seasons: int) -> SeasonBudget:
        seasons = check_budget(self.published, seasons)
        terms = self.published if self.catalogue else self.actual
        return SeasonBudget(terms, self.forecast, seasons, self._secret("seasons"), self.catalogue)

    def log(self, budget: SeasonBudget) -> Log:
        """Let the manager play the whole budget, and return the log for an offline learner."""
        log = Task(budget, _family=self.family).play(self.manager(), budget.size)
        return replace(log, probabilities=propensities(market_of(self.published), log))

    def run(
        self,
        name: str,
        load: Callable[[], Learner],
        seasons: int,
        offline: bool,
        episodes: int,
        trajectories: bool | None = False,
    ) -> tuple[Figures, Comparison]:
        """Load a learner, let it learn, and return its figures with its agent's evaluation.

        The learner is loaded here because a training draw that it takes on import counts as using the recipe.
        """
        with trained_on() as families, borrowed_beliefs() as borrowers:
            learner = load()
            agent, paid = self.learn(learner, seasons, offline)
            scored = self.score(name, agent, paid, episodes, trajectories)
        if caution := learner_checks.on_belief(agent, self.published, borrowers):
            scored = replace(scored, cautions={name: " ".join([*scored.cautions.values(), caution])})
        has_sampled = self.family in families or any(map(is_open, families))
        return self._figures(scored, name, paid, seasons, has_sampled or uses_recipe(learner)), scored

    def _figures(self, scored: Comparison, name: str, paid: Paid, budget: int, uses_recipe: bool) -> Figures:
        agent, regret, bound = scored[name], regret_of(scored, name), scored.upper_bound
        can_divide = agent.relative_regret is not None
        by_season = paid.over_budget(budget, regret)
        a_season = paid.a_season if can_divide else None
        return Figures(
            relative_regret=agent.relative_regret,
            regret=regret,
            regret_while_learning=paid.regret,
            relative_regret_while_learning=None if a_season is None else a_season / bound,
            seasons_used=paid.seasons,
            upper_bound=bound,
            split=self.split,
            uses_recipe=uses_recipe,
            regret_by_season=by_season / bound if can_divide else None,
            cumulative_regret=float(by_season.sum()),
            objective_value=agent.objective.value,
            objective_ci=agent.objective.ci,
            objective_regret=agent.objective.regret,
            relative_objective_regret=_objective_share(scored, agent),
        )

    def learn(self, learner: Learner, seasons: int, offline: bool) -> tuple[AnyAgent, Paid]:
        """Run the learner within its budget, and return its agent and what its seasons cost.

        Whatever the learner raises is passed on. Going over budget raises even if the learner caught the
        error.
        """
        budget = self.budget(seasons)
        log = None
        if offline:
            log = self.log(budget)
            budget.closed_because = _OFFLINE
        try:
            with global_generators(self.learner_seed):
                agent = learner(
                    Task(budget, log, self.learner_seed, self.family, self.objective), self.learner_seed
                )
        except Exception as error:
            if budget.overdraft and error is not budget.overdraft:
                raise budget.overdraft from error
            raise
        finally:
            budget.closed_because = _OVER
        if budget.overdraft:
            raise budget.overdraft
        if agent is None:
            raise InputError("The learner returned None. It must return its agent.")
        return agent, paid_for(budget, None if self.catalogue else self.bound)

    def _forecast_of(self, agent: AnyAgent) -> Problem:
        """Return the problem that a built-in agent or its method was built for, or the published one."""
        owner = getattr(agent, "__self__", agent)
        if not isinstance(owner, Controller):
            return self.forecast
        has_other_terms = market_of(self.published).first_difference(market_of(owner.problem))
        return self.forecast if has_other_terms else owner.problem  # the evaluator refuses other terms

    def score(
        self, name: str, agent: AnyAgent, paid: Paid, episodes: int, trajectories: bool | None = False
    ) -> Comparison:
        """Evaluate the learner's agent on new seasons, and raise `InputError` if it fails."""
        forecast = self._forecast_of(agent)
        bound = self.bound_over(episodes)
        evaluator = Evaluator(
            forecast, episodes, self.scoring_seed, self.actual, trajectories, bound, objective=self.objective
        )
        self._held[:] = [evaluator.goal]
        probe = partial(learner_checks.probe, agent, forecast, self.actual, self._secret("probe"))
        before = probe()
        evaluator.add(name, agent, seed=self.learner_seed)
        scored = with_error_noted(evaluator.comparison())
        if name in scored.failures:
            hint = f" {WRAP_IT}" if is_plain_function(agent) else ""
            raise InputError(f"Its agent failed {scored.failures[name]}{hint}")
        has_changed = before is not None and not np.array_equal(before, np.asarray(probe()))
        cautions = [
            *scored.cautions.values(),
            *learner_checks.cautions(agent, scored[name], self.actual, paid, has_changed),
        ]
        return replace(scored, cautions={name: " ".join(cautions)} if cautions else {})
