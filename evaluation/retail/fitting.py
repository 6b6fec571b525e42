"""From a history to a model, checked on periods that it has not seen."""

import numpy as np

from agents.estimation.curves import Curves
from agents.estimation.elasticity import estimate
from agents.estimation.history import History
from evaluation.retail.model import DemandModel, product_fits
from evaluation.retail.reading.account import Reading
from pricing_env.errors import InputError


def fit(history: History, reading: Reading) -> tuple[DemandModel, Curves]:
    usable, controls = history.measurable(), list(reading.baselines)
    if len(usable.units) < len(np.unique(usable.series)) + len(controls) + 2:
        stock = reading.columns.get("stock")
        hint = f" If '{stock}' is not the units in stock, say --stock none." if history.sold_out.any() else ""
        raise InputError(f"Too few periods with sales and stock left to show a price effect.{hint}")
    fitted, left_out = estimate(history, controls), dict(reading.left_out)
    if empty := int(history.rows[history.empty].sum()):
        left_out["no stock to sell"] = empty
    if unusable := int(history.rows.sum() - usable.rows.sum()) - empty:
        left_out["never sold, or always sold out"] = unusable
    model = DemandModel(
        rows_read=reading.rows_read,
        rows_used=usable.rows.sum(),
        rows_left_out=left_out,
        sold_out_periods=usable.sold_out.sum(),
        columns=reading.columns,
        notes=reading.notes,
        period_days=reading.period_days,
        pooled_elasticity=fitted.pooled,
        pooled_elasticity_se=fitted.pooled_se,
        pooled_elasticity_ci=fitted.pooled_ci,
        elasticity_spread=fitted.spread,
        whole_units=fitted.dispersion.whole,
        noise_std=fitted.dispersion.std,
        controls={
            name: {"effect": effect, "se": se, "baseline": reading.baselines[name]}
            for name, effect, se in zip(controls, fitted.curves.effects, fitted.effect_se)
        },
        holdout=_holdout(usable, controls),
        products=product_fits(history, fitted),
    )
    return model, fitted.curves


def _holdout(history: History, controls: list[str]) -> dict[str, float] | None:
    """Fit again without each series' last fifth, and forecast those of its periods that did not sell out.

    An error is the sum of absolute misses over the units sold. The forecast that ignores price is
    the series' earlier mean.
    """
    counts = history.by_series(np.ones(len(history.units))).astype(int)
    to_go = np.cumsum(counts)[history.series] - np.arange(len(history.units))
    late = to_go <= np.rint(counts / 5)[history.series]
    earlier = history.only(~late).measurable()
    seen = earlier.by_series(np.ones(len(earlier.units)))
    later = history.only(late & ~history.sold_out & (seen > 0)[history.series])
    if not later.units.any():
        return None
    try:
        forecast = estimate(earlier, controls).curves.mean(later)
    except InputError:  # for instance, prices moved only in the last periods
        return None
    blind = (earlier.by_series(earlier.units) / np.maximum(seen, 1))[later.series]
    error, blind_error = (
        np.abs(guess - later.units).sum() / later.units.sum() for guess in (forecast, blind)
    )
    return {"periods": len(later.units), "error": error, "error_ignoring_price": blind_error}
