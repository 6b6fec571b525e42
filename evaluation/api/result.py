"""The result that users hold: the engine's figures, with the ways to show and save them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from evaluation.engine.comparison import Comparison
from evaluation.output import terminal
from evaluation.report import summary
from pricing_env.files import PathLike, together

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Comparison):
    """The figures of all agents on the same simulated seasons, as `evaluate` returns them.

    `result["cec"]` is short for `result.agents["cec"]`. The result shows its tables when it is printed, or is
    the last value of a notebook's cell.

    Attributes:
        problem: The forecast, which the agents planned on. It is not the world if `actual` differs.
        actual: The world: the demand that the seasons followed, and that the optimum and every regret belong
            to. It is `problem` itself unless the forecast was wrong, as a learner's always is.
        seed: The seed of the simulation.
        episodes: The number of seasons.
        optimum: The best expected profit, or `None` if only a bound is known.
        upper_bound: The optimum if it is known, and otherwise a proven bound on it.
        measured_against: What `upper_bound` is: `"optimum"`, `"decomposition bound"`, `"fluid bound"` or
            `"perfect-information bound"`.
        reference: The agent that the others are compared with, season by season.
        agents: An `AgentResult` for each agent that finished, by name.
        failures: Agents that raised or gave no valid price, with the period and the cause.
        declined: Agents that a command could not build for this problem, with the reason.
        cautions: Agents whose score may not be their policy's true one, with the reason.
        optimum_error: Where customers remember and the optimum comes from a grid, its measured error in
            money. Otherwise it is `None`.
        objective: The objective's `name`, its `optimum`, and any `optimum_error`. If the optimum of a CVaR or
            a target is `None`, `declined` says why.
        failed_check: `None`, unless the evaluator's two estimates of some agent's regret disagree. It then
            says how, and every agent's regret is withheld.
    """

    def plot(self, kind: str = "profits") -> "Figure":
        """Draw one kind of picture of the result, and return the Matplotlib figure.

        Args:
            kind: `profits`, `differences`, `prices`, `stock`, `policy`, `losses` or `risk`.

        Raises:
            InputError: If the kind is unknown, or needs an optimum or a second agent that this result lacks.
        """
        from evaluation.report import plots  # Matplotlib is slow to import

        return plots.plot(self, kind)

    def save(self, folder: PathLike) -> None:
        """Write `result.json`, `profits.csv`, `profits.png` and `report.html`.

        Args:
            folder: Where to write. The folder is made if need be, and files of those names are replaced.
        """
        from evaluation.report import comparison

        with together():
            comparison.save(self, Path(folder))

    def __repr__(self) -> str:
        return terminal.as_text(*summary.everything(self))

    def _repr_html_(self) -> str:
        from evaluation.report import page

        return page.fragment(summary.everything(self))
