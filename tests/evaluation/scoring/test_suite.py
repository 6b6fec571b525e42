import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

from evaluation.scoring.aggregate import aggregate

TASKS = "--tasks", "paper,coats,whole-units", "--episodes", 200
LEARNERS = "--learners", "mine.py:learn,model-based", "--seasons", "2,3", "--seeds", 2, "--tasks", "paper"
QUIET = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
# Each build leaves a mark. While the file `hold` exists, builds after the second wait.
AGENT = """
import os, time, uuid
from pathlib import Path
import numpy as np
from helper import SHARE

HOME = Path({home!r})

def make(problem):
    earlier = len(list(HOME.glob("built-*")))
    (HOME / f"built-{{os.getpid()}}-{{uuid.uuid4().hex}}").touch()
    for _ in range(600 * (earlier >= 2)):
        if (HOME / "hold").exists():
            time.sleep(0.1)
    share = SHARE + np.random.random() / 20
    return lambda state: share * problem.prices.highest

def learn(task, seed):
    env = task.make_env()
    env.reset()
    env.step(np.random.random(1))
    return make(task)

def crash(problem):
    if problem.name == "coats":
        os._exit(1)
    return make(problem)
"""


@pytest.fixture
def mine(tmp_path):
    Path("mine.py").write_text(AGENT.format(home=str(tmp_path)))
    Path("helper.py").write_text("SHARE = 0.7")
    return ["--agents", "mine.py:make,cec", "--seeds", 2, *TASKS]


def results(name):
    return json.loads(Path(name).read_text())


def builds():
    return list(Path().glob("built-*"))


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def start(stack, *arguments, cwd=None):
    log = stack.enter_context(open("processes.log", "a"))  # noqa: SIM115
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], cwd=cwd, stdout=log, stderr=log, start_new_session=True
    )

    def stop():
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    stack.callback(stop)
    return process


def start_scheduler(stack, tmp_path):
    """The process and its address. It runs where it cannot find the plug-ins."""
    address = tmp_path / "address.json"
    Path("elsewhere").mkdir()
    process = start(
        stack, "dask", "scheduler", *QUIET, "--port", 0, "--scheduler-file", address, cwd="elsewhere"
    )
    wait_for(lambda: address.exists() and address.read_text().endswith("}"))
    return process, results(address)["address"]


def test_scores_run_from_the_fixed_price_to_the_optimum(command):
    assert command("suite", "--agents", "bellman,fixed,cec", *TASKS, "--workers", 1, "--out", "out").code == 0
    suite = results("out/suite.json")
    assert [suite["agents"][name]["iqm"] for name in ("bellman", "fixed")] == [1, 0]
    assert suite["agents"]["cec"]["tasks"]["paper-v0"]["scores"][0] == pytest.approx(
        1 - 0.00326 / 0.0056, abs=0.15
    )
    assert (
        suite["versions"]["numpy"] == np.__version__ and "Leaderboard" in Path("out/report.html").read_text()
    )
    assert "MarkdownPricing-TwentyProducts-v0" in command("suite", "--list").out


def test_the_aggregates():
    scores = np.random.default_rng(0).normal(np.linspace(0, 1, 7), 0.2, (5, 7))
    found = aggregate(scores, "abcdefg", 0)._asdict()
    assert found["iqm"] == pytest.approx(stats.trim_mean(scores, 0.25, axis=None))
    expected = stats.bootstrap(
        scores.T,
        lambda *tasks, axis: stats.trim_mean(np.concatenate(tasks, axis), 0.25, axis),
        method="percentile",
        rng=0,
    )
    assert found["iqm_ci"] == pytest.approx(expected.confidence_interval, abs=0.01)
    assert found["profile"].share_above[75] == np.mean(scores > 0.5)


def test_a_killed_run_resumes_and_a_changed_file_is_never_served_old_results(command, mine):
    Path("hold").touch()
    with ExitStack() as stack:
        start(stack, "evaluation.suite", *mine, "--workers", 1, "--json", "resumed.json")
        wait_for(lambda: len(builds()) == 3)
    Path("hold").unlink()
    assert not Path("resumed.json").exists()
    assert "5 of 12 cells" in command("suite", *mine, "--workers", 1, "--json", "resumed.json").err
    assert len(builds()) == 3 + 4
    command("suite", *mine, "--workers", 1, "--fresh", "--json", "fresh.json")
    assert results("fresh.json") == results("resumed.json")
    Path("helper.py").write_text("SHARE = 0.9")
    assert "6 of 12 cells" in command("suite", *mine, "--workers", 1, "--json", "changed.json").err
    assert (
        results("changed.json")["agents"]["mine.py:make"]["iqm"]
        != results("fresh.json")["agents"]["mine.py:make"]["iqm"]
    )


def test_a_cell_that_crashes_its_process_loses_no_other(command, mine):
    arguments = "--agents", "mine.py:crash", "--seeds", 1, *TASKS, "--workers", 2, "--json", "s.json"
    assert command("suite", *arguments).code == 1
    suite = results("s.json")
    assert [(f["task"], "crashed" in f["reason"]) for f in suite["failures"]] == [("coats-v0", True)]
    assert suite["agents"]["mine.py:crash"]["tasks_scored"] == 2


