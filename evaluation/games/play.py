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
from pricing_env.model.seasons import Seasons
from pricing_env.model.state import State, some_of

_BATCHES = 20  # enough for an interval over them, and few enough to hide Python's overhead
_TRANSCRIBED = slice(500)  # the seasons of each batch whose answers are kept
CUT_DEPTH = 0.2
"""As a share of the seller's price range. On a ladder a cut goes at least one rung down."""


class Paths(NamedTuple):
    """The first two are (episodes, periods, sellers)."""

    prices: Array
    stock: Array
    """At the start of each period."""
    profits: Array
    """(episodes, sellers)."""
    moved: Array
    """For each seller, the share of its prices that the rules had to move."""
    transcripts: list[Transcript]
    """Each seller's, for the first seasons."""


class Cut(NamedTuple):
    seller: int
    period: int
    is_seen: bool
    """If not, the rivals are shown the true stocks, but the price that the seller would have charged."""


def play(game: Game, sellers: Sequence[Seller], episodes: int, seed: int, cut: Cut | None = None) -> Paths:
    """With one seed, demand and every seller's own draws are the same with and without a cut."""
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
    """As they were played. A policy may make one draw for a whole batch, so only batches are independent."""
    return np.array_split(by_season, min(_BATCHES, len(by_season)))


def play_batch(
    game: Game, sellers: Sequence[Seller], episodes: int, generator: np.random.Generator, cut: Cut | None
) -> Paths:
    market, seasons = game.market, Seasons(game.market, episodes)
    demand, choices, own_draws = generator.spawn(3)
    transcripts = [Transcript() for _ in sellers]
    prices, as_rivals_see, sales, stock = np.zeros((4, episodes, market.horizon, len(sellers)))
    profits, moved = np.zeros(seasons.shape), np.zeros(len(sellers))
    for seller in sellers:
        seller.reseed(int(own_draws.integers(MAX_SEED)))
    with global_generators(int(own_draws.integers(MAX_SEED))):
        for period in range(market.horizon):
            state = seasons.shown(prices[:, :period], sales[:, :period], None)
            shown = [state] * len(sellers)
            if cut and period > cut.period:
                shown = [_with_prices(state, as_rivals_see[:, :period])] * len(sellers)
                shown[cut.seller] = state
            uniforms = choices.random((len(sellers), episodes))
            answers = list(map(_answer, sellers, shown))
            asked = np.column_stack(list(map(Seller.price, sellers, shown, answers, uniforms)))
            for transcript, answer in zip(transcripts if cut is None else (), answers):
                transcript.append((some_of(state, _TRANSCRIBED), answer[_TRANSCRIBED].copy()))
            intended = market.allowed(period, state.last_price, asked)
            moved += np.mean(np.abs(intended - asked) > MOVED * market.highest, axis=0) / market.horizon
            is_cut = cut is not None and period == cut.period
            price = _after_cut(sellers[cut.seller], intended) if cut and is_cut else intended
            sales[:, period], rewards = seasons.step(price, demand.standard_normal(seasons.shape))
            prices[:, period], stock[:, period] = seasons.last_price, state.stock
            as_rivals_see[:, period] = intended if cut and is_cut and not cut.is_seen else seasons.last_price
            profits += rewards
    return Paths(prices, stock, profits, moved, transcripts)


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
    rules, own, prices = seller.seat.prices, intended[:, seller.seat.index], intended.copy()
    lower = own - CUT_DEPTH * (rules.highest - rules.lowest)
    if rules.ladder:
        lower = np.minimum(lower, seller.rungs[np.maximum(seller.rungs.searchsorted(own) - 1, 0)])
    prices[:, seller.seat.index] = lower
    return prices


def mean_prices(paths: Paths) -> Array:
    """(periods, sellers), over the seasons in which the seller has stock. It is NaN where there are none."""
    in_stock = paths.stock > 0
    seasons = in_stock.sum(axis=0)
    return np.where(seasons > 0, np.sum(paths.prices * in_stock, axis=0) / np.maximum(seasons, 1), np.nan)
