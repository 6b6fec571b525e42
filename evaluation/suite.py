"""Score agents and learners on the benchmark tasks.

An agent is given the problem. It scores 0 for the best fixed price, and 1 for the optimum or bound.
With --objective, it scores 0 for bellman, and 1 for the best under that objective,
and the default is 20,000 seasons.

A learner is a function learn(task, seed), which gets a budget of seasons in place of the
demand and returns an agent. --learners, --against, --seasons, --split or --offline runs
learners, and then agents run only if --agents names them.

Each finished run, or cell, is saved, so the same command resumes after an interruption.
"""

import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from evaluation.cli.parser import FAILED, Parser
from evaluation.scoring import defaults

if TYPE_CHECKING:
    from evaluation.scoring.request import Request


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("suite", __doc__)
    parser.add_argument("--list", action="store_true", help="show the tasks and stop")
    parser.add_agents(defaults.AGENTS)
    parser.set_defaults(agents=None)
    parser.add_argument(
        "--tasks",
        metavar="A,B",
        help="task names, scenario files, file.py:name for your own family or problem, or 'open' for the "
        "learners' three open tasks (the first eleven in --list)",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        metavar="N",
        help=f"runs of each trained or plugged-in agent ({defaults.AGENT_SEEDS}), or learner "
        f"({defaults.LEARNER_SEEDS}, or enough to publish with an open task)",
    )
    parser.add_objective()
    parser.add_episodes(defaults.EPISODES)
    parser.set_defaults(episodes=None)
    parser.add_argument("--json", metavar="FILE", help="write the results here")
    parser.add_argument(
        "--out", metavar="DIR", help="write suite.json, report.html, tables and pictures here"
    )
    parser.add_resuming()
    learning = parser.add_argument_group("learners")
    learning.add_argument(
        "--learners",
        nargs="?",
        const=True,
        metavar="A,B",
        help="built-in names, file.py:function or module:function "
        f"({defaults.ONLINE_LEARNERS}; offline, {defaults.OFFLINE_LEARNERS})",
    )
    parser.list_built_in("learners")
    learning.add_argument(
        "--against",
        metavar="A,B",
        help="compare with these built-in learners' stored results, without running them",
    )
    learning.add_argument(
        "--seasons", metavar="N,M", help=f"the budgets of seasons to learn from ({defaults.SEASONS})"
    )
    learning.add_argument(
        "--split",
        metavar="NAME",
        help="which draws of the open tasks to use: validation to tune on, or test to report (validation)",
    )
    learning.add_argument(
        "--offline", action="store_true", help="give learners a manager's log in place of an environment"
    )
    learning.add_argument(
        "--export-logs", metavar="DIR", help="write those logs here as Minari datasets, and stop"
    )
    return parser.run(_suite, argv)


def _suite(arguments: Namespace) -> int:
    from evaluation.api.suite import FailedRunsWarning, evaluate_suite
    from evaluation.batch.workers import Workers
    from evaluation.output import terminal
    from evaluation.output.files import write_json
    from evaluation.scoring import leaderboard, presentation
    from evaluation.scoring.request import Request
    from pricing_env.files import check_writable

    if arguments.list:
        terminal.show(*leaderboard.task_list())
        return 0
    request = Request(*(getattr(arguments, name) for name in Request._fields))
    if arguments.learners is True or (arguments.export_logs is not None and not arguments.learners):
        usual = defaults.OFFLINE_LEARNERS if arguments.offline else defaults.ONLINE_LEARNERS
        request = request._replace(learners=usual)
    if arguments.export_logs is not None:
        return _export(arguments, request)
    Workers(arguments.workers, arguments.scheduler)  # which refuses both at once
    if arguments.json:
        check_writable(arguments.json)
    if arguments.out:
        check_writable(arguments.out, folder=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunsWarning)  # the tables name each failure
        result = evaluate_suite(
            **request._asdict(),
            workers=arguments.workers,
            scheduler=arguments.scheduler,
            fresh=arguments.fresh,
            progress=True,
        )
    if arguments.json:
        write_json(arguments.json, result.to_dict())
    if arguments.out:
        result.save(arguments.out)
    terminal.show(*presentation.everything(result._suite))
    return FAILED if result._suite.remarks_of("failures") else 0


def _export(arguments: Namespace, request: "Request") -> int:
    """Write the manager's logs as Minari datasets, for `--export-logs`."""
    from evaluation.output import terminal
    from evaluation.scoring import datasets
    from pricing_env.errors import InputError
    from pricing_env.files import check_writable, same_working_directory

    if unused := [
        name
        for name in ("agents", "learners", "against", "json", "out", "scheduler")
        if vars(arguments)[name]
    ]:
        raise InputError(f"--export-logs scores nothing, so it does not go with --{unused[0]}.")
    with same_working_directory():
        _, _, track, settings = request.resolved()
    assert track is not None
    if settings.objective.kind != "mean":
        raise InputError("--export-logs scores nothing, so it does not go with --objective.")
    if not arguments.export_logs:
        raise InputError("--export-logs needs a folder.")
    folder = Path(arguments.export_logs)
    check_writable(folder, folder=True)
    with terminal.progress() as report:
        names = datasets.export(folder, track, partial(report, "Exporting"))
    terminal.show(*names, f"Set MINARI_DATASETS_PATH to {folder}, and open them with minari.load_dataset.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
