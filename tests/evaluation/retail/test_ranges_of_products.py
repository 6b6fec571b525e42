"""Categories, bent price curves, substitution, and what is known to be coming."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated_range import ELASTICITIES, quick_fit, range_sales, stock_rows

from agents.estimation.price_curve import PriceCurve
from evaluation.retail import recommend
from pricing_env import InputError


@cache
def plain():
    return quick_fit(range_sales())


@cache
def example():
    return quick_fit(EXAMPLES / "simulated_sales.csv", controls="promotion")


def units(model, *products, price=50, **options):
    return (recommend(model, stock_rows(*products, price=price), **options).expected_profit / price).tolist()


def test_each_category_has_its_elasticity_and_terms_that_are_not_there_are_dropped():
    for name, category in plain().categories.items():
        assert category.elasticity == pytest.approx(ELASTICITIES[name], abs=0.08)
        assert category.substitution == 0 and not any(category.price_curve.extra_slopes)
    assert not any(product.peaks for product in plain().products.values())


@pytest.mark.filterwarnings("ignore:The first period")
def test_categories_that_are_alike_are_pooled():
    sales = range_sales(weeks=10, each=1, elasticities=dict.fromkeys("abcdefgh", 2.0))
    sales["units"] = np.random.default_rng(0).binomial(sales.units, 0.1)
    pooled = [each.elasticity for each in quick_fit(sales).categories.values()]
    apart = [quick_fit(part).pooled_elasticity for _, part in sales.groupby("category")]
    assert np.std(pooled) < 0.5 * np.std(apart)


def test_a_new_product_starts_from_its_category_which_the_stock_list_may_be_alone_in_naming():
    listed = stock_rows("new", "newer", units=900, weeks=6, floor=0, category=[*ELASTICITIES])
    listed["weekly sales"] = 60
    prices = recommend(plain(), listed.assign(salvage=15))
    assert prices.price_now[0] == 50 > prices.price_now[1] and "category 'dresses'" in prices["flags"][1]
    known = stock_rows("coats 0", "dresses 0", category=[*ELASTICITIES])
    prices = recommend(
        quick_fit(range_sales().drop(columns="category")), pd.concat([listed.assign(salvage=15), known])
    )
    assert prices.price_now[0] == 50 > prices.price_now[1]


def test_a_category_has_its_own_calendar_and_a_product_its_own_peak():
    def season(category, product, week):
        if category == "coats":
            return 1 + np.exp(-(((week % 52 - 4) / 3) ** 2))
        return np.where(week % 52 == 4, 3, 1) if product == 0 else 1

    model = quick_fit(range_sales(weeks=104, each=6, season=season))
    found = units(model, "coats 0", "dresses 0", "dresses 1", start="2026-01-26")
    assert found == pytest.approx([120, 180, 60], rel=0.15)
    assert [name for name, each in model.products.items() if each.peaks] == ["dresses 0"]


def test_an_s_shaped_curve_is_followed_and_the_plan_stops_where_it_flattens():
    def lift(share, _):
        return 1 + 4 / (1 + np.exp((share - 0.65) / 0.04))

    model = quick_fit(range_sales(lift=lift).drop(columns="category"))
    for share in (1, 0.85, 0.7, 0.55, 0.4):
        assert units(model, "coats 0", price=50 * share) == pytest.approx([60 * lift(share, 0)], rel=0.08)
    assert recommend(model, stock_rows("coats 0", floor=0), discounts="15,30,45,60").price_now[0] == 27.5


@given(st.floats(-1, 6), st.lists(st.floats(-5, 5), min_size=3, max_size=3))
def test_no_curve_lets_demand_rise_with_price(elasticity, extra_slopes):
    curve = PriceCurve((0.1, 0.3, 0.6), np.array(extra_slopes), np.eye(3))
    assert np.all(np.diff(curve.log_lift(elasticity, np.linspace(-0.5, 3, 200))) >= -1e-12)


def test_the_range_widens_beyond_the_depths_that_were_seen():
    prices = [recommend(plain(), stock_rows("dresses 0", weeks=8, price=p)).iloc[0] for p in (20, 10)]
    seen, beyond = (np.log(row.profit_q95 / row.profit_q05) for row in prices)
    assert beyond > 1.3 * seen


def test_substitution_is_estimated_and_reported(command, no_backtest):
    range_sales(each=20, substitution=0.5).to_csv("sales.csv", index=False)
    assert "Substitution in 'dresses'" in command("fit", "sales.csv", "--json", "m.json").said
    for category in json.loads(Path("m.json").read_text())["categories"].values():
        assert category["substitution"] == pytest.approx(0.5, abs=0.1)


def test_a_planned_promotion_counts_in_its_own_week_and_for_its_own_product():
    model = example()
    listed = stock_rows("scarf", "jumper", price=20)
    plan = pd.DataFrame({"week": [model.movement.next_date], "product": "scarf", "promotion": "yes"})
    ratio = recommend(model, listed, plan=plan).expected_profit / recommend(model, listed).expected_profit
    assert ratio.tolist() == pytest.approx([np.exp(model.controls["promotion"]["effect"]), 1], rel=1e-4)
    later = pd.concat([plan.assign(promotion="no"), plan.assign(week=plan.week + pd.Timedelta(weeks=1))])
    assert recommend(model, listed, plan=later).equals(recommend(model, listed))


def test_unseen_weeks_widen_the_range_and_are_named_until_an_index_gives_them():
    listed, weeks = stock_rows("coats 0", weeks=4), pd.date_range("2024-10-07", periods=4, freq="7D")
    unknown = recommend(plain(), listed).iloc[0]
    known = recommend(plain(), listed, plan=pd.DataFrame({"week": weeks, "index": [1, 1, 2, 2]})).iloc[0]
    assert "unknown calendar" in unknown["flags"] and "unknown calendar" not in known["flags"]
    assert known.expected_profit == pytest.approx(50 * 60 * 6, rel=0.05)
    assert unknown.profit_q05 < 0.65 * unknown.expected_profit < 0.85 * known.profit_q05 / 1.5


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ({"week": ["2024-10-07"], "advert": [1]}, "must have been named"),
        ({"week": ["2024-10-07"], "index": [0]}, "above 0"),
        ({"week": ["2024-10-07"], "index": ["high"]}, "not a number"),
        ({"week": ["2020-10-05"], "index": [2]}, "No period"),
        ({"week": ["01/02/2025"], "index": [2]}, "day first or month first"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(plan, cause):
    with pytest.raises(InputError, match=cause):
        recommend(plain(), stock_rows("coats 0"), plan=pd.DataFrame(plan))


def test_a_plan_by_month_holds_for_each_of_its_weeks_and_a_control_in_other_units_is_refused():
    listed, plan = stock_rows("coats 0", weeks=8), pd.DataFrame({"month": ["2024-11-01"], "index": [2]})
    with_plan, without = (recommend(plain(), listed, plan=each).expected_profit[0] for each in (plan, None))
    assert with_plan / without == pytest.approx(12 / 8, rel=0.02)
    with pytest.raises(InputError, match="same units"):
        recommend(example(), stock_rows("scarf"), plan=pd.DataFrame({"week": [1], "promotion": [20]}))


def test_the_example_converges_and_a_slope_that_is_odd_by_chance_keeps_its_price():
    assert example().convergence.converged and example().products["grey boots 2024"].refusal is None


def test_a_fit_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("agents.estimation.posterior._MOST_ROUNDS", 2)
    with pytest.warns(UserWarning, match="did not converge"):
        assert not quick_fit(range_sales()).convergence.converged


def test_one_product_has_one_standard_error():
    model = quick_fit(range_sales().query("product == 'coats 0'"))
    assert model.products["coats 0"].elasticity_se == model.pooled_elasticity_se


def edited(change):
    content = plain().model_dump(mode="json")
    change(content)
    Path("edited.json").write_text(json.dumps(content))
    return "edited.json"


@pytest.mark.parametrize(("key", "value"), [("demand", 100), ("elasticity", 2), ("reference_price", 60)])
def test_an_edit_to_a_product_gives_the_demand_of_the_documented_formula(key, value):
    product = plain().products["coats 0"].model_dump() | {key: value}
    expected = product["demand"] * (40 / product["reference_price"]) ** -product["elasticity"]
    path = edited(lambda content: content["products"]["coats 0"].update({key: value}))
    assert units(path, "coats 0", price=40) == pytest.approx([expected], rel=1e-3)


def test_an_edit_that_could_have_no_effect_is_refused():
    with pytest.raises(InputError, match="edit that product's elasticity"):
        units(edited(lambda content: content.update(pooled_elasticity=4)), "coats 0")


NONSENSE = [None, "x", -1, 0, 1e300, -1e300, 1e-300, 9000, float("nan"), [], {}, [1], [[1]], True]


@settings(max_examples=60)
@given(st.randoms(use_true_random=True), st.sampled_from(NONSENSE))
def test_a_model_that_was_edited_into_nonsense_is_refused_or_priced_without_a_failure(random, value):
    def change(content):
        content["products"] = {"coats 0": content["products"]["coats 0"]}
        part = (
            content[random.choice(["products", "movement", "categories"])]
            if random.random() < 0.8
            else content
        )
        while True:
            key = random.choice(list(part) if isinstance(part, dict) else range(len(part)))
            if not isinstance(part[key], dict | list) or not part[key] or random.random() < 0.15:
                part[key] = value
                return
            part = part[key]

    try:
        row = recommend(edited(change), stock_rows("coats 0", units=500, weeks=3, floor=0)).iloc[0]
    except InputError as error:
        assert "edited.json" in str(error)
    else:
        assert "failed" not in row.reason if pd.notna(row.reason) else 0 <= row.expected_profit <= 500 * 50.01
