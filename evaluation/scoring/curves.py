"""Learners' regret against seasons, and their paired differences."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath

import numpy as np

from agents.learners.registry import BUILT_IN
from agents.settings import SETTING
from evaluation.scoring.draws import CUMULATIVE, RETURNED, Mean, by_seed, mean_of, mean_regret
from evaluation.scoring.records import Suite
from pricing_env.arrays import Array
from pricing_env.tasks import OPEN_TASKS

_POINTS_ON_A_CURVE = 60  # of cumulative regret, each of which needs its own bootstrap


class Curves:
    """A view of a run that gives the learners' means, intervals and order.

    `active` lists the learners that took any task. `ranked` lists those with a score, best first, and
    `in_order` adds the other active ones.
    """

    def __init__(self, suite: Suite) -> None:
        assert suite.learning is not None
        self.suite, self.learning, self.objective = suite, suite.learning, suite.settings.objective
        self.learners, self.budgets = suite.learning.learners, suite.learning.budgets
        self.offline, self.split = suite.learning.offline, suite.learning.split
        self.short = short_names(self.learners)
        self.active = [name for name, learner in self.learners.items() if learner.tasks_taken]
        self.shared = self.taken_by(self.active)
        """The tasks that all active learners took, and so can be compared on."""
        self.deciding_budget = max(self.budgets, key=lambda seasons: (len(self._scores(seasons)), seasons))
        """The budget that decides the ranks: the largest at which the most learners have a score."""
        scores = self._scores(self.deciding_budget)
        self.ranked = sorted(scores, key=scores.__getitem__)
        self.in_order = list(dict.fromkeys([*self.ranked, *self.active]))

    def _scores(self, seasons: int) -> dict[str, float]:
        found = {name: self.samples(name, self.shared, seasons) for name in self.active}
        return {name: float(samples.mean()) for name, samples in found.items() if samples is not None}

    def taken_by(self, names: Sequence[str]) -> list[str]:
        return [t for t in self.suite.tasks if all(t in self.learners[n].tasks_taken for n in names)]

    def scored_tasks(self) -> list[str]:
        """Return the tasks on which some learner has a score for every seed, at some budget."""
        return [
            task
            for task in self.suite.tasks
            if any(self.samples(name, [task], n) is not None for name in self.active for n in self.budgets)
        ]

    def stored_as(self, figure: str) -> str:
        """Return the figure's key. Under a CVaR or a target, the returned agent is judged by that."""
        return "relative_objective_regret" if figure == RETURNED and self.objective.kind != "mean" else figure

    @property
    def loss_in_words(self) -> str:
        if self.objective.kind == "mean":
            return "% of the optimum lost"
        unit = "in points" if self.objective.kind == "target" else "as % of the best mean"
        return f"Distance below the best {self.objective.words}, {unit},"

    def _by_seed(self, name: str, tasks: Sequence[str], seasons: int, figure: str) -> Array | None:
        return by_seed([self.learners[name].runs[task][seasons] for task in tasks], self.stored_as(figure))

    def samples(self, name: str, tasks: Sequence[str], seasons: int, figure: str = RETURNED) -> Array | None:
        """Return a figure's mean over the tasks for each seed, or `None` if a run is missing.

        For `CUMULATIVE` it is the regret in an average season of the budget.
        """
        found = self._by_seed(name, tasks, seasons, figure)
        return found.mean(axis=1) if found is not None and figure == CUMULATIVE else found

    def mean(self, name: str, tasks: Sequence[str], seasons: int, figure: str = RETURNED) -> Mean | None:
        samples = self.samples(name, tasks, seasons, figure)
        return None if samples is None else mean_regret(samples)

    def curve(self, name: str, tasks: Sequence[str]) -> dict[int, Mean]:
        """Map each budget that has a score for all these tasks and seeds to its agent's mean regret."""
        return {seasons: mean for seasons in self.budgets if (mean := self.mean(name, tasks, seasons))}

    def cumulative(self, name: str, tasks: Sequence[str]) -> dict[int, Mean]:
        """Map some of the deciding budget's seasons to the regret so far, in seasons of optimal profit."""
        by_season = self._by_seed(name, tasks, self.deciding_budget, CUMULATIVE)
        if by_season is None:
            return {}
        totals = np.cumsum(np.pad(by_season, ((0, 0), (1, 0))), axis=1)
        places = np.linspace(0, 1, _POINTS_ON_A_CURVE) ** 2  # closest at the start, where a curve bends most
        return {
            n: mean_regret(totals[:, n])
            for n in np.unique(np.rint(places * self.deciding_budget)).astype(int).tolist()
        }

    def compared_on(self, first: str, second: str) -> list[str]:
        return self.shared or self.taken_by([first, second])

    def difference(
        self, first: str, second: str, seasons: int, figure: str = RETURNED, second_seasons: int | None = None
    ) -> Mean | None:
        """Return the first's regret less the second's, paired by seed, since they met the same draws."""
        tasks = self.compared_on(first, second)
        mine = self.samples(first, tasks, seasons, figure)
        theirs = self.samples(second, tasks, second_seasons or seasons, figure)
        return None if mine is None or theirs is None else mean_of(mine - theirs)

    def has_bound(self, task: str) -> bool:
        """Return whether the task is measured against an upper bound, and not the optimum."""
        return self.suite.tasks[task].measured_against not in (None, "optimum")

    def is_open(self, task: str) -> bool:
        return self.learning.families[task] in OPEN_TASKS

    def marked(self, name: str) -> str:
        """Return the learner's short name, with a dagger if it uses the recipe."""
        return f"{self.short[name]} †" if self.learners[name].uses_recipe else self.short[name]

    def on_split(self, title: str, tasks: Iterable[str]) -> str:
        """Return the title, with the split added if any of the tasks has one."""
        has_split = any(map(self.is_open, tasks))
        return f"{title} ({self.split} draws)" if has_split else title


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Map each name, such as `folder/file.py:function`, to its shortest form that is no other learner's."""
    forms = {name: _forms(name) for name in names}

    def is_own(name: str, form: str) -> bool:
        is_taken = form.partition(":")[0] in BUILT_IN or any(
            form in forms[other] for other in forms if other != name
        )
        return form == name or not is_taken

    return {name: next(form for form in forms[name] if is_own(name, form)) for name in forms}


def _forms(name: str) -> list[str]:
    """Return the ways to write a learner's name, from the shortest to the whole."""
    source, colon, function = (head := re.split(SETTING, name, maxsplit=1)[0]).rpartition(":")
    if not colon or not function.isidentifier():  # a built-in's name, or a label
        return [name]
    module = PurePath(source).stem if source.endswith(".py") else source.rpartition(".")[2]
    settings = name[len(head) :]
    return [(module if function == "learn" else function) + settings, f"{module}:{function}{settings}", name]
