"""Simulating a game, also with one seller forced to cut its price for a period."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from agents.randomness import MAX_SEED, global_generators
from agents.sellers.game import Game
from agents.sellers.seller import Seller
from agents.sellers.tabulation import Transcript
from evaluation.engine.failures import describe
from evaluation.engine.simulation import MOVED
from pricing_env.arrays import Array, read_only
from pricing_env.errors import InputError
from pricing_env.model.seasons import RecordedSeasons
from pricing_env.model.state import State, some_of

_BATCHES = 20  # enough for an interval over them, and few enough to hide Python's overhead
_TRANSCRIBED = slice(500)  # the seasons of each batch whose answers are kept
CUT_DEPTH = 0.2
"""A forced cut's size, as a share of the seller's price range. On a ladder it is at least one rung."""


class Paths(NamedTuple):
    """What happened in simulated seasons. `prices` and `stock` are (episodes, periods, sellers)."""

    prices: Array
    stock: Array
    """The units left at the start of each period."""
    profits: Array
    """Each season's profits, as (episodes, sellers)."""
    moved: Array
    """For each seller, the share of its prices that the rules had to move."""
    transcripts: list[Transcript]
    """Each seller's states and answers, in the first seasons of each batch."""


class Cut(NamedTuple):
    """A cut in price that one seller is forced to make for one period."""

    seller: int
    period: int
    is_seen: bool
    """Whether the rivals see it. If not, they see the true stocks but the price that was intended."""


def play(game: Game, sellers: Sequence[Seller], episodes: int, seed: int, cut: Cut | None = None) -> Paths:
    """Simulate seasons. For a given seed, demand and the sellers' own draws are the same with any cut."""
    sizes = [len(batch) for batch in in_batches(np.empty(episodes))]
    generators = np.random.default_rng(seed).spawn(len(sizes))
    batches = [play_batch(game, sellers, size, generator, cut) for size, generator in zip(sizes, generators)]
    prices, stock, profits, moved, transcripts = zip(*batches)
    return Paths(
        np.concatenate(prices),
        np.concatenate(stock),
        np.concatenate(profits),
        np.average(moved, axis=0, weights=sizes),
        [list(chain(*own)) for own in zip(*transcripts)],
    )


def in_batches(by_season: Array) -> list[Array]:
    """Split an array of seasons into the batches in which they were played.

    A policy may make one random draw for a whole batch, so only the batches are independent.
    """
    return np.array_split(by_season, min(_BATCHES, len(by_season)))


def play_batch(
    game: Game, sellers: Sequence[Seller], episodes: int, generator: np.random.Generator, cut: Cut | None
) -> Paths:
    market = game.market
    seasons = RecordedSeasons(market, episodes)
    demand, choices, own_draws = generator.spawn(3)
    transcripts = [Transcript() for _ in sellers]
    as_rivals_see, stock = np.zeros((2, episodes, market.horizon, len(sellers)))
    profits, moved = np.zeros(seasons.shape), np.zeros(len(sellers))
    for seller in sellers:
        seller.reseed(int(own_draws.integers(MAX_SEED)))
    with global_generators(int(own_draws.integers(MAX_SEED))):
        for period in range(market.horizon):
            state = seasons.agents_state()
            shown = [state] * len(sellers)
            if cut and period > cut.period:
                shown = [_with_prices(state, as_rivals_see[:, :period])] * len(sellers)
                shown[cut.seller] = state
            uniforms = choices.random((len(sellers), episodes))
            answers = list(map(_answer, sellers, shown))
            asked = np.column_stack(list(map(Seller.price, sellers, shown, answers, uniforms)))
            if cut is None:
                transcribed = some_of(state, _TRANSCRIBED)
                for transcript, answer in zip(transcripts, answers):
                    transcript.append((transcribed, answer[_TRANSCRIBED].copy()))
            intended = market.allowed(period, state.last_price, asked)
            moved += np.mean(np.abs(intended - asked) > MOVED * market.highest, axis=0) / market.horizon
            cut_now = cut if cut and period == cut.period else None
            price = _after_cut(sellers[cut_now.seller], intended) if cut_now else intended
            _, rewards = seasons.step(price, demand.standard_normal(seasons.shape))
            stock[:, period] = state.stock
            as_rivals_see[:, period] = intended if cut_now and not cut_now.is_seen else seasons.last_price
            profits += rewards
    return Paths(seasons.prices, stock, profits, moved, transcripts)


def _with_prices(state: State, prices: Array) -> State:
    return replace(state, prices=read_only(prices), last_price=read_only(prices[:, -1].copy()))


def _answer(seller: Seller, state: State) -> Array:
    try:
        return seller.answer(state)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Seller {seller.seat.name} failed in period {state.period}: {describe(error)}"
        ) from error


def _after_cut(seller: Seller, intended: Array) -> Array:
    """Return all sellers' prices, with this seller's lowered by the forced cut."""
    rules = seller.seat.prices
    own = intended[:, seller.seat.index]
    lower = own - CUT_DEPTH * (rules.highest - rules.lowest)
    if rules.ladder:
        lower = np.minimum(lower, seller.rungs[np.maximum(seller.rungs.searchsorted(own) - 1, 0)])
    prices = intended.copy()
    prices[:, seller.seat.index] = lower
    return prices


def mean_prices(paths: Paths) -> Array:
    """Return mean prices as (periods, sellers), over the seasons with stock left, or NaN if none has any."""
    in_stock = paths.stock > 0
    seasons = in_stock.sum(axis=0)
    return np.where(seasons > 0, np.sum(paths.prices * in_stock, axis=0) / np.maximum(seasons, 1), np.nan)
