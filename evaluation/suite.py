"""Score agents and learners on the benchmark tasks.

An agent is given the problem. It scores 0 for the best fixed price, and 1 for the optimum or bound.
With --objective, it scores 0 for bellman, and 1 for the best under that objective,
and the default is 20,000 seasons.

A learner is a function learn(task, seed), which gets a budget of seasons in place of the
demand and returns an agent. --learners, --seasons, --split or --offline runs learners, and
then agents run only if --agents names them.

Each finished run, or cell, is saved, so the same command resumes after an interruption.
"""

import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from evaluation.cli.parser import FAILED, Parser

if TYPE_CHECKING:
    from evaluation.batch.sources import Source
    from evaluation.scoring.track import Track
    from pricing_env import Family, Problem

T = TypeVar("T")

# The defaults of the flags.
_AGENTS = "bellman,cec,olfc,fixed,sell-through"
_ONLINE_LEARNERS, _OFFLINE_LEARNERS = "model-based,ppo", "model-based,dqn"
_SEASONS = "10,100,1000"
_EPISODES, _TAIL_EPISODES = 2000, 20_000  # the tail has only a part of them, and no estimate by decisions
_AGENT_SEEDS, _LEARNER_SEEDS = 3, 5


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("suite", __doc__)
    parser.add_argument("--list", action="store_true", help="show the tasks and stop")
    parser.add_agents(_AGENTS)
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
        help=f"runs of each trained or plugged-in agent ({_AGENT_SEEDS}), or learner ({_LEARNER_SEEDS}, or "
        "enough to publish with an open task)",
    )
    parser.add_objective()
    parser.add_episodes(_EPISODES)
    parser.set_defaults(episodes=None)
    parser.add_argument("--json", metavar="FILE", help="write the results here")
    parser.add_argument(
        "--out", metavar="DIR", help="write suite.json, report.html, and learners' tables and pictures here"
    )
    parser.add_resuming()
    learning = parser.add_argument_group("learners")
    learning.add_argument(
        "--learners",
        nargs="?",
        const=True,
        metavar="A,B",
        help="thompson, greedy, model-based, ppo, dqn, file.py:function or module:function "
        f"({_ONLINE_LEARNERS}; offline, {_OFFLINE_LEARNERS})",
    )
    learning.add_argument(
        "--seasons", metavar="N,M", help=f"the budgets of seasons to learn from ({_SEASONS})"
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
    from agents.objective import Objective
    from agents.registry import parse_agents, with_optimal_agent
    from evaluation.batch.cells import run_cells
    from evaluation.batch.workers import Workers
    from evaluation.output import terminal
    from evaluation.output.files import write_json
    from evaluation.scoring import leaderboard, scores
    from pricing_env.errors import InputError
    from pricing_env.families.family import Family
    from pricing_env.files import check_writable

    if arguments.list:
        terminal.show(*leaderboard.task_list())
        return 0
    learning = arguments.offline or any(
        vars(arguments)[flag] is not None for flag in ("learners", "seasons", "split", "export_logs")
    )
    objective = Objective(arguments.objective)
    arguments.episodes = _given(arguments.episodes, _EPISODES if objective.kind == "mean" else _TAIL_EPISODES)
    sources = scores.find_tasks(arguments.tasks)
    tasks = {task: source.load() for task, source in sources.items()}
    families = [task for task, source in tasks.items() if isinstance(source, Family)]
    if families and (arguments.agents is not None or not learning):
        raise InputError(
            f"{families[0]} is for learners, since agents are given the demand. Use --learners, "
            "without --agents."
        )
    track = _track(arguments, tasks, sources) if learning else None
    if track and arguments.export_logs is not None:
        return _export(arguments, track)
    seeds = track.seeds if track else scores.seed_range(arguments.seed, _given(arguments.seeds, _AGENT_SEEDS))
    named = _given(arguments.agents, with_optimal_agent(_AGENTS, objective))
    agents = [] if learning and arguments.agents is None else parse_agents(named)
    workers = Workers(arguments.workers, arguments.scheduler)
    files = [path for path in (arguments.json, arguments.out and Path(arguments.out, "suite.json")) if path]
    for path in files:
        check_writable(path)
    with terminal.progress() as report:
        run = partial(run_cells, workers=workers, progress=partial(report, "Scoring"), fresh=arguments.fresh)
        suite = scores.score(
            tasks, sources, agents, len(seeds), arguments.episodes, seeds.start, run, track, objective
        )
    for path in files:
        write_json(path, suite)
    if arguments.out:
        from evaluation.scoring import page  # Matplotlib is slow to import

        page.save(suite, Path(arguments.out))
    if track:
        from evaluation.scoring import ranking

        terminal.show(*ranking.everything(suite))
    else:
        terminal.show(*leaderboard.summary(suite))
    return FAILED if suite["failures"] else 0


def _track(
    arguments: Namespace, tasks: "Mapping[str, Problem | Family]", sources: "Mapping[str, Source]"
) -> "Track":
    """Return the learners' settings. Their modules load pandas, so they are imported only if needed."""
    from agents.learners.registry import parse_learners
    from agents.objective import Objective
    from evaluation.engine.trial import VALIDATION, check_split
    from evaluation.scoring.scores import seed_range
    from evaluation.scoring.track import ENOUGH_SEEDS, Track, parse_seasons
    from pricing_env.families.family import as_family, is_open

    families = {task: as_family(source) for task, source in tasks.items()}
    usual_seeds = ENOUGH_SEEDS if any(map(is_open, families.values())) else _LEARNER_SEEDS
    seeds = seed_range(arguments.seed, _given(arguments.seeds, usual_seeds))
    usual_learners = _OFFLINE_LEARNERS if arguments.offline else _ONLINE_LEARNERS
    learners = parse_learners(arguments.learners if isinstance(arguments.learners, str) else usual_learners)
    split = _given(arguments.split, VALIDATION)
    check_split(split, families.values())
    budgets = parse_seasons(_given(arguments.seasons, _SEASONS), families)
    return Track(
        families,
        sources,
        learners,
        budgets,
        seeds,
        arguments.offline,
        arguments.episodes,
        split,
        Objective(arguments.objective),
    )


def _given(value: T | None, default: T) -> T:
    return default if value is None else value


def _export(arguments: Namespace, track: "Track") -> int:
    """Write the manager's logs as Minari datasets, for `--export-logs`."""
    from evaluation.output import terminal
    from evaluation.scoring import datasets
    from pricing_env.errors import InputError
    from pricing_env.files import check_writable

    if unused := [
        name for name in ("agents", "learners", "json", "out", "scheduler") if vars(arguments)[name]
    ]:
        raise InputError(f"--export-logs scores nothing, so it does not go with --{unused[0]}.")
    if track.objective.kind != "mean":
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
