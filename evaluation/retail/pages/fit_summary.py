"""A fitted model in words and a table."""

from collections.abc import Mapping

import numpy as np

from agents.estimation.backtest import PERIODS_AHEAD, RECENT_PERIODS
from agents.estimation.category import Category
from agents.estimation.time_effects import DAYS_IN_A_WEEK, WEEKS_IN_A_YEAR
from evaluation.output.terminal import Points, Table
from evaluation.output.text import amount, percent
from evaluation.retail.fitting import Fit
from evaluation.retail.model.parts import ProductFit
from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.account import listed, quoted
from evaluation.retail.trust import CAUTIONS_SHOWN, MEANINGS
from evaluation.retail.verdicts import miss, price_never_moved
from pricing_env.arrays import Array
from pricing_env.errors import counted

CAUTION = "Past prices were not an experiment, so these slopes may not be causal."
_NOTICEABLE = 0.1  # an effect that moves log demand by less is not mentioned
_NAMES_LISTED, _PRODUCTS_SHOWN = 5, 15
_MOST_PICTURED = 6  # categories, since more colours cannot be told apart
_USUAL_CUT = 0.2  # the discount by which the elasticity is put into words
_TYPICAL_AGE = 0.9  # the quantile of ages up to which the fade is quoted


def columns_taken(columns: dict[str, str]) -> str:
    return "Columns: " + ", ".join(f"{role} = '{name}'" for role, name in columns.items()) + "."


def by_reason(left_out: Mapping[str, int]) -> str:
    """Return the numbers of rows that were left out, as in `no date: 3; no price: 1`."""
    return "; ".join(f"{reason}: {count:,}" for reason, count in left_out.items())


def sections(fit: Fit) -> dict[str, list[str]]:
    """Return the summary's sentences under their titles, the most important first."""
    model, found = fit.model, cautions(fit.model.cautions)
    findings = [
        _elasticity(model),
        *_price_curves(model),
        *_substitution(model),
        *_controls(fit),
        *_movement(fit),
        *_products(model),
        CAUTION,
    ]
    return {
        "Verdict": [_verdict(model), f"{_convergence(fit)} {_backtest(model)}", *found[:CAUTIONS_SHOWN]],
        "What was read": _reading(model),
        "Findings": findings,
    } | ({"Lesser cautions": found[CAUTIONS_SHOWN:]} if found[CAUTIONS_SHOWN:] else {})


def for_the_terminal(fit: Fit) -> list[Points | Table]:
    points = (Points(title, lines) for title, lines in sections(fit).items())
    return [*points, *category_table(fit.model), product_table(fit.model, _PRODUCTS_SHOWN)]


def cautions(found: list[str]) -> list[str]:
    return [f"Caution: {text}" for text in found]


def _verdict(model: DemandModel) -> str:
    priced = sum(not fit.refusal for fit in model.products.values())
    return f"{MEANINGS[model.trust]} {priced:,} of {counted(len(model.products), 'product')} can be priced."


def _convergence(fit: Fit) -> str:
    converged, rounds, change = fit.estimate.convergence
    if converged:
        return f"The fit converged in {counted(rounds, 'round')}."
    return (
        f"The fit did not quite converge: after {counted(rounds, 'round')} its demand still moved by "
        f"{percent(change, 2)} a round."
    )


def _reading(model: DemandModel) -> list[str]:
    used = f"Used {model.rows_used:,} of {counted(model.rows_read, 'row')}."
    if model.rows_left_out:
        used += f" Some were left out ({by_reason(model.rows_left_out)})."
    lines = [columns_taken(model.columns), used, *model.notes]
    if model.sold_out_periods:
        lines.append(
            f"A product ran out {counted(model.sold_out_periods, 'time')}. Its demand in that period is "
            "taken to be at least what was sold."
        )
    if model.columns.keys().isdisjoint(("stock", "in stock", "sold out")):
        lines.append(
            "With no stock column, a period is taken to have met all its demand, unless it is the last of a "
            "product that stops before the rest."
        )
    return lines


def _lift(factor: float) -> str:
    """Return a factor on demand in words, as in `25% more`."""
    change = abs(factor - 1)
    return f"{percent(change, 0 if change > 0.05 else 1)} {'more' if factor >= 1 else 'less'}"


