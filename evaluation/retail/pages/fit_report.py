"""The page and the pictures of a fit."""

import datetime
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import PercentFormatter

from agents.estimation.time_effects import DAYS_IN_A_WEEK, WEEKS_IN_A_YEAR
from evaluation.report import page
from evaluation.report.style import GREY, draw, label, plain_numbers, whole_numbers
from evaluation.retail.advice.matching import demand_of
from evaluation.retail.fitting import Fit
from evaluation.retail.pages.fit_summary import product_table, sections
from pricing_env.arrays import Array, Mask
from pricing_env.files import write_file
from pricing_env.model.demand import low_stock_factor

_PICTURED, _IN_THE_TABLE = 6, 2000  # products
_LATEST_PERIODS, _PERIODS_AHEAD = 160, 8  # in a picture over time
_BLUE, _ORANGE, _GREEN = "#0072B2", "#D55E00", "#009E73"

Drawing = Callable[[Axes], None]


def save(fit: Fit, folder: Path) -> None:
    history, dynamics = fit.history, fit.estimate.dynamics
    overall: dict[str, Drawing] = {"sales and forecasts of all products": partial(_total, fit=fit)}
    curves: dict[str, Drawing] = {"demand by age": partial(_age, fit=fit)}
    if dynamics.time_effects.calendar_knots:
        curves["demand by time of year"] = partial(_season, fit=fit)
    if dynamics.time_effects.weekdays:
        curves["demand by day of the week"] = partial(_weekday, fit=fit)
    if dynamics.low_stock:
        curves["demand by stock left"] = partial(_low_stock, low_stock=dynamics.low_stock)
    recent = history.by_product(history.units * (history.time > history.time.max() - _PERIODS_AHEAD))
    checked = np.isin(np.arange(len(recent)), history.product_of[fit.backtest.series] if fit.backtest else [])
    order = np.lexsort((-history.by_product(history.units), -recent, ~checked))[
        : min(_PICTURED, len(np.unique(history.product)))
    ]
    products: dict[str, Drawing] = {
        f"sales of {history.products[i]}": partial(_product, fit=fit, i=i) for i in order
    }
    write_file(
        folder / "fit.png", draw([*overall.values(), *curves.values(), *products.values()]).encoded("png")
    )
    about_sales = [_ABOUT_SALES, _ABOUT_BACKTEST] if fit.backtest else [_ABOUT_SALES]
    parts = [
        *(page.Section(title, lines) for title, lines in sections(fit).items()),
        page.Section("Age, season and stock", [_ABOUT_CURVES], _images(curves)),
        page.Section("Sales, price and forecast", about_sales, _images(overall | products)),
        page.Section("Demand by product", [product_table(fit.model, _IN_THE_TABLE)]),
    ]
    page.save(folder / "report.html", "Demand fitted from sales", parts)


_ABOUT_CURVES = (
    "Each curve multiplies every product's demand, at any price. Bands are 95%. A flat curve means that the "
    "sales showed no such effect. Weeks of the year with no sales are bridged by a straight line."
)
_ABOUT_SALES = (
    "All products together, then recent best sellers. Dots are units sold, and triangles are sold-out "
    "periods. The black line is the fitted demand, and its dashed end the forecast at the last price, before "
    "any effect of low stock. The grey steps are the price."
)
_ABOUT_BACKTEST = (
    "The green line is the backtest's forecast, made without those sales. Where the backtest covered only "
    "some of a picture's sales, as it cannot forecast a new product, it is scaled up by their share of the "
    "fitted demand."
)


def _images(drawings: dict[str, Drawing]) -> list[page.Image]:
    return [page.image(draw([drawing]), text) for text, drawing in drawings.items()]


def _placed(axes: Axes, fit: Fit, time: Array) -> Array:
    """Times as places on the axis, which shows dates if the history has them."""
    movement = fit.model.movement
    if movement.next_date is None:
        axes.set_xlabel("period")
        whole_numbers(axes.xaxis)
        return time + 1
    locator = AutoDateLocator(minticks=3, maxticks=6)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))
    return (
        date2num(movement.next_date) + (time - movement.next_time) * movement.weeks_a_period * DAYS_IN_A_WEEK
    )


def _summed(time: Array, *columns: Array) -> list[Array]:
    """The latest times, and each column's sum at them. NaN marks a break, so that no line bridges it."""
    times, place = np.unique(np.rint(time), return_inverse=True)
    sums = [times, *(np.bincount(place, column) * 1.0 for column in columns)]
    breaks = np.flatnonzero(np.diff(times) > _PERIODS_AHEAD) + 1
    return [np.insert(values, breaks, np.nan)[-_LATEST_PERIODS:] for values in sums]


