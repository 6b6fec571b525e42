import inspect
import re
import runpy
import shlex
import sys
from importlib import import_module
from pathlib import Path

import pytest
from cases import EXAMPLES, ROOT

from evaluation import evaluate_learner
from pricing_env import Family, Problem

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LESSONS = runpy.run_path(str(ROOT / "docs" / "run_lessons.py"))


def blocks(language):
    pages = [page for page in PAGES if page not in LESSONS["LESSONS"]]
    found = [(page, re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)) for page in pages]
    return [
        pytest.param(block, id=f"{page.stem}-{i}") for page, texts in found for i, block in enumerate(texts)
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_each_python_example_runs(code, capsys):
    exec(code, {})
    assert "assert" in code or ("failed" not in (printed := capsys.readouterr().out) and printed)


@pytest.mark.parametrize("text", blocks("toml") + [path.read_text() for path in EXAMPLES.glob("*.toml")])
def test_each_scenario_loads(text):
    Path("example.toml").write_text(text)
    assert f"horizon = {Problem.load('example.toml').horizon}\n" in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^-\w]", "", heading.replace(" ", "-")) for heading in headings]


@pytest.mark.parametrize("lesson", LESSONS["LESSONS"], ids=lambda page: page.stem)
def test_each_lesson_prints_what_it_shows_and_draws_its_pictures(lesson):
    assert LESSONS["run"](lesson, more_flags=["--seeds", "1", "--seasons", "1,2", "--workers", "1"]) == []
    pictures = LESSONS["pictures"](lesson)
    assert pictures and all(Path(picture).is_file() for picture in pictures)


def test_a_lesson_that_shows_a_wrong_figure_is_caught():
    Path("wrong.md").write_text("```python\nprint(2 + 2)\n```\n\n```text\n5\n```\n")
    assert LESSONS["run"](Path("wrong.md")) == ["5"]


def test_the_walk_through_runs_from_its_own_commands(command):
    text, said = (ROOT / "docs" / "retail.md").read_text(), {}
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        program, name, *arguments = shlex.split(line)
        if program == "python":
            runpy.run_path(str(ROOT / name))["main"](*arguments)
            continue
        done = command(name, *arguments)
        assert done.code == 0 and "Caution" not in done.said, line
        said[name] = done.said
    assert "Prices that were not followed (3)" in said["review"] and "54 rows matched" in said["export"]


def test_the_example_agent_beats_cec(command):
    done = command("compare", "--agents", f"cec,{EXAMPLES / 'my_agent.py'}:Cautious", "--episodes", 500)
    assert done.code == 0 and "Cautious comes closest" in done.said


def test_the_example_training_script_learns(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["train_sb3.py", "20000"])
    curve = runpy.run_path(str(EXAMPLES / "train_sb3.py"))["callback"].curve
    assert curve[-1]["regret"] < curve[0]["regret"] / 2 and "Regret" in capsys.readouterr().out


def test_the_in_context_example_trains_and_is_scored_as_a_learner_that_uses_the_recipe(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    example, segments = import_module("in_context_learner"), Family.load("segments")
    monkeypatch.setattr(example, "DRAWS_A_ROUND", 256)
    monkeypatch.setattr(example, "CONTEXTS", (1, 2, 4, 7, 10))
    example.train(rounds=8)
    runs = [evaluate_learner(segments, example.learn, 10, seed, episodes=100) for seed in range(6)]
    assert runs[0].uses_recipe and sum(run.relative_regret for run in runs) / 6 < 0.08


def test_the_duopoly_example_learns_and_is_scored_exactly():
    example = runpy.run_path(str(EXAMPLES / "duopoly_ppo.py"))
    example["run"].__globals__["NUM_ENVS"] = 128
    found = example["run"](seed=0, updates=40)
    assert found.why_simulated is None and found.nash_conv < 6  # holding the top price gives 18.6


def test_the_shipped_sales_are_the_simulated_ones():
    rows = runpy.run_path(str(EXAMPLES / "simulate_sales.py"))["sales"]()
    assert [",".join(map(str, row)) for row in rows] == (
        EXAMPLES / "simulated_sales.csv"
    ).read_text().splitlines()


PUBLIC = [
    getattr(module, name)
    for module in map(
        import_module,
        (
            "pricing_env",
            "pricing_env.differentiable",
            "pricing_env.multiagent",
            "agents",
            "agents.sb3",
            "evaluation",
            "evaluation.sb3",
            "evaluation.retail",
        ),
    )
    for name in module.__all__
    if callable(getattr(module, name))
]


def arguments(item):
    if issubclass(item, Exception) if isinstance(item, type) else False:
        return []
    if hasattr(item, "model_fields"):
        return list(item.model_fields)
    hidden = ("self", "args", "kwargs")
    return [name for name in inspect.signature(item).parameters if name not in hidden and name[0] != "_"]


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_help_explains_each_public_name_and_argument(item):
    ours = [kind for kind in getattr(item, "__mro__", ()) if (ROOT / kind.__module__.split(".")[0]).is_dir()]
    names = {name for kind in ours for name in vars(kind) if name[0] != "_" and not name.startswith("model_")}
    methods = [getattr(item, name) for name in names if inspect.isroutine(getattr(item, name))]
    for each in (item, *methods):
        text = inspect.getdoc(each) or ""
        assert text, each
        assert [name for name in arguments(each) if not re.search(rf"\b{name}:", text)] == [], each


def test_the_cleanrl_style_example_learns_and_its_score_is_that_of_a_plain_rollout(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["train_cleanrl_style.py", "60"])
    names = runpy.run_path(str(EXAMPLES / "train_cleanrl_style.py"))
    envs, result = names["envs"], names["result"]
    assert result["greedy"].relative_regret < 0.02 and not result["greedy"].prices_moved
    for name in ("greedy", "sampled"):
        observation, total = envs.reset(seed=5)[0], 0
        for _ in range(10 * 15):
            action = names["policy"](observation, envs.action_masks(), name == "greedy").numpy()
            observation, reward, *_ = envs.step(action)
            total += reward.mean() / 10
        assert total == pytest.approx(result[name].mean, abs=4 * result[name].std / 1280**0.5)
