"""The page and the pictures of a fit."""

import datetime
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import PercentFormatter

from agents.estimation.time_effects import DAYS_IN_A_WEEK
from evaluation.report import page
from evaluation.report.style import GREY, draw, label, plain_numbers, whole_numbers
from evaluation.retail.advice.demand.forecast import Clock, Forecast
from evaluation.retail.advice.demand.products import whole_demand
from evaluation.retail.fitting import Fit
from evaluation.retail.pages.fit_summary import (
    category_table,
    pictured_categories,
    pictured_year,
    product_table,
    sections,
)
from pricing_env.arrays import Array, Mask
from pricing_env.files import write_file
from pricing_env.model.demand import low_stock_factor

_PRODUCTS_PICTURED, _PRODUCTS_LISTED = 6, 2000
_LATEST_PERIODS, _PERIODS_AHEAD = 160, 8  # the past and the future that a picture over time shows
_BLUE, _ORANGE, _GREEN = "#0072B2", "#D55E00", "#009E73"
_CATEGORY_COLOURS = (_BLUE, _ORANGE, _GREEN, "#CC79A7", "#E69F00", "#56B4E9")

Drawing = Callable[[Axes], None]


def save(fit: Fit, folder: Path) -> None:
    """Write `fit.png` and `report.html` into the folder."""
    history, dynamics = fit.history, fit.estimate.shop.dynamics
    overall: dict[str, Drawing] = {"sales and forecasts of all products": partial(_total, fit=fit)}
    curves: dict[str, Drawing] = {
        "demand by discount": partial(_discount, fit=fit),
        "demand by age": partial(_age, fit=fit),
    }
    if dynamics.time_effects.calendar_knots:
        curves["demand by time of year"] = partial(_season, fit=fit)
    if dynamics.time_effects.weekdays:
        curves["demand by day of the week"] = partial(_weekday, fit=fit)
    if dynamics.low_stock:
        curves["demand by stock left"] = partial(_low_stock, low_stock=dynamics.low_stock)
    recent = history.by_product(history.units * (history.time > history.time.max() - _PERIODS_AHEAD))
    checked = np.isin(np.arange(len(recent)), history.product_of[fit.backtest.series] if fit.backtest else [])
    ranked = np.lexsort((-history.by_product(history.units), -recent, ~checked))
    pictured = ranked[: min(_PRODUCTS_PICTURED, len(np.unique(history.product)))]
    products: dict[str, Drawing] = {
        f"sales of {history.products[i]}": partial(_product, fit=fit, i=i) for i in pictured
    }
    write_file(
        folder / "fit.png", draw([*overall.values(), *curves.values(), *products.values()]).encoded("png")
    )
    about_sales = [_ABOUT_SALES, _ABOUT_BACKTEST] if fit.backtest else [_ABOUT_SALES]
    parts = [
        *(page.Section(title, lines) for title, lines in sections(fit).items()),
        page.Section("Price, age, season and stock", [_ABOUT_CURVES], _images(curves)),
        page.Section("Sales, price and forecast", about_sales, _images(overall | products)),
        page.Section(
            "Demand by product", [*category_table(fit.model), product_table(fit.model, _PRODUCTS_LISTED)]
        ),
    ]
    page.save(folder / "report.html", "Demand fitted from sales", parts)


_ABOUT_CURVES = (
    "Each curve multiplies the demand of a category's products, or of all. Only the largest categories are "
    "drawn. The bands are 95% intervals. A flat curve means that the sales showed no such effect. Weeks of "
    "the year with no sales are bridged by a straight line."
)
_ABOUT_SALES = (
    "The first picture is of all products together, and the rest are of recent best sellers. Dots are units "
    "sold, and triangles are sold-out periods. The black line is the fitted demand. Its dashed end is the "
    "forecast at the last price, before any effect of low stock. The grey steps are the price."
)
_ABOUT_BACKTEST = (
    "The green line is the backtest's forecast, made without those sales. The backtest cannot forecast a new "
    "product, so it may cover only part of a picture's sales. It is then scaled up by that part's share of "
    "the fitted demand."
)


def _images(drawings: dict[str, Drawing]) -> list[page.Image]:
    return [page.image(draw([drawing]), text) for text, drawing in drawings.items()]


def _placed(axes: Axes, fit: Fit, time: Array) -> Array:
    """Set up the x axis, with dates if the history has them, and return the places of these times on it."""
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
    """Return the latest times, and each column's sums at them, with NaN in gaps so that lines break there."""
    times, place = np.unique(np.rint(time), return_inverse=True)
    sums = [times, *(np.bincount(place, column).astype(float) for column in columns)]
    breaks = np.flatnonzero(np.diff(times) > _PERIODS_AHEAD) + 1
    return [np.insert(values, breaks, np.nan)[-_LATEST_PERIODS:] for values in sums]