def _elasticity(model: DemandModel) -> str:
    low, high = model.pooled_elasticity_ci
    lift = _lift((1 - _USUAL_CUT) ** -np.clip(model.pooled_elasticity, -50, 50))
    plain = ""
    if model.plain_elasticity is not None:
        plain = (
            f" A plain Poisson regression gives {model.plain_elasticity:.2f}, with a standard error of "
            f"{model.plain_elasticity_se:.2f}."
        )
    return (
        f"Price: {percent(_USUAL_CUT, 0)} off sells {lift}. That is a pooled elasticity of "
        f"{model.pooled_elasticity:.2f}, with a 95% interval of {low:.2f} to {high:.2f}.{plain}"
    )


def _price_curves(model: DemandModel) -> list[str]:
    """Return sentences on how the categories' elasticities differ, and where a price curve bends."""
    lines = []
    named = {name: each for name, each in model.categories.items() if name}
    if len(named) > 1:
        ordered = sorted(named, key=lambda name: named[name].elasticity)
        lines.append(
            f"Categories: elasticities run from {named[ordered[0]].elasticity:.2f} in '{ordered[0]}' to "
            f"{named[ordered[-1]].elasticity:.2f} in '{ordered[-1]}'. Each also has its own calendar and age "
            "curve, as far as its sales show them."
        )
    assert model.price_curve is not None
    curves = {f" in '{name}'": (each.price_curve.curve, each.elasticity) for name, each in named.items()}
    curves = curves or {"": (model.price_curve.curve, model.pooled_elasticity)}
    bent = []
    for where, (curve, elasticity) in curves.items():
        cuts = np.linspace(0, -np.expm1(-curve.ends[-1]), 4)[1:].round(2).clip(0, 0.99)
        lifts = curve.log_lift(elasticity, -np.log1p(-cuts)).clip(None, 10)
        if curve.extra_slopes.any() and np.abs(lifts + elasticity * np.log1p(-cuts)).max() > _NOTICEABLE:
            steps = ", ".join(
                f"{percent(cut, 0)} off sells {_lift(np.exp(lift))}" for cut, lift in zip(cuts, lifts)
            )
            bent.append(f"The price curve bends{where}: {steps}.")
    deepest = percent(-np.expm1(-model.price_curve.ends[-1]), 0)
    return [
        *lines,
        *bent[:_NAMES_LISTED],
        f"The history has next to no cuts beyond {deepest} off. Plans allow for more uncertainty there.",
    ]


def _substitution(model: DemandModel) -> list[str]:
    tried = {name: each for name, each in model.categories.items() if name and each.substitution_se}
    clear = {name: each for name, each in tried.items() if each.substitution > 0}
    lines = [
        f"Substitution in '{name}': when markdowns on the others lift the category by half, a product at an "
        f"unchanged price sells {_lift(1.5**-each.substitution)} (a coefficient of {each.substitution:.2f}, "
        f"give or take {each.substitution_se:.2f}). Plans allow for that."
        for name, each in sorted(clear.items(), key=lambda pair: -pair[1].substitution)[:_NAMES_LISTED]
    ]
    return lines or (["The sales show no clear substitution within a category."] if tried else [])


def category_table(model: DemandModel) -> list[Table]:
    """Return a list that holds the table of categories, or is empty if the model has none."""
    table = Table(
        "Categories", ["category", "products", "elasticity", "std err", "substitution", "std err"], []
    )
    for name, each in model.categories.items():
        figures = each.elasticity, each.elasticity_se, each.substitution, each.substitution_se or 0
        table.rows.append([name or "(none)", f"{each.products:,}", *(f"{figure:.2f}" for figure in figures)])
    return [table] if table.rows else []


def pictured_categories(fit: Fit) -> dict[str, Category]:
    """Return the categories that the report draws: the largest, or the whole shop under a blank name."""
    history, categories = fit.history, fit.estimate.categories
    if len(categories) <= 1:
        return {"": fit.estimate.shop}
    units = np.bincount(history.category, history.units, len(categories))
    return {history.categories[k] or "(none)": categories[k] for k in np.argsort(-units)[:_MOST_PICTURED]}


def pictured_year(fit: Fit) -> Array:
    """Return the times at which the report draws the last twelve months."""
    movement = fit.model.movement
    return movement.next_time + np.linspace(-movement.year, 0, WEEKS_IN_A_YEAR + 1)


