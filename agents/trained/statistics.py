"""Choosing a saved model's `VecNormalize` among the files beside it, or asking for it."""

from pathlib import Path
from typing import TYPE_CHECKING

from agents.trained.archive import load_statistics
from agents.trained.locations import StatisticsFile, statistics_files
from agents.trained.training_state import TrainingState
from pricing_env.errors import InputError

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecNormalize

NEEDS_STATISTICS = (
    "it was trained under VecNormalize, and may be wrong without those statistics. Pass it as "
    "agents.TrainedAgent(model, problem, statistics=FILE), where FILE is the saved VecNormalize."
)


class UnknownTrainingError(InputError):
    """A model does not show whether it was trained under `VecNormalize`."""


def which_statistics(model: str, call: str, more: str = "") -> UnknownTrainingError:
    """Return the question for a model that cannot show how it was trained. `call` begins the answer."""
    return UnknownTrainingError(
        f"{model} does not show whether it was trained under VecNormalize, as after save(exclude=...) or "
        f"set_env, and a wrong guess would give a wrong score. If it was, use {call}, problem, "
        f"statistics=FILE) with the saved VecNormalize{more}. If it was not, give statistics=False."
    )


def statistics_beside(model: Path, training: TrainingState) -> "VecNormalize | None":
    """Return the statistics to score a saved model with, or `None` if it was trained without any.

    The best are those that the model's last observation confirms. Failing that, it takes some that are
    probably the model's, and adds a caution to `training`. Otherwise it raises `InputError`.
    """
    is_normalised = training.was_normalised()
    if is_normalised is False and not training.may_need_statistics:
        return None
    candidates = _loaded(statistics_files(model), skip_damaged=is_normalised is False)
    for statistics in candidates.values():
        if training.restores_exactly(statistics):
            return statistics
    if is_normalised is False:
        return None
    verdicts = {file: training.owns(statistics) for file, statistics in candidates.items()}
    for file, verdict in verdicts.items():
        if verdict:
            return candidates[file]
    for file, verdict in verdicts.items():
        if verdict is None and (file.is_tied or training.may_have_been_evaluated_under(candidates[file])):
            training.doubt(file.path.relative_to(model.parent).as_posix(), candidates[file])
            return candidates[file]
    if is_normalised is None:
        beside = f", or save that as {model.with_suffix('.pkl')}"
        raise which_statistics(str(model), f"agents.load_policy({str(model)!r}", beside)
    others = ""
    for file, verdict in verdicts.items():
        if verdict is None:
            others += (
                f" Nothing shows that {file.path.name} is this model's. If it is, rename it "
                f"{model.with_suffix('.pkl').name}, or give it to agents.load_policy as statistics."
            )
        else:
            others += f" {file.path.name} was not saved with this model."
    raise InputError(
        f"{model} was trained under VecNormalize, and is wrong without its statistics.{others} It is best to "
        f"save them at the same moment as the model: env.save({str(model.with_suffix('.pkl'))!r}). With "
        "EvalCallback, do so in its callback_on_new_best."
    )


def _loaded(files: list[StatisticsFile], skip_damaged: bool) -> "dict[StatisticsFile, VecNormalize]":
    """Open the files. A stray one that is damaged must not stop a model that needs no statistics."""
    loaded = {}
    for file in files:
        try:
            loaded[file] = load_statistics(file.path)
        except InputError:
            if not skip_damaged:
                raise
    return loaded
