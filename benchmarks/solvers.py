"""The Bellman solver beside its peers."""

import itertools
import warnings

import numpy as np
import peers
from scipy.linalg import toeplitz
from timing import own_process, report, seconds

from agents import BellmanAgent
from pricing_env import Problem

OPTIMUM = 0.6586130  # from an independent quadrature solver
LARGE = {"horizon": 52, "prices": {"ladder": np.linspace(20, 60, 20).tolist()}, "noise": {"kind": "poisson"}}


def ours() -> float:
    return BellmanAgent(Problem.paper()).value(0, 1.0)


def quantecon(levels: int, prices: int) -> float:
    return peers.induction(
        peers.discrete_dp(*peers.paper_tables(levels, prices)), peers.T, -np.linspace(0, 1, levels)
    )


def on_grid(levels: int, prices: int) -> float:
    """What `quantecon` would give, found faster, to search for its smallest grid."""
    (falls, reward), value = peers.paper_tables(levels, prices), -np.linspace(0, 1, levels)
    for _ in range(peers.T):
        value = (reward + falls @ np.triu(toeplitz(value))).max(axis=0)
    return value[-1]


def paper_system() -> None:
    sizes = itertools.product(range(201, 1002, 100), range(201, 1502, 100))
    sizes = sorted(sizes, key=lambda size: size[0] ** 2 * size[1])
    size = next(size for size in sizes if abs(on_grid(*size) - OPTIMUM) <= 2e-6)
    assert abs(quantecon(*size) - OPTIMUM) <= 2e-6
    built, last = peers.discrete_dp(*peers.paper_tables(*size)), -np.linspace(0, 1, size[0])
    *times, batch = seconds(
        lambda: quantecon(*size),
        lambda: peers.induction(built, peers.T, last),
        lambda: peers.papers_algorithm(0),
        lambda: [ours() for _ in range(10)],
        rounds=15,
    )
    (whole, induction, sampled), mine, error = times, batch / 10, abs(ours() - OPTIMUM)
    theirs = np.sqrt(np.mean([(peers.papers_algorithm(seed) - OPTIMUM) ** 2 for seed in range(20)]))
    report("Ours, built and solved", f"{mine * 1e3:.2f} ms, error {error:.0e}", error <= 2e-6)
    report(
        f"QuantEcon, {size[0]} levels x {size[1]} prices",
        f"{whole * 1e3:.0f} ms, {whole / mine:.0f} x",
        whole >= 100 * mine,
    )
    report("  its induction alone", f"{induction * 1e3:.0f} ms, {induction / mine:.1f} x")
    met = sampled >= 25 * mine and error <= theirs / 100
    report(
        "The paper's algorithm", f"{sampled * 1e3:.0f} ms, {sampled / mine:.0f} x, error {theirs:.0e}", met
    )


def large(stock: int) -> dict:
    return LARGE | {
        "stock": stock,
        "demand": {"kind": "exponential", "scale": stock / 5, "sensitivity": 0.05},
    }


def retail_sizes() -> None:
    (coats,) = seconds(lambda: BellmanAgent(Problem.load("coats")))
    report("Coats", f"{coats * 1e3:.0f} ms", coats < 1)
    setup = "from agents import BellmanAgent; from pricing_env import Problem"
    taken, peak = own_process(f"BellmanAgent(Problem(**{large(5000)}))", setup)
    report("52 periods, 5,000 units, 20 prices", f"{taken:.2f} s, {peak:.0f} MB", taken < 3 and peak < 1000)
    beside_quantecon(5000)
    beside_quantecon(50_000)  # the peer's matrices then take 14 GB


def beside_quantecon(stock: int) -> None:
    problem, values = Problem(**large(stock)), []
    prices = np.array(problem.prices.ladder)

    def theirs() -> None:
        tables = peers.poisson_tables(stock, prices, problem.mean_demand(0, prices))
        values.append(peers.induction(peers.discrete_dp(*tables), 52, np.zeros(stock + 1)))

    peer, mine = seconds(
        theirs, lambda: values.append(BellmanAgent(problem).value(0, stock)), rounds=1, warm=False
    )
    gap = abs(values[1] / values[0] - 1)
    report(
        f"  QuantEcon on {stock:,} units", f"{peer:.1f} s, {peer / mine:.0f} x, values differ by {gap:.0e}"
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "infinite horizon")
    paper_system()
    retail_sizes()
