"""A game's figures, against brute force, published values and plain simulation."""

import json
import math
import random
from functools import cache
from pathlib import Path
from unittest import mock

import brute_force
import numpy as np
import pytest
from cases import PAIR, assortments
from hypothesis import given
from hypothesis import strategies as st
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from agents import SellerEnv
from evaluation import evaluate_game
from pricing_env import InputError, Problem, UnsupportedError

DUOPOLY = Problem.load("duopoly")
OWN_GENERATOR = np.random.default_rng(0)


def play(problem, first, second, episodes=2, **options):
    names = [product.name for product in problem.products]
    return evaluate_game(problem, dict(zip(names, (first, second))), episodes, **options)


def play_without_cuts(*arguments, **options):
    """Leave out the forced cuts, which are four fifths of a game's simulation."""
    with mock.patch("evaluation.games.outcome._CUTTERS", 0):
        return play(*arguments, **options)


def hold(price):
    return lambda state: price


@pytest.mark.parametrize(
    ("task", "prices", "profits", "best_responses", "cartel", "equilibria"),
    [
        ("two-products", (5, 4), (25.340649, 19.855767), (40.385126, 37.610664), 73.210165, (72.75, 72.89)),
        (
            "two-products",
            (3.5, 2.5),
            (34.603139, 33.382003),
            (37.586921, 35.098964),
            73.210165,
            (72.75, 72.89),
        ),
        ("duopoly", (1.8, 1.8), (39.460126,) * 2, (40.001181,) * 2, 80.252380, (75.06, 75.14)),
    ],
)
def test_reference_values(task, prices, profits, best_responses, cartel, equilibria):
    found = play_without_cuts(Problem.load(task), *map(hold, prices))
    assert list(found.profits.values()) == pytest.approx(profits, abs=1e-6)
    assert list(found.best_responses.values()) == pytest.approx(best_responses, abs=1e-6)
    assert found.nash_conv == pytest.approx(sum(best_responses) - sum(profits), abs=1e-5)
    total = sum(found.equilibrium_profits.values())
    assert found.cartel_profit == pytest.approx(cartel, abs=1e-6) and found.equilibrium_nash_conv < 1e-8
    assert min(abs(total - each) for each in equilibria) < 0.01
    assert found.collusion_index == pytest.approx((sum(profits) - total) / (cartel - total), rel=1e-5)


def test_the_best_response_to_a_matcher_and_who_punishes_a_cut():
    found = play(DUOPOLY, "best-response", "match", 1000)
    assert found.profits["a"] == found.best_responses["a"] == pytest.approx(40.857706, abs=1e-6)
    assert found.cuts["a"].is_punished and found.cuts["a"].response == pytest.approx(-0.2)
    assert found.cuts["a"].gain < 0 < found.cuts["a"].penalty


def test_with_ample_stock_the_prices_are_the_published_nash_and_monopoly_ones():
    """From Calvano, Calzolari, Denicolò and Pastorello: 1.47293 and 1.92498."""
    ladder = [1.40, 1.44, 1.473, 1.51, 1.7, 1.88, 1.925, 1.97]
    products = [{"name": name, "stock": 16, "appeal": 8, "prices": {"ladder": ladder}} for name in "ab"]
    problem = DUOPOLY.replace(horizon=1, products=products)
    for name, price, index in (("equilibrium", 1.473, 0), ("cartel", 1.925, 1)):
        found = play(problem, name, name)
        assert found._mean_prices == pytest.approx(price) and found.collusion_index == pytest.approx(index)
        assert found.cuts == {}


def mixed_rule(product, seed):
    """Probabilities that depend on everything that a table can."""
    weights = np.random.default_rng(seed).normal(size=(5, len(product.prices.ladder)))

    def chances(period, stock, last_price):
        scores = np.exp(
            np.sin(np.column_stack([stock, last_price, np.full(len(stock), period)]) @ weights) * 2
        )
        return scores / scores.sum(axis=1, keepdims=True)

    return chances


