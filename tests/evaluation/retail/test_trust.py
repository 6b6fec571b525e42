"""Second opinions, the verdict and the totals, on simulated sales whose truth is known."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from sales_reading import read_file, shop

from agents.estimation.plain import poisson_slopes
from evaluation.retail import export, fit, recommend

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def sales_of(share, mean, seed=0, noise=0.15, start="2025-01-06"):
    """Return weekly sales from arrays of shape (products, weeks): shares of a full price of 50, and means."""
    generator, (count, weeks) = np.random.default_rng(seed), share.shape
    units = generator.poisson(mean * generator.gamma(noise**-2, noise**2, share.shape))
    dates = np.tile(pd.date_range(start, periods=weeks, freq="7D"), count)
    names = np.repeat([f"item {i}" for i in range(count)], weeks)
    return pd.DataFrame(
        {"date": dates, "product": names, "price": 50 * share.ravel(), "units": units.ravel()}
    )


def promoted(count, weeks, seed=0):
    return np.random.default_rng(seed + 100).choice([1, 0.8, 0.7], (count, weeks), p=[0.7, 0.15, 0.15])


def covers(model, truth):
    return model.pooled_elasticity_ci[0] < truth < model.pooled_elasticity_ci[1]


def listed(count, units=600, **columns):
    names = [f"item {i}" for i in range(count)]
    return pd.DataFrame({"product": names, "units": units, "weeks left": 4, "price": 50, **columns})


def test_the_plain_regression_solves_the_poisson_equations_with_a_dummy_for_each_level():
    history, _ = read_file(shop(products=4, periods=10))
    depth = np.log(50 / history.price)
    design = np.column_stack([depth, np.eye(4)[history.series], np.eye(10)[history.time.astype(int), 1:]])
    coefficients = np.linalg.lstsq(design, np.log(history.units))[0]
    for _ in range(20):
        mean = np.exp(design @ coefficients)
        coefficients += np.linalg.solve(design.T * mean @ design, design.T @ (history.units - mean))
    assert poisson_slopes(history, depth[:, None]).mean == pytest.approx(coefficients[:1], abs=1e-4)


def test_a_manager_who_cuts_weak_products_early_does_not_flatten_the_elasticity():
    level = np.random.default_rng(1).lognormal(2, 0.6, (150, 1))
    share = np.where((level < np.median(level)) & (np.arange(14) >= 1), 0.7, 1.0)
    sales = sales_of(share, level * share**-2.2)
    assert fit(sales).pooled_elasticity == pytest.approx(2.2, abs=0.35)
    with mock.patch("agents.estimation.estimate._correct"):
        assert fit(sales).pooled_elasticity < 1.85


def test_an_elasticity_that_rests_on_black_friday_is_replaced_and_named():
    share, traffic = np.ones((30, 30)), np.ones(30)
    share[:, 20:22], traffic[20:22] = np.random.default_rng(0).choice([0.8, 0.7, 0.55], (30, 1)), 3
    model = fit(sales_of(share, 30 * traffic * share**-1.2))
    assert covers(model, 1.2) and model.trust == "weak" and "one or two periods" in model.cautions[0]


def test_a_dip_after_each_promotion_widens_the_interval_to_the_lasting_elasticity():
    share = promoted(60, 50)
    model = fit(sales_of(share, 30 * share**-3 * np.roll(share, 1, axis=1) ** 1.5))
    assert covers(model, 1.5) and covers(model, 3) and model.trust == "weak" and "dip" in model.cautions[0]


@pytest.mark.parametrize("substitution", [0, 0.5])
def test_substitution_is_found_only_where_it_is_though_stores_share_their_luck(substitution):
    generator = np.random.default_rng(3)
    share = np.minimum(promoted(24, 30), np.tile(generator.choice([1, 1, 0.7], (3, 30)), (8, 1)))
    lift = (share**-2.0).reshape(8, 3, 30)
    mean = (lift * lift.mean(axis=0) ** -substitution).reshape(24, 30) * generator.lognormal(
        2.5, 0.15, share.shape
    )
    sales = pd.concat(sales_of(share, mean, seed).assign(store=f"store {seed}") for seed in range(6))
    model = fit(sales.assign(category=sales["product"].str[5:].astype(int) % 3))
    found = [each.substitution for each in model.categories.values()]
    assert found == pytest.approx([substitution] * 3, abs=0.15 if substitution else 0.01)


def test_one_odd_last_period_does_not_carry_a_forecast_away_from_recent_sales():
    share = promoted(10, 30)
    sales = sales_of(share, 14_000 * share**-2)
    sales = sales[~((sales["product"] == "item 0") & (sales.date == sales.date.max()))]
    model = fit(sales, gaps="zero")
    assert model.products["item 0"].demand == pytest.approx(14_000, rel=0.25) and model.trust == "good"
    prices = recommend(model, listed(2, 50_000))
    assert prices.trust.tolist() == ["weak", "good"] and "far from the sales" in prices["flags"][0]


def test_a_peak_that_was_seen_once_is_forecast_again_with_weak_trust():
    share, peak = promoted(15, 60), np.ones((15, 60))
    peak[:2, 8:11] = 3
    model = fit(sales_of(share, 50 * peak * share**-2))
    assert [model.products[f"item {i}"].demand for i in range(3)] == pytest.approx([150, 150, 50], rel=0.4)
    assert recommend(model, listed(3)).trust.tolist() == ["weak", "weak", "good"]


@pytest.mark.parametrize("seed", range(5))
def test_sound_sales_are_trusted(seed):
    share = promoted(12, 40, seed)
    level = np.exp(2.5 + 0.05 * np.random.default_rng(seed).standard_normal(share.shape).cumsum(axis=1))
    model = fit(sales_of(share, level * share**-2, seed, noise=0.3))
    assert model.trust == "good" and not model.cautions


def test_the_verdict_reaches_the_list_the_page_and_the_export():
    share = promoted(20, 50)
    fit(sales_of(share, 30 * share**-3 * np.roll(share, 1, axis=1) ** 1.5), out="fit")
    assert set(recommend("fit", listed(2), out="prices").trust) == {"weak"}
    assert json.loads(Path("prices/price-list.json").read_text())["trust"] == "weak"
    assert "Trust is weak" in Path("prices/prices.html").read_text().partition('id="findings"')[0]
    Path("shop.csv").write_text("sku,price\nitem 0,50\nitem 1,50\n")
    notes = export("prices", "shop.csv", out="upload").notes
    assert any(note.startswith("Caution: Trust is weak") for note in notes) and "Do NOT" in notes[-1]


def test_the_page_shows_the_three_cautions_with_most_at_stake_and_folds_the_rest():
    cautioned = {f"Doubt {i}.": [f"item {i}"] for i in range(5)}
    model = fit(shop(products=5)).model_copy(
        update={"cautions": [*cautioned], "cautioned_products": cautioned}
    )
    recommend(model, listed(5, [10, 50, 20, 40, 30]), out="prices")
    shown, folded = Path("prices/prices.html").read_text().partition('id="findings"')[0].split("<details>")
    assert shown.index("Doubt 1") < shown.index("Doubt 3") < shown.index("Doubt 4")
    assert "Doubt 0" in folded and "Doubt 2" in folded and "Doubt 0" not in shown


def test_the_totals_add_up_and_their_range_allows_for_swings_of_the_whole_shop():
    share, widths = promoted(40, 60), []
    for swing in (0, 0.12):
        level = 30 * np.exp(swing * np.random.default_rng(5).standard_normal(60).cumsum())
        prices = recommend(fit(sales_of(share, level * share**-2)), listed(40, 5000), max_changes=0)
        totals = prices.attrs["totals"]
        assert totals["expected_profit"] == pytest.approx(prices.expected_profit.sum(), rel=1e-4)
        assert totals["units_left"] == pytest.approx(prices.units_left.sum(), rel=1e-4)
        assert totals["units"] + totals["units_left"] == pytest.approx(200_000)
        assert totals["profit_q05"] < totals["expected_profit"] < totals["profit_q95"]
        widths.append(np.log(totals["units_q95"] / totals["units_q05"]) / (2 * 1.645))
    # Chance alone leaves 1.9% in the sum of 160 weeks. A random walk's mean over four steps has 1.37 steps'
    # spread.
    assert 0.019 < widths[0] < 0.06 and 0.7 * 1.37 * 0.12 < widths[1] < 2 * 1.37 * 0.12


@pytest.mark.parametrize(("periods", "factor"), [(1, 12), (2, 0.02), (4, 0)])
def test_a_fault_in_all_the_products_last_periods_is_not_taken_for_the_season(periods, factor):
    share = promoted(15, 40)
    mean = 40 * share**-2
    mean[:, -periods:] *= factor
    model = fit(sales_of(share, mean))
    assert model.products["item 0"].demand == pytest.approx(40, rel=0.4) and model.cautions
