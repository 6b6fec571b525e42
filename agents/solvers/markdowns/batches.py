"""Dividing problems into batches that share a grid and fit in the cache."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agents.solvers.markdowns import several_lots
from agents.solvers.markdowns.induction import Induction
from agents.solvers.markdowns.learning import learning_of
from agents.solvers.markdowns.one_lot import Grid, OneLot, grids_of
from agents.solvers.markdowns.price_states import rule_states
from agents.solvers.markdowns.problems import Demand, Terms
from agents.solvers.markdowns.several_lots import SeveralLots
from pricing_env.arrays import Array, Indices
from pricing_env.errors import UnsupportedError

MAX_ENTRIES = 250_000_000
"""The most entries in one problem's matrices, or in its policy. They take about 3 GB."""
_ENTRIES_AT_ONCE = 300_000  # in one period: enough to hide Python's overhead, and few enough for the cache
_MOST_AT_ONCE = 20_000_000  # in all periods


class Batch(NamedTuple):
    """Problems that are solved together. `problems` and `lots` are indices into the whole `Demand`."""

    problems: Indices
    lots: Indices
    demand: Demand
    induction: Induction


def batches(terms: Terms, demand: Demand, externalities: Array | None = None) -> Iterator[Batch]:
    """Yield the problems in batches. A problem's result does not depend on which others share its batch."""
    horizon = terms.limits.horizon
    sizes = np.bincount(demand.problem)
    alike: dict[Grid | None, list[int]] = defaultdict(list)  # problems with several lots go under None
    if len(several := np.flatnonzero(sizes > 1)):
        alike[None] = several.tolist()
    if len(single := np.flatnonzero(sizes == 1)):
        own = demand.only(single)
        grids = grids_of(own, learning_of(_terms_of(terms, single), own))
        for problem, found in zip(single.tolist(), grids):
            alike[found].append(problem)
    for grid, members in alike.items():
        entries = grid.entries() if grid else several_lots.entries(horizon)
        states = grid.levels if grid else entries // 3  # with several lots, each state has three entries
        policy = rule_states(terms.limits)[0].count * states
        each = len(terms.prices) * max(entries, policy)
        if horizon * each > MAX_ENTRIES:
            raise UnsupportedError(
                "It is too large to solve. Use longer periods, fewer discount steps or a shorter min hold."
            )
        at_once = 1 + min(_ENTRIES_AT_ONCE // each, _MOST_AT_ONCE // (horizon * each))
        for start in range(0, len(members), at_once):
            problems = np.array(members[start : start + at_once])
            own_terms, own = _terms_of(terms, problems), demand.only(problems)
            learning = learning_of(own_terms, own)
            transitions = OneLot(own, learning, grid) if grid else SeveralLots(own, learning)
            induction = Induction(
                own_terms, transitions, None if externalities is None else externalities[..., problems]
            )
            yield Batch(problems, demand.lots_of(problems), own, induction)


def _terms_of(terms: Terms, problems: Indices) -> Terms:
    return terms._replace(**{name: getattr(terms, name)[..., problems] for name in Terms._fields[1:]})
