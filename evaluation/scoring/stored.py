"""The built-in learners' results on the leaderboard's draws, which come with the package.

`benchmarks/baselines.py` writes the file. A result is found only by all that decides it, so it never stands
in for one on another task, split, seed, budget or objective.
"""

import gzip
import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from agents.learners.registry import BUILT_IN
from evaluation.batch.cells import REMARKS, CellResult
from evaluation.batch.learner_cells import LearnerCell
from evaluation.scoring.records import Origin
from pricing_env.errors import InputError, counted, suggest
from pricing_env.files import check_format, write_file
from pricing_env.tasks import OPEN_TASKS

FILE = Path(__file__).with_name("baselines.jsonl.gz")
FORMAT = 1
_DIGITS = 5  # of each season's regret, which would otherwise be most of the package's size


class Key(NamedTuple):
    learner: str
    task: str
    """An open task's name, or a hash of the scenario."""
    split: str | None
    offline: bool
    objective: str
    seasons: int
    seed: int

    @classmethod
    def of(cls, cell: LearnerCell) -> "Key":
        text = cell.family.text
        is_open = text in OPEN_TASKS
        task = text if is_open else hashlib.sha256(text.encode()).hexdigest()[:16]
        split = cell.split if is_open else None
        return cls(cell.learner.name, task, split, cell.offline, str(cell.objective), cell.seasons, cell.seed)


class Stored(NamedTuple):
    result: CellResult
    origin: Origin


@cache
def everything() -> dict[Key, Stored]:
    header, *rows = map(json.loads, gzip.decompress(FILE.read_bytes()).splitlines())
    check_format(header["format"], FORMAT, FILE)
    return {Key(**row["key"]): Stored(row["result"], Origin(**row["origin"])) for row in rows}


def save(results: Mapping[Key, Stored]) -> None:
    """Replace the file. The same results always give the same bytes."""
    rows: list[dict[str, object]] = [{"format": FORMAT}]
    for key, (result, origin) in sorted(results.items(), key=lambda item: json.dumps(item[0])):
        figures = dict(result["figures"])
        if by_season := figures.get("regret_by_season"):
            figures["regret_by_season"] = [float(f"{regret:.{_DIGITS}g}") for regret in by_season]
        rounded = {"figures": figures} | {kind: result[kind] for kind in REMARKS}
        rows.append({"key": key._asdict(), "origin": origin._asdict(), "result": rounded})
    text = "".join(json.dumps(row, separators=(",", ":"), allow_nan=False) + "\n" for row in rows)
    write_file(FILE, gzip.compress(text.encode(), mtime=0))
    everything.cache_clear()


def check_name(name: str) -> str:
    if name.lower() not in BUILT_IN:
        raise InputError(
            f"--against takes built-in learners, without settings, and not '{name}'. "
            f"{suggest(name, BUILT_IN)}"
        )
    return name.lower()


def budgets_for(cells: Iterable[LearnerCell]) -> list[int]:
    """Return the budgets at which all these cells are stored, whatever budget they have now."""
    keys = [Key.of(cell) for cell in cells]
    budgets = sorted({key.seasons for key in everything()})
    return [n for n in budgets if all(key._replace(seasons=n) in everything() for key in keys)]


def look_up(task: str, cell: LearnerCell) -> Stored:
    """Return the cell's stored result, or refuse it and say what is stored."""
    key = Key.of(cell)
    if key in everything():
        return everything()[key]
    setting = key._replace(seasons=0, seed=0)
    alike = [each for each in everything() if each._replace(seasons=0, seed=0) == setting]
    where = f"{task}{f' ({key.split} draws)' if key.split else ''}{', offline' if key.offline else ''}"
    if alike:
        budgets = ",".join(map(str, sorted({each.seasons for each in alike})))
        reason = (
            f"on {where} for seed {key.seed} with {counted(key.seasons, 'season')}. It has seeds 0 to "
            f"{max(each.seed for each in alike)}, with --seasons {budgets}"
        )
    else:
        reason = f"on {where}{'' if key.objective == 'mean' else f' under {key.objective}'}"
    raise InputError(f"{key.learner} has no stored result {reason}. To run it now, move it to --learners.")
