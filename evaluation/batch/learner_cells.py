"""The cell for one learner, with one budget, in one trial."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial

from agents.learners.registry import LearnerSpec
from evaluation.batch.cells import REMARKS, CellResult, digest_of
from evaluation.engine.failures import describe
from evaluation.engine.trial import Trial
from pricing_env.errors import UnsupportedError
from pricing_env.families.family import from_description


@lru_cache(maxsize=1)  # neighbouring cells share a trial, and so its optimum
def _trial(family: str, seed: int, split: str) -> Trial:
    return Trial(from_description(family), seed, split)


@dataclass(frozen=True)
class LearnerCell:
    family: str
    """The family as text, which `from_description` reads."""
    learner: LearnerSpec
    seasons: int
    offline: bool
    episodes: int
    seed: int
    split: str

    @property
    def has_plugin(self) -> bool:
        return self.learner.plugin is not None

    @property
    def key(self) -> str:
        learner = self.learner.name, self.learner.plugin and self.learner.plugin.digest
        return digest_of(
            "learner", self.family, learner, self.seasons, self.offline, self.episodes, self.seed, self.split
        )

    def failed(self, reason: str) -> CellResult:
        return self._result({}, failures=reason)

    def run(self) -> CellResult:
        trial, name = _trial(self.family, self.seed, self.split), self.learner.name
        load = partial(self.learner.load, trial.learner_seed)
        try:
            figures, scored = trial.run(name, load, self.seasons, self.offline, self.episodes)
        except UnsupportedError as error:
            return self._result({}, declined=str(error))
        except (Exception, SystemExit) as error:
            return self.failed(describe(error))
        by_season = None if figures.regret_by_season is None else figures.regret_by_season.tolist()
        found = vars(figures) | {"regret_by_season": by_season}
        return self._result(found, cautions=scored.cautions.get(name))

    def _result(self, found: Mapping[str, object], **remarks: str | None) -> CellResult:
        """Return the figures, with each remark under the learner's name as in a cell of agents."""
        return {"figures": found} | {
            key: {self.learner.name: remarks[key]} if remarks.get(key) else {} for key in REMARKS
        }
