"""Running jobs on a Dask cluster, whose scheduler may fall silent or vanish at any time.

Dask's own timeouts do not cover a peer that accepts a connection and says nothing. So every call that
waits on the scheduler runs in a daemon thread, which can be left behind.
"""

import logging
import queue
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from evaluation.output.terminal import note
from pricing_env.errors import InputError

if TYPE_CHECKING:
    import distributed

CONNECT_SECONDS = 10
SILENCE_SECONDS = 60
"""A busy scheduler can be slow to answer, so it is given longer before it counts as lost."""
_POLL_SECONDS = 2
_NOISY_LOGGERS = ("distributed", "distributed.client", "tornado", "asyncio")  # tracebacks of what we report

T = TypeVar("T")


def run_on_cluster(
    address: str, calls: Mapping[int, Callable[[], T]]
) -> Iterator[tuple[int, T | BaseException]]:
    """Yield each call's key as soon as it ends, with its result or the reason that it has none."""
    client, finished = _connect(address), queue.SimpleQueue["distributed.Future"]()
    try:
        if not _within(SILENCE_SECONDS, client.nthreads):
            note("The cluster has no workers yet. Waiting for one.")
        keys = {client.submit(_call, call, pure=False): key for key, call in calls.items()}
        for future in keys:
            future.add_done_callback(finished.put)
        while keys:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                _check_alive(client)
                continue
            yield keys.pop(future), _outcome(client, future)
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError):
            raise
        raise InputError(
            f"Lost the Dask scheduler at {address}. Run the command again when it is back: a sweep or a "
            "suite then resumes."
        ) from None
    finally:
        with suppress(Exception):
            _within(_POLL_SECONDS, client.close)
        _abandon(client)


def _call(call: Callable[[], T]) -> T:
    return call()


def _connect(address: str) -> "distributed.Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Add the cluster extra: pip install '.[cluster]'") from None
    for name in _NOISY_LOGGERS:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    client = Client.__new__(Client)  # in two steps, so that a client which never connects can be abandoned
    try:
        _within(
            CONNECT_SECONDS + _POLL_SECONDS,
            lambda: Client.__init__(client, address, timeout=CONNECT_SECONDS, set_as_default=False),
        )
    except Exception as error:  # a peer that speaks another protocol can cause nearly anything
        _abandon(client)
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    return client


def _abandon(client: "distributed.Client") -> None:
    """Mark the client as closed, or Dask would wait on the scheduler again as the process ends."""
    client.status = "closed"


def _check_alive(client: "distributed.Client") -> None:
    if client.status != "running":
        raise ConnectionError
    _within(SILENCE_SECONDS, client.nthreads)


def _outcome(client: "distributed.Client", future: "distributed.Future[T]") -> T | BaseException:
    try:
        return _within(SILENCE_SECONDS, future.result)
    except Exception as error:
        _check_alive(client)
        return error


def _within(seconds: float, call: Callable[[], T]) -> T:
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:  # asyncio's cancellation is no `Exception`
            outcome.set_exception(error if isinstance(error, Exception) else ConnectionError("cancelled"))

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(seconds)
    if not outcome.done():
        raise TimeoutError(f"it gave no answer in {seconds:g} seconds.")
    return outcome.result()
