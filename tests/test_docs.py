import re
import runpy
import sys
from pathlib import Path

import pytest
from cases import EXAMPLES, ROOT

from pricing_env import Problem

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    found = [(page, re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)) for page in PAGES]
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
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower()


def test_the_example_agent_beats_cec(command):
    done = command("compare", "--agents", f"cec,{EXAMPLES / 'my_agent.py'}:Cautious", "--episodes", 500)
    assert done.code == 0 and "Cautious comes closest" in done.said


def test_the_example_training_script_learns(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["train_sb3.py", "20000"])
    curve = runpy.run_path(str(EXAMPLES / "train_sb3.py"))["callback"].curve
    assert curve[-1]["regret"] < curve[0]["regret"] / 2 and "Regret" in capsys.readouterr().out


def test_the_shipped_sales_are_the_simulated_ones():
    rows = runpy.run_path(str(EXAMPLES / "simulate_sales.py"))["sales"]()
    assert [",".join(map(str, row)) for row in rows] == (
        EXAMPLES / "simulated_sales.csv"
    ).read_text().splitlines()
