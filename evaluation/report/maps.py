"""Pictures of a sweep."""

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes

from evaluation.batch.grid import Grid
from evaluation.report.style import Picture, colours, label, legend, styled


def heat_map(axes: Axes, grid: Grid, agent: str, metric: str, words: str | None = None) -> None:
    across, up = grid.axes
    values = np.ma.masked_invalid(grid.metric(agent, metric)).T
    shown = axes.pcolormesh(
        across.values, up.values, values, shading="nearest", cmap="inferno", rasterized=True
    )
    axes.figure.colorbar(shown, ax=axes, label=words or metric)
    axes.set(title=label(agent), xlabel=across.name, ylabel=up.name)


def sweep_picture(grid: Grid, metric: str) -> Picture:
    """Draw a line for each agent over one parameter, or a heat map for each agent over two."""
    not_blank = [name for name in grid.agents if np.nan_to_num(grid.metric(name, metric)).any()]
    names = not_blank or list(grid.agents)
    bounded = "regret" in metric and any(result["optimum"] is None for result in grid.results)
    words = metric.replace("_", " ").replace("regret", "gap to bound" if bounded else "regret")
    with styled(), rc_context({"axes.titley": None}):  # a title must make way for an axis's "1e6"
        if len(grid.axes) == 2:
            picture, panels = Picture.panels(len(names))
            for axes, name in zip(panels, names):
                heat_map(axes, grid, name, metric, words)
            return picture
        picture, (axes,) = Picture.panels(size=(6, 3.8))
        handles = {}
        for name, colour in colours(grid.agents).items():
            (handles[name],) = axes.plot(grid.axes[0].values, grid.metric(name, metric), ".-", color=colour)
        axes.set(xlabel=grid.axes[0].name, ylabel=words)
        legend(axes, handles)
    return picture
