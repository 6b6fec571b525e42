import contextlib
import os
from pathlib import Path

import pytest
from cases import EXAMPLES, PAIR, RAO, assortments, problems
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing_env import InputError, Problem

COATS = (EXAMPLES / "coats.toml").read_text()


def load(content):
    Path("s.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return Problem.load("s.toml")


@given(problems() | assortments() | st.just(RAO.replace(level={"kind": "gamma", "std": 0.5})))
def test_a_problem_saves_to_the_file_that_loads_it(problem):
    problem.save("s.toml")
    assert Problem.load("s.toml") == problem and Path("s.toml").read_text().startswith("format = 1")


@pytest.mark.parametrize(
    "content",
    [
        *(COATS.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("# café\n" + COATS).encode("cp1252"),
        COATS.replace("\n", "\r\n"),
        COATS.replace("\n", "\r"),
        COATS.replace('"gamma"', "“Gamma”")
        .replace("[noise]", "[Noise]")
        .replace("markdown_only", "markdown-only"),
        COATS.replace("format = 1", ""),
    ],
    ids=range(9),
)
def test_files_as_people_save_them_give_the_same_problem(content):
    assert load(content) == Problem.load("coats")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("horizon", "horizn", "Did you mean 'horizon'"),
        ("opening", "openning", "prices: unknown key 'openning'. Did you mean 'opening'"),
        ('kind = "table"', 'knd = "table"', "Did you mean 'kind'"),
        ('"gamma"', '"gama"', "Did you mean 'gamma'"),
        (", 252.9", "", "means has 3 values where prices.ladder has 4"),
        ("252.9", "-1", r"demand.means\[4\]"),
        ("[noise]", "season = [1, 2]\n[noise]", "season has 2 values, and the horizon is 15"),
        ("2000", "nan", "stock: must be a finite"),
        ("2000", "true", "stock: must be a number"),
        ("= 15", "= 10001", "horizon: .* 10000"),
        ("opening = 60", "opening = 59", "opening price 59"),
        ("60, 54", "60, 60", "a price twice"),
        ("format = 1", "format = 2", "Upgrade"),
        ("std = 0.3", "std = __import__('os')", "not valid TOML"),
    ],
)
def test_a_fault_is_refused_by_name(old, new, cause):
    with pytest.raises(InputError, match=cause):
        load(COATS.replace(old, new).replace("# 2,000", "#"))


@pytest.mark.parametrize(
    ("problem", "changes", "cause"),
    [
        (RAO, {"stock": 2.5}, "whole number with poisson"),
        (RAO, {"prices": {"min": 0, "max": 1}}, "needs prices.ladder"),
        (Problem.paper(), {"prices": {"min": 1, "max": 1}}, "range is empty"),
        (Problem.paper(), {"demand": {"kind": "power", "scale": 1, "elasticity": 2}}, "price of 0"),
        (Problem.paper(), {"noise": {"kind": "beta", "std": 12**-0.5 + 1e-9}}, "1/12"),
        (Problem.paper(), {"noise": {"kind": "beta", "std": 0.2, "spread_when_empty": 2}}, "1/12"),
        (Problem.paper(), {"demand": lambda price: -price}, "demand function"),
        (PAIR, {"level": {"kind": "gamma", "std": 0.5}}, "hidden level are not supported"),
        (PAIR, {"stock": 3}, "for each product"),
        (PAIR, {"products": [PAIR.products[0]] * 2}, "same name"),
    ],
)
def test_a_problem_that_does_not_hold_together_is_refused(problem, changes, cause):
    with pytest.raises(InputError, match=cause):
        problem.replace(**changes)


@settings(max_examples=300)
@given(
    st.integers(0, len(COATS)),
    st.integers(0, 12),
    st.sampled_from(["", "[]", "[[1]]", "{}", "0", '"', "-", "\0", "1e400", "\n"]),
)
def test_a_mangled_file_is_refused_or_gives_a_sound_problem(start, length, filler):
    with contextlib.suppress(InputError):
        problem = load(COATS[:start] + filler + COATS[start + length :])
        assert problem.mean_demand(0, problem.prices.highest) >= 0


def test_a_problem_is_immutable_and_a_copy_forgets_the_old_rules():
    problem = Problem.paper(q1=2)
    assert problem.mean_demand(0, 0) == 2
    with pytest.raises(ValueError, match="frozen"):
        problem.stock = 2
    assert problem.model_copy(update={"demand": Problem.paper(q1=5).demand}).mean_demand(0, 0) == 5


def test_an_interrupted_save_keeps_the_old_file(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    RAO.save("s.toml")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        PAIR.save("s.toml")
    assert os.listdir() == ["s.toml"] and Problem.load("s.toml") == RAO
