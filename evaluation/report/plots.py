"""The pictures of one result. Each function draws one panel."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.ticker import PercentFormatter

from evaluation.engine.comparison import Comparison, regret_of
from evaluation.engine.frontier import risk_frontier
from evaluation.output.text import amount, percent
from evaluation.report.risk import tail_figures
from evaluation.report.style import (
    GREY,
    MARKERS,
    Picture,
    colours,
    draw,
    label,
    legend,
    plain_numbers,
    whole_numbers,
)
from pricing_env.arrays import Array
from pricing_env.errors import InputError, suggest
from pricing_env.problem import market_of

MOST_PATHS = 2000
"""How many seasons' paths are drawn from, which is enough for a median and a band to look smooth."""
_SHOWN_QUANTILES = [0.002, 0.998]  # the farthest seasons would squeeze the rest of a histogram
_LOSS_POWER = 0.4  # of the colour scale, so that a good agent's losses still show beside a poor one's
_LOSS_COLOURS = "#f7f7f7", "#d55e00", "#111111"
_ENOUGH_FOR_QUANTILES = 200_000


def _edges(samples: list[Array], bins: int) -> Array:
    """Return the edges of histogram bins that hold all but the farthest values of every sample."""
    ends = np.array([np.quantile(sample[:_ENOUGH_FOR_QUANTILES], _SHOWN_QUANTILES) for sample in samples])
    low, high = ends.min(), ends.max()
    has_spread = high - low > 1e-9 * abs(high)
    margin = 0.02 * (high - low) if has_spread else (0.01 * abs(high) or 0.01)
    return np.linspace(low - margin, high + margin, bins + 1)


def _shares(values: Array, edges: Array) -> Array:
    return np.histogram(values, edges)[0] / len(values)


def _paths(values: Array, combine: Callable[..., Array]) -> Array:
    """Return the first seasons' paths, with several products reduced to one by `combine`."""
    values = values[:MOST_PATHS]
    return combine(values, axis=2) if values.ndim == 3 else values


def profits(axes: Axes, result: Comparison) -> None:
    """Draw the agents' histograms one above another, each scaled to its own peak."""
    edges = _edges([agent.profits for agent in result.agents.values()], 70)
    count = len(result.agents)
    for row, (name, colour) in zip(reversed(range(count)), colours(result.agents).items()):
        shares = _shares(result[name].profits, edges)
        low, high = np.quantile(result[name].profits, _SHOWN_QUANTILES)
        axes.hlines(row, low, high, colors=colour, linewidth=1)
        axes.stairs(
            row + 0.85 * shares / max(shares.max(), 1e-12), edges, baseline=row, color=colour, fill=True
        )
    axes.set_yticks(np.arange(count)[::-1] + 0.3, [label(name) for name in result.agents])
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(-0.2, count)
    axes.set(title="Profit in a season", xlabel="profit")
    plain_numbers(axes.xaxis)


def ranges(axes: Axes, result: Comparison) -> None:
    for row, (name, colour) in enumerate(colours(result.agents).items()):
        agent = result[name]
        for low, high, width in (("q05", "q95", 1.5), ("q25", "q75", 8)):
            axes.hlines(row, agent.quantiles[low], agent.quantiles[high], color=colour, linewidth=width)
        axes.plot(agent.mean, row, "o", color="white", markeredgecolor="black", markersize=5)
    axes.set_yticks(range(len(result.agents)), [label(name) for name in result.agents])
    axes.set(title="Mean, middle half, 5% to 95%", xlabel="profit", ylim=(len(result.agents) - 0.5, -0.5))
    plain_numbers(axes.xaxis)


