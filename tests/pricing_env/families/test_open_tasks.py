"""The open tasks' recipes, against what the manual says of them."""

import pickle

import numpy as np
import pytest
from scipy import stats

from pricing_env import Family, InputError, Problem, UnsupportedError
from pricing_env.families import segments
from pricing_env.tasks import OPEN_TASKS

LADDER = np.arange(100, 27, -8)


def by_the_manual(generator):
    """One draw of `segments`, written from its page with NumPy's own distributions."""
    table, shares = np.zeros((12, 10)), generator.dirichlet([1, 1, 1])
    for share in shares:
        willingness, width = np.exp(generator.uniform(np.log([30, 0.03]), np.log([120, 0.3])))
        angle = np.pi * (np.arange(12) + 0.5) / 12
        timing = np.exp(sum(generator.normal(0, 0.6 / k) * np.cos(k * angle) for k in range(1, 5)))
        table += (
            share / willingness * np.outer(timing, stats.logistic.cdf(np.log(willingness / LADDER) / width))
        )
    return table * 60 * np.exp(generator.uniform(np.log(0.7), np.log(5))) / table[:, -1].sum()


def test_segments_follows_its_published_recipe():
    generator = np.random.default_rng(0)
    theirs = np.array([by_the_manual(generator) for _ in range(1500)])
    ours = segments.mean_demand(generator.standard_normal((5000, segments.SIZE)))
    for figure in (
        lambda tables: tables[:, :, -1].sum(axis=1),
        lambda tables: tables[:, 3, 4] / tables[:, 3, -1],
        lambda tables: tables[:, 0, 7] / tables[:, 11, 7],
        lambda tables: tables[:, 5, 2] / tables[:, 5, 3],
    ):
        assert stats.ks_2samp(figure(ours), figure(theirs)).pvalue > 0.01
    revenue = ours.sum(axis=1) * LADDER
    rises = np.diff(revenue, prepend=0, append=0) > 0
    assert np.mean(np.sum(rises[:, :-1] & ~rises[:, 1:], axis=1) > 1) > 0.15  # several peaks


@pytest.mark.parametrize("name", OPEN_TASKS)
def test_a_sample_is_an_ordinary_problem(name):
    family = Family.load(name.removesuffix("-v0").upper())
    problem = family.sample(3)
    problem.save("draw.toml")
    assert Problem.load("draw.toml") == problem == pickle.loads(pickle.dumps(family)).sample(3)
    assert problem != family.sample(4) and family == Family.load(name) and family.name == name
    assert (problem == family.sample(3, season=1)) == (name != "catalogue-v0")
    assert problem.prices.markdown_only == bool(problem.demand.low_stock) == ("clearance" in name)


def test_a_catalogues_features_explain_most_but_not_all_and_each_draw_has_its_own_map():
    recipe, generator = Family.load("catalogue")._recipe, np.random.default_rng(0)
    first, second = recipe.draws(generator, 2)[:, None]
    products = recipe.products(generator, 500)
    twins = np.hstack([products[:, :4], generator.standard_normal((500, 6))])

    def level(draw, products):
        return np.log(recipe.demands(draw, products).parameters[:, :, -1].sum(axis=1))

    assert 0.95 < np.corrcoef(level(first, products), level(first, twins))[0, 1] < 0.999
    assert abs(np.corrcoef(level(first, products), level(second, products))[0, 1]) < 0.9
    features = recipe.demands(first, products).features
    assert stats.kstest(features.ravel(), "uniform").pvalue > 0.01
    assert recipe.demands(first.repeat(500, axis=0), products).parameters == pytest.approx(
        recipe.demands(first, products).parameters
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Family.load("segment"), "Did you mean 'segments'"),
        (lambda: Family.load("coats"), r"Family.around\(Problem.load\('coats'\)\)"),
        (lambda: Family.load(Problem.paper()), "Expected a family's name"),
        (lambda: Family("segments"), "Family.load"),
        (lambda: Family.around("coats"), "Expected a Problem"),
        (lambda: Family.around(Family.load("segments")), r"family.sample\(seed\)"),
        (lambda: Family.load("segments").sample(-1), "seed must be a whole number"),
        (lambda: Family.load("catalogue").sample(0, 0.5), "season must be a whole number"),
        (lambda: Problem.load("catalogue"), "is a family of demands"),
        (lambda: Problem.paper().replace(features=[1.5]), r"features\[1\]"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_python_function_has_no_family():
    with pytest.raises(UnsupportedError, match="no family"):
        Family.around(Problem.paper().replace(demand=lambda price: 1 - price))
