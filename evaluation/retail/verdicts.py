"""When a fit should not be trusted, and the words for it."""

from collections.abc import Iterator

from scipy import special

from agents.estimation.backtest import RECENT_PERIODS, Backtest
from agents.estimation.estimate import Estimate
from agents.estimation.past_sales import WEEKS_AHEAD
from evaluation.output.text import percent
from evaluation.retail.model.records import interval
from evaluation.retail.reading.account import quoted
from evaluation.retail.trust import Doubt, Failure
from pricing_env.errors import counted

STEEPEST = 8.0
"""The steepest plausible elasticity, at which a 10% cut sells 2.3 times as much.

Shelf prices seldom show more than half that slope.
"""
_SHALLOW = 0.5  # an elasticity below this must be significantly above 0
_ONE_SIDED_95 = 1.645
_BY_CHANCE = 0.01  # the chance that any product of a shop seems to contradict its category when none does
_UNSETTLED = 0.01  # a smaller last change in log mean demand is too little to move a price
# A backtest's error over the recent mean's, at which trust is weak, and at which there is none.
_WORSE, _FAR_WORSE = 1.1, 1.5
_CLEAR_LAG = 2.5  # as a z-score, so that a loss which chance explains is no alarm
_BEYOND_CHANCE = 3.0  # an error of this many times the other needs no such test
_VAGUE = 0.25  # a standard error of this share of the elasticity leaves the best price open
_HOPELESS = 10  # an error of this many times the units sold is not worth printing in full

NO_SALES = "It has no sales to fit."
_QUANTITY_DISCOUNTS = (
    "A quantity discount looks like this: the price is low because the order is large, and the shelf price "
    "never moved."
)
_DISPUTES = {
    "plain": (
        "The model finds an elasticity of {own:.1f}, and a plain Poisson regression finds {other:.1f}. The "
        "manager may have priced by something that the file does not show. The middle is used, and the "
        "interval and the plans cover both."
    ),
    "few periods": (
        "The model's elasticity of {own:.1f} rests on one or two periods, in which the whole shop's sales "
        "moved too, as on Black Friday. Comparing products within each period gives {other:.1f}, which is "
        "used."
    ),
    "dip": (
        "Sales dip after promotions. The elasticity is {own:.1f} while one runs, but about {other:.1f} once "
        "the dip is counted. The middle is used, and the interval and the plans cover both."
    ),
}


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


def cautions(fitted: Estimate, check: Backtest | None) -> Iterator[Doubt]:
    """Yield the reasons to doubt a fit, as sentences, the gravest first."""
    elasticity, error = fitted.pooled_elasticity, fitted.pooled_se
    low, high = interval(elasticity, error)
    if elasticity > STEEPEST:
        yield Failure(
            f"An elasticity of {elasticity:.1f} is implausible. {_QUANTITY_DISCOUNTS} If so, fit on shelf "
            "prices."
        )
    if check:
        missed, simple = check.error(check.forecast), check.error(check.recent_mean)
        if missed > simple * (_WORSE if check.lag > _CLEAR_LAG else _BEYOND_CHANCE):
            yield (Failure if missed > _FAR_WORSE * simple else Doubt)(
                f"The fit fails its check. On periods that it had not seen it missed by {miss(missed)} of "
                f"the units sold, and the mean of the last {RECENT_PERIODS} periods by {miss(simple)}."
            )
    if dispute := fitted.dispute:
        yield Doubt(_DISPUTES[dispute.kind].format(own=dispute.own, other=dispute.other))
    elif low <= 0:
        yield Failure(
            f"Demand does not clearly fall with price: the elasticity may be from {low:.1f} to {high:.1f}."
        )
    elif fitted.confounded:
        yield Doubt(
            "Prices moved so closely with the products' age or the season that the effect of price cannot be "
            "told from theirs. The intervals and ranges are widened for that. Markdowns at different times "
            "would settle it."
        )
    elif fitted.rests_on_one_event:
        yield Doubt(
            "The elasticity rests on one or two periods, in which all prices moved together. Whatever else "
            "moved sales then, such as Black Friday's crowds, is credited to price."
        )
    elif error > _VAGUE * elasticity:
        yield Doubt(f"The sales say little of the elasticity, which may be from {low:.1f} to {high:.1f}.")
    if not check:
        yield Doubt(
            "The fit is unchecked: a backtest needs more periods, or a change in price before the last few."
        )
    if fitted.convergence.last_change > _UNSETTLED:
        yield Doubt(
            f"The fit did not converge: after {counted(fitted.convergence.rounds, 'round')} its demand still "
            f"moved by {percent(fitted.convergence.last_change)} a round. Look for wild rows in the table "
            "that was fitted."
        )


def overruled(names: list[str]) -> Doubt:
    """Return the caution for products whose forecasts were far from their recent sales."""
    return Doubt(
        f"The model's forecast for {quoted(names)} was far from the sales of most of the last "
        f"{RECENT_PERIODS} periods, after allowing for price and season. The level of those sales is used in "
        "its place. Check the latest period."
    )


def peak_due(names: list[str]) -> Doubt:
    """Return the caution for products that had a peak in the coming weeks of last year."""
    return Doubt(
        f"Sales of {quoted(names)} had a peak a year before the next {WEEKS_AHEAD} weeks. It was seen only "
        "once, and the forecast takes it to come again."
    )