def differences(axes: Axes, result: Comparison, name: str) -> None:
    reference = result.reference or name
    difference = result[reference].profits - result[name].profits
    colour = colours(result.agents)[name]
    edges = _edges([difference, np.zeros(1)], 40)
    axes.stairs(_shares(difference, edges), edges, color=colour, fill=True)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.axvline(difference.mean(), color=GREY, linewidth=1, linestyle="--")
    sign = "less" if difference.mean() > 0 else "more"
    axes.set_title(
        f"{label(name)} earns {amount(abs(difference.mean()), digits=2)} {sign} on average,\n"
        f"and is ahead in {percent(result[name].versus_reference['win_rate'], 0)} of seasons"
    )
    axes.set(xlabel=f"{label(reference)}'s profit minus this one's (dashed: mean)", ylabel="share of seasons")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    plain_numbers(axes.xaxis)


def prices(axes: Axes, result: Comparison, name: str) -> None:
    bands = {
        n: np.quantile(_paths(a.prices, np.mean), [0.05, 0.5, 0.95], axis=0) for n, a in result.agents.items()
    }
    low, middle, high = bands[name]
    colour = colours(result.agents)[name]
    edges = np.arange(len(middle) + 1) - 0.5
    axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.22, linewidth=0)
    axes.stairs(middle, edges, baseline=None, color=colour, linewidth=2)
    least, most = np.min(list(bands.values())), np.max(list(bands.values()))
    margin = 0.06 * (most - least) + 0.005 * most + 1e-12
    word = "mean price" if result.problem.products else "price"
    axes.set(title=label(name), xlabel="period", ylabel=word, ylim=(least - margin, most + margin))
    whole_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)


def stock(axes: Axes, result: Comparison, name: str) -> None:
    low, middle, high = np.quantile(_paths(result[name].stock, np.sum), [0.05, 0.5, 0.95], axis=0)
    colour = colours(result.agents)[name]
    axes.fill_between(range(len(middle)), low, high, color=colour, alpha=0.22, linewidth=0)
    axes.plot(middle, color=colour, linewidth=2)
    axes.set(title=label(name), xlabel="period", ylabel="units left", ylim=(0, 1.04 * middle[0]))
    whole_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)


def policy(axes: Axes, result: Comparison, name: str) -> None:
    """Draw the agent's price and the optimal one against stock, for a few periods.

    They are means over the states that the agent met, so this also works for an agent with memory.
    """
    agent = result[name]
    colour = colours(result.agents)[name]
    best = _paths(agent._run.best_prices, np.mean)
    own = _paths(agent.prices, np.mean)[: len(best)]
    left = _paths(agent.stock, np.sum)[: len(best)]
    handles = {}
    for period in np.unique(np.linspace(0, best.shape[1] - 1, 4).round().astype(int)):
        live = np.flatnonzero(left[:, period] > 0)
        if not len(live):
            continue
        units = left[live, period]
        _, group = np.unique(
            np.digitize(units, np.quantile(units, np.linspace(0.02, 0.98, 15))), return_inverse=True
        )
        x, mine, ideal = (
            np.bincount(group, v) / np.bincount(group) for v in (units, own[live, period], best[live, period])
        )
        (handles["this agent"],) = axes.plot(x, mine, "o-", color=colour, linewidth=2, markersize=3.5)
        (handles["optimal"],) = axes.plot(x, ideal, "x--", color="black", linewidth=0.9, markersize=3.5)
        top = x[-1], max(mine[-1], ideal[-1])
        axes.annotate(f"t={period}", top, xytext=(3, 5), textcoords="offset points", fontsize=8, color=GREY)
    axes.margins(0.1)
    axes.set(title=label(name), xlabel="units left", ylabel="mean price")
    plain_numbers(axes.xaxis, axes.yaxis)
    legend(axes, handles)


