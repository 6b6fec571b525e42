"""Fit a model to a sales history, and check it on periods that it has not seen."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from agents.estimation.backtest import Backtest, backtest
from agents.estimation.category import Category
from agents.estimation.controls import ControlPath, control_path, control_value
from agents.estimation.estimate import Estimate, estimate
from agents.estimation.forecast import Levels, after_silence
from agents.estimation.history import History
from agents.estimation.past_sales import beside_recent_sales, with_last_years_peaks
from agents.estimation.prediction import predicted
from agents.estimation.price_curve import PriceCurve
from evaluation.retail import verdicts
from evaluation.retail.model.parts import (
    CategoryFit,
    ConvergenceFit,
    CurveFit,
    LaunchFit,
    Movement,
    ProductFit,
    SeriesFit,
)
from evaluation.retail.model.records import FORMAT, DemandModel, interval
from evaluation.retail.reading.sales import Reading
from evaluation.retail.reading.settings import CONTROL, FLAG, KEY
from evaluation.retail.reading.tidying.table import SalesTable
from evaluation.retail.trust import Doubt, Trust, trust_after
from pricing_env.arrays import Array
from pricing_env.errors import InputError
from pricing_env.version import __version__

_MUCH_AT_STAKE = 1 / 3  # of the revenue: a caution about fewer products lowers trust in those alone
_FEWEST_LAUNCHES = 5  # fewer cannot show how demand goes with the stock bought


class Fit(NamedTuple):
    """A model, with the working that its summary and its report are made from."""

    model: DemandModel
    history: History
    """The observations that were used."""
    estimate: Estimate
    backtest: Backtest | None


def fit_history(reading: Reading) -> Fit:
    """Estimate demand from the sales that were read, run the backtest, and assemble the model."""
    table, settings, account = reading
    # Where the file lists every sale, a series that stops has a count of silent periods in place of that.
    history, names = table.history.with_last_sellouts(table.rows.silent.to_numpy() == 0), list(table.controls)
    usable = history.measurable()
    if len(usable) < usable.is_first.sum() + len(names) + 2:
        stock = settings.columns.get("stock")
        hint = f" If '{stock}' is not the units in stock, say --stock none." if history.sold_out.any() else ""
        raise InputError(f"Too few periods have both sales and stock left to show a price effect.{hint}")
    try:
        fitted = estimate(history, names)
        check = backtest(history, names)
    except InputError as error:  # a column that was left unused may be the cause
        raise InputError(" ".join([str(error), *account.cautions])) from None
    paths = [control_path(usable, k, role.startswith(FLAG)) for k, role in enumerate(table.controls.values())]
    silent = np.nan_to_num(history.at_series(history.is_last, table.rows.silent.to_numpy(float)))
    next_time = float(history.time.max() + 1)
    fitted, by_product = _beside_past_sales(fitted, usable, paths, next_time, silent)
    products = _products(table, fitted, paths, next_time, silent)
    found: dict[str, list[str]] = {text: [] for text in verdicts.cautions(fitted, check)} | by_product
    found |= {
        text if text in account.mended else Doubt(text): named for text, named in account.cautions.items()
    }
    cautions, trust = _ranked(found, usable)
    ended_last = usable.is_last & (usable.time == usable.time.max())
    model = DemandModel(
        format=FORMAT,
        version=__version__,
        rows_read=account.rows_read,
        rows_used=usable.rows.sum(),
        rows_left_out=_rows_left_out(history, usable, account.left_out),
        sold_out_periods=usable.sold_out.sum(),
        columns=_columns(settings.columns),
        notes=account.notes,
        period_days=history.period_days,
        pooled_elasticity=fitted.pooled_elasticity,
        pooled_elasticity_se=fitted.pooled_se,
        pooled_elasticity_ci=interval(fitted.pooled_elasticity, fitted.pooled_se),
        elasticity_spread=fitted.elasticity_spread,
        whole_units=fitted.whole_units,
        noise_std=fitted.pooled_noise,
        controls={
            name: {
                "effect": effect,
                "se": se,
                "baseline": path.at_launch,
                "trend": path.trend,
                "persistence": path.persistence,
                "lowest": seen.min(),
                "highest": seen.max(),
            }
            for name, effect, se, path, seen in zip(
                names, fitted.control_effects, fitted.control_se, paths, usable.controls.T
            )
        },
        holdout=check and _holdout(check),
        products=products,
        cautions=cautions,
        cautioned_products={text: named for text, named in found.items() if named},
        mended=account.mended,
        trust="none" if all(each.refusal for each in products.values()) else trust,
        plain_elasticity=fitted.plain and fitted.plain[0],
        plain_elasticity_se=fitted.plain and fitted.plain[1],
        movement=_movement(fitted, table, next_time),
        launch=_launch(fitted.shop, usable),
        convergence=ConvergenceFit(**fitted.convergence._asdict()),
        price_curve=_curve(fitted.shop.curve),
        categories={
            name: _category(fitted, k, usable)
            for k, name in enumerate(history.categories)
            if history.categories != [""]
        },
        usual_age=float(np.median(usable.age[ended_last])),
    )
    return Fit(model, usable, fitted, check)


def _beside_past_sales(
    fitted: Estimate, usable: History, paths: list[ControlPath], next_time: float, silent: Array
) -> tuple[Estimate, dict[str, list[str]]]:
    """Return the estimate after any silence and the checks on its forecasts, and each caution's products."""
    last_means = np.nan_to_num(usable.at_series(usable.is_last, fitted.fitted / usable.exposure))
    quieter = replace(fitted, levels=after_silence(fitted.levels, silent * last_means))
    demand = _next_demand(usable, quieter, paths, next_time)
    checked, by_series = beside_recent_sales(quieter, usable, fitted, silent, demand)
    checked, has_peak = with_last_years_peaks(checked, usable)
    is_overruled = np.isin(np.arange(len(has_peak)), usable.product_of[by_series])
    cautions: dict[str, list[str]] = {}
    for caution, marked in ((verdicts.overruled, is_overruled), (verdicts.peak_due, has_peak)):
        if names := [usable.products[i] for i in np.flatnonzero(marked)]:
            cautions[caution(names)] = names
    return checked, cautions


