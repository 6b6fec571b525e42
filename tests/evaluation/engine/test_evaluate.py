from functools import cache

import numpy as np
import pytest
from cases import EXAMPLES, PAIR, RAO, assortments, problems
from hypothesis import given, settings
from hypothesis import strategies as st

from agents import BellmanAgent, CECAgent, RandomAgent
from agents.registry import parse_agents
from evaluation import evaluate
from pricing_env import InputError, Problem

PAPER = Problem.paper()


def built(problem, names):
    return {spec.name: spec.build(problem, 0) for spec in parse_agents(names)}


def test_the_figures_are_those_of_the_arrays():
    result = evaluate(PAPER, built(PAPER, "bellman,cec"))
    cec, best = result["cec"], result["bellman"].profits
    assert cec.profits == pytest.approx((cec.prices * cec.sales).sum(axis=1) - cec.stock[:, -1])
    assert cec.cvar == pytest.approx(np.sort(cec.profits)[:500].mean())
    assert cec.quantiles["q25"] == pytest.approx(np.quantile(cec.profits, 0.25))
    assert cec.mean_ci[1] - cec.mean == pytest.approx(1.96 * cec.profits.std() / 100, rel=1e-3)
    assert cec.sell_through == pytest.approx(1 - cec.stock[:, -1].mean())
    assert cec.regret_map.sum() == pytest.approx(cec.regret)
    assert cec.regret_ci[0] - 1e-6 < 0.6586130 - 0.6553522 < cec.regret_ci[1] + 1e-6 < cec.regret + 1e-5
    assert cec.versus_reference["q95"] == pytest.approx(np.quantile(1 - cec.profits / best, 0.95))
    assert cec.versus_reference["l2"] == pytest.approx(
        np.linalg.norm(best - cec.profits) / np.linalg.norm(best)
    )
    assert result.to_frame().loc["cec", "regret"] == cec.regret


def test_an_agents_figures_depend_on_the_seed_and_not_on_the_others():
    def dice(state):
        return np.random.random(len(state.stock))

    agents = {"random": RandomAgent(RAO), "dice": dice}
    together = evaluate(RAO, built(RAO, "cec") | agents, 300, seed=5)
    for name, agent in agents.items():
        assert np.array_equal(evaluate(RAO, {name: agent}, 300, seed=5)[name].profits, together[name].profits)
        assert evaluate(RAO, {name: agent}, 300, seed=6)[name].mean != together[name].mean


@settings(max_examples=30)
@given(problems() | assortments())
def test_no_agent_beats_the_optimum_or_breaks_a_rule_and_regret_explains_the_rest(problem):
    result = evaluate(problem, built(problem, "bellman,cec,olfc,fixed,sell-through,random"), 3000)
    assert not result.failures and result["bellman"].regret == 0
    for agent in result.agents.values():
        slack = 5 * agent.std / 3000**0.5 + 3 * (agent.regret_ci[1] - agent.regret) + 0.01
        assert agent.mean == pytest.approx(result.optimum - agent.regret, abs=slack)
        assert agent.regret >= 0 and agent.prices_moved == 0


@cache
def scaled_figures(money, units, ladder):
    """Return each agent's mean and regret, as shares of money × units."""
    rules = {"ladder": [money, 0.7 * money, 0.55 * money]} if ladder else {"min": 0.1 * money, "max": money}
    demand = {"kind": "linear", "intercept": 0.9 * units, "slope": 0.8 * units / money}
    problem = PAPER.replace(
        stock=units, prices=rules, demand=demand, leftover_cost=money / 2, holding_cost=money / 50
    )
    result = evaluate(problem, built(problem, "bellman,cec,olfc,fixed,risk-averse"), 200)
    return [x / (money * units) for agent in result.agents.values() for x in (agent.mean, agent.regret)]


