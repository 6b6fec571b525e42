"""Sizes and stores that share a price, substitution, the budget and the margin."""

import itertools
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLES, ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from sales_reading import shop
from simulated_range import quick_fit, range_sales, stock_rows

from evaluation.retail import recommend
from evaluation.retail.advice.plan.budget import Offers, allocate
from evaluation.retail.model import load_model
from pricing_env import InputError

SIZES = {"S": 0.2, "M": 0.5, "L": 0.3}


def store_sales(**last_stock):
    """The city sells 90 a week at the full price of 50, and the village 10."""
    frames = []
    for seed, (store, usual) in enumerate({"city": 90, "village": 10}.items()):
        sales = shop(seed, 52, 2, usual).assign(store=store)
        to_come = sales.units[::-1].groupby(sales["product"]).cumsum()[::-1] - sales.units
        frames.append(sales.assign(**{"closing stock": to_come + last_stock[store]}) if last_stock else sales)
    return pd.concat(frames, ignore_index=True)


def sized_sales():
    sales = shop(0, 52, 3, 100)
    units = np.random.default_rng(0).multinomial(sales.units, [*SIZES.values()]).T
    sales = pd.concat(
        sales.assign(size=size, units=each, category="tops") for size, each in zip(SIZES, units)
    )
    return sales.reset_index(drop=True)


@cache
def by_store():
    return quick_fit(store_sales())


@cache
def by_size():
    return quick_fit(sized_sales())


@cache
def substitutes():
    return quick_fit(range_sales(weeks=52, substitution=0.5))


def in_stores(units, **columns):
    return stock_rows(
        "item 0", "item 0", units=units, weeks=6, store=["city", "village"], **{"floor": 0} | columns
    )


def test_stores_are_priced_apart_unless_the_flag_says_so_and_one_line_names_it():
    apart = recommend(by_store(), in_stores([300, 400]))
    assert (
        apart.price_now.tolist() == [50, 30]
        and sum("--one-price-for" in n for n in apart.attrs["notes"]) == 1
    )
    shared = recommend(by_store(), in_stores([300, 400]), one_price_for="product")
    heap = recommend(by_store(), stock_rows("item 0", units=700, weeks=6, floor=0)).iloc[0]
    assert shared.price_now.nunique() == 1 and shared.sell_through[0] > 0.99 > 0.5 > shared.sell_through[1]
    assert shared.expected_profit.sum() < apart.expected_profit.sum() < 0.7 * heap.expected_profit
    assert "may promise too much" in heap["flags"]
    assert (shared.profit_q05 <= shared.expected_profit + 1).all() and (
        shared.expected_profit <= shared.profit_q95
    ).all()


def test_zones_each_have_a_price_and_a_blank_one_stands_alone():
    listed = pd.concat(
        [in_stores([300, 400], zone="north"), in_stores([1, 1], zone=["south", ""]).assign(product="item 1")]
    )
    prices = recommend(by_store(), listed, one_price_for=["product", "Zone"])
    assert prices.price_now[0] == prices.price_now[1] and "with 3 prices" in " ".join(prices.attrs["notes"])
    with pytest.raises(InputError, match="no column 'region'"):
        recommend(by_store(), listed, one_price_for="product,region")


@pytest.mark.parametrize(
    ("column", "words"), [("current price", "current price"), ("weeks left", "time left")]
)
def test_rows_that_disagree_get_a_reason(column, words):
    prices = recommend(by_store(), in_stores(300).assign(**{column: [6, 5]}), one_price_for="product")
    assert prices.reason.str.contains(f"disagree on the {words}, from 5 to 6").all()


def test_the_strictest_rule_of_any_row_holds_for_the_group():
    def price(**columns):
        (found,) = set(recommend(by_store(), in_stores(9000, **columns), one_price_for="product").price_now)
        return found

    assert [price(), price(floor=[0, 42]), price(max_changes=[2, 0]), price(steps=["10;40", "10;20"])] == [
        30,
        42,
        50,
        45,
    ]
    aimed = recommend(
        by_store(), in_stores([900, 100], salvage=25), one_price_for="product", target_sell_through=90
    )
    assert 0.9 <= aimed.sell_through @ aimed.units / 1000 + 1e-4 < 0.92 and aimed.cost_of_target.sum() > 0


def test_a_store_with_no_stock_or_no_sales_takes_the_price_of_the_rest():
    listed = pd.concat([in_stores([0, 400]), in_stores(20)[:1].assign(store="new")])
    prices = recommend(by_store(), listed, one_price_for="product")
    assert prices.price_now.tolist() == [30] * 3 and prices.expected_profit[0] == 0
    assert "weakest store" in prices["flags"][2]


