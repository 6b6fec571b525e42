"""Mapping a function over jobs, on local processes or a Dask cluster."""

import hashlib
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

from evaluation.engine.failures import describe
from evaluation.output.terminal import note
from pricing_env.errors import InputError, check_count

MAX_WORKERS = 1024
_MANY_JOBS = 500  # from here on jobs are sent in batches, which is quicker but makes progress jerky
_LIBRARIES = ("markdown-pricing", "numpy", "scipy", "gymnasium", "stable-baselines3", "torch")

_one_at_a_time = threading.Lock()  # a Dask worker's threads share the global generators


class Failure(NamedTuple):
    """Stands in for the result of a job that raised, or that took its process down."""

    reason: str


@cache
def versions() -> dict[str, str | None]:
    def installed(name: str) -> str | None:
        try:
            return version(name)
        except PackageNotFoundError:
            return None

    return {name: installed(name) for name in _LIBRARIES}


@cache
def source_digest() -> str:
    """Of this project's code, which can change under one version number."""
    root = Path(__file__).parents[2]
    files = sorted(
        path for name in ("agents", "evaluation", "pricing_env") for path in (root / name).rglob("*.py")
    )
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in files)).hexdigest()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _guarded(function: Callable[[Any], Any], key: int, job: Any, digest: str) -> tuple[int, Any]:
    """One thread for linear algebra, so that rounding is the same wherever a job runs."""
    if digest != source_digest():
        return key, Failure("the worker has another version of markdown-pricing. Install the same one there.")
    try:
        with _one_at_a_time, _thread_pools().limit(limits=1):
            return key, function(job)
    except (Exception, SystemExit) as error:
        return key, Failure(describe(error))


@dataclass(frozen=True)
class Workers:
    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            check_count("--workers", self.count, 1, MAX_WORKERS)
            if self.scheduler:
                raise InputError("Give --workers or --scheduler, not both: a cluster has its own workers.")

    def map(self, function: Callable[[Any], Any], jobs: Mapping[int, Any]) -> Iterator[tuple[int, Any]]:
        """Each job's key with its result or `Failure`, as soon as it ends."""
        return self._on_cluster(function, jobs) if self.scheduler else self._locally(function, jobs)

    def _locally(self, function: Callable[[Any], Any], jobs: Mapping[int, Any]) -> Iterator[tuple[int, Any]]:
        import warnings

        from joblib import Parallel, cpu_count, delayed
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        count, pending = self.count or cpu_count(), dict(jobs)
        batch: str | int = "auto" if len(jobs) > _MANY_JOBS else 1
        alone = 0  # after a crash, this many jobs run singly to find the one to blame
        warnings.filterwarnings("ignore", ".*tasks which were still being processed")
        while pending:
            keys = list(pending)[:1] if alone else list(pending)
            calls = (delayed(_guarded)(function, key, jobs[key], source_digest()) for key in keys)
            try:
                for key, result in Parallel(count, return_as="generator_unordered", batch_size=batch)(calls):
                    del pending[key]
                    yield key, result
                alone = max(alone - 1, 0)
            except TerminatedWorkerError:
                if len(keys) == 1:
                    del pending[keys[0]]
                    yield keys[0], Failure("its process crashed, or was killed for lack of memory.")
                alone, batch = 0 if len(keys) == 1 else count, 1

    def _on_cluster(
        self, function: Callable[[Any], Any], jobs: Mapping[int, Any]
    ) -> Iterator[tuple[int, Any]]:
        try:
            from distributed import Client, as_completed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Add the cluster extra: pip install '.[cluster]'"
            ) from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {self.scheduler}: {error}") from None
        with client:
            if not client.nthreads():
                note("The cluster has no workers yet. Waiting for one.")
            calls = {
                client.submit(_guarded, function, k, j, source_digest(), pure=False): k
                for k, j in jobs.items()
            }
            for call in as_completed(calls, loop=client.loop):
                try:
                    outcome = call.result()
                except Exception as error:
                    outcome = calls[call], Failure(f"the cluster could not finish it: {describe(error)}")
                yield outcome
