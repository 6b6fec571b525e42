"""Writes the tables and pictures of `leaderboard.md` from the results that come with the package."""

import re
from functools import cache
from pathlib import Path

from agents.learners.registry import BUILT_IN
from evaluation import evaluate_suite
from evaluation.scoring import ranking
from evaluation.scoring.curves import Curves
from evaluation.scoring.draws import CUMULATIVE
from evaluation.scoring.records import Suite
from evaluation.scoring.request import Request
from pricing_env.tasks import MEMORY_TASKS, TASKS

PAGE = Path(__file__).with_name("leaderboard.md")


@cache
def stored_curves(tasks, split=None, offline=False):
    """Return the stored learners' curves. Unlike a whole run, this solves no task."""
    request = Request(None, None, tasks, None, None, 0, split, list(BUILT_IN), offline, None, "mean")
    _, _, track, settings = request.resolved()
    learning, _ = track.gathered({}, track.stored())
    return Curves(Suite(settings, dict.fromkeys(track.tasks), learning=learning))


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def figures(curves, name, tasks, while_learning=False):
    means = [curves.mean(name, tasks, seasons) for seasons in curves.budgets]
    return means + [curves.mean(name, tasks, curves.budgets[-1], CUMULATIVE)] * while_learning


def in_a_cell(means):
    return " / ".join(ranking.percentage(mean.value) for mean in means) if all(means) else "declines"


def open_tasks():
    curves = stored_curves("open", "test")
    header = [
        "Rank",
        "Learner",
        "Beats",
        "Its agent after 10 seasons",
        "After 100",
        "An average one of those 100",
    ]
    rows = [
        [
            str(rank),
            f"`{name}`",
            ranking.ranks_beaten_by(curves, name),
            *map(ranking.with_interval, figures(curves, name, curves.shared, True)),
        ]
        for rank, name in enumerate(curves.ranked, 1)
    ]
    return markdown(header, rows)


def by_task(curves, while_learning=False):
    header = ["Learner", *(f"`{task.removesuffix('-v0')}`" for task in curves.shared)]
    rows = [
        [f"`{name}`", *(in_a_cell(figures(curves, name, [task], while_learning)) for task in curves.shared)]
        for name in curves.ranked
    ]
    return markdown(header, rows)


def named_tasks():
    online, offline = stored_curves(TASKS), stored_curves(TASKS, offline=True)
    rows = [
        [f"`{name}`", *(in_a_cell(figures(each, name, online.shared)) for each in (online, offline))]
        for name in online.ranked
    ]
    return markdown(["Learner", "Online", "Offline"], rows)


TABLES = {
    "open tasks": open_tasks,
    "each open task": lambda: by_task(stored_curves("open", "test"), True),
    "named tasks": named_tasks,
    "memory tasks": lambda: by_task(stored_curves(MEMORY_TASKS)),
}


def with_tables(page):
    """Return the page, with the table that follows each comment `<!-- table: name -->` made anew."""
    return re.sub(
        r"(<!-- table: (.+) -->\n\n)(?:\|.*\n)+", lambda found: f"{found[1]}{TABLES[found[2]]()}\n", page
    )


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8")
    result = evaluate_suite(against=list(BUILT_IN), tasks="open", split="test")
    for stem, kind in (("learners", "regret"), ("cumulative", "cumulative")):
        PAGE.with_name(f"{stem}.png").write_bytes(result.plot(kind).encoded("png"))
