"""What the products of one category share, gathered from the fitted terms for forecasting."""

from typing import NamedTuple

from agents.estimation.forecast import Dynamics
from agents.estimation.posterior import Posterior
from agents.estimation.price_curve import PriceCurve
from agents.estimation.terms.others import Substitution
from agents.estimation.terms.stock import Intercept, Launch
from agents.estimation.terms.term import Coefficients
from pricing_env.arrays import Array


class Category(NamedTuple):
    elasticity: float
    elasticity_se: float
    curve: PriceCurve
    dynamics: Dynamics
    launch: Launch | None
    substitution: float
    """The coefficient of `Substitution`. It is shrunk toward 0 by the chance that there is none."""
    substitution_se: float | None


def category_of(fit: Posterior, mix: Array, elasticity_se: float, substitution_se: Array | None) -> Category:
    """Return the `Category` of a product that is in each category with the probabilities `mix`."""
    formula, low_stock = fit.formula, fit.formula.low_stock
    found = {name: coefficients.mixed(mix) for name, coefficients in fit.coefficients.items()}
    time = found[formula.time.name]
    rivals = found.get(Substitution.name)
    has_low_stock = low_stock in formula.terms and low_stock.power > 0
    elasticity = found[formula.elasticity.name].mean.item()
    return Category(
        elasticity=elasticity,
        elasticity_se=elasticity_se,
        curve=formula.bends.curve(found.get(formula.bends.name), elasticity),
        dynamics=Dynamics(
            time_effects=formula.time.effects,
            coefficients=time.mean[0],
            covariance=time.covariance[0],
            persistence=fit.drift.persistence,
            drift_variance=fit.drift.variance,
            low_stock=(low_stock.threshold, low_stock.power) if has_low_stock else None,
        ),
        launch=_launch(fit, mix, found),
        substitution=rivals.mean.item() if rivals else 0.0,
        substitution_se=None if substitution_se is None else float(mix @ substitution_se),
    )


def _launch(fit: Posterior, mix: Array, found: dict[str, Coefficients]) -> Launch | None:
    """Return what stock says about a new series' level, or `None` if the history has no stock."""
    formula, bases = fit.formula, fit.drift.bases
    if formula.stock_bought.usual is None:
        return None
    slope, intercept = found[formula.stock_bought.name].mean.item(), found[Intercept.name].mean.item()
    between_categories = mix @ (fit.coefficients[Intercept.name].mean[:, 0] - intercept) ** 2
    usual_controls = found[formula.controls.name].mean[0] @ formula.controls.means
    intercept -= slope * formula.stock_bought.usual + usual_controls
    log_rivals = 0.0
    if formula.substitution and (rivals := found[Substitution.name]).mean.any():
        log_rivals = -formula.substitution.at_launch
        intercept -= rivals.mean.item() * log_rivals
    variance = bases.mean * (1 + 1 / len(bases.each)) + between_categories
    return Launch(float(intercept), slope, float(variance), log_rivals)
