"""The analyst's own price, and the analyst's own elasticity."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import ROOT
from sales_reading import shop
from simulated_range import quick_fit, stock_rows

from evaluation.retail import recommend

STEADY = ROOT / "tests" / "stored" / "model-1.json"


@cache
def model():
    sales = shop(0, 52, 8, 100)
    rising = sales["product"] == "item 7"
    return quick_fit(sales.assign(units=sales.units.mask(rising, (sales.price * 2).round())))


def row(product="item 0", source=None, rules=None, **columns):
    listed = stock_rows(product, **{"units": 900, "weeks": 6, "floor": 0} | columns)
    return recommend(source or model(), listed, **rules or {}).iloc[0]


@pytest.mark.parametrize("options", [{}, {"product": "jumper", "source": STEADY}])
def test_an_override_is_kept_and_costs_what_the_plan_loses(options):
    free = row(**options)
    assert np.isnan(free.cost_of_override)
    for price in (50, 45, 42.5, 30):
        kept = row(override_price=price, **options)
        assert kept.price_now == kept.likely_path[0] == price and "breaks" not in kept["flags"]
        lost = free.expected_profit - kept.expected_profit
        assert kept.cost_of_override == pytest.approx(lost, abs=5e-4 * free.expected_profit)
        assert set(kept.likely_path[1:]) <= {price, 45, 40, 35, 30}


@pytest.mark.parametrize(
    ("columns", "kept"),
    [
        ({"override_price": 33.3333}, 33.33),
        ({"override_price": 33.3333, "product": "item 7"}, 33.33),
        ({"override_price": 33.3333, "price": 49.995}, 33.333),
        ({"override_price": 33.995, "rules": {"endings": ".995"}}, 33.995),
        ({"override_price": 0.0425, "price": 0.05}, 0.0425),
    ],
)
def test_an_override_is_rounded_to_the_cent_unless_the_shop_s_prices_are_finer(columns, kept):
    found = row(**columns)
    assert found.price_now == kept and ("is rounded" in found["flags"]) == (kept != columns["override_price"])


def test_the_rest_of_the_plan_is_the_best_from_that_price():
    kept = row(override_price=45, units=1500, rules={"min_hold": 3})
    after = row(price=45, full_price=50, units=1500, weeks_at_price=0, rules={"min_hold": 3})
    assert (
        kept.expected_profit == pytest.approx(after.expected_profit, rel=1e-3) and kept.likely_path[-1] < 45
    )


@pytest.mark.parametrize(
    ("columns", "rules", "named"),
    [
        ({"override_price": 35, "floor": 40}, {}, "below the floor of 40"),
        ({"override_price": 60}, {}, "above the current price"),
        ({"override_price": 4.5}, {}, "deeper than any discount step"),
        ({"override_price": 45}, {"endings": ".99"}, "endings"),
        ({"override_price": 45}, {"max_changes": 0}, "no changes left"),
        ({"override_price": 45, "weeks_at_price": 1}, {"min_hold": 3}, "must stay longer"),
        (
            {"override_price": 50, "weeks": 1, "units": 200},
            {"target_sell_through": 90},
            "target out of reach",
        ),
    ],
)
def test_an_override_that_breaks_a_rule_is_kept_and_the_rule_is_named(columns, rules, named):
    kept = row(rules=rules, **columns)
    assert (
        kept.price_now == columns["override_price"] and named in kept["flags"].partition("breaks a rule")[2]
    )


def test_one_override_holds_for_its_group_and_counts_against_the_budget():
    listed = stock_rows("item 0", "item 0", "item 1", units=1500, weeks=4, floor=0, size=["S", "L", "S"])
    prices = recommend(model(), listed.assign(override_price=[None, 40, None]), budget=9000)
    assert prices.price_now[:2].tolist() == [40, 40] and 8000 < prices.markdown_spend.sum() <= 9000
    assert (
        "disagree on the override"
        in recommend(model(), listed.assign(override_price=[45, 40, None])).reason[0]
    )
    assert "above 0" in row(override_price=0).reason


def test_no_price_is_no_dead_end():
    refused = row("item 7", floor=40, price=40, units=1e6, weeks=1)
    assert pd.isna(refused.price_now) and "give its 'elasticity'" in refused.reason
    given = [
        row("item 7", elasticity=-2, floor=price, price=price, units=1e6, weeks=1).expected_profit / price
        for price in (40, 20)
    ]
    assert given[1] / given[0] == pytest.approx(4, rel=1e-3) and given[0] == pytest.approx(90, rel=0.25)
    kept = row("item 7", override_price=33)
    assert kept.price_now == 33 and np.isnan(kept.expected_profit) and "no plan" in kept["flags"]
    assert row("new", weekly_sales=50, elasticity=0.5).price_now == 50 > row("new", weekly_sales=50).price_now


@pytest.mark.parametrize(("floor", "lowest"), [(130 / 3, 43.34), (40.7, 40.7), (0.1 * 3 * 140, 42.0)])
def test_a_floor_is_rounded_up_to_a_price_that_can_be_charged(floor, lowest):
    assert row(floor=floor, units=100_000).price_now == lowest
