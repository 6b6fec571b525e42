from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from agents.estimation import estimate as estimation
from agents.estimation.backtest import backtest
from agents.estimation.controls import control_path
from agents.estimation.estimate import estimate
from agents.estimation.history import History
from agents.estimation.levels import LevelPrior, Smoother
from agents.estimation.likelihood import Likelihood
from agents.estimation.regression import CoefficientPrior, Regression
from evaluation.retail.verdicts import product_refusal
from pricing_env import InputError


def panel(price, units, available, launch=0, controls=None):
    """Return a weekly history from arrays of shape (products, weeks)."""
    count, periods = price.shape
    series = np.repeat(np.arange(count), periods)
    time = (np.arange(periods) + np.zeros((count, 1)) + launch).ravel()
    controls = np.empty((len(series), 0)) if controls is None else controls.reshape(-1, 1).astype(float)
    return History(
        products=[f"p{i}" for i in range(count)],
        stores=[""] * count,
        product_of=np.arange(count),
        series=series,
        time=time,
        price=price.ravel(),
        units=units.ravel(),
        sold_out=(units >= available).ravel(),
        available=available.ravel(),
        controls=controls,
        rows=np.ones(len(series), int),
        period_days=7.0,
        has_calendar=True,
    )


def simulated(seed, elasticities, periods=24, stock="weekly", whole=True):
    """Return a history with random discounts, and a control that has no effect.

    A `weekly` stock sells out about half the time. A `season`'s stock is gone in most series before the end.
    """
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
    return panel(50 * share, np.minimum(demand, available), available, controls=promotion)


def clearance(seed, count=300, decay=0.06, peak=0.8, power=0.6, drift=0.07, usual=3.0):
    """Return twenty weeks at an elasticity of 2.3, with a manager who marks down whatever lags."""
    generator = np.random.default_rng(seed)
    launch, level = generator.integers(0, 10, (count, 1)), generator.lognormal(usual, 0.6, count)
    stock = bought = np.ceil(22 * level * generator.lognormal(0, 0.35, count))
    share, rows = np.ones(count), []
    for age in range(20):
        share = share * np.where(
            (stock / bought > 1.05 - age / 20) & (generator.random(count) < 0.25), 0.8, 1
        )
        mean = level * np.exp(-decay * age) * (1 + peak * (np.abs(launch[:, 0] + age - 14) < 2)) * share**-2.3
        mean *= np.minimum(stock / bought / 0.4, 1) ** power
        sold = np.minimum(generator.poisson(mean * generator.gamma(16, 1 / 16, count)), stock)
        rows.append((60 * share, sold, stock))
        stock, level = stock - sold, level * generator.lognormal(0, drift, count)
    return panel(*np.transpose(rows, (1, 2, 0)), launch)


@given(st.integers(0, 999), st.sampled_from([1, 0.9, 0.5]))
def test_the_smoother_equals_dense_gaussian_conditioning(seed, persistence):
    generator, first = np.random.default_rng(seed), np.array([1, 0, 0, 0, 1, 1, 0], bool)
    weight, steps, observed = generator.uniform(0.1, 5, (3, 7))
    bases, series = generator.uniform(0.1, 2, 3), np.cumsum(first) - 1
    to_steps = np.eye(7) - np.diag(persistence * ~first[1:], -1)
    excess = np.linalg.inv(to_steps.T / steps @ to_steps)
    prior = excess + (series == series[:, None]) * bases[series]
    marginal = prior + np.diag(1 / weight)
    smoother = Smoother(first, LevelPrior(bases, steps, persistence * ~first), weight)
    assert smoother.smooth(observed[:, None])[0][:, 0] == pytest.approx(
        prior @ np.linalg.solve(marginal, observed)
    )
    assert smoother.level_variance == pytest.approx(np.diag(prior - prior @ np.linalg.solve(marginal, prior)))
    posterior_excess = excess - excess @ np.linalg.solve(marginal, excess)
    assert smoother.step_variance == pytest.approx(np.diag(to_steps @ posterior_excess @ to_steps.T))
    constant = np.log(weight / (2 * np.pi)).sum() / 2
    assert smoother.log_evidence(observed) + constant == pytest.approx(
        stats.multivariate_normal(cov=marginal).logpdf(observed)
    )


