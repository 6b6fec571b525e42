"""The suite from Python, and the results that come with the package."""

import json
import os
import runpy
import tomllib
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from cases import ROOT

import pricing_env
from agents import CECAgent
from agents.learners.registry import BUILT_IN
from evaluation import evaluate_learner, evaluate_suite
from evaluation.scoring import stored
from pricing_env import Family, InputError, Problem


def steady(task, seed, rung=3):
    return lambda state: task.prices.ladder[rung]


def test_a_cell_of_the_frame_is_a_run_of_that_learner(pages_without_images):
    learners = {"high": steady, "a|low": partial(steady, rung=8)}
    found = evaluate_suite(
        learners=learners,
        tasks=["segments"],
        seasons=10,
        seeds=4,
        split="test",
        against=["thompson"],
        episodes=50,
    )
    frame = found.to_frame().set_index(["name", "task", "seasons", "seed"])
    alone = evaluate_learner(Family.load("segments"), learners["a|low"], 10, 2, split="test", episodes=50)
    assert len(frame) == 12 and frame.relative_regret["a|low", "segments-v0", 10, 2] == alone.relative_regret
    assert json.loads(json.dumps(alone.to_dict()))["relative_regret"] == alone.relative_regret
    assert frame.stored.groupby("name").all().to_dict() == {"a|low": False, "high": False, "thompson": True}
    paired = frame.relative_regret["high"] - frame.relative_regret["thompson"]
    [difference] = (
        each["difference"]
        for each in found.to_dict()["learning"]["comparisons"]
        if (each["first"], each["second"], each["figure"]) == ("high", "thompson", "relative_regret")
    )
    assert difference == pytest.approx(paired.mean())
    assert r"a\|low" in found.to_markdown() and "2,000 seasons" in found.to_latex() and "beats" in repr(found)
    assert len(found.plot().axes[0].lines) == 3
    with pytest.raises(InputError, match="Choose from regret, cumulative"):
        found.plot("scores")
    found.save("out")
    assert json.loads(Path("out/suite.json").read_text()) == found.to_dict()
    evaluate_suite(agents=["fixed"], tasks="whole-units", episodes=20).save("out")
    assert sorted(os.listdir("out")) == ["ranking.md", "ranking.tex", "report.html", "suite.json"]


def test_agents_and_tasks_may_be_objects_and_give_what_their_names_give():
    coats = Problem.load("coats")
    own = Problem.paper().replace(demand=lambda price: 1 - price)
    agents = {"named": "cec", "class": CECAgent, "rule": lambda state: 0.5}
    frame = evaluate_suite(agents=agents, tasks={"a": coats, "b": own}, seeds=1, episodes=50).to_frame()
    regrets = frame.pivot(index="task", columns="name", values="regret")
    assert regrets["named"].equals(regrets["class"]) and (regrets["rule"] > regrets["named"]).all()


def test_a_changed_function_is_run_again_and_a_failure_is_warned_of():
    def run(rung):
        learners = {"mine": lambda task, seed: steady(task, seed, rung)}
        return evaluate_suite(learners=learners, tasks="segments", seasons=1, seeds=1, episodes=20).to_frame()

    assert run(0).regret[0] != run(9).regret[0]
    with pytest.warns(UserWarning, match="1 run failed.*TypeError"):
        assert "TypeError" in run("top").remark[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seasons": [10, 20]}, "seed 0 with 20 seasons.*--seasons 10,100"),
        ({"seed": 49}, "seed 50.*seeds 0 to 49"),
        ({"objective": "cvar"}, "under cvar:0.05"),
        ({"offline": True}, "offline"),
        (
            {"tasks": {"coats-v0": Problem.load("coats").replace(leftover_cost=3)}},
            "no stored result on coats-v0",
        ),
        ({"against": "thompson:exploration=2"}, "without settings"),
        ({"learners": {"thompson": steady}}, "name of a stored learner"),
        ({"learners": [3]}, "must be a function"),
        ({"tasks": [Problem.paper(), Problem.paper(C=2)]}, "Two different tasks"),
    ],
)
def test_no_stored_result_stands_in_for_another(changes, message):
    arguments = {"learners": [steady], "tasks": "segments", "seasons": 10, "seeds": 2, "against": "thompson"}
    with pytest.raises(InputError, match=message):
        evaluate_suite(**arguments | changes)