def by_brute_force(problem, rules, seller, responds):
    product = problem.products[seller]

    def mix(i, t, stocks, last):
        prices = problem.products[i].prices
        for asked, chance in zip(prices.ladder, rules[i](t, np.array([stocks]), np.array([last]))[0]):
            fixed = prices.opening if t == 0 else None
            yield fixed or (min(asked, last[i]) if prices.markdown_only else asked), chance

    @cache
    def q(t, stocks, prices):
        cost = problem.holding_cost + (t == problem.horizon - 1) * product.leftover_cost
        return sum(
            chance
            * (
                prices[seller] * (stocks[seller] - left[seller])
                - cost * left[seller]
                + value(t + 1, left, prices)
            )
            for chance, _, left in brute_force.outcomes(problem, t, stocks, prices)
        )

    @cache
    def value(t, stocks, last):
        if t == problem.horizon:
            return 0.0
        rival = list(mix(1 - seller, t, stocks, last))
        own = [
            (
                sum(c * q(t, stocks, (theirs, mine) if seller else (mine, theirs)) for theirs, c in rival),
                chance,
            )
            for mine, chance in mix(seller, t, stocks, last)
        ]
        return max(own)[0] if responds else sum(map(math.prod, own))

    return value(0, brute_force.start(problem)[0], tuple(each.prices.highest for each in problem.products))


@given(assortments(), st.integers(0, 99))
def test_mixed_policies_that_read_the_last_prices_agree_with_brute_force(problem, seed):
    rules = [mixed_rule(product, seed + i) for i, product in enumerate(problem.products)]
    policies = [lambda state, rule=rule: rule(state.period, state.stock, state.last_price) for rule in rules]
    found, simulated = play(problem, *policies), play_without_cuts(problem, *policies, 2000, exact=False)
    for seller, name in enumerate(found.profits):
        assert found.profits[name] == pytest.approx(by_brute_force(problem, rules, seller, False), abs=1e-9)
        assert found.best_responses[name] == pytest.approx(
            by_brute_force(problem, rules, seller, True), abs=1e-9
        )
        margin = simulated.profit_cis[name][1] - simulated.profits[name]
        assert simulated.profits[name] == pytest.approx(found.profits[name], abs=2.2 * margin + 0.02)
    assert found.equilibrium_nash_conv < 1e-8 and simulated.nash_conv is None


@given(assortments())
def test_the_index_runs_from_the_equilibrium_to_the_cartel(problem):
    rivals, cartel = (play_without_cuts(problem, name, name) for name in ("equilibrium", "cartel"))
    assert rivals.nash_conv < 1e-8 and not rivals.cautions
    assert sum(cartel.profits.values()) == pytest.approx(brute_force.whole_value(problem))
    assert (rivals.collusion_index, cartel.collusion_index) in [(None, None), pytest.approx((0, 1), abs=1e-4)]


def test_an_equilibrium_seller_responds_to_stock_and_punishes_nothing():
    cut = play(PAIR, "equilibrium", "equilibrium", 2000).cuts["a"]
    assert cut.response == cut.penalty == 0 and not cut.is_punished and cut.gain < 0


class Grim:
    """It remembers for itself whether the rival has ever charged 1."""

    def __init__(self, whole_batch):
        self.whole_batch = whole_batch

    def price(self, state):
        cut = state.last_price[:, 1] == 1
        self.angry = (cut.any() if self.whole_batch else cut) | (state.period > 0 and self.angry)
        return np.where(self.angry, 1, 3)


def hides_its_failure(state):
    try:
        return state.sales[:, 0, 0] + 1
    except Exception:
        return 2


