"""Regret season by season, `task.play`, and the belief that an agent is charged for."""

import gymnasium as gym
import numpy as np
import pytest

from agents import BellmanAgent, PosteriorMeanAgent, TrainedAgent
from evaluation import evaluate, evaluate_learner
from evaluation.engine.trial import Trial
from pricing_env import Family, InputError, Problem

COATS, UNKNOWN = Problem.load("coats"), Problem.load("unknown-demand")
LOGNORMAL = Problem.load("unknown-fashion").replace(horizon=5, noise={"kind": "lognormal", "std": 0.5})


def test_seasons_that_were_not_played_cost_what_the_returned_agent_loses():
    def stops(task, seed):
        task.play(BellmanAgent(Trial(COATS, 0).actual), 1)
        task.play(lambda state: 36, 1)
        return lambda state: 60

    found = evaluate_learner(COATS, stops, 1000)
    assert found.seasons_used == 2 and len(found.regret_by_season) == 1000
    assert found.regret_by_season[:2] * found.upper_bound == pytest.approx([0, found.regret_while_learning])
    assert found.regret_by_season[2:] == pytest.approx(found.relative_regret)
    assert found.cumulative_regret == pytest.approx(found.regret_while_learning + 998 * found.regret)


def test_so_do_the_periods_of_a_season_that_was_abandoned():
    def abandons(task, seed):
        env = task.make_env()
        env.reset(), env.step(0)  # the opening price is fixed, so this decision loses nothing
        return lambda state: 36

    with pytest.warns(UserWarning, match="unfinished"):
        found = evaluate_learner(COATS, abandons, 2)
    assert found.regret_by_season / found.relative_regret == pytest.approx([14 / 15, 1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("problem", [UNKNOWN, LOGNORMAL], ids=["poisson", "lognormal"])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda agent, task: agent,
        lambda agent, task: lambda state: agent.price(state),
        lambda agent, task: TrainedAgent(agent.predict, task),
    ],
    ids=["bare", "lambda", "TrainedAgent"],
)
def test_the_optimal_seller_pays_nothing_however_it_is_wrapped(problem, wrap):
    def learn(task, seed):
        agent = wrap(BellmanAgent(Trial(problem, 0).actual), task)
        task.play(agent, 50)
        return agent

    found = evaluate_learner(problem, learn, 60, episodes=200)
    assert found.relative_regret < 1e-9 and found.regret_by_season.max() < 1e-9


def test_an_agent_reads_its_sales_by_its_own_demand_in_any_evaluation():
    other = Trial(UNKNOWN, 0).actual
    agents = {"it": PosteriorMeanAgent(other)}
    told, misled = (evaluate(each, agents, 200, actual=other)["it"].regret for each in (other, UNKNOWN))
    assert misled == pytest.approx(told)


def test_an_agent_that_has_only_the_published_belief_gets_a_caution():
    best = BellmanAgent(Trial(UNKNOWN, 0).actual)

    def in_the_environment(task, seed):
        env = task.make_env()
        observation = env.reset()[0]
        for _ in range(task.horizon):
            observation = env.step(best.predict(observation)[0])[0]
        return best

    for learn in (
        in_the_environment,
        lambda task, seed: TrainedAgent(lambda observation: best.predict(observation), task),
        lambda task, seed: TrainedAgent(lambda observation: 2, task),
    ):
        with pytest.warns(UserWarning, match="by the published demand"):
            evaluate_learner(UNKNOWN, learn, 1, episodes=20)


@pytest.mark.parametrize("source", [Problem.load("two-products"), UNKNOWN, Family.load("catalogue")], ids=str)
@pytest.mark.filterwarnings("ignore:.*published demand")
def test_play_gives_the_log_of_a_plain_rollout_for_every_form_of_agent(source):
    def policy(observation):
        rung = (observation[..., 0] * 3.99).astype(int)
        return np.stack([rung, 3 - rung], axis=-1) if getattr(source, "products", ()) else rung

    def by_hand(task):
        envs = task.make_vec(3)
        observations = [envs.reset()[0]]
        for _ in range(task.horizon):
            observations.append(envs.step(policy(observations[-1]))[0])
        return np.stack(observations, axis=1)

    def learner(play):
        def learn(task, seed):
            task.play(lambda state: 1e9, 1)
            seen.append(play(task))
            return lambda state: 1e9

        return learn

    seen, wrappers = [], [gym.wrappers.RecordEpisodeStatistics]
    for play in (
        by_hand,
        lambda task: task.play(TrainedAgent(policy, task), 3).observations,
        lambda task: task.play(TrainedAgent(policy, task, wrappers=wrappers), 3).observations,
    ):
        assert evaluate_learner(source, learner(play), 9, episodes=5).seasons_used == 4
    assert np.array_equal(seen[0], seen[1]) and np.array_equal(seen[0], seen[2])


def test_play_shows_each_seasons_history_and_logs_no_price_that_breaks_a_rule():
    states, logs = [], []

    def learn(task, seed):
        logs.append(task.play(lambda state: states.append(state) or 36 + 24 * (state.period % 2), 2))
        return lambda state: 54

    evaluate_learner(COATS, learn, 2, episodes=5)
    assert np.array_equal(states[-1].sales, logs[0].sales[:, :-1]) and logs[0].probabilities is None
    assert logs[0].actions.tolist() == [[0] + [0] + [3] * 13] * 2


@pytest.mark.parametrize(
    ("play", "offline", "message"),
    [
        (lambda task: task.play(lambda state: 54, 4), False, "over its budget of 3"),
        (lambda task: task.play(lambda state: 54, 0), False, "seasons must be a whole number"),
        (lambda task: task.play(lambda state: np.nan, 1), False, "NaN"),
        (lambda task: task.play(BellmanAgent(Problem.paper()), 1), False, "differs in 'horizon'"),
        (lambda task: task.play(lambda state: 54, 1), True, "Offline"),
    ],
)
def test_a_mistake_in_play_is_named(play, offline, message):
    with pytest.raises(InputError, match=message):
        evaluate_learner(COATS, lambda task, seed: play(task), 3, offline=offline)


def test_seasons_count_even_if_the_policy_fails_in_them():
    def policy(observation):
        stock, time_left, last_price = map(float, observation)
        return int(stock + last_price) if time_left > 0.5 else 1 / 0

    def learn(task, seed):
        with pytest.raises(ZeroDivisionError):
            task.play(TrainedAgent(policy, task), 2)
        with pytest.warns(UserWarning, match="may have misread"):
            task.play(lambda observation: 2, 3)
        return lambda state: 54

    found = evaluate_learner(COATS, learn, 9, episodes=5)
    assert found.seasons_used == 5 and found.regret_by_season[:2] == pytest.approx(found.relative_regret)
