import numpy as np
import pytest
import torch

from agents import PathwiseAgent
from evaluation import evaluate
from pricing_env import InputError, Problem, UnsupportedError
from pricing_env.differentiable import simulate_profits
from pricing_env.model.seasons import Seasons
from pricing_env.problem import market_of

PAPER, TWENTY = Problem.load("paper"), Problem.load("twenty-products").to_dict()
BASE = Problem(
    stock=100,
    horizon=4,
    prices={"min": 2, "max": 10},
    demand={"kind": "power", "scale": 900, "elasticity": 2, "season": [1, 2, 0.5, 1]},
    noise={"kind": "gamma", "std": 0.3},
    holding_cost=0.1,
    leftover_cost=-1,
)
UNLIKE = [
    TWENTY["products"][0],
    TWENTY["products"][19] | {"prices": {"min": 20, "max": 70, "markdown_only": True}},
]
PROBLEMS = {
    "paper": PAPER,
    "power": BASE,
    "markdowns": BASE.replace(prices={"min": 2, "max": 10, "markdown_only": True, "opening": 7}),
    "low stock": BASE.replace(
        demand={"kind": "linear", "intercept": 90, "slope": 10, "low_stock": {"threshold": 60, "power": 0.5}},
        noise={"kind": "gamma", "std": 0.3, "spread_when_empty": 2, "spread_at_lowest_price": 1.5},
    ),
    "hidden level": BASE.replace(level={"kind": "gamma", "std": 0.4}),
    "twenty products": Problem(**TWENTY),
    "unlike products": Problem(**TWENTY | {"products": UNLIKE}),
}


def policy(market, weights, as_values):
    lowest, span, opening = (as_values(each) for each in (market.lowest, market.price_span, market.stock))

    def price(period, stock, estimate):
        share = weights[0] - weights[1] * stock / opening - weights[2] * period / market.horizon
        return lowest + span * (share if estimate is None else share + weights[2] * estimate)

    return price


def profits(problem, weights):
    price = policy(market_of(problem), weights, lambda each: torch.tensor(np.asarray(each)))
    return simulate_profits(
        problem, lambda state: price(state.period, state.stock, state.level_estimate), 20, 3
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_gradients_agree_with_finite_differences(name):
    weights = torch.tensor([0.71, 0.23, 0.17], dtype=torch.float64, requires_grad=True)
    scale = market_of(PROBLEMS[name]).scale
    assert torch.autograd.gradcheck(
        lambda w: profits(PROBLEMS[name], w) / scale, weights, atol=1e-7, rtol=1e-4
    )
    assert torch.autograd.grad(profits(PROBLEMS[name], weights).sum(), weights)[0].abs().min() > 0


@pytest.mark.parametrize("name", PROBLEMS)
def test_profits_are_those_of_the_environments_stepping(name):
    market, weights, generator = market_of(PROBLEMS[name]), [1.1, 0.5, 0.6], np.random.default_rng(3)
    seasons, price, expected = Seasons(market, 20), policy(market, weights, np.asarray), 0
    seasons.start(generator.standard_normal(20) if market.level else None)
    for period, shock in enumerate(generator.standard_normal((market.horizon, *seasons.shape))):
        expected += seasons.step(price(period, seasons.stock, seasons.seen.get("level_estimate")), shock)[1]
    assert profits(PROBLEMS[name], weights).numpy() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "problem",
    [Problem.load("coats"), BASE.replace(noise={"kind": "poisson"}), BASE.replace(demand=lambda p: 90 / p)],
)
def test_what_has_no_gradient_is_declined(problem):
    with pytest.raises(UnsupportedError, match="gradients need"):
        PathwiseAgent(problem)


def test_pathwise_learns_the_papers_example_and_leaves_torch_as_it_was(monkeypatch):
    monkeypatch.setattr("agents.rl.backpropagation._MOST_STEPS", 250)  # a fifth of the default is enough
    before = torch.get_rng_state(), torch.get_num_threads()
    agent = PathwiseAgent(PAPER, seed=1)
    assert evaluate(PAPER, {"pathwise": agent}, 5000)["pathwise"].relative_regret < 1e-4
    assert torch.equal(torch.get_rng_state(), before[0]) and torch.get_num_threads() == before[1]


def test_the_seed_settles_the_policy():
    agents = {name: PathwiseAgent(PAPER, steps=5, seed=seed) for name, seed in zip("abc", (0, 0, 1))}
    first, again, other = (agent.mean for agent in evaluate(PAPER, agents, 50).agents.values())
    assert first == again != other


def test_a_policy_cannot_change_the_season_or_answer_with_nothing():
    edited, plain = (
        simulate_profits(PAPER, f, 5) for f in (lambda s: s.stock.mul_(0.5), lambda s: s.stock * 0.5)
    )
    assert torch.equal(edited, plain)
    for answer in (None, torch.nan, torch.ones(5, 1)):
        with pytest.raises(InputError, match="policy returned"):
            simulate_profits(PAPER, lambda state, answer=answer: answer, 5)
