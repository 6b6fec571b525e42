import numpy as np
import pytest
from cases import RAO
from scipy import integrate, stats

from pricing_env import InputError

MEAN = 7.0
LAWS = [
    ({"kind": "beta", "std": 0.05}, stats.beta(49.5, 49.5, loc=MEAN / 2, scale=MEAN)),
    ({"kind": "beta", "std": 0.25}, stats.beta(1.5, 1.5, loc=MEAN / 2, scale=MEAN)),
    ({"kind": "gamma", "std": 0.5}, stats.gamma(4, scale=MEAN / 4)),
    ({"kind": "gamma", "std": 1}, stats.expon(scale=MEAN)),
    ({"kind": "lognormal", "std": 1}, stats.lognorm(np.log(2) ** 0.5, scale=MEAN / 2**0.5)),
    (stats.triang(0.5, 0, 2), stats.triang(0.5, 0, 2 * MEAN)),
    ({"kind": "poisson"}, stats.poisson(MEAN)),
    ({"kind": "negative_binomial", "dispersion": 0.5}, stats.nbinom(0.5, 0.5 / (0.5 + MEAN))),
]


@pytest.mark.parametrize(("given", "law"), LAWS)
def test_draws_and_expectations_agree_with_scipy_into_the_tails(given, law):
    noise, shock = RAO.replace(noise=given).noise, np.linspace(-5.5, 5.5, 101) + 1e-3
    assert noise.draw(MEAN, shock) == pytest.approx(law.ppf(stats.norm.cdf(shock)), rel=3e-4)
    assert noise.draw(MEAN, 0.3) == noise.draw(MEAN, np.array([0.3]))[0]
    assert noise.deviation(MEAN) == pytest.approx(law.std())
    for stock in (0, 4, 7, 9, 40):
        corners = [x for x in (MEAN / 2, MEAN, 1.5 * MEAN, 2 * MEAN) if x < stock]
        unsold = (
            law.cdf(range(stock)).sum()
            if noise.whole
            else integrate.quad(law.cdf, 0, stock, points=corners)[0]
        )
        assert noise.unsold(MEAN, np.array(float(stock))) == pytest.approx(unsold, abs=1e-5)


@pytest.mark.parametrize("mean", [0.0, 1e-9, 0.3, 5e3, 1e9])
def test_poisson_draws_are_exact_at_any_mean(mean):
    shock = np.linspace(-4, 4, 40)
    drawn, wanted = RAO.noise.draw(mean, shock), stats.norm.cdf(shock)
    assert np.all((stats.poisson.cdf(drawn, mean) >= wanted) & (stats.poisson.cdf(drawn - 1, mean) < wanted))


@pytest.mark.parametrize(
    ("law", "cause"), [(stats.uniform(0, 1), "mean must be 1"), (stats.norm(1, 1), "below 0")]
)
def test_a_distribution_that_is_no_multiplier_is_refused(law, cause):
    with pytest.raises(InputError, match=cause):
        RAO.replace(noise=law)
