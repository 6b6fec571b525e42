"""Expected profit against markdown spend, with the budget marked."""

from typing import TYPE_CHECKING

from evaluation.report import page
from evaluation.retail.advice.listing import PriceList
from evaluation.retail.pages.entries import Entry
from evaluation.retail.pages.price_list import money_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE, _ORANGE = "#0072B2", "#D55E00"


def budget_picture(prices: PriceList, entries: list[Entry]) -> page.Image | None:
    """Return the picture for the page, or None if there is no budget."""
    if (allocation := prices.allocation) is None or (budget := prices.rules.budget) is None:
        return None
    from evaluation.report.style import GREY, draw, plain_numbers

    chosen = [entry.decision.chosen for entry in entries if entry.decision]
    spend, profit = sum(each.spend for each in chosen), sum(each.profit for each in chosen)

    def drawing(axes: "Axes") -> None:
        axes.plot(allocation.curve[0], profit + allocation.curve[1], ".-", color=_BLUE, markersize=3)
        axes.plot(spend, profit, "o", color=_ORANGE, label="these prices")
        if budget <= 2 * allocation.curve[0].max():
            axes.axvline(budget, color=GREY, linestyle="--", linewidth=1, label="the budget")
        axes.set(
            xlabel="expected markdown spend",
            ylabel=f"expected {money_name(prices)}",
            title="What a budget would earn",
        )
        axes.legend(loc="lower right")
        plain_numbers(axes.xaxis, axes.yaxis)

    return page.image(draw([drawing]), "the most profit that each markdown budget allows")
