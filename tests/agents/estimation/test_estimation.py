from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from agents.estimation.dispersion import Dispersion
from agents.estimation.elasticity import estimate
from agents.estimation.history import History
from evaluation.retail.model import product_fits
from pricing_env import InputError


def simulated(seed, elasticities, periods=24, stock="weekly", whole=True):
    """Weekly stock sells out about half the time. A season's stock is gone in most series before the end."""
    generator, count = np.random.default_rng(seed), len(elasticities)
    usual = generator.lognormal(3.4, 0.5, (count, 1))
    share = generator.choice([1, 0.9, 0.8, 0.7, 0.6], (count, periods))
    share = -np.sort(-share) if stock == "season" else share
    promotion = generator.random(share.shape) < 0.2
    demand = usual * share ** -np.array(elasticities)[:, None] * generator.gamma(11, 1 / 11, share.shape)
    demand = generator.poisson(demand).astype(float) if whole else demand
    available = {
        "weekly": np.ceil(usual * generator.uniform(1, 2.2, share.shape)),
        "season": np.maximum(np.ceil(1.2 * periods * usual) - demand.cumsum(axis=1) + demand, 0),
        "plenty": np.full(share.shape, np.inf),
    }[stock]
    columns = 50 * share, np.minimum(demand, available), demand >= available, available
    names, series = [f"p{i}" for i in range(count)], np.repeat(np.arange(count), periods)
    rest = promotion.reshape(-1, 1) * 1.0, np.ones(len(series))
    return History(names, [""] * count, np.arange(count), series, *(c.ravel() for c in columns), *rest)


def test_without_sell_outs_it_is_poisson_pseudo_likelihood():
    history = simulated(0, [1.5, 2, 3], stock="plenty")
    history = replace(history, units=history.units * 2 ** history.controls[:, 0])
    design = np.column_stack([-np.log(history.price / 50), history.controls, np.eye(3)[history.series]])
    best = optimize.root(lambda b: design.T @ (history.units - np.exp(design @ b)), [2, 0, 3, 3, 3]).x
    fitted = estimate(history, ["promotion"])
    assert (fitted.pooled, fitted.curves.effects[0]) == pytest.approx(best[:2], abs=1e-5)


@pytest.mark.parametrize(("stock", "whole"), [("weekly", True), ("weekly", False), ("season", True)])
def test_heavy_sell_outs_do_not_bias_the_fit(stock, whole):
    history = simulated(1, [2.0] * 1200, 15, stock, whole)
    fitted = estimate(history, ["promotion"])
    assert fitted.pooled_ci[0] < 2 < fitted.pooled_ci[1] and fitted.pooled_se < 0.06
    assert fitted.dispersion.std == pytest.approx(11**-0.5, abs=0.02)
    assert estimate(replace(history, sold_out=history.sold_out & False), ["promotion"]).pooled < 1


def test_intervals_cover(monkeypatch):
    monkeypatch.setattr("agents.estimation.bias._OBSERVATIONS", 4000)
    pooled, each = [], []
    for seed in range(40):
        truth = np.random.default_rng(seed + 100).normal(2, 0.4, 25)
        fitted = estimate(simulated(seed, truth), ["promotion"])
        pooled.append(fitted.pooled_ci[0] < 2 < fitted.pooled_ci[1])
        each.append(np.abs(fitted.curves.elasticity - truth) < 1.96 * fitted.elasticity_se)
    assert np.mean(pooled) >= 0.85 and 0.88 < np.mean(each) < 0.99


def test_an_unmoved_price_takes_the_pooled_slope_and_rising_demand_is_refused():
    history = simulated(2, [2.0] * 20 + [-1.5], 40, "plenty")
    history = replace(history, price=np.where(history.series == 0, 30.0, history.price))
    fitted = estimate(history, ["promotion"])
    fits = product_fits(history, fitted)
    assert (fits["p0"].price_moved, fits["p0"].elasticity) == (False, fitted.pooled)
    assert [name for name, fit in fits.items() if fit.refusal] == ["p20"]
    with pytest.raises(InputError, match="ever moved"):
        estimate(replace(history, price=history.price * 0 + 3), [])


@pytest.mark.parametrize(
    ("whole", "law"), [(True, stats.nbinom(4, 4 / 14)), (False, stats.gamma(4, scale=2.5))]
)
def test_demand_behind_a_sell_out_is_the_conditional_mean(whole, law):
    history = replace(simulated(0, [2], 1), units=np.array([12.0]), sold_out=np.array([True]))
    residual, _ = Dispersion(whole, 0.5).residuals(history, np.array([10.0]))
    assert 10 + residual[0] == pytest.approx(law.expect(lb=12, conditional=True))


def test_a_short_flat_history_is_not_shrunk_into_a_price_cut():
    refused = []
    for seed in range(10):
        history = simulated(seed, [-0.3] + [2.5] * 19, 12, "plenty")
        refused.append(
            [bool(fit.refusal) for fit in product_fits(history, estimate(history, ["promotion"])).values()]
        )
    assert np.mean(refused, axis=0)[0] >= 0.8 and np.mean(refused, axis=0)[1:].mean() < 0.02
