"""The page and the pictures of a fit."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from agents.estimation.curves import Curves
from agents.estimation.history import History
from evaluation.report import page
from evaluation.report.style import draw, label
from evaluation.retail.fit_summary import findings, product_table
from evaluation.retail.model import DemandModel
from pricing_env.arrays import Array
from pricing_env.files import write_file

_PICTURED, _POINTS = 8, 3000


def save(model: DemandModel, history: History, curves: Curves, folder: Path) -> None:
    history = history.measurable()
    largest = np.argsort(-history.by_product(history.units), kind="stable")[
        : min(_PICTURED, len(np.unique(history.product)))
    ]
    drawings = [partial(_overall, history=history, curves=curves)]
    drawings += [
        partial(_product, history=history.only(history.product == i), curves=curves) for i in largest
    ]
    write_file(folder / "fit.png", draw(list(drawings)).encoded("png"))
    images = [page.image(draw([drawing]), "fit against data") for drawing in drawings]
    about = (
        "All products, then the best sellers. Triangles are sold-out periods, whose demand was at least as "
        "high. A product's sales are adjusted to a typical store and to the controls' usual levels."
    )
    sections = [
        page.Section("Findings", findings(model)),
        page.Section("Fit against data", [about], images),
        page.Section("Demand by product", [product_table(model, 2000)]),
    ]
    page.save(folder / "report.html", "Demand fitted from sales", sections)


def _points(axes: Axes, history: History, x: Array, y: Array) -> None:
    shown = np.arange(len(x)) % (1 + len(x) // _POINTS) == 0
    for rows, marker, colour in ((~history.sold_out, ".", "#0072B2"), (history.sold_out, "^", "#D55E00")):
        axes.plot(
            x[rows & shown], y[rows & shown], marker, color=colour, alpha=0.5, markersize=5, rasterized=True
        )


def _overall(axes: Axes, history: History, curves: Curves) -> None:
    mean = curves.mean(history)
    _points(axes, history, mean, history.units)
    axes.plot([mean.min(), mean.max()], [mean.min(), mean.max()], color="black", linewidth=1)
    axes.set(title="All products", xlabel="fitted units", ylabel="units sold")
    if mean.max() > 30 * mean.min():
        axes.set(xscale="symlog", yscale="symlog", ylim=(0, None))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:,g}")


def _product(axes: Axes, history: History, curves: Curves) -> None:
    i = history.product[0]
    typical = np.exp(curves.level[np.unique(history.series)]).mean()

    def curve(price: Array) -> Array:
        return typical * (price / curves.reference[i]) ** -curves.elasticity[i]

    _points(axes, history, history.price, history.units / curves.mean(history) * curve(history.price))
    prices = np.linspace(0.97 * history.price.min(), 1.03 * history.price.max(), 50)
    axes.plot(prices, curve(prices), color="black", linewidth=1.5)
    axes.set(
        title=f"{label(history.products[i])}: elasticity {curves.elasticity[i]:.2f}",
        xlabel="price",
        ylabel="units",
        ylim=(0, None),
    )
