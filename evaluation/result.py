"""What an evaluation found."""

import io
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from evaluation import output
from evaluation.simulation import Run
from pricing_env.arrays import Array
from pricing_env.files import PathLike, check_writable
from pricing_env.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT = 1


@dataclass(frozen=True, eq=False)
class AgentResult:
    """One agent's figures, in the user's money. Intervals are 95%, and `None` for one episode."""

    mean: float
    mean_ci: tuple[float, float] | None
    std: float
    quantiles: dict[str, float]
    cvar: float
    """The mean of the worst 5% of seasons."""
    regret: float
    """The upper bound less the agent's expected profit. Only a gap if the optimum is unknown."""
    regret_ci: tuple[float, float] | None
    relative_regret: float | None
    """As a share of the upper bound; `None` if that is near zero or negative."""
    sell_through: float
    first_price: float | list[float]
    prices_moved: int
    """How many of its prices broke a rule and were moved to the nearest allowed one."""
    versus_reference: dict[str, float | None]
    seconds_per_decision: float
    _run: Run = field(repr=False)
    _opening_stock: Any = field(repr=False)

    @property
    def profits(self) -> Array:
        """One for each episode. The same place in two agents' arrays is the same season."""
        return self._run.profits

    @property
    def prices(self) -> Array:
        """(episodes kept, periods), and a last axis if there are several products."""
        return self._run.prices

    @property
    def sales(self) -> Array:
        """Shaped like `prices`."""
        return self._run.sales

    @property
    def stock(self) -> Array:
        """At the start of each period and at the end: (episodes kept, periods + 1)."""
        opening = np.broadcast_to(self._opening_stock, self.sales[:, :1].shape)
        return np.subtract.accumulate(np.concatenate([opening, self.sales], axis=1), axis=1)

    @property
    def regret_map(self) -> Array:
        """Regret by (period, 40 equal bins of the share of stock left). Zero if the optimum is unknown."""
        return self._run.loss_map / len(self.profits)

    def _figures(self) -> dict[str, Any]:
        """Those that the seed fixes."""
        names = (f.name for f in fields(self) if f.name[0] != "_" and f.name != "seconds_per_decision")
        return {name: list(v) if isinstance(v := getattr(self, name), tuple) else v for name in names}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """All agents on the same simulated seasons. `result["cec"]` is `result.agents["cec"]`."""

    problem: Problem
    actual: Problem
    """What the world followed; the same as `problem` unless the forecast was wrong."""
    seed: int
    episodes: int
    optimum: float | None
    upper_bound: float
    reference: str | None
    agents: dict[str, AgentResult]
    failures: dict[str, str]
    """Agents that raised or gave no valid price, with the period and the cause."""
    declined: dict[str, str] = field(default_factory=dict)
    """Agents that a command could not build for this problem, with the reason."""

    def __getitem__(self, name: str) -> AgentResult:
        if name in self.failures:
            raise KeyError(f"{name} failed {self.failures[name]}")
        return self.agents[name]

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return {
            "format": FORMAT,
            "scenario": self.problem.to_dict(),
            "actual": None if self.actual is self.problem else self.actual.to_dict(),
            **{
                key: getattr(self, key) for key in ("seed", "episodes", "optimum", "upper_bound", "reference")
            },
            "agents": {name: agent._figures() for name, agent in self.agents.items()},
            "failures": self.failures,
            "declined": self.declined,
            "seconds_per_decision": {name: agent.seconds_per_decision for name, agent in self.agents.items()},
        }

    def to_frame(self) -> "DataFrame":
        """The figures, with a row for each agent."""
        import pandas as pd

        rows = [a._figures() | {"seconds_per_decision": a.seconds_per_decision} for a in self.agents.values()]
        return pd.json_normalize(rows).set_axis(pd.Index(list(self.agents), name="agent"))

    def plot(self, kind: str = "profits") -> "Figure":
        """One of `profits`, `differences`, `prices`, `stock`, `policy`, `losses` or `risk`."""
        from evaluation.report import plots

        return plots.plot(self, kind)

    def save(self, folder: PathLike) -> None:
        """Write `result.json`, `profits.csv`, `profits.png` and `report.html`."""
        from evaluation.report import comparison

        check_writable(folder, folder=True)
        output.write_json(Path(folder, "result.json"), self.to_dict())
        rows = zip(range(self.episodes), *(map(float, agent.profits) for agent in self.agents.values()))
        output.write_csv(Path(folder, "profits.csv"), ["episode", *self.agents], rows)
        if self.agents:
            comparison.save(self, Path(folder))

    def __repr__(self) -> str:
        from evaluation import summary, terminal

        text = io.StringIO()
        terminal.show(*summary.everything(self), file=text)
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        from evaluation import summary
        from evaluation.report import page

        return page.fragment(summary.everything(self))