def _sales(axes: Axes, fit: Fit, series: Mask) -> None:
    """Draw the units sold, the fitted demand and the backtest's forecast, summed over these series."""
    history = fit.history
    chosen = series[history.series]
    time, units, fitted, sold_out = _summed(
        history.time[chosen],
        history.units[chosen],
        fit.estimate.fitted[chosen],
        np.where(history.sold_out[chosen], 1.0, -1.0),  # its sum is below 0 unless half the series sold out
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
            np.bincount(np.rint(history.time).astype(int), np.where(rows, fit.estimate.fitted, 0.0))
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
    """Draw the sales of product `i`, with its price and the forecast of the coming periods."""
    history, model = fit.history, fit.model
    name = history.products[i]
    product = model.products[name]
    rows = history.product == i
    _sales(axes, fit, history.product_of == i)
    if (
        not product.refusal
        and product.elasticity > 0
        and history.time[rows].max() > history.time.max() - _PERIODS_AHEAD
    ):
        forecast = Forecast([whole_demand(model, product)], Clock(model.movement.next_time), _PERIODS_AHEAD)
        ahead = forecast.means(np.array([product.last_price]))[:, 0]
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


def _bands(axes: Axes, x: Array, curves: Mapping[str, tuple[Array, Array]]) -> None:
    """Draw curves with their 95% bands. Each is given as an effect on log demand, and its variance."""
    top = 1.0
    for (name, (effect, variance)), colour in zip(curves.items(), _CATEGORY_COLOURS):
        half_width = 1.96 * np.sqrt(variance.clip(0))
        low, high = np.exp(np.clip([effect - half_width, effect + half_width], -20, 20))
        axes.fill_between(x, low, high, color=colour, alpha=0.2 / len(curves) ** 0.5, linewidth=0)
        axes.plot(x, np.exp(effect.clip(-20, 20)), color=colour, label=name and f" {label(name)}")
        top = max(top, np.exp((effect + np.minimum(half_width, 0.5)).clip(-20, 20)).max())
    axes.axhline(1, color=GREY, linewidth=0.6)
    axes.set(ylabel="factor on demand", ylim=(0, 1.1 * top))
    if len(curves) > 1:
        axes.legend(fontsize="x-small", frameon=False)


def _curve(axes: Axes, fit: Fit, x: Array, design: Array, part: slice) -> None:
    """Draw each category's effect of time, from the `part` of the coefficients and of `design`."""
    design = design[:, part]
    curves = {}
    for name, category in pictured_categories(fit).items():
        coefficients = category.dynamics.coefficients[part]
        covariance = category.dynamics.covariance[part, part]
        curves[name] = design @ coefficients, ((design @ covariance) * design).sum(axis=1)
    _bands(axes, x, curves)


def _discount(axes: Axes, fit: Fit) -> None:
    """Draw demand by discount, to a little past the deepest that was seen, which a dotted line marks."""
    seen = -np.expm1(-fit.estimate.shop.curve.ends[-1])
    cuts = np.linspace(0, min(seen + 0.1, 0.95), 50)
    depths = -np.log1p(-cuts)
    curves = {}
    for name, (elasticity, error, curve, *_) in pictured_categories(fit).items():
        curves[name] = (
            curve.log_lift(elasticity, depths),
            np.diag(curve.lift_covariance(np.array([elasticity]), depths[None], np.zeros(1))[0])
            + (error * depths) ** 2,
        )
    _bands(axes, cuts, curves)
    axes.axvline(seen, color=GREY, linewidth=0.8, linestyle=":")
    axes.set(title="Discount", xlabel="off the highest price")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _age(axes: Axes, fit: Fit) -> None:
    effects = fit.estimate.shop.dynamics.time_effects
    age = np.array(effects.age_knots)
    _curve(axes, fit, age, effects.design(np.zeros(len(age)), age), effects.age)
    axes.set(title="Age", xlabel="periods since the first")
    whole_numbers(axes.xaxis)


def _season(axes: Axes, fit: Fit) -> None:
    effects, time = fit.estimate.shop.dynamics.time_effects, pictured_year(fit)
    _curve(axes, fit, _placed(axes, fit, time), effects.design(time, np.zeros(len(time))), effects.calendar)
    axes.set_title("Time of year, over the last twelve months")


def _weekday(axes: Axes, fit: Fit) -> None:
    effects = fit.estimate.shop.dynamics.time_effects
    movement = fit.model.movement
    days = np.arange(DAYS_IN_A_WEEK, dtype=float)
    _curve(axes, fit, days, effects.design(movement.next_time + days, np.zeros(len(days))), effects.weekday)
    if start := movement.next_date:
        axes.set_xticks(days, [f"{start + datetime.timedelta(day):%a}" for day in days.tolist()])
    axes.set_title("Day of the week")


def _low_stock(axes: Axes, low_stock: tuple[float, float]) -> None:
    share = np.linspace(0, 1, 101)
    axes.plot(share, low_stock_factor(share, *low_stock), color=_BLUE)
    axes.set(title="Low stock", xlabel="share of the stock left", ylabel="factor on demand", ylim=(0, 1.3))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
