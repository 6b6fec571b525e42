"""`compare` with the four classical agents on random scenarios that mix the features, each in a new process.

The first argument is the number of scenarios. With `olfc` in its place, the script shows instead why OLFC
loses to CEC on one of them.
"""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import own_process, report

from agents import BellmanAgent, CECAgent, OLFCAgent
from evaluation import evaluate
from pricing_env import Problem

OLFC_LOSES = 41  # a scenario with markdown-only prices on a range
MOST_TIMES_THE_PAPER, MOST_MEGABYTES = 5, 2000
NOISES = ("beta", "gamma", "lognormal", "poisson", "negative_binomial")


def scenario(seed: int) -> Problem:
    """Up to 1,000 units and 15 periods."""
    generator = np.random.default_rng(seed)

    def chance(share: float) -> bool:
        return bool(generator.random() < share)

    stock, horizon = round(np.exp(generator.uniform(np.log(8), np.log(1000)))), int(generator.integers(2, 16))
    prices: dict[str, object] = {"markdown_only": chance(0.5)}
    if chance(0.5):
        prices["ladder"] = np.linspace(100, 40, generator.integers(3, 9)).round().tolist()
        if chance(0.35):
            prices |= {
                "max_changes": int(generator.integers(1, 4)),
                "min_hold": int(generator.integers(1, 4)),
            }
    else:
        prices |= {"min": 30, "max": 100}
    at_70, slope = stock / horizon * generator.uniform(0.5, 1.8), generator.uniform(1.5, 3.5)
    demand = [
        {"kind": "exponential", "scale": at_70 * np.exp(slope), "sensitivity": slope / 70},
        {"kind": "power", "scale": at_70 * 70**slope, "elasticity": slope},
        {"kind": "linear", "intercept": at_70 * (1 + slope), "slope": at_70 * slope / 70},
    ][generator.integers(3)]
    if chance(0.4):
        demand["season"] = generator.uniform(0.5, 1.5, horizon).tolist()
    kind, std = str(generator.choice(NOISES)), generator.uniform(0.05, 0.5)
    spreads = {"beta": {"std": std / 3}, "poisson": {}, "negative_binomial": {"dispersion": std**-2}}
    noise, level = {"kind": kind} | spreads.get(kind, {"std": std}), None
    if chance(0.3):
        level = {"kind": "gamma", "std": generator.uniform(0.2, 0.6)}
    elif chance(0.5):
        demand["low_stock"] = {"threshold": stock * generator.uniform(0.2, 0.6), "power": 0.7}
        if kind in NOISES[:3] and chance(0.4):
            noise["spread_when_empty"] = 1.5
    costs = {"leftover_cost": generator.uniform(-20, 20), "holding_cost": 0.5 * chance(0.3)}
    return Problem(
        stock=stock, horizon=horizon, prices=prices, demand=demand, noise=noise, level=level, **costs
    )


def large_problems() -> dict[str, Problem]:
    """Within the limits that a problem's own keys have."""
    demand = {"kind": "exponential", "scale": 1e6, "sensitivity": 0.03}
    million = Problem(
        stock=1e6, horizon=8, prices={"ladder": [100, 80, 60]}, demand=demand, noise={"kind": "poisson"}
    )
    rungs = {"ladder": np.linspace(120, 20, 1000).tolist()}
    return {
        "1,000 rungs": million.replace(stock=2000, prices=rungs, demand=demand | {"scale": 2000}),
        "1,000 rungs, markdowns only": million.replace(
            stock=2000,
            prices=rungs | {"markdown_only": True},
            demand=demand | {"scale": 2000},
            noise={"kind": "gamma", "std": 0.3},
        ),
        "A million whole units": million,
        "A million whole units on a range": million.replace(prices={"min": 30, "max": 100}),
    }


def compare(problem: Problem) -> tuple[float, float]:
    """Seconds, imports included, and peak megabytes. An agent may decline, but none may fail."""
    with tempfile.TemporaryDirectory() as folder:
        problem.save(path := Path(folder, "scenario.toml"))
        arguments = ["--scenario", str(path), "--agents", "bellman,cec,olfc,fixed"]
        return own_process(f"from evaluation.compare import main\nassert main({arguments}) != 1")


def olfc_against_cec() -> None:
    falling = scenario(OLFC_LOSES)
    free = falling.replace(prices=falling.to_dict()["prices"] | {"markdown_only": False})
    for rule, problem in (("Markdown-only", falling), ("Free prices", free)):
        agents = {"bellman": BellmanAgent(problem), "cec": CECAgent(problem), "olfc": OLFCAgent(problem)}
        for name, run in evaluate(problem, agents, 10_000).agents.items():
            report(f"{rule}, {name}", f"opens at {run.first_price:.1f}, and loses {run.relative_regret:.3%}")


def times_and_memory(count: int) -> None:
    paper, times, peaks = [], [], []
    for seed in range(count):
        if seed % 10 == 0:
            paper.append(compare(Problem.load("paper"))[0])
        taken, peak = compare(scenario(seed))
        times.append(taken)
        peaks.append(peak)
    ratios = np.array(times) / statistics.median(paper)
    measured = f"median {np.median(ratios):.1f} x, worst {ratios.max():.1f} x (scenario {ratios.argmax()})"
    report(
        f"Against the paper's example, {statistics.median(paper):.1f} s",
        measured,
        ratios.max() <= MOST_TIMES_THE_PAPER,
    )
    report("Peak memory", f"{max(peaks):.0f} MB", max(peaks) < MOST_MEGABYTES)
    for name, problem in large_problems().items():
        taken, peak = compare(problem)
        report(name, f"{taken:.1f} s, {peak:.0f} MB", peak < MOST_MEGABYTES)


if __name__ == "__main__":
    if sys.argv[1:] == ["olfc"]:
        olfc_against_cec()
    else:
        times_and_memory(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
