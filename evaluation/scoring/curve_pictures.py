"""Learners' regret against seasons, and their cumulative regret by season, as pictures."""

import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from evaluation.report.style import MARKERS, Picture, label, plain_numbers, styled
from evaluation.scoring.curves import Curves
from evaluation.scoring.draws import Mean
from pricing_env.arrays import Array
from pricing_env.errors import counted

_FLOOR = 1e-3  # percent: a logarithmic axis cannot show 0, and the solver's own error is about this
_MARGIN = 1.3  # a factor, above and below the data
_FARTHEST_END = 5  # a factor from the mean. An interval from a few seeds can reach far beyond, or to 0.
_SIZE = (5.4, 3.4)  # in inches, without the legend
_LEGEND_ROW = 0.22  # its height in inches
_LEGEND_LETTERS = 80  # how many letters fit across the picture
_HANDLE_LETTERS = 9  # the width of a line's sample in the legend, in letters


def returned(curves: Curves, tasks: Sequence[str], palette: dict[str, str]) -> Picture:
    """Draw the regret of each learner's returned agent against its budget, on logarithmic axes."""
    with styled():
        picture, axes = _framed(curves, tasks, "The returned agent")
        handles = {}
        lowest, highest = np.inf, _FLOOR
        for name, marker in zip(curves.in_order, cycle(MARKERS)):
            if curve := curves.curve(name, tasks):
                value, low, high = np.maximum(100 * _with_ends(curve), _FLOOR)
                axes.vlines(list(curve), low, high, color=palette[name], linewidth=1)
                handles[name] = _line(axes, list(curve), value, low, high, palette[name], marker)
                lowest = min(lowest, np.maximum(low, value / _FARTHEST_END).min())
                highest = max(highest, np.minimum(high, value * _FARTHEST_END).max())
        bottom, top = min(lowest, highest) / _MARGIN, highest * _MARGIN
        is_gap = any(map(curves.has_bound, tasks))
        axes.set(xscale="log", xlabel="seasons in the log" if curves.offline else "seasons to learn from")
        axes.set_xticks(curves.budgets, [f"{seasons:,}" for seasons in curves.budgets])
        words = "% below the optimum or bound" if is_gap else "regret, % of the optimum"
        axes.set(
            ylim=(bottom, top),
            ylabel=words if curves.objective.kind == "mean" else f"% below the best {curves.objective}",
        )
        axes.set_yscale("log")
        axes.minorticks_off()
        steps = (1,) if top > 300 * bottom else (1, 2, 3, 5) if top > 5 * bottom else range(1, 10)
        axes.yaxis.set_major_locator(LogLocator(subs=steps))
        axes.yaxis.set_major_formatter("{x:,g}")  # the default is TeX, which is switched off
        _add_legend(picture, curves, handles)
    return picture


def cumulative(curves: Curves, tasks: Sequence[str], palette: dict[str, str]) -> Picture:
    """Draw each learner's cumulative regret against the season."""
    with styled():
        picture, axes = _framed(curves, tasks, "Cumulative regret")
        handles = {}
        highest = _FLOOR
        for name, marker in zip(curves.in_order, cycle(MARKERS)):
            if curve := curves.cumulative(name, tasks):
                value, low, high = _with_ends(curve)
                handles[name] = _line(axes, list(curve), value, low, high, palette[name], marker)
                handles[name].set_markevery([-1])
                highest = max(highest, min(high.max(), _MARGIN * value.max()))
        axes.set(xlabel="season", ylabel="in seasons of optimal profit", ylim=(0, 1.05 * highest), xlim=0)
        plain_numbers(axes.xaxis, axes.yaxis)
        axes.locator_params(axis="x", integer=True)
        _add_legend(picture, curves, handles)
    return picture


def _framed(curves: Curves, tasks: Sequence[str], subject: str) -> tuple[Picture, Axes]:
    legend_rows = math.ceil(len(curves.active) / _legend_columns(curves))
    picture, (axes,) = Picture.panels(size=(_SIZE[0], _SIZE[1] + _LEGEND_ROW * legend_rows))
    where = label(tasks[0].removesuffix("-v0")) if len(tasks) == 1 else counted(len(tasks), "task")
    axes.set_title(curves.on_split(f"{subject} on {where}", tasks))
    axes.grid(axis="y", alpha=0.25)
    return picture, axes


def _with_ends(curve: dict[int, Mean]) -> Array:
    """Return three rows: the means, the low ends of their intervals, and the high ends."""
    return np.transpose([[mean.value, *(mean.interval or [mean.value] * 2)] for mean in curve.values()])


def _line(
    axes: Axes, x: list[int], value: Array, low: Array, high: Array, colour: str, marker: str
) -> Line2D:
    axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    return axes.plot(x, value, color=colour, marker=marker, markersize=4)[0]


def _legend_columns(curves: Curves) -> int:
    longest = max((len(label(curves.marked(name))) for name in curves.active), default=0)
    return _LEGEND_LETTERS // (longest + _HANDLE_LETTERS)


def _add_legend(picture: Picture, curves: Curves, handles: dict[str, Line2D]) -> None:
    """Put the legend below the axes, where it can cover no curve."""
    if not handles:
        picture.text(0.5, 0.5, "No learner has a score for every run.", ha="center")
        return
    names = [label(curves.marked(name)) for name in handles]
    picture.legend(list(handles.values()), names, loc="outside lower center", ncols=_legend_columns(curves))
