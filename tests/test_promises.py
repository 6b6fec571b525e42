"""What has been released stays as it is. Add to these pins; never change one to make a test pass."""

import hashlib
import json
import shutil

import minari
import numpy as np
import pandas as pd
import pytest
from cases import ROOT

from agents import BellmanAgent, FixedPriceAgent, load_policy
from evaluation import evaluate
from evaluation.engine.trial import Trial
from evaluation.retail import review
from evaluation.retail.model import load_model
from evaluation.retail.saved.record import load_list
from pricing_env import Family, MarkdownPricingEnv, Problem
from pricing_env.families.around import FAMILY
from pricing_env.tasks import SCENARIO_TASKS

STORED = ROOT / "tests" / "stored"

# The scenario's hash, a checksum of one seeded season, and the optimum or bound.
PINS = {
    "paper-v0": ("e0e66371f9", 7.1865346, 0.6586131),
    "long-season-v0": ("c4db209f42", 688032.59, 56523.16),
    "seasonal-v0": ("9e7c1de7de", 160744.29, 29602.75),
    "coats-v0": ("b88cd20044", 707598.9, 100052),
    "whole-units-v0": ("41b3f7816f", 229.625, 25.87217),
    "broken-sizes-v0": ("096c9de2b5", 72661.001, 19232.66),
    "unknown-demand-v0": ("0b71bb3bf3", 11152.419, 2303.54),
    "unknown-fashion-v0": ("9c700afceb", 302164.59, 53224.19),
    "two-products-v0": ("7832a2fdf1", 311.17143, 73.21017),
    "twenty-products-v0": ("37c7de3759", 949074.9, 165309.4),
    "clearance-v0": ("6bad273bf0", 165445.40, 37216.77),
    "reference-price-v0": ("5e398f790a", 6751.1474, 1891.3055),
    "patient-customers-v0": ("28724ac267", 15118.296, 2321.740),
    "late-peak-v0": ("f7269fe12d", 7476.8333, 1722.6198),
    "rare-buyers-v0": ("e50a60db2e", 1940.2, 557.8882),
    "duopoly-v0": ("3519fdab1f", 708.77500, 80.25238),
}
# Where a bound has since given way to the optimum, or to a tighter bound.
TIGHTER = {"unknown-fashion-v0": 52328.1, "twenty-products-v0": 163680.2}
# At seed 0, for each kind of curve: the learner's seed, the draw's optimum, and a log's profit.
DRAWS = {
    "paper-v0": (30580502, 0.8188374, 3.520064),
    "seasonal-v0": (785801534, 32350.97, 139176.5),
    "coats-v0": (894416741, 94142.31, 476666.3),
    "unknown-fashion-v0": (1063531413, 52260.05, 296481.5),
    "two-products-v0": (769296, 81.99111, 401),
}
# The optima of a training, a validation and a test draw, and the profit in the last one's log.
OPEN_DRAWS = {
    "segments-v0": (4057.167, 4532.165, 4004.466, 17328.0),
    "segments-clearance-v0": (3996.052, 2215.339, 1609.696, 4172.0),
    "catalogue-v0": (6000.0, 3246.065, 4046.099, 12188.0),
}


def digest(task):
    env = MarkdownPricingEnv(task)
    total = env.reset(seed=2024)[0].sum(dtype=float)
    rules = [item.prices for item in env.problem.products or [env.problem]]
    for t in range(env.problem.horizon):
        share = 0.8 - 0.6 * t / env.problem.horizon
        prices = np.squeeze([r.lowest + share * (r.highest - r.lowest) for r in rules])
        observation, reward, *_ = env.step(env.price_to_action(prices))
        total += (t + 1) * (reward + observation @ np.arange(1.0, len(observation) + 1))
    keys = json.dumps(env.problem.to_dict(), sort_keys=True)
    return hashlib.sha256(keys.encode()).hexdigest()[:10], total


@pytest.mark.parametrize("task", SCENARIO_TASKS)
def test_a_change_to_a_task_needs_a_new_version(task):
    keys, season, best = PINS[task]
    assert digest(task) == (keys, pytest.approx(season, rel=1e-6))
    problem = Problem.load(task)
    result = evaluate(problem, {"fixed": FixedPriceAgent(problem)}, 1000)
    assert result.upper_bound == pytest.approx(min(best, TIGHTER.get(task, best)), rel=2e-5)
    assert result["fixed"].relative_regret > 0.02 or task in ("paper-v0", "duopoly-v0", "late-peak-v0")


