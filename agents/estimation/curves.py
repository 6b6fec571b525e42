"""Demand curves, and Newton's method for fitting them.

    log mean demand = level[series] - elasticity[product] * log price + controls @ effects

The equations are those of Poisson pseudo-likelihood, which needs only the mean to be right. A
sold-out period enters with its expected demand given the sell-out.
"""

from dataclasses import dataclass, replace

import numpy as np

from agents.estimation.dispersion import Dispersion
from agents.estimation.history import History
from pricing_env.arrays import Array, Mask
from pricing_env.errors import InputError

_ROUNDS, _TOLERANCE = 60, 1e-5


@dataclass(frozen=True)
class Curves:
    level: Array
    """Log demand of each series at its product's reference price; NaN if it cannot be measured."""
    reference: Array
    elasticity: Array
    effects: Array

    def mean(self, history: History) -> Array:
        product = history.product
        by_price = self.elasticity[product] * np.log(history.price / self.reference[product])
        return np.exp(
            np.clip(self.level[history.series] - by_price + history.controls @ self.effects, -40, 40)
        )


def within_series(history: History, design: Array, weight: Array) -> Array:
    """The columns less their weighted means in each series, which takes the levels out of a fit."""
    total = np.maximum(history.by_series(weight), 1e-300)
    means = np.column_stack([history.by_series(weight * column) / total for column in design.T])
    return design - means[history.series]


def _relevel(history: History, curves: Curves, dispersion: Dispersion) -> tuple[Curves, Array, Array, Array]:
    """A Newton step in the levels. Also returns the mean, residual and slope that go with it."""
    mean = curves.mean(history)
    residual, slope = dispersion.residuals(history, mean)
    factor = np.clip(1 + history.by_series(residual) / np.maximum(history.by_series(slope), 1e-300), 0.05, 3)
    change = factor[history.series]
    curves = replace(curves, level=curves.level + np.log(factor))
    return curves, mean * change, residual - slope * (change - 1), slope * change


def design_of(history: History, reference: Array) -> Array:
    return np.column_stack([-np.log(history.price / reference[history.product]), history.controls])


def pool(history: History, reference: Array) -> tuple[Curves, Dispersion]:
    """One elasticity for all products."""
    design = design_of(history, reference)
    counts = history.by_series(np.ones(len(design)))
    level = np.log(np.where(counts > 0, history.by_series(history.units) / np.maximum(counts, 1), np.nan))
    curves = Curves(level, reference, np.zeros(len(reference)), np.zeros(design.shape[1] - 1))
    dispersion, settled = Dispersion(not np.any(history.units % 1), 0.5), False
    for _ in range(_ROUNDS):
        curves, mean, residual, slope = _relevel(history, curves, dispersion)
        within = within_series(history, design, slope)
        step = np.linalg.pinv((within.T * slope) @ within) @ (within.T @ residual)
        change = np.sqrt(np.average((within @ step) ** 2, weights=slope))
        step /= max(change / 0.5, 1)
        level = curves.level - history.by_series((design - within) @ step) / np.maximum(counts, 1)
        moved_most = np.nanmax(np.abs(level - curves.level))
        curves = Curves(level, reference, curves.elasticity + step[0], curves.effects + step[1:])
        if not settled:
            before, dispersion = dispersion, dispersion.refitted(history, mean)
            settled = abs(dispersion.std - before.std) < 5e-3 * dispersion.std + 1e-3 and change < 0.01
        elif max(change, moved_most) < _TOLERANCE:
            break
    if not abs(curves.elasticity[0]) < 50:
        raise InputError(
            "These sales give no usable elasticity: there are too few, or prices moved too little."
        )
    return _relevel(history, curves, dispersion)[0], dispersion


def shrink(
    history: History, curves: Curves, dispersion: Dispersion, x: Array, pull: Array, moved: Mask
) -> Curves:
    """Each product's own elasticity of `x`, held toward the pooled one with the weight `pull`."""
    pooled = curves.elasticity
    for _ in range(_ROUNDS):
        curves, _mean, residual, slope = _relevel(history, curves, dispersion)
        centre = history.by_series(slope * x) / np.maximum(history.by_series(slope), 1e-300)
        within = x - centre[history.series]
        gradient = history.by_product(residual * within) - pull * (curves.elasticity - pooled)
        step = np.clip(gradient / (history.by_product(slope * within**2) + pull), -1, 1) * moved
        curves = replace(
            curves,
            level=curves.level - centre * step[history.product_of],
            elasticity=curves.elasticity + step,
        )
        if np.abs(step).max() < 100 * _TOLERANCE:
            break
    return _relevel(history, curves, dispersion)[0]
