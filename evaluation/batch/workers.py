"""Mapping a function over jobs, on local processes or a Dask cluster."""

import hashlib
import os
import platform
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from pickle import PicklingError
from typing import Any, NamedTuple

from evaluation.batch.cluster import run_on_cluster
from evaluation.engine.failures import describe
from pricing_env.errors import InputError, check_count
from pricing_env.files import same_working_directory
from pricing_env.version import __version__

MAX_WORKERS = 1024
_MANY_JOBS = 500  # from here on jobs are sent in batches, which is quicker but makes progress jerky
_WATCH_SECONDS = 0.5
_LIBRARIES = ("numpy", "scipy", "gymnasium", "stable-baselines3", "torch")

# Threads share the global generators and the working directory, so jobs in one process take turns. Each local
# map has a lock of its own, since a job may start another map and wait for it. All jobs on a cluster share
# one.
_turns: dict[str, threading.Lock] = {}
_ON_A_CLUSTER = "cluster"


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

    return {"python": platform.python_version(), "markdown-pricing": __version__} | {
        name: installed(name) for name in _LIBRARIES
    }


@cache
def source_digest() -> str:
    """Return a hash of this project's code, which can change under one version number."""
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


def _guarded(function: Callable[[Any], Any], key: int, job: Any, digest: str, turn: str) -> tuple[int, Any]:
    """Run a job with one thread for linear algebra, so that rounding is the same wherever it runs."""
    if digest != source_digest():
        return key, Failure("the worker has another version of markdown-pricing. Install the same one there.")
    try:
        with (
            _turns.setdefault(turn, threading.Lock()),
            same_working_directory(),
            _thread_pools().limit(limits=1),
        ):
            return key, function(job)
    except (Exception, SystemExit) as error:
        return key, Failure(describe(error))


def _import(module: str) -> None:
    import_module(module)


def _end_with(command: int) -> None:
    """Make this worker end when the process `command` does, since a killed one cannot stop it."""

    def watch() -> None:
        while os.getppid() == command:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the workers too, and the command stops them
    if os.name == "posix":  # elsewhere an orphan's parent does not change
        threading.Thread(target=watch, daemon=True).start()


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
        """Yield each job's key as soon as it ends, with its result or a `Failure`."""
        return self._on_cluster(function, jobs) if self.scheduler else self._locally(function, jobs)

    @contextmanager
    def started(self, module: str) -> Iterator[None]:
        """Start the local processes and let them import the module, while the block prepares their jobs."""
        from joblib import cpu_count

        count = self.count or cpu_count()
        jobs = dict.fromkeys(range(count if count > 1 and not self.scheduler else 0), module)
        thread = threading.Thread(target=list, args=[self._locally(_import, jobs)])
        thread.start()
        try:
            yield
        finally:
            thread.join()

    def _locally(self, function: Callable[[Any], Any], jobs: Mapping[int, Any]) -> Iterator[tuple[int, Any]]:
        import warnings

        from joblib import Parallel, cpu_count, delayed
        from joblib.externals.loky.process_executor import BrokenProcessPool, TerminatedWorkerError
        from joblib.parallel import get_active_backend

        # The caller may have chosen joblib's `multiprocessing` backend, which cannot yield jobs as they end.
        backend = None if get_active_backend()[0].supports_return_generator else "loky"
        count, pending, turn = self.count or cpu_count(), dict(jobs), uuid.uuid4().hex
        batch: str | int = "auto" if len(jobs) > _MANY_JOBS else 1
        alone = 0  # after a crash, this many jobs run singly to find the one to blame
        warnings.filterwarnings("ignore", ".*tasks which were still being processed")
        # joblib replaces a worker that has grown by 300 MB, as importing torch does. No job is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        while pending:
            keys = list(pending)[:1] if alone else list(pending)
            calls = (delayed(_guarded)(function, key, jobs[key], source_digest(), turn) for key in keys)
            parallel = Parallel(
                count,
                backend=backend,
                return_as="generator_unordered",
                batch_size=batch,
                initializer=_end_with,
                initargs=(os.getpid(),),
            )
            try:
                for key, result in parallel(calls):
                    del pending[key]
                    yield key, result
                alone = max(alone - 1, 0)
            except TerminatedWorkerError:
                if len(keys) == 1:
                    del pending[keys[0]]
                    yield keys[0], Failure("its process crashed, or was killed for lack of memory.")
                alone, batch = 0 if len(keys) == 1 else count, 1
            except (PicklingError, BrokenProcessPool) as error:
                raise InputError(
                    f"The work could not be sent to other processes ({error}). Use one worker, or define "
                    "what it needs in a module that they can import."
                ) from error

    def _on_cluster(
        self, function: Callable[[Any], Any], jobs: Mapping[int, Any]
    ) -> Iterator[tuple[int, Any]]:
        calls = {
            key: partial(_guarded, function, key, job, source_digest(), _ON_A_CLUSTER)
            for key, job in jobs.items()
        }
        for key, outcome in run_on_cluster(str(self.scheduler), calls):
            if isinstance(outcome, BaseException):
                outcome = key, Failure(f"the cluster could not finish it: {describe(outcome)}")
            yield outcome
