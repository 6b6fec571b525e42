"""Estimated noise as the `noise` table of a problem that a solver can take."""

from pricing_env.model.noise.multipliers import MAX_STD

LEAST_NOISE = 1e-3
# For the exact solver, whole units above these are treated as continuous, with the same variance. Each needs
# a stock level, and with low stock a row of a matrix too.
_MOST_WHOLE_UNITS, _MOST_WHOLE_UNITS_WITH_LOW_STOCK = 2000, 200
_LEAST_DEMAND = 1e-9


def most_whole_units(low_stock: bool) -> int:
    """Return the largest stock that is still solved in whole units."""
    return _MOST_WHOLE_UNITS_WITH_LOW_STOCK if low_stock else _MOST_WHOLE_UNITS


def noise_table(
    std: float, whole: bool, stock: float, most_whole: int, usual_demand: float
) -> dict[str, object]:
    """Return a problem's `noise` table: negative binomial for a few whole units, and otherwise gamma.

    `std` is relative to the mean. It leaves out the noise of counting, which `whole` units add.
    """
    if whole and stock % 1 == 0 and stock <= most_whole:
        return {"kind": "negative_binomial", "dispersion": max(std, LEAST_NOISE) ** -2}
    counting = 1 / max(usual_demand, _LEAST_DEMAND) if whole else 0.0
    return {"kind": "gamma", "std": min((std**2 + counting) ** 0.5, MAX_STD)}
