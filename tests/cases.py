"""Problems that several tests use, and strategies that make random ones."""

import math
from pathlib import Path

from hypothesis import strategies as st

from pricing_env import Problem

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
POISSON = {"kind": "poisson"}

# C, gamma, q1, q2; the optimum; Bellman's and OLFC's first price; CEC's and OLFC's expected profit;
# and how often CEC beats Bellman. From an independent quadrature solver.
PAPER_ROWS = [
    ((1, 0.05, math.e**2 / 3, 3), 0.6586130, 0.65968, 0.6670, 0.6553522, 0.658456, 0.567),
    ((0.25, 0.05, 2, 4), 0.4434237, 0.44478, 0.4494, 0.4431338, 0.443346, 0.550),
    ((0.25, 0.1, 4 / 3, 8 / 3), 0.5086706, 0.51555, 0.5276, 0.5086107, 0.508383, 0.475),
    ((0.5, 0.05, 8 / 3, 4), 0.5143197, 0.51526, 0.5205, 0.5129085, 0.514217, 0.567),
    ((0.5, 0.1, 2, 8 / 3), 0.6567787, 0.66145, 0.6748, 0.6552599, 0.656364, 0.556),
    ((1, 0.05, 4 / 3, 4), 0.3403578, 0.34111, 0.3466, 0.3374440, 0.340235, 0.566),
    ((1, 0.1, 8 / 3, 8 / 3), 0.7613361, 0.76488, 0.7792, 0.7549758, 0.760787, 0.566),
]

# Rao and Jelvis, Foundations of Reinforcement Learning with Applications in Finance, chapter 4.
RAO = Problem(
    stock=12,
    horizon=8,
    prices={"ladder": [1, 0.7, 0.5, 0.3]},
    demand={"kind": "table", "means": [0.5, 1, 1.5, 2.5]},
    noise=POISSON,
)

PAIR = Problem(
    name="pair",
    horizon=5,
    demand={"kind": "mnl", "market": 5, "sensitivity": 1},
    noise=POISSON,
    products=[
        {"name": "a", "stock": 6, "appeal": 2, "prices": {"ladder": [3, 2, 1]}},
        {"name": "b", "stock": 8, "appeal": 1, "leftover_cost": 0.5, "prices": {"ladder": [3, 2, 1]}},
    ],
)


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: n / 100)


@st.composite
def price_rules(draw, ladder):
    rungs = draw(st.lists(hundredths(0.5, 5), min_size=2, max_size=3, unique=True))
    rules = {"ladder": rungs} if ladder else {"min": min(rungs), "max": max(rungs) + 1}
    return rules | {
        "markdown_only": draw(st.booleans()),
        "opening": draw(st.sampled_from([None, None, *rungs])),
    }


@st.composite
def noises(draw, whole, varying=True):
    if whole:
        noise = draw(st.sampled_from([POISSON, {"kind": "negative_binomial", "dispersion": 3}]))
    else:
        noise = {
            "kind": draw(st.sampled_from(["beta", "gamma", "lognormal"])),
            "std": draw(hundredths(0.08, 0.18)),
        }
    if varying and noise != POISSON and draw(st.integers(0, 3)) == 0:
        return noise | {"spread_when_empty": 1.5, "spread_at_lowest_price": 0.8}
    return noise


@st.composite
def problems(draw, whole=None, ladder=None):
    """Small problems with one product."""
    whole, ladder = (draw(st.booleans()) if given is None else given for given in (whole, ladder))
    horizon, prices, size = draw(st.integers(1, 4)), draw(price_rules(ladder)), draw(hundredths(1, 6))
    curves = [
        {"kind": "exponential", "scale": 2 * size, "sensitivity": 0.6},
        {"kind": "linear", "intercept": size, "slope": size / 5},
        {"kind": "power", "scale": size, "elasticity": 1.5},
    ]
    if ladder:
        curves.append({"kind": "table", "means": [draw(hundredths(0, 4)) for _ in prices["ladder"]]})
    demand = draw(st.sampled_from(curves)) | {
        "season": draw(st.none() | st.lists(hundredths(0.3, 2), min_size=horizon, max_size=horizon)),
        "low_stock": draw(st.sampled_from([None, None, None, {"threshold": 3, "power": 0.7}])),
    }
    costs = {"leftover_cost": draw(hundredths(-0.4, 2)), "holding_cost": draw(st.sampled_from([0, 0, 0.1]))}
    stock = draw(st.integers(1, 7))
    return Problem(
        stock=stock, horizon=horizon, prices=prices, demand=demand, noise=draw(noises(whole)), **costs
    )


@st.composite
def assortments(draw, whole=True, ladder=True, most=2):
    """Small problems with competing products."""
    horizon = draw(st.integers(1, 3))
    products = [
        {
            "name": f"p{i}",
            "stock": draw(st.integers(1, 3)),
            "appeal": draw(hundredths(0, 3)),
            "leftover_cost": draw(hundredths(-0.4, 1)),
            "prices": draw(price_rules(ladder)) | ({} if ladder else {"markdown_only": False}),
        }
        for i in range(draw(st.integers(2, most)))
    ]
    season = draw(st.none() | st.lists(hundredths(0.3, 2), min_size=horizon, max_size=horizon))
    demand = {"kind": "mnl", "market": draw(hundredths(1, 8)), "sensitivity": 1, "season": season}
    noise = draw(noises(True, varying=False)) if whole else {"kind": "gamma", "std": 0.4}
    holding = draw(st.sampled_from([0, 0.1]))
    return Problem(horizon=horizon, demand=demand, noise=noise, products=products, holding_cost=holding)


REFERENCE = {"memory": 0.6, "gain": 1.5, "loss": 2.5}


def remembering(stock=40, horizon=10, rules=None, **memory):
    """The problem for which an independent solver gave the optima under memory."""
    return Problem(
        stock=stock,
        horizon=horizon,
        prices={"ladder": [100, 80, 60, 40], **(rules or {})},
        demand={"kind": "table", "means": [1, 1.8, 3.2, 6], **memory},
        noise=POISSON,
    )


def with_demand(problem, **keys):
    return problem.replace(demand=problem.demand.model_copy(update=keys))


@st.composite
def problems_with_memory(draw):
    """Small problems on a ladder with whole units, with either memory or both, and any price rules."""
    problem = draw(problems(whole=True, ladder=True))
    reference = {
        "memory": draw(hundredths(0, 1)),
        "gain": draw(hundredths(0, 2)),
        "loss": draw(hundredths(0, 3)),
    }
    patience = draw(hundredths(0, 1))
    memory = draw(st.sampled_from([{"reference": reference}, {"patience": patience}]))
    if draw(st.booleans()):
        memory = {"reference": reference, "patience": patience}
    limits = draw(st.sampled_from([{}, {}, {"max_changes": 1}, {"min_hold": 2, "change_cost": 0.05}]))
    return with_demand(problem, **memory).replace(prices=problem.prices.model_copy(update=limits))
