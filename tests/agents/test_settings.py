"""Settings after a name, and the registry of built-ins."""

import tomllib
from pathlib import Path
from pkgutil import resolve_name

import pytest
from cases import ROOT
from hypothesis import given
from hypothesis import strategies as st

from agents.learners.registry import LearnerSpec, uses_recipe
from agents.registry import SUPPLIED, AgentSpec, names_in, parse_agents
from agents.settings import settings_of, split_settings
from evaluation import evaluate_learner
from pricing_env import InputError, Problem

MINE = """
def learn(task, seed, rate=1.0, **others):
    return rate, others
learn.uses_recipe = True

def strict(task, seed, rate): ...

class Seller:
    def __init__(self, problem, share=1.0, seed=None, **others):
        self.given = problem.name, share, seed, others
    def price(self, state): ...

def rule(state, share=1.0):
    return share

ready = Seller.__new__(Seller)
"""
SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
PLAIN = st.recursive(SCALARS | st.text("ab:=,[]. "), lambda inner: st.lists(inner, max_size=3), max_leaves=5)


@given(st.dictionaries(st.sampled_from(["rate", "net", "_x1"]), PLAIN))
def test_any_plain_values_come_back_as_they_were_written(settings):
    text = r"C:\Bob's runs (2)\lr=3\a.py:learn" + "".join(f":{k}={value!r}" for k, value in settings.items())
    assert names_in(f"cec, {text},{text}") == ["cec", text, text]
    assert repr(split_settings(text)) == repr((r"C:\Bob's runs (2)\lr=3\a.py:learn", settings))


def test_settings_reach_plug_ins_of_every_form():
    Path("mine.py").write_text(MINE)
    learner = LearnerSpec.parse("mine.py:learn:rate=0.01:net=wide:deep=true:aim=cvar:0.05:n=007").load(0)
    assert learner(None, 0) == (0.01, {"net": "wide", "deep": True, "aim": "cvar:0.05", "n": "007"})
    assert uses_recipe(learner)
    made, rule = parse_agents("mine.py:Seller:share=2:net=[64,64],mine.py:rule:share=0.5")
    assert made.build(Problem.paper(), 7).given == ("paper", 2, 7, {"net": [64, 64]})
    assert rule.build(Problem.paper(), 7)(None) == 0.5


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (LearnerSpec, "mine.py:strict:rte=1", "no setting 'rte'.*rate"),
        (LearnerSpec, "mine.py:strict", "missing a required argument: 'rate'"),
        (LearnerSpec, "mine.py:learn:rate=1:rate=2", "once"),
        (LearnerSpec, "mine.py:learn:net=[1,2", "left open"),
        (LearnerSpec, "mine.py:learn:net=[wide]", "in quotes"),
        (LearnerSpec, "greedy:rate=1", "has no settings"),
        (LearnerSpec, "ppo:epochs=0.5", "a whole number"),
        (LearnerSpec, "thompson:exploration=wide", "a number"),
        (AgentSpec, "olfc:samples=true", "a whole number"),
        (AgentSpec, "mine.py:ready:share=1", "an agent already"),
        (AgentSpec, "mine.py:rule:shre=1", "no setting 'shre'"),
    ],
)
def test_a_setting_is_never_ignored(kind, text, message):
    Path("mine.py").write_text(MINE)
    with pytest.raises(InputError, match=message):
        spec = kind.parse(text)
        spec.load(0) if kind is LearnerSpec else spec.build(Problem.paper(), 0)


def test_a_built_in_learner_obeys_its_setting():
    usual, same, timid = (
        evaluate_learner(Problem.load("whole-units"), name, 3, episodes=20).regret_while_learning
        for name in ("thompson", "thompson:exploration=1", "thompson:exploration=4")
    )
    assert usual == same != timid
    assert AgentSpec.parse("risk-averse:20").settings == {"aversion": 20}
    assert repr(AgentSpec.parse("ppo:steps=2e5").settings) == "{'steps': 200000}"


def test_the_help_names_every_built_in_and_its_settings(command):
    shown = command("suite", "--help").out
    for entries in tomllib.loads((ROOT / "agents" / "built_in.toml").read_text()).values():
        for name, entry in entries.items():
            settings = ", ".join(settings_of(resolve_name(entry["maker"]), SUPPLIED))
            assert entry["help"].partition("; ")[2] == settings and f"{name:<16}{entry['help']}" in shown