def test_a_cluster_gives_identical_results_for_agents_and_learners_though_a_worker_dies(
    command, mine, tmp_path
):
    command("suite", *mine, "--workers", 1, "--json", "local.json")
    command("suite", *LEARNERS, "--workers", 1, "--json", "local-learners.json")
    for mark in builds():
        mark.unlink()
    Path("hold").touch()

    def kill_in_a_cell(worker):
        wait_for(lambda: len(builds()) >= 4)  # by now each worker is held inside a cell
        Path("mine.py").rename("mine.hidden")  # the rest must run from what was sent
        worker.kill()
        Path("hold").unlink()

    with ExitStack() as stack:
        scheduler = start_scheduler(stack, tmp_path)[1]
        worker = "dask", "worker", scheduler, *QUIET, "--no-nanny", "--nthreads"
        doomed = start(stack, *worker, 1, cwd="elsewhere")
        start(stack, *worker, 2, cwd="elsewhere")  # its threads share the global generators
        killing = stack.enter_context(ThreadPoolExecutor()).submit(kill_in_a_cell, doomed)
        on_cluster = "--scheduler", scheduler, "--fresh", "--json"
        assert command("suite", *mine, *on_cluster, "cluster.json").code == 0
        killing.result()
        built_for_agents = len(builds())
        Path("mine.hidden").rename("mine.py")
        assert command("suite", *LEARNERS, *on_cluster, "cluster-learners.json").code == 0
    assert built_for_agents > 6 and results("cluster.json") == results("local.json")
    assert len(builds()) == built_for_agents + 4
    assert results("cluster-learners.json") == results("local-learners.json")


def test_learners_resume_after_a_kill(command, mine):
    Path("hold").touch()
    with ExitStack() as stack:
        start(stack, "evaluation.suite", *LEARNERS, "--workers", 1)
        wait_for(lambda: len(builds()) == 3)
    Path("hold").unlink()
    assert "5 of 9 cells" in command("suite", *LEARNERS, "--workers", 1, "--json", "resumed.json").err
    assert len(builds()) == 3 + 2
    command("suite", *LEARNERS, "--workers", 1, "--fresh", "--json", "fresh.json")
    assert results("fresh.json") == results("resumed.json")


def test_each_listed_id_can_be_made_with_no_import(command):
    ids = [word for word in command("suite", "--list").out.split() if "MarkdownPricing" in word]
    code = f"import gymnasium; print(len([gymnasium.make(name) for name in {ids}]))"
    assert int(subprocess.check_output([sys.executable, "-c", code])) == len(ids) >= 10


@pytest.mark.parametrize(
    ("source", "identical"),
    [
        ("def make(problem, seed=7): return lambda state: 0.6 + seed / 100", False),
        ("def make(seed): return lambda state: 0.6 + seed / 100", False),
        ("def make(seed, problem, /): return lambda state: 0.6 * problem.stock + seed / 100", False),
        ("from agents import RandomAgent as make", False),
        ("def make(problem): return lambda state: 0.6", True),
    ],
)
def test_a_plug_in_gets_each_seed_and_identical_runs_are_named(command, source, identical):
    Path("seeded.py").write_text(source)
    done = command(
        "suite", "--agents", "seeded.py:make", "--tasks", "paper", "--workers", 1, "--json", "s.json"
    )
    runs = results("s.json")["agents"]["seeded.py:make"]["tasks"]["paper-v0"]
    assert len(set(runs["scores"])) == (1 if identical else 3)
    assert ("identical runs" in done.said) == ("one run" in done.said) == runs["identical_runs"] == identical


@pytest.mark.parametrize("name", ["retrained.py:make", "retrained:make"])
def test_a_retrained_plug_in_is_scored_afresh(command, name):
    Path("retrained.py").write_text(
        "PRICE = float(open('weights').read())\ndef make(): return lambda state: PRICE"
    )
    means = []
    for price in ("0.9", "0.66"):
        Path("weights").write_text(price)
        command("suite", "--agents", name, "--tasks", "paper", "--workers", 1, "--json", "s.json")
        means.append(results("s.json")["agents"][name]["tasks"]["paper-v0"]["mean"][0])
    assert means[0] < 0 < 0.6 < means[1]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_no_worker_outlives_a_killed_command(mine, how):
    Path("hold").touch()
    with ExitStack() as stack:
        suite = start(stack, "evaluation.suite", *mine, "--workers", 2)
        wait_for(lambda: len(builds()) >= 4)
        children = psutil.Process(suite.pid).children(recursive=True)
        suite.send_signal(how)
        _, alive = psutil.wait_procs(children, timeout=15)
        assert len(children) >= 2 and all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_a_silent_scheduler_is_one_line():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        impatient = (
            "import sys; from evaluation import suite; from evaluation.batch import cluster; "
            "cluster.CONNECT_SECONDS = 0.5; sys.exit(suite.main())"
        )
        arguments = "-c", impatient, "--tasks", "paper", "--scheduler", address
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "Cannot reach" in done.stderr and "Traceback" not in done.stderr


def test_a_lost_scheduler_is_one_line(tmp_path):
    with ExitStack() as stack:
        scheduler, address = start_scheduler(stack, tmp_path)
        arguments = "-m", "evaluation.suite", "--tasks", "paper", "--scheduler", address
        suite = stack.enter_context(
            subprocess.Popen([sys.executable, *arguments], stderr=subprocess.PIPE, text=True)
        )
        stack.callback(suite.kill)
        next(line for line in suite.stderr if "no workers yet" in line)
        scheduler.kill()
        said = suite.communicate(timeout=90)[1]
    assert suite.returncode == 2 and "Lost the Dask scheduler" in said and "Traceback" not in said
