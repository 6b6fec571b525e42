"""The benchmark suite, from Python."""

import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evaluation.batch.cells import run_cells
from evaluation.batch.workers import Workers
from evaluation.output import terminal, typeset
from evaluation.output.files import write_json
from evaluation.scoring import document, presentation
from evaluation.scoring.records import Suite
from evaluation.scoring.request import Entrants, Request, Tasks
from evaluation.scoring.run import run_suite
from pricing_env.errors import counted
from pricing_env.files import PathLike, same_working_directory, together

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class FailedRunsWarning(UserWarning):
    """Some runs have no figures, so a mean over the rest would flatter whoever failed."""


class SuiteResult:
    """The figures of one run of the suite, as `evaluate_suite` returns them.

    The result shows its tables when it is printed, or is the last value of a notebook's cell.
    """

    def __init__(self, _suite: Suite) -> None:
        self._suite = _suite

    def to_frame(self) -> "DataFrame":
        """Return a pandas data frame with a row for each cell: one name, task, budget and seed.

        The columns begin with `name`, `task`, `seasons`, `seed`, `relative_regret` and `regret`. A built-in
        task has its full name, such as `segments-v0`. Learners have further figures of `LearnerResult`, and
        `stored` marks those from `against`. Agents have a `score`, and no `seasons`. A run that was skipped
        or failed has no figures, and `remark` says why.
        """
        import pandas as pd

        return pd.DataFrame(document.rows(self._suite))

    def to_dict(self) -> dict[str, Any]:
        """Return the content of `suite.json`. Paired differences are under `learning` and `comparisons`."""
        return document.to_dict(self._suite)

    def to_markdown(self) -> str:
        """Return the ranking as a Markdown table with its notes. It is the learners', if there are any."""
        return typeset.markdown(*presentation.main_table(self._suite))

    def to_latex(self) -> str:
        """Return the same ranking as a LaTeX table that needs no package."""
        return typeset.latex(*presentation.main_table(self._suite))

    def plot(self, kind: str | None = None) -> "Figure":
        """Draw one kind of picture, and return the Matplotlib figure.

        Args:
            kind: For learners, `regret` against the budget, or `cumulative` regret. For agents, their
                `scores` or their performance `profiles`. The default is the first that the result has.

        Raises:
            InputError: If the result has no such picture.
        """
        from evaluation.scoring import page  # Matplotlib is slow to import

        return page.plot(self._suite, kind)

    def save(self, folder: PathLike) -> None:
        """Write `suite.json`, `report.html`, `ranking.md`, `ranking.tex`, and any learners' pictures.

        Args:
            folder: Where to write. The folder is made if need be, and an earlier run's files are replaced.
        """
        from evaluation.scoring import learner_report, page

        has_earlier_run = Path(folder, "suite.json").exists()  # whose pictures would pass for this one's
        with together(stale=[Path(folder, name) for name in learner_report.PICTURES if has_earlier_run]):
            write_json(Path(folder, "suite.json"), self.to_dict())
            page.save(self._suite, Path(folder))

    def __repr__(self) -> str:
        return terminal.as_text(*presentation.everything(self._suite))

    def _repr_html_(self) -> str:
        from evaluation.report import page

        return page.fragment(presentation.everything(self._suite))


def evaluate_suite(
    *,
    learners: Entrants | None = None,
    agents: Entrants | None = None,
    tasks: Tasks | None = None,
    seasons: int | str | Iterable[int] | None = None,
    seeds: int | None = None,
    seed: int = 0,
    split: str | None = None,
    against: str | Iterable[str] | None = None,
    offline: bool = False,
    episodes: int | None = None,
    objective: str = "mean",
    workers: int | None = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: bool = False,
) -> SuiteResult:
    """Score learners or agents on tasks, as the command `suite` does.

    `learners`, `seasons`, `split`, `against` or `offline` runs learners, and agents then run only if they are
    named. A run that fails is recorded and warned of, and loses no other.

    Args:
        learners: A dict from labels to learners, or a list of them. Each is a function `learn(task, seed)`,
            or a name as the command takes it, such as `"thompson:exploration=0.5"`. A function is called for
            many runs, and must not carry anything from one to the next.
        agents: Likewise for agents. Each is a name, a class or function that makes an agent from a problem,
            an agent, or a function whose argument is named `state`.
        tasks: A list of tasks, or a dict from labels to them. Each is a name, `"open"` for the three open
            tasks, a scenario file, a `Problem` or a `Family`. The default is `pricing_env.TASKS`.
        seasons: The learners' budgets. The default is 10, 100 and 1,000, or those that `against` has stored.
        seeds: How many runs each has. The default is 50 with an open task, and otherwise 5 for learners and 3
            for agents.
        seed: The first seed.
        split: On the open tasks, `"validation"`, which is the default, or `"test"`.
        against: Built-in learners to compare with, whose results come with the package and are not computed.
        offline: Whether learners get a manager's log in place of environments.
        episodes: The number of seasons that each agent is scored on: 2,000, or 20,000 for a CVaR or a target.
        objective: What is aimed for and scored, as for `evaluate`.
        workers: The number of processes, or `None` for one for each core.
        scheduler: The address of a trusted Dask cluster to run on, in place of those.
        fresh: Whether to compute again the built-ins' cells that an earlier run has cached.
        progress: Whether to show progress on standard error.

    Returns:
        A `SuiteResult`.

    Raises:
        InputError: If an argument is invalid, or `against` has no stored result for some task, split, budget
            or seed. That is found before any work.
    """
    request = Request(
        learners, agents, tasks, seasons, seeds, seed, split, against, offline, episodes, objective
    )
    pool = Workers(None if scheduler and workers == 1 else workers, scheduler)
    with same_working_directory():
        resolved = request.resolved()
    with terminal.progress() if progress else nullcontext(lambda stage, done: None) as report:
        compute = partial(run_cells, workers=pool, progress=partial(report, "Scoring"), fresh=fresh)
        suite = run_suite(*resolved, compute)
    if failures := suite.remarks_of("failures"):
        first = failures[0]
        words = (
            f"{counted(len(failures), 'run')} failed. The first, {first.name} on {first.task}: {first.reason}"
        )
        warnings.warn(words, FailedRunsWarning, stacklevel=2)
    return SuiteResult(suite)
