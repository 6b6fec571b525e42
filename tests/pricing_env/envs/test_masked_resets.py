"""Sub-environments that are reset apart from the rest leave the rest alone."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricing_env import InputError, MarkdownPricingVectorEnv

COUNT = 4
SOURCES = ["paper", "unknown-demand", "two-products", "segments", "catalogue"]


def reset(envs, rows, seed):
    return envs.reset(seed=seed, options={"reset_mask": np.isin(np.arange(COUNT), rows)})


def sales_of(envs, steps):
    actions = np.zeros(envs.action_space.shape, envs.action_space.dtype)
    return np.array([envs.step(actions)[4]["sales"] for _ in range(steps)])


@given(
    st.sampled_from(SOURCES),
    st.sampled_from(["NextStep", "SameStep"]),
    st.lists(
        st.tuples(st.sets(st.integers(0, 2)), st.sampled_from([None, 7, [7, None, 8, 9]]), st.integers(1, 9)),
        min_size=1,
        max_size=4,
    ),
)
def test_the_others_meet_the_noise_that_they_would_have_met_anyway(source, mode, resets):
    disturbed, left_alone = (MarkdownPricingVectorEnv(COUNT, source, autoreset_mode=mode) for _ in range(2))
    for envs in (disturbed, left_alone):
        envs.reset(seed=0)
        sales_of(envs, 1)
    for rows, seed, steps in resets:
        reset(disturbed, list(rows), seed)
        assert np.array_equal(sales_of(disturbed, steps)[:, 3], sales_of(left_alone, steps)[:, 3])


@pytest.mark.parametrize("source", SOURCES)
def test_the_seed_decides_the_noise_of_those_that_are_reset(source):
    runs = []
    for first_seed, seed in ((0, 5), (1, 5), (1, 6)):
        envs = MarkdownPricingVectorEnv(COUNT, source)
        envs.reset(seed=first_seed)
        sales_of(envs, 1 + first_seed)
        reset(envs, [0, 2], seed)
        runs.append(sales_of(envs, 30)[:, [0, 2]])
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[1], runs[2]) and not np.array_equal(runs[0][:, 0], runs[0][:, 1])


@pytest.mark.parametrize("source", ["paper", "coats", "two-products"])
@pytest.mark.parametrize("ignored", [None, np.nan, 99, "anything"])
def test_the_action_of_one_that_is_restarting_may_be_anything(source, ignored):
    outcomes = []
    for is_spoilt in (False, True):
        envs = gym.make_vec("pricing_env:MarkdownPricing-v0", COUNT, problem=source)
        envs.reset(seed=0)
        sales_of(envs, 1)
        reset(envs, [0], None)
        sales_of(envs, envs.problem.horizon - 1)  # all but the first have now ended
        valid = np.zeros(envs.action_space.shape)
        actions = [valid[0], *[ignored] * (COUNT - 1)] if is_spoilt else valid
        if is_spoilt and isinstance(ignored, int | float):
            actions = valid.copy()
            actions[1:] = ignored
        with pytest.raises(InputError):
            envs.step(np.full_like(valid, np.nan))
        outcomes.append(envs.step(actions)[:2])
    assert all(map(np.array_equal, *outcomes))


@pytest.mark.parametrize("source", SOURCES)
def test_resetting_all_in_parts_with_one_seed_is_resetting_them_at_once(source):
    in_parts, at_once = (MarkdownPricingVectorEnv(COUNT, source) for _ in range(2))
    in_parts.reset(seed=0)
    reset(in_parts, [0, 2], 3)
    reset(in_parts, [1, 3], 3)
    at_once.reset(seed=3)
    assert np.array_equal(sales_of(in_parts, 30), sales_of(at_once, 30))