@pytest.mark.parametrize(("task", "pins"), DRAWS.items())
def test_a_change_to_the_family_or_its_manager_needs_a_new_version(task, pins):
    trial = Trial(Problem.load(task), 0)
    found = trial.learner_seed, trial.bound.value, trial.log(trial.budget(5)).rewards.sum()
    assert (FAMILY, found[0], found[1:]) == ("demand-v0", pins[0], pytest.approx(pins[1:], rel=2e-5))


@pytest.mark.parametrize(("task", "pins"), OPEN_DRAWS.items())
def test_a_change_to_an_open_task_or_its_splits_needs_a_new_version(task, pins):
    family = Family.load(task)
    validation, test = (Trial(family, 0, split) for split in ("validation", "test"))
    found = [BellmanAgent(family.sample(0, 1)).value(0, 60), validation.bound_over(10).value]
    found += [test.bound_over(10).value, test.log(test.budget(5)).rewards.sum()]
    assert found == pytest.approx(pins, rel=2e-5)


def test_a_stored_log_opens_is_kept_and_is_still_the_log_that_learners_get(command, monkeypatch):
    shutil.copytree(STORED / "logs-1", "logs")
    done = command("suite", "--export-logs", "logs", "--tasks", "coats", "--seasons", 2, "--seeds", 1)
    assert done.code == 0 and "lacks the manager's probabilities" in done.said
    monkeypatch.setenv("MINARI_DATASETS_PATH", "logs")
    dataset, trial = minari.load_dataset("coats-v0-manager-2-seed0-v0"), Trial(Problem.load("coats"), 0)
    assert np.array([each.rewards for each in dataset]) == pytest.approx(trial.log(trial.budget(2)).rewards)
    assert dataset.recover_environment().unwrapped.problem.demand.means == pytest.approx(
        trial.actual.demand.means
    )


def test_files_of_format_1_open_whole():
    assert Problem.load(STORED / "scenario-1.toml") == Problem.load("coats-v0")
    action, _ = load_policy(STORED / "policy-1.npz", Problem.paper()).predict([1, 1])
    assert action == pytest.approx([-0.1 * 2 + 0.2 * 2 + 0.1])


def holds_all_of(whole, part):
    if isinstance(part, dict):
        return all(holds_all_of(whole[key], value) for key, value in part.items())
    return whole == part


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_stored_model_opens_whole_and_gives_the_prices_that_it_gave(command, number):
    model = STORED / f"model-{number}.json"
    stored, loaded = json.loads(model.read_text()), load_model(model).model_dump(mode="json")
    assert loaded == stored if number > 1 else holds_all_of(loaded | {"format": 1}, stored)
    assert command("recommend", model, STORED / f"stock-{number}.csv", "--workers", 1).code == 0
    old, new = pd.read_csv(STORED / f"prices-{number}.csv"), pd.read_csv("prices/prices.csv")
    pd.testing.assert_frame_equal(new[["product", "price_now"]], old[["product", "price_now"]], rtol=1e-6)
    if number == 1:  # it is upgraded, and its plans are solved on coarser grids than they were
        figures = ["expected_profit", "sell_through"]
        pd.testing.assert_frame_equal(new[figures], old[figures], rtol=3e-3)
        load_model(model).save("again.json")
        assert load_model("again.json") == load_model(model)


@pytest.mark.parametrize("number", [1, 2])
def test_a_stored_price_list_opens_whole(number):
    folder = STORED / f"price-list-{number}"
    assert load_list(folder).model_dump(mode="json") == json.loads((folder / "price-list.json").read_text())


def test_a_stored_price_list_is_reviewed_with_its_decisions():
    folder = STORED / "price-list-1"
    sales = pd.DataFrame(
        {"date": "2025-11-24", "product": ["scarf", "belt"], "price": [14.5, 21], "units": 12}
    )
    found = review(folder, sales)
    assert found["followed"] == 1 and found["units_forecast"] == pytest.approx(129.0, rel=0.01)
