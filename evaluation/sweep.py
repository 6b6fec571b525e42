"""Compare agents over a grid of one or two parameters of a scenario.

A parameter is a key of the scenario file, such as stock, noise.std or products.2.appeal,
or one of the paper's names: q1, q2, gamma, C, T. For example:

  markdown-pricing sweep --vary q1=0.8:3:20 --vary gamma=0.05,0.1,0.2 --out sweep
"""

import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from evaluation.cli.parser import FAILED, Parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("sweep", __doc__)
    parser.add_scenario()
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="a parameter and its values, as LOW:HIGH:COUNT or A,B,C; give it once or twice",
    )
    parser.add_agents("bellman,cec")
    parser.add_episodes(1000)
    parser.add_argument("--metric", default="regret", metavar="COLUMN", help="the figure to plot (regret)")
    parser.add_argument("--out", required=True, metavar="DIR", help="write sweep.csv and sweep.png here")
    parser.add_resuming()
    return parser.run(_sweep, argv)


def _sweep(arguments: Namespace) -> int:
    from agents.registry import parse_agents
    from evaluation.batch.cells import REMARKS, run_cells
    from evaluation.batch.grid import METRICS, Axis, Grid, grid_cells
    from evaluation.batch.workers import Workers
    from evaluation.output import terminal
    from evaluation.report.maps import sweep_picture
    from pricing_env.errors import InputError, counted, suggest
    from pricing_env.files import check_writable, write_file
    from pricing_env.problem import Problem

    if arguments.metric not in METRICS:
        raise InputError(f"Unknown metric '{arguments.metric}'. {suggest(arguments.metric, METRICS)}")
    workers = Workers(arguments.workers, arguments.scheduler)
    out = Path(arguments.out)
    check_writable(out, folder=True)
    axes = [Axis.parse(text) for text in arguments.vary]
    agents = parse_agents(arguments.agents)
    cells = grid_cells(Problem.load(arguments.scenario), axes, agents, arguments.episodes, arguments.seed)
    points = counted(len(cells), "point")
    with terminal.progress() as report:
        results = run_cells(cells, workers, partial(report, f"Sweeping {points}"), fresh=arguments.fresh)
    grid = Grid(axes, [agent.name for agent in agents], results)
    grid.write_csv(out / "sweep.csv")
    write_file(out / "sweep.png", sweep_picture(grid, arguments.metric).encoded("png"))
    terminal.show(f"Wrote {out / 'sweep.csv'} and {out / 'sweep.png'}.")
    for name in grid.agents:
        for key, verb in REMARKS.items():
            if reasons := [result[key][name] for result in results if name in result[key]]:
                terminal.show(f"{name} {verb} at {len(reasons):,} of {points}. The first: {reasons[0]}")
    return FAILED if any(result["failures"] for result in results) else 0


if __name__ == "__main__":
    sys.exit(main())