def _movement(fit: Fit) -> list[str]:
    """Return sentences on the effects of age, season, low stock and chance, as the report draws them."""
    dynamics, history = fit.estimate.shop.dynamics, fit.history
    effects = dynamics.time_effects
    lines = []
    curves = {
        name and f", most marked in '{name}'": each.dynamics.coefficients
        for name, each in pictured_categories(fit).items()
    }
    age = max(round(float(np.quantile(history.age, _TYPICAL_AGE))), 1)
    by_age = {where: effects.by_age(each, np.array([float(age)]))[0] for where, each in curves.items()}
    if abs(by_age[where := max(by_age, key=lambda each: abs(by_age[each]))]) > _NOTICEABLE:
        lines.append(
            f"Age{where}: {counted(age, 'period')} after its launch, a product sells "
            f"{percent(np.exp(by_age[where]), 0)} as much at the same price."
        )
    for name, part, times in (
        ("Season", effects.calendar, pictured_year(fit)),
        ("Weekday", effects.weekday, fit.model.movement.next_time + np.arange(DAYS_IN_A_WEEK)),
    ):
        design = effects.design(times, np.zeros(len(times)))[:, part]
        by_time = {where: design @ each[part] for where, each in curves.items()}
        if np.ptp(by_time[where := max(by_time, key=lambda each: np.ptp(by_time[each]))]) > _NOTICEABLE:
            low, high = np.exp([by_time[where].min(), by_time[where].max()])
            lines.append(f"{name}{where}: the factor on demand runs from {low:.2f} to a peak of {high:.2f}.")
    if dynamics.low_stock:
        threshold, power = dynamics.low_stock
        lines.append(
            f"Low stock: demand falls once under {percent(threshold, 0)} of the stock is left, and at half "
            f"that it is {percent(0.5**power, 0)} of the usual."
        )
    lines = lines or ["The sales show no clear effect of age, season or low stock."]
    counting = ", on top of the chance in whole units" if fit.model.whole_units else ""
    lines.append(
        f"Chance moves a period's sales by about {percent(fit.model.noise_std, 0)}{counting}. A product's "
        f"popularity drifts by about {percent(dynamics.drift_variance**0.5, 0)} a period."
    )
    if peaked := [name for name, each in fit.model.products.items() if each.peaks]:
        lines.append(f"Own peaks: sales of {quoted(peaked)} peak in the same weeks of each year.")
    if not effects.calendar_knots:
        lines.append("No season is fitted, since that needs dated or numbered periods of a known length.")
    elif unseen := len(fit.model.movement.unseen_knots):
        lines.append(
            f"The history has not seen {percent(unseen / effects.calendar_knots, 0)} of the year, so any "
            "peak or lull then is unknown to it. Ranges allow for that, and a seasonal index in --plan can "
            "supply it."
        )
    return lines


def _controls(fit: Fit) -> list[str]:
    lines = []
    for (name, control), figures in zip(fit.model.controls.items(), fit.history.controls.T):
        is_flag = not (control["trend"] or control["baseline"] or control["persistence"])
        step = 1.0 if is_flag else 10.0 ** np.round(np.log10(figures.std()))
        if control["trend"]:
            future = f"carry on its trend of {control['trend']:+.3g} a period"
        else:
            future = "assume none" if is_flag else "move it from its last value toward its mean"
        effect, error = (float(np.clip(step * control[key], -10, 10)) for key in ("effect", "se"))
        subject = f"With '{name}', a product" if is_flag else f"When '{name}' is {step:g} higher, a product"
        lines.append(
            f"{subject} sells {_lift(np.exp(effect))} (between {_lift(np.exp(effect - 2 * error))} and "
            f"{_lift(np.exp(effect + 2 * error))}). Forecasts {future}."
        )
    return lines


def _backtest(model: DemandModel) -> str:
    if not (check := model.holdout):
        return "No backtest could be run."
    return (
        f"In a backtest on periods that it had not seen, up to {PERIODS_AHEAD} ahead, it missed by "
        f"{miss(check['error'])} of the units sold. The mean of the last {RECENT_PERIODS} periods missed by "
        f"{miss(check['error_ignoring_price'])}."
    )


def _products(model: DemandModel) -> list[str]:
    """Return a line for each reason that products get no price or borrow an elasticity, with their names."""
    groups: dict[str, list[str]] = {}
    for name, fit in model.products.items():
        if fit.refusal or not fit.price_moved:
            groups.setdefault(fit.refusal or price_never_moved(fit.category), []).append(name)
    return [f"{listed(names)}: {note}" for note, names in groups.items()]


def product_table(model: DemandModel, most: int) -> Table:
    """Return the table of at most `most` products, with those that sold most recently first."""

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
