"""The paper's six figures. Each has its panels, and the columns of its data."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from evaluation.report import maps, plots
from evaluation.report.style import colours, legend, shades
from evaluation.reproduction import published
from evaluation.reproduction.experiments import Findings

_PERIODS = range(3)
_DASHES = ("-", "--", "-.")
_COLOURS = colours(["bellman", "cec"])


class PaperFigure(NamedTuple):
    file: str
    title: str
    panels: list[Callable[[Axes], None]]
    data: dict[str, Any]


def figures(found: Findings) -> list[PaperFigure]:
    example, functions = found.example, found.functions
    bellman = example["bellman"]

    def columns(*prefixes: str) -> dict[str, Any]:
        return {key: column for key, column in functions.items() if key.startswith(("stock", *prefixes))}

    def paired(name: str) -> dict[str, Any]:
        return {
            "bellman": bellman.profits,
            name: example[name].profits,
            "difference": bellman.profits - example[name].profits,
        }

    grids = np.meshgrid(*(axis.values for axis in found.maps[0].axes), indexing="ij")
    q1, q2 = (grid.ravel() for grid in grids)
    C, gamma = np.repeat(published.MAPS, len(q1), axis=0).T
    l2 = np.ravel([grid.metric("cec", "l2") for grid in found.maps])
    return [
        PaperFigure(
            "figure1_value_and_policy",
            "Figure 1: the value function and the optimal policy",
            [
                partial(_by_period, found, "value", "value"),
                partial(_by_period, found, "bellman", "optimal price"),
            ],
            columns("value", "bellman"),
        ),
        PaperFigure(
            "figure2_bellman_simulation",
            "Figure 2: prices and profit under the optimal policy",
            [partial(_boxes, found), partial(_histogram, found, "bellman")],
            {f"price_t{t}": bellman.prices[:, t] for t in _PERIODS} | {"profit": bellman.profits},
        ),
        PaperFigure(
            "figure3_policies",
            "Figure 3: the Bellman and CEC policies",
            [partial(_policies, found)],
            columns("bellman", "cec"),
        ),
        PaperFigure(
            "figure4_bellman_and_cec",
            "Figure 4: both profit distributions, and their difference",
            [
                partial(_histogram, found, "bellman"),
                partial(_histogram, found, "cec"),
                partial(plots.differences, result=example, name="cec"),
            ],
            paired("cec"),
        ),
        PaperFigure(
            "figure5_heat_maps",
            "Figure 5: the relative L² difference (white dot: the example; grey dots: rows of the tables)",
            [partial(_map, found, index) for index in range(len(found.maps))],
            {"C": C, "gamma": gamma, "q1": np.tile(q1, 4), "q2": np.tile(q2, 4), "l2": l2},
        ),
        PaperFigure(
            "figure6_bellman_and_olfc",
            "Figure 6: the difference between Bellman and OLFC",
            [partial(plots.differences, result=example, name="olfc")],
            paired("olfc"),
        ),
    ]


def _by_period(found: Findings, prefix: str, words: str, axes: Axes) -> None:
    for t, colour in zip(_PERIODS, shades(3)):
        axes.plot(
            found.functions["stock"],
            found.functions[f"{prefix}_t{t}"],
            _DASHES[t],
            color=colour,
            label=f"t = {t}",
        )
    axes.set(title=words.capitalize(), xlabel="stock", ylabel=words)
    axes.legend()


def _boxes(found: Findings, axes: Axes) -> None:
    line = {"color": _COLOURS["bellman"]}
    axes.boxplot(
        found.example["bellman"].prices,
        whis=(0, 100),
        boxprops=line,
        medianprops=line,
        whiskerprops=line,
        capprops=line,
    )
    axes.set_xticks([1, 2, 3], [f"t = {t}" for t in _PERIODS])
    axes.set(title="Simulated prices: quartiles and extremes", ylabel="price")


def _histogram(found: Findings, name: str, axes: Axes) -> None:
    both = [found.example[agent].profits for agent in _COLOURS]
    edges = np.histogram_bin_edges(both, 50)
    tallest = max(np.histogram(profits, edges)[0].max() for profits in both)
    axes.hist(found.example[name].profits, edges.tolist(), color=_COLOURS[name])
    axes.set(title=f"Profit of {name}", xlabel="profit", ylabel="seasons", ylim=(0, 1.05 * tallest))


def _policies(found: Findings, axes: Axes) -> None:
    stock = found.functions["stock"]
    handles = {}
    for t in _PERIODS:
        for (name, colour), dashes in zip(_COLOURS.items(), _DASHES):
            (handles[name],) = axes.plot(stock, found.functions[f"{name}_t{t}"], dashes, color=colour)
        axes.annotate(f"t = {t}", (1.02, found.functions[f"cec_t{t}"][-1]), va="center")
    axes.set(title="Policies", xlabel="stock", ylabel="price", xlim=(0, 1.18))
    legend(axes, handles, loc="lower left")


def _map(found: Findings, index: int, axes: Axes) -> None:
    C, gamma = published.MAPS[index]
    example = found.example.problem.to_dict()
    maps.heat_map(axes, found.maps[index], "cec", "l2", "relative L²")
    axes.set_title(f"C = {C:g}, gamma = {gamma:g}")
    dots = [(*row, "#999999") for row in published.ROWS]
    demand = example["demand"]
    dots.append(
        (example["leftover_cost"], example["noise"]["std"], demand["scale"], demand["sensitivity"], "white")
    )
    for *setting, q1, q2, colour in dots:
        if setting == [C, gamma]:
            axes.plot(q1, q2, "o", color=colour, markeredgecolor="black")
