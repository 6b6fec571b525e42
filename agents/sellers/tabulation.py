"""Turning a policy into a table over both stocks and both last prices, or finding out that it has none.

A policy is refused if it reads a season's history, is recurrent, or moves a random generator. It may also
keep a memory of its own. So its table is checked against its answers: along simulated seasons, and in every
state again in another order.
"""

from typing import TypeAlias

import numpy as np

from agents.randomness import generator_states, global_generators
from agents.sellers.seller import Seller
from agents.solvers.games.duel import Duel, PolicyTable
from pricing_env.arrays import Array, Mask, read_only
from pricing_env.model.seasons import RecordedSeasons
from pricing_env.model.state import State, state_at

_HISTORY = ("prices", "sales", "last_sales", "profit")
_TRIAL_SEASONS = 500
_STRAYING = 0.0, 0.15, 1.0  # for each set of those, the chance in a period that the rival's price is random
_SAME = 1e-5  # probabilities this close differ by a network's rounding


class NoTableError(Exception):
    """A policy has no table. The message completes a sentence that begins "The policy ...", to say why."""


class _WatchedState(State):
    """A state that has no history, and notes any attempt to read one."""

    __slots__ = ("history_read",)
    history_read: list[str]

    def __getattribute__(self, name: str) -> object:
        if name in _HISTORY and self.period > 0:
            self.history_read.append(name)
        return super().__getattribute__(name)


Transcript: TypeAlias = list[tuple[State, Array]]
"""States, and a seller's answers in them."""


def checked_table(duel: Duel, seller: Seller) -> PolicyTable:
    """Return the seller's table, or raise `NoTableError` if it has none.

    The trial seasons come first, since being asked about every state could set off a memory for good.
    """
    if seller.table is None:
        with global_generators(0):
            before = generator_states(seller.policy)
            transcript = _trial_seasons(duel, seller)
            if generator_states(seller.policy) != before:
                raise NoTableError("draws at random. It can return its probabilities instead")
            binding = [duel.binding_last_prices(index) for index in (0, 1)]
            table = _tabulate(duel, seller, binding if seller.is_markov else duel.rungs)
        check_transcript(duel, seller, table, transcript)
        seller.table = table
    return seller.table


def check_transcript(duel: Duel, seller: Seller, table: PolicyTable, transcript: Transcript) -> None:
    """Raise `NoTableError` unless the table agrees with every answer in the transcript."""
    for state, answer in transcript:
        _check_same(duel.look_up(table, state), seller.probabilities(state, answer))


def _tabulate(duel: Duel, seller: Seller, last_prices: list[Array]) -> PolicyTable:
    """Return the seller's answers in every state, asked for in a random order and then checked in another."""
    shape = (*duel.stock_shape, *map(len, last_prices))
    places = np.indices(shape).reshape(4, -1)
    stock = places[:2].T.astype(float)
    last_price = np.column_stack([rungs[place] for rungs, place in zip(last_prices, places[2:])])
    generator = np.random.default_rng(0)
    table: list[Array | Mask] = []
    for period in range(duel.market.horizon):
        order = generator.permutation(len(stock))
        rows = np.empty((len(stock), len(seller.rungs)))
        rows[order] = _ask(duel, seller, period, stock[order], last_price[order])
        is_pure = np.all((rows == 0) | (rows == 1))
        table.append((rows.astype(bool) if is_pure else rows).reshape(*shape, -1))
    for period in reversed(range(duel.market.horizon)):
        _check_same(table[period].reshape(len(stock), -1), _ask(duel, seller, period, stock, last_price))
    return table


def _trial_seasons(duel: Duel, seller: Seller) -> Transcript:
    """Return the seller's answers against a rival who copies it or strays, as might set off a memory."""
    market = duel.market
    own, rival = seller.seat.index, 1 - seller.seat.index
    generator = np.random.default_rng(0)
    transcript: Transcript = []
    for straying in _STRAYING:
        seasons = RecordedSeasons(market, _TRIAL_SEASONS)
        for _ in range(market.horizon):
            state = seasons.agents_state()
            answer = _answer(seller, state)
            transcript.append((state, answer.copy()))
            asked = np.empty((_TRIAL_SEASONS, 2))
            asked[:, own] = seller.price(state, answer, generator.random(_TRIAL_SEASONS))
            strays = generator.random(_TRIAL_SEASONS) < straying
            asked[:, rival] = np.where(
                strays, generator.choice(duel.rungs[rival], _TRIAL_SEASONS), asked[:, own]
            )
            seasons.step(asked, generator.standard_normal(seasons.shape))
    return transcript


def _check_same(table: Array | Mask, again: Array) -> None:
    if np.abs(again - table).max() > _SAME:
        raise NoTableError("answered differently in one state, so it has a memory of its own or is random")


def _ask(duel: Duel, seller: Seller, period: int, stock: Array, last_price: Array) -> Array:
    """Return the seller's probabilities in these states, which are shown to it with no history."""
    history = np.empty((len(stock), 0, 2))
    state = _WatchedState(
        period,
        read_only(stock.copy()),
        read_only(last_price.copy()),
        history,
        history,
        last_sales=np.zeros(stock.shape),
        profit=np.zeros(stock.shape),
        features=state_at(duel.market, period, stock).features,
    )
    object.__setattr__(state, "history_read", [])
    try:
        answer = _answer(seller, state)
    finally:  # reading a history that is not there is the likeliest cause of any failure
        if state.history_read:
            raise NoTableError(
                f"reads state.{state.history_read[0]}, so it may remember more than the last prices"
            )
    if seller.is_recurrent:
        raise NoTableError("is recurrent")
    return seller.probabilities(state, answer)


def _answer(seller: Seller, state: State) -> Array:
    try:
        return seller.answer(state)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise NoTableError(
            f"failed in a state of period {state.period} as it was tabulated ({cause})"
        ) from error