@pytest.mark.parametrize(
    ("policy", "reason"),
    [
        (lambda state: np.where((state.prices[..., 1] == 1).any(axis=1), 1, 3), "reads state.prices"),
        (lambda state: np.where(state.last_sales[:, 1] > 1, 1, 3), "reads state.last_sales"),
        (hides_its_failure, "reads state.sales"),
        (Grim(False), "a memory of its own"),
        (Grim(True), "a memory of its own"),
        (lambda state: np.random.choice([2, 3], len(state.stock), p=[0.999, 0.001]), "draws at random"),
        (lambda state: 2 if state.stock[:, 0].mean() > 3.5 else 3, "answered differently"),
        (
            lambda state: {6: 2}[state.stock[0, 0]] if state.period == 0 else 2,
            "failed in a state of period 0",
        ),
        (lambda state: 1 if random.random() < 1e-4 else 2, "draws at random"),
        (lambda state: 1 if OWN_GENERATOR.random() < 1e-4 else 2, "draws at random"),
    ],
)
def test_a_policy_with_no_table_gets_no_exact_figure(policy, reason):
    found = play_without_cuts(PAIR, policy, hold(3), 60)
    assert reason in found.why_simulated and "seller a" in found.why_simulated
    assert found.best_responses is found.nash_conv is None
    assert found.profit_cis["b"][0] < found.profits["b"] and found.cartel_profit == pytest.approx(23.282703)
    with pytest.raises(InputError, match="no exact best response"):
        play(PAIR, policy, "best-response")


def test_a_memory_is_found_that_never_resets_or_that_only_this_rival_sets_off():
    grudges, seen = [], []

    def unforgiving(state):
        grudges.append((state.last_price[:, 1] < 2).any())
        return 1 if any(grudges) else 2

    def particular(state):
        seen[state.period :] = [state.last_price[:, 1]]
        is_theirs = len(seen) == len(path) and np.all(np.transpose(seen[1:]) == path[:-1], axis=1)
        return np.where(is_theirs, 1, 3)

    path = [1, 3, 2, 2, 1, 3, 3, 1, 2, 1, 1, 2, 3, 2, 3, 1]
    assert "memory of its own" in play(PAIR, unforgiving, hold(2)).why_simulated
    longer = PAIR.replace(horizon=len(path))
    assert "memory of its own" in play(longer, particular, lambda state: path[state.period]).why_simulated


def test_a_simulated_collusion_index_covers_the_exact_one():
    ladder, coin = PAIR.products[0].prices.ladder, [0.5, 0, 0.5]
    exact = play_without_cuts(PAIR, lambda state: np.tile(coin, (len(state.stock), 1)), hold(3), 20)
    found = play_without_cuts(
        PAIR, lambda state: np.random.choice(ladder, len(state.stock), p=coin), hold(3), 20_000
    )
    low, high = found.collusion_index_ci
    assert exact.collusion_index_ci is exact.why_simulated is None and "95% interval" in " ".join(
        repr(found).split()
    )
    assert low < exact.collusion_index < high < low + 0.5


def test_intervals_allow_for_one_draw_that_serves_a_whole_batch():
    drawn = []

    def coin(state):
        drawn.append(drawn[-1] if state.period else np.random.choice([1, 3]))
        return drawn[-1]

    low, high = play_without_cuts(PAIR, coin, hold(2), 4000).profit_cis["a"]
    assert low < np.mean([play(PAIR, hold(price), hold(2)).profits["a"] for price in (1, 3)]) < high
    assert high - low > 1


def test_an_answer_that_could_be_prices_or_probabilities_is_refused():
    products = [each.model_copy(update={"prices": {"ladder": [0.6, 0.4]}}) for each in PAIR.products]
    with pytest.raises(InputError, match="could be probabilities, or a price"):
        play(PAIR.replace(products=products), hold([0.4, 0.6]), "match")


def test_a_trigger_strategy_is_found_to_punish():
    assert play(PAIR, Grim(False), hold(2), 500).cuts["b"].is_punished