def _sales(axes: Axes, fit: Fit, series: Mask) -> None:
    """The sum over these series."""
    history, chosen = fit.history, series[fit.history.series]
    time, units, fitted, sold_out = _summed(
        history.time[chosen],
        history.units[chosen],
        fit.estimate.fitted[chosen],
        history.sold_out[chosen] - 0.5,
    )
    x = _placed(axes, fit, time)
    axes.plot(x, fitted, color="black", linewidth=1.2)
    axes.plot(x[sold_out < 0], units[sold_out < 0], ".", color=_BLUE, markersize=5)
    axes.plot(x[sold_out >= 0], units[sold_out >= 0], "^", color=_ORANGE, markersize=5)
    if (check := fit.backtest) and (shown := series[check.series]).any():
        covered = np.isin(
            history.series + len(series) * np.rint(history.time),
            check.series + len(series) * np.rint(check.time),
        )
        whole, part = (
            np.bincount(np.rint(history.time).astype(int), fit.estimate.fitted * rows)
            for rows in (chosen, chosen & covered)
        )
        periods = np.rint(check.time[shown]).astype(int)
        time, forecast = _summed(periods, check.forecast[shown] * whole[periods] / part[periods])
        axes.plot(_placed(axes, fit, time), forecast, ".-", color=_GREEN, linewidth=1.5, markersize=3)
    axes.set_ylabel("units")
    axes.set_ylim(0, 1.3 * np.nanmax([units, fitted]))
    plain_numbers(axes.yaxis)


def _total(axes: Axes, fit: Fit) -> None:
    _sales(axes, fit, np.ones(len(fit.history.stores), bool))
    axes.set_title("All products")


def _product(axes: Axes, fit: Fit, i: int) -> None:
    history, model, name = fit.history, fit.model, fit.history.products[i]
    rows, product, series = history.product == i, model.products[name], history.product_of == i
    _sales(axes, fit, series)
    if not product.refusal and history.time[rows].max() > history.time.max() - _PERIODS_AHEAD:
        ahead = demand_of(model, product).mean(_PERIODS_AHEAD, product.last_price)
        axes.plot(
            _placed(axes, fit, model.movement.next_time + np.arange(_PERIODS_AHEAD)),
            ahead,
            "--",
            color="black",
            linewidth=1.2,
        )
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.3 * ahead.max()))
    time, prices, count = _summed(history.time[rows], history.price[rows], np.ones(rows.sum()))
    right = axes.twinx()
    right.step(_placed(axes, fit, time), prices / count, where="mid", color=GREY, linewidth=0.9, alpha=0.7)
    right.set(ylabel="price", ylim=(0, 1.05 * np.nanmax(prices / count)))
    plain_numbers(right.yaxis)
    axes.set_title(f"{label(name)}: elasticity {product.elasticity:.2f}")


def _curve(axes: Axes, fit: Fit, x: Array, design: Array, part: slice) -> None:
    dynamics, design = fit.estimate.dynamics, design[:, part]
    effect = design @ dynamics.coefficients[part]
    half_width = 1.96 * np.sqrt(((design @ dynamics.covariance[part, part]) * design).sum(axis=1).clip(0))
    axes.fill_between(
        x, np.exp(effect - half_width), np.exp(effect + half_width), color=_BLUE, alpha=0.2, linewidth=0
    )
    axes.plot(x, np.exp(effect), color=_BLUE)
    axes.axhline(1, color=GREY, linewidth=0.6)
    axes.set(
        ylabel="factor on demand", ylim=(0, 1.1 * max(np.exp(effect + np.minimum(half_width, 0.5)).max(), 1))
    )


def _age(axes: Axes, fit: Fit) -> None:
    effects = fit.estimate.dynamics.time_effects
    age = np.array(effects.age_knots)
    _curve(axes, fit, age, effects.design(0 * age, age), effects.age)
    axes.set(title="Age", xlabel="periods since the first")
    whole_numbers(axes.xaxis)


def _season(axes: Axes, fit: Fit) -> None:
    effects, movement = fit.estimate.dynamics.time_effects, fit.model.movement
    time = movement.next_time + np.linspace(-effects.year, 0, WEEKS_IN_A_YEAR + 1)
    _curve(axes, fit, _placed(axes, fit, time), effects.design(time, 0 * time), effects.calendar)
    axes.set_title("Time of year, over the last twelve months")


def _weekday(axes: Axes, fit: Fit) -> None:
    effects, movement, days = (
        fit.estimate.dynamics.time_effects,
        fit.model.movement,
        np.arange(DAYS_IN_A_WEEK) * 1.0,
    )
    _curve(axes, fit, days, effects.design(movement.next_time + days, 0 * days), effects.weekday)
    if start := movement.next_date:
        axes.set_xticks(days, [f"{start + datetime.timedelta(day):%a}" for day in days.tolist()])
    axes.set_title("Day of the week")


def _low_stock(axes: Axes, low_stock: tuple[float, float]) -> None:
    share = np.linspace(0, 1, 101)
    axes.plot(share, low_stock_factor(share, *low_stock), color=_BLUE)
    axes.set(title="Low stock", xlabel="share of the stock left", ylabel="factor on demand", ylim=(0, 1.3))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