def _ranked(cautions: dict[str, list[str]], usable: History) -> tuple[list[str], Trust]:
    """Return the cautions by the revenue at stake, with repairs last, and the trust that they leave."""
    revenue = usable.by_product(usable.price * usable.units)
    shares = dict(zip(usable.products, revenue / revenue.sum()))
    at_stake = {
        text: sum(shares.get(name, 0) for name in names) if names else 1 for text, names in cautions.items()
    }
    ranked = sorted(cautions, key=lambda text: (not isinstance(text, Doubt), -at_stake[text]))
    return [*map(str, ranked)], trust_after(text for text in ranked if at_stake[text] > _MUCH_AT_STAKE)


def _columns(by_role: dict[str, str]) -> dict[str, str]:
    """Return the headings by role, as the model file has them: controls are `control 1` and so on."""
    controls = [heading for role, heading in by_role.items() if role.startswith((CONTROL, FLAG))]
    others = {role: heading for role, heading in by_role.items() if not role.startswith((CONTROL, FLAG, KEY))}
    return others | {f"control {i}": heading for i, heading in enumerate(controls, 1)}


def _next_date(table: SalesTable) -> datetime.date | None:
    if table.calendar.kind != "dates" or table.calendar.days is None:
        return None
    day = table.calendar.after(np.array([table.rows.period.max()]), 1)[0]
    return datetime.date.fromordinal(min(int(day), datetime.date.max.toordinal()))


def _rows_left_out(history: History, usable: History, unread: Mapping[str, int]) -> dict[str, int]:
    empty = int(history.rows[history.empty].sum())
    unusable = int(history.rows.sum() - usable.rows.sum()) - empty
    found = {"no stock to sell": empty, "never sold, or always sold out": unusable}
    return dict(unread) | {reason: count for reason, count in found.items() if count}


def _holdout(check: Backtest) -> dict[str, float]:
    errors = {"error": check.error(check.forecast), "error_ignoring_price": check.error(check.recent_mean)}
    return {"periods": len(check.units), "origins": check.origins, "total_error": check.total_error} | errors


def _movement(fitted: Estimate, table: SalesTable, next_time: float) -> Movement:
    dynamics = fitted.shop.dynamics
    knots = np.arange(dynamics.time_effects.calendar_knots)
    seen = dynamics.time_effects.nearest_knot(np.unique(table.history.time)) % max(len(knots), 1)
    return Movement(
        next_time=next_time,
        next_date=_next_date(table),
        next_number=None if table.calendar.kind == "dates" else table.rows.period.max() + 1,
        **asdict(dynamics.time_effects),
        coefficients=dynamics.coefficients.tolist(),
        covariance=dynamics.covariance.tolist(),
        persistence=dynamics.persistence,
        drift_variance=dynamics.drift_variance,
        low_stock=dynamics.low_stock,
        unseen_knots=np.setdiff1d(knots, seen).tolist(),
    )


def _curve(curve: PriceCurve) -> CurveFit:
    return CurveFit(
        ends=curve.ends, extra_slopes=curve.extra_slopes.tolist(), covariance=curve.covariance.tolist()
    )


