import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.solvers.games.bimatrix import mixed_equilibrium


def test_known_games():
    pennies = np.array([[1.0, -1], [-1, 1]])
    assert np.ravel(mixed_equilibrium(pennies, -pennies)) == pytest.approx(0.5)
    # Rock, paper and scissors, with one win doubled.
    weighted = np.array([[0.0, -1, 2], [1, 0, -1], [-2, 1, 0]])
    assert np.array(mixed_equilibrium(weighted, -weighted)) == pytest.approx(
        np.tile([0.25, 0.5, 0.25], (2, 1))
    )


@settings(max_examples=200)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 10**6), st.booleans())
def test_neither_player_gains_by_changing(rows, columns, seed, has_ties):
    first, noise = np.random.default_rng(seed).normal(size=(2, rows, columns))
    first, second = (np.round(each) if has_ties else each for each in (first, 0.3 * noise - first))
    x, y = mixed_equilibrium(first, second)
    assert (x.sum(), y.sum()) == pytest.approx((1, 1)) and min(x.min(), y.min()) >= 0
    assert (x @ first @ y, x @ second @ y) == pytest.approx(((first @ y).max(), (x @ second).max()), abs=1e-7)
