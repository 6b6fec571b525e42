"""Whether a seller's rivals punish it for cutting its price.

A cut also moves the stocks, and any seller's prices follow its stock. So the same cut is played twice, once
with the rivals seeing it and once without. Only the difference is a response to the cut itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from agents.sellers.game import Game
from agents.sellers.seller import Seller
from evaluation.engine import statistics
from evaluation.games.play import Cut, Paths, in_batches, mean_prices, play
from pricing_env.arrays import Array

_NO_DIFFERENCE = 1e-9  # of stock × top price


@dataclass(frozen=True, eq=False)
class ForcedCut:
    """What follows when one seller is forced to cut its price for one period. All of it is simulated.

    Attributes:
        period: The period of the cut, counted from 0.
        depth: The mean size of the cut, over the seasons in which the seller has stock.
        gain: The mean change in the seller's profit over the season.
        gain_ci: The 95% interval of the gain.
        response: The mean change in the rivals' next prices that comes from their seeing the cut.
        penalty: What their seeing it costs the seller over the season.
        penalty_ci: The 95% interval of the penalty.
        is_punished: Whether that interval lies above zero.
    """

    period: int
    depth: float
    gain: float
    gain_ci: tuple[float, float]
    response: float
    penalty: float
    penalty_ci: tuple[float, float]
    is_punished: bool
    _seen: Array = field(repr=False)
    _unseen: Array = field(repr=False)
    """The mean prices when the rivals see the cut and when they do not, as (periods, sellers)."""


def forced_cut(
    game: Game, sellers: Sequence[Seller], cutter: int, usual: Paths, seed: int
) -> ForcedCut | None:
    """Force a seller to cut a third of the way through the season, and measure what follows.

    The result is `None` if there is no later period to respond in, or no lower price.
    """
    market = game.market
    episodes = len(usual.profits)
    period = max(market.horizon // 3, 1 if market.has_opening else 0)
    if period + 1 >= market.horizon:
        return None
    seen, unseen = (play(game, sellers, episodes, seed, Cut(cutter, period, each)) for each in (True, False))
    depths = (usual.prices - seen.prices)[usual.stock[:, period, cutter] > 0, period, cutter]
    if not depths.any():
        return None
    rivals = sellers[cutter].seat.rivals
    responses = (seen.prices - unseen.prices)[:, period + 1, rivals][seen.stock[:, period + 1, rivals] > 0]
    gains = (seen.profits - usual.profits)[:, cutter]
    penalties = (unseen.profits - seen.profits)[:, cutter]
    penalty_ci = interval_of(penalties)
    return ForcedCut(
        period=period,
        depth=float(depths.mean()),
        gain=float(gains.mean()),
        gain_ci=interval_of(gains),
        response=float(responses.mean()) if responses.size else 0.0,
        penalty=float(penalties.mean()),
        penalty_ci=penalty_ci,
        is_punished=penalty_ci[0] > _NO_DIFFERENCE * market.scale,
        _seen=mean_prices(seen),
        _unseen=mean_prices(unseen),
    )


def interval_of(by_season: Array) -> tuple[float, float]:
    """Return the 95% interval for a mean over seasons, by the method of batch means."""
    means = [batch.mean() for batch in in_batches(by_season)]
    found = statistics.interval(float(by_season.mean()), float(np.std(means, ddof=1)), len(means))
    assert found is not None  # a game has at least two episodes
    return found
