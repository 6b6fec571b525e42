"""Advice on a stored model of format 1, whose demand is known exactly, and on a fresh fit."""

import itertools
import json
from functools import cache
from pathlib import Path

import brute_force
import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLES, ROOT
from hypothesis import given
from hypothesis import strategies as st
from simulated_range import quick_fit

from evaluation.retail import recommend
from evaluation.retail.advice.listing.shop_rules import ShopRules
from evaluation.retail.advice.listing.terms import terms_of
from evaluation.retail.reading.stock_list import Item
from pricing_env import InputError, Problem

STEADY = ROOT / "tests" / "stored" / "model-1.json"


@cache
def fitted():
    return quick_fit(EXAMPLES / "simulated_sales.csv", controls="promotion")


both_formats = pytest.mark.parametrize("model", [lambda: STEADY, fitted], ids=["format 1", "fresh fit"])


def ladder_of(price, full_price, floor, discounts, endings):
    item = Item("jumper", units=1, periods=1, price=price, full_price=full_price, rules={"floor": floor})
    return terms_of([item], [], ShopRules.of({"discounts": discounts, "endings": endings})).ladder


def advice(model, units=500, weeks=8, price=55, columns=None, **options):
    row = {"product": "jumper", "units": units, "weeks left": weeks, "current price": price} | (columns or {})
    return recommend(model, pd.DataFrame([row]), **options).iloc[0]


@both_formats
def test_a_rerun_does_not_compound_the_discount_if_the_full_price_is_given(model, command):
    first = advice(model(), 5000, columns={"full price": 55})
    again = advice(model(), 4900, 7, first.price_now, {"full price": 55})
    assert first.price_now == again.price_now == 33 and advice(model(), 4900, 7, 33).price_now == 19.8
    for header, warned in (("full price", 0), ("colour", 1)):
        Path("stock.csv").write_text(
            f"product,units,weeks left,current price,{header}\njumper,9,2,55,55\nboots,9,2,95,95"
        )
        assert command("recommend", STEADY, "stock.csv").said.count("A rerun would compound") == warned


@given(st.integers(100, 30_000), st.integers(0, 100), st.sampled_from([".99", ".49,.99", "9.95", "0", "4 9"]))
def test_every_new_price_is_a_shelf_price_at_or_above_the_floor(cents, floor_percent, endings):
    price = cents / 100
    floor = price * floor_percent / 100
    current, *rungs = ladder_of(price, None, floor, (0.1, 0.25, 0.5), endings)
    # The ending .99 must end a price as ".99", and the ending 4 as "4.00".
    wanted = tuple(e if "." in e else f"{e}.00" for e in endings.replace(",", " ").split())
    assert current == price and all(
        floor <= rung < price and f"{rung:.2f}".endswith(wanted) for rung in rungs
    )


def test_endings_round_to_the_nearest_before_optimising():
    assert ladder_of(80, 80, 50.5, (0.1, 0.25, 0.4), ".99") == [80, 71.99, 59.99, 50.99]
    assert ladder_of(47.99, 80, 0, (0.4, 0.5), "9.99") == [47.99, 39.99]
    with_endings = advice(STEADY, endings=0.99, discounts=[20])
    by_hand = advice(STEADY, columns={"floor": 43.99}, discounts=[90])
    assert with_endings.expected_profit == by_hand.expected_profit
    for text in ("99p", ",99"):
        with pytest.raises(InputError, match="--endings"):
            advice(STEADY, endings=text)


@both_formats
def test_limits_count_the_changes_and_weeks_so_far(model):
    def path(made, weeks, **options):
        return advice(
            model(), 3000, columns={"changes made": made, "weeks at price": weeks}, **options
        ).likely_path

    assert set(path(2, 5, max_changes=2)) == {55} and path(1, 5, max_changes=2)[0] < 55
    for weeks in range(4):
        assert path(0, weeks, min_hold=3).count(55) == 3 - weeks
    assert advice(model(), 3000, columns={"days at price": 7}, min_hold=3).likely_path.count(55) == 2
    assert advice(model(), 3000, columns={"max changes": 1}, max_changes=0).price_now < 55
    free, costly = (advice(model(), 3000, change_cost=cost) for cost in (0, 0.5))
    assert free.expected_profit - costly.expected_profit == pytest.approx(0.5 * 3000, rel=0.01)


