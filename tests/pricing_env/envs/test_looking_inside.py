import gymnasium as gym
import numpy as np
import pytest
from cases import PAIR, RAO, REFERENCE, remembering

from agents import BellmanAgent
from agents.sb3 import PricingVecEnv
from evaluation import evaluate_learner
from pricing_env import InputError, MarkdownPricingEnv, MarkdownPricingVectorEnv, Problem

LIMITED = RAO.replace(
    prices={"ladder": [1, 0.7, 0.5, 0.3], "max_changes": 2, "min_hold": 2, "change_cost": 0.01}
)
STARTS = [
    (RAO, {"period": 3, "stock": 7}),
    (Problem.paper(), {"period": 1, "stock": 0.5}),
    (PAIR, {"period": 2, "stock": [3, 5]}),
    (Problem.load("coats"), {"period": 9, "stock": 900, "last_price": 54}),
    (LIMITED, {"period": 4, "stock": 9, "last_price": 0.7, "changes_made": 1, "hold_left": 1}),
    (RAO.replace(level={"kind": "gamma", "std": 0.5}), {"period": 4, "stock": 10, "evidence": 6}),
    (remembering(20, 6, reference=REFERENCE), {"period": 2, "stock": 12, "reference_price": 71.3}),
    (remembering(20, 6, patience=0.8), {"period": 2, "stock": 15, "waiting": [0, 0.5, 1, 4]}),
]


@pytest.mark.parametrize(("problem", "state"), STARTS)
def test_from_a_chosen_state_the_optimal_policy_earns_its_value(problem, state):
    agent, envs = BellmanAgent(problem), MarkdownPricingVectorEnv(4000, problem)
    observations, info = envs.reset(seed=0, options={"state": state})
    alone, own_info = gym.make("MarkdownPricing-v0", problem=problem).reset(options={"state": state})
    assert np.array_equal(alone, observations[0]) and np.all(own_info["stock"] == state["stock"])
    assert np.all(info["stock"] == state["stock"])
    total = 0
    for _ in range(state["period"], problem.horizon):
        observations, reward, ended, *_ = envs.step(agent.predict(observations)[0])
        total += reward
    assert ended.all() and total.mean() == pytest.approx(
        agent.value(**state), abs=4 * total.std() / 4000**0.5
    )
    assert np.array_equal(envs.step(envs.action_space.sample())[0], envs.reset()[0])


def test_sub_environments_take_their_own_states():
    envs = MarkdownPricingVectorEnv(3, RAO)
    envs.reset(seed=0)
    options = {
        "state": {"period": [7, 2, 4], "stock": [3, 6, 9]},
        "reset_mask": np.array([True, False, True]),
    }
    assert envs.reset(options=options)[0].tolist() == [[0.25, 0.125], [1, 1], [0.75, 0.5]]
    assert envs.step([0, 0, 0])[2].tolist() == [True, False, False]
    sb3 = PricingVecEnv(2, RAO)
    sb3.set_options({"state": {"period": 7, "stock": 3}})
    assert sb3.reset().tolist() == [[0.25, 0.125]] * 2 and sb3.step(np.zeros(2))[0].tolist() == [[1, 1]] * 2
    sb3.set_options([{"state": {"period": 1}}, {"state": {"period": 2}}])
    with pytest.raises(InputError, match="run in step"):
        sb3.reset()


NEVER_CHANGES = RAO.replace(prices={"ladder": [1, 0.7, 0.5, 0.3], "opening": 0.7, "max_changes": 0})
OPENS_LOW = RAO.replace(prices={"ladder": [1, 0.7, 0.5, 0.3], "opening": 0.7, "markdown_only": True})


@pytest.mark.parametrize(
    ("problem", "state", "words"),
    [
        (RAO, {"period": 8}, "period must lie between 0 and 7"),
        (RAO, {"period": 1.5}, "period cannot be 1.5"),
        (RAO, {"stock": 13}, "stock must lie between"),
        (RAO, {"stock": 2.5}, "stock cannot be 2.5"),
        (RAO, {"stock": float("nan")}, "finite number"),
        (RAO, {"stock": "3"}, "finite number"),
        (RAO, {"stock": [1, 2]}, "does not fit"),
        (RAO, {"stocks": 3}, "Did you mean 'stock'"),
        (RAO, {"last_price": 0.65}, "The nearest that it can be is 0.7"),
        (RAO, {"waiting": [0] * 4}, "has no 'waiting'"),
        (RAO, 3, "must be a dict"),
        (PAIR, {"stock": 3}, "needs 2 numbers"),
        (LIMITED, {"period": 1, "changes_made": 1}, "less than the period"),
        (OPENS_LOW, {"period": 2, "last_price": 1}, "cannot follow the opening price"),
        (NEVER_CHANGES, {"period": 2, "last_price": 0.5}, "cannot follow the opening price"),
    ],
)
def test_a_state_that_cannot_be_is_refused(problem, state, words):
    with pytest.raises(InputError, match=words):
        MarkdownPricingEnv(problem).reset(options={"state": state})


def test_a_last_price_that_is_not_given_keeps_the_rules():
    assert MarkdownPricingEnv(OPENS_LOW).reset(options={"state": {"period": 2}})[1]["price"] == 0.7


def test_a_learner_cannot_choose_its_start():
    with pytest.raises(InputError, match="takes no 'state'"):
        evaluate_learner(RAO, lambda task, seed: task.make_env().reset(options={"state": {"period": 7}}), 1)


def test_q_values_follow_the_ladders_order_and_the_rules():
    agent = BellmanAgent(LIMITED)
    q = agent.q_values(3, [[4, 8, 12]], last_price=[[0.7], [0.5]], changes_made=1)
    assert q.shape == (2, 3, 4)
    assert q.max(axis=-1) == pytest.approx(
        agent.value(3, [4, 8, 12], last_price=[[0.7], [0.5]], changes_made=1)
    )
    assert np.isfinite(agent.q_values(3, 8, last_price=0.5, hold_left=1)).tolist() == [
        False,
        False,
        True,
        False,
    ]
    assert np.isfinite(BellmanAgent(OPENS_LOW).q_values(0, 12)).tolist() == [False, True, False, False]
    last = BellmanAgent(RAO).q_values(7, 1)
    assert last == pytest.approx(np.array([1, 0.7, 0.5, 0.3]) * (1 - np.exp(-np.array([0.5, 1, 1.5, 2.5]))))


def test_q_values_on_a_range_or_for_several_products_need_the_prices():
    paper, pair = BellmanAgent(Problem.paper()), BellmanAgent(PAIR)
    q = paper.q_values(0, 1, prices=[0.5, 0.65968, 0.8, 1.2])
    assert q[1] == pytest.approx(0.6586130, abs=2e-6) and q.argmax() == 1 and q[3] == -np.inf
    every = [[a, b] for a in (1, 2, 3) for b in (1, 2, 3)]
    assert pair.q_values(0, [6, 8], prices=every).max() == pytest.approx(23.282703)
    for ask in (lambda: paper.q_values(0, 1), lambda: pair.q_values(0, [6, 8])):
        with pytest.raises(InputError, match="needs prices="):
            ask()
    with pytest.raises(InputError, match="Did you mean 'last_price'"):
        paper.q_values(0, 1, prices=[0.5], lastprice=1)
    with pytest.raises(InputError, match="last_price cannot be"):
        BellmanAgent(RAO).q_values(1, 9, last_price=0.65)
