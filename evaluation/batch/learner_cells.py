"""The cell for one learner, with one budget, in one trial."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial

from agents.learners.registry import LearnerSpec
from agents.objective import Objective
from evaluation.batch.cells import REMARKS, CellResult, digest_of
from evaluation.batch.sources import Source
from evaluation.engine.failures import describe
from evaluation.engine.trial import Trial
from pricing_env.errors import UnsupportedError


@lru_cache(maxsize=1)  # neighbouring cells share a trial, and so its optimum
def _trial(family: Source, seed: int, split: str, objective: Objective) -> Trial:
    return Trial(family.load(), seed, split, objective)


@dataclass(frozen=True)
class LearnerCell:
    family: Source
    """The family, or a problem that stands for the family around it."""
    learner: LearnerSpec
    seasons: int
    offline: bool
    episodes: int
    seed: int
    split: str
    objective: Objective

    @property
    def has_plugin(self) -> bool:
        return bool(self.learner.plugin or self.family.plugin)

    @property
    def key(self) -> str:
        spec = self.learner
        learner = spec.name, spec.kind, spec.settings, spec.plugin and spec.plugin.digest
        return digest_of(
            "learner",
            self.family,
            learner,
            self.seasons,
            self.offline,
            self.episodes,
            self.seed,
            self.split,
            self.objective,
        )

    def failed(self, reason: str) -> CellResult:
        return self._result({}, failures=reason)

    def run(self) -> CellResult:
        trial, name = _trial(self.family, self.seed, self.split, self.objective), self.learner.name
        load = partial(self.learner.load, trial.learner_seed)
        try:
            figures, scored = trial.run(name, load, self.seasons, self.offline, self.episodes)
        except UnsupportedError as error:
            return self._result({}, declined=str(error))
        except (Exception, SystemExit) as error:
            return self.failed(describe(error))
        found = figures._plain() | {"measured_against": scored.measured_against}
        return self._result(found, cautions=scored.cautions.get(name))

    def _result(self, found: Mapping[str, object], **remarks: str | None) -> CellResult:
        """Return the figures, with each remark under the learner's name as in a cell of agents."""
        return {"figures": found} | {
            key: {self.learner.name: remarks[key]} if remarks.get(key) else {} for key in REMARKS
        }