def test_reruns_keep_to_the_plan_when_sales_are_as_expected():
    product, rules = json.loads(STEADY.read_text())["products"]["jumper"], {"max_changes": 2, "min_hold": 2}
    units, price, made, held, charged = 480, 55, 0, 9, []
    plan = advice(STEADY, units, columns={"full price": 55}, **rules).likely_path
    for weeks in range(8, 0, -1):
        now = advice(
            STEADY,
            units,
            weeks,
            price,
            {"full price": 55, "changes made": made, "weeks at price": held},
            **rules,
        ).price_now
        if now != price:
            made, held, price = made + 1, 0, now
        held += 1
        units -= round(product["demand"] * (price / product["reference_price"]) ** -product["elasticity"])
        charged.append(price)
    assert 0 < made <= 2 and sum(a != b for a, b in zip(charged, plan)) <= 1


def small_problem():
    """It has so few units that the solver counts each, and is exact."""
    product = json.loads(STEADY.read_text())["products"]["boots"]
    scale = product["demand"] * product["reference_price"] ** product["elasticity"]
    return Problem(
        stock=20,
        horizon=2,
        leftover_cost=-10,
        prices={"ladder": [150, 120, 105, 75], "markdown_only": True},
        demand={"kind": "power", "scale": scale, "elasticity": product["elasticity"]},
        noise={"kind": "negative_binomial", "dispersion": product["noise_std"] ** -2},
    )


def small_advice(**options):
    return advice(STEADY, 20, 2, 150, {"product": "boots", "salvage": 10}, discounts=[20, 30, 50], **options)


def test_the_cost_of_waiting_equals_brute_force():
    problem, row = small_problem(), small_advice()
    waiting = problem.replace(prices=problem.to_dict()["prices"] | {"opening": 150})
    assert row.price_now < 150
    assert row.cost_of_waiting == pytest.approx(
        brute_force.whole_value(problem) - brute_force.whole_value(waiting), abs=1e-3
    )


@cache
def threshold_policies():
    """Return the expected profit and stock left of each policy whose last price falls as stock rises."""
    problem = small_problem()
    ladder = problem.prices.ladder
    last_period = np.zeros((21, len(ladder), 2))
    for stock, (rung, price) in itertools.product(range(21), enumerate(ladder)):
        for chance, reward, (left,) in brute_force.outcomes(problem, 1, (stock,), (price,)):
            last_period[stock, rung] += chance * reward, chance * left
    found = []
    for first, price in enumerate(ladder):
        chances, rewards, stocks = map(np.array, zip(*brute_force.outcomes(problem, 0, (20,), (price,))))
        left = stocks[:, 0]
        for cuts in itertools.combinations_with_replacement(range(22), 3 - first):
            rungs = first + np.searchsorted(cuts, left, "right")
            profit, unsold = chances @ last_period[left, rungs]
            found.append((chances @ rewards + profit, unsold))
    return found


@pytest.mark.parametrize("target", [92, 96, 98])
def test_a_target_is_met_at_the_least_cost_of_any_threshold_policy(target):
    problem = small_problem()
    row = small_advice(target_sell_through=target)
    best = max(profit for profit, unsold in threshold_policies() if 1 - unsold / 20 >= target / 100)
    assert row.sell_through >= target / 100 and row.expected_profit == pytest.approx(best, rel=2e-3)
    assert row.cost_of_target == pytest.approx(
        brute_force.whole_value(problem) - row.expected_profit, abs=1e-3
    )


@both_formats
def test_a_row_says_what_its_target_costs_or_that_it_is_out_of_reach(model):
    def aimed(target, units=600):
        return advice(
            model(), units, columns={"salvage": 25, "target sell-through": target}, target_sell_through=5
        )

    free, costly, hopeless = aimed(""), aimed("90%"), aimed(0.9, 9000)
    assert free.cost_of_target == 0 and free.sell_through < 0.9 <= costly.sell_through < 0.93
    assert costly.cost_of_target == pytest.approx(free.expected_profit - costly.expected_profit, abs=1e-3)
    assert "Meeting the target of 90% costs" in costly["flags"] and "out of reach" in hopeless["flags"]
    assert np.isnan(hopeless.cost_of_target) and "percentage" in aimed(150).reason


@pytest.mark.parametrize(
    "flag", ["--max-changes=-1", "--min-hold=0", "--change-cost=nan", "--target-sell-through=101"]
)
def test_a_bad_rule_is_refused(command, flag):
    done = command("recommend", STEADY, EXAMPLES / "simulated_stock.csv", flag)
    assert done.code == 2 and flag.partition("=")[0] in done.err


def test_excel_is_told_the_encoding_when_there_are_accents(command):
    for name, marked in (("Crème", True), ("jumper", False)):
        Path("stock.csv").write_text(f"product,units,weeks left,price\n{name},5,2,55", encoding="utf-8")
        command("recommend", STEADY, "stock.csv")
        assert Path("prices/prices.csv").read_bytes().startswith(b"\xef\xbb\xbf") == marked
        assert pd.read_csv("prices/prices.csv")["product"][0] == name
