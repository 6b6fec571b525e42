import csv
import json
import shutil
from pathlib import Path

import brute_force
import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLES

from evaluation.retail import recommend
from evaluation.retail.model import DemandModel
from evaluation.retail.scenario import scenario_of
from pricing_env import Problem

SALES = (EXAMPLES / "simulated_sales.csv").read_text()
HEADER = "product,units,periods left,current price,floor,salvage,steps\n"


@pytest.fixture
def priced(command, no_backtest):
    def run(stock, sales=SALES, *flags):
        Path("sales.csv").write_text(sales)
        Path("stock.csv").write_text(stock)
        assert command("fit", "sales.csv", "--json", "model.json", *flags).code == 0
        assert command("recommend", "model.json", "stock.csv", "--workers", 1).code == 0
        return list(csv.DictReader(Path("prices/prices.csv").read_text().splitlines()))

    return run


def test_fit_recovers_the_simulated_shop(command, monkeypatch):
    monkeypatch.setattr("evaluation.retail.pages.fit_report._PRODUCTS_PICTURED", 1)
    done = command("fit", EXAMPLES / "simulated_sales.csv", "--controls", "promotion", "--out", "fit")
    model = json.loads(Path("fit/model.json").read_text())
    assert done.said.count("not an experiment") == 1 and Path("fit/fit.png").exists()
    assert model["rows_used"] + sum(model["rows_left_out"].values()) == len(SALES.splitlines()) - 1
    assert model["pooled_elasticity_ci"][0] < 2.4 < model["pooled_elasticity_ci"][1]
    assert model["controls"]["promotion"]["effect"] == pytest.approx(0.336, abs=0.15)
    assert model["holdout"]["error"] < model["holdout"]["error_ignoring_price"] and not model["cautions"]
    assert all(
        f'alt="demand by {what}"' in Path("fit/report.html").read_text() for what in ("age", "time of year")
    )


def test_with_no_doubt_a_recommendation_equals_brute_force_on_the_fitted_scenario(command, no_backtest):
    scenario = (
        "--scenario",
        "s.toml",
        "--scenario-product",
        "boots",
        "--scenario-stock",
        14,
        "--scenario-horizon",
        3,
    )
    command("fit", EXAMPLES / "simulated_sales.csv", "--json", "model.json", *scenario)
    model = json.loads(Path("model.json").read_text())
    model["movement"] |= {
        "covariance": (0 * np.array(model["movement"]["covariance"])).tolist(),
        "drift_variance": 0,
    }
    (series,) = model["products"]["boots"]["series"].values()
    series |= {"variance": 0, "base_variance": 0, "covariance": 0}
    certain = DemandModel.model_validate(model)
    listed = {
        "product": "boots",
        "units": 14,
        "periods": 3,
        "price": 130,
        "floor": 80,
        "salvage": 10,
        "steps": "20;50",
    }
    row = recommend(certain, pd.DataFrame([listed])).iloc[0]
    problem = scenario_of(certain, "boots", 3, 14).replace(
        leftover_cost=-10, prices={"ladder": [130, 104, 80], "markdown_only": True}
    )
    best, held = brute_force.whole_value(problem), brute_force.plan_value(problem, [(130,)] * 3)
    assert (row.expected_profit, row.gain_over_holding) == pytest.approx((best, best - held), abs=1e-2)
    assert row.profit_q05 < best < row.profit_q95 and best > held
    assert Problem.load("s.toml").mean_demand(0, 130) == pytest.approx(problem.mean_demand(0, 130), rel=0.02)


def test_a_product_that_cannot_be_priced_gets_a_row_with_the_reason(priced):
    rows = {
        "scarf,0,3,25,,,": "no stock",
        "scarf,5,2.5,25,,,": "whole number",
        "scarf,5,3,25,30,,": "floor",
        "scarf,5,3,,,,": "blank",
        "scarf,5,3,25,,,150": "Discount steps",
    }
    *refused, far = priced(HEADER + "\n".join([*rows, "scarf,50000,3,25,,,80"]))

    for cause, row in zip(rows.values(), refused, strict=True):
        assert cause in row["reason"] and not row["price_now"]
    assert far["price_now"] == "5.0" and "far outside the fitted range" in far["flags"]


def test_names_stay_text_and_lost_zeros_are_matched(priced):
    sales = SALES.replace("scarf", "=1+1").replace("boots", "<img src=x>").replace("gloves", "00123")
    rows = priced(HEADER + "=1+1,90,3,25\n<img src=x>,20,3,95\n123,50,3,20\n", sales)
    assert [row["product"] for row in rows] == ["'=1+1", "<img src=x>", "123"] and all(
        row["price_now"] for row in rows
    )
    assert "<img" not in Path("prices/prices.html").read_text() and "00123" in rows[2]["flags"]


def test_stores_are_summed_unless_the_stock_list_names_one(priced):
    head, *lines = SALES.splitlines()
    sales = "\n".join([f"store,{head}", *(f"{store},{line}" for store in "AB" for line in lines)])
    chain, one = priced("store," + HEADER + ",scarf,190000,2,25,25\nA,scarf,190000,2,25,25\n", sales)
    assert float(chain["expected_profit"]) == pytest.approx(2 * float(one["expected_profit"]))


def test_stores_that_the_history_lacks_share_its_demand_and_days_are_not_weeks(priced):
    whole, first, second = priced(
        "store," + HEADER + ",scarf,190000,2,25,25\nA,scarf,150000,2,25,25\nB,scarf,50000,2,25,25\n"
    )
    assert float(first["expected_profit"]) == pytest.approx(0.75 * float(whole["expected_profit"]))
    (daily,) = priced("product,units,days left,price,floor\nscarf,190000,14,25,25\n")
    assert float(daily["expected_profit"]) == pytest.approx(float(whole["expected_profit"]))
    assert "shared" in second["flags"] and "scaled" in daily["flags"]


def test_a_bad_model_or_an_output_over_an_input_is_refused(command):
    shutil.copy(EXAMPLES / "simulated_sales.csv", "sales.csv")
    assert "replace an input" in command("fit", "sales.csv", "--json", "sales.csv").err
    for content, cause in (
        ("[1]", "not a model"),
        ('{"format": 5}', "Upgrade"),
        ('{"format": 1}', "missing"),
    ):
        Path("model.json").write_text(content)
        done = command("recommend", "model.json", EXAMPLES / "simulated_stock.csv")
        assert done.code == 2 and cause in done.err
