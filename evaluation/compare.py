"""Compare pricing agents on the same simulated seasons.

With --objective, cvar, target and the RL agents aim for it, and its optimal agent joins
the default ones.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from evaluation.cli.parser import FAILED, Parser

_AGENTS = "bellman,cec,olfc,fixed,ppo"

# The flags that change a parameter of the scenario, each with its type and its help.
_FLAGS = {
    "q1": (float, "mean demand at a price of 0"),
    "q2": (float, "demand's sensitivity to price"),
    "gamma": (float, "the standard deviation of the noise"),
    "leftover_cost": (float, "the cost of each unsold unit"),
    "horizon": (int, "the number of periods"),
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("compare", __doc__)
    parser.add_scenario()
    parser.add_argument(
        "--actual", metavar="NAME|FILE", help="what demand really follows, if the scenario is wrong"
    )
    for name, (kind, meaning) in _FLAGS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar="X", help=meaning)
    parser.add_agents(_AGENTS)
    parser.set_defaults(agents=None)
    parser.add_objective()
    parser.add_episodes(10_000)
    parser.add_argument("--json", metavar="FILE", help="write the figures here")
    parser.add_argument(
        "--out", metavar="DIR", help="write the figures, each season's profit and a report here"
    )
    return parser.run(_compare, argv)


def _compare(arguments: Namespace) -> int:
    from agents.objective import Objective
    from agents.registry import parse_agents, with_optimal_agent
    from evaluation.batch import parameters
    from evaluation.engine.evaluator import Evaluator
    from evaluation.output import terminal
    from evaluation.output.files import write_json
    from evaluation.report import summary
    from pricing_env import InputError, Problem
    from pricing_env.files import check_writable, same_working_directory

    changes = {name: getattr(arguments, name) for name in _FLAGS if getattr(arguments, name) is not None}
    problem = parameters.changed(Problem.load(arguments.scenario), changes)
    actual = Problem.load(arguments.actual) if arguments.actual else None
    objective = Objective(arguments.objective)
    specs = parse_agents(
        with_optimal_agent(_AGENTS, objective) if arguments.agents is None else arguments.agents
    )
    if arguments.json:
        check_writable(arguments.json, inputs=[arguments.scenario, arguments.actual or arguments.scenario])
    if arguments.out:
        check_writable(arguments.out, folder=True)
    evaluator = Evaluator(problem, arguments.episodes, arguments.seed, actual, objective=objective)
    with terminal.progress() as report:
        with same_working_directory():
            evaluator.build_and_add(specs, report)
        result = evaluator.comparison()
        if not result.agents and not result.failures:
            raise InputError(" ".join(f"{name}: {reason}" for name, reason in result.declined.items()))
        if arguments.json:
            write_json(arguments.json, result.to_dict())
        if arguments.out:
            report(f"Writing to {arguments.out}", 0.0)
            from evaluation.report import comparison  # Matplotlib is slow to import

            comparison.save(result, Path(arguments.out))
    terminal.show(*summary.everything(result))
    return FAILED if result.failures or result.failed_check else 0


if __name__ == "__main__":
    sys.exit(main())
