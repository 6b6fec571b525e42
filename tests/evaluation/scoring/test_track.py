"""The learning track, through the command."""

import json
import sys
from pathlib import Path

import minari
import numpy as np
import pytest
from cases import EXAMPLES
from scipy import stats

from evaluation import evaluate_learner
from evaluation.engine.trial import Trial
from evaluation.report.style import Picture
from evaluation.scoring import curve_pictures
from pricing_env import Problem

QUICK = "--episodes", 200, "--workers", 1
LEARNERS = """
from pricing_env import UnsupportedError

def greedy(task, seed):
    env = task.make_env()
    for _ in range(5):
        env.reset()
        env.step(env.action_space.sample())
    return lambda state: task.prices.highest

def picky(task, seed):
    if task.prices.ladder:
        raise UnsupportedError("<b>no</b> ladders")
    return lambda state: 0.6

def broken(task, seed):
    return 1 / 0
"""


def suite(command, *arguments, code=0, report=False):
    """Return the suite's JSON and what it said. The report is slow to draw, so it has to be asked for."""
    Path("mine.py").write_text(LEARNERS)
    output = ("--out", "out") if report else ("--json", "out/suite.json")
    done = command("suite", *QUICK, *output, *arguments)
    assert done.code == code, done.said
    return json.loads(Path("out/suite.json").read_text()), done.said


@pytest.fixture
def blank_pictures(monkeypatch):
    """Make the learners' pictures empty, for tests of a report's words and files."""

    def blank(curves, tasks, palette):
        picture, (axes,) = Picture.panels(size=(1, 1))
        axes.set_axis_off()
        return picture

    monkeypatch.setattr(curve_pictures, "returned", blank)
    monkeypatch.setattr(curve_pictures, "cumulative", blank)


@pytest.mark.usefixtures("blank_pictures")
def test_the_example_learner_beside_the_model_based_one_and_an_agent(command, monkeypatch):
    monkeypatch.setattr("evaluation.engine.baseline._MOST_EPISODES", 500)  # the agent's score is not checked
    example = f"{EXAMPLES / 'my_learner.py'}:learn"
    arguments = "--tasks", "paper,coats,two-products", "--seasons", "20,10", "--seeds", 2, "--agents", "cec"
    found, said = suite(command, "--learners", f"model-based,{example}", *arguments, report=True)
    ours, theirs = found["learners"].values()
    assert ours["relative_regret"]["10"] < theirs["relative_regret"]["10"] < 0.1
    assert ours["tasks_taken"] == ["paper-v0", "coats-v0"] and list(found["agents"]) == ["cec"]
    runs = [ours["tasks"][task]["10"] for task in ours["tasks_taken"]]
    assert ours["relative_regret"]["10"] == pytest.approx(np.mean([each["relative_regret"] for each in runs]))
    assert runs[1]["seasons_used"] == [10, 10] and min(runs[1]["regret_while_learning"]) > 0
    alone = evaluate_learner(Problem.load("coats"), "model-based", 10, seed=1, episodes=200)
    assert runs[1]["regret"][1] == pytest.approx(alone.regret)
    assert Problem(**found["learning"]["draws"]["coats-v0"][1]) == alone.result.actual
    page = Path("out/report.html").read_text()
    for text in (said, page):
        assert "can be compared from 3 seeds on" in text and "my_learner" in text
        assert text.index("% of the optimum lost") < text.index("given the model") < text.index("IQM")
    assert Path("out/learners.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("pages_without_images")
def test_a_cell_that_fails_loses_no_other_and_flatters_no_mean(command):
    learners = "mine.py:greedy,mine.py:picky,mine.py:broken"
    arguments = "--learners", learners, "--tasks", "paper,coats", "--seasons", "4,5"
    found, said = suite(command, *arguments, code=1, report=True)
    greedy, picky, _ = found["learners"].values()
    assert greedy["relative_regret"]["4"] is None and greedy["relative_regret"]["5"] > 0
    assert greedy["tasks"]["coats-v0"]["5"]["seasons_used"] == [5] * 5 and found["agents"] == {}
    assert {(f["agent"], f["seasons"]) for f in found["failures"] if "budget of 4" in f["reason"]} == {
        ("mine.py:greedy", 4)
    }
    assert picky["tasks_taken"] == ["paper-v0"] and "skipped coats-v0: <b>no</b> ladders" in said
    assert "ZeroDivisionError: division by zero (mine.py, line 17)" in said
    assert "<b>" not in Path("out/report.html").read_text()
    assert all("broken failed on" in Path(f"out/ranking.{kind}").read_text() for kind in ("md", "tex"))


@pytest.mark.usefixtures("blank_pictures")
def test_offline_has_its_own_cells_and_a_second_run_resumes(command):
    arguments = "--learners", "model-based,ppo", "--tasks", "coats", "--seasons", 2, "--seeds", 1
    online, _ = suite(command, *arguments, report=True)
    assert Path("out/cumulative.pdf").exists()
    offline, said = suite(command, *arguments, "--offline", report=True)
    assert "1 of 3 cells" in said and "ppo skipped coats-v0" in said and "manager" in said
    assert not Path("out/cumulative.pdf").exists()  # which the online run had left there
    assert offline["learners"]["model-based"] != online["learners"]["model-based"]
    again, said = suite(command, *arguments)
    assert "3 of 3 cells" in said and again == online


@pytest.mark.parametrize("name", ["counting:learn", "counting.py:learn"])
def test_no_module_carries_what_it_learnt_into_the_next_cell(command, name):
    Path("notes.py").write_text("SEEN = []")
    Path("counting.py").write_text(
        "from notes import SEEN\nOWN = []\n"
        "def learn(task, seed):\n"
        "    assert not SEEN and not OWN\n"
        "    SEEN.append(1), OWN.append(1)\n"
        "    return lambda state: 0.6\n"
    )
    assert not suite(command, "--learners", name, "--tasks", "paper", "--seeds", 2)[0]["failures"]


@pytest.mark.filterwarnings("error")
def test_a_task_that_makes_a_loss_is_named_and_left_out(command):
    Problem.paper(q1=0.01).save("loss.toml")
    arguments = "--tasks", "loss.toml,paper", "--seasons", 3, "--seeds", 1
    found, said = suite(command, "--learners", "model-based", *arguments)
    learner = found["learners"]["model-based"]
    assert [learner["relative_regret"]["3"]] == learner["tasks"]["paper-v0"]["3"]["relative_regret"]
    assert "loss.toml is left out" in said and learner["tasks"]["loss.toml"]["3"]["regret"][0] >= 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--seasons", "ten"], "whole numbers"),
        (["--seasons", ""], "whole numbers"),
        (["--seasons", "0"], "from 1 to"),
        (["--seasons", "1000000", "--tasks", "twenty-products"], "over the limit"),
        (["--learners", "bellman"], "--agents"),
        (["--learners", "ppo:steps"], "Unknown learner"),
        (["--learners", "policy.npz"], "--agents"),
        (["--learners", "ppo,ppo"], "twice"),
        (["--learners", "missing.py:learn"], "Cannot read"),
        (["--learners", "--seeds", "0"], "--seeds"),
        (["--learners", "--episodes", "0"], "episodes"),
        (["--export-logs", "logs", "--out", "out"], "does not go with --out"),
    ],
)
def test_bad_input_is_refused_before_any_work(command, arguments, message):
    done = command("suite", *arguments)
    assert done.code == 2 and message in done.said and "Scoring" not in done.said


