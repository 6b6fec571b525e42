"""Comparisons over a grid of parameter values."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from agents.registry import AgentSpec
from evaluation.batch import parameters
from evaluation.batch.cells import MAX_CELLS, Cell
from evaluation.output.files import write_csv
from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.problem import Problem

METRICS = (
    *("regret", "relative_regret", "mean", "std", "cvar", "sell_through"),
    *("mean_difference", "win_rate", "tie_rate", "q05", "median", "q95", "l2"),
)


class Axis(NamedTuple):
    name: str
    values: list[float]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read an axis from `name=low:high:count` or `name=a,b,c`."""
        name, _, given = text.partition("=")
        try:
            if ":" in given:
                low, high, count = given.split(":")
                if not 1 <= int(count) <= MAX_CELLS:
                    raise InputError(f"The count in '{text}' must be from 1 to {MAX_CELLS:,}.")
                ends = float(low), float(high)
                values = np.linspace(*ends, int(count)).tolist() if math.isfinite(sum(ends)) else list(ends)
            else:
                values = [float(value) for value in given.split(",")]
        except InputError:
            raise
        except ValueError:
            raise InputError(f"Write --vary as NAME=LOW:HIGH:COUNT or NAME=A,B,C, not '{text}'.") from None
        return cls(name.strip(), sorted({float(f"{value:.12g}") for value in values}))


def grid_cells(
    problem: Problem, axes: Sequence[Axis], agents: Sequence[AgentSpec], episodes: int, seed: int
) -> list[Cell]:
    """Return a cell for each point, with the last axis varying fastest. All points share the seed."""
    names = [axis.name for axis in axes]
    if len(axes) > 2 or len({parameters.check_name(problem, name) for name in names}) < len(axes):
        raise InputError("Vary one parameter, or two different ones.")
    if math.prod(len(axis.values) for axis in axes) > MAX_CELLS:
        raise InputError(f"The grid has more than the limit of {MAX_CELLS:,} points.")
    points = itertools.product(*(axis.values for axis in axes))
    return [
        Cell.of(parameters.changed(problem, dict(zip(names, point))), agents, episodes, seed)
        for point in points
    ]


@dataclass(frozen=True)
class Grid:
    axes: Sequence[Axis]
    agents: Sequence[str]
    results: Sequence[dict[str, Any]]

    def metric(self, agent: str, name: str) -> Array:
        """Return one figure of an agent over the grid, with NaN where it has none."""
        values = [_figures(result, agent).get(name) for result in self.results]
        return np.array(values, float).reshape([len(axis.values) for axis in self.axes])

    def write_csv(self, path: Path) -> None:
        """Write a row for each point and agent."""
        shared = "optimum", "upper_bound", "reference"
        points = itertools.product(*(axis.values for axis in self.axes))
        rows = (
            [
                *point,
                agent,
                *map(result.get, shared),
                *map(_figures(result, agent).get, METRICS),
                result["failures"].get(agent) or result["declined"].get(agent),
                result["measured_against"],
            ]
            for point, result in zip(points, self.results)
            for agent in self.agents
        )
        write_csv(
            path,
            [*(axis.name for axis in self.axes), "agent", *shared, *METRICS, "error", "measured_against"],
            rows,
        )


def _figures(result: dict[str, Any], agent: str) -> dict[str, Any]:
    figures = result["agents"].get(agent, {})
    return figures | figures.get("versus_reference", {})
