"""Learners' regret against seasons, as pictures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from evaluation.report.style import Picture, label, legend, styled
from evaluation.scoring.curves import PAID, Curves

_FLOOR = 1e-3  # percent: a logarithmic axis cannot show 0, and the solver's own error is about this
_MARGIN = 1.3  # a factor, above and below the data


def overall(curves: Curves, palette: dict[str, str]) -> Picture:
    with styled():
        picture, (axes,) = Picture.panels(size=(6, 3.8))
        _draw(axes, curves, curves.shared, palette, "relative_regret")
        axes.set_title(curves.on_split(f"The returned agent, over {len(curves.shared)} task(s)"))
    return picture


def paid(curves: Curves, palette: dict[str, str]) -> Picture:
    with styled():
        picture, (axes,) = Picture.panels(size=(6, 3.8))
        _draw(axes, curves, curves.shared, palette, PAID)
        axes.set_title(curves.on_split("An average season while learning"))
    return picture


def on_task(curves: Curves, task: str, palette: dict[str, str]) -> Picture:
    with styled():
        picture, (axes,) = Picture.panels()
        _draw(axes, curves, [task], palette, "relative_regret")
        axes.set_title(curves.on_split(label(task)))
    return picture


def _draw(axes: Axes, curves: Curves, tasks: Sequence[str], palette: dict[str, str], figure: str) -> None:
    """The bars are 95% intervals over the seeds."""
    handles: dict[str, Line2D] = {}
    for name in curves.active:
        if curve := curves.curve(name, tasks, figure):
            points = [[mean.value, *(mean.interval or [mean.value] * 2)] for mean in curve.values()]
            value, low, high = np.maximum(100 * np.transpose(points), _FLOOR)
            axes.fill_between(list(curve), low, high, color=palette[name], alpha=0.15, linewidth=0)
            axes.vlines(list(curve), low, high, color=palette[name], linewidth=1)
            (handles[name],) = axes.plot(list(curve), value, "o-", color=palette[name], markersize=4)
    measure = (
        "% below the optimum or bound" if any(map(curves.has_bound, tasks)) else "regret, % of the optimum"
    )
    axes.set(xscale="log", xlabel="seasons in the log" if curves.offline else "seasons to learn from")
    axes.set_xticks(curves.budgets, [f"{seasons:,}" for seasons in curves.budgets])
    low, high = axes.dataLim.intervaly if handles else (1, 1)
    bottom, top = low / _MARGIN, high * _MARGIN
    axes.set(ylim=(bottom, top), ylabel=measure)
    axes.set_yscale("log")
    axes.minorticks_off()
    axes.yaxis.set_major_locator(
        LogLocator(subs=(1,) if top > 300 * bottom else (1, 2, 5) if top > 5 * bottom else "all")
    )
    axes.yaxis.set_major_formatter("{x:,g}")  # the default is TeX, which is switched off
    axes.grid(axis="y", alpha=0.25)
    if handles:
        legend(axes, handles)
    else:
        axes.text(0.5, 0.5, "No learner has a score for every run.", ha="center", transform=axes.transAxes)