# `dqn` is left out: its thousands of steps in single precision end elsewhere on another processor.
@pytest.mark.parametrize(
    ("learner", "task", "setting"),
    [
        ("adaptive", "catalogue", {"split": "test"}),
        ("thompson", "segments", {"split": "test"}),
        ("thompson", "catalogue", {"split": "validation"}),
        ("greedy", "segments-clearance", {"split": "validation"}),
        ("model-based", "coats", {}),
        ("model-based", "paper", {"offline": True}),
        ("ppo", "paper", {}),
    ],
)
def test_the_stored_results_are_what_the_learners_give_today(learner, task, setting):
    found = evaluate_suite(
        learners={"now": learner}, against=learner, tasks=task, seasons=10, seeds=1, seed=3, **setting
    )
    now, then = found.to_frame()[["relative_regret", "cumulative_regret", "upper_bound"]].to_numpy()
    assert now == pytest.approx(then, rel=2e-3), f"Run: python benchmarks/baselines.py {learner}"


def test_every_leaderboard_draw_is_stored_and_the_manual_has_its_figures():
    cells = runpy.run_path(str(ROOT / "benchmarks" / "baselines.py"))["cells_of"](list(BUILT_IN))
    assert set(map(stored.Key.of, cells)) == set(stored.everything())
    page = (ROOT / "docs" / "leaderboard.md").read_text("utf-8")
    with_tables = runpy.run_path(str(ROOT / "docs" / "leaderboard_tables.py"))["with_tables"]
    assert with_tables(page.replace("| `", "| `stale")) == page


def test_adaptive_learns_a_product_in_its_own_season():
    frame = evaluate_suite(against="adaptive,thompson", tasks="catalogue", split="test").to_frame()
    lost = frame.groupby(["name", "seasons"]).relative_regret.mean()
    assert np.all(lost["adaptive"] < 0.75 * lost["thompson"])


def test_the_version_has_one_source_and_is_in_stored_results(command):
    release = pricing_env.__version__
    assert (
        version("markdown-pricing") == release
        and f"\nversion: {release}\n" in (ROOT / "CITATION.cff").read_text()
    )
    assert "version" not in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    quick = "--episodes", 20, "--json", "found.json"
    for arguments in (("compare", "--agents", "fixed"), ("compete", "--sellers", "match", "--simulate")):
        assert command(*arguments, *quick).code == 0
        assert json.loads(Path("found.json").read_text())["version"] == release


WANDERER = """
import os
os.makedirs("elsewhere", exist_ok=True)
os.chdir("elsewhere")
def rule(state): return 1
def learn(task, seed): return rule
"""


@pytest.mark.parametrize(
    "arguments",
    [
        (
            "suite",
            "--learners",
            "w.py:learn",
            "--tasks",
            "paper",
            "--seasons",
            1,
            "--seeds",
            2,
            "--workers",
            1,
        ),
        ("compare", "--agents", "w.py:rule"),
        ("compete", "--sellers", "w.py:rule,match", "--simulate"),
    ],
)
def test_users_code_cannot_move_the_output(command, tmp_path, arguments):
    Path("w.py").write_text(WANDERER)
    assert command(*arguments, "--episodes", 20, "--json", "found.json").code == 0
    assert list(tmp_path.rglob("found.json")) == [tmp_path / "found.json"]


def test_the_suite_says_that_a_game_has_one_owner_there(monkeypatch):
    monkeypatch.setattr("evaluation.engine.baseline._MOST_EPISODES", 500)
    said = " ".join(repr(evaluate_suite(agents="fixed", tasks="duopoly,two-products", episodes=20)).split())
    assert said.count("one owner") == 1 and "compete --scenario duopoly" in said
