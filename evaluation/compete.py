"""Let sellers compete, each with one product of a scenario, and see whether they collude.

Built-in sellers: equilibrium, cartel, match, undercut, best-response. Any agent that
compare takes can be a seller too, and sets only its own product's price.
"""

import sys
from argparse import Namespace
from collections.abc import Sequence

from evaluation.cli.parser import Parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("compete", __doc__)
    parser.add_scenario("duopoly")
    parser.add_argument(
        "--sellers",
        default="equilibrium",
        metavar="A,B",
        help="one for each product, or one for all: built-in names, file.py:Name, module:name, or a saved "
        "policy (equilibrium)",
    )
    parser.add_episodes(10_000)
    parser.add_argument(
        "--simulate", action="store_true", help="only simulate, as a game too large for exact figures needs"
    )
    parser.add_argument("--json", metavar="FILE", help="write the figures here")
    parser.add_argument("--out", metavar="DIR", help="write the figures, the pictures and a report here")
    return parser.run(_compete, argv)


def _compete(arguments: Namespace) -> int:
    from agents.settings import split_outside_values
    from evaluation.api.game import evaluate_game
    from evaluation.games import summary
    from evaluation.output import terminal
    from evaluation.output.files import write_json
    from pricing_env import InputError, Problem
    from pricing_env.files import check_writable, same_working_directory
    from pricing_env.seats import seats_of

    problem = Problem.load(arguments.scenario)
    names = list(seats_of(problem))
    given = [each.strip() for each in split_outside_values(arguments.sellers, ",")]
    if len(given) not in (1, len(names)) or not all(given):
        raise InputError(
            f"Give one seller for all, or one for each of the {len(names)} products: {', '.join(names)}."
        )
    if arguments.json:
        check_writable(arguments.json, inputs=[arguments.scenario])
    if arguments.out:
        check_writable(arguments.out, folder=True)
    policies = dict(zip(names, given)) if len(given) > 1 else dict.fromkeys(names, given[0])
    with same_working_directory():
        result = evaluate_game(
            problem, policies, arguments.episodes, arguments.seed, exact=not arguments.simulate
        )
    if arguments.json:
        write_json(arguments.json, result.to_dict())
    if arguments.out:
        result.save(arguments.out)
    terminal.show(*summary.everything(result))
    return 0


if __name__ == "__main__":
    sys.exit(main())
