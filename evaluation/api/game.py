"""Competing sellers, from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from agents.sellers.seller import Policy
from evaluation.games import summary
from evaluation.games.outcome import Outcome, outcome_of
from evaluation.output import terminal
from pricing_env.envs.base import ProblemSource, as_problem
from pricing_env.files import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class GameResult(Outcome):
    """What competing sellers earn, and how far from an equilibrium they are. The dicts are by seller.

    It shows its tables when it is printed.

    Attributes:
        problem: The game.
        policies: A name for each seller's policy.
        seed: Of the simulation.
        episodes: The number of seasons that were simulated.
        profits: Expected profits. They are exact unless there is a `why_simulated`.
        profit_cis: The 95% intervals of simulated profits, or `None` if they are exact.
        cuts: For each of the first two sellers, what follows if it must cut its price for one period:
            its `gain`, the rivals' `response`, the `penalty` that this costs it, and `is_punished`.
        cautions: Reasons to doubt that a policy was played as it was meant.
        why_simulated: Why the profits are simulated, and the next three figures are `None`. Otherwise `None`.
        best_responses: The most that each seller could expect, by changing its own policy alone.
        nash_conv: The sum over the sellers of `best_responses` less `profits`. It is 0 at an equilibrium.
        collusion_index: Total profit, from 0 at the equilibrium's to 1 at the cartel's. It is also `None` if
            those two are the same.
        equilibrium_profits: Those of the built-in `equilibrium`, if the game has exact figures.
        equilibrium_nash_conv: Its NashConv, which is 0 but for rounding.
        cartel_profit: The most that the sellers could expect together, if the game has exact figures.
    """

    def save(self, folder: PathLike) -> None:
        """Write `game.json`, `report.html`, `prices.png` and, if a seller could cut, `cuts.png`.

        Args:
            folder: It is made if need be. Files of those names are replaced.
        """
        from evaluation.games import report  # Matplotlib is slow to import

        report.save(self, Path(folder))

    def __repr__(self) -> str:
        return terminal.as_text(*summary.everything(self))


def evaluate_game(
    problem: ProblemSource,
    policies: Mapping[str, Policy],
    episodes: int = 10_000,
    seed: int = 0,
    *,
    exact: bool = True,
) -> GameResult:
    """Play a problem with several products as a game, in which each product has a seller of its own.

    Two sellers on ladders with whole units get exact figures, if their policies remember no more than the
    last prices. Such a game raises `UnsupportedError` if it is too large. A policy that fails raises
    `InputError`.

    Args:
        problem: A `Problem`, a scenario file or a task's name.
        policies: One for each product, by its name. Each is `"equilibrium"`, `"cartel"`, `"match"`,
            `"undercut"`, `"best-response"`, a trained model or its file, or a function of the `State`. That
            returns the seller's price for each episode, or its probabilities as (episodes, rungs).
        episodes: The number of seasons for all that is simulated.
        seed: The same seed gives the same seasons, and the same figures.
        exact: If false, the profits are only simulated, whatever the game's size.
    """
    return GameResult(**vars(outcome_of(as_problem(problem), policies, episodes, seed, exact)))
