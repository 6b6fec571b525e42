"""Side-by-side timing, and one way to print a result."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil


def seconds(*jobs: Callable[[], object], rounds: int = 7, warm: bool = True) -> list[float]:
    """The median time of each job. They take turns, so that the machine's drift hits all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + warm):
        for job, taken in zip(jobs, times):
            began = time.perf_counter()
            job()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[warm:]) for taken in times]


def own_process(code: str, setup: str = "") -> tuple[float, float]:
    """Seconds for `code` after `setup`, and peak megabytes, in a new interpreter. Linux only."""
    script = (
        f"import re, time\n{setup}\nbegan = time.perf_counter()\n{code}\n"
        "peak = re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]\n"
        "print(time.perf_counter() - began, int(peak) / 1000)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    taken, peak = done.stdout.splitlines()[-1].split()
    return float(taken), float(peak)


def whole_command(source: Path, name: str, *arguments: object) -> tuple[float, float]:
    """Seconds for a command of the code in that folder, and the peak megabytes of all its processes."""
    call = [sys.executable, "-m", f"evaluation.{name}", *map(str, arguments)]
    began, peak, quiet = time.perf_counter(), 0, subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen(call, cwd=source, env=environment, stdout=quiet, stderr=quiet) as process:
        while process.poll() is None:
            with suppress(psutil.Error, subprocess.TimeoutExpired):
                whole = psutil.Process(process.pid)
                peak = max(
                    peak, sum(each.memory_info().rss for each in (whole, *whole.children(recursive=True)))
                )
                process.wait(timeout=1)  # looking more often would slow the command
    if process.returncode:
        raise RuntimeError(f"This failed: {' '.join(call)}")
    return time.perf_counter() - began, peak / 1e6


def report(what: str, measured: str, met: bool | None = None) -> None:
    print(f"{what}: {measured}{'' if met is None else '  [met]' if met else '  [MISSED]'}", flush=True)
