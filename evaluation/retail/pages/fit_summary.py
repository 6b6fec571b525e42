"""A fitted model in words and a table."""

import numpy as np

from agents.estimation.backtest import PERIODS_AHEAD, RECENT_PERIODS
from agents.estimation.time_effects import WEEKS_IN_A_YEAR
from evaluation.output.terminal import Table
from evaluation.output.text import amount, percent
from evaluation.retail.fitting import Fit
from evaluation.retail.model import DemandModel, ProductFit
from evaluation.retail.verdicts import miss

CAUTION = "Past prices were not an experiment, so these slopes may not be causal."
NOTICEABLE = 0.1
"""In log demand: an effect of age or season that moves it less is not mentioned or drawn."""
_NAMES_LISTED = 5
_TYPICAL_AGE = 0.9  # the quantile of ages up to which the fade is quoted


def columns_taken(columns: dict[str, str]) -> str:
    return "Columns: " + ", ".join(f"{role} = '{name}'" for role, name in columns.items()) + "."


def findings(fit: Fit) -> list[str]:
    model = fit.model
    return [
        *_reading(model),
        *_elasticity(model),
        *_movement(fit),
        *_controls(model),
        _backtest(model),
        *_products(model),
        CAUTION,
    ]


def cautions(found: list[str]) -> list[str]:
    return [f"Caution: {text}" for text in found]


def _reading(model: DemandModel) -> list[str]:
    left_out = "; ".join(f"{reason}: {count:,}" for reason, count in model.rows_left_out.items())
    return [
        columns_taken(model.columns),
        f"Used {model.rows_used:,} of {model.rows_read:,} rows."
        + (f" Left out, {left_out}." if left_out else ""),
        *model.notes,
        f"{model.sold_out_periods:,} sold-out periods count as demand of at least their sales."
        if "stock" in model.columns
        else "With no stock column, any sold-out period is taken as plain demand.",
    ]


def _elasticity(model: DemandModel) -> list[str]:
    low, high = model.pooled_elasticity_ci
    counting = ", on top of the noise in counting whole units" if model.whole_units else ""
    line = (
        f"Pooled elasticity: {model.pooled_elasticity:.3f} (standard error {model.pooled_elasticity_se:.3f}, "
        f"95% interval {low:.2f} to {high:.2f}). Demand's noise is about {percent(model.noise_std, 0)} of "
        f"its mean{counting}."
    )
    return [line, "Over all products, demand does not clearly fall with price."] if low <= 0 else [line]


def _movement(fit: Fit) -> list[str]:
    dynamics, history = fit.estimate.dynamics, fit.history
    effects, lines = dynamics.time_effects, []
    age = max(round(float(np.quantile(history.age, _TYPICAL_AGE))), 1)
    if abs(by_age := float(effects.by_age(dynamics.coefficients, np.array([float(age)]))[0])) > NOTICEABLE:
        lines.append(
            f"Age: {age:,} periods after its first, a product sells {percent(np.exp(by_age), 0)} as much at "
            "the same price."
        )
    for name, part, span in (
        ("Season", effects.calendar, "time of year"),
        ("Weekday", effects.weekday, "day"),
    ):
        if (swing := np.ptp(np.append(dynamics.coefficients[part], 0))) > NOTICEABLE:
            lines.append(f"{name}: the best {span} sells {np.exp(swing):.1f} times as much as the worst.")
    if dynamics.low_stock:
        threshold, power = dynamics.low_stock
        lines.append(
            f"Low stock: demand falls once under {percent(threshold, 0)} of the stock is left, and at half "
            f"that it is {percent(0.5**power, 0)} of the usual."
        )
    lines = lines or ["The sales show no clear effect of age, season or low stock."]
    lines.append(
        "Each level follows its recent sales, and drifts by about "
        f"{percent(dynamics.drift_variance**0.5, 0)} a period."
    )
    if not effects.calendar_knots:
        lines.append("No season is fitted, since that needs dated or numbered periods of a known length.")
    elif (weeks := (np.ptp(history.time) + 1) * effects.weeks_a_period) < WEEKS_IN_A_YEAR - 1:
        lines.append(
            f"The history spans {weeks:.0f} weeks, so any peak or lull in the rest of the year is unknown "
            "to it."
        )
    return lines


def _controls(model: DemandModel) -> list[str]:
    lines = []
    for name, control in model.controls.items():
        if control["trend"]:
            future = f"carry on its trend of {control['trend']:+.3g} a period"
        elif control["baseline"] or control["persistence"]:
            future = "move it from its last value toward its mean"
        else:
            future = "hold it at 0"
        lines.append(
            f"One unit more of '{name}' changes log demand by {control['effect']:.3g} (standard error "
            f"{control['se']:.2g}). Forecasts {future}."
        )
    return lines


def _backtest(model: DemandModel) -> str:
    if not (check := model.holdout):
        return (
            "The fit is unchecked: a backtest needs more periods, or a change in price before the last few."
        )
    return (
        f"Backtest, up to {PERIODS_AHEAD} periods ahead from {check['origins']:.0f} past origin(s): the "
        f"forecast misses by {miss(check['error'])} of the units sold. The mean of the last "
        f"{RECENT_PERIODS} periods misses by {miss(check['error_ignoring_price'])}."
    )


def _products(model: DemandModel) -> list[str]:
    groups: dict[str, list[str]] = {}
    for name, fit in model.products.items():
        if fit.refusal or not fit.price_moved:
            groups.setdefault(
                fit.refusal or "Its price never moved, so it takes the pooled elasticity.", []
            ).append(name)
    lines = []
    for note, names in groups.items():
        more = f" and {len(names) - _NAMES_LISTED:,} more" if len(names) > _NAMES_LISTED else ""
        lines.append(f"{', '.join(names[:_NAMES_LISTED])}{more}: {note}")
    return lines


def product_table(model: DemandModel, most: int) -> Table:
    def last_seen(item: tuple[str, ProductFit]) -> float:
        return max((series.time for series in item[1].series.values()), default=-1)

    shown = sorted(model.products.items(), key=last_seen, reverse=True)[:most]
    title = (
        "Products"
        if len(shown) == len(model.products)
        else f"The latest {most:,} of {len(model.products):,} products"
    )
    table = Table(
        title, ["product", "periods", "elasticity", "std err", "units next", "at price", "note"], []
    )
    for name, fit in shown:
        figures = f"{fit.elasticity:.2f}", f"{fit.elasticity_se:.2f}", amount(fit.demand, digits=3)
        note = "no price" if fit.refusal else "" if fit.price_moved else "pooled"
        table.rows.append([name, f"{fit.periods:,}", *figures, amount(fit.reference_price, digits=4), note])
    return table
