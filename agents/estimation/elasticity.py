"""Elasticities with their uncertainty.

The pooled elasticity comes first. Each product's then has a normal prior around it, as wide as the
products really differ.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from agents.estimation.bias import sell_out_bias
from agents.estimation.curves import Curves, design_of, pool, shrink, within_series
from agents.estimation.dispersion import Dispersion
from agents.estimation.history import History
from pricing_env.arrays import Array, Mask
from pricing_env.errors import InputError

_SPREADS = np.geomspace(0.01, 5, 60)


class Estimate(NamedTuple):
    curves: Curves
    dispersion: Dispersion
    pooled: float
    pooled_se: float
    pooled_ci: tuple[float, float]
    effect_se: Array
    spread: float
    """The standard deviation of true elasticities between products."""
    elasticity_se: Array
    moved: Mask
    """Whether each product's own prices say anything about its elasticity."""
    own: Array
    """Roughly each product's elasticity from its own sales alone."""
    rises: Mask
    """Whether its own sales are flat or rise with price, too clearly for the pooled slope to be right."""
    noise_std: Array


def estimate(whole_history: History, controls: list[str]) -> Estimate:
    history = whole_history.measurable()
    counts = history.by_product(np.ones(len(history.price)))
    reference = np.exp(history.by_product(np.log(history.price)) / np.maximum(counts, 1))
    design = design_of(history, reference)
    within = within_series(history, design, np.ones(len(design)))
    moved = history.by_product(within[:, 0] ** 2) > 1e-8 * counts
    if not moved.any():
        raise InputError(
            "No product's price ever moved, so these sales cannot show how demand responds to price."
        )
    for k, name in enumerate(controls, 2):
        scaled = within[:, :k] / np.maximum(np.sqrt((design[:, :k] ** 2).sum(axis=0)), 1e-300)
        if np.linalg.eigvalsh(scaled.T @ scaled)[0] < 1e-12:
            raise InputError(
                f"The control '{name}' never changes within a product, or only in step with price or "
                "another control."
            )
    curves, dispersion = pool(history, reference)
    mean = curves.mean(history)
    residual, slope = dispersion.residuals(history, mean)
    within = within_series(history, design, slope)
    errors, freedom = _standard_errors(history, within, residual, slope, moved)

    # Each product alone: one Newton step from the pooled fit, and its variance.
    x, pooled = within[:, 0], float(curves.elasticity[0])
    information = np.maximum(history.by_product(slope * x**2), 1e-100)
    step = history.by_product(residual * x) / information * moved
    own_mean = replace(curves, elasticity=curves.elasticity + step.clip(-3, 3)).mean(history)
    own_mean *= (history.by_series(mean + residual) / np.maximum(history.by_series(own_mean), 1e-300))[
        history.series
    ]
    dispersion = dispersion.refitted(history, own_mean).widened(
        mean, len(np.unique(history.series)) + int(moved.sum())
    )
    noisiness = _noisiness(history, dispersion, own_mean)
    variance = (
        history.by_product(slope * x**2 * dispersion.variance(mean) / mean) * noisiness / information**2
    )
    variance = np.where(moved, np.maximum(variance, 1e-10), 1e10)
    spread = _spread(step[moved], variance[moved])
    shrunk = variance / (variance + spread**2)
    if moved.sum() > 1:
        curves = shrink(history, curves, dispersion, design[:, 0], information * variance / spread**2, moved)
        se = np.sqrt(np.minimum(shrunk * spread**2 + (shrunk * errors[0]) ** 2, variance))
    else:
        se = np.where(moved, errors[0], np.hypot(spread, errors[0]))
    bias = sell_out_bias(whole_history, curves, dispersion)
    pooled, curves = pooled - bias, replace(curves, elasticity=curves.elasticity - bias)
    errors[0] = np.hypot(errors[0], bias / 2)  # the correction is itself rough
    half = float(special.stdtrit(freedom, 0.975)) * errors[0]
    own, doubt = pooled + step, np.sqrt(variance)
    rises = (own + 2.5 * doubt < 0) | ((own < 0.5) & (own + 2.5 * doubt < pooled))
    pooled_figures = pooled, float(errors[0]), (pooled - half, pooled + half)
    return Estimate(
        curves,
        dispersion,
        *pooled_figures,
        errors[1:],
        spread,
        se,
        moved,
        own,
        rises,
        dispersion.std * np.sqrt(noisiness),
    )


def _standard_errors(
    history: History, within: Array, residual: Array, slope: Array, moved: Mask
) -> tuple[Array, int]:
    """Clustered by product if there are enough, and never below the errors for independent rows."""
    bread, scores = np.linalg.pinv((within.T * slope) @ within), within * residual[:, None]
    rows, clusters = len(scores), int(moved.sum())
    freedom = max(rows - len(np.unique(history.series)) - within.shape[1], 1)
    variance = ((scores @ bread) ** 2).sum(axis=0) * rows / freedom
    if clusters >= 5:
        totals = np.column_stack([history.by_product(column) for column in scores.T])
        variance, freedom = (
            np.maximum(((totals @ bread) ** 2).sum(axis=0) * clusters / (clusters - 1), variance),
            clusters - 1,
        )
    return np.sqrt(variance), freedom


def _noisiness(history: History, dispersion: Dispersion, mean: Array) -> Array:
    """Each product's variance as a multiple of the usual, shrunk toward 1 by twenty periods' worth."""
    seen = ~history.sold_out
    squares = (history.units - mean) ** 2 / dispersion.variance(mean) * seen
    squares /= np.clip(squares.sum() / seen.sum(), 1e-12, 1.0)
    return (history.by_product(squares) + 20) / (history.by_product(seen) + 20)


def _spread(steps: Array, variances: Array) -> float:
    """The root of the posterior mean of the variance between products, on a half-normal prior of scale 1."""
    weights = 1 / (variances + _SPREADS[:, None] ** 2)
    centre = (weights @ steps / weights.sum(axis=1))[:, None]
    fit = (np.log(weights) - weights * (steps - centre) ** 2).sum(axis=1) - np.log(weights.sum(axis=1))
    return float(np.sqrt(special.softmax(fit / 2 + np.log(_SPREADS) - _SPREADS**2 / 2) @ _SPREADS**2))