@given(st.integers(0, 999), st.lists(st.integers(0, 2), max_size=2))
def test_the_multilevel_regression_equals_one_dense_solve(seed, columns_of_zeros):
    """Four products in two categories, which may deviate in the first and last of three coefficients."""
    generator = np.random.default_rng(seed)
    ones, free = np.ones((4, 5)), np.array([0, 2])
    history = replace(panel(ones, ones, 9 * ones), categories=["a", "b"], category_of=np.array([0, 1, 1, 0]))
    design = generator.normal(size=(20, 3))
    design[:, columns_of_zeros] = 0
    weight, response = generator.uniform(0.2, 3, (2, 20))
    levels = LevelPrior(np.full(4, 0.5), np.full(20, 0.1), np.where(history.is_first, 0.0, 1.0))
    regression = Regression(history, design, weight, levels, np.full(4, 0.3))
    prior = CoefficientPrior(np.array([2.0, 0, 0]), np.eye(3), free, np.tile(4 * np.eye(2), (2, 1, 1)))
    solved = regression.solve(response, prior)

    in_category, of_product = np.eye(2)[history.category], np.eye(4)[history.product]
    deviations = [design[:, free] * member[:, None] for member in in_category.T]
    columns = np.hstack([design, *deviations, design[:, :1] * of_product])
    walk = of_product @ of_product.T * (0.5 + 0.1 * (1 + np.minimum.outer(history.time, history.time)))
    weighted = columns.T @ np.linalg.inv(walk + np.diag(1 / weight))
    covariance = np.linalg.inv(weighted @ columns + np.diag([1] * 3 + [4] * 4 + [1 / 0.3] * 4))
    mean = covariance @ (weighted @ response + 2 * np.eye(11)[0])
    to_elasticity = np.eye(11)[0] + np.eye(11)[3 + 2 * history.category_of] + np.eye(11)[7:]
    assert solved.shop == pytest.approx(mean[:3]) and solved.slopes == pytest.approx(mean[7:])
    assert (solved.by_category - solved.shop)[:, free].ravel() == pytest.approx(mean[3:7])
    assert regression.elasticity_variance() == pytest.approx(
        np.diag(to_elasticity @ covariance @ to_elasticity.T)
    )


@pytest.mark.parametrize("sold_out", [False, True])
def test_the_likelihood_and_its_score_are_the_negative_binomials(sold_out):
    stock = 12.0 if sold_out else 13.0
    likelihood = Likelihood(panel(np.ones((1, 1)), np.full((1, 1), 12.0), np.full((1, 1), stock)))

    def exact(mean):
        law = stats.nbinom(4, 4 / (4 + mean))
        return law.logsf(11) if sold_out else law.logpmf(12)

    mean, std = np.array([10.0]), np.array([0.5])
    assert likelihood.log_likelihood(mean, std) == pytest.approx(exact(10))
    assert likelihood.score_and_information(mean, std)[0] == pytest.approx(
        (exact(10 * np.exp(1e-6)) - exact(10)) / 1e-6, rel=1e-4
    )


@pytest.mark.parametrize(("stock", "whole"), [("weekly", True), ("weekly", False), ("season", True)])
def test_heavy_sell_outs_do_not_bias_the_fit(stock, whole):
    history = simulated(1, [2.0] * 1200, 15, stock, whole)
    fitted = estimate(history, ["promotion"])
    assert abs(fitted.pooled_elasticity - 2) < 1.96 * fitted.pooled_se < 0.12
    assert fitted.pooled_noise == pytest.approx(11**-0.5, abs=0.02) and fitted.shop.dynamics.low_stock is None
    blind = replace(history, sold_out=np.zeros(len(history), bool), available=np.full(len(history), np.inf))
    assert estimate(blind, ["promotion"]).pooled_elasticity < 2 - 1.96 * fitted.pooled_se


@pytest.mark.parametrize("usual", [3.0, 0.7])
def test_a_manager_who_reacts_does_not_bias_it_and_each_effect_is_recovered(usual):
    fitted = estimate(clearance(0, 600, usual=usual), [])
    dynamics, effects = fitted.shop.dynamics, fitted.shop.dynamics.time_effects
    calendar = dynamics.coefficients[effects.calendar]
    assert fitted.pooled_elasticity == pytest.approx(2.3, abs=1.96 * fitted.pooled_se)
    # With thin sales, early cuts could as well come from what the manager knew, and the interval allows for
    # it.
    assert fitted.pooled_se < (0.1 if usual > 1 else 0.25)
    assert effects.by_age(dynamics.coefficients, np.array([15.0])) == pytest.approx(-0.9, abs=0.2)
    assert calendar[14] - calendar[[10, 18]].mean() == pytest.approx(np.log(1.8), abs=0.1)
    assert dynamics.low_stock == pytest.approx((0.4, 0.6), abs=0.12)
    assert not fitted.confounded
    if usual > 1:  # at two units a week, drift is hard to tell from noise and comes out low
        assert dynamics.drift_variance**0.5 == pytest.approx(0.07, abs=0.015)


