"""Draws the pictures on the open tasks' pages, from training draws."""

from pathlib import Path

import numpy as np

from agents import BellmanAgent
from evaluation import evaluate
from evaluation.report.style import Picture, shades, styled
from pricing_env import Family

PAGES = Path(__file__).parents[1] / "docs" / "tasks"
SEEDS, PRODUCTS = range(4), 6


def revenue(problem):
    """Return the mean revenue in each period at each price, with ample stock."""
    return np.array(problem.demand.means) * problem.prices.ladder


def segments(axes, seed):
    problem = Family.load("segments").sample(seed)
    for period, colour in zip((0, 4, 8, 11), shades(4)):
        axes.plot(
            problem.prices.ladder, revenue(problem)[period], ".-", color=colour, label=f"period {period}"
        )
    axes.set(xlabel="price", ylabel="mean revenue in a period", ylim=0)


def segments_clearance(axes, seed):
    for name, colour in (("segments", "#999999"), ("segments-clearance", "#0072B2")):
        problem = Family.load(name).sample(seed)
        best = evaluate(problem, {"best": BellmanAgent(problem)}, 1000)["best"]
        prices = np.ma.masked_where(best.stock[:, :-1] == 0, best.prices)
        axes.plot(prices.mean(axis=0), ".-", color=colour, label=name)
    axes.set(xlabel="period", ylabel="mean optimal price", ylim=(25, 103))


def catalogue(axes, seed):
    for season, colour in enumerate(shades(PRODUCTS)):
        problem = Family.load("catalogue").sample(seed, season)
        axes.plot(
            problem.prices.ladder,
            revenue(problem).mean(axis=0),
            ".-",
            color=colour,
            label=f"product {season}",
        )
    axes.set(xlabel="price", ylabel="mean revenue in a period", ylim=0)


if __name__ == "__main__":
    for drawing in (segments, segments_clearance, catalogue):
        with styled():
            picture, panels = Picture.panels(len(SEEDS), 2, (3.4, 2.4))
            for seed, axes in zip(SEEDS, panels):
                drawing(axes, seed)
                axes.set_title(f"sample({seed})")
            picture.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=PRODUCTS)
        (PAGES / f"{drawing.__name__.replace('_', '-')}.png").write_bytes(picture.encoded("png"))