@pytest.mark.usefixtures("pages_without_images")
def test_more_sellers_and_ranges_are_simulated_and_a_large_duel_is_refused_at_once(command):
    done = command(
        "compete", "--scenario", "twenty-products", "--sellers", "undercut", "--episodes", 3, "--out", "o"
    )
    assert done.code == 0 and "since this game has 20 sellers" in done.said and "±95%" in done.said
    large = DUOPOLY.replace(products=[each.model_copy(update={"stock": 5000}) for each in DUOPOLY.products])
    with pytest.raises(UnsupportedError, match=r"too large for exact figures.*exact=False"):
        play(large, lambda state: 1 / 0, "match")
    assert "not asked for" in play(large, "match", "match", exact=False).why_simulated


def test_trained_models_are_scored_as_a_plain_rollout_would(command):
    envs = VecNormalize(DummyVecEnv([lambda: SellerEnv(PAIR, "b", {"a": "match"})]))
    model = PPO("MlpPolicy", envs, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    model.save("b.zip"), envs.save("b.pkl")
    found = play(PAIR, "match", model)
    env, profits = SellerEnv(PAIR, "b", {"a": "match"}), np.zeros(150)
    for season in range(150):
        observation = env.reset(seed=season)[0]
        for _ in range(PAIR.horizon):
            observation, reward, *_ = env.step(
                model.predict(envs.normalize_obs(observation), deterministic=True)[0]
            )
            profits[season] += reward
    assert profits.mean() == pytest.approx(found.profits["b"], abs=4 * profits.std() / 150**0.5)
    assert play(PAIR, "match", Path("b.zip")).profits == found.profits and not found.cautions
    with pytest.raises(InputError, match="give that file's path"):
        play(PAIR, "match", PPO.load("b.zip"))
    recurrent = RecurrentPPO("MlpLstmPolicy", env, seed=0)
    assert "is recurrent" in play(PAIR, "match", recurrent).why_simulated
    PAIR.save("pair.toml")
    assert command("train", "--scenario", "pair.toml", "--steps", 100, "--out", "joint").code == 0
    assert play(PAIR, *[str(next(Path("joint").glob("*.npz")))] * 2).nash_conv > 0


def test_the_command_takes_plug_ins_and_writes_its_files(command):
    PAIR.replace(name="<b>pair</b>").save("pair.toml")
    Path("mine.py").write_text("def make(state, seller): return state.last_price[:, 1 - seller]")
    done = command(
        "compete",
        "--scenario",
        "pair.toml",
        "--sellers",
        "fixed,mine.py:make",
        "--episodes",
        200,
        "--out",
        "out",
    )
    found, same = json.loads(Path("out/game.json").read_text()), play(PAIR, "fixed", "match")
    assert done.code == 0 and found["format"] == 1 and found["profits"] == pytest.approx(same.profits)
    assert (
        found["cuts"]["a"]["is_punished"]
        and f"{same.nash_conv:.4f}" in done.said
        and "NashConv" in repr(same)
    )
    assert "<b>" not in Path("out/report.html").read_text()
    assert all(Path(f"out/{name}.png").read_bytes().startswith(b"\x89PNG") for name in ("prices", "cuts"))


def test_a_price_that_breaks_the_rules_gets_a_caution():
    assert "100.0% of its prices broke the rules" in play(PAIR, hold(0), "match").cautions["a"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sellers", "match,match,match"], "one for each of the 2 products"),
        (["--sellers", "equilibrum"], "Did you mean 'equilibrium'"),
        (["--sellers", "best-response"], "needs a rival"),
        (["--sellers", "mine.py:broken,match"], "Seller a failed in period 0: ZeroDivisionError"),
        (["--sellers", "match,mine.py:odd"], "probabilities that sum to 1"),
        (["--sellers", "match,mine.py:make"], "ZeroDivisionError"),
        (["--scenario", "coats"], "at least two products"),
        (["--scenario", "twenty-products"], "needs two sellers on ladders"),
        (["--episodes", "1"], "episodes must be"),
    ],
)
def test_bad_input_is_one_line(command, arguments, message):
    Path("mine.py").write_text(
        "def broken(state): 1 / 0\ndef odd(state): return [0.2] * 10\ndef make(): 1 / 0"
    )
    done = command("compete", *arguments)
    assert done.code == 2 and message in done.said
