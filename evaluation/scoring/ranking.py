"""The learners' results as tables and sentences. One beats another only if their interval says so."""

from collections import defaultdict
from itertools import combinations, pairwise

import numpy as np

from agents.learners.registry import MODEL_BASED
from evaluation.engine.trial import VALIDATION
from evaluation.output.terminal import Table
from evaluation.output.text import amount
from evaluation.scoring import leaderboard, tail
from evaluation.scoring.curves import Curves
from evaluation.scoring.defaults import ENOUGH_SEEDS
from evaluation.scoring.draws import CUMULATIVE, FEWEST_SEEDS, RETURNED, Mean, has_no_share
from pricing_env.errors import counted

_FEW_SEASONS = 10  # about what a seller can have, so it is the mark for other learners to match
_MOST_FOR_ALL_PAIRS = 4  # with more learners, each is compared in words with the next only


def everything(curves: Curves) -> list[str | Table]:
    """Return all that the terminal shows of the learners."""
    return [
        *tail.learners_values(curves),
        ranking(curves),
        *by_task(curves, leaderboard.PER_TABLE),
        *key(curves),
        *gaps(curves),
        *remarks(curves),
        "",
        *findings(curves),
    ]


def ranking(curves: Curves) -> Table:
    """Return the learners' main table: their ranks, whom they beat, and their regret at each budget."""
    shared, deciding, budgets = curves.shared, curves.deciding_budget, curves.budgets
    over = _task_name(curves, shared[0]) if len(shared) == 1 else counted(len(shared), "task")
    source = "in a manager's log" if curves.offline else "to learn from"
    title = f"{curves.loss_in_words} on {over}{' *' if _has_star(curves) else ''}, with N seasons {source}"
    header = [
        "learner",
        "rank",
        "beats",
        *(f"N = {seasons:,}" for seasons in budgets),
        "while learning",
        "used",
    ]
    table = Table(curves.on_split(title, shared or curves.suite.tasks), header, [])
    for name in dict.fromkeys([*curves.in_order, *curves.learners]):
        means = [curves.mean(name, shared, seasons) for seasons in budgets]
        means.append(curves.mean(name, shared, deciding, CUMULATIVE))
        used = curves.samples(name, shared, deciding, "seasons_used")
        table.rows.append(
            [
                curves.marked(name),
                str(curves.ranked.index(name) + 1) if name in curves.ranked else "-",
                ranks_beaten_by(curves, name) if name in curves.ranked else "-",
                *map(with_interval, means),
                "-" if used is None else f"{np.floor(used.mean()):,.0f}",
            ]
        )
    return table


def _has_star(curves: Curves) -> bool:
    return len(curves.shared) > 1 and any(map(curves.has_bound, curves.shared))


def ranks_beaten_by(curves: Curves, name: str) -> str:
    ranks = [
        str(rank)
        for rank, other in enumerate(curves.ranked, 1)
        if (lead := curves.difference(other, name, curves.deciding_budget)) and lead.sign > 0
    ]
    return ", ".join(ranks) or "none"


def key(curves: Curves) -> list[str]:
    """Return the notes that explain the ranking's table."""
    seasons, seeds = f"{curves.deciding_budget:,}", len(curves.suite.settings.seeds)
    payer = "the manager's regret" if curves.offline else "cumulative regret"
    notes = [
        f"Each N gives the regret of the returned agent, and the rank is by N = {seasons}. A learner beats "
        "the ranks that are listed, where the 95% interval of their paired difference leaves out zero. "
        f"'While learning' is {payer} over N = {seasons}, for an average season. 'Used' is how many of those "
        "seasons were played; the rest are charged at the returned agent's regret."
    ]
    if curves.objective.kind != "mean":
        notes.append(
            f"The returned agent's regret is under {curves.objective}, and 'while learning' is the mean's."
        )
    if seeds >= FEWEST_SEEDS:
        notes.append(f"In brackets are 95% intervals over {seeds} draws of each task.")
    if seeds < ENOUGH_SEEDS:
        notes.append(
            f"With {counted(seeds, 'seed')}, a rare bad run is easily missed, and an interval then falls "
            f"short. For figures to publish, use --seeds {ENOUGH_SEEDS} or more."
        )
    if any(learner.uses_recipe for learner in curves.learners.values()):
        notes.append("† It uses the family's recipe or training draws, as the rules allow.")
    if any(curves.has_bound(task) for name in curves.active for task in curves.learners[name].tasks_taken):
        notes.append("* This is a gap to an upper bound, not regret. Means over such a task include it.")
    return notes + _on_stored(curves) + _on_tuning(curves)