@pytest.mark.parametrize("city", [0, 20])
def test_a_list_with_no_stores_has_its_stock_where_it_last_was(city):
    model = quick_fit(store_sales(city=city, village=400))
    row = recommend(model, stock_rows("item 0", units=400 + city, weeks=6, floor=0)).iloc[0]
    stores = recommend(model, in_stores([city, 400]), one_price_for="product")
    assert row.likely_path[1:] == [30] * 5
    assert row.expected_profit == pytest.approx(stores.expected_profit.sum(), rel=1e-6)
    assert row.expected_profit == pytest.approx(30 * (city + 6 * 10 / 0.36), rel=0.15)


def test_sizes_split_demand_by_their_sales_and_one_that_is_not_listed_keeps_its_share():
    whole = recommend(by_size(), stock_rows("item 0")).expected_profit[0]
    prices = recommend(by_size(), stock_rows("item 0", "item 0", size=["s", "M"]))
    assert (prices.expected_profit / whole).tolist() == pytest.approx([0.2, 0.5], abs=0.03)
    assert prices["size"].tolist() == ["s", "M"]


def test_a_new_product_takes_its_category_s_mix_and_with_no_mix_the_stock_s():
    sales = pd.concat([sized_sales(), shop(5, 52, 1).assign(product="new", size="", category="tops")])
    prices = recommend(quick_fit(sales), stock_rows(*["new"] * 3, size=[*SIZES]))
    assert (prices.expected_profit / prices.expected_profit.sum()).tolist() == pytest.approx(
        [*SIZES.values()], abs=0.03
    )
    for model in (quick_fit(shop(0, 52)), ROOT / "tests" / "stored" / "model-1.json"):
        name = "jumper" if isinstance(model, Path) else "item 0"
        heap = recommend(model, stock_rows(name, units=600, weeks=6, floor=0)).iloc[0]
        prices = recommend(model, stock_rows(*[name] * 3, units=200, weeks=6, floor=0, size=[*SIZES]))
        assert prices.price_now.nunique() == 1 and "proportion to their stock" in prices["flags"][0]
        assert 0.88 * heap.expected_profit < prices.expected_profit.sum() < heap.expected_profit


def test_the_fitted_table_keeps_the_mix_of_sizes(command, no_backtest, monkeypatch):
    monkeypatch.setattr("evaluation.retail.pages.fit_report.save", lambda *_: None)
    sized_sales().query("date < '2025-03-01'").to_csv("sales.csv", index=False)
    command("fit", "sales.csv", "--out", "fit")
    sizes = [
        {name: each.sizes for name, each in m.products.items()}
        for m in (load_model("fit"), quick_fit("fit/history.csv"))
    ]
    assert sizes[0] == sizes[1] and sizes[0]["item 1"].keys() == SIZES.keys()


def test_the_promised_profit_allows_for_the_others_markdowns():
    names = [f"dresses {i}" for i in range(10)]
    for others, lift in ((50, 1), (30, 1 + 0.9 * (0.6**-3 - 1))):
        prices = recommend(substitutes(), stock_rows(*names, price=[50] + [others] * 9))
        assert prices.expected_profit[0] == pytest.approx(50 * 60 * lift**-0.5, rel=0.1)


def test_a_markdown_that_mostly_takes_the_others_sales_is_not_made():
    """With a salvage value of 24, 20% off gains 20% for one dress alone, and loses 14% if all follow."""
    listed = stock_rows(*(f"dresses {i}" for i in range(10)), floor=0, salvage=24)
    content = substitutes().model_dump()
    content["categories"]["dresses"]["substitution"] = 0
    alone = recommend(type(substitutes()).model_validate(content), listed, discounts=[20])
    assert set(alone.price_now) == {40} and set(
        recommend(substitutes(), listed, discounts=[20]).price_now
    ) == {50}
    assert "9 products on sale" in " ".join(recommend(substitutes(), listed[:1]).attrs["notes"])


@given(st.integers(0, 999), st.floats(0, 1))
def test_the_budget_s_choice_equals_enumeration(seed, share):
    generator = np.random.default_rng(seed)
    spend = generator.uniform(0, 10, (5, 4))
    spend[:, 0] = 0
    net = generator.uniform(0, 3, spend.shape) + spend**0.5
    budget = share * 30
    offers = [Offers(*pair, np.zeros(4), np.arange(4), np.ones(4, bool)) for pair in zip(net, spend)]
    picks, rows = [decision.first for decision in allocate(offers, budget).decisions], np.arange(5)
    plans = np.array(list(itertools.product(range(4), repeat=5)))
    best = net[rows, plans].sum(axis=1)[spend[rows, plans].sum(axis=1) <= budget].max()
    assert spend[rows, picks].sum() <= budget and net[rows, picks].sum() == pytest.approx(best)


@cache
def plain():
    return quick_fit(shop(0, 52, 3, 300))