def _log_rivals(fitted: Estimate) -> Array:
    """Return the log of the category's lift from markdowns, at each series' last observation."""
    if not fitted.rivals:
        return np.zeros(len(fitted.levels.time))
    return np.nan_to_num(fitted.rivals.base + fitted.rivals.excess)


def _category(fitted: Estimate, place: int, usable: History) -> CategoryFit:
    category = fitted.categories[place]
    latest = usable.series[(usable.category == place) & (usable.time == usable.time.max())]
    return CategoryFit(
        products=int(np.sum(usable.category_of == place)),
        log_rivals=float(_log_rivals(fitted)[latest].mean()) if len(latest) else 0.0,
        elasticity=category.elasticity,
        elasticity_se=category.elasticity_se,
        substitution=category.substitution,
        substitution_se=category.substitution_se,
        price_curve=_curve(category.curve),
        launch=_launch(category, usable),
        coefficients=category.dynamics.coefficients.tolist(),
        covariance=category.dynamics.covariance.tolist(),
    )


def _launch(category: Category, usable: History) -> LaunchFit | None:
    launches = usable.is_first & np.isfinite(usable.available)
    if category.launch is None or launches.sum() < _FEWEST_LAUNCHES:
        return None
    stores = np.bincount(usable.product[launches])
    return LaunchFit(**category.launch._asdict(), stores=float(np.median(stores[stores > 0])))


def _next_demand(history: History, fitted: Estimate, paths: list[ControlPath], next_time: float) -> Array:
    """Return each series' mean in the next period at its reference price, or 0 if it has no level."""
    series = np.flatnonzero(~np.isnan(fitted.levels.time))
    ahead = next_time - fitted.levels.time[series]
    controls = np.empty((len(series), len(paths)))
    for k, path in enumerate(paths):
        controls[:, k] = control_value(
            path.trend, path.persistence, path.base[series], path.excess[series], ahead
        )
    price = fitted.reference_price[history.product_of[series]]
    as_last = replace(fitted, rivals=None)  # the rest of the category keeps its last prices
    demand = np.zeros(len(history.stores))
    demand[series] = predicted(as_last, history, series, np.full(len(series), next_time), price, controls)
    return demand


def _products(
    table: SalesTable, fitted: Estimate, paths: list[ControlPath], next_time: float, silent: Array
) -> dict[str, ProductFit]:
    history = table.history
    demand = _next_demand(history, fitted, paths, next_time)
    bounds = np.arange(len(history.products) + 1)
    row_ends, series_ends = history.product.searchsorted(bounds), history.product_of.searchsorted(bounds)
    levels, log_rivals = np.column_stack(fitted.levels).tolist(), _log_rivals(fitted).tolist()
    in_last_period = history.time == history.at_series(history.is_last, history.time)[history.series]
    opening = history.at_series(history.is_last, history.available)
    last_sales = history.by_series(np.where(in_last_period, history.units, 0.0))
    last_stock = np.maximum(opening - last_sales, 0).tolist()
    products = {}
    for i, name in enumerate(history.products):
        rows, series = slice(*row_ends[i : i + 2]), range(*series_ends[i : i + 2])
        prices = history.price[rows]
        measured = [k for k in series if demand[k]]
        if measured:
            refusal = verdicts.product_refusal(fitted, i, history.category_of[i])
        elif history.units[rows].any():
            refusal = "It sold out in every period, so its demand is unknown."
        else:
            refusal = verdicts.NO_SALES
        products[name] = ProductFit(
            periods=len(np.unique(np.rint(history.time[rows]))),
            elasticity=fitted.elasticity[i],
            elasticity_se=fitted.elasticity_se[i],
            own_elasticity=fitted.own_elasticity[i] if fitted.price_moved[i] else None,
            price_moved=bool(fitted.price_moved[i]),
            reference_price=fitted.reference_price[i],
            demand=demand[measured].sum(),
            stores={history.stores[k]: demand[k] for k in series if history.stores[k]},
            noise_std=fitted.noise[i],
            price_range=(prices.min(), prices.max()),
            last_price=prices[-1],
            refusal=refusal,
            category=history.categories[history.category_of[i]],
            peaks=fitted.peaks[i].tolist() if fitted.peaks[i].any() else [],
            sizes=table.sizes.get(name, {}),
            silent_periods=int(silent[measured].min()) if measured else 0,
            series={
                history.stores[k]: SeriesFit(
                    **dict(zip(Levels._fields, levels[k])),
                    controls=[(path.base[k], path.excess[k]) for path in paths],
                    log_rivals=log_rivals[k],
                    last_stock=last_stock[k] if math.isfinite(last_stock[k]) else None,
                )
                for k in measured
            },
        )
    return products
