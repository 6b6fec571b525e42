"""All the figures of one game."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from agents.randomness import MAX_SEED
from agents.sellers.game import Game, label_of
from agents.sellers.seller import Policy, Seller
from agents.sellers.tabulation import NoTableError, Transcript, check_transcript, checked_table
from agents.solvers.games.duel import PolicyTable, why_not_a_duel
from evaluation.games.play import Paths, mean_prices, play, play_batch
from evaluation.games.punishment import ForcedCut, forced_cut, interval_of
from evaluation.output.text import percent
from pricing_env.arrays import Array
from pricing_env.errors import UnsupportedError, check_count
from pricing_env.problem import Problem
from pricing_env.seats import check_names
from pricing_env.version import __version__

FORMAT = 1
MAX_DECISIONS = 30_000_000
"""The limit on episodes × periods × sellers, since every path is held in memory."""
_ANSWERED_SEASONS = 500  # how many seasons against its best response a policy's table is checked on
_CUTTERS = 2  # how many of the first sellers are forced to cut, each in turn
_LEAST_CARTEL_GAIN = 1e-6  # of stock × top price. With less, the collusion index would divide by rounding.


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """A game's figures. The public subclass `GameResult` documents the fields."""

    problem: Problem
    policies: dict[str, str]
    seed: int
    episodes: int
    profits: dict[str, float]
    profit_cis: dict[str, tuple[float, float]] | None
    cuts: dict[str, ForcedCut]
    cautions: dict[str, str]
    _mean_prices: Array = field(repr=False)
    why_simulated: str | None = None
    best_responses: dict[str, float] | None = None
    nash_conv: float | None = None
    collusion_index: float | None = None
    equilibrium_profits: dict[str, float] | None = None
    equilibrium_nash_conv: float | None = None
    cartel_profit: float | None = None
    collusion_index_ci: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the content of `game.json`."""
        plain = _public(self) | {"cuts": {name: _public(cut) for name, cut in self.cuts.items()}}
        del plain["problem"]
        return {"format": FORMAT, "version": __version__, "scenario": self.problem.to_dict(), **plain}


def _public(item: object) -> dict[str, Any]:
    return {name: value for name, value in vars(item).items() if not name.startswith("_")}


def outcome_of(
    problem: Problem, policies: Mapping[str, Policy], episodes: int, seed: int, exact: bool
) -> Outcome:
    """Simulate the game and its forced cuts, and then add the exact figures if it has them."""
    game = Game(problem)
    check_names(policies, list(game.seats), "policies")
    episodes = check_count("episodes", episodes, 2, MAX_DECISIONS // (problem.horizon * len(game.seats)))
    seed = check_count("seed", seed, 0, MAX_SEED)
    reason = why_not_a_duel(game.market) or (None if exact else "exact figures were not asked for")
    if not reason:
        _check_size(game)
    sellers = game.sellers(policies, seed)
    in_order = list(sellers.values())
    usual = play(game, in_order, episodes, seed)
    cuts = {
        each.seat.name: forced_cut(game, in_order, each.seat.index, usual, seed)
        for each in in_order[:_CUTTERS]
    }
    cautions = {name: _cautions(seller, moved) for (name, seller), moved in zip(sellers.items(), usual.moved)}
    simulated = Outcome(
        problem=problem,
        policies={name: label_of(policies[name]) for name in sellers},
        seed=seed,
        episodes=episodes,
        profits=dict(zip(sellers, usual.profits.mean(axis=0).tolist())),
        profit_cis=dict(zip(sellers, map(interval_of, usual.profits.T))),
        cuts={name: cut for name, cut in cuts.items() if cut},
        cautions={name: words for name, words in cautions.items() if words},
        _mean_prices=mean_prices(usual),
        why_simulated=reason,
    )
    if reason:
        return simulated
    return _with_exact_figures(_with_yardsticks(simulated, game), game, sellers, usual)


def _check_size(game: Game) -> None:
    try:
        _ = game.duel  # building it checks the size
    except UnsupportedError as error:
        raise UnsupportedError(
            f"{game.problem.name}: {error} To simulate it, pass --simulate or exact=False, with "
            "sellers that need no exact solution, such as match, undercut or your own."
        ) from None


def _cautions(seller: Seller, moved: float) -> str:
    sentences = list(seller.cautions)
    if moved:
        sentences.append(
            f"{percent(moved)} of its prices broke the rules, and were moved to the nearest allowed."
        )
    return " ".join(sentences)


def _with_yardsticks(outcome: Outcome, game: Game) -> Outcome:
    """Add the two ends of the collusion index: what the equilibrium and the cartel earn."""
    profits = _profits(game, game.equilibrium)
    best_responses = {
        name: game.duel.best_response(seat.index, game.equilibrium[1 - seat.index])[0]
        for name, seat in game.seats.items()
    }
    return replace(
        outcome,
        equilibrium_profits=profits,
        equilibrium_nash_conv=_nash_conv(profits, best_responses),
        cartel_profit=float(game.cartel.value(0, game.market.stock)),
    )


def _confirmed_table(
    game: Game, seller: Seller, transcript: Transcript, seed: int
) -> tuple[PolicyTable, float]:
    """Return the seller's policy as a table, and the profit of its rival's best response to it.

    The figures rest on two kinds of season: those that were played, and those against the best response.
    `NoTableError` is raised if the policy departs from its table in either.
    """
    duel = game.duel
    rival = list(game.seats.values())[1 - seller.seat.index]
    table = checked_table(duel, seller)
    check_transcript(duel, seller, table, transcript)
    rivals_best, response = duel.best_response(rival.index, table)
    pair = sorted([seller, game.from_table(rival, response)], key=lambda each: each.seat.index)
    answered = play_batch(game, pair, _ANSWERED_SEASONS, np.random.default_rng(seed), None)
    check_transcript(duel, seller, table, answered.transcripts[seller.seat.index])
    return table, rivals_best


def _with_exact_figures(outcome: Outcome, game: Game, sellers: Mapping[str, Seller], usual: Paths) -> Outcome:
    """Replace the simulated profits by exact ones, or say which seller's policy has no table."""
    confirmed = []
    for (name, seller), transcript in zip(sellers.items(), usual.transcripts):
        try:
            confirmed.append(_confirmed_table(game, seller, transcript, outcome.seed))
        except NoTableError as error:
            index = _collusion_index(outcome, game, usual.profits.sum(axis=1))
            return replace(
                outcome,
                why_simulated=f"the policy of seller {name} {error}",
                collusion_index=None if index is None else float(index.mean()),
                collusion_index_ci=None if index is None else interval_of(index),
            )
    tables, rivals_best = zip(*confirmed)
    profits = _profits(game, tables)
    best_responses = dict(zip(sellers, reversed(rivals_best)))
    index = _collusion_index(outcome, game, np.array(sum(profits.values())))
    return replace(
        outcome,
        profits=profits,
        profit_cis=None,
        best_responses=best_responses,
        nash_conv=_nash_conv(profits, best_responses),
        collusion_index=None if index is None else float(index),
    )


def _collusion_index(outcome: Outcome, game: Game, total_profit: Array) -> Array | None:
    """Put total profits on a scale from the equilibrium's to the cartel's, unless those are the same."""
    assert outcome.equilibrium_profits is not None and outcome.cartel_profit is not None
    competitive = sum(outcome.equilibrium_profits.values())
    room = outcome.cartel_profit - competitive
    return (total_profit - competitive) / room if room > _LEAST_CARTEL_GAIN * game.market.scale else None


def _profits(game: Game, tables: Sequence[PolicyTable]) -> dict[str, float]:
    return {name: game.duel.profit(seat.index, tables) for name, seat in game.seats.items()}


def _nash_conv(profits: Mapping[str, float], best_responses: Mapping[str, float]) -> float:
    return sum(max(best_responses[name] - profit, 0.0) for name, profit in profits.items())