def test_a_budget_over_one_week_equals_enumeration_of_the_prices():
    listed = stock_rows(
        "item 0", "item 1", "item 2", units=[450, 600, 900], full_price=50, salvage=[0, -5, -10]
    )
    fixed = [
        recommend(plain(), listed.assign(**{"current price": p, "floor": p})) for p in (50, 45, 40, 35, 30)
    ]
    profit, spend = (
        np.array([each[key] for each in fixed]).T for key in ("expected_profit", "markdown_spend")
    )
    plans = np.array(list(itertools.product(range(5), repeat=3)))
    profits, spends = (each[np.arange(3), plans].sum(axis=1) for each in (profit, spend))
    free_spend = recommend(plain(), listed.assign(floor=0)).markdown_spend.sum()
    for share in (0, 0.15, 0.4, 0.8, 2):
        budget = share * free_spend
        prices = recommend(plain(), listed.assign(floor=0), budget=budget)
        assert prices.markdown_spend.sum() <= budget, share
        assert prices.expected_profit.sum() == pytest.approx(profits[spends <= budget].max(), rel=1e-4), share


@settings(max_examples=4)
@given(st.floats(0.05, 0.95))
def test_a_budget_is_kept_and_nearly_used_with_shared_prices_and_substitution(share):
    listed = stock_rows(
        *[f"dresses {i // 2}" for i in range(8)], units=[300, 500] * 4, weeks=4, floor=0, size=[*"SL"] * 4
    )
    free = recommend(substitutes(), listed)
    prices = recommend(substitutes(), listed, budget=(budget := share * free.markdown_spend.sum()))
    assert 0.85 * budget < prices.markdown_spend.sum() <= budget
    assert prices.expected_profit.sum() < 1.005 * free.expected_profit.sum()


@pytest.mark.parametrize("budget", [4000, 20_000])
def test_under_a_budget_and_substitution_the_promise_is_that_of_the_prices_given(budget):
    listed = stock_rows(*(f"dresses {i}" for i in range(10)), full_price=50)
    prices = recommend(substitutes(), listed.assign(floor=0), budget=budget)
    held = recommend(
        substitutes(), listed.assign(**dict.fromkeys(("current price", "floor"), prices.price_now))
    )
    for key in ("expected_profit", "markdown_spend"):
        assert prices[key].sum() == pytest.approx(held[key].sum(), rel=0.005)
    assert 0.8 * budget < prices.markdown_spend.sum() <= budget


def test_a_blank_store_or_size_among_named_ones_meets_no_demand_twice():
    listed = pd.concat([in_stores(9000), in_stores(9000)[:1].assign(store="")])
    prices = recommend(by_store(), listed, one_price_for="product")
    assert "store is blank" in prices.reason[2] and prices.price_now.tolist() == [30] * 3
    assert "size is blank" in recommend(by_size(), stock_rows("item 0", "item 0", size=["S", ""])).reason[1]


def test_a_budget_works_with_targets_and_says_when_both_cannot_be_met():
    listed = stock_rows(
        "item 0", "item 1", units=[1500, 2400], weeks=4, floor=0, target_sell_through=[95, None]
    )
    both = recommend(plain(), listed, budget=25_000)
    assert both.sell_through[0] >= 0.95 and both.markdown_spend[1] > 0 and both.markdown_spend.sum() <= 25_000
    with pytest.warns(UserWarning, match="cannot both be met"):
        short = recommend(plain(), listed, budget=1000)
    assert short.markdown_spend.sum() <= 1000 and "cannot be met within the budget" in short["flags"][0]
    with pytest.warns(UserWarning, match="already in place"):
        assert set(recommend(plain(), listed.assign(full_price=60)[1:], budget=10).price_now) == {50}


def test_the_command_shows_profit_against_spend(command):
    files = ROOT / "tests" / "stored" / "model-2.json", EXAMPLES / "simulated_stock.csv"
    assert "The budget costs" in command("recommend", *files, "--budget", 20_000).said
    assert '"budgetCurve":[[' in Path("prices/prices.html").read_text()
    assert pd.read_csv("prices/prices.csv").markdown_spend.sum() <= 20_000
    assert "--budget must be" in command("recommend", *files, "--budget", "-1").err


def test_cost_gives_a_margin_and_a_flag_but_moves_no_price():
    listed = stock_rows("item 0", "item 1", "item 2", units=5000, weeks=4, floor=0, salvage=-5)
    prices = recommend(plain(), listed.assign(unit_cost=[10, 45, "?!"]))
    assert prices.price_now.tolist() == recommend(plain(), listed).price_now.tolist()
    assert (prices.expected_profit - prices.expected_margin)[:2].tolist() == pytest.approx([50_000, 225_000])
    assert prices["flags"].str.contains("below its unit cost").tolist() == [False, True, False]


def test_a_row_s_advice_does_not_depend_on_the_rest_of_the_list_or_the_workers(monkeypatch):
    listed = stock_rows(
        *["item 0", "item 1"] * 15, units=np.arange(1, 31) ** 2, weeks=[3, 4, 5] * 10, floor=0
    )
    whole = recommend(plain(), listed).select_dtypes("number")
    monkeypatch.setattr("evaluation.retail.advice.plan.jobs._JOB_SIZE", 1)
    pd.testing.assert_frame_equal(
        recommend(plain(), listed, workers=2).select_dtypes("number"), whole, rtol=1e-6
    )
