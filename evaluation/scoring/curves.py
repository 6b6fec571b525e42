"""Learners' regret against seasons, from the suite's JSON, as tables and sentences."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.learners.registry import MODEL_BASED
from evaluation.engine.trial import VALIDATION
from evaluation.output.terminal import Table
from evaluation.output.text import amount, percent
from evaluation.scoring.track import FEWEST_SEEDS, Mean, has_no_share, mean_of
from pricing_env.arrays import TINY
from pricing_env.families.around import FAMILY

PAID = "relative_regret_while_learning"
_FEW_SEASONS = 10  # about what a seller can have, so it is the mark for other learners to match
_ENOUGH_SEEDS = 5
_BUDGETS_A_TABLE = 3  # that fit in 80 columns, with their intervals


class Curves:
    def __init__(self, suite: dict[str, Any]) -> None:
        self._suite, self.learners = suite, suite["learners"]
        self.budgets: list[int] = suite["learning"]["seasons"]
        self.offline: bool = suite["learning"]["offline"]
        self.split: str | None = suite["learning"]["split"]
        self.active = [name for name, learner in self.learners.items() if learner["tasks_taken"]]
        self.shared = self._taken_by(self.active)
        """The tasks on which all can be compared."""

    def _taken_by(self, names: Sequence[str]) -> list[str]:
        return [t for t in self._suite["tasks"] if all(t in self.learners[n]["tasks_taken"] for n in names)]

    def curve(self, name: str, tasks: Sequence[str], figure: str = "relative_regret") -> dict[int, Mean]:
        """At each budget that has a score for every one of these tasks and every seed."""
        runs = self.learners[name]["tasks"]
        means = {n: mean_of([runs[task][str(n)] for task in tasks], figure) for n in self.budgets}
        return {seasons: mean for seasons, mean in means.items() if mean}

    def marked(self, name: str) -> str:
        return f"{name} †" if self.learners[name]["uses_recipe"] else name

    def on_split(self, title: str) -> str:
        return f"{title} ({self.split} draws)" if self.split else title

    def has_bound(self, task: str) -> bool:
        return self._suite["tasks"][task]["measured_against"] not in (None, "optimum")

    def tables(self, budgets_a_table: int = _BUDGETS_A_TABLE) -> list[str | Table]:
        source = "a manager's log of" if self.offline else "learning from"
        payer = "The manager's regret in the log" if self.offline else "Regret paid while learning"
        parts: list[str | Table] = []
        for start in range(0, len(self.budgets), budgets_a_table):
            budgets = self.budgets[start : start + budgets_a_table]
            parts += [
                self._overall(f"Learners: % of the optimum lost after {source} N seasons", budgets),
                self._overall(f"{payer}: % of the optimum, in an average season", budgets, PAID),
            ]
        parts += [self._by_task(name) for name in self.active if len(self._suite["tasks"]) > 1]
        has_dash = any("-" in row for part in parts if isinstance(part, Table) for row in part.rows)
        return [*parts, *self._notes(has_dash)]

    def _notes(self, has_dash: bool) -> list[str]:
        seeds, parts = self._suite["settings"]["seeds"], []
        if any(self.has_bound(task) for name in self.active for task in self.learners[name]["tasks_taken"]):
            parts.append("* A gap to an upper bound, not regret. Means over such a task include it.")
        if any(learner["uses_recipe"] for learner in self.learners.values()):
            parts.append("† It uses the family's recipe or training draws, as the rules allow.")
        parts += self._notes_on_tuning()
        if has_dash:
            parts.append("A dash: a run was skipped or failed, or played no season.")
        parts += [
            f"{task} is left out, since its optimum is not clearly above zero. The JSON has its regret in "
            "money."
            for task in self._suite["tasks"]
            if any(has_no_share(learner["tasks"][task]) for learner in self.learners.values())
        ]
        if seeds >= FEWEST_SEEDS:
            parts.append(
                f"In brackets are 95% intervals over {seeds} seeds. They are too low if a rare bad run was "
                "missed."
            )
        if seeds < _ENOUGH_SEEDS:
            parts.append(f"{seeds} seed(s) are too few to rank learners by. Use {_ENOUGH_SEEDS} or more.")
        return parts

    def _notes_on_tuning(self) -> list[str]:
        families, notes = self._suite["learning"]["families"], []
        if self.split == VALIDATION:
            notes.append("These are validation draws, for tuning. For a figure to report, add --split test.")
        elif self.split:
            notes.append("These are test draws. The figures are fair only if nothing was tuned on them.")
        if unsplit := [task for task, family in families.items() if family == FAMILY]:
            which = (
                "These tasks have" if len(unsplit) == len(families) else f"{', '.join(unsplit)}: there are"
            )
            notes.append(
                f"{which} no separate test draws. Settings that were tuned on these seeds look far better "
                "than they are, so tune with another --seed than you report."
            )
        return notes

    def _overall(self, title: str, budgets: Sequence[int], figure: str = "relative_regret") -> Table:
        """A learner that takes more than the shared tasks has a second row for all of its own."""
        table = Table(
            self.on_split(title), ["learner", "tasks", *(f"N = {seasons:,}" for seasons in budgets)], []
        )
        rows = [(name, self.shared) for name in self.active if self.shared]
        rows += [(n, own) for n in self.learners if (n, own := self.learners[n]["tasks_taken"]) not in rows]
        for name, tasks in rows:
            curve = self.curve(name, tasks, figure)
            count = f"{len(tasks)}{' *' * any(map(self.has_bound, tasks))}"
            table.rows.append(
                [self.marked(name), count, *(_with_interval(curve.get(seasons)) for seasons in budgets)]
            )
        return table

    def _by_task(self, name: str) -> Table:
        table = Table(
            self.on_split(f"{name}: mean % lost, by task"),
            ["task", *(f"N = {n:,}" for n in self.budgets)],
            [],
        )
        for task in self.learners[name]["tasks_taken"]:
            curve = self.curve(name, [task])
            cells = (
                _percentage(curve[seasons].value) if seasons in curve else "-" for seasons in self.budgets
            )
            table.rows.append([task + " *" * self.has_bound(task), *cells])
        return table

    def findings(self) -> list[str]:
        """How many seasons each other learner needs to match `model-based` with few."""
        if MODEL_BASED not in self.active:
            return []
        few, findings = _FEW_SEASONS if _FEW_SEASONS in self.budgets else self.budgets[0], []
        for name in (name for name in self.active if name != MODEL_BASED):
            tasks = self._taken_by([MODEL_BASED, name])
            mark, curve = self.curve(MODEL_BASED, tasks).get(few), self.curve(name, tasks)
            if mark and curve:
                needs, remark = _seasons_to_match({n: mean.value for n, mean in curve.items()}, mark.value)
                findings.append(
                    f"{name} needs {needs} seasons to match {MODEL_BASED} at {few:,}, which loses "
                    f"{percent(mark.value, 2)} over the {len(tasks)} task(s) that both take. {remark}"
                )
        return findings


def _seasons_to_match(regrets: dict[int, float], mark: float) -> tuple[str, str]:
    """In words, with what they rest on. Regret falls about as a power of the seasons."""
    budgets = list(regrets)
    behind = [seasons for seasons in budgets if regrets[seasons] > mark]
    if not behind:
        return f"at most {budgets[0]:,}", f"It then loses {percent(regrets[budgets[0]], 2)}."
    if behind[-1] == budgets[-1]:
        return f"more than {budgets[-1]:,}", f"It then still loses {percent(regrets[budgets[-1]], 2)}."
    low, high = behind[-1], budgets[budgets.index(behind[-1]) + 1]
    at, *ends = np.log(np.maximum([mark, regrets[high], regrets[low]], TINY))
    seasons = float(np.exp(np.interp(at, ends, np.log([high, low]))))
    return f"about {float(f'{seasons:.2g}'):,.0f}", f"That is interpolated between {low:,} and {high:,}."


def _percentage(share: float) -> str:
    return amount(100 * share, min(max(abs(100 * share), 0.01), 99), 2)


def _with_interval(mean: Mean | None) -> str:
    if mean is None:
        return "-"
    return _percentage(mean.value) + (
        f" ({'–'.join(map(_percentage, mean.interval))})" if mean.interval else ""
    )