def _on_stored(curves: Curves) -> list[str]:
    """Return a note that says which results came with the package, and what produced them."""
    names = defaultdict(list)
    for name, learner in curves.learners.items():
        if origin := learner.stored:
            names[origin.versions["markdown-pricing"], origin.episodes].append(name)
    return [
        f"The results of {', '.join(stored)} on these same draws come from markdown-pricing {version}, which "
        f"scored each agent on {counted(episodes, 'season')}."
        for (version, episodes), stored in names.items()
    ]


def _on_tuning(curves: Curves) -> list[str]:
    tasks, notes = curves.suite.tasks, []
    if curves.split == VALIDATION:
        notes.append("These are validation draws, for tuning. For figures to report, add --split test.")
    elif curves.split:
        notes.append("These are test draws. The figures are fair only if nothing was tuned on them.")
    if unsplit := [task for task in tasks if not curves.is_open(task)]:
        where = f"On {', '.join(unsplit)} there" if curves.split else "There"
        notes.append(
            f"{where} are no separate test draws. Settings that were tuned on these seeds look far better "
            "than they are, so tune with another --seed than you report."
        )
    return notes


def gaps(curves: Curves) -> list[str]:
    """Return the notes that say why any figures are missing."""
    notes = [
        f"{task} is left out, since its optimum is not clearly above zero. The JSON has its regret in money."
        for task in curves.suite.tasks
        if any(has_no_share(learner.runs[task]) for learner in curves.learners.values())
    ]
    if curves.deciding_budget < curves.budgets[-1]:
        notes.append(f"The ranks are by N = {curves.deciding_budget:,}, since runs with more seasons failed.")
    if not curves.shared:
        notes.append("No task was taken by all the learners, so they cannot be ranked.")
    if curves.suite.remarks_of("declined") or curves.suite.remarks_of("failures"):
        notes.append(
            "A dash marks a run that was skipped or failed. Learners are ranked on the tasks that all take."
        )
    return notes


def remarks(curves: Curves) -> list[str]:
    """Return a line for the first skip, failure and caution of each learner on each task.

    Tasks with the same reason share a line.
    """
    lines = [task.note for task in curves.suite.tasks.values() if task.note and not curves.suite.agents]
    for kind, verb in leaderboard.VERBS.items():
        on_learners = [each for each in curves.suite.remarks_of(kind) if each.seasons is not None]
        first = {(each.name, each.task): each for each in reversed(on_learners)}
        tasks = defaultdict(list)
        for entry in reversed(first.values()):
            run = (
                "" if kind == "declined" else f" (seed {entry.seed}, {counted(entry.seasons or 0, 'season')})"
            )
            tasks[curves.short[entry.name], run, entry.reason].append(entry.task)
        lines += [
            f"{name} {verb} {', '.join(where)}{run}: {why}" for (name, run, why), where in tasks.items()
        ]
    return lines


