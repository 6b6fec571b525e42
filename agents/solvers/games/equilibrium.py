"""A Markov-perfect equilibrium, by backward induction with a bimatrix game in each state.

It depends on the stocks and the period, and on a last price only where that limits the next one. Where a
state has several pure equilibria, it takes the one with the greatest total profit. A tie goes to the first
seller's higher price, and then to the second's. Where there is none, Lemke-Howson finds a mixed one.
"""

from itertools import product

import numpy as np

from agents.solvers.games.bimatrix import mixed_equilibrium
from agents.solvers.games.duel import Duel, PolicyTable
from agents.solvers.numerics.search import highest_of_best
from pricing_env.arrays import Array


def equilibrium(duel: Duel) -> tuple[PolicyTable, PolicyTable]:
    values = [duel.final_value(), duel.final_value()]
    firsts, seconds = [], []
    for period in reversed(range(duel.market.horizon)):
        payoffs = np.array([duel.q_values(period, value, seller) for seller, value in enumerate(values)])
        allowed = [duel.allowed(period, seller) for seller in (0, 1)]
        states = (*duel.stock_shape, *map(len, allowed))
        first, second = (np.zeros((*states, len(rungs))) for rungs in duel.rungs)
        for (i, rows), (j, columns) in product(*map(enumerate, allowed)):
            open_to_them = payoffs[..., rows, :][..., columns]
            mixes = _in_each_state(open_to_them.reshape(2, -1, *open_to_them.shape[-2:]), duel.tolerance)
            first[:, :, i, j, rows] = mixes[0].reshape(*duel.stock_shape, -1)
            second[:, :, i, j, columns] = mixes[1].reshape(*duel.stock_shape, -1)
        values = [np.sum((first @ own[:, :, None]) * second, axis=-1) for own in payoffs]
        firsts.append(first)
        seconds.append(second)
    return firsts[::-1], seconds[::-1]


def _in_each_state(payoffs: Array, tolerance: float) -> tuple[Array, Array]:
    """Return each seller's equilibrium probabilities, with shape (states, rungs).

    `payoffs` has shape (sellers, states, rows, columns).
    """
    first, second = payoffs
    count, rows, columns = first.shape
    is_stable = first >= first.max(axis=1, keepdims=True) - tolerance
    is_stable &= second >= second.max(axis=2, keepdims=True) - tolerance
    totals = np.where(is_stable, first + second, -np.inf).reshape(count, -1)
    row, column = np.divmod(highest_of_best(totals.T, tolerance), columns)
    mixes = np.eye(rows)[row], np.eye(columns)[column]
    for state in np.flatnonzero(~is_stable.any(axis=(1, 2))):
        mixes[0][state], mixes[1][state] = mixed_equilibrium(first[state], second[state])
    return mixes