@pytest.mark.parametrize("task", ["paper", "unknown-demand", "two-products"])
def test_a_minari_dataset_has_the_learners_log_and_exact_reference_scores(command, monkeypatch, task):
    export = "suite", "--export-logs", "logs", "--tasks", task, "--seasons", 10, "--seeds", 1, "--seed", 2
    name, logs = f"{task}-v0-manager-10-seed2-v0", []
    assert name in command(*export).out and [path.name for path in Path("logs").iterdir()] == [name]
    monkeypatch.setenv("MINARI_DATASETS_PATH", "logs")
    dataset = minari.load_dataset(name)
    episodes = list(dataset)
    found = evaluate_learner(
        Problem.load(task),
        lambda task, seed: logs.append(task.log) or (lambda state: 100),
        10,
        2,
        offline=True,
        episodes=5,
    )
    for key in ("observations", "actions", "rewards"):
        assert np.array_equal([getattr(each, key) for each in episodes], getattr(logs[0], key))
    assert np.array_equal([each.infos["sales"][1:] for each in episodes], logs[0].sales)
    assert np.array_equal([each.infos["probability"][1:] for each in episodes], logs[0].probabilities)
    assert episodes[0].terminations.nonzero()[0].tolist() == [len(episodes[0]) - 1]
    trial = Trial(Problem.load(task), 2)
    scores = minari.get_normalized_score(dataset, trial.log(trial.budget(200)).rewards.sum(axis=1))
    assert abs(scores.mean()) < 4 * stats.sem(scores)
    assert minari.get_normalized_score(dataset, found.result.optimum) == pytest.approx(1)
    env = dataset.recover_environment()
    assert env.unwrapped.problem == trial.actual
    env.reset(seed=0)
    assert env.step(episodes[0].actions[0])[0][-1] == episodes[0].observations[1, -1]


def test_an_export_keeps_what_is_there_and_names_a_missing_extra(command, monkeypatch):
    export = "suite", "--export-logs", "logs", "--tasks", "my shop.toml", "--seasons", 2, "--seeds", 1
    Problem.paper().save("my shop.toml")
    assert command(*export).code == command(*export).code == 0
    before = {path: path.read_bytes() for path in Path("logs").rglob("*.*")}
    Problem.paper(C=2).save("my shop.toml")
    assert "would replace another dataset" in command(*export).said
    assert before == {path: path.read_bytes() for path in Path("logs").rglob("*.*")} != {}
    monkeypatch.setitem(sys.modules, "minari", None)
    assert "minari extra" in command(*export).said


def test_a_dataset_with_no_environment_has_reference_scores_too(command, monkeypatch):
    monkeypatch.setattr("evaluation.scoring.datasets._MANAGER_EPISODES", 1000)
    done = command("suite", "--export-logs", "logs", "--tasks", "catalogue", "--seasons", 300, "--seeds", 1)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "logs")
    dataset = minari.load_dataset(done.out.split()[0])
    scores = minari.get_normalized_score(dataset, np.array([each.rewards.sum() for each in dataset]))
    assert abs(scores.mean()) < 4 * stats.sem(scores)
