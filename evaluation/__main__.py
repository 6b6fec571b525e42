"""The `markdown-pricing` command, which hands over to one module for each job."""

import argparse
import sys
from importlib import import_module

COMMANDS = {
    "compare": "compare agents on one scenario",
    "paper": "recompute the figures and tables of Riseth, Dewynne and Farmer",
    "sweep": "compare agents over a grid of one or two parameters",
    "train": "train a reinforcement-learning policy",
    "suite": "score agents and learners on the benchmark tasks",
    "compete": "let sellers compete, and measure their best responses",
    "fit": "fit demand from a sales file",
    "recommend": "price a stock list with a fitted model",
    "export": "put the decided prices into the shop's own product file",
    "review": "check a saved price list against the sales that followed",
}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="markdown-pricing", description="Price a finite stock over a season."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary, add_help=False)
    command = parser.parse_args(sys.argv[1:2] or ["--help"]).command
    return import_module(f"evaluation.{command}").main(sys.argv[2:])


if __name__ == "__main__":
    sys.exit(main())