def losses(axes: Axes, result: Comparison, name: str) -> None:
    lost = result[name].regret_map.clip(0)
    market = market_of(result.actual)
    ramp = LinearSegmentedColormap.from_list("loss", _LOSS_COLOURS)
    extent = (-0.5, market.horizon - 0.5, 0, float(np.sum(market.stock)))
    most = max(agent.regret_map.max() for agent in result.agents.values())
    norm = PowerNorm(_LOSS_POWER, 0, max(most, 1e-9 * market.scale))
    shown = axes.imshow(
        lost.T, ramp, norm, origin="lower", aspect="auto", extent=extent, interpolation="nearest"
    )
    total = amount(result[name].regret, digits=3)
    exact = result.optimum is not None
    axes.figure.colorbar(
        shown,
        ax=axes,
        label="expected loss" if exact else "gap to the bound",
        format=lambda x, _: f"{x:,.3g}" if x < 100 else f"{x:,.0f}",
    )
    axes.set(
        title=f"{label(name)} loses {total}" if exact else f"{label(name)} is {total} below the bound",
        xlabel="period",
        ylabel="units left",
    )
    whole_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)


def risk(axes: Axes, result: Comparison) -> None:
    handles, tails = {}, tail_figures(result)
    for (name, colour), marker in zip(colours(result.agents).items(), cycle(MARKERS)):
        cvar, mean = tails[name].value, result[name].mean
        (handles[name],) = axes.plot(cvar, mean, marker, color=colour, markersize=6, zorder=3)
        axes.hlines(mean, *(tails[name].ci or (cvar, cvar)), color=colour, linewidth=1)
        axes.vlines(cvar, *(result[name].mean_ci or (mean, mean)), color=colour, linewidth=1)
    if frontier := risk_frontier(result):
        words = "frontier" if frontier.error is None else f"frontier, ±{amount(frontier.error, digits=1)}"
        # It runs on level with the best mean, and straight down from the best CVaR, as far as the agents lie.
        cvars = [min(frontier.cvars[0], *(tail.value for tail in tails.values())), *frontier.cvars]
        means = [*frontier.means, min(frontier.means[-1], *(agent.mean for agent in result.agents.values()))]
        (handles[words],) = axes.plot([*cvars, cvars[-1]], [means[0], *means], color=GREY, linewidth=1.2)
    axes.margins(0.08)
    worst = f"{100 * result.objective.name.level:g}%"
    axes.set(
        title="Mean against bad seasons", xlabel=f"mean of the worst {worst} (CVaR)", ylabel="mean profit"
    )
    plain_numbers(axes.xaxis, axes.yaxis)
    axes.locator_params(axis="x", nbins=3)
    legend(
        axes,
        handles,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        handlelength=1,
        handletextpad=0.4,
        frameon=True,
    )


OVERALL = {"profits": [profits, ranges], "risk": [risk]}
BY_AGENT = {"differences": differences, "prices": prices, "stock": stock, "policy": policy, "losses": losses}


def panels(result: Comparison, kind: str) -> list[tuple[str, Callable[[Axes], None]]]:
    """Return a description and a drawing function for each panel of this kind that the result can fill."""
    if kind in OVERALL:
        return [(f"{kind} of all agents", partial(f, result=result)) for f in OVERALL[kind] if result.agents]
    if kind not in BY_AGENT:
        raise InputError(f"Unknown plot '{kind}'. {suggest(kind, [*OVERALL, *BY_AGENT])}")
    names = [name for name in result.agents if kind != "differences" or name != result.reference]
    has_map = result.optimum is not None or any(agent.regret_map.any() for agent in result.agents.values())
    if (kind == "policy" and result.optimum is None) or (kind == "losses" and not has_map):
        names = []
    if kind in ("policy", "losses") and result.failed_check:
        names = []
    if kind == "losses":
        names = [name for name in names if regret_of(result, name) > 0] or names
    return [(f"{kind} of {name}", partial(BY_AGENT[kind], result=result, name=name)) for name in names]


def plot(result: Comparison, *kinds: str) -> Picture:
    drawings = [drawing for kind in kinds for _, drawing in panels(result, kind)]
    if not drawings:
        raise InputError(f"This result has no '{kinds[0]}' plot: that needs the optimum, or another agent.")
    return draw(drawings)
