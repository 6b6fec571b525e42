"""Histories in which demand moves. All have a true elasticity of 2.5."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLES
from simulated_range import quick_fit

from evaluation.retail import fit, recommend
from pricing_env import InputError, Problem

FULL_PRICES = {"coat": 80, "scarf": 30, "boot": 120, "dress": 60}
WEEKS = np.arange(16)


def sales(share, mean, frequency="7D", noise=None):
    """Return four products' sales. `share` of full price and `mean` are functions of a product's place."""
    frames = []
    for i, (name, full) in enumerate(FULL_PRICES.items()):
        shares = share(i)
        units = mean(i) * shares**-2.5
        dates = pd.date_range("2025-03-03", periods=len(units), freq=frequency)
        frames.append(
            pd.DataFrame(
                {
                    "date": dates,
                    "product": name,
                    "price": full * shares,
                    "units": noise(units) if noise else units.round(),
                }
            )
        )
    return pd.concat(frames, ignore_index=True)


def stock(units, price, **columns):
    return pd.DataFrame(
        [{"product": "coat", "units": units, "weeks left": 8, "current price": price, **columns}]
    )


def ageing():
    return sales(
        lambda i: np.where(7 + i > WEEKS, 1, np.where(11 + i > WEEKS, 0.8, 0.7)),
        lambda _: 100 * np.exp(-0.06 * WEEKS),
    )


def shuffled(generator, count=16):
    return lambda _: generator.choice([1, 0.8, 0.7, 0.6], count)


@pytest.mark.filterwarnings("ignore:Prices moved so closely")
@pytest.mark.parametrize("controls", [[], ["age"]])
def test_a_fade_carries_into_the_plan_with_or_without_a_control_for_it(controls):
    model = quick_fit(ageing().assign(age=np.tile(WEEKS, 4)), controls=controls)
    row = recommend(model, stock(1200, 56, salvage=8)).iloc[0]
    sold = (100 * np.exp(-0.06 * np.arange(16, 24)) * 0.7**-2.5).sum()
    holding = 56 * sold + 8 * (1200 - sold)
    assert model.pooled_elasticity == pytest.approx(2.5, abs=0.15) and row.price_now == 44.8
    # Known demand would give 50,800. The price is deeper than any in the history, and that doubt has a cost.
    assert 0.97 * 50_800 < row.expected_profit < 1.01 * 50_800
    assert row.expected_profit - row.gain_over_holding == pytest.approx(holding, rel=0.05)


def test_a_level_that_halved_is_followed():
    generator = np.random.default_rng(0)
    halved = np.where(WEEKS >= 12, 16, 32)
    history = sales(shuffled(generator), lambda i: halved if i == 0 else 32, noise=generator.poisson)
    row = recommend(quick_fit(history), stock(240, 80, salvage=8)).iloc[0]
    assert row.price_now < 80 and row.profit_q05 < 14_300 < row.profit_q95
    assert row.expected_profit == pytest.approx(14_300, rel=0.1)


@pytest.mark.filterwarnings("ignore:The fit")
def test_days_and_weeks_give_the_same_range_and_weekdays_carry_forward():
    generator = np.random.default_rng(1)
    busy = np.where(np.arange(70) % 7 == 5, 2, 1)
    history = sales(
        shuffled(generator, 70),
        lambda _: 25 * busy,
        "D",
        lambda mean: generator.poisson(mean * generator.gamma(4, 0.25, 70)),
    )
    model = quick_fit(history)
    listed = stock(9000, 80, floor=80)
    weeks = recommend(model, listed).iloc[0]
    days, five, six = (
        recommend(model, listed.drop(columns="weeks left").assign(**{"days left": count})).iloc[0]
        for count in (56, 5, 6)
    )
    for key in ("expected_profit", "profit_q05", "profit_q95"):
        assert weeks[key] == pytest.approx(days[key], rel=0.04)
    assert six.expected_profit / five.expected_profit == pytest.approx(7 / 5, abs=0.08)


def test_a_quantity_discount_is_named_in_the_fit_and_the_price_list(command, monkeypatch):
    monkeypatch.setattr("evaluation.report.style.Picture.encoded", lambda *_: b"")  # only words are checked
    generator = np.random.default_rng(2)
    bulk = np.arange(30) % 9 == 2
    history = sales(
        lambda _: np.where(bulk, 0.85, 1), lambda _: np.where(bulk, 30, 4), "D", generator.poisson
    )
    history.to_csv("bulk.csv", index=False)
    stock(900, 80).to_csv("stock.csv", index=False)
    assert "implausible. A quantity discount" in command("fit", "bulk.csv", "--json", "m.json").said
    assert "Priced 0 of 1" in command("recommend", "m.json", "stock.csv").said
    cleared = pd.DataFrame(
        {"date": pd.date_range("2025-04-02", periods=3), "product": "coat", "price": 24, "units": 60}
    )
    pd.concat([history, cleared]).to_csv("bulk.csv", index=False)
    said = [command("fit", "bulk.csv", "--out", "fit").said, command("recommend", "fit", "stock.csv").said]
    files = [
        Path(name).read_text() for name in ("fit/report.html", "prices/prices.html", "prices/prices.csv")
    ]
    assert all("The fit fails its check" in text for text in said + files)


def test_order_lines_whose_large_orders_pay_less_are_named():
    lines = ageing()
    with pytest.warns(UserWarning, match="larger orders pay lower prices"):
        quick_fit(pd.concat([lines, lines.assign(price=0.9 * lines.price, units=3 * lines.units)]))


def test_a_product_with_no_history_is_priced_from_its_weekly_sales_or_its_stock_and_marked():
    steady = quick_fit(sales(shuffled(np.random.default_rng(3)), lambda _: 200))
    new = stock(9000, 50, floor=50).assign(product="coats")
    assert "weekly sales" in (reason := recommend(steady, new).reason[0]) and "'coat'" in reason
    row = recommend(steady, new.assign(**{"weekly sales": 20})).iloc[0]
    known = recommend(steady, stock(9000, 80, floor=80)).iloc[0]
    assert row.expected_profit == pytest.approx(8 * 20 * 50, rel=0.03) and "No history" in row["flags"]
    assert row.profit_q95 / row.profit_q05 > 1.3 * known.profit_q95 / known.profit_q05
    shop = quick_fit(EXAMPLES / "simulated_sales.csv", controls="promotion")
    small, large = (recommend(shop, new.assign(units=units)).iloc[0] for units in (200, 800))
    assert "its stock" in small["flags"]
    assert large.expected_profit / small.expected_profit == pytest.approx(4**shop.launch.slope, rel=0.05)
    assert 0.6 < shop.launch.slope < 1.1


def test_season_and_low_stock_carry_into_a_scenario_and_a_later_start(command, no_backtest):
    scenario = "--scenario", "jumper.toml", "--scenario-product", "jumper", "--scenario-stock", 500
    command("fit", EXAMPLES / "simulated_sales.csv", "--controls", "promotion", "--json", "m.json", *scenario)
    demand = Problem.load("jumper.toml").demand
    assert np.argmin(np.diff(demand.season)) == 3 and demand.season[3] / demand.season[4] == pytest.approx(
        2.7, rel=0.2
    )
    assert demand.low_stock.power == pytest.approx(0.6, abs=0.25)
    one_week = stock(9000, 55, floor=55).assign(**{"product": "jumper", "weeks left": 1})
    now, january = (
        recommend("m.json", one_week, start=day).expected_profit[0] for day in (None, "2026-01-05")
    )
    assert january / now == pytest.approx(demand.season[6] / demand.season[0], rel=1e-3)
    with pytest.raises(InputError, match="within the sales history"):
        recommend("m.json", one_week, start="2025-01-06")


def test_frames_and_files_give_the_same_prices(command, no_backtest):
    paths = EXAMPLES / "simulated_sales.csv", EXAMPLES / "simulated_stock.csv"
    command("fit", paths[0], "--json", "m.json")
    command("recommend", "m.json", paths[1])
    model = fit(pd.read_csv(paths[0], parse_dates=["week"]).convert_dtypes().set_index(["product", "week"]))
    model.save("again.json")
    prices, written = recommend(model, pd.read_csv(paths[1])), pd.read_csv("prices/prices.csv")
    assert (
        json.loads(Path("again.json").read_text())["products"]
        == json.loads(Path("m.json").read_text())["products"]
    )
    assert list(prices) == list(written) and "pooled elasticity" in str(model)
    pd.testing.assert_frame_equal(
        prices.select_dtypes("number"), written[list(prices.select_dtypes("number"))]
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_cosmetic_changes_move_no_slope():
    generator = np.random.default_rng(4)
    history = sales(
        shuffled(generator),
        lambda _: 300,
        noise=lambda mean: generator.poisson(mean * generator.gamma(9, 1 / 9, 16)),
    )
    slope = quick_fit(history).pooled_elasticity
    for other, tolerance in (
        (history.assign(price=history.price * 1000), 1e-6),
        (history.sample(frac=1, random_state=0), 1e-6),
        (history.assign(units=history.units * 0.37), 0.01),
    ):
        assert quick_fit(other).pooled_elasticity == pytest.approx(slope, abs=tolerance)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"columns": {"prise": "price"}}, "Did you mean 'price'"), ({"gaps": "none"}, "'zero' or 'unknown'")],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(ageing(), **options)
    with pytest.raises(InputError, match="data frame or the path"):
        fit([1, 2])