def by_task(curves: Curves, learners_a_table: int) -> list[Table]:
    """Return tables of the learners' regret on each task, or none if there is only one task."""
    if len(curves.suite.tasks) == 1:
        return []
    tasks = curves.scored_tasks()
    rows = [(f"N = {seasons:,}", seasons, RETURNED) for seasons in curves.budgets]
    if not curves.offline:
        rows.append(("while learning", curves.deciding_budget, CUMULATIVE))
    tables = []
    for start in range(0, len(curves.in_order), learners_a_table):
        names = curves.in_order[start : start + learners_a_table]
        table = Table(curves.on_split("% lost by task", tasks), ["task", "", *map(curves.marked, names)], [])
        for task in tasks:
            for words, seasons, figure in rows:
                means = (curves.samples(name, [task], seasons, figure) for name in names)
                cells = ("-" if each is None else percentage(float(each.mean())) for each in means)
                table.rows.append([_task_name(curves, task) if words == rows[0][0] else "", words, *cells])
        tables.append(table)
    return tables


def _task_name(curves: Curves, task: str) -> str:
    return task.removesuffix("-v0") + (" *" if curves.has_bound(task) else "")


def findings(curves: Curves) -> list[str]:
    """Return the paired comparisons as sentences, in percentage points of the optimum."""
    order = curves.in_order
    pairs = combinations(order, 2) if len(order) <= _MOST_FOR_ALL_PAIRS else pairwise(order)
    if len(curves.suite.settings.seeds) < FEWEST_SEEDS:
        return [f"Learners can be compared from {FEWEST_SEEDS} seeds on."] if len(order) > 1 else []
    sentences = [_on_pair(curves, *pair) for pair in pairs]
    if MODEL_BASED in order:
        sentences += [_seasons_to_match(curves, name) for name in order if name != MODEL_BASED]
    return [sentence for sentence in sentences if sentence]


def _on_pair(curves: Curves, first: str, second: str) -> str:
    measures = [(f"After {counted(seasons, 'season')}", seasons, RETURNED) for seasons in curves.budgets]
    if not curves.offline:
        measures.append(("While learning", curves.deciding_budget, CUMULATIVE))
    one, other = curves.short[first], curves.short[second]
    sentences = []
    for words, seasons, figure in measures:
        if (lead := curves.difference(second, first, seasons, figure)) is None or lead.interval is None:
            continue
        if lead.sign < 0:
            reversed_lead = Mean(-lead.value, [-end for end in reversed(lead.interval)])
            sentences.append(f"{words}, {other} beats {one} by {_in_points(reversed_lead)}.")
        elif lead.sign > 0:
            sentences.append(f"{words}, {one} beats {other} by {_in_points(lead)}.")
        else:
            sentences.append(
                f"{words}, {one} and {other} cannot be told apart: the second's regret less the first's is "
                f"{_in_points(lead)}."
            )
    return " ".join(sentences)


def _seasons_to_match(curves: Curves, name: str) -> str:
    """Say how many seasons a learner needs to match what `model-based` does with few.

    The sentence is empty unless the learner is still clearly behind with a larger budget.
    """
    few = _FEW_SEASONS if _FEW_SEASONS in curves.budgets else curves.budgets[0]
    behind = [
        seasons
        for seasons in curves.budgets
        if (lag := curves.difference(name, MODEL_BASED, seasons, second_seasons=few)) and lag.sign > 0
    ]
    if not behind or behind[-1] <= few:
        return ""
    most = counted(behind[-1], "season")
    return f"{curves.short[name]} needs more than {most} to match {MODEL_BASED} at {few:,}."


def percentage(share: float) -> str:
    return amount(100 * share, min(max(abs(100 * share), 0.01), 99), 2) if share else "0"


def _in_points(mean: Mean) -> str:
    return f"{percentage(mean.value)} points ({' to '.join(map(percentage, mean.interval or ()))})"


def with_interval(mean: Mean | None) -> str:
    if mean is None:
        return "-"
    if mean.interval is None:
        return percentage(mean.value)
    joint = " to " if mean.interval[0] < 0 else "–"
    return f"{percentage(mean.value)} ({joint.join(map(percentage, mean.interval))})"
