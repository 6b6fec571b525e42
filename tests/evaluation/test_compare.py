import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from cases import EXAMPLES, RAO

FAST = ("--episodes", 100, "--agents")
MINE = """
class Half:
    def __init__(self, problem): self.half = problem.prices.max / 2
    def price(self, state): return self.half
def plain(state): return 0.6
def broken(problem): raise RuntimeError("\\x1b[2J[bold]boom")
"""


def test_the_default_comparison_reads_well_and_repeats(command):
    done = command("compare", "--agents", "bellman,cec,olfc,fixed", "--json", "a.json")
    assert done.code == 0 and max(map(len, done.out.splitlines())) <= 80 and "Simulating" in done.err
    assert "cec beats bellman in 56.8% of seasons, yet loses on average" in done.said
    command("compare", "--agents", "cec,bellman", "--json", "b.json")
    first, second = (json.loads(Path(name).read_text()) for name in ("a.json", "b.json"))
    assert first["agents"]["cec"] == second["agents"]["cec"]
    assert (first["format"], first["reference"], first["episodes"]) == (1, "bellman", 10_000)
    assert first["optimum"] == first["upper_bound"] == pytest.approx(0.658613, abs=2e-6)


def test_one_season_is_not_called_seasons(command):
    assert "1 simulated season, seed 0" in command("compare", "--episodes", 1, "--agents", "cec").said


def test_flags_vary_the_papers_system(command):
    flags = "--q1", 2, "--q2", 4, "--gamma", 0.05, "--leftover-cost", 0.25, "--horizon", 3
    assert "0.443424" in command("compare", *flags, *FAST, "cec").out


def test_own_agents_plug_in_and_a_broken_one_stops_no_other(command):
    Path("my_agents.py").write_text(MINE)
    done = command(
        "compare", *FAST, "my_agents.py:Half,my_agents:plain,my_agents.py:broken", "--json", "r.json"
    )
    agents = json.loads(Path("r.json").read_text())["agents"]
    assert {name: agent["first_price"] for name, agent in agents.items()} == {
        "my_agents.py:Half": 0.5,
        "my_agents:plain": 0.6,
    }
    assert done.code == 1 and r"\x1b[2J[bold]boom (my_agents.py, line 6)" in done.said


def test_an_agent_that_is_first_to_import_torch_is_seeded():
    import torch

    Path("net.py").write_text("import torch\nSHARE = float(torch.rand(1))\ndef agent(state): return SHARE")
    arguments = "--episodes", "2", "--seed", "3", "--agents", "net.py:agent", "--json", "r.json"
    subprocess.run([sys.executable, "-m", "evaluation.compare", *arguments], check=True, capture_output=True)
    price = json.loads(Path("r.json").read_text())["agents"]["net.py:agent"]["first_price"]
    assert price == float(torch.rand(1, generator=torch.Generator().manual_seed(3)))


def test_out_writes_a_whole_offline_report_in_which_names_stay_text(command):
    RAO.replace(name="<script>alert(1)</script>").save("s.toml")
    Path("=evil.py").write_text(MINE)
    assert (
        command(
            "compare", "--scenario", "s.toml", *FAST, "risk-averse:10,=evil.py:plain", "--out", "out"
        ).code
        == 0
    )
    assert sorted(os.listdir("out")) == ["profits.csv", "profits.png", "report.html", "result.json"]
    page, rows = (
        Path("out/report.html").read_text(),
        list(csv.reader(Path("out/profits.csv").read_text().splitlines())),
    )
    assert (
        "<script" not in page
        and "&lt;script&gt;" in page
        and "http" not in page.replace("http-equiv", "").split("base64")[0]
    )
    assert rows[0] == ["episode", "risk-averse:10", "'=evil.py:plain"] and len(rows) == 101
    mean = json.loads(Path("out/result.json").read_text())["agents"]["risk-averse:10"]["mean"]
    assert sum(float(row[1]) for row in rows[1:]) / 100 == pytest.approx(mean)


@pytest.mark.usefixtures("pages_without_images")
def test_when_bellman_declines_the_rest_go_on_against_the_bound(command):
    done = command("compare", "--scenario", "twenty-products", *FAST, "bellman,fixed,cec", "--out", "out")
    assert done.code == 0 and "bellman was skipped" in done.said and "against cec" in done.said
    assert "gap to bound" in done.out and "gap to bound" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--gamma", 0.29), "1/12"),
        (("--q1", -1), "q1 = -1"),
        (("--q2", "nan"), "finite"),
        (("--horizon", 10**6), "10000"),
        (("--episodes", 10**9), "50,000,000"),
        (("--episodes", "many"), "--episodes"),
        (("--seed", -1), "seed"),
        (("--agents", "belman"), "Did you mean 'bellman'"),
        (("--agents", "cec,cec"), "twice"),
        (("--agents", "risk-averse:aversion=-1"), "aversion"),
        (("--agents", "gone.py:Agent"), "gone.py"),
        (("--agents", "json:lods"), "Did you mean 'loads'"),
        (("--scenario", "cotes"), "Did you mean 'coats-v0'"),
        (("--scenario", "coats", "--q1", 2), "no parameter 'q1'"),
        (("--out", EXAMPLES / "coats.toml" / "out"), "Cannot write"),
        (("--json", EXAMPLES), "Cannot write"),
    ],
)
def test_bad_input_gets_one_message_before_any_simulation(command, arguments, cause):
    done = command("compare", *arguments)
    assert done.code == 2 and cause in done.err.splitlines()[-1] and done.err.count("error:") == 1
    assert not done.out and "Simulating" not in done.err


def test_ctrl_c_leaves_no_half_written_file(command, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    assert command("compare", *FAST, "cec", "--out", "out").code == 130 and os.listdir("out") == []


def test_help_loads_no_numpy_and_a_name_clash_is_named():
    run = [sys.executable, "-X", "importtime", "-m", "evaluation"]
    done = subprocess.run([*run, "compare", "--help"], capture_output=True, text=True, check=True)
    assert "--scenario" in done.stdout and "numpy" not in done.stderr
    Path("agents.py").write_text("")
    done = subprocess.run([*run, "compare"], capture_output=True, text=True)
    assert done.returncode == 2 and "openai-agents" in done.stderr
