"""Flags whose work is tested elsewhere in Python, passed here through the command line."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from sales_reading import shop
from simulated_range import quick_fit, stock_rows

from pricing_env import Problem


def test_metric_chooses_what_a_sweep_draws(command):
    grid = "sweep", "--vary", "C=0.5,1", "--agents", "fixed", "--episodes", 50, "--workers", 1
    for metric in ("regret", "mean"):
        assert command(*grid, "--metric", metric, "--out", metric).code == 0
    assert Path("regret/sweep.png").read_bytes() != Path("mean/sweep.png").read_bytes()
    assert "Did you mean 'regret'" in command(*grid, "--metric", "regrets", "--out", "out").err


def test_simulate_leaves_out_a_games_exact_figures(command):
    done = command("compete", "--sellers", "match", "--simulate", "--episodes", 40, "--json", "game.json")
    game = json.loads(Path("game.json").read_text())
    assert (
        done.code == 0
        and not game["best_responses"]
        and all(low < high for low, high in game["profit_cis"].values())
    )


def test_actual_is_the_world_that_agents_are_scored_in(command):
    Problem.paper(C=0.25, q1=2, q2=4).save("world.toml")
    assert (
        command("compare", "--actual", "world.toml", "--agents", "bellman", "--json", "found.json").code == 0
    )
    found = json.loads(Path("found.json").read_text())
    assert (
        found["optimum"] == pytest.approx(0.4434237, abs=1e-5) and found["agents"]["bellman"]["regret"] > 1e-3
    )


def test_start_and_plan_move_the_forecast(command):
    quick_fit(shop(0, 30)).save("model.json")
    stock_rows("item 0", weeks=2).to_csv("stock.csv", index=False)
    Path("plan.csv").write_text("week,seasonal index\n2025-09-01,1\n2025-09-08,3\n")
    assert (
        command("recommend", "model.json", "stock.csv", "--start", "2025-09-01", "--plan", "plan.csv").code
        == 0
    )
    forecast = pd.read_csv("prices/forecast.csv")
    assert forecast.period.tolist() == ["2025-09-01", "2025-09-08"]
    assert forecast.units[1] / forecast.units[0] == pytest.approx(3, rel=0.05)


def test_every_sums_days_into_weeks(command):
    days = shop(0, 140, 2, frequency="D")
    days.assign(price=days.price.where(days.index % 7 == 0).ffill()).to_csv("days.csv", index=False)
    command("fit", "days.csv", "--every", "week", "--json", "model.json")
    model = json.loads(Path("model.json").read_text())
    assert model["period_days"] == 7 and model["products"]["item 0"]["periods"] == 20


def test_a_fault_in_the_program_has_its_own_exit_code_whatever_its_words(command, monkeypatch):
    quick_fit(shop(0, 30)).save("model.json")
    stock_rows("item 0").to_csv("stock.csv", index=False)
    monkeypatch.setattr("evaluation.retail.advice.outcomes.expected.advice_for", lambda *_: [][0])
    assert command("recommend", "model.json", "stock.csv").code == 1


def test_help_lists_the_shops_rules_without_loading_numpy():
    code = (
        "import sys, evaluation.recommend as r\ntry: r.main(['--help'])\nfinally: print('numpy' in "
        "sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "--min-hold" in printed and printed.endswith("False\n")
