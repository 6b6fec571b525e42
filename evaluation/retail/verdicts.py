"""When a fit should not be trusted, and the words for it."""

from scipy import special

from agents.estimation.backtest import RECENT_PERIODS, Backtest
from agents.estimation.estimate import Estimate
from evaluation.output.text import percent
from pricing_env.errors import counted

STEEPEST = 8.0
"""The steepest plausible elasticity, at which a 10% cut sells 2.3 times as much.

Shelf prices seldom show more than half that slope.
"""
_SHALLOW = 0.5  # an elasticity below this must be significantly above 0
_ONE_SIDED_95 = 1.645
_BY_CHANCE = 0.01  # the chance that any product of a shop seems to contradict its category when none does
_UNSETTLED = 0.01  # a smaller last change in log mean demand is too little to move a price
_NARROW_LOSS = 1.1  # chance alone often makes one error this many times another
_HOPELESS = 10  # an error of this many times the units sold is not worth printing in full

NO_SALES = "It has no sales to fit."
_QUANTITY_DISCOUNTS = (
    "A quantity discount looks like this: the price is low because the order is large, and the shelf price "
    "never moved."
)


def slope_refusal(elasticity: float, error: float) -> str | None:
    """Return the reason not to price with this elasticity and standard error, or None."""
    if elasticity > STEEPEST:
        return (
            f"Its elasticity is over {STEEPEST:g}, which is implausible, so no price is recommended. "
            f"{_QUANTITY_DISCOUNTS}"
        )
    if elasticity <= 0 or elasticity < min(_SHALLOW, _ONE_SIDED_95 * error):
        return "Demand does not fall with price in its sales history, so no price is recommended."
    return None


def product_refusal(fitted: Estimate, i: int, category: int = 0) -> str | None:
    """Return the reason not to price product `i`, or None.

    A product is refused if its own sales clearly contradict its category's slope. Among many products some
    look odd by chance, so the test has a Bonferroni correction.
    """
    clear = special.ndtri(_BY_CHANCE / max(int(fitted.price_moved.sum()), 1))
    if fitted.price_moved[i] and fitted.own_elasticity[i] < _SHALLOW and fitted.own_surprise[i] < clear:
        return slope_refusal(0.0, 0.0)
    return slope_refusal(
        fitted.elasticity[i],
        fitted.elasticity_se[i] if fitted.price_moved[i] else fitted.categories[category].elasticity_se,
    )


def price_never_moved(category: str) -> str:
    """Return the note for a product of this category, or of none, that borrows its elasticity."""
    borrowed = "elasticity of its category" if category else "pooled elasticity"
    return f"Its price never moved, so it takes the {borrowed}."


def miss(error: float) -> str:
    """Return a backtest's error as a percentage, or in words if it is hopeless."""
    return percent(error) if error < _HOPELESS else f"over {_HOPELESS * 100:,}%"


def fails_clearly(error: float, simple_error: float) -> bool:
    """Return whether the fit missed by more than the mean of recent periods did, and not by chance."""
    return error >= _NARROW_LOSS * simple_error


def cautions(fitted: Estimate, check: Backtest | None) -> list[str]:
    """Return the reasons to doubt a fit, as sentences."""
    found = []
    if fitted.convergence.last_change > _UNSETTLED:
        found.append(
            f"The fit did not converge: after {counted(fitted.convergence.rounds, 'round')} its demand still "
            f"moved by {percent(fitted.convergence.last_change)} a round. Look for wild rows in the table "
            "that was fitted."
        )
    if check and (error := check.error(check.forecast)) > (simple := check.error(check.recent_mean)):
        verdict = "The fit fails its check, so do not rely on its prices or profits."
        if not fails_clearly(error, simple):
            verdict = "The fit narrowly fails its check, so treat its prices and profits with care."
        found.append(
            f"{verdict} On periods that it had not seen it missed by {miss(error)} of the units sold, and "
            f"the mean of the last {RECENT_PERIODS} periods by {miss(simple)}."
        )
    if fitted.pooled_elasticity > STEEPEST:
        found.append(
            f"An elasticity of {fitted.pooled_elasticity:.1f} is implausible. {_QUANTITY_DISCOUNTS} If so, "
            "fit on shelf prices."
        )
    if fitted.confounded:
        found.append(
            "Prices moved so closely with the products' age or the season that the effect of price cannot be "
            "told from theirs. The intervals and ranges are widened for that. Markdowns at different times "
            "would settle it."
        )
    return found