@settings(max_examples=8)
@given(st.sampled_from([1e-3, 0.5, 7, 1e5]), st.sampled_from([1e-2, 3, 1e6]), st.booleans())
def test_currency_and_stock_unit_change_nothing(money, units, ladder):
    assert scaled_figures(money, units, ladder) == pytest.approx(scaled_figures(1, 1, ladder), abs=1e-6)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda state: 1 / 0, "ZeroDivisionError"),
        (lambda state: np.nan, "NaN"),
        (lambda state: np.ones(3), "shape (3,)"),
        (lambda state: None, "not a price"),
        (lambda state: state.stock.fill(9), "read-only"),
        (lambda state: exit(), "SystemExit"),
    ],
)
def test_a_failing_agent_is_reported_and_the_others_are_delivered(answer, cause):
    agents = {"bad": lambda state: answer(state) if state.period == 1 else 0.5, "cec": CECAgent(PAPER)}
    result = evaluate(PAPER, agents, 20)
    assert list(result.agents) == ["cec"] and result.reference == "cec"
    assert "period 1" in result.failures["bad"] and cause in result.failures["bad"]


@pytest.mark.filterwarnings("ignore:The given NumPy array is not writable")
def test_an_agent_cannot_change_the_stock_through_torch():
    import torch

    def careless(state):
        torch.as_tensor(state.stock).mul_(0.5)
        return 0.6

    result = evaluate(PAPER, {"careless": careless, "plain": lambda state: 0.6}, 50)
    assert (result["careless"].mean, result["careless"].regret) == (
        result["plain"].mean,
        result["plain"].regret,
    )


def test_a_predict_for_one_observation_is_asked_for_each_and_a_misfit_agent_is_refused():
    class Single:
        def predict(self, observation):
            return np.array([0.5 - 0.2 * np.ravel(observation)[0]]), None

    agents = {
        "single": Single(),
        "same": lambda state: 0.75 - 0.1 * state.stock,
        "short": BellmanAgent(Problem.paper(T=2)),
    }
    result = evaluate(PAPER, agents, 50)
    assert (
        result["single"].prices == pytest.approx(result["same"].prices)
        and "horizon" in result.failures["short"]
    )


def test_moved_prices_are_counted_and_the_state_shows_the_past():
    seen = []
    result = evaluate(PAIR, {"mine": lambda state: seen.append(state) or [2.2, 1]}, 10)
    assert result["mine"].prices_moved == 50 and "50 of 100 prices" in str(result)
    assert seen[3].prices.shape == (10, 3, 2) and (seen[3].last_price == [2, 1]).all()
    assert np.array_equal(seen[3].stock, [6, 8] - seen[3].sales.sum(axis=1))


def test_relative_figures_are_not_applicable_at_a_loss():
    glut = Problem.paper(q1=0.1)
    result = evaluate(glut, built(glut, "bellman,random"), 100)
    assert result["random"].relative_regret is None and result["random"].versus_reference["median"] is None
    assert "n/a" in str(result)


def test_a_wrong_forecast_is_measured_against_the_actual_optimum():
    forecast, actual = Problem.load("coats"), Problem.load(EXAMPLES / "coats-slow.toml")
    result = evaluate(
        forecast, {"bellman": BellmanAgent(forecast), "told": BellmanAgent(actual)}, 500, actual=actual
    )
    assert result.optimum == BellmanAgent(actual).value(0, 2000)
    assert result["told"].regret == 0 and result["bellman"].regret > 10
    with pytest.raises(InputError, match="differ in 'stock'"):
        evaluate(forecast, {"held": lambda state: 60}, actual=actual.replace(stock=5))


def test_keeping_trajectories_changes_no_figure():
    kept, dropped = (
        evaluate(PAPER, built(PAPER, "cec"), 20_000, trajectories=keep) for keep in (True, False)
    )
    assert (len(kept["cec"].prices), len(dropped["cec"].prices)) == (20_000, 2000)
    assert kept.to_dict()["agents"] == dropped.to_dict()["agents"]


@pytest.mark.parametrize("kind", ["profits", "differences", "prices", "stock", "policy", "losses", "risk"])
def test_a_notebook_gets_the_table_and_each_plot(kind):
    result = evaluate(RAO, {"<b>$a^$": lambda state: 0.5, "_b": lambda state: 1}, 30)
    assert "&lt;b&gt;$a^$" in result._repr_html_()
    assert result.plot(kind)._repr_png_().startswith(b"\x89PNG")