@pytest.mark.parametrize("count", [3, 300])
def test_effects_that_are_not_there_shrink_away(count):
    dynamics = estimate(clearance(1, count, decay=0, peak=0, power=0, drift=0), []).shop.dynamics
    by_time = dynamics.time_effects.forecast(dynamics.coefficients, np.arange(30.0), np.arange(30.0))
    assert np.ptp(by_time) < 0.2 and dynamics.low_stock is None and dynamics.drift_variance < 0.06**2


def test_rounding_does_not_change_the_fit_of_low_stock():
    history = clearance(0, 40)
    roundings = 1e-14 * np.random.default_rng(0).normal(size=(8, len(history)))
    fits = [estimate(replace(history, price=history.price * (1 + each)), []) for each in roundings]
    assert np.ptp([fitted.shop.dynamics.low_stock for fitted in fits], axis=0).max() < 1e-5


def test_intervals_cover():
    pooled, each = [], []
    for seed in range(40):
        truth = np.random.default_rng(seed + 100).normal(2, 0.4, 25)
        fitted = estimate(simulated(seed, truth), ["promotion"])
        pooled.append(abs(fitted.pooled_elasticity - 2) < 1.96 * fitted.pooled_se)
        each.append(np.abs(fitted.elasticity - truth) < 1.96 * fitted.elasticity_se)
    assert np.mean(pooled) >= 0.85 and 0.88 < np.mean(each) < 0.99


def test_a_price_that_only_follows_age_is_named_and_its_interval_holds_the_truth():
    age = np.arange(16) + np.zeros((40, 1))
    share = np.exp(-0.03 * age)
    units = np.random.default_rng(0).poisson(40 * np.exp(-0.06 * age) * share**-2.5).astype(float)
    fitted = estimate(panel(50 * share, units, np.full(age.shape, np.inf)), [])
    assert fitted.confounded and abs(fitted.pooled_elasticity - 2.5) < 1.96 * fitted.pooled_se


def test_a_pilot_sample_gives_the_fit_of_the_whole(monkeypatch):
    history = clearance(2, 600)
    whole = estimate(history, [])
    monkeypatch.setattr(estimation, "PILOT_SIZE", 5000)
    monkeypatch.setattr("agents.estimation.posterior.ROWS_AT_ONCE", 777)
    piloted = estimate(history, [])
    assert piloted.pooled_elasticity == pytest.approx(whole.pooled_elasticity, abs=2 * piloted.pooled_se)
    assert (
        np.abs(np.log(piloted.fitted / whole.fitted)).mean() < 0.03
        and piloted.pooled_se > 0.9 * whole.pooled_se
    )


def test_an_unmoved_price_takes_the_pooled_slope_and_rising_demand_is_refused():
    history = simulated(2, [2.0] * 20 + [-1.5], 40, "plenty")
    history = replace(history, price=np.where(history.series == 0, 30.0, history.price))
    fitted = estimate(history, ["promotion"])
    assert (fitted.price_moved[0], fitted.elasticity[0]) == (False, fitted.pooled_elasticity)
    assert [i for i in range(21) if product_refusal(fitted, i)] == [20]
    with pytest.raises(InputError, match="ever moved"):
        estimate(replace(history, price=np.full(len(history), 3.0)), [])


def test_a_short_flat_history_is_not_shrunk_into_a_price_cut():
    fits = [estimate(simulated(seed, [-0.3] + [2.5] * 19, 12, "plenty"), ["promotion"]) for seed in range(10)]
    refused = np.mean([[bool(product_refusal(fitted, i)) for i in range(20)] for fitted in fits], axis=0)
    assert refused[0] >= 0.8 and refused[1:].mean() < 0.02


def test_the_backtest_sees_only_the_past():
    history = simulated(3, [2.0] * 10, 40, "plenty")
    check = backtest(history, ["promotion"])
    changed = backtest(
        replace(history, units=history.units * np.where(history.time >= 36, 3, 1)), ["promotion"]
    )
    assert check.origins == 5 and check.time.min() == 20 and np.array_equal(check.forecast, changed.forecast)
    assert check.error(check.forecast) < check.error(check.recent_mean)
    assert check.recent_mean[0] == history.units[32:36].mean()


def test_a_control_is_forecast_by_how_it_has_moved():
    generator, ones = np.random.default_rng(0), np.ones((30, 40))
    columns = (
        ones.cumsum(axis=1),
        generator.normal(5, 1, ones.shape),
        generator.normal(0, 1, ones.shape).cumsum(axis=1),
    )
    count, noise, index = (
        control_path(panel(ones, ones, 9 * ones, controls=column), 0, False) for column in columns
    )
    assert (count.trend, count.base[0], count.at_launch) == pytest.approx((1, 40, 1))
    assert (noise.trend, index.trend) == (0, 0) and noise.persistence < 0.1 < 0.8 < index.persistence
    assert index.base + index.excess == pytest.approx(columns[2][:, -1])
