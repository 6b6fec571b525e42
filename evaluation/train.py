"""Train a Stable-Baselines3 policy on a scenario. Needs the rl extra.

ppo and a2c suit every scenario, sac and td3 need a price range, and dqn one product with a ladder.
Use the result as: markdown-pricing compare --agents bellman,DIR/policy.npz
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from evaluation.cli.parser import Parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("train", __doc__)
    parser.add_scenario()
    parser.add_argument(
        "--algorithm", default="ppo", type=str.lower, metavar="NAME", help="ppo, a2c, sac, td3 or dqn (ppo)"
    )
    parser.add_argument(
        "--steps",
        type=int,
        metavar="N",
        help="how many environment steps to train for (about a minute's worth)",
    )
    parser.add_objective()
    parser.add_episodes(2000)
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="write policy.npz, curve.csv and curve.png here"
    )
    return parser.run(_train, argv)


def _train(arguments: Namespace) -> int:
    from agents.objective import MEAN, Objective, as_observed_for
    from agents.rl import training
    from agents.rl.agent import PolicyAgent
    from agents.rl.policy import Policy
    from evaluation.output import terminal
    from evaluation.output.files import write_csv
    from evaluation.output.text import amount
    from evaluation.report.learning import learning_curve
    from evaluation.report.risk import figure
    from pricing_env.errors import counted
    from pricing_env.files import check_writable, write_file
    from pricing_env.problem import Problem, market_of

    objective = Objective(arguments.objective)
    problem = as_observed_for(objective, Problem.load(arguments.scenario))
    algorithm = arguments.algorithm
    out = Path(arguments.out)
    steps = training.settings(algorithm, market_of(problem), arguments.steps)["steps"]
    check_writable(out, folder=True)

    from evaluation.sb3 import RegretCallback

    callback = RegretCallback(
        problem, max(steps // 25, 1), arguments.episodes, arguments.seed, objective=objective
    )
    if objective != MEAN:  # its training observations are shifted, which TrainedAgent would refuse
        callback._as_agent = lambda model: PolicyAgent(problem, Policy.of(model, {}))
    with terminal.progress() as report:
        policy = training.train(
            problem,
            algorithm,
            arguments.seed,
            steps,
            partial(report, f"Training {algorithm}"),
            callback,
            objective,
        )
    policy.save(out / "policy.npz")
    curve = callback.curve
    exact = callback.optimum is not None
    write_csv(out / "curve.csv", list(curve[0]), (list(point.values()) for point in curve))
    write_file(
        out / "curve.png", learning_curve(curve, algorithm, problem.name, exact, objective).encoded("png")
    )
    loss, best = amount(curve[-1]["regret"], digits=3), amount(callback.upper_bound, digits=6)
    if objective != MEAN:
        last, value = curve[-1], partial(figure, objective, size=curve[-1]["objective_value"])
        below = (
            f", which is {value(last['objective_regret'])} below the best"
            if "objective_regret" in last
            else ""
        )
        terminal.show(
            f"Its {objective.words} is {value(last['objective_value'])} ({value(last['objective_low'])} to "
            f"{value(last['objective_high'])}){below}."
        )
    terminal.show(
        f"After {counted(int(curve[-1]['steps']), 'step')}, {algorithm} expects {loss} less than the "
        f"{'optimum' if exact else 'upper bound'} of {best}.",
        f"Wrote {out / 'policy.npz'}, curve.csv and curve.png.",
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
