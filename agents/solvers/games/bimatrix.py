"""A mixed equilibrium of a game of two matrices, by the Lemke-Howson algorithm."""

import numpy as np

from pricing_env.arrays import TINY, Array
from pricing_env.errors import UnsupportedError

_NEGLIGIBLE = 1e-12  # a pivot this small is rounding, with payoffs from 1 to 2
_ACCEPTED_GAIN = 1e-9  # from a change of strategy, as a share of the range of a player's payoffs
_PIVOTS_A_STRATEGY = 50  # far more than a path takes, unless ties make it circle


def mixed_equilibrium(first: Array, second: Array) -> tuple[Array, Array]:
    """Return both players' mixed strategies, given payoffs in which the first player picks the row.

    Ties can lead a path astray, so each starting label is tried until one ends in an equilibrium.
    """
    first, second = (1 + (each - each.min()) / max(np.ptp(each), TINY) for each in (first, second))
    for start in range(sum(first.shape)):
        if (found := _end_of_path(first, second, start)) is None:
            continue
        rows, columns = found
        gains = (
            np.max(first @ columns) - rows @ first @ columns,
            np.max(rows @ second) - rows @ second @ columns,
        )
        if max(gains) < _ACCEPTED_GAIN:
            return found
    raise UnsupportedError(
        "no equilibrium was found in one of the game's states, whose payoffs have many ties."
    )


def _end_of_path(first: Array, second: Array, start: int) -> tuple[Array, Array] | None:
    """Return the strategies at the end of the path from the label `start`, or `None` if it fails.

    Labels number the first player's strategies and then the second's. Each player has a tableau with a column
    for each label. The label that leaves one basis enters the other, until it is the one that began the path.
    """
    rows, columns = first.shape
    tableaux = (
        np.hstack([second.T, np.eye(columns), np.ones((columns, 1))]),
        np.hstack([np.eye(rows), first, np.ones((rows, 1))]),
    )
    bases = np.arange(rows, rows + columns), np.arange(rows)
    label, player = start, int(start >= rows)
    for _ in range(_PIVOTS_A_STRATEGY * (rows + columns)):
        row = _pivot(tableaux[player], label)
        bases[player][row], label = label, int(bases[player][row])
        if label == start:
            weights = np.zeros((2, rows + columns))
            for own, basis, tableau in zip(weights, bases, tableaux):
                own[basis] = tableau[:, -1].clip(0)
            mixes = weights[0, :rows], weights[1, rows:]
            return (mixes[0] / mixes[0].sum(), mixes[1] / mixes[1].sum()) if all(map(np.any, mixes)) else None
        player = 1 - player
    return None


def _pivot(tableau: Array, column: int) -> int:
    """Bring the column into the basis at the row that the ratio test picks, and return that row."""
    entries = tableau[:, column].copy()
    row = int(np.argmin(np.where(entries > _NEGLIGIBLE, tableau[:, -1] / entries.clip(_NEGLIGIBLE), np.inf)))
    pivot_row = tableau[row] / entries[row]
    tableau -= np.outer(entries, pivot_row)
    tableau[row] = pivot_row
    return row
