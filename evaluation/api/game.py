"""Competing sellers, from Python."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from agents.sellers.seller import Policy
from evaluation.games import summary
from evaluation.games.outcome import Outcome, outcome_of
from evaluation.output import terminal
from pricing_env.envs.base import ProblemSource, as_problem
from pricing_env.files import PathLike, together


@dataclass(frozen=True, eq=False, repr=False)
class GameResult(Outcome):
    """What competing sellers earn, and how far they are from an equilibrium.

    The dicts are keyed by the seller's name. Printing the result shows its tables.

    Attributes:
        problem: The problem that was played.
        policies: A name for each seller's policy.
        seed: The seed of the simulation.
        episodes: The number of seasons that were simulated.
        profits: Expected profits. They are exact if `why_simulated` is `None`.
        profit_cis: The 95% intervals of simulated profits, or `None` if they are exact.
        cuts: What follows when each of the first two sellers is forced to cut its price for one period. Each
            entry has the seller's `gain`, the rivals' `response`, the `penalty` that this response costs the
            seller, and `is_punished`.
        cautions: Reasons to doubt that a policy was played as it was meant.
        why_simulated: The reason that the profits are only simulated, or `None` if they are exact. When there
            is a reason, `best_responses` and `nash_conv` are `None`.
        best_responses: The most that each seller could expect, by changing its own policy alone.
        nash_conv: NashConv, the sum over the sellers of `best_responses` less `profits`. It is 0 at an
            equilibrium.
        collusion_index: Total profit on a scale from 0, the equilibrium's, to 1, the cartel's. It is
            `None` if those two are unknown, or earn the same.
        collusion_index_ci: Its 95% interval if the profits are simulated, and otherwise `None`.
        equilibrium_profits: The sellers' profits under the built-in `equilibrium`, if the game has exact
            figures.
        equilibrium_nash_conv: That equilibrium's NashConv, which is 0 but for rounding.
        cartel_profit: The most that the sellers could expect together, if the game has exact figures.
    """

    def save(self, folder: PathLike) -> None:
        """Write `game.json`, `report.html`, `prices.png` and, if a seller could cut, `cuts.png`.

        Args:
            folder: Where to write. The folder is made if need be, and files of those names are replaced.
        """
        from evaluation.games import report  # Matplotlib is slow to import

        has_earlier_run = Path(folder, "game.json").exists()
        with together(stale=[Path(folder, "cuts.png")] if has_earlier_run else []):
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
    last prices. Any other game is simulated.

    Args:
        problem: A `Problem`, a scenario file or a task's name.
        policies: A policy for each product, by the product's name. Each is `"equilibrium"`, `"cartel"`,
            `"match"`, `"undercut"`, `"best-response"`, a trained model or its file, or a function of the
            `State`. A function returns the seller's price for each episode, or its probabilities as
            (episodes, rungs).
        episodes: The number of seasons behind each simulated figure.
        seed: The same seed gives the same seasons, and the same figures.
        exact: Whether to compute exact figures where that is possible. If false, the profits are only
            simulated, and the game may be of any size.

    Returns:
        A `GameResult`.

    Raises:
        InputError: If an argument is invalid, or a policy fails.
        UnsupportedError: If the game is of the kind that has exact figures, but is too large for them.
    """
    return GameResult(**vars(outcome_of(as_problem(problem), policies, episodes, seed, exact)))
