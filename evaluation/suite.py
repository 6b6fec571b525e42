"""Score agents on the benchmark tasks: 0 is the best fixed price, 1 the optimum or bound.

Each finished cell is saved, so the same command resumes after an interruption.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from evaluation.cli.parser import FAILED, Parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("suite", __doc__)
    parser.add_argument("--list", action="store_true", help="show the tasks and stop")
    parser.add_agents("bellman,cec,olfc,fixed,sell-through")
    parser.add_argument("--tasks", metavar="A,B", help="task names or scenario files (all tasks)")
    parser.add_argument(
        "--seeds", type=int, default=3, metavar="N", help="runs of each trained or plugged-in agent (3)"
    )
    parser.add_episodes(2000)
    parser.add_argument("--json", metavar="FILE", help="write the results here")
    parser.add_argument("--out", metavar="DIR", help="write suite.json and report.html here")
    parser.add_resuming()
    return parser.run(_suite, argv)


def _suite(arguments: Namespace) -> int:
    from agents.registry import parse_agents
    from evaluation.batch.cells import run_cells
    from evaluation.batch.workers import Workers
    from evaluation.output import terminal
    from evaluation.output.files import write_json
    from evaluation.scoring import leaderboard, scores
    from pricing_env.files import check_writable

    if arguments.list:
        terminal.show(*leaderboard.task_list())
        return 0
    tasks, agents = scores.load_tasks(arguments.tasks), parse_agents(arguments.agents)
    workers = Workers(arguments.workers, arguments.scheduler)
    files = [path for path in (arguments.json, arguments.out and Path(arguments.out, "suite.json")) if path]
    for path in files:
        check_writable(path)
    with terminal.progress() as report:
        run = partial(run_cells, workers=workers, progress=partial(report, "Scoring"), fresh=arguments.fresh)
        suite = scores.score(tasks, agents, arguments.seeds, arguments.episodes, arguments.seed, run)
    for path in files:
        write_json(path, suite)
    if arguments.out:
        leaderboard.save_page(suite, Path(arguments.out, "report.html"))
    terminal.show(*leaderboard.summary(suite))
    return FAILED if suite["failures"] else 0


if __name__ == "__main__":
    sys.exit(main())
